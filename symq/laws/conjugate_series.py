"""The expansion of a Legendre transform whose maximiser is implicit, in the derivatives of the function there."""

from collections.abc import Callable
from functools import cache
from math import factorial

import sympy as sp

from symq.calculus.convex import THETA, Convex
from symq.calculus.nodes import Root, is_closed_form
from symq.calculus.piecewise import switches
from symq.calculus.series import Expander, leading_value
from symq.calculus.solve import upcrossing
from symq.calculus.supremum_series import SupremumSeries
from symq.results.derivation import Derivation
from symq.results.expansion import Expansion, finished, limit_of_conditions
from symq.results.result import Result
from symq.results.steps import Equation
from symq.results.views import definition

_LAST_WRITTEN_OUT = 5


def expanded_conjugate(
    function: Convex, level: sp.Expr, exact: Result, parameter: sp.Symbol, order: int
) -> Expansion | None:
    """None where the general algorithm does as well, or has cases to tell apart."""
    formula, d = function.formula, Derivation()
    is_implicit = any(isinstance(value, Root) for value in exact._definitions_of(exact.expr).values())
    is_smooth = not formula.has(parameter) or (is_closed_form(formula) and not switches(formula, parameter))
    if not is_implicit or not is_smooth or any(end.has(parameter) and end.has(sp.Piecewise) for end in function.domain):
        return None
    d.names.reserve([parameter, *exact.parameters])
    expander = limit_of_conditions(d, exact, parameter)
    levels, conjugate = expander(level), function.conjugate(level, exact._facts)
    low, high = (end if end.is_infinite else expander(end)[0] for end in function.domain)
    functions = Expander(parameter, expander.facts.on_interval(THETA, low, high), None, expander.side)(formula)
    if min(levels.start, functions.start) < 0 or conjugate.maximiser is None:
        return None
    interior = expander.in_the_limit(conjugate.interior)
    has_line = any(value != sp.oo and not isinstance(when, sp.Eq) for value, when in conjugate.outside)
    if (is_inside := d.facts.decide(interior)) is False or (has_line and not is_inside):
        return None
    ends = (end if end.is_infinite else expander(end)[0] for end in function.slopes)
    if any(expander.vanishes(levels[0] - end) for end in ends if not end.is_infinite):
        return None
    if d.facts.decide(sp.And(low < 0, high > 0)) and expander.vanishes(
        leading_value(functions[0].diff(THETA), THETA, sp.S.Zero, d.facts) - levels[0]
    ):
        return None
    for condition in (interior, *expander.conditions):
        d.require(condition, "the supremum must stay inside the domain")

    @cache
    def part(n: int) -> Callable[..., sp.Expr]:
        return d.function(f"Lambda_{n}" if formula.has(parameter) else "Lambda", THETA, functions[n])

    point = upcrossing(part(0)(THETA, 1) - levels[0], THETA, low, high, d.facts)
    eta = d.define("eta", point, "the point at which the supremum is attained without the perturbation")

    def objective(n: int, r: int) -> sp.Expr:
        linear = levels[n] * (eta, 1, 0)[min(r, 2)]
        return linear - (part(n)(eta, r) / factorial(r) if functions[n] != 0 else 0)

    written, named = SupremumSeries(objective, None), SupremumSeries(objective, d.names)
    last_written = 2 if formula.has(parameter) else _LAST_WRITTEN_OUT
    terms = {n: (written if n <= last_written else named).value(n) for n in range(1, order + 1)}
    d.step(
        "Expand the function in powers of {parameter}. At order 0 the supremum is attained at {eta}.",
        *(definition(name, value) for name, value in d.names.definitions.items() if isinstance(value, sp.Lambda)),
        Equation(eta, point),
        parameter=parameter,
        eta=eta,
    )
    d.step("The first-order condition gives each order of the maximiser, and the envelope theorem the supremum's.")
    return finished(d, exact, parameter, order, {0: objective(0, 0), **terms})
