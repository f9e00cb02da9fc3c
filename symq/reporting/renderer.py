"""Asks a second process for the formulas and figures of an HTML page.

KaTeX's JavaScript engine kills its process if any thread but the one that loaded it calls it. Matplotlib's settings are
global, and it is not safe in threads. With a process for each page, neither touches the user's program.
"""

import contextlib
import importlib.util
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, Self

from symq.errors import InputError

_PROGRAM = Path(__file__).with_name("renderer_process.py")
_INSTEAD = "Write .tex or .pdf instead"
_NO_KATEX = (
    "formulas in HTML need the package pykatex, which {cause}. "
    f"{_INSTEAD}, or run `pip install 'pykatex>=0.1.1,<0.2'`, which may need a C compiler"
)


class Renderer:
    """A context manager. The process starts with the first request, and ends with the block."""

    def __init__(self) -> None:
        self._process: Any = None
        self._formulas: dict[str, str | None] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        if self._process is not None:
            # Closing its input would not do: a fork of the user's program may hold a copy of the pipe.
            self._process.kill()
            self._process.wait()
            self._process.stdout.close()
            with contextlib.suppress(OSError):
                self._process.stdin.close()

    def mathml(self, latex: str) -> str | None:
        """None if KaTeX cannot read the formula."""
        if not self._formulas and not _has_katex():
            raise InputError(_NO_KATEX.format(cause="is not installed"))
        if latex not in self._formulas:
            answer = self._ask("mathml", latex)
            if "error" in answer:
                raise InputError(_NO_KATEX.format(cause=f"failed ({answer['error']})"))
            self._formulas[latex] = answer["value"]
        return self._formulas[latex]

    def svg(self, curves: list[dict[str, Any]], xlog: bool, ylog: bool) -> str:
        answer = self._ask("svg", curves, bool(xlog), bool(ylog))
        if "error" in answer:
            raise InputError(f"Matplotlib could not draw a figure ({answer['error']})")
        return answer["value"]

    def _ask(self, *request: Any) -> dict[str, Any]:
        try:
            self._process = self._process or _started()
            print(json.dumps(request), file=self._process.stdin, flush=True)
            answer = self._process.stdout.readline()
        except OSError as error:
            raise InputError(f"HTML needs a second Python process, which failed: {error}. {_INSTEAD}") from None
        return json.loads(answer) if answer else {"error": f"its process ended with status {self._process.wait()}"}


def _has_katex() -> bool:
    try:
        return importlib.util.find_spec("pykatex") is not None
    except ImportError:
        return False


def _started() -> subprocess.Popen[str]:
    # -P keeps the program's own folder off the search path; the process takes ours.
    command = [sys.executable, "-P", str(_PROGRAM), *map(str, sys.path)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, encoding="ascii")
