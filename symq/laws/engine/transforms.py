"""A law's transform in the variables that the inversions use, written so that it holds off the real axis."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.piecewise import switches
from symq.calculus.tidy import tidy
from symq.laws.protocol import Distribution
from symq.numerics.laplace_integrals import LaplaceIntegral


def exponentiated(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """exp(k log z) as z**k, whose branch the inversion watches."""

    def as_powers(node: sp.Expr) -> sp.Expr:
        logarithms = [part for part in node.exp.atoms(sp.log) if part.has(variable)]
        terms = sp.Add.make_args(sp.expand_mul(node.exp)) if logarithms else [node.exp]
        split = [term.as_independent(variable, as_Add=False) for term in terms]
        powers = [f.args[0] ** k for k, f in split if isinstance(f, sp.log)]
        return sp.Mul(*powers, sp.exp(sp.Add(*(k * f for k, f in split if not isinstance(f, sp.log)))))

    return expr.replace(lambda node: isinstance(node, sp.exp), as_powers)


def at(transform: sp.Expr, point: sp.Expr) -> sp.Expr:
    """A formula in THETA at a point that may hold THETA itself."""
    own = sp.Dummy(real=True)
    return substitute(substitute(transform, {THETA: own}), {own: point})


def atomic_mgf(law: Distribution) -> sp.Expr:
    return sp.Add(*(weight * part._complex_mgf for weight, part in law._atomic_parts))


def is_atomic(law: Distribution) -> bool:
    return law._atomic_parts == [(1, law)]


def moved(mgf: sp.Expr, shift: sp.Expr) -> sp.Expr:
    """The transform of X + shift, with the factor inside each term, where it cancels."""
    if shift == 0:
        return mgf
    if mgf.is_Add:
        return sp.Add(*(moved(term, shift) for term in mgf.args))
    factors = list(sp.Mul.make_args(mgf))
    sums = [factor for factor in factors if factor.is_Add and any(e.has(THETA) for e in factor.atoms(sp.exp))]
    if len(sums) == 1 and not any(isinstance(factor, sp.exp) and factor.has(THETA) for factor in factors):
        return mgf / sums[0] * moved(sums[0], shift)
    return sp.powsimp(mgf * sp.exp(shift * THETA), combine="exp")


def generating_function(mgf: sp.Expr, z: sp.Symbol, span: sp.Expr = sp.S.One) -> sp.Expr:
    """E z**(X/span), for X on the multiples of the span."""
    positive = sp.Dummy(positive=True)
    return exponentiated(substitute(mgf, {THETA: sp.log(positive) / span}), positive).xreplace({positive: z})


def with_laplace_integrals(mgf: sp.Expr, facts: Facts) -> sp.Expr:
    """Each integral of exp(THETA y) f(y) as a node that a whole contour can share."""
    outermost = (node for node in mgf.atoms(sp.Integral) if node.free_symbols <= mgf.free_symbols | {THETA})
    return mgf.xreplace({node: _as_laplace(node, facts) for node in outermost})


def _as_laplace(node: sp.Integral, facts: Facts) -> sp.Expr:
    (y, low, high), *others = node.limits
    growths = [f for f in sp.Mul.make_args(node.function) if isinstance(f, sp.exp) and f.has(THETA)]
    exponent = sp.expand_mul(sp.Add(*(growth.exp for growth in growths)))
    fixed, moving = exponent.as_independent(THETA, as_Add=True)
    function, rate = node.function / sp.Mul(*growths) * sp.exp(fixed), tidy(moving / y, facts)
    if others or high != sp.oo or low.is_infinite or function.has(THETA) or rate.has(y) or switches(function, y):
        return node
    factor = rate / THETA
    if not factor.has(THETA) and facts.positive(factor):
        return LaplaceIntegral(function.xreplace({y: y / factor}) / factor, y, -THETA, factor * low)
    return LaplaceIntegral(function, y, -rate, low)
