"""The class and the asymptote of a law's tail, from the way in which the law is built."""

from functools import singledispatch

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import Notation
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.continuous import normal_tail
from symq.laws.counting import CountingLaw
from symq.laws.heavy import HeavyLaw, Lognormal
from symq.laws.law import Law
from symq.laws.linear import Affine, IndependentSum
from symq.laws.mixtures import Compound, Mixture
from symq.laws.reweighted import Residual, Tilted
from symq.laws.tails.orders import X, compare, sign
from symq.laws.tails.tail import LIGHT, SUBEXPONENTIAL, Tail, classified, heaviest
from symq.results.sources import ZWART, Source
from symq.results.steps import Equation, step


def tail_of(law: Law, facts: Facts) -> Tail:
    """The right tail of a law. Raises UndecidedError where its class depends on what the facts leave open.

    A light tail comes without its formula, so that no rule for long tails can be applied to it.
    """
    if not law._support[1].has(sp.oo):
        return Tail(LIGHT)
    tail = rule(law, facts)
    return Tail(LIGHT) if tail.is_light else tail


def residual_tail_of(law: Law, facts: Facts) -> Tail:
    """The tail of the residual law. The facts must give the law a finite mean."""
    tail = tail_of(law, facts)
    if tail.is_light:
        return Tail(LIGHT)
    residual = tail.integrated(facts).times(1 / law._mean)
    label = Notation("P((#1).residual() > #2)", r"\mathbb{P}\left(#1_{r} > #2\right)", _bracketed(law), X)
    line = Equation(label, residual.elementary_at(X, facts), "~")
    if tail.is_regularly_varying:
        reason = "For the tail of the residual law, integrate by Karamata's theorem and divide by the mean."
        return residual.after(step(reason, line, source=ZWART.at("Lemmas 2.1.7 and 2.1.8")))
    reason = "By l'Hôpital's rule the integrated tail is the tail over its hazard rate. Divide by the mean."
    return residual.after(step(reason, line))


def explained(tail: Tail, law: Law, facts: Facts, reason: str, source: Source | None = None) -> Tail:
    """The tail with one more step, which displays it."""
    if tail.is_light:
        return tail
    label = Notation("P(#1 > #2)", r"\mathbb{P}\left(#1 > #2\right)", law._notation(), X)
    return tail.after(step(reason, Equation(label, tail.elementary_at(X, facts), "~"), source=source))


def _bracketed(law: Law) -> sp.Basic:
    plain = not isinstance(law, Affine | IndependentSum)
    return law._notation() if plain else Notation("#1", r"\left(#1\right)", law._notation())


@singledispatch
def rule(law: Law, facts: Facts) -> Tail:
    """A new way to build a law registers its rule here."""
    if sign(law._cumulant.upper.point, facts) > 0:
        return Tail(LIGHT)
    if isinstance(law, CountingLaw):
        return from_density(law, law._mass(X), facts)
    if (density := law._density(X)) is not None:
        return from_density(law, density, facts)
    raise HypothesisError(
        f"{type(law).__name__} has a heavy tail, but is known here by its transform only: see `tauberian`"
    )


def from_density(law: Law, density: sp.Expr, facts: Facts) -> Tail:
    tail = classified(density, facts).integrated(facts)
    return explained(tail, law, facts, "Integrate the leading term of the density.")


def from_survival(law: Law, survival: sp.Expr, facts: Facts) -> Tail:
    return explained(classified(survival, facts), law, facts, "Keep the leading term of the survival function.")


@rule.register
def _catalogued(law: HeavyLaw, facts: Facts) -> Tail:
    return from_survival(law, law._survival(X, facts), facts)


@rule.register
def lognormal(law: Lognormal, facts: Facts) -> Tail:
    z, sigma = (sp.log(X) - law._mu) / law._sigma, law._sigma
    excess = law._mean * normal_tail(z - sigma) - X * normal_tail(z)
    formula = sp.exp(-(z**2) / 2) / (sp.sqrt(2 * sp.pi) * z)
    tail = Tail(SUBEXPONENTIAL, formula, sp.oo, sp.S.Zero, sharp=(normal_tail(z), excess))
    return explained(tail, law, facts, "Apply Mills' ratio to the normal tail.")


@rule.register
def _residual(law: Residual, facts: Facts) -> Tail:
    return residual_tail_of(law._law, facts)


@rule.register
def _tilted(law: Tilted, facts: Facts) -> Tail:
    return tail_of(law._law, facts) if law._theta == 0 else Tail(LIGHT)


@rule.register
def _affine(law: Affine, facts: Facts) -> Tail:
    inner, factor = law._law, law._factor
    if law._sign > 0:
        tail = tail_of(inner, facts).stretched(factor, facts)
        return explained(tail, law, facts, "Scale the level; a shift does not change a long tail.")
    if isinstance(inner, Affine):
        return tail_of(Affine(inner._law, factor * inner._factor, 0), facts)
    if isinstance(inner, IndependentSum):
        return tail_of(IndependentSum([part * factor for part in inner._laws]), facts)
    if isinstance(inner, Mixture):
        return tail_of(Mixture(inner._weights, [part * factor for part in inner._laws]), facts)
    if isinstance(inner, Compound):
        return tail_of(Compound(inner._counter, inner._summand * factor), facts)
    return rule.dispatch(Law)(law, facts)


@rule.register
def _sum(law: IndependentSum, facts: Facts) -> Tail:
    tail = heaviest([tail_of(part, facts) for part in law._laws], facts)
    reason = "A sum is large through one large term: the heaviest tails add up, and the others are negligible."
    return explained(tail, law, facts, reason, ZWART.at("Lemmas 2.1.4 and 2.1.8"))


@rule.register
def _mixture(law: Mixture, facts: Facts) -> Tail:
    weighted = zip(law._weights, law._laws, strict=True)
    tails = [tail_of(part, facts).times(weight) for weight, part in weighted if sign(weight, facts)]
    return explained(heaviest(tails, facts), law, facts, "Keep the heaviest tails of the mixture, with their weights.")


@rule.register
def _random_sum(law: Compound, facts: Facts) -> Tail:
    count, summand = tail_of(law._counter, facts), tail_of(law._summand, facts)
    if count.is_light:
        reason = "With a light-tailed count, a random sum is large through one large term."
        return explained(summand.times(law._counter._mean), law, facts, reason)
    if not facts.nonnegative(law._summand._support[0]):
        raise HypothesisError("the tail of a random sum with a heavy-tailed count needs terms that are not negative")
    counts_finite = facts.settle(law._counter._has_moment(1), "the tail of the random sum")
    if counts_finite and facts.decide(count.index > 1) is False:
        raise UndecidedError("the count has index 1, where the slowly varying parts decide the tail of a random sum")
    if summand.is_regularly_varying and counts_finite and compare(count.order(facts), summand.order(facts), facts) < 0:
        reason = "The count has the lighter tail, so the random sum is large through one large term."
        return explained(summand.times(law._counter._mean), law, facts, reason)
    if not count.is_regularly_varying:
        raise UndecidedError("no theorem here gives the tail of a random sum whose count is heavy but not a power")
    if not facts.settle(law._summand._has_moment(1), "the tail of the random sum"):
        raise HypothesisError("a random sum whose count has the heavier tail needs terms with a finite mean")
    many = count.stretched(tidy(law._summand._mean, facts), facts)
    if not counts_finite and facts.decide(sp.Eq(count.index, 1) & sp.Le(summand.index, 2)) is not False:
        raise UndecidedError("the count has index 1, where the slowly varying parts decide the tail of a random sum")
    tail = heaviest([many, summand.times(law._counter._mean)], facts) if counts_finite else many
    return explained(tail, law, facts, "A random sum is large through many ordinary terms, or through one large term.")
