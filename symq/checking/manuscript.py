"""Checks the formulas of a .tex file, as its `% symq:` comments direct."""

import contextlib
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq import limits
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
from symq.checking.judge import SECONDS, Setting, judge
from symq.checking.verdict import EXIT_STATUS, WORST_FIRST, Verdict
from symq.errors import InputError, SymqError
from symq.parsing.latex.document import Item, read_document
from symq.parsing.latex.macros import expanded
from symq.parsing.latex.meaning import unfolded
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import read_display
from symq.parsing.latex.typography import plain
from symq.parsing.latex.usage import usage_in
from symq.parsing.reader import read
from symq.parsing.vocabulary import VOCABULARY
from symq.results.assumptions import assumed, assuming, spelt_out
from symq.results.blocks import Block, Table
from symq.results.console import fitted
from symq.results.declared import Declared
from symq.results.result import Result

_NAMING = re.compile(r"([^\W\d]\w*)\s*:?=(?!=)(.*)")
_WAITING = re.compile(r"(check|define)(?:\s+(.*))?")
_WITH_LIMIT = re.compile(r"(.*?)\s*\bas\s+(\S.*(?:->|→|\\to|arrow).*)")


class Verdicts(tuple[Verdict, ...]):
    """The verdicts on a manuscript, in its order. One on a formula that could not be read is "unreadable"."""

    def __bool__(self) -> bool:
        return all(self)

    @property
    def exit_status(self) -> int:
        """That of the worst verdict: 1 if wrong, 2 if unreadable, 3 if undecided, else 0."""
        return EXIT_STATUS[min((verdict.verdict for verdict in self), key=WORST_FIRST.index, default="proved")]

    def as_dict(self) -> dict[str, Any]:
        """The verdicts as plain data, ready for JSON."""
        return {"checks": [verdict.as_dict() for verdict in self], "summary": self._counts()}

    @fitted
    def __str__(self) -> str:
        return "\n".join([*map(str, self), self._summary()])

    __repr__ = __str__

    def _counts(self) -> dict[str, int]:
        counts = Counter(verdict.verdict for verdict in self)
        return {name: counts[name] for name in reversed(WORST_FIRST)}

    def _summary(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self._counts().items() if count)
        return f"{len(self)} checked: {counts}"

    def _report_blocks(self) -> list[Block]:
        table = Table(["File", "Line", "Verdict"], [[v.file, v.line, v.verdict] for v in self], self._summary())
        return [table, *(block for verdict in self if not verdict for block in verdict._report_blocks())]

    def _repr_markdown_(self) -> str:
        return "\n\n".join([*(verdict._repr_markdown_() for verdict in self), self._summary()])


@limits.deep_recursion()
def check_manuscript(path: str | os.PathLike[str], *, assume: Any = (), seconds: float = SECONDS) -> Verdicts:
    """A verdict for each `% symq: check` comment of a .tex file. `seconds` is the time limit of each."""
    document = read_document(Path(path))
    items = list(_directed(document))
    letters = (token.text for _, formula in items if formula for token in formula.tokens)
    scope = Scope().seeing(letters)
    reader = _Reader(scope.with_factors(_factors(document, scope)), seconds)
    for condition in [assume] if isinstance(assume, str | Boolean) else assume:
        reader.assume(condition)
    verdicts = Verdicts(verdict for item, formula in items if (verdict := reader.follow(item, formula)) is not None)
    if not len(verdicts):
        raise InputError(f"{path} has nothing to check: put `% symq: check` before a formula")
    return verdicts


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


def _directed(items: list[Item]) -> Iterator[tuple[Item, Item | None]]:
    """Each comment or problem, with the formula that it is about. Several comments may share one formula."""
    waiting: list[Item] = []
    for item in items:
        if item.kind == "formula":
            yield from ((directive, item) for directive in waiting)
            waiting = []
        elif item.kind == "directive" and _WAITING.fullmatch(item.text) and not _NAMING.fullmatch(item.text):
            waiting.append(item)
        else:
            yield item, None
    yield from ((replace(item, kind="problem", text="no formula follows this comment"), None) for item in waiting)


class _Reader:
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
            verdict = self._follow(item, formula, line)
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

    def _follow(self, item: Item, formula: Item | None, line: int) -> Verdict | None:
        if item.kind == "problem":
            raise InputError(item.text)
        self._scope = replace(self._scope, macros=(formula or item).macros or self._scope.macros)
        command, rest = (*item.text.split(maxsplit=1), "", "")[:2]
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
            raise InputError(f"`{item.text}` is no directive: write check, define, assume COND or NAME = EXPR")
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
