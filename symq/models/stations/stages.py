"""The sum of a random number of exponential stages, as a wait in a finite room is."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.laws.continuous import Exponential
from symq.laws.engine.inversion import stop_loss_anywhere
from symq.laws.law import Law
from symq.laws.mixtures import Compound
from symq.laws.tails.orders import X
from symq.laws.tails.rules import rule
from symq.laws.tails.tail import LIGHT, Tail
from symq.models.birth_death.terms import poisson_from, poisson_term, power, summed


class Stages(Compound):
    """`tail` gives P(more stages than a Poisson count) from the mean of that count, where a formula is known."""

    def __init__(self, count: Law, rate: sp.Expr, tail: Callable[[sp.Expr], sp.Expr] | None = None) -> None:
        super().__init__(count, Exponential(rate))
        self._rate, self._level = rate, sp.Dummy("x", positive=True)
        self._formula = tail

    @cached_property
    def _tail(self) -> sp.Expr:
        return (self._formula or self._by_count)(self._rate * self._level)

    def _by_count(self, y: sp.Expr) -> sp.Expr:
        return sp.exp(-y) * self._below(y, self._counter._support[1])

    def _below(self, y: sp.Expr, end: sp.Expr) -> sp.Expr:
        def term(j: sp.Expr) -> sp.Expr:
            return poisson_term(y, j) * self._counter._survival(j, self._facts.given(j >= 0))

        return summed(term, sp.S.Zero, end - 1)

    @property
    def _frequencies(self) -> list[sp.Expr]:
        """Its poles are real."""
        return []

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return substitute(self._tail, {self._level: x})

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return substitute(-self._tail.diff(self._level), {self._level: x})

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """The stages that are left at x, each with its mean."""
        if self._counter._support[1] == sp.oo:
            return super()._stop_loss(x, facts)

        def term(j: sp.Expr) -> sp.Expr:
            return poisson_term(self._rate * x, j) * stop_loss_anywhere(self._counter, j, facts.given(j >= 0))

        return sp.exp(-self._rate * x) * summed(term, sp.S.Zero, self._counter._support[1] - 1) / self._rate

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        return self._rate

    def _light_asymptote(self, facts: Facts) -> sp.Expr:
        most = self._counter._support[1]
        return self._counter._mass_at(most, facts) * poisson_term(self._rate * X, most - 1) * sp.exp(-self._rate * X)


@rule.register
def _tail_of_stages(law: Stages, facts: Facts) -> Tail:
    return Tail(LIGHT)


class StagesWithMoments(Stages):
    """`rising` gives E N (N + 1) ... (N + k - 1) of the count N, from k."""

    def __init__(
        self, count: Law, rate: sp.Expr, tail: Callable[[sp.Expr], sp.Expr], rising: Callable[[int], sp.Expr]
    ) -> None:
        super().__init__(count, rate, tail)
        self._rising = rising

    def _shown_moment(self, order: int) -> sp.Expr:
        return self._rising(order) / self._rate**order if order else sp.S.One

    def _shown_cumulant(self, order: int) -> sp.Expr:
        if order == 2:
            return self._shown_moment(2) - self._shown_moment(1) ** 2
        return self._shown_moment(1) if order == 1 else super()._shown_cumulant(order)


class UnboundedStages(Stages):
    """From `first` on, the tail of the count falls by this ratio."""

    def __init__(self, count: Law, rate: sp.Expr, first: sp.Expr, ratio: sp.Expr) -> None:
        self._first, self._ratio = first, ratio
        self._weight = count._survival(first, count._facts) / power(ratio, first)
        super().__init__(count, rate)

    def _by_count(self, y: sp.Expr) -> sp.Expr:
        return sp.exp(-y) * (self._below(y, self._first) + self._weight * poisson_from(self._ratio * y, self._first))

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        return self._rate * (1 - self._ratio)

    def _light_asymptote(self, facts: Facts) -> sp.Expr:
        return self._weight * sp.exp(-self._end_of_transform(facts) * X)
