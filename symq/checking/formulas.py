"""Claims in LaTeX, in plain text and as SymPy expressions, brought into one form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.calculus.exact import exact
from symq.calculus.names import unfold, without_functions
from symq.calculus.nodes import substitute
from symq.checking.asymptotic import Limit
from symq.errors import InputError
from symq.parsing import functions
from symq.parsing.latex import commands
from symq.parsing.latex.meaning import Meaning, symbol, unfolded
from symq.parsing.latex.nodes import BigO, LittleO
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import Display, Side, read_display
from symq.parsing.latex.tokens import Source, Token, joined
from symq.parsing.latex.tree import Tree, tree_of
from symq.parsing.reader import read
from symq.results.assumptions import declared_conditions, spelt_out
from symq.results.result import Result

_PLAIN_RELATION = re.compile(r"(:=|==|<=|>=|!=|~=|[=<>~≈≤≥≠])")
_PLAIN_NAMES = {":=": "=", "==": "=", "~=": "≈", "≤": "<=", "≥": ">=", "≠": "!="}
_DECIMAL = re.compile(r"\s*(-?)(\d*\.?\d+)(?:[eE]([-+]?\d{1,3}))?\s*")
_LIMIT = re.compile(r"\s*(.+?)\s*(?:->|→|\\to(?![a-z])|\\rightarrow)\s*(.+?)(?:(?<=[\w)])\^?([+-]))?\s*")


@dataclass
class Formula:
    """One side of a claim. `relation` is what stands before it, or "" if nothing does."""

    tree: Tree
    meaning: Meaning
    relation: str = ""
    start: int = -1
    is_truncated: bool = False

    def __post_init__(self) -> None:
        self.written: sp.Expr = self.meaning(self.tree)
        """In the names that the author used."""
        self.value: sp.Expr = unfolded(self.written, self.meaning.scope.definitions)
        """In the parameters alone."""


@dataclass
class Claim:
    """Chains of formulas. A label such as I(a) is left out of its chain; the relation after it stays."""

    chains: list[list[Formula]]
    source: Source
    label: str = ""
    conditions: list[Boolean] = field(default_factory=list)
    limit: Limit | None = None


def adopted(expr: Any) -> Any:
    """The expression in real symbols with no other assumptions, so that a name alone tells which symbol is meant."""
    others = {s: symbol(spelt_out(s.name)) for s in expr.free_symbols if type(s) is sp.Symbol}
    return substitute(expr, others) if (others := {old: new for old, new in others.items() if old != new}) else expr


def conditions_of(result: Result) -> list[Boolean]:
    declared = [condition for s in result.parameters for condition in declared_conditions(s)]
    return [adopted(condition) for condition in (*result._facts.conditions, *declared)]


def definitions_of(result: Result) -> dict[str, sp.Expr]:
    table = result._record.definitions
    if len(table) > 60:
        table = result._definitions_of(result.expr)
    plain, write_out = without_functions(table)
    return {name.name: adopted(unfold(write_out(value), plain)) for name, value in table.items()}


def read_claim(claim: Any, scope: Scope, has_result: bool) -> Claim:
    if not isinstance(claim, str):
        return _from_sympy(claim, scope)
    limits.within(len(claim), limits.TEXT_LENGTH, "the length of the input")
    if _is_plain(claim, scope):
        try:
            return _with_places(_from_text(claim, scope, has_result), scope, has_result)
        except InputError:
            if re.search(r"(?<!\^)\*|[a-z]{3}\(", claim):
                raise
    return from_latex(Source(claim), scope, has_result)


def _with_places(plain: Claim, scope: Scope, has_result: bool) -> Claim:
    """Text such as a^2 + b means the same in LaTeX, whose reader also keeps the place of each part."""
    try:
        placed = from_latex(plain.source, scope, has_result)
    except InputError:
        return plain
    ours, theirs = ([[(side.relation, side.written) for side in chain] for chain in c.chains] for c in (plain, placed))
    return placed if ours == theirs else plain


def read_limit(limit: Any, scope: Scope) -> Limit:
    """From 'x -> oo', 'x -> 0+', or a pair such as (x, oo)."""
    if isinstance(limit, Limit):
        return limit
    if isinstance(limit, str) and len(limit) < 1000 and (match := _LIMIT.fullmatch(limit)):
        variable, point = (read_claim(part, scope, False).chains[0][-1].value for part in match.groups()[:2])
        return _limit(variable, point, {"+": 1, "-": -1, None: 0}[match[3]])
    if isinstance(limit, tuple | list) and len(limit) == 2:
        variable = symbol(spelt_out(limit[0])) if isinstance(limit[0], str) else adopted(exact(limit[0]))
        return _limit(variable, adopted(exact(limit[1])), 0)
    raise InputError(f"a limit is written as 'x -> oo' or 'x -> 0+', not {limit!r}")


def _limit(variable: sp.Expr, point: sp.Expr, side: int) -> Limit:
    if not variable.is_Symbol or point.has(variable):
        raise InputError("a limit needs a parameter before the arrow, and a point without it after the arrow")
    return Limit(variable, point, 0 if point.is_infinite else side)


def from_latex(source: Source, scope: Scope, has_result: bool, tokens: Sequence[Token] | None = None) -> Claim:
    display = read_display(source, scope, tokens)
    scope, chains = display.scope, display.chains
    if has_result:
        display.definitions[:0], chains = chains[1:], chains[:1]
    for chain in reversed(display.definitions):
        name, value = definition(display, chain, scope)
        if has_result and name in scope.parameters:
            raise source.error(chain[0].start, f"{name} is a parameter of the result, and cannot be defined here")
        scope = defined(scope, name, value)
    meaning, claim = Meaning(source, scope), Claim([], source)
    for chain in chains:
        if len(chain) > 1 and (not chain[0].tokens or _is_label(display, chain, scope, has_result)):
            claim.label = source.excerpt(chain[0].start, chain[0].end).rstrip("& ")
            chain = chain[1:]
        claim.chains.append([_formula(display, side, meaning) for side in chain])
    conditions = (meaning(display.condition(side, scope)) for side in display.conditions)
    claim.conditions = [unfolded(condition, scope.definitions) for condition in conditions]
    if display.limit is not None:
        variable, point = (_formula(display, side, meaning).value for side in display.limit[:2])
        claim.limit = _limit(variable, point, display.limit[2])
    return claim


def definition(display: Display, chain: Sequence[Side], scope: Scope) -> tuple[str, sp.Expr]:
    """The name and the value from `g := ...`, `f(x, y) = ...` or `... =: g`."""
    left, right = chain[0], chain[min(1, len(chain) - 1)]
    if display.head(left, scope) is None:
        left, right = chain[-1], chain[0]
    if (
        len(chain) < 2
        or any(side.relation not in ("", "=") for side in chain)
        or not (head := display.head(left, scope))
    ):
        raise display.source.error(chain[0].start, "a definition is written as g = ... or f(x) = ...")
    name = scope.spelt(head[0])
    variables: list[str] = []
    if head[1] is not None:
        parser = display.parser(head[1], scope)
        while parser.starts_name() and (not variables or parser.tokens[parser.index - 1].text in ",;"):
            variables.append(scope.spelt(parser.name()))
            parser.take(",", ";")
        if parser.ahead or not variables or len(set(variables)) < len(variables):
            raise parser.error("the arguments of a function that is defined must be different names")
    definitions = {key: value for key, value in scope.definitions.items() if key not in variables}
    inner = replace(scope, parameters=scope.parameters | set(variables), definitions=definitions)
    value = _formula(display, right, Meaning(display.source, inner)).value
    if value.has(BigO) or (name not in variables and symbol(name) in value.free_symbols):
        raise display.source.error(left.start, f"the definition of {name} contains {name} itself, or a remainder")
    own = {symbol(variable): sp.Dummy(variable, real=True) for variable in variables}
    return name, sp.Lambda(tuple(own.values()), substitute(value, own)) if own else value


def defined(scope: Scope, name: str, value: sp.Expr) -> Scope:
    """The scope with one more definition, which also enters the earlier ones that use its name."""
    table = dict(scope.definitions)
    if not isinstance(value, sp.Lambda):
        table = {key: unfolded(other, {name: value}) for key, other in table.items() if key != name}
    parameters = (scope.parameters | {s.name for s in value.free_symbols}) - {name}
    return replace(scope, parameters=parameters, definitions=table | {name: value})


def with_definitions(display: Display, scope: Scope) -> Scope:
    """The scope after a display in which every equation is a definition."""
    for chain in (*reversed(display.definitions), *display.chains):
        scope = defined(scope, *definition(display, chain, scope))
    return scope


def callable_names(scope: Scope) -> dict[str, Any]:
    """The definitions, for the reader of plain text."""

    def function(name: str, value: sp.Lambda) -> Any:
        def call(*arguments: Any) -> sp.Expr:
            if len(arguments) != len(value.variables):
                raise InputError(f"{name} takes {len(value.variables)} argument(s)")
            return substitute(value.expr, dict(zip(value.variables, map(exact, arguments), strict=True)))

        return call

    return {name: function(name, v) if isinstance(v, sp.Lambda) else v for name, v in scope.definitions.items()}


def _formula(display: Display, side: Side, meaning: Meaning) -> Formula:
    is_truncated = bool(re.fullmatch(r"-?\d*\.\d+\\dots", joined(side.tokens)))
    side = replace(side, tokens=side.tokens[:-1]) if is_truncated else side
    relation = "≈" if is_truncated and side.relation in ("", "=") else side.relation
    return Formula(display.tree(side, meaning.scope), meaning, relation, side.start, is_truncated)


def _is_label(display: Display, chain: Sequence[Side], scope: Scope, has_result: bool) -> bool:
    if any(token.text in commands.ONLY_IN_LABELS for token in chain[0].tokens):
        return True
    if (head := display.head(chain[0], scope)) is None and has_result:
        return _has_names_of_its_own(display, chain, scope)
    if head is None:
        return joined(chain[0].tokens).lstrip("-").removeprefix(r"\log").startswith("P(") and "P" not in scope
    name = scope.spelt(head[0])
    if has_result:
        return name not in scope.parameters or (head[1] is None and chain[1].relation in ("=", "≈", "~"))
    if name in scope or display.parser(chain[0], scope).function(head[0])[0] is not None:
        return False
    if name in ("e", "pi", *commands.LETTER_FUNCTIONS) and (head[1] is not None or name in ("e", "pi")):
        return False
    first = chain[0].tokens[0].text
    return not any(token.text == first for side in chain[1:] for token in side.tokens)


def _has_names_of_its_own(display: Display, chain: Sequence[Side], scope: Scope) -> bool:
    """Whether the first side describes the result, as (f^*)^{(1)}(s) and \\log P(W > x) do, and states no value."""
    meaning = Meaning(display.source, scope)
    try:
        first = meaning(display.tree(chain[0], scope))
    except InputError:
        return any(token.text in commands.RELATIONS for token in chain[0].tokens)
    others = first.free_symbols - meaning(display.tree(chain[-1], scope)).free_symbols if chain[-1].tokens else set()
    return any(s.name not in scope for s in others)


def _is_plain(claim: str, scope: Scope) -> bool:
    if re.search(r"[\\${}]|\^\*", claim):
        return False
    if "*" in claim:
        return True
    words = re.findall(r"(?<![\w.])[^\W\d]\w*", _PLAIN_RELATION.split(claim)[-1])
    familiar = {*functions.FUNCTIONS, *functions.CONSTANTS, *commands.LETTERS.values()}
    return all(w in scope or len(stem := w.split("_")[0]) == 1 or stem in familiar for w in words)


def _from_text(claim: str, scope: Scope, has_result: bool) -> Claim:
    pieces, depth = [""], 0
    for piece in _PLAIN_RELATION.split(claim):
        if depth == 0 and _PLAIN_RELATION.fullmatch(piece):
            pieces += [_PLAIN_NAMES.get(piece, piece), ""]
        else:
            pieces[-1] += piece
            depth += piece.count("(") - piece.count(")")
    sides, found = list(zip(["", *pieces[1::2]], pieces[::2], strict=True)), Claim([], Source(claim))
    head = re.fullmatch(r"\s*(?:([^\W\d]\w*)(\([^()]*\))?)?\s*", sides[0][1])
    can_be_label = len(sides) > 1 and head and head[1] not in functions.FUNCTIONS and (has_result or not head[1])
    if head and can_be_label and (head[1] not in scope.parameters or (not head[2] and sides[1][0] in "=≈~")):
        found.label, sides = sides[0][1].strip(), sides[1:]
    known = {name: value for name, value in callable_names(scope).items() if scope.is_function(name)}
    known |= {name: symbol(name) for name in scope.parameters & {"pi"}}
    known |= {"e": sp.E} if "e" not in scope else {}
    serial = iter(range(len(claim)))
    for letter, kind in (("O", BigO), ("o", LittleO)):
        if re.search(rf"\b{letter}\(", claim) and not re.search(rf"\b{letter}\b(?!\()", claim):
            known[letter] = lambda gauge, kind=kind: kind(exact(gauge), next(serial))
    meaning, chain = Meaning(found.source, scope), []
    for relation, side in sides:
        value = read(side, known=known)
        if not isinstance(value, sp.Expr):
            raise InputError(f"{side.strip()!r} is no formula")
        chain.append(Formula(_decimal(side) or tree_of(value), meaning, relation))
    return replace(found, chains=[chain])


def _decimal(side: str) -> Tree | None:
    """A number as it was printed, so that its digits can be counted."""
    if not (match := _DECIMAL.fullmatch(side)):
        return None
    scale = (-1 if match[1] else 1) * sp.S(10) ** int(match[3] or 0)
    number = Tree("number", data=match[2])
    return number if scale == 1 else Tree("product", (number, tree_of(scale)))


def _from_sympy(claim: Any, scope: Scope) -> Claim:
    found, sides = Claim([], Source("")), [("", claim)]
    if isinstance(claim, Relational):
        sides = [("", claim.lhs), (_PLAIN_NAMES.get(claim.rel_op, claim.rel_op), claim.rhs)]
        if claim.lhs.is_Symbol and claim.lhs.name not in scope.parameters and not claim.rhs.has(claim.lhs):
            found.label, sides = claim.lhs.name, sides[1:]
    meaning, chain = Meaning(found.source, scope), []
    for relation, side in sides:
        value = exact(side)
        for serial, order in enumerate(sorted(value.atoms(sp.Order), key=sp.default_sort_key)):
            if len(order.variables) == 1:
                found.limit = _limit(adopted(order.variables[0]), order.point[0], 0)
            value = value.xreplace({order: BigO(order.expr, serial)})
        # SymPy has used these assumptions already, in forming the claim.
        found.conditions += [adopted(c) for s in value.free_symbols for c in declared_conditions(s)]
        chain.append(Formula(tree_of(adopted(value)), meaning, relation))
    return replace(found, chains=[chain])
