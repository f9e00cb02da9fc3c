"""What an expansion of the modulated queue starts from."""

from dataclasses import dataclass

import sympy as sp

from symq.calculus.series import Expander
from symq.results.derivation import Derivation


@dataclass(frozen=True)
class Setting:
    """`present` is each state's rate of arrivals that stay beyond the age `u`; `ages` expands it for 0 < u < t."""

    d: Derivation
    expander: Expander
    ages: Expander
    generator: sp.Matrix
    present: list[sp.Expr]
    survivors: list[tuple[sp.Expr, sp.Expr]]
    u: sp.Symbol
    a: sp.Expr
    t: sp.Expr
