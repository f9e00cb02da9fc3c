"""Transforms and generating functions of known classes, and their inverses. The caller confirms what it gets."""

import sympy as sp

from symq.calculus.factoring import factored
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute, terms_in
from symq.calculus.rational import TooLarge, coefficients, expanded, rationalised
from symq.calculus.residues import by_residues, coefficient_by_residues, is_rational
from symq.calculus.series import Expander
from symq.calculus.tidy import cases, tidy

_MOST_EXCEPTIONS = 12


def known_inverse(transform: sp.Expr, s: sp.Symbol, x: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The function of x > 0 with this Laplace transform. A polynomial part belongs to x = 0, and is left out."""
    if is_rational(transform, s):
        return by_residues(transform, s, x, facts)
    rational, others = _split(transform, s)
    parts = [by_residues(rational, s, x, facts), *(_inverse_of_term(term, s, x, facts) for term in others)]
    return None if None in parts else tidy(sp.Add(*parts), facts)


def known_coefficient(function: sp.Expr, z: sp.Symbol, n: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The coefficient of z**n, for a whole number n >= 0."""
    rational, others = (function, []) if is_rational(function, z) else _split(function, z)
    try:
        top, bottom = (coefficients(part, z) for part in expanded(rational))
    except TooLarge:
        return None
    parts = [
        coefficient_by_residues(rational, z, n, facts)
        if any(weight != 0 for weight in bottom[1:]) or len(bottom) == 1
        else sp.S.Zero
    ]
    exceptions = max(len(top) - len(bottom) + 1, 0) if rational != 0 else 0
    for term in others:
        weight, shift, rest = _without_power(term, z)
        part = _coefficient_of(rest, z, n - shift, facts)
        parts.append(None if part is None else weight * part)
        exceptions = max(exceptions, shift + rest.has(sp.LambertW))
    if None in parts or exceptions > _MOST_EXCEPTIONS:
        return None
    general = factored(sp.Add(*parts), facts) if others else sp.Add(*parts)
    series = Expander(z, facts, side=1)(function)
    own = [(tidy(series[k], facts), k) for k in range(exceptions)]
    odd = [(value, sp.Eq(n, k)) for value, k in own if n.is_Number or not _gives(general, n, k, value, facts)]
    return cases([*odd, (general, True)], facts, simplify=False)


def _gives(formula: sp.Expr, n: sp.Expr, k: int, value: sp.Expr, facts: Facts) -> bool:
    there = substitute(formula, {n: k})
    return not there.has(sp.nan, sp.zoo) and tidy(there - value, facts) == 0


def _split(function: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, list[sp.Expr]]:
    terms = terms_in(rationalised(function) if _has_root_below(function) else function, variable)
    rational = [term for term in terms if is_rational(term, variable)]
    return sp.Add(*rational), [term for term in terms if term not in rational]


def _has_root_below(function: sp.Expr) -> bool:
    sums = (node.base for node in function.atoms(sp.Pow) if node.exp.is_negative and node.exp.is_Integer)
    return any(node.exp == sp.S.Half for total in sums if total.is_Add for node in total.atoms(sp.Pow))


def _inverse_of_term(term: sp.Expr, s: sp.Symbol, x: sp.Expr, facts: Facts) -> sp.Expr | None:
    """Powers of a line, roots of a quadratic, and the exponential of a root (Abramowitz and Stegun, 29.3)."""
    weight, rest = term.as_independent(s, as_Add=False)
    depth = -(rest * s).exp / sp.sqrt(s) if isinstance(rest * s, sp.exp) else s
    if not depth.has(s) and facts.positive(depth):
        return weight * sp.erfc(depth / (2 * sp.sqrt(x)))
    if isinstance(rest, sp.exp):
        constant, moving = sp.expand_mul(rest.exp).as_independent(s, as_Add=True)
        depth, root = moving.as_independent(s, as_Add=False)
        line = _coefficients(root.base, s) if root.is_Pow and root.exp == sp.S.Half else []
        if len(line) != 2 or not facts.positive(line[0]) or not facts.positive(-depth):
            return None
        k = -depth * sp.sqrt(line[0])
        exponent = constant - line[1] / line[0] * x - k**2 / (4 * x)
        return weight * k / (2 * sp.sqrt(sp.pi)) * x ** sp.Rational(-3, 2) * sp.exp(exponent)
    bases = {factor.as_base_exp() for factor in sp.Mul.make_args(rest)}
    if len({exponent for _, exponent in bases}) != 1:
        return None
    base, exponent = sp.Mul(*(base for base, _ in bases)), next(iter(bases))[1]
    if sp.fraction(base)[1].has(s):
        base, exponent = 1 / base, -exponent
    weights = _coefficients(base, s)
    if exponent.has(s) or len(weights) < 2 or not facts.positive(weights[0]):
        return None
    weight *= weights[0] ** exponent
    if len(weights) == 2:
        return weight * x ** (-exponent - 1) * sp.exp(-weights[1] / weights[0] * x) / sp.gamma(-exponent)
    centre = weights[1] / (2 * weights[0])
    square = factored(centre**2 - weights[2] / weights[0], facts)
    if len(weights) > 3 or abs(exponent) != sp.S.Half or not facts.positive(square):
        return None
    b = tidy(sp.sqrt(square), facts)
    bessel = -b * sp.besseli(1, b * x) / x if exponent > 0 else sp.besseli(0, b * x)
    return weight * bessel * sp.exp(-tidy(centre, facts) * x)


def _coefficient_of(function: sp.Expr, z: sp.Symbol, n: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The binomial series, the exponential series, and Lagrange's series for Lambert's function."""
    base, exponent = function.as_base_exp()
    if isinstance(function, sp.exp):
        line = _coefficients(exponent, z)
        return sp.exp(line[1]) * line[0] ** n / sp.factorial(n) if len(line) == 2 else None
    if isinstance(function, sp.LambertW):
        line = _coefficients(function.args[0], z)
        is_plain = len(function.args) == 1 and len(line) == 2 and line[1] == 0
        return -(n ** (n - 1)) * (-line[0]) ** n / sp.factorial(n) if is_plain else None
    if sp.fraction(base)[1].has(z):
        base, exponent = 1 / base, -exponent
    line = _coefficients(base, z)
    if exponent.has(z) or len(line) != 2 or not facts.positive(line[1]):
        return None
    ratio = tidy(-line[0] / line[1], facts)
    if exponent == sp.S.Half:
        return -tidy(sp.sqrt(line[1]), facts) * sp.binomial(2 * n, n) / (2 * n - 1) * tidy(ratio / 4, facts) ** n
    return line[1] ** exponent * sp.binomial(n - exponent - 1, n) * ratio**n


def _without_power(term: sp.Expr, z: sp.Symbol) -> tuple[sp.Expr, int, sp.Expr]:
    """The term as weight * z**shift * rest."""
    weight, rest = term.as_independent(z, as_Add=False)
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(rest))
    shift = sum(int(exponent) for base, exponent in powers if base == z and exponent.is_Integer)
    return weight, shift, rest / z**shift


def _coefficients(expr: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    return [factored(weight) for weight in coefficients(expr, variable)]
