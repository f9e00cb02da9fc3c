"""Seal's finite sum for claims on the whole numbers, from the convolution powers of their law."""

from itertools import accumulate

import sympy as sp
from flint import arb, arb_poly, fmpq

from symq.calculus.budget import check_deadline
from symq.calculus.nodes import Notation
from symq.errors import EvaluationError
from symq.models.risk.nodes import FiniteRuin
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined
from symq.numerics.program import Op, Program

_MOST_POINTS = 20_000
_MOST_TERMS = 2_000_000


class RuinOnLattice(FiniteRuin):
    """(P(claim = n), n, the surplus, the premiums and the mean number of claims within the horizon)."""

    def _shown(self) -> Notation:
        plain = "SealSum(P(B = #2) = #1, surplus #3, premiums #4, claims #5)"
        return Notation(
            plain,
            r"\operatorname{Seal}\left(p_{#2} = #1; \text{surplus } #3, \text{premiums } #4, \text{claims } #5\right)",
            *self.args,
        )


def _translate(compiler: Program, node: RuinOnLattice) -> Op:
    mass, n, u, income, count = node.args
    ends = (sp.floor(u) + 1, sp.ceiling(u + income))
    return compiler.op("ruin_on_lattice", (u, income, count, *ends), compiler.body(n, [mass]))


def _evaluate(run: balls.Run, op: Op) -> Value:
    u, income, count, first, end = values = [run(arg) for arg in op.args]
    if not all(map(is_defined, values)) or not all(isinstance(point, fmpq) for point in (first, end)):
        return NAN
    (mass,), end = run.functions(op.data), int(end)
    masses = [ball(mass(fmpq(n))) for n in range(min(end, _MOST_POINTS))]
    least = next((n for n in range(1, len(masses)) if not masses[n].is_zero()), end)
    if end > _MOST_POINTS or end * (end // least) > _MOST_TERMS:
        raise EvaluationError(f"the surplus and the premiums span {end} points of the claims' lattice, too many to sum")
    # Claims of size 0 are thinned out, so that n claims amount to n at least.
    positive = 1 - masses[0]
    powers = _powers([arb(0), *(p / positive for p in masses[1:])], (end - 1) // least)
    at_most = [list(accumulate(row)) for row in powers]
    partial_means = [list(accumulate(n * p for n, p in enumerate(row))) for row in powers]
    pace = ball(count) * positive / income

    def mixed(table: list[list[arb]], point: int, premiums: Value) -> arb:
        """Over the Poisson number of claims in the time that earns these premiums."""
        mean, total = pace * premiums, arb(0)
        for n in range(point // least, -1, -1):
            total = table[n][point] + total * mean / (n + 1)
        return total * (-mean).exp()

    ruin = 1 - mixed(at_most, end - 1, income)
    for j in range(int(first), end):
        check_deadline()
        left, point = u + income - j, end - 1 - j
        ruin += mixed(powers, j, j - u) * (mixed(at_most, point, left) - mixed(partial_means, point, left) / left)
    return ruin


def _powers(masses: list[arb], most: int) -> list[list[arb]]:
    """The masses of the sums of 0 to `most` claims, at the same points."""
    size, factor = len(masses), arb_poly(masses)
    rows = [[arb(1)] + [arb(0)] * (size - 1)]
    for _ in range(most):
        row = (arb_poly(rows[-1]) * factor).coeffs()[:size]
        rows.append(row + [arb(0)] * (size - len(row)))
    return rows


program.TRANSLATORS[RuinOnLattice] = _translate
balls.OPERATIONS["ruin_on_lattice"] = _evaluate
