"""Symbolic proofs. Every step keeps equality under the conditions, and runs under a budget."""

from functools import lru_cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.rational import is_zero
from symq.calculus.tidy import tidy
from symq.checking.values import cost_of

_CALLS = 500_000
_CALLS_IF_ELEMENTARY = 150_000
"""Numbers settle an elementary claim quickly, so a long search for a proof does not pay."""
_LONGEST = 400


def residue(left: sp.Expr, right: sp.Expr, facts: Facts) -> sp.Expr:
    """The difference of the sides, simplified. It is 0 if they are proved equal wherever the left one is finite."""
    found = attempt(lambda: _residue(left, right, facts), _CALLS if cost_of(left, right) else _CALLS_IF_ELEMENTARY)
    return left - right if found is None else found


def _residue(left: sp.Expr, right: sp.Expr, facts: Facts) -> sp.Expr:
    if left == right:
        return sp.S.Zero
    if isinstance(left, sp.Piecewise):
        rest, residues = facts, []
        is_stated = any(value.is_infinite for cases in right.atoms(sp.Piecewise) for value, _ in cases.args)
        for value, condition in left.args:
            if (is_stated or not value.is_infinite) and rest.decide(condition) is not False:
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


def prepared(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """An equal formula that is cheaper to evaluate: with the integrals that a rule gives, and no idle rounding."""
    whole = {c.args[0] for c in facts.conditions if isinstance(c, sp.Contains)}
    if idle := {node: node.args[0] for node in expr.atoms(sp.floor, sp.ceiling) if node.args[0] in whole}:
        expr = expr.xreplace(idle)
    found = attempt(lambda: _integrated(expr, facts), _CALLS) if expr.has(sp.Integral) else None
    return expr if found is None else found


def unsaturated(expr: sp.Expr) -> sp.Expr:
    """Functions that level off at 1, written as 1 less what is missing."""
    return expr.replace(sp.erf, lambda x: 1 - sp.erfc(x)).replace(sp.tanh, lambda x: 1 - 2 / (sp.exp(2 * x) + 1))


def with_log_gamma(expr: sp.Expr) -> sp.Expr:
    """Far out, log n! has a value long after n! has none."""
    logarithms = (node for node in expr.atoms(sp.log) if isinstance(node.args[0], sp.factorial))
    return expr.xreplace({node: sp.loggamma(node.args[0].args[0] + 1) for node in logarithms})


def _closed(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """Integrals in closed form where the rules give one, and otherwise with one name for their variable."""
    expr = _integrated(expr, facts)
    return expr.xreplace({node: node.as_dummy() for node in expr.atoms(sp.Integral, sp.Sum)})


def _integrated(expr: sp.Expr, facts: Facts) -> sp.Expr:
    outermost = (node for node in expr.atoms(sp.Integral) if node.free_symbols <= expr.free_symbols)
    return expr.xreplace({node: _by_rule(node, facts.conditions) for node in outermost})


@lru_cache(maxsize=256)
def _by_rule(node: sp.Integral, conditions: tuple[Boolean, ...]) -> sp.Expr:
    """Where the ends may come in either order, one formula must serve for both."""
    *inner, (variable, *ends) = node.limits
    function, forms = node.func(node.function, *inner) if inner else node.function, set()
    for sign, (low, high) in ((1, ends), (-1, ends[::-1])) if len(ends) == 2 else ():
        if not Facts(conditions).decide(sp.Ge(low, high)):
            facts = Facts([*conditions, sp.Le(low, high)])
            body = _integrated(function, facts.on_interval(variable, low, high))
            forms.add(sign * integrate(body, variable, low, high, facts))
    first = min(forms, key=sp.default_sort_key, default=node)
    is_simpler = first.count(sp.Integral) < len(node.limits) + node.function.count(sp.Integral)
    return first if is_simpler and all(is_zero(form - first) for form in forms) else node
