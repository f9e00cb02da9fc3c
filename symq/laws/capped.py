"""The law of min(X, c)."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.nodes import Notation, is_closed_form, substitute
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.engine.inversion import INVERSIONS, stop_loss_anywhere
from symq.laws.engine.transforms import is_atomic
from symq.laws.finite import Deterministic, Discrete
from symq.laws.law import Law
from symq.laws.mixing import union_lattice
from symq.laws.operations import operation
from symq.laws.protocol import Atoms, Lattice


@operation("capped")
def capped(law: Law, cap: Any) -> Law:
    level, (low, high) = law._number("cap", cap), law._support
    if high != sp.oo and law._facts.decide(level >= high):
        return law
    return Capped(law, cap) if low == -sp.oo or not law._facts.decide(level <= low) else Deterministic(cap)


class Capped(Law):
    """min(X, cap), for a cap inside the range of X."""

    def __init__(self, law: Law, cap: Any) -> None:
        super().__init__()
        self._law, self._cap = self._keep("law", law), self._real("cap", cap)
        low, high = law._support
        self._require(low == -sp.oo or self._cap > low, "the cap must lie above the least value")
        self._require(high == sp.oo or self._cap < high, "the cap must lie below the largest value")

    def _notation(self) -> sp.Basic:
        return Notation("(#1).capped(#2)", r"\min\left(#1, #2\right)", self._law._notation(), self._cap)

    def _with_values(self, values: Any) -> Law:
        return capped(self._law._with_values(values), substitute(self._cap, self._table(values)))

    def _table(self, values: Any) -> dict[sp.Basic, sp.Expr]:
        return {symbol: values[symbol.name] for symbol in self._cap.free_symbols if symbol.name in values}

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._law._support[0], self._cap

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return self._law._moment_bounds[0], sp.oo

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return self._law._tail_moments(order)[0], sp.true

    @property
    def _lattice(self) -> Lattice | None:
        return union_lattice([self._law._lattice, Lattice(sp.S.Zero, self._cap)], self._facts)

    @cached_property
    def _at_cap(self) -> sp.Expr:
        return self._law._survival(self._cap, self._facts) + self._law._mass_at(self._cap, self._facts)

    @cached_property
    def _mgf(self) -> sp.Expr:
        x = sp.Dummy("x", real=True)
        return self._expect(sp.exp(THETA * x), x, self._facts)

    @cached_property
    def _cumulant(self) -> Convex:
        low, upper = self._support[0], Edge.asymptote(self._cap, sp.log(self._at_cap))
        if low == -sp.oo:
            if not self._law._cumulant.lower.unbounded:
                raise HypothesisError("the transform of a capped law needs a left tail lighter than any exponential")
            return Convex(sp.log(self._mgf), Edge(), upper)
        least = self._law._mass_at(low, self._facts)
        return Convex(sp.log(self._mgf), Edge.asymptote(-low, -sp.oo if least == 0 else sp.log(least)), upper)

    @cached_property
    def _atomic_parts(self) -> Atoms:
        if is_atomic(self._law):
            return [(sp.S.One, self)]
        atoms = [(weight, capped(part, self._cap)) for weight, part in self._law._atomic_parts]
        beyond = (weight * part._survival_anywhere(self._cap, self._facts) for weight, part in self._law._atomic_parts)
        return [*atoms, (self._law._survival(self._cap, self._facts) - sp.Add(*beyond), Deterministic(self._cap))]

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._continuous_density(x, facts)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        below = (lambda here: self._law._mass_at(x, here), x < self._cap)
        return cases([below, (lambda _: self._at_cap, sp.Eq(x, self._cap)), (0, True)], facts, simplify=False)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._survival(x, facts)

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if facts.decide(self._law._has_moment(1)):
            return self._law._stop_loss(x, facts) - self._law._stop_loss(self._cap, facts)
        return super()._stop_loss(x, facts)

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        """By parts against the survival function, where the law has a least value and the function is smooth."""
        low, y = self._support[0], sp.Dummy("y", real=True)
        at_low = sp.nan if low == -sp.oo else substitute(function, {x: low})
        is_smooth = not function.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.floor) and not at_low.has(sp.nan, sp.zoo)
        if is_smooth and not isinstance(self._law, Discrete) and not is_atomic(self._law):
            survival = self._law._survival(y, facts.on_interval(y, low, self._cap))
            return at_low + integrate(substitute(function.diff(x), {x: y}) * survival, y, low, self._cap, facts)
        at_cap = substitute(function, {x: self._cap})
        return self._law._expect(sp.Piecewise((function, x < self._cap), (at_cap, True)), x, facts)

    def _moment(self, order: int) -> sp.Expr:
        x = sp.Dummy("x", real=True)
        if order == 1 and self._facts.decide(self._law._has_moment(1)):
            value = self._law._mean - stop_loss_anywhere(self._law, self._cap, self._facts)
            if is_closed_form(value) or value.has(*INVERSIONS):
                return tidy(value, self._facts)
        return tidy(self._expect(x**order, x, self._facts), self._facts)
