"""Cases that hold at a single value of a parameter, as for the load 1. They say nothing about a derivative there."""

from collections.abc import Iterator
from math import factorial

import sympy as sp

from symq.calculus.confirm import confirmed
from symq.calculus.facts import Facts
from symq.calculus.names import Names
from symq.calculus.nodes import piecewise, subexpressions, substitute
from symq.calculus.series import Expander
from symq.calculus.tidy import tidy
from symq.errors import SymqError


def away_from_points(formula: sp.Expr, parameter: sp.Symbol, names: Names) -> sp.Expr:
    """The formula as it reads where no equation in the parameter holds."""
    truths = {node: sp.S(isinstance(node, sp.Ne)) for node in _equations(formula, parameter, names)}

    def without_points(cases: sp.Piecewise) -> sp.Expr:
        kept = []
        for value, when in cases.args:
            when = when.xreplace(truths)
            kept += [(value, when)] * (when != sp.false)
            if when == sp.true:
                break
        return piecewise(kept)

    return formula.replace(lambda node: isinstance(node, sp.Piecewise), without_points) if truths else formula


def slopes_at_points(
    formula: sp.Expr, parameter: sp.Symbol, order: int, names: Names, facts: Facts
) -> list[tuple[sp.Expr, sp.Eq]]:
    """The derivative at each such point through which the formula passes smoothly, with the equation of the point."""
    formula, found = names.unfold(formula), {}
    around = away_from_points(formula, parameter, names)
    for equation in _equations(formula, parameter, names):
        gap = sp.fraction(sp.together(equation.lhs - equation.rhs))[0].as_poly(parameter)
        if gap is None or gap.degree() != 1 or not equation.free_symbols <= formula.free_symbols:
            continue
        point = -gap.nth(0) / gap.nth(1)
        if point not in found:
            slope = _slope(around, formula, {parameter: point}, order, facts)
            found[point] = (slope, sp.Eq(*equation.args, evaluate=False))
    return [(slope, equation) for slope, equation in found.values() if slope is not None]


def _equations(formula: sp.Expr, parameter: sp.Symbol, names: Names) -> Iterator[sp.Eq | sp.Ne]:
    """Those that hold at isolated values, which floor(x) = 0 and Min(x, 1) = 1 do not."""
    for node in subexpressions(formula):
        if isinstance(node, sp.Eq | sp.Ne):
            gap = names.unfold(node.lhs - node.rhs)
            flat = gap.atoms(sp.floor, sp.ceiling, sp.sign, sp.Min, sp.Max, sp.Piecewise)
            if gap.xreplace({part: sp.Dummy() for part in flat}).has(parameter):
                yield node


def _slope(
    around: sp.Expr, formula: sp.Expr, place: dict[sp.Symbol, sp.Expr], order: int, facts: Facts
) -> sp.Expr | None:
    ((parameter, point),) = place.items()
    conditions = [substitute(condition, place) for condition in facts.conditions]
    if sp.false in conditions:
        return None
    step, names, there = sp.Dummy(real=True), Names(formula.free_symbols), Facts(conditions)
    expander = Expander(step, there, names, 0)
    try:
        series = expander(substitute(around, {parameter: point + step}))
        is_finite = all(expander.vanishes(series[k]) for k in range(series.start, 0))
        limit, slope = names.unfold(series[0]), names.unfold(series[order])
    except SymqError:
        return None
    is_smooth = is_finite and not expander.conditions and confirmed(limit, substitute(formula, place), there)
    return tidy(factorial(order) * slope, there) if is_smooth else None
