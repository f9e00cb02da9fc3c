"""symq report (FILE.py | EXPR)..."""

import argparse
import sys
import warnings
from pathlib import Path

from symq.cli import options as shared
from symq.cli.derivation_file import variables_of
from symq.errors import InputError
from symq.reporting.letters import MissingLetterWarning
from symq.reporting.report import Report, checked_ending
from symq.results.result import Result
from symq.status import working


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = """A FILE.py is a program of yours, and is run. It leaves a symq.Report in the variable `report`.

examples:
  symq report 'Poisson(m).rate_function(a)' --at m=3 --at a=7 -o poisson.pdf
  symq report derivations/modulated_queue.py -o modulated.tex -o modulated.html
  symq report derivations/*.py --into reports"""
    parser.add_argument("inputs", nargs="+", metavar="FILE.py|EXPR", help="derivation files or results")
    parser.add_argument(
        "-o", "--output", action="append", type=Path, metavar="OUT", help=".tex, .pdf or .html (default report.tex)"
    )
    parser.add_argument("--into", type=Path, metavar="FOLDER", help="write each FILE.py to its own FOLDER/FILE.tex")
    parser.add_argument("--title", default="", help="the title of the report")
    shared.add_values(parser)
    shared.add_assumptions(parser)
    parser.add_argument("--evidence", action="store_true", help="compare each EXPR with independent routes")
    parser.add_argument("--template", type=Path, metavar="FILE", help="your own Jinja template")
    parser.add_argument("--fragment", action="store_true", help="leave out the preamble, for \\input in a paper")
    parser.add_argument("--symbol", action="append", default=[], metavar="NAME=LATEX", help="your own LaTeX for a name")


def run(options: argparse.Namespace) -> int:
    if options.into and (options.output or not all(map(_is_file, options.inputs))):
        raise InputError("--into takes derivation files only, and no -o")
    if options.into:
        jobs = _one_for_each(options.inputs, options.into)
    else:
        jobs = [(options.inputs, options.output or [Path("report.tex")])]
    for path in (path for _, outputs in jobs for path in outputs):
        checked_ending(path)
        if options.template and path.resolve() == options.template.resolve():
            raise InputError(f"{path} is the template, and the report would overwrite it")
    for number, (inputs, outputs) in enumerate(jobs, 1):
        with working("deriving" + f" report {number} of {len(jobs)}" * (len(jobs) > 1)):
            report = _report(inputs, options)
        for path in outputs:
            _write(report, path, options)
    return 0


def _one_for_each(files: list[str], folder: Path) -> list[tuple[list[str], list[Path]]]:
    """Names that differ only in case count as equal, as they do on macOS and Windows."""
    by_name: dict[str, Path] = {}
    for file in map(Path, files):
        first = by_name.setdefault(file.stem.casefold(), file)
        if first.resolve() != file.resolve():
            target = folder / f"{first.stem}.tex"
            raise InputError(f"{first} and {file} would both be written to {target}; rename one, or use two folders")
    return [([str(file)], [folder / f"{file.stem}.tex"]) for file in by_name.values()]


def _write(report: Report, path: Path, options: argparse.Namespace) -> None:
    with warnings.catch_warnings(record=True) as told, working("typesetting"):
        warnings.simplefilter("always", MissingLetterWarning)
        written = report.write(path, options.template, options.fragment)
    print(written)
    for warning in told:
        print(f"symq: {path}: {warning.message}", file=sys.stderr)


def _is_file(name: str) -> bool:
    return name.lower().endswith(".py")


def _report(inputs: list[str], options: argparse.Namespace) -> Report:
    parts = [_from_file(Path(name)) if _is_file(name) else _from_expression(name, options) for name in inputs]
    report = parts[0] if len(parts) == 1 else Report()
    for part in parts if len(parts) > 1 else ():
        report.add(part, title=part.title)
    report.title = options.title or report.title or "Derivation"
    for entry in options.symbol:
        name, equals, latex = entry.partition("=")
        if not equals:
            raise InputError(f"--symbol takes NAME=LATEX, not {entry!r}")
        report.symbols[name.strip()] = latex
    return report


def _from_expression(source: str, options: argparse.Namespace) -> Report:
    values = shared.values_of(options)

    def build(early: shared.Values) -> Report:
        found = shared.read_expression(source, options.assume, early)
        if not isinstance(found, Result):
            return Report().add(found)
        if any(symbol.name not in values for symbol in found._parameters_of(found.expr)):
            return Report().add(found.subs(values) if values else found, evidence=options.evidence)
        return Report().add(found, values or None, digits=options.digits, evidence=options.evidence)

    return shared.with_symbols_or_numbers(build, source, values)


def _from_file(path: Path) -> Report:
    variables = variables_of(path)
    reports = [value for value in (variables.get("report"), *variables.values()) if isinstance(value, Report)]
    results = [value for name, value in variables.items() if isinstance(value, Result) and not name.startswith("_")]
    if not reports and not results:
        raise InputError(f"{path} leaves no symq.Report in the variable `report`, and no result")
    report = reports[0] if reports else Report(path.stem.replace("_", " ").capitalize())
    for result in results if not reports else ():
        report.add(result)
    return report
