"""SymPy's own classes, without the rewriting that their constructors do. They keep their names, and print alike."""

from typing import Any

import sympy as sp

from symq.calculus.nodes import bound_variables, subexpressions


class expint(sp.expint):  # noqa: N801
    """SymPy writes half-integer orders as long sums with an error function, which cancel."""

    @classmethod
    def eval(cls, order: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return 1 / (order - 1) if x == 0 and (order - 1).is_positive else None

    def fdiff(self, argindex: int) -> sp.Expr:
        return -expint(self.args[0] - 1, self.args[1]) if argindex == 2 else super().fdiff(argindex)


class lowergamma(sp.lowergamma):  # noqa: N801
    """SymPy writes whole orders as differences, which cancel."""

    @classmethod
    def eval(cls, shape: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return sp.gamma(shape) if x == sp.oo else sp.S.Zero if x == 0 else None


class _Unfolded:
    def __new__(cls, function: Any, *limits: Any, **_: Any) -> Any:
        node = sp.Expr.__new__(cls, sp.S(function), *(sp.Tuple(*limit) for limit in limits))
        node.is_commutative = True
        return node


class Integral(_Unfolded, sp.Integral):
    pass


class Sum(_Unfolded, sp.Sum):
    pass


def integral(function: Any, *limits: Any) -> sp.Expr:
    return (Integral if _has_inner_cases(sp.S(function)) else sp.Integral)(function, *limits)


def summation(function: Any, *limits: Any) -> sp.Expr:
    return (Sum if _has_inner_cases(sp.S(function)) else sp.Sum)(function, *limits)


def _has_inner_cases(function: sp.Expr) -> bool:
    """SymPy lifts every Piecewise to the top of an integrand, even out of the scope of its own variable."""
    return function.has(sp.Piecewise) and any(
        bound_variables(n) and n.has(sp.Piecewise) for n in subexpressions(function)
    )
