"""Poisson arrivals and a constant service time: the M/D/c queue of Crommelin, with Franx's formula for the wait."""

from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.laws.law import Law
from symq.laws.protocol import Atoms
from symq.laws.quantity import WHOLE_NUMBERS, Quantity
from symq.laws.tails.orders import X
from symq.models.birth_death.terms import named
from symq.models.single_server import decay
from symq.models.single_server.line import Line, Z
from symq.models.stations.system import System
from symq.models.stations.unit_roots import UnitRootProduct
from symq.results.derivation import Derivation


class WaitAtConstantService(Quantity):
    """The tail has a kink at each multiple of the service time, so it is found as a coefficient, not by inversion."""

    def __init__(self, d: Derivation, letter: str, mgf: sp.Expr, line: Line, atoms: Atoms | None = None) -> None:
        super().__init__(d, letter, mgf, least_mass=1 - line.survival(sp.S.Zero), edge=lambda _: line.decay)
        self._line, self._atoms_given = line, atoms

    def _own_atoms(self) -> Atoms:
        return super()._own_atoms() if self._atoms_given is None else self._atoms_given

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._line.survival(x)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._line.coefficient(-self._line.arrivals / (1 - Z), x)


class _WaitAtSeveral(WaitAtConstantService):
    tail: sp.Expr

    def _light_asymptote(self, facts: Facts) -> sp.Expr:
        return self.tail

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """The integrals over later services telescope."""
        line = self._line
        rate, since = line.arrivals.diff(Z), (sp.floor(x / line.size) + 1) * line.size - x
        return line.coefficient(1 / (1 - Z) ** 2, x, (rate * (self._mean + since) - 1 / (1 - Z)) / (1 - Z)) / rate


class ConstantService(System):
    """M/D/c."""

    @cached_property
    def gamma(self) -> sp.Expr:
        with self.d.assuming():
            pooled = self.service / self.servers
        root = decay.solve_decay(self.d, self.layout.arrivals, pooled).value
        return named("gamma", self.d.names.unfold(root), "the decay rate of the wait")

    def waiting(self) -> Law:
        rate, c, size = self.layout.rate, self.servers, self.service._mean
        top, bottom = self._in_line(Z)
        self.d.step(
            "A customer who starts service leaves behind the arrivals during its wait, which gives the transform of "
            "the wait from the generating function of the line. Franx's formula gives its tail."
        )
        line = Line(top / bottom, rate * (Z - 1), c, size, self.gamma)
        law = _WaitAtSeveral(self.d, "W", substitute(top / bottom, {Z: 1 + THETA / rate}), line)
        residue = substitute(-top / bottom.diff(Z), {Z: 1 + self.gamma / rate})
        law.tail = rate * residue / self.gamma * sp.exp(-self.gamma * X)
        return law

    def length(self, seen: str) -> Law:
        z, a = sp.exp(THETA), self.layout.offered
        top, bottom = self._in_line(z)
        self.d.step("Add the arrivals during one service. Arrivals and departures see the same law.")
        edge = self.gamma * self.service._mean / self.servers
        empty = (self.servers - a) * self._over_roots(sp.S.Zero)
        mgf = top * sp.exp(a * (z - 1)) / bottom
        return Quantity(self.d, "L", mgf, least_mass=empty, lattice=WHOLE_NUMBERS, edge=lambda _: edge)

    def _in_line(self, z: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The generating function of the number that wait, as a fraction."""
        self.d.step(
            "One service time later, those present are those who wait now and those who arrive meanwhile. The "
            "generating function is analytic in the unit disc, and that fixes it (Crommelin)."
        )
        a, c = self.layout.offered, self.servers
        return (c - a) * (z - 1) * self._over_roots(z), z**c - sp.exp(a * (z - 1))

    def _over_roots(self, z: sp.Expr) -> sp.Expr:
        if self.servers != 2:
            return UnitRootProduct(self.servers, self.rho, z)
        root = named("r", sp.LambertW(self.rho * sp.exp(-self.rho)) / self.rho, "minus the root inside the unit circle")
        return (z + root) / (1 + root)
