"""The upward zero crossing of a function at many points at once."""

from typing import TYPE_CHECKING, Any

import numpy as np

from symq.numerics.array_tables import Table

if TYPE_CHECKING:
    from symq.numerics.arrays import Loop

Array = Any

_TABLE_FROM = 100
_MARCHERS = 30
_NEWTON_STEPS = 3
_ROUNDINGS = 4
_PILOT_FROM = 300
_MOST_STEPS = 200
_SECANT_STEPS = 6
_STALLED = 1e-6


def root(loop: "Loop") -> Array:
    """The root in row 0, and in each other row the root of that row's disturbed function."""
    roots = np.full((loop.rows, loop.size), np.nan, loop.dtype)
    for method in (_by_table, _by_pilot, _by_bracket):
        pending = np.flatnonzero(np.isnan(roots[0]))
        if not pending.size:
            break
        roots[:, pending] = method(loop if pending.size == loop.size else loop.at(pending))
    return roots


def _by_table(loop: "Loop") -> Array:
    levels = loop.levels if loop.size >= _TABLE_FROM or loop.body in loop.tables else None
    if levels is None:
        return np.nan
    if loop.size >= _TABLE_FROM:
        loop.tables[loop.body] = _tabulated(loop, levels)
    table = loop.tables[loop.body]
    return np.nan if table is None else _confirmed(loop, *table.solve(levels))


def _by_pilot(loop: "Loop") -> Array:
    if loop.size < _PILOT_FROM or not loop.varying:
        return np.nan
    x, slope = _from_pilot(loop)
    return x if loop.rows == 1 else _confirmed(loop, x, slope)


def _by_bracket(loop: "Loop") -> Array:
    roots = np.full((loop.rows, loop.size), np.nan, loop.dtype)
    x, slope = _bracketed(loop, np.arange(loop.size))
    roots[0] = x
    if loop.rows > 1:
        # What is left of the function in row 0 counts as error too.
        roots[1:] = x - np.broadcast_to(loop.function(None, loop.rows)(x[None]), roots.shape)[1:] / slope
    return roots


def _tabulated(loop: "Loop", levels: Array) -> Table | None:
    """One function must reach many levels, so each of its values serves all points."""
    finite = np.flatnonzero(np.isfinite(levels))
    if not finite.size:
        return None
    near, _, far, _ = _march(loop, finite[_sample(levels[finite], _MARCHERS)])
    least = finite[np.argmin(np.abs(levels[finite]))]
    function = loop.function(np.array([least]), 1)
    ends = np.unique([near[np.isfinite(far)], far[np.isfinite(far)]])
    return Table.covering(lambda x: function(x[None])[0] + levels[least], ends, levels[finite])


def _confirmed(loop: "Loop", x: Array, slope: Array) -> Array:
    """Newton's method in all rows at once. The first step usually confirms the guess; a poor guess leaves nan."""
    roots = np.full((loop.rows, loop.size), np.nan, loop.dtype)
    points = np.flatnonzero(np.isfinite(x))
    x, slope = x[points].astype(loop.dtype), slope[points]
    for _ in range(_NEWTON_STEPS):
        if not points.size:
            break
        moved = x - np.broadcast_to(loop.function(points, loop.rows)(x[None]), (loop.rows, points.size)) / slope
        rounding = np.abs(moved - moved[0]).max(0) / loop.amplified
        done = np.abs(moved[0] - x) <= _tolerance(loop) * np.abs(x) + _ROUNDINGS * rounding
        roots[:, points[done]] = moved[:, done]
        going = ~done & (np.abs(moved[0] - x) < _STALLED * np.abs(x))
        points, x, slope = points[going], moved[0, going], slope[going]
    return roots


def _tolerance(loop: "Loop") -> float:
    """A step this small, relative to the root, is the last."""
    return (np.sqrt(np.finfo(loop.dtype).eps) / 8) ** 1.5


def _sample(driver: Array, count: int) -> Array:
    """Some points, with the two extremes, in the order of the driver."""
    sample = np.linspace(0, driver.size - 1, count).astype(int)
    sample = np.concatenate([sample, [np.argmin(driver), np.argmax(driver)]])
    return sample[np.unique(driver[sample], return_index=True)[1]]


def _from_pilot(loop: "Loop") -> tuple[Array, Array]:
    """Solve at a few points, interpolate, and finish with secant steps. A point that does not settle stays nan."""
    driver = loop.varying[0]
    sample = _sample(driver, min(loop.size // 10, 400))
    known, slopes = _bracketed(loop, sample, _STALLED)
    solved = np.isfinite(known) & np.isfinite(slopes)
    roots, gradients = (np.full(loop.size, np.nan, loop.dtype) for _ in range(2))
    if solved.sum() < 3:
        return roots, gradients
    x, slope = _interpolated(driver, driver[sample][solved], known[solved], slopes[solved])
    points, tolerance = np.arange(loop.size), _tolerance(loop)
    function = loop.function(None, 1)
    value = function(x[None])[0]
    for remaining in reversed(range(_SECANT_STEPS)):
        step = value / slope
        # Where rounding stalls the steps, a bracket does no better. The disturbed rows tell whether it did.
        done = np.abs(step) <= (tolerance if remaining else _STALLED) * np.abs(x)
        if done.mean() > 0.25 or not remaining:
            roots[points[done]], gradients[points[done]] = (x - step)[done], slope[done]
            points, x, value, slope, step = (array[~done] for array in (points, x, value, slope, step))
            if not (points.size and remaining):
                break
            function = loop.function(points, 1)
        moved = function((x - step)[None])[0]
        secant = (value - moved) / step
        x, value, slope = x - step, moved, np.where((secant > 0) & (np.abs(step) > _STALLED * np.abs(x)), secant, slope)
    # A step can also be small because its slope is stale, so the slope must be borne out beside the root.
    low, high = loop.ends(None, 1)
    beside = 1e-3 * np.minimum(np.abs(roots), np.minimum(roots - low[0], high[0] - roots))
    ratio = loop.function(None, 1)((roots + beside)[None])[0] / (beside * gradients)
    return np.where((beside > 0) & (gradients > 0) & (np.abs(ratio - 1) < 0.3), roots, np.nan), gradients


def _interpolated(points: Array, knots: Array, roots: Array, slopes: Array) -> tuple[Array, Array]:
    """Cubic Hermite interpolation of the roots, and linear of the slopes."""
    cell = np.clip(np.searchsorted(knots, points) - 1, 0, len(knots) - 2)
    widths, rises, tangents = (
        np.diff(knots),
        np.diff(roots),
        np.gradient(roots, knots, edge_order=2),
    )
    first, last = tangents[:-1] * widths - rises, rises - tangents[1:] * widths
    share = (points - knots[cell]) / widths[cell]
    bulge = (1 - share) * (first[cell] + share * (last - first)[cell])
    return roots[cell] + share * (rises[cell] + bulge), slopes[cell] + share * np.diff(slopes)[cell]


def _bracketed(loop: "Loop", points: Array, tolerance: float = 0) -> tuple[Array, Array]:
    """Chandrupatla's method (1997), after a march to a sign change. Gives the roots and the slopes there."""
    a, fa, b, fb = _march(loop, points)
    roots, slopes = (np.full(points.size, np.nan, loop.dtype) for _ in range(2))
    live = np.flatnonzero(fa * np.sign(fb) <= 0)
    a, fa, b, fb = a[live], fa[live], b[live], fb[live]
    eps, slope = np.finfo(loop.dtype).eps, (fb - fa) / (b - a)
    t = np.clip(fa / (fa - fb), 0.1, 0.9)
    floor = eps**2 * np.abs(b - a)
    for _ in range(_MOST_STEPS):
        if not live.size:
            break
        x = a + t * (b - a)
        fx = loop.function(points[live], 1)(x[None])[0]
        same = (fx < 0) == (fa < 0)
        c: Array = np.where(same, a, b)
        fc: Array = np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        secant = (fx - fa) / (x - a)
        slope = np.where((np.abs(x - a) > np.sqrt(eps) * np.abs(x)) & (secant > 0), secant, slope)
        a, fa = x, fx
        best = np.where(np.abs(fa) < np.abs(fb), a, b)
        margin = (max(8 * eps, tolerance) * np.abs(best) + floor) / np.abs(b - a)
        done = (margin > 0.5) | (fa == 0)
        roots[live[done]], slopes[live[done]] = best[done], slope[done]
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.clip(np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), t, 0.5), margin, 1 - margin)
        if not (going := ~done & ~np.isnan(fa)).all():
            live = live[going]
            a, fa, b, fb, t, slope, floor = (array[going] for array in (a, fa, b, fb, t, slope, floor))
    return roots, slopes


def _march(loop: "Loop", points: Array) -> tuple[Array, Array, Array, Array]:
    """From inside the interval towards the end that has the other sign, with growing strides."""
    low, high = (end[0] + np.zeros(points.shape) for end in loop.ends(points, 1))
    start = np.where(np.isinf(low), np.where(np.isinf(high), 0.381966, high - 0.618034 * (1 + np.abs(high) / 64)), 0)
    start = np.where(
        np.isinf(low),
        start,
        np.where(np.isinf(high), low + 0.618034 * (1 + np.abs(low) / 64), low + 0.381966 * (high - low)),
    )
    a = start.astype(loop.dtype)
    fa = np.array(np.broadcast_to(loop.function(points, 1)(a[None])[0], a.shape))
    b, fb = np.full_like(a, np.nan), np.full_like(a, np.nan)
    end, stride = np.where(fa < 0, high, low), np.ones_like(a)
    live = np.flatnonzero(~np.isnan(fa))
    for _ in range(40):
        if not live.size:
            break
        x, goal, ratio = a[live], end[live], 2 ** stride[live]
        trial = np.where(np.isinf(goal), x + np.sign(goal) * (ratio - 1) * (np.abs(x) + 1), goal + (x - goal) / ratio)
        value = np.where(trial == goal, np.nan, loop.function(points[live], 1)(trial[None])[0])
        failed, crossed = np.isnan(value), value * np.sign(fa[live]) <= 0
        onward = ~failed & ~crossed
        b[live[crossed]], fb[live[crossed]] = trial[crossed], value[crossed]
        a[live[onward]], fa[live[onward]] = trial[onward], value[onward]
        stride[live] *= np.where(failed, 0.4, 1.4)
        live = live[~crossed & (stride[live] > 0.01)]
    return a, fa, b, fb
