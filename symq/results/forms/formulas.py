"""The form in which one formula is printed: the best of several, if numbers confirm that it is equal."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.confirm import confirmed
from symq.calculus.factoring import factored, size
from symq.calculus.facts import Facts
from symq.calculus.names import unfold
from symq.calculus.nodes import Implicit, piecewise, subexpressions
from symq.calculus.rewritings import is_elementary, marks, oriented, rewritten, with_joint_roots
from symq.calculus.signs import ANY, Signs
from symq.calculus.tidy import tidy
from symq.results.abbreviations import in_terms_of

Values = Mapping[sp.Symbol, sp.Expr]

LOAD = sp.Symbol("rho", real=True)
LONGEST_REWRITTEN = 120
_PRICE_OF_A_NAME = 1.5
_SLACK = 6


class NamedFacts(Facts):
    """Facts that see through names."""

    def __init__(self, conditions: Iterable[Boolean], values: Values) -> None:
        super().__init__(unfold(condition, values) for condition in conditions)
        self.values = values
        self._signs: dict[sp.Expr, Signs] = {}
        self._cases: dict[tuple[Boolean, ...], NamedFacts] = {(sp.true,): self}

    def given(self, *conditions: Boolean) -> "NamedFacts":
        if conditions not in self._cases:
            self._cases[conditions] = NamedFacts([*self.conditions, *conditions], self.values)
        return self._cases[conditions]

    def signs(self, expr: sp.Expr) -> Signs:
        if expr not in self._signs:
            plain = unfold(sp.S(expr), self.values)
            self._signs[expr] = super().signs(plain) if size(plain) <= 2 * LONGEST_REWRITTEN else ANY
        return self._signs[expr]


class Chooser:
    """Rewrites around the parts that are not elementary, for which it has stand-ins."""

    def __init__(self, conditions: Iterable[Boolean], definitions: Values, variables: set[sp.Basic]) -> None:
        self._stand_ins: dict[sp.Basic, sp.Symbol] = {}
        self._values: dict[sp.Symbol, sp.Expr] = {}
        self._variables = variables
        self.unused: set[sp.Symbol] = set()
        """Names that the reader would have to learn first."""
        for name, value in definitions.items():
            if not isinstance(value, sp.Lambda):
                self._values[name] = self._masked(value)
        self.facts = NamedFacts(conditions, self._values)

    def best(
        self, expr: sp.Expr, names: list[sp.Symbol], facts: Facts | None = None, is_final: bool = False
    ) -> sp.Expr:
        """The formula, with any of these names where they shorten it. A final one is for showing only."""
        facts = facts or self.facts
        if isinstance(expr, sp.Piecewise):
            branches = with_facts(expr, facts)
            return piecewise([(self.best(value, names, here, is_final), when) for value, when, here in branches])
        if size(expr) <= LONGEST_REWRITTEN:
            expr = expr.replace(lambda node: isinstance(node, sp.Piecewise), lambda node: _decided(node, facts))
        masked = self._masked(expr)
        if size(masked) > LONGEST_REWRITTEN or masked.is_Atom or masked.has(sp.oo, -sp.oo, sp.nan, sp.Float):
            return expr
        best = masked if is_final else _shortest(masked, facts)
        for name in () if is_final else names:
            forms = dict.fromkeys(self._with(name, masked, best, facts))
            named = (_shortest(form, facts) for form in forms if size(form) <= 2 * size(best) + _SLACK)
            price = _PRICE_OF_A_NAME if name in self.unused else -0.1
            best = min([best, *named], key=lambda form: marks(form) + price * form.has(name))
        best = oriented(best, facts, self._variables, set(names))
        best = with_joint_roots(best, facts) if is_final else best
        if best == masked or not self._is_confirmed(best, masked, facts):
            return expr
        return best.xreplace({stand_in: part for part, stand_in in self._stand_ins.items()})

    def length(self, expr: sp.Expr) -> float:
        if isinstance(expr, sp.Piecewise):
            return sum(self.length(value) for value, _ in expr.args)
        masked = self._masked(expr)
        return marks(masked) + sum(size(part) for part, name in self._stand_ins.items() if masked.has(name))

    def _with(self, name: sp.Symbol, given: sp.Expr, best: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
        """Forms with more of the name, and one with less."""
        value = self._values[name]
        for expr in dict.fromkeys([given, best]):
            yield self._absorbed(expr.xreplace({value: name, -value: -name}), name, facts)
            if name != LOAD:  # A model puts its other names where they belong.
                multiple = factored(expr / value, facts) if expr.is_Mul and facts.positive(value) else expr
                yield multiple * name if multiple.is_Atom else expr
                continue
            yield in_terms_of(expr, name, value, unfold(value, self._values), facts)
            above, below = sp.fraction(factored(value, facts))
            for part in sorted({*sp.Mul.make_args(above), *sp.Mul.make_args(below)}, key=sp.default_sort_key):
                solved = name * below * part / above if part in sp.Mul.make_args(above) else above * part / below / name
                if expr.has(part) and not part.is_Number and not solved.has(part) and facts.positive(value):
                    yield expr.xreplace({part: solved})
            if name in sp.Mul.make_args(expr):
                yield expr / name * value

    def _absorbed(self, expr: sp.Expr, name: sp.Symbol, facts: Facts) -> sp.Expr:
        """The name in each product that holds its value, and as each base that is it, its root or its inverse."""
        if not is_elementary(expr):
            return expr
        node, value = expr.func(*(self._absorbed(arg, name, facts) for arg in expr.args)), self._values[name]
        if node.is_Pow and not node.exp.is_Number and node.base.has(sp.Add) and facts.positive(node.base):
            for degree in (1, 2, -1):
                if tidy(unfold(node.base**degree - value, self._values), facts) == 0:
                    return name ** (node.exp / degree)
        if name == LOAD and node.is_Add and value.is_Add:
            return _with_spare_capacity(node, value, facts)
        above, below = (part.free_symbols for part in sp.fraction(node))
        wanted_above, wanted_below = (part.free_symbols for part in sp.fraction(value))
        holds_value = name == LOAD and node.is_Mul and wanted_above <= above and wanted_below <= below
        return min(node, node / value * name, key=marks) if holds_value and facts.positive(value) else node

    def _masked(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom:
            return expr
        # exp(-n I) is not taken apart for a logarithm in I.
        if is_elementary(expr) and not (isinstance(expr, sp.exp) and expr.has(sp.log)):
            return expr.func(*map(self._masked, expr.args))
        if expr not in self._stand_ins:
            stand_in = self._stand_ins[expr] = sp.Dummy(f"part_{len(self._stand_ins)}", real=True)
            self._values[stand_in] = expr
        return self._stand_ins[expr]

    def _is_confirmed(self, new: sp.Expr, old: sp.Expr, facts: Facts) -> bool:
        """The rewritings use only the signs of a stand-in, so a free number of its sign serves for one."""
        names = {name: value for name, value in self._values.items() if name not in self._stand_ins.values()}
        new, old = unfold(new, names), unfold(old, names)
        signs = [sp.Gt(sign * part, 0) for part in self._stand_ins.values() if (sign := facts.sign(part))]
        masked = (condition.xreplace(self._stand_ins) for condition in facts.conditions)
        plain = [c for c in masked if not any(isinstance(node, Implicit) for node in subexpressions(c))]
        return confirmed(new, old, Facts([*signs, *plain]))


def with_facts(expr: sp.Expr, facts: Facts) -> Iterator[tuple[sp.Expr, Boolean, Facts]]:
    """Each case of a formula, with its condition and with what is known in it."""
    for value, when in expr.args if isinstance(expr, sp.Piecewise) else [(expr, sp.true)]:
        yield value, when, facts.given(when)
        if when.is_Relational:
            facts = facts.given(sp.Not(when))


def _with_spare_capacity(total: sp.Expr, load: sp.Expr, facts: Facts) -> sp.Expr:
    """m (1 - rho) + rest, where the load is a sum and m (1 - load) is multiplied out among the terms."""
    for multiple in total.args:
        spread = {multiple, *(-multiple * part for part in load.args)}
        if spread <= set(total.args):
            return multiple * (1 - LOAD) + factored(total - sp.Add(*spread), facts)
    return total


def _decided(cases: sp.Piecewise, facts: Facts) -> sp.Expr:
    for value, when in cases.args:
        holds = facts.decide(when)
        if holds is not False:
            return value if holds else cases
    return cases


@lru_cache(maxsize=1024)
def _shortest(expr: sp.Expr, facts: Facts) -> sp.Expr:
    forms = dict.fromkeys([expr, tidy(expr, facts)])
    return min([expr, *(rewritten(form, facts) for form in forms)], key=marks)
