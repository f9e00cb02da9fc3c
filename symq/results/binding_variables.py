"""Results inside an integral, a sum or a root, whose conditions must hold over the whole range of its variable."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.convexity import nonnegative_on
from symq.calculus.facts import Facts
from symq.calculus.nodes import bound_variables, piecewise, substitute
from symq.results.derivation import Derivation, unfolded_conditions
from symq.results.result import Result
from symq.results.views import NO_LABEL


def with_results_inside(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """function(*arguments), where results may stand in tuples. The first argument is in the scope of any variable."""
    results = _results_in(arguments)
    expr = function(*map(_unfolded, arguments))
    if not isinstance(expr, sp.Expr):
        return expr
    d, variables = Derivation(), set(bound_variables(expr))
    for result in results:
        for condition, reason in unfolded_conditions(result).items():
            if result is not arguments[0] or not condition.free_symbols & variables:
                d.require(condition, reason)
                continue
            on_range = _over_the_range(condition, expr, d.facts)
            if on_range is None:
                expr = expr.func(piecewise([(expr.args[0], condition), (sp.nan, True)]), *expr.args[1:])
            else:
                d.require(on_range, f"{reason}, over the whole range")
    return d.result(NO_LABEL, expr, title="Expression")


def _over_the_range(condition: Boolean, node: sp.Expr, facts: Facts) -> Boolean | None:
    """The condition without its variable, where it can be written so."""
    ranges = node.limits if isinstance(node, sp.Integral | sp.Sum) else [node.args[1:]]
    if len(ranges) > 1:
        return None
    variable, low, high = ranges[0]
    if facts.decide(sp.Gt(low, high)):
        low, high = high, low
    if isinstance(node, sp.Sum):
        ends = [sp.Ge(variable, low), sp.Le(variable, high), sp.Contains(variable, sp.S.Integers)]
        within = facts.given(*(end for end in ends if not end.has(sp.oo, -sp.oo)))
    else:
        within = facts.on_interval(variable, low, high)
    holds = within.decide(condition)
    if holds is not None:
        return sp.S(holds)
    if not isinstance(condition, sp.Ge | sp.Le | sp.Gt | sp.Lt):
        return None
    margin = condition.gts - condition.lts
    if not isinstance(node, sp.Sum):
        return nonnegative_on(margin, variable, low, high, facts)
    if margin.diff(variable).has(variable):
        return None
    at_ends = (substitute(condition, {variable: end}) for end in (low, high) if not end.is_infinite)
    return sp.And(nonnegative_on(margin, variable, low, high, facts), *at_ends)


def _results_in(value: Any) -> list[Result]:
    if isinstance(value, list | tuple):
        return [result for entry in value for result in _results_in(entry)]
    return [value] if isinstance(value, Result) else []


def _unfolded(value: Any) -> Any:
    return sp.Tuple(*map(_unfolded, value)) if isinstance(value, tuple) else sp.S(value)
