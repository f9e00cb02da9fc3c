"""The region in which a claim is made, and points in it: in small numbers, at many scales, and near the edges."""

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import sympy as sp
from flint import arb, fmpq
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt
from symq.calculus.facts import Facts
from symq.calculus.nodes import subexpressions, substitute
from symq.calculus.rational import factor_list
from symq.checking.values import Cost, Point, Values, cost_of, fraction, is_plain, is_real, rational
from symq.numerics.ball_functions import is_infinite
from symq.numerics.program import input_name

_POOLS = ("1 2 3", "1 2 3 4 5", "1 2 3 1/2 1/3", "1/2 1/3 1/4 2/3 3/4 1/5 1 2 3/2 5/2 4 10")
_SIGNED_POOLS = ("1 2 3 -1 -2", "0 1 2 1/2", "-1 -2 -1/2 1/2 3 -3")
_LONGEST_DRAWN_SUM = 60
_PLAIN_COORDINATES = ("1 2 3 5 7 4", "3 1 4 2 6 5", "1/2 1/3 2/3 1/4 3/2 1/5", "5 7 2 9 1 3")

BALL_BITS = 320

Coordinates = dict[str, Any]


class Domain:
    """The region where the conditions hold, as far as they bear on these formulas.

    Solved conditions describe it by free coordinates, so that a small or a large coordinate is near an edge.
    """

    def __init__(self, conditions: Iterable[Boolean], exprs: Sequence[sp.Expr], values: Values) -> None:
        self.exprs, self.values, self.cost = exprs, values, cost_of(*exprs)
        symbols = set().union(*(expr.free_symbols for expr in exprs))
        self.conditions = bearing_on(symbols, [*conditions, *whole_limits(exprs, symbols)])
        self.symbols = sorted(symbols, key=sp.default_sort_key)
        self.facts = Facts(self.conditions)
        self.whole = {c.args[0].name for c in self.conditions if isinstance(c, sp.Contains) and c.args[0].is_Symbol}
        self._has_equations = any(isinstance(condition, sp.Eq) for condition in self.conditions)

    def admits(self, point: Point) -> bool:
        return all(self.values.holds(condition, point) for condition in self.conditions)

    def simple(self, count: int) -> list[Point]:
        """Points in small numbers, the plainest first. Those with zeros or negative numbers come last."""
        draws, names = random.Random(1), [symbol.name for symbol in self.symbols]
        found: list[Point] = []
        for pools, wanted in ((_POOLS, count - count // 3), (_SIGNED_POOLS, count // 3)):
            drawn = dict.fromkeys(
                tuple(draws.choice(pool.split()) for _ in names) for pool in pools for _ in range(6 * count)
            )
            rows = sorted(drawn, key=lambda row: len("".join(row)) + (len(row) - len(set(row))) * (len(row) < 5) / 4)
            points = (dict(zip(names, map(fmpq, row), strict=True)) for row in rows)
            found += itertools.islice((p for p in points if p not in found and self.admits(p)), wanted)
        if len(found) < count // 2 and names:
            rows = [tuple(draws.choice(_POOLS[2].split()) for _ in self.free) for _ in range(4 * count)]
            drawn_points = (
                self._drawn_point({input_name(s): fmpq(v) for s, v in zip(self.free, row, strict=True)})
                for row in dict.fromkeys(rows)
            )
            found += itertools.islice((p for p in drawn_points if p is not None and p not in found), count - len(found))
        return found

    def spread(self, count: int, seed: int = 2, wide: bool = True) -> Iterator[Point]:
        """Points in no special position."""
        draws = random.Random(seed)
        reaches = (0, 0, 1, 2) if self.cost == Cost.LOOPS else (0, 1, 2, 4, 8, 30) if self.cost == 0 else (0, 1, 2, 4)
        attempts = (self._drawn_point(self.draw(draws, reaches[k % len(reaches)] * wide)) for k in range(20 * count))
        return itertools.islice((point for point in attempts if point is not None), count if self.symbols else 0)

    def edges(self) -> Iterator[Point]:
        """Points at which one coordinate is tiny or huge."""
        draws = random.Random(6)
        reaches = () if self.cost == Cost.LOOPS else (9,) if self.cost else (9, 60)
        for symbol, reach, sign in itertools.product(self.free[:8], reaches, (-1, 1)):
            base, name = self.draw(draws, 0), input_name(symbol)
            if (point := self._drawn_point(base | {name: abs(base[name]) * fmpq(10) ** (sign * reach)})) is not None:
                yield point

    def nearby(self, point: Point) -> Iterator[Point]:
        draws = random.Random(3)
        for _ in range(8):
            moved = {
                name: value + (value or 1) * fmpq(draws.randint(-999, 999), 10**9)
                if type(value) is fmpq and name not in self.whole
                else value
                for name, value in point.items()
            }
            if self.admits(moved):
                yield moved

    @cached_property
    def switches(self) -> list[sp.Expr]:
        """What makes a formula change its branch by changing sign, unless the conditions fix that sign."""
        found = [s for s in switches(self.exprs, roots=True) if s.free_symbols <= set(self.symbols)]
        return [switch for switch in found if self.may_change_sign(switch)]

    def may_vanish(self, expr: sp.Expr) -> bool:
        return 0 in (attempt(lambda: self.facts.signs(expr), 200_000) or {0})

    def may_change_sign(self, switch: sp.Expr) -> bool:
        return len(attempt(lambda: self.facts.signs(switch), 200_000) or (1, -1)) > 1

    @cached_property
    def unsolved(self) -> list[sp.Expr]:
        """The edges that the coordinates do not describe."""
        sides = (c.lhs - c.rhs for condition in self.conditions for c in condition.atoms(Relational))
        bare = Facts()
        return [
            side
            for side in sides
            if not side.has(sp.oo, -sp.oo) and cost_of(side) == Cost.ELEMENTARY
            if {1, -1} <= (attempt(lambda side=side: bare.signs(self.facts.parametrised(side)), 200_000) or {1, -1})  # type: ignore[misc]
        ]

    @cached_property
    def _images(self) -> dict[str, sp.Expr]:
        return {symbol.name: self.facts.parametrised(symbol) for symbol in self.symbols}

    @cached_property
    def free(self) -> list[sp.Symbol]:
        ordered = (s for image in self._images.values() for s in sorted(image.free_symbols, key=sp.default_sort_key))
        return list(dict.fromkeys(ordered))

    def draw(self, draws: random.Random, reach: int) -> Coordinates:
        drawn = {}
        for symbol in self.free:
            size = fmpq(draws.randint(23, 397), draws.choice((101, 103, 107)))
            size *= fmpq(10) ** draws.randint(-reach, reach) if draws.random() < 0.6 else 1
            drawn[input_name(symbol)] = size if symbol.is_nonnegative or draws.random() < 0.65 else -size
        return drawn

    def plain_coordinates(self) -> list[Coordinates]:
        """A few, in small numbers that differ from each other."""
        rows = (itertools.cycle(row.split()) for row in _PLAIN_COORDINATES)
        found = [{input_name(s): fmpq(value) for s, value in zip(self.free, row, strict=False)} for row in rows]
        return found if len(self.free) > 1 else found[:1]

    def point(self, coordinates: Coordinates, exact: bool = False) -> Point | None:
        """None if inadmissible. Without `exact`, an irrational value is rounded, unless an equation needs it."""
        point = self.image_of(coordinates, exact)
        return point if point is not None and self.admits(point) else None

    def image_of(self, coordinates: Coordinates, exact: bool = False) -> Point | None:
        balls = [value for value in coordinates.values() if isinstance(value, arb)]
        point = {}
        for name, image in self._images.items():
            found = self.values.at((image,), coordinates, BALL_BITS)
            if found is None or not is_real(value := found[0]):
                return None
            if type(value) is fmpq:
                point[name] = fmpq(value.ceil()) if name in self.whole else value
            elif is_infinite(value) or (balls and all(ball.is_exact() for ball in balls)):
                point[name] = value if is_infinite(value) else value.mid()
            elif not (value.contains(0) or fmpq(1, 10**400) < abs(value) < 10**400):
                return None
            elif name in self.whole:
                point[name] = fmpq(fraction(value).ceil())
            elif balls and exact:
                point[name] = value
            elif (exact or self._has_equations) and is_plain(coordinates, 20):
                point[name] = substitute(image, {s: rational(coordinates[input_name(s)]) for s in image.free_symbols})
            else:
                point[name] = fraction(value)
        return point

    def _drawn_point(self, coordinates: Coordinates) -> Point | None:
        point = self.point(coordinates)
        if point is not None and self.cost == Cost.LOOPS:
            counts = (value for name, value in point.items() if name in self.whole)
            if any(abs(count) > self._longest_drawn_sum for count in counts):
                return None
        return point

    @cached_property
    def _longest_drawn_sum(self) -> Any:
        """Long sums are costly, and are tried on purpose only."""
        least = self.image_of(self.plain_coordinates()[0]) or {}
        return _LONGEST_DRAWN_SUM + 2 * max((abs(least[name]) for name in self.whole & set(least)), default=0)


def switches(exprs: Iterable[sp.Basic], roots: bool = False) -> list[sp.Expr]:
    """With `roots`, also the factors under roots and logarithms, where |x| can hide as the root of a square."""
    found: list[sp.Expr] = []
    for node in subexpressions(*exprs):
        if isinstance(node, Relational):
            found.append(node.lhs - node.rhs)
        elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            found.append(node.args[0])
        elif isinstance(node, sp.Min | sp.Max):
            found += [first - second for first, second in itertools.combinations(node.args[:12], 2)]
        elif roots and isinstance(node, sp.Integral) and len(node.limits[-1]) == 3:
            variable, *ends = node.limits[-1]
            found += [substitute(kink, {variable: end}) for kink in switches([node.function]) for end in ends]
        elif roots and isinstance(node, sp.floor | sp.ceiling):
            found += [node.args[0] - 1, node.args[0]]
        elif roots and (isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_integer)):
            factors = attempt(lambda node=node: factor_list(node.args[0])[1], 100_000)  # type: ignore[misc]
            found += [factor for factor, _ in factors or [(node.args[0], 1)]]
    return [s for s in dict.fromkeys(found) if s.free_symbols and not s.has(sp.oo, -sp.oo, sp.nan)]


def whole_limits(exprs: Iterable[sp.Basic], symbols: set[sp.Symbol]) -> Iterator[Boolean]:
    """The limits of a sum are whole numbers, in rising order."""
    for node in subexpressions(*exprs):
        for _, low, high in node.limits if isinstance(node, sp.Sum | sp.Product) else ():
            ends = [end for end in (low, high) if end.free_symbols]
            if ends and all(end.free_symbols <= symbols for end in ends):
                whole = (end.as_coeff_Add()[1] if end.as_coeff_Add()[0].is_Integer else end for end in ends)
                yield from (sp.Contains(end, sp.S.Integers, evaluate=False) for end in whole)
                yield sp.Ge(high, low)


def bearing_on(symbols: set[sp.Symbol], conditions: list[Boolean]) -> list[Boolean]:
    """The conditions that are linked to these symbols. Adds their other symbols to the set."""
    conditions = list(Facts(conditions).conditions)
    count = -1
    while count != (count := len(symbols)):
        for condition in conditions:
            if condition.free_symbols & symbols:
                symbols |= condition.free_symbols
    return [condition for condition in conditions if condition.free_symbols <= symbols]
