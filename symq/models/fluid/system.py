"""A fluid queue within one derivation: its sources, its load, and its stability."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symq.calculus.factoring import size
from symq.models.fluid.sources import ON_OFF, SESSIONS, Group, Heavy, heavy_classes, peak_of
from symq.results.derivation import Derivation
from symq.results.notation import letter
from symq.results.steps import Equation
from symq.results.text import text

_SHORT = 5


@dataclass(frozen=True)
class System:
    d: Derivation
    capacity: sp.Expr
    groups: Sequence[Group]

    @cached_property
    def mean(self) -> sp.Expr:
        """The mean rate of all input."""
        return sp.Add(*(group.mean for group in self.groups))

    @property
    def spare(self) -> sp.Expr:
        return self.capacity - self.mean

    @cached_property
    def heavy(self) -> list[Heavy]:
        return heavy_classes(self.groups, self.d.facts)

    @cached_property
    def named_mean(self) -> sp.Expr:
        return self.named("rho", self.mean, "the mean input rate")

    @property
    def named_spare(self) -> sp.Expr:
        spare = self.capacity - self.named_mean
        if spare.free_symbols and self.d.facts.positive(self.spare):
            self.d.know(sp.Gt(spare, 0))
        return spare

    def presence(self, heavy: Heavy) -> sp.Expr:
        mark = "" if len(self.heavy) == 1 else f"_{heavy.group.numbers[0]}"
        if heavy.kind == SESSIONS:
            return self.named("b" + mark, heavy.presence, f"the mean number of sessions of {heavy.group.name}")
        return self.named("p" + mark, heavy.presence, f"the fraction of time with {heavy.group.name} on")

    def excess(self, heavy: Heavy) -> sp.Expr:
        """What one long period adds, in terms of the named fraction of time on."""
        if heavy.kind != ON_OFF:
            return heavy.excess
        return peak_of(heavy.group.source, self.d.facts) * (1 - self.presence(heavy))

    def named(self, name: str, value: sp.Expr, meaning: str) -> sp.Expr:
        """A name for a symbolic value, as an author would give one, unless it is very short."""
        value = self.d.tidy(value)
        return self.d.define(name, value, meaning) if value.free_symbols and size(value) > _SHORT else value

    def light_part(self, capacity: sp.Expr) -> "System":
        """The light-tailed sources alone, at another capacity."""
        heavy = {heavy.group for heavy in self.heavy}
        return replace(self, capacity=capacity, groups=[group for group in self.groups if group not in heavy])

    def require_stability(self) -> None:
        shown = "" if self.spare.free_symbols else f"; it is {text(self.mean)} against {text(self.capacity)}"
        reason = f"for stability the mean input rate must be below the capacity, with a load below 1{shown}"
        self.d.require(sp.Lt(self.mean, self.capacity), reason)
        self.d.step(
            "The queue is stable, since the mean input rate is below the capacity {c}.",
            Equation(letter("rho"), self.d.tidy(self.mean)),
            c=self.capacity,
        )
