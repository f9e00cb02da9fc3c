"""Birth–death and quasi-birth–death chains against the truncated generators of `evidence`."""

import numpy as np
import pytest
import sympy as sp

import symq as sq

lam, mu, theta, c, N, n, x, i = sq.parameters("lambda mu theta c N n x i")
AT = {"lambda": 3, "mu": 2, "theta": 0.7, "c": 3, "N": 9, "i": 4}
R = sp.Rational

CHAINS = {
    "Erlang A": sq.BirthDeath(lam, sp.Min(n, c) * mu + sp.Max(n - c, 0) * theta, n),
    "M/M/2": sq.BirthDeath(3, 2 * sp.Min(n, 2), n),
    "machine repair": sq.BirthDeath((N - n) * lam, 9 * mu, n, top=N),
    "repair crew": sq.BirthDeath((N - n) * theta, sp.Min(n, c) * mu, n, top=N),
    "Engset": sq.BirthDeath((N - n) * lam, n * mu, n, top=c),
    "immigration": sq.BirthDeath(theta * n + lam, mu * n, n),
    "balking": sq.BirthDeath(lam * (n + 2) / (n + 5), 2 * mu, n),
    "fading births": sq.BirthDeath(lam * sp.exp(-n / 3), mu, n, top=20),
    "closing door": sq.BirthDeath(sp.Piecewise((lam, n < N), (0, True)), sp.Piecewise((1, n <= 2), (mu, True)), n),
    "root of the state": sq.BirthDeath(lam, mu * sp.sqrt(n), n),
    "quadratic deaths": sq.BirthDeath(lam, 1 + n**2, n, top=12),
}


def assert_agrees(result, **more):
    found = result.evidence(AT | more)
    assert found.comparisons and not found.disagrees, found


@pytest.mark.parametrize("name", CHAINS)
def test_stationary_law(name):
    law = CHAINS[name].stationary()
    for result in (law.mean(), law.variance(), law.probability(2), law.pgf(0.5), law.stop_loss(1.5)):
        assert_agrees(result)
    for level in (0, 2, 4):
        assert_agrees(law.survival(x), x=level)


@pytest.mark.parametrize("name", ["Erlang A", "M/M/2", "closing door"])
@pytest.mark.parametrize("states", [(1, N), (i, 0), (3, 1)], ids=str)
def test_passage(name, states):
    law = CHAINS[name].passage(*states)
    for result in (law.mean(), law.variance(), law.survival(1.5)):
        assert_agrees(result)


def test_extinction_of_a_linear_population():
    time = sq.BirthDeath(n, 2 * n, n).passage(1, 0)
    assert float(time.survival(1)) == pytest.approx(float(1 / (2 * sp.E - 1)))
    assert float(time.mean()) == pytest.approx(float(sp.log(2)))


def test_a_ratio_that_tends_to_one_gives_a_power_tail():
    law = sq.BirthDeath(n + 1, n + 3, n).stationary()
    assert law.survival(4).expr == R(1, 21)  # The masses are 4/((n + 1)(n + 2)(n + 3)).
    assert (law.mean().expr, law.variance().expr, law.tail_asymptote(x).expr) == (1, sp.oo, 2 / x**2)


def two_phases(up, down):
    up, down, switch = sp.Matrix(up), sp.Matrix(down), sp.Matrix([[-1, 1], [2, -2]])
    leaving_up, leaving_down = (sp.diag(*(block * sp.ones(2, 1))) for block in (up, down))
    return sq.QuasiBirthDeath(up, switch - leaving_up - leaving_down, down, switch - leaving_up)


QUASI = {
    "down of rank 1": two_phases([[lam, 0], [0, 1]], [[4 * mu, 0], [0, 0]]),
    "up of rank 1": two_phases([[0, 0], [lam, 0]], [[mu, 0], [0, 1]]),
    "implicit": two_phases([[lam, 0], [0, lam / 2]], [[2 * mu, 1], [0, 3]]),
}


@pytest.mark.parametrize("name", QUASI)
def test_quasi_birth_death(name):
    law = QUASI[name].stationary()
    for result in (law.mean(), law.variance(), law.probability(0), law.survival(3), law.stop_loss(1.5)):
        assert_agrees(result)
    assert_agrees(QUASI[name].rate_matrix(1, 0))
    far = AT | {"x": 40}
    assert float(law.tail_asymptote(x).evaluate(far)) == pytest.approx(float(law.survival(x).evaluate(far)), rel=1e-6)


def test_a_set_up_time_needs_a_level_0_of_its_own():
    blocks = [[lam, 0], [0, lam]], [[-lam - theta, theta], [0, -lam - mu]], [[0, 0], [0, mu]]
    chain = sq.QuasiBirthDeath(*blocks, [[-lam]], first_up=[[lam, 0]], first_down=[[0], [mu]])
    assert sp.simplify(chain.stationary().mean().unfolded() - lam / theta - lam / (mu - lam)) == 0
    with pytest.raises(sq.InputError, match="first_up and first_down"):
        sq.QuasiBirthDeath(*blocks, [[-lam]])
    with pytest.raises(sq.HypothesisError, match="same sum"):
        sq.QuasiBirthDeath(*blocks, [[-lam]], first_up=[[lam, 0]], first_down=[[mu], [0]])


@pytest.mark.parametrize("up", [[[1, 0], [0, 0.5]], [[1, 0], [0.5, 0]]], ids=["implicit", "rank 1"])
def test_a_level_0_with_more_phases(up):
    boundary, first_up = [[-3, 2, 0], [0, -1, 1], [1, 0, -3]], [[1, 0], [0, 0], [0, 2]]
    chain = sq.QuasiBirthDeath(up, [[-4, 1], [1, -3.5]], [[2, 0], [0, 2]], boundary, first_up, [[1, 1, 0], [0, 0, 2]])
    for result in (chain.stationary().variance(), chain.stationary().probability(0), chain.stationary().survival(3)):
        found = result.evidence()
        assert found.comparisons and not found.disagrees, found


def test_the_rate_matrix_differentiates_and_expands():
    for result in (QUASI["implicit"].stationary().mean(), QUASI["implicit"].rate_matrix(0, 1)):
        exact, step = result.subs(mu=2), R(1, 10**4)
        series = exact.series(lam, 3)
        assert series.closed_form
        assert float(series.evaluate({lam: step})) == pytest.approx(float(exact.evaluate({lam: step})), rel=1e-10)
        values = exact.lambdify(lam)([1 - 1e-4, 1 + 1e-4])
        assert float(exact.diff(lam).evaluate({lam: 1})) == pytest.approx((values[1] - values[0]) / 2e-4, rel=1e-6)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: sq.BirthDeath(2 * (n + 1), n, n).stationary(), "positive recurrent"),
        (lambda: sq.BirthDeath(1, 1, n).stationary(), "positive recurrent"),
        (lambda: sq.BirthDeath(2 * 4**n, 4**n, n).stationary(), "positive recurrent"),
        (lambda: sq.BirthDeath(2, 1, n).passage(1, 0), "positive recurrent"),
        (lambda: sq.BirthDeath(5 - n, 1, n).stationary(), "birth rate must be positive"),
        (lambda: sq.BirthDeath(1, n - 2, n, top=5).stationary(), "death rate must be positive"),
        (lambda: sq.BirthDeath(n, n, n).passage(0, 3), "birth rate must be positive"),
        (lambda: sq.BirthDeath(1, 2, n, top=3).passage(0, 4), "from 0 to the top"),
        (lambda: sq.BirthDeath(1, 2, n).passage(0.5, 4), "whole number"),
        (lambda: sq.BirthDeath(1, 2, 3), "symbol for the state"),
        (lambda: sq.QuasiBirthDeath([[2]], [[-3]], [[1]], [[-2]]).stationary(), "drift downward"),
        (lambda: sq.QuasiBirthDeath([[1]], [[-3]], [[3]], [[-1]]), "must sum to 0"),
        (lambda: sq.QuasiBirthDeath([[-1]], [[-2]], [[3]], [[1]]), "rates in up"),
        (lambda: sq.QuasiBirthDeath([[1]], sp.eye(2), [[3]], [[-1]]), "same size"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(sq.SymqError, match=cause):
        ask()


def test_the_line_of_erlang_a_with_symbols():
    rate, patience, servers, state = sq.parameters("lambda theta c n")
    law = sq.BirthDeath(rate, sp.Min(state, servers) + sp.Max(state - servers, 0) * patience, state).stationary()
    states, at = np.arange(200), {rate: 10, patience: 0.5, servers: 8}
    masses = np.cumprod([1.0, *(10 / (np.minimum(states, 8) + np.maximum(states - 8, 0) / 2)[1:])])
    masses /= masses.sum()
    assert float(law.stop_loss(servers).evaluate(at)) == pytest.approx(masses @ np.maximum(states - 8, 0))
    assert float(law.moment(2).evaluate(at)) == pytest.approx(masses @ states**2)
    assert "floor" not in str(law.stop_loss(servers))


def test_passages_in_one_direction():
    count, state = sq.parameters("N n")
    variance = sq.BirthDeath(0, 2 * state, state).passage(count, 0).variance()
    assert float(variance.evaluate(N=20)) == pytest.approx(sum(1 / (2 * k) ** 2 for k in range(1, 21)))
    yule = sq.BirthDeath(2 * state, 0, state).passage(1, count)
    assert float(yule.cdf(1).evaluate(N=15)) == pytest.approx((1 - np.exp(-2)) ** 14)
    assert float(sq.BirthDeath(3, 0, state).passage(2, count).mean().evaluate(N=20)) == pytest.approx(6)


@pytest.mark.parametrize("servers", [1, 2, 5])
def test_a_passage_from_below_a_symbolic_threshold(servers):
    count, state = sq.parameters("c n")
    mean = sq.BirthDeath(0.5, sp.Min(state, count), state).passage(1, 0).mean()
    weights = np.cumprod(0.5 / np.minimum(np.arange(1, 80), servers))
    assert float(mean.evaluate(c=servers)) == pytest.approx(weights.sum() / 0.5)
