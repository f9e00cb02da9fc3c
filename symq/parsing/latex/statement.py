"""A whole display: its chains of relations, and the conditions, definitions and limit that follow them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from symq import limits
from symq.errors import InputError
from symq.parsing.latex import commands as c
from symq.parsing.latex.conditions import CONDITION_WORDS
from symq.parsing.latex.constructs import Constructs
from symq.parsing.latex.macros import expanded
from symq.parsing.latex.meaning import Meaning
from symq.parsing.latex.scope import Name, Scope
from symq.parsing.latex.tokens import Source, Token, joined, outside_brackets, tokenize
from symq.parsing.latex.tree import Tree
from symq.parsing.latex.typography import plain
from symq.parsing.latex.usage import usage_in

_DEFINING = (c.WORD + "where", c.WORD + "with")
_LEADS = (*CONDITION_WORDS, *_DEFINING, c.WORD + "as", c.WORD + "and")
_LIST = re.compile(r"[a-z](=\d(,\d)+|\\in\\\{\d(,\d)+\\\})")
_COUNTING = re.compile(r"[a-zA-Z]=(\d,)+\\dots")
_JOINING = {*c.RELATIONS, *c.OPERATORS}
_PUNCTUATION = (",", ";", ".", r"\quad", r"\\", "&")
_TAG = re.compile(r"\(([A-Z]\.?)?\d+(\.\d+)*[a-z']?\)|\(\*+\)")


@dataclass(frozen=True)
class Side:
    """What stands between two relations, not yet read. `relation` is the one before it, and `start` its place."""

    tokens: tuple[Token, ...]
    relation: str
    start: int
    end: int
    is_name: bool = False
    """Whether =: stands before it."""


@dataclass
class Display:
    source: Source
    scope: Scope
    chains: list[list[Side]] = field(default_factory=list)
    definitions: list[list[Side]] = field(default_factory=list)
    conditions: list[Side] = field(default_factory=list)
    limit: tuple[Side, Side, int] | None = None
    """The variable, the point, and the side from which it is approached."""

    def parser(self, side: Side, scope: Scope) -> Constructs:
        return Constructs(side.tokens, self.source, scope, side.end)

    def tree(self, side: Side, scope: Scope) -> Tree:
        parser = self.parser(side, scope)
        return parser.whole(parser.expression)

    def condition(self, side: Side, scope: Scope) -> Tree:
        parser = self.parser(side, scope)
        return parser.whole(parser.condition)

    def head(self, side: Side, scope: Scope) -> tuple[Name, Side | None] | None:
        """The name and the bracket, if the side looks like K or I(a)."""
        parser = self.parser(side, scope)
        try:
            is_word = parser.ahead.startswith(c.WORD)
            if not (parser.starts_name() or is_word):
                return None
            name = parser.name()
        except InputError:
            return None
        rest = parser.tokens[parser.index :]
        if not rest:
            return name, None
        if rest[0].text in ("(", "[") and [k for k, _ in outside_brackets(rest)] == [0, len(rest) - 1]:
            return name, replace(side, tokens=tuple(rest[1:-1]))
        return None


def read_display(source: Source, scope: Scope, tokens: Sequence[Token] | None = None) -> Display:
    """Cut a formula into its clauses. `tokens` are the part of the source to read, if it is not all."""
    if tokens is None:
        limits.within(len(source.text), limits.TEXT_LENGTH, "the length of the input")
        tokens = list(tokenize(source.text))
    limits.within(len(tokens), limits.TEXT_LENGTH, "the length of a formula")
    start = tokens[0].start if tokens else 0
    tokens = without_empty_braces(plain(expanded(tokens, source, scope.macros), source))
    scope = scope.seeing(token.text for token in tokens)
    if scope.factors is not None:
        usage = usage_in(tokens, source, scope)
        scope = replace(scope.with_factors(usage.bare), constants=frozenset(usage.constants))
    display = Display(source, scope)
    for lead, clause in _for_each_index(list(_clauses(with_limits_last(tokens)))):
        _file(display, lead, clause)
    if not display.chains:
        raise source.error(start, "the formula is empty")
    return display


def read_condition(source: Source, scope: Scope) -> tuple[Tree, Scope]:
    limits.within(len(source.text), limits.TEXT_LENGTH, "the length of the input")
    tokens = plain(expanded(list(tokenize(source.text)), source, scope.macros), source)
    parser = Constructs(tokens, source, scope := scope.seeing(token.text for token in tokens), len(source.text))
    return parser.whole(parser.condition), scope


@limits.deep_recursion()
def read_latex(text: str, scope: Scope | None = None) -> Any:
    """The SymPy expression for a formula that has no relation in it."""
    display = read_display(source := Source(text), scope or Scope())
    if len(display.chains) > 1 or len(display.chains[0]) > 1 or display.conditions or display.definitions:
        raise InputError("expected one expression, without a relation")
    return Meaning(source, display.scope)(display.tree(display.chains[0][0], display.scope))


def limit_in(tokens: Sequence[Token]) -> tuple[Side, Side, int] | None:
    """The variable, the point and the side, if the tokens read x \\to p."""
    marks = [(k, text) for k, text in outside_brackets(tokens) if text in c.RELATIONS or text in c.ARROWS]
    if len(marks) != 1 or marks[0][1] not in c.ARROWS:
        return None
    (k, arrow), point = marks[0], tokens[marks[0][0] + 1 :]
    side, whole = c.ARROWS[arrow], Side((), "", tokens[0].start, tokens[-1].end)
    if sign := re.search(r"\d\^?\{?([+-])\}?$", joined(point)):
        side, point = 1 if sign[1] == "+" else -1, point[: 1 - len(sign[0])]
    return replace(whole, tokens=tuple(tokens[:k])), replace(whole, tokens=tuple(point)), side


def under_limit(side: Side) -> tuple[tuple[Side, Side, int], Side] | None:
    """The limit and what it acts on, if the side starts with \\lim."""
    if joined(side.tokens[:3]) != r"\lim_{" or (end := _group_end(side.tokens, 2)) is None:
        return None
    limit = limit_in(side.tokens[3:end])
    return None if limit is None else (limit, replace(side, tokens=side.tokens[end + 1 :]))


def _group_end(tokens: Sequence[Token], start: int) -> int | None:
    depths = itertools.accumulate((token.text == "{") - (token.text == "}") for token in tokens[start:])
    return next((start + k for k, depth in enumerate(depths) if depth == 0), None)


def with_limits_last(tokens: list[Token]) -> list[Token]:
    """A limit under a relation, as in \\sim_{x \\to 0}, becomes a clause."""
    for k, token in enumerate(tokens):
        has_subscript = (token.text in c.RELATIONS or token.text in c.ARROWS) and joined(tokens[k + 1 : k + 3]) == "_{"
        if has_subscript and (end := _group_end(tokens, k + 2)) and limit_in(tokens[k + 3 : end]):
            return [*tokens[: k + 1], *tokens[end + 1 :], token._replace(text=c.WORD + "as"), *tokens[k + 3 : end]]
    return tokens


def _for_each_index(clauses: list[tuple[str, list[Token]]]) -> Iterator[tuple[str, list[Token]]]:
    """A last clause such as i = 1, 2 repeats those before it."""
    if len(clauses) < 2 or not _LIST.fullmatch(joined(listed := clauses[-1][1])):
        yield from clauses
        return
    for digit in (token.text for token in listed if token.text.isdigit()):
        for lead, clause in clauses[:-1]:
            braced = (("{", digit, "}") if token.text == listed[0].text else (token.text,) for token in clause)
            yield (
                lead or r"\\",
                [t._replace(text=text) for t, texts in zip(clause, braced, strict=True) for text in texts],
            )


def _file(display: Display, lead: str, clause: list[Token]) -> None:
    if display.chains and lead != r"\\":
        if _TAG.fullmatch(joined(clause)):
            return
        if clause[0].text == "(" and [k for k, _ in outside_brackets(clause)] == [0, len(clause) - 1] and clause[2:]:
            clause = clause[1:-1]
    marks = [(k, text) for k, text in outside_brackets(clause) if text in c.RELATIONS or text in c.ARROWS]
    texts = {text for _, text in marks}
    whole = Side(tuple(clause), "", clause[0].start, clause[-1].end)
    is_statement = texts & {"=", ":=", "=:", r"\sim", r"\approx"} and not _COUNTING.fullmatch(joined(clause))
    if display.chains and (limit := limit_in(clause)):
        display.limit = limit
    elif display.chains and lead != r"\\" and (lead in CONDITION_WORDS or not is_statement):
        display.conditions.append(whole)
    else:
        cuts = [k for k, _ in marks]
        sides = [Side(tuple(clause[: cuts[0]]), "", clause[0].start, clause[cuts[0]].start)] if cuts else [whole]
        for k, after in zip(cuts, [*cuts[1:], len(clause)], strict=False):
            tokens = clause[k + 1 : after]
            while tokens and tokens[-1].text == ",":
                tokens.pop()
            relation, start, end = c.RELATIONS.get(clause[k].text, "->"), clause[k].start, clause[after - 1].end
            sides.append(Side(tuple(tokens), relation, start, end, is_name=clause[k].text == "=:"))
        defines = display.chains and (lead in _DEFINING or (display.definitions and lead != r"\\"))
        (display.definitions if defines else display.chains).append(sides)


def _clauses(tokens: list[Token]) -> Iterator[tuple[str, list[Token]]]:
    """Each clause without alignment marks, after the word or the mark that leads it in."""
    outside = dict(outside_brackets(tokens))
    pieces: list[tuple[list[Token], list[Token]]] = [([], [])]
    in_cases = 0
    for k, token in enumerate(tokens):
        text = token.text
        in_cases += (text == r"\begin{cases}") - (text == r"\end{cases}")
        is_point = text == "." and k + 1 < len(tokens) and tokens[k + 1].text.isdigit()
        if k in outside and (text in _PUNCTUATION or text in _LEADS) and not is_point:
            if pieces[-1][1]:
                pieces.append(([], []))
            pieces[-1][0].append(token)
        elif text != r"\quad" and (in_cases or text not in ("&", r"\\")):
            pieces[-1][1].append(token)
    rows = _rows_with_a_relation(pieces)
    lead = ""
    clause: list[Token] = []
    for (between, piece), has_relation in zip(pieces, rows, strict=True):
        texts = [token.text for token in between]
        word = next((text for text in reversed(texts) if text in _LEADS), "")
        if not piece:
            clause += [token for token in between if token.text in _LEADS]
        elif clause and _starts_a_clause(clause, texts, piece, has_relation, lead):
            yield lead, clause
            inherited = lead if word in ("", c.WORD + "and") and lead in CONDITION_WORDS and r"\\" not in texts else ""
            lead, clause = inherited or word or (r"\\" if r"\\" in texts else ","), list(piece)
        else:
            stops = [token for token in between if token.text in (",", ";", ".", *_LEADS)]
            clause += [*(stops if piece[0].text not in c.RELATIONS else ()), *piece]
    if clause:
        yield lead, clause


def _starts_a_clause(clause: list[Token], between: list[str], piece: list[Token], related: bool, lead: str) -> bool:
    if any(text in _LEADS for text in between):
        return True
    stopped = bool({",", ";", "."} & set(between))
    if piece[0].text in c.RELATIONS or clause[-1].text in _JOINING:
        return False
    if _TAG.fullmatch(joined(piece)):
        return stopped or r"\quad" in between
    if not _has_relation(clause) and (lead or not (stopped or r"\quad" in between)):
        return False
    if piece[0].text in c.OPERATORS and not stopped:
        return False
    is_word = piece[0].text.lstrip("\\").isalpha() and piece[0].text != r"\dots"
    return related or (stopped and r"\\" not in between and is_word)


def _rows_with_a_relation(pieces: list[tuple[list[Token], list[Token]]]) -> list[bool]:
    """Whether a relation follows each piece's start before the next stop or line break."""
    found, carried = [], False
    for between, piece in reversed(pieces):
        bracketed = bool(piece) and piece[0].text == "(" and piece[-1].text == ")" and _has_relation(piece[1:-1])
        found.append(carried or bracketed or _has_relation(piece))
        carried = found[-1] and all(token.text == "&" for token in between)
    return found[::-1]


def _has_relation(tokens: Sequence[Token]) -> bool:
    return any(text in c.RELATIONS or text in c.ARROWS or text == r"\in" for _, text in outside_brackets(tokens))


def without_empty_braces(tokens: list[Token]) -> list[Token]:
    """Drops the {} of `={}&` and of `{}+x`."""
    kept: list[Token] = []
    for token in tokens:
        is_empty = token.text == "}" and kept and kept[-1].text == "{"
        if is_empty and (len(kept) == 1 or kept[-2].text not in ("^", "_", "}", r"\frac", r"\sqrt")):
            kept.pop()
        else:
            kept.append(token)
    return kept
