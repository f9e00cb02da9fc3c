"""Lazy Laurent series: a coefficient is computed when it is first asked for."""

from collections.abc import Callable, Sequence

import sympy as sp

from symq.errors import HypothesisError

Shorten = Callable[[sp.Expr], sp.Expr]

DEEPEST_ZERO = 24
"""A series with this many zero coefficients in front is taken to be zero."""


class NotAnalytic(HypothesisError):
    """The expression has no expansion in whole powers."""


class Series:
    """The sum of rule(k) x**k over k >= start. The coefficient at `start` may be zero."""

    def __init__(self, start: int, rule: Callable[[int], sp.Expr]) -> None:
        self.start = start
        self._rule = rule
        self._known: list[sp.Expr] = []

    def __getitem__(self, power: int) -> sp.Expr:
        while len(self._known) <= power - self.start:
            self._known.append(sp.S(self._rule(self.start + len(self._known))))
        return self._known[power - self.start] if power >= self.start else sp.S.Zero

    @staticmethod
    def polynomial(coefficients: Sequence[sp.Expr]) -> "Series":
        return Series(0, lambda k: coefficients[k] if k < len(coefficients) else sp.S.Zero)

    def shifted(self, by: int) -> "Series":
        return Series(self.start + by, lambda k: self[k - by])

    def starting_at(self, start: int) -> "Series":
        """The same series without its terms below this power."""
        return Series(start, self.__getitem__)


def add(terms: Sequence[Series], shorten: Shorten) -> Series:
    return Series(min(term.start for term in terms), lambda k: shorten(sp.Add(*(term[k] for term in terms))))


def multiply(left: Series, right: Series, shorten: Shorten) -> Series:
    def rule(k: int) -> sp.Expr:
        powers = range(left.start, k - right.start + 1)
        return shorten(sp.Add(*(left[j] * right[k - j] for j in powers if left[j] != 0)))

    return Series(left.start + right.start, rule)


def whole_power(base: Series, exponent: int, shorten: Shorten) -> Series:
    if exponent == 1:
        return base
    half = whole_power(base, exponent // 2, shorten)
    square = multiply(half, half, shorten)
    return multiply(square, base, shorten) if exponent % 2 else square


def real_power(base: Series, exponent: sp.Expr, shorten: Shorten) -> Series:
    """A power of a series with a non-zero constant term (J. C. P. Miller's recurrence)."""

    def rule(k: int) -> sp.Expr:
        if k == 0:
            return shorten(base[0] ** exponent)
        terms = ((exponent * j - (k - j)) * base[j] * result[k - j] for j in range(1, k + 1) if base[j] != 0)
        return shorten(sp.Add(*terms) / (k * base[0]))

    result = Series(0, rule)
    return result


def exponential(exponent: Series, shorten: Shorten) -> Series:
    def rule(k: int) -> sp.Expr:
        if k == 0:
            return shorten(sp.exp(exponent[0]))
        return shorten(sp.Add(*(j * exponent[j] * result[k - j] / k for j in range(1, k + 1) if exponent[j] != 0)))

    result = Series(0, rule)
    return result


def logarithm(argument: Series, shorten: Shorten) -> Series:
    def rule(k: int) -> sp.Expr:
        if k == 0:
            return shorten(sp.log(argument[0]))
        earlier = sp.Add(*(j * result[j] * argument[k - j] / k for j in range(1, k)))
        return shorten((argument[k] - earlier) / argument[0])

    result = Series(0, rule)
    return result


def composition(taylor: Series, inner: Series, shorten: Shorten) -> Series:
    """f(inner), from the Taylor coefficients of f at inner[0]."""
    powers = [inner.starting_at(1)]

    def rule(k: int) -> sp.Expr:
        if k == 0:
            return taylor[0]
        while len(powers) < k:
            powers.append(multiply(powers[-1], powers[0], shorten))
        return shorten(sp.Add(*(taylor[j + 1] * powers[j][k] for j in range(k) if powers[j][k] != 0)))

    return Series(0, rule)
