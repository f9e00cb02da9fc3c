"""Conditions as an author states them: with the result's names, without fractions, and none that the rest imply."""

from collections.abc import Iterator, Mapping

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.conditions import readable
from symq.calculus.factoring import factored, size
from symq.calculus.facts import Facts
from symq.calculus.names import unfold
from symq.calculus.nodes import piecewise
from symq.calculus.rational import is_zero
from symq.calculus.tidy import prune
from symq.results.forms.formulas import LONGEST_REWRITTEN, Values

_MOST_COMPARED = 16
_MOST_CLEARED = 8
_MOST_SEPARATED = 5


def stated(conditions: Mapping[Boolean, str], values: Values, names: Values, growing: sp.Basic) -> dict[Boolean, str]:
    """`names` are those of the `values` that the reader sees. A lower bound on what is `growing` says nothing."""
    kept = {c: reason for c, reason in conditions.items() if not _is_lower_bound(c, growing)}
    if len(kept) > _MOST_COMPARED:
        return kept
    # Denominators are cleared only by what the conditions without one say, so that no two lean on each other.
    signs = [c for c in kept if _is_inequality(c) and c.free_symbols.isdisjoint(values) and not _divides(c)]
    plain = {old: _plain(old, names, values, Facts(c for c in signs if c != old)) for old in kept}
    # The sign of a denominator may have come from the very condition that was rewritten.
    remaining = Facts(unfold(condition, values) for condition in plain.values())
    kept = {
        plain[old] if old == plain[old] or remaining.decide(unfold(old, values)) else old: reason
        for old, reason in kept.items()
    }
    for condition in sorted(kept, key=size):
        others = [unfold(other, values) for other in kept if other != condition]
        if sum(map(size, others)) <= LONGEST_REWRITTEN and Facts(others).decide(unfold(condition, values)):
            del kept[condition]
    return kept


def with_plain_cases(expr: sp.Expr, values: Values, names: Values, facts: Facts) -> sp.Expr:
    """Cases with plain conditions that do not overlap, and of two the main one first."""
    if not isinstance(expr, sp.Piecewise):
        return expr

    def plain(when: Boolean) -> Boolean:
        if isinstance(when, sp.Not) and isinstance(when.args[0], sp.And):
            return sp.Or(*(plain(sp.Not(part)) for part in when.args[0].args))
        for weak in when.args if isinstance(when, sp.And) else ():
            if isinstance(weak, sp.Ge | sp.Le) and sp.Ne(*weak.args) in when.args:
                return plain(sp.And(weak.strict, *(set(when.args) - {weak, sp.Ne(*weak.args)})))
        if isinstance(when, sp.And | sp.Or):
            return when.func(*map(plain, when.args))
        return _plain(when, names, values, Facts())

    flat = list(_flattened(expr))
    branches: list[tuple[sp.Expr, Boolean]] = []
    for count, (value, when) in enumerate(flat):
        is_worth_it = when != sp.true and len(flat) <= _MOST_SEPARATED
        earlier = [other for _, other in flat[:count] if is_worth_it and other.is_Relational]
        for other in reversed(earlier):
            when = when if facts.given(when).decide(other) is False else when & other.negated
        branches.append((value, plain(when)))
    if branches[-1][1] == sp.true and len(flat) <= _MOST_SEPARATED and all(when.is_Relational for _, when in flat[:-1]):
        branches = [*(branch for branch in branches[:-1] if branch[0] != branches[-1][0]), branches[-1]]
    (first, when), (last, otherwise) = branches[0], branches[-1]
    if len(branches) == 2 and otherwise == sp.true and when.is_Relational and size(first) < size(last):
        branches = [(last, when.negated), (first, sp.true)]
    return piecewise(branches)


def _flattened(cases: sp.Piecewise) -> Iterator[tuple[sp.Expr, Boolean]]:
    for value, when in cases.args:
        if isinstance(value, sp.Piecewise) and value.args[-1][1] == sp.true:
            yield from ((inner, prune(sp.And(when, also), Facts())) for inner, also in _flattened(value))
        else:
            yield value, when


def _plain(condition: Boolean, names: Values, values: Values, signs: Facts) -> Boolean:
    if not condition.is_Relational or size(condition) > LONGEST_REWRITTEN or condition.has(sp.oo, -sp.oo):
        return condition
    left, right = condition.args
    for name in (name for name in names if name not in condition.args):
        is_scaled = right != 0 and not right.is_Number and signs.positive(right)
        if is_scaled and _equal(left / right, name, values):
            return condition.func(name, 1)
        if not left.is_Number and signs.positive(left) and _equal(right / left, name, values):
            return condition.reversed.func(name, 1)
        if not left.is_Atom and _equal(left, name, values):
            return condition.func(name, right)
    if right == 0 and left.is_Add and left.args[0].is_Number and not _is_inequality(condition):
        return condition.func(left.args[0] - left, left.args[0]) if left.args[0] > 0 else condition
    if not _is_inequality(condition):
        return condition
    named = condition.xreplace({value: name for name, value in names.items() if not value.is_Atom})
    named = named.xreplace({-value: -name for name, value in names.items() if value.is_Mul})
    if named != condition and named.is_Relational:
        return named
    if left.is_Number and not right.is_Number:
        return condition.reversed
    unsigned = [f for f in sp.Mul.make_args(factored(condition.gts - condition.lts, signs)) if not signs.positive(f)]
    if len(unsigned) == 1 and unsigned[0].is_Symbol and right != 0:
        return sp.Rel(unsigned[0], 0, condition.rel_op.replace("<", ">"))
    number, rest = left.as_coeff_Add()
    if right.is_Number and number != 0 and rest.is_Symbol:
        return condition.func(rest, right - number)
    above, below = sp.fraction(factored(left, signs))
    if (
        right == 1
        and below != 1
        and (below.is_Symbol or not left.is_Add)
        and size(left) <= _MOST_CLEARED
        and signs.positive(below)
    ):
        return readable(condition.func(above, below), signs)
    return condition


def _equal(expr: sp.Expr, name: sp.Symbol, values: Values) -> bool:
    first, second = unfold(expr, values), unfold(name, values)
    return first.free_symbols == second.free_symbols and size(second) <= LONGEST_REWRITTEN and is_zero(first - second)


def _is_inequality(condition: Boolean) -> bool:
    return condition.is_Relational and condition.rel_op[0] in "<>"


def _divides(condition: Boolean) -> bool:
    return any(node.exp.is_negative for node in condition.atoms(sp.Pow))


def _is_lower_bound(condition: Boolean, growing: sp.Basic) -> bool:
    return _is_inequality(condition) and condition.gts == growing and not condition.lts.has(growing)
