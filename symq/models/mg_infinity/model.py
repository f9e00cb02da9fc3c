"""M/G/∞ input: sessions start at the times of a Poisson process, and send at a constant rate while they last."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.convex import THETA, Convex
from symq.calculus.exact import whole
from symq.calculus.nodes import Notation, substitute
from symq.calculus.series import leading_value
from symq.calculus.tidy import cases
from symq.errors import HypothesisError, InputError
from symq.laws.continuous import normal_tail
from symq.laws.law import Law
from symq.laws.levy import CompoundPoisson
from symq.laws.process import Process
from symq.laws.saddlepoint import require_light_tail
from symq.laws.sums import state_inversion
from symq.laws.tails.rules import tail_of
from symq.models.mg_infinity.asymptotes import HEAVY_INSTEAD, LongWindow, large_load
from symq.models.mg_infinity.window import Window
from symq.results.assumptions import assuming
from symq.results.blocks import Block
from symq.results.declared import choice
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.sources import MANDJES_ZURANIEWSKI
from symq.results.steps import Equation, step

_STARTS = ("stationary", "empty")
_METHODS = ("large_t", "large_load", "normal", "exact")


class MGInfinity(Process):
    """Sessions that start at this Poisson `rate`, last for a `duration`, and send at the `peak` rate meanwhile.

    A(t) is the work sent in [0, t]. The `start` is "stationary" or "empty". Without a t, the mean, the variance, the
    cumulants and the cumulant function are those per unit of time in the long run.
    """

    _cumulant_rule = (
        "In the long run the cumulant function, per unit of time, is that of sessions that bring their work at once: "
        "the rate times E exp(θ × peak × duration) − 1."
    )

    def __init__(self, rate: Any, duration: Any, peak: Any = 1) -> None:
        super().__init__()
        self._rate = self._positive("rate", rate)
        self._duration = self._part("duration", duration, Law, "a law")
        self._peak = self._positive("peak", peak)
        low, high = self._duration._support
        self._require(low >= 0, "the duration of MGInfinity must not be negative")
        self._require(high > 0, "the duration of MGInfinity must not be 0 always")
        self._require(self._duration._has_moment(1), "the duration of MGInfinity must have a finite mean")

    def mean(self, t: Any = None, start: str = "stationary") -> Result:
        """E A(t); without t, the load.

        >>> import symq as sq
        >>> t = sq.parameters("t")
        >>> load = sq.MGInfinity(1, sq.Exponential(1))
        >>> load.mean(t).expr
        t
        """
        return super().mean() if _is_long_run(t, start) else self._finite_cumulant("mean", 1, t, start)

    def variance(self, t: Any = None, start: str = "stationary") -> Result:
        """Var A(t); without t, its rate of growth.

        >>> import symq as sq
        >>> t = sq.parameters("t")
        >>> load = sq.MGInfinity(1, sq.Exponential(1))
        >>> load.variance(t).expr
        2*t - 2 + 2*exp(-t)
        """
        return super().variance() if _is_long_run(t, start) else self._finite_cumulant("variance", 2, t, start)

    def cumulant(self, k: Any, t: Any = None, start: str = "stationary") -> Result:
        """The cumulant of order k of A(t); without t, its rate of growth.

        >>> import symq as sq
        >>> load = sq.MGInfinity(1, sq.Exponential(1))
        >>> load.cumulant(3).expr
        6
        """
        limits.within(k := whole(k, "the order of a cumulant", 1), limits.SERIES_ORDER, "the order of a cumulant")
        return super().cumulant(k) if _is_long_run(t, start) else self._finite_cumulant("cumulant", k, t, start, k=k)

    def cgf(self, theta: Any, t: Any = None, start: str = "stationary") -> Result:
        """log E exp(theta A(t)), which is finite for every theta; without t, its rate of growth.

        >>> import symq as sq
        >>> load = sq.MGInfinity(1, sq.Exponential(1))
        >>> load.cgf(0.5).expr
        1
        """
        if _is_long_run(t, start):
            return super().cgf(theta)
        d = self._derive("cgf", theta=theta, t=t, start=start)
        theta, window = d.argument("theta"), self._window(d, start)
        formula = window.cgf(special_functions=True)
        value = sp.S.Zero if theta == 0 else substitute(formula, {THETA: theta})
        if value.has(sp.nan, sp.zoo):
            value = leading_value(formula, THETA, theta, d.facts)
        _state_cgf(d, window, theta, value)
        return d.result(applied("K", theta), value, title="Cumulant function of A(t)")

    def rate_function(self, a: Any) -> Result:
        """The decay rate in t of the probability that A(t)/t is near a.

        >>> import symq as sq
        >>> load = sq.MGInfinity(1, sq.Exponential(1))
        >>> load.rate_function(4).expr
        1
        """
        d = self._derive("rate_function", a=a)
        if not d.facts.decide(d.argument("a") <= self._mean):
            require_light_tail(d, self._duration._cumulant, "the duration", HEAVY_INSTEAD)
        return super().rate_function(a)

    def tail_constant(self, a: Any, start: str = "stationary") -> Result:
        """C in P(A(t)/t > a) ~ C exp(-t I(a))/sqrt(t). For durations on a lattice, C oscillates around this mean.

        >>> import symq as sq
        >>> load = sq.MGInfinity(1, sq.Exponential(1))
        >>> load.tail_constant(4).unfolded()
        sqrt(2)*exp(-1)/(4*sqrt(pi))
        """
        d, long_window = self._long_window("tail_constant", a, start)
        value = long_window.instantaneous_constant() * sp.exp(long_window.edge_term())
        return self._averaged(d, long_window, value)

    def instantaneous_ratio(self, a: Any, start: str = "stationary") -> Result:
        """The limit of P(A(t)/t > a) over the same tail for sessions that bring their work at once.

        >>> import symq as sq
        >>> load = sq.MGInfinity(1, sq.Exponential(1))
        >>> load.instantaneous_ratio(4).unfolded()
        exp(-1)
        """
        d, long_window = self._long_window("instantaneous_ratio", a, start)
        if long_window.span:
            raise HypothesisError("for durations on a lattice the ratio oscillates; tail(a, t) has the periodic factor")
        value = sp.exp(long_window.edge_term())
        d.step("The two tails differ by that factor only.", source=MANDJES_ZURANIEWSKI.at("Proposition 3.3"))
        return d.result(letter("R"), value, title="Ratio to instantaneous input")

    def tail(self, a: Any, t: Any, method: str = "large_t", start: str = "stationary") -> Result:
        """P(A(t)/t > a): by "large_t", "large_load", "normal" or "exact".

        >>> import symq as sq
        >>> t = sq.parameters("t")
        >>> load = sq.MGInfinity(1, sq.Exponential(1))
        >>> load.tail(4, t).unfolded()
        sqrt(2)*exp(-t - 1)/(4*sqrt(pi)*sqrt(t))
        """
        method, start = choice("the method", method, _METHODS), choice("the start", start, _STARTS)
        d = self._derive("tail", a=a, t=t, method=method, start=start)
        a, window = _level(d), self._window(d, start)
        t = window.t
        label = Notation("P(A(#1)/#1 > #2)", r"\mathbb{P}\left(A(#1)/#1 > #2\right)", t, a)
        if not (t.is_Symbol or t.is_Integer):
            label = Notation("P(A(#1) > #2)", r"\mathbb{P}\left(A(#1) > #2\right)", t, a * t)
        if method == "large_t":
            value = LongWindow(self, d, a, window.is_stationary).asymptote(t)
            return d.result(label, value, title="Tail for a long window", relation="~", limit=t)
        if method == "exact":
            _state_cgf(d, window, THETA, window.cgf())
            state_inversion(d)
            idle = sp.exp(-self._rate * self._busy_time(window, d))
            branches = [(lambda _: window.tail(a * t), a > 0), (1, a < 0), (1 - idle, True)]
            return d.result(label, cases(branches, d.facts, simplify=False), title="Exact tail")
        mean = window.cumulant(1)
        if method == "large_load":
            d.require(a > d.tidy(mean / t), "the level must lie above the mean load")
            _state_cgf(d, window, THETA, cgf := window.cgf())
            value = large_load(d, cgf, a * t)
            return d.result(label, value, title="Tail for a large load", relation="≈")
        variance = d.name_if_long("v", d.use(self.variance(t, start)), "the variance of A(t)")
        d.step(
            "Replace A(t) by a normal variable with its mean and variance.", source=MANDJES_ZURANIEWSKI.at("Section 4")
        )
        value = normal_tail(d.tidy(a * t - mean) / sp.sqrt(variance))
        return d.result(label, value, title="Normal approximation", relation="≈")

    def tail_index(self, a: Any) -> Result:
        """A heuristic, for regularly varying durations: P(A(t)/t > a) falls like t to the power of minus this.

        >>> import symq as sq
        >>> load = sq.MGInfinity(1, sq.Lomax(3, 2))
        >>> load.tail_index(1.5).expr
        2
        """
        d = self._derive("tail_index", a=a)
        a, tail = _level(d), tail_of(self._duration, d.facts)
        if not tail.is_regularly_varying:
            raise HypothesisError("the index needs a regularly varying duration; tail(a, t) covers the others")
        d.require(a > self._mean, "the level must lie above the mean load")
        sessions = sp.ceiling(d.tidy((a - self._mean) / self._peak))
        d.step(
            "This is a heuristic, not a theorem. The other sessions bring the mean load, so {sessions} long ones must "
            "last for a share of the window. The residual duration of each has the index {index}.",
            sessions=sessions,
            index=tail.index - 1,
            source=MANDJES_ZURANIEWSKI.at("Section 4"),
        )
        label = Notation("heuristic index", r"\text{heuristic index}")
        return d.result(label, sessions * (tail.index - 1), title="Heuristic index of regular variation")

    def _description(self) -> list[Block]:
        return [
            step(
                "Sessions start at the times of a Poisson process with rate {rate}. Each sends at the rate {peak}, for "
                "an independent duration {B} with the law {law}. {A} is their work in a window of length {t}.",
                rate=self._rate,
                peak=self._peak,
                B=letter("B"),
                law=self._duration._notation(),
                A=applied("A", letter("t")),
                t=letter("t"),
            )
        ]

    def _window(self, d: Derivation, start: str) -> Window:
        if (t := d.argument("t")).is_infinite:
            raise InputError("the time t must be finite; leave it out for the rate of growth")
        d.require(t > 0, "the time t must be positive")
        return Window(self._rate, self._duration, self._peak, t, start == "stationary", d.facts)

    def _busy_time(self, window: Window, d: Derivation) -> sp.Expr:
        """The mean length of the starting times from which a session sends in the window."""
        positive = self._duration._survival_anywhere(sp.S.Zero, d.facts)
        return window.t * positive + self._duration._mean * int(window.is_stationary)

    def _finite_cumulant(self, quantity: str, order: int, t: Any, start: str, **others: Any) -> Result:
        d = self._derive(quantity, **others, t=t, start=start)
        window = self._window(d, start)
        value, label = window.cumulant(order), applied({1: "m", 2: "v"}.get(order, f"kappa_{order}"), window.t)
        d.step(
            "By Campbell's theorem, the cumulant of order {k} integrates that power of the work that one session sends "
            "in the window, over its start and its duration.",
            Equation(label, value),
            k=order,
        )
        return d.result(label, value)

    def _long_window(self, quantity: str, a: Any, start: str) -> tuple[Derivation, LongWindow]:
        d = self._derive(quantity, a=a, start=choice("the start", start, _STARTS))
        return d, LongWindow(self, d, _level(d), start == "stationary")

    def _averaged(self, d: Derivation, long_window: LongWindow, value: sp.Expr) -> Result:
        if not long_window.span:
            return d.result(letter("C"), value)
        d.step(
            "The work of a session lies on a lattice of span {span}, so the factor in front has no limit: it is "
            "periodic in the level times t. This is its mean over a period; tail(a, t) has the factor itself.",
            span=long_window.span,
        )
        label = Notation("mean of the periodic C (lattice durations)", r"\text{mean of the periodic } C")
        return d.result(label, value, title="Tail constant, averaged over its period")

    @cached_property
    def _instantaneous(self) -> CompoundPoisson:
        """The same sessions, each with all its work at its start."""
        with assuming(*self._conditions):
            return CompoundPoisson(self._rate, self._duration if self._peak == 1 else self._peak * self._duration)

    @cached_property
    def _cumulant(self) -> Convex:
        return self._instantaneous._cumulant

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return self._duration._moment_bounds

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return self._duration._tail_moments(order)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._rate * self._peak**order * self._duration._moment(order)


def _is_long_run(t: Any, start: str) -> bool:
    choice("the start", start, _STARTS)
    return t is None


def _level(d: Derivation) -> sp.Expr:
    if (a := d.argument("a")).is_infinite:
        raise InputError("the level a must be finite")
    return a


def _state_cgf(d: Derivation, window: Window, theta: sp.Expr, value: sp.Expr) -> None:
    d.step(
        "The sessions form a Poisson process of starts and durations. So the cumulant function integrates "
        "exp(θ × the work sent in the window) − 1 over both, with the starts {starts}.",
        Equation(applied("K", theta), value),
        starts="on the whole line" if window.is_stationary else "inside the window",
        source=MANDJES_ZURANIEWSKI.at("Section 2"),
    )
