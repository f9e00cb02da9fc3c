"""What finite mixtures share: checked weights, a common lattice, and the cumulant function of the mixture."""

from collections.abc import Sequence
from functools import reduce

import sympy as sp

from symq.calculus.convex import Convex, Edge, common_edge
from symq.calculus.facts import Facts
from symq.calculus.rational import is_zero
from symq.calculus.tidy import cases, prune, tidy
from symq.errors import UndecidedError
from symq.laws.protocol import Lattice
from symq.results.declared import Declared
from symq.results.text import text

_ORDERS = (sp.Lt, sp.Gt, sp.Eq)


def require_probabilities(owner: Declared, name: str, weights: Sequence[sp.Expr]) -> None:
    """Numbers may be 0, and are then left out. A symbol stands for a positive probability."""
    for weight in weights:
        require_present_or_zero(owner, name, weight)
    total = tidy(sp.Add(*weights))
    if not is_zero(total - 1):
        owner._require(sp.Eq(total, 1), f"{owner._its(name)} must sum to 1; the sum is {text(total)}")


def require_present_or_zero(owner: Declared, name: str, weight: sp.Expr) -> None:
    if weight.free_symbols:
        owner._require(weight > 0, f"{owner._its(name)} must be positive where they are symbolic")
    elif weight != 0:
        owner._require(weight > 0, f"{owner._its(name)} must not be negative; one is {text(weight)}")


def common_span(steps: Sequence[sp.Expr], facts: Facts) -> sp.Expr | None:
    """The largest h of which every step is a whole multiple; None if there is none."""
    steps = [step for step in steps if not is_zero(step)]
    if not steps:
        return sp.S.Zero
    ratios = [tidy(step / steps[0], facts) for step in steps]
    if all(ratio.is_Rational for ratio in ratios):
        return tidy(sp.Abs(steps[0]) * abs(reduce(sp.gcd, ratios)), facts)
    if any(ratio.is_irrational for ratio in ratios):
        return None
    unknown = next(ratio for ratio in ratios if not ratio.is_Rational)
    raise UndecidedError(f"the lattice of the law depends on whether {text(unknown)} is rational: give it a value")


def union_lattice(lattices: Sequence[Lattice | None], facts: Facts) -> Lattice | None:
    known = [lattice for lattice in lattices if lattice is not None]
    if len(known) < len(lattices):
        return None
    offset = known[0].offset
    span = common_span([step for lattice in known for step in (lattice.span, lattice.offset - offset)], facts)
    return None if span is None else Lattice(span, offset)


def attains(value: sp.Expr, largest: sp.Expr, facts: Facts) -> sp.Expr:
    """1 where the value is the largest one, else 0."""
    return sp.S.One if value == largest else cases([(1, sp.Ge(value, largest)), (0, True)], facts)


def log_sum(weights: Sequence[sp.Expr], logarithms: Sequence[sp.Expr], facts: Facts) -> sp.Expr:
    total = sp.Add(*(weight * sp.exp(value) for weight, value in zip(weights, logarithms, strict=True) if weight != 0))
    return -sp.oo if total == 0 else tidy(sp.log(total), facts)


def mixture_edge(weights: Sequence[sp.Expr], parts: Sequence[Convex], facts: Facts) -> Edge:
    """The upper edge of log(sum of weight * exp(part))."""
    point, limits = common_edge(parts, facts)
    if limits is None:
        return Edge.pole(point)
    is_pair = isinstance(point, sp.Min) and len(point.args) == 2 and not point.has(sp.Piecewise)
    if is_pair and not any(relation(*point.args) in facts.conditions for relation in _ORDERS):
        return _by_order(point, weights, parts, facts)
    values, slopes = zip(*limits, strict=True)
    if point == sp.oo:
        if (steepest := facts.maximum(*slopes)) == sp.oo:
            return Edge()
        shares = [weight * attains(slope, steepest, facts) for weight, slope in zip(weights, slopes, strict=True)]
        return Edge.asymptote(steepest, log_sum(shares, values, facts))
    # Infinities are kept out of the arithmetic, where the order of the parts' edges is open.
    diverges, steepens = (prune(sp.Or(*map(_infinite_where, limit)), facts) for limit in (values, slopes))

    def value(here: Facts) -> sp.Expr:
        return log_sum(weights, [tidy(part, here) for part in values], here)

    def slope(here: Facts) -> sp.Expr:
        parts = zip(weights, values, slopes, strict=True)
        return sp.Add(*(w * sp.exp(tidy(v, here) - value(here)) * tidy(s, here) for w, v, s in parts))

    return Edge(
        point,
        cases([(sp.oo, diverges), (value, True)], facts, simplify=False),
        cases([(sp.oo, diverges | steepens), (slope, True)], facts),
    )


def _by_order(point: sp.Expr, weights: Sequence[sp.Expr], parts: Sequence[Convex], facts: Facts) -> Edge:
    """The edge at the lesser of two points, in each of their orders: shorter than one formula in the minimum."""
    orders = [relation(*point.args) for relation in _ORDERS]
    possible = [order for order in orders if facts.decide(order) is not False]
    edges = [mixture_edge(weights, parts, facts.given(order)) for order in possible]
    conditions = [*possible[:-1], sp.true]
    value = cases(zip((edge.value for edge in edges), conditions, strict=True), facts, simplify=False)
    slope = cases(zip((edge.slope for edge in edges), conditions, strict=True), facts, simplify=False)
    return Edge(point, value, slope)


def _infinite_where(value: sp.Expr) -> sp.Basic:
    if not isinstance(value, sp.Piecewise):
        return sp.S(value == sp.oo)
    found, earlier = sp.false, sp.false
    for part, when in value.args:
        found, earlier = found | (when & ~earlier & _infinite_where(part)), earlier | when
    return found
