"""One right tail: its class, its asymptote, and the operations that need nothing else."""

from dataclasses import dataclass, replace

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.tails.orders import Order, X, beyond_border, compare, first_sign, integrable, leading, sign
from symq.results.steps import Step

LIGHT, REGULAR, SUBEXPONENTIAL = "light", "regularly varying", "subexponential"


@dataclass(frozen=True)
class Tail:
    """P(variable > X) ~ formula. A light tail may come without a formula.

    SUBEXPONENTIAL stands for the subexponential tails that are lighter than every power. Those met here have a smooth
    hazard rate that falls to 0, so they are subexponential by Pitman's criterion, and so are their integrated tails.
    """

    kind: str
    formula: sp.Expr | None = None
    index: sp.Expr = sp.oo
    weibull_exponent: sp.Expr | None = None
    """The index of -log P(variable > X), for a heavy tail: 0 for powers and the lognormal law."""
    steps: tuple[Step, ...] = ()
    sharp: tuple[sp.Expr, ...] = ()
    """Equivalents of the tail and of its integral, where the elementary ones converge only logarithmically."""

    @property
    def is_light(self) -> bool:
        return self.kind == LIGHT

    @property
    def is_regularly_varying(self) -> bool:
        return self.kind == REGULAR

    @property
    def is_subexponential(self) -> bool:
        return not self.is_light

    is_long_tailed = is_subexponential

    @property
    def has_subexponential_residual(self) -> bool:
        """Given a finite mean."""
        return not self.is_light

    def at(self, point: sp.Expr, facts: Facts) -> sp.Expr:
        """The asymptote at a point that grows."""
        if self.sharp:
            return substitute(self.sharp[0], {X: point})
        return self.elementary_at(point, facts)

    def elementary_at(self, point: sp.Expr, facts: Facts) -> sp.Expr:
        assert self.formula is not None
        return neat(substitute(self.formula, {X: point}), facts.given(sp.Gt(point, 0)))

    def slowly_varying(self, point: sp.Expr, facts: Facts) -> sp.Expr:
        """The L of L(x) x**-index, its constant included."""
        assert self.formula is not None and self.is_regularly_varying
        order = leading(self.formula, facts)
        rest = replace(order, powers=(tidy(order.powers[0] + self.index, facts), *order.powers[1:]))
        return tidy(substitute(rest.expr, {X: point}), facts.given(sp.Gt(point, 0)))

    def order(self, facts: Facts) -> Order:
        assert self.formula is not None
        return leading(self.formula, facts)

    def times(self, weight: sp.Expr) -> "Tail":
        if self.formula is None:
            return self
        return replace(self, formula=weight * self.formula, sharp=tuple(weight * form for form in self.sharp))

    def stretched(self, factor: sp.Expr, facts: Facts) -> "Tail":
        """The tail of factor * variable."""
        if self.formula is None or factor == 1:
            return self
        formula = substitute(self.formula, {X: X / factor})
        sharp = tuple(factor**k * substitute(form, {X: X / factor}) for k, form in enumerate(self.sharp))
        return replace(
            self, formula=leading(formula, facts).expr if self.is_regularly_varying else formula, sharp=sharp
        )

    def integrated(self, facts: Facts) -> "Tail":
        """The integral from X to oo: by Karamata's theorem, or else the tail over its hazard rate."""
        if self.formula is None:
            return self
        order = self.order(facts)
        if not self.is_regularly_varying:
            hazard = tidy(-order.exponent.diff(X), facts)
            if self.weibull_exponent != 0 or not self.sharp:
                hazard = leading(-order.exponent.diff(X), facts).expr
            return replace(self, formula=self.formula / hazard, sharp=self.sharp[1:])
        if sign(self.index - 1, facts) > 0:
            return replace(self, formula=self.formula * X / (self.index - 1), index=self.index - 1)
        if not facts.settle(integrable(order, facts), "the integral of the tail"):
            raise HypothesisError("the tail is too heavy to have a finite integral")
        # At index 1 the integral varies slowly: the first factor that is not on the border makes it finite.
        logs, loglogs = (power + 1 for power in order.powers[1:])
        if order.exponent != 0:
            stretch = 1 / leading(-beyond_border(order, facts).expr.diff(X), facts).expr
        elif sign(logs, facts):
            stretch = X * sp.log(X) / -logs
        else:
            stretch = X * sp.log(X) * sp.log(sp.log(X)) / -loglogs
        return replace(self, formula=self.formula * stretch, index=sp.S.Zero)

    def after(self, *steps: Step) -> "Tail":
        return replace(self, steps=(*self.steps, *steps))


def neat(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """A tidy product, with the powers of each base in one."""
    expr = tidy(expr, facts)
    return sp.powsimp(expr, combine="exp") if expr.is_Mul else expr


def classified(formula: sp.Expr, facts: Facts) -> Tail:
    """The tail that is asymptotic to this formula in X."""
    order = leading(formula, facts)
    if order.weight == 0:
        return Tail(LIGHT)
    order = Order(tidy(order.weight, facts), tuple(tidy(power, facts) for power in order.powers), order.exponent)
    if order.exponent == 0:
        return Tail(REGULAR, order.expr, -order.powers[0], sp.S.Zero)
    hazard = leading(-order.exponent, facts)
    power, logs, loglogs = hazard.powers
    if hazard.exponent != 0 or first_sign((power - 1, logs, loglogs), facts) >= 0:
        if hazard.exponent != 0 and compare(hazard, leading(X, facts), facts) < 0:
            raise UndecidedError("the hazard of the tail is not regularly varying, so its class is not established")
        return Tail(LIGHT, order.expr)
    against_logarithm = first_sign((power, logs - 1, loglogs), facts)
    if against_logarithm > 0:
        return Tail(SUBEXPONENTIAL, order.expr, sp.oo, tidy(power, facts))
    return Tail(REGULAR, order.expr, -order.powers[0] + (0 if against_logarithm else hazard.weight), sp.S.Zero)


def heaviest(tails: list[Tail], facts: Facts) -> Tail:
    """The sum of the tails, without those that are negligible."""
    steps = tuple(dict.fromkeys(step for tail in tails for step in tail.steps))
    heavy = [tail for tail in tails if tail.is_regularly_varying] or [tail for tail in tails if not tail.is_light]
    if not heavy:
        return Tail(LIGHT)
    heavy = [tail for tail in heavy if not any(facts.decide(sp.Lt(other.index, tail.index)) for other in heavy)]
    tied = heavy[:1]
    for tail in heavy[1:]:
        rank = compare(tail.order(facts), tied[0].order(facts), facts)
        tied = [tail] if rank > 0 else [*tied, tail] if rank == 0 else tied
    total = sp.Add(*(tail.formula for tail in tied))
    if len(tied) == 1 or not total.is_Add:
        sharp = tuple(sp.Add(*forms) for forms in zip(*(tail.sharp for tail in tied), strict=False))
        return replace(tied[0], formula=total, sharp=sharp, steps=steps)
    return replace(classified(total, facts), steps=steps)
