"""Equal forms that read better than they compute. Each rule proposes forms of one node, valid under the facts."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations

import sympy as sp

from symq.calculus.factoring import factored, looks_negative, power, size
from symq.calculus.facts import Facts
from symq.calculus.nodes import Abbreviation, subexpressions
from symq.calculus.rational import TooLarge, expanded

_MOST_TERMS = 8
_HIGHEST_ROOT = 6


@lru_cache(maxsize=4096)
def marks(form: sp.Expr) -> float:
    """The size, and a surcharge for what makes a reader stumble."""
    return size(form) + sum(map(_surcharge, sp.preorder_traversal(form)))


def _surcharge(node: sp.Basic) -> float:
    if isinstance(node, sp.Dummy):
        return 1.5  # It stands in for something longer.
    if node.is_Pow and not node.exp.is_Number:
        return 1.5 * looks_negative(node.exp) + 1.5 * (sp.fraction(node.base)[0] == 1)
    if node.is_Add:
        common = set.intersection(*(set(sp.Mul.make_args(term)) for term in node.args))
        return 2 * any(not factor.is_Number for factor in common)
    if not node.is_Mul:
        return 0
    bases = [factor.as_base_exp()[0] for factor in node.args if not factor.is_Number]
    growths = {part.exp for base in node.args if base.is_Add and sp.E in bases for part in base.atoms(sp.exp)}
    exponentials = 0 if not growths else 4 if all(map(looks_negative, growths)) else 12  # exp(-a x) (1 + exp(b x))
    inner = {part for base in node.args if base.is_Add for term in base.args for part in sp.Mul.make_args(term)}
    could_cancel = any(base.is_Add and base in inner for base in bases)
    roots = sum(factor.is_Pow and factor.exp.is_Rational and factor.exp.q > 2 for factor in node.args)
    # Roots cost less than they seem to, since they are shown as one.
    return exponentials + 4 * could_cancel + 2 * (len(bases) - len(set(bases))) - 3 * max(roots - 1, 0)


@lru_cache(maxsize=4096)
def rewritten(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """From the leaves up, each node in the best form that a rule proposes."""
    if not is_elementary(expr):
        return expr
    node = expr.func(*(rewritten(arg, facts) for arg in expr.args))
    for rule in _FOR_SUMS if node.is_Add else _FOR_PRODUCTS if node.is_Mul or node.is_Pow else ():
        try:
            node = min([node, *rule(node, facts)], key=marks)
        except (TooLarge, ZeroDivisionError):
            continue
    return node


def is_elementary(node: sp.Basic) -> bool:
    """Whether it is an operation on plain values, which may be rewritten one by one."""
    is_operation = node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, sp.Function)
    return is_operation and all(isinstance(arg, sp.Expr) for arg in node.args)


def oriented(expr: sp.Expr, facts: Facts, variables: set[sp.Basic], shares: set[sp.Symbol]) -> sp.Expr:
    """Brackets that are squared or stand in an exponent, turned positive, or else to (x - m)**2 and (1 - share)**2."""

    def is_backwards(bracket: sp.Expr) -> bool:
        if sign := facts.sign(bracket):
            return sign < 0
        if bracket + 1 in shares:
            return True
        leading = [term for term in bracket.args if term.has(*variables)]
        return len(leading) == 1 and looks_negative(leading[0]) and not any(term.is_Number for term in bracket.args)

    if not is_elementary(expr):
        return expr
    node = expr.func(*(oriented(arg, facts, variables, shares) for arg in expr.args))
    if node.is_Pow and node.base.is_Add and node.exp.is_even and is_backwards(node.base):
        return (-node.base) ** node.exp
    if node.is_Add:
        return _as_root_of_quadratic(node)
    is_negative = node.is_Mul and looks_negative(node)
    for factor in node.args if node.is_Mul else ():
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_odd and (base + 1 in shares or is_negative) and _is_below_0(base, facts, shares):
            return sp.Mul(-1, *(arg for arg in node.args if arg != factor), (-base) ** exponent)
    if isinstance(node, sp.exp) and node.args[0].is_Mul:
        turned = [factor for factor in node.args[0].args if factor.is_Add and facts.sign(factor) == -1]
        rest = [factor for factor in node.args[0].args if factor not in turned]
        return sp.exp(sp.Mul((-1) ** len(turned), *rest, *(-factor for factor in turned)))
    return node


def _is_below_0(bracket: sp.Expr, facts: Facts, shares: set[sp.Symbol]) -> bool:
    """A guess is safe: it only decides where a minus sign stands."""
    return (facts.sign(bracket) or -(bracket + 1 in shares)) == -1


def _as_root_of_quadratic(total: sp.Expr) -> sp.Expr:
    """b ± sqrt(b² - 4ac), with b in plain sight under the root, if that is no longer."""
    roots = [side * term for term in total.args for side in (1, -1) if (side * term).as_base_exp()[1] == sp.S.Half]
    if len(roots) != 1 or not roots[0].base.is_Add or len(total.args) < 3:
        return total
    (root,), rest = roots, total.xreplace({roots[0]: sp.S.Zero})
    radicand = rest**2 + factored(root.base - rest**2)
    return total.xreplace({root: sp.sqrt(radicand)}) if size(radicand) <= size(root.base) + 1 else total


def with_joint_roots(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """(a b²/4)**(1/3) for a**(1/3) b**(2/3) 2**(1/3)/2. It is a node for showing, as SymPy would split it again."""
    if not is_elementary(expr):
        return expr
    node = expr.func(*(with_joint_roots(arg, facts) for arg in expr.args))
    roots = [
        factor
        for factor in (node.args if node.is_Mul else ())
        if factor.is_Pow and factor.exp.is_Rational and factor.exp.q > 1 and facts.nonnegative(factor.base)
    ]
    degree = math.lcm(*(root.exp.q for root in roots))
    symbolic = [root for root in roots if root.free_symbols]
    # Plain square roots are joined when they are laid out.
    is_worth_it = len(roots) > 2 and any(abs(r.exp.p) > 1 for r in roots) if degree == 2 else len(roots) > 1
    if not symbolic or not is_worth_it or degree > _HIGHEST_ROOT or len({root.exp.q for root in roots}) > 1:
        return node
    side = -1 if all(root.exp < 0 for root in symbolic) else 1
    weight, rest = (node / sp.Mul(*roots)).as_coeff_Mul()
    number = sp.Mul(*(root.base for root in roots if root.base.is_Integer))
    taken = sp.Rational(1, weight.q if side < 0 and degree == 2 else math.gcd(weight.q, int(number)))
    radicand = sp.Mul(taken ** (side * degree), *(root.base ** (side * root.exp * degree) for root in roots))
    exponent = sp.Rational(1, degree)
    joint = Abbreviation(sp.Pow(radicand, exponent, evaluate=False), radicand**exponent)
    return weight / taken * rest * joint**side


def _bases_joined(product: sp.Expr, _: Facts) -> Iterator[sp.Expr]:
    """a**(n + 1) for a a**n."""
    yield sp.Mul(*(base**exponent for base, exponent in _exponents(product).items()))


def _exponents(product: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    exponents: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for factor in sp.Mul.make_args(product):
        base, exponent = (factor, sp.S.One) if factor.is_Rational else factor.as_base_exp()
        exponents[base] += exponent
    return exponents


def _under_one_exponent(product: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    """a (a/x)**(n - 1) for a**n x**(1 - n), with the exponent of each factor in turn."""
    if not _has_symbolic_power(product):
        return
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(_split(product, facts))]
    exponents = [exponent for base, exponent in factors if base != sp.E and not exponent.is_Number]
    units = [1 / sp.fraction(factored(exponent))[1] for exponent in exponents]
    for common in dict.fromkeys(side * e for e in exponents + units if not e.is_Number for side in (1, -1)):
        inside, outside = [], []
        for base, exponent in factors:
            multiple, rest = _divided(exponent, common) if base != sp.E and facts.positive(base) else (0, exponent)
            inside.append(base**multiple)
            outside.append(base**rest)
        yield sp.Mul(*outside) * sp.Mul(*inside) ** common


def _split(product: sp.Expr, facts: Facts) -> sp.Expr:
    """A product with each base once, as far as signs allow."""
    factors = sp.Mul.make_args(product)
    parts = (power(f.base, f.exp, facts) if f.is_Pow and not f.exp.is_Integer else f for f in factors)
    exponents = _exponents(sp.Mul(*parts))
    return sp.Mul(*(base ** min(exponent, factored(exponent), key=size) for base, exponent in exponents.items()))


@lru_cache(maxsize=4096)
def _divided(exponent: sp.Expr, common: sp.Expr) -> tuple[sp.Expr | int, sp.Expr]:
    """m and r with exponent = m common + r, for a whole r and the shortest m; else 0 and the exponent."""
    options = [(factored((exponent - rest) / common), sp.S(rest)) for rest in (0, 1, -1, 2, -2)]
    multiple, rest = min(options, key=lambda option: size(option[0]))
    return (multiple, rest) if not exponent.is_Number and size(multiple) <= 2 else (0, exponent)


def _exponential_spread(product: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    """a exp(-u) + b exp(-v) for (a + b exp(u - v)) exp(-u)."""
    outer = next((factor for factor in product.args if isinstance(factor, sp.exp)), None)
    for bracket in product.args if outer is not None and product.is_Mul else ():
        if bracket.is_Add and bracket.has(sp.exp):
            terms = (sp.powsimp(term * outer, combine="exp") for term in bracket.args)
            total = sp.Add(*(term.replace(sp.exp, lambda u: sp.exp(factored(u, facts))) for term in terms))
            yield product / outer / bracket * total


def _conjugates_multiplied(product: sp.Expr, _: Facts) -> Iterator[sp.Expr]:
    """1 - x² for (1 - x)(1 + x)."""
    brackets = [factor for factor in sp.Mul.make_args(product) if factor.as_base_exp()[0].is_Add]
    for first, second in combinations(brackets, 2):
        (one, exponent), (other, same) = first.as_base_exp(), second.as_base_exp()
        is_pair = exponent == same and exponent.is_Integer and len(one.args) == len(other.args) == 2
        if is_pair and len(sp.Add.make_args(sp.expand(one * other))) == 2:
            yield product / first / second * sp.expand(one * other) ** exponent


def _numbers_cancelled(product: sp.Expr, _: Facts) -> Iterator[sp.Expr]:
    """(a + b)/c for (2 a + 2 b)/(2 c)."""
    parts = (factor.primitive() if factor.is_Add else (factor,) for factor in sp.Mul.make_args(product))
    yield sp.Mul(*(piece for part in parts for piece in part))


def _split_by_symbols(expr: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    """A sum over the powers of a symbol that the denominator lacks: a/(r - c) - b/c."""
    top, bottom = expanded(expr)
    terms = sp.Add.make_args(top)
    symbols = [node for node in subexpressions(top) if node.is_Symbol or (node.is_Pow and not node.exp.is_Number)]
    choices = [[symbol] for symbol in symbols if len(terms) <= _MOST_TERMS]
    stand_ins = [symbol for symbol in symbols if isinstance(symbol, sp.Dummy)]
    for chosen in choices + [stand_ins] * (len(stand_ins) > 1 and len(terms) <= 3 * _MOST_TERMS):
        groups: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in terms:
            weight, part = term.as_independent(*chosen, as_Add=False)
            groups[part] += weight
        if len(groups) > 1:
            yield sp.Add(*(factored(part * weight / bottom, facts) for part, weight in groups.items()))


def _common_factor(total: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    yield factored(total, facts)


def _like_terms_joined(total: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    """Two terms with symbolic powers as one, where their ratio has none."""
    with_powers = [term for term in total.args if _has_symbolic_power(term)]
    for first, second in combinations(with_powers[:_MOST_TERMS], 2):
        for kept, other in ((first, second), (second, first)):
            ratio = _split(other / kept, facts)
            if not _has_symbolic_power(ratio):
                yield total - first - second + rewritten(kept * factored(1 + ratio, facts), facts)


def _has_symbolic_power(term: sp.Expr) -> bool:
    return any(factor.is_Pow and not factor.exp.is_Number for factor in sp.Mul.make_args(term))


Rule = Callable[[sp.Expr, Facts], Iterator[sp.Expr]]
_FOR_PRODUCTS: list[Rule] = [
    _bases_joined,
    _numbers_cancelled,
    _under_one_exponent,
    _exponential_spread,
    _conjugates_multiplied,
    _split_by_symbols,
]
_FOR_SUMS: list[Rule] = [_common_factor, _like_terms_joined, _split_by_symbols]
