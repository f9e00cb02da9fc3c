"""Where a transform ends. By Pringsheim's theorem that is its first singularity on the positive axis."""

from collections.abc import Iterator

import sympy as sp
from flint import fmpq, fmpq_poly

from symq.calculus import rational
from symq.calculus.convex import THETA, Edge
from symq.calculus.facts import Facts
from symq.calculus.fixed_points import FixedPoint
from symq.calculus.limit import limit
from symq.calculus.nodes import Implicit, Named, Root, as_basic, subexpressions, substitute
from symq.calculus.power_series import NotAnalytic
from symq.calculus.rational import factor_list
from symq.calculus.residues import is_rational
from symq.calculus.series import Expander
from symq.calculus.solve import upcrossing
from symq.calculus.special_series import singular_point
from symq.calculus.tidy import tidy
from symq.errors import SymqError, UndecidedError
from symq.laws.engine.formal import TransformOf, inputs_of, written_out
from symq.laws.engine.local import Local
from symq.laws.tails.orders import sign
from symq.results.notation import letter

_ENTIRE = (sp.exp, sp.sinh, sp.cosh, sp.sin, sp.cos, sp.erf, sp.erfc)
_GRID = 96


def first_singularity(mgf: sp.Expr, facts: Facts) -> sp.Expr:
    """0, a positive point, or oo. The transform may hold other laws' transforms as opaque nodes."""
    plain = written_out(mgf)
    if is_rational(plain, THETA):
        try:
            return _first_of([(factor, False) for factor, power in factor_list(plain)[1] if power < 0], mgf, facts)
        except UndecidedError:  # With symbols, convexity may show what the polynomials do not.
            if not inputs_of(mgf):
                raise
    return _first_of(list(dict.fromkeys(_guards(mgf, facts))), mgf, facts)


def _first_of(found: list[tuple[sp.Expr, bool]], mgf: sp.Expr, facts: Facts) -> sp.Expr:
    bound = sp.oo
    for guard, ends_at_zero in found:
        for factor, power in factor_list(guard)[1]:
            if THETA not in factor.free_symbols or (power < 0 and not ends_at_zero):
                continue
            if ends_at_zero and _order_at_zero(guard, facts) and _is_singular(mgf, facts):
                return sp.S.Zero
            bound = first_zero(factor, bound, facts)
    if bound != sp.oo and not mgf.has(TransformOf) and not _is_singular_at(mgf, bound, facts):
        raise UndecidedError("the formula of the transform reads 0/0 at a positive point; cancel that factor")
    return bound


def edge_at(mgf: sp.Expr, point: sp.Expr, facts: Facts) -> Edge:
    """How the logarithm of the transform behaves at its positive, finite end."""
    try:
        terms = Local.at(mgf, point, facts).terms(2)
        first = next(terms)
    except NotAnalytic:
        if limit(mgf, THETA, point, -1, facts) == sp.oo:
            return Edge.pole(point)
        raise UndecidedError("the transform has a singularity of a kind that the expansion does not cover") from None
    if first.is_singular:
        return Edge.pole(point)
    second = next(terms, None)
    if second is None or sign(second.power - 1, facts) > 0:
        raise UndecidedError("the slope of the transform at its end could not be established")
    return Edge(
        point, sp.log(first.weight), sp.oo if second.is_singular else tidy(-second.weight / first.weight, facts)
    )


def _guards(expr: sp.Expr, facts: Facts) -> Iterator[tuple[sp.Expr, bool]]:
    """What vanishes at a singularity, innermost first; and whether it is a branch point rather than a pole."""
    for node in subexpressions(expr):
        if THETA not in node.free_symbols or node.is_Atom or node.is_Add or node.is_Mul or isinstance(node, _ENTIRE):
            continue
        if isinstance(node, TransformOf):
            edge = node.law._end_of_transform(facts)
            yield from [(edge - node.point, True)] * (edge != sp.oo)
        elif node.is_Pow:
            if THETA in node.base.free_symbols and not (node.exp.is_Integer and node.exp > 0):
                yield node.base, not node.exp.is_Integer
        elif isinstance(node, sp.LambertW):
            yield node.args[0] + sp.exp(-1), True
        elif isinstance(node, sp.log | sp.besseli):
            yield node.args[-1], True
        elif (point := singular_point(node)) is not None:
            yield point - node.args[-1], True
        else:
            what = "an implicit transform" if isinstance(node, FixedPoint) else type(node).__name__
            raise UndecidedError(f"the singularities of {what} are not known here")


def _is_singular(mgf: sp.Expr, facts: Facts) -> bool:
    """Whether a branch point at 0 is one of the whole transform; sinh(sqrt(s))/sqrt(s) has none."""
    return mgf.has(TransformOf) or _is_singular_at(mgf, sp.S.Zero, facts)


def _is_singular_at(mgf: sp.Expr, point: sp.Expr, facts: Facts) -> bool:
    try:
        return next(Local.at(mgf, point, facts).singular_terms(), None) is not None
    except NotAnalytic:
        return True


def _order_at_zero(function: sp.Expr, facts: Facts) -> bool:
    """Whether it vanishes at 0, or has a pole there."""
    at_zero = written_out(substitute(function, {THETA: 0}))
    if at_zero.has(sp.nan, sp.zoo):
        expander = Expander(THETA, facts, side=-1)
        return bool(expander.leading(expander(function)))
    return sign(at_zero, facts) == 0


def first_zero(factor: sp.Expr, bound: sp.Expr, facts: Facts) -> sp.Expr:
    """The least zero of an irreducible factor in (0, bound), and else the bound."""
    within, plain = facts.on_interval(THETA, sp.S.Zero, bound), written_out(factor)
    if within.sign(factor):
        return bound
    if (span := _span_of(factor)) is not None:
        end = bound if bound == sp.oo else tidy(sp.exp(span * bound) - 1, facts)
        zero = first_zero(_in_exponential(factor, span), end, facts)
        return bound if zero == end else sp.log(tidy(1 + zero, facts)) / span
    zeros = _polynomial_zeros(plain, facts) if is_rational(plain, THETA) and not inputs_of(factor) else None
    if zeros is not None:
        for zero in zeros:
            if sign(zero, facts) > 0 and (bound == sp.oo or sign(bound - zero, facts) > 0):
                bound = zero
        return bound
    expander = Expander(THETA, facts, side=1)
    try:
        series = expander(factor)
    except NotAnalytic:
        raise UndecidedError("the formula of the transform is not real beyond 0; write it so that it is") from None
    side = -sign(written_out(series[expander.leading(series) or 0]), facts)
    if within.nonnegative(side * factor.diff(THETA)) or within.nonnegative(side * factor.diff(THETA, 2)):
        if not (_blows_up(side * factor, bound, facts) or _ends_above(side * plain, bound, facts)):
            return bound
        return as_positive(upcrossing(side * plain, THETA, sp.S.Zero, bound, facts), facts)
    if within.nonnegative(-side * factor.diff(THETA)):
        return bound
    return _by_scanning(side * plain, bound, facts)


def _rates(function: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    rates = {node: node.exp.diff(THETA) for node in function.atoms(sp.exp)}
    return {node: rate for node, rate in rates.items() if rate.is_Rational and rate != 0}


def _span_of(function: sp.Expr) -> sp.Expr | None:
    """The largest h for which it is a function of exp(h THETA) alone."""
    rates = _rates(function)
    if not rates or THETA in function.xreplace(dict.fromkeys(rates, sp.Dummy())).free_symbols:
        return None
    return sp.Abs(sp.gcd(list(rates.values())))


def _in_exponential(function: sp.Expr, span: sp.Expr) -> sp.Expr:
    """With THETA now for exp(span THETA) - 1, in which a generating function is convex."""
    powers = {node: (1 + THETA) ** (k / span) * sp.exp(node.exp - k * THETA) for node, k in _rates(function).items()}
    return function.xreplace(powers)


def as_positive(point: sp.Expr, facts: Facts) -> sp.Expr:
    """A point that is known to be positive, under a name if its formula does not show that."""
    return point if facts.positive(point) else Named(letter("gamma"), point, as_basic("the nearest singularity"))


def _blows_up(function: sp.Expr, bound: sp.Expr, facts: Facts) -> bool:
    """Whether it is a positive multiple of one input's transform, which has a pole at the bound, plus a polynomial."""
    nodes, mark = inputs_of(function), sp.Dummy(positive=True)
    if len(nodes) != 1 or bound == sp.oo or not is_rational(marked := function.xreplace({nodes[0]: mark}), THETA):
        return False
    edge, weight = nodes[0].law._cumulant.upper, substitute(marked.diff(mark), {THETA: bound})
    is_reached = facts.sign(substitute(nodes[0].point, {THETA: bound}) - edge.point) == 0
    return edge.value == sp.oo and is_reached and not weight.has(mark) and facts.positive(written_out(weight))


def _ends_above(function: sp.Expr, bound: sp.Expr, facts: Facts) -> bool:
    if bound == sp.oo:
        value = limit(function, THETA, sp.oo, -1, facts)
        if value is None:
            return _by_scanning(function, bound, facts) != bound
        return value == sp.oo or (value != -sp.oo and sign(value, facts) > 0)
    try:
        first = next(Local.at(function, bound, facts).terms(2))
    except NotAnalytic:
        value = limit(function, THETA, bound, -1, facts)
        if value is None:
            raise UndecidedError("the transform's behaviour at the end of its input's domain is not known") from None
        return value == sp.oo or (value != -sp.oo and sign(value, facts) > 0)
    return sign(first.weight, facts) * (-1) ** first.logs > 0


def _polynomial_zeros(polynomial: sp.Expr, facts: Facts) -> list[sp.Expr] | None:
    """The real zeros, for a degree up to 2 or for rational coefficients."""
    coefficients = rational.coefficients(polynomial, THETA)
    if len(coefficients) == 2:
        return [tidy(-coefficients[1] / coefficients[0], facts)]
    if len(coefficients) == 3:
        a, b, c = coefficients
        if sign(b**2 - 4 * a * c, facts) < 0:
            return []
        return [tidy((side * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a), facts) for side in (-1, 1)]
    if not coefficients or not all(coefficient.is_Rational for coefficient in coefficients):
        return None
    roots = fmpq_poly([fmpq(c.p, c.q) for c in reversed(coefficients)]).complex_roots()
    positive = sorted(float(root.real) for root, _ in roots if root.imag.is_zero() and root.real > 0)
    if not positive:
        return []
    end = sp.Rational((positive[0] + positive[1]) / 2 if len(positive) > 1 else 2 * positive[0])
    end = next(short for k in range(17) if abs((short := end.limit_denominator(10**k)) - end) < (end - positive[0]) / 2)
    return [Root.of(-sp.sign(coefficients[-1]) * polynomial, THETA, 0, end)]


def _by_scanning(function: sp.Expr, bound: sp.Expr, facts: Facts) -> sp.Expr:
    """The first change of sign on a grid, for a function of numbers alone that starts below 0."""
    if (function.free_symbols - {THETA}) or bound.free_symbols:
        raise UndecidedError("the first singularity of the transform depends on the parameters; give them values")
    if bound == sp.oo:
        grid = [sp.Rational(k + 4, 4) * 2**e / sp.S(2**12) for e in range(24) for k in range(4)]
    else:
        top = sp.Rational(str(Implicit.evaluator(bound, 14))) * (1 - sp.Rational(1, 10**12))
        grid = [top * sp.Rational(k, _GRID) for k in range(1, _GRID + 1)]
    for high in grid:
        try:
            is_above = Implicit.evaluator(function, 3, {THETA: high}) > 0
        except SymqError:
            continue
        if is_above:
            return as_positive(upcrossing(function, THETA, sp.S.Zero, high, facts), facts)
    return bound
