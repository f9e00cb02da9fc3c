"""Functions with kinks and jumps, cut into the smooth pieces between them."""

from dataclasses import dataclass
from itertools import pairwise

import sympy as sp
from sympy.core.relational import Relational

from symq.calculus.facts import Facts
from symq.calculus.nodes import piecewise, subexpressions, substitute
from symq.calculus.rational import factor_list
from symq.calculus.tidy import cases

_MOST_PIECES = 200


@dataclass(frozen=True)
class Piece:
    """A formula on low < x < high. It is empty if low >= high."""

    formula: sp.Expr
    low: sp.Expr
    high: sp.Expr


def switches(expr: sp.Basic, variable: sp.Symbol) -> list[sp.Expr]:
    """The expressions whose change of sign switches the formula, innermost first."""
    found = []
    for node in subexpressions(expr):
        if isinstance(node, Relational):
            found.append(node.lhs - node.rhs)
        elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            found.append(node.args[0])
        elif isinstance(node, sp.Min | sp.Max):
            found.append(node.args[0] - node.args[1])
    return [switch for switch in found if variable in switch.free_symbols and not switch.has(sp.oo, -sp.oo)]


def pieces(expr: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts) -> list[Piece]:
    """Cut at each switch that is linear in the variable. Other switches stay inside the formulas."""
    done: list[Piece] = []
    pending = [Piece(expr, low, high)]
    while pending:
        piece = pending.pop()
        if facts.decide(sp.Ge(piece.low, piece.high)):
            continue
        within = facts.on_interval(variable, piece.low, piece.high)
        formula = _resolved(piece.formula, variable, within)
        cut = next(filter(None, (_cut(s, variable, within) for s in switches(formula, variable))), None)
        if cut is None or len(done) + len(pending) > _MOST_PIECES:
            done.append(Piece(formula, piece.low, piece.high))
            continue
        (point,) = cut
        above = _resolved(formula, variable, within.given(variable > point))
        below = _resolved(formula, variable, within.given(variable < point))
        is_numeric = all(end.is_number for end in (point, piece.low, piece.high))
        if formula in (above, below) and not (is_numeric and piece.low < point < piece.high):
            done.append(Piece(formula, piece.low, piece.high))
            continue
        pending.append(Piece(above, facts.maximum(piece.low, point), piece.high))
        pending.append(Piece(below, piece.low, facts.minimum(piece.high, point)))
    return done


def by_intervals(expr: sp.Expr, variable: sp.Symbol, facts: Facts) -> sp.Expr:
    """The same function with one case for each run of a formula, from left to right, if its kinks are in order."""
    found = pieces(expr, variable, -sp.oo, sp.oo, facts)
    in_order = all(facts.decide(sp.Lt(left.high, right.high)) for left, right in pairwise(found[:-1]))
    if not in_order or any(switches(piece.formula, variable) for piece in found):
        return expr
    branches = []
    for left, right in pairwise(found):
        there, before, after = (substitute(f, {variable: left.high}) for f in (expr, left.formula, right.formula))
        there = cases(there.args, facts, simplify=False) if isinstance(there, sp.Piecewise) else there
        if left.formula == right.formula and there == before:
            continue
        branches.append((left.formula, variable <= left.high if there == before else variable < left.high))
        if there not in (before, after):
            branches.append((there, sp.Eq(variable, left.high)))
    return piecewise([*branches, (found[-1].formula, True)])


def _cut(switch: sp.Expr, variable: sp.Symbol, facts: Facts) -> tuple[sp.Expr] | None:
    """A point where a linear factor of the switch vanishes, and whose side is still open."""
    for factor, _ in factor_list(switch)[1]:
        slope = factor.diff(variable)
        if not slope.has(variable) and facts.sign(slope) and not facts.sign(factor):
            return (-substitute(factor, {variable: 0}) / slope,)
    level, moving = switch.as_independent(variable, as_Add=True)
    weight, function = moving.as_independent(variable, as_Add=False)
    if isinstance(function, sp.log):
        return _cut(function.args[0] - sp.exp(-level / weight), variable, facts)
    if isinstance(function, sp.exp) and facts.positive(-level / weight):
        return _cut(function.args[0] - sp.log(-level / weight), variable, facts)
    for term in switch.args if switch.is_Add and len(switch.args) == 2 and 1 in map(abs, switch.args) else ():
        base, exponent = (-term if term.could_extract_minus_sign() else term).as_base_exp()
        if base.has(variable) and base != term and not exponent.is_Integer and facts.sign(exponent):
            return _cut(base - 1, variable, facts)  # A power passes 1 where its base does.
    return None


def _resolved(expr: sp.Basic, variable: sp.Symbol, facts: Facts) -> sp.Expr:
    """The expression with each switch that the facts decide thrown."""
    if not expr.args or variable not in expr.free_symbols or isinstance(expr, sp.Integral | sp.Sum):
        return expr
    if isinstance(expr, sp.Piecewise):
        kept = []
        for value, condition in expr.args:
            condition = _resolved(condition, variable, facts)
            if condition != sp.false:
                kept.append((_resolved(value, variable, facts), condition))
            if condition == sp.true:
                break
        return sp.Piecewise(*kept)
    args = [_resolved(arg, variable, facts) for arg in expr.args]
    node = expr if args == list(expr.args) else expr.func(*args)
    if isinstance(node, Relational) and (answer := facts.decide(node)) is not None:
        return sp.S(answer)
    if isinstance(node, sp.Abs | sp.sign | sp.Heaviside) and (sign := facts.sign(node.args[0])):
        return sign * node.args[0] if isinstance(node, sp.Abs) else node.func(sign)
    if isinstance(node, sp.Min | sp.Max):
        return facts.minimum(*node.args) if isinstance(node, sp.Min) else facts.maximum(*node.args)
    return node
