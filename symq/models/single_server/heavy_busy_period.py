"""The busy period and the cycle maximum: Chapter 5 of Zwart's thesis."""

from collections.abc import Callable

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, Notation, substitute
from symq.calculus.residues import is_rational
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.tails.cases import record
from symq.laws.tails.rules import tail_of
from symq.laws.tails.tail import Tail, neat
from symq.models.single_server.server import OVERLOAD, UNDERLOAD, Server, require_index_above_one
from symq.models.single_server.spitzer import SpitzerSeries
from symq.models.single_server.wiener_hopf import stationary_wait
from symq.results.notation import exceeds, expectation, letter
from symq.results.result import Result
from symq.results.sources import ZWART
from symq.results.steps import Equation

Formula = Callable[[Facts], sp.Expr]

_CUSTOMERS = expectation(letter("N"))


def busy_period(server: Server, quantity: str, title: str) -> Result:
    server.require_no_buffer()
    x, regime = server.level(), server.regime()
    if regime == OVERLOAD:
        raise HypothesisError("the load must not exceed 1, or else a busy period may never end")
    value = _underloaded(server, quantity, x) if regime == UNDERLOAD else _critical(server, quantity, x)
    return server.asymptote(quantity, x, value, title)


def cycle_maximum(server: Server) -> Result:
    server.require_stationary()
    d, x = server.d, server.level()
    tail, customers = server.heavy_tail(x), _customers(server)
    d.step(
        "The workload of a busy period reaches a high level when one of its {N} customers brings that much work.",
        Equation(exceeds("C_max", x), _CUSTOMERS * exceeds("B", x), "~"),
        N=letter("N"),
        source=ZWART.at("Chapter 5, (2.2)"),
    )
    return server.asymptote("C_max", x, server.neat(customers * tail.at(x, d.facts)), "Cycle-maximum tail")


def _underloaded(server: Server, quantity: str, x: sp.Expr) -> sp.Expr:
    d, tail = server.d, server.heavy_tail(x)
    if not tail.is_regularly_varying:
        raise HypothesisError(
            "the busy-period theorem needs regularly varying service times: its formula fails for some subexponential "
            "laws, such as Weibull laws of shape 1/2 or more"
        )
    require_index_above_one(d, tail)
    customers, level = _customers(server), (1 - server.rho) * x
    d.step(
        "A busy period is most likely long because one of its customers brings a very long service time, which then "
        "drains at the rate {spare}.",
        Equation(exceeds(quantity, x), _CUSTOMERS * exceeds("B", level), "~"),
        spare=1 - server.rho,
        source=ZWART.at("Theorem 5.3.1"),
    )
    return server.neat(customers * tail.stretched(1 / (1 - server.rho), d.facts).at(x, d.facts))


def _critical(server: Server, quantity: str, x: sp.Expr) -> sp.Expr:
    server.require_poisson("the busy period at load 1")
    d, mean = server.d, server.mean

    b1, b2 = letter("b_1"), letter("b_2")
    d.step(
        "At load 1 the workload has no drift, and a long busy period is one long excursion. Expand the equation of "
        "its transform at 0 and apply the Tauberian theorem. The constant differs from the printed one.",
        source=ZWART.at("Theorem 5.4.1, corrected"),
    )

    def finite_variance(facts: Facts) -> sp.Expr:
        general = Notation("#1*sqrt(2*#1/(pi*#2*#3))", r"#1 \sqrt{\frac{2 #1}{\pi #2 #3}}", b1, b2, x)
        reason = "If the service time has the finite moments {b1} and {b2}, this gives"
        d.step(reason, Equation(exceeds(quantity, x), general, "~"), b1=b1, b2=b2)
        return neat(mean * sp.sqrt(2 * mean / (sp.pi * server.service._moment(2) * x)), facts)

    def infinite_variance(facts: Facts) -> sp.Expr:
        tail = critical_tail(server, x, facts)
        if tail.order(facts).exponent != 0:
            raise HypothesisError("at load 1, the slowly varying part of the tail must be a power of logarithms")
        d.step("Without a variance, the first singular term of the transform comes from the tail of the service time.")
        nu, slow = tail.index, tail.slowly_varying(x ** (1 / tail.index), facts)
        scale = neat((nu - 1) * mean / (sp.gamma(2 - nu) * slow * x), facts)
        value = neat(mean / sp.gamma(1 - 1 / nu), facts) * scale ** (1 / nu)
        return value if nu.free_symbols else neat(value, facts)

    return by_variance(server, finite_variance, infinite_variance)


def critical_tail(server: Server, level: sp.Expr, facts: Facts) -> Tail:
    tail = tail_of(server.service, facts)
    require_index_above_one(server.d, tail)
    record(server.d, tail, level)
    return tail


def by_variance(server: Server, finite: Formula, infinite: Formula) -> sp.Expr:
    """One of two formulas, by whether the service time has a variance. No theorem covers the border."""
    index = server.service._moment_bounds[1]
    if not server.facts.decide(server.service._has_moment(2)):
        server.d.require(sp.Ne(index, 2), "no theorem covers a tail of index 2 without a variance here")
    return cases([(finite, server.service._has_moment(2)), (infinite, True)], server.facts, simplify=False)


def _customers(server: Server) -> sp.Expr:
    """E N, the mean number of customers in a busy period."""
    d = server.d
    if server.poisson_rate is not None:
        d.step(
            "Let a busy period have {N} customers. With Poisson arrivals their mean number depends on the load alone.",
            Equation(_CUSTOMERS, 1 / (1 - server.rho)),
            N=letter("N"),
            source=ZWART.at("Section 5.2"),
        )
        return 1 / (1 - server.rho)
    if any(is_rational(law._mgf, THETA) for law in (server.queue._stream, server.service)):
        value = d.tidy(1 / stationary_wait(d, server.queue._stream, server.service).idle)
        d.step("That gives the probability of not waiting, whose inverse is", Equation(_CUSTOMERS, value))
    else:
        transform = substitute(server.service._mgf, {THETA: -THETA}) * server.arrivals._mgf
        if transform.has(sp.Integral, sp.Sum, Implicit):
            raise HypothesisError(
                "the mean number of customers in a busy period needs interarrival times with a rational transform, "
                "or both transforms in closed form"
            )
        own = sp.Dummy("theta")
        if all(law._density(sp.Dummy(real=True)) is None for law in (server.service, server.arrivals)):
            raise HypothesisError("the service or the interarrival time needs a density, so that the two never tie")
        value = sp.exp(SpitzerSeries(transform.xreplace({THETA: own}), own, d.tidy(1 / server.rate - server.mean)))
        d.step(
            "By Spitzer's identity, the logarithm of {mean} is the sum of {term}, for the walk {walk} of service "
            "minus interarrival times.",
            term=exceeds("S_n", 0) / letter("n"),
            walk=letter("S_n"),
            mean=_CUSTOMERS,
            source=ZWART.at("Chapter 5, (2.1)"),
        )
    return d.define("m", value, "the mean number of customers in a busy period")
