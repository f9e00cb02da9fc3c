"""Laws on the whole numbers."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.special import Sum, large_gamma, lowergamma, with_inert_gammas
from symq.calculus.tidy import cases
from symq.laws.engine.inversion import is_whole
from symq.laws.finite import Bernoulli, probability
from symq.laws.law import Lattice, Law

_MOST_WRITTEN_OUT = 40


class CountingLaw(Law):
    """A law on consecutive whole numbers, with a formula for its masses."""

    def _mass(self, n: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    @property
    def _lattice(self) -> Lattice:
        low, high = self._support
        return Lattice(sp.S(int(low != high)), low if low != -sp.oo else sp.S.Zero)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        low, high = self._support
        within = sp.And(is_whole(x, facts), low == -sp.oo or x >= low, high == sp.oo or x <= high)
        n = sp.Dummy("n", integer=True)
        formula = with_inert_gammas(self._mass(n)) if x.is_Number else self._mass(n)
        if isinstance(formula, sp.Piecewise) and not x.is_Number:  # Its cases then join this one.
            return cases([(0, ~within), (substitute(formula, {n: x}), True)], facts, simplify=False)

        def at_x(here: Facts) -> sp.Expr:
            mass = substitute(formula, {n: x})
            return cases(mass.args, here, simplify=False) if isinstance(mass, sp.Piecewise) else mass

        return cases([(at_x, within), (0, True)], facts, simplify=False)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        n = sp.Dummy("n", integer=True)
        return Sum(self._mass(n), (n, sp.floor(x) + 1, self._support[1]))

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        low, high = self._support
        if (high - low).is_Integer and high - low <= _MOST_WRITTEN_OUT:
            return sp.Add(*(substitute(function, {x: low + k}) * self._mass(low + k) for k in range(high - low + 1)))
        n = sp.Dummy("n", integer=True)
        return Sum(substitute(function, {x: n}) * self._mass(n), (n, low, high))


class Binomial(CountingLaw):
    """The number of successes in n trials."""

    def __init__(self, n: Any, p: Any) -> None:
        super().__init__()
        self._n, self._p = self._count("n", n), probability(self, "p", p)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._n if self._p == 1 else sp.S.Zero, sp.S.Zero if self._p == 0 else self._n

    @cached_property
    def _cumulant(self) -> Convex:
        return Bernoulli(self._p)._cumulant.weighted(self._n)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return sp.binomial(self._n, n) * self._p**n * (1 - self._p) ** (self._n - n)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return sp.betainc_regularized(sp.floor(x) + 1, self._n - sp.floor(x), 0, self._p)


class Poisson(CountingLaw):
    """P(X = n) = exp(-mean) mean**n / n!."""

    def __init__(self, mean: Any) -> None:
        super().__init__()
        self._rate = self._positive("mean", mean)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @cached_property
    def _cumulant(self) -> Convex:
        return Convex(self._rate * (sp.exp(THETA) - 1), Edge.asymptote(0, -self._rate))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return sp.exp(-self._rate) * self._rate**n / sp.factorial(n)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        count = sp.floor(x)
        return lowergamma(count + 1, self._rate) / (large_gamma(count + 1) if count.is_Integer else sp.factorial(count))

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return (self._rate - x) * self._survival(x, facts) + self._rate * self._mass(sp.floor(x))

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._rate


class NegativeBinomial(CountingLaw):
    """The number of failures before success number r: 0, 1, 2, ... Each trial succeeds with probability p."""

    _first = sp.S.Zero

    def __init__(self, r: Any, p: Any) -> None:
        super().__init__()
        self._r, self._p = self._positive("r", r), _success(self, p)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._first, self._first if self._p == 1 else sp.oo

    @cached_property
    def _cumulant(self) -> Convex:
        formula = self._first * THETA + self._r * sp.log(self._p / (1 - (1 - self._p) * sp.exp(THETA)))
        upper = Edge.asymptote(self._first, 0) if self._p == 1 else Edge.pole(-sp.log(1 - self._p))
        return Convex(formula, Edge.asymptote(-self._first, self._r * sp.log(self._p)), upper)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        failures = n - self._first
        ways = 1 if self._r == 1 else sp.binomial(failures + self._r - 1, failures)
        return ways * self._p**self._r * (1 - self._p) ** failures

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        failures = sp.floor(x) + 1 - self._first
        return (1 - self._p) ** failures if self._r == 1 else sp.betainc_regularized(failures, self._r, 0, 1 - self._p)


class Geometric(NegativeBinomial):
    """The number of trials up to the first success: 1, 2, ..."""

    _first = sp.S.One

    def __init__(self, p: Any) -> None:
        Law.__init__(self)
        self._r, self._p = sp.S.One, _success(self, p)


def _success(owner: Law, p: Any) -> sp.Expr:
    p = probability(owner, "p", p)
    owner._require(p > 0, owner._must("p", "be positive", p))
    return p
