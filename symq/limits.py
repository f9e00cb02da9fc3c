"""The sizes of input that symq accepts. Beyond them it refuses at once, rather than hang."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from symq.errors import InputError

TEXT_LENGTH = 200_000
NESTING = 150
NUMBER_DIGITS = 4_000
LIST_LENGTH = 100_000
SERIES_ORDER = 40
DIGITS = 2_000
STATES = 100
COEFFICIENT_INDEX = 50_000
OPERATIONS = 6_000_000
_CALL_DEPTH = 8_000

_lock = threading.Lock()
_hosts_limits: list[int] = []
"""The host's own recursion limit, once for each block that is open."""


def within(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"{what} is beyond the limit of {limit}")


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room for nested input and long chains of definitions; also a decorator.

    Python's limit is global, so the last thread to leave puts it back, unless the host has set its own since.
    """
    with _lock:
        _hosts_limits.append(_hosts_limits[0] if _hosts_limits else sys.getrecursionlimit())
        sys.setrecursionlimit(max(sys.getrecursionlimit(), _CALL_DEPTH))
    try:
        yield
    finally:
        with _lock:
            before = _hosts_limits.pop()
            if not _hosts_limits and sys.getrecursionlimit() == _CALL_DEPTH:
                sys.setrecursionlimit(before)
