"""The law of one random variable."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from symq import limits
from symq.calculus.convex import THETA
from symq.calculus.facts import Facts, inside
from symq.calculus.integrate import integrate
from symq.calculus.nodes import Notation, is_large, substitute
from symq.calculus.power_series import Series
from symq.calculus.series import Expander
from symq.calculus.special import with_inert_gammas
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.process import Process
from symq.results.notation import exceeds, expectation, letter
from symq.results.result import Result
from symq.results.steps import Equation


class Lattice(NamedTuple):
    """All values lie in offset + span * (whole numbers), and for no larger span. A constant has span 0."""

    span: sp.Expr
    offset: sp.Expr


class Law(Process):
    """A distribution. A subclass states `_support` and `_cumulant`, and whichever other formulas it knows.

    Laws combine as independent variables: `X + Y`, `X - Y`, `c*X` and `X + c`.
    """

    _cumulant_rule = "The cumulant function is the logarithm of the moment generating function."
    _labels = expectation(letter("X")), Notation("Var[X]", r"\operatorname{Var}[X]")
    _op_priority = 30.0  # So that SymPy leaves `c * X` to us.
    __array_ufunc__ = None

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        """The least and the largest value, possibly infinite."""
        raise NotImplementedError

    @property
    def _lattice(self) -> Lattice | None:
        return None

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        """The density inside the support; None if the law has atoms, or no formula is known."""
        return None

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """P(X > x), for least value <= x < largest value."""
        y = sp.Dummy("y", real=True)
        if (density := self._density(y)) is not None:
            return integrate(density, y, x, self._support[1], facts)
        try:
            return self._expect(sp.Piecewise((1, y > x), (0, True)), y, facts)
        except HypothesisError:
            from symq.laws.transforms import survival_by_inversion

            return survival_by_inversion(self, x, facts)

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        """E function(X), where that converges."""
        if (density := self._density(x)) is None:
            raise HypothesisError(
                f"{type(self).__name__} is known here by its transform only, which does not give this"
            )
        return integrate(function * density, x, *self._support, facts)

    def _moment(self, order: Any) -> sp.Expr:
        """The formula of a moment of positive whole order, valid where it is finite."""
        return tidy(math.factorial(order) * self._mgf_series[order], self._facts)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        """The same for any positive order, of a law that is not negative."""
        x = sp.Dummy("x", real=True)
        return self._expect(x**order, x, facts)

    def moment(self, k: Any) -> Result:
        """E X**k; oo if the tail is too heavy for it."""
        d = self._derive("moment", k=k)
        k = d.argument("k")
        d.require(k >= 0, "the order of a moment must not be negative")
        if k.is_Integer:
            limits.within(int(k), limits.SERIES_ORDER, "the order of a moment")
            value = self._or_infinite(d, k, lambda: self._moment(int(k))) if k else sp.S.One
        else:
            d.require(k > 0, "a symbolic order of a moment must be positive")
            d.require(
                self._support[0] >= 0, "a moment of symbolic or fractional order needs a law that is not negative"
            )
            value = self._or_infinite(d, k, lambda: self._real_moment(k, d.facts.given(self._has_moment(k))))
        label = expectation(letter("X") ** k)
        d.step("Take the expectation of {power}.", Equation(label, value), power=letter("X") ** k)
        return d.result(label, value)

    def survival(self, x: Any) -> Result:
        """P(X > x), on the whole real line."""
        d = self._derive("survival", x=x)
        x = d.argument("x")
        value = self._survival_anywhere(x, d.facts)
        d.step("The survival function is the mass beyond {x}.", Equation(exceeds("X", x), value), x=x)
        return d.result(exceeds("X", x), value, title="Survival function")

    def sum_tail(self, n: Any, a: Any, method: str = "bahadur_rao", order: int = 0) -> Result:
        """P(S_n >= n*a) for the sum of n copies: "bahadur_rao", "chernoff", "lugannani_rice" or "exact".

        `order` adds that many terms in 1/n to the Bahadur–Rao asymptote.
        """
        from symq.laws.sums import sum_tail

        return sum_tail(self, n, a, method, order)

    def tail_asymptote(self, x: Any) -> Result:
        """The asymptote of P(X > x) as x grows."""
        from symq.laws.tails import tail_asymptote

        return tail_asymptote(self, x)

    def tail_class(self) -> Any:
        """How heavy the right tail is: light, regularly varying, subexponential or long-tailed."""
        from symq.laws.tails import tail_class

        return tail_class(self)

    def residual(self) -> "Law":
        """The law of the remaining lifetime in equilibrium, with density P(X > x)/E X."""
        from symq.laws.reweighted import Residual

        return Residual(self)

    def tilt(self, theta: Any) -> "Law":
        """The law reweighted by exp(theta x)."""
        from symq.laws.reweighted import Tilted

        return Tilted(self, theta)

    def __add__(self, other: Any) -> "Law":
        from symq.laws.linear import Affine, IndependentSum

        return IndependentSum([self, other]) if isinstance(other, Law) else Affine(self, 1, other)

    def __mul__(self, other: Any) -> "Law":
        if isinstance(other, Law):
            from symq.laws.products import Product

            return Product(self, other)
        from symq.laws.linear import scaled

        return scaled(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Law":
        return self * -1

    def __sub__(self, other: Any) -> "Law":
        return self + -other

    def __rsub__(self, other: Any) -> "Law":
        return -self + other

    def __truediv__(self, divisor: Any) -> "Law":
        return self * (1 / self._number("divisor", divisor))

    @cached_property
    def _mgf(self) -> sp.Expr:
        """E exp(THETA X), inside the domain."""
        return tidy(sp.exp(self._cumulant.formula), self._cumulant.within(self._facts))

    @cached_property
    def _mgf_series(self) -> Series:
        return Expander(THETA, self._facts)(self._mgf)

    @cached_property
    def _cumulants(self) -> Series:
        def rule(k: int) -> sp.Expr:
            earlier = (math.comb(k - 1, j - 1) * series[j] * moments[k - j] for j in range(1, k))
            return tidy(moments[k] - sp.Add(*earlier), self._facts)

        moments, series = Series(1, self._moment), Series(1, rule)
        return series

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._cumulants[order]

    def _moment_from_cumulants(self, order: int) -> sp.Expr:
        """For a law that overrides `_kth_cumulant`."""
        moments = [sp.S.One]
        for k in range(1, order + 1):
            terms = (math.comb(k - 1, j - 1) * self._kth_cumulant(j) * moments[k - j] for j in range(1, k + 1))
            moments.append(tidy(sp.Add(*terms), self._facts))
        return moments[order]

    def _survival_anywhere(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if is_large(x):
            level = sp.Dummy("x", positive=x > 0, negative=x < 0)
            formula = self._survival_anywhere(level, facts.given(level > x - 1, level < x + 1))
            return substitute(with_inert_gammas(formula), {level: x})
        low, high = self._support
        before = sp.false if low == -sp.oo else sp.Lt(x, low)
        within = sp.true if high == sp.oo else sp.Lt(x, high)
        return cases([(1, before), (lambda here: self._survival(x, here), within), (0, True)], facts, simplify=False)

    def _density_anywhere(self, x: sp.Expr) -> sp.Expr | None:
        y = sp.Dummy(real=True)
        if (density := self._density(y)) is None:
            return None
        return substitute(sp.Piecewise((density, sp.And(*inside(y, *self._support))), (0, True)), {y: x})
