"""inf over t of sup over θ of θ(b + c t) - K(θ, t), in ball arithmetic, from values of K alone.

The supremum is of a concave function. The infimum may have several local minima, one for each time scale of the source,
so a geometric grid of times comes first. Derivatives are differences, and the radii are estimates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import arb, ctx, fmpq

from symq.errors import EvaluationError
from symq.numerics.ball_functions import INF, NAN, Value, ball, is_infinite
from symq.numerics.evaluate import precision

_RATIO = math.sqrt(2)
_FARTHEST = 24
"""The scan goes at most so many points beyond the best one."""
_HOPELESS = 3
"""A time is given up once its rate is this multiple of the best."""
_RIVAL = 1.1
_ROUGH = arb(0.01)
_SCAN_BITS = 88
_MOST_STEPS = 200
_NEIGHBOURS = 12
_FAILED = "the search for the critical time does not converge at these numbers"


class Peak(NamedTuple):
    """The objective near its maximum in θ at one time. Without a `bend`, the tilt is infinite or was given up."""

    time: Value
    tilt: arb
    value: arb
    slope: arb | None = None
    bend: arb | None = None

    @property
    def height(self) -> arb:
        """The maximum itself, to the second order."""
        if self.slope is None or self.bend is None:
            return self.value.mid()
        return (self.value + self.slope**2 / (2 * self.bend)).mid()


class Search:
    """`cumulant(t)` is K as a function of θ, which is finite up to `edge`. The methods give [rate, time, tilt]."""

    def __init__(self, cumulant: Callable[[Value], Callable[[Value], Value]], b: Value, c: Value, edge: Value) -> None:
        self._cumulant, self._b, self._c = cumulant, b, c
        self._edge = None if is_infinite(edge) else ball(edge).lower()

    def over_all_times(self, time: Value, tilt: Value) -> list[Value]:
        grid = self._scan(lambda k: (ball(time) * _RATIO**k).mid(), ball(tilt).mid())
        with precision(3 * ctx.prec // 2):
            return _least([self._polished(peak) for peak in _dips(grid)])

    def over_whole_times(self, time: Value, tilt: Value) -> list[Value]:
        first = math.ceil(float(time))
        grid = self._scan(lambda k: fmpq(round(first * _RATIO**k)), ball(tilt).mid())
        found = [self._among_whole(peak) for peak in _dips(grid)]
        return _least([self.at_one_time(peak.time, peak.tilt) for peak in found])

    def at_one_time(self, time: Value, tilt: Value) -> list[Value]:
        with precision(3 * ctx.prec // 2):
            peak = self._peak(time, ball(tilt).mid(), arb(0))
            if peak.slope is None or peak.bend is None:
                return [peak.value, time, INF]
            step = peak.slope / peak.bend
            tilt = peak.tilt + arb(0, (2 * abs(step) + self._spacing(peak) ** 2 * 64 * peak.tilt).upper())
            return [peak.value + arb(0, abs(step * peak.slope).upper()), time, tilt]

    def _scan(self, time_at: Callable[[int], Value], tilt: arb) -> list[Peak]:
        """Upwards until Hölder's inequality rules out the multiples of a time, and downwards until it is hopeless."""
        with precision(min(ctx.prec, _SCAN_BITS)):
            best = self._peak(time_at(0), tilt, _ROUGH)
            grid, best_at = {0: best}, 0
            for side in (1, -1):
                last = grid[0]
                for k in range(side, side * 20 * _FARTHEST, side):
                    time = time_at(k)
                    if time == 0 or side * (k - best_at) > _FARTHEST:
                        break
                    if time == last.time:
                        continue
                    start = last.tilt * min(ball(last.time) / time, arb(1))
                    last = grid[k] = self._peak(time, start.mid(), _ROUGH, _HOPELESS * best.value)
                    if last.height < best.height:
                        best, best_at = last, k
                    if last.value > _HOPELESS * best.value or (
                        side > 0 and last.value - last.tilt * self._b > best.value
                    ):
                        break
        return [grid[k] for k in sorted(grid)]

    def _among_whole(self, best: Peak) -> Peak:
        """Ever finer grids around the best time, the last of which has every whole number."""
        tried = {int(best.time)}
        reach = max(math.ceil(float(best.time) * (_RATIO - 1)), _NEIGHBOURS)
        while True:
            centre, stride = int(best.time), math.ceil(reach / _NEIGHBOURS)
            for time in range(centre - _NEIGHBOURS * stride, centre + _NEIGHBOURS * stride + 1, stride):
                if time > 0 and time not in tried:
                    tried.add(time)
                    peak = self._peak(fmpq(time), best.tilt, arb(2) ** -16, best.height)
                    best = peak if peak.height < best.height else best
            if stride == 1:
                return best
            reach = stride

    def _polished(self, peak: Peak) -> list[Value]:
        """Newton's method on both variables, inside the neighbours of the grid while its steps are long."""
        t, tilt = ball(peak.time), peak.tilt
        low, high, ceiling = t / _RATIO, t * _RATIO, _HOPELESS * peak.value
        for _ in range(_MOST_STEPS):
            last, peak = peak, self._peak(t, tilt, _ROUGH, ceiling)
            if peak.slope is None or peak.bend is None:
                low, high = (t, high) if t < last.time else (low, t)
                peak, t, tilt = last, ((low + high) / 2).mid(), last.tilt
                continue
            unit = self._spacing(peak)
            h, k = (unit * self._room(peak.tilt)).mid(), (unit * t).mid()
            later, earlier = ([self._objective(t + j * k)(peak.tilt + i * h) for i in (-1, 1)] for j in (1, -1))
            slope = (sum(later) - sum(earlier)) / (4 * k)
            mixed = (later[1] - later[0] - earlier[1] + earlier[0]) / (4 * h * k)
            curve = ((sum(later) + sum(earlier)) / 2 - 2 * peak.value + peak.bend * h**2) / k**2
            slope, curve = slope + mixed * peak.slope / peak.bend, curve + mixed**2 / peak.bend
            step = -slope / curve if curve > 0 else None
            if step is None or not abs(step.mid()) < _ROUGH * t:
                low, high = (low, t) if slope.mid() > 0 else (t, high)
                is_inside = step is not None and low < t + step < high
                t, tilt = (t + step if is_inside else (low + high) / 2).mid(), peak.tilt
                if high - low < t / 2**20:
                    break
                continue
            move = (peak.slope + mixed * step) / peak.bend
            noise = [4 * step.rad() + 64 * unit**2 * t, 4 * move.rad() + 64 * unit**2 * peak.tilt]
            t, tilt = (t + step).mid(), (peak.tilt + move).mid()
            if abs(step.mid()) < noise[0] and abs(move.mid()) < noise[1]:
                rest = abs(peak.slope * move) + abs(slope * step)
                return [x + arb(0, r.upper()) for x, r in zip((peak.value, t, tilt), (rest, *noise), strict=True)]
        if ctx.prec > 4 * _SCAN_BITS:
            raise EvaluationError(_FAILED)
        return [NAN] * 3

    def _peak(self, time: Value, tilt: arb, tolerance: arb, ceiling: arb | None = None) -> Peak:
        """Newton's method inside a bracket. Any value is a lower bound, so one above the ceiling ends it."""
        f, low, high, earlier = self._objective(time), arb(0), self._edge, None
        tilt = tilt if high is None or tilt < high else (high / 2).mid()
        for _ in range(_MOST_STEPS + ctx.prec):
            peak = Peak(time, tilt, f(tilt))
            if ceiling is not None and peak.value > ceiling:
                return peak
            if not peak.value.is_finite():
                high, tilt = tilt, ((low + tilt) / 2).mid()
                if high - low < high / 2**30 or high * self._b < arb(2) ** -60:
                    break
                continue
            unit = self._spacing(peak)
            h = (unit * self._room(tilt)).mid()
            above, below = f(tilt + h), f(tilt - h)
            slope, bend = (above - below) / (2 * h), (2 * peak.value - above - below) / h**2
            step = slope / bend if bend > 0 else None
            if step is not None and abs(step.mid()) <= 4 * step.rad() + (tolerance + unit**2) * self._room(tilt):
                return Peak(time, tilt, peak.value, slope, bend)
            if step is None and slope.contains(0):  # The window must be filled to the brim.
                further = f(2 * tilt)
                return Peak(time, tilt, further.union(peak.value))
            low, high = (tilt, high) if slope.mid() > 0 else (low, tilt)
            trial = 2 * tilt if step is None or step > tilt else tilt + step
            is_slow = step is None or (earlier is not None and not abs(step) < earlier / 2)
            if high is not None and (is_slow or not low < trial < high):
                trial = (low + high) / 2
            earlier, tilt = abs(trial - tilt), trial.mid()
        raise EvaluationError(_FAILED)

    def _objective(self, time: Value) -> Callable[[arb], arb]:
        cumulant, level = self._cumulant(time), self._b + self._c * time
        return lambda theta: theta * level - ball(cumulant(theta))

    def _room(self, tilt: arb) -> arb:
        return tilt if self._edge is None else min(tilt, (self._edge - tilt).mid())

    def _spacing(self, peak: Peak) -> arb:
        """The relative step of a difference, which balances its truncation against the noise of the values."""
        scale = abs(peak.tilt * (self._b + abs(self._c) * peak.time)).mid()
        return (max((peak.value.rad() / scale).mid(), arb((1, -ctx.prec))).root(3) / 4).mid()


def _dips(grid: list[Peak]) -> list[Peak]:
    """The local minima that may be the least."""
    values = [peak.height for peak in grid]
    least = min(values)
    return [
        peak
        for k, peak in enumerate(grid)
        if values[k] == min(values[max(k - 1, 0) : k + 2]) and values[k] <= _RIVAL * least
    ]


def _least(found: list[list[Value]]) -> list[Value]:
    return [NAN] * 3 if any(entry[0] is NAN for entry in found) else min(found, key=lambda entry: entry[0].mid())
