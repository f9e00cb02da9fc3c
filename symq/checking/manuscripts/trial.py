"""The verdict on one link of a manuscript. It passes if any fair reading holds; it is wrong only on evidence."""

import itertools
import re
from dataclasses import replace
from functools import partial

import sympy as sp

from symq import limits
from symq.calculus.budget import OutOfTime, check_deadline, deadline
from symq.calculus.rational import is_zero
from symq.checking.judge import out_of_time
from symq.checking.manuscripts import questions as q
from symq.checking.manuscripts.evidence import Evidence, may_not_be_numbers
from symq.checking.manuscripts.glance import Glance
from symq.checking.manuscripts.questions import Question, skipped
from symq.checking.manuscripts.ranges import on_any_range, with_its_slip
from symq.checking.manuscripts.readings import Reading, readings
from symq.checking.values import loops_in
from symq.checking.verdict import Verdict
from symq.errors import InputError, SymqError
from symq.parsing.latex.atoms import atoms_of, counts_in, mentions
from symq.parsing.latex.meaning import IdleDerivative
from symq.parsing.latex.tokens import joined
from symq.results.text import text

_SHARE_FOR_A_GUESS = 0.2
_COUNTS = (3, 4, 2, 7)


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
        self._failed: list[Glance] = []
        self._open: Verdict | None = None

    def verdict(self) -> Verdict:
        for early in (self.passed(), self._open):
            if early is not None:
                return early
        verdict = skipped(q.NO_IDENTITY)
        meant = [
            glance for glance in self._failed if all(each.is_firm or each.is_fresh for each in glance.reading.used)
        ]
        for glance in meant[:3]:
            verdict = Evidence(glance).verdict(partial(with_its_slip, glance.reading))
            if verdict.verdict == "wrong":
                return _with_definitions(verdict, glance.reading)
            if verdict.reason == q.PARTIAL or verdict.verdict == "undecided":
                break
        return verdict

    def passed(self) -> Verdict | None:
        """A verdict that ends the trial early: a pass, or a reason to skip."""
        for reading in readings(self._question, self._counts):
            if may_not_be_numbers(reading):
                return skipped(q.NOT_NUMBERS, "its letters may stand for sets, vectors or matrices")
            if _restates(reading):
                return skipped(q.NAMING if reading.right.relation == "=" else q.CONDITION)
            glance, reason = Glance(reading), _hopeless(reading)
            verdict = skipped(reason) if reason else self._within_its_share(glance)
            if verdict:
                return _with_definitions(verdict, reading)
            if verdict.verdict == "wrong" or verdict.reason in (q.UNKNOWN, q.NAMING):
                self._failed.append(glance)
            elif self._open is None and reading.is_firm:
                self._open = verdict
        return None

    def _within_its_share(self, glance: Glance) -> Verdict:
        """A reading that borrows equations from elsewhere must leave time for the others."""
        try:
            with deadline(self._question.seconds * (1 if glance.reading.is_firm else _SHARE_FOR_A_GUESS)):
                return _on(glance)
        except OutOfTime:
            check_deadline()
            return Verdict("undecided", out_of_time(self._question.seconds))


def _on(glance: Glance) -> Verdict:
    """The quick ways first. What is wrong here gets its counterexample only if it becomes an alarm."""
    reading = glance.reading
    if reading.right.relation != "=" or reading.limit is not None:
        return on_any_range(reading)
    difference = reading.left.value - reading.right.value
    if not difference.has(sp.nan, sp.oo, -sp.oo) and is_zero(difference):
        return Verdict("proved", "the difference simplifies to 0", read_as=reading.as_text)
    if reading.symbols and glance.fate == "costly":
        return Verdict("undecided", "its nested sums or integrals take too long to evaluate")
    return Verdict("wrong", "") if reading.symbols and glance.fate == "fails" else on_any_range(reading)


def _hopeless(reading: Reading) -> str:
    """Why no search is needed."""
    (left, right), limit = reading.values, reading.limit
    if atoms_of([left]) != atoms_of([right]) and not is_zero(left - right):
        return q.UNKNOWN
    is_lone = any(side.tree.kind == "name" and side.written.is_Symbol for side in (reading.left, reading.right))
    if not reading.is_firm and len(loops_in(left)) + len(loops_in(right)) > (0 if is_lone else 2):
        return q.NAMING if is_lone else q.UNKNOWN
    if limit is None:
        return q.APPROXIMATE if reading.is_asymptotic else ""
    return q.UNKNOWN if any(mentions(s, limit.variable) for s in reading.symbols - {limit.variable}) else ""


def _restates(reading: Reading) -> bool:
    """Whether the link only says again what a definition or a condition says."""
    conditions = (*reading.question.firm_conditions, *reading.question.other_conditions)
    stated = (re.split(r"<|>|\\[lg]e", joined(condition.sides[0].tokens)) for condition in conditions)
    if any((reading.written[0], reading.written[1]) in itertools.pairwise(sides) for sides in stated):
        return True
    sides = ([joined(side.tokens) for side in each.passage.sides] for each in reading.used)
    return any(all(side in own for side in reading.written) for own in sides)


def _with_definitions(verdict: Verdict, reading: Reading) -> Verdict:
    values = ((each.name, reading.scope.definitions[each.name]) for each in reading.used)
    notes = [
        f"{name}({', '.join(v.name for v in value.variables)}) = {text(value.expr)}"
        if isinstance(value, sp.Lambda)
        else f"{name} = {text(value)}"
        for name, value in values
    ]
    return replace(verdict, definitions=tuple(notes))
