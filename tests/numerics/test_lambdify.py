"""NumPy functions keep their digits where naive code loses them, and say so outside their conditions."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.results.result import as_result

a, k, x, lam, mu, theta = sq.parameters("a k x lambda mu theta")
NEAR = np.array([2.0**-k for k in (3, 8, 14, 22, 35, 50)])


def exactly(function, points):
    with mpmath.workdps(400):
        return [float(function(mpmath.mpf(float(point)))) for point in points]


def test_near_the_mean():
    points = np.concatenate([1 + NEAR, 1 - NEAR])
    found = sq.Exponential(mu).rate_function(a).lambdify(mu, a)(1, points)
    assert found == pytest.approx(exactly(lambda y: y - 1 - mpmath.log(y), points), rel=2e-12, abs=0)


def test_near_zero_and_at_extreme_scales():
    points = np.concatenate([NEAR, -NEAR, [1e-120, 800, -1e200, 1e15]])
    cgf = sq.Uniform(0, 1).cgf(theta).lambdify(theta)
    assert cgf(points) == pytest.approx(exactly(lambda y: mpmath.log(mpmath.expm1(y) / y), points), rel=2e-12, abs=0)
    assert cgf(0.0) == 0


def test_near_the_edge_of_the_domain():
    points = 3 - NEAR[:-1]
    cgf = sq.Gamma(k, mu).cgf(theta).lambdify(theta, k, mu)
    assert cgf(points, 2, 3) == pytest.approx(exactly(lambda y: -2 * mpmath.log(1 - y / 3), points), rel=2e-12)
    assert list(cgf([3, 4], 2, 3)) == [np.inf, np.inf]


def test_an_implicit_function_on_many_points():
    rate, levels = sq.Uniform(0, 1).rate_function(a), np.linspace(-0.1, 1.1, 2401)
    found = rate.lambdify(a)(levels)
    assert np.isinf(found[(levels <= 0) | (levels >= 1)]).all()
    for index in (201, 260, 700, 1190, 1199, 1201, 2150, 2199):
        assert found[index] == pytest.approx(float(rate.evaluate(a=sp.Rational(levels[index]))), rel=2e-12, abs=0)


@pytest.mark.parametrize(
    ("expr", "point", "reference"),
    [
        (sp.log(1 + sp.exp(x)) / x, 800, lambda y: 1),
        (sp.uppergamma(sp.Rational(-3, 2), x, evaluate=False), 1, lambda y: mpmath.gammainc(-1.5, y)),
        (sp.expint(sp.Rational(7, 3), x), 0.01, lambda y: mpmath.expint(mpmath.mpf(7) / 3, y)),
        (sp.LambertW(-x, -1), 0.2, lambda y: mpmath.lambertw(-y, -1).real),
        (sp.hyper([1, 2], [3], x), -4, lambda y: mpmath.hyp2f1(1, 2, 3, y)),
        (sp.Piecewise((sp.log(x), x > 0), (0, True)), -1, lambda y: 0),
        (sp.Integral(1 + sp.exp(-a), (a, 0, x)), 1e7, lambda y: y + 1),
        (sp.Integral(sp.exp(-a * x) / sp.sqrt(a), (a, 0, sp.oo)), 3, lambda y: mpmath.sqrt(mpmath.pi / y)),
        (sp.Integral(abs(a - x), (a, 0, 1)), 0.3, lambda y: (y**2 + (1 - y) ** 2) / 2),
    ],
    ids=lambda value: str(value) if isinstance(value, sp.Basic) else "",
)
def test_values_are_real_and_quiet(expr, point, reference):
    found = as_result(expr).lambdify(x)(np.array([point]))
    assert found.dtype == float
    assert found[0] == pytest.approx(float(reference(mpmath.mpf(point))), rel=2e-12)


def test_tails_are_available_as_logarithms():
    tail = sq.Normal(0, 1).survival(x).lambdify(x, log=True)
    assert tail([1, 500]) == pytest.approx(exactly(lambda y: mpmath.log(mpmath.ncdf(-y)), [1, 500]), rel=2e-12)


def test_outside_its_conditions_a_function_says_so():
    mean = sq.Exponential(mu).mean()
    with pytest.raises(sq.HypothesisError, match="mu > 0 does not hold at mu = -2"):
        mean.lambdify(mu)([1, -2])
    assert mean.lambdify(mu, invalid="nan")([4, -2]) == pytest.approx([0.25, np.nan], nan_ok=True)
    with pytest.raises(sq.InputError, match="needs mu"):
        mean.lambdify(a)


def test_shapes_broadcast():
    rate = sq.Poisson(lam).rate_function(a).lambdify(lam, a)
    assert rate(np.ones((3, 1)), np.arange(4)).shape == (3, 4)
    assert rate(1, np.array([])).shape == (0,)
    assert isinstance(rate(3, a=0), float)
    assert rate(3, 0) == 3
