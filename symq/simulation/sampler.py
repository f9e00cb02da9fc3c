"""A law as numbers: draws, and a quadrature rule from which its transform and its tilts follow."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from symq.errors import SymqError

Array = NDArray[np.float64]
Counts = NDArray[np.int64]
Function = Callable[[Array], Array]

_MOST_AT_ONCE = 1 << 20
_FEW_ATOMS = 32
_MOST_MASSES = 1 << 18
NEGLIGIBLE = 60.0
"""Mass that is this far below the largest, on the logarithmic scale, is left out."""


class Unsupported(SymqError):
    """This route does not apply to this model. The message says why."""


class Divergent(Unsupported):
    """An expectation is infinite."""


class Sampler:
    """A subclass states `draw` and `tilted`, and either `nodes` or its own `log_mgf` and `mean`."""

    sums_at_once = False
    """Whether `total` costs one draw, however many terms there are."""
    work = 1.0
    """The number of elementary draws in one draw."""

    def draw(self, rng: Generator, size: int) -> Array:
        raise NotImplementedError

    def tilted(self, theta: float) -> "Sampler":
        """The law reweighted by exp(theta x)."""
        raise NotImplementedError

    def nodes(self, log_weight: Function, cuts: Sequence[float] = ()) -> tuple[Array, Array]:
        """Points and the logarithms of their masses, times a weight that is smooth between the cuts."""
        raise Unsupported("there is no quadrature rule for a sum or a product of laws")

    def log_survival(self, x: Array) -> Array:
        raise Unsupported("the survival function of a sum or a product of laws is not tabulated")

    @property
    def kinks(self) -> Sequence[float]:
        """Where the survival function is not smooth."""
        return ()

    def log_mgf(self, theta: float) -> float:
        try:
            return log_sum(self.nodes(lambda x: theta * x)[1]) if theta else 0.0
        except Divergent:
            return np.inf

    def moment(self, order: float) -> float:
        x, logs = self.nodes(lambda x: order * log(np.abs(x)), (0.0,))
        return float(np.sign(x) ** order @ np.exp(logs))

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    def total(self, rng: Generator, counts: Counts) -> Array:
        """For each count, the sum of that many draws."""
        ends, sums = np.cumsum(counts), np.zeros(len(counts))
        for start in range(0, int(ends[-1]), _MOST_AT_ONCE):
            shares = np.diff(np.clip(ends, start, start + _MOST_AT_ONCE), prepend=start).astype(int)
            owners = np.repeat(np.arange(len(counts)), shares)
            sums += np.bincount(owners, self.draw(rng, len(owners)), len(counts))
        return sums

    def work_of_total(self, count: float) -> float:
        return self.work * (1 if self.sums_at_once else max(count, 1))


class Finite(Sampler):
    """Atoms, with the logarithms of weights that need not sum to 1."""

    def __init__(self, values: Array, log_weights: Array) -> None:
        order = np.argsort(values)
        self.values, self._logs = values[order], log_weights[order] - log_sum(log_weights)
        self._masses = np.exp(self._logs) / np.exp(self._logs).sum()
        self._cumulative = np.cumsum(self._masses)
        self.sums_at_once = len(values) <= _FEW_ATOMS

    def draw(self, rng: Generator, size: int) -> Array:
        return self.values[pick(rng, self._cumulative, size)] if len(self.values) > 1 else np.full(size, self.values[0])

    def total(self, rng: Generator, counts: Counts) -> Array:
        return rng.multinomial(counts, self._masses) @ self.values if self.sums_at_once else super().total(rng, counts)

    def tilted(self, theta: float) -> Sampler:
        return Finite(self.values, self._logs + theta * self.values)

    def nodes(self, log_weight: Function, cuts: Sequence[float] = ()) -> tuple[Array, Array]:
        return self.values, self._logs + log_weight(self.values)

    def log_survival(self, x: Array) -> Array:
        beyond = np.append(np.logaddexp.accumulate(self._logs[::-1])[::-1], -np.inf)
        return beyond[np.searchsorted(self.values, x, side="right")]

    @property
    def kinks(self) -> Sequence[float]:
        return self.values.tolist()


class Counting(Sampler):
    """A law on low, low + 1, ..., summed as far as the weight at hand needs."""

    def __init__(self, log_mass: Function, low: float) -> None:
        self._log_mass, self._low = log_mass, low
        self._known: dict[int, Array] = {}

    def nodes(self, log_weight: Function, cuts: Sequence[float] = ()) -> tuple[Array, Array]:
        size = 256
        while size <= _MOST_MASSES:
            values = self._low + np.arange(size, dtype=float)
            if size not in self._known:
                self._known[size] = self._log_mass(values)
            logs = self._known[size] + log_weight(values)
            if logs[-1] < logs.max() - NEGLIGIBLE and values[-1] > max(cuts, default=0):
                return values, logs
            size *= 4
        if log_sum(self._known[_MOST_MASSES]) < -1e-12:
            raise Unsupported("the law has too many values for a summation")
        raise Divergent("the sum over the law's values does not converge")

    def tilted(self, theta: float) -> Sampler:
        values, logs = self.nodes(lambda x: theta * x)
        kept = logs > logs.max() - NEGLIGIBLE
        return Finite(values[kept], logs[kept])

    @cached_property
    def _table(self) -> Sampler:
        return self.tilted(0)

    def draw(self, rng: Generator, size: int) -> Array:
        return self._table.draw(rng, size)

    def log_survival(self, x: Array) -> Array:
        return self._table.log_survival(x)

    @property
    def kinks(self) -> Sequence[float]:
        return self._table.kinks


def constant(value: float) -> Finite:
    return Finite(np.array([value]), np.zeros(1))


def pick(rng: Generator, cumulative: Array, size: int) -> NDArray[np.intp]:
    """Indices, with the increments of `cumulative` as their weights."""
    return np.searchsorted(cumulative[:-1], rng.random(size) * cumulative[-1], side="right")


def log(x: Array | Sequence[float]) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(x)


def log_sum(logs: Array) -> float:
    top = float(np.max(logs, initial=-np.inf))
    return top + float(np.log(np.exp(logs - top).sum())) if np.isfinite(top) else top
