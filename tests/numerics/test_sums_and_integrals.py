"""Sums and integrals whose value is known by another route: far peaks, slow tails, waves and divergence."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.errors import DivergenceError
from symq.parsing.reader import read
from symq.parsing.vocabulary import VOCABULARY
from symq.results.result import as_result


def formula(source):
    return as_result(read(source, VOCABULARY))


KNOWN = {
    "Integral(exp(-x) + exp(-(x - 5000)**2), (x, 0, oo))": lambda: 1 + mp.sqrt(mp.pi),
    "Integral(exp(-x**2) + exp(-10**8*(x - 7)**2), (x, -oo, oo))": lambda: mp.sqrt(mp.pi) * (1 + mp.mpf(10) ** -4),
    "Integral(1 + exp(-10**10*(x - 1/3)**2), (x, 0, 1))": lambda: 1 + mp.sqrt(mp.pi) / 10**5,
    "Integral(1/(x*log(x)**2), (x, 2, oo))": lambda: 1 / mp.log(2),
    "Integral(sin(x)/x, (x, 0, oo))": lambda: mp.pi / 2,
    "Integral(x**(-1/2)*exp(-x), (x, 0, oo))": lambda: mp.sqrt(mp.pi),
    "Sum(k*(exp(-1) + exp(-400)*400**k)/factorial(k), (k, 0, oo))": lambda: mp.mpf(401),
    "Sum(k**(-5/4), (k, 1, oo))": lambda: mp.zeta(mp.mpf(5) / 4),
    "Sum((-1)**k/(2*k + 1), (k, 0, oo))": lambda: mp.pi / 4,
    "Sum(1/k, (k, 1, 10**12))": lambda: mp.harmonic(10**12),
}


@pytest.mark.parametrize("source", KNOWN)
def test_every_digit_is_right(source):
    with mp.workdps(40):
        assert abs(mp.mpf(str(formula(source).evaluate(digits=22))) / KNOWN[source]() - 1) < mp.mpf(10) ** -20


@pytest.mark.parametrize(
    "source",
    [
        "Sum(1/k, (k, 1, oo))",
        "Integral(1/(x*log(x)), (x, 2, oo))",
        "Integral(1/x, (x, 0, 1))",
        "Sum((-1)**k, (k, 0, oo))",
    ],
)
def test_divergence_is_named(source):
    with pytest.raises(DivergenceError, match="diverges"):
        formula(source).evaluate()


def test_arrays_find_a_far_peak():
    function = formula("Integral(exp(-x) + exp(-(x - m)**2), (x, 0, oo))").lambdify("m")
    assert function([30, 100, 3000]) == pytest.approx(np.full(3, 1 + np.sqrt(np.pi)), rel=1e-12)


@pytest.mark.parametrize("source", ["ceiling(a*n)", "floor(a*n)", "Piecewise((1, a*n > 7), (0, True))"])
def test_arrays_land_on_the_lattice_point_that_was_typed(source):
    result, levels = formula(source), [k / 100 for k in range(1, 60)]
    wanted = [float(result.evaluate(a=level, n=100)) for level in levels]
    assert list(result.lambdify("a", "n")(levels, 100)) == wanted


def test_a_gamma_law_of_huge_shape_near_its_mean():
    # Ramanujan: P(N <= m) = 1/2 + (2/3 - 4/(135 m) + ...) P(N = m) for a Poisson count of mean m.
    m = 10**12
    with mp.workdps(60):
        atom = mp.exp(m * mp.log(m) - m - mp.loggamma(m + 1))
        wanted = mp.mpf(1) / 2 - (mp.mpf(2) / 3 - mp.mpf(4) / (135 * m)) * atom
        mean = sq.parameters("m")
        found = sq.Poisson(mean).survival(mean).evaluate(m=m, digits=25)
        assert abs(mp.mpf(str(found)) - wanted) < mp.mpf(10) ** -24


def test_a_huge_exponent_is_not_multiplied_out():
    x = sq.parameters("x")
    law = sq.Geometric(sp.Rational(1, 3))
    wanted = law.survival(x).evaluate(x=10**12)
    assert law.survival(10**12).evaluate() == law.survival(x).subs(x, 10**12).evaluate() == wanted
    assert float(sp.log(wanted)) == pytest.approx(10**12 * np.log(2 / 3), rel=1e-11)


def test_a_long_decimal_exponent():
    assert float(formula("(12*x)**0.6180339").evaluate(x=2)) == pytest.approx(24**0.6180339, rel=1e-14)


@pytest.mark.parametrize(
    ("source", "values"),
    [
        ("Integral(Exponential(mu).survival(x), (x, 0, 1))", {"mu": -1}),
        ("Integral(Exponential(mu).mean(), (mu, a, 2))", {"a": -1}),
        ("Sum(Poisson(m).mean(), (m, a, 3))", {"a": 0}),
        ("Piecewise((Exponential(mu).mean(), a > 0), (0, True))", {"a": 1, "mu": -1}),
        ("Root(x - Exponential(mu).mean(), x, -oo, oo)", {"mu": -1}),
    ],
)
def test_conditions_survive_inside_other_expressions(source, values):
    with pytest.raises(sq.HypothesisError, match="must be positive"):
        formula(source).evaluate(values)
