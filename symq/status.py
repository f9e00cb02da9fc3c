"""One line of progress on a terminal, which is erased when the work is done."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_TICKS = 0.25


class StatusLine:
    """Each line replaces the one before. With no stream, nothing is shown."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream, self._width = stream, 0

    def show(self, line: str) -> None:
        if self._stream is not None and (line or self._width):
            self._stream.write(f"\r{line.ljust(self._width)}" + "\r" * (not line))
            self._stream.flush()
            self._width = len(line)

    def clear(self) -> None:
        self.show("")


@contextmanager
def working(task: str) -> Iterator[None]:
    """If the block takes long and standard error is a terminal, it names the task and counts the seconds."""
    if not sys.stderr.isatty():
        yield
        return
    status, done, start = StatusLine(sys.stderr), threading.Event(), time.monotonic()

    def tick() -> None:
        pause = QUIET_SECONDS
        while not done.wait(pause):
            status.show(f"{task}: {time.monotonic() - start:.0f} s; interrupt to stop")
            pause = _SECONDS_BETWEEN_TICKS

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
        status.clear()
