"""Lundberg's equation, for every model: the positive root of a cumulant function, in closed form if it has one."""

from collections.abc import Iterable, Iterator

import sympy as sp
from flint import fmpq, fmpq_poly

from symq.calculus.convex import THETA, in_variable
from symq.calculus.exact import common_measure
from symq.calculus.factoring import size
from symq.calculus.facts import Facts, inside
from symq.calculus.nodes import Root, derivative, is_closed_form
from symq.calculus.rational import Field, TooLarge
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy

_HIGHEST_DEGREE = 200
_CLOSE_RATES = 8


def lundberg_root(spacing: sp.Expr, work: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr:
    """Where spacing + work, two logarithms of transforms in THETA, turns positive."""
    total = spacing + work
    if (polynomial := _polynomial(total)) is not None:
        found = (root for root in _surds(polynomial) if facts.decide(sp.And(*inside(root, low, high))))
        return next(found, None) or _implicit(total, low, high)
    if (unit := _common_rate(total)) and (polynomial := _polynomial(_in_powers(total, unit))) is not None:
        roots = (sp.log(z) / unit for z in _surds(polynomial) if z > 1)
        return next((r for r in roots if facts.decide(sp.And(*inside(r, low, high)))), None) or _implicit(
            total, low, high
        )
    # Away from 0 the equation has no known root to divide out.
    if _may_be_solvable(total) and (low == 0 or _degree(total) <= 2):
        for form in _forms(spacing, work, facts.on_interval(THETA, low, high)):
            if not isinstance(root := upcrossing(form, THETA, low, high, facts), Root):
                return root
    return _implicit(total, low, high)


def crossing(function: sp.Expr, high: sp.Expr, facts: Facts, also: Iterable[sp.Expr] = ()) -> sp.Expr:
    """Where a function of THETA that starts from 0 downwards turns positive. `also` have their first crossing there."""
    forms = also
    if not forms and _may_be_solvable(function):
        forms = [min(tidy(function, facts.on_interval(THETA, sp.S.Zero, high)), function, key=size)]
    roots = (upcrossing(form, THETA, sp.S.Zero, high, facts) for form in forms)
    return next((root for root in roots if not isinstance(root, Root)), _implicit(function, sp.S.Zero, high))


def poisson_root(rate: sp.Expr, work: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr:
    """The positive root of rate (exp(work) - 1) = THETA."""
    root = lundberg_root(sp.log(rate / (rate + THETA)), work, sp.S.Zero, high, facts)
    return _implicit(rate * (sp.exp(work) - 1) / THETA - 1, sp.S.Zero, high) if isinstance(root, Root) else root


def _forms(spacing: sp.Expr, work: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    """Equations with the same sign. A root of the transforms may leave one of Lambert's type, or a polynomial."""
    weights = [part.as_independent(THETA, as_Add=False)[0] for part in (spacing, work) if part.has(sp.log)]
    for weight in dict.fromkeys([*weights, sp.S.One]):
        if facts.positive(weight):
            yield tidy(sp.exp(work / weight), facts) - tidy(sp.exp(-spacing / weight), facts)
    yield spacing + work


def _may_be_solvable(total: sp.Expr) -> bool:
    """A quick look, which spares a large network the search for closed forms that cannot exist."""
    functions = [node for node in total.atoms(sp.Function) if node.has(THETA)]
    if not is_closed_form(total) or any(not isinstance(node, sp.exp | sp.log) for node in functions):
        return False
    logarithms = [node.args[0] for node in functions if isinstance(node, sp.log)]
    if any(map(_mixes_powers_and_exponentials, logarithms)):
        return False
    if all(len(_rates(transform)) < 2 for transform in logarithms):
        return True
    # Several exponentials leave no equation of Lambert's type, and a quadratic only if their rates are close.
    if any(map(_has_powers, logarithms)):
        return False
    unit = _common_rate(total)
    return not unit or all(abs(rate) <= _CLOSE_RATES * unit for rate in _rates(total))


def _degree(total: sp.Expr) -> int:
    """That of the equation's denominator, for logarithms of rational functions with fractions as weights; else 0."""
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(total) if term.has(THETA)]
    if not all(weight.is_Rational and isinstance(term, sp.log) for weight, term in terms):
        return 0
    unit, degree = common_measure([weight for weight, _ in terms]), 0
    for weight, term in terms:
        try:
            field = Field(term.args[0])
            bottom = field.fraction(term.args[0])[bool(weight > 0)]
        except TooLarge:
            return 0
        if [generator for generator in field.generators if generator.has(THETA)] != [THETA]:
            return 0
        degree += int(abs(weight / unit)) * int(bottom.degrees()[list(field.generators).index(THETA)])
    return degree


def _has_powers(formula: sp.Expr) -> bool:
    """Whether THETA occurs outside the exponentials."""
    return formula == THETA or (not isinstance(formula, sp.exp) and any(map(_has_powers, formula.args)))


def _rates(formula: sp.Expr) -> set[sp.Expr]:
    return {derivative(node.exp, THETA) for node in formula.atoms(sp.exp) if node.has(THETA)}


def _common_rate(total: sp.Expr) -> sp.Expr | None:
    """The largest u such that θ enters through exp(u θ) alone, if all rates are fractions."""
    rates = _rates(total)
    if not rates or any(_has_powers(node.args[0]) for node in total.atoms(sp.log)):
        return None
    drift = total.xreplace(dict.fromkeys(total.atoms(sp.log), sp.S.Zero)).diff(THETA)
    if not all(rate.is_Rational for rate in (*rates, drift)):
        return None
    return common_measure([*rates, drift])


def _in_powers(total: sp.Expr, unit: sp.Expr) -> sp.Expr:
    """The sum with THETA standing for exp(unit * THETA)."""
    powers = {e: THETA ** (e.exp.diff(THETA) / unit) * e.xreplace({THETA: 0}) for e in total.atoms(sp.exp)}
    terms = []
    for weight, term in (term.as_coeff_Mul() for term in sp.Add.make_args(total)):
        if isinstance(term, sp.log):
            terms.append(weight * sp.log(term.args[0].xreplace(powers), evaluate=False))
        else:
            terms.append(weight * (sp.log(THETA) / unit if term == THETA else term))
    return sp.Add(*terms)


def _implicit(function: sp.Expr, low: sp.Expr, high: sp.Expr) -> Root:
    own = sp.Dummy("theta", real=True)
    return Root(in_variable(function, own), own, low, high)


def _surds(polynomial: fmpq_poly) -> Iterator[sp.Expr]:
    """The real roots of the linear and the quadratic factors."""
    for factor, _ in polynomial.factor()[1]:
        c, b, *rest = (sp.Rational(int(k.p), int(k.q)) for k in factor.coeffs())
        if not rest:
            yield -c / b
        elif len(rest) == 1 and (discriminant := b**2 - 4 * rest[0] * c) > 0:
            yield from (sp.together((side * sp.sqrt(discriminant) - b) / (2 * rest[0])) for side in (1, -1))


def _mixes_powers_and_exponentials(transform: sp.Expr) -> bool:
    """As the transform of a uniform law does."""
    exponentials = {node: sp.S.One for node in transform.atoms(sp.exp) if node.has(THETA)}
    factors = sp.Mul.make_args(transform)
    has_sum = any(factor.is_Add and factor.has(*exponentials) for factor in factors)
    return has_sum and any(factor.is_Pow and factor.base == THETA for factor in factors)


def _polynomial(total: sp.Expr) -> fmpq_poly | None:
    """The polynomial with the roots of a sum of logarithms of rational functions, if all numbers are fractions."""
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(total)]
    if not all(weight.is_Rational and isinstance(term, sp.log) for weight, term in terms):
        return None
    unit = common_measure([weight for weight, _ in terms])
    sides = [fmpq_poly([1]), fmpq_poly([1])]
    for weight, term in terms:
        try:
            field = Field(term.args[0])
            fraction = field.fraction(term.args[0])
        except TooLarge:
            return None
        if (
            list(field.generators) != [THETA]
            or abs(weight / unit) * max(p.total_degree() for p in fraction) > _HIGHEST_DEGREE
        ):
            return None
        for side, part in enumerate(fraction[:: 1 if weight > 0 else -1]):
            terms_by_power = (fmpq_poly([0] * int(k) + [fmpq(c)]) for (k,), c in part.terms())
            sides[side] *= sum(terms_by_power, fmpq_poly()) ** int(abs(weight / unit))
    return sides[0] - sides[1]
