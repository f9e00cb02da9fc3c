"""Walks through a manuscript, and gives each link the definitions and conditions that are in force there."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from symq.checking.manuscripts import questions as q
from symq.checking.manuscripts.prose import FORMULA, Cues, continued, words_of
from symq.checking.manuscripts.questions import Definition, Passage, Question, skipped
from symq.checking.manuscripts.written import INEQUALITIES, Written
from symq.checking.verdict import Verdict
from symq.parsing.latex import commands
from symq.parsing.latex.chains import Chain
from symq.parsing.latex.document import Item
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import Side, limit_in
from symq.parsing.latex.tokens import joined, outside_brackets

_AHEAD, _BEHIND = 12, 120
"""How many formulas are looked at, to tell a product from a function."""
_NEARBY = 40
_LAYOUT = re.compile(
    r"document|itemize|enumerate|description|center|subequations|minipage|columns?|tabular|small|quote"
)
_FUNCTION_LETTERS = {"f", "g", "h", "F", "G", "H", "phi", "psi", "T", "L"}
_OF_SETS = {
    rf"\{name}"
    for name in [
        "cap",
        "cup",
        "bigcap",
        "bigcup",
        "setminus",
        "emptyset",
        "varnothing",
        "det",
        "oplus",
        "otimes",
        "circ",
    ]
}
_JUDGED = ("=", "≈", "~", "->", *INEQUALITIES)
_OF_OTHER_NUMBERS = re.compile(r"\\(pmod|bmod|mod|equiv|oplus|otimes)(?![a-z])|\\mathbb\{[FZ]\}_|≡")


def formulas_in(items: Sequence[Item]) -> dict[int, Written]:
    """By their position among the items."""
    letters = (token.text for item in items for token in item.tokens)
    scope = replace(Scope().seeing(letters), is_lenient=True)
    serial, found = itertools.count(), {}
    blocks, sentence, number = [next(serial)], "", 0
    for position, item in enumerate(items):
        if item.kind == "section":
            blocks = [next(serial)]
        elif item.kind in ("begin", "end") and not _LAYOUT.fullmatch(item.text):
            blocks = [*blocks, next(serial)] if item.kind == "begin" else blocks[: max(len(blocks) - 1, 1)]
        elif item.kind == "formula":
            sentence, is_new = continued(sentence, words_of(item.before))
            number += is_new
            has_stop = "." in (token.text for token in item.tokens[-1:]) or joined(item.tokens[-2:]) == r".\qedhere"
            cues = Cues(sentence, ". " * has_stop + words_of(item.after))
            found[position] = Written(item, scope, cues, number, tuple(blocks))
            sentence, number = ("", number + 1) if has_stop else (f"{sentence} {FORMULA}", number)
    return found


@dataclass(frozen=True)
class _Stated:
    """A definition, a condition or an equation, with where it stands."""

    formula: Written
    chain: Chain
    index: int
    sides: tuple[Side, ...] = ()
    is_declared: bool = False

    @property
    def is_function(self) -> bool:
        return self.formula.lone_name(self.sides[0]) is None

    @property
    def names(self) -> frozenset[str]:
        return self.formula.names_in(*(self.sides or self.chain.sides))


class Context:
    """Ask for the formulas in their order."""

    def __init__(self, formulas: Sequence[Written], seconds: float) -> None:
        self._formulas, self._seconds = formulas, seconds
        self._definitions: dict[str, list[_Stated]] = {}
        self._conditions: dict[frozenset[str], _Stated] = {}
        self._counts: dict[str, int] = {}
        self._ever_applied: set[str] = set()
        self._settled = 0

    def links(self, index: int) -> Iterator[tuple[Side, Question | Verdict]]:
        """For each relation sign of the formula: the side after it, and a question or the reason to skip it."""
        formula = self._formulas[index]
        self._settle_factors(index + _AHEAD)
        if formula.mention and formula.cues.introduces:
            self._definitions.pop(formula.mention, None)
        if formula.cues.names_a_count and len(formula.tokens) < 12 and not formula.usage.applied:
            self._counts |= dict.fromkeys(formula.usage.bare, index)
        for chain in formula.chains:
            for left, right in itertools.pairwise(chain.sides):
                if right.relation in (*_JUDGED, ":=", commands.NOT_OF_NUMBERS) and not self._is_a_limit(chain):
                    reason = self._reason_to_skip(index, chain, left, right)
                    yield right, self._question(index, chain, left, right) if reason is None else reason
            for name, stated in self._definitions_by(index, chain):
                self._definitions[name] = [*self._definitions.get(name, ())[-3:], stated]
            if formula.is_condition(chain):
                stated = _Stated(formula, chain, index, is_declared=formula.cues.assumes)
                self._conditions[stated.names] = stated

    def _settle_factors(self, until: int) -> None:
        """A name multiplies a bracket if its nearest other use is as a number."""
        for index in range(self._settled, min(until + 1, len(self._formulas))):
            formula = self._formulas[index]
            self._ever_applied |= formula.usage.applied
            doubtful = formula.usage.bracketed - formula.usage.bare - formula.usage.applied
            functions = formula.usage.applied & _FUNCTION_LETTERS
            formula.factors = frozenset(
                (formula.usage.bare - functions) | {name for name in doubtful if self._is_number(name, index)}
            )
            self._settled = index + 1

    def _is_number(self, name: str, index: int) -> bool:
        if name in _FUNCTION_LETTERS and name in self._ever_applied:
            return False
        is_mentioned = False
        for other in self._around(index, _BEHIND, _AHEAD):
            if name in other.usage.applied:
                return False
            is_map = any(token.text in (":", r"\circ", r"\mapsto") for token in other.tokens)
            if name in other.usage.bare and other.mention is None and not is_map:
                return True
            is_mentioned |= other.mention == name
        return is_mentioned and name not in _FUNCTION_LETTERS and name not in self._ever_applied

    def _around(self, index: int, behind: int, ahead: int) -> Iterator[Written]:
        """The nearest first."""
        steps = sorted(range(-min(behind, index), min(ahead + 1, len(self._formulas) - index)), key=abs)
        return (self._formulas[index + step] for step in steps)

    def _is_a_limit(self, chain: Chain) -> bool:
        """Whether it only says x -> 0, or f: A -> B."""
        return len(chain.sides) == 2 and len(chain.sides[0].tokens) < 3 and limit_in(chain.tokens) is not None

    def _definitions_by(self, index: int, chain: Chain) -> Iterator[tuple[str, _Stated]]:
        formula = self._formulas[index]
        sides = list(itertools.takewhile(lambda side: side.relation in ("", "=", ":="), chain.sides))
        sides = sides[::-1] if sides[-1].is_name else sides
        name = formula.defined_by(sides[0]) if len(sides) > 1 and not formula.is_condition(chain) else None
        values = [side for side in sides[1:] if side.tokens and name not in formula.names_in(side)]
        if name and values and not chain.doubt:
            is_declared = any(side.relation == ":=" for side in sides) or chain.lead in ("where", "with")
            yield name, _Stated(formula, chain, index, (sides[0], *values), is_declared or formula.cues.defines)

    def _following(self, index: int) -> Iterator[tuple[int, Written]]:
        """The formula, and those that explain it in the rest of its sentence."""
        yield index, self._formulas[index]
        for later in range(index + 1, min(index + _AHEAD, len(self._formulas))):
            other = self._formulas[later]
            if other.sentence != self._formulas[index].sentence or not other.cues.explains_the_last:
                return
            yield later, other

    def _in_force(self, index: int, chain: Chain) -> dict[str, _Stated]:
        """A declared definition outlasts the mere equations for its name that follow it closely."""
        formula, found = self._formulas[index], dict[str, _Stated]()
        for name, history in self._definitions.items():
            usable = [stated for stated in history if stated.formula.blocks[0] == formula.blocks[0]]
            usable = [stated for stated in usable if len(stated.names) > 1 or _is_fresh(stated, formula, index)]
            usable = [stated for stated in usable if not stated.is_function or _is_firm(stated, formula, index)]
            declared = [stated for stated in usable if stated.is_declared and _is_firm(stated, formula, index)]
            found |= {name: (declared or usable)[-1]} if usable else {}
        for later, other in self._following(index):
            for each in (each for each in other.chains if each is not chain):
                found |= {
                    name: s for name, s in self._definitions_by(later, each) if s.is_declared or name not in found
                }
        return found

    def _reason_to_skip(self, index: int, chain: Chain, left: Side, right: Side) -> Verdict | None:
        formula = self._formulas[index]
        if right.relation == ":=":
            return skipped(q.NAMING)
        if right.relation == commands.NOT_OF_NUMBERS:
            return skipped(q.NOT_NUMBERS)
        if not left.tokens or not right.tokens:
            return skipped(q.UNREADABLE, "it is empty")
        if any(map(_is_no_number, (left, right))):
            return skipped(q.NOT_NUMBERS)
        if any(joined(side.tokens) == r"\dots" for side in (left, right)):
            return skipped(q.UNREADABLE, "it is left out")
        is_inequality = right.relation in INEQUALITIES
        if formula.is_simple(left) and formula.is_simple(right) and formula.names_in(left, right):
            return skipped(q.CONDITION if is_inequality else q.NAMING if right.relation == "=" else q.NOT_NUMBERS)
        if formula.is_condition(chain) and (not is_inequality or chain.lead in ("if", "for", "when")):
            return skipped(q.CONDITION)
        for one, other in ((left, right), (right, left)):
            name = formula.lone_name(one)
            if name and name != "pi" and name not in formula.names_in(other):
                known = self._in_force(index, chain)
                is_restated = name in known and joined(other.tokens) in (joined(s.tokens) for s in known[name].sides)
                if is_restated or not known.keys() & formula.names_in(one, other):
                    return skipped(
                        q.CONDITION if is_inequality else q.NAMING if right.relation == "=" else q.APPROXIMATE
                    )
        return None

    def _question(self, index: int, chain: Chain, left: Side, right: Side) -> Question:
        formula = self._formulas[index]
        names, known = set(formula.names_in(left, right)), self._in_force(index, chain)
        used: dict[str, _Stated] = {}
        while new := sorted((names & known.keys()) - used.keys())[: 12 - len(used)]:
            used |= {name: known[name] for name in new}
            names |= {name for stated in used.values() for name in stated.names}
        # X = 0 is an event or a case, where X stands in a mean or a probability.
        has_chance = any(token.text in (*commands.OF_CHANCE, "E", "P") for token in (*left.tokens, *right.tokens))
        definitions = [
            (name, stated)
            for name, chosen in used.items()
            for stated in (
                chosen,
                *(later for later in self._definitions.get(name, ())[-1:] if later.index > chosen.index),
            )
            if not has_chance or len(stated.names) > 1 or name in formula.usage.constants
        ]
        firm, others = self._conditions_on(index, chain, names)
        nearby = list(self._around(index, 15, 3))
        return Question(
            formula.passage([left, right]),
            tuple(sorted(formula.scope.letters & {*commands.VARIANTS, *commands.VARIANTS.values()})),
            self._seconds,
            is_in_a_calculation=len(chain.sides) > 2,
            is_hypothesis=formula.cues.is_hypothesis or chain.lead not in ("", "and", "so", "hence", r"\forall"),
            is_for_all=formula.cues.is_for_all or any(token.text == r"\forall" for token in formula.tokens),
            is_among_other_objects=any(other.cues.speaks_of_other_objects for other in nearby),
            doubt=chain.doubt or _doubt_about(formula, nearby) or self._doubt_about_constants(formula, left, right),
            definitions=tuple(
                _definition(name, stated, formula, index)
                for name, stated in sorted(definitions, key=lambda pair: pair[1].index)
            ),
            firm_conditions=firm,
            other_conditions=others,
            equations=tuple(dict.fromkeys(self._equations_between(index, chain, names))),
            counts=tuple(sorted(name for name in names if index - self._counts.get(name, -math.inf) < _NEARBY)),
            limit=self._limit_of(index, chain),
        )

    def _conditions_on(self, index: int, chain: Chain, names: set[str]) -> tuple[tuple[Passage, ...], ...]:
        """Those that the author surely means here, and those that were stated earlier in the section."""
        formula = self._formulas[index]
        found = {key: s for key, s in self._conditions.items() if s.formula.blocks[0] == formula.blocks[0]}
        found = {key: stated for key, stated in found.items() if stated.formula is not formula}
        for later, other in self._following(index):
            own = [each for each in other.chains if each is not chain and other.is_condition(each)]
            if other is formula:
                last_row = max(row for each in other.chains for row in each.rows)
                is_last = len({max(each.rows) for each in own}) == 1
                own = [each for each in own if each.rows & chain.rows or (is_last and last_row in each.rows)]
            found |= {(stated := _Stated(other, each, later)).names: stated for each in own}
        firm: list[Passage] = []
        others: list[Passage] = []
        for stated in sorted(found.values(), key=lambda stated: stated.index):
            is_near = stated.formula.sentence == formula.sentence
            is_plain = any(map(stated.formula.is_simple, stated.chain.sides)) and len(stated.chain.tokens) < 30
            is_firm = is_near or (stated.is_declared and _is_firm(stated, formula, index))
            if stated.names and stated.names <= names and (is_plain or (is_firm and stated.formula.cues.is_hypothesis)):
                (firm if is_firm else others).append(stated.formula.whole(stated.chain))
        return tuple(firm[-8:]), tuple(others[-8:])

    def _equations_between(self, index: int, chain: Chain, names: set[str]) -> Iterator[Passage]:
        block = self._formulas[index].blocks
        close = [
            other
            for other in self._around(index, _NEARBY // 2, 6)
            if block[: len(other.blocks)] == other.blocks or len(block) == 1
        ]
        close += self._around(index, 5, 2)
        for other in self._around(index, _NEARBY, 6):
            for each in (each for each in other.chains if each is not chain):
                for left, right in itertools.pairwise(each.sides):
                    own = other.names_in(left, right)
                    is_stale = other not in close and other.is_simple(left) and other.is_simple(right)
                    if (
                        right.relation in ("=", ":=")
                        and own
                        and own <= names
                        and left.tokens
                        and right.tokens
                        and not is_stale
                    ):
                        yield other.passage([left, right])
        for name in sorted(names & self._definitions.keys()):
            for stated in self._definitions[name]:
                if len(stated.names) > 1 and stated.names <= names:
                    yield stated.formula.passage(stated.sides[:2])

    def _limit_of(self, index: int, chain: Chain) -> tuple[Passage, int] | None:
        earlier = (other for other in self._around(index, 4, 0) if other.sentence == self._formulas[index].sentence)
        for other in [*(other for _, other in self._following(index)), *earlier]:
            for each in other.chains:
                limit = limit_in(each.tokens) if each is not chain else None
                if limit and other.lone_name(limit[0]):
                    return other.passage(limit[:2]), limit[2]
        return None

    def _doubt_about_constants(self, formula: Written, left: Side, right: Side) -> str:
        texts = [token.text for side in (left, right) for token in side.tokens]
        is_pi_a_name = "pi" in self._definitions or frozenset({"pi"}) in self._conditions
        has_bare_e = any(pair[0] == "e" and pair[1] != "^" for pair in itertools.pairwise([*texts, ""]))
        if (is_pi_a_name and "pi" in formula.names_in(left, right)) or (
            has_bare_e and not {r"\log", r"\ln", r"\frac", "/"} & set(texts)
        ):
            return "e or pi may be a name here"
        return ""


def _is_no_number(side: Side) -> bool:
    """Whether it is a set, a tuple or a matrix, or has an operation on those outside of every bracket."""
    outside = [text for _, text in outside_brackets(side.tokens)]
    inner = {text for _, text in outside_brackets(side.tokens[1:-1])} if len(outside) == 2 else set()
    is_a_list = outside[0] in (r"\{", "(") and bool(inner & {",", ":", r"\mid", *commands.RELATIONS})
    return is_a_list or bool(_OF_SETS & set(outside)) or any(token.text.endswith("matrix") for token in side.tokens)


def _definition(name: str, stated: _Stated, formula: Written, index: int) -> Definition:
    is_firm = stated.is_declared and _is_firm(stated, formula, index)
    is_fresh = stated.is_function and stated.formula.blocks == formula.blocks and index - stated.index < _AHEAD
    return Definition(name, stated.formula.passage(stated.sides), is_firm, is_fresh)


def _is_fresh(stated: _Stated, formula: Written, index: int) -> bool:
    """The value of a name, as in n = 2, is soon forgotten, unless it was declared."""
    return _is_firm(stated, formula, index) and (stated.is_declared or index - stated.index < _AHEAD)


def _is_firm(stated: _Stated, formula: Written, index: int) -> bool:
    """What an example or a proof declares ends with it, but lasts into a proof or a solution that follows at once."""
    blocks = stated.formula.blocks
    is_inside = formula.blocks[: len(blocks)] == blocks
    is_next = len(blocks) == len(formula.blocks) > 1 and formula.blocks[-1] == blocks[-1] + 1
    return (is_inside or is_next) and index - stated.index < 2 * _NEARBY


def _doubt_about(formula: Written, nearby: Sequence[Written]) -> str:
    if formula.cues.is_denied:
        return "the text may deny it"
    if formula.cues.is_rough and not any(token.text == r"\approx" for token in formula.tokens):
        return "the text speaks of an approximation"
    if any(_OF_OTHER_NUMBERS.search(joined(other.spelt_out)) for other in nearby[:8]):
        return "it may be a congruence"
    if re.search(r"<[^<>=]*,[^<>=]*>", joined(formula.tokens)):
        return "< and > may be brackets"
    return ""
