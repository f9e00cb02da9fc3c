"""Acyclic networks of first-come-first-served queues."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, InputError
from symq.laws.law import Law
from symq.laws.markov import MarkovChain
from symq.models.networks import topology
from symq.models.single_server.queue import Queue
from symq.models.streams.combined import merge, split
from symq.models.streams.stream import as_stream, checked_stream
from symq.results.binding import bind
from symq.results.blocks import Block, Heading, Table
from symq.results.declared import Declared, choice
from symq.results.result import Result
from symq.results.sources import BERTSIMAS
from symq.results.steps import step
from symq.results.text import text

_DIGITS_COMPARED = 15


class Network(Declared):
    """Queues by name. `routing[a][b]` is the fraction of a's departures that go to b; the rest leave.

    `splitting` is "deterministic" or "random". `network[name]` is that node's Queue.
    """

    def __init__(self, arrivals: Any, services: Any, routing: Any = None, splitting: str = "deterministic") -> None:
        super().__init__()
        kinds: Any = (Law, MarkovChain)
        self._services = self._by_name("services", services)
        self._external = self._by_name("arrivals", arrivals)
        self._keep("arrivals", {n: checked_stream(self, f"arrivals at {n!r}", s) for n, s in self._external.items()})
        for node, service in self._keep("services", self._services).items():
            self._checked(f"service at {node!r}", service, kinds, "a law or MarkovChain of service times")
        routes = self._by_name("routing", {} if routing is None else routing)
        self._routing = self._keep("routing", {node: self._fractions(node, to) for node, to in routes.items()})
        self._splitting = self._choice("splitting", splitting, ("deterministic", "random"))
        self._sources: dict[str, list[str]] = {node: [] for node in self._services}
        for node, fractions in self._routing.items():
            for target in fractions:
                self._sources[target].append(node)
        self._order = topology.upstream_first(self._sources)
        if idle := [node for node in self._order if node not in self._external and not self._sources[node]]:
            raise InputError(f"no customers arrive at {_named(idle)}")
        self._queues: dict[str, Queue] = {}
        self._refuse_overload()

    @limits.deep_recursion()
    def __getitem__(self, name: str | int) -> Queue:
        if not isinstance(name := _name(name), str) or name not in self._services:
            raise InputError(f"the network has no node {name!r}; it has {_named(list(self._services))}")
        return self._queue(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._order)

    def __len__(self) -> int:
        return len(self._order)

    def __contains__(self, name: object) -> bool:
        return _name(name) in self._order

    def loads(self) -> dict[str, Result]:
        """The load of every node, upstream first.

        >>> import symq as sq
        >>> services = {"a": sq.Exponential(3), "b": sq.Exponential(2)}
        >>> network = sq.Network({"a": sq.Exponential(1)}, services, {"a": "b"})
        >>> network.loads()["b"].expr
        1/2
        """
        return {node: self[node].load() for node in self}

    def waiting_decays(self) -> dict[str, Result]:
        """The decay rate of the waiting time at every node, upstream first.

        >>> import symq as sq
        >>> services = {"a": sq.Exponential(3), "b": sq.Exponential(2)}
        >>> network = sq.Network({"a": sq.Exponential(1)}, services, {"a": "b"})
        >>> network.waiting_decays()["b"].expr
        1
        """
        return {node: self[node].waiting_decay() for node in self}

    def queue_length_decays(self) -> dict[str, Result]:
        """The decay rate of the queue length at every node, upstream first.

        >>> import symq as sq
        >>> services = {"a": sq.Exponential(3), "b": sq.Exponential(2)}
        >>> network = sq.Network({"a": sq.Exponential(1)}, services, {"a": "b"})
        >>> network.queue_length_decays()["b"].expr
        log(2)
        """
        return {node: self[node].queue_length_decay() for node in self}

    def bottleneck(self, by: str = "waiting", at: Mapping[Any, Any] | None = None) -> str:
        """The node with the least decay rate of "waiting" or "queue_length", or the most "load"; the first, if tied.

        >>> import symq as sq
        >>> services = {"a": sq.Exponential(3), "b": sq.Exponential(2)}
        >>> network = sq.Network({"a": sq.Exponential(1)}, services, {"a": "b"})
        >>> network.bottleneck()
        'b'
        """
        measures = {"waiting": self.waiting_decays, "queue_length": self.queue_length_decays, "load": self.loads}
        results = measures[choice("the measure of a bottleneck", by, tuple(measures))]()
        if free := sorted({s.name for r in results.values() for s in r._parameters_of(r.expr)} - set(bind(at))):
            raise InputError(f"a bottleneck needs values for {', '.join(free)}: give them with `at`")
        values = {node: result.evaluate(at, _DIGITS_COMPARED) for node, result in results.items()}
        return (max if by == "load" else min)(values, key=values.__getitem__)

    def _by_name(self, name: str, value: Any) -> dict[str, Any]:
        given = self._checked(name, value, Mapping, "a dict by node name")  # type: ignore[type-abstract]
        entries = {_name(node): entry for node, entry in given.items()}
        if len(entries) < len(given):
            raise InputError(f"{self._its(name)} names a node twice, by a number and by a string")
        if name == "services":
            if not entries or not all(isinstance(node, str) and node for node in entries):
                raise InputError(f"{self._its(name)} must have at least one node, each named by a string or an integer")
        elif unknown := [node for node in entries if node not in self._services]:
            raise InputError(f"{self._its(name)} mentions {_named(unknown)}, for which no service is given")
        return entries

    def _fractions(self, node: str, targets: Any) -> dict[str, sp.Expr]:
        name = f"routing from {node!r}"
        given = self._by_name(name, {targets: 1} if isinstance(_name(targets), str) else targets)
        fractions = {target: p for target, value in given.items() if (p := self._number(name, value)) != 0}
        for target, p in fractions.items():
            self._require(p > 0, f"the fraction from node {node!r} to node {target!r} must be positive")
        total = sp.Add(*fractions.values())
        shown = "" if total.free_symbols else f"; they sum to {text(total)}"
        self._require(total <= 1, f"the routing fractions from node {node!r} must sum to at most 1{shown}")
        return fractions

    def _refuse_overload(self) -> None:
        rates: dict[str, sp.Expr] = {}
        unstable = []
        for node in self._order:
            service = self._services[node]
            outside = 1 / as_stream(self, self._external[node])._mean if node in self._external else 0
            rates[node] = tidy(outside + sp.Add(*(rates[s] * self._routing[s][node] for s in self._sources[node])))
            finite = service._has_moment(1)
            load = sp.oo if self._facts.decide(finite) is False else tidy(rates[node] * service._mean, self._facts)
            if self._facts.decide(load < 1) is False:
                unstable.append(f"node {node!r} has load {text(load)}")
            else:
                self._require(finite & (load < 1), f"node {node!r} must be stable, with a load below 1")
        if unstable:
            raise HypothesisError(f"the network is unstable: {', '.join(unstable)}, and a load must be below 1")

    def _queue(self, node: str) -> Queue:
        if node not in self._queues:
            streams = [self._external[node]] if node in self._external else []
            for source in self._sources[node]:
                leaving, p = self._queue(source).departures(), self._routing[source][node]
                streams.append(leaving if p == 1 else split(leaving, p, self._splitting))
            queue = self._queues[node] = Queue(merge(streams) if len(streams) > 1 else streams[0], self._services[node])
            queue._name = node
            queue._conditions.update(self._conditions)
        return self._queues[node]

    def _description(self) -> list[Block]:
        arrows: list[tuple[str | None, str | None, Any]] = [(None, node, "") for node in self._external]
        for node in self._order:
            fractions = self._routing.get(node, {})
            arrows += [(node, target, "" if p == 1 else p) for target, p in fractions.items()]
            if (rest := tidy(1 - sp.Add(*fractions.values()))) != 0:
                arrows.append((node, None, "" if rest == 1 else rest))
        rows = [
            [node, self._external[node]._notation() if node in self._external else "", self._services[node]._notation()]
            for node in self._order
        ]
        return [
            step(
                "Every node has one server, which works first come, first served. External arrivals and services are "
                "independent, and streams are split in a {manner} way. No cycle exists and no paths meet again, so the "
                "streams into each node are independent.",
                manner=self._splitting,
                source=BERTSIMAS.at("Section 3"),
            ),
            topology.diagram(self._order, self._sources, arrows),
            Table(["Node", "External interarrival times", "Service times"], rows, "The nodes."),
        ]

    def _report_blocks(self) -> list[Any]:
        blocks: list[Any] = self._description()
        loads, waits, lengths = self.loads(), self.waiting_decays(), self.queue_length_decays()
        blocks += waits.values()
        caption = "Loads and decay rates." + ("" if self._symbols else f" The bottleneck is node {self.bottleneck()}.")
        rows = [[node, loads[node], waits[node], lengths[node]] for node in self]
        return [
            *blocks,
            Heading("All nodes", 2),
            Table(["Node", "Load", "Waiting time", "Queue length"], rows, caption),
        ]


def _name(node: Any) -> Any:
    return str(node) if isinstance(node, Integral) else node


def _named(nodes: list[Any]) -> str:
    return ("node " if len(nodes) == 1 else "nodes ") + ", ".join(map(repr, nodes))
