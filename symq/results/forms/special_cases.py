"""What a textbook spells out: the case in which two rates are equal, factorials, and the sums of Poisson terms."""

from collections.abc import Iterator

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.confirm import confirmed
from symq.calculus.factoring import factored, size
from symq.calculus.facts import Facts
from symq.calculus.names import Names, unfold
from symq.calculus.nodes import Abbreviation, is_closed_form, piecewise, substitute
from symq.calculus.rational import factor_list
from symq.calculus.rewritings import is_elementary
from symq.calculus.series import Expander
from symq.calculus.tidy import tidy
from symq.errors import SymqError
from symq.results.forms.formulas import LONGEST_REWRITTEN, Values, with_facts

_LONGEST_FACTOR = 30


def with_removable_cases(expr: sp.Expr, definitions: Values, facts: Facts) -> tuple[sp.Expr, list[Boolean]]:
    """A formula that reads 0/0 where two rates are equal gets its limit there as a case.

    With several such pairs it stays, and the second answer says which must differ.
    """
    branches, unequal = [], []
    for value, when, here in with_facts(expr, facts):
        gaps = _gaps(value, here)
        found = _limit_at(value, gaps[0], here) if len(gaps) == 1 else None
        plain = unfold(value, definitions)
        if found is None and plain != value:
            gaps = _gaps(plain, here)
            found = _limit_at(plain, gaps[0], here) if len(gaps) == 1 else None
        if found is None:
            branches.append((value, when))
            unequal += [sp.Ne(*_by_name(gap)) for gap in gaps if len(gaps) > 1 and _is_difference(gap)]
        else:
            equality, limit = found
            branches += [(value, sp.And(when, equality.negated)), (limit, sp.And(when, equality))]
    last, when = branches[-1]
    was_total = not isinstance(expr, sp.Piecewise) or expr.args[-1][1] == sp.true
    return piecewise([*branches[:-1], (last, sp.true if was_total else when)]), unequal


def _gaps(value: sp.Expr, facts: Facts) -> list[sp.Expr]:
    """The factors of denominators that may vanish."""
    if size(value) > LONGEST_REWRITTEN or not is_closed_form(value) or value.has(sp.Piecewise, sp.oo, -sp.oo):
        return []
    below = (node.base for node in value.atoms(sp.Pow) if node.exp.is_Integer and node.exp < 0)
    factors = {factor for base in below for factor, _ in factor_list(base)[1] if 0 in facts.signs(factor)}
    return sorted(factors, key=sp.default_sort_key)


def _by_name(gap: sp.Expr) -> list[sp.Symbol]:
    return sorted(gap.free_symbols, key=lambda symbol: symbol.name)


def _is_difference(gap: sp.Expr) -> bool:
    symbols = _by_name(gap)
    return len(symbols) == 2 and gap in (symbols[0] - symbols[1], symbols[1] - symbols[0])


def _limit_at(value: sp.Expr, gap: sp.Expr, facts: Facts) -> tuple[sp.Eq, sp.Expr] | None:
    """Where the gap closes, and the limit there if it is finite. Other names count as constants."""
    linear = [s for s in _by_name(gap) if gap.is_Add and not gap.diff(s).has(s) and facts.sign(gap.diff(s))]
    if not linear or not gap.is_polynomial():
        return None
    moved, step = linear[-1], sp.Dummy(real=True)
    point = factored(moved - gap / gap.diff(moved), facts)
    equality = sp.Eq(*((point, moved) if point.is_Symbol else (moved, point)), evaluate=False)
    names, there = Names(value.free_symbols), Facts(substitute(c, {moved: point}) for c in facts.conditions)
    expander = Expander(step, there, names, 0)
    try:
        series = expander(substitute(value, {moved: point + step}))
        is_finite = all(expander.vanishes(series[k]) for k in range(series.start, 0))
        limit = tidy(names.unfold(series[0]), there)
    except SymqError:
        return None
    return (equality, limit) if is_finite and not expander.conditions else None


def with_equality_outside(expr: sp.Expr) -> sp.Expr:
    """Two cases of the whole formula, where its parts all have the same exception, as for the load 1."""
    if isinstance(expr, sp.Piecewise):
        return piecewise([(with_equality_outside(value), when) for value, when in expr.args])
    inner = set(_inner_cases(expr))
    tests = {cases.args[0][1] for cases in inner}
    if len(tests) != 1 or any(len(cases.args) != 2 or cases.args[1][1] != sp.true for cases in inner):
        return expr
    test = tests.pop()
    if not isinstance(test, sp.Eq | sp.Ne):
        return expr
    first, second = (expr.xreplace({cases: cases.args[k][0] for cases in inner}) for k in (0, 1))
    return piecewise([(first, test), (second, True)])


def _inner_cases(expr: sp.Basic) -> Iterator[sp.Piecewise]:
    if isinstance(expr, sp.Piecewise):
        yield expr
    for arg in expr.args if is_elementary(expr) else ():
        yield from _inner_cases(arg)


def with_whole_numbers(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """n! for gamma(n + 1), and n for floor(n), where n is whole."""
    counts = {c.args[0]: sp.Dummy(integer=True) for c in facts.conditions if isinstance(c, sp.Contains)}

    def is_of_whole(node: sp.Basic) -> bool:
        is_candidate = isinstance(node, sp.gamma | sp.floor | sp.ceiling) and bool(node.free_symbols)
        return is_candidate and bool(node.args[0].xreplace(counts).is_integer)

    def plain(node: sp.Expr) -> sp.Expr:
        return sp.factorial(node.args[0] - 1) if isinstance(node, sp.gamma) else node.args[0]

    if isinstance(expr, sp.Piecewise):
        return piecewise([(with_whole_numbers(value, facts), when) for value, when in expr.args])
    return expr.replace(is_of_whole, plain) if size(expr) <= 4 * LONGEST_REWRITTEN else expr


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
    is_whole = last.is_integer or sp.Contains(last.as_coeff_Add()[1], sp.S.Integers) in facts.conditions
    is_natural = facts.nonnegative(last.args[0]) if last.func == sp.floor else facts.positive(order)
    if not (is_whole and last.as_coeff_Add()[0].is_Integer and is_natural) or last.is_Number:
        return expr
    limits = (k, 0, last) if isinstance(gamma, sp.uppergamma) else (k, order, sp.oo)
    total = sp.Sum(mean**k / sp.factorial(k), limits)
    spelt = with_whole_numbers(expr, facts).xreplace({gamma: sp.factorial(last) * sp.exp(-mean) * total})
    is_simpler = spelt.count(sp.factorial) + spelt.count(sp.exp) <= 2 + expr.count(sp.factorial)
    return spelt if is_simpler and confirmed(spelt, expr, Facts(facts.conditions)) else expr


def with_products(expr: sp.Expr) -> sp.Expr:
    """A product in place of the exponential of a sum of logarithms, and a binomial coefficient for its factorials."""

    def is_product(node: sp.Basic) -> bool:
        sign, total = node.args[0].as_coeff_Mul() if isinstance(node, sp.exp) else (0, node)
        return abs(sign) == 1 and isinstance(total, sp.Sum) and isinstance(total.function, sp.log)

    def as_product(node: sp.exp) -> sp.Expr:
        sign, total = node.exp.as_coeff_Mul()
        factor = total.function.args[0] ** sign
        shown = min(factor, sp.expand(factor), key=size) if size(factor) <= _LONGEST_FACTOR else factor
        return Abbreviation(sp.Product(shown, *total.limits), node)

    return expr.replace(is_product, as_product).replace(lambda node: node.is_Mul, _with_binomial)


def _with_binomial(product: sp.Expr) -> sp.Expr:
    def factorials(side: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        nodes = (node for node in sp.Mul.make_args(side) if isinstance(node, sp.factorial | sp.gamma))
        return {sp.expand(node.args[0] - int(isinstance(node, sp.gamma))): node for node in nodes}

    above, below = map(factorials, sp.fraction(product))
    for n in above:
        for k in sorted(below, key=size):
            if (rest := sp.expand(n - k)) in below and rest != k and k.is_Symbol:
                return product / above[n] * below[k] * below[rest] * sp.binomial(n, k)
    return product
