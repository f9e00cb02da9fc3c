"""The time that a birth–death chain takes from one state to another."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import piecewise
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.branching import BusyPeriod
from symq.laws.continuous import Erlang, Exponential
from symq.laws.engine.formal import mgf_of, written_out
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.phase_type import PhaseType
from symq.laws.quantity import Known, Quantity
from symq.models.birth_death import rates
from symq.models.birth_death.fractions import PassageCumulant, PassageTransform
from symq.models.birth_death.rates import Piece
from symq.models.birth_death.ratios import STATE, at_state
from symq.models.birth_death.stretch import Stretch
from symq.models.birth_death.terms import is_short, power, summed
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.steps import Equation

_MOST_PHASES = 12


@dataclass(frozen=True)
class Route:
    """From the start to the target. The chain may first stray as far as the state `far`, on the other side."""

    start: sp.Expr
    target: sp.Expr
    far: sp.Expr
    direction: int
    toward: sp.Expr
    away: sp.Expr
    pieces: list[Piece]

    @property
    def distance(self) -> sp.Expr:
        return self.direction * (self.target - self.start)

    @property
    def is_one_way(self) -> bool:
        return all((piece.death if self.direction > 0 else piece.birth) == 0 for piece in self.pieces)


def passage(d: Derivation, chain: Piece, start: sp.Expr, target: sp.Expr, name: str = "T") -> Law:
    if d.facts.sign(target - start) == 0:
        d.step("The chain is there already.")
        return Known(d, name, Deterministic(0))
    route = _downward(d, chain, start, target) if _is_downward(d, start, target) else _upward(d, chain, start, target)
    n, s = letter("n"), letter("s")
    toward, away = (applied(rate, n) for rate in ("birth", "death")[:: route.direction])
    d.step(
        "The passage is a sum of independent steps to a neighbour. By the first jump, the transform of the step from "
        "{n} is a continued fraction:",
        Equation(applied("phi", n), toward / (s + toward + away * (1 - applied("phi", n - route.direction)))),
        n=n,
    )
    states, last = route.direction * (target - route.far), route.pieces[-1]
    with d.assuming():
        if route.is_one_way and not route.toward.has(STATE):
            return Known(d, name, Erlang(route.distance, route.toward))
        if states.is_Integer and states <= _MOST_PHASES and route.distance.is_Integer:
            return Known(d, name, _phase_type(route, int(states)))
        if route.far != sp.oo or not last.is_constant:
            return _Passage(d, name, route, route.far, sp.S.One)
        d.step("Where the rates are constant, a step down is the busy period of a single server.")
        busy = BusyPeriod(last.birth, Exponential(last.death))
        if len(route.pieces) == 1:
            return Known(d, name, busy) if route.distance == 1 else _of_steps(d, name, mgf_of(busy) ** route.distance)
        if not (route.distance.is_Integer and is_short(target, last.low)):
            return _Passage(d, name, route, d.facts.maximum(start, last.low), written_out(mgf_of(busy)))
    steps = [mgf_of(busy)]
    for k in range(max(last.low - target, route.distance), 0, -1):
        toward, away = at_state(route.toward, target + k), at_state(route.away, target + k)
        steps.append(steps[0] if k > last.low - target else toward / (toward + away - THETA - away * steps[-1]))
    return _of_steps(d, name, sp.Mul(*steps[-int(route.distance) :]))


def _of_steps(d: Derivation, name: str, mgf: sp.Expr) -> Law:
    return Quantity(d, name, mgf, least_mass=0)


def _is_downward(d: Derivation, start: sp.Expr, target: sp.Expr) -> bool:
    if d.facts.decide(target < start) is None and (d.facts.decide(target <= start) or target == 0):
        d.require(target < start, "the two states are taken to differ")
    if d.facts.decide(target < start):
        return True
    d.require(target > start, "the passage is taken to lead upward unless you assume otherwise")
    return False


def _upward(d: Derivation, chain: Piece, start: sp.Expr, target: sp.Expr) -> Route:
    far = start if chain.death == 0 else sp.S.Zero
    parts = rates.pieces(d, Piece(far, target, chain.birth, chain.death))
    for piece in parts:
        rates.require_rates(d, piece, idle="death")
    away = piecewise([(0, STATE <= 0), (chain.death, True)])
    return Route(start, target, far, 1, chain.birth, away, parts)


def _downward(d: Derivation, chain: Piece, start: sp.Expr, target: sp.Expr) -> Route:
    """The birth rate of the target plays no part, so it may be 0."""
    lowest = Piece(target, target + 1, sp.S.One, at_state(chain.death, target + 1))
    parts = rates.pieces(d, Piece(target, chain.high, chain.birth, chain.death))
    parts = rates.until_births_stop(parts, start, d.facts)
    rates.require_rates(d, lowest)
    for piece in _above(parts, target + 1):
        rates.require_rates(d, piece, idle="birth")
    far = parts[-1].high
    if far == sp.oo:
        reason = "a passage downward needs a chain that is positive recurrent, or else it may never end or has no mean"
        last = _above(parts, target + 1)[-1]
        rates.require_positive_recurrence(d, last, reason)
        if rates.weights([last], d.facts)[0].ratio.limit(d.facts) == 1:
            raise HypothesisError("a passage downward is not covered where the ratio of the rates tends to 1")
    away = chain.birth if far == sp.oo else piecewise([(0, far <= STATE), (chain.birth, True)])
    return Route(start, target, far, -1, chain.death, away, parts)


def _above(parts: list[Piece], low: sp.Expr) -> list[Piece]:
    """Without the lowest link."""
    first = Piece(low, parts[0].high, parts[0].birth, parts[0].death)
    return [first] * (first.low != first.high) + parts[1:]


def _phase_type(route: Route, size: int) -> Law:
    generator = sp.zeros(size, size + 1)
    for k in range(size):
        state = route.far + route.direction * k
        generator[k, k + 1] = at_state(route.toward, state)
        generator[k, k - 1] += at_state(route.away, state) if k else 0
        generator[k, k] = -sum(generator[k, :])
    return PhaseType([int(k == size - route.distance) for k in range(size)], generator[:, :size])


class _Passage(Quantity):
    """Over many states. `beyond` is the transform of a step to the state `last` from behind it."""

    def __init__(self, d: Derivation, name: str, route: Route, last: sp.Expr, beyond: sp.Expr) -> None:
        self._route = route
        self._stem = (sp.Lambda(STATE, route.toward), sp.Lambda(STATE, route.away), route.start, route.target)
        super().__init__(d, name, PassageTransform(*self._stem, last, beyond, THETA), least_mass=0)

    _terms_at_zero = None

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self._complex_mgf

    def _singularity(self, facts: Facts) -> sp.Expr:
        raise UndecidedError("the decay rate of a passage over so many states is not known; survival gives its tail")

    def _kth_cumulant(self, order: int) -> sp.Expr:
        if self._route.is_one_way:
            return _of_stays(self._route, order)
        if order == 1 and all(0 not in (piece.birth, piece.death) for piece in self._route.pieces):
            return _mean(self._route, self._facts)
        return PassageCumulant(*self._stem, self._route.far, sp.S(order))

    def _moment(self, order: int) -> sp.Expr:
        return self._moment_from_cumulants(order)

    _shown_moment, _shown_cumulant = _moment, _kth_cumulant


def _of_stays(route: Route, order: int) -> sp.Expr:
    """A cumulant of the sum of one exponential stay in each state."""
    low, high = (route.start, route.target - 1) if route.direction > 0 else (route.target + 1, route.start)
    return sp.factorial(order - 1) * summed(lambda n: at_state(route.toward, n) ** -order, low, high, "n")


def _mean(route: Route, facts: Facts) -> sp.Expr:
    """A step lasts the weight of the states behind it, over the flow along its link."""
    if len(route.pieces) == 1 and route.pieces[0].is_constant:
        return _mean_at_constant_rates(route, facts)
    parts = route.pieces if route.direction > 0 else _above(route.pieces, route.target + 1)
    if not parts:
        return 1 / at_state(route.toward, route.start)
    stretches = rates.weights(parts, facts)
    low, high = (route.start, route.target - 1) if route.direction > 0 else (route.target + 1, route.start)

    def step(n: sp.Expr) -> sp.Expr:
        def within(k: int, own: Stretch) -> sp.Expr:
            others = stretches[:k] if route.direction > 0 else stretches[k + 1 :]
            part = own.total(facts, high=n) if route.direction > 0 else own.total(facts.given(n >= own.first), low=n)
            return (part + sp.Add(*(other.total(facts) for other in others))) / own.weight(n)

        # Downward, a stretch's formula holds in the next state too, where its own part is an empty sum.
        ends = [n <= own.last + int(route.direction < 0) for own in stretches[:-1]] + [sp.true]
        branches = [(lambda _, k=k: within(k, stretches[k]), end) for k, end in enumerate(ends)]
        return cases(branches, facts, simplify=False) / at_state(route.toward, n)

    total = summed(step, low, high, "n")
    return tidy(total, facts) if low == high else total


def _mean_at_constant_rates(route: Route, facts: Facts) -> sp.Expr:
    toward, away = (route.pieces[0].birth, route.pieces[0].death)[:: route.direction]
    i, j = (route.direction * (state - route.far) for state in (route.start, route.target))
    ratio = away / toward
    drifting = (j - i) / (toward - away) + toward * (power(ratio, j + 1) - power(ratio, i + 1)) / (toward - away) ** 2
    return cases([((j - i) * (i + j + 1) / (2 * toward), sp.Eq(toward, away)), (drifting, True)], facts, simplify=False)
