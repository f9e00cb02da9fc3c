"""Exact linear algebra for matrices that are non-negative off the diagonal."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product

import sympy as sp
from flint import fmpq, fmpq_mat

from symq.calculus.factoring import factored
from symq.calculus.facts import Facts
from symq.calculus.nodes import Perron
from symq.calculus.rational import Field, TooLarge, is_zero
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, InputError

Index = tuple[int, ...]

_MOST_TERMS = 5000


def solve_linear(matrix: sp.Matrix, right: sp.Matrix, facts: Facts) -> sp.Matrix:
    """The solution of matrix * X = right, each entry factored."""
    try:
        if all(entry.is_Rational for entry in (*matrix, *right)):
            solution = _as_flint(matrix).solve(_as_flint(right))
            return sp.Matrix(*right.shape, [sp.Rational(int(x.p), int(x.q)) for x in solution.entries()])
        return _fraction_free(matrix.row_join(right)).applyfunc(lambda entry: factored(entry, facts))
    except ZeroDivisionError:
        raise HypothesisError("a matrix of the model is singular") from None
    except TooLarge:
        raise InputError("a matrix has too many symbols to invert; give some of them values") from None


def stationary(generator: sp.Matrix, facts: Facts) -> sp.Matrix:
    """The row that an irreducible generator annihilates, with sum 1."""
    size = generator.rows
    system = generator.T[: size - 1, :].col_join(sp.ones(1, size))
    return solve_linear(system, sp.eye(size)[:, size - 1], facts).T


def communicating_classes(links: Sequence[Sequence[bool]]) -> list[list[int]]:
    """The strongly connected components of a directed graph, given by its adjacency matrix."""
    states = range(len(links))
    edges = [(i, j) for i in states for j in states if links[i][j]]
    return [sorted(group) for group in sp.utilities.iterables.strongly_connected_components((list(states), edges))]


def top_eigenvalue(matrix: sp.Matrix, facts: Facts) -> sp.Expr:
    """The Perron root: by formula for blocks of one or two states, else as a node."""
    classes = communicating_classes([[entry != 0 for entry in row] for row in matrix.tolist()])
    return facts.maximum(*(_irreducible_root(matrix.extract(group, group), facts) for group in classes))


def common_row_sum(matrix: sp.Matrix) -> sp.Expr | None:
    sums = [sp.Add(*row) for row in matrix.tolist()]
    return sums[0] if all(is_zero(total - sums[0]) for total in sums) else None


class PerronExpansion:
    """Taylor coefficients of the top eigenvalue of Q + V(x), for a generator Q and V(0) = 0 (Rayleigh–Schrödinger).

    `perturbation` gives the coefficient of x**index in V, or None where it vanishes.
    """

    def __init__(
        self,
        generator: sp.Matrix,
        perturbation: Callable[[Index], sp.Matrix | None],
        shorten: Callable[[sp.Expr], sp.Expr],
        facts: Facts,
    ) -> None:
        self._generator, self._perturbation, self._shorten, self._facts = generator, perturbation, shorten, facts
        self._exact_left = stationary(generator, facts)
        self._left = [shorten(entry) for entry in self._exact_left]
        self._deviation: list[list[sp.Expr]] | None = None
        self._values: dict[Index, sp.Expr] = {}
        self._vectors: dict[Index, list[sp.Expr]] = {}
        self._pushes: dict[Index, list[sp.Expr]] = {}

    def coefficient(self, index: Index) -> sp.Expr:
        if index not in self._values:
            self._values[index] = self._shorten(_dot(self._left, self._push(index))) if any(index) else sp.S.Zero
        return self._values[index]

    def _push(self, index: Index) -> list[sp.Expr]:
        """A coefficient of V(x) r(x), where r is the right eigenvector."""
        if index not in self._pushes:
            terms = [
                [_dot(row, self._vector(rest)) for row in matrix.tolist()]
                for part, rest in _splits(index)
                if (matrix := self._perturbation(part)) is not None
            ]
            self._pushes[index] = [sp.Add(*(term[i] for term in terms)) for i in range(len(self._left))]
        return self._pushes[index]

    def _vector(self, index: Index) -> list[sp.Expr]:
        if not any(index):
            return [sp.S.One] * len(self._left)
        if index not in self._vectors:
            earlier = [(self.coefficient(part), self._vector(rest)) for part, rest in _splits(index) if any(rest)]
            pushed = enumerate(self._push(index))
            residual = [entry - sp.Add(*(value * vector[i] for value, vector in earlier)) for i, entry in pushed]
            residual = [self._shorten(entry) for entry in residual] if len(residual) > 2 else residual
            self._vectors[index] = [self._shorten(_dot(row, residual)) for row in self._deviation_matrix()]
        return self._vectors[index]

    def _deviation_matrix(self) -> list[list[sp.Expr]]:
        if self._deviation is None:
            # D solves -Q D = I - 1π and π D = 0; the second equation replaces a redundant row of the first.
            size = len(self._left)
            centred = sp.eye(size) - sp.ones(size, 1) * self._exact_left
            system = (-self._generator[: size - 1, :]).col_join(self._exact_left)
            deviation = solve_linear(system, centred[: size - 1, :].col_join(sp.zeros(1, size)), self._facts)
            self._deviation = [[self._shorten(entry) for entry in row] for row in deviation.tolist()]
        return self._deviation


def _splits(index: Index) -> Iterable[tuple[Index, Index]]:
    """Each way to write the index as a non-zero part plus a rest."""
    for part in product(*(range(count + 1) for count in index)):
        if any(part):
            yield part, tuple(count - taken for count, taken in zip(index, part, strict=True))


def _dot(left: Iterable[sp.Expr], right: Iterable[sp.Expr]) -> sp.Expr:
    return sp.Add(*(x * y for x, y in zip(left, right, strict=True) if x != 0))


def _irreducible_root(matrix: sp.Matrix, facts: Facts) -> sp.Expr:
    if (total := common_row_sum(matrix)) is not None:
        return tidy(total, facts)
    if matrix.rows > 2:
        return Perron(matrix)
    a, b, c, d = matrix
    if is_zero(a * d - b * c) and facts.nonnegative(a + d):
        return tidy(a + d, facts)
    return (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2


def _as_flint(matrix: sp.Matrix) -> fmpq_mat:
    return fmpq_mat(*matrix.shape, [fmpq(int(entry.p), int(entry.q)) for entry in matrix])


def _fraction_free(augmented: sp.Matrix) -> sp.Matrix:
    """Gauss–Jordan elimination in which every division is exact (Bareiss)."""
    field, size = Field(*augmented), augmented.rows
    rows = []
    for entries in augmented.tolist():
        fractions = [field.fraction(entry) for entry in entries]
        common = field.ring.constant(1)
        for _, bottom in fractions:
            common *= bottom / common.gcd(bottom)
        rows.append([top * (common / bottom) for top, bottom in fractions])
    previous = field.ring.constant(1)
    for k in range(size):
        pivot = next((i for i in range(k, size) if not rows[i][k].is_zero()), None)
        if pivot is None:
            raise ZeroDivisionError
        rows[k], rows[pivot] = rows[pivot], rows[k]
        if max(map(len, rows[k])) > _MOST_TERMS // 10:
            raise TooLarge
        for i in set(range(size)) - {k}:
            rows[i] = [(rows[k][k] * x - rows[i][k] * y) / previous for x, y in zip(rows[i], rows[k], strict=True)]
        previous = rows[k][k]

    def entry(top: object) -> sp.Expr:
        common = previous.gcd(top)
        return field.express(top / common) / field.express(previous / common)

    return sp.Matrix([[entry(top) for top in row[size:]] for row in rows])
