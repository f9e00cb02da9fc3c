"""The steps of a derivation, as data. Text, LaTeX and HTML are views of them."""

import string
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symq.calculus.nodes import Notation, as_basic
from symq.results.console import fitted
from symq.results.latex import latex
from symq.results.sources import Source
from symq.results.text import text

RELATIONS = {"=": "=", "~": r"\sim", "≈": r"\approx", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}


@dataclass(frozen=True)
class Equation:
    """A displayed line. `relation` is a key of RELATIONS."""

    left: sp.Basic
    right: sp.Basic
    relation: str = "="

    def __post_init__(self) -> None:
        object.__setattr__(self, "left", as_basic(self.left))
        object.__setattr__(self, "right", as_basic(self.right))

    @fitted
    def __str__(self) -> str:
        return f"{text(self.left)} {self.relation} {text(self.right)}"

    def latex(self) -> str:
        return latex(Notation("", f"#1 {RELATIONS[self.relation]} #2", self.left, self.right))


@dataclass(frozen=True)
class Step:
    """Prose, in which formulas may stand; the equations that it leads to; and the source that it rests on."""

    parts: tuple[str | sp.Basic, ...]
    equations: tuple[Equation, ...] = ()
    source: Source | None = None

    @property
    def reason(self) -> str:
        return "".join(part if isinstance(part, str) else text(part) for part in self.parts)

    @fitted
    def __str__(self) -> str:
        cited = f" [{self.source}]" if self.source else ""
        return "\n".join([self.reason + cited, *(f"    {equation}" for equation in self.equations)])

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        prose = "".join(markdown(part) if isinstance(part, str) else f"${latex(part)}$" for part in self.parts)
        cited = f" ({markdown(str(self.source))})" if self.source else ""
        return "\n\n".join([prose + cited, *(f"$${equation.latex()}$$" for equation in self.equations)])

    def formulas(self) -> list[sp.Basic]:
        sides = (side for equation in self.equations for side in (equation.left, equation.right))
        return [*(part for part in self.parts if not isinstance(part, str)), *sides]

    def mapped(self, change: Callable[[sp.Basic], sp.Basic]) -> "Step":
        parts = tuple(part if isinstance(part, str) else change(part) for part in self.parts)
        equations = tuple(replace(e, left=change(e.left), right=change(e.right)) for e in self.equations)
        return Step(parts, equations, self.source)


class Steps(tuple[Step, ...]):
    """The steps of one derivation, in order."""

    def __str__(self) -> str:
        return "\n".join(f"{number}. {step}" for number, step in enumerate(self, 1))

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        return "\n\n".join(f"**{number}.** {step._repr_markdown_()}" for number, step in enumerate(self, 1))


def step(template: str, *equations: Equation, source: Source | None = None, **slots: Any) -> Step:
    """A step from a sentence with {named} slots. A string in a slot is prose; anything else is a formula."""
    return Step(tuple(_filled(template, slots)), equations, source)


def markdown(prose: str) -> str:
    """Prose that Markdown shows as it stands."""
    return "".join(f"&#{ord(character)};" if character in "\\`*_[]<>$&#|~" else character for character in prose)


def _filled(template: str, slots: dict[str, Any]) -> Iterable[str | sp.Basic]:
    for prose, slot, _, _ in string.Formatter().parse(template):
        if prose:
            yield prose
        if slot is not None:
            yield slots[slot] if isinstance(slots[slot], str) else as_basic(slots[slot])
