"""The verdicts on a manuscript: as its `% symq:` comments direct, or on every link as the author wrote it."""

import os
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sympy.logic.boolalg import Boolean

from symq import limits
from symq.checking.claims import checked_seconds
from symq.checking.judge import SECONDS
from symq.checking.manuscripts import questions as q
from symq.checking.manuscripts.annotated import Reader, annotated_scope, asks_for_checks, directed
from symq.checking.manuscripts.cache import Cache
from symq.checking.manuscripts.context import Context
from symq.checking.manuscripts.outline import Outline
from symq.checking.manuscripts.questions import Question, skipped
from symq.checking.manuscripts.workers import Workers, guarded_verdict
from symq.checking.manuscripts.written import Written
from symq.checking.verdict import EXIT_STATUS, WORST_FIRST, Verdict
from symq.parsing.latex.document import Item, read_document
from symq.parsing.latex.scope import Scope
from symq.results.blocks import Block, Table

SECONDS_FOR_A_LINK = 15.0
_LONGEST_SOURCE_LINE = 200


class Verdicts(tuple[Verdict, ...]):
    """The verdicts on a manuscript, in its order. One on a comment that could not be followed is "unreadable"."""

    is_link_by_link = False
    missing: tuple[str, ...] = ()
    """A message for each file that the manuscript inputs, and that was not found."""

    def __bool__(self) -> bool:
        return self.exit_status == 0

    @property
    def exit_status(self) -> int:
        """That of the worst verdict: 1 if wrong, 2 if unreadable, 3 if undecided (but not link by link), else 0."""
        harmless = ("skipped", "undecided") if self.is_link_by_link else ()
        names = (verdict.verdict for verdict in self if verdict.verdict not in harmless)
        return EXIT_STATUS[min(names, key=WORST_FIRST.index, default="proved")]

    def as_dict(self) -> dict[str, Any]:
        """The verdicts as plain data, ready for JSON."""
        more = {"skipped": self._reasons(), "missing": list(self.missing)} if self.is_link_by_link else {}
        return {"checks": [verdict.as_dict() for verdict in self], "summary": self._counts(), **more}

    def summary(self) -> str:
        """The counts, the reasons for which links were skipped, and the files that were not found.

        >>> print(Verdicts([Verdict("proved", ""), Verdict("wrong", "")]).summary())
        2 checked: 1 proved, 1 wrong
        """
        counts = self._counts()
        if not self.is_link_by_link:
            return f"{len(self)} checked: " + ", ".join(f"{count} {name}" for name, count in counts.items() if count)
        names = ("proved", "agrees", "wrong", "undecided", "skipped", *["unreadable"] * bool(counts["unreadable"]))
        lines = [f"{len(self)} links: " + ", ".join(f"{counts[name]} {name}" for name in names)]
        lines += [f"{count:7} skipped: {reason}" for reason, count in self._reasons().items()]
        return "\n".join([*lines, *self.missing])

    def __str__(self) -> str:
        return "\n".join([*(str(verdict) for verdict in self if verdict.verdict != "skipped"), self.summary()])

    __repr__ = __str__

    def _counts(self) -> dict[str, int]:
        counts = Counter(verdict.verdict for verdict in self)
        return {name: counts[name] for name in (*reversed(WORST_FIRST), *["skipped"] * self.is_link_by_link)}

    def _reasons(self) -> dict[str, int]:
        return dict(Counter(v.reason.partition(":")[0] for v in self if v.verdict == "skipped").most_common())

    def _report_blocks(self) -> list[Block]:
        judged = [verdict for verdict in self if verdict.verdict != "skipped"]
        table = Table(["File", "Line", "Verdict"], [[v.file, v.line, v.verdict] for v in judged], self.summary())
        return [table, *(block for verdict in judged if not verdict for block in verdict._report_blocks())]

    def _repr_markdown_(self) -> str:
        return "\n\n".join([*(v._repr_markdown_() for v in self if v.verdict != "skipped"), self.summary()])


@limits.deep_recursion()
def check_manuscript(
    path: str | os.PathLike[str],
    *,
    assume: Any = (),
    seconds: float = SECONDS,
    all_links: bool = False,
    preamble: Iterable[str | os.PathLike[str]] | str | os.PathLike[str] = (),
) -> Verdicts:
    """A verdict for each `% symq: check` comment of a LaTeX file, a Markdown file or a notebook.

    With `all_links`, or if there is no such comment, every link gets one. `seconds` is the time limit of each
    verdict. `preamble` names files with the manuscript's macros.

    >>> import symq as sq
    >>> a = sq.parameters("a")
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paper = pathlib.Path(folder, "paper.tex")
    ...     _ = paper.write_text("$$(a + 1)^2 = a^2 + 2a + 1$$")
    ...     print([link.verdict for link in sq.check_manuscript(paper)])
    ['proved']
    """
    preambles = [preamble] if isinstance(preamble, str | os.PathLike) else preamble
    manuscript = Manuscript(Path(path), assume, seconds, all_links, [Path(each) for each in preambles])
    return manuscript.collected(entry.verdict for entry in manuscript.entries())


@dataclass(frozen=True)
class Entry:
    """A verdict, with the formula that it is about and the place of its relation sign, if it has them."""

    verdict: Verdict
    formula: Written | None
    position: int | None
    progress: float


@dataclass
class _Pending:
    task: Question | Verdict
    item: Item
    progress: float
    formula: Written | None = None
    position: int | None = None

    def entry(self, verdict: Verdict) -> Entry:
        """Places in a question count from the start of its formula."""
        if verdict.file is None:
            source, start = self.item.source, self.item.start
            position = start if self.position is None else self.position
            hint = re.sub(
                r"at character (\d+)", lambda m: "at " + source.place(start + int(m[1]) - 1), verdict.hint or ""
            )
            line = _around(source.whole_line(position), source.column(position)) if verdict.verdict == "wrong" else None
            place = verdict.place and (verdict.place[0] + start, verdict.place[1] + start)
            verdict = replace(verdict, file=str(self.item.path), line=source.line(position), source_line=line)
            verdict = replace(verdict, hint=hint or None, place=place, _notes=())
        return Entry(verdict, self.formula, self.position, self.progress)


class Manuscript:
    def __init__(
        self, path: Path, assume: Any, seconds: float | None, all_links: bool, preambles: Sequence[Path] = ()
    ) -> None:
        self._items = read_document(path, preambles)
        self.is_link_by_link = all_links or not asks_for_checks(self._items)
        self._seconds = SECONDS_FOR_A_LINK if seconds is None else checked_seconds(seconds)
        has_comments = any(item.kind == "directive" and item.text != "skip" for item in self._items)
        self._reader = Reader(
            annotated_scope(self._items) if has_comments else Scope(), SECONDS if seconds is None else seconds
        )
        for condition in [assume] if isinstance(assume, str | Boolean) else assume:
            self._reader.assume(condition)

    def collected(self, verdicts: Iterable[Verdict]) -> Verdicts:
        found = Verdicts(verdicts)
        found.is_link_by_link = self.is_link_by_link
        missing = (item for item in self._items if item.kind == "missing" and self.is_link_by_link)
        found.missing = tuple(f"{item.path}:{item.source.line(item.start)}: {item.text}" for item in missing)
        return found

    def entries(self, workers: Workers | None = None, cache: Cache | None = None) -> Iterator[Entry]:
        """In the manuscript's order, each as soon as it is known."""
        queue: deque[tuple[int, _Pending]] = deque()
        known: dict[int, Verdict] = {}

        def ready() -> Iterator[Entry]:
            while queue and queue[0][0] in known:
                ticket, first = queue.popleft()
                if cache and isinstance(first.task, Question):
                    cache.put(first.task, known[ticket])
                yield first.entry(known.pop(ticket))

        for ticket, pending in enumerate(self._pending()):
            queue.append((ticket, pending))
            task = pending.task
            verdict = task if isinstance(task, Verdict) else cache.get(task) if cache else None
            if verdict is not None:
                known[ticket] = verdict
            elif isinstance(task, Question) and workers is None:
                known[ticket] = guarded_verdict(task)
            elif isinstance(task, Question) and workers is not None:
                while not workers.has_room:
                    known |= workers.answers(must_wait=True)
                    yield from ready()
                workers.ask(ticket, task)
            known |= workers.answers(must_wait=False) if workers else {}
            yield from ready()
        while queue and workers:
            known |= workers.answers(must_wait=True)
            yield from ready()

    def _pending(self) -> Iterator[_Pending]:
        outline, comments = Outline(self._items), deque(directed(self._items))
        context, formulas = Context(outline, self._seconds), outline.at_position
        for position in range(len(self._items) + 1):
            commands, progress, formula = set(), position / max(len(self._items), 1), formulas.get(position)
            while comments and comments[0][0] == position:
                _, comment, about = comments.popleft()
                commands.add(comment.text.split()[0] if about else "")
                if self.is_link_by_link and comment.kind != "directive" and "comment" not in comment.text:
                    yield from [_Pending(skipped(q.UNREADABLE, comment.text), comment, progress)] * (
                        comment.kind == "problem"
                    )
                elif (verdict := self._reader.follow(comment, about)) is not None:
                    yield _Pending(verdict, comment, progress, formula)
            if formula is None or not self.is_link_by_link:
                continue
            for side, task in list(context.links(formula)):
                if "skip" in commands or "define" in commands:
                    task = skipped(q.SILENCED if "skip" in commands else q.NAMING)
                elif isinstance(task, Question):
                    task = replace(task, assumed=self._reader.conditions, defined=self._reader.definitions)
                if "check" not in commands:
                    yield _Pending(task, formula.item, progress, formula, side.start)
            if formula.problem and "check" not in commands:
                yield _Pending(skipped(q.UNREADABLE, formula.problem), formula.item, progress, formula)


def _around(line: str, column: int) -> str:
    """A long line is cut around the relation sign. Control characters would act on the terminal."""
    start = max(min(column - _LONGEST_SOURCE_LINE // 2, len(line) - _LONGEST_SOURCE_LINE), 0)
    end = start + _LONGEST_SOURCE_LINE
    shown = "".join(each if each.isprintable() else " " for each in line[start:end]).strip()
    return "... " * (start > 0) + shown + " ..." * (end < len(line))
