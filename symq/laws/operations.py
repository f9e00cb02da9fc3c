"""What a law offers that is built on laws: its combinations, and the theorems that look at its parts.

A law cannot import these, since they import it. Each registers here, and the package loads them all.
"""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T", bound=Callable[..., Any])

OPERATIONS: dict[str, Callable[..., Any]] = {}


def operation(name: str) -> Callable[[T], T]:
    def register(function: T) -> T:
        OPERATIONS[name] = function
        return function

    return register
