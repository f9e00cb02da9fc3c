"""A queue inside one derivation: the hypotheses that the theorems share, and the quantities that they use."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.facts import Facts
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.tails.cases import record
from symq.laws.tails.orders import X, sign
from symq.laws.tails.rules import residual_tail_of, tail_of
from symq.laws.tails.tail import Tail, neat
from symq.results.derivation import Derivation
from symq.results.notation import exceeds
from symq.results.result import Result

UNDERLOAD, CRITICAL, OVERLOAD = -1, 0, 1


class Server:
    """Renewal arrivals, and independent service times with a finite mean."""

    def __init__(self, queue: Any, quantity: str, **arguments: Any) -> None:
        queue._require_plain(quantity)
        self.queue = queue
        self.d: Derivation = queue._derive(quantity, **arguments)
        self.service: Law = queue._service
        self.poisson_rate: sp.Expr | None = queue._poisson_rate
        if not isinstance(self.service, Law):
            raise HypothesisError(f"{quantity} needs independent service times, given by a law")
        require_service(self.d, self.service)
        if isinstance(arrivals := queue._arrivals, Law):
            self.d.require(arrivals._support[0] >= 0, "interarrival times must not be negative")
            self.d.require(arrivals._has_moment(1), "the mean interarrival time must be finite")
            self.d.require(arrivals._mean > 0, "the mean interarrival time must be positive")
        elif self.poisson_rate is None and not queue._stream._is_renewal:
            raise HypothesisError(f"{quantity} needs renewal arrivals here, with independent interarrival times")
        self.mean = self.service._mean
        self.rate = self.d.tidy(1 / queue._stream._mean) if self.poisson_rate is None else self.poisson_rate
        self.load = self.d.tidy(self.rate * self.mean)

    @property
    def facts(self) -> Facts:
        return self.d.facts

    @cached_property
    def rho(self) -> sp.Expr:
        """The load, by name."""
        return self.load if self.load.is_Number else self.d.define("rho", self.load, "the load")

    @property
    def arrivals(self) -> Law:
        if not isinstance(law := self.queue._arrivals, Law):
            raise HypothesisError("this result needs the law of the interarrival times, not only a stream")
        return law

    def level(self, name: str = "x") -> sp.Expr:
        value = self.d.argument(name)
        self.d.require(value > 0, f"{name} must be positive")
        return value

    def regime(self) -> int:
        """The side of 1 on which the load lies. Where that is open, it is taken to be below."""
        side = self.facts.sign(self.load - 1)
        if side is None and self.facts.decide(self.load < 1) is False:
            return sign(self.load - 1, self.facts)
        if side is None:
            self.d.require(self.load < 1, "the load is taken to be below 1 unless you assume otherwise")
        if side in (None, UNDERLOAD):
            self.d.know(self.rho < 1)
        return UNDERLOAD if side is None else side

    def require_stationary(self) -> None:
        self.require_no_buffer()
        self.d.require(self.load < 1, "the queue must be stable, with a load below 1")
        self.d.know(self.rho < 1)

    def require_no_buffer(self) -> None:
        if self.queue._buffer != sp.oo:
            raise HypothesisError("this needs an infinite buffer; a finite one has loss_fraction and mean_content")

    def require_poisson(self, what: str) -> None:
        if self.poisson_rate is None:
            raise HypothesisError(f"{what} needs Poisson arrivals")

    def require_discipline(self, discipline: str, what: str) -> None:
        if self.queue._discipline != discipline:
            raise HypothesisError(f"{what} needs discipline={discipline!r}, not {self.queue._discipline!r}")

    def heavy_tail(self, level: sp.Expr, residual: bool = False) -> Tail:
        """The tail of the service time or of its residual, with its steps recorded."""
        tail = (residual_tail_of if residual else tail_of)(self.service, self.facts)
        if tail.is_light:
            raise HypothesisError("this result needs subexponential service times, but their tail is light")
        record(self.d, tail, level)
        return tail

    def integrated_tail(self, level: sp.Expr) -> sp.Expr:
        """The integral of P(B > y) over y > level, asymptotically: the mean cancels from the residual tail."""
        return sp.powsimp(self.heavy_tail(level, residual=True).times(self.mean).at(level, self.facts), combine="exp")

    def asymptote(self, quantity: str, level: sp.Expr, value: sp.Expr, title: str) -> Result:
        return self.d.result(exceeds(quantity, level), value, title=title, relation="~", limit=level)

    def neat(self, expr: sp.Expr) -> sp.Expr:
        return neat(expr, self.facts)


def require_service(d: Derivation, service: Law) -> None:
    d.require(service._support[0] >= 0, "service times must not be negative")
    d.require(service._has_moment(1), "the mean service time must be finite")
    d.require(service._mean > 0, "the mean service time must be positive")


def slow_integral(tail: Tail, level: sp.Expr, facts: Facts) -> sp.Expr:
    """The integral of L(y)/y up to the level, asymptotically, for the slowly varying part L of a tail."""
    order = tail.order(facts)
    if order.exponent != 0 or not facts.positive(order.powers[1] + 1):
        raise HypothesisError("at index 2, the slowly varying part must be a power of the logarithm above -1")
    return (tail.slowly_varying(X, facts) * sp.log(X) / (order.powers[1] + 1)).xreplace({X: level})


def require_index_above_one(d: Derivation, tail: Tail) -> None:
    """A finite mean is not enough: a logarithmic factor can give one at the index 1."""
    d.require(tail.index > 1, "the theorem needs a tail index above 1")


def require_fractional(d: Derivation, index: sp.Expr) -> None:
    d.require(sp.Ne(index, sp.floor(index)), "the theorem needs a tail index that is not a whole number")
