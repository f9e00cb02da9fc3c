"""Claims with O() or o(), and the first order at which they go wrong."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp
from flint import arb, fmpq
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.calculus.budget import attempt, check_deadline
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.tidy import tidy
from symq.checking.asymptotic import Limit, in_the_limit
from symq.checking.domain import Domain
from symq.checking.formulas import adopted, conditions_of
from symq.checking.growth import is_meromorphic
from symq.checking.relations import compare, ends_and_edges
from symq.checking.survey import Finding
from symq.checking.values import Point, Values, cost_of, diverges, is_finite
from symq.errors import InputError
from symq.numerics import ball_functions as bf
from symq.numerics.ball_functions import NAN
from symq.parsing.latex.nodes import BigO, BigTheta, LittleO
from symq.results.assumptions import assuming
from symq.results.expansion import Expansion
from symq.results.result import Result, as_result
from symq.results.text import text

_SERIES_CALLS = 8_000_000
_WORTH_SHOWING = 60


@dataclass(frozen=True)
class _Parts:
    """main + O(gauge)"""

    main: sp.Expr
    gauge: sp.Expr
    is_little: bool


def implied_limit(claim: sp.Expr) -> Limit:
    """O(x^2) is about small x, and O(1/x) about large x."""
    for term in sorted(claim.atoms(BigO), key=sp.default_sort_key):
        base, power = term.args[0].as_base_exp()
        base = base.args[0] if isinstance(base, sp.Abs) else base
        if len(base.free_symbols) == 1 and power.is_Rational and power != 0:
            (variable,) = base.free_symbols
            if (slope := base.diff(variable)).is_Rational and slope != 0:
                return Limit(variable, variable - base / slope if power > 0 else sp.oo)
    raise InputError("this O() or o() needs a limit, such as 'x -> oo'")


def expansion(
    left: sp.Expr, right: sp.Expr, limit: Limit, conditions: Sequence[Boolean], values: Values, result: Result | None
) -> Finding:
    """`result` is the left side as a model derived it, which may have a faster series of its own."""
    ours, theirs = _split(left), _split(right)
    if theirs is None and ours is not None:  # As in exp(-x + o(x)).
        ours, theirs, result = _split(sp.log(left)), _split(sp.expand_log(sp.log(right), force=True)), None
    if ours is None or theirs is None:
        return Finding(
            "undecided", "a remainder must be a term, a factor 1 + o(1) or a term of an exponent, of one kind"
        )
    if ours.gauge != 0:
        if theirs.gauge == 0:
            return Finding("undecided", "the left side has a remainder and the right side has none")
        is_stricter = theirs.is_little and not ours.is_little
        carried = in_the_limit([ours.gauge, sp.S.Zero, theirs.gauge], is_stricter, limit, conditions, values)
        if carried.verdict in ("wrong", "undecided"):
            carried.hint = "the remainder on the left is larger than the one on the right"
            return carried
    if right.has(BigTheta):
        reverse = [theirs.gauge, sp.S.Zero, ours.main - theirs.main]
        below = in_the_limit(reverse, False, limit, conditions, values) if ours.gauge == 0 and reverse[2] != 0 else None
        if below is None or below.verdict == "undecided":
            return Finding("undecided", "the remainder could not be bounded from below")
        if below.verdict == "wrong":
            return Finding("wrong", point=below.point, hint="the remainder is of a smaller order than stated")
        return in_the_limit([ours.main, theirs.main, theirs.gauge], False, limit, conditions, values)
    series = _Series(ours.main, theirs, limit, conditions, values, result)
    by_series = series.compared()
    is_analytic = by_series and all(
        is_meromorphic(side, limit.variable, series.facts) for side in (ours.main, theirs.main)
    )
    if by_series and (by_series.verdict == "wrong" or (is_analytic and cost_of(ours.main, theirs.main))):
        return by_series
    # Equal coefficients do not bound a remainder: a fractional power or a logarithm may follow them.
    suspects = series.where_the_next_is_infinite() if by_series and not is_analytic else None
    exprs = [ours.main, theirs.main, theirs.gauge]
    if (
        by_series
        and suspects == []
        and cost_of(*exprs)
        and not _is_refuted(exprs, theirs.is_little, limit, conditions, values)
    ):
        return Finding("agrees", f"{by_series.reason}, and the next one is finite")
    finding = in_the_limit(exprs, theirs.is_little, limit, conditions, values, suspects or ())
    if finding.verdict == "wrong" and finding.sample and isinstance(slope := finding.sample.gap, float):
        power = Fraction(slope).limit_denominator(12) if abs(slope) < 1000 else None
        if power is not None and abs(power - slope) < 1e-4:
            base = limit.variable if limit.point.is_infinite else 1 / (limit.variable - limit.point)
            finding.hint = f"the first wrong order is {text(base ** sp.Rational(power))}"
    if finding.verdict == "agrees" and suspects and not theirs.is_little:
        return Finding("undecided", "the next coefficient is infinite for some values of the parameters")
    return by_series if by_series and is_analytic and finding.verdict != "wrong" else finding


def _is_refuted(
    exprs: list[sp.Expr], is_little: bool, limit: Limit, conditions: Sequence[Boolean], values: Values
) -> bool:
    """A cheap look at the remainder, since an integral may hide mass from every derivative at the point."""
    domain = Domain(conditions, exprs, values)
    quotient = sp.Abs((exprs[0] - exprs[1]) / exprs[2], evaluate=False)

    def size_at(point: Point) -> arb:
        gauge = values.at((exprs[2],), point, 64) if domain.admits(point) else None
        if gauge is None or not is_finite(gauge[0]) or gauge[0] == 0:
            return NAN
        found = values.at((quotient,), point, 64 + max(-bf.magnitude(bf.ball(gauge[0])), 0))
        return bf.ball(found[0]) if found and is_finite(found[0]) else NAN

    for point, side in itertools.product(domain.simple(3)[:1], [limit.side] if limit.side else [1, -1]):
        near, nearer = (size_at({**point, limit.variable.name: side * fmpq(1, 10**digits)}) for digits in (3, 6))
        if nearer > near * (0.5 if is_little else 1.2):
            return True
    return False


def _split(expr: sp.Expr) -> _Parts | None:
    terms = sorted(expr.atoms(BigO), key=sp.default_sort_key)
    holes = {term: sp.Dummy(real=True) for term in terms}
    opened = expr.xreplace(holes)
    gauges = [attempt(lambda hole=hole: opened.diff(hole)) for hole in holes.values()]  # type: ignore[misc]
    if any(gauge is None or gauge.has(*holes.values()) for gauge in gauges):
        return None
    if len({isinstance(term, LittleO) for term in terms}) > 1 or any(term.args[0].has(BigO) for term in terms):
        return None
    sizes = [gauge * term.args[0] for gauge, term in zip(gauges, terms, strict=True)]
    total = sizes[0] if len(sizes) == 1 else sp.Add(*map(sp.Abs, sizes))
    return _Parts(opened.xreplace(dict.fromkeys(holes.values(), sp.S.Zero)), total, expr.has(LittleO))


class _Series:
    """Both sides as power series, where they have them."""

    def __init__(
        self,
        left: sp.Expr,
        claim: _Parts,
        limit: Limit,
        conditions: Sequence[Boolean],
        values: Values,
        result: Result | None,
    ) -> None:
        self._left, self._claim, self._result, self._values = left, claim, result, values
        self._variable, self._conditions = limit.variable, [*conditions, *limit.eventually()]
        self._holding = [condition for condition in conditions if not condition.has(limit.variable)]
        self.facts = Facts(self._holding)
        weight, power = claim.gauge.as_coeff_exponent(limit.variable)
        is_power = limit.point == 0 and not weight.has(limit.variable) and power.is_Integer
        self._order = int(power) - (not claim.is_little) if is_power and power <= limits.SERIES_ORDER else -1

    def _of(self, side: sp.Expr, order: int, result: Result | None = None) -> Expansion | None:
        check_deadline()
        with assuming(*self._conditions):
            if result is not None:
                return attempt(lambda: result.series(self._variable.name, order), _SERIES_CALLS)
            return attempt(lambda: (as_result(side) * 1).series(self._variable, order), _SERIES_CALLS)

    def compared(self) -> Finding | None:
        """The coefficients below the order of the remainder, one by one."""
        ours = self._of(self._left, self._order, self._result) if self._order >= 0 else None
        theirs = None if ours is None else self._of(self._claim.main, self._order)
        if ours is None or theirs is None:
            return None
        self._holding += [c for c in (*conditions_of(ours), *conditions_of(theirs)) if not c.has(self._variable)]
        verdicts, variable = set(), text(self._variable)
        for k in range(min([0, *ours._terms, *theirs._terms]), self._order + 1):
            expected, claimed = (adopted(side.coefficient(k).unfolded()) for side in (ours, theirs))
            finding = compare(expected, "=", claimed, Domain(self._holding, [expected, claimed], self._values))
            if finding.verdict == "wrong" and finding.sample and is_finite(finding.sample.expected):
                short = attempt(lambda e=expected: tidy(e, Facts(self._holding)), 300_000) or expected  # type: ignore[misc]
                should = f"; its coefficient should be {text(short)}" if size(short) <= _WORTH_SHOWING else ""
                finding.hint = f"the first wrong order is {variable}**{k}{should}"
                finding.reason = f"the coefficients of {variable}**{k} differ"
                return finding
            if finding.verdict not in ("proved", "agrees") or finding.is_partial:
                return None
            verdicts.add(finding.verdict)
        verdict = "agrees" if "agrees" in verdicts else "proved"
        return Finding(verdict, f"the coefficients are equal through order {self._order}")

    def where_the_next_is_infinite(self) -> list[Point] | None:
        """Values of the parameters; None if the next coefficient is not known to be finite at the others."""
        order = self._order + 1
        sides = [self._of(self._left, order, self._result), self._of(self._claim.main, order)]
        if any(side is None for side in sides):
            return None
        ours, theirs = (adopted(side.coefficient(order).unfolded()) for side in sides if side is not None)
        domain = Domain(self._holding, [ours, theirs], self._values)
        points = [*domain.simple(3 if domain.cost else 9), *ends_and_edges(ours, theirs, domain)]
        found = [(point, self._values.at((ours, theirs), point, 64) or [NAN]) for point in points]
        infinite = [point for point, values in found if any(bf.is_infinite(v) or diverges(v) for v in values)]
        is_finite_somewhere = any(all(map(is_finite, values)) for _, values in found)
        return infinite if infinite or is_finite_somewhere else None
