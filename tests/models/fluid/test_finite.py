"""The finite buffer. The exact values come from inversions and simulations made without symq."""

import numpy as np
import pytest
import sympy as sp

import symq as sq

R = sp.Rational
K, x, nu, lam = sq.parameters("K x nu lambda")
H, G = sq.Lomax(R(3, 2), R(1, 2)), sq.Lomax(R(5, 2), R(3, 2))
MARKOV = sq.OnOff(2, sq.Exponential(9), sq.Exponential(1))


def source(off_rate, on=H):
    return sq.OnOff(3, on, sq.Exponential(off_rate))


def test_one_source():
    queue, infinite = sq.FluidQueue(1, [source(R(1, 4))], K), sq.FluidQueue(1, [source(R(1, 4))])
    assert infinite.workload_tail(x).expr == R(6, 5) / sp.sqrt(x)
    assert queue.loss_fraction().expr == R(2, 3) / sp.sqrt(K)
    assert queue.mean_content().expr == R(7, 5) * sp.sqrt(K)
    assert (infinite.loss_fraction().expr, infinite.mean_content().expr) == (0, sp.oo)


@pytest.mark.parametrize(
    ("level", "expected"),
    [
        (10, (0.296611595934, 0.218888202534, 1.84634361835)),
        (10**4, (0.0119951207567, 0.00673124101664, 135.321070663)),
    ],
)
def test_exact_values(level, expected):
    queue = sq.FluidQueue(1, [source(R(1, 4))], level)
    results = (
        sq.FluidQueue(1, [source(R(1, 4))]).workload_tail(level, "exact"),
        queue.loss_fraction("exact"),
        queue.mean_content("exact"),
    )
    assert [float(result.evaluate(digits=12)) for result in results] == pytest.approx(expected, rel=1e-10)


def test_exact_values_for_two_sources():
    sources = [source(R(1, 9)), MARKOV]
    queue = sq.FluidQueue(1, sources, 10)
    results = (
        sq.FluidQueue(1, sources).workload_tail(10, "exact"),
        queue.loss_fraction("exact"),
        queue.mean_content("exact"),
    )
    assert list(map(float, results)) == pytest.approx([0.156225688283, 0.145838104575, 1.05295678739], rel=1e-10)


def test_exact_values_for_more_sources_against_the_markov_solution():
    others = [*2 * [sq.OnOff(1, sq.Exponential(4), sq.Exponential(R(1, 3)))], MARKOV]
    nearly = sq.Mixture([R(1, 10**12), 1 - R(1, 10**12)], [G, sq.Exponential(1)])
    heavy, light = (sq.FluidQueue(1, [source(R(1, 9), on), *others]) for on in (nearly, sq.Exponential(1)))
    found = heavy.workload_tail(2, "exact").evaluate(digits=9)
    assert float(found) == pytest.approx(float(light.workload_tail(2, "exact")), rel=1e-8)


def test_two_sources():
    queue = sq.FluidQueue(1, [source(R(1, 9)), MARKOV], K)
    assert float(queue.loss_fraction().evaluate(K=100)) == pytest.approx(0.0461475893195, rel=1e-11)
    assert float(queue.mean_content().evaluate(K=100)) == pytest.approx(6.71237662829, rel=1e-11)


@pytest.mark.parametrize(
    ("sources", "buffer"),
    [
        ([source(R(1, 2))], 10**9),
        ([source(R(1, 2), G)], 10**9),
        ([source(1)], 10**9),
        ([source(R(1, 4), G)], 10**9),
        ([source(R(1, 8)), sq.Deterministic(R(1, 4))], 10**9),
        ([sq.CompoundPoisson(R(1, 2), H)], 10**9),
        ([sq.CompoundPoisson(1, H)], 10**9),
        ([source(R(1, 4), sq.Gamma(R(3, 2), 2))], 40),
    ],
    ids=[
        "critical",
        "critical, finite variance",
        "overload",
        "finite mean",
        "constant",
        "bursts",
        "critical bursts",
        "light",
    ],
)
def test_asymptotes_against_exact_values(sources, buffer):
    queue = sq.FluidQueue(1, sources, buffer)
    for quantity in (queue.loss_fraction, queue.mean_content):
        assert float(quantity()) == pytest.approx(float(quantity("exact").evaluate(digits=6)), rel=1e-3, abs=0)


def test_the_mean_grows_as_a_logarithm_at_index_two():
    queue = sq.FluidQueue(1, [source(R(1, 4), sq.Lomax(2, 1))], K)
    exact, asymptote = (
        np.diff([float(queue.mean_content(m).evaluate(K=k, digits=8)) for k in (10**7, 10**8)])
        for m in ("exact", "asymptotic")
    )
    assert asymptote == pytest.approx(exact, rel=1e-4)


def test_overload_keeps_the_exponential_term():
    queue = sq.FluidQueue(1, [source(1)], 100)
    unused = [float((queue.loss_fraction(method) - R(1, 3)).evaluate(digits=6)) for method in ("asymptotic", "exact")]
    assert unused == pytest.approx(2 * [2 / 3 * 1.15061465569e-9], rel=1e-5, abs=0)


def test_critical_markov_input():
    """One source on leaves the content at rest; else it is a telegraph process of speed 1 and switching rate 1."""
    sources = 2 * [sq.OnOff(1, sq.Exponential(1), sq.Exponential(1))]
    exact = 1 / (4 * (1 + K))
    assert sp.limit(sq.FluidQueue(1, sources, K).loss_fraction().expr / exact, K, sp.oo) == 1


def test_the_exact_tail_against_simulation():
    draws, cycles, content, above = np.random.default_rng(3), 200_000, 0.0, 0.0
    on, off = draws.pareto(2.5, cycles) * 1.5, draws.exponential(4, cycles)
    for rise, fall in zip(on.tolist(), off.tolist(), strict=True):
        top = min(content + 2 * rise, 10)
        above += max(rise - max(3 - content, 0) / 2, 0) + min(max(top - 3, 0), fall)
        content = max(top - fall, 0)
    tail = sq.FluidQueue(1, [source(R(1, 4), G)], 10).workload_tail(3, "exact")
    assert float(tail.evaluate(digits=6)) == pytest.approx(above / (on + off).sum(), rel=0.02)


def test_symbols_are_taken_to_give_underload():
    loss = sq.FluidQueue(1, [source(lam, sq.Lomax(nu, R(1, 2)))], K).loss_fraction()
    assert float(loss.evaluate({lam: 0.25, nu: 1.5, K: 100})) == pytest.approx(1 / 15)
    with pytest.raises(sq.HypothesisError, match="stability"):
        loss.evaluate({lam: 1, nu: 1.5, K: 100})


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (2 * [source(R(1, 9))], "one heavy-tailed on-off source"),
        ([source(R(1, 9)), sq.OnOff(R(1, 2), sq.Exponential(9), sq.Exponential(1))], "reach the capacity"),
        ([source(R(1, 2), sq.Lomax(2, 1))], "between 1 and 2"),
        ([sq.OnOff(3, sq.Lognormal(0, 1), sq.Deterministic(9))], "exponential off periods"),
        ([sq.MGInfinity(R(1, 4), H, 2)], "one heavy-tailed on-off source"),
    ],
)
def test_refusals(sources, message):
    with pytest.raises(sq.HypothesisError, match=message):
        sq.FluidQueue(1, sources, K).loss_fraction()


@pytest.mark.parametrize("capacity", [1, 2])
def test_a_source_that_never_exceeds_the_capacity_leaves_the_buffer_empty(capacity):
    source = sq.OnOff(1, sq.Lomax(1.5, 1), sq.Exponential(1))
    bounded = sq.FluidQueue(capacity, [source], buffer=5)
    assert (bounded.loss_fraction().expr, bounded.mean_content().expr) == (0, 0)
    assert sq.FluidQueue(capacity, [source]).workload_decay().expr == sp.oo


def test_an_open_index_gives_the_cases_of_the_mean_workload():
    index, _ = sq.parameters("nu x")
    mean = sq.FluidQueue(1, [sq.CompoundPoisson(0.5, sq.Lomax(index, 1))]).mean_content()
    assert float(mean.evaluate(nu=3)) == pytest.approx(0.5 * 1 / (2 * (1 - 0.25)))
    assert float(mean.evaluate(nu=2)) == float("inf")
