"""The dominant sets as the user sees them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import sympy as sp

from symq.models.fluid.dominance import Configuration
from symq.models.fluid.sources import SESSIONS, Heavy
from symq.results.blocks import Block, Table
from symq.results.console import fitted
from symq.results.latex import latex
from symq.results.steps import markdown, step
from symq.results.text import text

_NONE = "No set of heavy-tailed sources overloads the queue by itself."


@dataclass(frozen=True)
class DominantSet:
    """One most likely cause of overflow, up to the choice among identical sources."""

    _configuration: Configuration

    @property
    def members(self) -> dict[tuple[int, ...], int]:
        """For each class of identical sources, by their numbers from 1, how many periods or sessions are long."""
        return {heavy.group.numbers: n for heavy, n in self._configuration.members}

    @property
    def drift(self) -> sp.Expr:
        """The rate at which the buffer then fills; oo for a burst."""
        return self._configuration.drift

    @property
    def ways(self) -> int:
        """The number of ways to choose the members among identical sources."""
        return math.prod(math.comb(heavy.available or n, n) for heavy, n in self._configuration.members)

    def sets(self) -> Iterator[tuple[int, ...]]:
        """Each choice, as source numbers. Sessions repeat the number of the first source of their class."""
        return _choices(self._configuration.members)

    @fitted
    def __repr__(self) -> str:
        return self._cause + ("" if self.drift == sp.oo else f": drift {text(self.drift)}")

    @property
    def _cause(self) -> str:
        return f"{self._configuration}" + (f" ({self.ways} sets)" if self.ways > 1 else "")


class DominantSets(Sequence[DominantSet]):
    """The cheapest causes of overflow. The tail falls as x**-exponent, provided that the `conditions` hold."""

    def __init__(self, found: list[Configuration], exponent: sp.Expr, conditions: tuple[sp.Basic, ...]) -> None:
        self._sets = tuple(map(DominantSet, found))
        self.exponent, self.conditions = exponent, conditions

    def __getitem__(self, position: Any) -> Any:
        return self._sets[position]

    def __len__(self) -> int:
        return len(self._sets)

    @fitted
    def __repr__(self) -> str:
        power = "" if self.exponent == sp.oo else f", with tail exponent {text(self.exponent)}"
        lines = [f"Dominant{power}:", *(f"  {member}" for member in self)] if self else [_NONE]
        return "\n".join(lines + ["provided " + ", ".join(map(text, self.conditions))] * bool(self.conditions))

    def _repr_markdown_(self) -> str:
        rows = [
            f"| {markdown(member._cause)} | ${latex(member.drift)}$ | ${latex(self.exponent)}$ |" for member in self
        ]
        table = "\n".join(["| Cause | Drift | Tail exponent |", "|---|---|---|", *rows]) if self else _NONE
        return table + (f"\n\nprovided ${latex(sp.And(*self.conditions))}$" if self.conditions else "")

    def _report_blocks(self) -> list[Block]:
        rows = [[member._cause, member.drift, self.exponent] for member in self]
        shown = Table(["Cause", "Drift", "Tail exponent"], rows, "The dominant sets.") if self else step(_NONE)
        return [
            shown,
            *[step("This holds for {conditions}.", conditions=sp.And(*self.conditions))] * bool(self.conditions),
        ]


def _choices(members: Sequence[tuple[Heavy, int]]) -> Iterator[tuple[int, ...]]:
    """One at a time, since there can be more than memory holds."""
    if not members:
        yield ()
        return
    (heavy, n), *others = members
    numbers = heavy.group.numbers
    for own in [numbers[:1] * n] if heavy.kind == SESSIONS else combinations(numbers, n):
        yield from (tuple(sorted((*own, *rest))) for rest in _choices(others))
