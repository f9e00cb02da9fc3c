"""The M/G/1 processor-sharing queue: Chapter 3 of Zwart's thesis."""

import math

import sympy as sp

from symq import limits
from symq.calculus.exact import whole
from symq.calculus.facts import Facts
from symq.calculus.nodes import Notation
from symq.errors import HypothesisError
from symq.laws.continuous import Exponential
from symq.laws.products import Product
from symq.laws.tails.cases import record
from symq.laws.tails.rules import tail_of
from symq.laws.tails.tail import Tail, neat
from symq.models.single_server import exact
from symq.models.single_server.heavy_busy_period import by_variance, critical_tail
from symq.models.single_server.server import Server, require_index_above_one
from symq.models.single_server.transforms import S, exponent_root, inverse, net_exponent
from symq.results.notation import applied, exceeds, expectation, letter
from symq.results.result import Result
from symq.results.sources import JELENKOVIC_MOMCILOVIC, ZWART
from symq.results.steps import Equation


def sojourn_tail(server: Server) -> Result:
    _require_sharing(server, "the sojourn tail under processor sharing")
    d, x, spare = server.d, server.level(), 1 - server.rho
    tail = server.heavy_tail(x)
    d.require(
        tail.weibull_exponent < sp.S.Half,
        "under processor sharing the service tail must be heavier than exp(-sqrt(x)), as for a Weibull shape below 1/2",
    )
    require_index_above_one(d, tail)
    in_thesis = tail.is_regularly_varying and not tail.index.is_Integer
    d.step(
        "A long sojourn time {S} is most likely that of a large job, which is served at the spare rate {spare}.",
        Equation(exceeds("S", x), exceeds("B", spare * x), "~"),
        S=letter("S"),
        spare=spare,
        source=ZWART.at("Theorem 3.4.1") if in_thesis else JELENKOVIC_MOMCILOVIC,
    )
    if tail.is_regularly_varying and tail.index.free_symbols:
        d.step("The same holds for a whole index.", source=JELENKOVIC_MOMCILOVIC)
    return server.asymptote("S", x, slowed(server, tail, spare, x), "Sojourn-time tail")


def delay_tail(server: Server) -> Result:
    _require_sharing(server, "the delay tail")
    d, x, rho = server.d, server.level(), server.rho
    tail = server.heavy_tail(x)
    if not tail.is_regularly_varying:
        raise HypothesisError("the delay tail needs regularly varying service times")
    require_index_above_one(d, tail)
    d.step(
        "The delay {D} is the sojourn time minus the job's size. A large job is delayed by {odds} times its size.",
        Equation(exceeds("D", x), exceeds("B", (1 - rho) * x / rho), "~"),
        D=letter("D"),
        odds=rho / (1 - rho),
        source=ZWART.at("Remark 3.4.1"),
    )
    if not d.facts.decide(tail.index < 2):
        d.step(
            "The source states this for an index below 2. It holds for the others too: by the asymptote of the "
            "sojourn time, only large jobs stay long, and their delay follows the law of large numbers."
        )
    return server.asymptote("D", x, slowed(server, tail, (1 - rho) / rho, x), "Delay tail")


def slowed(server: Server, tail: Tail, speed: sp.Expr, x: sp.Expr) -> sp.Expr:
    """P(B > speed x), asymptotically."""
    facts = server.facts
    return (tail.stretched(1 / speed, facts).at(x, facts)) if tail.is_regularly_varying else tail.at(speed * x, facts)


def conditional_transform(server: Server) -> Result:
    _require_sharing(server, "the conditional sojourn time")
    d, s, tau = server.d, server.d.argument("s"), server.level("tau")
    label = expectation(sp.exp(-s * applied("S", tau)))
    if s == 0:
        return d.result(label, 1)
    d.require(s > 0, "the argument of the transform must be positive")
    psi = net_exponent(server)
    transform = (1 + s * psi / ((1 - server.load) * S * (psi - s))) / S
    y = sp.Dummy("y")
    named = applied("psi", y)
    d.step(
        "Let {b} be the transform of the service time. As a function of the job's size, one over {label} has the "
        "Laplace transform {F}. Invert it.",
        Equation(named, y - server.rate * (1 - applied("b", y))),
        Equation(applied("F", y), 1 / y + s * named / ((1 - server.rho) * y**2 * (named - s))),
        b=letter("b"),
        F=letter("F"),
        label=label,
        source=ZWART.at("Theorem 3.3.1 and Lemma 3.3.1"),
    )
    return d.result(label, 1 / inverse(server, transform, tau, exponent_root(server, s)))


def conditional_moment(server: Server, order: object) -> Result:
    _require_sharing(server, "the conditional sojourn time")
    limits.within(k := whole(order, "the order of a moment", 0), limits.SERIES_ORDER, "the order of a moment")
    d, tau = server.d, server.level("tau")
    d.step(
        "Let {w} be the transform of the waiting time under first come, first served, and let {a} have the Laplace "
        "transform {transform}. The moments follow by inverting the power series with the coefficients {a}/j!.",
        w=letter("w"),
        a=letter("a_j"),
        transform=sp.factorial(letter("j"))
        * applied("w", S) ** (letter("j") - 1)
        / ((1 - server.rho) ** letter("j") * S ** (letter("j") + 1)),
        source=ZWART.at("Theorem 3.3.1 and Corollary 3.3.1"),
    )
    if k == 2:
        return d.result(expectation(applied("S", tau) ** 2), (tau / (1 - server.rho)) ** 2 + _variance(server, tau))
    coefficients, moments = [sp.S.One, tau / (1 - server.rho)], [sp.S.One]
    for j in range(2, k + 1):
        transform = math.factorial(j) / ((1 - server.load) * S**2 * net_exponent(server) ** (j - 1))
        coefficients.append(d.define(f"a_{j}", inverse(server, transform, tau, j / tau)))
    for n in range(1, k + 1):
        terms = ((-1) ** (j + 1) * math.comb(n, j) * moments[n - j] * coefficients[j] for j in range(1, n + 1))
        moment = sp.Add(*terms)
        moments.append(moment if n in (1, k) else d.define(f"m_{n}", moment))
    return d.result(expectation(applied("S", tau) ** k), moments[k])


def conditional_variance(server: Server, method: str) -> Result:
    _require_sharing(server, "the conditional sojourn time")
    d, tau, spare = server.d, server.level("tau"), 1 - server.rho
    label = Notation("Var[#1]", r"\operatorname{Var}#1", applied("S", tau))
    d.step(
        "The variance is {factor} times the twice integrated tail of the waiting time under first come, first served.",
        factor=2 / spare**2,
        source=ZWART.at("Corollary 3.3.1"),
    )
    if method == "exact":
        return d.result(label, _variance(server, tau))

    def infinite_variance(facts: Facts) -> sp.Expr:
        tail = critical_tail(server, tau, facts)
        nu = tail.index
        return neat(2 * server.rate * tau**3 * tail.at(tau, facts) / ((nu - 1) * (2 - nu) * (3 - nu) * spare**3), facts)

    value = by_variance(
        server, lambda _: server.neat(server.rate * server.service._moment(2) * tau / spare**3), infinite_variance
    )
    d.step(
        "For a large job the inner integral tends to the mean wait if that is finite, and else grows by Karamata's "
        "theorem.",
        Equation(label, value, "~"),
        source=ZWART.at("Remark 3.3.2"),
    )
    return d.result(label, value, relation="~", limit=tau)


def _variance(server: Server, tau: sp.Expr) -> sp.Expr:
    return 2 / (1 - server.rho) ** 2 * server.d.tidy(inverse(server, exact.waiting_transform(server) / S**2, tau))


def heavy_traffic_limit(server: Server, method: str) -> Result:
    """The limit law of (1 - rho) S. Only the service law matters, not the load that the queue was declared with."""
    server.require_no_buffer()
    server.require_poisson("processor sharing")
    d, x = server.d, server.level()
    law = Product(Exponential(1), server.service)
    d.step(
        "As the load rises to 1, the sojourn time multiplied by the spare capacity tends in law to {limit}: the "
        "service time multiplied by an independent unit exponential.",
        Equation(exceeds("S_HT", x), expectation(sp.exp(-x / letter("B")))),
        limit=letter("S_HT"),
        source=ZWART.at("Theorem 3.6.1 and Corollary 3.6.1"),
    )
    if method == "exact":
        return d.result(exceeds("S_HT", x), law._survival(x, d.facts), title="Heavy-traffic limit")
    tail = tail_of(law, d.facts)
    if tail.is_light:
        raise HypothesisError("the limit law has a light tail; ask for its exact form")
    record(d, tail, x)
    if tail.is_regularly_varying:
        d.step("So the limits in the load and in the level do not commute.", source=ZWART.at("Theorem 3.6.3"))
    return server.asymptote("S_HT", x, tail.at(x, d.facts), "Tail of the heavy-traffic limit")


def kingman_limit(server: Server) -> Result:
    """The limit law of (1 - rho) W under first come, first served, as the interarrival times are scaled down."""
    server.require_no_buffer()
    d, x, service = server.d, server.level(), server.service
    d.require(service._has_moment(2), "the heavy-traffic limit of the waiting time needs a finite service variance")
    variation = sp.S.One
    if server.poisson_rate is None:
        d.require(server.arrivals._has_moment(2), "the heavy-traffic limit needs a finite interarrival variance")
        variation = server.arrivals._kth_cumulant(2) * server.rate**2
    variance = d.tidy(variation * server.mean**2 + service._kth_cumulant(2))
    d.require(variance > 0, "the heavy-traffic limit needs some randomness")
    d.step(
        "Scale the interarrival times until the load rises to 1. By Kingman's theorem, the waiting time multiplied "
        "by the spare capacity tends in law to an exponential {limit}.",
        limit=letter("W_HT"),
    )
    return d.result(exceeds("W_HT", x), sp.exp(-d.tidy(2 * server.mean / variance) * x), title="Heavy-traffic limit")


def _require_sharing(server: Server, what: str) -> None:
    server.require_discipline("ps", what)
    server.require_poisson("processor sharing")
    server.require_stationary()
