"""The blocks of a quasi-birth–death chain: its drift, and its rate matrix where that is explicit."""

from typing import NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.facts import Facts
from symq.calculus.matrices import communicating_classes, solve_linear, stationary
from symq.calculus.rational import is_zero
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.models.birth_death.terms import named


class Blocks(NamedTuple):
    up: sp.Matrix
    local: sp.Matrix
    down: sp.Matrix
    boundary: sp.Matrix

    def is_stable(self, facts: Facts) -> Boolean:
        """Neuts' condition: with the phase in equilibrium, the level falls faster than it rises."""
        phases = self.up + self.local + self.down
        groups = closed_classes(phases)
        if len(groups) > 1:
            raise HypothesisError("above the level 0 the phases must have one closed class, which all can reach")
        shares = stationary(phases.extract(groups[0], groups[0]), facts)
        rises, falls = (
            tidy(sp.Add(*(share * sum(block[i, :]) for share, i in zip(shares, groups[0], strict=True))), facts)
            for block in (self.up, self.down)
        )
        return sp.Lt(rises, falls)

    def above_level_zero(self, rises: sp.Matrix, falls: sp.Matrix, facts: Facts) -> tuple["Blocks", sp.Matrix]:
        """The chain that skips a level 0 which these blocks lead from and to; and the time there, per time above."""
        if any(rises[group, :].is_zero_matrix for group in closed_classes(self.boundary)):
            raise HypothesisError("the chain must be able to leave the level 0, from each of its phases")
        visits = solve_linear(-self.boundary, rises.row_join(sp.ones(rises.rows, 1)), facts)
        returns = (falls * visits).applyfunc(lambda entry: tidy(entry, facts))
        return self._replace(boundary=self.local + returns[:, :-1]), returns[:, -1]

    def level_zero(self, rate: sp.Matrix, totals: sp.Matrix, facts: Facts) -> sp.Matrix:
        """The row of its probabilities, from R and the row sums of the inverse of I - R."""
        system = (self.boundary + rate * self.down)[:, :-1].row_join(totals)
        return solve_linear(system.T, sp.eye(rate.rows)[:, -1], facts).T


def closed_classes(rates: sp.Matrix) -> list[list[int]]:
    links = [[i != j and not is_zero(rates[i, j]) for j in range(rates.cols)] for i in range(rates.rows)]
    groups = communicating_classes(links)
    return [group for group in groups if all(j in group for i in group for j in range(rates.cols) if links[i][j])]


def explicit_rate_matrix(blocks: Blocks, facts: Facts) -> sp.Matrix | None:
    """For a stable chain in which the level is always entered in the same law of the phase, from above or below."""
    up, local, down, _ = blocks
    if up.is_zero_matrix:
        return up
    if (landing := common_row(down)) is not None:
        return _over(up, -local - up * sp.ones(up.rows, 1) * landing, facts)
    if common_row(up) is not None:
        return _over(up, -local - geometric_ratio(blocks, facts) * down, facts)
    return None


def geometric_ratio(blocks: Blocks, facts: Facts) -> sp.Expr:
    """Where `up` has rank 1, so has R. Its eigenvalue is the root below 1 of one convex equation."""
    up, local, down, _ = blocks
    z = sp.Dummy("z", real=True)
    image = (common_row(up) * solve_linear(-local - z * down, up * sp.ones(up.rows, 1), facts))[0]
    root = upcrossing(tidy((z - image) / (1 - z), facts), z, sp.S.Zero, sp.S.One, facts)
    return named("eta", root, "the spectral radius of R")


def common_row(block: sp.Matrix) -> sp.Matrix | None:
    """The law to which each row is proportional, if there is one."""
    rows = [block[i, :] for i in range(block.rows) if any(entry != 0 for entry in block[i, :])]
    if not rows:
        return None
    law = rows[0] / sum(rows[0])
    return law if all(is_zero(gap) for row in rows for gap in row - sum(row) * law) else None


def _over(top: sp.Matrix, bottom: sp.Matrix, facts: Facts) -> sp.Matrix:
    return solve_linear(bottom.T, top.T, facts).T
