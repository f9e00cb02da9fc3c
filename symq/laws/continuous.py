"""The classical light-tailed laws with a density."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.special import large_gamma, uppergamma
from symq.laws.law import Law
from symq.laws.protocol import Phases

_FROM_ZERO = Edge.asymptote(0)
_MOST_PHASES_WRITTEN_OUT = 12


class Gamma(Law):
    """Density rate**shape * x**(shape - 1) * exp(-rate x) / Γ(shape), on x > 0."""

    def __init__(self, shape: Any, rate: Any) -> None:
        super().__init__()
        self._shape, self._rate = self._positive("shape", shape), self._positive("rate", rate)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @cached_property
    def _cumulant(self) -> Convex:
        top, bottom = sp.fraction(self._rate) if self._rate.is_Rational else (self._rate, 1)
        phase = sp.log(top / (top - bottom * THETA), evaluate=False)
        return Convex(self._shape * phase, _FROM_ZERO, Edge.pole(self._rate))

    @property
    def _phases(self) -> Phases | None:
        if not (self._shape.is_Integer and self._shape <= limits.STATES):
            return None
        k = int(self._shape)
        return Phases(sp.eye(k)[0, :], self._rate * sp.Matrix(k, k, lambda i, j: int(j == i + 1) - int(j == i)))

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._rate**self._shape * x ** (self._shape - 1) * sp.exp(-self._rate * x) / large_gamma(self._shape)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        y = self._rate * x
        if self._shape.is_Integer and self._shape <= _MOST_PHASES_WRITTEN_OUT:
            return sp.Add(*(y**j / sp.factorial(j) for j in range(self._shape))) * sp.exp(-y)
        return uppergamma(self._shape, y, evaluate=False) / large_gamma(self._shape)

    def _moment(self, order: int) -> sp.Expr:
        return sp.Mul(*(self._shape + j for j in range(order))) / self._rate**order

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._shape * sp.factorial(order - 1) / self._rate**order


class Erlang(Gamma):
    """The sum of k independent exponential variables with one rate."""

    def __init__(self, k: Any, rate: Any) -> None:
        Law.__init__(self)
        self._shape, self._rate = self._count("k", k), self._positive("rate", rate)


class Exponential(Gamma):
    """P(X > x) = exp(-rate x)."""

    def __init__(self, rate: Any) -> None:
        Law.__init__(self)
        self._shape, self._rate = sp.S.One, self._positive("rate", rate)

    @cached_property
    def _mgf(self) -> sp.Expr:
        """With a number for the rate, there is nothing to tidy."""
        return self._cumulant.formula.args[0] if self._rate.is_Rational else super()._mgf


class Uniform(Law):
    """Constant density between low and high."""

    def __init__(self, low: Any, high: Any) -> None:
        super().__init__()
        self._low, self._high = self._real("low", low), self._real("high", high)
        self._require(self._high > self._low, "the high end of Uniform must lie above its low end")

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._low, self._high

    @cached_property
    def _cumulant(self) -> Convex:
        mgf = (sp.exp(self._high * THETA) - sp.exp(self._low * THETA)) / ((self._high - self._low) * THETA)
        return Convex(sp.log(mgf, evaluate=False), Edge.asymptote(-self._low), Edge.asymptote(self._high))

    def _density(self, x: sp.Expr) -> sp.Expr:
        return 1 / (self._high - self._low)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return (self._high - x) / (self._high - self._low)

    def _moment(self, order: int) -> sp.Expr:
        return sp.Add(*(self._low**j * self._high ** (order - j) for j in range(order + 1))) / (order + 1)


class Normal(Law):
    """The Gaussian law with this mean and standard deviation."""

    def __init__(self, mean: Any, std: Any) -> None:
        super().__init__()
        self._centre, self._std = self._real("mean", mean), self._positive("std", std)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return -sp.oo, sp.oo

    @cached_property
    def _cumulant(self) -> Convex:
        return Convex(self._centre * THETA + self._std**2 * THETA**2 / 2)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-((x - self._centre) ** 2) / (2 * self._std**2)) / (self._std * sp.sqrt(2 * sp.pi))

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return normal_tail((x - self._centre) / self._std)


class InverseGaussian(Law):
    """The time that a Brownian motion with drift takes to reach a level. Its transform is finite at its edge."""

    def __init__(self, mean: Any, shape: Any) -> None:
        super().__init__()
        self._centre, self._shape = self._positive("mean", mean), self._positive("shape", shape)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @cached_property
    def _cumulant(self) -> Convex:
        height, edge = self._shape / self._centre, self._shape / (2 * self._centre**2)
        return Convex(height * (1 - sp.sqrt(1 - THETA / edge)), _FROM_ZERO, Edge(edge, height, sp.oo))

    def _density(self, x: sp.Expr) -> sp.Expr:
        exponent = -self._shape * (x - self._centre) ** 2 / (2 * self._centre**2 * x)
        return sp.sqrt(self._shape / (2 * sp.pi)) * x ** sp.Rational(-3, 2) * sp.exp(exponent)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        before, after = (sp.sqrt(self._shape / x) * (x / self._centre + side) for side in (-1, 1))
        formula = normal_tail(before) - sp.exp(2 * self._shape / self._centre) * normal_tail(after)
        return formula if facts.positive(x) else sp.Piecewise((formula, x > 0), (1, True))

    def _moment(self, order: int) -> sp.Expr:
        ratio = self._centre / (2 * self._shape)
        terms = (sp.ff(order - 1 + j, 2 * j) / sp.factorial(j) * ratio**j for j in range(order))
        return self._centre**order * sp.Add(*terms)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return sp.factorial2(2 * order - 3) * self._centre ** (2 * order - 1) / self._shape ** (order - 1)


def normal_tail(z: sp.Expr) -> sp.Expr:
    """P(N > z) for a standard normal N."""
    return sp.erfc(z / sp.sqrt(2), evaluate=z.is_Number and not z.is_negative) / 2
