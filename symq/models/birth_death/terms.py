"""Products and sums over a range of whole numbers, and constants that stay whole under a name."""

from collections.abc import Callable

import sympy as sp

from symq.calculus.nodes import LargePower, Named, as_basic
from symq.calculus.special import Sum, large_gamma, lowergamma, uppergamma
from symq.results.notation import letter

MOST_WRITTEN_OUT = 8
_LARGEST_EXACT_EXPONENT = 60


def named(name: str, value: sp.Expr, meaning: str) -> sp.Expr:
    """A positive value that becomes a definition of the result."""
    return value if value.is_Atom or isinstance(value, Named) else Named(letter(name), value, as_basic(meaning))


def unnamed(expr: sp.Basic) -> sp.Basic:
    """In the parameters, about which the facts speak."""
    return expr.replace(lambda node: isinstance(node, Named), lambda node: node.args[1])


def is_short(first: sp.Expr, last: sp.Expr) -> bool:
    length = sp.S(last - first)
    return bool(length.is_Integer and length < MOST_WRITTEN_OUT)


def summed(term: Callable[[sp.Expr], sp.Expr], first: sp.Expr, last: sp.Expr, name: str = "j") -> sp.Expr:
    if is_short(first, last):
        return sp.Add(*(term(sp.S(first + k)) for k in range(last - first + 1)))
    index = sp.Dummy(name, integer=True)
    return Sum(term(index), (index, first, last))


def multiplied(factor: Callable[[sp.Expr], sp.Expr], first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """The product of positive factors."""
    if is_short(first, last):
        return sp.Mul(*(factor(sp.S(first + k)) for k in range(last - first + 1)))
    return sp.exp(summed(lambda index: sp.log(factor(index)), first, last, "i"), evaluate=False)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Not multiplied out, if that would take many digits."""
    is_long = base.is_number and base != 1 and exponent.is_Rational and abs(exponent) > _LARGEST_EXACT_EXPONENT
    return LargePower(base, exponent) if is_long else base**exponent


def factorial(k: sp.Expr) -> sp.Expr:
    k = sp.expand(k)
    return sp.factorial(k) if k.is_Symbol else large_gamma(k + 1)


def poisson_term(y: sp.Expr, k: sp.Expr) -> sp.Expr:
    return power(y, k) / factorial(k)


def poisson_below(y: sp.Expr, k: sp.Expr) -> sp.Expr:
    """The sum of y**j/j! over j < k, for k > 0."""
    if is_short(sp.S.One, k):
        return summed(lambda j: poisson_term(y, j), sp.S.Zero, k - 1)
    return sp.exp(y) * uppergamma(k, y) / factorial(k - 1)


def poisson_from(y: sp.Expr, k: sp.Expr) -> sp.Expr:
    """The sum of y**j/j! over j = k, k + 1, ..., for k > 0."""
    if k == 1:
        return sp.exp(y) - 1
    return sp.exp(y) * lowergamma(k, y) / factorial(k - 1)
