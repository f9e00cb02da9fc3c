"""How fast a positive function falls as its variable grows."""

from collections import defaultdict
from dataclasses import dataclass

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.integrate import Kernel, kernels
from symq.calculus.limit import limit
from symq.calculus.piecewise import pieces
from symq.calculus.tidy import cases, tidy
from symq.errors import UndecidedError

_PERIODIC = (sp.sin, sp.cos)


@dataclass(frozen=True)
class Decay:
    """The function is x**(-index + o(1)) exp(-rate x). Either may be oo, and the index -oo."""

    rate: sp.Expr
    index: sp.Expr = sp.oo
    is_power: bool = True
    """Whether the o(1) is a bounded factor, so that the integral diverges at the index 1 itself."""


def last_piece(expr: sp.Expr, x: sp.Symbol, low: sp.Expr, facts: Facts) -> sp.Expr:
    """The formula that holds for all large x."""
    return next(piece.formula for piece in pieces(expr, x, low, sp.oo, facts) if piece.high == sp.oo)


def leading_kernels(expr: sp.Expr, x: sp.Symbol, facts: Facts) -> list[Kernel]:
    """The function as kernels for large x; none if it is no sum of them, or if some of them may cancel there."""
    found = kernels(expr, x, facts.given(x > 0)) or {}
    signs: dict[tuple[sp.Expr, ...], list[int | None]] = defaultdict(list)
    for kernel, weight in found.items():
        bend = () if kernel.bend == 0 or facts.decide(kernel.degree < 0) else (kernel.bend, kernel.degree)
        signs[kernel.rate, kernel.power, *bend].append(facts.sign(weight))
    may_cancel = any(len(group) > 1 and set(group) not in ({1}, {-1}) for group in signs.values())
    return [] if may_cancel else list(found)


def decay(expr: sp.Expr, x: sp.Symbol, low: sp.Expr, facts: Facts, what: str) -> Decay:
    tail = _without_periodic_factors(last_piece(expr, x, low, facts), x)
    if tail == 0:
        return Decay(sp.oo)
    if found := [_of_kernel(kernel, facts, what) for kernel in leading_kernels(tail, x, facts)]:
        rate = facts.minimum(*(part.rate for part in found))
        if len({part.index for part in found}) == 1:
            return Decay(rate, found[0].index)
        slowest = [cases([(part.index, sp.Le(part.rate, rate)), (sp.oo, True)], facts) for part in found]
        return Decay(rate, facts.minimum(*slowest))
    logarithm = tidy(sp.log(tail), facts.given(x > 1))
    rate = _established(limit(-logarithm / x, x, sp.oo, -1, facts), what)
    if rate.is_infinite:
        return Decay(rate)
    index = _established(limit(-tidy(logarithm + rate * x, facts) / sp.log(x), x, sp.oo, -1, facts), what)
    ratio = None if index.is_infinite else limit(tail * sp.exp(rate * x) * x**index, x, sp.oo, -1, facts)
    return Decay(rate, index, index.is_infinite or ratio not in (None, 0))


def _of_kernel(kernel: Kernel, facts: Facts, what: str) -> Decay:
    if kernel.bend == 0 or facts.decide(kernel.degree < 0):
        return Decay(-kernel.rate, -kernel.power)
    falls = facts.settle(kernel.bend < 0, f"the tail of {what}")
    if facts.settle(kernel.degree > 1, f"the tail of {what}"):
        return Decay(sp.oo if falls else -sp.oo)
    if not facts.settle(kernel.degree < 1, f"the tail of {what}"):
        return Decay(-kernel.rate - kernel.bend, -kernel.power)
    return Decay(-kernel.rate, sp.oo if falls else -sp.oo)


def _without_periodic_factors(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A bounded periodic factor changes no rate and no integral's convergence."""

    def is_periodic(factor: sp.Expr) -> bool:
        waves = {wave: sp.Dummy() for wave in factor.atoms(*_PERIODIC) if not wave.args[0].diff(x).has(x)}
        masked = factor.xreplace(waves).replace(sp.Abs, lambda inner: inner)
        return bool(waves) and not masked.has(x) and bool(masked.is_polynomial(*waves.values()))

    return sp.Mul(*(factor for factor in sp.Mul.make_args(expr) if not is_periodic(factor)))


def _established(value: sp.Expr | None, what: str) -> sp.Expr:
    if value is None:
        raise UndecidedError(
            f"how fast {what} falls could not be established; assume the ranges of its parameters, or give them values"
        )
    return value
