"""What a stationary source sends in a window of length T: its cumulant function, and its limits in T."""

from dataclasses import dataclass
from functools import singledispatch
from itertools import permutations
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import MatrixExponential, Perron, substitute
from symq.errors import HypothesisError
from symq.laws.continuous import Gamma
from symq.laws.counting import Poisson
from symq.laws.engine.inversion import require_analytic, ripples_at, smoothed
from symq.laws.engine.transforms import at, with_laplace_integrals
from symq.laws.finite import Discrete
from symq.laws.law import Law
from symq.laws.markov import MarkovChain, MarkovFluid
from symq.laws.on_off import OnOff
from symq.laws.process import Process
from symq.models.mg_infinity.model import MGInfinity
from symq.models.mg_infinity.window import Window
from symq.numerics.inversion.matrices import MatrixPower
from symq.numerics.laplace import InverseLaplace

T = sp.Dummy("t", positive=True)
"""The length of the window."""


@dataclass(frozen=True)
class Windows:
    """A source with a finite Markov chain behind it, in continuous time. The subclasses are the other kinds."""

    source: Any
    facts: Facts

    def cgf(self) -> sp.Expr:
        """log E exp(THETA A(T))."""
        kernel = self.source._kernel
        return sp.log(MatrixExponential(self.source._stationary, T * kernel, [1] * kernel.rows))

    def edge(self) -> sp.Expr:
        """Where that ends, for every T."""
        return sp.oo

    def peak(self) -> sp.Expr:
        """The highest rate that the source can keep up."""
        upper = self.source._cumulant.upper
        return upper.slope if upper.unbounded else sp.oo

    def excess(self, growth: sp.Expr) -> sp.Expr:
        """The limit of cgf - T * growth as T grows, at a THETA where `growth` is the long-run cumulant function."""
        kernel, start = self.source._kernel, sp.Matrix([list(self.source._stationary)])
        return sp.log(top_weight(kernel, start, growth))

    def rate(self) -> Law:
        """The law of the rate at one instant."""
        raise HypothesisError(f"the expansion for a small buffer is not known for {type(self.source).__name__}")

    def drift(self) -> sp.Expr:
        """The slope at T = 0 of log E exp(THETA A(T)/T)."""
        raise NotImplementedError


class Fluid(Windows):
    def rate(self) -> Law:
        masses: dict[sp.Expr, sp.Expr] = {}
        for rate, share in zip(self.source._rates, self.source._stationary, strict=True):
            masses[rate] = masses.get(rate, 0) + share
        return Discrete(masses)

    def drift(self) -> sp.Expr:
        rates, shares, generator = self.source._rates, self.source._stationary, self.source._generator
        pairs = ((i, j) for i, j in permutations(range(len(rates)), 2) if rates[i] != rates[j])
        gains = (shares[i] * generator[i, j] * _by_one_switch(rates[i], rates[j]) for i, j in pairs)
        return sp.Add(*gains) / sp.Add(*(p * sp.exp(THETA * r) for p, r in zip(shares, rates, strict=True)))


class Slots(Windows):
    """A Markov chain in discrete time."""

    def cgf(self) -> sp.Expr:
        kernel = self.source._kernel
        return sp.log(MatrixPower(self.source._stationary, kernel, [1] * kernel.rows, T))

    def edge(self) -> sp.Expr:
        edges = [law._cumulant.upper for law in self.source._laws]
        if not all(edge.unbounded or edge.slope == sp.oo for edge in edges):
            raise HypothesisError("the values of a MarkovChain need light tails, with transforms steep at their ends")
        return self.facts.minimum(*(edge.point for edge in edges))

    def excess(self, growth: sp.Expr) -> sp.Expr:
        links = self.source._transitions.applyfunc(lambda entry: sp.S(int(entry != 0)))
        for _ in range(2 * links.rows.bit_length()):
            links = (links * links).applyfunc(sp.sign)
        if 0 in links:
            raise HypothesisError("the chain is periodic, so the second term for a large buffer oscillates")
        return super().excess(sp.exp(growth))


class Sessions(Windows):
    def cgf(self) -> sp.Expr:
        source = self.source
        return Window(source._rate, source._duration, source._peak, T, True, self.facts).cgf()

    def peak(self) -> sp.Expr:
        return sp.oo

    def excess(self, growth: sp.Expr) -> sp.Expr:
        source, tilt = self.source, self.source._peak * THETA
        slope = at(source._duration._mgf.diff(THETA), tilt)
        return 2 * growth / tilt - source._rate * (source._duration._mean + slope)

    def rate(self) -> Law:
        sessions = Poisson(self.source._rate * self.source._duration._mean)
        return sessions if self.source._peak == 1 else self.source._peak * sessions

    def drift(self) -> sp.Expr:
        source, idle = self.source, sp.S.Zero
        flow = source._rate * source._duration._survival_anywhere(idle, self.facts)
        return flow * (_by_one_switch(idle, source._peak) + _by_one_switch(source._peak, idle))


class Alternating(Windows):
    """On and off periods with any laws. The transform in T follows from the renewal equations of the two."""

    def cgf(self) -> sp.Expr:
        source, s = self.source, sp.Dummy("s")
        for law in (source._on, source._off):
            require_analytic(law._complex_mgf)
        on, off = (with_laplace_integrals(law._complex_mgf, self.facts) for law in (source._on, source._off))
        sigma, share = s - source._peak * THETA, source._on._mean / self._cycle
        a, b = at(on, -sigma), at(off, -s)
        transform = share / sigma + (1 - share) / s - self._switches(a, b, sigma, s) / (1 - a * b)
        growth = source._cumulant.at(THETA, self.facts.given(THETA > 0))
        ripples = ripples_at(smoothed((source._on + source._off)._frequencies), T)
        return sp.log(InverseLaplace(transform, s, T, growth, ripples))

    def peak(self) -> sp.Expr:
        return self.source._peak if self.source._on._support[1] == sp.oo else super().peak()

    def excess(self, growth: sp.Expr) -> sp.Expr:
        s = sp.Dummy("s", real=True)
        sigma = s - self.source._peak * THETA
        a, b = at(self.source._on._mgf, -sigma), at(self.source._off._mgf, -s)
        return sp.log(substitute(self._switches(a, b, sigma, s) / (a * b).diff(s), {s: growth}))

    def rate(self) -> Law:
        share = self.source._on._mean / self._cycle
        return Discrete({sp.S.Zero: 1 - share, self.source._peak: share})

    def drift(self) -> sp.Expr:
        source, idle = self.source, sp.S.Zero
        if any(law._survival_anywhere(idle, self.facts) != 1 for law in (source._on, source._off)):
            raise HypothesisError("the expansion for a small buffer needs on and off periods that are never 0")
        gain = _by_one_switch(idle, source._peak) + _by_one_switch(source._peak, idle)
        return gain / (source._off._mean + source._on._mean * sp.exp(source._peak * THETA))

    @property
    def _cycle(self) -> sp.Expr:
        return self.source._on._mean + self.source._off._mean

    def _switches(self, a: sp.Expr, b: sp.Expr, sigma: sp.Expr, s: sp.Expr) -> sp.Expr:
        return (1 - a) * (1 - b) * (1 / sigma - 1 / s) ** 2 / self._cycle


@singledispatch
def windows_of(source: Process, facts: Facts) -> Windows:
    if not hasattr(source, "_kernel"):
        raise HypothesisError(f"{type(source).__name__} has no cumulant function over a finite window")
    return Windows(source, facts)


windows_of.register(MarkovFluid, Fluid)
windows_of.register(MarkovChain, Slots)
windows_of.register(MGInfinity, Sessions)


@windows_of.register
def _of_on_off(source: OnOff, facts: Facts) -> Windows:
    on, off = source._on, source._off
    if not all(isinstance(law, Gamma) and law._shape == 1 for law in (on, off)):
        return Alternating(source, facts)
    start, stop = 1 / off._mean, 1 / on._mean
    return Fluid(MarkovFluid([[-start, start], [stop, -stop]], [0, source._peak]), facts)


def top_weight(matrix: sp.Matrix, start: sp.Matrix, top: sp.Expr) -> sp.Expr:
    """(start·r)(l·1)/(l·r), with the eigenvectors of the top eigenvalue."""
    if matrix.rows == 2:
        return (top - matrix.trace() + sum(start * matrix)) / (2 * top - matrix.trace())
    return Perron(matrix, sp.ones(matrix.rows, 1) * start) if matrix.rows > 1 else sp.S.One


def _by_one_switch(before: sp.Expr, after: sp.Expr) -> sp.Expr:
    """What a change of the rate, at a uniform time in the window, adds to exp(THETA times the mean rate)."""
    return (sp.exp(THETA * after) - sp.exp(THETA * before)) / (THETA * (after - before)) - sp.exp(THETA * before)
