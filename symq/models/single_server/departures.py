"""The stream that leaves a first-come-first-served queue."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.nodes import Notation, is_closed_form, piecewise, substitute
from symq.calculus.rational import is_zero
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases, prune, tidy
from symq.laws.conjugates import at_maximiser
from symq.laws.law import Law
from symq.models.single_server import decay
from symq.models.streams import nodes
from symq.models.streams.stream import Piece, Stream, at_tilt, decided, decided_cases, is_short, named, rule
from symq.numerics.evaluate import evaluate_expression
from symq.results.blocks import Block
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.sources import BERTSIMAS
from symq.results.steps import Equation, step

if TYPE_CHECKING:
    from symq.models.single_server.queue import Queue

_SUM_OF_COSTS = Notation(
    "I_B(a) + sup{theta*a - Lambda_A(theta): -s_0 <= theta <= 0}",
    r"I_B(a) + \sup_{-s_0 \le \theta \le 0} \left(\theta a - \Lambda_A(\theta)\right)",
)


class Departures(Stream):
    """The departures of a stable queue. `name` stands for the queue in formulas."""

    _letter = "D"
    _rule = step(
        "A burst of departures needs fast service and customers to serve. They either arrive as fast, and the queue "
        "stays short, or the queue first builds up, at its decay rate {s}: that is where the constraint binds.",
        rule(
            "Lambda_D",
            letter("theta"),
            "inf{Lambda_A(y) + Lambda_B(theta - y): max(-s_0, theta) <= y <= 0}",
            r"\inf_{\max(-s_0, \theta) \le y \le 0} \left(\Lambda_A(y) + \Lambda_B(\theta - y)\right)",
        ),
        s=letter("s_0"),
        source=BERTSIMAS.at("Corollary 5.5"),
    )

    def __init__(self, queue: "Queue", name: str | None = None) -> None:
        super().__init__()
        self._queue, self._name = self._keep("queue", queue), self._keep("name", name)
        self._arrivals, self._service = queue._stream, queue._service
        self._parts, self._mean = (self._arrivals,), self._arrivals._mean
        queue._require_fcfs("the departure stream")
        for condition, reason in queue._stability("the departure stream"):
            self._require(condition, reason)
        if (edge := self._service._cumulant.upper.point) != sp.oo:
            self._require(edge > 0, f"the departure stream of {queue._called} needs service with an exponential moment")

    def build_up_threshold(self) -> Result:
        """A burst with a mean interdeparture time below this most likely starts with a long queue; above it, not.

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.departures().build_up_threshold().expr
        1/2
        """
        d = self._derive("build_up_threshold")
        rate = decay.waiting_decay(d, self._arrivals, self._service)
        d.require(self._builds_up, "the queue must be able to build up")
        s = named(d, "s_W", rate.root if rate.beyond == sp.oo else rate.value, decay.MEANING)
        label, value = letter("a_star"), decay.slope_at_tilt(d, self._arrivals, s)
        d.step(
            "Arrivals that are faster than under the tilt {s} cost more than a backlog does.",
            Equation(label, value),
            s=decay.WAITING,
            source=BERTSIMAS.at("equation (65)"),
        )
        return d.result(label, value, title="Threshold for a build-up")

    def _description(self) -> list[Block]:
        return [*self._queue._description(), step("We consider the stream that leaves.")]

    def _notation(self) -> sp.Basic:
        if self._name is not None:
            return Notation("departures(#1)", r"\operatorname{departures}\left(#1\right)", self._name)
        return self._declaration

    @cached_property
    def _declaration(self) -> sp.Basic:
        latex = r"\operatorname{departures}\left(#1, #2\right)"
        return Notation("departures(#1, #2)", latex, self._arrivals._notation(), self._service._notation())

    @cached_property
    def _builds_up(self) -> Boolean:
        """Whether the decay rate is finite. It is taken to be where only numbers can tell."""
        edge, least = self._service._cumulant.upper, self._arrivals._least
        if not edge.unbounded or edge.slope == sp.oo or least is None:
            return sp.true
        return prune(sp.Gt(edge.slope, least), self._facts)

    @cached_property
    def _is_unchanged(self) -> bool:
        """Whether the departures have the cumulant function of the arrivals."""
        if self._builds_up == sp.false:
            return True
        if (formula := self._arrivals._formula) is None:
            return False
        # The service times must be the interarrival times tilted by the decay rate, which moves their edge.
        service, source = self._service._cumulant, self._arrivals._edge
        if service.upper.unbounded or source in (None, 0, sp.oo):
            return False
        if not self._facts.positive(s := service.upper.point - source) or not is_closed_form(formula, service.formula):
            return False
        if not self._symbols and _differ(-formula, service.formula, s):
            return False
        return is_zero(substitute(formula.diff(THETA), {THETA: THETA - s}) - service.formula.diff(THETA))

    @cached_property
    def _formula(self) -> sp.Expr | None:
        return self._arrivals._formula if self._is_unchanged else None

    @cached_property
    def _counting(self) -> sp.Expr | None:
        return self._arrivals._counting if self._is_unchanged else None

    @cached_property
    def _least(self) -> sp.Expr | None:
        before, edge = self._arrivals._least, self._service._cumulant.upper
        if (before is None or before.has(sp.Piecewise)) and edge.unbounded and edge.slope != sp.oo:
            return before if self._builds_up == sp.false else None
        branches = [(self._service._cumulant.slopes[0], self._builds_up), (before or 0, True)]
        return cases(branches, self._facts, simplify=False)

    _edge = property(lambda self: self._arrivals._edge if self._is_unchanged else None)
    _least_cost = property(lambda self: self._arrivals._least_cost)

    @cached_property
    def _is_renewal(self) -> bool:
        """Burke's theorem, or a queue in which nobody waits and everybody stays equally long."""
        if not (isinstance(self._service, Law) and self._arrivals._is_renewal and self._is_unchanged):
            return False
        if self._builds_up == sp.false:
            return is_zero(self._service._kth_cumulant(2))
        return self._arrivals._poisson_rate is not None

    @cached_property
    def _tree(self) -> nodes.Tree:
        return nodes.DeparturesTree(self._notation(), self._arrivals._tree, decay.service_tree(self._service))

    @cached_property
    def _has_short_pieces(self) -> bool:
        return self._arrivals._has_short_pieces and (self._is_unchanged or is_short(self._service._cumulant.formula))

    def _pieces(self, d: Derivation) -> list[Piece] | None:
        if self._is_unchanged:
            d.step("Here the infimum is the cumulant function of the arrivals, for every tilt.")
            return self._arrivals._pieces(d)
        if (arrivals := self._arrivals._formula) is None:
            return None
        service, builds_up = self._service._cumulant, self._builds_up
        s, threshold = self._backlog(d)
        shortest, usual = service.slopes[0], self._service._mean
        is_constant = is_zero(usual - shortest)
        hurries = builds_up & (sp.true if is_constant else decided(d, threshold < usual))
        binds = builds_up & (sp.false if is_constant else decided(d, threshold > shortest))
        backlog = d.tidy(at_tilt(arrivals, s) + service.derivative(THETA + s))
        pieces = [Piece(arrivals, when=~builds_up)]
        if hurries != sp.false:
            # The arrivals alone make the burst until it is faster than the usual service; then the server hurries too.
            first = self._tilt_of_slope(d, arrivals, usual, "u_1", hurries)
            last = (
                sp.oo if binds == sp.false else s + self._tilt_of_slope(d, service.formula, threshold, "u_2", hurries)
            )
            both = self._both(d, arrivals, first, is_constant)
            pieces += [
                Piece(arrivals, sp.S.Zero, first, hurries),
                Piece(both, first, sp.oo, hurries & ~binds),
                Piece(both, first, last, hurries & binds),
                Piece(backlog, last, sp.oo, hurries & binds),
            ]
        if hurries != builds_up:
            pieces += [Piece(arrivals, sp.S.Zero, s), Piece(backlog, s)]
        pieces = [piece for piece in pieces if piece.when != sp.false]
        shown = [(p.formula, p.when & (sp.true if p.end == sp.oo else sp.Ge(THETA, -p.end))) for p in pieces]
        whole = piecewise([*shown[:-1], (shown[-1][0], True)])
        d.step("Here the infimum gives", Equation(applied("Lambda_D", THETA), whole))
        return pieces

    def _backlog(self, d: Derivation) -> tuple[sp.Expr, sp.Expr]:
        """The queue's decay rate where it is finite, and the mean interarrival time under that tilt."""
        rate = decay.solve_decay(d, self._arrivals, self._service)
        s = named(d, "s_0", rate.root if rate.beyond == sp.oo else rate.value, "the decay rate of the queue")
        if s in d.names.definitions:
            d.know(sp.Gt(s, 0))
        threshold = decay.slope_at_tilt(d, self._arrivals, s)
        return s, d.name_if_long("a_star", threshold, "the interdeparture time below which the queue first builds up")

    def _tilt_of_slope(self, d: Derivation, formula: sp.Expr, slope: sp.Expr, name: str, when: Boolean) -> sp.Expr:
        facts = d.facts.given(when)
        tilt = upcrossing(slope - at_tilt(formula.diff(THETA), THETA), THETA, sp.S.Zero, sp.oo, facts)
        return d.name_if_long(name, tilt, "a tilt at which the burst changes its manner")

    def _both(self, d: Derivation, arrivals: sp.Expr, first: sp.Expr, is_constant: bool) -> sp.Expr:
        """The infimum where no constraint binds: arrivals and service have the same tilted mean."""
        service, y = self._service._cumulant, -first
        facts = d.facts.given(THETA < 0)
        if not is_constant:
            y = sp.Dummy("y", real=True)
            slopes = substitute(arrivals.diff(THETA), {THETA: y}) - service.derivative(THETA - y, 1)
            y = upcrossing(slopes, y, THETA, sp.S.Zero, facts)
        return tidy(substitute(arrivals, {THETA: y}) + service.derivative(THETA - y), facts)

    def _rate_at(self, d: Derivation, level: sp.Expr) -> sp.Expr:
        if self._is_unchanged:
            d.step("Here the departures have the rate function of the arrivals.")
            return self._arrivals._rate_at(d, level)
        if self._arrivals._formula is None:
            return nodes.StreamRate(self._tree, level)
        service, builds_up = self._service._cumulant, self._builds_up
        shortest, usual = service.slopes[0], self._service._mean
        if d.facts.decide(sp.Lt(level, shortest)):
            d.step("No departures follow each other faster than the shortest services.")
            return sp.oo
        if is_zero(usual - shortest):
            unchanged = self._arrivals._rate_at(d, level)
            d.step(
                "Constant service allows no faster departures than its own, and leaves slower bursts as they are.",
                source=BERTSIMAS.at("equation (72)"),
            )
            return decided_cases(d, [(sp.oo, level < usual), *_branches(unchanged)])
        if builds_up != sp.true:
            return nodes.StreamRate(self._tree, level)
        if d.facts.decide(sp.Ge(level, self._mean)):
            return sp.S.Zero
        s, threshold = self._backlog(d)
        d.step(
            "The cost {fast} of faster service than usual adds to that of the supply: fast arrivals or, below "
            "{threshold}, a backlog.",
            Equation(applied("I_D", letter("a")), _SUM_OF_COSTS),
            fast=applied("I_B", letter("a")),
            threshold=threshold,
            source=BERTSIMAS.at("Theorem 5.4"),
        )
        arrivals = Convex(self._arrivals._formula)
        backlog = d.name_if_long("y_0", d.tidy(-arrivals.derivative(-s)), "the decay rate of the queue length")
        backlog -= s * level

        def supply(_: Facts | None = None) -> sp.Expr:
            return _conjugate(d, arrivals, self._arrivals._least, self._mean, level, "A")

        def hurry() -> sp.Expr:
            return _conjugate(d, service, shortest, usual, level, "B")

        early, fast = level < threshold, level < usual
        at_least, cost = sp.Eq(level, shortest), -service.lower.value
        is_last = decided(d, threshold >= usual)
        branches: list[tuple[Any, Any]] = [(sp.oo, level <= shortest if cost == sp.oo else level < shortest)]
        if cost != sp.oo:
            branches += [(cost + backlog, at_least & decided(d, threshold > shortest))]
            branches += [(lambda _: cost + supply(), at_least & decided(d, threshold <= shortest))]
        both = fast if is_last == sp.true else early if is_last == sp.false else fast & early
        branches += [
            (lambda _: hurry() + backlog, both & decided(d, threshold > shortest)),
            (lambda _: hurry() + supply(), fast & (is_last != sp.true)),
            (backlog, early & (is_last != sp.false)),
            (supply, level < self._mean),
            (0, True),
        ]
        return decided_cases(d, branches)


def _conjugate(d: Derivation, function: Convex, least: Any, mean: sp.Expr, level: sp.Expr, name: str) -> sp.Expr:
    """The rate function of the times with this name, between their least and their usual average."""
    facts = d.facts.given(sp.Gt(level, least), sp.Lt(level, mean))
    negative = Convex(function.formula, upper=Edge(sp.S.Zero, sp.S.Zero, mean))
    point = upcrossing(function.derivative(order=1) - level, THETA, -sp.oo, sp.S.Zero, facts)
    return at_maximiser(d, negative, level, point, facts, (f"Lambda_{name}", f"eta_{name}"))[1]


def _differ(arrivals: sp.Expr, service: sp.Expr, tilt: sp.Expr) -> bool:
    """A quick numerical look, before the exact one."""
    left, right = (evaluate_expression(f, 10, {THETA: point}) for f, point in ((arrivals, -tilt), (service, tilt)))
    return abs(left - right) > abs(right) / 10**6


def _branches(value: sp.Expr) -> list[tuple[Any, Any]]:
    return [tuple(pair) for pair in value.args] if isinstance(value, sp.Piecewise) else [(value, sp.true)]
