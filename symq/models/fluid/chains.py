"""Light-tailed input as finite Markov chains plus a part with independent increments."""

from dataclasses import dataclass

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.rational import expanded
from symq.laws.continuous import Exponential
from symq.laws.finite import Deterministic, Discrete
from symq.laws.law import Law
from symq.laws.levy import Brownian, CompoundPoisson
from symq.laws.markov import MMPP, MarkovFluid
from symq.laws.on_off import OnOff
from symq.laws.process import Process
from symq.models.fluid.sources import Group, is_constant
from symq.models.fluid.system import System
from symq.results.assumptions import assuming


@dataclass(frozen=True)
class Chain:
    """In state j, fluid flows at rates[j], and units arrive at the Poisson rate arrivals[j]."""

    generator: sp.Matrix
    rates: list[sp.Expr]
    arrivals: list[sp.Expr]


@dataclass(frozen=True)
class Parts:
    """Input with its constant part taken off the capacity. A fluid with two states is an OnOff source."""

    capacity: sp.Expr
    modulated: list[Group]
    levy: list[Group]

    @property
    def only(self) -> Group | None:
        """The class of modulated sources, if there is no other input."""
        return self.modulated[0] if len(self.modulated) == 1 and not self.levy else None


def parts_of(system: System) -> Parts:
    capacity, modulated, levy = system.capacity, [], []
    for group in system.groups:
        source = group.source
        if is_constant(source):
            capacity -= group.mean
        elif isinstance(source, CompoundPoisson | Brownian):
            levy.append(group)
        elif isinstance(source, MMPP) and len(set(source._rates)) == 1:
            with assuming(*source._conditions):
                levy.append(Group(CompoundPoisson(source._rates[0], Deterministic(1)), group.numbers))
        elif isinstance(source, MarkovFluid) and len(source._rates) == 2:
            floor, on_off = _two_states(system, group, source)
            capacity -= group.count * floor
            modulated.append(Group(on_off, group.numbers))
        else:
            modulated.append(group)
    return Parts(capacity, modulated, levy)


def require_upward_jumps(system: System, parts: Parts) -> None:
    for group in parts.levy:
        if isinstance(group.source, CompoundPoisson):
            reason = f"beyond the decay rate, the theory needs the jumps of {group.name} not to be negative"
            system.d.require(group.source._jumps._support[0] >= 0, reason)


def chain_of(source: Process) -> Chain | None:
    if isinstance(source, MarkovFluid | MMPP):
        none = [sp.S.Zero] * len(source._rates)
        return Chain(source._generator, *((none, source._rates) if isinstance(source, MMPP) else (source._rates, none)))
    if not (isinstance(source, OnOff) and (on := source._on._phases) and (off := source._off._phases)):
        return None
    generator = sp.Matrix(sp.BlockMatrix([[off.rates, off.exits * on.start], [on.exits * off.start, on.rates]]))
    flows = [sp.S.Zero] * off.rates.rows + [source._peak] * on.rates.rows
    return Chain(generator, flows, [sp.S.Zero] * generator.rows)


def fluid_chains(parts: Parts) -> list[tuple[Chain, int]] | None:
    """Each class as a chain with its number of copies, if all input is Markov fluid."""
    chains = [(chain, group.count) for group in parts.modulated if (chain := chain_of(group.source))]
    is_fluid = not parts.levy and not any(any(rate != 0 for rate in chain.arrivals) for chain, _ in chains)
    return chains if chains and is_fluid and len(chains) == len(parts.modulated) else None


def jumps_of(parts: Parts) -> tuple[sp.Expr, sp.Expr, list[list[sp.Expr]], list[list[list[sp.Expr]]]] | None:
    """The drift and variance; jumps as (rate, size); and other jumps as the two polynomials of their cumulant."""
    drift, variance, atoms, fractions = sp.S.Zero, sp.S.Zero, [], []
    for group in parts.levy:
        source, n = group.source, group.count
        if isinstance(source, Brownian):
            drift, variance = drift + n * source._drift, variance + n * source._std**2
        elif isinstance(source, CompoundPoisson) and isinstance(source._jumps, Discrete):
            atoms += [[n * source._rate * mass, value] for value, mass in source._jumps._atoms.items()]
        elif source._cumulant.formula.is_rational_function(THETA):
            fractions.append([sp.Poly(side, THETA).all_coeffs() for side in expanded(n * source._cumulant.formula)])
        else:
            return None
    return drift, variance, atoms, fractions


def exponential_rate(law: Law) -> sp.Expr | None:
    form = law._phases
    return -form.rates[0] if form and form.rates.rows == 1 else None


def _two_states(system: System, group: Group, source: MarkovFluid) -> tuple[sp.Expr, OnOff]:
    d, rates = system.d, source._rates
    if 0 in rates and d.facts.sign(sum(rates)) is None:
        d.require(sum(rates) > 0, f"the rate of {group.name} is taken to be positive unless you assume otherwise")
    on = 0 if d.facts.settle(rates[0] > rates[1], f"the peak rate of {group.name}") else 1
    with assuming(*d.facts.conditions):
        periods = (Exponential(source._generator[state, 1 - state]) for state in (on, 1 - on))
        return rates[1 - on], OnOff(rates[on] - rates[1 - on], *periods)
