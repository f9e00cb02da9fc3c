"""The root of a cumulant function as the drift vanishes. The root is then small, so a few cumulants decide it."""

import math

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import Root, substitute
from symq.calculus.series import Expander
from symq.errors import HypothesisError
from symq.laws.process import Process
from symq.results.derivation import Derivation


def vanishes_at_zero(expr: sp.Expr, parameter: sp.Symbol, facts: Facts) -> bool:
    """Whether the limit is 0 for all values of the other parameters, be it only by an identity of gamma functions."""
    limit = _at_limit(expr, parameter)
    if limit.has(sp.nan, sp.zoo) or limit.is_infinite:
        return False
    others = Facts(condition for condition in facts.conditions if not condition.has(parameter))
    return Expander(parameter, others).vanishes(limit)


def taylor_polynomial(d: Derivation, process: Process, parameter: sp.Symbol, order: int) -> sp.Expr | None:
    """The terms of the cumulant function that decide the root through this order; None if the law degenerates."""
    degree = max(order + 1, 2)
    d.require(process._has_moment(degree), f"an expansion through order {order} needs {degree} finite moments")
    cumulants = [process._kth_cumulant(k) for k in range(1, degree + 1)]
    edges = [edge for edge in process._cumulant.domain if edge.has(parameter)]
    if any(_at_limit(cumulant, parameter).has(sp.nan, sp.zoo) for cumulant in cumulants):
        return None
    if any(vanishes_at_zero(edge, parameter, d.facts) for edge in edges):
        return None
    return sp.Add(*(cumulant * THETA**k / math.factorial(k) for k, cumulant in enumerate(cumulants, 1)))


def small_root(d: Derivation, function: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
    """The root of a polynomial without constant term that meets 0 in the limit."""
    if vanishes_at_zero(function.coeff(THETA, 2), parameter, d.facts):
        raise HypothesisError(f"the expansion needs a variance that stays positive at {parameter} = 0")
    d.step("As the drift vanishes the root tends to 0. Divide out the root at 0, and expand in the cumulants.")
    quotient = sp.Add(*(term / THETA for term in sp.Add.make_args(function)))
    # The limit of the drift is 0, but perhaps not visibly so.
    return Root.of(quotient - _at_limit(function.coeff(THETA, 1), parameter), THETA, -sp.oo, sp.oo)


def _at_limit(expr: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
    return substitute(expr, {parameter: 0})
