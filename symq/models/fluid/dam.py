"""One on-off source, or Poisson bursts, seen as a single-server queue or a dam (Zwart, Chapter 4)."""

from dataclasses import dataclass

import sympy as sp

from symq.laws.continuous import Exponential
from symq.laws.law import Law
from symq.laws.levy import CompoundPoisson
from symq.laws.on_off import OnOff
from symq.models.fluid.chains import Parts, exponential_rate
from symq.models.fluid.system import System
from symq.models.single_server.queue import Queue
from symq.results.assumptions import assuming
from symq.results.sources import ZWART


@dataclass(frozen=True)
class Dam:
    """Jumps of size scale * period, at this `rate` per unit drained. They take the fraction `on` of the time."""

    rate: sp.Expr
    period: Law
    scale: sp.Expr
    on: sp.Expr
    capacity: sp.Expr

    @property
    def load(self) -> sp.Expr:
        return self.rate * self.scale * self.period._mean

    @property
    def pace(self) -> sp.Expr:
        """What can drain in a unit of time."""
        return self.capacity * (1 - self.on)

    def moment(self, order: int) -> sp.Expr:
        return self.scale**order * self.period._moment(order)

    def queue(self, system: System, buffer: sp.Expr) -> Queue:
        """The dam, with work measured in units of `scale`."""
        d = system.d
        d.step(
            "Leave out the time in which fluid arrives, and let what it adds arrive at once. That gives an M/G/1 dam "
            "with the load {load}; its work is measured in units of {scale}.",
            load=d.tidy(self.load),
            scale=self.scale,
            source=ZWART.at("Section 4.2"),
        )
        with assuming(*d.facts.conditions):
            size = buffer if buffer == sp.oo else buffer / self.scale
            return Queue(Exponential(d.tidy(self.rate * self.scale)), self.period, buffer=size)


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


def single_on_off(parts: Parts) -> OnOff | None:
    only = parts.only
    return only.source if only and only.count == 1 and isinstance(only.source, OnOff) else None


def single_server_of(system: System, source: OnOff, capacity: sp.Expr) -> tuple[Queue, sp.Expr, sp.Expr]:
    """A queue, a factor and a scale with P(V > x) = factor * P(its workload > x/scale).

    Both queues cross each level equally often in a cycle.
    """
    d, peak = system.d, source._peak
    d.require(peak > capacity, "the peak rate must exceed the capacity, or the buffer stays empty")
    d.require(capacity > 0, "the constant input must be below the capacity")
    factor = d.tidy((peak - source._mean) / (peak - capacity))
    d.step(
        "Let what an on period adds arrive at once, and skip that period. That gives a single-server queue, whose "
        "workload has the same tail up to the factor {factor}; its work is measured in units of {scale}.",
        factor=factor,
        scale=peak - capacity,
        source=ZWART.at("Section 4.2"),
    )
    with d.assuming():
        ratio, rate = d.tidy(capacity / (peak - capacity)), exponential_rate(source._off)
        queue = Queue(source._off * ratio if rate is None else Exponential(rate / ratio), source._on)
    return queue, factor, peak - capacity
