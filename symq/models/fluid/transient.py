"""M/G/∞ input over a finite time: the transient tail, and the time to overflow (Zwart, Sections 8.4 and 8.6)."""

from collections.abc import Iterator
from functools import reduce
from operator import mul

import sympy as sp

from symq import limits
from symq.calculus.nodes import piecewise
from symq.errors import HypothesisError, UndecidedError
from symq.laws.tails.cases import record
from symq.models.fluid import reduced_load
from symq.models.fluid.dominance import Configuration, dominant
from symq.models.fluid.prefactor import prefactor, prefactor_until
from symq.models.fluid.reduced_load import all_long, collected, named_drift, rows_of
from symq.models.fluid.sources import SESSIONS, Heavy
from symq.models.fluid.system import System
from symq.results.sources import ZWART
from symq.results.text import text

_MOST_RATES = 20_000


def transient_tail(system: System, x: sp.Expr, a: sp.Expr, bound: str | None) -> sp.Expr:
    """P(V(a x) > x) from an empty buffer, or the bound asked for."""
    d, classes = system.d, _sessions(system)
    d.require(a > 0, "the time a x must be positive")
    if a.free_symbols or system.spare.free_symbols or any(heavy.excess.free_symbols for heavy in classes):
        found, shortfall = _for_long_times(system, classes, a), sp.S.Zero
    else:
        try:
            fast = dominant(d, classes, system.spare + 1 / a)
        except HypothesisError as error:
            if isinstance(error, UndecidedError):
                raise
            raise HypothesisError(
                f"a dominant configuration has the drift 1/a = {text(1 / a)}: the tail jumps there"
            ) from None
        found = [Configuration(configuration.members, system.spare) for configuration in fast]
        shortfall = max(sp.S.Zero, max(_rates(classes, system.spare + 1 / a)) - system.spare)
    if shortfall and bound is None:
        raise HypothesisError(
            f"some sessions give the positive drift {text(shortfall)}, too small to reach the level in time; the "
            'constant is then an open problem: ask for bound="lower" or bound="upper"'
        )
    record(d, (heavy.residual for configuration in found for heavy, _ in configuration.members), x)
    d.step(
        "Only a drift above {least} reaches the level in time. The cheapest such cause is {causes}. Its pre-factor "
        "counts only the starting times with which it does: each term of the Lauricella series is weighted by an "
        "incomplete beta function, whose argument stands in brackets.",
        least=1 / a,
        causes="; or ".join(map(str, found)),
        source=ZWART.at("Lemma 8.4.4 and Theorem 8.4.2" if not shortfall else "Theorem 8.4.3"),
    )
    share = 1 - a * shortfall if bound == "upper" else sp.S.One
    if share != 1:
        d.step(
            "Slower configurations can add the rest of the level, so these must supply only {share} of it.", share=share
        )
    terms = []
    for number, configuration in enumerate(found, 1):
        mark = f"_{number}" if len(found) > 1 else ""
        drift = named_drift(d, configuration, mark)
        for heavy, _ in configuration.members if share != 1 else ():
            if a * (configuration.drift - heavy.excess) >= share:
                raise HypothesisError(
                    "the upper bound is infinite at this time: fewer sessions supply the share of the level that it "
                    "asks for"
                )
        kappa = prefactor_until(rows_of(system, configuration, drift, mark), a * drift / share, d.facts)
        kappa = d.name_if_long("kappa" + mark, kappa, "the pre-factor for sessions that start late, but in time")
        terms.append(kappa * all_long(system, configuration, x, drift / share))
    return collected(terms, x, d.facts)


def time_to_overflow(system: System, a: sp.Expr) -> sp.Expr:
    """The limit of P(tau(x) <= a x, given that tau(x) is finite)."""
    d = system.d
    _sessions(system)
    found = reduced_load.causes(system)
    d.step(
        "Given an overflow, it comes from {causes}. A configuration needs at least the level over its drift, "
        "where the law has an atom; sessions that start late take longer. Each configuration has the weight of its "
        "term in the stationary tail.",
        causes="; or ".join(map(str, found)),
        source=ZWART.at("Theorem 8.6.1"),
    )
    parts, total = [], sp.S.Zero
    for number, (configuration, weight) in enumerate(zip(found, _weights(system, found), strict=True), 1):
        mark = f"_{number}" if len(found) > 1 else ""
        drift = named_drift(d, configuration, mark)
        rows = rows_of(system, configuration, drift, mark)
        total += weight * d.name_if_long("kappa" + mark, prefactor(rows, d.facts), "the stationary pre-factor")
        in_time = d.facts.decide(sp.Ge(a * configuration.drift, 1))
        if in_time is not False:
            reached = prefactor_until(rows, a * drift, d.facts)
            parts.append((weight * reached, sp.true if in_time else sp.Ge(a, 1 / drift)))
            if len(found) == 1 and configuration.size == 1:
                alpha, q, _ = rows[0]
                late = q * (q + a * d.tidy(drift * (1 - q))) ** d.tidy(-alpha)
                return piecewise([(1 - late, parts[0][1]), (0, True)])
    scale = d.name_if_long("Z", total, "the total weight") if len(found) > 1 else total
    return sp.Add(*(piecewise([(d.tidy(part / scale), when), (0, True)]) for part, when in parts))


def _sessions(system: System) -> list[Heavy]:
    classes = reduced_load.regularly_varying(system)
    if not classes or any(heavy.kind != SESSIONS for heavy in classes):
        raise HypothesisError(
            "the theory of finite times needs MGInfinity input with regularly varying durations, and no other "
            "regularly varying source"
        )
    return classes


def _for_long_times(system: System, classes: list[Heavy], a: sp.Expr) -> list[Configuration]:
    """With symbols, take a time in which every configuration of positive drift reaches the level."""
    d, found = system.d, dominant(system.d, classes, system.spare)
    if len(classes) == 1:
        slowest = found[0].drift
    elif system.spare.free_symbols or any(heavy.excess.free_symbols for heavy in classes):
        slowest = d.facts.minimum(*(heavy.excess - system.spare for heavy in classes))
        for heavy in classes:
            d.require(heavy.excess > system.spare, "with symbolic rates, each session is taken to overload the queue")
    else:
        ceiling = system.spare + max(heavy.excess for heavy in classes)
        slowest = min(rate for rate in _rates(classes, 2 * ceiling) if rate > system.spare) - system.spare
    d.require(a * slowest > 1, "the time must let every configuration of positive drift reach the level")
    return found


def _rates(classes: list[Heavy], ceiling: sp.Expr) -> Iterator[sp.Expr]:
    """Each total rate of long sessions below the ceiling."""
    seen, pending = {sp.S.Zero}, [sp.S.Zero]
    while pending:
        yield (rate := pending.pop())
        new = {rate + heavy.excess for heavy in classes if rate + heavy.excess < ceiling} - seen
        seen |= new
        pending += new
        limits.within(len(seen), _MOST_RATES, "the number of configurations of sessions")


def _weights(system: System, found: list[Configuration]) -> list[sp.Expr]:
    """The ratios in which the configurations are under way for long enough."""
    if len(found) == 1:
        return [sp.S.One]
    facts = system.d.facts
    orders = [reduce(mul, (heavy.residual.order(facts) ** sp.S(n) for heavy, n in c.members)) for c in found]
    if any(order.exponent != 0 or any(order.powers[1:]) for order in orders):
        raise HypothesisError("with several dominant configurations, the durations must have pure power tails")
    return [
        system.d.tidy(
            order.weight
            * configuration.drift**configuration.cost
            * sp.Mul(*(heavy.presence**n / sp.factorial(n) for heavy, n in configuration.members))
        )
        for order, configuration in zip(orders, found, strict=True)
    ]
