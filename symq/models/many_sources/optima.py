"""The most likely way to an overflow: by formula where the source allows it, and else as a saddle point."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge, total
from symq.calculus.lundberg import crossing
from symq.calculus.nodes import derivative, is_closed_form, piecewise, substitute
from symq.calculus.solve import upcrossing
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.levy import LevyProcess
from symq.laws.markov import MarkovChain
from symq.laws.process import Process
from symq.laws.traces import Trace
from symq.models.many_sources.fractional import FractionalBrownian
from symq.models.many_sources.nodes import FIXED, REAL, WHOLE, CriticalTilt, CriticalTime, DecayRate
from symq.models.many_sources.traces import CriticalWindow, Held, TraceCumulant
from symq.models.many_sources.windows import T, windows_of
from symq.models.streams.stream import named
from symq.results.assumptions import assuming
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.steps import Equation


@dataclass(frozen=True)
class Optimum:
    """Each part is derived when it is asked for, since it may need more hypotheses. `cgf` is K(THETA, T)."""

    rate: Callable[[], sp.Expr]
    time: Callable[[], sp.Expr]
    tilt: Callable[[], sp.Expr]
    cgf: sp.Expr

    def variance(self, tilt: sp.Expr, time: sp.Expr) -> sp.Expr:
        return substitute(derivative(self.cgf, THETA, 2), {THETA: tilt, T: time})


def optimum(d: Derivation, source: Process, c: sp.Expr, b: sp.Expr) -> Optimum:
    if isinstance(source, FractionalBrownian):
        return _fractional(d, source, c, b)
    if isinstance(source, LevyProcess):
        return _independent_increments(d, source, c, b)
    if isinstance(source, Law):
        return _independent_slots(d, source, c, b)
    if isinstance(source, Trace):
        held = Held(source)
        d.step("For a trace, {K} averages over all windows of that many slots.", K=applied("K", THETA, T))
        return _searched(TraceCumulant(held, sp.S.Zero, THETA, T), b, c, sp.oo, FIXED, CriticalWindow(held, b, c))
    with d.assuming():
        windows = windows_of(source, d.facts)
        peak, edge, cgf = windows.peak(), windows.edge(), windows.cgf()
    require_peak(d, peak, c)
    d.step("For this source, started in equilibrium,", Equation(applied("K", THETA, T), cgf))
    times = WHOLE if isinstance(source, MarkovChain) else REAL
    return _searched(cgf, b, c, edge, times, _start(source, peak, c, b, times))


def _start(source: Process, peak: sp.Expr, c: sp.Expr, b: sp.Expr, times: sp.Expr) -> sp.Tuple:
    """A window that is long enough to fill the buffer, and a tilt of the right order."""
    time = b / (c - source._mean) + (0 if peak == sp.oo else 2 * b / (peak - c)) + int(times == WHOLE)
    return sp.Tuple(time, 1 / (b + (c - source._mean) * time))


def require_peak(d: Derivation, peak: sp.Expr, c: sp.Expr) -> None:
    if peak != sp.oo:
        d.require(peak > c, "a source must be able to keep up a rate above its capacity")


def long_run_tilt(d: Derivation, source: Process, c: sp.Expr, name: str = "theta_star") -> sp.Expr:
    """The positive root of Λ(θ) = c θ, which must exist."""
    cumulant = source._cumulant
    if d.facts.decide(cumulant.upper.point > 0) is False:
        raise HypothesisError("this needs a light-tailed source, whose long-run cumulant function exists beyond 0")
    if cumulant.upper.unbounded:
        require_peak(d, cumulant.upper.slope, c)
    reason = "the long-run cumulant function must reach capacity times θ inside its domain"
    d.require(_net(d, cumulant, c).ends_above(0, d.facts), reason)
    root = crossing(cumulant.formula - c * THETA, cumulant.upper.point, d.facts)
    d.step(
        "Let {tilt} be the positive root of {equation}, where {cgf} is the cumulant function per unit of time.",
        Equation(letter(name), root),
        tilt=letter(name),
        equation=sp.Eq(applied("Lambda", THETA), c * THETA, evaluate=False),
        cgf=letter("Lambda"),
    )
    return named(d, name, root, "the decay rate of the queue of one source")


def _net(d: Derivation, cumulant: Convex, c: sp.Expr) -> Convex:
    return total([cumulant, Convex(-c * THETA, Edge.asymptote(c, 0), Edge.asymptote(-c, 0))], d.facts)


def _searched(cgf: sp.Expr, b: sp.Expr, c: sp.Expr, edge: sp.Expr, times: sp.Expr, start: sp.Basic) -> Optimum:
    theta, t = sp.Dummy("theta", real=True), sp.Dummy("t", positive=True)
    args = (substitute(cgf, {THETA: theta, T: t}), theta, t, b, c, edge, times, start)
    return Optimum(lambda: DecayRate(*args), lambda: CriticalTime(*args), lambda: CriticalTilt(*args), cgf)


def _fractional(d: Derivation, source: FractionalBrownian, c: sp.Expr, b: sp.Expr) -> Optimum:
    hurst, variance, spare = source._hurst, source._std**2, c - source._drift
    time = hurst * b / ((1 - hurst) * spare)
    d.step(
        "The input is Gaussian, so the supremum is a square. Its derivative in {t} vanishes at one point.",
        Equation(applied("J", T), (b + spare * T) ** 2 / (2 * variance * T ** (2 * hurst))),
        Equation(letter("t_star"), time),
        t=T,
    )
    rate = (spare / hurst) ** (2 * hurst) * (b / (1 - hurst)) ** (2 - 2 * hurst) / (2 * variance)
    cgf = source._drift * T * THETA + variance * T ** (2 * hurst) * THETA**2 / 2
    return Optimum(lambda: rate, lambda: time, lambda: b / ((1 - hurst) * variance * time ** (2 * hurst)), cgf)


def _fluid_time(d: Derivation, source: Process, c: sp.Expr, b: sp.Expr, name: str = "theta_star") -> sp.Expr:
    """The buffer over the rate at which the tilted input fills it."""
    slope = source._cumulant.derivative(long_run_tilt(d, source, c, name), 1)
    return d.shortest(b / (slope - c))


def _independent_increments(d: Derivation, source: LevyProcess, c: sp.Expr, b: sp.Expr) -> Optimum:
    cumulant = source._cumulant
    d.step("The increments are independent, so the rate is linear in the buffer, with the slope of a single queue.")

    def rate() -> sp.Expr:
        if d.facts.decide(_net(d, cumulant, c).ends_above(0, d.facts)) and cumulant.upper.point != 0:
            return b * long_run_tilt(d, source, c)
        return b * _net(d, cumulant, c).last_below(0, d.facts)

    return Optimum(
        rate, lambda: _fluid_time(d, source, c, b), lambda: long_run_tilt(d, source, c), T * cumulant.formula
    )


def _independent_slots(d: Derivation, source: Law, c: sp.Expr, b: sp.Expr) -> Optimum:
    """The rate of a window is convex in its length, so the best whole length is next to the best real one."""
    cumulant, a = source._cumulant, sp.Dummy("a", real=True)
    require_peak(d, source._support[1], c)
    if cumulant.upper.point == 0:
        raise HypothesisError("the work in a slot is heavy-tailed, so an overflow is not exponentially rare")
    if not (cumulant.upper.unbounded or cumulant.upper.slope == sp.oo):
        raise HypothesisError("the work in a slot needs a transform that is steep at its end")
    conjugate = None
    if cumulant.upper.slope == sp.oo and d.facts.decide(_net(d, cumulant, c).ends_above(0, d.facts)):
        with d.assuming(), assuming(a > c):
            conjugate = source.rate_function(a).unfolded()
    if conjugate is None or conjugate.has(sp.Piecewise) or not is_closed_form(conjugate):
        d.step("The slots are independent.", Equation(applied("K", THETA, T), T * cumulant.formula))
        start = _start(source, source._support[1], c, b, WHOLE)
        return _searched(T * cumulant.formula, b, c, cumulant.upper.point, WHOLE, start)

    def rate_of(t: sp.Expr) -> sp.Expr:
        return t * substitute(conjugate, {a: c + b / t})

    real = _fluid_time(d, source, c, b, "theta_0")
    shorter = d.define("k", sp.Max(1, sp.floor(real)), "the best real time, rounded down")
    d.step(
        "The slots are independent, so a window of {t} slots has the rate {rule}, with the rate function of one slot. "
        "That is convex in {t}, and least at {k} or at the next whole number.",
        t=T,
        rule=T * applied("I_1", c + b / T),
        k=shorter,
    )
    first, second = (d.name_if_long(f"J_{k}", rate_of(shorter + k), "the rate of a window") for k in (0, 1))
    time = piecewise([(shorter, sp.Le(first, second)), (shorter + 1, True)])

    def tilt() -> sp.Expr:
        level = c + b / d.name_if_long("t_star", time, "the critical time")
        here = d.facts.on_interval(a, c, cumulant.upper.slope)
        return substitute(upcrossing(cumulant.derivative(order=1) - a, THETA, *cumulant.domain, here), {a: level})

    return Optimum(lambda: sp.Min(first, second), lambda: time, tilt, T * cumulant.formula)
