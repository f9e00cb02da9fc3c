"""The integral of a wave under one taper after another, from samples that all tapers share."""

import math
from collections.abc import Callable
from functools import lru_cache

from flint import arb, ctx

from symq.numerics.ball_functions import Value, ball, widened
from symq.numerics.double_exponential import adaptive, tolerance_now
from symq.numerics.tapering import Taper

_Samples = list[tuple[arb, arb]]


class Cells:
    """The half-line in cells of a few periods. Two Gauss rules check each other; where they differ, the cell adapts."""

    def __init__(self, function: Callable[[Value], Value], width: arb) -> None:
        self._function, self._width = function, width
        self._samples: dict[int, tuple[_Samples, arb] | None] = {}
        self._whole: list[Value] = []

    def tapered(self, taper: Taper) -> Value:
        first, last = (int(float(end / self._width)) for end in (taper.start, taper.end))
        self._whole += [self._over(cell, lambda _: 1) for cell in range(len(self._whole), first)]
        return sum(self._whole[:first]) + sum(self._over(cell, taper) for cell in range(first, last + 1))

    def _over(self, cell: int, weight: Callable[[Value], Value]) -> Value:
        """The first weight that meets a cell is the steepest, so its error serves for the later ones."""
        low, half = cell * self._width, self._width / 2
        if cell not in self._samples:
            rules = ([(low + half * (1 + node), half * share) for node, share in rule] for rule in _rules(ctx.prec))
            coarse, fine = ([(x, share * ball(self._function(x))) for x, share in rule] for rule in rules)
            gap, scale = abs(_sum(fine, weight) - _sum(coarse, weight)), sum(abs(value) for _, value in fine)
            is_resolved = gap.is_finite() and gap.mid() < 4 * gap.rad() + scale * tolerance_now()
            self._samples[cell] = (coarse, gap) if is_resolved else None
        if (known := self._samples[cell]) is None:
            return adaptive(lambda x: self._function(x) * weight(x), low, low + self._width)
        return widened(_sum(known[0], weight), 2 * known[1])


def _sum(samples: _Samples, weight: Callable[[Value], Value]) -> arb:
    return sum((value * weight(x) for x, value in samples), arb(0))


@lru_cache(maxsize=8)
def _rules(bits: int) -> list[_Samples]:
    count = 30 + math.ceil(bits / 5)
    return [[arb.legendre_p_root(n, k, weight=True) for k in range(n)] for n in (count, count + 7)]
