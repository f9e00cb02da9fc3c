"""The capacity, or the level, at which the probability of overflow meets a target."""

import sympy as sp

from symq.calculus.names import without_functions
from symq.calculus.nodes import Root, substitute
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.models.fluid import reduced_load, workload
from symq.models.fluid.decay import state_cumulants
from symq.models.fluid.light import Light
from symq.models.fluid.sources import BURSTS, peak_of
from symq.models.fluid.system import System
from symq.results.assumptions import ASSUMED, assuming
from symq.results.derivation import Derivation, unfolded_conditions
from symq.results.notation import applied, exceeds
from symq.results.result import Result
from symq.results.steps import Equation


def effective_bandwidth(system: System, theta: sp.Expr) -> sp.Expr:
    d = system.d
    state_cumulants(system)
    terms, finite = [], []
    for group in system.groups:
        value = group.source._cumulant.at(theta, d.facts)
        if value == sp.oo:
            return sp.oo
        branches = [(v, when) for v, when in value.args if v != sp.oo] if isinstance(value, sp.Piecewise) else []
        if branches and value.args[-1][0] == sp.oo and value.args[:-1] == tuple(branches):
            finite.append(sp.Or(*(when for _, when in branches)))
            value = cases([*branches[:-1], (branches[-1][0], True)], d.facts, simplify=False)
        terms.append(group.count * value / theta)
    value = cases([(sp.Add(*map(d.tidy, terms)), sp.And(*finite)), (sp.oo, True)], d.facts, simplify=False)
    d.step("Divide by {theta}.", Equation(applied("alpha", theta), value), theta=theta)
    return value


def capacity_by_bandwidth(system: System, x: sp.Expr, target: sp.Expr) -> sp.Expr:
    if system.heavy:
        raise HypothesisError("an effective bandwidth describes light-tailed input only")
    theta = system.d.name_if_long("theta", sp.log(1 / target) / x, "the decay rate that the target needs")
    system.d.know(sp.Gt(theta, 0))
    system.d.step(
        "Leave out the constant of the tail: then the target needs the decay rate {theta}, and the capacity that "
        "gives it is the effective bandwidth there.",
        theta=theta,
    )
    return effective_bandwidth(system, theta)


def capacity_by_asymptote(system: System, x: sp.Expr, target: sp.Expr) -> sp.Expr:
    """From the mean rate to the rate that an overflow can reach, the asymptote falls from 1 or more to 0."""
    d, c = system.d, sp.Dummy("c", real=True)
    if not system.heavy:
        peaks = [group.count * peak_of(group.source, d.facts) for group in system.groups]
        high = sp.oo if sp.oo in peaks else sp.Add(*peaks)
        d.require(high > system.mean, "constant input needs no more capacity than its rate")
    elif all(heavy.kind == BURSTS for heavy in system.heavy):
        high = sp.oo
    elif len(system.heavy) == 1 and system.heavy[0].available == 1:
        high = system.mean + system.heavy[0].excess
    else:
        raise HypothesisError(
            "with several heavy-tailed sources the dominant sets change with the capacity, and the asymptote jumps "
            "there; compare workload_tail at the capacities of interest"
        )
    with assuming(*d.facts.conditions, sp.Gt(c, system.mean), *([] if high == sp.oo else [sp.Lt(c, high)])):
        inner = Derivation()
    inner.names.reserve(x.free_symbols | target.free_symbols | set().union(*(g.source._symbols for g in system.groups)))
    level = sp.Dummy("x", positive=True)
    tail = inner.result(exceeds("V", level), workload.asymptote(System(inner, c, system.groups), level))
    for condition, reason in unfolded_conditions(tail).items():
        if not condition.has(c):
            d.require(condition, reason)
        elif reason != ASSUMED:
            raise HypothesisError(f"the asymptote has no one formula for all capacities: {reason}")
    plain = substitute(tail.unfolded(), {level: x})
    d.step("As a function of the capacity {c}, the asymptote must equal the target.", c=c)
    is_simple = system.heavy or isinstance(plain, sp.exp)
    root = upcrossing(target - plain, c, system.mean, high, d.facts) if is_simple else None
    if root is None or isinstance(root, Root):
        # The logarithm keeps the equation nearly linear, however small the target.
        formula = substitute(_as_functions(d, tail, c), {level: x})
        exponents = [factor.exp for factor in sp.Mul.make_args(formula) if isinstance(factor, sp.exp)]
        rest = sp.Mul(*(factor for factor in sp.Mul.make_args(formula) if not isinstance(factor, sp.exp)))
        root = Root.of(sp.log(target) - sp.Add(*exponents) - sp.log(rest), c, system.mean, high)
    return d.name_if_long("c_star", root, "the capacity that meets the target")


def _as_functions(d: Derivation, tail: Result, c: sp.Symbol) -> sp.Expr:
    """The formula of the tail, with each of its names as a function of the capacity."""
    definitions, write_out = without_functions(tail._definitions_of(tail.expr))
    calls: dict[sp.Basic, sp.Expr] = {}
    for name, value in definitions.items():
        value, meaning = value.xreplace(calls), tail._record.meanings.get(name, "")
        calls[name] = (
            d.function(name.name, c, value, meaning)(c) if value.has(c) else d.define(name.name, value, meaning)
        )
    return write_out(tail.expr).xreplace(calls)


def level_for(system: System, target: sp.Expr) -> sp.Expr:
    d = system.d
    if not system.heavy:
        light = Light(system)
        constant = light.constant()
        d.require(constant > target, "the target must be below the constant of the tail, or it needs no buffer")
        d.step("Set the asymptote equal to the target.")
        return sp.log(constant / target) / light.theta
    x = d.names.fresh("x")
    d.know(sp.Gt(x, 0))
    tail = workload.asymptote(system, x)
    d.step("Set the asymptote equal to the target.")
    constant, moving = tail.as_independent(x, as_Add=False)
    base, power = moving.as_base_exp()
    if base == x and not power.has(x):
        return (constant / target) ** d.tidy(-1 / power)
    classes = reduced_load.regularly_varying(system)
    if any(order.exponent != 0 or any(order.powers[1:]) for order in (h.residual.order(d.facts) for h in classes)):
        raise HypothesisError("an asymptote with a slowly varying factor need not be monotone, so it is not inverted")
    y = sp.Dummy("y", real=True)
    root = upcrossing(substitute(sp.log(target / tail), {x: y}), y, sp.S.Zero, sp.oo, d.facts)
    return d.name_if_long("x_star", root, "the level that meets the target")
