"""The Legendre transform of any function that is convex between its kinks."""

from itertools import pairwise
from typing import Any

import sympy as sp

from symq.calculus.convex import Convex
from symq.calculus.convexity import as_convex
from symq.calculus.exact import symbol
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.piecewise import Piece, by_intervals, pieces, switches
from symq.calculus.tidy import cases
from symq.errors import HypothesisError, InputError
from symq.laws.conjugates import conjugate_of
from symq.results.derivation import Derivation
from symq.results.notation import applied
from symq.results.result import Result
from symq.results.steps import Equation


def legendre(f: Any, x: Any, y: Any, low: Any = -sp.oo, high: Any = sp.oo) -> Result:
    """The supremum of x*y - f over low < x < high. A function that is not convex between its kinks is refused.

    >>> import symq as sq
    >>> x, y = sq.parameters("x y")
    >>> sq.legendre(x**2, x, y).expr
    y**2/4
    """
    x = symbol(x, "the variable of legendre")
    d = Derivation(None, "legendre", f=f, x=x, y=y, low=low, high=high)
    f, y, low, high = map(d.argument, ("f", "y", "low", "high"))
    if low.has(x) or high.has(x):
        raise InputError(f"the ends of the interval cannot depend on {x}")
    own = sp.Dummy(x.name, real=True)
    f = substitute(f, {x: own})
    d.require(sp.true if low == -sp.oo or high == sp.oo else low < high, "the interval must not be empty")
    d.require(low != sp.oo and high != -sp.oo, "the interval must not be empty")
    label = applied("f_star", y)
    d.step(
        "Take the supremum of {objective} over the interval.",
        Equation(applied("f", own), f),
        objective=own * y - applied("f", own),
    )

    def require(condition: Any, reason: str) -> Facts:
        d.require(condition, reason)
        return d.facts

    smooth = [piece for piece in pieces(f, own, low, high, d.facts) if piece.formula != sp.oo]
    if not smooth or any(switches(piece.formula, own) or piece.formula.has(sp.floor, sp.ceiling) for piece in smooth):
        raise HypothesisError("the function must be finite on an interval, and smooth between kinks at explicit points")
    parts = []
    for piece in smooth:
        d.require(
            piece.low == -sp.oo or piece.high == sp.oo or piece.low < piece.high, "the kinks must lie in this order"
        )
        parts.append(as_convex(piece.formula, own, piece.low, piece.high, d.facts, require, "the function"))
    values = [
        conjugate_of(d, part, y, label if len(parts) == 1 else applied(f"f_{k}_star", y), names=("f", "x_star"))
        for k, part in enumerate(parts, 1)
    ]
    corners = _corners(f, own, smooth, low, high)
    if len(parts) == 1 and all(d.facts.decide(sp.Ge(value, _value_at(parts[0], point))) for point, value in corners):
        return d.result(label, values[0], title="Legendre transform")
    if _is_convex(parts, corners, d.facts):
        ordered = [(value, sp.Lt(y, after.slopes[0])) for value, after in zip(values, parts[1:], strict=False)]
        value = cases(_flattened([*ordered, (values[-1], sp.true)], d.facts), d.facts)
        value = by_intervals(value, y, d.facts) if y.is_Symbol else value
    else:
        value = sp.Max(*values, *(point * y - value for point, value in corners if value != sp.oo), evaluate=False)
    d.step("The supremum over the interval is the largest of those over its smooth pieces.", Equation(label, value))
    return d.result(label, value, title="Legendre transform")


def _corners(
    f: sp.Expr, x: sp.Symbol, smooth: list[Piece], low: sp.Expr, high: sp.Expr
) -> list[tuple[sp.Expr, sp.Expr]]:
    """The points between the pieces, with the function's own value there."""
    points = dict.fromkeys(end for piece in smooth for end in (piece.low, piece.high) if end not in (low, high))
    values = [(point, substitute(f, {x: point})) for point in points]
    return [(point, sp.oo if value.has(sp.nan, sp.zoo) else value) for point, value in values]


def _value_at(part: Convex, end: sp.Expr) -> sp.Expr:
    return part.upper.value if end == part.upper.point else part.lower.value


def _is_convex(parts: list[Convex], corners: list[tuple[sp.Expr, sp.Expr]], facts: Facts) -> bool:
    joins = [
        sp.And(sp.Eq(a.domain[1], b.domain[0]), sp.Eq(a.upper.value, b.lower.value), sp.Le(a.slopes[1], b.slopes[0]))
        for a, b in pairwise(parts)
    ]
    dips = [sp.Ge(value, _value_at(part, point)) for point, value in corners for part in parts if point in part.domain]
    return bool(facts.decide(sp.And(*joins, *dips)))


def _flattened(branches: list[tuple[sp.Expr, Any]], facts: Facts) -> list[tuple[sp.Expr, Any]]:
    """Nested cases as one list."""
    flat = []
    for value, outer in branches:
        inner = value.args if isinstance(value, sp.Piecewise) else [(value, sp.true)]
        here = cases(inner, facts.given(outer), simplify=False)
        inner = here.args if isinstance(here, sp.Piecewise) else [(here, sp.true)]
        flat += [(part, sp.And(when, outer)) for part, when in inner]
        facts = facts.given(sp.Not(outer)) if outer != sp.true else facts
    return flat
