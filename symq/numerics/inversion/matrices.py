"""Transforms that are products of matrices: a power, and the solution of a linear differential equation."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq

from symq.calculus.nodes import Implicit, as_basic, subexpressions
from symq.calculus.piecewise import switches
from symq.errors import EvaluationError
from symq.numerics.ball_functions import NAN, Value, ball, is_infinite
from symq.numerics.ball_quadrature import _sign_changes
from symq.numerics.balls import OPERATIONS, Run
from symq.numerics.evaluate import precision
from symq.numerics.inversion.fourier import chebyshev
from symq.numerics.program import TRANSLATORS, Op, Program

_MOST_PANELS = 3000
_SPARE_BITS = 72
"""The differential equation is solved to this many bits less than the working precision."""


class MatrixPower(Implicit):
    """The scalar left · matrix**n · right, for a row, a column and a whole n."""

    is_real = True

    def __new__(cls, left: Any, matrix: Any, right: Any, n: Any) -> Any:
        return sp.Expr.__new__(cls, sp.Tuple(*left), as_basic(matrix), sp.Tuple(*right), sp.S(n))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        raise EvaluationError("a matrix power has no formula for its derivative here")

    def _latex(self, printer: Any) -> str:
        left, matrix, right = (sp.Matrix(part).tolist() for part in self.args[:3])
        rows = (
            r" \\ ".join(" & ".join(map(printer._print, row)) for row in part)
            for part in ([sum(left, [])], matrix, right)
        )
        first, middle, last = (rf"\begin{{pmatrix}}{part}\end{{pmatrix}}" for part in rows)
        return f"{first}{middle}^{{{printer._print(self.args[3])}}}{last}"


class OrderedExponential(Implicit):
    """left · y(t), where y(0) is all ones and y'(u) = (matrix + weight · diag(functions(u))) y(u).

    The arguments are left, matrix, weight, functions, the bound variable u, and t. If t is infinite, left must
    annihilate the matrix and the functions must fall monotonically.
    """

    is_real = True

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.args[4]]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(arg.free_symbols for arg in self.args)) - {self.args[4]}

    def _latex(self, printer: Any) -> str:
        _, _, weight, functions, u, t = self.args
        diagonal = ", ".join(map(printer._print, functions))
        return (
            rf"\pi \, \mathcal{{T}}\!\exp\left(\int_0^{{{printer._print(t)}}} \left(nQ + \left({printer._print(weight)}"
            rf"\right) \operatorname{{diag}}\left({diagonal}\right)\right) \mathrm{{d}}{printer._print(u)}\right) \mathbf{{1}}"
        )


def _power(run: Run, op: Op) -> Value:
    left, rows, right, n = (run(arg) for arg in op.args)
    if type(n) is not fmpq or n.q != 1:
        return NAN
    is_complex = any(type(entry) is acb for row in rows for entry in row)
    kind = acb_mat if is_complex else arb_mat
    return (kind([left]) * kind(rows) ** int(n.p) * kind([[entry] for entry in right]))[0, 0]


def _translate(program: Program, node: OrderedExponential) -> Op:
    left, matrix, weight, functions, u, t = node.args
    steps = [part.args[0] for part in subexpressions(functions) if isinstance(part, sp.floor | sp.ceiling)]
    kinks = [kink for kink in switches(functions, u) + [sp.sin(sp.pi * step) for step in steps] if kink.has(u)]
    return program.op("ordered_exponential", (left, matrix, weight, t), program.body(u, [functions, *kinks]))


def _ordered_exponential(run: Run, op: Op) -> Value:
    left, rows, weight, end = (run(arg) for arg in op.args)
    diagonal, *kinks = run.functions(op.data)
    bits = max(ctx.prec - _SPARE_BITS, 24)
    if is_infinite(end):
        end = next((end for k in range(400) if _is_spent(diagonal, weight, end := fmpq(2) ** k, bits)), None)
        if end is None:
            return NAN
    cuts = sorted(cut for kink in kinks for cut in _sign_changes(kink, fmpq(0), end))
    pending = [(a, b - a) for a, b in pairwise([arb(0), *cuts, ball(end)]) if a < b][::-1]
    state, log_scale, panels = [acb(1)] * len(rows), acb(0), 0
    while pending:
        if (panels := panels + 1) > _MOST_PANELS:
            raise EvaluationError("the differential equation for the transform needs too many steps")
        start, width = pending.pop()
        if (step := _collocate(rows, weight, diagonal, start, width, state, bits)) is None:
            pending += [(start + width / 2, width / 2), (start, width / 2)]
        else:
            state, log_scale = step[0], log_scale + step[1]
    error = arb(0, panels * arb((1, -bits)) * max(abs(entry).mid() for entry in state))
    value = (sum(p * entry for p, entry in zip(left, state, strict=True)) + acb(error, error)) * log_scale.exp()
    return value if type(weight) is acb else value.real


def _is_spent(diagonal: Callable[[Value], Value], weight: Value, age: fmpq, bits: int) -> bool:
    return all(abs(ball(weight * entry * age)) < arb((1, -bits - 8)) for entry in diagonal(age))


@lru_cache(maxsize=8)
def _integration(count: int, bits: int) -> tuple[list[arb], arb_mat, arb_mat, Any]:
    """Nodes; the matrix from values there to integrals up to each; the last rows to Chebyshev's; the first in floats."""
    import numpy as np

    nodes, series, powers = chebyshev(count, bits)
    with precision(bits + 4 * count):
        matrix = arb_mat([[x ** (k + 1) / (k + 1) for k in range(count)] for x in [*nodes, arb(1)]]) * powers
    return nodes, matrix.mid(), arb_mat(series.tolist()[-3:]).mid(), np.array(matrix.tolist(), float)[:-1]


def _collocate(
    rows: list[list[Value]],
    weight: Value,
    diagonal: Callable[[Value], Value],
    start: arb,
    width: arb,
    state: Sequence[acb],
    bits: int,
) -> tuple[list[acb], acb] | None:
    """The state after one panel and the logarithm of a factor taken out of it; None if the panel is too long.

    Collocation is stable however stiff the equation is. Its linear system is solved in floats, and then refined.
    """
    import numpy as np

    count, size = bits // 3 + 8, len(state)
    nodes, integration, highest, rough = _integration(count, ctx.prec)
    entries = [[acb(weight * entry * width).mid() for entry in diagonal(start + width * x)] for x in nodes]
    coupling = (arb_mat(rows) * width).transpose().mid()
    blocks = np.array(coupling.tolist(), float).T + np.array(entries, complex)[:, :, None] * np.eye(size)
    if not np.isfinite(blocks).all():
        raise EvaluationError("the differential equation for the transform has no value at these numbers")
    # Taking out the growth of the top eigenvalue lets a panel be long. Any polynomial close to it will do.
    eigenvalues = np.linalg.eigvals(blocks)
    top = eigenvalues[np.arange(count), eigenvalues.real.argmax(1)]
    fit = np.polynomial.chebyshev.chebfit([2 * float(x) - 1 for x in nodes], top, count // 4)
    powers = _fit_basis(count, ctx.prec)
    growth = (powers * acb_mat([[complex(c)] for c in fit])).mid().entries()
    blocks -= np.array(growth, complex)[:, None, None] * np.eye(size)
    entries = [[entry - shift for entry in row] for row, shift in zip(entries, growth, strict=True)]
    system = np.eye(count * size) - np.einsum("ij,jab->iajb", rough, blocks).reshape(count * size, -1)
    inverse, scale = np.linalg.inv(system), max(abs(entry).mid() for entry in state)
    initial = acb_mat([[(entry / scale).mid() for entry in state]] * (count + 1))
    values, tolerance = acb_mat(initial.tolist()[:-1]), 2.0 ** -min(bits, 1000)
    for attempt in range(bits // 12 + 3):
        current = values.tolist()
        slopes = values * coupling + acb_mat(
            [[y * e for y, e in zip(ys, es, strict=True)] for ys, es in zip(current, entries, strict=True)]
        )
        *reached, final = (initial + acb_mat(integration) * slopes).tolist()
        change = inverse @ np.array((acb_mat(reached) - values).entries(), complex)
        largest = min(float(max(abs(entry).mid() for entry in final)), 1.0)
        remainder = float(max(abs(entry).mid() for entry in (acb_mat(highest) * slopes).entries()))
        floor = np.abs(change).max() * (1 + np.abs(blocks).max())
        if attempt and remainder > max(tolerance * largest, 64 * floor):
            return None
        if attempt and floor < tolerance * largest / 64:
            taken_out = (acb_mat(integration) * acb_mat(count, 1, growth))[count, 0]
            return [entry.mid() for entry in final], taken_out + scale.log()
        values = (values + acb_mat(change.reshape(count, size).tolist())).mid()
    return None


@lru_cache(maxsize=8)
def _fit_basis(count: int, bits: int) -> acb_mat:
    nodes = chebyshev(count, bits)[0]
    return acb_mat([[(2 * x - 1).chebyshev_t(k) for k in range(count // 4 + 1)] for x in nodes])


TRANSLATORS[MatrixPower] = lambda program, node: program.op("matrix_power", node.args)
TRANSLATORS[OrderedExponential] = _translate
OPERATIONS["matrix_power"] = _power
OPERATIONS["ordered_exponential"] = _ordered_exponential
