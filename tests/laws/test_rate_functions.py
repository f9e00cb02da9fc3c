"""Rate functions and Legendre transforms: their printed forms, their edges, and seeded properties."""

import random

import numpy as np
import pytest
import sympy as sp
from scipy import optimize

import symq as sq

a, k, p, x, y, lam, mu, nu1, nu2, theta = sq.parameters("a k p x y lambda mu nu_1 nu_2 theta")


def interior(result):
    return result.expr.args[0].expr


def test_closed_forms_are_written_as_in_a_textbook():
    load = sq.CompoundPoisson(lam, sq.Exponential(mu)).rate_function(a)
    assert interior(load) in [(side * (sp.sqrt(mu * a) - sp.sqrt(lam))) ** 2 for side in (1, -1)]
    occupation = sq.MarkovFluid([[-nu1, nu1], [nu2, -nu2]], [1, 0]).rate_function(a)
    assert interior(occupation) in [(side * (sp.sqrt(nu1 * a) - sp.sqrt(nu2 * (1 - a)))) ** 2 for side in (1, -1)]
    assert interior(sq.Bernoulli(p).rate_function(a)) == a * sp.log(a / p) + (1 - a) * sp.log((1 - a) / (1 - p))


def test_a_transform_that_is_finite_at_its_edge_gives_a_line():
    rate = sq.FromSurvival(sp.exp(-x) / (1 + x) ** 3, x).rate_function(a)
    # M(1) = 1 + the integral of (1 + x)**-3.
    assert [float(rate.evaluate(a=level)) for level in (1, 7)] == pytest.approx([1 - np.log(1.5), 7 - np.log(1.5)])


def test_heavy_tails_give_zero_beyond_the_mean_only():
    rate = sq.Lomax(k, 1).rate_function(a)
    assert rate.evaluate(k=3, a=2) == 0
    assert rate.evaluate(k=3, a=0.25) > 0
    assert rate.evaluate(k=0.5, a=100) > 0
    assert sq.FromDensity(1 / (sp.pi * (1 + x**2)), x, -sp.oo, sp.oo).rate_function(a).expr == 0
    assert sq.Lomax(k, 1).mean().evaluate(k=1) == sp.oo


@pytest.mark.parametrize(
    ("f", "low", "high", "levels"),
    [
        (x * sp.log(x) - x, 0, sp.oo, (-2, 1.5)),
        (sp.Abs(x) + x**2 / 2, -sp.oo, sp.oo, (-3, -1, 0.2, 2)),
        (sp.Max(x, 2 * x - 1), -sp.oo, sp.oo, (1, 1.5, 2)),
        (sp.Min(x**2, (x - 1) ** 2), -sp.oo, sp.oo, (-2, -0.3, 0.5, 3)),
        (x * sp.exp(x), -2, sp.oo, (-1, -0.1, 4)),
        (-sp.sqrt(1 - x**2), -1, 1, (-2, 0.3)),
        (x**4, -sp.oo, sp.oo, (-3, 0, 2)),
        (x**2, -1, 2, (-5, 1, 6)),
        (sp.Max(x, x**2), -sp.oo, sp.oo, (-1, 0.5, 1.5, 3)),
        (sp.Max(sp.exp(x), 1), -sp.oo, sp.oo, (0.5, 3)),
        (sp.exp(x) + sp.cosh(x) + x**2, -sp.oo, sp.oo, (-3, 4)),
    ],
    ids=str,
)
def test_legendre_against_a_grid(f, low, high, levels):
    grid = np.linspace(float(max(low, -6)), float(min(high, 6)), 1_200_001)
    grid[[0, -1]] += [1e-12, -1e-12]
    heights, transform = sp.lambdify(x, f)(grid), sq.legendre(f, x, y, low, high)
    for level in levels:
        expected = round((level * grid - heights).max(), 12)
        assert float(transform.evaluate(y=level)) == pytest.approx(expected, abs=1e-7)


def test_legendre_is_infinite_beyond_the_slopes():
    transform = sq.legendre(sp.sqrt(1 + x**2), x, y)
    assert [transform.evaluate(y=level) for level in (-1.01, 1, 2)] == [sp.oo, 0, sp.oo]


@pytest.mark.parametrize("f", [x**4 - x**2, sp.sin(x), -sp.log(x), 1 / x**2, sp.floor(x)], ids=str)
def test_what_is_not_convex_on_the_line_is_refused(f):
    with pytest.raises(sq.HypothesisError):
        sq.legendre(f, x, y)


def test_convexity_becomes_a_condition():
    transform = sq.legendre(x**p / p, x, y, 0, sp.oo)
    assert float(transform.evaluate(p=3, y=4)) == pytest.approx(16 / 3)
    with pytest.raises(sq.HypothesisError, match="convex"):
        transform.evaluate(p=0.5, y=4)


def random_law(draw, depth=1):
    size = lambda: sp.Rational(draw.randint(3, 30), 10)  # noqa: E731
    simple = [
        lambda: sq.Gamma(size(), size()),
        lambda: sq.Uniform(-size(), size()),
        lambda: sq.Normal(size() - 1, size()),
        lambda: sq.Poisson(size()),
        lambda: sq.NegativeBinomial(size(), size() / 4),
        lambda: sq.Discrete({-size(): 0.3, 0: 0.2, size(): 0.5}),
        lambda: sq.InverseGaussian(size(), size()),
    ]
    built = [
        lambda: random_law(draw, 0) - random_law(draw, 0),
        lambda: sq.Mixture([0.4, 0.6], [random_law(draw, 0), random_law(draw, 0)]),
        lambda: sq.Compound(sq.Poisson(size()), random_law(draw, 0)),
        lambda: size() * random_law(draw, 0) + 1,
    ]
    return draw.choice(built if depth else simple)()


@pytest.mark.parametrize("seed", range(14))
def test_fenchel_young_and_convexity_on_random_laws(seed):
    law = random_law(random.Random(seed))
    rate, cgf = law.rate_function(a), law.cgf(theta)
    levels = float(law.mean()) + float(law.variance()) ** 0.5 * np.linspace(-0.55, 1.5, 9)
    values, points = rate.lambdify(a)(levels), np.linspace(-1.5, 1.5, 40)
    assert (values[:, None] + cgf.lambdify(theta)(points) >= np.outer(levels, points) - 1e-12).all()
    assert (np.diff(values[np.isfinite(values)], 2) > -1e-12).all()
    assert values[5] == pytest.approx(float(rate.evaluate(a=sp.Rational(levels[5]), digits=30)), rel=1e-11)
    # At the slope of the cumulant function the inequality is tight.
    point = sp.Rational(1, 500)
    slope = cgf.diff(theta).evaluate(theta=point, digits=30)
    assert abs(rate.evaluate(a=slope, digits=20) + cgf.evaluate(theta=point, digits=20) - point * slope) < 1e-17


@pytest.mark.parametrize("seed", range(4))
def test_closed_forms_agree_with_implicit_ones(seed):
    draw = random.Random(seed)
    up, down, level = (sp.Rational(draw.randint(1, 19), 20) for _ in range(3))
    closed = sq.MarkovFluid([[-up, up], [down, -down]], [1, 0]).rate_function(level)
    # The same chain, with its second state split in two.
    split = sq.MarkovFluid([[-up, up / 2, up / 2], [down, -down, 0], [down, 0, -down]], [1, 0, 0]).rate_function(level)
    assert closed.closed_form
    assert not split.closed_form
    assert abs(closed.evaluate(digits=30) - split.evaluate(digits=30)) < 1e-28


TRANSITIONS = np.array([[0, 0.5, 0.5], [0.25, 0.25, 0.5], [1, 0, 0]])
GENERATOR = np.array([[-3.0, 2, 1], [1, -2, 1], [4, 0, -4]])


def top(matrix):
    return np.linalg.eigvals(matrix).real.max()


@pytest.mark.parametrize(
    ("build", "cgf", "level"),
    [
        (
            lambda: sq.MarkovChain(TRANSITIONS, [0, 1, 5]),
            lambda t: np.log(top(TRANSITIONS * np.exp(t * np.array([0, 1, 5])))),
            2.3,
        ),
        (
            lambda: sq.MarkovChain(TRANSITIONS, [sq.Poisson(1), 1, sq.Normal(0, 1)]),
            lambda t: np.log(top(TRANSITIONS * np.exp([np.expm1(t), t, t**2 / 2]))),
            2,
        ),
        (lambda: sq.MarkovFluid(GENERATOR, [0, 1, 3]), lambda t: top(GENERATOR + t * np.diag([0, 1, 3])), 2),
        (lambda: sq.MMPP(GENERATOR, [0, 1, 3]), lambda t: top(GENERATOR + np.expm1(t) * np.diag([0, 1, 3])), 0.2),
        (lambda: sq.Brownian(-1, 2), lambda t: -t + 2 * t**2, 1),
        (
            lambda: sq.OnOff(2, sq.Erlang(2, 3), sq.Exponential(1)),
            lambda t: top(np.array([[2 * t - 3, 3, 0], [0, 2 * t - 3, 3], [1, 0, -1]])),
            1.5,
        ),
    ],
    ids=["chain", "chain of laws", "fluid", "MMPP", "Brownian", "on-off"],
)
def test_processes_against_eigenvalues(build, cgf, level):
    process, h = build(), 1e-3
    best = optimize.minimize_scalar(lambda t: cgf(t) - t * level, bounds=(-5, 5), options={"xatol": 1e-9})
    assert float(process.rate_function(level)) == pytest.approx(-best.fun, rel=1e-9)
    assert float(process.effective_bandwidth(0.5)) == pytest.approx(2 * cgf(0.5))
    assert float(process.mean()) == pytest.approx((cgf(h) - cgf(-h)) / (2 * h), rel=1e-5)
    assert float(process.variance()) == pytest.approx((cgf(h) + cgf(-h)) / h**2, rel=1e-4)


def test_a_chain_reaches_the_mean_of_its_best_cycle_only():
    rate = sq.MarkovChain(TRANSITIONS, [0, 1, 5]).rate_function(a)
    # The cycle 0 -> 2 -> 0 gains 5 in two steps, with probability 1/2.
    assert float(rate.evaluate(a=2.5)) == pytest.approx(np.log(2) / 2)
    assert rate.evaluate(a=2.51) == sp.oo


@pytest.mark.parametrize(
    ("law", "level"),
    [
        (lambda e: sq.Uniform(0, 1), lambda e: sp.Rational(4, 5) + e),
        (lambda e: sq.HyperExponential([0.5, 0.5], [1 + e, 3]), lambda e: 2 - e**2),
        (lambda e: sq.Lomax(3, 1), lambda e: sp.Rational(1, 4) + e),
        (lambda e: sq.MMPP([[-1 - e, 1 + e], [2, -2]], [3, 1]), lambda e: 5 + e),
    ],
)
def test_an_implicit_rate_function_expands_with_an_error_of_the_next_order(law, level):
    e = sq.parameters("e")
    rate = law(e).rate_function(level(e))
    expansion = rate.series(e, 6)
    errors = [expansion.evaluate(e=size, digits=45) - rate.evaluate(e=size, digits=45) for size in (2e-4, 1e-4)]
    assert float(errors[0] / errors[1]) == pytest.approx(2**7, rel=0.01)


@pytest.mark.parametrize(
    "source",
    [
        sq.MarkovChain([[0.5, 0.5], [0.25, 0.75]], [0, 1]),
        sq.CompoundPoisson(2, sq.Normal(0, 3)),
        sq.Exponential(1) - sq.Exponential(1),
        sq.Discrete({0: 0.2, 1: 0.5, 2: 0.3}),
    ],
    ids=repr,
)
def test_closed_forms_against_direct_optimisation(source):
    rate, cgf = source.rate_function(a), source.cgf(theta).lambdify(theta)
    assert rate.closed_form
    for level in (0.1, 0.55, 0.9):
        best = optimize.minimize_scalar(lambda t, level=level: min(cgf(t), 1e9) - level * t, bracket=(0, 0.1))
        assert float(rate.evaluate(a=level)) == pytest.approx(-best.fun, rel=1e-8)


@pytest.mark.parametrize("peak", [3, -3, 0])
@pytest.mark.parametrize("share", [sp.S.Zero, sp.S.Half, sp.S.One, sp.S(2)])
def test_a_fluid_whose_rates_have_no_order_is_the_one_with_their_values(peak, share):
    r = sq.parameters("r")
    generator = [[-1, 1], [4, -4]]
    found = sq.MarkovFluid(generator, [1, 1 + r]).rate_function(1 + share * r).evaluate(r=peak)
    assert found == sq.MarkovFluid(generator, [1, 1 + peak]).rate_function(1 + share * peak).evaluate()
