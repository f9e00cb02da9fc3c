"""The inversion of a rational transform."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.rational import factor_list
from symq.calculus.series import Expander
from symq.calculus.solve import low_degree_roots


def by_residues(transform: sp.Expr, x: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The f whose integral against exp(THETA x) over x > 0 is this proper fraction, if its poles are plain and real."""
    terms = []
    for factor, power in factor_list(transform)[1]:
        if power < 0 and factor.has(THETA):
            poles = low_degree_roots(factor, THETA, facts, distinct=True)
            if not poles or (len(poles) > 1 and power < -1):
                return None
            for pole in poles:
                h = sp.Dummy("h", real=True)
                near = Expander(h, facts)(substitute(transform, {THETA: pole - h}))
                weight = sp.Add(*(near[-k - 1] * x**k / sp.factorial(k) for k in range(-power)))
                terms.append(weight * sp.exp(-pole * x))
    return sp.Add(*terms)
