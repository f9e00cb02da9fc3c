"""A derived formula, with its definitions, conditions and steps."""

import operator
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.calculus.exact import exact, whole
from symq.calculus.facts import Facts
from symq.calculus.names import needed, unfold
from symq.calculus.nodes import Notation, is_closed_form, symbols_in
from symq.errors import HypothesisError, InputError
from symq.numerics.evaluate import Evaluator
from symq.results import views
from symq.results.binding import bind, laws_apart, name_of
from symq.results.console import fitted
from symq.results.forms.statement import for_print
from symq.results.record import Record
from symq.results.steps import Steps
from symq.results.text import text

if TYPE_CHECKING:
    from symq.results.expansion import Expansion


def without_caches(owner: Any) -> dict[str, Any]:
    """The state to pickle or copy."""
    kind = type(owner)
    return {
        name: value for name, value in vars(owner).items() if not isinstance(getattr(kind, name, 0), cached_property)
    }


def _from_above(name: str) -> Any:
    return sys.modules["symq"]._built_on_results(name)


class Result:
    """A formula that symq derived.

    `expr` may use the names in `definitions`; `unfolded()` is the same formula in the parameters alone, and is what
    SymPy sees when a result stands in an expression. Text and LaTeX show an equal formula, chosen for reading.
    """

    _op_priority = 20.0  # So that SymPy leaves `x * result` to us, and the conditions are kept.

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def expr(self) -> sp.Expr:
        return self._record.expr

    @property
    def definitions(self) -> Mapping[sp.Symbol, sp.Expr]:
        """Each name with its value, after the names that the value uses. A function's value is a Lambda."""
        return MappingProxyType(dict(self._record.definitions))

    @property
    def conditions(self) -> tuple[Boolean, ...]:
        return tuple(self._record.conditions)

    @property
    def steps(self) -> Steps:
        return self._record.steps

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the formula and its conditions that need a value, by name."""
        return self._parameters_of(self.expr, *self.conditions)

    @cached_property
    def closed_form(self) -> bool:
        """Whether no implicit root, integral or infinite sum is left."""
        return is_closed_form(self.expr, *self._definitions_of(self.expr).values())

    def unfolded(self) -> sp.Expr:
        """The formula in the parameters alone, as a SymPy expression.

        >>> import symq as sq
        >>> a = sq.parameters("a")
        >>> sq.Queue(sq.Exponential(1), sq.Deterministic(a)).waiting().mean().unfolded()
        a**2/(2*(1 - a))
        """
        return unfold(self.expr, self._record.definitions)

    def evaluate(self, values: Mapping[Any, Any] | None = None, digits: int = 15, **named: Any) -> sp.Expr:
        """A SymPy Float whose digits are all right, an exact 0, or oo. A failed condition is an error.

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> result = sq.Exponential(mu).mean()
        >>> result.evaluate(mu=3, digits=20)
        0.33333333333333333333
        """
        limits.within(digits := whole(digits, "the number of digits", 1), limits.DIGITS, "the number of digits")
        laws, numbers = laws_apart(bind(values, named))
        if laws:
            return self._substituted(laws).evaluate(numbers, digits)
        numbers = self._admissible(numbers, self._parameters_of(self.expr))
        return self._evaluator.value(self.expr, numbers, digits)

    def lambdify(self, *arguments: Any, log: bool = False, invalid: str = "raise") -> Callable[..., Any]:
        """A vectorised, real NumPy function of these parameters; with `log`, of the result's logarithm.

        Where a condition fails it raises an error, or gives nan if `invalid` is "nan".

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> result = sq.Exponential(mu).mean()
        >>> result.lambdify(mu)([1, 2, 4]).tolist()
        [1.0, 0.5, 0.25]
        """
        return _from_above("Lambdified")(self, arguments, log, invalid)

    def subs(self, *pairs: Any, **named: Any) -> Any:
        """The result with values or expressions for some parameters: a mapping, `old, new`, or keywords.

        >>> import symq as sq
        >>> a, mu = sq.parameters("a mu")
        >>> result = sq.Exponential(mu).mean()
        >>> result.subs(mu, 2 * a).expr
        1/(2*a)
        """
        if len(pairs) > 2:
            raise InputError("subs takes a mapping, or one parameter and its value")
        values = bind([pairs] if len(pairs) == 2 else pairs[0] if pairs else None, named)
        return self._substituted(values)

    def diff(self, parameter: Any, order: int = 1) -> "Result":
        """A derivative with respect to a parameter, also through roots, eigenvalues and integrals.

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> result = sq.Exponential(mu).mean()
        >>> result.diff(mu).expr
        -1/mu**2
        """
        return _from_above("derivative")(self, self._symbol(parameter), whole(order, "the order of a derivative"))

    def series(self, parameter: Any, order: int) -> "Expansion":
        """The expansion around parameter = 0, through this order.

        >>> import symq as sq
        >>> a = sq.parameters("a")
        >>> sq.Exponential(1 + a).mean().series(a, 2).unfolded()
        a**2 - a + 1
        """
        limits.within(order := whole(order, "the order of a series"), limits.SERIES_ORDER, "the order of a series")
        symbol, own = self._symbol(parameter), self._record.expand
        return (own and own(self, symbol, order)) or _from_above("expanded")(self, symbol, order)

    def latex(self, definitions: bool = True, symbols: Mapping[Any, str] | None = None) -> str:
        """The formula, followed by its definitions. `symbols` gives your own LaTeX for some names.

        >>> import symq as sq
        >>> m = sq.parameters("m")
        >>> print(sq.Poisson(m).moment(2).latex())
        m (1 + m)
        """
        own = {name_of(key): value for key, value in (symbols or {}).items()}
        return views.as_latex(self._printed, definitions, own)

    def check(self, claim: Any, **options: Any) -> Any:
        """A verdict on a formula derived by hand: LaTeX, plain text or a SymPy expression.

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> result = sq.Exponential(mu).mean()
        >>> result.check("1/mu").verdict
        'proved'
        """
        return _from_above("check")(self, claim, **options)

    def plot(self, parameter: Any = None, low: Any = 0, high: Any = 1, at: Any = None, **options: Any) -> Any:
        """Draw the result against one parameter, with Matplotlib: `result.plot(a, 0, 5, at={"mu": 1})`.

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> result = sq.Exponential(mu).mean()
        >>> len(result.plot(mu, 1, 2).lines)
        1
        """
        return _from_above("plot")(self, parameter, low, high, at, **options)

    def evidence(self, values: Mapping[Any, Any] | None = None, **options: Any) -> Any:
        """Compare the result, at given values, with routes that do not share its derivation.

        >>> import symq as sq
        >>> mu = sq.parameters("mu")
        >>> result = sq.Exponential(mu).mean()
        >>> result.evidence(mu=2).disagrees
        False
        """
        return _from_above("evidence")(self, values, **options)

    @fitted
    def __str__(self) -> str:
        return views.as_text(self._printed)

    __repr__ = __str__
    __getstate__ = without_caches

    def _repr_latex_(self) -> str:
        return views.for_notebook(self._printed)

    def _sympy_(self) -> sp.Expr:
        return self.unfolded()

    def __float__(self) -> float:
        return float(self.evaluate(digits=17))

    def __format__(self, spec: str) -> str:
        return format(self.evaluate(digits=30), spec) if spec else str(self)

    def __round__(self, places: int | None = None) -> float:
        return round(float(self), places)

    def _latex(self, printer: Any) -> str:
        return self.latex()

    def _comparison(relation: Any) -> Any:  # noqa: N805
        def method(self: "Result", other: Any) -> Any:
            """True or False for numbers, and else a SymPy condition."""
            gap = self - other
            if gap._parameters_of(gap.expr):
                return relation(self.unfolded(), exact(other))
            return bool(relation(gap.evaluate(), 0))

        return method

    __lt__, __le__, __gt__, __ge__ = map(_comparison, (sp.Lt, sp.Le, sp.Gt, sp.Ge))

    def _arithmetic(function: Any, reflected: bool = False) -> Any:  # noqa: N805
        def method(self: "Result", *other: Any) -> Any:
            if other and not isinstance(other[0], Result):
                try:
                    other = (exact(other[0]),)
                except InputError:
                    return NotImplemented
            return _from_above("combined")(function, *((*other, self) if reflected else (self, *other)))

        return method

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, True)
    __neg__, __abs__ = _arithmetic(operator.neg), _arithmetic(operator.abs)
    del _arithmetic, _comparison

    @cached_property
    def _printed(self) -> "Result":
        """The same result as an author would state it. It is for showing, and nothing is computed from it."""
        return Result(for_print(self._record, self._names))

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._record.definitions)

    @cached_property
    def _facts(self) -> Facts:
        """The conditions, in the parameters alone."""
        return Facts(unfold(condition, self._record.definitions) for condition in self.conditions)

    @cached_property
    def _names(self) -> set[str]:
        """Every name that the result shows, in its steps too."""
        record = self._record
        shown = [record.expr, record.label, *record.conditions, *record.definitions, *record.definitions.values()]
        shown += [formula for step in record.steps for formula in step.formulas()]
        return {node.name for part in shown for node in symbols_in(part) if type(node) is sp.Symbol}

    @property
    def _arguments(self) -> Mapping[str, Any]:
        """The arguments of the call that derived the result."""
        return self._record.origin.arguments if self._record.origin else {}

    def _with(self, **changes: Any) -> "Result":
        return Result(replace(self._record, **changes))

    def _substituted(self, values: Mapping[str, sp.Expr]) -> "Result":
        return _from_above("substituted")(self, values)

    def _definitions_of(self, *exprs: sp.Basic) -> dict[sp.Symbol, sp.Expr]:
        return needed(exprs, self._record.definitions)

    def _definitions_shown(self, *exprs: sp.Basic) -> dict[sp.Symbol, sp.Expr]:
        return needed(exprs, self._record.definitions, in_print=True)

    def _parameters_of(self, *exprs: sp.Basic) -> tuple[sp.Symbol, ...]:
        used = self._definitions_of(*exprs)
        symbols = set().union(*(expr.free_symbols for expr in (*exprs, *used.values()))) - set(used)
        return tuple(sorted(symbols, key=lambda symbol: symbol.name))

    def _symbol(self, key: Any) -> sp.Symbol:
        name = name_of(key)
        if any(defined.name == name for defined in self._record.definitions):
            raise InputError(f"{name} is a name that the result defines, not one of its parameters")
        found = [symbol for symbol in self.parameters if symbol.name == name]
        if len(found) > 1:
            raise InputError(f"two different symbols are called {name}; use one throughout")
        if not found and isinstance(key, str) and name not in self._names:
            raise InputError(f"the result has no parameter {name}; it has {_listed(self.parameters) or 'none'}")
        return found[0] if found else key if isinstance(key, sp.Symbol) else sp.Symbol(name, real=True)

    def _admissible(self, values: Mapping[str, sp.Expr], wanted: Iterable[sp.Symbol]) -> dict[str, sp.Expr]:
        """The values, once they are known to be numbers that meet the conditions."""
        if missing := [symbol for symbol in wanted if symbol.name not in values]:
            unused = [name for name in values if name not in self._names]
            hint = f" ({', '.join(unused)} is not used)" if unused else ""
            hint += '; Python needs {"lambda": ...} for this name' * bool(unused and "lambda" in map(str, missing))
            raise InputError(f"no value for {_listed(missing)}{hint}")
        for name, value in values.items():
            if value.free_symbols or value.is_extended_real is False:
                raise InputError(f"the value of {name} must be a real number, not {text(value)}")
        open_conditions = []
        for condition, reason in self._record.conditions.items():
            symbols = self._parameters_of(condition)
            if any(symbol.name not in values for symbol in symbols):
                open_conditions.append(condition)
            elif not self._evaluator.holds(condition, values):
                raise failure(condition, reason, {symbol.name: values[symbol.name] for symbol in symbols})
        if open_conditions:
            self._substituted(values)  # Refuses values that no choice of the other parameters could save.
        return dict(values)


def failure(condition: Boolean, reason: str, values: Mapping[str, Any] | None = None) -> HypothesisError:
    """The error for a condition that does not hold."""
    if condition == sp.false:
        return HypothesisError(reason)
    where = " at " + ", ".join(f"{name} = {value}" for name, value in values.items()) if values else ""
    return HypothesisError(f"{reason}, but {text(condition)} does not hold{where}")


def as_result(value: Any) -> Result:
    """A result as it is, or a plain expression as a result with no steps."""
    if isinstance(value, Result):
        return value
    return Result(Record(exact(value), Notation("", ""), "Expression"))


def _listed(symbols: Iterable[sp.Symbol]) -> str:
    return ", ".join(symbol.name for symbol in symbols)
