"""The M/G/2 queue with one exponential and one heavy-tailed server: Section 2.3 of Zwart's thesis."""

from typing import Any

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.names import free_name
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.tails.cases import record
from symq.laws.tails.rules import residual_tail_of
from symq.laws.tails.tail import neat
from symq.models.single_server.server import require_fractional
from symq.results.blocks import Block
from symq.results.declared import Declared
from symq.results.notation import exceeds
from symq.results.result import Result
from symq.results.sources import ZWART
from symq.results.steps import Equation, step


class HeterogeneousMG2(Declared):
    """Poisson arrivals, first come, first served by an exponential server and by one with the law `service`.

    An arrival that finds both idle takes the exponential server. `busy` is the probability that the other is busy;
    it has no known formula, and is the parameter P_2 unless you give it.
    """

    def __init__(self, rate: Any, exponential_rate: Any, service: Any, busy: Any = None) -> None:
        super().__init__()
        self._rate = self._positive("rate", rate)
        self._mu = self._positive("exponential_rate", exponential_rate)
        self._service = self._part("service", service, Law, "a law")
        taken = {symbol.name for symbol in self._service._symbols | self._rate.free_symbols | self._mu.free_symbols}
        self._busy = self._positive("busy", sp.Symbol(free_name("P_2", taken), real=True) if busy is None else busy)
        self._require(self._busy < 1, "the probability that the second server is busy must be below 1")
        self._require(self._service._support[0] >= 0, "service times must not be negative")
        self._require(self._service._has_moment(1), "the mean service time must be finite")
        self._require(
            (self._rate - self._mu) * self._service._mean < 1,
            "the queue must be stable, with an arrival rate below the sum of the two service rates",
        )
        served = self._busy / self._service._mean
        reason = "the second server must serve less than all arrivals, and more than the first has to leave"
        self._require((served < self._rate) & (served > self._rate - self._mu), reason)

    def waiting_tail(self, x: Any) -> Result:
        """The asymptote of P(W > x): a power if the exponential server cannot cope alone, and else semi-exponential.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> sq.HeterogeneousMG2(1.25, 1, sq.Lomax(2.5, 1.5)).waiting_tail(x).expr
        sqrt(30)*P_2/(25*x**(3/2))
        """
        d = self._derive("waiting_tail", x=x)
        x, rate, mu, busy = d.argument("x"), self._rate, self._mu, self._busy
        d.require(x > 0, "x must be positive")
        d.require(sp.Ne(rate, mu), "the arrival rate must not be equal to the rate of the exponential server")
        residual = residual_tail_of(self._service, d.facts)
        if not residual.is_regularly_varying:
            raise HypothesisError("the second server needs regularly varying service times")
        require_fractional(d, residual.index + 1)
        record(d, residual, x)

        def needs_both(facts: Facts) -> sp.Expr:
            factor, stretch = busy / (1 - (rate - mu) * self._service._mean), rate / (rate - mu)
            d.step(
                "If {case}, one very long service at the second server leaves the first overloaded.",
                Equation(exceeds("W", x), factor * exceeds("B_r", stretch * x), "~"),
                case=rate > mu,
                source=ZWART.at("Theorem 2.3.1"),
            )
            return neat(factor, facts) * residual.stretched(1 / stretch, facts).at(x, facts)

        def first_copes(facts: Facts) -> sp.Expr:
            alone, stretch = rate / mu * sp.exp(-(mu - rate) * x), mu / (mu - rate)
            d.step(
                "If {case}, a long wait needs two rare events: one long service blocks the second server, while the "
                "first, an M/M/1 queue meanwhile, makes a large deviation. The source leaves further technical "
                "conditions to its references.",
                Equation(exceeds("W", x), busy * exceeds("B_r", stretch * x) * alone, "~"),
                case=rate < mu,
                source=ZWART.at("Theorem 2.3.2"),
            )
            return busy * residual.stretched(1 / stretch, facts).at(x, facts) * alone

        value = cases([(needs_both, rate > mu), (first_copes, True)], d.facts, simplify=False)
        return d.result(exceeds("W", x), value, title="Waiting-time tail", relation="~", limit=x)

    def _description(self) -> list[Block]:
        return [
            step(
                "Customers arrive at the Poisson rate {rate}, and are served in their order by two servers. The first "
                "is exponential with rate {mu}, and is preferred when both are idle. The second has service times "
                "{service}, and is busy with probability {busy}.",
                rate=self._rate,
                mu=self._mu,
                service=self._service._notation(),
                busy=self._busy,
            )
        ]
