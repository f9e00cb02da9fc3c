"""The transform of a walk's maximum at complex points, for steps whose density is piecewise polynomial.

The first terms of Spitzer's series are explicit for such steps. What is left of Pollaczek's integrand falls like a high
power, so that its oscillation does no harm.
"""

import math
from functools import cached_property
from typing import Any

from flint import acb, acb_poly, arb, arb_poly, ctx, fmpq

from symq.models.single_server.contour import FIRST_STEP, OscillatingMaximum, SmoothMaximum, VerticalLine
from symq.models.single_server.strips import Strip
from symq.numerics.ball_functions import Value, ball, magnitude, widened
from symq.numerics.work import METER

Terms = dict[Any, tuple[Value, arb_poly]]
"""The sum of exp(b u) P(1/u) over pairs (b, P), each under a key that equal b share."""

_FAR = 4
_COST_OF_A_PIECE = 6
_BITS_PER_POWER = 4


class PolynomialMaximum(OscillatingMaximum):
    """`terms` has a row (c, b, k) for each term c exp(b u)/u**k of the mgf."""

    def __init__(self, strip: Strip, terms: list[list[Value]]) -> None:
        super().__init__(strip)
        self._terms = terms

    def transform(self, theta: Value) -> Value:
        if theta == 0:
            return arb(1)
        value = self._split.transform(acb(theta))
        return value if isinstance(theta, acb) else ball(value).real

    @cached_property
    def _split(self) -> "_SplitSeries":
        return _SplitSeries(self._strip, self._terms)


class _SplitSeries(SmoothMaximum):
    def __init__(self, strip: Strip, terms: list[list[Value]]) -> None:
        self._line, self._terms = VerticalLine(strip), terms
        centre, gain = self._line.centre, _BITS_PER_POWER * min(int(k) for *_, k in terms)
        self._count = (ctx.prec - min(0, magnitude(strip.mgf(centre)))) // gain + 1
        self._reach = self._line.pace
        self._explicit: dict[int, tuple[list[tuple[Value, arb_poly]], arb_poly]] = {}
        while not sum(abs(c) * (b * centre).exp() / self._reach ** int(k) for c, b, k in terms) < 2.0**-gain:
            self._reach *= 1.125
        self._strip, self._decay, self._cut = strip, strip.end, arb((1, 4 - ctx.prec))
        steps = int(float(self._line.place(self._reach)) / FIRST_STEP) + 1
        self._start([self._node(j * FIRST_STEP) for j in range(steps + 1)])
        self._scale_node = acb(centre), acb(strip.mgf(centre))

    def _point(self, place: Value) -> tuple[acb, Value]:
        height, slope = self._line.height(place)
        return acb(self._line.centre, height), slope

    def _place(self, theta: Value) -> acb:
        height = (acb(theta - self._line.centre) * acb(0, -1)).mid()
        return self._line.place(height) if height.imag < 1.5 * self._line.pace else acb(0, 1.5)

    def _logarithm(self, u: Value) -> acb | None:
        value = acb(self._strip.mgf(u))
        return None if abs(value) >= 1 else -(-value).log1p() - sum(value**n / n for n in range(1, self._count + 1))

    def _cauchy(self, theta: Value, correction: Any) -> acb:
        is_far = abs(theta) > _FAR * (self._reach + self._decay + self._line.pace)
        rest = self._far_series(1 / theta) if is_far else super()._cauchy(theta, correction)
        if is_far:
            rest = widened(rest, 64 * self._cut * abs(self._scale_node[1]))
        lost = -min(0, magnitude(theta * self._line.centre) // 4 * 4) * max(int(k) for *_, k in self._terms)
        bits = self._finer + lost * self._count
        if bits not in self._explicit:
            self._explicit[bits] = self._first_terms(bits)
        pieces, below = self._explicit[bits]
        METER.spend(_COST_OF_A_PIECE * len(pieces))
        with ctx.workprec(bits):
            point = theta.mid()  # The terms cancel, so they must all be taken at the same point.
            explicit = sum((b * point).exp() * polynomial(1 / point) for b, polynomial in pieces) - below(1 / point)
        return rest + explicit

    @cached_property
    def _far_series(self) -> acb_poly:
        """The integral in powers of 1/theta, on the nodes that a point near the line needs."""
        super()._cauchy(acb(self._line.centre, _FAR * self._reach), None)
        points, weights = zip(*(node for level in self._levels for node in level.pairs), strict=True)
        step, moments = FIRST_STEP / 2 ** (len(self._levels) - 1), []
        for _ in range(ctx.prec // 2):
            moments.append(-sum(weights).real * step)
            weights = tuple(weight * u for weight, u in zip(weights, points, strict=True))
        return acb_poly(moments)

    @cached_property
    def _finer(self) -> int:
        """The explicit terms are far larger than their sum."""
        size = sum(
            abs(c) * (abs(b) * self._decay).exp() * (1 + abs(b) + 1 / self._decay) ** int(k) for c, b, k in self._terms
        )
        return 2 * ctx.prec + self._count * (magnitude(size) + 2 * self._count.bit_length())

    def _first_terms(self, finer: int) -> tuple[list[tuple[Value, arb_poly]], arb_poly]:
        """The sum of E[exp(u max(S_n, 0)) - 1]/n: its terms with b > 0, and what they have too much at u = 0."""
        bits = ctx.prec - 12
        with ctx.workprec(finer):
            step = _collected([(b, arb_poly([0] * int(k) + [c])) for c, b, k in self._terms], bits)
            power, series = step, []
            for n in range(1, self._count + 1):
                series += [(b, polynomial * arb(fmpq(1, n))) for b, polynomial in power.values() if b > 0]
                power = _collected([(a + b, p * q) for a, p in power.values() for b, q in step.values()], bits)
            pieces, below = list(_collected(series, bits).values()), arb_poly([])
            for b, polynomial in pieces:
                degree = polynomial.degree()
                taylor = arb_poly([ball(b) ** j / math.factorial(j) for j in range(degree, -1, -1)])
                below += arb_poly((polynomial * taylor).coeffs()[degree:])
        return pieces, below


def _collected(pairs: list[tuple[Value, arb_poly]], bits: int) -> Terms:
    terms: Terms = {}
    for b, polynomial in pairs:
        key = (ball(b) * 2**bits + 0.5).mid().floor().man_exp()
        terms[key] = (b, polynomial + terms[key][1]) if key in terms else (b, polynomial)
    return terms
