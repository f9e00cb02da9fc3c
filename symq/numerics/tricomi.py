"""Tricomi's confluent hypergeometric function, which SymPy lacks."""

from typing import Any

import mpmath
import sympy as sp

from symq.numerics import ball_functions


class hyperu(sp.Function):  # noqa: N801
    """U(a, b, z), under the name that mpmath and SciPy give it."""

    nargs = 3

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        a, b, z = self.args
        return -a * hyperu(a + 1, b + 1, z) if argindex == 3 else super().fdiff(argindex)

    def _eval_mpmath(self) -> Any:
        return mpmath.hyperu, self.args

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"U{power}\!\left({', '.join(map(printer._print, self.args))}\right)"


ball_functions.FUNCTIONS["hyperu"] = lambda a, b, z: ball_functions.ball(z).hypgeom_u(*map(ball_functions.ball, (a, b)))
