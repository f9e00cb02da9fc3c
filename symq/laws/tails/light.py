"""The asymptote of any tail, light ones included. Models need only the class of a light tail."""

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.decay import last_piece
from symq.calculus.facts import Facts
from symq.calculus.nodes import is_closed_form, substitute
from symq.calculus.power_series import NotAnalytic
from symq.calculus.special import Sum
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.counting import CountingLaw
from symq.laws.engine.asymptotes import by_saddle_point, by_singularity
from symq.laws.engine.transforms import is_atomic
from symq.laws.law import Law
from symq.laws.linear import Affine, IndependentSum
from symq.laws.mixtures import Compound, Mixture
from symq.laws.reweighted import Residual
from symq.laws.tails.convolutions import at_one_rate, faster_than_exponential, is_convolution_equivalent
from symq.laws.tails.orders import X, leading, sign
from symq.laws.tails.rules import rule
from symq.laws.tails.tail import classified

_MOST_TERMS = 12


def asymptote_of(law: Law, facts: Facts) -> sp.Expr:
    """A formula in X whose ratio to P(variable > X) tends to 1."""
    if not law._support[1].has(sp.oo):
        raise HypothesisError("the law is bounded above, so its tail is 0 from some level on and has no asymptote")
    formula = rule(law, facts).formula
    if formula is None:
        formula = law._light_asymptote(facts) or _from_parts(law, facts)
    if formula is not None:
        return formula
    if (density := law._density(X)) is not None and is_closed_form(density):
        return _integrated(density, facts)
    if is_closed_form(survival := law._survival_anywhere(X, facts)):
        return _reduced(survival, facts)
    return by_transform(law, facts)[0]


def end_of_transform(law: Law, facts: Facts) -> sp.Expr:
    """In the one case that the facts describe."""
    edge = law._end_of_transform(facts)
    if isinstance(edge, sp.Piecewise):
        edge = tidy(edge, facts)
    if isinstance(edge, sp.Piecewise):
        raise UndecidedError("how light the tail is depends on the parameters: assume their range")
    points = edge.args if isinstance(edge, sp.Min) else [edge]
    return min(points, key=lambda point: sum(sign(point - other, facts) for other in points if other != point))


def by_transform(law: Law, facts: Facts, count: int = 1) -> list[sp.Expr]:
    """Up to `count` terms from the nearest singularity, or one from a saddle point."""
    edge = end_of_transform(law, facts)
    try:
        terms = [] if edge == sp.oo else by_singularity(law, edge, facts, count)
    except NotAnalytic:
        terms = []
    return terms or [by_saddle_point(law, facts)]


def _from_parts(law: Law, facts: Facts) -> sp.Expr | None:
    """For a light tail. It is not long, so every shift counts."""
    if isinstance(law, CountingLaw):
        return law._mass(sp.floor(X) + 1) * _geometric_sum(law)
    if isinstance(law, Affine) and law._sign > 0:
        return _reduced(substitute(asymptote_of(law._law, facts), {X: (X - law._shift) / law._factor}), facts)
    if isinstance(law, Affine) and isinstance(law._law, Affine):
        inner = law._law
        return asymptote_of(
            Affine(inner._law, law._factor * inner._factor, law._factor * inner._shift + law._shift), facts
        )
    if isinstance(law, Mixture):
        parts = zip(law._weights, law._laws, strict=True)
        terms = (weight * asymptote_of(part, facts) for weight, part in parts if part._support[1].has(sp.oo))
        return _reduced(sp.Add(*terms), facts)
    if isinstance(law, Residual):
        return _excess(law._law, facts) / law._law._mean
    if isinstance(law, IndependentSum):
        return _of_sum(law._laws, facts)
    return _of_random_sum(law, facts) if isinstance(law, Compound) else None


def _geometric_sum(law: Law) -> sp.Expr:
    """The sum of the masses from a far point on, over the first. They fall geometrically, or faster."""
    edge = law._cumulant.upper.point
    return sp.S.One if edge == sp.oo else 1 / (1 - sp.exp(-edge))


def _excess(law: Law, facts: Facts) -> sp.Expr:
    """The integral of the tail from X on."""
    tail = asymptote_of(law, facts)
    if not isinstance(law, CountingLaw):
        return _integrated(tail, facts)
    following = sp.floor(X) + 1
    return tail * (following - X) + tail.xreplace({sp.floor(X): following}) * _geometric_sum(law)


def _reduced(formula: sp.Expr, facts: Facts) -> sp.Expr:
    return formula if formula.has(sp.floor) else leading(formula, facts).expr


def _integrated(function: sp.Expr, facts: Facts) -> sp.Expr:
    formula = (
        None
        if function.has(sp.floor)
        else classified(last_piece(function, X, sp.S.Zero, facts), facts).integrated(facts).formula
    )
    if formula is None:
        raise UndecidedError("the tail is light, but its asymptote could not be established")
    return formula


def _of_sum(laws: list[Law], facts: Facts) -> sp.Expr | None:
    """The terms with the slowest decay are convolved; the others contribute their transforms at its rate."""
    edges = [end_of_transform(part, facts) for part in laws]
    finite = [edge for edge in edges if edge != sp.oo]
    if not finite:
        return _of_steep_sum(laws, facts)
    rate = finite[0]
    for edge in finite[1:]:
        rate = edge if sign(edge - rate, facts) < 0 else rate
    slowest = [edge != sp.oo and sign(edge - rate, facts) == 0 for edge in edges]
    terms = [(part, asymptote_of(part, facts)) for part, slow in zip(laws, slowest, strict=True) if slow]
    faster = [part for part, slow in zip(laws, slowest, strict=True) if not slow]
    if any(formula.has(sp.floor) for _, formula in terms):
        return _steps_smoothed(*terms[0], faster, rate, facts) if len(terms) == 1 and faster else None
    return at_one_rate(terms, rate, facts) * sp.Mul(*(substitute(part._mgf, {THETA: rate}) for part in faster))


def _steps_smoothed(stepping: Law, formula: sp.Expr, faster: list[Law], rate: sp.Expr, facts: Facts) -> sp.Expr | None:
    """A tail that falls in steps, plus faster terms off its lattice. Each step that they span costs one ratio less."""
    rest = faster[0] if len(faster) == 1 else IndependentSum(faster)
    steps = formula.atoms(sp.floor)
    signs = [node for node in formula.atoms(sp.Pow) if node.base.is_negative and node.has(X)]
    if len(steps) != 1 or signs or formula.has(sp.cos, sp.sin) or stepping._lattice is None or is_atomic(rest):
        return None
    if not facts.nonnegative(rest._support[0]):
        return None
    (step,), span = steps, stepping._lattice.span
    ratio, j, y = tidy(sp.exp(rate * span), facts), sp.Dummy("j", integer=True), sp.Dummy("y", positive=True)
    survival = rest._survival_anywhere(y, facts.given(y > 0))
    term = ratio**j * substitute(survival, {y: span * (j + step.args[0] - step)})
    fall = sp.powsimp(sp.expand(term.xreplace({j: j + 1}) / term)) if isinstance(survival, sp.exp) else j
    beyond = Sum(term, (j, 0, sp.oo)) if fall.has(j) else term.xreplace({j: sp.S.Zero}) / (1 - fall)
    return formula * (1 + (ratio - 1) * beyond)


def _of_steep_sum(laws: list[Law], facts: Facts) -> sp.Expr | None:
    """All terms fall faster than every exponential. Constants and shifts move the level."""
    shift, formulas = sp.S.Zero, []
    for law in laws:
        while isinstance(law, Affine) and law._factor == 1:
            shift, law = shift + law._shift, law._law
        low, high = law._support
        if low == high:
            shift += low
        elif high == sp.oo and law._lattice is None:
            formulas.append(asymptote_of(law, facts))
        else:
            return None
    formula = faster_than_exponential(formulas, facts)
    return None if formula is None else _reduced(substitute(formula, {X: X - shift}), facts)


def _of_random_sum(law: Compound, facts: Facts) -> sp.Expr | None:
    """With a bounded count, the most terms dominate, unless the transform is finite at the edge of its domain."""
    count, summand = law._counter, law._summand
    most, rate = count._support[1], end_of_transform(summand, facts)
    if not most.is_Integer or most > _MOST_TERMS or not summand._support[1].has(sp.oo):
        return None
    height = sp.oo if rate == sp.oo else tidy(summand._cumulant.upper.value, facts)
    if height == sp.oo:
        formula = asymptote_of(summand, facts) if most == 1 else _of_sum([summand] * int(most), facts)
        return None if formula is None else sp.exp(count._cumulant.upper.value) * formula
    # One term is large, and each of the others contributes its transform at the edge.
    if height.has(sp.oo):
        return None
    weight = substitute(count._mgf.diff(THETA), {THETA: height}) / sp.exp(height)
    formula = asymptote_of(summand, facts)
    return weight * formula if is_convolution_equivalent(formula, rate, facts) else None
