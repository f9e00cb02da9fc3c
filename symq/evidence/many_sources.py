"""The optimum of many sources, by direct search over cumulant functions in floating point."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from symq.evidence.cumulants import cgf_of
from symq.evidence.routes import OPTIMISATION, Finding, Question, route
from symq.simulation.chains import sequence_of, stationary, top_eigenvalue
from symq.simulation.declared import arguments_of, sampler_of
from symq.simulation.densities import Gamma
from symq.simulation.sampler import Array, Unsupported
from symq.simulation.search import Convex, conjugate
from symq.simulation.sessions import offered_load

Windows = Callable[[float], Convex]
"""For each length of a window, the cumulant function of its input."""

_CONTINUOUS = ["FractionalBrownian", "Brownian", "CompoundPoisson", "MarkovFluid", "MAP", "MMPP", "MGInfinity", "OnOff"]
_MOST_SLOTS = 300
_MOST_PHASES = 40


@route(OPTIMISATION, "ManySources", "decay_rate critical_time")
def optimum(q: Question) -> Finding:
    own = arguments_of(q.subject)
    source, c, b = own["source"], own["capacity"], own["buffer"]
    windows = _windows(source)

    def rough(t: float) -> float:
        return conjugate(windows(t), b + c * t, 1, steps=4)[1]

    def rate(t: float) -> float:
        cgf, level = windows(t), b + c * t
        tilt, value = conjugate(cgf, level, 1, steps=8)
        if not 0 < tilt < np.inf:
            return value
        return max(value, -_near(lambda x: min(cgf(x) - x * level, 0), tilt, 1e-6)[1])

    if type(source).__name__ in _CONTINUOUS:
        best = _least(rough, b / c * 2.0 ** np.arange(-4, 14), is_closed=False)
        time, value = _near(lambda t: min(rate(t), 1e9), best, 1e-5)
    else:
        time = _least(rate, np.arange(1.0, _MOST_SLOTS), is_closed=True)
        value = rate(time)
    return Finding(time, 1e-3) if q.quantity == "critical_time" else Finding(value)


def _near(function: Callable[[float], float], point: float, tolerance: float) -> tuple[float, float]:
    """The least point within a factor of 3 of this one, and its value."""
    found = minimize_scalar(lambda x: function(point * 3**x), bounds=(-1, 1), options={"xatol": tolerance})
    return point * 3 ** float(found.x), float(found.fun)


def _least(function: Callable[[float], float], grid: Array, is_closed: bool) -> float:
    """The best point of a grid, whose first end may be closed. It stops once the values have risen by half."""
    values: list[float] = []
    for point in grid:
        values.append(function(point))
        if values[-1] > 1.5 * min(values) and len(values) > np.argmin(values) + 2:
            break
    best = int(np.argmin(values))
    if best == len(grid) - 1 or (best == 0 and not is_closed) or values[best] == np.inf:
        raise Unsupported("the critical time lies outside its grid")
    return float(grid[best])


def _windows(source: Any) -> Windows:
    kind = type(source).__name__
    if kind == "Trace":
        totals = np.append(0, np.cumsum(np.tile(source.work_per_slot, 2)))
        return lambda t: _of_sums(totals, int(t))
    own = arguments_of(source)
    if kind == "FractionalBrownian":
        return lambda t: lambda x: own["drift"] * t * x + (own["std"] * t ** own["hurst"] * x) ** 2 / 2
    if kind == "MGInfinity":
        loads = {"rate": own["rate"], "duration": sampler_of(own["duration"])}
        return lambda t: _scaled(offered_load(time=t, **loads).log_mgf, own["peak"])
    if kind in ("MarkovFluid", "MMPP"):
        return _modulated(np.array(own["generator"]), np.diag(own["rates"]), kind == "MMPP")
    if kind == "MAP":
        return _modulated(np.add(own["D0"], own["D1"]), np.array(own["D1"]), True)
    if kind == "OnOff":
        return _modulated(*_phases(own), False)
    if kind == "MarkovChain":
        return _in_slots(sequence_of(source))
    cgf = cgf_of(source)
    return lambda t: lambda x: t * cgf(x)


def _scaled(cgf: Convex, factor: float) -> Convex:
    return lambda x: cgf(factor * x)


def _of_sums(totals: Array, t: int) -> Convex:
    count = len(totals) // 2
    sums = t // count * totals[count] + totals[t % count : t % count + count] - totals[:count]
    return lambda x: float(logsumexp(x * sums) - np.log(count))


def _modulated(generator: Array, rates: Array, is_counted: bool) -> Windows:
    start = stationary(generator)

    def cgf(x: float, t: float) -> float:
        matrix = generator + (np.expm1(min(x, 30)) if is_counted else x) * rates
        top = top_eigenvalue(matrix)
        return top * t + float(np.log(start @ expm(t * (matrix - top * np.eye(len(rates)))).sum(axis=1)))

    return lambda t: lambda x: cgf(x, t)


def _phases(own: dict[str, Any]) -> tuple[Array, Array]:
    """The generator and the rates of a source whose periods are Erlang."""
    laws: list[Any] = [sampler_of(own["on"]), sampler_of(own["off"])]
    if not all(isinstance(law, Gamma) and law.shape in range(1, _MOST_PHASES) for law in laws):
        raise Unsupported("it needs on and off periods that are exponential or Erlang")
    counts = [int(law.shape) for law in laws]
    speeds = np.diag(np.repeat([law.shape / law.mean for law in laws], counts))
    return np.roll(speeds, 1, axis=1) - speeds, np.diag(np.repeat([own["peak"], 0.0], counts))


def _in_slots(chain: Any) -> Windows:
    def cgf(x: float, t: int) -> float:
        logs = np.array([law.log_mgf(x) for law in chain.laws])
        if not np.isfinite(logs).all():
            return np.inf
        kernel = chain.transitions * np.exp(logs - logs.max())
        row, total = chain.stationary, t * logs.max()
        for _ in range(t):
            row = row @ kernel
            row, total = row / row.sum(), total + np.log(row.sum())
        return float(total)

    return lambda t: lambda x: cgf(x, int(t))
