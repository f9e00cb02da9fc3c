"""Cumulant functions estimated from data (Duffy and Meyn, Section 6), and the sampling error of their values."""

import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from symq import limits
from symq.errors import HypothesisError, InputError

Array = NDArray[np.float64]

_LEAST_FOR_A_TAIL = 200


class EmpiricalCumulant(Protocol):
    drift: float
    steepest: float
    """The largest rate at which the walk can rise for ever."""

    def __call__(self, theta: float) -> float: ...

    def slope(self, theta: float) -> float: ...

    def standard_error(self, terms: Iterable[tuple[float, float]]) -> float:
        """Of the sum of weight * Λ(theta) over the pairs (theta, weight), by the delta method."""

    def cautions(self, root: float) -> list[str]: ...


class Independent:
    """The logarithm of the sample mean of exp(θx)."""

    def __init__(self, data: Array) -> None:
        self._data = data
        self._values, counts = np.unique(data, return_counts=True)
        self._shares = counts / len(data)
        self.drift, self.steepest = float(data.mean()), float(self._values[-1])

    def __call__(self, theta: float) -> float:
        excess = float(self._shares @ np.expm1(theta * self._values))
        return math.log1p(excess) if excess > -0.5 else math.log(self._shares @ np.exp(theta * self._values))

    def slope(self, theta: float) -> float:
        return float(self._shares @ (self._values * self._weights(theta)))

    def standard_error(self, terms: Iterable[tuple[float, float]]) -> float:
        influence = sum(weight * (self._weights(theta) - 1) for theta, weight in terms)
        return math.sqrt(self._shares @ influence**2 / len(self._data))

    def cautions(self, root: float) -> list[str]:
        found, count = [], len(self._data)
        centred = self._data - self.drift
        correlation = float(centred[1:] @ centred[:-1] / (centred @ centred))
        if abs(correlation) > 4 / math.sqrt(count):
            found.append(
                f"successive observations are correlated ({correlation:.2g}), so they are not independent and these "
                'estimates are biased; for a chain with few values use the model "markov"'
            )
        if count >= _LEAST_FOR_A_TAIL and root * self._tail_scale() > 0.5:
            found.append(
                "exp(λ* x) seems to have infinite variance, so a few large observations decide the estimates: "
                "they tend to be too high, and the intervals too narrow"
            )
        return found

    def _weights(self, theta: float) -> Array:
        return np.exp(theta * self._values - self(theta))

    def _tail_scale(self) -> float:
        """The mean excess of the largest observations. Times λ*, it is Hill's estimate for the tail of exp(λ* x)."""
        cut = len(self._data) - math.isqrt(len(self._data)) - 1
        threshold, *largest = np.sort(np.partition(self._data, cut)[cut:])
        return float(np.mean(largest) - threshold)


class Markov:
    """The logarithm of the Perron root of the observed transition matrix, weighted by exp(θx)."""

    def __init__(self, data: Array) -> None:
        if (distinct := len(np.unique(data))) > limits.STATES:
            raise InputError(
                f"a Markov chain has at most {limits.STATES} states, but the data have {distinct} different values"
            )
        kept = _recurrent_part(data)
        self._dropped = len(data) - len(kept)
        self._values, _, self._counts = _transitions(kept)
        self._visits = self._counts.sum(axis=1)
        self._matrix = self._counts / self._visits[:, None]
        self.drift, self.steepest = self.slope(0.0), _steepest_cycle(self._counts > 0, self._values)

    def __call__(self, theta: float) -> float:
        kernel, scale = self._kernel(theta)
        return math.log(np.linalg.eigvals(kernel).real.max()) + scale

    def slope(self, theta: float) -> float:
        return float(self._flows(theta).sum(axis=0) @ self._values)

    def standard_error(self, terms: Iterable[tuple[float, float]]) -> float:
        # The rows of the matrix are, in the limit, independent multinomial samples.
        flows = sum(weight * self._flows(theta) for theta, weight in terms)
        gradient = np.divide(flows, self._matrix, out=np.zeros_like(self._matrix), where=self._counts > 0)
        centred = gradient - (self._matrix * gradient).sum(axis=1, keepdims=True)
        return math.sqrt((self._matrix * centred**2).sum(axis=1) @ (1 / self._visits))

    def cautions(self, root: float) -> list[str]:
        found = []
        if self._dropped:
            found.append(f"{self._dropped} observations at the ends were left out, since their values do not recur")
        if (fewest := int(self._visits.min())) < 20:
            found.append(f"only {fewest} transitions leave one of the states, so the intervals may be too narrow")
        return found

    def _kernel(self, theta: float) -> tuple[Array, float]:
        """Divided by exp(scale). Each weight is split between entering and leaving, which keeps it in range."""
        exponents = np.where(self._counts > 0, theta * np.add.outer(self._values, self._values) / 2, -np.inf)
        scale = float(exponents.max())
        return self._matrix * np.exp(exponents - scale), scale

    def _flows(self, theta: float) -> Array:
        """The share of each transition in the tilted chain."""
        kernel, _ = self._kernel(theta)
        flows = _perron_vector(kernel.T)[:, None] * kernel * _perron_vector(kernel)
        return flows / flows.sum()


def _perron_vector(matrix: Array) -> Array:
    roots, vectors = np.linalg.eig(matrix)
    return np.abs(vectors[:, roots.real.argmax()])


def _transitions(data: Array) -> tuple[Array, NDArray[np.intp], NDArray[np.intp]]:
    values, states = np.unique(data, return_inverse=True)
    size = len(values)
    return values, states, np.bincount(states[:-1] * size + states[1:], minlength=size**2).reshape(size, size)


def _recurrent_part(data: Array) -> Array:
    """The longest stretch whose values all reach each other. A path passes through each such class once."""
    _, states, counts = _transitions(data)
    classes = connected_components(counts, connection="strong")[1][states]
    kept = data[classes == np.bincount(classes).argmax()]
    if len(kept) < max(0.9 * len(data), 2):
        raise HypothesisError("the data are no irreducible Markov chain: they leave some values and never return")
    return kept


def _steepest_cycle(allowed: NDArray[np.bool_], values: Array) -> float:
    """The largest mean value along a cycle, by Karp's theorem (1978)."""
    size, gains = len(values), np.where(allowed, values, -np.inf)
    walks = [np.zeros(size)]
    for _ in range(size):
        walks.append((walks[-1][:, None] + gains).max(axis=0))
    return float(((walks[-1] - np.array(walks[:-1])) / np.arange(size, 0, -1)[:, None]).min(axis=0).max())
