"""The delays of a priority queue, along a simulated path."""

from typing import Any

import numpy as np
from numpy.random import Generator

from symq.evidence.quantities import Sample, observer
from symq.simulation.combinations import draw_by_state
from symq.simulation.declared import arguments_of, sampler_of
from symq.simulation.priorities import starts_and_ends
from symq.simulation.queues import settled
from symq.simulation.sampler import Unsupported, pick

_WORK = 4
_FEWEST = 100


@observer("PriorityQueue", "waiting sojourn length")
def delays(queue: Any, arguments: dict[str, Any], rng: Generator, length: int) -> Sample:
    own, k, count = arguments_of(queue), int(arguments["k"]), length // _WORK
    seen = k + 1 if own["preemptive"] else None  # The lower classes may be unstable.
    rates, services = np.array(own["rates"][:seen]), [sampler_of(law) for law in own["services"][:seen]]
    times, classes = rng.exponential(1 / rates.sum(), count).cumsum(), pick(rng, np.cumsum(rates), count)
    starts, ends = starts_and_ends(times, classes, draw_by_state(services, rng, classes), own["preemptive"])
    values = ((starts if arguments["quantity"] == "waiting" else ends) - times)[classes == k]
    if arguments["quantity"] == "length":  # Poisson arrivals see time averages.
        values = np.arange(len(values)) - np.searchsorted(ends[classes == k], times[classes == k])
    if len(values) < _FEWEST:
        raise Unsupported("too few customers of this class arrive in a simulated path; more effort would help")
    return settled(values), None
