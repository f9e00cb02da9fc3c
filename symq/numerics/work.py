"""A limit on the work of one evaluation. It counts operations, not seconds, so no outcome depends on the machine."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from symq import limits
from symq.errors import EvaluationError

_PLAIN_DIGITS = 30


class _Meter:
    """There is one, as there is one precision: both belong to the thread that holds the evaluator's lock."""

    __slots__ = ("allowed", "roots", "spent")

    def __init__(self) -> None:
        self.spent, self.allowed = 0, math.inf
        self.roots: dict[Any, tuple[int, Any]] = {}
        """The roots that this evaluation has found, with their precision. A higher one starts from them."""

    def spend(self, operations: int) -> None:
        """One operation is about a multiplication of two balls."""
        self.spent += operations
        if self.spent > self.allowed:
            raise EvaluationError(
                "the formula nests its integrals, roots or inversions too deeply to be evaluated here within "
                "symq.limits.OPERATIONS; ask for fewer digits, or raise that limit"
            )

    @contextmanager
    def limited(self, digits: int) -> Iterator[None]:
        """An evaluation inside another one shares its allowance. Whoever asks for many digits expects to wait."""
        before = self.allowed
        if before == math.inf:
            self.allowed = self.spent + limits.OPERATIONS * max(digits / _PLAIN_DIGITS, 1) ** 4
        try:
            yield
        finally:
            self.allowed = before
            if before == math.inf:
                self.roots.clear()


METER = _Meter()
