"""Tails inside a derivation: their steps, their order, and the cases where that order is open."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import piecewise, substitute
from symq.laws.tails.orders import OpenOrderError, X, compare
from symq.laws.tails.tail import Tail
from symq.results.derivation import Derivation
from symq.results.steps import Step

_DEEPEST = 3


def record(d: Derivation, tails: Tail | Iterable[Tail], level: sp.Expr) -> None:
    """Add the steps that led to these tails. Where they take the same way, they share their steps."""
    shown = level if level.is_Symbol else X
    ways: dict[tuple[str, ...], list[tuple[Step, ...]]] = {}
    for tail in [tails] if isinstance(tails, Tail) else tails:
        ways.setdefault(tuple(step.reason for step in tail.steps), []).append(tail.steps)
    for alike in (steps for way in ways.values() for steps in zip(*way, strict=True)):
        shared = replace(alike[0], equations=tuple(dict.fromkeys(line for step in alike for line in step.equations)))
        d.add_steps([shared.mapped(lambda part: substitute(part, {X: shown}))])


def compare_tails(first: Tail, second: Tail, facts: Facts) -> int:
    """1 if the first is heavier, -1 if it is lighter, 0 if their ratio has a positive limit or both are light."""
    if first.is_light or second.is_light:
        return int(second.is_light) - int(first.is_light)
    if first.kind != second.kind:
        return 1 if first.is_regularly_varying else -1
    return compare(first.order(facts), second.order(facts), facts)


def by_cases(formula: Callable[[Facts], sp.Expr], facts: Facts, depth: int = _DEEPEST) -> sp.Expr:
    """The formula, in each case of the comparisons that it needs and the facts leave open."""
    try:
        return formula(facts)
    except OpenOrderError as open_order:
        if not depth:
            raise
        gap = open_order.difference
    above = sp.Add(*(term for term in sp.Add.make_args(gap) if not term.could_extract_minus_sign()))
    possible = [(relation(above, above - gap), side) for relation, side in ((sp.Lt, -1), (sp.Gt, 1), (sp.Eq, 0))]
    branches = []
    for condition in (condition for condition, side in possible if side in facts.signs(gap)):
        value = by_cases(formula, facts.given(condition), depth - 1)
        inner = value.args if isinstance(value, sp.Piecewise) else [(value, sp.true)]
        branches += [(part, sp.And(condition, when)) for part, when in inner]
    return piecewise([*branches[:-1], (branches[-1][0], sp.true)])
