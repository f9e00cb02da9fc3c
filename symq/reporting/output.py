"""Writes files whole or not at all, and runs TeX."""

import os
import re
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

from symq.errors import InputError

_TEX_SECONDS = 300
_PACKAGES = "texlive-latex-recommended, texlive-pictures and lmodern"


def write_whole(path: Path, content: bytes) -> None:
    """An earlier file stays as it is until the new one is complete."""
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.{threading.get_ident()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def compiled(source: str) -> tuple[bytes, str]:
    """The PDF and TeX's log. Further runs settle the references and the widths of tables."""
    if (program := shutil.which("pdflatex")) is None:
        raise InputError(
            "a PDF needs pdflatex, which was not found. "
            f"Write .tex or .html instead, or install TeX (on Debian: {_PACKAGES})"
        )
    command = [program, "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    environment = {"SOURCE_DATE_EPOCH": "0", **os.environ}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "report.tex").write_text(source, "utf-8")
        for _ in range(4):
            try:
                run = subprocess.run(
                    command,
                    cwd=folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=_TEX_SECONDS,
                )
            except subprocess.TimeoutExpired:
                raise InputError(f"pdflatex did not finish in {_TEX_SECONDS} s; write .tex to see the source") from None
            log = run.stdout.decode("utf-8", "replace")
            if run.returncode or not (folder / "report.pdf").exists():
                cause = re.search(r"^! (.*)(?s:.*?)(^l\.\d+.*|\Z)", log, re.MULTILINE)
                detail = " ".join(f"{cause[1]} {cause[2]}".split()) if cause else "it gave no reason"
                raise InputError(
                    f"pdflatex failed: {detail}"
                    + (f" (on Debian, install {_PACKAGES})" if "not found" in detail else "")
                )
            if "Rerun" not in log and "undefined references" not in log:
                break
        return (folder / "report.pdf").read_bytes(), log
