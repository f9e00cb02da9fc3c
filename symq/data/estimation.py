"""From a user's array or file to the estimate that its options ask for."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from symq.data.sizing import Request, Sizing
from symq.data.slots import Rows, Slots, as_slots
from symq.data.tables import Column, Table, read_column
from symq.data.timestamps import Duration
from symq.data.trace_estimate import TraceEstimate
from symq.data.trace_files import is_value, read_rows
from symq.data.walks import Estimate, estimate_walk
from symq.errors import InputError
from symq.laws.traces import Trace
from symq.numerics.windows import Array, as_series
from symq.parsing.encodings import decode, read_text

_EXPECTED = "an array of real numbers, or the path of a file"


@dataclass(frozen=True)
class Piped:
    """The content of a file that has no path."""

    content: bytes

    def __str__(self) -> str:
        return "standard input"


def estimate(
    data: Any,
    model: str = "iid",
    confidence: float = 0.95,
    *,
    capacity: float | None = None,
    buffer: float | None = None,
    overflow: float | None = None,
    sources: int | None = None,
    slot: Any = None,
    time: Any = None,
    count: bool = False,
    column: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
) -> Estimate | TraceEstimate:
    """What a trace needs, or the constants of a random walk. `data` is an array, or the path of a text table.

    With `capacity`, the data are the work in each slot, and the answer is the buffer that the backlog exceeds for the
    share `overflow` of the time (0.01 by default), when `sources` independent copies share that capacity. With `buffer`
    the answer is the capacity. `slot`, `time` and `count` are those of `read_trace`.

    With neither, the data are increments, `model` is "iid" or "markov", and the answer is λ* and K.

    For a file, `column` is a heading or a position from 1, `decimal` is "." or ",", and `skip` lines at the top are
    passed over; each is needed only where the file is ambiguous.

    >>> import symq as sq
    >>> sq.estimate(100 * [9, 9, 0, 0, 0, 0], capacity=5).buffer.value
    8.0
    """
    if not isinstance(confidence, float | np.floating) or not 0 < confidence < 1:
        raise InputError(f"the confidence must lie strictly between 0 and 1, such as 0.95, not {confidence!r}")
    reading = _Reading(data, column, decimal, encoding, skip)
    if capacity is None and buffer is None:
        if count or any(option is not None for option in (overflow, sources, slot, time)):
            raise InputError(
                "overflow, sources, slot, time and count apply to a trace: give the capacity or the buffer"
            )
        return estimate_walk(reading.increments(), model, confidence)
    if model != "iid":
        raise InputError("a trace is taken as it is, with no model; leave out the model, or the capacity and buffer")
    request = Request.checked(capacity, buffer, overflow, sources)
    slots = reading.slots(slot, time, count)
    return TraceEstimate(Sizing(Trace(slots.work)._windows, request, confidence), slots, confidence)


def read_trace(
    data: Any,
    *,
    slot: Any = None,
    time: Any = None,
    count: bool = False,
    column: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
) -> Trace:
    """The work in each slot, from a file or an array.

    With `slot`, such as 0.5 or "10ms", the rows are packets or requests, and are binned by their times. For a file,
    `time` names the column of times, and `count` takes each row as 1. For an array, `time` holds the times of its
    entries; without it the entries are the times. The other options are those of `estimate`.

    >>> import symq as sq
    >>> sq.read_trace([40, 1500, 576], time=[0.0, 0.004, 0.021], slot="10ms").work_per_slot
    array([1540.,    0.,  576.])
    """
    return Trace(_Reading(data, column, decimal, encoding, skip).slots(slot, time, count).work)


@dataclass(frozen=True)
class _Reading:
    data: Any
    column: str | int | None
    decimal: str | None
    encoding: str | None
    skip: int

    def __post_init__(self) -> None:
        if not self._is_file and (self.column, self.decimal, self.encoding, self.skip) != (None, None, None, 0):
            raise InputError("column, decimal, encoding and skip apply to a file, not to an array")

    def increments(self) -> Column:
        if self._is_file:
            return read_column(self._text(), str(self.data), self.column, self.decimal, self.skip)
        return Column(as_series(self.data, "the data", _EXPECTED), "")

    def slots(self, slot: Any, time: Any, count: bool) -> Slots:
        length = None if slot is None else Duration.read(slot)
        if count and (length is None or self.column is not None):
            raise InputError("counting the rows needs the length of a slot, and no column of work")
        rows = self._file_rows if self._is_file else self._array_rows
        return as_slots(rows(time, length is not None, count), length)

    @property
    def _is_file(self) -> bool:
        return isinstance(self.data, str | os.PathLike | Piped)

    def _text(self) -> str:
        if isinstance(self.data, Piped):
            return decode(self.data.content, str(self.data), self.encoding)
        return read_text(self.data, self.encoding)

    def _file_rows(self, time: Any, is_binned: bool, count: bool) -> Rows:
        if not isinstance(time, str | int | None):
            raise InputError("for a file, the time is a column: give its heading, or its position from 1")
        has_columns = self.column is not None or time is not None
        table = Table(self._text(), str(self.data), has_columns, self.decimal, self.skip, is_value)
        return read_rows(table, self.column, time, is_binned, count)

    def _array_rows(self, time: Any, is_binned: bool, count: bool) -> Rows:
        if time is None and is_binned:
            return Rows(None, *_times(self.data))
        work = self.data.work_per_slot if isinstance(self.data, Trace) else as_series(self.data, "the data", _EXPECTED)
        if time is None:
            return Rows(work)
        times, unit = _times(time)
        if len(times) != len(work):
            raise InputError(f"there are {len(work)} amounts of work, but {len(times)} times")
        return Rows(None if count else Trace(work).work_per_slot, times, unit)


def _times(times: Any) -> tuple[Array, str | None]:
    """Numbers as they are; dates and lengths of time as seconds."""
    expected = "an array of numbers or of dates"
    try:
        given = np.asarray(times).reshape(-1)
        if len(given) and (given.dtype.kind in "Mm" or hasattr(given[0], "isoformat")):
            seconds = (given - given[0]).astype("m8[ns]") / np.timedelta64(1, "s")
            return as_series(seconds, "the times", expected), "s"
    except (TypeError, ValueError):
        raise InputError(f"the times must be {expected}") from None
    return as_series(times, "the times", expected), None
