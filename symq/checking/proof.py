"""Symbolic proofs. Every step keeps equality under the conditions, and runs under a budget."""

import sympy as sp

from symq.calculus.budget import attempt
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.rational import is_zero
from symq.calculus.tidy import size, tidy

_CALLS = 500_000
_LONGEST = 400


def residue(left: sp.Expr, right: sp.Expr, facts: Facts) -> sp.Expr:
    """The difference of the sides, simplified. It is 0 if they are proved equal wherever the left one is finite."""
    found = attempt(lambda: _residue(left, right, facts), _CALLS)
    return left - right if found is None else found


def _residue(left: sp.Expr, right: sp.Expr, facts: Facts) -> sp.Expr:
    if left == right:
        return sp.S.Zero
    if isinstance(left, sp.Piecewise):
        rest, residues = facts, []
        for value, condition in left.args:
            if not value.is_infinite and rest.decide(condition) is not False:
                here = rest.given(condition)
                residues.append(_residue(value, tidy(right, here) if right.has(sp.Piecewise) else right, here))
            rest = rest.given(sp.Not(condition))
        return sp.S.Zero if residues and not any(residue != 0 for residue in residues) else left - right
    if left.has(sp.oo, -sp.oo) or right.has(sp.oo, -sp.oo):
        left, right = (_closed(side, facts) for side in (left, right))
        if any(side.is_infinite or side.has(sp.Piecewise) for side in (left, right)):
            return left - right
    difference = _closed(left - right, facts)
    if is_zero(difference):
        return sp.S.Zero
    if size(difference) > _LONGEST:
        return difference
    difference = tidy(difference, facts)
    if difference != 0 and not difference.has(sp.Integral, sp.Sum, sp.Piecewise):
        plain = facts.parametrised(difference).rewrite([sp.sinh, sp.cosh, sp.tanh], sp.exp)
        if is_zero(sp.expand_log(sp.expand_power_base(sp.expand_func(plain.rewrite(sp.factorial, sp.gamma))))):
            return sp.S.Zero
    return difference


def _closed(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """Integrals in closed form where the rules give one, and otherwise with one name for their variable."""
    changed = {}
    for node in expr.atoms(sp.Integral, sp.Sum):
        changed[node] = node.as_dummy()
        if isinstance(node, sp.Integral) and len(node.limits) == 1 and len(node.limits[0]) == 3:
            variable, low, high = node.limits[0]
            if facts.decide(sp.Le(low, high)):
                closed = integrate(node.function, variable, low, high, facts)
                changed[node] = changed[node] if closed.has(sp.Integral) else closed
    return expr.xreplace(changed)
