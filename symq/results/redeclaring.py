"""A result derived again, from its model with values: for the model's own expansion, or with laws for generic ones."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symq.errors import HypothesisError, InputError, SymqError
from symq.results.assumptions import ASSUMED, assuming
from symq.results.declared import Declared, with_values
from symq.results.derivation import Derivation, unfolded_conditions
from symq.results.result import Result


def expanded_anew(result: Result, parameter: Any, order: int) -> Any:
    """Declares the model again with the values, since they may decide which theorem applies, as a load of 1 does."""
    record = result._record
    assert record.origin is not None
    subject, values = record.origin.subject, record.origin.values
    with assuming(*(condition for condition, reason in record.conditions.items() if reason == ASSUMED)):
        try:
            method = getattr(subject._with_values(values), record.origin.quantity)
            again = method(**with_values(record.origin.arguments, values))
        except SymqError:  # A formula can hold where its model degenerates; the general algorithm serves there.
            return None
        expansion = again._record.expand(again, parameter, order)
    if expansion is not None:
        expansion.exact = result
    return expansion


def with_laws(result: Result, laws: Mapping[str, Any]) -> Result:
    """Derived again where the result has a model, which finds closed forms and infinite moments; else substituted."""
    record, origin = result._record, result._record.origin
    if unknown := [name for name in laws if name not in result._names]:
        raise InputError(f"the result has no generic law {unknown[0]}")

    def bound(formula: sp.Basic) -> Any:
        for name, law in laws.items():
            formula = law._in_place_of(name, formula)
        return formula

    if origin is not None and isinstance(origin.subject, Declared):
        with assuming(*(bound(condition) for condition, reason in record.conditions.items() if reason == ASSUMED)):
            again = getattr(origin.subject._with_values(laws), origin.quantity)(**origin.arguments)
        again = again._substituted(origin.values) if origin.values else again
    else:
        d = Derivation()
        for law in laws.values():
            for condition, reason in law._conditions.items():
                d.require(condition, reason)
        for condition, reason in unfolded_conditions(result).items():
            d.require(bound(condition), reason)
        value = bound(result.unfolded())
        if value.has(sp.nan):
            raise HypothesisError("the formula needs a moment that this law does not have")
        d.add_steps(record.steps)
        again = d.result(record.label, d.tidy(value), title=record.title, relation=record.relation, limit=record.limit)
    if left := [symbol.name for symbol in again.parameters if symbol.name in laws]:
        raise InputError(f"the value of {left[0]} must be a number or an expression, not a law")
    return again
