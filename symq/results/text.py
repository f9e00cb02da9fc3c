"""Formulas as plain text."""

from collections.abc import Iterable
from typing import Any

import sympy as sp
from mpmath.libmp import to_str
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symq.results import layout


def text(expr: Any, taken: Iterable[str] = (), ascending: sp.Expr | None = None) -> str:
    """One line, in the syntax of the command. `taken` are names that bound variables must avoid."""
    expr = sp.sympify(expr, strict=True)
    return _TextPrinter(layout.variable_names(expr, taken), ascending).doprint(expr)


def decimal(value: sp.Expr, digits: int) -> str:
    """A value from `evaluate` as a decimal string, or oo."""
    if not value.is_Float:
        return str(value)
    return to_str(value._mpf_, digits, min_fixed=-5, max_fixed=max(digits, 6) + 1).replace("e+", "e")


class _TextPrinter(StrPrinter):
    def __init__(self, variables: dict[sp.Basic, str], ascending: sp.Expr | None) -> None:
        super().__init__()
        self._variables, self._ascending = variables, ascending

    def _print(self, expr: Any, **options: Any) -> str:
        """Most of a long formula is symbols and their powers, which need no search for a method."""
        if type(expr) is sp.Symbol:
            return expr.name
        if not isinstance(expr, sp.Pow) or not expr.base.is_Symbol or isinstance(expr.base, sp.Dummy):
            return super()._print(expr, **options)
        return f"{expr.base.name}**{expr.exp.p}" if expr.exp.is_Integer and expr.exp.p > 1 else self._print_Pow(expr)

    def _print_Dummy(self, symbol: sp.Dummy) -> str:
        return self._variables[symbol]

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Str(self, string: Any) -> str:
        return string.name

    def _print_Tuple(self, entries: sp.Tuple) -> str:
        return f"[{', '.join(map(self._print, entries))}]"

    def _print_Add(self, total: sp.Expr, order: Any = None) -> str:
        if layout.goes_over_one_line(total, self._ascending):
            return self._print_Mul(total)
        first, *rest = layout.ordered_terms(total, self._ascending)
        signed = ((" - ", layout.negated(term)) if layout.is_negative(term) else (" + ", term) for term in rest)
        return self._print(first) + "".join(sign + self._term(term) for sign, term in signed)

    def _term(self, term: sp.Expr) -> str:
        return f"({self._print(term)})" if term.is_Add else self._print(term)

    def _print_Mul(self, product: sp.Expr) -> str:
        if layout.is_negative(product):
            return "-" + self.parenthesize(layout.negated(product), PRECEDENCE["Add"])
        above, below = (
            [self.parenthesize(factor, PRECEDENCE["Mul"]) for factor in layout.ordered_factors(side, self._ascending)]
            for side in layout.as_fraction(product)
        )
        top, bottom = "*".join(above) or "1", "*".join(below)
        return top if not below else f"{top}/{bottom}" if len(below) == 1 else f"{top}/({bottom})"

    def _print_Pow(self, power: sp.Expr, rational: bool = False) -> str:
        return self._print_Mul(power) if power.exp.is_Rational and power.exp.p < 0 else super()._print_Pow(power)

    def _print_Relational(self, relation: Any) -> str:
        left, operator, right = layout.without_minus_signs(relation)
        return f"{self._print(left)} {operator} {self._print(right)}"

    def _print_And(self, condition: Any) -> str:
        parts = sorted(condition.args, key=sp.default_sort_key)
        return " and ".join(f"({self._print(p)})" if isinstance(p, sp.Or) else self._print(p) for p in parts)

    def _print_Or(self, condition: Any) -> str:
        return " or ".join(map(self._print, sorted(condition.args, key=sp.default_sort_key)))

    def _print_Contains(self, condition: Any) -> str:
        return f"integer({self._print(condition.args[0])})"

    def _print_Integral(self, node: Any) -> str:
        limits = (f"({', '.join(map(self._print, limit))})" for limit in node.limits)
        return f"{type(node).__name__}({self._print(node.function)}, {', '.join(limits)})"

    _print_Sum = _print_Product = _print_Integral

    def _print_Piecewise(self, cases: sp.Piecewise) -> str:
        pairs = (f"({self._print(value)}, {self._print(condition)})" for value, condition in cases.args)
        return f"Piecewise({', '.join(pairs)})"

    def _print_Implicit(self, node: sp.Expr) -> str:
        return f"{type(node).__name__}({', '.join(map(self._print, node.args))})"

    def _print_Call(self, call: sp.Expr) -> str:
        name, order, argument = call.args
        marks = "'" * int(order) if order < 4 else f"^({order})"
        return f"{self._print(name)}{marks}({self._print(argument)})"
