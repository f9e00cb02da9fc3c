"""Whether a link that is no identity was meant to be one. Without evidence it is skipped."""

import re
from collections import Counter
from collections.abc import Callable
from enum import Enum, auto

import sympy as sp

from symq.calculus.factoring import size
from symq.checking.judge import out_of_time
from symq.checking.manuscripts import questions as q
from symq.checking.manuscripts.excuses import excuse_for
from symq.checking.manuscripts.glance import Glance
from symq.checking.manuscripts.questions import skipped
from symq.checking.manuscripts.readings import COUNTING_LETTERS, Reading
from symq.checking.sides import MIRRORED
from symq.checking.verdict import Verdict
from symq.parsing.latex.atoms import is_atom, named
from symq.parsing.latex.meaning import unfolded

_EXPLICIT = {"integral", "series", "derivative", "at", "dots", "extreme"}
_OF_A_WORD = {"name", "product", "group"}
_OF_OTHER_OBJECTS = re.compile(r"\\(math(bf|cal|frak)|boldsymbol|bm|vec)|\^\{?(T|\\top|\\dagger)(?![a-z])|[A-Z]\^\{?c")
_FEW_TOKENS = 4
_SMALLEST_TO_MEND = 5


class _Strength(Enum):
    """What the place and the form of a link show."""

    NOTHING = auto()
    WITH_AN_EDIT = auto()
    ENOUGH = auto()


def may_not_be_numbers(reading: Reading) -> bool:
    """Whether the link could hold only because numbers commute."""
    kinds, is_same = reading.kinds, reading.left.value == reading.right.value
    if len(reading.symbols) < 2 or (kinds & {"atom", "mean"} and not is_same):
        return False
    if kinds <= _OF_A_WORD and is_same:
        return True
    written = " ".join(reading.written)
    capitals = {name for name in reading.question.link.names if name[0].isupper() or "bold" in name} - {"E", "P"}
    is_a_word = kinds <= {*_OF_A_WORD, "power", "number", "sum", "term"} and "+" not in written
    is_suspect = reading.question.is_among_other_objects or bool(_OF_OTHER_OBJECTS.search(written))
    return is_suspect and "fraction" not in kinds and (len(capitals) > 1 or is_a_word)


class Evidence:
    def __init__(self, glance: Glance) -> None:
        self._glance, self._reading, self._question = glance, glance.reading, glance.reading.question
        self._sides = (self._reading.left, self._reading.right)
        self._is_explicit = bool(self._reading.kinds & _EXPLICIT) or any(side.limit for side in self._sides)
        self._is_explicit |= self._states_a_derivative()
        self._has_unknowns = any(map(_is_unknown, self._reading.symbols))

    def verdict(self, refuted: Callable[[], Verdict]) -> Verdict:
        """`refuted` judges the link again, with a search for the slip."""
        if reason := self._reason_for_silence():
            return skipped(reason)
        strength = self._strength()
        if strength is _Strength.NOTHING:
            is_lone = any(side.tree.kind in ("name", "apply") for side in self._sides)
            return skipped(
                q.NAMING if is_lone else q.APPROXIMATE if self._reading.right.relation == "≈" else q.NO_IDENTITY
            )
        if self._reading.limit is None and self._glance.fate == "holds" and not self._is_claimed_throughout():
            return skipped(q.PARTIAL)
        if excuse := excuse_for(self._glance):
            return skipped(q.NO_IDENTITY, excuse)
        verdict = refuted()
        is_alarm = verdict.verdict == "wrong" and (strength is _Strength.ENOUGH or self._is_a_slip(verdict))
        if not is_alarm and (verdict.search_was_cut_short or verdict.reason == out_of_time(self._question.seconds)):
            late = out_of_time(self._question.seconds)
            return Verdict("undecided", f"it is no identity, but {late} in the search for a slip")
        return verdict if is_alarm else skipped(q.NO_IDENTITY)

    def _states_a_derivative(self) -> bool:
        """Whether it reads f'(x) = ..., for a defined f, and is neither an equation for f nor one for x."""
        left, right = self._sides
        if left.tree.kind != "apply" or not left.tree.data[1] or size(right.written) < _SMALLEST_TO_MEND:
            return False
        return all(node.data[0] != left.tree.data[0] for node in right.tree.walk() if node.kind == "apply")

    def _reason_for_silence(self) -> str:
        reading = self._reading
        ours, theirs = ({s for s in value.free_symbols if _is_unknown(s)} for value in reading.values)
        if ours != theirs or (ours and reading.limit):
            return q.UNKNOWN
        if reading.right.relation == "~" or all(side.limit for side in self._sides):
            return q.APPROXIMATE
        guesses = (node.data.partition(":")[0] for node in reading.nodes if node.kind == "guess")
        if doubt := self._question.doubt or next(guesses, ""):
            return f"{q.NO_IDENTITY}: {doubt}"
        is_algebra = self._question.is_among_other_objects and not reading.kinds & {*_EXPLICIT, "fraction"}
        is_imaginary = any(s.name in ("i", "j") and s.name not in self._glance.domain.whole for s in reading.symbols)
        if is_algebra or is_imaginary or any(map(_OF_OTHER_OBJECTS.search, reading.written)):
            return f"{q.NOT_NUMBERS}: its letters may not stand for real numbers"
        return ""

    def _strength(self) -> _Strength:
        question, reading, relation = self._question, self._reading, self._reading.right.relation
        ours, theirs = self._glance.names_that_matter
        if relation in MIRRORED and self._is_a_bound():
            return _Strength.ENOUGH
        if any(side.tree.kind == "name" and side.written != sp.pi for side in self._sides):
            return _Strength.WITH_AN_EDIT if self._ends_in_a_name() else _Strength.NOTHING
        calls = [side.tree for side in self._sides if side.tree.kind == "apply" and not side.tree.data[1]]
        if any(all(part.kind == "name" for part in call.parts) for call in calls):
            return _Strength.NOTHING  # The function may get a new meaning.
        if self._has_unknowns and not reading.is_firm:
            return _Strength.NOTHING
        is_asked = question.is_hypothesis and not question.is_in_a_calculation
        if not reading.symbols:
            has_work = not all(side.tree.kind in ("number", "value") for side in self._sides)
            is_meant = has_work and reading.is_firm and (self._is_explicit or not is_asked)
            return _Strength.ENOUGH if is_meant else _Strength.NOTHING
        is_evaluation = self._is_explicit and ours == theirs and min(map(size, reading.values)) >= _SMALLEST_TO_MEND
        if relation == "≈" or (is_asked and (ours or theirs) and not is_evaluation):
            return _Strength.NOTHING
        if relation not in ("=", "->"):
            return _Strength.ENOUGH if self._is_claimed_throughout() else _Strength.NOTHING
        is_worked = question.is_in_a_calculation or self._is_explicit
        if ours != theirs:
            is_one_letter = len(ours ^ theirs) <= 2 and (
                bool(ours & theirs) or (self._is_explicit and bool(ours and theirs))
            )
            return _Strength.WITH_AN_EDIT if is_worked and is_one_letter and not reading.limit else _Strength.NOTHING
        is_loose = question.is_hypothesis or not reading.is_firm or self._has_unknowns or self._has_endless_dots()
        is_loose = is_loose or self._has_an_open_name()
        return _Strength.ENOUGH if (is_worked or reading.limit) and not is_loose else _Strength.WITH_AN_EDIT

    def _ends_in_a_name(self) -> bool:
        """Whether the name is the result of a calculation, and is not being defined."""
        reading, (ours, theirs) = self._reading, self._glance.names_that_matter
        is_result = self._question.is_in_a_calculation and reading.left.tree.kind != "name" and not reading.used
        is_worked = self._is_explicit or size(reading.left.value) > _SMALLEST_TO_MEND
        return (
            is_result and is_worked and reading.right.relation == "=" and (ours == theirs or self._leaks_a_variable())
        )

    def _is_a_bound(self) -> bool:
        """Whether the inequality is a step of a calculation, between sides in the same names."""
        (ours, theirs), (left, right) = self._glance.names_that_matter, self._reading.values
        is_substantial = size(left - right) > 8 or (self._has_a_stated_range() and not left.is_Atom)
        is_step = self._question.is_in_a_calculation and not self._question.is_hypothesis and self._reading.is_firm
        return is_step and ours == theirs and bool(ours) and not self._has_unknowns and is_substantial

    def _is_claimed_throughout(self) -> bool:
        """Whether the author states the range of every name, for all of it."""
        is_covered = self._has_a_stated_range() and not self._has_unknowns and all(self._glance.names_that_matter)
        return is_covered and self._question.is_for_all and not self._question.is_hypothesis

    def _has_a_stated_range(self) -> bool:
        stated = self._reading.stated(self._question.firm_conditions)
        return self._reading.symbols <= {name for condition in stated for name in condition.free_symbols}

    def _leaks_a_variable(self) -> bool:
        """Whether the variable of a sum or an integral on the left stands free on the right."""
        left, right = self._sides
        binders = [node for node in left.tree.walk() if node.kind in ("series", "integral", "at") and node.data]
        bound = {self._reading.scope.spelt(node.data[0] if node.kind == "series" else node.data) for node in binders}
        return any(s.name in bound for s in right.value.free_symbols - left.value.free_symbols)

    def _has_an_open_name(self) -> bool:
        """Whether the text gives one of its names in terms of another, and this reading does not use that."""
        names = {s.name for s in self._reading.symbols}
        unused = (each for each in self._question.definitions if each not in self._reading.used)
        return any(each.name in names and len(names.intersection(each.passage.names)) > 1 for each in unused)

    def _has_endless_dots(self) -> bool:
        return any(node.kind == "dots" and node.data[0] == len(node.parts) for node in self._reading.nodes)

    def _is_a_slip(self, verdict: Verdict) -> bool:
        """An edit that only makes the two sides the same text shows nothing: any two short formulas have one."""
        reading, words = self._reading, (verdict.hint or "").partition("; only ")[0]
        if verdict.corrected is None or verdict.place is None or "then it holds if" in words:
            return False
        is_explicit = bool(reading.kinds & {*_EXPLICIT, "apply"})
        has_work = is_explicit or "mean" in reading.kinds or self._question.is_in_a_calculation
        first, second = (Counter(token.text for token in side.tokens) for side in self._question.link.sides)
        is_alike = (first - second).total() + (second - first).total() <= _FEW_TOKENS
        if verdict.corrected in (side.written for side in self._sides) and (is_alike or not has_work):
            return False
        ours, theirs = self._glance.names_that_matter
        if ours != theirs:
            # Where a name vanishes, the author may have put a value in for it.
            mended = named(unfolded(verdict.corrected, reading.scope.definitions))
            loses_a_name = len(mended.free_symbols) < max(len(value.free_symbols) for value in reading.values)
            is_swap = bool(re.fullmatch(r"`[^`]*` \(at [^)]*\) should be [^\W\d]\w*", words))
            # The slip may be what keeps a name from cancelling.
            cancels = ours > theirs and mended.free_symbols == reading.left.value.free_symbols and "whole" not in words
            return cancels or (is_swap and (is_explicit or not loses_a_name))
        is_short = min(size(side.written) for side in self._sides) < _SMALLEST_TO_MEND
        is_broad = "whole formula lacks" in words and len(words.partition(" lacks ")[2]) > 16
        return not is_broad and (has_work or not is_short)


def _is_unknown(name: sp.Symbol) -> bool:
    """An atom, or a term of a sequence."""
    return is_atom(name.name) or bool(re.search(rf"_.*(?<![a-zA-Z])[{COUNTING_LETTERS}t](?![a-zA-Z])", name.name))
