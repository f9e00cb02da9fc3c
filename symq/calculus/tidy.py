"""The short form of a formula, as an author would write it. Each rewriting is valid under the given facts."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import check_deadline
from symq.calculus.factoring import factored, looks_negative, oriented_factors, power, short_sum, size
from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, piecewise, substitute
from symq.calculus.rational import Field, TooLarge, factor_list, is_zero, rationalised

_LARGEST = 1500
_HIGH_POWER = 7
_NO_FACTS = Facts()


def tidy(expr: Any, facts: Facts = _NO_FACTS) -> sp.Expr:
    """The shortest of several equal forms: as given, factored, or collected by its logarithms and exponentials."""
    expr = sp.S(expr)
    if expr.is_Atom or size(expr) > _LARGEST:
        return expr
    check_deadline()
    if isinstance(expr, sp.Piecewise):
        return cases(expr.args, facts)
    powers = (node for node in expr.atoms(sp.Pow) if _is_high_power_of_roots(node))
    if high := {node: sp.Dummy(real=True) for node in powers if node.free_symbols <= expr.free_symbols}:
        return tidy(expr.xreplace(high), facts).xreplace({mask: node for node, mask in high.items()})
    apart = _with_common_gammas(_take_apart(expr, facts))
    if apart.has(sp.oo, -sp.oo, sp.zoo, sp.nan) and not apart.has(Implicit, sp.Integral, sp.Piecewise):
        return apart
    forms = [factored(apart, facts), *_collected(apart, facts), apart]
    if apart.is_Add:
        forms.insert(1, sp.Add(*(factored(term, facts) for term in apart.args)))
    if _has_root_below(apart):
        algebraic = sp.Add(*(term for term in sp.Add.make_args(apart) if not term.has(sp.log)))
        plain = rationalised(algebraic)
        forms += [apart - algebraic + form for form in (factored(plain, facts), *_collected(plain, facts))]
    forms = [_put_together(form, facts) for form in dict.fromkeys(forms)]
    forms = [square for form in forms if (square := _as_square(form, facts)) is not None] + forms
    return min([*forms, expr] if not expr.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs) else forms, key=_cost)


def _is_high_power_of_roots(node: sp.Pow) -> bool:
    """Multiplied out to reduce its roots, it would have thousands of terms."""
    is_high = node.exp.is_Integer and abs(node.exp) >= _HIGH_POWER and node.base.is_Add and len(node.base.args) > 2
    return is_high and any(part.exp.is_Rational and part.exp.q == 2 for part in node.base.atoms(sp.Pow))


def cases(branches: Iterable[tuple[Any, Any]], facts: Facts = _NO_FACTS, simplify: bool = True) -> sp.Expr:
    """A Piecewise without the branches that cannot occur. A value may be a function of its branch's facts."""
    kept: list[Any] = []
    for value, condition in branches:
        condition = prune(condition, facts)
        if condition == sp.false:
            continue
        here = facts.given(condition)
        value = value(here) if callable(value) and not isinstance(value, sp.Basic) else value
        value = tidy(value, here) if simplify else sp.S(value)
        is_nested = condition == sp.true and isinstance(value, sp.Piecewise)
        kept += [tuple(branch) for branch in value.args] if is_nested else [(value, condition)]
        if condition == sp.true:
            break
        if not isinstance(condition, sp.And):
            facts = facts.given(sp.Not(condition))
    return piecewise(kept)


def prune(condition: Any, facts: Facts) -> Boolean:
    """The condition without the parts that the facts decide."""
    condition = sp.S(condition)
    if isinstance(condition, sp.And | sp.Or):
        joined = condition.func(*(prune(part, facts) for part in condition.args))
        if isinstance(joined, sp.And) and len(joined.args) <= 4:
            parts = list(joined.args)
            for part in joined.args:
                others = [other for other in parts if other != part]
                if any(part.free_symbols & other.free_symbols for other in others):
                    if (answer := facts.given(*others).decide(part)) is False:
                        return sp.false
                    parts = others if answer else parts
            return sp.And(*parts)
        return joined
    if condition.is_Relational and (split := next(iter(_outer_cases(condition)), None)) is not None:
        options: list[Boolean] = []
        earlier: list[Boolean] = []
        for value, when in split.args:
            options.append(sp.And(*map(sp.Not, earlier), when, substitute(condition, {split: value})))
            earlier.append(when)
        return prune(sp.Or(*options), facts)
    answer = facts.decide(condition)
    return condition if answer is None else sp.S(answer)


def _outer_cases(condition: Boolean) -> list[sp.Piecewise]:
    """The case distinctions in a relation that depend on no bound variable."""
    found = (node for node in condition.atoms(sp.Piecewise) if node.free_symbols <= condition.free_symbols)
    return sorted(found, key=sp.default_sort_key)


def _cost(form: sp.Expr) -> float:
    """A minus sign in front of a logarithm, or just inside one, counts too: log((1 - p)/p), not -log(-p/(p - 1))."""
    logarithm = next((factor for factor in sp.Mul.make_args(form) if isinstance(factor, sp.log)), None)
    if logarithm is None or sp.fraction(logarithm.args[0])[1] == 1:
        return size(form)
    return size(form) + 1.5 * sum(part.is_Mul and looks_negative(part) for part in (form, logarithm.args[0]))


def _with_common_gammas(expr: sp.Expr) -> sp.Expr:
    """x Γ(x) for Γ(x + 1), where Γ(x) occurs too."""
    gammas, lowered = sorted(expr.atoms(sp.gamma), key=sp.default_sort_key), {}
    for node in gammas if len(gammas) > 1 else ():
        gaps = [(node.args[0] - other.args[0], other) for other in gammas]
        gap, lowest = max(((gap, other) for gap, other in gaps if gap.is_Integer and gap < 9), key=lambda pair: pair[0])
        lowered[node] = sp.Mul(lowest, *(lowest.args[0] + k for k in range(gap)))
    return expr.xreplace(lowered)


def _has_root_below(expr: sp.Expr) -> bool:
    below = (node for node in expr.atoms(sp.Pow) if node.exp.is_Rational and node.exp < 0)
    return any(inner.exp.is_Rational and inner.exp.q == 2 for node in below for inner in node.atoms(sp.Pow))


def _take_apart(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """Split logarithms and roots of products, so that equal parts can meet; tidy the other functions' arguments."""
    if expr.is_Atom or isinstance(expr, Implicit | sp.Integral | sp.Sum | sp.Derivative | sp.Subs | sp.hyper):
        return expr
    if isinstance(expr, sp.Piecewise):
        return cases(expr.args, facts)
    if expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.log | sp.exp):
        args = [_take_apart(arg, facts) for arg in expr.args]
        if isinstance(expr, sp.log):
            return _logarithm(args[0], facts)
        if isinstance(expr, sp.exp):
            return _exponential(args[0], facts)
        return power(args[0], args[1], facts) if expr.is_Pow and not args[1].is_Integer else expr.func(*args)
    args = [tidy(arg, facts) if isinstance(arg, sp.Expr) else arg for arg in expr.args]
    if isinstance(expr, sp.Min | sp.Max):
        return facts.minimum(*args) if isinstance(expr, sp.Min) else facts.maximum(*args)
    if isinstance(expr, sp.Abs) and (facts.nonnegative(args[0]) or facts.nonnegative(-args[0])):
        return _take_apart(args[0] if facts.nonnegative(args[0]) else -args[0], facts)
    if isinstance(expr, sp.uppergamma) and args[1] == 0 and facts.positive(args[0]):
        return sp.gamma(args[0])
    if isinstance(expr, sp.sign | sp.Heaviside) and (sign := facts.sign(args[0])):
        return expr.func(sign)
    return expr if args == list(expr.args) else expr.func(*args)


def _logarithm(argument: sp.Expr, facts: Facts) -> sp.Expr:
    constant, factors = oriented_factors(argument, facts)
    if constant == 0:
        return -sp.oo
    terms, within = [], [sp.sign(constant)]
    for part, direction in ((abs(constant.p), 1), (constant.q, -1)):
        primes = sp.factorint(part) if part < 10**6 else {part: 1}
        terms += [direction * count * sp.log(prime) for prime, count in primes.items()]
    for factor, multiple in factors:
        base, exponent = factor.as_base_exp()
        if facts.nonnegative(base):
            terms.append(
                multiple * exponent * (sp.log(base) if base.is_Atom or base == factor else _logarithm(base, facts))
            )
        else:
            within.append(factor**multiple)
    return sp.log(argument) if within == [-1] else sp.Add(*terms, sp.log(sp.Mul(*within)))


def _exponential(exponent: sp.Expr, facts: Facts) -> sp.Expr:
    """Shorten an exponent: exp(x + k log y) is y**k exp(x), and exp(W(z)) is z/W(z)."""
    outside = []
    hidden = {
        part for node in exponent.atoms(Implicit, sp.Integral, sp.Sum) for part in node.atoms(sp.log, sp.LambertW)
    }
    for logarithm in sorted(exponent.atoms(sp.log) - hidden, key=sp.default_sort_key):
        marker = sp.Dummy(real=True)
        marked = _marked(exponent, logarithm, marker)
        weight = factored(marked.diff(marker), facts)
        if not weight.has(marker) and not weight.has(sp.log) and facts.positive(logarithm.args[0]):
            outside.append(logarithm.args[0] ** weight)
            exponent = _without(marked, marker, facts)
    for lambert in sorted(exponent.atoms(sp.LambertW) - hidden, key=sp.default_sort_key):
        marker = sp.Dummy(real=True)
        marked = _marked(exponent, lambert, marker)
        if (weight := factored(marked.diff(marker), facts)).is_Integer:
            outside.append((lambert.args[0] / lambert) ** weight)
            exponent = tidy(_without(marked, marker, facts), facts)
    return sp.Mul(*outside) * sp.exp(exponent)


def _marked(expr: sp.Expr, part: sp.Expr, marker: sp.Symbol) -> sp.Expr:
    """The marker in place of the part, in arithmetic only. No derivative shows what an interval or a case holds."""
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return expr.func(*(_marked(arg, part, marker) for arg in expr.args)) if expr.has(part) else expr
    return marker if expr == part else expr


def _without(linear: sp.Expr, marker: sp.Symbol, facts: Facts) -> sp.Expr:
    """The value at 0 of what is linear in the marker, though it may be written with the marker in a denominator."""
    below = any(node.exp.is_negative and node.base.has(marker) for node in linear.atoms(sp.Pow))
    return (factored(linear, facts) if below else linear).xreplace({marker: sp.S.Zero})


def _is_transcendental(generator: sp.Expr) -> bool:
    return not generator.is_Symbol and not (generator.is_Pow and generator.exp.is_Rational)


def _collected(expr: sp.Expr, facts: Facts) -> list[sp.Expr]:
    """Sums over the transcendental generators, or over the radicals too, with factored coefficients."""
    try:
        field = Field(expr)
        top, bottom = field.fraction(expr)
    except (TooLarge, ZeroDivisionError):
        return []
    if not 1 < len(top) <= 200:
        return []
    choices = {
        tuple(_is_transcendental(generator) for generator in field.generators),
        tuple(not generator.is_Symbol for generator in field.generators),
    }
    # The square of sqrt(a) is a, and belongs to the coefficient.
    periods = [g.exp.q if g.is_Pow and g.exp.is_Rational else 2**30 for g in field.generators]
    below = field.express(bottom)
    forms = [sp.Add(*(term / below for term in field.express(top).args))] if len(bottom) == 1 else []
    for chosen in sorted(choices):
        groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = defaultdict(dict)
        for powers, coefficient in top.terms():
            key = tuple(p % period * keep for p, period, keep in zip(powers, periods, chosen, strict=True))
            groups[key][tuple(p - k for p, k in zip(powers, key, strict=True))] = coefficient
        if len(groups) > 1:
            parts = [
                (field.express(field.ring.from_dict({key: 1})), field.express(field.ring.from_dict(terms)))
                for key, terms in groups.items()
            ]
            forms.append(sp.Add(*(marker * factored(weight / below, facts) for marker, weight in parts)))
    return forms


def _put_together(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """Merge logarithms that share a coefficient, exponentials, and powers that share an exponent."""
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.log | sp.exp)):
        return expr
    if isinstance(expr, sp.exp):
        return sp.exp(min(_put_together(factored(expr.args[0], facts), facts), expr.args[0], key=size))
    if expr.is_Mul:
        return _merge_powers(expr, facts)
    if expr.is_Pow and not expr.exp.is_Integer:
        expr = short_sum(expr.base, facts) ** expr.exp
    rebuilt = expr.func(*(_put_together(arg, facts) for arg in expr.args))
    if rebuilt.is_Add:
        return min(_merge_logarithms(rebuilt, facts), rebuilt, key=lambda form: size(form) + 2 * form.count(sp.log))
    return rebuilt


def _merge_powers(product: sp.Expr, facts: Facts) -> sp.Expr:
    exponents: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for factor in product.args:
        base, exponent = (factor, sp.S.One) if factor.is_Rational else factor.as_base_exp()
        exponents[base] += exponent
    plain, bases = [], defaultdict(list)
    for base, exponent in exponents.items():
        if base == sp.E:
            plain.append(_put_together(sp.exp(exponent), facts))
            continue
        base = _put_together(base if exponent.is_Integer else short_sum(base, facts), facts)
        exponent = exponent if exponent.is_Atom else min(factored(exponent, facts), exponent, key=size)
        if exponent.is_Integer or not facts.nonnegative(base):
            plain.append(base**exponent)
        elif exponent.is_Rational:
            # Only plain roots merge: a**(3/2) reads better alone.
            merges = abs(exponent.p) == 1 and not base.is_Number
            bases[abs(exponent)].append(base ** sp.sign(exponent)) if merges else plain.append(base**exponent)
        else:
            flipped = -exponent in bases or (exponent not in bases and exponent.could_extract_minus_sign())
            bases[-exponent if flipped else exponent].append(1 / base if flipped else base)
    for exponent, group in bases.items():
        inverted = all(base.is_Pow and base.exp.is_negative for base in group)
        plain.append(sp.Mul(*(1 / base for base in group)) ** -exponent if inverted else sp.Mul(*group) ** exponent)
    return sp.Mul(*plain)


def _merge_logarithms(total: sp.Expr, facts: Facts) -> sp.Expr:
    rest, groups = [], defaultdict(list)
    for term in total.args:
        logarithms = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        if len(logarithms) != 1 or not facts.nonnegative(logarithms[0].args[0]):
            rest.append(term)
            continue
        weight, argument = term / logarithms[0], logarithms[0].args[0]
        opposite = factored(-weight, facts)
        if opposite in groups or -weight in groups:
            groups[opposite if opposite in groups else -weight].append(1 / argument)
        else:
            groups[weight].append(argument)
    merged = {weight: sp.Mul(*arguments) for weight, arguments in groups.items()}
    for weight, argument in _absorbed(merged).items():
        argument = _put_together(argument, facts)
        forms = [(weight, argument), (factored(-weight, facts), 1 / argument)]
        weight, argument = min(
            forms, key=lambda form: size(form[0] * sp.log(form[1])) + _awkwardness(form[0], form[1], facts)
        )
        rest.append(weight * sp.log(argument))
    return sp.Add(*rest)


def _absorbed(logarithms: dict[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """Of three logarithms whose weights are u, v and ±u ± v, the plainest goes into the other two."""
    if len(logarithms) == 3:
        last, first, second = sorted(logarithms, key=lambda weight: size(logarithms[weight]))
        for one, other in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            if is_zero(last - one * first - other * second):
                plain = logarithms[last]
                return {first: logarithms[first] * plain**one, second: logarithms[second] * plain**other}
    return logarithms


def _awkwardness(weight: sp.Expr, argument: sp.Expr, facts: Facts) -> float:
    if sp.fraction(argument)[0] == 1:
        return 3
    if weight.is_Add and facts.nonnegative(-weight):
        return 2.5
    return 1.5 * looks_negative(weight)


def _as_square(expr: sp.Expr, facts: Facts) -> sp.Expr | None:
    """x + y ± 2 sqrt(x y) as (sqrt(x) ± sqrt(y))**2."""
    if expr.is_Mul and len(sums := [factor for factor in expr.args if factor.is_Add]) == 1:
        square = _as_square(sums[0], facts)
        return None if square is None else expr / sums[0] * square
    terms = sp.Add.make_args(expr)
    roots = [
        term for term in terms if any(f.is_Pow and f.exp.is_Rational and f.exp.q == 2 for f in sp.Mul.make_args(term))
    ]
    if len(roots) != 1 or len(terms) < 3 or not (direction := _direction(roots[0], facts)):
        return None
    total = expr - roots[0]
    constant, factors = factor_list(total**2 - roots[0] ** 2)
    if constant <= 0 or not sp.sqrt(constant).is_Rational or any(multiple % 2 for _, multiple in factors):
        return None
    gap = sp.sqrt(constant) * sp.Mul(*(base ** (multiple // 2) for base, multiple in factors))
    parts = sorted((factored((total + side * gap) / 2, facts) for side in (1, -1)), key=lambda part: -size(part))
    if not all(map(facts.nonnegative, parts)):
        return None
    return (sp.sqrt(parts[0]) + direction * sp.sqrt(parts[1])) ** 2


def _direction(expr: sp.Expr, facts: Facts) -> int:
    return 1 if facts.nonnegative(expr) else -1 if facts.nonnegative(-expr) else 0
