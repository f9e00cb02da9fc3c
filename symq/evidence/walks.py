"""Routes to the results of a random walk."""

import math
from typing import Any

import numpy as np
from scipy.integrate import quad

from symq.evidence.cumulants import cgf_of, derivative
from symq.evidence.routes import OPTIMISATION, QUADRATURE, SIMULATION, Finding, Question, as_slope, route
from symq.simulation.chains import sequence_of
from symq.simulation.monte_carlo import over_paths
from symq.simulation.queues import busy_period_areas, mean_excess, reflected
from symq.simulation.sampler import Unsupported
from symq.simulation.search import last_zero
from symq.simulation.sums import PLAIN


class _Walk:
    def __init__(self, subject: Any) -> None:
        self._increments = subject._arguments["increments"]
        self.cgf = cgf_of(self._increments)
        self.rate = last_zero(self.cgf)

    def constant(self) -> float:
        if self.rate == np.inf:
            return np.inf
        return 2 * math.sqrt(-quad(self.cgf, 0, self.rate, epsabs=0, epsrel=1e-9, full_output=True)[0])

    def duration(self, area: float) -> float:
        return 2 * self.rate * math.sqrt(area) / self.constant()

    def climb(self) -> float:
        return derivative(self.cgf, 1, self.rate).value

    def fall(self) -> float:
        return -derivative(self.cgf, 1).value


@route(OPTIMISATION, "RandomWalk", "lundberg_exponent")
def lundberg_exponent(q: Question) -> float:
    return _Walk(q.subject).rate


@route(QUADRATURE, "RandomWalk", "area_constant")
def area_constant(q: Question) -> float:
    return _Walk(q.subject).constant()


@route(SIMULATION, "RandomWalk", "lundberg_exponent area_constant")
def simulated_exponent(q: Question) -> Finding:
    increments, is_area = sequence_of(q.subject._arguments["increments"]), q.quantity == "area_constant"
    if not 0 < q.derived < np.inf:
        raise Unsupported("the tail is not exponential")

    def excess(rng: np.random.Generator, length: int) -> float:
        steps = increments.draw(rng, length)
        return mean_excess(np.sqrt(busy_period_areas(steps)) if is_area else reflected(steps))

    probe = increments.draw(np.random.default_rng(0), 10_000)
    is_whole = not is_area and bool(np.all(probe == np.rint(probe)))
    found = over_paths(PLAIN, excess, q.settings)
    return as_slope(found, "roots of the areas" if is_area else "heights", is_whole)


@route(QUADRATURE, "RandomWalk", "area_duration")
def area_duration(q: Question, area: float) -> float:
    return _Walk(q.subject).duration(area)


@route(QUADRATURE, "RandomWalk", "area_path")
def area_path(q: Question, t: float, area: float | None) -> float:
    walk = _Walk(q.subject)
    duration = 1 if area is None else walk.duration(area)
    return -duration * walk.cgf(walk.rate * (1 - t / duration)) / walk.rate


@route(OPTIMISATION, "RandomWalk", "climb_rate")
def climb_rate(q: Question) -> float:
    return _Walk(q.subject).climb()


@route(OPTIMISATION, "RandomWalk", "height_duration height_path")
def height_path(q: Question, height: float, t: float | None = None) -> float:
    walk = _Walk(q.subject)
    climb, fall = walk.climb(), walk.fall()
    return height / climb + height / fall if t is None else min(climb * t, height - fall * (t - height / climb))
