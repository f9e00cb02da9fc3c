"""The sides of a chain: the formula that each states, unless it is only a label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symq.checking.asymptotic import Limit
from symq.errors import InputError
from symq.parsing.latex import commands
from symq.parsing.latex.atoms import Opaque, named
from symq.parsing.latex.meaning import Meaning, unfolded
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import Display, Side, under_limit
from symq.parsing.latex.tokens import joined
from symq.parsing.latex.tree import Tree

MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass
class Formula:
    """One side of a claim. `relation` is what stands before it, or "" if nothing does."""

    tree: Tree
    meaning: Meaning
    relation: str = ""
    start: int = -1
    is_truncated: bool = False
    limit: Limit | None = None
    """That of a \\lim before it."""

    def __post_init__(self) -> None:
        self.written: sp.Expr = self.meaning(self.tree)
        """In the names that the author used."""
        self.with_atoms: sp.Expr = unfolded(self.written, self.meaning.scope.definitions)
        self.value: sp.Expr = named(self.with_atoms)
        """In the parameters alone. Each opaque atom counts as one."""


def checked_limit(variable: sp.Expr, point: sp.Expr, side: int) -> Limit:
    if not variable.is_Symbol or point.has(variable):
        raise InputError("a limit needs a parameter before the arrow, and a point without it after the arrow")
    return Limit(variable, point, 0 if point.is_infinite else side)


def limit_of(display: Display, limit: tuple[Side, Side, int], meaning: Meaning) -> Limit:
    variable, point = (formula_of(display, side, meaning).value for side in limit[:2])
    return checked_limit(variable, point, limit[2])


def formula_of(display: Display, side: Side, meaning: Meaning) -> Formula:
    if parts := under_limit(side):
        inner = formula_of(display, parts[1], meaning)
        return replace(inner, limit=limit_of(display, parts[0], meaning))
    is_truncated = bool(re.fullmatch(r"-?\d*\.\d+\\dots(\\cdot10\^[-\d{}]+)?", joined(side.tokens)))
    side = replace(side, tokens=tuple(t for t in side.tokens if t.text != r"\dots")) if is_truncated else side
    relation = "≈" if is_truncated and side.relation in ("", "=") else side.relation
    return Formula(display.tree(side, meaning.scope), meaning, relation, side.start, is_truncated)


def length_of_label(display: Display, chain: Sequence[Side], scope: Scope, has_result: bool) -> int:
    """How many sides only say what the formula is about, as the first two of K = \\mathbb{E} X = 1/\\mu do."""
    count = int(len(chain) > 1 and (not chain[0].tokens or _is_label(display, chain, scope, has_result)))
    while 0 < count < len(chain) - 1 and chain[count].relation == "=" and _describes(display, chain[count:], scope):
        count += 1
    return count


def _describes(display: Display, chain: Sequence[Side], scope: Scope) -> bool:
    """Whether the first side is a probability or the like, or a limit or a supremum of what is not defined."""
    parts = under_limit(chain[0])
    texts = {token.text for token in (parts[1] if parts else chain[0]).tokens}
    if texts & commands.ONLY_IN_LABELS:
        return not (scope.laws and not parts and _is_about_the_laws(display, chain[0], scope))
    return bool(parts or texts & {r"\sup", r"\inf"}) and not states_a_value(display, chain[0], chain[-1:], scope)


def _is_about_the_laws(display: Display, side: Side, scope: Scope) -> bool:
    """Whether each of its means and probabilities is one of a generic law."""
    try:
        return not Meaning(display.source, scope)(display.tree(side, scope)).has(Opaque)
    except InputError:
        return False


def _names_in(display: Display, side: Side, scope: Scope) -> set[str] | None:
    """None if the side cannot be read."""
    try:
        formula = formula_of(display, side, Meaning(display.source, scope))
    except InputError:
        return None
    return {
        s.name for s in _with_unknowns_named(formula.written).free_symbols - {formula.limit and formula.limit.variable}
    }


def _with_unknowns_named(expr: sp.Expr) -> sp.Expr:
    return named(expr) if expr.has(Opaque) else expr


def states_a_value(display: Display, side: Side, others: Sequence[Side], scope: Scope) -> bool:
    """Whether the side can be read, and has no name that neither the scope nor the others have."""
    names = _names_in(display, side, scope)
    shared = set().union(*(_names_in(display, other, scope) or () for other in others))
    return names is not None and all(name in scope or name in shared for name in names)


def is_defined(display: Display, side: Side, scope: Scope) -> bool:
    head = display.head(side, scope)
    return head is not None and scope.spelt(head[0]) in scope.definitions


def place_of_result(display: Display, chain: Sequence[Side], scope: Scope) -> int:
    """Where the label stands in bounds such as 0 < K < 1, or else 0."""
    for k in range(1, len(chain)):
        if chain[k].relation not in MIRRORED:
            break
        head, others = display.head(chain[k], scope), [*chain[:k], *chain[k + 1 :]]
        is_probability = any(token.text in commands.ONLY_IN_LABELS for token in chain[k].tokens)
        if is_probability or (head and not states_a_value(display, chain[k], others, scope)):
            return k
    return 0


def _is_label(display: Display, chain: Sequence[Side], scope: Scope, has_result: bool) -> bool:
    if _describes(display, chain, scope):
        return True
    if has_result and under_limit(chain[0]):
        return True
    if (head := display.head(chain[0], scope)) is None and has_result:
        return _has_names_of_its_own(display, chain, scope)
    if head is None:
        written = joined(chain[0].tokens)
        if len(chain) > 2 and re.fullmatch(r"\\sigma(_(\w|\{\w+\}))?\^\{?2\}?", written):
            return not states_a_value(display, chain[0], chain[1:], scope)
        return written.lstrip("-").removeprefix(r"\log").startswith("P(") and "P" not in scope
    name = scope.spelt(head[0])
    if has_result:
        return name not in scope.parameters or (head[1] is None and chain[1].relation in ("=", "≈", "~"))
    if name in scope or display.parser(chain[0], scope).function(head[0])[0] is not None:
        return False
    if name in ("e", "pi", *commands.LETTER_FUNCTIONS) and (head[1] is not None or name in ("e", "pi")):
        return False
    return not any(name in (_names_in(display, side, scope) or ()) for side in chain[1:])


def _has_names_of_its_own(display: Display, chain: Sequence[Side], scope: Scope) -> bool:
    """Whether the first side describes the result, as (f^*)^{(1)}(s) and \\log P(W > x) do, and states no value."""
    meaning = Meaning(display.source, scope)
    try:
        first = _with_unknowns_named(meaning(display.tree(chain[0], scope)))
    except InputError:
        return any(token.text in commands.RELATIONS for token in chain[0].tokens)
    is_stated = (term.free_symbols and all(s.name in scope for s in term.free_symbols) for term in first.args)
    if first.is_Add and any(is_stated) and not any(token.text in ("(", "[") for token in chain[0].tokens):
        return False
    others = (
        first.free_symbols - _with_unknowns_named(meaning(display.tree(chain[-1], scope))).free_symbols
        if chain[-1].tokens
        else set()
    )
    return any(s.name not in scope for s in others)
