"""New results from old: substitution, derivatives and arithmetic."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.names import Names, without_functions
from symq.calculus.nodes import Notation, Root, bound_variables, piecewise, subexpressions, substitute
from symq.calculus.rational import is_zero
from symq.calculus.series import Expander
from symq.calculus.special import with_inert_gammas
from symq.calculus.tidy import tidy
from symq.errors import EvaluationError, HypothesisError, InputError, SymqError
from symq.results.binding import laws_apart
from symq.results.derivation import Derivation
from symq.results.point_cases import away_from_points, slopes_at_points
from symq.results.redeclaring import expanded_anew, with_laws
from symq.results.result import Result, as_result, failure
from symq.results.steps import Equation, Steps
from symq.results.views import NO_LABEL

_WORTH_TIDYING = 400
_LARGE = 100


def substituted(result: Result, values: Mapping[str, sp.Expr]) -> Result:
    laws, values = laws_apart(values)
    if laws:
        result = with_laws(result, laws)
        if not values:
            return result
    record = result._record
    if defined := [name.name for name in record.definitions if name.name in values]:
        raise InputError(f"{defined[0]} is a name that the result defines, not one of its parameters")
    incoming = set().union(*(value.free_symbols for value in values.values()))
    names = Names([*incoming, *result.parameters])
    renamed = {name: names.fresh(name.name) for name in record.definitions}
    shown = [record.expr, record.label, *record.conditions, *record.definitions.values()]
    shown += [formula for step in record.steps for formula in step.formulas()]
    symbols = (node for node in subexpressions(*shown) if type(node) is sp.Symbol)
    table: dict[sp.Basic, sp.Basic] = {symbol: values[symbol.name] for symbol in symbols if symbol.name in values}
    table |= {old: new for old, new in renamed.items() if old != new}

    has_large_number = any(value.is_Rational and value > _LARGE for value in values.values())

    def change(expr: Any) -> Any:
        return substitute(with_inert_gammas(expr) if has_large_number else expr, table)

    definitions: dict[sp.Symbol, sp.Expr] = {}
    numbers: dict[sp.Symbol, sp.Expr] = {}
    for name, value in record.definitions.items():
        definitions[renamed[name]] = value = substitute(change(value), numbers)
        if value.is_Rational and max(abs(value.p), value.q) < _LARGE:
            numbers[renamed[name]] = value
    names.definitions = definitions
    conditions, facts = {}, Facts()
    for condition, reason in record.conditions.items():
        new = change(condition)
        if (holds := facts.decide(plain := names.unfold(new))) is False:
            raise failure(
                condition,
                reason,
                {s.name: values[s.name] for s in result._parameters_of(condition) if s.name in values},
            )
        if holds is None:
            conditions[new], facts = reason, facts.given(plain)
    origin = record.origin
    if origin is not None:
        earlier = {name: change(value) for name, value in origin.values.items()}
        origin = replace(origin, values=dict(values) | earlier)

    new = result._with(
        expr=substitute(change(record.expr), numbers),
        label=change(record.label),
        limit=record.limit if record.limit is None or change(record.limit).free_symbols else None,
        definitions=definitions,
        meanings={renamed[name]: meaning for name, meaning in record.meanings.items()},
        conditions=conditions,
        steps=Steps(step.mapped(lambda part: _if_defined(change(part), part)) for step in record.steps),
        origin=origin,
        expand=expanded_anew if record.expand else None,
    )
    if any(part.has(sp.nan, sp.zoo) for part in (new.expr, *new._definitions_of(new.expr).values())):
        return new._with(expr=_by_continuity(result, table), expand=None)
    is_plain = not new._definitions_of(new.expr) and size(new.expr) < _WORTH_TIDYING and record.ascending is None
    return new._with(expr=tidy(new.expr, facts)) if is_plain else new


def derivative(result: Result, parameter: sp.Symbol, order: int) -> Result:
    """The chain rule through the definitions, so that the derivative is as short as the formula."""
    record, d = result._record, Derivation()
    d.names.reserve([parameter])
    expr = _with_named_roots(d.use(result), d)
    plain, write_out_calls = without_functions(d.names.definitions)
    slopes: dict[sp.Symbol, sp.Expr] = {}

    def slope_of(name: sp.Symbol) -> sp.Expr:
        if name not in slopes:
            value = plain.get(name, d.names.definitions[name])
            known = {value: name} if not value.is_Atom else {}
            slope = total(value).xreplace(known)
            slopes[name] = slope if size(slope) < 8 else d.names.define(f"{name.name}_prime", _tidied(slope, d))
        return slopes[name]

    def total(formula: sp.Expr) -> sp.Expr:
        formula = away_from_points(formula, parameter, d.names)
        if isinstance(formula, sp.Piecewise):
            return piecewise([(v if v.is_infinite else total(v), when) for v, when in formula.args])
        held = {step: sp.Dummy(real=True) for step in _outermost(formula, sp.floor, sp.ceiling)}
        for step in held:
            if total(step.args[0]) != 0:
                d.require(sp.Ne(step, step.args[0]), "there is no derivative where the result jumps")
        smooth = formula.xreplace(held)
        used = sorted(smooth.free_symbols & set(d.names.definitions), key=str)
        moving = [name for name in used if not is_stationary(smooth, name) and slope_of(name) != 0]
        slope = sp.Add(smooth.diff(parameter), *(smooth.diff(name) * slope_of(name) for name in moving))
        if slope.has(sp.Derivative):
            raise HypothesisError(f"the result has no derivative with respect to {parameter} that symq can write")
        return slope.xreplace({mask: step for step, mask in held.items()})

    def is_stationary(formula: sp.Expr, name: sp.Symbol) -> bool:
        """Whether the name is an optimiser of the formula, which then moves to first order only with the rest."""
        root = plain.get(name)
        return isinstance(root, Root) and is_zero(formula.diff(name) + substitute(root.function, {root.variable: name}))

    expr = write_out_calls(expr)
    d.require(not expr.is_infinite, "a derivative exists only where the result is finite")
    for name in plain:  # In order, so that a long chain of definitions needs no deep recursion.
        slope_of(name)
    at_points = slopes_at_points(expr, parameter, order, d.names, d.facts)
    expr = away_from_points(expr, parameter, d.names)
    if isinstance(expr, sp.Piecewise):
        branches = [(value, when) for value, when in expr.args]
        finite = [(value, when) for value, when in branches if not value.is_infinite]
        if finite and finite == branches[:-1]:
            d.require(sp.Or(*(when for _, when in finite)), "a derivative exists only where the result is finite")
            expr = piecewise([*finite[:-1], (finite[-1][0], True)])
    for _ in range(order):
        expr = _tidied(total(expr), d)
    expr = piecewise([*at_points, *(expr.args if isinstance(expr, sp.Piecewise) else [(expr, True)])])
    power = "" if order == 1 else f"^{{{order}}}"
    label = Notation(
        "d/d#1 " * order + "#2",
        rf"\frac{{\partial{power}}}{{\partial #1{power}}} #2",
        parameter,
        record.label,
    )
    d.step("Differentiate with respect to {parameter}.", Equation(label, expr), parameter=parameter)
    return d.result(label, expr, title=f"{record.title}: derivative", relation=record.relation, limit=record.limit)


def _with_named_roots(expr: sp.Expr, d: Derivation) -> sp.Expr:
    """A root occurs in its own derivative wherever its variable did, so it needs a name."""
    return expr.xreplace({root: d.names.numbered("r", root) for root in _outermost(expr, Root)})


def _outermost(expr: sp.Basic, *kinds: type) -> list[sp.Expr]:
    """The parts of these kinds, in a fixed order. Those inside a node that binds a variable are left out."""
    if isinstance(expr, kinds):
        return [expr]
    parts = () if bound_variables(expr) else expr.args
    return list(dict.fromkeys(found for part in parts for found in _outermost(part, *kinds)))


def combined(function: Callable[..., sp.Expr], *operands: Any) -> Result:
    """A function of results and expressions, under the conditions of them all."""
    results, d = [as_result(operand) for operand in operands], Derivation()
    for result in results:
        d.names.reserve(result.parameters)
    expr = function(*(d.use(result) for result in results))
    if expr.has(sp.nan, sp.zoo):
        raise InputError("the expression has no value: is something divided by zero?")
    return d.result(NO_LABEL, expr, title="Expression")


def _tidied(expr: sp.Expr, d: Derivation) -> sp.Expr:
    return d.tidy(expr) if size(expr) < _WORTH_TIDYING else expr


def _if_defined(changed: sp.Basic, original: sp.Basic) -> sp.Basic:
    return original if changed.has(sp.nan, sp.zoo) else changed


def _by_continuity(result: Result, table: Mapping[sp.Basic, sp.Basic]) -> sp.Expr:
    """The limit of a formula that reads 0/0 at these values, one parameter after the other."""
    expr = result.unfolded()
    for symbol, value in table.items():
        direct = substitute(expr, {symbol: value})
        if direct.has(sp.nan, sp.zoo):
            step = sp.Dummy("h", real=True)
            expander = Expander(step, result._facts, side=1)
            try:
                series = expander(substitute(expr, {symbol: value + step}))
                if (expander.leading(series) or 0) < 0:
                    raise EvaluationError
                direct = series[0]
            except SymqError:
                raise EvaluationError(f"the formula has no value at {symbol} = {value}") from None
        expr = direct
    return expr
