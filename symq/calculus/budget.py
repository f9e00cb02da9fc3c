"""Limits on work: a budget of calls for SymPy's open-ended routines, and a deadline that a user sets.

The budget counts Python calls, not seconds, so the outcome does not depend on the machine's speed. It is kept by a
hook of the calling thread: no signal and no second process, so it works in threads and notebooks alike.
"""

import inspect
import math
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")

DEFAULT_CALLS = 3_000_000
_CALLS_BETWEEN_CLOCKS = 4096
_OUR_CODE = {"", "symq", "sympy", "mpmath", "flint", "numpy", "scipy", "gmpy2", *sys.stdlib_module_names}

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """The deadline has passed. Not an Exception, so that no handler on the way takes it for a failed attempt."""


class _Spent(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Within the block, long work raises OutOfTime once this time is up."""
    token = _deadline.set(min(_deadline.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def check_deadline() -> None:
    """Each loop that can run for long calls this."""
    if time.monotonic() >= _deadline.get():
        raise OutOfTime


def attempt(task: Callable[[], T], calls: int = DEFAULT_CALLS) -> T | None:
    """The task's answer, or None if it fails or makes more than this many calls."""
    try:
        with _counting(calls):
            return task()
    except _Spent:
        return None
    except Exception as error:  # SymPy gives up with exceptions of every kind.
        if _is_foreign(error):
            raise
        return None


def _is_foreign(error: Exception) -> bool:
    """Whether the host's code raised it, from a signal handler or a tracer, in the middle of ours."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    ours = [frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_CODE for frame in frames]
    # The first two frames are `attempt` and the task, which may be the host's own.
    return not all(ours[2:])


@contextmanager
def _counting(calls: int) -> Iterator[None]:
    """Takes the trace hook if it is free, else the profile hook. If the host has both, its tracer is passed on."""
    tracer, profiler = sys.gettrace(), sys.getprofile()
    as_profiler = _is_hosts(tracer) and not _is_hosts(profiler)
    install: Any
    install, previous = (sys.setprofile, profiler) if as_profiler else (sys.settrace, tracer)
    host: Any = getattr(previous, "host", previous)
    remaining = calls

    def count(frame: FrameType, event: str, arg: Any) -> Any:
        nonlocal remaining
        local = host(frame, event, arg) if host else None
        if event == "call":
            remaining -= 1
            if (remaining < 0 or not remaining % _CALLS_BETWEEN_CLOCKS) and _can_interrupt(frame):
                if remaining < 0:
                    raise _Spent
                check_deadline()
        return local

    count.host = host  # type: ignore[attr-defined]
    install(count)
    try:
        yield
    finally:
        install(previous)


def _is_hosts(hook: Any) -> bool:
    return getattr(hook, "host", hook) is not None


def _can_interrupt(frame: FrameType) -> bool:
    # Python swallows what finalisers and callbacks raise, and drops the hook; an import must not be left half done.
    code = frame.f_code
    finaliser = code.co_flags & inspect.CO_GENERATOR or code.co_name in ("__del__", "remove", "_remove")
    return not finaliser and "importlib" not in code.co_filename and code.co_name != "__exit__"
