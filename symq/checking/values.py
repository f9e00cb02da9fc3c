"""Formulas at one point, in ball arithmetic: a difference counts only if its ball excludes zero."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Any, TypeVar

import mpmath
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symq.calculus.budget import attempt, check_deadline
from symq.calculus.nodes import Implicit, subexpressions, substitute
from symq.errors import SymqError
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.balls import OPERATIONS, Run
from symq.numerics.evaluate import precision
from symq.numerics.program import Op, Program
from symq.parsing.latex.nodes import OddRoot, PowerOfTen

T = TypeVar("T")
Point = Mapping[str, Any]
"""A value for each name: a fraction, an irrational SymPy number, a ball around a root, or a tower such as 2^(10^16)."""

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
_LONGEST_EXPONENT = 10**15


class Cost(IntEnum):
    ELEMENTARY = 0
    SPECIAL = 1
    LOOPS = 2


@dataclass(frozen=True)
class Sample:
    """How a claim fared at one point: it `holds`, `fails`, is `open`, or is strict and its sides are `tied`.

    Or the point is left out: the result is `infinite` there (it diverges), or it lies `outside` of what is compared.
    """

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


@lru_cache(maxsize=1024)
def loops_in(expr: sp.Basic) -> tuple[sp.Expr, ...]:
    """The sums and integrals that have a value of their own, as those that use an outer variable have not."""
    loops = (node for node in subexpressions(expr) if isinstance(node, sp.Integral | sp.Sum))
    return tuple(loop for loop in loops if loop.free_symbols <= expr.free_symbols)


def is_nested(expr: sp.Basic) -> bool:
    """Whether an integral or an infinite sum stands inside another."""
    loops = [node for node in subexpressions(expr) if isinstance(node, sp.Integral | sp.Sum)]
    long = [loop for loop in loops if isinstance(loop, sp.Integral) or loop.has(sp.oo)]
    return any(len(loop.limits) > 1 or loop.function.has(sp.Integral, sp.Sum) for loop in long)


class Values:
    """Evaluates any number of formulas; their common parts are compiled once."""

    def __init__(self, calls: int = _CALLS_AT_A_POINT) -> None:
        self._calls, self._program = calls, Program()
        self._ops: dict[sp.Basic, Op] = {}

    def op(self, expr: sp.Basic) -> Op:
        if expr not in self._ops:
            plain = expr.replace(sp.Product, _product_as_sums) if expr.has(sp.Product) else expr
            self._ops[expr] = self._program.visit(_with_wide_floors(plain))
        return self._ops[expr]

    def run(self, point: Point, as_complex: bool = False) -> Run:
        """Call this at the precision wanted, and after compiling."""
        known = {}
        for name, op in self._program.inputs.items():
            value = point.get(name, NAN)
            value = Run({})(Program().compile(value)) if isinstance(value, sp.Basic) else value
            known[op] = acb(value) if as_complex else value
        return Run(known)

    def guarded(self, task: Callable[[], T], cost: Cost, is_only_point: bool = False) -> T | None:
        """The task's answer, or None if it fails or takes too long."""
        check_deadline()
        if cost > Cost.ELEMENTARY:
            return attempt(task, self._calls * (8 if is_only_point else 1))
        try:
            return task()  # Counting calls would cost more than the task.
        except SymqError:
            return None
        except (ArithmeticError, TypeError, ValueError, AttributeError):
            if attempt(lambda: [task()]):  # An error that does not recur came from the host, not from the formula.
                raise
            return None

    def at(self, exprs: tuple[sp.Basic, ...], point: Point, bits: int, as_complex: bool = False) -> list[Value] | None:
        """None if the values could not be had, or hang on a comparison that this precision cannot settle."""
        ops = [self.op(expr) for expr in exprs]
        loops = [[self.op(loop) for loop in loops_in(expr)] for expr in exprs]

        def task() -> list[Value] | None:
            run = self.run(point, as_complex)
            found = [run(op) for op in ops]
            for k, inner in enumerate(loops):
                parts = [run.values.get(op) for op in inner]
                if not bf.is_defined(found[k]) and any(diverges(part) or bf.is_infinite(part) for part in parts):
                    found[k] = bf.DIVERGES
            return None if run.tied and not (bits >= AGREEING_BITS and is_irrational(point)) else found

        with precision(bits):
            return self.guarded(task, cost_of(*exprs), not point)

    def is_unreal(self, expr: sp.Expr, point: Point) -> bool:
        """Whether a formula with a sum or an integral lacks a value for a plain reason, not for want of a method."""
        loops = loops_in(expr)
        parts = [*(end for loop in loops for end in loop.limits[-1][1:]), expr.xreplace(dict.fromkeys(loops, sp.S.One))]
        for loop in (loop for loop in loops if len(loop.limits) == 1):
            variable, low, high = loop.limits[0]
            steps = [k if isinstance(loop, sp.Sum) else sp.Rational(13, 11) * 30 ** (k - 1) for k in range(3)]
            for step in steps:
                inner = high - step if low.is_infinite else low + step
                if isinstance(loop, sp.Integral) and not (low.is_infinite or high.is_infinite):
                    inner = (low + high * step) / (1 + step)
                parts.append(substitute(loop.function, {variable: step if inner.is_infinite else inner}))
        found = self.at(tuple(part for part in parts if cost_of(part) < Cost.LOOPS), point, 200)
        return found is not None and not all(map(is_real, found))

    def holds(self, condition: sp.Basic, point: Point, bits: int = 200) -> bool:
        op = self.op(condition)
        for _ in range(2):
            with precision(bits):
                run = self.run(point)
                answer = self.guarded(lambda run=run: run(op), cost_of(condition))  # type: ignore[misc]
            if not run.tied:
                return answer is True
            bits *= 4
        return answer is True and (isinstance(condition, sp.Eq | sp.Contains) or is_irrational(point))

    def sign(self, expr: sp.Expr, point: Point, bits: int = 200) -> int | None:
        found = self.at((expr,), point, bits)
        if found is None or not is_real(value := found[0]):
            return None
        return bf.sign_of(value) or (0 if value == 0 else None)


def is_irrational(point: Point) -> bool:
    """Such a point was put on an edge on purpose, so two sides that cannot be told apart there are equal."""
    return any(isinstance(v, sp.Basic) or (isinstance(v, arb) and not v.is_exact()) for v in point.values())


def is_plain(point: Point, bits: int = 24) -> bool:
    """Whether the point is given by short exact numbers."""
    return all(isinstance(v, sp.Basic) or (type(v) is fmpq and v.height_bits() <= bits) for v in point.values())


def diverges(value: Value) -> bool:
    """Whether it has no value, not even ±oo, because a sum or an integral in it diverges."""
    return value is bf.DIVERGES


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
    """The SymPy number for an entry of a point."""
    if type(value) is fmpq:
        return sp.Rational(int(value.p), int(value.q))
    if bf.is_infinite(value):
        return sp.oo if value > 0 else -sp.oo
    if not isinstance(value, arb):
        return value
    with precision(100), mpmath.workprec(100):
        if abs(value.mid().man_exp()[1]) > _LONGEST_EXPONENT:
            size = sp.exp(rational(abs(value).log()), evaluate=False)
            return size if value > 0 else sp.Mul(-1, size, evaluate=False)
        return sp.Float(bf.to_mpmath(value), 25)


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
        if abs(bf.ball(value).mid().man_exp()[1]) > _LONGEST_EXPONENT:
            return f"{'-' * (value < 0)}exp({shown(abs(bf.ball(value)).log(), digits)})"
        return str(mpmath.nstr(bf.to_mpmath(value), digits, strip_zeros=not as_decimal)).replace("e+", "e")


def _product_as_sums(factor: sp.Expr, *ranges: sp.Tuple) -> sp.Expr:
    negative = sp.Sum(sp.Piecewise((1, factor < 0), (0, True)), *ranges)
    return sp.S.NegativeOne**negative * sp.exp(sp.Sum(sp.log(sp.Abs(factor)), *ranges))


class WideFloor(sp.Function):
    """A floor that is an interval where its argument has no units digit: x - 1 < floor(x) <= x."""


def _wide_floor(run: Run, op: Op) -> Value:
    value = run(op.args[0])
    if isinstance(value, arb) and value.is_finite() and (value.rad() > 1 or abs(value) > arb((1, 4 * ctx.prec))):
        return value - arb(0.5, 0.5)
    return bf.FUNCTIONS["floor"](value)


def _with_wide_floors(expr: sp.Basic) -> sp.Basic:
    """Floors under an integral stay, since the quadrature looks for their jumps."""
    if isinstance(expr, sp.Contains):
        return sp.Eq(WideFloor(_with_wide_floors(expr.args[0])), _with_wide_floors(expr.args[0]), evaluate=False)
    if not expr.has(sp.floor, sp.ceiling):
        return expr
    free = expr.free_symbols
    steps = (node for node in subexpressions(expr) if isinstance(node, sp.floor | sp.ceiling))
    wide: dict[sp.Basic, sp.Basic] = {}
    for step in (step for step in steps if step.free_symbols <= free):
        sign = 1 if isinstance(step, sp.floor) else -1
        wide[step] = sign * WideFloor(sign * step.args[0].xreplace(wide))
    return expr.xreplace(wide)


OPERATIONS["WideFloor"] = _wide_floor
