"""The double-exponential rule, for intervals with a singular or an infinite end. Its error is an estimate."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count

from flint import arb, ctx

from symq.numerics.ball_functions import NAN, Value, ball, is_defined, is_infinite, widened

Function = Callable[[Value], Value]

_MOST_SPLITS = 80
_PATIENCE = 12
_FARTHEST_CLIMB = 200
_GUARD_BITS = 12


def tolerance_now() -> arb:
    return arb((1, _GUARD_BITS - ctx.prec))


def adaptive(function: Function, low: Value, high: Value, outer_scale: Value = 0) -> Value:
    """The integral, to the working precision relative to itself or to `outer_scale`. One end must be finite."""
    parts = [(*_double_exponential(function, low, high, outer_scale), low, high)]
    errors = []
    for _ in range(_MOST_SPLITS):
        if not all(part[0].is_finite() for part in parts):
            return NAN
        scale = sum(part[0].abs_upper() for part in parts) + outer_scale
        worst = max((part for part in parts if part[2] is not None), key=lambda part: part[1], default=None)
        if worst is None or worst[1] <= scale * tolerance_now():
            break
        errors.append(worst[1])
        if len(errors) > _PATIENCE and not errors[-1] < errors[-_PATIENCE] / 2:
            break
        parts = [part for part in parts if part is not worst]
        _, _, peak, start, end = worst
        parts += [(*_double_exponential(function, a, b, scale), a, b) for a, b in ((start, peak), (peak, end))]
    return sum(widened(value, error) for value, error, *_ in parts)


def _bulk(function: Function, start: arb) -> arb:
    """A distance near which most of the mass lies, found by climbing from the start."""

    def mass(distance: arb) -> arb:
        return (abs(ball(function(distance))) * distance).mid()

    best, height = start, mass(start)
    for ratio in (arb(4), arb(0.25)):
        for _ in range(_FARTHEST_CLIMB):
            if not (other := mass(best * ratio)) > 2 * height:
                break
            best, height = best * ratio, other
    return best


def _split_point(low: arb, high: arb, peak: arb | None) -> arb:
    """The middle; by magnitude if the mass sits in a tiny part of the interval, at one end."""
    length = high - low
    for end, side in ((low, 1), (high, -1)) if peak is not None else ():
        if 0 < abs(peak - end) < length / 1000:
            return (end + side * (abs(peak - end) * length).sqrt()).mid()
    return (low + length * 0.4985).mid()


@lru_cache(maxsize=256)
def _nodes(precision: int, level: int, infinite: bool) -> tuple[list[tuple[arb, arb]], list[tuple[arb, arb]]]:
    """Lists that `_outwards` fills: distances from the end, with weights, on either side of the middle."""
    return [], []


def _outwards(level: int, side: int, infinite: bool) -> Iterator[tuple[arb, arb]]:
    known = _nodes(ctx.prec, level, infinite)[side > 0]
    for index in count():
        if index == len(known):
            position = arb(index + (side > 0)) if level == 0 else arb((2 * index + 1, -level))
            if position > math.log(ctx.prec) + 3.5:
                return
            sinh, cosh = position.sinh_cosh()
            if infinite:
                distance = (side * arb.pi() / 2 * sinh).exp()
                known.append((distance.mid(), (distance * arb.pi() / 2 * cosh).mid()))
            else:
                distance = 1 / (1 + (arb.pi() * sinh).exp())
                known.append((distance.mid(), (distance * (1 - distance) * arb.pi() * cosh).mid()))
        yield known[index]


def _double_exponential(
    function: Function, low: Value, high: Value, outer_scale: Value = 0
) -> tuple[Value, arb, arb | None]:
    """The value, its error, and, if halving the step did not converge, where to split the interval."""
    infinite = is_infinite(low) or is_infinite(high)
    if infinite:
        origin, length = (ball(high), arb(-1)) if is_infinite(low) else (ball(low), arb(1))
        length *= _bulk(lambda distance: function(origin + length * distance), max(arb(1), abs(origin.mid()) / 64))
        ends = {-1: (origin, length), 1: (origin, length)}
    else:
        length = ball(high) - low
        ends = {-1: (ball(low), length), 1: (ball(high), -length)}
    tolerance, total, mass, cut_off = tolerance_now(), arb(0), arb(0), arb(0)
    largest, peak, estimates = arb(0), None, []
    reach = {-1: 0.0, 1: 0.0}
    for level in range(max(7, ctx.prec.bit_length())):
        cut_off = arb(0)
        for side, (origin, stretch) in ends.items():
            last = arb(0)
            for index, (distance, weight) in enumerate(_outwards(level, side, infinite)):
                position = index + (side > 0) if level == 0 else (2 * index + 1) / 2**level
                point = origin + stretch * distance
                term = ball(function(point)) * weight if not point.overlaps(origin) else NAN
                if not term.is_finite() or (position > 2 and term.rad() > last > 0 and term.contains(0)):
                    # Too near an end to be told from it; what lies beyond counts as error.
                    if position < 2:
                        return _around_a_gap(function, low, high, point, level)
                    break
                total, last = total + term, term.abs_upper()
                mass += last
                if last > largest:
                    largest, peak = last, point.mid()
                if last > tolerance * mass / 2**level:
                    reach[side] = max(reach[side], position)
                elif position > max(reach[side], 3.0):
                    break
            cut_off += last
        factor = abs(length) / 2**level
        estimates.append(total * factor)
        if level >= 3:
            scale = (mass * factor).upper()
            change, before = (abs(estimates[-k].mid() - estimates[-k - 1].mid()).upper() for k in (1, 2))
            # The digits double with each level; trust that only as far as the last two levels bear it out.
            error = change * min(change / before, arb(1)).upper() if change < before < scale / 2**20 else change
            if error <= max(tolerance * max(scale, ball(outer_scale)), 4 * estimates[-1].rad()):
                return estimates[-1], (error + cut_off * abs(length)).upper(), None
    split = peak if peak is not None and infinite else _split_point(ball(low), ball(high), peak)
    return estimates[-1], (4 * change + cut_off * abs(length)).upper(), split


def _around_a_gap(function: Function, low: Value, high: Value, point: arb, level: int) -> tuple[Value, arb, arb | None]:
    """The integrand has no value at a node. If that is a single point, it can become an end of two intervals."""
    beside = point.mid() + (abs(point) + 1) / 2**30
    if level == 0 and ball(low) < point < ball(high) and is_defined(function(beside.mid())):
        return arb(0), arb(1), point.mid()
    return NAN, arb(0), None
