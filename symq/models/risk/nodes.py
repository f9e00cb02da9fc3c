"""What the nodes for a finite horizon share."""

from typing import Any

import sympy as sp

from symq.calculus.nodes import Binding, Notation
from symq.numerics.slopes import Slope


class FiniteRuin(Binding):
    """A function that describes the claims, its variable, and then the node's own arguments."""

    is_real = True
    can_be_integrated = False

    def _shown(self) -> Notation:
        raise NotImplementedError

    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr:
        return Slope.at(self, parameter, parameter)

    def _latex(self, printer: Any) -> str:
        return printer._print(self._shown())

    _sympystr = _latex

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(arg.free_symbols for arg in self.args)) - {self.variable}
