"""The solution of w = f(w) that iteration reaches, as a branching process's transform is, and its series."""

from typing import Any

import sympy as sp

from symq.calculus.nodes import Binding, Implicit
from symq.calculus.power_series import Series
from symq.calculus.series import Expander


class FixedPoint(Binding):
    """The attracting solution of w = function(w), from `start`. It is complex where the function is.

    `critical` is its value where it stops attracting and has a square-root singularity, or 0 if that is not known.
    """

    is_extended_real = None  # type: ignore[assignment]
    printed_arguments = 2

    def __new__(cls, function: Any, variable: sp.Symbol, start: Any = 0, critical: Any = 0) -> Any:
        return sp.Expr.__new__(cls, sp.S(function), variable, sp.S(start), sp.S(critical))

    start = property(lambda self: self.args[2])
    critical = property(lambda self: self.args[3])

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        slope = self.function.diff(parameter) / (1 - self.function.diff(self.variable))
        return slope.xreplace({self.variable: self})

    def _sympystr(self, printer: Any) -> str:
        return f"FixedPoint({printer._print(self.function)}, {printer._print(self.variable)})"

    def _latex(self, printer: Any) -> str:
        function, variable = printer._print(self.function), printer._print(self.variable)
        return rf"\left(\text{{attracting }} {variable}\colon {variable} = {function}\right)"

    def expansion(self, expander: Expander) -> Series:
        gap, w = self.function - self.variable, self.variable

        def residual(*coefficients: sp.Expr, of: sp.Expr = gap) -> Series:
            return expander.given({w: Series.polynomial(coefficients)})(of)

        if self.critical != 0 and not expander.moves(self.critical) and expander.vanishes(residual(self.critical)[0]):
            return _at_branch_point(self, expander, residual)
        base = self._base(expander, residual)
        known, slope = [base], residual(base, of=gap.diff(w))[0]

        def rule(k: int) -> sp.Expr:
            if k:
                known.append(expander.shorten(-residual(*known)[k] / slope))
            return known[k]

        return Series(0, rule)

    def _base(self, expander: Expander, residual: Any) -> sp.Expr:
        """The value in the limit: the start or 1, if that is the attracting solution."""
        if self.start != 0 and not expander.moves(self.start) and expander.vanishes(residual(self.start)[0]):
            return self.start
        slope = residual(sp.S.One, of=self.function.diff(self.variable) - 1)[0]
        slope = slope.replace(lambda node: isinstance(node, Implicit), lambda node: node.plain())
        if expander.vanishes(residual(sp.S.One)[0]) and expander.facts.decide(slope < 0):
            return sp.S.One
        own = sp.Dummy(self.variable.name)
        return FixedPoint(residual(own, of=self.function)[0], own, expander(self.start)[0])


def _at_branch_point(node: FixedPoint, expander: Expander, residual: Any) -> Series:
    """Two solutions meet there, and the attracting one is the smaller. The parameter is a root of the distance."""
    known = [node.critical]
    bend = residual(*known, of=node.function.diff(node.variable, 2))[0]
    push = residual(*known)
    power = expander.leading(push.starting_at(1))
    if power is None or power % 2 or expander.side != 1:
        raise expander.not_analytic(node)
    first = power // 2

    def rule(k: int) -> sp.Expr:
        if 0 < k < first:
            known.append(sp.S.Zero)
        elif k == first:
            known.append(-sp.sqrt(expander.shorten(-2 * push[power] / bend)))
        elif k:
            known.append(expander.shorten(-residual(*known)[k + first] / (bend * known[first])))
        return known[k]

    return Series(0, rule)
