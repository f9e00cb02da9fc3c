"""The inversion of a rational transform or generating function, where its poles are explicit."""

from collections.abc import Callable

import sympy as sp

from symq.calculus.factoring import factored
from symq.calculus.facts import Facts
from symq.calculus.nodes import subexpressions, substitute
from symq.calculus.rational import coefficients, factor_list, masks_for
from symq.calculus.series import Expander
from symq.calculus.solve import low_degree_roots
from symq.calculus.tidy import tidy

Namer = Callable[[str, sp.Expr], sp.Expr]
"""Gives a name for a value, from a suggestion, or the value itself."""


def is_rational(expr: sp.Expr, variable: sp.Symbol) -> bool:
    return all(
        node.is_Atom or node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)
        for node in subexpressions(expr)
        if variable in node.free_symbols
    )


def by_residues(
    transform: sp.Expr, s: sp.Symbol, x: sp.Expr, facts: Facts, name: Namer = lambda _, value: value
) -> sp.Expr | None:
    """The function of x > 0 with this Laplace transform, if each pole is a root of a factor of degree 1 or 2."""
    terms = []
    for factor, order in _poles(transform, s):
        polynomial = coefficients(factor, s)
        if len(polynomial) == 2:
            pole = tidy(-polynomial[1] / polynomial[0], facts)
            weights = _principal_part(transform, s, pole, order, facts)
            terms.append(sp.Add(*(w * x**k / sp.factorial(k) for k, w in enumerate(weights))) * sp.exp(pole * x))
        elif len(polynomial) == 3 and order == 1 and facts.sign(_discriminant(polynomial, facts)):
            terms.append(_at_two_poles(factored(transform * factor, facts), factor, s, x, facts, name))
        else:
            return None
    return sp.Add(*terms)


def coefficient_by_residues(function: sp.Expr, z: sp.Symbol, n: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The coefficient of z**n, for n beyond the function's polynomial part, if its poles are explicit and real."""
    terms = []
    for factor, order in _poles(function, z):
        poles = low_degree_roots(factor, z, facts, distinct=True)
        if not poles:
            return None
        for pole in poles:
            weights = _principal_part(function, z, pole, order, facts)
            ratio = tidy(1 / pole, facts)
            ways = (sp.Mul(*((n + j) / j for j in range(1, k + 1))) for k in range(order))
            total = sp.Add(
                *(w * (-ratio) ** (k + 1) * way for k, (w, way) in enumerate(zip(weights, ways, strict=True)))
            )
            terms.append(tidy(total, facts) * ratio**n)
    return sp.Add(*terms)


def _poles(function: sp.Expr, variable: sp.Symbol) -> list[tuple[sp.Expr, int]]:
    factors = factor_list(function)[1]
    if any(power > 0 and not factor.is_polynomial(variable) for factor, power in factors if factor.has(variable)):
        return [(variable**3, 1)]  # Too large to factor, so it counts as a denominator of high degree.
    return [(factor, -power) for factor, power in factors if power < 0 and factor.has(variable)]


def _principal_part(function: sp.Expr, variable: sp.Symbol, pole: sp.Expr, order: int, facts: Facts) -> list[sp.Expr]:
    """The coefficients of 1/(variable - pole), of its square, and so on."""
    h = sp.Dummy("h", real=True)
    near = Expander(h, facts)(substitute(factored(function, facts), {variable: pole + h}))
    return [tidy(near[-k], facts) for k in range(1, order + 1)]


def _discriminant(polynomial: list[sp.Expr], facts: Facts) -> sp.Expr:
    a, b, c = polynomial
    return factored(b / a, facts) ** 2 - 4 * factored(c / a, facts)


def _at_two_poles(regular: sp.Expr, factor: sp.Expr, s: sp.Symbol, x: sp.Expr, facts: Facts, name: Namer) -> sp.Expr:
    """Both residues. At the two poles, the regular part equals a linear function of s."""
    a, b, c = coefficients(factor, s)
    masks = masks_for(sp.Tuple(regular, factor), s)
    quadratic = sp.Poly(factor.xreplace(masks), s, field=True)
    top, bottom = (sp.Poly(part, s, field=True) for part in sp.fraction(sp.together((regular / a).xreplace(masks))))
    linear = (top * bottom.invert(quadratic)).rem(quadratic)
    offset, slope = (linear.nth(k).xreplace({mask: node for node, mask in masks.items()}) for k in (0, 1))
    centre, discriminant = tidy(-b / (2 * a), facts), _discriminant([a, b, c], facts)
    slope, middle = tidy(slope, facts), tidy(offset + slope * centre, facts)
    if facts.positive(-discriminant):
        omega = name("omega", tidy(sp.sqrt(-discriminant) / 2, facts))
        return sp.exp(centre * x) * (slope * sp.cos(omega * x) + middle / omega * sp.sin(omega * x))
    gap = name("Delta", tidy(sp.sqrt(discriminant), facts))
    skew = name("kappa", middle / gap)
    return sp.Add(*((slope / 2 + side * skew) * sp.exp(tidy(centre + side * gap / 2, facts) * x) for side in (1, -1)))
