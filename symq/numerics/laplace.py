"""Inverse Laplace transforms as nodes, evaluated by Euler summation of the Fourier series (Abate and Whitt).

The contour stays in the half-plane of convergence, so a branch point at 0, as heavy tails have, does no harm. The radii
hold estimates of the errors of truncation and aliasing, not proofs.
"""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

from symq.calculus.nodes import Implicit
from symq.errors import EvaluationError
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined, is_infinite
from symq.numerics.laplace_integrals import LaplaceIntegral, on_line
from symq.numerics.program import Op, Program

_MOST_TERMS = 6000
_MOST_NEWTON_STEPS = 400
_SETTLED_PRECISION = 300


class Binding(Implicit):
    """A node whose first argument is a function of its second."""

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.args[1]]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        function, variable, *others = self.args
        return (function.free_symbols - {variable}).union(*(other.free_symbols for other in others))

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old == self.args[1] else None


class InverseLaplace(Binding):
    """f(time), for the f with this transform. exp(-abscissa t) f(t) must not rise much beyond `time`."""

    is_real = True

    def __new__(cls, transform: Any, variable: sp.Symbol, time: Any, abscissa: Any = 0) -> Any:
        if transform == 0:
            return sp.S.Zero
        return sp.Expr.__new__(cls, sp.S(transform), variable, sp.S(time), sp.S(abscissa))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        # The constant f(0) that s F(s) has too much is an atom at 0, which the summation does not see.
        transform, variable, time, abscissa = self.args
        moving = InverseLaplace(variable * transform, variable, time, abscissa)
        return InverseLaplace(transform.diff(parameter), variable, time, abscissa) + time.diff(parameter) * moving

    def _sympystr(self, printer: Any) -> str:
        return f"InverseLaplace({', '.join(map(printer._print, self.args[:3]))})"

    def _latex(self, printer: Any) -> str:
        transform, variable, time = map(printer._print, self.args[:3])
        return rf"\mathcal{{L}}^{{-1}}_{{{variable}}}\!\left[{transform}\right]\!\left({time}\right)"


class FixedPoint(Binding):
    """The z = function(z) with a positive real part, for a contraction of that half-plane, sought from `start`."""

    is_extended_real = None

    def __new__(cls, function: Any, variable: sp.Symbol, start: Any) -> Any:
        return sp.Expr.__new__(cls, sp.S(function), variable, sp.S(start))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        function, variable, _ = self.args
        return (function.diff(parameter) / (1 - function.diff(variable))).xreplace({variable: self})

    def _sympystr(self, printer: Any) -> str:
        return f"FixedPoint({', '.join(map(printer._print, self.args[:2]))})"

    def _latex(self, printer: Any) -> str:
        function, variable = map(printer._print, self.args[:2])
        return rf"\left({variable}\colon {variable} = {function},\ \operatorname{{Re}} {variable} > 0\right)"


def euler_inverse(transform: Callable[[int, int], list[acb]], time: arb, abscissa: arb) -> arb:
    """`transform(start, stop)` gives the values at `contour(time, abscissa)`: first + k * stride, for those k."""
    order = ctx.prec // 4 + 8
    weights = [arb(math.comb(order, j)) / 2**order for j in range(order + 1)]
    sums: list[arb] = []

    def estimate(terms: int) -> arb:
        return sum(weight * partial for weight, partial in zip(weights, sums[terms - order - 1 : terms], strict=True))

    count = 3 * order
    while True:
        for k, value in enumerate(transform(len(sums), count), len(sums)):
            sums.append(sums[-1] + (-1) ** k * value.real if k else value.real / 2)
        best = estimate(count)
        if not best.is_finite():
            return NAN
        # Behind a kink the error falls only like a power, and oscillates: one comparison could be small by chance.
        error = 4 * max(abs(best.mid() - estimate(count * k // 12).mid()).upper() for k in (8, 9, 10, 11))
        if error <= max(abs(best.mid()) / 2 ** (ctx.prec // 2), 16 * best.rad()):
            break
        if count >= min(_MOST_TERMS, 24 * order):
            if ctx.prec > _SETTLED_PRECISION and error > abs(best.mid()) / 2 ** (ctx.prec // 16):
                raise EvaluationError(
                    "the inversion converges too slowly here, as it does near a kink of the distribution; "
                    "ask for fewer digits"
                )
            break
        count *= 2
    aliasing = 32 * best.abs_upper() * (-2 * _damping()).exp()
    value = (best + arb(0, error + aliasing)) * (_damping() + abscissa * time).exp() / time
    # A ball that shrinks around 0 would be taken for an exact 0, where the value is merely too small to be seen yet.
    return arb(0, 2**64) if value.contains(0) else value


def contour(time: arb, abscissa: arb) -> tuple[arb, arb]:
    """The real part of the points, and the spacing of their imaginary parts."""
    return abscissa + _damping() / time, arb.pi() / time


def _damping() -> arb:
    return arb(ctx.prec) / 4


def _translate_inverse(compiler: Program, node: InverseLaplace) -> Op:
    transform, variable, time, abscissa = node.args
    compiler.kinds.add("sum")  # A loop, for which the evaluator keeps a smaller reserve of precision.
    return compiler.op("inverse_laplace", (time, abscissa), compiler.body(variable, [transform]))


def _inverse(run: balls.Run, op: Op) -> Value:
    time, abscissa = (run(arg) for arg in op.args)
    if is_infinite(time) or not (is_defined(time) and is_defined(abscissa) and time > 0):
        return NAN
    time, abscissa, body = ball(time), ball(abscissa).mid(), op.data
    real, spacing = contour(time, abscissa)
    fixed = {part: run(part) for part in body.fixed}

    def transform(start: int, stop: int) -> list[acb]:
        shared = {
            part: values
            for part in _integrals(body.outputs[0], body.variable)
            if (values := on_line(balls.Run(dict(fixed)), part, real, spacing, start, stop)) is not None
        }
        found = []
        for k in range(start, stop):
            known = {part: values[k - start] for part, values in shared.items()}
            found.append(acb(balls.Run({**fixed, **known, body.variable: acb(real, k * spacing)})(body.outputs[0])))
        return found

    return euler_inverse(transform, time, abscissa)


def _integrals(output: Op, variable: Op) -> list[Op]:
    """The Laplace integrals at the variable itself, which the points of the contour can compute together."""
    seen, stack = set(), [output]
    while stack:
        if (op := stack.pop()) not in seen and variable in op.bound:
            seen.add(op)
            stack += op.args
    return [
        op
        for op in seen
        if op.kind == LaplaceIntegral.kind
        and op.args[0] is variable
        and not any(variable in part.bound for part in (op.args[1], *op.data.fixed))
    ]


def _translate_fixed_point(compiler: Program, node: FixedPoint) -> Op:
    function, variable, start = node.args
    return compiler.op("fixed_point", (start,), compiler.body(variable, [function, function.diff(variable)]))


def _fixed_point(run: balls.Run, op: Op) -> Value:
    """Newton's method, with a plain iteration wherever that would leave the half-plane."""
    function, slope = run.functions(op.data)
    z = acb(run(op.args[0])).mid()
    for _ in range(_MOST_NEWTON_STEPS):
        image = acb(function(z))
        step = (image - z) / (1 - slope(z))
        if not step.is_finite():
            return NAN
        if abs(step.mid()) <= 4 * step.rad() + abs(z) / 2 ** (ctx.prec - 4):
            error = arb(0, 2 * abs(step).upper())
            return z + acb(error, error)
        z = (z + step).mid() if (z + step).real > 0 else image.mid()
    return NAN


program.TRANSLATORS.update({InverseLaplace: _translate_inverse, FixedPoint: _translate_fixed_point})
balls.OPERATIONS.update({"inverse_laplace": _inverse, "fixed_point": _fixed_point})
