"""The derivation of a Legendre transform, shared by rate functions and `legendre`."""

from dataclasses import replace

import sympy as sp

from symq.calculus.confirm import first_confirmed
from symq.calculus.convex import THETA, Conjugate, Convex
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.nodes import Root, is_closed_form, piecewise, substitute
from symq.calculus.series import leading_value
from symq.calculus.solve import radical_at_root
from symq.calculus.tidy import cases, tidy
from symq.results.derivation import Derivation
from symq.results.notation import letter
from symq.results.sources import ROCKAFELLAR
from symq.results.steps import Equation

_LONGEST_UNNAMED = 60
_LONGEST_SLOPE = 20
_LONGEST_WORKED = 400


def conjugate_of(
    d: Derivation,
    function: Convex,
    level: sp.Expr,
    label: sp.Basic,
    zero_at: sp.Expr | None = None,
    names: tuple[str, str] = ("Lambda", "eta"),
) -> sp.Expr:
    """sup of level*x - f(x), with its steps. `zero_at` is a level at which the supremum is known to be 0."""
    if zero_at is not None and d.facts.decide(sp.Eq(level, zero_at)):
        d.step("At the mean the supremum is attained at 0.", Equation(label, 0))
        return sp.S.Zero
    conjugate = function.conjugate(level, d.facts)
    interior = None
    if conjugate.maximiser is not None:
        here = d.facts.given(conjugate.interior)
        point, interior = at_maximiser(d, function, level, conjugate.maximiser, here, names)
        _state_maximiser(d, conjugate, level, point, names)
        if level.is_Symbol and not interior.free_symbols & set(d.names.definitions) and is_closed_form(interior):
            conjugate = _with_ends_joined(conjugate, interior, level, d.facts)
    ends = tuple((_named_end(d, value, level), when) for value, when in conjugate.outside)
    value = replace(conjugate, outside=ends).piecewise(interior, d.facts)
    if zero_at is not None and level.free_symbols | zero_at.free_symbols and _is_singular_at_zero(function, conjugate):
        branches = value.args if isinstance(value, sp.Piecewise) else [(value, True)]
        value = cases([(0, sp.Eq(level, zero_at)), *branches], d.facts, simplify=False)
    if conjugate.interior == sp.true:
        d.step("The supremum is the value at that point.", Equation(label, value))
    else:
        d.step(
            "At levels that the slope does not reach, the supremum is approached at an end of the domain: linearly "
            "at a finite end where the function is finite, and else through its asymptote, if it has one.",
            Equation(label, value),
            source=ROCKAFELLAR.at("Sections 12 and 26"),
        )
    return value


def at_maximiser(
    d: Derivation,
    function: Convex,
    level: sp.Expr,
    maximiser: sp.Expr,
    facts: Facts,
    names: tuple[str, str] = ("Lambda", "eta"),
) -> tuple[sp.Expr, sp.Expr]:
    """The solution of f'(x) = level, under a name if that shortens things, and level*x - f(x) there."""
    meaning = "the point at which the supremum is attained"
    if not isinstance(maximiser, Root):
        value = _closed_value(function, level, maximiser, facts)
        if size(value) <= _LONGEST_UNNAMED and is_closed_form(value):
            return maximiser, value
        point = d.define(names[1], maximiser, meaning)
        named = level * point - leading_value(function.formula, THETA, point, facts)
        return (maximiser, value) if size(value) <= size(named) + size(maximiser) else (point, named)
    slope = function.derivative(order=1)
    slope = tidy(slope, function.within(facts)) if is_closed_form(slope) else slope
    if size(slope) <= _LONGEST_SLOPE and is_closed_form(slope):
        point = d.define(names[1], Root.of(slope - level, THETA, *function.domain), meaning)
        return point, level * point - function.derivative(point)
    named_function = d.function(names[0], THETA, function.formula)
    point = d.define(names[1], Root.of(named_function(THETA, 1) - level, THETA, *function.domain), meaning)
    return point, level * point - named_function(point)


def _with_ends_joined(conjugate: Conjugate, formula: sp.Expr, level: sp.Symbol, facts: Facts) -> Conjugate:
    """An end at which the interior formula still gives the right value needs no case of its own."""
    interior, outside = conjugate.interior, []
    for value, when in conjugate.outside:
        is_point = isinstance(when, sp.Eq) and when.lhs == level and not when.rhs.has(level)
        there = substitute(formula, {level: when.rhs}) if is_point else sp.nan
        bounds = [part for part in sp.And.make_args(interior) if is_point and set(part.args) == set(when.args)]
        if bounds and not there.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and tidy(there - value, facts) == 0:
            interior = interior.xreplace({bounds[0]: bounds[0].weak})
        else:
            outside.append((value, when))
    return replace(conjugate, interior=interior, outside=tuple(outside))


def _named_end(d: Derivation, value: sp.Expr, level: sp.Expr) -> sp.Expr:
    is_long = size(value) > _LONGEST_SLOPE and not is_closed_form(value) and not isinstance(value, sp.Piecewise)
    return (
        d.define("I_end", value, "the transform at an end of its domain") if is_long and not value.has(level) else value
    )


def _closed_value(function: Convex, level: sp.Expr, maximiser: sp.Expr, facts: Facts) -> sp.Expr:
    """The supremum. The first-order condition gives the formula's own square root there, so that none is nested."""
    formula = function.formula
    if maximiser.has(sp.log) and formula.has(sp.cosh, sp.sinh):
        formula = formula.rewrite([sp.cosh, sp.sinh], sp.exp)
    forms = dict.fromkeys([formula.xreplace(radical_at_root(function.derivative(order=1) - level, THETA)), formula])
    definition = level * maximiser - leading_value(function.formula, THETA, maximiser, facts)
    values = (_worked_out(form, function, level, maximiser, facts) for form in forms)
    return first_confirmed((value for value in values if value is not None), definition, facts)


def _worked_out(formula: sp.Expr, function: Convex, level: sp.Expr, maximiser: sp.Expr, facts: Facts) -> sp.Expr | None:
    if size(formula) + formula.count(THETA) * size(maximiser) > _LONGEST_WORKED:
        return None
    if formula.count(sp.log) > 1:
        formula = _with_one_logarithm(formula, function.within(facts))
    value = level * maximiser - leading_value(formula, THETA, maximiser, facts)
    if len(signs := maximiser.atoms(sp.sign)) == 1:
        side = signs.pop().args[0]
        return piecewise([(tidy(value, facts.given(side > 0)), side >= 0), (tidy(value, facts.given(side < 0)), True)])
    return tidy(value, facts)


def _with_one_logarithm(formula: sp.Expr, facts: Facts) -> sp.Expr:
    """A sum of logarithms as one, multiplied out, so that a radical can cancel between its factors."""
    logarithms = [term for term in sp.Add.make_args(formula) if isinstance(term, sp.log)]
    if len(logarithms) < 2 or not all(facts.positive(term.args[0]) for term in logarithms):
        return formula
    above, below = sp.fraction(sp.Mul(*(term.args[0] for term in logarithms)))
    return formula - sp.Add(*logarithms) + sp.log(above / sp.expand(below))


def _state_maximiser(
    d: Derivation, conjugate: Conjugate, level: sp.Expr, point: sp.Expr, names: tuple[str, str]
) -> None:
    is_named = point in d.names.definitions
    name = point if is_named else d.names.fresh(names[1])
    d.step(
        ("The" if conjugate.interior == sp.true else "For {levels} the")
        + " slope of {function} equals {level} at exactly one point {point} of the domain, by convexity.",
        Equation(name, d.names.definitions[point] if is_named else point),
        levels=conjugate.interior,
        function=letter(names[0]),
        level=level,
        point=name,
    )


def _is_singular_at_zero(function: Convex, conjugate: Conjugate) -> bool:
    """Whether a numeric root could not land on the origin: the formula reads 0/0 there, or needs a quadrature."""
    return isinstance(conjugate.maximiser, Root) and function.derivative(0).has(sp.nan, sp.zoo, sp.Integral)
