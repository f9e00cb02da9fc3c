"""The sizes of input that symq accepts. Beyond them it refuses at once, rather than hang."""

import sys

from symq.errors import InputError

TEXT_LENGTH = 200_000
NESTING = 150
NUMBER_DIGITS = 4_000
LIST_LENGTH = 100_000
SERIES_ORDER = 40
DIGITS = 2_000
STATES = 100
_CALL_DEPTH = 8_000


def within(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"{what} is beyond the limit of {limit}")


def allow_deep_recursion() -> None:
    """Room for long chains of definitions. Python's limit is global, so it is only ever raised."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _CALL_DEPTH))
