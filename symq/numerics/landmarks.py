"""Where a function can hide mass from a quadrature, and how it behaves at the ends of its interval.

A narrow peak is invisible between the nodes only because something larger is added to it. Balls have no underflow, so
on its own each part of the formula shows its extrema and zeros on a coarse grid. Those are the landmarks.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flint import acb, arb, ctx, fmpq

from symq.numerics.ball_functions import Value, ball, is_infinite, sign_of
from symq.numerics.ball_search import root
from symq.numerics.integrands import Integrand

_FLAT = 0.3
"""A part that changes by less than this share across a bracket is resolved there."""
_WIDE = 0.1
"""A feature of this width in the logarithm of the distance to the end shows in any rule."""
_NEAR = 8
"""Up to this logarithm of the distance, the nodes of a double-exponential rule lie close."""
_BITS_TO_SEE_A_POLE = 130
_FARTHEST = {"elementary": 20_000, "special": 120, "costly": 25}


@dataclass(frozen=True)
class Axis:
    """An interval with a finite end, by the logarithm u of the distance to it. `whole` keeps to whole numbers."""

    low: Value
    high: Value
    whole: bool = False

    def point(self, u: float) -> Value:
        if is_infinite(self.low):
            return (self.high - arb(-u).exp()).mid()
        if is_infinite(self.high):
            distance = arb(u).exp()
        elif u > 0 and not self.whole:
            return (self.high - (ball(self.high) - self.low) / (1 + arb(u).exp())).mid()
        else:
            distance = (ball(self.high) - self.low) / (1 + arb(-u).exp())
        if not self.whole:
            return (self.low + distance).mid()
        return self.low + fmpq(distance.mid().floor().unique_fmpz()) if u < 500 else distance.mid()

    def grid(self, function: Integrand) -> list[float]:
        """Positions whose spacing grows towards the ends."""
        kind = "costly" if function.is_costly else "elementary" if function.is_elementary else "special"
        inner = min(_FARTHEST[kind], ctx.prec * 0.45 + function.scale_bits)
        low, high = (_FARTHEST[kind] if is_infinite(end) else inner for end in (self.low, self.high))
        if self.whole:
            low = 1 if is_infinite(self.high) else math.log(float(self.high - self.low) + 1)
            high = high if is_infinite(self.high) else low
        step = 0.55 if function.is_costly else 0.35
        positions = (2 * math.sinh(step * (j + 0.382)) for j in range(-30, 30))
        return [u for u in positions if -low <= u <= high]


def landmarks(function: Integrand, axis: Axis) -> list[arb]:
    """The points, in order, at which a rule must have an end if it is not to step over something."""
    grid = axis.grid(function)
    function.find_waves(axis.point(max(grid[0], -30)), axis.point(min(grid[-1], 30)))
    table = [function.parts(axis.point(u)) for u in grid]
    found: list[tuple[float, float, Value]] = []
    if ball(axis.low) < 0 < ball(axis.high):
        found.append((math.inf, math.inf, fmpq(0)))
    for index, op in enumerate(function.moving):

        def part(x: Value, index: int = index) -> Value:
            return function.parts(x)[index]

        known = [(u, row[index]) for u, row in zip(grid, table, strict=True) if _is_real(row[index])]
        inherits = sum(bool(arg.bound) for arg in op.args) == 1
        for before, after, direction in _sign_changes(known):
            if not any(_vanishes(part(x)) for first, last, x in found if first <= after and before <= last):
                found += _zero(part, axis, before, after, direction)
        for bracket, direction in _turns(known):
            if not (inherits and any(bracket[0][0] < last and first < bracket[2][0] for first, last, _ in found)):
                peak = _extremum(part, axis, bracket, direction)
                is_new = peak and not any(axis.point(peak[0]) <= x <= axis.point(peak[1]) for _, _, x in found)
                found += [peak] if peak and is_new else []
    return sorted(ball(x).mid() for _, _, x in found)


def _is_real(value: Value) -> bool:
    return type(value) is fmpq or (type(value) is arb and value.is_finite())


def _vanishes(value: Value) -> bool:
    return _is_real(value) and not sign_of(value)


Sample = tuple[float, Value]


def _sign_changes(samples: list[Sample]) -> Iterator[tuple[float, float, int]]:
    last, last_sign = 0.0, 0
    for u, value in samples:
        if sign := sign_of(value):
            if sign == -last_sign:
                yield last, u, sign
            last, last_sign = u, sign


def _turns(samples: list[Sample]) -> Iterator[tuple[tuple[Sample, Sample, Sample], int]]:
    """Three samples around each maximum (1) or minimum (-1)."""
    if not samples:
        return
    before, current, trend = samples[0], samples[0], 0
    for sample in samples[1:]:
        if step := _order(sample[1], current[1]):
            if step == -trend:
                yield (before, current, sample), trend
            before, current, trend = current, sample, step


def _order(first: Value, second: Value) -> int:
    first, second = ball(first), ball(second)
    return 1 if first > second else -1 if first < second else 0


def _zero(
    part: Callable[[Value], Value], axis: Axis, before: float, after: float, direction: int
) -> list[tuple[float, float, Value]]:
    while after - before > 1 or (axis.whole and axis.point(after) - axis.point(before) > 1 and after - before > 1e-13):
        middle = (before + after) / 2
        value = part(axis.point(middle))
        before, after = (middle, after) if _is_real(value) and sign_of(value) == -direction else (before, middle)
    if axis.whole:
        return [(before, after, axis.point(after))]
    zero = root(lambda x: direction * part(x), axis.point(before), axis.point(after))
    return [(before, after, fmpq(0) if zero.contains(0) else zero)] if zero.is_finite() else []


def _extremum(
    part: Callable[[Value], Value], axis: Axis, bracket: tuple[Sample, Sample, Sample], direction: int
) -> tuple[float, float, Value] | None:
    """Golden sections, until the part is level across the bracket. None if any rule resolves the feature."""
    left, middle, right = bracket
    while right[0] - left[0] > 1e-14 * (1 + abs(middle[0])):
        height = abs(ball(middle[1]))
        if all(abs(ball(side[1]) - middle[1]) < _FLAT * height for side in (left, right)):
            break
        far = right if right[0] - middle[0] > middle[0] - left[0] else left
        u = middle[0] + (far[0] - middle[0]) * 0.381966
        if axis.whole and axis.point(right[0]) - axis.point(left[0]) <= 4:
            break
        trial = (u, part(axis.point(u)))
        if not _is_real(trial[1]):
            break
        if _order(trial[1], middle[1]) == direction:
            left, middle, right = (middle, trial, right) if far is right else (left, trial, middle)
        else:
            left, right = (left, trial) if far is right else (trial, right)
    is_plain = right[0] - left[0] > _WIDE and abs(middle[0]) < _NEAR and not axis.whole
    return None if is_plain else (left[0], right[0], axis.point(middle[0]))


def _mass_by_scale(function: Callable[[Value], Value], end: Value, side: int, depths: list[float]) -> list[arb] | None:
    """Distance times value, at these logarithms of the nearness to an end. `side` is 1 for an upper end."""
    masses = []
    for depth in depths:
        distance = arb(depth if is_infinite(end) else -depth).exp().mid()
        value = function(side * distance if is_infinite(end) else end - side * distance)
        if isinstance(value, acb) or not (mass := ball(value) * distance).is_finite():
            return None
        masses.append(mass)
    return masses


@dataclass(frozen=True)
class Growth:
    """How the mass behaves at an end. `sign` is that of a divergence, else 0."""

    sign: int = 0
    is_sure: bool = True
    """A pole at a finite end looks like a narrow peak, until the precision can tell them apart."""
    is_slow: bool = False
    """Whether the mass falls more slowly than any useful power."""


def growth_at_end(function: Integrand, end: Value, side: int) -> Growth:
    """The mass of each scale is compared with 1/depth, whose integral just diverges."""
    if function.is_costly or (function.oscillates and is_infinite(end)):
        return Growth()
    is_exact = function.is_elementary and (is_infinite(end) or end == 0)
    for deepest in (_FARTHEST["elementary"], ctx.prec / 2) if is_exact else (ctx.prec / 2,):
        depths = [deepest / 2, deepest * 0.71, deepest]
        if masses := _mass_by_scale(function, end, side, depths):
            break
    if not masses or not (sign := sign_of(masses[-1])) or any(sign_of(mass) != sign for mass in masses):
        return Growth()
    drops = [(masses[k] / masses[k + 1]).log() / (depths[k + 1] - depths[k]) for k in (0, 1)]
    if deepest < _FARTHEST["elementary"]:
        diverges = all(drop < 1e-9 for drop in drops)
        return Growth(sign * diverges, ctx.prec > _BITS_TO_SEE_A_POLE + 3 * function.scale_bits)
    if _is_turning(function, end, side, deepest):
        return Growth(sign, is_sure=False)
    outlasts = all(masses[k + 1] / masses[k] > depths[k] / depths[k + 1] * (1 - 1e-9) for k in (0, 1))
    # x**-1.00001 has hardly begun to fall here, but the logarithm of its mass is a falling line.
    is_power = drops[1] > 0 and drops[1] > drops[0] * 0.85
    return Growth(sign * (outlasts and not is_power), is_slow=bool(drops[1] < 0.04))


def _is_turning(function: Integrand, end: Value, side: int, deepest: float) -> bool:
    """Whether a mass that rises faster than any power slows down ever more, as before a peak beyond all depths."""
    masses = _mass_by_scale(function, end, side, [deepest * share for share in (0.4, 0.6, 0.8, 1)])
    if not masses or not all(abs(mass).log() > 10 * deepest for mass in masses):
        return False
    heights = [abs(mass).log().log() for mass in masses]
    first, second = (heights[k] - 2 * heights[k + 1] + heights[k + 2] for k in (0, 1))
    return bool(second < first < 0)
