"""What would make a wrong claim right. A hint is given only after the mended claim has passed the same check."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import attempt
from symq.calculus.conditions import readable
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.nodes import subexpressions
from symq.calculus.tidy import tidy
from symq.checking.comparison import Comparison
from symq.checking.domain import Domain
from symq.checking.edits import Edit, Edits, Sketch, value_after, whole_formula
from symq.checking.landmarks import Landmarks
from symq.checking.proof import prepared
from symq.checking.sides import Formula
from symq.checking.values import Cost, Point, Values, cost_of, is_finite
from symq.errors import SymqError
from symq.numerics import ball_functions as bf
from symq.numerics.balls import Run
from symq.numerics.evaluate import precision
from symq.parsing.latex.atoms import is_atom, named
from symq.parsing.latex.meaning import unfolded
from symq.results.text import text

_MOST_EDITS = 6000
_MOST_CONFIRMATIONS = 8
_MOST_SUMS = 40
_LARGEST_PART = 24

Holds = Callable[[sp.Expr, Sequence[Boolean]], bool]
"""Whether a mended side passes, under some more assumptions."""


@dataclass(frozen=True)
class Hint:
    words: str
    place: tuple[int, int] | None = None
    corrected: sp.Expr | None = None
    typeset: tuple[str | sp.Basic, ...] = ()


class Screen:
    """A quick look at one point, which lets through few of the edits that do not mend the claim."""

    def __init__(self, target: sp.Expr, point: Point, values: Values, bits: int = 80, agreeing: int = 50) -> None:
        self._values, self._bits, self._agreeing = values, bits, agreeing
        self._point, self._run = point, Run({})
        self._target = self._value(target)

    @staticmethod
    def between(target: sp.Expr, wrong: sp.Expr, point: Point, values: Values) -> "Screen":
        """One that is fine enough to stop the wrong formula."""
        for bits in (80, 400, 3000, 20_000)[: 4 >> cost_of(target, wrong)]:
            if not (screen := Screen(target, point, values, bits, bits * 5 // 8))(wrong):
                break
        return screen

    def __call__(self, expr: sp.Expr) -> bool:
        value = self._value(expr)
        if value is None or self._target is None:
            return False
        with precision(self._bits):
            gap = abs(bf.ball(value) - self._target)
            return bool(gap == 0 or not gap * 2**self._agreeing > abs(bf.ball(self._target)))

    def _value(self, expr: sp.Expr) -> bf.Value:
        try:
            op = self._values.op(expr)
        except SymqError:
            return None
        with precision(self._bits):
            self._run.values.update(self._values.run(self._point).values)
            value = self._values.guarded(lambda: self._run(op), cost_of(expr))
        return value if value is not None and is_finite(value) else None


def mending(
    formula: Formula,
    truth: sp.Expr,
    folded: Sequence[sp.Expr],
    screens: Sequence[Screen],
    facts: Facts,
    holds: Holds,
    ending: Callable[[sp.Expr], sp.Expr | None] = lambda ratio: None,
    is_small: bool | None = None,
) -> Hint | None:
    """The first small edit that mends the formula.

    `folded` is the truth in its own names, and their values. For an asymptote, `ending` takes the limit of a ratio.
    `is_small` keeps to the edits of one part, or to the others.
    """
    scope = formula.meaning.scope
    symbols = truth.free_symbols | formula.value.free_symbols
    names = {s.name for expr in (truth, *folded[:1]) for s in expr.free_symbols}
    names = {
        name for name in names | set(sorted(scope.definitions)[:8]) if not scope.is_function(name) and not is_atom(name)
    }
    positive = [sp.Gt(s, 0) for s in sorted(truth.free_symbols, key=str) if not facts.positive(s)]
    edits = Edits(formula, names, _sums([*folded, truth], symbols, scope.definitions))
    small, late = itertools.islice(edits, _MOST_EDITS), _from_the_answer(formula, truth, facts, ending)
    confirmations, seen, sketch = 0, {formula.written}, Sketch.of(formula)

    def in_parameters(expr: sp.Expr | None) -> sp.Expr | None:
        return attempt(lambda: named(unfolded(expr, scope.definitions)), 200_000) if expr is not None else None

    large = itertools.chain(late, itertools.islice(edits.missing_terms(), _MOST_EDITS))
    for edit in itertools.chain(small, large) if is_small is None else small if is_small else large:
        rough = in_parameters(value_after(edit, formula, sketch))
        if rough is None or not all(screen(prepared(rough, facts)) for screen in screens):
            continue
        written = value_after(edit, formula, formula.meaning)
        if written in seen or (value := in_parameters(written)) is None:
            continue
        seen.add(written)
        place = (edit.place.start, edit.place.end) if edit.place.start >= 0 else None
        if holds(value, []):
            return Hint(edit.described(formula), place, written, edit.typeset(formula))
        if positive and holds(value, positive):
            assumption = next(([c] for c in positive if len(positive) > 1 and holds(value, [c])), positive)
            return Hint(f"{edit.described(formula)}; then it holds if {_listed(assumption)}", place, written)
        if (confirmations := confirmations + 1) == _MOST_CONFIRMATIONS:
            break
    return None


def saving_assumption(comparison: Comparison, domain: Domain, failing: Point, holds: Holds) -> Hint | None:
    """For a claim that holds on part of the domain: a condition that keeps it there."""
    count = 4 if domain.cost == Cost.LOOPS else 16
    points = [
        *domain.spread(count, wide=False),
        *itertools.islice(Landmarks(domain).around(domain.switches), 6 * count),
    ]
    samples = [(point, comparison(point).status) for point in points]
    good = [point for point, status in samples if status == "holds"]
    bad = [failing, *(point for point, status in samples if status == "fails")]
    if len(good) < 2:
        return None
    symbols = domain.symbols
    edges = [*symbols, *domain.switches, *(a - b for a, b in itertools.combinations(symbols[:8], 2))]
    edges += [s - 1 for s in symbols]
    options = [[relation(edge, 0)] for edge in edges for relation in (sp.Gt, sp.Lt)]
    options += [[sp.Gt(s, 0) for s in symbols if not domain.facts.positive(s)]]
    options += [
        [first[0], second[0]]
        for first, second in itertools.combinations(options[: 2 * len(symbols) + 8], 2)
        if first and second
    ]

    def share(option: list[Boolean], points: list[Point]) -> int:
        return sum(all(domain.values.holds(condition, point) for condition in option) for point in points)

    fitting = [option for option in options if option and not share(option, bad) and share(option, good) > 1]
    for option in sorted(fitting, key=lambda option: -share(option, good))[:3]:
        if holds(comparison.right, option):
            return Hint(
                f"it holds if {_listed(readable(condition, domain.facts) for condition in option)}: assume that"
            )
    return None


def _from_the_answer(
    formula: Formula, truth: sp.Expr, facts: Facts, ending: Callable[[sp.Expr], sp.Expr | None]
) -> Iterator[Edit]:
    claim = prepared(formula.value, facts)
    branches = [value for value, _ in truth.args] if isinstance(truth, sp.Piecewise) else [truth]
    branch = max(branches, key=size)
    room = max(min(size(branch) * 3 // 4, size(branch) - 2, _LARGEST_PART), 3)

    def short(expr: sp.Expr, most: int) -> sp.Expr | None:
        found = attempt(lambda: tidy(expr, facts), 400_000)
        if found is None or found.has(sp.nan, sp.zoo, sp.oo) or size(found) > most:
            return None
        return found

    if truth.free_symbols or not claim.is_Rational:
        factor = short(branch / claim, room // 2 + 1)
        yield from whole_formula(formula, factor, short(branch - claim, room))
        if factor is None and (constant := ending(branch / claim)) is not None and constant != 0:
            yield from whole_formula(formula, short(constant, room), None)


def _sums(exprs: Sequence[sp.Expr], symbols: set[sp.Symbol], definitions: Iterable[str]) -> list[sp.Expr]:
    """The sums in the right answer, as far as the claim could use their names."""
    known = {s.name for s in symbols} | set(definitions)
    sums = (node for node in subexpressions(*exprs) if node.is_Add and len(node.args) < 40)
    usable = (node for node in sums if all(s.name in known and not s.is_Dummy for s in node.free_symbols))
    return list(itertools.islice(usable, _MOST_SUMS))


def _listed(conditions: Iterable[Boolean]) -> str:
    return " and ".join(map(text, conditions))
