"""The asymptote of a sum of independent light-tailed terms, from the asymptotes of the terms."""

from dataclasses import replace

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.tidy import tidy
from symq.errors import UndecidedError
from symq.laws.law import Law
from symq.laws.tails.orders import X, leading, sign
from symq.laws.tails.tail import classified


def is_convolution_equivalent(formula: sp.Expr, rate: sp.Expr, facts: Facts) -> bool:
    """Whether a tail whose transform is finite at the rate is exp(-rate x) times a subexponential density."""
    if formula.has(sp.floor):
        return False
    rest = leading(formula, facts) * leading(sp.exp(rate * X), facts)
    return not classified(tidy(rest.expr, facts), facts).is_light


def at_one_rate(terms: list[tuple[Law, sp.Expr]], rate: sp.Expr, facts: Facts) -> sp.Expr:
    """For laws, each with its asymptote, whose transforms all end at this rate."""
    if len(terms) == 1:
        return terms[0][1]
    unbounded, bounded = [], []
    for law, formula in terms:
        value = tidy(law._cumulant.upper.value, facts)
        if value == sp.oo:
            unbounded.append(formula)
        elif not value.has(sp.oo) and is_convolution_equivalent(formula, rate, facts):
            bounded.append((formula, sp.exp(value)))
        else:
            raise UndecidedError("the terms of the sum decay at one rate, in a way that no theorem here covers")
    transforms = sp.Mul(*(transform for _, transform in bounded))
    if unbounded:
        return _like_gamma(unbounded, rate, facts) * transforms
    return leading(sp.Add(*(formula * transforms / transform for formula, transform in bounded)), facts).expr


def _like_gamma(formulas: list[sp.Expr], rate: sp.Expr, facts: Facts) -> sp.Expr:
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


def faster_than_exponential(formulas: list[sp.Expr], facts: Facts) -> sp.Expr | None:
    """For tails c x**g exp(-b x**a) with one a > 1; None for others.

    By Laplace's method, the terms share the level so that their hazard rates are equal.
    """
    if len(formulas) == 1:
        return formulas[0]
    orders = [leading(formula, facts) for formula in formulas]
    hazards = [leading(-order.exponent, facts) for order in orders]
    power = hazards[0].powers[0]
    for order, hazard in zip(orders, hazards, strict=True):
        is_plain = hazard.exponent == 0 and not any(hazard.powers[1:])
        if not is_plain or tidy(hazard.expr + order.exponent, facts) != 0 or sign(hazard.powers[0] - power, facts):
            return None
    if not facts.positive(power - 1):
        return None
    sizes = [hazard.weight ** (1 / (1 - power)) for hazard in hazards]
    shares = [tidy(size / sp.Add(*sizes), facts) for size in sizes]
    rate = tidy(sp.Add(*sizes) ** (1 - power), facts)
    spread = (2 * sp.pi * rate * power / (power - 1) * X**power) ** sp.Rational(len(formulas) - 1, 2)
    factors = (
        substitute(replace(order, exponent=sp.S.Zero).expr, {X: share * X}) * sp.sqrt(share)
        for order, share in zip(orders, shares, strict=True)
    )
    return sp.Mul(*factors) * spread * sp.exp(-rate * X**power)
