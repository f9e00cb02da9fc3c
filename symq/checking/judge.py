"""From a claim that has been read to its verdict: each link in turn, and the first broken one in words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from flint import fmpq
from sympy.core.symbol import Str
from sympy.logic.boolalg import Boolean

from symq.calculus.budget import OutOfTime, deadline
from symq.calculus.facts import Facts
from symq.calculus.nodes import Call, Notation
from symq.checking.asymptotic import Limit
from symq.checking.domain import bearing_on
from symq.checking.formulas import Claim, adopted, conditions_of, definitions_of
from symq.checking.generic import GenericSides, generic_names, signs_of
from symq.checking.link import Link
from symq.checking.sides import Formula
from symq.checking.survey import Finding
from symq.checking.values import diverges, is_finite, loops_in, rational, shown
from symq.checking.verdict import WORST_FIRST, Verdict
from symq.errors import InputError
from symq.laws.generic import OfGeneric
from symq.laws.law import Law
from symq.numerics.ball_functions import is_infinite
from symq.parsing.latex.atoms import atoms_of, is_atom, is_operator, named
from symq.parsing.latex.explicit import explicit
from symq.parsing.latex.meaning import symbol, unfolded
from symq.parsing.latex.nodes import BigO
from symq.parsing.latex.scope import Scope
from symq.results.expansion import Expansion
from symq.results.result import Result
from symq.results.steps import Equation
from symq.results.text import text

SECONDS = 30.0
_SHARE_FOR_A_HINT = 0.4


@dataclass(frozen=True)
class Setting:
    """What a claim is read and judged under."""

    scope: Scope
    conditions: tuple[Boolean, ...] = ()
    result: Result | None = None
    limit: Limit | None = None
    seconds: float = SECONDS
    seeks_slip: bool = True
    stated: tuple[Boolean, ...] = ()
    """Those of the conditions that the author gave."""
    laws: Mapping[str, Law] = field(default_factory=dict)
    """Those that the user gives for the generic ones."""
    is_brief: bool = False
    """Whether an equality of sums or integrals may be tried at fewer points."""

    @staticmethod
    def of(result: Result | None, scope: Scope, assumptions: Sequence[Boolean], seconds: float) -> "Setting":
        """The author's definitions in `scope` come before the result's own, and also hold for its parameters."""
        own = scope.definitions
        conditions = [unfolded(c, own) for c in (*assumptions, *(conditions_of(result) if result else ()))]
        if sp.false in conditions:
            raise InputError("an assumption or a condition of the result is false")
        definitions = {k: unfolded(v, own) for k, v in definitions_of(result).items()} if result else {}
        names = {s.name for condition in conditions for s in condition.free_symbols}
        names |= {adopted(s).name for s in result.parameters} if result else set()
        names = (names | scope.parameters) - set(own)
        definitions = {name: value for name, value in definitions.items() if name not in names}
        laws = generic_names(result.expr, *definitions.values(), *conditions) if result else frozenset()
        scope = replace(
            scope,
            parameters=frozenset(names),
            definitions=definitions | dict(own),
            facts=Facts(map(named, conditions)),
            laws=laws,
        )
        return Setting(scope, tuple(conditions), result, seconds=seconds, stated=tuple(conditions[: len(assumptions)]))


def judge(claim: Claim, setting: Setting, source: str) -> Verdict:
    try:
        with deadline(setting.seconds):
            return _judge(claim, setting, source)
    except OutOfTime:
        return Verdict("undecided", out_of_time(setting.seconds), source)


def out_of_time(seconds: float) -> str:
    return f"the time limit of {seconds:g} s has passed"


def _judge(claim: Claim, setting: Setting, source: str) -> Verdict:
    links = list(_links(claim, setting))
    if not links:
        raise InputError("there is nothing to compare: a chain needs two sides besides its label")
    findings = []
    for link in links:
        try:
            findings.append(link.judged())
        except OutOfTime:
            findings.append(Finding("undecided", out_of_time(setting.seconds)))
            break
        if findings[-1].verdict == "wrong":
            break
    index = min(range(len(findings)), key=lambda k: WORST_FIRST.index(findings[k].verdict))
    link, finding = links[index], findings[index]
    if finding.verdict == "wrong":
        _refuse_unknown_means(link)
    reading = [(side.relation, _displayed(side)) for chain in claim.chains for side in chain]
    reading[0] = (links[0].relation if setting.result else "", reading[0][1])
    notes = [f"`{claim.label}` is a label"] * bool(claim.label)
    notes += dict.fromkeys(f"as {link.limit}" for link in links if link.is_asymptotic)
    symbols = set().union(*(side.free_symbols for link in links for side in (link.left, link.right.value)))
    conditions = tuple(bearing_on(symbols, [*link.conditions, *(c for each in findings for c in each.finite_if)]))
    sides = (
        "lim " * bool(side.limit) + explicit(side.tree, side.meaning.scope) for chain in claim.chains for side in chain
    )
    marks = [f" {relation} " if relation else ";  " for relation, _ in reading]
    marks[0] = "" if reading[0][0] in ("", "=") else marks[0].lstrip()
    if claim.about_result > 1:
        marks[len(claim.chains[0])] = "; " + marks[len(claim.chains[0])]
    read_as = "".join(mark + side for mark, side in zip(marks, sides, strict=True))
    verdict = Verdict(finding.verdict, finding.reason, source, read_as, conditions)
    verdict = replace(verdict, _notes=tuple(notes), _sides=tuple(reading))
    if finding.verdict == "wrong":
        verdict = _explained(replace(verdict, _where=_definitions_in(claim)), link, finding, setting)
    if len(links) == 1:
        return verdict
    if verdict:
        ranges = (each.reason[each.reason.index(", where the result") :] for each in findings if each.is_partial)
        return replace(verdict, reason=f"all {len(links)} links hold{next(ranges, '')}")
    place = f" ({claim.source.place(link.right.start)})" if link.right.start >= 0 else ""
    return replace(verdict, link=index + 1, reason=f"link {index + 1} of {len(links)}{place}: {verdict.reason}")


def _refuse_unknown_means(link: Link) -> None:
    """A mean or a probability on one side only has a value that the claim does not state, so nothing is refuted."""
    ours, theirs = atoms_of([link.left, *link.conditions]), atoms_of([link.right.value])
    theirs -= atoms_of(named(node) for node in link.right.with_atoms.atoms(OfGeneric))
    unknown = theirs - ours if link.generic or link.written is None else theirs ^ atoms_of([link.left])
    for name in sorted(atom.name for atom in unknown if is_operator(atom.name)):
        raise InputError(f"nothing is known of {name}: it can stand only in a label, or on both sides")


def _displayed(side: Formula) -> sp.Basic:
    return Notation("lim #1", r"\lim #1", side.written) if side.limit else side.written


def _definitions_in(claim: Claim) -> tuple[Equation, ...]:
    sides = [side for chain in claim.chains for side in chain]
    used = {s.name for side in sides for s in side.written.free_symbols}
    return tuple(
        Equation(Call(symbol(name), 0, value.variables[0]), value.expr)
        if isinstance(value, sp.Lambda)
        else Equation(symbol(name), value)
        for name, value in sides[0].meaning.scope.definitions.items()
        if name in used
    )


def _links(claim: Claim, setting: Setting) -> Iterator[Link]:
    conditions, stated = (*setting.conditions, *claim.conditions), (*setting.stated, *claim.conditions)
    if sp.false in conditions:
        raise InputError("a condition of the claim is false")

    def link(left: sp.Expr, relation: str, right: Formula, limit: Limit | None, **more: Any) -> Link:
        """`left` and the conditions still have their atoms."""
        parts = (left, right.with_atoms, *conditions)
        generic = GenericSides(left, right.with_atoms, conditions, setting.laws) if generic_names(*parts) else None
        known = [*map(named, conditions), *(signs_of(*parts) if generic else ())]
        more |= {"stated": list(map(named, stated)), "is_brief": setting.is_brief, "generic": generic}
        return Link(named(left), relation, right, known, limit, **more)

    limit = setting.limit or claim.limit
    if (result := setting.result) is not None:
        if isinstance(result, Expansion) and claim.chains[0][0].value.has(BigO):
            limit, result = limit or Limit(adopted(result.parameter), sp.S.Zero), result.exact
        is_asymptote, unstated = result._record.relation == "~", "~" if setting.limit or claim.limit else "="
        limit = limit or _limit_of(result)
        names = {s.name for s in result.parameters}
        definitions = {k: v for k, v in claim.chains[0][0].meaning.scope.definitions.items() if k in names}
        truth = unfolded(adopted(result.unfolded()), definitions)
        folded = [named(adopted(expr)) for expr in (result.expr, *result._definitions_of(result.expr).values())]
        for first, *_ in claim.chains[: claim.about_result]:
            relation, own = first.relation or unstated, claim.label_limit
            if first.limit is not None:
                raise InputError(r"\lim can stand only on the left of a relation")
            if relation == "=" and own and truth.has(own.variable) and not first.value.has(own.variable):
                relation, limit = "->", own
            elif not first.relation and relation == "~" and (first.value == 0 or first.value.is_infinite):
                relation = "->"
            elif relation == "=" and is_asymptote and limit and truth.has(limit.variable):
                relation = "~"  # An asymptote is one of many equivalent formulas.
            yield link(truth, relation, first, limit, result=None if definitions else result, folded=folded)
    for chain in claim.chains:
        for left, right in zip(chain, chain[1:], strict=False):
            relation = right.relation
            if (left.limit or right.limit) and (relation != "=" or right.limit not in (None, left.limit)):
                raise InputError(r"\lim can stand only on the left of =, or on both sides with the same limit")
            if left.limit and right.limit:  # The two limits are equal if they are those of the next link.
                last = next((side for side in chain[chain.index(right) :] if not side.limit), None)
                if last is None:
                    raise InputError(r"a chain of limits must end with their value")
                right = last
            relation = "->" if left.limit else relation
            yield link(left.with_atoms, relation, right, left.limit or limit, written=left, folded=[left.written])


def _limit_of(result: Result) -> Limit | None:
    """The limit in which a derived asymptote holds."""
    stated = result._record.limit
    if isinstance(stated, sp.Eq) and stated.lhs.is_Symbol:
        return Limit(adopted(stated.lhs), adopted(stated.rhs))
    if isinstance(stated, Notation) and len(stated.args) == 3 and stated.args[2].is_Symbol:
        end = {"#1 -> oo": sp.oo, "#1 -> 0": sp.S.Zero}.get(stated.args[0].name)
        return None if end is None else Limit(adopted(stated.args[2]), end)
    return None


def _explained(verdict: Verdict, link: Link, finding: Finding, setting: Setting) -> Verdict:
    point, sample = finding.point or {}, finding.sample
    values = ", ".join(
        f"{name} = {value}" for name, value in ({n: _short(v) for n, v in point.items()} | dict(finding.laws)).items()
    )
    at, expected, claimed = f"at {values}, " if values else "", None, None
    ours, theirs = ("the result", "the claim") if link.written is None else ("the left side", "the right side")
    if sample is None or sample.expected is None:
        when = f"as {link.limit}, " if link.is_asymptotic else ""
        reason, hints = f"{at}{when}{sample.note if sample and sample.note else finding.hint}", []
        hints = [finding.hint] if sample and sample.note and finding.hint != sample.note else []
    else:
        expected, claimed, hints = shown(sample.expected), shown(sample.claimed), [finding.hint] * bool(finding.hint)
        if link.relation == "≈":
            claimed = shown(sample.claimed, as_decimal=True).rstrip("0").rstrip(".") if "/" in claimed else claimed
        first, second = _said(sample.expected, expected, link.left), _said(sample.claimed, claimed, link.right.value)
        reason = f"{finding.reason}: " * bool(finding.reason) + f"{at}{ours} {first} and {theirs} {second}"
        if expected == claimed and sample.gap is not None and is_finite(sample.gap) and sample.gap != 0:
            reason += f", but they differ by {shown(abs(sample.gap), 3)}"
    try:
        with deadline(setting.seconds * _SHARE_FOR_A_HINT):
            hint = link.hint(finding) if setting.seeks_slip else None
    except OutOfTime:  # That costs the hint, not the verdict.
        hint, verdict = None, replace(verdict, search_was_cut_short=True)
    if hint:
        hints.append(hint.words)
        verdict = replace(verdict, place=hint.place, corrected=hint.corrected, _edit=(hint.words, hint.typeset))
    known = link.left.free_symbols.union(*(condition.free_symbols for condition in link.conditions))
    if free := sorted(s.name for s in link.right.value.free_symbols - known):
        hints.append(f"only {theirs} has {', '.join(free)}, taken as a free parameter")
        if any(map(is_atom, free)):
            hints.append(r"a new name before a bracket is an unknown function: write \cdot for a product")
    if link.written is None and (
        lost := sorted(s.name for s in link.left.free_symbols - link.right.value.free_symbols)
    ):
        hints += [f"the claim does not mention {', '.join(lost)}"] if not hints else []
    example = {name: rational(value) for name, value in point.items()} | {n: Str(v) for n, v in finding.laws.items()}
    changes = {"counterexample": example, "expected": expected, "claimed": claimed, "hint": "; ".join(hints) or None}
    return replace(verdict, reason=reason, **changes)  # type: ignore[arg-type]


def _said(value: Any, printed: str, side: sp.Expr) -> str:
    if diverges(value):
        return "diverges"
    if is_infinite(value) and loops_in(side):
        return f"diverges to {printed}"
    return f"{'has' if printed[0] == 'n' else 'is'} {printed}"


def _short(value: Any) -> str:
    return shown(value, 15) if type(value) is fmpq and value.height_bits() > 40 else text(rational(value))
