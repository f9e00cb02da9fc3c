"""Processes with independent increments."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import Convex
from symq.calculus.tidy import tidy
from symq.laws.continuous import Normal
from symq.laws.counting import Poisson
from symq.laws.law import Law
from symq.laws.mixtures import Compound, presumed_ends
from symq.laws.operations import OPERATIONS
from symq.laws.process import Process
from symq.results.assumptions import assuming
from symq.results.result import Result


class LevyProcess(Process):
    """A process whose input in a time n is distributed as a sum of n copies of `_increment`."""

    @cached_property
    def _increment(self) -> Law:
        raise NotImplementedError

    def sum_tail(self, n: Any, a: Any, method: str = "bahadur_rao", order: int = 0) -> Result:
        """P(A(n) >= n*a) for the input in a time n. The methods are those of a law's `sum_tail`.

        >>> import symq as sq
        >>> t = sq.parameters("t")
        >>> sq.Brownian(0, 1).sum_tail(t, 2, "chernoff").expr
        exp(-2*t)
        """
        return OPERATIONS["sum_tail"](self, n, a, method, order)


class CompoundPoisson(LevyProcess):
    """Jumps with the law `jumps`, at the times of a Poisson process."""

    _cumulant_rule = "The cumulant function, per unit of time, is the rate times one less than the jumps' transform."

    def __init__(self, rate: Any, jumps: Any) -> None:
        super().__init__()
        self._rate, self._jumps = self._positive("rate", rate), self._part("jumps", jumps, Law, "a law")
        presumed_ends(self, self._jumps)

    @cached_property
    def _increment(self) -> Law:
        with assuming(*self._conditions):
            return Compound(Poisson(self._rate), self._jumps)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return self._jumps._moment_bounds

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return self._jumps._tail_moments(order)

    @cached_property
    def _cumulant(self) -> Convex:
        edges = self._increment._cumulant
        return Convex(self._rate * tidy(self._jumps._mgf - 1, edges.within(self._facts)), edges.lower, edges.upper)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._rate * self._jumps._moment(order)


class Brownian(LevyProcess):
    """Brownian motion with this drift and this standard deviation in one unit of time."""

    def __init__(self, drift: Any, std: Any) -> None:
        super().__init__()
        self._drift, self._std = self._real("drift", drift), self._positive("std", std)

    @cached_property
    def _increment(self) -> Law:
        return Normal(self._drift, self._std)

    @cached_property
    def _cumulant(self) -> Convex:
        return self._increment._cumulant
