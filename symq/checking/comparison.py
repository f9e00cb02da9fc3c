"""One relation between two formulas, at one point."""

from collections.abc import Iterator, Sequence

import sympy as sp
from flint import acb, arb, fmpq

from symq.calculus.budget import attempt
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.checking.domain import Domain
from symq.checking.finiteness import states_infinity
from symq.checking.proof import residue, unsaturated
from symq.checking.values import (
    AGREEING_BITS,
    OPEN,
    OUTSIDE,
    Cost,
    Point,
    Sample,
    cost_of,
    diverges,
    is_finite,
    is_irrational,
    is_plain,
    is_real,
    rational,
)
from symq.checking.zeros import nearest_fraction
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.evaluate import precision

SIGNS = {"=": {0}, "<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}, "!=": {-1, 1}}

_FOR_EQUALITY = {Cost.ELEMENTARY: (1024, 4096, 16384), Cost.SPECIAL: (256, 768, 2048), Cost.LOOPS: (220, 400)}
_FOR_A_SIGN = {Cost.ELEMENTARY: (128, 1024, 4096, 16384), Cost.SPECIAL: (96, 256, 768, 2048), Cost.LOOPS: (64, 220)}
_MARGIN = 2**24
"""The radius of a quadrature may be an estimate, so a difference must exceed it by far."""


class Comparison:
    """left ? right at one point. The left side says where: points at which it is not real are left out."""

    def __init__(self, left: sp.Expr, relation: str, right: sp.Expr, domain: Domain) -> None:
        self.left, self.right, self.signs, self._domain = left, right, SIGNS[relation], domain
        self._values, self._cost = domain.values, cost_of(left, right)
        # Terms that both sides share cancel here, so that they cannot drown a tiny difference.
        self.difference = left - right if relation == "=" else unsaturated(left - right)
        self.precisions: Sequence[int] = (_FOR_EQUALITY if relation == "=" else _FOR_A_SIGN)[self._cost]
        self.agreeing_bits = AGREEING_BITS
        self._states_infinity = states_infinity(right)

    def __call__(self, point: Point) -> Sample:
        sample = self._at(point)
        is_stated = self._states_infinity and bf.is_infinite(sample.claimed)
        if sample.status == "fails" and is_finite(sample.expected) and not is_finite(sample.claimed) and not is_stated:
            # A formula that reads 0/0 at one point only, as a log a does at 0, is not wrong.
            nearby = (self._at(other) for other in self._domain.nearby(point))
            return sample if not point or any(other.status == "fails" for other in nearby) else OUTSIDE
        return sample

    def _at(self, point: Point) -> Sample:
        sample, apart = OPEN, 0
        for bits in self.precisions:
            found = self._values.at((self.left, self.right, self.difference), point, bits)
            if found is None:
                if self._cost == Cost.LOOPS:
                    return OPEN
                continue
            left, right, gap = found
            if bf.is_infinite(left) or diverges(left):
                return self._beside_infinity(left, right)
            if not is_finite(left):
                if self._cost == Cost.LOOPS:
                    return OUTSIDE if self._values.is_unreal(self.left, point) else OPEN
                if bits >= self.precisions[-2] or (bits >= 1024 and is_plain(point)):
                    return self._exactly(point) or OUTSIDE
                continue
            if bf.is_infinite(right):
                return self._verdict(-1 if right > 0 else 1, left, right, None)
            if not is_real(right):
                right = right if diverges(right) else self._through_complex_numbers(point, bits)
                if right is not None and not is_real(right):
                    sample = Sample("fails", left, right)
                if right is None or not is_real(right):
                    continue
            with precision(bits):
                gap = gap if is_finite(gap) else left - right
                sign = certain_sign(gap)
                if sign and (self._cost < Cost.LOOPS or apart == sign or sign in self.signs):
                    return self._verdict(sign, left, right, gap)
                apart, sample = sign, OPEN
                if gap == 0:
                    return self._verdict(0, left, right, gap)
                is_last = bits == self.precisions[-1]
                if not sign and 0 in self.signs and _is_negligible(gap, left, right, bits, is_last, self.agreeing_bits):
                    return Sample("holds", left, right)
                if not sign and is_last:
                    return self._exactly(point) or self._tie(point, left, right, gap)
        return self._exactly(point) or sample if sample is OPEN else sample

    def _beside_infinity(self, left: Value, right: Value) -> Sample:
        """A point with an infinite result is left out, unless the relation holds there or the claim speaks of oo."""
        if bf.is_infinite(left) and is_real(right):
            sign = 0 if bf.is_infinite(right) and left == right else bf.sign_of(left)
            if sign in self.signs or self._states_infinity:
                return self._verdict(sign, left, right, None)
        return Sample("infinite", left, right)

    def _exactly(self, point: Point) -> Sample | None:
        """By putting the numbers into the formulas, which settles ties, and jumps at irrational points."""
        if not is_plain(point, 12) or (0 in self.signs and not is_irrational(point) and not self._has_jumps):
            return None
        numbers = {s: rational(point[s.name]) for s in self.left.free_symbols | self.right.free_symbols}
        sides = attempt(lambda: tuple(substitute(side, numbers) for side in (self.left, self.right)), 100_000)
        found = (
            self._values.at(sides, {}, 256) if sides and not any(side.has(sp.nan, sp.zoo) for side in sides) else None
        )
        if sides is None or found is None or not all(map(is_finite, found)):
            return None
        rest = residue(sides[0], sides[1], Facts())
        gap = self._values.at((rest,), {}, 256) if cost_of(rest) < Cost.LOOPS else None
        if gap is None or not is_finite(gap[0]) or not (rest == 0 or certain_sign(gap[0])):
            return None
        return self._verdict(certain_sign(gap[0]), found[0], found[1], gap[0])

    @property
    def _has_jumps(self) -> bool:
        return any(side.has(sp.floor, sp.ceiling, sp.Piecewise, sp.sign) for side in (self.left, self.right))

    def _tie(self, point: Point, left: Value, right: Value, gap: Value) -> Sample:
        """The sides cannot be told apart. They are equal if they are far apart close by; else they may only be near."""
        bits, width = self.precisions[-1], bf.ball(gap).abs_upper()
        for moved in _moved(point):
            found = self._values.at((self.difference,), moved, bits)
            if found and is_finite(found[0]) and abs(bf.ball(found[0])) > width * 2**120:
                return self._verdict(0, left, right, None)
        is_equal = _is_negligible(gap, left, right, bits, True, self.agreeing_bits)
        return Sample("tied", left, right) if is_equal else OPEN

    def _verdict(self, sign: int, left: Value, right: Value, gap: Value) -> Sample:
        return Sample("holds" if sign in self.signs else "fails", left, right, gap)

    def _through_complex_numbers(self, point: Point, bits: int) -> Value:
        """The claim's value if it is real in the end, as Cardano's formula is; NAN if it has none; None if unknown."""
        if cost_of(self.right) == Cost.LOOPS or not all(type(v) is not arb for v in point.values()):
            return None
        found = self._values.at((self.right,), point, bits, as_complex=True)
        if found is not None and isinstance(value := found[0], acb) and value.is_finite():
            return value.real if value.imag.contains(0) else NAN
        for cases in self.right.atoms(sp.Piecewise):
            if cases.args[-1].cond != sp.true and not any(self._values.holds(c, point) for _, c in cases.args):
                return NAN
        return None


def certain_sign(gap: Value) -> int:
    if isinstance(gap, arb):
        return bf.sign_of(gap) if abs(gap.mid()) > _MARGIN * gap.rad() else 0
    return bf.sign_of(gap)


def _moved(point: Point) -> Iterator[Point]:
    """Each name in turn a little larger, for a point in moderate numbers."""
    sizes = (abs(value) for value in point.values() if not isinstance(value, sp.Basic) and value != 0)
    is_moderate = all(not bf.is_infinite(size) and fmpq(1, 10**9) < size < 10**9 for size in sizes)
    for name in point if is_moderate else ():
        value = nearest_fraction(point[name])
        yield {**point, name: value + (abs(value) or 1) * fmpq(1, 2**30)}


def _is_negligible(gap: Value, left: Value, right: Value, bits: int, is_last: bool, agreeing_bits: int) -> bool:
    gap, left, right = map(bf.ball, (gap, left, right))
    if not gap.contains(0):
        return False
    if left.contains(0) and right.contains(0):  # Zero has no digits to agree in.
        return is_last and gap.abs_upper() < arb((1, -bits // 2)) and (left == 0 or right == 0 or bits > 10_000)
    return bool(gap.abs_upper() < left.abs_lower() * arb((1, -agreeing_bits)))
