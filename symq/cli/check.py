"""symq check EXPR --claim FORMULA, and symq check MANUSCRIPT..."""

import argparse
import json
import sys
from pathlib import Path

from symq.checking.claims import check
from symq.checking.judge import SECONDS
from symq.checking.manuscript import SECONDS_FOR_A_LINK, Entry, Manuscript, Verdicts
from symq.checking.manuscripts.cache import Cache
from symq.checking.manuscripts.workers import Workers, available_cores
from symq.checking.verdict import EXIT_STATUS
from symq.cli import options as shared
from symq.cli.review import Review
from symq.cli.verdicts import Printer
from symq.errors import InputError
from symq.status import working


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = r"""examples:
  symq check paper.tex
  symq check chapter.tex --preamble macros.tex -o review.html
  symq check 'Poisson(m).rate_function(a)' --claim 'a\log(a/m) - a + m' --assume 'a > 0'
  symq check 'Lomax(alpha, 1).survival(x)' --claim 'x^{-\alpha}' --limit 'x -> oo'

exit status: 0 nothing is wrong; 1 a claim is wrong; 2 bad input; 3 a claim is undecided (but not a mere link)"""
    add = parser.add_argument
    add("subjects", nargs="+", metavar="MANUSCRIPT | EXPR", help="LaTeX, Markdown or notebook files; or a result")
    add("--claim", metavar="FORMULA", help="the formula to judge against EXPR, in LaTeX or plain text")
    shared.add_assumptions(parser)
    add("--at", action="append", default=[], metavar="NAME=VALUE", help="judge the claim at this value, or this law")
    add("--limit", metavar="'x -> oo'", help="the limit in which the claim is asymptotic")
    limit = f"time limit for a claim (default {SECONDS:g}) or a link (default {SECONDS_FOR_A_LINK:g})"
    add("--seconds", type=float, metavar="N", help=limit)
    add("--json", action="store_const", const="json", dest="format", help="print one JSON object")
    add = parser.add_argument_group("manuscripts").add_argument
    add("--all", action="store_true", help="check every link, even if the file has `%% symq: check` comments")
    add("--preamble", action="append", default=[], type=Path, metavar="FILE", help="read macros from this file")
    add("--format", choices=["text", "json", "github"], help="github gives annotations for a workflow")
    add("-o", "--output", type=Path, metavar="REVIEW.html", help="write a page with each link marked")
    add("-q", "--quiet", action="store_true", help="print only what is wrong, and the summary")
    add("-v", "--verbose", action="store_true", help="print each verdict in full, and the skipped links too")
    add("--jobs", type=int, default=available_cores(), metavar="N", help="processes (default: one for each core)")
    add("--no-cache", action="store_true", help="neither read nor write the verdicts of earlier runs")


def run(options: argparse.Namespace) -> int:
    return _check_manuscripts(options) if options.claim is None else _check_claim(options)


def _check_claim(options: argparse.Namespace) -> int:
    if len(options.subjects) > 1:
        raise InputError("--claim is judged against one EXPR: put it in quotes")
    if options.all or options.preamble or options.output or options.format == "github":
        raise InputError("--all, --preamble, -o and --format github are for manuscripts, not for --claim")
    seconds = SECONDS if options.seconds is None else options.seconds
    with working("checking"):
        values = shared.values_of(options)
        verdict = check(
            options.subjects[0], options.claim, assume=options.assume, limit=options.limit, seconds=seconds, at=values
        )
    print(json.dumps(verdict.as_dict()) if options.format == "json" else verdict)
    return EXIT_STATUS[verdict.verdict]


def _check_manuscripts(options: argparse.Namespace) -> int:
    paths = [Path(subject) for subject in options.subjects]
    if any("(" in str(path) and path.suffix.lower() not in (".tex", ".ltx", ".md", ".ipynb") for path in paths):
        raise InputError("give the formula to check with --claim, or name a .tex file")
    if options.limit:
        raise InputError("in a manuscript a limit belongs in the comment: `% symq: check EXPR as x -> oo`")
    if options.at:
        raise InputError("--at is for --claim; in a manuscript, write --assume 'NAME = VALUE'")
    if options.jobs < 1:
        raise InputError("--jobs must be at least 1")
    review = Review(options.output) if options.output else None
    manuscripts = [Manuscript(path, options.assume, options.seconds, options.all, options.preamble) for path in paths]
    entries: list[Entry] = []
    parts: list[Verdicts] = []
    with Workers(options.jobs) as workers, Printer(options, sys.stdout, sys.stderr) as printer:
        for path, manuscript in zip(paths, manuscripts, strict=True):
            cache = Cache(path) if manuscript.is_link_by_link and not options.no_cache else None
            # A chapter may be named, and also be input by a main file that is named.
            covered, first = {_file_of(entry) for entry in entries}, len(entries)
            is_complete = False
            try:
                for entry in manuscript.entries(workers, cache):
                    if not covered or _file_of(entry) not in covered:
                        entries.append(entry)
                        printer.show(entry, manuscript.is_link_by_link)
                is_complete = True
            finally:
                if cache:
                    cache.save(is_complete)
            parts.append(manuscript.collected(entry.verdict for entry in entries[first:]))
    verdicts = Verdicts(verdict for part in parts for verdict in part)
    verdicts.is_link_by_link = any(part.is_link_by_link for part in parts)
    verdicts.missing = tuple(dict.fromkeys(message for part in parts for message in part.missing))
    printer.conclude(verdicts)
    if review:
        review.write(", ".join(path.name for path in paths), entries, verdicts)
    return min((part.exit_status for part in parts if not part), default=0)


def _file_of(entry: Entry) -> Path:
    return Path(entry.verdict.file or "").absolute()
