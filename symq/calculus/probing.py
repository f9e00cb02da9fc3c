"""A quick look at an expression in floating point, to spare the prover what cannot be proved."""

import math
import random
from collections.abc import Callable

import sympy as sp

from symq.calculus.nodes import subexpressions

_SHORT = 60
_FUNCTIONS: dict[type, Callable[..., float]] = {
    sp.Add: lambda *terms: math.fsum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: math.pow,
    sp.exp: math.exp,
    sp.log: math.log,
    sp.Abs: abs,
    sp.gamma: math.gamma,
    sp.erfc: math.erfc,
    sp.Min: min,
    sp.Max: max,
}
_DRAWS = random.Random(0)
_POINTS = [[_DRAWS.choice((-1, 1)) * math.exp(_DRAWS.gauss(0, 1.5)) for _ in range(23)] for _ in range(10)]


def seems_to_change_sign(total: sp.Expr) -> bool:
    """Whether a sum is clearly positive at one point and clearly negative at another. Symbols keep their own signs."""
    symbols, seen = sorted(total.free_symbols, key=lambda s: (s.name, getattr(s, "dummy_index", 0))), set()
    for draws in _POINTS:
        values = {symbol: _signed(symbol, draws[k % len(draws)]) for k, symbol in enumerate(symbols)}
        try:
            terms = [_value(term, values) for term in total.args]
            if abs(value := math.fsum(terms)) > 1e-6 * max(map(abs, terms)):
                seen.add(value > 0)
        except (KeyError, TypeError):  # With parts that have no quick value, only a short sum is worth a proof.
            return sum(1 for _ in subexpressions(total)) > _SHORT
        except (ArithmeticError, ValueError):
            continue
        if len(seen) == 2:
            return True
    return False


def _signed(symbol: sp.Symbol, draw: float) -> float:
    size = math.ceil(abs(draw)) if symbol.is_integer else abs(draw)
    return size if symbol.is_nonnegative else -size if symbol.is_nonpositive else math.copysign(size, draw)


def _value(expr: sp.Expr, known: dict[sp.Expr, float]) -> float:
    if expr not in known:
        known[expr] = (
            float(expr) if expr.is_Atom else _FUNCTIONS[type(expr)](*(_value(arg, known) for arg in expr.args))
        )
    return known[expr]
