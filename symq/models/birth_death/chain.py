"""The birth–death chain."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.nodes import Notation
from symq.errors import InputError
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.quantity import Known
from symq.models.birth_death import rates
from symq.models.birth_death.passage import passage
from symq.models.birth_death.product_form import normalised
from symq.models.birth_death.ratios import STATE
from symq.results.blocks import Block
from symq.results.declared import Declared
from symq.results.notation import applied, letter
from symq.results.steps import Equation, step

_PRODUCT = Notation(
    "p(0)*prod(birth(j - 1)/death(j) over j = 1, ..., n)",
    r"p(0) \prod_{j=1}^{n} \frac{\mathrm{birth}(j - 1)}{\mathrm{death}(j)}",
)


class BirthDeath(Declared):
    """A chain on 0, ..., top that rises from n at the rate `birth` and falls at the rate `death`. None dies at 0."""

    def __init__(self, birth: Any, death: Any, n: Any, top: Any = sp.oo) -> None:
        super().__init__()
        birth, death = self._real("birth", birth), self._real("death", death)
        if not isinstance(n, sp.Symbol):
            raise InputError(f"the third argument of BirthDeath must be the symbol for the state, not {n!r}")
        self._state = self._keep("n", n)
        top = self._keep("top", sp.oo) if self._number("top", top, True) == sp.oo else self._count("top", top)
        if top.has(n):
            raise InputError("the top of BirthDeath must not depend on the state")
        if any(symbol.name == n.name for symbol in self._symbols):
            raise InputError(f"two different symbols are called {n.name}; use one throughout")
        for symbol in sorted(self._symbols, key=str):
            if self._facts.decide(symbol > 0) is None and self._facts.decide(symbol < 0) is None:
                self._require(symbol > 0, "a parameter is taken to be positive unless you assume otherwise")
        self._chain = rates.Piece(sp.S.Zero, top, birth.xreplace({n: STATE}), death.xreplace({n: STATE}))

    def stationary(self) -> Law:
        """The law of the state in equilibrium.

        >>> from symq import parameters
        >>> n = parameters("n")
        >>> BirthDeath(2 / (n + 1), 1, n).stationary().probability(3).expr
        4*exp(-2)/3
        """
        d = self._derive("stationary")
        parts = rates.until_births_stop(rates.pieces(d, self._chain), sp.S.Zero, d.facts)
        if not parts:
            d.step("Nobody is born in the state 0.")
            return Known(d, "X", Deterministic(0))
        for piece in parts:
            rates.require_rates(d, piece)
        reason = "the chain must be positive recurrent, or else it has no stationary law"
        rates.require_positive_recurrence(d, parts[-1], reason)
        d.step("The flows up and down each link balance, so", Equation(applied("p", letter("n")), _PRODUCT))
        with d.assuming():
            return Known(d, "X", normalised(rates.weights(parts, d.facts), d.facts))

    def passage(self, i: Any, j: Any) -> Law:
        """The law of the time from the state i until the first visit to j.

        >>> from symq import parameters
        >>> BirthDeath(1, 2, parameters("n")).passage(0, 2).mean().expr
        4
        """
        d = self._derive("passage", i=i, j=j)
        for state in map(d.argument, "ij"):
            reason = "a state must be a whole number from 0 to the top"
            d.require(state.is_finite is not False, reason)
            d.require(sp.And(sp.Contains(state, sp.S.Integers), state >= 0), reason)
            d.require(self._chain.high == sp.oo or state <= self._chain.high, reason)
        return passage(d, self._chain, d.argument("i"), d.argument("j"))

    @cached_property
    def _symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(sp.Tuple(*self._arguments.values()).free_symbols - {self._state})

    def _with_values(self, values: Mapping[str, sp.Expr]) -> "BirthDeath":
        return super()._with_values({name: value for name, value in values.items() if name != self._state.name})

    def _description(self) -> list[Block]:
        states = "0, 1, 2, …" if self._chain.high == sp.oo else "0, …, {top}"
        text = f"A chain on {states} rises from {{n}} at the rate {{birth}}, and falls at the rate {{death}}."
        return [step(text, **self._arguments)]
