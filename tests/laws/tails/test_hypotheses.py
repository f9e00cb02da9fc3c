"""Laws on the borders of the tail rules: light tails, moments at the index, and lattices in disguise."""

import mpmath as mp
import pytest
import sympy as sp

import symq as sq

x, t, k, n, b = sq.parameters("x t k n b")
R = sp.Rational
STEEP = sq.Weibull(2, 1)


def asymptote(law, level, **values):
    return mp.mpf(law.tail_asymptote(x).evaluate(x=level, **values))


def sum_of_weibulls(level, scale):
    """P(X + Y > level) for the shape 2 and the scales 1 and `scale`, but for terms of a smaller exponential order."""
    peak, height = level / mp.mpf(1 + scale**2), mp.mpf(level) ** 2 / (1 + scale**2)
    cuts = [peak - 9, peak, peak + 9]
    return mp.quad(lambda y: 2 * y * mp.exp(height - y * y - ((level - y) / scale) ** 2), cuts) * mp.exp(-height)


def inverse_gaussian_tail(copies, level):
    def density(y):
        return copies * mp.exp(level / 2 - (y - copies) ** 2 / (2 * y)) / mp.sqrt(2 * mp.pi * y**3)

    return mp.quad(density, [level, level + 10, level + 100]) * mp.exp(-level / 2)


@pytest.mark.parametrize(
    ("law", "level", "exact"),
    [
        (STEEP + 1, 100, lambda: mp.exp(-(99**2))),
        (1 - (2 - STEEP), 100, lambda: mp.exp(-(101**2))),
        (sq.Weibull(1, 2) + 3, 100, lambda: mp.exp(-48.5)),
        (STEEP + sq.Weibull(2, 2) + 1, 10001, lambda: sum_of_weibulls(10000, 2)),
        (sq.Compound(sq.Binomial(2, 0.5), STEEP), 1000, lambda: sum_of_weibulls(1000, 1) / 4),
        (sq.Compound(sq.Geometric(0.5), sq.Weibull(1, 1)), 100, lambda: mp.exp(-50)),
        (sq.InverseGaussian(1, 1) + sq.InverseGaussian(1, 1), 10**5, lambda: inverse_gaussian_tail(2, 10**5)),
        (
            sq.Compound(sq.Binomial(2, 0.5), sq.InverseGaussian(1, 1)),
            10**5,
            lambda: inverse_gaussian_tail(1, 10**5) / 2 + inverse_gaussian_tail(2, 10**5) / 4,
        ),
        (
            sq.Geometric(0.5).residual(),
            R(41, 4),
            lambda: (0.75 * 2.0**-10 + mp.nsum(lambda j: 2**-j, [11, mp.inf])) / 2,
        ),
        (sq.FromCGF(-sp.sqrt(-t), t, -sp.oo, 0), 10**8, lambda: mp.erf(0.5e-4)),
    ],
    ids=lambda value: "" if callable(value) else str(value),
)
def test_asymptotes_where_the_rules_for_long_tails_fail(law, level, exact):
    assert float(asymptote(law, level) / exact()) == pytest.approx(1, rel=1e-3)


def test_a_symbolic_shape_decides_whether_a_shift_counts():
    shifted = sq.Weibull(k, 1) + 1
    for shape in (R(1, 2), R(1), R(3, 2)):
        exact = mp.exp(-(mp.mpf(10**8 - 1) ** shape))
        assert float(asymptote(shifted, 10**8, k=shape) / exact) == pytest.approx(1, rel=1e-3)


def test_a_random_sum_of_light_terms_is_not_large_through_one_term():
    law = sq.Compound(sq.Poisson(2), STEEP)
    assert float(law.tail_asymptote(x).evaluate(x=60) / law.survival(60).evaluate(digits=5)) == pytest.approx(
        1, rel=0.02
    )


def with_logarithm(index, power):
    return sq.FromSurvival(1 / ((1 + x) ** index * (1 + sp.log(1 + x)) ** power), x)


def test_a_logarithm_decides_the_moment_at_the_index():
    assert with_logarithm(1, 1).mean().expr == sp.oo
    mean = with_logarithm(1, b).mean()
    assert (float(mean.evaluate(b=3)), float(mean.evaluate(b=1))) == (0.5, float("inf"))
    density = (2 * sp.log(x) + 2) * sp.exp(2) / (x * sp.log(x)) ** 3
    assert float(sq.FromDensity(density, x, sp.E, sp.oo).moment(2)) == pytest.approx(float(3 * mp.e**2))


def test_combinations_keep_the_moment_at_the_index():
    law = with_logarithm(2, 3)
    first = float(mp.quad(lambda u: mp.exp(-u) / (1 + u) ** 3, [0, 1, mp.inf]))
    second = float(mp.quad(lambda u: 2 * (1 - mp.exp(-u)) / (1 + u) ** 3, [0, 1, mp.inf]))
    assert float((1 - law + sq.Exponential(1)).variance()) == pytest.approx(second - first**2 + 1)
    assert float(law.residual().mean()) == pytest.approx(second / (2 * first))
    assert float(sq.Compound(sq.Poisson(3), law).variance()) == pytest.approx(3 * second)
    assert (law + sq.Lomax(2, 1)).variance().expr == sp.oo
    content = sq.Queue(sq.Exponential(1), law, buffer=n).mean_content()
    assert float(content.evaluate(n=9)) == pytest.approx(second / (2 * (1 - first)))


def test_a_finite_mean_at_index_one():
    queue = sq.Queue(sq.Exponential(0.5), with_logarithm(1, 2))
    assert float(queue.waiting_tail(x).evaluate(x=sp.exp(10**4))) == pytest.approx(1 / (1 + 10**4), rel=1e-3)
    with pytest.raises(sq.HypothesisError, match="index above 1"):
        queue.busy_period_tail(x)


def test_a_cumulant_function_gives_the_fractional_index():
    assert sq.FromCGF(-sp.sqrt(-t), t, -sp.oo, 0).moment(R(3, 4)).expr == sp.oo


@pytest.mark.parametrize(
    ("transform", "values"),
    [
        (1 + 2**t, (0, sp.log(2))),
        (3**t + 6**t, (sp.log(3), sp.log(6))),
        (sp.exp(t) + sp.exp(12 * t), (1, 12)),
        (sp.exp(t) + sp.exp(sp.sqrt(2) * t), (1, sp.sqrt(2))),
    ],
    ids=str,
)
def test_two_points_in_disguise_have_the_binomial_tail(transform, values):
    level = (values[0] + 3 * values[1]) / sp.S(4)
    found = sq.FromCGF(sp.log(transform / 2), t).sum_tail(n, level).evaluate(n=4000)
    exact = mp.fsum(mp.binomial(4000, j) for j in range(3000, 3100)) / mp.mpf(2) ** 4000
    assert float(mp.mpf(found) / exact) == pytest.approx(1, rel=2e-3)


def test_lattices_of_nested_and_unrelated_exponentials():
    assert sq.FromCGF(sp.exp(sp.exp(2 * t) - 1) - 1, t)._lattice == (2, 0)
    assert sq.FromCGF(sp.log((1 + 2**t + 3**t) / 3), t)._lattice is None
    assert sq.FromCGF(t**2 / 2 + 2**t - 1, t)._lattice is None
