"""The rates of a birth–death chain, cut where their formulas change, and checked."""

from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.relational import Relational

from symq.calculus.facts import Facts
from symq.calculus.nodes import subexpressions, substitute
from symq.calculus.rational import factor_list
from symq.errors import HypothesisError, UndecidedError
from symq.models.birth_death.ratios import STATE, Ratio, at_state, slope_of
from symq.models.birth_death.stretch import Stretch
from symq.results.derivation import Derivation

_MOST_CHECKED = 200


@dataclass(frozen=True)
class Piece:
    """The links between the states from low to high. One formula each gives the rates up and down these links."""

    low: sp.Expr
    high: sp.Expr
    birth: sp.Expr
    death: sp.Expr

    @property
    def is_constant(self) -> bool:
        return not (self.birth.has(STATE) or self.death.has(STATE))


def pieces(d: Derivation, whole: Piece) -> list[Piece]:
    """In order. Where the order of two thresholds is open, it becomes a condition."""
    if whole.low == whole.high:
        return []
    for side in ("death", "birth"):
        rate = getattr(whole, side)
        for node in subexpressions(rate):
            if node.has(STATE) and isinstance(node, sp.Min | sp.Max | sp.Abs | Relational):
                return _cut(d, whole, side, node)
    return [whole]


def _cut(d: Derivation, whole: Piece, side: str, node: sp.Basic) -> list[Piece]:
    def with_value(value: sp.Basic) -> Piece:
        return replace(whole, **{side: substitute(getattr(whole, side), {node: value})})

    if isinstance(node, sp.Eq | sp.Ne):
        equal = sp.And(node.lhs >= node.rhs, node.lhs <= node.rhs)
        return pieces(d, with_value(equal if isinstance(node, sp.Eq) else sp.Or(*(~part for part in equal.args))))
    gap, above, below = _sides(node)
    slope = slope_of(gap)
    if slope is None or not d.facts.sign(slope):
        raise HypothesisError("a rate may change its formula only at thresholds of the state, as Min(n, c) does")
    threshold = d.tidy(-at_state(gap, 0) / slope)
    left, right = (below, above) if d.facts.positive(slope) else (above, below)
    if threshold.free_symbols:
        d.require(sp.Contains(threshold, sp.S.Integers), "a threshold of the state is taken to be a whole number")
    # The link from n to n + 1 has the birth rate of n, and the death rate of n + 1.
    counts_left = node.func(0, 0) == left if isinstance(node, Relational) else side == "death"
    if threshold.free_symbols:
        first_right = threshold + int(counts_left)
    else:
        first_right = sp.floor(threshold) + 1 if counts_left else sp.ceiling(threshold)
    cut = first_right - int(side == "death")
    if d.facts.decide(cut <= whole.low):
        return pieces(d, with_value(right))
    if whole.high != sp.oo and d.facts.decide(cut >= whole.high):
        return pieces(d, with_value(left))
    reason = "the thresholds of the rates are taken to come in this order unless you assume otherwise"
    d.require(sp.And(cut >= whole.low, cut >= 1, whole.high == sp.oo or cut <= whole.high), reason)
    upper = pieces(d, replace(with_value(right), low=cut))
    return pieces(d, replace(with_value(left), high=cut)) + upper


def _sides(node: sp.Basic) -> tuple[sp.Expr, sp.Basic, sp.Basic]:
    """What changes sign at the threshold, and the node where that is positive and negative."""
    if isinstance(node, Relational):
        return node.gts - node.lts, sp.true, sp.false
    if isinstance(node, sp.Abs):
        return node.args[0], node.args[0], -node.args[0]
    moving = next(arg for arg in node.args if arg.has(STATE))
    other = node.func(*(arg for arg in node.args if arg != moving))
    return (moving - other, moving, other) if isinstance(node, sp.Max) else (moving - other, other, moving)


def require_rates(d: Derivation, piece: Piece, idle: str = "") -> None:
    """Both rates are positive on every link, but for the one called `idle`, which may vanish throughout."""
    for side, offset in (("birth", 0), ("death", 1)):
        rate = getattr(piece, side)
        if side != idle or rate != 0:
            where = "below the top" if side == "birth" else "above 0"
            reason = f"the {side} rate must be positive in the states {where}"
            _require_positive(d, rate, piece.low + offset, piece.high + (offset - 1), reason)


def _require_positive(d: Derivation, rate: sp.Expr, low: sp.Expr, high: sp.Expr, reason: str) -> None:
    within = d.facts.given(low <= STATE, high == sp.oo or high >= STATE)
    if within.positive(rate):
        return
    d.require(at_state(rate, low) > 0, reason)
    for factor, _ in factor_list(rate)[1]:
        if not factor.has(STATE) or within.sign(factor):
            continue
        slope, start = slope_of(factor), at_state(factor, low)
        if slope is not None:
            d.require(start * slope > 0 if high == sp.oo else start * at_state(factor, high) > 0, reason)
        elif high != sp.oo and (high - low).is_Integer and high - low < _MOST_CHECKED:
            d.require(sp.And(*(at_state(rate, low + k) > 0 for k in range(high - low + 1))), reason)
        else:
            raise UndecidedError(f"{reason}, which could not be shown")


def until_births_stop(parts: list[Piece], state: sp.Expr, facts: Facts) -> list[Piece]:
    """Without what cannot be reached from this state."""
    for k, piece in enumerate(parts):
        if piece.birth == 0 and (piece.high == sp.oo or facts.decide(piece.high > state)):
            end = facts.maximum(piece.low, state)
            return parts[:k] + [replace(piece, high=end)] * (end != piece.low)
    return parts


def weights(parts: list[Piece], facts: Facts) -> list[Stretch]:
    """By detailed balance, with the weight 1 for the lowest state."""
    stretches, start = [], sp.S.One
    for piece in parts:
        ratio = Ratio.of(piece.birth / at_state(piece.death, STATE + 1), piece.low, piece.high, facts)
        stretches.append(Stretch(piece.low, piece.high - int(piece is not parts[-1]), start, ratio))
        start = stretches[-1].weight(piece.high) if piece is not parts[-1] else start
    return stretches


def require_positive_recurrence(d: Derivation, far: Piece, reason: str) -> None:
    """The weights have a finite sum, and the chain does not escape, as one with fast rates may all the same."""
    if far.high == sp.oo:
        d.require(weights([far], d.facts)[0].ratio.is_summable(d.facts), reason)
        d.require(~Ratio.of(far.death / far.birth, far.low + 1, sp.oo, d.facts).is_summable(d.facts), reason)
