"""The moments of the length of MAP/M/∞."""

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symq.calculus.matrices import solve_linear
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.markov import MAP
from symq.laws.quantity import MomentsOnly
from symq.results.derivation import Derivation


class LengthAtMarkovInput(MomentsOnly):
    """Its falling factorial moments by phase are the rows f(k) = k f(k - 1) D1 (k rate - D0 - D1)**-1."""

    def __init__(self, d: Derivation, process: MAP, rate: sp.Expr) -> None:
        d.step(
            "Arrivals raise each factorial moment of the length, by phase, in proportion to the one before it, and "
            "departures lower it in proportion to itself. In balance that gives one linear system for each order."
        )
        reason = "with Markov arrivals at infinitely many servers, only the whole moments of the length are known here"
        super().__init__(d, "L", [], reason)
        self._process, self._rate = process, rate
        self._by_phase = [sp.Matrix(list(process._stationary))]

    def _tail_moments(self, order: sp.Expr | int) -> tuple[sp.Basic, sp.Basic]:
        if not (sp.S(order).is_Integer and order >= 0):
            raise HypothesisError(self._reason)
        return sp.true, sp.true

    def _moment(self, order: sp.Expr | int) -> sp.Expr:
        self._tail_moments(order)
        return sp.Add(*(stirling(order, k) * self._factorial_moment(k) for k in range(int(order) + 1)))

    def _shown_cumulant(self, order: int) -> sp.Expr:
        """The variance as that of a Poisson law, plus an excess."""
        if order != 2:
            return super()._shown_cumulant(order)
        mean = self._factorial_moment(1)
        return mean + tidy(self._factorial_moment(2) - mean**2, self._facts)

    def _factorial_moment(self, order: int) -> sp.Expr:
        generator, arriving = self._process._generator, self._process._arriving
        for k in range(len(self._by_phase), order + 1):
            balance = k * self._rate * sp.eye(generator.rows) - generator
            self._by_phase.append(solve_linear(balance.T, k * arriving.T * self._by_phase[-1], self._facts))
        return tidy(sp.Add(*self._by_phase[order]), self._facts)
