"""Whether a link that is no identity was meant to be one. Without evidence it is skipped."""

import contextlib
import itertools
import random
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import sympy as sp
from flint import fmpq

from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.checking.asymptotic import Limit
from symq.checking.comparison import SIGNS
from symq.checking.domain import Domain
from symq.checking.landmarks import Landmarks, Mark
from symq.checking.manuscripts import questions as q
from symq.checking.manuscripts.questions import skipped
from symq.checking.manuscripts.readings import COUNTING_LETTERS, Reading, read
from symq.checking.proof import prepared
from symq.checking.values import Cost, Point, Values, cost_of, is_finite, is_nested
from symq.checking.verdict import Verdict
from symq.errors import InputError
from symq.numerics import ball_functions as bf
from symq.numerics.evaluate import precision
from symq.numerics.program import input_name
from symq.parsing.latex.atoms import is_atom, named
from symq.parsing.latex.meaning import symbol, unfolded
from symq.parsing.latex.nodes import BigO
from symq.parsing.latex.tokens import joined

_EXPLICIT = {"integral", "series", "derivative", "at", "dots", "extreme"}
_OF_OTHER_OBJECTS = re.compile(
    r"\\mathbf|\\boldsymbol|\\bm|\\vec|\\mathcal|\\mathfrak|\^\{?(T|\\top|\\dagger)(?![a-z])|[A-Z]\^\{?c"
)
_CALLS_FOR_A_LOOK = 600_000
_FEW_TOKENS = 4
_SMALLEST_TO_MEND = 5
_p, _q, _rho, _lambda, _mu = map(symbol, ("p", "q", "rho", "lambda", "mu"))
_CUSTOMARY = (_p + _q - 1, _rho - _lambda / _mu)


def may_not_be_numbers(reading: Reading) -> bool:
    """Whether the link could hold only because numbers commute."""
    sides = [joined(side.tokens) for side in reading.question.link.sides]
    names = [name for name in reading.question.link.names if name[0].isupper() or "bold" in name]
    if reading.kinds & {"atom", "mean"} and reading.values[0] != reading.values[1] or len(reading.symbols) < 2:
        return False
    if reading.kinds <= {"name", "product", "group"} and reading.values[0] == reading.values[1]:
        return True
    is_suspect = reading.question.is_among_other_objects or any(map(_OF_OTHER_OBJECTS.search, sides))
    is_a_word = reading.kinds <= {"name", "product", "group", "power", "number", "sum", "term"} and "+" not in "".join(
        sides
    )
    return is_suspect and "fraction" not in reading.kinds and (len(set(names) - {"E", "P"}) > 1 or is_a_word)


class Evidence:
    def __init__(self, reading: Reading, limit: Limit | None) -> None:
        self._reading, self._question, self._values = reading, reading.question, Values(_CALLS_FOR_A_LOOK)
        self._left, self._right = reading.values
        self._relation = reading.right.relation
        self._limit = reading.left.limit or reading.right.limit or (limit if reading.is_asymptotic else None)

    def verdict(self, refuted: Callable[[], Verdict]) -> Verdict:
        """`refuted` judges the link again, with a search for the slip."""
        reason = self._reason_for_silence()
        if reason is not None:
            return reason
        ours, theirs = self._names_that_matter
        needs_an_edit = self._needs_an_edit(ours, theirs)
        if needs_an_edit is None:
            is_lone = any(side.tree.kind in ("name", "apply") for side in (self._reading.left, self._reading.right))
            return skipped(q.NAMING if is_lone else q.NO_IDENTITY)
        if self._limit is None and self._fate == "holds" and not self._is_claimed_throughout():
            return skipped(q.PARTIAL)
        if excuse := self._excuse():
            return skipped(q.NO_IDENTITY, excuse)
        verdict = refuted()
        if verdict.verdict != "wrong" or verdict.reason == q.UNKNOWN:
            return skipped(q.NO_IDENTITY)
        return verdict if not needs_an_edit or self._is_a_slip(verdict, ours != theirs) else skipped(q.NO_IDENTITY)

    def at_a_glance(self) -> Verdict | None:
        """For an equality that fails wherever it has a value, or whose value would take too long."""
        if self._limit is not None or self._relation != "=" or not self._reading.symbols:
            return None
        if self._fate == "costly":
            return Verdict("undecided", "its nested sums or integrals take too long to evaluate")
        return Verdict("wrong", "") if self._fate == "fails" else None

    def _reason_for_silence(self) -> Verdict | None:
        reading = self._reading
        unknowns = [{s for s in value.free_symbols if _is_unknown(s)} for value in reading.values]
        if unknowns[0] != unknowns[1] or (unknowns[0] and self._limit):
            return skipped(q.UNKNOWN)
        if self._relation == "~" or (reading.left.limit and reading.right.limit):
            return skipped(q.APPROXIMATE)
        guesses = [
            node.data for side in (reading.left, reading.right) for node in side.tree.walk() if node.kind == "guess"
        ]
        if doubt := self._question.doubt or "".join(guesses[:1]).partition(":")[0]:
            return skipped(q.NO_IDENTITY, doubt)
        written = " ".join(joined(side.tokens) for side in self._question.link.sides)
        is_algebra = self._question.is_among_other_objects and not reading.kinds & {*_EXPLICIT, "fraction"}
        is_imaginary = any(s.name in ("i", "j") and s.name not in self._domain.whole for s in reading.symbols)
        if is_algebra or is_imaginary or _OF_OTHER_OBJECTS.search(written):
            return skipped(q.NOT_NUMBERS, "its letters may not stand for real numbers")
        return None

    def _needs_an_edit(self, ours: set[str], theirs: set[str]) -> bool | None:
        """False if its place and form show that an identity was meant, and None if not even a small edit would."""
        question, reading = self._question, self._reading
        is_explicit = bool(reading.kinds & _EXPLICIT) or bool(reading.left.limit or reading.right.limit)
        is_calculation = question.is_in_a_calculation
        sides = (reading.left, reading.right)
        if any(side.tree.kind == "name" and side.written != sp.pi for side in sides):
            is_result = (
                is_calculation and reading.left.tree.kind != "name" and not reading.used and self._relation == "="
            )
            is_worked = is_explicit or size(self._left) > _SMALLEST_TO_MEND
            return True if is_result and is_worked and (ours == theirs or self._leaks_a_variable()) else None
        calls = [side.tree for side in sides if side.tree.kind == "apply" and not side.tree.data[1]]
        if any(all(part.kind == "name" for part in call.parts) for call in calls):
            return None  # The function may get a new meaning.
        if not reading.symbols:
            has_work = not all(side.tree.kind in ("number", "value") for side in sides)
            is_ratio = question.is_hypothesis and not is_calculation and not is_explicit
            is_ratio = is_ratio or not all(each.is_firm for each in reading.used)
            return False if has_work and not is_ratio and not self._is_nearly_right() else None
        if self._relation == "≈" or (question.is_hypothesis and not is_calculation and (ours or theirs)):
            return None
        if self._relation not in ("=", "->"):
            is_step = is_calculation and ours == theirs and bool(ours) and not question.is_hypothesis
            is_step = is_step and not any(map(_is_unknown, reading.symbols)) and size(self._left - self._right) > 8
            return False if is_step or self._is_claimed_throughout() else None
        if ours != theirs:
            return True if (is_calculation or is_explicit) and ours and theirs and self._limit is None else None
        is_loose = question.is_hypothesis or not all(each.is_firm for each in reading.used)
        if is_loose or any(map(_is_unknown, reading.symbols)) or self._has_endless_dots():
            return True
        return not (is_calculation or is_explicit or self._limit)

    def _is_claimed_throughout(self) -> bool:
        """Whether the author states the range of every name, for all of it."""
        stated = {s for c in self._reading.stated(self._question.firm_conditions) for s in c.free_symbols}
        is_covered = self._reading.symbols <= stated and not any(map(_is_unknown, self._reading.symbols))
        return (
            is_covered
            and self._question.is_for_all
            and not self._question.is_hypothesis
            and all(self._names_that_matter)
        )

    def _leaks_a_variable(self) -> bool:
        """Whether the variable of a sum or an integral on the left stands free on the right."""
        nodes = [
            node for node in self._reading.left.tree.walk() if node.kind in ("series", "integral", "at") and node.data
        ]
        bound = {self._reading.scope.spelt(node.data[0] if node.kind == "series" else node.data) for node in nodes}
        return any(s.name in bound for s in self._right.free_symbols - self._left.free_symbols)

    def _has_endless_dots(self) -> bool:
        nodes = (node for side in (self._reading.left, self._reading.right) for node in side.tree.walk())
        return any(node.kind == "dots" and node.data[0] == len(node.parts) for node in nodes)

    def _is_a_slip(self, verdict: Verdict, names_differ: bool) -> bool:
        """An edit that only makes the two sides the same text shows nothing: any two short formulas have one."""
        if verdict.corrected is None or verdict.place is None or "then it holds if" in (verdict.hint or ""):
            return False
        reading, (words, _) = self._reading, verdict.edit
        mended = named(unfolded(verdict.corrected, reading.scope.definitions))
        is_explicit = bool(reading.kinds & {*_EXPLICIT, "apply"})
        ours, theirs = (Counter(token.text for token in side.tokens) for side in self._question.link.sides)
        has_work = is_explicit or "mean" in reading.kinds or self._question.is_in_a_calculation
        is_alike = (ours - theirs).total() + (theirs - ours).total() <= _FEW_TOKENS
        is_trivial = verdict.corrected in (reading.left.written, reading.right.written) and (is_alike or not has_work)
        if names_differ:
            is_swap = bool(re.fullmatch(r"`[^`]*` \(at [^)]*\) should be [^\W\d]\w*", words))
            is_substitution = not is_explicit and len(mended.free_symbols) < max(
                len(v.free_symbols) for v in reading.values
            )
            return is_swap and not is_trivial and not is_substitution
        is_short = min(size(side.written) for side in (reading.left, reading.right)) < _SMALLEST_TO_MEND
        is_broad = "whole formula lacks" in words and len(words.partition(" lacks ")[2]) > 16
        return not is_trivial and not is_broad and (has_work or not is_short)

    @cached_property
    def _domain(self) -> Domain:
        reading = self._reading
        sides = [value.replace(lambda node: isinstance(node, BigO), lambda _: sp.S.Zero) for value in reading.values]
        return Domain([*reading.stated(self._question.firm_conditions), *reading.implied()], sides, self._values)

    @cached_property
    def _points(self) -> list[Point]:
        """In no special position, and in each region that an author might have in mind."""
        domain, draws = self._domain, random.Random(7)
        names = [s.name for s in domain.symbols]
        counting = [name for name in names if name in domain.whole or name in COUNTING_LETTERS]
        regions = [((1, 40), 1), ((1, 9), 1), ((110, 400), 1), ((55, 95), 1), ((20, 300), 1), ((10, 90), -1)]
        regions += [((20, 300), 0), ((20, 300), 1), ((110, 400), -1), ((10, 90), 0)]
        found: list[Point] = []
        for k, (span, sign) in enumerate(regions[: 6 if domain.cost == Cost.LOOPS else None]):
            for _ in range(12):
                point = {
                    name: fmpq(draws.randint(*span) * 97 + 31, 9797) * (sign or draws.choice((1, -1))) for name in names
                }
                whole = draws.sample(range(3 + k % 2, 9 + 2 * len(counting), 2), len(counting))
                point |= {name: fmpq(count) for name, count in zip(counting, whole, strict=True)}
                if domain.admits(point):
                    found.append(point)
                    break
        return (found if len(found) > 2 else [*found, *domain.spread(4, wide=False)])[: None if names else 1]

    def _statuses(self, left: sp.Expr, right: sp.Expr, points: Sequence[Point]) -> Iterator[str]:
        """For a sum or an integral, twelve digits are enough to give a link the benefit of the doubt."""
        sides = tuple(
            prepared(side, Facts(s > 0 for s in side.free_symbols)) if is_nested(side) else side
            for side in (left, right)
        )
        is_costly = cost_of(left, right) == Cost.LOOPS
        for point in points:
            found = self._values.at(sides, point, 64 if is_costly else 400)
            if found is None or not all(map(is_finite, found)):
                yield "costly" if found is None and any(map(is_nested, sides)) else "open"
                continue
            with precision(400):
                gap = bf.ball(found[0]) - found[1]
                sign = bf.sign_of(gap) if abs(gap) > abs(bf.ball(found[0])) * (1e-12 if is_costly else 1e-90) else 0
            yield "holds" if sign in SIGNS.get(self._relation, {0}) else "fails"

    @cached_property
    def _fate(self) -> str:
        """Whether it "holds" somewhere, else "fails" somewhere, or is "open" or too "costly" throughout."""
        seen: list[str] = []
        for status in self._statuses(self._left, self._right, self._points):
            if status == "holds":
                return status
            seen.append(status)
            if seen == ["costly"] * 2:
                return "costly"
        return "fails" if "fails" in seen else "open"

    @cached_property
    def _names_that_matter(self) -> tuple[set[str], set[str]]:
        """For each side, the names that its value depends on."""
        ours, theirs = ({s.name for s in side.free_symbols} for side in self._domain.exprs)
        if self._limit is not None and not (self._left + self._right).has(BigO):
            return ours - {self._limit.variable.name}, theirs - {self._limit.variable.name}
        if self._limit is not None:
            return ours | {self._limit.variable.name}, theirs | {self._limit.variable.name}
        return (
            {name for name in ours if name in theirs or self._matters(name, self._left)},
            {name for name in theirs if name in ours or self._matters(name, self._right)},
        )

    def _matters(self, name: str, side: sp.Expr) -> bool:
        for point in self._points[:3]:
            moved = {**point, name: point[name] + 1 if point[name].q == 1 else point[name] * fmpq(8, 9)}
            found = [self._values.at((side,), each, 64) for each in (point, moved)]
            if found[0] and found[1] and is_finite(found[0][0]) and is_finite(found[1][0]):
                return not bf.ball(found[0][0]).overlaps(bf.ball(found[1][0]))
        return True

    def _is_nearly_right(self) -> bool:
        """Decimals may be cut off, or come from rounded ones; and ≈ allows a few per cent."""
        written = [re.findall(r"\d*\.\d+", joined(side.tokens)) for side in self._question.link.sides]
        found = self._values.at(tuple(self._domain.exprs), {}, 80)
        if found is None or not all(map(is_finite, found)):
            return found is None or not all(map(bf.is_defined, found))
        with precision(80):
            left, right = map(bf.ball, found)
            error = float(abs(left - right) / abs(left).max(abs(right)))
            is_per_cent = any(abs(one - 100 * other) < abs(one) / 50 for one, other in ((left, right), (right, left)))
        digits = [int(number.replace(".", "")) or 1 for number in itertools.chain(*written)]
        last_place = max((1.5 / each for each in digits if each > 9 or not written[0]), default=0)
        is_rough = self._relation == "≈" or (bool(written[0]) and bool(written[1]))
        is_vague = self._relation == "≈" and not written[1]
        is_rounded_off = (
            bool(abs(left - right) < 1) and error < 0.02 and self._left.is_Integer != self._right.is_Integer
        )
        return is_rounded_off or is_vague or is_per_cent or error < max(last_place, 0.05 * is_rough)

    def _excuse(self) -> str:
        """A relation between its names, another logarithm, an indicator or degrees, under which the link holds."""
        for relation in self._ties():
            if self._limit or self._holds_where_zero(relation):
                return "it may rest on an equation nearby"
        if self._limit is None and (self._left - self._right).has(sp.log):
            for base in (2, 10):
                left, right = (
                    side.replace(sp.log, lambda x, b=base: sp.log(x) / sp.log(b)) for side in (self._left, self._right)
                )
                if set(self._statuses(left, right, self._points)) - {"open"} == {"holds"}:
                    return f"it holds for logarithms to the base {base}"
        for name, pair in itertools.product(self._capitals if self._limit is None else (), ((0, 1), (-1, 1))):
            points = [{**point, name: fmpq(value)} for point in self._points[:1] for value in pair]
            if set(self._statuses(self._left, self._right, points)) == {"holds"} and len(self._reading.symbols) > 1:
                return f"it holds if {name} takes only the values {pair[0]} and {pair[1]}"
        angles = (node.args[0] for node in (self._left - self._right).atoms(sp.sin, sp.cos, sp.tan))
        return "its angles may be in degrees" if any(angle.as_coeff_Add()[0] >= 10 for angle in angles) else ""

    @property
    def _capitals(self) -> list[str]:
        """The names that may be those of random variables."""
        names = (s.name for s in self._reading.symbols if not is_atom(s.name))
        return sorted(name for name in names if name[0].isupper() and name not in self._domain.whole)

    def _holds_where_zero(self, relation: sp.Expr) -> bool:
        """Whether it holds on a branch of the equation's solutions, or cannot be tried there."""
        domain, landmarks = self._domain, Landmarks(self._domain)
        base = domain.draw(random.Random(8), 0)
        base = {name: abs(value) / 5 for name, value in base.items()}
        zeros = ((s, zero) for s in domain.free for zero in landmarks.zeros(Mark(relation), s, base) if zero != 0)
        moved = (domain.point(base | {input_name(s): zero}, exact=True) for s, zero in zeros)
        points = list(itertools.islice(filter(None, moved), 6)) or list(
            itertools.islice(landmarks.on([Mark(relation)], 1), 4)
        )
        statuses = set(self._statuses(self._left, self._right, points))
        return "holds" in statuses or "fails" not in statuses

    def _ties(self) -> Iterator[sp.Expr]:
        """The equations nearby, in its names, that are no identities themselves."""
        reading = self._reading
        yield from (relation for relation in _CUSTOMARY if relation.free_symbols <= reading.symbols)
        for passage in self._question.equations[:30]:
            with contextlib.suppress(InputError):
                left, right = read(self._question, passage, reading.used, reading.scope.counts).values
                relation = left - right
                is_usable = (
                    relation.free_symbols and relation.free_symbols <= reading.symbols and not relation.has(BigO, sp.oo)
                )
                is_same = relation in (self._left - self._right, self._right - self._left)
                is_about_the_limit = self._limit and relation.free_symbols == {self._limit.variable}
                if (
                    is_usable
                    and not is_same
                    and not is_about_the_limit
                    and "fails" in self._statuses(left, right, self._points[:2])
                ):
                    yield relation


def _is_unknown(name: sp.Symbol) -> bool:
    """An atom, or a term of a sequence."""
    return is_atom(name.name) or bool(re.search(rf"_.*(?<![a-zA-Z])[{COUNTING_LETTERS}t](?![a-zA-Z])", name.name))
