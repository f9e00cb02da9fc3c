"""Samplers built from others."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator

from symq.simulation.sampler import Array, Counts, Function, Sampler, Unsupported, log_sum, pick


class Affine(Sampler):
    def __init__(self, law: Sampler, factor: float, shift: float) -> None:
        self._law, self._factor, self._shift = law, factor, shift
        self.sums_at_once, self.work = law.sums_at_once, law.work

    def draw(self, rng: Generator, size: int) -> Array:
        return self._factor * self._law.draw(rng, size) + self._shift

    def total(self, rng: Generator, counts: Counts) -> Array:
        return self._factor * self._law.total(rng, counts) + self._shift * counts

    def tilted(self, theta: float) -> Sampler:
        return Affine(self._law.tilted(self._factor * theta), self._factor, self._shift)

    def log_mgf(self, theta: float) -> float:
        return self._law.log_mgf(self._factor * theta) + self._shift * theta

    @cached_property
    def mean(self) -> float:
        return self._factor * self._law.mean + self._shift

    def nodes(self, log_weight: Function, cuts: Sequence[float] = ()) -> tuple[Array, Array]:
        moved = [(cut - self._shift) / self._factor for cut in cuts]
        x, logs = self._law.nodes(lambda x: log_weight(self._factor * x + self._shift), moved)
        return self._factor * x + self._shift, logs

    def log_survival(self, x: Array) -> Array:
        if self._factor < 0:
            raise Unsupported("the survival function of a mirrored law is not tabulated")
        return self._law.log_survival((x - self._shift) / self._factor)

    @property
    def kinks(self) -> Sequence[float]:
        return [self._factor * kink + self._shift for kink in self._law.kinks]


class Sum(Sampler):
    def __init__(self, laws: Sequence[Sampler]) -> None:
        self._laws = laws
        self.sums_at_once, self.work = all(law.sums_at_once for law in laws), sum(law.work for law in laws)

    def draw(self, rng: Generator, size: int) -> Array:
        return np.sum([law.draw(rng, size) for law in self._laws], axis=0)

    def total(self, rng: Generator, counts: Counts) -> Array:
        return np.sum([law.total(rng, counts) for law in self._laws], axis=0)

    def tilted(self, theta: float) -> Sampler:
        return Sum([law.tilted(theta) for law in self._laws])

    def log_mgf(self, theta: float) -> float:
        return sum(law.log_mgf(theta) for law in self._laws)

    @cached_property
    def mean(self) -> float:
        return sum(law.mean for law in self._laws)


class Mixture(Sampler):
    def __init__(self, log_weights: Array, laws: Sequence[Sampler]) -> None:
        self._laws = [law for law, weight in zip(laws, log_weights, strict=True) if weight > -np.inf]
        self._logs = log_weights[log_weights > -np.inf] - log_sum(log_weights)
        self._weights = np.exp(self._logs) / np.exp(self._logs).sum()
        self.sums_at_once, self.work = all(law.sums_at_once for law in laws), 1 + max(law.work for law in laws)

    def draw(self, rng: Generator, size: int) -> Array:
        return draw_by_state(self._laws, rng, pick(rng, np.cumsum(self._weights), size))

    def total(self, rng: Generator, counts: Counts) -> Array:
        shares = rng.multinomial(counts, self._weights).T
        return np.sum([law.total(rng, share) for law, share in zip(self._laws, shares, strict=True)], axis=0)

    def tilted(self, theta: float) -> Sampler:
        return Mixture(self._tilted_logs(theta), [law.tilted(theta) for law in self._laws])

    def log_mgf(self, theta: float) -> float:
        return log_sum(self._tilted_logs(theta))

    @cached_property
    def mean(self) -> float:
        return float(self._weights @ [law.mean for law in self._laws])

    def nodes(self, log_weight: Function, cuts: Sequence[float] = ()) -> tuple[Array, Array]:
        points, logs = zip(*(law.nodes(log_weight, cuts) for law in self._laws), strict=True)
        return np.concatenate(points), np.concatenate([own + w for own, w in zip(logs, self._logs, strict=True)])

    def log_survival(self, x: Array) -> Array:
        parts = [law.log_survival(x) + weight for law, weight in zip(self._laws, self._logs, strict=True)]
        return np.logaddexp.reduce(parts, axis=0)

    @property
    def kinks(self) -> Sequence[float]:
        return sorted({kink for law in self._laws for kink in law.kinks})

    def _tilted_logs(self, theta: float) -> Array:
        return self._logs + [law.log_mgf(theta) for law in self._laws]


class Compound(Sampler):
    def __init__(self, count: Sampler, summand: Sampler) -> None:
        self._count, self._summand = count, summand
        self.sums_at_once = count.sums_at_once and summand.sums_at_once
        self.work = count.work + summand.work_of_total(count.mean)

    def draw(self, rng: Generator, size: int) -> Array:
        return self.total(rng, np.ones(size, dtype=np.int64))

    def total(self, rng: Generator, counts: Counts) -> Array:
        return self._summand.total(rng, np.rint(self._count.total(rng, counts)).astype(np.int64))

    def tilted(self, theta: float) -> Sampler:
        return Compound(self._count.tilted(self._summand.log_mgf(theta)), self._summand.tilted(theta))

    def log_mgf(self, theta: float) -> float:
        return self._count.log_mgf(inner) if np.isfinite(inner := self._summand.log_mgf(theta)) else inner

    @cached_property
    def mean(self) -> float:
        return self._count.mean * self._summand.mean


class Product(Sampler):
    def __init__(self, first: Sampler, second: Sampler) -> None:
        self._first, self._second, self.work = first, second, first.work + second.work

    def draw(self, rng: Generator, size: int) -> Array:
        return self._first.draw(rng, size) * self._second.draw(rng, size)

    def tilted(self, theta: float) -> Sampler:
        raise Unsupported("a product of laws cannot be tilted")

    def moment(self, order: float) -> float:
        return self._first.moment(order) * self._second.moment(order)


def draw_by_state(laws: Sequence[Sampler], rng: Generator, states: np.ndarray) -> Array:
    values = np.empty(len(states))
    for state, law in enumerate(laws):
        here = states == state
        values[here] = law.draw(rng, int(here.sum()))
    return values
