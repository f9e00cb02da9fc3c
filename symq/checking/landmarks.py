"""The points that the formulas themselves suggest.

A formula does something new only where one of its inner parts vanishes, turns, passes 1 or completes a period. Each
such place is the zero of a mark, and is found along each coordinate.
"""

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from flint import fmpq
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt
from symq.calculus.factoring import size
from symq.calculus.nodes import Implicit, subexpressions, substitute
from symq.checking.domain import Coordinates, Domain
from symq.checking.values import Cost, Point, cost_of, fraction, is_finite, rational
from symq.checking.zeros import nearest_fraction, zeros_along
from symq.numerics.ball_functions import Value
from symq.numerics.program import input_name

JUMPS = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.Piecewise)
_CIRCULAR = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc)
_MOST_MARKS = {Cost.ELEMENTARY: 40, Cost.SPECIAL: 20, Cost.LOOPS: 14}
_LARGEST_TO_DIFFERENTIATE = 80


@dataclass(frozen=True)
class Mark:
    """The zeros of an expression; with a `step`, the places where it is a multiple of that."""

    expr: sp.Expr
    step: sp.Expr | None = None


def waves(exprs: Iterable[sp.Basic]) -> list[Mark]:
    """The arguments of periodic parts, in quarter turns, and those of floors and of powers that may alternate."""
    found = []
    for node in subexpressions(*exprs):
        if isinstance(node, (*_CIRCULAR, sp.besselj)):
            found.append(Mark(node.args[-1], sp.pi / 2))
        elif isinstance(node, sp.floor | sp.ceiling):
            found.append(Mark(node.args[0], sp.S.One))
        elif node.is_Pow and node.base.is_negative:
            found.append(Mark(node.exp, sp.S.One))
    return [mark for mark in dict.fromkeys(found) if mark.expr.free_symbols]


def at_the_ends(exprs: Sequence[sp.Basic], marks: Iterable[Mark]) -> list[Mark]:
    """A mark inside a sum or an integral matters where an end of the range passes it."""
    marks = list(marks)
    for node in subexpressions(*exprs):
        for variable, *ends in node.limits if isinstance(node, sp.Integral | sp.Sum | sp.Product) else ():
            inner = [mark for mark in marks if variable in mark.expr.free_symbols]
            finite = [end for end in ends if not end.is_infinite]
            marks += [Mark(substitute(m.expr, {variable: end}), m.step) for m in inner for end in finite]
    return [mark for mark in marks if not mark.expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo)]


def marks_of(exprs: Sequence[sp.Expr], symbols: Sequence[sp.Symbol]) -> list[Mark]:
    """The likeliest first: equal parameters, resonances, periods, and then the inner parts."""
    ties = [first - second for first, second in itertools.combinations(symbols[:5], 2)]
    parts = list(dict.fromkeys(_inner_parts(exprs)))
    scales = [Mark(part + shift) for part in parts if not part.is_Symbol for shift in (-1, 1)]
    marks = [*map(Mark, [*ties, *_resonances(exprs)]), *waves(exprs), *map(Mark, parts), *map(Mark, _slopes(parts))]
    found = dict.fromkeys(at_the_ends(exprs, [*marks, *scales, *map(Mark, symbols)]))
    usable = (mark for mark in found if mark.expr.free_symbols and mark.expr.free_symbols <= set(symbols))
    return [mark for mark in usable if cost_of(mark.expr) < Cost.LOOPS][: _MOST_MARKS[cost_of(*exprs)]]


def turning_points(expr: sp.Expr) -> list[Mark]:
    return [*map(Mark, [expr, *_slopes([expr])])] if cost_of(expr) < Cost.LOOPS else []


def closed_ends(conditions: Iterable[sp.Basic]) -> list[sp.Expr]:
    """What is zero on the edges that belong to the region."""
    relations = (node for node in subexpressions(*conditions) if isinstance(node, sp.Le | sp.Ge))
    return [node.lhs - node.rhs for node in relations if not node.has(sp.oo, -sp.oo)]


def case_edges(exprs: Iterable[sp.Basic]) -> list[sp.Expr]:
    relations = (node for node in subexpressions(*exprs) if isinstance(node, Relational))
    return [node.lhs - node.rhs for node in relations if not node.has(sp.oo, -sp.oo)]


def _inner_parts(exprs: Sequence[sp.Expr]) -> Iterator[sp.Expr]:
    for node in subexpressions(*exprs):
        if isinstance(node, sp.Function | sp.Pow) and not isinstance(node, sp.Piecewise | Boolean):
            yield from (arg for arg in node.args if isinstance(arg, sp.Expr) and arg.free_symbols)


def _slopes(parts: Iterable[sp.Expr]) -> Iterator[sp.Expr]:
    for part in parts:
        if part.has(*JUMPS, sp.Min, sp.Max, Implicit, sp.Integral, sp.Sum) or size(part) > _LARGEST_TO_DIFFERENTIATE:
            continue
        for symbol in sorted(part.free_symbols, key=sp.default_sort_key)[:4]:
            slope = attempt(lambda part=part, symbol=symbol: part.diff(symbol), 100_000)  # type: ignore[misc]
            if slope is not None and slope.has(symbol) and not slope.has(sp.Derivative, sp.DiracDelta, sp.re):
                yield slope


def _resonances(exprs: Sequence[sp.Expr]) -> Iterator[sp.Expr]:
    """An integral or a sum is exceptional where the frequencies and rates in it cancel."""
    for node in subexpressions(*exprs):
        if isinstance(node, sp.Integral | sp.Sum):
            variable = node.limits[-1][0]
            inner = (part for part in subexpressions(node.function) if isinstance(part, (sp.exp, *_CIRCULAR)))
            slopes = (part.args[0].diff(variable) for part in inner if part.has(variable))
            rates = [rate for rate in dict.fromkeys(slopes) if not rate.has(variable)][:3]
            for weights in itertools.product((1, -1, 0), repeat=len(rates)):
                if next(filter(None, weights), 0) == 1:
                    total = sp.Add(*(weight * rate for weight, rate in zip(weights, rates, strict=True)))
                    yield total
                    yield from (total - 2 * sp.pi,) if isinstance(node, sp.Sum) and node.has(*_CIRCULAR) else ()


class Landmarks:
    """Finds the marks in a domain."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def on(self, marks: Iterable[Mark], bases: int = 2) -> Iterator[Point]:
        """Exact points on each mark, also on two and more of them at once."""
        domain, seen = self._domain, set()
        reached: list[Coordinates] = []
        for mark in marks:
            starts = domain.plain_coordinates()[:bases]
            starts += reached[-1 - (not domain.cost) :] if len(domain.free) > 1 else []
            newest: dict[str, Coordinates] = {}
            for base, name, zero in self._crossings(mark, starts):
                for moved in self._also_whole(base, name, zero):
                    point = domain.point(moved, exact=True)
                    if point is not None and (key := str(point)) not in seen:
                        seen.add(key)
                        newest[name] = moved
                        yield point
            reached += newest.values()

    def corners(self, edges: Sequence[sp.Expr]) -> Iterator[Point]:
        """Exact points on each edge, and where two of them meet, and where all do."""
        marks = [Mark(edge) for edge in edges if edge.free_symbols <= set(self._domain.symbols)][:8]
        yield from self.on(marks, bases=2 if self._domain.cost == Cost.LOOPS else 4)
        groups = [*itertools.combinations(marks[:5], 2), marks] if len(marks) > 1 else []
        for group in groups:
            yield from self.meeting(group)

    def summits(self, marks: Sequence[Mark], symbols: Sequence[sp.Symbol]) -> Iterator[Point]:
        """Points at which all parameters are equal, and at which marks in different parameters meet."""
        if len(self._domain.free) < 2:
            return
        yield from self.meeting([Mark(first - second) for first, second in itertools.pairwise(symbols[:6])])
        own = ([m for m in marks if m.expr.free_symbols == {s} and m.expr != s][:3] for s in symbols)
        groups = itertools.product(*filter(None, own))
        for group in itertools.islice(groups, 3 if self._domain.cost else 27):
            yield from self.meeting(group) if len(group) > 1 else ()

    def meeting(self, marks: Sequence[Mark]) -> Iterator[Point]:
        """A point on all of these marks, each reached by a coordinate of its own."""
        base, used = self._domain.plain_coordinates()[0], set()
        for mark in marks:
            for _, name, zero in self._crossings(mark, [base]):
                if name not in used and self._domain.point(base | {name: zero}, exact=True) is not None:
                    base = base | {name: zero}
                    used.add(name)
                    break
        if len(used) > 1:
            yield from filter(None, [self._domain.point(base, exact=True)])

    def around(self, boundaries: Iterable[sp.Expr], is_brief: bool = False) -> Iterator[Point]:
        """Points on, near and well beyond the zeros of these expressions, however far away they lie."""
        domain, draws = self._domain, random.Random(4)
        beyond: list[Coordinates] = []
        for boundary in boundaries:
            bases = [domain.draw(draws, 0) for _ in range(1 if domain.cost or is_brief else 2)]
            bases[0] = {name: abs(value) for name, value in bases[0].items()}
            summit = self._summit(boundary, bases[0])
            if summit != bases[0]:
                bases.append(summit)
                yield from filter(None, [domain.point(summit)])
            # Going on from beyond the last boundaries reaches the branches that lie behind several.
            bases += beyond[-(1 if domain.cost else 4) :] if len(domain.free) > 1 else []
            for base, name, exact in self._crossings(Mark(boundary), bases):
                zero = nearest_fraction(exact)
                yield from filter(None, (domain.point(base | {name: value}) for value in self._beside(zero, is_brief)))
                if abs(zero) > 20 or 0 < abs(zero) < fmpq(1, 20):
                    beyond.append(base | {name: zero * 3 if abs(zero) > 1 else zero / 3})

    def zeros(self, mark: Mark, symbol: sp.Symbol, base: Coordinates) -> list[Value]:
        image, values = self._domain.facts.parametrised(mark.expr), self._domain.values
        if symbol not in image.free_symbols:
            return []
        if mark.step is None:
            return zeros_along(image, symbol, base, values)
        found = values.at((image / mark.step,), base, 100)
        is_moderate = found is not None and is_finite(found[0]) and abs(found[0]) < 10**30
        here = int(rational(fmpq(fraction(found[0]).floor()))) if found and is_moderate else 0
        levels = dict.fromkeys([0, 1, *range(here - 1, here + (2 if self._domain.cost else 5))])
        return [zero for k in levels for zero in zeros_along(image - k * mark.step, symbol, base, values)[:2]]

    def _crossings(self, mark: Mark, bases: Sequence[Coordinates]) -> Iterator[tuple[Coordinates, str, Value]]:
        for base, symbol in itertools.product(bases, self._domain.free):
            for zero in self.zeros(mark, symbol, base):
                yield base, input_name(symbol), zero

    def _also_whole(self, base: Coordinates, name: str, zero: Value) -> Iterator[Coordinates]:
        """A whole number is rounded up, so the one below is asked for too."""
        yield base | {name: zero}
        if self._domain.whole and not (type(zero) is fmpq and zero.q == 1):
            yield base | {name: fmpq(nearest_fraction(zero).floor())}

    def _summit(self, boundary: sp.Expr, base: Coordinates) -> Coordinates:
        """Towards a stationary point, where a boundary may change its sign on a small patch only."""
        for slope in () if self._domain.cost else _slopes([boundary]):
            for _, name, zero in self._crossings(Mark(slope), [base]):
                if zero != 0:
                    base = base | {name: nearest_fraction(zero)}
                    break
        return base

    def _beside(self, zero: fmpq, is_brief: bool) -> list[fmpq]:
        is_cheap = not (self._domain.cost or is_brief)
        shares = (
            [fmpq(2, 3), fmpq(1, 100), fmpq(1, 10**9), fmpq(1, 10**40)] if is_cheap else [fmpq(2, 3), fmpq(1, 1000)]
        )
        shares = [fmpq(2, 3), fmpq(1, 8)] if is_brief else shares
        near = [zero + sign * share * (abs(zero) or 1) for share in shares for sign in (1, -1)]
        return [fmpq(zero.floor() + 1), fmpq(zero.ceil() - 1), zero, *near] if is_cheap else [zero, *near]
