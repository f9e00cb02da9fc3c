"""The verdict on one link of a manuscript. It passes if any fair reading holds; it is wrong only on evidence."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.calculus.budget import OutOfTime, check_deadline, deadline
from symq.calculus.facts import Facts
from symq.calculus.rational import is_zero
from symq.checking.asymptotic import Limit
from symq.checking.expansions import implied_limit
from symq.checking.formulas import Claim
from symq.checking.judge import Setting, judge, out_of_time
from symq.checking.manuscripts import questions as q
from symq.checking.manuscripts.evidence import Evidence, may_not_be_numbers
from symq.checking.manuscripts.questions import Question, skipped
from symq.checking.manuscripts.readings import COUNTING_LETTERS, Reading, readings
from symq.checking.sides import MIRRORED
from symq.checking.values import loops_in
from symq.checking.verdict import Verdict
from symq.errors import InputError, SymqError
from symq.parsing.latex.atoms import atoms_of, counts_in, mentions
from symq.parsing.latex.meaning import IdleDerivative
from symq.parsing.latex.nodes import BigO
from symq.parsing.latex.tokens import Source, joined
from symq.results.text import text

_SHARE_FOR_A_GUESS = 0.2
_COUNTS = (3, 4, 2, 7)
_PROBABILITIES = ("p", "q", "rho", "z")


@limits.deep_recursion()
def verdict_on(question: Question) -> Verdict:
    try:
        with deadline(question.seconds):
            return _verdict_on(question)
    except OutOfTime:
        return Verdict("undecided", out_of_time(question.seconds))
    except (SymqError, RecursionError) as error:
        return skipped(q.UNREADABLE, re.sub(r", at character \d+", "", str(error)))


def _verdict_on(question: Question) -> Verdict:
    try:
        plainest = next(readings(question))
    except IdleDerivative as idle:
        return _in_another_variable(question, idle)
    counted = sorted(s.name for side in (plainest.left, plainest.right) for s in counts_in(side.with_atoms))
    if not counted:
        return _Trial(question, {}).verdict()
    # Unknown terms up to a symbolic limit are written out.
    verdicts = []
    for count in _COUNTS:
        counts = {name: count + k for k, name in enumerate(dict.fromkeys(counted))}
        verdicts.append(_Trial(question, counts).verdict())
        if verdicts[-1].verdict == "wrong" and len(verdicts) == 1:
            continue
        if not all(verdicts):
            break
    if all(verdicts):
        return replace(verdicts[0], verdict="agrees", reason=f"it holds for {counted[0]} = 2, 3, 4 and 7, written out")
    if all(verdict.verdict == "wrong" for verdict in verdicts):
        return replace(verdicts[0], reason=f"with {counted[0]} = {_COUNTS[0]}, {verdicts[0].reason}")
    return verdicts[-1] if verdicts[-1].verdict in ("skipped", "undecided") else skipped(q.PARTIAL)


def _in_another_variable(question: Question, idle: IdleDerivative) -> Verdict:
    """A derivative in a letter that the link does not have elsewhere is a slip, if another letter makes it hold."""
    tokens = [token for side in question.link.sides for token in side.tokens]
    places = [token for token in tokens if token.text.lstrip("\\") == idle.variable]
    letters = dict.fromkeys(token.text for token in tokens if token.text.lstrip("\\") in question.link.names)
    for letter in letters if len(places) == 1 and idle.is_explicit and not question.doubt else ():
        mended = places[0]._replace(text=letter)
        sides = (
            replace(s, tokens=tuple(mended if t is places[0] else t for t in s.tokens)) for s in question.link.sides
        )
        try:
            verdict = _Trial(replace(question, link=replace(question.link, sides=tuple(sides))), {}).passed()
        except InputError:
            continue
        if verdict:
            hint = f"`{places[0].text}` (at character {places[0].start + 1}) should be {letter}"
            return Verdict("wrong", f"what is differentiated does not depend on {idle.variable}", hint=hint)
    return skipped(q.UNKNOWN)


class _Trial:
    def __init__(self, question: Question, counts: dict[str, int]) -> None:
        self._question, self._counts = question, counts
        self._failed: list[Reading] = []
        self._open: Verdict | None = None

    def verdict(self) -> Verdict:
        passed = self.passed()
        if passed is not None:
            return passed
        if self._open is not None:
            return self._open
        firm = [reading for reading in self._failed if all(each.is_firm or each.is_fresh for each in reading.used)]
        reasons = []
        for reading in firm[:3]:
            reasons.append(Evidence(reading, self._limit(reading)).verdict(partial(self._refuted, reading)))
            if reasons[-1].verdict == "wrong":
                return _with_definitions(reasons[-1], reading)
            if reasons[-1].reason == q.PARTIAL:
                break
        return reasons[-1] if reasons else skipped(q.NO_IDENTITY)

    def _refuted(self, reading: Reading) -> Verdict:
        """With the search for the slip."""
        verdicts = (self._judged(reading, conditions, seeks_slip=True) for conditions in self._ranges(reading))
        return next((verdict for verdict in verdicts if verdict.verdict != "undecided"), skipped(q.NO_IDENTITY))

    def passed(self) -> Verdict | None:
        """A verdict that ends the trial early: a pass, or a reason to skip."""
        for reading in readings(self._question, self._counts):
            if may_not_be_numbers(reading):
                return skipped(q.NOT_NUMBERS, "its letters may stand for sets, vectors or matrices")
            if reading.used and _restates(reading):
                return skipped(q.NAMING)
            reason = self._hopeless(reading)
            verdict = skipped(reason) if reason else self._within_its_share(reading)
            if verdict:
                return _with_definitions(verdict, reading)
            if verdict.verdict == "wrong" or verdict.reason in (q.UNKNOWN, q.NAMING):
                self._failed.append(reading)
            elif self._open is None and all(each.is_firm for each in reading.used):
                self._open = verdict
        return None

    def _within_its_share(self, reading: Reading) -> Verdict:
        """A reading that borrows equations from elsewhere must leave time for the others."""
        is_firm = all(each.is_firm for each in reading.used)
        try:
            with deadline(self._question.seconds * (1 if is_firm else _SHARE_FOR_A_GUESS)):
                return self._on_any_range(reading)
        except OutOfTime:
            check_deadline()
            return Verdict("undecided", out_of_time(self._question.seconds))

    def _on_any_range(self, reading: Reading) -> Verdict:
        left, right = reading.values
        evidence, is_equality = Evidence(reading, self._limit(reading)), reading.right.relation == "="
        if is_equality and not reading.kinds & {"integral", "series"} and is_zero(left - right):
            return self._judged(reading, [])
        glance = evidence.at_a_glance()
        if glance is not None:
            return glance
        verdicts = []
        for conditions in self._ranges(reading):
            verdicts.append(self._judged(reading, conditions))
            if verdicts[-1] or verdicts[-1].verdict == "undecided" and "was found" not in verdicts[-1].reason:
                return verdicts[-1]
        return next((verdict for verdict in verdicts if verdict.verdict == "wrong"), verdicts[0])

    def _hopeless(self, reading: Reading) -> str:
        """Why no search is needed."""
        ours, theirs = (atoms_of([value]) for value in reading.values)
        if ours != theirs and not is_zero(reading.values[0] - reading.values[1]):
            return q.UNKNOWN
        is_lone = any(side.tree.kind == "name" and side.written.is_Symbol for side in (reading.left, reading.right))
        is_guesswork = not all(each.is_firm for each in reading.used)
        if is_guesswork and sum(map(len, map(loops_in, reading.values))) > (0 if is_lone else 2):
            return q.NAMING if is_lone else q.UNKNOWN
        is_asymptotic = reading.is_asymptotic
        limit = self._limit(reading)
        if is_asymptotic and limit is None:
            return q.APPROXIMATE
        limit = reading.left.limit or reading.right.limit or (limit if is_asymptotic else None)
        is_hidden = limit and any(mentions(s, limit.variable) for s in reading.symbols - {limit.variable})
        return q.UNKNOWN if is_hidden else ""

    def _limit(self, reading: Reading) -> Limit | None:
        """Without a stated one, n grows, and O(x^2) is about small x."""
        left, right = reading.values
        if (stated := reading.limit()) is not None:
            return stated
        gauges = {s for term in (left + right).atoms(BigO) for s in term.free_symbols}
        growing = [
            s for s in gauges or left.free_symbols - right.free_symbols or reading.symbols if s.name in ("n", "N")
        ]
        if len(growing) == 1 and len(gauges) < 2:
            return Limit(growing[0], sp.oo)
        try:
            limit = implied_limit(left + right)
        except InputError:
            return None
        return limit

    def _ranges(self, reading: Reading) -> Iterator[list[Boolean]]:
        """The likeliest first: under every condition of the section, for probabilities, for any sign, under fewer."""
        question, implied, seen = self._question, reading.implied(), []
        limit = reading.left.limit or reading.right.limit or (self._limit(reading) if reading.is_asymptotic else None)
        everything = (*question.other_conditions, *question.firm_conditions)
        for passages in (everything, question.firm_conditions):
            stated = reading.stated(passages)
            stated = [
                c
                for c in stated
                if not (limit and c.has(limit.variable)) or c in (limit.variable > 0, limit.variable < 0)
            ]
            stated += [condition for condition in implied if Facts(stated).decide(condition) is None]
            options = [[*stated, *reading.positive(stated, passages)]]
            bounded = {s for condition in reading.stated(question.firm_conditions) for s in condition.free_symbols}
            small = [s < 1 for s in sorted(reading.symbols - bounded, key=str) if s.name in _PROBABILITIES]
            options += [options[0] + small] if passages is everything else []
            options += [stated] if passages is everything and any(map(loops_in, reading.values)) else []
            for conditions in options:
                if conditions not in seen:
                    seen.append(conditions)
                    yield conditions

    def _judged(self, reading: Reading, conditions: Sequence[Boolean], seeks_slip: bool = False) -> Verdict:
        left, right = replace(reading.left, relation=""), replace(reading.right)
        relation, limit = right.relation, self._limit(reading)
        if left.limit and left.limit == right.limit:
            left, right = replace(left, limit=None), replace(right, limit=None)
        # The left side says where a link is compared, so it is the one that may diverge.
        is_reversed = right.limit or (loops_in(right.value) and not loops_in(left.value) and not left.limit)
        is_reversed = is_reversed or (left.value.has(BigO) and not right.value.has(BigO))
        if is_reversed and relation in ("=", *MIRRORED):
            left, right = replace(right, relation=""), replace(left, relation=MIRRORED.get(relation, relation))
        is_identity = relation == "=" and not left.limit and not (left.value - right.value).has(sp.nan, sp.oo, BigO)
        if is_identity and is_zero(left.value - right.value):
            return Verdict("proved", "the difference simplifies to 0", read_as=reading.as_text)
        limit = limit if reading.is_asymptotic else None
        if limit and limit.point.is_infinite and limit.variable.name in COUNTING_LETTERS:
            conditions = [*conditions, sp.Contains(limit.variable, sp.S.Integers)]
        setting = Setting(
            reading.scope, tuple(conditions), None, limit, self._question.seconds, seeks_slip, is_brief=True
        )
        source = Source(self._question.link.text)
        try:
            verdict = judge(Claim([[left, right]], source), setting, "")
            if (
                verdict.verdict == "wrong"
                and relation == "="
                and re.search(r"\d\.\d", joined(self._question.link.sides[1].tokens))
            ):
                rounded = judge(
                    Claim([[left, replace(right, relation="≈")]], source), replace(setting, seeks_slip=False), ""
                )
                verdict = rounded if rounded else verdict
        except InputError:
            return Verdict("wrong", q.UNKNOWN) if atoms_of(reading.values) else skipped(q.APPROXIMATE)
        if verdict.verdict == "undecided" and (relation in ("≈", "~", "->") or "is not judged" in verdict.reason):
            return skipped(q.APPROXIMATE)
        if verdict.verdict == "undecided" and atoms_of(reading.values) and "time limit" not in verdict.reason:
            return skipped(q.UNKNOWN)
        verdict = replace(verdict, read_as=reading.as_text) if is_reversed else verdict
        if is_reversed and verdict.verdict == "wrong":
            sides = {"left side": "right side", "right side": "left side"}
            reason, hint = (
                re.sub("|".join(sides), lambda m: sides[m[0]], t) for t in (verdict.reason, verdict.hint or "")
            )
            verdict = replace(verdict, reason=reason, hint=hint or None)
        return verdict


def _restates(reading: Reading) -> bool:
    """Whether the link only says again what a definition says."""
    written = [joined(side.tokens) for side in reading.question.link.sides]
    sides = ([joined(side.tokens) for side in each.passage.sides] for each in reading.used)
    return any(all(side in own for side in written) for own in sides)


def _with_definitions(verdict: Verdict, reading: Reading) -> Verdict:
    values = ((each.name, reading.scope.definitions[each.name]) for each in reading.used)
    notes = [
        f"{name}({', '.join(v.name for v in value.variables)}) = {text(value.expr)}"
        if isinstance(value, sp.Lambda)
        else f"{name} = {text(value)}"
        for name, value in values
    ]
    return replace(verdict, definitions=tuple(notes))
