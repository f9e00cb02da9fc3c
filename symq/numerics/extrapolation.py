"""The limit of a sequence whose error is a sum of geometric terms, with an estimate of the error."""

from collections.abc import Iterator, Sequence

from flint import arb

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


def _richardson(column: list[arb], factor: arb, ratio: arb) -> Iterator[list[arb]]:
    while len(column) >= 3:
        yield column
        column = [((new - factor * old) / (1 - factor)).mid() for old, new in zip(column, column[1:], strict=False)]
        factor *= ratio


def _wynn(column: list[arb]) -> Iterator[list[arb]]:
    before = [arb(0)] * len(column)
    for order in range(1, len(column) - 2):
        if any(new == old for old, new in zip(column, column[1:], strict=False)):
            return
        steps = zip(before[1:], column, column[1:], strict=False)
        before, column = column, [(base + 1 / (new - old)).mid() for base, old, new in steps]
        if order % 2 == 0:
            yield column
