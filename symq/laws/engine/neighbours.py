"""The complex singularities that are as near as the real one. Each gives the tail a periodic factor."""

import cmath
import math
from functools import reduce

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.exact import common_measure
from symq.calculus.facts import Facts
from symq.calculus.fixed_points import FixedPoint
from symq.calculus.nodes import Implicit, subexpressions, substitute
from symq.calculus.rational import coefficients, factor_list, is_zero
from symq.calculus.residues import is_rational
from symq.calculus.special_series import singular_point
from symq.calculus.tidy import tidy
from symq.errors import SymqError, UndecidedError

_LONGEST_PERIOD = 12
_TURNS = sorted({sp.Rational(j, p) for p in range(2, _LONGEST_PERIOD + 1) for j in range(1, p // 2 + 1)})
_NEAR = 1e-9
_PERIODIC = (
    "the transform has further singularities as near as the real one, so the tail has a periodic factor that is not "
    "covered; survival gives the exact tail"
)


def beside_on_line(mgf: sp.Expr, edge: sp.Expr, facts: Facts) -> list[tuple[sp.Expr, sp.Expr]]:
    """The quadratic factors with zeros at edge ± i height, each with that height. It refuses all other neighbours."""
    if any(period(node.function) is not None and node.critical != 0 for node in mgf.atoms(FixedPoint)):
        raise UndecidedError(_PERIODIC)
    suspects = [factor for factor in _factors(mgf, THETA) if factor.diff(THETA).has(THETA)]
    suspects = [factor for factor in suspects if period(factor) is not None or is_rational(factor, THETA)]
    factors, real = _in_numbers(suspects, THETA, edge, facts) if suspects else ([], 0.0)
    pairs = []
    for suspect, factor in zip(suspects, factors, strict=True):
        if period(factor) is not None and _is_near_zero(factor, THETA, real):
            raise UndecidedError(_PERIODIC)
        if any(abs(zero.real - real) < _NEAR * (real or 1) < abs(zero.imag) for zero in _zeros(factor, THETA)):
            top, *others = coefficients(suspect, THETA)
            if len(others) != 2 or not is_zero(others[0] + 2 * top * edge):
                raise UndecidedError(_PERIODIC)
            pairs.append((suspect, tidy(sp.sqrt(tidy(others[1] / top - edge**2, facts)), facts)))
    return pairs


def turns_on_circle(function: sp.Expr, z: sp.Symbol, radius: sp.Expr, facts: Facts) -> dict[sp.Expr, list[sp.Expr]]:
    """Each t from 0 to 1/2 with a singularity at radius * exp(2 pi i t), and the factors that vanish there."""
    suspects = _factors(function, z)
    factors, reach = _in_numbers(suspects, z, radius, facts) if suspects else ([], 1.0)
    turns: dict[sp.Expr, list[sp.Expr]] = {sp.S.Zero: []}
    for suspect, factor in zip(suspects, factors, strict=True):
        units = [zero / reach for zero in _zeros(factor, z) if abs(abs(zero) / reach - 1) < _NEAR]
        if not is_rational(factor, z):
            units = [unit for unit in map(_unit, _TURNS) if _is_near_zero(factor, z, reach * unit)]
        for unit in (unit for unit in units if unit.imag > -_NEAR and abs(unit - 1) > math.sqrt(_NEAR)):
            turn = next((turn for turn in _TURNS if abs(_unit(turn) - unit) < math.sqrt(_NEAR)), None)
            if turn is None:
                raise UndecidedError(_PERIODIC)
            turns.setdefault(turn, []).append(suspect)
    return turns


def with_zero_at(function: sp.Expr, variable: sp.Symbol, factor: sp.Expr, place: sp.Symbol) -> sp.Expr:
    """The function with a factor of its denominators written so that it visibly vanishes at the symbol `place`."""
    moved = factor - factor.xreplace({variable: place})

    def rewritten(power: sp.Pow) -> sp.Expr:
        constant, parts = factor_list(power.base)
        if factor not in dict(parts):
            return power
        return constant**power.exp * sp.Mul(*((moved if f == factor else f) ** (k * power.exp) for f, k in parts))

    return function.replace(lambda node: node.is_Pow and node.exp.is_Integer and node.exp < 0, rewritten)


def turned(
    function: sp.Expr, z: sp.Symbol, factors: list[sp.Expr], order: int, radius: sp.Expr, place: sp.Symbol
) -> sp.Expr:
    """The function at place * z, where place**order = radius**order, and these factors vanish at `place`."""

    def visit(node: sp.Expr) -> sp.Expr:
        if z not in node.free_symbols:
            return node
        powers = [part for part in node.atoms(sp.Pow) if part.base == z and (part.exp / order).is_Integer]
        if z not in node.xreplace(dict.fromkeys(powers, sp.Dummy())).free_symbols:
            return substitute(node, {z: radius * z})
        if node.is_Pow and node.exp.is_Integer and node.exp < 0:
            for factor in factors:
                node = with_zero_at(node, z, factor, place)
            return substitute(node, {z: place * z})
        return place * z if node == z else node.func(*map(visit, node.args))

    return visit(function)


def real_and_imaginary(weight: sp.Expr, place: sp.Symbol, value: tuple[sp.Expr, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """The two parts of a weight where `place` has these two. It must be under no root and no logarithm."""
    if place not in weight.free_symbols or weight == place:
        return value if weight == place else (weight, sp.S.Zero)
    if not (weight.is_Add or weight.is_Mul or isinstance(weight, sp.exp) or (weight.is_Pow and weight.exp.is_Integer)):
        raise UndecidedError(_PERIODIC)
    parts = [real_and_imaginary(arg, place, value) for arg in weight.args]
    a, b = parts[0]
    if weight.is_Add:
        return sp.Add(*(real for real, _ in parts)), sp.Add(*(imaginary for _, imaginary in parts))
    if isinstance(weight, sp.exp):
        return sp.exp(a) * sp.cos(b), sp.exp(a) * sp.sin(b)
    if weight.is_Pow and weight.exp < 0:
        if is_zero(norm := sp.expand(a**2 + b**2)):
            raise UndecidedError(_PERIODIC)
        a, b = a / norm, -b / norm
    factors = [(a, b)] * abs(weight.exp) if weight.is_Pow else parts
    return reduce(lambda u, v: (u[0] * v[0] - u[1] * v[1], u[0] * v[1] + u[1] * v[0]), factors)


def period(function: sp.Expr) -> sp.Expr | None:
    """The span h, if the function depends on exp(h THETA) alone."""
    growths = [node for node in function.atoms(sp.exp) if node.has(THETA) and not node.exp.diff(THETA).has(THETA)]
    if not growths or function.xreplace({node: sp.Dummy() for node in growths}).has(THETA):
        return None
    rates = [node.exp.diff(THETA) for node in growths]
    ratios = [rate / rates[0] for rate in rates]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    return sp.Abs(rates[0]) * common_measure(ratios)


def _unit(turn: sp.Expr) -> complex:
    return cmath.exp(2j * math.pi * float(turn))


def _factors(function: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Those whose zeros may be singularities."""
    if is_rational(function, variable):
        return [factor for factor, power in factor_list(function)[1] if power < 0 and factor.has(variable)]
    bases = []
    for node in subexpressions(function):
        if isinstance(node, sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
            bases.append(node.args[0])
        elif (point := singular_point(node)) is not None:
            bases.append(node.args[-1] - point)
        elif isinstance(node, sp.LambertW):
            bases.append(node.args[0] + sp.exp(-1))
    inside = [base for base in bases if variable in base.free_symbols <= function.free_symbols]
    return list(dict.fromkeys(f for base in inside for f, _ in factor_list(base)[1] if f.has(variable)))


def _in_numbers(
    factors: list[sp.Expr], variable: sp.Symbol, point: sp.Expr, facts: Facts
) -> tuple[list[sp.Expr], float]:
    """The factors and the point at one admissible choice of the parameters."""
    symbols = set().union(point.free_symbols, *(factor.free_symbols for factor in factors)) - {variable}
    sample = next(facts.samples(symbols, 1), None) if symbols else {}
    try:
        if sample is None:
            raise SymqError
        return [substitute(factor, sample) for factor in factors], float(Implicit.evaluator(point, 20, sample))
    except SymqError:
        raise UndecidedError("the other singularities of the transform depend on the parameters; give values") from None


def _zeros(factor: sp.Expr, variable: sp.Symbol) -> list[complex]:
    polynomial = factor.as_poly(variable) if is_rational(factor, variable) else None
    return (
        []
        if polynomial is None
        else list(map(complex, sp.Poly([c.evalf(30) for c in polynomial.all_coeffs()], variable).nroots(20, 500)))
    )


def _is_near_zero(factor: sp.Expr, variable: sp.Symbol, point: complex) -> bool:
    if any(variable in node.free_symbols for node in factor.atoms(Implicit, sp.Integral, sp.Sum)):
        return False
    terms = [sp.N(term.xreplace({variable: sp.S(point)})) for term in sp.Add.make_args(factor)]
    if not all(term.is_number and term.is_finite for term in terms):
        return False
    return abs(sum(map(complex, terms))) < math.sqrt(_NEAR) * max(abs(complex(term)) for term in terms)
