"""Routes to the everyday questions about any law or quantity: from a simulated sample, and by mpmath's inversion."""

from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp
from numpy.random import Generator

from symq.calculus.nodes import is_closed_form
from symq.evidence.routes import QUADRATURE, SIMULATION, Finding, Question, route
from symq.evidence.stations import observed
from symq.simulation.declared import arguments_of, as_floats, sampler_of
from symq.simulation.fluid import Reservoir
from symq.simulation.monte_carlo import Simulated, over_paths
from symq.simulation.queues import Path, Station, reflected, settled
from symq.simulation.sampler import Array, Unsupported, log_sum
from symq.simulation.stations import is_plain
from symq.simulation.sums import PLAIN

Sample = tuple[Array, Array | None]
"""Values, with weights unless those are equal."""
Observer = Callable[[Any, dict[str, Any], Generator, int], Sample]
"""Takes the model, the arguments of the quantity, the random numbers and the length of a path."""

_OBSERVERS: dict[tuple[str, str], Observer] = {}
_QUESTIONS = "survival cdf probability quantile stop_loss expected_shortfall transform pgf"
_TIE = 1e-9


def observer(model: str, quantities: str) -> Callable[[Observer], Observer]:
    """Register how to observe these quantities of a model along one long path."""

    def register(function: Observer) -> Observer:
        _OBSERVERS.update({(model, quantity): function for quantity in quantities.split()})
        return function

    return register


@route(SIMULATION, "_OfModel", f"mean variance moment tail_asymptote {_QUESTIONS}")
@route(SIMULATION, "Law", _QUESTIONS.removeprefix("survival"))
@route(SIMULATION, "Capped", "mean variance moment survival")
def from_a_sample(q: Question, **arguments: float) -> Simulated:
    point = next(iter(arguments.values()), 0.0)
    draw, statistic = _sample_of(q.subject), STATISTICS[q.quantity]

    def one_path(rng: Generator, length: int) -> float:
        values, weights = draw(rng, length)
        weights = np.ones(len(values)) if weights is None else weights
        return float(statistic(values, weights / weights.sum(), point))

    return over_paths(PLAIN, one_path, q.settings)


@route(QUADRATURE, "Law", "cdf stop_loss transform")
def by_quadrature(q: Question, x: Any = None, d: Any = None, s: Any = None) -> Finding:
    if s is not None:
        return Finding(mp.exp(sampler_of(q.subject).log_mgf(-s)), absolute=0)
    with np.errstate(divide="ignore"):
        if d is None:
            _, logs = sampler_of(q.subject).nodes(lambda y: np.where(y <= x + 4e-16 * abs(x), 0.0, -np.inf), (x,))
        else:
            _, logs = sampler_of(q.subject).nodes(lambda y: np.log(np.maximum(y - d, 0)), (d,))
    return Finding(mp.exp(log_sum(logs)), absolute=0)


@route("mpmath's inversion of the transform", "FromTransform _OfModel", "survival cdf density stop_loss tail_asymptote")
def by_de_hoog(q: Question, x: Any = None, d: Any = None) -> Finding:
    """It shares the transform with the derivation, and nothing after that."""
    law, s, level = q.subject, sp.Dummy("s"), d if x is None else x
    transform = law.transform(sp.Symbol("s", positive=True)).unfolded()
    if law._known_lattice is not None or not is_closed_form(transform) or not level > 0:
        raise Unsupported("it needs a positive level, and a transform in closed form of a law on no lattice")
    own = transform.xreplace(dict.fromkeys(transform.free_symbols, s))
    tail = (1 - own) / s
    wanted = {"cdf": own / s, "density": own, "stop_loss": (law._mean - tail) / s}.get(q.quantity, tail)
    function = sp.lambdify(s, wanted, "mpmath")
    with mp.workdps(40):
        value, other = (mp.invertlaplace(function, level, method="dehoog", degree=degree) for degree in (60, 45))
    if not abs(other - value) < 1e-7 * abs(value):
        raise Unsupported("it does not settle at this level")
    return Finding(value, absolute=0)


@route("differences of the transform", "FromTransform FromPGF", "mean variance moment")
def moment_by_differences(q: Question, k: float = 1) -> Finding:
    formula, variable = q.subject._arguments.values()
    function, order = sp.lambdify(variable, formula, "mpmath"), 2 if q.quantity == "variance" else k
    if order != round(order) or order < 0 or not abs(q.derived) < np.inf:
        raise Unsupported("it gives finite moments of whole orders only")
    is_pgf = type(q.subject).__name__ == "FromPGF"

    def moment(j: float) -> Any:
        with mp.workdps(120):
            step = mp.mpf(10) ** -(90 // (int(j) + 1))
            return mp.diff(lambda t: function(mp.exp(t) if is_pgf else -t), -step, int(j), direction=-1, h=step)

    return Finding(moment(order) - (moment(1) ** 2 if q.quantity == "variance" else 0))


@route("mpmath's Taylor series", "FromPGF", "probability survival cdf")
def by_taylor_series(q: Question, n: Any = None, x: Any = None) -> Finding:
    formula, variable = q.subject._arguments.values()
    last = int(np.floor(x if n is None else n))
    if not 0 <= last <= 60:
        raise Unsupported("it is taken up to the order 60")
    with mp.workdps(60):
        masses = mp.taylor(sp.lambdify(variable, formula, "mpmath"), 0, last, method="quad", radius=0.5)
        total = mp.re(mp.fsum(masses))
        return Finding(
            {"cdf": total, "survival": 1 - total}.get(q.quantity, mp.re(masses[-1]) * (n == last)), absolute=0
        )


def _sample_of(law: Any) -> Callable[[Generator, int], Sample]:
    if type(law).__name__ == "Capped":
        inner, cap = _sample_of(law._law), float(law._cap)

        def capped(rng: Generator, length: int) -> Sample:
            values, weights = inner(rng, length)
            return np.minimum(values, cap), weights

        return capped
    origin = getattr(law, "_origin", None)
    if origin is None:
        sampler = sampler_of(law)
        return lambda rng, length: (sampler.draw(rng, length), None)
    key = type(origin.subject).__name__, origin.quantity
    if key not in _OBSERVERS:
        raise Unsupported(f"the {origin.quantity} of {key[0]} is not simulated")
    arguments = {"quantity": origin.quantity, **as_floats(dict(origin.arguments))}
    return lambda rng, length: _OBSERVERS[key](origin.subject, arguments, rng, length)


def _quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    return float(values[order][min(int(np.searchsorted(np.cumsum(weights[order]), share)), len(values) - 1)])


def _shortfall(values: Array, weights: Array, share: float) -> float:
    level = _quantile(values, weights, share)
    return level + float(weights @ np.maximum(values - level, 0)) / (1 - share)


STATISTICS: dict[str, Callable[[Array, Array, float], Any]] = {
    "mean": lambda values, weights, _: weights @ values,
    "variance": lambda values, weights, _: weights @ (values - weights @ values) ** 2,
    "moment": lambda values, weights, k: weights @ values**k,
    "survival": lambda values, weights, x: weights @ (values > x + _TIE * (1 + abs(x))),
    "tail_asymptote": lambda values, weights, x: weights @ (values > x + _TIE * (1 + abs(x))),
    "cdf": lambda values, weights, x: weights @ (values <= x + _TIE * (1 + abs(x))),
    "probability": lambda values, weights, x: weights @ (np.abs(values - x) <= _TIE * (1 + abs(x))),
    "quantile": _quantile,
    "stop_loss": lambda values, weights, d: weights @ np.maximum(values - d, 0),
    "expected_shortfall": _shortfall,
    "transform": lambda values, weights, s: weights @ np.exp(-s * values),
    "pgf": lambda values, weights, z: weights @ z**values,
}


@observer("Queue", "waiting sojourn workload length busy_period busy_count")
def _of_queue(queue: Any, arguments: dict[str, Any], rng: Generator, length: int) -> Sample:
    if not is_plain(queue):
        return observed(queue, arguments["quantity"], arguments.get("seen", ""), rng, length), None
    station, quantity = Station(queue), arguments["quantity"]
    path = station.run(rng, length if station.discipline == "fcfs" else length // 4)
    if quantity in ("busy_period", "busy_count"):
        counts = np.diff(np.flatnonzero(path.found == 0)).astype(float)
        return settled(path.busy_periods() if quantity == "busy_period" else counts), None
    if quantity == "waiting":
        return settled(path.found), None
    if quantity == "workload":
        return settled(np.maximum(path.after[:-1] - rng.random(len(path.gaps)) * path.gaps, 0)), settled(path.gaps)
    stays = {"ps": Path.shared_sojourns, "lcfs": Path.preempted_sojourns}.get(
        station.discipline, lambda run: run.after
    )(path)
    if quantity == "sojourn":
        return settled(stays), None
    is_timed = arguments["seen"] == "time"
    instants = path.times[:-1] + path.gaps * (rng.random(len(path.gaps)) if is_timed else 1 + _TIE)
    present = np.arange(1, len(path.times)) - np.searchsorted(np.sort(path.times + stays), instants, side="right")
    return settled(np.maximum(present, 0).astype(float)), settled(path.gaps) if is_timed else None


@observer("FluidQueue", "workload")
def _of_fluid_queue(queue: Any, _: dict[str, Any], rng: Generator, length: int) -> Sample:
    return Reservoir(queue).run(rng, length).sampled(rng)


@observer("RandomWalk", "maximum")
def _of_walk(walk: Any, _: dict[str, Any], rng: Generator, length: int) -> Sample:
    """The walk reflected at 0 has the law of the maximum in the long run."""
    return settled(reflected(sampler_of(arguments_of(walk)["increments"]).draw(rng, length))), None
