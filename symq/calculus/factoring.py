"""Factored forms that respect known signs, and the measure of length that chooses between forms."""

import math
from functools import lru_cache

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import Abbreviation
from symq.calculus.rational import factor_list
from symq.calculus.signs import ANY, NONNEGATIVE, NONPOSITIVE

_MOST_TERMS_TURNED = 4
_NO_FACTS = Facts()


@lru_cache(maxsize=65536)
def size(expr: sp.Basic) -> int:
    """Roughly the number of marks that the formula takes on paper."""
    if expr.is_Rational:
        return 1 if expr.q == 1 else 2
    if isinstance(expr, Abbreviation):
        return size(expr.args[0])
    if expr.is_Mul:
        return sum(size(arg) for arg in expr.args if arg != -1) + sum(arg.is_Add for arg in expr.args)
    if expr.is_Pow and expr.exp in (-1, sp.S.Half, -sp.S.Half):
        return size(expr.base) + 1
    return sum(map(size, expr.args)) + (len(expr.args) - 1 if expr.is_Add else 1)


def factored(expr: sp.Expr, facts: Facts = _NO_FACTS) -> sp.Expr:
    """Irreducible factors, each turned positive where its sign is known: 1 - rho, not -(rho - 1)."""
    constant, factors = oriented_factors(expr, facts, _MOST_TERMS_TURNED)
    factors = [(-base if power % 2 == 0 and looks_negative(base) else base, power) for base, power in factors]
    return sp.Mul(constant, *(base**power for base, power in factors))


def power(base: sp.Expr, exponent: sp.Expr, facts: Facts) -> sp.Expr:
    """A fractional or symbolic power, split over the factors whose signs are known."""
    constant, factors = oriented_factors(base, facts)
    if constant == 0:
        return sp.S.Zero if facts.positive(exponent) else base**exponent
    outside, within = [abs(constant) ** exponent], [sp.sign(constant)]
    for factor, multiple in factors:
        if factor.is_Pow and facts.nonnegative(factor.base):
            outside.append(factor.base ** factored(factor.exp * multiple * exponent, facts))
        elif facts.nonnegative(factor):
            outside.append(factor ** (multiple * exponent))
        elif multiple % 2 == 0 and (multiple * exponent).is_Integer:
            outside.append((factor if multiple * exponent % 2 == 0 else sp.Abs(factor)) ** (multiple * exponent))
        else:
            within.append(factor**multiple)
    return base**exponent if within == [-1] else sp.Mul(*outside) * sp.Mul(*within) ** exponent


def short_sum(total: sp.Expr, facts: Facts = _NO_FACTS) -> sp.Expr:
    """A sum that does not factor, as a square plus one term, or as the terms with one symbol plus the rest."""
    forms = [total]
    for symbol in sorted(total.free_symbols, key=str) if total.is_Add and 4 < len(total.args) <= 24 else ():
        forms.append(sp.Add(*(factored(part, facts) for part in total.as_independent(symbol, as_Add=True))))
    for term in total.args if total.is_Add and 3 < len(total.args) <= 12 else ():
        for rest in (term, 2 * term):
            if any(multiple == 2 and base.is_Add for base, multiple in factor_list(total - rest)[1]):
                forms.append(factored(total - rest) + rest)
    return min(forms, key=lambda form: (size(form), sum(map(looks_negative, sp.Add.make_args(form)))))


def oriented_factors(
    expr: sp.Expr, facts: Facts, most_terms: float = math.inf
) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]]:
    constant, irreducible = factor_list(expr)
    factors: list[tuple[sp.Expr, int]] = []
    free = []
    for base, multiple in irreducible:
        signs = facts.signs(base) if len(base.args) <= most_terms else ANY
        flips = signs <= NONPOSITIVE or (not signs <= NONNEGATIVE and looks_negative(base))
        if flips:
            base, constant = -base, constant * sp.S.NegativeOne**multiple
        if base.is_Add and multiple % 2 and not (signs <= NONNEGATIVE or signs <= NONPOSITIVE):
            free.append(len(factors))
        factors.append((base, multiple))
    if constant < 0 and free:
        base, multiple = factors[free[0]]
        if not all(looks_negative(term) for term in (-base).args):
            factors[free[0]], constant = (-base, multiple), -constant
    return constant, factors


def looks_negative(expr: sp.Expr) -> bool:
    minuses = sum(bool(term.as_coeff_Mul()[0].is_negative) for term in sp.Add.make_args(expr))
    return 2 * minuses > len(sp.Add.make_args(expr))
