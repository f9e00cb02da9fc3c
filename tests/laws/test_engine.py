"""The transform engine against SciPy's distributions, quadrature and mpmath's inversion."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import symq as sq
from symq.numerics.evaluate import evaluate_expression
from symq.numerics.laplace import InverseLaplace

R = sp.Rational
s, z, x, n, p, a, mu = sq.parameters("s z x n p a mu")

SCIPY = {
    "gamma": (lambda: sq.Gamma(R(5, 2), 3), stats.gamma(2.5, scale=1 / 3)),
    "gamma by transform": (lambda: sq.FromTransform((3 / (3 + s)) ** R(5, 2), s), stats.gamma(2.5, scale=1 / 3)),
    "shifted": (lambda: sq.FromTransform(sp.exp(-s / 2) / (1 + s), s), stats.expon(0.5)),
    "inverse Gaussian": (lambda: sq.FromTransform(sp.exp(1 - sp.sqrt(1 + 2 * s)), s), stats.invgauss(1)),
    "lognormal": (lambda: sq.Lognormal(0, R(1, 2)), stats.lognorm(0.5)),
    "normal": (lambda: sq.Normal(1, 2), stats.norm(1, 2)),
    "Lomax": (lambda: sq.Lomax(3, 2), stats.lomax(3, scale=2)),
}
COUNTS = {
    "Poisson sum": (lambda: sq.Poisson(1) + sq.Poisson(2), stats.poisson(3)),
    "Poisson": (lambda: sq.Poisson(3), stats.poisson(3)),
    "double pole": (lambda: sq.FromPGF((2 / (3 - z)) ** 2, z), stats.nbinom(2, 2 / 3)),
    "branch point": (lambda: sq.FromPGF(1 / sp.sqrt(4 - 3 * z), z), stats.nbinom(0.5, 0.25)),
    "logarithm": (lambda: sq.FromPGF(sp.log(1 - z / 2) / sp.log(R(1, 2)), z), stats.logser(0.5)),
}


@pytest.mark.parametrize("name", SCIPY)
def test_a_continuous_law_answers_as_scipy_does(name):
    declare, other = SCIPY[name]
    law, q = declare(), other.ppf(0.9)
    excess = integrate.quad(other.sf, 1.25, np.inf, epsabs=0)[0]
    assert float(law.density(1.25)) == pytest.approx(other.pdf(1.25), rel=1e-10)
    assert float(law.cdf(1.25)) == pytest.approx(other.cdf(1.25), rel=1e-10)
    assert float(law.quantile(0.9)) == pytest.approx(q, rel=1e-9)
    assert float(law.stop_loss(1.25)) == pytest.approx(excess, rel=1e-7)
    assert float(law.capped(1.25).mean()) == pytest.approx(other.mean() - excess, rel=1e-7)
    assert float(law.expected_shortfall(0.9)) == pytest.approx(other.expect(lb=q, conditional=True), rel=1e-7)


@pytest.mark.parametrize("name", COUNTS)
def test_a_count_answers_as_scipy_does(name):
    declare, other = COUNTS[name]
    law, values = declare(), np.arange(400)
    assert law.probability(n).lambdify(n)(values[1:40]) == pytest.approx(other.pmf(values[1:40]), rel=1e-8)
    assert float(law.survival(30.5)) == pytest.approx(other.pmf(values[31:]).sum(), rel=1e-10)
    assert float(law.quantile(0.99)) == other.ppf(0.99)
    assert float(law.stop_loss(2.5)) == pytest.approx(other.pmf(values) @ np.maximum(values - 2.5, 0), rel=1e-10)
    assert float(law.pgf(0.3)) == pytest.approx(other.pmf(values) @ 0.3**values, rel=1e-12)


def test_quantiles_at_ties_jumps_and_gaps():
    half = R(1, 2)
    assert sq.Binomial(1, half).quantile(half).evaluate() == 0
    assert float(sq.Mixture([half, half], [sq.Uniform(0, 1), sq.Uniform(2, 3)]).quantile(half)) == 1
    assert float(sq.Mixture([half, half], [sq.Exponential(1), sq.Deterministic(1)]).quantile(half)) == pytest.approx(1)
    assert float(sq.Exponential(1).capped(2).quantile(0.95)) == 2
    assert float(sq.Discrete({1: 0.5, 2: 0.3, 5: 0.2}).expected_shortfall(0.7)) == pytest.approx(4)


def test_an_atom_inside_a_declared_transform_is_seen():
    law = sq.FromTransform((1 / (1 + s) + sp.exp(-s)) / 2, s)
    assert float(law.survival(1)) == pytest.approx(math.exp(-1) / 2, rel=1e-13)
    assert law.probability(1).expr == R(1, 2)


def test_a_compound_count_against_panjers_recursion():
    sizes, masses = {1: 0.5, 2: 0.3, 5: 0.2}, [0.4**2.5]
    for k in range(1, 13):
        masses.append(sum(0.6 * (1 + 1.5 * j / k) * w * masses[k - j] for j, w in sizes.items() if j <= k))
    law = sq.Compound(sq.NegativeBinomial(2.5, 0.4), sq.Discrete(sizes))
    assert float(law.cdf(12)) == pytest.approx(sum(masses), rel=1e-13)


TAILS = {
    "pole before a branch point": (lambda: sq.FromTransform(sp.sqrt(3 / (3 + s)) / (1 + s), s), 1, 30, 1e-12),
    "branch point": (lambda: sq.FromTransform(sp.exp(1 - sp.sqrt(1 + 2 * s)), s), 3, 800, 1e-5),
    "logarithm": (lambda: sq.FromTransform(sp.log(1 + s) / s, s), 3, 400, 1e-6),
    "heavy": (lambda: sq.FromTransform(1 - s / (1 + sp.sqrt(s)) ** 2, s), 2, 1e4, 1e-6),
    "odd power": (lambda: sq.FromTransform(1 / (1 + s ** R(37, 100)), s), 4, 1e6, 1e-7),
    "odd power beside a pole": (lambda: sq.FromTransform((1 / (1 + s) + (1 + s) ** -R(237, 100)) / 2, s), 3, 900, 1e-3),
    "odd power below the line": (
        lambda: sq.FromTransform(1 / (1 + s + s * (1 - s ** R(37, 100) / (1 + s ** R(37, 100)))), s),
        2,
        1e7,
        1e-3,
    ),
    "two on the circle": (lambda: sq.FromPGF(1 / (4 - 2 * z**2) + 1 / (3 - z), z), 1, 101, 1e-12),
    "period 3": (lambda: sq.FromPGF(z / (2 - z**3), z), 1, 101, 1e-12),
    "saddle point": (lambda: sq.Compound(sq.Poisson(2), sq.Exponential(1)), 1, 1000, 1e-2),
    "lattice saddle point": (lambda: sq.Poisson(1) + sq.Poisson(2), 1, 300.5, 1e-3),
    "elementary": (lambda: sq.Gamma(R(5, 2), 1), 3, 200, 1e-6),
}


@pytest.mark.parametrize("name", TAILS)
def test_an_asymptote_meets_the_exact_tail(name):
    declare, terms, level, tolerance = TAILS[name]
    law = declare()
    assert abs(law.tail_asymptote(x, terms).evaluate(x=level) / law.survival(level).evaluate() - 1) < tolerance


def test_the_order_of_two_singularities_gives_cases():
    tail = sq.FromTransform(a / (a + s) * sp.sqrt(mu / (mu + s)), s).tail_asymptote(x)
    for rates in ((1, 3), (3, 1), (2, 2)):
        exact = (sq.Exponential(rates[0]) + sq.Gamma(R(1, 2), rates[1])).survival(400).evaluate(digits=6)
        assert abs(tail.evaluate(a=rates[0], mu=rates[1], x=400) / exact - 1) < 1e-2


def test_a_periodic_factor_is_not_passed_over():
    for law in (sq.FromTransform(1 / (2 - sp.exp(-s)) / (1 + s), s), sq.Geometric(R(1, 2)) + sq.Normal(0, 1)):
        with pytest.raises(sq.UndecidedError):
            law.tail_asymptote(x)


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        (2 / (1 + s), "must be 1 at 0"),
        (1 / (1 + s**2), "wrong sign"),
        (1 / ((1 + s) * (1 + s / 10 + s**2 / 4)), "negative near"),
        (2 * z - z**2, "negative"),
        (z / 2, "must be 1 at 1"),
    ],
)
def test_what_is_no_transform_is_refused(formula, reason):
    with pytest.raises(sq.HypothesisError, match=reason):
        sq.FromPGF(formula, z) if formula.has(z) else sq.FromTransform(formula, s)


def test_fractional_negative_and_infinite_moments():
    law = sq.FromTransform((1 + s) ** -3, s)
    for order in (-1.5, 0.5, 2.5):
        assert float(law.moment(order)) == pytest.approx(math.gamma(3 + order) / 2, rel=1e-12)
    assert sq.Gamma(3, 1).moment(-3).expr == sp.oo
    heavy = sq.FromTransform(1 - s / (1 + sp.sqrt(s)) ** 2, s)
    assert (heavy.mean().expr, heavy.variance().expr) == (1, sp.oo)


def test_arrays_invert_a_lognormal_compound():
    tail = sq.Compound(sq.Poisson(2), sq.Lognormal(0, 1)).survival(x)
    levels = np.array([0.3, 4.0, 40.0])
    assert tail.lambdify(x)(levels) == pytest.approx([float(tail.evaluate(x=y, digits=10)) for y in levels], rel=1e-8)


def test_arrays_agree_with_talbots_method_in_high_precision():
    levels, rates = np.array([0.01, 1.0, 60.0]), np.array([2.0, 3.0, 4.0])
    with mp.workdps(60):
        wanted = [
            float(mp.invertlaplace(lambda u, r=r: (1 - (r / (r + u)) ** 1.5 / (1 + u)) / u, y))
            for y, r in zip(levels, rates, strict=True)
        ]
    with sq.assuming(mu > 1):
        tail = sq.FromTransform((mu / (mu + s)) ** R(3, 2) / (1 + s), s).survival(x)
    assert tail.lambdify(x, mu)(levels, rates) == pytest.approx(wanted, rel=1e-9)


def test_a_generic_law_binds_like_a_number():
    law = sq.Generic("B")
    assert float((law.moment(3) / law.mean()).evaluate(B=sq.Erlang(2, 1))) == pytest.approx(12)
    assert law.variance().evaluate(B=sq.Lomax(R(3, 2), 1)) == sp.oo
    assert float(pickle.loads(pickle.dumps(law.transform(s))).evaluate(B=sq.Exponential(mu), mu=2, s=2)) == 0.5
    with pytest.raises(sq.InputError, match="takes a law"):
        law.mean().subs(B=2)
    with pytest.raises(sq.HypothesisError, match="generic"):
        law.rate_function(a)


def test_ripples_that_outlast_hundreds_of_steps():
    # Given their number, the jumps add up to a variable that is all but normal.
    counts = np.arange(300, 600)
    wanted = stats.poisson.pmf(counts, 400) @ stats.norm.sf(450.3, counts, 0.02 * np.sqrt(counts / 12))
    found = sq.Compound(sq.Poisson(400), sq.Uniform(0.99, 1.01)).survival(450.3).evaluate(digits=4)
    assert float(found) == pytest.approx(wanted, rel=5e-4)


def test_a_root_of_a_product_keeps_its_branch():
    law = sq.FromTransform(sp.sqrt(sp.expand(24 / ((1 + s) * (2 + s) * (3 + s) * (4 + s)))), s)
    with mp.workdps(40):
        wanted = mp.invertlaplace(lambda u: (1 - mp.fprod(mp.sqrt(k / (k + u)) for k in (1, 2, 3, 4))) / u, 2)
    assert float(law.survival(2)) == pytest.approx(float(wanted), rel=1e-13)
    with pytest.raises(sq.EvaluationError, match="branch cut"):
        evaluate_expression(InverseLaplace((1 + s + (1 + s) ** 3) ** -R(1, 2), s, 2), 10)
