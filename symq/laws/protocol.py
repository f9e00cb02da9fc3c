"""What the engine asks of a law. It needs no law's class."""

from typing import Any, NamedTuple, Protocol

import sympy as sp

from symq.calculus.convex import Convex
from symq.calculus.facts import Facts
from symq.results.derivation import Derivation


class Lattice(NamedTuple):
    """All values lie in offset + span * (whole numbers), and for no larger span. A constant has span 0."""

    span: sp.Expr
    offset: sp.Expr


class Phases(NamedTuple):
    """The initial row and the subgenerator of a phase-type law."""

    start: sp.Matrix
    rates: sp.Matrix

    @property
    def exits(self) -> sp.Matrix:
        return -self.rates * sp.ones(self.rates.rows, 1)

    def followed_by(self, later: "Phases") -> "Phases":
        onward = self.exits * later.start
        rates = self.rates.row_join(onward).col_join((0 * onward.T).row_join(later.rates))
        return Phases(self.start.row_join(0 * later.start), rates)


class StandIn(NamedTuple):
    """A short transform in symbols of its own, with the same first terms at its only nearest singularity, `edge`."""

    mgf: sp.Expr
    edge: sp.Expr
    values: dict[sp.Basic, sp.Expr]


LEVEL = sp.Dummy("level", positive=True)
"""The level at which a tail is taken. A ripple's frequency may be 0 from some level on, where it has died out."""

Atoms = list[tuple[sp.Expr, Any]]
"""The atoms of a law, as weighted laws that have nothing but atoms."""


class Distribution(Protocol):
    """`Law` documents each fact."""

    @property
    def _letter(self) -> str: ...
    @property
    def _facts(self) -> Facts: ...
    @property
    def _symbols(self) -> frozenset[sp.Symbol]: ...
    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]: ...
    @property
    def _known_lattice(self) -> Lattice | None: ...
    @property
    def _cumulant(self) -> Convex: ...
    @property
    def _complex_mgf(self) -> sp.Expr: ...
    @property
    def _atomic_parts(self) -> Atoms: ...
    @property
    def _steps(self) -> list[sp.Expr]: ...
    @property
    def _frequencies(self) -> list[sp.Expr]: ...
    @property
    def _pauses(self) -> list[sp.Expr]: ...
    @property
    def _mean(self) -> sp.Expr: ...

    def _derive(self, quantity: str, **arguments: Any) -> Derivation: ...
    def _end_of_transform(self, facts: Facts) -> sp.Expr: ...
    def _notation(self) -> sp.Basic: ...
    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]: ...
    def _has_moment(self, order: Any) -> sp.Basic: ...
    def _moment(self, order: Any) -> sp.Expr: ...
    def _density(self, x: sp.Expr) -> sp.Expr | None: ...
    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr: ...
    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr: ...
    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr: ...
    def _survival_anywhere(self, x: sp.Expr, facts: Facts) -> sp.Expr: ...
    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr: ...
    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr: ...
    def _stand_in(self, terms: int) -> StandIn | None: ...
