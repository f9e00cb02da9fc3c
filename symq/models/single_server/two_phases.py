"""The wait and the workload of the MAP/G/1 queue with one or two phases, by one real root."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import factored, size
from symq.calculus.nodes import Named, Root, as_basic, is_closed_form, substitute
from symq.calculus.rational import coefficients
from symq.calculus.solve import upcrossing
from symq.laws.engine.formal import mgf_of, moment_of
from symq.laws.law import Law
from symq.laws.markov import MAP
from symq.models.single_server.law import Wait
from symq.models.single_server.wiener_hopf import Rational
from symq.results.derivation import Derivation
from symq.results.notation import letter

_B = sp.Dummy("b", positive=True)
"""The transform of the service time."""
_G = sp.Dummy("g", positive=True)
"""The share of phase 0 in the idle time."""
_LONGEST_UNNAMED = 14
_SHORT = 5
_MOST_SERVICE_PHASES = 2


def written_out_work(d: Derivation, process: MAP, service: Law, quantity: str) -> Wait:
    phases, rate = len(process._rates), process._mean
    net = THETA * sp.eye(phases) - process._silent - _B * process._arriving
    shares, rates = sp.Matrix([[_G, 1 - _G]] if phases == 2 else [[1]]), sp.Matrix(process._rates)
    weights = rates / rate if quantity == "waiting" else sp.ones(phases, 1)
    top, bottom = factored((shares * net.adjugate() * weights)[0], d.facts), factored(net.det(), d.facts)
    spare = d.tidy(1 - rate * service._mean)
    mgf = (1 - rate * moment_of(service)) * THETA * (top / bottom).xreplace({_B: mgf_of(service)})
    if phases == 1:
        return Wait(mgf, spare)
    root, share = _boundary(d, net, service)
    idle = spare * d.tidy((shares * rates)[0].xreplace({_G: share}) / rate)
    reduced = _reduced(d, service, top, bottom, root, share)
    mean = _mean(d, process, service, share, quantity)
    return Wait(mgf.xreplace({_G: share}), idle, mean=mean, reduced=reduced)


def _boundary(d: Derivation, net: sp.Matrix, service: Law) -> tuple[sp.Expr, sp.Expr]:
    """The s > 0 at which the matrix is singular for THETA = -s, and the share that keeps the transform finite there."""
    s = sp.Dummy("s", positive=True)
    there = {THETA: -s, _B: substitute(service._mgf, {THETA: -s})}
    determinant = substitute(net[0, 0] * net[1, 1] - net[0, 1] * net[1, 0], there)
    root = upcrossing(d.tidy(determinant / s), s, sp.S.Zero, sp.oo, d.facts)
    root = root if is_closed_form(root) else Root.of(determinant, s, 0, sp.oo)
    root = _named(root, "s", "the point at which the matrix is singular")
    share = substitute(d.tidy((net[1, 0] / (net[1, 0] + net[1, 1])).xreplace(there)), {s: root})
    d.step("The matrix is singular at one negative point, where the transform must stay finite. That fixes the row.")
    return root, _named(d.tidy(share) if is_closed_form(share) else share, "g", "the share of phase 0 in the idle time")


def _mean(d: Derivation, process: MAP, service: Law, share: sp.Expr, quantity: str) -> sp.Expr:
    """The mean with Poisson arrivals of the same rate, and a term for the work that gathers in the faster phase."""
    first, shares = moment_of(service), process._stationary
    rate = _named(process._mean, "lambda", "the arrival rate", _SHORT)
    spare = 1 - _named(d.tidy(process._mean * service._mean), "rho", "the load", _SHORT)
    surplus = d.tidy(first * shares.dot(process._arriving[:, 0]) - shares[0]) + spare * share
    contrast = (process._rates[0] - process._rates[1]) / (process._generator[0, 1] + process._generator[1, 0])
    weight = contrast * (1 / rate if quantity == "waiting" else first)
    return rate * moment_of(service, 2) / 2 / spare + weight * surplus / spare


def _reduced(
    d: Derivation, service: Law, top: sp.Expr, bottom: sp.Expr, root: sp.Expr, share: sp.Expr
) -> sp.Expr | None:
    """The transform for rational service, without the factor THETA + root, which would pass for a pole."""
    served = Rational.of(service._mgf, d.facts)
    if served is None or served.degree > _MOST_SERVICE_PHASES or root.has(Root):
        return None
    clearing, sides = served.bottom ** max(sp.degree(side, _B) for side in (top, bottom)), []
    for side in (top, bottom / THETA):
        polynomial = factored(clearing * side.xreplace({_B: served.top / served.bottom}), d.facts)
        quotient = carry = sp.S.Zero
        for coefficient in coefficients(polynomial, THETA)[:-1]:
            carry = d.tidy(coefficient.xreplace({_G: share}) - carry * root)
            quotient = quotient * THETA + carry
        sides.append(d.tidy(quotient / carry))
    return sides[0] / sides[1]


def _named(value: sp.Expr, name: str, meaning: str, longest: int = _LONGEST_UNNAMED) -> sp.Expr:
    is_plain = is_closed_form(value) and size(value) <= longest
    return value if is_plain else Named(letter(name), value, as_basic(meaning))
