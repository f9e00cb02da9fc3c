"""The definitions, conditions and equations that a manuscript has stated, and which of them bear on a link."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from symq.checking.manuscripts.outline import AHEAD, Outline
from symq.checking.manuscripts.questions import Definition, Passage
from symq.checking.manuscripts.written import Written
from symq.parsing.latex.chains import Chain
from symq.parsing.latex.statement import Side, limit_in

_NEARBY = 40
_MOST_DEFINITIONS = 12
_MOST_CONDITIONS = 8


@dataclass(frozen=True, eq=False)
class Stated:
    """A condition, or a definition with the name first among its `sides`. It `is_declared` by words such as "let"."""

    formula: Written
    chain: Chain
    sides: tuple[Side, ...] = ()
    is_declared: bool = False

    @cached_property
    def names(self) -> frozenset[str]:
        return self.formula.names_in(*(self.sides or self.chain.sides))

    @cached_property
    def is_function(self) -> bool:
        return self.formula.lone_name(self.sides[0]) is None

    @cached_property
    def is_a_value(self) -> bool:
        """Whether it reads X = 0 or X = k."""
        return len(self.names) == 1 or all(map(self.formula.is_simple, self.sides))

    def reaches(self, formula: Written) -> bool:
        """What an example or a proof states ends with it, but lasts into a proof or a solution that follows at once."""
        blocks = self.formula.blocks
        is_inside = formula.blocks[: len(blocks)] == blocks
        is_next = len(blocks) == len(formula.blocks) > 1 and formula.blocks[-1] == blocks[-1] + 1
        return (is_inside or is_next) and formula.index - self.formula.index < 2 * _NEARBY

    def is_firm_at(self, formula: Written) -> bool:
        return self.is_declared and self.reaches(formula)

    def may_define_at(self, formula: Written) -> bool:
        """A function ends with its example, and a value such as n = 2 is soon forgotten unless it was assumed."""
        if len(self.names) > 1 and not self.is_function:
            return self.formula.blocks[0] == formula.blocks[0]
        is_recent = formula.index - self.formula.index < AHEAD
        is_for_an_example = self.is_declared and (len(self.formula.blocks) > 1 or self.formula.cues.assumes)
        return self.reaches(formula) and (self.is_function or is_for_an_example or is_recent)

    def as_definition(self, name: str, formula: Written) -> Definition:
        distance = formula.index - self.formula.index
        is_close = self.formula.blocks == formula.blocks and 0 < distance < (AHEAD if self.is_function else _NEARBY)
        is_general = self.is_function or (len(self.names) > 1 and not self.formula.cues.is_hypothesis)
        return Definition(name, self.formula.passage(self.sides), self.is_firm_at(formula), is_close and is_general)


class Statements:
    """Tell it each formula and each chain in their order."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._definitions: dict[str, list[Stated]] = {}
        self._conditions: dict[frozenset[str], list[Stated]] = {}
        self._counts: dict[str, int] = {}

    def note_words(self, formula: Written) -> None:
        if formula.mention and formula.cues.introduces:
            self._definitions.pop(formula.mention, None)
        if len(formula.tokens) < 12 and not formula.usage.applied and formula.cues.names_a_count:
            self._counts |= dict.fromkeys(formula.usage.bare, formula.index)

    def note(self, formula: Written, chain: Chain) -> None:
        for name, stated in _definitions_by(formula, chain):
            self._definitions[name] = [*self._definitions.get(name, ())[-3:], stated]
        if formula.is_condition(chain):
            stated = Stated(formula, chain, is_declared=formula.cues.assumes)
            earlier = self._conditions.get(stated.names, [])
            is_same_clause = earlier and earlier[-1].formula.sentence == formula.sentence and stated.is_declared
            self._conditions[stated.names] = [*earlier, stated] if is_same_clause else [stated]

    def has_given_a_value_to(self, name: str) -> bool:
        return name in self._definitions or frozenset({name}) in self._conditions

    def definition_of(self, name: str, formula: Written, chain: Chain) -> Stated | None:
        """A declared definition outlasts the mere equations for its name that follow it closely."""
        usable = [stated for stated in self._definitions.get(name, ()) if stated.may_define_at(formula)]
        usable = [stated for stated in usable if stated.is_firm_at(formula)] or usable
        found = usable[-1] if usable else None
        for other in self._outline.with_its_clauses(formula):
            for each in other.chains if name in other.usage.bare | other.usage.applied else ():
                for own, stated in _definitions_by(other, each) if each is not chain else ():
                    is_beside = found is None and other is formula and each.lead in ("", "and") and len(chain.sides) > 2
                    found = stated if own == name and (stated.is_declared or is_beside) else found
        return found

    def definitions_for(self, names: frozenset[str], formula: Written, chain: Chain) -> list[tuple[str, Stated]]:
        """Also those that they use, in the manuscript's order. A later equation for a name is an alternative."""
        found: list[tuple[str, Stated]] = []
        waiting, seen = sorted(names), set(names)
        while waiting and len(found) < _MOST_DEFINITIONS:
            name = waiting.pop(0)
            chosen = self.definition_of(name, formula, chain)
            if chosen is not None:
                later = [s for s in self._definitions.get(name, ())[-1:] if s.formula.index > chosen.formula.index]
                found += [(name, stated) for stated in (chosen, *later)]
                waiting += sorted(chosen.names - seen)
                seen |= chosen.names
        return sorted(found, key=lambda pair: pair[1].formula.index)

    def conditions_on(self, names: frozenset[str], formula: Written, chain: Chain) -> tuple[tuple[Passage, ...], ...]:
        """Those that the author surely means here, and those that were stated earlier in the section."""
        own = [Stated(other, each) for other, each in self._own_conditions(formula, chain)]
        keys = (key for key in self._conditions if key <= names and all(key != stated.names for stated in own))
        earlier = (stated for key in keys for stated in self._conditions[key] if stated.formula is not formula)
        firm: list[Passage] = []
        others: list[Passage] = []
        for stated in sorted([*earlier, *own], key=lambda stated: stated.formula.index):
            source = stated.formula
            is_firm = source.sentence == formula.sentence or stated.is_firm_at(formula)
            is_plain = any(map(source.is_simple, stated.chain.sides)) and len(stated.chain.tokens) < 30
            is_relevant = stated.names and stated.names <= names and source.blocks[0] == formula.blocks[0]
            if is_relevant and (is_plain or (is_firm and source.cues.is_hypothesis)):
                (firm if is_firm else others).append(source.whole(stated.chain))
        return tuple(firm[-_MOST_CONDITIONS:]), tuple(others[-_MOST_CONDITIONS:])

    def _own_conditions(self, formula: Written, chain: Chain) -> Iterator[tuple[Written, Chain]]:
        """Those in its rows, after the display's last row, or in the rest of its sentence."""
        for other in self._outline.with_its_clauses(formula):
            found = [each for each in other.chains if each is not chain and other.is_condition(each)]
            if other is formula:
                last_row = max(row for each in other.chains for row in each.rows)
                if any(last_row not in each.rows for each in found):
                    found = [each for each in found if each.rows & chain.rows]
            yield from ((other, each) for each in found)

    def equations_between(self, names: frozenset[str], formula: Written, chain: Chain) -> Iterator[Passage]:
        for other in self._outline.around(formula, _NEARBY, 6):
            distance = abs(formula.index - other.index)
            encloses = formula.blocks[: len(other.blocks)] == other.blocks or len(formula.blocks) == 1
            is_close = distance <= 5 or (encloses and distance <= _NEARBY // 2)
            for each, left, right in other.equations:
                own = other.names_in(left, right)
                if each is not chain and own and own <= names:
                    is_a_value = other.is_simple(left) and other.is_simple(right)
                    yield from [other.passage((left, right))] if is_close or not is_a_value else []
        for stated in (stated for name in sorted(names) for stated in self._definitions.get(name, ())):
            if len(stated.names) > 1 and stated.names <= names:
                yield stated.formula.passage(stated.sides[:2])

    def counts_among(self, names: frozenset[str], formula: Written) -> tuple[str, ...]:
        return tuple(sorted(name for name in names if formula.index - self._counts.get(name, -math.inf) < _NEARBY))

    def limit_of(self, formula: Written, chain: Chain) -> tuple[Passage, int] | None:
        earlier = (other for other in self._outline.around(formula, 4, 0) if other.sentence == formula.sentence)
        for other in [*self._outline.with_its_clauses(formula), *earlier]:
            for each in other.chains:
                limit = limit_in(each.tokens) if each is not chain else None
                if limit and other.lone_name(limit[0]):
                    return other.passage(limit[:2]), limit[2]
        return None


def _definitions_by(formula: Written, chain: Chain) -> Iterator[tuple[str, Stated]]:
    sides = list(itertools.takewhile(lambda side: side.relation in ("", "=", ":="), chain.sides))
    sides = sides[::-1] if sides[-1].is_name else sides
    name = formula.defined_by(sides[0]) if len(sides) > 1 and not formula.is_condition(chain) else None
    values = [side for side in sides[1:] if side.tokens and name not in formula.names_in(side)] if name else []
    if name and values and not chain.doubt:
        is_declared = any(side.relation == ":=" for side in sides) or chain.lead in ("where", "with")
        yield name, Stated(formula, chain, (sides[0], *values), is_declared or formula.cues.defines)
