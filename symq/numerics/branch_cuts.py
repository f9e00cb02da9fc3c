"""A watch on the powers and logarithms of a transform along a contour. Across a cut they are another function."""

from typing import Any

from flint import acb

from symq.errors import EvaluationError
from symq.numerics.program import Body, Op

_CROSSED = "a power or a logarithm in the transform crosses its branch cut; write it factor by factor"


def watched(body: Body) -> list[Op]:
    """The operands that must stay off the negative axis."""
    is_whole = {op for op in body.moving if op.kind == "power" and op.data is not None and op.data.is_Integer}
    cut = (op for op in body.moving if op.kind in ("power", "log") and op not in is_whole)
    return [op.args[0] for op in cut if body.variable in op.args[0].bound]


class CutWatch:
    """Takes the runs at neighbouring points of the upper half of a contour, in their order."""

    def __init__(self, body: Body) -> None:
        self._last: dict[Op, Any] = dict.fromkeys(watched(body), acb(1))

    def passes(self, values: dict[Op, Any]) -> None:
        for op, before in self._last.items():
            self._last[op] = now = acb(values.get(op, 1))
            if before.real < 0 and now.real < 0 and before.imag * now.imag < 0:
                raise EvaluationError(_CROSSED)
