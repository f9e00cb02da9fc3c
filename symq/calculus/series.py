"""The expansion of an expression in powers of a small parameter, through roots, eigenvalues and integrals."""

import math
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean
from sympy.utilities.iterables import partitions

from symq.calculus import power_series as ps
from symq.calculus import special
from symq.calculus.budget import attempt
from symq.calculus.factoring import factored, size
from symq.calculus.facts import Facts, inside
from symq.calculus.integrate import integrate
from symq.calculus.matrices import PerronExpansion, common_row_sum
from symq.calculus.names import Names
from symq.calculus.nodes import Abbreviation, Implicit, Perron, Root, derivative, is_closed_form, substitute
from symq.calculus.power_series import NotAnalytic, Series
from symq.calculus.rational import is_zero
from symq.calculus.root_series import RootSeries
from symq.calculus.signs import is_zero_at
from symq.calculus.special_series import polylog_at_zero, singular_point
from symq.calculus.tidy import cases, prune, tidy
from symq.errors import HypothesisError, SymqError, UndecidedError

_SHORT = 16
_CALLS_FOR_A_DERIVATIVE = 15_000_000
_STEPS = (sp.floor, sp.ceiling)


class Expander:
    """Expands expressions around parameter = 0.

    `side` is 1 or -1 if the parameter is known to have that sign, else 0. `facts` hold in the limit. Long
    coefficients get names in `names`, whose definitions are expanded too where they depend on the parameter.
    With `quick`, coefficients are only factored, not tidied. What the expansion relies on, such as staying off a kink,
    collects in `conditions`.
    """

    def __init__(
        self, parameter: sp.Symbol, facts: Facts, names: Names | None = None, side: int = 0, quick: bool = False
    ) -> None:
        self.parameter, self.facts, self.names, self.side = parameter, facts, names, side
        self.conditions: list[Boolean] = []
        self._quick = quick
        self._known: dict[sp.Basic, Series] = {parameter: Series(1, lambda k: sp.S(int(k == 1)))}
        self._shortened: dict[sp.Expr, sp.Expr] = {}
        self._defined: dict[sp.Basic, Callable[[], Series]] = {}
        for name, value in list(names.definitions.items()) if names else ():
            if not isinstance(value, sp.Lambda) and self.moves(value):
                self._defined[name] = cache(partial(self._of_definition, name, value))

    def moves(self, expr: sp.Basic) -> bool:
        return any(symbol in self._known or symbol in self._defined for symbol in expr.free_symbols)

    def __call__(self, expr: sp.Expr) -> Series:
        if expr in self._defined:
            return self._defined[expr]()
        if expr not in self._known:
            if not self.moves(expr):
                return Series.polynomial([expr])
            self._known[expr] = self._expand(expr)
        return self._known[expr]

    def given(self, series: dict[sp.Basic, Series]) -> "Expander":
        """An expander to which some symbols are these series."""
        return self.child(self.facts, series)

    def shorten(self, expr: sp.Expr) -> sp.Expr:
        if expr not in self._shortened:
            if expr.has(sp.nan, sp.zoo):
                raise self.not_analytic("the result")
            shortener = self.names.shorten if self.names else factored if self._quick else tidy
            self._shortened[expr] = shortener(expr, self.facts)
        return self._shortened[expr]

    def leading(self, series: Series) -> int | None:
        """The power of the first non-zero term; None if the series seems to be zero."""
        return next(
            (k for k in range(series.start, series.start + ps.DEEPEST_ZERO) if not self.vanishes(series[k])), None
        )

    def vanishes(self, expr: sp.Expr) -> bool:
        """Whether the expression is zero for all values of the parameters, not just for special ones."""
        expr = self.names.unfold(expr) if self.names else expr
        if expr.is_Atom or is_zero(expr):
            return is_zero(expr)
        if 0 not in self.facts.signs(expr):
            return False
        try:
            answers = (is_zero_at(expr, point) for point in self.facts.samples(expr.free_symbols, 3))
            return next(answers, False) and all(answers)
        except SymqError:
            return False

    def in_the_limit(self, condition: Boolean) -> Boolean:
        """What makes a condition hold for every small parameter, and off its boundary."""
        if not self.moves(condition):
            return condition
        if isinstance(condition, sp.And | sp.Or | sp.Not):
            return condition.func(*map(self.in_the_limit, condition.args))
        if not isinstance(condition, Relational):
            raise self.not_analytic(f"the condition {condition}")
        if {sp.oo, -sp.oo} & set(condition.args):
            return condition.func(*(side if side.is_infinite else self(side)[0] for side in condition.args))
        difference = self(condition.lhs - condition.rhs)
        if (power := self.leading(difference)) is None:
            return condition.func(0, 0)
        if power % 2 and not self.side and condition.rel_op not in ("==", "!="):
            raise self.needs_side(f"whether {condition}")
        sign = difference[power] * (self.side or 1) ** (power % 2)
        self.rely_on(sp.Ne(sign, 0))
        if condition.rel_op in ("==", "!="):
            return sp.S(condition.rel_op == "!=")
        left, right = (self(part)[0] for part in condition.args) if power == 0 else (sign, 0)
        return sp.Gt(left, right) if ">" in condition.rel_op else sp.Lt(left, right)

    def side_for(self, condition: Boolean) -> int:
        """The sign that the parameter must have for a strict inequality that is tight in the limit; else 0."""
        if not isinstance(condition, Relational) or condition.rel_op[0] not in "<>" or condition.has(sp.oo, -sp.oo):
            return 0
        difference = self(condition.gts - condition.lts)
        power = self.leading(difference)
        return (self.sign(difference[power]) or 0) if power and power % 2 else 0

    def rely_on(self, condition: Boolean) -> None:
        if any(isinstance(symbol, sp.Dummy) for symbol in condition.free_symbols):
            if not self.facts.decide(condition):
                raise self.not_analytic("an integrand whose kink moves")
        elif (condition := prune(condition, self.facts)) != sp.true:
            self.conditions.append(condition)

    def child(self, facts: Facts, bindings: dict[sp.Basic, Series]) -> "Expander":
        child = Expander(self.parameter, facts, None, self.side)
        child.names, child.conditions, child._defined = self.names, self.conditions, self._defined
        child._known = {key: value for key, value in self._known.items() if key.is_Symbol} | bindings
        if facts is self.facts:
            child._shortened = self._shortened
        return child

    def _of_definition(self, name: sp.Symbol, value: sp.Expr) -> Series:
        """The series of a named quantity; eta has the coefficients eta_0, eta_1, ..."""
        series = self(value)

        def rule(k: int) -> sp.Expr:
            if self.names is None or k < 0 or (size(series[k]) <= _SHORT and is_closed_form(series[k])):
                return series[k]
            return self.names.define(f"{name.name}_{k}", series[k])

        return Series(series.start, rule)

    def _expand(self, expr: sp.Expr) -> Series:
        if expr.is_Add:
            return ps.add([self(term) for term in expr.args], self.shorten)
        if expr.is_Mul:
            return reduce(lambda left, right: ps.multiply(left, right, self.shorten), map(self, expr.args))
        if expr.is_Pow:
            return self._power(expr)
        if isinstance(expr, sp.exp):
            return ps.exponential(self.regular(expr.args[0], expr), self.shorten)
        if isinstance(expr, sp.log):
            argument = self(expr.args[0])
            if self.leading(argument) != 0:
                raise self.not_analytic(expr)
            return ps.logarithm(argument, self.shorten)
        if isinstance(expr, sp.tan | sp.tanh):  # Their higher derivatives grow too long.
            above, below = (sp.sin, sp.cos) if isinstance(expr, sp.tan) else (sp.sinh, sp.cosh)
            return self(above(expr.args[0]) / below(expr.args[0]))
        if isinstance(expr, sp.Piecewise | sp.Min | sp.Max | sp.Abs | sp.sign | sp.Heaviside):
            return self._branches(expr)
        if isinstance(expr, Implicit) and (own := expr.expansion(self)) is not None:
            return own
        rules: dict[type, Callable[[Any], Series]] = {
            Abbreviation: lambda node: self(node.args[1]),
            Root: RootSeries(self),
            sp.LambertW: self._lambert,
            Perron: self._perron,
            sp.Integral: self._integral,
            sp.Sum: self._sum,
        }
        return next((rule for kind, rule in rules.items() if isinstance(expr, kind)), self._function)(expr)

    def regular(self, argument: sp.Expr, whole: sp.Expr) -> Series:
        """The series of an argument of `whole`, which must have no pole."""
        series = self(argument)
        if not all(self.vanishes(series[k]) for k in range(series.start, 0)):
            raise self.not_analytic(whole)
        return series.starting_at(0)

    def _power(self, expr: sp.Expr) -> Series:
        base, exponent = expr.args
        if self.moves(exponent):
            return ps.exponential(self.regular(exponent * sp.log(base), expr), self.shorten)
        series = self(base)
        if exponent.is_Integer and exponent > 0:
            return ps.whole_power(series, int(exponent), self.shorten)
        power = self.leading(series)
        if power is None or not (shift := power * exponent).is_Integer:
            raise self.not_analytic(expr)
        unit = series.starting_at(power).shifted(-power)
        if exponent.is_Integer or not (power % 2 or shift % 2):
            return ps.real_power(unit, exponent, self.shorten).shifted(int(shift))
        if not self.side:
            raise self.needs_side(f"the expansion of {expr}")
        root = ps.real_power(Series(0, lambda k: self.side ** (power % 2) * unit[k]), exponent, self.shorten)
        return Series(0, lambda k: sp.S(self.side) ** shift * root[k]).shifted(int(shift))

    def _branches(self, expr: sp.Expr) -> Series:
        first = expr.args[0]
        if isinstance(expr, sp.Min | sp.Max):
            rest = expr.func(*expr.args[1:])
            pairs = [(first, sp.Lt(first, rest) if isinstance(expr, sp.Min) else sp.Gt(first, rest)), (rest, sp.true)]
        elif isinstance(expr, sp.Piecewise):
            pairs = [tuple(pair) for pair in expr.args]
        else:
            above, below = (first, -first) if isinstance(expr, sp.Abs) else (expr.func(1), expr.func(-1))
            pairs = [(above, sp.Gt(first, 0)), (below, sp.true)]
        branches: list[tuple[Series | None, Boolean]] = []
        for value, condition in pairs:
            condition = self.in_the_limit(condition)
            if self.names and (plain := prune(self.names.unfold(condition), self.facts)) in (sp.true, sp.false):
                condition = plain
            if (condition := prune(condition, self.facts)) == sp.false:
                continue
            here = self if condition == sp.true else self.child(self.facts.given(condition), {})
            branches.append((None if value.is_infinite else here(value), condition))
            if condition == sp.true:
                break
        finite = [(series, condition) for series, condition in branches if series is not None]
        if not finite:
            raise HypothesisError(f"the result is infinite near {self.parameter} = 0, so it has no expansion")
        earlier = [condition for _, condition in branches]
        if len(finite) < len(branches):
            chosen = [sp.And(c, *map(sp.Not, earlier[: earlier.index(c)])) for _, c in finite]
            self.rely_on(sp.Or(*chosen))
        finite[-1] = (finite[-1][0], sp.true)
        start = min(series.start for series, _ in finite)
        return Series(start, lambda k: cases([(s[k], c) for s, c in finite], self.facts, simplify=False))

    def _lambert(self, expr: sp.Expr) -> Series:
        w = sp.Dummy("w", real=True)
        argument, principal = expr.args[0], len(expr.args) == 1
        equation = w * sp.exp(w) - argument
        root = Root(equation, w, -1, sp.oo) if principal else Root(-equation, w, -sp.oo, -1)
        return RootSeries(self)(root, expr.func(self.regular(argument, expr)[0], *expr.args[1:]))

    def sign(self, expr: sp.Expr) -> int | None:
        expr = self.names.unfold(expr) if self.names else expr
        if (sign := self.facts.sign(expr)) is not None:
            return sign
        # No proof: take the sign that sample points agree on, and make it a condition of the expansion.
        try:
            signs = {sp.sign(Implicit.evaluator(expr, 5, point)) for point in self.facts.samples(expr.free_symbols, 8)}
        except SymqError:
            return None
        if len(signs) != 1 or 0 in signs:
            return None
        self.rely_on(sp.Gt(expr, 0) if 1 in signs else sp.Lt(expr, 0))
        return int(signs.pop())

    def _perron(self, node: Perron) -> Series:
        if len(node.args) > 1 and any(map(self.moves, node.args[1:])):
            return self._perron_derivative(node)
        matrices = self._matrix(node.args[0])
        base, fixed = matrices(0), node.args[1:]
        if not fixed and (total := common_row_sum(base)) is not None:
            generator = base - total * sp.eye(base.rows)
            expansion = PerronExpansion(generator, lambda index: matrices(index[0]), self.shorten, self.facts)
            return Series(0, lambda k: expansion.coefficient((k,)) if k else self.shorten(total))
        return Series(0, lambda k: _perron_coefficient(matrices, k, fixed))

    def _perron_derivative(self, node: Perron) -> Series:
        matrices, *directions = map(self._matrix, node.args)

        def spread(k: int, chosen: tuple[sp.Matrix, ...]) -> sp.Expr:
            if len(chosen) == len(directions):
                return _perron_coefficient(matrices, k, chosen)
            options = ((j, directions[len(chosen)](j)) for j in range(k + 1))
            return sp.Add(*(spread(k - j, (*chosen, option)) for j, option in options if any(option)))

        return Series(0, lambda k: spread(k, ()))

    def _matrix(self, rows: sp.Tuple) -> Callable[[int], sp.Matrix]:
        entries = [[self.regular(entry, rows) for entry in row] for row in rows]
        return lambda k: sp.Matrix([[entry[k] for entry in row] for row in entries])

    def _integral(self, integral: sp.Integral) -> Series:
        *inner, (old, low, high) = integral.limits
        x = sp.Dummy(old.name, real=True)
        integrand = substitute(special.Integral(integral.function, *inner) if inner else integral.function, {old: x})
        if self.moves(low) or self.moves(high):
            if low.is_infinite or high.is_infinite:
                point, scale, ends = (high - x, 1, (0, sp.oo)) if low.is_infinite else (low + x, 1, (0, sp.oo))
            else:
                point, scale, ends = low + (high - low) * x, high - low, (0, 1)
            integrand, (low, high) = scale * substitute(integrand, {x: point}), map(sp.S, ends)
        series = self.child(self.facts.on_interval(x, low, high), {})(integrand)
        if not self.facts.decide(sp.Le(low, high)):
            return Series(series.start, lambda k: special.Integral(series[k], (x, low, high)))
        return Series(series.start, lambda k: self.shorten(integrate(series[k], x, low, high, self.facts)))

    def _sum(self, total: sp.Sum) -> Series:
        if len(total.limits) > 1 or any(map(self.moves, total.limits[0][1:])):
            raise self.not_analytic(total)
        old, low, high = total.limits[0]
        n = sp.Dummy(old.name, integer=True)
        series = self.child(self.facts.given(*inside(n, low - 1, high + 1)), {})(total.function.xreplace({old: n}))
        return Series(series.start, lambda k: special.Sum(series[k], (n, low, high)) if series[k] != 0 else sp.S.Zero)

    def _function(self, expr: sp.Expr) -> Series:
        """Taylor's formula, for a function that is smooth at the limit of its arguments."""
        moving = [arg for arg in expr.args if self.moves(arg)]
        if isinstance(expr, _STEPS):
            base = self.regular(moving[0], expr)[0]
            self.rely_on(sp.Ne(sp.floor(base), base))
            return Series.polynomial([expr.func(base)])
        if isinstance(expr, sp.polylog) and self.vanishes(self.regular(expr.args[1], expr)[0]):
            return self(polylog_at_zero(*expr.args))
        singular = singular_point(expr)
        if singular is not None and self.vanishes(self.regular(expr.args[-1], expr)[0] - singular):
            raise self.not_analytic(expr)
        if len(moving) == 1 and isinstance(moving[0], sp.Expr) and isinstance(expr, sp.Function):
            variable, inner = sp.Dummy(real=True), self.regular(moving[0], expr)
            outer = expr.func(*(variable if arg == moving[0] else arg for arg in expr.args))
        else:
            variable, inner = self.parameter, self(self.parameter)
            outer = self.names.unfold(expr) if self.names else expr
        # The variable of a root, for one, is itself a series.
        bound = [symbol for symbol in outer.free_symbols - {variable} if symbol in self._known]

        def through(symbol: sp.Symbol, k: int) -> sp.Expr:
            series = self.regular(symbol, expr)
            return sp.Add(*(series[j] * variable**j for j in range(k + 1)))

        def taylor(k: int) -> sp.Expr:
            slope = _derivative(substitute(outer, {symbol: through(symbol, k) for symbol in bound}), variable, k)
            if slope.has(sp.Derivative):
                raise self.not_analytic(expr)
            value = substitute(slope, {variable: inner[0]}) / math.factorial(k)
            if value.is_infinite:
                raise self.not_analytic(expr)
            return self.shorten(value)

        series = Series(0, taylor)
        if self.side and isinstance(expr, Implicit) and not self._is_smooth_across(series):
            raise self.not_analytic("a numerically solved part, at the edge of its range,")
        return ps.composition(series, inner, self.shorten)

    def _is_smooth_across(self, taylor: Series) -> bool:
        """Whether a slope that has no formula exists. On the edge of stability, for one, it may not."""
        if not any(node.is_by_differences for node in taylor[1].atoms(Implicit)):
            return True
        slope = self.names.unfold(taylor[1]) if self.names else taylor[1]
        try:
            return any(Implicit.evaluator(slope, 3, at).is_finite for at in self.facts.samples(slope.free_symbols, 1))
        except SymqError:
            return False

    def not_analytic(self, what: object) -> NotAnalytic:
        what = "an implicit root" if isinstance(what, Root) else what
        return NotAnalytic(f"{what} has no expansion in whole powers of {self.parameter.name} around 0")

    def needs_side(self, what: str) -> NotAnalytic:
        name = self.parameter.name
        return NotAnalytic(f"{what} depends on the sign of {name}: assume {name} > 0 or {name} < 0")


def leading_value(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, facts: Facts) -> sp.Expr:
    """The value at a point, also where the formula reads 0/0 there."""
    direct = substitute(expr, {variable: point})
    if not direct.has(sp.nan, sp.zoo):
        return direct
    step = sp.Dummy("h", real=True)
    return Expander(step, facts)(substitute(expr, {variable: point + step}))[0]


def _derivative(expr: sp.Expr, variable: sp.Symbol, order: int) -> sp.Expr:
    """An implicit quantity recurs inside its own derivative, so the higher ones can grow beyond any use."""
    if order < 2 or not isinstance(expr, Implicit):
        return derivative(expr, variable, order)
    slope = attempt(lambda: derivative(expr, variable, order), _CALLS_FOR_A_DERIVATIVE)
    if slope is None:
        raise UndecidedError(f"the term of order {order} is too long to be written out; ask for a lower order")
    return slope


def _perron_coefficient(matrices: Callable[[int], sp.Matrix], k: int, fixed: tuple[Any, ...]) -> sp.Expr:
    """Faà di Bruno's formula."""
    terms = []
    for parts in partitions(k):
        directions = [matrices(order) for order, count in parts.items() for _ in range(count)]
        terms.append(Perron(matrices(0), *fixed, *directions) / math.prod(map(math.factorial, parts.values())))
    return sp.Add(*terms)
