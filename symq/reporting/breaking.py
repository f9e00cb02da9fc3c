"""Breaks a long formula into lines, at its outermost sums and products first."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

from symq.calculus.nodes import Abbreviation, Notation, Root
from symq.reporting.width import width
from symq.results import layout
from symq.results.latex import Printer

LINE = 41.0
"""The room for a displayed line, in ems, beside its number."""

_INDENT = 2.0
_PIECE = LINE - 2 * _INDENT - 2
_FUNCTIONS = {sp.exp: r"\exp", sp.log: r"\log", sp.Min: r"\min", sp.Max: r"\max", sp.erfc: r"\operatorname{erfc}"}


class Piece(NamedTuple):
    """Text before which a line may break. `lead` is repeated at the start of such a line."""

    text: str
    lead: str = ""


def lines(printer: Printer, left: str, right: sp.Basic, tail: str = "") -> list[str]:
    """`left` and the formula, then `tail`, in lines that fit."""
    whole = f"{left} {printer.doprint(right)}".strip()
    if width(whole + tail) <= LINE:
        return [whole + tail]
    if not isinstance(right, sp.Piecewise):
        return _filled([Piece(left), *_Breaker(printer).pieces(right), Piece(tail)])
    found = []
    for value, condition in layout.apart(right):
        words = re.split(r"(?=\\text\{ (?:and|or) \})", printer.case_condition(condition))
        is_balanced = all(word.count(r"\left") == word.count(r"\right") for word in words)
        first, *rest = words if is_balanced else ["".join(words)]
        found += _filled([Piece(left), *_Breaker(printer).pieces(value), Piece(rf"\qquad {first}"), *map(Piece, rest)])
    return found


def _filled(pieces: Iterable[Piece]) -> list[str]:
    filled: list[str] = []
    for text, lead in (piece for piece in pieces if piece.text):
        if filled and (width(f"{filled[-1]} {text}") <= LINE or width(filled[-1]) < _INDENT + 1):
            filled[-1] += f" {text}"
        else:
            filled.append(rf"\qquad {{}}{lead} {text}" if filled else text)
    return filled


class _Breaker:
    def __init__(self, printer: Printer) -> None:
        self._printer = printer

    def pieces(self, expr: sp.Basic) -> list[Piece]:
        printed = self._printer._print(expr)
        if expr.is_Atom or (width(printed) <= _PIECE and (not expr.is_Add or width(printed) < _PIECE / 2)):
            return [Piece(printed)]
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0):
            return self._product(expr)
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, sp.Integral | sp.Sum) and len(expr.limits) == 1:
            mark = sp.Symbol("SLOT")
            before, _, after = self._printer._print(expr.func(mark, *expr.limits)).partition(self._printer._print(mark))
            return _wrapped(before, self._factor(expr.function), after)
        if isinstance(expr, Abbreviation):
            return self.pieces(expr.args[0])
        if isinstance(expr, Notation):
            return self._notation(expr) or [Piece(printed)]
        if isinstance(expr, Root):
            return _wrapped(printed.partition(r"\left[")[0] + r"\Bigl[", self.pieces(expr.function), r"\Bigr]")
        if expr.is_Relational:
            relation = self._printer._print(expr.func(*sp.symbols("x y"), evaluate=False)).split()[1]
            return [*self.pieces(expr.lhs), *_wrapped(relation, self.pieces(expr.rhs), "")]
        if isinstance(expr, sp.Tuple) and not all(isinstance(row, sp.Tuple) for row in expr):
            return self._listed("", expr.args)
        if isinstance(expr, sp.LambertW):
            return self._listed(printed.partition("}}")[0].partition(r"\left")[0].partition("(")[0], expr.args[:1])
        return self._listed(_FUNCTIONS[expr.func], expr.args) if expr.func in _FUNCTIONS else [Piece(printed)]

    def _sum(self, total: sp.Expr) -> list[Piece]:
        found: list[Piece] = []
        for term in layout.ordered_terms(total, self._printer.ascending):
            sign = "-" if layout.is_negative(term) else "+" if found else ""
            found += _wrapped(sign, self._factor(layout.negated(term) if sign == "-" else term), "")
        return found

    def _product(self, product: sp.Expr) -> list[Piece]:
        if layout.is_negative(product):
            return _wrapped("-", self._factor(layout.negated(product)), "")
        above, below = (layout.ordered_factors(side, self._printer.ascending) for side in layout.as_fraction(product))
        short_above, short_below = self._short(above), self._short(below)
        top, bottom = self._printer.product(short_above), self._printer.product(short_below)
        found = [Piece(rf"\frac{{{top}}}{{{bottom}}}")] if short_below else [Piece(top)] * bool(short_above)
        groups = [self._factor(factor) for factor in above if factor not in short_above]
        groups += [
            self._power(base, -exponent) for base, exponent in (f.as_base_exp() for f in below if f not in short_below)
        ]
        for (text, _), *rest in groups:
            found += [Piece(text, r"\times" * bool(found)), *rest]
        return found

    def _short(self, factors: list[sp.Expr]) -> list[sp.Expr]:
        """The first factors that fit on one side of a fraction."""
        short: list[sp.Expr] = []
        for factor in factors:
            if width(self._printer.product([*short, factor])) < _PIECE * 0.6 and not isinstance(
                factor, sp.Integral | sp.Sum
            ):
                short.append(factor)
        return short

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> list[Piece]:
        return _wrapped(r"\Bigl(", self.pieces(base), rf"\Bigr)^{{{self._printer._inline_print(exponent)}}}")

    def _factor(self, expr: sp.Expr) -> list[Piece]:
        if width(printed := self._printer.factor(expr)) <= _PIECE:
            return [Piece(printed)]
        return _wrapped(r"\Bigl(", self.pieces(expr), r"\Bigr)") if expr.is_Add else self.pieces(expr)

    def _listed(self, name: str, entries: tuple[sp.Basic, ...]) -> list[Piece]:
        parts = [_wrapped("", self.pieces(entry), "," * (k < len(entries))) for k, entry in enumerate(entries, 1)]
        return _wrapped(name + r"\Bigl(", [piece for part in parts for piece in part], r"\Bigr)")

    def _notation(self, notation: sp.Basic) -> list[Piece]:
        """Break at the slots that stand outside all braces."""
        _, template, *arguments = notation.args
        found, text = [], ""
        plain = template.name.replace(r"\left", r"\bigl").replace(r"\right", r"\bigr")
        for index, part in enumerate(re.split(r"#(\d+)", plain) if r"\begin" not in plain else ()):
            if index % 2 == 0:
                text += part
            elif len(re.findall(r"(?<!\\)\{", text)) > len(re.findall(r"(?<!\\)\}", text)):
                text += self._printer._print(arguments[int(part) - 1]) + " "
            else:
                found += _wrapped(text, self.pieces(arguments[int(part) - 1]), "")
                text = ""
        return _wrapped("", found, text) if found else []


def _wrapped(before: str, pieces: list[Piece], after: str) -> list[Piece]:
    pieces = [Piece(f"{before} {pieces[0].text}".strip(), pieces[0].lead), *pieces[1:]]
    return [*pieces[:-1], Piece(f"{pieces[-1].text} {after}".strip(), pieces[-1].lead)]
