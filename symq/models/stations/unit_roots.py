"""The roots of z**c = exp(c rho (z - 1)) inside the unit circle, which are values of Lambert's function."""

import math
from typing import Any

import sympy as sp
from flint import acb, fmpq

from symq.calculus import power_series as ps
from symq.calculus.nodes import Notation, Shown
from symq.calculus.series import Expander
from symq.errors import EvaluationError
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball
from symq.numerics.program import Op
from symq.numerics.slopes import Slope

_MOST_ROOTS = 20_000
_ROOTS = "z_k = -LambertW(-#2*exp(2*pi*I*k/#1 - #2))/#2, k = 1, ..., #1 - 1"
_ROOTS_LATEX = r"\substack{0 < k < #1 \\ z_k = -W\left(-#2 e^{2 \pi i k/#1 - #2}\right)/#2}"


class _OverUnitRoots(Shown):
    """(c, rho, ...)."""

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)

    def _over(self, operator: str, term: str, latex: str) -> sp.Basic:
        templates = f"{operator}({term} over {_ROOTS})", rf"\left(\{operator}_{{{_ROOTS_LATEX}}} {latex}\right)"
        return Notation(*templates, *self.args)


class UnitRootSum(_OverUnitRoots):
    """(c, rho, order): the sum of (1 - z)**-order."""

    def _shown(self) -> sp.Basic:
        return self._over("sum", "1/(1 - z_k)**#3", r"\frac{1}{(1 - z_k)^{#3}}")


class UnitRootProduct(_OverUnitRoots):
    """(c, rho, point): the product of (point - z)/(1 - z)."""

    def _shown(self) -> sp.Basic:
        return self._over("prod", "(#3 - z_k)/(1 - z_k)", r"\frac{#3 - z_k}{1 - z_k}")

    def expansion(self, expander: Expander) -> ps.Series | None:
        c, rho, point = self.args
        gap = expander.regular(point - 1, self)
        if expander.moves(c) or expander.moves(rho) or not expander.vanishes(gap[0]):
            return None
        logarithm = ps.Series(0, lambda k: -((-1) ** k) * UnitRootSum(c, rho, sp.S(k)) / k if k else sp.S.Zero)
        return ps.composition(ps.exponential(logarithm, expander.shorten), gap, expander.shorten)


def _roots(run: balls.Run, op: Op) -> Any:
    c, rho = map(run, op.args)
    if type(c) is not fmpq or c.q != 1:
        return NAN
    if c > _MOST_ROOTS:
        raise EvaluationError(f"constant service is covered for at most {_MOST_ROOTS} servers")
    rho = ball(rho)
    return [-(-rho * (-rho).exp() * acb(2 * k / c).exp_pi_i()).lambertw() / rho for k in range(1, int(c))]


def _evaluate(run: balls.Run, op: Op) -> Value:
    roots, last = map(run, op.args)
    if roots is NAN:
        return NAN
    if op.data is UnitRootSum:
        return sum(((1 - z) ** -int(last) for z in roots), acb(0)).real
    product = math.prod(((last - z) / (1 - z) for z in roots), start=acb(1))
    return product if isinstance(last, acb) else product.real


class _Roots(sp.Basic):
    """The roots are an operation of their own, so that a transform finds them once for all its arguments."""


program.TRANSLATORS[_Roots] = lambda compiler, node: compiler.op("unit_roots", node.args)
program.TRANSLATORS[_OverUnitRoots] = lambda compiler, node: compiler.op(
    "over_unit_roots", [_Roots(*node.args[:2]), node.args[2]], type(node)
)
balls.OPERATIONS["unit_roots"] = _roots
balls.OPERATIONS["over_unit_roots"] = _evaluate
