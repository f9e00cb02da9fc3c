"""Routes to the results of queues with several servers, a finite room or batches."""

from typing import Any

import numpy as np
from numpy.random import Generator

from symq.evidence.routes import SIMULATION, Question, route
from symq.simulation.monte_carlo import Simulated, over_paths
from symq.simulation.queues import settled, share_above
from symq.simulation.sampler import Array, Unsupported
from symq.simulation.stations import Visits
from symq.simulation.sums import PLAIN

_WORK = 4
"""A customer costs this much more than at a single server, whose path needs no loop."""


def observed(queue: Any, quantity: str, seen: str, rng: Generator, length: int) -> Array:
    run = Visits(queue, rng, length // _WORK)
    if quantity in ("busy_period", "busy_count"):
        values = run.busy_periods()[quantity == "busy_count"]
    elif quantity in ("waiting", "sojourn"):
        values = run.waits + run.work * (quantity == "sojourn")
    elif quantity == "length" and seen != "time":
        values = run.found
    else:
        instants = np.sort(rng.uniform(0, run.times[-1], len(run.times)))
        values = run.length_at(instants) if quantity == "length" else run.workload_at(instants)
    if len(values) < 10:
        raise Unsupported("a simulated path has too few busy periods")
    return settled(values).astype(float)


def simulated_tail(q: Question, x: float) -> Simulated:
    quantity = q.quantity.removesuffix("_tail")
    return over_paths(PLAIN, lambda rng, size: share_above(observed(q.subject, quantity, "", rng, size), x), q.settings)


@route(SIMULATION, "Queue", "blocking")
def blocking(q: Question) -> Simulated:
    return over_paths(PLAIN, lambda rng, size: settled(Visits(q.subject, rng, size).lost).mean(), q.settings, _WORK)
