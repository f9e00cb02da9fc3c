"""One reading of a link on the ranges that its author may mean, by the checker of single claims."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.facts import Facts
from symq.checking.formulas import Claim
from symq.checking.judge import Setting, judge
from symq.checking.manuscripts import questions as q
from symq.checking.manuscripts.questions import skipped
from symq.checking.manuscripts.readings import COUNTING_LETTERS, Reading
from symq.checking.sides import MIRRORED, Formula
from symq.checking.values import loops_in
from symq.checking.verdict import Verdict
from symq.errors import InputError
from symq.parsing.latex.atoms import atoms_of
from symq.parsing.latex.nodes import BigO
from symq.parsing.latex.tokens import Source

_PROBABILITIES = ("p", "q", "rho", "z")
_OTHER_SIDE = {"left side": "right side", "right side": "left side"}


def on_any_range(reading: Reading) -> Verdict:
    """The first pass, or else a refutation."""
    verdicts = []
    for conditions in _ranges(reading):
        verdicts.append(_judged(reading, conditions, seeks_slip=False))
        if verdicts[-1] or (verdicts[-1].verdict == "undecided" and not _is_empty(verdicts[-1])):
            return verdicts[-1]
    return next((verdict for verdict in verdicts if verdict.verdict == "wrong"), verdicts[0])


def with_its_slip(reading: Reading) -> Verdict:
    """On the likeliest range that has points."""
    verdicts = (_judged(reading, conditions, seeks_slip=True) for conditions in _ranges(reading))
    return next((verdict for verdict in verdicts if not _is_empty(verdict)), skipped(q.NO_IDENTITY))


def _is_empty(verdict: Verdict) -> bool:
    return verdict.verdict == "undecided" and "point was found" in verdict.reason


def _ranges(reading: Reading) -> Iterator[list[Boolean]]:
    """The likeliest first: under every condition of the section, for probabilities, for any sign, under fewer."""
    question, implied, seen = reading.question, reading.implied(), []
    everything = (*question.other_conditions, *question.firm_conditions)
    bounded = {s for condition in reading.stated(question.firm_conditions) for s in condition.free_symbols}
    small = [s < 1 for s in sorted(reading.symbols - bounded, key=str) if s.name in _PROBABILITIES]
    small = small if question.is_in_a_calculation or reading.right.relation not in MIRRORED else []
    for passages in (everything, question.firm_conditions):
        stated = reading.stated(passages)
        if reading.limit is not None:  # A range of the variable, other than its sign, is for some other statement.
            variable = reading.limit.variable
            stated = [c for c in stated if not c.has(variable) or c in (variable > 0, variable < 0)]
        stated += [condition for condition in implied if Facts(stated).decide(condition) is None]
        positive = [*stated, *reading.positive(stated, passages)]
        options = [positive, positive + small] if passages is everything else [positive]
        options += [stated] if passages is everything and any(map(loops_in, reading.values)) else []
        for conditions in options:
            if conditions not in seen:
                seen.append(conditions)
                yield conditions


def _judged(reading: Reading, conditions: Sequence[Boolean], seeks_slip: bool) -> Verdict:
    left, right, is_reversed = _oriented(reading)
    limit = reading.limit if reading.is_asymptotic else None
    if limit and limit.point.is_infinite and limit.variable.name in COUNTING_LETTERS:
        conditions = list(dict.fromkeys([*conditions, sp.Contains(limit.variable, sp.S.Integers)]))
    setting = Setting(
        reading.scope, tuple(conditions), None, limit, reading.question.seconds, seeks_slip, is_brief=True
    )
    source = Source(reading.question.link.text)
    try:
        verdict = judge(Claim([[left, right]], source), setting, "")
        is_rounded = len(re.findall(r"\d\.\d", reading.written[not is_reversed])) == 1
        if verdict.verdict == "wrong" and right.relation == "=" and is_rounded:
            rounded = judge(
                Claim([[left, replace(right, relation="≈")]], source), replace(setting, seeks_slip=False), ""
            )
            verdict = rounded or verdict
    except InputError:
        return skipped(q.UNKNOWN if atoms_of(reading.values) else q.APPROXIMATE)
    if verdict.verdict == "undecided" and "time limit" not in verdict.reason:
        if right.relation in ("≈", "~", "->") or "is not judged" in verdict.reason:
            return skipped(q.APPROXIMATE)
        if atoms_of(reading.values) and not _is_empty(verdict):
            return skipped(q.UNKNOWN)
    if not is_reversed:
        return verdict
    reason, hint = (
        re.sub("|".join(_OTHER_SIDE), lambda m: _OTHER_SIDE[m[0]], t) for t in (verdict.reason, verdict.hint or "")
    )
    return replace(verdict, reason=reason, hint=hint or None, read_as=reading.as_text)


def _oriented(reading: Reading) -> tuple[Formula, Formula, bool]:
    """The left side says where a link is compared, so it is the one that may diverge. The flag is for a swap."""
    left, right, relation = reading.left, reading.right, reading.right.relation
    if left.limit and left.limit == right.limit:
        left, right = replace(left, limit=None), replace(right, limit=None)
    has_the_loop = bool(loops_in(right.value)) and not loops_in(left.value) and not left.limit
    has_the_remainder = left.value.has(BigO) and not right.value.has(BigO)
    if relation in ("=", *MIRRORED) and (right.limit or has_the_loop or has_the_remainder):
        return replace(right, relation=""), replace(left, relation=MIRRORED.get(relation, relation)), True
    return replace(left, relation=""), right, False
