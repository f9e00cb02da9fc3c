"""The busy period of M/G/∞, from the probability that a system that starts empty is empty again at a later time."""

import math
from functools import cached_property

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.series import Expander
from symq.calculus.special import Integral
from symq.errors import HypothesisError, UndecidedError
from symq.laws.engine.inversion import stop_loss_anywhere
from symq.laws.law import Law
from symq.laws.protocol import Atoms
from symq.laws.transformed import Transformed


class Coverage(Transformed):
    """The time that overlapping services cover, from one that starts alone (Takács).

    The system is empty at t with probability exp(-a) (1 + excess(t)), and its cycles are a renewal process.
    """

    def __init__(self, rate: sp.Expr, service: Law) -> None:
        super().__init__()
        self._rate, self._service = self._positive("rate", rate), self._keep("service", service)
        self._time = sp.Dummy("t", positive=True)
        within = self._facts.on_interval(self._time, sp.S.Zero, service._support[1])
        self._excess = sp.exp(rate * stop_loss_anywhere(service, self._time, within)) - 1

    _terms_at_zero = None
    _least_mass = sp.S.Zero

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._service._support[0], sp.oo

    @property
    def _parts(self) -> list[Law]:
        return [self._service]

    def _integral(self, weight: sp.Expr) -> sp.Expr:
        return Integral(weight * self._excess, (self._time, 0, self._service._support[1]))

    def _from_transform(self, excess: sp.Expr) -> sp.Expr:
        return 1 + THETA / self._rate * (sp.exp(self._rate * self._service._mean) / (1 - THETA * excess) - 1)

    @cached_property
    def _formal(self) -> sp.Expr:
        return self._from_transform(self._integral(sp.exp(THETA * self._time)))

    def _own_atoms(self) -> Atoms:
        if self._service._atomic_parts:
            raise HypothesisError("where service times have atoms, this busy period has only its moments and transform")
        return []

    def _singularity(self, facts: Facts) -> sp.Expr:
        raise UndecidedError("the decay rate of this busy period is not known here; survival gives its tail")

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return self._service._moment_bounds

    def _tail_moments(self, order: int) -> tuple[sp.Basic, sp.Basic]:
        return self._service._tail_moments(order)

    @cached_property
    def _mgf_series(self) -> ps.Series:
        excess = sp.Dummy(positive=True)
        terms = ps.Series(0, lambda k: self._integral(self._time**k) / math.factorial(k))
        return Expander(THETA, self._facts).given({excess: terms})(self._from_transform(excess))
