"""Figures through Matplotlib."""

from typing import Any

import numpy as np

from symq.reporting.curves import sampled
from symq.results.blocks import Curve
from symq.results.result import Result
from symq.results.text import text

COLOURS = ("#1f4e8c", "#b03a2e", "#1e7b4d", "#8a5a00", "#6a3d9a", "#444444")


def plot(
    result: Result,
    parameter: Any = None,
    low: Any = 0,
    high: Any = 1,
    at: Any = None,
    *,
    ax: Any = None,
    points: int = 200,
    xlog: bool = False,
    ylog: bool = False,
    label: str | None = None,
) -> Any:
    """Draws on `ax`, or on new axes, and gives the axes back."""
    if (
        parameter is None
        and len(free := [s for s in result._parameters_of(result.expr) if s.name not in map(str, at or ())]) == 1
    ):
        parameter = free[0]
    figure = sampled(result, parameter, low, high, at, points, "", xlog, ylog)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots()[1]
    ax.plot(*drawable(figure.curves[0], xlog, ylog)[:2], label=label)
    ax.set(xlabel=text(figure.xlabel), ylabel=text(figure.ylabel))
    ax.set(xscale="log" if xlog else "linear", yscale="log" if ylog else "linear")
    return ax


def drawable(curve: Curve, xlog: bool, ylog: bool) -> tuple[Any, Any, Any]:
    """x, y and the errors as arrays, with nan where a point has no place on these axes."""
    x, y = np.array(curve.x, float), np.array(curve.y, float)
    visible = np.isfinite(x) & np.isfinite(y) & ((x > 0) | (not xlog)) & ((y > 0) | (not ylog))
    return x, np.where(visible, y, np.nan), None if curve.errors is None else np.array(curve.errors, float)
