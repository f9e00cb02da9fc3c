"""Streams without a formula, as SymPy nodes: a tree of operations on laws, and the quantities that it determines."""

from functools import cached_property
from typing import ClassVar

import sympy as sp

from symq.calculus.convex import THETA, Convex
from symq.calculus.nodes import Notation, Shown
from symq.numerics.slopes import Slope


class Tree(Shown):
    """A stream. Its first argument is how it is written."""

    @cached_property
    def symbols(self) -> frozenset[sp.Basic]:
        return frozenset().union(*(arg.free_symbols for arg in self.args[1:]))

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set(self.symbols)

    def _shown(self) -> sp.Basic:
        return self.args[0]


class TimesTree(Tree):
    """(notation, cumulant function, then the other fields of `curves.Times`)."""

    @classmethod
    def of(cls, notation: sp.Basic, cumulant: Convex, mean: sp.Expr) -> "TimesTree":
        lower, upper = cumulant.lower, cumulant.upper
        longest, at_edge = (upper.slope, sp.oo) if upper.unbounded else (sp.oo, upper.value)
        function = sp.Lambda(THETA, cumulant.formula)
        return cls(notation, function, mean, -lower.slope, -lower.value, longest, upper.point, at_edge)


class DeparturesTree(Tree):
    """(notation, arrivals, service)."""


class MergeTree(Tree):
    """(notation, *streams)."""


class SplitTree(Tree):
    """(notation, stream, fraction, 1 if the routing is random else 0)."""


class StreamQuantity(Shown):
    """A number that a tree determines. The arguments that are no trees are numbers."""

    _templates: ClassVar[tuple[str, str]]

    def _shown(self) -> sp.Basic:
        return Notation(*self._templates, *self.args)

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)


class StreamCumulant(StreamQuantity):
    _templates = ("Lambda[#1](#2)", r"\Lambda_{#1}\!\left(#2\right)")


class StreamRate(StreamQuantity):
    _templates = ("I[#1](#2)", r"I_{#1}\!\left(#2\right)")


class StreamShare(StreamQuantity):
    _templates = ("share[#1](#2, #3)", r"\delta_{#3}^{#1}\!\left(#2\right)")


class WaitingDecay(StreamQuantity):
    """(arrivals, service)."""

    def _shown(self) -> sp.Basic:
        arrivals, service = self.args
        s = Notation("s", "s")
        total = Notation("#1 + #2", "#1 + #2", StreamCumulant(arrivals, -s), StreamCumulant(service, s))
        return Notation("sup{#1: #2 <= 0}", r"\sup\left\{#1 : #2 \le 0\right\}", s, total)


class LengthDecay(StreamQuantity):
    """(arrivals, service)."""

    def _shown(self) -> sp.Basic:
        return Notation("-#1", "-#1", StreamCumulant(self.args[0], Notation("-#1", "-#1", WaitingDecay(*self.args))))
