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

_TYPED_DIGITS, _TYPED_DENOMINATOR = 12, 10_000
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
        return _from_double(value) if isinstance(value, float) else _from_text(str(value))
    if isinstance(value, str):
        return _from_text(value)
    hint = "; for arrays, use lambdify" * (type(value).__name__ == "ndarray")
    raise InputError(f"expected a number or an expression, not {describe_type(value)}{hint}")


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
    return _from_double(as_double) if is_double else _from_text(str(number))


def _from_double(number: float) -> sp.Expr:
    typed = as_typed(number)
    return _from_text(repr(float(number))) if typed is None else typed


def as_typed(number: float) -> sp.Expr | None:
    """The short decimal or the plain fraction, such as 5/6, that rounds to this double, if there is one."""
    if not math.isfinite(number) or float(f"{number:.{_TYPED_DIGITS}g}") == number:
        return _from_text(repr(float(number)))
    fraction = Fraction(number).limit_denominator(_TYPED_DENOMINATOR)
    is_plain = float(fraction) == number and abs(number) < _TYPED_DENOMINATOR
    return sp.Rational(fraction.numerator, fraction.denominator) if is_plain else None


def balanced(entries: list[sp.Expr], total: int) -> list[sp.Expr]:
    """If entries from floating point miss their total by rounding only, the largest makes up for it."""
    if not all(entry.is_Rational for entry in entries) or max(entry.q for entry in entries) < 10**_TYPED_DIGITS:
        return entries
    gap, largest = total - sum(entries), max(range(len(entries)), key=lambda k: abs(entries[k]))
    is_rounding = abs(gap) <= len(entries) * abs(entries[largest]) / 10**15
    return [entry + gap if k == largest and is_rounding else entry for k, entry in enumerate(entries)]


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


def common_measure(numbers: list[sp.Rational]) -> sp.Rational:
    """The largest fraction of which each is a whole multiple."""
    return sp.Rational(math.gcd(*(n.p for n in numbers)), math.lcm(*(n.q for n in numbers)))
