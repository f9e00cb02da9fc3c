"""The busy period of the single-server queue: its law, and its asymptote under light-tailed service."""

from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.nodes import substitute
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.branching import BusyCount, BusyPeriod, common_divisor
from symq.laws.law import Law
from symq.laws.quantity import Known, MomentsOnly
from symq.models.single_server import markov_arrivals
from symq.models.single_server.memoryless import memoryless_busy_period
from symq.models.single_server.wiener_hopf import stationary_wait
from symq.models.streams.stream import Stream, named
from symq.results.derivation import Derivation
from symq.results.notation import applied, exceeds, letter
from symq.results.result import Result
from symq.results.sources import ZWART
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
    gamma = d.shortest(zeta - rate * (substitute(mgf, {THETA: zeta}) - 1))
    gamma = named(d, "gamma", gamma, "the decay rate of the busy period")
    variance = d.shortest(rate * substitute(mgf.diff(THETA, 2), {THETA: zeta}))
    density = 1 / (rate * sp.sqrt(2 * sp.pi * d.name_if_long("v", variance, "the tilted variance of the input")))
    d.step(
        "By Kendall's identity, a busy period that starts with work y ends at t with y/t times the density of the net "
        "input at −y. Tilt the input until its load is 1, and apply the local limit theorem.",
        Equation(letter("zeta"), tilt),
    )
    if (span := common_divisor(service, d.facts)) is None:
        value = density * sp.exp(-(gamma * x)) / gamma
    else:
        d.step("The busy period is a multiple of {span}, so its tail is a geometric sum.", span=span)
        value = density * span * sp.exp(-gamma * span * sp.floor(x / span)) / (sp.exp(gamma * span) - 1)
    return d.result(exceeds(name, x), value / x ** sp.Rational(3, 2), relation="~", limit=x)


def duration(d: Derivation, rate: sp.Expr, service: Law, name: str = "tau") -> Law:
    s = letter("s")
    d.step(
        "A busy period is one service time and the busy periods of those who arrive in it. With {b} the transform of "
        "the service time, its own transform solves Takács' equation.",
        Equation(applied("pi", s), applied("b", s + rate * (1 - applied("pi", s)))),
        b=applied("b", s),
        source=ZWART.at("Section 5.4"),
    )
    d.define("rho", d.tidy(rate * service._mean), "the load")
    with d.assuming():
        return Known(d, name, BusyPeriod(rate, service))


def customers(d: Derivation, rate: sp.Expr, service: Law) -> Law:
    z = letter("z")
    d.step(
        "A busy period serves its first customer, and the busy periods of those who arrive during that service. With "
        "{b} the transform of the service time, the generating function solves",
        Equation(applied("G", z), z * applied("b", rate * (1 - applied("G", z)))),
        b=applied("b", letter("s")),
    )
    d.define("rho", d.tidy(rate * service._mean), "the load")
    with d.assuming():
        return Known(d, "N", BusyCount(rate, service))


def without_poisson(d: Derivation, arrivals: Stream, service: Law, name: str) -> Law:
    """The busy period "tau" or its count "N"."""
    if markov_arrivals.process_of(arrivals):
        return markov_arrivals.busy(d, arrivals, service, name)
    idle = stationary_wait(d, arrivals, service).idle
    if arrivals._gaps is not None and service._phases is not None and service._phases.rates.rows == 1:
        return memoryless_busy_period(d, arrivals._gaps, service, idle, name)
    if markov_arrivals.takes_by_phases(d, arrivals, service):
        return markov_arrivals.busy(d, arrivals._as_markov, service, name, idle)
    d.step("One customer in each busy period finds the server idle. By Wald's identity, each brings its mean work.")
    reason = (
        "beyond the mean, the law of a busy period and of its number of customers needs Poisson arrivals, exponential "
        "service, or phase-type or Markov arrivals and light service"
    )
    return MomentsOnly(d, name, [d.tidy((1 if name == "N" else service._mean) / idle)], reason)
