"""symq estimate FILE"""

import argparse
import json
import sys

from symq.data.estimation import MODELS, estimate_from_text
from symq.parsing.encodings import decode, read_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = """examples:
  symq estimate increments.csv
  symq estimate trace.csv --column net --model markov --confidence 0.99 --json"""
    parser.add_argument("file", metavar="FILE", help="a text table of increments; - for standard input")
    parser.add_argument("--model", choices=list(MODELS), default="iid", help="how the increments depend (default iid)")
    parser.add_argument("--confidence", type=float, default=0.95, metavar="P", help="of the intervals (default 0.95)")
    parser.add_argument("--column", metavar="NAME", help="a heading, or a position from 1")
    parser.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    parser.add_argument("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")
    parser.add_argument("--skip", type=int, default=0, metavar="N", help="pass over the first N lines")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    if options.file == "-":
        name, text = "standard input", decode(sys.stdin.buffer.read(), "standard input", options.encoding)
    else:
        name, text = options.file, read_text(options.file, options.encoding)
    found = estimate_from_text(
        text, name, options.model, options.confidence, options.column, options.decimal, options.skip
    )
    print(json.dumps(found.as_dict()) if options.json else found)
    return 0
