"""Progress shows on a terminal only, and leaves no trace."""

import io
import sys
import threading

from symq import status


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.written.set()


def test_long_work_is_named_and_then_erased(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(status, "QUIET_SECONDS", 0)
    threads = threading.active_count()
    with status.working("deriving"):
        sys.stderr.written.wait()
    *_, shown, erased, rest = sys.stderr.getvalue().split("\r")
    assert shown.startswith("deriving: ")
    assert (erased, rest, threading.active_count()) == (" " * len(shown.rstrip()), "", threads)


def test_a_pipe_gets_nothing(monkeypatch, capsys):
    monkeypatch.setattr(status, "QUIET_SECONDS", 0)
    with status.working("deriving"):
        print("answer")
    assert tuple(capsys.readouterr()) == ("answer\n", "")
