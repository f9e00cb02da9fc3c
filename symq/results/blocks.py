"""What a report can show besides steps, as data: headings, tables, figures and diagrams.

A text is a string, which stays text, or a Step, in which formulas may stand. A cell is either, or a number or formula.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from symq.errors import InputError
from symq.results.steps import Step

Text = str | Step


@dataclass(frozen=True)
class Heading:
    text: Text
    level: int = 1


@dataclass(frozen=True)
class Table:
    columns: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    caption: Text = ""
    digits: int = 6


@dataclass(frozen=True)
class Curve:
    """Points joined by a line. `style` is "solid", "dashed", "dotted" or "points"; `errors` are half-widths of bars."""

    label: Any
    x: Sequence[float]
    y: Sequence[float]
    style: str = "solid"
    errors: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.style not in ("solid", "dashed", "dotted", "points"):
            raise InputError(f'the style of a curve is "solid", "dashed", "dotted" or "points", not {self.style!r}')
        if len(self.x) != len(self.y) or (self.errors is not None and len(self.errors) != len(self.x)):
            raise InputError("a curve needs as many y values, and errors, as x values")


@dataclass(frozen=True)
class Figure:
    curves: Sequence[Curve]
    caption: Text = ""
    xlabel: Any = ""
    ylabel: Any = ""
    xlog: bool = False
    ylog: bool = False


@dataclass(frozen=True)
class Diagram:
    """Named boxes at (column, row), and arrows (start, end, label). An end that is None lies outside."""

    boxes: dict[str, tuple[int, float]]
    arrows: Sequence[tuple[str | None, str | None, Any]] = field(default_factory=list)
    caption: Text = ""


Block = Heading | Step | Table | Figure | Diagram
"""An object that `Report.add` should accept, other than a result, gives a list of these from `_report_blocks()`."""
