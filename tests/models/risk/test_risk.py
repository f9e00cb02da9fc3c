"""Ruin against Seal's equation, a recursion in time, published values and simulation."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, stats

import symq as sq

c, lam, mu, u, T = sq.parameters("c lambda mu u T")


def by_seals_equation(premium, rate, shape, surplus, horizon):
    """For gamma claims with the rate 1, whose sums are gamma."""
    n = np.arange(1, 150)

    def mixed(values, t):
        return stats.poisson.pmf(n, rate * t) @ values

    def stays(t):
        level = premium * t
        spare = stats.gamma.cdf(level, n * shape) - n * shape / level * stats.gamma.cdf(level, n * shape + 1)
        return np.exp(-rate * t) + mixed(spare, t)

    def returns(t):
        return premium * stays(horizon - t) * mixed(stats.gamma.pdf(surplus + premium * t, n * shape), t)

    beyond = mixed(stats.gamma.sf(surplus + premium * horizon, n * shape), horizon)
    return beyond + integrate.quad(returns, 0, horizon, epsabs=0, epsrel=1e-11)[0]


@pytest.mark.parametrize(
    ("premium", "shape", "surplus"), [(1.25, 1, 3), (1, 1, 3), (0.5, 1, 0), (3, 2.5, 4), (1, 2, 6), (3, 2, 0)]
)
def test_a_finite_horizon_solves_seals_equation(premium, shape, surplus):
    ruin = sq.RiskProcess(premium, 1, sq.Gamma(shape, 1)).ruin(surplus, horizon=6)
    assert ruin.evaluate(digits=11) == pytest.approx(by_seals_equation(premium, 1, shape, surplus, 6), rel=1e-9)


def test_uniform_claims_at_their_kinks_lie_between_lattices():
    """Rounded to the middles of ever finer cells, the claims give an error of the second order."""
    ruin = sq.RiskProcess(1, 1, sq.Uniform(0, 2)).ruin(2, horizon=2).evaluate(digits=5)
    cells = [
        sq.Discrete({sp.Rational(k, n): sp.Rational(1 + (0 < k < 2 * n), 4 * n) for k in range(2 * n + 1)})
        for n in (10, 20)
    ]
    coarse, fine = (float(sq.RiskProcess(1, 1, claims).ruin(2, horizon=2)) for claims in cells)
    assert ruin == pytest.approx((4 * fine - coarse) / 3, rel=1e-4)


def by_steps_in_time(premium, rate, masses, surplus, horizon):
    """Between two whole values of surplus and premiums, the claims must not pass the lower one."""
    size, level, end = 60, surplus, surplus + premium * horizon
    alive = np.eye(size)[0]
    while level < end:
        following = min(np.floor(level) + 1, end)
        power, total = alive, np.zeros(size)
        for n in range(40):
            total += stats.poisson.pmf(n, rate * (following - level) / premium) * power
            power = np.convolve(power, masses)[:size]
        alive, level = total * (np.arange(size) <= np.floor(level)), following
    return 1 - alive.sum()


@pytest.mark.parametrize("surplus", [0, 2, 2.5])
@pytest.mark.parametrize("masses", [[0, 1], [0.25, 0, 0.5, 0.25]])
def test_claims_on_a_lattice(masses, surplus):
    claims = sq.Discrete({k / 2: p for k, p in enumerate(masses) if p})
    ruin = sq.RiskProcess(0.75, 1, claims).ruin(u, horizon=T).evaluate(u=surplus / 2, T=4)
    assert ruin == pytest.approx(by_steps_in_time(1.5, 1, masses, surplus, 4), rel=1e-11)


def test_exponential_claims_have_the_textbook_forms():
    process = sq.RiskProcess(c, lam, sq.Exponential(mu))
    assert process.adjustment_coefficient().expr == mu - lam / c
    assert process.ruin(u).expr == lam / (c * mu) * sp.exp(-(u * (mu - lam / c)))


def test_a_mixture_of_exponentials():
    ruin = sq.RiskProcess(1, 3, sq.HyperExponential([0.5, 0.5], [3, 7])).ruin(u)
    levels = np.array([0, 0.5, 2])
    assert ruin.lambdify(u)(levels) == pytest.approx((24 * np.exp(-levels) + np.exp(-6 * levels)) / 35)


@pytest.mark.parametrize("claims", [sq.Deterministic(1), sq.Gamma(1.5, 2), sq.InverseGaussian(1, 4)], ids=repr)
def test_the_light_asymptote_meets_the_exact_probability(claims):
    process = sq.RiskProcess(1.25, 1, claims)
    assert process.ruin_tail(30).evaluate() == pytest.approx(process.ruin(30).evaluate(digits=8), rel=1e-6)


def test_the_adjustment_coefficient_solves_lundbergs_equation():
    root = optimize.brentq(lambda r: 2 * (np.expm1(r) / r - 1) - 1.5 * r, 0.1, 5)
    assert float(sq.RiskProcess(1.5, 2, sq.Uniform(0, 1)).adjustment_coefficient()) == pytest.approx(root)


def test_the_heavy_asymptote_is_the_integrated_tail():
    tail = sq.RiskProcess(3, 2, sq.Lomax(3, 2)).ruin_tail(u)
    assert tail.evaluate(u=50) == pytest.approx(2 / (3 - 2) * (2 / 50) ** 2)


def test_a_finite_horizon_differentiates_and_lambdifies():
    ruin = sq.RiskProcess(1.5, 1, sq.Discrete({1: 0.5, 2: 0.5})).ruin(2.25, horizon=T)
    values = ruin.lambdify(T)(np.array([2.9999, 3.0001]))
    assert ruin.diff(T).evaluate(T=3, digits=8) == pytest.approx(np.diff(values)[0] / 0.0002, rel=1e-6)


@pytest.mark.parametrize("horizon", [5, sp.oo])
def test_heavy_claims_agree_with_simulation(horizon):
    evidence = sq.RiskProcess(1.5, 1, sq.Lomax(3, 2)).ruin(3, horizon).evidence()
    assert [row.verdict for row in evidence.comparisons] == ["agrees"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.RiskProcess(1, 1, sq.Exponential(1)).ruin(1), "ruin is certain"),
        (lambda: sq.RiskProcess(1, 1, sq.Lomax(1, 1)).ruin_tail(u), "mean claim must be finite"),
        (lambda: sq.RiskProcess(2, 1, sq.Lomax(3, 1)).adjustment_coefficient(), "heavy-tailed"),
        (lambda: sq.RiskProcess(5, 1, sq.InverseGaussian(1, 1)).adjustment_coefficient(), "must have a root"),
        (lambda: sq.RiskProcess(2, 1, sq.Exponential(1)).ruin(-1), "not be negative"),
        (lambda: sq.RiskProcess(2, 1, sq.Exponential(1)).ruin(1, horizon=0), "horizon must be positive"),
        (lambda: sq.RiskProcess(2, 1, sq.Exponential(1).capped(2)).ruin(1, horizon=1), "density"),
        (lambda: sq.RiskProcess(2, 1, sq.Normal(1, 1)), "not be negative"),
        (lambda: sq.RiskProcess(2, 1, 3), "must be a law"),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(sq.SymqError, match=cause):
        call()
