"""Definite integrals by rule. What no rule covers stays an Integral, which the numeric layer evaluates.

SymPy's own `integrate` is not used: on these classes it stalls, or returns conditions and values that are wrong.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.calculus.confirm import confirmed
from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, substitute, terms_in
from symq.calculus.piecewise import Piece, pieces, switches
from symq.calculus.special import Integral, Sum
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError

_MOST_TERMS = 200


@dataclass(frozen=True)
class Kernel:
    """(x + shift)**power * exp(rate*x + bend*x**degree)."""

    shift: sp.Expr
    power: sp.Expr
    rate: sp.Expr
    bend: sp.Expr = sp.S.Zero
    degree: sp.Expr = sp.S.Zero


def integrate(integrand: Any, variable: sp.Symbol, low: Any, high: Any, facts: Facts, rules: bool = True) -> sp.Expr:
    """The integral over low < variable < high, where low <= high, cut into its smooth pieces.

    A closed form is given only where the facts prove convergence. With `rules` off, the pieces stay Integrals.
    """
    own = sp.Dummy(variable.name, real=True)
    total = []
    for piece in pieces(substitute(sp.S(integrand), {variable: own}), own, sp.S(low), sp.S(high), facts):
        if any(not node.can_be_integrated and node.has(own) for node in piece.formula.atoms(Implicit)):
            total.append(_by_primitives(piece, own, facts))
            continue
        start, end = piece.low, piece.high
        if not facts.decide(sp.Le(start, end)):
            start, end = (facts.minimum(start, end), end) if end == high else (start, facts.maximum(start, end))
        here = facts.given(sp.Le(start, end))
        as_sum = _term_by_term(piece.formula, own, start, end, here, rules)
        if as_sum is None and end == sp.oo:
            as_sum = _step_by_step(piece.formula, own, start, here, rules)
        if as_sum is not None:
            total.append(as_sum)
            continue
        closed = _by_rules(piece.formula, own, start, end, here) if rules or not piece.formula.has(own) else None
        constant, rest = piece.formula.as_independent(own, as_Add=False)
        content, rest = rest.primitive() if rest.is_Add else (1, rest)
        definition = content * constant * Integral(rest, (own, start, end))
        if closed is None:
            total.append(definition)
        else:
            closed = tidy(closed, here)
            total.append(closed if not rest.has(own) or confirmed(closed, definition, here) else definition)
    return sp.Add(*total)


def _term_by_term(
    integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts, rules: bool
) -> sp.Expr | None:
    """The integral of a sum whose terms each have a kink of their own, which no quadrature would see (Tonelli)."""
    sums = [factor for factor in sp.Mul.make_args(integrand) if isinstance(factor, sp.Sum) and factor.has(x)]
    if len(sums) != 1 or len(sums[0].limits) != 1 or sums[0].limits[0].has(x):
        return None
    n, first, last = sums[0].limits[0]
    term = integrand / sums[0] * sums[0].function
    within = facts.given(n >= first, n <= last)
    if not switches(sums[0].function, x) or not within.on_interval(x, low, high).nonnegative(term):
        return None
    return Sum(integrate(term, x, low, high, within, rules), (n, first, last))


def _step_by_step(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, facts: Facts, rules: bool) -> sp.Expr | None:
    """The integral from low on as a sum, if the integrand has evenly spaced jumps: no quadrature passes them all."""
    steps = sorted((step for step in integrand.atoms(sp.floor, sp.ceiling) if step.has(x)), key=sp.default_sort_key)
    if not steps or low.is_infinite or not all(step.free_symbols <= integrand.free_symbols for step in steps):
        return None
    slope = steps[0].args[0].diff(x)
    if slope.has(x) or not (sign := facts.sign(slope)):
        return None
    position, n, part = sign * steps[0].args[0], sp.Dummy("n", integer=True), sp.Dummy("u", real=True)
    point = (n + part - substitute(position, {x: 0})) / (sign * slope)
    arguments = {step: sp.expand(substitute(step.args[0], {x: point})) for step in steps}
    if not all(substitute(u, {part: 0}).is_integer and abs(u.diff(part)) == 1 for u in arguments.values()):
        constant, rest = integrand.as_independent(x, as_Add=False)
        if not rest.is_Add:
            return None
        return constant * sp.Add(*(integrate(term, x, low, sp.oo, facts, rules) for term in rest.args))
    heights = {step: step.func(substitute(argument, {part: sp.S.Half})) for step, argument in arguments.items()}
    smooth = substitute(substitute(integrand, heights), {x: point}) / (sign * slope)
    start = substitute(position, {x: low})
    first = sp.floor(start)
    head = integrate(substitute(smooth, {n: first}), part, start - first, 1, facts.given(start - first < 1), rules)
    return head + Sum(integrate(smooth, part, 0, 1, facts.given(n > start), rules), (n, first + 1, sp.oo))


def _by_primitives(piece: Piece, x: sp.Symbol, facts: Facts) -> sp.Expr:
    """Powers times nodes that are too costly for a quadrature, between finite ends."""
    total = []
    for term in terms_in(piece.formula, x):
        nodes = [node for node in term.atoms(Implicit) if not node.can_be_integrated and node.has(x)]
        if not nodes:
            total.append(integrate(term, x, piece.low, piece.high, facts))
            continue
        weight, power = (term / nodes[0]).as_coeff_exponent(x)
        is_plain = not weight.has(x) and power.is_Integer and power >= 0 and piece.high != sp.oo
        primitive = nodes[0].primitive(x, int(power)) if is_plain else None
        if primitive is None:
            raise HypothesisError(
                "this result integrates a survival function that is known only by numerical inversion; "
                "declare the law by its density or its survival function"
            )
        low, high = (sp.S.Zero if end == 0 else substitute(primitive, {x: end}) for end in (piece.low, piece.high))
        total.append(weight * (high - low))
    return sp.Add(*total)


def kernels(expr: sp.Expr, x: sp.Symbol, facts: Facts) -> dict[Kernel, sp.Expr] | None:
    """The expression as a sum of kernels with constant weights, if it is one."""
    found: dict[Kernel, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    roots = (node for node in expr.atoms(sp.Pow) if node.base.is_Add and not node.exp.is_Integer)
    if any(growth.has(x) for root in roots for growth in root.base.atoms(sp.exp)):
        return None
    if not (products := _multiplied_out(expr, x)):
        return None
    for factors in products:
        if (parsed := _read_product(factors, x, facts)) is None:
            return None
        for kernel, weight in parsed:
            found[kernel] += weight
    return {kernel: weight for kernel, weight in found.items() if weight != 0}


def _multiplied_out(expr: sp.Expr, x: sp.Symbol) -> list[list[sp.Expr]] | None:
    if not expr.has(x):
        return [[expr]]
    if isinstance(expr, sp.sinh | sp.cosh):
        return _multiplied_out(expr.rewrite(sp.exp), x)
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= 40 and expr.base.is_Add:
        parts = [expr.base] * int(expr.exp)
    elif expr.is_Add or expr.is_Mul:
        parts = list(expr.args)
    else:
        return [[expr]]
    terms: list[list[sp.Expr]] = [] if expr.is_Add else [[]]
    for part in parts:
        inner = _multiplied_out(part, x)
        if inner is None or len(terms) * (1 if expr.is_Add else len(inner)) > _MOST_TERMS:
            return None
        if expr.is_Add:
            terms += inner
        else:
            merged = sp.Add(*(sp.Mul(*left, *right) for left in terms for right in inner))
            terms = [list(sp.Mul.make_args(term)) for term in sp.Add.make_args(merged)]
    return terms


def _read_product(factors: list[sp.Expr], x: sp.Symbol, facts: Facts) -> list[tuple[Kernel, sp.Expr]] | None:
    weight, exponent = sp.S.One, sp.S.Zero
    powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    pending = list(factors)
    while pending:
        factor = pending.pop()
        base, power = factor.as_base_exp()
        if not factor.has(x):
            weight *= factor
        elif not base.has(x):
            exponent += power * sp.log(base)
        elif power.has(x):
            return None
        elif (base.is_Mul or base.is_Pow) and all(map(facts.positive, sp.Mul.make_args(base))):
            pending += [b ** (e * power) for b, e in (part.as_base_exp() for part in sp.Mul.make_args(base))]
            if factor in pending:
                return None
        elif not (slope := base.diff(x)).has(x) and (power.is_Integer or facts.positive(slope)):
            weight *= slope**power
            powers[substitute(base, {x: 0}) / slope] += power
        else:
            return None
    growth = _read_exponent(exponent, x, facts)
    shifts = [shift for shift in powers if shift != 0]
    if growth is None or len(shifts) > 1:
        return None
    weight *= sp.exp(growth[0])
    if not shifts:
        return [(Kernel(sp.S.Zero, powers[sp.S.Zero], *growth[1:]), weight)]
    shift, count = shifts[0], powers[sp.S.Zero]
    if not (count.is_Integer and 0 <= count <= 40):
        return None
    return [
        (Kernel(shift, powers[shift] + j, *growth[1:]), weight * sp.binomial(count, j) * (-shift) ** (count - j))
        for j in range(int(count) + 1)
    ]


def _read_exponent(exponent: sp.Expr, x: sp.Symbol, facts: Facts) -> tuple[sp.Expr, ...] | None:
    """constant, rate, bend and degree, from constant + rate*x + bend*x**degree."""
    terms = {} if exponent == 0 else None if exponent.has(sp.exp) else kernels(exponent, x, facts)
    if terms is None or any(kernel.shift != 0 or kernel.rate != 0 or kernel.bend != 0 for kernel in terms):
        return None
    weights = {kernel.power: weight for kernel, weight in terms.items()}
    constant, rate = weights.pop(sp.S.Zero, sp.S.Zero), weights.pop(sp.S.One, sp.S.Zero)
    if len(weights) > 1:
        return None
    degree, bend = next(iter(weights.items()), (sp.S.Zero, sp.S.Zero))
    return constant, tidy(rate, facts), bend, degree


def _by_rules(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    if integrand == 0:
        return sp.S.Zero
    terms = kernels(integrand, x, facts.on_interval(x, low, high))
    if terms is None:
        return None
    values = [_kernel_integral(kernel, low, high, facts) for kernel in terms]
    return None if None in values else sp.Add(*(w * v for w, v in zip(terms.values(), values, strict=True)))


def _kernel_integral(kernel: Kernel, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    whole = kernel.power.is_Integer and kernel.power >= 0
    if kernel.bend != 0:
        if kernel.shift != 0 or not facts.positive(-kernel.bend):
            return None
        if kernel.degree == 2 and whole:
            return _gaussian(int(kernel.power), kernel.rate, -kernel.bend, low, high)
        if kernel.rate != 0 or not facts.positive(kernel.degree) or not facts.nonnegative(low):
            return None
        shape = (kernel.power + 1) / kernel.degree
        value = _gamma(shape, -kernel.bend, low**kernel.degree, sp.oo if high == sp.oo else high**kernel.degree, facts)
        return None if value is None else value / kernel.degree
    low, high, scale = low + kernel.shift, high + kernel.shift, sp.exp(-kernel.rate * kernel.shift)
    if kernel.rate == 0:
        value = _pure_power(kernel.power + 1, whole, low, high, facts)
    elif whole:
        value = _polynomial_exponential(int(kernel.power), kernel.rate, low, high, facts)
    else:
        value = _gamma(kernel.power + 1, -kernel.rate, low, high, facts)
    return None if value is None else scale * value


def _pure_power(order: sp.Expr, whole: bool, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    regular_start = low != -sp.oo and (
        whole or facts.positive(low) or (facts.nonnegative(low) and facts.positive(order))
    )
    if not regular_start or (high == sp.oo and not facts.positive(-order)):
        return None
    if order == 0:
        return sp.log(high / low)
    return ((0 if high == sp.oo else high**order) - (0 if low == 0 else low**order)) / order


def _polynomial_exponential(power: int, rate: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    if (high == sp.oo and not facts.positive(-rate)) or (low == -sp.oo and not facts.positive(rate)):
        return None

    def primitive(y: sp.Expr) -> sp.Expr:
        if y.is_infinite:
            return sp.S.Zero
        terms = ((-1) ** j * sp.ff(power, j) * y ** (power - j) / rate ** (j + 1) for j in range(power + 1))
        return sp.exp(rate * y) * sp.Add(*terms)

    return primitive(high) - primitive(low)


def _gamma(shape: sp.Expr, rate: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The integral of y**(shape - 1) exp(-rate y)."""
    if not facts.positive(rate):
        return None
    if low == 0 and facts.positive(shape):
        return (sp.gamma(shape) if high == sp.oo else sp.lowergamma(shape, rate * high)) / rate**shape
    if facts.positive(low) or (facts.nonnegative(low) and facts.positive(shape)):
        beyond = 0 if high == sp.oo else sp.uppergamma(shape, rate * high)
        return (sp.uppergamma(shape, rate * low) - beyond) / rate**shape
    return None


def _gaussian(power: int, rate: sp.Expr, width: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The integral of x**power exp(rate x - width x²), by parts from the error function."""

    def beyond(end: sp.Expr) -> sp.Expr:
        return 1 - sp.sign(end) if end.is_infinite else sp.erfc(sp.sqrt(width) * (end - rate / (2 * width)))

    def boundary(n: int, end: sp.Expr) -> sp.Expr:
        return sp.S.Zero if end.is_infinite else end**n * sp.exp(rate * end - width * end**2)

    before, current = (
        sp.S.Zero,
        sp.sqrt(sp.pi / width) / 2 * sp.exp(rate**2 / (4 * width)) * (beyond(low) - beyond(high)),
    )
    for n in range(power):
        before, current = current, (rate * current + n * before - boundary(n, high) + boundary(n, low)) / (2 * width)
    return current
