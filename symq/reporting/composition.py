"""The order in which a report tells a result: model, hypotheses, steps, result, numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symq.calculus.nodes import Notation
from symq.reporting import items
from symq.reporting.items import Prose, Span
from symq.reporting.typesetter import Typesetter, defined_name, names_in
from symq.results import blocks
from symq.results.assumptions import ASSUMED
from symq.results.chains import joined
from symq.results.declared import Declared
from symq.results.notation import letter
from symq.results.result import Result
from symq.results.steps import Equation, Step
from symq.results.views import definition

_MOST_REFERENCES = 4
_SPECIAL_FUNCTIONS = {
    "LambertW": (r"\operatorname{W}", "Lambert's function; an index gives its branch"),
    "expint": (r"\operatorname{E}_n", "the generalised exponential integral"),
    "polylog": (r"\operatorname{Li}_n", "the polylogarithm"),
    "besseli": ("I_n(x)", "the modified Bessel function of the first kind"),
    "hyperu": ("U", "Tricomi's confluent hypergeometric function"),
}
_LONE_LETTER = re.compile(r"(?<= )((?<=level )a|[A-Zb-z])(?=$|[ ,;:])")


@dataclass(frozen=True)
class Entry:
    """A result in a report, with its values at some points."""

    result: Result
    title: str = ""
    steps: bool = True
    values: Sequence[tuple[Mapping[str, sp.Expr], sp.Expr]] = ()


class Composer:
    def __init__(self, document: items.Document, symbols: Mapping[str, str]) -> None:
        self._set = Typesetter(document, symbols)
        self._in_section = False
        self._told: set[str] = set()
        self._notation: dict[tuple[str, str], set[int]] = {}

    def add(self, block: Any) -> None:
        if isinstance(block, Entry | Result):
            self._entry(block if isinstance(block, Entry) else Entry(block))
        elif isinstance(block, Declared):
            self._model(block)
        else:
            self._in_section |= isinstance(block, blocks.Heading)
            self._set.block(block)

    def finish(self) -> None:
        """The table of notation."""
        rows = [
            [[Span("math", name)], self._set.prose(Step(_with_letters(meaning))), _references(numbers)]
            for (name, meaning), numbers in sorted(self._notation.items(), key=lambda entry: min(entry[1]))
        ]
        functions = (entry for kind, entry in _SPECIAL_FUNCTIONS.items() if kind in self._set.kinds)
        if rows := rows + [[[Span("math", name)], [Span("text", meaning)], []] for name, meaning in functions]:
            self._set.add(items.Heading([Span("text", "Notation")], 1))
            self._set.table([[Span("text", word)] for word in ("Symbol", "Meaning", "Equation")], rows, [])

    def _is_new(self, *keys: str) -> bool:
        key = "\n".join(keys)
        is_new, self._told = key not in self._told, self._told | {key}
        return is_new

    def _model(self, model: Declared) -> None:
        if self._is_new("model", type(model).__name__, repr(model)):
            self._set.taken |= {symbol.name for symbol in model._symbols}
            for number, block in enumerate(model._description()):
                if number == 0 and isinstance(block, Step):
                    self._set.step(block, [Span("strong", "Model.")])
                else:
                    self._set.block(block)

    def _entry(self, entry: Entry) -> None:
        result = entry.result._printed
        record, typeset = result._record, self._set
        typeset.taken, typeset.ascending = set(result._names), record.ascending
        typeset.add(items.Heading([Span("text", entry.title or record.title)], 1 + self._in_section))
        origin = record.origin
        while origin is not None and isinstance(origin.subject, Result):
            origin = origin.subject._record.origin
        if origin is not None and isinstance(origin.subject, Declared):
            self._model(origin.subject)
            if origin.values:
                given = [sp.Eq(sp.Symbol(name), value, evaluate=False) for name, value in origin.values.items()]
                typeset.add(items.Paragraph([Span("text", "Take "), *self._listed(given), Span("text", ".")]))
        self._hypotheses(result)
        conclusion = Equation(record.label, record.expr, record.relation)
        if entry.steps:
            self._steps(result, conclusion)
        limit = (
            []
            if record.limit is None
            else [Span("text", "As "), Span("math", typeset.math(record.limit)), Span("text", ",")]
        )
        typeset.add(items.Paragraph([Span("strong", "Result."), *limit]))
        typeset.display([conclusion])
        self._where(result, [record.expr, *record.conditions])
        self._values(entry)
        for name, meaning in record.meanings.items():
            if name in record.definitions and (number := typeset.number_of(definition(name, record.definitions[name]))):
                self._notation.setdefault((typeset.math(name), meaning), set()).add(number)

    def _hypotheses(self, result: Result) -> None:
        """Plain ranges and what was explained before stand in one sentence; the rest come with their reasons."""
        plain: list[sp.Basic] = []
        explained: dict[str, list[sp.Basic]] = {}
        for condition, reason in result._record.conditions.items():
            is_range = reason == ASSUMED or len(result._parameters_of(condition)) == 1 or 0 in condition.args
            condition = self._with_first_use(condition, result)
            if self._set.is_short(condition) and (is_range or not self._is_new(self._set.math(condition))):
                plain.append(condition)
            else:
                explained.setdefault(reason, []).append(condition)
        lead = [Span("strong", "Hypotheses.")]
        parts = ["Let ", *_separated(joined(plain)), ". "] if plain else []
        for reason, conditions in explained.items():
            parts += [*_with_letters(_sentence(reason)), ": ", *_separated(conditions), ". "]
        if parts:
            self._set.step(Step(tuple(parts)), lead)

    def _with_first_use(self, condition: sp.Basic, result: Result) -> sp.Basic:
        """rho = lambda/mu < 1, since the hypotheses come before the definitions."""
        value = result.definitions.get(condition.lhs) if isinstance(condition, sp.Lt) else None
        if value is None or not self._set.is_short(value) or self._number(result, condition.lhs):
            return condition
        return Notation("#1 = #2 < #3", "#1 = #2 < #3", condition.lhs, value, condition.rhs)

    def _steps(self, result: Result, conclusion: Equation) -> None:
        typeset, count = self._set, 0
        for step in result.steps:
            new = [
                e
                for e in step.equations
                if typeset.number_of(e) is None and (e != conclusion or step is not result.steps[-1])
            ]
            if not self._is_new(step.reason, *map(str, step.equations)) and not new and step is not result.steps[-1]:
                continue
            shown = [number for e in step.equations if (number := typeset.number_of(e))]
            used = names_in(new) - {defined_name(equation) for equation in new}
            earlier = shown + [
                n for name in used if name in result._record.definitions and (n := self._number(result, name))
            ]
            is_sentence = isinstance(step.parts[-1], str) and step.parts[-1].endswith(".")
            after = (
                [Span("text", " See\u00a0"), *_references(earlier), Span("text", ".")]
                if earlier and is_sentence
                else []
            )
            count += 1
            typeset.step(
                replace(step, equations=tuple(new)),
                [Span("strong", f"Step {count}.")],
                after if len(set(earlier)) <= _MOST_REFERENCES else [],
            )
            self._define_early(result, replace(step, equations=tuple(new)))

    def _define_early(self, result: Result, step: Step) -> None:
        """A name that a step uses, and that no step defines, is defined right there."""
        in_steps = {defined_name(equation) for other in result.steps for equation in other.equations}
        used = {
            name: value for name, value in result._definitions_shown(*step.formulas()).items() if name not in in_steps
        }
        if missing := [definition(name, value) for name, value in used.items() if not self._number(result, name)]:
            self._set.add(items.Paragraph([Span("text", "where" if step.equations else "Here")]))
            self._set.display(missing)

    def _number(self, result: Result, name: sp.Symbol) -> int | None:
        return self._set.number_of(definition(name, result._record.definitions[name]))

    def _where(self, result: Result, formulas: list[sp.Basic]) -> None:
        """Each name that the result uses is either defined now or referred to."""
        direct = [
            name for name in result._definitions_shown(*formulas) if any(name in f.free_symbols for f in formulas)
        ]
        known = [(name, number) for name in direct if (number := self._number(result, name))]
        known.sort(key=lambda pair: pair[1])
        missing = [
            definition(name, value)
            for name, value in result._definitions_shown(*formulas).items()
            if not self._number(result, name)
        ]
        prose: Prose = []
        if 0 < len(known) <= 2 * _MOST_REFERENCES:
            names, numbers = zip(*known, strict=True)
            prose += [Span("text", "with "), *self._listed(names), Span("text", " from "), *_references(numbers)]
            prose += [Span("text", ", and where" if missing else ".")]
        elif missing:
            prose += [Span("text", "where")]
        if prose:
            self._set.add(items.Paragraph(prose))
        self._set.display(missing)

    def _values(self, entry: Entry) -> None:
        if not entry.values:
            return
        typeset, label = self._set, entry.result._record.label
        names = [s.name for s in entry.result.parameters if all(s.name in point for point, _ in entry.values)]
        varying = [name for name in names if len({point[name] for point, _ in entry.values}) > 1]
        fixed = [
            sp.Eq(sp.Symbol(name), entry.values[0][0][name], evaluate=False) for name in names if name not in varying
        ]
        where = [Span("text", "At "), *self._listed(fixed), Span("text", ", the ")] if fixed else [Span("text", "The ")]
        if not varying:
            value = Span("math", typeset.math(entry.values[0][1]))
            typeset.add(
                items.Paragraph(
                    [Span("strong", "Value."), *where, Span("text", "formula gives "), value, Span("text", ".")]
                )
            )
            return
        typeset.add(items.Paragraph([Span("strong", "Values."), *where, Span("text", "formula gives:")]))
        rows = [
            [*(typeset.prose(point[name]) for name in varying), typeset.prose(value)] for point, value in entry.values
        ]
        typeset.table([*(typeset.prose(sp.Symbol(name)) for name in varying), typeset.prose(label)], rows, [])

    def _listed(self, formulas: Sequence[sp.Basic]) -> Prose:
        return _joined([Span("math", self._set.math(formula)) for formula in formulas])


def _references(numbers: Iterable[int]) -> Prose:
    return _joined([Span("equation", str(number)) for number in sorted(set(numbers))])


def _separated(entries: Sequence[Any]) -> list[Any]:
    marks = [", "] * (len(entries) - 2) + [" and "]
    return [entries[0], *(part for pair in zip(marks, entries[1:], strict=False) for part in pair)] if entries else []


def _joined(spans: list[Span]) -> Prose:
    return [Span("text", part) if isinstance(part, str) else part for part in _separated(spans)]


def _with_letters(phrase: str) -> tuple[Any, ...]:
    """One of symq's own phrases, in which a lone letter is a symbol."""
    return tuple(letter(part) if k % 2 else part for k, part in enumerate(_LONE_LETTER.split(phrase)) if part)


def _sentence(reason: str) -> str:
    """With a capital, unless it starts with a symbol's name."""
    first = reason.partition(" ")[0]
    return reason[0].upper() + reason[1:] if first in ("a", "an") or (first.isalpha() and len(first) > 2) else reason
