"""A function of THETA just left of a point, as a sum of powers and logarithms of the distance."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.fixed_points import FixedPoint
from symq.calculus.nodes import Implicit, subexpressions, substitute
from symq.calculus.power_series import NotAnalytic, Series
from symq.calculus.series import Expander
from symq.calculus.special_series import split_at_singularities
from symq.calculus.tidy import tidy
from symq.errors import UndecidedError
from symq.laws.tails.orders import sign

_FINEST_ROOT = 6
_DEEPEST = 14
_MOST_POWERS = 12
_NOT_COVERED = "the transform has a singularity of a kind that the expansion does not cover"
_H, _LOG = sp.Dummy("h", positive=True), sp.Dummy("L", real=True)


class Term(NamedTuple):
    """weight * h**power * log(h)**logs."""

    weight: sp.Expr
    power: sp.Expr
    logs: int

    @property
    def is_singular(self) -> bool:
        return bool(self.logs) or not (self.power.is_integer and self.power.is_nonnegative)


class Local:
    """The expansion of a function whose variable is `place(h)` at the distance h. NotAnalytic says it has none."""

    def __init__(
        self, function: sp.Expr, variable: sp.Symbol, place: Callable[[sp.Expr], sp.Expr], facts: Facts
    ) -> None:
        self._facts, self._t = facts, sp.Dummy("t", positive=True)
        function = split_at_singularities(substitute(function, {variable: place(_H)}), _H, facts)
        unit = _common_root(function, _H)
        for self._root in dict.fromkeys((1, unit, unit**2)):
            self._expander = Expander(self._t, facts, side=1)
            self._has_markers = False
            try:
                marked = self._marked(substitute(function, {_H: self._t**self._root}))
                self._series, self._shifts = self._expander(marked), self._least_shifts(marked)
                return
            except NotAnalytic:
                if self._root == unit**2:
                    raise

    @classmethod
    def at(cls, function: sp.Expr, point: sp.Expr, facts: Facts) -> "Local":
        return cls(function, THETA, lambda h: point - h, facts)

    def terms(self, depth: int = _DEEPEST) -> Iterator[Term]:
        """In falling order of size, through about h**depth."""
        waiting: dict[tuple[sp.Expr, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for m in range(self._series.start, max(self._series.start, 0) + (depth + 1) * self._root):
            for weight, shift, logs in self._monomials(self._series[m]):
                waiting[sp.Rational(m, self._root) + shift, logs] += weight
            later = [sp.Rational(m + 1, self._root) + shift for shift in self._shifts]
            while waiting:
                power, logs = self._largest(list(waiting))
                if any(sign(bound - power, self._facts) <= 0 for bound in later):
                    break
                weight = tidy(waiting.pop((power, logs)), self._facts)
                if not self._expander.vanishes(weight):
                    yield Term(weight, tidy(power, self._facts), logs)

    def singular_terms(self) -> Iterator[Term]:
        is_meromorphic = self._root == 1 and not self._has_markers
        return (term for term in self.terms(-1 if is_meromorphic else _DEEPEST) if term.is_singular)

    def _largest(self, keys: list[tuple[sp.Expr, int]]) -> tuple[sp.Expr, int]:
        best = keys[0]
        for key in keys[1:]:
            rank = sign(key[0] - best[0], self._facts)
            best = key if rank < 0 or (rank == 0 and key[1] > best[1]) else best
        return best

    def _marked(self, expr: sp.Expr) -> sp.Expr:
        """Logarithms and powers that no root of h makes whole are split off as symbols of their own."""
        if expr.is_Atom or self._t not in expr.free_symbols or isinstance(expr, FixedPoint | sp.Integral | sp.Sum):
            return expr
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.Function)):
            return expr
        args = [self._marked(arg) for arg in expr.args]
        if isinstance(expr, sp.LambertW) and self._expander.vanishes(self._expander(args[0])[0] + sp.exp(-1)):
            w = sp.Dummy("w", real=True)
            return -FixedPoint(-args[0] * sp.exp(w), w, 0, 1)
        is_odd_power = expr.is_Pow and not args[1].has(self._t) and not _is_plain_root(args[1])
        if (is_odd_power or isinstance(expr, sp.log)) and (order := self._order(args[0])):
            self._has_markers = True
            unit, power = args[0] / self._t**order, sp.Rational(order, self._root)
            unit = _Unit(unit) if unit.has(self._t) else unit
            return self._power_of_h(power * args[1]) * unit ** args[1] if is_odd_power else power * _LOG + sp.log(unit)
        return expr.func(*args) if args != list(expr.args) else expr

    def _power_of_h(self, exponent: sp.Expr) -> sp.Expr:
        """The marker gets only what is left over from whole powers of the root, where the facts tell how many fit."""
        steps = exponent * self._root
        if steps.is_number:
            whole = sp.floor(steps)
        else:
            fits = (k for k in range(-_DEEPEST, _DEEPEST) if self._facts.decide(sp.And(steps >= k, steps < k + 1)))
            whole = next(fits, 0)
        return self._t**whole * _H ** (exponent - sp.Rational(whole, self._root))

    def _least_shifts(self, expr: sp.Expr) -> set[sp.Expr]:
        """Every power of the marker in the series is at least one of these. It refuses where markers could dominate."""
        if not expr.has(_H, _LOG) or expr == _LOG:
            return {sp.S.Zero}
        base, exponent = expr.as_base_exp()
        if base == _H:
            return {exponent}
        parts = [self._least_shifts(arg) for arg in expr.args]
        if expr.is_Add:
            return set().union(*parts)
        if expr.is_Mul:
            return {sp.Add(*choice) for choice in product(*parts)}
        if expr.is_Pow and exponent.is_Integer and exponent > 0:
            return {exponent * shift for shift in parts[0]}
        if not all(self._facts.nonnegative(shift) for part in parts for shift in part):
            raise NotAnalytic(_NOT_COVERED)
        if expr.is_Pow or isinstance(expr, sp.log):
            series = self._expander(expr.args[0])
            first = series[self._expander.leading(series) or 0]
            if first.has(_LOG) or self._expander.vanishes(first.xreplace(dict.fromkeys(_powers_of_h(first), 0))):
                raise NotAnalytic(_NOT_COVERED)
        return {sp.S.Zero}

    def _order(self, base: sp.Expr) -> int:
        series = self._expander(base)
        order = self._expander.leading(series)
        if order is None or series[order].has(_H, _LOG):
            raise UndecidedError(_NOT_COVERED)
        return order

    def _monomials(self, coefficient: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, int]]:
        """A coefficient as a sum of weight * h**shift * log(h)**logs."""
        if not coefficient.has(_H, _LOG):
            yield coefficient, sp.S.Zero, 0
            return
        for term in sp.Add.make_args(
            sp.expand_mul(sp.expand_multinomial(coefficient.replace(_hides_h, _with_h_apart)))
        ):
            weight, rest = term.as_independent(_H, _LOG, as_Add=False)
            powers = sp.powsimp(rest).as_powers_dict()
            logs = powers.get(_LOG, sp.S.Zero)
            if set(powers) - {_H, _LOG, sp.S.One} or not (logs.is_Integer and logs >= 0):
                yield from self._in_small_power(term)
            else:
                yield weight, powers.get(_H, sp.S.Zero), int(logs)

    def _in_small_power(self, term: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, int]]:
        """A function of one positive power of h, such as 1/(1 + h**a)."""
        exponents = [node.exp for node in _powers_of_h(term)]
        unit = next((e for e in exponents if all((other / e).is_Integer for other in exponents)), None)
        if unit is None or term.has(_LOG) or sign(unit, self._facts) <= 0:
            raise UndecidedError(_NOT_COVERED)
        u = sp.Dummy("u", positive=True)
        series = Expander(u, self._facts, side=1)(term.xreplace({_H**e: u ** (e / unit) for e in exponents}))
        yield from ((series[k], k * unit, 0) for k in range(series.start, _MOST_POWERS))


class _Unit(Implicit):
    """A factor with a positive constant term, which SymPy must not take apart."""

    def expansion(self, expander: Expander) -> Series:
        return expander(self.args[0]).starting_at(0)


def _powers_of_h(expr: sp.Expr) -> list[sp.Expr]:
    return [node for node in expr.atoms(sp.Pow) if node.base == _H]


def _hides_h(node: sp.Basic) -> bool:
    return node.is_Pow and node.base.has(_H) and (node.base.is_Mul or node.base.is_Pow)


def _with_h_apart(power: sp.Pow) -> sp.Expr:
    weight, exponent = power.base.as_coeff_exponent(_H)
    return power if weight.has(_H) else weight**power.exp * _H ** (exponent * power.exp)


def _is_plain_root(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Rational and exponent.q <= _FINEST_ROOT)


def _common_root(function: sp.Expr, variable: sp.Symbol) -> int:
    moving = [node for node in subexpressions(function) if variable in node.free_symbols]
    roots = [node.exp.q for node in moving if node.is_Pow and _is_plain_root(node.exp)]
    return math.lcm(*roots, 2 if any(isinstance(node, FixedPoint | sp.LambertW) for node in moving) else 1)
