"""Gaussian input with long-range dependence."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import Convex
from symq.errors import HypothesisError
from symq.laws.continuous import Normal
from symq.laws.law import Law
from symq.laws.process import Process
from symq.results.assumptions import assuming


class FractionalBrownian(Process):
    """Gaussian input A(t) with stationary increments, the mean drift * t and the variance std**2 * t**(2 * hurst)."""

    def __init__(self, drift: Any, std: Any, hurst: Any) -> None:
        super().__init__()
        self._drift, self._std = self._real("drift", drift), self._positive("std", std)
        self._hurst = self._positive("hurst", hurst)
        self._require(self._hurst < 1, self._must("hurst", "be below 1", self._hurst))

    def window(self, t: Any) -> Law:
        """The law of the input in a time t.

        >>> FractionalBrownian(1, 2, 0.75).window(4).variance().expr
        32
        """
        d = self._derive("window", t=t)
        t = d.argument("t")
        d.require(t > 0, "the time t must be positive")
        with d.assuming():
            return Normal(self._drift * t, self._std * t**self._hurst)

    @cached_property
    def _cumulant(self) -> Convex:
        if not self._facts.decide(sp.Eq(2 * self._hurst, 1)):
            raise HypothesisError(
                "fractional Brownian motion has a cumulant function per unit of time only if hurst is 1/2: "
                "take window(t), or queue it with ManySources"
            )
        with assuming(*self._conditions):
            return Normal(self._drift, self._std)._cumulant

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return super()._kth_cumulant(order) if order == 2 else self._drift if order == 1 else sp.S.Zero
