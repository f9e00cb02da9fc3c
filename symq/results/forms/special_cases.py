"""What a textbook spells out: the case in which two rates are equal, and the sums behind incomplete gamma functions."""

import sympy as sp

from symq.calculus.confirm import confirmed
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.names import Names, unfold
from symq.calculus.nodes import is_closed_form, piecewise, substitute
from symq.calculus.rational import factor_list
from symq.calculus.series import Expander
from symq.calculus.tidy import tidy
from symq.errors import SymqError
from symq.results.forms.formulas import LONGEST_REWRITTEN, Values, with_facts


def with_removable_case(expr: sp.Expr, definitions: Values, facts: Facts) -> sp.Expr:
    """A formula that reads 0/0 where two parameters are equal, with its limit there as a case."""
    branches = []
    for value, when, here in with_facts(expr, facts):
        found = _removable(unfold(value, definitions), here)
        if found is None:
            branches.append((value, when))
        else:
            equality, limit = found
            branches += [(value, sp.And(when, equality.negated)), (limit, sp.And(when, equality))]
    last, when = branches[-1]
    was_total = not isinstance(expr, sp.Piecewise) or expr.args[-1][1] == sp.true
    return piecewise([*branches[:-1], (last, sp.true if was_total else when)])


def _removable(value: sp.Expr, facts: Facts) -> tuple[sp.Eq, sp.Expr] | None:
    if size(value) > LONGEST_REWRITTEN or not is_closed_form(value) or value.has(sp.Piecewise, sp.oo, -sp.oo):
        return None
    below = (node.base for node in value.atoms(sp.Pow) if node.exp.is_Integer and node.exp < 0)
    factors = {factor for base in below for factor, _ in factor_list(base)[1] if 0 in facts.signs(factor)}
    if len(factors) != 1:
        return None
    gap = factors.pop()
    symbols = sorted(gap.free_symbols, key=lambda symbol: symbol.name)
    if len(symbols) != 2 or gap not in (symbols[0] - symbols[1], symbols[1] - symbols[0]):
        return None
    (kept, moved), step = symbols, sp.Dummy(real=True)
    equality = sp.Eq(kept, moved, evaluate=False)
    names, there = Names(value.free_symbols), Facts(substitute(c, {moved: kept}) for c in facts.conditions)
    expander = Expander(step, there, names, 0)
    try:
        series = expander(substitute(value, {moved: kept + step}))
        is_finite = all(expander.vanishes(series[k]) for k in range(series.start, 0))
        limit = tidy(names.unfold(series[0]), there)
    except SymqError:
        return None
    return (equality, limit) if is_finite and not expander.conditions else None


def with_sums(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """Poisson probabilities as sums, in place of incomplete gamma functions of whole order."""
    if isinstance(expr, sp.Piecewise):
        return piecewise([(with_sums(value, here), when) for value, when, here in with_facts(expr, facts)])
    gammas = expr.atoms(sp.uppergamma, sp.lowergamma)
    if len(gammas) != 1 or not is_closed_form(expr):
        return expr
    gamma = gammas.pop()
    order, mean = gamma.args
    last, k = order - 1, sp.Dummy("k", integer=True)
    is_whole = last.is_integer or sp.Contains(last, sp.S.Integers) in facts.conditions
    if not is_whole or last.is_Number or not facts.nonnegative(last.args[0] if last.func == sp.floor else last):
        return expr
    limits = (k, 0, last) if isinstance(gamma, sp.uppergamma) else (k, order, sp.oo)
    total = sp.Sum(mean**k / sp.factorial(k), limits)
    spelt = expr.xreplace({gamma: sp.factorial(last) * sp.exp(-mean) * total})
    is_simpler = spelt.count(sp.factorial) + spelt.count(sp.exp) <= 2 + expr.count(sp.factorial)
    return spelt if is_simpler and confirmed(spelt, expr, Facts(facts.conditions)) else expr
