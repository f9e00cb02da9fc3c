"""Laws whose right tail is, or can be, heavier than any exponential."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.special import expint
from symq.calculus.tidy import cases, tidy
from symq.laws.continuous import normal_tail
from symq.laws.law import Law


class HeavyLaw(Law):
    """A law on [low, oo) with a density and a formula for all its moments. Its transform ends at 0."""

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @property
    def _edge(self) -> Edge:
        return Edge(sp.S.Zero, sp.S.Zero, self._mean_or_infinity())

    @cached_property
    def _mgf(self) -> sp.Expr:
        x = sp.Dummy("x", real=True)
        return self._expect(sp.exp(THETA * x), x, self._facts.on_interval(THETA, -sp.oo, self._edge.point))

    @cached_property
    def _cumulant(self) -> Convex:
        return Convex(sp.log(self._mgf), Edge.asymptote(-self._support[0]), self._edge)

    def _moment(self, order: int) -> sp.Expr:
        return self._real_moment(sp.S(order), self._facts)


class Lomax(HeavyLaw):
    """P(X > x) = (1 + x/scale)**-shape."""

    def __init__(self, shape: Any, scale: Any) -> None:
        super().__init__()
        self._shape, self._scale = self._positive("shape", shape), self._positive("scale", scale)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self._shape

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self._shape * sp.exp(-self._scale * THETA) * expint(self._shape + 1, -self._scale * THETA)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._shape / self._scale * (1 + x / self._scale) ** (-self._shape - 1)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return (1 + x / self._scale) ** -self._shape

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        if order.is_Integer:
            return self._scale**order * sp.factorial(order) / sp.Mul(*(self._shape - j - 1 for j in range(order)))
        return self._scale**order * sp.gamma(order + 1) * sp.gamma(self._shape - order) / sp.gamma(self._shape)


class Pareto(HeavyLaw):
    """P(X > x) = (scale/x)**shape, on x >= scale."""

    def __init__(self, shape: Any, scale: Any) -> None:
        super().__init__()
        self._shape, self._scale = self._positive("shape", shape), self._positive("scale", scale)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._scale, sp.oo

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self._shape

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self._shape * expint(self._shape + 1, -self._scale * THETA)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._shape * self._scale**self._shape * x ** (-self._shape - 1)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return (self._scale / x) ** self._shape

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return self._shape * self._scale**order / (self._shape - order)


class Weibull(HeavyLaw):
    """P(X > x) = exp(-(x/scale)**shape): heavy for shape < 1, exponential at 1, lighter above."""

    def __init__(self, shape: Any, scale: Any) -> None:
        super().__init__()
        self._shape, self._scale = self._positive("shape", shape), self._positive("scale", scale)

    @property
    def _edge(self) -> Edge:
        def by_shape(below: Any, at_one: Any, above: Any) -> sp.Expr:
            return cases([(below, self._shape < 1), (at_one, sp.Eq(self._shape, 1)), (above, True)], self._facts)

        return Edge(by_shape(0, 1 / self._scale, sp.oo), by_shape(0, sp.oo, -sp.oo), by_shape(self._mean, sp.oo, sp.oo))

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._shape / self._scale * (x / self._scale) ** (self._shape - 1) * self._survival(x, self._facts)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return sp.exp(-((x / self._scale) ** self._shape))

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return self._scale**order * sp.gamma(1 + order / self._shape)


class Lognormal(HeavyLaw):
    """The exponential of a Normal(mu, sigma) variable."""

    def __init__(self, mu: Any, sigma: Any) -> None:
        super().__init__()
        self._mu, self._sigma = self._real("mu", mu), self._positive("sigma", sigma)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-((sp.log(x) - self._mu) ** 2) / (2 * self._sigma**2)) / (x * self._sigma * sp.sqrt(2 * sp.pi))

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if x == 0:
            return sp.S.One
        formula = normal_tail((sp.log(x) - self._mu) / self._sigma)
        return formula if facts.positive(x) else sp.Piecewise((formula, x > 0), (1, True))

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if x == 0:
            return self._mean
        z = (sp.log(x) - self._mu) / self._sigma
        return self._mean * normal_tail(z - self._sigma) - x * normal_tail(z)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return sp.exp(order * self._mu + order**2 * self._sigma**2 / 2)


class Burr(HeavyLaw):
    """P(X > x) = (1 + (x/scale)**c)**-k."""

    def __init__(self, c: Any, k: Any, scale: Any) -> None:
        super().__init__()
        self._c, self._k, self._scale = self._positive("c", c), self._positive("k", k), self._positive("scale", scale)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self._c * self._k

    def _density(self, x: sp.Expr) -> sp.Expr:
        y = x / self._scale
        return self._c * self._k / self._scale * y ** (self._c - 1) * (1 + y**self._c) ** (-self._k - 1)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return (1 + (x / self._scale) ** self._c) ** -self._k

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        shift = order / self._c
        return tidy(self._scale**order * sp.gamma(1 + shift) * sp.gamma(self._k - shift) / sp.gamma(self._k), facts)
