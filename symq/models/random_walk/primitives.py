"""The integral of a cumulant function from 0, by rule: logarithms give elementary functions or dilogarithms."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate, kernels
from symq.calculus.nodes import is_closed_form, substitute
from symq.calculus.rational import TooLarge, factor_list, is_zero
from symq.calculus.special import polylog
from symq.calculus.tidy import tidy

_LONGEST = 150


def split_logarithms(formula: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The same function, with each logarithm cut into factors that are 1 at 0. None if that cannot be done.

    The factors keep their sign, since the transform is finite and positive from 0 on.
    """
    if not is_closed_form(formula) or size(formula) > _LONGEST or formula.has(sp.Piecewise):
        return None
    split = {}
    for logarithm in (node for node in formula.atoms(sp.log) if node.has(THETA)):
        terms = [sp.log(_at(logarithm.args[0], 0))]
        for base, power in _factors(logarithm.args[0]):
            if is_zero(start := _at(base, 0)) or start.has(sp.nan, sp.zoo) or power.has(THETA):
                return None
            is_exponential = isinstance(base, sp.exp)
            terms.append(power * (base.args[0] - _at(base.args[0], 0) if is_exponential else sp.log(base / start)))
        split[logarithm] = sp.Add(*terms)
    constant, moving = sp.expand_mul(formula.xreplace(split), deep=False).as_independent(THETA, as_Add=True)
    return None if (whole := tidy(constant, facts) + moving).has(sp.nan, sp.zoo) else whole


def primitive(formula: sp.Expr, end: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The integral from 0 to a positive end of a formula from `split_logarithms`, or None where no rule applies."""
    weight, moving = formula.as_independent(THETA, as_Add=False)
    if moving.is_Add:
        parts = [primitive(term, end, facts) for term in moving.args]
        return None if None in parts else sp.Add(*(weight * part for part in parts))
    rules = (_logarithm,) if isinstance(moving, sp.log) else (_kernel, _over_linear, _root_of_quadratic)
    found = next((value for rule in rules if (value := rule(moving, end, facts)) is not None), None)
    return None if found is None else weight * found


def _at(expr: sp.Expr, point: sp.Expr) -> sp.Expr:
    return substitute(expr, {THETA: point})


def _factors(product: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    found = []
    for factor in (factor for factor in sp.Mul.make_args(product) if factor.has(THETA)):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        try:
            # A sum of two exponentials is as far as the rule for it needs to go.
            is_plain = not base.is_Add or (len(base.args) == 2 and not sp.denom(sp.together(base)).has(THETA))
            inner = [(base, 1)] if is_plain and base.has(sp.exp) else factor_list(base)[1]
        except TooLarge:
            inner = [(base, 1)]
        found += [(part, power * multiple) for part, multiple in inner if part.has(THETA)]
    return found


def _coefficients(expr: sp.Expr) -> list[sp.Expr] | None:
    """Those of a polynomial in THETA, from the constant term up."""
    return sp.Poly(expr, THETA).all_coeffs()[::-1] if expr.is_polynomial(THETA) else None


def _kernel(formula: sp.Expr, end: sp.Expr, facts: Facts) -> sp.Expr | None:
    value = integrate(formula, THETA, 0, end, facts)
    return value if is_closed_form(value) else None


def _over_linear(formula: sp.Expr, end: sp.Expr, facts: Facts) -> sp.Expr | None:
    """A polynomial times a power of one linear function, which becomes the variable."""
    powers = [node for node in formula.atoms(sp.Pow) if node.base.has(THETA) and not node.base.is_Symbol]
    bases = {node.base for node in powers if not (node.exp.is_Integer and node.exp > 0)}
    if len(bases) != 1 or len(line := _coefficients(base := bases.pop()) or []) != 2 or not facts.sign(line[0]):
        return None
    start, slope = line
    u = sp.Dummy("u", positive=True)
    moved = _at(formula.xreplace({base: start * u}), start * (u - 1) / slope)
    terms = kernels(moved, u, facts)
    if terms is None or any(kernel.shift != 0 or kernel.rate != 0 or kernel.bend != 0 for kernel in terms):
        return None
    top, total = 1 + slope * end / start, []
    for kernel, weight in terms.items():
        order = kernel.power + 1
        if order != 0 and not facts.sign(order):
            return None
        total.append(weight * (sp.log(top) if order == 0 else (top**order - 1) / order))
    return start / slope * sp.Add(*total)


def _root_of_quadratic(formula: sp.Expr, end: sp.Expr, facts: Facts) -> sp.Expr | None:
    if not (formula.is_Pow and formula.exp == sp.S.Half) or len(terms := _coefficients(formula.base) or []) != 3:
        return None
    c, b, a = terms
    gap = tidy(4 * a * c - b**2, facts)
    if not (facts.positive(a) and facts.positive(gap)):
        return None
    slope = 2 * a * THETA + b
    whole = slope * formula / (4 * a) + gap * sp.asinh(slope / sp.sqrt(gap)) / (8 * a ** sp.Rational(3, 2))
    return _at(whole, end) - _at(whole, 0)


def _logarithm(formula: sp.Expr, end: sp.Expr, facts: Facts) -> sp.Expr | None:
    argument = formula.args[0]
    if not is_zero(_at(argument, 0) - 1):
        return None
    if (terms := _coefficients(argument)) is not None:
        return _log_polynomial(terms, _at(formula, end), end, facts)
    found = kernels(argument, THETA, facts)
    if found is None or any(kernel.power != 0 or kernel.bend != 0 for kernel in found):
        return None
    return _log_exponentials({kernel.rate: weight for kernel, weight in found.items()}, end, facts)


def _log_polynomial(terms: list[sp.Expr], last: sp.Expr, end: sp.Expr, facts: Facts) -> sp.Expr | None:
    """For 1 + bθ or 1 + bθ + aθ², whose logarithm at the end is `last`."""
    if len(terms) == 2:
        return (end + 1 / terms[1]) * last - end if facts.sign(terms[1]) else None
    if len(terms) != 3 or not facts.sign(terms[2]):
        return None
    _, b, a = terms
    discriminant = tidy(b**2 - 4 * a, facts)
    if not (sign := facts.sign(discriminant)):
        return None
    root = sp.sqrt(sign * discriminant)
    rest = sp.atanh(root * end / (2 + b * end)) if sign > 0 else sp.atan((2 * a * end + b) / root) - sp.atan(b / root)
    return (end + b / (2 * a)) * last - 2 * end + (-root if sign > 0 else root) / a * rest


def _log_exponentials(weights: dict[sp.Expr, sp.Expr], end: sp.Expr, facts: Facts) -> sp.Expr | None:
    """For w exp(rθ) times factors 1 - z exp(hθ), each of which gives a difference of dilogarithms."""
    first = next((r for r in weights if facts.positive(weights[r]) and _is_outermost(r, weights, facts)), None)
    if first is None or len(weights) not in (2, 3):
        return None
    (gap, linear), *others = sorted(
        ((rate - first, weight / weights[first]) for rate, weight in weights.items() if rate != first),
        key=lambda pair: bool(facts.positive(2 * pair[0] ** 2 - sum((rate - first) ** 2 for rate in weights))),
    )
    zeros = [-linear]
    if others:
        discriminant = tidy(linear**2 - 4 * others[0][1], facts)
        if not is_zero(others[0][0] - 2 * gap) or not (facts.nonnegative(discriminant) and facts.positive(linear)):
            return None
        if not facts.positive(others[0][1]):
            return None
        zeros = [(side * sp.sqrt(discriminant) - linear) / 2 for side in (-1, 1)]
    dilogarithms = (_dilogarithm(z, facts) - _dilogarithm(z * sp.exp(gap * end), facts) for z in zeros)
    return end * sp.log(weights[first]) + first * end**2 / 2 + sp.Add(*dilogarithms) / gap


def _is_outermost(rate: sp.Expr, weights: dict[sp.Expr, sp.Expr], facts: Facts) -> bool:
    return {facts.sign(other - rate) for other in weights if other != rate} in ({1}, {-1})


def _dilogarithm(argument: sp.Expr, facts: Facts) -> sp.Expr:
    return polylog(2, tidy(argument, facts))
