"""Convex functions on the extended real line: their domains, their algebra and their conjugates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.facts import Facts, inside
from symq.calculus.nodes import derivative, piecewise, substitute
from symq.calculus.series import leading_value
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases, prune, tidy
from symq.errors import UndecidedError

THETA = sp.Dummy("theta", dummy_index=0, real=True)
"""The variable of every Convex. Its fixed index makes it the same in each process, as pickles need."""

_OPEN_EDGE = "how light the tail is depends on the parameters: assume a range for them"


@dataclass(frozen=True)
class Edge:
    """How a convex function behaves at the upper end of the interval on which its formula holds.

    At a finite point, `value` and `slope` are the limits of f and f', and may be oo. At an infinite point, f
    approaches the line value + slope*x; `value` is -oo if there is no such line. Beyond a finite point f is oo,
    unless `ray` gives the slope of a linear continuation.
    """

    point: sp.Expr = sp.oo
    value: sp.Expr = -sp.oo
    slope: sp.Expr = sp.oo
    ray: sp.Expr | None = None

    @staticmethod
    def pole(point: sp.Expr) -> "Edge":
        return Edge(sp.S(point), sp.oo, sp.oo)

    @staticmethod
    def asymptote(slope: Any, value: Any = -sp.oo) -> "Edge":
        return Edge(sp.oo, sp.S(value), sp.S(slope))

    @property
    def unbounded(self) -> bool:
        return self.point == sp.oo

    @property
    def is_open(self) -> bool:
        """Whether the parameters decide if the point is infinite, as a Weibull law's shape does."""
        return any(value == sp.oo for split in self.point.atoms(sp.Piecewise) for value, _ in split.args)


@dataclass(frozen=True)
class Conjugate:
    """A Legendre transform at one level. Where `interior` holds, the supremum is attained at `maximiser`."""

    interior: Boolean
    maximiser: sp.Expr | None
    outside: tuple[tuple[sp.Expr, Boolean], ...]

    def piecewise(self, interior_value: Any, facts: Facts) -> sp.Expr:
        branches = [] if self.maximiser is None else [(interior_value, self.interior)]
        ends = [
            (lambda _, value=value, when=when: tidy(value, facts.given(prune(when, facts))), when)
            for value, when in self.outside
        ]
        every = [*branches, *ends]
        return cases([*every[:-1], (every[-1][0], True)], facts, simplify=False)


@dataclass(frozen=True)
class Convex:
    """A closed convex function of THETA. `lower` is the upper edge of its mirror image f(-x)."""

    formula: sp.Expr
    lower: Edge = Edge()
    upper: Edge = Edge()

    @property
    def domain(self) -> tuple[sp.Expr, sp.Expr]:
        """The open interval on which the formula holds."""
        return -self.lower.point, self.upper.point

    @property
    def slopes(self) -> tuple[sp.Expr, sp.Expr]:
        """The range of the formula's derivative."""
        return _negated(self.lower.slope), self.upper.slope

    def within(self, facts: Facts) -> Facts:
        return facts.on_interval(THETA, *self.domain)

    def derivative(self, point: Any = THETA, order: int = 0) -> sp.Expr:
        """The formula, or one of its derivatives, at a point of the open domain."""
        return substitute(derivative(self.formula, THETA, order), {THETA: sp.S(point)})

    def mirrored(self) -> "Convex":
        return Convex(in_variable(self.formula, -THETA), self.upper, self.lower)

    def at(self, point: Any, facts: Facts, order: int = 0) -> sp.Expr:
        """The value (order 0) or the slope (order 1) at any real point: oo outside the domain."""
        point = sp.S(point)
        branches = [(lambda here: _regular(self, point, order, here), sp.And(*inside(point, *self.domain)))]
        for side, edge in ((1, self.upper), (-1, self.lower)):
            if not edge.unbounded:
                ends = _at_edge(edge, side * point, order)
                branches += [(value * side**order, _mirror(condition, side)) for value, condition in ends]
        return cases([*branches, (sp.oo, True)], facts, simplify=False)

    def conjugate(self, level: sp.Expr, facts: Facts) -> Conjugate:
        """The supremum of level*x - f(x), for every real level."""
        low, high = self.slopes
        # A slope that was put together from the cases of several parts has mixed finite and infinite ends.
        if any(edge.is_open and len(edge.slope.atoms(sp.Piecewise)) > 1 for edge in (self.lower, self.upper)):
            raise UndecidedError(_OPEN_EDGE)
        if self.domain[0] == self.domain[1] and self.lower.ray is self.upper.ray is None:
            return Conjugate(sp.false, None, ((level * self.upper.point - self.upper.value, sp.true),))
        interior = prune(sp.And(*inside(level, low, high)), facts) if low != high else sp.false
        maximiser = None
        if interior != sp.false:
            here = facts.given(interior)
            maximiser = upcrossing(self.derivative(order=1) - level, THETA, *self.domain, here)
        outside = [
            (value, _mirror(condition, side))
            for side, edge in ((-1, self.lower), (1, self.upper))
            for value, condition in _beyond_slopes(edge, side * level)
        ]
        finite = all(e.slope == sp.oo or (not e.unbounded and e.ray is None) for e in (self.lower, self.upper))
        return Conjugate(interior, maximiser, (*outside, *[(sp.oo, sp.true)] * (not finite)))

    def final_value(self, facts: Facts) -> sp.Expr:
        """The limit of f at the upper end of its formula's interval."""
        edge = self.upper
        if not edge.unbounded:
            return edge.value
        return cases([(sp.oo, edge.slope > 0), (edge.value, sp.Eq(edge.slope, 0)), (-sp.oo, True)], facts)

    def ends_above(self, level: Any, facts: Facts) -> Boolean:
        """The condition for `final_value` to exceed a level. SymPy compares a Piecewise of infinities wrongly."""
        edge = self.upper
        if not edge.unbounded:
            return sp.Gt(edge.value, level)
        return prune(sp.Or(edge.slope > 0, sp.And(sp.Eq(edge.slope, 0), sp.Gt(edge.value, level))), facts)

    def last_below(self, level: Any, facts: Facts) -> sp.Expr:
        """sup{x: f(x) <= level}, where f is below the level just right of 0. It may be an edge, or oo."""
        level, edge = sp.S(level), self.upper
        if edge.ray is None:
            beyond = edge.point
        else:
            beyond = cases([(edge.point + (level - edge.value) / edge.ray, edge.ray > 0), (sp.oo, True)], facts)
        crosses = sp.false if edge.point == 0 else self.ends_above(level, facts)

        def root(here: Facts) -> sp.Expr:
            return upcrossing(self.formula - level, THETA, sp.S.Zero, edge.point, here)

        return cases([(root, crosses), (beyond, True)], facts, simplify=False)

    def scaled(self, factor: sp.Expr) -> "Convex":
        """x -> f(factor * x), for a positive factor."""
        lower, upper = (
            Edge(_times(edge.point, 1 / factor), edge.value, _times(edge.slope, factor), _times(edge.ray, factor))
            for edge in (self.lower, self.upper)
        )
        return Convex(self.derivative(factor * THETA), lower, upper)

    def weighted(self, weight: sp.Expr) -> "Convex":
        """weight * f, for a positive weight."""
        lower, upper = (
            Edge(edge.point, _times(edge.value, weight), _times(edge.slope, weight), _times(edge.ray, weight))
            for edge in (self.lower, self.upper)
        )
        return Convex(weight * self.formula, lower, upper)

    def recentred(self, point: sp.Expr, value: sp.Expr) -> "Convex":
        """x -> f(x + point) - value."""

        def moved(edge: Edge, shift: sp.Expr) -> Edge:
            if not edge.unbounded:
                return replace(edge, point=edge.point - shift, value=plus(edge.value, -value))
            return edge if edge.value == -sp.oo else replace(edge, value=edge.value + edge.slope * shift - value)

        return Convex(self.derivative(THETA + point) - value, moved(self.lower, -point), moved(self.upper, point))


def in_variable(formula: sp.Expr, variable: sp.Expr) -> sp.Expr:
    """The formula with ± a symbol for THETA. SymPy would examine each log and exp again, for up to 10 ms."""
    if formula == THETA or THETA not in formula.free_symbols:
        return variable if formula == THETA else formula
    if isinstance(formula, sp.log | sp.exp):
        return formula.func(in_variable(formula.args[0], variable), evaluate=False)
    if formula.is_Add or formula.is_Mul:
        return formula.func(*(in_variable(arg, variable) for arg in formula.args))
    return substitute(formula, {THETA: variable})


def total(functions: Sequence[Convex], facts: Facts) -> Convex:
    """The sum of convex functions that have no linear continuation."""

    def upper(parts: Sequence[Convex]) -> Edge:
        point, limits = common_edge(parts, facts)
        if limits is None:
            return Edge.pole(point)
        return Edge(point, plus(*(value for value, _ in limits)), plus(*(slope for _, slope in limits)))

    mirrors = [function.mirrored() for function in functions]
    return Convex(sp.Add(*(function.formula for function in functions)), upper(mirrors), upper(functions))


def common_edge(functions: Sequence[Convex], facts: Facts) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]] | None]:
    """The upper end of the common domain, with each function's value and slope there; None if one is oo."""
    point = facts.minimum(*(function.upper.point for function in functions))
    bounded = [f.upper for f in functions if not f.upper.unbounded and not facts.decide(f.upper.point > point)]
    if bounded and all(edge.value == sp.oo for edge in bounded):
        return point, None
    limits = []
    for function in functions:
        edge = function.upper
        if edge.point == point:
            limits.append((edge.value, edge.slope))
        else:
            reached = sp.Le(edge.point, point)
            value = cases([(edge.value, reached), (lambda _, f=function: _regular(f, point, 0, facts), True)], facts)
            slope = cases([(edge.slope, reached), (lambda _, f=function: _regular(f, point, 1, facts), True)], facts)
            limits.append((value, slope))
    return point, None if any(value == sp.oo for value, _ in limits) else limits


def compose(outer: Convex, inner: Convex, inner_slope_at_zero: sp.Expr, facts: Facts) -> Convex:
    """outer(inner(x)), for an increasing outer function; both vanish at 0."""

    def upper(part: Convex, start: sp.Expr) -> Edge:
        edge, final, ceiling = part.upper, part.final_value(facts), outer.upper.point
        if outer.upper.is_open or (edge.is_open and ceiling != sp.oo):
            raise UndecidedError(_OPEN_EDGE)
        if ceiling != sp.oo and facts.settle(part.ends_above(ceiling, facts), "the domain of the composed transform"):
            stops_at_once = ceiling == 0 and facts.settle(start >= 0, "the domain of the composed transform")
            point = sp.S.Zero if stops_at_once else part.last_below(ceiling, facts)
            slope = start if stops_at_once else part.derivative(point, 1)
            return Edge(point, outer.upper.value, _times(outer.upper.slope, slope))
        if not edge.unbounded:
            if final == sp.oo:
                return Edge.pole(edge.point)
            outer_value, outer_slope = (_regular(outer, final, order, facts) for order in (0, 1))
            return Edge(edge.point, outer_value, _times(edge.slope, outer_slope))
        if facts.decide(sp.Eq(edge.slope, 0)) and final != -sp.oo:
            return Edge.asymptote(0, tidy(_regular(outer, final, 0, facts), facts))
        rises = facts.settle(edge.slope > 0, "the range of the composed transform")
        end, factor = (outer.upper, outer.upper.slope) if rises else (outer.lower, -outer.lower.slope)
        if factor == sp.oo or (edge.slope == sp.oo and factor != 0):
            return Edge()
        if factor == 0:
            return Edge.asymptote(0, end.value)
        return Edge.asymptote(factor * edge.slope, plus(end.value, _times(edge.value, factor)))

    lower = upper(inner.mirrored(), -inner_slope_at_zero)
    return Convex(outer.derivative(inner.formula), lower, upper(inner, inner_slope_at_zero))


def plus(*terms: sp.Expr) -> sp.Expr:
    """A sum in which an infinite term swallows the finite ones, whatever their symbols."""
    return next((term for term in terms if term in (sp.oo, -sp.oo)), None) or sp.Add(*terms)


def _times(value: Any, positive: sp.Expr) -> Any:
    return value if value is None or value in (sp.oo, -sp.oo) else value * positive


def _regular(function: Convex, point: sp.Expr, order: int, facts: Facts) -> sp.Expr:
    """The value or the slope at a point where the formula may read 0/0."""
    if point == function.upper.point:
        return function.upper.slope if order else function.upper.value
    if point == -function.lower.point:
        return -function.lower.slope if order else function.lower.value
    return leading_value(function.derivative(order=order), THETA, point, facts)


def _at_edge(edge: Edge, point: sp.Expr, order: int) -> list[tuple[sp.Expr, Boolean]]:
    if edge.ray is not None:
        return [(edge.ray if order else edge.value + edge.ray * (point - edge.point), sp.Ge(point, edge.point))]
    return [] if edge.value == sp.oo else [(edge.slope if order else edge.value, sp.Eq(point, edge.point))]


def _beyond_slopes(edge: Edge, level: sp.Expr) -> list[tuple[sp.Expr, Boolean]]:
    """The finite values of the conjugate at levels that the formula's slope never reaches."""
    if edge.slope == sp.oo:
        return []
    if edge.unbounded:
        return [] if edge.value == -sp.oo else [(_negated(edge.value), sp.Eq(level, edge.slope))]
    linear = level * edge.point - edge.value
    reached = sp.Ge(level, edge.slope)
    return [(linear, reached if edge.ray is None else sp.And(reached, sp.Le(level, edge.ray)))]


def _mirror(condition: Boolean, side: int) -> Boolean:
    """A condition on a mirrored variable, written without its minus signs."""
    if isinstance(condition, sp.And):
        return sp.And(*(_mirror(part, side) for part in condition.args))
    if side == 1 or not condition.is_Relational:
        return condition
    return condition.reversedsign.func(_negated(condition.lhs), _negated(condition.rhs))


def _negated(value: sp.Expr) -> sp.Expr:
    if isinstance(value, sp.Piecewise):
        return piecewise([(-part, condition) for part, condition in value.args])
    return sp.Min(*(-arg for arg in value.args)) if isinstance(value, sp.Max) else -value
