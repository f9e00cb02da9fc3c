"""M/G/∞ input, against quadrature, simulation, and inversion along another contour."""

import math
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import symq as sq
from symq.calculus.factoring import size

lam, mu, a, t, theta, k = sq.parameters("lambda mu a t theta k")
DURATIONS = {
    "exponential": (sq.Exponential(2), lambda rng, m: rng.exponential(0.5, m)),
    "gamma": (sq.Gamma(F(3, 2), 2), lambda rng, m: rng.gamma(1.5, 0.5, m)),
    "uniform": (sq.Uniform(F(1, 2), 3), lambda rng, m: rng.uniform(0.5, 3, m)),
    "discrete": (sq.Discrete({F(1, 2): F(1, 2), 3: F(1, 2)}), lambda rng, m: rng.choice([0.5, 3], m)),
    "poisson": (sq.Poisson(1), lambda rng, m: rng.poisson(1, m)),
    "lomax": (sq.Lomax(5, 2), lambda rng, m: 2 * rng.pareto(5, m)),
    "mixed": (
        sq.Mixture([F(1, 2), F(1, 2)], [sq.Deterministic(1), sq.Exponential(1)]),
        lambda rng, m: np.where(rng.random(m) < 0.5, 1, rng.exponential(1, m)),
    ),
}


def simulated(draw, start, runs=60_000, window=2):
    rng, before = np.random.default_rng(1), 25 * (start == "stationary")
    owners = np.repeat(np.arange(runs), rng.poisson(window + before, runs))
    starts = rng.uniform(-before, window, owners.size)
    lengths = draw(rng, owners.size)
    overlaps = np.clip(starts + lengths, 0, window) - np.clip(starts, 0, window)
    return np.bincount(owners, overlaps, runs).round(10)


def by_talbot(smooth, delayed, delay, level):
    """P(A > level) for the cumulant function smooth(θ) + exp(θ delay) delayed(θ), power by power of the delay."""
    with mpmath.workdps(50):
        total = 0
        for j in range(int(level / delay) + 1):

            def term(s, j=j):
                return mpmath.exp(smooth(-s)) * delayed(-s) ** j / mpmath.factorial(j) / s

            rest = mpmath.mpf(level) - j * delay
            total += mpmath.invertlaplace(term, rest, degree=120) if rest else term(mpmath.mpf(10) ** 40) * 10**40
        return float(1 - total)


@pytest.mark.parametrize("start", ["stationary", "empty"])
@pytest.mark.parametrize("name", DURATIONS)
def test_a_window_against_simulation(name, start):
    law, draw = DURATIONS[name]
    model, work = sq.MGInfinity(1, law, 3), 3 * simulated(draw, start)

    def agrees(result, sample):
        assert abs(float(result.evaluate(t=2, digits=5)) - sample.mean()) < 4 * sample.std() / math.sqrt(sample.size)

    agrees(model.mean(t, start), work)
    agrees(model.variance(t, start), (work - work.mean()) ** 2)
    agrees(model.cumulant(3, t, start), (work - work.mean()) ** 3)
    assert float(model.cgf(-0.2, t, start).evaluate(t=2)) == pytest.approx(
        np.log(np.exp(-0.2 * work).mean()), rel=0.015
    )
    agrees(model.tail(3, t, "exact", start), work > 6)
    agrees(model.tail(0, t, "exact", start), work > 0)


@pytest.mark.parametrize("point", [-1, 0.5, 1, 3])
def test_the_cumulant_function_on_both_sides_of_the_pole(point):
    def session(b):
        m = min(b, 2)
        return (abs(2 - b) * math.expm1(point * m) + 2 * (math.expm1(point * m) / point - m)) * math.exp(-b)

    for shape in (1, 2.5):
        pieces = (integrate.quad(lambda b, p=shape: session(b) * b ** (p - 1), *ends)[0] for ends in ((0, 2), (2, 80)))
        result = sq.MGInfinity(3, sq.Gamma(shape, mu)).cgf(theta, t)
        assert result.closed_form
        assert float(result.evaluate(theta=point, t=2, mu=1)) == pytest.approx(3 * sum(pieces) / math.gamma(shape))


@pytest.mark.parametrize("level", [4.5, 6])
def test_exact_tail_between_atoms_and_on_one(level):
    expected = by_talbot(
        lambda x: 3 * x / (1 - x) - (x / (1 - x)) ** 2, lambda x: mpmath.exp(-3) * (x / (1 - x)) ** 2, 3, level
    )
    result = sq.MGInfinity(1, sq.Exponential(1)).tail(F(level) / 3, 3, "exact")
    assert float(result.evaluate(digits=14)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("level", [7.25, 8])
def test_exact_tail_for_a_constant_duration(level):
    expected = by_talbot(lambda x: -5 - 2 / x, lambda x: 3 + 2 / x, 1, level)
    result = sq.MGInfinity(1, sq.Deterministic(1)).tail(F(level) / 4, 4, "exact")
    assert float(result.evaluate(digits=14)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("start", ["stationary", "empty"])
@pytest.mark.parametrize("name", ["exponential", "uniform", "discrete", "mixed"])
def test_the_long_window_asymptote(name, start):
    model = sq.MGInfinity(F(1, 2), DURATIONS[name][0], 2)
    exact, asymptote = (model.tail(3, 20_000.1, method, start).evaluate(digits=6) for method in ("exact", "large_t"))
    assert float(exact / asymptote) == pytest.approx(1, abs=2e-3)


def test_the_periodic_factor_follows_the_exact_tail():
    model, ratios = sq.MGInfinity(2, sq.Deterministic(F(1, 2))), []
    for window in (2000, F(40_001, 20), F(20_001, 10), F(40_003, 20)):
        exact = model.tail(3, window, "exact").evaluate(digits=6)
        assert float(exact / model.tail(3, window).evaluate()) == pytest.approx(1, abs=3e-4)
        plain = model.tail_constant(3).evaluate() * sp.exp(-window * model.rate_function(3).evaluate())
        ratios.append(float(exact / plain) * math.sqrt(window))
    assert max(ratios) - min(ratios) > 0.02
    assert "periodic" in str(model.tail_constant(3))


def test_the_large_load_asymptote_holds_for_heavy_tails_too():
    model = sq.MGInfinity(5000, sq.Lomax(2, 1))
    exact, asymptote = (model.tail(7000, 2, method).evaluate(digits=6) for method in ("exact", "large_load"))
    assert float(exact / asymptote) == pytest.approx(1, abs=2e-3)


def test_equation_8_is_as_short_as_printed():
    root = sp.sqrt(mu * a) - sp.sqrt(lam)
    constant = (lam * mu / a) ** sp.Rational(1, 4) / (2 * sp.sqrt(sp.pi * mu) * root)
    printed = constant / sp.sqrt(t) * sp.exp(-(t + 1 / mu) * root**2)
    model, point = sq.MGInfinity(lam, sq.Exponential(mu)), {lam: 2, mu: 3, a: 5, t: 7}
    assert size(model.tail(a, t).unfolded()) <= size(printed) + 1
    assert float(model.tail(a, t).evaluate(point)) == pytest.approx(float(printed.subs(point)), rel=1e-13)
    assert float(model.instantaneous_ratio(a).evaluate(point)) == pytest.approx(
        float(sp.exp(-(root**2) / mu).subs(point))
    )


def test_the_heuristic_index():
    result = sq.MGInfinity(2, sq.Pareto(k, 1), 2).tail_index(a)
    assert result.evaluate(k=3, a=9) == pytest.approx(4)
    assert "heuristic" in str(result)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.MGInfinity(2, sq.Exponential(1)).tail_constant(1), "above the mean load"),
        (lambda: sq.MGInfinity(2, sq.Exponential(1)).tail(2, t, "large_load"), "above the mean load"),
        (lambda: sq.MGInfinity(1, sq.Lognormal(0, 1)).tail(a, t), "heavy-tailed"),
        (lambda: sq.MGInfinity(1, sq.Pareto(2, 1)).rate_function(3), "heavy-tailed"),
        (lambda: sq.MGInfinity(1, sq.Exponential(1)).tail_index(3), "regularly varying"),
        (lambda: sq.MGInfinity(1, sq.Deterministic(1)).instantaneous_ratio(3), "lattice"),
        (lambda: sq.MGInfinity(1, sq.Normal(1, 1)), "not be negative"),
        (lambda: sq.MGInfinity(1, sq.Pareto(1, 1)), "finite mean"),
        (lambda: sq.MGInfinity(1, sq.Exponential(1)).variance(-1), "positive"),
        (lambda: sq.MGInfinity(1, sq.Exponential(1)).tail(2, 1, start="full"), "must be one of"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(sq.SymqError, match=cause):
        call()
