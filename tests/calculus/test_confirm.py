"""Closed forms against their definitions."""

import math

import pytest
import sympy as sp
from scipy.optimize import minimize_scalar

import symq as sq
from symq.calculus import solve
from symq.calculus.confirm import confirmed
from symq.calculus.facts import Facts
from symq.calculus.nodes import Root

a, b, x = sq.parameters("a b x")


def test_a_form_that_is_wrong_at_equal_parameters_only_is_caught():
    assert not confirmed(sp.Piecewise((0, sp.Eq(a, b)), (a + b, True)), a + b, Facts([a > 0, b > 0]))
    assert confirmed((a**2 - b**2) / (a - b), a + b, Facts([a > 0, b > 0]))


def test_a_wrong_root_gives_way_to_the_implicit_one(monkeypatch):
    monkeypatch.setattr(solve, "_closed", lambda *_: a / 3)
    assert isinstance(solve.upcrossing(2 * x - a, x, -sp.oo, sp.oo, Facts([a > 0])), Root)


@pytest.mark.parametrize(("up", "down", "peak"), [(1, 2, 1), (3, 4, 2), (5, 1, 4)])
def test_the_rate_of_a_two_state_fluid_at_the_midpoint(up, down, peak):
    def cgf(theta):
        trace = theta * peak - up - down
        return trace / 2 + math.sqrt(trace**2 / 4 + up * peak * theta)

    best = minimize_scalar(lambda theta: cgf(theta) - theta * peak / 2, tol=1e-12)
    source = sq.MarkovFluid([[-up, up], [down, -down]], [0, peak])
    assert float(source.rate_function(sp.Rational(peak, 2))) == pytest.approx(-best.fun, rel=1e-9)


def test_a_removable_singularity_of_a_cumulant_function():
    declared = sq.FromCGF(sp.log((sp.exp(x) - 1) / x), x)
    assert declared.variance().expr == sp.Rational(1, 12)
    assert float(declared.rate_function(0.8)) == pytest.approx(float(sq.Uniform(0, 1).rate_function(0.8)), rel=1e-12)
    with pytest.raises(sq.HypothesisError, match="real and finite"):
        sq.FromCGF(x / (x - 1), x)
