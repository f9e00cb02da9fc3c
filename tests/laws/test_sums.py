"""Tails of sums, against convolution and against each other."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, special, stats

import symq as sq

n, a, mu = sq.parameters("n a mu")
DIE = sq.Discrete({1: F(1, 2), 4: F(1, 4), 10: F(1, 4)})
FLUID = sq.MarkovFluid([[-1, 1], [2, -2]], [1, 0])
THREE = [[0.5, 0.25, 0.25], [0.2, 0.6, 0.2], [0.5, 0.5, 0]]


def by_convolution(transitions, values, start, steps, level):
    masses = np.zeros((steps * max(values) + 1, len(values)))
    masses[0] = start
    for _ in range(steps):
        moved = masses @ np.array(transitions)
        masses = np.stack([np.roll(moved[:, j], value) for j, value in enumerate(values)], axis=1)
    return masses[math.ceil(level) :].sum()


def ratio(subject, length, level, **options):
    return float(
        subject.sum_tail(length, level, **options).evaluate() / subject.sum_tail(length, level, "exact").evaluate()
    )


@pytest.mark.parametrize("level", [F(1), F(3), F(7), F(141, 20), F(199, 20), F(10)])
def test_exact_on_a_shifted_lattice(level):
    weights = [0.5, 0.25, 0.25]
    expected = by_convolution([weights] * 3, [1, 4, 10], weights, 20, 20 * level)
    assert float(DIE.sum_tail(20, level, "exact")) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (sq.Exponential(1), special.gammaincc(10, 30)),
        (2 * sq.Poisson(1) + 1, stats.poisson.sf(9, 10)),
        (sq.Geometric(F(1, 2)), stats.nbinom.sf(19, 10, 0.5)),
        (sq.Discrete({-1: F(1, 2), 4: F(1, 2)}), stats.binom.sf(7, 10, 0.5)),
        (sq.Brownian(1, 2), stats.norm.sf(30, 10, 2 * math.sqrt(10))),
        (sq.InverseGaussian(1, 2), stats.invgauss.sf(30, 10 / 200, scale=200)),
    ],
)
def test_exact_in_closed_form(law, expected):
    result = law.sum_tail(n, a, "exact")
    assert result.closed_form
    assert float(result.evaluate(n=10, a=3)) == pytest.approx(expected, rel=1e-10)


def test_exact_with_powers_that_tidying_would_merge():
    law = sq.Gamma(F(1, 2), 1) + sq.Gamma(F(1, 2), 1) + sq.Gamma(F(1, 2), 1)
    assert float(law.sum_tail(3, 4, "exact")) == pytest.approx(special.gammaincc(4.5, 12), rel=1e-12)


def test_exact_with_an_atom_at_the_level():
    law = sq.Mixture([F(1, 2), F(1, 2)], [sq.Deterministic(1), sq.Exponential(1)])
    expected = (1 + 2 * math.exp(-1) + 3 * math.exp(-2)) / 4
    assert float(law.sum_tail(2, 1, "exact").evaluate(digits=12)) == pytest.approx(expected, rel=1e-11)


def test_exact_with_a_heavy_tail():
    inner = integrate.quad(lambda x: 3 * (1 + x) ** -4 * (21 - x) ** -3, 0, 20, epsrel=1e-12)[0]
    assert float(sq.Lomax(3, 1).sum_tail(2, 10, "exact").evaluate(digits=10)) == pytest.approx(inner + 21**-3, rel=1e-9)


@pytest.mark.parametrize(
    ("subject", "level"),
    [
        (sq.Exponential(1), 2),
        (sq.Uniform(0, 1), F(3, 4)),
        (DIE, F(7001, 1000)),
        (sq.Poisson(1), F(2001, 1000)),
        (sq.CompoundPoisson(2, sq.Exponential(1)), 5),
    ],
)
def test_each_order_gains_a_power_of_n(subject, level):
    for order in range(3):
        assert abs(ratio(subject, 400, level, order=order) - 1) < (12 / 400) ** (order + 1)
    assert ratio(subject, 400, level, method="lugannani_rice") == pytest.approx(1, abs=1e-3)
    assert ratio(subject, 400, level, method="chernoff") > 1


@pytest.mark.parametrize(("law", "level"), [(sq.Gamma(2, 1), 2), (sq.Gamma(2, 1), F(3, 2)), (sq.Poisson(2), 2)])
def test_lugannani_rice_at_and_below_the_mean(law, level):
    assert ratio(law, 30, level, method="lugannani_rice") == pytest.approx(1, abs=1e-4)


def test_the_exponential_asymptote_is_the_textbook_one():
    expected = (a * mu) ** n * sp.exp(n - n * a * mu) / ((a * mu - 1) * sp.sqrt(2 * sp.pi * n))
    point = {n: 7, a: 3, mu: 2}
    assert float(sq.Exponential(mu).sum_tail(n, a).evaluate(point)) == pytest.approx(float(expected.subs(point)))


def test_exact_for_a_chain():
    start = linalg.null_space(np.array(THREE).T - np.eye(3))[:, 0]
    expected = by_convolution(THREE, [0, 1, 3], start / start.sum(), 30, 42)
    assert float(sq.MarkovChain(THREE, [0, 1, 3]).sum_tail(30, 1.4, "exact")) == pytest.approx(expected, rel=1e-12)


def test_exact_occupation_time_by_uniformisation():
    # Given k events at rate 2, of which j leave the chain in state 1, the share of time there is a beta variable.
    expected = 0.0
    for k in range(60):
        visits = [by_convolution([[0.5, 0.5], [1, 0]], [1, 0], [2 / 3, 1 / 3], k + 1, j) for j in range(k + 2)] + [0]
        shares = [0, *(stats.beta.sf(0.8, j, k + 1 - j) for j in range(1, k + 1)), 1]
        expected += stats.poisson.pmf(k, 6) * (-np.diff(visits) @ shares)
    assert float(FLUID.sum_tail(3, 0.8, "exact").evaluate(digits=12)) == pytest.approx(expected, rel=1e-10)
    assert float(FLUID.sum_tail(3, 1, "exact")) == pytest.approx(2 / 3 * math.exp(-3))


@pytest.mark.parametrize(
    ("process", "level"),
    [
        (FLUID, 0.9),
        (sq.MMPP([[-1, 1], [2, -2]], [3, 1]), 4.0001),
        (sq.MarkovChain([[0.7, 0.3], [0.4, 0.6]], [1, -1]), 0.5),
        (sq.MarkovChain(THREE, [0, 1, 3]), 1.4),
        (sq.MarkovChain([[0.7, 0.3], [0.4, 0.6]], [sq.Exponential(1), sq.Normal(0, 1)]), 1.5),
    ],
)
def test_markov_asymptotes_and_bounds(process, level):
    assert ratio(process, 5001, level) == pytest.approx(1, abs=3e-3)
    assert ratio(process, 5001, level, method="chernoff") > 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.Exponential(1).sum_tail(n, F(1, 2)), "above the mean"),
        (lambda: sq.Uniform(0, 1).sum_tail(n, 1), "largest value"),
        (lambda: sq.Lomax(3, 1).sum_tail(n, 2), "heavy-tailed"),
        (lambda: sq.Deterministic(1).sum_tail(n, 2), "constant"),
        (lambda: sq.Exponential(1).sum_tail(F(5, 2), 2), "whole number"),
        (lambda: sq.Exponential(1).sum_tail(n, 2, "chernoff", 1), "higher order"),
        (lambda: sq.Exponential(1).sum_tail(n, 2, "saddle"), "must be one of"),
        (lambda: sq.MarkovChain([[0, 1], [1, 0]], [sq.Exponential(1), 0]).sum_tail(n, 2), "period 2"),
        (lambda: sq.MarkovChain([[0.5, 0.5, 0], [0, 0, 1], [0.5, 0.5, 0]], [0, 1, 3]).sum_tail(n, 1.8), "last state"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(sq.SymqError, match=cause):
        call()
