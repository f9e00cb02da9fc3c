"""The wait where service less interarrival time lies on a lattice, and one side has a rational generating function."""

from dataclasses import dataclass

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import factored
from symq.calculus.facts import Facts
from symq.calculus.nodes import Notation, substitute
from symq.calculus.rational import TooLarge, coefficients, expanded
from symq.calculus.residues import is_rational
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.laws.engine.formal import mgf_of, moment_of
from symq.laws.engine.transforms import generating_function, moved
from symq.laws.law import Law
from symq.laws.mixing import common_span
from symq.models.single_server.circle import DiscRoots
from symq.models.single_server.solved import Answer, Problem
from symq.models.streams.stream import named
from symq.results.derivation import Derivation
from symq.results.sources import ASMUSSEN

_R = sp.Dummy("r", dummy_index=3)
_MOST_ROOTS = 12
"""Beyond so many, one integral is shorter than the polynomial."""
_MOST_ROOTS_IF_HEAVY = 200


class _Roots(Problem):
    """(g, count, known)."""

    solver = DiscRoots

    def shown(self, question: str, *arguments: sp.Basic) -> sp.Basic:
        text, latex = "#2 = 0, |#1| < 1", r"#2 = 0 \\ |#1| < 1"
        if self.args[2] != 1:
            text, latex = text + ", #1 != #4", latex + r",\ #1 \ne #4"
        templates = f"[x**#3] prod(1 - #1*x over {text})", rf"[x^{{#3}}] \prod_{{\substack{{{latex}}}}} (1 - #1 x)"
        return Notation(*templates, self.function.variables[0], self.function.expr, *arguments, self.args[2])


@dataclass(frozen=True)
class _Side:
    """A step's generating function in _R is top/bottom times `other`. The zeros of bottom lie in the unit disc."""

    top: sp.Expr
    bottom: sp.Expr
    other: sp.Expr

    @staticmethod
    def of(own: sp.Expr, shift: sp.Expr, other: sp.Expr, facts: Facts) -> "_Side | None":
        if not is_rational(own, _R):
            return None
        try:
            top, bottom = expanded(_R**shift * own.xreplace({_R: 1 / _R}))
        except TooLarge:
            return None
        unit = bottom.xreplace({_R: 1})
        return _Side(tidy(top / unit, facts), tidy(bottom / unit, facts), other)

    @property
    def degree(self) -> int:
        return int(sp.degree(self.bottom, _R))

    @property
    def characteristic(self) -> sp.Expr:
        return self.bottom - self.top * self.other

    def without_unit_root(self, facts: Facts) -> sp.Expr:
        quotient = self.characteristic / (_R - 1)
        return factored(quotient, facts) if is_rational(quotient, _R) else quotient

    def coefficients(self, d: Derivation, count: int, known: sp.Expr) -> list[sp.Expr]:
        """Of the product of 1 - r x over the roots in the disc, but the known one."""
        problem = _Roots(sp.Lambda(_R, self.characteristic), count, known)
        return [sp.S.One, *(d.define(f"e_{k}", Answer(problem, "coefficient", k)) for k in range(1, count + 1))]


def step_span(gaps: Law, service: Law, facts: Facts) -> sp.Expr | None:
    """The largest number of which service less interarrival time is always a multiple."""
    ours, theirs = service._lattice, gaps._lattice
    if ours is None or theirs is None:
        return None
    return common_span([ours.span, theirs.span, ours.offset - theirs.offset], facts)


def by_roots(d: Derivation, gaps: Law, service: Law, span: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr | None] | None:
    """E exp(THETA W), P(W = 0), and the decay rate if it is one of the roots. None if there would be too many."""
    if service._support[0] == -sp.oo:
        return None
    shift = d.tidy((service._support[0] - gaps._support[0]) / span)
    spaced, served = (
        generating_function(moved(law._complex_mgf, -law._support[0]), _R, span) for law in (gaps, service)
    )
    by_service, by_arrivals = _Side.of(served, -shift, spaced, d.facts), _Side.of(spaced, shift, served, d.facts)
    if by_service and by_service.degree <= min(by_arrivals.degree if by_arrivals else _MOST_ROOTS, _MOST_ROOTS):
        _state(d, "service")
        return _with_rational_service(d, by_service, service, span)
    if by_arrivals and (
        by_arrivals.degree <= _MOST_ROOTS
        or (by_arrivals.degree <= _MOST_ROOTS_IF_HEAVY and service._end_of_transform(d.facts) == 0)
    ):
        _state(d, "interarrival")
        return _with_rational_arrivals(d, by_arrivals, gaps, service, span)
    return None


def _with_rational_service(d: Derivation, side: _Side, service: Law, span: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The roots are the reciprocals of the poles of the generating function of the wait."""
    z, low = sp.exp(span * THETA), d.tidy(sp.exp(-span * service._end_of_transform(d.facts)))
    root = upcrossing(-side.without_unit_root(d.facts), _R, low, sp.S.One, d.facts)
    first = named(d, "sigma", root, "the largest root in the unit disc")
    d.know(root > 0, root < 1)
    others = side.coefficients(d, side.degree - 1, root)
    at_one = (1 - first) * sp.Add(*others)
    bottom = coefficients(side.bottom, _R)
    return at_one * _at(bottom, z) / ((1 - first * z) * _at(others, z)), at_one * bottom[0], -sp.log(root) / span


def _with_rational_arrivals(
    d: Derivation, side: _Side, gaps: Law, service: Law, span: sp.Expr
) -> tuple[sp.Expr, sp.Expr, None]:
    """The roots are zeros of the denominator at which a generating function must stay finite."""
    z, least = sp.exp(span * THETA), service._support[0]
    if side.degree == 2:
        root = upcrossing(side.without_unit_root(d.facts), _R, sp.S.NegativeOne, sp.S.One, d.facts)
        others = [sp.S.One, -named(d, "r", root, "the root in the unit disc")]
    else:
        others = side.coefficients(d, side.degree - 1, sp.S.One)
    top, bottom = (part.xreplace({_R: z}) for part in (side.top, side.bottom))
    scale = 1 / (span * sp.Add(*others))
    denominator = bottom - top * sp.exp(-least * THETA) * mgf_of(service)
    mgf = scale * (gaps._mean - moment_of(service)) * (z - 1) * _at(others[::-1], z) / denominator
    at_zero = substitute(side.top * service._mass_at(least, d.facts) - side.bottom, {_R: 0})
    return mgf, scale * (gaps._mean - service._mean) * others[-1] / at_zero, None


def _at(ascending: list[sp.Expr], z: sp.Expr) -> sp.Expr:
    return sp.Add(*(coefficient * z**k for k, coefficient in enumerate(ascending)))


def _state(d: Derivation, side: str) -> None:
    d.step(
        "Service less interarrival time lies on a lattice, and the generating function of the {side} times is "
        "rational. So one Wiener–Hopf factor is rational too. Its zeros are the roots in the unit disc, which Rouché's "
        "theorem counts, and it determines the generating function of the wait.",
        side=side,
        source=ASMUSSEN.at("Chapter VIII"),
    )
