"""The mathematical functions that text may call, with guards against numbers that would not fit in memory."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.nodes import Root
from symq.calculus.special import Integral, Sum
from symq.errors import InputError

_LARGEST_EXPONENT = 100_000
_LARGEST_ROOT = 100_000
_LARGEST_ORDER = 1000
_LARGEST_SUM = 200


def bounded(value: Any) -> Any:
    """The value, unless it is undefined or holds a number beyond the limit."""
    if isinstance(value, sp.Expr):
        if value in (sp.nan, sp.zoo) or any(arg in (sp.nan, sp.zoo) for arg in value.args):
            raise InputError("the expression has no value: is something divided by zero?")
        for term in sp.Add.make_args(value):
            if (number := term.as_coeff_Mul()[0]).is_Rational:
                limits.within(_digits(number), limits.NUMBER_DIGITS, "the number of digits of a number")
    return value


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base**exponent, unless SymPy would compute a huge number for it."""
    if base == sp.E or isinstance(base, sp.exp):
        return exponential(base.as_base_exp()[1] * exponent)
    if (constant := exponent.as_coeff_Add()[0]).is_Rational:
        digits: float = max((_digits(number) for number in base.atoms(sp.Rational) if abs(number) != 1), default=0)
        limits.within(abs(constant.p) // constant.q, _LARGEST_EXPONENT, "an exponent")
        if constant.q > _LARGEST_ROOT and not base.is_Add and base.as_coeff_Mul()[0] not in (0, 1):
            # SymPy would take the root of the number exactly, prime by prime.
            return sp.Pow(base, exponent, evaluate=False)
        if base.is_Rational:
            digits = math.log10(max(abs(base.p), base.q))
        if not base.is_Add:
            limits.within(int(digits * abs(constant)), limits.NUMBER_DIGITS, "the number of digits of a power")
    return bounded(base**exponent)


def exponential(exponent: sp.Expr) -> sp.Expr:
    for term in sp.Add.make_args(exponent):
        weight, rest = term.as_coeff_Mul()
        for logarithm in rest.atoms(sp.log):
            power(logarithm.args[0], weight)
    return sp.exp(exponent)


def _digits(number: sp.Rational) -> int:
    return int(max(abs(number.p), number.q).bit_length() * math.log10(2)) + 1


def _small_numbers(function: Any, largest: int) -> Callable[..., sp.Expr]:
    """SymPy writes these functions out at whole and half-whole numbers, at a cost that grows with the number."""

    def guarded(*arguments: sp.Expr) -> sp.Expr:
        counted = arguments if function in (sp.binomial, sp.beta) else arguments[:1]
        for argument in (argument for argument in counted if argument.is_Rational):
            limits.within(abs(argument.p) // argument.q, largest, f"a number given to {function.__name__}")
        return function(*arguments)

    return guarded


def _over(kind: Any) -> Callable[..., sp.Expr]:
    def build(function: sp.Expr, *ranges: Any) -> sp.Expr:
        if not ranges or not all(isinstance(r, sp.Tuple) and len(r) == 3 and r[0].is_Symbol for r in ranges):
            raise InputError(f"write {kind.__name__}(formula, (variable, low, high))")
        return kind(function, *ranges)

    return build


def _root(function: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    if not variable.is_Symbol:
        raise InputError("write Root(formula, variable, low, high)")
    return Root.of(function, variable, low, high)


_PLAIN = """log sqrt cbrt sin cos tan cot asin acos atan sinh cosh tanh coth asinh acosh atanh erf erfc erfi erfinv Ei
    LambertW besseli besselj besselk Abs sign floor ceiling Max Min Heaviside Piecewise Eq Ne And Or Not"""

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sp, name) for name in _PLAIN.split()},
    **{
        name: _small_numbers(getattr(sp, name), _LARGEST_ORDER)
        for name in ("gamma", "factorial", "binomial", "beta", "loggamma")
    },
    **{
        name: _small_numbers(getattr(sp, name), _LARGEST_SUM)
        for name in ("expint", "uppergamma", "lowergamma", "polylog", "zeta")
    },
    "exp": exponential,
    "ln": sp.log,
    "abs": sp.Abs,
    "max": sp.Max,
    "min": sp.Min,
    "ceil": sp.ceiling,
    "Rational": lambda top, bottom=sp.S.One: top / bottom,
    "Integral": _over(Integral),
    "Sum": _over(Sum),
    "Root": _root,
    "integer": lambda value: sp.Contains(value, sp.S.Integers),
}

CONSTANTS: dict[str, Any] = {
    "oo": sp.oo,
    "inf": sp.oo,
    "pi": sp.pi,
    "π": sp.pi,
    "True": True,
    "False": False,
    "None": None,
}
