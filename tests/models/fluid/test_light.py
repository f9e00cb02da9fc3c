"""Light-tailed input, against the spectral solution on the full product of the sources' states."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import eig
from scipy.optimize import brentq

import symq as sq

R = sp.Rational
x, K, c, r, lam, mu, theta, eps = sq.parameters("x K c r lambda mu theta epsilon")


def on_off(peak, on, off):
    """A source with exponential periods of these rates, and its chain."""
    return sq.OnOff(peak, sq.Exponential(on), sq.Exponential(off)), ([[-off, off], [on, -on]], [0, peak])


def fluid(generator, rates):
    return sq.MarkovFluid(generator, rates), (generator, rates)


THREE = [[-2, 1, 1], [1, -2, 1], [2, 1, -3]]
FIVE = [
    [-1 - (i + 1) % 3 if i == j else (j == (i + 1) % 5) + (i + 1) % 3 * (j == (i + 3) % 5) for j in range(5)]
    for i in range(5)
]
ERLANG = sq.OnOff(2, sq.Erlang(2, 3), sq.Exponential(1)), ([[-1, 1, 0], [0, -3, 3], [3, 0, -3]], [0, 2, 2])
ERLANGS = (
    sq.OnOff(2, sq.Erlang(2, 3), sq.Exponential(1) + sq.Exponential(2)),
    ([[-1, 1, 0, 0], [0, -2, 2, 0], [0, 0, -3, 3], [3, 0, 0, -3]], [0, 0, 2, 2]),
)
HYPER = (
    sq.OnOff(1, sq.Exponential(2), sq.HyperExponential([R(1, 4), R(3, 4)], [1, 3])),
    ([[-1, 0, 1], [0, -3, 3], [0.5, 1.5, -2]], [0, 0, 1]),
)
QUEUES = {
    "one source": (1, [on_off(2, 3, 1)]),
    "one filling state": (R(9, 4), [on_off(1, 1, 1), on_off(R(3, 2), 2, 1)]),
    "one draining state": (1, [on_off(R(3, 2), 5, 1), on_off(2, 7, 1), on_off(2, 7, 1)]),
    "two identical": (1, 2 * [on_off(R(3, 2), 5, 1)]),
    "identical": (R(5, 2), 6 * [on_off(1, 2, 1)]),
    "identical, half of them": (R(7, 5), 4 * [on_off(1, 3, 1)]),
    "two rates": (R(11, 2), 3 * [fluid([[-2, 2], [1, -1]], [3, 1])]),
    "three states, one filling": (R(3, 2), [fluid(THREE, [0, 1, 3])]),
    "three states, one draining": (R(7, 4), [fluid(THREE, [0, 2, 3])]),
    "five states, one draining": (99, [fluid(FIVE, [0, 100, 101, 102, 100])]),
    "five states, one filling": (R(7, 2), [fluid(FIVE, [0, 1, 2, 3, 4])]),
    "five states": (R(5, 2), [fluid(FIVE, [0, 1, 2, 3, 4])]),
    "erlang on": (1, [ERLANG]),
    "erlang on and off": (1, [ERLANGS]),
    "mixed": (R(16, 5), [ERLANG, HYPER, HYPER, on_off(R(3, 2), 2, 1)]),
    "a state at rest": (2, [on_off(1, 1, 1), on_off(1, 2, 1), on_off(2, 3, 1)]),
}


def joint(chains):
    generator, rates = np.zeros((1, 1)), np.zeros(1)
    for q, own in chains:
        q, own = np.array(q, float), np.array(own, float)
        generator = np.kron(generator, np.eye(len(own))) + np.kron(np.eye(len(rates)), q)
        rates = np.add.outer(rates, own).ravel()
    return generator, rates


def spectrum(chains, capacity):
    generator, rates = joint(chains)
    drift = rates - float(capacity)
    values, vectors = eig(generator.T, np.diag(drift))
    keep = np.isfinite(values) & (np.abs(values) < 1e9)
    stationary = np.linalg.lstsq(np.vstack([generator.T, np.ones(len(rates))]), np.eye(len(rates) + 1)[-1])[0]
    return values[keep], vectors[:, keep], drift, stationary


def modes(chains, capacity):
    """P(V > x) is the sum of weight * exp(-rate x); the slowest mode comes first."""
    values, vectors, drift, stationary = spectrum(chains, capacity)
    stable = np.argsort(values.real)[: np.sum(drift > 0)][::-1]
    weights = np.linalg.solve(vectors[np.ix_(drift > 0, stable)], stationary[drift > 0])
    return -values[stable], weights * vectors[:, stable].sum(axis=0)


def loss(chains, capacity, buffer):
    values, vectors, drift, stationary = spectrum(chains, capacity)
    start = np.where(values.real > 1e-9, buffer, 0)
    at_zero, at_top = vectors * np.exp(-values * start), vectors * np.exp(values * (buffer - start))
    system = np.vstack([at_zero[drift > 0], at_top[drift < 0]])
    weights = np.linalg.solve(system, np.r_[0 * stationary[drift > 0], stationary[drift < 0]])
    return ((stationary - at_top @ weights) @ drift).real / (stationary @ drift + float(capacity))


def constant(queue):
    return float(queue.workload_tail(x).evaluate(x=1)) * np.exp(float(queue.workload_decay()))


@pytest.mark.parametrize("name", QUEUES)
def test_markov_fluid(name):
    capacity, pairs = QUEUES[name]
    sources, chains = zip(*pairs, strict=True)
    queue, (rates, weights) = sq.FluidQueue(capacity, sources), modes(chains, capacity)
    assert float(queue.workload_decay()) == pytest.approx(rates[0].real, rel=1e-9)
    assert constant(queue) == pytest.approx(weights[0].real, rel=1e-8)
    assert float(queue.workload_tail(R(1, 3), "exact")) == pytest.approx((weights @ np.exp(-rates / 3)).real, rel=1e-8)
    assert float(queue.mean_content()) == pytest.approx((weights @ (1 / rates)).real, rel=1e-8)
    buffer = R(round(1500 / rates[0].real), 100)
    lost = float(sq.FluidQueue(capacity, sources, buffer).loss_fraction())
    assert lost == pytest.approx(loss(chains, capacity, float(buffer)), rel=1e-3)


@pytest.mark.parametrize("name", ["one source", "identical", "three states, one draining", "erlang on"])
def test_closed_forms(name):
    capacity, pairs = QUEUES[name]
    assert sq.FluidQueue(capacity, [source for source, _ in pairs]).workload_tail(x).closed_form


def test_symbols_give_the_textbook_formula():
    tail = sq.FluidQueue(c, [on_off(r, mu, lam)[0]]).workload_tail(x)
    expected = lam * r / ((lam + mu) * c) * sp.exp(-(mu / (r - c) - lam / c) * x)
    assert sp.simplify(tail.unfolded() / expected) == 1


@pytest.mark.parametrize(("copies", "capacity"), [(2, R(9, 10)), (2, R(3, 2)), (3, R(5, 4)), (7, R(9, 4))])
def test_symbolic_capacity_covers_each_case(copies, capacity):
    source, chain = on_off(1, 3, 1)
    rates, weights = modes(copies * [chain], capacity)
    value = sq.FluidQueue(c, copies * [source]).workload_tail(x).evaluate(c=capacity, x=1)
    assert float(value) == pytest.approx((weights[0] * np.exp(-rates[0])).real, rel=1e-7)


def test_many_identical_sources_agree_with_their_exact_tail():
    queue = sq.FluidQueue(R(50, 3), 30 * [on_off(1, 1, R(2, 5))[0]])
    assert float(queue.workload_tail(100, "exact") / queue.workload_tail(100)) == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("capacity", [1, 2])
def test_exponential_bursts_are_a_steep_on_off_source(capacity):
    pairs, steep = [on_off(R(3, 2), 5, 1), on_off(R(5, 4), 4, 1)], 1e7
    queue = sq.FluidQueue(capacity, [*(source for source, _ in pairs), sq.CompoundPoisson(R(1, 2), sq.Exponential(2))])
    chains = [*(chain for _, chain in pairs), ([[-0.5, 0.5], [2 * steep, -2 * steep]], [0, steep])]
    assert constant(queue) == pytest.approx(modes(chains, capacity)[1][0].real, rel=1e-5)


def test_brownian_noise_is_a_fast_two_state_fluid():
    (source, chain), speed = on_off(2, 3, 1), 1e4
    noise = ([[-(speed**2), speed**2], [speed**2, -(speed**2)]], [-speed / 2, speed / 2])
    queue = sq.FluidQueue(1, [source, sq.Brownian(0, R(1, 2))])
    assert constant(queue) == pytest.approx(modes([chain, noise], 1)[1][0].real, rel=1e-3)


def test_mmpp_against_simulation():
    draws, cycles = np.random.default_rng(1), 400_000
    stays = draws.exponential(np.tile([1, 1 / 2], cycles))
    counts = draws.poisson(stays * np.tile([1, 4], cycles))
    times = np.sort(np.repeat(np.cumsum(stays), counts) - np.repeat(stays, counts) * draws.random(counts.sum()))
    gaps = 3 * np.diff(times)
    walk = np.r_[0, np.cumsum(1 - gaps)]
    after = (walk - np.minimum.accumulate(walk) + 1)[:-1]
    simulated = np.clip(after - 4, 0, gaps).sum() / gaps.sum()
    queue = sq.FluidQueue(3, [sq.MMPP([[-1, 1], [2, -2]], [1, 4])])
    assert float(queue.workload_tail(4)) == pytest.approx(simulated, rel=0.02)


def test_sessions_against_a_truncated_chain():
    size = 22
    generator = np.diag(np.full(size - 1, 0.25), 1) + np.diag(np.arange(1.0, size), -1)
    chain = sq.MarkovFluid(generator - np.diag(generator.sum(axis=1)), 1.5 * np.arange(size))
    sessions = sq.MGInfinity(R(1, 4), sq.Exponential(1), R(3, 2))
    for ask in (lambda s: sq.FluidQueue(1, s).workload_tail(3), lambda s: sq.FluidQueue(1, s, 3).loss_fraction()):
        assert float(ask(sessions)) == pytest.approx(float(ask(chain)), rel=1e-10)


@pytest.mark.parametrize(
    "sources",
    [
        [sq.OnOff(2, sq.Uniform(0, 1), sq.Exponential(1))],
        [sq.OnOff(2, sq.Erlang(2, 3), sq.Deterministic(1))],
        [sq.OnOff(2, sq.Exponential(2), sq.Uniform(0, 3))],
        [sq.CompoundPoisson(R(1, 2), sq.Gamma(R(3, 2), 2)), sq.Brownian(R(-1, 4), R(1, 2))],
    ],
    ids=str,
)
def test_other_laws_against_the_exact_tail(sources):
    queue = sq.FluidQueue(1, sources)
    assert float(queue.workload_tail(12)) == pytest.approx(
        float(queue.workload_tail(12, "exact").evaluate(digits=8)), rel=1e-5
    )


def test_a_heavy_off_period_against_simulation():
    draws, cycles = np.random.default_rng(2), 1_000_000
    on, off = draws.exponential(1 / 2, cycles), draws.pareto(3.5, cycles) * 5
    walk = np.r_[0, np.cumsum(on - off)]
    top = (walk - np.minimum.accumulate(walk))[:-1] + on
    simulated = (np.clip(top - 1, 0, on) + np.clip(top - 1, 0, off)).sum() / (on + off).sum()
    queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Exponential(2), sq.Lomax(R(7, 2), 5))])
    assert float(queue.workload_tail(1)) == pytest.approx(simulated, rel=0.02)


@pytest.mark.parametrize("pair", [on_off(2, 3, 1), ERLANG, ERLANGS, HYPER], ids=lambda pair: str(pair[0]))
@pytest.mark.parametrize("point", [-7, R(-1, 2), R(1, 3), 9])
def test_on_off_cumulant_is_the_top_eigenvalue(pair, point):
    generator, rates = joint([pair[1]])
    top = np.linalg.eigvals(generator + float(point) * np.diag(rates)).real.max()
    assert float(pair[0].cgf(point)) == pytest.approx(top, rel=1e-10)


def test_decay_rate_on_the_edge_of_the_domain():
    queue = sq.FluidQueue(1, [sq.OnOff(2, sq.InverseGaussian(1, 1), sq.Exponential(R(1, 50)))])
    assert queue.workload_decay().expr == R(1, 2)
    with pytest.raises(sq.HypothesisError, match="edge of the domain"):
        queue.workload_tail(x)


def test_input_below_the_capacity():
    queue = sq.FluidQueue(2, 2 * [on_off(1, 1, 1)[0]])
    assert (queue.workload_decay().expr, queue.workload_tail(0, "exact").expr, queue.mean_content().expr) == (
        sp.oo,
        0,
        0,
    )
    with pytest.raises(sq.HypothesisError, match="stays empty"):
        queue.workload_tail(x)


def test_effective_bandwidth_inverts_the_decay_rate():
    sources = [ERLANG[0], on_off(1, 1, 1)[0], sq.CompoundPoisson(1, sq.Exponential(4))]
    bandwidth = sq.FluidQueue(2, sources).effective_bandwidth(theta)
    assert float(bandwidth.evaluate(theta=float(sq.FluidQueue(2, sources).workload_decay()))) == pytest.approx(2)
    assert bandwidth.evaluate(theta=5) == sp.oo
    needed = float(sq.FluidQueue(2, sources).required_capacity(20, 1e-9, method="effective_bandwidth"))
    assert float(sq.FluidQueue(needed, sources).workload_decay()) == pytest.approx(np.log(1e9) / 20)


@pytest.mark.parametrize("name", ["one source", "identical", "a state at rest"])
def test_dimensioning(name):
    capacity, pairs = QUEUES[name]
    sources, chains = zip(*pairs, strict=True)

    def excess(capacity, level):
        rates, weights = modes(chains, capacity)
        return np.log(weights[0].real / 1e-9) - rates[0].real * level

    queue = sq.FluidQueue(capacity, sources)
    assert float(queue.required_buffer(1e-9)) == pytest.approx(brentq(lambda level: excess(capacity, level), 0, 1e3))
    assert excess(queue.required_capacity(10, 1e-9).evaluate(digits=10), 10) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: sq.FluidQueue(1, [on_off(2, 1, 1)[0]]).workload_tail(x), "stability"),
        (lambda: sq.FluidQueue(1, [on_off(2, 3, 1)[0]], 5).workload_tail(x), "infinite buffer"),
        (lambda: sq.FluidQueue(c, [on_off(2, 3, 1)[0]]).workload_tail(c), "stay fixed"),
        (lambda: sq.FluidQueue(1, [on_off(2, 3, 1)[0]]).required_buffer(2), "between 0 and 1"),
        (lambda: sq.FluidQueue(1, [on_off(2, 3, 1)[0]]).workload_tail(x, "guess"), "one of"),
        (lambda: sq.FluidQueue(1, [sq.OnOff(2, sq.Uniform(0, 1), sq.Uniform(0, 3))]).workload_tail(x), "rational"),
        (lambda: sq.FluidQueue(1, [sq.CompoundPoisson(1, sq.Normal(0, 1))]).workload_tail(x), "negative"),
        (lambda: sq.FluidQueue(5, [on_off(1, k, 1)[0] for k in range(1, 10)]).workload_tail(x), "joint states"),
        (lambda: sq.FluidQueue(1, []), "at least one"),
        (lambda: sq.FluidQueue(1, [3]), "processes"),
        (lambda: sq.FluidQueue(0, [on_off(2, 3, 1)[0]]), "positive"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(sq.SymqError, match=message):
        ask()
