"""The quantities of the single-server queue against Markov chains and Takács' formulas."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import symq as sq

R = sp.Rational
lam, mu, x, n, p = sq.parameters("lambda mu x n p")


def erlang_chain(phases, rate, stages, speed, most):
    """The stationary law of the stages of work in an Ek/Em/1 queue: at a random time, and just before an arrival."""
    size = (most * stages + 1) * phases
    generator = np.zeros((size, size))
    for work in range(most * stages + 1):
        for phase in range(phases):
            here = work * phases + phase
            arrives = min(work + stages, most * stages) * phases
            generator[here, here + 1 if phase + 1 < phases else arrives] += rate
            if work:
                generator[here, here - phases] += speed
    generator -= np.diag(generator.sum(1))
    generator[:, -1] = 1
    law = np.linalg.solve(generator.T, np.eye(size)[-1]).reshape(-1, phases)
    return law.sum(1), law[:, -1] / law[:, -1].sum()


@pytest.mark.parametrize(("phases", "stages"), [(1, 1), (1, 3), (2, 1), (2, 2), (2, 3), (3, 4), (3, 3)])
def test_against_the_chain_of_stages(phases, stages):
    queue, speed = sq.Queue(sq.Erlang(phases, phases), sq.Erlang(stages, R(3, 2) * stages)), 1.5 * stages
    timed, seen = erlang_chain(phases, phases, stages, speed, most=70)
    work = np.arange(timed.size)

    def tail(weights, extra=0):
        return weights @ stats.poisson.cdf(work + extra - 1, 2 * speed)

    assert float(queue.waiting().survival(2)) == pytest.approx(tail(seen), rel=1e-8)
    assert float(queue.workload().survival(2)) == pytest.approx(tail(timed), rel=1e-8)
    assert float(queue.sojourn().survival(2)) == pytest.approx(tail(seen, stages), rel=1e-8)
    assert float(queue.waiting().moment(2)) == pytest.approx(seen @ (work * (work + 1)) / speed**2, rel=1e-8)
    assert float(queue.waiting().probability(0)) == pytest.approx(seen[0], rel=1e-8)
    assert float(queue.busy_count().mean()) == pytest.approx(1 / seen[0], rel=1e-8)
    customers = -(-work // stages)
    assert float(queue.length().mean()) == pytest.approx(timed @ customers, rel=1e-8)
    if phases == 1 or stages <= 2:
        assert float(queue.length().probability(3)) == pytest.approx(timed[customers == 3].sum(), rel=1e-8)
        assert float(queue.length("arrival").survival(3)) == pytest.approx(seen[customers > 3].sum(), rel=1e-8)


def test_takacs_recursion_for_a_generic_law():
    service = sq.Generic("B")
    wait, b = sq.Queue(sq.Exponential(lam), service).waiting(), [1, *(service.moment(k).expr for k in range(1, 5))]
    moments = [1]
    for k in range(1, 4):
        total = sum(math.comb(k, j) * b[j + 1] / (j + 1) * moments[k - j] for j in range(1, k + 1))
        moments.append(lam * total / (1 - lam * b[1]))
        assert sp.cancel(wait.moment(k).unfolded() - moments[k]) == 0


def test_the_busy_period_against_its_series():
    # Takács: the density is the sum over k of Poisson(k - 1; lambda t)/k times that of k service times.
    def density(t):
        k = np.arange(1, 400)
        return np.sum(stats.poisson.pmf(k - 1, t / 2) / k * stats.gamma.pdf(t, 1.5 * k, scale=0.5))

    busy = sq.Queue(sq.Exponential(R(1, 2)), sq.Gamma(R(3, 2), 2)).busy_period()
    assert busy.density(x).lambdify(x)([0.5, 30]) == pytest.approx([density(0.5), density(30)], rel=1e-9)
    assert float(busy.survival(3)) == pytest.approx(integrate.quad(density, 3, 150, epsabs=0)[0], rel=1e-8)
    assert float(busy.moment(2)) == pytest.approx(integrate.quad(lambda t: t * t * density(t), 0, 150)[0], rel=1e-7)


@pytest.mark.parametrize(
    ("service", "quantity", "level", "tolerance"),
    [
        (lambda: sq.Gamma(R(3, 2), 2), "waiting", 50, 1e-10),
        (lambda: sq.Gamma(R(3, 2), 2), "length", 50, 1e-10),
        (lambda: sq.Gamma(R(3, 2), 2), "busy_period", 500, 1e-3),
        (lambda: sq.Gamma(R(3, 2), 2), "busy_count", 300, 2e-3),
        (lambda: sq.Deterministic(1), "busy_period", 300.5, 2e-3),
        (lambda: sq.InverseGaussian(R(1, 50), R(1, 100)), "waiting", 50, 1e-3),
    ],
)
def test_two_terms_of_a_light_tail(service, quantity, level, tolerance):
    law = getattr(sq.Queue(sq.Exponential(R(1, 2)), service()), quantity)()
    assert abs(law.tail_asymptote(x, 2).evaluate(x=level) / law.survival(level).evaluate(digits=12) - 1) < tolerance


@pytest.mark.parametrize("quantity", ["waiting", "sojourn", "busy_period", "length", "busy_count"])
def test_a_heavy_service_time_shows_in_each_quantity(quantity):
    law = getattr(sq.Queue(sq.Exponential(R(1, 2)), sq.Lomax(R(5, 2), 1)), quantity)()
    level = 300 if quantity in ("length", "busy_count") else 3000
    assert abs(law.tail_asymptote(x).evaluate(x=level) / law.survival(level).evaluate(digits=4) - 1) < 0.06
    assert law.mean().expr.is_finite and law.moment(3).expr == sp.oo


def test_quantities_are_laws():
    first = sq.Queue(sq.Exponential(1), sq.Exponential(3))
    assert float((first.waiting() + sq.Exponential(3)).survival(2)) == pytest.approx(math.exp(-4), rel=1e-13)
    assert sq.Queue(sq.Exponential(1), first.sojourn()).waiting().mean().expr == R(1, 2)
    assert pickle.loads(pickle.dumps(first.waiting().mean())).expr == R(1, 6)
    assert pickle.loads(pickle.dumps(first.busy_period())).mean().expr == R(1, 2)


def test_hypotheses_travel_with_a_quantity():
    wait = sq.Queue(sq.Exponential(lam), sq.Exponential(mu)).waiting()
    for result in (wait.mean(), (wait + sq.Exponential(1)).variance(), wait.quantile(0.9)):
        with pytest.raises(sq.HypothesisError, match="stable"):
            result.evaluate({"lambda": 2, "mu": 1})
    shared = sq.Queue(sq.Exponential(1), sq.Erlang(2, 3), "ps").sojourn()
    assert shared.mean().expr == 2
    with pytest.raises(sq.HypothesisError, match="only the mean"):
        shared.variance()


def test_quantiles_in_arrays_invert_the_tail():
    wait = sq.Queue(sq.Exponential(1), sq.Gamma(R(5, 2), 5)).waiting()
    shares = np.array([0.3, 0.6, 0.99, 0.999999])
    levels = wait.quantile(p).lambdify(p)(shares)
    assert levels[0] == 0
    assert [float(wait.survival(level)) for level in levels[1:]] == pytest.approx(1 - shares[1:], rel=1e-8)


def test_the_derivative_of_an_inverted_tail():
    tail = sq.Queue(sq.Exponential(lam), sq.Deterministic(mu)).waiting_tail(x, "exact")
    for level, name in ((2.5, "x"), (2.5, "mu"), (14.5, "lambda")):
        point, step = {"lambda": R(1, 2), "mu": R(1), "x": R(level)}, R(1, 10**6)
        above, below = (tail.evaluate(point | {name: point[name] + k * step}, digits=20) for k in (1, -1))
        assert float(tail.diff(name).evaluate(point)) == pytest.approx(float((above - below) / (2 * step)), rel=1e-8)


def test_the_maximum_of_a_walk_with_a_shifted_increment():
    # The ladder heights are exponential, so P(M > x) = (1 - g/2) exp(-g x) at the Lundberg root g.
    walk = sq.RandomWalk(sq.Exponential(2) - 1)
    root = float(walk.lundberg_exponent())
    assert float(walk.maximum().survival(3)) == pytest.approx((1 - root / 2) * math.exp(-3 * root), rel=1e-12)


def test_a_capped_wait_integrates_the_inverted_tail():
    wait = sq.Queue(sq.Exponential(1), sq.Gamma(R(5, 2), 5)).waiting()
    tail = wait.survival(x).lambdify(x)
    wanted = integrate.quad(lambda y: 2 * y * tail(y), 0, 2, epsabs=0, epsrel=1e-9)[0]
    assert float(wait.capped(2).moment(2)) == pytest.approx(wanted, rel=1e-8)


def test_the_tail_of_the_stay_under_sharing_is_that_of_a_slowed_job():
    level = sq.parameters("x")
    stay = sq.Queue(sq.Exponential(1), sq.Lomax(3, 1), "ps").sojourn()
    assert stay.tail_asymptote(level).unfolded() == 8 / level**3
    with pytest.raises(sq.HypothesisError, match="heavier than"):
        sq.Queue(sq.Exponential(0.1), sq.Weibull(0.75, 1), "ps").sojourn().tail_asymptote(level)
