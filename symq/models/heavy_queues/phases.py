"""Interarrival times with a rational transform, for which one Wiener–Hopf factor is a polynomial."""

from dataclasses import dataclass

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.nodes import Implicit, substitute
from symq.calculus.solve import upcrossing
from symq.models.heavy_queues.server import Server
from symq.models.heavy_queues.transforms import S, service_tail
from symq.models.queues.half_plane import PlainProduct, RootProduct
from symq.models.queues.tails import Rational
from symq.results.notation import expectation, letter
from symq.results.sources import ASMUSSEN


@dataclass(frozen=True)
class Phases:
    """The roots z of E exp(z (T - B)) = 1 in the right half-plane, one fewer than T has phases."""

    server: Server
    arrivals: Rational
    product: sp.Expr
    factor: sp.Expr
    """The product of 1 - S/z."""

    @property
    def customers(self) -> sp.Expr:
        """One over the probability of not waiting."""
        server, leading = self.server, sp.Poly(self.arrivals.bottom, THETA).LC() * (-1) ** self.arrivals.degree
        return self.product * server.d.tidy(server.rate * leading) / (1 - server.rho)

    @property
    def waiting_lst(self) -> sp.Expr:
        server, top = self.server, self.arrivals.top
        gap = sp.cancel((top - self.arrivals.bottom) / THETA)
        slope = gap.xreplace({THETA: S}) - top.xreplace({THETA: S}) * service_tail(server)
        return server.d.tidy((1 - server.rho) / server.rate) * self.factor / slope


def phases_of(server: Server) -> Phases | None:
    d, transform, service = server.d, server.queue._stream._mgf, server.service._mgf
    arrivals = None if transform.has(sp.Integral, sp.Sum, Implicit) else Rational.of(transform, d.facts)
    if arrivals is None or sp.degree(arrivals.top, THETA) >= arrivals.degree:
        return None
    d.step(
        "The interarrival time {T} has a rational transform. So one Wiener–Hopf factor is a polynomial, whose zeros "
        "solve {equation} in the right half-plane.",
        T=letter("T"),
        equation=sp.Eq(expectation(sp.exp(letter("z") * (letter("T") - letter("B")))), 1, evaluate=False),
        source=ASMUSSEN.at("Chapter VIII"),
    )
    if arrivals.degree == 1:
        return Phases(server, arrivals, sp.S.One, sp.S.One)
    if arrivals.degree > 2:
        product = arrivals.over_roots(PlainProduct, service, sp.S.Zero)
        return Phases(server, arrivals, product, 1 / arrivals.over_roots(RootProduct, service, sp.S.Zero, S))
    z = sp.Dummy("z", real=True)
    root = upcrossing(substitute(arrivals.characteristic(service), {THETA: z}) / z, z, sp.S.Zero, sp.oo, d.facts)
    root = d.define("delta", root, "the positive root")
    return Phases(server, arrivals, root, 1 - S / root)
