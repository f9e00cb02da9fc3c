"""Asymptotes from special functions and from complex singularities, against tails found by other routes."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq
from symq.calculus.nodes import substitute

R = sp.Rational
s, z, x, p, lam = sq.parameters("s z x p lambda")


def tail_by_series(function, levels):
    """From the Taylor coefficients of a generating function, by Cauchy's formula in high precision."""
    with mp.workdps(150):
        size, radius = 1024, mp.mpf(9) / 10
        points = [radius * mp.expjpi(mp.mpf(2 * k) / size) for k in range(size)]
        values = [(1 - function(point)) / (1 - point) for point in points]
        return [float((mp.fsum(v / w**n for v, w in zip(values, points, strict=True)) / size).real) for n in levels]


@pytest.mark.parametrize(
    ("formula", "terms", "tolerance"),
    [
        ((1 + 2 * z) / 3 * 7 / (8 - z**3), 1, 1e-9),
        (7 / ((2 - z) * (z**2 + 2 * z + 4)) * (2 + z) / 3, 1, 1e-9),
        ((1 + 2 * z) / 3 * (15 / (16 - z**4)) ** 2, 2, 1e-9),
        (sp.exp(z - 1) / (2 - z**3), 1, 1e-9),
        ((1 + 2 * z) / 3 / sp.sqrt(2 - z**3), 2, 1e-2),
        ((1 + 2 * z) / 3 * (1 - sp.sqrt(1 - z**3)), 2, 1e-3),
    ],
    ids=str,
)
def test_several_singularities_on_a_circle(formula, terms, tolerance):
    asymptote, levels = sq.FromPGF(formula, z).tail_asymptote(x, terms=terms), range(60, 64)
    exact = tail_by_series(sp.lambdify(z, formula, "mpmath"), levels)
    assert [asymptote.evaluate(x=n) for n in levels] == pytest.approx(exact, rel=tolerance)


def test_a_symbolic_denominator_gets_the_side_on_which_it_can_lie():
    law = sq.FromPGF((1 + z) / 2 * (1 - p) / (1 - p * z**3), z)
    assert law.tail_asymptote(x).evaluate(x=30, p=R(1, 2)) == pytest.approx(3 / 2**12)
    with pytest.raises(sq.HypothesisError):
        law.mean().evaluate(p=2)


def test_complex_poles_on_the_line():
    asymptote = sq.FromTransform(2 / ((s + 1) * (s**2 + 2 * s + 2)), s).tail_asymptote(x)
    exact = mp.quad(lambda y: 2 * mp.exp(-y) * (1 - mp.cos(y)), np.linspace(5, 65, 31))
    assert asymptote.evaluate(x=5) == pytest.approx(float(exact))


@pytest.mark.parametrize(
    ("law", "survival"), [(sq.Exponential(2), stats.expon(scale=0.5).sf), (sq.Uniform(0, 3), stats.uniform(0, 3).sf)]
)
def test_steps_that_a_faster_term_smooths(law, survival):
    asymptote, n = (2 * sq.Geometric(R(1, 2)) + law).tail_asymptote(x), np.arange(1, 200)
    for level in (40, 40.5, 41.75):
        assert asymptote.evaluate(x=level) == pytest.approx(0.5**n @ survival(level - 2 * n))


@pytest.mark.parametrize(
    ("formula", "survival"),
    [
        (1 - s * sp.exp(s) * sp.expint(1, s), lambda y: 1 / (1 + y)),
        (2 * sp.sqrt(s) * sp.besselk(1, 2 * sp.sqrt(s)), stats.invgamma(1).sf),
        (2 * s * sp.besselk(2, 2 * sp.sqrt(s)), stats.invgamma(2).sf),
        (2 * s ** R(2, 3) * sp.besselk(R(4, 3), 2 * sp.sqrt(s)) / sp.gamma(R(4, 3)), stats.invgamma(4 / 3).sf),
    ],
    ids=["Lomax", "inverse exponential", "inverse Erlang", "inverse gamma"],
)
def test_special_functions_at_zero(formula, survival):
    asymptote = sq.FromTransform(formula, s).tail_asymptote(x, terms=3)
    assert asymptote.evaluate(x=1000) == pytest.approx(survival(1000), rel=2e-9)


@pytest.mark.parametrize("order", [3, R(5, 2)])
def test_a_polylogarithm_at_one(order):
    law = sq.FromPGF(sp.polylog(order, z) / sp.zeta(order), z)
    exact = mp.zeta(float(order), 1001) / mp.zeta(float(order))
    assert law.tail_asymptote(x, terms=3).evaluate(x=1000) == pytest.approx(float(exact), rel=1e-8)
    assert law.probability(4).evaluate() == pytest.approx(float(4**-order / sp.zeta(order)))


@pytest.mark.parametrize("index", [3, R(7, 2)])
def test_further_terms_of_a_heavy_wait_come_nearer(index):
    wait = sq.Queue(sq.Exponential(R(1, 2)), sq.Lomax(index, 1)).waiting()
    exact = wait.survival(2000).evaluate()
    errors = [abs(wait.tail_asymptote(x, terms=k).evaluate(x=2000) / exact - 1) for k in (1, 2, 4)]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 1e-6


def test_terms_are_printed_apart_and_in_falling_order():
    assert "1/x - 1/x**2 + 1/x**3" in str(sq.Lomax(1, 1).tail_asymptote(x, terms=3))


def test_the_moments_of_a_hyperbolic_tangent():
    assert sq.FromTransform(sp.tanh(sp.sqrt(s)) / sp.sqrt(s), s).moment(2).expr == R(4, 15)


def test_the_lower_branch_of_lamberts_function_stays_real_at_a_positive_symbol():
    positive = sp.Dummy(positive=True)
    condition = substitute(sp.LambertW(-lam * sp.exp(-lam), -1) < -2, {lam: positive})
    assert substitute(condition, {positive: R(1, 10)}) == sp.true
