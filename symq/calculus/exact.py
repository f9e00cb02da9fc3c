"""Python and NumPy values as exact SymPy expressions. Text is read only as a number, never run."""

import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp

from symq import limits
from symq.errors import InputError

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?")


def exact(value: Any) -> sp.Expr:
    """The exact expression that a value stands for: 0.13 is 13/100."""
    if hasattr(value, "_sympy_") and not isinstance(value, sp.Basic):
        value = value._sympy_()
    if isinstance(value, sp.Expr):
        if value.has(sp.nan, sp.zoo):
            raise InputError(f"{value} is not a number: is something divided by zero?")
        return without_floats(value)
    if isinstance(value, bool):
        raise InputError(f"expected a number or an expression, not {value}")
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal):
        if math.isnan(value):
            raise InputError("expected a number, not nan")
        return _from_text(str(value))
    if isinstance(value, str):
        return _from_text(value)
    raise InputError(f"expected a number or an expression, not {describe_type(value)}")


def without_floats(expr: sp.Basic) -> Any:
    return expr.xreplace({number: _from_float(number) for number in expr.atoms(sp.Float)})


def whole(value: Any, what: str, least: int = 0) -> int:
    """A concrete integer, such as an order or a number of digits."""
    number = exact(value)
    if not number.is_Integer or number < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {number}")
    return int(number)


def symbol(value: Any, what: str) -> sp.Symbol:
    if not isinstance(value, sp.Symbol):
        raise InputError(f"{what} must be a symbol, not {value}")
    return value


def describe_type(value: Any) -> str:
    return f"a value of type {type(value).__name__}"


def _from_float(number: sp.Float) -> sp.Expr:
    as_double = float(number)
    is_double = sp.Float(as_double) == number and math.isfinite(as_double)
    return _from_text(repr(as_double) if is_double else str(number))


def _from_text(text: str) -> sp.Expr:
    text = text.strip()
    if text.lstrip("+-").lower() in ("oo", "inf", "infinity"):
        return -sp.oo if text.startswith("-") else sp.oo
    numerator, slash, denominator = text.partition("/")
    if slash and "/" not in denominator and (below := _from_text(denominator)) != 0:
        return _from_text(numerator) / below
    match = _DECIMAL.fullmatch(text)
    if not match:
        raise InputError(f"{text!r} is not a number; make symbols with symq.parameters")
    limits.within(len(text), limits.NUMBER_DIGITS, "the length of a number")
    limits.within(abs(int(match[2] or 0)), limits.NUMBER_DIGITS, "the exponent of a number")
    fraction = Fraction(Decimal(text))
    return sp.Rational(fraction.numerator, fraction.denominator)
