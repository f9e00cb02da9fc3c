"""The builder with which a model records its hypotheses, names and steps while it derives a result."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.conditions import independent, readable
from symq.calculus.exact import exact
from symq.calculus.factoring import size
from symq.calculus.facts import Facts, conjuncts
from symq.calculus.names import Names, needed, shorter_form, unfold
from symq.calculus.nodes import (
    Call,
    Named,
    Notation,
    as_basic,
    has_bound_cases,
    has_node,
    is_closed_form,
    substitute,
    symbols_in,
)
from symq.calculus.tidy import tidy
from symq.errors import InputError
from symq.results.abbreviations import abbreviated, with_definitions
from symq.results.assumptions import ASSUMED, assumed, assuming, declared_conditions
from symq.results.notation import grows, stem_of, with_stem
from symq.results.record import Origin, Record
from symq.results.result import Result, failure
from symq.results.sources import Source
from symq.results.steps import Equation, Step, Steps, step

if TYPE_CHECKING:
    from symq.results.declared import Declared

_WORTH_A_SIGN = 200
_SHORT = 12


@dataclass(frozen=True)
class Premises:
    """What a model established on the way to a quantity. Each result about that quantity starts from it."""

    conditions: Mapping[Boolean, str]
    known: tuple[Boolean, ...]
    definitions: Mapping[sp.Symbol, sp.Expr]
    meanings: Mapping[sp.Symbol, str]
    steps: tuple[Step, ...]


class Derivation:
    """Collects one result. `facts` is what the hypotheses so far allow a proof to use."""

    def __init__(self, subject: "Declared | None" = None, quantity: str = "", **arguments: Any) -> None:
        self.names = Names(subject._symbols if subject else ())
        self._origin = Origin(subject, quantity, self._arguments(arguments)) if quantity else None
        self._conditions: dict[Boolean, str] = dict(subject._conditions) if subject else {}
        self._known: list[Boolean] = [*self._conditions, *(subject._implied if subject else ())]
        self._steps: list[Step] = []
        self._facts: Facts | None = None
        self._preferred: list[sp.Symbol] | None = None
        for premises in subject._premises if subject else ():
            self._start_from(premises)
        for condition in assumed():
            self.names.reserve(condition.free_symbols)
            self.require(condition, ASSUMED)
        for value in arguments.values():
            if isinstance(value, Result):
                self._conditions.update(unfolded_conditions(value))
                self._known += unfolded_conditions(value)

    @property
    def facts(self) -> Facts:
        if self._facts is None:
            self._facts = Facts(self._known)
        return self._facts

    @property
    def origin(self) -> Origin:
        assert self._origin is not None
        return self._origin

    def premises(self) -> Premises:
        unfold = self.names.unfold
        conditions = {unfold(condition): reason for condition, reason in self._conditions.items()}
        known = tuple(fact for fact in self._known if fact.free_symbols.isdisjoint(self.names.definitions))
        return Premises(conditions, known, dict(self.names.definitions), dict(self.names.meanings), tuple(self._steps))

    def assuming(self) -> AbstractContextManager[None]:
        """Within the block, what is declared may rely on the hypotheses so far."""
        return assuming(*self.premises().known)

    def _start_from(self, premises: Premises) -> None:
        renamed = self.names.adopt(premises.definitions, premises.meanings)
        self._preferred = [*(self._preferred or ()), *(renamed.get(name, name) for name in premises.definitions)]
        self.add_steps(old.mapped(lambda part: part.xreplace(renamed)) if renamed else old for old in premises.steps)

    def argument(self, name: str) -> sp.Expr:
        """An argument of the call, as an exact expression."""
        assert self._origin is not None
        value = self._origin.arguments[name]
        if not isinstance(value, sp.Expr):
            raise InputError(f"{name} must be a number or an expression, not {value!r}")
        # In a condition, SymPy would lift such cases out of the root or the integral that binds their variable.
        return self.define("q", value) if value.has(sp.Piecewise) and has_bound_cases(value) else value

    def require(self, condition: Any, reason: str) -> None:
        """A hypothesis. It is refused now if it is false, dropped if it is proved, and else enforced on numbers."""
        for part in conjuncts(condition):
            plain = self.names.unfold(part)
            holds = self.facts.decide(plain)
            if holds is False:
                raise failure(part, reason)
            if holds is None:
                self._conditions.setdefault(readable(part, self.facts), reason)
                self.know(part, plain)

    def know(self, *conditions: Any) -> None:
        """Consequences of the hypotheses that the prover cannot find by itself."""
        self._known += conditions
        self._facts = None

    def define(self, name: str, value: sp.Expr, meaning: str = "") -> sp.Expr:
        """A name for a value, decorated if the user has taken it. Its sign is remembered."""
        if value.is_Atom:
            return value
        symbol = self.names.define(name, value, meaning)
        if size(value) < _WORTH_A_SIGN and (sign := self.facts.sign(value)):
            self.know(sp.Gt(sign * symbol, 0))
        return symbol

    def name_if_long(self, name: str, value: sp.Expr, meaning: str = "") -> sp.Expr:
        return value if size(value) <= _SHORT and is_closed_form(value) else self.define(name, value, meaning)

    def function(self, name: str, variable: sp.Symbol, body: sp.Expr, meaning: str = "") -> Callable[..., sp.Expr]:
        """A named function: the answer f gives f(x), and f(x, k) for the k-th derivative."""
        symbol = self.names.define(name, sp.Lambda(variable, body), meaning)
        return lambda point, order=0: Call(symbol, order, point)

    def step(self, template: str, *equations: Equation, source: Source | None = None, **slots: Any) -> None:
        """Record a step: a sentence with {named} slots, then its equations."""
        self.add_steps([step(template, *equations, source=source, **slots)])

    def add_steps(self, steps: Iterable[Step]) -> None:
        self._steps += [new for new in steps if new not in self._steps]

    def use(self, other: Result, steps: bool = True, conditions: bool = True) -> sp.Expr:
        """Build on another result: take over its names, conditions and steps, and give its formula."""
        record = other._record
        self.names.reserve(other.parameters)
        renamed = self.names.adopt(record.definitions, record.meanings)
        for condition, reason in record.conditions.items() if conditions else ():
            self.require(substitute(condition, renamed) if renamed else condition, reason)
        if steps:
            self.add_steps(old.mapped(lambda part: part.xreplace(renamed)) if renamed else old for old in record.steps)
        return record.expr.xreplace(renamed)

    def tidy(self, expr: Any) -> sp.Expr:
        return tidy(expr, self.facts)

    def shortest(self, expr: sp.Expr, worth: int = 0) -> sp.Expr:
        """Tidied with its names, or without them if that is at most `worth` marks longer."""
        return shorter_form(expr, self.names.unfold(expr), self.facts, worth)

    def result(
        self,
        label: Any,
        expr: Any,
        *,
        title: str = "",
        relation: str = "=",
        limit: Any = None,
        **extras: Any,
    ) -> Result:
        """The finished result. For an asymptote, `relation` is "~" and `limit` is the quantity that grows."""
        expr = self._in_names(sp.S(expr), by_terms=extras.get("ascending") is not None)
        if limit is not None and not isinstance(limit, Notation):
            limit = grows(limit) if sp.S(limit).free_symbols else None
        label = self._apart_from_parameters(as_basic(label), expr)
        in_steps = [formula for recorded in self._steps for formula in recorded.formulas()]
        definitions = needed([expr, *self._conditions, *in_steps], self.names.definitions)
        if not title and self._origin:
            title = self._origin.quantity.replace("_", " ").capitalize()
        record = Record(
            expr,
            label,
            title,
            relation,
            limit,
            definitions,
            {name: meaning for name, meaning in self.names.meanings.items() if name in definitions},
            self._final_conditions([expr, *definitions.values()]),
            Steps(self._steps),
            extras.pop("origin", self._origin),
            **extras,
        )
        return Result(record)

    def _in_names(self, expr: sp.Expr, by_terms: bool) -> sp.Expr:
        """The formula with the names that its parts ask for, in the last step too."""
        short = with_definitions(expr, self.names) if has_node(expr, Named) else expr
        if self._preferred is not None:
            parts = sp.Add.make_args(short) if by_terms else [short]
            short = sp.Add(*(abbreviated(part, self.names, self._preferred, self.facts) for part in parts))
        if short != expr:
            self._steps = [old.mapped(lambda part: short if part == expr else part) for old in self._steps]
        return short

    def _apart_from_parameters(self, label: sp.Basic, expr: sp.Expr) -> sp.Basic:
        """A label such as K or I(a) gets another letter, in the steps too, if a parameter has its own."""
        stem, parts = stem_of(label), [expr, *needed([expr], self.names.definitions).values()]
        symbols = {s for part in parts for s in symbols_in(part) if not s.is_Dummy} - set(self.names.definitions)
        if not any(symbol.name == stem for symbol in symbols):
            return label
        self.names.reserve(symbols)
        new = self.names.fresh(stem).name

        def renamed(formula: sp.Basic) -> sp.Basic:
            return formula.replace(lambda node: stem_of(node) == stem, lambda node: with_stem(node, new))

        self._steps = [recorded.mapped(renamed) for recorded in self._steps]
        return renamed(label)

    def _arguments(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        plain: dict[str, Any] = {}
        for name, value in arguments.items():
            try:
                plain[name] = exact(value)
                self.names.reserve(plain[name].free_symbols)
            except InputError:
                plain[name] = value
        return plain

    def _final_conditions(self, formulas: list[sp.Basic]) -> dict[Boolean, str]:
        conditions = {
            condition: self._conditions[condition]
            for condition in independent(self._conditions)
            if condition in self._conditions
        }
        stated = [
            *formulas,
            *conditions,
            *(self._origin.subject._symbols if self._origin and self._origin.subject else ()),
        ]
        symbols = sorted({s for part in stated for s in symbols_in(part) if type(s) is sp.Symbol}, key=lambda s: s.name)
        if twice := [first.name for first, second in pairwise(symbols) if first.name == second.name]:
            raise InputError(f"two different symbols are called {twice[0]}; use one throughout")
        declared = {c: f"{s.name} was declared so" for s in symbols for c in declared_conditions(s)}
        return declared | conditions


def unfolded_conditions(result: Result) -> dict[Boolean, str]:
    record = result._record
    return {unfold(condition, record.definitions): reason for condition, reason in record.conditions.items()}
