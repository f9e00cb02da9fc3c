"""Products and sums over the complex roots that a Wiener–Hopf factorisation assigns to the right half-plane."""

import cmath
import math
import random
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from symq.calculus.nodes import Notation, Shown
from symq.numerics import balls, program
from symq.numerics.ball_functions import NAN, Value, ball
from symq.numerics.program import Op, Program
from symq.numerics.slopes import Slope

_STARTS_PER_ROOT = 30


class OverRoots(Shown):
    """(g, count, known, scale, ...): g has `count` roots with positive real part besides `known`, of about that scale.

    It also vanishes at 0, and grows as a polynomial of degree count + 1 does.
    """

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)

    def _over(self, operator: str, term: sp.Basic, without: sp.Expr | None) -> sp.Basic:
        function = self.args[0]
        text, latex = "#2 = 0, Re #1 > 0", r"#2 = 0 \\ \operatorname{Re} #1 > 0"
        if without is not None:
            text, latex = text + ", #1 != #4", latex + r",\ #1 \ne #4"
        templates = f"{operator}(#3 over {text})", rf"\left(\{operator}_{{\substack{{{latex}}}}} #3\right)"
        return Notation(*templates, function.variables[0], function.expr, term, without or 0)


class RootProduct(OverRoots):
    """(..., point): the product of r/(r - point) over those roots."""

    def _shown(self) -> sp.Basic:
        function, _, known, _, point = self.args
        r = function.variables[0]
        return self._over("prod", r / (r - point), known)


class PlainProduct(OverRoots):
    """The product of those roots."""

    def _shown(self) -> sp.Basic:
        return self._over("prod", self.args[0].variables[0], self.args[2])


class RootCoefficient(OverRoots):
    """(..., k): the coefficient of x**k in the product of 1 - x/r over those roots."""

    def _shown(self) -> sp.Basic:
        function, _, known, _, k = self.args
        x = Notation("x", "x")
        return Notation(
            "[#1**#2] #3", r"\left[#1^{#2}\right] #3", x, k, self._over("prod", 1 - x / function.variables[0], known)
        )


def half_plane_roots(g: Callable[[Value], Value], count: int, known: arb, scale: arb) -> list[acb] | None:
    """Newton's method, with the roots found so far divided out. Rouché's count shows that none is missed."""
    found: list[acb] = []

    def deflated(z: acb) -> acb:
        return g(z) * (z + abs(known)) / math.prod([z, z - known, *(z - root for root in found)])

    draws = random.Random(0)
    for attempt in range(_STARTS_PER_ROOT * count):
        start = cmath.exp(complex(draws.gauss(0.5, 0.3 + attempt / count / 4), draws.uniform(-1, 1)))
        if (root := _newton(deflated, (acb(start) * scale).mid())) is not None:
            found.append(root)
        if len(found) == count:
            return found
    return None


def _newton(function: Callable[[acb], acb], z: acb) -> acb | None:
    for _ in range(100 + ctx.prec):
        width = (abs(z) * arb((1, -(ctx.prec // 2)))).mid()
        value = function(z)
        step = value * width / (function((z + width).mid()) - value)
        if not step.is_finite():
            return None
        if step.contains(0) or abs(step) < abs(z) * arb((1, 8 - ctx.prec)):
            radius = arb(0, (4 * abs(step) + abs(z) * arb((1, 8 - ctx.prec))).abs_upper())
            root = z + acb(radius, radius)
            return root if root.real > 0 else None
        step = step.mid()
        while not (z - step).real > z.real / 4:
            step /= 2
        z = (z - step).mid()
    return None


def _roots(run: balls.Run, op: Op) -> Any:
    count, known, scale = map(run, op.args)
    found = ball(known).is_finite() and half_plane_roots(
        run.functions(op.data)[0], int(count), ball(known), ball(scale)
    )
    return found or NAN


def _evaluate(run: balls.Run, op: Op) -> Value:
    roots, *rest = map(run, op.args)
    if roots is NAN:
        return NAN
    if op.data is PlainProduct:
        return math.prod(roots).real
    if op.data is RootCoefficient:
        return math.prod((acb_poly([1, -1 / r]) for r in roots), start=acb_poly([1]))[int(rest[0])].real
    product = math.prod(r / (r - rest[0]) for r in roots)
    return product if isinstance(rest[0], acb) else product.real


class _Roots(sp.Basic):
    """The roots are an operation of their own, so that a transform finds them once for all its arguments."""


def _translate_roots(compiler: Program, node: Any) -> Op:
    function, *numbers = node.args
    return compiler.op("half_plane_roots", numbers, compiler.body(function.variables[0], [function.expr]))


program.TRANSLATORS[_Roots] = _translate_roots
program.TRANSLATORS[OverRoots] = lambda compiler, node: compiler.op(
    "over_roots", [_Roots(*node.args[:4]), *node.args[4:]], type(node)
)
balls.OPERATIONS["half_plane_roots"] = _roots
balls.OPERATIONS["over_roots"] = _evaluate
