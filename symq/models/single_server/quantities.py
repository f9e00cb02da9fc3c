"""The stationary wait, sojourn time, workload and length of a single-server queue, each by its transform."""

from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.special import Sum
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.counting import NegativeBinomial
from symq.laws.engine.formal import mgf_of, moment_of
from symq.laws.engine.inversion import stop_loss_anywhere, whole_span
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.mixtures import Mixture
from symq.laws.protocol import Lattice
from symq.laws.quantity import WHOLE_NUMBERS, Known, MomentsOnly, Quantity
from symq.laws.tails.rules import rule, tail_of
from symq.laws.tails.tail import Tail
from symq.models.single_server import markov_arrivals, wiener_hopf
from symq.models.single_server.law import QueueQuantity, Wait
from symq.models.single_server.line import line_of_one
from symq.models.single_server.tails import nobody_waits
from symq.models.single_server.wiener_hopf import Rational
from symq.models.streams.stream import Stream
from symq.results.assumptions import assuming
from symq.results.derivation import Derivation
from symq.results.sources import JELENKOVIC_MOMCILOVIC, ZWART
from symq.results.steps import step

SHARP_KINKS = 12
"""So many multiples of a constant service time are kinks of the wait that an inversion finds hard."""
_MOST_SPANS = 100


class _WaitAtConstantService(Quantity):
    """Poisson arrivals and a constant service time, for which Erlang's sum gives the tail near 0."""

    def __init__(self, d: Derivation, letter: str, arrivals: Stream, service: Law) -> None:
        wait = stationary_wait(d, arrivals, service)
        super().__init__(d, letter, wait.mgf, least_mass=wait.idle)
        self._rate, self._size = 1 / arrivals._mean, service._mean

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        def by_sum(_: Facts) -> sp.Expr:
            return 1 - self._least_mass * erlang_sum(self._rate, self._size, x)

        def by_inversion(here: Facts) -> sp.Expr:
            return Quantity._survival(self, x, here)

        return cases([(by_sum, x <= SHARP_KINKS * self._size), (by_inversion, True)], facts, simplify=False)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """By level crossing."""
        return self._rate * (self._survival_anywhere(x - self._size, facts) - self._survival(x, facts))


class _WaitAtLatticeService(QueueQuantity):
    """Poisson arrivals. The tail has a kink at each multiple of the span, so near 0 it is found as a coefficient."""

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        span = whole_span(self._service)
        rate = tidy((1 - self._least_mass) / self._service._mean, facts)  # The load is the probability of waiting.

        def by_coefficient(here: Facts) -> sp.Expr:
            with assuming(*here.conditions):
                return line_of_one(rate, self._service / span, span, self._end_of_transform(here)).survival(x)

        def by_inversion(here: Facts) -> sp.Expr:
            return Quantity._survival(self, x, here)

        near = x <= SHARP_KINKS * self._service._support[1]
        return cases([(by_coefficient, near), (by_inversion, True)], facts, simplify=False)


def _has_few_spans(service: Law) -> bool:
    """Whether the law lies on the first few multiples of one span."""
    span = whole_span(service)
    count = sp.oo if span is None else service._support[1] / span
    return bool(count.is_Integer and count <= _MOST_SPANS)


class _WorkloadOnLattice(QueueQuantity):
    """Its density is a step function, which an inversion would find hard; level crossing gives it from the wait."""

    @cached_property
    def _stay(self) -> tuple[Law, Law, sp.Expr]:
        queue = self._origin.subject
        with assuming(*self._facts.conditions):
            return queue.waiting(), queue.sojourn(), queue._stream._mean

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        wait, stay, gap = self._stay
        return (stop_loss_anywhere(stay, x, facts) - stop_loss_anywhere(wait, x, facts)) / gap

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        wait, stay, gap = self._stay
        return (stay._survival_anywhere(x, facts) - wait._survival_anywhere(x, facts)) / gap

    def _light_asymptote(self, facts: Facts) -> sp.Expr | None:
        raise UndecidedError("on a lattice the workload's tail has a periodic factor; survival gives the exact tail")


class _SharedSojourn(MomentsOnly):
    def __init__(self, d: Derivation, service: Law, spare: sp.Expr, reason: str) -> None:
        super().__init__(d, "S", [service._mean / spare], reason)
        self._service, self._spare = service, spare


@rule.register
def _tail_under_sharing(law: _SharedSojourn, facts: Facts) -> Tail:
    tail, topic = tail_of(law._service, facts), "the sojourn tail under processor sharing"
    if tail.is_light or not facts.settle(tail.weibull_exponent < sp.S.Half, topic):
        raise HypothesisError(f"{topic} needs a service tail that is heavier than exp(-sqrt(x))")
    if not facts.settle(tail.index > 1, topic):
        raise HypothesisError(f"{topic} needs a service tail with an index above 1")
    reason = "A long sojourn time is most likely that of a large job, which is served at the spare rate {spare}."
    return tail.stretched(1 / law._spare, facts).after(step(reason, spare=law._spare, source=JELENKOVIC_MOMCILOVIC))


def erlang_sum(rate: sp.Expr, size: sp.Expr, x: sp.Expr) -> sp.Expr:
    """P(W <= x)/P(W = 0) in the M/D/1 queue. Far out its terms cancel."""
    k = sp.Dummy("k", integer=True)
    gap = rate * (k * size - x)
    term, last = gap**k / sp.factorial(k) * sp.exp(-gap), sp.floor(x / size)
    if last.is_Integer:
        return sp.Add(*(term.xreplace({k: sp.S(j)}) for j in range(last + 1)))
    return Sum(term, (k, 0, last))


def _plainest(d: Derivation, arrivals: Stream, service: Law) -> Stream:
    """With exponential service, one root does for a renewal stream what a MAP needs matrices for."""
    served = Rational.of(service._mgf, d.facts) if markov_arrivals.process_of(arrivals) else None
    if served is None or served.degree > 1 or service._atomic_parts or arrivals._as_renewal is arrivals:
        return arrivals
    d.step("Each arrival starts the phase afresh, so the interarrival times are independent and of phase type.")
    return arrivals._as_renewal


def stationary_wait(d: Derivation, arrivals: Stream, service: Law) -> Wait:
    arrivals = _plainest(d, arrivals, service)
    theory = markov_arrivals if markov_arrivals.process_of(arrivals) else wiener_hopf
    return theory.stationary_wait(d, arrivals, service)


def waiting(d: Derivation, arrivals: Stream, service: Law, letter: str = "W") -> Law:
    if nobody_waits(d, arrivals, service):
        d.step("No service outlasts an interarrival time, so nobody waits.")
        return Known(d, letter, Deterministic(0))
    if arrivals._poisson_rate is not None and service._support[0] == service._support[1]:
        return _WaitAtConstantService(d, letter, arrivals, service)
    wait = stationary_wait(d, arrivals, service)
    lattice = None if wait.span is None else Lattice(wait.span, sp.S.Zero)
    has_kinks = arrivals._poisson_rate is not None and _has_few_spans(service)
    return (_WaitAtLatticeService if has_kinks else QueueQuantity)(
        d, letter, wait.mgf, service, wait.mean, wait.reduced, least_mass=wait.idle, lattice=lattice, edge=wait.edge
    )


def sojourn(d: Derivation, arrivals: Stream, service: Law) -> Law:
    reason = "The sojourn time is the wait plus an independent service time."
    if nobody_waits(d, arrivals, service):
        d.step("No service outlasts an interarrival time, so nobody waits.")
        return Known(d, "S", service)
    if service._atomic_parts:
        law = d.origin.subject.waiting() + service
        d.step(reason)
        return Known(d, "S", law)
    wait = stationary_wait(d, arrivals, service)
    d.step(reason)
    mgf, support = wait.mgf * mgf_of(service), (service._support[0], sp.oo)
    mean = None if wait.mean is None else wait.mean + moment_of(service)
    reduced = None if wait.reduced is None else wait.reduced * mgf_of(service)
    return QueueQuantity(d, "S", mgf, service, mean, reduced, least_mass=0, support=support, edge=wait.edge)


def workload(d: Derivation, arrivals: Stream, service: Law) -> Law:
    arrivals = _plainest(d, arrivals, service)
    if markov_arrivals.process_of(arrivals):
        return markov_arrivals.workload(d, arrivals, service)
    if arrivals._poisson_rate is not None:
        d.step("Poisson arrivals see time averages, so the workload has the law of the waiting time.")
        return waiting(d, arrivals, service, "V")
    load = d.tidy(service._mean / arrivals._mean)
    reason = "With probability equal to the load, the workload is a wait plus an independent residual service time."
    if nobody_waits(d, arrivals, service):
        d.step(reason + " Nobody waits.", source=ZWART.at("Theorem 2.2.2"))
        with d.assuming():
            return Known(d, "V", Mixture([1 - load, load], [Deterministic(0), service.residual()]))
    wait = stationary_wait(d, arrivals, service)
    d.step(reason, source=ZWART.at("Theorem 2.2.2"))
    residual = (mgf_of(service) - 1) / (THETA * arrivals._mean)
    mgf, reduced = 1 - load + wait.mgf * residual, None if wait.reduced is None else 1 - load + wait.reduced * residual
    kind = QueueQuantity if wait.span is None else _WorkloadOnLattice
    return kind(d, "V", mgf, service, reduced=reduced, least_mass=1 - load, edge=wait.edge)


def length(d: Derivation, arrivals: Stream, service: Law, seen: str) -> Law:
    """The number in the system, first come, first served."""
    arrivals = _plainest(d, arrivals, service)
    if markov_arrivals.process_of(arrivals):
        return markov_arrivals.length(d, arrivals, service, seen)
    z = sp.exp(THETA)
    if (rate := arrivals._poisson_rate) is not None:
        load, arrivals_in_service = d.tidy(rate * service._mean), mgf_of(service, rate * (z - 1))
        d.define("rho", load, "the load")
        d.step(
            "A customer leaves behind those who arrived during its stay, which gives the Pollaczek–Khinchine "
            "generating function. Arrivals see the same law, and as they are Poisson, so does a random observer."
        )
        mgf = (1 - rate * moment_of(service)) * (1 - z) * arrivals_in_service / (arrivals_in_service - z)
        return Quantity(d, "L", mgf, least_mass=None if service._atomic_parts else 1 - load, lattice=WHOLE_NUMBERS)
    served = Rational.of(service._mgf, d.facts)
    is_short = served is not None and served.degree <= 2 and not service._atomic_parts
    wait = stationary_wait(d, arrivals, service) if is_short else None
    if served is None or wait is None or not wait.roots:
        return _length_by_phases(d, arrivals, service, seen)
    d.step(
        "There are n or more if the sojourn time of the n-th last arrival has not ended. That time is a mixture of "
        "exponentials, so the tail of the length is a mixture of geometric ones."
    )
    total = sp.S.Zero
    for r in wait.roots:
        weight = substitute(served.top, {THETA: r}) * sp.Mul(*(q / (q - r) for q in wait.roots if q != r))
        ratio = d.tidy(substitute(served.bottom / served.top, {THETA: r}))
        if len(wait.roots) == 1:
            d.define("sigma", d.names.unfold(ratio), "the probability that an arrival finds the server busy")
        first = (1 - ratio) / (r * arrivals._mean) if seen == "time" else ratio
        total += weight * first / (1 - z * ratio)
    return Quantity(d, "L", 1 - (1 - z) * total, least_mass=1 - total.xreplace({z: 0}), lattice=WHOLE_NUMBERS)


def geometric_length(d: Derivation, rate: sp.Expr, service: Law) -> Law:
    load = d.tidy(rate * service._mean)
    d.define("rho", load, "the load")
    d.step("Under this discipline the length is geometric, whatever the law of the service times.")
    with d.assuming():
        return Known(d, "L", NegativeBinomial(1, 1 - load))


def shared_sojourn(d: Derivation, rate: sp.Expr, service: Law) -> Law:
    rho = d.define("rho", d.tidy(rate * service._mean), "the load")
    d.step("Under processor sharing the length is geometric, so Little's law gives the mean sojourn time.")
    reason = "under processor sharing only the mean of the sojourn time is known here; see conditional_sojourn_moment"
    return _SharedSojourn(d, service, 1 - d.names.unfold(rho), reason)


def _length_by_phases(d: Derivation, arrivals: Stream, service: Law, seen: str) -> Law:
    """Where the gaps are of phase type; else Little's law gives the mean alone."""
    mean = None
    if seen == "time":
        stay = d.origin.subject.sojourn()
        mean, finite = stay._mean / arrivals._mean, stay._has_moment(1)
    if markov_arrivals.takes_by_phases(d, arrivals, service):
        return markov_arrivals.length(d, arrivals._as_markov, service, seen, mean)
    reason = (
        "the law of the length needs Poisson arrivals, service with a rational transform of degree 1 or 2, or "
        "phase-type or Markov arrivals and light service; the mean at a random time, length().mean(), is known for all"
    )
    if mean is None:
        return MomentsOnly(d, "L", [], reason)
    d.step("By Little's law, the mean length is the arrival rate times the mean sojourn time.")
    return MomentsOnly(d, "L", [mean], reason, [finite])
