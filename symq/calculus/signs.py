"""The signs that an expression can take, given the signs of its symbols. Every answer is a proof or says nothing."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import product

import sympy as sp

from symq.calculus.budget import check_deadline
from symq.calculus.nodes import Implicit, LargePower, Root, subexpressions, substitute
from symq.calculus.probing import seems_to_change_sign
from symq.calculus.rational import factor_list
from symq.calculus.samples import Entry
from symq.errors import SymqError

Signs = frozenset[int]
POSITIVE: Signs = frozenset({1})
NEGATIVE: Signs = frozenset({-1})
ZERO: Signs = frozenset({0})
NONNEGATIVE, NONPOSITIVE, NONZERO = POSITIVE | ZERO, NEGATIVE | ZERO, POSITIVE | NEGATIVE
ANY = NONZERO | ZERO

_DEEPEST = 6
_CANCELLING_DIGITS = 18
_EFFORT = 700
"""How many terms one question may factor before the prover gives up."""
_ODD_AND_INCREASING = (sp.sign, sp.sinh, sp.tanh, sp.atan, sp.erf, sp.asinh)
_POSITIVE_FUNCTIONS = (sp.exp, sp.cosh, sp.erfc, sp.expint, sp.uppergamma)


class SignProver:
    """Proves signs from the symbols' own assumptions and from a table of expressions whose signs are known."""

    def __init__(self, known: Mapping[sp.Expr, Signs]) -> None:
        self._known = dict(known)
        self._cache: dict[sp.Expr, Signs] = {}
        self._tried: dict[sp.Expr, tuple[int, Signs]] = {}
        self._depth = self._open = self._spent = 0
        for expr, signs in known.items():
            self._learn_factor(expr, signs)

    def signs(self, expr: sp.Expr) -> Signs:
        if expr in self._cache:
            return self._cache[expr]
        self._spent = self._spent if self._open else 0
        self._cache[expr] = ANY  # The rules lead back to the same question at times.
        self._open += 1
        try:
            stated = self._known.get(expr, ANY) & (negated(self._known.get(-expr, ANY)) if self._known else ANY)
            signs = stated if len(stated) == 1 else stated & self._derive(expr)
        finally:
            self._open -= 1
            del self._cache[expr]
        if len(signs) == 1 or not self._open or (self._spent < _EFFORT and not self._depth):
            self._cache[expr] = signs
        return signs

    def _learn_factor(self, expr: sp.Expr, signs: Signs) -> None:
        """If all factors but one have a sign, the last has one too."""
        constant, factors = factor_list(expr)
        unknown = [(base, power) for base, power in factors if self.signs(base) not in (POSITIVE, NEGATIVE)]
        if len(unknown) == 1 and unknown[0][1] % 2:
            rest = [self._power(base, sp.S(power)) for base, power in factors if (base, power) != unknown[0]]
            self._known[unknown[0][0]] = times([signs, self.signs(constant), *rest])
        self._cache.clear()
        self._tried.clear()

    def _derive(self, expr: sp.Expr) -> Signs:
        if expr is sp.nan or expr is sp.zoo:
            return ANY
        if expr.is_Atom:
            return _assumed(expr)
        if expr.is_Mul:
            return times(map(self.signs, expr.args))
        if expr.is_Pow:
            return self._power(*expr.args)
        signs = self._sum(expr) if expr.is_Add else self._function(expr)
        return signs if len(signs) == 1 or _free_symbols(expr) else _of_constant(expr)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Signs:
        signs = self.signs(base)
        if exponent.is_negative:
            signs -= ZERO
        if exponent.is_Integer:
            return frozenset(sign ** (2 - int(exponent) % 2) for sign in signs)
        if signs == POSITIVE:
            return POSITIVE
        # A fractional power is real only where its base is not negative.
        return POSITIVE | (signs & ZERO) if exponent.is_Rational or signs <= NONNEGATIVE else ANY

    def _function(self, expr: sp.Expr) -> Signs:
        if isinstance(expr, _POSITIVE_FUNCTIONS) or (isinstance(expr, Implicit | LargePower) and expr.is_positive):
            return POSITIVE
        if isinstance(expr, sp.log):
            return self._deeper(expr.args[0] - 1)
        if isinstance(expr, _ODD_AND_INCREASING):
            return self.signs(expr.args[0])
        if isinstance(expr, sp.LambertW):
            return self.signs(expr.args[0]) if len(expr.args) == 1 else NEGATIVE
        if isinstance(expr, sp.Abs):
            return frozenset(map(abs, self.signs(expr.args[0])))
        if isinstance(expr, sp.Min | sp.Max):
            choose = min if isinstance(expr, sp.Min) else max
            signs = self.signs(expr.args[0])
            for arg in expr.args[1:]:
                signs = frozenset(choose(pair) for pair in product(signs, self.signs(arg)))
            return signs
        if isinstance(expr, sp.Piecewise):
            return frozenset().union(*(self.signs(value) for value, _ in expr.args))
        if isinstance(expr, sp.factorial):
            return POSITIVE if self.signs(expr.args[0] + 1) == POSITIVE else ANY
        if isinstance(expr, sp.binomial):
            top, chosen = expr.args
            return POSITIVE if all(self.signs(part + 1) == POSITIVE for part in (top, chosen, top - chosen)) else ANY
        if isinstance(expr, sp.gamma | sp.lowergamma):
            return POSITIVE if all(self.signs(arg) == POSITIVE for arg in expr.args) else ANY
        if isinstance(expr, Root):
            if self.signs(expr.low) <= NONNEGATIVE:
                return POSITIVE
            return NEGATIVE if self.signs(expr.high) <= NONPOSITIVE else ANY
        if isinstance(expr, Entry):
            return frozenset((entry.p > 0) - (entry.p < 0) for entry in expr.args[0].entries)
        if isinstance(expr, sp.Sum) and expr.has(Entry):
            signs = self.signs(expr.function)
            return signs if signs <= NONNEGATIVE or signs <= NONPOSITIVE else ANY
        if isinstance(expr, sp.Integral) and len(expr.limits) == 1 and len(expr.limits[0]) == 3:
            variable, low, high = expr.limits[0]
            inside = substitute(expr.function, {variable: between(low, high)})
            return times([self.signs(inside), self.signs(high - low)])
        return ANY

    def _sum(self, expr: sp.Expr) -> Signs:
        signs = _plus(map(self.signs, expr.args))
        if len(signs) == 1 or not _free_symbols(expr):
            return signs
        is_free = not any(_free_symbols(expr) & _free_symbols(known) for known in self._known)
        if self._spent >= _EFFORT or (is_free and seems_to_change_sign(expr)):
            return signs
        check_deadline()
        constant, factors = factor_list(expr)
        terms = max(sum(len(base.args) for base, _ in factors), expr.count(sp.Add))
        self._spent += 10 + len(_free_symbols(expr)) * terms
        if constant == 0:
            return ZERO
        if len(factors) != 1 or factors[0][0] not in (expr, -expr):
            parts = (self._power(base, sp.S(power)) for base, power in factors)
            return signs & times([self.signs(constant), *parts])
        for rule in (
            self._by_power,
            self._by_choice,
            self._by_root,
            self._by_exponential,
            self._by_squares,
            self._by_known,
        ):
            if len(signs) > 1:
                signs &= rule(expr)
        return signs

    def _deeper(self, expr: sp.Expr) -> Signs:
        if self._depth >= _DEEPEST or self._spent >= _EFFORT:
            return ANY
        if self._tried.get(expr, (_DEEPEST, ANY))[0] <= self._depth:
            return self._tried[expr][1]
        self._depth += 1
        try:
            signs = self.signs(expr)
            if self._spent < _EFFORT:
                self._tried[expr] = (self._depth - 1, signs)
            return signs
        finally:
            self._depth -= 1

    def _by_power(self, expr: sp.Expr) -> Signs:
        """y**k - 1 has the sign of k (y - 1), for a positive y."""
        constant, rest = expr.as_coeff_Add()
        if abs(constant) != 1 or not (power := -constant * rest).is_Pow or self.signs(power.base) != POSITIVE:
            return ANY
        return times([self.signs(-constant), self._deeper(power.exp), self._deeper(power.base - 1)])

    def _by_choice(self, expr: sp.Expr) -> Signs:
        """A minimum or a maximum equals one of its arguments, and bounds the others."""
        for term in expr.args:
            for choice in (factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.Min | sp.Max)):
                weight, rest = term / choice, expr - term
                if self.signs(weight) in (POSITIVE, NEGATIVE) and len(choice.args) <= 4:
                    lowest = isinstance(choice, sp.Min) == (self.signs(weight) == POSITIVE)
                    cases = product(*(self._deeper(rest + weight * arg) for arg in choice.args))
                    return frozenset(min(case) if lowest else max(case) for case in cases)
        return ANY

    def _by_root(self, expr: sp.Expr) -> Signs:
        """A root lies strictly between the ends of its interval."""
        for term in expr.args:
            for root in (factor for factor in sp.Mul.make_args(term) if isinstance(factor, Root)):
                return self._deeper(expr.xreplace({root: between(root.low, root.high)}))
        return ANY

    def _by_exponential(self, expr: sp.Expr) -> Signs:
        """c exp(y) + rest has the sign of y wherever c + rest agrees with it."""
        for term in expr.args:
            for growth in (factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp)):
                weight = term / growth
                moved = times([self.signs(weight), self._deeper(growth.args[0])])
                if (signs := _plus([moved, self._deeper(expr - term + weight)])) != ANY:
                    return signs
        return ANY

    def _by_squares(self, expr: sp.Expr) -> Signs:
        """P + Q with P and Q of opposite signs has the sign of P(P² - Q²), which has one square root fewer."""
        roots = [part for term in expr.args for part in sp.Mul.make_args(term) if _is_square_root(part)]
        if not roots:
            return ANY
        with_root = sp.Add(*(term for term in expr.args if roots[0] in sp.Mul.make_args(term)))
        plain, weight = expr - with_root, with_root.xreplace({roots[0]: sp.S.One})
        first, second = self._deeper(plain), self._deeper(weight)
        if (signs := _plus([first, times([second, self.signs(roots[0])])])) != ANY or ANY == first == second:
            return signs
        excess = self._deeper(plain**2 - weight**2 * roots[0].base)
        if excess in (POSITIVE, NEGATIVE):
            return first if excess == POSITIVE else second
        for sign in (POSITIVE, NEGATIVE):
            if first == sign and second == negated(sign):
                return times([sign, excess])
        return ANY

    def _by_known(self, expr: sp.Expr) -> Signs:
        if self._depth:
            return ANY
        for other, signs in self._known.items():
            for direction in (1, -1):
                moved = signs if direction == 1 else negated(signs)
                if _free_symbols(other) & _free_symbols(expr) and len(moved) < 3:
                    found = _plus([moved, self._deeper(expr - direction * other)])
                    if found != ANY:
                        return found
        return ANY


def between(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """An arbitrary point of the open interval, written with a new symbol."""
    if low == -sp.oo and high == sp.oo:
        return sp.Dummy(real=True)
    offset = sp.Dummy(positive=True)
    if low == -sp.oo or high == sp.oo:
        return high - offset if low == -sp.oo else low + offset
    return (low + high * offset) / (1 + offset)


def negated(signs: Signs) -> Signs:
    return frozenset(-sign for sign in signs)


def times(factors: Iterable[Signs]) -> Signs:
    signs = POSITIVE
    for factor in factors:
        signs = frozenset(left * right for left in signs for right in factor)
    return signs


@lru_cache(maxsize=65536)
def _free_symbols(expr: sp.Expr) -> frozenset[sp.Basic]:
    """SymPy's own property visits a shared part anew each time that it occurs."""
    is_plain = expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Function
    return frozenset().union(*map(_free_symbols, expr.args)) if is_plain else frozenset(expr.free_symbols)


def _plus(terms: Iterable[Signs]) -> Signs:
    signs = ZERO
    for term in terms:
        if (1 in signs and -1 in term) or (-1 in signs and 1 in term):
            return ANY
        signs = frozenset(left or right for left in signs for right in term)
    return signs


def _assumed(atom: sp.Expr) -> Signs:
    possible = {1: atom.is_extended_positive, -1: atom.is_extended_negative, 0: atom.is_zero}
    return frozenset(sign for sign, holds in possible.items() if holds is not False) or ANY


def is_zero_at(expr: sp.Expr, point: Mapping[sp.Basic, sp.Expr]) -> bool:
    """To show an exact 0 takes hundreds of bits. With a quadrature inside a root, terms that cancel must do."""
    sums = [factor for factor in sp.Mul.make_args(expr) if factor.is_Add] if _is_costly(expr) else []
    if not sums:
        return bool(Implicit.evaluator(expr, 5, point) == 0)
    shares = (Implicit.evaluator(1 + total / total.args[0], _CANCELLING_DIGITS + 2, point) - 1 for total in sums)
    return any(abs(share) < 10**-_CANCELLING_DIGITS for share in shares)


def _is_costly(expr: sp.Expr) -> bool:
    return any(isinstance(node, Root) and node.has(sp.Integral) for node in subexpressions(expr))


def _of_constant(expr: sp.Expr) -> Signs:
    try:
        if expr.is_Add and _is_costly(expr) and is_zero_at(expr, {}):
            return ZERO
        value = Implicit.evaluator(expr, 3)
    except SymqError:
        return ANY
    return _assumed(value)


def _is_square_root(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp == sp.S.Half)
