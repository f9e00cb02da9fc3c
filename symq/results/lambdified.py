"""A result as a NumPy function of its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import piecewise
from symq.errors import InputError
from symq.numerics.vectorised import Vectorised
from symq.results.binding import name_of
from symq.results.declared import choice
from symq.results.result import Result, failure


class Lambdified:
    """A vectorised function. `digits` is what a point needs if it falls back on ball arithmetic."""

    def __init__(self, result: Result, arguments: Sequence[Any], log: bool, invalid: str, digits: int = 16) -> None:
        if len(arguments) == 1 and isinstance(arguments[0], list | tuple):
            arguments = arguments[0]
        self._names = names = [name_of(argument) for argument in arguments or result.parameters]
        if len(set(names)) < len(names):
            raise InputError("lambdify got one parameter twice")
        if "numpy" in names and "numpy" not in result._names:
            raise InputError("lambdify takes parameters only: the function always uses NumPy")
        if missing := [symbol.name for symbol in result._parameters_of(result.expr) if symbol.name not in names]:
            raise InputError(f"lambdify needs {', '.join(missing)} too, as an argument or through subs")
        self._result, self._options = result, (log, choice("invalid", invalid, ("raise", "nan")), digits)
        conditions = [c for c in result.conditions if all(symbol.name in names for symbol in result._parameters_of(c))]
        expr = _logarithm(result.expr, result._facts) if log else result.expr
        self._vectorised = Vectorised(expr, conditions, result._definitions_of(expr, *conditions), names, digits)
        self._on_failure = self._refuse if invalid == "raise" else None
        self.__name__, self.__doc__ = "function", f"{result._record.title} as a function of ({', '.join(names)})."

    def __call__(self, *values: Any, **named: Any) -> Any:
        names = self._names
        given = dict(zip(names, values, strict=False)) | {name_of(key): value for key, value in named.items()}
        if len(values) + len(named) != len(names) or set(given) != set(names):
            raise InputError(f"the function takes the arguments ({', '.join(names)})")
        try:
            if any(np.iscomplexobj(value) for value in given.values()):
                raise TypeError
            arrays = [np.asarray(given[name], dtype=float) for name in names]
            np.broadcast_shapes(*(array.shape for array in arrays))
        except (TypeError, ValueError):
            raise InputError("the arguments must be real numbers, or arrays of them whose shapes fit") from None
        return self._vectorised(arrays, self._on_failure)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lambdified, (self._result, self._names, *self._options)

    def _refuse(self, condition: Any, point: Mapping[str, sp.Expr]) -> None:
        values = {s.name: f"{float(point[s.name]):.15g}" for s in self._result._parameters_of(condition)}
        raise failure(condition, self._result._record.conditions[condition], values)


def _logarithm(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """The logarithm, with exponentials taken out so that nothing underflows."""
    if isinstance(expr, sp.Piecewise):
        return piecewise([(_logarithm(value, facts), condition) for value, condition in expr.args])
    terms, rest = [], []
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if exponent != 1 and facts.positive(base):
            terms.append(exponent * sp.log(base))
        else:
            rest.append(factor)
    return -sp.oo if expr == 0 else sp.Add(*terms, sp.log(sp.Mul(*rest)))
