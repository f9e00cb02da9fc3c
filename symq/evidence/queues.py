"""Routes to the results of queues, streams and fluid queues."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from symq.evidence.cumulants import cgf_of
from symq.evidence.routes import DIRECT, OPTIMISATION, SIMULATION, Finding, Question, as_slope, route
from symq.evidence.stations import simulated_tail
from symq.evidence.streams import burst_cgf, waiting_rate
from symq.simulation.chains import sequence_of
from symq.simulation.combinations import draw_by_state
from symq.simulation.declared import arguments_of, sampler_of
from symq.simulation.densities import Gamma, residual
from symq.simulation.fluid import FluidPath, Reservoir
from symq.simulation.monte_carlo import Simulated, over_paths
from symq.simulation.queues import Path, Station, mean_excess, renewals, settled, share_above, stream_of
from symq.simulation.sampler import Sampler, Unsupported, pick
from symq.simulation.search import last_zero, maximum
from symq.simulation.stations import is_plain
from symq.simulation.sums import PLAIN
from symq.simulation.waiting import conditional_delay, tilted_delay

_ON_A_GRID = 1e-4
_SHARING_WORK = 4


def _decay(queue: Any) -> tuple[Callable[[float], float], Callable[[float], float], float]:
    """The cumulant functions of the arrivals and of the service, and the decay rate of the wait."""
    own, each = arguments_of(queue), cgf_of(queue._arguments["service"])
    arrivals, together = own["arrivals"], cgf_of(own["batch"]) if "batch" in own else float

    def service(theta: float) -> float:
        return together(each(theta / own.get("servers", 1)))

    for reach in stream_of(arrivals).rate * 4.0 ** np.arange(8):
        coming = burst_cgf(arrivals, reach)
        if (rate := waiting_rate(coming, service, reach)) < np.inf:
            break
    return coming, service, rate


def _tolerance(stream: Any) -> float:
    return _ON_A_GRID if type(stream).__name__ in ("Merge", "Split", "Departures") else 1e-6


@route(OPTIMISATION, "Queue", "waiting_decay queue_length_decay")
def decay(q: Question) -> Finding:
    coming, _, rate = _decay(q.subject)
    if rate == np.inf and q.quantity != "waiting_decay":
        raise Unsupported("no long wait can build up, so there is no root to find")
    if q.quantity != "waiting_decay" and "batch" in q.subject._arguments:
        return Finding(cgf_of(q.subject._arguments["service"])(rate))
    value = rate if q.quantity == "waiting_decay" else -coming(-rate)
    return Finding(value, _tolerance(q.subject._arguments["arrivals"]))


@route(OPTIMISATION, "Queue", "build_up_interarrival build_up_service build_up_customers")
def build_up(q: Question, x: float = 0) -> Finding:
    coming, service, rate = _decay(q.subject)
    step = 1e-5 * rate
    spacing, work = ((f(at + step) - f(at - step)) / (2 * step) for f, at in ((coming, -rate), (service, rate)))
    value = {"build_up_interarrival": spacing, "build_up_service": work}.get(q.quantity, x / (work - spacing))
    return Finding(value, 10 * _tolerance(q.subject._arguments["arrivals"]))


@route(OPTIMISATION, "Departures", "build_up_threshold")
def build_up_threshold(q: Question) -> Finding:
    return build_up(replace(q, subject=q.subject._arguments["queue"], quantity="build_up_interarrival"))


@route(DIRECT, "Queue", "load")
def load(q: Question) -> float:
    own = arguments_of(q.subject)
    rate = stream_of(own["arrivals"]).rate * (sampler_of(own["batch"]).mean if "batch" in own else 1)
    return rate * sequence_of(own["service"]).mean / own.get("servers", 1)


@route(SIMULATION, "Queue", "waiting_decay queue_length_decay")
def simulated_decay(q: Question) -> Finding:
    if not 0 < q.derived < np.inf:
        raise Unsupported("the tail is not exponential")
    if q.quantity == "waiting_decay":
        return as_slope(_over_paths(q, lambda path: mean_excess(path.found)), "waits")
    return as_slope(_over_paths(q, lambda path: mean_excess(path.in_system())), "queue lengths", is_whole=True)


@route(SIMULATION, "Queue", "waiting_tail workload_tail sojourn_tail")
def delay(q: Question, x: float) -> Simulated:
    if not is_plain(q.subject):
        return simulated_tail(q, x)
    own, station = q.subject._arguments, Station(q.subject)
    if q.quantity == "sojourn_tail" and station.discipline == "ps":
        return _over_paths(q, lambda path: share_above(path.shared_sojourns(), x), _SHARING_WORK)
    if q.quantity == "sojourn_tail" and station.discipline == "lcfs":
        return _over_paths(q, lambda path: share_above(path.preempted_sojourns(), x), _SHARING_WORK)
    if station.buffer == np.inf and isinstance(station.service, Sampler) and x >= 0:
        try:
            return _rare_delay(q, sampler_of(own["arrivals"]), station.service, x)
        except Unsupported:
            pass  # A plain run may still see the event.
    if q.quantity == "workload_tail":
        return _over_paths(q, lambda path: path.time_above(x))
    return _over_paths(q, lambda path: share_above(path.found if q.quantity == "waiting_tail" else path.after, x))


def _rare_delay(q: Question, arrivals: Sampler, service: Sampler, x: float) -> Simulated:
    is_poisson = isinstance(arrivals, Gamma) and arrivals.shape == 1
    try:
        if q.quantity == "workload_tail" and not is_poisson:
            # A random time finds the server busy with the probability of the load, part of the way through a service.
            found = tilted_delay(arrivals, service, x, q.settings, residual(service))
            return replace(found, log_unit=found.log_unit + np.log(service.mean / arrivals.mean))
        return tilted_delay(arrivals, service, x, q.settings, service if q.quantity == "sojourn_tail" else None)
    except Unsupported:
        if not is_poisson:
            raise
        return conditional_delay(1 / arrivals.mean, service, x, q.settings, q.quantity == "sojourn_tail")


@route(SIMULATION, "Queue", "delay_tail")
def extra_delay(q: Question, x: float) -> Simulated:
    return _over_paths(q, lambda path: share_above(path.shared_sojourns() - path.work, x), _SHARING_WORK)


@route(SIMULATION, "Queue", "busy_period_tail cycle_maximum_tail")
def cycle(q: Question, x: float) -> Simulated:
    if not is_plain(q.subject):
        return simulated_tail(q, x)
    of_cycles = Path.busy_periods if q.quantity == "busy_period_tail" else Path.cycle_maxima
    return _over_paths(q, lambda path: share_above(of_cycles(path), x))


@route(SIMULATION, "Queue", "loss_fraction mean_content")
def finite_buffer(q: Question) -> Simulated:
    if q.quantity == "mean_content":
        return _over_paths(q, Path.mean_content)
    station = Station(q.subject)
    if isinstance(station.service, Sampler):
        with suppress(Unsupported):
            # The lost work may have no variance. Its expectation, given the room that a job finds, is bounded.
            beyond = residual(station.service).log_survival
            return _over_paths(q, lambda path: float(np.exp(beyond(station.buffer - settled(path.found))).mean()))
    return _over_paths(q, Path.loss_fraction)


def _over_paths(q: Question, statistic: Callable[[Path], float], work: float = 1) -> Simulated:
    station = Station(q.subject)
    return over_paths(PLAIN, lambda rng, length: statistic(station.run(rng, length)), q.settings, work)


@route(SIMULATION, "MulticlassPS", "sojourn_tail mean_sojourn")
def class_sojourn(q: Question, job_class: float, x: float | None = None) -> Simulated:
    own = arguments_of(q.subject)
    rates, services = np.array(own["rates"]), [sampler_of(law) for law in own["services"]]
    arrivals = renewals(Gamma(1, rates.sum()))

    def statistic(rng: Generator, length: int) -> float:
        times = arrivals.times(rng, length / rates.sum())
        classes = pick(rng, np.cumsum(rates), len(times))
        sojourns = Path(times, draw_by_state(services, rng, classes)).shared_sojourns()[classes == job_class]
        if len(sojourns) < 100:
            raise Unsupported("too few jobs of this class arrive in a simulated path; more effort would help")
        return float(settled(sojourns).mean()) if x is None else share_above(sojourns, x)

    return over_paths(PLAIN, statistic, q.settings, _SHARING_WORK)


@route(DIRECT, "Stream", "mean")
def spacing(q: Question) -> float:
    return 1 / stream_of(q.subject).rate


@route(OPTIMISATION, "Stream", "cgf")
def stream_cgf(q: Question, theta: float) -> Finding:
    return Finding(burst_cgf(q.subject, -theta)(theta) if theta else 0.0, _ON_A_GRID)


@route(OPTIMISATION, "Stream", "rate_function")
def stream_rate(q: Question, a: float) -> Finding:
    for reach in stream_of(q.subject).rate * 4.0 ** np.arange(6):
        cgf = burst_cgf(q.subject, reach)
        size, value = maximum(lambda size: -size * a - cgf(-size), 0, reach)  # noqa: B023
        if size < 0.99 * reach:
            return Finding(max(value, 0.0), _ON_A_GRID, 1e-6)
    raise Unsupported("the supremum is not attained on its grid")


def _fluid_cgf(q: Question) -> Callable[[float], float]:
    counts = Counter(q.subject._arguments["sources"])
    parts = [(count, cgf_of(source)) for source, count in counts.items()]
    return lambda theta: sum(count * cgf(theta) for count, cgf in parts)


@route(OPTIMISATION, "FluidQueue", "workload_decay")
def fluid_decay(q: Question) -> float:
    cgf, capacity = _fluid_cgf(q), arguments_of(q.subject)["capacity"]
    return last_zero(lambda theta: cgf(theta) - capacity * theta, steps=30)


@route(DIRECT, "FluidQueue", "effective_bandwidth")
def fluid_bandwidth(q: Question, theta: float) -> float:
    return _fluid_cgf(q)(theta) / theta


@route(SIMULATION, "FluidQueue", "workload_decay")
def simulated_fluid_decay(q: Question) -> Finding:
    if not 0 < q.derived < np.inf:
        raise Unsupported("the tail is not exponential")
    return as_slope(_over_fluid(q, lambda path: mean_excess(path.contents)), "contents")


@route(SIMULATION, "FluidQueue", "workload_tail")
def fluid_tail(q: Question, x: float) -> Simulated:
    return _over_fluid(q, lambda path: path.time_above(x))


@route(SIMULATION, "FluidQueue", "loss_fraction mean_content load")
def fluid_average(q: Question) -> Simulated:
    return _over_fluid(q, lambda path: getattr(path, q.quantity)())


def _over_fluid(q: Question, statistic: Callable[[FluidPath], float]) -> Simulated:
    reservoir = Reservoir(q.subject)
    return over_paths(PLAIN, lambda rng, length: statistic(reservoir.run(rng, length)), q.settings)
