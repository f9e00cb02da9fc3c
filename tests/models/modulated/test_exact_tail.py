"""The exact tail of the modulated queue, against the Markov chain of the queue itself and against Poisson laws."""

from fractions import Fraction as F

import numpy as np
import pytest
import sympy as sp
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import symq as sq

GENERATOR = [[-1, 1], [2, -2]]


def by_forward_equation(n, initial, level, most=45):
    """The chain of (background, jobs of type 1, jobs of type 2), with rates (3, 1) and service rates (2, 1)."""
    counts, same = np.arange(most), sparse.identity(most)
    birth, death = sparse.eye(most, k=1) - same, sparse.diags([counts[1:], -counts], [-1, 0], dtype=float)
    arrivals = sparse.block_diag([3 * n * sparse.kron(birth, same), n * sparse.kron(same, birth)])
    services = sparse.kron(np.eye(2), 2 * sparse.kron(death, same) + sparse.kron(same, death))
    generator = arrivals + services + sparse.kron(n * np.array(GENERATOR), sparse.identity(most**2))
    start = np.zeros((2, most, most))
    start[:, n * initial[0], n * initial[1]] = 2 / 3, 1 / 3
    masses = expm_multiply(generator.T.tocsc(), start.ravel()).reshape(start.shape).sum(0)
    return masses[np.add.outer(counts, counts) >= level].sum()


@pytest.mark.parametrize(("initial", "a"), [([0, 0], F(5, 2)), ([1, 2], F(10, 3)), ([0, 0], F(1, 4))])
def test_two_states(initial, a):
    model = sq.ModulatedInfiniteServer(GENERATOR, [3, 1], [sq.Exponential(2), sq.Exponential(1)], initial)
    assert float(model.tail(a, 1, 4).evaluate(digits=11)) == pytest.approx(
        by_forward_equation(4, initial, 4 * a), rel=1e-9
    )


@pytest.mark.parametrize(("law", "t", "mean"), [(sq.Uniform(0.5, 1), 2, 0.75), (sq.Exponential(2), sp.oo, 0.5)])
def test_equal_states_give_a_poisson_law(law, t, mean):
    model = sq.ModulatedInfiniteServer([[-1, 1, 0], [1, -2, 1], [1, 1, -2]], [2] * 3, [law] * 3)
    assert float(model.tail(3, t, 50).evaluate(digits=10)) == pytest.approx(stats.poisson.sf(149, 100 * mean), rel=1e-9)


def test_the_initial_jobs_must_be_whole():
    model = sq.ModulatedInfiniteServer(GENERATOR, [3, 1], [sq.Exponential(1)] * 2, [F(1, 3), 0])
    with pytest.raises(sq.HypothesisError, match="whole number"):
        model.tail(2, 1, 4)
