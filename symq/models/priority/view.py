"""The queue as one class sees it: the work that it finds, and the classes that overtake it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from symq.calculus.convex import THETA
from symq.laws.engine.formal import mgf_of, moment_of
from symq.laws.law import Law


class Class(NamedTuple):
    rate: sp.Expr
    service: Law


def load_of(classes: Sequence[Class], order: int = 1) -> sp.Expr:
    """The sum of each rate times a moment of its service time."""
    return sp.Add(*(rate * law._moment(order) for rate, law in classes))


def input_of(classes: Sequence[Class], point: sp.Expr = THETA) -> sp.Expr:
    """The cumulant function of their work, per unit of time, in opaque transforms."""
    return sp.Add(*(rate * (mgf_of(law, point) - 1) for rate, law in classes))


@dataclass(frozen=True)
class View:
    """`lower` are the lower classes that can delay this one, so there are none under preemption."""

    higher: Sequence[Class]
    own: Class
    lower: Sequence[Class]
    preemptive: bool

    @property
    def index(self) -> int:
        return len(self.higher)

    @property
    def ahead(self) -> list[Class]:
        """The classes whose work an arrival must wait for."""
        return [*self.higher, self.own]

    @property
    def involved(self) -> list[Class]:
        return [*self.ahead, *self.lower]

    @property
    def is_interrupted(self) -> bool:
        return self.preemptive and bool(self.higher)

    @cached_property
    def idle(self) -> sp.Expr:
        """P(W = 0), in opaque moments."""
        return 1 - sp.Add(*(rate * moment_of(law) for rate, law in self.involved))

    def numerator(self, point: sp.Expr = THETA) -> sp.Expr:
        """Over point - input_of(ahead, point), it is the transform of the work that an arrival finds."""
        return self.idle * point + input_of(self.lower, point)
