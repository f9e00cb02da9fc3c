"""The attracting fixed point of a real or complex function: iteration, hastened by Newton's method where that helps."""

from flint import acb, arb, ctx

from symq.calculus.fixed_points import FixedPoint
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, widened
from symq.numerics.program import Op, Program

_MOST_STEPS = 400


def _translate(compiler: Program, node: FixedPoint) -> Op:
    body = compiler.body(node.variable, [node.function, node.function.diff(node.variable)])
    return compiler.op("fixed_point", (node.start,), body)


def _in_balls(run: balls.Run, op: Op) -> Value:
    function, slope = run.functions(op.data)
    w = ball(run(op.args[0])).mid()
    image, rate = ball(function(w)), ball(slope(w))
    for _ in range(_MOST_STEPS + ctx.prec):
        step = (image - w) / (1 - rate)
        if not image.is_finite():
            return NAN
        if step.is_finite() and abs(step.mid()) <= 4 * step.rad() + abs(w) * arb((1, 4 - ctx.prec)):
            point = acb(w) if isinstance(step, acb) else w
            return NAN if abs(rate) > 1 else widened(point, 2 * abs(step))
        trial = (w + step).mid()
        new_image, new_rate = ball(function(trial)), ball(slope(trial))
        if not (abs(new_rate) < 1 and abs(new_image - trial).mid() < abs(image - w).mid()):
            trial = image.mid()
            new_image, new_rate = ball(function(trial)), ball(slope(trial))
        w, image, rate = trial, new_image, new_rate
    return NAN


program.TRANSLATORS[FixedPoint] = _translate
balls.OPERATIONS["fixed_point"] = _in_balls
