"""The time until a finite Markov process is absorbed."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.exact import balanced
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.matrices import solve_linear, top_eigenvalue
from symq.calculus.nodes import MatrixExponential, substitute
from symq.calculus.residues import by_residues
from symq.calculus.tidy import tidy
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.mixing import require_present_or_zero
from symq.laws.protocol import Atoms, Phases


class PhaseType(Law):
    """P(X > x) = initial · exp(subgenerator x) · 1. What `initial` lacks of 1 is an atom at 0."""

    def __init__(self, initial: Any, subgenerator: Any) -> None:
        super().__init__()
        start = balanced(self._vector("initial", initial), 1)
        rates = sp.Matrix([balanced(row, 0) for row in self._matrix("subgenerator", subgenerator).tolist()])
        self._entries("initial", start, rates.rows)
        self._atom = tidy(1 - sp.Add(*start))
        exits = [tidy(-sp.Add(*row)) for row in rates.tolist()]
        for weight in start:
            require_present_or_zero(self, "initial probabilities", weight)
        self._require(self._atom >= 0, "the initial probabilities of PhaseType must sum to at most 1")
        for i, exit_rate in enumerate(exits):
            for j in set(range(rates.rows)) - {i}:
                require_present_or_zero(self, "rates between phases", rates[i, j])
            require_present_or_zero(self, "exit rates (minus the row sums)", exit_rate)
        visited = _reachable(rates, {i for i, weight in enumerate(start) if weight != 0})
        draining = _reachable(rates.T, {i for i, exit_rate in enumerate(exits) if exit_rate != 0})
        self._require(bool(visited), "PhaseType must start in some phase")
        self._require(visited <= draining, "PhaseType must be absorbed in the end, from every phase that it visits")
        phases = sorted(visited)
        self._start, self._rates = sp.Matrix([[start[i] for i in phases]]), rates.extract(phases, phases)
        self._exits = sp.Matrix([exits[i] for i in phases])

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @cached_property
    def _mgf(self) -> sp.Expr:
        return tidy(self._atom + self._resolvent(self._exits), self._facts)

    @cached_property
    def _cumulant(self) -> Convex:
        edge = tidy(-top_eigenvalue(self._rates, self._facts), self._facts)
        self._implied.append(sp.Gt(edge, 0))
        at_zero = -sp.oo if self._atom == 0 else sp.log(self._atom)
        return Convex(sp.log(self._mgf), Edge.asymptote(0, at_zero), Edge.pole(edge))

    @property
    def _phases(self) -> Phases | None:
        return Phases(self._start, self._rates) if self._atom == 0 else None

    def _own_atoms(self) -> Atoms:
        return [(self._atom, Deterministic(0))]

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._evolved(self._exits, x)

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._evolved(solve_linear(-self._rates, sp.ones(self._rates.rows, 1), self._facts), x)

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        return self._evolved(self._exits, x) if self._atom == 0 else None

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._evolved(sp.ones(self._rates.rows, 1), x)

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        at_zero = 0 if self._atom == 0 else self._atom * substitute(function, {x: 0})
        return at_zero + integrate(function * self._evolved(self._exits, x), x, 0, sp.oo, facts)

    def _resolvent(self, right: sp.Matrix) -> sp.Expr:
        """The integral of exp(THETA x) initial · exp(T x) · right."""
        return (self._start * solve_linear(-self._rates - THETA * sp.eye(self._rates.rows), right, self._facts))[0]

    def _evolved(self, right: sp.Matrix, x: sp.Expr) -> sp.Expr:
        """initial · exp(T x) · right: a sum of residues where the poles are explicit and real, else a node."""
        closed = by_residues(substitute(self._resolvent(right), {THETA: -THETA}), THETA, x, self._facts)
        return MatrixExponential(self._start, self._rates * x, right) if closed is None else closed


def _reachable(rates: sp.Matrix, start: set[int]) -> set[int]:
    reached, pending = set(start), list(start)
    while pending:
        i = pending.pop()
        new = {j for j in range(rates.rows) if rates[i, j] != 0} - reached
        reached |= new
        pending += new
    return reached
