"""The workload as a law, against the balance equations and textbook formulas."""

import numpy as np
import pytest
import sympy as sp

import symq as sq

c, r, lam, x = sq.parameters("c r lambda x")


def spectral(generator, drifts):
    """Weights and rates with P(V > x) = sum(weights * exp(-rates x)), from F' D = F Q."""
    values, vectors = np.linalg.eig((generator / drifts).T)
    stationary = vectors[:, np.argmin(abs(values))]
    falling = values.real < -1e-9
    weights = np.linalg.solve(vectors[drifts > 0][:, falling], (stationary / stationary.sum())[drifts > 0])
    return weights * vectors[:, falling].sum(0), -values[falling]


def two_sources(capacity):
    first, second = np.array([[-0.5, 0.5], [2, -2]]), np.array([[-1.0, 1], [3, -3]])
    return spectral(np.kron(first, np.eye(2)) + np.kron(np.eye(2), second), np.array([0, 2, 3, 5]) - capacity)


def test_markov_fluid_against_the_spectral_expansion():
    sources = [sq.OnOff(3, sq.Exponential(2), sq.Exponential(0.5)), sq.OnOff(2, sq.Exponential(3), sq.Exponential(1))]
    law, (weights, rates) = sq.FluidQueue(1.5, sources).workload(), two_sources(1.5)
    assert law.moment(3).evaluate() == pytest.approx(6 * sum(weights / rates**3))
    assert law.density(1).evaluate() == pytest.approx(sum(weights * rates * np.exp(-rates)))
    assert law.stop_loss(2).evaluate() == pytest.approx(sum(weights / rates * np.exp(-2 * rates)))
    assert law.transform(1).evaluate() == pytest.approx(1 - sum(weights / (1 + rates)))
    assert law.probability(0).evaluate() == pytest.approx(1 - sum(weights))
    assert sum(weights * np.exp(-rates * float(law.quantile(0.9).evaluate()))) == pytest.approx(0.1)
    above, below = (sum(np.divide(*two_sources(1.5 + step))) for step in (1e-5, -1e-5))
    slope = sq.FluidQueue(c, sources).workload().mean().diff(c)
    assert slope.evaluate(c=1.5) == pytest.approx((above - below) / 2e-5)


def test_one_source_with_erlang_on_periods_against_the_spectral_expansion():
    law = sq.FluidQueue(1, [sq.OnOff(3, sq.Erlang(2, 4), sq.Exponential(0.5))]).workload()
    weights, rates = spectral(np.array([[-0.5, 0.5, 0], [0, -4, 4], [4, 0, -4]]), np.array([-1, 2, 2]))
    assert law.moment(2).evaluate() == pytest.approx(2 * sum(weights / rates**2))
    assert law.survival(1).evaluate() == pytest.approx(sum(weights * np.exp(-rates)))
    assert law.cdf(0).evaluate() == pytest.approx(1 - sum(weights))
    assert law.tail_asymptote(x).evaluate(x=40) == pytest.approx(sum(weights * np.exp(-40 * rates)))


def test_a_generic_on_period_gives_the_mean_in_its_moments():
    mean = sq.FluidQueue(c, [sq.OnOff(r, sq.Generic("B"), sq.Exponential(lam))]).workload().mean()
    assert mean.evaluate({"c": 1, "r": 3, "lambda": 0.5, "B": sq.Exponential(2)}) == pytest.approx(1.2)


def test_independent_increments_have_the_mean_of_pollaczek_and_khinchine():
    law = sq.FluidQueue(2, [sq.Brownian(0.5, 1), sq.CompoundPoisson(1, sq.Lomax(3, 1))]).workload()
    assert law.mean().expr == 1
    assert law.variance().expr == sp.oo
    assert law.probability(0).expr == 0


def test_a_heavy_source_has_the_mean_of_a_markov_one_with_the_same_two_moments():
    def beside_another(on):
        return sq.FluidQueue(1, [sq.OnOff(2, period, sq.Exponential(0.5)) for period in (on, sq.Exponential(4))])

    heavy = beside_another(sq.Lomax(3.5, 1)).workload()
    share = sp.Rational(3, 11)
    phases = sq.Mixture([share, 1 - share], [sq.Exponential(sp.Rational(15, 14)), sq.Exponential(5)])
    assert heavy.mean().evaluate() == pytest.approx(beside_another(phases).workload().mean().evaluate())
    assert heavy.moment(3).expr == sp.oo


def test_refusals_name_the_cause():
    with pytest.raises(sq.HypothesisError, match="infinite buffer"):
        sq.FluidQueue(1, [sq.Brownian(0, 1)], buffer=3).workload()
    with pytest.raises(sq.HypothesisError, match="stability"):
        sq.FluidQueue(1, [sq.Brownian(2, 1)]).workload()
    with pytest.raises(sq.HypothesisError, match="is known for"):
        sq.FluidQueue(1, 3 * [sq.OnOff(0.7, sq.Lomax(3, 1), sq.Exponential(1))]).workload()


def test_modulated_arrivals_meet_the_asymptote_of_the_fluid_theory():
    queue = sq.FluidQueue(2, [sq.MMPP([[-1, 1], [1, -1]], [0.5, 2])])
    assert queue.workload().tail_asymptote(6).evaluate() == pytest.approx(queue.workload_tail(6).evaluate())


def test_the_workload_is_simulated():
    evidence = sq.FluidQueue(1, [sq.OnOff(3, sq.Uniform(0, 1), sq.Exponential(0.5))]).workload().mean().evidence()
    assert evidence.comparisons
    assert not evidence.disagrees
