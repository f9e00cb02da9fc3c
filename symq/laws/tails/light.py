"""The asymptote of any tail, light ones included. Models need only the class of a light tail."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import is_closed_form, substitute
from symq.errors import HypothesisError, UndecidedError
from symq.laws.counting import CountingLaw
from symq.laws.law import Law
from symq.laws.linear import Affine, IndependentSum
from symq.laws.mixtures import Mixture
from symq.laws.reweighted import Residual
from symq.laws.tails.orders import X, leading, sign
from symq.laws.tails.rules import tail_of
from symq.laws.tails.tail import classified


def asymptote_of(law: Law, facts: Facts) -> sp.Expr:
    """A formula in X whose ratio to P(variable > X) tends to 1."""
    if not law._support[1].has(sp.oo):
        raise HypothesisError("the law is bounded above, so its tail is 0 from some level on and has no asymptote")
    if (formula := tail_of(law, facts).formula) is not None:
        return formula
    if isinstance(law, CountingLaw):  # The masses fall geometrically, or faster.
        edge = law._cumulant.upper.point
        return law._mass(sp.floor(X) + 1) / (1 if edge == sp.oo else 1 - sp.exp(-edge))
    if isinstance(law, Affine) and law._sign > 0:
        return _reduced(substitute(asymptote_of(law._law, facts), {X: (X - law._shift) / law._factor}), facts)
    if isinstance(law, Mixture):
        parts = zip(law._weights, law._laws, strict=True)
        return _reduced(
            sp.Add(*(w * asymptote_of(part, facts) for w, part in parts if part._support[1] == sp.oo)), facts
        )
    if isinstance(law, Residual) and not law._law._lattice:
        return _integrated(asymptote_of(law._law, facts), facts) / law._law._mean
    if isinstance(law, IndependentSum) and (formula := _dominated_sum(law, facts)) is not None:
        return formula
    if (density := law._density(X)) is not None and is_closed_form(density):
        return _integrated(density, facts)
    if is_closed_form(survival := law._survival_anywhere(X, facts)):
        return _reduced(survival, facts)
    raise UndecidedError("the tail is light, but has no formula from which to take its asymptote")


def _reduced(formula: sp.Expr, facts: Facts) -> sp.Expr:
    return formula if formula.has(sp.floor) else leading(formula, facts).expr


def _integrated(function: sp.Expr, facts: Facts) -> sp.Expr:
    formula = None if function.has(sp.floor) else classified(function, facts).integrated(facts).formula
    if formula is None:
        raise UndecidedError("the tail is light, but its asymptote could not be established")
    return formula


def _dominated_sum(law: IndependentSum, facts: Facts) -> sp.Expr | None:
    """One term has the slowest exponential decay; the others contribute their transforms at its rate."""
    edges = [part._cumulant.upper.point for part in law._laws]
    for index, (part, edge) in enumerate(zip(law._laws, edges, strict=True)):
        others = [j for j in range(len(edges)) if j != index]
        if edge != sp.oo and all(edges[j] == sp.oo or sign(edges[j] - edge, facts) > 0 for j in others):
            if (formula := asymptote_of(part, facts)).has(sp.floor):
                return None
            return formula * sp.Mul(*(substitute(law._laws[j]._mgf, {THETA: edge}) for j in others))
    return None
