"""An expansion, and each of its coefficients, against values of the result that it expands."""

from collections.abc import Mapping
from dataclasses import replace

import mpmath as mp
import sympy as sp

from symq.errors import SymqError
from symq.evidence.findings import Comparison, compared
from symq.evidence.routes import Finding, real
from symq.results.expansion import Expansion

_DIGITS = 20
_STEP_DIGITS = 5
_EXTRA_POINTS = 3


def against_exact(expansion: Expansion, values: Mapping[str, sp.Expr]) -> Comparison:
    """The ratio, and the order of the error as it shows when the parameter is halved."""
    name = expansion.parameter.name
    derived, exact = (result.evaluate(values, _DIGITS) for result in (expansion, expansion.exact))
    found = compared("exact result", real(derived), Finding(exact), "approximation")
    try:
        halved = dict(values) | {name: values[name] / 2}
        errors = derived - exact, expansion.evaluate(halved, _DIGITS) - expansion.exact.evaluate(halved, _DIGITS)
    except (SymqError, KeyError):
        return found
    if not exact.is_finite or min(map(abs, errors)) <= abs(exact) / 10 ** (_DIGITS - 3):
        return found
    order = float(sp.log(abs(errors[0] / errors[1]), 2))
    note = (
        f"the error is {mp.nstr(real(errors[0]), 3)}; when {name} is halved it falls like the power {order:.2f}, "
        f"which should tend to {expansion.order + 1} or more"
    )
    return replace(found, note=note)


def by_differences(expansion: Expansion, power: int, values: Mapping[str, sp.Expr]) -> Finding:
    """The coefficient of the polynomial through exact values at a few tiny parameters."""
    lowest = min(0, power, *expansion._terms)
    side = expansion._facts.sign(expansion.parameter) or 1
    spacing, degree = sp.Rational(side, 10**_STEP_DIGITS), power - lowest
    digits = _STEP_DIGITS * degree + degree + _DIGITS
    points = [spacing * k for k in range(1, degree + _EXTRA_POINTS + 2)]
    heights = [
        sp.Rational(expansion.exact.evaluate(dict(values) | {expansion.parameter.name: point}, digits)) / point**lowest
        for point in points
    ]

    def coefficient(count: int) -> float:
        system = sp.Matrix(count, count, lambda i, j: (i + 1) ** j)
        return float(system.LUsolve(sp.Matrix(heights[:count]))[degree] / spacing**degree)

    value, rougher = coefficient(len(points)), coefficient(len(points) - 1)
    return Finding(value, 1e-10, 10 * abs(value - rougher) + 1e-15 * float(max(map(abs, heights))))
