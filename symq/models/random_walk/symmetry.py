"""Whether the cumulant function is symmetric between its two roots (Duffy and Meyn, Proposition 2)."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.names import unfold
from symq.errors import EvaluationError, UndecidedError
from symq.models.random_walk.exponents import Exponents
from symq.numerics.evaluate import Evaluator

_SAMPLES = 12
_DIGITS = 50
_SHARES = (sp.Rational(1, 13), sp.Rational(2, 7), sp.Rational(5, 11))


def is_symmetric(exponents: Exponents) -> bool:
    """False on a counterexample; True if both sides agree to 50 digits at each of several admissible points."""
    d, rate = exponents.d, exponents.name
    share, evaluator = sp.Symbol(d.names.fresh("s").name, real=True), Evaluator(d.names.definitions)
    sides = [exponents.cumulant.derivative(rate * part) for part in (share, 1 - share)]
    symbols = unfold(rate, d.names.definitions).free_symbols | exponents.cumulant.formula.free_symbols - {THETA}
    facts = Facts(c for c in d.facts.conditions if not c.has(*d.names.definitions))
    compared = 0
    for point in facts.samples(symbols, _SAMPLES) if symbols else [{}]:
        for value in _SHARES:
            values = {symbol.name: number for symbol, number in point.items()} | {share.name: value}
            try:
                left, right = (evaluator.value(side, values, _DIGITS + 5) for side in sides)
            except EvaluationError:
                continue
            if abs(left - right) > abs(left) / 10**_DIGITS:
                return False
            compared += 1
    if not compared:
        raise UndecidedError("the symmetry test found no admissible values of the parameters: give some")
    return True
