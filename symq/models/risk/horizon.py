"""The probability of ruin within a finite horizon."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import Notation, derivative, piecewise, substitute
from symq.calculus.residues import is_rational
from symq.calculus.special import Integral, Sum
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.branching import common_divisor
from symq.laws.engine.inversion import require_analytic, ripples_at
from symq.laws.engine.transforms import with_laplace_integrals
from symq.laws.finite import Discrete
from symq.laws.generic import Generic
from symq.laws.law import Law
from symq.models.risk.double_inversion import RuinByInversion
from symq.models.risk.lattice import RuinOnLattice
from symq.numerics.laplace import InverseLaplace
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.steps import Equation

_HASTE = 10
"""A law lists a ripple until it has fallen by 300 digits. The double inversion drops it so much sooner."""


def ruin_within(d: Derivation, premium: sp.Expr, rate: sp.Expr, claims: Law, u: sp.Expr, horizon: sp.Expr) -> sp.Expr:
    if isinstance(claims, Generic):
        raise HypothesisError("a finite horizon depends on the atoms of the claims; declare a law for them")
    income, count = premium * horizon, rate * horizon
    if is_exponential(claims, d.facts):
        return _with_exponential_claims(d, u / claims._mean, income / claims._mean, count)
    if (span := common_divisor(claims, d.facts)) is not None:
        return _on_lattice(d, claims, span, u / span, income / span, count)
    if any(part._support != (0, 0) for _, part in claims._atomic_parts):
        raise HypothesisError("a finite horizon needs claims that have a density, or that all lie on one lattice")
    return _by_inversion(d, claims, u, income, count)


def is_exponential(claims: Law, facts: Facts) -> bool:
    return is_rational(claims._mgf, THETA) and facts.sign(sp.cancel(1 / claims._mgf - 1 + THETA * claims._mean)) == 0


def _with_exponential_claims(d: Derivation, u: sp.Expr, income: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The surplus and the income are in units of the mean claim."""
    rho, angle = (
        d.define("rho", d.tidy(count / income), "the mean claims over the premiums"),
        sp.Dummy("theta", real=True),
    )
    u, income, root = d.tidy(u), d.tidy(income), sp.sqrt(rho)
    gap, turn = 1 + rho - 2 * root * sp.cos(angle), u * root * sp.sin(angle)
    size = sp.exp(u * (root * sp.cos(angle) - 1) - income * gap)
    late = 2 * rho / sp.pi * Integral(size * sp.sin(angle) * sp.sin(turn + angle) / gap, (angle, 0, sp.pi))
    ever = cases([(rho * sp.exp(-(1 - rho) * u), rho < 1), (1, True)], d.facts, simplify=False)
    d.step(
        "With exponential claims, the transform of the time of ruin has a square root. Its inversion is the "
        "probability of ruin at any time, less an integral around the cut, which is that of ruin after the horizon."
    )
    return ever - late


def _on_lattice(d: Derivation, claims: Law, span: sp.Expr, u: sp.Expr, income: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The surplus and the income are in units of the span."""
    d.step(
        "Seal's argument: either the total claims {S} at the horizon reach the surplus and the premiums, or the "
        "surplus rises through 0 for a last time and then stays positive. By the ballot theorem, it stays positive "
        "for a time {t} with the probability {ballot}. It can rise through 0 only when surplus and premiums add up to "
        "a multiple of {span}.",
        S=letter("S"),
        t=letter("t"),
        ballot=Notation("E[max(1 - S(t)/(c*t), 0)]", r"\mathbb{E}\left[(1 - S(t)/(ct))^+\right]"),
        span=span,
    )
    j, n = sp.Dummy("j", integer=True), sp.Dummy("n", integer=True, nonnegative=True)
    if claims._support[0] != claims._support[1]:
        return RuinOnLattice(_mass(claims, span, n, d.facts), n, u, income, count)
    reach, rho = d.define("x", d.tidy(u + income), "the surplus and the premiums, in claims"), d.tidy(count / income)
    rho, last = d.define("rho", rho, "the mean claims over the premiums"), sp.ceiling(reach) - 1

    def poisson(k: sp.Expr, mean: sp.Expr) -> sp.Expr:
        return mean**k * sp.exp(-mean) / sp.factorial(k)

    stays = Sum((1 - n / (reach - j)) * poisson(n, rho * (reach - j)), (n, 0, last - j))
    returns = Sum(poisson(j, rho * (j - u)) * stays, (j, sp.floor(u) + 1, last))
    return 1 - Sum(poisson(n, count), (n, 0, last)) + returns


def _mass(claims: Law, span: sp.Expr, n: sp.Symbol, facts: Facts) -> sp.Expr:
    """P(claim = n spans). A table is listed as it is, since proving each of its cases would be slow."""
    if not isinstance(claims, Discrete):
        return claims._mass_at(span * n, facts)
    return piecewise([*((p, sp.Eq(n, tidy(value / span, facts))) for value, p in claims._atoms.items()), (0, True)])


def _by_inversion(d: Derivation, claims: Law, u: sp.Expr, income: sp.Expr, count: sp.Expr) -> sp.Expr:
    require_analytic(claims._complex_mgf)
    s, delta, kappa = sp.Dummy("s"), letter("delta"), applied("kappa", letter("s"))
    mgfs = (with_laplace_integrals(derivative(claims._complex_mgf, THETA, order), d.facts) for order in (0, 1))
    transform, slope = (substitute(mgf, {THETA: -s}) for mgf in mgfs)
    d.step(
        "With the horizon as the unit of time, let {kappa} be the Laplace exponent of premiums less claims, and {Phi} "
        "its inverse function. The transform of the ruin probability, in surplus and time, is inverted numerically:",
        Equation(
            applied("Psi", letter("s"), delta),
            (kappa / (letter("s") * delta) - 1 / applied("Phi", delta)) / (kappa - delta),
        ),
        kappa=kappa,
        Phi=applied("Phi", delta),
    )
    frequencies = claims._frequencies
    periods = sp.Tuple(*(x * f for x in (u, income) for f in ripples_at(frequencies, _HASTE * x)))

    def by_ballot(_: Facts) -> sp.Expr:
        d.step("From the surplus 0, the ballot theorem leaves one inversion, of the total claims at the horizon.")
        return (
            InverseLaplace((1 - sp.exp(count * (transform - 1))) / s**2, s, income, 0, ripples_at(frequencies, income))
            / income
        )

    inside = RuinByInversion(transform, s, slope, u, income, count, periods)
    return cases([(inside, u > 0), (by_ballot, True)], d.facts, simplify=False)
