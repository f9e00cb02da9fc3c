"""Equalities, inequalities, and agreement to the printed digits."""

import itertools
import math
import random
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import acb, arb, fmpq

from symq.calculus.budget import attempt
from symq.calculus.nodes import subexpressions, substitute
from symq.checking.domain import Domain
from symq.checking.proof import residue, unsaturated
from symq.checking.survey import Finding, Survey
from symq.checking.values import (
    AGREEING_BITS,
    OPEN,
    OUTSIDE,
    Cost,
    Point,
    Sample,
    cost_of,
    is_finite,
    is_real,
    rational,
)
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.evaluate import precision

SIGNS = {"=": {0}, "<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}, "!=": {-1, 1}}

_PRECISIONS = {Cost.ELEMENTARY: (1024, 4096, 16384), Cost.SPECIAL: (256, 768, 2048), Cost.LOOPS: (220, 400)}
_SIMPLE_POINTS = {Cost.ELEMENTARY: 18, Cost.SPECIAL: 12, Cost.LOOPS: 6}
_SPREAD_POINTS = {Cost.ELEMENTARY: 90, Cost.SPECIAL: 24, Cost.LOOPS: 8}
_CLOSE_LOOK = {Cost.ELEMENTARY: (20_000,), Cost.SPECIAL: (256,), Cost.LOOPS: (220, 300)}
_DEEPEST_TERM = {Cost.ELEMENTARY: 300_000, Cost.SPECIAL: 4000, Cost.LOOPS: 400}
_FAR_OUT = sp.Symbol("tail#", positive=True)
_MARGIN = 2**24
"""The radius of a quadrature is an estimate, so a difference must exceed it by far."""


class Comparison:
    """left ? right at one point. The left side says where: points at which it is not real and finite are left out."""

    def __init__(self, left: sp.Expr, relation: str, right: sp.Expr, domain: Domain) -> None:
        self.left, self.right, self._signs, self._domain = left, right, SIGNS[relation], domain
        self._values, self._cost = domain.values, cost_of(left, right)
        # Terms that both sides share cancel here, so that they cannot drown a tiny difference.
        self.difference = left - right
        self.precisions: Sequence[int] = _PRECISIONS[self._cost]
        self.saw_infinity = False
        self._tails = list(_tails(left))

    def __call__(self, point: Point) -> Sample:
        sample = self._at(point)
        if sample.status == "fails" and not is_finite(sample.claimed):
            # A formula that reads 0/0 at one point only, as a log a does at 0, is not wrong.
            nearby = (self._at(other) for other in self._domain.nearby(point))
            return sample if any(other.status == "fails" for other in nearby) else OUTSIDE
        return sample

    def _at(self, point: Point) -> Sample:
        if any(self._keeps_growing(probe, point) for probe in self._tails):
            return OUTSIDE
        sample, apart = OPEN, 0
        for bits in self.precisions:
            if (found := self._values.at((self.left, self.right, self.difference), point, bits)) is None:
                if self._cost == Cost.LOOPS:
                    return OPEN
                continue
            left, right, gap = found
            if not is_finite(left):
                self.saw_infinity |= bf.is_infinite(left) and is_finite(right)
                if bf.is_infinite(left) or bits > self.precisions[0] or self._cost == Cost.LOOPS:
                    return OUTSIDE
                continue
            if bf.is_infinite(right):
                return self._verdict(-1 if right > 0 else 1, left, right, None)
            if not is_real(right):
                right = self._through_complex_numbers(point, bits)
                if right is NAN:
                    sample = Sample("fails", left, NAN)
                    continue
                if right is None:
                    continue
            with precision(bits):
                gap = gap if is_finite(gap) else left - right
                sign = _sign(gap)
                if sign and (self._cost < Cost.LOOPS or apart == sign or 0 not in self._signs or sign in self._signs):
                    return self._verdict(sign, left, right, gap)
                apart, sample = sign, OPEN
                if gap == 0:
                    return self._verdict(0, left, right, gap)
                if not sign and _is_negligible(gap, left, right, bits, bits == self.precisions[-1]):
                    if 0 in self._signs:
                        return Sample("holds", left, right)
                    return Sample("fails", left, right) if self._is_exact_tie(point) else OUTSIDE
        return sample

    def _keeps_growing(self, tail: sp.Expr, point: Point) -> bool:
        """A quadrature takes long to give up on what diverges."""
        found = (self._values.at((tail,), {**point, _FAR_OUT.name: fmpq(10) ** k}, 400) for k in (30, 60))
        near, far = (bf.ball(values[0]) if values and is_finite(values[0]) else NAN for values in found)
        return bool(abs(far) > 0 and abs(far) > abs(near) * 0.999)

    def _is_exact_tie(self, point: Point) -> bool:
        if self._cost or any(type(value) is not fmpq or value.height_bits() > 8 for value in point.values()):
            return False
        values = {s: rational(point[s.name]) for s in self.difference.free_symbols}
        return attempt(lambda: substitute(self.difference, values), 50_000) == 0

    def _verdict(self, sign: int, left: Value, right: Value, gap: Value) -> Sample:
        return Sample("holds" if sign in self._signs else "fails", left, right, gap)

    def _through_complex_numbers(self, point: Point, bits: int) -> Value:
        """The claim's value if it is real in the end, as Cardano's formula is; NAN if it has none; None if unknown."""
        if cost_of(self.right) == Cost.LOOPS:
            return None
        found = self._values.at((self.right,), point, bits, as_complex=True)
        if found is not None and isinstance(value := found[0], acb) and value.is_finite():
            return value.real if value.imag.contains(0) else NAN
        for cases in self.right.atoms(sp.Piecewise):
            if cases.args[-1].cond != sp.true and not any(self._values.holds(c, point) for _, c in cases.args):
                return NAN
        return None


def compare(left: sp.Expr, relation: str, right: sp.Expr, domain: Domain) -> Finding:
    if left == right and 0 in SIGNS[relation]:
        return Finding("proved", "the two sides are the same formula")
    comparison = Comparison(left, relation, right, domain)
    survey = Survey(domain, comparison)
    simple = iter(domain.simple(_SIMPLE_POINTS[domain.cost]))
    if failure := survey.failure(simple):
        more = iter(lambda: survey.failure(simple), None) if domain.cost == Cost.ELEMENTARY else ()
        return next(filter(_is_plain_to_see, itertools.chain([failure], more)), failure)
    rest = residue(left, right, domain.facts)
    signs = {0} if rest == 0 else attempt(lambda: domain.facts.signs(rest), 300_000) if relation != "=" else None
    is_proved = bool(signs) and not rest.has(sp.nan) and signs <= SIGNS[relation]  # type: ignore[operator]
    if is_proved and survey.having("holds"):
        return Finding("proved", "the difference " + ("simplifies to 0" if rest == 0 else "has the right sign"))
    if not rest.has(sp.nan, sp.zoo) and cost_of(rest) <= domain.cost:
        comparison.difference = rest
    edges = [*domain.switches, *domain.unsolved, *([left - right] if relation != "=" and not domain.cost else [])]
    if failure := survey.failure(itertools.chain(domain.spread(_SPREAD_POINTS[domain.cost]), domain.around(edges))):
        return failure
    if failure := Survey(domain, comparison).failure(domain.edges()):
        return failure
    if relation == "=" and (held := survey.having("holds")[:12]):
        comparison.difference = unsaturated(comparison.difference)
        depth, point = _faintest_term(unsaturated(left - right), held, domain)
        if depth > _DEEPEST_TERM[domain.cost]:
            return Finding("undecided", "one term is so small beside the others that numbers cannot show its effect")
        if domain.cost == Cost.ELEMENTARY or depth > 40 or (left - right).has(sp.erf):
            comparison.precisions = [int(depth) + bits for bits in _CLOSE_LOOK[domain.cost]]
            failure = Survey(domain, comparison).failure([point, held[0]])
    elif relation not in ("=", "!=") and domain.cost < Cost.LOOPS:
        failure = Survey(domain, comparison).failure(_descent(survey, comparison))
    if failure:
        return failure
    if comparison.saw_infinity and relation == "=" and len(survey.having("outside")) == len(survey.tried):
        point = survey.tried[0][0]
        found = domain.values.at((left, right), point, 256)
        if found and bf.is_infinite(found[0]):
            return Finding("wrong", point=point, sample=Sample("fails", *found))
    what = "the two sides agree to 50 digits" if relation == "=" else "the inequality holds"
    return survey.unreached(left, right) or survey.conclusion(what, domain.switches)


def to_printed_digits(left: sp.Expr, corners: Sequence[sp.Expr], middle: sp.Expr, domain: Domain) -> Finding:
    """Whether the left side lies between the values that the claim takes as its decimals vary within their rounding."""

    def test(point: Point) -> Sample:
        for bits in (80, 300, 7000)[: 2 if domain.cost else 3]:
            found = domain.values.at((left, middle, *corners), point, bits)
            if found is not None and not is_finite(found[0]):
                return OUTSIDE if domain.symbols or not bf.is_infinite(found[0]) else Sample("fails", *found[:2])
            if found is None or not all(map(is_finite, found[1:])):
                continue
            with precision(bits):
                gaps = [found[0] - corner for corner in found[2:]]
            signs = {_sign(gap) for gap in gaps}
            if signs in ({1}, {-1}):
                return Sample("fails", *found[:2])
            if {1, -1} <= signs or any(gap == 0 for gap in gaps):
                return Sample("holds")
        return OPEN

    survey = Survey(domain, test)
    points = itertools.chain(domain.simple(9), domain.spread(12), domain.around(domain.switches))
    return survey.failure(points) or survey.conclusion("the printed digits are right", domain.switches)


def _is_plain_to_see(failure: Finding) -> bool:
    """A counterexample convinces best where the values differ in their first two digits."""
    sample = failure.sample
    if sample is None or sample.gap is None:
        return True
    with precision(64):
        return not 50 * abs(bf.ball(sample.gap)) < abs(bf.ball(sample.expected))


def _tails(expr: sp.Expr) -> Iterator[sp.Expr]:
    """For each integral or sum up to infinity, what must tend to 0 if it converges and does not oscillate."""
    for node in expr.atoms(sp.Integral, sp.Sum):
        variable, *ends = node.limits[-1]
        oscillates = node.has(sp.sin, sp.cos, sp.besselj) or cost_of(node.function) == Cost.LOOPS
        if len(node.limits) == 1 and ends[-1:] == [sp.oo] and not oscillates:
            weight = variable if isinstance(node, sp.Integral) else 1  # The terms of a sum may alternate.
            yield substitute(weight * node.function, {variable: _FAR_OUT})


def _faintest_term(expr: sp.Expr, points: list[Point], domain: Domain) -> tuple[float, Point]:
    """By how many bits the faintest term lies below its sum's largest, at the point where it shows best."""
    sums = [node for node in subexpressions(expr) if node.is_Add and node.free_symbols <= set(domain.symbols)]
    sums = [node for node in sums if cost_of(node) < Cost.LOOPS]
    terms = tuple(dict.fromkeys(term for node in sums for term in node.args))
    best: dict[tuple[sp.Expr, sp.Expr], tuple[float, Point]] = {}
    for point in points if terms else ():
        found = zip(terms, domain.values.at(terms, point, 64) or (), strict=False)
        with precision(64):
            sizes = {t: float(abs(bf.ball(v)).log()) / math.log(2) for t, v in found if is_finite(v) and abs(v) > 0}
        for node in sums:
            for term in (term for term in node.args if term in sizes):
                depth = max(sizes.get(other, -math.inf) for other in node.args) - sizes[term]
                if depth < best.get((node, term), (math.inf,))[0]:
                    best[node, term] = depth, point
        if best and all(depth < 40 for depth, _ in best.values()):
            break
    return max(best.values(), key=lambda pair: pair[0], default=(0.0, points[0]))


def _sign(gap: Value) -> int:
    if isinstance(gap, arb):
        return bf.sign_of(gap) if abs(gap.mid()) > _MARGIN * gap.rad() else 0
    return bf.sign_of(gap)


def _is_negligible(gap: Value, left: Value, right: Value, bits: int, is_last: bool) -> bool:
    gap, left, right = map(bf.ball, (gap, left, right))
    if not gap.contains(0):
        return False
    if left.contains(0) and right.contains(0):  # Zero has no digits to agree in.
        return is_last and gap.abs_upper() < arb((1, -bits // 2)) and (left == 0 or right == 0 or bits > 10_000)
    return bool(gap.abs_upper() < left.abs_lower() * arb((1, -AGREEING_BITS)))


def _descent(survey: Survey, comparison: Comparison) -> Iterator[Point]:
    """Walks from the points where an inequality is tightest towards where it is tighter still."""

    def slack(sample: Sample) -> float:
        if sample.status != "holds" or sample.gap is None or sample.gap == 0:
            return 0.0 if sample.status == "fails" else 2.0
        with precision(64):
            return float(abs(bf.ball(sample.gap)) / (abs(bf.ball(sample.expected)) + abs(sample.claimed)))

    draws = random.Random(5)
    moderate = [
        pair for pair in survey.tried if all(type(v) is fmpq and v.height_bits() < 16 for v in pair[0].values())
    ]
    for point, sample in sorted(moderate, key=lambda pair: slack(pair[1]))[:4]:
        best = slack(sample)
        for step in range(120 if point else 0):
            name = draws.choice(sorted(point))
            moved = {**point, name: point[name] * (1 + fmpq(draws.randint(-99, 99), 100 * 2 ** (step // 8)))}
            if survey.domain.admits(moved) and (found := slack(sample := comparison(moved))) <= best:
                point, best = moved, found
                if sample.status == "fails":
                    yield point
