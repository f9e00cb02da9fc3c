"""Sums in ball arithmetic.

Terms are added up to the last landmark and on, until those beyond are bounded by their own decline. If that takes too
many, smooth stretches become integrals (Poisson's summation formula), and oscillating terms are tapered off.
"""

import math
from collections.abc import Callable
from itertools import pairwise

from flint import arb, ctx, fmpq

from symq.numerics.ball_functions import DIVERGES, INF, NAN, Value, add, ball, is_defined, is_infinite, widened
from symq.numerics.ball_quadrature import integral
from symq.numerics.double_exponential import tolerance_now
from symq.numerics.integrands import Integrand
from symq.numerics.landmarks import Axis, growth_at_end, landmarks
from symq.numerics.tapering import Taper, keeps_swinging, tapered_limit

_ALWAYS_ADDED = 1200
_MOST_TERMS = 200_000
_MOST_COSTLY_TERMS = 2000
_BLOCK = 16


def series_sum(term: Integrand, low: Value, high: Value) -> Value:
    """The sum over the whole numbers from low to high; ±inf or DIVERGES if so."""
    if is_infinite(low) and low < 0:
        if not is_infinite(high):
            return series_sum(term.mirrored(), -high, INF)
        halves = [series_sum(term, fmpq(0), high), series_sum(term, low, fmpq(-1))]
        return DIVERGES if any(half is DIVERGES for half in halves) else add(halves)
    if type(low) is not fmpq or not (is_infinite(high) or type(high) is fmpq):
        return NAN
    if not is_infinite(high):
        high = low + (high - low).floor()
        if high - low < _ALWAYS_ADDED:
            return _added(term, low, high)
    marks = [low + fmpq((mark - low).mid().floor().unique_fmpz()) for mark in landmarks(term, Axis(low, high, True))]
    if is_infinite(high) and (divergence := _divergence(term)) is not None:
        return divergence
    patience = _ALWAYS_ADDED if term.interpolates else _MOST_COSTLY_TERMS if term.is_costly else _MOST_TERMS
    last_mark = max([low, *marks])
    if last_mark - low < patience:
        total = _until_negligible(term, low, high, last_mark, patience)
        if total is not None:
            return total
    if term.interpolates:
        first, second = (_with_integrals(term, low, high, marks, margin) for margin in (1, 2))
        return widened(second, 4 * abs(second.mid() - first.mid())) if is_defined(add([first, second])) else NAN
    if not is_infinite(high):
        return _added(term, low, high) if high - low < _MOST_TERMS else NAN
    return _tapered(term, low, last_mark, patience)


def _added(term: Callable[[Value], Value], low: Value, high: Value) -> Value:
    return add([fmpq(0), *(term(low + index) for index in range(int(high - low) + 1))])


def _divergence(term: Integrand) -> Value | None:
    if term.oscillates:
        return DIVERGES if term.is_elementary and keeps_swinging(term) else None
    growth = growth_at_end(term, INF, 1)
    if not growth.sign or not term.interpolates:
        return None
    return growth.sign * INF if growth.is_sure else NAN


def _until_negligible(term: Integrand, low: Value, high: Value, last_mark: Value, patience: int) -> Value | None:
    """None if the terms fall too slowly. Beyond the last landmark they are monotone, up to their waves."""
    total, index, high = arb(0), low, ball(high)
    while index <= high:
        block = [term(index + k) for k in range(_BLOCK) if index + k <= high]
        total, index = add([total, *block]), index + _BLOCK
        if not is_defined(total) or is_infinite(total):
            return total
        if index <= last_mark + _BLOCK or index > high:
            continue
        allowed = max((total.abs_upper() * tolerance_now()).mid(), total.rad())
        height = max(ball(value).abs_upper() for value in block)
        if height <= allowed:
            rest = _rest(term, low, index, high, height, allowed)
            if rest <= 2**10 * allowed:
                return widened(total, rest)
        # One look far ahead shows whether patience would be rewarded.
        is_checkpoint = int(index - low) % (8 * _BLOCK) == 0 and index - last_mark < 12 * _BLOCK
        if index - low > patience or (is_checkpoint and _is_hopeless(term, low + patience, high, allowed)):
            return None
    return total


def _is_hopeless(term: Integrand, index: Value, high: Value, allowed: arb) -> bool:
    return bool(index < high and not term.is_costly and term.envelope(index) > allowed)


def _rest(term: Integrand, low: Value, index: Value, high: Value, height: arb, allowed: arb) -> arb:
    """A bound on the terms from the index on, by Cauchy's condensation, or by the last term if they rise again."""
    rest, length = arb(0), index - low
    if high.is_finite():
        rest += term.envelope(high).abs_upper() * (high - index)
    for doubling in range(2 if term.is_costly else 60):
        share = height * length
        rest += share
        if doubling and (share < allowed / 2**10 or share == 0):
            break
        index, length = index + length, 2 * length
        if index > high:
            break
        height = max(term.envelope(index + k).abs_upper() for k in range(1 if term.interpolates else 3))
    else:
        rest += 2**20 * share
    return rest.upper()


def _with_integrals(term: Integrand, low: Value, high: Value, marks: list[Value], margin: int) -> Value:
    """Terms near the ends and the landmarks are added. Between them tapers hand over to an integral."""
    ramp = math.ceil(0.45 * ctx.prec) + 4
    plateau = margin * ramp
    stretches = [(before + plateau, add([after, fmpq(-plateau)])) for before, after in pairwise([low, *marks, high])]
    stretches = [(start, end) for start, end in stretches if is_infinite(end) or end - start >= 4 * ramp]
    bounds = [low - 1, *(end for stretch in stretches for end in stretch), add([high, fmpq(1)])]
    plateaus = zip(bounds[::2], bounds[1::2], strict=True)
    total = [_added(term, before + 1, after - 1) for before, after in plateaus if not is_infinite(after)]
    scale = sum(ball(part).abs_lower() for part in total)
    for start, end in stretches:
        total.append(_handover(term, start, ramp, scale))
        total.append(integral(term, start + ramp, add([end, fmpq(-ramp)]), scale=scale))
        if not is_infinite(end):
            total.append(_handover(term, end, -ramp, scale))
    return add(total)


def _handover(term: Integrand, start: Value, ramp: int, scale: arb) -> Value:
    """A stretch over which the terms fade out and the integral fades in."""
    taper, (low, high) = Taper(arb(start), arb(start + ramp)), sorted((start, start + ramp))
    faded = _added(lambda k: term(k) * taper(k), low, high)
    return faded + integral(lambda x: term(x) * (1 - taper(x)), low, high, scale=scale + faded.abs_lower())


def _tapered(term: Integrand, low: Value, last_mark: Value, patience: int) -> Value:
    if last_mark - low > patience // 16 or (term.oscillates and keeps_swinging(term) is not False):
        return NAN
    terms: list[Value] = []

    def tapered(taper: Taper) -> Value:
        first, last = int(float(taper.start)), int(float(taper.end))
        terms.extend(ball(term(low + k)) for k in range(len(terms), last + 1))
        return sum(terms[:first]) + sum(terms[k] * taper(k) for k in range(first, last + 1))

    start = float(2 * (last_mark - low)) + (8 if term.is_costly else ctx.prec / 4)
    return tapered_limit(tapered, arb(start), most_doublings=max(int(math.log2(patience / 16 / start)), 4))
