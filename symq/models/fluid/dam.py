"""One on-off source with exponential off periods, or Poisson bursts, seen as an M/G/1 dam (Zwart, Chapter 4)."""

from dataclasses import dataclass

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.nodes import substitute
from symq.laws.law import Law
from symq.laws.levy import CompoundPoisson
from symq.laws.on_off import OnOff
from symq.models.fluid.chains import Parts, exponential_rate
from symq.models.fluid.system import System
from symq.numerics.inversion.node import InverseTail
from symq.results.sources import ZWART


@dataclass(frozen=True)
class Dam:
    """Jumps of size scale * period, at this `rate` per unit drained. The queue spends the fraction `on` in its jumps."""

    rate: sp.Expr
    period: Law
    scale: sp.Expr
    on: sp.Expr
    capacity: sp.Expr

    @property
    def load(self) -> sp.Expr:
        return self.rate * self.moment(1)

    @property
    def pace(self) -> sp.Expr:
        """What can drain in a unit of time."""
        return self.capacity * (1 - self.on)

    @property
    def mgf(self) -> sp.Expr:
        return substitute(self.period._mgf, {THETA: self.scale * THETA})

    def moment(self, order: int) -> sp.Expr:
        return self.scale**order * self.period._moment(order)

    def tail(self, system: System, level: sp.Expr, edge: sp.Expr, while_off: bool = False) -> sp.Expr:
        """The exact tail with an infinite buffer, at any time or `while_off`. The transform ends at `edge`."""
        d, on = system.d, 0 if while_off else self.on
        residual = (self.mgf - 1) / (d.tidy(self.moment(1)) * THETA)
        load = d.tidy(self.load)
        transform = (1 - load) * (d.tidy(1 - on) + d.tidy(on) * residual) / (1 - load * residual)
        d.step(
            "While no fluid arrives, the content is that of an M/G/1 queue, with the Pollaczek–Khinchine transform. "
            "During an on period a residual jump adds to it. Invert the transform numerically.",
            source=ZWART.at("Sections 4.2 and 4.5"),
        )
        return InverseTail.of(transform, THETA, (-sp.oo, edge), level, atoms=d.tidy((1 - load) * (1 - on)))


def dam_of(system: System, parts: Parts) -> Dam | None:
    d, c = system.d, parts.capacity
    if len(groups := [*parts.modulated, *parts.levy]) != 1:
        return None
    source, count = groups[0].source, groups[0].count
    if isinstance(source, CompoundPoisson) and d.facts.nonnegative(source._jumps._support[0]):
        dam = Dam(count * source._rate / c, source._jumps, sp.S.One, sp.S.Zero, c)
    elif isinstance(source, OnOff) and count == 1 and (rate := exponential_rate(source._off)) is not None:
        d.require(source._peak > c, "the peak rate must exceed the capacity, or the buffer stays empty")
        dam = Dam(rate / c, source._on, source._peak - c, source._mean / source._peak, c)
    else:
        return None
    d.require(c > 0, "the constant input must be below the capacity")
    return dam
