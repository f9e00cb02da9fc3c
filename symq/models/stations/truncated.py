"""A law whose masses are the first coefficients of a power series, as in one server with a finite room."""

import math
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.nodes import is_closed_form
from symq.calculus.series import Expander
from symq.calculus.tidy import cases
from symq.laws.counting import CountingLaw
from symq.laws.generic import OfGeneric
from symq.models.birth_death.terms import summed
from symq.numerics.coefficients import Coefficient

Z = sp.Dummy("z")
_HIGHEST_WRITTEN_OUT = 3


@dataclass(frozen=True)
class PowerSeries:
    function: sp.Expr
    radius: sp.Expr
    facts: Facts

    def coefficient(self, n: sp.Expr, sums: int = 0) -> sp.Expr:
        """Of the series after so many rounds of partial sums."""
        function = self.function / (1 - Z) ** sums
        is_plain = is_closed_form(function.xreplace(dict.fromkeys(function.atoms(OfGeneric), Z)))
        if n.is_Integer and n <= _HIGHEST_WRITTEN_OUT and is_plain:
            real = sp.Dummy("z", real=True)
            return Expander(real, self.facts)(function.xreplace({Z: real}))[int(n)]
        return Coefficient(function, Z, n, self.radius)


class Truncated(CountingLaw):
    """Y is m with `scale` times coefficient m, for m < size, and else `size`, if it `overflows`.

    This is the law of Y, or of its distance from its largest value if it is `reflected`.
    """

    def __init__(self, series: PowerSeries, size: sp.Expr, scale: sp.Expr, overflows: bool, reflected: bool) -> None:
        super().__init__()
        self._series, self._size, self._scale = series, size, scale
        self._overflows, self._reflected, self._top = overflows, reflected, size - int(not overflows)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._top

    @cached_property
    def _mgf(self) -> sp.Expr:
        return summed(lambda n: self._mass(n) * sp.exp(n * THETA), sp.S.Zero, self._top, "n")

    @cached_property
    def _cumulant(self) -> Convex:
        lower, upper = (Edge.asymptote(end, sp.log(self._mass(end))) for end in self._support)
        return Convex(sp.log(self._mgf), lower, upper)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        m = self._top - n if self._reflected else n
        within = (lambda _: self._scale * self._series.coefficient(m), not self._overflows or m < self._size)
        return cases([within, (lambda _: 1 - self._up_to(self._size - 1), True)], self._facts, simplify=False)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._mass(x) if x in self._support else super()._mass_at(x, facts)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._up_to(self._top - sp.floor(x) - 1) if self._reflected else 1 - self._up_to(sp.floor(x))

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        level = self._top - x if self._reflected else x
        m = self._top - sp.floor(x) - 1 if self._reflected else sp.floor(level)
        shortfall = self._scale * self._series.coefficient(m, 2) - (m + 1 - level) * self._up_to(m)
        return shortfall if self._reflected else self._mean - x + shortfall

    def _up_to(self, m: sp.Expr) -> sp.Expr:
        return self._scale * self._series.coefficient(m, 1)

    def rising_moment(self, order: int) -> sp.Expr:
        """E binomial(D + order - 1, order), for D = size - Y."""
        return self._scale * self._series.coefficient(self._size - 1, order + 1) if order else sp.S.One

    def _moment(self, order: int) -> sp.Expr:
        def of_distance(k: int) -> sp.Expr:
            weights = ((-1) ** (k - j) * stirling(k, j) * math.factorial(j) for j in range(k + 1))
            return sp.Add(*(weight * self.rising_moment(j) for j, weight in enumerate(weights) if weight))

        offset, sign = (self._top - self._size, 1) if self._reflected else (self._size, -1)
        return sp.Add(
            *(math.comb(order, k) * offset ** (order - k) * sign**k * of_distance(k) for k in range(order + 1))
        )
