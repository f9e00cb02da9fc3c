"""Rows with times, as the work in each slot."""

from dataclasses import dataclass

import numpy as np

from symq.data.timestamps import Duration
from symq.errors import InputError
from symq.numerics.windows import Array

_MOST_SLOTS = 20_000_000
_JITTER = 0.25
_REGULAR_SHARE = 2 / 3


@dataclass(frozen=True)
class Rows:
    """Without `work` each row counts 1. `unit` is that of the times, where it is known."""

    work: Array | None
    times: Array | None = None
    unit: str | None = None
    source: str = ""


@dataclass(frozen=True)
class Slots:
    work: Array
    length: Duration | None
    source: str
    warnings: tuple[str, ...] = ()


def as_slots(rows: Rows, slot: Duration | None) -> Slots:
    """With `slot` the rows are binned from the earliest time on. Without it each row is a slot."""
    if rows.times is None:
        assert rows.work is not None
        return Slots(rows.work, None, rows.source)
    if len(rows.times) < 2:
        raise InputError(f"a trace needs more than {len(rows.times)} row{'s' * (len(rows.times) != 1)}")
    return _binned(rows, rows.times, slot) if slot else _one_each(rows, rows.times)


def _spacing(times: Array) -> tuple[float | None, int]:
    """The usual step, if the times have one, and how many steps differ from it."""
    steps = np.diff(np.sort(times))
    usual = float(np.median(steps))
    regular = np.abs(steps - usual) <= _JITTER * usual
    if usual <= 0 or regular.mean() < _REGULAR_SHARE:
        return None, 0
    return float(steps[regular].mean()), int(np.count_nonzero(~regular))


def _one_each(rows: Rows, times: Array) -> Slots:
    step, irregular = _spacing(times)
    if step is None or rows.work is None:
        cause = "the times are not evenly spaced" if step is None else "there are times and no work"
        raise InputError(
            f"{rows.source}{': ' * bool(rows.source)}{cause}, as in a list of packets or requests; "
            "give the length of a slot, such as 10ms or 1s"
        )
    length, warnings = Duration(step, rows.unit), []
    if irregular:
        warnings.append(
            f"the step between rows is not {length} in {irregular} place{'s' * (irregular > 1)}. Each row was taken as "
            "one slot; give the slot to count the gaps as idle, and to add up rows with the same time"
        )
    return Slots(rows.work[np.argsort(times, kind="stable")], length, rows.source, tuple(warnings))


def _binned(rows: Rows, times: Array, slot: Duration) -> Slots:
    width = slot.measured_in(rows.unit)
    length = Duration(width, rows.unit) if rows.unit else slot
    span = float(np.ptp(times))
    if span > _MOST_SLOTS * width:
        raise InputError(
            f"the times span {Duration(span, rows.unit)}, which is more than {_MOST_SLOTS} slots of {length}; "
            "give a longer slot, or look for a stray time"
        )
    # A time on the edge of a slot belongs to the later one, however its decimals were rounded.
    rounding = 4 * np.spacing(np.abs(times).max())
    work = np.bincount(((times - times.min() + rounding) / width).astype(np.intp), rows.work).astype(float)
    step, warnings = _spacing(times)[0], []
    if step and width < 10 * step and abs(width / step - max(round(width / step), 1)) > 0.01:
        warnings.append(
            f"the rows are {Duration(step, rows.unit)} apart, so slots of {length} hold unequal numbers of them, "
            "which adds bursts of its own; choose a multiple"
        )
    return Slots(work, length, rows.source, tuple(warnings))
