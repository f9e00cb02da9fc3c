"""A law that is known by its transform alone. The engine derives the rest."""

import math
from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.power_series import NotAnalytic, Series
from symq.calculus.series import Expander
from symq.calculus.tidy import tidy
from symq.errors import UndecidedError
from symq.laws.engine import asymptotes, heavy_inputs
from symq.laws.engine.formal import TransformOf, inputs_of, shown, written_out
from symq.laws.engine.local import Local, Term
from symq.laws.engine.singularities import edge_at, first_singularity
from symq.laws.finite import Deterministic
from symq.laws.law import Law, cumulants_from
from symq.laws.protocol import Atoms
from symq.laws.tails.light import by_transform
from symq.laws.tails.orders import sign
from symq.laws.tails.rules import explained, rule
from symq.laws.tails.tail import LIGHT, Tail, classified, heaviest

_LONGEST_TIDIED = 300
_KNOWN_ORDERS = 12


class Transformed(Law):
    """A subclass states `_formal`, E exp(THETA X), in which other laws' transforms may stand as opaque nodes."""

    @cached_property
    def _formal(self) -> sp.Expr:
        raise NotImplementedError

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @cached_property
    def _least_mass(self) -> sp.Expr:
        """The atom at the least value."""
        found = limit(self._complex_mgf * sp.exp(-self._support[0] * THETA), THETA, -sp.oo, 1, self._facts)
        if found is None:
            raise UndecidedError("the atom at the least value could not be established from the transform")
        return found

    def _singularity(self, facts: Facts) -> sp.Expr:
        return first_singularity(self._formal, facts)

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return written_out(self._formal)

    @cached_property
    def _mgf(self) -> sp.Expr:
        mgf = self._complex_mgf
        return tidy(mgf, self._facts) if size(mgf) <= _LONGEST_TIDIED else mgf

    @cached_property
    def _cumulant(self) -> Convex:
        (low, high), point = self._support, self._end_of_transform(self._facts)
        if point == 0:
            upper = Edge(point, sp.S.Zero, self._mean_or_infinity())
        elif point == sp.oo:
            upper = Edge() if high == sp.oo else Edge.asymptote(high, _logarithm(self._mass_at(high, self._facts)))
        else:
            upper = edge_at(self._complex_mgf, point, self._facts)
        lower = Edge.asymptote(-low, _logarithm(self._least_mass))
        return Convex(sp.log(self._mgf), lower, upper)

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        """Remembered, since each search would give its root another variable."""
        key = facts.conditions
        known = self._ends_found.get(key) or self._ends_found.get(self._facts.conditions)
        if known is None:
            try:
                key, known = self._facts.conditions, self._singularity(self._facts)
            except UndecidedError:
                known = self._singularity(facts.given(*self._facts.conditions))
            self._ends_found[key] = known
        return known

    @cached_property
    def _ends_found(self) -> dict[tuple[sp.Basic, ...], sp.Expr]:
        return {}

    def _own_atoms(self) -> Atoms:
        return [(self._least_mass, Deterministic(self._support[0]))]

    @property
    def _parts(self) -> list[Law]:
        return list(dict.fromkeys(node.law for node in inputs_of(self._formal)))

    @property
    def _frequencies(self) -> list[sp.Expr]:
        return [frequency for part in self._parts for frequency in part._frequencies]

    @cached_property
    def _atomic_parts(self) -> Atoms:
        if self._lattice is not None:
            return [(sp.S.One, self)]
        return [(weight, part) for weight, part in self._own_atoms() if weight != 0]

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        return None

    def _light_asymptote(self, facts: Facts) -> sp.Expr | None:
        return by_transform(self, facts)[0]

    @cached_property
    def _mgf_series(self) -> Series:
        if self._terms_at_zero is None:
            return Expander(THETA, self._facts)(self._formal)
        weights = {term.power: term.weight for term in self._terms_at_zero[:-1]}
        return Series(0, lambda k: (-1) ** k * weights.get(k, sp.S.Zero))

    @cached_property
    def _terms_at_zero(self) -> list[Term] | None:
        """If the formula itself is singular at 0: its terms there, through the first singular one."""
        try:
            Expander(THETA, self._facts)(self._formal)
            return None
        except NotAnalytic:
            terms = []
        for term in Local.at(self._formal, sp.S.Zero, self._facts).terms():
            terms.append(term)
            if term.is_singular:
                return terms
        return [*terms, Term(sp.S.One, sp.oo, 0)]

    @cached_property
    def _heavy_inputs(self) -> list[tuple[TransformOf, heavy_inputs.Response]]:
        """Those that may lack a moment."""
        nodes = (node for node in inputs_of(self._formal) if node.law._moment_bounds[1] != sp.oo)
        responses = ((node, heavy_inputs.response(self._formal, node, self._facts)) for node in nodes)
        return [(node, response) for node, response in responses if response is not None]

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        bounds = [node.law._moment_bounds[1] - response.order for node, response in self._heavy_inputs]
        own = sp.oo if self._terms_at_zero is None else self._terms_at_zero[-1].power
        return sp.oo, self._facts.minimum(own, *bounds)

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        inputs = (node.law._tail_moments(order + response.order)[1] for node, response in self._heavy_inputs)
        own = sp.true if self._terms_at_zero is None else sp.Gt(self._terms_at_zero[-1].power, order)
        return sp.true, sp.And(own, *inputs)

    def _opaque_moment(self, order: int) -> sp.Expr:
        if self._terms_at_zero is not None and self._terms_at_zero[-1].power == sp.oo and order > _KNOWN_ORDERS:
            raise UndecidedError("the series of the transform at 0 is not known to this order")
        return tidy(math.factorial(order) * self._mgf_series[order], self._facts)

    @cached_property
    def _opaque_cumulants(self) -> Series:
        return cumulants_from(self._opaque_moment, self._facts)

    def _moment(self, order: int) -> sp.Expr:
        return tidy(written_out(self._opaque_moment(order)), self._facts)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return tidy(written_out(self._opaque_cumulants[order]), self._facts)

    def _shown_moment(self, order: int) -> sp.Expr:
        return shown(self._opaque_moment(order), self._facts)

    def _shown_cumulant(self, order: int) -> sp.Expr:
        return shown(self._opaque_cumulants[order], self._facts)


def _logarithm(mass: sp.Expr) -> sp.Expr:
    return -sp.oo if mass == 0 else sp.log(mass)


@rule.register
def _tail_by_transform(law: Transformed, facts: Facts) -> Tail:
    edge = law._end_of_transform(facts)
    if edge == sp.oo or sign(edge, facts) > 0:
        return Tail(LIGHT)
    tails = []
    for node in inputs_of(law._formal):
        is_heavy = not node.law._support[1].is_finite and not rule(node.law, facts).is_light
        if is_heavy and (response := heavy_inputs.response(law._formal, node, facts)) is not None:
            tails.append(heavy_inputs.tail_through(law._formal, node, response, facts))
    if tails:
        reason = "The transform answers linearly to the part of its input's that is not a power series at 0."
        return explained(heaviest(tails, facts), law, facts, reason)
    terms = asymptotes.by_singularity(law, sp.S.Zero, facts)
    if not terms:
        raise UndecidedError("the tail is heavy, but its transform has no singular term that is covered")
    tail = classified(terms[0].replace(sp.floor, lambda level: level), facts)
    return explained(tail, law, facts, "The first term of the transform at 0 that is not a whole power gives the tail.")
