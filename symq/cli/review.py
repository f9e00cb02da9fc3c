"""The review page: a manuscript's formulas, typeset, with a numbered mark on each link."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from symq.checking.manuscript import Entry, Verdicts
from symq.checking.manuscripts.written import Written
from symq.errors import InputError
from symq.parsing.latex.display import typesettable
from symq.reporting.pages import write_page
from symq.results.text import text

_COLOURS = {"proved": "#1a7f37", "agrees": "#1a7f37", "wrong": "#cf222e", "undecided": "#9a6700", "skipped": "#6e7781"}


class Review:
    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"the review is a web page: end {path} with .html")
        self._path = path

    def write(self, title: str, entries: Sequence[Entry], verdicts: Verdicts) -> None:
        groups = (list(group) for _, group in itertools.groupby(entries, lambda entry: entry.formula or id(entry)))
        formulas = [_shown(group) for group in groups if _is_worth_showing(group)]
        write_page(self._path, "review.html.j2", title=title, formulas=formulas, summary=verdicts.summary().split("\n"))


def _is_worth_showing(group: list[Entry]) -> bool:
    """Inline formulas such as x > 0 would bury the others."""
    formula = group[0].formula
    return formula is None or formula.item.is_display or any(entry.verdict.verdict != "skipped" for entry in group)


def _shown(group: list[Entry]) -> dict[str, Any]:
    formula = group[0].formula
    first = next((entry.verdict for entry in group if entry.verdict.verdict == "wrong"), group[0].verdict)
    names = {entry.verdict.verdict for entry in group}
    return {
        "place": f"{first.file}:{first.line}",
        "worst": next(
            name for name in ("wrong", "unreadable", "undecided", "agrees", "proved", "skipped") if name in names
        ),
        "source": formula.text if formula else "",
        "latex": _marked(formula, group) if formula else [],
        "links": [_link(entry) for entry in group],
    }


def _marked(formula: Written, group: list[Entry]) -> list[str]:
    """As the author wrote it, and as symq read it, which serves if KaTeX lacks one of the author's commands."""
    marks = {
        entry.position: (number, _COLOURS[entry.verdict.verdict])
        for number, entry in enumerate(group, 1)
        if entry.position is not None
    }
    return [
        typesettable(tokens, formula.item.source, marks) for tokens in (formula.spelt_out, formula.tokens) if tokens
    ]


def _link(entry: Entry) -> dict[str, Any]:
    verdict = entry.verdict
    details = [("where", ", ".join(verdict.definitions)), ("provided", ", ".join(map(text, verdict.conditions)))]
    if verdict.verdict == "wrong":
        corrected = "" if verdict.corrected is None else text(verdict.corrected)
        details += [("hint", verdict.hint or ""), ("corrected", corrected), ("read as", verdict.read_as)]
        details += [("source", verdict.source_line or "")]
    shown = [(title, detail) for title, detail in details if detail]
    return {"verdict": verdict.verdict, "reason": verdict.reason, "line": verdict.line, "details": shown}
