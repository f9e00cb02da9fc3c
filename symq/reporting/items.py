"""A typeset document, as the templates receive it. Prose is a list of spans; mathematics is LaTeX."""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from symq.results.blocks import Curve, Diagram
from symq.results.sources import Source


class Span(NamedTuple):
    """`kind` is "text", "strong", "math", "equation" (a reference, by number) or "cite" (a number, with a place)."""

    kind: str
    value: str
    place: str = ""


Prose = list[Span]


@dataclass
class Heading:
    kind: ClassVar[str] = "heading"
    prose: Prose
    level: int


@dataclass
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    prose: Prose


class Line(NamedTuple):
    """One line of a display. The last line of an equation has its number; a `wide` one may have to shrink."""

    latex: str
    number: int | None
    wide: bool


@dataclass
class Display:
    kind: ClassVar[str] = "display"
    lines: list[Line]


@dataclass
class Table:
    """`widths` holds, for a column that must wrap, its share of the line."""

    kind: ClassVar[str] = "table"
    columns: list[Prose]
    rows: list[list[Prose]]
    caption: Prose
    widths: list[float | None]


@dataclass
class Figure:
    kind: ClassVar[str] = "figure"
    curves: list[tuple[Prose, Curve]]
    caption: Prose
    xlabel: Prose
    ylabel: Prose
    xlog: bool
    ylog: bool


@dataclass
class Drawing:
    """Boxes as (name, x, y), and arrows as (start, end, label), where an end is a box's number or None."""

    kind: ClassVar[str] = "diagram"
    boxes: list[tuple[str, float, float]]
    arrows: list[tuple[int | None, int | None, Prose]]
    caption: Prose

    @staticmethod
    def places(diagram: Diagram) -> dict[str | None, int | None]:
        return {None: None, **{name: number for number, name in enumerate(diagram.boxes)}}


Item = Heading | Paragraph | Display | Table | Figure | Drawing


@dataclass
class Document:
    title: str
    author: str
    abstract: str
    items: list[Item] = field(default_factory=list)
    references: list[Source] = field(default_factory=list)
