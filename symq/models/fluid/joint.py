"""The chain on the product of the sources' states, in ball arithmetic."""

import math
from itertools import combinations_with_replacement, product
from typing import Any

from flint import arb, arb_mat

from symq.numerics.ball_functions import Value, ball
from symq.numerics.ball_matrices import Eigenvectors


class Joint:
    """The joint chain. Of identical sources it counts only how many are in each state."""

    def __init__(self, chains: list[list[Any]], capacity: Value) -> None:
        self._chains = chains
        choices = [combinations_with_replacement(range(len(rates)), int(copies)) for _, rates, _, copies in chains]
        self._states = list(product(*choices))
        self.rates = [self._total(state, 1) - capacity for state in self._states]
        self.arrivals = [self._total(state, 2) for state in self._states]
        number = {state: k for k, state in enumerate(self._states)}
        self.generator = arb_mat(len(number), len(number))
        for state, k in number.items():
            for place, (own, chain) in enumerate(zip(state, chains, strict=True)):
                for i in set(own):
                    rest = list(own)
                    rest.remove(i)
                    for j, rate in enumerate(chain[0][i]):
                        moved = (*state[:place], tuple(sorted([*rest, j])), *state[place + 1 :])
                        self.generator[k, number[moved]] += own.count(i) * rate

    def right(self, theta: Value) -> list[arb]:
        """h_j (l 1)/(l h), for the eigenvectors at theta."""
        return self._products(theta, is_left=False)

    def left(self, theta: Value) -> list[arb]:
        """The left eigenvector, with sum 1."""
        weights = [
            value * math.prod(map(_orderings, s))
            for value, s in zip(self._products(theta, True), self._states, strict=True)
        ]
        total = sum(weights)
        return [weight / total for weight in weights]

    def _total(self, state: tuple[tuple[int, ...], ...], column: int) -> Value:
        return sum(chain[column][i] for own, chain in zip(state, self._chains, strict=True) for i in own)

    def _products(self, theta: Value, is_left: bool) -> list[arb]:
        vectors = []
        for generator, rates, arrivals, _ in self._chains:
            states = range(len(rates))
            shifts = [theta * rates[i] + ball(theta).expm1() * arrivals[i] for i in states]
            top = Eigenvectors(
                [[generator[i][j] + shifts[i] if i == j else generator[i][j] for j in states] for i in states]
            )
            picks = ([[int((i if is_left else j) == k) for j in states] for i in states] for k in states)
            vectors.append([top.derivative([(k, pick)]) for k, pick in enumerate(picks)])
        return [
            math.prod(vector[i] for own, vector in zip(state, vectors, strict=True) for i in own)
            for state in self._states
        ]


def block(matrix: arb_mat, rows: list[int], columns: list[int]) -> arb_mat:
    return arb_mat([[matrix[i, j] for j in columns] for i in rows])


def diagonal(entries: list[Value]) -> arb_mat:
    matrix = arb_mat(len(entries), len(entries))
    for k, entry in enumerate(entries):
        matrix[k, k] = entry
    return matrix


def _orderings(own: tuple[int, ...]) -> int:
    return math.factorial(len(own)) // math.prod(math.factorial(own.count(i)) for i in set(own))
