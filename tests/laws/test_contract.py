"""One contract for every law, against densities and masses that SciPy or the test supplies."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, stats
from scipy.linalg import expm

import symq as sq

x, a, theta = sq.parameters("x a theta")


class Reference:
    """A density on an interval, plus atoms. It shares nothing with symq."""

    def __init__(self, density=None, low=0.0, high=math.inf, atoms=(), kinks=()):
        self.density, self.low, self.high, self.atoms, self.kinks = density, low, high, dict(atoms), kinks

    def expect(self, function, beyond=-math.inf):
        total = sum(mass * function(value) for value, mass in self.atoms.items() if value > beyond and mass)
        if self.density is not None and beyond < self.high:
            ends = sorted({max(self.low, beyond), self.high, *(k for k in self.kinks if k > beyond)})
            for start, end in zip(ends, ends[1:], strict=False):
                total += integrate.quad(
                    lambda y: (d := self.density(y)) and d * function(y), start, end, epsabs=0, epsrel=1e-10, limit=200
                )[0]
        return total

    def cgf(self, point):
        return math.log(self.expect(lambda y: math.exp(min(point * y, 700))))


def continuous(frozen):
    return Reference(lambda y: float(frozen.pdf(y)), *frozen.support())


def counts(frozen, low=0):
    return Reference(atoms={n: float(frozen.pmf(n)) for n in range(low, 250)})


CYCLE = np.array([[-3.0, 2, 0], [0, -2, 1], [1, 0, -4]])
e = math.exp

LAWS = {
    "Deterministic": (lambda: sq.Deterministic(2), Reference(atoms={2: 1})),
    "Exponential": (lambda: sq.Exponential(2), continuous(stats.expon(scale=0.5))),
    "Erlang": (lambda: sq.Erlang(3, 2), continuous(stats.gamma(3, scale=0.5))),
    "Gamma": (lambda: sq.Gamma(1.5, 2), continuous(stats.gamma(1.5, scale=0.5))),
    "Uniform": (lambda: sq.Uniform(-1, 2), continuous(stats.uniform(-1, 3))),
    "Normal": (lambda: sq.Normal(1, 2), continuous(stats.norm(1, 2))),
    "InverseGaussian": (lambda: sq.InverseGaussian(1, 3), continuous(stats.invgauss(1 / 3, scale=3))),
    "HyperExponential": (
        lambda: sq.HyperExponential([0.25, 0.75], [1, 3]),
        Reference(lambda y: e(-y) / 4 + 2.25 * e(-3 * y)),
    ),
    "PhaseType": (
        lambda: sq.PhaseType([0.5, 0.25, 0], CYCLE),
        Reference(lambda y: [0.5, 0.25, 0] @ expm(CYCLE * min(y, 900)) @ -CYCLE.sum(1), atoms={0: 0.25}),
    ),
    "Coxian": (lambda: sq.PhaseType([1, 0], [[-2, 1], [0, -2]]), Reference(lambda y: (1 + 2 * y) * e(-2 * y))),
    "Bernoulli": (lambda: sq.Bernoulli(0.3), Reference(atoms={0: 0.7, 1: 0.3})),
    "Binomial": (lambda: sq.Binomial(5, 0.3), counts(stats.binom(5, 0.3))),
    "Poisson": (lambda: sq.Poisson(1.5), counts(stats.poisson(1.5))),
    "Geometric": (lambda: sq.Geometric(0.6), counts(stats.geom(0.6))),
    "NegativeBinomial": (lambda: sq.NegativeBinomial(2.5, 0.6), counts(stats.nbinom(2.5, 0.6))),
    "Discrete": (lambda: sq.Discrete({-1: 0.5, 0.5: 0.3, 4: 0.2}), Reference(atoms={-1: 0.5, 0.5: 0.3, 4: 0.2})),
    "Empirical": (lambda: sq.Empirical([1, 3, 1, 0.25]), Reference(atoms={1: 0.5, 3: 0.25, 0.25: 0.25})),
    "Lomax": (lambda: sq.Lomax(4.5, 2), continuous(stats.lomax(4.5, scale=2))),
    "Pareto": (lambda: sq.Pareto(5, 0.5), continuous(stats.pareto(5, scale=0.5))),
    "heavy Weibull": (lambda: sq.Weibull(0.75, 1), continuous(stats.weibull_min(0.75))),
    "light Weibull": (lambda: sq.Weibull(1.5, 2), continuous(stats.weibull_min(1.5, scale=2))),
    "Rayleigh": (lambda: sq.Weibull(2, 1), continuous(stats.weibull_min(2))),
    "Lognormal": (lambda: sq.Lognormal(0, 0.5), continuous(stats.lognorm(0.5))),
    "Burr": (lambda: sq.Burr(2, 3, 1), continuous(stats.burr12(2, 3))),
    "FromDensity": (lambda: sq.FromDensity(6 * x * (1 - x), x, 0, 1), continuous(stats.beta(2, 2))),
    "two-sided density": (
        lambda: sq.FromDensity(sp.exp(-abs(x)) / 2, x, -sp.oo, sp.oo),
        Reference(lambda y: e(-abs(y)) / 2, -math.inf, kinks=[0]),
    ),
    "logistic density": (
        lambda: sq.FromDensity(sp.exp(-x) / (1 + sp.exp(-x)) ** 2, x, -sp.oo, sp.oo),
        continuous(stats.logistic()),
    ),
    "FromSurvival": (
        lambda: sq.FromSurvival(sp.exp(-x) / (1 + x) ** 3, x),
        Reference(lambda y: e(-y) * (4 + y) / (1 + y) ** 4),
    ),
    "survival with atoms": (
        lambda: sq.FromSurvival(sp.Piecewise((sp.exp(-x) / 2, x < 2), (0, True)), x),
        Reference(lambda y: e(-y) / 2, 0, 2, {0: 0.5, 2: e(-2) / 2}),
    ),
    "FromCGF": (lambda: sq.FromCGF(-2 * sp.log(1 - theta), theta, -sp.oo, 1), continuous(stats.gamma(2))),
    "sum": (lambda: sq.Exponential(1) + sq.Exponential(2), Reference(lambda y: 2 * (e(-y) - e(-2 * y)))),
    "difference": (
        lambda: sq.Exponential(2) - sq.Exponential(1),
        Reference(lambda y: 2 / 3 * e(min(y, -2 * y)), -math.inf, kinks=[0]),
    ),
    "lattice difference": (lambda: sq.Poisson(1) - sq.Poisson(2), counts(stats.skellam(1, 2), -60)),
    "affine": (lambda: 1 - sq.Exponential(1) / 2, Reference(lambda y: 2 * e(2 * (y - 1)), -math.inf, 1)),
    "Mixture": (
        lambda: sq.Mixture([0.5, 0.5], [sq.Uniform(0, 2), sq.Deterministic(3)]),
        Reference(lambda y: 0.25, 0, 2, {3: 0.5}),
    ),
    "Compound": (lambda: sq.Compound(sq.Geometric(0.5), sq.Exponential(4)), continuous(stats.expon(scale=0.5))),
    "thinned Compound": (lambda: sq.Compound(sq.Poisson(4), sq.Bernoulli(0.5)), counts(stats.poisson(2))),
    "residual": (lambda: sq.Uniform(1, 3).residual(), Reference(lambda y: min(1, (3 - y) / 2) / 2, 0, 3, kinks=[1])),
    "heavy residual": (lambda: sq.Lomax(6, 2).residual(), continuous(stats.lomax(5, scale=2))),
    "tilt": (lambda: sq.Gamma(2, 3).tilt(1), continuous(stats.gamma(2, scale=0.5))),
    "lattice tilt": (lambda: sq.Poisson(1).tilt(sp.log(2)), counts(stats.poisson(2))),
}
HEAVY = {"Lomax", "Pareto", "heavy Weibull", "Lognormal", "Burr", "heavy residual"}
TRANSFORM_ONLY = {"FromCGF", "Compound", "thinned Compound"}


@pytest.fixture(scope="module", params=LAWS)
def case(request):
    build, reference = LAWS[request.param]
    return request.param, build(), reference


def test_moments_and_cumulants(case):
    _, law, reference = case
    mean = (
        reference.expect(lambda y: y)
        if reference.low > -math.inf or reference.high < math.inf
        else reference.expect(lambda y: y + 9) - 9
    )
    close = {"rel": 1e-7, "abs": 1e-8}
    assert float(law.mean()) == pytest.approx(mean, **close)
    assert float(law.variance()) == pytest.approx(reference.expect(lambda y: (y - mean) ** 2), **close)
    assert float(law.moment(2)) == pytest.approx(reference.expect(lambda y: y**2), **close)
    third = round(reference.expect(lambda y: (y - mean) ** 3 + 9) - 9, 12)
    assert float(law.cumulant(3)) == pytest.approx(third, rel=1e-6, abs=1e-7)


def test_cumulant_function_with_its_domain(case):
    name, law, reference = case
    cgf = law.cgf(theta)
    assert cgf.evaluate({theta: 0}) == 0
    assert law.cgf(0).evaluate() == 0
    for point in (-0.4, 0.3):
        expected = math.inf if name in HEAVY and point > 0 else reference.cgf(point)
        assert float(cgf.evaluate({theta: point})) == pytest.approx(expected, rel=1e-8)
        assert cgf.lambdify(theta)(point) == pytest.approx(expected, rel=1e-8)


def test_survival_function(case):
    name, law, reference = case
    if name in TRANSFORM_ONLY:
        pytest.skip("known by its transform only")
    survival = law.survival(x)
    for point in (-3, 0, 0.5, 1, 2.5):
        expected = reference.expect(lambda y: 1, point)
        assert float(survival.evaluate({x: point})) == pytest.approx(expected, rel=1e-7)


def test_rate_function_against_direct_optimisation(case):
    name, law, reference = case
    rate, mean, spread = law.rate_function(a), float(law.mean()), float(law.variance()) ** 0.5
    assert rate.evaluate({a: law.mean()}) == 0
    for level in (round(mean - spread / 4, 2), round(mean + spread / 5, 2)):
        bounds = (-0.9 / max(spread, 1), 0) if level < mean else (0, 0 if name in HEAVY else 0.6 / max(spread, 0.7))
        bounds = (
            (-3 / spread, 0) if level < mean and reference.low > -math.inf and name != "lattice difference" else bounds
        )
        best = optimize.minimize_scalar(
            lambda t, level=level: reference.cgf(t) - t * level, bounds=bounds, options={"xatol": 1e-7}
        )
        value = float(rate.evaluate({a: level}))
        assert value == pytest.approx(round(-best.fun, 12), rel=1e-6, abs=1e-10)
        assert rate.lambdify(a)(level) == pytest.approx(value, rel=1e-11)


def test_rate_function_at_and_beyond_the_ends(case):
    _, law, reference = case
    values = [value for value, mass in reference.atoms.items() if mass]
    ends = values + ([reference.low, reference.high] if reference.density else [])
    rate = law.rate_function(a)
    for end, side in ((min(ends), -1), (max(ends), 1)):
        if abs(end) < 20:
            atom = reference.atoms.get(end)
            assert float(rate.evaluate({a: end})) == pytest.approx(-math.log(atom) if atom else math.inf)
            assert rate.evaluate({a: end + side / 8}) == sp.oo
        else:
            assert rate.evaluate({a: side * 30}) < sp.oo
