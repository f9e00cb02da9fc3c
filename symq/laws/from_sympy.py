"""Laws from sympy.stats. Only densities and masses are taken from there: its transforms ignore their domains."""

import operator
from functools import cached_property, reduce
from typing import Any

import sympy as sp

from symq.calculus.convex import Convex, Edge
from symq.calculus.exact import describe_type, without_floats
from symq.calculus.nodes import substitute
from symq.errors import InputError
from symq.laws import continuous, counting, heavy
from symq.laws.custom import FromDensity, FromFormula
from symq.laws.finite import Bernoulli, Discrete
from symq.laws.law import Law

_SAME_LAWS = {
    "NormalDistribution": continuous.Normal,
    "ExponentialDistribution": continuous.Exponential,
    "UniformDistribution": continuous.Uniform,
    "GaussianInverseDistribution": continuous.InverseGaussian,
    "GammaDistribution": lambda shape, scale: continuous.Gamma(shape, 1 / scale),
    "ChiSquaredDistribution": lambda k: continuous.Gamma(k / 2, sp.S.Half),
    "LogNormalDistribution": heavy.Lognormal,
    "LomaxDistribution": heavy.Lomax,
    "ParetoDistribution": lambda scale, shape: heavy.Pareto(shape, scale),
    "WeibullDistribution": lambda scale, shape: heavy.Weibull(shape, scale),
    "PoissonDistribution": counting.Poisson,
    "GeometricDistribution": counting.Geometric,
    "NegativeBinomialDistribution": counting.NegativeBinomial,
    "SkellamDistribution": lambda up, down: counting.Poisson(up) - counting.Poisson(down),
    "BernoulliDistribution": lambda p, yes, no: _stretched(Bernoulli(p), yes - no, no),
    "BinomialDistribution": lambda n, p, yes, no: _stretched(counting.Binomial(n, p), yes - no, n * no),
}


def from_sympy(rv: Any) -> Law:
    """The law of a sympy.stats variable, or of a linear combination of independent ones.

    >>> import symq as sq
    >>> from sympy import stats
    >>> sq.from_sympy(stats.Exponential("X", 2)).mean().expr
    1/2
    """
    from sympy.stats.rv import random_symbols

    variables = sorted(random_symbols(rv), key=str) if isinstance(rv, sp.Expr) else []
    if not variables:
        raise InputError(f"from_sympy takes a random variable of sympy.stats, not {describe_type(rv)}")
    markers = {variable: sp.Dummy(real=True) for variable in variables}
    form = rv.xreplace(markers)
    weights = [form.diff(marker) for marker in markers.values()]
    if any(weight.has(*markers.values()) for weight in weights):
        raise InputError("from_sympy takes sums and multiples of random variables; give any other law by its density")
    terms = (_stretched(_single(variable), weight, 0) for variable, weight in zip(variables, weights, strict=True))
    return _stretched(reduce(operator.add, terms), 1, form.xreplace(dict.fromkeys(markers.values(), sp.S.Zero)))


class _FromMasses(counting.CountingLaw, FromFormula):
    """A law on low, low + 1, ..."""

    def __init__(self, expr: Any, n: Any, low: Any) -> None:
        super().__init__()
        self._read(expr, n, "n")
        self._low = self._real("low", low)
        self._tail = self._falling(self._formula, self._low, 1, "the masses")

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._low, sp.oo

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self._tail.index - 1 if self._tail.rate == 0 else sp.oo

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return sp.true, self._moment_on(1, self._tail, order)

    @cached_property
    def _cumulant(self) -> Convex:
        return self._transform(Edge.asymptote(-self._low, sp.log(self._mass(self._low))), self._edge(1, self._tail))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return substitute(self._formula, {self._x: n})


def _single(variable: Any) -> Law:
    space = variable.pspace
    distribution = getattr(space, "distribution", None)
    if (
        distribution is None
        or not hasattr(distribution, "set")
        or type(space).__name__.startswith(("Joint", "Compound"))
    ):
        raise InputError(f"{variable} must be a single, independent random variable")
    if (same := _SAME_LAWS.get(type(distribution).__name__)) is not None:
        return same(*distribution.args)  # type: ignore[operator]
    if space.is_Finite:
        return Discrete(dict(distribution.dict))
    x, values = sp.Dummy("x", real=True), distribution.set
    if space.is_Continuous and isinstance(values, sp.Interval):
        density = without_floats(distribution.pdf(x)).rewrite([sp.beta, sp.catalan], sp.gamma)
        return FromDensity(density, x, values.start, values.end)
    if values in (sp.S.Naturals, sp.S.Naturals0):
        return _FromMasses(without_floats(distribution.pdf(x)), x, values.inf)
    raise InputError(f"{variable} must live on an interval, a finite set or the natural numbers")


def _stretched(law: Law, factor: Any, shift: Any) -> Law:
    law = law if factor == 1 else law * factor
    return law if shift == 0 else law + shift
