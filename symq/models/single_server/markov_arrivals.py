"""One server with a Markovian arrival process (MAP/G/1): the transforms of its quantities."""

import math
from functools import partial

import sympy as sp

from symq import limits
from symq.calculus import power_series as ps
from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.lundberg import crossing
from symq.calculus.matrices import top_eigenvalue
from symq.calculus.nodes import Notation, substitute
from symq.calculus.series import Expander
from symq.errors import HypothesisError, UndecidedError
from symq.laws.branching import common_divisor
from symq.laws.law import Law
from symq.laws.markov import MAP
from symq.laws.protocol import Lattice
from symq.laws.quantity import WHOLE_NUMBERS, MomentsOnly
from symq.models.single_server.law import QueueQuantity, Wait
from symq.models.single_server.phases import PhaseQueue
from symq.models.single_server.solved import Answer, Problem, SolvedTransform
from symq.models.single_server.two_phases import written_out_work
from symq.models.single_server.wiener_hopf import decay_rate
from symq.models.streams.stream import External, Stream
from symq.results.derivation import Derivation
from symq.results.notation import letter
from symq.results.sources import ASMUSSEN
from symq.results.steps import Equation

_U = sp.Dummy("u", dummy_index=4)
_MOST_PHASES_WRITTEN_OUT = 2
_MOST_PHASES = 60
_LETTERS = {"waiting": "W", "workload": "V", "length": "L", "seen": "L", "busy_period": "tau", "busy_count": "N"}
_EMPTY = (
    "Let the row {u} hold the probability of an empty system in each phase. It sums to one less the load, and is "
    "stationary for the matrix {G} of the phases at which a busy period ends."
)


class _Phases(Problem):
    """(mgf of the service time, quantity, D0, D1, mean service time)."""

    solver = PhaseQueue
    takes_midpoints = True

    def shown(self, question: str, *arguments: sp.Basic) -> sp.Basic:
        parts = letter(_LETTERS[self.args[1].name]), len(self.args[2]), *arguments
        name, rest = f"Phase{question.title()}", ", #3" * len(arguments)
        latex = rf"\operatorname{{{name}}}\left(#1, #2 \text{{ phases}}{rest}\right)"
        return Notation(f"{name}(#1, #2 phases{rest})", latex, *parts)

    def series(self, question: str, expander: Expander) -> ps.Series:
        return ps.Series(0, lambda k: Answer(self, "moment", k) / math.factorial(k) if k else sp.S.One)


def process_of(arrivals: Stream) -> MAP | None:
    return arrivals._times if isinstance(arrivals, External) and isinstance(arrivals._times, MAP) else None


def takes_by_phases(d: Derivation, arrivals: Stream, service: Law) -> bool:
    """Whether a renewal stream can be solved as a MAP. If so, the derivation says that it is."""
    try:
        process, edge = process_of(arrivals._as_markov), service._end_of_transform(d.facts)
    except HypothesisError:  # The service is generic, or a phase may be absent.
        return False
    if process is None or len(process._rates) > _MOST_PHASES or not (edge == sp.oo or d.facts.positive(edge)):
        return False
    d.step("The interarrival times are of phase type, so the arrivals form a Markovian arrival process.")
    return True


def stationary_wait(d: Derivation, arrivals: Stream, service: Law) -> Wait:
    wait = _work(d, arrivals, service, "waiting")
    d.step("An arrival sees the workload in each phase in proportion to the arrival rate of that phase.")
    return wait


def workload(d: Derivation, arrivals: Stream, service: Law) -> Law:
    work, empty = _work(d, arrivals, service, "workload"), d.tidy(1 - service._mean / arrivals._mean)
    return QueueQuantity(d, "V", work.mgf, service, work.mean, work.reduced, least_mass=empty, edge=work.edge)


def length(d: Derivation, arrivals: Stream, service: Law, seen: str, mean: sp.Expr | None = None) -> Law:
    problem = _problem(d, arrivals, service, "length" if seen == "time" else "seen")
    rate = _pole(_process(arrivals), service, d.facts)
    pole = sp.oo if rate == sp.oo else service._cumulant.derivative(rate)
    d.step(_EMPTY, u=letter("u"), G=letter("G"), source=ASMUSSEN.at("Chapter XI"))
    front = (
        ("(z - 1)*u", r"(z - 1)\,u")
        if seen == "time"
        else ("u*(D0 + z*D1)/lambda", r"\frac{u\,(D_0 + z D_1)}{\lambda}")
    )
    formula = Notation(front[0] + "*A(z)*(z - A(z))**-1*1", front[1] + r"\,A(z)\,(zI - A(z))^{-1}\,\mathbf{1}")
    d.step(
        "Let {A} count the arrivals in one service, from each phase to each. The chain at departures then gives the "
        "generating function of the length. Arrivals see the law that departures leave.",
        Equation(Notation("E[z**L]", r"\mathbb{E}\,z^L"), formula),
        A=Notation("A(z)", "A(z)"),
    )
    empty = d.tidy(1 - service._mean / arrivals._mean) if seen == "time" else Answer(problem, "idle")
    options = {
        "least_mass": empty,
        "lattice": WHOLE_NUMBERS,
        "edge": _unknown_edge if pole == sp.oo else lambda _: pole,
    }
    if mean is None and seen == "time" and len(problem.args[2]) <= _MOST_PHASES_WRITTEN_OUT:
        with d.assuming():
            mean = (d.origin.subject.waiting()._mean + service._mean) / arrivals._mean
    if mean is not None:
        d.step("Little's law gives its mean.")
    return QueueQuantity(d, "L", _transform(problem, pole), service, mean, **options)


def busy(d: Derivation, arrivals: Stream, service: Law, name: str, idle: sp.Expr | None = None) -> Law:
    """The busy period "tau" or its count "N". `idle` is the probability that an arrival does not wait, if known."""
    problem = _problem(d, arrivals, service, "busy_count" if name == "N" else "busy_period")
    is_small = len(problem.args[2]) <= _MOST_PHASES_WRITTEN_OUT
    if idle is None:
        idle = _work(d, arrivals, service, "waiting").idle if is_small else Answer(problem, "idle")
    count = d.tidy(1 / idle)
    d.step(
        "A busy period starts in the phase that an arrival at an empty system brings. From each phase to each, the "
        "transform of its length and its count solves Takács' equation in matrices. One customer in each busy period "
        "finds the server idle, which gives the mean.",
        Equation(letter("G"), Notation("z*M_B(theta + D0 + D1*G)", r"z\,M_B(\theta I + D_0 + D_1 G)")),
        source=ASMUSSEN.at("Chapter XI"),
    )
    mgf = _transform(problem, sp.oo)
    if name == "N":
        return QueueQuantity(
            d, name, mgf, service, count, support=(1, sp.oo), lattice=WHOLE_NUMBERS, edge=_unknown_edge
        )
    span, mean = common_divisor(service, d.facts), count * service._mean
    if span is None and service._atomic_parts:
        reason = "where the service time has atoms off a lattice, only the mean of a busy period is known here"
        return MomentsOnly(d, name, [mean], reason)
    options = {"least_mass": 0} if span is None else {"lattice": Lattice(span, sp.S.Zero)}
    return QueueQuantity(
        d, name, mgf, service, mean, support=(service._support[0], sp.oo), edge=_unknown_edge, **options
    )


def _work(d: Derivation, arrivals: Stream, service: Law, quantity: str) -> Wait:
    """The transform of the "workload" or the "waiting" time, and the probability that an arrival does not wait."""
    process = _process(arrivals)
    d.define("rho", d.tidy(service._mean / arrivals._mean), "the load")
    d.step(_EMPTY, u=letter("u"), G=letter("G"), source=ASMUSSEN.at("Chapter XI"))
    matrix = Notation(
        "theta*u*(theta - D0 - M_B(theta)*D1)**-1", r"\theta\,u\,\left(\theta I - D_0 - M_B(\theta)\,D_1\right)^{-1}"
    )
    d.step(
        "The Pollaczek–Khinchine formula in matrices gives the transform of the workload in each phase.",
        Equation(Notation("E[exp(theta*V); J]", r"\mathbb{E}\left[e^{\theta V}; J\right]"), matrix),
    )
    if len(process._rates) <= _MOST_PHASES_WRITTEN_OUT:
        work = written_out_work(d, process, service, quantity)
        return work._replace(edge=partial(_edge, arrivals, service))
    problem, pole = _problem(d, arrivals, service, quantity), _pole(_process(arrivals), service, d.facts)
    edge = partial(_edge, arrivals, service) if pole == sp.oo else lambda _: pole
    return Wait(_transform(problem, pole), Answer(problem, "idle"), edge=edge)


def _problem(d: Derivation, arrivals: Stream, service: Law, quantity: str) -> _Phases:
    process = _process(arrivals)
    limits.within(len(process._rates), _MOST_PHASES, "the number of phases")
    reason = "with Markov arrivals, this needs light-tailed service; only the wait and workload for two phases do not"
    edge = service._end_of_transform(d.facts)
    if edge == 0:
        raise HypothesisError(reason)
    d.require(edge > 0, reason)
    function = sp.Lambda(_U, substitute(service._complex_mgf, {THETA: _U}))
    return _Phases(function, quantity, process._silent, process._arriving, service._mean)


def _pole(process: MAP, service: Law, facts: Facts) -> sp.Expr:
    """The decay rate, if the service's transform grows without bound, so that it is a pole; else oo."""
    edge = service._cumulant.upper
    if edge.point.has(sp.Piecewise) or not (edge.unbounded or edge.value == sp.oo):
        return sp.oo
    growth = top_eigenvalue(process._tilted(service._mgf - 1), service._cumulant.within(facts))
    return crossing(growth - THETA, edge.point, facts)


def _edge(arrivals: Stream, service: Law, facts: Facts) -> sp.Expr:
    pole = _pole(_process(arrivals), service, facts)
    return decay_rate(arrivals, service, facts) if pole == sp.oo else pole


def _process(arrivals: Stream) -> MAP:
    process = process_of(arrivals)
    assert process is not None
    return process


def _transform(problem: _Phases, pole: sp.Expr) -> sp.Expr:
    return SolvedTransform(problem, "transform", THETA, pole, Answer(problem, "residue", pole) if pole != sp.oo else 0)


def _unknown_edge(facts: Facts) -> sp.Expr:
    raise UndecidedError(
        "with Markov arrivals, the asymptote of this tail is not known here; survival gives it exactly"
    )
