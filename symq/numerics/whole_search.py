"""The first whole number at which a condition holds, as a quantile on a lattice is."""

from typing import Any

import sympy as sp
from flint import fmpq

from symq.calculus.nodes import Binding
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.program import Op

_MOST_DOUBLINGS = 200


class FirstWhole(Binding):
    """The least n >= 0 at which a condition holds that then holds for ever."""

    is_integer = True

    def __new__(cls, condition: Any, variable: sp.Symbol) -> Any:
        return sp.Expr.__new__(cls, sp.S(condition), variable)

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

    def _sympystr(self, printer: Any) -> str:
        return f"min{{{printer._print(self.variable)} = 0, 1, ...: {printer._print(self.function)}}}"

    def _latex(self, printer: Any) -> str:
        variable, condition = printer._print(self.variable), printer._print(self.function)
        return rf"\min\left\{{{variable} \in \mathbb{{N}}_0 : {condition}\right\}}"


def _search(run: balls.Run, op: Op) -> Value:
    body = op.data
    fixed = {part: run(part) for part in body.fixed}

    def holds(n: int) -> Any:
        inner = balls.Run({**fixed, body.variable: fmpq(n)})
        answer = inner(body.outputs[0])
        run.tied |= inner.tied
        return answer

    fails, works = -1, 0
    while (answer := holds(works)) is False and works.bit_length() < _MOST_DOUBLINGS:
        fails, works = works, 2 * works + 1
    if answer is not True:
        return NAN
    while works - fails > 1:
        middle = (works + fails) // 2
        if (answer := holds(middle)) is NAN:
            return NAN
        fails, works = (fails, middle) if answer else (middle, works)
    return fmpq(works)


program.TRANSLATORS[FirstWhole] = lambda compiler, node: compiler.op(
    "first_whole", (), compiler.body(node.variable, [node.function])
)
balls.OPERATIONS["first_whole"] = _search
