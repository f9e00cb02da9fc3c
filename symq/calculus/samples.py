"""A long list of numbers as one node, so that a sum over it stays a short formula."""

import hashlib
from collections.abc import Iterable
from typing import Any

import sympy as sp

from symq.calculus.nodes import Implicit


class Sample(sp.Atom):
    """Rational numbers under a letter."""

    __slots__ = ("digest", "entries", "name")

    def __new__(cls, name: str, entries: Iterable[sp.Rational]) -> Any:
        sample = sp.Atom.__new__(cls)
        sample.name, sample.entries = name, tuple(entries)
        sample.digest = hashlib.sha256(repr([(entry.p, entry.q) for entry in sample.entries]).encode()).hexdigest()
        return sample

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.name, self.entries

    def _hashable_content(self) -> tuple[str, str]:
        return self.name, self.digest

    def _sympystr(self, printer: Any) -> str:
        return self.name


class Entry(Implicit):
    """Entry(sample, i) is its number i, counted from 1."""

    is_real = True

    def _sympystr(self, printer: Any) -> str:
        return f"{self.args[0].name}[{printer._print(self.args[1])}]"

    def _latex(self, printer: Any) -> str:
        return f"{self.args[0].name}_{{{printer._print(self.args[1])}}}"
