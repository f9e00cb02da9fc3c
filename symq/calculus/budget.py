"""A hard budget for SymPy's open-ended calls.

The budget counts Python calls, not seconds, so the outcome does not depend on the machine's speed. It is kept by the
calling thread's trace hook: no signal and no second process, so it works in threads and notebooks alike.
"""

import inspect
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")

DEFAULT_CALLS = 3_000_000


class _Spent(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def attempt(task: Callable[[], T], calls: int = DEFAULT_CALLS) -> T | None:
    """The task's answer, or None if it fails or makes more than this many calls."""
    remaining = calls

    def count(frame: FrameType, event: str, arg: Any) -> None:
        nonlocal remaining
        remaining -= 1
        if remaining < 0 and _can_interrupt(frame):
            raise _Spent

    previous = sys.gettrace()
    sys.settrace(count)
    try:
        return task()
    except (_Spent, Exception):  # SymPy gives up with exceptions of every kind.
        return None
    finally:
        sys.settrace(previous)


def _can_interrupt(frame: FrameType) -> bool:
    # Python swallows what finalisers and callbacks raise, and drops the hook; an import must not be left half done.
    code = frame.f_code
    finaliser = code.co_flags & inspect.CO_GENERATOR or code.co_name in ("__del__", "remove", "_remove")
    return not finaliser and "importlib" not in code.co_filename
