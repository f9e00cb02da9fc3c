"""The rate matrix R of a quasi-birth–death chain, and the sums that it gives, as implicit nodes."""

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq

from symq.calculus.budget import check_deadline
from symq.calculus.matrices import solve_linear
from symq.calculus.nodes import Notation, Shown
from symq.calculus.power_series import Series
from symq.calculus.series import Expander
from symq.errors import HypothesisError, InputError
from symq.models.birth_death.blocks import Blocks, explicit_rate_matrix
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball
from symq.numerics.ball_matrices import Eigenvectors
from symq.numerics.program import Op
from symq.numerics.slopes import Slope

_MOST_DOUBLINGS = 200
_MOST_EXPANDED_PHASES = 6
_FAR_OUT = 2**30

MatrixSeries = Callable[[int], sp.Matrix]


class _OfBlocks(Shown):
    """(blocks, ...), where the blocks are up, local, down and boundary, as rows."""

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)

    def expansion(self, expander: Expander) -> Series | None:
        """Exact, where R is explicit in the limit."""
        if any(map(expander.moves, self.args[1:])) or len(self.args[0][0]) > _MOST_EXPANDED_PHASES:
            return None
        try:
            found = self._from_series(_Expansion(self.args[0], expander))
            return None if found is None else Series(0, lambda k: expander.shorten(found(k)[0]))
        except (HypothesisError, InputError):
            return None

    def _from_series(self, chain: "_Expansion") -> MatrixSeries | None:
        return None


class RateEntry(_OfBlocks):
    """(blocks, i, j): an entry of R."""

    is_nonnegative = True

    def _shown(self) -> sp.Basic:
        return Notation("R[#1, #2]", "R_{#1, #2}", *self.args[1:])

    def _from_series(self, chain: "_Expansion") -> MatrixSeries:
        i, j = map(int, self.args[1:])
        return lambda k: chain.rate(k)[i : i + 1, j : j + 1]


class LevelSum(_OfBlocks):
    """(blocks, n, z, k): pi_0 R**n (I - z R)**-k 1, where pi_0 holds the probabilities of the level 0."""

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        blocks, n, z, k = self.args
        if blocks.has(parameter) or n.has(parameter):
            return super()._eval_derivative(parameter)
        return k * z.diff(parameter) * LevelSum(blocks, n + 1, z, k + 1)

    def _shown(self) -> sp.Basic:
        _, n, z, k = self.args
        text, latex = "pi_0" + "*R**(#1)" * (n != 0), r"\pi_0" + " R^{#1}" * (n != 0)
        if k != 0:
            text += "*(I - R)**-#3" if z == 1 else "*(I - (#2)*R)**-#3"
            latex += " (I - R)^{-#3}" if z == 1 else r" \left(I - \left(#2\right) R\right)^{-#3}"
        return Notation(text + "*1", latex + r" \mathbf{1}", n, z, k)

    def _from_series(self, chain: "_Expansion") -> MatrixSeries | None:
        _, n, z, k = self.args
        if not n.is_Integer:
            return None
        row = chain.level_zero()
        for factor in [chain.rate] * int(n) + [chain.resolvent(z)] * int(k):
            row = _product(row, factor)
        return lambda order: row(order) * sp.ones(chain.size, 1)


class LevelWeight(_OfBlocks):
    """(blocks, column): pi_0 times that column."""

    is_positive = True

    def _shown(self) -> sp.Basic:
        return Notation("pi_0*#1", r"\pi_0 #1^\top", self.args[1])


class LevelDecay(_OfBlocks):
    """(blocks,): the spectral radius of R."""

    is_positive = True

    def _shown(self) -> sp.Basic:
        return Notation("spectral_radius(R)", r"\operatorname{sp}(R)")


class LevelConstant(_OfBlocks):
    """(blocks,): the limit of P(level >= n) over the n-th power of the spectral radius."""

    is_positive = True

    def _shown(self) -> sp.Basic:
        latex = r"\lim_{n \to \infty} \pi_0 \left(R/\operatorname{sp}(R)\right)^n (I - R)^{-1} \mathbf{1}"
        return Notation("lim pi_0*(R/spectral_radius(R))**n*(I - R)**-1*1", latex)


class _Expansion:
    """The series of R and of pi_0. Each order of R solves a linear equation in the lower ones."""

    def __init__(self, blocks: sp.Tuple, expander: Expander) -> None:
        self._expander, self.size = expander, len(blocks[0])
        self._up, self._local, self._down, self._boundary = (self._of(sp.Matrix(block)) for block in blocks)
        limit = Blocks(self._up(0), self._local(0), self._down(0), self._boundary(0))
        is_stable = limit.up.is_zero_matrix or expander.facts.decide(limit.is_stable(expander.facts))
        self._first = explicit_rate_matrix(limit, expander.facts) if is_stable else None
        if self._first is None:
            raise HypothesisError("the rate matrix is not explicit in the limit")
        self.rate = cache(self._rate)

    def _of(self, matrix: sp.Matrix) -> MatrixSeries:
        return cache(lambda k: matrix.applyfunc(lambda entry: self._expander.regular(entry, entry)[k]))

    def _rate(self, k: int) -> sp.Matrix:
        if k == 0:
            return self._first

        def lower(j: int) -> sp.Matrix:
            return self.rate(j) if j < k else sp.zeros(self.size)

        known = self._up(k) + _product(lower, self._local)(k) + _product(_product(lower, lower), self._down)(k)
        identity, down = sp.eye(self.size), self._down(0)
        system = sp.kronecker_product(identity, (self._local(0) + self._first * down).T)
        system += sp.kronecker_product(self._first, down.T)
        return solve_linear(system, -known.reshape(self.size**2, 1), self._expander.facts).reshape(*known.shape)

    def resolvent(self, z: sp.Expr) -> MatrixSeries:
        return self._inverse(lambda k: int(k == 0) * sp.eye(self.size) - z * self.rate(k))

    def level_zero(self) -> MatrixSeries:
        returns, totals = _product(self.rate, self._down), self.resolvent(sp.S.One)
        inverse = self._inverse(
            lambda k: (self._boundary(k) + returns(k))[:, :-1].row_join(totals(k) * sp.ones(self.size, 1))
        )
        return lambda k: inverse(k)[-1, :]

    def _inverse(self, matrix: MatrixSeries) -> MatrixSeries:
        first = solve_linear(matrix(0), sp.eye(self.size), self._expander.facts)

        @cache
        def inverse(k: int) -> sp.Matrix:
            earlier = sum((matrix(j) * inverse(k - j) for j in range(1, k + 1)), sp.zeros(self.size))
            return (-first * earlier).applyfunc(self._expander.shorten) if k else first

        return inverse


def _product(left: MatrixSeries, right: MatrixSeries) -> MatrixSeries:
    return cache(lambda k: sum((left(j) * right(k - j) for j in range(1, k + 1)), left(0) * right(k)))


def _identity(size: int) -> arb_mat:
    return arb_mat([[int(i == j) for j in range(size)] for i in range(size)])


def _descent(up: arb_mat, local: arb_mat, down: arb_mat) -> arb_mat | None:
    """The law of the phase in which the level below is first reached, by Latouche and Ramaswami's reduction.

    What is missing from it is the mass of the paths that have risen without return, which bounds the error.
    """
    identity, size = _identity(up.nrows()), up.nrows()
    rise, fall = (-local).solve(up), (-local).solve(down)
    descent, risen = fall, rise
    for _ in range(_MOST_DOUBLINGS):
        check_deadline()
        stay = identity - rise * fall - fall * rise
        rise, fall = stay.solve(rise * rise), stay.solve(fall * fall)
        descent, risen = descent + risen * fall, risen * rise
        missing = sum((entry.abs_upper() for entry in risen.entries()), arb(0))
        if missing < arb((1, -ctx.prec)):
            return descent + arb_mat([[arb(0, missing.abs_upper())] * size] * size)
    return None


def _solution(run: balls.Run, op: Op) -> Any:
    """R and pi_0."""
    up, local, down, boundary = (arb_mat([[*map(ball, row)] for row in block]) for block in run(op.args[0]))
    size, identity = up.nrows(), _identity(up.nrows())
    try:
        descent = _descent(up, local, down)
        if descent is None:
            return NAN
        rate = up * (-local - up * descent).inv()
        totals = (identity - rate).solve(arb_mat([[1]] * size))
        rows = [
            [*row[:-1], total] for row, total in zip((boundary + rate * down).tolist(), totals.entries(), strict=True)
        ]
        return rate, arb_mat([arb_mat(rows).inv().tolist()[-1]])
    except ZeroDivisionError:
        return NAN


def _evaluate(run: balls.Run, op: Op) -> Value:
    solution, *rest = map(run, op.args)
    if solution is NAN:
        return NAN
    rate, row = solution
    if op.data is RateEntry:
        return rate[int(rest[0]), int(rest[1])]
    if op.data is LevelWeight:
        return (row * arb_mat([[ball(weight)] for weight in rest[0]]))[0, 0]
    try:
        return _level_sum(rate, row, *rest) if op.data is LevelSum else _dominant(rate, row, op.data)
    except ZeroDivisionError:
        return NAN


def _level_sum(rate: arb_mat, row: arb_mat, n: Value, z: Value, k: Value) -> Value:
    if type(n) is not fmpq or n.q != 1 or n < 0:
        return NAN
    kind = acb_mat if type(z) is acb else arb_mat
    column, gap = kind([[1]] * rate.nrows()), kind(_identity(rate.nrows())) - kind(rate) * ball(z)
    for _ in range(int(k)):
        column = gap.solve(column)
    return (kind(row * rate ** int(n)) * column)[0, 0]


def _dominant(rate: arb_mat, row: arb_mat, wanted: type) -> Value:
    """A constant that still moves far out, as for a periodic R, has no digits."""
    radius = Eigenvectors(rate.tolist()).derivative([])
    if wanted is LevelDecay:
        return radius
    scaled = rate * (1 / radius)
    far = scaled**_FAR_OUT
    one, *others = (_level_sum(rate, row * far * more, fmpq(0), 1, 1) for more in (far, scaled, scaled**0))
    return one.union(others[0]).union(others[1])


class _Solution(sp.Basic):
    """The solution is an operation of its own, so that all its uses share it."""


program.TRANSLATORS[_Solution] = lambda compiler, node: compiler.op("rate_matrix", node.args)
program.TRANSLATORS[_OfBlocks] = lambda compiler, node: compiler.op(
    "of_rate_matrix", [_Solution(node.args[0]), *node.args[1:]], type(node)
)
balls.OPERATIONS["rate_matrix"] = _solution
balls.OPERATIONS["of_rate_matrix"] = _evaluate
