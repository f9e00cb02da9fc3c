"""Values for parameters, given by symbol or by name."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symq.calculus.exact import exact
from symq.errors import InputError
from symq.results.assumptions import spelt_out


def name_of(key: Any) -> str:
    if isinstance(key, sp.Symbol):
        return key.name
    if not isinstance(key, str):
        raise InputError(f"a parameter is a symbol or its name, not {key!r}")
    return spelt_out(key)


def is_law(value: Any) -> bool:
    """Whether it can be the value of a generic law."""
    return hasattr(value, "_in_place_of") and not isinstance(value, type)


def laws_apart(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, sp.Expr]]:
    laws = {name: value for name, value in values.items() if is_law(value)}
    return laws, {name: value for name, value in values.items() if name not in laws}


def bind(values: Any, named: Mapping[str, Any] | None = None) -> dict[str, sp.Expr]:
    """Exact values by name, from a mapping or a list of pairs, and from keywords."""
    try:
        pairs = [*dict({} if values is None else values).items(), *(named or {}).items()]
    except (TypeError, ValueError):
        raise InputError('values are given as a mapping, such as {"mu": 2}') from None
    bound: dict[str, sp.Expr] = {}
    for key, value in pairs:
        if is_law(value):
            bound[name_of(key)] = value
            continue
        try:
            number = exact(value)
        except InputError as error:
            raise InputError(f"the value of {name_of(key)}: {error}") from None
        if bound.setdefault(name_of(key), number) != number:
            raise InputError(f"{name_of(key)} has two different values")
    return bound
