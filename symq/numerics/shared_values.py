"""Parts of a formula that are the same at every point of an array, and that ball arithmetic finds once."""

from collections.abc import Mapping

import sympy as sp
from flint import arb, fmpq

from symq.errors import EvaluationError
from symq.numerics import arrays
from symq.numerics.ball_functions import ball
from symq.numerics.balls import Run, number
from symq.numerics.evaluate import precision
from symq.numerics.program import Op

_LOOPS = {"root", "integral", "sum"}
_WANTED_BITS = 66
_PRECISIONS = (100, 220)


class SharedValues:
    """The loops that depend on no input, and what arrays cannot do at all while its inputs are single numbers."""

    def __init__(self, outputs: list[Op]) -> None:
        self._outputs = outputs
        self._inputs_of: dict[Op, frozenset[Op]] = {}
        self._found: dict[Op, tuple[tuple[sp.Expr, ...], str | None]] = {}

    def values(self, scalars: Mapping[Op, sp.Expr]) -> dict[Op, str]:
        """As decimals, for these values of the inputs that are single numbers."""
        values, seen, stack = {}, set(), list(self._outputs)
        while stack:
            op = stack.pop()
            if op in seen:
                continue
            seen.add(op)
            value = self._value(op, scalars) if self._is_shared(op, scalars) else None
            if value is None:
                stack += op.operands
            else:
                values[op] = value
        return values

    def _is_shared(self, op: Op, scalars: Mapping[Op, sp.Expr]) -> bool:
        if op.bound or op.kind == "input":
            return False
        if op.kind in arrays.OPERATIONS or op.kind in arrays.FUNCTIONS:
            return op.kind in _LOOPS and not self._inputs(op)
        return self._inputs(op) <= scalars.keys()

    def _inputs(self, op: Op) -> frozenset[Op]:
        if op not in self._inputs_of:
            own = frozenset([op] * (op.kind == "input"))
            self._inputs_of[op] = own.union(*map(self._inputs, op.operands))
        return self._inputs_of[op]

    def _value(self, op: Op, scalars: Mapping[Op, sp.Expr]) -> str | None:
        point = {key: value for key, value in scalars.items() if key in self._inputs(op)}
        if op not in self._found or self._found[op][0] != tuple(point.values()):
            self._found[op] = tuple(point.values()), _decimal(op, point)
        return self._found[op][1]


def _decimal(op: Op, point: Mapping[Op, sp.Expr]) -> str | None:
    for bits in _PRECISIONS:
        with precision(bits):
            try:
                value = Run({key: number(value) for key, value in point.items()})(op)
            except EvaluationError:
                return None
            if not isinstance(value, arb | fmpq):
                return None
            if ball(value).rel_accuracy_bits() >= _WANTED_BITS and ball(value).is_finite():
                is_in_range = value == 0 or 1e-300 < abs(ball(value)) < 1e300
                return ball(value).str(24, radius=False, more=True) if is_in_range else None
    return None
