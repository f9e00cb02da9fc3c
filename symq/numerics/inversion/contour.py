"""Where to put the line of integration, and how densely to sample it.

The trapezoidal rule with step 2π/T on the line Re θ = c gives the sum over k of exp(ckT) P(X > x + kT). Chernoff's
bound, at points on either side of c, limits the terms with k != 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

from flint import arb

from symq.errors import EvaluationError
from symq.numerics.ball_functions import Value, ball, is_infinite

_NO_SADDLE = "the transform has no saddle point at this level, which may lie beyond the largest possible value"
_MOST_STEPS = 400
_HUGE = arb(10) ** 400


@dataclass(frozen=True)
class Contour:
    abscissa: arb
    period: arb
    width: arb
    """A step in θ over which the exponent is nearly a parabola."""


class Profile:
    """The Chernoff exponent log M(θ) − θx on (0, edge), sampled around the saddle point of M(θ) exp(−θx)/θ."""

    def __init__(self, exponent: Callable[[arb], Value], edge: Value, start: arb) -> None:
        self._exponent, self._edge = exponent, None if is_infinite(edge) else ball(edge).lower()
        self._points: list[tuple[arb, arb]] = []
        first = start if self._edge is None else min(start, (self._edge * 0.381966).mid())
        self._saddle, self._width = self._narrow(*self._bracket(first))
        self.height = self._at(self._saddle)
        """The logarithm of Chernoff's bound at the saddle point."""

    def contour(self, log_error: arb) -> Contour:
        """The cheapest line on which the terms with k != 0 sum to less than exp(log_error)."""
        target = min(log_error, self.height - 4) - 2
        for side in (-1, 1):
            self._explore(side, self.height - target)
        points = [(arb(0), arb(0)), *self._points]
        options = []
        for c, height in self._points:
            left = [((other - target) / (c - x)).mid() for x, other in points if x < c]
            right = [((other - target) / (x - c)).mid() for x, other in points if x > c]
            if right and target < height < self.height + (self.height - target) / 2:
                nearest = min((x - c).mid() for x, _ in points if x > c)
                period = max(min(left), min(right), (1 / c).mid(), (1 / (max(x for x, _ in points) - c)).mid())
                width = min(self._width, (c / 2).mid(), nearest if self._edge is not None else self._width)
                options.append(((period * (height - target)).mid(), Contour(c, period, width)))
        if not options:
            raise EvaluationError(_NO_SADDLE)
        return min(options, key=lambda option: option[0])[1]

    def _at(self, theta: arb) -> arb:
        for known, value in self._points:
            if known == theta:
                return value
        value = ball(self._exponent(theta))
        if not (value.is_finite() and value.rad() < 1 + abs(value.mid()) / 1024):
            return _HUGE.mid()
        self._points.append((theta, value.upper()))
        return value.upper()

    def _cost(self, theta: arb) -> arb:
        return (self._at(theta) - theta.log()).mid()

    def _further(self, theta: arb) -> arb:
        doubled = (theta * 2.1).mid()
        return doubled if self._edge is None else min(doubled, ((theta + self._edge) / 2).mid())

    def _bracket(self, middle: arb) -> tuple[arb, arb, arb]:
        low, high = (middle / 2.1).mid(), self._further(middle)
        for _ in range(_MOST_STEPS):
            if self._cost(low) < self._cost(middle) or self._at(middle) >= _HUGE.mid():
                low, middle, high = (low / 2.1).mid(), low, middle
            elif self._cost(high) < self._cost(middle) - 0.01:
                low, middle, high = middle, high, self._further(high)
            else:
                return low, middle, high
        raise EvaluationError(_NO_SADDLE)

    def _narrow(self, low: arb, middle: arb, high: arb) -> tuple[arb, arb]:
        """Golden sections, until the integrand is about level across the bracket."""
        for _ in range(_MOST_STEPS):
            if max(self._cost(low), self._cost(high)) < self._cost(middle) + 1:
                break
            far = high if high - middle > middle - low else low
            trial = (middle + (far - middle) * 0.381966).mid()
            if self._cost(trial) < self._cost(middle):
                low, middle, high = (middle, trial, high) if far is high else (low, trial, middle)
            else:
                low, high = (low, trial) if far is high else (trial, high)
        return middle, ((high - low) / 2).mid()

    def _explore(self, side: int, depth: arb) -> None:
        """Sample outwards, until the exponent has risen by more than the accuracy that is asked for."""
        theta, stride, end = self._saddle, self._width, self._edge if side > 0 else arb(0)
        for _ in range(24 if side > 0 else 8):
            is_near_end = end is not None and not abs(end - theta) > 2 * stride
            theta = ((theta + end) / 2 if is_near_end else theta + side * stride).mid()
            stride *= 1.5
            if self._at(theta) > self.height + 2 * depth or (end is not None and abs(end - theta) < self._width / 64):
                return
