"""Products of laws, against quadrature in mpmath."""

import mpmath as mp
import pytest

import symq as sq

x, nu = sq.parameters("x nu")
G = sq.Lomax(2.5, 1.5)


def lomax_tail(y):
    return (1 + y / 1.5) ** -2.5


@pytest.mark.parametrize(
    ("other", "density"),
    [
        (sq.Exponential(2), lambda y: 2 * mp.exp(-2 * y)),
        (sq.Uniform(0, 1), lambda y: int(y < 1)),
        (sq.Lomax(6, 1), lambda y: 6 * (1 + y) ** -7),
    ],
    ids=["exponential", "uniform", "lighter power"],
)
def test_breiman(other, density):
    def scaled_survival(level):
        return float(mp.quad(lambda y: level**2.5 * lomax_tail(level / y) * density(y), [0, 1, 10, 1000, mp.inf]))

    assert float((G * other).tail_asymptote(10**8)) * 1e20 == pytest.approx(scaled_survival(1e8), rel=1e-5)
    assert float((G * other).survival(4)) * 32 == pytest.approx(scaled_survival(4), rel=1e-8)


def test_equal_indices_gain_a_logarithm():
    # log X is exponential for a Pareto law, so the product has an Erlang tail in log x.
    level = mp.mpf(10) ** 300
    exact = (6 / level) ** 2 * (1 + 2 * mp.log(level / 6))
    asymptote = (sq.Pareto(2, 2) * sq.Pareto(2, 3)).tail_asymptote(10**300).evaluate()
    assert float(exact / asymptote) == pytest.approx(1, abs=3e-3)


def test_two_light_factors_make_a_heavy_product():
    law = sq.Gamma(3, 2) * sq.Weibull(2, 1.5)
    assert law.tail_class().weibull_exponent * 3 == 2
    level = 10**6
    peak = (level * 2.25) ** (1 / 3)
    integrand = lambda y: mp.gammainc(3, 2 * level / y, regularized=True) * y / 1.125 * mp.exp(-((y / 1.5) ** 2))  # noqa: E731
    scale = integrand(peak)
    exact = scale * mp.quad(lambda y: integrand(y) / scale, mp.linspace(peak - 8, peak + 8, 9))
    assert float(exact / law.tail_asymptote(level).evaluate()) == pytest.approx(1, abs=1e-3)


def test_moments_and_finite_factors():
    assert float((G * sq.Uniform(0, 1)).moment(2)) == pytest.approx(2)
    law = sq.Discrete({0: 0.5, 2: 0.5}) * G
    assert float(law.survival(3)) == pytest.approx(lomax_tail(1.5) / 2)
    assert float(law.tail_asymptote(3)) == pytest.approx(0.5)


def test_refusals():
    with pytest.raises(sq.HypothesisError, match="not negative"):
        (G * sq.Normal(0, 1)).survival(1)
    with pytest.raises(sq.UndecidedError):
        (sq.Lognormal(0, 1) * sq.Uniform(0, 1)).tail_asymptote(x)
