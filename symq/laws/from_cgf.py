"""A law known by its cumulant function."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex
from symq.calculus.convexity import as_convex
from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.nodes import is_closed_form, substitute
from symq.calculus.piecewise import switches
from symq.calculus.power_series import NotAnalytic
from symq.calculus.residues import is_rational
from symq.calculus.series import leading_value
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.cgf_lattice import span_of
from symq.laws.custom import FromFormula
from symq.laws.engine.inversion import survival_at_saddle
from symq.laws.engine.transforms import atomic_mgf, exponentiated
from symq.laws.finite import Deterministic
from symq.laws.law import Lattice
from symq.laws.protocol import Atoms
from symq.laws.tails.orders import Order, X, leading, sign
from symq.laws.tails.rules import explained, rule
from symq.laws.tails.tail import LIGHT, Tail, classified
from symq.results.sources import ZWART

_MOST_DERIVATIVES = 8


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
        span = span_of(self._function.derivative(order=1), self._function.within(self._facts))
        if span is None:
            return None
        ends = [end for end in self._support if not end.is_infinite]
        if not ends:
            raise UndecidedError("this cumulant function does not show its lattice; declare the law by its masses")
        return Lattice(span, ends[0])

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return exponentiated(sp.exp(self._function.formula), THETA)

    def _own_atoms(self) -> Atoms:
        """Only the atoms at its ends show. The inversion finds any other at the level."""
        edges = ((-1, self._function.lower), (1, self._function.upper))
        ends = ((side, edge) for side, edge in edges if edge.unbounded and edge.slope != sp.oo)
        return [(sp.exp(edge.value), Deterministic(side * edge.slope)) for side, edge in ends]

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if self._known_lattice is None and x not in self._support and self._may_have_inner_atoms:
            raise UndecidedError(
                "the cumulant function does not show where the atoms lie; declare the law by its parts"
            )
        return super()._mass_at(x, facts)

    @cached_property
    def _may_have_inner_atoms(self) -> bool:
        """Far up the imaginary axis, only atoms keep the transform from 0."""
        rest = self._complex_mgf - atomic_mgf(self)
        sample = next(self._facts.samples(rest.free_symbols - {THETA}, 1), None)
        if sample is None or not is_closed_form(rest):
            return True
        points = (sample | {THETA: sp.I * sp.Float(k * 10**200, 250)} for k in (1, 3, 7))
        return any(abs(sp.N(rest.xreplace(point), 250)) > 1e-15 for point in points)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """Atoms may lie anywhere, so it takes the inversion that looks for one at the level."""
        if is_rational(self._mgf, THETA) or self._known_lattice is not None:
            return super()._survival(x, facts)
        return survival_at_saddle(self, x, facts)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        left, right = (self._index(side) for side in (-1, 1))
        return left, right

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        """A moment of whole order is finite exactly if that derivative is."""
        left, right = (self._moment_from_derivatives(side, sp.S(order)) for side in (-1, 1))
        return left, right

    def _moment_from_derivatives(self, side: int, order: sp.Expr) -> sp.Basic:
        if not self._is_heavy_on(side):
            return sp.true
        if order.is_Integer:
            return sp.S(not any(self._derivative_at_zero(k).is_infinite for k in range(1, order + 1)))
        index = self._index(side)
        return sp.true if index == sp.oo else sp.Gt(index, order)

    def _is_heavy_on(self, side: int) -> bool:
        return bool((self._function.upper if side > 0 else self._function.lower).point == 0)

    @cached_property
    def _singularity(self) -> tuple[int, Order] | None:
        """The first derivative that is unbounded at an edge at 0, and its size at the distance 1/X from there."""
        side = 1 if self._is_heavy_on(1) else -1
        for k in range(1, _MOST_DERIVATIVES + 1):
            if self._derivative_at_zero(k).is_infinite:
                near_edge = substitute(self._function.derivative(order=k), {THETA: -side / X})
                return k, leading(side**k * near_edge, self._facts)
        return None

    def _index(self, side: int) -> sp.Expr:
        """The derivative of order k grows like the distance to the power index - k."""
        if not self._is_heavy_on(side) or self._singularity is None:
            return sp.oo
        k, size = self._singularity
        return tidy(k - size.powers[0], self._facts)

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


@rule.register
def _tail_of_cumulant(law: FromCGF, facts: Facts) -> Tail:
    if sign(law._cumulant.upper.point, facts) > 0:
        return Tail(LIGHT)
    k, size = law._singularity or (0, None)
    if size is None or size.exponent != 0 or not facts.decide(sp.And(size.powers[0] > 0, size.powers[0] < 1)):
        raise UndecidedError("the cumulant function shows a heavy tail, but not a power whose index is a fraction")
    power = size.powers[0]
    tail = classified(size.expr / (X**k * (k - power) * sp.gamma(power)), facts)
    reason = "A derivative of the cumulant function grows like a power at 0. Apply Karamata's Tauberian theorem."
    return explained(tail, law, facts, reason, ZWART.at("Theorems 2.1.1 and 2.1.2"))
