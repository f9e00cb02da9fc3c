"""Which columns of a table hold the times and the work of a trace."""

import re

import numpy as np

from symq.data.numbers import looks_numeric
from symq.data.slots import Rows
from symq.data.tables import Row, Table
from symq.data.timestamps import Timestamps, looks_like_time, parts_of, unit_named
from symq.errors import InputError
from symq.numerics.windows import Array

_TIME_WORDS = {"time", "timestamp", "ts", "t", "epoch", "date", "datetime", "unix", "arrival", "zeit"}
_EPOCHS = {"s": 1e9, "ms": 1e12, "us": 1e15, "ns": 1e18}
"""Unix time in 2001. From 1985 to 2096 it lies between a half and four times this."""


def is_value(cell: str) -> bool:
    return looks_numeric(cell) or looks_like_time(cell)


def read_rows(table: Table, column: str | int | None, time: str | int | None, is_binned: bool, count: bool) -> Rows:
    """With `count`, or with no column of work, each row counts 1."""
    stamped = [index for index in table.filled if _is_stamped(table, index)]
    work = None if column is None else table.named(column)
    numeric = [index for index in table.filled if index not in stamped and index != work]
    may_be_times = is_binned or work is not None or len(table.filled) > 1
    ordered = [index for index in numeric if may_be_times and _is_ordered(table, index)]
    clock: int | None
    if time is not None:
        clock = table.named(time)
    elif stamped or not may_be_times:
        clock = next(iter(stamped), None)
    elif not is_binned and len(numeric) == 2 and numeric == ordered and work is None:
        clock = numeric[0]  # The other column rises too, but there is no third to hold the work.
    else:
        clock = _numeric_clock(table, numeric, ordered)
    if clock is None and is_binned:
        raise InputError(f"{table.name} has no column of times in order, so it cannot be binned; give the time column")
    if work is None and not count:
        candidates = [index for index in numeric if index != clock and index not in ordered]
        candidates = candidates or [index for index in numeric if index != clock and not _is_row_number(table, index)]
        if len(candidates) > 1:
            raise table.undecided(candidates, "give the column to read" + ", or count the rows" * is_binned)
        work = next(iter(candidates), None)
        if work is None:
            _refuse_empty_column(table)
    clocks = [] if clock is None else [clock]
    if clock in stamped and clock is not None:
        # A date and its time of day may stand in two columns.
        pair = [parts_of(table.sample(index)[0]) for index in (clock, clock + 1)]
        clocks += [clock + 1] * (pair == [(True, False), (False, True)])
    return _read(table, work, clocks, clock in stamped)


def _refuse_empty_column(table: Table) -> None:
    """Where the work has been lost, the rows must not be counted in its place."""
    for index, heading in enumerate(table.header):
        if heading and len(table.top[0][1]) > index and not any(cell.strip() for cell in table.sample(index)):
            raise InputError(f"{table.name}: column {table.label(index)} is empty; fill it in, or count the rows")


def _read(table: Table, work: int | None, clocks: list[int], is_stamped: bool) -> Rows:
    amounts, numbers, stamps = [], [], Timestamps()
    for body in table.bodies(*clocks, *([] if work is None else [work])):
        if work is not None:
            amounts.append(_work(table, body, work))
        if is_stamped:
            columns = [table.cells(body, index) for index in clocks]
            stamps.add(list(map(" ".join, zip(*columns, strict=True))), table.places(body))
        elif clocks:
            numbers.append(table.numbers(body, clocks[0]))
    source = table.source(work) + ", each counting 1" * (work is None)
    total = np.concatenate(amounts) if amounts else None
    if not clocks:
        return Rows(total, source=source)
    source += f", at the times of column {table.label(clocks[0])}"
    if is_stamped:
        return Rows(total, stamps.seconds(), "s", source)
    times = np.concatenate(numbers)
    return Rows(total, times, _unit(table.heading(clocks[0]), times), source)


def _work(table: Table, body: list[Row], index: int) -> Array:
    values = table.numbers(body, index)
    for row in np.flatnonzero(values < 0)[:1]:
        raise InputError(
            f"{table.places(body)(row)}: work cannot be negative, but it is {values[row]:g}; "
            "a trace holds what arrives, before any capacity is subtracted"
        )
    return values


def _is_stamped(table: Table, index: int) -> bool:
    sample = table.sample(index)
    return 2 * sum(map(looks_like_time, sample)) > len(sample)


def _steps(table: Table, index: int) -> Array:
    """Between the first rows. A column that cannot be read has none; it is refused later, if it is chosen."""
    try:
        return np.diff(table.numbers(table.top, index))
    except InputError:
        return np.empty(0)


def _is_ordered(table: Table, index: int) -> bool:
    """A log may have a few lines out of order, so it is enough that nearly all movement goes one way."""
    steps = _steps(table, index)
    return bool(abs(steps.sum()) > 0.5 * np.abs(steps).sum() and np.count_nonzero(steps) > 2)


def _is_row_number(table: Table, index: int) -> bool:
    steps = _steps(table, index)
    return len(steps) > 0 and bool((steps == 1).all())


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def _numeric_clock(table: Table, numeric: list[int], ordered: list[int]) -> int | None:
    """A column in order, by preference one that is headed as a time; else one whose whole heading is such a word."""
    headed = [index for index in ordered if _TIME_WORDS.intersection(_words(table.heading(index)))]
    headed = headed or [index for index in numeric if table.heading(index).lower() in _TIME_WORDS]
    candidates = headed or [index for index in ordered if not _is_row_number(table, index)] or ordered
    if len(candidates) > 1 and not headed and not _is_row_number(table, candidates[0]):
        raise table.undecided(candidates, "give the time column")
    return next(iter(candidates), None)


def _unit(heading: str, times: Array) -> str | None:
    """The unit that the heading ends with, or that the size of a Unix time gives away."""
    named = [unit_named(word) for word in _words(heading)[-1:]]
    dated = [unit for unit, size in _EPOCHS.items() if size / 2 < times.min() and times.max() < 4 * size]
    return next(filter(None, named + dated), None)
