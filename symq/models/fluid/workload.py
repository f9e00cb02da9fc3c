"""The stationary workload with an infinite buffer: the choice of a regime, the reduced peak, and exact values."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.rational import factor_list
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.heavy import Lomax
from symq.laws.levy import CompoundPoisson
from symq.laws.tails.cases import record
from symq.models.fluid import reduced_load
from symq.models.fluid.chains import Parts, parts_of, require_upward_jumps
from symq.models.fluid.dam import by_single_server, dam_of, single_on_off
from symq.models.fluid.decay import Decay, decay_of
from symq.models.fluid.dominance import Configuration
from symq.models.fluid.light import Light
from symq.models.fluid.silence import silence_of
from symq.models.fluid.sources import peak_of
from symq.models.fluid.system import System
from symq.models.single_server.transforms import tail_transform
from symq.numerics.laplace import InverseLaplace
from symq.results.assumptions import assuming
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
    d, parts = system.d, parts_of(system)
    d.require(x >= 0, "the level must not be negative")
    if stays_empty(system, parts):
        d.step("The input never exceeds the capacity, so the buffer stays empty.")
        return sp.S.Zero
    decay = Decay(sp.S.Zero, False) if system.heavy else decay_of(system, parts)
    if decay.is_root and parts.modulated and (tail := Light(system, decay).exact_tail(x)) is not None:
        return tail
    if not parts.modulated:
        return levy_tail(system, parts, x, decay)
    if source := single_on_off(parts):
        return by_single_server(system, source, parts.capacity, x, "exact")
    if silence := silence_of(system, parts):
        d.require(x > 0, "the inversion needs a positive level")
        return silence.tail(x)
    raise HypothesisError(
        "the exact tail is known for Markov fluid input, for input with independent increments, and for one on-off "
        "source, alone or heavy-tailed among a few exponential ones"
    )


def levy_tail(system: System, parts: Parts, x: sp.Expr, decay: Decay) -> sp.Expr:
    d = system.d
    require_upward_jumps(system, parts)
    net = parts.capacity * THETA - sp.Add(*(group.count * group.source._cumulant.formula for group in parts.levy))
    transform = d.tidy(system.spare) * THETA / net
    d.step("The workload has the Pollaczek–Khinchine transform {transform}.", transform=transform)
    if transform.is_rational_function(THETA):
        poles = sum(-power * sp.degree(factor, THETA) for factor, power in factor_list(transform)[1] if power < 0)
        if poles == 1:
            light = Light(system, decay)
            return light.constant() * sp.exp(-light.theta * x)
    if dam := dam_of(system, parts):
        with assuming(*d.facts.conditions):
            return d.use(dam.queue(system, sp.oo).workload_tail(x, "exact"))
    d.require(x > 0, "the inversion needs a positive level")
    s, slope, ripple = sp.Dummy("s"), parts.capacity, sp.S.Zero
    for group in parts.levy:
        source = group.source
        if isinstance(source, CompoundPoisson):
            slope -= group.count * source._rate * tail_transform(source._jumps, s)
            ripple = ripple if isinstance(source._jumps, Lomax) else d.facts.maximum(ripple, source._jumps._mean)
        else:
            slope += group.count * (source._kth_cumulant(2) * s / 2 - source._mean)
    return InverseLaplace((1 - system.spare / slope) / s, s, x, -decay.rate, ripple)


def exact_mean(system: System) -> sp.Expr:
    """The mean workload; oo where the tail is too heavy for it."""
    d, parts = system.d, parts_of(system)
    if stays_empty(system, parts):
        return sp.S.Zero
    if system.heavy and (cost := reduced_load.exponent(system)) != sp.oo and d.facts.decide(cost < 1):
        d.step("A tail with an exponent below 1 has an infinite mean.")
        return sp.oo
    if not parts.modulated:
        require_upward_jumps(system, parts)
        finite = sp.And(*(group.source._has_moment(2) for group in parts.levy))
        if d.facts.decide(finite) is False:
            return sp.oo
        d.step("By the Pollaczek–Khinchine formula, the mean is the variance rate over twice the spare capacity.")
        variance = sp.Add(*(group.count * group.source._kth_cumulant(2) for group in parts.levy))
        return cases([(variance / (2 * system.spare), finite), (sp.oo, True)], d.facts)
    if dam := dam_of(system, parts):
        finite = dam.period._has_moment(2)
        if d.facts.decide(finite) is False:
            return sp.oo
        d.step(
            "The workload is that of an M/G/1 queue, plus a residual jump during on periods.",
            source=ZWART.at("Sections 4.2 and 4.5"),
        )
        mean = dam.moment(2) / (2 * dam.moment(1)) * (dam.load / (1 - dam.load) + dam.on)
        return cases([(mean, finite), (sp.oo, True)], d.facts)
    if not system.heavy and (mean := Light(system).exact_mean()) is not None:
        return mean
    raise HypothesisError(
        "the mean workload is known for Markov fluid input, for input with independent increments, and for one on-off "
        "source with exponential off periods"
    )


def stays_empty(system: System, parts: Parts) -> bool:
    """Whether the input is proved never to exceed the capacity."""
    peaks = [group.count * peak_of(group.source, system.d.facts) for group in parts.modulated]
    return not parts.levy and sp.oo not in peaks and bool(system.d.facts.decide(sp.Le(sp.Add(*peaks), parts.capacity)))
