import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.simulation.declared import sampler_of
from symq.simulation.sampler import Unsupported

x = sp.Symbol("x", real=True)
LAWS = [
    lambda: sq.Gamma(0.3, 2),
    lambda: sq.Normal(-1, 2),
    lambda: sq.Uniform(1, 3),
    lambda: sq.InverseGaussian(1, 2),
    lambda: sq.Pareto(5, 2),
    lambda: sq.Weibull(2, 3),
    lambda: sq.Lognormal(0, 0.5),
    lambda: sq.Burr(2, 3, 2),
    lambda: sq.Binomial(7, 0.3) - sq.Poisson(2),
    lambda: sq.NegativeBinomial(2.5, 0.4),
    lambda: sq.Empirical([1, 1, 4]).residual(),
    lambda: sq.HyperExponential([0.25, 0.75], [1, 3]).tilt(0.25),
    lambda: sq.PhaseType([0.5, 0.25], [[-2, 1], [0, -2]]),
    lambda: sq.Compound(sq.Geometric(0.5), 2 * sq.Uniform(0, 1) + 1),
    lambda: sq.FromDensity(sp.exp(-abs(x)) / 2, x, -sp.oo, sp.oo),
    lambda: sq.FromSurvival(sp.exp(-(x**2)) / 2, x),
]


@pytest.mark.parametrize("declare", LAWS)
def test_draws_sums_and_tilts_have_the_transform_of_the_law(declare):
    law, rng, size = declare(), np.random.default_rng(0), 50_000
    sampler, cgf = sampler_of(law), float(law.cgf(-0.2))
    assert sampler.log_mgf(-0.2) == pytest.approx(cgf, rel=1e-8)
    for values, expected in (
        (np.exp(-0.2 * sampler.draw(rng, size)), cgf),
        (np.exp(-0.2 * sampler.total(rng, np.full(size, 2))), 2 * cgf),
        (np.exp(0.2 * sampler.tilted(-0.2).draw(rng, size)), -cgf),
    ):
        assert values.mean() == pytest.approx(np.exp(expected), abs=4.5 * values.std() / size**0.5)


def test_a_transform_is_infinite_beyond_its_domain():
    for law, theta in ((sq.Lomax(3, 1), 1e-6), (sq.Weibull(0.5, 1), 1e-6), (sq.Geometric(0.5), 0.7)):
        assert sampler_of(law).log_mgf(theta) == np.inf


def test_a_law_known_by_its_transform_cannot_be_drawn():
    with pytest.raises(Unsupported, match="FromCGF"):
        sampler_of(sq.FromCGF(x**2 / 2, x))
