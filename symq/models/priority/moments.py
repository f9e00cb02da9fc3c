"""The moments of a class's delay, in the sums over classes in which textbooks write them."""

import math
from functools import cached_property

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.nodes import Named, as_basic
from symq.calculus.power_series import Series
from symq.calculus.tidy import tidy
from symq.models.priority.view import View, load_of
from symq.results.notation import letter

_LONGEST_UNNAMED = 12


class Moments:
    """The series of the transform at 0, with each sum over classes kept whole."""

    def __init__(self, view: View, is_sojourn: bool, facts: Facts) -> None:
        self._view, self._is_sojourn, self._facts = view, is_sojourn, facts
        self._marks: dict[sp.Expr, sp.Dummy] = {}
        self._named: dict[sp.Dummy, sp.Expr] = {}

    def formula(self, order: int, is_cumulant: bool, with_names: bool = False) -> sp.Expr:
        series = ps.logarithm(self._transform, sp.expand) if is_cumulant else self._transform
        value = sp.expand(math.factorial(order) * series[order])
        values = {mark: value for value, mark in self._marks.items()}
        names = {mark: name for mark, name in self._named.items() if order > 1 or name.is_Add}
        return value.xreplace(values | names if with_names else values)

    @cached_property
    def _transform(self) -> Series:
        service = self._view.own.service
        own = Series(0, lambda n: self._mark(service._moment(n)) / math.factorial(n) if n else sp.S.One)
        series = self._found()
        if self._is_sojourn and self._view.preemptive:
            series = ps.multiply(series, own, sp.expand)
        series = ps.composition(series, self._stretch(), sp.expand)
        return ps.multiply(series, own, sp.expand) if self._is_sojourn and not self._view.preemptive else series

    def _found(self) -> Series:
        """Of the work that an arrival finds, by Takács' recursion."""
        ahead, involved = len(self._view.ahead), len(self._view.involved)

        def rule(n: int) -> sp.Expr:
            if n == 0:
                return sp.S.One
            earlier = (self._sum(ahead, j + 1) * series[n - j] for j in range(1, n))
            return sp.expand((self._sum(involved, n + 1) + sp.Add(*earlier)) / self._spare(ahead))

        series = Series(0, rule)
        return series

    def _stretch(self) -> Series:
        """The inverse function of θ less the cumulant function of the higher classes."""
        count = self._view.index
        bend = Series(0, lambda j: self._sum(count, j) if j > 1 else sp.S.Zero)

        def rule(n: int) -> sp.Expr:
            known = Series.polynomial([sp.S.Zero, *(series[j] for j in range(1, n))])
            return sp.expand((ps.composition(bend, known, sp.expand)[n] if n > 1 else 1) / self._spare(count))

        series = Series(1, rule)
        return series

    def _spare(self, count: int) -> sp.Expr:
        """One less the load of so many classes."""
        load = self._total(count, 1)
        name = Named(letter(f"sigma_{count - 1}"), load, as_basic(f"the load of {_classes(count)}"))
        return self._mark(1 - load, 1 - name)

    def _sum(self, count: int, order: int) -> sp.Expr:
        """A Taylor coefficient of the cumulant function of so many classes."""
        total = self._total(count, order)
        meaning = f"the sum of rate times moment {order} of the service time, over {_classes(count)}"
        name = Named(letter(f"m_{order}_{count - 1}"), total, as_basic(meaning))
        return self._mark(total, name if size(total) > _LONGEST_UNNAMED else None) / math.factorial(order)

    def _total(self, count: int, order: int) -> sp.Expr:
        return tidy(load_of(self._view.involved[:count], order), self._facts)

    def _mark(self, value: sp.Expr, name: sp.Expr | None = None) -> sp.Expr:
        if value.is_Number:
            return value
        mark = self._marks.setdefault(value, sp.Dummy(positive=True))
        if name is not None:
            self._named[mark] = name
        return mark


def _classes(count: int) -> str:
    return "class 0" if count == 1 else f"the classes 0 to {count - 1}"
