"""One modulated source under the exponential change of measure at the decay rate.

With right and left eigenvectors h and l, scaled so that l h = 1, E exp(θA(t)) from state j is asymptotic to
g_j exp(tΛ), where g_j = h_j (l 1). Independent sources multiply these constants.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.matrices import solve_linear
from symq.calculus.nodes import Perron, substitute
from symq.calculus.tidy import tidy
from symq.laws.markov import MarkovFluid
from symq.laws.on_off import OnOff
from symq.laws.process import Process
from symq.models.fluid.chains import exponential_rate
from symq.models.mg_infinity.model import MGInfinity

_MOST_STATES_SOLVED = 4


@dataclass(frozen=True)
class Extreme:
    """A state without memory in which a source is strictly slowest, or fastest; `gap` leads to the next rate."""

    rate: sp.Expr
    gap: sp.Expr
    state: int = 0


def extreme(source: Process, side: int, facts: Facts) -> Extreme | None:
    """The slowest state for side -1, the fastest for 1."""
    if isinstance(source, OnOff) and exponential_rate(source._on if side > 0 else source._off) is not None:
        return Extreme(source._peak if side > 0 else sp.S.Zero, source._peak)
    if isinstance(source, MGInfinity) and side < 0:
        return Extreme(sp.S.Zero, source._peak)
    for state, rate in enumerate(source._rates) if isinstance(source, MarkovFluid) else ():
        assert isinstance(source, MarkovFluid)
        gaps = [side * (rate - other) for j, other in enumerate(source._rates) if j != state]
        if all(map(facts.positive, gaps)):
            return Extreme(rate, facts.minimum(*gaps), state)
    return None


class Tilt:
    """`value` is the source's cumulant function at `theta`. `slope`, its derivative, may be given a name."""

    def __init__(self, source: Process, theta: sp.Expr, value: sp.Expr, facts: Facts) -> None:
        self._source, self._theta, self._value, self._facts = source, theta, value, facts
        self.slope = tidy(self._slope(), facts)

    def from_slowest(self, slowest: Extreme) -> sp.Expr:
        """g in the slowest state."""
        source = self._source
        if isinstance(source, OnOff):
            return (source._peak - self.slope) / (source._peak - self._value / self._theta)
        if isinstance(source, MGInfinity):
            return sp.exp((self._value / self._theta - self.slope) / source._peak)
        return self._pairing(None, slowest.state)

    def back_to_slowest(self, slowest: Extreme) -> sp.Expr:
        """h l in the slowest state, over its stationary probability."""
        source = self._source
        if isinstance(source, OnOff):
            return (source._peak - self.slope) / (source._peak - source._mean)
        if isinstance(source, MGInfinity):
            return sp.exp((source._mean - self.slope) / source._peak)
        assert isinstance(source, MarkovFluid)
        return self._pairing(slowest.state, slowest.state) / source._stationary[slowest.state]

    def to_fastest(self, fastest: Extreme) -> sp.Expr:
        """The stationary probability of the fastest state, times (l 1)/l there."""
        source, state = self._source, fastest.state
        if isinstance(source, OnOff):
            return source._mean * self._theta / self._value
        assert isinstance(source, MarkovFluid)
        return source._stationary[state] * self._pairing(None, state) / self._pairing(state, state)

    def _slope(self) -> sp.Expr:
        source = self._source
        if isinstance(source, OnOff):
            on = source._on._cumulant.derivative(source._peak * self._theta - self._value, 1)
            return source._peak * on / (on + source._off._cumulant.derivative(-self._value, 1))
        if isinstance(source, MarkovFluid) and len(source._rates) <= _MOST_STATES_SOLVED:
            return sp.Add(*(rate * self._pairing(j, j) for j, rate in enumerate(source._rates)))
        return source._cumulant.derivative(self._theta, 1)

    def _pairing(self, left: int | None, right: int) -> sp.Expr:
        """l_left h_right, or (l 1) h_right."""
        assert isinstance(self._source, MarkovFluid)
        states = len(self._source._rates)
        if states > _MOST_STATES_SOLVED:
            direction = sp.Matrix(states, states, lambda i, j: int(left in (None, i) and j == right))
            return Perron(substitute(self._source._kernel, {THETA: self._theta}), direction)
        row, column = self._eigenvectors
        return (sum(row) if left is None else row[left]) * column[right] / row.dot(column)

    @cached_property
    def _eigenvectors(self) -> tuple[sp.Matrix, sp.Matrix]:
        assert isinstance(self._source, MarkovFluid)
        matrix = self._source._tilted(self._theta) - self._value * sp.eye(len(self._source._rates))
        row, column = (
            sp.ones(1).col_join(solve_linear(side[1:, 1:], -side[1:, 0], self._facts)) for side in (matrix.T, matrix)
        )
        return row, column
