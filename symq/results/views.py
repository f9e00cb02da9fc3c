"""A result as text for the terminal, and as LaTeX."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import sympy as sp

from symq.calculus.nodes import Call, Notation, Root
from symq.results.chains import joined
from symq.results.latex import latex
from symq.results.steps import RELATIONS, Equation
from symq.results.text import text

if TYPE_CHECKING:
    from symq.results.result import Result

NO_LABEL = Notation("", "")
_MOST_IN_A_NOTEBOOK = 30
_WIDEST_ALIGNED = 80


def definition(name: sp.Symbol, value: sp.Expr) -> Equation:
    if isinstance(value, sp.Lambda):
        return Equation(Call(name, 0, value.variables[0]), value.expr)
    return Equation(name, value)


def as_text(result: "Result") -> str:
    record = result._record

    def show(expr: sp.Basic) -> str:
        return text(expr, result._names, record.ascending)

    def case(when: sp.Basic) -> str:
        parts = sorted(sp.And.make_args(when), key=sp.default_sort_key)
        is_plain = all(part.is_Relational for part in parts)
        return " and ".join(map(show, joined(parts, listing=False))) if is_plain else show(when)

    def lines(left: str, right: sp.Basic) -> list[str]:
        if not isinstance(right, sp.Piecewise):
            return [left + show(right)]
        rows = [(show(value), "otherwise" if when == sp.true else f"if {case(when)}") for value, when in right.args]
        longest = max(len(value) for value, _ in rows)
        width = longest if longest <= _WIDEST_ALIGNED else 0
        return [
            (" " * len(left) if k else left) + f"{value.ljust(width)}  {when}" for k, (value, when) in enumerate(rows)
        ]

    shown = lines("" if record.label == NO_LABEL else f"{show(record.label)} {record.relation} ", record.expr)
    if record.limit is not None:
        shown[-1] += f"  as {show(record.limit)}"
    for number, (name, value) in enumerate(result._definitions_shown(record.expr, *record.conditions).items()):
        lead = "      " if number else "where "
        if isinstance(value, Root):
            equation = show(value.function.xreplace({value.variable: name}))
            shown.append(f"{lead}{name} in ({show(value.low)}, {show(value.high)}) solves {equation} = 0")
        else:
            line = definition(name, value)
            shown += lines(f"{lead}{show(line.left)} = ", line.right)
    if record.conditions:
        *others, last = map(show, joined(record.conditions))
        shown.append("provided " + ", ".join(others) + " and " * bool(others) + last)
    return "\n".join(shown)


def as_latex(result: "Result", definitions: bool, symbols: Mapping[str, str]) -> str:
    def show(expr: sp.Basic) -> str:
        return latex(expr, result._names, result._record.ascending, symbols)

    used = result._definitions_shown(result.expr) if definitions else {}
    named = [f"{show(line.left)} = {show(line.right)}" for line in map(definition, used, used.values())]
    return show(result.expr) + (r" \quad \text{where } " + r", \quad ".join(named) if named else "")


def for_notebook(result: "Result") -> str:
    record = result._record

    def show(expr: sp.Basic) -> str:
        return latex(expr, result._names, record.ascending)

    left = "&" if record.label == NO_LABEL else f"{show(record.label)} &{RELATIONS[record.relation]}"
    rows = [f"{left} {show(record.expr)}" + (rf" \quad \text{{as }} {show(record.limit)}" if record.limit else "")]
    used = list(result._definitions_shown(record.expr, *record.conditions).items())
    rows += [f"{show(e.left)} &= {show(e.right)}" for e in (definition(*pair) for pair in used[:_MOST_IN_A_NOTEBOOK])]
    if len(used) > _MOST_IN_A_NOTEBOOK:
        rows.append(rf"&\quad \text{{and {len(used) - _MOST_IN_A_NOTEBOOK} more definitions}}")
    if record.conditions:
        rows.append(r"&\quad \text{provided } " + r",\quad ".join(map(show, joined(record.conditions))))
    return r"$$\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$$"
