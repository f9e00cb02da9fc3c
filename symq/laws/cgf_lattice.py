"""The span of a law's lattice, read from the slope of its cumulant function: it has the period 2 pi i/span."""

from itertools import combinations

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.series import Expander
from symq.calculus.tidy import tidy
from symq.errors import UndecidedError
from symq.laws.mixing import common_span

_HYPERBOLIC = [sp.cosh, sp.sinh, sp.tanh, sp.coth, sp.sech, sp.csch]
_DIGITS = 40
_TINY = sp.Rational(1, 10**30)

Point = dict[sp.Basic, sp.Expr]


def span_of(slope: sp.Expr, facts: Facts) -> sp.Expr | None:
    """None if there is no lattice. The facts must put THETA inside the domain."""
    slope = tidy(slope.rewrite(_HYPERBOLIC, sp.exp), facts)
    if not slope.has(THETA):
        return sp.S.Zero
    masked, phases = _in_phases(slope.replace(sp.exp, _split_exponential))
    point = next(facts.samples(slope.free_symbols, 1), None)
    if point is None:
        raise UndecidedError("this cumulant function does not show its lattice; declare the law by its masses")
    on_line = {phase: unit * THETA for unit, phase in phases.items()}

    def vanishes(expr: sp.Expr) -> bool:
        return Expander(sp.Dummy(), facts).vanishes(substitute(expr, on_line))

    if not vanishes(masked.diff(THETA)):
        return None
    gradient = {unit: masked.diff(phase) for unit, phase in phases.items() if not vanishes(masked.diff(phase))}
    if not gradient:
        return sp.S.Zero
    first, step = next(iter(gradient)), sp.S.Zero
    # On a lattice the slope depends on the phases through one combination of them.
    for unit, part in gradient.items():
        ratio = sp.N(substitute(substitute(part / gradient[first], on_line), point), _DIGITS)
        weight = sp.Rational(ratio).limit_denominator(10**9)
        if not vanishes(part - weight * gradient[first]):
            _require_unrelated(list(gradient), facts)
            return None
        step += weight * unit
    only = phases[first]
    reduced = substitute(masked, {phase: 0 for phase in phases.values() if phase != only})
    # The phase at the sample point of the combination, which has the first phase with weight 1.
    at = {**point, only: substitute(step * THETA, point)}
    return tidy(sp.Abs(step) * _frequency(reduced, only, at), facts)


def _split_exponential(exponent: sp.Expr) -> sp.Expr:
    return sp.Mul(*map(sp.exp, sp.Add.make_args(sp.expand_mul(exponent))))


def _in_phases(slope: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, sp.Symbol]]:
    """The slope with a symbol for each unit * THETA in its exponents. Every rate is a rational sum of the units."""
    phases: dict[sp.Expr, sp.Symbol] = {}

    def is_growth(node: sp.Basic) -> bool:
        if not isinstance(node, sp.exp | sp.Pow):
            return False
        base, exponent = node.as_base_exp()
        return not base.has(THETA) and exponent.has(THETA) and not exponent.diff(THETA).has(THETA)

    growths = {}
    for node in sorted(slope.find(is_growth), key=sp.default_sort_key):
        base, exponent = node.as_base_exp()
        rate = sp.expand(exponent.diff(THETA) * sp.log(base))
        rate = rate.replace(lambda part: isinstance(part, sp.log) and part.args[0].is_Rational, _in_primes)
        terms = (term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand_mul(rate)))
        total = sp.Add(*(weight * phases.setdefault(unit, sp.Dummy(real=True)) for weight, unit in terms))
        growths[node] = substitute(node, {THETA: 0}) * sp.exp(total)
    return slope.xreplace(growths), phases


def _in_primes(logarithm: sp.Expr) -> sp.Expr:
    factors = sp.factorrat(logarithm.args[0], limit=10**5)
    return sp.Add(*(power * sp.log(prime) for prime, power in factors.items()))


def _require_unrelated(units: list[sp.Expr], facts: Facts) -> None:
    """The slope depends on several phases. That rules out a lattice if no rational relation ties their units."""
    if all(unit == 1 or (isinstance(unit, sp.log) and unit.args[0].is_prime) for unit in units):
        return
    if any(common_span(pair, facts) is not None for pair in combinations(units, 2)):
        raise UndecidedError("this cumulant function does not show its lattice; declare the law by its masses")


def _frequency(function: sp.Expr, phase: sp.Symbol, point: Point) -> sp.Expr:
    """The largest f such that the function has the period 2 pi i/f in the phase."""
    rates = [node.exp.diff(phase) for node in function.atoms(sp.exp) if node.exp.diff(phase).is_Rational]
    frequency = abs(sp.gcd_list(rates))
    multiples = [0, *(rate / frequency for rate in rates)]
    gaps = {abs(a + side * b) for a, b in combinations(multiples, 2) for side in (1, -1)} - {0}
    # A common factor of top and bottom can hide a shorter period. The derivative has no constant part to mask it.
    curve = function.diff(phase)
    for prime in sorted({2, 3, 5, 7}.union(*map(sp.primefactors, gaps))):
        while True:
            turned = substitute(curve, {phase: phase + 2 * sp.pi * sp.I / (frequency * prime)})
            if abs(sp.N(substitute(turned / curve, point), _DIGITS) - 1) > _TINY:
                break
            frequency *= prime
    return frequency
