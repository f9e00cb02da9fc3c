"""The tail of the busy period of a stable M/G/1 queue with light-tailed service."""

from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import substitute
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.mixing import common_span
from symq.models.queues.stream import Stream, named
from symq.models.queues.tails import shortest
from symq.results.derivation import Derivation
from symq.results.notation import exceeds, letter
from symq.results.result import Result
from symq.results.steps import Equation


def asymptote(d: Derivation, arrivals: Stream, service: Any, name: str) -> Result:
    """C x**(-3/2) exp(-γ x) in a stable M/G/1 queue, with a periodic factor for service on a lattice."""
    if (rate := arrivals._poisson_rate) is None or not isinstance(service, Law):
        raise HypothesisError("the busy period under light-tailed service needs Poisson arrivals and a service law")
    x, mgf, edge = d.argument("x"), service._mgf, service._cumulant.upper
    if not edge.unbounded and sp.oo not in (edge.value, edge.slope):
        reason = "the load must reach 1 under some tilt of the service times, or one long service makes the busy period"
        d.require(rate * edge.slope * sp.exp(edge.value) > 1, reason)
    tilt = upcrossing(
        tidy(rate * mgf.diff(THETA), service._cumulant.within(d.facts)) - 1, THETA, sp.S.Zero, edge.point, d.facts
    )
    zeta = named(d, "zeta", tilt, "the tilt under which the load is 1")
    gamma = shortest(d, zeta - rate * (substitute(mgf, {THETA: zeta}) - 1))
    gamma = named(d, "gamma", gamma, "the decay rate of the busy period")
    variance = shortest(d, rate * substitute(mgf.diff(THETA, 2), {THETA: zeta}))
    density = 1 / (rate * sp.sqrt(2 * sp.pi * d.name_if_long("v", variance, "the tilted variance of the input")))
    d.step(
        "By Kendall's identity, a busy period that starts with work y ends at t with y/t times the density of the net "
        "input at −y. Tilt the input until its load is 1, and apply the local limit theorem.",
        Equation(letter("zeta"), tilt),
    )
    if (span := _span(service, d.facts)) is None:
        value = density * sp.exp(-(gamma * x)) / gamma
    else:
        d.step("The busy period is a multiple of {span}, so its tail is a geometric sum.", span=span)
        value = density * span * sp.exp(-gamma * span * sp.floor(x / span)) / (sp.exp(gamma * span) - 1)
    return d.result(exceeds(name, x), value / x ** sp.Rational(3, 2), relation="~", limit=x)


def _span(service: Law, facts: Facts) -> sp.Expr | None:
    """The largest number of which every service time is a multiple."""
    lattice = service._lattice
    return None if lattice is None else common_span(list(lattice), facts)
