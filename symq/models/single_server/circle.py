"""The Wiener–Hopf factorisation on a lattice: the Fourier series of a logarithm on a circle, cut in two.

The error of the series is estimated from its last terms, not proved.
"""

import math
from collections.abc import Iterator
from functools import cached_property

from flint import acb, acb_mat, arb, arb_poly, ctx, fmpq

from symq.errors import EvaluationError
from symq.models.single_server.strips import Function
from symq.numerics.ball_functions import Value, ball
from symq.numerics.work import METER

_FEWEST_POINTS, _MOST_POINTS = 64, 2**16
_NEAREST = 14
_PRODUCTS_PER_OPERATION = 32
_TOO_NEAR = "the roots lie too near to each other for this lattice to be factorised; a coarser one would do"


def _logarithms(function: Function, radius: arb) -> Iterator[tuple[list[acb], int]]:
    """On ever finer grids that miss the real axis: the continuous logarithm on the upper half, and its winding."""
    size = _FEWEST_POINTS
    while size <= _MOST_POINTS:
        points = (acb(fmpq(2 * j + 1, size)).exp_pi_i() for j in range(size // 2))
        values = [acb(function(radius * point)) for point in points]
        values = [-value for value in values] if values[0].real < 0 else values
        if not all(value.is_finite() and not value.contains(0) for value in values):
            raise ZeroDivisionError
        turns = [(after / before).arg() for before, after in zip([1, *values], values, strict=False)]
        phases = [turns[0]]
        for turn in turns[1:]:
            phases.append(phases[-1] + turn)
        winding = float(phases[-1] / arb.pi())
        if all(abs(turn) < 1 for turn in turns) and abs(winding - round(winding)) < 0.25:
            yield [acb(abs(value).log(), phase) for value, phase in zip(values, phases, strict=True)], round(winding)
        size *= 2
    raise EvaluationError(_TOO_NEAR)


def _fourier(function: Function, radius: arb, side: int) -> list[arb]:
    """The coefficients of (z/radius)**(side n) in the logarithm of a function that does not wind."""
    for logarithms, winding in _logarithms(function, radius):
        size = 2 * len(logarithms)
        sums = acb.dft([*logarithms, *(value.conjugate() for value in reversed(logarithms))])
        rest = max(abs(value).upper() for value in sums[7 * size // 16 : 9 * size // 16]) / size
        noise = max(value.rad() for value in sums) / size
        if not winding and rest < 8 * noise + arb((1, 8 - ctx.prec)):
            shifts = (acb(fmpq(-side * n, size)).exp_pi_i() for n in range(size // 2))
            return [(sums[side * n] * shift).real / size + arb(0, rest) for n, shift in enumerate(shifts)]
    raise ZeroDivisionError


class DiscRoots:
    """The `count` zeros in the open unit disc, besides `known`, of a function that also vanishes at 1."""

    def __init__(self, function: Function, count: Value, known: Value) -> None:
        self._count = int(count)
        self._rest = lambda z: function(z) / (z - 1) / (z - known if known != 1 else 1) / z**self._count

    def coefficient(self, k: Value) -> arb:
        """Of x**k in the product of 1 - root x."""
        return self._coefficients[int(k)]

    @cached_property
    def _coefficients(self) -> list[arb]:
        """Once a circle holds all the zeros, one nearer to 1 has room on both sides."""
        for depth in range(1, _NEAREST):
            gap = arb(0.9871) / 2**depth
            if next(_logarithms(self._rest, 1 - gap))[1] == 0:
                break
        else:
            raise EvaluationError(_TOO_NEAR)
        radius = (1 - gap / 2).mid()
        terms = _fourier(self._rest, radius, -1) + [arb(0, arb((1, -ctx.prec)))] * self._count
        found = [arb(1)]
        for n in range(1, self._count + 1):  # Newton's identities.
            found.append(sum(j * terms[j] * radius**j * found[n - j] for j in range(1, n + 1)) / n)
        return found


class LatticeMaximum:
    """The maximum of a walk on the multiples of a span. The pole at the decay rate is split off before the series."""

    def __init__(self, mgf: Function, decay: Value, span: Value) -> None:
        self._span, self._decay = ball(span), ball(decay)
        self._radius = radius = (self._decay * span).exp()

        def regular(z: acb) -> acb:
            return (1 - z / radius) * (1 - 1 / z) / (1 - mgf(z.log() / span))

        self._terms = [arb(0), *_fourier(regular, radius, 1)[1:]]

    def transform(self, theta: Value) -> Value:
        power = (theta - self._decay) * self._span
        return self._regular(power) / -power.expm1()

    def residue(self) -> arb:
        return self._regular(arb(0)) / self._span

    def spitzer_sum(self, order: Value) -> arb:
        k, ratio = int(order), 1 / self._radius
        weighted = arb_poly([n**k * term for n, term in enumerate(self._terms)])
        return (weighted(ratio) + acb(ratio).polylog(1 - k).real) * self._span**k

    @cached_property
    def _blocks(self) -> acb_mat:
        width = math.isqrt(len(self._terms)) + 1
        return acb_mat(width, width, self._terms + [0] * (width**2 - len(self._terms)))

    @cached_property
    def _scale(self) -> arb:
        return (1 - 1 / self._radius) * (-arb_poly(self._terms)(1 / self._radius)).exp()

    def _regular(self, power: Value) -> Value:
        """In square blocks of terms, since Horner's rule would widen a complex ball at each turn."""
        width = self._blocks.nrows()
        METER.spend(width**2 // _PRODUCTS_PER_OPERATION)
        outer = acb_mat([[(n * width * power).exp() for n in range(width)]])
        inner = acb_mat([[(n * power).exp()] for n in range(width)])
        total = (outer * (self._blocks * inner))[0, 0]
        return self._scale * (total if isinstance(power, acb) else total.real).exp()
