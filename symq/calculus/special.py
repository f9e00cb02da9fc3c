"""SymPy's own classes, without the rewriting that their constructors do. They keep their names, and print alike."""

from typing import Any

import sympy as sp

from symq.calculus.nodes import Implicit

_LARGEST_WRITTEN_OUT = 30


class expint(sp.expint):  # noqa: N801
    """SymPy writes half-integer orders as long sums with an error function, which cancel."""

    @classmethod
    def eval(cls, order: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return 1 / (order - 1) if x == 0 and (order - 1).is_positive else None

    def fdiff(self, argindex: int) -> sp.Expr:
        return -expint(self.args[0] - 1, self.args[1]) if argindex == 2 else super().fdiff(argindex)


class gamma(sp.gamma):  # noqa: N801
    """SymPy writes the value out at every whole number, however many digits that takes."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return None if x.is_Rational and x > _LARGEST_WRITTEN_OUT else sp.gamma.eval(x)


def large_gamma(x: sp.Expr) -> sp.Expr:
    """SymPy's own class for a symbol, so that it cancels against the user's."""
    return gamma(x) if x.is_Rational else sp.gamma(x)


def with_inert_gammas(expr: Any) -> Any:
    """The same expression, ready to take large numbers."""
    inert = {node: gamma(node.args[0]) for node in expr.atoms(sp.gamma)}
    return expr.xreplace(inert | {node: gamma(node.args[0] + 1) for node in expr.atoms(sp.factorial)})


class uppergamma(sp.uppergamma):  # noqa: N801
    """SymPy writes whole orders out as sums, however long."""

    _eval_evalf = Implicit._eval_evalf

    @classmethod
    def eval(cls, shape: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        is_large = shape.is_Rational and shape > _LARGEST_WRITTEN_OUT and x not in (0, sp.oo)
        return None if is_large else gamma(shape) if x == 0 and shape.is_positive else sp.uppergamma.eval(shape, x)


class lowergamma(sp.lowergamma):  # noqa: N801
    """SymPy writes whole orders as differences, which cancel. Its own evaluation fails at large orders."""

    _eval_evalf = Implicit._eval_evalf

    @classmethod
    def eval(cls, shape: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return sp.gamma(shape) if x == sp.oo else sp.S.Zero if x == 0 else None


class polylog(sp.polylog):  # noqa: N801
    """SymPy's constructor asks `simplify` whether the argument is 1, at every substitution."""

    @classmethod
    def eval(cls, order: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.polylog(order, z) if z in (0, 1, -1) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        order, z = self.args
        return -sp.log(1 - z) / z if (argindex, order) == (2, 2) else super().fdiff(argindex)


class _Inert:
    """SymPy lifts every Piecewise to the top of an integrand, even out of the scope of its own variable. It also
    compares an integral of numbers by a quadrature of its own, which can run for ever."""

    is_number = False
    _eval_evalf = Implicit._eval_evalf

    def __new__(cls, function: Any, *limits: Any, **_: Any) -> Any:
        node = sp.Expr.__new__(cls, sp.S(function), *(sp.Tuple(*limit) for limit in limits))
        node.is_commutative = True
        return node


class Integral(_Inert, sp.Integral):
    pass


class Sum(_Inert, sp.Sum):
    def _eval_derivative(self, parameter: sp.Symbol) -> sp.Expr | None:
        """Limits that move in steps stand still almost everywhere."""
        steps = dict.fromkeys(sp.Tuple(*self.limits).atoms(sp.floor, sp.ceiling), sp.S.Zero)
        if any(sp.Tuple(*ends).xreplace(steps).has(parameter) for _, *ends in self.limits):
            return None
        return Sum(self.function.diff(parameter), *self.limits)
