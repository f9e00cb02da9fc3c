"""Pollaczek's integrals: Cauchy's formula for the Wiener–Hopf factor of 1 - mgf, on a line between its real zeros.

Their errors are estimated by comparing rules, not proved.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import count

from flint import acb, arb, arb_poly, ctx, fmpq

from symq.errors import EvaluationError
from symq.numerics import extrapolation
from symq.numerics.ball_functions import NAN, Value, ball, sign_of, widened

Function = Callable[[Value], Value]

_I = acb(0, 1)
FIRST_STEP = 0.25
_MOST_HALVINGS = 9
_MOST_STEPS = 4000
_MOST_SAMPLES = 50_000
_FLATNESS = 12
_SETTLED_PRECISION = 150
_WIDER = 1.25
_SLOW = "Pollaczek's integral converges too slowly for these laws"


def _slope(mgf: Function, point: arb) -> arb:
    """By a complex step, in which nothing cancels."""
    step = (point * arb((1, -(ctx.prec // 2)))).mid()
    with ctx.workprec(2 * ctx.prec):
        slope = acb(mgf(acb(point.mid(), step))).imag / step
    return slope * (1 + arb(0, 16 * point.rad() / point.mid() + arb((1, 8 - ctx.prec))))


class SmoothMaximum:
    """The trapezoidal rule on a hyperbola. It bends to the side on which the factor exp(delay u) of the mgf falls."""

    def __init__(self, mgf: Function, decay: Value, delay: Value) -> None:
        self._mgf, self._decay = mgf, ball(decay)
        self._centre = (self._decay * 0.4871).mid()
        self._bend = acb(0, 0.39 * sign_of(delay))
        self._origin = self._centre - self._centre * (_I * self._bend.sinh()).real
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
        return math.factorial(k) * self._integral(lambda nodes: sum(weight / u**k for u, weight in nodes)).real

    def residue(self) -> arb:
        return self._cauchy(self._decay, None).real.exp() / _slope(self._mgf, self._decay)

    def transform(self, theta: Value) -> Value:
        place = self._place(theta)

        def correction(step: arb) -> Value:
            """What the rule takes too much from the pole at theta. It also continues the integral across the line."""
            turn = (2 * _I * arb.pi() * place / step).exp()
            if place.imag > 0 and (place.imag > 0.9 or abs(turn) < arb((1, -ctx.prec))):
                return arb(0, 8 * abs(turn).upper())
            value = acb(self._mgf(theta))
            if place.imag > 0 and not abs(value) < 1:
                return arb(0, 8 * abs(turn).upper())
            return self._logarithm(value) * turn / (1 - turn)

        if ball(theta).real >= self._decay:
            return NAN
        value = self._cauchy(theta, correction).exp()
        return value if isinstance(theta, acb) else value.real

    def _cauchy(self, theta: Value, correction: Callable[[arb], Value] | None) -> acb:
        return self._integral(lambda nodes: theta * sum(weight / (u - theta) for u, weight in nodes), correction)

    def _integral(self, total: Callable[..., acb], correction: Callable[[arb], Value] | None = None) -> acb:
        """Halving the step squares the error."""
        running, before = acb(0), None
        scale = abs(total([self._scale_node])).upper()
        for level in range(_MOST_HALVINGS):
            step = arb(FIRST_STEP) / 2**level
            if level == len(self._levels):
                nodes = [self._node((2 * j + 1) * step) for j in range(self._steps << (level - 1))]
                self._levels.append(self._with_mirrors(nodes))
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
        value = acb(self._mgf(u))
        if abs(value) >= 1:
            raise EvaluationError(_SLOW)
        return u, self._logarithm(value) * slope / (2 * arb.pi() * u)

    def _start(self, first: list[tuple[acb, acb]]) -> None:
        self._steps, self._levels = len(first) - 1, [[first[0], *self._with_mirrors(first[1:])]]

    def _point(self, place: Value) -> tuple[acb, Value]:
        """On the contour, with its derivative over i."""
        turned = place + self._bend
        return self._origin + _I * self._centre * turned.sinh(), self._centre * turned.cosh()

    def _place(self, theta: Value) -> acb:
        return (acb(theta - self._origin) / (_I * self._centre)).mid().asinh() - self._bend

    def _logarithm(self, value: acb) -> acb:
        return -(-value).log1p()

    @staticmethod
    def _with_mirrors(nodes: list[tuple[acb, acb]]) -> list[tuple[acb, acb]]:
        return [*nodes, *((u.conjugate(), weight.conjugate()) for u, weight in nodes)]


class VerticalLine:
    """Between 0 and the decay rate. Equal steps of `place` start on that scale, and level off on the mgf's."""

    def __init__(self, mgf: Function, decay: arb) -> None:
        self.centre = self.pace = (decay * 0.4871).mid()
        while abs(acb(mgf(acb(self.centre, 2 * self.pace)))) > 0.5:
            self.pace *= 2

    def height(self, place: Value) -> tuple[arb, arb]:
        """With its derivative."""
        inner = self.centre / self.pace * arb(place).sinh()
        return self.pace * inner.asinh(), self.centre * arb(place).cosh() / (1 + inner**2).sqrt()

    def place(self, height: Value) -> Value:
        return ((height / self.pace).sinh() * self.pace / self.centre).asinh()


class OscillatingMaximum:
    """For an mgf that oscillates as it falls, as that of a uniform law does.

    A smooth window cuts the line off. That removes what oscillates, and leaves powers of its width to extrapolate.
    """

    def __init__(self, mgf: Function, decay: Value) -> None:
        self._mgf, self._decay = mgf, ball(decay)
        self._line = VerticalLine(mgf, self._decay)
        self._centre = self._line.centre
        self._nodes: dict[float, tuple[arb, acb]] = {}

    def spitzer_sum(self, order: Value) -> arb:
        return math.factorial(int(order)) * self._integral(lambda u: u ** -int(order + 1))

    def residue(self) -> arb:
        return self._cauchy(self._decay).exp() / _slope(self._mgf, self._decay)

    def transform(self, theta: Value) -> Value:
        if isinstance(theta, acb):
            raise EvaluationError(
                "this wait has moments and an asymptote here, but no exact tail: the transform of a step oscillates, "
                "and its density is not piecewise polynomial"
            )
        if not theta < self._decay:
            return NAN
        return self._cauchy(theta).exp() / (1 - self._mgf(theta) if theta > self._centre else 1)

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
            self._nodes[place] = t, -(-acb(self._mgf(acb(self._centre, t)))).log1p() * slope / arb.pi()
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
        totals[j % 2] += value * polynomial(reach) * (-reach).exp()
    return (totals[0] + totals[1]) * step, totals[0] * 2 * step
