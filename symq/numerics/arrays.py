"""Runs a program on NumPy arrays.

Every value has rows on its first axis. Row 0 is the plain result. In the other rows each operation is disturbed a
little, so that their spread shows how much rounding can matter. A value that overflowed is nan; a truth value is 1, 0
or nan.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import lru_cache, reduce
from itertools import cycle
from operator import attrgetter
from typing import Any

import numpy as np
import sympy as sp

from symq.numerics import array_functions
from symq.numerics.array_quadrature import Unsupported, finite_sum, integral
from symq.numerics.array_search import root
from symq.numerics.array_tables import Table
from symq.numerics.branch_cuts import watched
from symq.numerics.program import Body, Op

Array = Any

AMPLIFIED = 2.0**12
"""How much larger than a rounding error a disturbance is."""

TOLERANCE = 5e-13
"""The relative error beyond which a point goes to a higher precision."""

_DISTURBANCES = 1009
_EXACT = {"input", "list", "compare", "And", "Or", "Not", "ITE", "piecewise", "floor", "ceiling", "sign", "Heaviside"}
_EXACT |= {"Min", "Max", "Abs", "eigenvectors", "root"}
_AS_GIVEN = {"input", "constant", "variable", "floor", "ceiling"}
_NEAR = 2.0**-44
_STEEPEST_PEAK = 6
_SIZE = attrgetter("size")
_COMPARE = {
    ">": np.greater,
    ">=": np.greater_equal,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


class ArrayRun:
    """Runs that differ only in their points and their type may share `tables`, the values of each root's function."""

    def __init__(self, values: dict[Op, Array], dtype: Any, rows: int, axes: int = 2) -> None:
        self.values, self.dtype, self.rows, self.axes = values, dtype, rows, axes
        self.tables: dict[Body, Table | None] = {}
        self._factors = cycle(_factors(dtype, rows, axes))

    def __call__(self, op: Op) -> Array:
        if (value := self.values.get(op)) is None:
            operation = OPERATIONS.get(op.kind)
            value = operation(self, op) if operation else self._guarded(op)
            if self.rows > 1 and op.kind not in _EXACT and not self._is_exact(op):
                value = self._disturbed(value)
            self.values[op] = value
        return value

    def know(self, op: Op, decimal: str) -> None:
        """Take an operation's value from elsewhere. It is rounded like any other."""
        value = self.full(self.dtype(decimal))
        self.values[op] = self._disturbed(value) if self.rows > 1 else value

    def full(self, value: Any) -> Array:
        return np.full((1,) * self.axes, value, self.dtype)

    def _is_exact(self, op: Op) -> bool:
        if op.kind == "multiply":
            return len(op.args) == 2 and _led_by(op, "multiply", -1)
        return op.kind == "constant" and _as_float(op.data, self.dtype)[1]

    def _disturbed(self, value: Array) -> Array:
        return value * next(self._factors)

    def _partly_summed(self, terms: list[Array], left: int) -> list[Array]:
        """Each partial sum is rounded too, which matters when a later term cancels it."""
        terms = sorted(terms, key=_SIZE)
        while len(terms) > left:
            terms[:2] = [self._disturbed(self._applied(np.add, terms[:2], is_sum=True))]
        return terms

    def _guarded(self, op: Op) -> Array:
        function, args = _function_of(op)
        operands = [self(arg) for arg in args]
        if op.kind in ("add", "log") and self.rows > 1:
            operands = self._partly_summed(operands, 2 if op.kind == "add" else 1)
        return self._applied(function, operands, op.kind == "add")

    def _applied(self, function: Callable[..., Array], operands: list[Array], is_sum: bool) -> Array:
        """The function's value, with what overflowed or underflowed marked as such."""
        try:
            with np.errstate(over="raise", divide="raise", under="raise" if self.rows > 1 else "ignore"):
                return function(*operands)
        except FloatingPointError:
            value = function(*operands)
        value = np.where(np.isinf(value) & reduce(np.logical_and, map(np.isfinite, operands)), np.nan, value)
        if self.rows > 1 and not is_sum:
            tiny, nonzero = np.finfo(self.dtype).tiny, reduce(np.logical_and, (x != 0 for x in operands))
            lost = np.arange(self.rows).reshape(-1, *(1,) * (self.axes - 1)) * tiny * AMPLIFIED
            value = value + np.where((np.abs(value) < tiny) & nonzero, lost, 0)
        return value


def _leaves(values: list[Any]) -> list[Array]:
    return [leaf for value in values for leaf in (_leaves(value) if type(value) is list else (value,))]


@lru_cache(maxsize=64)
def _factors(dtype: Any, rows: int, axes: int) -> list[Array]:
    """The disturbances, which operations take in turn."""
    draws = np.random.default_rng(0)
    shifts = draws.choice((-1, 1), (_DISTURBANCES, rows)) * draws.uniform(0.3, 1, (_DISTURBANCES, rows))
    shifts[:, 0] = 0
    factors = 1 + shifts.astype(dtype) * (AMPLIFIED * np.finfo(dtype).eps / 2)
    return list(factors.reshape(_DISTURBANCES, rows, *(1,) * (axes - 1)))


@lru_cache(maxsize=4096)
def _function_of(op: Op) -> tuple[Callable[..., Array], tuple[Op, ...]]:
    if op.kind not in FUNCTIONS:
        raise Unsupported(op.kind)
    if op.kind == "power" and op.data is not None:
        return _fixed_power(op.data), op.args[:1]
    if op.kind in ("add", "multiply") and len(op.args) == 2:
        return _without_cancellation(op) or (getattr(np, op.kind), op.args)
    return _without_cancellation(op) or (FUNCTIONS[op.kind], op.args)


def _without_cancellation(op: Op) -> tuple[Callable[..., Array], tuple[Op, ...]] | None:
    """exp(x) - 1, 1 - exp(x) and log(1 + x), by the functions that are made for them."""
    if op.kind == "log" and _led_by(op.args[0], "add", 1):
        return lambda *terms: _log1p(FUNCTIONS["add"](*terms)), op.args[0].args[1:]
    if len(op.args) != 2:
        return None
    other = op.args[1]
    if _led_by(op, "add", -1) and other.kind == "exp":
        return np.expm1, other.args
    if _led_by(op, "add", 1) and _led_by(other, "multiply", -1) and [arg.kind for arg in other.args[1:]] == ["exp"]:
        return lambda x: -np.expm1(x), other.args[1].args
    return None


def _log1p(x: Array) -> Array:
    """NumPy's own loses the real part of a small complex number."""
    if not np.iscomplexobj(x):
        return np.log1p(x)
    near = np.log1p(x.real * (2 + x.real) + x.imag**2) / 2 + 1j * np.arctan2(x.imag, 1 + x.real)
    return np.where(np.abs(x) < 0.5, near, np.log(1 + x))


def _led_by(op: Op, kind: str, number: int) -> bool:
    return op.kind == kind and op.args[0].kind == "constant" and op.args[0].data == number


def _fixed_power(exponent: sp.Rational) -> Callable[[Array], Array]:
    p, q = int(exponent.p), int(exponent.q)
    if q == 2:
        return lambda base: np.sqrt(base) if p == 1 else np.sqrt(base) ** p
    return lambda base: base ** (p if q == 1 else base.dtype.type(p) / q)


@lru_cache(maxsize=4096)
def _as_float(number: sp.Basic, dtype: Any) -> tuple[Any, bool]:
    """A constant in this type, and whether it is exact there."""
    if number in (sp.true, sp.false):
        return bool(number), True
    if not number.is_extended_real:
        raise Unsupported("complex numbers")
    if not number.is_finite or number == 0:
        return float(number), True
    value = dtype(str(number.evalf(24))) if 1e-300 < abs(number) < 1e300 else np.nan
    return value, bool(number.is_Rational and number.q & (number.q - 1) == 0 and abs(number.p) < 2**53)


@lru_cache(maxsize=16)
def _as_array(sample: Any, dtype: Any) -> Array:
    return np.array([entry.p / entry.q for entry in sample.entries], dtype)


def _compare(run: ArrayRun, op: Op) -> Array:
    left, right = (run(arg) for arg in op.args)
    unknown = np.isnan(left[:1]) | np.isnan(right[:1])
    if not op.bound and not all(arg.kind in _AS_GIVEN for arg in op.args):
        unknown |= _may_be_equal(left, right)
    return np.where(unknown, np.nan, _COMPARE[op.data](left[:1], right[:1]))


def _rounding(function: Callable[[Array], Array]) -> Callable[[ArrayRun, Op], Array]:
    def operation(run: ArrayRun, op: Op) -> Array:
        value = run(op.args[0])
        is_doubtful = op.args[0].kind not in _AS_GIVEN and _may_be_equal(value, np.rint(value[:1]))
        return np.where(is_doubtful, np.nan, function(value[:1]))

    return operation


def _may_be_equal(left: Array, right: Array) -> Array:
    """Whether rounding could decide their order. Inputs are doubles in every type: 0.3 * 10 must come out as 3."""
    gap = left - right
    noise = np.abs(gap - gap[:1]).max(0, keepdims=True) * np.finfo(float).eps / np.finfo(gap.dtype).eps
    return np.abs(gap[:1]) < noise + _NEAR * np.abs(left[:1])


def _connective(decisive: int) -> Callable[[ArrayRun, Op], Array]:
    def operation(run: ArrayRun, op: Op) -> Array:
        parts = [run(arg) for arg in op.args]
        decided = reduce(np.logical_or, (part == decisive for part in parts))
        return np.where(decided, decisive, reduce(np.maximum if decisive else np.minimum, parts))

    return operation


def _piecewise(run: ArrayRun, op: Op) -> Array:
    """Each branch is computed only where it applies, if the points lie on one axis."""
    result, undecided = run.full(np.nan), np.ones((1,) * run.axes, bool)
    for branch, condition in zip(op.args[::2], op.args[1::2], strict=True):
        holds = run(condition)
        chosen, undecided = undecided & (holds == 1), undecided & (holds == 0)
        if chosen.all():
            return run(branch)
        if run.axes == 2 and branch.args and chosen.any():
            picked = np.flatnonzero(chosen[0])
            part = ArrayRun({key: _picked(v, picked) for key, v in run.values.items()}, run.dtype, run.rows)
            part.tables = run.tables
            result = np.array(np.broadcast_to(result, (run.rows, chosen.shape[1])))
            result[:, picked] = part(branch)
        elif chosen.any():
            result = np.where(chosen, run(branch), result)
        if not undecided.any():
            break
    return result


def _picked(value: Any, points: Array | None, rows: int | None = None, nodes: bool = False) -> Any:
    """Some points and rows of an array, or of each array of a matrix; with `nodes`, on one more axis."""
    if type(value) is list:
        return [_picked(entry, points, rows, nodes) for entry in value]
    part = value[:rows] if points is None or value.shape[1] == 1 else value[:rows, points]
    return part[..., None] if nodes else part


class Loop:
    """The body of a root, an integral or an inversion, with all its points on one axis."""

    amplified = AMPLIFIED

    def __init__(self, run: ArrayRun, op: Op) -> None:
        self.body: Body = op.data
        self.tables = run.tables
        outer = [run(part) for part in (*op.args, *self.body.fixed)]
        shapes = {leaf.shape[1:] for leaf in _leaves(outer)}
        self._shape = max(shapes) if run.axes == 2 else np.broadcast_shapes(*shapes)
        self.size, self.rows, self.dtype = math.prod(self._shape), run.rows, run.dtype
        outer = outer if run.axes == 2 else self._flat(outer)
        self.arguments = outer[: len(op.args)]
        self._fixed = dict(zip(self.body.fixed, outer[len(op.args) :], strict=True))

    low = property(lambda self: self.arguments[0])
    high = property(lambda self: self.arguments[1])

    @property
    def is_complex(self) -> bool:
        return any(map(np.iscomplexobj, _leaves([*self.arguments, *self._fixed.values()])))

    @property
    def body_varies(self) -> bool:
        """Whether the body is another function at some point."""
        return any(leaf.shape[1] > 1 for leaf in _leaves(list(self._fixed.values())))

    @property
    def varying(self) -> list[Array]:
        return [leaf[0] for leaf in _leaves([self.low, self.high, *self._fixed.values()]) if leaf.shape[1] > 1]

    @property
    def levels(self) -> Array | None:
        """c, if the body is g(x) - c, and only c differs between the points."""
        output, moving = self.body.outputs[0], self.body.moving
        varying = {op for op, value in self._fixed.items() if any(leaf.shape[1] > 1 for leaf in _leaves([value]))}
        if output.kind != "add" or not varying or self.low.shape[1] > 1 or self.high.shape[1] > 1:
            return None
        if any(varying.intersection(op.operands) for op in moving if op is not output) or self.is_complex:
            return None
        return -sum(self._fixed[op][0] for op in output.args if op in varying)

    def at(self, points: Array) -> "Loop":
        """The loop at some of its points."""
        part = copy(self)
        part.size, part.arguments = points.size, _picked(self.arguments, points)
        part._fixed = {op: _picked(value, points) for op, value in self._fixed.items()}
        return part

    def _flat(self, value: Any) -> Any:
        if type(value) is list:
            return list(map(self._flat, value))
        if value[0].size == 1:
            return value.reshape(-1, 1)
        return np.broadcast_to(value, (len(value), *self._shape)).reshape(len(value), -1)

    def function(
        self, points: Array | None, rows: int, nodes: bool = False, output: int = 0
    ) -> Callable[[Array], Array]:
        """The body at some of the points. With `nodes`, its argument has one more axis."""
        fixed, body = {op: _picked(value, points, rows, nodes) for op, value in self._fixed.items()}, self.body
        return lambda x: ArrayRun({**fixed, body.variable: x}, self.dtype, rows, 2 + nodes)(body.outputs[output])

    def sampled(self, points: Array, nodes: Array) -> tuple[Array, Array]:
        """The body at nodes on one more axis, and for each point whether an exponential peaks unseen between them."""
        fixed = {op: _picked(value, points, self.rows, True) for op, value in self._fixed.items()}
        run = ArrayRun({**fixed, self.body.variable: nodes}, self.dtype, self.rows, 3)
        values, hidden = run(self.body.outputs[0]), np.zeros(1, bool)
        for op in run.values:
            if op.kind == "exp" and self.body.variable in op.bound:
                rise = np.diff(run.values[op.args[0]][0], axis=-1)
                before, after = rise[:, :-1], rise[:, 1:]
                hidden = hidden | ((before > 0) & (after <= 0) & (before - after > _STEEPEST_PEAK)).any(-1)
        return values, hidden

    def on_contour(self, points: Array, nodes: Array) -> Array:
        """The body at complex nodes on one more axis; nan for a point whose contour crosses a branch cut."""
        fixed = {op: _picked(value, points, self.rows, True) for op, value in self._fixed.items()}
        run = ArrayRun({**fixed, self.body.variable: nodes}, self.dtype, self.rows, 3)
        values = run(self.body.outputs[0])
        for base in (run.values[op][0] for op in watched(self.body) if op in run.values):
            is_left = (base.real[:, :-1] < 0) & (base.real[:, 1:] < 0)
            crosses = (is_left & (base.imag[:, :-1] * base.imag[:, 1:] < 0)).any(-1)
            values = np.where(crosses[:, None], np.nan, values) if crosses.any() else values
        return values

    def ends(self, points: Array | None, rows: int) -> tuple[Array, Array]:
        return _picked(self.low, points, rows), _picked(self.high, points, rows)

    def shaped(self, flat: Array) -> Array:
        return flat.reshape(len(flat), *self._shape)


def _looping(method: Callable[[Loop], Array]) -> Callable[[ArrayRun, Op], Array]:
    def operation(run: ArrayRun, op: Op) -> Array:
        loop = Loop(run, op)
        return loop.shaped(method(loop))

    return operation


def add_loop(kind: str, method: Callable[[Loop], Array], in_long_doubles: bool = True) -> None:
    """Teach the arrays an operation that binds a variable."""
    OPERATIONS[kind] = _looping(method)
    IN_LONG_DOUBLES.update([kind] * in_long_doubles)


def _perron(run: ArrayRun, op: Op) -> Array:
    (value, left, right), *directions = map(run, op.args)
    if len(directions) > 1:
        raise Unsupported("higher derivatives of an eigenvalue")
    if not directions:
        return value
    return sum(
        x * entry * y for x, row in zip(left, directions[0], strict=True) for entry, y in zip(row, right, strict=True)
    )


FUNCTIONS: dict[str, Callable[..., Array]] = {
    "add": lambda *terms: reduce(np.add, sorted(terms, key=_SIZE)),
    "multiply": lambda *factors: reduce(np.multiply, sorted(factors, key=_SIZE)),
    "power": np.power,
    **array_functions.ELEMENTARY,
    **array_functions.SPECIAL,
}

OPERATIONS: dict[str, Callable[[ArrayRun, Op], Any]] = {
    "constant": lambda run, op: run.full(_as_float(op.data, run.dtype)[0]),
    "list": lambda run, op: [run(arg) for arg in op.args],
    "entry": lambda run, op: _as_array(op.data, run.dtype)[np.rint(run(op.args[0])[:1]).astype(int) - 1],
    "compare": _compare,
    "floor": _rounding(np.floor),
    "ceiling": _rounding(np.ceil),
    "And": _connective(0),
    "Or": _connective(1),
    "Not": lambda run, op: 1 - run(op.args[0]),
    "piecewise": _piecewise,
    "root": _looping(root),
    "integral": _looping(integral),
    "sum": _looping(finite_sum),
    "eigenvectors": lambda run, op: array_functions.eigenvectors(run(op.args[0])),
    "perron": _perron,
    "matrix_exponential": lambda run, op: array_functions.matrix_exponential(*map(run, op.args)),
}

IN_LONG_DOUBLES = {"integral", "constant", "add", "multiply", "power", *array_functions.ELEMENTARY} | _EXACT - {
    "eigenvectors"
}
"""The operations that NumPy carries out in extended precision."""
