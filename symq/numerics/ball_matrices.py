"""Perron roots and their derivatives in ball arithmetic."""

from collections import Counter
from functools import cached_property, lru_cache
from itertools import product
from math import comb, prod

from flint import acb, acb_mat, arb, arb_mat, ctx

from symq.calculus.matrices import communicating_classes
from symq.numerics.ball_functions import FUNCTIONS, NAN, Value, ball, is_defined, is_infinite

Rows = list[list[Value]]


class Eigenvectors:
    """The top eigenvalue of a matrix that is non-negative off its diagonal, with what its derivatives need."""

    def __init__(self, rows: Rows) -> None:
        self._size = len(rows)
        self._derivatives: dict[frozenset[tuple[object, int]], tuple[arb, arb_mat]] = {}
        self._directions: dict[object, arb_mat] = {}
        self._right = None
        if not all(is_defined(entry) and not is_infinite(entry) for row in rows for entry in row):
            self.value = NAN
            return
        self._matrix = arb_mat([[ball(entry) for entry in row] for row in rows])
        classes = _classes(tuple(tuple(not entry == 0 for entry in row) for row in rows))  # noqa: SIM201
        if len(classes) > 1:
            blocks = ([[rows[i][j] for j in group] for i in group] for group in classes)
            self.value = FUNCTIONS["Max"](*(Eigenvectors(block).value for block in blocks))
        else:
            self.value, self._right = _noda(self._matrix)

    def derivative(self, directions: list[tuple[object, Rows]]) -> Value:
        """The mixed derivative. Each direction comes with a key, by which lower derivatives are shared."""
        if not directions:
            return self.value
        if self._right is None or self._bordered_inverse is None:
            return NAN
        for key, rows in directions:
            if key not in self._directions:
                self._directions[key] = arb_mat([[ball(entry) for entry in row] for row in rows])
        return self._solve(Counter(key for key, _ in directions))[0]

    @cached_property
    def _bordered_inverse(self) -> arb_mat | None:
        """Solves (rho - M) x + y r = b with x_0 = 0, for x and the scalar y. The scaling makes r all ones."""
        size, right = self._size, self._right
        assert right is not None
        rows = [
            [
                arb(1),
                *((self.value if i == j else 0) - self._matrix[i, j] * right[j] / right[i] for j in range(1, size)),
            ]
            for i in range(size)
        ]
        try:
            inverse = arb_mat(rows).inv()
        except ZeroDivisionError:
            return None
        # One step of the same system encloses the exact eigenvector, of which `right` is only a midpoint.
        residual = arb_mat(
            [[(self._matrix * arb_mat(size, 1, right))[i, 0] / right[i] - self.value] for i in range(size)]
        )
        correction = inverse * residual
        exact = [right[0], *(right[i] * (1 + correction[i, 0]) for i in range(1, size))]
        self._derivatives[frozenset()] = (self.value, arb_mat(size, 1, exact))
        return arb_mat([[inverse[i, j] / right[j] for j in range(size)] for i in range(size)])

    def _solve(self, counts: Counter[object]) -> tuple[arb, arb_mat]:
        """Leibniz's rule on M r = rho r, differentiated as often as `counts` says."""
        key = frozenset((+counts).items())
        if key not in self._derivatives:
            assert self._right is not None
            pushed = arb_mat(self._size, 1)
            for direction, times in key:
                pushed += self._directions[direction] * self._solve(counts - Counter([direction]))[1] * times
            for taken in product(*(range(times + 1) for times in counts.values())):
                if 0 < sum(taken) < counts.total():
                    part = +Counter(dict(zip(counts, taken, strict=True)))
                    ways = prod(map(comb, counts.values(), taken))
                    pushed -= self._solve(counts - part)[1] * (self._solve(part)[0] * ways)
            solution = self._bordered_inverse * pushed
            vector = [arb(0), *(solution[i, 0] * self._right[i] for i in range(1, self._size))]
            self._derivatives[key] = (solution[0, 0], arb_mat(self._size, 1, vector))
        return self._derivatives[key]


def matrix_exponential(left: list[Value], rows: Rows, right: list[Value]) -> Value:
    matrix = acb_mat if any(type(entry) is acb for row in (left, right, *rows) for entry in row) else arb_mat
    exponential = matrix([[ball(entry) for entry in row] for row in rows]).exp()
    return (matrix([[*map(ball, left)]]) * exponential * matrix([[ball(entry)] for entry in right]))[0, 0]


@lru_cache(maxsize=64)
def _classes(pattern: tuple[tuple[bool, ...], ...]) -> list[list[int]]:
    return communicating_classes(pattern)


def _noda(matrix: arb_mat) -> tuple[arb, list[arb]]:
    """Inverse iteration from above. For a positive x, the root lies between the least and the largest (Mx)_i/x_i."""
    size, vector = matrix.nrows(), [arb(1)] * matrix.nrows()
    entries = matrix.tolist()
    tolerance = arb((1, 6 - ctx.prec))
    for _ in range(ctx.prec + 100):
        scaled = [
            [entry * x / own for entry, x in zip(row, vector, strict=True)]
            for row, own in zip(entries, vector, strict=True)
        ]
        ratios = [sum(row, arb(0)) for row in scaled]
        least, largest = min(ratio.mid() for ratio in ratios), max(ratio.mid() for ratio in ratios)
        noise = max(ratio.rad() for ratio in ratios) + tolerance * max(abs(scaled[i][i]).mid() for i in range(size))
        if not largest - least > 4 * noise + tolerance * abs(largest):
            break
        shift = largest + (largest - least) / 2**20 + noise
        system = arb_mat([[(shift if i == j else 0) - scaled[i][j] for j in range(size)] for i in range(size)])
        try:
            step = system.mid().solve(arb_mat(size, 1, [1] * size), algorithm="approx").entries()
        except ZeroDivisionError:
            break
        if not all(entry.mid() > 0 for entry in step):
            break
        vector = [(x * entry / step[0]).mid() for x, entry in zip(vector, step, strict=True)]
    image = (matrix * arb_mat(size, 1, vector)).entries()
    value = image[0] / vector[0]
    for top, bottom in zip(image, vector, strict=True):
        value = value.union(top / bottom)
    return value, vector
