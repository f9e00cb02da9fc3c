"""The positive root of a cumulant function in closed form, where its equation allows one."""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.integrate import kernels
from symq.calculus.lundberg import crossing
from symq.calculus.nodes import is_closed_form, substitute
from symq.calculus.tidy import tidy
from symq.laws.law import Law
from symq.laws.markov import MarkovChain, MarkovFluid
from symq.laws.process import Process
from symq.results.derivation import Derivation

_MOST_STATES = 4
_LONGEST_EQUATION = 200
_LONGEST_RADICAL = 45


def closed_root(d: Derivation, increments: Process, facts: Facts) -> sp.Expr | None:
    """Each closed form is the only upward crossing of its equation, so it is λ* even if other eigenvalues cross."""
    if (root := _solved(increments, facts.conditions)) is not None:
        return root
    radicals = (_by_cardano(d, equation, facts) for equation in _equations(increments, facts))
    return next((root for root in radicals if root is not None), None)


@lru_cache(maxsize=256)
def _solved(increments: Process, conditions: tuple[sp.Basic, ...]) -> sp.Expr | None:
    """Every result of a walk starts from this root."""
    facts, edge = Facts(conditions), increments._cumulant.upper.point
    root = crossing(increments._cumulant.formula, edge, facts, also=_equations(increments, facts))
    return root if is_closed_form(root) else None


def _equations(increments: Process, facts: Facts) -> Iterator[sp.Expr]:
    """Functions with the sign of the cumulant function up to its root and just beyond, and with no logarithm."""
    if isinstance(increments, Law):
        equation = increments._mgf - 1
    elif isinstance(increments, MarkovChain | MarkovFluid) and (kernel := increments._kernel).rows <= _MOST_STATES:
        level = sp.eye(kernel.rows) * int(isinstance(increments, MarkovChain))
        equation = -(level - kernel).det(method="berkowitz")
    else:
        equation = increments._cumulant.formula
    if is_closed_form(equation) and size(equation) <= _LONGEST_EQUATION:
        yield equation
        top, bottom = sp.fraction(sp.together(equation))
        # A denominator keeps the sign that it has at 0, since the domain ends at its first zero.
        if bottom.has(sp.exp) and (sign := facts.sign(substitute(bottom, {THETA: 0}))):
            yield sign * top
    if equation != increments._cumulant.formula:
        yield increments._cumulant.formula


def _by_cardano(d: Derivation, equation: sp.Expr, facts: Facts) -> sp.Expr | None:
    """For a polynomial in exp(hθ) that, without its root at θ = 0, is a cubic with one real root."""
    terms = kernels(equation, THETA, facts) if is_closed_form(equation) else None
    if not terms or any(k.power != 0 or k.bend != 0 or not k.rate.is_Rational for k in terms):
        return None
    rates, y = [kernel.rate for kernel in terms], sp.Dummy("y")
    span = (max(rates) - min(rates)) / 4
    if span == 0 or not all(((rate - min(rates)) / span).is_Integer for rate in rates):
        return None
    quartic = sp.Add(*(weight * y ** ((kernel.rate - min(rates)) / span) for kernel, weight in terms.items()))
    leading, *others = sp.Poly(quartic, y).quo(sp.Poly(y - 1, y)).all_coeffs()
    b, c, e = (other / leading for other in others)
    p, q = tidy(c / 3 - b**2 / 9, facts), tidy(b * c / 6 - b**3 / 27 - e / 2, facts)
    if not facts.sign(leading) or not (facts.positive(p) or (facts.positive(q) and facts.positive(q**2 + p**3))):
        return None
    radical = (q + sp.sqrt(q**2 + p**3)) ** sp.Rational(1, 3)
    if size(radical) > _LONGEST_RADICAL:
        return None
    z = d.define("z", radical, "the cube root in Cardano's formula")
    return sp.log(z - p / z - tidy(b / 3, facts)) / span
