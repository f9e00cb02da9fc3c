"""Where Pollaczek's contour crosses the real axis, and the logarithm that it integrates."""

from collections.abc import Callable

from flint import acb, arb, ctx

from symq.numerics.ball_functions import Value, ball, is_infinite, widened

Function = Callable[[Value], Value]

_OFF_CENTRE = 0.4871
"""So that no round number lies on the contour."""
_LARGEST_PHASE = 2.5


class Strip:
    """Between 0 and the decay rate, where the mgf of a step is below 1 in size. The transform ends at `end`."""

    def __init__(self, mgf: Function, decay: Value) -> None:
        self.mgf, self.end = mgf, ball(decay)
        self.centre = (self.end * _OFF_CENTRE).mid()
        self.at_zero = arb(0)
        """What the integral lacks of the logarithm of the transform."""

    def logarithm(self, u: Value) -> acb | None:
        """-log(1 - mgf(u)); None where the principal branch may be the wrong one."""
        value = self._value(u)
        return None if abs(value) >= 1 else -(-value).log1p()

    def cumulant_shift(self, order: int) -> arb:
        return arb(0)

    def _value(self, u: Value) -> acb:
        """Special functions lose digits off the real axis; then the centre is taken at a higher precision."""
        value, bits = acb(self.mgf(u)), ctx.prec
        for factor in (2, 4):
            if value.is_finite() and (value.rel_accuracy_bits() > bits - 12 or value.rad() < arb((1, -2 * bits))):
                break
            with ctx.workprec(factor * bits):
                value = acb(self.mgf(ball(u).mid()))
            value = widened(value, abs(value).upper() * arb((1, 4 - bits)))
        return value

    def slope_at_end(self) -> arb:
        """By a complex step, in which nothing cancels."""
        step = (self.end * arb((1, -(ctx.prec // 2)))).mid()
        with ctx.workprec(2 * ctx.prec):
            slope = acb(self.mgf(acb(self.end.mid(), step))).imag / step
        return slope * (1 + arb(0, 16 * self.end.rad() / self.end.mid() + arb((1, 8 - ctx.prec))))


class LeftStrip(Strip):
    """For heavy rises, whose mgf ends at 0: a little to the left, with the zero at 0 moved further left still.

    The integrals at 0 then give the cumulants of the factor H in E exp(u W) = drift u H(u)/(1 - mgf(u)).
    """

    def __init__(self, mgf: Function, drift: Value, mean_fall: Value, reach: Value) -> None:
        width = 1 / (2 * ball(mean_fall))
        self.mgf, self.end = mgf, arb(0)
        self.centre = -(_OFF_CENTRE * (width if is_infinite(reach) else width.min(ball(reach)))).mid()
        self._zero = 2 * self.centre
        self.at_zero = (-self._zero * drift).log()

    def logarithm(self, u: Value) -> acb | None:
        value = self._value(u)
        logarithm = (-value - (1 - value) * self._zero / u).log1p()
        return None if abs(logarithm.imag) > _LARGEST_PHASE else -logarithm

    def cumulant_shift(self, order: int) -> arb:
        return arb.fac_ui(order - 1) / self._zero**order if order else -self.at_zero
