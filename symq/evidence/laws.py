"""Routes to the results of laws and processes, and to Legendre transforms."""

import math
from typing import Any

import mpmath as mp
import numpy as np

from symq.evidence.cumulants import cgf_of, derivative, supremum
from symq.evidence.routes import OPTIMISATION, QUADRATURE, SIMULATION, Finding, Question, route
from symq.simulation.chains import Chain, sequence_of
from symq.simulation.combinations import Affine, Compound
from symq.simulation.declared import arguments_of, as_function, sampler_of
from symq.simulation.densities import Normal, Poisson
from symq.simulation.monte_carlo import Simulated
from symq.simulation.sampler import Divergent, Unsupported, log_sum
from symq.simulation.search import maximum
from symq.simulation.sums import chain_sum_tail, sum_tail

ORDERS = {"mean": 1, "variance": 2}


@route(QUADRATURE, "Process", "cgf effective_bandwidth")
def cgf(q: Question, theta: float) -> float:
    return cgf_of(q.subject)(theta) / (theta if q.quantity == "effective_bandwidth" else 1)


@route(OPTIMISATION, "Process", "rate_function")
def rate_function(q: Question, a: float) -> float:
    return supremum(cgf_of(q.subject), a)[1]


@route("differences of the transform", "Process FromCGF", "mean variance cumulant")
def cumulant_by_differences(q: Question, k: float = 0) -> Finding:
    return derivative(cgf_of(q.subject), ORDERS.get(q.quantity, int(k)))


@route(QUADRATURE, "Law", "mean variance cumulant")
def cumulant(q: Question, k: float = 0) -> Finding:
    law, order = sampler_of(q.subject), ORDERS.get(q.quantity, int(k))
    try:
        centred = Affine(law, 1, -law.mean if order > 1 else 0)
        moments = [1.0, centred.mean, *(centred.moment(j) for j in range(2, order + 1))]
    except Divergent:
        return Finding(np.inf * (-1 if q.derived < 0 else 1))
    except Unsupported:
        return cumulant_by_differences(q, k)
    cumulants = [0.0]
    for n in range(1, order + 1):
        cumulants.append(moments[n] - sum(math.comb(n - 1, j - 1) * cumulants[j] * moments[n - j] for j in range(1, n)))
    return Finding(cumulants[order], absolute=1e-11 * math.factorial(order) * (1 + max(map(abs, moments))))


@route(QUADRATURE, "Law", "moment")
def moment(q: Question, k: float) -> float:
    try:
        return sampler_of(q.subject).moment(k) if k else 1.0
    except Divergent:
        return np.inf * (-1 if q.derived < 0 else 1)


@route(QUADRATURE, "Law", "survival tail_asymptote")
def survival(q: Question, x: float) -> Finding:
    _, logs = sampler_of(q.subject).nodes(lambda y: np.where(y > x + 4e-16 * abs(x), 0.0, -np.inf), (x,))
    return Finding(mp.exp(log_sum(logs)), absolute=0)


@route(SIMULATION, "Law", "survival tail_asymptote")
def simulated_survival(q: Question, x: float) -> Simulated:
    return sum_tail(sampler_of(q.subject), 1, x, q.settings, strictly=True)


@route(SIMULATION, "Law MarkovChain", "sum_tail")
def tail_of_sum(q: Question, n: float, a: float) -> Simulated:
    if n != round(n):
        raise Unsupported("a simulated sum has a whole number of terms")
    terms = sequence_of(q.subject)
    if isinstance(terms, Chain):
        return chain_sum_tail(terms, round(n), n * a, q.settings)
    return sum_tail(terms, round(n), n * a, q.settings)


@route(SIMULATION, "CompoundPoisson Brownian", "sum_tail")
def tail_of_input(q: Question, n: float, a: float) -> Simulated:
    own = arguments_of(q.subject)
    if "jumps" in own:
        return sum_tail(Compound(Poisson(n * own["rate"]), sampler_of(own["jumps"])), 1, n * a, q.settings)
    return sum_tail(Normal(n * own["drift"], math.sqrt(n) * own["std"]), 1, n * a, q.settings)


@route(OPTIMISATION, "NoneType", "legendre")
def legendre(q: Question, f: Any, x: Any, y: float, low: float, high: float) -> float:
    """The best point of a grid that crowds towards 0 and both ends, then refined. It needs no convexity."""
    if q.arguments["f"].free_symbols - {x}:
        raise Unsupported("the function needs values for all its parameters")
    function, offsets = as_function(q.arguments["f"], x), np.geomspace(1e-13, 1e9, 2000)
    grid = np.unique([end + side * offsets for end in (low, 0, high) if np.isfinite(end) for side in (-1, 1)])
    grid = grid[(low < grid) & (grid < high)]

    def gain(points: Any) -> Any:
        return np.where(np.isfinite(values := function(np.asarray(points))), points * y - values, -np.inf)

    best = int(np.argmax((gains := gain(grid)) - 1e-15 * np.abs(grid * y)))
    if abs(grid[best]) > 1e8 or min(grid[best] - low, high - grid[best]) < 1e-12:
        nearby = gains[min(best + 100, len(grid) - 1) if best < len(grid) / 2 else max(best - 100, 0)]
        return np.inf if gains[best] - nearby > 1e-2 else float(gains[best])
    return float(max(gains[best], maximum(gain, grid[max(best - 2, 0)], grid[min(best + 2, len(grid) - 1)])[1]))
