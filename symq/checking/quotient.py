"""The trend of |left - right| / gauge far out along a path, from balls at points whose logarithms double."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt
from symq.calculus.facts import Facts
from symq.calculus.nodes import subexpressions, substitute
from symq.calculus.series import Expander
from symq.checking.domain import Domain
from symq.checking.growth import is_quick_far_out
from symq.checking.values import (
    OPEN,
    OUTSIDE,
    Cost,
    Point,
    Sample,
    Values,
    cost_of,
    diverges,
    is_finite,
    rational,
    shown,
)
from symq.checking.waves import Waves
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import Value
from symq.numerics.evaluate import precision

FAR = sp.Symbol("far#", positive=True)
_SETTLED = 1e-7
_LOG_OF_NEGLIGIBLE = -50 * math.log(10)
_POINTS_IN_A_CLUSTER = 40
_CALLS_FOR_A_LIMIT = 1_000_000
_PLAIN, _LONG, _TOWER = range(3)
_NO_TREND = Sample("open")
_NOT_REAL = Sample("fails", note="the claim has no real value")


class _Rung(NamedTuple):
    """Four points, from one with `start` digits, with thousands of times as many, or with so many in its exponent."""

    start: int
    reach: int


@dataclass(frozen=True)
class _Probe:
    """The logarithm of the quotient at one point, with the sides and their difference."""

    size: float
    left: Value
    right: Value
    gap: Value


class Quotient:
    """`exprs` are the two sides, and perhaps a gauge. Without one, the smaller side is the gauge."""

    def __init__(self, exprs: Sequence[sp.Expr], vanishes: bool, conditions: Iterable[Boolean], values: Values) -> None:
        self.exprs, self.vanishes, self._values = tuple(exprs), vanishes, values
        self.moving = [condition for condition in conditions if condition.has(FAR)]
        self.domain = Domain([c for c in conditions if not c.has(FAR)] + [FAR > 0], [*exprs, *self.moving], values)
        numbers = (node for node in subexpressions(*exprs, *self.moving) if node.is_Rational)
        self._digits = max((max(abs(n.p), n.q).bit_length() * 3 // 10 for n in numbers), default=0)
        self._cost, self._difference = cost_of(*exprs), exprs[0] - exprs[1]
        self._can_go_further = all(is_quick_far_out(expr, FAR) for expr in (*exprs, *self.moving))
        self._is_whole = FAR.name in self.domain.whole or any(c.has(sp.Contains) for c in self.moving)
        self.waves = Waves(self.exprs, FAR, values)

    def __call__(self, point: Point) -> Sample:
        height = max((v.height_bits() for n, v in point.items() if type(v) is fmpq and n != FAR.name), default=0)
        nearest = max(16, 3 * self._digits, height)
        stages = [nearest] if height > 8 else [nearest, 4 * nearest, 16 * nearest]
        if self._cost == Cost.LOOPS:
            stages = [max(4, 3 * self._digits, height), nearest]
        plain = [_Rung(start, _PLAIN) for start in (stages if nearest < 400 else stages[:1])]
        # A power of log x yields to a small power of x only where the exponent of x itself has many digits.
        remote = [_Rung(nearest, reach) for reach in (_TOWER, _LONG)] * (self._can_go_further and nearest < 100)
        if widened := self.waves.widened(point):
            return self._under_waves(point, [*plain, *remote[:1]], *widened)
        near = self._on_rungs(point, plain, height <= 8)
        if near is OUTSIDE and height <= 16:
            return self._by_continuity(point)
        for rung in remote if near.status in ("holds", "fails", "open") else ():
            if (far := self._on_rungs(point, [rung], height <= 8)).status in ("holds", "fails"):
                return near if near.status == far.status else replace(far, gap=None)
            if far is _NO_TREND:
                break
        return near

    def _on_rungs(self, point: Point, rungs: list[_Rung], is_small: bool) -> Sample:
        for rung in rungs:
            found = list(self._until_one_is_open(point, rung))
            probes = [probe for probe in found if isinstance(probe, _Probe)]
            if len(probes) < 4:
                return _why_not(found)
            # Slow growth is believed only in small numbers, where no two powers of the variable are nearly equal.
            is_last = rung.reach == _TOWER or (len(rungs) > 1 and rung == rungs[-1])
            is_bold = is_small and (self._digits < 2 if self._cost == Cost.LOOPS else is_last)
            sizes = [probe.size for probe in probes]
            falls = _falls_like_a_power(sizes) or (self._digits < 2 and is_small and _falls_like_a_logarithm(sizes))
            trend = "zero" if self._cost == Cost.LOOPS and falls else trend_of(sizes, is_bold)
            if trend == "zero" or (trend in ("falling", "constant") and not self.vanishes):
                return Sample("holds")
            if trend in ("constant", "infinite"):
                return self._failure(trend, probes, rung.start)
        return _NO_TREND

    def _by_continuity(self, point: Point) -> Sample:
        """Where the formulas read 0/0, as at equal rates, their limits there take their place."""
        symbols = [symbol for symbol in self.domain.symbols if symbol != FAR]
        if self.moving or not symbols or not all(type(point[symbol.name]) is fmpq for symbol in symbols):
            return OUTSIDE
        numbers, facts = {symbol: rational(point[symbol.name]) for symbol in symbols}, Facts([FAR > 1])

        def limit_in(last: sp.Symbol) -> list[sp.Expr]:
            others = {symbol: number for symbol, number in numbers.items() if symbol != last}
            return [_continued(substitute(expr, others), last, numbers[last], facts) for expr in self.exprs]

        for symbol in symbols if any(substitute(expr, numbers).has(sp.nan, sp.zoo) for expr in self.exprs) else ():
            if exprs := attempt(partial(limit_in, symbol), _CALLS_FOR_A_LIMIT):
                whole = [sp.Contains(FAR, sp.S.Integers)] * self._is_whole
                return Quotient(exprs, self.vanishes, whole, self._values)({})
        return OUTSIDE

    def _until_one_is_open(self, point: Point, rung: _Rung) -> Iterator[_Probe | Sample]:
        for digits in (rung.start * 2**k for k in range(4)):
            probe = self._probe(point, self._far(digits, rung.reach), digits)
            yield probe
            if probe is OPEN and self._cost == Cost.LOOPS:
                return

    def _far(self, digits: int, reach: int) -> Value:
        if reach == _PLAIN:
            return fmpq(10) ** digits + (0 if self._is_whole else fmpq(2, 7))
        return arb((1, 10**digits if reach == _TOWER else digits * 2**13))

    def _under_waves(self, point: Point, rungs: list[_Rung], exprs: tuple[sp.Expr, ...], phases: Point) -> Sample:
        """A bound over all phases shows that the claim holds; heights that do not fall show that it fails."""
        for start, reach in rungs:
            all_digits = [start * 2**k for k in range(4)]
            bounds = [self._bound(exprs, {**point, **phases, FAR.name: self._far(d, reach)}, d) for d in all_digits]
            stays_down = bounds[-1] < math.inf and bounds[-1] <= min(bounds[:-1]) + 1e-3
            if bounds[-1] < math.inf and (trend_of(bounds, False) == "zero" or (stays_down and not self.vanishes)):
                return Sample("holds")
        if self._cost == Cost.LOOPS:
            return OPEN
        first, second, last = (self._height(point, rungs[0][0] * factor) for factor in (1, 6, 36))
        if any(map(math.isnan, (first, second, last))):
            return OPEN
        if self.vanishes and -math.inf < max(first, second) < last + 0.1:
            what = "the ratio of the claim to the result" if len(self.exprs) == 2 else "the remainder over its order"
            return Sample("fails", note=f"{what} oscillates, and does not tend to {int(len(self.exprs) == 2)}")
        # A polynomial in waves that is small at many irregular phases is small at all.
        falls = last < _LOG_OF_NEGLIGIBLE and last <= second - 20 <= first - 25
        if self.waves.are_polynomial and falls:
            return Sample("holds")
        if first + 5 < second < last - 20:
            return Sample("fails", note="the remainder, divided by its stated order, is unbounded")
        return OPEN

    def _bound(self, exprs: tuple[sp.Expr, ...], point: Point, digits: int) -> float:
        """The logarithm of an upper bound on the quotient."""
        bits = 12 * digits + 256
        found = self._values.at((exprs[0] - exprs[1], *exprs[2:], exprs[1]), point, bits) if digits < 20_000 else None
        if found is None or not all(map(is_finite, found)):
            return math.inf
        with precision(bits):
            gap, scale = bf.ball(found[0]).abs_upper(), bf.ball(found[1]).abs_lower()
            return math.inf if not scale > 0 else -math.inf if gap == 0 else float((gap / scale).log())

    def _height(self, point: Point, digits: int) -> float:
        """The largest logarithm of the quotient at irregular points over several decades, and at special phases."""
        cluster: list[Value] = []
        for k in range(_POINTS_IN_A_CLUSTER):
            whole = fmpq(10) ** (digits - 4) * int(10 ** (4 + 9 * (k * 0.618034 % 1))) + k
            cluster.append(whole if self._is_whole else whole + fmpq(k * 17 % _POINTS_IN_A_CLUSTER, 41))
        with precision(40 * digits + 2400):
            turns = [arb.pi() * (fmpq(10) ** digits + fmpq(k, 2)) for k in range(4)]
        cluster += [] if self._is_whole else turns
        probes = (self._probe(point, far, digits + 10) for far in cluster)
        return max((probe.size for probe in probes if isinstance(probe, _Probe)), default=math.nan)

    def _failure(self, trend: str, probes: list[_Probe], start: int) -> Sample:
        last = probes[-1]
        with precision(100):
            if len(self.exprs) == 2:
                ratio = bf.ball(last.right) / last.left
                ends = shown(ratio) if trend == "constant" else "0" if abs(ratio) < 1 else "oo"
                if ends == "1.0":
                    ends = f"1 + {shown(ratio - 1 if abs(ratio - 1) > 0 else -last.gap / bf.ball(last.left))}"
                note = f"the ratio of the claim to the result tends to {ends}, not to 1"
                return Sample("fails", claimed=ratio, note=note)
            rise = abs(bf.ball(last.gap)).log() - abs(bf.ball(probes[-2].gap)).log()
            power = float(rise / (4 * start * math.log(10)))
        ends = "does not tend to 0" if trend == "constant" else "grows without bound"
        return Sample("fails", gap=power, note=f"the remainder, divided by its stated order, {ends}")

    def _probe(self, point: Point, position: Value, digits: int) -> _Probe | Sample:
        far, bits = {**point, FAR.name: position}, 4 * digits + 256
        precisions = (80, 4 * digits + 80, 10 * digits + 80) if self._cost == Cost.LOOPS else (bits, 3 * bits, 9 * bits)
        if digits > 20_000 or (self._cost == Cost.LOOPS and digits > 200):
            return OPEN
        if not all(self._values.holds(condition, far, bits) for condition in self.moving):
            return OUTSIDE
        for bits in precisions:
            found = self._values.at((self._difference, *self.exprs), far, bits)
            if found is None:
                return OPEN
            if bf.is_infinite(found[1]) or diverges(found[1]):
                return Sample("infinite", found[1], found[2])
            if is_finite(found[1]) and not is_finite(found[2]) and self._cost < Cost.LOOPS:
                (value,) = self._values.at(self.exprs[1:2], far, bits, as_complex=True) or [None]
                if isinstance(value, acb) and value.is_finite() and not value.imag.contains(0):
                    return _NOT_REAL
            if not all(map(is_finite, found[1:])):
                continue
            with precision(bits):
                gap, left, right, *gauge = found
                gap = bf.ball(gap if is_finite(gap) else left - right)
                scale = abs(bf.ball(gauge[0])) if gauge else abs(bf.ball(left)).min(abs(bf.ball(right)))
                if scale == 0:
                    size = -math.inf if gap == 0 else math.inf
                    return _Probe(size, left, right, gap) if gauge or left != 0 else OUTSIDE
                if scale.rel_accuracy_bits() > 40 and gap.rel_accuracy_bits() > 40 and gap != 0:
                    return _Probe(float((abs(gap) / scale).log()), left, right, gap)
                if scale > 0 and gap.abs_upper() / scale < fmpq(1, 10 ** (50 + digits // 2)):
                    return _Probe(-math.inf, left, right, gap)
        return OUTSIDE if found and not is_finite(found[1]) and self._cost == Cost.ELEMENTARY else OPEN


def _continued(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr, facts: Facts) -> sp.Expr:
    step = sp.Dummy("h", real=True)
    expander = Expander(step, facts, side=1)
    return expander.regular(substitute(expr, {symbol: point + step}), expr)[0]


def _why_not(probes: list[_Probe | Sample]) -> Sample:
    """What probes show that did not all give a number."""
    if any(probe is OUTSIDE for probe in probes[2:]):
        return OUTSIDE
    statuses = {probe.status if isinstance(probe, Sample) else "" for probe in probes}
    return probes[0] if isinstance(probes[0], Sample) and len(statuses) == 1 else OPEN


def _falls_like_a_power(logarithms: list[float]) -> bool:
    """Sums and integrals are too costly to follow down to 50 digits."""
    first, before, step = (later - earlier for earlier, later in itertools.pairwise(logarithms))
    return logarithms[-1] < -18 and step < 1.8 * before < 1.8 * 1.6 * first < 0


def _falls_like_a_logarithm(logarithms: list[float]) -> bool:
    """Like a power of 1/log x, as in Karamata's theorem. A limit other than 0 would bend the steps ever more."""
    first, before, step = (later - earlier for earlier, later in itertools.pairwise(logarithms))
    bend = abs(step - before)
    return -math.inf < step < -0.3 and bend < -step / 100 and bend <= 0.6 * abs(before - first) + 1e-9


def trend_of(logarithms: list[float], is_bold: bool) -> str:
    """Where a positive quantity goes, from its logarithms at points whose own logarithms double."""
    last = logarithms[-1]
    if math.isinf(last):
        return "zero" if last < 0 else "infinite" if logarithms[-2] > 0 else ""
    first, before, step = (later - earlier for earlier, later in itertools.pairwise(logarithms))
    if abs(step) < _SETTLED and abs(step) <= max(abs(before) / 8, 1e-13 * (1 + abs(last))):
        return "constant"
    if step < -_SETTLED and step <= 0.9 * before and before < 0 and first < 0:
        return "zero" if last < _LOG_OF_NEGLIGIBLE and step < -10 else "falling"
    if step >= 0.95 * before and before >= 0.95 * first > 0 and (last > 46 or (is_bold and step > 0.05)):
        return "infinite"
    return ""
