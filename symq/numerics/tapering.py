"""Limits of sums and integrals that oscillate. Cut off smoothly, they converge far faster than cut off sharply."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flint import arb, ctx, fmpq

from symq.numerics.ball_functions import NAN, Value, ball, widened
from symq.numerics.extrapolation import limit

_STEPS_PER_DOUBLING = 3


@dataclass(frozen=True)
class Taper:
    """A weight that falls from 1 at `start` to 0 at `end`, to the working precision, like a normal tail."""

    start: arb
    end: arb

    def __call__(self, x: Value) -> arb:
        steepness = math.sqrt(ctx.prec * math.log(2))
        return (steepness * (2 * x - self.start - self.end) / (self.end - self.start)).erfc() / 2


def tapered_limit(tapered: Callable[[Taper], Value], start: arb, most_doublings: int) -> Value:
    """The limit under tapers that start ever later. What does not oscillate is left in powers, and extrapolated."""
    growth = arb(2) ** fmpq(1, _STEPS_PER_DOUBLING)
    values: list[arb] = []
    best = NAN
    for _ in range(most_doublings * _STEPS_PER_DOUBLING):
        values.append(tapered(Taper(start, 4 * start)))
        start = (start * growth).mid()
        if not isinstance(values[-1], arb) or not values[-1].is_finite():
            return NAN
        if len(values) < 4:
            continue
        first, second, last = (abs(values[k].mid() - values[k - 1].mid()) for k in (-3, -2, -1))
        noise = 16 * values[-1].rad() + abs(values[-1].mid()) / 2 ** (ctx.prec * 3 // 4)
        if last < noise and second < noise:
            return widened(values[-1], noise)
        # Extrapolation would also give a growing sequence a finite value.
        if last < 0.97 * second and second < 0.97 * first:
            value, error = limit(values, 1 / growth, 1 / growth)
            best = widened(value, error + noise)
            if error < noise:
                break
        elif len(values) > 2 * _STEPS_PER_DOUBLING and 0.97 < last / second < 2 and 0.97 < second / first < 2:
            return NAN
    return best


def keeps_swinging(function: Callable[[Value], Value]) -> bool | None:
    """Whether the height of the swings stays up far out; None if that is unclear."""
    heights = []
    for start in (2**16, 2**32):
        values = [ball(function(fmpq(start + 7 * k * k + k * (k + 1) // 2))) for k in range(40)]
        if not all(value.is_finite() for value in values):
            return None
        heights.append(max(value.abs_upper() for value in values))
    return True if heights[1] > 0.9 * heights[0] else False if heights[1] <= 0.55 * heights[0] else None
