"""A measured series of work as a source of traffic."""

from collections import Counter
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.calculus.convex import Convex
from symq.calculus.exact import exact, whole
from symq.calculus.nodes import Notation
from symq.errors import HypothesisError, InputError
from symq.laws.finite import Discrete
from symq.laws.law import Law
from symq.laws.process import Process
from symq.numerics.windows import Array, Windows, as_series


class Trace(Process):
    """The work in each of a run of slots, repeated for ever and entered at a random slot.

    >>> import symq as sq
    >>> sq.Trace([3, 0, 1, 4]).mean().expr
    2
    """

    def __init__(self, work_per_slot: Any) -> None:
        super().__init__()
        work = as_series(work_per_slot, self._its("work_per_slot"), "a list of real numbers").copy()
        if len(work) < 2:
            raise InputError(f"a trace needs at least 2 slots, not {len(work)}")
        for index in np.flatnonzero(work < 0)[:1]:
            raise InputError(f"work cannot be negative, but the observation at index {index} is {work[index]:g}")
        work.flags.writeable = False
        self._windows = Windows(work)
        self._given = list(work_per_slot) if isinstance(work_per_slot, list | tuple) else None
        """The entries as they were written, since a double cannot hold 1/3."""

    @property
    def work_per_slot(self) -> Array:
        """The series, as an array.

        >>> import symq as sq
        >>> sq.Trace([3, 0, 1, 4]).work_per_slot
        array([3., 0., 1., 4.])
        """
        return self._windows.series

    def window(self, t: Any) -> Law:
        """The law of the work in t consecutive slots. Its `cgf` is the empirical cumulant function at that time scale.

        >>> import symq as sq
        >>> sq.Trace([3, 0, 1, 4]).window(2).variance().expr
        5
        """
        count = self._windows.count
        limits.within(count, limits.LIST_LENGTH, "the number of slots, for an exact law,")
        rounds, rest = divmod(whole(t, "the length of a window", 1), count)
        totals = [sp.S.Zero, *accumulate(2 * self._exact_work)]
        sums = Counter(rounds * totals[count] + totals[start + rest] - totals[start] for start in range(count))
        return Discrete({value: sp.Rational(times, count) for value, times in sums.items()})

    @cached_property
    def _exact_work(self) -> list[sp.Expr]:
        return [exact(entry) for entry in self._given or self.work_per_slot.tolist()]

    @cached_property
    def _cumulant(self) -> Convex:
        raise HypothesisError(
            "a trace has a cumulant function for each length of window, and none per unit of time: "
            "take window(t), or window(1) for independent slots"
        )

    def _kth_cumulant(self, order: int) -> sp.Expr:
        if order > 1:
            return super()._kth_cumulant(order)
        if self._windows.count > limits.LIST_LENGTH:
            return exact(self._windows.mean)
        return sp.Add(*self._exact_work) / self._windows.count

    def _notation(self) -> sp.Basic:
        return Notation("Trace(#1 slots)", r"\operatorname{Trace}(#1 \text{ slots})", sp.Integer(self._windows.count))
