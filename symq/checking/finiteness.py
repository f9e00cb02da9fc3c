"""Where the result is infinite: a finite claim is wrong, or holds on a range that the verdict states."""

import itertools
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt
from symq.calculus.conditions import independent, readable
from symq.calculus.facts import conjuncts
from symq.calculus.nodes import subexpressions, substitute
from symq.calculus.tidy import prune
from symq.checking.domain import Domain
from symq.checking.survey import Finding, Survey
from symq.checking.values import Point, Sample, diverges, is_finite
from symq.numerics import ball_functions as bf
from symq.results.text import text

_MOST_EDGES = 8


def states_infinity(expr: sp.Expr) -> bool:
    """Whether ±oo is written as a value, and not just as the end of a range."""
    branches = (value for node in subexpressions(expr) if isinstance(node, sp.Piecewise) for value, _ in node.args)
    return any(value in (sp.oo, -sp.oo) for value in (expr, *branches))


def branches(claim: sp.Expr) -> Iterator[Boolean]:
    """The regions that the cases of a formula name."""
    for node in subexpressions(claim):
        if isinstance(node, sp.Piecewise) and node.free_symbols <= claim.free_symbols:
            yield from _own_branches(node)


def convergence_edges(expr: sp.Expr) -> list[sp.Expr]:
    """What may change sign where a sum or an integral starts to diverge: its rates, and its powers plus 1."""
    edges: list[sp.Expr] = []
    for node in subexpressions(expr):
        if isinstance(node, sp.Integral | sp.Sum):
            variable, *ends = node.limits[-1]
            for end in ends if isinstance(node, sp.Integral) else [end for end in ends if end.is_infinite]:
                found = attempt(lambda n=node, v=variable, e=end: list(_edges_at(n.function, v, e)), 200_000)  # type: ignore[misc]
                edges += found or []
    usable = (edge for edge in edges if edge.free_symbols and edge.free_symbols <= expr.free_symbols)
    return list(dict.fromkeys(usable))[:_MOST_EDGES]


def _edges_at(function: sp.Expr, variable: sp.Symbol, end: sp.Expr) -> Iterator[sp.Expr]:
    far = sp.Dummy(positive=True)
    moved = substitute(function, {variable: sp.sign(end) * far if end.is_infinite else end + 1 / far})
    for term in sp.Add.make_args(moved):
        ratio, rate, powers = sp.S.One, sp.S.Zero, [sp.S.Zero if end.is_infinite else sp.S(-2)]
        for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(term) if factor.has(far)):
            if not exponent.has(far):
                yield from [exponent + 1] if isinstance(base, sp.log) else []
                powers = [power + exponent * degree for power in powers for degree in _degrees(base, far)]
            elif base == sp.E:
                rate += _leading_coefficient(exponent, far)
            elif not base.has(far):
                ratio *= base ** _leading_coefficient(exponent, far)
        growth = ratio * sp.exp(rate)
        yield from [rate] if ratio == 1 else [growth - 1, growth + 1]
        yield from (sp.expand(power + 1) for power in powers)
        yield from (sp.expand(power) for power in powers if term.has(sp.sin, sp.cos) or ratio.is_negative)


def _degrees(expr: sp.Expr, far: sp.Symbol) -> list[sp.Expr]:
    """The powers of the variable that the expression may grow like."""
    if not expr.has(far) or expr == far:
        return [sp.S(int(expr == far))]
    if expr.is_Pow and not expr.exp.has(far):
        return [degree * expr.exp for degree in _degrees(expr.base, far)]
    if expr.is_Add or expr.is_Mul:
        choices = itertools.product(*(_degrees(arg, far) for arg in expr.args))
        if expr.is_Mul:
            return [sp.Add(*choice) for choice in choices]
        found = list(dict.fromkeys(degree for choice in choices for degree in choice))
        return [max(found)] if all(degree.is_Number for degree in found) else found
    is_small_odd = isinstance(expr, sp.sin | sp.tan | sp.sinh | sp.erf | sp.atan) and _degrees(expr.args[0], far) == [
        -1
    ]
    return [sp.S(-int(is_small_odd))]


def _leading_coefficient(exponent: sp.Expr, far: sp.Symbol) -> sp.Expr:
    terms = [term.as_coeff_exponent(far) for term in sp.Add.make_args(sp.expand(exponent))]
    growing = [(weight, degree) for weight, degree in terms if not weight.has(far) and not degree.is_nonpositive]
    highest = max((degree for _, degree in growing if degree.is_Number), default=None)
    return sp.Add(*(weight for weight, degree in growing if degree == highest or not degree.is_Number))


def infinite_where_named(survey: Survey, regions: Sequence[Boolean]) -> Finding | None:
    """A finite claim is wrong if the result is infinite throughout, or throughout a region that the claim names."""
    seen = [(point, sample) for point, sample in survey.tried if sample.status != "outside"]
    if not survey.having("infinite"):
        return None
    for region in (sp.true, *regions):
        if not region.free_symbols <= set(survey.domain.symbols):
            continue
        inside = [(point, sample) for point, sample in seen if survey.domain.values.holds(region, point)]
        infinite = [(point, sample) for point, sample in inside if sample.status == "infinite"]
        if any(sample.status in ("holds", "tied") for _, sample in inside) or 2 * len(infinite) <= len(inside):
            continue
        finite_claims = [pair for pair in infinite if is_finite(pair[1].claimed)]
        if finite_claims or region == sp.true:
            point, sample = (finite_claims or infinite)[0]
            if not (diverges(sample.claimed) or bf.is_infinite(sample.claimed)):
                return Finding("wrong", point=point, sample=Sample("fails", sample.expected, sample.claimed))
    return None


def with_range(finding: Finding, survey: Survey, result: sp.Expr, is_certain: bool = False) -> Finding:
    """Says what was left out. With `is_certain`, the infinite branches were, even if no point fell into them."""
    infinite, domain = survey.having("infinite"), survey.domain
    if finding.verdict not in ("proved", "agrees") or not (infinite or is_certain):
        return finding
    stated = _finite_branches(result, domain)
    finite = [
        point for point, sample in survey.tried if sample.status == "holds" and not bf.is_infinite(sample.expected)
    ]
    edges = [*convergence_edges(result), *domain.switches, *(s + shift for s in domain.symbols for shift in (0, -1))]
    options = stated + [relation(edge, 0) for edge in edges for relation in (sp.Gt, sp.Lt, sp.Ge, sp.Le)]
    chosen = _separating(options, finite, infinite, domain) if infinite else stated
    finding.is_partial = chosen != []
    if chosen is None:
        example = ", ".join(f"{name} = {value}" for name, value in infinite[0].items())
        finding.reason += f", where the result is finite: it is not at {example}"
    elif chosen:
        finding.finite_if = tuple(independent(readable(condition, domain.facts) for condition in chosen))
        finding.reason += f", where the result is finite: for {' and '.join(map(text, finding.finite_if))}"
    return finding


def _finite_branches(result: sp.Expr, domain: Domain) -> list[Boolean]:
    found: list[Boolean] = []
    for node in subexpressions(result):
        if isinstance(node, sp.Piecewise) and node.free_symbols <= result.free_symbols:
            values = (value for value, _ in node.args)
            regions = list(zip(values, _own_branches(node), strict=True))
            if any(value.is_infinite for value, _ in regions):
                finite = sp.Or(*(region for value, region in regions if not value.is_infinite))
                outside = sp.And(*(sp.Not(region).to_nnf() for value, region in regions if value.is_infinite))
                for condition in (outside, finite):
                    pruned = attempt(lambda c=condition: prune(c, domain.facts), 300_000)  # type: ignore[misc]
                    found += conjuncts(condition if pruned is None else pruned)
    return sorted(dict.fromkeys(found), key=sp.count_ops)


def _own_branches(node: sp.Piecewise) -> Iterator[Boolean]:
    conditions = [condition for _, condition in node.args]
    return (sp.And(condition, *map(sp.Not, conditions[:k])) for k, condition in enumerate(conditions))


def _separating(
    options: Sequence[Boolean], finite: Sequence[Point], infinite: Sequence[Point], domain: Domain
) -> list[Boolean] | None:
    """Conditions that hold at each finite point, and of which one fails at each infinite point."""
    holds, chosen = domain.values.holds, []
    fitting = [option for option in options if all(holds(option, point) for point in finite)]
    while infinite:
        remaining = [[point for point in infinite if holds(option, point)] for option in fitting]
        best = min(range(len(fitting)), key=lambda k: len(remaining[k]), default=None)
        if best is None or len(remaining[best]) == len(infinite):
            return None
        chosen.append(fitting[best])
        infinite = remaining[best]
    return chosen
