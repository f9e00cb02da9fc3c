"""The formulas of a manuscript in their order, each with its sentence, its section and its environments."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from symq.checking.manuscripts.prose import FORMULA, Cues, continued, words_of
from symq.checking.manuscripts.written import Written
from symq.parsing.latex import commands
from symq.parsing.latex.document import Item
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.tokens import Token, joined

AHEAD = 12
"""How many later formulas may bear on one."""
_BEHIND = 120
_LAYOUT = re.compile(r"document|itemize|enumerate|description|center|subequations|minipage|columns?|tabular|small")
_FUNCTION_LETTERS = {"f", "g", "h", "F", "G", "H", "phi", "psi", "T", "L"}


class Outline:
    def __init__(self, items: Sequence[Item]) -> None:
        self.formulas: list[Written] = []
        self.at_position: dict[int, Written] = {}
        """By their position among the items."""
        self._ever_applied: set[str] = set()
        self._settled = 0
        letters = (token.text for item in items for token in item.tokens)
        scope = replace(Scope().seeing(letters), is_lenient=True)
        serial = itertools.count()
        blocks, sentence, number = [next(serial)], "", 0
        for position, item in _with_chains_joined(items):
            if item.kind == "section":
                blocks = [next(serial)]
            elif item.kind in ("begin", "end") and not _LAYOUT.fullmatch(item.text):
                blocks = [*blocks, next(serial)] if item.kind == "begin" else blocks[: max(len(blocks) - 1, 1)]
            elif item.kind == "formula":
                sentence, is_new = continued(sentence, words_of(item.before))
                number += is_new
                has_stop = joined(item.tokens[-2:]).removesuffix(r"\qedhere").endswith(".")
                has_stop = has_stop and joined(item.tokens[-2:]) != r"\right."
                cues = Cues(sentence, ". " * has_stop + words_of(item.after))
                self.formulas.append(Written(item, scope, cues, len(self.formulas), number, tuple(blocks)))
                self.at_position[position] = self.formulas[-1]
                sentence, number = ("", number + 1) if has_stop else (f"{sentence} {FORMULA}", number)

    def around(self, formula: Written, behind: int, ahead: int) -> list[Written]:
        """The nearest first."""
        near = self.formulas[max(formula.index - behind, 0) : formula.index + ahead + 1]
        return sorted(near, key=lambda other: abs(other.index - formula.index))

    def with_its_clauses(self, formula: Written) -> Iterator[Written]:
        """The formula, and those that explain it in the rest of its sentence."""
        yield formula
        for other in self.formulas[formula.index + 1 : formula.index + AHEAD]:
            if other.sentence != formula.sentence or not other.cues.explains_the_last:
                return
            yield other

    def settle_factors(self, until: Written) -> None:
        """A name multiplies a bracket if its nearest other use is as a number."""
        for formula in self.formulas[self._settled : until.index + AHEAD + 1]:
            usage = formula.usage
            self._ever_applied |= usage.applied
            doubtful = usage.bracketed - usage.bare - usage.applied
            numbers = usage.bare - (usage.applied & _FUNCTION_LETTERS)
            formula.factors = frozenset(numbers | {name for name in doubtful if self._is_number(name, formula)})
            self._settled = formula.index + 1

    def _is_number(self, name: str, formula: Written) -> bool:
        if name in _FUNCTION_LETTERS and name in self._ever_applied:
            return False
        is_mentioned = False
        for other in self.around(formula, _BEHIND, AHEAD):
            if name in other.usage.applied:
                return False
            if name in other.usage.bare and other.mention is None and not other.is_about_maps:
                return True
            is_mentioned |= other.mention == name
        return is_mentioned and name not in _FUNCTION_LETTERS and name not in self._ever_applied


def _with_chains_joined(items: Sequence[Item]) -> list[tuple[int, Item]]:
    """A chain may go on in the next formula, as in $a$ = $b$ or in a display that starts with its relation."""
    found: list[tuple[int, Item]] = []
    for position, item in enumerate(items):
        last = found[-1][1] if found else item
        is_next = last is not item and last.kind == item.kind == "formula" and last.source is item.source
        joint = _joint(item) if is_next and last.tokens and item.tokens and not last.text + item.text else None
        if joint is None:
            found.append((position, item))
        else:
            found[-1] = found[-1][0], replace(last, tokens=(*last.tokens, joint, *item.tokens), after=item.after)
    return found


def _joint(item: Item) -> Token | None:
    between = item.before.replace(r"\\", "  ")
    if between.strip() == "=":
        start = item.start - len(between) + between.index("=")
        return Token("=", start, start + 1)
    first = next((token.text for token in item.tokens if token.text != "&"), "")
    goes_on = commands.SYNONYMS.get(first, first) in commands.RELATIONS and not between.strip()
    return Token(r"\\", item.start, item.start) if goes_on else None
