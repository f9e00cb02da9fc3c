"""Prints the verdicts on a manuscript as they come: for a terminal, or as annotations of a GitHub workflow."""

import argparse
import json
import time
from collections import Counter
from typing import Any, Self, TextIO

from symq.checking.manuscript import Entry, Verdicts
from symq.checking.verdict import Verdict
from symq.results.text import text
from symq.status import StatusLine

_LEVELS = {"wrong": "error", "unreadable": "error", "undecided": "warning"}
_SECONDS_BETWEEN_UPDATES = 0.1


class Printer:
    """A context manager, which keeps a line of progress on `status` if that is a terminal."""

    def __init__(self, options: argparse.Namespace, out: TextIO, status: TextIO) -> None:
        self._format, self._is_quiet, self._is_verbose = options.format or "text", options.quiet, options.verbose
        self._out, self._status = out, StatusLine(status if status.isatty() else None)
        self._counts: Counter[str] = Counter()
        self._updated = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._set_status("")

    def show(self, entry: Entry, is_link: bool) -> None:
        verdict = entry.verdict
        self._counts[verdict.verdict] += 1
        if message := self._message(verdict, is_link):
            self._set_status("")
            print(_harmless(message), file=self._out, flush=True)
        if message or time.monotonic() > self._updated + _SECONDS_BETWEEN_UPDATES:
            self._set_status(f"{entry.progress:4.0%}  {self._counts.total()} links, {self._counts['wrong']} wrong")

    def conclude(self, verdicts: Verdicts) -> None:
        if self._format == "json":
            print(json.dumps(verdicts.as_dict()), file=self._out)
        elif self._format == "github":
            print(f"::notice title=symq::{_escaped(verdicts.summary())}", file=self._out)
        else:
            print(_harmless(verdicts.summary()), file=self._out)

    def _message(self, verdict: Verdict, is_link: bool) -> str:
        is_alarm = verdict.verdict in ("wrong", "unreadable") or (verdict.verdict == "undecided" and not is_link)
        if self._format == "github" and is_alarm:
            place = f"file={_escaped(verdict.file or '', ':,')},line={verdict.line},title=symq"
            message = str(verdict).removeprefix(f"{verdict.file}:{verdict.line}: ")
            return f"::{_LEVELS[verdict.verdict]} {place}::{_escaped(message)}"
        if self._format != "text" or (self._is_quiet and not is_alarm):
            return ""
        if is_alarm or self._is_verbose or not is_link:
            return str(verdict)
        if verdict.verdict == "skipped":
            return ""
        premises = ", ".join([*verdict.definitions, *map(text, verdict.conditions)]) if verdict else ""
        return f"{verdict.file}:{verdict.line}: {verdict.verdict}: {verdict.reason}" + f"; provided {premises}" * bool(
            premises
        )

    def _set_status(self, line: str) -> None:
        self._status.show(line)
        self._updated = time.monotonic()


def _escaped(message: str, more: str = "") -> str:
    """On one line, so that no text of the manuscript can start a command of the workflow."""
    for mark in "%\r\n" + more:
        message = message.replace(mark, f"%{ord(mark):02X}")
    return message


def _harmless(message: str) -> str:
    """Without the control characters that would act on a terminal."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in message)
