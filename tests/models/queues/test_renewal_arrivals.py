"""Busy periods and lengths without Poisson arrivals, against Markov chains and direct formulas."""

import numpy as np
import pytest
from scipy import linalg, stats

import symq as sq

x = sq.parameters("x")
LEVELS = 120


def erlang_queue(arrival_phases, arrival_rate, service_phases, service_rate):
    """The generator, on the states (phases of work, phase of the gap)."""
    tick = np.eye(arrival_phases, k=1)
    arrive = np.eye(arrival_phases, k=1 - arrival_phases)
    moves = arrival_rate * (np.kron(np.eye(LEVELS), tick) + np.kron(np.eye(LEVELS, k=service_phases), arrive))
    moves += service_rate * np.kron(np.eye(LEVELS, k=-1), np.eye(arrival_phases))
    return moves - np.diag(moves.sum(1))


@pytest.mark.parametrize(("phases", "rate"), [(1, 2), (3, 6)])
def test_a_busy_period_with_erlang_arrivals(phases, rate):
    busy = erlang_queue(2, 2, phases, rate)[2:, 2:]
    start, times = np.eye(len(busy))[2 * (phases - 1)], np.linalg.inv(-busy)
    law = sq.Queue(sq.Erlang(2, 2), sq.Erlang(phases, rate)).busy_period()
    assert law.moment(2).evaluate() == pytest.approx(2 * (start @ times @ times).sum())
    assert law.survival(1.5).evaluate() == pytest.approx((start @ linalg.expm(1.5 * busy)).sum())


def test_the_length_with_erlang_times_on_both_sides():
    shares = linalg.null_space(erlang_queue(2, 2, 3, 6).T).reshape(LEVELS, 2)
    queue = sq.Queue(sq.Erlang(2, 2), sq.Erlang(3, 6))
    assert queue.length().probability(2).evaluate() == pytest.approx(shares[4:7].sum() / shares.sum())
    assert queue.length("arrival").probability(2).evaluate() == pytest.approx(shares[4:7, 1].sum() / shares[:, 1].sum())


def test_the_count_of_a_busy_period_with_constant_gaps():
    waiting, beyond = np.eye(400)[1], []
    for _ in range(300):  # The law of the number present just after each arrival, while the server stays busy.
        waiting = np.append([0, 0], np.convolve(waiting[::-1], stats.poisson.pmf(range(100), 2))[:400][::-1][1:-1])
        beyond.append(waiting.sum())
    count = sq.Queue(sq.Deterministic(1), sq.Exponential(2)).busy_count()
    assert count.survival(3).evaluate() == pytest.approx(beyond[2])
    assert count.moment(2).evaluate() == pytest.approx(1 + (2 * np.arange(1, 301) + 1) @ beyond)
    assert count.tail_asymptote(x).evaluate(x=300) == pytest.approx(beyond[-1], rel=0.02)


def test_constant_gaps_give_the_busy_period_a_periodic_factor():
    law = sq.Queue(sq.Deterministic(1), sq.Exponential(2)).busy_period()
    assert law.survival(0.5).evaluate(digits=8) == pytest.approx(np.exp(-1))
    with pytest.raises(sq.UndecidedError, match="periodic"):
        law.tail_asymptote(x)


def test_the_asymptote_of_a_busy_period_with_exponential_service():
    law = sq.Queue(sq.Erlang(2, 2), sq.Exponential(2)).busy_period()
    assert law.tail_asymptote(x).evaluate(x=5000) == pytest.approx(law.survival(5000).evaluate(), rel=2e-3)
