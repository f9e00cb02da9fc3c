"""Heavy-tailed input with an infinite buffer. The constants were computed without symq, at 30 digits."""

import itertools
import random

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import linprog

import symq as sq

R = sp.Rational
x, a, c, r, s, nu, lam, mu = sq.parameters("x a c r s nu lambda mu")


def source(peak, on, shape, scale=1):
    """Lomax on periods, and the off periods that give this fraction of time on."""
    peak, on, shape, scale = map(sp.S, (peak, on, shape, scale))
    return sq.OnOff(peak, sq.Lomax(shape, scale), sq.Exponential((shape - 1) * on / (scale * (1 - on))))


def sessions(rate, peak, shape, scale=1):
    return sq.MGInfinity(sp.S(rate), sq.Lomax(sp.S(shape), sp.S(scale)), sp.S(peak))


def light(mean):
    return sq.OnOff(2 * R(mean), sq.Exponential(1), sq.Exponential(1))


BURSTS = sq.CompoundPoisson(R(3, 5), sq.Lomax(R(5, 2), 1))
SIX = [source("2/5", "1/4", "13/10"), source("3/10", "1/5", "3/2", 2), source("1/4", "1/5", "17/10", "1/2")]
NINE = [sessions("1/10", 1, "3/2"), sessions("1/20", 2, "3/2"), sessions("1/10", 1, 3, 2)]
TEN = [sessions(1, "2/5", 2)]
REDUCED_LOAD = [
    ([source(2, "1/4", "5/2")], [(1,)], "3/2", 0.75),
    ([source("9/10", "3/10", "5/2"), light("11/40")], [(1,)], "3/2", 0.0304093740413347),
    (2 * [source("5/8", "1/5", 2)], [(1, 2)], 2, 0.00462098120373297),
    ([source("4/5", "1/4", "5/2"), source("1/2", "1/5", "11/5")], [(1, 2)], "27/10", 0.00434840770047247),
    (
        [*(source("3/10", "1/5", "3/2") for _ in range(5)), light("1/10")],
        list(itertools.combinations(range(1, 6), 3)),
        "3/2",
        0.00606854198902956,
    ),
    ([*SIX, source(1, "1/10", 3), light("1/10")], [(1, 2, 3)], "3/2", 0.00125932814667423),
    (
        [source(1, "1/10", 2), source("1/2", "1/5", "3/2"), source("1/2", "1/5", "3/2", 2), light("1/10")],
        [(1,), (2, 3)],
        1,
        199 / 3000,
    ),
    ([source("6/5", "1/4", "5/2"), BURSTS], [(1,), (2,)], "3/2", 1.681901834492),
    (NINE, [(1,), (2,)], "1/2", 0.772740661031255),
    (TEN, [(1, 1)], 2, 0.0369678496298637),
    ([sessions(1, "3/10", 2)], [(1, 1, 1)], 3, 0.00304533535234529),
    ([sessions("3/10", "1/2", "8/5"), sessions("3/10", "3/20", "13/10")], [(1, 2)], "9/10", 0.0412566544427959),
    (2 * [sessions("1/2", "2/5", 2)], [(1, 1)], 2, 0.0369678496298637),
    (
        [source(3, "1/10", "3/2", "1/2"), sq.OnOff(2, sq.Exponential(9), sq.Exponential(1))],
        [(1,)],
        "1/2",
        0.54 * 1.1**0.5,
    ),
]


@pytest.mark.parametrize(("sources", "sets", "exponent", "constant"), REDUCED_LOAD)
def test_reduced_load(sources, sets, exponent, constant):
    queue = sq.FluidQueue(1, sources)
    dominant, tail = queue.dominant_sets(), queue.workload_tail(x)
    assert [members for cause in dominant for members in cause.sets()] == sets
    assert dominant.exponent == queue.tail_exponent().expr == R(exponent)
    assert float(tail.evaluate(x=1000)) == pytest.approx(constant / 1000 ** float(R(exponent)), rel=1e-12, abs=0)
    assert tail.closed_form == (len(sets[-1]) <= 2)
    assert queue.workload_decay().expr == 0


@pytest.mark.parametrize(
    ("other", "decay", "constant"),
    [
        (sq.OnOff(R(6, 5), sq.Exponential(3), sq.Exponential(1)), R(10, 3), 0.0246475150877325),
        (sq.CompoundPoisson(R(3, 10), sq.Exponential(1)), R(1, 2), 0.0697137002317335),
    ],
)
def test_reduced_peak(other, decay, constant):
    queue = sq.FluidQueue(1, [source("2/5", "3/10", "5/2"), other])
    assert (queue.workload_decay().expr, len(queue.dominant_sets())) == (decay, 0)
    assert float(queue.workload_tail(4)) == pytest.approx(constant / 8 * np.exp(-4 * float(decay)), rel=1e-12, abs=0)


def test_units_of_work_do_not_matter():
    def tail(unit):
        sources = [*2 * [source(unit * R(5, 8), "1/5", "9/4")], sq.Brownian(0, unit)]
        return float(sq.FluidQueue(unit, sources).workload_tail(50 * unit))

    assert tail(7) == pytest.approx(tail(1), rel=1e-13, abs=0)


def test_symbols_take_the_usual_regime_as_a_condition():
    queue = sq.FluidQueue(c, [sq.OnOff(r, sq.Lomax(nu, s), sq.Exponential(lam)), light("11/40")])
    tail, values = queue.workload_tail(x), {c: 1, nu: R(5, 2), s: 1, lam: R(9, 14), x: 1}
    assert float(tail.evaluate(values | {r: R(9, 10)})) == pytest.approx(0.0304093740413347)
    with pytest.raises(sq.HypothesisError, match="drift"):
        tail.evaluate(values | {r: R(1, 2)})


def test_assumptions_choose_the_regime():
    with sq.assuming(r + lam / mu < 1):
        sources = [source(r, "3/10", "5/2"), sq.CompoundPoisson(lam, sq.Exponential(mu))]
        tail = sq.FluidQueue(1, sources).workload_tail(x)
    assert float(tail.evaluate({r: 0.4, lam: 0.3, mu: 1, x: 1})) == pytest.approx(0.0697137002317335 * np.exp(-0.5))


def test_symbolic_indices_of_two_sources():
    tail = sq.FluidQueue(1, [source("4/5", "1/4", nu), source("1/2", "1/5", mu)]).workload_tail(x)
    assert tail.closed_form
    assert float(tail.evaluate({nu: 2.5, mu: 2.2, x: 1})) == pytest.approx(0.00434840770047247, rel=1e-12)


def test_an_open_order_names_the_assumption():
    with pytest.raises(sq.UndecidedError, match="nu - 1 is below, equal to or above 3/2"):
        sq.FluidQueue(1, [source("6/5", "1/4", nu), BURSTS]).workload_tail(x)


@pytest.mark.parametrize("seed", range(25))
def test_dominant_sets_against_enumeration(seed):
    draws = random.Random(seed)
    kinds = [(R(draws.randint(2, 9), 4), R(1, draws.randint(4, 5)), 1 + R(draws.randint(1, 4), 2)) for _ in range(5)]
    chosen = draws.choices(kinds, k=9)
    excess = [peak * (1 - on) for peak, on, _ in chosen]
    gap = sum(excess) * R(draws.randint(1, 9), 10) + R(seed % 3, 997)
    subsets = (members for size in range(10) for members in itertools.combinations(range(9), size))
    drifts = {members: sum(excess[i] for i in members) - gap for members in subsets}
    costs = {members: sum(chosen[i][2] - 1 for i in members) for members, drift in drifts.items() if drift >= 0}
    least = min(costs.values())
    best = [members for members, cost in costs.items() if cost == least]
    queue = sq.FluidQueue(gap + sum(peak * on for peak, on, _ in chosen), [source(*kind) for kind in chosen])
    if any(drifts[members] == 0 for members in best):
        with pytest.raises(sq.HypothesisError, match="critical"):
            queue.dominant_sets()
    else:
        found = [members for cause in queue.dominant_sets() for members in cause.sets()]
        assert sorted(found) == sorted(tuple(i + 1 for i in members) for members in best)
    relaxed = linprog([shape - 1 for *_, shape in chosen], [[-float(w) for w in excess]], [-float(gap)], bounds=(0, 1))
    assert float(queue.tail_exponent("index_rule")) == pytest.approx(relaxed.fun)


def test_irrational_rates_keep_exact_ties():
    def bursty(scale):
        return sq.OnOff(2, sq.Lomax(sp.sqrt(5), scale), sq.Lognormal(2, 1))

    dominant = sq.FluidQueue(3, [bursty(1), bursty(2), bursty(3)]).dominant_sets()
    assert [next(cause.sets()) for cause in dominant] == [(1, 2), (1, 3), (2, 3)]


def test_index_rule_for_two_classes():
    queue = sq.FluidQueue(200, 100 * [source(3, "1/6", "3/2")] + 100 * [source(2, "1/4", 2)])
    assert queue.tail_exponent("index_rule").expr / 200 == R(1, 10)


def test_many_sources_tend_to_sessions():
    tail = sq.FluidQueue(1, 10_000 * [source("3/10", "1/10000", 2)]).workload_tail(1)
    assert float(tail) == pytest.approx(0.00304533535234529, rel=3e-3)


def test_dominant_sets_print_readably():
    shown = str(sq.FluidQueue(1, REDUCED_LOAD[4][0]).dominant_sets())
    assert shown == "Dominant, with tail exponent 3/2:\n  any 3 of sources 1-5 on (10 sets): drift 3/25"


@pytest.mark.parametrize(
    ("time", "constant", "probability"),
    [
        (10, 0.030268015758025, 0.818765929343469),
        (20, 0.0347646894558686, 0.940403345175496),
        (100, 0.0368545203297812, 0.996934382139691),
    ],
)
def test_finite_times(time, constant, probability):
    queue = sq.FluidQueue(1, TEN)
    assert float(queue.transient_tail(1, time)) == pytest.approx(constant, rel=1e-12)
    assert float(queue.transient_tail(x, a).evaluate(x=1, a=time)) == pytest.approx(constant, rel=1e-12)
    assert float(queue.time_to_overflow(time)) == pytest.approx(probability, rel=1e-12)


def test_time_to_overflow_has_atoms():
    one, two = (sq.FluidQueue(1, sources).time_to_overflow(a) for sources in (TEN, NINE))
    assert [float(one.evaluate(a=time)) for time in (4.99, 5)] == pytest.approx([0, 0.541010640333361], rel=1e-12)
    expected = [0, 0.185686860131535, 0.428758730454, 0.568182189189848, 0.670193699255393]
    assert [float(two.evaluate(a=time)) for time in (0.5, 1, 2, 5, 10)] == pytest.approx(expected, rel=1e-11)


def test_a_short_time_leaves_bounds():
    queue = sq.FluidQueue(1, TEN)
    with pytest.raises(sq.HypothesisError, match="open problem"):
        queue.transient_tail(x, 3)
    with pytest.raises(sq.HypothesisError, match="infinite"):
        queue.transient_tail(x, 3, "upper")
    lower, upper = (queue.transient_tail(x, 2, bound) for bound in ("lower", "upper"))
    assert lower.expr.as_independent(x)[1] == upper.expr.as_independent(x)[1] == x**-3
    assert 0 < lower.evaluate(x=1) < upper.evaluate(x=1)


def test_moderately_heavy_periods_against_the_exact_tail():
    queue = sq.FluidQueue(1, [sq.OnOff(2, sq.Lognormal(0, 2), sq.Exponential(R(1, 30)))])
    exact = queue.workload_tail(10**6, "exact").evaluate(digits=5)
    assert float(queue.workload_tail(10**6)) == pytest.approx(float(exact), rel=1e-2, abs=0)


def test_dimensioning():
    sources = REDUCED_LOAD[1][0]
    queue = sq.FluidQueue(1, sources)
    assert float(queue.required_buffer(1e-9)) == pytest.approx((0.0304093740413347e9) ** (2 / 3))
    capacity = float(queue.required_capacity(10**4, 1e-9))
    assert float(sq.FluidQueue(capacity, sources).workload_tail(10**4)) == pytest.approx(1e-9, rel=1e-9, abs=0)


WEIBULL = sq.OnOff(2, sq.Weibull(R(2, 5), 1), sq.Exponential(R(1, 20)))


def test_constant_input_only_lowers_the_capacity():
    beside = sq.FluidQueue(R(3, 2), [WEIBULL, sq.Deterministic(R(1, 2))]).workload_tail(100)
    assert float(beside) == pytest.approx(float(sq.FluidQueue(1, [WEIBULL]).workload_tail(100)))


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ([*2 * [source("1/2", "1/5", "3/2")], light("2/5")], "critical"),
        ([sessions("1/2", "2/5", 2)], "critical"),
        ([source("3/5", "1/4", 3), BURSTS], "critical"),
        ([source("1/2", "1/4", 3), light("1/2")], "critical"),
        ([source("1/2", "1/4", 3), light("1/5")], "stays empty"),
        ([source(4, "1/4", 3)], "stability"),
        ([WEIBULL, light("1/10")], "below 1/3"),
        (2 * [WEIBULL], "not regularly varying"),
        ([source(2, "1/10", 3), *TEN], "no theorem"),
        ([sq.Lomax(3, 1)], "only OnOff"),
        ([sq.CompoundPoisson(1, sq.Lomax(1, 1))], "finite"),
        ([source(R(200 + k, 700), "1/100", 2) for k in range(20)], "tail_exponent"),
    ],
)
def test_refusals(sources, message):
    with pytest.raises(sq.SymqError, match=message):
        sq.FluidQueue(1, sources).workload_tail(x)


def test_implicit_constants_substitute_and_vectorise():
    markov = [sq.OnOff(r, sq.Exponential(k), sq.Exponential(1)) for k in (9, 10, 11)]
    for sources in (3 * [source(R(2, 5), "1/5", nu)], markov):
        tail = sq.FluidQueue(1, sources).workload_tail(2)
        (name,), point = tail.parameters, 1.5 if sources is not markov else 0.75
        expected = pytest.approx(float(tail.evaluate({name: point})), rel=1e-11, abs=0)
        assert float(tail.subs(name, point)) == expected
        assert tail.lambdify(name)(np.array([point]))[0] == expected


def test_one_session_reaches_the_level_in_time_as_in_the_transient_tail():
    queue = sq.FluidQueue(1, [sessions("1/4", 2, "5/2")])
    ratio = float(queue.transient_tail(1, 3)) / float(queue.workload_tail(1))
    assert float(queue.time_to_overflow(a).evaluate(a=3)) == pytest.approx(ratio, rel=1e-13)
    assert queue.time_to_overflow(R(1, 2)).expr == 0
