"""A coefficient of a generating function, by the trapezoidal rule on a circle. Its aliasing error is an estimate."""

from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symq import limits
from symq.calculus.nodes import Binding, is_closed_form
from symq.calculus.power_series import Series
from symq.calculus.series import Expander
from symq.errors import EvaluationError, HypothesisError
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined, is_infinite, widened
from symq.numerics.branch_cuts import CutWatch
from symq.numerics.program import Op

_MOST_CLIMBS = 60
_HIGHEST_EXPANDED = 8


class Coefficient(Binding):
    """The coefficient of z**index in a function that is analytic for |z| < radius, and real on the real line."""

    is_real = True
    printed_arguments = 3

    def __new__(cls, function: Any, variable: sp.Symbol, index: Any, radius: Any = 1) -> Any:
        if function == 0:
            return sp.S.Zero
        return sp.Expr.__new__(cls, sp.S(function), variable, sp.S(index), sp.S(radius))

    index = property(lambda self: self.args[2])
    radius = property(lambda self: self.args[3])

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        """What moves in steps stands still almost everywhere."""
        held = {step: sp.Dummy(real=True) for step in self.function.atoms(sp.floor, sp.ceiling)}
        slope = self.function.xreplace(held).diff(parameter).xreplace({mask: step for step, mask in held.items()})
        return Coefficient(slope, self.variable, self.index, self.radius)

    def expansion(self, expander: Expander) -> Series | None:
        """Of the coefficient written out, if it is one of the first."""
        if not (self.index.is_Integer and 0 <= self.index <= _HIGHEST_EXPANDED and is_closed_form(self.function)):
            return None
        real = sp.Dummy("z", real=True)
        try:
            return expander(
                Expander(real, expander.facts)(self.function.xreplace({self.variable: real}))[int(self.index)]
            )
        except HypothesisError:
            return None

    def _sympystr(self, printer: Any) -> str:
        return f"Coefficient({', '.join(map(printer._print, self.args[:3]))})"

    def _latex(self, printer: Any) -> str:
        function, variable, index = map(printer._print, self.args[:3])
        return rf"\left[{variable}^{{{index}}}\right]\left({function}\right)"


def _in_balls(run: balls.Run, op: Op) -> Value:
    (function,), index, limit = run.functions(op.data), run(op.args[0]), run(op.args[1])
    if type(index) is not fmpq or index.q != 1 or not is_defined(limit):
        return NAN
    if (n := int(index.p)) < 0:
        return fmpq(0)
    if n > limits.COEFFICIENT_INDEX:
        raise EvaluationError(f"a generating function is inverted up to the index {limits.COEFFICIENT_INDEX} only")
    half = 2 * ((n + ctx.prec // 4) // 2 + 1)
    radius = (_saddle(function, n, limit) * (-arb(ctx.prec) * 0.36 / half).exp()).mid()
    fine = coarse = arb(0)
    fixed, watch = {part: run(part) for part in op.data.fixed}, CutWatch(op.data)
    for k in range(half + 1):
        point = balls.Run({**fixed, op.data.variable: radius * acb(fmpq(k, half)).exp_pi_i()})
        term = (point(op.data.outputs[0]) * acb(fmpq(-k * n % (2 * half), half)).exp_pi_i()).real
        watch.passes(point.values)
        term *= 1 if k in (0, half) else 2
        fine, coarse = fine + term, coarse + (0 if k % 2 else 2 * term)
    # Every other point is a rule with half as many. Its aliasing is about the root of the whole rule's.
    size, change = abs(ball(function(radius))) * 2 * half, abs(fine - coarse).upper()
    is_as_expected = change < size * arb((1, 8 - ctx.prec // 2))
    return widened(fine, size * arb((1, 16 - ctx.prec)) if is_as_expected else change) / (2 * half) / radius**n


def _saddle(function: Any, n: int, limit: Value) -> arb:
    """About the radius, up to the limit, at which the function is smallest beside z**n."""

    def height(radius: arb) -> arb:
        return (abs(ball(function(radius))).log() - (n + 0.5) * radius.log()).mid()

    def at(depth: arb) -> arb:
        return (top * (-depth).exp()).mid()

    top = arb(1.01) if is_infinite(limit) else ball(limit).lower()
    for _ in range(_MOST_CLIMBS if is_infinite(limit) else 0):
        if not height(2 * top) < height(top):
            break
        top *= 2
    top, depth = 2 * top if is_infinite(limit) else top, 1 / arb(n + 1.37)
    least = height(at(depth))
    for _ in range(_MOST_CLIMBS):
        further = height(at(depth * 1.3))
        if least.is_finite() and not further < least:
            break
        depth, least = depth * 1.3, further
    return at(depth)


program.TRANSLATORS[Coefficient] = lambda compiler, node: compiler.op(
    "coefficient", (node.index, node.radius), compiler.body(node.variable, [node.function])
)
balls.OPERATIONS["coefficient"] = _in_balls
