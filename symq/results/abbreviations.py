"""A formula in the names that its model gave, such as the load, where they shorten it."""

from collections import Counter
from collections.abc import Iterator

import sympy as sp

from symq.calculus.factoring import factored, size
from symq.calculus.facts import Facts
from symq.calculus.names import Names
from symq.calculus.nodes import Binding, Implicit, Named, Root, piecewise, subexpressions, substitute
from symq.calculus.rational import TooLarge, expanded, factor_list
from symq.calculus.residues import is_rational

_LONGEST_REWRITTEN = 600
_LONGEST_REPEATED = 8
_WORTH_ELIMINATING = 0.85


def abbreviated(expr: sp.Expr, names: Names, preferred: list[sp.Symbol], facts: Facts) -> sp.Expr:
    """`preferred` are names of the table. Roots that remain, and square roots that recur, get names of their own."""
    if isinstance(expr, sp.Piecewise):
        return piecewise([(abbreviated(value, names, preferred, facts), when) for value, when in expr.args])
    values = {name: names.unfold(name) for name in preferred if not isinstance(names.definitions[name], sp.Lambda)}
    expr = expr.xreplace({value: name for name, value in values.items() if not value.is_Number})
    for name, value in values.items():
        if not value.has(Binding, sp.Sum, sp.Integral) and size(expr) <= _LONGEST_REWRITTEN:
            expr = in_terms_of(expr, name, _in_names(value, expr, names, facts), value, facts)
    shown = expr.replace(lambda node: isinstance(node, Binding) and not isinstance(node, Root), lambda _: sp.Dummy())
    counts = Counter(sp.preorder_traversal(shown)) if size(shown) <= 4 * _LONGEST_REWRITTEN else Counter()
    for node in subexpressions(shown):
        is_fixed = node.free_symbols <= expr.free_symbols
        if isinstance(node, Root) and is_fixed and node != expr:
            expr = expr.xreplace({node: names.define("r", node)})
        elif node.is_Pow and node.exp == sp.S.Half and is_fixed and counts[node] > 2 and size(node) > _LONGEST_REPEATED:
            name = names.define("Delta", node)
            expr = expr.xreplace({node: name, 1 / node: 1 / name})
    return expr


def with_definitions(expr: sp.Expr, names: Names) -> sp.Expr:
    """Each Named node as a name of the table."""

    def name_of(node: Named) -> sp.Symbol:
        shown, value, meaning = node.args
        return names.define(shown.args[0].name, value, meaning.name)

    return expr.replace(lambda node: isinstance(node, Named), name_of)


def _in_names(value: sp.Expr, expr: sp.Expr, names: Names, facts: Facts) -> sp.Expr:
    """The value as a multiple of a name that the formula uses, where it is a simple one."""
    for name in sorted(expr.free_symbols & set(names.definitions), key=str):
        if not isinstance(names.definitions[name], sp.Lambda):
            ratio = factored(value / names.unfold(name), facts)
            if ratio != 1 and not ratio.has(sp.Add):
                return ratio * name
    return value


def in_terms_of(expr: sp.Expr, name: sp.Symbol, value: sp.Expr, plain: sp.Expr, facts: Facts) -> sp.Expr:
    """With 1 - name for the factor that equals it; or without a quantity to which the value is proportional."""
    sums = [factor for factor, power in factor_list(1 - value)[1] if power == 1 and factor.is_Add]
    best, gap = expr, sp.Dummy(positive=True)
    if len(sums) == 1:
        scaled = factored(sums[0] / (1 - value), facts) * gap
        marked = expr.xreplace({sums[0]: scaled, -sums[0]: -scaled})
        marked = sp.powsimp(marked, combine="exp") if marked.is_Mul else marked
        best = min(marked.xreplace({gap: 1 - name}), expr, key=size)
    if expr.has(Binding):
        return best
    within = facts.given(*(bound for bound in (name > 0, name < 1) if facts.decide(substitute(bound, {name: plain}))))
    for atom in sorted(value.free_symbols | value.atoms(Implicit), key=str):
        unit = value / atom
        if (
            expr.has(atom)
            and not unit.has(atom)
            and not any(node != atom and node.has(atom) for node in expr.atoms(Implicit))
        ):
            is_plain_parameter = atom.is_Symbol and plain.has(atom)
            for form in _forms(expr.xreplace({atom: name / unit}), name, within):
                best = form if size(form) <= size(best) * (_WORTH_ELIMINATING if is_plain_parameter else 1) else best
    return best


def _forms(expr: sp.Expr, name: sp.Symbol, facts: Facts) -> Iterator[sp.Expr]:
    """Factored, and in partial fractions at name = 1."""
    if not is_rational(expr, name):
        yield expr.replace(
            lambda node: node.is_Add and is_rational(node, name),
            lambda node: min(node, factored(node, facts), key=size),
        )
        return
    yield factored(expr, facts)
    gap = sp.Dummy(positive=True)
    try:
        top, bottom = expanded(expr.xreplace({name: 1 - gap}))
    except (TooLarge, ZeroDivisionError):
        return
    if (bottom / gap ** sp.degree(bottom, gap)).expand().has(gap):
        return
    terms = (factored(weight * gap**power / bottom, facts) for (power,), weight in top.as_poly(gap).terms())
    yield sp.Add(*terms).xreplace({gap: 1 - name})
