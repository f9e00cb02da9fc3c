"""Integrals and sums in ball arithmetic. Their radii hold estimates of the error, not proofs."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count, pairwise

from flint import acb, arb, ctx, fmpq

from symq.numerics.ball_functions import NAN, Value, add, ball, is_defined, is_infinite, sign_of
from symq.numerics.ball_search import root

Function = Callable[[Value], Value]

_MOST_SPLITS = 80
_MOST_KINKS = 4000
_MOST_TERMS = 200_000
_GUARD_BITS = 12


def integral(function: Function, low: Value, high: Value, kinks: Sequence[Function] = ()) -> Value:
    """The integral of a function that is smooth between the sign changes of `kinks`."""
    if not (is_defined(low) and is_defined(high)):
        return NAN
    if type(low) is type(high) and low == high:
        return fmpq(0)
    if ball(low) > ball(high):
        return -integral(function, high, low, kinks)
    if not ball(low) < ball(high):
        return function(ball(low).union(ball(high))) * (high - low)
    cuts = sorted(cut for kink in kinks for cut in _sign_changes(kink, low, high))
    if len(cuts) > _MOST_KINKS:
        return NAN
    if not cuts and is_infinite(low) and is_infinite(high):
        cuts = [arb(0)]
    total = arb(0)
    for start, end in pairwise([low, *cuts, high]):
        if ball(start) < ball(end):
            total += _adaptive(function, start, end)
    return total


def series_sum(term: Function, low: Value, high: Value) -> Value:
    """A sum over whole numbers. An infinite one must converge geometrically, or like a power of the index."""
    if is_infinite(low) and low < 0:
        if is_infinite(high):
            return add([series_sum(term, fmpq(0), high), series_sum(term, low, fmpq(-1))])
        return series_sum(lambda n: term(-n), -high, -low)
    if type(low) is not fmpq or not (is_infinite(high) or type(high) is fmpq):
        return NAN
    if not is_infinite(high):
        length = int((high - low).floor()) + 1
        return NAN if length > _MOST_TERMS else add([fmpq(0), *(term(low + index) for index in range(length))])
    total, sizes, partial_sums = arb(0), [], []
    for index in range(_MOST_TERMS):
        value = ball(term(low + index))
        if not value.is_finite():
            return NAN
        total += value
        sizes.append(value.abs_upper())
        partial_sums.append(total)
        if index % 16 == 15 and index > 16:
            recent, earlier = max(sizes[-8:]), max(sizes[-16:-8])
            ratio = recent / earlier if earlier > 0 else arb(0)
            rest = 16 * recent / (1 - ratio)
            if ratio < 1 and rest <= total.abs_upper() * _tolerance() and (total != 0 or index > 2000):
                return _widened(total, rest)
        if index == 8 * ctx.prec and sizes[index // 2] / 2**40 < sizes[index] < sizes[index // 2]:
            extrapolated = _richardson(partial_sums)
            if extrapolated.rel_accuracy_bits() > ctx.prec / 8:
                return extrapolated
    return NAN


def _richardson(partial_sums: list[Value]) -> Value:
    """The limit of partial sums that have an expansion in 1/n, by polynomial extrapolation at two orders."""

    def limit(order: int) -> Value:
        stride = len(partial_sums) // (order + 1)
        weights = (
            fmpq((-1) ** (order + 1 - k) * k**order * math.comb(order, k - 1), math.factorial(order))
            for k in range(1, order + 2)
        )
        return sum(weight * partial_sums[k * stride - 1] for k, weight in enumerate(weights, 1))

    value, other = limit(ctx.prec // 8), limit(ctx.prec // 8 - 2)
    return _widened(value, 4 * abs(value.mid() - other.mid()))


def _tolerance() -> arb:
    return arb((1, _GUARD_BITS - ctx.prec))


def _widened(value: Value, error: Value) -> Value:
    margin = arb(0, error.abs_upper())
    return value + margin if isinstance(value, arb) else value + acb(margin, margin)


def _adaptive(function: Function, low: Value, high: Value) -> Value:
    parts = [(*_double_exponential(function, low, high), low, high)]
    for _ in range(_MOST_SPLITS):
        if not all(part[0].is_finite() for part in parts):
            return NAN
        scale = sum(part[0].abs_upper() for part in parts)
        worst = max((part for part in parts if part[2] is not None), key=lambda part: part[1], default=None)
        if worst is None or worst[1] <= scale * _tolerance():
            break
        parts = [part for part in parts if part is not worst]
        _, _, peak, start, end = worst
        parts += [(*_double_exponential(function, a, b, scale), a, b) for a, b in ((start, peak), (peak, end))]
    return sum(_widened(value, error) for value, error, *_ in parts)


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
        length *= max(arb(1), abs(origin.mid()) / 64)
        ends = {-1: (origin, length), 1: (origin, length)}
    else:
        length = ball(high) - low
        ends = {-1: (ball(low), length), 1: (ball(high), -length)}
    tolerance, total, mass, cut_off = _tolerance(), arb(0), arb(0), arb(0)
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
    split = peak if peak is not None and infinite else (ball(low) + length * 0.4985).mid()
    return estimates[-1], (4 * change + cut_off * abs(length)).upper(), split


def _around_a_gap(function: Function, low: Value, high: Value, point: arb, level: int) -> tuple[Value, arb, arb | None]:
    """The integrand has no value at a node. If that is a single point, it can become an end of two intervals."""
    beside = point.mid() + (abs(point) + 1) / 2**30
    if level == 0 and ball(low) < point < ball(high) and is_defined(function(beside.mid())):
        return arb(0), arb(1), point.mid()
    return NAN, arb(0), None


def _sign_changes(function: Function, low: Value, high: Value) -> list[arb]:
    """The sign changes on a grid that is refined until their number stops growing."""
    if is_infinite(low) and is_infinite(high):
        return [*_sign_changes(function, low, fmpq(0)), arb(0), *_sign_changes(function, fmpq(0), high)]

    def point(share: float) -> arb:
        if is_infinite(low) or is_infinite(high):
            distance = arb(share / (1 - share))
            return (high - distance if is_infinite(low) else low + distance).mid()
        return (low + (ball(high) - low) * share).mid()

    brackets: list[tuple[arb, arb, int]] = []
    for steps in (61, 251, 1021, 4093, 16381):
        shares = [2.0**-45, *((index + 0.382) / steps for index in range(steps)), 1 - 2.0**-45]
        signs = [(x, sign) for x in sorted(map(point, shares)) if (sign := sign_of(function(x)))]
        found = [(a, b, after) for (a, before), (b, after) in pairwise(signs) if before != after]
        settled, brackets = steps > 61 and len(found) == len(brackets), found
        if settled:
            return [_crossing(function, *bracket) for bracket in brackets]
    return [NAN] * (_MOST_KINKS + 1)


def _crossing(function: Function, low: arb, high: arb, direction: int) -> arb:
    return root(lambda x: direction * function(x), low, high).mid()
