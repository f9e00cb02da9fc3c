"""The matrices of finite Markov chains: their checks, and the cycles that decide how fast a sum can grow."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from symq.calculus.exact import balanced
from symq.calculus.facts import Facts
from symq.calculus.matrices import communicating_classes
from symq.calculus.rational import is_zero
from symq.calculus.tidy import cases, tidy
from symq.errors import InputError, UndecidedError
from symq.laws.mixing import require_present_or_zero
from symq.results.declared import Declared
from symq.results.text import text

_MOST_SYMBOLIC_STATES = 5


def generator_matrix(owner: Declared, name: str, rows: Any) -> sp.Matrix:
    """An irreducible generator."""
    return _chain(owner, name, rows, 0)


def transition_matrix(owner: Declared, name: str, rows: Any) -> sp.Matrix:
    """An irreducible matrix of transition probabilities."""
    return _chain(owner, name, rows, 1)


def arrival_matrices(owner: Declared, silent: Any, arriving: Any) -> tuple[sp.Matrix, sp.Matrix]:
    """The generator D0 + D1 of a Markovian arrival process, and D1."""
    first, second = owner._matrix("D0", silent), owner._matrix("D1", arriving)
    if first.shape != second.shape:
        raise InputError(f"D0 and D1 must have the same size, not {first.rows} and {second.rows} rows")
    size = first.rows
    rows = [balanced(row, 0) for row in first.row_join(second).tolist()]
    first = sp.Matrix(owner._keep("D0", [row[:size] for row in rows]))
    second = sp.Matrix(owner._keep("D1", [row[size:] for row in rows]))
    for entry in (*second, *(first[i, j] for i in range(size) for j in range(size) if i != j)):
        require_present_or_zero(owner, "transition rates", entry)
    owner._require(sp.Add(*second) > 0, "some entry of D1 must be positive")
    return _checked(owner, "D0 + D1", first + second, 0), second


def _chain(owner: Declared, name: str, rows: Any, row_sum: int) -> sp.Matrix:
    matrix = sp.Matrix(owner._keep(name, [balanced(row, row_sum) for row in owner._matrix(name, rows).tolist()]))
    return _checked(owner, name, matrix, row_sum)


def _checked(owner: Declared, name: str, matrix: sp.Matrix, row_sum: int) -> sp.Matrix:
    for i, row in enumerate(matrix.tolist()):
        if not is_zero((total := tidy(sp.Add(*row))) - row_sum):
            reason = f"each row of {owner._its(name)} must sum to {row_sum}; row {i + 1} sums to {text(total)}"
            owner._require(sp.Eq(total, row_sum), reason)
        for entry in row if row_sum else row[:i] + row[i + 1 :]:
            require_present_or_zero(owner, "transition probabilities" if row_sum else "transition rates", entry)
    classes = communicating_classes([[entry != 0 for entry in row] for row in matrix.tolist()])
    apart = f"states {classes[0][0] + 1} and {classes[-1][0] + 1} do not reach each other both ways"
    owner._require(len(classes) == 1, f"{owner._its(name)} must be irreducible; {apart}")
    return matrix


def steepest_cycles(matrix: sp.Matrix, gains: Sequence[sp.Expr], facts: Facts) -> tuple[sp.Expr, sp.Matrix]:
    """The largest mean gain of a cycle of states, and 1 or 0 for each transition: whether such a cycle uses it."""
    if all(gain.is_Rational for gain in gains):
        return _by_longest_paths(matrix, gains)
    if matrix.rows > _MOST_SYMBOLIC_STATES:
        raise UndecidedError("the range of a chain with this many states needs numbers for its values")
    means = {cycle: tidy(sp.Add(*(gains[i] for i in cycle)) / len(cycle), facts) for cycle in _cycles(matrix)}
    staying = [gains[i] for i in range(matrix.rows) if matrix[i, i] != 0]
    best = facts.maximum(*(staying if len(staying) == matrix.rows else means.values()))

    def used(i: int, j: int) -> sp.Expr:
        through = [mean for cycle, mean in means.items() if (i, j) in zip(cycle, cycle[1:] + cycle[:1], strict=True)]
        return cases([(1, sp.Or(*(sp.Ge(mean, best) for mean in through))), (0, True)], facts)

    return best, sp.Matrix(matrix.rows, matrix.rows, used)


def _cycles(matrix: sp.Matrix) -> Iterator[tuple[int, ...]]:
    paths: list[tuple[int, ...]] = [(start,) for start in range(matrix.rows)]
    while paths:
        path = paths.pop()
        if matrix[path[-1], path[0]] != 0:
            yield path
        paths += [(*path, j) for j in range(path[0] + 1, matrix.rows) if j not in path and matrix[path[-1], j] != 0]


def _by_longest_paths(matrix: sp.Matrix, gains: Sequence[sp.Rational]) -> tuple[sp.Expr, sp.Matrix]:
    """Karp's theorem (1978) for the mean; then a transition is used if it is tight and lies on a tight cycle."""
    states = range(size := matrix.rows)
    sources = [[i for i in states if matrix[i, j] != 0] for j in states]
    walks = [[sp.S.Zero] * size]
    for _ in states:
        walks.append([max(walks[-1][i] for i in sources[j]) + gains[j] for j in states])
    best = max(min((walks[size][j] - walks[k][j]) / (size - k) for k in states) for j in states)
    potential = [max(walks[k][j] - k * best for k in states) for j in states]
    tight = [[i in sources[j] and potential[i] + gains[j] - best == potential[j] for j in states] for i in states]
    group = {state: number for number, members in enumerate(communicating_classes(tight)) for state in members}
    return best, sp.Matrix(size, size, lambda i, j: int(tight[i][j] and group[i] == group[j]))
