"""The factor kappa by which long periods that start late add to those that are all under way at time 0."""

import sympy as sp

from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.tidy import tidy
from symq.models.fluid.lauricella import Lauricella

Row = tuple[sp.Expr, sp.Expr, int]
"""The index alpha of a residual period, q = drift/excess, and the number of such periods."""

_MOST_REDUCTIONS = 6
_LONGEST_ELEMENTARY = 60


def prefactor(rows: list[Row], facts: Facts) -> sp.Expr:
    """E of the product of 1/(1 - q_i D_i), for a Dirichlet vector D with the parameters alpha_i."""
    members = sum(n for _, _, n in rows)
    if members == 1:
        return tidy(1 / (1 - rows[0][1]), facts)
    if members > 2:
        return Lauricella(rows)
    (a, p, _), (b, q, _) = rows[0], rows[-1]
    first, second = _beta_mean(a, b, p, facts), _beta_mean(b, a, q, facts)
    weight = 1 / (p + q - p * q)
    if first.has(sp.hyper) or second.has(sp.hyper):
        return tidy(p * weight, facts) * first + tidy(q * weight, facts) * second
    return tidy((p * first + q * second) * weight, facts)


def prefactor_until(rows: list[Row], reach: sp.Expr, facts: Facts) -> sp.Expr:
    """The part of the pre-factor that reaches the level within `reach` times the shortest possible time."""
    if reach == 1:
        return sp.S.One
    if sum(n for _, _, n in rows) > 1:
        return Lauricella(rows, tidy(1 - 1 / reach, facts))
    alpha, q, _ = rows[0]
    return tidy(1 / (1 - q), facts) - tidy(q / (1 - q), facts) * tidy(q + reach * (1 - q), facts) ** -alpha


def _beta_mean(a: sp.Expr, b: sp.Expr, q: sp.Expr, facts: Facts) -> sp.Expr:
    """E 1/(1 - q D) for D with the law Beta(a, b)."""
    if q.is_Atom and a.is_Rational and b.is_Rational and a + b <= _MOST_REDUCTIONS:
        elementary = _elementary(a, b, q)
        if elementary is not None and size(elementary := tidy(elementary, facts)) <= _LONGEST_ELEMENTARY:
            return elementary
    return sp.hyper([1, a], [a + b], q)


def _elementary(a: sp.Rational, b: sp.Rational, q: sp.Expr) -> sp.Expr | None:
    """Weighting the law by D or by 1 - D raises a or b by 1, so both can be brought down to at most 1."""
    if a > 1:
        lower = _elementary(a - 1, b, q)
        return None if lower is None else (a + b - 1) / (a - 1) * (lower - 1) / q
    if b > 1:
        lower = _elementary(a, b - 1, q)
        return None if lower is None else (a + b - 1) / (b - 1) * (1 - (1 - q) * lower) / q
    if a + b == 1:
        return (1 - q) ** -a
    known = {
        (1, 1): -sp.log(1 - q) / q,
        (sp.S.Half, 1): sp.atanh(sp.sqrt(q)) / sp.sqrt(q),
        (1, sp.S.Half): sp.asin(sp.sqrt(q)) / sp.sqrt(q * (1 - q)),
    }
    return known.get((a, b))
