"""One formula of a manuscript, taken apart by its tokens alone. That is quick enough for a whole book."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from symq import limits
from symq.checking.manuscripts.prose import Cues
from symq.checking.manuscripts.questions import Passage
from symq.errors import InputError
from symq.parsing.latex import commands
from symq.parsing.latex.chains import Chain, chains_in
from symq.parsing.latex.document import Item
from symq.parsing.latex.macros import expanded
from symq.parsing.latex.packages import USUAL
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import Display, Side, with_limits_last, without_empty_braces
from symq.parsing.latex.tokens import Token, joined
from symq.parsing.latex.typography import plain
from symq.parsing.latex.usage import Usage, usage_in

INEQUALITIES = ("<", "<=", ">", ">=")
_OF_OTHER_NUMBERS = re.compile(r"\\([pb]?mod|equiv|oplus|otimes)\b|\\mathbb \{ [FZ] \} _|≡")
_NUMERAL = re.compile(r"[-+]?([\d.,/]+|\\infty|\\frac\{?\d+\}?\{?\d+\}?)")


class Written:
    """`index` is its number, `sentence` that of its sentence, and `blocks` those of its section and environments."""

    def __init__(
        self, item: Item, scope: Scope, cues: Cues, index: int, sentence: int, blocks: tuple[int, ...]
    ) -> None:
        self.item, self.scope, self.cues, self.sentence, self.blocks = item, scope, cues, sentence, blocks
        self.index, self.problem = index, item.text
        self.factors: frozenset[str] = frozenset()
        self.end = max((token.end for token in item.tokens), default=item.start)
        self.text = item.source.text[item.start : self.end]
        self._names: dict[Side, frozenset[str]] = {}
        self._heads: dict[Side, tuple[str, Side | None] | None] = {}

    @cached_property
    def spelt_out(self) -> list[Token]:
        """Its tokens without the author's macros."""
        macros = self.item.macros or {}
        try:
            limits.within(len(self.item.tokens), limits.TEXT_LENGTH // 10, "the length of a formula")
            tokens = expanded(self.item.tokens, self.item.source, macros)
            missing = {name: macro for name, macro in USUAL.items() if name not in macros}
            return expanded(tokens, self.item.source, missing)
        except InputError as error:
            self.problem = str(error)
            return []

    @cached_property
    def tokens(self) -> list[Token]:
        try:
            return with_limits_last(without_empty_braces(plain(self.spelt_out, self.item.source, is_lenient=True)))
        except InputError as error:
            self.problem = str(error)
            return []

    @cached_property
    def chains(self) -> list[Chain]:
        return chains_in(self.tokens, self.item.source)

    @cached_property
    def usage(self) -> Usage:
        return usage_in(self.tokens, self.item.source, self.scope)

    @cached_property
    def mention(self) -> str | None:
        """The name, if the formula is nothing else."""
        is_short = 0 < len(self.tokens) < 12 and not self.chains
        return self.lone_name(Side(tuple(self.tokens), "", self.item.start, self.end)) if is_short else None

    @cached_property
    def equations(self) -> list[tuple[Chain, Side, Side]]:
        links = ((chain, *pair) for chain in self.chains for pair in itertools.pairwise(chain.sides))
        return [link for link in links if link[2].relation in ("=", ":=") and link[1].tokens and link[2].tokens]

    @cached_property
    def is_about_maps(self) -> bool:
        return any(token.text in (":", r"\circ", r"\mapsto") for token in self.tokens)

    @cached_property
    def may_be_a_congruence(self) -> bool:
        return bool(_OF_OTHER_NUMBERS.search(" ".join(token.text for token in self.spelt_out)))

    def names_in(self, *sides: Side) -> frozenset[str]:
        """With f for f'(x)."""
        for side in sides:
            if side not in self._names:
                usage = usage_in(side.tokens, self.item.source, self.scope)
                differentiated = {re.sub(r"(_prime|_d?dot|_\(\d+\))+$", "", name) for name in usage.applied}
                self._names[side] = frozenset(usage.bare | usage.applied | usage.bracketed | differentiated) - {"e"}
        return frozenset().union(*(self._names[side] for side in sides))

    def head(self, side: Side) -> tuple[str, Side | None] | None:
        """The name and the bracket, if the side looks like K or I(a)."""
        if side not in self._heads:
            is_operator = bool(side.tokens) and side.tokens[0].text in commands.OF_CHANCE
            found = None if is_operator else Display(self.item.source, self.scope).head(side, self.scope)
            self._heads[side] = found and (self.scope.spelt(found[0]), found[1])
        return self._heads[side]

    def lone_name(self, side: Side) -> str | None:
        head = self.head(side)
        return head[0] if head and head[1] is None and head[0] != "e" else None

    def defined_by(self, side: Side) -> str | None:
        """The name of K, or of f(x, y) with letters for arguments."""
        head = self.head(side)
        if head is None or head[1] is None:
            return self.lone_name(side)
        arguments = re.split("[,;]", joined(head[1].tokens))
        are_letters = all(re.fullmatch(r"([a-zA-Z]|\\[a-z]+)(_\{?\d\}?)?", each) for each in arguments)
        is_standard = head[0] in ("E", "P", "O", "o", "e", "Gamma")
        return head[0] if are_letters and not is_standard and r"\infty" not in arguments else None

    def is_simple(self, side: Side) -> bool:
        """Whether the side is a number, a name or a list of names."""
        written = joined(side.tokens)
        return bool(_NUMERAL.fullmatch(written) or self.lone_name(side) or re.fullmatch(r"(\\?\w+,)+\\?\w+", written))

    def is_condition(self, chain: Chain) -> bool:
        relations = {side.relation for side in chain.sides[1:]}
        if relations == {"="}:
            return bool(re.fullmatch(r"[a-zA-Z]=(\d,)+\\dots.*", joined(chain.tokens)))
        return relations <= {*INEQUALITIES, r"\in", "!="}

    def passage(self, sides: Sequence[Side]) -> Passage:
        shift = self.item.start

        def moved(side: Side) -> Side:
            tokens = tuple(t._replace(start=t.start - shift, end=t.end - shift) for t in side.tokens)
            return replace(side, tokens=tokens, start=side.start - shift, end=side.end - shift)

        lists = (self.factors, self.usage.constants, self.names_in(*sides))
        return Passage(self.text, tuple(map(moved, sides)), *(tuple(sorted(names)) for names in lists))

    def whole(self, chain: Chain) -> Passage:
        """The chain as one side, to be read as a condition."""
        return self.passage([Side(tuple(chain.tokens), "", chain.tokens[0].start, chain.tokens[-1].end)])
