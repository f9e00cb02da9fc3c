"""Formulas as LaTeX, in the order and the notation that an author would use."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from mpmath.libmp import prec_to_dps
from sympy.printing.latex import LatexPrinter

from symq.calculus.factoring import size
from symq.calculus.nodes import OnInterval, subexpressions
from symq.results import layout
from symq.results.chains import joined
from symq.results.tex_text import symbol_latex, text_in_math
from symq.results.text import decimal

_RELATIONS = {"==": "=", "!=": r"\ne", "<": "<", ">": ">", "<=": r"\le", ">=": r"\ge"}
_TALL = re.compile(r"\\frac|\\int|\\sum|\\begin|\\left|\\sqrt|\\binom")
_LONGEST_EXPONENT = 14


def latex(
    expr: Any, taken: Iterable[str] = (), ascending: sp.Expr | None = None, symbols: Mapping[str, str] | None = None
) -> str:
    """`taken` are names that bound variables must avoid, and `symbols` is the user's own LaTeX for some names."""
    expr = sp.sympify(expr, strict=True)
    return Printer(expr, taken, ascending, symbols).doprint(expr)


def bracketed(inner: str) -> str:
    if _TALL.search(inner):
        return rf"\left({inner}\right)"
    return rf"\bigl({inner}\bigr)" if re.search(r"\([^()]*[+-]", inner) and r"\bigl" not in inner else f"({inner})"


class Printer(LatexPrinter):
    """Prints one formula, or parts of it."""

    def __init__(
        self,
        whole: sp.Basic,
        taken: Iterable[str] = (),
        ascending: sp.Expr | None = None,
        symbols: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self.ascending = ascending
        taken = set(taken)
        self._variables, self._symbols = layout.variable_names(whole, taken), symbols or {}
        self._names = taken | {node.name for node in subexpressions(whole) if node.is_Symbol}
        self._inline = False
        self._known: dict[tuple[sp.Expr, bool], str] = {}

    def factor(self, expr: sp.Expr) -> str:
        """The expression as one factor of a product."""
        printed = self._print(expr)
        return (
            bracketed(printed) if expr.is_Add or isinstance(expr, sp.Piecewise) or layout.is_negative(expr) else printed
        )

    def product(self, factors: Iterable[sp.Expr]) -> str:
        ordered = layout.ordered_factors(factors, self.ascending)
        written = ""
        for index, factor in enumerate(ordered):
            printed = self.factor(factor)
            if isinstance(factor, sp.Integral | sp.Sum) and index < len(ordered) - 1:
                printed = bracketed(printed)
            follows_operator = index and isinstance(ordered[index - 1], sp.log)
            gap = r" \cdot " if printed[0].isdigit() or follows_operator else " "
            written += (gap if index else "") + printed
        return written or "1"

    def _inline_print(self, expr: sp.Basic) -> str:
        """With slashes for fractions, as in an exponent or a limit."""
        before, self._inline = self._inline, True
        try:
            return self._print(expr)
        finally:
            self._inline = before

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        name = self._variables.get(symbol, symbol.name)
        if name in self._symbols:
            return self._symbols[name]
        return r"\epsilon" if name == "epsilon" and "varepsilon" in self._names else symbol_latex(name)

    _print_Dummy = _print_Symbol

    def _print(self, expr: Any, **options: Any) -> str:
        if expr is sp.EulerGamma:
            return r"\gamma_{\mathrm{E}}"
        if options or not isinstance(expr, sp.Expr):
            return super()._print(expr, **options)
        # A factor is printed to see how tall it is, and again in its place: without this, twice at each depth.
        key = expr, self._inline
        if key not in self._known:
            self._known[key] = super()._print(expr)
        return self._known[key]

    def _print_Exp1(self, _: Any, exp: str | None = None) -> str:
        return r"\mathrm{e}" if "e" in self._names else "e"

    def _print_Str(self, string: Any) -> str:
        return text_in_math(string.name) or "{}"

    def _print_Float(self, number: sp.Float) -> str:
        mantissa, _, exponent = decimal(number, prec_to_dps(number._prec)).partition("e")
        return rf"{mantissa} \cdot 10^{{{exponent}}}" if exponent else mantissa

    def _print_Rational(self, number: sp.Rational) -> str:
        places = next((k for k in range(400) if 10**k % number.q == 0), None)
        if number.q == 1 or (places and number.q >= 20):
            digits = str(abs(number.p) * 10 ** (places or 0) // number.q)
            if len(digits) - len(digits.rstrip("0")) > 6 or (places or 0) - len(digits) > 4:
                mantissa = f"{digits[0]}.{digits[1:]}".rstrip("0").rstrip(".")
                power = f"10^{{{len(digits) - 1 - (places or 0)}}}"
                return "-" * (number.p < 0) + (power if mantissa == "1" else rf"{mantissa} \cdot {power}")
            digits = digits.zfill((places or 0) + 1)
            return "-" * (number.p < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)
        return self._print_Mul(number)

    _print_Integer = _print_Rational

    def _print_Add(self, total: sp.Expr, order: Any = None) -> str:
        if layout.goes_over_one_line(total, self.ascending):
            return self._print_Mul(total)
        first, *rest = layout.ordered_terms(total, self.ascending)
        signed = ((" - ", layout.negated(term)) if layout.is_negative(term) else (" + ", term) for term in rest)
        return self._print(first) + "".join(sign + self.factor(term) for sign, term in signed)

    def _print_Mul(self, product: sp.Expr) -> str:
        if layout.is_negative(product):
            return "-" + self.factor(layout.negated(product))
        above, below = layout.as_fraction(product)
        if not below:
            return self.product(above)
        if self._inline:
            bottom = self.product(below)
            return f"{self.product(above)}/{bracketed(bottom) if len(below) > 1 else bottom}"
        beside = [factor for factor in above if self._stands_beside(factor, len(above))]
        top, bottom = (
            self._print(side[0]) if len(side) == 1 else self.product(side)
            for side in ([factor for factor in above if factor not in beside], below)
        )
        return rf"\frac{{{top}}}{{{bottom}}}" + (rf"\,{self.product(beside)}" if beside else "")

    def _stands_beside(self, factor: sp.Expr, count: int) -> bool:
        """Tall factors follow the fraction, rather than sit in its numerator."""
        if factor.as_base_exp()[0] == self.ascending:
            return count > 1
        if isinstance(factor, sp.exp):
            return count > 1 or size(factor) > _LONGEST_EXPONENT
        return not factor.is_Atom and bool(re.search(r"\\frac|\\int|\\sum|\\begin", self._print(factor)))

    def _print_Pow(self, power: sp.Expr) -> str:
        base, exponent = power.args
        if exponent.is_Rational and exponent < 0:
            return self._print_Mul(power)
        if exponent == sp.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        printed = self._print(base)
        is_name = base.is_Symbol or layout.is_letter(base)
        is_plain = is_name or base.is_NumberSymbol or printed.isdigit() or type(base).__name__ in ("Call", "gamma")
        if not is_plain or (is_name and "^" in printed):
            printed = bracketed(printed)
        return f"{printed}^{{{self._inline_print(exponent)}}}"

    def _print_exp(self, growth: sp.Expr, exp: str | None = None) -> str:
        exponent = growth.args[0]
        if size(exponent) > _LONGEST_EXPONENT or exponent.has(sp.exp, sp.Integral, sp.Piecewise, OnInterval):
            return rf"\exp{bracketed(self._print(exponent))}"
        return f"{self._print_Exp1(None)}^{{{self._inline_print(exponent)}}}"

    def _print_log(self, logarithm: sp.Expr, exp: str | None = None) -> str:
        printed = self._print(argument := logarithm.args[0])
        is_fraction = printed.startswith(r"\frac") and r"\," not in printed and not argument.is_Add
        return (
            rf"\log {printed}"
            if argument.is_Symbol or printed.isdigit() or is_fraction
            else rf"\log{bracketed(printed)}"
        )

    def _print_LambertW(self, lambert: sp.Expr, exp: str | None = None) -> str:
        branch = lambert.args[1] if len(lambert.args) > 1 else 0
        return rf"\mathrm{{W}}_{{{branch}}}{bracketed(self._print(lambert.args[0]))}"

    def _print_gamma(self, function: sp.Expr, exp: str | None = None) -> str:
        return rf"\Gamma{bracketed(', '.join(map(self._print, function.args)))}"

    _print_uppergamma = _print_gamma

    def _print_lowergamma(self, function: sp.Expr, exp: str | None = None) -> str:
        return rf"\gamma_{{\mathrm{{inc}}}}{bracketed(', '.join(map(self._print, function.args)))}"

    def _print_Min(self, extreme: sp.Expr, exp: str | None = None) -> str:
        entries = ", ".join(map(self._print, sorted(extreme.args, key=sp.default_sort_key)))
        return rf"\{type(extreme).__name__.lower()}\left\{{{entries}\right\}}"

    _print_Max = _print_Min

    def _print_Relational(self, relation: Any) -> str:
        left, operator, right = layout.without_minus_signs(relation)
        return f"{self._print(left)} {_RELATIONS[operator]} {self._print(right)}"

    def _print_And(self, condition: Any) -> str:
        parts = sorted(condition.args, key=sp.default_sort_key)
        parts = joined(parts, listing=False)
        return r" \text{ and } ".join(
            bracketed(self._print(part)) if isinstance(part, sp.Or) else self._print(part) for part in parts
        )

    def _print_Or(self, condition: Any) -> str:
        return r" \text{ or } ".join(map(self._print, sorted(condition.args, key=sp.default_sort_key)))

    def _print_Piecewise(self, cases: sp.Piecewise) -> str:
        rows = (
            rf"\displaystyle {self._print(value)} & {self.case_condition(when)}" for value, when in layout.apart(cases)
        )
        *upper, last = rows
        body = "".join(row + (r" \\[2.6ex] " if r"\frac" in row else r" \\[1ex] ") for row in upper) + last
        return rf"\begin{{cases}} {body} \end{{cases}}"

    def case_condition(self, condition: sp.Basic) -> str:
        return r"\text{otherwise}" if condition == sp.true else rf"\text{{if }} {self._inline_print(condition)}"

    def _print_Tuple(self, entries: sp.Tuple) -> str:
        if entries and all(isinstance(row, sp.Tuple) for row in entries):
            rows = (" & ".join(map(self._inline_print, row)) for row in entries)
            columns = "c" * max(map(len, entries))
            return rf"\left(\begin{{array}}{{{columns}}} " + r" \\ ".join(rows) + r" \end{array}\right)"
        return bracketed(", ".join(map(self._print, entries)))

    def _print_Integral(self, integral: sp.Integral) -> str:
        written = self.factor(integral.function) if integral.function.is_Add else self._print(integral.function)
        for variable, *ends in integral.limits:
            limits = "_{{{}}}^{{{}}}".format(*map(self._inline_print, ends)) if len(ends) == 2 else ""
            written = rf"\int{limits} {written}\,\mathrm{{d}}{self._print(variable)}"
        return written

    def _print_Root(self, root: OnInterval) -> str:
        return rf"\operatorname*{{root}}_{{{self._interval(root)}}}\left[{self._print(root.function)}\right]"

    def _print_Infimum(self, infimum: OnInterval) -> str:
        return rf"\inf_{{{self._interval(infimum)}}} {self.factor(infimum.function)}"

    def _interval(self, node: OnInterval) -> str:
        low, variable, high = map(self._inline_print, (node.low, node.variable, node.high))
        if node.high == sp.oo:
            return variable if node.low == -sp.oo else f"{variable} > {low}"
        return f"{variable} < {high}" if node.low == -sp.oo else f"{low} < {variable} < {high}"

    def _print_Perron(self, node: sp.Expr) -> str:
        matrix, *directions = map(self._print, node.args)
        if not directions:
            return rf"\operatorname{{eig}}_{{\max}}{matrix}"
        return (
            rf"\partial^{{{len(directions)}}}\operatorname{{eig}}_{{\max}}{matrix}\left[{', '.join(directions)}\right]"
        )

    def _print_MatrixExponential(self, node: sp.Expr) -> str:
        left, matrix, right = map(self._print, node.args)
        return rf"{left} \exp{matrix} {right}^{{\top}}"

    def _print_Call(self, call: sp.Expr) -> str:
        name, order, argument = call.args
        printed = self._print(name)
        marks = "'" * int(order) if order < 4 else f"^{{({order})}}"
        return (f"{{{printed}}}" if marks and "^" in printed else printed) + marks + bracketed(self._print(argument))
