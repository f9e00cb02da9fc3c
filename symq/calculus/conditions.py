"""Conditions as a reader wants them: few, and each in its plain form."""

from collections import Counter
from collections.abc import Iterable

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.factoring import size
from symq.calculus.facts import Facts, conjuncts
from symq.calculus.rational import factor_list

_MOST_COMPARED = 40
_LONGEST = 60


def readable(condition: Boolean, facts: Facts) -> Boolean:
    """A sign condition without its factors of known sign, and without minus signs: 1 - p > 0 is p < 1."""
    if not condition.is_Relational or condition.rel_op[0] not in "<>":
        return condition
    if 0 not in condition.args:
        return _without_fraction(condition, facts)
    positive, strict = condition.gts - condition.lts, condition.rel_op in ("<", ">")
    if size(positive) > _LONGEST:
        return condition
    constant, factors = factor_list(positive)
    rest = sp.sign(constant)
    for factor, power in factors:
        if sign := facts.sign(factor):
            rest *= sign ** (power % 2)
        else:
            rest *= factor if strict and power % 2 else factor**power
    above = sp.Add(*(term for term in sp.Add.make_args(rest) if not term.as_coeff_Mul()[0].is_negative))
    plain = (sp.Gt if strict else sp.Ge)(above, above - rest)
    return plain.reversed if plain.is_Relational and above.is_Number else plain


def _without_fraction(condition: Boolean, facts: Facts) -> Boolean:
    """x > 5 for x/5 > 1, and x y > 1 for 1/(x y) < 1."""
    weight, rest = condition.lhs.as_coeff_Mul()
    if not (condition.rhs.is_Rational and condition.rhs > 0 and weight.is_Rational and weight > 0):
        return condition
    above, below = sp.fraction(rest)
    if above == 1 and below != 1 and facts.positive(below):
        return condition.reversed.func(below, weight / condition.rhs)
    return condition.func(rest, condition.rhs / weight) if rest.is_Symbol else condition


def independent(conditions: Iterable[Boolean]) -> list[Boolean]:
    """The conditions, without repeats and without those that the others imply."""
    kept = list(dict.fromkeys(part for condition in conditions for part in conjuncts(condition)))
    bounds = Counter(frozenset(condition.free_symbols) for condition in kept)
    for condition in list(reversed(kept)) if len(kept) < _MOST_COMPARED else ():
        symbols = condition.free_symbols
        others = [other for other in kept if other != condition and (len(symbols) > 1 or other.free_symbols == symbols)]
        if (len(symbols) > 1 or bounds[frozenset(symbols)] > 1) and Facts(others).decide(condition):
            kept.remove(condition)
    return kept
