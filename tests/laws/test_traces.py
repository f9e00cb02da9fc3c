import math

import numpy as np
import pytest
import sympy as sp

import symq as sq

WORK = [3, 0, 1, 4, 0.13, 7]


@pytest.mark.parametrize("t", [1, 2, 5, 6, 8])
def test_the_cumulant_function_of_a_window_is_that_of_all_its_positions(t):
    sums = [sum(WORK[(start + k) % 6] for k in range(t)) for start in range(6)]
    expected = math.log(np.mean(np.exp(0.7 * np.array(sums))))
    trace = sq.Trace(WORK)
    assert float(trace.window(t).cgf(0.7)) == pytest.approx(expected, rel=1e-12)
    assert trace._windows.cgf(t, 0.7) == pytest.approx(expected, rel=1e-12)


def test_long_windows_of_independent_slots_have_a_multiple_of_their_cumulant_function():
    windows = sq.Trace(np.random.default_rng(1).poisson(5, 400_000))._windows
    for t in (1, 10, 100):
        assert windows.cgf(t, 0.03) == pytest.approx(5 * t * math.expm1(0.03), rel=3e-3)


def test_the_mean_is_exact(command):
    assert sq.Trace([sp.Rational(1, 3), 0.13]).mean().expr == sp.Rational(139, 600)
    assert "5/2" in command("derive", "Trace([1, 4]).mean()")[1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sq.Trace([1, -2]), "negative.*index 1"),
        (lambda: sq.Trace([1]), "at least 2"),
        (lambda: sq.Trace([1, math.nan]), "finite"),
        (lambda: sq.Trace([1, sp.Symbol("x")]), "real numbers"),
        (lambda: sq.Trace(WORK).window(0), "whole number"),
        (lambda: sq.Trace(WORK).cgf(1), "each length of window"),
        (lambda: sq.Trace(WORK).variance(), "each length of window"),
        (lambda: sq.FluidQueue(5, [sq.Trace(WORK)]).workload_tail(1), "each length of window"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(sq.SymqError, match=message):
        build()
