"""Expansions of the decay rates at the edge of stability, from the cumulants of the laws.

Small tilts pass through a strictly stable queue unchanged, so only the merges and splits upstream matter.
"""

from typing import TYPE_CHECKING

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.nodes import Root, substitute
from symq.errors import HypothesisError
from symq.laws.markov import MAP
from symq.models.random_walk.critical import small_root, taylor_polynomial, vanishes_at_zero
from symq.models.single_server import decay
from symq.models.single_server.departures import Departures
from symq.models.streams.combined import Split
from symq.models.streams.stream import FLOW, External, Stream, at_tilt
from symq.results.derivation import Derivation
from symq.results.expansion import Expansion
from symq.results.result import Result

if TYPE_CHECKING:
    from symq.models.single_server.queue import Queue


def expansion(queue: "Queue", quantity: str, exact: Result, parameter: sp.Symbol, order: int) -> Expansion | None:
    """The series of "waiting_decay" or "queue_length_decay"; None where the general algorithm is to be used."""
    if exact.expr in (0, sp.oo) or not _is_critical(queue, parameter) or queue._is_heavy:
        return None
    d, stream = queue._derive_fcfs(quantity), queue._stream
    d.require(queue._service._cumulant.upper.point > 0, "the service time must have an exponential moment")
    decay.state_supremum(d, stream, queue._service)
    if (work := taylor_polynomial(d, queue._service, parameter, order)) is None:
        return None
    while isinstance(stream, Departures):
        stream = _before(d, stream, parameter)
    if isinstance(stream, External) and not isinstance(stream._times, MAP):
        spacing = taylor_polynomial(d, stream._times, parameter, order)
        root = None if spacing is None else small_root(d, at_tilt(spacing, THETA) + work, parameter)
    else:
        counting = _counting(d, stream, parameter, order)
        root = None if counting is None else Root.of(substitute(counting, {FLOW: work}) - THETA, THETA, 0, sp.oo)
    if root is None:
        return None
    if quantity == "waiting_decay":
        result = d.result(decay.WAITING, root, title=exact._record.title)
    else:
        decay.state_length(d)
        result = d.result(decay.LENGTH, substitute(work, {THETA: root}), title=exact._record.title)
    series = result.series(parameter, order)
    series.exact = exact
    return series


def _is_critical(queue: "Queue", parameter: sp.Symbol) -> bool:
    return vanishes_at_zero(queue._load - 1, parameter, queue._facts)


def _before(d: Derivation, stream: Departures, parameter: sp.Symbol) -> Stream:
    """The arrivals of a queue, which agree with its departures for small tilts."""
    if _is_critical(stream._queue, parameter) and not stream._is_unchanged:
        raise HypothesisError(f"the expansion needs the queues upstream to stay stable at {parameter} = 0")
    d.step("At the edge of stability the tilt is small, and passes through the queues upstream unchanged.")
    return stream._arrivals


def _counting(d: Derivation, stream: Stream, parameter: sp.Symbol, order: int) -> sp.Expr | None:
    """The cumulant function of the number of arrivals, near 0."""
    if isinstance(stream, Departures):
        return _counting(d, _before(d, stream, parameter), parameter, order)
    if isinstance(stream, External):
        if (times := taylor_polynomial(d, stream._times, parameter, order)) is None:
            return None
        if isinstance(stream._times, MAP):
            return substitute(times, {THETA: FLOW})
        return -Root.of(times + FLOW, THETA, -sp.oo, sp.oo)
    parts = [_counting(d, part, parameter, order) for part in stream._parts]
    if None in parts:
        return None
    total = sp.Add(*parts)
    return substitute(total, {FLOW: stream._inner_flow}) if isinstance(stream, Split) else total
