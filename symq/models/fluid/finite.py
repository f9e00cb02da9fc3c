"""The loss fraction and the mean content as the buffer grows (Zwart, Chapter 4)."""

import sympy as sp

from symq.errors import HypothesisError
from symq.laws.on_off import OnOff
from symq.laws.tails.cases import record
from symq.laws.tails.rules import tail_of
from symq.models.fluid import reduced_load, workload
from symq.models.fluid.chains import Parts, chain_of, exponential_rate, parts_of, require_upward_jumps
from symq.models.fluid.dam import Dam, dam_of
from symq.models.fluid.dominance import Configuration
from symq.models.fluid.light import Light
from symq.models.fluid.silence import silence_of
from symq.models.fluid.sources import ON_OFF, Heavy
from symq.models.fluid.system import System
from symq.results.assumptions import assuming
from symq.results.notation import exceeds, letter
from symq.results.sources import ZWART

_ON_OFF = "one on-off source with exponential off periods, alone or heavy-tailed among a few exponential ones"


def loss_fraction(system: System, buffer: sp.Expr) -> sp.Expr:
    d, parts = system.d, parts_of(system)
    d.require(system.mean > 0, "a loss fraction needs a positive mean input rate")
    if (regime := _regime(system)) > 0:
        return _overloaded_loss(system, parts, buffer)
    if regime == 0:
        return _critical_loss(system, parts, buffer)
    if not system.heavy:
        light = Light(system)
        return light.loss_constant() * sp.exp(-light.theta * buffer)
    if not parts.modulated:
        require_upward_jumps(system, parts)
        d.step(
            "One large burst overflows the buffer. The loss rate is the spare capacity times the odds that the "
            "workload with an infinite buffer exceeds its size.",
            source=ZWART.at("Theorem 4.4.1"),
        )
        return _times(system, system.named_spare / system.named_mean, workload.asymptote(system, buffer), buffer)
    heavy = _one_long_period(system, parts, general_off=True)
    record(d, heavy.residual, buffer)
    drift = reduced_load.named_drift(d, Configuration(((heavy, 1),), system.spare))
    d.step(
        "Fluid is lost in one long on period of {name}, at the rate {drift}, once that has lasted long enough to "
        "fill the buffer. The fraction lost is that rate over the mean input rate, times the probability of this.",
        name=heavy.group.name,
        drift=drift,
        source=ZWART.at("Proposition 4.6.1" if len(parts.modulated) == 1 else "Theorem 4.6.2"),
    )
    return _times(
        system, system.presence(heavy) * drift / system.named_mean, heavy.residual.at(buffer / drift, d.facts), buffer
    )


def mean_content(system: System, buffer: sp.Expr) -> sp.Expr:
    d, parts = system.d, parts_of(system)
    if (regime := _regime(system)) > 0:
        d.step("In overload the buffer is nearly full: the free space is a stable queue with the opposite drift.")
        return buffer
    if regime == 0:
        power = _critical_power(system, parts)
        d.step(
            "At critical load the content has the distribution function {limit} in the limit, since it is a "
            "ratio of two values of one regularly varying function.",
            limit=(sp.Dummy("v") / buffer) ** power,
            source=ZWART.at("Section 4.7"),
        )
        return d.tidy(power / (power + 1)) * buffer
    classes = reduced_load.regularly_varying(system)
    index = d.facts.minimum(sp.oo, *(heavy.cost for heavy in classes))
    if d.facts.decide(index > 1):
        d.step("The mean content tends to the mean workload with an infinite buffer, which is finite.")
        return workload.exact_mean(system)
    if d.facts.sign(index - 1) != 0:
        d.require(
            d.tidy(index + 1) < 2, "the mean content grows with the buffer only if the tail index lies between 1 and 2"
        )
    if parts.modulated:
        heavy = _one_long_period(system, parts, general_off=False)
        full = reduced_load.named_drift(d, Configuration(((heavy, 1),), system.spare)) / system.excess(heavy)
    else:
        require_upward_jumps(system, parts)
        full = sp.S.One
    tail = workload.asymptote(system, buffer)
    d.step(
        "The mean content is the integral of the tail with an infinite buffer up to {K}, less {K} times that tail "
        "during silences, over a probability that tends to 1. Karamata's theorem gives the integral.",
        K=buffer,
        source=ZWART.at("Theorem 4.5.4 and " + ("Theorem 4.6.2" if len(parts.modulated) > 1 else "Proposition 4.6.2")),
    )
    if d.facts.sign(index - 1) != 0:
        return (1 / d.tidy(1 - index) - d.tidy(full)) * _times(system, sp.S.One, buffer * tail, buffer)
    orders = [heavy.residual.order(d.facts) for heavy in classes if d.facts.sign(heavy.cost - 1) == 0]
    if any(order.exponent != 0 or any(order.powers[1:]) for order in orders):
        raise HypothesisError("at the tail index 2, the mean content needs a pure power tail")
    return _times(system, sp.S.One, buffer * tail, buffer) * sp.log(buffer)


def exact_loss(system: System, buffer: sp.Expr) -> sp.Expr:
    d, parts = system.d, parts_of(system)
    d.require(system.mean > 0, "a loss fraction needs a positive mean input rate")
    if not (dam := dam_of(system, parts)):
        beyond = _draining_tail(system, parts, buffer)
        d.step(
            "The loss rate is the spare capacity times {odds}.", odds=exceeds("W", buffer) / (1 - exceeds("W", buffer))
        )
        return d.tidy(system.spare / system.mean) * beyond / (1 - beyond)
    return _dam_loss(system, dam, buffer, "exact")


def exact_mean(system: System, buffer: sp.Expr) -> sp.Expr:
    d, parts = system.d, parts_of(system)
    if silence := silence_of(system, parts):
        beyond = _draining_tail(system, parts, buffer)
        d.step("Integrate the tail of the content up to {K}.", K=buffer, source=ZWART.at("Theorem 4.5.4"))
        area = d.define("I", silence.tail(buffer, 1), "the integrated tail with an infinite buffer")
        return (area - buffer * beyond) / (1 - beyond)
    if not (dam := dam_of(system, parts)):
        raise HypothesisError(f"with a finite buffer, the exact mean is known for Poisson bursts, and for {_ON_OFF}")
    content = dam.scale * _from_dam(system, dam, buffer, "mean_content")
    if dam.on == 0:
        return content
    lost = _from_dam(system, dam, buffer, "loss_fraction")
    d.step("Add the content during on periods, and the time at the full buffer.", source=ZWART.at("Theorem 4.5.4"))
    return d.tidy(1 - dam.on + dam.on / dam.load) * content + d.tidy(dam.on) * buffer * lost


def exact_tail(system: System, buffer: sp.Expr, x: sp.Expr) -> sp.Expr:
    d, parts = system.d, parts_of(system)
    d.require(sp.Lt(x, buffer), "the level must lie below the size of the buffer")
    if dam := dam_of(system, parts):
        system.require_stability()
        with assuming(*d.facts.conditions):
            beyond = d.use(dam.queue(system, sp.oo).waiting_tail(buffer / dam.scale, "exact"), steps=False)
        beyond = d.name_if_long("w", beyond, "the tail of the infinite dam at the size of the buffer")
    else:
        beyond = _draining_tail(system, parts, buffer)
    tail = workload.exact_tail(system, x)
    d.step(
        "Below {K} the distribution function is that with an infinite buffer, divided by {fits} for the content of "
        "the infinite dam.",
        K=buffer,
        fits=1 - exceeds("W", buffer),
        source=ZWART.at("Theorem 4.5.2"),
    )
    return (tail - beyond) / (1 - beyond)


def _from_dam(system: System, dam: Dam, buffer: sp.Expr, quantity: str, method: str = "exact") -> sp.Expr:
    with assuming(*system.d.facts.conditions):
        return system.d.use(getattr(dam.queue(system, buffer), quantity)(method))


def _dam_loss(system: System, dam: Dam, buffer: sp.Expr, method: str) -> sp.Expr:
    d = system.d
    lost, share = _from_dam(system, dam, buffer, "loss_fraction", method), d.tidy(dam.pace * dam.load / system.mean)
    d.step(
        "Both lose the same fluid, and the dam is offered the fraction {share} of the input.",
        share=share,
        source=ZWART.at("Theorem 4.5.3"),
    )
    return share * lost


def _draining_tail(system: System, parts: Parts, buffer: sp.Expr) -> sp.Expr:
    """P(W > K), for the content W of an infinite buffer while it drains."""
    if silence := silence_of(system, parts):
        beyond = silence.silent_tail(buffer)
    elif parts.modulated:
        raise HypothesisError(
            f"with a finite buffer, exact values are known for input with independent increments, and for {_ON_OFF}"
        )
    else:
        system.require_stability()
        beyond = workload.exact_tail(system, buffer)
    system.d.step("Let {W} be the content of an infinite buffer while it drains.", W=letter("W"))
    return system.d.name_if_long("w", beyond, "the tail of the draining content at the size of the buffer")


def _regime(system: System) -> int:
    """-1 in underload, 0 at critical load, 1 in overload. Symbols that leave it open are taken to give underload."""
    if (sign := system.d.facts.sign(system.spare)) in (0, -1):
        return -sign
    system.require_stability()
    return -1


def _times(system: System, factor: sp.Expr, tail: sp.Expr, buffer: sp.Expr) -> sp.Expr:
    return reduced_load.collected([system.d.tidy(factor) * tail], buffer, system.d.facts)


def _one_long_period(system: System, parts: Parts, general_off: bool) -> Heavy:
    """The one heavy source, under the hypotheses of Proposition 4.6.1 or Theorem 4.6.2."""
    d, heavy = system.d, system.heavy[0]
    if len(system.heavy) > 1 or heavy.kind != ON_OFF or heavy.available != 1 or parts.levy:
        raise HypothesisError(
            "with a finite buffer, the theory covers heavy-tailed bursts, or one heavy-tailed on-off source among "
            "exponential on-off sources"
        )
    is_alone, is_regular = len(parts.modulated) == 1, heavy.residual.is_regularly_varying
    if not is_alone and not is_regular:
        raise HypothesisError("beside other sources, a finite buffer needs regularly varying on periods")
    for group in parts.modulated:
        source = group.source
        if not isinstance(source, OnOff) or (group != heavy.group and exponential_rate(source._on) is None):
            raise HypothesisError(f"with a finite buffer, {group.name} must be on-off with exponential periods")
        if exponential_rate(source._off) is None and not (general_off and is_alone and is_regular):
            raise HypothesisError(f"this result for a finite buffer needs exponential off periods for {group.name}")
        d.require(
            source._peak > parts.capacity if is_alone else source._peak >= parts.capacity,
            f"with a finite buffer, the theory needs the peak rate of {group.name} to "
            + ("exceed the capacity" if is_alone else "reach the capacity"),
        )
    d.know(sp.Gt(heavy.excess, system.spare))
    return heavy


def _overloaded_loss(system: System, parts: Parts, buffer: sp.Expr) -> sp.Expr:
    d, excess = system.d, system.d.tidy(-system.spare / system.mean)
    d.step(
        "In overload the capacity is almost fully used, so the fraction {excess} is lost in the limit.", excess=excess
    )
    if not d.facts.positive(parts.capacity) or not (dam := dam_of(system, parts)):
        return excess
    d.know(dam.load > 1)
    return _dam_loss(system, dam, buffer, "asymptotic")


def _critical_loss(system: System, parts: Parts, buffer: sp.Expr) -> sp.Expr:
    d, power = system.d, _critical_power(system, parts)
    if power == 1:
        d.step(
            "At critical load the content moves like Brownian motion between two barriers, so the loss rate is the "
            "variance rate of the input over 2K.",
            source=ZWART.at("Proposition 4.7.1 and Theorem 4.5.3"),
        )
        variance = sp.Add(*(group.count * group.source._kth_cumulant(2) for group in system.groups))
        return d.tidy(variance / (2 * system.mean)) / buffer
    dam = dam_of(system, parts)
    assert isinstance(dam, Dam)
    d.know(sp.Eq(dam.load, 1))
    return _times(system, sp.S.One, _dam_loss(system, dam, buffer, "asymptotic"), buffer)


def _critical_power(system: System, parts: Parts) -> sp.Expr:
    """The power of K at which a critical loss falls: 1 with a finite variance, else the tail index less 1."""
    d = system.d
    if not (dam := dam_of(system, parts)):
        if system.heavy or not all(chain_of(group.source) for group in parts.modulated):
            raise HypothesisError(
                "at critical load, the theory covers light-tailed Markov input, Poisson bursts, and one on-off source "
                "with exponential off periods"
            )
        variance = sp.Add(*(group.count * group.source._kth_cumulant(2) for group in system.groups))
        d.require(variance > 0, "at critical load the input must vary")
        return sp.S.One
    if d.facts.settle(dam.period._has_moment(2), "the behaviour at critical load"):
        return sp.S.One
    index = tail_of(dam.period, d.facts).index
    d.require((index > 1) & (index < 2), "at critical load, an infinite variance needs a tail index between 1 and 2")
    return index - 1
