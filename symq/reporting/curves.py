"""Results as curves: their values along one parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from symq.calculus.exact import exact
from symq.errors import InputError
from symq.results.binding import bind, name_of
from symq.results.blocks import Curve, Figure, Text
from symq.results.lambdified import Lambdified
from symq.results.result import Result, as_result

_DIGITS = 5
_STYLES = ("solid", "dashed", "dotted")


def sampled(
    results: Any, parameter: Any, low: Any, high: Any, at: Any, points: int, caption: Text, xlog: bool, ylog: bool
) -> Figure:
    """A figure of one result, or of a mapping from labels to results. Where a condition fails, a curve has a gap."""
    name, values = name_of(parameter), bind(at)
    ends = [exact(low), exact(high)]
    if not all(end.is_number and end.is_finite for end in ends) or not ends[0] < ends[1] or (xlog and ends[0] <= 0):
        raise InputError("a plot needs finite ends with low < high, both positive on a logarithmic axis")
    grid = (np.geomspace if xlog else np.linspace)(float(ends[0]), float(ends[1]), points)
    grid = np.array([float(f"{x:.8g}") for x in grid])
    labelled = results if isinstance(results, Mapping) else {"": results}
    curves = []
    for number, (label, result) in enumerate(labelled.items()):
        fixed = {key: float(value) for key, value in values.items() if key != name}
        result = as_result(result)
        if missing := [s.name for s in result._parameters_of(result.expr) if s.name not in (name, *fixed)]:
            raise InputError(f"a plot needs values for {', '.join(missing)}: give them with `at`")
        heights = Lambdified(result, [name, *fixed], False, "nan", _DIGITS)(grid, *fixed.values())
        curves.append(Curve(label, grid.tolist(), heights.tolist(), _STYLES[number % len(_STYLES)]))
    if not any(np.isfinite(curve.y).any() for curve in curves):
        raise InputError(
            f"there is nothing to plot: the result is infinite, or its conditions fail, for all these {name}"
        )
    first = next(iter(labelled.values()))
    return Figure(
        curves, caption, sp.Symbol(name), first._record.label if isinstance(first, Result) else "", xlog, ylog
    )
