"""symq check EXPR --claim FORMULA, and symq check MANUSCRIPT.tex"""

import argparse
import json
from pathlib import Path

from symq.checking.claims import check
from symq.checking.judge import SECONDS
from symq.checking.manuscript import check_manuscript
from symq.checking.verdict import EXIT_STATUS
from symq.cli import options as shared
from symq.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = r"""examples:
  symq check 'Poisson(m).rate_function(a)' --claim 'a\log(a/m) - a + m' --assume 'a > 0'
  symq check 'Lomax(alpha, 1).survival(x)' --claim 'x^{-\alpha}' --limit 'x -> oo'
  symq check paper.tex

exit status: 0 every claim holds; 1 one is wrong; 2 one could not be read; 3 one is undecided"""
    parser.add_argument("subject", metavar="EXPR | MANUSCRIPT.tex", help="a result, or a file with symq's comments")
    parser.add_argument("--claim", metavar="FORMULA", help="the formula to judge, in LaTeX or plain text")
    shared.add_assumptions(parser)
    parser.add_argument("--limit", metavar="'x -> oo'", help="the limit in which the claim is asymptotic")
    parser.add_argument(
        "--seconds", type=float, default=SECONDS, metavar="N", help=f"time limit for a formula (default {SECONDS:g})"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    if options.claim is not None:
        verdict = check(
            options.subject, options.claim, assume=options.assume, limit=options.limit, seconds=options.seconds
        )
        print(json.dumps(verdict.as_dict()) if options.json else verdict)
        return EXIT_STATUS[verdict.verdict]
    if "(" in options.subject and Path(options.subject).suffix.lower() not in (".tex", ".ltx"):
        raise InputError("give the formula to check with --claim, or name a .tex file")
    if options.limit:
        raise InputError("in a manuscript a limit belongs in the comment: `% symq: check EXPR as x -> oo`")
    verdicts = check_manuscript(options.subject, assume=options.assume, seconds=options.seconds)
    print(json.dumps(verdicts.as_dict()) if options.json else verdicts)
    return verdicts.exit_status
