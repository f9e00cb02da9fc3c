"""A random quantity of a model, such as a waiting time: a law that carries the model's hypotheses and steps."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import Convex
from symq.calculus.facts import Facts
from symq.calculus.nodes import Notation, as_basic
from symq.errors import HypothesisError
from symq.laws.engine.formal import written_out
from symq.laws.engine.inversion import smoothed
from symq.laws.law import Law
from symq.laws.protocol import Atoms, Lattice, StandIn
from symq.laws.tails.light import asymptote_of
from symq.laws.tails.rules import rule
from symq.laws.tails.tail import Tail
from symq.laws.transformed import Transformed
from symq.results.assumptions import ASSUMED
from symq.results.blocks import Block
from symq.results.declared import with_values
from symq.results.derivation import Derivation

WHOLE_NUMBERS = Lattice(sp.S.One, sp.S.Zero)


class _OfModel(Law):
    """`d` is the derivation that the model began for this quantity, with its hypotheses, names and steps."""

    def _adopt(self, d: Derivation, letter: str) -> None:
        self._origin, self._letter = d.origin, letter
        self._keep("model", self._origin.subject)
        self._keep("arguments", [value for value in self._origin.arguments.values() if isinstance(value, sp.Expr)])
        premises = d.premises()
        self._conditions.update(premises.conditions)
        self._implied += premises.known
        self._premises.append(premises)

    @property
    def _parts(self) -> list[Law]:
        return []

    def _notation(self) -> sp.Basic:
        shown = [
            as_basic(repr(value) if isinstance(value, str) else value) for value in self._origin.arguments.values()
        ]
        slots, name = ", ".join(f"#{k}" for k in range(2, len(shown) + 2)), self._origin.quantity
        words = name.replace("_", r"\ ")
        latex = rf"\operatorname{{{words}}}\left(#1{', ' * bool(shown)}{slots}\right)"
        return Notation(f"#1.{name}({slots})", latex, self._origin.subject._notation(), *shown)

    def _description(self) -> list[Block]:
        return self._origin.subject._description()

    def _with_values(self, values: Mapping[str, sp.Expr]) -> Law:
        method = getattr(self._origin.subject._with_values(values), self._origin.quantity)
        return method(**with_values(self._origin.arguments, values))

    def __reduce__(self) -> tuple[Any, ...]:
        return _declared_again, (self._origin.subject, self._origin.quantity, dict(self._origin.arguments))


class Quantity(_OfModel, Transformed):
    """The quantity with the transform E exp(THETA X) = `mgf`, in which `mgf_of(law, point)` stands for another law's.

    `least_mass` is P(X = low); without a `lattice` there is no other atom. `edge` gives the end of the transform's
    domain from the facts, where the engine cannot find it.
    """

    def __init__(
        self,
        d: Derivation,
        letter: str,
        mgf: sp.Expr,
        *,
        least_mass: Any = None,
        support: tuple[Any, Any] = (0, sp.oo),
        lattice: Lattice | None = None,
        edge: Callable[[Facts], sp.Expr] | None = None,
    ) -> None:
        super().__init__()
        self._adopt(d, letter)
        self._stated = d.names.unfold(mgf)
        self._ends, self._stated_lattice, self._edge = (sp.S(support[0]), sp.S(support[1])), lattice, edge
        self._stated_mass = None if least_mass is None else d.names.unfold(sp.S(least_mass))

    @cached_property
    def _formal(self) -> sp.Expr:
        return self._stated

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._ends

    @property
    def _lattice(self) -> Lattice | None:
        return self._stated_lattice

    @cached_property
    def _least_mass(self) -> sp.Expr:
        return super()._least_mass if self._stated_mass is None else written_out(self._stated_mass)

    _parts = Transformed._parts

    @property
    def _frequencies(self) -> list[sp.Expr]:
        return smoothed(super()._frequencies)

    def _singularity(self, facts: Facts) -> sp.Expr:
        return super()._singularity(facts) if self._edge is None else self._edge(facts)


class Known(_OfModel):
    """The quantity that has this law, which may be built from other quantities."""

    def __init__(self, d: Derivation, letter: str, law: Law) -> None:
        super().__init__()
        self._law = self._keep("law", law)
        self._conditions = {c: reason for c, reason in self._conditions.items() if reason != ASSUMED}
        self._adopt(d, letter)

    _support = property(lambda self: self._law._support)
    _lattice = property(lambda self: self._law._lattice)
    _moment_bounds = property(lambda self: self._law._moment_bounds)
    _steps = property(lambda self: self._law._steps)
    _frequencies = property(lambda self: self._law._frequencies)

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        return self._law._end_of_transform(facts)

    @cached_property
    def _cumulant(self) -> Convex:
        return self._law._cumulant

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self._law._mgf

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return self._law._complex_mgf

    @cached_property
    def _atomic_parts(self) -> Atoms:
        return [(weight, self if part is self._law else part) for weight, part in self._law._atomic_parts]

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return self._law._tail_moments(order)

    def _moment(self, order: Any) -> sp.Expr:
        return self._law._moment(order)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._law._kth_cumulant(order)

    def _shown_moment(self, order: int) -> sp.Expr:
        return self._law._shown_moment(order)

    def _shown_cumulant(self, order: int) -> sp.Expr:
        return self._law._shown_cumulant(order)

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        return self._law._density(x)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._continuous_density(x, facts)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._mass_at(x, facts)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._survival(x, facts)

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._stop_loss(x, facts)

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        return self._law._expect(function, x, facts)

    def _stand_in(self, terms: int) -> StandIn | None:
        return self._law._stand_in(terms)

    def _light_asymptote(self, facts: Facts) -> sp.Expr | None:
        return asymptote_of(self._law, facts)


class MomentsOnly(_OfModel):
    """A quantity of which the first few moments are known, and nothing else. `reason` says so."""

    def __init__(
        self, d: Derivation, letter: str, moments: Sequence[sp.Expr], reason: str, finite: Sequence[Any] = ()
    ) -> None:
        super().__init__()
        self._adopt(d, letter)
        self._moments, self._reason = [d.names.unfold(moment) for moment in moments], reason
        self._finite = [*map(sp.S, finite)]

    _support = (sp.S.Zero, sp.oo)

    @cached_property
    def _cumulant(self) -> Convex:
        raise HypothesisError(self._reason)

    @cached_property
    def _atomic_parts(self) -> Atoms:
        raise HypothesisError(self._reason)

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        if order not in range(1, len(self._moments) + 1):
            raise HypothesisError(self._reason)
        return sp.true, self._finite[order - 1] if self._finite else sp.true

    def _moment(self, order: Any) -> sp.Expr:
        self._tail_moments(order)
        return self._moments[order - 1]


@rule.register
def _tail_of_known(law: Known, facts: Facts) -> Tail:
    return rule(law._law, facts)


def _declared_again(model: Any, method: str, arguments: dict[str, Any]) -> Law:
    return getattr(model, method)(**arguments)
