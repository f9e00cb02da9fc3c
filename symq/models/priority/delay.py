"""The laws of a class's wait and sojourn time."""

from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.branching import BusyPeriod, common_divisor
from symq.laws.engine.formal import mgf_of, written_out
from symq.laws.law import Law
from symq.laws.mixing import common_span
from symq.laws.mixtures import Mixture
from symq.laws.protocol import Atoms, Lattice
from symq.laws.quantity import Known, Quantity
from symq.laws.transformed import Transformed
from symq.models.priority.moments import Moments
from symq.models.priority.regimes import Regimes
from symq.models.priority.view import View, input_of
from symq.results.derivation import Derivation

_HIGHEST_IN_SUMS = 6


class PriorityStay(Known):
    """A wait plus a service time that has atoms."""


class PriorityDelay(Quantity):
    """The work that an arrival finds, stretched by the busy periods of the higher classes."""

    def __init__(self, d: Derivation, view: View, is_sojourn: bool) -> None:
        self._view, self._is_sojourn, service = view, is_sojourn, view.own.service
        with d.assuming():
            self._point = point = _stretched(view, d.facts)
        mgf = view.numerator(point) / (THETA - input_of([view.own], point))
        if is_sojourn:
            mgf *= mgf_of(service, point if view.preemptive else THETA)
        least_mass = view.idle * (_unbroken(view, d.facts) if is_sojourn else 1)
        support = (service._support[0] if is_sojourn else 0, sp.oo)
        super().__init__(d, f"{'S' if is_sojourn else 'W'}_{view.index}", mgf, least_mass=least_mass, support=support)
        self._moments = Moments(view, is_sojourn, self._facts)

    @cached_property
    def _regimes(self) -> Regimes:
        return Regimes(self._view, self._is_sojourn, self._facts)

    def _singularity(self, facts: Facts) -> sp.Expr:
        return self._regimes.decay_rate()

    def _light_asymptote(self, facts: Facts) -> sp.Expr | None:
        return self._regimes.asymptote(facts) or super()._light_asymptote(facts)

    def _tail_moments(self, order: sp.Expr) -> tuple[sp.Basic, sp.Basic]:
        return sp.true, sp.And(*(member.service._has_moment(order + 1) for member in self._view.involved))

    def _moment(self, order: int) -> sp.Expr:
        return self._moments.formula(order, False) if order <= _HIGHEST_IN_SUMS else super()._moment(order)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._moments.formula(order, True) if order <= _HIGHEST_IN_SUMS else super()._kth_cumulant(order)

    def _shown_moment(self, order: int) -> sp.Expr:
        return self._moments.formula(order, False, True) if order <= _HIGHEST_IN_SUMS else self._moment(order)

    def _shown_cumulant(self, order: int) -> sp.Expr:
        return self._moments.formula(order, True, True) if order <= _HIGHEST_IN_SUMS else self._kth_cumulant(order)

    def _own_atoms(self) -> Atoms:
        """Those of a customer who finds no work, and whose service and interruptions are all at atoms."""
        view, service = self._view, self._view.own.service
        if not (self._is_sojourn and service._atomic_parts):
            return super()._own_atoms()
        idle = written_out(view.idle)
        if not any(member.service._atomic_parts for member in view.higher):
            rate = sp.Add(*(member.rate for member in view.higher))
            unbroken = ((weight * written_out(mgf_of(part, -rate)), part) for weight, part in service._atomic_parts)
            return [(idle * weight, _tilted(part, -rate)) for weight, part in unbroken]
        spans = [common_divisor(member.service, self._facts) for member in view.ahead]
        span = None if None in spans else common_span(spans, self._facts)
        if span is None:
            raise HypothesisError(
                "under preemption the sojourn time has atoms here, which must lie on one lattice for an inversion; "
                "its moments and its transform are known"
            )
        return [(idle, _Completion(self, span))]


class _Completion(Transformed):
    """A service time with its interruptions, where all service times lie on one lattice."""

    def __init__(self, sojourn: PriorityDelay, span: sp.Expr) -> None:
        super().__init__()
        self._sojourn, self._span = self._keep("sojourn", sojourn), span

    @cached_property
    def _formal(self) -> sp.Expr:
        return mgf_of(self._sojourn._view.own.service, self._sojourn._point)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._sojourn._support

    @property
    def _lattice(self) -> Lattice:
        return Lattice(self._span, self._support[0])

    @cached_property
    def _least_mass(self) -> sp.Expr:
        return _unbroken(self._sojourn._view, self._facts)

    def _singularity(self, facts: Facts) -> sp.Expr:
        """That of the sojourn time, which comes no later and so serves the inversion."""
        return self._sojourn._end_of_transform(facts)


def _stretched(view: View, facts: Facts) -> sp.Expr:
    """η(θ): an amount y of work, with the higher classes that arrive until it is done, has the transform exp(η y)."""
    if not view.higher:
        return THETA
    rates: dict[str, sp.Expr] = {}
    laws = {repr(law): law for _, law in view.higher}
    for rate, law in view.higher:
        rates[repr(law)] = rates.get(repr(law), 0) + rate
    total, (first, *others) = sp.Add(*rates.values()), laws.values()
    service = Mixture([tidy(rate / total, facts) for rate in rates.values()], [first, *others]) if others else first
    return THETA + total * (mgf_of(BusyPeriod(total, service)) - 1)


def _unbroken(view: View, facts: Facts) -> sp.Expr:
    """The probability that a service takes its least time, with no interruption."""

    def mass(law: Law, point: sp.Expr) -> sp.Expr:
        return law._mass_at(point, facts) if law._atomic_parts else sp.S.Zero

    low = view.own.service._support[0]
    breaks = sp.Add(*(rate * (1 - mass(law, sp.S.Zero)) for rate, law in view.higher if view.preemptive))
    return mass(view.own.service, low) * sp.exp(-breaks * low)


def _tilted(law: Law, theta: sp.Expr) -> Law:
    return law if law._support[0] == law._support[1] else law.tilt(theta)
