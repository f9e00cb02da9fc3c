"""The parts of a formula that go round for ever in a limit: circular functions, floors and alternating powers."""

from collections.abc import Sequence

import sympy as sp
from flint import arb, fmpq

from symq.calculus.nodes import subexpressions
from symq.checking.values import Point, Values, is_finite
from symq.numerics import ball_functions as bf
from symq.numerics.evaluate import precision

_PERIODIC = (sp.sin, sp.cos, sp.tan, sp.cot, sp.besselj, sp.floor, sp.ceiling)


class Waves:
    def __init__(self, exprs: Sequence[sp.Expr], variable: sp.Symbol, values: Values) -> None:
        self._exprs, self._variable, self._values = exprs, variable, values
        free = set().union(*(expr.free_symbols for expr in exprs))
        candidates = (node for node in subexpressions(*exprs) if isinstance(node, _PERIODIC) or node.is_Pow)
        self._nodes = [node for node in candidates if node.args[-1].has(variable) and node.free_symbols <= free]
        self.were_seen = False

    @property
    def are_polynomial(self) -> bool:
        """Whether the difference of the sides is a polynomial in sines and cosines, and its gauge has none."""
        circular = {node: sp.Dummy() for node in self._nodes if isinstance(node, sp.sin | sp.cos)}
        others = (node for node in self._nodes if node not in circular and not (node.is_Pow and node.base.is_positive))
        left, right, *gauge = (expr.xreplace(circular) for expr in self._exprs)
        is_plain = not any(others) and not (gauge or [right])[0].has(*circular.values())
        return is_plain and bool((left - right).is_polynomial(*circular.values()))

    def widened(self, point: Point) -> tuple[tuple[sp.Expr, ...], Point] | None:
        """The formulas with a name in place of each wave, and for each name a ball that holds all its values."""
        swaps: dict[sp.Basic, sp.Expr] = {}
        phases = {}
        for k, node in enumerate(self._nodes):
            if self._goes_round(node, point):
                phase = sp.Symbol(f"phase#{k}", real=True)
                swaps[node] = _with_phase(node, phase).xreplace(swaps)
                phases[phase.name] = arb(0, 1)
        self.were_seen |= bool(swaps)
        # Apart from the rest of an exponent, a wide ball does not spoil its digits.
        return (tuple(sp.expand_power_exp(expr.xreplace(swaps)) for expr in self._exprs), phases) if swaps else None

    def _goes_round(self, node: sp.Expr, point: Point) -> bool:
        near, far = ({**point, self._variable.name: fmpq(10) ** digits} for digits in (20, 400))
        if node.is_Pow and self._values.sign(node.base, near) != -1:
            return False
        first, last = (self._values.at(node.args[-1:], each, 1500) for each in (near, far))
        if not (first and last and is_finite(first[0]) and is_finite(last[0])):
            return True
        with precision(64):
            return not abs(bf.ball(last[0]) - first[0]) < 0.01


def _with_phase(node: sp.Expr, phase: sp.Symbol) -> sp.Expr:
    """The node for large arguments, in terms of a number between -1 and 1."""
    argument = node.args[-1]
    if node.is_Pow:
        return phase * (-node.base) ** argument
    if isinstance(node, sp.floor | sp.ceiling):
        return argument + (phase + (1 if isinstance(node, sp.ceiling) else -1)) / 2
    if isinstance(node, sp.besselj):
        return phase / sp.sqrt(sp.Abs(argument))
    return phase if isinstance(node, sp.sin | sp.cos) else 1 / phase
