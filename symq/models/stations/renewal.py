"""Renewal arrivals at several exponential servers: GI/M/c by Takács' formulas, and GI/M/c/c and GI/M/∞ by Palm's."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symq import limits
from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.nodes import Root, substitute
from symq.calculus.tidy import cases
from symq.errors import UndecidedError
from symq.laws.continuous import Exponential
from symq.laws.counting import CountingLaw
from symq.laws.law import Law
from symq.laws.quantity import Known, MomentsOnly, Quantity
from symq.laws.tails.orders import X
from symq.laws.tails.rules import rule
from symq.laws.tails.tail import LIGHT, Tail
from symq.models.birth_death.ratios import Ratio
from symq.models.birth_death.stretch import Stretch
from symq.models.birth_death.terms import is_short, multiplied, named, summed, unnamed
from symq.models.single_server import decay
from symq.models.stations.markov import WithoutWaiting
from symq.models.stations.stages import UnboundedStages
from symq.models.stations.system import Layout, System
from symq.models.streams.stream import External
from symq.results.derivation import Derivation

_MOST_SERVERS = 500

Moments = Callable[[sp.Expr], sp.Expr]


class ByBinomialMoments(CountingLaw):
    """`moments(r)` is E[binomial(L, r); L <= last], for r >= 1. A geometric stretch may lie beyond `last`."""

    def __init__(
        self, moments: Moments, last: sp.Expr, far: Stretch | None = None, mean: sp.Expr | None = None
    ) -> None:
        super().__init__()
        self._moments, self._last, self._far, self._known_mean = moments, last, far, mean

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._last if self._far is None else sp.oo

    @cached_property
    def _mgf(self) -> sp.Expr:
        z = sp.exp(THETA)
        far = 0 if self._far is None else self._far.generating(z, self._facts) - self._far.total(self._facts)
        return 1 + far + summed(lambda r: self._moments(r) * (z - 1) ** r, sp.S.One, self._last, "r")

    @cached_property
    def _cumulant(self) -> Convex:
        if self._far is not None:
            upper = Edge.pole(-sp.log(self._far.ratio.scale))
        else:
            upper = Edge() if self._last == sp.oo else Edge.asymptote(self._last, sp.log(self._mass(self._last)))
        return Convex(sp.log(self._mgf), Edge.asymptote(0, sp.log(self._mass(sp.S.Zero))), upper)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._by_state(n, self._near_mass, lambda far: far.weight(n), self._facts)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        is_state = x.is_Integer and x >= 0 and facts.decide(x <= self._support[1])
        return self._mass(x) if is_state else super()._mass_at(x, facts)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._by_state(sp.floor(x), self._near_survival, lambda far: far.total(facts, sp.floor(x) + 1), facts)

    def _by_state(self, n: sp.Expr, near: Moments, far: Callable[[Stretch], sp.Expr], facts: Facts) -> sp.Expr:
        branches: list[tuple[Any, Any]]
        if is_short(sp.S.Zero, self._last):
            branches = [(lambda _, k=k: near(sp.S(k)), n <= k) for k in range(self._last + 1)]
        else:
            branches = [(lambda _: near(n), self._far is None or n <= self._last)]
        return cases([*branches, (0 if self._far is None else far(self._far), True)], facts, simplify=False)

    def _near_mass(self, n: sp.Expr) -> sp.Expr:
        def alternating(_: Facts) -> sp.Expr:
            return summed(lambda r: (-1) ** (r - n) * sp.binomial(r, n) * self._moments(r), n, self._last, "r")

        empty = (lambda _: 1 - self._near_survival(sp.S.Zero), n <= 0)
        return cases([empty, (alternating, True)], self._facts, simplify=False)

    def _near_survival(self, n: sp.Expr) -> sp.Expr:
        near = summed(lambda r: (-1) ** (r - n - 1) * sp.binomial(r - 1, n) * self._moments(r), n + 1, self._last, "r")
        return near + (0 if self._far is None else self._far.total(self._facts))

    def _moment(self, order: int) -> sp.Expr:
        if order == 1 and self._known_mean is not None:
            return self._known_mean
        near = (stirling(order, r) * math.factorial(r) * self._moments(sp.S(r)) for r in range(1, order + 1))
        return sp.Add(*near) + (0 if self._far is None else self._far.power_sum(order, self._facts))

    def _light_asymptote(self, facts: Facts) -> sp.Expr:
        if self._far is None:
            raise UndecidedError("the tail is lighter than geometric, and its asymptote is not known here")
        return self._far.total(facts, sp.floor(X) + 1)


@rule.register
def _tail_by_binomial_moments(law: ByBinomialMoments, facts: Facts) -> Tail:
    return Tail(LIGHT)


class _Renewal(System):
    def __init__(self, d: Derivation, layout: Layout) -> None:
        super().__init__(d, layout)
        if layout.servers.is_Integer:
            limits.within(layout.servers, _MOST_SERVERS, "without Poisson arrivals, the number of servers")

    def _survives(self, j: sp.Expr) -> sp.Expr:
        value = substitute(self.layout.arrivals._mgf, {THETA: -j * self.mu})
        if not j.is_Integer:
            return value
        return named(f"f_{j}", self.d.tidy(value), f"the probability that an arrival precedes {j} running services")

    def _odds(self, r: sp.Expr) -> sp.Expr:
        return multiplied(lambda i: self._survives(i) / (1 - self._survives(i)), sp.S.One, r)

    def _at_random_time(self, moments: Moments, first: sp.Expr) -> Moments:
        """From the moments that admitted arrivals see; `first` is the new one of order 1."""
        self.d.step("Each level is crossed as often upward as downward, which gives the law at a random time.")

        def moment(r: sp.Expr) -> sp.Expr:
            branches = [(first, r <= 1), (lambda _: self.a * moments(r - 1) / r, True)]
            return cases(branches, self.d.facts, simplify=False)

        return moment


class RenewalDelay(_Renewal):
    """GI/M/c."""

    @cached_property
    def gamma(self) -> sp.Expr:
        arrivals, rate = self.layout.arrivals, self.servers * self.mu
        if isinstance(arrivals, External) and arrivals._is_generic:
            root = Root.of(substitute(arrivals._mgf, {THETA: -THETA}) - 1 + THETA / rate, THETA, 0, rate)
        else:
            with self.d.assuming():
                pooled = Exponential(rate)
            root = decay.solve_decay(self.d, arrivals, pooled).value
        self.d.step(
            "While all servers are busy they act as one, so arrivals find a line that is geometric with the ratio of "
            "GI/M/1. Takács' formula, from the binomial moments of the states below, gives its weight."
        )
        return named("gamma", self.d.names.unfold(root), "the decay rate of the wait")

    @cached_property
    def sigma(self) -> sp.Expr:
        return named("sigma", 1 - self.gamma / (self.servers * self.mu), "the ratio of the geometric line")

    @cached_property
    def delay(self) -> sp.Expr:
        return named("C", 1 / (1 + (1 - self.sigma) * self._sum_above(sp.S.Zero)), "the probability of a wait")

    def waiting(self) -> Law:
        return Quantity(self.d, "W", self._wait(), least_mass=1 - self.delay, edge=lambda _: self.gamma)

    def sojourn(self) -> Law:
        mgf = self._wait() * self.mu / (self.mu - THETA)
        self.d.step("The sojourn time is the wait plus an independent service time.")
        return Quantity(self.d, "S", mgf, least_mass=0)

    def length(self, seen: str) -> Law:
        c, sigma, first = self.servers, self.sigma, self.delay * (1 - self.sigma)

        def moments(r: sp.Expr) -> sp.Expr:
            return first * self._odds(r) * self._sum_above(r)

        if seen != "time":
            far = Stretch(c, sp.oo, first, Ratio(sigma), self.delay)
            return Known(self.d, "L", ByBinomialMoments(moments, c - 1, far))
        far = Stretch(c + 1, sp.oo, self.rho * first, Ratio(sigma), self.rho * self.delay)
        mean = self.a + self.rho * self.delay / (1 - sigma)
        law = ByBinomialMoments(self._at_random_time(moments, self.a * (1 - self.delay)), c, far, mean)
        return Known(self.d, "L", law)

    def _in_stages(self, count: Law) -> Law:
        return UnboundedStages(count, self.mu, self.servers, self.sigma)

    def _wait(self) -> sp.Expr:
        return 1 - self.delay + self.delay * self.gamma / (self.gamma - THETA)

    def _sum_above(self, r: sp.Expr) -> sp.Expr:
        c = self.servers

        def term(j: sp.Expr) -> sp.Expr:
            ends = 1 - self._survives(j)
            if j.is_Integer and self.d.facts.sign(unnamed(self.gamma) / self.mu - j) == 0:  # It reads 0/0.
                slope = substitute(self.layout.arrivals._mgf.diff(THETA), {THETA: -j * self.mu})
                return sp.binomial(c, j) * (1 - c * self.mu * slope) / (self._odds(j) * ends)
            return sp.binomial(c, j) * (c * ends - j) / (self._odds(j) * ends * (c * (1 - self.sigma) - j))

        return summed(term, r + 1, c)


class RenewalLoss(WithoutWaiting, _Renewal):
    """GI/M/c/c, and GI/M/∞."""

    @cached_property
    def loss(self) -> sp.Expr:
        return named("B", 1 / (1 + self._sum_from(sp.S.One)), "Palm's loss formula")

    def blocking(self) -> sp.Expr:
        self._state_moments()
        return self.loss

    def length(self, seen: str) -> Law:
        self._state_moments()
        c, kept = self.servers, sp.S.One if self.servers == sp.oo else 1 - self.loss

        def moments(r: sp.Expr) -> sp.Expr:
            """Over the arrivals that are admitted."""
            return self._odds(r) if c == sp.oo else self.loss * (self._odds(r) * self._sum_from(r) - sp.binomial(c, r))

        if seen == "time":
            return Known(self.d, "L", ByBinomialMoments(self._at_random_time(moments, self.a * kept), c))
        return Known(self.d, "L", ByBinomialMoments(lambda r: moments(r) / kept, c - 1))

    def workload(self) -> Law:
        law = super().workload()
        if self.servers != sp.oo:
            return law
        reason = "without Poisson arrivals, infinitely many servers give only two moments of the workload here"
        return MomentsOnly(self.d, "V", [law._moment(1), law._moment(2)], reason)

    def _sum_from(self, r: sp.Expr) -> sp.Expr:
        return summed(lambda j: sp.binomial(self.servers, j) / self._odds(j), r, self.servers)

    def _state_moments(self) -> None:
        self.d.step(
            "Between arrivals each customer stays independently, so the binomial moments of the number that an "
            "arrival finds obey a recursion of first order (Palm and Takács)."
        )
