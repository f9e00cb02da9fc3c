"""All that is needed to add a law or a model from outside the package. The architecture page has examples."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.laws import law as _law
from symq.laws.branching import BusyPeriod
from symq.laws.engine.formal import mgf_of, moment_of
from symq.laws.finite import Deterministic
from symq.laws.protocol import Atoms, Lattice
from symq.laws.quantity import WHOLE_NUMBERS, Known, MomentsOnly, Quantity
from symq.laws.transformed import Transformed
from symq.results.declared import Declared
from symq.results.derivation import Derivation
from symq.results.notation import applied, exceeds, expectation, letter
from symq.results.sources import Source
from symq.results.steps import Equation

__all__ = [
    "THETA",
    "WHOLE_NUMBERS",
    "BusyPeriod",
    "Convex",
    "Derivation",
    "Edge",
    "Equation",
    "Facts",
    "Known",
    "Lattice",
    "Law",
    "LawFacts",
    "Model",
    "MomentsOnly",
    "Quantity",
    "Source",
    "TransformLaw",
    "applied",
    "exceeds",
    "expectation",
    "letter",
    "mgf_of",
    "moment_of",
]


class Model(Declared):
    """A system. Its constructor calls `super().__init__()`, then passes each argument through a reader, under the
    name of its own parameter. A reader checks the value, records its conditions, and gives it back exact."""

    def real(self, name: str, value: Any) -> sp.Expr:
        return self._real(name, value)

    def positive(self, name: str, value: Any) -> sp.Expr:
        return self._positive(name, value)

    def count(self, name: str, value: Any) -> sp.Expr:
        return self._count(name, value)

    def vector(self, name: str, values: Any) -> list[sp.Expr]:
        return self._vector(name, values)

    def matrix(self, name: str, rows: Any) -> sp.Matrix:
        return self._matrix(name, rows)

    def choice(self, name: str, value: Any, options: Sequence[str]) -> str:
        return self._choice(name, value, options)

    def law(self, name: str, value: Any) -> _law.Law:
        return self._part(name, value, _law.Law, "a law")

    def require(self, condition: Any, reason: str) -> None:
        """A condition of every result. It is refused now if it is false."""
        self._require(condition, reason)

    def derive(self, method: str, **arguments: Any) -> Derivation:
        """Start on the result of this public method, called with these arguments."""
        return self._derive(method, **arguments)


class Law(Model, _law.Law):
    """A law that states `support` and `cumulant_function`. Each other formula is optional."""

    def support(self) -> tuple[Any, Any]:
        """The least and the largest value, possibly infinite."""
        raise NotImplementedError(f"{type(self).__name__} must state its support")

    def cumulant_function(self) -> Convex:
        """log E exp(THETA X), with the way in which it ends on each side."""
        raise NotImplementedError(f"{type(self).__name__} must state its cumulant_function for this")

    def lattice(self) -> Lattice | None:
        return None

    def density_at(self, x: sp.Expr) -> sp.Expr | None:
        """Inside the support, for a law without atoms."""
        return None

    def survival_at(self, x: sp.Expr) -> sp.Expr | None:
        """Inside the support."""
        return None

    def atoms(self) -> dict[Any, Any]:
        """{point: mass}, for a law that has a continuous part too."""
        return {}

    def moment_bounds(self) -> tuple[Any, Any]:
        """The orders below which the left and the right tail have finite moments."""
        return sp.oo, sp.oo

    _support = property(lambda self: tuple(map(sp.S, self.support())))
    _moment_bounds = property(lambda self: tuple(map(sp.S, self.moment_bounds())))
    _lattice = property(lambda self: self.lattice() and Lattice(*map(sp.S, self.lattice())))

    @cached_property
    def _cumulant(self) -> Convex:
        return self.cumulant_function()

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        return self.density_at(x)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        own = self.survival_at(x)
        return super()._survival(x, facts) if own is None else own

    def _own_atoms(self) -> Atoms:
        return [(sp.S(mass), Deterministic(point)) for point, mass in self.atoms().items()]


class TransformLaw(Model, Transformed):
    """A law on x >= 0 that states `mgf` alone. It has no atom except at 0, unless it states a `lattice`."""

    def mgf(self) -> sp.Expr:
        """E exp(THETA X), in which `mgf_of(law, point)` stands for another law's."""
        raise NotImplementedError(f"{type(self).__name__} must state its mgf")

    def lattice(self) -> Lattice | None:
        return None

    _lattice = property(lambda self: self.lattice() and Lattice(*map(sp.S, self.lattice())))

    @cached_property
    def _formal(self) -> sp.Expr:
        return self.mgf()


class LawFacts:
    """What a model may ask of any law, as plain formulas."""

    def __init__(self, law: _law.Law) -> None:
        self._law = law

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._law._support

    @property
    def lattice(self) -> Lattice | None:
        return self._law._lattice

    @property
    def cumulant_function(self) -> Convex:
        return self._law._cumulant

    @property
    def has_atoms(self) -> bool:
        return bool(self._law._atomic_parts)

    def has_moment(self, order: Any) -> sp.Basic:
        """The condition for it to be finite."""
        return self._law._has_moment(order)

    def moment(self, order: int) -> sp.Expr:
        """Its formula, valid where it is finite."""
        return self._law._moment(order)

    def survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._survival_anywhere(x, facts)

    def expectation(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        """E function(X), where that converges."""
        return self._law._expect(function, x, facts)
