"""A formula as a NumPy function that keeps about 12 digits.

Doubles come first. A point at which rounding matters is computed again in long doubles, and then in ball arithmetic.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.calculus.exact import as_typed
from symq.calculus.names import Definitions
from symq.errors import EvaluationError
from symq.numerics import array_inversion  # noqa: F401  (It adds operations.)
from symq.numerics.array_quadrature import Unsupported
from symq.numerics.arrays import AMPLIFIED, IN_LONG_DOUBLES, TOLERANCE, ArrayRun
from symq.numerics.evaluate import Evaluator
from symq.numerics.program import Program
from symq.numerics.shared_values import SharedValues

Array = Any

_ROWS = 3
_POINTS_AT_ONCE = 16_384

# Once glibc has freed a block this large, it keeps smaller ones for reuse, and temporaries cost no page faults.
np.empty(2**21)


class Vectorised:
    """Evaluates a formula where its conditions hold. `on_failure` hears of a failed one, with the point."""

    def __init__(
        self,
        expr: sp.Expr,
        conditions: Sequence[sp.Basic],
        definitions: Definitions,
        names: Sequence[str],
        digits: int = 16,
    ):
        self._expr, self._conditions, self._names = expr, list(conditions), list(names)
        self._digits = digits
        self._program, self._evaluator = Program(definitions), Evaluator(definitions)
        self._value = self._program.compile(expr)
        has_long_doubles = np.finfo(np.longdouble).eps < 1e-18 and self._program.kinds <= IN_LONG_DOUBLES
        self._types = [np.float64, *[np.longdouble] * bool(has_long_doubles)]
        self._tests = [self._program.compile(condition) for condition in conditions]
        is_elementary = self._program.kinds <= IN_LONG_DOUBLES - {"root", "integral"}
        self._shared = None if is_elementary else SharedValues([self._value, *self._tests])

    @limits.deep_recursion()
    def __call__(self, arguments: Sequence[Array], on_failure: Callable[..., None] | None) -> Array:
        shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
        columns = [a.reshape(1) if a.size == 1 else np.broadcast_to(a, shape).ravel() for a in arguments]
        result = np.full(int(np.prod(shape)), np.nan)
        with np.errstate(all="ignore"):
            pending = self._admissible(columns, result.size, on_failure)
            tables: dict[Any, Any] = {}
            for dtype in self._types:
                chunks = np.array_split(pending, pending.size // _POINTS_AT_ONCE + 1)
                pending = np.concatenate([self._attempt(columns, points, dtype, result, tables) for points in chunks])
        for index in pending:
            try:
                result[index] = float(self._evaluator.value(self._expr, self._point(columns, index), self._digits))
            except EvaluationError as error:
                if on_failure is not None:
                    point = ", ".join(f"{name} = {float(x):.15g}" for name, x in self._point(columns, index).items())
                    raise EvaluationError(f"{error} ({point})") from None
        return result.reshape(shape)[()]

    def in_doubles(self, arguments: Sequence[Array]) -> Array:
        """A quick look, with nan wherever doubles do not settle the value."""
        columns = [np.asarray(argument, float) for argument in arguments]
        result = np.full(max(map(len, columns)), np.nan)
        with np.errstate(all="ignore"):
            self._attempt(columns, np.arange(result.size), np.float64, result, {})
        return result

    def unchecked(self, arguments: Sequence[Array]) -> Array:
        """The values in doubles, however few of their digits are right."""
        with np.errstate(all="ignore"):
            return self._run([np.asarray(a, float) for a in arguments], slice(None), np.float64, 1)(self._value)[0]

    def _run(self, columns: list[Array], points: Any, dtype: Any, rows: int) -> ArrayRun:
        inputs = zip(self._names, columns, strict=True)
        values = {name: (c if c.size == 1 else c[points]).astype(dtype)[None] for name, c in inputs}
        missing = np.full((1, 1), np.nan, dtype)
        run = ArrayRun({op: values.get(name, missing) for name, op in self._program.inputs.items()}, dtype, rows)
        if self._shared is not None:
            numbers = {n: c[0] for n, c in zip(self._names, columns, strict=True) if c.size == 1 and np.isfinite(c[0])}
            scalars = {op: _exactly(float(numbers[n])) for n, op in self._program.inputs.items() if n in numbers}
            for op, decimal in self._shared.values(scalars).items():
                run.know(op, decimal)
        return run

    def _admissible(self, columns: list[Array], size: int, on_failure: Callable[..., None] | None) -> Array:
        holds = np.ones(size, bool)
        for column in columns:
            holds &= ~np.isnan(column)
        run = self._run(columns, slice(None), np.float64, 1)
        for condition, test in zip(self._conditions, self._tests, strict=True):
            try:
                truth = run(test)[0]
            except Unsupported:
                truth = np.full(
                    max(column.size for column in columns) if self._varies(condition, columns) else 1, np.nan
                )
            doubtful = np.isnan(truth) if on_failure is None else truth != 1
            truth = np.array(truth)
            for index in np.flatnonzero(doubtful & (holds if truth.size > 1 else holds.any())):
                point = self._point(columns, index if truth.size > 1 else np.argmax(holds))
                truth[index] = self._evaluator.holds(condition, point)
                if not truth[index] and on_failure is not None:
                    on_failure(condition, point)
            holds &= truth == 1
        return np.flatnonzero(holds)

    def _varies(self, condition: sp.Basic, columns: list[Array]) -> bool:
        constant = {name for name, column in zip(self._names, columns, strict=True) if column.size == 1}
        return any(symbol.name not in constant for symbol in condition.free_symbols)

    def _attempt(self, columns: list[Array], points: Array, dtype: Any, result: Array, tables: dict[Any, Any]) -> Array:
        """Fill in the points that this precision settles, and give back the others."""
        if not points.size:
            return points
        try:
            run = self._run(columns, points, dtype, _ROWS)
            run.tables = tables
            rows = np.broadcast_to(run(self._value), (_ROWS, points.size))
        except Unsupported:
            return points
        spread = np.abs(rows[1:] - rows[0]).max(0)
        settled = (spread <= TOLERANCE * AMPLIFIED * np.abs(rows[0])) | (rows == rows[0]).all(0)
        result[points] = np.where(settled, rows[0], np.nan)
        return points[~settled]

    def _point(self, columns: list[Array], index: Any) -> dict[str, sp.Expr]:
        return {name: _exactly(float(c[index % c.size])) for name, c in zip(self._names, columns, strict=True)}


def _exactly(number: float) -> sp.Expr:
    typed = as_typed(number)
    return sp.Rational(number) if typed is None else typed
