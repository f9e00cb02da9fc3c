"""Judges links in other processes. One that outlasts its time limit in compiled code, or dies, costs only its link."""

import contextlib
import multiprocessing
import os
import signal
import sys
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, Self

from symq.checking.judge import out_of_time
from symq.checking.manuscripts.questions import Question
from symq.checking.manuscripts.trial import verdict_on
from symq.checking.verdict import Verdict

_MOST_WORKERS = 8
_GRACE_SECONDS = 3


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS)


def guarded_verdict(question: Question) -> Verdict:
    """A defect of ours on one link must not end the check of a book."""
    try:
        return verdict_on(question)
    except Exception as error:
        if os.environ.get("SYMQ_DEBUG"):
            raise
        return Verdict("undecided", f"a defect in symq: {type(error).__name__}: {error}")


def _serve(connection: Connection, inherited: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for other in inherited:  # With these open, no worker would notice the death of the command.
        other.close()
    with contextlib.suppress(EOFError, OSError):
        while True:
            connection.send(guarded_verdict(connection.recv()))


@dataclass
class _Worker:
    process: Any
    connection: Any
    ticket: int = 0
    seconds: float = 0
    ends: float = 0

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


class Workers:
    """A context manager. Processes start when they are first needed."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._idle: list[_Worker] = []
        self._busy: list[_Worker] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()

    @property
    def has_room(self) -> bool:
        return len(self._busy) < self._count

    def ask(self, ticket: int, question: Question) -> None:
        worker = self._idle.pop() if self._idle else self._started()
        worker.ticket, worker.seconds = ticket, question.seconds
        worker.ends = time.monotonic() + question.seconds + _GRACE_SECONDS
        self._busy.append(worker)
        with contextlib.suppress(OSError):  # Its death shows when the answer is read.
            worker.connection.send(question)

    def answers(self, must_wait: bool) -> dict[int, Verdict]:
        """By their tickets."""
        patience = min((worker.ends for worker in self._busy), default=0) - time.monotonic() if must_wait else 0
        ready = wait([worker.connection for worker in self._busy], min(max(patience, 0), 3600)) if self._busy else []
        found = {}
        for worker in [w for w in self._busy if w.connection in ready or w.ends <= time.monotonic()]:
            self._busy.remove(worker)
            found[worker.ticket] = self._answer_of(worker, worker.connection in ready)
        return found

    def _answer_of(self, worker: _Worker, is_ready: bool) -> Verdict:
        if is_ready:
            with contextlib.suppress(EOFError, OSError):
                verdict = worker.connection.recv()
                self._idle.append(worker)
                return verdict
        worker.stop()
        return Verdict("undecided", "the process that judged it ended" if is_ready else out_of_time(worker.seconds))

    def _started(self) -> _Worker:
        # A fork has SymPy loaded already. Only on Linux is it safe.
        is_fork = sys.platform == "linux"
        context: Any = multiprocessing.get_context("fork" if is_fork else "spawn")
        ours, theirs = context.Pipe()
        inherited = [ours, *(worker.connection for worker in (*self._idle, *self._busy))] if is_fork else []
        process = context.Process(target=_serve, args=(theirs, inherited), daemon=True)
        process.start()
        theirs.close()
        return _Worker(process, ours)
