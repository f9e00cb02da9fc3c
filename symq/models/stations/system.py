"""What the theories of stations share: the layout, the hypotheses, and the quantities that follow from others."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.rational import is_zero
from symq.calculus.residues import is_rational
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.mixtures import Compound
from symq.laws.quantity import Known, MomentsOnly
from symq.models.birth_death.terms import named
from symq.models.single_server import decay
from symq.models.single_server.server import require_service
from symq.models.stations.stages import Stages
from symq.models.streams.stream import Stream
from symq.results.derivation import Derivation
from symq.results.result import Result
from symq.results.text import text


@dataclass(frozen=True)
class Layout:
    """`room` counts those in service. `batch` is the law of the number that arrive together."""

    arrivals: Stream
    service: Law
    servers: sp.Expr
    room: sp.Expr
    batch: Law | None
    facts: Facts

    @cached_property
    def rate(self) -> sp.Expr:
        """Of the customers that arrive."""
        return tidy((1 if self.batch is None else self.batch._mean) / self.arrivals._mean, self.facts)

    @cached_property
    def offered(self) -> sp.Expr:
        return tidy(self.rate * self.service._mean, self.facts)

    @cached_property
    def load(self) -> sp.Expr:
        return tidy(self.offered / self.servers, self.facts)

    @cached_property
    def work(self) -> Law:
        """What one arrival brings."""
        return self.service if self.batch is None else Compound(self.batch, self.service)

    @property
    def is_poisson(self) -> bool:
        return self.arrivals._poisson_rate is not None

    @cached_property
    def is_exponential(self) -> bool:
        """Of the service times."""
        if self.service._support != (0, sp.oo) or self.service._moment_bounds[1] != sp.oo:
            return False
        mgf = self.service._mgf
        return is_rational(mgf, THETA) and is_zero(mgf * (1 - THETA * self.service._mean) - 1)

    @property
    def is_constant(self) -> bool:
        return self.service._support[0] == self.service._support[1]

    @property
    def has_no_line(self) -> bool:
        return self.servers == self.room or (
            sp.oo not in (self.servers, self.room) and is_zero(self.room - self.servers)
        )


class System:
    """A station inside one derivation. A subclass states what its theory gives; the rest is refused."""

    _UNKNOWN = (
        "{} is not known for this station. Several servers need exponential service, or Poisson arrivals and constant "
        "service; a finite waiting room needs both Poisson arrivals and exponential service, or one of them and one "
        "server; batches need one server and no limit. waiting_decay serves other queues with an unlimited room"
    )

    def __init__(self, d: Derivation, layout: Layout) -> None:
        self.d, self.layout, self.service = d, layout, layout.service
        self.servers, self.room = layout.servers, layout.room
        self.queue: Any = d.origin.subject
        require_service(d, layout.service)
        if layout.batch is not None:
            d.require(layout.batch._has_moment(1), "the mean size of a batch must be finite")
        if layout.room == sp.oo and layout.servers != sp.oo:
            reason = "the queue must be stable, with a load per server below 1"
            if not layout.load.free_symbols:
                reason = f"the queue is unstable: its load per server is {text(layout.load)}, and must be below 1"
            d.require(layout.load < 1, reason)

    @cached_property
    def a(self) -> sp.Expr:
        return self.rho if self.servers == 1 else named("a", self.layout.offered, "the offered load")

    @cached_property
    def rho(self) -> sp.Expr:
        return named("rho", self.layout.load, "the load" if self.servers == 1 else "the load per server")

    @cached_property
    def mu(self) -> sp.Expr:
        return self.d.tidy(1 / self.service._mean)

    def blocking(self) -> sp.Expr:
        """For a finite room."""
        raise self._refusal("the blocking probability")

    def waiting(self) -> Law:
        raise self._refusal("the law of the wait")

    def length(self, seen: str) -> Law:
        raise self._refusal("the law of the length")

    def sojourn(self) -> Law:
        law = self.queue.waiting() + self.service
        self.d.step("The sojourn time is the wait plus an independent service time.")
        return Known(self.d, "S", law)

    def workload(self) -> Law:
        if self.layout.is_exponential:
            count = self.queue.length()
            self.d.step("Each customer present has an exponential time of service ahead.")
            return Known(self.d, "V", self._in_stages(count))
        wait, mean = self.queue.waiting(), self.service._mean
        self.d.step("Brumelle's formula gives the mean workload from the mean wait.")
        value = self._admitted * (mean * wait._mean + self.service._moment(2) / 2)
        reason = "with several servers and service that is not exponential, only the mean of the workload is known here"
        return MomentsOnly(self.d, "V", [value], reason, [self.service._has_moment(2)])

    def busy_period(self) -> Law:
        idle = self._empty("time")
        self.d.step("Busy periods start at the rate of the arrivals that find the system empty, and fill the rest.")
        return self._mean_only("tau", (1 - idle) / (self._admitted * self._empty("arrival")))

    def busy_count(self) -> Law:
        self.d.step("One customer in each busy period finds the system empty.")
        return self._mean_only("N", 1 / self._empty("arrival"))

    def waiting_decay(self) -> Result:
        return self.d.result(decay.WAITING, self._decay().value, title="Decay rate of the waiting time")

    def queue_length_decay(self) -> Result:
        found, value = self._decay(), sp.S.Zero
        if found.beyond != 0 or self.layout.batch is not None:
            self.d.require(
                found.interior, "the decay rate of the length is known here where that of the wait is a root"
            )
            self.d.step("A long line holds the customers whose services make up a long wait.")
            value = self.d.tidy(substitute(self.service._cumulant.formula, {THETA: found.root / self.servers}))
        return self.d.result(decay.LENGTH, value, title="Decay rate of the queue length")

    def _decay(self) -> decay.Decay:
        if self.room != sp.oo or self.servers == sp.oo:
            raise HypothesisError("a decay rate needs an unlimited room and finitely many servers; see tail_asymptote")
        if self.servers != 1:
            self.d.step(
                "While all servers are busy they act as one that is {c} times as fast (Sadowsky and Szpankowski).",
                c=self.servers,
            )
        if self.layout.batch is not None:
            self.d.step("A batch acts as one customer that brings all its work.")
        with self.d.assuming():
            work = self.layout.work if self.servers == 1 else self.layout.work / self.servers
        found = decay.waiting_decay(self.d, self.layout.arrivals, work)
        if self.servers != 1 and found.beyond not in (0, sp.oo):
            reason = "with several servers the decay rate must be a root inside the domain of the service's transform"
            self.d.require(found.interior, reason)
        return found

    @property
    def _admitted(self) -> sp.Expr:
        """The rate of the customers that enter."""
        return self.layout.rate * (1 if self.room == sp.oo else 1 - self.blocking())

    def _in_stages(self, count: Law) -> Law:
        return Compound(count, self.service) if self.room == sp.oo else Stages(count, self.mu)

    def _empty(self, seen: str) -> sp.Expr:
        self.d.require(sp.Eq(self.service._mass_at(sp.S.Zero, self.d.facts), 0), "service times must be positive")
        return self.queue.length(seen)._mass_at(sp.S.Zero, self.d.facts)

    def _mean_only(self, name: str, mean: sp.Expr) -> Law:
        reason = "for this station only the mean of a busy period, and of its number of customers, is known here"
        return MomentsOnly(self.d, name, [self.d.tidy(mean)], reason)

    def _require_line(self) -> None:
        self.d.require(self.room > self.servers, "the room is taken to be larger than the number of servers")

    def _refusal(self, what: str) -> HypothesisError:
        return HypothesisError(self._UNKNOWN.format(what))
