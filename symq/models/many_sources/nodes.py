"""The saddle point of θ(b + c t) - K(θ, t), as nodes: its value, its time and its tilt."""

from typing import Any

import sympy as sp
from flint import fmpq

from symq.calculus.nodes import Binding, Notation, substitute
from symq.calculus.series import Expander
from symq.models.many_sources.search import Search
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, is_defined
from symq.numerics.program import Op, Program

REAL, WHOLE, FIXED = sp.S(0), sp.S(1), sp.S(2)
"""The times that are searched: all, the whole ones, or only the one at which the search starts."""


class Saddle(Binding):
    """(K, θ, t, b, c, the end of θ, the times, and the time and the tilt at which the search starts)."""

    is_real = True
    can_be_integrated = False
    time = property(lambda self: self.args[2])
    buffer = property(lambda self: self.args[3])
    capacity = property(lambda self: self.args[4])
    times = property(lambda self: self.args[6])

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.variable, self.time]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(arg.free_symbols for arg in self.args)) - set(self.bound_symbols)

    @property
    def objective(self) -> sp.Expr:
        return self.variable * (self.buffer + self.capacity * self.time) - self.function

    def at_saddle(self, formula: sp.Expr) -> sp.Expr:
        return substitute(formula, {self.variable: CriticalTilt(*self.args), self.time: CriticalTime(*self.args)})

    def expansion(self, expander: Expander) -> None:
        if expander.vanishes(expander(self.buffer)[0]):
            raise expander.not_analytic('the optimum at an empty buffer, for which see method="small_buffer",')

    def _moves(self, parameter: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        """The derivatives of the tilt and of the time, from the conditions of first order."""
        theta, t = self.variable, self.time
        in_theta = self.objective.diff(theta)
        bend, push = in_theta.diff(theta), in_theta.diff(parameter)
        if self.times != REAL:
            return self.at_saddle(-push / bend), sp.S.Zero
        in_t, mixed = self.objective.diff(t), in_theta.diff(t)
        time = -(in_t.diff(parameter) * bend - mixed * push) / (in_t.diff(t) * bend - mixed**2)
        return self.at_saddle(-(push + mixed * time) / bend), self.at_saddle(time)

    def _latex(self, printer: Any) -> str:
        plain, latex = self._templates
        plain_times, times = ("> 0", "> 0") if self.times == REAL else ("= 1, 2, ...", r"\in \mathbb{N}")
        shown = Notation(plain.replace("TIMES", plain_times), latex.replace("TIMES", times), *self._slots())
        return printer._print(shown)

    _sympystr = _latex
    _templates = ("", "")

    def _slots(self) -> tuple[sp.Basic, ...]:
        return self.time, self.variable, self.objective


class DecayRate(Saddle):
    _templates = ("inf(#1 TIMES) sup(#2) (#3)", r"\inf_{#1 TIMES} \sup_{#2} \left(#3\right)")

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return self.at_saddle(self.objective.diff(parameter))


class CriticalTime(Saddle):
    is_positive = True
    _templates = ("arginf(#1 TIMES) sup(#2) (#3)", r"\operatorname*{arg\,inf}_{#1 TIMES} \sup_{#2} \left(#3\right)")

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return self._moves(parameter)[1]


class CriticalTilt(Saddle):
    is_positive = True
    _templates = (
        "(the #2 of inf(#1 TIMES) sup(#2) (#3))",
        r"\left(\text{the } #2 \text{ of } \inf_{#1 TIMES} \sup_{#2} \left(#3\right)\right)",
    )

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return self._moves(parameter)[0]


class _Searched(Saddle):
    """All three at once, so that they share one search."""


class _InTilt(Binding):
    """A formula as a function of its variable."""


_PARTS: list[type] = [DecayRate, CriticalTime, CriticalTilt]


def _translate_search(compiler: Program, node: _Searched) -> Op:
    body = compiler.body(node.time, [_InTilt(node.function, node.variable)])
    return compiler.op("many_sources", node.args[3:], body)


def _search(run: balls.Run, op: Op) -> list[Value]:
    buffer, capacity, edge, times, (time, tilt) = (run(arg) for arg in op.args)
    if not all(map(is_defined, (buffer, capacity, edge, tilt))):
        return [NAN] * 3
    if not is_defined(time):  # No window can fill the buffer.
        return [balls.number(sp.oo), NAN, NAN]
    search = Search(run.functions(op.data)[0], buffer, capacity, edge)
    method = {REAL: search.over_all_times, WHOLE: search.over_whole_times, FIXED: search.at_one_time}
    return method[sp.S(int(fmpq(times)))](time, tilt)


for _number, _part in enumerate(_PARTS):
    program.TRANSLATORS[_part] = lambda compiler, node, k=_number: compiler.op("part", [_Searched(*node.args)], k)  # type: ignore[misc]
program.TRANSLATORS[_Searched] = _translate_search
program.TRANSLATORS[_InTilt] = lambda compiler, node: compiler.op(
    "in_tilt", (), compiler.body(node.variable, [node.function])
)
balls.OPERATIONS["many_sources"] = _search
balls.OPERATIONS["in_tilt"] = lambda run, op: run.functions(op.data)[0]
balls.OPERATIONS["part"] = lambda run, op: run(op.args[0])[op.data]
