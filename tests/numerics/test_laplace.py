"""Numerical Laplace inversion: every digit that it prints must be right."""

import pytest
import sympy as sp

from symq.calculus.fixed_points import FixedPoint
from symq.errors import EvaluationError
from symq.numerics.evaluate import evaluate_expression
from symq.numerics.laplace import InverseLaplace
from symq.numerics.laplace_integrals import LaplaceIntegral

s, y, z = sp.symbols("s y z")
R = sp.Rational


def assert_digits(node, exact, digits):
    assert abs(evaluate_expression(node, digits) / exact.evalf(digits + 10) - 1) < sp.Float(10) ** (1 - digits)


@pytest.mark.parametrize("t", [R(1, 1000), 3, 10**30])
def test_a_branch_point_at_zero(t):
    assert_digits(InverseLaplace((1 - sp.exp(-sp.sqrt(s))) / s, s, t), sp.erf(1 / sp.sqrt(4 * t)), 60)


@pytest.mark.parametrize("t", [R(9, 10), 1, R(11, 10), 2])
def test_at_and_beside_a_kink(t):
    exact = sp.exp(-sp.S(t)) + sp.Max(0, t - 1)
    assert_digits(InverseLaplace(1 / (s + 1) + sp.exp(-s) / s**2, s, t), exact, 20)


def test_a_tiny_value_keeps_its_digits_or_is_refused():
    assert_digits(InverseLaplace(1 / (s + 1), s, 10**5, -1), sp.exp(-(10**5)), 20)
    with pytest.raises(EvaluationError):
        evaluate_expression(InverseLaplace(1 / (s + 1), s, 10**5), 10)


def test_ripples_are_met():
    node = InverseLaplace(1 / s + 1 / (s**2 + 36) / 10**6, s, 200, 0, [1])
    assert_digits(node, 1 + sp.sin(1200) / (6 * 10**6), 15)


@pytest.mark.parametrize("t", [R(1, 2), 1000])
def test_a_transform_that_is_an_integral(t):
    function = sp.exp(-(sp.log(y) ** 2)) + y ** R(-1, 2) / (1 + y) ** 2
    assert_digits(InverseLaplace(LaplaceIntegral(function, y, s, 0), s, t), function.subs(y, t), 25)


def test_a_fixed_point():
    root = FixedPoint(s + z / (1 + z), z, s + 1)
    assert_digits(InverseLaplace((root - s) / s, s, 5), sp.exp(-10) * (sp.besseli(0, 10) + sp.besseli(1, 10)), 30)


def test_derivatives():
    t, a = sp.symbols("t a", positive=True)
    node = InverseLaplace(1 / sp.sqrt(s + a) + 1 / s, s, t)
    exact = sp.exp(-a * t) / sp.sqrt(sp.pi * t)
    for variable in (t, a):
        assert_digits(node.diff(variable).subs({t: 2, a: 1}), exact.diff(variable).subs({t: 2, a: 1}), 20)
