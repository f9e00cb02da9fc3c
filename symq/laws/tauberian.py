"""The Tauberian theorems, between a tail at infinity and a Laplace–Stieltjes transform at 0."""

from typing import Any

import sympy as sp

from symq.calculus.exact import exact, symbol
from symq.calculus.nodes import Notation, substitute
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, InputError, UndecidedError
from symq.laws.from_transform import FromTransform
from symq.laws.law import Law
from symq.laws.tails.orders import Order, X, leading
from symq.laws.tails.tail import classified, neat
from symq.results.declared import choice
from symq.results.derivation import Derivation, unfolded_conditions
from symq.results.notation import applied, exceeds
from symq.results.result import Result
from symq.results.sources import ZWART
from symq.results.steps import Equation

_MOST_DERIVATIVES = 8


def tauberian(expr: Any, variable: Any, other: Any, given: str = "transform") -> Result:
    """From a Laplace–Stieltjes transform in `variable` to the tail at the level `other`, or back with given="tail".

    A transform that is regular at 0 gives the asymptote of `FromTransform`. A tail gives the first term of the
    transform that is not in its Taylor series. A function that grows, or a transform that is unbounded at 0, is taken
    to be that of a measure with infinite mass.

    >>> import symq as sq
    >>> x, s = sq.parameters("x s")
    >>> sq.tauberian(1 / (1 + s**0.5), s, x).expr
    1/(sqrt(pi)*sqrt(x))
    """
    given = choice("given", given, ("transform", "tail"))
    variable = symbol(variable, "the variable of tauberian")
    if isinstance(expr, Law):
        raise InputError("tauberian takes a formula, such as law.tail_asymptote(x) or exp(law.cgf(-s))")
    d = Derivation(None, "tauberian", expr=exact(expr), variable=variable, other=other, given=given)
    for condition, reason in unfolded_conditions(expr).items() if isinstance(expr, Result) else ():
        if not condition.has(variable):
            d.require(condition, reason)
    formula, other = d.argument("expr"), d.argument("other")
    if other != variable and formula.free_symbols & other.free_symbols:
        raise InputError("the new variable of tauberian must not occur in the formula")
    d.require(other > 0, "the new variable must be positive")
    if given == "tail":
        return _to_transform(d, substitute(formula, {variable: X}), other)
    return _light_tail(d, formula, variable, other) or _to_tail(d, formula, variable, other)


def _light_tail(d: Derivation, transform: sp.Expr, s: sp.Symbol, x: sp.Expr) -> Result | None:
    """The engine's asymptote, if the formula is the transform of a law and is regular at 0."""
    try:
        with d.assuming():
            law = FromTransform(transform, s)
        if not law._facts.positive(law._end_of_transform(law._facts)):
            return None
    except HypothesisError:
        return None
    with d.assuming():
        tail = law.tail_asymptote(x)
    title, attained = "Tail from the transform", tail._record.attained
    return d.result(exceeds("X", x), d.use(tail), title=title, relation="~", limit=x, attained=attained)


def _to_transform(d: Derivation, tail: sp.Expr, s: sp.Expr) -> Result:
    order, to_zero = leading(tail, d.facts), Notation("#1 -> 0", r"#1 \to 0", s)
    d.require(order.weight > 0, "the function must be positive")
    if order.exponent != 0 and not classified(tail, d.facts).is_regularly_varying:
        raise HypothesisError("the Tauberian theorems need a regularly varying function")
    index = classified(tail, d.facts).index
    value = neat(substitute(order.expr, {X: 1 / s}), d.facts)
    label: sp.Basic = applied("phi", s)
    if d.facts.decide(index < 0):
        d.step("The function grows, so Karamata's Tauberian theorem applies.", source=ZWART.at("Theorem 2.1.1"))
        return d.result(label, sp.gamma(1 - index) * value, title="Transform at 0", relation="~", limit=to_zero)
    d.require(index > 0, "a tail must fall like a positive power")
    d.require(sp.Ne(index, sp.floor(index)), "the Bingham–Doney theorem needs an index that is not a whole number")
    label -= applied("T", s)
    value *= -sp.gamma(1 - index)
    d.step(
        "Let {phi} be the transform, and {taylor} its Taylor polynomial at 0 with all the finite moments. By the "
        "Bingham–Doney theorem,",
        Equation(label, value, "~"),
        phi=applied("phi", s),
        taylor=applied("T", s),
        source=ZWART.at("Theorem 2.1.2"),
    )
    return d.result(label, value, title="Transform at 0", relation="~", limit=to_zero)


def _to_tail(d: Derivation, transform: sp.Expr, s: sp.Symbol, x: sp.Expr) -> Result:
    """The first derivative that grows like a power is the transform of the measure y**k dF(y)."""
    positive = sp.Dummy("s", positive=True)
    near_zero = substitute(transform, {s: positive})
    derivative = tidy(sp.piecewise_fold(near_zero), d.facts) if near_zero.has(sp.Piecewise) else near_zero
    doubt: UndecidedError | None = None
    for k in range(_MOST_DERIVATIVES + 1):
        try:
            order = leading(substitute(derivative, {positive: 1 / X}), d.facts)
            if order.exponent == 0 and order.weight != 0 and d.facts.positive(order.powers[0]):
                return _from_derivative(d, order, k, x)
        except UndecidedError as error:
            doubt = doubt or error
        derivative = -derivative.diff(positive)
    raise doubt or HypothesisError(
        f"none of the first {_MOST_DERIVATIVES} derivatives grows like a power at 0, and FromTransform finds no light "
        "tail: the formula is no transform, or the tail is not regularly varying with such an index, or the range of "
        "the index has to be assumed"
    )


def _from_derivative(d: Derivation, order: Order, k: int, x: sp.Expr) -> Result:
    power = order.powers[0]
    d.require(order.weight > 0, "the derivatives of a Laplace–Stieltjes transform must alternate in sign")
    if k == 0:
        value = neat(substitute(order.expr, {X: x}) / sp.gamma(1 + power), d.facts)
        d.step(
            "The transform is unbounded at 0. If it is that of a non-decreasing function {U}, then",
            Equation(applied("U", x), value, "~"),
            U=applied("U", x),
            source=ZWART.at("Theorem 2.1.1"),
        )
        return d.result(applied("U", x), value, title="Growth of the measure", relation="~", limit=x)
    index = d.tidy(k - power)
    d.require(index > 0, "a slowly varying tail is not covered")
    value = neat(substitute(order.expr / X**k, {X: x}) / (index * sp.gamma(power)), d.facts)
    d.step(
        "Take the formula to be the transform of a law that is not negative. Its derivative of order {k} grows like a "
        "power at 0, so Karamata's Tauberian theorem gives the truncated moment of that order, and hence the tail.",
        Equation(exceeds("X", x), value, "~"),
        k=k,
        source=ZWART.at("Theorems 2.1.1 and 2.1.2"),
    )
    return d.result(exceeds("X", x), value, title="Tail from the transform", relation="~", limit=x)
