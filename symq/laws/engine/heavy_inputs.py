"""How the heavy tail of an input law shows in a quantity whose transform is built from that law's.

The part of the input's transform that is not a power series at 0 is small, so the quantity's transform answers it
linearly. If its derivative with respect to the input's has a pole of order m, the input's tail is integrated m times.
"""

from typing import NamedTuple

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.fixed_points import FixedPoint
from symq.calculus.series import Expander
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.engine.formal import TransformOf, written_out
from symq.laws.tails.rules import residual_tail_of, tail_of
from symq.laws.tails.tail import Tail


class Response(NamedTuple):
    """The quantity's tail is weight times the tail of scale * input, integrated `order` times."""

    weight: sp.Expr
    order: int
    scale: sp.Expr


def response(mgf: sp.Expr, node: TransformOf, facts: Facts) -> Response | None:
    """None if the input's transform is not taken near 0."""
    push, expander = sp.Dummy(real=True), Expander(THETA, facts, side=-1)
    leads = []
    for shape in (sp.S.One, node.point):
        series = expander(mgf.xreplace({node: node + push * shape}).diff(push).xreplace({push: 0}))
        power = expander.leading(series)
        if power is None:
            return None
        leads.append((written_out(series[power]), power))
    (weight, power), (scaled, next_power) = leads
    if next_power == power:
        return None
    if next_power != power + 1 or node.order:
        raise UndecidedError("the heavy tail of an input enters the transform in a way that is not covered")
    return Response(tidy(weight, facts), -power, tidy(scaled / weight, facts))


def tail_through(mgf: sp.Expr, node: TransformOf, found: Response, facts: Facts) -> Tail:
    """Regular variation passes through any transform; subexponentiality through an analytic function of the input's."""
    law = node.law
    tail = tail_of(law, facts)
    is_direct = found.scale == 1 and node.point == THETA and not mgf.has(FixedPoint)
    if not tail.is_regularly_varying and not (is_direct and found.order in (0, 1)):
        raise HypothesisError("this tail needs regularly varying input: the formula fails for some subexponential laws")
    if found.order < 0 or not facts.positive(found.scale):
        raise UndecidedError("the heavy tail of an input enters the transform in a way that is not covered")
    if found.order:
        tail = residual_tail_of(law, facts).times(law._mean)
    for _ in range(found.order - 1):
        tail = tail.integrated(facts)
    return tail.stretched(found.scale, facts).times(found.weight * found.scale**found.order)
