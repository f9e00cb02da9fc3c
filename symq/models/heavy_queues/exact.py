"""The true tails of the single-server queue, from their transforms."""

from collections.abc import Callable

import sympy as sp

from symq.calculus.nodes import Implicit, Notation
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.tails import tail_of
from symq.models.heavy_queues.fcfs import TITLES
from symq.models.heavy_queues.phases import phases_of
from symq.models.heavy_queues.server import Server
from symq.models.heavy_queues.transforms import S, decay, inverse, is_rational, service_tail
from symq.numerics.laplace import FixedPoint
from symq.results.notation import applied, exceeds, letter
from symq.results.result import Result
from symq.results.sources import ZWART
from symq.results.steps import Equation

_SHARP_KINKS = 12


def tail(server: Server, quantity: str) -> Result:
    """P(W > x) under first come, first served. The workload V has the same law, and the sojourn time is W + B."""
    server.require_stationary()
    if server.poisson_rate is None:
        return _tail_with_phases(server, quantity)
    d, x = server.d, server.d.argument("x")
    d.require(x >= 0 if x == 0 else x > 0, "x must be positive")
    d.step(
        "With {b} the transform of the service time, the Pollaczek–Khinchine formula gives that of the waiting time:",
        Equation(applied("w", S), (1 - server.rho) * S / (S - server.rate * (1 - applied("b", S)))),
        b=applied("b", S),
    )
    if quantity == "V":
        d.step("Poisson arrivals see time averages, so the workload has the law of the waiting time.")
    d.step(
        "The tail has the transform {transform}. Invert it.",
        transform=(1 - applied("w", S) * (applied("b", S) if quantity == "S" else 1)) / S,
    )
    value = _sojourn(server, x) if quantity == "S" else waiting(server, x)
    return d.result(exceeds(quantity, x), value, title=TITLES[quantity])


def _tail_with_phases(server: Server, quantity: str) -> Result:
    d, x = server.d, server.level()
    if (phases := phases_of(server)) is None:
        raise HypothesisError("the exact tail needs interarrival times with a rational transform, such as Erlang's")
    wait, own = phases.waiting_lst, service_tail(server)
    d.step("That gives the transform of the waiting time.", Equation(applied("w", S), wait))
    transform = (1 - wait) / S
    if quantity == "V":
        later = Notation("P(W + B_r > #1)", r"\mathbb{P}\left(W + B_r > #1\right)", x)
        d.step(
            "While the server is busy, the workload is a wait plus an independent residual service time.",
            Equation(exceeds("V", x), server.rho * later),
            source=ZWART.at("Theorem 2.2.2"),
        )
        transform = (server.rho - server.rate * own * wait) / S
    elif quantity == "S":
        _require_density(server, "the exact sojourn tail")
        d.step("The sojourn time is the wait plus an independent service time.")
        transform += own * wait
    return d.result(exceeds(quantity, x), inverse(server, transform, x), title=TITLES[quantity])


def waiting(server: Server, x: sp.Expr) -> sp.Expr:
    if x == 0:
        return server.rho
    return unless_constant(
        server,
        x,
        lambda: 1 - (1 - server.rho) * erlang_sum(server, x),
        lambda: _inverted(server, waiting_transform(server), x),
    )


def waiting_transform(server: Server) -> sp.Expr:
    """The transform of P(W > x)."""
    share = server.rate * service_tail(server)
    return ((server.load if is_rational(share) else server.rho) - share) / (S * (1 - share))


def is_constant(server: Server) -> bool:
    return bool(server.service._support[0] == server.service._support[1])


def unless_constant(server: Server, x: sp.Expr, near: Callable[[], sp.Expr], far: Callable[[], sp.Expr]) -> sp.Expr:
    """A constant service time leaves sharp kinks at its first multiples. Further out, Erlang's sum loses its digits."""
    if not is_constant(server):
        return far()
    branches = [(lambda _: near(), x <= _SHARP_KINKS * server.mean), (lambda _: far(), True)]
    return cases(branches, server.facts, simplify=False)


def erlang_sum(server: Server, x: sp.Expr) -> sp.Expr:
    """The inverse of 1/psi for a constant service time."""
    k = sp.Dummy("k", integer=True)
    gap = server.rate * (k * server.mean - x)
    term, last = gap**k / sp.factorial(k) * sp.exp(-gap), sp.floor(x / server.mean)
    return (
        sp.Add(*(term.xreplace({k: sp.S(j)}) for j in range(last + 1)))
        if last.is_Integer
        else sp.Sum(term, (k, 0, last))
    )


def busy_period(server: Server, quantity: str, title: str) -> Result:
    server.require_no_buffer()
    server.require_poisson("the exact tail")
    d, x, service = server.d, server.level(), server.service
    d.require(server.load <= 1, "the load must not exceed 1, or else a busy period may never end")
    _require_density(server, "the exact busy period")
    d.step(
        "A busy period is one service time and the busy periods of those who arrive in it. With {b} the transform of "
        "the service time, its own transform solves this equation. Invert {tail}.",
        Equation(applied("pi", S), applied("b", S + server.rate * (1 - applied("pi", S)))),
        b=applied("b", S),
        tail=(1 - applied("pi", S)) / S,
        source=ZWART.at("Section 5.4"),
    )
    if service._mgf.has(sp.Integral, sp.Sum, Implicit):
        d.step("Integrate over the argument of {b} instead, which removes the equation.", b=letter("b"))
        own = service_tail(server)
        share = server.rate * own
        transform = sp.exp(-x * S * share) * own * (1 - share - S * share.diff(S)) / (1 - share)
    else:
        z = sp.Dummy("z")
        root = FixedPoint(S + server.rate * z * service_tail(server, z), z, S + server.rate)
        transform = (root - S) / (server.rate * S)
    return d.result(exceeds(quantity, x), inverse(server, transform, x), title=title)


def cycle_maximum(server: Server) -> Result:
    server.require_stationary()
    server.require_poisson("the exact tail")
    d, x = server.d, server.level()
    _require_density(server, "the exact cycle maximum")
    density = _inverted(server, server.load - S * waiting_transform(server), x)
    value = density / (server.rate * (1 - waiting(server, x)))
    d.step(
        "The cycle maximum exceeds a level with the density of the waiting time there, over the arrival rate times "
        "its distribution function.",
        source=ZWART.at("Chapter 4, (3.11) and (3.12)"),
    )
    return d.result(exceeds("C_max", x), value, title="Cycle-maximum tail")


def _sojourn(server: Server, x: sp.Expr) -> sp.Expr:
    if is_constant(server):
        later = (lambda _: waiting(server, x - server.mean), True)
        return cases([(1, x < server.mean), later], server.facts, simplify=False)
    _require_density(server, "the exact sojourn tail")
    if x == 0:
        return sp.S.One
    own = service_tail(server)
    return _inverted(server, own + (1 - S * own) * waiting_transform(server), x)


def _inverted(server: Server, transform: sp.Expr, x: sp.Expr) -> sp.Expr:
    is_light = is_rational(transform) or tail_of(server.service, server.facts).is_light
    return inverse(server, transform, x, -decay(server) if is_light else sp.S.Zero)


def _require_density(server: Server, what: str) -> None:
    if server.service._density(sp.Dummy(real=True)) is None:
        raise HypothesisError(f"{what} needs service times with a density: an inversion misses the value at a jump")
