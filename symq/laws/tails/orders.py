"""The leading term of a formula as its variable grows, on the scale of powers, logarithms and exponentials."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.nodes import substitute
from symq.calculus.piecewise import pieces
from symq.calculus.series import leading_value
from symq.calculus.tidy import tidy
from symq.errors import UndecidedError
from symq.results.text import text

X = sp.Dummy("x", positive=True)
"""The variable that grows."""

_SCALE = (X, sp.log(X), sp.log(sp.log(X)))
_FLAT = (sp.S.Zero,) * 3


class OpenOrderError(UndecidedError):
    """The answer depends on the sign of `difference`."""

    def __init__(self, difference: sp.Expr) -> None:
        super().__init__(
            f"the tail depends on whether {text(difference)} is positive, zero or negative: assume one of these"
        )
        self.difference = difference


@dataclass(frozen=True)
class Order:
    """weight * X**a * log(X)**b * log(log(X))**c * exp(exponent), where the exponent is 0 or unbounded."""

    weight: sp.Expr
    powers: tuple[sp.Expr, ...] = _FLAT
    exponent: sp.Expr = sp.S.Zero

    @property
    def expr(self) -> sp.Expr:
        scale = (base**power for base, power in zip(_SCALE, self.powers, strict=True))
        return sp.Mul(self.weight, *scale, sp.exp(self.exponent))

    @property
    def logarithm(self) -> sp.Expr:
        """The unbounded part of the logarithm."""
        return self.exponent + sp.Add(*(p * sp.log(base) for base, p in zip(_SCALE, self.powers, strict=True)))

    def __mul__(self, other: "Order") -> "Order":
        powers = tuple(a + b for a, b in zip(self.powers, other.powers, strict=True))
        return Order(self.weight * other.weight, powers, self.exponent + other.exponent)

    def __pow__(self, power: sp.Expr) -> "Order":
        return Order(self.weight**power, tuple(p * power for p in self.powers), self.exponent * power)


def sign(value: sp.Expr, facts: Facts) -> int:
    if (found := facts.sign(value)) is None and (found := facts.sign(tidy(value, facts))) is None:
        raise OpenOrderError(-value if value.could_extract_minus_sign() else value)
    return found


def first_sign(values: tuple[sp.Expr, ...], facts: Facts) -> int:
    """The sign of the first value that is not zero."""
    return next((found for value in values if (found := sign(value, facts))), 0)


def growth(order: Order, facts: Facts) -> int:
    """1 if the term is unbounded, -1 if it vanishes, and 0 if it has another limit."""
    if order.exponent == 0:
        return first_sign(order.powers, facts)
    logarithm = _multiplied_out(order.logarithm)
    lead = leading(logarithm, facts)
    return sign(lead.weight, facts) if facts.sign(lead.weight) != 0 and growth(lead, facts) > 0 else 0


def compare(first: Order, second: Order, facts: Facts) -> int:
    """1 if the first term dominates, -1 if the second does, and 0 if their ratio has a positive limit."""
    return growth(replace(first, weight=sp.S.One) * replace(second, weight=sp.S.One) ** sp.S.NegativeOne, facts)


def beyond_border(order: Order, facts: Facts) -> Order:
    """The logarithm of the term over 1/(X log X), which lies on the border of integrability."""
    return leading(_multiplied_out(order.logarithm + sp.log(X) + sp.log(sp.log(X))), facts)


def integrable(order: Order, facts: Facts) -> sp.Basic:
    """The condition under which the term has a finite integral at infinity, by Bertrand's test."""
    if order.exponent != 0:
        against = beyond_border(order, facts)
        if against.weight == 0 or compare(against, leading(_SCALE[2], facts), facts) < 0:
            raise _unknown(order.expr)
        return sp.Lt(against.weight, 0)
    gaps = [tidy(power + 1, facts) for power in order.powers]
    condition = sp.false
    for gap in reversed(gaps):
        condition = sp.Le(gap, 0) if condition == sp.true else sp.Lt(gap, 0) | (sp.Eq(gap, 0) & condition)
    return condition


def leading(expr: sp.Expr, facts: Facts) -> Order:
    """A single term whose ratio to the formula tends to 1."""
    if not expr.has(X):
        return Order(expr)
    expr = _by_continuity(expr, facts)
    if expr == X or (isinstance(expr, sp.floor | sp.ceiling) and growth(leading(expr.args[0], facts), facts) > 0):
        return Order(sp.S.One, (sp.S.One, sp.S.Zero, sp.S.Zero)) if expr == X else leading(expr.args[0], facts)
    if expr.is_Mul:
        return reduce(Order.__mul__, (leading(factor, facts) for factor in expr.args))
    if expr.is_Add:
        return _of_sum(expr, facts)
    if isinstance(expr, sp.exp):
        return _of_exponential(expr.exp, facts)
    if expr.is_Pow:
        if expr.exp.has(X):
            return _of_exponential(expr.exp * sp.log(expr.base), facts)
        return leading(expr.base, facts) ** expr.exp
    if isinstance(expr, sp.log):
        return _of_logarithm(expr.args[0], facts)
    if isinstance(expr, sp.Piecewise | sp.Min | sp.Max | sp.Abs | sp.Heaviside):
        last = next(piece.formula for piece in pieces(expr, X, sp.S.Zero, sp.oo, facts) if piece.high == sp.oo)
        if last != expr:
            return leading(last, facts)
        if isinstance(expr, sp.Min | sp.Max):
            return _of_extreme(expr, facts)
    return _of_function(expr, facts)


def _by_continuity(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """A formula such as (exp(-a X) - exp(-b X))/(b - a), in the case a = b. Its terms alone mean nothing there."""
    gaps = [condition.lhs - condition.rhs for condition in facts.conditions if isinstance(condition, sp.Eq)]

    def divides_by_zero(formula: sp.Expr) -> bool:
        return any(power.exp.is_negative and facts.sign(power.base) == 0 for power in formula.atoms(sp.Pow))

    if not gaps or not divides_by_zero(expr):
        return expr
    while gaps:
        gap = gaps.pop()
        linear = [symbol for symbol in sorted(gap.free_symbols, key=str) if gap.diff(symbol).is_number]
        if linear:
            point = -substitute(gap, {linear[-1]: 0}) / gap.diff(linear[-1])
            expr = leading_value(expr, linear[-1], point, Facts())
            gaps = [substitute(other, {linear[-1]: point}) for other in gaps]
    if divides_by_zero(expr):
        raise UndecidedError("the formula of the tail reads 0/0 in one of its cases: assume that the rates differ")
    return expr


def _multiplied_out(expr: sp.Expr) -> sp.Expr:
    """So that equal terms cancel. Every base is positive for large X."""
    split = expr.replace(
        lambda node: isinstance(node, sp.log) and node.args[0].is_Mul and node.has(X),
        lambda node: sp.Add(*map(sp.log, node.args[0].as_independent(X, as_Add=False))),
    )
    return sp.expand(split, power_exp=False)


def _of_sum(expr: sp.Expr, facts: Facts) -> Order:
    weights: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in expr.args:
        weight, varying = term.as_independent(X, as_Add=False)
        weights[varying] += weight
    terms = [Order(weight) * leading(varying, facts) for varying, weight in weights.items() if facts.sign(weight) != 0]
    terms = [order for order in terms if order.weight != 0]
    # The extreme powers first: the order of two terms that both lose does not matter.
    tied: list[Order] = []
    for order in terms:
        if not any(_surely_below(order, other, facts) for other in terms):
            rank = compare(order, tied[0], facts) if tied else 1
            tied = [order] if rank > 0 else [*tied, order] if rank == 0 else tied
    if not tied:
        return Order(sp.S.Zero)
    weight = tidy(sp.Add(*(order.weight * _offset(order, tied[0], facts) for order in tied)), facts)
    if len(tied) == 1 or facts.sign(weight) != 0:
        return replace(tied[0], weight=weight)
    return _after_cancellation(expr, facts)


def _surely_below(order: Order, other: Order, facts: Facts) -> bool:
    try:
        return order is not other and compare(order, other, facts) < 0
    except OpenOrderError:
        return False


def _offset(order: Order, other: Order, facts: Facts) -> sp.Expr:
    """The limit of the ratio of two terms of one order, their weights aside."""
    if order.exponent == other.exponent:
        return sp.S.One
    gap = leading(_multiplied_out(order.logarithm - other.logarithm), facts)
    return sp.exp(gap.weight) if gap.weight != 0 and growth(gap, facts) == 0 else sp.S.One


def _after_cancellation(expr: sp.Expr, facts: Facts) -> Order:
    for equal in facts.conditions:  # Terms may cancel only in the case at hand, as x**k - x does for k = 1.
        if isinstance(equal, sp.Eq) and equal.lhs in expr.free_symbols and not equal.rhs.has(equal.lhs):
            return leading(substitute(expr, {equal.lhs: equal.rhs}), Facts(c for c in facts.conditions if c != equal))
    constant, rest = expr.as_independent(X, as_Add=True)
    factor, varying = rest.as_independent(X, as_Add=False)
    if constant != 0 and (varying.is_Pow or isinstance(varying, sp.exp)) and tidy(constant + factor, facts) == 0:
        base, power = varying.as_base_exp()  # exp(u) - 1 ~ u
        return Order(factor) * leading(power * sp.log(base), facts)
    return _by_limits(expr, facts)


def _of_exponential(exponent: sp.Expr, facts: Facts) -> Order:
    total = Order(sp.S.One)
    for term in sp.Add.make_args(sp.expand_mul(exponent, deep=False)):
        factor, varying = term.as_independent(X, as_Add=False)
        if not term.has(X):
            total *= Order(sp.exp(term))
        elif isinstance(varying, sp.log):
            total *= leading(varying.args[0], facts) ** factor
        elif (trend := growth(lead := leading(term, facts), facts)) >= 0:
            total *= Order(sp.S.One, _FLAT, term) if trend else Order(sp.exp(lead.weight))
    return total


def _of_logarithm(argument: sp.Expr, facts: Facts) -> Order:
    if sp.log(argument) in _SCALE:
        return Order(sp.S.One, tuple(sp.S(int(base == sp.log(argument))) for base in _SCALE))
    inner = leading(argument, facts)
    if growth(inner, facts) and not argument.has(_SCALE[2]):
        return leading(inner.logarithm, facts)
    if growth(inner, facts):
        raise _unknown(sp.log(argument))
    return leading(argument - 1, facts) if tidy(inner.weight - 1, facts) == 0 else Order(sp.log(inner.weight))


def _of_extreme(expr: sp.Expr, facts: Facts) -> Order:
    best, *others = (leading(argument, facts) for argument in expr.args)
    for order in others:
        if not (rank := compare(order, best, facts)) or not facts.positive(order.weight * best.weight):
            raise _unknown(expr)
        best = order if (rank * sign(best.weight, facts) > 0) == isinstance(expr, sp.Max) else best
    return best


def _of_function(expr: sp.Expr, facts: Facts) -> Order:
    if not isinstance(expr, sp.Function) or isinstance(expr, sp.Piecewise | sp.sin | sp.cos):
        raise _unknown(expr)
    if isinstance(expr, sp.sinh | sp.cosh | sp.sech | sp.csch):
        return leading(expr.rewrite(sp.exp), facts)
    if isinstance(expr, sp.beta | sp.factorial | sp.binomial):
        return leading(expr.rewrite(sp.gamma), facts)
    *parameters, z = expr.args
    if isinstance(expr, sp.gamma) and z.diff(X) == 1:
        return Order(sp.sqrt(2 * sp.pi), (z - X - sp.S.Half, *_FLAT[1:]), X * sp.log(X) - X)
    if not any(parameter.has(X) for parameter in parameters):
        inner = leading(z, facts)
        rule = next((rule for kind, rule in _FOR_LARGE_ARGUMENT.items() if isinstance(expr, kind)), None)
        if rule and growth(inner, facts) > 0 and facts.positive(inner.weight):
            return leading(rule(*expr.args), facts)
        if growth(inner, facts) < 0 and isinstance(expr, sp.uppergamma | sp.expint):
            return leading(_for_small_argument(expr, facts), facts)
    return _by_limits(expr, facts)


def _for_small_argument(expr: sp.Expr, facts: Facts) -> sp.Expr:
    parameter, z = expr.args
    shape, factor = (1 - parameter, z ** (parameter - 1)) if isinstance(expr, sp.expint) else (parameter, sp.S.One)
    side = sign(shape, facts)
    return factor * (sp.gamma(shape) if side > 0 else -(z**shape) / shape if side else -sp.log(z))


_FOR_LARGE_ARGUMENT: dict[type, Callable[..., sp.Expr]] = {
    sp.erfc: lambda z: sp.exp(-(z**2)) / (z * sp.sqrt(sp.pi)),
    sp.uppergamma: lambda a, z: z ** (a - 1) * sp.exp(-z),
    sp.expint: lambda n, z: sp.exp(-z) / z,
    sp.besselk: lambda n, z: sp.sqrt(sp.pi / (2 * z)) * sp.exp(-z),
    sp.besseli: lambda n, z: sp.exp(z) / sp.sqrt(2 * sp.pi * z),
}


def _by_limits(expr: sp.Expr, facts: Facts) -> Order:
    """The last resort, for a formula that behaves like a power."""
    if expr.has(sp.erf):
        rewritten = sp.expand_mul(expr.replace(sp.erf, lambda z: 1 - sp.erfc(z)))
        if rewritten.is_Add or rewritten.has(sp.erfc):
            return leading(rewritten, facts)
    power = limit(X * expr.diff(X) / expr, X, sp.oo, -1, facts)
    weight = None if power is None or power.is_infinite else limit(expr / X**power, X, sp.oo, -1, facts)
    if weight is None or weight.is_infinite or weight == 0:
        raise _unknown(expr)
    return Order(weight, (power, *_FLAT[1:]))


def _unknown(expr: sp.Expr) -> UndecidedError:
    shown = text(substitute(expr, {X: sp.Symbol("x")}))
    return UndecidedError(f"the behaviour of {shown} for large x could not be established")
