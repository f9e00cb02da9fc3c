"""Routes to the results of the infinite-server models."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symq.evidence import laws
from symq.evidence.cumulants import cgf_of, derivative, supremum
from symq.evidence.routes import OPTIMISATION, QUADRATURE, SIMULATION, Finding, Question, at_finite_level, route
from symq.simulation.combinations import Affine
from symq.simulation.declared import arguments_of, sampler_of
from symq.simulation.monte_carlo import Simulated, average
from symq.simulation.sampler import Array, Sampler, Unsupported
from symq.simulation.sessions import ModulatedJobs, offered_load
from symq.simulation.sums import PLAIN, sum_tail

_MODULATED = "ModulatedInfiniteServer"
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_LONG_WINDOW = 100
_DEPTH, _MOST_JOBS = 10, 2000


def _work(subject: Any, t: float, start: str) -> Sampler:
    own = arguments_of(subject)
    return Affine(offered_load(own["rate"], sampler_of(own["duration"]), t, start == "stationary"), own["peak"], 0)


@route(QUADRATURE, "MGInfinity", "cgf")
def load_cgf(q: Question, theta: float, t: float | None = None, start: str = "") -> float:
    return laws.cgf(q, theta) if t is None else _work(q.subject, t, start).log_mgf(theta)


@route("differences of the transform", "MGInfinity", "mean variance cumulant")
def load_cumulant(q: Question, k: float = 0, t: float | None = None, start: str = "") -> Finding:
    cgf = cgf_of(q.subject) if t is None else _work(q.subject, t, start).log_mgf
    return derivative(cgf, laws.ORDERS.get(q.quantity, int(k)))


@route(SIMULATION, "MGInfinity", "tail")
def load_tail(q: Question, a: float, t: float, start: str) -> Simulated:
    return sum_tail(_work(q.subject, t, start), 1, a * t, q.settings, strictly=True)


@route(SIMULATION, "MGInfinity", "tail_constant")
def tail_constant(q: Question, a: float, start: str) -> Finding:
    rate, t = _long_window(q, a)
    found = load_tail(q, a, t, start)
    scaled = replace(found, log_unit=found.log_unit + t * rate + math.log(t) / 2)
    return at_finite_level(scaled, f"the tail times exp(t I) and the root of t, at t = {t:g}")


@route("exact method", "MGInfinity", "instantaneous_ratio")
def instantaneous_ratio(q: Question, a: float, start: str) -> Finding:
    level, t = q.arguments["a"], sp.Rational(str(_long_window(q, a)[1]))
    tails = q.subject.tail(level, t, "exact", start), q.subject._instantaneous.sum_tail(t, level, "exact")
    return Finding(tails[0].evaluate(digits=6) / tails[1].evaluate(digits=6), finite=f"at t = {float(t):g}")


def _long_window(q: Question, a: float) -> tuple[float, float]:
    """The decay rate, and a window that is long beside both a session and the scale of that rate."""
    rate = supremum(cgf_of(q.subject), a)[1]
    if not 0 < rate < np.inf:
        raise Unsupported("the optimisation found no positive decay rate")
    return rate, float(f"{_LONG_WINDOW * max(1 / rate, sampler_of(q.subject._arguments['duration']).mean):.1g}")


class _Modulated:
    """The cumulant function of the jobs at a time, by Gauss quadrature over numerical eigenvalues."""

    def __init__(self, subject: Any, t: float) -> None:
        own = arguments_of(subject)
        self.generator, self.rates = np.array(own["generator"]), np.array(own["rates"])
        self.services = [sampler_of(law) for law in own["services"]]
        self.initial = np.array(own.get("initial") or 0 * self.rates)
        if t == np.inf and self.staying(np.array([t := 100 * max(law.mean for law in self.services)])).max() > 1e-12:
            raise Unsupported("the services have too long a tail for a quadrature up to an infinite time")
        kinks = [kink for law in self.services for kink in law.kinks if 0 < kink < t]
        edges = np.unique([*np.linspace(0, t, 33), *t * np.geomspace(1e-9, 1, 60), *kinks])
        halves = np.diff(edges)[:, None] / 2
        self._weights, ages = (halves * _WEIGHTS).ravel(), (edges[:-1, None] + halves * (_POINTS + 1)).ravel()
        self._present, self._stayed = self.rates * self.staying(ages), self.staying(np.array([t]))[0]

    def staying(self, ages: Array) -> Array:
        return np.exp([law.log_survival(ages) for law in self.services]).T

    def cgf(self, theta: Any) -> float:
        if np.max(theta) > 300:
            return np.inf
        matrices = self.generator + (np.expm1(theta) * self._present)[:, :, None] * np.eye(len(self.rates))
        with np.errstate(divide="ignore"):
            kept = np.logaddexp(np.log1p(-self._stayed), np.log(self._stayed) + theta)
        return float(self._weights @ np.linalg.eigvals(matrices).real.max(axis=1) + self.initial @ kept)

    def jobs(self, scale: float, t: float) -> ModulatedJobs:
        return ModulatedJobs(scale * self.generator, scale * self.rates, self.services, scale * self.initial, t)


@route(QUADRATURE, _MODULATED, "cgf")
def modulated_cgf(q: Question, theta: Any, t: float) -> float:
    return _Modulated(q.subject, t).cgf(np.array(theta))


@route(OPTIMISATION, _MODULATED, "decay_rate")
def modulated_decay(q: Question, a: Any, t: float) -> float:
    if isinstance(a, list):
        raise Unsupported("it searches in one variable only")
    return supremum(_Modulated(q.subject, t).cgf, a)[1]


@route(OPTIMISATION, _MODULATED, "optimal_path")
def modulated_path(q: Question, a: float, t: float, s: float, state: float) -> Finding:
    model = _Modulated(q.subject, t)
    present = model.rates * model.staying(np.array([t - s]))[0]
    roots, vectors = np.linalg.eig(model.generator + np.diag(np.expm1(supremum(model.cgf, a)[0]) * present))
    top = roots.real.argmax()
    return Finding((vectors[int(state), top] * np.linalg.inv(vectors)[top, int(state)]).real, 1e-5)


@route(OPTIMISATION, _MODULATED, "jobs_of_type")
def modulated_jobs(q: Question, a: float, t: float, state: float) -> Finding:
    model = _Modulated(q.subject, t)
    theta, nudge = supremum(model.cgf, a)[0], 1e-4 * np.eye(len(model.rates))[int(state)]
    return Finding((model.cgf(theta + nudge) - model.cgf(theta - nudge)) / 2e-4, 1e-5)


@route(SIMULATION, _MODULATED, "mean")
def modulated_mean(q: Question, t: float) -> Simulated:
    initial = q.subject._arguments.get("initial") or []
    scale = math.lcm(*(int(jobs.q) for jobs in initial if jobs.is_Rational))
    jobs = _Modulated(q.subject, t).jobs(scale, t)
    return average(PLAIN, lambda rng, size: jobs.draw(rng, size) / scale, jobs.work, q.settings)


@route("exact method", _MODULATED, "tail_constant")
def modulated_constant(q: Question, a: float, t: float) -> Finding:
    """The exact tail without its exponential and its root, at two scales, extrapolated in one over the scale."""
    level, time, initial = q.arguments["a"], q.arguments["t"], q.subject._arguments.get("initial") or []
    if not all(number.is_Rational for number in (level, *initial)):
        raise Unsupported("it needs a rational level and a rational initial population")
    rate = supremum(_Modulated(q.subject, t).cgf, a)[1]
    unit = math.lcm(*(int(number.q) for number in (level, *initial)))
    n = unit * math.ceil(_DEPTH / rate / unit)
    if n * a > _MOST_JOBS:
        raise Unsupported("the exact tail would be needed at too large a scale")
    near, far = (
        q.subject.tail(level, time, k).evaluate(digits=6) * sp.exp(k * rate) * math.sqrt(k) for k in (n, 2 * n)
    )
    return Finding(2 * far - near, finite=f"extrapolated from n = {n} and {2 * n}")


@route(SIMULATION, _MODULATED, "tail")
def modulated_tail(q: Question, a: float, t: float, n: float) -> Simulated:
    return sum_tail(_Modulated(q.subject, t).jobs(n, t), 1, n * a, q.settings)
