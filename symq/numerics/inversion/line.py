"""Samples of a transform along a vertical line, without those that are known to be negligible."""

from collections.abc import Callable
from typing import Protocol

from flint import acb, arb

from symq.numerics.ball_functions import Value, ball
from symq.numerics.inversion.contour import Contour


class Transform(Protocol):
    """E exp(θX), over all outcomes or over those in the atoms of X."""

    def __call__(self, theta: arb) -> Value: ...

    def on_line(self, abscissa: arb) -> Callable[[acb], Value]:
        """The same function, for points with this real part."""


class Line:
    """M(θ) exp(−θx) at θ = c + iu, where M is the transform of a sum of `copies` independent, equal terms."""

    def __init__(self, transform: Transform, side: int, level: Value, contour: Contour, copies: Value) -> None:
        self._function, self._side = transform.on_line(side * contour.abscissa), side
        self._level, self._copies, self.abscissa = level, ball(copies), contour.abscissa
        step = (contour.width / 8).mid()
        below, middle, above = (ball(transform(side * (self.abscissa + k * step))).log() for k in (-1, 0, 1))
        self.log_height = (middle - self.abscissa * level).mid()
        self.deviation = (abs(below - 2 * middle + above).upper().sqrt() * 1.1 / step).mid()
        """The standard deviation of the tilted law, rounded up."""

    def __call__(self, frequency: arb) -> acb:
        theta = acb(self.abscissa, frequency)
        return self._function(self._side * theta) * (-theta * self._level).exp()

    def quiet_for(self, value: acb, log_negligible: arb) -> arb:
        """How far beyond a point with this value the function stays negligible.

        For a characteristic function φ, the root of 1 − |φ|² changes no faster than the standard deviation.
        """
        size = value.abs_upper()
        log_size = size.log() if size > 0 else self.log_height - 50 * self._copies
        if not log_size < log_negligible < self.log_height or not self.deviation > 0:
            return arb(0)
        here, limit = (self._distance(self.log_height - log) for log in (log_size, log_negligible))
        return ((here - limit) / self.deviation).mid()

    def _distance(self, drop: arb) -> arb:
        return (-self._copies * (-2 * drop / self._copies).expm1()).sqrt()
