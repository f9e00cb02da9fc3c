"""MAP/G/1 against the truncated chain of the MAP/M/1 queue, and against renewal arrivals written as a MAP."""

import numpy as np
import pytest
from scipy import linalg, stats

import symq as sq

x, mu = sq.parameters("x mu")
LEVELS, RATE = 80, 4
PROCESSES = {
    "two phases": ([[-4, 0.5], [0.25, -1]], [[3, 0.5], [0.25, 0.5]]),
    "three phases": ([[-5, 1, 0], [0, -2, 1], [0.5, 0, -1]], [[3, 0, 1], [0.5, 0.5, 0], [0, 0.25, 0.25]]),
}


def chain(silent, arriving):
    """The generator of the level and the phase, and its stationary law by level."""
    size = len(silent)
    moves = np.kron(np.eye(LEVELS), silent) + np.kron(np.eye(LEVELS, k=1), arriving)
    moves += RATE * np.kron(np.eye(LEVELS, k=-1), np.eye(size))
    generator = moves - np.diag(moves.sum(1))
    shares = linalg.solve(np.column_stack([np.ones(len(moves)), generator[:, 1:]]).T, np.eye(len(moves))[0])
    return generator, shares.reshape(LEVELS, size)


@pytest.mark.parametrize("name", PROCESSES)
def test_every_quantity_against_the_truncated_chain(name):
    silent, arriving = map(np.array, PROCESSES[name])
    queue, (generator, shares) = sq.Queue(sq.MAP(*PROCESSES[name]), sq.Exponential(RATE)), chain(silent, arriving)
    n, size = np.arange(LEVELS), len(silent)
    present, seen = shares.sum(1), shares @ arriving.sum(1) / (shares @ arriving).sum()

    def check(result, expected, rel=1e-8):
        assert result.evaluate(digits=10) == pytest.approx(expected, rel=rel)

    check(queue.length().mean(), present @ n)
    check(queue.length().probability(2), present[2])
    check(queue.length("arrival").moment(2), seen @ n**2)
    check(queue.length().tail_asymptote(25), present[26:].sum(), rel=1e-6)
    check(queue.waiting().mean(), seen @ n / RATE)
    check(queue.waiting().probability(0), seen[0])
    check(queue.waiting().survival(1), seen @ stats.poisson.cdf(n - 1, RATE))
    check(queue.waiting_tail(8), seen @ stats.poisson.cdf(n - 1, 8 * RATE), rel=1e-6)
    check(queue.sojourn().moment(2), seen @ ((n + 1) * (n + 2)) / RATE**2)
    check(queue.workload().mean(), present @ n / RATE)
    check(queue.workload().survival(1), present @ stats.poisson.cdf(n - 1, RATE))

    busy, start = generator[size:, size:], np.pad(shares[0] @ arriving, (0, (LEVELS - 2) * size))
    start /= start.sum()
    check(queue.busy_period().moment(2), 2 * start @ linalg.solve(busy @ busy, np.ones(len(start))))
    check(queue.busy_period().transform(1), start @ linalg.solve(busy - np.eye(len(start)), busy.sum(1)))
    check(queue.busy_count().probability(1), RATE * linalg.solve((RATE * np.eye(size) - silent).T, start[:size]).sum())
    check(queue.busy_count().mean(), 1 / seen[0])


@pytest.mark.parametrize(("phases", "service"), [(2, sq.Uniform(0, 1)), (3, sq.Gamma(1.5, 3))], ids=repr)
def test_erlang_gaps_as_a_map(phases, service):
    silent, arriving = 3 * (np.eye(phases, k=1) - np.eye(phases)), 3 * np.eye(phases, k=1 - phases)
    ours, theirs = (sq.Queue(gaps, service) for gaps in (sq.MAP(silent, arriving), sq.Erlang(phases, 3)))
    for question in (lambda queue: queue.waiting().variance(), lambda queue: queue.workload_tail(5)):
        assert question(ours).evaluate() == pytest.approx(question(theirs).evaluate(), rel=1e-12)
    assert ours.length().mean().evaluate() == pytest.approx(theirs.length().mean().evaluate(), rel=1e-12)


RENEWING = {
    "interrupted": ([[-4, 1], [2, -2]], [[3, 0], [0, 0]]),
    "restarting": ([[-5, 1], [0.5, -1.5]], [[1, 3], [0.25, 0.75]]),
}


@pytest.mark.parametrize("name", RENEWING)
def test_independent_gaps_give_closed_forms(name):
    silent, arriving = map(np.array, RENEWING[name])
    queue, (_, shares) = sq.Queue(sq.MAP(*RENEWING[name]), sq.Exponential(RATE)), chain(silent, arriving)
    n, seen = np.arange(LEVELS), shares @ arriving.sum(1) / (shares @ arriving).sum()
    for result, expected in [
        (queue.length().probability(2), shares[2].sum()),
        (queue.length("arrival").probability(2), seen[2]),
        (queue.waiting().survival(1), seen @ stats.poisson.cdf(n - 1, RATE)),
        (queue.workload().mean(), shares.sum(1) @ n / RATE),
    ]:
        assert result.closed_form
        assert result.evaluate() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", RENEWING)
def test_independent_gaps_feed_a_loss_system(name):
    silent, arriving = map(np.array, RENEWING[name])
    moves = np.kron(np.eye(3), silent) + np.kron([[0, 1, 0], [0, 0, 1], [0, 0, 1]], arriving)
    moves = moves + np.kron([[0, 0, 0], [1, -1, 0], [0, 2, -2]], np.eye(2))
    flows = linalg.null_space(moves.T).reshape(3, 2) @ arriving.sum(1)
    lost = sq.Queue(sq.MAP(*RENEWING[name]), sq.Exponential(1), servers=2, room=2).blocking()
    assert lost.evaluate() == pytest.approx(flows[2] / flows.sum())


def test_dependent_gaps_are_not_taken_for_independent_ones():
    with pytest.raises(sq.HypothesisError):
        sq.Queue(sq.MAP(*PROCESSES["two phases"]), sq.Exponential(1), servers=2, room=2).blocking()


@pytest.mark.parametrize("name", PROCESSES)
def test_moments_at_infinitely_many_servers(name):
    silent, arriving = map(np.array, PROCESSES[name])
    n, size = np.arange(LEVELS), len(silent)
    moves = np.kron(np.eye(LEVELS), silent) + np.kron(np.eye(LEVELS, k=1), arriving)
    moves += np.kron(np.diag(2 * n[1:], k=-1), np.eye(size))
    shares = linalg.null_space((moves - np.diag(moves.sum(1))).T).reshape(LEVELS, size).sum(1)
    shares /= shares.sum()
    length = sq.Queue(sq.MAP(*PROCESSES[name]), sq.Exponential(2), servers=np.inf).length()
    assert length.variance().evaluate() == pytest.approx(shares @ n**2 - (shares @ n) ** 2)
    assert length.moment(3).evaluate() == pytest.approx(shares @ n**3)
    with pytest.raises(sq.HypothesisError, match="whole moments"):
        length.moment(0.5)


def test_equal_rates_are_poisson_arrivals():
    queue = sq.Queue(sq.MMPP([[-1, 1], [2, -2]], [1, 1]), sq.Exponential(mu))
    assert queue.waiting().survival(1).evaluate(mu=3) == pytest.approx(np.exp(-2) / 3)


def test_many_phases_differentiate():
    generator = np.roll(np.eye(6), 1, 1) - np.eye(6)
    mean = sq.Queue(sq.MMPP(generator, 6 * [1]), sq.Exponential(mu)).length().mean()
    assert mean.diff(mu).evaluate(mu=3, digits=8) == pytest.approx(-1 / 4)


def test_a_map_is_simulated():
    law = sq.Queue(sq.MAP(*PROCESSES["three phases"]), sq.Deterministic(0.25)).waiting()
    evidence = law.mean().evidence()
    assert evidence.comparisons
    assert not evidence.disagrees


@pytest.mark.parametrize(
    ("silent", "arriving", "cause"),
    [
        ([[-1, 1], [0, -1]], [[1]], "same size"),
        ([[-1, 1], [1, -1]], [[0, 0], [0, 0]], "must be positive"),
        ([[-2, 1], [1, -1]], [[2, 0], [0, 0]], "sum to 0"),
        ([[-1, 0], [0, -1]], [[1, 0], [0, 1]], "irreducible"),
        ([[-1, 2], [1, -2]], [[-1, 0], [0, 1]], "negative"),
    ],
)
def test_bad_matrices_are_refused(silent, arriving, cause):
    with pytest.raises(sq.SymqError, match=cause):
        sq.MAP(silent, arriving)


def test_heavy_service_needs_two_phases():
    with pytest.raises(sq.HypothesisError, match="light-tailed service"):
        sq.Queue(sq.MAP(*PROCESSES["three phases"]), sq.Lomax(5, 1)).waiting()
