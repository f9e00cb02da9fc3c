import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, special, stats

import symq as sq

lam, mu, c, k, x, eps = sq.parameters("lambda mu c k x epsilon")
R = sp.Rational


def value(result, **at):
    return float(result.evaluate(at))


def lindley(interarrival, service, step=1 / 64, length=40):
    """The waiting, sojourn and workload tails from Lindley's recursion on a grid, to second order in the step."""
    size = int(length / step)
    edges = (np.arange(size + 1) - 0.5) * step
    spaced, served = np.diff(interarrival(edges)), np.diff(service(edges))
    increment = np.fft.rfft(np.convolve(served, spaced[::-1]), 4 * size)
    waits = np.eye(1, size)[0]
    for _ in range(600):
        moved = np.fft.irfft(np.fft.rfft(waits, 4 * size) * increment)
        waits = np.concatenate([[moved[:size].sum()], moved[size : 2 * size - 1]])
    stays = np.convolve(waits, served)[:size]
    tails = {name: np.cumsum(masses[::-1])[::-1][1:] for name, masses in (("waiting", waits), ("sojourn", stays))}
    # The work exceeds a level for (S - level)+ - (W - level)+ of each interarrival time.
    above = np.cumsum((tails["sojourn"] - tails["waiting"])[::-1])[::-1] - (tails["sojourn"] - tails["waiting"]) / 2
    tails["workload"] = above / (spaced @ np.arange(size))
    return lambda name, level: np.interp(level, edges[1:-1], tails[name])


def erlang(phases, rate):
    return sq.Erlang(phases, rate), stats.gamma(phases, scale=1 / float(rate)).cdf


def uniform(high):
    return sq.Uniform(0, high), stats.uniform(0, high).cdf


PAIRS = {
    "U/M": (uniform(3), erlang(1, 1)),
    "U/E2": (uniform(3), erlang(2, 2)),
    "U/E5": (uniform(3), erlang(5, 5)),
    "E2/E3": (erlang(2, R(4, 3)), erlang(3, 3)),
    "E2/U": (erlang(2, R(4, 3)), uniform(2)),
    "E4/U": (erlang(4, 3), uniform(2)),
    "M/E3": (erlang(1, R(1, 2)), erlang(3, 3)),
}


@pytest.mark.parametrize("pair", PAIRS)
def test_tails_agree_with_lindleys_recursion(pair):
    (arrivals, spacing), (service, work) = PAIRS[pair]
    queue, reference = sq.Queue(arrivals, service), lindley(spacing, work)
    for name in ("waiting", "sojourn", "workload"):
        tail = getattr(queue, f"{name}_tail")
        assert value(tail(x), x=9) == pytest.approx(reference(name, 9), rel=4e-3)
        exact = tail(x, method="exact").evaluate(x=R(5, 2), digits=5)
        assert float(exact) == pytest.approx(reference(name, 2.5), rel=1e-3)
    assert value(queue.waiting_tail(x, method="kingman"), x=3) > reference("waiting", 3)


def test_both_factorisations_give_one_constant_to_many_digits():
    queue = sq.Queue(sq.Erlang(3, 2), sq.Erlang(4, 4))
    ratio = queue.waiting_tail(x).evaluate(x=90, digits=40) / queue.waiting_tail(x, "exact").evaluate(x=90, digits=40)
    assert abs(ratio - 1) < 1e-38


@pytest.mark.parametrize(
    ("arrivals", "service", "excess"),
    [
        (sq.Exponential(lam), sq.Deterministic(c), lambda s: math.exp(s / 2) - 1 - s),
        (sq.Deterministic(1 / lam), sq.Erlang(k, mu), lambda s: (5 / (5 - s)) ** 3 - math.exp(s)),
        (sq.Gamma(k, 3 * lam), sq.Deterministic(c), lambda s: math.exp(s / 2) - (1 + s / 3) ** 3),
        (sq.Erlang(2, lam), sq.Exponential(mu), lambda s: 5 / (5 - s) - (1 + s) ** 2),
    ],
)
def test_closed_forms_are_the_positive_root(arrivals, service, excess):
    result = sq.Queue(arrivals, service).waiting_decay()
    assert result.closed_form
    s = float(result.evaluate({"lambda": 1, "c": R(1, 2), "k": 3, "mu": 5}))
    assert excess(s * (1 - 1e-9)) < 0 < excess(s * (1 + 1e-9))


def test_markov_arrivals_and_service_against_eigenvalues():
    transitions = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [0.75, 0, 0.25]])
    arrivals = sq.MarkovChain(transitions.tolist(), [1, 2, sq.Exponential(1)])
    service = sq.MarkovChain([[0.9, 0.1], [0.1, 0.9]], [0.5, 1.5])

    def spacing(s):
        return math.log(max(np.linalg.eigvals(transitions * [math.exp(-s), math.exp(-2 * s), 1 / (1 + s)]).real))

    def work(s):
        return math.log(max(np.linalg.eigvals([[0.9, 0.1], [0.1, 0.9]] * np.exp([s / 2, 3 * s / 2]))))

    s, queue = optimize.brentq(lambda s: spacing(s) + work(s), 1e-3, 20, xtol=1e-14), sq.Queue(arrivals, service)
    assert value(queue.waiting_decay()) == pytest.approx(s, rel=1e-10)
    assert value(queue.queue_length_decay()) == pytest.approx(-spacing(s), rel=1e-10)


def test_modulated_poisson_arrivals_against_the_counting_process():
    s = value(sq.Queue(sq.MMPP([[-1, 1], [2, -2]], [1, 3]), sq.Erlang(2, 7)).waiting_decay())
    tilted = np.array([[-1, 1], [2, -2]]) + np.diag([1, 3]) * ((7 / (7 - s)) ** 2 - 1)
    assert s > 0.1 and max(np.linalg.eigvals(tilted)) == pytest.approx(s)


def test_the_exact_sojourn_tail_under_constant_service_is_the_shifted_wait():
    queue = sq.Queue(sq.Erlang(2, 2), sq.Deterministic(0.5))
    waits, stays = queue.waiting_tail(x, "exact"), queue.sojourn_tail(x, "exact")
    assert value(stays, x=0.25) == 1
    assert value(stays, x=0.5) == value(waits, x=0) == pytest.approx(value(waits, x=1e-9))
    assert value(stays, x=1.25) == value(waits, x=0.75)


def test_tails_where_nobody_waits():
    queue = sq.Queue(sq.Deterministic(2), sq.Uniform(0, 1))
    tails = queue.waiting_tail(x), queue.sojourn_tail(x), queue.workload_tail(x)
    assert [value(tail, x=0.5) for tail in tails] == [0, 1 / 2, 1 / 16]


def test_rates_on_the_edge_at_zero_and_at_infinity():
    queue = sq.Queue(sq.Exponential(lam), sq.InverseGaussian(1, 1))
    assert queue.waiting_decay().evaluate({lam: R(1, 10)}) == 0.5
    assert queue.waiting_decay().evaluate({lam: R(9, 10)}) < 0.2
    assert float(queue.queue_length_decay().evaluate({lam: R(1, 10)})) == pytest.approx(math.log(6))
    assert sq.Queue(sq.Exponential(1), sq.Lomax(3, 1)).waiting_decay().expr == 0
    bounded = sq.Queue(sq.Uniform(1, 3), sq.Uniform(0, c)).waiting_decay()
    assert bounded.evaluate(c=1) == sp.oo
    assert bounded.evaluate(c=2) < 5


def test_a_long_wait_in_mm1_swaps_the_two_rates():
    queue = sq.Queue(sq.Exponential(lam), sq.Exponential(mu))
    assert (queue.build_up_interarrival().expr, queue.build_up_service().expr) == (1 / mu, 1 / lam)
    assert float(queue.build_up_customers(x).evaluate({lam: 1, mu: 2, x: 10})) == 20


def test_busy_periods_against_their_known_laws():
    def density(t):  # M/M/1 with rates 1 and 4, times exp(t).
        return 2 * special.ive(1, 4 * t) / t

    exact = integrate.quad(lambda u: density(4000 + u) * math.exp(-u), 0, 50, epsabs=0)[0]
    tail = sq.Queue(sq.Exponential(1), sq.Exponential(4)).busy_period_tail(x).evaluate(x=4000)
    assert float(tail * sp.exp(4000)) == pytest.approx(exact, rel=1e-3)
    served = np.arange(2001, 2400)  # Borel's law.
    exact = np.exp(stats.poisson.logpmf(served - 1, served / 2) - np.log(served)).sum()
    tail = sq.Queue(sq.Exponential(R(1, 4)), sq.Deterministic(2)).busy_period_tail(x).evaluate(x=4001)
    assert float(tail) / exact == pytest.approx(1, rel=1e-2)


def test_cycle_maximum_against_the_gamblers_ruin():
    exact = 0.5 * math.exp(-30) / (1 - 0.5 * math.exp(-30))
    assert value(sq.Queue(sq.Exponential(1), sq.Exponential(2)).cycle_maximum_tail(x), x=30) / exact == pytest.approx(1)


@pytest.mark.parametrize(
    "queue",
    [
        sq.Queue(sq.Exponential(1 - eps), sq.Uniform(0, 2)),
        sq.Queue(sq.Uniform(0, 2), sq.Uniform(0, 2 - eps)),
        sq.Queue(sq.Lomax(5, 4), sq.Exponential(1 + eps)),
        sq.Queue(sq.MMPP([[-1, 1], [1, -1]], [0.5, 1.5]), sq.Deterministic(1 - eps)),
        sq.Queue(sq.split(sq.Uniform(0, 1), 0.5, "random"), sq.Exponential(1 + eps)),
        sq.Queue(sq.MarkovChain([[0.8, 0.2], [0.2, 0.8]], [0.5, 1.5]), sq.Deterministic(1 - eps)),
        sq.Queue(sq.merge(sq.Erlang(2, 2), sq.Uniform(0, 2)), sq.Exponential(2 + eps)),
        sq.Queue(sq.Queue(sq.Erlang(2, 2), sq.Uniform(0, 1)).departures(), sq.Exponential(1 + eps)),
    ],
)
def test_heavy_traffic_series_has_the_error_of_its_order(queue):
    for result in (queue.waiting_decay(), queue.queue_length_decay()):
        series = result.series(eps, 2)
        assert abs(series.evaluate(epsilon=1e-5, digits=20) - result.evaluate(epsilon=1e-5, digits=20)) < 1e-13


MM1 = sq.Exponential(1), sq.Exponential(2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.Queue(sq.Exponential(2), sq.Exponential(2)).waiting_decay(), "unstable"),
        (lambda: sq.Queue(sq.Exponential(lam), MM1[1]).waiting_decay().evaluate({lam: 3}), "stable"),
        (lambda: sq.Queue(MM1[0], sq.Lomax(1, 1)).waiting_decay(), "infinite"),
        (lambda: sq.Queue(MM1[0], sq.Normal(0.5, 1)), "negative"),
        (lambda: sq.Queue(sq.Lomax(3, 2), sq.Exponential(1 + eps)).waiting_decay().series(eps, 2), "finite moments"),
        (lambda: sq.Queue(sq.Uniform(1, 1 + 3 * eps), sq.Deterministic(1 + eps)).waiting_decay().series(eps, 1), "var"),
        (lambda: sq.Queue(3, MM1[1]), "interarrival times"),
        (lambda: sq.Queue(*MM1, "ps").waiting_decay(), "fcfs"),
        (lambda: sq.Queue(*MM1, buffer=3).departures(), "infinite buffer"),
        (lambda: sq.Queue(*MM1).waiting_tail(x, "second_order"), "heavy-tailed"),
        (lambda: sq.Queue(sq.merge(sq.Erlang(2, 1), MM1[0]), MM1[1]).waiting_tail(x), "independent"),
        (lambda: sq.Queue(sq.Exponential(0.1), sq.InverseGaussian(1, 1)).waiting_tail(x), "one long service"),
        (lambda: sq.Queue(sq.Exponential(0.1), sq.Weibull(k, 1)).waiting_decay(), "assume"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(sq.SymqError, match=cause):
        call()


def test_a_load_of_one_that_shows_after_substitution_or_by_a_gamma_identity():
    rate, small = sq.parameters("mu epsilon")
    substituted = sq.Queue(sq.Lomax(3, 2), sq.Exponential(rate)).waiting_decay().subs(rate, 1 + small)
    service = sq.Deterministic(4 * sp.pi / (9 * sp.sqrt(3)) * (1 - small))
    hidden = sq.Queue(sq.Burr(3, 2, 1), service).waiting_decay()
    # Kingman: twice the difference of the means over the sum of the variances.
    mean = float(mp.quad(lambda y: (1 + y**3) ** -2, [0, 1, mp.inf]))
    variance = float(mp.quad(lambda y: 2 * y * (1 + y**3) ** -2, [0, 1, mp.inf])) - mean**2
    assert float(substituted.series(small, 1).evaluate(epsilon=0.01)) == pytest.approx(0.02 / (3 + 1))
    assert float(hidden.series(small, 1).evaluate(epsilon=0.01)) == pytest.approx(0.02 * mean / variance)
    with pytest.raises(sq.HypothesisError, match="finite moments"):
        sq.Queue(sq.Lomax(1.5, 0.5), sq.Exponential(rate)).waiting_decay().subs(rate, 1 + small).series(small, 1)
