"""What a queue is declared with, how it is described, and the hypotheses of its results."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.nodes import Notation
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.markov import MarkovChain
from symq.models.single_server import tails
from symq.models.stations import layouts
from symq.models.stations.system import System
from symq.models.stations.theories import theory_of
from symq.models.streams.stream import as_stream, checked_stream
from symq.results.blocks import Block
from symq.results.declared import Declared, with_values
from symq.results.derivation import Derivation
from symq.results.steps import step
from symq.results.text import text

_DISCIPLINES = {
    "fcfs": "first come, first served",
    "ps": "by processor sharing",
    "lcfs": "last come, first served, with preemption",
}


class DeclaredQueue(Declared):
    """A queue without its questions."""

    _name: str | None = None
    """Its name as a node of a network."""

    def __init__(
        self,
        arrivals: Any,
        service: Any,
        discipline: str = "fcfs",
        buffer: Any = sp.oo,
        servers: Any = 1,
        room: Any = sp.oo,
        batch: Any = None,
    ) -> None:
        super().__init__()
        self._arrivals: Any = self._keep("arrivals", checked_stream(self, "arrivals", arrivals))
        kinds: Any = (Law, MarkovChain)
        self._service: Any = self._part("service", service, kinds, "a law or MarkovChain of service times")
        self._require(self._service._support[0] >= 0, "service times must not be negative")
        self._discipline = self._choice("discipline", discipline, tuple(_DISCIPLINES))
        self._buffer = self._positive("buffer", buffer, infinite=True)
        self._stream = as_stream(self, arrivals)
        self._layout = layouts.declared(self, servers, room, batch)

    def _system(self, quantity: str, **arguments: Any) -> System:
        assert self._layout is not None
        return theory_of(self._layout)(self._derive(quantity, **arguments), self._layout)

    def _require_plain(self, quantity: str) -> None:
        if self._layout:
            raise HypothesisError(f"{quantity} needs one server, an unlimited room and no batches")

    def _tractable_service(self, what: str) -> Law:
        tails.require_tractable(self._stream, self._service, what)
        return self._service

    def _rate_of_poisson(self, what: str) -> sp.Expr:
        if self._poisson_rate is None:
            raise HypothesisError(f"{what} needs Poisson arrivals")
        return self._poisson_rate

    def _derive_fcfs(self, quantity: str, **arguments: Any) -> Derivation:
        self._require_fcfs(quantity)
        return self._derive_stable(quantity, **arguments)

    def _derive_stable(self, quantity: str, **arguments: Any) -> Derivation:
        d = self._derive(quantity, **arguments)
        for condition, reason in self._stability(quantity):
            d.require(condition, reason)
        return d

    def _require_fcfs(self, quantity: str) -> None:
        if self._discipline != "fcfs":
            raise HypothesisError(f'{quantity} needs the discipline "fcfs", not "{self._discipline}"')

    def _stability(self, quantity: str) -> list[tuple[Boolean, str]]:
        """The hypotheses of a steady state, with their reasons."""
        self._require_plain(quantity)
        if self._buffer != sp.oo:
            raise HypothesisError(f"{quantity} needs an infinite buffer")
        finite = self._service._has_moment(1)
        if self._facts.decide(finite) is False:
            raise HypothesisError(f"{self._called} is unstable: the mean service time is infinite")
        stable = f"{self._called} must be stable, with a load below 1"
        if not self._load.free_symbols:
            stable = f"{self._called} is unstable: its load is {text(self._load)}, and must be below 1"
        return [
            (finite, "the mean service time must be finite"),
            (self._service._mean > 0, "the mean service time must be positive"),
            (self._load < 1, stable),
        ]

    def _description(self) -> list[Block]:
        if self._name is not None:  # The network has said the rest.
            parts = {"arrivals": self._arrivals._notation(), "service": self._service._notation()}
            return [step("Arrivals: {arrivals}. Service: {service}.", **parts)]
        if self._layout:
            return layouts.description(self._layout, self._arrivals)
        buffer = "" if self._buffer == sp.oo else " The buffer holds an amount {buffer} of work."
        return [
            step(
                "One server works {order}. The interarrival times are {arrivals}, and the service times, independent "
                "of them, are {service}." + buffer,
                order=_DISCIPLINES[self._discipline],
                arrivals=self._arrivals._notation(),
                service=self._service._notation(),
                buffer=self._buffer,
            )
        ]

    def _notation(self) -> sp.Basic:
        if self._layout:
            return layouts.notation(self._arguments)
        if self._discipline != "fcfs" or self._buffer != sp.oo:
            return super()._notation()
        latex = r"\operatorname{Queue}\left(#1, #2\right)"
        return Notation("Queue(#1, #2)", latex, self._arrivals._notation(), self._service._notation())

    def _with_values(self, values: Mapping[str, sp.Expr]) -> Any:
        """A node keeps its name, and the conditions of its network."""
        queue = super()._with_values(values)
        if self._name is not None and queue is not self:
            queue._name = self._name
            for condition, reason in self._conditions.items():
                queue._require(with_values(condition, values), reason)
        return queue

    def _titled(self, title: str) -> str:
        return title if self._name is None else f"{title} at node {self._name}"

    @property
    def _called(self) -> str:
        return "the queue" if self._name is None else f"node {self._name!r}"

    @property
    def _poisson_rate(self) -> sp.Expr | None:
        return self._stream._poisson_rate

    @cached_property
    def _load(self) -> sp.Expr:
        return tidy(self._service._mean / self._stream._mean, self._facts)
