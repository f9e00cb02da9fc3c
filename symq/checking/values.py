"""Formulas at one point, in ball arithmetic: a difference counts only if its ball excludes zero."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Any, TypeVar

import mpmath
import sympy as sp
from flint import acb, arb, fmpq

from symq.calculus.budget import attempt
from symq.calculus.nodes import Implicit, subexpressions
from symq.errors import SymqError
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.balls import Run
from symq.numerics.evaluate import precision
from symq.numerics.program import Op, Program
from symq.parsing.latex.nodes import OddRoot, PowerOfTen

T = TypeVar("T")
Point = Mapping[str, Any]
"""An exact value for each name: a fraction, or a SymPy number where an equation forces an irrational one."""

AGREEING_BITS = 170
"""50 digits, and a little more."""

_ELEMENTARY: tuple[type, ...] = (
    sp.exp,
    sp.log,
    sp.Abs,
    sp.sign,
    sp.floor,
    sp.ceiling,
    sp.Heaviside,
    sp.Piecewise,
    sp.Min,
    sp.Max,
)
_ELEMENTARY += (sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.LambertW, OddRoot, PowerOfTen)
_CALLS_AT_A_POINT = 4_000_000


class Cost(IntEnum):
    ELEMENTARY = 0
    SPECIAL = 1
    LOOPS = 2


class OutOfTime(Exception):
    """The time limit has passed."""


class Clock:
    """A time limit that is looked at between pieces of work, each of which has a budget of calls."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds

    def tick(self) -> None:
        if time.monotonic() >= self._end:
            raise OutOfTime


@dataclass(frozen=True)
class Sample:
    """How a claim fared at one point. It `holds`, `fails`, is `open`, or lies `outside` of what is compared."""

    status: str
    expected: Value = None
    claimed: Value = None
    gap: Value = None
    note: str = ""


OUTSIDE, OPEN = Sample("outside"), Sample("open")


@lru_cache(maxsize=1024)
def cost_of(*exprs: sp.Basic) -> Cost:
    nodes = list(subexpressions(*exprs))
    if any(isinstance(node, sp.Integral | sp.Sum | sp.Product) for node in nodes):
        return Cost.LOOPS
    special = any(isinstance(node, Implicit | sp.Function) and not isinstance(node, _ELEMENTARY) for node in nodes)
    return Cost.SPECIAL if special else Cost.ELEMENTARY


class Values:
    """Evaluates any number of formulas; their common parts are compiled once."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self._program = clock, Program()
        self._ops: dict[sp.Basic, Op] = {}

    def op(self, expr: sp.Basic) -> Op:
        if expr not in self._ops:
            plain = expr.replace(sp.Product, _product_as_sums) if expr.has(sp.Product) else expr
            self._ops[expr] = self._program.visit(plain)
        return self._ops[expr]

    def run(self, point: Point, as_complex: bool = False) -> Run:
        """Call this at the precision wanted, and after compiling."""
        known = {}
        for name, op in self._program.inputs.items():
            value = point.get(name, NAN)
            value = Run({})(Program().compile(value)) if isinstance(value, sp.Basic) else value
            known[op] = acb(value) if as_complex else value
        return Run(known)

    def guarded(self, task: Callable[[], T], cost: Cost) -> T | None:
        """The task's answer, or None if it fails or takes too long."""
        self.clock.tick()
        if cost > Cost.ELEMENTARY:
            return attempt(task, _CALLS_AT_A_POINT)
        try:
            return task()
        except (SymqError, ArithmeticError, TypeError, ValueError, AttributeError):
            return None

    def at(self, exprs: tuple[sp.Basic, ...], point: Point, bits: int, as_complex: bool = False) -> list[Value] | None:
        """None if the values could not be had, or hang on a comparison that this precision cannot settle."""
        ops = [self.op(expr) for expr in exprs]

        def task() -> list[Value] | None:
            run = self.run(point, as_complex)
            found = [run(op) for op in ops]
            return None if run.tied else found

        with precision(bits):
            return self.guarded(task, cost_of(*exprs))

    def holds(self, condition: sp.Basic, point: Point, bits: int = 200) -> bool:
        op = self.op(condition)
        for _ in range(2):
            with precision(bits):
                run = self.run(point)
                answer = self.guarded(lambda run=run: run(op), cost_of(condition))  # type: ignore[misc]
            if not run.tied:
                return answer is True
            bits *= 4
        return answer is True and isinstance(condition, sp.Eq | sp.Contains)

    def sign(self, expr: sp.Expr, point: Point, bits: int = 200) -> int | None:
        found = self.at((expr,), point, bits)
        if found is None or not is_real(value := found[0]):
            return None
        return bf.sign_of(value) or (0 if value == 0 else None)


def is_real(value: Value) -> bool:
    """Whether the value is a real number or an infinity."""
    return not isinstance(value, acb) and bf.is_defined(value)


def is_finite(value: Value) -> bool:
    return is_real(value) and not bf.is_infinite(value)


def fraction(value: Value) -> fmpq:
    if type(value) is fmpq:
        return value
    mantissa, exponent = value.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def rational(value: Any) -> sp.Expr:
    return sp.Rational(int(value.p), int(value.q)) if type(value) is fmpq else value


def shown(value: Value, digits: int = 8, as_decimal: bool = False) -> str:
    if bf.is_infinite(value):
        return "oo" if value > 0 else "-oo"
    if not is_real(value):
        return "no real value"
    if type(value) is fmpq and value.height_bits() < 14 and not as_decimal:
        return str(value)
    with precision(4 * digits + 64), mpmath.workdps(digits + 10):
        if isinstance(value, arb) and value.contains(0):
            return "0"
        if abs(bf.ball(value).mid().man_exp()[1]) > 10**15:
            return f"{'-' * (value < 0)}exp({shown(abs(bf.ball(value)).log(), digits)})"
        return str(mpmath.nstr(bf.to_mpmath(value), digits, strip_zeros=not as_decimal)).replace("e+", "e")


def _product_as_sums(factor: sp.Expr, *ranges: sp.Tuple) -> sp.Expr:
    negative = sp.Sum(sp.Piecewise((1, factor < 0), (0, True)), *ranges)
    return sp.S.NegativeOne**negative * sp.exp(sp.Sum(sp.log(sp.Abs(factor)), *ranges))
