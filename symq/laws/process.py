"""What every law and process offers, from its cumulant function alone."""

import math
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.convex import THETA, Convex
from symq.calculus.exact import whole
from symq.calculus.facts import inside
from symq.calculus.power_series import Series
from symq.calculus.series import Expander
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.conjugate_series import expanded_conjugate
from symq.laws.conjugates import conjugate_of
from symq.results.declared import Declared
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.sources import DEMBO_ZEITOUNI
from symq.results.steps import Equation


class Process(Declared):
    """An input with a cumulant function per unit of time. A law is the process of its i.i.d. sums."""

    _cumulant_rule = "The cumulant function, per unit of time, is the growth rate of the input's exponential moments."
    _labels: tuple[sp.Basic, sp.Basic] = letter("m"), letter("v")
    """Of the mean and the variance."""

    @cached_property
    def _cumulant(self) -> Convex:
        """The cumulant function, with its domain and its behaviour at both ends."""
        raise NotImplementedError

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        """The orders below which the left and the right tail have finite moments."""
        return sp.oo, sp.oo

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        """The conditions for a finite moment in each tail. A logarithmic factor can give one at the bound itself."""
        left, right = (sp.true if bound == sp.oo else sp.Gt(bound, order) for bound in self._moment_bounds)
        return left, right

    def _kth_cumulant(self, order: int) -> sp.Expr:
        """The formula of a cumulant, valid where it is finite."""
        return tidy(math.factorial(order) * self._cumulant_series[order], self._facts)

    def _shown_cumulant(self, order: int) -> sp.Expr:
        """The cumulant as a result shows it, where that differs from the formula that other derivations use."""
        return self._kth_cumulant(order)

    def mean(self) -> Result:
        """The mean, per unit of time for a process.

        >>> import symq as sq
        >>> a, mu = sq.parameters("a mu")
        >>> sq.Gamma(a, mu).mean().expr
        a/mu
        """
        return self._cumulant_result(self._derive("mean"), 1, self._labels[0])

    def variance(self) -> Result:
        """The variance; for a process, its rate of growth.

        >>> import symq as sq
        >>> a, mu = sq.parameters("a mu")
        >>> sq.Gamma(a, mu).variance().expr
        a/mu**2
        """
        return self._cumulant_result(self._derive("variance"), 2, self._labels[1])

    def cumulant(self, k: Any) -> Result:
        """The cumulant of order k.

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> sq.Exponential(mu).cumulant(3).expr
        2/mu**3
        """
        limits.within(k := whole(k, "the order of a cumulant", 1), limits.SERIES_ORDER, "the order of a cumulant")
        return self._cumulant_result(self._derive("cumulant", k=k), k, letter(f"kappa_{k}"))

    def cgf(self, theta: Any) -> Result:
        """log E exp(theta X), per unit of time for a process; oo outside its domain.

        >>> import symq as sq
        >>> theta, m = sq.parameters("theta m")
        >>> sq.Poisson(m).cgf(theta).expr
        m*(exp(theta) - 1)
        """
        d = self._derive("cgf", theta=theta)
        theta = d.argument("theta")
        self._state_cumulant(d)
        return d.result(applied("Lambda", theta), self._cumulant.at(theta, d.facts), title="Cumulant function")

    def rate_function(self, a: Any) -> Result:
        """The Legendre transform of the cumulant function, on the whole real line.

        >>> import symq as sq
        >>> a = sq.parameters("a")
        >>> sq.Normal(0, 1).rate_function(a).expr
        a**2/2
        """
        d = self._derive("rate_function", a=a)
        a = d.argument("a")
        self._state_cumulant(d)
        d.step(
            "The rate function is the Legendre transform of {cgf}.",
            cgf=letter("Lambda"),
            source=DEMBO_ZEITOUNI.at("Sections 2.2 and 2.3"),
        )
        return d.result(applied("I", a), self._conjugate(d, a), expand=partial(expanded_conjugate, self._cumulant, a))

    def _conjugate(self, d: Derivation, level: sp.Expr) -> sp.Expr:
        return conjugate_of(d, self._cumulant, level, applied("I", level), zero_at=self._finite_mean)

    def effective_bandwidth(self, theta: Any) -> Result:
        """cgf(theta)/theta: the capacity at which a queue fed by this input has decay rate theta.

        >>> import symq as sq
        >>> theta, m = sq.parameters("theta m")
        >>> sq.Brownian(m, 2).effective_bandwidth(theta).expr
        m + 2*theta
        """
        d = self._derive("effective_bandwidth", theta=theta)
        theta = d.argument("theta")
        d.require(theta > 0, "an effective bandwidth needs a positive theta")
        self._state_cumulant(d)
        cgf = self._cumulant.at(theta, d.facts)
        branches = cgf.args if isinstance(cgf, sp.Piecewise) else [(cgf, True)]
        quotients = [(v if v == sp.oo else v / theta, when) for v, when in branches]
        value = cases(quotients, d.facts, simplify=not cgf.has(sp.log))
        d.step("Divide by {theta}.", Equation(applied("alpha", theta), value), theta=theta)
        return d.result(applied("alpha", theta), value)

    @cached_property
    def _cumulant_series(self) -> Series:
        return Expander(THETA, self._facts)(self._cumulant.formula)

    def _has_moment(self, order: Any) -> sp.Basic:
        """The condition for a finite moment of this order."""
        return sp.And(*self._tail_moments(order))

    @property
    def _mean(self) -> sp.Expr:
        """The formula of the mean, valid under `_has_moment(1)`."""
        return self._kth_cumulant(1)

    @property
    def _finite_mean(self) -> sp.Expr | None:
        return self._mean if self._facts.decide(self._has_moment(1)) else None

    def _mean_or_infinity(self, side: int = 1) -> sp.Expr:
        """The slope of the cumulant function at 0 on a heavy side; mirrored for the left side."""
        return cases([(lambda _: side * self._mean, self._has_moment(1)), (sp.oo, True)], self._facts, simplify=False)

    def _state_cumulant(self, d: Derivation, name: str = "Lambda") -> None:
        """Record the cumulant function as a step."""
        cumulant = self._cumulant
        line = Equation(applied(name, THETA), cumulant.formula)
        if domain := inside(THETA, *cumulant.domain):
            d.step("{rule} For {domain},", line, rule=self._cumulant_rule, domain=sp.And(*domain))
        else:
            d.step("{rule}", line, rule=self._cumulant_rule)

    def _cumulant_result(self, d: Derivation, order: int, label: sp.Basic) -> Result:
        value = self._or_infinite(d, sp.S(order), lambda: self._shown_cumulant(order))
        d.step(
            "The cumulant of order {k} is that derivative of the cumulant function at 0.",
            Equation(label, value),
            k=order,
        )
        return d.result(label, value)

    def _or_infinite(self, d: Derivation, order: sp.Expr, formula: Any) -> sp.Expr:
        """A moment's formula where it is finite, and else the infinity that the heavy tail gives it."""
        left, right = self._tail_moments(order)
        if order.is_even:
            left, right = sp.true, left & right
        if d.facts.decide(left | right) is False:
            raise HypothesisError(f"both tails are too heavy for a moment of order {order} to exist")
        d.require(left | right, f"one tail must have a finite moment of order {order}")
        return cases([(lambda _: formula(), left & right), (sp.oo, left), (-sp.oo, True)], d.facts, simplify=False)
