"""Finds the routes to a result, takes each of them, and compares."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import mpmath as mp
import sympy as sp

from symq.calculus.exact import whole
from symq.errors import EvaluationError, InputError, SymqError
from symq.evidence import chains, inputs, laws, many_sources, priorities, quantities, queues, risks, walks  # noqa: F401  (They fill the table of routes.)  # noqa: F401
from symq.evidence.expansions import against_exact, by_differences
from symq.evidence.findings import KINDS, Comparison, Evidence, compared
from symq.evidence.routes import Finding, Question, Route, as_finding, real, routes_to
from symq.results.binding import bind, laws_apart
from symq.results.declared import Declared, with_values
from symq.results.expansion import Expansion
from symq.results.record import Origin
from symq.results.result import Result
from symq.simulation.declared import as_floats
from symq.simulation.monte_carlo import Settings
from symq.simulation.sampler import Unsupported

_DIGITS, _EXACT_DIGITS = (15, 10, 6), (11, 8, 4)
_EXACT = "exact method"
_GROWING, _FARTHER = ("x", "n", "t", "tau"), 4
_CHOICES_OF_FORMULA = ("method", "order", "bound", "terms")


def evidence(
    result: Result,
    values: Mapping[Any, Any] | None = None,
    *,
    seed: int = 0,
    precision: float = 0.02,
    effort: float = 1.0,
    progress: bool | None = None,
    **named: Any,
) -> Evidence:
    """A simulation stops at the relative half-width `precision`, or when its work, times `effort`, is spent."""
    for name, option in (("precision", precision), ("effort", effort)):
        if not isinstance(option, Real) or not 0 < float(option) < float("inf"):
            raise InputError(f"the {name} of a simulation must be a positive number, not {option!r}")
    settings = Settings(whole(seed, "the seed"), float(precision), float(effort), progress)
    generic, numbers = laws_apart(bind(values, named))
    result = result.subs(generic) if generic else result
    record = result._record
    value = _evaluated(result, numbers, _DIGITS)
    table = _Table(real(value), KINDS[record.relation])
    if isinstance(result, Expansion):
        table.take("exact result", lambda: against_exact(result, numbers))
    elif record.origin is None:
        table.unavailable.append("a result of arithmetic or of a derivative has no model; ask its parts for evidence")
    elif isinstance(record.origin.subject, Expansion):
        table.kind, (expansion, power) = "exact", (record.origin.subject, int(record.origin.arguments["power"]))
        known = _all_values(record.origin, numbers)
        table.take("differences of the exact result", lambda: by_differences(expansion, power, known))
    else:
        _compare_with_model(table, record.origin, numbers, settings)
    at = {name: number for name, number in numbers.items() if name in result._names}
    return Evidence(record.title, table.kind, at, value, tuple(table.comparisons), tuple(table.unavailable))


class _Table:
    def __init__(self, derived: Any, kind: str) -> None:
        self.derived, self.kind, self.truth = derived, kind, None
        self.comparisons: list[Comparison] = []
        self.unavailable: list[str] = []

    def take(self, name: str, route: Callable[[], Any]) -> None:
        try:
            found = route()
        except SymqError as error:
            self.unavailable.append(f"{name}, since {error}")
            return
        if isinstance(found, Comparison):
            self.comparisons.append(found)
        elif found is not None and mp.isnan(real((found := as_finding(found)).value)):
            self.unavailable.append(f"{name}, since it left the range of floating point")
        elif found is not None:
            self.comparisons.append(compared(name, self.derived, found, self.kind, self.truth))
            self.truth = real(found.value) if name == _EXACT else self.truth


def _compare_with_model(table: _Table, origin: Origin, numbers: Mapping[str, sp.Expr], settings: Settings) -> None:
    try:
        question = _question(origin, _all_values(origin, numbers), table.derived, settings)
    except SymqError as error:
        table.unavailable.append(f"any route, since {error}")
        return
    if table.kind != "exact" and _has_exact_method(question):
        table.take(_EXACT, lambda: Finding(_asked(question, method="exact"), 1e-7, 0))
        if table.kind == "asymptote" and table.truth is not None:
            for name in [name for name in _GROWING if name in question.arguments][:1]:
                table.take(f"{_EXACT} farther out", partial(_farther, question, name))
    for name, route in routes_to(question.subject, question.quantity):
        table.take(name, partial(_follow, route, question))


def _all_values(origin: Origin, numbers: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    return dict(numbers) | {name: with_values(value, numbers) for name, value in origin.values.items()}


def _question(origin: Origin, values: Mapping[str, sp.Expr], derived: Any, settings: Settings) -> Question:
    subject, arguments = with_values(origin.subject, values), with_values(dict(origin.arguments), values)
    if subject is None:  # The variable of a transform is bound, even if its level has the same name.
        bound = {s.name for key in ("x", "variable") for s in _symbols(origin.arguments.get(key))}
        free = {name: value for name, value in values.items() if name not in bound}
        arguments |= {key: with_values(origin.arguments[key], free) for key in ("f", "x") if key in arguments}
    elif missing := sorted({symbol.name for symbol in _symbols([subject, *arguments.values()])}):
        raise Unsupported(f"the model needs a value for {', '.join(missing)} too")
    return Question(subject, origin.quantity, arguments, derived, settings)


def _symbols(value: Any) -> Iterator[sp.Symbol]:
    if isinstance(value, list | tuple):
        yield from (symbol for entry in value for symbol in _symbols(entry))
    elif isinstance(value, Declared | sp.Basic):
        yield from value._symbols if isinstance(value, Declared) else value.free_symbols


def _follow(route: Route, question: Question) -> Any:
    arguments = {name: as_floats(v) for name, v in question.arguments.items() if name not in _CHOICES_OF_FORMULA}
    known = inspect.signature(route).parameters
    if "arguments" not in known and (unknown := set(arguments) - set(known)):
        raise Unsupported(f"it does not know the option {', '.join(sorted(unknown))}")
    return route(question, **arguments)


def _has_exact_method(question: Question) -> bool:
    method = getattr(question.subject, question.quantity, None)
    return method is not None and "method" in inspect.signature(method).parameters


def _asked(question: Question, **changes: Any) -> Any:
    arguments = dict(question.arguments) | changes
    if changes.get("method") == "exact":
        arguments.pop("order", None)
    return real(_evaluated(getattr(question.subject, question.quantity)(**arguments), {}, _EXACT_DIGITS))


def _farther(question: Question, name: str) -> Comparison:
    """One ratio says little about a limit; a second one shows where it is heading."""
    moved = replace(question, arguments=dict(question.arguments) | {name: _FARTHER * question.arguments[name]})
    exact = Finding(_asked(moved, method="exact"))
    return compared(f"{_EXACT}, {name} × {_FARTHER}", _asked(moved), exact, "asymptote")


def _evaluated(result: Result, values: Mapping[str, sp.Expr], choices: tuple[int, ...]) -> sp.Expr:
    """An inversion may not reach the digits that a formula does."""
    for digits in choices[:-1]:
        try:
            return result.evaluate(values, digits)
        except EvaluationError:
            continue
    return result.evaluate(values, choices[-1])
