"""A law with a density, tabulated wherever the weight at hand puts its mass."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import stats

from symq.simulation.sampler import (
    NEGLIGIBLE,
    Array,
    Counting,
    Counts,
    Divergent,
    Function,
    Sampler,
    Unsupported,
    log,
    log_sum,
    pick,
)

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_SCAN = 1024
_CELLS_TO_INTEGRATE, _CELLS_TO_DRAW = 1024, 16384
_NEAREST, _FARTHEST = -700.0, 600.0


class _Cells(NamedTuple):
    """Cells of equal width in u, where x = anchor + direction * exp(u). That resolves ends and tails alike."""

    anchor: float
    direction: int
    edges: Array
    x: Array
    logs: Array


class Density(Sampler):
    """`ends` are those of the support, and the kinks between them."""

    def __init__(self, log_density: Function, ends: Sequence[float], log_survival: Function | None = None) -> None:
        self._log_density, self._ends, self._log_survival = log_density, sorted(ends), log_survival

    def checked(self) -> "Density":
        if abs(log_sum(self.nodes(np.zeros_like)[1])) > 1e-7:
            raise Unsupported("the density is too irregular to tabulate")
        return self

    @property
    def kinks(self) -> Sequence[float]:
        return [end for end in self._ends if np.isfinite(end)]

    def nodes(self, log_weight: Function, cuts: Sequence[float] = ()) -> tuple[Array, Array]:
        parts = list(self._cells(log_weight, cuts, _CELLS_TO_INTEGRATE))
        return np.ravel([part.x for part in parts]), np.ravel([part.logs for part in parts])

    def tilted(self, theta: float) -> Sampler:
        if not np.isfinite(scale := self.log_mgf(theta)):
            raise Divergent("the law has no transform at this tilt")
        return Density(lambda x: self._log_density(x) + theta * x - scale, self._ends)

    def draw(self, rng: Generator, size: int) -> Array:
        starts, widths, masses = self._table
        chosen = pick(rng, np.cumsum(masses), size)
        return starts[chosen] + widths[chosen] * rng.random(size)

    def log_survival(self, x: Array) -> Array:
        if self._log_survival is not None:
            with np.errstate(all="ignore"):
                return self._log_survival(x)
        starts, widths, masses = self._table
        beyond = log(np.cumsum(masses[::-1])[::-1] / masses.sum())
        return np.where(x < starts[-1] + widths[-1], np.interp(x, starts, np.maximum(beyond, -800)), -np.inf)

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """The start, the width and the mass of each cell, from left to right."""
        parts = list(self._cells(np.zeros_like, (), _CELLS_TO_DRAW))
        edges = np.array([part.anchor + part.direction * np.exp(part.edges) for part in parts])
        starts, widths = np.minimum(edges[:, :-1], edges[:, 1:]).ravel(), np.abs(np.diff(edges)).ravel()
        masses, order = np.exp([part.logs for part in parts]).sum(axis=2).ravel(), np.argsort(starts, kind="stable")
        return starts[order], widths[order], masses[order]

    def _cells(self, log_weight: Function, cuts: Sequence[float], count: int) -> Iterator[_Cells]:
        inner = [cut for cut in (*cuts, 0.0) if self._ends[0] < cut < self._ends[-1]]
        ends = sorted({*self._ends, *inner})
        for low, high in pairwise(ends):
            for anchor, other, direction in ((low, high, 1), (high, low, -1)):
                if np.isfinite(anchor):
                    reach = float(np.log(abs(other - anchor) / 2)) if np.isfinite(other) else np.inf
                    yield self._side(log_weight, anchor, direction, reach, max(4 * count // (len(ends) + 2), 64))

    def _side(self, log_weight: Function, anchor: float, direction: int, reach: float, count: int) -> _Cells:
        def integrand(u: Array) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):
                x = anchor + direction * np.exp(u)
                logs = self._log_density(x) + log_weight(x) + u
            return x, np.where(np.isfinite(logs) & (x != anchor), logs, -np.inf)

        low, high = _NEAREST, min(reach, _FARTHEST)
        for zoom in range(3):
            u = np.linspace(low, high, _SCAN)
            logs = integrand(u)[1]
            if not np.isfinite(top := logs.max()):
                break
            if zoom == 0 and reach == np.inf and _is_cut_off(logs):
                raise Divergent("the integral over the law's tail does not converge")
            kept = np.flatnonzero(logs >= top - NEGLIGIBLE)
            low, high = u[max(kept[0] - 1, 0)], u[min(kept[-1] + 1, _SCAN - 1)]
        edges, half = np.linspace(low, high, count + 1), max((high - low) / count / 2, 1e-300)
        x, logs = integrand(edges[:-1, None] + half * (_POINTS + 1))
        return _Cells(anchor, direction, edges, x, logs + np.log(half * _WEIGHTS))


def _is_cut_off(logs: Array) -> bool:
    """Whether the integrand is still large where the scan, or floating point, ends."""
    return bool(logs[np.isfinite(logs)][-1] >= logs.max() - NEGLIGIBLE / 3)


class Gamma(Density):
    """Tilts and sums stay in the family, so draws need no table. The transform still comes by quadrature."""

    sums_at_once = True

    def __init__(self, shape: float, rate: float) -> None:
        self.shape, self._rate = shape, rate
        super().__init__(
            lambda x: stats.gamma.logpdf(x, shape, scale=1 / rate),
            (0, np.inf),
            lambda x: -rate * np.maximum(x, 0) if shape == 1 else stats.gamma.logsf(x, shape, scale=1 / rate),
        )

    def tilted(self, theta: float) -> Sampler:
        if theta >= self._rate:
            raise Divergent("the law has no transform at this tilt")
        return Gamma(self.shape, self._rate - theta)

    def draw(self, rng: Generator, size: int) -> Array:
        return rng.gamma(self.shape, 1 / self._rate, size)

    def total(self, rng: Generator, counts: Counts) -> Array:
        return rng.gamma(self.shape * counts, 1 / self._rate)


class Normal(Density):
    sums_at_once = True

    def __init__(self, centre: float, std: float) -> None:
        self._centre, self._std = centre, std
        super().__init__(
            lambda x: stats.norm.logpdf(x, centre, std),
            (-np.inf, centre, np.inf),
            lambda x: stats.norm.logsf(x, centre, std),
        )

    def tilted(self, theta: float) -> Sampler:
        return Normal(self._centre + theta * self._std**2, self._std)

    def draw(self, rng: Generator, size: int) -> Array:
        return rng.normal(self._centre, self._std, size)

    def total(self, rng: Generator, counts: Counts) -> Array:
        return rng.normal(self._centre * counts, self._std * np.sqrt(counts))


class Poisson(Counting):
    sums_at_once = True

    def __init__(self, rate: float) -> None:
        super().__init__(lambda n: stats.poisson.logpmf(n, rate), 0)
        self.mean = rate

    def log_mgf(self, theta: float) -> float:
        # No summation reaches the means of a compound Poisson process over a long time.
        with np.errstate(over="ignore"):
            return float(self.mean * np.expm1(theta))

    def tilted(self, theta: float) -> Sampler:
        return Poisson(self.mean * np.exp(theta)) if theta else super().tilted(0)

    def draw(self, rng: Generator, size: int) -> Array:
        return rng.poisson(self.mean, size).astype(float)

    def total(self, rng: Generator, counts: Counts) -> Array:
        return rng.poisson(self.mean * counts).astype(float)


def residual(law: Sampler) -> Density:
    """The remaining lifetime in equilibrium."""
    scale, kinks = np.log(law.mean), [kink for kink in law.kinks if kink > 0]
    if len(kinks) > 500:
        raise Unsupported("the law has too many atoms to tabulate its residual")
    is_bounded = bool(kinks) and law.log_survival(np.array([max(kinks)]))[0] == -np.inf
    ends = [0.0, *kinks] if is_bounded else [0.0, *kinks, np.inf]
    return Density(lambda x: law.log_survival(x) - scale, ends).checked()
