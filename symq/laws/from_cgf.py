"""A law known by its cumulant function."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex
from symq.calculus.convexity import as_convex
from symq.calculus.limit import limit
from symq.calculus.nodes import substitute
from symq.calculus.piecewise import switches
from symq.calculus.power_series import NotAnalytic
from symq.calculus.series import leading_value
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.custom import FromFormula
from symq.laws.law import Lattice
from symq.laws.mixing import common_span


class FromCGF(FromFormula):
    """The law with this cumulant function in theta, between low and high. That it is one is taken on trust."""

    def __init__(self, expr: Any, theta: Any, low: Any = -sp.oo, high: Any = sp.oo) -> None:
        super().__init__()
        self._read(expr, theta, "theta")
        low, high = self._interval(low, high)
        for end, inward in ((low, -1), (high, 1)):
            self._require(end == 0 or inward * end > 0, "the interval of a cumulant function must reach 0")
        if switches(self._formula, self._x):
            raise HypothesisError("a cumulant function is smooth inside its domain; give that domain as low and high")
        what = "a cumulant function"
        self._function = as_convex(self._formula, self._x, low, high, self._facts, self._required, what)
        edges = [edge for edge in (self._function.lower, self._function.upper) if edge.point == 0]
        at_zero = edges[0].value if edges else leading_value(self._formula, self._x, sp.S.Zero, self._facts)
        self._require(sp.Eq(tidy(at_zero, self._facts), 0), "a cumulant function must vanish at 0")

    @cached_property
    def _cumulant(self) -> Convex:
        return self._function

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        lower, upper = self._function.lower, self._function.upper
        return -lower.slope if lower.unbounded else -sp.oo, upper.slope if upper.unbounded else sp.oo

    @cached_property
    def _lattice(self) -> Lattice | None:
        """On a lattice the slope is a function of exp(span * theta) alone."""
        slope = tidy(self._function.derivative(order=1).rewrite([sp.cosh, sp.sinh, sp.tanh], sp.exp), self._facts)
        growths = [node for node in slope.atoms(sp.exp) if node.has(THETA) and not node.args[0].diff(THETA).has(THETA)]
        if slope.xreplace({node: sp.Dummy() for node in growths}).has(THETA):
            return None
        span = common_span([node.args[0].diff(THETA) for node in growths], self._facts)
        ends = [end for end in self._support if not end.is_infinite]
        if span is None:
            return None
        if not ends or (span != 0 and self._has_wider_span(slope, span)):
            raise UndecidedError("this cumulant function does not show its lattice; declare the law by its masses")
        return Lattice(span, ends[0])

    def _has_wider_span(self, slope: sp.Expr, span: sp.Expr) -> bool:
        """Whether turning exp(span * theta) by a root of unity leaves the slope as it is."""
        point = next(self._function.within(self._facts).samples([THETA, *self._symbols], 1), None)
        if point is None:
            return True
        turned = (substitute(slope, {THETA: THETA + 2 * sp.pi * sp.I / (span * k)}) / slope for k in (2, 3, 5, 7))
        return any(abs(sp.N(substitute(ratio, point)) - 1) < 1e-12 for ratio in turned)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        left, right = (self._first_infinite(side) for side in (-1, 1))
        return left, right

    def _first_infinite(self, side: int) -> sp.Expr:
        """The least whole order, up to 8, at which the derivative blows up at an edge at 0."""
        if (self._function.upper if side > 0 else self._function.lower).point != 0:
            return sp.oo
        return next((sp.S(k) for k in range(1, 9) if self._derivative_at_zero(k).is_infinite), sp.oo)

    def _derivative_at_zero(self, order: int) -> sp.Expr:
        side = -1 if self._function.upper.point == 0 else 1
        found = limit(self._function.derivative(order=order), THETA, 0, side, self._facts)
        if found is None:
            raise UndecidedError(f"the moment of order {order} could not be established from this cumulant function")
        return found

    def _kth_cumulant(self, order: int) -> sp.Expr:
        try:
            return tidy(sp.factorial(order) * self._cumulant_series[order], self._facts)
        except NotAnalytic:
            return self._derivative_at_zero(order)

    def _moment(self, order: int) -> sp.Expr:
        return self._moment_from_cumulants(order)
