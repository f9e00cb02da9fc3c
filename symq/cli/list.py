"""symq list [NAME]"""

import argparse
import inspect
from typing import Any

from symq.errors import InputError
from symq.laws.law import Law
from symq.laws.process import Process
from symq.parsing.functions import FUNCTIONS
from symq.parsing.reader import signature_of, suggestion
from symq.parsing.vocabulary import VOCABULARY
from symq.results.result import Result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "examples:\n  symq list\n  symq list Queue"
    parser.add_argument("name", nargs="?", metavar="NAME", help="one law or model, to show it in full")


def run(options: argparse.Namespace) -> int:
    if options.name:
        if options.name not in VOCABULARY:
            raise InputError(f"there is no law or model {options.name}{suggestion(options.name, VOCABULARY)}")
        entry = VOCABULARY[options.name]
        print(f"{options.name}{signature_of(entry)}\n\n{inspect.getdoc(entry)}\n")
        _print_methods(entry)
        return 0
    groups: dict[str, list[Any]] = {"Laws": [], "Processes": [], "Models and functions": []}
    for entry in VOCABULARY.values():
        kind = entry if inspect.isclass(entry) else object
        groups[
            "Laws" if issubclass(kind, Law) else "Processes" if issubclass(kind, Process) else "Models and functions"
        ].append(entry)
    for title, entries in groups.items():
        print(f"{title}:")
        for entry in entries:
            print(_line(entry, "  "))
            if title == "Models and functions":
                _print_methods(entry, "      .")
        if title != "Models and functions":
            print("  each with:")
            _print_methods(Law if title == "Laws" else Process, "      .")
        print()
    print("Every result has:")
    _print_methods(Result, "      .")
    print(f"\nFormulas may call: {', '.join(sorted(FUNCTIONS, key=str.lower))}")
    return 0


def _print_methods(entry: Any, lead: str = "  .") -> None:
    for name, method in inspect.getmembers(entry, inspect.isfunction) if inspect.isclass(entry) else ():
        if not name.startswith("_"):
            print(_line(method, lead).replace("(self, ", "(").replace("(self)", "()"))


def _line(entry: Any, lead: str) -> str:
    return f"{lead}{entry.__name__}{signature_of(entry)}  {(inspect.getdoc(entry) or '').partition(chr(10))[0]}"
