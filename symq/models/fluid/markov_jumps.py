"""Where the capacity goes unused, when modulated input also has jumps or a Brownian part.

Let U generate the state at first passage downwards, among the states that can drain, and let W hold the probabilities
of the state in which a first such passage ends. They solve F(U, W) = QW + DWU + AW(exp(U) − 1) + Wψ(U) = 0, and the
unused capacity is spread as the stationary vector of U. Newton's method finds them in doubles; its last Jacobian then
refines them at full precision. The error is estimated from the last correction, not proved.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat
from scipy.linalg import expm

from symq.models.fluid.joint import Joint, diagonal
from symq.numerics.ball_functions import Value, ball

_STEPS = 80


class _Algebra(NamedTuple):
    number: Callable[[Value], Any]
    matrix: Callable[[arb_mat], Any]
    times: Callable[[Any, Any], Any]
    exp: Callable[[Any], Any]
    inverse: Callable[[Any], Any]


def _to_doubles(matrix: arb_mat) -> Any:
    return np.array([[float(entry) for entry in row] for row in matrix.tolist()])


_DOUBLES = _Algebra(lambda value: float(ball(value)), _to_doubles, np.matmul, expm, np.linalg.inv)
_BALLS = _Algebra(ball, lambda matrix: matrix, arb_mat.__mul__, arb_mat.exp, arb_mat.inv)


def unused_capacity(joint: Joint, variance: Value, atoms: list[Any], fractions: list[Any], bits: int) -> list[arb]:
    """Raises ZeroDivisionError if the iteration fails."""
    size = len(joint.rates)
    down = [k for k, rate in enumerate(joint.rates) if variance != 0 or rate < 0]
    shape = (size, len(down))

    def split(rows: Any) -> tuple[list[Any], list[Any]]:
        """One array holds U in the rows of the draining states, where W is the identity, and W elsewhere."""
        return [rows[k] for k in down], [[int(j == k) for j in down] if k in down else rows[k] for k in range(size)]

    rough, fine = (_equations(joint, variance, atoms, fractions, len(down), ops) for ops in (_DOUBLES, _BALLS))
    start = np.zeros(shape)
    for column, k in enumerate(down):
        start[k, column] = -_first_guess(joint, k, variance, atoms, fractions)
    point, inverse = _newton(lambda flat: rough(*map(np.array, split(flat.reshape(shape)))).ravel(), start.ravel())

    unknown, goal = [arb(value) for value in point], arb(2) ** -bits
    for _ in range(bits):
        rows = [unknown[k * len(down) : (k + 1) * len(down)] for k in range(size)]
        residual = fine(*map(arb_mat, split(rows))).entries()
        scale, noise = max(value.abs_upper() for value in residual), max(value.rad() for value in residual)
        if scale < goal or scale < 4 * noise:
            error = arb(0, 4 * float(np.abs(inverse).sum(axis=1).max()) * scale)
            weights = dict(zip(down, _stationary([[x + error for x in row] for row in split(rows)[0]]), strict=True))
            return [weights.get(k, arb(0)) for k in range(size)]
        correction = inverse @ np.array([float(value / scale) for value in residual])
        unknown = [(x - scale * float(step)).mid() for x, step in zip(unknown, correction, strict=True)]
    raise ZeroDivisionError


def _equations(
    joint: Joint, variance: Value, atoms: list[Any], fractions: list[Any], size: int, ops: _Algebra
) -> Callable[[Any, Any], Any]:
    matrices = (joint.generator, diagonal(joint.rates), diagonal(joint.arrivals), diagonal([1] * size))
    generator, rates, arrivals, one = map(ops.matrix, matrices)

    def polynomial(coefficients: list[Value], u: Any) -> Any:
        value = one * 0
        for coefficient in coefficients:
            value = ops.times(value, u) + one * ops.number(coefficient)
        return value

    def residual(u: Any, w: Any) -> Any:
        levy = ops.times(u, u) * (ops.number(variance) / 2)
        for rate, jump in atoms:
            levy = levy + (ops.exp(u * ops.number(jump)) - one) * ops.number(rate)
        for top, bottom in fractions:
            levy = levy + ops.times(polynomial(top, u), ops.inverse(polynomial(bottom, u)))
        value = ops.times(generator, w) + ops.times(rates, ops.times(w, u)) + ops.times(w, levy)
        return value + ops.times(arrivals, ops.times(w, ops.exp(u) - one)) if any(joint.arrivals) else value

    return residual


def _first_guess(joint: Joint, k: int, variance: Value, atoms: list[Any], fractions: list[Any]) -> float:
    """The rate of passage if every jump and every change of state killed the process, which lies below the solution."""
    jumps = sum(rate for rate, _ in atoms) - sum(top[0] / bottom[0] for top, bottom in fractions)
    killing = float(joint.arrivals[k] + jumps - joint.generator[k, k])
    rate, spread = float(ball(joint.rates[k])), float(ball(variance))
    return killing / -rate if spread == 0 else (rate + (rate**2 + 2 * spread * killing) ** 0.5) / spread


def _newton(function: Callable[[Any], Any], point: Any) -> tuple[Any, Any]:
    for _ in range(_STEPS):
        value, shifts = function(point), 1e-7 * (np.abs(point) + 1e-2 * np.abs(point).max())
        slopes = [
            (function(point + moved) - value) / shift for moved, shift in zip(np.diag(shifts), shifts, strict=True)
        ]
        try:
            inverse = np.linalg.inv(np.array(slopes).T)
        except np.linalg.LinAlgError:
            break
        step = inverse @ value
        point = point - step
        if np.abs(step).max() < 1e-9 * max(np.abs(point).max(), 1e-3):
            return point, inverse
    raise ZeroDivisionError


def _stationary(rows: list[list[arb]]) -> list[arb]:
    """Of the solutions of F = 0, only the one sought is a generator."""
    size = len(rows)
    is_conservative = all(abs(sum(row)) < 1e-8 * (1 + abs(row[i])) for i, row in enumerate(rows))
    if not is_conservative or any(rows[i][j] < 0 for i in range(size) for j in range(size) if i != j):
        raise ZeroDivisionError
    system = arb_mat([[1] * size, *([row[j] for row in rows] for j in range(1, size))])
    return system.solve(arb_mat(size, 1, [1] + [0] * (size - 1))).entries()
