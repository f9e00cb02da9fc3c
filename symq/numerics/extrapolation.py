"""The limits of sequences whose errors are sums of geometric terms, or of powers of one over a length."""

import math
from collections.abc import Iterator, Sequence

from flint import arb, fmpq

_SAFETY = 64
_MOST_TERMS = 33


def limit(sequence: Sequence[arb], first_ratio: arb, ratio: arb) -> tuple[arb, arb]:
    """The best supported limit and its error. The terms' ratios are probably first_ratio * ratio**k, k = 0, 1, ...

    Each column of Richardson's and of Wynn's table is judged by the agreement of its last three entries.
    """
    values = [value.mid() for value in sequence[-_MOST_TERMS:]]
    columns = (*_richardson(values, first_ratio, ratio), *_wynn(values))
    judged = ((c[-1], _SAFETY * max(abs(c[-1] - c[-2]).mid(), abs(c[-1] - c[-3]).mid())) for c in columns)
    return min((entry for entry in judged if entry[1].is_finite()), key=lambda entry: entry[1].mid())


def by_shanks(sequence: Sequence[arb]) -> arb:
    """The limit, if the ratios of the terms are unknown."""
    columns = [list(sequence), *_wynn([value.mid() for value in sequence], least=1)]
    return [column for column in columns if all(value.is_finite() for value in column)][-1][-1]


def at_infinite_length(lengths: Sequence[int], values: Sequence[arb]) -> arb:
    """The value at 0 of the polynomial in one over the length."""
    weights = (math.prod(fmpq(n, n - other) for other in lengths if other != n) for n in lengths)
    return sum(weight * value for weight, value in zip(weights, values, strict=True))


def _richardson(column: list[arb], factor: arb, ratio: arb) -> Iterator[list[arb]]:
    while len(column) >= 3:
        yield column
        column = [((new - factor * old) / (1 - factor)).mid() for old, new in zip(column, column[1:], strict=False)]
        factor *= ratio


def _wynn(column: list[arb], least: int = 3) -> Iterator[list[arb]]:
    before = [arb(0)] * len(column)
    for order in range(1, len(column) - least + 1):
        if any(new == old for old, new in zip(column, column[1:], strict=False)):
            return
        steps = zip(before[1:], column, column[1:], strict=False)
        before, column = column, [(base + 1 / (new - old)).mid() for base, old, new in steps]
        if order % 2 == 0:
            yield column
