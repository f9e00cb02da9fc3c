"""The transforms of the M/G/1 queue, and their inversion: by residues where the poles are explicit, else as a node."""

from functools import partial

import sympy as sp
from sympy.core.relational import Relational

from symq.calculus import residues
from symq.calculus.convex import THETA
from symq.calculus.factoring import factored
from symq.calculus.lundberg import poisson_root
from symq.calculus.nodes import Perron, Root, substitute
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.engine.inversion import ripples_at, smoothed
from symq.laws.engine.transforms import with_laplace_integrals
from symq.laws.heavy import Lomax, Pareto
from symq.laws.law import Law
from symq.models.single_server.server import Server
from symq.numerics.laplace import InverseLaplace
from symq.results.derivation import Derivation

S = sp.Dummy("s", positive=True)
"""The variable of every transform. It is complex on the contour; the sign only guides the algebra of rational parts."""
_COMPLEX = sp.Dummy("s")


def lst(law: Law, point: sp.Expr = S) -> sp.Expr:
    """E exp(-point X)."""
    return substitute(with_laplace_integrals(law._complex_mgf, law._facts), {THETA: -point})


def tail_transform(law: Law, point: sp.Expr = S) -> sp.Expr:
    """(1 - E exp(-point X))/point, without the cancellation at small points where the law allows."""
    if isinstance(law, Lomax):
        return law._scale * sp.exp(law._scale * point) * sp.expint(law._shape, law._scale * point)
    if isinstance(law, Pareto):
        return (1 - sp.exp(-law._scale * point)) / point + law._scale * sp.expint(law._shape, law._scale * point)
    return (1 - lst(law, point)) / point


def service_tail(server: Server, point: sp.Expr = S) -> sp.Expr:
    """The transform of P(B > y): by name, unless it is rational and can be inverted by residues."""
    transform = tail_transform(server.service)
    if is_rational(transform):
        return transform.xreplace({S: point})
    if any(node.has(S) for node in transform.atoms(sp.Abs, Relational, sp.Min, sp.Max, Root, Perron)):
        raise HypothesisError("the transform of the service time has no formula that holds at complex points")
    body = transform.xreplace({S: _COMPLEX})
    return server.d.function("b_bar", _COMPLEX, body, "the Laplace transform of the service time's tail")(point)


def net_exponent(server: Server) -> sp.Expr:
    """psi(S) = S - rate (1 - E exp(-S B)), the Laplace exponent of time passed minus work arrived."""
    return S * (1 - server.rate * service_tail(server))


def exponent_root(server: Server, value: sp.Expr) -> sp.Expr:
    """The largest solution of psi = value: for a positive value, or for 0 in overload."""
    z = sp.Dummy("z", real=True)
    function = 1 - server.rate * (1 - substitute(server.service._mgf, {THETA: -z})) / z - value / z
    return upcrossing(function, z, sp.S.Zero, value + server.rate, server.facts)


def decay_root(server: Server) -> tuple[sp.Expr, sp.Basic]:
    """The positive root of rate (E exp(theta B) - 1) = theta, and the condition under which there is one."""
    edge = server.service._cumulant.upper
    steep = edge.unbounded or edge.value == sp.oo
    exists = sp.true if steep else sp.Gt(server.rate * (sp.exp(edge.value) - 1), edge.point)
    if server.facts.decide(exists) is False:
        return edge.point, sp.false
    return poisson_root(server.rate, server.service._cumulant.formula, edge.point, server.facts.given(exists)), exists


def decay(server: Server) -> sp.Expr:
    """The exponential decay rate of the waiting time. Moving the contour by it keeps the digits of tiny tails."""
    edge = server.service._cumulant.upper.point
    if edge == 0:
        return edge
    root, exists = decay_root(server)
    return cases([(root, exists), (edge, True)], server.facts, simplify=False)


def inverse(server: Server, transform: sp.Expr, time: sp.Expr, abscissa: sp.Expr = sp.S.Zero) -> sp.Expr:
    """The function with this transform in S, at a positive time."""
    d = server.d
    if is_rational(transform):
        transform = factored(transform, d.facts)
        if (closed := residues.by_residues(transform, S, time, d.facts, partial(_name, d))) is not None:
            return closed
    own = sp.Dummy("s")
    return InverseLaplace(
        transform.xreplace({S: own}), own, time, abscissa, ripples_at(smoothed(server.service._frequencies), time)
    )


def is_rational(transform: sp.Expr) -> bool:
    return residues.is_rational(transform, S)


def _name(d: Derivation, name: str, value: sp.Expr) -> sp.Expr:
    if name == "Delta":
        return d.define(name, value, "the distance between two poles") if value.free_symbols else value
    return d.name_if_long(name, value)
