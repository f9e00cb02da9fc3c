import io
import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import lfilter
from scipy.stats import binom

import symq as sq


def lindley(work, capacity):
    backlog, levels = 0.0, []
    for amount in work:
        backlog = max(backlog + amount - capacity, 0)
        levels.append(backlog)
    return levels


def bursty(count, seed=0):
    return np.exp(lfilter([0.3], [1, -0.9], np.random.default_rng(seed).normal(size=count)))


def exponential_level(capacity, share):
    """With Exponential(1) work in each slot, P(backlog > b) = (1 - θ) exp(-θb), where 1 - θ = exp(-θ capacity)."""
    theta = brentq(lambda x: 1 - x - math.exp(-x * capacity), 1e-6, 1)
    return math.log((1 - theta) / share) / theta


@pytest.fixture(scope="module")
def exponential():
    return np.random.default_rng(2).exponential(size=200_000)


def test_the_replay_is_lindleys_recursion_and_the_estimate_lies_just_above_it():
    work = bursty(5000)
    found = sq.estimate(work, capacity=2)
    replayed = np.quantile(lindley(work, 2), 0.99)
    assert found.replayed_buffer == pytest.approx(replayed)
    assert replayed < found.buffer.value <= 1.2501 * replayed
    assert found.buffer.low < replayed < found.buffer.high


def test_a_queue_with_a_known_backlog(exponential):
    found, level = sq.estimate(exponential, capacity=1.5), exponential_level(1.5, 0.01)
    assert found.buffer.value == pytest.approx(level, rel=0.06)
    assert found.buffer.low < level < found.buffer.high < 1.5 * level
    assert found.warnings == ()


def test_a_share_beyond_the_data_is_extrapolated_with_a_warning(exponential):
    found = sq.estimate(exponential, capacity=1.5, overflow=1e-12)
    assert found.buffer.value == pytest.approx(exponential_level(1.5, 1e-12), rel=0.2)
    assert found.replayed_buffer == pytest.approx(max(lindley(exponential, 1.5)), rel=0.05)
    assert "beyond the data" in found.warnings[0]


def test_the_chernoff_value_and_the_critical_time_of_many_exponential_sources(exponential):
    def need(t):
        bound = minimize_scalar(lambda x: (-50 * t * math.log1p(-x) + math.log(1e6)) / x, bounds=(1e-6, 0.99))
        return bound.fun - 57 * t

    found, critical = sq.estimate(exponential, capacity=57, sources=50, overflow=1e-6), max(range(1, 60), key=need)
    assert found.chernoff_buffer == pytest.approx(need(critical), rel=0.05)
    assert found.critical_time == pytest.approx(critical, abs=2)


@pytest.mark.parametrize(("sources", "share"), [(10, 1e-2), (100, 1e-9), (5000, 1e-6)])
def test_many_copies_against_the_exact_chain(sources, share):
    """The trace alternates between 0 and 2, so the backlog is what a binomial count exceeds the capacity by."""
    capacity = sources + math.sqrt(sources)
    level = 2 * binom.isf(share, sources, 0.5) - capacity
    found = sq.estimate(50 * [0, 2], capacity=capacity, sources=sources, overflow=share)
    assert 0.97 * level <= found.buffer.value <= 1.1 * level
    assert found.replayed_buffer is None


def test_many_copies_against_a_plain_replay():
    work, generator = bursty(2000), np.random.default_rng(3)
    capacity = 8 * work.mean() * 1.3
    sums = (sum(np.roll(work, shift) for shift in generator.integers(2000, size=8)) for _ in range(300))
    replayed = np.quantile([lindley(total.tolist(), capacity) for total in sums], 0.99)
    assert 0.97 < sq.estimate(work, capacity=capacity, sources=8).buffer.value / replayed < 1.15


@pytest.mark.parametrize("sources", [1, 5])
def test_the_two_questions_are_inverse(sources):
    work, capacity = bursty(20_000), 1.9 * sources
    buffer = sq.estimate(work, capacity=capacity, sources=sources).buffer.value
    found = sq.estimate(work, buffer=buffer, sources=sources)
    assert found.capacity.value == pytest.approx(capacity, rel=0.01)
    assert found.capacity.low < capacity < found.capacity.high


def test_with_no_buffer_the_capacity_is_a_quantile_of_the_work():
    work = np.random.default_rng(4).uniform(size=20_000)
    assert sq.estimate(work, buffer=0, overflow=0.05).replayed_capacity == pytest.approx(0.95, rel=0.005)


@pytest.mark.parametrize("unit", [1e-12, 1e15])
def test_the_unit_of_work_does_not_matter(unit):
    plain, scaled = (sq.estimate(u * bursty(500), capacity=5 * u, sources=3).buffer for u in (1, unit))
    assert (scaled.value, scaled.high) == pytest.approx((unit * plain.value, unit * plain.high), rel=1e-3)


@pytest.mark.parametrize(
    ("work", "options", "warning"),
    [
        (np.r_[np.ones(900), np.full(100, 5)], {"capacity": 2}, "rests on one burst"),
        (np.r_[np.ones(700), np.full(300, 5)], {"capacity": 3}, "critical time"),
        (np.linspace(0, 1, 1000), {"capacity": 0.9}, "long memory"),
        (bursty(100).cumsum(), {"capacity": 100}, "running total"),
        (np.ones(50), {"capacity": 4, "sources": 3}, "no slot of the trace fills"),
        (np.zeros(50), {"capacity": 1}, "no slot of the trace fills"),
        (bursty(100), {"buffer": 1e6}, "holds every burst"),
        (bursty(100), {"capacity": 4, "sources": 2, "overflow": 1e-9}, "cannot show so rare"),
    ],
)
def test_warnings(work, options, warning):
    found = sq.estimate(work, **options)
    assert warning in str(found)
    assert "Warning" in sq.Report().add(found).latex()
    json.dumps(found.as_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": 1}, "must exceed the mean work of the trace"),
        ({"capacity": 2, "sources": 2}, "2 sources together"),
        ({"capacity": 2, "buffer": 2}, "either"),
        ({"capacity": math.nan}, "capacity must be a finite number"),
        ({"buffer": -1}, "buffer must be a finite number"),
        ({"capacity": 2, "overflow": 1}, "share of the time"),
        ({"capacity": 2, "sources": 0}, "whole number"),
        ({"capacity": 2, "model": "markov"}, "no model"),
        ({"overflow": 0.1}, "give the capacity or the buffer"),
        ({}, "work in each slot, give the capacity"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sq.SymqError, match=message):
        sq.estimate(bursty(100), **options)


def test_the_command_prints_json_and_writes_a_report(command, tmp_path, monkeypatch):
    work = bursty(500).round(4)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("\n".join(map(str, work)).encode())))
    status, output, _ = command("estimate", "-", "--capacity", 2, "--json", "-o", tmp_path / "report.tex")
    expected = sq.estimate(sq.Trace(work), capacity=2).as_dict()
    assert (status, json.loads(output)) == (0, expected | {"source": "standard input, lines 1 to 500"})
    assert (tmp_path / "report.tex").read_text("utf-8").count(r"\begin{axis}") == 2
