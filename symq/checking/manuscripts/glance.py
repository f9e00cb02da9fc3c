"""A quick look at a link, at a few points in no special position, in each region that an author might have in mind."""

import random
from collections.abc import Iterator, Sequence
from functools import cached_property

import sympy as sp
from flint import fmpq

from symq.calculus.facts import Facts
from symq.checking.comparison import SIGNS
from symq.checking.domain import Domain
from symq.checking.manuscripts.readings import COUNTING_LETTERS, Reading
from symq.checking.proof import prepared
from symq.checking.values import Cost, Point, Values, cost_of, is_finite, is_nested
from symq.numerics import ball_functions as bf
from symq.numerics.evaluate import precision
from symq.parsing.latex.nodes import BigO

_CALLS = 600_000
_REGIONS = [(1, 40, 1), (1, 9, 1), (110, 400, 1), (55, 95, 1), (20, 300, 1), (10, 90, -1)]
_MORE_REGIONS = [(20, 300, 0), (20, 300, 1), (110, 400, -1), (10, 90, 0)]
"""The least and the largest size in hundredths, and the sign; 0 is for either."""


class Glance:
    def __init__(self, reading: Reading) -> None:
        self.reading, self.values = reading, Values(_CALLS)

    @cached_property
    def domain(self) -> Domain:
        reading = self.reading
        sides = [value.replace(lambda node: isinstance(node, BigO), lambda _: sp.S.Zero) for value in reading.values]
        return Domain([*reading.stated(reading.question.firm_conditions), *reading.implied()], sides, self.values)

    @cached_property
    def points(self) -> list[Point]:
        """Counts are all odd or all even in turn, and never as small as 2. At the last point every name is whole."""
        domain, draws = self.domain, random.Random(7)
        names = [s.name for s in domain.symbols]
        counting = [name for name in names if name in domain.whole or name in COUNTING_LETTERS]

        def drawn(turn: int, low: int, high: int, sign: int) -> Point:
            sizes = {name: fmpq(draws.randint(low, high) * 97 + 31, 9797) for name in names}
            whole = draws.sample(range(3 + turn % 2, 9 + 2 * len(counting), 2), len(counting))
            signed = {name: size * (sign or draws.choice((1, -1))) for name, size in sizes.items()}
            return signed | dict(zip(counting, map(fmpq, whole), strict=True))

        found: list[Point] = []
        for turn, region in enumerate(_REGIONS + _MORE_REGIONS * (domain.cost < Cost.LOOPS) if names else _REGIONS[:1]):
            admitted = filter(domain.admits, (drawn(turn, *region) for _ in range(12)))
            found += [point for point in [next(admitted, None)] if point is not None]
        found += domain.spread(4, wide=False) if len(found) < 3 else ()
        whole = {name: fmpq(3 + 4 * k) for k, name in enumerate(names)}
        return found + [whole] * (len(counting) < len(names) and domain.admits(whole))

    def statuses(self, points: Sequence[Point], sides: tuple[sp.Expr, sp.Expr] | None = None) -> Iterator[str]:
        """For a sum or an integral, twelve digits are enough to give a link the benefit of the doubt."""
        left, right = map(_cheaper, sides or self.reading.values)
        bits, tolerance = (64, 1e-12) if cost_of(left, right) == Cost.LOOPS else (400, 1e-90)
        for point in points:
            found = self.values.at((left, right), point, bits)
            if found is None or not all(map(is_finite, found)):
                yield "costly" if found is None and (is_nested(left) or is_nested(right)) else "open"
                continue
            with precision(400):
                gap = bf.ball(found[0]) - found[1]
                sign = bf.sign_of(gap) if abs(gap) > abs(bf.ball(found[0])) * tolerance else 0
            yield "holds" if sign in SIGNS.get(self.reading.right.relation, {0}) else "fails"

    @cached_property
    def fate(self) -> str:
        """Whether it "holds" somewhere, else "fails" somewhere, or is "open" or too "costly" throughout."""
        seen: list[str] = []
        for status in self.statuses(self.points):
            seen.append(status)
            if status == "holds" or seen == ["costly"] * 2:
                return status
        return "fails" if "fails" in seen else "open"

    @cached_property
    def names_that_matter(self) -> tuple[set[str], set[str]]:
        """For each side, the names that its value depends on."""
        ours, theirs = ({s.name for s in side.free_symbols} for side in self.domain.exprs)
        (left, right), limit = self.reading.values, self.reading.limit
        if limit is not None:
            return ours | {limit.variable.name}, theirs | {limit.variable.name}
        return (
            {name for name in ours if name in theirs or self._matters(name, left)},
            {name for name in theirs if name in ours or self._matters(name, right)},
        )

    def _matters(self, name: str, side: sp.Expr) -> bool:
        for point in self.points[:3]:
            moved = {**point, name: point[name] + 1 if point[name] == int(point[name].floor()) else point[name] * 8 / 9}
            here, there = (self.values.at((side,), each, 64) for each in (point, moved))
            if here and there and is_finite(here[0]) and is_finite(there[0]):
                return not bf.ball(here[0]).overlaps(bf.ball(there[0]))
        return True


def _cheaper(side: sp.Expr) -> sp.Expr:
    return prepared(side, Facts(s > 0 for s in side.free_symbols)) if is_nested(side) else side
