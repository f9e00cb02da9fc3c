"""The value of \\sup in a claim, where the function is concave."""

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import subexpressions
from symq.errors import InputError, SymqError
from symq.laws.legendre import legendre
from symq.results.assumptions import assuming


def supremum(function: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr:
    """Without ends, it is taken around 0 as far as the formula is regular, as is usual for a cumulant function."""
    if (low, high) == (-sp.oo, sp.oo):
        low, high = _regular_around_zero(function, variable, facts)
    try:
        with assuming(*facts.conditions):
            result = legendre(-function, variable, 0, low, high)
    except SymqError:
        raise InputError("a supremum is read only where its function can be shown to be concave") from None
    if missing := [condition for condition in result.conditions if not facts.decide(condition)]:
        raise InputError(f"this supremum is known only if {missing[0]}: assume that")
    return result.unfolded()


def _regular_around_zero(function: sp.Expr, variable: sp.Symbol, facts: Facts) -> tuple[sp.Expr, sp.Expr]:
    ends: dict[int | None, list[sp.Expr]] = {-1: [-sp.oo], 1: [sp.oo]}
    for node in subexpressions(function):
        if isinstance(node, sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
            slope = node.args[0].diff(variable)
            if slope != 0 and not slope.has(variable):
                zero = -node.args[0].xreplace({variable: sp.S.Zero}) / slope
                ends.setdefault(facts.sign(zero), []).append(zero)
    return facts.maximum(*ends[-1]), facts.minimum(*ends[1])
