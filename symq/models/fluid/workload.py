"""The stationary workload with an infinite buffer: the choice of a regime, the reduced peak, and exact values."""

import sympy as sp

from symq.laws.tails.cases import record
from symq.models.fluid import reduced_load
from symq.models.fluid.chains import Parts, parts_of
from symq.models.fluid.decay import decay_of
from symq.models.fluid.dominance import Configuration
from symq.models.fluid.light import Light
from symq.models.fluid.sources import peak_of
from symq.models.fluid.system import System
from symq.results.sources import ZWART


def asymptote(system: System, x: sp.Expr) -> sp.Expr:
    if not system.heavy:
        light = Light(system)
        return light.constant() * sp.exp(-light.theta * x)
    if found := reduced_load.causes(system):
        return reduced_load.tail(system, found, x)
    light = Light(reduced_peak(system))
    constant, d = light.constant(), system.d
    record(d, (heavy.residual for heavy in system.heavy), x)
    d.step(
        "Most likely all heavy-tailed sources stay on while the light-tailed ones fill the buffer, which takes the "
        "time {time}. Multiply the light tail by the probability of that.",
        time=x / light.drift,
        source=ZWART.at("Theorem 6.3.1"),
    )
    everything = Configuration(tuple((heavy, heavy.group.count) for heavy in system.heavy), system.spare)
    power = reduced_load.collected([reduced_load.all_long(system, everything, x, light.drift)], x, d.facts)
    return reduced_load.collected([constant * power], x, d.facts) * sp.exp(-light.theta * x)


def reduced_peak(system: System) -> System:
    """The light-tailed sources, at the capacity that the heavy-tailed ones leave when they are all on."""
    d = system.d
    capacity = system.capacity - sp.Add(*(h.group.count * peak_of(h.group.source, d.facts) for h in system.heavy))
    light = system.light_part(capacity)
    d.know(sp.Lt(light.mean, capacity))
    d.step(
        "The queue stays stable even with all heavy-tailed sources on, so they take their peak rates off the capacity, "
        "which leaves {capacity} for the light-tailed ones.",
        capacity=capacity,
        source=ZWART.at("Theorem 6.3.1"),
    )
    return light


def decay_rate(system: System) -> sp.Expr:
    """The limit of -log P(V > x)/x."""
    if system.heavy:
        if stays_empty(system, parts_of(system)):
            system.d.step("The input never exceeds the capacity, so the buffer stays empty.")
            return sp.oo
        if reduced_load.causes(system):
            system.d.step("Heavy-tailed sources overload the queue by themselves, so the tail is not exponential.")
            return sp.S.Zero
        system = reduced_peak(system)
    return decay_of(system, parts_of(system)).rate


def exact_tail(system: System, x: sp.Expr) -> sp.Expr:
    d = system.d
    d.require(x >= 0, "the level must not be negative")
    with d.assuming():
        return d.use(d.origin.subject._with_infinite_buffer.workload().survival(d.names.unfold(x)))


def exact_mean(system: System) -> sp.Expr:
    """The mean workload; oo where the tail is too heavy for it."""
    d = system.d
    with d.assuming():
        return d.use(d.origin.subject._with_infinite_buffer.workload().mean())


def stays_empty(system: System, parts: Parts) -> bool:
    """Whether the input is proved never to exceed the capacity."""
    peaks = [group.count * peak_of(group.source, system.d.facts) for group in parts.modulated]
    return not parts.levy and sp.oo not in peaks and bool(system.d.facts.decide(sp.Le(sp.Add(*peaks), parts.capacity)))
