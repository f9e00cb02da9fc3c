"""The inversion against tails that are known in another way."""

import math
from fractions import Fraction

import mpmath
import pytest
import sympy as sp

import symq as sq
from symq.numerics.evaluate import evaluate_expression
from symq.numerics.inversion.node import InverseTail

theta, s = sp.symbols("theta s", real=True)
LINE = (-sp.oo, sp.oo)


def agrees(node, expected, digits=14):
    assert abs(evaluate_expression(node, digits + 1) / expected - 1) < sp.Rational(1, 10**digits)


def irwin_hall(n, x):
    return 1 - sum((-1) ** k * sp.binomial(n, k) * (x - k) ** n for k in range(int(x) + 1)) / sp.factorial(n)


@pytest.mark.parametrize("level", [-30, -1, 0, 3, 230])
def test_normal_tails_from_almost_one_to_far_below_the_floats(level):
    agrees(InverseTail.of(sp.exp(theta**2 / 2), theta, LINE, level), sp.erfc(level / sp.sqrt(2)).evalf(60) / 2, 40)


@pytest.mark.parametrize("level", [sp.Rational(1, 100), 2, 900])
def test_a_density_with_a_pole_at_zero(level):
    node = InverseTail.of((1 - theta) ** sp.Rational(-1, 2), theta, (-sp.oo, 1), level)
    agrees(node, sp.erfc(sp.sqrt(level)).evalf(30))


@pytest.mark.parametrize(("n", "level"), [(2, 1), (3, 2), (3, sp.Rational(5, 2)), (40, 35)])
def test_levels_on_and_between_kinks(n, level):
    node = InverseTail.of(((sp.exp(theta) - 1) / theta) ** n, theta, LINE, level, copies=n)
    agrees(node, irwin_hall(n, sp.S(level)))


def test_a_transform_that_is_an_integral():
    density = sp.Integral(3 * sp.sqrt(s) * sp.exp(theta * s) / 2, (s, 0, 1))
    agrees(InverseTail.of(density, theta, LINE, sp.Rational(1, 4)), sp.Rational(7, 8), 10)


def test_a_heavy_tail_is_found_from_the_other_side():
    node = InverseTail.of(sp.exp(-sp.sqrt(-2 * theta)), theta, (-sp.oo, 0), 10**12)
    agrees(node, sp.erf(1 / sp.sqrt(2 * 10**12)).evalf(30))


@pytest.mark.parametrize("strictly", [True, False])
@pytest.mark.parametrize("offset", [-1, 0, 1])
def test_an_atom_counts_on_the_right_side(strictly, offset):
    level, atoms = 2 + sp.Rational(offset, 10**30), sp.exp(2 * theta) / 2
    node = InverseTail.of(
        atoms + 1 / (2 - 2 * theta), theta, (-sp.oo, 1), level, strictly=strictly, atoms=atoms, steps=[2]
    )
    agrees(node, (sp.exp(-2).evalf(30) + int(offset < 0 or (offset == 0 and not strictly))) / 2)


def test_digits_that_an_undeclared_atom_leaves_open_are_refused(monkeypatch):
    monkeypatch.setattr("symq.numerics.inversion.node._MOST_SAMPLES", 3000)
    node = InverseTail.of(sp.exp(3 * theta) / 2 + 1 / (2 - 2 * theta), theta, (-sp.oo, 1), 3)
    with pytest.raises(sq.EvaluationError, match="digits"):
        evaluate_expression(node, 6)


def test_a_law_that_is_nearly_on_a_lattice():
    law, level = sq.Poisson(400) + sq.Normal(0, Fraction(1, 10)), 450.125
    masses = ((k, mpmath.exp(k * mpmath.log(400) - 400 - mpmath.loggamma(k + 1))) for k in range(440, 800))
    expected = sum(mass * math.erfc((level - k) * 10 / math.sqrt(2)) / 2 for k, mass in masses)
    assert float(law.sum_tail(1, level, "exact")) == pytest.approx(float(expected), rel=1e-10)


def test_a_power_that_crosses_its_branch_cut_is_refused():
    node = InverseTail.of(((1 - theta) ** 3).expand() ** sp.Rational(-1, 2), theta, (-sp.oo, 1), 4)
    with pytest.raises(sq.EvaluationError, match="branch cut"):
        evaluate_expression(node, 6)


def test_survival_of_laws_that_have_only_a_transform():
    geometric = sq.Compound(sq.Geometric(Fraction(1, 4)), sq.Exponential(2))
    assert float(geometric.survival(30)) == pytest.approx(math.exp(-15), rel=1e-14)
    poisson = sq.Compound(sq.Poisson(2), sq.Exponential(1))
    series = mpmath.nsum(lambda k: 2**k / mpmath.factorial(k) * mpmath.gammainc(k, 3, regularized=True), [1, 80])
    assert float(poisson.survival(3)) == pytest.approx(float(series) * math.exp(-2), rel=1e-13)
    assert float(poisson.survival(0)) == pytest.approx(1 - math.exp(-2))
    counts = sq.FromCGF(3 * (sp.exp(theta) - 1), theta)
    assert float(counts.survival(5)) == pytest.approx(float(sq.Poisson(3).survival(5)), rel=1e-14)
