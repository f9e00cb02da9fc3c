"""Many sources against optimisation in floating point, exact binomial tails, and their own limits."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq

b, c = sq.parameters("b c")
FLUID = sq.MarkovFluid([[-1, 1, 0], [0, -2, 2], [3, 1, -4]], [0, 1, 3])
CHAIN = sq.MarkovChain([[0.9, 0.1], [0.2, 0.8]], [0, 1])
ERLANG = sq.OnOff(1, sq.Erlang(2, 2), sq.Exponential(0.5))
SESSIONS = sq.MGInfinity(2, sq.Exponential(1), 0.5)
BURSTS = sq.MAP([[-4, 1], [0, -1]], [[3, 0], [0.5, 0.5]])
COUNTS = sq.MMPP([[-1, 1], [2, -2]], [1, 4])


@pytest.mark.parametrize(
    ("source", "capacity", "buffer"),
    [
        (sq.FractionalBrownian(1, 0.5, 0.8), 1.5, 2),
        (sq.CompoundPoisson(1, sq.Deterministic(0.5)), 0.8, 3),
        (FLUID, 1.5, 0.5),
        (COUNTS, 3, 2),
        (BURSTS, 2, 1),
        (sq.MGInfinity(2, sq.Deterministic(1)), 3, 1),
        (CHAIN, 0.75, 0.8),
        (sq.Bernoulli(0.2), 0.5, 1),
        (sq.MarkovChain([[0.5, 0.5], [0.2, 0.8]], [0, sq.Bernoulli(0.5)]), 0.75, 0.5),
        (sq.Poisson(1), 2, 3),
        (sq.Trace([3, 0, 1, 4, 0, 0, 2.5, 5, 0, 0, 0]), 2, 1),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_optimum_is_that_of_a_direct_search(source, capacity, buffer):
    model = sq.ManySources(source, capacity, buffer)
    for result in (model.decay_rate(), model.critical_time()):
        assert [row.verdict for row in result.evidence().comparisons] == ["agrees"]


def test_sessions_with_exponential_durations():
    rate = sq.ManySources(sq.MGInfinity(2, sq.Exponential(1)), c, b).decay_rate()
    assert rate.evaluate(c=3, b=1) == pytest.approx(0.75789095177192, rel=1e-12)


def test_the_overflow_of_a_chain_without_memory_is_that_of_its_law():
    chain = sq.MarkovChain([[0.8, 0.2], [0.8, 0.2]], [0, 1])
    tails = [float(sq.ManySources(source, 0.35, 0.75).overflow(30)) for source in (chain, sq.Bernoulli(0.2))]
    assert tails[0] == pytest.approx(tails[1], rel=1e-12)


def test_periods_with_any_law_agree_with_their_phases():
    phases = sq.MarkovFluid([[-2, 2, 0], [0, -2, 2], [0.5, 0, -0.5]], [1, 1, 0])
    for method in ("exact", "small_buffer", "large_buffer"):
        rates = [sq.ManySources(source, 0.5, 1).decay_rate(method).evaluate(digits=8) for source in (ERLANG, phases)]
        assert rates[0] == pytest.approx(rates[1], rel=1e-7)


def test_the_better_of_two_time_scales_is_found():
    """Fast bursts fill a small buffer, and slow ones a larger one."""
    fast, slow = sp.Matrix([[-1, 1], [1, -1]]), sp.Matrix([[-1, 1], [9, -9]]) / 10_000
    generator = sp.kronecker_product(slow, sp.eye(2)) + sp.kronecker_product(sp.eye(2), fast)
    model = sq.ManySources(sq.MarkovFluid(generator, [0, 2, 1, 3]), 1.7, b)
    times = model.critical_time().lambdify(b)(np.array([0.05, 2]))
    assert times[0] < 1 < 50 < times[1]


def test_a_window_that_must_be_full_has_an_infinite_tilt():
    """Only the one slot of 4 reaches the level, and no longer window does."""
    trace = sq.Trace([4, 0, 0, 0, 1])
    assert float(sq.ManySources(trace, 3, 1).decay_rate()) == pytest.approx(np.log(5))
    assert sq.ManySources(trace, 3, 2).decay_rate().evaluate() == sp.oo


def test_a_long_trace_of_independent_slots_resembles_their_law():
    trace = sq.Trace(np.random.default_rng(1).poisson(1, 50_000))
    rates = [float(sq.ManySources(source, 1.25, 2).decay_rate()) for source in (trace, sq.Poisson(1))]
    assert rates[0] == pytest.approx(rates[1], rel=0.05)


@pytest.mark.parametrize(("source", "capacity"), [(FLUID, 1.5), (SESSIONS, 1.5), (BURSTS, 2), (CHAIN, 0.5)], ids=repr)
def test_the_expansions_are_the_limits_of_the_decay_rate(source, capacity):
    model = sq.ManySources(source, capacity, b)
    exact, small, large = (model.decay_rate(method) for method in ("exact", "small_buffer", "large_buffer"))
    assert exact.evaluate(b=500) - large.evaluate(b=500) == pytest.approx(0, abs=1e-3)
    assert exact.evaluate(b=1e-8) - small.evaluate(b=1e-8) == pytest.approx(0, abs=1e-7)
    assert exact.evaluate(b=1e-8) == pytest.approx(small.evaluate(b=1e-8), rel=1e-6)


def test_the_overflow_in_slots_is_the_binomial_tail_of_the_critical_window():
    model, n = sq.ManySources(sq.Bernoulli(0.2), 0.35, 0.75), 301
    t = int(model.critical_time().evaluate())
    assert float(model.overflow(n)) == pytest.approx(stats.binom.sf(n * (0.75 + 0.35 * t), n * t, 0.2), rel=0.01)


def test_the_overflow_of_gaussian_input_is_the_normal_tail_of_the_critical_window():
    model = sq.ManySources(sq.FractionalBrownian(1, 0.5, 0.75), 1.5, 2)
    assert float(model.overflow(100)) == pytest.approx(stats.norm.sf(10 * 8 / (0.5 * 12**0.75)), rel=0.002)


def test_a_report_states_the_model_and_names_the_variance():
    report = sq.Report("Overflow")
    report.add(sq.ManySources(COUNTS, 3, b).overflow(100))
    assert "independent stationary sources" in report.latex()
    assert r"\partial_\theta^2 K" in report.latex()


def test_derivatives_follow_the_saddle_point():
    model = sq.ManySources(SESSIONS, c, 1)
    for result in (model.decay_rate(), model.critical_time()):
        difference = (result.evaluate(c=1.5001) - result.evaluate(c=1.4999)) / 0.0002
        assert result.diff(c).evaluate(c=1.5, digits=8) == pytest.approx(difference, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.ManySources(SESSIONS, 1, 1), "exceed the mean"),
        (lambda: sq.ManySources(SESSIONS, 2, 0), "buffer of ManySources must be positive"),
        (lambda: sq.ManySources([1, 2], 2, 1), "must be a process"),
        (lambda: sq.ManySources(FLUID, 3, 1).decay_rate(), "keep up a rate"),
        (lambda: sq.ManySources(sq.Lomax(3, 1), 2, 1).decay_rate(), "heavy-tailed"),
        (lambda: sq.ManySources(sq.MGInfinity(1, sq.Lomax(3, 1)), 2, b).decay_rate("large_buffer"), "light-tailed"),
        (lambda: sq.ManySources(SESSIONS, 2, b).decay_rate().series(b, 1), "small_buffer"),
        (lambda: sq.ManySources(SESSIONS, 2, 1).decay_rate("large"), "must be one of"),
        (lambda: sq.FractionalBrownian(1, 1, 1), "below 1"),
        (lambda: sq.FractionalBrownian(1, 1, 0.7).cgf(1), "only if hurst is 1/2"),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(sq.SymqError, match=cause):
        call()
