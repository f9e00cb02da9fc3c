"""Runs a program once, at FLINT's current precision."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symq.calculus.budget import check_deadline
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.ball_matrices import Eigenvectors, matrix_exponential
from symq.numerics.ball_quadrature import integral
from symq.numerics.ball_search import infimum, root, root_near
from symq.numerics.ball_sums import series_sum
from symq.numerics.integrands import Integrand
from symq.numerics.program import Body, Op
from symq.numerics.work import METER

_CONSTANTS = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.EulerGamma: arb.const_euler,
    sp.Catalan: arb.const_catalan,
    sp.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
    sp.I: lambda: acb(0, 1),
    sp.oo: lambda: bf.INF,
    -sp.oo: lambda: -bf.INF,
    sp.true: lambda: True,
    sp.false: lambda: False,
}
_HOLDS_FOR = {">": {1}, ">=": {0, 1}, "<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}}
_COSTS = {
    **dict.fromkeys(("erfc", "gamma", "factorial", "binomial", "LambertW"), 3),
    **dict.fromkeys(("expint", "uppergamma", "lowergamma", "besseli", "besselk", "betainc_regularized"), 15),
    **dict.fromkeys(("perron", "matrix_exponential", "hyper", "hyperu"), 40),
    "eigenvectors": 100,
    "meijerg": 5000,
}
"""Roughly, in multiplications. An operation with a loop pays for what it runs."""
_COST_OF_MPMATH = 100


class Run:
    """The values computed so far. Only what the answer needs is computed. A truth value that is unknown is nan."""

    __slots__ = ("tied", "values")

    def __init__(self, values: dict[Op, Value]) -> None:
        self.values = values
        self.tied = False
        """Whether two balls overlapped in a comparison, and were taken to be equal."""

    def __call__(self, op: Op) -> Value:
        value = self.values.get(op)
        if value is None:
            METER.spend(_COSTS.get(op.kind, 1))
            if operation := OPERATIONS.get(op.kind):
                value = operation(self, op)
            elif function := bf.FUNCTIONS.get(op.kind):
                value = function(*[self(arg) for arg in op.args])
            else:
                METER.spend(_COST_OF_MPMATH)
                value = bf.through_mpmath(op.kind, [self(arg) for arg in op.args])
            self.values[op] = value
        return value

    def functions(self, body: Body) -> list[Callable[[Value], Value]]:
        """The body's outputs as functions of its variable, which may be real or complex."""
        fixed = {op: self(op) for op in body.fixed}
        return [_closure(fixed, body.variable, output) for output in body.outputs]

    def integrand(self, body: Body) -> Integrand:
        return Integrand(Run, {op: self(op) for op in body.fixed}, body)


def number(value: sp.Basic) -> Value:
    if value.is_Float:
        value = sp.Rational(value)
    if value.is_Rational:
        return fmpq(int(value.p), int(value.q))
    return _CONSTANTS[value]() if value in _CONSTANTS else NAN


def _closure(fixed: dict[Op, Value], variable: Op, output: Op) -> Callable[[Value], Value]:
    def function(point: Value) -> Value:
        check_deadline()
        return Run({**fixed, variable: point})(output)

    return function


def _compare(run: Run, op: Op) -> Any:
    left, right = (run(arg) for arg in op.args)
    if not (bf.is_defined(left) and bf.is_defined(right)):
        return NAN
    if bf.is_infinite(left) and bf.is_infinite(right) and left == right:
        return 0 in _HOLDS_FOR[op.data]
    difference = bf.add([left, -right])
    difference = difference.real if isinstance(difference, acb) else difference
    sign = bf.sign_of(difference)
    run.tied |= not sign and isinstance(difference, arb) and not difference.is_zero()
    return sign in _HOLDS_FOR[op.data]


def _connective(decisive: bool) -> Callable[[Run, Op], Any]:
    def operation(run: Run, op: Op) -> Any:
        answer: Any = not decisive
        for arg in op.args:
            if (value := run(arg)) is decisive:
                return decisive
            answer = NAN if value is NAN else answer
        return answer

    return operation


def _piecewise(run: Run, op: Op) -> Value:
    for value, condition in zip(op.args[::2], op.args[1::2], strict=True):
        if (holds := run(condition)) is not False:
            return run(value) if holds is True else NAN
    return NAN


def _if_then_else(run: Run, op: Op) -> Any:
    holds = run(op.args[0])
    return NAN if holds is NAN else run(op.args[1 if holds else 2])


def _integral(run: Run, op: Op) -> Value:
    kinks = run.functions(op.data)[1 : 1 + op.data.kinks]
    return integral(run.integrand(op.data), run(op.args[0]), run(op.args[1]), kinks)


def _root(run: Run, op: Op) -> Value:
    function, (low, high) = run.functions(op.data)[0], map(run, op.args)
    if not any(part.kind == "inverse_laplace" for part in op.data.moving):
        return root(function, low, high)
    bits, guess = METER.roots.get(op, (ctx.prec, NAN))
    if bits >= ctx.prec:
        from symq.numerics.first_guess import root_in_doubles  # Only this needs NumPy.

        guess = arb(root_in_doubles(op, {part: run(part) for part in (*op.args, *op.data.fixed)}))
    found = root_near(function, guess, low, high) if bf.is_defined(guess) else NAN
    found = found if bf.is_defined(found) else root(function, low, high)
    METER.roots[op] = ctx.prec, found
    return found


def _remembered(operation: Callable[[Run, Op], Value]) -> Callable[[Run, Op], Value]:
    """A derivation asks for the signs of many formulas in one constant, which may take a second to find."""

    def cached(run: Run, op: Op) -> Value:
        if op.data.constant is None:
            return operation(run, op)
        cell = _cell(op.data.constant, ctx.prec)
        if cell:
            METER.spend(cell[1])  # So that the limit on work does not depend on what was computed before.
        else:
            before = METER.spent
            cell += [operation(run, op), METER.spent - before]
        return cell[0]

    return cached


@lru_cache(maxsize=1024)
def _cell(constant: Hashable, bits: int) -> list[Value]:
    return []


def _over_interval(method: Callable[..., Value]) -> Callable[[Run, Op], Value]:
    return lambda run, op: method(run.functions(op.data)[0], run(op.args[0]), run(op.args[1]))


OPERATIONS: dict[str, Callable[[Run, Op], Any]] = {
    "constant": lambda run, op: number(op.data),
    "add": lambda run, op: bf.add([run(arg) for arg in op.args]),
    "multiply": lambda run, op: bf.multiply([run(arg) for arg in op.args]),
    "power": lambda run, op: bf.power(run(op.args[0]), run(op.args[1])),
    "list": lambda run, op: [run(arg) for arg in op.args],
    "entry": lambda run, op: number(op.data.entries[int(run(op.args[0])) - 1]),
    "compare": _compare,
    "And": _connective(decisive=False),
    "Or": _connective(decisive=True),
    "Not": lambda run, op: NAN if (value := run(op.args[0])) is NAN else not value,
    "ITE": _if_then_else,
    "piecewise": _piecewise,
    "root": _remembered(_root),
    "infimum": _over_interval(infimum),
    "sum": lambda run, op: series_sum(run.integrand(op.data), run(op.args[0]), run(op.args[1])),
    "integral": _remembered(_integral),
    "eigenvectors": lambda run, op: Eigenvectors(run(op.args[0])),
    "perron": lambda run, op: run(op.args[0]).derivative([(arg, run(arg)) for arg in op.args[1:]]),
    "matrix_exponential": lambda run, op: matrix_exponential(*[run(arg) for arg in op.args]),
}
"""Operations that decide for themselves which operands to compute."""
