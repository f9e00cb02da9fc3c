"""Claims about a generic law. Its moments are first taken for free parameters; if that fails, real laws decide."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.nodes import Implicit
from symq.checking.formulas import adopted
from symq.checking.survey import Finding
from symq.errors import SymqError
from symq.laws.generic import Moment, OfGeneric, Survival, Transform
from symq.laws.law import Law
from symq.parsing.latex.atoms import named
from symq.parsing.reader import read
from symq.parsing.vocabulary import VOCABULARY

_TRIAL_LAWS = (
    "Erlang(2, 3)",
    "HyperExponential([1/3, 2/3], [1/5, 2])",
    "Mixture([9/10, 1/10], [Erlang(7, 100), Erlang(3, 1/4)])",
    "Deterministic(3/4)",
)
"""Less and more variable than the exponential law, skewed, and constant."""
_OF_ANY_SHAPE = "Mixture([1 - p_{0}, p_{0}], [Erlang(9, u_{0}), Erlang(9, p_{0}*u_{0})])"
"""An inequality may fail only at some scale, or for a very variable law. The search then moves these parameters."""
_FAR_LAWS = ("Exponential(1000)", "Exponential(1/1000)", "HyperExponential([999/1000, 1/1000], [10, 1/1000])")
_FEWEST_LAWS = 2


def generic_names(*exprs: sp.Basic) -> frozenset[str]:
    return frozenset(node.law.name for expr in exprs for node in expr.atoms(OfGeneric))


def signs_of(*exprs: sp.Basic) -> list[Boolean]:
    """What holds of these moments and transforms for every law."""
    nodes = sorted({node for expr in exprs for node in expr.atoms(OfGeneric)}, key=sp.default_sort_key)
    free = set().union(*(expr.free_symbols for expr in exprs))
    nodes = [node for node in nodes if node.free_symbols <= free]
    positive = [node for node in nodes if isinstance(node, Moment) or (isinstance(node, Transform) and not node.order)]
    return [*(named(node) > 0 for node in positive), *(named(n) >= 0 for n in nodes if isinstance(n, Survival))]


@dataclass(frozen=True)
class GenericSides:
    """The sides and the conditions of a link, before their atoms became parameters. `given` are the user's laws."""

    left: sp.Expr
    right: sp.Expr
    conditions: Sequence[Boolean]
    given: Mapping[str, Law]

    def tried(self, judge: Callable[[sp.Expr, sp.Expr, list[Boolean]], Finding], is_inequality: bool) -> Finding:
        passed, unsettled = list[str](), list[str]()
        for laws in self._assignments(is_inequality):
            words = ", ".join(f"{name} = {written}" for name, (written, _) in laws.items())
            try:
                left, right, *conditions = (_with(laws, part) for part in (self.left, self.right, *self.conditions))
                conditions += [condition for _, law in laws.values() for condition in law._conditions]
                conditions = list(map(adopted, conditions))
                finding = None if sp.false in conditions else judge(left, right, conditions)
            except SymqError:
                continue
            if finding and finding.verdict == "wrong":
                return replace(finding, laws={name: written for name, (written, _) in laws.items()})
            if finding:
                (unsettled if finding.verdict == "undecided" else passed).append(words)
        if len(passed) >= (_FEWEST_LAWS if self._open_names else 1) and len(passed) > len(unsettled):
            return Finding("agrees", f"it holds with {'; '.join(passed)}")
        return Finding("undecided", "it could not be tried with enough laws")

    @property
    def _open_names(self) -> list[str]:
        return sorted(generic_names(self.left, self.right, *self.conditions) - set(self.given))

    def _assignments(self, is_inequality: bool) -> Iterator[dict[str, tuple[str, Law]]]:
        names, count = self._open_names, len(_TRIAL_LAWS)
        turns = [{name: _TRIAL_LAWS[(turn + k) % count] for k, name in enumerate(names)} for turn in range(count)]
        is_explicit = all(isinstance(node, OfGeneric) for node in sp.Tuple(self.left, self.right).atoms(Implicit))
        if is_inequality:
            families = [_OF_ANY_SHAPE] if is_explicit else _FAR_LAWS
            turns += [{name: family.format(name) for name in names} for family in families]
        for texts in turns if names else [{}]:
            laws = {name: (written, read(written, VOCABULARY)) for name, written in texts.items()}
            yield laws | {name: (str(law), law) for name, law in self.given.items()}


def _with(laws: Mapping[str, tuple[str, Law]], expr: sp.Basic) -> sp.Basic:
    for name, (_, law) in laws.items():
        expr = law._in_place_of(name, expr)
    return named(expr)
