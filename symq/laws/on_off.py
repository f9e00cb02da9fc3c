"""A fluid source that alternates between independent on and off periods."""

import math
from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.convex import THETA, Convex, Edge, plus
from symq.calculus.nodes import substitute
from symq.calculus.series import leading_value
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.laws.law import Law
from symq.laws.process import Process


class OnOff(Process):
    """Fluid at the rate `peak` during on periods, and none during off periods."""

    _cumulant_rule = (
        "The cumulant function, per unit of time, is the discount rate at which one cycle's exponential moment is 1. "
        "Where no rate achieves this, one long period dominates and the function is linear."
    )

    def __init__(self, peak: Any, on: Any, off: Any) -> None:
        super().__init__()
        self._peak = self._positive("peak", peak)
        self._on, self._off = self._part("on", on, Law, "a law"), self._part("off", off, Law, "a law")
        for name, law in (("on", self._on), ("off", self._off)):
            self._require(law._support[0] >= 0, f"the {name} periods of OnOff must not be negative")
            self._require(law._has_moment(1), f"the {name} periods of OnOff must have a finite mean")
            self._require(law._mean > 0, f"the {name} periods of OnOff must have a positive mean")

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return self._off._moment_bounds[1], self._on._moment_bounds[1]

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return self._off._has_moment(order), self._on._has_moment(order)

    @property
    def _mean(self) -> sp.Expr:
        return tidy(self._peak * self._on._mean / (self._on._mean + self._off._mean), self._facts)

    @cached_property
    def _cumulant(self) -> Convex:
        # The source with its periods swapped sends peak minus this one's rate.
        upper, swapped = self._edge(self._on, self._off), self._edge(self._off, self._on)
        value = swapped.value if swapped.unbounded else swapped.value - self._peak * swapped.point
        ray = None if swapped.ray is None else sp.S.Zero
        lower = Edge(swapped.point, value, tidy(swapped.slope - self._peak, self._facts), ray)
        if lower.point == upper.point == 0:
            return Convex(self._mean * THETA, lower, upper)
        c, facts = sp.Dummy("c", real=True), self._facts.on_interval(THETA, -lower.point, upper.point)
        on, off = substitute(self._on._mgf, {THETA: self._peak * THETA - c}), substitute(self._off._mgf, {THETA: -c})
        limits = (self._peak * THETA - self._on._cumulant.upper.point, -self._off._cumulant.upper.point)
        return Convex(upcrossing(1 - on * off, c, facts.maximum(*limits), sp.oo, facts), lower, upper)

    def _edge(self, long: Law, short: Law) -> Edge:
        """As θ grows, the tilt stretches the `long` periods and squeezes the `short` ones."""
        facts, peak, edge = self._facts, self._peak, long._cumulant.upper
        squeezed, floor = short._cumulant.mirrored(), short._cumulant.lower
        lowest = squeezed.final_value(facts)
        if lowest != -sp.oo and facts.settle(long._cumulant.ends_above(-lowest, facts), "the range of OnOff"):
            return Edge.asymptote(peak, -long._cumulant.last_below(-lowest, facts))
        if edge.unbounded:
            if edge.slope == sp.oo or floor.slope == 0:
                return Edge.asymptote(peak)
            cycle = edge.slope - floor.slope
            value = plus(edge.value, floor.value)
            return Edge.asymptote(peak * edge.slope / cycle, value if value == -sp.oo else value / cycle)
        if facts.settle(sp.Eq(edge.value, sp.oo), "the range of OnOff"):
            return Edge.asymptote(peak, -edge.point)
        c = sp.S.Zero if edge.point == 0 else upcrossing(-edge.value - squeezed.formula, THETA, sp.S.Zero, sp.oo, facts)
        rest = short._mean if c == 0 else -leading_value(squeezed.derivative(order=1), THETA, c, facts)
        stretch = long._mean if c == 0 else edge.slope
        slope = peak if stretch == sp.oo else tidy(peak * stretch / (stretch + rest), facts)
        return Edge((c + edge.point) / peak, c, slope, peak)

    @cached_property
    def _cumulant_series(self) -> ps.Series:
        """Order by order from the periods' cumulants, which needs no transform beyond 0."""

        def shorten(expr: sp.Expr) -> sp.Expr:
            return tidy(expr, self._facts)

        def taylor(law: Law) -> ps.Series:
            return ps.Series(1, lambda k: law._kth_cumulant(k) / math.factorial(k))

        def rule(order: int) -> sp.Expr:
            known = [sp.S.Zero, *(series[k] for k in range(1, order)), sp.S.Zero]
            off = ps.Series.polynomial([-term for term in known])
            on = ps.Series(0, lambda k: off[k] + self._peak * int(k == 1))
            residual = sum(
                ps.composition(taylor(law), at, shorten)[order] for law, at in ((self._on, on), (self._off, off))
            )
            return shorten(residual / (self._on._mean + self._off._mean))

        series = ps.Series(1, rule)
        return series
