"""Claims in LaTeX, in plain text and as SymPy expressions, brought into one form."""

import contextlib
import itertools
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
from symq.checking.sides import (
    MIRRORED,
    Formula,
    checked_limit,
    formula_of,
    is_defined,
    length_of_label,
    limit_of,
    place_of_result,
    states_a_value,
)
from symq.errors import InputError
from symq.parsing import functions
from symq.parsing.latex import commands
from symq.parsing.latex.atoms import Opaque
from symq.parsing.latex.generic_atoms import of_generic
from symq.parsing.latex.meaning import Meaning, symbol, unfolded
from symq.parsing.latex.nodes import BigO, LittleO
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import Display, Side, read_display, under_limit
from symq.parsing.latex.tokens import Source, Token
from symq.parsing.latex.tree import Tree, tree_of
from symq.parsing.reader import read
from symq.results.assumptions import declared_conditions, spelt_out
from symq.results.result import Result

_PLAIN_RELATION = re.compile(r"(:=|==|<=|>=|!=|~=|[=<>~≈≤≥≠])")
_PLAIN_NAMES = {":=": "=", "==": "=", "~=": "≈", "≤": "<=", "≥": ">=", "≠": "!="}
_DECIMAL = re.compile(r"\s*(-?)(\d*\.?\d+)(?:[eE]([-+]?\d{1,3}))?\s*")
_ARROW = r"->|→|\\to(?![a-z])|\\rightarrow|\\uparrow|\\downarrow"
_LIMIT = re.compile(rf"\s*(.+?)\s*({_ARROW})\s*(.+?)(?:(?<=[\w)])\^?\{{?([+-])\}}?)?\s*")
_INFINITY = re.compile(r"(?<![\w\\])inf(inity|ty)?\b", re.IGNORECASE)

_LOST_BACKSLASH = re.compile(r"[\a\b\f\v]|\t(?:heta|frac|ext|imes|au|ilde)|\r(?:ho|ight)|(?<=[{(^_])\nu")


@dataclass
class Claim:
    """Chains of formulas. A label such as I(a) is left out of its chain; the relation after it stays."""

    chains: list[list[Formula]]
    source: Source
    label: str = ""
    conditions: list[Boolean] = field(default_factory=list)
    limit: Limit | None = None
    about_result: int = 1
    """How many of the chains start from the result: two in 0 < K < 1."""
    label_limit: Limit | None = None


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
    if _LOST_BACKSLASH.search(claim):
        raise InputError('a backslash became a control character: write LaTeX in a raw string, as in r"\\frac"')
    if _is_plain(claim, scope):
        try:
            return _with_places(
                _from_text(claim.rstrip(" .,;") if ".." not in claim else claim, scope, has_result), scope, has_result
            )
        except InputError:
            if re.search(r"(?<!\^)\*|[a-z]{3}\(", claim):
                raise
    if "\\" not in claim:  # Only in LaTeX is the tilde a space.
        claim = claim.replace("~=", "≈ ").replace("~", "∼")
    return from_latex(Source(claim), scope, has_result)


def bare_names(source: Source, scope: Scope, tokens: Sequence[Token] | None = None) -> frozenset[str]:
    """The names that a formula uses as numbers. One that is the whole formula may as well name a function."""
    try:
        display = read_display(source, scope.with_factors(()), tokens)
    except InputError:
        return frozenset()
    sides = [side for chain in display.chains for side in chain]
    is_a_mention = len(sides) == 1 and display.head(sides[0], display.scope) is not None
    return frozenset() if is_a_mention else display.scope.factors or frozenset()


def _with_places(plain: Claim, scope: Scope, has_result: bool) -> Claim:
    """Text such as a^2 + b means the same in LaTeX, whose reader also keeps the place of each part."""
    try:
        placed = from_latex(plain.source, scope, has_result)
    except InputError:
        return plain
    ours, theirs = ([[(side.relation, side.written) for side in chain] for chain in c.chains] for c in (plain, placed))
    return placed if ours == theirs or (placed.label and not plain.label) else plain


def read_limit(limit: Any, scope: Scope) -> Limit:
    """From 'x -> oo', 'x -> 0+', or a pair such as (x, oo)."""
    if isinstance(limit, Limit):
        return limit
    if isinstance(limit, str) and len(limit) < 1000 and (match := _LIMIT.fullmatch(limit)):
        parts = (match[1], _INFINITY.sub("oo", match[3]))
        variable, point = (read_claim(part, scope, False).chains[0][-1].value for part in parts)
        return checked_limit(variable, point, {"+": 1, "-": -1}.get(match[4]) or commands.ARROWS.get(match[2], 0))
    if isinstance(limit, tuple | list) and len(limit) == 2:
        variable = symbol(spelt_out(limit[0])) if isinstance(limit[0], str) else adopted(exact(limit[0]))
        return checked_limit(variable, adopted(exact(limit[1])), 0)
    raise InputError(f"a limit is written as 'x -> oo' or 'x -> 0+', not {limit!r}")


def from_latex(source: Source, scope: Scope, has_result: bool, tokens: Sequence[Token] | None = None) -> Claim:
    display = read_display(source, scope.with_factors(()), tokens)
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
        if len(chain) > 2 - has_result and chain[-1].is_name and display.head(chain[-1], scope):
            chain = chain if is_defined(display, chain[-1], scope) else chain[:-1]
        count = length_of_label(display, chain, scope, has_result)
        if count:
            claim.label = source.excerpt(chain[0].start, chain[count - 1].end).rstrip("& ")
            if has_result and (parts := under_limit(chain[0])):
                with contextlib.suppress(InputError):
                    claim.label_limit = limit_of(display, parts[0], meaning)
        parts_of_chain = [chain[count:]]
        if has_result and not count and (k := place_of_result(display, chain, scope)):
            claim.label = source.excerpt(chain[k].tokens[0].start, chain[k].end)
            back = [replace(chain[j - 1], relation=MIRRORED.get(r := chain[j].relation, r)) for j in range(k, 0, -1)]
            parts_of_chain = [part for part in (back, chain[k + 1 :]) if part]
            claim.about_result = len(parts_of_chain)
        claim.chains += [[formula_of(display, side, meaning) for side in part] for part in parts_of_chain]
    conditions = (meaning(display.condition(side, scope)) for side in display.conditions)
    claim.conditions = [unfolded(condition, scope.definitions) for condition in conditions]
    if display.limit is not None:
        claim.limit = limit_of(display, display.limit, meaning)
    return claim


def definition(display: Display, chain: Sequence[Side], scope: Scope) -> tuple[str, sp.Expr]:
    """The name and the value from `g := ...`, `f(x, y) = ...` or `... =: g`."""
    chain = list(itertools.takewhile(lambda side: side.relation in ("", "="), chain))
    is_reversed = chain[-1].is_name or display.head(chain[0], scope) is None
    left, others = (chain[-1], chain[:-1]) if is_reversed else (chain[0], chain[1:])
    if not others or not (head := display.head(left, scope)):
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
    right = next((side for side in others[:-1] if states_a_value(display, side, others[-1:], inner)), others[-1])
    if under_limit(right):
        raise display.source.error(right.start, "a definition cannot be a limit: end it with the value")
    value = formula_of(display, right, Meaning(display.source, inner)).with_atoms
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


def _is_plain(claim: str, scope: Scope) -> bool:
    if re.search(r"[\\${}²³¹⁰-₉]|\^\*|\^\w+\^|_(?!\w)", claim):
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
        if letter not in scope and not re.search(rf"\b{letter}\b(?!\()", claim):
            known[letter] = lambda gauge, kind=kind: kind(exact(gauge), next(serial))
    if scope.laws and "E" not in scope:
        known |= {"E": _Means(scope.laws), "Var": lambda law: of_generic(Opaque("Var[#]", exact(law)), scope.laws)}
    meaning, chain = Meaning(found.source, scope), []
    for relation, side in sides:
        value = read(side, known=known)
        if not isinstance(value, sp.Expr):
            raise InputError(f"{side.strip()!r} is no formula")
        chain.append(Formula(_decimal(side) or tree_of(value), meaning, relation))
    return replace(found, chains=[chain])


@dataclass(frozen=True)
class _Means:
    """The E of E[B**2] in plain text."""

    laws: frozenset[str]

    def __getitem__(self, body: Any) -> sp.Expr:
        return of_generic(Opaque("E[#]", adopted(exact(body))), self.laws)

    __call__ = __getitem__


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
                found.limit = checked_limit(adopted(order.variables[0]), order.point[0], 0)
            value = value.xreplace({order: BigO(order.expr, serial)})
        # SymPy has used these assumptions already, in forming the claim.
        found.conditions += [adopted(c) for s in value.free_symbols for c in declared_conditions(s)]
        chain.append(Formula(tree_of(adopted(value)), meaning, relation))
    return replace(found, chains=[chain])
