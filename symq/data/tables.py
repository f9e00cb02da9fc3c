"""The column of increments in a text table. What is ambiguous is refused, with its line."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symq.data.numbers import as_numbers, cleaned, looks_numeric
from symq.errors import InputError

_SAMPLE = 400
_MOST_LINES_ABOVE = 30
_BLANK = ' \t,;|"\xa0\u200b\f'
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_ONE_NUMBER = re.compile(r"[+-]?(?:\d{1,3}(?:[.' ]\d{3})+|\d+)(?:,\d+)?(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:[, ]\d{3})*(?:[.,]\d+)?")
_DAMAGED = re.compile(r"[+-][.,]?\d\S*|\d*[.,]\d\S*|[+-]?inf(inity)?|nan?|n/a|null|#\S+", re.IGNORECASE)
_ANNOTATED = re.compile(r"(\S+ |[^\w\s])?(-\d+|-?\d+[.,]\d+)( ?\S+)?")
_SUMMARY = re.compile(r"(grand |sub)?total|summe?|mean|average|gesamt|somme", re.IGNORECASE)
_NONE, _SPACES = "\0", " "

Row = tuple[int, tuple[str, ...]]
"""A line's number, and its cells."""


@dataclass(frozen=True)
class Column:
    values: NDArray[np.float64]
    source: str
    """Where the values came from, in words, so that the user can see that the right ones were read."""


def read_column(
    text: str, name: str, column: str | int | None = None, decimal: str | None = None, skip: int = 0
) -> Column:
    """`column` is a heading, or a position from 1. Without it, the one column that has negative numbers is read."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if number > skip and line.strip(_BLANK) and not _is_comment(line)
    ]
    declared = _DECLARATION.fullmatch(lines[0][1].strip()) if lines else None
    lines = lines[1:] if declared else lines
    if not lines:
        raise InputError(f"{name} holds no data")
    delimiter = declared[1] if declared else _delimiter(lines, name, column, decimal)
    rows = _rows(lines, delimiter, name)
    if column is None and len(rows[-1][1]) > 2 and not any(any(map(looks_numeric, cells)) for _, cells in rows[:-1]):
        rows = [(rows[-1][0], (cell,)) for cell in rows[-1][1] if cell.strip()]  # One line holds the whole series.
    numeric = _numeric_columns(rows, name)
    start = _first_row(rows, numeric)
    header = [cell.strip() for cell in rows[start - 1][1]] if start else []
    body = [row for row in rows[start:] if row[1] != rows[start - 1][1]] if start else rows
    index = _chosen(column, header, numeric, body, name)
    _check_edges(rows[:start], body, index, name)
    values = as_numbers(
        _cells(body, index, name), lambda k: f"{name}, line {body[k][0]}", decimal, None if delimiter == ";" else "."
    )
    which = f"column {_label(index, header)}, " if len(body[0][1]) > 1 else ""
    return Column(values, f"{name}, {which}lines {body[0][0]} to {body[-1][0]}")


def _is_comment(line: str) -> bool:
    """Spreadsheets write errors such as #N/A, which are no comments."""
    return line[0] in "#%" and not re.match(r"#(N/A|NV|[A-Z/0]+[!?]|#+$)", line)


def _sample(items: list) -> list:
    """Entries from all over the file, without those at its top that may be a title."""
    items = items[min(len(items) // 2, _MOST_LINES_ABOVE) :]
    return items[:: max(len(items) // _SAMPLE, 1)]


def _delimiter(lines: list[tuple[int, str]], name: str, column: str | int | None, decimal: str | None) -> str:
    sample = [_QUOTED.sub("q", line) for _, line in _sample(lines)]

    def is_common(mark: str) -> bool:
        return 2 * sum(mark in line for line in sample) > len(sample)

    if mark := next((mark for mark in ";\t|" if is_common(mark)), None):
        return mark
    sample = [cleaned(line) for line in sample]
    if all(_GROUPED.fullmatch(line) for line in sample) and len({len(re.split("[, ]", line)) for line in sample}) > 1:
        return _NONE
    if is_common(",") and decimal != ",":
        if 10 * sum(bool(_ONE_NUMBER.fullmatch(line)) for line in sample) > 9 * len(sample):
            return _comma_or_none(lines, name, column)
        words = [word for line in sample for word in line.split()]
        is_spaced = len(words) >= 2 * len(sample) and all(_ONE_NUMBER.fullmatch(word) for word in words)
        return _SPACES if is_spaced else ","
    return _SPACES if is_common(" ") else _NONE


def _comma_or_none(lines: list[tuple[int, str]], name: str, column: str | int | None) -> str:
    """Lines such as -1,5 are one number with a decimal comma, or two whole numbers."""
    start = next(k for k, (_, line) in enumerate(lines) if _ONE_NUMBER.fullmatch(cleaned(line)))
    body = filter(_ONE_NUMBER.fullmatch, (cleaned(line) for _, line in lines[start:]))
    if any("," not in line or line.startswith("-0,") or "." in line for line in body):
        return _NONE
    if start:
        return "," if "," in _QUOTED.sub("", lines[start - 1][1]) else _NONE
    if column is not None:
        return ","
    number, line = lines[start]
    raise InputError(
        f"{name}, line {number}: {line.strip()!r} is one number with a decimal comma, or two columns; "
        "give the decimal option, or the column"
    )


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
            if reader.line_num > taken + 1 and (reader.line_num == len(lines) or reader.line_num > taken + 5):
                raise csv.Error
            rows.append((lines[taken][0], tuple(cells)))
            taken = reader.line_num
    except csv.Error:
        raise InputError(f"{name}, line {lines[taken][0]}: a quotation mark is never closed") from None
    return rows


def _numeric_columns(rows: list[Row], name: str) -> list[int]:
    sample = [cells for _, cells in _sample(rows)]
    counts = Counter(index for cells in sample for index, cell in enumerate(cells) if looks_numeric(cell))
    if numeric := sorted(index for index, count in counts.items() if 2 * count >= len(sample)):
        return numeric
    number, cells = rows[len(rows) // 2]
    raise InputError(f"{name} has no column of numbers; line {number} reads {' '.join(cells)[:60]!r}")


def _first_row(rows: list[Row], numeric: list[int]) -> int:
    """Where the data start, below any title and header."""
    top = [[_cell(cells, index) for index in numeric] for _, cells in rows[: _MOST_LINES_ABOVE + 1]]
    # An unnamed series or frame from pandas has the headings 0, 1, ... beside an empty one.
    first = [cell.strip() for cell in rows[0][1]]
    if len(first) > 1 and first == ["", *map(str, range(len(first) - 1))]:
        return 1
    is_data = [2 * sum(map(looks_numeric, cells)) > len(cells) or _is_incomplete(cells) for cells in top]
    return is_data.index(True) if True in is_data else 0


def _is_incomplete(cells: list[str]) -> bool:
    return any(map(looks_numeric, cells)) and all(looks_numeric(cell) or not cell.strip() for cell in cells)


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _label(index: int, header: list[str]) -> str:
    return f"{index + 1} ({heading})" if (heading := _cell(header, index)) else str(index + 1)


def _chosen(column: str | int | None, header: list[str], numeric: list[int], body: list[Row], name: str) -> int:
    listed = ", ".join(_label(index, header) for index in numeric)
    if column is None:
        signed = [k for k in numeric if any(cleaned(_cell(cells, k))[:1] == "-" for _, cells in _spread(body))]
        if len(numeric) == 1 or len(signed) == 1:
            return (signed or numeric)[0]
        raise InputError(f"{name}, line {body[0][0]}: the columns {listed} all hold numbers; give the column to read")
    wanted = str(column).strip()
    found = [k for k, heading in enumerate(header) if heading.casefold() == wanted.casefold()]
    if len(found) > 1 and isinstance(column, str):
        raise InputError(f"{name} has {len(found)} columns called {wanted!r}; give its position")
    if found and isinstance(column, str):
        return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(body[0][1]):
        return int(wanted) - 1
    raise InputError(f"{name} has no column {wanted!r}; those with numbers are {listed}")


def _spread(body: list[Row]) -> list[Row]:
    return body[:: max(len(body) // (10 * _SAMPLE), 1)]


def _check_edges(above: list[Row], body: list[Row], index: int, name: str) -> None:
    """A damaged first value must not pass for a header, nor a total for an observation."""
    for number, cells in above:
        cell = cleaned(_cell(cells, index))
        if _resembles(cells, body[0][1], index):
            problem = f"{cell!r} is not a number" if cell else "the value is missing"
            raise InputError(f"{name}, line {number}: {problem}; if the line is no data, skip it")
        if _DAMAGED.fullmatch(cell) or (number == above[-1][0] and _ANNOTATED.fullmatch(cell)):
            raise InputError(f"{name}, line {number}: {cell!r} is not a number; if the line is no data, skip it")
    labels = [next((cell for cell in cells if _SUMMARY.fullmatch(cell.strip(" :"))), "") for _, cells in body[-4:]]
    for (number, _), label in zip(body[-4:], labels, strict=True):
        if label and not all(labels):
            raise InputError(f"{name}, line {number}: {label.strip()!r} marks a summary, not an observation; remove it")


def _resembles(cells: Sequence[str], data: Sequence[str], index: int) -> bool:
    """Whether the other cells are filled, and one is a date or a label of the same form as in a line of data."""
    pairs = [(_cell(cells, k).strip(), cell.strip()) for k, cell in enumerate(data) if k != index and cell.strip()]
    alike = (re.sub(r"\d+", "0", own) == re.sub(r"\d+", "0", other) for own, other in pairs if not looks_numeric(own))
    return all(own for own, _ in pairs) and any(alike)


def _cells(body: list[Row], index: int, name: str) -> list[str]:
    """A line with more cells than the others may have its columns shifted."""
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for number, cells in body:
        if len(cells) != usual and (any(cell.strip() for cell in cells[usual:]) or len(cells) <= index):
            shown = f"{len(cells)} {'cell' if len(cells) == 1 else 'cells'}"
            raise InputError(f"{name}, line {number}: {shown} where most lines have {usual}: {' '.join(cells)[:60]!r}")
    return [_cell(cells, index) for _, cells in body]
