"""Monotone polygonal curves in the plane of (flow, rate), and their sums along either axis.

A curve starts at flow 0 and continues vertically beyond both ends. Horizontal and vertical segments are allowed, so a
point is addressed by its position: the index of a knot plus a fraction of the next segment.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import chain, pairwise, repeat
from operator import add

from flint import arb


@dataclass
class Polyline:
    """`offset` plus the integral of the rate over the flow is the tilt. `parts` are each knot's summands' positions."""

    flows: list[arb]
    rates: list[arb]
    offset: arb
    parts: list[Sequence[arb]] = field(default_factory=list)

    @cached_property
    def tilts(self) -> list[arb]:
        tilts = [self.offset.mid()]
        for k in range(1, len(self.flows)):
            area = (self.flows[k] - self.flows[k - 1]) * (self.rates[k] + self.rates[k - 1]) / 2
            tilts.append((tilts[-1] + area).mid())
        return tilts

    def tilt_at(self, position: arb) -> arb:
        k = _segment(position, len(self.flows))
        return (
            self.tilts[k] + (at(self.flows, position) - self.flows[k]) * (at(self.rates, position) + self.rates[k]) / 2
        )

    def position_of_tilt(self, tilt: arb) -> arb:
        k = bisect_right(self.tilts, tilt) - 1
        if not 0 <= k < len(self.flows) - 1:
            return arb(max(k, 0))
        area = (tilt - self.tilts[k]) / (self.flows[k + 1] - self.flows[k])
        rate, rise = self.rates[k], self.rates[k + 1] - self.rates[k]
        return (k + 2 * area / (rate + (rate**2 + 2 * rise * area).sqrt())).mid()

    def parts_at(self, position: arb) -> list[arb]:
        k = _segment(position, len(self.parts))
        return [_between(a, b, position - k) for a, b in zip(self.parts[k], self.parts[k + 1], strict=True)]

    def cut(self, bound: arb) -> "Polyline":
        """The curve up to this flow."""
        end = span(self.flows, bound)[0]
        kept = _segment(end, len(self.flows)) + 1
        parts = [*self.parts[:kept], self.parts_at(end)] if self.parts else []
        return Polyline([*self.flows[:kept], bound], [*self.rates[:kept], at(self.rates, end)], self.offset, parts)


def at(values: list[arb], position: arb) -> arb:
    k = _segment(position, len(values))
    return _between(values[k], values[k + 1], position - k)


def span(values: list[arb], value: arb) -> tuple[arb, arb]:
    """The first and the last position at which a coordinate has this value; the nearer end if it never has."""
    first, beyond = bisect_left(values, value), bisect_right(values, value)
    if first < beyond:
        return arb(first), arb(beyond - 1)
    if first in (0, len(values)):
        position = arb(max(first - 1, 0))
    else:
        position = (first - 1 + (value - values[first - 1]) / (values[first] - values[first - 1])).mid()
    return position, position


def rates_added(lines: Sequence[Polyline]) -> Polyline:
    """The sum at equal flows, of curves that end at the same flow."""
    flows, rates, parts = _added([line.flows for line in lines], [line.rates for line in lines])
    return Polyline(flows, rates, sum(line.offset for line in lines), parts)


def flows_added(lines: Sequence[Polyline], bound: arb) -> Polyline:
    """The sum at equal rates, up to a flow."""
    rates, flows, parts = _added([line.rates for line in lines], [line.flows for line in lines], bound)
    return Polyline(flows, rates, sum(line.offset for line in lines), parts).cut(bound)


def _added(
    shared: list[list[arb]], summed: list[list[arb]], bound: arb | None = None
) -> tuple[list[arb], list[arb], list[Sequence[arb]]]:
    keys: list[arb] = []
    totals: list[arb] = []
    parts: list[Sequence[arb]] = []
    ordered = sorted(chain.from_iterable(shared))
    distinct = [ordered[0], *(key for before, key in pairwise(ordered) if key != before)]
    for key, *crossings in zip(distinct, *map(_crossings, shared, summed, repeat(distinct)), strict=True):
        firsts, values, lasts, last_values = zip(*crossings, strict=True)
        for positions, terms in [(firsts, values)] if firsts == lasts else [(firsts, values), (lasts, last_values)]:
            keys.append(key)
            totals.append(reduce(add, terms).mid())
            parts.append(positions)
        if bound is not None and totals[-1] >= bound:
            break
    return keys, totals, parts


def _crossings(along: list[arb], across: list[arb], keys: list[arb]) -> Iterator[tuple[arb, arb, arb, arb]]:
    """For rising keys, the two positions of `span` in one coordinate, each followed by the other coordinate there."""
    k, knots = 0, len(along)
    for key in keys:
        first = k
        while k < knots and along[k] == key:
            k += 1
        if first < k:
            yield arb(first), across[first], arb(k - 1), across[k - 1]
            continue
        if k in (0, knots):
            position, value = arb(max(k - 1, 0)), across[max(k - 1, 0)]
        else:
            position = (k - 1 + (key - along[k - 1]) / (along[k] - along[k - 1])).mid()
            value = _between(across[k - 1], across[k], position - (k - 1))
        yield position, value, position, value


def _segment(position: arb, knots: int) -> int:
    k = min(int(float(position)), knots - 2)
    return k - 1 if k and position < k else k


def _between(start: arb, end: arb, fraction: arb) -> arb:
    return end if fraction == 1 else (start + fraction * (end - start)).mid()
