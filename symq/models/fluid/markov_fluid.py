"""The queue with Markov-modulated input on the product of its sources' states, in ball arithmetic."""

import math
from functools import cached_property
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, arb_mat, ctx

from symq.calculus.nodes import Implicit, as_basic
from symq.calculus.series import Expander
from symq.errors import InputError
from symq.models.fluid.joint import Joint, block, diagonal
from symq.models.fluid.markov_jumps import unused_capacity
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball, is_defined, sign_of
from symq.numerics.evaluate import precision
from symq.numerics.slopes import Slope

MOST_FLUID_STATES, MOST_JUMP_STATES = 200, 36


class MarkovQueue(Implicit):
    """A quantity of the queue: "constant", "loss", "tail" or "resolvent".

    With P(V > x) = a exp(-M x) b, the tail is a M**order exp(-M x) b and the resolvent is a (M - x)**-order b.
    `chains` has rows (generator, fluid rates, arrival rates, copies); `levy` is (variance, atoms, fractions).
    """

    is_real = True
    quantity = property(lambda self: self.args[0].name)
    capacity = property(lambda self: self.args[2])
    theta = property(lambda self: self.args[4])
    x = property(lambda self: self.args[5])
    order = property(lambda self: self.args[6])

    def __new__(cls, quantity: Any, chains: Any, capacity: Any, levy: Any, theta: Any, x: Any, order: Any = 0) -> Any:
        return sp.Expr.__new__(cls, *map(as_basic, (quantity, chains, capacity, levy, theta, x, order)))

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        queue = self.args[:5]
        if any(parameter in part.free_symbols for part in queue):
            return Slope.at(self, parameter, parameter)
        weight = -1 if self.quantity == "tail" else self.order
        return weight * self.func(*queue, self.x, self.order + 1) * self.x.diff(parameter)

    def expansion(self, expander: Expander) -> None:
        if self.quantity == "resolvent" and expander.vanishes(expander.regular(self.x - self.theta, self)[0]):
            raise expander.not_analytic(self)

    def _caption(self, printer: Any) -> tuple[str, str, str]:
        """Its name, its capacity and its further arguments."""
        name, shown = self.quantity, [self.x, self.order][: 1 + bool(self.order)]
        if name == "resolvent" and shown == [0, 1]:
            name = "mean"
        rest = "".join(f", {printer._print(part)}" for part in shown) if name in ("tail", "resolvent") else ""
        return f"Markov{name.title()}", printer._print(self.capacity), rest

    def _sympystr(self, printer: Any) -> str:
        name, capacity, rest = self._caption(printer)
        return f"{name}({self._states} states, capacity {capacity}{rest})"

    def _latex(self, printer: Any) -> str:
        name, capacity, rest = self._caption(printer)
        return rf"\operatorname{{{name}}}\left({self._states} \text{{ states}},\, c = {capacity}{rest}\right)"

    @property
    def _states(self) -> int:
        return _count_states([(len(chain[1]), int(chain[3])) for chain in self.args[1]])


def check_size(classes: list[tuple[int, int]], is_fluid: bool) -> None:
    """Each class is its number of states and of copies."""
    if (states := _count_states(classes)) > (most := MOST_FLUID_STATES if is_fluid else MOST_JUMP_STATES):
        raise InputError(
            f"the sources have {states} joint states, beyond the limit of {most}; workload_decay() has no such limit"
        )


def _count_states(classes: list[tuple[int, int]]) -> int:
    return math.prod(math.comb(states + copies - 1, copies) for states, copies in classes)


class _Fluid:
    """Without jumps. The matrix sign function splits the spectrum of -D⁻¹Q, which may have repeated eigenvalues."""

    def __init__(self, joint: Joint, theta: Value) -> None:
        self._joint, self._theta = joint, theta
        self._moving = [k for k, rate in enumerate(joint.rates) if sign_of(rate)]
        resting = [k for k, rate in enumerate(joint.rates) if not sign_of(rate)]
        self._rates = [ball(joint.rates[k]) for k in self._moving]
        generator, size = block(joint.generator, self._moving, self._moving), len(self._moving)
        self._time = arb_mat(size, 1, [1] * size)
        if resting:
            stays = block(joint.generator, self._moving, resting) * (-block(joint.generator, resting, resting)).inv()
            generator += stays * block(joint.generator, resting, self._moving)
            self._time += stays * arb_mat(len(resting), 1, [1] * len(resting))
        self._per_level = diagonal([1 / rate for rate in self._rates])
        self._matrix, self._one = -self._per_level * generator, diagonal([1] * size)
        self._rising = (self._one + _sign(self._matrix - self._one * (ball(theta).mid() / 2))) / 2

    @cached_property
    def unused(self) -> list[arb]:
        """The capacity that goes unused in each state."""
        return self._boundary(-1, self._one - self._rising, [-p for p in self._joint.left(arb(0))])

    def lost(self) -> list[arb]:
        """The loss in each state, up to a factor, in a large buffer."""
        return self._boundary(1, self._rising, self._joint.left(self._theta))

    def tail(self, x: Value, order: int) -> arb:
        flux, matrix, time = self._solution
        centred = (matrix - self._one * self._theta) * self._rising + (self._one - self._rising) * self._theta
        power = matrix**order if order >= 0 else matrix.inv() ** -order
        return (flux * (-centred * x).exp() * (power * time))[0, 0] * ball(-self._theta * x).exp()

    def resolvent(self, x: Value, order: int) -> Value:
        flux, matrix, time = self._solution
        shifted = acb_mat(matrix) - acb_mat(self._one) * x if isinstance(x, acb) else matrix - self._one * x
        for _ in range(order):
            time = shifted.solve(type(shifted)(time))
        return (type(time)(flux) * time)[0, 0]

    @cached_property
    def _solution(self) -> tuple[arb_mat, arb_mat, arb_mat]:
        """a, M and b. On the falling part of the spectrum, which b lacks, M is put beyond the decay rate."""
        stationary = self._joint.left(arb(0))
        flux = arb_mat([[stationary[k] * self._joint.rates[k] + self.unused[k] for k in self._moving]])
        matrix = self._matrix * self._rising + (self._one - self._rising) * (2 * self._theta)
        return flux, matrix, self._rising * self._per_level * self._time

    def _boundary(self, side: int, projector: arb_mat, left: list[arb]) -> list[arb]:
        """The row on the states of one side whose projection is left · D."""
        own = [i for i, rate in enumerate(self._rates) if sign_of(rate) == side]
        target = arb_mat([[left[self._moving[i]] * self._rates[i]] for i in own])
        solution = block(projector, own, own).transpose().solve(target).entries()
        found = {self._moving[i]: value for i, value in zip(own, solution, strict=True)}
        return [found.get(k, arb(0)) for k in range(len(left))]


def _sign(matrix: arb_mat) -> arb_mat:
    """Newton's iteration, scaled while it is far off. It converges quadratically, so its last step bounds its error."""
    size, goal, step = matrix.nrows(), arb(2) ** (-ctx.prec // 2), arb(1)
    for _ in range(100):
        inverse = matrix.inv()
        scale = (_norm(inverse) / _norm(matrix)).sqrt().mid() if step > 0.01 else 1
        previous, matrix = matrix, (matrix * scale + inverse / scale) / 2
        change = matrix - previous
        step = _norm(change.mid()) / _norm(matrix)
        if step < goal or _norm(change.mid()) < 4 * _norm(change - change.mid()):
            return matrix + arb_mat(size, size, [arb(0, size * _norm(change))] * size**2)
    raise ZeroDivisionError


def _norm(matrix: arb_mat) -> arb:
    return max(entry.abs_upper() for entry in matrix.entries())


def _average(weights: list[arb], values: list[arb]) -> arb:
    return sum(weight * value for weight, value in zip(weights, values, strict=True)) / sum(weights)


def _prepare(chains: list[list[Any]], capacity: Value, levy: list[Any], theta: Value) -> Any:
    """The joint chain and its solution; with jumps, the constant itself."""
    if not (is_defined(theta) and is_defined(capacity)):
        return NAN
    wanted = ctx.prec
    with precision(2 * wanted + 32):
        joint = Joint(chains, capacity)
        if any(not sign_of(rate) and not rate == 0 for rate in joint.rates):  # noqa: SIM201
            return NAN
        try:
            if any(joint.arrivals) or levy[0] != 0 or levy[1] or levy[2]:
                return _average(unused_capacity(joint, levy[0], levy[1], levy[2], wanted), joint.right(theta))
            return _Fluid(joint, theta)
        except ZeroDivisionError:
            return NAN


def _solve(quantity: str, fluid: Any, x: Value, order: Value) -> Value:
    if not isinstance(fluid, _Fluid):
        return fluid
    if not is_defined(x):
        return NAN
    with precision(2 * ctx.prec + 32):
        try:
            if quantity in ("tail", "resolvent"):
                return getattr(fluid, quantity)(x, int(order))
            right = fluid._joint.right(fluid._theta)
            return _average(fluid.unused, right) / (_average(fluid.lost(), right) if quantity == "loss" else 1)
        except ZeroDivisionError:
            return NAN


class _Prepared(sp.Basic):
    """An operation of its own, so that all levels and orders share one solution."""


program.TRANSLATORS[_Prepared] = lambda compiler, node: compiler.op("markov_solution", node.args)
program.TRANSLATORS[MarkovQueue] = lambda compiler, node: compiler.op(
    "markov_queue", [_Prepared(*node.args[1:5]), node.x, node.order], node.quantity
)
balls.OPERATIONS["markov_solution"] = lambda run, op: _prepare(*map(run, op.args))
balls.OPERATIONS["markov_queue"] = lambda run, op: _solve(op.data, *map(run, op.args))
