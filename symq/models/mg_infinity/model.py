"""M/G/∞ input: sessions start at the times of a Poisson process, and send at a constant rate while they last."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import Convex
from symq.laws.law import Law
from symq.laws.levy import CompoundPoisson
from symq.laws.process import Process
from symq.results.assumptions import assuming


class MGInfinity(Process):
    """Sessions that start at this Poisson `rate`, last for a `duration`, and send at the `peak` rate meanwhile."""

    def __init__(self, rate: Any, duration: Any, peak: Any = 1) -> None:
        super().__init__()
        self._rate = self._positive("rate", rate)
        self._duration = self._part("duration", duration, Law, "a law")
        self._peak = self._positive("peak", peak)
        low, high = self._duration._support
        self._require(low >= 0, "the duration of MGInfinity must not be negative")
        self._require(high > 0, "the duration of MGInfinity must not be 0 always")
        self._require(self._duration._has_moment(1), "the duration of MGInfinity must have a finite mean")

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

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._rate * self._peak**order * self._duration._moment(order)
