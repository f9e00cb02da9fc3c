"""The maximum of a random walk, as the stationary wait of the queue whose services rise and whose arrivals fall."""

import sympy as sp

from symq.errors import HypothesisError
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.linear import Affine, IndependentSum
from symq.laws.process import Process
from symq.laws.quantity import Known
from symq.models.single_server import quantities
from symq.models.streams.stream import External
from symq.results.derivation import Derivation


def maximum(d: Derivation, increments: Process) -> Law:
    if not isinstance(increments, Law):
        raise HypothesisError("the law of the maximum needs independent increments, given by a law")
    if d.facts.decide(increments._support[1] <= 0):
        d.step("The walk never rises.")
        return Known(d, "M", Deterministic(0))
    with d.assuming():
        rises, falls = _rises_and_falls(d, increments)
        arrivals = External(falls)
    if rises._support[0] != -sp.oo:
        d.step(
            "By Lindley's recursion the maximum has the law of the wait in a queue with the service times {rises} and "
            "the interarrival times {falls}.",
            rises=rises._notation(),
            falls=falls._notation(),
        )
    return quantities.waiting(d, arrivals, rises, "M")


def _rises_and_falls(d: Derivation, increments: Law) -> tuple[Law, Law]:
    """Independent laws whose difference is the increment. Neither is negative, unless a term is unbounded both ways."""
    rises, falls = [], []
    for term in _terms(increments):
        low, high = term._support
        if low != -sp.oo and d.facts.nonnegative(low):
            rises.append(term)
        elif high != sp.oo and d.facts.nonnegative(-high):
            falls.append(_negated(term))
        elif low != -sp.oo and d.facts.nonnegative(-low):
            rises, falls = [*rises, term - low], [*falls, Deterministic(-low)]
        elif high != sp.oo and d.facts.nonnegative(high):
            rises, falls = [*rises, Deterministic(high)], [*falls, high - term]
        else:  # Spitzer's identity needs only the difference. The constant keeps either side from being rational.
            rises, falls = [*rises, term + 1], [*falls, Deterministic(1)]
    return _total(rises), _total(falls)


def _terms(law: Law) -> list[Law]:
    if isinstance(law, IndependentSum):
        return [term for part in law._laws for term in _terms(part)]
    if isinstance(law, Affine) and (law._shift != 0 or isinstance(law._law, Affine | IndependentSum)):
        scaled = [term if law._factor == 1 else term * law._factor for term in _terms(law._law)]
        return scaled + [Deterministic(law._shift)] * (law._shift != 0)
    return [law]


def _negated(law: Law) -> Law:
    if law._support[0] == law._support[1]:
        return Deterministic(-law._support[0])
    return law._law if isinstance(law, Affine) and law._factor == -1 else -law


def _total(laws: list[Law]) -> Law:
    return laws[0] if len(laws) == 1 else IndependentSum(laws)
