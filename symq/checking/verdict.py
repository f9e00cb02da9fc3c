"""A verdict on a claim, and how it is shown."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symq.calculus.nodes import Notation
from symq.results.blocks import Block
from symq.results.console import fitted
from symq.results.steps import Equation, Step
from symq.results.text import text

EXIT_STATUS = {"proved": 0, "agrees": 0, "wrong": 1, "unreadable": 2, "undecided": 3, "skipped": 0}
WORST_FIRST = ("wrong", "unreadable", "undecided", "agrees", "proved")

_CLAIM = Notation("claim", r"\text{claim}")
_CORRECTED = Notation("corrected", r"\text{corrected}")
_AS_ABOVE = Notation("", "")


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a check found. It is true if `verdict` is "proved" or "agrees", and false otherwise."""

    verdict: str
    reason: str
    claim: str = ""
    """The formula as it was given."""
    read_as: str = ""
    """The formula as it was read, with every product and bracket spelt out."""
    conditions: tuple[sp.Basic, ...] = ()
    counterexample: Mapping[str, sp.Expr] | None = None
    """Admissible values at which a wrong claim fails. `expected` and `claimed` are the two values there."""
    expected: str | None = None
    claimed: str | None = None
    hint: str | None = None
    corrected: sp.Expr | None = None
    """The side that the hint mends, after the mending."""
    place: tuple[int, int] | None = None
    """The characters of the source that the hint is about, as the bounds of a slice."""
    link: int | None = None
    """The first link of a chain that does not hold, counted from 1."""
    file: str | None = None
    line: int | None = None
    _notes: tuple[str, ...] = ()
    _sides: tuple[tuple[str, sp.Basic], ...] = ()
    """Each side as it was read, after the relation that leads to it."""
    _where: tuple[Equation, ...] = ()
    """The definitions that a reader needs to follow the counterexample."""
    _edit: tuple[str, tuple[str | sp.Basic, ...]] = ("", ())
    """The words of the hint that describe an edit, and the same with formulas."""
    definitions: tuple[str, ...] = ()
    """Those of the manuscript's prose that the verdict rests on."""
    source_line: str | None = None
    """The line of the manuscript, for a link that is wrong."""
    search_was_cut_short: bool = False
    """Whether the time limit ended the search for a hint."""

    def __bool__(self) -> bool:
        return self.verdict in ("proved", "agrees")

    @fitted
    def __str__(self) -> str:
        where = f"{self.file}:{self.line}: " if self.file else ""
        details = [
            ("source", self.source_line or ""),
            ("read as", self._reading),
            ("where", ", ".join(self.definitions)),
        ]
        details += [("provided", ", ".join(map(text, self.conditions)))]
        details += [("hint", self.hint or ""), ("corrected", "" if self.corrected is None else text(self.corrected))]
        lines = [f"    {title + ':':10} {detail}" for title, detail in details if detail]
        return "\n".join([f"{where}{self.verdict}: {self.reason}", *lines])

    __repr__ = __str__

    @property
    def _reading(self) -> str:
        return self.read_as + "".join(f"  ({note})" for note in self._notes)

    @staticmethod
    def from_dict(entries: Mapping[str, Any]) -> "Verdict":
        """A verdict that prints like the one that gave these entries. Its formulas stay text.

        >>> Verdict.from_dict({"verdict": "proved", "reason": "by algebra"})
        proved: by algebra
        """
        if entries["verdict"] not in EXIT_STATUS:
            raise ValueError(f"{entries['verdict']!r} is no verdict")
        example = entries.get("counterexample", {})
        words = {key: str(entries[key]) for key in ("reason", "read_as", "hint") if key in entries}
        words |= {key: str(example[key]) for key in ("expected", "claimed") if key in example}
        return Verdict(
            entries["verdict"],
            conditions=tuple(map(Str, entries.get("conditions", ()))),
            counterexample={name: Str(value) for name, value in example["at"].items()} if example else None,
            corrected=Str(entries["corrected"]) if "corrected" in entries else None,
            definitions=tuple(map(str, entries.get("definitions", ()))),
            **words,  # type: ignore[arg-type]
        )

    def as_dict(self) -> dict[str, Any]:
        """The verdict as plain data, ready for JSON.

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> result = sq.Exponential(mu).mean()
        >>> result.check("1/mu").as_dict()["verdict"]
        'proved'
        """
        example = None
        if self.counterexample is not None:
            example = {"at": {name: text(value) for name, value in self.counterexample.items()}}
            example |= {"expected": self.expected, "claimed": self.claimed} if self.expected else {}  # type: ignore[dict-item]
        entries = {
            **{"file": self.file, "line": self.line, "verdict": self.verdict, "reason": self.reason},
            **{"read_as": self.read_as or None, "conditions": list(map(text, self.conditions)) or None},
            **{"link": self.link, "counterexample": example, "hint": self.hint},
            **{"definitions": list(self.definitions) or None, "source": self.source_line},
            "corrected": None if self.corrected is None else text(self.corrected),
        }
        return {key: value for key, value in entries.items() if value is not None}

    def _report_blocks(self) -> list[Block]:
        """The author's LaTeX is never typeset: what is displayed is the formula as it was read."""
        where = f"{self.file}, line {self.line}. " if self.file else ""
        blocks: list[Block] = []
        if self._sides:
            lead = "As read" + "".join(f" ({_with_signs(note)})" for note in self._notes if "`" not in note) + ":"
            blocks.append(Step((where + lead,), _equations(self._sides)))
        if self._where:
            blocks.append(Step(("where",), self._where))
        said = f"{'' if self._sides else where}Verdict: {self.verdict}; {_with_signs(self.reason)}."
        parts: list[str | sp.Basic] = [said]
        values = (self.counterexample or {}).items()
        before, found, after = said.partition(", ".join(f"{name} = {text(value)}" for name, value in values) or "\n")
        if found:
            pairs = (Notation("#1 = #2", "#1 = #2", sp.Symbol(name), value) for name, value in values)
            parts = [before, *[part for pair in pairs for part in (", ", pair)][1:], after]
        blocks.append(Step(tuple(parts)))
        if self.hint:
            mended = () if self.corrected is None else (Equation(_CORRECTED, self.corrected),)
            words, typeset = self._edit
            before, _, after = self.hint.partition(words) if typeset else (self.hint.replace("`", '"'), "", "")
            blocks.append(Step((f"Hint: {before}", *typeset, f"{after}."), mended))
        return blocks

    def _repr_markdown_(self) -> str:
        return "\n\n".join(block._repr_markdown_() for block in self._report_blocks() if isinstance(block, Step))


def _with_signs(prose: str) -> str:
    """Printed signs for the terminal's."""
    return re.sub(r"(?<= is )-", "−", re.sub(r"\boo\b", "∞", prose.replace(" -> ", " → ")))


def _equations(reading: tuple[tuple[str, sp.Basic], ...]) -> tuple[Equation, ...]:
    equations, left = [], _CLAIM
    for k, (relation, side) in enumerate(reading):
        if not relation and k + 1 < len(reading) and reading[k + 1][0]:
            left = side
            continue
        if sign := {"!=": r"\ne", "->": r"\to"}.get(relation):
            statement = Notation(f"(#1 {relation} #2)", rf"\left(#1 {sign} #2\right)", left, side)
            equations.append(Equation(_CLAIM, statement))
        else:
            equations.append(Equation(left, side, relation or "="))
        left = _AS_ABOVE
    return tuple(equations)
