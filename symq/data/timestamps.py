"""Dates, times of day and lengths of time, as seconds."""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symq.errors import InputError
from symq.numerics.windows import Array

DAY = 86_400
UNITS = {"d": DAY, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "d": "d|days?",
    "h": "h|hrs?|hours?",
    "min": "m|mins?|minutes?",
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uµμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanoseconds?",
}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[-/. ]+{_MONTH}[-/ ,]+(?:\d{{4}}|\d\d)|{_MONTH} +\d\d?,? \d{{4}}"
)
_CLOCK = r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?[ \xa0\u202f]?([ap]m)?"
_ZONE = r"z|[a-z]{3,4}|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_PLAIN = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?Z?\n)*+", re.ASCII)
_STAMP = re.compile(
    rf"^[ \xa0\"'\[]*(?:{_WEEKDAY})?(?:({_DATE})(?!\d)[ \xa0T:,_]*)?(?:{_CLOCK} ?({_ZONE})?)?[ \xa0\"'\]]*$",
    re.IGNORECASE | re.MULTILINE,
)


def looks_like_time(cell: str) -> bool:
    return any(parts_of(cell))


def parts_of(cell: str) -> tuple[bool, bool]:
    """Whether the cell is a timestamp with a date, and whether it is one with a time of day."""
    match = _STAMP.fullmatch(cell)
    return (bool(match[1]), bool(match[2])) if match else (False, False)


def unit_named(word: str) -> str | None:
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, word.lower())), None)


@dataclass(frozen=True)
class Duration:
    """Without a unit, it is measured as the times are."""

    amount: float
    unit: str | None = None

    @staticmethod
    def read(slot: Any) -> "Duration":
        """From a number, a text such as "10ms", or a timedelta."""
        unit: str | None = None
        try:
            if isinstance(slot, datetime.timedelta | np.timedelta64):
                amount, unit = float(np.timedelta64(slot) / np.timedelta64(1, "s")), "s"
            elif isinstance(slot, str):
                number, word = re.split(r"\s*(?=[^\W\d]*$)", slot.strip(), maxsplit=1)
                unit = unit_named(word)
                amount = float(number) if unit or not word else math.nan
            else:
                amount = float(slot)
        except (TypeError, ValueError):
            amount = math.nan
        if not 0 < amount < math.inf:
            raise InputError(f"the slot must be a positive length of time, such as 0.5, 10ms or 5min, not {slot!r}")
        return Duration(amount, unit)

    def measured_in(self, unit: str | None) -> float:
        """Times of no known unit are taken for seconds."""
        return self.amount * UNITS[self.unit] / UNITS[unit or "s"] if self.unit else self.amount

    def __str__(self) -> str:
        if self.unit is None:
            return f"{self.amount:.6g}"
        seconds = self.measured_in("s")
        amounts = {unit: float(f"{seconds / size:.4g}") for unit, size in UNITS.items()}
        unit = next((unit for unit, amount in amounts.items() if amount >= 3 or amount in (1, 2)), "ns")
        return f"{amounts[unit]:g} {unit}"


class Timestamps:
    """Collects a column in pieces, since only all of its dates show whether the day or the month comes first."""

    def __init__(self) -> None:
        self._dates: dict[str, int] = {}
        self._first_places: list[str] = []
        self._zones: set[str] = set()
        self._codes: list[np.ndarray] = []
        self._clocks: list[Array] = []

    def add(self, cells: Sequence[str], place: Callable[[int], str]) -> None:
        joined = "\n".join(cells)
        if not cells or self._add_plain(joined, place):
            return
        found = _STAMP.findall(joined)
        if len(found) != len(cells) or not all(parts[0] or parts[1] for parts in found):
            row = next(row for row, cell in enumerate(cells) if not looks_like_time(cell))
            raise InputError(f"{place(row)}: {cells[row][:40]!r} is not a date or a time")
        dates, hours, minutes, seconds, halves, zones = ([parts[k] for parts in found] for k in range(6))
        self._zones.update(zone.upper() for zone in set(zones) if zone.isalpha())
        if len(self._zones - {"Z", "UTC", "GMT"}) > 1:
            names = " and ".join(sorted(self._zones))
            raise InputError(f"{place(0)} and on: the time zones {names} are mixed; write offsets, such as +02:00")
        hour, half = _each(hours, _number), _each(halves, lambda text: {"am": 0, "pm": 12}.get(text.lower(), -1))
        hour = np.where(half < 0, hour, hour % 12 + half)
        clock = 3600 * hour + 60 * _each(minutes, _number) + _each(seconds, _number) - _each(zones, _offset)
        self._clocks.append(clock)
        self._codes.append(np.array([self._code(date, row, place) for row, date in enumerate(dates)], np.int32))

    def _add_plain(self, joined: str, place: Callable[[int], str]) -> bool:
        """NumPy reads ISO 8601 several times faster. It leaves offsets and faults to the general reader."""
        if not _PLAIN.fullmatch(joined + "\n"):
            return False
        try:
            moments = np.array(joined.replace("Z", "").split("\n"), "M8[ns]")
        except ValueError:
            return False
        days, rows, which = np.unique(moments.astype("M8[D]"), return_index=True, return_inverse=True)
        codes = [self._code(str(day), row, place) for day, row in zip(days, rows, strict=True)]
        self._clocks.append((moments - days[which]) / np.timedelta64(1, "s"))
        self._codes.append(np.array(codes, np.int32)[which])
        return True

    def _code(self, date: str, row: int, place: Callable[[int], str]) -> int:
        if date not in self._dates:
            self._dates[date] = len(self._dates)
            self._first_places.append(place(row))
        return self._dates[date]

    def seconds(self) -> Array:
        """From the start of the first day. Times without a date run on through midnight."""
        clocks = np.concatenate(self._clocks)
        if list(self._dates) == [""]:
            return np.unwrap(clocks, period=DAY)
        if "" in self._dates:
            raise InputError(f"{self._first_places[self._dates['']]}: the time has no date, though others have one")
        return clocks + DAY * self._days()[np.concatenate(self._codes)]

    def _days(self) -> Array:
        readings = [np.array([_ordinal(date, day_first) for date in self._dates]) for day_first in (True, False)]
        valid = [days - days.min() for days in readings if not np.isnan(days).any()]
        if len(valid) == 2 and not np.array_equal(*valid):
            valid = [days for days in valid if days.max() < len(days)]  # One reading may leave no day out.
            row, problem = int((readings[0] != readings[1]).argmax()), "may start with the day or with the month"
        else:
            row, problem = int(max(np.isnan(days).argmax() for days in readings)), "is no date, or not like the others"
        if not valid:
            date = list(self._dates)[row]
            raise InputError(f"{self._first_places[row]}: {date!r} {problem}; write dates as year-month-day")
        return valid[0]


def _each(texts: list[str], read: Callable[[str], float]) -> Array:
    values = {text: read(text) for text in set(texts)}
    return np.array([values[text] for text in texts], float)


def _number(text: str) -> float:
    return float(text.replace(",", ".") or 0)


def _offset(zone: str) -> float:
    match = re.search(r"([+-])(\d\d):?(\d\d)?", zone)
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0)) if match else 0


def _ordinal(date: str, day_first: bool) -> float:
    """The number of the day, or nan if there is no such day."""
    fields = re.findall(r"\d+", date)
    numbers = [int(field) for field in fields]
    name = re.search("[a-z]{3}", date.lower())
    if name:
        (day, year), month = numbers, _MONTHS.index(name[0]) + 1
    elif len(fields[0]) == 4:
        year, month, day = numbers
    elif day_first or "." in date:
        day, month, year = numbers
    else:
        month, day, year = numbers
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        return math.nan
