"""A column of cells as numbers, in whichever convention a spreadsheet or a person wrote them."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from symq.errors import InputError

_PLAIN_MARKS = str.maketrans(
    "−–‐‑－＋．，’\xa0\u202f\u2009０１２３４５６７８９", "-----+.,'   0123456789", "\u200b\u200e\u200f"
)
_PLAIN = re.compile(r"-?[0-9.,]+")
_WRAPPED = re.compile(r"""^(?:'|=?"?)(.*?)["']?$""")
_ACCOUNTING = re.compile(r"^\((.+)\)$|^(.+)-$")
_LOOKS_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,' ]*(?:[eEdD][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose mark may be a decimal one, or may group thousands."""


def _form(decimal: str) -> re.Pattern[str]:
    groups = "|".join(rf"[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+" for mark in ".,' ".replace(decimal, ""))
    point = re.escape(decimal)
    return re.compile(rf"[+-]?(?:(?:\d+|{groups})(?:{point}\d*)?|{point}\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)


_FORMS = {mark: _form(mark) for mark in ".,"}
_ONLY = {mark: re.compile(rf"[0-9eE+\-{mark}\n]*") for mark in ".,"}
_NAMES = {".": "point", ",": "comma"}


def cleaned(cell: str) -> str:
    """A cell without padding and quotes, and with a plain minus sign in front."""
    if _PLAIN.fullmatch(cell := cell.strip()):
        return cell
    cell = _WRAPPED.sub(r"\1", cell.translate(_PLAIN_MARKS).strip()).strip()
    return _ACCOUNTING.sub(lambda match: f"-{match[1] or match[2]}", cell)


def looks_numeric(cell: str) -> bool:
    return _LOOKS_NUMERIC.fullmatch(cleaned(cell)) is not None


def as_numbers(
    cells: Sequence[str], place: Callable[[int], str], decimal: str | None, presumed: str | None
) -> tuple[NDArray[np.float64], str | None]:
    """The values, and their decimal mark if they have one.

    `place` names the line of a cell. `presumed` is the decimal mark where no cell settles it.
    """
    joined = "\n".join(cells)
    is_bare = any(only.fullmatch(joined) for only in _ONLY.values()) and "-\n" not in joined + "\n"
    if not is_bare:
        joined = "\n".join(cells := [cleaned(cell) for cell in cells])
    settled = decimal or _decimal_mark(cells, place, presumed)
    decimal = settled or presumed or "."
    values = _quickly(joined, decimal)
    if values is None or len(values) != len(cells):
        values = np.array([_number(cell, decimal, place, index) for index, cell in enumerate(cells)])
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"{place(int(index))}: {cells[index]!r} is too large")
    return values, settled


def _decimal_mark(cells: Sequence[str], place: Callable[[int], str], presumed: str | None) -> str | None:
    doubtful = None
    for index, cell in enumerate(cells):
        if "," in cell or "." in cell:
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(fitting) == 1:
                return fitting[0]
            if doubtful is None and _EITHER.fullmatch(cell):
                doubtful = index
    if doubtful is None or (presumed and presumed in cells[doubtful]):
        return None
    mark = "," if "," in cells[doubtful] else "."
    raise InputError(
        f"{place(doubtful)}: the {_NAMES[mark]} in {cells[doubtful]!r} may be a decimal mark or may group thousands, "
        "and no other value settles it; give the decimal option"
    )


def _quickly(joined: str, decimal: str) -> NDArray[np.float64] | None:
    if not _ONLY[decimal].fullmatch(joined):
        return None
    try:
        return np.array(list(map(float, joined.replace(decimal, ".").split("\n"))))
    except ValueError:
        return None


def _number(cell: str, decimal: str, place: Callable[[int], str], index: int) -> float:
    if _FORMS[decimal].fullmatch(cell):
        return float(re.sub(rf"[^\deE+\-{decimal}]", "", cell.lower().replace("d", "e")).replace(decimal, "."))
    if not cell:
        raise InputError(f"{place(index)}: the value is missing; fill it in, or remove the line")
    if any(form.fullmatch(cell) for form in _FORMS.values()):
        raise InputError(f"{place(index)}: {cell!r} does not fit the decimal {_NAMES[decimal]} of this column")
    raise InputError(f"{place(index)}: {cell[:40]!r} is not a number")
