"""Takes an integral or a sum out of a limit: by l'Hôpital's rule, or by that of Stolz and Cesàro."""

from dataclasses import dataclass

import sympy as sp

from symq.calculus.nodes import substitute
from symq.checking.quotient import FAR
from symq.checking.values import loops_in


@dataclass(frozen=True)
class Reduction:
    """`exprs` have the limit of the original quotient, if `gauge` grows, or if it vanishes with all of `vanishing`."""

    exprs: tuple[sp.Expr, ...]
    gauge: sp.Expr
    vanishing: tuple[sp.Expr, ...]
    loop: sp.Expr
    is_tail: bool
    """Whether the range runs from a moving end to an infinite one."""


def reduced(exprs: tuple[sp.Expr, ...]) -> Reduction | None:
    """For a quotient that is linear in one integral or sum, whose ends alone move."""
    left, right, *stated = exprs
    loops = [loop for loop in loops_in(left - right) if loop.has(FAR)]
    if len(loops) != 1 or len(loops[0].limits) != 1 or loops[0].function.has(FAR):
        return None
    loop, hole = loops[0], sp.Dummy(real=True)
    opened = (left - right).xreplace({loop: hole})
    weight = opened.diff(hole)
    gauge = (stated[0] if stated else left if right.has(loop) else right) / weight
    if weight.has(hole) or gauge.has(loop) or not gauge.has(FAR) or opened.has(sp.Piecewise, sp.floor, sp.ceiling):
        return None
    rest = -opened.xreplace({hole: sp.S.Zero}) / weight
    variable, low, high = loop.limits[0]

    def term(at: sp.Expr) -> sp.Expr:
        return substitute(loop.function, {variable: at})

    if isinstance(loop, sp.Integral):
        ends = [(end, sign) for end, sign in ((high, 1), (low, -1)) if end.has(FAR)]
        growth = sp.Add(*(sign * term(end) * end.diff(FAR) for end, sign in ends))
        changes = [growth, rest.diff(FAR), gauge.diff(FAR)]
    elif all(end.diff(FAR) in (0, 1) for end in (low, high)):
        growth = (term(high + 1) if high.has(FAR) else 0) - (term(low) if low.has(FAR) else 0)
        changes = [growth, *(substitute(expr, {FAR: FAR + 1}) - expr for expr in (rest, gauge))]
    else:
        return None
    is_plain_ratio = not stated and gauge == rest
    return Reduction(tuple(changes[: 2 if is_plain_ratio else 3]), gauge, (gauge, rest), loop, _is_tail(low, high))


def _is_tail(low: sp.Expr, high: sp.Expr) -> bool:
    """Whether the range shrinks to one of its ends, which may be infinite."""
    fixed, moving = (high, low) if low.has(FAR) else (low, high)
    if fixed.has(FAR):
        return False
    weight, power = (
        (moving if fixed.is_infinite else moving - fixed).as_independent(FAR, as_Add=True)[1].as_coeff_exponent(FAR)
    )
    if not (weight.is_Rational and power.is_Rational):
        return False
    if fixed.is_infinite:
        return bool(power > 0 and weight * fixed == sp.oo)
    return bool(power < 0 and moving - fixed == weight * FAR**power)
