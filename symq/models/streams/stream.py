"""A stream of customers, known by the cumulant function of its interarrival times for θ <= 0."""

from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.matrices import solve_linear, top_eigenvalue
from symq.calculus.nodes import Notation, is_closed_form, substitute
from symq.calculus.rational import is_zero
from symq.calculus.series import leading_value
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases, tidy
from symq.laws.conjugates import conjugate_of
from symq.laws.generic import Generic
from symq.laws.law import Law
from symq.laws.markov import MAP, MarkovChain
from symq.laws.phase_type import PhaseType
from symq.models.streams import (
    nodes,
    values,  # noqa: F401
)
from symq.results.assumptions import assuming
from symq.results.declared import Declared
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.sources import BERTSIMAS
from symq.results.steps import Equation, Step, step

FLOW = sp.Dummy("y", positive=True)
"""The variable of the cumulant function of the number of arrivals."""

_NEEDS_NO_NAME = 5
_MOST_PHASES_INVERTED = 4
_LONGEST_IN_PIECES = 28


class Piece(NamedTuple):
    """The cumulant function for start < -THETA <= end, where the parameters meet `when`."""

    formula: sp.Expr
    start: sp.Expr = sp.S.Zero
    end: sp.Expr = sp.oo
    when: Boolean = sp.true


class Stream(Declared):
    """Customers that arrive one by one. Only bursts matter to the queues downstream, so its functions are one-sided."""

    _parts: tuple["Stream", ...] = ()
    _rule: Step
    _letter = "A"
    _mean: sp.Expr

    def mean(self) -> Result:
        """The mean interarrival time.

        >>> import symq as sq
        >>> stream = sq.merge(sq.Exponential(1), sq.Exponential(2))
        >>> stream.mean().expr
        1/3
        """
        d = self._derive("mean")
        d.step("A queue keeps the arrival rate, merging adds rates, and splitting takes a fraction.")
        return d.result(letter("m"), self._mean, title="Mean interarrival time")

    def cgf(self, theta: Any) -> Result:
        """The limit of log E exp(theta S_n)/n for the sum S_n of n interarrival times, for theta <= 0.

        >>> import symq as sq
        >>> stream = sq.merge(sq.Exponential(1), sq.Exponential(2))
        >>> stream.cgf(-1).expr
        -log(4/3)
        """
        d = self._derive("cgf", theta=theta)
        theta = d.argument("theta")
        d.require(theta <= 0, "the cumulant function of a stream is known for theta <= 0 only")
        d.add_steps(self._rules)
        value = sp.S.Zero if theta == 0 else self._cumulant_at(d, theta)
        return d.result(applied(f"Lambda_{self._letter}", theta), value, title="Cumulant function")

    def rate_function(self, a: Any) -> Result:
        """The decay rate in n of the probability that n interarrival times sum to at most n*a; 0 above the mean.

        >>> import symq as sq
        >>> stream = sq.merge(sq.Exponential(1), sq.Exponential(2))
        >>> stream.rate_function(0.25).expr
        -1/4 + log(4/3)
        """
        d = self._derive("rate_function", a=a)
        a = d.argument("a")
        d.add_steps(self._rules)
        return d.result(applied(f"I_{self._letter}", a), self._rate_at(d, a))

    @cached_property
    def _formula(self) -> sp.Expr | None:
        """The cumulant function, if one formula gives it for all THETA < 0."""
        raise NotImplementedError

    @cached_property
    def _counting(self) -> sp.Expr | None:
        """Its inverse with both signs changed, a formula in FLOW: the cumulant function of the number of arrivals."""
        raise NotImplementedError

    @cached_property
    def _least(self) -> sp.Expr | None:
        """The least average of many interarrival times; None if only numbers can tell."""
        raise NotImplementedError

    @cached_property
    def _least_cost(self) -> sp.Expr:
        """The rate function there. It is needed only of a stream with `_formula` or `_counting`."""
        raise NotImplementedError

    @cached_property
    def _is_renewal(self) -> bool:
        raise NotImplementedError

    @cached_property
    def _tree(self) -> nodes.Tree:
        raise NotImplementedError

    def _pieces(self, d: Derivation) -> list[Piece] | None:
        return None if self._formula is None else [Piece(self._formula)]

    @cached_property
    def _has_short_pieces(self) -> bool:
        """Whether a root on its pieces is worth deriving. Long ones are slow, and read worse than the supremum."""
        if self._formula is not None:
            return is_short(self._formula)
        return len(self._parts) == 1 and self._parts[0]._has_short_pieces

    def _cumulant_at(self, d: Derivation, theta: sp.Expr) -> sp.Expr:
        if (pieces := self._pieces(d)) is None:
            return nodes.StreamCumulant(self._tree, theta)
        branches = [
            (leading_value(piece.formula, THETA, theta, d.facts), piece.when & _up_to(theta, piece.end))
            for piece in pieces
        ]
        return decided_cases(d, [*branches[:-1], (branches[-1][0], sp.true)])

    def _rate_at(self, d: Derivation, level: sp.Expr) -> sp.Expr:
        if self._formula is None:
            return nodes.StreamRate(self._tree, level)
        assert self._least is not None
        d.step("So, for {negative},", Equation(applied("Lambda", THETA), self._formula), negative=THETA < 0)
        function = Convex(self._formula, Edge.asymptote(-self._least, -self._least_cost))
        return burst_cost(d, function, self._mean, level)

    @cached_property
    def _rules(self) -> tuple[Step, ...]:
        """The rule of each kind of operation upstream, once."""
        return tuple(dict.fromkeys([*(rule for part in self._parts for rule in part._rules), self._rule]))

    @cached_property
    def _upstream(self) -> frozenset["Stream"]:
        return frozenset([self]).union(*(part._upstream for part in self._parts))

    @cached_property
    def _mgf(self) -> sp.Expr:
        assert self._formula is not None
        return tidy(sp.exp(self._formula), self._below_zero)

    @cached_property
    def _poisson_rate(self) -> sp.Expr | None:
        is_poisson = self._is_renewal and is_zero(self._mgf * (1 - self._mean * THETA) - 1)
        return tidy(1 / self._mean, self._facts) if is_poisson else None

    @cached_property
    def _as_renewal(self) -> "Stream":
        """The same stream by the law of its gaps, if it is a MAP whose gaps are independent; else itself."""
        return self

    @property
    def _gaps(self) -> Law | None:
        """The law of the interarrival times, if one was declared."""
        return None

    @property
    def _as_markov(self) -> "Stream":
        """The same stream as a MAP, if its gaps are of phase type; else itself."""
        return self

    @property
    def _edge(self) -> sp.Expr | None:
        """The end of the formula's domain to the right of 0, where that is at hand."""
        return self._poisson_rate

    @property
    def _below_zero(self) -> Facts:
        return self._facts.given(THETA < 0)


class External(Stream):
    """The stream whose interarrival times a law, a Markov chain or a modulated Poisson process gives."""

    _rule = step(
        "Only bursts of arrivals matter to a queue, so a stream is described by the cumulant function of its "
        "interarrival times for {negative}.",
        negative=letter("theta") <= 0,
        source=BERTSIMAS.at("Assumption B"),
    )

    def __init__(self, times: Any) -> None:
        super().__init__()
        self._times = self._keep("times", times)
        self._require(times._has_moment(1), "the mean interarrival time must be finite")
        self._mean = 1 / times._mean if isinstance(times, MAP) else times._mean
        self._require(self._mean > 0, "the mean interarrival time must be positive")

    def _notation(self) -> sp.Basic:
        return self._times._notation()

    @cached_property
    def _cumulant(self) -> Convex:
        if not isinstance(times := self._times, MAP):
            return times._cumulant
        net = -times._silent - THETA * sp.eye(len(times._rates))
        kernel = solve_linear(net, times._arriving, self._below_zero)
        return Convex(sp.log(top_eigenvalue(kernel, self._below_zero)), Edge.asymptote(0))

    _is_renewal = property(lambda self: isinstance(self._times, Law))
    _gaps = property(lambda self: self._times if self._is_renewal else None)
    _edge = property(lambda self: self._cumulant.upper.point)
    _formula = property(lambda self: None if self._has_many_phases else self._cumulant.formula)
    _is_generic = property(lambda self: isinstance(self._times, Generic))
    _least = property(lambda self: sp.S.Zero if self._has_many_phases or self._is_generic else self._cumulant.slopes[0])
    _least_cost = property(lambda self: sp.oo if self._has_many_phases else -self._cumulant.lower.value)

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self._times._mgf if self._is_generic else super()._mgf

    @cached_property
    def _as_renewal(self) -> Stream:
        if not isinstance(self._times, MAP) or self._has_many_phases:
            return self
        # The gaps are independent if the phase after an arrival does not depend on the phase before it.
        rows = zip(self._times._arriving.tolist(), self._times._rates, strict=True)
        first, *others = ([entry / rate for entry in row] for row, rate in rows if rate != 0)
        if not all(is_zero(one - other) for row in others for one, other in zip(first, row, strict=True)):
            return self
        rates = [*self._times._arriving, *self._times._silent]
        if not all(rate == 0 or self._facts.sign(rate) for rate in rates):
            return self  # The phases of a law must be present or absent, whatever the parameters are.
        with assuming(*self._facts.conditions):
            return External(PhaseType([tidy(share, self._facts) for share in first], self._times._silent.tolist()))

    @cached_property
    def _as_markov(self) -> Stream:
        if self._gaps is None or (phases := self._gaps._phases) is None:
            return self
        with assuming(*self._facts.conditions):
            return External(MAP(phases.rates.tolist(), (phases.exits * phases.start).tolist()))

    @property
    def _has_many_phases(self) -> bool:
        """Then the formula for the counts is far shorter than that for the times."""
        return isinstance(self._times, MAP) and len(self._times._rates) > _MOST_PHASES_INVERTED

    @cached_property
    def _counting(self) -> sp.Expr | None:
        if isinstance(self._times, MAP):
            return self._times._cumulant.derivative(FLOW)
        if self._least_cost != sp.oo and not self._facts.positive(self._least):
            return None  # Simultaneous arrivals make it infinite for large flows.
        theta = upcrossing(self._formula + FLOW, THETA, -sp.oo, sp.S.Zero, self._facts)
        return tidy(-theta, self._facts) if is_closed_form(theta) else None

    @cached_property
    def _tree(self) -> nodes.Tree:
        return nodes.TimesTree.of(self._notation(), self._cumulant, self._mean)


def checked_stream(owner: Declared, name: str, value: Any) -> Any:
    """An argument that must be a stream, or something that gives interarrival times."""
    kinds: Any = (Stream, Law, MarkovChain, MAP)
    owner._checked(name, value, kinds, "a law or MarkovChain of interarrival times, a MAP, an MMPP or a stream")
    if isinstance(value, Law | MarkovChain):
        for condition, reason in value._conditions.items():
            owner._conditions.setdefault(condition, reason)
        owner._require(value._support[0] >= 0, "interarrival times must not be negative")
    return value


def as_stream(owner: Declared, value: Any) -> Stream:
    """The stream of a checked argument. Its conditions become the owner's."""
    stream = value if isinstance(value, Stream) else External(value)
    for condition, reason in stream._conditions.items():
        owner._conditions.setdefault(condition, reason)
    return stream


def burst_cost(
    d: Derivation, function: Convex, mean: sp.Expr, level: sp.Expr, names: tuple[str, str] = ("Lambda", "eta")
) -> sp.Expr:
    """The Legendre transform over θ <= 0."""
    if d.facts.decide(level >= mean):
        return sp.S.Zero
    one_sided = Convex(function.formula, function.lower, Edge(sp.S.Zero, sp.S.Zero, mean))
    return conjugate_of(d, one_sided, level, applied("I", level), names=names)


def decided_cases(d: Derivation, branches: list[tuple[Any, Any]]) -> sp.Expr:
    """`cases`, for conditions that mention the derivation's names."""
    return cases([(value, decided(d, when)) for value, when in branches], d.facts, simplify=False)


def decided(d: Derivation, condition: Any) -> Boolean:
    condition = sp.S(condition)
    if isinstance(condition, sp.And | sp.Or):
        return condition.func(*(decided(d, part) for part in condition.args))
    answer = d.facts.decide(d.names.unfold(condition))
    return condition if answer is None else sp.S(answer)


def named(d: Derivation, name: str, value: sp.Expr, meaning: str = "") -> sp.Expr:
    """A name for a quantity that recurs, unless it is as short as mu - lambda."""
    return value if size(value) <= _NEEDS_NO_NAME else d.define(name, value, meaning)


def is_short(formula: sp.Expr) -> bool:
    return size(formula) <= _LONGEST_IN_PIECES


def rule(name: str, argument: Any, text: str, latex: str) -> Equation:
    """The displayed form of a general rule."""
    return Equation(applied(name, argument), Notation(text, latex))


def at_tilt(formula: sp.Expr, tilt: sp.Expr) -> sp.Expr:
    return substitute(formula, {THETA: -tilt})


def _up_to(theta: sp.Expr, end: sp.Expr) -> Boolean:
    return sp.true if end == sp.oo else sp.Ge(theta, -end)
