"""Tails of the GI/G/1 queue with light-tailed service: Kingman's bound and Cramér–Lundberg constants."""

from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.nodes import substitute
from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.models.single_server import decay
from symq.models.single_server.half_plane import RootProduct
from symq.models.single_server.markov_arrivals import process_of
from symq.models.single_server.wiener_hopf import Rational, second_root, state_factorisation
from symq.models.streams.stream import Stream, at_tilt, named
from symq.results.derivation import Derivation
from symq.results.notation import exceeds
from symq.results.result import Result
from symq.results.sources import Source
from symq.results.steps import Equation

KINGMAN = Source(
    "Kingman (1964)",
    "J. F. C. Kingman",
    "A martingale inequality in the theory of queues",
    "Mathematical Proceedings of the Cambridge Philosophical Society 60(2), 359–361, 1964",
)
_LETTERS = {"waiting": "W", "workload": "V", "sojourn": "S"}
_ADDED = {
    "sojourn": "The sojourn time is the wait plus an independent service time.",
    "workload": "With probability equal to the load, the workload is a wait plus an independent residual service time.",
}


def require_renewal(arrivals: Stream, service: Any, what: str) -> None:
    if not (arrivals._is_renewal and isinstance(service, Law)):
        raise HypothesisError(
            f"{what} needs independent interarrival times and independent service times; "
            "waiting_decay gives the decay rate without that"
        )


def require_tractable(arrivals: Stream, service: Any, what: str) -> None:
    if not ((arrivals._is_renewal or process_of(arrivals)) and isinstance(service, Law)):
        raise HypothesisError(
            f"{what} needs independent interarrival times or a MAP, and independent service times; "
            "waiting_decay gives the decay rate without that"
        )


def kingman_bound(d: Derivation, arrivals: Stream, service: Any) -> Result:
    require_renewal(arrivals, service, "Kingman's bound")
    x = d.argument("x")
    d.require(x >= 0, "the level must not be negative")
    rate = decay.waiting_decay(d, arrivals, service)
    inside = sp.nan if rate.interior == sp.false else sp.exp(-(named(d, "s_W", rate.root, decay.MEANING) * x))
    value = rate.choose(inside, sp.S.Zero if rate.beyond == sp.oo else sp.exp(-rate.beyond * x))
    d.step(
        "The exponential of {s} times the walk of service less interarrival times is a supermartingale.",
        Equation(exceeds("W", x), value, "<="),
        s=decay.WAITING,
        source=KINGMAN,
    )
    return d.result(exceeds("W", x), value, relation="<=", title="Kingman's bound")


def nobody_waits(d: Derivation, arrivals: Stream, service: Any) -> bool:
    is_renewal = arrivals._is_renewal and isinstance(service, Law) and arrivals._least is not None
    return is_renewal and service._support[1] != sp.oo and bool(d.facts.decide(service._support[1] <= arrivals._least))


def without_waiting(d: Derivation, arrivals: Stream, service: Law, quantity: str) -> Result:
    """The exact tail, which is its own asymptote since it reaches 0."""
    x, value = d.argument("x"), sp.S.Zero
    d.require(x >= 0, "the level must not be negative")
    d.step("No service outlasts an interarrival time, so nobody waits.")
    if quantity in _ADDED:
        d.step(_ADDED[quantity])
        share, law = (1, service) if quantity == "sojourn" else (service._mean / arrivals._mean, service.residual())
        value = share * law._survival_anywhere(x, d.facts)
    return d.result(exceeds(_LETTERS[quantity], x), value)


def asymptote(d: Derivation, arrivals: Stream, service: Any, quantity: str) -> Result:
    """C exp(-s x), for the "waiting" time, the "workload" or the "sojourn" time."""
    require_tractable(arrivals, service, f"the constant of the {quantity} tail")
    x = d.argument("x")
    d.require(x >= 0, "the level must not be negative")
    if not arrivals._is_renewal or not (Rational.of(service._mgf, d.facts) or Rational.of(arrivals._mgf, d.facts)):
        return _from_the_law(d, quantity)
    s, constant = cramer_lundberg(d, arrivals, service, quantity)
    label = exceeds(_LETTERS[quantity], x)
    value = d.name_if_long("C", constant, "the Cramér–Lundberg constant") * sp.exp(-(s * x))
    d.step(
        "The pole at {s} is nearest to the origin, and gives the tail.", Equation(label, value, "~"), s=decay.WAITING
    )
    served = Rational.of(service._mgf, d.facts)
    return d.result(label, value, relation="~", limit=x, attained=bool(served and served.degree == 1))


def _from_the_law(d: Derivation, quantity: str) -> Result:
    x = d.argument("x")
    with d.assuming():
        tail = getattr(d.origin.subject, quantity)().tail_asymptote(x)
    return d.result(exceeds(_LETTERS[quantity], x), d.use(tail), relation="~", limit=x)


def cramer_lundberg(d: Derivation, arrivals: Stream, service: Law, quantity: str) -> tuple[sp.Expr, sp.Expr]:
    """The decay rate and the constant."""
    s = decay.named_root(d, decay.waiting_decay(d, arrivals, service))
    served, spaced = Rational.of(service._mgf, d.facts), Rational.of(arrivals._mgf, d.facts)
    if served and (spaced is None or served.degree <= spaced.degree):
        state_factorisation(d, "service")
        weight = substitute(_weight(d, served, arrivals, quantity), {THETA: s})
        return s, d.shortest(weight * _product(d, served, arrivals._mgf, s, s))
    assert spaced is not None
    state_factorisation(d, "interarrival")
    if quantity in _ADDED:
        d.step(_ADDED[quantity])
    assert arrivals._formula is not None
    # At the root the service's transform is one over that of the interarrival times, which is rational.
    mgf = 1 / at_tilt(arrivals._mgf, s)
    factor = {"waiting": 1, "sojourn": mgf, "workload": (mgf - 1) / (s * arrivals._mean)}[quantity]
    slope = d.tidy(substitute(service._mgf.diff(THETA), {THETA: s}))
    top, bottom = (at_tilt(part, s) for part in (spaced.top, spaced.bottom))
    # The slope at s of bottom(-s) * (M_A(-s) M_B(s) - 1), in units of the mean interarrival time.
    if arrivals._poisson_rate is None:
        rise = d.tidy((top * slope - bottom * at_tilt(arrivals._formula.diff(THETA), s)) / arrivals._mean)
    else:
        rise = arrivals._poisson_rate * slope - 1
    idle = d.tidy(1 - service._mean / arrivals._mean)
    return s, d.shortest(d.tidy(factor) * idle / rise / _product(d, spaced, service._mgf, sp.S.Zero, -s))


def cycle_maximum(d: Derivation, arrivals: Stream, service: Any) -> Result:
    if arrivals._poisson_rate is None or not isinstance(service, Law):
        raise HypothesisError("the cycle maximum under light-tailed service needs Poisson arrivals and a service law")
    x = d.argument("x")
    s, constant = cramer_lundberg(d, arrivals, service, "waiting")
    value = d.name_if_long("C", d.shortest(constant * s / arrivals._poisson_rate)) * sp.exp(-(s * x))
    label = exceeds("C_max", x)
    d.step(
        "The workload exceeds a level in a cycle with a probability equal to the density of the wait there, over the "
        "arrival rate times its distribution function (Takács).",
        Equation(label, value, "~"),
    )
    return d.result(label, value, relation="~", limit=x)


def _weight(d: Derivation, served: Rational, arrivals: Stream, quantity: str) -> sp.Expr:
    """The numerator of the quantity's transform, whose denominator is the product of 1 - THETA/root."""
    if quantity == "waiting":
        return served.bottom
    d.step(_ADDED[quantity])
    return (
        served.top
        if quantity == "sojourn"
        else d.tidy(sp.cancel((served.top - served.bottom) / THETA) / arrivals._mean)
    )


def _product(d: Derivation, rational: Rational, other: sp.Expr, first: sp.Expr, point: sp.Expr) -> sp.Expr:
    """The product of r/(r - point) over the roots to the right of the first one. The point is a root too."""
    if rational.degree == 1:
        return sp.S.One
    if rational.degree > 2:
        return rational.over_roots(RootProduct, other, point, point)
    r = second_root(d, rational, other, first)
    return r / (r - point)
