"""Franx's formula for the wait, where work arrives in a Poisson stream and in whole multiples of one size."""

from dataclasses import dataclass

import sympy as sp

from symq.laws.engine.transforms import generating_function
from symq.laws.law import Law
from symq.numerics.coefficients import Coefficient

Z = sp.Dummy("z")


@dataclass(frozen=True)
class Line:
    """Generating functions in Z: of those who wait ahead of a customer, and the logarithm of that of the arrivals in
    a unit of time. The first converges up to exp(decay * size/servers)."""

    ahead: sp.Expr
    arrivals: sp.Expr
    servers: sp.Expr
    size: sp.Expr
    decay: sp.Expr

    def coefficient(self, factor: sp.Expr, x: sp.Expr, constant: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The wait ends within k services if fewer than k c are ahead: those who waited a while ago, or came since."""
        rounds = sp.floor(x / self.size) + 1
        count = self.ahead * sp.exp((rounds * self.size - x) * self.arrivals)
        radius = sp.exp(self.decay * self.size / self.servers)
        return Coefficient(constant + factor * count, Z, rounds * self.servers - 1, radius)

    def survival(self, x: sp.Expr) -> sp.Expr:
        return self.coefficient(-1 / (1 - Z), x, 1 / (1 - Z))


def line_of_one(rate: sp.Expr, units: Law, size: sp.Expr, decay: sp.Expr, ahead: sp.Expr = sp.S.One) -> Line:
    """At one server, to which each arrival brings so many units. `ahead` generates those that a unit waits for too."""
    arrivals = rate * (generating_function(units._complex_mgf, Z) - 1)
    idle = 1 - rate * size * units._mean
    return Line(idle * (Z - 1) / (Z - sp.exp(size * arrivals)) * ahead, arrivals, sp.S.One, size, decay)
