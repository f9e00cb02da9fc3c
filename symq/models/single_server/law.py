"""What a factorisation tells of the wait, and the law of a quantity that is built on it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from symq.calculus.facts import Facts
from symq.laws.engine.formal import written_out
from symq.laws.law import Law
from symq.laws.quantity import Quantity
from symq.models.single_server.solved import SolvedTransform
from symq.results.derivation import Derivation


class Wait(NamedTuple):
    """E exp(THETA W) and P(W = 0). `roots` are the poles of a rational transform, if they are explicit.

    On a lattice the wait is a multiple of `span`. `edge` gives the decay rate where the engine would not find it.
    `mean` and `reduced` are as for a QueueQuantity.
    """

    mgf: sp.Expr
    idle: sp.Expr
    roots: tuple[sp.Expr, ...] = ()
    span: sp.Expr | None = None
    edge: Callable[[Facts], sp.Expr] | None = None
    mean: sp.Expr | None = None
    reduced: sp.Expr | None = None


class QueueQuantity(Quantity):
    """`mean` is shorter than the transform's derivative. `reduced` is the transform with common factors cancelled."""

    def __init__(
        self,
        d: Derivation,
        letter: str,
        mgf: sp.Expr,
        service: Law,
        mean: sp.Expr | None = None,
        reduced: sp.Expr | None = None,
        **options: Any,
    ) -> None:
        super().__init__(d, letter, mgf, **options)
        self._service, self._reduced = service, reduced
        self._stated_mean = None if mean is None else d.names.unfold(mean)

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return written_out(self._formal if self._reduced is None else self._reduced)

    @property
    def _frequencies(self) -> list[sp.Expr]:
        """A solved transform hides the service time, at whose frequencies the law may ripple."""
        return self._service._frequencies if self._formal.has(SolvedTransform) else super()._frequencies

    def _opaque_moment(self, order: int) -> sp.Expr:
        return self._stated_mean if order == 1 and self._stated_mean is not None else super()._opaque_moment(order)

    def _shown_moment(self, order: int) -> sp.Expr:
        is_stated = order == 1 and self._stated_mean is not None
        return written_out(self._opaque_moment(1)) if is_stated else super()._shown_moment(order)

    def _shown_cumulant(self, order: int) -> sp.Expr:
        return self._shown_moment(1) if order == 1 else super()._shown_cumulant(order)
