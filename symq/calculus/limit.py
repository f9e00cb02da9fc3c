"""One-sided limits. SymPy proposes, within a budget; numbers at admissible points must confirm."""

from typing import Any

import sympy as sp

from symq.calculus.budget import attempt
from symq.calculus.factoring import factored
from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, substitute
from symq.calculus.special_series import far_out
from symq.calculus.tidy import tidy
from symq.errors import SymqError

_DISCONTINUOUS = (sp.Piecewise, sp.floor, sp.ceiling, sp.sign, sp.Heaviside, Implicit, sp.Integral, sp.Sum)
_NOT_A_VALUE = (sp.nan, sp.zoo, sp.I, sp.AccumBounds, sp.Limit)
_PROBES = (10**15, 10**45, 10**135)


def limit(expr: sp.Expr, variable: sp.Symbol, point: Any, side: int, facts: Facts) -> sp.Expr | None:
    """The limit from above (side 1) or from below (side -1), possibly infinite; None if it was not established."""
    point = sp.S(point)
    if not expr.has(variable):
        return expr
    if not point.is_infinite and not any(node.has(variable) for node in expr.atoms(*_DISCONTINUOUS)):
        for form in (expr, factored(expr, facts)):
            direct = tidy(substitute(form, {variable: point}), facts)
            if not direct.has(*_NOT_A_VALUE, sp.oo, -sp.oo):
                return direct
    far = sp.Dummy(positive=True)
    moving = substitute(expr, {variable: sp.sign(point) * far if point.is_infinite else point + side / far})
    signed = {symbol: _signed(symbol, facts) for symbol in moving.free_symbols - {far}}
    elementary = far_out(moving.xreplace(signed), lambda z: attempt(lambda: sp.limit(z, far, sp.oo)) == sp.oo)
    proposed = attempt(lambda: sp.limit(tidy(elementary), far, sp.oo))
    if signed and (proposed is None or proposed.has(*_NOT_A_VALUE, far, sp.oo, -sp.oo) and not proposed.is_Number):
        proposed = attempt(lambda: sp.limit(tidy(facts.parametrised(moving)), far, sp.oo))
        proposed = proposed if proposed is not None and proposed.free_symbols <= set(signed) else None
    if proposed is None or proposed.has(*_NOT_A_VALUE, far):
        return None
    proposed = proposed.xreplace({new: old for old, new in signed.items()})
    proposed = tidy(proposed.replace(sp.sign, lambda arg: sp.sign(facts.sign(arg) or arg)), facts)
    if proposed.has(sp.oo, -sp.oo) and not proposed.is_Number:
        return None
    points = list(facts.samples(signed, 6 if signed else 1))
    return proposed if points and all(_approaches(moving, far, proposed, point) for point in points) else None


def _signed(symbol: sp.Symbol, facts: Facts) -> sp.Dummy:
    sign = facts.sign(symbol)
    return sp.Dummy(**{"positive" if sign == 1 else "negative" if sign == -1 else "real": True})


def _approaches(expr: sp.Expr, far: sp.Symbol, proposed: sp.Expr, point: dict[sp.Basic, sp.Expr]) -> bool:
    distance = substitute(expr if proposed.is_infinite else expr - proposed, point)
    for probes in (_PROBES, (10**2, 10**3, 10**4), (8, 16, 32)):
        try:
            near, middle, farthest = (Implicit.evaluator(distance, 8, {far: sp.S(probe)}) for probe in probes)
        except SymqError:  # A tower of exponentials overflows even here.
            continue
        if proposed.is_infinite:
            near, middle, farthest = (sp.sign(proposed) * value for value in (near, middle, farthest))
            return bool(middle > near and farthest - middle > (middle - near) / 2)
        return bool(abs(farthest) <= abs(near) / 2 and abs(farthest) <= abs(middle))
    return False
