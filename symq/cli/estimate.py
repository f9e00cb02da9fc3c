"""symq estimate FILE"""

import argparse
import json
import sys
from pathlib import Path

from symq.data.estimation import Piped, estimate
from symq.data.trace_estimate import TraceEstimate
from symq.data.walks import MODELS
from symq.reporting.report import Report, checked_ending
from symq.status import working

_PASSED_ON = (
    *("model", "confidence", "capacity", "buffer", "overflow", "sources", "slot", "time", "count"),
    *("column", "decimal", "encoding", "skip"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = """With --capacity or --buffer, FILE holds the work that arrives; else a walk's increments.

examples:
  symq estimate counts.csv --capacity 2000 --overflow 0.001 -o buffer.pdf
  symq estimate packets.csv --slot 10ms --sources 20 --buffer 1e6
  symq estimate increments.csv --column net --model markov --confidence 0.99 --json"""
    parser.add_argument("file", metavar="FILE", help="a text table; - for standard input")
    parser.add_argument("--confidence", type=float, default=0.95, metavar="P", help="of the intervals (default 0.95)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "-o", "--output", action="append", default=[], type=Path, metavar="OUT", help="a report: .tex, .pdf or .html"
    )
    trace = parser.add_argument_group("a trace")
    trace.add_argument("--capacity", type=float, metavar="C", help="the work served in a slot; asks for the buffer")
    trace.add_argument("--buffer", type=float, metavar="B", help="asks for the capacity")
    trace.add_argument("--overflow", type=float, metavar="P", help="the share of time above the buffer (default 0.01)")
    trace.add_argument("--sources", type=int, metavar="N", help="independent copies that share the queue (default 1)")
    trace.add_argument("--slot", metavar="LENGTH", help="bin the rows by their times: 0.5, 10ms, 5min")
    trace.add_argument("--time", metavar="NAME", help="the column of times")
    trace.add_argument("--count", action="store_true", help="with --slot, take each row as one unit of work")
    walk = parser.add_argument_group("a random walk")
    walk.add_argument("--model", choices=list(MODELS), default="iid", help="how the increments depend (default iid)")
    file = parser.add_argument_group("an ambiguous file")
    file.add_argument("--column", metavar="NAME", help="a heading, or a position from 1")
    file.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    file.add_argument("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")
    file.add_argument("--skip", type=int, default=0, metavar="N", help="pass over the first N lines")


def run(options: argparse.Namespace) -> int:
    for path in options.output:
        checked_ending(path)
    data = Piped(sys.stdin.buffer.read()) if options.file == "-" else options.file
    with working("estimating"):
        found = estimate(data, **{name: getattr(options, name) for name in _PASSED_ON})
    if options.output:
        title = "Buffer and capacity for a trace" if isinstance(found, TraceEstimate) else "Constants of a random walk"
        report = Report(title).add(found)
        for path in options.output:
            print(f"wrote {report.write(path)}", file=sys.stderr)
    print(json.dumps(found.as_dict()) if options.json else found)
    return 0
