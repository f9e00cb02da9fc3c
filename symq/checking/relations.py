"""Equalities, inequalities, and agreement to the printed digits."""

import itertools
import math
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt
from symq.calculus.nodes import subexpressions
from symq.checking.comparison import SIGNS, Comparison, certain_sign
from symq.checking.domain import Domain
from symq.checking.finiteness import branches, convergence_edges, infinite_where_named, states_infinity, with_range
from symq.checking.landmarks import Landmarks, case_edges, closed_ends, marks_of, turning_points
from symq.checking.lines import Lines, walk_downhill
from symq.checking.proof import residue, unsaturated
from symq.checking.survey import Finding, Survey
from symq.checking.values import (
    OPEN,
    OUTSIDE,
    Cost,
    Point,
    Sample,
    cost_of,
    diverges,
    is_finite,
    is_nested,
    is_plain,
    loops_in,
)
from symq.numerics import ball_functions as bf
from symq.numerics.evaluate import precision

_SIMPLE_POINTS = {Cost.ELEMENTARY: 18, Cost.SPECIAL: 12, Cost.LOOPS: 6}
_SPREAD_POINTS = {Cost.ELEMENTARY: 90, Cost.SPECIAL: 24, Cost.LOOPS: 8}
_LANDMARKS = {Cost.ELEMENTARY: 200, Cost.SPECIAL: 40, Cost.LOOPS: 12}
_CLOSE_LOOK = {Cost.ELEMENTARY: (20_000,), Cost.SPECIAL: (256,), Cost.LOOPS: (220, 300)}
_DEEPEST_TERM = {Cost.ELEMENTARY: 300_000, Cost.SPECIAL: 4000, Cost.LOOPS: 400}


def compare(
    left: sp.Expr, relation: str, right: sp.Expr, domain: Domain, stated: Sequence[Boolean] = (), is_brief: bool = False
) -> Finding:
    """`stated` are the conditions that the author gave. Their closed ends are points that the claim names."""
    if left == right and 0 in SIGNS[relation]:
        return Finding("proved", "the two sides are the same formula")
    comparison = Comparison(left, relation, right, domain)
    survey = Survey(domain, comparison)
    is_rough = is_brief and relation == "=" and (is_nested(left) or is_nested(right))
    if is_rough:
        comparison.precisions, comparison.agreeing_bits = (60, 80), 34
    simple = iter(domain.simple(_SIMPLE_POINTS[domain.cost]))
    if domain.cost == Cost.LOOPS:  # Each point is costly, so the likeliest faults come first.
        ends = Landmarks(domain).corners(closed_ends(stated))
        if failure := survey.failure(itertools.islice(simple, 2)) or survey.failure(ends, counts=False):
            return failure
    if failure := survey.failure(simple):
        more = iter(lambda: survey.failure(simple), None) if domain.cost == Cost.ELEMENTARY else ()
        return next(filter(_is_plain_to_see, itertools.chain([failure], more)), failure)
    named = [*(sp.Eq(end, 0, evaluate=False) for end in closed_ends(stated)), *branches(right)]
    if failure := survey.failure(ends_and_edges(left, right, domain), counts=False):
        return failure
    rest = residue(left, right, domain.facts)
    signs = {0} if rest == 0 else attempt(lambda: domain.facts.signs(rest), 300_000) if relation != "=" else None
    is_proved = bool(signs) and signs <= SIGNS[relation] and _has_one_value(rest)  # type: ignore[operator]
    if is_proved and survey.having("holds"):
        proved = Finding("proved", "the difference " + ("simplifies to 0" if rest == 0 else "has the right sign"))
        skips_infinity = rest == 0 and states_infinity(left) and not states_infinity(right)
        return infinite_where_named(survey, named) or with_range(proved, survey, left, skips_infinity)
    if not rest.has(sp.nan, sp.zoo) and cost_of(rest) < min(domain.cost + 1, Cost.LOOPS):
        comparison.difference = rest if relation == "=" else unsaturated(rest)
    search = _brief_search if is_brief and relation == "=" and domain.cost == Cost.LOOPS else _search
    failure = search(comparison, survey) or infinite_where_named(survey, named)
    if failure := failure or (
        _ties(survey) if relation != "=" else None if is_rough else _close_look(comparison, survey)
    ):
        return failure
    if survey.holds_in_isolation():
        return Finding("undecided", "the sides could be compared at special points only")
    what = f"the two sides agree to {10 if is_rough else 50} digits" if relation == "=" else "the inequality holds"
    if survey.tried and all(bf.is_infinite(sample.expected) for _, sample in survey.tried):
        what = "both sides are infinite" if relation == "=" else "the result is infinite, so the inequality holds"
    return survey.unreached(left, right) or with_range(survey.conclusion(what, domain.switches), survey, left)


def ends_and_edges(left: sp.Expr, right: sp.Expr, domain: Domain) -> Iterator[Point]:
    """The points that the conditions and the cases name, and those around where the result may become infinite."""
    landmarks = Landmarks(domain)
    yield from landmarks.corners([*closed_ends(domain.conditions), *case_edges([right])])
    edges = convergence_edges(left) + (case_edges([left]) if states_infinity(left) else [])
    edges = [edge for edge in edges if edge.free_symbols <= set(domain.symbols) and domain.may_vanish(edge)]
    yield from landmarks.corners(edges)
    yield from landmarks.around(edges, is_brief=True)


def _has_one_value(difference: sp.Expr) -> bool:
    """The prover's signs are those of real numbers: it knows nothing of oo - oo."""
    return not difference.has(sp.nan) and not (states_infinity(difference) and len(difference.atoms(sp.Piecewise)) > 1)


def _search(comparison: Comparison, survey: Survey) -> Finding | None:
    domain, is_equality = survey.domain, comparison.signs == {0}
    landmarks, lines = Landmarks(domain), Lines(survey, comparison)
    marks = marks_of(domain.exprs, domain.symbols)
    own = [] if is_equality else turning_points(comparison.left - comparison.right)
    bases = 1 if domain.cost or (is_equality and len(domain.free) > 2) else 2
    on_marks = itertools.islice(landmarks.on([*own, *marks], bases), _LANDMARKS[domain.cost])
    crossing = [comparison.left - comparison.right] if not is_equality and not domain.cost else []
    return (
        survey.failure(domain.spread(_SPREAD_POINTS[domain.cost]))
        or survey.failure(landmarks.corners(domain.switches), counts=False)
        or survey.failure(landmarks.around([*domain.switches, *domain.unsolved]))
        or survey.failure(on_marks, counts=False)
        or survey.failure(landmarks.summits(marks, domain.symbols), counts=False)
        or survey.failure(landmarks.around(crossing), counts=False)
        or (None if is_equality else lines.across(marks))
        or lines.far_out()
        or survey.failure(domain.edges(), counts=False)
        or (walk_downhill(survey) if not is_equality and domain.cost < Cost.LOOPS and len(domain.free) > 1 else None)
    )


def _brief_search(comparison: Comparison, survey: Survey) -> Finding | None:
    domain, landmarks = survey.domain, Landmarks(survey.domain)
    on_marks = itertools.islice(landmarks.on(marks_of(domain.exprs, domain.symbols), 1), 3)
    ordinary = itertools.chain(domain.spread(3, wide=False), landmarks.around(domain.switches, is_brief=True))
    return survey.failure(ordinary) or survey.failure(on_marks, counts=False)


def _close_look(comparison: Comparison, survey: Survey) -> Finding | None:
    """50 digits say nothing about a term that is fainter than that."""
    domain, difference = survey.domain, comparison.left - comparison.right
    held = [point for point, sample in survey.tried if sample.status == "holds" and is_finite(sample.expected)]
    if not held:
        return None
    comparison.difference = unsaturated(comparison.difference)
    depth, point = _faintest_term(unsaturated(difference), [p for p in held if is_plain(p, 200)] or held, domain)
    if depth > _DEEPEST_TERM[domain.cost]:
        return Finding("undecided", "one term is so small beside the others that numbers cannot show its effect")
    if domain.cost == Cost.ELEMENTARY or depth > 40 or difference.has(sp.erf):
        comparison.precisions = [int(depth) + bits for bits in _CLOSE_LOOK[domain.cost]]
        return Survey(domain, comparison).failure([point, held[0]])
    return None


def _ties(survey: Survey) -> Finding | None:
    """A strict inequality between sides that are the same function, or that are so wherever a case applies."""
    tied = [(point, sample) for point, sample in survey.tried if sample.status == "tied"]
    plain = [pair for pair in tied if is_plain(pair[0], 3)]
    if tied and not survey.having("holds"):
        point, sample = (plain or tied)[0]
        return Finding("wrong", "the sides agree to 50 digits", point, Sample("fails", sample.expected, sample.claimed))
    if plain and any(loops_in(expr) for expr in survey.domain.exprs) and len(tied) > len(survey.having("holds")):
        return Finding("undecided", "at most points the sides cannot be told apart")
    return None


def to_printed_digits(left: sp.Expr, corners: Sequence[sp.Expr], middle: sp.Expr, domain: Domain) -> Finding:
    """Whether the left side lies between the values that the claim takes as its decimals vary within their rounding."""

    def test(point: Point) -> Sample:
        for bits in (80, 300, 7000)[: 2 if domain.cost else 3]:
            found = domain.values.at((left, middle, *corners), point, bits)
            if found is not None and not is_finite(found[0]):
                if bf.is_infinite(found[0]) or diverges(found[0]):
                    return Sample("infinite", *found[:2])
                return OPEN if loops_in(left) and not domain.values.is_unreal(left, point) else OUTSIDE
            if found is None or not all(map(is_finite, found[1:])):
                continue
            with precision(bits):
                gaps = [found[0] - corner for corner in found[2:]]
            signs = {certain_sign(gap) for gap in gaps}
            if signs in ({1}, {-1}):
                return Sample("fails", *found[:2])
            if {1, -1} <= signs or any(gap == 0 for gap in gaps):
                return Sample("holds")
        return OPEN

    survey = Survey(domain, test)
    landmarks = Landmarks(domain)
    points = itertools.chain(domain.simple(9), domain.spread(12), landmarks.around(domain.switches))
    on_marks = itertools.islice(landmarks.on(marks_of(domain.exprs, domain.symbols)), _LANDMARKS[domain.cost])
    special = itertools.chain(ends_and_edges(left, middle, domain), on_marks)
    failure = survey.failure(points) or survey.failure(special, counts=False) or infinite_where_named(survey, [])
    return failure or with_range(survey.conclusion("the printed digits are right", domain.switches), survey, left)


def _is_plain_to_see(failure: Finding) -> bool:
    """A counterexample convinces best where the values differ in their first two digits."""
    sample = failure.sample
    if sample is None or sample.gap is None:
        return True
    with precision(64):
        return not 50 * abs(bf.ball(sample.gap)) < abs(bf.ball(sample.expected))


def _faintest_term(expr: sp.Expr, points: list[Point], domain: Domain) -> tuple[float, Point]:
    """By how many bits the faintest term lies below its sum's largest, at the point where it shows best."""
    sums = [node for node in subexpressions(expr) if node.is_Add and node.free_symbols <= set(domain.symbols)]
    sums = [node for node in sums if cost_of(node) < Cost.LOOPS]
    terms = tuple(dict.fromkeys(term for node in sums for term in node.args))
    best: dict[tuple[sp.Expr, sp.Expr], tuple[float, Point]] = {}
    for point in points if terms else ():
        found = list(zip(terms, domain.values.at(terms, point, 64) or (), strict=False))
        zeros = {term for term, value in found if value == 0}
        with precision(64):
            sizes = {t: float(abs(bf.ball(v)).log()) / math.log(2) for t, v in found if is_finite(v) and abs(v) > 0}
        for node in (node for node in sums if all(term in sizes or term in zeros for term in node.args)):
            for term in (term for term in node.args if term in sizes):
                depth = max(sizes.get(other, -math.inf) for other in node.args) - sizes[term]
                if depth < best.get((node, term), (math.inf,))[0]:
                    best[node, term] = depth, point
        if best and all(depth < 40 for depth, _ in best.values()):
            break
    return max(best.values(), key=lambda pair: pair[0], default=(0.0, points[0]))
