"""Waits on lattices and without a rational transform, against Lindley's recursion and Spitzer's sums term by term."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import symq as sq

x, p = sq.parameters("x p")
COUNTS = np.arange(200)


def lindley(masses, least, size=300, rounds=1500):
    """The masses of the wait, for steps with these masses from the least value on."""
    wait = np.eye(1, size)[0]
    for _ in range(rounds):
        moved = np.convolve(wait, masses)
        wait = np.append(moved[: 1 - least].sum(), np.pad(moved[1 - least :], (0, size))[: size - 1])
    return wait


def difference(rises, falls):
    return np.convolve(rises, falls[::-1]), 1 - len(falls)


LATTICES = {
    "finite": (sq.Discrete({-3: 0.4, -1: 0.2, 1: 0.2, 3: 0.2}), ([0.4, 0, 0.2, 0, 0.2, 0, 0.2], -3)),
    "one root": (sq.Poisson(1.5) - 2, (stats.poisson.pmf(COUNTS[:40], 1.5), -2)),
    "several roots": (sq.Poisson(3) - 5, (stats.poisson.pmf(COUNTS[:40], 3), -5)),
    "many roots": (sq.Poisson(16) - 20, (stats.poisson.pmf(COUNTS[:80], 16), -20)),
    "geometric rises": (
        sq.Geometric(0.5) - sq.Poisson(3),
        difference(stats.geom.pmf(COUNTS[:70], 0.5), stats.poisson.pmf(COUNTS[:40], 3)),
    ),
    "nothing rational": (
        sq.Poisson(1) - sq.Poisson(2),
        difference(stats.poisson.pmf(COUNTS[:30], 1), stats.poisson.pmf(COUNTS[:30], 2)),
    ),
}


@pytest.mark.parametrize("name", LATTICES)
def test_a_maximum_on_a_lattice_against_lindleys_recursion(name):
    step, masses = LATTICES[name]
    law, wait = sq.RandomWalk(step).maximum(), lindley(*masses)
    assert law.moment(2).evaluate() == pytest.approx(wait @ np.arange(len(wait)) ** 2, rel=1e-9)
    assert law.probability(0).evaluate() == pytest.approx(wait[0], rel=1e-9)
    assert law.survival(3.5).evaluate() == pytest.approx(wait[4:].sum(), rel=1e-9)
    assert law.tail_asymptote(x).evaluate(x=40) == pytest.approx(wait[41:].sum(), rel=1e-4)


def test_a_queue_on_a_shifted_lattice():
    queue = sq.Queue(sq.Deterministic(1.25), sq.Discrete({0.25: 0.5, 1.75: 0.5}))
    wait = lindley([0.5, 0, 0, 0.5], -2)
    levels = np.arange(len(wait)) / 2
    assert queue.waiting().mean().evaluate() == pytest.approx(wait @ levels)
    assert queue.sojourn().survival(2).evaluate() == pytest.approx((wait[4:].sum() + wait[1:].sum()) / 2)
    above = sum(np.clip(levels + size - 1.1, 0, None) for size in (0.25, 1.75)) / 2 - np.clip(levels - 1.1, 0, None)
    assert queue.workload().survival(1.1).evaluate() == pytest.approx(wait @ above / 1.25)
    assert queue.busy_count().mean().evaluate() == pytest.approx(1 / wait[0])


def test_measured_times_on_a_fine_lattice():
    gaps, services = [13, 27, 4], [3, 11, 20]
    steps = np.bincount([27 + service - gap for gap in gaps for service in services]) / 9
    wait = sq.Queue(sq.Empirical([gap / 10 for gap in gaps]), sq.Empirical([s / 10 for s in services])).waiting()
    masses = np.eye(1, 1500)[0]
    for _ in range(3000):
        spread = np.convolve(masses, steps)
        masses = np.append(spread[:28].sum(), spread[28:1527])
    assert wait.moment(3).evaluate() == pytest.approx(masses @ (np.arange(1500) / 10) ** 3)
    assert wait.probability(0).evaluate() == pytest.approx(masses[0])
    assert wait.survival(3).evaluate() == pytest.approx(masses[31:].sum())
    assert wait.tail_asymptote(x).evaluate(x=30) == pytest.approx(masses[301:].sum(), rel=1e-4)


def test_the_simple_walk_has_a_geometric_maximum():
    law = sq.RandomWalk(sq.Discrete({1: p, -1: 1 - p})).maximum()
    assert sp.simplify(law.mean().unfolded() - p / (1 - 2 * p)) == 0


def test_heavy_rises_on_a_lattice():
    def pgf(z):
        return z + 2 * (1 - z) ** sp.Rational(3, 2) / 3

    root = complex(sp.nsolve(x**3 - pgf(x), x, -0.4 + 0.6j))
    law = sq.RandomWalk(sq.FromPGF(pgf(x), x) - 3).maximum()
    assert law.probability(0).evaluate() == pytest.approx(3 * abs(root / (1 - root)) ** 2)
    assert law.mean().expr == sp.oo


def test_the_gaussian_maximum_against_spitzers_sums():
    n = np.arange(1, 3000)
    mean, spread = -n * 0.5, 1.25 * np.sqrt(n)
    above, height = stats.norm.cdf(mean / spread), stats.norm.pdf(mean / spread)
    law = sq.RandomWalk(sq.Normal(-p, 1.25)).maximum()
    assert law.cdf(0).evaluate(p=0.5) == pytest.approx(np.exp(-sum(above / n)), rel=1e-12)
    assert law.mean().evaluate(p=0.5) == pytest.approx(sum((mean * above + spread * height) / n), rel=1e-12)
    second = (mean**2 + spread**2) * above + mean * spread * height
    assert law.variance().evaluate(p=0.5) == pytest.approx(sum(second / n), rel=1e-12)
    assert law.mean().diff(p).evaluate(p=0.5) == pytest.approx(-sum(above), rel=1e-12)
    assert law.survival(12).evaluate(p=0.5) == pytest.approx(law.tail_asymptote(x).evaluate(x=12, p=0.5), rel=1e-9)


def test_gamma_service_at_constant_gaps_against_spitzers_sums():
    n = np.arange(1, 3000)
    above = special.gammaincc(1.5 * n, 2 * n)
    law = sq.Queue(sq.Deterministic(1), sq.Gamma(1.5, 2)).waiting()
    assert law.cdf(0).evaluate() == pytest.approx(np.exp(-sum(above / n)), rel=1e-11)
    assert law.mean().evaluate() == pytest.approx(sum(0.75 * special.gammaincc(1.5 * n + 1, 2 * n) - above), rel=1e-11)


def on_a_mesh(law, mesh):
    """Each value goes to the nearest point."""
    return np.diff(law.cdf((np.arange(int(law.isf(1e-12) / mesh) + 3) - 0.5) * mesh))


SMOOTH = {
    "gamma": (sq.Gamma(2.5, 2), sq.Gamma(2.5, 4), stats.gamma(2.5, scale=0.5), stats.gamma(2.5, scale=0.25)),
    "constant service": (
        sq.Gamma(2.5, 1.5),
        sq.Deterministic(1),
        stats.gamma(2.5, scale=2 / 3),
        stats.uniform(1, 1e-9),
    ),
    "uniform": (sq.Uniform(0, 2), sq.Uniform(0, 1), stats.uniform(0, 2), stats.uniform(0, 1)),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_smooth_laws_against_lindleys_recursion_on_a_mesh(name):
    gaps, service, *plain = SMOOTH[name]
    queue, mesh = sq.Queue(gaps, service), 0.01
    wait = lindley(*difference(on_a_mesh(plain[1], mesh), on_a_mesh(plain[0], mesh)), 1500, 200)
    tail = lambda k: wait[k + 1 :].sum() + wait[k] / 2  # noqa: E731
    assert queue.waiting().mean().evaluate() == pytest.approx(wait @ np.arange(1500) * mesh, rel=3e-4)
    assert queue.waiting_tail(x).evaluate(x=4) == pytest.approx(tail(400), rel=3e-3)
    assert queue.waiting_tail(0.6, "exact").evaluate(digits=6) == pytest.approx(tail(60), rel=3e-4)


def test_heavy_service_meets_the_rational_case_nearby():
    ours, theirs = (sq.Queue(sq.Gamma(shape, 2), sq.Lomax(3.5, 1.5)).waiting() for shape in (2 + 1e-10, 2))
    for question in (lambda law: law.variance(), lambda law: law.cdf(0), lambda law: law.transform(1)):
        assert question(ours).evaluate(digits=9) == pytest.approx(question(theirs).evaluate(), rel=1e-8)
    assert ours.moment(3).expr == sp.oo


def test_refusals_name_the_cause():
    with pytest.raises(sq.HypothesisError, match="one lattice"):
        sq.Queue(sq.Deterministic(1), sq.Discrete({0: 0.5, sp.sqrt(2): 0.5})).waiting()
    with pytest.raises(sq.HypothesisError, match="heavy-tailed service"):
        sq.Queue(sq.Lomax(3, 4), sq.Lomax(3, 1)).waiting()


def test_a_two_sided_rational_step_has_a_closed_form():
    law = sq.RandomWalk(sq.Mixture([p, 1 - p], [sq.Exponential(1), -sq.Exponential(1)])).maximum()
    assert sp.simplify(law.mean().unfolded() - 2 * p / (1 - 2 * p)) == 0


def test_generic_gaps_give_the_textbook_formula():
    tail = sq.Queue(sq.Generic("A"), sq.Exponential(2)).waiting().survival(1)
    assert tail.evaluate(A=sq.Exponential(1)) == pytest.approx(np.exp(-1) / 2)
