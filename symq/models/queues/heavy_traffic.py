"""Expansions of the decay rate at the edge of stability, for a stream that has no formula.

Small tilts pass through a strictly stable queue unchanged, so only the merges and splits upstream matter.
"""

from typing import TYPE_CHECKING

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.nodes import Root, substitute
from symq.calculus.rational import is_zero
from symq.errors import HypothesisError
from symq.models.queues import decay
from symq.models.queues.departures import Departures
from symq.models.queues.stream import FLOW, External, Stream
from symq.models.queues.streams import Split
from symq.results.expansion import Expansion
from symq.results.result import Result

if TYPE_CHECKING:
    from symq.models.queues.queue import Queue


def expansion(queue: "Queue", quantity: str, exact: Result, parameter: sp.Symbol, order: int) -> Expansion | None:
    """The series of "waiting_decay" or "queue_length_decay"; None away from the edge, where nothing is special."""
    if queue._stream._formula is not None or queue._is_heavy or not _is_critical(queue, parameter):
        return None
    d, work = queue._derive_fcfs(quantity), queue._service._cumulant
    d.add_steps(queue._stream._rules)
    d.step("At the edge of stability the tilt is small, and passes through the queues upstream unchanged.")
    counting = _counting(queue._stream, parameter)
    root = Root.of(substitute(counting, {FLOW: work.formula}) - THETA, THETA, 0, work.upper.point)
    s = d.define("s", root, decay.MEANING)
    label, value = (decay.WAITING, s) if quantity == "waiting_decay" else (decay.LENGTH, work.derivative(s))
    series = d.result(label, value).series(parameter, order)
    series.exact = exact
    return series


def _is_critical(queue: "Queue", parameter: sp.Symbol) -> bool:
    return is_zero(substitute(queue._load, {parameter: 0}) - 1)


def _counting(stream: Stream, parameter: sp.Symbol) -> sp.Expr:
    """The cumulant function of the number of arrivals, near 0."""
    if stream._counting is not None:
        return stream._counting
    if isinstance(stream, External):
        return -Root.of(stream._cumulant.formula + FLOW, THETA, *stream._cumulant.domain)
    if isinstance(stream, Departures) and _is_critical(stream._queue, parameter):
        raise HypothesisError(f"the expansion needs the queues upstream to stay stable at {parameter} = 0")
    total = sp.Add(*(_counting(part, parameter) for part in stream._parts))
    return substitute(total, {FLOW: stream._inner_flow}) if isinstance(stream, Split) else total
