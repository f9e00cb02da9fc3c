"""Follows the `% symq:` comments of a manuscript."""

import contextlib
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import OutOfTime, deadline
from symq.calculus.facts import Facts
from symq.checking.claims import as_checked, condition_from
from symq.checking.formulas import (
    adopted,
    callable_names,
    conditions_of,
    defined,
    from_latex,
    read_limit,
    with_definitions,
)
from symq.checking.judge import Setting, judge, out_of_time
from symq.checking.verdict import Verdict
from symq.errors import InputError, SymqError
from symq.parsing.latex.document import Item
from symq.parsing.latex.macros import expanded
from symq.parsing.latex.meaning import unfolded
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import read_display
from symq.parsing.latex.typography import plain
from symq.parsing.latex.usage import usage_in
from symq.parsing.reader import read
from symq.parsing.vocabulary import VOCABULARY
from symq.results.assumptions import assumed, assuming, spelt_out
from symq.results.declared import Declared
from symq.results.result import Result

_NAMING = re.compile(r"([^\W\d]\w*)\s*:?=(?!=)(.*)")
_WAITING = re.compile(r"(check|define|skip)(?:\s+(.*))?")
_WITH_LIMIT = re.compile(r"(.*?)\s*\bas\s+(\S.*(?:->|→|\\to|arrow).*)")


def annotated_scope(document: list[Item]) -> Scope:
    """For the formulas that comments are about."""
    letters = (token.text for _, _, formula in directed(document) if formula for token in formula.tokens)
    scope = Scope().seeing(letters)
    return scope.with_factors(_factors(document, scope))


def asks_for_checks(document: list[Item]) -> bool:
    return any(item.kind == "directive" and item.text.split()[:1] == ["check"] for item in document)


def _factors(document: list[Item], scope: Scope) -> set[str]:
    """The names that multiply a bracket: those that stand bare somewhere, and are nowhere applied as in f(x)."""
    bare, mentioned, applied = set[str](), set[str](), set[str]()
    for item in document:
        with contextlib.suppress(InputError):
            tokens = plain(expanded(item.tokens, item.source, item.macros or {}), item.source)
            usage = usage_in(tokens, item.source, scope)
            (bare if len(usage.bare) > 1 or len(tokens) > 4 else mentioned).update(usage.bare)
            applied |= usage.applied
    return bare | (mentioned - applied)


def directed(items: list[Item]) -> Iterator[tuple[int, Item, Item | None]]:
    """Each comment or problem, with its position and the formula that it is about. Comments may share a formula."""
    waiting: list[Item] = []
    for position, item in enumerate(items):
        if item.kind == "formula":
            yield from ((position, directive, item) for directive in waiting)
            waiting = []
        elif item.kind == "directive" and _WAITING.fullmatch(item.text) and not _NAMING.fullmatch(item.text):
            waiting.append(item)
        elif item.kind in ("directive", "problem", "missing"):
            yield position, item, None
    for item in waiting:
        yield len(items), replace(item, kind="problem", text="no formula follows this comment"), None


class Reader:
    """What the comments have established so far."""

    def __init__(self, scope: Scope, seconds: float) -> None:
        self._scope, self._seconds = scope, seconds
        self._conditions: list[Boolean] = list(map(adopted, assumed()))
        self._objects: dict[str, Any] = {}
        self._results: dict[str, Result] = {}
        """What has been derived since the last comment that could change it."""
        self._broken: dict[str, int] = {}
        """Names whose definition could not be read, with its line. The empty name stands for any assumption."""

    def follow(self, item: Item, formula: Item | None) -> Verdict | None:
        line = (formula or item).source.line((formula or item).start)
        try:
            with deadline(self._seconds if item.text.startswith("check") else math.inf):
                verdict = self._follow(item, formula, line)
        except OutOfTime:
            verdict = Verdict("undecided", out_of_time(self._seconds))
        except SymqError as error:
            verdict = Verdict("unreadable", str(error))
        except RecursionError:
            verdict = Verdict("unreadable", "the formula is nested too deeply")
        return None if verdict is None else replace(verdict, file=str((formula or item).path), line=line)

    def assume(self, written: Any) -> None:
        condition = condition_from(written, self._scope)
        if unfolded(condition, self._scope.definitions) == sp.false:
            raise InputError(f"the assumption {written} is false")
        self._conditions.append(condition)

    @property
    def conditions(self) -> tuple[Boolean, ...]:
        return tuple(self._conditions)

    @property
    def definitions(self) -> tuple[tuple[str, sp.Expr], ...]:
        return tuple(self._scope.definitions.items())

    def _follow(self, item: Item, formula: Item | None, line: int) -> Verdict | None:
        if item.kind in ("problem", "missing"):
            raise InputError(item.text)
        self._scope = replace(self._scope, macros=(formula or item).macros or self._scope.macros)
        command, rest = (*item.text.split(maxsplit=1), "", "")[:2]
        if command == "skip":
            return None
        if command != "check":
            self._results.clear()
        if formula is not None:
            if formula.text:
                raise InputError(formula.text)
            if command == "check":
                return self._check(rest, formula)
            self._define(rest, formula, line)
        elif match := _NAMING.fullmatch(item.text):
            self._name(spelt_out(match[1]), match[2], line)
        elif command == "assume":
            before, self._broken[""] = dict(self._broken), line
            self.assume(rest)
            self._broken = before
        else:
            raise InputError(f"`{item.text}` is no directive: write check, define, skip, assume COND or NAME = EXPR")
        return None

    def _name(self, name: str, written: str, line: int) -> None:
        self._broken[name] = line
        value = self._read(written, but=name)
        del self._broken[name]
        if isinstance(value, Result | sp.Expr):
            self._scope = defined(self._scope, name, unfolded(adopted(sp.S(value)), self._scope.definitions))
        self._objects[name] = value

    def _read(self, written: str, but: str = "") -> Any:
        for name in set(re.findall(r"(?<![\w.])[^\W\d]\w*", written)) & set(self._broken) - {but}:
            raise InputError(f"{name} could not be defined on line {self._broken[name]}")
        with assuming(*(unfolded(condition, self._scope.definitions) for condition in self._conditions)):
            return read(written, VOCABULARY, callable_names(self._scope) | self._objects)

    def _define(self, rest: str, formula: Item, line: int) -> None:
        if rest:
            raise InputError("nothing may follow `define`: the next formula is the definition")
        before, self._broken[""] = dict(self._broken), line
        scope = self._setting(None).scope
        display = read_display(formula.source, scope, formula.tokens)
        heads = [display.head(chain[0], display.scope) for chain in (*display.chains, *display.definitions)]
        names = {display.scope.spelt(head[0]) for head in heads if head}
        if all(heads):
            self._broken = before | dict.fromkeys(names, line)
        self._scope = with_definitions(display, display.scope)
        self._broken = {name: where for name, where in before.items() if name not in names}
        self._objects = {name: value for name, value in self._objects.items() if name not in names}

    def _setting(self, result: Result | None) -> Setting:
        return Setting.of(result, self._scope, self._conditions, self._seconds)

    def _signs(self) -> list[Boolean]:
        """That a rate of a named model is positive goes without saying, unless the author assumes otherwise."""
        models = (value for value in self._objects.values() if isinstance(value, Declared))
        conditions = (
            unfolded(adopted(c), self._scope.definitions) for model in models for c in model._facts.conditions
        )
        stated = Facts(self._conditions)
        return [
            condition
            for condition in conditions
            if len(condition.free_symbols) == 1 and stated.decide(condition) is None
            if Facts(sp.Gt(s, 0) for s in condition.free_symbols).decide(condition)
        ]

    def _check(self, written: str, formula: Item) -> Verdict:
        written, limit = match.groups() if (match := _WITH_LIMIT.fullmatch(written)) else (written, None)
        if written and written not in self._results:
            self._results[written] = as_checked(self._read(written))
        setting = self._setting(self._results.get(written))
        setting = replace(setting, limit=read_limit(limit, setting.scope)) if limit else setting
        if not formula.tokens:
            raise InputError("the formula is empty")
        claim = from_latex(formula.source, setting.scope, bool(written), formula.tokens)
        names = {s.name for chain in claim.chains for side in chain for s in side.written.free_symbols}
        for name in sorted(self._broken):
            if name and any(other == name or other.startswith(name + "_prime") for other in names):
                raise InputError(f"{name} could not be defined on line {self._broken[name]}")
        named = [self._objects.get(name) for name in sorted(names)]
        claim.conditions += [c for value in named if isinstance(value, Result) for c in conditions_of(value)]
        claim.conditions += [] if written else self._signs()
        verdict = judge(claim, setting, formula.source.excerpt(formula.tokens[0].start, formula.tokens[-1].end))
        if verdict.verdict == "wrong" and "" in self._broken:
            reason = f"{verdict.reason}; but line {self._broken['']} could not be read, and may rule that out"
            return replace(verdict, verdict="undecided", reason=reason)
        return verdict
