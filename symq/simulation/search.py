"""Plain one-dimensional searches on a convex function that vanishes at 0, and is oo outside its domain."""

from collections.abc import Callable

import numpy as np

from symq.simulation.sampler import Unsupported

Convex = Callable[[float], float]

_GOLDEN = (np.sqrt(5) - 1) / 2
_FARTHEST = 2.0**26


def maximum(function: Callable[[float], float], low: float, high: float, steps: int = 60) -> tuple[float, float]:
    """The best point of a concave function, and its value, by golden section. Ties go towards `low`."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(steps):
        if at_right > at_left:
            low, left, at_left = left, right, at_right
            at_right = function(right := low + _GOLDEN * (high - low))
        else:
            high, right, at_right = right, left, at_left
            at_left = function(left := high - _GOLDEN * (high - low))
    return (right, at_right) if at_right > at_left else (left, at_left)


def conjugate(cgf: Convex, level: float, side: int, steps: int = 60) -> tuple[float, float]:
    """The θ of this sign at which θ level - cgf(θ) is largest, and that value. Either may be infinite."""

    def gain(size: float) -> float:
        return side * size * level - cgf(side * size)

    size, before, earlier = 1 / max(abs(level), 1.0), 0.0, -np.inf
    farthest = size * _FARTHEST
    while (value := gain(size)) > before + 1e-13 * max(1, size * abs(level)):
        if size > farthest:
            return side * np.inf, np.inf if value - before > 0.9 * (before - earlier) > 1e-4 else value
        size, before, earlier = 2 * size, value, before
    if np.isnan(value):
        raise Unsupported("the supremum lies beyond the range of floating point")
    while before == 0 and size > 1e-12 * farthest / _FARTHEST and not gain(size / 16) > 0:
        size /= 16
    point, value = maximum(gain, 0, size, steps)
    return (side * point, value) if value > 0 else (0.0, 0.0)


def last_zero(cgf: Convex, steps: int = 45) -> float:
    """sup{θ : cgf(θ) <= 0}, by bisection."""
    high = 1.0
    while (value := cgf(high)) <= 0:
        if (high := 2 * high) > _FARTHEST:
            return np.inf
    if np.isnan(value):
        raise Unsupported("the root lies beyond the range of floating point")
    while not cgf(high / 2) <= 0:
        if (high := high / 2) < 1e-9:
            return 0.0
    low = high / 2
    for _ in range(steps):
        low, high = (middle, high) if cgf(middle := (low + high) / 2) <= 0 else (low, middle)
    return low
