"""Points on the curve of a stream: at a tilt, at a mean interarrival time, and where a queue's decay rate lies."""

from collections.abc import Callable
from typing import NamedTuple

from flint import arb, ctx, fmpq

from symq.models.streams.curves import Capped, Curve, Departed, Merged, Source, Thinned, Times
from symq.models.streams.polylines import Polyline, at, span
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import INF, Value, ball
from symq.numerics.ball_search import root

_MOST_PASSES = 300
_RETREATS = (63 / 64, 7 / 8, 2 / 3, 1 / 3)
_LEAST_STRIDE = 0.2
_REACH = 3
"""The factor by which one pass may change the flow."""


class Point(NamedTuple):
    """The tilt is a ball; the flow and the rate are taken as given."""

    flow: arb
    rate: arb
    tilt: arb


def cumulant(curve: Curve, theta: Value) -> Value:
    """Λ(θ), for θ <= 0."""
    if theta == 0:
        return fmpq(0)
    tilt = -ball(theta)
    if not tilt > 0:
        return bf.NAN
    point = _follow(curve, lambda line: (line.position_of_tilt(tilt.mid()), True), tilt * curve.mean)
    return -point.flow - (tilt - point.tilt) / point.rate


def rate_function(curve: Curve, level: Value) -> Value:
    """The decay rate of the probability that n interarrival times sum to at most n * level."""
    if level >= curve.mean:
        return fmpq(0)
    if level < curve.least:
        return INF
    if not level > curve.least:
        return _cost_of_least(curve)
    point = _at_level(curve, level)
    slack = curve.slack(1 / ball(level)) if isinstance(curve, Capped) else 0
    return point.flow - level * (point.tilt + slack)


def share(curve: Merged, level: Value, index: int) -> Value:
    """The fraction of a burst that comes from one stream. A rate has half the digits of a tilt."""
    point = _at_level(curve, level)
    position = curve.line.parts_at(span(curve.line.rates, point.rate)[0])[index]
    spread = arb(0, 16 * (point.tilt.rad() / point.tilt).sqrt().upper())
    return at(curve.streams[index].line.rates, position) * level * (1 + spread)


def decay_rates(curve: Curve, service: Times) -> tuple[Value, Value]:
    """The decay rates of the waiting time and of the queue length, in a stable queue."""
    if not ball(service.mean) < ball(curve.mean):
        raise ArithmeticError("the queue is unstable")
    if service.longest != INF and not ball(service.longest) > ball(curve.least):
        return INF, INF
    if service.edge != INF and service.edge_value != INF:
        flow = -cumulant(curve, -service.edge)
        if service.edge == 0 or not service.edge_value > flow:
            return service.edge, flow
    guess = (2 * (1 - ball(service.mean) / curve.mean)).mid()  # As in heavy traffic.
    guess = curve.flow if guess / 10 < curve.flow < guess * 10 else guess
    tilt = (guess / curve.mean).mid()

    def excess(line: Polyline, s: arb) -> arb:
        return ball(service.cumulant(s)) - at(line.flows, line.position_of_tilt(s))

    def locate(line: Polyline) -> tuple[arb, bool]:
        nonlocal tilt
        high = min(line.tilts[-1], ball(service.edge).lower()) if service.edge != INF else line.tilts[-1]
        if not high > 0:
            return arb(len(line.flows) - 1), False
        # The model is good near the present point only, so the search widens from there.
        start, found = tilt if tilt < high else (high - high / 64).mid(), bf.NAN
        trials = []
        for fraction in _RETREATS:
            low = (start * fraction).mid()
            trials.append((excess(line, low).mid(), low))
            if trials[-1][0] < 0:
                break
        if not trials[-1][0] < 0:
            tilt = min(trials)[1]
        elif high == line.tilts[-1] and excess(line, high) < 0:
            tilt = high
        else:
            found = root(lambda s: excess(line, s), low, high)
            tilt = found.mid() if found.is_finite() else (high - (high - low) * _tolerance()).mid()
        return line.position_of_tilt(tilt), found.is_finite()

    point = _follow(curve, locate, guess)
    # The excess is convex, so a chord from the left bounds its slope from below.
    residual, step = excess(curve.line, tilt), (tilt / 2**16).mid()
    slope = (residual - excess(curve.line, (tilt - step).mid())) / step
    error = arb(0, 2 * ((abs(residual) + point.tilt.rad() / point.rate) / slope).abs_upper())
    return tilt + error, point.flow + (error + tilt - point.tilt) / point.rate


def _follow(curve: Curve, locate: Callable[[Polyline], tuple[arb, bool]], flow: arb) -> Point:
    """Newton's method. `locate` picks a point of a model, and says whether that is the point that was wanted."""
    flow, stride, errors = ball(flow).mid(), 1.0, [arb("inf")] * 2
    for _ in range(_MOST_PASSES + ctx.prec):
        bound = (_REACH * flow).mid()
        line = curve.model(bound)
        position, is_wanted = locate(line)
        error, tilt, rate = curve.move(position, stride), line.tilt_at(position), at(line.rates, position)
        noise = error.rad() + line.offset.rad() + _tolerance() * (abs(tilt) + rate * curve.flow)
        if is_wanted and curve.flow < bound and error.mid() <= noise.mid():
            return Point(curve.flow, rate, tilt + arb(0, (2 * error.mid() + noise).abs_upper()))
        if is_wanted and curve.flow < bound:
            # Newton's method can cycle where a rate saturates. Shorter strides break the cycle.
            errors.append(error.mid())
            improves = errors[-1] < min(errors[-3:-1]) * (1 - stride / 2)
            stride = min(1.5 * stride, 1.0) if improves else max(stride / 1.5, _LEAST_STRIDE)
        flow = max(curve.flow, (flow / _REACH).mid())
    raise ArithmeticError("the curve of the stream could not be followed")


def _tolerance() -> arb:
    return arb((1, 16 - ctx.prec))


def _at_level(curve: Curve, level: Value) -> Point:
    rate = (1 / ball(level)).mid()
    return _follow(curve, lambda line: (span(line.rates, rate)[0], True), arb(1))


def _cost_of_least(curve: Curve) -> Value:
    """The rate function at the least average that the stream can keep up, which no finite tilt reaches."""
    if isinstance(curve, Source):
        return curve.times.least_cost
    if isinstance(curve, Capped):
        return curve.cap
    if isinstance(curve, Departed):
        return bf.add([_cost_of_least(curve.server), rate_function(curve.arrivals, curve.least)])
    if isinstance(curve, Thinned):
        cost = _cost_of_least(curve.stream)
        return (
            bf.add([cost, -bf.log(curve.fraction)]) if curve.is_random and curve.least > 0 else curve.outer_flow(cost)
        )
    assert isinstance(curve, Merged)
    if curve.least > 0:
        return bf.add([bf.multiply([_cost_of_least(part), curve.least / part.least]) for part in curve.streams])
    return bf.FUNCTIONS["Min"](*(_cost_of_least(part) for part in curve.streams if not part.least > 0))
