"""Claims about a limit: f ~ g, and f = g + O(h) or o(h).

Each says that some quotient tends to 0, or stays bounded. Balls show its trend far out; a limit confirms slow ones.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from flint import acb, arb, fmpq
from sympy.logic.boolalg import Boolean

from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.limit import limit as one_sided_limit
from symq.calculus.nodes import subexpressions, substitute
from symq.checking.domain import Domain
from symq.checking.proof import residue, unsaturated
from symq.checking.survey import Finding, Survey
from symq.checking.values import OPEN, OUTSIDE, Cost, Point, Sample, Values, cost_of, is_finite, shown
from symq.errors import InputError
from symq.numerics import ball_functions as bf
from symq.numerics.evaluate import precision
from symq.results.text import text

FAR = sp.Symbol("far#", positive=True)
_SETTLED = 1e-7
_LOG_OF_NEGLIGIBLE = -50 * math.log(10)
_QUICK_LIMIT = 30
_LARGEST_IN_A_LIMIT = 100
_SAFE_FAR_OUT = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.erf, sp.erfc, sp.LambertW, sp.gamma, sp.Abs, sp.Atom)
_SAFE_FAR_OUT += (sp.Min, sp.Max, sp.Piecewise, sp.Tuple, Boolean)  # type: ignore[assignment]
_NOT_REAL = Sample("fails", note="the claim has no real value")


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


class Quotient:
    """|left - right| / gauge along one path. Without a gauge, the smaller side is the gauge."""

    def __init__(self, exprs: Sequence[sp.Expr], vanishes: bool, conditions: Iterable[Boolean], values: Values) -> None:
        self.exprs, self._vanishes, self._values = tuple(exprs), vanishes, values
        self.moving = [condition for condition in conditions if condition.has(FAR)]
        self.domain = Domain([c for c in conditions if not c.has(FAR)] + [FAR > 0], [*exprs, *self.moving], values)
        numbers = (node for node in subexpressions(*exprs, *self.moving) if node.is_Rational)
        self._digits = max((max(abs(n.p), n.q).bit_length() * 3 // 10 for n in numbers), default=0)
        self._cost, self._difference = cost_of(*exprs), exprs[0] - exprs[1]
        moved = (node for node in subexpressions(*exprs, *self.moving) if node.has(FAR))
        self._can_go_further = all(isinstance(node, _SAFE_FAR_OUT) for node in moved)

    def __call__(self, point: Point) -> Sample:
        height = max((v.height_bits() for n, v in point.items() if type(v) is fmpq and n != FAR.name), default=0)
        nearest = max(16, 3 * self._digits, height)
        stages = [nearest] if self._cost == Cost.LOOPS or height > 8 else [nearest, 4 * nearest, 16 * nearest]
        stages = stages if nearest < 400 else stages[:1]
        # Corrections in powers of 1/log x fade only where the exponent of x itself has that many digits.
        further = [(nearest, True)] * (self._can_go_further and nearest < 100)
        for start, is_tower in [*((start, False) for start in stages), *further]:
            probes = [self._probe(point, start * 2**k, is_tower) for k in range(4)]
            if is_tower and any(isinstance(probe, Sample) for probe in probes):
                return OPEN
            if any(probe is OUTSIDE for probe in probes[2:]):
                return OUTSIDE
            if all(probe is _NOT_REAL for probe in probes):
                return _NOT_REAL
            if any(isinstance(probe, Sample) for probe in probes):
                return OPEN
            # Slow growth is believed only in small numbers, where no two powers of the variable are nearly equal.
            trend = _trend([probe[0] for probe in probes], len(stages) > 1 and (is_tower or start == stages[-1]))  # type: ignore[index]
            if trend == "zero" or (trend in ("falling", "constant") and not self._vanishes):
                return Sample("holds")
            if trend in ("constant", "infinite"):
                failure = self._failure(trend, probes, start)
                return replace(failure, gap=None) if is_tower else failure
        return OPEN

    def _failure(self, trend: str, probes: list, start: int) -> Sample:
        _, left, right, gap = probes[-1]
        with precision(100):
            if len(self.exprs) == 2:
                ratio = bf.ball(right) / left
                ends = shown(ratio) if trend == "constant" else "0" if abs(ratio) < 1 else "oo"
                ends = (
                    f"1 + {shown(ratio - 1) if ratio != 1 and abs(ratio - 1) > 0 else shown(-gap / bf.ball(left))}"
                    if ends == "1.0"
                    else ends
                )
                return Sample(
                    "fails", claimed=ratio, note=f"the ratio of the claim to the result tends to {ends}, not to 1"
                )
            power = float((abs(bf.ball(gap)).log() - abs(bf.ball(probes[-2][3])).log()) / (4 * start * math.log(10)))
        ends = "does not tend to 0" if trend == "constant" else "grows without bound"
        return Sample("fails", gap=power, note=f"the remainder, divided by its stated order, {ends}")

    def _probe(self, point: Point, digits: int, is_tower: bool) -> tuple | Sample:
        """The logarithm of the quotient, both sides and their difference, at FAR = 10^digits or 2^(10^digits)."""
        far, bits = {**point, FAR.name: arb((1, 10**digits)) if is_tower else fmpq(10) ** digits}, 4 * digits + 256
        if digits > 20_000 or (self._cost == Cost.LOOPS and digits > 200):
            return OPEN
        if not all(self._values.holds(condition, far, bits) for condition in self.moving):
            return OUTSIDE
        for factor in (1, 3, 9)[: 3 - self._cost // 2]:
            found = self._values.at((self._difference, *self.exprs), far, bits * factor)
            if found is None:
                return OPEN
            if is_finite(found[1]) and not is_finite(found[2]) and self._cost < Cost.LOOPS:
                (value,) = self._values.at(self.exprs[1:2], far, bits * factor, as_complex=True) or [None]
                if isinstance(value, acb) and value.is_finite() and not value.imag.contains(0):
                    return _NOT_REAL
            if not all(map(is_finite, found[1:])):
                continue
            with precision(bits * factor):
                gap, left, right, *gauge = found
                gap = bf.ball(gap if is_finite(gap) else left - right)
                scale = abs(bf.ball(gauge[0])) if gauge else abs(bf.ball(left)).min(abs(bf.ball(right)))
                if scale == 0:
                    return (-math.inf if gap == 0 else math.inf, left, right, gap) if gauge or left != 0 else OUTSIDE
                if scale.rel_accuracy_bits() > 40 and gap.rel_accuracy_bits() > 40 and gap != 0:
                    return float((abs(gap) / scale).log()), left, right, gap
                if scale > 0 and gap.abs_upper() / scale < fmpq(1, 10 ** (50 + digits // 2)):
                    return -math.inf, left, right, gap
        return OUTSIDE if found and not is_finite(found[1]) and self._cost == Cost.ELEMENTARY else OPEN


def _trend(logarithms: list[float], is_bold: bool) -> str:
    """Where a positive quantity goes, from its logarithms at points whose own logarithms double."""
    last = logarithms[-1]
    if math.isinf(last):
        return "zero" if last < 0 else "infinite" if logarithms[-2] > 0 else ""
    first, before, step = (later - earlier for earlier, later in itertools.pairwise(logarithms))
    if abs(step) < _SETTLED and abs(step) <= max(abs(before) / 8, 1e-13 * (1 + abs(last))):
        return "constant"
    if step < -_SETTLED and step <= 0.9 * before and before < 0 and first < 0:
        return "zero" if last < _LOG_OF_NEGLIGIBLE and step < -10 else "falling"
    if step >= 0.95 * before and before >= 0.95 * first > 0 and (last > 46 or (is_bold and step > 0.05)):
        return "infinite"
    return ""


def in_the_limit(
    exprs: Sequence[sp.Expr], vanishes: bool, limit: Limit, conditions: Sequence[Boolean], values: Values
) -> Finding:
    """`exprs` are the two sides, and the gauge if there is one. The quotient `vanishes`, or is only bounded."""
    if residue(exprs[0], exprs[1], Facts(conditions)) == 0:
        return Finding("proved", "the two sides are equal")
    findings = []
    for path in limit.paths():
        moved = [substitute(unsaturated(e) if limit.point.is_infinite else e, {limit.variable: path}) for e in exprs]
        along = [substitute(condition, {limit.variable: path}) for condition in conditions]
        if sp.false not in along:
            finding = _along(Quotient(moved, vanishes, along, values), vanishes, limit)
            if finding is not None and finding.verdict == "wrong":
                return finding
            findings += [finding] if finding else []
    if not findings:
        return Finding("undecided", f"no admissible point was found at which the result is finite as {limit}")
    return min(findings, key=lambda finding: ("undecided", "agrees", "proved").index(finding.verdict))


def tends_to(left: sp.Expr, value: sp.Expr, limit: Limit, conditions: Sequence[Boolean], values: Values) -> Finding:
    if value.has(limit.variable):
        raise InputError(f"the value of a limit cannot depend on {limit.variable}")
    if value.is_infinite:
        left, value = 1 / sp.Max(sp.sign(value) * left, 1, evaluate=False), sp.S.Zero
    finding = in_the_limit([left, value, sp.S.One], True, limit, conditions, values)
    if finding.verdict == "wrong":
        return Finding("wrong", point=finding.point, sample=Sample("fails"), hint="this is not the limit")
    return replace(finding, reason=finding.reason.replace("the remainder has the stated order", "this is the limit"))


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


def can_take_limit(expr: sp.Expr) -> bool:
    """SymPy takes exp(1000) for a polynomial of that degree, and then works where no budget can stop it."""
    exponents = (node.as_base_exp()[1] for node in expr.atoms(sp.exp, sp.Pow))
    numbers = (number for exponent in exponents for number in exponent.atoms(sp.Rational))
    return cost_of(expr) < Cost.LOOPS and all(max(abs(n.p), n.q) <= _LARGEST_IN_A_LIMIT for n in numbers)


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


def _along(quotient: Quotient, vanishes: bool, limit: Limit) -> Finding | None:
    domain = quotient.domain
    kinks = [switch for switch in domain.switches if not switch.has(FAR)]
    count = 4 if domain.cost else 12
    points = itertools.chain(domain.simple(3 * count), domain.spread(count, wide=False), domain.around(kinks))
    others = {
        str(rest): rest for point in points if (rest := {k: v for k, v in point.items() if k != FAR.name}) or True
    }
    survey = Survey(domain, quotient)
    if failure := survey.failure(others.values()):
        return failure
    if len(survey.having("outside")) == len(survey.tried):
        return None
    races = (
        [race for race in _races(quotient.exprs) if domain.may_change_sign(race)] if domain.cost < Cost.LOOPS else []
    )
    ties = ({k: v for k, v in point.items() if k != FAR.name} for point in domain.around(races))
    plain = (point for point in ties if all(type(v) is fmpq and v.height_bits() < 30 for v in point.values()))
    if failure := Survey(domain, quotient).failure(itertools.islice(plain, 10 * count)):
        return failure
    what = "the ratio tends to 1, to 50 digits," if len(quotient.exprs) == 2 else "the remainder has the stated order"
    finding = survey.conclusion(what, kinks)
    if len(domain.symbols) == 1 and finding.verdict == "agrees":
        finding.reason = what.rstrip(",")
    left, right, *gauge = quotient.exprs
    ratio = (left - right) / gauge[0] if gauge else right / left - 1
    is_quick = not (domain.cost or ratio.has(sp.LambertW)) and size(ratio) < _QUICK_LIMIT and len(domain.symbols) < 3
    if (
        can_take_limit(ratio)
        and not (kinks or races)  # A limit that SymPy finds may hold on one side of them only.
        and (finding.verdict == "undecided" or is_quick)
    ):
        domain.values.clock.tick()
        value = one_sided_limit(ratio, FAR, sp.oo, 0, Facts(c for c in domain.conditions if not c.has(FAR)))
        if value == 0 or (value is not None and not vanishes and value.is_Number and value.is_finite):
            return Finding("proved", f"by the limit as {limit}")
        if finding.verdict == "undecided" and value is not None and value.is_number and not quotient.moving:
            tends = f"the remainder over its stated order tends to {text(value)}"
            tends = tends if gauge else f"the ratio of the claim to the result tends to {text(value + 1)}, not to 1"
            if vanishes or value.is_infinite:
                return Finding("wrong", point=survey.tried[0][0], sample=Sample("fails"), hint=tends)
    return finding
