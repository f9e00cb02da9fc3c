import os
import shutil

import pytest

from symq.cli.main import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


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
