"""The tail of a law from the singularities of its transform, or from a saddle point where it has none of that kind.

The transfer theorem is that of Flajolet and Odlyzko (1990): h**a at the singularity gives x**(-a - 1)/Γ(-a).
"""

from collections import defaultdict
from itertools import islice
from typing import NamedTuple

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.nodes import Named, as_basic, is_closed_form, substitute, terms_in
from symq.calculus.power_series import NotAnalytic
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.errors import UndecidedError
from symq.laws.engine import neighbours
from symq.laws.engine.inversion import whole_span
from symq.laws.engine.local import Local, Term
from symq.laws.engine.transforms import generating_function, is_atomic, moved
from symq.laws.protocol import Distribution
from symq.laws.tails.orders import X, sign
from symq.results.notation import letter

_HIGHEST_POWER = 12
_LONGEST_UNNAMED = 30
_PLACE = sp.Dummy("zeta", real=True)
"""A complex singularity, for as long as the algebra is real."""

_Terms = dict[tuple[sp.Expr, int], sp.Expr]
"""Terms of a tail, by the power and the number of logarithms of the singular term that gives each."""


class _Pair(NamedTuple):
    """A complex singularity and its conjugate: the two parts of its place, and the angle by which it turns the tail."""

    place: tuple[sp.Expr, sp.Expr]
    angle: sp.Expr

    def together(self, term: sp.Expr, facts: Facts) -> sp.Expr:
        """Twice the real part of term * exp(-i angle)."""
        rest, weight = term.as_independent(_PLACE, as_Add=False)
        real, imaginary = (tidy(part, facts) for part in neighbours.real_and_imaginary(weight, _PLACE, self.place))
        return 2 * rest * (real * sp.cos(self.angle) + imaginary * sp.sin(self.angle))


def by_singularity(law: Distribution, edge: sp.Expr, facts: Facts, count: int = 1) -> list[sp.Expr]:
    """Up to `count` terms in X. A pole has as many as its order; the rest is exponentially smaller."""
    low, span = law._support[0], whole_span(law)
    if span is None and is_atomic(law):
        raise UndecidedError("the tail of a law with nothing but atoms needs a lattice and a least value")
    stand_in = law._stand_in(count)
    if stand_in is None:
        return _by_expansion(law._complex_mgf, edge, low, span, facts, count)
    terms = _by_expansion(stand_in.mgf, stand_in.edge, low, span, facts.given(stand_in.edge > 0), count)
    return [term.xreplace(stand_in.values) for term in terms]


def _by_expansion(
    mgf: sp.Expr, edge: sp.Expr, low: sp.Expr, span: sp.Expr | None, facts: Facts, count: int
) -> list[sp.Expr]:
    if span is None:
        return _on_line(mgf, edge, facts, count)
    offset = sp.S.Zero if tidy(low / span, facts).is_integer else low
    z, n = sp.Dummy("z", real=True), sp.floor((X - offset) / span)
    function, radius = generating_function(moved(mgf, -offset), z, span), tidy(sp.exp(span * edge), facts)
    return _on_circle((int(edge == 0) - function) / (1 - z), z, radius, n, facts, count)


def _on_line(mgf: sp.Expr, edge: sp.Expr, facts: Facts, count: int) -> list[sp.Expr]:
    # At 0 the first term needs no such test, by Karamata's theorem for monotone functions.
    pairs = neighbours.beside_on_line(mgf, edge, facts) if edge != 0 or count > 1 else []
    edge = named_if_long(edge, "gamma", "the singularity nearest to the origin")
    function = (mgf - int(edge == 0)) / THETA
    terms = _terms(Local.at(function, edge, facts), X, facts, count)
    for factor, height in pairs:
        local = Local.at(neighbours.with_zero_at(function, THETA, factor, _PLACE), _PLACE, facts)
        for key, term in _terms(local, X, facts, count, _Pair((edge, height), height * X)).items():
            terms[key] += term
    return [term * sp.exp(-edge * X) for term in _largest(terms, facts, count)]


def _on_circle(function: sp.Expr, z: sp.Symbol, radius: sp.Expr, n: sp.Expr, facts: Facts, count: int) -> list[sp.Expr]:
    turns = neighbours.turns_on_circle(function, z, radius, facts)
    radius = named_if_long(radius, "R", "the radius of convergence")
    terms: _Terms = defaultdict(lambda: sp.S.Zero)
    for turn, factors in turns.items():
        side = sp.cos(2 * sp.pi * turn)
        if abs(side) == 1:
            local = Local(function, z, lambda h, at=side * radius: at * sp.exp(-h), facts)  # type: ignore[misc]
            found = {key: term * side**n for key, term in _terms(local, n, facts, count).items()}
        else:
            turned = neighbours.turned(function, z, factors, turn.q, radius, _PLACE)
            pair = _Pair((radius * side, radius * sp.sin(2 * sp.pi * turn)), 2 * sp.pi * turn * n)
            found = _terms(Local(turned, z, lambda h: sp.exp(-h), facts), n, facts, count, pair)
        for key, term in found.items():
            terms[key] += term
    return [term * tidy(1 / radius, facts) ** n for term in _largest(terms, facts, count)]


def _terms(local: Local, x: sp.Expr, facts: Facts, count: int, pair: _Pair | None = None) -> _Terms:
    """What one singularity gives to the tail, or a complex pair."""
    terms = (((term.power, term.logs), _transferred(term, x, facts)) for term in local.singular_terms())
    real = ((key, term if pair is None else pair.together(term, facts)) for key, term in terms)
    return defaultdict(lambda: sp.S.Zero, islice(((key, term) for key, term in real if term != 0), count))


def _largest(terms: _Terms, facts: Facts, count: int) -> list[sp.Expr]:
    ranked = sorted(terms, key=lambda key: (sum(sign(key[0] - other, facts) for other, _ in terms), -key[1]))
    return [terms[key] for key in ranked[:count]]


def by_saddle_point(law: Distribution, facts: Facts) -> sp.Expr:
    """Hayman's formula, for a transform that is the exponential of a function that blows up at its end."""
    cumulant, span, low = law._cumulant, whole_span(law), law._support[0]
    edge = cumulant.upper.point
    growths = (factor.exp for factor in sp.Mul.make_args(law._complex_mgf) if isinstance(factor, sp.exp))
    growth = sp.Add(
        *(term for exponent in growths for term in terms_in(exponent, THETA) if term.diff(THETA).has(THETA))
    )
    _require_admissible(growth, edge, span, is_atomic(law), facts)
    level = X if span is None else low + span * (sp.floor((X - low) / span) + 1)
    y = sp.Dummy("x", positive=True)
    far = facts.given(y > law._mean) if facts.decide(law._has_moment(1)) else facts
    point = upcrossing(cumulant.derivative(order=1) - y, THETA, sp.S.Zero, edge, far)
    point = point if is_closed_form(point) else named_if_long(point, "eta", "the saddle point")
    weight = 1 / THETA if span is None else span / (1 - sp.exp(-span * THETA))
    within = cumulant.within(facts).given(THETA > 0)
    bend = tidy(cumulant.derivative(order=2), within)
    parts = (weight / sp.sqrt(2 * sp.pi * bend), cumulant.formula - THETA * y)
    factor, exponent = (tidy(substitute(part, {THETA: point}), far) for part in parts)
    return substitute(factor * sp.exp(exponent), {y: level})


def named_if_long(point: sp.Expr, name: str, meaning: str) -> sp.Expr:
    is_plain = is_closed_form(point) and not point.has(sp.LambertW) and size(point) <= _LONGEST_UNNAMED
    return point if is_plain or isinstance(point, Named) else Named(letter(name), point, as_basic(meaning))


def _transferred(term: Term, x: sp.Expr, facts: Facts) -> sp.Expr:
    """A power of the logarithm is a derivative with respect to the exponent."""
    a = sp.Dummy("a", real=True)
    is_whole = term.power.is_integer and term.power.is_nonnegative
    inverse_gamma = -sp.sin(sp.pi * a) * sp.gamma(1 + a) / sp.pi if is_whole else 1 / sp.gamma(-a)
    is_open = term.power.free_symbols and not facts.positive(-term.power)
    if is_open and not facts.between_whole_numbers(term.power, range(-1, _HIGHEST_POWER)):
        raise UndecidedError(f"the tail depends on whether {term.power} is a whole number: assume its range")
    log = sp.Dummy("L", real=True)
    factor = (inverse_gamma * sp.exp(-a * log)).diff(a, term.logs) * sp.exp(a * log)
    factor = sp.expand(factor).xreplace({a: term.power, log: sp.log(x)})
    return tidy(term.weight * factor, facts) * x ** (-term.power - 1)


def _require_admissible(growth: sp.Expr, edge: sp.Expr, span: sp.Expr | None, atomic: bool, facts: Facts) -> None:
    """Under the tilt the law must be locally Gaussian: many terms, and no lattice coarser than its own."""
    unknown = "the tail is light, but has neither a singularity nor a saddle point of a kind that is covered"
    if growth == 0 or (atomic and span is None):
        raise UndecidedError(unknown)
    if edge == sp.oo:
        blows_up = limit(growth / THETA, THETA, sp.oo, -1, facts) == sp.oo
    else:
        try:
            first = next(Local.at(growth, edge, facts).terms(1))
            blows_up = sign(first.power, facts) < 0 and sign(first.weight, facts) > 0
        except NotAnalytic:
            blows_up = False
    periods = [neighbours.period(term) for term in sp.Add.make_args(growth)]
    if span is None:
        is_smooth = all(period is None for period in periods)
    else:
        own = neighbours.period(growth)
        is_smooth = (
            own is not None and facts.sign(own - span) == 0 and (edge == sp.oo or facts.sign(periods[0] - span) == 0)
        )
    if not (blows_up and is_smooth):
        raise UndecidedError(unknown)
