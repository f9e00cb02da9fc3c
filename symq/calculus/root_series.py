"""The series of an implicit root, found order by order. It may be multiple, or start at an end of its interval."""

from typing import TYPE_CHECKING

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.facts import inside
from symq.calculus.nodes import Implicit, Root, substitute
from symq.calculus.power_series import NotAnalytic, Series
from symq.calculus.rational import factor_list
from symq.calculus.solve import low_degree_roots, upcrossing
from symq.calculus.tidy import cases
from symq.errors import SymqError

if TYPE_CHECKING:
    from symq.calculus.series import Expander


class RootSeries:
    def __init__(self, expander: "Expander") -> None:
        self._expander, self._facts, self._names = expander, expander.facts, expander.names

    def __call__(self, root: Root, base: sp.Expr | None = None) -> Series:
        x = root.variable
        root = Root(root.function, x, self._end(root.low), self._end(root.high))
        coefficients = [self._root_in_the_limit(root) if base is None else base]
        if self._names and not any(isinstance(symbol, sp.Dummy) for symbol in coefficients[0].free_symbols):
            is_implicit = isinstance(coefficients[0], Root)
            coefficients[0] = (
                self._names.numbered("r", coefficients[0]) if is_implicit else self._expander.shorten(coefficients[0])
            )

        def residual(function: sp.Expr, *more: sp.Expr) -> Series:
            return self._expander.child(self._facts, {x: Series.polynomial([*coefficients, *more])})(function)

        slope: list[sp.Expr] = []
        if not any(
            self._expander.vanishes(coefficients[0] - self._expander(end)[0])
            for end in (root.low, root.high)
            if not end.is_infinite
        ):
            try:
                derivative = residual(root.function.diff(x))
                slope = [derivative[0]] if self._expander.leading(derivative) == 0 else []
            except NotAnalytic:  # The equation reads 0/0 at the root itself.
                pass

        def rule(k: int) -> sp.Expr:
            if k > 0 and slope:
                coefficients.append(self._expander.shorten(-residual(root.function)[k] / slope[0]))
            elif k > 0:
                unknown = sp.Dummy("c", real=True)
                equations = residual(root.function, unknown)
                coefficients.append(self._degenerate_step(root, equations, unknown, coefficients))
            return coefficients[k]

        return Series(0, rule)

    def _end(self, end: sp.Expr) -> sp.Expr:
        """An end of an interval. Of several cases, it may be the infinite one near the limit."""
        if not isinstance(end, sp.Piecewise):
            return end
        return cases(
            [(value, self._expander.in_the_limit(when)) for value, when in end.args], self._facts, simplify=False
        )

    def _root_in_the_limit(self, root: Root) -> sp.Expr:
        low, high = (end if end.is_infinite else self._expander(end)[0] for end in (root.low, root.high))
        within = self._facts.on_interval(root.variable, low, high)
        equation = self._expander.child(within, {})(root.function)
        if (power := self._expander.leading(equation)) is None or (power % 2 and not self._expander.side):
            raise self._expander.not_analytic(root)
        function = equation[power] * (self._expander.side or 1) ** (power % 2)
        unfolded = self._names.unfold(function) if self._names else function
        if self._crosses_at_zero(unfolded, root.variable, low, high):
            return sp.S.Zero
        # In the limit the root may reach an end of its interval, as it does at the edge of stability.
        for end, side in ((low, 1), (high, -1)):
            if not end.is_infinite and self._keeps_sign(unfolded, root.variable, end, side):
                return end
        limit = upcrossing(function, root.variable, low, high, self._facts)
        if not self._may_lie_between(limit, low, high):  # No crossing is left, and the root escapes.
            raise self._expander.not_analytic(root)
        return limit

    def _may_lie_between(self, point: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
        point = self._names.unfold(point) if self._names else point
        if not isinstance(point, Root):
            return self._facts.decide(sp.And(*inside(point, low, high))) is not False
        try:
            return bool(point.free_symbols) or Implicit.evaluator(point, 5, {}) is not None
        except SymqError:
            return False

    def _crosses_at_zero(self, function: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> bool:
        """Transforms often read 0/0 at the origin, so a root there must be seen exactly."""
        return bool(self._facts.decide(sp.And(*inside(sp.S.Zero, low, high)))) and self._keeps_sign(
            function, x, sp.S.Zero, 1
        )

    def _keeps_sign(self, function: sp.Expr, x: sp.Symbol, end: sp.Expr, side: int) -> bool:
        """Whether the function has, just inside this end, the sign that belongs to the other end."""
        step = sp.Dummy("h", positive=True)
        near = type(self._expander)(step, self._facts, None, 1)
        try:
            series = near(_one_logarithm(substitute(function, {x: end + side * step}), step))
            power = near.leading(series)
        except SymqError:
            return False
        return power is not None and power > 0 and self._expander.sign(series[power]) == side

    def _degenerate_step(self, root: Root, equations: Series, unknown: sp.Symbol, known: list[sp.Expr]) -> sp.Expr:
        """The next coefficient of a multiple root, or of one that starts at an end of its interval."""
        for k in range(equations.start, equations.start + len(known) + ps.DEEPEST_ZERO):
            if self._expander.vanishes(equations[k]):
                continue
            factors = [f for f, power in factor_list(equations[k])[1] if power > 0 and f.has(unknown)]
            roots = [candidate for factor in factors for candidate in low_degree_roots(factor, unknown, self._facts)]
            if len(roots) > 1:
                roots = [candidate for candidate in roots if self._stays_inside(root, [*known, candidate])]
            if len(roots) == 1:
                return self._expander.shorten(roots[0])
            break
        raise (
            self._expander.not_analytic(root)
            if self._expander.side
            else self._expander.needs_side("the expansion of a root at an edge")
        )

    def _stays_inside(self, root: Root, coefficients: list[sp.Expr]) -> bool:
        order = len(coefficients) - 1
        for end, inward in ((root.low, 1), (root.high, -1)):
            if not end.is_infinite and all(
                self._expander.vanishes(coefficients[k] - self._expander(end)[k]) for k in range(order)
            ):
                return (
                    self._expander.sign(
                        (coefficients[order] - self._expander(end)[order]) * self._expander.side ** (order % 2)
                    )
                    == inward
                )
        return False


def _one_logarithm(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Logarithms that are singular one by one may cancel."""
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(expr)]
    logs = [(k, term) for k, term in terms if isinstance(term, sp.log) and k.is_Integer and term.has(variable)]
    return expr - sp.Add(*(k * term for k, term in logs)) + sp.log(sp.Mul(*(term.args[0] ** k for k, term in logs)))
