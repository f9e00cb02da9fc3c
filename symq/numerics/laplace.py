"""Inverse Laplace transforms as nodes, evaluated by the Fourier series of the Bromwich integral.

The contour stays in the half-plane of convergence, so a branch point at 0, as heavy tails have, does no harm. The
partial sums are averaged with Gaussian weights: this converges exponentially, also behind a kink of the function; at a
kink it is extrapolated. The radii hold estimates of the errors of truncation and aliasing, not proofs.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

from symq.calculus.nodes import Binding
from symq.errors import EvaluationError
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined, is_infinite
from symq.numerics.branch_cuts import CutWatch
from symq.numerics.extrapolation import at_infinite_length
from symq.numerics.laplace_integrals import LaplaceIntegral, on_line
from symq.numerics.program import Body, Op, Program

_MOST_TERMS = 24_000
_MOST_TERMS_WITH_INTEGRALS = 2000
_TERMS_TO_EXTRAPOLATE = 10
_HIGHEST_EXTRAPOLATION = 24
_TERMS_PER_PERIOD = 18
_MOST_CLIMBS = 80
_SETTLED_PRECISION = 300


class InverseLaplace(Binding):
    """f(time), for the f with this transform. The transform converges right of `abscissa`, which may be -oo.

    If f may ripple, `ripples` lists their frequencies: the series would seem to have converged before it met them.
    """

    is_real = True
    printed_arguments = 3

    def __new__(cls, transform: Any, variable: sp.Symbol, time: Any, abscissa: Any = 0, ripples: Any = ()) -> Any:
        if transform == 0:
            return sp.S.Zero
        return sp.Expr.__new__(cls, sp.S(transform), variable, sp.S(time), sp.S(abscissa), sp.Tuple(*ripples))

    time = property(lambda self: self.args[2])
    can_be_integrated = False

    def primitive(self, variable: sp.Symbol, power: int) -> sp.Expr | None:
        transform, s, time, _, ripples = self.args
        if time != variable or transform.has(variable):
            return None
        return InverseLaplace((-1) ** power * transform.diff(s, power) / s, s, time, 0, ripples)

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        # The constant f(0) that s F(s) has too much is an atom at 0, which the summation does not see.
        transform, variable, time, *hints = self.args
        moving = InverseLaplace(variable * transform, variable, time, *hints)
        return InverseLaplace(transform.diff(parameter), variable, time, *hints) + time.diff(parameter) * moving

    def _sympystr(self, printer: Any) -> str:
        return f"InverseLaplace({', '.join(map(printer._print, self.args[:3]))})"

    def _latex(self, printer: Any) -> str:
        transform, variable, time = map(printer._print, self.args[:3])
        return rf"\mathcal{{L}}^{{-1}}_{{{variable}}}\!\left[{transform}\right]\!\left({time}\right)"


def fourier_inverse(transform: Callable[[int, int], list[acb]], time: arb, abscissa: arb, terms: range) -> arb:
    """`transform(start, stop)` gives the values at those points of `contour(time, abscissa)`."""
    sums: list[arb] = []
    count = terms.start
    while True:
        for k, value in enumerate(transform(len(sums), count), len(sums)):
            sums.append(sums[-1] + (-1) ** k * value.real if k else value.real / 2)
        best = _averaged(sums)
        if not best.is_finite():
            return NAN
        # At a kink the error falls only like a power, and may oscillate: one comparison could be small by chance.
        error = 4 * max(abs(best.mid() - _averaged(sums[: count * k // 6]).mid()).upper() for k in (4, 5))
        if count >= _TERMS_TO_EXTRAPOLATE * ctx.prec and error > abs(best.mid()) / 2 ** (ctx.prec // 2):
            limit, other = _extrapolated(sums), _extrapolated(sums[: 2 * count // 3])
            if (gap := 4 * abs(limit.mid() - other.mid()).upper()) + limit.rad() < error:
                best, error = limit, gap
        if error <= max(abs(best.mid()) / 2 ** (ctx.prec // 2), 16 * best.rad()):
            break
        if count >= terms.stop:
            if ctx.prec > _SETTLED_PRECISION and error > abs(best.mid()) / 2 ** (ctx.prec // 4):
                raise EvaluationError(
                    "the inversion converges too slowly here, as it does at a kink of the distribution; "
                    "ask for fewer digits"
                )
            break
        count = min(2 * count, terms.stop)
    aliasing = 32 * best.abs_upper() * (-2 * _damping()).exp()
    value = (best + arb(0, error + aliasing)) * (_damping() + abscissa * time).exp() / time
    # A ball that shrinks around 0 would be taken for an exact 0, where the value is merely too small to be seen yet.
    return arb(0, 2**64) if value.contains(0) else value


def _averaged(sums: list[arb]) -> arb:
    """The mean with Gaussian weights that vanish, at this precision, at both ends."""
    weights = _gaussian(len(sums), ctx.prec)
    return sum(weight * partial for weight, partial in zip(weights, sums, strict=True))


@lru_cache(maxsize=64)
def _gaussian(count: int, bits: int) -> list[arb]:
    weights = [(-bits * arb.const_log2() * (arb(2 * j + 1) / count - 1) ** 2).exp().mid() for j in range(count)]
    total = sum(weights)
    return [weight / total for weight in weights]


def _extrapolated(sums: list[arb]) -> arb:
    """At a kink the averages have an expansion in one over their length. Extrapolate that to 0."""
    order = min(ctx.prec // 12, _HIGHEST_EXTRAPOLATION)
    lengths = [len(sums) * (order + 2 * j) // (3 * order) for j in range(order + 1)]
    return at_infinite_length(lengths, [_averaged(sums[:n]) for n in lengths])


def contour(time: arb, abscissa: arb) -> tuple[arb, arb]:
    """The real part of the points, and the spacing of their imaginary parts."""
    return abscissa + _damping() / time, arb.pi() / time


def _damping() -> arb:
    return arb(ctx.prec) / 4


def _translate_inverse(compiler: Program, node: InverseLaplace) -> Op:
    transform, variable, *others = node.args
    return compiler.op("inverse_laplace", others, compiler.body(variable, [transform]))


def _inverse(run: balls.Run, op: Op) -> Value:
    time, abscissa, frequencies = (run(arg) for arg in op.args)
    if is_infinite(time) or not (is_defined(time) and is_defined(abscissa) and time > 0):
        return NAN
    time, body = ball(time), op.data
    function = run.functions(body)[0]
    start = _left_of_saddle(function, time) if is_infinite(abscissa) else ball(abscissa).mid()
    abscissa = _towards_saddle(function, time, start)
    real, spacing = contour(time, abscissa)
    watch = CutWatch(body)

    def transform(start: int, stop: int) -> list[acb]:
        return samples_on_line(run, body, body.outputs[0], real, spacing, start, stop, watch)

    periods = max((float(time * frequency) for frequency in frequencies if is_defined(frequency)), default=0)
    least = max(3 * ctx.prec // 2, int(_TERMS_PER_PERIOD * periods))
    if least > 4 * _MOST_TERMS:
        raise EvaluationError("the law is nearly on a lattice, and this level is too many of its steps away to invert")
    most = _MOST_TERMS_WITH_INTEGRALS if _has_loop(body.outputs[0], body.variable) else _MOST_TERMS
    return fourier_inverse(transform, time, abscissa, range(least, max(most, 2 * least)))


def samples_on_line(
    run: balls.Run,
    body: Body,
    output: Op,
    real: arb,
    spacing: arb,
    start: int,
    stop: int,
    watch: CutWatch | None = None,
) -> list[acb]:
    """An output of the body at real + i k spacing, for start <= k < stop."""
    fixed = {part: run(part) for part in body.fixed}
    integrals = _integrals(output, body.variable)
    shared = {part: on_line(balls.Run(dict(fixed)), part, real, spacing, start, stop) for part in integrals}
    found = []
    for k in range(start, stop):
        known = {part: values[k - start] for part, values in shared.items()}
        point = balls.Run({**fixed, **known, body.variable: acb(real, k * spacing)})
        found.append(acb(point(output)))
        if watch:
            watch.passes(point.values)
    return found


def _height(transform: Callable[[Value], Value], point: arb, time: arb) -> arb:
    """The logarithm of the size of the terms on the line through this point."""
    return (abs(ball(transform(point.mid()))).log() + point * time).mid()


def _towards_saddle(transform: Callable[[Value], Value], time: arb, abscissa: arb) -> arb:
    """Near an essential singularity, or below the bulk of a narrow law, the terms are far smaller further right."""
    first = (_damping() / time).mid()
    distance = _descent(lambda step: _height(transform, abscissa + step, time), first)
    return abscissa if not distance > first else (abscissa + distance).mid()


def _left_of_saddle(transform: Callable[[Value], Value], time: arb) -> arb:
    """For a transform without singularities."""
    first = (0.618 / time).mid()
    distance = _descent(lambda step: _height(transform, -step, time), first)
    return arb(0) if distance is first else (-distance - _damping() / time / 2).mid()


def _descent(height: Callable[[arb], arb], distance: arb) -> arb:
    """Growing steps while the height falls, and then finer ones."""
    least, start = height(distance), distance
    for factor in (1.5, 1.1, 1 / 1.1, 1.02, 1 / 1.02):
        if distance is start and factor != 1.5:
            break
        for _ in range(_MOST_CLIMBS):
            further = height(distance * factor)
            if not further < least - (0 if factor == 1.5 else 0.5):
                break
            distance, least = distance * factor, further
    return distance


def _moving_parts(output: Op, variable: Op) -> set[Op]:
    seen, stack = set(), [output]
    while stack:
        if (op := stack.pop()) not in seen and variable in op.bound:
            seen.add(op)
            stack += op.args
    return seen


def _has_loop(output: Op, variable: Op) -> bool:
    return any(isinstance(op.data, Body) for op in _moving_parts(output, variable))


def _integrals(output: Op, variable: Op) -> list[Op]:
    """The Laplace integrals at the variable itself, which the points of the contour can compute together."""
    return [
        op
        for op in _moving_parts(output, variable)
        if op.kind == LaplaceIntegral.kind
        and op.args[0] is variable
        and not any(variable in part.bound for part in (op.args[1], *op.data.fixed))
    ]


program.TRANSLATORS[InverseLaplace] = _translate_inverse
balls.OPERATIONS["inverse_laplace"] = _inverse
