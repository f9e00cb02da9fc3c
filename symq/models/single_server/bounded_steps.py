"""The maximum of a walk with finitely many steps on a lattice, by the roots of a polynomial."""

import math
from itertools import accumulate

from flint import acb, acb_poly, arb, ctx, fmpq, fmpz

from symq.models.single_server.strips import Function
from symq.numerics.ball_functions import Value, ball
from symq.numerics.evaluate import precision
from symq.numerics.work import METER


class BoundedMaximum:
    """The generating function is the product of (1 - r)/(1 - r z), over the reciprocals r of the roots beyond 1."""

    def __init__(self, ratios: list[acb], span: Value) -> None:
        self._ratios, self._span = sorted(ratios, key=lambda ratio: -float(ratio.real)), ball(span)
        self._at_one = math.prod((1 - ratio for ratio in ratios), start=acb(1)).real

    @staticmethod
    def of(mgf: Function, span: Value, falls: int, rises: int) -> "BoundedMaximum | None":
        """Steps lie between -falls and rises spans. None if the roots cannot be told apart."""
        size = falls + rises + 1
        angles = (acb(0, 2 * arb.pi() * fmpq(j, size)) for j in range(size))
        masses = acb.dft([acb(mgf(angle / span)) * (falls * angle).exp() for angle in angles])
        # The running sums divide out the root at 1.
        quotient = list(accumulate(mass.real / size - int(k == falls) for k, mass in enumerate(masses[:-1])))
        roots = _roots(quotient[::-1])
        inside = [root for root in roots or () if abs(root) < 1]
        return BoundedMaximum(inside, span) if len(inside) == rises else None

    def transform(self, theta: Value) -> Value:
        METER.spend(len(self._ratios))
        z = (theta * self._span).exp()
        value = self._at_one / math.prod(1 - ratio * z for ratio in self._ratios)
        return value if isinstance(theta, acb) else value.real

    def residue(self) -> arb:
        first, *others = self._ratios
        return (self._at_one / math.prod((1 - ratio / first for ratio in others), start=acb(1))).real / self._span

    def spitzer_sum(self, order: Value) -> arb:
        """The cumulants are those of geometric laws, whose factorial cumulants are powers of the odds."""
        if not (k := int(order)):
            return -self._at_one.log()
        in_odds = acb_poly([0, *(fmpz.stirling_s2(k, j) * math.factorial(j - 1) for j in range(1, k + 1))])
        return sum(in_odds(ratio / (1 - ratio)) for ratio in self._ratios).real * self._span**k


def _roots(coefficients: list[arb]) -> list[acb] | None:
    """Those of the midpoints, each widened by the degree times Newton's step, which bounds the distance to a root."""
    bits, degree = ctx.prec, len(coefficients) - 1
    with precision(2 * bits + degree):
        exact, found = acb_poly([c.mid() for c in coefficients]), []
        try:
            rough = exact.roots(tol=arb((1, -bits)), maxprec=4 * ctx.prec)
        except ValueError:
            return None
        slope, radii = exact.derivative(), acb_poly([c.rad() for c in coefficients])
        for root in map(acb.mid, rough):
            radius = arb(0, (degree * (abs(exact(root)) + abs(radii(abs(root)))) / abs(slope(root))).abs_upper())
            found.append(root + acb(radius, radius))
    return found
