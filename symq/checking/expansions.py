"""Claims with O() or o(), and the first order at which they go wrong."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.calculus.budget import attempt
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.tidy import tidy
from symq.checking.asymptotic import Limit, in_the_limit
from symq.checking.domain import Domain
from symq.checking.formulas import adopted, conditions_of
from symq.checking.relations import compare
from symq.checking.survey import Finding
from symq.checking.values import Cost, Values, cost_of
from symq.errors import InputError
from symq.parsing.latex.nodes import BigO, LittleO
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
    by_series = _by_series(ours.main, theirs, limit, conditions, values, result)
    if by_series and (by_series.verdict == "wrong" or cost_of(ours.main, theirs.main) > Cost.ELEMENTARY):
        return by_series
    finding = in_the_limit([ours.main, theirs.main, theirs.gauge], theirs.is_little, limit, conditions, values)
    if finding.verdict == "wrong" and finding.sample and isinstance(slope := finding.sample.gap, float):
        power = Fraction(slope).limit_denominator(12) if abs(slope) < 1000 else None
        if power is not None and abs(power - slope) < 1e-4:
            base = limit.variable if limit.point.is_infinite else 1 / (limit.variable - limit.point)
            finding.hint = f"the first wrong order is {text(base ** sp.Rational(power))}"
    return finding if finding.verdict == "wrong" or not by_series else by_series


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


def _by_series(
    left: sp.Expr, claim: _Parts, limit: Limit, conditions: Sequence[Boolean], values: Values, result: Result | None
) -> Finding | None:
    """Compare the coefficients one by one, where both sides are power series."""
    variable = limit.variable
    weight, power = claim.gauge.as_coeff_exponent(variable)
    if limit.point != 0 or weight.has(variable) or not power.is_Integer or not 0 <= power <= limits.SERIES_ORDER:
        return None
    if (order := int(power) - (not claim.is_little)) < 0:
        return None
    side = [sp.Gt(limit.side * variable, 0)] if limit.side else []

    def series(start: Callable[[], Result]) -> Expansion | None:
        values.clock.tick()
        with assuming(*conditions, *side):
            return attempt(lambda: start().series(variable if result is None else variable.name, order), _SERIES_CALLS)

    ours = series(lambda: result if result is not None else as_result(left) * 1)
    result = None
    theirs = ours and series(lambda: as_result(claim.main) * 1)
    if ours is None or theirs is None:
        return None
    holding = [c for c in (*conditions, *conditions_of(ours), *conditions_of(theirs)) if not c.has(variable)]
    verdicts = set()
    for k in range(min([0, *ours._terms, *theirs._terms]), order + 1):
        expected, claimed = (adopted(side.coefficient(k).unfolded()) for side in (ours, theirs))
        finding = compare(expected, "=", claimed, Domain(holding, [expected, claimed], values))
        if finding.verdict == "wrong":
            short = attempt(lambda e=expected: tidy(e, Facts(holding)), 300_000) or expected  # type: ignore[misc]
            should = f"; its coefficient should be {text(short)}" if size(short) <= _WORTH_SHOWING else ""
            finding.hint = f"the first wrong order is {text(variable)}**{k}{should}"
            finding.reason = f"the coefficients of {text(variable)}**{k} differ"
            return finding
        if finding.verdict == "undecided":
            return None
        verdicts.add(finding.verdict)
    return Finding("agrees" if "agrees" in verdicts else "proved", f"the coefficients are equal through order {order}")
