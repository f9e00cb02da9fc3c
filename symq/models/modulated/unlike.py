"""The expansion around a queue whose states differ. Its coefficients are integrals of derivatives of a Perron root."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from math import factorial, prod

import sympy as sp

from symq.calculus.integrate import integrate
from symq.calculus.matrices import top_eigenvalue
from symq.calculus.nodes import Abbreviation, Notation, Perron, substitute
from symq.calculus.piecewise import pieces
from symq.calculus.power_series import Series
from symq.calculus.solve import upcrossing
from symq.calculus.special import Integral
from symq.models.modulated.setting import Setting
from symq.results.notation import applied, letter
from symq.results.sources import KATO
from symq.results.steps import Equation

Order = tuple[int, int]
"""The powers of ε and of w."""


class Unlike:
    """The coefficients of the cumulant function in ε and in w, the distance of z = exp(θ) - 1 from its optimum."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._direction = setting, cache(self._direction_matrix)
        d, z, facts = setting.d, sp.Dummy("z", real=True), setting.expander.facts
        root = top_eigenvalue(self._matrix(0, z), setting.ages.facts)
        limit = integrate(root, setting.u, 0, setting.t, facts, rules=False) + setting.expander(self._stayed(z))[0]
        cgf = d.function("Lambda_0", z, limit, "the cumulant function without the perturbation, in z = exp(θ) − 1")
        point = upcrossing(cgf(z, 1) - setting.a / (1 + z), z, -sp.S.One, sp.oo, facts)
        self.z = d.define("z", point, "the optimal exp(θ) − 1 without the perturbation")
        self.value = setting.a * sp.log(1 + self.z) - cgf(self.z)
        self._lines = [Equation(cgf(z), limit), Equation(self.z, point)]

    def objective(self, order: int, power: int) -> sp.Expr:
        """The coefficient of ε**order w**power in a log(1 + z + w) - Λ."""
        setting, w = self._setting, sp.Dummy("w", real=True)
        stayed = substitute(self._stayed(self.z + w).diff(w, power) if power else self._stayed(self.z), {w: 0})
        arrived = self._integral(self._eigenvalue((order, power)), (order, power))
        term = arrived + setting.expander(stayed)[order] / factorial(power)
        name = setting.d.define(f"Lambda_{order}_{power}", term, f"the coefficient of order {order}, {power} of Λ")
        return -name if order else (-1) ** (power - 1) * setting.a / (power * (1 + self.z) ** power) - name

    def share(self, state: int, age: sp.Expr, z: Series) -> Series:
        """The optimal share of a state, given the optimiser's series."""
        setting, moving = self._setting, sp.Dummy("z", real=True)
        matrix = setting.generator + moving * sp.diag(*(substitute(rate, {setting.u: age}) for rate in setting.present))
        corner = sp.diag(*(int(i == state) for i in range(matrix.rows)))
        return setting.expander.given({moving: z})(Perron(matrix, corner))

    def record_steps(self) -> None:
        setting = self._setting
        setting.d.step("Without the perturbation, the supremum is attained at a root {z}.", *self._lines, z=self.z)
        setting.d.step(
            "Around that point, the Taylor coefficients of the top eigenvalue follow from its eigenvectors, and are "
            "integrated over the ages. The diagonal matrix {D} holds each state's rate of arrivals that stay.",
            Equation(applied("D", setting.u), sp.Tuple(*setting.present)),
            D=applied("D", setting.u),
            source=KATO.at("Chapter II"),
        )

    def _stayed(self, z: sp.Expr) -> sp.Expr:
        return sp.Add(*(b * sp.log(1 + z * p) for b, p in self._setting.survivors if b != 0))

    def _matrix(self, order: int, z: sp.Expr) -> sp.Matrix:
        setting = self._setting
        generator = setting.generator.applyfunc(lambda entry: setting.expander(entry)[order])
        return generator + z * sp.diag(*(setting.ages(rate)[order] for rate in setting.present))

    def _direction_matrix(self, part: Order) -> sp.Matrix:
        if part[1] == 0:
            return self._matrix(part[0], self.z)
        return sp.diag(*(self._setting.ages(rate)[part[0]] for rate in self._setting.present))

    def _eigenvalue(self, order: Order) -> sp.Expr:
        """Faà di Bruno's formula in two variables."""
        parts = [(n, r) for n in range(order[0] + 1) for r in (0, 1) if (n or r) and any(self._direction((n, r)))]
        terms = (
            Perron(self._direction((0, 0)), *map(self._direction, chosen))
            / prod(map(factorial, Counter(chosen).values()))
            for chosen in _partitions(order, parts)
        )
        return sp.Add(*terms)

    def _integral(self, integrand: sp.Expr, order: Order) -> sp.Expr:
        setting, facts = self._setting, self._setting.expander.facts
        if integrand == 0:
            return integrand
        if len(pieces(sp.Add(*setting.present), setting.u, sp.S.Zero, setting.t, facts)) > 1:
            value = integrate(integrand, setting.u, 0, setting.t, facts, rules=False)
        else:
            value = Integral(integrand, (setting.u, 0, setting.t))
        small = setting.expander.parameter.name
        shown = Notation(
            f"Integral([#1**{order[0]}*w**{order[1]}] eig_max(Q + (#2 + w)*D(u)), (u, 0, #3))",
            rf"\int_0^{{#3}} [#1^{{{order[0]}}} w^{{{order[1]}}}] "
            r"\operatorname{eig}_{\max}(Q + (#2 + w) D(u)) \, \mathrm{d}u",
            letter(small),
            self.z,
            setting.t,
        )
        return Abbreviation(shown, value)


def _partitions(order: Order, parts: list[Order]) -> Iterator[tuple[Order, ...]]:
    if order == (0, 0):
        yield ()
    for index, part in enumerate(parts):
        if part[0] <= order[0] and part[1] <= order[1]:
            yield from ((part, *rest) for rest in _partitions((order[0] - part[0], order[1] - part[1]), parts[index:]))
