"""The decay rate for a small and for a large buffer."""

from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.nodes import Notation, substitute
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.levy import CompoundPoisson
from symq.laws.markov import MAP, MarkovChain
from symq.laws.mixtures import Mixture
from symq.laws.process import Process
from symq.laws.saddlepoint import require_light_tail, saddle_above_mean
from symq.models.many_sources.optima import long_run_tilt, require_peak
from symq.models.many_sources.windows import windows_of
from symq.results.derivation import Derivation
from symq.results.notation import letter


def for_large_buffer(d: Derivation, source: Process, c: sp.Expr, b: sp.Expr) -> sp.Expr:
    """θ* b + ν, with an error that tends to 0."""
    tilt = long_run_tilt(d, source, c)
    if isinstance(source, Law):
        d.step("The slots are independent, and the rounding of the critical time matters ever less.")
        return tilt * b
    with d.assuming():
        excess = substitute(windows_of(source, d.facts).excess(c * THETA), {THETA: tilt})
    offset = d.shortest(-excess)
    d.step(
        "A large buffer fills over a long window, in which the tilt is near {tilt}. The start and the end of the "
        "window add the constant {rule}.",
        tilt=letter("theta_star"),
        rule=Notation(
            "nu = lim (t*Lambda(theta_star) - K(theta_star, t))",
            r"\nu = \lim_{t \to \infty} \left(t \Lambda(\theta^*) - K(\theta^*, t)\right)",
        ),
    )
    return tilt * b + d.name_if_long("nu", offset, "the limit of the decay rate less its linear part")


def for_small_buffer(d: Derivation, source: Process, c: sp.Expr, b: sp.Expr) -> sp.Expr:
    """α + β sqrt(b) for a fluid, α + θ b in slots, and θ b for arrivals one by one."""
    if isinstance(source, MAP):
        d.step("A small buffer fills in a short window, where a source brings at most one arrival, at its mean rate.")
        with d.assuming():
            return b * long_run_tilt(d, CompoundPoisson(source._mean, Deterministic(1)), c)
    with d.assuming():
        windows = None if isinstance(source, Law | MarkovChain) else windows_of(source, d.facts)
        law = windows.rate() if windows else _one_slot(source)
    require_peak(d, law._support[1], c)
    require_light_tail(d, law._cumulant, "the work in a slot", "an overflow is not exponentially rare")
    saddle = saddle_above_mean(d, law, c)
    alpha = d.name_if_long("alpha", saddle.rate, "the decay rate without a buffer")
    if windows is None:
        d.step("By Hölder's inequality, one slot is the critical time of a small buffer. Expand its rate.")
        return alpha + saddle.point * b
    d.step(
        "A small buffer fills in a short window, in which a source changes its rate at most once. Expand the "
        "cumulant function to the first order in its length, which is of the order {root}, and minimise.",
        root=sp.sqrt(b),
    )
    square = saddle.value_of(-THETA * windows.drift())
    return alpha + d.define("beta", 2 * sp.sqrt(square), "the gain of the first buffer") * sp.sqrt(b)


def _one_slot(source: Any) -> Law:
    return Mixture(list(source._stationary), source._laws) if isinstance(source, MarkovChain) else source
