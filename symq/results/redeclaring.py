"""A model's own expansion of a result into which values were substituted."""

from typing import Any

from symq.errors import SymqError
from symq.results.assumptions import ASSUMED, assuming
from symq.results.declared import with_values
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
