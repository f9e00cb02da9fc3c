"""Transforms that are products of matrices: a power, and the solution of a linear differential equation."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq

from symq.calculus.nodes import Implicit, as_basic
from symq.errors import EvaluationError
from symq.numerics.ball_functions import NAN, Value, ball, is_infinite
from symq.numerics.ball_quadrature import sign_changes
from symq.numerics.balls import OPERATIONS, Run
from symq.numerics.evaluate import precision
from symq.numerics.inversion.fourier import chebyshev
from symq.numerics.program import TRANSLATORS, Body, Op, Program, kinks_of

_MOST_PANELS = 3000
_SPARE_BITS = 80
"""The differential equation is solved to this many bits less than the working precision."""


class MatrixPower(Implicit):
    """The scalar left · matrix**n · right, for a row, a column and a whole n."""

    is_real = True

    def __new__(cls, left: Any, matrix: Any, right: Any, n: Any) -> Any:
        return sp.Expr.__new__(cls, sp.Tuple(*left), as_basic(matrix), sp.Tuple(*right), sp.S(n))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr | None:
        # The derivative of M**n is the corner block of [[M, M'], [0, M]]**n.
        if self.args[3].diff(parameter) != 0:
            return None
        left, matrix, right = (sp.Matrix(part) for part in self.args[:3])
        block = sp.Matrix(sp.BlockMatrix([[matrix, matrix.diff(parameter)], [0 * matrix, matrix]]))
        return MatrixPower([*left, *left.diff(parameter)], block, [*right.diff(parameter), *right], self.args[3])

    def _latex(self, printer: Any) -> str:
        left, matrix, right = self.args[:3]
        parts = ([left], matrix, [[entry] for entry in right])
        rows = (r" \\ ".join(" & ".join(map(printer._print, row)) for row in part) for part in parts)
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
            rf"\right) \operatorname{{diag}}\left({diagonal}\right)\right) "
            rf"\mathrm{{d}}{printer._print(u)}\right) \mathbf{{1}}"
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
    kinks = kinks_of(functions, u)
    return program.op("ordered_exponential", (left, matrix, weight, t), program.body(u, [functions, *kinks]))


def _ordered_exponential(run: Run, op: Op) -> Value:
    left, rows, weight, end = (run(arg) for arg in op.args)
    diagonal, *kinks = run.functions(op.data)
    bits = max(ctx.prec - _SPARE_BITS, 24)
    if is_infinite(end):
        end = next((end for k in range(400) if _is_spent(diagonal, weight, end := fmpq(2) ** k, bits)), None)
        if end is None:
            return NAN
    cuts = sorted(cut for kink in kinks for cut in sign_changes(kink, fmpq(0), end))
    pending = [(a, b - a) for a, b in pairwise([arb(0), *cuts, ball(end)]) if a < b][::-1]
    known = _samples(op.data, tuple(_key(run(part)) for part in op.data.fixed), ctx.prec)
    state, log_scale, panels = [acb(1)] * len(rows), acb(0), 0
    while pending:
        if (panels := panels + 1) > _MOST_PANELS:
            raise EvaluationError("the differential equation for the transform needs too many steps")
        start, width = pending.pop()
        if (place := (_key(start), _key(width))) not in known:
            known[place] = [diagonal(start + width * x) for x in chebyshev(bits // 3 + 10, ctx.prec)[0]]
        if (step := _collocate(rows, weight, known[place], width, state, bits)) is None:
            pending += [(start + width / 2, width / 2), (start, width / 2)]
        else:
            state, log_scale = step[0], log_scale + step[1]
    error = arb(0, panels * arb((1, -bits)) * max(abs(entry).mid() for entry in state))
    value = (sum(p * entry for p, entry in zip(left, state, strict=True)) + acb(error, error)) * log_scale.exp()
    return value if type(weight) is acb else value.real


@lru_cache(maxsize=4)
def _samples(body: Body, parameters: tuple[Any, ...], bits: int) -> dict[Any, list[list[Value]]]:
    """The functions' values on each panel, which all the points of a contour share."""
    return {}


def _key(value: Value) -> Any:
    if isinstance(value, list):
        return tuple(map(_key, value))
    return value.mid().man_exp() if isinstance(value, arb) and value.is_finite() else str(value)


def _is_spent(diagonal: Callable[[Value], Value], weight: Value, age: fmpq, bits: int) -> bool:
    return all(abs(ball(weight * entry * age)) < arb((1, -bits - 8)) for entry in diagonal(age))


class _Rule:
    """The matrices of collocation at Chebyshev's nodes, exact and in floats."""

    def __init__(self, count: int) -> None:
        import numpy as np

        nodes, series, powers = chebyshev(count, ctx.prec)
        with precision(ctx.prec + 4 * count):
            integrals = arb_mat([[x ** (k + 1) / (k + 1) for k in range(count)] for x in [*nodes, arb(1)]]) * powers
        self.integration, self.highest = acb_mat(integrals.mid()), acb_mat(series.tolist()[-3:]).mid()
        degree = count // 4
        self.basis = acb_mat([[(2 * x - 1).chebyshev_t(k) for k in range(degree)] for x in nodes]).mid()
        self.rough_integration, rough_series = (np.array(m.tolist(), float) for m in (integrals, series))
        self.rough_highest, self.rough_lowest = rough_series[-3:], rough_series[:degree] * (-1.0) ** np.c_[:degree]


@lru_cache(maxsize=8)
def _rule(count: int, bits: int) -> _Rule:
    return _Rule(count)


def _collocate(
    rows: list[list[Value]], weight: Value, samples: list[list[Value]], width: arb, state: Sequence[acb], bits: int
) -> tuple[list[acb], acb] | None:
    """The state after one panel and the logarithm of a factor taken out of it; None if the panel is too long.

    Collocation is stable however stiff the equation is. Its linear system is solved in floats, and then refined.
    """
    import numpy as np

    count, size, factor = len(samples), len(state), acb(weight * width)
    rule, entries = _rule(count, ctx.prec), [(factor * entry).mid() for sample in samples for entry in sample]
    coupling, scale = acb_mat(arb_mat(rows) * width).transpose().mid(), max(abs(entry).mid() for entry in state)
    blocks = np.array(coupling.tolist(), complex).T + np.array(entries, complex).reshape(count, size, 1) * np.eye(size)
    if not np.isfinite(blocks).all():
        raise EvaluationError("the differential equation for the transform has no value at these numbers")
    # Taking out the growth of the top eigenvalue lets a panel be long. Any polynomial close to it will do.
    eigenvalues = np.linalg.eigvals(blocks)
    fit = rule.rough_lowest @ eigenvalues[np.arange(count), eigenvalues.real.argmax(1)]
    growth = rule.basis * acb_mat(len(fit), 1, fit.tolist())
    shifts = growth.mid().entries()
    blocks -= np.array(shifts, complex)[:, None, None] * np.eye(size)
    system = np.einsum("ij,jab->iajb", rule.rough_integration[:-1], blocks).reshape(count * size, -1)
    inverse, start = np.linalg.inv(np.eye(count * size) - system), [(entry / scale).mid() for entry in state]
    guess, stiffness = inverse @ np.array(start * count, complex), 1 + np.abs(blocks).max()
    remainder = np.abs(rule.rough_highest @ np.einsum("jab,jb->ja", blocks, guess.reshape(count, size))).max()
    if not remainder < max(2.0 ** -min(bits, 1000), 1e-13 * stiffness):
        return None
    entries = [entry - shifts[k // size] for k, entry in enumerate(entries)]
    initial, values = acb_mat([start] * (count + 1)), acb_mat(count, size, guess.tolist())
    for _ in range(bits // 12 + 3):
        slopes = values * coupling + acb_mat(
            count, size, [y * e for y, e in zip(values.entries(), entries, strict=True)]
        )
        *reached, final = (initial + rule.integration * slopes).tolist()
        residual = (acb_mat(reached) - values).mid().entries()
        defect = max(abs(entry).mid() for entry in residual) + arb((1, -2 * ctx.prec))
        allowed = min(max(abs(entry).mid() for entry in final), arb(1)) / 2**bits
        remainder = max(abs(entry).mid() for entry in (rule.highest * slopes).entries())
        if remainder > allowed and remainder > 64 * defect * stiffness:
            return None
        if 64 * defect * stiffness < allowed:
            return [entry.mid() for entry in final], (rule.integration * growth)[count, 0] + scale.log()
        change = inverse @ np.array([entry / defect for entry in residual], complex)
        values = (values + acb_mat(count, size, change.tolist()) * defect).mid()
    return None


TRANSLATORS[MatrixPower] = lambda program, node: program.op("matrix_power", node.args)
TRANSLATORS[OrderedExponential] = _translate
OPERATIONS["matrix_power"] = _power
OPERATIONS["ordered_exponential"] = _ordered_exponential
