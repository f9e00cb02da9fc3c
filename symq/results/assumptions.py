"""Parameters, and what the user assumes about them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean, BooleanAtom, BooleanFunction

from symq.calculus.exact import without_floats
from symq.calculus.facts import conjuncts
from symq.errors import HypothesisError, InputError
from symq.results.tex_text import GREEK

ASSUMED = "this was assumed"
LOAD_BELOW_1 = "load below 1"
"""Where the reason of an inequality says this, the ratio of its sides may be printed as rho."""

_assumed: ContextVar[tuple[Boolean, ...]] = ContextVar("assumed", default=())


def parameters(names: str) -> Any:
    """Real symbols, from names separated by spaces or commas: one symbol for one name, else a tuple.

    >>> import symq as sq
    >>> sq.parameters("lambda mu")
    (lambda, mu)
    """
    if not isinstance(names, str) or not (words := names.replace(",", " ").split()):
        raise InputError('parameters takes names in one string, such as "lambda mu"')
    symbols = tuple(map(parameter, words))
    return symbols if len(symbols) > 1 else symbols[0]


def parameter(name: str) -> sp.Symbol:
    return sp.Symbol(spelt_out(name), real=True)


def spelt_out(name: str) -> str:
    """λ₁ and lambda_1 are one name."""
    name = re.sub("[₀-₉]+", lambda digits: "_" + "".join(str(ord(d) - ord("₀")) for d in digits[0]), name)
    return "_".join(re.sub(r"^\D(?=\d*$)", lambda m: GREEK.get(m[0], m[0]), part) for part in name.split("_"))


@contextmanager
def assuming(*conditions: Any) -> Iterator[None]:
    """Within the block, models and results take these conditions as given, and record them.

    >>> import symq as sq
    >>> a = sq.parameters("a")
    >>> with sq.assuming(a > 2):
    ...     sq.Lomax(a, 1).mean().expr
    1/(a - 1)
    """
    token = _assumed.set((*_assumed.get(), *(part for c in conditions for part in conjuncts(_condition(c)))))
    try:
        yield
    finally:
        _assumed.reset(token)


def assumed() -> tuple[Boolean, ...]:
    return _assumed.get()


def declared_conditions(symbol: sp.Symbol) -> list[Boolean]:
    """What a symbol such as Symbol("mu", positive=True) takes for granted, as conditions that can be enforced."""
    signs = ((symbol.is_positive, sp.Gt), (symbol.is_negative, sp.Lt), (symbol.is_nonnegative, sp.Ge))
    signs += ((symbol.is_nonpositive, sp.Le), (symbol.is_nonzero, sp.Ne))  # type: ignore[assignment]
    found = [relation(symbol, 0, evaluate=False) for holds, relation in signs if holds][:1]
    return found + ([sp.Contains(symbol, sp.S.Integers, evaluate=False)] if symbol.is_integer else [])


def _condition(condition: Any) -> Boolean:
    condition = sp.S(condition) if isinstance(condition, bool) else condition
    if not isinstance(condition, Relational | BooleanFunction | BooleanAtom | sp.Contains):
        raise InputError(f"an assumption is a condition such as mu > 0, not {condition!r}")
    if condition == sp.false:
        raise HypothesisError("an assumption is false; for an equality write sympy.Eq(a, b), not a == b")
    return without_floats(condition)
