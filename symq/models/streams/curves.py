"""The cumulant function of a stream deep in a network, as a monotone curve.

Write u = -θ for the tilt, y = -Λ(θ) for the flow, and du/dy for the rate, which is one over the mean interarrival time
under that tilt. The rate rises with the flow. Merging adds rates at equal flows; a queue adds flows at equal rates,
after capping its arrivals' flow at its queue-length decay rate; splitting rescales both.

One pass replaces every law by its tangent, adds the polygons from the sources down, and hands the point found on the
last one back up to each law. That is Newton's method on the whole tree, with the kinks kept exact, so no root finder
runs inside another. The tilt is stationary in the flows, so its error is of second order in the last correction.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

from flint import arb, ctx, fmpq

from symq.models.streams.polylines import Polyline, at, flows_added, rates_added
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import INF, Value, ball

_NOTHING = arb(0)
_WORTH_BENDING = 1.02


@dataclass(frozen=True)
class Times:
    """A sequence of times. Long averages lie in [least, longest]; `least_cost` is the rate function at `least`."""

    cumulant: Callable[[Value], Value]
    mean: Value
    least: Value
    least_cost: Value
    longest: Value
    edge: Value
    edge_value: Value


class Curve:
    """A stream, with the point of its curve at which it was last asked."""

    mean: Value
    least: Value
    flow = _NOTHING
    line: Polyline

    def copied(self) -> "Curve":
        """The same stream at the same point, free to move on its own."""
        twin = copy(self)
        for name, part in vars(self).items():
            if isinstance(part, Curve | list):
                setattr(twin, name, part.copied() if isinstance(part, Curve) else [curve.copied() for curve in part])
        return twin

    def model(self, bound: arb) -> Polyline:
        """The curve for flows up to the bound, exact to first order around the present point."""
        raise NotImplementedError

    def move(self, position: arb, stride: float) -> arb:
        """Go to a point of the last model, each law by this part of the way.

        Gives the error of the tilt there: the midpoint is due to the tangents, the radius to inexact inputs.
        """
        raise NotImplementedError


class Source(Curve):
    def __init__(self, times: Times) -> None:
        self.times, self.mean, self.least = times, times.mean, times.least
        self._rate = 1 / ball(times.mean)
        self._is_straight = not ball(times.mean) > ball(times.least)
        self._tilt = _NOTHING

    def model(self, bound: arb) -> Polyline:
        flow, rate, rise = self._at_rest if self._tilt == 0 else self._tangent(self._tilt)
        self._point = flow.mid(), rate, rise
        start, first = self._bend(*self._point)
        flows = [_NOTHING, *[start] * (start > 0), (start + bound).mid()]
        rates = [first, *((rate + rise * (y - flow)).mid() for y in flows[1:])]
        corner = rates[start > 0]
        area = ((flow.mid() - start) * (rate + corner) + start * (corner + first)) / 2
        line = Polyline(flows, rates, self._tilt - area - rate * arb(0, flow.rad()))
        self.line = line.cut(bound) if start > 0 else line
        return self.line

    def _bend(self, flow: arb, rate: arb, rise: arb) -> tuple[arb, arb]:
        """The flow at which the model joins the tangent, and its rate at the flow 0.

        A tangent that misses the true rate at 0 by much is bent, so that the tilt still starts from about 0.
        """
        first, usual = (rate - rise * flow).mid(), self._rate.mid()
        if first < usual / 2:
            balanced = (flow**2 - 2 * (rate * flow - self._tilt) / rise).mid()
            start = max((flow - (rate - usual / 2) / rise).mid(), balanced.sqrt().mid() if balanced > 0 else _NOTHING)
            start = min(start, flow)
            return start, (rate + rise * (start - flow)).mid()
        if (
            first > usual * _WORTH_BENDING
            and (start := ((flow * (rate + first) - 2 * self._tilt) / (first - usual))) > 0
        ):
            return min(start.mid(), flow), usual
        return _NOTHING, first

    def move(self, position: arb, stride: float) -> arb:
        flow, rate, rise = self._point
        self.flow = at(self.line.flows, position)
        change = self.flow - flow
        if self._is_straight or change == 0:
            return self.flow * arb(0, self._rate.rad())
        # Convexity confines the tilt between its chord and its tangent at the origin.
        most = self._tilt * self.flow / flow if change < 0 else 4 * (self._tilt + self._rate)
        guess = self.line.tilt_at(position)
        tilt = min(max(guess.mid(), (self.flow * self._rate).mid()), most.mid())
        self._tilt = tilt if stride == 1 else (self._tilt + stride * (tilt - self._tilt)).mid()
        return (change**2 * (rise + rate / max(flow, self.flow))).mid()

    @cached_property
    def _at_rest(self) -> tuple[arb, arb, arb]:
        rise = _NOTHING if self._is_straight else self._tangent((self._rate / 8).mid())[2]
        return _NOTHING, self._rate.mid(), rise

    def _tangent(self, tilt: arb) -> tuple[arb, arb, arb]:
        """The flow, the rate and the rate's slope. Differences near the origin cancel, so they get more bits."""
        before = ctx.prec
        ctx.prec += 3 * max(int(float((self._rate / tilt).log().mid()) * 1.5), 0)
        try:
            step = tilt * arb((1, -(before // 3)))
            below, flow, above = (-ball(self.times.cumulant(-tilt - k * step)) for k in (-1, 0, 1))
            # Where simultaneous arrivals make the flow level off, its rise drowns in rounding: take its upper bound.
            rate, bend = 2 * step / (above - below).upper(), (2 * flow - above - below) / step**2
        finally:
            ctx.prec = before
        if not (flow.is_finite() and rate > 0):
            raise ArithmeticError("the cumulant function has too few digits here")
        return flow, rate.mid(), (bend * rate**3).mid() if bend > 0 else _NOTHING


class Capped(Curve):
    """The arrivals of a queue: beyond this flow it is cheaper to have built up a backlog."""

    def __init__(self, stream: Curve, cap: arb) -> None:
        self.stream, self.cap, self.mean, self.least = stream.copied(), cap, stream.mean, fmpq(0)
        self._settled: arb | None = None
        """The error at the cap, while everything upstream rests there and need not be visited."""
        self._is_shared = False

    def copied(self) -> "Capped":
        """The twins share what lies upstream, until one of them has to visit it."""
        self._is_shared = True
        return copy(self)

    def _own_stream(self) -> Curve:
        if self._is_shared:
            self.stream, self._is_shared = self.stream.copied(), False
        return self.stream

    def model(self, bound: arb) -> Polyline:
        if self._settled is None or bound < self.cap.mid():
            self.line, self._settled = self._own_stream().model(min(bound, self.cap.mid())), None
        return self.line

    def move(self, position: arb, stride: float) -> arb:
        self.flow = at(self.line.flows, position)
        is_at_cap = self.flow == self.cap.mid()
        if is_at_cap and self._settled is not None:
            return self._settled
        error = self._own_stream().move(position, stride)
        is_exact = error.mid() < self.line.tilts[-1] * arb((1, -ctx.prec))
        self._settled = arb(0, error.abs_upper()) if is_at_cap and is_exact else None
        return error

    def slack(self, rate: arb) -> arb:
        """What the uncertainty of the cap adds to the tilt, where the whole runs at this rate."""
        binds = self.line.flows[-1] == self.cap.mid() and rate > self.line.rates[-1]
        return (rate - self.line.rates[-1]) * arb(0, self.cap.rad()) if binds else _NOTHING


class Departed(Curve):
    def __init__(self, arrivals: Capped, service: Times) -> None:
        self.arrivals, self.server = arrivals, Source(service)
        self.mean, self.least = arrivals.mean, service.least

    def model(self, bound: arb) -> Polyline:
        before, within = self.arrivals.model(bound), self.server.model(bound)
        # Most servers upstream keep up with the whole burst at their usual speed, and add no flow.
        self._keeps_up = before.flows[-1] == bound and before.rates[-1] < within.rates[0]
        if self._keeps_up:
            self.line = Polyline(before.flows, before.rates, before.offset + within.offset)
        else:
            self.line = flows_added([before, within], bound)
        return self.line

    def move(self, position: arb, stride: float) -> arb:
        self.flow = at(self.line.flows, position)
        before, within = (position, _NOTHING) if self._keeps_up else self.line.parts_at(position)
        slack = self.arrivals.slack(at(self.line.rates, position))
        return self.arrivals.move(before, stride) + self.server.move(within, stride) + slack


class Merged(Curve):
    def __init__(self, streams: Sequence[Curve]) -> None:
        self.streams = [stream.copied() for stream in streams]  # Equal streams may come as one object.
        self.mean = 1 / sum(1 / stream.mean for stream in streams)
        is_spaced = all(stream.least > 0 for stream in streams)
        self.least = 1 / sum(1 / stream.least for stream in streams) if is_spaced else fmpq(0)

    def model(self, bound: arb) -> Polyline:
        self.line = rates_added([stream.model(bound) for stream in self.streams])
        return self.line

    def move(self, position: arb, stride: float) -> arb:
        self.flow = at(self.line.flows, position)
        errors = (
            stream.move(part, stride) for stream, part in zip(self.streams, self.line.parts_at(position), strict=True)
        )
        return sum(errors, _NOTHING)


class Thinned(Curve):
    """A flow y of the substream is a flow p y of the whole stream, or log(1 - p + p exp(y)) under random routing."""

    def __init__(self, stream: Curve, fraction: Value, is_random: bool) -> None:
        self.stream, self.fraction, self.is_random = stream, fraction, is_random
        self.mean, self.least = stream.mean / fraction, stream.least if is_random else stream.least / fraction
        self._inner_rate = (1 / ball(stream.mean)).mid()

    def model(self, bound: arb) -> Polyline:
        self.flow = flow = min(self.flow, bound)
        p = ball(self.fraction)
        inner = (p * flow.expm1()).log1p() if self.is_random else p * flow
        slope = (p * (flow - inner).exp() if self.is_random else p).mid()
        start = max((flow - inner / slope).mid(), _NOTHING) if self.is_random else _NOTHING
        whole = self.stream.model((slope * (bound - start)).mid())
        bend = (self._inner_rate * slope * (1 - slope)).mid() if self.is_random else _NOTHING
        if flow > start:
            bend = min(bend, (slope * whole.rates[0] / (2 * (flow - start))).mid())
        flows = [*(min((start + y / slope).mid(), bound) for y in whole.flows[:-1]), bound]
        rates = [(slope * rate + bend * (y - flow)).mid() for rate, y in zip(whole.rates, flows, strict=True)]
        offset = whole.offset + bend * (start - flow) ** 2 / 2 - rates[0] * start
        self.line = Polyline([_NOTHING, *flows], [rates[0], *rates], offset + self._inner_rate * arb(0, inner.rad()))
        return self.line

    def move(self, position: arb, stride: float) -> arb:
        before, self.flow = self.flow, at(self.line.flows, position)
        inner = max((position - 1).mid(), _NOTHING)
        self._inner_rate = at(self.stream.line.rates, inner)
        own = (self._inner_rate * (self.flow - before) ** 2).mid() if self.is_random else _NOTHING
        return self.stream.move(inner, stride) + own + self._inner_rate * self.flow * arb(0, ball(self.fraction).rad())

    def outer_flow(self, inner: Value) -> Value:
        if inner == INF:
            return INF
        return bf.log(1 + (bf.exp(inner) - 1) / self.fraction) if self.is_random else inner / self.fraction
