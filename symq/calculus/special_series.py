"""Special functions at the points where Taylor's formula fails: near their singularity, and far out.

The formulas are those of the NIST Digital Library of Mathematical Functions, 8.19, 8.20, 10.25, 10.31, 10.40 and 25.12.
"""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, substitute
from symq.calculus.rational import is_zero
from symq.errors import UndecidedError

SINGULAR_POINTS: dict[type, int] = {
    sp.polylog: 1,
    sp.hyper: 1,
    sp.expint: 0,
    sp.uppergamma: 0,
    sp.lowergamma: 0,
    sp.besselk: 0,
    sp.Ei: 0,
}
"""Where the last argument makes each function singular."""

_HIGHEST_ORDER = 40
_TERMS_FAR_OUT = 4
_K = sp.Dummy("k", integer=True, nonnegative=True)


class PowerSum(Implicit):
    """(coefficient, z, left out): the sum of coefficient(k) z**k over all other k >= 0, for a z that tends to 0."""

    def expansion(self, expander: Any) -> ps.Series:
        coefficient, z, left_out = self.args
        if expander.moves(coefficient):
            raise expander.not_analytic("a special function whose order moves")
        taylor = ps.Series(0, lambda k: sp.S.Zero if k == left_out else coefficient(k))
        return ps.composition(taylor, expander.regular(z, self), expander.shorten)


def singular_point(node: sp.Basic) -> int | None:
    return next((point for kind, point in SINGULAR_POINTS.items() if isinstance(node, kind)), None)


def split_at_singularities(expr: sp.Expr, h: sp.Symbol, facts: Facts) -> sp.Expr:
    """Each function that is singular at h = 0 as power series, times powers and logarithms of its argument."""

    def is_singular(node: sp.Basic) -> bool:
        point = 0 if isinstance(node, sp.besseli) else singular_point(node)
        if point is None or isinstance(node, sp.hyper) or h not in node.args[-1].free_symbols <= expr.free_symbols:
            return False
        there = substitute(node.args[-1], {h: 0})
        return there.is_finite is not False and not there.has(sp.nan) and is_zero(there - point)

    return expr.replace(is_singular, lambda node: _split(node, facts))


def polylog_at_zero(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    return _series(_K**-order, z, 0)


def far_out(expr: sp.Expr, grows: Callable[[sp.Expr], bool]) -> sp.Expr:
    """With the first terms of its asymptotic series for each function whose argument grows. It is only a proposal."""

    def truncated(node: sp.Expr) -> sp.Expr:
        order, z = node.args
        terms = range(_TERMS_FAR_OUT)
        if isinstance(node, sp.besselk):
            half = sp.S.Half
            ratios = (sp.rf(half - order, k) * sp.rf(half + order, k) / sp.factorial(k) / (-2 * z) ** k for k in terms)
            return sp.sqrt(sp.pi / (2 * z)) * sp.exp(-z) * sp.Add(*ratios)
        scale, order = (1, order) if isinstance(node, sp.expint) else (z**order, 1 - order)
        return scale * sp.exp(-z) / z * sp.Add(*(sp.rf(order, k) / (-z) ** k for k in terms))

    kinds = (sp.besselk, sp.expint, sp.uppergamma)
    return expr.replace(lambda node: isinstance(node, kinds) and grows(node.args[-1]), truncated)


def _series(coefficient: sp.Expr, z: sp.Expr, left_out: Any = -1) -> sp.Expr:
    return PowerSum(sp.Lambda(_K, coefficient), z, sp.S(left_out))


def _split(node: sp.Expr, facts: Facts) -> sp.Expr:
    z = node.args[-1]
    if isinstance(node, sp.Ei):
        return -_exponential_integral(sp.S.One, -z, facts)
    order = node.args[0]
    if isinstance(node, sp.expint):
        return _exponential_integral(order, z, facts)
    if isinstance(node, sp.uppergamma):
        return z**order * _exponential_integral(1 - order, z, facts)
    if isinstance(node, sp.lowergamma):
        return z**order * _series((-1) ** _K / sp.factorial(_K) / (order + _K), z)
    if isinstance(node, sp.polylog):
        return _polylog(order, -sp.log(z), facts)
    return _bessel_k(order, z, facts) if isinstance(node, sp.besselk) else _bessel_i(order, z)


def _brings_logarithm(order: sp.Expr, facts: Facts) -> bool:
    """Whether it is one of 0, 1, 2, ..."""
    if order.is_number:
        return bool(order.is_Integer and order >= 0)
    if facts.positive(-order) or facts.between_whole_numbers(order, range(_HIGHEST_ORDER)):
        return False
    raise UndecidedError(f"the expansion depends on whether {order} is a whole number: assume its range")


def _exponential_integral(order: sp.Expr, z: sp.Expr, facts: Facts) -> sp.Expr:
    power = order - 1
    coefficient = (-1) ** _K / sp.factorial(_K) / (power - _K)
    if not _brings_logarithm(power, facts):
        return sp.gamma(-power) * z**power + _series(coefficient, z)
    return (-z) ** power / sp.factorial(power) * (sp.digamma(order) - sp.log(z)) + _series(coefficient, z, power)


def _polylog(order: sp.Expr, u: sp.Expr, facts: Facts) -> sp.Expr:
    """At exp(-u)."""
    power = order - 1
    coefficient = (-1) ** _K * sp.zeta(order - _K) / sp.factorial(_K)
    if not _brings_logarithm(power, facts):
        return sp.gamma(-power) * u**power + _series(coefficient, u)
    return (-u) ** power / sp.factorial(power) * (sp.harmonic(power) - sp.log(u)) + _series(coefficient, u, power)


def _bessel_i(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    return (z / 2) ** order * _series(1 / (sp.factorial(_K) * sp.gamma(_K + order + 1)), z**2 / 4)


def _bessel_k(order: sp.Expr, z: sp.Expr, facts: Facts) -> sp.Expr:
    n = order if facts.nonnegative(order) else -order
    if not (_brings_logarithm(n, facts) or _brings_logarithm(-n, facts)):
        return sp.pi / (2 * sp.sin(sp.pi * n)) * (_bessel_i(-n, z) - _bessel_i(n, z))
    poles = sp.Add(*(sp.factorial(n - k - 1) / sp.factorial(k) * (-(z**2) / 4) ** k for k in range(n)))
    digammas = (sp.digamma(_K + 1) + sp.digamma(n + _K + 1)) / (sp.factorial(_K) * sp.factorial(n + _K))
    rest = (z / 2) ** n * _series(digammas, z**2 / 4) / 2 - sp.log(z / 2) * _bessel_i(n, z)
    return poles / (2 * (z / 2) ** n) + (-1) ** n * rest
