"""The first terms of an elementary survival function as its level grows."""

from itertools import islice

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.nodes import terms_in
from symq.calculus.power_series import NotAnalytic
from symq.errors import UndecidedError
from symq.laws.engine.local import Local
from symq.laws.tails.orders import X, compare, leading

_WAVES = (sp.sin, sp.cos, sp.floor, sp.ceiling)


def expansion_at_infinity(survival: sp.Expr, facts: Facts, count: int) -> list[sp.Expr] | None:
    """Each exponential is kept whole, and its factor is expanded in powers of 1/X. None if that fails."""
    if survival.has(*_WAVES):
        return None
    factors: dict[sp.Expr, sp.Expr] = {}
    for term in terms_in(_with_series(survival, count), X):
        growth = sp.powsimp(sp.Mul(*(factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp))))
        factors[growth] = factors.get(growth, 0) + sp.Mul(
            *(f for f in sp.Mul.make_args(term) if not isinstance(f, sp.exp))
        )
    found = []
    try:
        for growth, factor in factors.items():
            terms = islice(Local(factor, X, lambda h: 1 / h, facts).terms(count + 12), count)
            found += [term.weight * X**-term.power * (-sp.log(X)) ** term.logs * growth for term in terms]
    except (NotAnalytic, UndecidedError):
        return None
    orders = {term: leading(term, facts) for term in found}
    return sorted(found, key=lambda term: sum(compare(other, orders[term], facts) for other in orders.values()))[:count]


def _with_series(expr: sp.Expr, count: int) -> sp.Expr:
    """The asymptotic series of the incomplete gamma function, and so of erfc, with some terms to spare."""

    def upper(shape: sp.Expr, y: sp.Expr) -> sp.Expr:
        return (
            y ** (shape - 1)
            * sp.exp(-y)
            * sp.Add(*(sp.ff(shape - 1, k).expand(func=True) / y**k for k in range(count + 3)))
        )

    def grows(node: sp.Basic) -> bool:
        return isinstance(node, sp.uppergamma | sp.erfc) and node.has(X) and node.args[-1].subs(X, sp.oo) != -sp.oo

    def series(*args: sp.Expr) -> sp.Expr:
        if len(args) == 2:
            return upper(*args)
        terms = (sp.ff(-sp.S.Half, k) / args[0] ** (2 * k + 1) for k in range(count + 3))
        return sp.exp(-(args[0] ** 2)) * sp.Add(*terms) / sp.sqrt(sp.pi)

    return expr.replace(grows, lambda node: series(*node.args))
