"""A result as an author would state it."""

from collections import Counter
from dataclasses import replace
from itertools import takewhile

import sympy as sp

from symq.calculus.factoring import factored, size
from symq.calculus.facts import Facts
from symq.calculus.names import needed, unfold
from symq.calculus.nodes import Implicit, is_closed_form
from symq.calculus.rational import is_zero
from symq.results.assumptions import LOAD_BELOW_1
from symq.results.forms.formulas import LOAD, LONGEST_REWRITTEN, Chooser, NamedFacts, with_facts
from symq.results.forms.ranges import stated, with_plain_cases
from symq.results.forms.special_cases import (
    with_equality_outside,
    with_products,
    with_removable_cases,
    with_sums,
    with_whole_numbers,
)
from symq.results.notation import grows
from symq.results.record import Record
from symq.results.steps import Steps

_MOST_NAMES = 8
_UNEQUAL = "where two of these are equal, the value is the limit of the formula"
_LINE = 3
"""What a definition costs beside its formula."""
_TOO_SHORT_TO_NAME = 2
_DISCRIMINANT = sp.Symbol("Delta", real=True)
_LONGEST_REPEATED = 8
_CANCELLATION = 0.6
"""A name is written out if that leaves at most this share of the marks."""


def for_print(record: Record, taken: set[str]) -> Record:
    """`taken` are the names that the result shows anywhere."""
    if record.attained:
        record = replace(record, relation="=", limit=None)
    if len(needed([record.expr, *record.conditions], record.definitions)) > _MOST_NAMES:
        return record
    if record.ascending is None:
        record = _with_discriminant(_reformed(_with_load(record, taken)), taken)
    elif size(record.expr) <= LONGEST_REWRITTEN:
        record = _with_coefficients_reformed(record)
    values = _plain(needed([record.expr, *record.conditions], record.definitions))
    shown = needed([record.expr], values)
    last = record.limit.args[-1] if record.limit is not None else sp.nan
    growing = last if record.limit == grows(last) else sp.nan
    definitions, facts = dict(record.definitions), NamedFacts(record.conditions, values)
    for name, value in values.items():
        earlier = {other: shown[other] for other in takewhile(name.__ne__, values) if other in shown}
        definitions[name] = with_plain_cases(value, values, earlier, facts)
    conditions = stated(record.conditions, values, shown, growing)
    expr = with_plain_cases(record.expr, values, shown, facts)
    return _changed(replace(record, conditions=conditions), expr, definitions)


def _changed(record: Record, expr: sp.Expr, definitions: dict[sp.Symbol, sp.Expr]) -> Record:
    """The steps show the new forms too."""
    changes = {record.definitions[name]: value for name, value in definitions.items()} | {record.expr: expr}
    changes = {old: new for old, new in changes.items() if old != new and not old.is_Atom}
    steps = Steps(step.mapped(lambda part: changes.get(part, part)) for step in record.steps)
    return replace(record, expr=expr, definitions=definitions, steps=steps)


def _plain(definitions: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    return {name: value for name, value in definitions.items() if not isinstance(value, sp.Lambda)}


def _with_load(record: Record, taken: set[str]) -> Record:
    """The load as the first name, where the condition for stability tells what it is."""
    stable = [c for c, reason in record.conditions.items() if LOAD_BELOW_1 in reason and isinstance(c, sp.Lt | sp.Gt)]
    if "load" in record.meanings.get(LOAD, "") and record.definitions[LOAD].free_symbols.isdisjoint(record.definitions):
        return replace(record, definitions={LOAD: record.definitions[LOAD], **record.definitions})
    if len(stable) != 1 or LOAD.name in taken or stable[0].lts == 0 or stable[0].gts == 0:
        return record
    facts = Facts(unfold(condition, record.definitions) for condition in record.conditions)
    load = unfold(stable[0].lts / stable[0].gts, record.definitions)
    if size(load) > LONGEST_REWRITTEN or not sp.fraction(load)[0].free_symbols or len(load.free_symbols) < 2:
        return record
    rivals = [value for value in _plain(dict(record.definitions)).values() if size(value) <= 2 * size(load)]
    if not facts.positive(load) or any(is_zero(load - value) for value in rivals):
        return record
    definitions = {LOAD: min(load, factored(load, facts), key=size), **record.definitions}
    return replace(record, definitions=definitions, meanings={LOAD: "the load", **record.meanings})


def _with_discriminant(record: Record, taken: set[str]) -> Record:
    """A name for what stands under a long square root that the formula repeats."""
    if _DISCRIMINANT.name in taken or not is_closed_form(record.expr):
        return record
    nodes = sp.preorder_traversal(record.expr)
    counts = Counter(node.base for node in nodes if node.is_Pow and node.exp.is_Rational and node.exp.q == 2)
    repeated = [base for base, count in counts.items() if count > 1 and base.is_Add and size(base) > _LONGEST_REPEATED]
    if len(repeated) != 1 or repeated[0].has(sp.Dummy) or not repeated[0].is_polynomial():
        return record
    return replace(
        record,
        expr=record.expr.xreplace({repeated[0]: _DISCRIMINANT}),
        definitions={**record.definitions, _DISCRIMINANT: repeated[0]},
    )


def _reformed(record: Record) -> Record:
    chooser = Chooser(record.conditions, record.definitions, record.label.free_symbols)
    definitions, expr = dict(record.definitions), with_equality_outside(record.expr)
    used = needed([expr], definitions)
    names = [name for name in _plain(definitions) if name in used or name == LOAD]
    chooser.unused = {LOAD} - set(used)
    expr = chooser.best(expr, names)
    for count, name in enumerate(names):
        chooser.unused -= set(needed([expr], definitions))
        if definitions[name].has(sp.Add, sp.Function):
            definitions[name] = _without_idle_names(definitions[name], names[:count], definitions, chooser)
    expr = _without_idle_names(expr, names, definitions, chooser, is_whole=True)
    if expr.is_Symbol and expr in definitions and expr != LOAD and not definitions[expr].has(Implicit):
        expr = definitions[expr]

    def final(formula: sp.Expr) -> sp.Expr:
        spelt = with_sums(chooser.best(formula, names, is_final=True), chooser.facts)
        return with_products(with_whole_numbers(spelt, chooser.facts))

    expr, unequal = with_removable_cases(expr, definitions, chooser.facts)
    conditions = {**record.conditions, **dict.fromkeys(unequal, _UNEQUAL)}
    return _changed(
        replace(record, conditions=conditions),
        final(expr),
        definitions | {name: final(definitions[name]) for name in names},
    )


def _without_idle_names(
    expr: sp.Expr,
    names: list[sp.Symbol],
    definitions: dict[sp.Symbol, sp.Expr],
    chooser: Chooser,
    is_whole: bool = False,
) -> sp.Expr:
    """The best form, in which a name gives way to its value if that is tiny, or if much then cancels."""

    def length(form: sp.Expr) -> float:
        lines = [value for name, value in needed([form], definitions).items() if name != LOAD] if is_whole else []
        return chooser.length(form) + sum(_LINE + chooser.length(value) for value in lines)

    best = chooser.best(expr, names)
    foldable = {name: definitions[name] for name in names if name != LOAD and is_closed_form(definitions[name])}
    tiny = {name: value for name, value in foldable.items() if size(value) <= _TOO_SHORT_TO_NAME or value.is_Piecewise}
    stems = Counter(name.name.partition("_")[0] for name in names)
    tiny = {name: value for name, value in tiny.items() if stems[name.name.partition("_")[0]] == 1}
    others = [name for name in names if name not in foldable]
    if is_whole and best.is_Add and any(term.free_symbols.isdisjoint(names) for term in best.args):
        foldable = {}  # A service time plus a wait stays a sum.
    for table, share in ((tiny, 1), (foldable, _CANCELLATION if is_whole else 1)):
        written_out = unfold(best, table)
        if written_out != best:
            short = chooser.best(written_out, others)
            has_inner_cases = any(value.has(sp.Piecewise) for value, _, _ in with_facts(short, chooser.facts))
            best = short if length(short) <= share * length(best) and not has_inner_cases else best
    return best


def _with_coefficients_reformed(record: Record) -> Record:
    """An expansion keeps its terms apart."""
    chooser = Chooser(record.conditions, record.definitions, set())
    variables = record.ascending.free_symbols if record.ascending else set()
    names = [LOAD] if LOAD in needed([record.expr], record.definitions) else []
    terms = (term.as_independent(*variables, as_Add=False) for term in sp.Add.make_args(record.expr))
    expr = sp.Add(*(chooser.best(coefficient, names) * power for coefficient, power in terms))
    return replace(record, expr=expr)
