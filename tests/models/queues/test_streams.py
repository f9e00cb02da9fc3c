"""Streams against the paper's primal formulas, optimised directly in floating point."""

import math

import pytest
import sympy as sp
from scipy.optimize import minimize_scalar

import symq as sq

lam, mu, nu, c, p, a, theta = sq.parameters("lambda mu nu c p a theta")
R = sp.Rational
HUGE = 1e9


def minimum(function, low, high):
    """Of a unimodal function, ends included."""
    if not low < high:
        return function(low)
    found = minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-11})
    return min(found.fun, function(low), function(high))


class Times:
    """A rate function on the whole line, for times with this mean that lie between `least` and `most`."""

    def __init__(self, rate, mean, least=0.0, most=math.inf):
        self.rate, self.mean, self.least, self.most = rate, mean, least, most

    def fast(self, a):
        return 0.0 if a >= self.mean else HUGE * (1 + self.least - a) if a <= self.least else self.rate(a)


def gamma(shape, rate):
    return Times(lambda a: rate * a - shape - shape * math.log(rate * a / shape), shape / rate)


def inverse_gaussian(mean, shape):
    return Times(lambda a: shape * (a - mean) ** 2 / (2 * mean**2 * a), mean)


def two_points(low, high):
    """Each with probability 1/2."""

    def rate(a):
        q = (a - low) / (high - low)
        return q * math.log(2 * q) + (1 - q) * math.log(2 * (1 - q)) if 0 < q < 1 else HUGE

    return Times(rate, (low + high) / 2, low, high)


def waiting_decay(arrivals, service):
    """Equation (116): the cheapest cost per unit of backlog, over the two empirical means."""

    def at(x):
        def per_backlog(logarithm):
            return (cost + service.rate(b := math.exp(logarithm))) / (b - x)

        cost = arrivals.fast(x)
        return minimum(per_backlog, math.log(max(x + 1e-9, service.mean)), math.log(min(service.most - 1e-12, 1e9)))

    return minimum(at, arrivals.least + 1e-9, min(arrivals.mean, service.most - 1e-6))


def departed(arrivals, service):
    """Equation (117): a backlog of zeta customers, fast arrivals and fast service.

    A backlog of work w costs the waiting decay rate times w, and then the arrivals may take w longer.
    """
    s = waiting_decay(arrivals, service)

    def rate(a):
        supply = minimum(lambda x: arrivals.fast(x) + s * (x - a), max(a, arrivals.least + 1e-9), arrivals.mean)
        return service.fast(a) + supply

    return Times(rate, arrivals.mean, service.least)


def merged(first, second):
    """Theorem 6.1."""

    def cost(a, share):
        return share * first.fast(a / share) + (1 - share) * second.fast(a / (1 - share))

    def rate(a):
        low = max(a / first.mean, 1 - a / second.least if second.least else 0)
        high = min(1 - a / second.mean, a / first.least if first.least else 1)
        return minimum(lambda share: cost(a, share), low, high)

    least = 1 / (1 / first.least + 1 / second.least) if first.least and second.least else 0.0
    return Times(rate, 1 / (1 / first.mean + 1 / second.mean), least)


def thinned(stream, p):
    """Theorem 7.1."""
    return Times(lambda a: stream.fast(a * p) / p, stream.mean / p, stream.least / p)


def random_split(stream, p):
    """A fraction q of the stream is passed on, at the cost of Sanov's theorem."""

    def cost(a, q):
        return (stream.fast(a * q) + q * math.log(q / p) + (1 - q) * math.log((1 - q) / (1 - p))) / q

    def rate(a):
        return minimum(lambda q: cost(a, q), max(p, stream.least / a), 1 - 1e-12)

    return Times(rate, stream.mean / p, stream.least)


ERLANG = sq.Erlang(2, 2), gamma(2, 2)
BURSTY = sq.Gamma(0.5, 0.5), gamma(0.5, 0.5)
TWO_POINTS = sq.Discrete({0.5: 0.5, 1.5: 0.5}), two_points(0.5, 1.5)
SMOOTH_SERVICE = sq.Erlang(4, 6), gamma(4, 6)
ROUGH_SERVICE = sq.Gamma(0.75, 1), gamma(0.75, 1)
BOUNDED_SERVICE = sq.Discrete({0.2: 0.5, 1: 0.5}), two_points(0.2, 1)
EDGED_SERVICE = sq.InverseGaussian(0.25, 0.25), inverse_gaussian(0.25, 0.25)


def through(stream, service):
    return sq.Queue(stream[0], service[0]).departures(), departed(stream[1], service[1])


def both(first, second):
    return sq.merge(first[0], second[0]), merged(first[1], second[1])


STREAMS = {
    "the server hurries first": lambda: through(BURSTY, SMOOTH_SERVICE),
    "the queue builds up first": lambda: through(ERLANG, ROUGH_SERVICE),
    "bounded times": lambda: through(TWO_POINTS, BOUNDED_SERVICE),
    "a rate on the edge": lambda: through(ERLANG, EDGED_SERVICE),
    "a tandem": lambda: through(through(ERLANG, ROUGH_SERVICE), SMOOTH_SERVICE),
    "a merge with a formula": lambda: both(ERLANG, BURSTY),
    "a merge": lambda: both(TWO_POINTS, ERLANG),
    "merged departures": lambda: both(through(ERLANG, ROUGH_SERVICE), through(BURSTY, SMOOTH_SERVICE)),
    "equal departures": lambda: both(through(ERLANG, ROUGH_SERVICE), through(ERLANG, ROUGH_SERVICE)),
    "departures of a merge": lambda: through(both(TWO_POINTS, BURSTY), EDGED_SERVICE),
    "a split": lambda: (sq.split((s := through(ERLANG, ROUGH_SERVICE))[0], 0.3), thinned(s[1], 0.3)),
    "a random split": lambda: (sq.split((s := both(TWO_POINTS, ERLANG))[0], 0.3, "random"), random_split(s[1], 0.3)),
}


@pytest.mark.parametrize("name", STREAMS)
def test_streams_agree_with_the_primal_formulas(name):
    stream, primal = STREAMS[name]()
    rate, cgf, mean = stream.rate_function(a), stream.cgf(theta), stream.mean().expr
    for level in (R(3, 10) * mean, R(6, 10) * mean, R(82, 100) * mean, R(95, 100) * mean):
        assert float(rate.evaluate(a=level)) == pytest.approx(primal.fast(float(level)), rel=1e-6)
    assert rate.evaluate(a=mean) == 0 and rate.evaluate(a=-1) == sp.oo
    for tilt in (0.1, 1, 6):
        dual = -minimum(lambda x: primal.fast(x) + tilt * x, primal.least + 1e-9, primal.mean)  # noqa: B023
        assert float(cgf.evaluate(theta=-tilt)) == pytest.approx(dual, rel=1e-6)
    decay = sq.Queue(stream, sq.Erlang(2, 4 / mean)).waiting_decay().evaluate()
    assert float(decay) == pytest.approx(waiting_decay(primal, gamma(2, 4 / primal.mean)), rel=1e-6)


def test_burkes_theorem_and_merged_poisson_streams_come_out_by_simplification():
    leaving = sq.Queue(sq.Exponential(lam), sq.Exponential(mu)).departures()
    assert leaving.cgf(theta).expr == sp.log(lam / (lam - theta))
    stream = sq.split(sq.merge(leaving, sq.Exponential(nu)), p, "random")
    assert sp.expand(sq.Queue(stream, sq.Exponential(c)).waiting_decay().expr - c + p * (lam + nu)) == 0
    assert sq.Queue(stream, sq.Deterministic(c)).waiting_tail(a).closed_form


def test_constant_service_cuts_the_rate_function_off():
    leaving = sq.Queue(sq.Erlang(2, lam), sq.Deterministic(c)).departures().rate_function(a)
    assert leaving.closed_form
    assert leaving.evaluate({lam: 2, c: 0.5, a: 0.49}) == sp.oo
    assert float(leaving.evaluate({lam: 2, c: 0.5, a: 0.5})) == pytest.approx(gamma(2, 2).rate(0.5))


def test_the_rate_function_is_linear_between_the_mean_service_time_and_the_threshold():
    queue = sq.Queue(sq.Erlang(2, 2), sq.Exponential(1.25))
    assert 0.86 < queue.departures().build_up_threshold().evaluate() < 0.861
    rate = queue.departures().rate_function(a)
    slope = (rate.evaluate(a=0.86) - rate.evaluate(a=0.8)) / 0.06
    assert float(slope) == pytest.approx(-float(queue.waiting_decay()))


def test_the_cost_of_the_fastest_burst():
    stream = sq.split(sq.merge(TWO_POINTS[0], sq.Deterministic(2), sq.Discrete({1: 0.25, 2: 0.75})), 0.5, "random")
    rate, least = stream.rate_function(a), R(2, 7)
    assert float(rate.evaluate(a=least)) == pytest.approx(float(rate.evaluate(a=least + R(1, 10**9))), rel=1e-6)


@pytest.mark.parametrize("pair", [(ERLANG, BURSTY), (TWO_POINTS, ERLANG)])
def test_shares_minimise_the_cost_of_a_merged_burst(pair):
    (first, one), (second, other) = pair
    found = minimize_scalar(lambda q: q * one.fast(0.3 / q) + (1 - q) * other.fast(0.3 / (1 - q)), bounds=(0.3, 0.59))
    assert float(sq.merge(first, second).share(0.3, 0)) == pytest.approx(found.x, rel=1e-4)


def test_a_followed_curve_has_many_digits_and_a_derivative():
    """Equal streams have a formula for their merge. Merged in two stages, they have none."""
    law, service = sq.Uniform(1, 3), sq.Exponential(mu)
    followed = sq.Queue(sq.merge(sq.merge(law, law), law), service).waiting_decay()
    formula = sq.Queue(sq.merge(law, law, law), service).waiting_decay()
    assert abs(followed.evaluate(mu=2, digits=60) - formula.evaluate(mu=2, digits=60)) < 1e-58
    assert abs(followed.diff(mu).evaluate(mu=2) - formula.diff(mu).evaluate(mu=2)) < 1e-14


def test_simultaneous_arrivals_bound_the_cumulant_function():
    stream = sq.merge(sq.Discrete({0: 0.5, 2: 0.5}), sq.Uniform(0, 2))
    assert float(stream.cgf(-1000)) == pytest.approx(-math.log(2))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.merge(d := through(ERLANG, ROUGH_SERVICE)[0], sq.split(d, 0.5)), "independent"),
        (lambda: sq.merge(), "at least one"),
        (lambda: sq.split(ERLANG[0], 1.5), "at most 1"),
        (lambda: sq.split(ERLANG[0], 0), "positive"),
        (lambda: sq.split(ERLANG[0], 0.5).cgf(1), "theta <= 0"),
        (lambda: sq.Queue(ERLANG[0], sq.Exponential(1)).departures(), "unstable"),
        (lambda: sq.Queue(ERLANG[0], sq.Lomax(3, 1)).departures(), "exponential moment"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(sq.SymqError, match=cause):
        call()


@pytest.mark.parametrize("service", [ROUGH_SERVICE[0], sq.Exponential(1.25)])
def test_equal_servers_in_tandem_share_a_decay_rate_that_lies_on_a_kink(service):
    queue, rates = sq.Queue(sq.Erlang(2, 2), service), []
    for _ in range(4):
        rates.append(float(queue.waiting_decay()))
        queue = sq.Queue(queue.departures(), service)
    assert rates == pytest.approx([rates[0]] * 4, rel=1e-14)


def test_departures_of_heavy_tailed_arrivals():
    leaving = sq.Queue(sq.Lomax(3, 4), sq.Exponential(1)).departures()
    assert float(sq.Queue(leaving, sq.Exponential(3)).waiting_decay()) == pytest.approx(2.3899028493)
