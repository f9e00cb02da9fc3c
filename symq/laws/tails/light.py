"""The asymptote of any tail, light ones included. Models need only the class of a light tail."""

from functools import reduce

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
    """The terms with the slowest decay are convolved; the others contribute their transforms at its rate."""
    edges = [part._cumulant.upper.point for part in law._laws]
    if not (finite := [edge for edge in edges if edge != sp.oo]):
        return None
    rate = reduce(lambda least, edge: edge if sign(edge - least, facts) < 0 else least, finite)
    slowest = [edge != sp.oo and sign(edge - rate, facts) == 0 for edge in edges]
    formulas = [asymptote_of(part, facts) for part, slow in zip(law._laws, slowest, strict=True) if slow]
    others = (substitute(part._mgf, {THETA: rate}) for part, slow in zip(law._laws, slowest, strict=True) if not slow)
    if any(formula.has(sp.floor) for formula in formulas):
        return None
    return (formulas[0] if len(formulas) == 1 else _convolved(formulas, rate, facts)) * sp.Mul(*others)


def _convolved(formulas: list[sp.Expr], rate: sp.Expr, facts: Facts) -> sp.Expr:
    """For tails c x**(a - 1) exp(-rate x) with a > 0, the shapes a add up, as those of gamma laws do."""
    weight, shape = 1 / rate, sp.S.Zero
    for formula in formulas:
        order = leading(formula, facts)
        slope = (order.exponent + rate * X).diff(X)
        if facts.sign(slope) != 0 or any(order.powers[1:]) or not facts.positive(order.powers[0] + 1):
            raise UndecidedError("the terms of the sum decay at one rate, but not as gamma laws do")
        weight *= rate * order.weight * sp.exp(substitute(order.exponent, {X: 0})) * sp.gamma(order.powers[0] + 1)
        shape += order.powers[0] + 1
    return weight * X ** (shape - 1) * sp.exp(-rate * X) / sp.gamma(shape)
