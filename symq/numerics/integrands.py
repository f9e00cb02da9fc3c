"""The body of a sum or an integral, with what its structure says about it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from flint import acb, arb, fmpq

from symq.calculus.budget import check_deadline
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN, Value
from symq.numerics.program import Body, Op

_MEROMORPHIC = {"add", "multiply", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc", "gamma"}
_CUT_ALONG_THE_NEGATIVE_AXIS = {"log": 0, "power": 0, "loggamma": 0}
"""With the position of the argument that must avoid the cut."""
_ON_WHOLE_NUMBERS = {"floor", "ceiling", "entry", "Mod", "sum", "matrix_power"}
_CHEAP = {*bf.FUNCTIONS, "add", "multiply", "power", "compare", "piecewise", "And", "Or", "Not", "list", "entry"}
_SLOW_FAR_OUT = {"hyper", "polylog", "expint", "uppergamma", "lowergamma", "betainc", "betainc_regularized", "hyperu"}
_SLOW_FAR_OUT |= {"besseli", "besselj", "besselk", "polygamma", "RisingFactorial"}
_MANY_TURNS = 60


class Integrand:
    """A function of one variable. `new_run` makes an evaluator from known values, and `fixed` are those."""

    def __init__(self, new_run: Callable[[dict[Op, Value]], Any], fixed: dict[Op, Value], body: Body) -> None:
        self._new_run, self._fixed, self._body = new_run, fixed, body
        self.moving = body.moving
        """The operations that depend on the variable, each after its operands."""
        self._waves: list[Op] = []
        self._is_mirrored = False

    def __call__(self, point: Value) -> Value:
        return self._at(point)(self._body.outputs[0])

    def _at(self, point: Value) -> Any:
        check_deadline()
        return self._new_run({**self._fixed, self._body.variable: -point if self._is_mirrored else point})

    def mirrored(self) -> "Integrand":
        """The function of minus the variable."""
        mirror = Integrand(self._new_run, self._fixed, self._body)
        mirror._is_mirrored = not self._is_mirrored
        return mirror

    @cached_property
    def is_costly(self) -> bool:
        """Whether a value needs a loop of its own."""
        return any(op.kind not in _CHEAP for op in self.moving)

    @cached_property
    def is_elementary(self) -> bool:
        """Whether values are quick however far out."""
        return not self.is_costly and not any(op.kind in _SLOW_FAR_OUT for op in self.moving)

    @property
    def oscillates(self) -> bool:
        return bool(self._waves)

    @property
    def interpolates(self) -> bool:
        """Whether the formula continues the terms of a sum smoothly between the whole numbers."""
        return not self._waves and not any(op.kind in _ON_WHOLE_NUMBERS for op in self.moving)

    @cached_property
    def scale_bits(self) -> int:
        """The binary orders of magnitude that the constants span. A feature can be as narrow as they make it."""
        sizes = (bf.ball(value) for value in self._fixed.values() if isinstance(value, fmpq | arb))
        return max((abs(bf.magnitude(size)) for size in sizes if size.is_finite() and not size.contains(0)), default=0)

    def find_waves(self, first: Value, last: Value) -> None:
        """Note the parts that turn round many times between these points."""
        start, end = self._at(first), self._at(last)
        self._waves = []
        for op in self.moving:
            if op.kind in ("sin", "cos", "tan", "besselj"):
                turns = bf.add([end(op.args[-1]), -start(op.args[-1])])
                if bf.is_defined(turns) and not abs(bf.ball(turns)) < _MANY_TURNS:
                    self._waves.append(op)
            elif op.kind == "power" and op.args[1].bound and _is_negative(end(op.args[0])):
                self._waves.append(op)

    def frequency(self, point: Value) -> arb:
        """Roughly the fastest rate at which a wave turns there."""
        run = self._at(point)
        return max(abs(bf.ball(run(op.args[-1])) / point).mid() for op in self._waves)

    def parts(self, point: Value) -> list[Value]:
        """The value of each moving operation, with every wave replaced by its height. nan for those not needed."""
        run = self._at(point)
        for op in self._waves:
            is_power = op.kind == "power"
            run.values[op] = bf.power(abs(run(op.args[0])), run(op.args[1])) if is_power else fmpq(3, 4)
        for output in self._body.outputs:
            run(output)
        return [run.values.get(op, NAN) for op in self.moving]

    def envelope(self, point: Value) -> arb:
        """The size of the function, without its waves."""
        if not self._waves:
            return abs(bf.ball(self(point)))
        return abs(bf.ball(self.parts(point)[self.moving.index(self._body.outputs[0])]))

    @cached_property
    def can_prove_analyticity(self) -> bool:
        return all(op.kind in _MEROMORPHIC or op.kind in _CUT_ALONG_THE_NEGATIVE_AXIS for op in self.moving)

    def analytic(self, box: acb, must_be_analytic: bool) -> acb:
        """The function as Arb's integration wants it: nan unless it is analytic on the box, where that is asked."""
        run = self._at(box if must_be_analytic or box.imag != 0 else box.real)
        value = run(self._body.outputs[0])
        if bf.is_infinite(value):
            return acb(NAN)
        for op in self.moving if must_be_analytic else ():
            is_whole_power = op.kind == "power" and op.data is not None and op.data.is_Integer
            if op.kind in _CUT_ALONG_THE_NEGATIVE_AXIS and not is_whole_power:
                argument = acb(run(op.args[_CUT_ALONG_THE_NEGATIVE_AXIS[op.kind]]))
                if not argument.real > 0 and argument.imag.contains(0):
                    return acb(NAN)
        return acb(value)


def _is_negative(value: Value) -> bool:
    return not isinstance(value, acb) and bool(value < 0)
