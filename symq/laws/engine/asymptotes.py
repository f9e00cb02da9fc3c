"""The tail of a law from the singularities of its transform, or from a saddle point where it has none of that kind.

The transfer theorem is that of Flajolet and Odlyzko (1990): h**a at the singularity gives x**(-a - 1)/Γ(-a).
"""

import math
from itertools import islice

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.nodes import Implicit, Named, as_basic, is_closed_form, subexpressions, substitute, terms_in
from symq.calculus.power_series import NotAnalytic
from symq.calculus.rational import factor_list
from symq.calculus.residues import is_rational
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.errors import SymqError, UndecidedError
from symq.laws.engine.inversion import whole_span
from symq.laws.engine.local import Local, Term
from symq.laws.engine.transforms import generating_function, is_atomic, moved
from symq.laws.protocol import Distribution
from symq.laws.tails.orders import X, sign
from symq.results.notation import letter

_LONGEST_PERIOD = 12
_LONGEST_UNNAMED = 30
_NEAR = 1e-9
_PERIODIC = (
    "the transform has further singularities as near as the real one, so the tail has a periodic factor that is not "
    "covered; survival gives the exact tail"
)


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
        _require_alone_on_line(mgf, edge, facts)
        edge = named_if_long(edge, "gamma", "the singularity nearest to the origin")
        local = Local.at((mgf - int(edge == 0)) / THETA, edge, facts)
        return [_transferred(term, X, facts) * sp.exp(-edge * X) for term in islice(local.singular_terms(), count)]
    z, n = sp.Dummy("z", real=True), sp.floor((X - low) / span)
    function, radius = generating_function(moved(mgf, -low), z, span), tidy(sp.exp(span * edge), facts)
    sides = _sides_of_circle(function, z, radius, facts)
    radius = named_if_long(radius, "R", "the radius of convergence")
    terms: dict[tuple[sp.Expr, int], sp.Expr] = {}
    for side in sides:
        local = Local((int(edge == 0) - function) / (1 - z), z, lambda h, at=side * radius: at * sp.exp(-h), facts)  # type: ignore[misc]
        for term in islice(local.singular_terms(), count):
            key = term.power, term.logs
            terms[key] = terms.get(key, 0) + _transferred(term, n, facts) * sp.S(side) ** n
    powers = sorted(terms, key=lambda key: (sum(sign(key[0] - other, facts) for other, _ in terms), -key[1]))
    return [terms[key] * tidy(1 / radius, facts) ** n for key in powers[:count]]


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
    gaps = (sp.And(term.power > k, term.power < k + 1) for k in range(-1, _LONGEST_PERIOD))
    if term.power.free_symbols and not facts.positive(-term.power) and not any(map(facts.decide, gaps)):
        raise UndecidedError(f"the tail depends on whether {term.power} is a whole number: assume its range")
    log = sp.Dummy("L", real=True)
    factor = (inverse_gamma * sp.exp(-a * log)).diff(a, term.logs) * sp.exp(a * log)
    factor = sp.expand(factor).xreplace({a: term.power, log: sp.log(x)})
    return tidy(term.weight * factor, facts) * x ** (-term.power - 1)


def _factors(function: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Those whose zeros may be singularities."""
    if is_rational(function, variable):
        return [factor for factor, power in factor_list(function)[1] if power < 0 and factor.has(variable)]
    bases = []
    for node in subexpressions(function):
        if isinstance(node, sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
            bases.append(node.args[0])
        elif isinstance(node, sp.LambertW):
            bases.append(node.args[0] + sp.exp(-1))
    inside = [base for base in bases if variable in base.free_symbols <= function.free_symbols]
    return [factor for base in inside for factor, _ in factor_list(base)[1] if factor.has(variable)]


def _in_numbers(
    factors: list[sp.Expr], variable: sp.Symbol, point: sp.Expr, facts: Facts
) -> tuple[list[sp.Expr], float]:
    """The factors and the point at one admissible choice of the parameters."""
    symbols = set().union(point.free_symbols, *(factor.free_symbols for factor in factors)) - {variable}
    sample = next(facts.samples(symbols, 1), None) if symbols else {}
    try:
        if sample is None:
            raise SymqError
        return [substitute(factor, sample) for factor in factors], float(Implicit.evaluator(point, 20, sample))
    except SymqError:
        raise UndecidedError("the other singularities of the transform depend on the parameters; give values") from None


def _zeros(factor: sp.Expr, variable: sp.Symbol) -> list[complex]:
    polynomial = factor.as_poly(variable) if is_rational(factor, variable) else None
    return (
        []
        if polynomial is None
        else list(map(complex, sp.Poly([c.evalf(30) for c in polynomial.all_coeffs()], variable).nroots(20, 500)))
    )


def _is_near_zero(factor: sp.Expr, variable: sp.Symbol, point: complex) -> bool:
    if any(variable in node.free_symbols for node in factor.atoms(Implicit, sp.Integral, sp.Sum)):
        return False
    terms = [sp.N(term.xreplace({variable: sp.S(point)})) for term in sp.Add.make_args(factor)]
    if not all(term.is_number and term.is_finite for term in terms):
        return False
    return abs(sum(map(complex, terms))) < math.sqrt(_NEAR) * max(abs(complex(term)) for term in terms)


def _require_alone_on_line(mgf: sp.Expr, edge: sp.Expr, facts: Facts) -> None:
    suspects = [factor for factor in _factors(mgf, THETA) if factor.diff(THETA).has(THETA)]
    suspects = [factor for factor in suspects if _period(factor) is not None or is_rational(factor, THETA)]
    factors, real = _in_numbers(suspects, THETA, edge, facts) if suspects and edge != 0 else ([], 0.0)
    for factor in factors:
        beside = any(abs(zero.real - real) < _NEAR * real < abs(zero.imag) for zero in _zeros(factor, THETA))
        if beside or (_period(factor) is not None and _is_near_zero(factor, THETA, real)):
            raise UndecidedError(_PERIODIC)


def _sides_of_circle(function: sp.Expr, z: sp.Symbol, radius: sp.Expr, facts: Facts) -> list[int]:
    """1, and -1 too if the function is singular at the far side of its circle."""
    suspects = _factors(function, z)
    factors, reach = _in_numbers(suspects, z, radius, facts) if suspects else ([], 1.0)
    turns = {sp.Rational(j, p) for p in range(2, _LONGEST_PERIOD + 1) for j in range(1, p // 2 + 1)}
    others = [zero / reach for factor in factors for zero in _zeros(factor, z) if abs(abs(zero) / reach - 1) < _NEAR]
    for factor in (factor for factor in factors if not is_rational(factor, z)):
        units = (complex(math.cos(2 * math.pi * turn), math.sin(2 * math.pi * turn)) for turn in turns)
        others += [unit for unit in units if _is_near_zero(factor, z, reach * unit)]
    if any(abs(other.imag) > math.sqrt(_NEAR) for other in others):
        raise UndecidedError(_PERIODIC)
    return [1, -1] if any(other.real < 0 for other in others) else [1]


def _period(function: sp.Expr) -> sp.Expr | None:
    """The span h, if the function depends on exp(h THETA) alone."""
    growths = [node for node in function.atoms(sp.exp) if node.has(THETA) and not node.exp.diff(THETA).has(THETA)]
    if not growths or function.xreplace({node: sp.Dummy() for node in growths}).has(THETA):
        return None
    rates = [node.exp.diff(THETA) for node in growths]
    ratios = [rate / rates[0] for rate in rates]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    return sp.Abs(rates[0]) * sp.Rational(math.gcd(*(r.p for r in ratios)), math.lcm(*(r.q for r in ratios)))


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
    periods = [_period(term) for term in sp.Add.make_args(growth)]
    if span is None:
        is_smooth = all(period is None for period in periods)
    else:
        own = _period(growth)
        is_smooth = (
            own is not None and facts.sign(own - span) == 0 and (edge == sp.oo or facts.sign(periods[0] - span) == 0)
        )
    if not (blows_up and is_smooth):
        raise UndecidedError(unknown)
