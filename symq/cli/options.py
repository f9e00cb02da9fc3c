"""The options that several commands share, and the reading of EXPR under them."""

import argparse
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import sympy as sp

from symq.errors import HypothesisError, InputError, SymqError
from symq.parsing.reader import last_arguments, read, read_condition
from symq.parsing.vocabulary import VOCABULARY
from symq.results.assumptions import assuming
from symq.results.binding import bind
from symq.results.result import as_result

T = TypeVar("T")
Values = Mapping[str, sp.Expr]


def add_values(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--at", action="append", default=[], metavar="NAME=VALUE", help="give a parameter a value")
    parser.add_argument("--digits", type=int, default=15, metavar="N", help="significant digits (default 15)")


def add_assumptions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--assume", action="append", default=[], metavar="COND", help="a condition, such as 'mu > lambda'"
    )


def values_of(options: argparse.Namespace) -> dict[str, sp.Expr]:
    pairs = []
    for entry in options.at:
        name, equals, value = entry.partition("=")
        if not equals or not name.strip() or re.search(r"^[^(]*,.*=", value):
            raise InputError(f"--at takes one NAME=VALUE, and may be repeated; not {entry!r}")
        pairs.append({name.strip(): read(value, VOCABULARY)})
    bound: dict[str, sp.Expr] = {}
    for pair in pairs:
        bound = bind(bound, pair)
    return bound


def with_symbols_or_numbers(task: Callable[[Values], T], source: str, values: Values) -> T:
    """Run the task on symbols, and if that is refused, with values put in early: numbers can settle what symbols
    leave open, such as the order of two rates. The level of the last call stays a symbol for as long as it can."""
    try:
        return task({})
    except SymqError as error:
        first = last = error
    levels = last_arguments(source)
    of_model = {name: value for name, value in values.items() if name not in levels}
    for early in [of_model] * (0 < len(of_model) < len(values)) + [dict(values)] * bool(values):
        try:
            return task(early)
        except SymqError as error:
            last = error
    # A symbolic message names the parameters, so it is the better one where both give the same reason.
    has_one_reason = str(first).partition(", but ")[0] == str(last).partition(", but ")[0]
    raise first if has_one_reason and type(first) is HypothesisError else last


def read_expression(source: str, assumptions: list[str], values: Values | None = None) -> Any:
    """What EXPR stands for. A plain formula becomes a result, with the assumptions as its conditions."""
    conditions = [read_condition(condition, values=values) for condition in assumptions]
    for text, condition in zip(assumptions, conditions, strict=True):
        if condition == sp.false:
            raise HypothesisError(f"the assumption {text} does not hold")
    with assuming(*conditions):
        found = read(source, VOCABULARY, values=values)
        return as_result(found) * 1 if isinstance(found, sp.Expr) else found
