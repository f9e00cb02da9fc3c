"""Turns steps and blocks into the items of a document: numbers the equations, breaks them, and keeps the references."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symq.calculus.exact import exact
from symq.calculus.nodes import Call, Notation, Root, as_basic, printed_nodes, subexpressions, substitute
from symq.reporting import breaking, items
from symq.reporting.items import Line, Prose, Span
from symq.reporting.width import width
from symq.results import blocks
from symq.results.binding import bind
from symq.results.latex import Printer
from symq.results.layout import is_letter
from symq.results.result import Result
from symq.results.sources import Source
from symq.results.steps import RELATIONS, Equation, Step
from symq.results.views import NO_LABEL

_LONGEST_INLINE = 24
_PAGE = 46.0
_SHORT = 13
_LONG_RUN = 4


class Typesetter:
    """`taken` and `ascending` describe the result whose formulas are being set."""

    def __init__(self, document: items.Document, symbols: Mapping[str, str]) -> None:
        self.document, self._symbols = document, symbols
        self.taken: set[str] = set()
        self.ascending: sp.Expr | None = None
        self.kinds: set[str] = set()
        """The classes of all the nodes that were set."""
        self._numbers: dict[str, int] = {}
        self._count = 0

    def add(self, item: items.Item) -> None:
        self.document.items.append(item)

    def math(self, expr: Any) -> str:
        return self._printer(expr := as_basic(expr)).doprint(expr)

    def is_short(self, expr: sp.Basic) -> bool:
        return width(self.math(expr)) <= _LONGEST_INLINE

    def prose(self, value: Any, digits: int = 6) -> Prose:
        """A caption, a label or a cell."""
        if isinstance(value, Step):
            return [span for part in value.parts for span in self.prose(part)]
        if isinstance(value, Mapping):
            return [span for part in assignments(value) for span in self.prose(part)]
        if value is None or isinstance(value, str | bool):
            return [Span("text", "" if value is None else str(value))]
        if isinstance(value, Result):
            value = value.unfolded() if value._parameters_of(value.expr) else value.evaluate(digits=digits)
        elif hasattr(value, "_notation"):
            value = value._notation()
        elif isinstance(value, numbers.Real) and not isinstance(value, sp.Basic | numbers.Rational):
            if math.isnan(value):
                return [Span("text", "–")]
            value = sp.Float(value, digits) if math.isfinite(value) and value else exact(value)
        if isinstance(value, sp.Rational) and value.q > 1 and 10**6 % value.q == 0:
            return [Span("math", _as_decimal(value))]
        return [Span("math", self.math(value))]

    def cite(self, source: Source) -> Span:
        references = self.document.references
        references += [source.work] * (source.work not in references)
        return Span("cite", str(references.index(source.work) + 1), source.place)

    def number_of(self, equation: Equation) -> int | None:
        return self._numbers.get(_key(self._lines(equation)))

    def display(self, equations: Iterable[Equation]) -> None:
        """Each equation gets a number. In a long run, short ones share a line."""
        broken = [self._lines(equation) for equation in equations]
        shown: list[Line] = []
        may_join = False
        for lines in broken:
            joined = rf"{shown[-1].latex}, \qquad {lines[0]}" if shown else ""
            is_short = len(lines) == 1 and width(lines[0]) < _SHORT and len(broken) > _LONG_RUN
            if is_short and joined and may_join and width(joined) < 0.85 * breaking.LINE:
                shown[-1] = shown[-1]._replace(latex=joined)
            else:
                self._count += 1
                numbers = [None] * (len(lines) - 1) + [self._count]
                shown += [
                    Line(line, n, width(line) > 0.85 * breaking.LINE) for line, n in zip(lines, numbers, strict=True)
                ]
            self._numbers[_key(lines)], may_join = self._count, is_short
        if shown:
            self.add(items.Display(shown))

    def step(self, step: Step, lead: Sequence[Span] = (), after: Sequence[Span] = ()) -> None:
        """The prose, in which a long formula is displayed, and then the equations."""
        prose = list(lead)
        for part in step.parts:
            if isinstance(part, str) or self.is_short(part):
                prose += self.prose(part)
            else:
                self.add(items.Paragraph(prose))
                self.display([Equation(NO_LABEL, part)])
                prose = []
        if prose and prose[0].kind == "text":
            prose[0] = Span("text", prose[0].value.lstrip(".,; "))
        if step.source is not None:
            last = prose.pop() if prose and prose[-1].kind == "text" else Span("text", "")
            body = last.value.rstrip(".,:")
            prose += [Span("text", f"{body} "), self.cite(step.source), Span("text", last.value[len(body) :])]
        if any(span.value for span in [*prose, *after]):
            self.add(items.Paragraph([*prose, *after]))
        self.display(step.equations)

    def block(self, block: blocks.Block) -> None:
        if isinstance(block, Step):
            self.step(block)
        elif isinstance(block, blocks.Heading):
            self.add(items.Heading(self.prose(block.text), block.level))
        elif isinstance(block, blocks.Table):
            rows = [[self.prose(cell, block.digits) for cell in row] for row in block.rows]
            self.table([self.prose(column) for column in block.columns], rows, self.prose(block.caption))
        elif isinstance(block, blocks.Figure):
            curves = [(self.prose(curve.label), curve) for curve in block.curves]
            labels = map(self.prose, (block.caption, block.xlabel, block.ylabel))
            self.add(items.Figure(curves, next(labels), next(labels), next(labels), block.xlog, block.ylog))
        else:
            places = items.Drawing.places(block)
            arrows = [(places[start], places[end], self.prose(label)) for start, end, label in block.arrows]
            self.add(
                items.Drawing(
                    [(name, *place) for name, place in block.boxes.items()], arrows, self.prose(block.caption)
                )
            )

    def table(self, columns: list[Prose], rows: list[list[Prose]], caption: Prose) -> None:
        """If the table is too wide, its widest columns wrap, sharing what the others leave."""
        natural = [max(map(_prose_width, cells)) for cells in zip(columns, *rows, strict=True)]
        room, wrapped = _PAGE - 1.4 * len(columns), set(range(len(columns)))
        while fitting := [k for k in wrapped if natural[k] <= room / len(wrapped)]:
            room -= sum(natural[k] for k in fitting)
            wrapped -= set(fitting)
        widths = [round(room / len(wrapped) / _PAGE, 3) if k in wrapped else None for k in range(len(columns))]
        self.add(items.Table(columns, rows, caption, widths))

    def _printer(self, *exprs: sp.Basic) -> Printer:
        self.kinds |= {type(node).__name__ for expr in exprs for node in printed_nodes(expr)}
        return Printer(sp.Tuple(*exprs), self.taken, self.ascending, self._symbols)

    def _lines(self, equation: Equation) -> list[str]:
        left, right, relation = equation.left, equation.right, RELATIONS[equation.relation]
        if isinstance(right, Root) and is_letter(left) and equation.relation == "=":
            left = sp.Symbol(left.args[0].name)
        if isinstance(right, Root) and left.is_Symbol and equation.relation == "=":
            printer = self._printer(left, right)
            where = printer._interval(Root(0, left, right.low, right.high))
            where = rf"{where} \in \mathbb{{R}}" if (right.low, right.high) == (-sp.oo, sp.oo) else where
            return breaking.lines(
                printer, "", _balanced(substitute(right.function, {right.variable: left})), rf", \qquad {where}"
            )
        printer = self._printer(left, right)
        if left == NO_LABEL or not self.is_short(left):
            return breaking.lines(
                printer, "", right if left == NO_LABEL else Notation("", f"#1 {relation} #2", left, right)
            )
        return breaking.lines(printer, f"{printer.doprint(left)} {relation}", right)


def assignments(values: Mapping[Any, Any]) -> list[str | sp.Basic]:
    """a = 1, b = 2, as the parts of a sentence."""
    equations = [sp.Eq(sp.Symbol(name), value, evaluate=False) for name, value in bind(values).items()]
    return [part for equation in equations for part in (", ", equation)][1:]


def defined_name(equation: Equation) -> sp.Basic:
    return equation.left.args[0] if isinstance(equation.left, Call) else equation.left


def names_in(equations: Iterable[Equation]) -> set[sp.Basic]:
    return {node for node in subexpressions(*(equation.right for equation in equations)) if node.is_Symbol}


def _as_decimal(number: sp.Rational) -> str:
    """For a fraction with at most six places."""
    whole, millionths = divmod(abs(number.p) * 10**6 // number.q, 10**6)
    return "-" * (number.p < 0) + f"{whole}.{millionths:06}".rstrip("0")


def _key(lines: list[str]) -> str:
    return "".join("".join(lines).split())


def _balanced(function: sp.Expr) -> sp.Basic:
    """f - a = 0 as f = a."""
    minus = sp.Add(*(-term for term in sp.Add.make_args(function) if term.as_coeff_Mul()[0].is_negative))
    sides = (function + minus, minus) if function + minus != 0 else (minus, 0)
    return Notation("", "#1 = #2", *sides)


def _prose_width(prose: Prose) -> float:
    return sum(
        width(span.value) if span.kind == "math" else 0.5 * len(span.value) + 2 * (span.kind != "text")
        for span in prose
    )
