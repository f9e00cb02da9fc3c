"""Integrals in ball arithmetic.

The interval is cut at the kinks and the landmarks of the integrand. Arb encloses each piece on which the formula is
analytic. A piece with a singular or an infinite end goes to the double-exponential rule, whose error is an estimate.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

from flint import acb, arb, ctx, fmpq

from symq.numerics.ball_functions import (
    DIVERGES,
    INF,
    NAN,
    Value,
    add,
    ball,
    is_defined,
    is_infinite,
    magnitude,
    sign_of,
)
from symq.numerics.ball_search import root
from symq.numerics.cells import Cells
from symq.numerics.double_exponential import adaptive, tolerance_now
from symq.numerics.integrands import Integrand
from symq.numerics.landmarks import Axis, growth_at_end, landmarks
from symq.numerics.tapering import keeps_swinging, tapered_limit

Function = Callable[[Value], Value]

_MOST_KINKS = 4000


def integral(function: Function, low: Value, high: Value, kinks: Sequence[Function] = (), scale: Value = 0) -> Value:
    """The integral of a function that is smooth between the sign changes of `kinks`; ±inf or DIVERGES if so.

    It is accurate relative to itself, or to `scale`. A plain function, unlike an Integrand, is trusted to have no
    narrow peak and to be integrable.
    """
    if not (is_defined(low) and is_defined(high)):
        return NAN
    if type(low) is type(high) and low == high:
        return fmpq(0)
    if ball(low) > ball(high):
        return _negated(integral(function, high, low, kinks, scale))
    if not ball(low) < ball(high):
        return function(ball(low).union(ball(high))) * (high - low)
    cuts = sorted(cut for kink in kinks for cut in sign_changes(kink, low, high))
    if len(cuts) > _MOST_KINKS:
        return NAN
    if not cuts and is_infinite(low) and is_infinite(high):
        cuts = [arb(0)]
    pieces = [(start, end) for start, end in pairwise([low, *cuts, high]) if ball(start) < ball(end)]
    if not isinstance(function, Integrand):
        return sum(adaptive(function, start, end, scale) for start, end in pieces)
    return _total([_between_kinks(function, start, end, arb(scale)) for start, end in pieces])


def _negated(value: Value) -> Value:
    return value if value is DIVERGES else -value


def _total(parts: list[Value]) -> Value:
    infinities = {part for part in parts if is_infinite(part)}
    if len(infinities) == 2 or any(part is DIVERGES for part in parts):
        return DIVERGES
    return add(parts)


def _between_kinks(function: Integrand, low: Value, high: Value, scale: arb) -> Value:
    is_finite = not (is_infinite(low) or is_infinite(high))
    if is_finite and (enclosure := _enclosed(function, low, high, scale)) is not None:
        return enclosure
    marks = [mark for mark in landmarks(function, Axis(low, high)) if ball(low) < mark < ball(high)]
    pieces = [(start, end) for start, end in pairwise([low, *marks, high]) if ball(start) < ball(end)]
    growths = [(growth_at_end(function, start, -1), growth_at_end(function, end, 1)) for start, end in pieces]
    if poles := [growth for pair in growths for growth in pair if growth.sign]:
        return _total([pole.sign * INF for pole in poles]) if all(pole.is_sure for pole in poles) else NAN
    total = []
    for (start, end), (first, last) in zip(pieces, growths, strict=True):
        total.append(_piece(function, start, end, (first.is_slow, last.is_slow), scale, bool(marks)))
        if not is_defined(total[-1]):
            return total[-1]
        scale += total[-1].abs_lower()
    return add(total)


def _piece(function: Integrand, low: Value, high: Value, slow: tuple[bool, bool], scale: arb, is_new: bool) -> Value:
    """One piece without landmarks. `slow` says at which ends the mass falls more slowly than a power."""
    if is_infinite(low) or is_infinite(high):
        origin, side = (high, -1) if is_infinite(low) else (low, 1)
        if function.oscillates and not _dies_out(function, origin, side):
            return _oscillating_tail(function, origin, side)
    elif is_new and (enclosure := _enclosed(function, low, high, scale)) is not None:
        return enclosure
    if slow[0]:
        edge = -2 * abs(ball(high)) - 2 if is_infinite(low) else arb(1) if is_infinite(high) else ball(high) / 2
        rest = _piece(function, edge.mid(), high, (False, slow[1]), scale, True)
        return rest + _in_logarithms(function, edge.mid(), 1 if is_infinite(low) else -1)
    if slow[1]:
        edge = 2 * abs(ball(low)) + 2 if is_infinite(high) else arb(-1) if is_infinite(low) else ball(low) / 2
        rest = _piece(function, low, edge.mid(), (False, False), scale, True)
        return rest + _in_logarithms(function, edge.mid(), 1 if is_infinite(high) else -1)
    return adaptive(function, low, high, scale)


def _in_logarithms(function: Function, edge: arb, direction: int) -> Value:
    """The integral from the edge outwards (1), or inwards to 0 (-1), in the logarithm of the variable."""

    def stretched(u: arb) -> Value:
        if magnitude(u) > 4 * ctx.prec:
            return NAN
        x = (edge * (direction * u.mid()).exp()).mid()
        return function(x) * abs(x)

    return adaptive(stretched, arb(0), INF)


def _enclosed(function: Integrand, low: Value, high: Value, scale: arb) -> Value | None:
    """Arb's enclosure, if the formula is analytic up to both ends and the enclosure is tight."""
    if not function.can_prove_analyticity:
        return None
    low, high = ball(low), ball(high)
    if not all(function.analytic(acb(end), True).is_finite() for end in (low, high)):
        return None
    samples = [ball(function((low + (high - low) * share).mid())) for share in (0.0173, 0.281, 0.618, 0.9713)]
    if not all(sample.is_finite() for sample in samples):
        return None
    scale = (scale + min(sample.abs_lower() for sample in samples) * (high - low)).mid()
    tolerance = tolerance_now()
    noise = max(sample.rad() for sample in samples) * (high - low)
    # Where the formula cancels, no number of nodes gets below its noise.
    value = _by_arb(function, low, high, tolerance / 16, (tolerance * scale / 16 + 4 * noise).mid())
    if not value.is_finite() or not value.rad() <= 2**12 * (tolerance * (scale + abs(value)) + noise).upper():
        return None
    return value if any(isinstance(sample, acb) for sample in samples) else value.real


def _by_arb(function: Integrand, low: arb, high: arb, relative: arb, absolute: arb) -> acb:
    """Arb cannot pass an exception on: a deadline or Ctrl-C inside the integrand would surface as a SystemError."""
    raised: list[BaseException] = []

    def guarded(box: acb, must_be_analytic: bool) -> acb:
        try:
            return acb(0) if raised else function.analytic(box, must_be_analytic)
        except BaseException as error:
            raised.append(error)
            return acb(0)

    value = acb.integral(guarded, low, high, rel_tol=relative, abs_tol=absolute, eval_limit=60 * ctx.prec)
    if raised:
        raise raised[0]
    return value


def _dies_out(function: Integrand, origin: Value, side: int) -> bool:
    """Whether the waves fade so fast that the ordinary rule follows them to the end."""
    near, far = (function.envelope(origin + side * distance) for distance in (arb(1.3), arb(2) ** 30))
    return bool(far < near * tolerance_now() / 2**200)


def _oscillating_tail(function: Integrand, origin: Value, side: int) -> Value:
    def shifted(distance: Value) -> Value:
        return function(origin + side * distance)

    if keeps_swinging(lambda x: ball(shifted(x)) / function.frequency(origin + side * x)) is not False:
        return DIVERGES if keeps_swinging(shifted) else NAN
    period = 6 / function.frequency(origin + side * (64 + abs(ball(origin))))
    return tapered_limit(Cells(shifted, (8 * period).mid()).tapered, (period * ctx.prec / 24).mid(), most_doublings=4)


def sign_changes(function: Function, low: Value, high: Value) -> list[arb]:
    """The sign changes on a grid that is refined until their number stops growing."""
    if is_infinite(low) and is_infinite(high):
        return [*sign_changes(function, low, fmpq(0)), arb(0), *sign_changes(function, fmpq(0), high)]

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
