"""The pre-factor, against quadrature of its defining integral and against sampled paths."""

import itertools

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import nquad

from symq.calculus.facts import Facts
from symq.models.fluid.lauricella import Lauricella
from symq.models.fluid.prefactor import prefactor, prefactor_until
from symq.numerics.evaluate import Evaluator

R = sp.Rational


def value(expr, digits=15):
    return Evaluator().value(expr, {}, digits)


def by_quadrature(alphas, qs):
    """Zwart's Theorem 7.6.1, for each set of periods that start late."""
    alphas, gains, total = np.array(alphas, float), 1 / np.array(qs, float), 1.0
    for late in (list(s) for n in range(len(qs)) for s in itertools.combinations(range(len(qs)), n + 1)):

        def density(*starts, late=late):
            lengths = np.full(len(qs), 1 + gains[late] @ starts)
            lengths[late] -= starts
            return np.prod(lengths**-alphas) * np.prod(alphas[late] / lengths[late])

        total += nquad(density, [(0, np.inf)] * len(late), opts={"epsabs": 1e-9})[0]
    return total


@pytest.mark.parametrize(
    "alphas", [(1, 1), (R(1, 2), R(1, 2)), (2, 3), (R(3, 2), 1), (R(4, 3), R(5, 3)), (R(6, 5), R(3, 2))]
)
def test_two_periods(alphas):
    rows = [(sp.S(alpha), q, 1) for alpha, q in zip(alphas, (R(1, 3), R(3, 4)), strict=True)]
    closed = value(prefactor(rows, Facts()), 40)
    assert float(closed) == pytest.approx(by_quadrature(alphas, (1 / 3, 3 / 4)), rel=1e-6)
    assert abs(value(Lauricella(rows), 40) - closed) < 1e-38


@pytest.mark.parametrize(
    "rows",
    [
        [(sp.S.Half, R(99, 100), 2)],
        [(sp.S.One, 1 - R(1, 10**12), 2)],
        [(R(1, 10), 1 - R(1, 10**6), 1), (R(3, 2), R(1, 2), 1)],
    ],
)
def test_close_to_a_critical_drift(rows):
    assert float(value(Lauricella(rows))) == pytest.approx(float(value(prefactor(rows, Facts()))), rel=1e-14)


def test_many_periods_against_the_dirichlet_mean():
    rows = [(R(1, 2), R(9, 10), 40), (R(3, 2), R(1, 5), 25)]
    alphas, qs = (np.repeat([float(row[k]) for row in rows], [40, 25]) for k in (0, 1))
    samples = 1 / np.prod(1 - qs * np.random.default_rng(0).dirichlet(alphas, 100_000), axis=1)
    assert float(value(Lauricella(rows))) == pytest.approx(samples.mean(), abs=4 * samples.std() / 100_000**0.5)


@pytest.mark.parametrize(("q", "reach"), [(R(1, 2), 2), (R(3, 2), R(3, 2))])
def test_a_finite_time_against_quadrature(q, reach):
    """Two equal periods, with the starting times cut off at g·y = reach - 1. Here q may exceed 1."""
    gain, end = 1 / float(q), float((reach - 1) * q)
    one = nquad(lambda y: (1 + gain * y - y) ** -2 / (1 + gain * y), [(0, end)])[0]
    both = nquad(
        lambda y, z: ((1 + gain * (y + z) - y) * (1 + gain * (y + z) - z)) ** -2, [lambda z: (0, end - z), (0, end)]
    )[0]
    assert float(value(prefactor_until([(sp.S.One, q, 2)], sp.S(reach), Facts()))) == pytest.approx(1 + 2 * one + both)


def test_one_period_until_a_time():
    rows = [(R(3, 4), R(2, 5), 1)]
    assert float(value(prefactor_until(rows, sp.S(3), Facts()))) == pytest.approx(
        float(value(Lauricella(rows, R(2, 3))))
    )
