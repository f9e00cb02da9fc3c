"""What the constructors refuse, and the places where SymPy alone would be wrong."""

import numpy as np
import pytest
import sympy as sp
from scipy.stats import gamma, poisson
from sympy import stats

import symq as sq

a, c, x, lam, mu, theta = sq.parameters("a c x lambda mu theta")


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sq.Exponential(-1), "rate of Exponential must be positive"),
        (lambda: sq.Exponential("mu"), "not a number"),
        (lambda: sq.Exponential(sp.I), "real number"),
        (lambda: sq.Exponential(float("nan")), "nan"),
        (lambda: sq.Erlang(2.5, 1), "whole number"),
        (lambda: sq.Uniform(2, 1), "above its low end"),
        (lambda: sq.Bernoulli(2), "between 0 and 1"),
        (lambda: sq.Discrete({0: 0.5, 1: 0.3}), "sum to 1"),
        (lambda: sq.Discrete({0: 1.5, 1: -0.5}), "negative"),
        (lambda: sq.Empirical([]), "at least one"),
        (lambda: sq.Mixture([0.5, 0.5], [sq.Exponential(1)]), "2 entries"),
        (lambda: sq.Compound(sq.Exponential(1), sq.Exponential(1)), "values 0, 1, 2"),
        (lambda: sq.PhaseType([1, 0], [[-1, 1], [1, -1]]), "absorbed"),
        (lambda: sq.MarkovChain([[1, 0], [0.5, 0.5]], [0, 1]), "irreducible"),
        (lambda: sq.MarkovFluid([[-1, 2], [1, -1]], [0, 1]), "row 1 sums to 1"),
        (lambda: sq.MMPP([[-1, 1]], [1]), "square"),
        (lambda: sq.FromDensity(x * sp.exp(-2 * x), x, 0, sp.oo), "integrate to 1"),
        (lambda: sq.FromDensity(4 * x - 1, x, 0, 1), "negative"),
        (lambda: sq.FromDensity(1 / (1 + x), x, 0, sp.oo), "fall fast enough"),
        (lambda: sq.FromSurvival(2 * sp.exp(-x), x), "at most 1"),
        (lambda: sq.FromCGF(theta**2 + 1, theta), "vanish at 0"),
        (lambda: sq.FromCGF(-(theta**2), theta), "convex"),
        (lambda: sq.Lomax(1, 1).residual(), "finite mean"),
        (lambda: sq.Exponential(1).tilt(1), "inside the domain"),
        (lambda: (sq.Lomax(1, 1) - sq.Lomax(1, 1)).mean(), "both tails"),
    ],
)
def test_refusals_name_their_cause(build, cause):
    with pytest.raises(sq.SymqError, match=cause):
        build()


def test_floats_are_read_as_decimals():
    assert sq.Deterministic(0.13).mean().expr == sp.Rational(13, 100)
    assert sq.Empirical(np.array([0.1, 0.2])).mean().expr == sp.Rational(3, 20)


def test_a_symbolic_factor_is_positive_unless_assumed_otherwise():
    assert (c > 0) in (c * sq.Exponential(1)).mean().conditions
    with sq.assuming(c < 0):
        assert (c * sq.Exponential(1)).cgf(5).evaluate(c=-1) == pytest.approx(-np.log(6))


def test_transforms_from_sympy_keep_their_domains():
    first, second = stats.Exponential("X", 1), stats.Exponential("Y", 3)
    assert sq.from_sympy(first).cgf(2).evaluate() == sp.oo
    assert sq.from_sympy(stats.Pareto("P", 1, 3)).cgf(0.01).evaluate() == sp.oo
    assert float(sq.from_sympy(2 * first - second + 1).cgf(0.25)) == pytest.approx(0.25 + np.log(2 * 3 / 3.25))


@pytest.mark.parametrize(
    "variable",
    [
        stats.Gamma("X", 2, 3),
        stats.Weibull("X", 2, 3),
        stats.Beta("X", 2, 3),
        stats.Laplace("X", 1, 2),
        stats.Rayleigh("X", 2),
        stats.Die("X", 6),
        stats.Binomial("X", 4, sp.S.Half, 3, 1),
        stats.Geometric("X", sp.Rational(1, 3)),
        stats.NegativeBinomial("X", 2, sp.Rational(1, 3)),
        stats.Logarithmic("X", sp.Rational(1, 3)),
    ],
    ids=lambda variable: type(variable.pspace.distribution).__name__,
)
def test_from_sympy_agrees_with_sympys_own_density(variable):
    density, values = stats.density(variable), variable.pspace.distribution.set
    if variable.pspace.is_Continuous:
        mean = (
            sp.Integral(
                x * density(x),
                (
                    x,
                    max(values.start, -200),
                    1,
                ),
            ).evalf()
            + sp.Integral(x * density(x), (x, 1, min(values.end, 200))).evalf()
        )
    elif variable.pspace.is_Finite:
        mean = sum(value * mass for value, mass in density.dict.items())
    else:
        mean = sum(n * density(n) for n in range(values.inf, 150))
    assert float(sq.from_sympy(variable).mean()) == pytest.approx(float(mean))


def test_a_symbolic_weibull_transform_is_an_integral():
    cgf = sq.Weibull(c, mu).cgf(theta)
    assert not cgf.closed_form
    assert [cgf.evaluate(c=shape, mu=1, theta=2) == sp.oo for shape in (0.5, 1, 2)] == [True, True, False]


@pytest.mark.parametrize(
    ("survival", "mean"),
    [(lambda x: 2 / (1 + x) - 2 / (2 + x), 1.3862943611198906), (lambda x: 1 - sp.exp(-1 / x**3), 1.3541179394264005)],
)
def test_a_tail_whose_leading_terms_cancel(survival, mean):
    """The means are 2 log 2 and Γ(2/3)."""
    x = sq.parameters("x")
    assert float(sq.FromSurvival(survival(x), x).mean()) == pytest.approx(mean)


@pytest.mark.parametrize("level", [990_000, 1_001_000, 1_020_000])
def test_tails_at_a_large_scale(level):
    assert float(sq.Poisson(10**6).survival(level)) == pytest.approx(poisson(10**6).sf(level), rel=1e-5, abs=0)
    assert float(sq.Erlang(10**6, 1).survival(level)) == pytest.approx(gamma(10**6).sf(level), rel=1e-5, abs=0)


def test_floats_that_were_computed():
    assert sq.Exponential(1 / 3).mean().expr == 3
    rows = np.random.default_rng(0).random((4, 4))
    chain = sq.MarkovChain(rows / rows.sum(axis=1, keepdims=True), [1, 1, 1, 1])
    assert chain.mean().expr == 1
    assert float(sq.Discrete({0: 0.7, 1: 1 - 0.7}).mean()) == pytest.approx(0.3)
    with pytest.raises(sq.HypothesisError, match="sum to 1"):
        sq.Discrete({0: 0.333, 1: 0.666})


def test_a_large_sample_stays_a_short_formula():
    data, a = np.random.default_rng(0).exponential(1, 400), sq.parameters("a")
    rate = sq.Empirical(data).rate_function(a)
    tilts = np.linspace(0, 1, 20_001)
    expected = (2 * tilts - np.log(np.exp(np.outer(tilts, data)).mean(axis=1))).max()
    assert len(str(rate)) < 1000
    assert [float(rate.evaluate(a=2)), rate.lambdify(a)(2)] == pytest.approx([expected, expected], rel=1e-7)


def test_a_gaussian_integral_far_to_the_left():
    x, theta = sq.parameters("x theta")
    rayleigh = sq.FromDensity(x * sp.exp(-(x**2) / 2), x, 0, sp.oo).cgf(theta)
    assert float(sp.exp(rayleigh.evaluate(theta=-1000))) == pytest.approx(1e-6 - 3e-12, rel=1e-9)


def test_a_law_known_by_its_transform_inside_an_integral():
    theta = sq.parameters("theta")
    erlang = sq.FromCGF(-2 * sp.log(1 - theta / 3), theta, -sp.oo, 3)
    assert float(erlang.survival(1)) == pytest.approx(gamma(2, scale=1 / 3).sf(1))
    ours, named = (float(sq.MGInfinity(1, law).variance(2)) for law in (erlang, sq.Erlang(2, 3)))
    assert ours == pytest.approx(named)
    with pytest.raises(sq.HypothesisError, match="only by numerical inversion"):
        sq.MGInfinity(1, sq.Compound(sq.Geometric(0.5), sq.Uniform(0, 1))).variance(2)
