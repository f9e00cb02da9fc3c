"""The sums of a series over windows of every length, and their empirical cumulant functions.

Windows wrap round the end of the series, so that each entry counts equally often.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import logsumexp

from symq.errors import InputError

Array = NDArray[np.float64]

_LENGTHS_PER_OCTAVE = 8
_BINS = 512
_PARTS = 64
_ENOUGH_WINDOWS = 65_536
_STEPS_PER_WINDOW = 32
_LARGEST_EXPONENT = 700


def as_series(data: Any, what: str, expected: str) -> Array:
    """One row of finite doubles. The errors say that `what` must be `expected`."""
    try:
        if np.iscomplexobj(data) or np.ma.is_masked(data):
            raise TypeError
        values = np.asarray(data, dtype=float).squeeze()
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be {expected}") from None
    if values.ndim > 1:
        raise InputError(f"{what} must be one series, not an array of shape {values.shape}")
    values = values.reshape(-1)
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"the observation at index {index} is {values[index]}, not a finite number")
    return values


def spaced_lengths(longest: int, count: int) -> NDArray[np.int64]:
    """At most `count` whole numbers from 1 to `longest`, evenly spaced in the logarithm."""
    return np.unique(np.geomspace(1, longest, count).round().astype(np.int64))


class Window:
    """The law of the excess of a window's sum over its mean, as a histogram.

    A bin stands at the mean of its members. `counts` has a row for each consecutive part of the series.
    """

    def __init__(self, excess: Array) -> None:
        parts = min(_PARTS, len(excess))
        lowest, spread = excess.min(), np.ptp(excess)
        bins = ((excess - lowest) * ((_BINS - 1) / (spread or 1))).astype(np.intp)
        counts = np.array([np.bincount(part, minlength=_BINS) for part in np.array_split(bins, parts)], np.int32)
        totals = counts.sum(axis=0)
        filled = totals > 0
        self.counts = counts[:, filled]
        self.shares = totals[filled] / len(excess)
        self.values = np.bincount(bins, excess, _BINS)[filled] / totals[filled] - excess.mean()
        self.variance = float(self.shares @ self.values**2)
        self.steepest = _LARGEST_EXPONENT / (float(spread) or 1)
        """The largest θ at which no weight exp(θx) vanishes beside another."""

    def cgf(self, theta: float) -> float:
        return float(logsumexp(theta * self.values, b=self.shares))

    def chernoff(self, rate: float) -> tuple[float, float]:
        """The level inf (cgf(θ) + rate)/θ, at which the Chernoff bound is exp(-rate), and the θ that attains it."""
        top = float(self.values[-1])
        below = self.values - top

        def tilted(theta: float) -> tuple[float, float]:
            """The mean of the tilted law, and its relative entropy."""
            weights = self.shares * np.exp(theta * below)
            total = weights.sum()
            mean = float(weights @ below / total)
            return top + mean, theta * mean - math.log(total)

        if tilted(self.steepest)[1] <= rate:
            return top, self.steepest
        if tilted(0)[1] >= rate:
            return 0.0, self.steepest * 1e-12
        theta = brentq(lambda theta: tilted(theta)[1] - rate, 0, self.steepest, xtol=self.steepest * 1e-15, rtol=1e-6)
        return tilted(theta)[0], theta


class Windows:
    """A series, seen through windows of any length."""

    def __init__(self, series: Array) -> None:
        self.series, self.count, self.mean = series, len(series), float(series.mean())
        self._laws: dict[int, Window] = {}

    @cached_property
    def totals(self) -> Array:
        """The running sum of the excess over the mean. It returns to 0, so a negative index continues it."""
        return np.cumsum(self.series - self.mean)

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        """Every short length, and then steps of about 9%."""
        return spaced_lengths(max(self.count - 1, 1), math.ceil(_LENGTHS_PER_OCTAVE * math.log2(self.count)) + 1)

    def excess(self, length: int, step: int = 1) -> Array:
        """The sum less its mean, for the windows that end at every `step`-th entry."""
        if step == 1:
            return self.totals - np.roll(self.totals, length)
        ends = np.arange(0, self.count, step)
        return self.totals[ends] - self.totals[ends - length % self.count]

    def law(self, length: int) -> Window:
        """Long windows overlap almost wholly, so in a long series some of them stand for all."""
        if length not in self._laws:
            step = max(min(length // _STEPS_PER_WINDOW, self.count // _ENOUGH_WINDOWS), 1)
            self._laws[length] = Window(self.excess(length, step))
        return self._laws[length]

    def cgf(self, length: int, theta: float) -> float:
        """The logarithm of the mean of exp(θ times a window's sum)."""
        return theta * self.mean * length + self.law(length).cgf(theta)
