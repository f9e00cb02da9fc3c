"""Pollaczek's integrals: Cauchy's formula for the Wiener–Hopf factor of 1 - mgf, on a line that misses its zeros.

Their errors are estimated by comparing rules, not proved.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import count

from flint import acb, acb_poly, arb, arb_poly, ctx, fmpq

from symq.errors import EvaluationError
from symq.models.single_server.strips import Strip
from symq.numerics import extrapolation
from symq.numerics.ball_functions import NAN, Value, ball, magnitude, sign_of, widened
from symq.numerics.work import METER

_I = acb(0, 1)
FIRST_STEP = 0.25
_BEND = 0.39
_BITS_PER_TERM = 3
_MOST_HALVINGS = 9
_MOST_STEPS = 4000
_MOST_SAMPLES = 50_000
_FLATNESS = 12
_SETTLED_PRECISION = 150
_WIDER = 1.25
_SLOW = "Pollaczek's integral converges too slowly for these laws"


class Nodes:
    """Points u with their weights."""

    def __init__(self, pairs: list[tuple[acb, acb]]) -> None:
        self.pairs = pairs
        self._split: dict[int, tuple[list[tuple[acb, acb]], acb_poly]] = {}

    def power_sum(self, order: int) -> acb:
        return sum(weight / u**order for u, weight in self.pairs)

    def cauchy_sum(self, theta: Value) -> acb:
        """Of theta weight/(u - theta). The points far beyond theta enter by their power series, which is shared."""
        size = (magnitude(theta) // 2 + 1) * 2
        if size not in self._split:
            self._split[size] = self._near_and_far(arb((1, size)))
        near, far = self._split[size]
        METER.spend(len(near) // 2)
        return theta * (sum(weight / (u - theta) for u, weight in near) + far(theta))

    def _near_and_far(self, bound: arb) -> tuple[list[tuple[acb, acb]], acb_poly]:
        near, coefficients = [], [acb(0)] * (ctx.prec // _BITS_PER_TERM + 3)
        for u, weight in self.pairs:
            gain = magnitude(u / bound) - 1
            if gain < _BITS_PER_TERM:
                near.append((u, weight))
                continue
            for k in range(ctx.prec // gain + 2):
                weight = weight / u
                coefficients[k] += weight
        return near, acb_poly(coefficients)


class SmoothMaximum:
    """The trapezoidal rule on a hyperbola. It bends to the side on which the factor exp(delay u) of the mgf falls."""

    def __init__(self, strip: Strip, delay: Value) -> None:
        self._strip, self._size = strip, abs(strip.centre)
        self._bend = acb(0, _BEND * sign_of(delay))
        self._origin = strip.centre - self._size * (_I * self._bend.sinh()).real
        first = [self._node(0)]
        for j in count(1):
            first.append(self._node(j * FIRST_STEP))
            sizes = [abs(weight) for _, weight in first[-2:]]
            if all(size.contains(0) or size < abs(first[0][1]) * arb((1, -ctx.prec)) for size in sizes):
                break
            if j > _MOST_STEPS or not sizes[-1].is_finite():
                raise EvaluationError(_SLOW)
        self._cut, self._scale_node = 64 * (sum(sizes) / abs(first[0][1])).upper(), first[0]
        self._start(first)

    def spitzer_sum(self, order: Value) -> arb:
        k = int(order)
        total = self._integral(lambda nodes: nodes.power_sum(k)).real
        return math.factorial(k) * total + self._strip.cumulant_shift(k)

    def residue(self) -> arb:
        return self._cauchy(self._strip.end, None).real.exp() / self._strip.slope_at_end()

    def transform(self, theta: Value) -> Value:
        place = self._place(theta)

        def correction(step: arb) -> Value:
            """What the rule takes too much from the pole at theta. It also continues the integral across the line."""
            turn = (2 * _I * arb.pi() * place / step).exp()
            if place.imag > 0 and (place.imag > 0.9 or abs(turn) < arb((1, -ctx.prec))):
                return arb(0, 8 * abs(turn).upper())
            logarithm = self._logarithm(theta)
            if logarithm is None:
                return arb(0, 8 * abs(turn).upper()) if place.imag > 0 else arb("nan")
            return logarithm * turn / (1 - turn)

        if theta == 0:
            return arb(1)
        if ball(theta).real >= self._strip.end:
            return NAN
        value = (self._cauchy(theta, correction) + self._strip.at_zero).exp()
        return value if isinstance(theta, acb) else value.real

    def _cauchy(self, theta: Value, correction: Callable[[arb], Value] | None) -> acb:
        return self._integral(lambda nodes: nodes.cauchy_sum(theta), correction)

    def _integral(self, total: Callable[..., acb], correction: Callable[[arb], Value] | None = None) -> acb:
        """Halving the step squares the error."""
        running, before = acb(0), None
        scale = abs(total(Nodes([self._scale_node]))).upper()
        for level in range(_MOST_HALVINGS):
            step = arb(FIRST_STEP) / 2**level
            if level == len(self._levels):
                nodes = [self._node((2 * j + 1) * step) for j in range(self._steps << (level - 1))]
                self._levels.append(Nodes(self._with_mirrors(nodes)))
            running += total(self._levels[level])
            value = running * step - (correction(step) if correction else 0)
            if not value.is_finite():
                raise ZeroDivisionError
            if before is not None:
                change = abs(value.mid() - before.mid()).upper()
                if change <= scale * arb((1, -(ctx.prec // 2) - 3)) + 4 * value.rad() * (level > 3):
                    return widened(value, 64 * change**2 / scale + self._cut * scale) if scale > 0 else value
            before = value
        raise EvaluationError(_SLOW)

    def _node(self, place: Value) -> tuple[acb, acb]:
        """A point u, and -log(1 - mgf(u)) du/(2πi u) there."""
        u, slope = self._point(place)
        logarithm = self._logarithm(u)
        if logarithm is None:
            raise EvaluationError(_SLOW)
        return u, logarithm * slope / (2 * arb.pi() * u)

    def _start(self, first: list[tuple[acb, acb]]) -> None:
        self._steps, self._levels = len(first) - 1, [Nodes([first[0], *self._with_mirrors(first[1:])])]

    def _point(self, place: Value) -> tuple[acb, Value]:
        """On the contour, with its derivative over i."""
        turned = place + self._bend
        return self._origin + _I * self._size * turned.sinh(), self._size * turned.cosh()

    def _place(self, theta: Value) -> acb:
        return (acb(theta - self._origin) / (_I * self._size)).mid().asinh() - self._bend

    def _logarithm(self, u: Value) -> acb | None:
        return self._strip.logarithm(u)

    @staticmethod
    def _with_mirrors(nodes: list[tuple[acb, acb]]) -> list[tuple[acb, acb]]:
        return [*nodes, *((u.conjugate(), weight.conjugate()) for u, weight in nodes)]


class VerticalLine:
    """Equal steps of `place` start on the scale of the strip, and level off on that of the mgf."""

    def __init__(self, strip: Strip) -> None:
        self.centre = strip.centre
        self._size = self.pace = abs(strip.centre)
        while abs(acb(strip.mgf(acb(self.centre, 2 * self.pace)))) > 0.5:
            self.pace *= 2

    def height(self, place: Value) -> tuple[arb, arb]:
        """With its derivative."""
        inner = self._size / self.pace * arb(place).sinh()
        return self.pace * inner.asinh(), self._size * arb(place).cosh() / (1 + inner**2).sqrt()

    def place(self, height: Value) -> Value:
        return ((height / self.pace).sinh() * self.pace / self._size).asinh()


class OscillatingMaximum:
    """For an mgf that oscillates as it falls, as that of a uniform law does.

    A smooth window cuts the line off. That removes what oscillates, and leaves powers of its width to extrapolate.
    """

    def __init__(self, strip: Strip) -> None:
        self._strip, self._centre, self._line = strip, strip.centre, VerticalLine(strip)
        self._nodes: dict[float, tuple[arb, acb]] = {}

    def spitzer_sum(self, order: Value) -> arb:
        k = int(order)
        return math.factorial(k) * self._integral(lambda u: u ** -(k + 1)) + self._strip.cumulant_shift(k)

    def residue(self) -> arb:
        return self._cauchy(self._strip.end).exp() / self._strip.slope_at_end()

    def transform(self, theta: Value) -> Value:
        if isinstance(theta, acb):
            raise EvaluationError(
                "this wait has moments and an asymptote here, but no exact tail: the transform of a step oscillates, "
                "and its density is not piecewise polynomial"
            )
        if theta == 0:
            return arb(1)
        crossed = self._strip.logarithm(theta) if theta > self._centre else acb(0)
        if crossed is None or not theta < self._strip.end:
            return NAN
        return (self._cauchy(theta) + crossed.real + self._strip.at_zero).exp()

    def _cauchy(self, theta: Value) -> arb:
        return self._integral(lambda u: theta / (u * (u - theta)))

    def _integral(self, kernel: Callable[[acb], acb]) -> arb:
        @cache
        def term(place: float) -> tuple[arb, arb]:
            t, weight = self._node(place)
            return t * t, (weight * kernel(acb(self._centre, t))).real

        tolerance = abs(term(0.0)[1]).upper() * arb((1, 26 - ctx.prec))
        step, width = FIRST_STEP, self._line.pace
        sums: list[arb] = []
        best = arb(0, math.inf)
        while len(self._nodes) < _MOST_SAMPLES or len(sums) < 3:
            fine, coarse = _windowed(term, step, width)
            if not fine.is_finite() or step < FIRST_STEP / 2**_MOST_HALVINGS:
                raise ZeroDivisionError
            if 64 * (fine.mid() - coarse.mid()) ** 2 > tolerance * abs(term(0.0)[1]):
                step /= 2
                continue
            sums.append(fine)
            width *= _WIDER
            if len(sums) > 3:
                value, error = extrapolation.limit(sums, 1 / arb(_WIDER), 1 / arb(_WIDER))
                if error + tolerance < best.rad():
                    best = widened(value, error + tolerance + fine.rad())
                if error < tolerance:
                    return best
        if ctx.prec > _SETTLED_PRECISION:
            raise EvaluationError(_SLOW + "; ask for fewer digits")
        return best

    def _node(self, place: float) -> tuple[arb, acb]:
        if place not in self._nodes:
            t, slope = self._line.height(place)
            logarithm = self._strip.logarithm(acb(self._centre, t))
            if logarithm is None:
                raise EvaluationError(_SLOW)
            self._nodes[place] = t, logarithm * slope / arb.pi()
        return self._nodes[place]


def _windowed(term: Callable[[float], tuple[arb, arb]], step: float, width: arb) -> tuple[arb, arb]:
    """The trapezoidal rule with this step and with its double. The window is flat at 0, and has Gaussian tails."""
    polynomial = arb_poly([fmpq(1, math.factorial(k)) for k in range(_FLATNESS)])
    end, rate = 0.6 * ctx.prec + 2 * _FLATNESS, 1 / width**2
    totals = [term(0.0)[1] / 2, arb(0)]
    for j in count(1):
        square, value = term(j * step)
        reach = square * rate
        if not reach < end:
            break
        METER.spend(2)
        totals[j % 2] += value * polynomial(reach) * (-reach).exp()
    return (totals[0] + totals[1]) * step, totals[0] * 2 * step
