"""An unspecified law, whose results show its moments and its transform. A law binds to it as a number does."""

import math
from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.convex import THETA, Convex
from symq.calculus.factoring import factored
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.nodes import Binding, Implicit, Notation, derivative
from symq.calculus.series import Expander, leading_value
from symq.errors import HypothesisError, InputError
from symq.laws.engine.inversion import INVERSIONS
from symq.laws.engine.transforms import at
from symq.laws.law import Law
from symq.laws.operations import operation
from symq.laws.protocol import Lattice
from symq.results.assumptions import parameter


class OfGeneric(Implicit):
    """A number that a generic law determines. The law's symbol is the first argument."""

    law = property(lambda self: self.args[0])

    def __new__(cls, law: Any, *arguments: Any) -> Any:
        if not isinstance(law, sp.Symbol):
            raise InputError(f"a generic law takes a law as its value, such as Erlang(2, 3), not {law}")
        return sp.Expr.__new__(cls, law, *map(sp.S, arguments))

    def of(self, law: Law) -> sp.Expr:
        """The value for this law."""
        raise NotImplementedError

    def _shown(self) -> sp.Basic:
        raise NotImplementedError

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return printer._print(self._shown()) + ("" if exp is None else f"^{{{exp}}}")

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self._shown())


class Moment(OfGeneric):
    """Moment(B, k) is E B**k."""

    is_positive = True
    order = property(lambda self: self.args[1])

    def of(self, law: Law) -> sp.Expr:
        return law.moment(self.order).unfolded()

    def _shown(self) -> sp.Basic:
        return Notation("E[#1]", r"\mathbb{E}[#1]", self.law**self.order)


class Transform(OfGeneric):
    """Transform(B, k, s) is the k-th derivative of E exp(-s B)."""

    order = property(lambda self: int(self.args[1]))
    point = property(lambda self: self.args[2])

    def __new__(cls, law: Any, order: Any, point: Any) -> Any:
        if point == 0:
            return (-1) ** order * Moment(law, order) if order else sp.S.One
        return super().__new__(cls, law, order, factored(sp.S(point)))

    def _eval_is_positive(self) -> bool | None:
        return self.order % 2 == 0 or None

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Transform(self.law, self.order + 1, self.point) * self.point.diff(parameter)

    def expansion(self, expander: Expander) -> ps.Series:
        inner = expander.regular(self.point, self)
        taylor = ps.Series(0, lambda k: Transform(self.law, self.order + k, inner[0]) / math.factorial(k))
        return ps.composition(taylor, inner, expander.shorten)

    def of(self, law: Law) -> sp.Expr:
        formula = (-1) ** self.order * derivative(law._complex_mgf, THETA, self.order)
        return (
            at(formula, -self.point)
            if self.point.free_symbols
            else leading_value(formula, THETA, -self.point, law._facts)
        )

    def _shown(self) -> sp.Basic:
        if not self.order and isinstance(-self.point, sp.log):
            return Notation("E[#1]", r"\mathbb{E}\!\left[#1\right]", sp.Pow(*(-self.point).args, self.law))
        marks = "'" * self.order
        return Notation(f"#1~{marks}(#2)", rf"\tilde{{#1}}{marks}\!\left(#2\right)", self.law, self.point)


class Survival(OfGeneric):
    """Survival(B, x) is P(B > x)."""

    is_nonnegative = True
    level = property(lambda self: self.args[1])

    def of(self, law: Law) -> sp.Expr:
        return law._survival_anywhere(self.level, law._facts)

    def _shown(self) -> sp.Basic:
        return Notation("P(#1 > #2)", r"\mathbb{P}\left(#1 > #2\right)", self.law, self.level)


class Generic(Law):
    """An unspecified law on x >= 0, with whatever moments a result shows. Give it a law as its value.

    >>> from symq import Exponential
    >>> variance = Generic("B").variance()
    >>> variance.expr
    -E[B]**2 + E[B**2]
    >>> variance.subs(B=Exponential(2)).expr
    1/4
    """

    def __init__(self, name: Any) -> None:
        super().__init__()
        name = name.name if isinstance(name, sp.Symbol) else name
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f'Generic takes the name of the law, as in Generic("B"); not {name!r}')
        self._symbol = self._keep("name", parameter(name))
        self._letter = self._symbol.name

    _support = (sp.S.Zero, sp.oo)

    def _notation(self) -> sp.Basic:
        return Notation("#1", "#1", self._symbol)

    def _with_values(self, values: Any) -> Law:
        return value if isinstance(value := values.get(self._letter), Law) else self

    def _as_count(self) -> Law:
        return _GenericCount(self._symbol)

    def _refusal(self) -> HypothesisError:
        return HypothesisError(f"this depends on more of {self._letter} than a generic law says; declare a law for it")

    @cached_property
    def _cumulant(self) -> Convex:
        raise self._refusal()

    @cached_property
    def _mgf(self) -> sp.Expr:
        return Transform(self._symbol, 0, -THETA)

    @property
    def _frequencies(self) -> list[sp.Expr]:
        return [1 / self._mean]

    def _moment(self, order: Any) -> sp.Expr:
        return Moment(self._symbol, order)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return Moment(self._symbol, order)

    _negative_moment = _real_moment

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return Survival(self._symbol, x)

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        y = sp.Dummy("y", real=True)
        return integrate(Survival(self._symbol, y), y, x, sp.oo, facts)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if x != 0:
            raise self._refusal()
        return 1 - Survival(self._symbol, 0)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        raise self._refusal()


class _GenericCount(Generic):
    """On 0, 1, 2, ... A law that is bound to it is checked when its model is declared again."""

    _lattice = Lattice(sp.S.One, sp.S.Zero)


@operation("in_place_of")
def in_place_of(law: Law, name: str, expr: sp.Basic) -> sp.Basic:
    """The formula with this law for the generic one of that name."""

    def is_its(node: sp.Basic) -> bool:
        return isinstance(node, OfGeneric) and node.law.name == name

    if not law._facts.decide(law._support[0] >= 0):
        raise HypothesisError(f"the law for {name} must not be negative")
    is_inverted = any(
        any(map(is_its, node.atoms(OfGeneric))) for node in expr.atoms(Binding) if isinstance(node, INVERSIONS)
    )
    if is_inverted and law._atomic_parts:
        raise HypothesisError(f"an inversion for a generic {name} presumes no atoms; declare the model with this law")
    return expr.replace(is_its, lambda node: node.of(law))
