"""One relation between two formulas: its verdict, and the hint if it is wrong."""

import contextlib
import copy
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import sympy as sp
from flint import fmpq
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import check_deadline
from symq.calculus.facts import Facts
from symq.calculus.limit import limit as one_sided_limit
from symq.checking.asymptotic import Limit, in_the_limit, tends_to, to_printed_digits_in_the_limit
from symq.checking.comparison import SIGNS, Comparison
from symq.checking.domain import Domain
from symq.checking.edits import Edit
from symq.checking.expansions import expansion, implied_limit
from symq.checking.formulas import adopted
from symq.checking.generic import GenericSides
from symq.checking.growth import can_take_limit
from symq.checking.hints import Hint, Screen, mending, saving_assumption
from symq.checking.proof import prepared
from symq.checking.quotient import FAR
from symq.checking.relations import compare, to_printed_digits
from symq.checking.sides import Formula
from symq.checking.survey import Finding
from symq.checking.values import Cost, Values, shown
from symq.errors import EvaluationError, InputError
from symq.parsing.latex.atoms import depends_on, named
from symq.parsing.latex.meaning import unfolded
from symq.parsing.latex.nodes import BigO, PowerOfTen
from symq.parsing.latex.tree import Tree, leaf
from symq.results.result import Result
from symq.results.text import text

_MOST_DECIMALS = 6
_OPPOSITE = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass
class Link:
    """`written` is the left side as the author wrote it, and `result` as a model derived it; one of them is given."""

    left: sp.Expr
    relation: str
    right: Formula
    conditions: Sequence[Boolean]
    limit: Limit | None
    written: Formula | None = None
    result: Result | None = None
    folded: Sequence[sp.Expr] = ()
    stated: Sequence[Boolean] = ()
    """Those of the conditions that the author gave."""
    is_brief: bool = False
    generic: GenericSides | None = None

    def __post_init__(self) -> None:
        self._values, self._with_free_moments = Values(), Finding("undecided")
        if self._has_remainder:
            self.limit = self.limit or implied_limit(self.right.value + self.left)
        elif self.relation == "≈" and self.limit and not self._decimals():
            self.relation = "~"
        if self.relation in ("~", "->") and self.limit is None:
            raise InputError(f"a claim with {self.relation} needs a limit, such as 'x -> oo'")
        symbols = self.left.free_symbols | self.right.value.free_symbols
        moves = self.limit and any(s == self.limit.variable or depends_on(s, self.limit.variable) for s in symbols)
        if self.is_asymptotic and self.limit and symbols and not moves:
            raise InputError(f"neither side depends on {self.limit.variable}, the variable of the limit")

    @property
    def _has_remainder(self) -> bool:
        return self.left.has(BigO) or self.right.value.has(BigO)

    @property
    def is_asymptotic(self) -> bool:
        return self.relation in ("~", "->") or self._has_remainder

    def judged(self) -> Finding:
        try:
            finding = self._with_free_moments = self._judge(self.left, self.right.value, self.relation)
            if self.generic is None or finding.verdict in ("proved", "agrees"):
                return finding
            return self.generic.tried(self._with_laws, self.relation in _OPPOSITE)
        except EvaluationError as error:
            return Finding("undecided", str(error))

    def _with_laws(self, left: sp.Expr, right: sp.Expr, conditions: Sequence[Boolean]) -> Finding:
        link = copy.copy(self)
        link.conditions, link.result = conditions, None
        return link._judge(adopted(left), adopted(right), self.relation)

    def _domain(self, *exprs: sp.Expr, more: Sequence[Boolean] = ()) -> Domain:
        return Domain([*self.conditions, *more], exprs, self._values)

    def _judge(self, left: sp.Expr, right: sp.Expr, relation: str, more: Sequence[Boolean] = ()) -> Finding:
        conditions = [*self.conditions, *more]
        check_deadline()
        facts = Facts([*conditions, *(self.limit.eventually() if self.limit and self.is_asymptotic else ())])
        left, right = prepared(left, facts), prepared(right, facts)
        if self.limit and (self.is_asymptotic or relation == "~") and left != right:
            symbols = left.free_symbols | right.free_symbols
            if unknown := sorted(s.name for s in symbols if depends_on(s, self.limit.variable)):
                return Finding("undecided", f"nothing is known of {unknown[0]} as {self.limit}")
        if relation == "->" and self.limit and not self._has_remainder:
            return tends_to(left, right, self.limit, conditions, self._values)
        if self._has_remainder and self.limit:
            if relation not in ("=", "≈", "~"):
                return Finding("undecided", "an inequality with O() or o() is not judged")
            return expansion(left, right, self.limit, conditions, self._values, self.result)
        if relation == "~" and self.limit:
            return in_the_limit([left, right], True, self.limit, conditions, self._values)
        domain = self._domain(left, right, more=more)
        if relation != "≈":
            return compare(left, relation, right, domain, self.stated, self.is_brief)
        if decimals := self._decimals():
            if len(decimals) > _MOST_DECIMALS:
                return Finding("undecided", f"at most {_MOST_DECIMALS} rounded numbers can be checked together")
            finding = to_printed_digits(left, self._corners(decimals), right, domain)
            if finding.verdict == "wrong" and self.limit and left.has(self.limit.variable):
                return self._rounded_asymptote(left, decimals, self.limit)
            return finding
        finding = compare(left, "=", right, domain)
        if finding.verdict == "wrong":
            return Finding("undecided", "the sides differ, and ≈ states no accuracy: give digits, a limit or O()")
        return finding

    def _rounded_asymptote(self, left: sp.Expr, decimals: list[Tree], limit: Limit) -> Finding:
        """A rounded exponent would excuse any constant, so it can only refute the claim."""
        raised = {inner for node in self.right.tree.walk() if node.kind == "power" for inner in node.parts[1].walk()}
        raised |= {inner for node in self.right.tree.walk() if node.data == "exp" for inner in node.walk()}
        constants = [node for node in decimals if node not in raised]
        for varied, verdict in ((constants, "agrees"), (decimals, "wrong")):
            finding = to_printed_digits_in_the_limit(left, self._corners(varied), limit, self.conditions, self._values)
            if finding and finding.verdict == verdict:
                return finding
        return Finding("undecided", "a rounded exponent, or a rounded constant beside parameters, hides the limit")

    def _decimals(self) -> list[Tree]:
        """The rounded numbers of the claim. A whole number is one only where it is all that the claim says."""
        nodes = list(self.right.tree.walk())
        numbers = [node for node in nodes if node.kind == "number"]
        with_point = [node for node in numbers if "." in node.data]
        exponents = {inner for node in nodes if node.kind == "power" for inner in node.walk()}
        plain = [node for node in numbers if node not in exponents]
        return with_point or (plain if len(plain) == 1 and self.right.value.is_Rational else [])

    def _corners(self, decimals: list[Tree]) -> list[sp.Expr]:
        ranges = []
        for node in decimals:
            whole, point, places = node.data.partition(".")
            unit = sp.S(10) ** (-len(places) if point else len(whole.lstrip("0")) - len(whole.strip("0")))
            value = sp.Rational(node.data)
            ranges.append([leaf(value - unit / 2), leaf(value + unit / (1 if self.right.is_truncated else 2))])
        tree, meaning = self.right.tree, self.right.meaning
        edits = (Edit(dict(zip(decimals, ends, strict=True)), tree, "") for ends in itertools.product(*ranges))
        return [named(unfolded(meaning(edit.applied(tree)), meaning.scope.definitions)) for edit in edits]

    def hint(self, finding: Finding) -> Hint | None:
        finding = self._with_free_moments if self.generic else finding
        if finding.verdict != "wrong":
            return None
        with contextlib.suppress(EvaluationError):
            if self.relation == "≈":
                return self._digits_hint(finding)
            if self.is_asymptotic and not self._has_remainder:
                return self._asymptotic_hint(finding)
            if not self._has_remainder:
                return self._exact_hint(finding)
        return None

    def _passes(self, left: sp.Expr, right: sp.Expr, more: Sequence[Boolean], relation: str = "") -> bool:
        try:
            return self._judge(left, right, relation or self.relation, more).verdict in ("proved", "agrees")
        except InputError:  # An edit may make nonsense, such as a limit that depends on its variable.
            return False

    def _digits_hint(self, finding: Finding) -> Hint | None:
        decimals = self._decimals()
        is_numeral = self.right.value.replace(PowerOfTen, lambda _: sp.S.One).is_Rational
        if len(decimals) != 1 or not is_numeral or self.left.free_symbols or not finding.sample:
            return None
        printed = decimals[0].data.replace(".", "").lstrip("0")
        right = shown(finding.sample.expected, max(len(printed), 1), as_decimal=True)
        digits = right.partition("e")[0].replace(".", "").lstrip("-0")
        swapped = ": two digits have changed places" if digits != printed and sorted(digits) == sorted(printed) else ""
        return Hint(f"to the digits printed, the value is {right}{swapped}", (decimals[0].start, decimals[0].end))

    def _exact_hint(self, finding: Finding) -> Hint | None:
        left, right = (prepared(side, Facts(self.conditions)) for side in (self.left, self.right.value))
        relation = self.relation
        domain = self._domain(left, right)
        if (
            relation == "="
            and any("." in node.data for node in self._decimals())
            and self._passes(left, right, [], "≈")
        ):
            return Hint(r"the printed digits are right, but the number is rounded: write \approx")
        if relation in _OPPOSITE:
            for other in (relation[0] + "=", _OPPOSITE[relation], _OPPOSITE[relation][0] + "="):
                if other != relation and self._passes(left, right, [], other):
                    return Hint(f"it holds with {other} in place of {relation}")
        if relation == "=" and self.limit and self._passes(left, right, [], "~"):
            return Hint(rf"it holds as {self.limit}, but not exactly: write \sim")

        def holds(mended: sp.Expr, more: Sequence[Boolean]) -> bool:
            return self._passes(left, mended, more)

        comparison = Comparison(left, relation, right, domain)
        may_be_saved = relation in SIGNS and not (self.is_brief and relation == "=")
        hint = saving_assumption(comparison, domain, finding.point or {}, holds) if may_be_saved else None
        hint = hint or self._whole_number_hint(left, right)
        if hint or relation != "=":
            return hint
        positive = self._domain(left, right, more=[s > 0 for s in domain.symbols if not domain.facts.decide(s <= 0)])
        points = itertools.chain(positive.spread(6, wide=False), domain.spread(6, wide=False), [finding.point or {}])
        failing = list(itertools.islice((point for point in points if comparison(point).status == "fails"), 2))
        if not failing:
            return None
        screens = [Screen.between(left, right, point, self._values) for point in failing]
        on_the_right = partial(mending, self.right, left, self.folded, screens, domain.facts, holds)
        if self.written is None:
            return on_the_right()

        def holds_on_the_left(mended: sp.Expr, more: Sequence[Boolean]) -> bool:
            return self._passes(mended, right, more)

        screens = [Screen.between(right, left, point, self._values) for point in failing]
        on_the_left = partial(
            mending, self.written, right, [self.right.written], screens, domain.facts, holds_on_the_left
        )
        sizes = (True,) if self.is_brief and domain.cost == Cost.LOOPS else (True, False)
        hints = (search(is_small=is_small) for is_small in sizes for search in (on_the_right, on_the_left))
        return next(filter(None, hints), None)

    def _whole_number_hint(self, left: sp.Expr, right: sp.Expr) -> Hint | None:
        """For a claim that leaves out a rounding, or that has (-1)^n in it."""
        counts = {node.args[0] for node in left.atoms(sp.floor, sp.ceiling)}
        counts |= {s for node in right.atoms(sp.Pow) if node.base.is_negative for s in node.exp.free_symbols}
        for count in sorted(counts, key=sp.default_sort_key)[:3]:
            whole = [sp.Contains(count, sp.S.Integers, evaluate=False)]
            # Few points make a product whole, so the rounding is dropped without asking for that.
            if self._passes(prepared(left, Facts(whole)), right, whole if count.is_Symbol else []):
                return Hint(f"it holds if integer({text(count)}): assume that")
        return None

    def _asymptotic_hint(self, finding: Finding) -> Hint | None:
        assert self.limit is not None
        facts = Facts([*self.conditions, *self.limit.eventually()])
        variable, left, right = self.limit.variable, prepared(self.left, facts), prepared(self.right.value, facts)
        if hint := self._whole_number_hint(left, right):
            return hint
        others = Domain([c for c in self.conditions if not c.has(variable)], [left, right], self._values)
        screens: list[Screen] = []
        for point, path in itertools.product([*others.spread(6, wide=False), finding.point or {}], self.limit.paths()):
            found = self._values.at((path,), {**point, FAR.name: fmpq(10) ** 60}, 600)
            far = {**point, variable.name: found[0] if found else 0}
            if len(screens) < 2 and all(self._values.holds(c, far, 600) for c in self.conditions if c.has(variable)):
                screen = Screen(left, far, self._values, bits=700, agreeing=12)
                screens += [screen] if screen(left) and not screen(right) else []
        if not screens:
            return None
        end, side = self.limit.point, self.limit.side

        def ending(ratio: sp.Expr) -> sp.Expr | None:
            return one_sided_limit(ratio, variable, end, side or 1, others.facts) if can_take_limit(ratio) else None

        return mending(
            self.right, left, self.folded, screens, facts, lambda e, more: self._passes(left, e, more), ending
        )
