"""The sampler of a declared law. Only its class and the arguments of its constructor are read."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy import stats
from scipy.interpolate import CubicSpline

from symq.calculus.facts import Facts
from symq.calculus.piecewise import pieces
from symq.simulation.combinations import Affine, Compound, Mixture, Product, Sum
from symq.simulation.densities import Density, Gamma, Normal, Poisson, residual
from symq.simulation.sampler import Array, Counting, Finite, Function, Sampler, Unsupported, constant, log

_PER_DOUBLING = 64


def sampler_of(law: Any) -> Sampler:
    return built(law, _LAWS, "no sampler is known for")


def built(declared: Any, builders: Mapping[str, Callable[..., Any]], refusal: str) -> Any:
    """Call the builder for this very class with the declared arguments. A subclass may have another meaning."""
    if (builder := builders.get(type(declared).__name__)) is None:
        raise Unsupported(f"{refusal} {type(declared).__name__}")
    return builder(**arguments_of(declared))


def arguments_of(declared: Any) -> dict[str, Any]:
    return {name: value if name == "expr" else as_floats(value) for name, value in declared._arguments.items()}


def as_floats(value: Any) -> Any:
    if isinstance(value, sp.Expr) and not value.free_symbols:
        return float(value.evalf(17))
    if isinstance(value, Mapping):
        return {as_floats(key): as_floats(entry) for key, entry in value.items()}
    return [as_floats(entry) for entry in value] if isinstance(value, list | tuple) else value


def as_function(expr: sp.Expr, x: sp.Symbol) -> Function:
    """A user's formula through SymPy's own code generator, which shares nothing with symq's evaluation."""
    compiled = sp.lambdify(x, expr, ["scipy", "numpy"])

    def function(points: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.broadcast_to(np.real(compiled(points)), np.shape(points)).astype(float)
        except (NameError, TypeError, ValueError):
            raise Unsupported("NumPy cannot evaluate the law's formula") from None

    return function


def _logarithm(expr: sp.Expr, x: sp.Symbol) -> Function:
    """Taken apart where that is valid, so that a far tail does not underflow."""
    apart, plain = as_function(sp.expand_log(sp.log(expr), force=True), x), as_function(expr, x)
    return lambda points: np.where(np.isnan(logs := apart(points)), log(np.abs(plain(points))), logs)


def _from_scipy(law: Any) -> Density:
    return Density(law.logpdf, [float(end) for end in law.support()], law.logsf).checked()


def _discrete(probabilities: Mapping[float, float]) -> Finite:
    kept = {value: mass for value, mass in probabilities.items() if mass > 0}
    return Finite(np.array(list(kept)), log(list(kept.values())))


def _ends(expr: sp.Expr, x: sp.Symbol, low: float, high: float) -> list[float]:
    found = pieces(expr, x, sp.nsimplify(low, rational=True), sp.nsimplify(high, rational=True), Facts())
    return sorted({float(end) for piece in found for end in (piece.low, piece.high)})


def _right_of_zero(function: Function) -> Function:
    return lambda points: function(np.maximum(points, 1e-300))


def _from_survival(expr: sp.Expr, x: sp.Symbol) -> Sampler:
    parts, weights, before = list[Sampler](), list[float](), 1.0
    for piece in pieces(expr, x, sp.S.Zero, sp.oo, Facts()):
        low, high, survival = float(piece.low), float(piece.high), as_function(piece.formula, x)
        start = float(survival(np.array(max(low, 1e-300))))
        end = float(survival(np.array(high))) if high < np.inf else 0.0
        if before - start > 1e-14:
            parts, weights = [*parts, constant(low)], [*weights, before - start]
        if start > end:
            shape = _logarithm(-piece.formula.diff(x) / (start - end), x)
            is_whole = (start, end, low, high) == (1, 0, 0, np.inf)
            tail = _right_of_zero(_logarithm(piece.formula, x)) if is_whole else None
            parts, weights = [*parts, Density(shape, (low, high), tail).checked()], [*weights, start - end]
        before = end
    return parts[0] if len(parts) == 1 else Mixture(log(weights), parts)


def _phase_type(initial: list[float], subgenerator: list[list[float]]) -> Sampler:
    start, rates = np.array(initial), np.array(subgenerator)
    mass, decay = start.sum(), np.linalg.eigvals(rates).real.max()
    farthest = 1e5 / -decay
    # Without its exponential factor the law is smooth in log x, so a table of matrix exponentials will do.
    x = 1e-9 / np.abs(rates).max() * 2 ** (np.arange(_PER_DOUBLING) / _PER_DOUBLING)
    octaves = int(np.log2(farthest / x[0])) + 2
    changes = (rates - decay * np.eye(len(rates))) * x[:, None, None]
    changes += changes @ changes / 2
    rows = []
    for _ in range(octaves):
        rows.append((start + start @ changes) / mass)
        changes = 2 * changes + changes @ changes
    times = np.log(np.outer(2.0 ** np.arange(octaves), x).ravel())

    def evolved(right: Array) -> Function:
        spline = CubicSpline(times, log(np.maximum(np.concatenate(rows) @ right, 1e-300)))
        return lambda y: spline(np.log(np.clip(y, x[0], farthest))) + decay * np.maximum(y, 0)

    smooth = Density(evolved(-rates.sum(axis=1)), (0, np.inf), evolved(np.ones(len(rates)))).checked()
    return smooth if mass > 1 - 1e-14 else Mixture(log([mass, 1 - mass]), [smooth, constant(0)])


_LAWS: dict[str, Callable[..., Sampler]] = {
    "Deterministic": lambda value: constant(value),
    "Bernoulli": lambda p: _discrete({0.0: 1 - p, 1.0: p}),
    "Discrete": _discrete,
    "Empirical": lambda data: _discrete(dict(zip(*np.unique(data, return_counts=True), strict=True))),
    "Binomial": lambda n, p: Counting(stats.binom(round(n), p).logpmf, 0),
    "Poisson": lambda mean: Poisson(mean),
    "Geometric": lambda p: Counting(stats.nbinom(1, p, loc=1).logpmf, 1),
    "NegativeBinomial": lambda r, p: Counting(stats.nbinom(r, p).logpmf, 0),
    "Exponential": lambda rate: Gamma(1, rate),
    "Erlang": lambda k, rate: Gamma(k, rate),
    "Gamma": lambda shape, rate: Gamma(shape, rate).checked(),
    "Normal": lambda mean, std: Normal(mean, std),
    "Uniform": lambda low, high: _from_scipy(stats.uniform(low, high - low)),
    "InverseGaussian": lambda mean, shape: _from_scipy(stats.invgauss(mean / shape, scale=shape)),
    "Lomax": lambda shape, scale: _from_scipy(stats.lomax(shape, scale=scale)),
    "Pareto": lambda shape, scale: Affine(_from_scipy(stats.lomax(shape)), scale, scale),
    "Weibull": lambda shape, scale: _from_scipy(stats.weibull_min(shape, scale=scale)),
    "Lognormal": lambda mu, sigma: _from_scipy(stats.lognorm(sigma, scale=np.exp(mu))),
    "Burr": lambda c, k, scale: _from_scipy(stats.burr12(c, k, scale=scale)),
    "HyperExponential": lambda weights, rates: Mixture(log(weights), [Gamma(1, rate) for rate in rates]),
    "PhaseType": _phase_type,
    "FromDensity": lambda expr, x, low, high: Density(_logarithm(expr, x), _ends(expr, x, low, high)).checked(),
    "FromSurvival": _from_survival,
    "_FromMasses": lambda expr, n, low: Counting(_logarithm(expr, n), low),
    "Affine": lambda law, factor, shift: Affine(sampler_of(law), factor, shift),
    "IndependentSum": lambda laws: Sum([sampler_of(law) for law in laws]),
    "Mixture": lambda weights, laws: Mixture(log(weights), [sampler_of(law) for law in laws]),
    "Compound": lambda count, summand: Compound(sampler_of(count), sampler_of(summand)),
    "Product": lambda first, second: Product(sampler_of(first), sampler_of(second)),
    "Residual": lambda law: residual(sampler_of(law)),
    "Tilted": lambda law, theta: sampler_of(law).tilted(theta),
}
