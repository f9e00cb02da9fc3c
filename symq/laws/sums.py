"""P(S_n >= n a) for sums of independent terms, and for processes with independent increments."""

from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.convex import THETA
from symq.calculus.exact import whole
from symq.calculus.facts import Facts
from symq.calculus.tidy import cases
from symq.errors import HypothesisError, InputError
from symq.laws.conjugates import conjugate_of
from symq.laws.continuous import Gamma, InverseGaussian, Normal, normal_tail
from symq.laws.counting import Binomial, NegativeBinomial, Poisson
from symq.laws.engine.inversion import survival, tail_of_sum
from symq.laws.engine.transforms import is_atomic
from symq.laws.finite import Discrete
from symq.laws.law import Lattice, Law
from symq.laws.levy import CompoundPoisson, LevyProcess
from symq.laws.linear import Affine, IndependentSum
from symq.laws.operations import operation
from symq.laws.process import Process
from symq.laws.saddlepoint import bahadur_rao, overshoot, require_light_tail, saddle_above_mean, saddle_of, short
from symq.results.assumptions import assuming
from symq.results.declared import choice
from symq.results.derivation import Derivation
from symq.results.notation import applied, exceeds, letter
from symq.results.result import Result
from symq.results.sources import DEMBO_ZEITOUNI, Source

LUGANNANI_RICE = Source(
    "Lugannani and Rice (1980)",
    "R. Lugannani and S. Rice",
    "Saddle point approximation for the distribution of the sum of independent random variables",
    "Advances in Applied Probability 12(2), 475–490, 1980",
)

_METHODS = ("bahadur_rao", "chernoff", "lugannani_rice", "exact")
_HIGHEST_ORDER = 6
_FEW_TERMS = 12


@operation("sum_tail")
def sum_tail(subject: Law | LevyProcess, n: Any, a: Any, method: str, order: int) -> Result:
    method, order = choice("the method", method, _METHODS), whole(order, "the order")
    limits.within(order, _HIGHEST_ORDER, "the order of a tail expansion")
    if order and method != "bahadur_rao":
        raise InputError(f"only the method 'bahadur_rao' has terms of higher order, not {method!r}")
    d = subject._derive("sum_tail", n=n, a=a, method=method, order=order)
    law = subject if isinstance(subject, Law) else subject._increment
    n, a = length_and_level(d, is_count=subject is law, is_exact=method == "exact")
    label = exceeds("S_n", n * a, strictly=False)
    if method == "exact":
        return d.result(label, _exact(d, subject, law, n, a), title="Exact tail of the sum")
    require_light_tail(d, subject._cumulant, "the law", "tail_asymptote and method='exact' cover heavy tails")
    if method == "chernoff":
        return _chernoff(d, subject, label, n, a)
    lattice = law._lattice
    if lattice is not None and lattice.span == 0:
        raise HypothesisError("the law is a constant, so its sum does not deviate")
    if method == "lugannani_rice":
        value = _lugannani_rice(d, subject, lattice, n, a)
        return d.result(label, value, title="Lugannani–Rice approximation", relation="≈")
    if order and lattice is None and is_atomic(law):
        raise HypothesisError("terms of higher order need a lattice or a density; this law has atoms on no lattice")
    value = bahadur_rao(d, saddle_above_mean(d, subject, a), n, lattice, order)
    return d.result(label, value, title="Bahadur–Rao asymptote", relation="~", limit=n)


def length_and_level(d: Derivation, is_count: bool, is_exact: bool) -> tuple[sp.Expr, sp.Expr]:
    n, a = d.argument("n"), d.argument("a")
    if n.is_infinite or a.is_infinite:
        raise InputError("n and a must be finite")
    d.require(n > 0, "n must be positive")
    if is_count and (is_exact or n.is_number):
        d.require(sp.Contains(n, sp.S.Integers), "the number of terms must be a whole number")
    return n, a


def _chernoff(d: Derivation, process: Process, label: sp.Basic, n: sp.Expr, a: sp.Expr) -> Result:
    if d.facts.decide(process._has_moment(1)) is not False:
        d.require(a >= process._mean, "the level must not lie below the mean")
    process._state_cumulant(d)
    rate = conjugate_of(d, process._cumulant, a, applied("I", a), zero_at=process._finite_mean)
    d.step(
        "Apply Markov's inequality to {power}, at the best {theta}.",
        power=sp.exp(THETA * letter("S_n")),
        theta=THETA,
        source=DEMBO_ZEITOUNI.at("Section 2.2"),
    )
    value = 0 if rate == sp.oo else sp.exp(-n * d.name_if_long("I", rate, "the rate function at the level"))
    return d.result(label, value, title="Chernoff bound", relation="<=")


def state_inversion(d: Derivation) -> None:
    d.step(
        "Invert the transform numerically, on a vertical line near its saddle point. Atoms are summed over their "
        "lattice, apart from the rest."
    )


def _lugannani_rice(d: Derivation, process: Process, lattice: Lattice | None, n: sp.Expr, a: sp.Expr) -> sp.Expr:
    d.require(process._has_moment(1), "the mean must be finite")
    function, mean, span = process._cumulant, process._mean, lattice.span if lattice else 0
    if lattice is not None and (gap := overshoot(d, lattice, n, a)) != 0:
        a = a + gap / n if gap.is_number else d.define("a_n", a + gap / n, "the least attainable level from a on")
    if d.facts.decide(sp.Eq(a, mean)):
        d.require(process._has_moment(3), "the approximation at the mean needs a third moment")
        variance, skew = process._kth_cumulant(2), process._kth_cumulant(3)
        d.step("At the mean, take the limit of the formula.", source=LUGANNANI_RICE)
        return sp.S.Half + d.tidy((3 * span - skew / variance) / (6 * sp.sqrt(2 * sp.pi * n * variance)))
    if function.lower.point == 0:
        d.require(a > mean, "the level must lie above the mean, since the left tail is heavy")
    d.require(sp.Ne(a, mean), "the formula reads 0/0 at the mean; give n and that level as numbers to get its limit")
    if function.slopes[0] != -sp.oo:
        d.require(a > function.slopes[0], "the level must lie above the least slope of the cumulant function")
    process._state_cumulant(d)
    saddle, side = saddle_of(d, function, a, function.domain[0]), d.facts.sign(a - mean) or sp.sign(a - mean)
    kernel = saddle.value_of((1 - sp.exp(-span * THETA)) / span) if lattice else saddle.point
    w = d.define("w", side * sp.sqrt(2 * n * saddle.rate), "the signed root of twice the exponent")
    u = d.define("u", short(d, kernel * sp.sqrt(n * saddle.derivative(2))), "the standardised saddle point")
    d.step(
        "Map the exponent to a parabola, and take the pole of the inversion integral out exactly."
        + " On a lattice the kernel is that of a geometric series." * bool(lattice),
        source=LUGANNANI_RICE,
    )
    return normal_tail(w) + sp.exp(-(w**2) / 2) / sp.sqrt(2 * sp.pi) * (1 / u - 1 / w)


def _exact(d: Derivation, subject: Process, law: Law, n: sp.Expr, a: sp.Expr) -> sp.Expr:
    with assuming(*d.facts.conditions):
        total = _closed_sum(law, n)
    if total is not None:
        d.step("The sum has the law {law}.", law=total._notation())
        return _at_least(total, n * a, d.facts)
    (low, high), upper = law._support, law._cumulant.upper
    if _has_few_heavy_terms(law, n):  # With no saddle point, the inversion on a half-line needs far fewer samples.
        with assuming(*d.facts.conditions):
            inside = survival(law if n == 1 else IndependentSum([law] * n), n * a, d.facts.given(a > low))
    else:
        copies = n * subject._rate if isinstance(subject, CompoundPoisson) else n
        inside = tail_of_sum(law, n, n * a, strictly=False, copies=sp.Max(copies, 1) if subject is not law else n)
    state_inversion(d)
    branches = [(1, a <= low)] if low != -sp.oo else []
    if high == sp.oo:
        return cases([*branches, (inside, True)], d.facts, simplify=False)
    at_top = 0 if upper.value == -sp.oo else sp.exp(n * upper.value)
    return cases([*branches, (inside, a < high), (at_top, sp.Eq(a, high)), (0, True)], d.facts, simplify=False)


def _has_few_heavy_terms(law: Law, n: sp.Expr) -> bool:
    low = law._support[0]
    if not (n.is_Integer and n <= _FEW_TERMS and low != -sp.oo and law._cumulant.upper.point == 0):
        return False
    return all(part._support == (low, low) for _, part in law._atomic_parts)


def _closed_sum(law: Law, n: sp.Expr) -> Law | None:
    """The law of the sum, in the families that are closed under convolution."""
    if isinstance(law, Gamma):
        return Gamma(n * law._shape, law._rate)
    if isinstance(law, Normal):
        return Normal(n * law._centre, sp.sqrt(n) * law._std)
    if isinstance(law, InverseGaussian):
        return InverseGaussian(n * law._centre, n**2 * law._shape)
    if isinstance(law, Poisson):
        return Poisson(n * law._rate)
    if isinstance(law, Binomial):
        return Binomial(n * law._n, law._p)
    if isinstance(law, NegativeBinomial):
        failures = NegativeBinomial(n * law._r, law._p)
        return failures + n * law._first if law._first else failures
    if isinstance(law, Discrete) and len(law._atoms) == 2:
        low, high = law._support
        if high in law._atoms:
            count = Binomial(n, law._atoms[high])
            return count if (low, high) == (0, 1) else Affine(count, high - low, n * low)
    if isinstance(law, Affine) and law._sign > 0 and (inner := _closed_sum(law._law, n)) is not None:
        return Affine(inner, law._factor, n * law._shift)
    return None


def _at_least(law: Law, level: sp.Expr, facts: Facts) -> sp.Expr:
    if isinstance(law, Affine):
        return _at_least(law._law, (level - law._shift) / law._factor, facts)
    return law._survival_anywhere(level if law._lattice is None else sp.ceiling(level) - 1, facts)
