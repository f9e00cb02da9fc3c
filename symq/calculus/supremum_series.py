"""The series of a supremum and of its optimiser, by the first-order condition and the envelope theorem."""

from collections.abc import Callable
from functools import cache

import sympy as sp

from symq.calculus.monomials import product
from symq.calculus.names import Names


class SupremumSeries:
    """The supremum over w of a double series in ε and w whose linear term in w starts at ε.

    `objective(n, r)` is the coefficient of ε**n w**r. With `names`, each intermediate quantity gets a name in them;
    without, the formulas are multiplied out.
    """

    def __init__(self, objective: Callable[[int, int], sp.Expr], names: Names | None) -> None:
        self._given, self._names = objective, names
        self._objective, self._power = cache(self._objective_term), cache(self._power_term)

    def value(self, order: int) -> sp.Expr:
        """The coefficient of ε**order, from order 1 on."""
        terms = (
            product(sp.Rational(n, order), self._power(r, order - n), self._objective(n, r))
            for n in range(1, order + 1)
            for r in _powers_reaching(order - n)
            if self._objective(n, r) != 0
        )
        return self._kept(None, sp.Add(*terms))

    def shift(self, order: int) -> sp.Expr:
        """The coefficient of ε**order in the optimal w."""
        return self._power(1, order)

    def _objective_term(self, order: int, power: int) -> sp.Expr:
        term = self._given(order, power)
        return -self._kept(f"L_{order}_{power}", -term) if order and not term.is_Atom else term

    def _power_term(self, power: int, order: int) -> sp.Expr:
        """The coefficient of ε**order in w**power."""
        if power == 0 or order < power:
            return sp.S(int(order == power))
        if power > 1:
            firsts = range(1, order - power + 2)
            terms = (product(self._power(1, m), self._power(power - 1, order - m)) for m in firsts)
            return self._kept(f"w_{order}_{power}", sp.Add(*terms))
        pairs = [(n, r) for n in range(order + 1) for r in _powers_reaching(order - n) if (n, r) != (0, 1)]
        slope = sp.Add(
            *(
                product(sp.Integer(r + 1), self._power(r, order - n), term)
                for n, r in pairs
                if (term := self._objective(n, r + 1)) != 0
            )
        )
        return self._kept(f"w_{order}", -slope / (2 * self._objective(0, 2)))

    def _kept(self, name: str | None, value: sp.Expr) -> sp.Expr:
        if self._names is None:
            return sp.expand(value, power_exp=False, power_base=False, log=False)
        return value if name is None or value.is_Atom else self._names.define(name, value)


def _powers_reaching(order: int) -> range:
    """The powers of w that have a term of this order in ε."""
    return range(min(order, 1), order + 1)
