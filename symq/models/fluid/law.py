"""The stationary workload with an infinite buffer, as a law."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.engine.formal import mgf_of
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.levy import CompoundPoisson
from symq.laws.markov import MAP
from symq.laws.on_off import OnOff
from symq.laws.quantity import Known, MomentsOnly, Quantity
from symq.laws.tails.light import asymptote_of
from symq.laws.tails.orders import X
from symq.laws.tails.rules import rule
from symq.laws.tails.tail import LIGHT, Tail, classified
from symq.models.fluid import reduced_load
from symq.models.fluid.chains import Parts, chain_of, exponential_rate, fluid_chains, parts_of, require_upward_jumps
from symq.models.fluid.dam import dam_of, single_on_off, single_server_of
from symq.models.fluid.decay import decay_of
from symq.models.fluid.light import Light
from symq.models.fluid.silence import Silence, silence_of
from symq.models.fluid.system import System
from symq.models.fluid.workload import stays_empty
from symq.models.single_server.queue import Queue
from symq.results.derivation import Derivation
from symq.results.result import Result

_UNKNOWN = (
    "the law of the workload is known for Markov fluid input, for input with independent increments, for one MAP, and "
    "for one on-off source, alone or heavy-tailed among a few exponential ones"
)


def workload(system: System) -> Law:
    d, parts = system.d, parts_of(system)
    if stays_empty(system, parts):
        d.step("The input never exceeds the capacity, so the buffer stays empty.")
        return Known(d, "V", Deterministic(0))
    if not parts.modulated:
        return _with_independent_increments(system, parts)
    if parts.only and parts.only.count == 1 and isinstance(parts.only.source, MAP):
        d.step(
            "Each arrival brings one unit, so in units of time this is the workload of a queue with constant service."
        )
        with d.assuming():
            server = Queue(parts.only.source, Deterministic(1 / parts.capacity))
            return _Magnified(d, server.workload(), sp.S.One, parts.capacity)
    source = single_on_off(parts)
    if source and _is_best_as_single_server(source):
        queue, factor, scale = single_server_of(system, source, parts.capacity)
        with d.assuming():
            return _Magnified(d, queue.workload(), factor, scale)
    if not system.heavy and (decay := decay_of(system, parts)).is_root:
        light = Light(system, decay)
        if light.fills_in_one_state:
            return _exponential(light)
        if fluid_chains(parts):
            return _MarkovWorkload(light)
    if silence := silence_of(system, parts):
        return _SilentWorkload(d, silence)
    if system.heavy and (cost := reduced_load.exponent(system)) != sp.oo and d.facts.decide(cost < 1):
        d.step("A tail with an exponent below 1 has an infinite mean.")
        return MomentsOnly(d, "V", [sp.oo], _UNKNOWN, [False])
    raise HypothesisError(_UNKNOWN)


def _is_best_as_single_server(source: OnOff) -> bool:
    """Exponential on periods give an exponential law at once, and several phases on both sides a Markov fluid."""
    if exponential_rate(source._on) is not None:
        return False
    return exponential_rate(source._off) is not None or chain_of(source) is None


def _with_independent_increments(system: System, parts: Parts) -> Law:
    d = system.d
    require_upward_jumps(system, parts)
    if dam := dam_of(system, parts):
        queue = dam.queue(system, sp.oo)
        with d.assuming():
            return Known(d, "V", queue.workload())
    net, least_mass = parts.capacity * THETA, system.spare / parts.capacity
    for group in parts.levy:
        source = group.source
        if isinstance(source, CompoundPoisson):
            net -= group.count * source._rate * (mgf_of(source._jumps) - 1)
        else:
            net, least_mass = net - group.count * source._cumulant.formula, sp.S.Zero
    d.step(
        "By the Pollaczek–Khinchine formula, the transform of the workload is the spare capacity times θ, over the "
        "capacity times θ less the cumulant function of the input."
    )
    return Quantity(d, "V", d.tidy(system.spare) * THETA / net, least_mass=d.tidy(least_mass))


def _exponential(light: Light) -> Law:
    busy, theta = light.constant(), light.theta
    mgf = 1 + busy * THETA / (theta - THETA)
    return _WithTail(light.d, mgf, busy * sp.exp(-theta * X), theta, 1 - busy)


class _WithTail(Quantity):
    """The model gives P(V > X) too. Its asymptote is the queue's own."""

    def __init__(self, d: Derivation, mgf: sp.Expr, tail: sp.Expr, decay: sp.Expr, least_mass: Any) -> None:
        edge = d.names.unfold(decay)
        super().__init__(d, "V", mgf, least_mass=least_mass, edge=lambda _: edge)
        self._tail = d.names.unfold(tail)

    def tail_asymptote(self, x: Any, terms: int = 1) -> Result:
        return self._origin.subject.workload_tail(x) if terms == 1 else super().tail_asymptote(x, terms)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return substitute(self._tail, {X: x})

    def _light_asymptote(self, facts: Facts) -> sp.Expr:
        d = Derivation()
        return d.names.unfold(d.use(self._origin.subject.workload_tail(X)))


class _MarkovWorkload(_WithTail):
    """Its tail is a matrix exponential."""

    def __init__(self, light: Light) -> None:
        d = light.d
        d.step("The balance equations are linear, and their bounded solution is a matrix exponential.")
        mgf = 1 + THETA * light.node("resolvent", THETA, 1)
        super().__init__(d, mgf, light.node("tail", X), light.theta, 1 - light.node("tail"))
        self._integrated = d.names.unfold(light.node("tail", X, -1))

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return substitute(self._integrated, {X: x})

    @cached_property
    def _cumulant(self) -> Convex:
        lower = Edge.asymptote(0, sp.log(self._least_mass))
        return Convex(sp.log(self._mgf), lower, Edge.pole(self._end_of_transform(self._facts)))


class _SilentWorkload(_WithTail):
    """The buffer drains only while all sources are off."""

    def __init__(self, d: Derivation, silence: Silence) -> None:
        super().__init__(d, silence.mgf, silence.tail(X), sp.S.Zero, silence.empty)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        inside = super()._survival(x, facts)
        if self._stated_mass is None:
            return inside
        return cases([(inside, x > 0), (1 - self._least_mass, True)], facts, simplify=False)


class _Magnified(Quantity):
    """P(V > x) = factor * P(law > x/scale). The factor may exceed 1."""

    def __init__(self, d: Derivation, law: Law, factor: sp.Expr, scale: sp.Expr) -> None:
        least_mass = d.tidy(1 - factor * (1 - law._mass_at(sp.S.Zero, d.facts)))
        mgf = 1 - factor + factor * mgf_of(law, scale * THETA)
        super().__init__(d, "V", mgf, least_mass=least_mass, edge=lambda facts: law._end_of_transform(facts) / scale)
        self._law, self._factor, self._scale = self._keep("law", law), factor, scale

    def _opaque_moment(self, order: int) -> sp.Expr:
        return tidy(self._factor * self._scale**order * self._law._moment(order), self._facts)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._factor * self._law._survival_anywhere(x / self._scale, facts)

    def _light_asymptote(self, facts: Facts) -> sp.Expr:
        return self._factor * substitute(asymptote_of(self._law, facts), {X: X / self._scale})


@rule.register
def _tail_of_magnified(law: _Magnified, facts: Facts) -> Tail:
    return rule(law._law, facts).stretched(law._scale, facts).times(law._factor)


@rule.register
def _tail_from_queue(law: _WithTail, facts: Facts) -> Tail:
    return classified(law._light_asymptote(facts), facts) if isinstance(law, _SilentWorkload) else Tail(LIGHT)
