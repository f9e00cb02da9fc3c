"""The options that several commands share, and the reading of EXPR under them."""

import argparse
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import sympy as sp

from symq.errors import HypothesisError, InputError, SymqError, UndecidedError
from symq.parsing.reader import read, read_condition
from symq.parsing.vocabulary import VOCABULARY
from symq.results.assumptions import assuming
from symq.results.binding import bind
from symq.results.result import as_result

T = TypeVar("T")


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
        if not equals or not name.strip():
            raise InputError(f"--at takes NAME=VALUE, not {entry!r}")
        pairs.append({name.strip(): read(value, VOCABULARY)})
    bound: dict[str, sp.Expr] = {}
    for pair in pairs:
        bound = bind(bound, pair)
    return bound


def with_symbols_or_numbers(task: Callable[[bool], T], values: Mapping[str, sp.Expr]) -> T:
    """Run the task on symbols, and if that is refused, with the values put in early: numbers can settle what symbols
    leave open, such as the order of two rates."""
    try:
        return task(False)
    except SymqError as error:
        if not values:
            raise
        try:
            return task(True)
        except SymqError:
            if isinstance(error, UndecidedError | InputError):
                raise
            raise error from None


def read_expression(source: str, assumptions: list[str], values: Mapping[str, sp.Expr] | None = None) -> Any:
    """What EXPR stands for. A plain formula becomes a result, with the assumptions as its conditions."""
    conditions = [read_condition(condition, values=values) for condition in assumptions]
    for text, condition in zip(assumptions, conditions, strict=True):
        if condition == sp.false:
            raise HypothesisError(f"the assumption {text} does not hold")
    with assuming(*conditions):
        found = read(source, VOCABULARY, values=values)
        return as_result(found) * 1 if isinstance(found, sp.Expr) else found
