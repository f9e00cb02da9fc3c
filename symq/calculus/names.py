"""Names for the recurring parts of formulas."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.nodes import (
    Call,
    derivative,
    has_bound_cases,
    is_closed_form,
    printed_symbols_in,
    substitute,
    symbols_in,
)
from symq.calculus.tidy import tidy

Definitions = Mapping[sp.Symbol, sp.Expr]
"""Each name with its value, after the names that the value uses. The value of a function's name is a Lambda."""

_WORTH_TIDYING = 300
_WORTH_A_NAME = 40
_LONGEST_WRITTEN_OUT = 900


class Names:
    """A growing table of definitions whose names never clash with the user's symbols."""

    def __init__(self, reserved: Iterable[sp.Basic] = ()) -> None:
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.meanings: dict[sp.Symbol, str] = {}
        self._taken: set[str] = set()
        self._by_value: dict[sp.Expr, sp.Symbol] = {}
        self._counts: dict[str, int] = {}
        self.reserve(reserved)

    def reserve(self, symbols: Iterable[sp.Basic]) -> None:
        self._taken.update(symbol.name for symbol in symbols if not isinstance(symbol, sp.Dummy))

    def fresh(self, name: str) -> sp.Symbol:
        symbol = sp.Symbol(free_name(name, self._taken), real=True)
        self._taken.add(symbol.name)
        return symbol

    def define(self, name: str, value: sp.Expr, meaning: str = "") -> sp.Symbol:
        """The name of this value: a new one, unless the value has one already."""
        if value not in self._by_value:
            symbol = self._by_value[value] = self.fresh(name)
            self.definitions[symbol] = value
            if meaning:
                self.meanings[symbol] = meaning
        return self._by_value[value]

    def numbered(self, stem: str, value: sp.Expr, meaning: str = "") -> sp.Symbol:
        """Like `define`, with the next free name of stem_1, stem_2, ..."""
        if value in self._by_value:
            return self._by_value[value]
        while f"{stem}_{self._counts.setdefault(stem, 1)}" in self._taken:
            self._counts[stem] += 1
        return self.define(f"{stem}_{self._counts[stem]}", value, meaning)

    def shorten(self, value: sp.Expr, facts: Facts, stem: str = "b") -> sp.Expr:
        """The value, tidied, or a name for it if it is still long. This keeps recursions polynomial in size."""
        if value in self._by_value:
            return self._by_value[value]
        is_local = any(isinstance(symbol, sp.Dummy) for symbol in value.free_symbols)
        is_plain = len(value.free_symbols) <= 2 and value.free_symbols.isdisjoint(self.definitions)
        longest = _WORTH_A_NAME if is_local else _WORTH_TIDYING * (4 if is_plain else 1)
        short = tidy(value, facts) if size(value) <= longest else value
        return (
            short if is_local or size(short) <= _WORTH_A_NAME * (4 if is_plain else 1) else self.numbered(stem, short)
        )

    def adopt(self, definitions: Definitions, meanings: Mapping[sp.Symbol, str]) -> dict[sp.Symbol, sp.Symbol]:
        """Take over another table. Returns the names that had to change."""
        renamed: dict[sp.Symbol, sp.Symbol] = {}
        for symbol, value in definitions.items():
            new = self.define(symbol.name, value.xreplace(renamed) if renamed else value, meanings.get(symbol, ""))
            if new != symbol:
                renamed[symbol] = new
        return renamed

    def unfold(self, expr: Any) -> Any:
        return unfold(expr, self.definitions)


def shorter_form(named: sp.Expr, plain: sp.Expr, facts: Facts, worth: int = 0) -> sp.Expr:
    """A formula in names, or the same written out if things cancel. `worth` is what it may cost to lose the names."""
    named = tidy(named, facts)
    if size(plain) > _LONGEST_WRITTEN_OUT or not is_closed_form(plain):
        return named
    plain = tidy(plain, facts)
    return plain if size(plain) <= size(named) + worth else named


def free_name(name: str, taken: set[str]) -> str:
    """The name itself, or the first of its decorated forms that is free."""
    forms = [name, *(f"{name}_{mark}" for mark in ("tilde", "hat", "bar"))]
    number = 1
    while not (free := [form for form in forms if form not in taken]):
        forms, number = [f"{name}_{number}"], number + 1
    return free[0]


def needed(exprs: Iterable[sp.Basic], definitions: Definitions, in_print: bool = False) -> dict[sp.Symbol, sp.Expr]:
    """The definitions that these expressions use, directly or not, in their order; or only those that they show."""
    symbols_of = printed_symbols_in if in_print else symbols_in
    wanted = set().union(*map(symbols_of, exprs)) if definitions else set()
    used = []
    for symbol in reversed(list(definitions)):
        if symbol in wanted:
            used.append(symbol)
            wanted.update(symbols_of(definitions[symbol]))
    return {symbol: definitions[symbol] for symbol in reversed(used)}


def unfold(expr: Any, definitions: Definitions) -> Any:
    """The expression in the parameters alone."""
    values: dict[sp.Basic, sp.Basic] = {}
    if not (used := needed([expr], definitions)):
        return expr
    plain, apply = without_functions(used)
    expr = apply(expr)
    used = needed([expr], plain)
    needs_care = any(value.has(sp.Piecewise) and has_bound_cases(value) for value in used.values())

    def filled(formula: Any) -> Any:
        return substitute(formula, values) if needs_care and formula.has(sp.Piecewise) else formula.xreplace(values)

    for symbol, value in used.items():
        values[symbol] = filled(value)
    return filled(expr)


def without_functions(definitions: Definitions) -> tuple[dict[sp.Symbol, sp.Expr], Any]:
    """The definitions with each call of a named function written out, and the function that does the writing."""
    functions: dict[sp.Symbol, sp.Lambda] = {}

    def write_out(call: Call) -> sp.Expr:
        name, order, argument = call.args
        (variable,), body = functions[name].variables, functions[name].expr
        return substitute(derivative(body, variable, int(order)), {variable: argument})

    def apply(expr: Any) -> Any:
        return expr.replace(lambda node: isinstance(node, Call), write_out) if functions and expr.has(Call) else expr

    plain: dict[sp.Symbol, sp.Expr] = {}
    for symbol, value in definitions.items():
        (functions if isinstance(value, sp.Lambda) else plain)[symbol] = apply(value)
    return plain, apply
