"""The point where a function crosses zero upwards on an interval: in closed form where there is one, else a Root.

No root is picked by trial. The function is written as (a polynomial, or y exp(y) - z) times a factor whose sign is
proved. That gives the direction in which the simple part crosses zero, and a quadratic has one root, as Lambert's
equation has one branch, for each direction.
"""

from collections import defaultdict

import sympy as sp

from symq.calculus.confirm import confirmed
from symq.calculus.factoring import factored, power, short_sum, size
from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, Root, substitute
from symq.calculus.rational import TooLarge, coefficients, expanded, factor_list
from symq.calculus.tidy import tidy

_LONGEST_EQUATION = 400
_LONGEST_ANSWER = 160
_HYPERBOLIC = [sp.sinh, sp.cosh, sp.tanh, sp.coth]


def upcrossing(function: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr:
    """The one point of (low, high) where the function turns from negative to positive. The caller proves it exists."""
    closed = None
    if size(function) <= _LONGEST_EQUATION and not _hides(function, variable):
        x = sp.Dummy(variable.name, real=True)
        closed = _closed(substitute(function, {variable: x}), x, facts.on_interval(x, low, high))
        if closed is None and high == 0 and any(p.base == -variable for p in function.atoms(sp.Pow)):
            mirrored = _closed(-substitute(function, {variable: -x}), x, facts.on_interval(x, sp.S.Zero, -low))
            closed = None if mirrored is None else -mirrored
    root = Root.of(function, variable, low, high)
    closed = None if closed is None else tidy(closed, facts)
    return closed if closed is not None and size(closed) <= _LONGEST_ANSWER and confirmed(closed, root, facts) else root


def _hides(function: sp.Expr, variable: sp.Symbol) -> bool:
    return any(node.has(variable) for node in function.atoms(Implicit, sp.Integral, sp.Sum, sp.Piecewise))


def _closed(function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr | None:
    constant, moving = function.as_independent(x, as_Add=True)
    for form in (moving, tidy(moving, facts), factored(moving, facts)):
        if (isolated := _isolate(form, -constant, x, facts)) is not None:
            return isolated
    function = function.rewrite(_HYPERBOLIC, sp.exp) if function.has(*_HYPERBOLIC) else function
    try:
        answer = _by_factors(function, x, facts)
        if answer is None and (split := _split_at_root(function, x)) is not None:
            answer = _by_factors(split, x, facts)
        if answer is None and (plain := _without_logarithm(function, x, facts)) is not None:
            answer = _by_factors(plain, x, facts)
    except (TooLarge, ZeroDivisionError):
        return None
    return answer


def _without_logarithm(function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """F - exp(c x), which has the sign of k (log F - c x) for k > 0."""
    logarithms = [node for node in function.atoms(sp.log) if node.has(x)]
    if len(logarithms) != 1 or not logarithms[0].has(sp.exp):
        return None
    marker = sp.Dummy(real=True)
    marked = function.xreplace({logarithms[0]: marker})
    weight, rest = marked.diff(marker), marked.xreplace({marker: sp.S.Zero})
    if weight.has(marker, x) or rest.diff(x).has(x) or not facts.positive(weight):
        return None
    return logarithms[0].args[0] - sp.exp(-rest / weight)


def _split_at_root(function: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The function as plain + weight/root, if it has one square root, and that stands in a sum below the line."""
    if (radicand := _only_radicand(function, x)) is None:
        return None
    root = sp.Dummy(positive=True)
    masked = function.xreplace({p: root ** (2 * p.exp) for p in function.atoms(sp.Pow) if p.base == radicand})
    sums = [f for f, k in factor_list(masked)[1] if k < 0 and f.is_Add and f.has(root)]
    if len(sums) != 1:
        return None
    # The conjugate clears that sum. Unlike `rational.rationalised`, this keeps the radicand whole, and its sign known.
    mirrored = masked.xreplace({root: -root})
    parts = factored((masked + mirrored) / 2), factored(root * (masked - mirrored) / 2)
    plain, weight = (factored(part.xreplace({root: sp.sqrt(radicand)})) for part in parts)
    return plain + weight / sp.sqrt(radicand)


def _only_radicand(function: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    radicands = {p.base for p in function.atoms(sp.Pow) if p.base.has(x) and p.exp.is_Rational and p.exp.q == 2}
    return radicands.pop() if len(radicands) == 1 else None


def _isolate(side: sp.Expr, target: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """Undo one injective operation after another, where the variable occurs once."""
    while side != x:
        if side.is_Add or side.is_Mul:
            constant, rest = side.as_independent(x, as_Add=side.is_Add)
            if rest == side:
                rest = sp.powsimp(side, combine="exp")
                if rest.is_Add or rest.is_Mul:
                    found = _linear_fraction(rest, target, x)
                    return _gaussian_slope(rest, target, x, facts) if found is None else found
            side, target = rest, target - constant if side.is_Add else target / constant
        elif isinstance(side, sp.exp) or (side.is_Pow and not side.base.has(x)):
            base, exponent = side.as_base_exp()
            side, target = exponent, sp.log(target) / sp.log(base)
        elif side.is_Pow and not side.exp.has(x):
            sign = 1 if side.exp == -1 or not side.exp.is_Integer else facts.sign(side.base)
            if not sign and side.exp.is_odd:
                side, target = side.base, sp.sign(target) * sp.Abs(target) ** (1 / side.exp)
                continue
            if not sign:
                return None
            side, target = (
                side.base,
                sign * (target if sign == 1 else sp.S(sign) ** side.exp * target) ** (1 / side.exp),
            )
        elif type(side) in _INVERSES:
            side, target = side.args[0], _INVERSES[type(side)](target)
        else:
            return None
    return None if target.has(sp.zoo, sp.nan, sp.I) else target


def _linear_fraction(side: sp.Expr, target: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Solve (a x + b)/(c x + d) = target."""
    above, below = sp.fraction(side)
    if any(part.diff(x).has(x) for part in (above, below)):
        return None
    return -substitute(above - target * below, {x: 0}) / (above - target * below).diff(x)


def _gaussian_slope(side: sp.Expr, target: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """Solve x exp(c x**2) = target for c > 0. Squared, it is Lambert's equation in 2 c x**2."""
    rest = side / x
    if not isinstance(rest, sp.exp) or (rate := rest.args[0] / x**2).has(x) or not facts.positive(rate):
        return None
    sign = sp.sign(sp.Mul(*(factor for factor in sp.Mul.make_args(target) if not facts.positive(factor))))
    return sign * sp.sqrt(sp.LambertW(2 * rate * target**2) / (2 * rate))


_INVERSES = {
    sp.log: sp.exp,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sp.tanh: sp.atanh,
    sp.atanh: sp.tanh,
    sp.atan: sp.tan,
    sp.erf: sp.erfinv,
    sp.erfc: sp.erfcinv,
}


def _by_factors(function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr | None:
    core, direction = _crossing_part(function, x, facts)
    if core is None:
        return None
    roots = {p for p in core.atoms(sp.Pow) if p.base.has(x) and not p.exp.is_Integer}
    logarithms = {node for node in core.atoms(sp.log) if node.has(x)}
    if logarithms or any(not root.base.diff(x).has(x) for root in roots):
        return _by_substitution(function, x, logarithms or roots, facts)
    if roots:
        if len(roots) > 1 or (root := roots.pop()).exp != sp.S.Half:
            return None
        # At the crossing, plain + weight*root = 0, so the conjugate plain - weight*root has the sign of -weight.
        plain = core.xreplace({root: sp.S.Zero})
        weight = core.xreplace({root: sp.S.One}) - plain
        squared, turn = _crossing_part(plain**2 - weight**2 * root.base, x, facts)
        conjugate = _constant_sign(-weight, x, facts) or _constant_sign(plain, x, facts)
        if squared is None:
            return None
        core, direction = squared, direction and turn and conjugate and direction * turn * conjugate
    return _exponential_polynomial(core, direction, x, facts)


def _crossing_part(function: sp.Expr, x: sp.Symbol, facts: Facts) -> tuple[sp.Expr | None, sp.Expr | None]:
    """The product of the factors that can vanish, and a constant with the sign of the rest, if that is known."""
    constant, factors = factor_list(function)
    crossing = [(f, k) for f, k in factors if k > 0 and f.has(x) and not facts.sign(f)]
    if not crossing or any(k > 1 for _, k in crossing):
        return None, None
    rest = sp.Mul(constant, *(f**k for f, k in factors if (f, k) not in crossing))
    return expanded(sp.Mul(*(f for f, _ in crossing)))[0], _constant_sign(rest, x, facts)


def _constant_sign(expr: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr | None:
    constant, factors = factor_list(expr)
    sign = sp.sign(constant)
    for factor, multiple in factors:
        known = 1 if multiple % 2 == 0 else facts.sign(factor) or _sign_by_groups(factor, x, facts)
        if not known and factor.has(x):
            return None
        sign *= known or factor
    return sign


def _sign_by_groups(total: sp.Expr, x: sp.Symbol, facts: Facts) -> int | None:
    """The sign of a sum that was multiplied out, if its terms share one once they are collected by their parts in x."""
    groups: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(total):
        weight, moving = term.as_independent(x, as_Add=False)
        groups[moving] += weight
    signs = {facts.sign(sp.Mul(weight, moving, evaluate=False)) for moving, weight in groups.items()}
    return signs.pop() if len(signs) == 1 else None


def _by_substitution(function: sp.Expr, x: sp.Symbol, nodes: set[sp.Expr], facts: Facts) -> sp.Expr | None:
    """Take the logarithm, or the root, of one linear expression as the new variable."""
    inner = {node.args[0] for node in nodes}
    if len(inner) > 1 or (slope := (linear := inner.pop()).diff(x)).has(x) or not (sign := facts.sign(slope)):
        return None
    if isinstance(next(iter(nodes)), sp.log):
        y = sp.Dummy(real=True)
        image, known = sp.exp(y), dict.fromkeys(nodes, y)
    elif all(node.exp.is_Rational for node in nodes):
        y = sp.Dummy(positive=True)
        image, known = y ** sp.ilcm(1, *(node.exp.q for node in nodes)), {}
    else:
        return None
    old = (image - substitute(linear, {x: 0})) / slope
    moved = Facts(substitute(condition, {x: old}) for condition in facts.conditions)
    changed = tidy(substitute(function.xreplace(known), {x: old}), moved)
    if any(node.has(y) for node in changed.atoms(sp.log)) or any(
        node.base.has(y) and not node.exp.is_Integer for node in changed.atoms(sp.Pow)
    ):
        return None
    answer = _closed(sign * changed, y, moved)
    return None if answer is None else substitute(old, {y: answer})


def _exponential_polynomial(core: sp.Expr, direction: sp.Expr | None, x: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """Solve a sum of terms c x**n exp(k x)."""
    groups: dict[sp.Expr, dict[int, sp.Expr]] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
    for term in sp.Add.make_args(core):
        weight, moving = term.as_independent(x, as_Add=False)
        degree, rate = sp.S.Zero, sp.S.Zero
        for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(moving) if factor != 1):
            if base == x and exponent.is_Integer:
                degree += exponent
            elif base.has(x) or (exponent / x).has(x):
                return None
            else:
                rate += exponent / x * sp.log(base)
        groups[rate][int(degree)] += weight
    if len(groups) == 1:
        return _polynomial(next(iter(groups.values())), direction, facts, facts.sign(x))
    if all(set(weights) == {0} for weights in groups.values()):
        return _pure_exponentials({rate: weights[0] for rate, weights in groups.items()}, direction, facts)
    if len(groups) == 2:
        (flat_rate, flat), (rate, linear) = sorted(groups.items(), key=lambda item: max(item[1]))
        if set(flat) == {0} and max(linear) == 1:
            return _lambert(linear[1], linear[0], rate - flat_rate, flat[0], direction, facts)
    return None


def _pure_exponentials(weights: dict[sp.Expr, sp.Expr], direction: sp.Expr | None, facts: Facts) -> sp.Expr | None:
    if len(weights) == 2:
        (first_rate, first), (second_rate, second) = weights.items()
        return sp.log(-second / first) / (first_rate - second_rate)
    if len(weights) == 3:
        for middle in weights:
            lower, upper = (rate for rate in weights if rate != middle)
            sign = facts.sign(upper - middle)
            if sign and facts.sign(lower + upper - 2 * middle) == 0:
                lower, upper = (lower, upper)[::sign]
                quadratic = {0: weights[lower], 1: weights[middle], 2: weights[upper]}
                root = _polynomial(quadratic, direction, facts, 1)
                return None if root is None else sp.log(root) / (upper - middle)
    return None


def _polynomial(
    weights: dict[int, sp.Expr], direction: sp.Expr | None, facts: Facts, side: int | None
) -> sp.Expr | None:
    degree = max(weights)
    constant, linear, leading = (weights.get(k, sp.S.Zero) for k in (0, 1, degree))
    if degree == 1:
        return -constant / linear
    if set(weights) == {0, degree} and side:
        return side * power(-(side**degree) * constant / leading, sp.Rational(1, degree), facts)
    if degree != 2 or direction is None:
        return None
    # The slope of a quadratic at (-b ± sqrt(d))/(2a) is ± sqrt(d), whatever the sign of a.
    slope = direction * power((linear**2 - 4 * leading * constant) / direction**2, sp.S.Half, facts)
    common = sp.gcd(*(factor_list(part)[0] for part in (slope, linear))) or 1
    scale = common * (facts.sign(leading) or 1)
    slope, linear, leading, constant = (_shortened(part / scale, facts) for part in (slope, linear, leading, constant))
    if not facts.sign(leading) and facts.sign(constant):
        return -2 * constant / (linear + slope)
    return (slope - linear) / (2 * leading)


def _shortened(expr: sp.Expr, facts: Facts) -> sp.Expr:
    short = factored(expr, facts).replace(lambda part: part.is_Add, lambda total: short_sum(total, facts))
    return min(expr, short, key=size)


def _lambert(
    slope: sp.Expr, offset: sp.Expr, rate: sp.Expr, constant: sp.Expr, direction: sp.Expr | None, facts: Facts
) -> sp.Expr | None:
    """Solve (slope x + offset) exp(rate x) + constant = 0, which is y exp(y) = z in y = rate (x + offset/slope)."""
    z = tidy(-constant * rate / slope, facts) * sp.exp(tidy(rate * offset / slope, facts))
    # The left side has the slope of y exp(y), times `slope`; only on the principal branch does y exp(y) rise.
    rising = 1 if facts.nonnegative(z) else None if direction is None else facts.sign(direction * slope)
    if not rising:
        return None
    return (sp.LambertW(z) if rising == 1 else sp.LambertW(z, -1)) / rate - offset / slope


def radical_at_root(function: sp.Expr, variable: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """If the function is linear in one square root, that root's value, free of radicals, where the function is 0.

    It says nothing at a zero of the root's cofactor, so the caller confirms what it gets from this.
    """
    if (radicand := _only_radicand(function, variable)) is None:
        return {}
    root = sp.Dummy(positive=True)
    powers = [p for p in function.atoms(sp.Pow) if p.base == radicand]
    masked = function.xreplace({p: root * radicand ** (p.exp - sp.S.Half) for p in powers if not p.exp.is_Integer})
    weight = masked.diff(root)
    if weight.has(root) or weight == 0:
        return {}
    value = factored(-masked.xreplace({root: sp.S.Zero}) / weight)
    return {sp.sqrt(radicand): value} if value != 0 else {}


def low_degree_roots(factor: sp.Expr, unknown: sp.Symbol, facts: Facts, distinct: bool = False) -> list[sp.Expr]:
    """The roots of a linear or quadratic polynomial, if they are proved real, and with `distinct` also different."""
    weights = coefficients(factor, unknown)
    if len(weights) == 2:
        return [-weights[1] / weights[0]]
    if len(weights) != 3:
        return []
    a, b, c = weights
    if not (facts.positive if distinct else facts.nonnegative)(b**2 - 4 * a * c):
        return []
    return [tidy((-b + sign * sp.sqrt(b**2 - 4 * a * c)) / (2 * a), facts) for sign in (1, -1)]
