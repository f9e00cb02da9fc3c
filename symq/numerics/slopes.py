"""The derivative of a node that has no rule for it, by differences at twice the precision."""

from typing import Any

import sympy as sp
from flint import arb, ctx

from symq.calculus.nodes import Notation, OnInterval, substitute
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined
from symq.numerics.evaluate import precision
from symq.numerics.program import Op


class Slope(OnInterval):
    """A derivative by differences, on the interval that is one point. At a kink it has no digits."""

    is_by_differences = True

    @classmethod
    def at(cls, function: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> "Slope":
        own = sp.Dummy(variable.name, real=True)
        return cls(substitute(function, {variable: own}), own, point, point)

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)

    def _latex(self, printer: Any) -> str:
        latex = r"\left.\frac{\partial}{\partial #2} #1\right|_{#2 = #3}"
        return printer._print(Notation("(d/d#2 #1 at #2 = #3)", latex, self.function, self.variable, self.low))

    _sympystr = _latex


def _slope(run: balls.Run, op: Op) -> Value:
    """The two one-sided differences enclose the derivative of a function that bends one way near the point."""
    (function,), point = run.functions(op.data), ball(run(op.args[0]))
    if not is_defined(function(point.mid())):
        return NAN
    step = ((abs(point) if abs(point) > 0 else 1) * arb((1, -(ctx.prec // 2)))).mid()
    with precision(2 * ctx.prec):  # The function may be a derivative itself, with half the digits.
        below, middle, above = (ball(function((point.mid() + k * step).mid())) for k in (-1, 0, 1))
    slopes = ((middle - below) / step).union((above - middle) / step)
    return slopes + arb(0, (slopes.rad() * point.rad() / step).abs_upper())


program.TRANSLATORS[Slope] = lambda compiler, node: compiler.op(
    "slope", [node.low], compiler.body(node.variable, [node.function])
)
balls.OPERATIONS["slope"] = _slope
