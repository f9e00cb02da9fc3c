"""Constant service times against the chain of the lengths one service apart, and against integrals of the tail."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.stats import poisson

import symq as sq

lam, c, x, n = sq.parameters("lambda c x n")
M, D = sq.Exponential, sq.Deterministic
STATES = np.arange(150)


def one_service_apart(offered, servers):
    steps = poisson.pmf(STATES - np.maximum(STATES - servers, 0)[:, None], offered)
    return np.linalg.matrix_power(steps / steps.sum(1, keepdims=True), 2**12)[0]


def integral(function, ends):
    points, weights = np.polynomial.legendre.leggauss(6)
    return sum(weights @ [function(end + (point + 1) / 2) for point in points] / 2 for end in ends)


@pytest.mark.parametrize("servers", [2, c])
def test_crommelin(servers):
    at = {"lambda": 1.5, "c": 2 if servers == 2 else 5}
    queue, masses = sq.Queue(M(lam), D(1), servers=servers), one_service_apart(1.5, at["c"])
    line = np.maximum(STATES - at["c"], 0)
    for result, expected in [
        (queue.length().probability(4), masses[4]),
        (queue.length().mean(), masses @ STATES),
        (queue.waiting().moment(2), masses @ (line * (line - 1)) / 1.5**2),
        (queue.waiting().probability(0), masses[: at["c"]].sum()),
        (queue.waiting().survival(2), masses[3 * at["c"] :].sum()),
        (queue.waiting().stop_loss(2), masses @ np.maximum(line - 2 * at["c"], 0) / 1.5),
    ]:
        assert float(result.evaluate(at, 10)) == pytest.approx(expected, rel=1e-8)


def test_the_asymptote_is_that_of_the_tail():
    wait = sq.Queue(M(2), D(1), servers=3).waiting()
    assert float(wait.tail_asymptote(x).evaluate(x=12.5)) == pytest.approx(float(wait.survival(12.5)), rel=1e-7)


@pytest.mark.parametrize(
    "queue", [sq.Queue(M(2), D(1), servers=3), sq.Queue(M(1.5), D(1), room=4), sq.Queue(M(0.2), D(1), batch=D(2))]
)
def test_tail_density_and_atoms_agree(queue):
    wait = queue.waiting()
    density, fall = wait.density(x), float(wait.survival(1) - wait.survival(2) - wait.probability(2))
    assert integral(lambda y: float(density.evaluate(x=y, digits=8)), [1]) == pytest.approx(fall, rel=1e-6)


def test_the_tail_in_a_finite_room_gives_littles_law():
    queue = sq.Queue(M(1.5), D(1), room=4)
    stay = 1 + integral(queue.waiting().survival(x).lambdify(x), range(3))
    assert float(queue.sojourn().mean()) == pytest.approx(stay, rel=1e-8)
    assert float(queue.length().mean()) == pytest.approx(1.5 * (1 - float(queue.blocking())) * stay, rel=1e-8)


def test_erlangs_loss_formula_at_ten_thousand_servers():
    loss = 1.0
    for k in range(1, 10_001):
        loss = 9_700 * loss / (k + 9_700 * loss)
    blocking = sq.Queue(M(lam), D(1), servers=c, room=c).blocking()
    assert blocking.closed_form
    assert blocking.lambdify(lam, c)(9_700, 10_000) == pytest.approx(loss, rel=1e-10)
    assert float(sq.Queue(M(9_700), D(1), servers=10_000, room=10_000).blocking()) == pytest.approx(loss, rel=1e-10)


def test_light_traffic():
    series = sq.Queue(M(lam), M(1), servers=2).waiting().mean().series(lam, 4)
    assert sp.expand(series.unfolded()) == lam**2 / 4 + lam**4 / 16


def test_the_busy_period_of_infinitely_many_servers():
    """With constant service it is one service and a geometric number of gaps shorter than that."""
    busy = sq.Queue(M(1), D(1), servers=sp.oo).busy_period()
    short_gap = (1 - np.exp(-3)) / 3  # E[exp(-2 A); A < 1]
    assert float(busy.transform(2)) == pytest.approx(np.exp(-3) / (1 - short_gap))
    assert float(busy.variance()) == pytest.approx(np.e**2 - 2 * np.e - 1)


def test_service_on_a_lattice_solves_the_equation_of_level_crossing():
    """Below the least service time the distribution function grows as exp(rate x); the next piece follows from it."""
    rate, level = 0.25, 1.25
    wait = sq.Queue(sq.Exponential(rate), sq.Discrete({1: 0.5, 1.5: 0.25, 4: 0.25})).waiting()
    idle = 1 - rate * 1.875
    expected = idle * (math.exp(rate * level) - 0.5 * rate * (level - 1) * math.exp(rate * (level - 1)))
    assert float(wait.cdf(level)) == pytest.approx(expected, rel=1e-12)
    assert "gamma" not in str(wait.survival(x))


def test_the_tail_falls_at_the_rate_of_the_density():
    wait = sq.Queue(M(0.5), sq.Discrete({1: 0.5, 2: 0.5})).waiting()
    assert float(wait.survival(x).diff(x).evaluate(x=2.5)) == pytest.approx(-float(wait.density(2.5)))


def test_in_light_traffic_a_loss_needs_a_roomful_of_arrivals_in_one_service():
    assert sq.Queue(M(lam), D(1), room=5).blocking().series(lam, 5).expr == lam**5 / 120
