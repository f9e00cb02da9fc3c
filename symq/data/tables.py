"""The columns of a text table. What is ambiguous is refused, with its line."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from symq.calculus.exact import whole
from symq.data.numbers import as_numbers, cleaned, looks_numeric
from symq.data.timestamps import looks_like_time
from symq.errors import InputError
from symq.results.declared import choice

_SAMPLE = 400
_PIECE = 1_000_000
_MOST_LINES_IN_A_CELL = 5
_MOST_LINES_ABOVE = 30
_BLANK = ' \t,;|"\xa0\u200b\f'
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_ONE_NUMBER = re.compile(r"[+-]?(?:\d{1,3}(?:[.' ]\d{3})+|\d+)(?:,\d+)?(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:[, ]\d{3})*(?:[.,]\d+)?")
_DAMAGED = re.compile(r"[+-][.,]?\d\S*|\d*[.,]\d\S*|[+-]?inf(inity)?|nan?|n/a|null|#\S+", re.IGNORECASE)
_ANNOTATED = re.compile(r"(\S+ |[^\w\s])?(-\d+|-?\d+[.,]\d+)( ?\S+)?|(about|approx\.?|ca\.?|[~≈<>]) ?\d+")
_SUMMARY = re.compile(r"(grand |sub)?total|summe?|mean|average|gesamt|somme", re.IGNORECASE)
_AFTER_CLOCK = re.compile(r":\d\d,(\d+)")
_NONE, _SPACES = "\0", " "

Row = tuple[int, tuple[str, ...]]
"""A line's number, and its cells."""
Test = Callable[[str], bool]


@dataclass(frozen=True)
class Column:
    values: NDArray[np.float64]
    source: str
    """Where the values came from, in words, so that the user can see that the right ones were read."""


class Table:
    """The layout is taken from the first piece of the text. The rest is read piece by piece, which bounds the memory.

    `is_value` tells the cells of data from headings. `filled` lists the columns that hold such cells.
    """

    def __init__(
        self,
        text: str,
        name: str,
        has_columns: bool = False,
        decimal: str | None = None,
        skip: int = 0,
        is_value: Test = looks_numeric,
    ) -> None:
        self.name = name
        self._decimal = decimal if decimal is None else choice("the decimal mark", decimal, (".", ","))
        self._marks: dict[int, str | None] = {}
        self._pieces = _pieces(text, whole(skip, "the number of lines to skip"))
        lines = next(self._pieces, [])
        declared = _DECLARATION.fullmatch(lines[0][1].strip()) if lines else None
        lines = lines[1:] if declared else lines
        if not lines:
            raise InputError(f"{name} holds no data")
        self._delimiter = declared[1] if declared else _delimiter(lines, name, has_columns, decimal)
        rows = _rows(lines, self._delimiter, name)
        if not has_columns and len(rows[-1][1]) > 2 and not any(any(map(is_value, cells)) for _, cells in rows[:-1]):
            rows = [(rows[-1][0], (cell,)) for cell in rows[-1][1] if cell.strip()]  # One line holds the whole series.
        self.filled = _filled_columns(rows, name, is_value)
        start = _first_row(rows, self.filled, is_value)
        self._above = rows[:start]
        self.header = [cell.strip() for cell in rows[start - 1][1]] if start else []
        self.top = self._without_headers(rows[start:])
        """The first piece of the data."""
        first = self.top[0][1]
        if self._delimiter == _SPACES and self.header and len(self.header) == len(first) - 1:
            # The space inside a timestamp has split it, and its heading stays with the date.
            for index in [k for k in range(1, len(first)) if looks_like_time(" ".join(first[k - 1 : k + 1]))][:1]:
                self.header.insert(index, "")
        self._width = Counter(len(cells) for _, cells in self.top).most_common(1)[0][0]
        self._last = self.top[-4:]

    def bodies(self, *columns: int) -> Iterator[list[Row]]:
        """The rows of data, in pieces, for reading these columns; once only."""
        for index in columns:
            _check_top(self._above, self.top, index, self.name)
        body = self.top
        for lines in self._pieces:
            yield body
            body = self._without_headers(_rows(lines, self._delimiter, self.name))
            self._last = (self._last + body[-4:])[-4:]
        _check_end(self._last, self.name)
        yield body

    def cells(self, body: list[Row], index: int) -> list[str]:
        """A line with more cells than the others may have its columns shifted."""
        usual = self._width
        for number, cells in body:
            if len(cells) != usual and (any(cell.strip() for cell in cells[usual:]) or len(cells) <= index):
                shown = f"{len(cells)} {'cell' if len(cells) == 1 else 'cells'}"
                line = " ".join(cells)[:60]
                raise InputError(f"{self.name}, line {number}: {shown} where most lines have {usual}: {line!r}")
        return [_cell(cells, index) for _, cells in body]

    def numbers(self, body: list[Row], index: int) -> NDArray[np.float64]:
        """A decimal mark that one piece settles holds for the rest of its column."""
        presumed = None if self._delimiter == ";" else "."
        mark = self._decimal or self._marks.get(index)
        values, self._marks[index] = as_numbers(self.cells(body, index), self.places(body), mark, presumed)
        return values

    def places(self, body: list[Row]) -> Callable[[int], str]:
        return lambda row: f"{self.name}, line {body[row][0]}"

    def sample(self, index: int) -> list[str]:
        """Cells from all over the first piece."""
        return [_cell(cells, index) for _, cells in self.top[:: max(len(self.top) // (10 * _SAMPLE), 1)]]

    def heading(self, index: int) -> str:
        return _cell(self.header, index)

    def label(self, index: int) -> str:
        return f"{index + 1} ({self.heading(index)})" if self.heading(index) else str(index + 1)

    def named(self, column: str | int) -> int:
        """The column with this heading, or this position from 1."""
        wanted = str(column).strip()
        found = [k for k, heading in enumerate(self.header) if heading.casefold() == wanted.casefold()]
        if len(found) > 1 and isinstance(column, str):
            raise InputError(f"{self.name} has {len(found)} columns called {wanted!r}; give its position")
        if found and isinstance(column, str):
            return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.top[0][1]):
            return int(wanted) - 1
        raise InputError(f"{self.name} has no column {wanted!r}; those with numbers are {self.listed(self.filled)}")

    def listed(self, columns: list[int]) -> str:
        return ", ".join(map(self.label, columns))

    def undecided(self, columns: list[int], remedy: str = "give the column to read") -> InputError:
        place = self.places(self.top)(0)
        return InputError(f"{place}: the columns {self.listed(columns)} all hold numbers; {remedy}")

    def source(self, index: int | None) -> str:
        """What was read, in words."""
        which = f"column {self.label(index)}, " if index is not None and len(self.top[0][1]) > 1 else ""
        return f"{self.name}, {which}lines {self.top[0][0]} to {self._last[-1][0]}"

    def _without_headers(self, rows: list[Row]) -> list[Row]:
        return [row for row in rows if row[1] != self._above[-1][1]] if self._above else rows


def read_column(
    text: str, name: str, column: str | int | None = None, decimal: str | None = None, skip: int = 0
) -> Column:
    """`column` is a heading, or a position from 1. Without it, the one column that has negative numbers is read."""
    table = Table(text, name, column is not None, decimal, skip)
    index = _signed_column(table) if column is None else table.named(column)
    values = np.concatenate([table.numbers(body, index) for body in table.bodies(index)])
    return Column(values, table.source(index))


def _signed_column(table: Table) -> int:
    signed = [k for k in table.filled if any(cleaned(cell)[:1] == "-" for cell in table.sample(k))]
    if len(table.filled) == 1 or len(signed) == 1:
        return (signed or table.filled)[0]
    raise table.undecided(table.filled)


def _pieces(text: str, skip: int) -> Iterator[list[tuple[int, str]]]:
    """The numbered lines that hold something, some megabytes at a time. A piece does not end inside quotes."""
    start, first = 0, 1
    while start < len(text):
        end = _line_end(text, start + _PIECE)
        for _ in range(_MOST_LINES_IN_A_CELL):
            if text.count('"', start, end) % 2:
                end = _line_end(text, end + 1)
        every = text[start:end].split("\n")
        lines = [
            (number, line)
            for number, line in enumerate(every, first)
            if number > skip and line.strip(_BLANK) and not _is_comment(line)
        ]
        if lines:
            yield lines
        start, first = end + 1, first + len(every)


def _line_end(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _is_comment(line: str) -> bool:
    """Spreadsheets write errors such as #N/A, which are no comments."""
    return line[0] in "#%" and not re.match(r"#(N/A|NV|[A-Z/0]+[!?]|#+$)", line)


def _sample(items: list) -> list:
    """Entries from all over the file, without those at its top that may be a title."""
    items = items[min(len(items) // 2, _MOST_LINES_ABOVE) :]
    return items[:: max(len(items) // _SAMPLE, 1)]


def _delimiter(lines: list[tuple[int, str]], name: str, has_columns: bool, decimal: str | None) -> str:
    sample = [_QUOTED.sub("q", line) for _, line in _sample(lines)]

    def is_common(mark: str) -> bool:
        return 2 * sum(mark in line for line in sample) > len(sample)

    if mark := next((mark for mark in ";\t|" if is_common(mark)), None):
        return mark
    if all(map(looks_like_time, sample)) and not _has_number_after_clock(sample):
        return _NONE
    sample = [cleaned(line) for line in sample]
    if all(_GROUPED.fullmatch(line) for line in sample) and len({len(re.split("[, ]", line)) for line in sample}) > 1:
        return _NONE
    if is_common(",") and decimal != ",":
        if 10 * sum(bool(_ONE_NUMBER.fullmatch(line)) for line in sample) > 9 * len(sample):
            return _comma_or_none(lines, name, has_columns)
        words = [word for line in sample for word in line.split()]
        is_spaced = len(words) >= 2 * len(sample) and all(_ONE_NUMBER.fullmatch(word) for word in words)
        return _SPACES if is_spaced else ","
    return _SPACES if is_common(" ") else _NONE


def _has_number_after_clock(lines: list[str]) -> bool:
    """In 10:30:00,25 the comma starts a new cell, unless a line such as 10:30:00,025 shows a fraction of a second."""
    tails = [match[1] for match in map(_AFTER_CLOCK.search, lines) if match]
    return bool(tails) and not any(len(tail) > 1 and tail[0] == "0" for tail in tails)


def _comma_or_none(lines: list[tuple[int, str]], name: str, has_columns: bool) -> str:
    """Lines such as -1,5 are one number with a decimal comma, or two whole numbers."""
    start = next(k for k, (_, line) in enumerate(lines) if _ONE_NUMBER.fullmatch(cleaned(line)))
    body = filter(_ONE_NUMBER.fullmatch, (cleaned(line) for _, line in lines[start:]))
    if any("," not in line or line.startswith("-0,") or "." in line for line in body):
        return _NONE
    if start:
        return "," if "," in _QUOTED.sub("", lines[start - 1][1]) else _NONE
    if has_columns or _counts_up([line.partition(",")[0].strip() for _, line in lines[:_SAMPLE]]):
        return ","
    number, line = lines[start]
    raise InputError(
        f"{name}, line {number}: {line.strip()!r} is one number with a decimal comma, or two columns; "
        "give the decimal option, or the column"
    )


def _counts_up(cells: list[str]) -> bool:
    """In equal steps, as row numbers and the times of slots do."""
    if len(cells) < 10 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    steps = {int(later) - int(earlier) for earlier, later in pairwise(cells)}
    return len(steps) == 1 and min(steps) > 0


def _rows(lines: list[tuple[int, str]], delimiter: str, name: str) -> list[Row]:
    # Tuples, since the garbage collector would walk through a million lists again and again.
    if delimiter == _NONE:
        return [(number, (line,)) for number, line in lines]
    if not any('"' in line for _, line in lines):
        return [(number, tuple(line.split(None if delimiter == _SPACES else delimiter))) for number, line in lines]
    texts = (line.strip() if delimiter == _SPACES else line for _, line in lines)
    reader, rows, taken = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), [], 0
    try:
        for cells in reader:
            span = reader.line_num - taken
            is_open = reader.line_num == len(lines) and sum(line.count('"') for _, line in lines[taken:]) % 2
            if span > _MOST_LINES_IN_A_CELL or (span > 1 and is_open):
                raise csv.Error
            rows.append((lines[taken][0], tuple(cells)))
            taken = reader.line_num
    except csv.Error:
        raise InputError(f"{name}, line {lines[taken][0]}: a quotation mark is never closed") from None
    return rows


def _filled_columns(rows: list[Row], name: str, is_value: Test) -> list[int]:
    sample = [cells for _, cells in _sample(rows)]
    counts = Counter(index for cells in sample for index, cell in enumerate(cells) if is_value(cell))
    if numeric := sorted(index for index, count in counts.items() if 2 * count >= len(sample)):
        return numeric
    number, cells = rows[len(rows) // 2]
    raise InputError(f"{name} has no column of numbers; line {number} reads {' '.join(cells)[:60]!r}")


def _first_row(rows: list[Row], numeric: list[int], is_value: Test) -> int:
    """Where the data start, below any title and header."""
    top = [[_cell(cells, index) for index in numeric] for _, cells in rows[: _MOST_LINES_ABOVE + 1]]
    # An unnamed series or frame from pandas has the headings 0, 1, ... beside an empty one.
    first = [cell.strip() for cell in rows[0][1]]
    if len(first) > 1 and first == ["", *map(str, range(len(first) - 1))]:
        return 1
    is_data = [2 * sum(map(is_value, cells)) > len(cells) or _is_incomplete(cells, is_value) for cells in top]
    return is_data.index(True) if True in is_data else 0


def _is_incomplete(cells: list[str], is_value: Test) -> bool:
    return any(map(is_value, cells)) and all(is_value(cell) or not cell.strip() for cell in cells)


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _check_top(above: list[Row], body: list[Row], index: int, name: str) -> None:
    """A damaged first value must not pass for a header."""
    for number, cells in above:
        cell = cleaned(_cell(cells, index))
        if _resembles(cells, body[0][1], index):
            problem = f"{cell!r} is not a number" if cell else "the value is missing"
            raise InputError(f"{name}, line {number}: {problem}; if the line is no data, skip it")
        if _DAMAGED.fullmatch(cell) or (number == above[-1][0] and _ANNOTATED.fullmatch(cell)):
            raise InputError(f"{name}, line {number}: {cell!r} is not a number; if the line is no data, skip it")


def _check_end(last: list[Row], name: str) -> None:
    """A total must not pass for an observation."""
    labels = [next((cell for cell in cells if _SUMMARY.fullmatch(cell.strip(" :"))), "") for _, cells in last]
    for (number, _), label in zip(last, labels, strict=True):
        if label and not all(labels):
            raise InputError(f"{name}, line {number}: {label.strip()!r} marks a summary, not an observation; remove it")


def _resembles(cells: Sequence[str], data: Sequence[str], index: int) -> bool:
    """Whether the other cells are filled, and one is a date or a label of the same form as in a line of data."""
    pairs = [(_cell(cells, k).strip(), cell.strip()) for k, cell in enumerate(data) if k != index and cell.strip()]
    alike = (re.sub(r"\d+", "0", own) == re.sub(r"\d+", "0", other) for own, other in pairs if not looks_numeric(own))
    return all(own for own, _ in pairs) and any(alike)
