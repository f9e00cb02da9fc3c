"""The exponential decay rate of the workload: the largest theta whose effective bandwidth fits the capacity."""

import math
from dataclasses import dataclass

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge, total
from symq.calculus.facts import Facts
from symq.calculus.lundberg import crossing
from symq.calculus.nodes import Root, is_closed_form, piecewise, substitute
from symq.calculus.rational import factor_list
from symq.laws.on_off import OnOff
from symq.models.fluid.chains import Chain, Parts, fluid_chains
from symq.models.fluid.sources import Group
from symq.models.fluid.system import System
from symq.models.single_server.queue import Queue
from symq.numerics.evaluate import Evaluator
from symq.results.assumptions import assuming
from symq.results.notation import applied, letter
from symq.results.sources import ZWART
from symq.results.steps import Equation

_MOST_STATES_FACTORED = 9
_MOST_STATED = 4


@dataclass(frozen=True)
class Decay:
    rate: sp.Expr
    is_root: bool
    """False if the rate is infinite, or the edge of the domain of the cumulant function."""


def decay_of(system: System, parts: Parts) -> Decay:
    """The decay rate of a stable queue with light input. Where symbols leave that open, it is taken to be a root."""
    d, only = system.d, parts.only
    if not parts.modulated and not parts.levy:
        return Decay(sp.oo, False)
    if only and isinstance(only.source, OnOff):
        source, share = only.source, parts.capacity / only.count
        if d.facts.decide(source._peak <= share):
            return Decay(sp.oo, False)
        d.require(source._peak > share, "the peak rate must exceed the capacity, or the buffer stays empty")
        d.know(share > 0)
        rise, fall = source._peak - share, -share
        net = total(
            [_upper(source._on._cumulant).scaled(rise), _upper(source._off._cumulant.mirrored()).scaled(share)], d.facts
        )
        equation = (
            substitute(source._on._mgf, {THETA: rise * THETA}) * substitute(source._off._mgf, {THETA: fall * THETA}) - 1
        )
        reason = "Each source has the share {share} of the capacity. " * (only.count > 1) + (
            "The decay rate is the largest θ at which the net input of one on period and one off period has a moment "
            "generating function of at most 1."
        )
        d.step(
            reason,
            Equation(substitute(equation + 1, {THETA: letter("theta")}), 1),
            share=share,
            source=ZWART.at("Section 6.4"),
        )
    else:
        drain = Convex(-parts.capacity * THETA, Edge(), Edge.asymptote(-parts.capacity, 0))
        net = total([*(_extended(group) for group in [*parts.modulated, *parts.levy]), drain], d.facts)
        equation = net.formula
        state_cumulants(system)
        d.step(
            "The decay rate is the largest θ at which the effective bandwidths fit into the capacity.",
            Equation(applied("Lambda", letter("theta")) / letter("theta"), system.capacity),
            source=ZWART.at("Assumption 6.2.1"),
        )
    edge = net.upper
    crosses = sp.Gt(edge.slope, 0) if edge.unbounded and not d.facts.sign(edge.slope) == 0 else sp.Gt(edge.value, 0)  # noqa: SIM201
    if d.facts.decide(crosses) is False:
        return Decay(d.tidy(edge.point), False)
    d.require(crosses, "the input must be able to exceed the capacity for long, or the tail is not exponential")
    root = _from_determinant(parts, Root.of(equation, THETA, 0, edge.point), d.facts)
    if root is None:
        root = crossing(equation, edge.point, d.facts, also=[equation])
    if isinstance(root, Root) and only and isinstance(only.source, OnOff):
        root = _from_single_server(system, only.source, parts.capacity / only.count) or root
    return Decay(root, True)


def _from_single_server(system: System, source: OnOff, share: sp.Expr) -> sp.Expr | None:
    """The same equation gives the decay rate of a single-server queue, which knows more closed forms."""
    d = system.d
    with assuming(*d.facts.conditions):
        rate = Queue(source._off * d.tidy(share / (source._peak - share)), source._on).waiting_decay()
    is_plain = rate.closed_form and not rate.unfolded().has(sp.Piecewise)
    return d.tidy(rate.unfolded() / (source._peak - share)) if is_plain else None


def state_cumulants(system: System) -> None:
    for group in system.groups if len(system.groups) <= _MOST_STATED else ():
        group.source._state_cumulant(system.d, f"Lambda_{group.numbers[0]}")
    terms = (group.count * applied(f"Lambda_{group.numbers[0]}", letter("theta")) for group in system.groups)
    shown = [Equation(applied("Lambda", letter("theta")), sp.Add(*terms))] if len(system.groups) <= _MOST_STATED else []
    system.d.step("The sources are independent, so their cumulant functions add.", *shown)


def _upper(function: Convex) -> Convex:
    """The function for positive arguments, which is all that matters here."""
    return Convex(function.formula, Edge(), function.upper)


def _extended(group: Group) -> Convex:
    """The cumulant function of a class, with its linear continuation written into the formula."""
    function, edge = _upper(group.source._cumulant), group.source._cumulant.upper
    if edge.ray is not None and not edge.unbounded:
        offset = edge.value - edge.ray * edge.point
        formula = piecewise([(function.formula, sp.Lt(THETA, edge.point)), (offset + edge.ray * THETA, True)])
        function = Convex(formula, Edge(), Edge.asymptote(edge.ray, offset))
    return function.weighted(sp.S(group.count))


def _from_determinant(parts: Parts, root: Root, facts: Facts) -> sp.Expr | None:
    """For Markov fluid the rate solves det(Q + θ(R − c)) = 0. It has a closed form if its factor has degree 1 or 2."""
    chains = fluid_chains(parts)
    if chains is None or (parts.only is None and any(count > 1 for _, count in chains)):
        return None
    if not 2 < math.prod(len(chain.rates) for chain, _ in chains) <= _MOST_STATES_FACTORED:
        return None
    matrix = _kronecker_sum([chain for chain, _ in chains])
    matrix -= THETA * parts.capacity / chains[0][1] * sp.eye(matrix.rows)
    if matrix.rows > 4 and matrix.free_symbols != {THETA}:
        return None
    # Below the decay rate every eigenvalue is negative, so this polynomial crosses zero upwards there.
    polynomial = -(-matrix).det(method="berkowitz")
    factors = [sp.Poly(f, THETA) for f, _ in factor_list(polynomial)[1] if f.has(THETA) and f != THETA]
    if sum(factor.degree() for factor in factors) <= 2:
        closed = crossing(polynomial, sp.oo, facts, also=[polynomial])
        return closed if is_closed_form(closed) else None
    roots = [r for factor in factors if factor.degree() <= 2 and not root.free_symbols for r in sp.roots(factor)]
    value = Evaluator().value(root, {}, 50) if roots else 0
    return next((r for r in roots if r.is_real and abs(r.evalf(50) / value - 1) < 1e-40), None)


def _kronecker_sum(chains: list[Chain]) -> sp.Matrix:
    matrix = sp.zeros(1)
    for chain in chains:
        tilted = chain.generator + THETA * sp.diag(*chain.rates)
        matrix = sp.kronecker_product(matrix, sp.eye(tilted.rows)) + sp.kronecker_product(sp.eye(matrix.rows), tilted)
    return matrix
