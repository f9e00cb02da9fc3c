"""Runs a user's derivation file, and leaves nothing behind that the next one could see."""

import contextlib
import os
import runpy
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from symq.errors import InputError, SymqError


def variables_of(path: Path) -> dict[str, Any]:
    """What the file's variables hold when it ends, by its last line or by `sys.exit(0)`."""
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        with _as_script(path):
            return runpy.run_path(str(path))
    except SystemExit as error:
        frame, line = _places(error, path)[-1]
        if error.code not in (None, 0):
            raise InputError(f"{path}:{line}: the file stopped with sys.exit({error.code!r})") from None
        return frame.f_globals
    except Exception as error:
        places = _places(error, path)
        line = places[-1][1] if places else getattr(error, "lineno", 1)
        kind = "" if isinstance(error, SymqError) else f"{type(error).__name__}: "
        raise InputError(f"{path}:{line}: {kind}{error}") from None


def _places(error: BaseException, path: Path) -> list[tuple[FrameType, int]]:
    passed = traceback.walk_tb(error.__traceback__)
    return [(frame, line) for frame, line in passed if frame.f_code.co_filename == str(path)]


@contextlib.contextmanager
def _as_script(path: Path) -> Iterator[None]:
    """The file finds its neighbours, which are forgotten afterwards. Libraries stay, since few can be loaded twice."""
    folder = path.resolve().parent
    search_path, arguments, loaded = sys.path, sys.argv, set(sys.modules)
    # The standard library comes first: a neighbour called queue.py would break the libraries that load later.
    sys.path = [str(Path(os.__file__).parent), str(folder), *search_path]
    sys.argv = [str(path)]
    usual = set(sys.path)
    with contextlib.chdir(Path.cwd()):
        try:
            yield
        finally:
            own_folders = {folder, *(Path(entry).resolve() for entry in sys.path if entry not in usual)}
            new = set(sys.modules) - loaded
            neighbours = {name for name in new if "." not in name and _found_in(name) & own_folders}
            for name in new:
                if name.partition(".")[0] in neighbours:
                    del sys.modules[name]
            sys.path, sys.argv = search_path, arguments


def _found_in(name: str) -> set[Path]:
    """The entries of the search path that gave this module or package."""
    spec = getattr(sys.modules[name], "__spec__", None)
    if spec is None:
        return set()
    places = spec.submodule_search_locations or [spec.origin] * spec.has_location
    return {Path(place).parent.resolve() for place in places}
