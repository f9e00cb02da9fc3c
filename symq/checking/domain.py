"""Admissible points: in small numbers, at many scales, near the edges, and on both sides of every kink."""

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import sympy as sp
from flint import fmpq, fmpq_poly
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt
from symq.calculus.facts import Facts
from symq.calculus.nodes import subexpressions, substitute
from symq.calculus.rational import factor_list
from symq.checking.values import Cost, Point, Values, cost_of, fraction, is_finite, rational
from symq.numerics.evaluate import precision
from symq.numerics.program import input_name

_POOLS = ("1 2 3", "1 2 3 4 5", "1 2 3 1/2 1/3", "1/2 1/3 1/4 2/3 3/4 1/5 1 2 3/2 5/2 4 10")
_SIGNED_POOLS = ("1 2 3 -1 -2", "0 1 2 1/2", "-1 -2 -1/2 1/2 3 -3")
_FAR_RUNGS = (8, 12, 20, 40, 100, 300, 1000)
_LADDER = [fmpq(10) ** k for k in sorted([*range(-6, 7), *_FAR_RUNGS, *(-k for k in _FAR_RUNGS)])]
_SHORT_LADDER = [fmpq(10) ** k for k in range(-3, 4)]
_LONGEST_SUM = 60

Coordinates = dict[str, fmpq]


class Domain:
    """The region where the conditions hold, as far as they bear on these formulas.

    Solved conditions describe it by free coordinates, so that a small or a large coordinate is near an edge.
    """

    def __init__(self, conditions: Iterable[Boolean], exprs: Sequence[sp.Expr], values: Values) -> None:
        self.exprs, self.values, self.cost = exprs, values, cost_of(*exprs)
        symbols = set().union(*(expr.free_symbols for expr in exprs))
        self.conditions = bearing_on(symbols, [*conditions, *_whole_limits(exprs, symbols)])
        self.symbols = sorted(symbols, key=sp.default_sort_key)
        self.facts = Facts(self.conditions)
        self._whole = {c.args[0].name for c in self.conditions if isinstance(c, sp.Contains) and c.args[0].is_Symbol}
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
            rows = [tuple(draws.choice(_POOLS[2].split()) for _ in self._free) for _ in range(4 * count)]
            drawn_points = (
                self._point({input_name(s): fmpq(v) for s, v in zip(self._free, row, strict=True)})
                for row in dict.fromkeys(rows)
            )
            found += itertools.islice((p for p in drawn_points if p is not None and p not in found), count - len(found))
        return found

    def spread(self, count: int, seed: int = 2, wide: bool = True) -> Iterator[Point]:
        """Points in no special position."""
        draws = random.Random(seed)
        reaches = (0, 0, 1, 2) if self.cost == Cost.LOOPS else (0, 1, 2, 4, 8, 30) if self.cost == 0 else (0, 1, 2, 4)
        attempts = (self._point(self._draw(draws, reaches[k % len(reaches)] * wide)) for k in range(20 * count))
        return itertools.islice((point for point in attempts if point is not None), count if self.symbols else 0)

    def edges(self) -> Iterator[Point]:
        """Points at which one coordinate is tiny or huge."""
        draws = random.Random(6)
        reaches = () if self.cost == Cost.LOOPS else (9,) if self.cost else (9, 60)
        for symbol, reach, sign in itertools.product(self._free[:8], reaches, (-1, 1)):
            base, name = self._draw(draws, 0), input_name(symbol)
            if (point := self._point(base | {name: abs(base[name]) * fmpq(10) ** (sign * reach)})) is not None:
                yield point

    def nearby(self, point: Point) -> Iterator[Point]:
        draws = random.Random(3)
        for _ in range(8):
            moved = {
                name: value + (value or 1) * fmpq(draws.randint(-999, 999), 10**9)
                if type(value) is fmpq and name not in self._whole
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

    def may_change_sign(self, switch: sp.Expr) -> bool:
        self.values.clock.tick()
        return len(attempt(lambda: self.facts.signs(switch), 200_000) or (1, -1)) > 1

    def around(self, boundaries: Iterable[sp.Expr]) -> Iterator[Point]:
        """Points on, near and well beyond the zeros of these expressions, however far away they lie."""
        draws = random.Random(4)
        beyond: list[Coordinates] = []
        for boundary in boundaries:
            image = self.facts.parametrised(boundary)
            bases = [self._draw(draws, 0) for _ in range(1 if self.cost else 2)]
            bases[0] = {name: abs(value) if self._is_signed(name) else value for name, value in bases[0].items()}
            if (summit := self._summit(image, bases[0])) != bases[0]:
                bases.append(summit)
                yield from filter(None, [self._point(summit)])
            # Going on from beyond the last boundaries reaches the branches that lie behind several.
            for base in bases + beyond[-(1 if self.cost else 4) :]:
                for symbol in sorted(image.free_symbols & set(self._free), key=sp.default_sort_key):
                    for zero in self._zeros(image, symbol, base):
                        for value in self._beside(zero):
                            moved = base | {input_name(symbol): value}
                            if (point := self._point(moved)) is not None:
                                yield point
                        if abs(zero) > 20 or 0 < abs(zero) < fmpq(1, 20):
                            beyond.append(base | {input_name(symbol): zero * 3 if abs(zero) > 1 else zero / 3})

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

    def _summit(self, image: sp.Expr, base: Coordinates) -> Coordinates:
        """Towards a stationary point, where a boundary may change its sign on a small patch only."""
        if self.cost or image.has(sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling) or sp.count_ops(image) > 60:
            return base
        for symbol in sorted(image.free_symbols & set(self._free), key=sp.default_sort_key):
            slope = attempt(lambda symbol=symbol: image.diff(symbol), 100_000)  # type: ignore[misc]
            if slope is not None and slope.has(symbol) and not slope.has(sp.Derivative, sp.DiracDelta, sp.re):
                zeros = [zero for zero in self._zeros(slope, symbol, base) if zero != 0]
                base = base | {input_name(symbol): zero for zero in zeros[:1]}
        return base

    def _beside(self, zero: fmpq) -> list[fmpq]:
        shares = (
            (fmpq(2, 3), fmpq(1, 1000)) if self.cost else (fmpq(2, 3), fmpq(1, 100), fmpq(1, 10**9), fmpq(1, 10**40))
        )
        near = [zero + sign * share * (abs(zero) or 1) for share in shares for sign in (1, -1)]
        return [fmpq(zero.floor() + 1), fmpq(zero.ceil() - 1), zero, *near] if not self.cost else [zero, *near]

    @cached_property
    def _images(self) -> dict[str, sp.Expr]:
        return {symbol.name: self.facts.parametrised(symbol) for symbol in self.symbols}

    @cached_property
    def _free(self) -> list[sp.Symbol]:
        ordered = (s for image in self._images.values() for s in sorted(image.free_symbols, key=sp.default_sort_key))
        return list(dict.fromkeys(ordered))

    def _is_signed(self, name: str) -> bool:
        return not any(input_name(symbol) == name and symbol.is_nonnegative for symbol in self._free)

    def _draw(self, draws: random.Random, reach: int) -> Coordinates:
        drawn = {}
        for symbol in self._free:
            size = fmpq(draws.randint(23, 397), draws.choice((101, 103, 107)))
            size *= fmpq(10) ** draws.randint(-reach, reach) if draws.random() < 0.6 else 1
            drawn[input_name(symbol)] = size if symbol.is_nonnegative or draws.random() < 0.65 else -size
        return drawn

    def _point(self, coordinates: Coordinates) -> Point | None:
        point = {}
        for name, image in self._images.items():
            found = self.values.at((image,), coordinates, 200)
            if found is None or not is_finite(value := found[0]):
                return None
            if type(value) is not fmpq and not (value == 0 or fmpq(1, 10**400) < abs(value) < 10**400):
                return None
            if type(value) is not fmpq and self._has_equations:
                if any(c.height_bits() > 20 for c in coordinates.values()):
                    return None
                point[name] = substitute(image, {s: rational(coordinates[input_name(s)]) for s in image.free_symbols})
            else:
                point[name] = fmpq(fraction(value).ceil()) if name in self._whole else fraction(value)
            if name in self._whole and self.cost == Cost.LOOPS and abs(value) > _LONGEST_SUM:
                return None
        return point if self.admits(point) else None

    def _zeros(self, image: sp.Expr, symbol: sp.Symbol, base: Coordinates) -> list[fmpq]:
        """The zeros along one coordinate: all of them for a rational function, else those that a ladder brackets."""
        zeros = attempt(lambda: _rational_zeros(image, symbol, base), 200_000)
        if zeros is None:
            rungs = _SHORT_LADDER if cost_of(image) else _LADDER
            name, ladder = input_name(symbol), [*(-rung for rung in reversed(rungs)), *rungs]
            ladder = rungs if symbol.is_nonnegative else ladder
            signs = [(x, sign) for x in ladder if (sign := self.values.sign(image, base | {name: x}, 100))]
            zeros = [
                self._bisected(image, base, name, low, high, before)
                for (low, before), (high, after) in itertools.pairwise(signs)
                if before != after
            ]
        return [zero for zero in zeros if zero >= 0 or not symbol.is_nonnegative][:6]

    def _bisected(self, image: sp.Expr, base: Coordinates, name: str, low: fmpq, high: fmpq, before: int) -> fmpq:
        if low < 0 < high:
            return fmpq(0)
        for _ in range(16 if cost_of(image) else 60):
            ratio = max(low / high, high / low)
            step = fmpq(2) ** (int(ratio.floor()).bit_length() // 2)
            middle = (low + high) / 2 if ratio < 8 else low * step if low > 0 else high * step
            low, high = (
                (middle, high) if self.values.sign(image, base | {name: middle}, 100) == before else (low, middle)
            )
        return high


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


def _rational_zeros(image: sp.Expr, symbol: sp.Symbol, base: Coordinates) -> list[fmpq] | None:
    if any(node.is_Pow and not (node.exp.is_Integer and abs(node.exp) < 40) for node in subexpressions(image)):
        return None
    if not all(node.is_Add or node.is_Mul or node.is_Pow or node.is_Atom for node in subexpressions(image)):
        return None
    line = image.xreplace({s: rational(base[input_name(s)]) for s in image.free_symbols - {symbol}})
    zeros: list[fmpq] = []
    for side in line.as_numer_denom():
        polynomial = fmpq_poly([fmpq(c.p, c.q) for c in reversed(sp.Poly(side, symbol).all_coeffs())])
        for factor, _ in polynomial.factor()[1] if polynomial.degree() < 40 else ():
            with precision(300):
                roots = [] if factor.degree() == 1 else factor.numer().complex_roots()
                zeros += [fraction(root.real) for root, _ in roots if root.imag == 0]
            zeros += [-factor[0] / factor[1]] if factor.degree() == 1 else []
    return zeros


def _whole_limits(exprs: Iterable[sp.Basic], symbols: set[sp.Symbol]) -> Iterator[Boolean]:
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
