"""Overflow by heavy-tailed sources alone, while all others send at their mean rates (Zwart, Chapters 7 and 8)."""

import math
from typing import Any

import sympy as sp

from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.nodes import Notation
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.tails.cases import compare_tails, record
from symq.models.fluid.dominance import Configuration, critical, dominant, is_positive, least_cost
from symq.models.fluid.prefactor import Row, prefactor
from symq.models.fluid.sources import BURSTS, SESSIONS, Heavy, is_constant
from symq.models.fluid.system import System
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import ZWART
from symq.results.steps import Equation

_MOST_MULTIPLIED_OUT = 6
_MOST_EXPLAINED = 6
_LONGEST_INLINE = 14


def regularly_varying(system: System) -> list[Heavy]:
    return [heavy for heavy in system.heavy if heavy.residual.is_regularly_varying]


def causes(system: System) -> list[Configuration]:
    """The dominant configurations; none if the heavy sources cannot overload the queue by themselves."""
    _refuse_two_speed_boundary(system)
    return dominant(system.d, regularly_varying(system), system.spare) or _moderately_heavy(system)


def tail(system: System, found: list[Configuration], x: sp.Expr) -> sp.Expr:
    """The sum of one term for each dominant configuration."""
    d = system.d
    _explain(system, found, x)
    terms = []
    for number, configuration in enumerate(found, 1):
        if configuration.is_burst:
            heavy = configuration.members[0][0]
            terms.append(
                d.tidy(
                    system.named(f"rho_{heavy.group.numbers[0]}", heavy.group.mean, f"the load of {heavy.group.name}")
                    / system.named_spare
                )
                * heavy.residual.at(x, d.facts)
            )
            continue
        mark = f"_{number}" if len(found) > 1 else ""
        drift = named_drift(d, configuration, mark)
        kappa = prefactor(rows_of(system, configuration, drift, mark), d.facts)
        if configuration.size == 1:
            kappa = d.tidy(system.excess(configuration.members[0][0]) / system.named_spare)
        if len(found) <= _MOST_EXPLAINED:
            d.step(
                "With {cause} the buffer fills at the rate {drift}, and the pre-factor is",
                Equation(letter("kappa" + mark), kappa),
                cause=str(configuration),
                drift=drift,
            )
        if configuration.size > 1 and (kappa.has(sp.hyper) or size(kappa) > _LONGEST_INLINE or configuration.size > 2):
            kappa = d.names.define("kappa" + mark, kappa, "the pre-factor for periods that start late")
        terms.append(kappa * all_long(system, configuration, x, drift))
    return collected(terms, x, d.facts)


def named_drift(d: Derivation, configuration: Configuration, mark: str = "") -> sp.Expr:
    drift = d.tidy(configuration.drift)
    if size(drift) <= 4:
        return drift
    name = d.names.define("d" + mark, drift, "the drift during the overflow")
    d.know(sp.Gt(name, 0))
    return name


def rows_of(system: System, configuration: Configuration, drift: sp.Expr, mark: str = "") -> list[Row]:
    d, rows = system.d, []
    for heavy, n in configuration.members:
        q = d.tidy(drift / system.excess(heavy))
        if configuration.size > 1 and size(q) > 4:
            q = d.names.numbered("q", q) if mark or len(configuration.members) > 1 else d.names.define("q", q)
        rows.append((heavy.cost, q, n))
    return rows


def all_long(system: System, configuration: Configuration, x: sp.Expr, drift: sp.Expr) -> sp.Expr:
    """The probability that the members are all under way at time 0, and last for the time x/drift."""
    d, is_large, factors = system.d, configuration.size > _MOST_MULTIPLIED_OUT, []
    for heavy, n in configuration.members:
        single = system.presence(heavy) * heavy.residual.at(x / drift, d.facts)
        if is_large:
            constant, moving = single.as_independent(x, as_Add=False)
            single = d.names.numbered("w", constant, f"the weight of one long period of {heavy.group.name}") * moving
        if heavy.available is None:
            ways = 1 / sp.factorial(n, evaluate=not is_large or n < 2)
        else:
            ways = sp.binomial(heavy.available, n, evaluate=math.comb(heavy.available, n) < 10**6)
        factors += [ways, single**n]
    return sp.Mul(*factors)


def collected(terms: list[sp.Expr], x: sp.Expr, facts: Facts) -> sp.Expr:
    """The sum, with a common dependence on the level taken out."""
    constants: dict[sp.Expr, sp.Expr] = {}
    for term in terms:
        constant, moving = term.as_independent(x, as_Add=False)
        moving = sp.powsimp(moving, combine="exp")
        constants[moving] = constants.get(moving, sp.S.Zero) + constant
    total = sp.Add(*(constant * moving for moving, constant in constants.items()))
    is_plain = total.has(sp.binomial, sp.factorial) or len(terms) > _MOST_EXPLAINED or total.free_symbols <= {x}
    return total if is_plain else tidy(total, facts)


def exponent(system: System) -> sp.Expr:
    """The power at which the tail falls: the least cost."""
    cost = least_cost(system.d, regularly_varying(system), system.spare)
    system.d.step(
        "A long period costs its tail index less 1, and adds the peak rate of its source less the mean rate. The "
        "exponent is the least cost at which the drift becomes positive; it is infinite if no set of sources "
        "achieves that.",
        source=ZWART.at("Sections 7.3.2 and 8.3.1"),
    )
    return sp.oo if cost is None else system.d.tidy(cost)


def index_rule(system: System) -> sp.Expr:
    """The least cost if a fraction of a source could be on."""
    d, need, cost = system.d, system.spare, sp.S.Zero
    classes = regularly_varying(system)
    if any(heavy.kind == BURSTS for heavy in classes):
        raise HypothesisError("the index rule is for fluid sources; a burst has no peak rate")
    d.step(
        "Order the classes by their cost per unit of added rate, and switch them on in that order until the drift "
        "is 0, the last class in part. With many sources this is the exponent, to leading order.",
        source=ZWART.at("Section 7.3.4 and Theorem 7.3.3"),
    )
    while classes:
        best = classes[0]
        for other in classes[1:]:
            if not d.facts.settle(best.cost / best.excess <= other.cost / other.excess, "the order of the classes"):
                best = other
        if best.available is None or d.facts.settle(need <= best.available * best.excess, "the last class"):
            return d.tidy(cost + need * best.cost / best.excess)
        need, cost = need - best.available * best.excess, cost + best.available * best.cost
        classes.remove(best)
    return sp.oo


def _refuse_two_speed_boundary(system: System) -> None:
    """Bursts beside one on-off source whose on periods leave a drift of 0 are excluded, whichever is the cheaper."""
    fluid = [heavy for heavy in regularly_varying(system) if heavy.kind != BURSTS]
    if len(fluid) == 1 and fluid[0].available == 1:
        alone = Configuration(((fluid[0], 1),), system.spare)
        if alone.drift == 0:
            raise critical(alone)


def _moderately_heavy(system: System) -> list[Configuration]:
    """Tails lighter than every power matter only if no power-tailed set overloads the queue."""
    d, moderate = system.d, [heavy for heavy in system.heavy if not heavy.residual.is_regularly_varying]
    if all(heavy.kind == BURSTS for heavy in moderate):
        top = [a for a in moderate if all(compare_tails(a.residual, b.residual, d.facts) >= 0 for b in moderate)]
        return [Configuration(((heavy, 1),), system.spare) for heavy in top]
    heavy = next(heavy for heavy in moderate if heavy.kind != BURSTS)
    name = heavy.group.name
    if len(system.heavy) > 1 or heavy.available != 1:
        raise HypothesisError(
            f"the periods of {name} are heavy-tailed but not regularly varying; the theory covers that only for one "
            "on-off source among light-tailed ones, or where regularly varying sources dominate"
        )
    alone = Configuration(((heavy, 1),), system.spare)
    d.require(
        is_positive(alone.drift, d.facts),
        f"{name} must overload the queue while it is on, since its periods are not regularly varying",
    )
    if any(group != heavy.group and not is_constant(group.source) for group in system.groups):
        d.require(
            heavy.residual.weibull_exponent < sp.Rational(1, 3),
            "beside other sources, Weibull periods need a shape below 1/3: the reduced load is wrong from 1/2 on, and "
            "unproved in between",
        )
    return [alone]


def _explain(system: System, found: list[Configuration], x: sp.Expr) -> None:
    d, members = system.d, list(dict.fromkeys(heavy for c in found for heavy, _ in c.members))
    kinds = {heavy.kind for heavy in regularly_varying(system) or members}
    if SESSIONS in kinds and len(kinds) > 1:
        raise HypothesisError(
            "no theorem covers regularly varying M/G/∞ sessions together with regularly varying on-off sources or "
            "bursts"
        )
    record(d, [heavy.residual for heavy in members] if len(members) <= _MOST_EXPLAINED else [], x)
    shown = ", or with ".join(map(str, found)) if len(found) <= _MOST_EXPLAINED else f"one of {len(found)} tied sets"
    d.step(
        "The workload most likely grows large with {causes}, while all other input stays at its mean rate.",
        causes=shown,
        source=ZWART.at(_theorem(system, found)),
    )
    term = applied("T", x)
    letters = ("d", "kappa", "b_k", "n_k", "B_k_r", "p_i", "A_i_r", "q_i", "D")
    slots: dict[str, Any] = {"term": term} | {name: letter(name) for name in letters}
    if any(c.is_burst for c in found):
        burst = Notation("rho_i/(c - rho) P(B_i_r > #1)", r"\frac{\rho_i}{c - \rho}\, \mathbb{P}(B_{i,r} > #1)", x)
        reason = "A source of bursts contributes its load over the spare capacity, times their residual tail: {term}."
        d.step(reason, term=burst, source=ZWART.at("Theorem 2.2.2"))
    if SESSIONS in kinds:
        product = Notation(
            "kappa prod_k (b_k P(B_k_r > #1/d))**n_k/n_k!",
            r"\kappa \prod_k \frac{\left(b_k\, \mathbb{P}(B_{k,r} > #1 / d)\right)^{n_k}}{n_k!}",
            x,
        )
        d.step(
            "The tail has one term {term} for each dominant configuration. That has the drift {d}, and {n_k} long "
            "sessions of a class with {b_k} sessions on average and the residual length {B_k_r}. The thesis omits a "
            "factorial for those that start late.",
            Equation(term, product),
            **slots,
        )
    elif not all(c.is_burst for c in found):
        product = Notation("kappa prod_i p_i P(A_i_r > #1/d)", r"\kappa \prod_i p_i\, \mathbb{P}(A_{i,r} > #1 / d)", x)
        d.step(
            "The tail has one term {term} for each dominant set, whose drift is {d}. Each of its sources is on with "
            "probability {p_i}, and its residual on period {A_i_r} must be long enough. The pre-factor {kappa} adds "
            "the periods that start late.",
            Equation(term, product),
            source=ZWART.at("Theorem 7.6.4" if any(c.size > 1 for c in found) else "Theorem 2.2.3"),
            **slots,
        )
    if any(c.size > 1 for c in found):
        mean = Notation("E prod_i 1/(1 - q_i D_i)", r"\mathbb{E} \prod_i \frac{1}{1 - q_i D_i}")
        d.step(
            "The pre-factor is the integral over the starting times in Theorem 7.6.1 of the thesis, which we sum to "
            "a Lauricella function. Here {q_i} is the drift over the rate that a period adds, and {D} is a Dirichlet "
            "vector whose parameters are the indices of the residual periods.",
            Equation(letter("kappa"), mean),
            **slots,
        )


def _theorem(system: System, found: list[Configuration]) -> str:
    first = found[0].members[0][0]
    if any(heavy.kind == BURSTS for heavy in system.heavy):
        return "Theorem 7.5.3"
    if first.kind == SESSIONS:
        return "Theorem 8.3.1"
    if len(system.heavy) == 1 and first.available == 1:
        return "Theorem 2.2.3" if len(system.groups) == 1 else "Theorem 2.2.4"
    is_unique = len(found) == 1 and all(n == heavy.available for heavy, n in found[0].members)
    return "Theorem 7.3.1" if is_unique else "Theorem 7.3.2"
