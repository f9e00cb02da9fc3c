"""What laws, processes and models share: checked arguments, conditions, and a way to show themselves."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.calculus.conditions import readable
from symq.calculus.exact import describe_type, exact
from symq.calculus.facts import Facts, conjuncts
from symq.calculus.nodes import Notation, as_basic, substitute
from symq.errors import InputError
from symq.results.assumptions import ASSUMED, assumed
from symq.results.binding import laws_apart
from symq.results.blocks import Block
from symq.results.console import fitted
from symq.results.derivation import Derivation, Premises, unfolded_conditions
from symq.results.latex import latex
from symq.results.result import Result, failure, without_caches
from symq.results.steps import step
from symq.results.text import text

T = TypeVar("T")

_MOST_SHOWN = 12


class Declared:
    """Something that the user declared. A constructor passes each argument through one of the readers below.

    A reader checks its argument, records the conditions, and keeps it under the name of the constructor's own
    parameter, so that the object can be shown, and built again with numbers.
    """

    def __init__(self) -> None:
        self._arguments: dict[str, Any] = {}
        self._conditions: dict[Boolean, str] = dict.fromkeys(assumed(), ASSUMED)
        self._implied: list[Boolean] = []
        """Consequences of the conditions that the prover cannot find by itself."""
        self._premises: list[Premises] = []

    @fitted
    def __repr__(self) -> str:
        return text(self._notation())

    __getstate__ = without_caches

    def _repr_latex_(self) -> str:
        return f"${latex(self._notation())}$"

    @property
    def _facts(self) -> Facts:
        return Facts([*self._conditions, *self._implied])

    @cached_property
    def _symbols(self) -> frozenset[sp.Symbol]:
        found = [
            leaf._symbols if isinstance(leaf, Declared) else leaf.free_symbols for leaf in _leaves(self._arguments)
        ]
        return frozenset().union(*found)

    def _derive(self, quantity: str, **arguments: Any) -> Derivation:
        """Start on a result. `quantity` is the name of the public method, and `arguments` are those of its call."""
        return Derivation(self, quantity, **arguments)

    def _description(self) -> list[Block]:
        """The statement of the model, for a report."""
        return [step("Consider {model}.", model=self._notation())]

    def _notation(self) -> sp.Basic:
        name, shown = type(self).__name__, [notation_of(value) for value in self._arguments.values()]
        slots = ", ".join(f"#{number}" for number in range(1, len(shown) + 1))
        return Notation(f"{name}({slots})", rf"\operatorname{{{name}}}\left({slots}\right)", *shown)

    def _with_values(self, values: Mapping[str, sp.Expr]) -> Any:
        """The same declaration, with values for some parameters."""
        return type(self)(**with_values(self._arguments, values)) if self._symbols else self

    def _require(self, condition: Any, reason: str) -> None:
        for part in conjuncts(condition):
            holds = self._facts.decide(part)
            if holds is False:
                raise failure(part, reason)
            if holds is None:
                self._conditions.setdefault(readable(part, self._facts), reason)

    def _keep(self, name: str, value: T) -> T:
        """Record an argument that has been checked, and take over the conditions of its parts."""
        self._arguments[name] = value
        for part in dict.fromkeys(leaf for leaf in _leaves(value) if isinstance(leaf, Declared)):
            for condition, reason in part._conditions.items():
                self._conditions.setdefault(condition, reason)
            self._implied += [fact for fact in part._implied if fact not in self._implied]
            self._premises += [premises for premises in part._premises if premises not in self._premises]
        return value

    def _number(self, name: str, value: Any, infinite: bool = False) -> sp.Expr:
        """An exact real number or expression, not yet recorded."""
        try:
            number = exact(value)
        except InputError as error:
            raise InputError(f"{self._its(name)}: {error}") from None
        if number.is_extended_real is False or (number in (sp.oo, -sp.oo) and not infinite):
            raise InputError(f"{self._its(name)} must be a finite real number, not {text(number)}")
        if isinstance(value, Result):
            self._conditions.update(unfolded_conditions(value))
        return number

    def _real(self, name: str, value: Any, infinite: bool = False) -> sp.Expr:
        return self._keep(name, self._number(name, value, infinite))

    def _positive(self, name: str, value: Any, infinite: bool = False) -> sp.Expr:
        number = self._real(name, value, infinite)
        self._require(number > 0, self._must(name, "be positive", number))
        return number

    def _count(self, name: str, value: Any) -> sp.Expr:
        number = self._positive(name, value)
        self._require(sp.Contains(number, sp.S.Integers), self._must(name, "be a whole number", number))
        return number

    def _part(self, name: str, value: Any, kind: type[T], described: str) -> T:
        """A law, a process or a model that this one is built from."""
        return self._keep(name, self._checked(name, value, kind, described))

    def _checked(self, name: str, value: Any, kind: type[T], described: str) -> T:
        if not isinstance(value, kind):
            shown = text(value) if isinstance(value, sp.Basic | int | float) else describe_type(value)
            raise InputError(f"{self._its(name)} must be {described}, not {shown}{_remedy(value)}")
        return value

    def _entries(self, name: str, values: Any, length: int | None = None) -> list[Any]:
        """The entries of a list, a tuple, an array or a matrix with one row or column."""
        if isinstance(values, sp.MatrixBase) and 1 in values.shape:
            values = list(values)
        values = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(values, Sequence | sp.Tuple) or isinstance(values, str) or not values:
            raise InputError(f"{self._its(name)} must be a list with at least one entry")
        if length is not None and len(values) != length:
            raise InputError(f"{self._its(name)} must have {length} entries, not {len(values)}")
        return list(values)

    def _vector(self, name: str, values: Any, length: int | None = None) -> list[sp.Expr]:
        return self._keep(name, [self._number(name, value) for value in self._entries(name, values, length)])

    def _matrix(self, name: str, rows: Any, shape: tuple[int, int] | None = None) -> sp.Matrix:
        """A matrix of this shape, and else a square one."""
        rows = rows.tolist() if hasattr(rows, "tolist") else self._entries(name, rows)
        limits.within(len(rows), limits.STATES, "the number of states")
        height, width = shape or (len(rows), len(rows))
        if len(rows) != height or not all(isinstance(row, Sequence) and len(row) == width for row in rows):
            kind = "square" if shape is None else f"{height} by {width}"
            raise InputError(f"{self._its(name)} must be a {kind} matrix, given as a list of rows")
        return sp.Matrix(self._keep(name, [[self._number(name, entry) for entry in row] for row in rows]))

    def _choice(self, name: str, value: Any, options: Sequence[str]) -> str:
        return self._keep(name, choice(self._its(name), value, options))

    def _its(self, name: str) -> str:
        return f"the {name} of {type(self).__name__}"

    def _must(self, name: str, rule: str, value: sp.Expr) -> str:
        return f"{self._its(name)} must {rule}" + (f"; it is {text(value)}" if not value.free_symbols else "")


def choice(what: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        unquoted = " without quotes" * isinstance(value, sp.Symbol)
        raise InputError(f"{what} must be one of {', '.join(map(repr, options))}, not {value!r}{unquoted}")
    return value


def notation_of(value: Any) -> sp.Basic:
    """An argument as a formula. A long list is cut short."""
    if isinstance(value, Declared):
        return value._notation()
    if isinstance(value, Mapping):
        pairs = [
            Notation("#1: #2", r"#1\colon #2", notation_of(key), notation_of(entry)) for key, entry in value.items()
        ]
        pairs = _shortened(pairs)
        slots = ", ".join(f"#{number}" for number in range(1, len(pairs) + 1))
        return Notation(f"{{{slots}}}", rf"\left\{{{slots}\right\}}", *pairs)
    if isinstance(value, list | tuple):
        return sp.Tuple(*map(notation_of, _shortened(value)))
    return as_basic("none" if value is None else value)


def with_values(value: Any, values: Mapping[str, sp.Expr]) -> Any:
    if isinstance(value, Declared):
        return value._with_values(values)
    if isinstance(value, sp.Basic):
        numbers = laws_apart(values)[1]
        return substitute(value, {s: numbers[s.name] for s in value.free_symbols if s.name in numbers})
    if isinstance(value, Mapping):
        return {with_values(key, values): with_values(entry, values) for key, entry in value.items()}
    return [with_values(entry, values) for entry in value] if isinstance(value, list | tuple) else value


def _shortened(entries: Sequence[Any]) -> list[Any]:
    return list(entries) if len(entries) <= _MOST_SHOWN else [*entries[:3], Notation("...", r"\dots"), entries[-1]]


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, Declared | sp.Basic):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for entry in value.items() if isinstance(value, Mapping) else value:
            yield from _leaves(entry)


def _remedy(value: Any) -> str:
    """For what users often give in place of a law."""
    if isinstance(value, sp.Basic) and any(
        type(node).__name__ == "RandomSymbol" for node in sp.preorder_traversal(value)
    ):
        return "; convert it with from_sympy"
    if isinstance(value, sp.Expr | int | float):
        return f"; write Exponential({text(value)}) for a rate, or Deterministic({text(value)}) for a constant"
    return "; call it with its parameters" if isinstance(value, type) else ""
