"""The Cramér–Lundberg model."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.lundberg import poisson_root
from symq.calculus.nodes import Notation, substitute
from symq.errors import HypothesisError, InputError
from symq.laws.continuous import Exponential
from symq.laws.law import Law
from symq.laws.levy import CompoundPoisson
from symq.laws.quantity import Known
from symq.models.risk.horizon import is_exponential, ruin_within
from symq.models.single_server.queue import Queue
from symq.models.single_server.wiener_hopf import Rational
from symq.models.streams.stream import named
from symq.results.assumptions import assuming
from symq.results.blocks import Block
from symq.results.declared import Declared
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.steps import Equation, step


class RiskProcess(Declared):
    """A surplus that grows at the rate `premium`, and pays `claims` at the times of a Poisson process with this `rate`.

    Ruin is the first time at which the surplus is negative.
    """

    def __init__(self, premium: Any, rate: Any, claims: Any) -> None:
        super().__init__()
        self._premium, self._rate = self._positive("premium", premium), self._positive("rate", rate)
        self._claims = self._part("claims", claims, Law, "a law")
        self._require(self._claims._support[0] >= 0, "claims must not be negative")
        self._require(self._claims._support[1] > 0, "claims must not be 0 always")

    def adjustment_coefficient(self) -> Result:
        """The R > 0 with rate * (E exp(R claim) - 1) = premium * R. Ruin is at most as likely as exp(-R u).

        >>> from symq import Exponential, parameters
        >>> c, lam, mu = parameters("c lambda mu")
        >>> RiskProcess(c, lam, Exponential(mu)).adjustment_coefficient().expr
        mu - lambda/c
        """
        d = self._derive_profitable("adjustment_coefficient")
        return d.result(letter("R"), self._adjustment(d))

    def ruin(self, u: Any, horizon: Any = sp.oo) -> Result:
        """The exact probability of ruin from the surplus u, up to the time `horizon`. A finite one needs no profit.

        >>> from symq import Exponential
        >>> RiskProcess(2, 1, Exponential(1)).ruin(4).expr
        exp(-2)/2
        """
        if self._number("horizon", horizon, infinite=True) == sp.oo:
            d = self._derive_profitable("ruin", u=u)
            u = _surplus(d)
            if is_exponential(self._claims, d.facts):
                value = self._cramer_lundberg(d, u)
                d.step("For exponential claims that asymptote is exact.")
                return d.result(applied("psi", u), value, title="Probability of ruin")
            return self._from_queue(d, self._loss(d).survival, u, "=")
        d = self._derive("ruin", u=u, horizon=horizon)
        u, horizon = _surplus(d), d.argument("horizon")
        d.require(horizon > 0, "the horizon must be positive")
        value = ruin_within(d, self._premium, self._rate, self._claims, u, horizon)
        return d.result(applied("psi", u, horizon), value, title="Probability of ruin within the horizon")

    def ruin_tail(self, u: Any) -> Result:
        """The asymptote of the probability of ruin as the surplus u grows, for light or heavy claims.

        >>> from symq import Lomax, parameters
        >>> RiskProcess(2, 1, Lomax(2, 1)).ruin_tail(parameters("u")).expr
        1/u
        """
        d = self._derive_profitable("ruin_tail", u=u)
        u, cumulant = _surplus(d), self._claims._cumulant
        if not (d.facts.decide(cumulant.upper.point > 0) and d.facts.decide(self._has_adjustment)):
            d.require(u > 0, "the asymptote needs a positive surplus")
            return self._from_queue(d, self._loss(d).tail_asymptote, u, "~")
        value = self._cramer_lundberg(d, u)
        rational = Rational.of(self._claims._mgf, d.facts)
        title, attained = "Cramér–Lundberg asymptote", bool(rational and rational.degree == 1)
        return d.result(applied("psi", u), value, title=title, relation="~", limit=u, attained=attained)

    def maximal_loss(self) -> Law:
        """The law of the largest excess of claims over premiums. Its quantiles are the surplus that a risk needs.

        >>> from symq import Exponential
        >>> RiskProcess(2, 1, Exponential(1)).maximal_loss().quantile(0.95).expr
        2*log(10)
        """
        d = self._derive_profitable("maximal_loss")
        return Known(d, "L", self._loss(d))

    def _derive_profitable(self, quantity: str, **arguments: Any) -> Derivation:
        d = self._derive(quantity, **arguments)
        certain = "or else ruin is certain in the long run; a finite horizon needs no profit"
        d.require(self._claims._has_moment(1), f"the mean claim must be finite, {certain}")
        outgo = self._rate * self._claims._mean
        reason = f"the premium must exceed the mean claims per unit of time, for a load below 1, {certain}"
        d.require(outgo < self._premium, reason)
        return d

    def _cramer_lundberg(self, d: Derivation, u: sp.Expr) -> sp.Expr:
        root = named(d, "R", self._adjustment(d), "the adjustment coefficient")
        slope = d.tidy(substitute(self._claims._mgf.diff(THETA), {THETA: root}))
        constant = (self._premium - self._rate * self._claims._mean) / (self._rate * slope - self._premium)
        value = d.name_if_long("C", d.shortest(constant), "the Cramér–Lundberg constant") * sp.exp(-(root * u))
        d.step(
            "Tilted by {R}, the renewal equation of the ruin probability is proper, and the key renewal theorem gives "
            "the constant {constant}.",
            Equation(applied("psi", u), value, "~"),
            R=letter("R"),
            constant=Notation(
                "(c - lambda*E[B])/(lambda*M'(R) - c)", r"(c - \lambda \mathbb{E}[B])/(\lambda M'(R) - c)"
            ),
        )
        return value

    def _loss(self, d: Derivation) -> Law:
        rate = self._rate / self._premium
        d.step(
            "Ruin occurs if claims less premiums ever exceed the surplus. Their maximum has the law of the wait in a "
            "queue with Poisson arrivals at the rate {rate}, and with the claims as service times.",
            rate=rate,
        )
        with d.assuming():
            return Queue(Exponential(rate), self._claims).waiting()

    def _from_queue(self, d: Derivation, question: Any, u: sp.Expr, relation: str) -> Result:
        with d.assuming():
            value = d.use(question(u))
        value = sp.powsimp(value, combine="exp") if value.is_Mul else value
        title, limit = ("Probability of ruin", None) if relation == "=" else ("Asymptote of ruin", u)
        return d.result(applied("psi", u), value, title=title, relation=relation, limit=limit)

    @cached_property
    def _outgo(self) -> CompoundPoisson:
        with assuming(*self._conditions):
            return CompoundPoisson(self._rate, self._claims)

    @property
    def _has_adjustment(self) -> sp.Basic:
        edge = self._outgo._cumulant.upper
        return sp.true if edge.unbounded else sp.Gt(edge.value, self._premium * edge.point)

    def _adjustment(self, d: Derivation) -> sp.Expr:
        cumulant = self._outgo._cumulant
        if d.facts.decide(cumulant.upper.point > 0) is False:
            raise HypothesisError("heavy-tailed claims have no adjustment coefficient; see ruin_tail")
        d.require(cumulant.upper.point > 0, "an adjustment coefficient needs light-tailed claims")
        reason = "Lundberg's equation must have a root before the claims' transform ends; see ruin_tail"
        d.require(self._has_adjustment, reason)
        root = poisson_root(self._rate / self._premium, self._claims._cumulant.formula, cumulant.upper.point, d.facts)
        unknown = letter("R")
        d.step(
            "With {M} the moment generating function of a claim, the adjustment coefficient is the positive root of "
            "Lundberg's equation.",
            Equation(self._rate * (applied("M", unknown) - 1), self._premium * unknown),
            Equation(unknown, root),
            M=letter("M"),
        )
        return root

    def _description(self) -> list[Block]:
        return [
            step(
                "An insurer earns premiums at the rate {premium}. Claims arrive as a Poisson process with the rate "
                "{rate}, and have independent sizes with the law {claims}. Ruin is a negative surplus.",
                premium=self._premium,
                rate=self._rate,
                claims=self._claims._notation(),
            )
        ]


def _surplus(d: Derivation) -> sp.Expr:
    u = d.argument("u")
    if u.is_infinite:
        raise InputError("the initial surplus u must be finite")
    d.require(u >= 0, "the initial surplus u must not be negative")
    return u
