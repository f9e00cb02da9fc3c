"""Gives EXPR its meaning. Only the functions of a table, and public methods of symq's own objects, can be called."""

import difflib
import inspect
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.calculus.exact import exact
from symq.errors import InputError, SymqError
from symq.parsing import functions
from symq.parsing.syntax import Node, error_at, parse
from symq.results.algebra import combined
from symq.results.assumptions import parameter
from symq.results.binding_variables import with_results_inside
from symq.results.result import Result, as_result

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "=": sp.Eq, "!=": sp.Ne}
_NOT_FROM_TEXT = {"plot", "lambdify", "write", "evidence", "check", "latex"}
_VARIABLE_AT = {
    "BirthDeath": 2,
    "FromDensity": 1,
    "FromSurvival": 1,
    "FromCGF": 1,
    "legendre": 1,
    "Root": 1,
    "series": 0,
    "diff": 0,
    "subs": 0,
}


@limits.deep_recursion()
def read(
    source: str,
    vocabulary: Mapping[str, Callable[..., Any]] | None = None,
    known: Mapping[str, Any] | None = None,
    values: Mapping[str, sp.Expr] | None = None,
) -> Any:
    """What the text stands for.

    `vocabulary` adds to the functions that it may call. `known` gives names a meaning; every other name is a
    parameter. `values` are put in for parameters at once, except for those that the text uses as a variable.
    """
    tree = parse(source)
    variables = {parameter(name).name for name in _variables(tree)}
    early = {name: value for name, value in (values or {}).items() if name not in variables}
    return _Reader(source, vocabulary or {}, early | dict(known or {})).value(tree)


def read_condition(
    source: str, known: Mapping[str, Any] | None = None, values: Mapping[str, sp.Expr] | None = None
) -> Any:
    """A condition such as `0 < a < 1` or `mu > lambda and t >= 1`."""
    condition = read(source, None, known, values)
    if not isinstance(condition, Boolean) or isinstance(condition, sp.Symbol):
        raise InputError(f"{source!r} is no condition; write one such as 'mu > 0'")
    return condition


def last_arguments(source: str) -> set[str]:
    """The names that are arguments of the outermost call of a method."""
    tree = parse(source)
    is_method = tree.kind == "call" and tree.parts[0].kind == "attribute"
    return {parameter(part.text).name for part in tree.parts[1:] if is_method and part.kind == "name"}


def suggestion(name: str, names: Iterable[str]) -> str:
    lowered = {other.lower(): other for other in names}
    close = difflib.get_close_matches(name.lower(), lowered, 1)
    return f"; did you mean {lowered[close[0]]}?" if close else ""


class _Reader:
    def __init__(self, source: str, vocabulary: Mapping[str, Callable[..., Any]], known: Mapping[str, Any]) -> None:
        self._source, self._vocabulary, self._known = source, vocabulary, known

    def value(self, node: Node) -> Any:
        return getattr(self, f"_{node.kind}")(node)

    def _error(self, node: Node, problem: str) -> InputError:
        return error_at(self._source, node.position, problem)

    def _number(self, node: Node) -> sp.Expr:
        return exact(node.text.replace("_", ""))

    def _string(self, node: Node) -> str:
        return node.text[1:-1]

    def _name(self, node: Node) -> Any:
        symbol = parameter(node.text)
        return self._known[symbol.name] if symbol.name in self._known else functions.CONSTANTS.get(node.text, symbol)

    def _list(self, node: Node) -> list[Any]:
        return self._sized([self.value(part) for part in node.parts])

    def _tuple(self, node: Node) -> tuple[Any, ...]:
        return tuple(self._list(node))

    def _dict(self, node: Node) -> dict[Any, Any]:
        entries: dict[Any, Any] = {}
        for pair in node.parts:
            key, value = self.value(pair)
            if not all(isinstance(part, str | sp.Basic) for part in (key if isinstance(key, tuple) else [key])):
                raise self._error(pair, "the key of a dict must be a number, an expression or a string")
            if key in entries:
                raise self._error(pair, f"the key {key} occurs twice")
            entries[key] = value
        return entries

    def _sign(self, node: Node) -> Any:
        return self._operate(node, "*", sp.S(-1 if node.text == "-" else 1), self._operand(node.parts[0]))

    def _sum(self, node: Node) -> Any:
        operands, marks = [self.value(part) for part in node.parts[::2]], node.parts[1::2]
        if node.kind == "sum" and all(isinstance(operand, sp.Expr) for operand in operands):
            signed = (-term if mark.text == "-" else term for mark, term in zip(marks, operands[1:], strict=True))
            return functions.bounded(sp.Add(operands[0], *signed))
        total = operands[0]
        for mark, operand in zip(marks, operands[1:], strict=True):
            total = self._operate(mark, mark.text, total, operand)
        return total

    _product = _sum

    def _operate(self, node: Node, mark: str, left: Any, right: Any) -> Any:
        if mark == "*" and isinstance(left, list) != isinstance(right, list):
            entries, times = (left, right) if isinstance(left, list) else (right, left)
            if not isinstance(times, sp.Integer) or times < 0:
                raise self._error(node, "a list can be repeated a whole number of times only")
            limits.within(int(times) * max(_count(entries), 1), limits.LIST_LENGTH, "the length of a list")
            return entries * int(times)
        if mark == "+" and isinstance(left, list) and isinstance(right, list):
            return self._sized(left + right)
        try:
            if not all(isinstance(side, sp.Expr) or _is_ours(side) for side in (left, right)):
                raise TypeError
            return functions.bounded(_ARITHMETIC[mark](left, right))
        except TypeError:
            raise self._error(node, f"{mark} cannot join {_described(left)} and {_described(right)}") from None

    def _power(self, node: Node) -> Any:
        return self._mathematical(node, "a power", functions.power, [self.value(part) for part in node.parts])

    def _comparison(self, node: Node) -> Any:
        sides = [self._operand(part) for part in node.parts[::2]]
        links = zip(node.parts[1::2], sides, sides[1:], strict=False)
        return sp.And(*(self._mathematical(m, m.text, _RELATIONS[m.text], [exact(a), exact(b)]) for m, a, b in links))

    def _and(self, node: Node) -> Any:
        parts = [self.value(part) for part in node.parts[::2]]
        if not all(isinstance(part, Boolean | bool) and not isinstance(part, sp.Symbol) for part in parts):
            raise self._error(node, f"{node.kind} joins conditions")
        return (sp.And if node.kind == "and" else sp.Or)(*parts)

    _or = _and

    def _index(self, node: Node) -> Any:
        container, key = map(self.value, node.parts)
        if not (
            isinstance(container, list | tuple | dict) or (_is_ours(container) and hasattr(container, "__getitem__"))
        ):
            raise self._error(node, f"{_described(container)} has no entries")
        try:
            return container[key]
        except (LookupError, TypeError):
            raise self._error(node, f"there is no entry {key!r}") from None

    def _attribute(self, node: Node) -> Any:
        found = self._member(node)
        if inspect.isroutine(found):
            raise self._error(node, f"{node.text} is a method: call it, as in {node.text}{signature_of(found)}")
        return found

    def _member(self, node: Node) -> Any:
        if node.parts[0].kind == "name" and node.parts[0].text in ("sq", "symq", "sp", "sympy", "np"):
            raise self._error(node.parts[0], f"leave out {node.parts[0].text + '.'!r}")
        owner = self.value(node.parts[0])
        owner = as_result(owner) if isinstance(owner, sp.Expr) else owner
        public = (
            [name for name in dir(owner) if name[0] != "_" and name not in _NOT_FROM_TEXT] if _is_ours(owner) else []
        )
        if node.text not in public:
            hint = suggestion(node.text, public)
            raise InputError(f"{_described(owner)} has no method {node.text}{hint}")
        return getattr(owner, node.text)

    def _call(self, node: Node) -> Any:
        callee, *parts = node.parts
        if callee.kind not in ("name", "attribute"):
            raise self._error(callee, "an operator such as * is missing before the bracket")
        name = callee.text
        function = self._member(callee) if callee.kind == "attribute" else self._function(callee)
        if not callable(function):
            raise self._error(callee, f"{name} is no method: leave out the brackets")
        arguments: list[Any] = []
        keywords = {}
        for part in parts:
            if part.kind == "keyword" and part.text not in keywords:
                keywords[part.text] = self.value(part.parts[0])
            elif keywords:
                raise self._error(part, "an argument is repeated, or follows a keyword argument without a name")
            elif part.kind == "unpacked":
                if not isinstance(entries := self.value(part.parts[0]), list | tuple):
                    raise self._error(part, f"* unpacks a list, not {_described(entries)}")
                arguments = self._sized([*arguments, *entries])
            else:
                arguments.append(self.value(part))
        if callee.kind == "name" and function in functions.FUNCTIONS.values():
            if keywords:
                raise self._error(callee, f"{name} takes no keyword arguments")
            return self._mathematical(callee, name, function, arguments)
        try:
            inspect.signature(function).bind(*arguments, **keywords)
        except TypeError as error:
            raise InputError(f"{name}{signature_of(function)}: {error}") from None
        return function(*arguments, **keywords)

    def _function(self, node: Node) -> Any:
        if callable(meaning := self._known.get(parameter(node.text).name)) and not isinstance(meaning, sp.Symbol):
            return meaning
        if node.text in self._vocabulary:
            return self._vocabulary[node.text]
        if node.text in functions.FUNCTIONS:
            return functions.FUNCTIONS[node.text]
        hint = suggestion(node.text, [*self._vocabulary, *functions.FUNCTIONS]) if len(node.text) > 2 else ""
        if self._vocabulary and len(node.text) > 2 and node.text.istitle():
            longer = [name for name in self._vocabulary if name.startswith(node.text)]
            hint = f"; did you mean {longer[0]}?" if longer else hint or "; see `symq list`, or use FromDensity"
        raise InputError(f"there is no function {node.text}{hint or f'; for a product write {node.text}*(...)'}")

    def _mathematical(self, node: Node, name: str, function: Callable[..., Any], arguments: list[Any]) -> Any:
        """A function of SymPy's. It never sees a string, which it would run."""

        results: list[Result] = []

        def checked(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(checked, value))
            if not isinstance(value, sp.Basic | Result | bool):
                raise self._error(node, f"{name} needs formulas, not {_described(value)}")
            if isinstance(value, Result):
                results.append(value)
            return value

        operands = [checked(argument) for argument in arguments]
        try:
            if not results:
                return functions.bounded(function(*map(sp.S, operands)))
            if name != "Root" and all(isinstance(operand, Result | sp.Expr) for operand in operands):
                return combined(function, *operands)
            return with_results_inside(function, operands)
        except SymqError:
            raise
        except Exception:  # SymPy rejects arguments with exceptions of every kind.
            raise self._error(node, f"{name} cannot take these arguments") from None

    def _operand(self, node: Node) -> Any:
        if not (isinstance(value := self.value(node), sp.Expr) or _is_ours(value)):
            raise self._error(node, f"expected a formula, not {_described(value)}")
        return value

    def _sized(self, entries: list[Any]) -> list[Any]:
        limits.within(_count(entries), limits.LIST_LENGTH, "the length of a list")
        return entries


def _count(entries: Any) -> int:
    if isinstance(entries, dict):
        entries = list(entries.values())
    return sum(map(_count, entries)) + (not entries) if isinstance(entries, list | tuple) else 1


def _is_ours(value: Any) -> bool:
    return type(value).__module__.startswith("symq.") and not isinstance(value, sp.Basic)


def _described(value: Any) -> str:
    if _is_ours(value):
        return type(value).__name__
    kinds = {
        sp.Expr: "a formula",
        Boolean: "a condition",
        str: "a string",
        list: "a list",
        tuple: "a tuple",
        dict: "a dict",
    }
    return next((words for kind, words in kinds.items() if isinstance(value, kind)), str(value))


def signature_of(function: Callable[..., Any]) -> str:
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def _variables(node: Node) -> Iterator[str]:
    """The names that the text binds, or differentiates or expands by."""
    if node.kind == "call":
        callee, *arguments = node.parts
        if callee.text in ("Integral", "Sum"):
            yield from (part.parts[0].text for part in arguments[1:] if part.parts)
        elif callee.text in _VARIABLE_AT:
            yield from (part.text for part in arguments[_VARIABLE_AT[callee.text] :][:1] if part.kind == "name")
            yield from (
                p.parts[0].text for p in arguments if p.kind == "keyword" and p.text in ("x", "theta", "parameter")
            )
    for part in node.parts:
        yield from _variables(part)
