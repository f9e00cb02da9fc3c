"""The continued fraction of a passage time, as nodes for any number of states."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp
from flint import arb, arb_poly, ctx, fmpq

from symq.calculus.budget import check_deadline
from symq.calculus.nodes import Notation, Shown
from symq.errors import EvaluationError
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined, is_infinite, widened
from symq.numerics.program import Op, Program
from symq.numerics.slopes import Slope

_MOST_STATES = 2**17
_FIRST_DEPTH = 32

Rates = Callable[[int], tuple[Value, Value]]


class _OfPassage(Shown):
    """(toward, away, start, target, far, ...): the rates, as functions of the state, and the last state behind."""

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)


class PassageTransform(_OfPassage):
    """(..., beyond, theta): E exp(theta T). `beyond` is that of a return to `far` from behind it; 1 for none."""

    def _shown(self) -> sp.Basic:
        latex = r"\mathbb{E}\, e^{\left(#3\right) T_{#1, #2}}"
        return Notation("E[exp((#3)*T(#1, #2))]", latex, *self.args[2:4], self.args[6])


class PassageCumulant(_OfPassage):
    """(..., order): a cumulant of T."""

    is_positive = True

    def _shown(self) -> sp.Basic:
        return Notation("kappa_#3[T(#1, #2)]", r"\kappa_{#3}\!\left[T_{#1, #2}\right]", *self.args[2:4], self.args[5])


def _transform(rates: Rates, behind: range, passed: range, step: Value, theta: Value) -> Value:
    product = arb(1)
    for state in (*behind, *passed):
        toward, away = rates(state)
        step = toward / (toward - theta + away * (1 - step))
        product *= step if state in passed else 1
    return product


def _cumulant(rates: Rates, behind: range, passed: range, order: int) -> Value:
    """The same recursion on power series. With E exp(theta T) = 1 + s for one step, all its terms are positive."""
    series, total = arb_poly([0]), arb(0)
    for state in (*behind, *passed):
        toward, away = rates(state)
        delay = (arb_poly([0, 1]) + away * series) * (1 / toward)
        series, term = arb_poly([0]), arb_poly([1])
        for k in range(1, order + 1):
            term = arb_poly((term * delay).coeffs()[: order + 1])
            series += term
            total += term[order] / k if state in passed else 0
    return total * math.factorial(order)


def _evaluate(run: balls.Run, op: Op) -> Value:
    rates, start, target, far, *rest = map(run, op.args)
    if not all(type(state) is fmpq or is_infinite(state) for state in (start, target, far)):
        return NAN
    direction = 1 if target > start else -1

    def from_state(last: int) -> Value:
        check_deadline()
        if abs(last - target) > _MOST_STATES:
            raise EvaluationError(f"a passage time is followed over at most {_MOST_STATES} states")
        behind, passed = range(last, int(start), direction), range(int(start), int(target), direction)
        if op.data is PassageCumulant:
            return _cumulant(rates, behind, passed, int(rest[0]))
        return _transform(rates, behind, passed, *map(ball, rest))

    if not is_infinite(far):
        return from_state(int(far))
    depth, value = _FIRST_DEPTH, from_state(int(start) + _FIRST_DEPTH)
    while True:
        depth, earlier = 2 * depth, value
        value = from_state(int(start) + depth)
        change = abs(value - earlier)
        toward, away = rates(int(start) + depth // 2)
        is_settled = change.contains(0) or change < abs(value) * arb((1, -ctx.prec))
        if not is_defined(value) or (is_settled and toward > away):
            return widened(value, change)


def _rates(run: balls.Run, op: Op) -> Rates:
    toward, away = run.functions(op.data)
    return cache(lambda state: (ball(toward(fmpq(state))), ball(away(fmpq(state)))))


class _Rates(sp.Basic):
    """The rates are an operation of their own, so that an inversion finds them once for all its points."""


def _translate_rates(compiler: Program, node: Any) -> Op:
    state = node.args[0].variables[0]
    return compiler.op("passage_rates", (), compiler.body(state, [rate(state) for rate in node.args]))


program.TRANSLATORS[_Rates] = _translate_rates
program.TRANSLATORS[_OfPassage] = lambda compiler, node: compiler.op(
    "passage", [_Rates(*node.args[:2]), *node.args[2:]], type(node)
)
balls.OPERATIONS["passage_rates"] = _rates
balls.OPERATIONS["passage"] = _evaluate
