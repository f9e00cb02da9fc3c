"""Routes to the results of a risk process."""

from typing import Any

import numpy as np
from numpy.random import Generator

from symq.evidence.quantities import Sample, observer
from symq.evidence.routes import OPTIMISATION, SIMULATION, Question, route
from symq.simulation.declared import arguments_of, sampler_of
from symq.simulation.densities import Gamma
from symq.simulation.monte_carlo import Simulated, average
from symq.simulation.queues import reflected, settled
from symq.simulation.sampler import Array, Sampler, Unsupported
from symq.simulation.search import last_zero
from symq.simulation.sums import PLAIN
from symq.simulation.waiting import conditional_delay, tilted_delay


def _parts(process: Any) -> tuple[float, float, Sampler]:
    own = arguments_of(process)
    return own["premium"], own["rate"], sampler_of(own["claims"])


@route(OPTIMISATION, "RiskProcess", "adjustment_coefficient")
def adjustment(q: Question) -> float:
    premium, rate, claims = _parts(q.subject)
    return last_zero(lambda theta: claims.log_mgf(theta) - np.log1p(premium * theta / rate))


@route(SIMULATION, "RiskProcess", "ruin ruin_tail")
def ruin(q: Question, u: float, horizon: float = np.inf) -> Simulated:
    premium, rate, claims = _parts(q.subject)
    if horizon == np.inf:
        try:
            return tilted_delay(Gamma(1, rate / premium), claims, u, q.settings)
        except Unsupported:
            return conditional_delay(rate / premium, claims, u, q.settings)

    def batch(rng: Generator, size: int) -> Array:
        times, paid, ruined, running = np.zeros(size), np.zeros(size), np.zeros(size), np.arange(size)
        while len(running):
            times[running] += rng.exponential(1 / rate, len(running))
            running = running[times[running] <= horizon]
            paid[running] += claims.draw(rng, len(running))
            ruined[running] = paid[running] > u + premium * times[running]
            running = running[ruined[running] == 0]
        return ruined

    return average(PLAIN, batch, (1 + rate * horizon) * (1 + claims.work), q.settings)


@observer("RiskProcess", "maximal_loss")
def maximal_loss(process: Any, _: dict[str, Any], rng: Generator, length: int) -> Sample:
    """The walk of claims less premiums, reflected at 0, has the law of its maximum in the long run."""
    premium, rate, claims = _parts(process)
    return settled(reflected(claims.draw(rng, length) - rng.exponential(premium / rate, length))), None
