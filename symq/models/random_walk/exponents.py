"""The two exponents of a random walk with negative drift: λ* for its height, and K for the area of a busy period."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.facts import Facts, inside
from symq.calculus.names import shorter_form
from symq.calculus.nodes import Call, Notation, Root, is_closed_form, piecewise, substitute
from symq.calculus.tidy import prune, tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.process import Process
from symq.models.random_walk.primitives import primitive, split_logarithms
from symq.models.random_walk.roots import closed_root
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import DUFFY_MEYN
from symq.results.steps import Equation

LAMBDA_STAR, K = letter("lambda_star"), letter("K")

_LONGEST_UNNAMED = 24
_LONGEST_CLOSED = 160
_WORTH_OF_A_NAME = 8
_SUPREMUM = Notation("sup{#1: #2 <= 0}", r"\sup\{#1 : #2 \le 0\}", THETA, applied("Lambda", THETA))


class Branch(NamedTuple):
    """λ* where `when` is the first condition to hold. Unless it is a root, it is the end of the domain, or oo."""

    value: sp.Expr
    when: sp.Basic
    is_root: bool
    facts: Facts


class Exponents:
    """Derives λ* and K within one derivation, and lends their names to the paths."""

    def __init__(self, d: Derivation, increments: Process) -> None:
        self.d, self.cumulant, self._increments = d, increments._cumulant, increments
        increments._state_cumulant(d)
        self.branches = self._branches()
        self.lundberg = piecewise([(branch.value, branch.when) for branch in self.branches])

    def state_lundberg(self, label: sp.Basic) -> None:
        kinds = {branch.is_root for branch in self.branches}
        root, edge = "it is the only positive root of {cgf}", "it is the end of the domain of {cgf}"
        how = f"By convexity {root}." if kinds == {True} else f"Here {{cgf}} has no positive root, so {edge}."
        if len(kinds) == 2:
            how = f"By convexity {root}, if there is one; otherwise {edge}."
        self.d.step(
            "The probability that the walk ever exceeds a height {h} decays exponentially in {h}, at the rate {rate}. "
            + how,
            Equation(label, self.lundberg),
            h=letter("h"),
            rate=_SUPREMUM,
            cgf=letter("Lambda"),
            source=DUFFY_MEYN.at("Theorem 1"),
        )

    @cached_property
    def name(self) -> sp.Expr:
        """λ* as a symbol, for results that need a light right tail."""
        d = self.d
        reason = "the increments have a heavy right tail, so one large jump decides and λ* is 0; this needs a light one"
        d.require(self.cumulant.upper.point > 0, reason)
        name = d.define("lambda_star", self.lundberg, "the Lundberg exponent")
        self.state_lundberg(name if name in d.names.definitions else LAMBDA_STAR)
        if name != sp.oo:
            d.know(name > 0)
        return name

    @cached_property
    def cgf(self) -> Callable[..., sp.Expr]:
        """Λ(x) and its derivatives, under that name if the formula is long."""
        formula = self.cumulant.formula
        if size(formula) <= _LONGEST_UNNAMED and is_closed_form(formula):
            return self.cumulant.derivative
        return self.d.function("Lambda", THETA, formula, "the cumulant function of the increments")

    def shortest(
        self, formula: Callable[[sp.Expr], sp.Expr], branch: Branch | None = None, given: Sequence[sp.Basic] = ()
    ) -> sp.Expr:
        """A formula in λ*, which is written out where that simplifies."""
        name = self.name
        facts, value = (branch.facts, branch.value) if branch else (self.d.facts, self.lundberg)
        facts = facts.given(*given)
        named = tidy(formula(name), facts.given(*inside(name, sp.S.Zero, sp.oo)))
        is_opaque = value.has(sp.Piecewise, sp.LambertW, *self.d.names.definitions) or named.has(Call)
        if name == value or is_opaque or not is_closed_form(value):
            return named
        return shorter_form(named, formula(value), facts, min(size(value), _WORTH_OF_A_NAME))

    def area_constant(self) -> sp.Expr:
        """K, with its steps."""
        name = self.name
        area = sp.Integral(applied("Lambda", THETA), (THETA, 0, name if name.is_Symbol else LAMBDA_STAR))
        self.d.step(
            "The area {B} that the walk sweeps before it first returns to zero satisfies {decay} as {b} grows.",
            Equation(K, Notation("2*sqrt(-#1)", r"2\sqrt{-#1}", area)),
            B=letter("B"),
            b=letter("b"),
            decay=Notation("log P(B >= b) ~ -K*sqrt(b)", r"\log\mathbb{P}(B \ge b) \sim -K\sqrt{b}"),
            source=DUFFY_MEYN.at("Theorem 2"),
        )
        if any(not branch.is_root and branch.value != sp.oo for branch in self.branches):
            self.d.step(
                "Where {rate} is the end of the domain, the theorem's assumptions fail: the cheapest path starts with "
                "a jump, which costs {rate} for each unit of height. That cost cancels the boundary term {boundary} of "
                "the integration by parts, so the path's total cost is given by the same formula.",
                rate=LAMBDA_STAR,
                boundary=applied("Lambda", LAMBDA_STAR),
            )
        value = piecewise([(self._constant_on(branch), branch.when) for branch in self.branches])
        if value == sp.oo:
            self.d.step("The walk is bounded above, and the integral diverges.", Equation(K, value))
        elif not value.has(sp.Integral):
            self.d.step("The integral has a closed form.", Equation(K, value))
        return value

    def _branches(self) -> list[Branch]:
        facts, edge = self.d.facts, self.cumulant.upper
        if edge.ray is not None:
            raise HypothesisError("a random walk needs increments whose cumulant function has no linear piece")
        if edge.point.has(sp.Piecewise):
            raise UndecidedError(
                "the class of the right tail is open: assume a range for its shape before you declare it"
            )
        # Where the increments are never positive the function falls for ever, since it starts with a negative slope.
        crosses = sp.false if edge.point == 0 else prune(positive(edge.slope if edge.unbounded else edge.value), facts)
        branches = []
        if crosses != sp.false:
            here = facts.given(crosses)
            branches.append(Branch(self._root(here), crosses, True, here))
        if crosses != sp.true:
            branches.append(Branch(edge.point, sp.true, False, facts.given(sp.Not(crosses))))
        return branches

    def _root(self, facts: Facts) -> sp.Expr:
        if (root := closed_root(self.d, self._increments, facts)) is not None:
            return root
        # Dividing out the root at 0 keeps expansions at the edge of stability regular.
        return Root.of(self.cgf(THETA) / THETA, THETA, 0, self.cumulant.upper.point)

    def _constant_on(self, branch: Branch) -> sp.Expr:
        if branch.value == sp.oo:
            return sp.oo
        forms = [
            self.shortest(lambda end, form=form: 2 * sp.sqrt(form(end)), branch)  # type: ignore[misc]
            for form in self._closed_areas(branch)
        ]
        if forms and size(best := min(forms, key=size)) <= _LONGEST_CLOSED:
            return best
        theta = sp.Dummy("theta", real=True)
        return 2 * sp.sqrt(-sp.Integral(self.cgf(theta), (theta, 0, self.name)))

    def _closed_areas(self, branch: Branch) -> Iterator[Callable[[sp.Expr], sp.Expr]]:
        """Minus the integral of Λ up to λ*, as it comes, and with Λ(λ*) = 0 used to remove a function from it."""
        end = sp.Dummy("end", real=True)
        facts = branch.facts.on_interval(end, sp.S.Zero, self.cumulant.upper.point)
        formula = split_logarithms(self.cumulant.formula, facts)
        integral = None if formula is None else primitive(formula, end, facts)
        if formula is None or integral is None or (integral.has(sp.polylog) and not is_closed_form(branch.value)):
            return
        forms = [-integral]
        at_end, marker = substitute(formula, {THETA: end}), sp.Dummy(real=True)
        for node in sorted(at_end.atoms(sp.log, sp.exp) if branch.is_root else (), key=sp.default_sort_key):
            marked = at_end.xreplace({node: marker})
            if node.has(end) and not (weight := marked.diff(marker)).has(marker) and facts.sign(weight):
                forms.append(-integral.xreplace({node: -marked.xreplace({marker: sp.S.Zero}) / weight}))
        for form in forms:
            yield lambda point, form=form: tidy(substitute(form, {end: point}), self._facts_at(point, branch))  # type: ignore[misc]

    def _facts_at(self, point: sp.Expr, branch: Branch) -> Facts:
        if point not in self.d.names.definitions:
            return branch.facts
        return branch.facts.on_interval(point, sp.S.Zero, self.cumulant.upper.point if branch.is_root else sp.oo)


def positive(value: sp.Expr) -> sp.Basic:
    if isinstance(value, sp.Max):
        return sp.Or(*map(positive, value.args))
    return sp.Gt(value, 0, evaluate=not value.has(sp.Piecewise))
