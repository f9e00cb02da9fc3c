"""Follows a claim along each coordinate: across the landmarks, down into each dip of an inequality, and far out."""

import itertools
import random
from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symq.calculus.budget import attempt
from symq.calculus.limit import limit
from symq.calculus.nodes import subexpressions, substitute
from symq.checking.comparison import Comparison
from symq.checking.domain import Coordinates
from symq.checking.growth import can_take_limit, is_continuous_at_infinity, is_quick_far_out
from symq.checking.landmarks import Landmarks, Mark
from symq.checking.survey import Finding, Survey
from symq.checking.values import OUTSIDE, Cost, Point, Sample, is_finite, rational
from symq.checking.zeros import nearest_fraction
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import INF, Value
from symq.numerics.evaluate import precision
from symq.numerics.program import input_name
from symq.numerics.vectorised import Vectorised

_POINTS = {Cost.ELEMENTARY: 360, Cost.SPECIAL: 100, Cost.LOOPS: 16}
"""On the grids of all lines together."""
_STEPS_INTO_A_DIP = {Cost.ELEMENTARY: 36, Cost.SPECIAL: 24, Cost.LOOPS: 10}
_MOST_DIPS = {Cost.ELEMENTARY: 12, Cost.SPECIAL: 5, Cost.LOOPS: 2}
_DECADES = (2, 3, 4, 6, 9)
_FAR_DECADES = (14, 25, 60, 150, 400, 1200)
_TOWERS = (10**5, 10**16, 10**100, 2**10_000, 2**100_000)
_MOST_LINES = 8
_SCANNED, _NEAR_RETURNS = 400_000, 3


class Lines:
    def __init__(self, survey: Survey, comparison: Comparison) -> None:
        self._survey, self._domain, self._comparison = survey, survey.domain, comparison
        self._sides = (comparison.left, comparison.right)
        bases = [base for base in self._domain.plain_coordinates() if self._domain.point(base) is not None]
        bases = (bases or self._domain.plain_coordinates())[: 1 if self._domain.cost else 3]
        self._lines = list(itertools.product(bases, self._domain.free))[:_MOST_LINES]
        self.untried: list[Point] = []
        """Far points at which the formulas could no longer be evaluated."""

    def across(self, marks: Sequence[Mark]) -> Finding | None:
        """For an inequality: a grid that crowds at the landmarks, and then the lowest point of each dip."""
        cost, landmarks = self._domain.cost, Landmarks(self._domain)
        for base, symbol in self._lines:
            count = max(_POINTS[cost] // len(self._lines), 5)
            zeros = {nearest_fraction(zero) for mark in marks for zero in landmarks.zeros(mark, symbol, base)}
            beside = [] if cost == Cost.LOOPS else _beside(sorted(zeros), count)
            positions = sorted({*self._grid(symbol, count), *beside})
            name = input_name(symbol)
            profile = [(position, self._sample(base | {name: position})) for position in positions]
            if failure := self._survey.first_failure():
                return failure
            for low, middle, high in _dips(profile)[: max(_MOST_DIPS[cost] // len(self._lines), 1)]:
                self._descend(base, name, low, middle, high)
            self._at_near_returns(base, symbol)
            if failure := self._survey.first_failure():
                return failure
        return None

    def _at_near_returns(self, base: Coordinates, symbol: sp.Symbol) -> None:
        """Waves meet their worst phases only after many periods. Doubles show where, and balls then judge."""
        gap, name = self._domain.facts.parametrised(self._sides[0] - self._sides[1]), input_name(symbol)
        if self._domain.cost != Cost.ELEMENTARY or not any(wave.has(symbol) for wave in gap.atoms(sp.sin, sp.cos)):
            return
        step = fmpq(1) if all(s.name in self._domain.whole for s in self._moves(symbol)) else fmpq(1, 64)
        fixed = {other: rational(base[input_name(other)]) for other in self._domain.free if other != symbol}
        gaps = Vectorised(substitute(gap, fixed), [], {}, [name]).unchecked([np.arange(_SCANNED) * float(step)])
        slacks = np.nan_to_num(np.asarray(gaps) * (1 if 1 in self._comparison.signs else -1), nan=np.inf)
        for index in np.argsort(slacks)[:_NEAR_RETURNS].tolist():
            if step == 1:
                self._sample(base | {name: fmpq(index)})
            else:
                self._descend(base, name, (index - 1) * step, index * step, (index + 1) * step)

    def far_out(self) -> Finding | None:
        """Each coordinate grows and shrinks for as long as the formulas can be evaluated; then comes the limit."""
        is_equality = self._comparison.signs == {0}
        for base, symbol in self._lines[: len(self._domain.free)]:
            for sign, direction in itertools.product((1,) if symbol.is_nonnegative else (1, -1), (1, -1)):
                samples = self._climb(base, symbol, sign, direction, is_equality)
                failure = self._survey.first_failure()
                if failure is None and not is_equality and len(samples) > 1:
                    failure = self._in_the_limit(base, symbol, sign, direction, samples)
                if failure:
                    return failure
        return None

    def _sample(self, coordinates: Coordinates) -> Sample:
        point = self._domain.point(coordinates)
        return OUTSIDE if point is None else self._survey.sample(point)

    def _moves(self, symbol: sp.Symbol) -> list[sp.Symbol]:
        return [s for s in self._domain.symbols if self._domain.facts.parametrised(s).has(symbol)]

    def _grid(self, symbol: sp.Symbol, count: int) -> list[fmpq]:
        count = count if symbol.is_nonnegative else count // 2 + 1
        is_whole = all(s.name in self._domain.whole for s in self._moves(symbol))
        low, high = (0.0, 2.5) if is_whole else (-1.5, 1.7) if self._domain.cost == Cost.LOOPS else (-2.5, 3.0)
        sizes = [10 ** (low + (high - low) * k / (count - 1)) for k in range(count)]
        grid = [fmpq(round(size)) if is_whole else _short(size) for size in sizes]
        grid += [fmpq(k) for k in range(count // 3 if is_whole else count // 8)]
        return grid if symbol.is_nonnegative else [*grid, *(-position for position in grid)]

    def _descend(self, base: Coordinates, name: str, low: fmpq, middle: fmpq, high: fmpq) -> None:
        """A golden-section search. It needs no derivative, so kinks and integrals are alike to it."""
        least = _slack(self._sample(base | {name: middle}))
        for _ in range(_STEPS_INTO_A_DIP[self._domain.cost]):
            end = low if middle - low > high - middle else high
            trial = middle + (end - middle) * fmpq(3, 8)
            sample = self._sample(base | {name: trial})
            if sample.status != "holds" or least is None or (slack := _slack(sample)) is None:
                return
            if slack < least:
                low, high = (low, middle) if trial < middle else (middle, high)
                middle, least = trial, slack
            else:
                low, high = (trial, high) if trial < middle else (low, trial)

    def _climb(
        self, base: Coordinates, symbol: sp.Symbol, sign: int, direction: int, is_equality: bool
    ) -> list[Sample]:
        domain, moved = self._domain, self._moves(symbol)
        if direction < 0 and all(s.name in domain.whole for s in moved):
            return []
        is_quick = all(is_quick_far_out(side, s) for side in self._sides for s in moved)
        is_only_an_end = domain.cost == Cost.LOOPS and all(is_continuous_at_infinity(self._sides, s) for s in moved)
        decades: Sequence[int] = (*_DECADES, *_FAR_DECADES) if is_quick else _DECADES
        if domain.cost == Cost.LOOPS and not is_quick:
            decades = (*_DECADES, *_FAR_DECADES[:3]) if is_only_an_end and direction > 0 else _DECADES[:2]
        if is_equality:
            decades = [k for k in decades if k in (2, 3)] if domain.cost == Cost.LOOPS else decades[1::3]
        elif domain.cost == Cost.LOOPS:
            decades = (1, *decades)
        rungs: list[Value] = [(fmpq(10) ** k + k % 3) ** direction for k in decades]
        rungs += [arb((11, direction * tower)) for tower in _TOWERS] if is_quick and not is_equality else []
        samples: list[Sample] = []
        for rung in rungs:
            point = domain.point(base | {input_name(symbol): sign * rung})
            if point is None:
                continue
            sample = self._survey.sample(point, counts=False)
            if sample.status == "open" and domain.cost == Cost.LOOPS and not samples:
                self.untried.append(point)
            if sample.status not in ("holds", "tied"):
                break
            samples.append(sample)
        return samples

    def _in_the_limit(
        self, base: Coordinates, symbol: sp.Symbol, sign: int, direction: int, samples: list[Sample]
    ) -> Finding | None:
        """If the limit of the difference has the wrong sign, the claim fails from some point on."""
        before, last = map(_slack, samples[-2:])
        if before is None or last is None or not last < before:
            return None
        comparison, domain = self._comparison, self._domain
        end = domain.image_of(base | {input_name(symbol): sign * INF if direction > 0 else fmpq(0)})
        note = "the claim fails on the way there"
        if end is None:
            return None
        if all(is_continuous_at_infinity(self._sides, s) and bf.is_infinite(end[s.name]) for s in self._moves(symbol)):
            found = domain.values.at(self._sides, end, 64)
            if found and (is_finite(found[0]) or is_finite(found[1])) and all(map(bf.is_defined, found)):
                with precision(64):
                    gap = bf.add([found[0], -found[1]])
                    is_wrong = bf.sign_of(gap) not in {0, *comparison.signs}
                return Finding("wrong", point=end, sample=Sample("fails", *found), hint=note) if is_wrong else None
        with precision(64):
            still_drifts = last * fmpq(1, 10**6) < before - last and last * 10**6 > before
            first = _slack(samples[-3]) if len(samples) > 2 else None
            is_steady = still_drifts and first is not None and before - last > (first - before) * 0.9 > 0
        if is_steady and domain.cost == Cost.LOOPS:
            return Finding("undecided", f"the margin shrinks steadily for as far as {symbol.name} could be followed")
        if not (still_drifts and can_take_limit(comparison.difference)):
            return None
        far = sp.Dummy(positive=True)
        path = {s: rational(base[input_name(s)]) for s in domain.free} | {symbol: sign * far**direction}
        moving = substitute(domain.facts.parametrised(comparison.difference), path)
        if any(isinstance(node, sp.sin | sp.cos | sp.floor | sp.ceiling) for node in subexpressions(moving)):
            return None
        value = attempt(lambda: limit(moving, far, sp.oo, 0, domain.facts), 1_000_000)
        if value is None or not value.is_comparable or int(sp.sign(value)) in {0, *comparison.signs}:
            return None
        return Finding("wrong", point=end, sample=Sample("fails", note=f"the difference of the sides tends to {value}"))


def walk_downhill(survey: Survey) -> Finding | None:
    """Walks in all coordinates at once, from the points where an inequality is tightest."""

    def slack(sample: Sample) -> float:
        if sample.status != "holds" or sample.gap is None or sample.gap == 0:
            return 2.0
        with precision(64):
            return float(abs(bf.ball(sample.gap)) / (abs(bf.ball(sample.expected)) + abs(sample.claimed)))

    draws, domain = random.Random(5), survey.domain
    moderate = [p for p in survey.tried if all(type(v) is fmpq and v.height_bits() < 16 for v in p[0].values())]
    for point, sample in sorted(moderate, key=lambda pair: slack(pair[1]))[:4]:
        best = slack(sample)
        for step in range(120):
            name = draws.choice(sorted(point))
            value = point[name] * (1 + fmpq(draws.randint(-99, 99), 100 * 2 ** (step // 8)))
            moved = {**point, name: fmpq(value.floor() + step % 2) if name in domain.whole else value}
            if domain.admits(moved):
                sample = survey.sample(moved, counts=False)
                if sample.status == "fails":
                    return survey.first_failure()
                if slack(sample) <= best:
                    point, best = moved, slack(sample)
    return None


def _short(size: float) -> fmpq:
    number = sp.Rational(f"{size:.3g}")
    return fmpq(number.p, number.q)


def _beside(zeros: Sequence[fmpq], count: int) -> list[fmpq]:
    """The zeros, and points at many distances from each, as far as the count allows."""
    distances = [fmpq(10) ** -k for k in (3, 1, 6, 2, 9, 4, 5, 12, 7, 8)][: max(count // (len(zeros) + 1), 1)]
    return [*zeros, *(z + sign * d * (abs(z) or 1) for z in zeros for d in distances for sign in (1, -1))]


def _slack(sample: Sample) -> arb | None:
    if sample.status != "holds" or sample.gap is None:
        return None
    with precision(128):
        return abs(bf.ball(sample.gap)).mid()


def _dips(profile: list[tuple[fmpq, Sample]]) -> list[tuple[fmpq, fmpq, fmpq]]:
    """Three positions around each local minimum of the slack, the steepest first."""
    slacks = [(position, slack) for position, sample in profile if (slack := _slack(sample)) is not None]
    found = []
    for (low, left), (middle, least), (high, right) in zip(slacks, slacks[1:], slacks[2:], strict=False):
        if 0 < least < left and least <= right:
            with precision(64):
                found.append((float(least / max(left, right)), (low, middle, high)))
    return [positions for _, positions in sorted(found, key=lambda pair: pair[0])]
