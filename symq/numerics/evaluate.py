"""A formula's value to a requested number of digits: the precision rises until the ball is small enough."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symq import limits
from symq.calculus.names import Definitions
from symq.errors import DivergenceError, EvaluationError
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.balls import Run, number
from symq.numerics.program import Op, Program, input_name
from symq.numerics.work import METER

Values = Mapping[str, sp.Expr]

_ARITHMETIC = {"constant", "add", "multiply", "power", "compare", "piecewise", "And", "Or", "Not", "exp", "log"}
_LOOPS = {"integral", "sum", "infimum", "eigenvectors", "inverse_laplace", "laplace_integral"}
_FOR_A_KNOWN_LOSS = 100
_lock = threading.RLock()  # FLINT's precision is global.


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with _lock, limits.deep_recursion():
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


class Evaluator:
    """Evaluates expressions and conditions that share their definitions, at any number of points."""

    def __init__(self, definitions: Definitions | None = None) -> None:
        self._program = Program(definitions)
        self._compiled: dict[sp.Basic, Op] = {}

    def value(self, expr: sp.Expr, values: Values, digits: int) -> sp.Expr:
        """A Float in which all the digits are right, an exact 0, or ±oo."""
        with _lock, METER.limited(digits):
            return self._value(self._compile(expr), values, digits)

    def _value(self, op: Op, values: Values, digits: int) -> sp.Expr:
        wanted = int(digits * 3.322) + 6
        radii: list[arb] = []
        for bits in self._precisions(wanted, values):
            with precision(bits):
                run = self._start(values)
                value = _real(run(op))
                _refuse_divergence(run, value)
                if not bf.is_defined(value) and (radii or bits > 2 * wanted + 64) and not _has_failed_inversion(run):
                    value = self._beside(op, run, bits // 4)
                    if not bf.is_defined(value):  # A zero of high order cancels too much that near.
                        value = self._beside(op, run, bits // 8)
                if not run.tied and _is_accurate(value, wanted):
                    return _as_sympy(value, digits)
                radii.append(value.rad() if isinstance(value, arb) and value.is_finite() else arb("inf"))
                if self._program.kinds & _LOOPS and _has_stalled(radii) and not run.tied:
                    break
        lost = _swallowed_bits(run)
        if 0 < lost <= self._reserve * _FOR_A_KNOWN_LOSS and not self._program.kinds & _LOOPS:
            with precision(bits := bits + lost + 2 * wanted):
                value = _real((run := self._start(values))(op))
        with precision(bits):
            if _is_accurate(value, wanted):
                return _as_sympy(value, digits)
            if not bf.is_defined(value):
                raise EvaluationError("the formula has no real value at these numbers, or none that can be computed")
            # A ball that shrinks around 0 as fast as the precision rises is taken to be 0.
            earliest = next(radius for radius in radii if radius.is_finite())
            if value.contains(0) and value.rad() < earliest / 2 ** (bits // 16) and not _swallowed_bits(run):
                return sp.S.Zero
            known = max(int(value.rel_accuracy_bits() / 3.322), 0)
        raise EvaluationError(f"only {known} of the {digits} digits could be established at these numbers")

    def holds(self, condition: sp.Basic, values: Values) -> bool:
        op = self._compile(condition)
        for bits in self._precisions(30, values):
            with precision(bits), METER.limited(digits=10):
                run = self._start(values)
                if (answer := run(op)) is not NAN and not run.tied:
                    break
        return answer is True

    def _compile(self, expr: sp.Basic) -> Op:
        if expr not in self._compiled:
            self._compiled[expr] = self._program.compile(expr)
        return self._compiled[expr]

    @property
    def _reserve(self) -> int:
        kinds = self._program.kinds
        return 300 if kinds & _LOOPS else 20_000 if kinds <= _ARITHMETIC else 2_000

    def _precisions(self, wanted: int, values: Values) -> Iterator[int]:
        """Doubling precisions. Cheap programs go further, and so do inputs with many digits."""
        numbers = [*values.values(), *self._program.numbers]
        longest = max((max(abs(v.p), v.q).bit_length() for v in numbers if v.is_Rational), default=0)
        bits = wanted + 32
        while True:
            yield bits
            if bits >= 2 * wanted + self._reserve + 3 * longest:
                return
            bits *= 2

    def _start(self, values: Values) -> Run:
        inputs = self._program.inputs
        known = {op: _input(values[name]) if name in values else NAN for name, op in inputs.items()}
        return Run(known)

    def _beside(self, op: Op, exact: Run, nearness: int) -> Value:
        """The limit of a formula that reads 0/0 at these numbers, from points nearby, on the same branches."""
        branches = {key: value for key, value in exact.values.items() if isinstance(value, bool)}
        inputs = [(key, exact(key)) for key in self._program.inputs.values()]
        if not inputs:
            return NAN
        found: list[arb] = []
        for side, finer in ((1, 0), (-1, 0), (1, 1), (-1, 1)):
            if (side, finer) == (-1, 1) and len(found) != 1:  # It is needed only at the upper end of a range.
                break
            step = fmpq(side, 2 ** (nearness + finer))
            moved = {
                key: value
                if bf.is_infinite(value)
                else value + step * (value if value != 0 else 1) * fmpq(7, 11 + 2 * k)
                for k, (key, value) in enumerate(inputs)
            }
            value = _real(Run(branches | moved)(op))
            if bf.is_defined(value) and not bf.is_infinite(value):
                found.append(bf.ball(value))
        if len(found) < 2:
            return NAN
        return found[0] + arb(0, 8 * max((value - found[0]).abs_upper() for value in found))


def evaluate_expression(expr: sp.Expr, digits: int, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> sp.Expr:
    """The value of a plain expression, with no definitions and no conditions."""
    named = {input_name(symbol): value for symbol, value in (values or {}).items()}
    return _evaluate(expr, digits, tuple(named.items()))


@lru_cache(maxsize=4096)
def _evaluate(expr: sp.Expr, digits: int, values: tuple[tuple[str, sp.Expr], ...]) -> sp.Expr:
    return Evaluator().value(expr, dict(values), digits)


def _swallowed_bits(run: Run) -> int:
    """How many more bits would show a term that a sum lost altogether. A result near 0 may be just that term."""
    gaps = [0]
    for op, total in run.values.items():
        if op.kind == "add" and isinstance(total, arb) and total.is_finite():
            terms = (bf.ball(run.values[arg]) for arg in op.args)
            lost = (term for term in terms if isinstance(term, arb) and 0 < abs(term) < total.rad())
            gaps += [bf.magnitude(total.rad()) - bf.magnitude(term) for term in lost]
    return max(gaps)


def _has_failed_inversion(run: Run) -> bool:
    """That is no 0/0, so points nearby would fail too, and each is costly."""
    return any(op.kind == "inverse_laplace" and not bf.is_defined(value) for op, value in run.values.items())


def _has_stalled(radii: list[arb]) -> bool:
    """Whether doubling the precision twice left the error as it was, so that it comes from a rule."""
    return len(radii) > 2 and radii[-3].is_finite() and radii[-1].is_finite() and bool(radii[-1] > radii[-3] / 2)


def _refuse_divergence(run: Run, answer: Value) -> None:
    if bf.is_defined(answer) and not bf.is_infinite(answer):
        return
    for op, value in run.values.items():
        if op.kind in ("sum", "integral") and (value is bf.DIVERGES or bf.is_infinite(value)):
            limit = "" if value is bf.DIVERGES else " to oo" if value > 0 else " to -oo"
            sign = bf.sign_of(answer) if bf.is_infinite(answer) else 0
            raise DivergenceError(f"the {op.kind} diverges{limit} at these numbers", sign)


def _input(value: sp.Expr) -> Value:
    return number(value) if value.is_Atom else Run({})(Program().compile(value))


def _real(value: Value) -> Value:
    if isinstance(value, acb):
        return value.real if value.imag.contains(0) else NAN
    return value


def _is_accurate(value: Value, wanted: int) -> bool:
    return not isinstance(value, arb) or (value.is_finite() and value.rel_accuracy_bits() >= wanted)


def _as_sympy(value: Value, digits: int) -> sp.Expr:
    if bf.is_infinite(value):
        return sp.oo if value > 0 else -sp.oo
    if value == 0:
        return sp.S.Zero
    mantissa, exponent = bf.ball(value).mid().man_exp()
    exact = (int(mantissa < 0), abs(int(mantissa)), int(exponent), int(mantissa).bit_length())
    return sp.Float(exact, digits)
