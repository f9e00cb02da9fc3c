"""The transform of the stationary wait, or of the maximum of a random walk, by the Wiener–Hopf factorisation.

A factor is a product over roots where one side is rational, and else an integral.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import Notation, Root, is_closed_form, substitute
from symq.calculus.rational import TooLarge, expanded, factor_list, is_zero
from symq.calculus.residues import is_rational
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.engine.formal import mgf_of, moment_of
from symq.laws.law import Law
from symq.models.single_server import decay, lattices
from symq.models.single_server.half_plane import PlainProduct, RootCoefficient
from symq.models.single_server.law import Wait
from symq.models.single_server.pollaczek import by_spitzer, with_heavy_rises
from symq.models.streams.stream import External, Stream, at_tilt, named
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import ASMUSSEN
from symq.results.steps import Equation

_ELSE = '; waiting_decay gives the decay rate, and waiting_tail(x, method="kingman") a bound'
_ROOT = sp.Dummy("r", dummy_index=1)
"""One variable for all nodes over the same roots, so that those are found once."""


@dataclass(frozen=True)
class Rational:
    """A transform top/bottom in THETA, with bottom(0) = 1."""

    top: sp.Expr
    bottom: sp.Expr
    degree: int

    @staticmethod
    def of(mgf: sp.Expr, facts: Facts) -> "Rational | None":
        if not is_rational(mgf, THETA):
            return None
        try:
            top, bottom = expanded(mgf)
        except TooLarge:
            return None
        unit = substitute(bottom, {THETA: 0})
        return Rational(tidy(top / unit, facts), tidy(bottom / unit, facts), int(sp.degree(bottom, THETA)))

    def characteristic(self, other: sp.Expr) -> sp.Expr:
        """bottom * (1 - the product of this transform and the mirrored other one), which has no poles."""
        return self.bottom - self.top * at_tilt(other, THETA)

    def over_roots(self, node: type, other: sp.Expr, known: sp.Expr, *rest: Any) -> sp.Expr:
        r = _ROOT
        scale = sp.Abs(sp.Poly(self.bottom, THETA).LC()) ** sp.Rational(-1, self.degree)
        function = sp.Lambda(r, substitute(self.characteristic(other), {THETA: r}))
        return node(function, sp.S(self.degree - 1), known, scale, *rest)


def stationary_wait(d: Derivation, arrivals: Stream, service: Law) -> Wait:
    """For independent interarrival and service times, and a load below 1."""
    if arrivals._poisson_rate is not None:
        return pollaczek_khinchine(d, arrivals._poisson_rate, service)
    served, spaced = Rational.of(service._mgf, d.facts), Rational.of(arrivals._mgf, d.facts)
    if served and (spaced is None or served.degree <= max(spaced.degree, 2)):
        return _with_rational_service(d, arrivals, service, served)
    if spaced is None:
        return _without_rational_transform(d, arrivals, service)
    return _with_rational_arrivals(d, arrivals, service, spaced)


def decay_rate(arrivals: Stream, service: Law, facts: Facts) -> sp.Expr:
    scratch = Derivation()
    scratch.know(*facts.conditions)
    return scratch.names.unfold(decay.solve_decay(scratch, arrivals, service).value)


def _without_rational_transform(d: Derivation, arrivals: Stream, service: Law) -> Wait:
    gaps = arrivals._gaps
    span = None
    if service._atomic_parts and (gaps is None or gaps._atomic_parts):
        span = None if gaps is None else lattices.step_span(gaps, service, d.facts)
        if gaps is None or span is None:
            raise HypothesisError(
                "where both the interarrival and the service times have atoms, the law of the wait needs them on one "
                f"lattice{_ELSE}"
            )
        found = lattices.by_roots(d, gaps, service, span)
        if found is not None:
            mgf, idle, rate = found
            edge = partial(decay_rate, arrivals, service) if rate is None else lambda _: rate
            return Wait(mgf, idle, span=span, edge=edge)
    spacing = arrivals._mgf if gaps is None else gaps._complex_mgf
    step = sp.powsimp(service._complex_mgf * at_tilt(spacing, THETA), combine="exp")
    if span is None and not is_closed_form(step):
        raise HypothesisError(
            f"where neither transform is rational, the law of the wait needs both in closed form{_ELSE}"
        )
    if service._end_of_transform(d.facts) == 0:
        if gaps is None or span is not None or service._support[0] == -sp.oo or not _is_light(gaps, d.facts):
            raise HypothesisError(
                "under heavy-tailed service, the law of the wait needs interarrival times with a rational transform, "
                "or light-tailed ones and no common lattice; waiting_tail(x) gives the asymptote"
            )
        return with_heavy_rises(d, step, service, gaps)
    root = d.names.unfold(decay.named_root(d, decay.waiting_decay(d, arrivals, service)))
    rising = _rising_poles(step, d.facts) if service._support[0] == -sp.oo else None
    if rising is not None:
        return _over_poles(d, rising, at_tilt(d.tidy(step * rising.bottom), THETA), named(d, "s_W", root))
    ends = [] if gaps is None else [gaps._support[1] - service._support[0], service._support[1] - gaps._support[0]]
    return by_spitzer(d, step, root, span, ends)


def _is_light(law: Law, facts: Facts) -> bool:
    edge = law._end_of_transform(facts)
    return edge == sp.oo or facts.positive(edge)


def _rising_poles(step: sp.Expr, facts: Facts) -> Rational | None:
    """The poles in the right half-plane of a two-sided step with a rational transform, if all its poles are real."""
    if not is_rational(step, THETA):
        return None
    bottom, degree = sp.S.One, 0
    for factor, power in factor_list(step)[1]:
        if power > 0 or not factor.has(THETA):
            continue
        slope = factor.diff(THETA)
        side = None if slope.has(THETA) else facts.sign(-factor.xreplace({THETA: 0}) / slope)
        if side is None:
            return None
        if side > 0:
            bottom, degree = bottom * (factor / factor.xreplace({THETA: 0})) ** -power, degree - power
    return Rational(sp.S.One, bottom, degree)


def pollaczek_khinchine(d: Derivation, rate: sp.Expr, service: Law) -> Wait:
    load = d.tidy(rate * service._mean)
    rho, s = d.define("rho", load, "the load"), letter("s")
    d.step(
        "With {b} the transform of the service time, the Pollaczek–Khinchine formula gives that of the waiting time:",
        Equation(applied("w", s), (1 - rho) * s / (s - rate * (1 - applied("b", s)))),
        b=applied("b", s),
        source=ASMUSSEN.at("Chapter VIII"),
    )
    return Wait((1 - rate * moment_of(service)) * THETA / (THETA - rate * (mgf_of(service) - 1)), 1 - load)


def _with_rational_service(d: Derivation, arrivals: Stream, service: Law, served: Rational) -> Wait:
    return _over_poles(d, served, arrivals._mgf, _first_root(d, arrivals, service, served))


def _over_poles(d: Derivation, served: Rational, other: sp.Expr, first: sp.Expr) -> Wait:
    state_factorisation(d, "service")
    others, product, roots = _other_roots(d, served, other, first)
    leading = sp.Poly(served.bottom, THETA).LC() * (-1) ** served.degree
    explicit = (first, *roots) if served.degree <= 2 else ()
    return Wait(served.bottom / ((1 - THETA / first) * others), leading * first * product, explicit)


def _first_root(d: Derivation, arrivals: Stream, service: Law, served: Rational) -> sp.Expr:
    """The decay rate. A pole of the service's transform makes it a root, whatever the interarrival times are."""
    if not (isinstance(arrivals, External) and arrivals._is_generic):
        return decay.named_root(d, decay.waiting_decay(d, arrivals, service))
    root = Root.of(-served.characteristic(arrivals._mgf), THETA, 0, service._end_of_transform(d.facts))
    d.know(root > 0)
    return d.define("s_W", root, decay.MEANING)


def _with_rational_arrivals(d: Derivation, arrivals: Stream, service: Law, spaced: Rational) -> Wait:
    state_factorisation(d, "interarrival")
    others, product, _ = _other_roots(d, spaced, service._mgf, sp.S.Zero)
    slack, top, bottom = arrivals._mean - service._mean, at_tilt(spaced.top, THETA), at_tilt(spaced.bottom, THETA)
    leading = sp.Poly(bottom, THETA).LC()
    if sp.degree(top, THETA) == spaced.degree:  # Customers may arrive together.
        leading -= sp.Poly(top, THETA).LC() * service._mass_at(sp.S.Zero, d.facts)
    mgf = slack * THETA * at_tilt(others, THETA) / (bottom - top * mgf_of(service))
    return Wait(mgf, slack / (product * leading))


def _other_roots(
    d: Derivation, rational: Rational, other: sp.Expr, first: sp.Expr
) -> tuple[sp.Expr, sp.Expr, list[sp.Expr]]:
    """Over the roots r to the right of the first: the product of 1 - THETA/r, that of r, and the explicit ones."""
    if rational.degree > 2:
        coefficients = [rational.over_roots(RootCoefficient, other, first, sp.S(k)) for k in range(1, rational.degree)]
        names = [d.define(f"e_{k}", value) for k, value in enumerate(coefficients, 1)]
        polynomial = sp.Add(1, *(name * THETA**k for k, name in enumerate(names, 1)))
        return polynomial, rational.over_roots(PlainProduct, other, first), []
    roots = [second_root(d, rational, other, first)] if rational.degree == 2 else []
    return sp.Mul(*(1 - THETA / r for r in roots)), sp.Mul(*roots), roots


def second_root(d: Derivation, rational: Rational, other: sp.Expr, first: sp.Expr) -> sp.Expr:
    """Two roots are both real, and the characteristic function is negative between them."""
    function, low = rational.characteristic(other), d.names.unfold(first)
    curvature, slope, _ = sp.Poly(rational.bottom, THETA).all_coeffs()
    if rational.top == 1 and isinstance(other, sp.exp) and is_zero(slope**2 - 4 * curvature):
        # Two equal phases against constant times: the square root of the equation is of Lambert's type.
        function, low = -1 - slope * THETA / 2 - sp.exp(at_tilt(other.exp, THETA) / 2), sp.S.Zero
    root = upcrossing(function, THETA, low, sp.oo, d.facts.given(sp.Gt(low, 0)) if low != 0 else d.facts)
    root = root if is_closed_form(root) else Root.of(function, THETA, first, sp.oo)
    return named(d, "r", root, "the other root in the half-plane")


def state_factorisation(d: Derivation, side: str) -> None:
    d.step(
        "The transform of the {side} times is rational. So one Wiener–Hopf factor of {walk} is rational too, with the "
        "zeros that lie in its half-plane, and it determines the transform of the wait.",
        side=side,
        walk=Notation("1 - M_A(-theta)*M_B(theta)", r"1 - M_A(-\theta)\,M_B(\theta)"),
        source=ASMUSSEN.at("Chapter VIII"),
    )
