"""The constant of the modulated queue against the differential equation of its generating function."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symq as sq

TWO, CYCLE = [[-1, 1], [2, -2]], [[-2, 2, 0], [0, -1, 1], [3, 0, -3]]
LADDER = [[-2, 2, 0], [1, -2, 1], [0, 3, -3]]
theta = sq.parameters("theta")
SMOOTH, JUMPS = sq.Exponential(1), sq.Deterministic(0.5)
SURVIVALS = {SMOOTH: lambda u: np.exp(-u), JUMPS: lambda u: float(u < 0.5)}


def factor_from_the_equation(generator, rates, services, theta):
    """Integrates the transform to the time 1, and extrapolates what is left beside its exponential growth."""
    generator = np.array(generator, float)
    start = np.linalg.svd(generator.T)[2][-1]

    def log_transform(n):
        def slope(u, state):
            present = [rate * SURVIVALS[law](u) for rate, law in zip(rates, services, strict=True)]
            change = n * (generator + np.expm1(theta) * np.diag(present)) @ state[:-1]
            growth = change.sum()
            return [*(change - growth * state[:-1]), growth]

        state = [*np.ones(len(rates)) / len(rates), np.log(len(rates))]
        for span in ((0, 0.5 - 1e-13), (0.5, 1)):
            state = solve_ivp(slope, span, state, "LSODA", rtol=1e-10, atol=1e-11).y[:, -1]
        return state[-1] + np.log(start @ state[:-1] / start.sum())

    scales = np.array([25, 50, 100, 200])
    basis = np.array([scales, scales**0, 1 / scales, 1 / scales**2]).T
    return np.exp(np.linalg.solve(basis, [log_transform(n) for n in scales])[1])


@pytest.mark.parametrize(
    ("generator", "rates", "services"),
    [
        (TWO, [3, 1], [JUMPS, SMOOTH]),
        (LADDER, [4, 1, 2], [JUMPS, SMOOTH, SMOOTH]),
        (CYCLE, [4, 1, 2], [SMOOTH, JUMPS, SMOOTH]),
    ],
    ids=["two states", "reversible", "cycle"],
)
def test_the_constant_with_a_jump(generator, rates, services):
    model = sq.ModulatedInfiniteServer(generator, rates, services)
    cgf = model.cgf(theta, 1)
    level, bend = (float(cgf.diff(theta, k).evaluate(theta=0.75, digits=8)) for k in (1, 2))
    expected = factor_from_the_equation(generator, rates, services, 0.75) / np.sqrt(2 * np.pi * bend) / -np.expm1(-0.75)
    assert model.tail_constant(level, 1).evaluate(digits=6) == pytest.approx(expected, rel=2e-5)


def test_a_survival_function_whose_formula_has_no_value_at_0():
    """With alike states the jobs are a Poisson variable."""
    model = sq.ModulatedInfiniteServer(TWO, [2, 2], [sq.Lognormal(0, 1)] * 2)
    expected = 1 / (1 - float(model.mean(1)) / 3) / np.sqrt(6 * np.pi)
    assert model.tail_constant(3, 1).evaluate(digits=7) == pytest.approx(expected, rel=1e-6)


def test_the_asymptote_approaches_the_exact_tail_with_initial_jobs_and_between_whole_levels():
    model = sq.ModulatedInfiniteServer(TWO, [3, 1], [SMOOTH, sq.Exponential(2)], initial=[1, 2])
    ratios = [
        model.tail(4 + sp.Rational(1, 3 * n), 1, n).evaluate(digits=6)
        / model.tail(4 + sp.Rational(1, 3 * n), 1, n, "asymptotic").evaluate(digits=6)
        for n in (15, 30)
    ]
    assert 2 * ratios[1] - ratios[0] == pytest.approx(1, rel=5e-3)


@pytest.mark.parametrize(("rates", "order"), [((2, 2), 2), ((3, 1), 1)], ids=["alike", "unlike"])
def test_the_expansion_has_an_error_of_the_next_order(rates, order):
    eps = sq.parameters("epsilon")
    model = sq.ModulatedInfiniteServer(TWO, [rates[0] + eps, rates[1]], [sq.Exponential(1 + eps / 2), SMOOTH])
    constant = model.tail_constant(3, 1)
    expansion = constant.series(eps, order)
    digits = 6 + 3 * order
    errors = [
        constant.evaluate(epsilon=size, digits=digits) - expansion.evaluate(epsilon=size, digits=digits)
        for size in (0.002, 0.001)
    ]
    assert errors[0] / errors[1] == pytest.approx(2 ** (order + 1), rel=0.02)


def test_the_steps_say_that_the_argument_is_formal():
    assert "formal" in str(sq.ModulatedInfiniteServer(TWO, [3, 1], [SMOOTH] * 2).tail_constant(3, 1).steps)


def test_refusals_name_the_cause():
    with pytest.raises(sq.SymqError, match="above the mean"):
        sq.ModulatedInfiniteServer(TWO, [3, 1], [SMOOTH] * 2).tail_constant(1, 1)
    with pytest.raises(sq.SymqError, match="before t"):
        sq.ModulatedInfiniteServer(TWO, [3, 1], [SMOOTH, JUMPS]).tail_constant(3, sq.parameters("t"))
