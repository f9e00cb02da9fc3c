"""What follows from a set of conditions on real parameters.

The conditions are solved, one at a time, for a description of their region by free positive symbols: from mu > 0 and
theta < mu come mu = p and theta = p - q. Most sign questions are then answered by looking at coefficients. A condition
that cannot be solved is kept as a known sign, so the described region always contains the true one.
"""

import random
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symq.calculus.nodes import substitute
from symq.calculus.rational import Field, TooLarge
from symq.calculus.signs import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    SignProver,
    Signs,
    negated,
)
from symq.errors import InputError, UndecidedError

_RELATIONS = {">": POSITIVE, ">=": NONNEGATIVE, "<": NEGATIVE, "<=": NONPOSITIVE, "==": ZERO, "!=": NONZERO}


class Facts:
    """An immutable set of conditions, and a prover for their consequences."""

    def __init__(self, conditions: Iterable[Boolean] = ()) -> None:
        self.conditions = tuple(dict.fromkeys(part for condition in conditions for part in conjuncts(condition)))

    def given(self, *conditions: Boolean) -> "Facts":
        return Facts([*self.conditions, *conditions])

    def on_interval(self, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> "Facts":
        return self.given(*inside(variable, low, high))

    def signs(self, expr: sp.Expr) -> Signs:
        expr = sp.S(expr)
        return frozenset({int(sp.sign(expr))}) if expr.is_Rational else self._region.signs(expr)

    def sign(self, expr: sp.Expr) -> int | None:
        """1, -1 or 0 where that is proved."""
        signs = self.signs(expr)
        return next(iter(signs)) if len(signs) == 1 else None

    def between_whole_numbers(self, expr: sp.Expr, lower_ends: range) -> bool:
        """Whether it is shown to lie strictly between one of these and the next."""
        return any(self.decide(sp.And(expr > k, expr < k + 1)) for k in lower_ends)

    def positive(self, expr: sp.Expr) -> bool:
        return self.signs(expr) == POSITIVE

    def nonnegative(self, expr: sp.Expr) -> bool:
        return self.signs(expr) <= NONNEGATIVE

    def decide(self, condition: Any) -> bool | None:
        """True or False where that is proved."""
        condition = sp.S(condition)
        if condition in (sp.true, sp.false):
            return bool(condition)
        if condition in self.conditions:
            return True
        if isinstance(condition, sp.And | sp.Or):
            answers, decisive = {self.decide(part) for part in condition.args}, isinstance(condition, sp.Or)
            return decisive if decisive in answers else None if None in answers else not decisive
        if isinstance(condition, sp.Not):
            answer = self.decide(condition.args[0])
            return None if answer is None else not answer
        if not isinstance(condition, Relational):
            return None
        signs, wanted = self._difference(condition.lhs, condition.rhs), _RELATIONS[condition.rel_op]
        return True if signs <= wanted else None if signs & wanted else False

    def settle(self, condition: Any, question: str) -> bool:
        """Decide the condition, or ask the user for the assumption."""
        answer = self.decide(condition)
        if answer is None:
            raise UndecidedError(f"{question} depends on whether {condition}: assume that or its opposite")
        return answer

    def minimum(self, *values: sp.Expr) -> sp.Expr:
        return self._extreme(sp.Min, values)

    def maximum(self, *values: sp.Expr) -> sp.Expr:
        return self._extreme(sp.Max, values)

    def samples(
        self, symbols: Iterable[sp.Basic], count: int, seed: int = 0, tries: int = 40
    ) -> Iterator[dict[sp.Basic, sp.Expr]]:
        """Up to `count` seeded points, in small fractions, at which every condition holds. Each gets some tries."""
        symbols = set(symbols).union(*(condition.free_symbols for condition in self.conditions))
        images = {symbol: self._region.image(symbol) for symbol in sorted(symbols, key=sp.default_sort_key)}
        free = sorted(set().union(*(image.free_symbols for image in images.values())), key=sp.default_sort_key)
        whole = {c.args[0] for c in self.conditions if isinstance(c, sp.Contains)}
        draws, nothing = random.Random(seed), Facts()
        for _ in range(tries * count):
            drawn = {symbol: _draw(symbol, draws) for symbol in free}
            try:
                point = {symbol: image.xreplace(drawn) for symbol, image in images.items()}
                point.update({symbol: sp.ceiling(point[symbol]) for symbol in whole & set(point)})
                admissible = all(nothing.decide(substitute(condition, point)) for condition in self.conditions)
            except TypeError:  # SymPy refuses to compare a value that is not real.
                continue
            except InputError:  # A symbol stands for a generic law, which no number can replace.
                return
            if admissible:
                yield point
                if (count := count - 1) == 0:
                    return

    def parametrised(self, expr: sp.Expr) -> sp.Expr:
        """The expression in new symbols whose own signs carry the conditions, as far as those could be solved."""
        return self._region.image(expr)

    @cached_property
    def _region(self) -> "_Region":
        return _region(self.conditions)

    def _difference(self, left: sp.Expr, right: sp.Expr) -> Signs:
        if left == right:
            return ZERO
        for side, other, flip in ((left, right, False), (right, left, True)):
            if other in (sp.oo, -sp.oo):
                signs = NEGATIVE if other == sp.oo else POSITIVE
                signs |= ZERO if side.has(other) and side.has(sp.Piecewise) else frozenset()
                return negated(signs) if flip else signs
        return self.signs(left - right)

    def _extreme(self, kind: Any, values: Iterable[sp.Expr]) -> sp.Expr:
        values = list(dict.fromkeys(part for v in map(sp.S, values) for part in (v.args if v.func == kind else [v])))
        if all(value.is_Number for value in values):
            return max(values) if kind is sp.Max else min(values)
        losing = NONPOSITIVE if kind is sp.Max else NONNEGATIVE
        kept: list[sp.Expr] = []
        for value in values:
            if not any(self._difference(value, other) <= losing for other in kept):
                kept = [other for other in kept if not self._difference(other, value) <= losing] + [value]
        return kind(*kept)


def conjuncts(condition: Any) -> Iterator[Boolean]:
    condition = sp.S(condition)
    if isinstance(condition, sp.And):
        for part in sorted(condition.args, key=sp.default_sort_key):
            yield from conjuncts(part)
    elif condition != sp.true:
        yield condition


def inside(point: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Boolean]:
    """The conditions low < point < high, without those that an infinite end makes empty."""
    return ([] if low == -sp.oo else [sp.Gt(point, low)]) + ([] if high == sp.oo else [sp.Lt(point, high)])


def _draw(symbol: sp.Symbol, draws: random.Random) -> sp.Rational:
    size = sp.Rational(draws.randint(1, 29), draws.choice((7, 11, 13)))
    if symbol.is_integer:
        size = sp.ceiling(size)
    return size if symbol.is_nonnegative or (not symbol.is_nonpositive and draws.random() < 0.6) else -size


class _Region:
    def __init__(self, conditions: tuple[Boolean, ...]) -> None:
        self._images: dict[sp.Basic, sp.Expr] = {}
        self._prover = SignProver({})
        stated = [pair for condition in conditions for pair in _as_signs(condition)]
        stated.sort(key=lambda pair: (pair[1] != ZERO, len(pair[0].free_symbols)))
        unsolved = [(expr, signs) for expr, signs in stated if not self._solve(expr, signs)]
        known: dict[sp.Expr, Signs] = {}
        for expr, signs in unsolved:
            image = self.image(expr)
            known[image] = known.get(image, ANY) & signs
        self._prover = SignProver(known)

    def image(self, expr: sp.Expr) -> sp.Expr:
        return substitute(expr, self._images) if self._images and not expr.is_Number else expr

    def signs(self, expr: sp.Expr) -> Signs:
        return self._prover.signs(self.image(expr)) or ANY

    def _solve(self, original: sp.Expr, signs: Signs) -> bool:
        """Absorb the fact that the expression is positive, non-negative or zero."""
        expr = self.image(original)
        if self._prover.signs(expr) <= signs:
            return True
        if signs == NONZERO:
            return False
        for symbol, slope, constant in self._linear_forms(expr):
            if (image := self._bounded(symbol, slope, constant, signs)) is not None:
                self._images = {old: new.xreplace({symbol: image}) for old, new in self._images.items()}
                self._images.setdefault(symbol, image)
                return signs != ZERO or not symbol.is_nonnegative or self._prover.signs(image) <= POSITIVE
        return False

    def _linear_forms(self, expr: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr, sp.Expr]]:
        """Each symbol in which the numerator is linear, the unconstrained ones first."""
        if expr.is_Symbol:
            return [(expr, sp.S.One, sp.S.Zero)]
        try:
            field = Field(expr)
            top, bottom = field.fraction(expr)
        except (TooLarge, ZeroDivisionError):
            return []
        below = self._prover.signs(field.express(bottom))
        if below not in (POSITIVE, NEGATIVE):
            return []
        top = top if below == POSITIVE else -top
        forms = []
        for index, symbol in enumerate(field.generators):
            alone = symbol.is_Symbol and sum(other.has(symbol) for other in field.generators) == 1
            if alone and top.degrees()[index] == 1:
                slope = top.derivative(index)
                forms.append((symbol, field.express(slope), field.express(top - slope * field.ring.gen(index))))
        return sorted(forms, key=lambda f: (bool(f[0].is_nonnegative), self._is_shared(f[0]), not f[1].is_Number))

    def _is_shared(self, symbol: sp.Symbol) -> bool:
        """Solving for a symbol that several images share would nest them all."""
        return sum(symbol in image.free_symbols for image in self._images.values()) > 1

    def _bounded(self, symbol: sp.Symbol, slope: sp.Expr, constant: sp.Expr, signs: Signs) -> sp.Expr | None:
        """The symbol in terms of a new one, such that slope * symbol + constant has these signs."""
        direction = self._prover.signs(slope)
        if direction not in (POSITIVE, NEGATIVE) or symbol.is_nonpositive:
            return None
        bound = -constant / slope
        if signs == ZERO:
            return bound
        slack = sp.Dummy(symbol.name, **{"positive" if signs == POSITIVE else "nonnegative": True})
        if not symbol.is_nonnegative:
            return bound + slack if direction == POSITIVE else bound - slack
        if direction == POSITIVE:
            fits = POSITIVE if symbol.is_positive and signs != POSITIVE else NONNEGATIVE
            return bound + slack if self._prover.signs(bound) <= fits else None
        if self._prover.signs(bound) != POSITIVE:
            return None
        if symbol.is_positive:
            return bound / (1 + slack)
        return bound * symbol / (1 + symbol) if signs == POSITIVE else None


@lru_cache(maxsize=512)
def _region(conditions: tuple[Boolean, ...]) -> _Region:
    return _Region(conditions)


def _as_signs(condition: Boolean) -> list[tuple[sp.Expr, Signs]]:
    """A relation as statements that some expression is positive, non-negative, zero or non-zero."""
    if not isinstance(condition, Relational) or {sp.oo, -sp.oo} & set(condition.args):
        return []
    signs = _RELATIONS[condition.rel_op]
    larger, smaller = condition.args
    if signs in (NEGATIVE, NONPOSITIVE):
        larger, smaller, signs = smaller, larger, negated(signs)
    if signs in (ZERO, NONZERO):
        return [(larger - smaller, signs)]
    highs = larger.args if isinstance(larger, sp.Min) else [larger]
    lows = smaller.args if isinstance(smaller, sp.Max) else [smaller]
    return [(high - low, signs) for high in highs for low in lows]
