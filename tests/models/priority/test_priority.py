"""Priority queues against a truncated Markov chain, textbook formulas, simulation and their own exact tails."""

import itertools

import numpy as np
import pytest
import sympy as sp
from scipy.sparse import lil_matrix
from scipy.sparse.linalg import spsolve

import symq as sq

x, lam0, lam1, mu = sq.parameters("x lambda_0 lambda_1 mu")


def lengths_under_preemption(rates, speeds, top=45):
    """The stationary law of the numbers of two exponential classes."""
    generator = lil_matrix((top**2, top**2))
    for i, j in itertools.product(range(top), repeat=2):
        moves = [(i + 1, j, rates[0]), (i, j + 1, rates[1]), (i - 1, j, speeds[0]) if i else (i, j - 1, speeds[1])]
        for k, m, rate in moves:
            if 0 <= k < top and 0 <= m < top:
                generator[k * top + m, i * top + j] += rate
                generator[i * top + j, i * top + j] -= rate
    generator[0, :] = 1
    return spsolve(generator.tocsc(), np.eye(1, top**2)[0]).reshape(top, top)


def test_a_preempted_sojourn_time_gives_the_length_of_the_markov_chain():
    """Those whom a customer leaves behind in its class arrived during its stay."""
    low = lengths_under_preemption([0.25, 0.25], [1, 2]).sum(axis=0)
    stay = sq.PriorityQueue([0.25, 0.25], [sq.Exponential(1), sq.Exponential(2)], preemptive=True).sojourn(1)
    n = np.arange(len(low))
    assert float(stay.mean()) / 4 == pytest.approx(low @ n, rel=1e-8)
    assert float(stay.moment(3)) / 64 == pytest.approx(low @ (n * (n - 1) * (n - 2)), rel=1e-6)
    assert float(stay.transform(0.125)) == pytest.approx(low @ 0.5**n, rel=1e-9)


def test_the_length_of_a_class():
    low = lengths_under_preemption([0.25, 0.25], [1, 2]).sum(axis=0)
    length = sq.PriorityQueue([0.25, 0.25], [sq.Exponential(1), sq.Exponential(2)], preemptive=True).length(1)
    n = np.arange(len(low))
    assert float(length.variance()) == pytest.approx(low @ n**2 - (low @ n) ** 2)
    assert float(length.probability(3)) == pytest.approx(low[3])
    assert length.tail_asymptote(x).evaluate(x=2000) == pytest.approx(length.survival(2000).evaluate(), rel=0.05)
    assert not length.mean().evidence(effort=0.2).disagrees


def test_generic_laws_give_cobhams_formula():
    mean = sq.PriorityQueue([lam0, lam1], [sq.Generic("A"), sq.Generic("B")]).waiting(1).mean()
    assert str(mean.expr) == "(lambda_0*E[A**2] + lambda_1*E[B**2])/(2*(1 - sigma_0)*(1 - sigma_1))"
    values = {lam0: 0.25, lam1: 0.25, "A": sq.Deterministic(1), "B": sq.Uniform(0, 2)}
    assert mean.evaluate(values) == pytest.approx((0.25 + 0.25 * 4 / 3) / (2 * 0.75 * 0.5))


def test_the_sums_over_classes_agree_with_the_transform():
    queue = sq.PriorityQueue([0.2, 0.1, 0.3], [sq.Exponential(1), sq.Erlang(2, 1), sq.Deterministic(1)])
    s = sq.parameters("s")
    with sq.assuming(s > 0):
        series = queue.sojourn(1).transform(s).series(s, 3)
    assert -6 * float(series.coefficient(3)) == pytest.approx(float(queue.sojourn(1).moment(3)))


def test_the_three_regimes_of_the_low_class():
    wait = sq.PriorityQueue([lam0, lam1], [sq.Exponential(mu)] * 2).waiting(1)
    asymptote, exact = wait.tail_asymptote(x), wait.survival(x)
    assert len(asymptote.expr.args) == 3
    for rates in ((0.2, 0.5), (0.5, 0.1), (0.25, 0.25)):
        points = [{lam0: rates[0], lam1: rates[1], mu: 1, x: level} for level in (40_000, 80_000)]
        near, far = (exact.evaluate(point, 8) / asymptote.evaluate(point) for point in points)
        assert 2 * far - near == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    "law",
    [
        lambda: sq.PriorityQueue([0.5, 0.05], [sq.Erlang(2, 2), sq.Uniform(0, 1)], preemptive=True).sojourn(1),
        lambda: sq.PriorityQueue([0.25, 0.5], [sq.Deterministic(1), sq.Exponential(1)]).sojourn(1),
        lambda: sq.PriorityQueue([0.25, 0.25, 0.01], [sq.Exponential(r) for r in (2, 1, 0.2)]).waiting(1),
        lambda: sq.PriorityQueue([0.5, 0.1], [sq.Exponential(1), sq.Exponential(0.5)]).waiting(0),
    ],
    ids=["busy periods", "own backlog", "a long lower service", "double pole"],
)
def test_asymptotes_approach_the_exact_tail(law):
    law = law()
    near, far = (
        law.survival(level).evaluate(digits=7) / law.tail_asymptote(level).evaluate() for level in (3000, 6000)
    )
    assert 2 * far - near == pytest.approx(1, rel=2e-3)


def test_a_heavy_lower_class_delays_the_higher_one_unless_it_is_preempted():
    services = [sq.Exponential(2), sq.Lomax(2.5, 1.5)]
    wait = sq.PriorityQueue([0.5, 0.25], services).waiting(0)
    assert wait.variance().expr == sp.oo
    assert wait.tail_asymptote(x).evaluate(x=100) == pytest.approx(0.25 / 0.75 * (1.5 / 100) ** 1.5)
    assert sq.PriorityQueue([0.5, 25], services, preemptive=True).sojourn(0).mean().expr == sp.Rational(2, 3)


@pytest.mark.parametrize(
    ("services", "preemptive"),
    [
        ([sq.Exponential(1), sq.Deterministic(1)], True),
        ([sq.Deterministic(1), sq.Deterministic(2)], True),
        ([sq.Erlang(2, 2), sq.Deterministic(1)], False),
    ],
)
def test_sojourn_times_with_atoms_agree_with_simulation(services, preemptive):
    tail = sq.PriorityQueue([0.25, 0.2], services, preemptive).sojourn(1).survival(2.5)
    evidence = tail.evidence(effort=0.2)
    assert [row.verdict for row in evidence.comparisons if row.route.startswith("simulation")] == ["agrees"]


def test_a_tail_lambdifies():
    tail = sq.PriorityQueue([lam0, 0.5], [sq.Exponential(1)] * 2).waiting(1).survival(x)
    assert tail.lambdify(x, lam0)(np.array([0, 20]), 0.2) == pytest.approx([0.7, 0.008008811976257], rel=1e-8)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.PriorityQueue([1, 1], [sq.Exponential(3)]), "2 entries"),
        (lambda: sq.PriorityQueue([1], [sq.Normal(1, 1)]), "negative"),
        (lambda: sq.PriorityQueue([0], [sq.Exponential(3)]), "positive"),
        (lambda: sq.PriorityQueue([1], [sq.Exponential(3)], "yes"), "True or False"),
        (lambda: sq.PriorityQueue([1], [sq.Exponential(3)]).waiting(1), "numbered from 0 to 0"),
        (lambda: sq.PriorityQueue([1, 2], [sq.Exponential(3)] * 2).waiting(0), "load of all classes"),
        (
            lambda: sq.PriorityQueue([0.5, 0.01], [sq.Deterministic(1)] * 2).waiting(1).tail_asymptote(x),
            "periodic factor",
        ),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(sq.SymqError, match=cause):
        call()
