"""The verdicts of the last run on a manuscript, as JSON in the user's cache folder. Any fault in it is a miss."""

import contextlib
import hashlib
import json
import os
import sys
from pathlib import Path
from typing import Any

import sympy as sp

from symq.checking.manuscripts.questions import Question
from symq.checking.verdict import Verdict


def cache_folder() -> Path:
    stated = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "")
    if stated:
        return Path(stated) / "symq"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "symq"


class Cache:
    def __init__(self, manuscript: Path) -> None:
        self._path = cache_folder() / f"{_digest(str(manuscript.resolve()))}.json"
        self._edition = _edition()
        self._old: dict[str, Any] = {}
        self._new: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            stored = json.loads(self._path.read_bytes())
            self._old = dict(stored["verdicts"]) if stored["edition"] == self._edition else {}

    def get(self, question: Question) -> Verdict | None:
        key = _digest(repr(question))
        try:
            verdict = Verdict.from_dict(self._new.get(key) or self._old[key])
        except (KeyError, TypeError, ValueError, AttributeError):
            return None
        self._new[key] = verdict.as_dict()
        return verdict

    def put(self, question: Question, verdict: Verdict) -> None:
        self._new[_digest(repr(question))] = verdict.as_dict()

    def save(self, is_complete: bool) -> None:
        """A complete run drops what it did not use."""
        verdicts = self._new if is_complete else self._old | self._new
        partial = self._path.with_suffix(f".{os.getpid()}.partial")
        with contextlib.suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            partial.write_text(json.dumps({"edition": self._edition, "verdicts": verdicts}), "ascii")
            partial.replace(self._path)


def _edition() -> str:
    """Changes with any file of symq's, so that no verdict outlives the code that gave it."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"))
    return _digest(repr([sp.__version__, *((file.name, file.stat().st_mtime_ns) for file in files)]))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:32]
