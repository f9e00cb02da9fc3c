"""The constant in front of an exponential tail, for input that is light-tailed throughout."""

from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.nodes import Notation, piecewise
from symq.calculus.tidy import prune
from symq.errors import HypothesisError
from symq.laws.levy import Brownian
from symq.laws.markov import MarkovFluid
from symq.laws.on_off import OnOff
from symq.models.fluid.chains import (
    Chain,
    chain_of,
    exponential_rate,
    fluid_chains,
    jumps_of,
    parts_of,
    require_upward_jumps,
)
from symq.models.fluid.dam import single_on_off, single_server_of
from symq.models.fluid.decay import Decay, decay_of
from symq.models.fluid.markov_fluid import MarkovQueue, check_size
from symq.models.fluid.system import System
from symq.models.fluid.tilt import Extreme, Tilt, extreme
from symq.models.single_server import decay as queue_decay
from symq.results.assumptions import assuming
from symq.results.notation import letter
from symq.results.sources import ZWART, Source
from symq.results.steps import Equation

ANICK_MITRA_SONDHI = Source(
    "Anick, Mitra and Sondhi (1982)",
    "D. Anick, D. Mitra and M. M. Sondhi",
    "Stochastic theory of a data-handling system with multiple sources",
    "The Bell System Technical Journal 61, 1871–1894, 1982",
)

_WORTH_OF_NAMES = 8
_MOST_MULTIPLIED_OUT = 6
_MOST_FACTORS = 12
_DECAY_ALONE = "; workload_decay() gives the decay rate"


class Light:
    """A stable queue whose decay rate is a root. Its tail is constant() * exp(-theta x)."""

    def __init__(self, system: System, decay: Decay | None = None) -> None:
        self.system, self.d, self.parts = system, system.d, parts_of(system)
        decay = decay or decay_of(system, self.parts)
        if decay.rate == sp.oo:
            raise HypothesisError(
                "the input cannot exceed the capacity for long: the buffer stays empty, or its tail falls faster than "
                "every exponential, so there is no asymptote"
            )
        if not decay.is_root:
            raise HypothesisError(
                "the decay rate lies on the edge of the domain of the cumulant function, where the tail is not a "
                f"constant times an exponential{_DECAY_ALONE}"
            )
        self.theta = self.d.define("theta", decay.rate, "the decay rate")
        self.d.know(sp.Gt(self.theta, 0))
        if self.theta.is_Number:
            self.d.step("The positive root is {theta}.", theta=sp.Eq(letter("theta"), self.theta, evaluate=False))
        for group in self.parts.modulated if not self.parts.only else ():
            if (edge := group.source._cumulant.upper).ray is not None and not edge.unbounded:
                reason = f"the decay rate must lie where the cumulant function of {group.name} is strictly convex"
                self.d.require(self.theta < edge.point, reason + _DECAY_ALONE)

    @cached_property
    def tilts(self) -> list[Tilt]:
        d, only, tilts = self.d, self.parts.only, []
        for group in self.parts.modulated:
            mark = f"_{group.numbers[0]}"
            if only:
                tilts.append(Tilt(group.source, self.theta, self.parts.capacity * self.theta / only.count, d.facts))
                continue
            value = group.source._cumulant.derivative(self.theta)
            value = d.name_if_long("s" + mark, value, f"the cumulant function of {group.name} at the decay rate")
            tilts.append(tilt := Tilt(group.source, self.theta, value, d.facts))
            tilt.slope = d.name_if_long("m" + mark, tilt.slope, f"the rate of {group.name} during an overflow")
        return tilts

    @cached_property
    def drift(self) -> sp.Expr:
        """The rate at which the buffer fills during an overflow."""
        slopes = [group.count * tilt.slope for group, tilt in zip(self.parts.modulated, self.tilts, strict=True)]
        slopes += [group.count * group.source._cumulant.derivative(self.theta, 1) for group in self.parts.levy]
        value = self.d.shortest(sp.Add(*slopes) - self.parts.capacity, _WORTH_OF_NAMES)
        drift = self.d.name_if_long("d", value, "the drift during an overflow")
        self.d.know(*[sp.Gt(drift, 0)] * drift.is_Symbol)
        self.d.step(
            "Most likely the light-tailed sources all run faster together, as under the change of measure at θ, so "
            "that the buffer fills at a constant rate: the slope of their cumulant function, less the capacity.",
            Equation(Notation("Lambda'(theta) - c", r"\Lambda'(\theta) - c"), value),
            source=ZWART.at("Proposition 6.3.1"),
        )
        return drift

    @property
    def spare(self) -> sp.Expr:
        return self.d.tidy(self.system.spare)

    def constant(self) -> sp.Expr:
        drift = self.drift
        if (fastest := self._lone(1)) is not None:
            value = self._product([tilt.to_fastest(state) for tilt, state in zip(self.tilts, fastest, strict=True)])
            reason = (
                "The buffer fills in one state only, so every level is first reached in that state, and the "
                "exponential martingale gives the tail exactly."
            )
        elif (slowest := self._lone(-1)) is not None:
            factors = [tilt.from_slowest(state) for tilt, state in zip(self.tilts, slowest, strict=True)]
            value = self.spare / drift * self._product(factors)
            reason = (
                "The buffer drains in one state only, which therefore takes all the unused capacity. That fixes the "
                "transform of the workload, and the constant is its residue at θ."
            )
        elif (value := self._identical_two_states()) is not None:
            self.d.step(
                "For identical sources with two states each eigenvalue solves a quadratic, and the constant is a "
                "product over the eigenvalues.",
                source=ANICK_MITRA_SONDHI,
            )
            return self._named(value)
        elif source := single_on_off(self.parts):
            if not any(law._mgf.is_rational_function(THETA) for law in (source._on, source._off)):
                raise HypothesisError(f"the constant needs on or off periods with a rational transform{_DECAY_ALONE}")
            queue, factor, _ = single_server_of(self.system, source, self.parts.capacity)
            with assuming(*self.d.facts.conditions):
                value = factor * self.d.use(queue.workload_tail(0), steps=False)
            for name in (name for name, meaning in self.d.names.meanings.items() if meaning == queue_decay.MEANING):
                self.d.names.definitions[name] = self.theta * (source._peak - self.parts.capacity)
            return self._named(value)
        else:
            mean = self.d.define("g", self.node("constant"), "the mean of h_j (l 1) over the unused capacity")
            value = self.spare / drift * mean
            reason = (
                "The transform of the workload has no pole in the left half-plane, which fixes how the unused capacity "
                "is spread over the states. The constant is the residue at θ."
            )
        self.d.step("{reason}", reason=reason)
        return self._named(self.d.shortest(value, _WORTH_OF_NAMES))

    def loss_constant(self) -> sp.Expr:
        """The loss fraction is this times exp(-theta K)."""
        self.d.require(self.system.mean > 0, "a loss fraction needs a positive mean input rate")
        if (slowest := self._lone(-1)) is not None:
            factors = [tilt.back_to_slowest(state) for tilt, state in zip(self.tilts, slowest, strict=True)]
            value = self.spare / self.drift * self._product(factors)
            reason = (
                "The buffer drains in one state only. Watched in that state it is a dam, whose loss rate is the spare "
                "capacity times the odds that the infinite dam exceeds the size of the buffer."
            )
        elif fluid_chains(self.parts):
            value = self.d.define("g", self.node("loss"), "the ratio of the mean of h at 0 to that at the full buffer")
            reason = (
                "The exponential martingale at θ balances the unused capacity at 0 against the loss at the full "
                "buffer. The other eigenvectors fix how each is spread over the states."
            )
        else:
            raise HypothesisError(
                "the constant of the loss fraction needs Markov fluid input, or input that drains the buffer in one "
                f"state only{_DECAY_ALONE}"
            )
        self.d.step("{reason}", reason=reason)
        return self._named(self.d.shortest(self.spare / self.system.mean * value, _WORTH_OF_NAMES))

    @property
    def fills_in_one_state(self) -> bool:
        return self._lone(1) is not None

    def _named(self, constant: sp.Expr) -> sp.Expr:
        self.d.step("The constant is", Equation(letter("C"), constant))
        return (
            constant if size(constant) <= 20 else self.d.define("C", constant, "the constant of the exponential tail")
        )

    def _product(self, factors: list[sp.Expr]) -> sp.Expr:
        return sp.Mul(*(self.d.tidy(f) ** group.count for f, group in zip(factors, self.parts.modulated, strict=True)))

    def _lone(self, side: int) -> list[Extreme] | None:
        """Each source's part of the only state in which the buffer fills (side 1) or drains (-1), if there is one."""
        d, parts = self.d, self.parts
        if parts.levy and (side > 0 or (parts.modulated and any(isinstance(g.source, Brownian) for g in parts.levy))):
            return None
        require_upward_jumps(self.system, parts)
        states = [state for group in parts.modulated if (state := extreme(group.source, side, d.facts))]
        if len(states) < len(parts.modulated):
            return None
        rate = sp.Add(*(group.count * state.rate for group, state in zip(parts.modulated, states, strict=True)))
        is_lone = sp.And(*(sp.Le(side * (rate - parts.capacity), state.gap) for state in states))
        if d.facts.decide(is_lone) is None and side < 0 and (only := parts.only):
            source = only.source
            # Here one assumption gives a closed form, or no other route exists.
            if chain_of(source) is None or (
                isinstance(source, MarkovFluid) and (len(source._rates), only.count) == (3, 1)
            ):
                return states if d.facts.settle(is_lone, "the constant") else None
        return states if d.facts.decide(is_lone) else None

    def _identical_two_states(self) -> sp.Expr | None:
        d, only = self.d, self.parts.only
        if not (only and isinstance(source := only.source, OnOff)):
            return None
        up, down = exponential_rate(source._off), exponential_rate(source._on)
        if up is None or down is None:
            return None
        n, peak, c, k = only.count, source._peak, self.parts.capacity, sp.Dummy("k", real=True)
        # (n - k) Λ₊(z) + k Λ₋(z) = c z, for the two eigenvalues Λ± of one source.
        m, a, b, tilt = n - 2 * k, n * (up + down), 2 * c - n * peak, peak * (up - down)
        radicand = d.tidy(a**2 * peak**2 + b**2 * (up + down) ** 2 - 2 * a * b * tilt) - 4 * up * down * peak**2 * m**2
        root = 4 * k * (n - k) * (up + down) ** 2 / (m**2 * tilt - d.tidy(a * b) + m * sp.sqrt(radicand))
        z = d.function("z", k, root, "the eigenvalue that belongs to the state with k sources off")

        def factor(off: int) -> sp.Expr:
            if 2 * off == n:  # The square root drops out.
                return self.d.shortest(1 + self.theta * b / a, _WORTH_OF_NAMES)
            return 1 - self.theta / z(off)

        load = d.tidy(only.mean / c)
        if n > _MOST_MULTIPLIED_OUT:
            load = d.names.define("u", load, "the load of the sources")
        if (last := sp.ceiling(n - c / peak) - 1).is_Integer and last <= _MOST_FACTORS:
            return load**n / sp.Mul(*map(factor, range(1, last + 1)))
        if last.is_Integer or n > _MOST_MULTIPLIED_OUT:
            return load**n * sp.exp(-sp.Sum(sp.log(1 - self.theta / root), (k, 1, last)))
        filling = [(j, prune(sp.Gt((n - j) * peak, c), d.facts)) for j in range(1, n)]
        factors = (piecewise([(1 / factor(j), when), (1, True)]) for j, when in filling if when != sp.false)
        return load**n * sp.Mul(*factors)

    def node(self, quantity: str, x: sp.Expr = sp.S.Zero, order: int = 0) -> sp.Expr:
        chains: list[tuple[Chain, int]] = []
        for group in self.parts.modulated:
            if (chain := chain_of(group.source)) is None:
                raise HypothesisError(
                    f"the constant needs finite Markov chains in continuous time, unlike {group.name}, or input that "
                    f"fills or drains the buffer in one state only{_DECAY_ALONE}"
                )
            chains.append((chain, group.count))
        if (levy := jumps_of(self.parts)) is None:
            raise HypothesisError(
                f"beside modulated sources, the constant needs jumps that are discrete or of phase type{_DECAY_ALONE}"
            )
        check_size([(len(chain.rates), n) for chain, n in chains], fluid_chains(self.parts) is not None)
        rows = [(chain.generator, chain.rates, chain.arrivals, n) for chain, n in chains]
        return MarkovQueue(quantity, rows, self.parts.capacity - levy[0], levy[1:], self.theta, x, order)
