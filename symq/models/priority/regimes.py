"""The light tail of a class's delay.

The transform is F(η(θ)), where F is that of the work found and η inverts ψ(u) = u - (the higher classes' cumulant
function). Either F is singular first, or ψ reaches its maximum at ζ, where η has a square-root singularity.
"""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge, total
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.names import shorter_form
from symq.calculus.nodes import Named, as_basic, is_closed_form, substitute
from symq.calculus.power_series import NotAnalytic
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases, tidy
from symq.errors import UndecidedError
from symq.laws.branching import common_divisor
from symq.laws.engine.formal import written_out
from symq.laws.engine.local import Local
from symq.laws.engine.transforms import is_atomic
from symq.laws.levy import CompoundPoisson
from symq.laws.tails.orders import X, sign
from symq.models.priority.view import Class, View, input_of
from symq.results.assumptions import assuming
from symq.results.notation import letter

_LONGEST_UNNAMED = 8
_UNCOVERED = "the transform of a lower class has a singularity of a kind that is not covered; survival is exact"


class Regimes:
    def __init__(self, view: View, is_sojourn: bool, facts: Facts) -> None:
        self._view, self._facts = view, facts
        own = view.own.service._mgf if is_sojourn else sp.S.One
        self._numerator = written_out(view.numerator()) * (own if view.preemptive else 1)
        self._added = sp.S.One if view.preemptive else own
        self._denominator = THETA - written_out(input_of(view.ahead))
        self._psi = THETA - written_out(input_of(view.higher))

    def decay_rate(self) -> sp.Expr:
        """Where the transform ends."""
        if any(member.service._end_of_transform(self._facts) == 0 for member in self._view.involved):
            return sp.S.Zero
        first = self._facts.minimum(self._root, self._turn, *self._lower_edges)
        return Named(letter("gamma"), substitute(self._psi, {THETA: first}), as_basic("the decay rate"))

    def asymptote(self, facts: Facts) -> sp.Expr | None:
        """None where a class ahead has a transform that ends before the root or the turning point."""
        view = self._view
        has_turn = not view.higher or facts.decide(self._input(view.higher).upper.slope > 1)
        if not (has_turn and facts.decide(self._net_input.ends_above(0, facts))):
            self._require_no_lattice()
            return None
        nearest, is_simple = self._root, True
        for edge in self._lower_edges:
            if size(edge - nearest) > 2 * _LONGEST_UNNAMED and facts.sign(edge - nearest) is None:
                raise UndecidedError(
                    "the tail depends on whether one long service of a lower class makes it; give values"
                )
            if sign(edge - nearest, facts) <= 0:
                nearest, is_simple = edge, False
        point = _named("r", nearest, "the first singularity of the transform of the work found")

        def by_work(here: Facts, at_turn: bool = False) -> sp.Expr:
            weight, power = self._pole(point, here) if is_simple else self._singular_term(nearest, here)
            return self._transferred(weight, power, point, at_turn, here)

        if not view.higher:
            return by_work(facts)
        zeta = _named("zeta", self._turn, "the tilt under which the higher classes have the load 1")

        def by_busy_period(here: Facts) -> sp.Expr:
            self._require_no_lattice()
            slope = (self._numerator / self._denominator).diff(THETA)
            return self._transferred(-self._at(slope, zeta, here), sp.S.One, zeta, True, here)

        gap = tidy(self._turn - nearest, facts)
        is_shown = not gap.free_symbols or (is_closed_form(gap) and size(gap) <= 2 * _LONGEST_UNNAMED)
        left, right = _sides(gap) if is_shown else (point, zeta)
        regimes = [(by_work, left < right), (by_busy_period, left > right), (lambda here: by_work(here, True), True)]
        return cases(regimes, facts, simplify=False)

    def _transferred(self, weight: sp.Expr, power: sp.Expr, point: sp.Expr, at_turn: bool, facts: Facts) -> sp.Expr:
        """The tail that the term weight * (point - u)**power of F gives."""
        if at_turn and not facts.decide(power <= 1):
            raise UndecidedError(_UNCOVERED)
        if at_turn:
            scale, power = 2 / -self._at(self._psi.diff(THETA, 2), point, facts), power / 2
        else:
            scale = 1 / self._at(self._psi.diff(THETA), point, facts)
        suffix = "b" if point.has(letter("zeta")) or (at_turn and power > 0) else "p"
        rate = _named(f"gamma_{suffix}", self._at(self._psi, point, facts), "the decay rate")
        constant = weight * scale**power * self._at(self._added, rate, facts) / (sp.gamma(-power) * rate)
        index = "c" if at_turn and suffix == "p" else suffix
        constant = _named(f"C_{index}", self._shortest(constant, facts), "the constant of the tail")
        return constant * X ** (-power - 1) * sp.exp(-rate * X)

    def _pole(self, root: sp.Expr, facts: Facts) -> tuple[sp.Expr, sp.Expr]:
        return self._at(-self._numerator / self._denominator.diff(THETA), root, facts), sp.S.NegativeOne

    def _singular_term(self, edge: sp.Expr, facts: Facts) -> tuple[sp.Expr, sp.Expr]:
        try:
            term = next(Local.at(self._numerator / self._denominator, edge, facts).singular_terms(), None)
        except NotAnalytic:
            term = None
        if term is None or term.logs:
            raise UndecidedError(_UNCOVERED)
        return term.weight, term.power

    def _at(self, formula: sp.Expr, point: sp.Expr, facts: Facts) -> sp.Expr:
        """Worked out where that is short, and else in the name of the point."""
        return self._shortest(substitute(formula, {THETA: point}), facts)

    def _shortest(self, named: sp.Expr, facts: Facts) -> sp.Expr:
        plain = named.replace(lambda node: isinstance(node, Named), lambda node: node.args[1])
        return named if plain.has(sp.LambertW) else shorter_form(named, plain, facts)

    def _require_no_lattice(self) -> None:
        services = [member.service for member in self._view.higher]
        if services and all(is_atomic(law) or common_divisor(law, self._facts) for law in services):
            raise UndecidedError(
                "where the busy periods of the higher classes make the tail, their service times on a lattice give it "
                "a periodic factor that is not covered; survival is exact, and the exponential regime is covered"
            )

    def _input(self, classes: Sequence[Class]) -> Convex:
        with assuming(*self._facts.conditions):
            return total([CompoundPoisson(rate, law)._cumulant for rate, law in classes], self._facts)

    @cached_property
    def _net_input(self) -> Convex:
        """The cumulant function of the work of the classes ahead, less the time."""
        work = self._input(self._view.ahead)
        return total([work, Convex(-THETA, Edge.asymptote(1, 0), Edge.asymptote(-1, 0))], self._facts)

    @cached_property
    def _root(self) -> sp.Expr:
        """The decay rate of the work of the classes ahead."""
        return self._net_input.last_below(0, self._facts)

    @cached_property
    def _turn(self) -> sp.Expr:
        """ζ, or the end of the higher classes' transform if ψ rises until there."""
        if not self._view.higher:
            return sp.oo
        work = self._input(self._view.higher)

        def root(here: Facts) -> sp.Expr:
            slope = tidy(work.derivative(order=1), work.within(here))
            return upcrossing(slope - 1, THETA, sp.S.Zero, work.upper.point, here)

        return cases([(root, work.upper.slope > 1), (work.upper.point, True)], self._facts, simplify=False)

    @cached_property
    def _lower_edges(self) -> list[sp.Expr]:
        edges = (member.service._end_of_transform(self._facts) for member in self._view.lower)
        return [edge for edge in dict.fromkeys(edges) if edge != sp.oo]


def _named(name: str, value: sp.Expr, meaning: str) -> sp.Expr:
    is_plain = is_closed_form(value) and size(value) <= _LONGEST_UNNAMED
    return value if is_plain else Named(letter(name), value, as_basic(meaning))


def _sides(gap: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Two sums of positive terms, of which the second exceeds the first by the gap."""
    above = sp.Add(*(term for term in sp.Add.make_args(gap) if not term.could_extract_minus_sign()))
    return above - gap, above
