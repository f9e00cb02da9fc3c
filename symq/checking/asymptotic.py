"""Claims about a limit: f ~ g, and f = g + O(h) or o(h).

Each says that some quotient tends to 0, or stays bounded. Balls show its trend far out; a limit confirms slow ones.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt, check_deadline
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.limit import limit as one_sided_limit
from symq.calculus.nodes import subexpressions, substitute
from symq.checking.domain import Domain
from symq.checking.finiteness import infinite_where_named, with_range
from symq.checking.growth import can_take_limit
from symq.checking.landmarks import Landmarks, Mark, closed_ends, marks_of
from symq.checking.lhopital import reduced
from symq.checking.proof import residue, unsaturated, with_log_gamma
from symq.checking.quotient import FAR, Quotient
from symq.checking.relations import compare
from symq.checking.survey import Finding, Survey
from symq.checking.values import Cost, Point, Sample, Values, is_finite, is_plain
from symq.errors import InputError
from symq.results.text import text

_QUICK_LIMIT = 30
_PASSED = ("proved", "agrees")


@dataclass(frozen=True)
class Limit:
    """`side` is 1 from above, -1 from below, and 0 for each side that the conditions allow."""

    variable: sp.Symbol
    point: sp.Expr
    side: int = 0

    def __str__(self) -> str:
        return f"{text(self.variable)} -> {text(self.point)}{('', '+', '-')[self.side]}"

    def eventually(self) -> list[Boolean]:
        """What holds close enough to the limit."""
        if self.point.is_infinite:
            return [sp.Gt(sp.sign(self.point) * self.variable, 0)]
        return [sp.Gt(self.side * (self.variable - self.point), 0)] if self.side else []

    def paths(self) -> list[sp.Expr]:
        """The variable in terms of FAR, which grows."""
        if self.point.is_infinite:
            return [sp.sign(self.point) * FAR]
        return [self.point + side / FAR for side in ([self.side] if self.side else [1, -1])]


def in_the_limit(
    exprs: Sequence[sp.Expr],
    vanishes: bool,
    limit: Limit,
    conditions: Sequence[Boolean],
    values: Values,
    suspects: Sequence[Point] = (),
) -> Finding:
    """`exprs` are the two sides, and the gauge if there is one. The quotient `vanishes`, or is only bounded.

    `suspects` are values of the parameters to try first.
    """
    if residue(exprs[0], exprs[1], Facts(conditions)) == 0:
        return Finding("proved", "the two sides are equal")
    findings = []
    is_whole = any(isinstance(c, sp.Contains) and c.args[0] == limit.variable for c in conditions)
    for path in limit.paths():
        moved = [
            substitute(with_log_gamma(unsaturated(e)) if limit.point.is_infinite else e, {limit.variable: path})
            for e in exprs
        ]
        moved = list(map(_at_whole_numbers, moved)) if is_whole and limit.point.is_infinite else moved
        along = [substitute(condition, {limit.variable: path}) for condition in conditions]
        if sp.false not in along:
            finding = _by_slopes(tuple(moved), vanishes, limit, along, values)
            finding = finding or _along(Quotient(moved, vanishes, along, values), limit, suspects)
            if finding is not None and finding.verdict == "wrong":
                return finding
            findings += [finding] if finding else []
    if not findings:
        return Finding("undecided", f"no admissible point was found at which the result is finite as {limit}")
    return min(findings, key=lambda finding: ("undecided", "agrees", "proved").index(finding.verdict))


def _at_whole_numbers(expr: sp.Expr) -> sp.Expr:
    """sin(pi n) is no wave."""
    count = sp.Dummy(integer=True, positive=True)
    return substitute(substitute(expr, {FAR: count}), {count: FAR}) if expr.has(sp.sin, sp.cos, sp.floor) else expr


def _by_slopes(
    exprs: tuple[sp.Expr, ...], vanishes: bool, limit: Limit, conditions: Sequence[Boolean], values: Values
) -> Finding | None:
    """The rule says nothing if the quotient of the slopes oscillates."""
    reduction = attempt(lambda: reduced(exprs), 300_000)
    if reduction is None:
        return None

    def tends_to_zero(expr: sp.Expr) -> bool:
        quotient = Quotient([expr, sp.S.Zero, sp.S.One], True, conditions, values)
        finding = Finding("proved") if expr == 0 else _along(quotient, limit)
        return finding is not None and finding.verdict in _PASSED and not quotient.waves.were_seen

    if reduction.is_tail:
        domain = Quotient(exprs, vanishes, conditions, values).domain
        tails = (
            values.at((reduction.loop,), {**point, FAR.name: point[FAR.name] + 99}, 64) for point in domain.simple(9)
        )
        if not all(tail and is_finite(tail[0]) for tail in tails) or not all(map(tends_to_zero, reduction.vanishing)):
            return None
    elif not tends_to_zero(1 / reduction.gauge):
        return None
    quotient = Quotient(reduction.exprs, vanishes, conditions, values)
    finding = _along(quotient, limit)
    if finding is None or finding.verdict == "undecided" or (finding.verdict == "wrong" and quotient.waves.were_seen):
        return None
    if finding.verdict == "wrong":
        return replace(finding, sample=finding.sample and replace(finding.sample, gap=None))
    rule = "l'Hôpital's rule" if isinstance(reduction.loop, sp.Integral) else "the rule of Stolz and Cesàro"
    return Finding("agrees", f"by {rule}, as {limit}")


def tends_to(left: sp.Expr, value: sp.Expr, limit: Limit, conditions: Sequence[Boolean], values: Values) -> Finding:
    if value.has(limit.variable):
        raise InputError(f"the value of a limit cannot depend on {limit.variable}")
    if (whole := _over_the_whole_range(left, limit)) is not None:
        fixed = [condition for condition in conditions if not condition.has(limit.variable)]
        finding = compare(whole, "=", value, Domain(fixed, [whole, value], values))
        if finding.verdict != "undecided" and not finding.is_partial:
            return replace(finding, reason=f"in the limit {limit}" + f", {finding.reason}" * bool(finding.reason))
    if value.is_infinite:
        left, value = 1 / sp.Max(sp.sign(value) * left, 1, evaluate=False), sp.S.Zero
    finding = in_the_limit([left, value, sp.S.One], True, limit, conditions, values)
    if finding.verdict == "wrong":
        hint = "there is no limit, or it is another" if "oscillates" in finding.hint else "this is not the limit"
        return Finding("wrong", point=finding.point, sample=Sample("fails"), hint=hint)
    return replace(finding, reason=finding.reason.replace("the remainder has the stated order", "this is the limit"))


def _over_the_whole_range(expr: sp.Expr, limit: Limit) -> sp.Expr | None:
    """The limit of a partial sum or integral is, by definition, the infinite one."""
    weight, loop = expr.as_independent(limit.variable, as_Add=False)
    if not (limit.point.is_infinite and isinstance(loop, sp.Sum | sp.Integral) and len(loop.limits) == 1):
        return None
    variable, low, high = loop.limits[0]
    if high != limit.variable or limit.variable in loop.func(loop.function, (variable, low, 1)).free_symbols:
        return None
    return weight * loop.func(loop.function, (variable, low, limit.point))


def to_printed_digits_in_the_limit(
    left: sp.Expr, corners: Sequence[sp.Expr], limit: Limit, conditions: Sequence[Boolean], values: Values
) -> Finding | None:
    """Whether the left side ends between the values that the claim takes as its decimals vary. None if unknown."""
    if any(expr.free_symbols - {limit.variable} for expr in (left, *corners)):
        return None
    findings = [in_the_limit([left, corner], True, limit, conditions, values) for corner in corners]
    ratios = [finding.sample.claimed for finding in findings if finding.sample and finding.sample.claimed is not None]
    sides = {bool(ratio > 1) for ratio in ratios}
    if len(sides) > 1 or any(finding.verdict in ("proved", "agrees") for finding in findings):
        return Finding("agrees", f"the printed digits are right as {limit}")
    reason = "the ratio of the claim to the result does not tend to 1, within the rounding of its numbers"
    return Finding("wrong", point={}, hint=reason) if len(ratios) == len(corners) else None


def _races(exprs: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The differences of exponents and of rates, whose signs say which term of a sum is the largest."""
    powers: set[sp.Expr] = {sp.S.Zero}
    rates: set[sp.Expr] = {sp.S.Zero}
    for node in subexpressions(*exprs):
        if node.is_Pow and node.base.has(FAR) and not node.exp.has(FAR):
            powers |= {node.exp, sp.S.One}
        elif (node.is_Pow or isinstance(node, sp.exp)) and node.as_base_exp()[1].has(FAR):
            base, exponent = node.as_base_exp()
            rates.add((exponent * sp.log(base)).diff(FAR))
    groups = (sorted((e for e in group if not e.has(FAR)), key=sp.default_sort_key)[:6] for group in (powers, rates))
    differences = (first - second for group in groups for first, second in itertools.combinations(group, 2))
    return [d for d in dict.fromkeys(differences) if d.free_symbols and not any(s.is_Dummy for s in d.free_symbols)]


def _of_parameters(points: Iterable[Point]) -> Iterator[Point]:
    return ({name: value for name, value in point.items() if name != FAR.name} for point in points)


def _along(quotient: Quotient, limit: Limit, suspects: Sequence[Point] = ()) -> Finding | None:
    domain, landmarks = quotient.domain, Landmarks(quotient.domain)
    kinks = [switch for switch in domain.switches if not switch.has(FAR)]
    count = (12, 4, 2)[domain.cost]
    survey = Survey(domain, quotient)
    ends = [end for end in closed_ends(domain.conditions) if not end.has(FAR)]
    known = ({**domain.simple(1)[0], **point} for point in suspects if domain.simple(1))
    plain = itertools.chain(domain.simple(3 * count), domain.spread(count, wide=False), landmarks.around(kinks))
    failure = survey.failure(_of_parameters(itertools.chain(known, plain)))
    failure = failure or survey.failure(_of_parameters(landmarks.corners(ends)), counts=False)
    if failure := failure or infinite_where_named(survey, []):
        return failure
    if len(survey.having("outside")) == len(survey.tried):
        return None
    races = (
        [] if domain.cost == Cost.LOOPS else [race for race in _races(quotient.exprs) if domain.may_change_sign(race)]
    )
    marks = [mark for mark in marks_of(quotient.exprs, domain.symbols) if not mark.expr.has(FAR)]
    special = itertools.chain(landmarks.on(map(Mark, races)), landmarks.around(races), landmarks.on(marks, bases=1))
    short = (point for point in _of_parameters(special) if is_plain(point, 30))
    if failure := Survey(domain, quotient).failure(
        itertools.islice(short, 12 * count if domain.cost < 2 else 3), False
    ):
        return failure
    digits = "," if domain.cost == Cost.LOOPS else ", to 50 digits,"
    what = f"the ratio tends to 1{digits}" if len(quotient.exprs) == 2 else "the remainder has the stated order"
    finding = survey.conclusion(what, kinks)
    if len(domain.symbols) == 1 and finding.verdict == "agrees":
        finding.reason = what.rstrip(",")
    # A limit that SymPy finds may hold on one side of a kink only, or along some sequences only.
    if not (kinks or races or quotient.waves.were_seen):
        finding = _by_a_limit(quotient, limit, finding, survey.tried[0][0]) or finding
    return with_range(finding, survey, quotient.exprs[0])


def _by_a_limit(quotient: Quotient, limit: Limit, numerical: Finding, point: Point) -> Finding | None:
    left, right, *gauge = quotient.exprs
    domain, ratio = quotient.domain, (left - right) / gauge[0] if gauge else right / left - 1
    is_quick = not (domain.cost or ratio.has(sp.LambertW)) and size(ratio) < _QUICK_LIMIT and len(domain.symbols) < 3
    if not can_take_limit(ratio) or not (numerical.verdict == "undecided" or is_quick):
        return None
    check_deadline()
    value = one_sided_limit(ratio, FAR, sp.oo, 0, Facts(c for c in domain.conditions if not c.has(FAR)))
    if value == 0 or (value is not None and not quotient.vanishes and value.is_Number and value.is_finite):
        return Finding("proved", f"by the limit as {limit}")
    if numerical.verdict != "undecided" or value is None or not value.is_number or quotient.moving:
        return None
    tends = f"the remainder over its stated order tends to {text(value)}"
    tends = tends if gauge else f"the ratio of the claim to the result tends to {text(value + 1)}, not to 1"
    is_wrong = quotient.vanishes or value.is_infinite
    return Finding("wrong", point=point, sample=Sample("fails"), hint=tends) if is_wrong else None
