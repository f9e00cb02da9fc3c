"""What the text and the LaTeX printers share: the order of terms and factors, and names for bound variables."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp

from symq.calculus.factoring import size
from symq.calculus.names import free_name
from symq.calculus.nodes import Notation, bound_variables, subexpressions, symbols_in

_ROOT_OF_PI = sp.sqrt(sp.pi)
_SHORT_TERM = 2.5
"""A number is subtracted after the terms that are shorter than this: p + q - 1."""
_GREEK_FIRST = {"lambda": 0, "rho": 0, "gamma": 1, "delta": 1, "mu": 2}
_VARIABLES_LAST = {"t": 4, "x": 4, "theta": 4, "z": 4, "epsilon": 5, "pi": -1, "c": -0.5, "A": 4.5, "J": 4.5}
_VARIABLES_LAST["I"] = 4.5
_INDICES = ("j", "i", "k", "m", "n")
_COUNTS = set("cjknKN")
"""Letters that go before a number: k + 1."""
_LEVELS = set("tux")
"""Letters that follow a bracket: (mu - lambda)*x."""


def is_negative(term: sp.Expr) -> bool:
    coefficient = term.as_coeff_Mul()[0]
    return bool(coefficient.p < 0 if coefficient.is_Rational else coefficient.is_extended_negative)


def ordered_terms(total: sp.Expr, ascending: sp.Expr | None = None) -> list[sp.Expr]:
    """Simple terms first, but a positive term in front: 1 - rho, and a*mu - 1 - log(a*mu)."""

    has_number = any(term.is_Number for term in total.args)
    is_count = has_number and ascending is None and all(symbol.name in _COUNTS for symbol in total.free_symbols)

    def key(term: sp.Expr) -> tuple[Any, ...]:
        rest = term.as_coeff_Mul()[1]
        power = sp.S.Zero if ascending is None else _power_of(ascending, term)
        if isinstance(rest, sp.floor):
            return 0, False, -1, _sort_key(rest)
        functions = any(isinstance(factor, sp.Function) for factor in sp.Mul.make_args(rest))
        length = (_SHORT_TERM if is_negative(term) or is_count else 0) if rest.is_Number else min(size(rest), 30)
        return power if power.is_Number else 0, functions, length, _sort_key(rest)

    terms = sorted(total.args, key=key)
    front = next((term for term in terms if not is_negative(term)), terms[0])
    if ascending is not None and key(front)[0] != key(terms[0])[0]:
        return terms
    return [front, *(term for term in terms if term is not front)]


def _power_of(small: sp.Expr, term: sp.Expr) -> sp.Expr:
    """The k of c * small**k, and else 0. SymPy's `as_coeff_exponent` first collects every sum inside."""
    base, unit = small.as_base_exp()
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return next((exponent / unit for own, exponent in powers if own == base), sp.S.Zero)


def goes_over_one_line(total: sp.Expr, ascending: sp.Expr | None) -> bool:
    """Whether a sum is shown over a common denominator. An expansion never is."""
    is_expansion = ascending is not None and total.has(ascending.as_base_exp()[0])
    return not is_expansion and over_common_denominator(total)[1] > 1


def ordered_factors(factors: Iterable[sp.Expr], last: sp.Expr | None = None) -> list[sp.Expr]:
    """Numbers, symbols, brackets, roots, exponentials, and last what would swallow a following factor."""

    factors = list(factors)
    in_brackets = frozenset().union(*(factor.free_symbols for factor in factors if _is_bracket(factor)))
    return sorted(factors, key=lambda factor: _place(factor, last, in_brackets))


@lru_cache(maxsize=65536)
def _place(factor: sp.Expr, last: sp.Expr | None, in_brackets: frozenset[sp.Basic]) -> tuple[Any, ...]:
    base, exponent = factor.as_base_exp()
    if factor.is_Number:
        rank = 0.0
    elif factor == sp.pi:
        rank = 1.5
    elif isinstance(factor, sp.Integral | sp.Sum | sp.Piecewise):
        rank = 9
    elif base == last:
        rank = 8
    elif factor.is_Symbol and factor.name in _LEVELS and in_brackets and factor not in in_brackets:
        rank = 3.5
    elif isinstance(factor, sp.exp):
        rank = 5
    elif not exponent.is_Number and in_brackets:
        rank = 4.5
    elif exponent == sp.S.Half:
        rank = 1 if base.is_Number else 1.25 if base == sp.pi else 4
    else:
        rank = 2 if base.is_Atom or is_letter(base) else 3 if base.is_Add or base.is_Mul else 6
    return rank, size(base), _sort_key(base)


def _is_bracket(factor: sp.Expr) -> bool:
    return factor.is_Add or (factor.is_Pow and factor.base.is_Add and factor.exp.is_Integer)


def is_letter(expr: sp.Expr) -> bool:
    return isinstance(expr, Notation) and len(expr.args) == 2 and expr.args[0].name.isidentifier()


def as_fraction(product: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The factors above and below the line, of a positive product. Exponentials stay above."""
    above: list[sp.Expr] = []
    below: list[sp.Expr] = []
    factors = [over_common_denominator(factor) for factor in sp.Mul.make_args(product)]
    numbers = [*(sp.Rational(1, q) for _, q in factors if q > 1), *(f for f, _ in factors if f.is_Rational)]
    coefficient = numbers[0] if len(numbers) == 1 else sp.Mul(*numbers)
    for factor in [coefficient, *(f for f, _ in factors if not f.is_Rational)]:
        if factor.is_Rational:
            above += [sp.S(factor.p)] * (factor.p != 1)
            below += [sp.S(factor.q)] * (factor.q != 1)
        elif factor.is_Pow and factor.exp.is_Rational and factor.exp.p < 0:
            below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)
    falling = [factor for factor in above if _falls(factor) and (below or factor.exp.is_Mul)]
    for power in falling if below or len(falling) < len(above) else ():
        above.remove(power)
        below.append(sp.Pow(power.base, -power.exp, evaluate=False))
    return _under_one_root(above, below) if _ROOT_OF_PI in below else (_with_number_under_root(above), below)


def _falls(factor: sp.Expr) -> bool:
    """Whether it is a power such as (1 + rho)**(1 - 2*n), which reads better below the line."""
    if not factor.is_Pow or not factor.exp.free_symbols or sp.fraction(factor.base)[1] != 1:
        return False
    is_level = factor.base.is_Symbol and factor.base.name in _LEVELS
    return not is_level and all(is_negative(term) for term in sp.Add.make_args(factor.exp) if term.free_symbols)


def _with_number_under_root(factors: list[sp.Expr]) -> list[sp.Expr]:
    """sqrt(6*b/d), which SymPy keeps as sqrt(6)*sqrt(b/d)."""
    roots = sorted((f for f in factors if f.is_Pow and f.exp is sp.S.Half), key=lambda root: not root.base.is_Integer)
    if len(roots) != 2 or not roots[0].base.is_Integer or not roots[1].free_symbols or roots[1].base.is_Add:
        return factors
    return [*(f for f in factors if f not in roots), sp.Pow(roots[0].base * roots[1].base, sp.S.Half, evaluate=False)]


def _under_one_root(above: list[sp.Expr], below: list[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """1/sqrt(2*pi*n), which SymPy keeps as sqrt(2)/(2*sqrt(pi)*sqrt(n))."""
    roots = [factor for factor in below if factor.is_Pow and factor.exp == sp.S.Half]
    radicands, below = [root.base for root in roots], [factor for factor in below if factor not in roots]
    even = next((factor for factor in below if factor.is_Integer and factor.is_even), None)
    if even is not None and sp.sqrt(2) in above:
        above, radicands = [factor for factor in above if factor != sp.sqrt(2)], [sp.S(2), *radicands]
        below = [factor / 2 if factor is even else factor for factor in below if factor != 2]
    parts = [part for radicand in radicands for part in sp.Mul.make_args(radicand)]
    return above, [*below, sp.Pow(sp.Mul(*parts, evaluate=False), sp.S.Half, evaluate=False)]


def over_common_denominator(expr: sp.Expr) -> tuple[sp.Expr, int]:
    """(1 + a, 2) for 1/2 + a/2, which is how SymPy keeps (1 + a)/2."""
    if not expr.is_Add:
        return expr, 1
    denominators = {getattr(term.as_coeff_Mul()[0], "q", 1) for term in expr.args}
    if len(denominators) > 1 or not 1 < (denominator := denominators.pop()) < 10:
        return expr, 1
    return sp.Add(*(term * denominator for term in expr.args)), denominator


def negated(term: sp.Expr) -> sp.Expr:
    """-term, without SymPy multiplying a bracket out."""
    coefficient, rest = term.as_coeff_Mul()
    if coefficient == -1 or rest == 1:
        return rest if coefficient == -1 else -coefficient
    return sp.Mul(-coefficient, *sp.Mul.make_args(rest), evaluate=False)


def apart(cases: sp.Piecewise) -> list[tuple[sp.Expr, sp.Basic]]:
    """The cases, with a < x < b for an x < b that follows x <= a. On paper, their order does not decide."""
    found = [tuple(cases.args[0])]
    for (_, before), (value, when) in pairwise(cases.args):
        is_next = all(isinstance(c, sp.Lt | sp.Le) for c in (before, when)) and before.lhs == when.lhs
        found.append((value, sp.And(before.negated, when) if is_next and when.lhs.is_Symbol else when))
    return found


def without_minus_signs(relation: Any) -> tuple[sp.Expr, str, sp.Expr]:
    """The sides and the operator of a relation: p <= q for -p >= -q."""
    if not relation.lhs.is_Number and all(isinstance(side, sp.Expr) and is_negative(side) for side in relation.args):
        return negated(relation.lhs), relation.rel_op.translate(str.maketrans("<>", "><")), negated(relation.rhs)
    return relation.lhs, relation.rel_op, relation.rhs


def variable_names(expr: sp.Basic, taken: Iterable[str] = ()) -> dict[sp.Basic, str]:
    """A name for each Dummy that clashes with no symbol, and with no variable of an enclosing scope."""
    names: dict[sp.Basic, str] = {}
    if not any(symbol.is_Dummy for symbol in symbols_in(expr)):
        return names
    nodes = list(subexpressions(expr))
    used = {*taken, *(node.name for node in nodes if type(node) is sp.Symbol)}
    for node in reversed(nodes):
        for variable in bound_variables(node):
            if isinstance(variable, sp.Dummy) and variable not in names:
                outer = [other for other in node.free_symbols if isinstance(other, sp.Dummy)]
                around = {names.get(other) or free_name(other.name, used) for other in outer}
                names[variable] = _variable_name(variable.name, used | around)
    return {node: names.get(node) or free_name(node.name, used) for node in nodes if isinstance(node, sp.Dummy)}


def _variable_name(name: str, taken: set[str]) -> str:
    """An index whose letter is taken gets another letter, and any other variable a decoration."""
    others = (index for index in _INDICES if index not in taken and name in _INDICES)
    return next(others, free_name(name, taken)) if name in taken else name


@lru_cache(maxsize=65536)
def _sort_key(expr: sp.Basic) -> tuple[Any, ...]:
    if expr.is_Symbol:
        stem = expr.name.partition("_")[0]
        digits_padded = re.sub(r"\d+", lambda digits: digits[0].zfill(6), expr.name)
        stem = "b" if expr.name == "c" else stem  # Only a Taylor coefficient c_k goes in front.
        return (0, _VARIABLES_LAST.get(stem, _GREEK_FIRST.get(stem, 3) if len(stem) > 1 else 2.5), digits_padded)
    if expr.is_Number:
        return (1, float(expr), "")
    if expr.is_Atom or size(expr) > 60:
        return (2, size(expr), "")
    return (3, 0, type(expr).__name__, sorted(map(_sort_key, expr.args)))
