"""The decay rates of a first-come-first-served queue, and how a long wait builds up."""

from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.convex import THETA, in_variable
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.lundberg import crossing, lundberg_root
from symq.calculus.nodes import Notation, Root, piecewise, substitute
from symq.calculus.tidy import prune
from symq.errors import UndecidedError
from symq.models.streams import nodes
from symq.models.streams.stream import FLOW, Piece, Stream, at_tilt, decided, named
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import BERTSIMAS
from symq.results.steps import Equation

WAITING, LENGTH = letter("s_W"), letter("s_L")
MEANING = "the decay rate of the waiting time"

_SUPREMUM = Notation(
    "sup{s: Lambda_A(-s) + Lambda_B(s) <= 0}", r"\sup\left\{s : \Lambda_A(-s) + \Lambda_B(s) \le 0\right\}"
)


class Decay(NamedTuple):
    """The decay rate is `root` where `interior` holds, and else `beyond`: the edge of the service's domain, or oo."""

    root: sp.Expr
    interior: Boolean
    beyond: sp.Expr

    @property
    def value(self) -> sp.Expr:
        return self.choose(self.root, self.beyond)

    def choose(self, inside: sp.Expr, outside: sp.Expr) -> sp.Expr:
        if self.interior == sp.false:
            return outside
        if isinstance(inside, sp.Piecewise) and self.interior != sp.true:
            return piecewise([(outside, ~self.interior), *inside.args])
        return piecewise([(inside, self.interior), (outside, True)])


@lru_cache(maxsize=1024)
def service_tree(service: Any) -> nodes.Tree:
    return nodes.TimesTree.of(service._notation(), service._cumulant, service._mean)


def state_supremum(d: Derivation, arrivals: Stream, service: Any) -> None:
    d.add_steps(arrivals._rules)
    if arrivals._formula is not None:
        spacing = Equation(applied("Lambda_A", THETA), arrivals._formula)
        d.step("The interarrival times have the cumulant function", spacing)
    edge, work = service._cumulant.upper.point, Equation(applied("Lambda_B", THETA), service._cumulant.formula)
    domain = "" if edge == sp.oo else ", for {domain},"
    d.step(f"The service times have{domain} the cumulant function", work, domain=sp.Lt(THETA, edge, evaluate=False))
    d.step(
        "The wait is the largest excess of past service times over past interarrival times. It decays at the rate",
        Equation(WAITING, _SUPREMUM),
        source=BERTSIMAS.at("Theorem 4.1"),
    )


def state_length(d: Derivation) -> None:
    d.step(
        "A customer leaves n others behind if they all arrive during its stay.",
        Equation(LENGTH, Notation("-Lambda_A(-s_W)", r"-\Lambda_A(-s_W)")),
        source=BERTSIMAS.at("Theorem 4.3"),
    )


def waiting_decay(d: Derivation, arrivals: Stream, service: Any) -> Decay:
    """sup{s: Λ_A(-s) + Λ_B(s) <= 0} for a stable queue, with its steps."""
    state_supremum(d, arrivals, service)
    decay = solve_decay(d, arrivals, service)
    if decay.interior != sp.false:
        d.step(
            ("The" if decay.interior == sp.true else "For {interior} the")
            + " sum is convex, falls at 0 by stability, and crosses 0 once. A long wait most likely builds up over "
            "many customers, whose service times are tilted by {s} and whose interarrival times by its negative.",
            interior=decay.interior,
            s=WAITING,
        )
        if decay.root.has(nodes.WaitingDecay):
            d.step("The root is found numerically, with the rules for the streams upstream.")
        else:
            d.step("Solve for the root.", Equation(WAITING, decay.root))
    if decay.interior != sp.true:
        d.step(_beyond(decay, "" if decay.interior == sp.false else "Otherwise "), Equation(WAITING, decay.beyond))
    return decay


def solve_decay(d: Derivation, arrivals: Stream, service: Any) -> Decay:
    cumulant, edge = service._cumulant, service._cumulant.upper
    if edge.point == 0:
        return Decay(sp.nan, sp.false, sp.S.Zero)
    if edge.point.has(sp.Piecewise):
        raise UndecidedError("how light the tail of the service time is depends on its parameters: assume a range")
    followed = None
    if edge.unbounded and edge.slope != sp.oo:
        if arrivals._least is None:
            return Decay(nodes.WaitingDecay(arrivals._tree, service_tree(service)), sp.true, sp.oo)
        interior = sp.Gt(edge.slope, arrivals._least)
    elif edge.unbounded or edge.value == sp.oo:
        interior = sp.true
    else:
        interior = sp.Gt(edge.value + _spacing_at(d, arrivals, -edge.point), 0)
    if (interior := prune(decided(d, interior), d.facts)) == sp.false:
        return Decay(sp.nan, interior, edge.point)
    facts = d.facts.given(interior)
    if arrivals._formula is not None:
        followed = _root_of_piece(Piece(arrivals._formula), service, facts)
    elif arrivals._counting is not None:
        followed = crossing(substitute(arrivals._counting, {FLOW: cumulant.formula}) - THETA, edge.point, facts)
    elif arrivals._has_short_pieces and (pieces := arrivals._pieces(d)) is not None:
        followed = _root_of_pieces(d, pieces, service)
    if followed is None:
        followed = nodes.WaitingDecay(arrivals._tree, service_tree(service))
    return Decay(followed, interior, edge.point)


def length_decay(d: Derivation, arrivals: Stream, service: Any) -> sp.Expr:
    decay = waiting_decay(d, arrivals, service)
    if decay.root.has(nodes.WaitingDecay):
        value = nodes.LengthDecay(arrivals._tree, service_tree(service))
    else:
        beyond = decay.beyond
        if decay.interior != sp.true and beyond not in (0, sp.oo):
            beyond = -_spacing_at(d, arrivals, -beyond)
        inside = decay.root if decay.interior == sp.false else flow_at_root(d, arrivals, service, decay.root)
        value = decay.choose(inside, beyond)
    state_length(d)
    return value


def flow_at_root(d: Derivation, arrivals: Stream, service: Any, root: sp.Expr) -> sp.Expr:
    """-Λ_A(-s), which equals Λ_B(s), in the shorter form."""
    s = named(d, "s_W", root, MEANING)
    forms = [service._cumulant.derivative(s)]
    if arrivals._formula is not None:
        forms.append(-at_tilt(arrivals._formula, s))
    return min((d.tidy(form) for form in forms), key=size)


def build_up(d: Derivation, arrivals: Stream, service: Any) -> tuple[sp.Expr, sp.Expr]:
    """The mean interarrival and service times while a long wait builds up."""
    s = named_root(d, waiting_decay(d, arrivals, service))
    spacing = slope_at_tilt(d, arrivals, s)
    work = d.tidy(service._cumulant.derivative(s, 1))
    d.step(
        "The tilted means are the slopes of the cumulant functions.",
        Equation(Notation("Lambda_A'(-s_W)", r"\Lambda_A'(-s_W)"), spacing),
        Equation(Notation("Lambda_B'(s_W)", r"\Lambda_B'(s_W)"), work),
        source=BERTSIMAS.at("Section 4"),
    )
    return spacing, work


def slope_at_tilt(d: Derivation, stream: Stream, tilt: sp.Expr) -> sp.Expr:
    if stream._formula is None:
        return nodes.Slope.at(nodes.StreamCumulant(stream._tree, THETA), THETA, -tilt)
    return d.tidy(at_tilt(stream._formula.diff(THETA), tilt))


def named_root(d: Derivation, decay: Decay) -> sp.Expr:
    """The decay rate, for a result that needs it to solve the Lundberg equation."""
    if decay.beyond == sp.oo:
        reason = "service must be able to outlast the interarrival times, since otherwise the wait is bounded"
    else:
        reason = (
            "the decay rate must lie inside the domain of the service's transform, since on its edge a long wait comes "
            "from one long service"
        )
    d.require(decay.interior, reason)
    s = named(d, "s_W", decay.root, MEANING)
    if s in d.names.definitions:
        d.know(sp.Gt(s, 0), *([] if decay.beyond == sp.oo else [sp.Lt(s, decay.beyond)]))
    return s


def _beyond(decay: Decay, lead: str) -> str:
    if decay.beyond == 0:
        reason = "the service time has no exponential moment, so the wait has none."
    elif decay.beyond == sp.oo:
        reason = "no long run of services outlasts the interarrival times, so no long wait builds up."
    else:
        reason = "the sum stays negative up to the edge of its domain. A long wait then comes from one long service."
    return lead + reason if lead else reason[0].upper() + reason[1:]


def _spacing_at(d: Derivation, arrivals: Stream, theta: sp.Expr) -> sp.Expr:
    """Λ_A(theta), written out only where that is short."""
    if arrivals._formula is None and not arrivals._has_short_pieces:
        return nodes.StreamCumulant(arrivals._tree, theta)
    return arrivals._cumulant_at(d, theta)


def _root_of_piece(piece: Piece, service: Any, facts: Facts) -> sp.Expr:
    # The formula stays convex beyond the piece's end, where the root may lie exactly: two equal servers put it there.
    high = service._cumulant.upper.point
    return lundberg_root(in_variable(piece.formula, -THETA), service._cumulant.formula, piece.start, high, facts)


def _root_of_pieces(d: Derivation, pieces: list[Piece], service: Any) -> sp.Expr | None:
    """The root lies on the first piece at whose end the sum is no longer negative."""
    cumulant, branches = service._cumulant, []
    for piece in pieces:
        reached = sp.true
        if piece.end != sp.oo:
            outside = sp.false if cumulant.upper.unbounded else decided(d, sp.Ge(piece.end, cumulant.upper.point))
            if outside != sp.true:
                total = at_tilt(piece.formula, piece.end) + cumulant.derivative(piece.end)
                reached = outside | decided(d, sp.Ge(d.tidy(total), 0))
        if (when := decided(d, piece.when) & reached) == sp.false:
            continue
        if _nests_a_root(piece.formula):
            return None
        branches.append((_root_of_piece(piece, service, d.facts), when))
        if when == sp.true:
            break
    return piecewise([*branches[:-1], (branches[-1][0], True)])


def _nests_a_root(formula: sp.Expr) -> bool:
    return any(THETA in root.free_symbols for root in formula.atoms(Root))
