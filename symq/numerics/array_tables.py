"""The inverse of a rising function at many levels, by interpolation in one table of its values."""

from collections.abc import Callable
from typing import Any

import numpy as np

Array = Any

_DEGREE = 7
_KNOTS = (256, 1024)
_MOST_REFINEMENTS = 3
_SLOPES_AGREE = 0.3


class Table:
    """Rising arguments with their rising values, and the divided differences of the inverse function."""

    def __init__(self, arguments: Array, values: Array) -> None:
        self._values, self._differences = values, [arguments]
        for order in range(1, _DEGREE + 1):
            lower = self._differences[-1]
            self._differences.append((lower[1:] - lower[:-1]) / (values[order:] - values[:-order]))

    @classmethod
    def covering(cls, function: Callable[[Array], Array], knots: Array, levels: Array) -> "Table | None":
        """Divides the cells between the knots that hold a level, until the levels are spread over many."""
        count = min(max(levels.size, _KNOTS[0]), _KNOTS[1])
        cells = np.arange(knots.size - 1)
        for _ in range(_MOST_REFINEMENTS):
            if not cells.size:
                return None
            shares = np.linspace(0, 1, count // cells.size + 2)
            knots = np.unique(knots[cells, None] * (1 - shares) + knots[cells + 1, None] * shares)
            knots, values = _rising(knots, function(knots))
            if knots.size <= _DEGREE:
                return None
            cells = np.flatnonzero(np.bincount(np.searchsorted(values, levels), minlength=knots.size)[1 : knots.size])
            if cells.size > min(count, levels.size) // 4:
                break
        return cls(knots, values)

    def solve(self, levels: Array) -> tuple[Array, Array]:
        """Arguments for these levels, and the function's slopes; nan unless the knots on both sides bear them out."""
        arguments, chords = self._differences[:2]
        cell = np.clip(np.searchsorted(self._values, levels) - 1, 0, arguments.size - 2)
        first = np.clip(cell - _DEGREE // 2, 0, arguments.size - _DEGREE - 1)
        x, rise = self._differences[-1][first], 0
        for order in reversed(range(_DEGREE)):
            distance = levels - self._values[order:][first]
            x, rise = x * distance + self._differences[order][first], rise * distance + x
        is_inside = (self._values[0] <= levels) & (levels <= self._values[-1])
        is_inside &= (arguments[cell] <= x) & (x <= arguments[cell + 1])
        return np.where(is_inside & (np.abs(rise / chords[cell] - 1) < _SLOPES_AGREE), x, np.nan), 1 / rise


def _rising(knots: Array, values: Array) -> tuple[Array, Array]:
    """Without the knots that have no value, or none above all earlier ones."""
    values = np.where(np.isfinite(values), values, -np.inf)
    kept = values > np.concatenate([[-np.inf], np.maximum.accumulate(values)[:-1]])
    return knots[kept], values[kept]
