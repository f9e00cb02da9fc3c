"""Expressions as fractions of polynomials, with FLINT doing the arithmetic and the factoring.

Whatever is not a sum, a product or a whole power becomes a generator. Powers of one base share generators, so that
exp(2x) is the square of exp(x), and the square of sqrt(y) is y again.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from symq.calculus.monomials import product, raised
from symq.calculus.nodes import Implicit

Polynomial = Any
Fraction = tuple[Polynomial, Polynomial]
Factors = list[tuple[sp.Expr, int]]

_MOST_TERMS = 4000
_MOST_FACTORED = 400
_HIGHEST_DEGREE = 80
_MOST_GENERATORS = 80


class TooLarge(Exception):
    """Expanding would cost more than a short formula could repay."""


class Field:
    """The rational functions in the generators of some expressions."""

    def __init__(self, *exprs: sp.Expr) -> None:
        self._exponents: dict[tuple[sp.Expr, sp.Expr], list[sp.Rational]] = {}
        self._seen: set[sp.Expr] = set()
        for expr in exprs:
            self._collect(expr)
        if len(self._exponents) > _MOST_GENERATORS:
            raise TooLarge
        keys = sorted(self._exponents, key=lambda key: (key[0].is_Symbol, sp.default_sort_key(key)))
        self._index = {key: index for index, key in enumerate(keys)}
        self._steps = {key: _common_step(key[1], self._exponents[key]) for key in keys}
        self.generators: list[sp.Expr] = [base ** (unit * self._steps[base, unit]) for base, unit in keys]
        self.ring = fmpq_mpoly_ctx.get(("x", len(keys)), "lex")
        self._one = self.ring.constant(1)
        self._fractions: dict[sp.Expr, Fraction] = {}
        self._radicals = [key for key in keys if key[1] == 1 and _is_compound(key[0])]

    def fraction(self, expr: sp.Expr) -> Fraction:
        """The numerator and the denominator, without a common factor."""
        return self._reduced(*self._convert(expr))

    def _reduced(self, top: Polynomial, bottom: Polynomial) -> Fraction:
        for key in self._radicals:
            (top, above), (bottom, below) = self._reduce(top, key), self._reduce(bottom, key)
            top, bottom = _cancel(_product(top, below), _product(bottom, above))
        return top, bottom

    def express(self, polynomial: Polynomial) -> sp.Expr:
        return sp.Add(*(self._term(powers, coefficient) for powers, coefficient in polynomial.terms()))

    def factor(self, expr: sp.Expr) -> tuple[sp.Rational, Factors]:
        """A rational constant, and irreducible factors with their powers."""
        constant, factors = sp.S.One, []
        for polynomial, direction in zip(self.fraction(expr), (1, -1), strict=True):
            if len(polynomial) > _MOST_FACTORED:
                raise TooLarge
            content, parts = polynomial.factor()
            parts = self._with_conjugates_joined(parts)
            constant *= _rational(content) ** direction
            factors += [(self.express(part), direction * int(power)) for part, power in parts]
        return constant, factors

    def rationalised(self, expr: sp.Expr) -> sp.Expr:
        """The expression without square roots in its denominator."""
        top, bottom = self.fraction(expr)
        for index in self._square_roots:
            if 1 in (parities := {powers[index] % 2 for powers in bottom.monoms()}):
                conjugate = self._conjugate(bottom, index) if 0 in parities else self.ring.gen(index)
                top, bottom = self._reduced(_product(top, conjugate), _product(bottom, conjugate))
        return self.express(top) / self.express(bottom)

    @property
    def _square_roots(self) -> list[int]:
        return [index for key, index in self._index.items() if key[1] == 1 and self._steps[key] == sp.S.Half]

    def _conjugate(self, polynomial: Polynomial, index: int) -> Polynomial:
        return self.ring.from_dict({powers: -c if powers[index] % 2 else c for powers, c in polynomial.terms()})

    def _with_conjugates_joined(self, parts: list[tuple[Polynomial, int]]) -> list[tuple[Polynomial, int]]:
        """1 - v, not (1 - sqrt(v)) (1 + sqrt(v))."""
        parts = list(parts)
        for index in self._square_roots:
            for part, power in list(parts):
                mirror = self._conjugate(part, index)
                twin = next(
                    (pair for pair in parts if pair[0] != part and pair in ((mirror, power), (-mirror, power))), None
                )
                if twin and (part, power) in parts:
                    parts = [pair for pair in parts if pair not in (twin, (part, power))] + [(part * twin[0], power)]
        return parts

    def _term(self, powers: Iterable[int], coefficient: Any) -> sp.Expr:
        pairs = zip(self.generators, powers, strict=True)
        return product(_rational(coefficient), *(raised(generator, int(power)) for generator, power in pairs if power))

    def _collect(self, expr: sp.Expr) -> None:
        if expr.is_Rational or expr in self._seen:
            return
        if expr.is_Number or expr is sp.zoo:
            raise TooLarge
        self._seen.add(expr)
        if expr.is_Add or expr.is_Mul:
            for arg in expr.args:
                self._collect(arg)
            return
        base, parts = _split_power(expr)
        for unit, multiple in parts:
            if unit == 1 and _is_compound(base):
                self._collect(base)
                if multiple.is_Integer:
                    continue
            self._exponents.setdefault((base, unit), []).append(multiple)

    def _convert(self, expr: sp.Expr) -> Fraction:
        if expr not in self._fractions:
            self._fractions[expr] = self._compute(expr)
        return self._fractions[expr]

    def _compute(self, expr: sp.Expr) -> Fraction:
        if expr.is_Rational:
            return self.ring.constant(fmpq(int(expr.p), int(expr.q))), self._one
        if expr.is_Add:
            top, bottom = 0 * self._one, self._one
            for above, below in map(self._convert, expr.args):
                if below == bottom:
                    top += above
                    continue
                common = bottom.gcd(below)
                top = _product(top, below / common) + _product(above, bottom / common)
                bottom = _product(bottom, below / common)
            return _cancel(top, bottom)
        if expr.is_Mul:
            factors = [self._convert(arg) for arg in expr.args]
        else:
            base, parts = _split_power(expr)
            factors = [self._power(base, unit, multiple) for unit, multiple in parts]
        top = bottom = self._one
        for above, below in factors:
            top, bottom = _product(top, above), _product(bottom, below)
        return _cancel(top, bottom)

    def _power(self, base: sp.Expr, unit: sp.Expr, multiple: sp.Rational) -> Fraction:
        if unit == 1 and _is_compound(base) and multiple.is_Integer:
            (top, bottom), power = self._convert(base), int(multiple)
        else:
            top, bottom = self.ring.gen(self._index[base, unit]), self._one
            power = int(multiple / self._steps[base, unit])
        if power < 0:
            top, bottom = bottom, top
        return _whole_power(top, abs(power)), _whole_power(bottom, abs(power))

    def _reduce(self, polynomial: Polynomial, key: tuple[sp.Expr, sp.Expr]) -> Fraction:
        """Replace each full power of a radical by its radicand."""
        index, degree = self._index[key], int(1 / self._steps[key])
        most = int(polynomial.degrees()[index]) // degree
        if most <= 0:
            return polynomial, self._one
        above, below = self._convert(key[0])
        layers: dict[int, dict[tuple[int, ...], Any]] = {}
        for powers, coefficient in polynomial.terms():
            full, rest = divmod(int(powers[index]), degree)
            layers.setdefault(full, {})[(*powers[:index], rest, *powers[index + 1 :])] = coefficient
        total = 0 * self._one
        for full, terms in layers.items():
            weight = _product(_whole_power(above, full), _whole_power(below, most - full))
            total += _product(self.ring.from_dict(terms), weight)
        return total, _whole_power(below, most)


@lru_cache(maxsize=8192)
def factor_list(expr: sp.Expr) -> tuple[sp.Rational, tuple[tuple[sp.Expr, int], ...]]:
    """The constant and the irreducible factors; an expression that is too large is its own only factor."""
    if expr.is_Rational:
        return expr, ()
    try:
        constant, factors = Field(expr).factor(expr)
    except (TooLarge, ZeroDivisionError):
        return sp.S.One, ((expr, 1),)
    return constant, tuple(factors)


def is_zero(expr: sp.Expr) -> bool:
    """Whether the expression vanishes as a rational function of its generators."""
    if expr.is_Atom:
        return expr == 0
    try:
        return bool(Field(expr).fraction(expr)[0].is_zero())
    except (TooLarge, ZeroDivisionError):
        return False


def expanded(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The numerator and the denominator, each multiplied out. Raises TooLarge."""
    field = Field(expr)
    top, bottom = field.fraction(expr)
    return field.express(top), field.express(bottom)


def coefficients(expr: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Of a polynomial, the highest first; none for anything else. SymPy alone would multiply out inside each root."""
    masks = masks_for(expr, variable)
    polynomial = expr.xreplace(masks).as_poly(variable)
    unmasked = {mask: node for node, mask in masks.items()}
    return [] if polynomial is None else [coefficient.xreplace(unmasked) for coefficient in polynomial.all_coeffs()]


def masks_for(expr: sp.Expr, variable: sp.Symbol) -> dict[sp.Basic, sp.Dummy]:
    """A symbol for each implicit constant."""
    nodes = (node for node in expr.atoms(Implicit, sp.Integral, sp.Sum) if variable not in node.free_symbols)
    return {node: sp.Dummy(real=True) for node in sorted(nodes, key=sp.default_sort_key)}


def rationalised(expr: sp.Expr) -> sp.Expr:
    try:
        return Field(expr).rationalised(expr)
    except (TooLarge, ZeroDivisionError):
        return expr


def _is_compound(base: sp.Expr) -> bool:
    return bool(base.is_Add or base.is_Mul or base.is_Rational)


@lru_cache(maxsize=8192)
def _split_power(expr: sp.Expr) -> tuple[sp.Expr, tuple[tuple[sp.Expr, sp.Rational], ...]]:
    """The base, and the exponent as rational multiples of units: x**(2k - 1) has (k, 2) and (1, -1)."""
    base, exponent = expr.as_base_exp() if expr.is_Pow or isinstance(expr, sp.exp) else (expr, sp.S.One)
    if exponent.is_Rational:
        return base, ((sp.S.One, exponent),)
    terms = (term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(_distribute(exponent)))
    return base, tuple((unit, multiple) for multiple, unit in terms)


def _distribute(expr: sp.Expr) -> sp.Expr:
    if expr.is_Add:
        return sp.Add(*map(_distribute, expr.args))
    if not expr.is_Mul:
        return expr
    terms = [sp.S.One]
    for factor in expr.args:
        terms = [term * part for term in terms for part in sp.Add.make_args(_distribute(factor))]
        if len(terms) > 24:
            return expr
    return sp.Add(*terms)


def _common_step(unit: sp.Expr, multiples: list[sp.Rational]) -> sp.Rational:
    denominator = math.lcm(*(int(multiple.q) for multiple in multiples))
    if unit == 1:
        return sp.Rational(1, denominator)
    step = sp.Rational(math.gcd(*(int(multiple * denominator) for multiple in multiples)), denominator)
    # Decaying exponentials stay as they were written: 1 - exp(-x), not (exp(x) - 1)/exp(x).
    return -step if all(multiple < 0 for multiple in multiples) else step


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > 100 * _MOST_TERMS or len(result := left * right) > _MOST_TERMS:
        raise TooLarge
    return result


def _whole_power(base: Polynomial, power: int) -> Polynomial:
    if power * max(int(base.total_degree()), 1) > _HIGHEST_DEGREE:
        raise TooLarge
    if len(base) == 1:
        return base**power
    result = base**0
    for _ in range(power):
        result = _product(result, base)
    return result


def _cancel(top: Polynomial, bottom: Polynomial) -> Fraction:
    if bottom.is_zero():
        raise ZeroDivisionError
    if bottom.is_one():
        return top, bottom
    common = top.gcd(bottom) * bottom.leading_coefficient()
    return top / common, bottom / common


def _rational(number: Any) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))
