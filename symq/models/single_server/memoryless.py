"""The busy period of GI/M/1, from that of the dual queue, in which arrivals and services change places."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.fixed_points import FixedPoint
from symq.calculus.nodes import is_closed_form, substitute
from symq.calculus.solve import upcrossing
from symq.laws.engine.asymptotes import named_if_long
from symq.laws.engine.singularities import as_positive
from symq.laws.engine.transforms import at
from symq.laws.law import Law
from symq.laws.quantity import WHOLE_NUMBERS
from symq.models.single_server.law import QueueQuantity
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.steps import Equation


def memoryless_busy_period(d: Derivation, gaps: Law, service: Law, idle: sp.Expr, name: str) -> Law:
    """Its length "tau" or its count "N". `idle` is the probability that an arrival does not wait."""
    rate, w = d.tidy(1 / service._mean), sp.Dummy("w", real=True)
    factor, tilt = (sp.exp(THETA), sp.S.Zero) if name == "N" else (sp.S.One, THETA)
    edge, critical = _branch_point(d, gaps, rate, name)
    start = d.names.unfold(1 - idle)
    dual = FixedPoint(factor * at(gaps._complex_mgf, tilt + rate * (w - 1)), w, start, critical)
    _state(d, rate)
    count = d.tidy(1 / idle)
    if name == "N":
        mgf = (factor - dual) / (1 - dual)
        return QueueQuantity(d, name, mgf, gaps, count, support=(1, sp.oo), lattice=WHOLE_NUMBERS, edge=lambda _: edge)
    mgf = rate * (1 - dual) / (rate * (1 - dual) - THETA)
    return QueueQuantity(d, name, mgf, gaps, d.tidy(count / rate), least_mass=0, edge=lambda _: edge)


def _branch_point(d: Derivation, gaps: Law, rate: sp.Expr, name: str) -> tuple[sp.Expr, sp.Expr]:
    """Where the two roots of the dual equation meet, and their value there."""
    u = sp.Dummy("u", positive=True)
    transform = substitute(gaps._mgf, {THETA: -u})
    turning = (rate - u) * transform.diff(u) + transform if name == "N" else rate * transform.diff(u) + 1
    root = upcrossing(d.tidy(turning), u, sp.S.Zero, rate, d.facts)
    root = named_if_long(root, "u", "the argument of the interarrival time's transform at the branch point")
    value = substitute(transform, {u: root})
    critical = 1 - root / rate if name == "N" else value
    edge = sp.log(critical / value) if name == "N" else rate * (1 - value) - root
    return as_positive(d.tidy(edge) if is_closed_form(edge) else edge, d.facts), d.tidy(critical)


def _state(d: Derivation, rate: sp.Expr) -> None:
    s, z, delta = letter("s"), letter("z"), letter("delta")
    d.step(
        "Services end at a constant rate, so the last step of a busy period is exponential. With {a} the transform of "
        "the interarrival time, let {delta} be the least root of the first equation. The length and the count then "
        "have the joint transform",
        Equation(delta, z * applied("a", s + rate * (1 - delta))),
        Equation(applied("pi", s, z), rate * (z - delta) / (s + rate * (1 - delta))),
        a=applied("a", s),
        delta=delta,
    )
