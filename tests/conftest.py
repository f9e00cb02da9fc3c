import gc
import os
import shutil

import numpy as np
import pytest

from symq.cli.main import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(200_000, 20, 50)  # SymPy's caches make frequent collections slow.

_plain_approx = pytest.approx


def _relative_approx(expected, rel=None, abs=None, nan_ok=False):
    """`pytest.approx` without its default absolute tolerance of 1e-12, within which 0 passes for any far tail.

    A test may still name an absolute tolerance, but none so wide that 0 passes for a value that is not 0.
    """
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    sizes = np.abs(np.array(list(expected.values()) if isinstance(expected, dict) else expected, dtype=complex))
    if 0 < sizes.max(initial=0) <= abs:
        pytest.fail(f"0 would pass for {expected} with abs={abs}; compare relatively, or round a reference that is 0")
    return _plain_approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)


pytest.approx = _relative_approx


@pytest.fixture
def tool():
    """The path of a system program. A test that needs a missing one is skipped, except in CI."""

    def find(name):
        if (path := shutil.which(name)) is None:
            (pytest.fail if os.environ.get("SYMQ_NEEDS_TOOLS") else pytest.skip)(f"{name} is not installed")
        return path

    return find


@pytest.fixture
def command(capsys):
    """Runs symq with these words, and gives its exit status, output and error text."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
