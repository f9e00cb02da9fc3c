"""The cumulant functions of streams for θ <= 0, by numerical optimisation on a grid, node after node."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from symq.evidence.cumulants import cgf_of
from symq.simulation.declared import arguments_of
from symq.simulation.sampler import Array, Unsupported
from symq.simulation.search import Convex, last_zero

_POINTS, _CANDIDATES = 200, 400


def burst_cgf(stream: Any, reach: float) -> Convex:
    """Valid on [-reach, 0], and nan beyond that."""
    if type(stream).__name__ not in ("Merge", "Split", "Departures"):
        return _external(stream)
    spline = _tabulated(stream, -reach * np.linspace(1, 0, _POINTS) ** 2)
    return lambda theta: float(spline(theta, extrapolate=False))


def waiting_rate(arrivals: Convex, service: Convex, reach: float) -> float:
    """The last s with arrivals(-s) + service(s) <= 0; oo if it lies beyond the reach."""

    def total(share: float) -> float:
        return np.inf if share > 1 else service(share * reach) + arrivals(-share * reach)

    return np.inf if total(1) <= 0 else reach * last_zero(total)


def _external(stream: Any) -> Convex:
    """An MMPP states the cumulant function of its counts, whose inverse gives that of the times between them."""
    cgf = cgf_of(stream)
    if type(stream).__name__ not in ("MAP", "MMPP"):
        return cgf
    return lambda theta: -brentq(lambda y: cgf(y) + theta, 0, 100, xtol=1e-15) if theta < -1e-14 else 0.0


def _tabulated(stream: Any, grid: Array) -> CubicSpline:
    kind, own = type(stream).__name__, arguments_of(stream)
    if kind == "Merge":
        values = _merged([_tabulated(part, grid) for part in own["streams"]], grid)
    elif kind == "Split":
        whole, p = _tabulated(own["stream"], grid)(grid), own["p"]
        values = whole + np.log(p / (1 - (1 - p) * np.exp(whole))) if own["routing"] == "random" else whole / p
    elif kind == "Departures":
        values = _departed(own["queue"]._arguments["arrivals"], own["queue"]._arguments["service"], grid)
    else:
        values = np.array(list(map(_external(stream), grid)))
    if not np.isfinite(values).all():
        raise Unsupported("a stream's transform left the range of floating point")
    return CubicSpline(grid, values)


def _merged(parts: list[CubicSpline], grid: Array) -> Array:
    """The common value of the parts at which their arguments add up to each point of the grid."""
    fine = np.interp(np.linspace(0, 1, 100 * len(grid)), np.linspace(0, 1, len(grid)), grid)
    tables = [part(fine) for part in parts]
    floor = max(table[0] for table in tables)

    def excess(value: float, theta: float) -> float:
        return sum(np.interp(value, table, fine) for table in tables) - theta

    inner = [brentq(excess, floor, 0, (theta,)) if excess(floor, theta) < 0 else floor for theta in grid[:-1]]
    return np.array([*inner, 0.0])


def _departed(arrivals: Any, service: Any, grid: Array) -> Array:
    """The cheapest way to share a burst between the arrivals and the server, up to the tilt that builds a queue."""
    coming, serving = _tabulated(arrivals, grid), _tabulated(service, grid)
    rate = waiting_rate(lambda theta: float(coming(theta)), cgf_of(service), -grid[0])
    low, high, rows = np.maximum(grid, -rate), np.zeros(len(grid)), np.arange(len(grid))
    for _ in range(2):
        shares = np.linspace(low, high, _CANDIDATES, axis=1)
        costs = coming(shares) + serving(grid[:, None] - shares)
        best = costs.argmin(axis=1)
        low, high = shares[rows, np.maximum(best - 1, 0)], shares[rows, np.minimum(best + 1, _CANDIDATES - 1)]
    return costs.min(axis=1)
