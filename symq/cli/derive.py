"""symq derive EXPR"""

import argparse
import json
import sys
import textwrap
from functools import partial
from typing import Any

import sympy as sp

from symq.cli import options as shared
from symq.parsing.reader import suggestion
from symq.results.binding import laws_apart
from symq.results.result import Result
from symq.results.text import decimal, text
from symq.status import working


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = """examples:
  symq derive 'CompoundPoisson(lambda, Exponential(mu)).rate_function(a)' --steps
  symq derive 'Uniform(0, 1).rate_function(a)' --at a=9/10 --digits 40
  symq derive 'Queue(Exponential(1 - epsilon), Deterministic(1)).waiting_decay().series(epsilon, 4)' --latex"""
    parser.add_argument("expr", metavar="EXPR", help="a result in symq's vocabulary; `symq list` shows it")
    shared.add_values(parser)
    shared.add_assumptions(parser)
    parser.add_argument("--steps", action="store_true", help="show the derivation")
    parser.add_argument("--evidence", action="store_true", help="compare the value with independent routes")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--latex", action="store_true", help="print LaTeX")
    form.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    laws, values = laws_apart(shared.values_of(options))
    result, value = shared.with_symbols_or_numbers(partial(_answer, options, laws, values), options.expr, values)
    if not isinstance(result, Result):
        print(json.dumps({"expr": _shown(result)}) if options.json else _shown(result))
        return 0
    evidence = result.evidence(values) if options.evidence else None
    if options.json:
        print(json.dumps(_as_json(result, value, options) | ({"evidence": evidence.as_dict()} if evidence else {})))
        return 0
    if options.steps:
        print(result.steps._repr_markdown_() if options.latex else result.steps, end="\n\n")
    print(result.latex() if options.latex else result)
    if value is not None and not (result.expr.is_Integer or result.expr.is_infinite):
        print(f"{'% ' * options.latex}value: {decimal(value, options.digits)}")
    if evidence:
        print(f"\n{evidence}")
    return 0


def _answer(
    options: argparse.Namespace, laws: dict[str, Any], values: dict[str, sp.Expr], early: shared.Values
) -> tuple[Any, sp.Expr | None]:
    with working("deriving"):
        result = shared.read_expression(options.expr, options.assume, early)
    if not isinstance(result, Result):
        return (shared.read_expression(options.expr, options.assume, values) if values != early else result), None
    result = result.subs(laws) if laws else result
    free = {symbol.name for symbol in result._parameters_of(result.expr)} - set(values)
    for name in set(values) - result._names if free and not early else ():
        print(f"symq: {name} is not a parameter of the result{suggestion(name, free)}", file=sys.stderr)
    if values and (free or any(value.free_symbols for value in values.values())):
        result, values = result.subs(values), {}
        free = {symbol.name for symbol in result._parameters_of(result.expr)}
    with working(f"evaluating to {options.digits} digits"):
        return result, None if free else result.evaluate(values, options.digits)


def _as_json(result: Result, value: sp.Expr | None, options: argparse.Namespace) -> dict[str, Any]:
    def show(expr: sp.Basic) -> str:
        return text(expr, printed._names, printed._record.ascending)

    printed = result._printed
    used = printed._definitions_shown(printed.expr, *printed.conditions)
    answer = {
        "expr": show(printed.expr),
        "latex": result.latex(definitions=False),
        "definitions": {name.name: show(definition) for name, definition in used.items()},
        "conditions": [show(condition) for condition in printed.conditions],
        "closed_form": result.closed_form,
    }
    if value is not None:
        answer["value"] = decimal(value, options.digits)
    return answer | ({"steps": [str(step) for step in result.steps]} if options.steps else {})


def _shown(value: Any) -> str:
    if isinstance(value, dict) and all(isinstance(entry, Result) for entry in value.values()):
        return "\n".join(f"{key}:\n{textwrap.indent(str(entry), '  ')}" for key, entry in value.items())
    return text(value) if isinstance(value, sp.Basic) else str(value)
