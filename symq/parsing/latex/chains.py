"""Cuts a formula that nobody prepared into its chains of relations, whatever else stands between them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from symq.parsing.latex import commands as c
from symq.parsing.latex.statement import Side
from symq.parsing.latex.tokens import Source, Token, joined, outside_brackets

_LINKS = {*c.RELATIONS, *c.ARROWS, *c.OTHER_RELATIONS}
_STOPS = {",", ";", "."}
_GAPS = {"&", r"\\", r"\quad"}
_LOGIC = {":", r"\forall", r"\exists", r"\therefore", r"\because", r"\iff", r"\implies", r"\impliedby", r"\leadsto"}
_LOGIC |= {rf"\{long}{way}arrow" for long in ("Long",) for way in ("right", "left", "leftright")}
_LOGIC |= {r"\Rightarrow", r"\Leftarrow", r"\Leftrightarrow", "⇒", "⇔", "⟹"}
_JOINING_WORDS = "if for when forall where with and or as so since then hence thus otherwise whenever i.e. i.e"
_LIST = re.compile(r".*=(-?\w+,)+(\\dots.*|\w+)")


@dataclass
class Chain:
    """`lead` is the word or the mark before it. `doubt` says why its sides may not be the author's."""

    tokens: list[Token]
    lead: str
    rows: set[int]
    doubt: str = ""
    is_interrupted: bool = False
    """Whether a condition or another formula has followed it."""
    sides: list[Side] = field(default_factory=list)

    @property
    def has_relation(self) -> bool:
        return _has_relation(self.tokens)


def chains_in(tokens: Sequence[Token], source: Source) -> list[Chain]:
    """Also the conditions and the limits, which are chains of other relations."""
    pieces, chains, row = _pieces(tokens, source), list[Chain](), 0
    main: Chain | None = None
    for k, (gap, piece) in enumerate(pieces):
        row += gap.count(r"\\")
        is_new_row = r"\\" in gap
        if main is not None and is_new_row and piece[0].text in _LINKS and not _LOGIC & set(gap):
            if main.is_interrupted:
                main.doubt = "its rows may be cases, or belong to different chains"
            chains.append(chains.pop(next(j for j, chain in enumerate(chains) if chain is main)))
            main.tokens += piece
        elif chains and (joint := _joint(chains[-1], gap, piece, _relation_follows(pieces, k))) is not None:
            chains[-1].tokens += [piece[0]._replace(text=",")] * (joint == ",") + piece
            chains[-1].doubt = chains[-1].doubt or joint.strip(",")
        else:
            words = [text for text in gap if text not in _GAPS and text not in _STOPS]
            has_relation = _relation_follows(pieces, k)
            if chains and not is_new_row and not has_relation and words and not _GAPS & set(gap):
                chains[-1].doubt = "words stand in it"
            chains.append(Chain(_unbracketed(piece), words[-1].removeprefix(c.WORD) if words else "", set()))
            if (
                main is None
                or is_new_row
                or not main.has_relation
                or (_LOGIC & set(gap) - {r"\forall", ":"} and not main.is_interrupted)
            ):
                main = chains[-1]
            elif has_relation or gap.count("&") > 1 and not words:
                main.is_interrupted = True
        chains[-1].rows.add(row)
    for chain in chains:
        chain.sides = _sides(chain.tokens)
    return sorted((chain for chain in chains if len(chain.sides) > 1), key=lambda chain: chain.tokens[0].start)


def _pieces(tokens: Sequence[Token], source: Source) -> list[tuple[list[str], list[Token]]]:
    """The runs of mathematics, each after the punctuation and the words that precede it."""
    outside, in_cases = dict(outside_brackets(tokens)), 0
    pieces: list[tuple[list[str], list[Token]]] = [([], [])]
    for k, token in enumerate(tokens):
        text = token.text
        in_cases += (text == r"\begin{cases}") - (text == r"\end{cases}")
        if k in outside and _separates(tokens, k, source):
            if pieces[-1][1]:
                pieces.append(([], []))
            pieces[-1][0].append(text)
        elif text != r"\quad" and (in_cases or text not in _GAPS):
            pieces[-1][1].append(token)
    return [piece for piece in pieces if piece[1]]


def _separates(tokens: Sequence[Token], k: int, source: Source) -> bool:
    token = tokens[k]
    before, after = tokens[k - 1] if k else None, tokens[k + 1] if k + 1 < len(tokens) else None
    follows_a_digit = before is not None and before.text.isdigit() and before.end == token.start
    is_close = after is not None and not source.text[token.end : token.end + 1].isspace() and not after.spaced
    if token.text == "." and follows_a_digit and is_close and after and after.text.isdigit():
        return False
    if token.text in (".", ",") and after and after.text.isdigit() and after.start <= token.end:
        return token.text == "," and not (before and before.text.isdigit())
    if not token.text.startswith(c.WORD) or token.text in c.OF_CHANCE:
        return token.text in _STOPS or token.text in _GAPS or token.text in _LOGIC
    word = token.text[1:]
    if before and before.text in ("_", "^"):
        return False
    if word in _JOINING_WORDS.split() or not word.isascii():
        return True
    is_operand = (after and after.text in (*_LINKS, *c.OPERATORS, "(", "[", "_", "^")) and not after.spaced
    is_operand = is_operand or (before and before.text in (*_LINKS, *c.OPERATORS))
    is_spaced = token.spaced or bool(re.search(r"\{.*(\s|~)", source.text[token.start : token.end]))
    return not is_operand and bool(is_spaced or not before or before.text in _STOPS or before.text in _GAPS)


def _joint(chain: Chain, gap: list[str], piece: list[Token], relation_follows: bool) -> str | None:
    """None if the piece starts a chain of its own. Else "", or the comma of a list, or a doubt."""
    if not set(gap) <= _STOPS | _GAPS:
        return None
    is_stopped, is_new_row = bool(_STOPS & set(gap)), r"\\" in gap
    if piece[0].text in _LINKS or chain.tokens[-1].text in (*_LINKS, *c.OPERATORS):
        return ""
    if gap == [","]:
        is_list = not relation_follows and _LIST.fullmatch(f"{joined(chain.tokens)},{joined(piece)}".replace("{", ""))
        is_subject = not chain.has_relation and relation_follows and len(chain.tokens) < 12
        return "," if is_list or is_subject else None
    if piece[0].text in c.OPERATORS:
        starts_its_row = is_new_row and gap[-1] == r"\\" and relation_follows and chain.has_relation
        is_apart = relation_follows and chain.has_relation and not is_new_row and piece[0].text == "-"
        return (
            None if (starts_its_row and piece[0].text == "-") or is_apart or (is_stopped and relation_follows) else ""
        )
    if is_stopped or (r"\quad" in gap and not is_new_row):
        return None
    if not chain.has_relation:
        return "a row may not go on from the one before" * is_new_row
    return "a row may not go on from the one before" if is_new_row and not relation_follows else None


def _relation_follows(pieces: list[tuple[list[str], list[Token]]], k: int) -> bool:
    """Whether a relation stands in this piece, or after alignment marks only."""
    while not _has_relation(_unbracketed(pieces[k][1])):
        k += 1
        if k == len(pieces) or set(pieces[k][0]) != {"&"}:
            return False
    return True


def _has_relation(tokens: Sequence[Token]) -> bool:
    return any(text in _LINKS for _, text in outside_brackets(tokens))


def _unbracketed(piece: list[Token]) -> list[Token]:
    """A condition may stand in brackets."""
    is_enclosed = piece[0].text in ("(", "{") and [k for k, _ in outside_brackets(piece)] == [0, len(piece) - 1]
    return piece[1:-1] if is_enclosed and _has_relation(piece[1:-1]) else piece


def _sides(tokens: list[Token]) -> list[Side]:
    """A relation that ends a row and starts the next counts once."""
    cuts = [k for k, text in outside_brackets(tokens) if text in _LINKS]
    sides = [Side(tuple(tokens[: cuts[0]]), "", tokens[0].start, tokens[cuts[0]].start)] if cuts else []
    for k, after in zip(cuts, [*cuts[1:], len(tokens)], strict=False):
        if after == k + 1 and after < len(tokens) and tokens[after].text == tokens[k].text:
            continue
        sign = tokens[k]
        relation = ":=" if sign.text in (":=", "=:") else c.RELATIONS.get(sign.text, sign.text)
        relation = "->" if sign.text == r"\to" else relation
        sides.append(Side(tuple(tokens[k + 1 : after]), relation, sign.start, tokens[after - 1].end, sign.text == "=:"))
    return sides
