"""Walks through a manuscript. Each link becomes a question, unless its tokens already show a reason to skip it."""

import itertools
import re
from collections.abc import Iterator, Sequence

from symq.checking.manuscripts import questions as q
from symq.checking.manuscripts.outline import Outline
from symq.checking.manuscripts.questions import Question, skipped
from symq.checking.manuscripts.statements import Statements
from symq.checking.manuscripts.written import INEQUALITIES, Written
from symq.checking.verdict import Verdict
from symq.parsing.latex import commands
from symq.parsing.latex.chains import Chain
from symq.parsing.latex.statement import Side, limit_in
from symq.parsing.latex.tokens import joined, outside_brackets

_LINKS = ("=", "≈", "~", "->", ":=", commands.NOT_OF_NUMBERS, *INEQUALITIES)
_HARMLESS_LEADS = ("", "and", "so", "hence", "thus", r"\forall", r"\therefore")


class Context:
    """Ask for the formulas in their order."""

    def __init__(self, outline: Outline, seconds: float) -> None:
        self._outline, self._seconds, self._statements = outline, seconds, Statements(outline)

    def links(self, formula: Written) -> Iterator[tuple[Side, Question | Verdict]]:
        """For each relation sign of the formula: the side after it, and a question or the reason to skip it."""
        self._outline.settle_factors(formula)
        self._statements.note_words(formula)
        for chain in formula.chains:
            for left, right in itertools.pairwise(chain.sides):
                if right.relation in _LINKS and not _is_only_an_arrow(chain):
                    reason = _plain_reason(formula, chain, left, right) or self._naming(formula, chain, left, right)
                    yield right, skipped(reason) if reason else self._question(formula, chain, left, right)
            self._statements.note(formula, chain)

    def _naming(self, formula: Written, chain: Chain, left: Side, right: Side) -> str:
        """A link between a name and a formula without it can hold only by a definition."""
        for one, other in ((left, right), (right, left)):
            name = formula.lone_name(one)
            if name and name != "pi" and name not in formula.names_in(other):
                known = {n: self._statements.definition_of(n, formula, chain) for n in formula.names_in(one, other)}
                own = known.get(name)
                is_restated = own is not None and joined(other.tokens) in (joined(side.tokens) for side in own.sides)
                if is_restated or not any(known.values()):
                    return q.CONDITION if right.relation in INEQUALITIES else q.NAMING
        return ""

    def _question(self, formula: Written, chain: Chain, left: Side, right: Side) -> Question:
        statements, own = self._statements, formula.names_in(left, right)
        definitions = statements.definitions_for(own, formula, chain)
        if any(token.text in (*commands.OF_CHANCE, "E", "P") for token in (*left.tokens, *right.tokens)):
            # X = 0 is then an event or a case, and no definition.
            definitions = [(n, s) for n, s in definitions if not s.is_a_value or n in formula.usage.constants]
        # A value that was only mentioned, as in "at t = 0", excuses no link that keeps the name on both sides.
        kept = formula.names_in(left) & formula.names_in(right)
        definitions = [(n, s) for n, s in definitions if s.is_declared or len(s.names) > 1 or n not in kept]
        names = own.union(*(stated.names for _, stated in definitions))
        firm, others = statements.conditions_on(names, formula, chain)
        nearby = self._outline.around(formula, 15, 3)
        return Question(
            formula.passage((left, right)),
            tuple(sorted(formula.scope.letters & {*commands.VARIANTS, *commands.VARIANTS.values()})),
            self._seconds,
            is_in_a_calculation=len(chain.sides) > 2,
            is_hypothesis=formula.cues.is_hypothesis or chain.lead not in _HARMLESS_LEADS,
            is_for_all=formula.cues.is_for_all or any(token.text == r"\forall" for token in formula.tokens),
            is_among_other_objects=any(other.cues.speaks_of_other_objects for other in nearby),
            doubt=chain.doubt or _doubt_about(formula, nearby) or self._doubt_about_constants(formula, left, right),
            definitions=tuple(stated.as_definition(name, formula) for name, stated in definitions),
            firm_conditions=firm,
            other_conditions=others,
            equations=tuple(dict.fromkeys(statements.equations_between(names, formula, chain))),
            counts=statements.counts_among(names, formula),
            limit=statements.limit_of(formula, chain),
        )

    def _doubt_about_constants(self, formula: Written, left: Side, right: Side) -> str:
        texts = [token.text for side in (left, right) for token in side.tokens]
        is_pi_a_name = "pi" in formula.names_in(left, right) and self._statements.has_given_a_value_to("pi")
        has_bare_e = any(text == "e" and after != "^" for text, after in itertools.pairwise([*texts, ""]))
        is_e_a_name = has_bare_e and not {r"\log", r"\ln", r"\frac", "/"} & set(texts)
        return "e or pi may be a name here" if is_pi_a_name or is_e_a_name else ""


def _is_only_an_arrow(chain: Chain) -> bool:
    """Whether it only says x -> 0, or f: A -> B."""
    return len(chain.sides) == 2 and len(chain.sides[0].tokens) < 3 and limit_in(chain.tokens) is not None


def _plain_reason(formula: Written, chain: Chain, left: Side, right: Side) -> str:
    is_inequality = right.relation in INEQUALITIES
    if right.relation == ":=":
        return q.NAMING
    if not left.tokens or not right.tokens or r"\dots" in (joined(left.tokens), joined(right.tokens)):
        return f"{q.UNREADABLE}: it is left out"
    if right.relation == commands.NOT_OF_NUMBERS or _is_no_number(left) or _is_no_number(right):
        return q.NOT_NUMBERS
    if formula.is_simple(left) and formula.is_simple(right) and formula.names_in(left, right):
        return q.CONDITION if is_inequality else q.NAMING if right.relation == "=" else q.NOT_NUMBERS
    if formula.is_condition(chain) and (not is_inequality or chain.lead in ("if", "for", "when")):
        return q.CONDITION
    if is_inequality and len(chain.sides) == 2 and formula.cues.imposes:
        return q.CONDITION
    return ""


def _is_no_number(side: Side) -> bool:
    """Whether it is a set, a tuple or a matrix, or has an operation on those outside of every bracket."""
    outside = [text for _, text in outside_brackets(side.tokens)]
    inner = {text for _, text in outside_brackets(side.tokens[1:-1])} if len(outside) == 2 else set()
    is_a_list = outside == [r"\{", r"\}"] or (outside[0] == "(" and bool(inner & {",", *commands.RELATIONS}))
    has_a_matrix = any(token.text.endswith("matrix") for token in side.tokens)
    return is_a_list or has_a_matrix or not commands.OF_SETS.isdisjoint(outside)


def _doubt_about(formula: Written, nearby: Sequence[Written]) -> str:
    if formula.cues.is_denied:
        return "the text may deny it"
    if formula.cues.is_rough and not any(token.text == r"\approx" for token in formula.tokens):
        return "the text speaks of an approximation"
    if any(other.may_be_a_congruence for other in nearby[:8]):
        return "it may be a congruence"
    if re.search(r"<[^<>=]*,[^<>=]*>", joined(formula.tokens)):
        return "< and > may be brackets"
    return ""
