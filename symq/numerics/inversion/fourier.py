"""The integral of f(s) exp(ius) at many frequencies, at a cost that does not grow with the frequency.

f is replaced by polynomials on panels, and those are integrated exactly (Filon's idea).
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import accumulate

from flint import acb, acb_poly, arb, arb_mat, arb_poly, ctx

from symq.errors import EvaluationError
from symq.numerics.ball_functions import Value, ball, is_infinite
from symq.numerics.evaluate import precision
from symq.numerics.work import METER

_MOST_PANELS = 1500
_SLOW = 8
"""The phase, in radians, below which a panel is summed by its moments and not by parts."""


@lru_cache(maxsize=8)
def chebyshev(count: int, bits: int) -> tuple[list[arb], arb_mat, arb_mat]:
    """Nodes in (0, 1), and the matrices from values there to Chebyshev coefficients and to powers of the variable."""
    with precision(bits + 4 * count):
        angles = [arb(2 * j + 1) / (2 * count) for j in range(count)]
        series = arb_mat([[(k * angle).cos_pi() * (2 if k else 1) / count for angle in angles] for k in range(count)])
        basis = [arb_poly([1]), arb_poly([1, -2])]
        while len(basis) < count:
            basis.append(2 * basis[1] * basis[-1] - basis[-2])
        powers = arb_mat([[polynomial[k] for polynomial in basis] for k in range(count)]) * series
        return [(1 - angle.cos_pi()) / 2 for angle in angles], series, powers


class _Panel:
    def __init__(self, function: Callable[[arb], Value], start: arb, width: arb) -> None:
        self.start, self.width, self._count = start, width, max(ctx.prec // 4, 16)
        self._bits = ctx.prec + 8 * self._count
        nodes, series, self._to_powers = chebyshev(self._count, ctx.prec)
        values = [ball(function(start + width * node)) for node in nodes]
        if not all(value.is_finite() for value in values):
            raise EvaluationError("an integrand of the transform has no value at these numbers")
        self._values = arb_mat([[value.mid()] for value in values])
        sizes = [entry.abs_upper() for entry in (series * self._values).entries()]
        self.mass = (max(sizes) * width).mid()
        self.error = (max(sizes[-3:]) * width).mid()
        self.noise = (max(value.rad() for value in values) * width).mid()

    @cached_property
    def _polynomial(self) -> arb_poly:
        with precision(self._bits):
            return arb_poly([entry.mid() for entry in (self._to_powers * self._values).entries()])

    @cached_property
    def moments(self) -> acb_poly:
        """The integral over the panel from its own start, as a power series in iu."""
        terms = ctx.prec // 2 + 4 * _SLOW
        with precision(self._bits):
            moments = _hilbert(terms, self._count, self._bits) * arb_mat(
                [[self._polynomial[k]] for k in range(self._count)]
            )
            return acb_poly([m * self.width ** (k + 1) for k, m in enumerate(moments.entries())])

    @cached_property
    def _ends(self) -> list[acb_poly]:
        """The primitive's factor at either end, as a polynomial in 1/(iu)."""
        with precision(self._bits):
            shifted = (self._polynomial, self._polynomial(arb_poly([1, 1])))
            scales = [math.factorial(k) * (-1 / self.width) ** k for k in range(self._count)]
            return [acb_poly([0, *(p[k] * scale for k, scale in enumerate(scales))]) for p in shifted]

    def __call__(self, point: acb, inverse: acb) -> acb:
        if abs(point) * self.width < _SLOW:
            return (point * self.start).exp() * self.moments(point)
        first, last = self._ends
        return (point * self.start).exp() * ((point * self.width).exp() * last(inverse) - first(inverse))


@lru_cache(maxsize=8)
def _hilbert(rows: int, columns: int, bits: int) -> arb_mat:
    return arb_mat([[arb(1) / ((j + k + 1) * math.factorial(k)) for j in range(columns)] for k in range(rows)])


class FourierIntegral:
    """Of a function that is smooth inside (low, high), and falls exponentially if high is infinite."""

    def __init__(self, function: Callable[[arb], Value], low: Value, high: Value) -> None:
        self._low, self._bits = ball(low), ctx.prec + 64
        self._panels = _panels(lambda s: function(self._low + s), high if is_infinite(high) else ball(high) - low)
        self._error = sum((panel.error + panel.noise for panel in self._panels), arb(0))
        terms = ctx.prec // 2 + 4 * _SLOW
        with precision(self._bits):
            moved = (
                (p.moments * acb_poly([p.start**k / math.factorial(k) for k in range(terms)])).truncate(terms)
                for p in self._panels
            )
            self._heads = [acb_poly([]), *accumulate(moved)]
        self._reaches = [float(panel.start + panel.width) for panel in self._panels]

    def __call__(self, frequency: arb) -> acb:
        point, size = acb(0, frequency.mid()), abs(float(frequency))
        slow = sum(size * reach < _SLOW for reach in self._reaches)
        METER.spend(3 * (len(self._panels) - slow))
        with precision(self._bits):
            inverse = 1 / point
            total = self._heads[slow](point) + sum(panel(point, inverse) for panel in self._panels[slow:])
        return (total + acb(arb(0, self._error), arb(0, self._error))) * (point * self._low).exp()


def _panels(function: Callable[[arb], Value], length: Value) -> list[_Panel]:
    """Panels that cover (0, length), without those that carry nothing."""
    tolerance = arb((1, 56 - ctx.prec))
    if not is_infinite(length) and not length > 0:
        return []
    edge = arb(1) if is_infinite(length) else (length / 2 ** max(int(float(length.log()) * 1.5), 1)).mid()
    panels = [_Panel(function, arb(0), edge)]
    while len(panels) < _MOST_PANELS:
        mass = sum(panel.mass for panel in panels)
        if edge is not None:
            is_last = not is_infinite(length) and not 2.5 * edge < length
            panels.append(_Panel(function, edge, length - edge if is_last else edge))
            is_spent = is_infinite(length) and panels[-1].mass < tolerance * mass / 16
            edge = None if is_last or is_spent else 2 * edge
            continue
        rough = [panel for panel in panels if panel.error > max((tolerance * mass).mid(), 8 * panel.noise)]
        if not rough:
            return sorted((p for p in panels if p.mass > tolerance * mass / 1024), key=lambda panel: panel.start.mid())
        panels = [panel for panel in panels if panel not in rough]
        panels += [_Panel(function, p.start + k * p.width / 2, p.width / 2) for p in rough for k in (0, 1)]
    raise EvaluationError("an integrand of the transform is too rough to be inverted")
