"""Laplace transforms without a closed form, at all the points of an inversion contour at once."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, ctx

from symq.calculus.nodes import Implicit
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, exp, multiply
from symq.numerics.ball_quadrature import integral
from symq.numerics.program import Op, Program
from symq.numerics.work import METER

_MOST_HALVINGS = 7
_MOST_NODES = 400_000
_BLOCK = 512
_FARTHEST = 120


class LaplaceIntegral(Implicit):
    """The integral of exp(-point y) function(y) over y > low, for a function that is smooth there."""

    kind = "laplace_integral"
    is_extended_real = None  # type: ignore[assignment]

    def __new__(cls, function: Any, variable: sp.Symbol, point: Any, low: Any) -> Any:
        if function == 0:
            return sp.S.Zero
        return sp.Expr.__new__(cls, sp.S(function), variable, sp.S(point), sp.S(low))

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.args[1]]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        function, variable, point, low = self.args
        return (function.free_symbols - {variable}) | point.free_symbols | low.free_symbols

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        function, y, point, low = self.args
        inside = LaplaceIntegral(function.diff(parameter), y, point, low)
        moved = point.diff(parameter) * LaplaceIntegral(y * function, y, point, low)
        at_end = low.diff(parameter) * sp.exp(-point * low) * function.xreplace({y: low}) if low.has(parameter) else 0
        return inside - moved - at_end

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self._written_out()))

    _latex = _sympystr

    def _written_out(self) -> sp.Expr:
        function, y, point, low = self.args
        return sp.Integral(sp.exp(-point * y) * function, (y, low, sp.oo))


def on_line(run: balls.Run, op: Op, real: arb, spacing: arb, start: int, stop: int) -> list[acb]:
    """The integral at real + i k spacing, for start <= k < stop.

    The trapezoidal rule runs in v, with y = low + log(1 + exp(v - exp(v0 - v)))/spacing: evenly over the
    oscillations, geometrically over the smaller scales of the law, and doubly exponentially into the lower end.
    """
    (function,), low = run.functions(op.data), ball(run(op.args[1]))
    scale = math.floor(_smallest_scale(function, low, spacing)) - 2
    step = 2.0 ** math.floor(math.log2(8 * math.pi / (stop + ctx.prec / 2)))

    def node(v: float) -> tuple[arb, arb]:
        squeeze = (scale - arb(v)).exp()
        grown = (v - squeeze).exp()
        y = low + grown.log1p() / spacing
        weight = grown / (1 + grown) * (1 + squeeze) / spacing * (-real * y).exp()
        return y * spacing, arb(0) if y.overlaps(low) else weight * function(y)

    sizes = {v: node(v)[1].abs_upper() for v in range(scale, _FARTHEST)}
    negligible = max(sizes.values()) / 2**ctx.prec
    left = scale - math.log(ctx.prec) - 4
    right = max(v for v, size in sizes.items() if not size <= negligible) + 1
    if right == _FARTHEST:
        return [acb(NAN)] * (stop - start)
    totals = [acb(0)] * (stop - start)
    estimates: list[list[acb]] = []
    for level in range(_MOST_HALVINGS):
        indices = range(math.floor(left / step), math.ceil(right / step))
        if len(indices) > _MOST_NODES:
            break
        nodes = [node(j * step) for j in indices if level == 0 or j % 2]
        totals = [old + new for old, new in zip(totals, _fourier_sums(nodes, start, stop), strict=True)]
        estimates.append([total * step for total in totals])
        step /= 2
        size = max(value.abs_upper() for value in estimates[-1])
        if level and _change(estimates) <= size / 2 ** (ctx.prec // 2):
            break
    if len(estimates) < 2:
        return [acb(NAN)] * (stop - start)
    change = _change(estimates)
    # Halving the step doubles the digits once the oscillations are resolved.
    relative = change**2 / size * 2**16 if change <= size / 2 ** (ctx.prec // 2) else 2 * change
    error = arb(0, (relative + size / 2 ** (ctx.prec - 8)).upper())
    return [value + acb(error, error) for value in estimates[-1]]


def _change(estimates: list[list[acb]]) -> arb:
    return max((new.mid() - old.mid()).abs_upper() for new, old in zip(estimates[-1], estimates[-2], strict=True))


def _smallest_scale(function: Callable[[Value], Value], low: arb, spacing: arb) -> float:
    """The logarithm of spacing * y, for a y below which the function carries little of its mass."""
    scales = range(-160, 1)
    points = [arb(scale).exp() / spacing for scale in scales]
    masses = [(y * function(low + y)).abs_upper() if (low + y) > low else arb(0) for y in points]
    largest = max((mass for mass in masses if mass.is_finite()), default=arb(0))
    return next((scale for scale, mass in zip(scales, masses, strict=True) if mass > largest / 16), 0)


def _fourier_sums(nodes: list[tuple[arb, arb]], start: int, stop: int) -> list[acb]:
    """The sums of weight * exp(-i k angle). Splitting k in two digits turns them into a product of matrices."""
    width = math.isqrt(stop - start) + 1
    METER.spend(len(nodes) * width)
    total = acb_mat(width, width)
    for first in range(0, len(nodes), _BLOCK):
        coarse, fine = [], []
        for angle, weight in nodes[first : first + _BLOCK]:
            turn = acb(0, -angle)
            fine.append(_geometric(acb(1), turn.exp(), width))
            coarse.append(_geometric(weight * (start * turn).exp(), (width * turn).exp(), width))
        total += acb_mat(coarse).transpose() * acb_mat(fine)
    return list(total.entries()[: stop - start])


def _geometric(first: acb, ratio: acb, length: int) -> list[acb]:
    terms = [first]
    for _ in range(length - 1):
        terms.append(terms[-1] * ratio)
    return terms


def _translate(compiler: Program, node: LaplaceIntegral) -> Op:
    function, variable, point, low = node.args
    return compiler.op(LaplaceIntegral.kind, (point, low), compiler.body(variable, [function]))


def _at_one_point(run: balls.Run, op: Op) -> Value:
    (function,), point = run.functions(op.data), run(op.args[0])
    return integral(lambda y: multiply([exp(-point * y), function(y)]), run(op.args[1]), math.inf)


program.TRANSLATORS[LaplaceIntegral] = _translate
balls.OPERATIONS[LaplaceIntegral.kind] = _at_one_point
