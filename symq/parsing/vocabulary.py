"""symq's laws and models as a table for the reader. Each loads when it is first called."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

_PYTHON_ONLY = {
    *("Law", "Process", "Result", "Expansion", "Report", "Curve", "Verdict", "parameters", "assuming", "from_sympy"),
    *("check", "check_chain", "check_manuscript", "assert_formula", "estimate", "extend", "read_trace"),
}
"""Text may not reach what reads or writes files, nor what only a program can use."""


class _Vocabulary(Mapping[str, Callable[..., Any]]):
    def __getitem__(self, name: str) -> Callable[..., Any]:
        if name not in list(self):
            raise KeyError(name)
        return getattr(importlib.import_module("symq"), name)

    def __iter__(self) -> Iterator[str]:
        names = importlib.import_module("symq").__all__
        return (name for name in names if name not in _PYTHON_ONLY and not name.endswith("Error"))

    def __len__(self) -> int:
        return sum(1 for _ in self)


VOCABULARY = _Vocabulary()
