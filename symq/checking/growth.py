"""What the structure of a formula says about its behaviour far out, or at a point."""

from collections.abc import Sequence

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, subexpressions, substitute
from symq.checking.values import Cost, cost_of
from symq.parsing.latex.nodes import OddRoot

_LARGEST_IN_A_LIMIT = 100
_QUICK: tuple[type, ...] = (sp.Add, sp.Mul, sp.Pow, sp.Atom, sp.Tuple, Boolean, sp.Piecewise, sp.Min, sp.Max, sp.Abs)
_QUICK += (sp.exp, sp.log, sp.LambertW, sp.erf, sp.erfc, sp.gamma, sp.loggamma, sp.factorial, sp.binomial, sp.beta)
_QUICK += (sp.sin, sp.cos, sp.tan, sp.atan, sp.asin, sp.acos, sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.acosh, sp.atanh)
_QUICK += (sp.floor, sp.ceiling, sp.sign, sp.Heaviside, OddRoot)
_QUICK_IN_THE_LAST_ARGUMENT = (sp.polygamma, sp.expint, sp.uppergamma, sp.lowergamma, sp.Ei, sp.besselk, sp.besseli)
_JUMPS = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.Piecewise, Implicit)
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi)
_ANALYTIC_ON_THE_REALS = (*_ENTIRE, sp.atan, sp.tanh, sp.asinh)
_ANALYTIC_WHERE_POSITIVE = (sp.log, sp.gamma, sp.loggamma, sp.LambertW)


def is_quick_far_out(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether the formula takes no longer when this symbol is as large as 2^(10^100)."""
    for node in subexpressions(expr):
        if symbol in node.free_symbols and not isinstance(node, _QUICK):
            is_known = isinstance(node, _QUICK_IN_THE_LAST_ARGUMENT)
            if not is_known or any(arg.has(symbol) for arg in node.args[:-1]):
                return False
    return True


def is_continuous_at_infinity(exprs: Sequence[sp.Expr], symbol: sp.Symbol) -> bool:
    """Whether putting oo for the symbol gives the limit, if it gives a value: no jump, no 0^0, no moving integrand."""
    for node in subexpressions(*exprs):
        if symbol in node.free_symbols:
            if isinstance(node, _JUMPS) or (node.is_Pow and node.base.has(symbol) and node.exp.has(symbol)):
                return False
            if isinstance(node, sp.Integral | sp.Sum | sp.Product) and symbol in node.function.free_symbols:
                return False
    return True


def can_take_limit(expr: sp.Expr) -> bool:
    """SymPy takes exp(1000) for a polynomial of that degree, and then works where no budget can stop it."""
    exponents = (node.as_base_exp()[1] for node in expr.atoms(sp.exp, sp.Pow))
    numbers = (number for exponent in exponents for number in exponent.atoms(sp.Rational))
    return cost_of(expr) < Cost.LOOPS and all(max(abs(n.p), n.q) <= _LARGEST_IN_A_LIMIT for n in numbers)


def is_meromorphic(expr: sp.Expr, variable: sp.Symbol, facts: Facts) -> bool:
    """Whether the structure proves that the formula is the sum of its series in whole powers, around 0."""

    def at_zero(part: sp.Expr) -> sp.Expr | None:
        value = substitute(part, {variable: sp.S.Zero})
        return None if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) else value

    def is_positive(part: sp.Expr) -> bool:
        value = at_zero(part)
        return value is not None and facts.positive(value)

    for node in subexpressions(expr):
        if variable not in node.free_symbols or node.is_Symbol or node.is_Add or node.is_Mul:
            continue
        if node.is_Pow:
            is_regular = node.exp.is_Integer or (is_positive(node.base) and at_zero(node.exp) is not None)
        elif isinstance(node, _ANALYTIC_ON_THE_REALS):
            is_regular = at_zero(node.args[0]) is not None
        else:
            is_regular = isinstance(node, _ANALYTIC_WHERE_POSITIVE) and is_positive(node.args[0])
        if not is_regular:
            return False
    return True
