"""What authors write and SymPy has no fitting node for: remainders, real odd roots, and tiny powers of ten."""

from typing import Any

import sympy as sp
from flint import acb, fmpq

from symq import limits
from symq.numerics import ball_functions as bf
from symq.numerics.balls import OPERATIONS, Run
from symq.numerics.program import Op


class BigO(sp.Function):
    """A remainder of the order of its first argument. The second is a serial number, so that two never cancel."""

    _letter = "O"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"{self._letter}\!\left({printer._print(self.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")

    def _sympystr(self, printer: Any) -> str:
        return f"{self._letter}({printer._print(self.args[0])})"


class LittleO(BigO):
    """A remainder that is negligible beside its first argument."""

    _letter = "o"


class BigTheta(BigO):
    """A remainder of exactly the order of its first argument."""

    _letter = "Theta"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return "\\" + super()._latex(printer, exp)


class OddRoot(sp.Function):
    """The real root: the cube root of -8 is -2."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self / (self.args[0] * self.args[1])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\sqrt[{self.args[1]}]{{{printer._print(self.args[0])}}}" + (f"^{{{exp}}}" if exp else "")

    def _sympystr(self, printer: Any) -> str:
        return f"real_root({printer._print(self.args[0])}, {self.args[1]})"


class PowerOfTen(sp.Function):
    """One that has too many digits to be written out."""

    is_positive = True

    @classmethod
    def eval(cls, exponent: sp.Expr) -> sp.Expr | None:
        return 10**exponent if abs(exponent) < limits.NUMBER_DIGITS // 2 else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return f"{{10^{{{self.args[0]}}}}}" + (f"^{{{exp}}}" if exp else "")

    def _sympystr(self, printer: Any) -> str:
        return f"10**({self.args[0]})"


def _odd_root(run: Run, op: Op) -> bf.Value:
    base, degree = map(run, op.args)
    if not isinstance(base, acb) and base < 0:
        return -bf.power(-base, 1 / degree)
    return bf.power(base, 1 / degree)


OPERATIONS["OddRoot"] = _odd_root
OPERATIONS["PowerOfTen"] = lambda run, op: bf.power(fmpq(10), run(op.args[0]))
