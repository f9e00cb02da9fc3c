"""Stations with phase-type times against their Markov chains, solved with NumPy."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import symq as sq

lam, mu, c, K, d, x, n = sq.parameters("lambda mu c K d x n")
R = sp.Rational


def erlang(k, rate):
    return np.eye(k)[0], rate * (np.eye(k, k=1) - np.eye(k))


class Chain:
    """The state is the length, the phase of the arrivals and that of the service. Several servers have one phase."""

    def __init__(self, arrivals, service, servers=1, room=90, batch=None):
        (self.alpha, S), (self.beta, self.T), batch = arrivals, service, batch or {1: 1}
        self.servers, self.room, self.batch = servers, room, batch
        self.shape = room + 1, len(S), len(self.T)
        self.ends = np.outer(-self.T.sum(1), self.beta)
        busy = np.diag(np.minimum(np.arange(room + 1), servers))
        self.comes, other = np.outer(-S.sum(1), self.alpha), np.eye(len(self.T))
        up = sum(p * np.eye(room + 1, k=k) for k, p in batch.items())
        up += np.diag(1 - up.sum(1))
        self.generator = (
            np.kron(np.eye(room + 1), np.kron(S, other))
            + np.kron(up, np.kron(self.comes, other))
            + np.kron(busy, np.kron(np.eye(len(S)), self.T))
            + np.kron(busy @ np.eye(room + 1, k=-1), np.kron(np.eye(len(S)), self.ends))
        )
        system = np.vstack([self.generator.T[1:], np.ones(len(self.generator))])
        self.time = np.linalg.solve(system, np.eye(len(system))[-1]).reshape(self.shape)
        offered = np.einsum("nab,a->nb", self.time, -S.sum(1))
        self.blocking = offered[-1].sum() / offered.sum()
        found = sum(p * np.eye(room + 1, k=-j) @ offered for k, p in batch.items() for j in range(k))[:-1]
        self.found = np.vstack([found / found.sum(), np.zeros(len(self.T))])

    def length(self, seen):
        return self.time.sum((1, 2)) if seen == "time" else self.found.sum(1)

    def draining(self, start, speed, free):
        """The time until `free` are left, as a phase-type law."""
        speeds = np.diag([speed(k) for k in range(free + 1, len(start))])
        rates = np.kron(speeds, self.T) + np.kron(speeds @ np.eye(len(speeds), k=-1), self.ends)
        return start[free + 1 :].ravel(), rates

    def waiting(self):
        return self.draining(self.found, lambda _: self.servers, self.servers - 1)

    def sojourn(self):
        start, rates = self.waiting()
        link = np.outer(-rates.sum(1), self.beta)
        return np.append(start, (1 - start.sum()) * self.beta), np.block([[rates, link], [0 * link.T, self.T]])

    def workload(self):
        return self.draining(self.time.sum(1), lambda _: 1, 0)

    def busy_period(self):
        sizes = [self.batch.get(k, 0) for k in range(1, self.room + 1)]
        phases = math.prod(self.shape[1:])
        return np.kron(sizes, np.kron(self.alpha, self.beta)), self.generator[phases:, phases:]


def moment(law, k):
    vector = np.ones(len(law[1]))
    for j in range(1, k + 1):
        vector = j * np.linalg.solve(-law[1], vector)
    return law[0] @ vector


M, E = sq.Exponential, sq.Erlang
PAIRS = sq.Discrete({1: R(1, 4), 2: R(3, 4)})
AT = {"lambda": 3, "mu": 2, "c": 3, "K": 6}
STATIONS = {
    "M/M/c": (sq.Queue(M(lam), M(mu), servers=c), (erlang(1, 3), erlang(1, 2), 3)),
    "M/M/1/K": (sq.Queue(M(lam), M(mu), room=K), (erlang(1, 3), erlang(1, 2), 1, 6)),
    "M/M/3/6": (sq.Queue(M(3), M(2), servers=3, room=6), (erlang(1, 3), erlang(1, 2), 3, 6)),
    "M/M/3/6 at load 1": (sq.Queue(M(6), M(2), servers=3, room=6), (erlang(1, 6), erlang(1, 2), 3, 6)),
    "M/M/c/c": (sq.Queue(M(lam), M(mu), servers=c, room=c), (erlang(1, 3), erlang(1, 2), 3, 3)),
    "M/M/oo": (sq.Queue(M(lam), M(mu), servers=sp.oo), (erlang(1, 3), erlang(1, 2), 40, 40)),
    "GI/M/4, where a term reads 0/0": (sq.Queue(E(2, 3), M(1), servers=4), (erlang(2, 3), erlang(1, 1), 4)),
    "GI/M/3": (sq.Queue(E(2, 6), M(2), servers=3), (erlang(2, 6), erlang(1, 2), 3)),
    "GI/M/c/c": (sq.Queue(E(2, 2 * lam), M(mu), servers=c, room=c), (erlang(2, 6), erlang(1, 2), 3, 3)),
    "M/G/1/6": (sq.Queue(M(lam), E(2, 2 * mu), room=6), (erlang(1, 3), erlang(2, 4), 1, 6)),
    "M/G/1/3": (sq.Queue(M(1), E(2, 4), room=3), (erlang(1, 1), erlang(2, 4), 1, 3)),
    "GI/M/1/K": (sq.Queue(E(2, lam), M(mu), room=K), (erlang(2, 3), erlang(1, 2), 1, 6)),
    "MX/G/1": (sq.Queue(M(R(1, 2)), E(2, 4), batch=PAIRS), (erlang(1, 0.5), erlang(2, 4), 1, 90, {1: 0.25, 2: 0.75})),
}
LOSSES = ("M/M/c/c", "M/M/oo", "GI/M/c/c")


def value(result, **more):
    return float(result.evaluate(AT | more, 11))


@pytest.mark.parametrize("name", STATIONS)
@pytest.mark.parametrize("seen", ["time", "arrival"])
def test_length(name, seen):
    queue, parts = STATIONS[name]
    law, masses = queue.length(seen), Chain(*parts).length(seen)
    states, probability, survival = np.arange(len(masses)), law.probability(n), law.survival(x)
    for k in [k for k in (0, 1, 2, 3, 5, 6) if k < len(masses)]:
        assert value(probability, n=k) == pytest.approx(masses[k], rel=1e-8)
        assert value(survival, x=k) == pytest.approx(masses[k + 1 :].sum(), rel=1e-8)
    assert value(law.mean()) == pytest.approx(masses @ states, rel=1e-8)
    assert value(law.variance()) == pytest.approx(masses @ states**2 - (masses @ states) ** 2, rel=1e-8)
    assert value(law.stop_loss(1.25)) == pytest.approx(masses @ np.maximum(states - 1.25, 0), rel=1e-8)
    assert value(law.pgf(R(1, 2))) == pytest.approx(masses @ 0.5**states, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        (name, q)
        for name in STATIONS
        for q in ("waiting", "sojourn", "workload")
        if name not in LOSSES or q == "workload"
    ],
)
def test_times(name, quantity):
    queue, parts = STATIONS[name]
    law, (start, rates) = getattr(queue, quantity)(), getattr(Chain(*parts), quantity)()
    assert value(law.mean()) == pytest.approx(moment((start, rates), 1), rel=1e-8)
    assert value(law.moment(2)) == pytest.approx(moment((start, rates), 2), rel=1e-8)
    assert value(law.survival(x), x=0.7) == pytest.approx((start @ expm(0.7 * rates)).sum(), rel=1e-8)


@pytest.mark.parametrize("name", STATIONS)
def test_blocking_and_busy_period(name):
    queue, parts = STATIONS[name]
    chain = Chain(*parts)
    assert value(queue.blocking()) == pytest.approx(chain.blocking if chain.room < 10 else 0, rel=1e-8)
    assert value(queue.busy_period().mean()) == pytest.approx(moment(chain.busy_period(), 1), rel=1e-8)
    assert value(queue.busy_count().mean()) == pytest.approx(1 / chain.length("arrival")[0], rel=1e-8)


@pytest.mark.parametrize(("name", "quantity"), [("M/M/3/6", "sojourn"), ("GI/M/1/K", "sojourn")])
def test_density_and_stop_loss_in_a_finite_room(name, quantity):
    queue, parts = STATIONS[name]
    law, (start, rates) = getattr(queue, quantity)(), getattr(Chain(*parts), quantity)()
    later = start @ expm(0.7 * rates)
    assert value(law.density(x), x=0.7) == pytest.approx(-later @ rates.sum(1), rel=1e-8)
    assert value(law.stop_loss(x), x=0.7) == pytest.approx(moment((later, rates), 1), rel=1e-8)


@pytest.mark.parametrize(
    ("queue", "name"),
    [
        (sq.Queue(E(2, 2 * lam), M(mu), servers=c), "GI/M/3"),
        (sq.Queue(M(lam), M(mu), servers=c, room=K), "M/M/3/6"),
        (sq.Queue(M(2 * lam), M(mu), servers=c, room=K), "M/M/3/6 at load 1"),
    ],
)
def test_symbolic_numbers_of_servers(queue, name):
    chain = Chain(*STATIONS[name][1])
    start, rates = chain.waiting()
    assert value(queue.waiting().survival(x), x=1) == pytest.approx((start @ expm(rates)).sum(), rel=1e-8)
    assert value(queue.length().probability(2)) == pytest.approx(chain.length("time")[2], rel=1e-8)


def test_batches_that_never_meet_wait_for_their_own_members_only():
    queue = sq.Queue(sq.Deterministic(4), sq.Uniform(0, 1), batch=sq.Deterministic(2))
    assert value(queue.waiting().survival(0.5)) == pytest.approx(1 / 4)
    assert queue.sojourn().mean().expr == R(3, 4)


def test_palms_moments_at_infinitely_many_servers():
    masses = Chain(erlang(2, 6), erlang(1, 2), 30, 30).length("time")
    law = sq.Queue(E(2, 6), M(2), servers=sp.oo).length()
    assert value(law.moment(3)) == pytest.approx(masses @ np.arange(31) ** 3, rel=1e-8)


@pytest.mark.parametrize("name", ["M/M/c", "GI/M/3", "MX/G/1"])
def test_decay_rates(name):
    queue, parts = STATIONS[name]
    chain = Chain(*parts)
    start, rates = chain.waiting()
    tails, masses = [(start @ expm(level * rates)).sum() for level in (4, 5)], chain.length("time")
    assert value(queue.waiting_decay()) == pytest.approx(math.log(tails[0] / tails[1]), rel=1e-5)
    assert value(queue.queue_length_decay()) == pytest.approx(math.log(masses[20] / masses[21]), rel=1e-5)
    assert value(queue.waiting_tail(x), x=5) == pytest.approx(tails[1], rel=1e-5)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: sq.Queue(M(7), M(2), servers=3).waiting(), "load per server is 7/6"),
        (lambda: sq.Queue(M(1), E(2, 3), servers=2).waiting(), "not known for this station"),
        (lambda: sq.Queue(M(1), M(3), room=4, batch=PAIRS).blocking(), "not known for this station"),
        (lambda: sq.Queue(M(1), M(2), servers=3, room=2), "hold all servers"),
        (lambda: sq.Queue(M(1), M(2), servers=sp.oo, room=2), "unlimited room"),
        (lambda: sq.Queue(M(1), M(2), servers=1.5), "whole number"),
        (lambda: sq.Queue(M(1), M(2), room=0), "positive"),
        (lambda: sq.Queue(M(1), M(2), batch=2), "Deterministic"),
        (lambda: sq.Queue(M(1), M(2), batch=M(1)), "whole values"),
        (lambda: sq.Queue(M(1), M(2), "ps", servers=2), "fcfs"),
        (lambda: sq.Queue(M(1), M(2), room=3).waiting_decay(), "unlimited room"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(sq.SymqError, match=cause):
        ask()


ONE_SERVER_ONLY = {
    "build_up_interarrival": (),
    "build_up_service": (),
    "build_up_customers": (x,),
    "departures": (),
    "waiting_tail": (x, "kingman"),
    "sojourn_tail": (x, "second_order"),
    "cycle_maximum_tail": (x,),
    "loss_fraction": (),
    "mean_content": (),
    "conditional_sojourn_transform": (1, 1),
    "conditional_sojourn_moment": (1, 1),
    "conditional_sojourn_variance": (1,),
    "heavy_traffic_limit": (x,),
}


@pytest.mark.parametrize("method", ONE_SERVER_ONLY)
def test_the_theory_of_one_server_refuses_other_stations(method):
    for service, options in [(M(4), {"servers": 2}), (sq.Lomax(3, 0.5), {"batch": PAIRS})]:
        with pytest.raises(sq.HypothesisError, match="needs one server"):
            getattr(sq.Queue(M(1), service, **options), method)(*ONE_SERVER_ONLY[method])


@pytest.mark.parametrize(
    "ask",
    [
        lambda: sq.Queue(M(2), sq.Uniform(0, 2), servers=2, room=2).blocking(),
        lambda: sq.Queue(M(1), sq.Deterministic(1), servers=2).workload().mean(),
        lambda: sq.Queue(M(0.25), sq.Deterministic(1), batch=PAIRS).waiting_tail(1.5, "exact"),
    ],
)
def test_the_simulation_tells_right_from_wrong(ask):
    result = ask()
    right = result.evidence(effort=0.1)
    assert right.comparisons and not right.disagrees
    assert result._with(expr=result.expr * R(6, 5)).evidence(effort=0.1).disagrees


@pytest.mark.parametrize(
    "ask",
    [
        lambda queue: queue.blocking(),
        lambda queue: queue.length().mean(),
        lambda queue: queue.length().probability(1),
        lambda queue: queue.waiting().survival(1),
    ],
)
def test_derivatives_at_the_load_one(ask):
    result, step = ask(sq.Queue(sq.Exponential(lam), sq.Exponential(1), room=K)), R(1, 10**8)
    below, at, above = (result.evaluate({lam: 1 + k * step, K: 5}, digits=40) for k in (-1, 0, 1))
    differences = (above - below) / (2 * step), (above - 2 * at + below) / step**2
    for order, difference in enumerate(differences, 1):
        slope = result.diff(lam, order).evaluate({lam: 1, K: 5})
        assert abs(slope - difference) < 1e-10 * max(abs(difference), 1)


@pytest.mark.parametrize("rate", [2, 3])
def test_moments_and_the_line_of_a_symbolic_room(rate):
    queue = sq.Queue(sq.Exponential(lam), sq.Exponential(1), servers=c, room=K)
    chain, at = Chain(erlang(1, rate), erlang(1, 1), servers=3, room=8), {lam: rate, c: 3, K: 8}
    start, rates = chain.waiting()
    third = 6 * start @ np.linalg.matrix_power(np.linalg.inv(-rates), 3).sum(1)
    assert float(queue.waiting().moment(3).evaluate(at)) == pytest.approx(third)
    assert float(queue.length().stop_loss(c).evaluate(at)) == pytest.approx(chain.length("time")[3:] @ np.arange(6))


def test_the_wait_in_a_long_room():
    start, rates = Chain(erlang(1, 0.9), erlang(2, 2), room=12).waiting()
    wait = sq.Queue(sq.Exponential(0.9), sq.Erlang(2, 2), room=12).waiting()
    assert float(wait.survival(5)) == pytest.approx(start @ expm(5 * rates).sum(1))


def test_below_the_limit_the_wait_is_in_proportion_to_that_without_one():
    model = sq.Exponential(0.25), sq.Uniform(1, 3)
    limited, free = sq.Queue(*model, room=10).waiting(), sq.Queue(*model).waiting()
    ratios = [wait.cdf(R(9, 2)).evaluate(digits=8) / wait.probability(0).evaluate() for wait in (limited, free)]
    assert float(ratios[0]) == pytest.approx(float(ratios[1]))


def test_generic_batches():
    mean = sq.Queue(sq.Exponential(1), sq.Exponential(5), batch=sq.Generic("X")).length().mean()
    chain = Chain(erlang(1, 1), erlang(1, 5), batch={1: 0.5, 3: 0.5})
    batch = sq.Discrete({1: 0.5, 3: 0.5})
    assert float((1 * mean).evaluate(X=batch)) == pytest.approx(chain.length("time") @ np.arange(91))
    with pytest.raises(sq.HypothesisError, match="whole values"):
        mean.subs(X=sq.Exponential(1))


@pytest.mark.parametrize(("options", "room"), [({"servers": 2}, 90), ({"room": 3}, 3)])
def test_the_general_formula_for_renewal_arrivals(options, room):
    mean = 1 * sq.Queue(sq.Generic("A"), sq.Exponential(1), **options).length("arrival").mean()
    chain = Chain(erlang(2, 3), erlang(1, 1), servers=options.get("servers", 1), room=room)
    assert float(mean.evaluate(A=sq.Erlang(2, 3))) == pytest.approx(chain.length("arrival") @ np.arange(room + 1))


def test_small_stations_and_fixed_states_need_no_cases():
    small = sq.Queue(sq.Exponential(lam), sq.Exponential(1), servers=2, room=3)
    assert sp.simplify(small.waiting().mean().unfolded() - lam**2 / (4 + 4 * lam + 2 * lam**2)) == 0
    empty = sq.Queue(sq.Exponential(lam), sq.Exponential(1), servers=c).length().probability(0)
    assert not empty.unfolded().has(sp.Piecewise)
