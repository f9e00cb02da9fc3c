"""How a Queue reads, shows and reports its servers, room and batches."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symq.calculus.nodes import Notation
from symq.errors import HypothesisError, InputError
from symq.laws.law import Law
from symq.models.stations.system import Layout, System
from symq.results.blocks import Block
from symq.results.declared import notation_of
from symq.results.derivation import Derivation
from symq.results.notation import letter
from symq.results.result import Result
from symq.results.steps import Equation, step

_DEFAULTS = {"servers": sp.S.One, "room": sp.oo}
_OPTIONS = ("servers", "room", "batch")


def declared(queue: Any, servers: Any, room: Any, batch: Any) -> Layout | None:
    """The checked arguments, of which the queue keeps those that are not the default. None if it keeps none."""
    servers, room = _count(queue, "servers", servers), _count(queue, "room", room)
    if isinstance(batch, int | sp.Expr):
        raise InputError(f"the batch of Queue must be a law; write Deterministic({batch}) for batches of one size")
    if batch is not None:
        batch = queue._part("batch", batch, Law, "the law of the number that arrive together")._as_count()
        _check_batch(queue, batch)
    if not any(name in queue._arguments for name in _OPTIONS):
        return None
    if servers == sp.oo and room != sp.oo:
        raise HypothesisError("infinitely many servers need an unlimited room, since it counts those in service")
    queue._require(room == sp.oo or room >= servers, "the room counts those in service, so it must hold all servers")
    if queue._discipline != "fcfs" or queue._buffer != sp.oo:
        raise HypothesisError('servers, room and batch need the discipline "fcfs" and no buffer')
    if not isinstance(queue._service, Law):
        raise HypothesisError("servers, room and batch need independent service times, given by a law")
    return Layout(queue._stream._as_renewal, queue._service, servers, room, batch, queue._facts)


def _count(queue: Any, name: str, value: Any) -> sp.Expr:
    number = queue._number(name, value, infinite=True)
    if number == _DEFAULTS[name]:
        return number
    if number == sp.oo:
        return queue._keep(name, number)
    queue._count(name, value)
    queue._implied.append(sp.Ge(number, 1))
    return number


def _check_batch(queue: Any, batch: Law) -> None:
    reason = "the batch of Queue must take whole values from 0 on"
    queue._require(batch._lattice is not None and batch._support[0] >= 0, reason)
    for number in batch._lattice or ():
        queue._require(sp.Contains(number, sp.S.Integers), reason)
    queue._require(batch._support[1] > 0, "the batch of Queue must not always be empty")


def notation(arguments: Mapping[str, Any]) -> sp.Basic:
    names = [name for name in _OPTIONS if name in arguments]
    text = "".join(f", {name}=#{k}" for k, name in enumerate(names, 3))
    latex = "".join(rf", \text{{{name}}} = #{k}" for k, name in enumerate(names, 3))
    parts = (notation_of(arguments[name]) for name in ("arrivals", "service", *names))
    return Notation(f"Queue(#1, #2{text})", rf"\operatorname{{Queue}}\left(#1, #2{latex}\right)", *parts)


def description(layout: Layout, arrivals: Any) -> list[Block]:
    sentence = "One server works" if layout.servers == 1 else "There are {servers} servers, which work"
    sentence += (
        " first come, first served. The interarrival times are {arrivals}, and the service times, independent of "
        "them, are {service}."
    )
    sentence += " Each arrival is a batch of size {batch}." * (layout.batch is not None)
    sentence += " Whoever finds {room} customers present is lost." * (layout.room != sp.oo)
    parts = {"arrivals": arrivals, "service": layout.service, "batch": layout.batch}
    shown = {name: notation_of(part) for name, part in parts.items()}
    return [step(sentence, servers=layout.servers, room=layout.room, **shown)]


def load(d: Derivation, layout: Layout) -> Result:
    if layout.servers == sp.oo:
        raise HypothesisError("infinitely many servers have no load per server; length().mean() is the offered load")
    if layout.batch is not None:
        d.require(layout.batch._has_moment(1), "the mean size of a batch must be finite")
    d.step("Share the work that arrives in a unit of time among the servers.", Equation(letter("rho"), layout.load))
    return d.result(letter("rho"), layout.load)


def blocking(d: Derivation, system: System | None) -> Result:
    if system is None or system.room == sp.oo:
        d.step("The room has no limit, so nobody is lost.")
    value = sp.S.Zero if system is None or system.room == sp.oo else system.blocking()
    label = Notation("P(lost)", r"\mathbb{P}(\text{lost})")
    return d.result(label, value, title="Blocking probability")


def asymptote(d: Derivation, law: Law) -> Result:
    if d.origin.arguments["method"] != "asymptotic":
        raise HypothesisError('"second_order" needs one server, an unlimited room and no batches; see tail_asymptote')
    x = d.argument("x")
    tail = law.tail_asymptote(x)
    return d.result(tail._record.label, d.use(tail), relation="~", limit=x, attained=tail._record.attained)
