"""Where a formula vanishes along one coordinate."""

import itertools

import sympy as sp
from flint import arb, fmpq, fmpq_poly

from symq.calculus.budget import attempt
from symq.calculus.nodes import subexpressions
from symq.checking.domain import BALL_BITS, Coordinates
from symq.checking.values import Cost, Values, cost_of, fraction, is_finite, is_plain, rational
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.ball_search import root
from symq.numerics.evaluate import precision
from symq.numerics.program import input_name

_MOST_ZEROS = 8
_HIGHEST_DEGREE = 40
_FAR_RUNGS = (4, 6, 9, 14, 20, 40, 100, 300)
_NEAR_RUNGS = [fmpq(k, 101) * fmpq(10) ** power for power in range(-2, 3) for k in (100, 170, 310, 560)]
_LADDER = sorted([*_NEAR_RUNGS, *(fmpq(10) ** (sign * k) for k in (3, *_FAR_RUNGS) for sign in (1, -1))])
_SHORT_LADDER = [fmpq(100, 101) * fmpq(10) ** k for k in range(-3, 4)]


def zeros_along(formula: sp.Expr, symbol: sp.Symbol, base: Coordinates, values: Values) -> list[Value]:
    """All zeros and poles of a rational function; else the sign changes that a ladder brackets.

    Each is a fraction, a SymPy number or a ball. The nearest to 0 come first.
    """
    found = attempt(lambda: _of_rational_function(formula, symbol, base), 200_000)
    if found is None:
        found = _bracketed(formula, symbol, base, values)
    sizes = [(nearest_fraction(zero), zero) for zero in found]
    kept = [(abs(size), zero) for size, zero in sizes if size >= 0 or not symbol.is_nonnegative]
    return [zero for _, zero in sorted(kept, key=lambda pair: pair[0])][:_MOST_ZEROS]


def nearest_fraction(zero: Value) -> fmpq:
    if isinstance(zero, sp.Basic):
        close = sp.Rational(zero.evalf(70))
        return fmpq(close.p, close.q)
    return fraction(zero)


def _of_rational_function(formula: sp.Expr, symbol: sp.Symbol, base: Coordinates) -> list[Value] | None:
    others = {s: base[input_name(s)] for s in formula.free_symbols - {symbol}}
    for node in subexpressions(formula):
        is_small_power = node.is_Pow and node.exp.is_Integer and abs(node.exp) < _HIGHEST_DEGREE
        if node.is_Add or node.is_Mul or node.is_Atom or is_small_power:
            continue
        if node.has(symbol) or cost_of(node) or not is_plain(others):
            return None
    if any(isinstance(value, arb) for value in others.values()):
        return None
    line = formula.xreplace({s: rational(value) for s, value in others.items()})
    zeros: list[Value] = []
    for side in line.as_numer_denom():
        if not side.has(symbol):
            continue
        side = side.as_independent(symbol, as_Add=False)[1]
        if all(node.has(symbol) or node.is_Rational for node in subexpressions(side)):
            zeros += _of_polynomial(sp.Poly(side, symbol))
        elif not (slope := side.diff(symbol)).has(symbol):
            zero = -side.xreplace({symbol: sp.S.Zero}) / slope
            if not (zero.is_real and abs(zero.evalf(5)) < 10**300 and (zero == 0 or abs(zero.evalf(5)) > 1e-300)):
                return None
            zeros.append(fmpq(zero.p, zero.q) if zero.is_Rational else zero)
        else:
            return None
    return zeros


def _of_polynomial(given: sp.Poly) -> list[Value]:
    polynomial = fmpq_poly([fmpq(c.p, c.q) for c in reversed(given.all_coeffs())])
    zeros: list[Value] = []
    for factor, _ in polynomial.factor()[1] if polynomial.degree() < _HIGHEST_DEGREE else ():
        if factor.degree() == 1:
            zeros.append(-factor[0] / factor[1])
            continue
        with precision(BALL_BITS):
            zeros += [zero.real for zero, _ in factor.numer().complex_roots() if zero.imag == 0]
    return zeros


def _bracketed(formula: sp.Expr, symbol: sp.Symbol, base: Coordinates, values: Values) -> list[Value]:
    cost, name = cost_of(formula), input_name(symbol)
    rungs = _SHORT_LADDER if cost else _LADDER
    ladder = rungs if symbol.is_nonnegative else [*(-rung for rung in reversed(rungs)), *rungs]
    signs = [(x, sign) for x in ladder if (sign := values.sign(formula, base | {name: x}, 100))]
    changes = [(low, high, after) for (low, before), (high, after) in itertools.pairwise(signs) if before != after]
    changes.sort(key=lambda change: max(abs(change[0]), 1 / abs(change[0])))
    bits = 64 if cost == Cost.LOOPS else BALL_BITS
    zeros: list[Value] = []
    for low, high, direction in changes[: _MOST_ZEROS // 2]:

        def rising(x: Value, direction: int = direction) -> Value:
            found = values.at((formula,), base | {name: x}, bits)
            return direction * found[0] if found and is_finite(found[0]) else NAN

        with precision(bits):
            zero = fmpq(0) if low < 0 < high else root(rising, bf.ball(low).mid(), bf.ball(high).mid())
            if bf.is_defined(zero):
                zeros.append(_simplest(zero))
    return zeros


def _simplest(zero: Value) -> Value:
    """The short fraction that a ball holds, if there is one."""
    if type(zero) is fmpq:
        return zero
    middle = fraction(zero)
    guess = sp.Rational(int(middle.p), int(middle.q)).limit_denominator(10**6)
    short = fmpq(guess.p, guess.q)
    if zero.rel_accuracy_bits() < BALL_BITS // 2:
        return short if zero.overlaps(arb(short)) else middle
    return short if zero.overlaps(arb(short)) else zero
