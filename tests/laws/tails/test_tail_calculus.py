"""Asymptotes and classes of tails, against survival functions and quadrature in mpmath."""

import mpmath as mp
import pytest
import sympy as sp

import symq as sq

x, s, nu, a, p = sq.parameters("x s nu a p")
R = sp.Rational
H, G = sq.Lomax(1.5, 0.5), sq.Lomax(2.5, 1.5)


def ratio(law, level):
    return float(law.survival(level).evaluate() / law.tail_asymptote(x).evaluate(x=level))


@pytest.mark.parametrize(
    ("law", "level", "tolerance"),
    [
        (H, 10**9, 1e-8),
        (sq.Pareto(2, 3), 10, 1e-12),
        (sq.Burr(2, 1.5, 3), 10**6, 1e-9),
        (sq.Weibull(0.5, 2), 100, 1e-12),
        (sq.Lognormal(1, 0.5), 10**40, 1e-4),
        (G.residual(), 10**9, 1e-8),
        (sq.Weibull(0.5, 2).residual(), 10**12, 1e-5),
        (sq.Weibull(2, 2).residual(), 10**3, 1e-5),
        (3 * G + 2, 10**9, 1e-7),
        (sq.Mixture([0.3, 0.3, 0.4], [G, sq.Pareto(2.5, 1), sq.Exponential(1)]), 10**9, 1e-8),
        (sq.FromDensity(2 / (1 + x) ** 3, x, 0, sp.oo), 10**9, 1e-8),
        (sq.FromSurvival(sp.Min(1, x**-2), x), 10, 1e-12),
        (sq.FromSurvival((1 + sp.log(1 + x)) / (1 + x) ** 3, x), 10**200, 3e-3),
        (sq.Gamma(2.5, 2), 10**5, 1e-4),
        (sq.Normal(1, 2), 10**5, 1e-4),
        (sq.InverseGaussian(1, 2), 10**3, 1e-2),
        (sq.Poisson(2), 10**4, 1e-3),
        (sq.Geometric(0.3), 7.5, 1e-12),
        (sq.NegativeBinomial(2.5, 0.4), 10**3, 5e-3),
        (sq.Exponential(1) + sq.Uniform(0, 1), 5, 1e-12),
        (sq.Exponential(1) - sq.Exponential(2), 5, 1e-12),
        (sq.Erlang(2, 3) + sq.Exponential(3), 10**5, 1e-4),
        (sq.HyperExponential([0.5, 0.5], [1, 2]), 40, 1e-12),
    ],
    ids=str,
)
def test_the_survival_function_approaches_the_asymptote(law, level, tolerance):
    assert ratio(law, level) == pytest.approx(1, abs=tolerance)


def test_the_residual_of_a_lognormal_law():
    u = 400
    exact = mp.quad(lambda v: mp.exp(v + u * u / 2 - u) * mp.erfc(v / mp.sqrt(2)) / 2, [u, u + 0.01, u + 0.1, u + 1])
    asymptote = sq.Lognormal(0, 1).residual().tail_asymptote(x).evaluate(x=sp.exp(u)) * sp.exp(u * u / 2 - u)
    assert float(exact / mp.exp(0.5)) == pytest.approx(float(asymptote), rel=5e-3)


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        (H + H + H, lambda h, g: h**3),
        (H + G, lambda h, g: h * g),
        (sq.Compound(sq.Poisson(3), H), lambda h, g: mp.exp(3 * (h - 1))),
        (sq.Compound(sq.Geometric(0.25), G), lambda h, g: g / (4 - 3 * g)),
    ],
    ids=lambda value: "" if callable(value) else str(value),
)
def test_sums_against_inversion(law, transform):
    def lomax(shape, scale, z):
        return shape * mp.exp(scale * z) * mp.expint(shape + 1, scale * z)

    with mp.workdps(50):
        exact = mp.invertlaplace(lambda z: (1 - transform(lomax(1.5, 0.5, z), lomax(2.5, 1.5, z))) / z, 10**8)
    assert float(law.tail_asymptote(10**8)) == pytest.approx(float(exact), rel=1e-5, abs=0)


def test_a_random_sum_with_a_heavy_count():
    from sympy.stats import Zeta

    count = sq.from_sympy(Zeta("n", R(7, 2)))
    asymptote = sq.Compound(count, sq.Exponential(0.5)).tail_asymptote(2000)
    within = mp.fsum(n**-3.5 * mp.gammainc(n, 1000, regularized=True) for n in range(750, 1300))
    assert float(asymptote) == pytest.approx(float((within + mp.zeta(3.5, 1300)) / mp.zeta(3.5)), rel=1e-2, abs=0)


def test_an_open_order_of_indices_gives_the_cases():
    asymptote = (sq.Lomax(nu, 2) + sq.Pareto(a, 3)).tail_asymptote(x)
    values = [float(asymptote.evaluate(nu=2, a=other, x=10)) for other in (1, 2, 3)]
    assert values == pytest.approx([0.3, 0.13, 0.04])
    with pytest.raises(sq.UndecidedError, match="assume"):
        (sq.Lomax(nu, 2) + sq.Pareto(a, 3)).tail_class()


def test_classes():
    slow = sq.FromSurvival((1 + sp.log(1 + x)) / (1 + x) ** 3, x).tail_class()
    assert (slow.regularly_varying, slow.index, slow.slowly_varying(x)) == (True, 3, sp.log(x))
    weibull = (sq.Weibull(0.25, 1) + sq.Weibull(0.5, 1)).tail_class()
    assert (weibull.name, weibull.weibull_exponent, weibull.long_tailed) == ("subexponential", R(1, 4), True)
    assert sq.Lognormal(0, s).tail_class().weibull_exponent == 0
    assert sq.Burr(a, nu, s).residual().tail_class().index == a * nu - 1
    assert all(law.tail_class().light for law in (sq.Weibull(1, 1), -H, H.tilt(-1), sq.Uniform(0, 1), sq.Poisson(1)))
    with pytest.raises(sq.UndecidedError):
        sq.Weibull(a, 1).tail_class()


def test_a_bounded_law_has_no_asymptote():
    with pytest.raises(sq.HypothesisError, match="bounded"):
        sq.Uniform(0, 1).tail_asymptote(x)


@pytest.mark.parametrize("law", [sq.Lomax(0.5, 2), H, G, sq.Lomax(3, 1), sq.Pareto(1.25, 2)], ids=str)
def test_tauberian_recovers_the_tail(law):
    found = sq.tauberian(sp.exp(law.cgf(-s)), s, x)
    assert float(found.evaluate(x=7)) == pytest.approx(float(law.tail_asymptote(7)))


def test_tauberian_gives_the_singular_term():
    with mp.workdps(60):
        z = mp.mpf(10) ** -12
        rest = 2.5 * mp.exp(1.5 * z) * mp.expint(3.5, 1.5 * z) - (1 - z + 3 * z * z)
    term = sq.tauberian(G.tail_asymptote(x), x, s, given="tail")
    assert float(term.evaluate(s=R(1, 10**12))) == pytest.approx(float(rest), rel=1e-5, abs=0)


def test_tauberian_for_measures_and_symbolic_indices():
    assert sq.tauberian(x**2, x, s, given="tail").expr == 2 / s**2
    assert sq.tauberian(2 / s**2, s, x).expr == x**2
    with sq.assuming(a > 0, a < 1):
        stable = sq.tauberian(sp.exp(-(s**a)), s, x)
    assert float(stable.evaluate(a=0.5, x=10**8)) == pytest.approx(float(mp.erf(0.5e-4)))


def test_tauberian_hands_a_light_tail_to_the_engine():
    found = sq.tauberian(sp.exp(1 - sp.sqrt(1 + 2 * s)), s, x).evaluate(x=4000)
    assert float(found / sq.InverseGaussian(1, 1).survival(4000).evaluate()) == pytest.approx(1, rel=2e-3)


def test_tauberian_refusals():
    with pytest.raises(sq.HypothesisError, match="not regularly varying"):
        sq.tauberian(2 / (1 + s), s, x)
    with pytest.raises(sq.HypothesisError, match="whole number"):
        sq.tauberian(x**-2, x, s, given="tail")
    with pytest.raises(sq.HypothesisError, match="regularly varying"):
        sq.tauberian(sp.exp(-sp.sqrt(x)), x, s, given="tail")
