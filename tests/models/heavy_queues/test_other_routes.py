"""Each formula against a route that does not share its theorem: inversion, a recursion or a simulation."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symq as sq

x, K = sq.parameters("x K")
H, G, M = sq.Lomax(1.5, 0.5), sq.Lomax(2.5, 1.5), sq.Exponential
SLOW = sq.FromSurvival((1 + sp.log(1 + x)) / (1 + x) ** sp.Rational(3, 2), x)


def quotient(first, second):
    return float(first.evaluate(digits=8) / second.evaluate(digits=8))


@pytest.mark.parametrize(
    ("service", "level", "tolerance"),
    [
        (sq.Pareto(2.4, 0.5), 10**8, 1e-5),
        (sq.Burr(2, 1.25, 1), 10**7, 1e-4),
        (sq.Lognormal(0, 1), 10**4, 1e-2),
        (sq.Weibull(0.25, 0.1), 10**6, 3e-2),
        (G * 0.5 + M(2), 10**8, 1e-5),
    ],
    ids=str,
)
def test_waiting_asymptote(service, level, tolerance):
    queue = sq.Queue(M(0.1), service)
    assert quotient(queue.waiting_tail(level, "exact"), queue.waiting_tail(level)) == pytest.approx(
        1, abs=2 * tolerance
    )


@pytest.mark.parametrize("quantity", ["waiting_tail", "sojourn_tail"])
@pytest.mark.parametrize(
    ("service", "level", "tolerance"),
    [
        (G, 10**12, 1e-4),
        (H, 10**8, 1e-3),
        (sq.Pareto(1.5, 0.25), 10**8, 1e-3),
        (sq.Lomax(1.25, 0.25), 10**24, 1e-3),
        (sq.Lomax(1.75, 1), 10**24, 1e-3),
        (sq.Lomax(2, 1), 10**30, 5e-2),
        (sq.Lognormal(0, 0.75), 10**4, 1e-2),
    ],
    ids=str,
)
def test_second_order_term(quantity, service, level, tolerance):
    tail = getattr(sq.Queue(M(0.4), service), quantity)
    load = 0.4 * service.mean()
    first = load / (1 - load) * service.residual().survival(level)
    assert quotient(tail(level, "exact") - first, tail(level, "second_order") - first) == pytest.approx(
        1, abs=tolerance
    )


@pytest.mark.parametrize(
    ("rate", "service", "size", "tolerance"),
    [
        (0.5, G, 10**12, 1e-4),
        (0.5, H, 10**12, 1e-4),
        (0.5, sq.Lomax(2, 1), 10**40, 3e-2),
        (0.5, sq.Erlang(3, 3), 60, 1e-7),
        (0.5, sq.Deterministic(1), 30, 1e-7),
        (1, G, 10**12, 1e-4),
        (1, H, 10**12, 1e-4),
        (1, sq.Uniform(0, 2), 10**6, 1e-4),
        (2, H, 60, 1e-7),
        (2, sq.Deterministic(1), 11.5, 1e-6),
    ],
    ids=str,
)
def test_the_dam_approaches_its_asymptotes(rate, service, size, tolerance):
    dam = sq.Queue(M(rate), service, buffer=size)
    for result in (dam.loss_fraction, dam.mean_content):
        assert quotient(result("exact"), result()) == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("rate", [0.5, 1, 2])
def test_the_exact_dam_against_simulation(rate):
    draws = np.random.default_rng(1)
    content, lost, seen, steps = np.zeros(4000), 0.0, 0.0, 400
    for step in range(-100, steps):
        job = 1.5 * draws.pareto(2.5, content.size)
        if step >= 0:
            seen += content.mean() / steps
            lost += (1 - np.minimum(job, 3 - content).mean()) / steps
        content = np.maximum(np.minimum(content + job, 3) - draws.exponential(1 / rate, content.size), 0)
    dam = sq.Queue(M(rate), G, buffer=3)
    assert [float(dam.loss_fraction("exact")), float(dam.mean_content("exact"))] == pytest.approx(
        [lost, seen], rel=1e-2
    )


@pytest.mark.parametrize(
    ("arrivals", "draw"),
    [
        (sq.Deterministic(2), lambda draws, n: 2),
        (sq.Uniform(0, 4), lambda draws, n: draws.uniform(0, 4, n)),
        (sq.Erlang(3, 1.5), lambda draws, n: draws.gamma(3, 1 / 1.5, n)),
        (sq.HyperExponential([0.5, 0.5], [1, 0.25]), lambda draws, n: draws.exponential(draws.choice([1, 4], n))),
    ],
    ids=["deterministic", "uniform", "Erlang", "hyperexponential"],
)
def test_customers_in_a_busy_period_against_simulation(arrivals, draw):
    draws, walks, customers = np.random.default_rng(2), np.zeros(10**6), 0
    while walks.size:
        customers += walks.size
        walks = walks + 3 * draws.pareto(4, walks.size) - draw(draws, walks.size)
        walks = walks[walks > 0]
    service = sq.Lomax(4, 3)
    found = quotient(sq.Queue(arrivals, service).cycle_maximum_tail(100), service.tail_asymptote(100))
    assert found == pytest.approx(customers / 10**6, rel=5e-3)


def test_spitzers_series_against_the_root_for_two_phases():
    nearly = sq.Gamma(2 + sp.Rational(1, 10**20), 1)
    first, second = (
        float(sq.Queue(law, G).busy_period_tail(1).evaluate(digits=12)) for law in (nearly, sq.Erlang(2, 1))
    )
    assert first == pytest.approx(second, rel=1e-11)


@pytest.mark.parametrize("level", [0.5, 1, 7, 13, 40.5, 150])
def test_constant_service_against_the_positive_series(level):
    with mp.workdps(30):
        gaps = ((k, mp.mpf(k - level) / 2) for k in range(int(level) + 1, 3000))
        exact = mp.fsum(gap**k / mp.factorial(k) * mp.exp(-gap) for k, gap in gaps) / 2
    found = sq.Queue(M(0.5), sq.Deterministic(1)).waiting_tail(x, "exact").evaluate(x=level, digits=20)
    assert abs(found / sp.Float(exact, 30) - 1) < 1e-19


@pytest.mark.parametrize(
    ("service", "transform"),
    [
        (sq.Erlang(2, 2), lambda z: (2 / (2 + z)) ** 2),
        (sq.Gamma(0.5, 0.5), lambda z: 1 / mp.sqrt(1 + 2 * z)),
        (sq.Weibull(0.5, 0.5), lambda z: mp.sqrt(mp.pi / (2 * z)) * mp.exp(1 / (2 * z)) * mp.erfc(1 / mp.sqrt(2 * z))),
    ],
    ids=["Erlang", "gamma", "Weibull"],
)
def test_exact_tails_against_talbots_inversion(service, transform):
    queue = sq.Queue(M(0.5), service)
    for result, own in ((queue.waiting_tail, lambda z: 1), (queue.sojourn_tail, transform)):
        with mp.workdps(40):
            exact = mp.invertlaplace(lambda z, own=own: 1 / z - own(z) / (2 * z - 1 + transform(z)), 6)
        assert abs(result(6, "exact").evaluate(digits=25) / sp.Float(exact, 40) - 1) < 1e-23


def test_a_slowly_varying_part_at_critical_load():
    # With z = s + rate (1 - b(z)), the transform of the busy period is known along the real axis without a root.
    mean = 6
    queue, z = sq.Queue(M(1 / SLOW.mean()), SLOW), mp.mpf(10) ** -200
    tail = lambda y: (1 + mp.log1p(y)) / (1 + y) ** 1.5  # noqa: E731
    scale = tail(1 / z)
    s = scale / mean * mp.quad(lambda u: -mp.expm1(-u) * tail(u / z) / scale, [0, 1e-9, 1e-3, 1, 1e3, 1e9, mp.inf])
    asymptote = queue.busy_period_tail(x).evaluate(x=int(1 / s))
    assert float(mean * z / mp.gamma(1 / 3) / asymptote) == pytest.approx(1, abs=2e-2)


def test_conditional_moments_are_derivatives_of_the_transform():
    queue, h = sq.Queue(M(0.5), H, "ps"), sp.Rational(1, 10**8)
    transform = queue.conditional_sojourn_transform(h, 3).evaluate(digits=50)
    series = sum(
        (-h) ** k / sp.factorial(k) * queue.conditional_sojourn_moment(k, 3).evaluate(digits=50) for k in range(5)
    )
    assert abs(transform - series) < 1e-35


@pytest.mark.parametrize(
    ("service", "density", "low"),
    [
        (sq.Pareto(2.5, 0.6), lambda y: 2.5 * 0.6**2.5 * y**-3.5, 0.6),
        (sq.Erlang(2, 2), lambda y: 4 * y * mp.exp(-2 * y), 0),
    ],
    ids=["Pareto", "Erlang"],
)
def test_heavy_traffic_limit_of_processor_sharing(service, density, low):
    exact = float(mp.quad(lambda y: mp.exp(-3 / y) * density(y), [low, 2, mp.inf]))
    for limit in (sq.Queue(M(0.5), service, "ps"), sq.MulticlassPS([0.5, 0.1], [service, H])):
        assert limit.heavy_traffic_limit(x).closed_form
        assert float(limit.heavy_traffic_limit(3)) == pytest.approx(exact)


def test_kingmans_limit():
    spare = sp.Rational(1, 10**10)
    queue = sq.Queue(M(1 - spare), G)
    assert quotient(queue.waiting_tail(2 / spare, "exact"), queue.heavy_traffic_limit(2)) == pytest.approx(1, abs=1e-4)


def test_the_mean_sojourn_of_a_class_against_the_pooled_queue():
    pooled = sq.Queue(M(0.5), sq.Mixture([0.5, 0.5], [G / 2, H]), "ps")
    found = sq.MulticlassPS([0.25, 0.25], [G / 2, H]).mean_sojourn(0)
    assert float(found) == pytest.approx(float(pooled.conditional_sojourn_moment(1, 0.5)))
