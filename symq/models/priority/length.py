"""The number of customers of one class: the Poisson arrivals during a sojourn time."""

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import piecewise, substitute
from symq.errors import UndecidedError
from symq.laws.engine.formal import mgf_of
from symq.laws.law import Law
from symq.laws.quantity import WHOLE_NUMBERS, Quantity
from symq.laws.tails.light import asymptote_of
from symq.laws.tails.orders import X
from symq.models.priority.view import View
from symq.results.derivation import Derivation


class ClassLength(Quantity):
    """Its factorial cumulants are those of the sojourn time, times powers of the arrival rate."""

    def __init__(self, d: Derivation, view: View, sojourn: Law) -> None:
        self._rate, self._sojourn = view.own.rate, sojourn
        mgf, empty = mgf_of(sojourn, self._rate * (sp.exp(THETA) - 1)), mgf_of(sojourn, -self._rate)
        super().__init__(d, f"L_{view.index}", mgf, least_mass=empty, lattice=WHOLE_NUMBERS)

    def _singularity(self, facts: Facts) -> sp.Expr:
        return sp.log(1 + self._sojourn._end_of_transform(facts) / self._rate)

    def _light_asymptote(self, facts: Facts) -> sp.Expr:
        """A sojourn tail C x**p exp(-decay x) is felt near x = n/(rate + decay), where the n-th arrival comes."""

        def mixed(tail: sp.Expr) -> sp.Expr:
            growth = sp.Mul(
                *(factor for factor in sp.Mul.make_args(tail) if isinstance(factor, sp.exp) and factor.has(X))
            )
            decay, rest = -growth.as_base_exp()[1].diff(X), tail / growth
            if decay == 0 or decay.has(X) or rest.as_coeff_exponent(X)[0].has(X):
                raise UndecidedError("the tail of this length is not covered; survival gives it exactly")
            total, n = self._rate + decay, sp.floor(X)
            return substitute(rest, {X: n / total}) * (self._rate / total) ** (n + 1)

        tail = asymptote_of(self._sojourn, facts)
        return piecewise([(mixed(value), when) for value, when in tail.args]) if tail.is_Piecewise else mixed(tail)

    def _shown_cumulant(self, order: int) -> sp.Expr:
        orders = range(1, order + 1)
        return sp.Add(*(stirling(order, k) * self._rate**k * self._sojourn._shown_cumulant(k) for k in orders))
