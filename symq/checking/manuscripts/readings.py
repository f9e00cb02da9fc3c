"""A link as formulas: with none, some or all of the definitions, and under the conditions that go without saying."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from flint import fmpq
from sympy.logic.boolalg import Boolean

from symq.calculus.facts import Facts, conjuncts
from symq.calculus.nodes import subexpressions
from symq.checking.asymptotic import Limit
from symq.checking.expansions import implied_limit
from symq.checking.formulas import defined, definition
from symq.checking.manuscripts.questions import Definition, Passage, Question
from symq.checking.sides import Formula, formula_of, limit_of
from symq.checking.values import Values
from symq.errors import InputError
from symq.parsing.latex.atoms import Opaque, is_atom, named
from symq.parsing.latex.explicit import explicit
from symq.parsing.latex.meaning import Meaning, symbol, unfolded
from symq.parsing.latex.nodes import BigO
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import Display
from symq.parsing.latex.tokens import Source, joined
from symq.parsing.latex.tree import Tree

COUNTING_LETTERS = "ijklmnrN"


@dataclass(frozen=True)
class Reading:
    question: Question
    scope: Scope
    left: Formula
    right: Formula
    used: tuple[Definition, ...]

    @property
    def values(self) -> tuple[sp.Expr, sp.Expr]:
        return self.left.value, self.right.value

    @cached_property
    def symbols(self) -> set[sp.Symbol]:
        return self.left.value.free_symbols | self.right.value.free_symbols

    @cached_property
    def nodes(self) -> list[Tree]:
        return [node for side in (self.left, self.right) for node in side.tree.walk()]

    @property
    def kinds(self) -> set[str]:
        return {node.kind for node in self.nodes}

    @property
    def written(self) -> list[str]:
        """The two sides in LaTeX, without macros and spaces."""
        return [joined(side.tokens) for side in self.question.link.sides]

    @property
    def as_text(self) -> str:
        sides = ("lim " * bool(side.limit) + explicit(side.tree, self.scope) for side in (self.left, self.right))
        return f" {self.right.relation} ".join(sides)

    @property
    def is_firm(self) -> bool:
        return all(each.is_firm for each in self.used)

    @property
    def is_asymptotic(self) -> bool:
        return self.right.relation in ("~", "->") or any(value.has(BigO) for value in self.values)

    @cached_property
    def limit(self) -> Limit | None:
        """That of its \\lim, or the one in which it is asymptotic."""
        own = self.left.limit or self.right.limit
        return own if own or not self.is_asymptotic else self._stated_limit() or self._usual_limit()

    def _stated_limit(self) -> Limit | None:
        if self.question.limit is None:
            return None
        passage, side = self.question.limit
        display = _display(passage, replace(self.scope, definitions={}))
        meaning = Meaning(display.source, display.scope)
        try:
            limit = limit_of(display, (passage.sides[0], passage.sides[1], side), meaning)
        except InputError:
            return None
        return limit if limit.variable in self.symbols else None

    def _usual_limit(self) -> Limit | None:
        """n grows, and O(x^2) is about small x."""
        left, right = self.values
        gauges = {s for value in self.values for term in value.atoms(BigO) for s in term.free_symbols}
        moving = gauges or left.free_symbols - right.free_symbols or self.symbols
        growing = [s for s in moving if s.name in ("n", "N")]
        if len(growing) == 1 and len(gauges) < 2:
            return Limit(growing[0], sp.oo)
        try:
            return implied_limit(left + right)
        except InputError:
            return None

    def stated(self, passages: Sequence[Passage]) -> list[Boolean]:
        """Those of the conditions that can be read, and that contradict no later one."""
        found = [named(unfolded(condition, self.scope.definitions)) for condition in self.question.assumed]
        for passage in reversed(passages):
            display = _display(passage, self.scope)
            with contextlib.suppress(TypeError, ValueError):
                written = Meaning(display.source, display.scope)(display.condition(passage.sides[0], display.scope))
                for condition in conjuncts(named(unfolded(written, self.scope.definitions))):
                    if condition.free_symbols and Facts(found).decide(condition) is not False:
                        found.append(condition)
        return found

    def implied(self) -> list[Boolean]:
        """Indices and what stands in a factorial are whole numbers, and each side has a real value."""
        whole, bounds = {symbol(name) for name in self.question.counts}, []
        for node in subexpressions(*self.values):
            if isinstance(node, sp.factorial | sp.binomial):
                counted = node.args[-1] if isinstance(node, sp.factorial) else node.args[1]
                whole |= counted.free_symbols
                bounds += [counted >= 0]
                if isinstance(node, sp.binomial) and all(
                    s.name[0] in COUNTING_LETTERS for s in node.args[0].free_symbols
                ):
                    whole |= node.args[0].free_symbols
                    bounds += [node.args[0] >= counted] if node.args[0].free_symbols else []
            elif node.is_Pow and node.exp.free_symbols and node.base.could_extract_minus_sign():
                whole |= {s for s in node.exp.free_symbols if s.name[0] in COUNTING_LETTERS}
            elif isinstance(node, sp.Sum | sp.Product):
                whole |= {s for limit in node.limits for end in limit[1:] for s in end.free_symbols}
        whole = {s for s in whole & self.symbols if s.name[0] in COUNTING_LETTERS or len(whole) < 5}
        for node in subexpressions(*self.values):
            is_fractional = node.is_Pow and not (
                node.exp.is_Integer or (node.exp.free_symbols and node.exp.free_symbols <= whole)
            )
            if isinstance(node, sp.log) or (is_fractional and not node.base.is_number):
                with contextlib.suppress(TypeError):
                    bounds += [] if node.args[0].has(sp.factorial, sp.binomial, sp.gamma) else [sp.Gt(node.args[0], 0)]
        bounds = [bound for bound in bounds if bound.free_symbols and bound.free_symbols <= self.symbols]
        return [*(sp.Contains(s, sp.S.Integers) for s in sorted(whole, key=str)), *bounds]

    def positive(self, conditions: Sequence[Boolean], passages: Sequence[Passage]) -> list[Boolean]:
        """With no stated range, a parameter is positive."""
        real = {
            name for passage in passages if joined(passage.sides[0].tokens).endswith("{R}") for name in passage.names
        }
        is_equality, values, found = self.right.relation == "=", Values(), list[Boolean]()
        for s in sorted(self.symbols, key=str):
            own = Facts(c for c in conditions if c.free_symbols == {s} and not isinstance(c, sp.Contains | sp.Ne))
            is_bounded_below = not all(values.holds(c, {s.name: fmpq(-1000)}) for c in own.conditions)
            has_range = is_bounded_below and not own.nonnegative(s)
            if s.name in real or has_range or (is_atom(s.name) and not is_equality):
                continue
            if Facts([*conditions, *found]).decide(s > 0) is None:
                found.append(s > 0)
        return found


def readings(question: Question, counts: Mapping[str, int] | None = None) -> Iterator[Reading]:
    """The different ones, the plainest first. If none can be read, the error in the plainest is raised."""
    every = question.definitions
    firm = tuple(each for each in every if each.is_firm)
    singles = [(each,) for each in every if each.name in question.link.names][-3:]
    all_but_one = [tuple(other for other in every if other is not each) for each in every[-3:]]
    seen, errors = set(), []
    for used in dict.fromkeys([(), firm, *singles, every, *all_but_one]):
        try:
            reading = read(question, question.link, used, counts or {})
        except InputError as error:
            errors.append(error)
            continue
        if reading.values not in seen:
            seen.add(reading.values)
            yield reading
    if not seen:
        raise errors[0]


def read(question: Question, passage: Passage, used: Sequence[Definition], counts: Mapping[str, int]) -> Reading:
    scope = Scope(
        letters=frozenset(question.letters), definitions=dict(question.defined), counts=counts, is_lenient=True
    )
    kept = []
    for each in used:
        display = _display(each.passage, scope)
        if (value := _value_of(display, each.passage)) is not None and each.name not in counts:
            scope = replace(defined(scope, each.name, value), parameters=frozenset())
            kept.append(each)
    display = _display(passage, scope)
    meaning = Meaning(display.source, display.scope)
    try:
        left, right = (formula_of(display, side, meaning) for side in passage.sides)
    except (TypeError, ValueError) as error:  # SymPy refuses some nestings of cases.
        raise error if isinstance(error, InputError) else InputError("its definitions cannot be put in") from None
    return Reading(question, display.scope, left, right, tuple(kept))


def _display(passage: Passage, scope: Scope) -> Display:
    scope = replace(scope, factors=frozenset(passage.factors), constants=frozenset(passage.constants))
    return Display(Source(passage.text), scope)


def _value_of(display: Display, passage: Passage) -> sp.Expr | None:
    """The first side that states a value; one without atoms, if there is one."""
    head, values = replace(passage.sides[0], relation="", is_name=False), []
    for side in itertools.islice(passage.sides, 1, 5):
        with contextlib.suppress(TypeError, ValueError):
            values.append(definition(display, [head, replace(side, relation="=", is_name=False)], display.scope)[1])
            if not values[-1].has(Opaque):
                return values[-1]
    return values[0] if values else None
