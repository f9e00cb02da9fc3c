"""First come, first served, with subexponential service times: Section 2.2.1 of Zwart's thesis."""

import sympy as sp

from symq.calculus.decay import last_piece
from symq.calculus.integrate import integrate
from symq.calculus.limit import limit
from symq.calculus.tidy import cases
from symq.errors import UndecidedError
from symq.laws.heavy import HeavyLaw, Lognormal
from symq.laws.tails.orders import X
from symq.laws.tails.tail import Tail
from symq.models.single_server.server import Server, slow_integral
from symq.results.notation import exceeds, letter
from symq.results.result import Result
from symq.results.sources import ZWART
from symq.results.steps import Equation

TITLES = {"W": "Waiting-time tail", "V": "Workload tail", "S": "Sojourn-time tail"}
_THREE_HALVES = sp.Rational(3, 2)


def asymptote(server: Server, quantity: str) -> Result:
    """The waiting time W, the workload V and the sojourn time S share one asymptote."""
    server.require_stationary()
    d, x, rho = server.d, server.level(), server.rho
    value = _first_order(server, x)
    d.step(
        "The service time {B} has a subexponential residual {residual}, and the load {rho} is below 1. So {name} has "
        "a multiple of its tail.",
        Equation(exceeds("V" if quantity == "V" else "W", x), rho / (1 - rho) * exceeds("B_r", x), "~"),
        B=letter("B"),
        residual=letter("B_r"),
        name="the workload" if quantity == "V" else "the waiting time",
        rho=rho,
        source=ZWART.at("Theorem 2.2.2" if quantity == "V" else "Theorem 2.2.1"),
    )
    if quantity == "S":
        d.step("The customer's own service time is negligible beside the wait.", source=ZWART.at("Lemma 2.1.2"))
    d.step("Most likely one customer brought a very long service time, while all else behaved as usual.")
    return server.asymptote(quantity, x, value, TITLES[quantity])


def second_order(server: Server, quantity: str) -> Result:
    """Two terms. In M/G/1, W is a geometric sum of residual service times, and V has the same law."""
    server.require_stationary()
    server.require_poisson("the second-order term")
    d, x, rho, service = server.d, server.level(), server.rho, server.service
    d.require(x >= service._support[0], "the level must lie beyond the least service time")
    residual, tail = server.heavy_tail(x, residual=True), server.heavy_tail(x)
    # The first term must be exact: the error of its own asymptote can be as large as the second term.
    first = residual.at(x, d.facts) if isinstance(service, Lognormal) else _exact_residual(server, x)
    odds = rho / (1 - rho)
    if d.facts.decide(sp.Eq(tail.index, 2)) is None:
        d.require(sp.Ne(tail.index, 2), "index 2 has a second term of its own; give the index its value")
    if d.facts.decide(sp.Eq(tail.index, _THREE_HALVES)) is None:
        d.require(sp.Ne(tail.index, _THREE_HALVES), "index 3/2 has a second term of its own; give the index its value")
    own = tail.at(x, d.facts) if quantity == "S" else 0
    # For S = W + B, the mean of B shifts W, and B can be the large term itself.
    extra = server.neat(own / (1 - rho))
    has_variance = service._has_moment(2) if d.facts.decide(sp.Eq(tail.index, 2)) else tail.index > 2
    second = cases(
        [
            (lambda _: server.neat(_finite_variance(server, tail, x) * odds**2) + extra, has_variance),
            (lambda _: server.neat(_index_two(server, tail, x) * odds**2), sp.Eq(tail.index, 2)),
            (lambda _: server.neat(_index_three_halves(server, tail, x) + extra), sp.Eq(tail.index, _THREE_HALVES)),
            (lambda _: server.neat(_infinite_variance(server, residual, x) * odds**2), True),
        ],
        d.facts,
        simplify=False,
    )
    if isinstance(second, sp.Piecewise):
        second = d.define("R", second, "the second term")
    d.step(
        "By the Pollaczek–Khinchine formula the wait is a geometric sum of residual service times. The first term "
        "counts one large residual. The second counts what another adds to it, and depends on whether the service "
        "time has a variance.",
        Equation(exceeds(quantity, x) - odds * exceeds("B_r", x), second, "~"),
        source=ZWART.at("Theorem 2.2.1, for the first term"),
    )
    return server.asymptote(quantity, x, server.neat(odds * first) + second, f"{TITLES[quantity]}, to second order")


def _first_order(server: Server, x: sp.Expr) -> sp.Expr:
    residual = server.heavy_tail(x, residual=True)
    if residual.sharp:
        return server.d.tidy(server.rate / (1 - server.rho)) * server.integrated_tail(x)
    return server.neat(server.rate / (1 - server.rho) * server.integrated_tail(x))


def _exact_residual(server: Server, x: sp.Expr) -> sp.Expr:
    y = sp.Dummy("y", real=True)
    survival = server.service._survival_anywhere(y, server.facts.given(y > x))
    return integrate(survival, y, x, sp.oo, server.facts) / server.mean


def _finite_variance(server: Server, tail: Tail, x: sp.Expr) -> sp.Expr:
    return server.service._moment(2) / server.mean**2 * tail.at(x, server.facts)


def _index_two(server: Server, tail: Tail, x: sp.Expr) -> sp.Expr:
    return 2 * slow_integral(tail, x, server.facts) / server.mean**2 * tail.at(x, server.facts)


def _infinite_variance(server: Server, residual: Tail, x: sp.Expr) -> sp.Expr:
    alpha = residual.index
    return -(sp.gamma(1 - alpha) ** 2) / sp.gamma(1 - 2 * alpha) * residual.at(x, server.facts) ** 2


def _index_three_halves(server: Server, tail: Tail, x: sp.Expr) -> sp.Expr:
    """The square of the residual tail drops out, and the transform's term in s**(3/2) takes its place."""
    service, facts, odds = server.service, server.facts, server.rho / (1 - server.rho)
    assert tail.formula is not None
    weight, survival = tail.slowly_varying(X, facts), service._survival_anywhere(X, facts)
    remainder = limit(
        X ** sp.Rational(5, 2) * (last_piece(survival, X, sp.S.Zero, facts) - tail.formula), X, sp.oo, -1, facts
    )
    if weight.has(X) or remainder is None or remainder.is_infinite:
        raise UndecidedError("at index 3/2 the second term needs P(B > x) = c/x**(3/2) + O(1/x**(5/2))")
    if isinstance(service, HeavyLaw):  # The finite part of the divergent moment continues its formula in the index.
        finite_part = service._moment(2)
    else:
        finite_part = 2 * integrate(X * (survival - tail.formula), X, 0, sp.oo, facts, rules=False)
    c = 2 * weight / server.mean
    return (odds**2 * c * finite_part / (2 * server.mean) - sp.pi * (odds * c) ** 3 / 2) / x**_THREE_HALVES
