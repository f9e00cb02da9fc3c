"""Nodes for a transform that a numerical solver gives, and for the constants that come with it."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, arb, ctx
from sympy.core.symbol import Str

from symq.calculus import power_series as ps
from symq.calculus.nodes import Shown, as_basic
from symq.calculus.series import Expander
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, is_defined
from symq.numerics.program import Body, Op, Program
from symq.numerics.slopes import Slope

_MOST_REMEMBERED = 16
_solvers: OrderedDict[Any, Any] = OrderedDict()


class Problem(sp.Basic):
    """(function, *words, *numbers): what a solver needs. It is built once for all the nodes and points that ask it."""

    solver: Callable[..., Any]
    takes_midpoints = False
    """Whether the function's constants are to be rounded, so that it can be followed beyond their precision."""
    function = property(lambda self: self.args[0])

    def __new__(cls, *args: Any) -> Any:
        return sp.Basic.__new__(cls, *map(as_basic, args))

    def shown(self, question: str, *arguments: sp.Basic) -> sp.Basic:
        raise NotImplementedError

    def series(self, question: str, expander: Expander) -> ps.Series:
        """The Taylor series of its transform at 0."""
        raise NotImplementedError


class Answer(Shown):
    """(problem, question, *arguments): the value of the solver's method of that name."""

    is_real = True
    can_be_integrated = False
    problem = property(lambda self: self.args[0])
    question = property(lambda self: self.args[1].name)

    def __new__(cls, *args: Any) -> Any:
        return sp.Expr.__new__(cls, *map(as_basic, args))

    @property
    def arguments(self) -> tuple[sp.Basic, ...]:
        return self.args[2:]

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)

    def _shown(self) -> sp.Basic:
        return self.problem.shown(self.question, *self.arguments)


class SolvedTransform(Answer):
    """(problem, question, point, pole, residue): E exp(point X), which is about residue/(pole - point) there."""

    point = property(lambda self: self.args[2])

    @property
    def arguments(self) -> tuple[sp.Basic, ...]:
        return (self.point,)

    def expansion(self, expander: Expander) -> ps.Series | None:
        if expander.moves(self.problem):
            return None
        pole, residue = self.args[3:]
        inner = expander.regular(self.point, self)
        if expander.vanishes(inner[0]):
            return ps.composition(self.problem.series(self.question, expander), inner, expander.shorten)
        if pole == sp.oo:  # The point may be a singularity of another kind.
            raise expander.not_analytic("a numerically solved transform")
        if not expander.vanishes(inner[0] - pole):
            return None
        order = expander.leading(inner.starting_at(1)) or 1

        def leading_term(power: int) -> sp.Expr:
            if power > -order:
                raise expander.not_analytic("a numerically solved transform, beyond its residue,")
            return -residue / inner[order]

        return ps.Series(-order, leading_term)


def _fingerprint(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_fingerprint, value))
    if isinstance(value, acb):
        return _fingerprint(value.real), _fingerprint(value.imag)
    return value.mid().man_exp() if isinstance(value, arb) and value.is_finite() else repr(value)


def _all_defined(value: Any) -> bool:
    return all(map(_all_defined, value)) if isinstance(value, list) else isinstance(value, str) or is_defined(value)


def _function(run: balls.Run, body: Body, takes_midpoints: bool) -> Callable[[Value], Value]:
    fixed = {part: run(part) for part in body.fixed}
    if takes_midpoints:
        fixed = {part: value.mid() if isinstance(value, arb) else value for part, value in fixed.items()}
    return balls.Run(fixed).functions(body)[0]


def _solver(run: balls.Run, op: Op) -> Any:
    """Remembered, since an array of levels, or a derivative inside an inversion, asks for the same few again."""
    kind, *numbers = map(run, op.args)
    if not _all_defined(numbers):
        return NAN
    key = op, ctx.prec, _fingerprint([*numbers, *map(run, op.data.fixed)])
    if key not in _solvers:
        _solvers[key] = kind.solver(_function(run, op.data, kind.takes_midpoints), *numbers)
        if len(_solvers) > _MOST_REMEMBERED:
            _solvers.popitem(last=False)
    return _solvers[key]


def _answer(run: balls.Run, op: Op) -> Value:
    solver, *arguments = map(run, op.args)
    if solver is NAN or not _all_defined(arguments):
        return NAN
    try:
        return getattr(solver, op.data)(*arguments)
    except ZeroDivisionError:
        return NAN


def _translate_problem(compiler: Program, node: Problem) -> Op:
    compiler.kinds.add("integral")  # As costly, so the precision must not rise as far as it does for a formula.
    body = compiler.body(node.function.variables[0], [node.function.expr])
    op = compiler.op("solver", [part for part in node.args[1:] if not isinstance(part, Str)], body)
    words = [part.name for part in node.args[1:] if isinstance(part, Str)]
    op.args = (*(Op("literal", data=data) for data in (type(node), *words)), *op.args)
    return op


program.TRANSLATORS[Problem] = _translate_problem
program.TRANSLATORS[Answer] = lambda compiler, node: compiler.op(
    "answer", [node.problem, *node.arguments], node.question
)
balls.OPERATIONS.update(literal=lambda run, op: op.data, solver=_solver, answer=_answer)
