import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq

import symq as sq

delta, sigma, lam, mu, p, c, t, b, h = sq.parameters("delta sigma lambda mu p c t b h")
AT = {"delta": 0.1, "sigma": 2, "lambda": 1, "mu": 3, "p": 0.2, "c": 2}
CHAIN = [[0.5, 0.25, 0.25], [0.2, 0.4, 0.4], [0.5, 0.5, 0]]


def top(matrix):
    return np.linalg.eigvals(matrix).real.max()


def gamma_mgf(x, rate, shape=1):
    return (1 - x / rate) ** -shape


# Increments, their moment generating function, a point beyond its root, and whether K has a closed form.
WALKS = [
    (lambda: sq.Normal(-delta, sigma), lambda x: np.exp(2 * x**2 - x / 10), 1, True),
    (lambda: sq.Exponential(mu) - sq.Exponential(lam), lambda x: gamma_mgf(x, 3) / (1 + x), 2.9, True),
    (lambda: sq.Gamma(2.5, mu) - c, lambda x: gamma_mgf(x, 3, 2.5) * np.exp(-2 * x), 2.99, True),
    (lambda: sq.Poisson(p) - 1, lambda x: np.exp(0.2 * np.expm1(x) - x), 5, True),
    (lambda: sq.Binomial(2, p) - 1, lambda x: (0.8 + 0.2 * np.exp(x)) ** 2 * np.exp(-x), 5, True),
    (lambda: sq.Discrete({-1: 1 - p, 3: p}), lambda x: 0.8 * np.exp(-x) + 0.2 * np.exp(3 * x), 5, True),
    (lambda: sq.Discrete({-1: 0.3, 0: 0.6, 1: 0.1}), lambda x: 0.3 * np.exp(-x) + 0.6 + 0.1 * np.exp(x), 5, True),
    (lambda: sq.Geometric(0.5) - 3, lambda x: np.exp(-2 * x) / (2 - np.exp(x)), 0.69, True),
    (lambda: sq.InverseGaussian(1, 1) - 1.5, lambda x: np.exp(1 - np.sqrt(1 - 2 * x) - 1.5 * x), 0.5, True),
    (lambda: sq.Compound(sq.Poisson(lam), sq.Exponential(mu)) - c, lambda x: np.exp(x / (3 - x) - 2 * x), 2.9, True),
    (
        lambda: sq.Mixture([0.5, 0.5], [sq.Erlang(2, 4), -sq.Exponential(1)]),
        lambda x: (gamma_mgf(x, 4, 2) + 1 / (1 + x)) / 2,
        3.9,
        True,
    ),
    (
        lambda: sq.Mixture([0.5, 0.25, 0.25], [-sq.Exponential(1), sq.Exponential(2), sq.Exponential(3)]),
        lambda x: 0.5 / (1 + x) + 0.25 * gamma_mgf(x, 2) + 0.25 * gamma_mgf(x, 3),
        1.99,
        True,
    ),
    (lambda: sq.Uniform(-c, lam), lambda x: (np.exp(x) - np.exp(-2 * x)) / (3 * x), 5, False),
    (lambda: sq.MarkovChain(CHAIN, [-2, 0, 1]), lambda x: top(CHAIN * np.exp(x * np.array([-2, 0, 1]))), 5, False),
    (lambda: sq.MarkovFluid([[-1, 1], [2, -2]], [-1, 1]), lambda x: np.exp(top([[-1 - x, 1], [2, x - 2]])), 5, True),
]


@pytest.mark.parametrize(("increments", "mgf", "beyond", "closed"), WALKS)
def test_against_root_finding_and_quadrature(increments, mgf, beyond, closed):
    walk = sq.RandomWalk(increments())
    rate = brentq(lambda x: mgf(x) - 1, 1e-3, beyond, xtol=1e-14)
    constant = 2 * np.sqrt(-quad(lambda x: np.log(mgf(x)), 0, rate)[0])
    duration = 2 * rate * np.sqrt(500) / constant
    assert float(walk.lundberg_exponent().evaluate(AT)) == pytest.approx(rate, rel=1e-9)
    assert float(walk.area_constant().evaluate(AT)) == pytest.approx(constant, rel=1e-7)
    assert walk.area_constant().closed_form or not closed or not walk.lundberg_exponent().closed_form
    height = -duration * np.log(mgf(rate * (1 - 3 / duration))) / rate
    assert float(walk.area_path(t, b).evaluate(AT, t=3, b=500)) == pytest.approx(height, rel=1e-7)


def test_the_gaussian_formulas_are_the_printed_ones():
    walk = sq.RandomWalk(sq.Normal(-delta, sigma))
    assert walk.lundberg_exponent().expr == 2 * delta / sigma**2
    assert walk.area_constant().expr == sp.sqrt(sp.Rational(8, 3)) * delta ** sp.Rational(3, 2) / sigma**2
    assert walk.area_path(t).expr == delta * t * (1 - t)


def test_the_path_sweeps_its_area_at_the_cost_of_the_constant():
    walk, area = sq.RandomWalk(sq.Poisson(0.5) - 1), 40
    path = walk.area_path(t, area)
    height, slope, end = path.lambdify(t), path.diff(t).lambdify(t), float(walk.area_duration(area))

    def cost(s):
        return (x := slope(s) + 1) * np.log(x / 0.5) - x + 0.5

    assert quad(height, 0, end)[0] == pytest.approx(area)
    assert quad(cost, 0, end)[0] == pytest.approx(float(walk.area_constant()) * area**0.5)


def test_the_path_to_a_height():
    walk = sq.RandomWalk(sq.Exponential(2) - 1)
    climb = float(mp.findroot(lambda x: mp.diff(lambda y: (2 * y + 1 - mp.log(2 * y + 2)) / y, x), 1.4))
    path, end = walk.height_path(t, h), 6 / climb + 12
    assert float(walk.climb_rate()) == pytest.approx(climb)
    assert float(walk.height_duration(6)) == pytest.approx(end)
    assert [float(path.evaluate(t=s, h=6)) for s in (1, end - 1)] == pytest.approx([climb, 0.5])


def test_symmetry():
    assert sq.RandomWalk(sq.Normal(-delta, sigma)).is_symmetric()
    assert sq.RandomWalk(sq.MarkovChain([[1 - p, p], [c, 1 - c]], [-1, 1])).is_symmetric()
    assert not sq.RandomWalk(sq.Discrete({-1: 1 - p, 2: p})).is_symmetric()
    assert not sq.RandomWalk(sq.Discrete({-1: 1 - p, c: p})).is_symmetric()


def test_an_exponent_that_is_no_root():
    at_edge = sq.RandomWalk(sq.InverseGaussian(1, 1) - 3)
    assert at_edge.lundberg_exponent().expr == sp.S.Half
    assert at_edge.area_constant().expr == sp.sqrt(sp.Rational(5, 6))
    assert sq.RandomWalk(sq.Lomax(3, 1) - 1).lundberg_exponent().expr == 0
    assert sq.RandomWalk(sq.Uniform(-2, c)).area_constant().evaluate(c=-1) == sp.oo


def test_an_implicit_exponent_expands_at_the_edge_of_stability():
    series = sq.RandomWalk(sq.Uniform(-1 - delta, 1)).lundberg_exponent().series(delta, 2)
    assert [series.coefficient(k).expr for k in range(3)] == [0, 3, -3]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.RandomWalk(sq.Normal(0, 1)), "drift"),
        (lambda: sq.RandomWalk(sq.Pareto(0.5, 1) - 9), "drift"),
        (lambda: sq.RandomWalk(sq.Normal(c, 1)).area_constant().evaluate(c=1), "drift"),
        (lambda: sq.RandomWalk(3), "a law or a Markov chain"),
        (lambda: sq.RandomWalk(sq.Lomax(3, 1) - 1).area_constant(), "heavy"),
        (lambda: sq.RandomWalk(-sq.Exponential(1)).area_path(t), "rise"),
        (lambda: sq.RandomWalk(sq.InverseGaussian(1, 1) - 3).height_path(t, h), "jumps"),
        (lambda: sq.RandomWalk(sq.Normal(-1, 1)).area_path(2), "ends with the busy period"),
        (lambda: sq.RandomWalk(sq.Normal(-1, 1)).area_duration(0), "area must be positive"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(sq.SymqError, match=cause):
        call()


def test_the_exponent_expands_where_the_drift_vanishes():
    rate = sq.RandomWalk(sq.Uniform(0, 2 - delta) - sq.Uniform(0, 2)).lundberg_exponent()
    assert abs(rate.series(delta, 2).evaluate(delta=1e-5, digits=20) - rate.evaluate(delta=1e-5, digits=20)) < 1e-15


def test_a_shape_that_leaves_the_tail_open_must_be_assumed():
    shape, _ = sq.parameters("k x")
    with pytest.raises(sq.UndecidedError, match="assume"):
        sq.RandomWalk(sq.Weibull(shape, 1) - 3).lundberg_exponent()


def test_a_mixture_whose_lightest_part_is_open():
    rate, _ = sq.parameters("k x")
    law = sq.Mixture([0.5, 0.5], [sq.InverseGaussian(1, 1), sq.Exponential(rate)])
    theta = float(sq.RandomWalk(law - 9).lundberg_exponent().evaluate(k=0.25))
    assert 0 < theta < 0.25
    assert (np.exp(1 - np.sqrt(1 - 2 * theta)) + 0.25 / (0.25 - theta)) / 2 == pytest.approx(np.exp(9 * theta))
