"""The exact wait of the M/G/1 queue as the finite dam and the cycle maximum use it."""

from collections.abc import Callable

import sympy as sp

from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.tails.rules import tail_of
from symq.models.single_server.quantities import SHARP_KINKS, erlang_sum
from symq.models.single_server.server import Server
from symq.models.single_server.transforms import S, decay, inverse, is_rational, service_tail
from symq.results.notation import exceeds
from symq.results.result import Result
from symq.results.sources import ZWART


def waiting(server: Server, x: sp.Expr) -> sp.Expr:
    if x == 0:
        return server.rho
    return unless_constant(
        server,
        x,
        lambda: 1 - (1 - server.rho) * erlang_sum(server.rate, server.mean, x),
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
    branches = [(lambda _: near(), x <= SHARP_KINKS * server.mean), (lambda _: far(), True)]
    return cases(branches, server.facts, simplify=False)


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


def _inverted(server: Server, transform: sp.Expr, x: sp.Expr) -> sp.Expr:
    is_light = is_rational(transform) or tail_of(server.service, server.facts).is_light
    return inverse(server, transform, x, -decay(server) if is_light else sp.S.Zero)


def _require_density(server: Server, what: str) -> None:
    if server.service._density(sp.Dummy(real=True)) is None:
        raise HypothesisError(f"{what} needs service times with a density: an inversion misses the value at a jump")
