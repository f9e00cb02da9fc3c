"""The integrals of products of small deviations, order by order, in a polynomial ring."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.matrices import Index
from symq.calculus.monomials import product, raised
from symq.calculus.names import Names
from symq.calculus.special import lowergamma

_LAST_WRITTEN_OUT = 2


class DeviationIntegrals:
    """The coefficient of ε**n in the integral over 0 < u < t of a product of powers of the deviations A_i(u, ε).

    `deviations[i][n]` is the coefficient of ε**n in A_i; those of order 0 vanish.
    """

    def __init__(self, deviations: Sequence[Sequence[sp.Expr]], u: sp.Symbol, t: sp.Expr, facts: Facts, names: Names):
        self._u, self._t, self._facts, self._names = u, t, facts, names
        monomials = [[_monomials(term) for term in series] for series in deviations]
        found = {base for series in monomials for term in series for _, powers in term for base in powers}
        self._generators = sorted(found, key=lambda base: (base.has(u), sp.default_sort_key(base)))
        self._fixed = sum(not base.has(u) for base in self._generators)
        self._ring = fmpq_mpoly_ctx.get(("x", len(found)), "lex")
        self._deviations = [[self._polynomial(term) for term in series] for series in monomials]
        self._product, self._rate = cache(self._product_coefficient), cache(self._decay_rate)
        self._basic = cache(self._basic_integral)
        self._power = cache(lambda index, k: raised(self._generators[index], k))
        self._named: dict[tuple[Index, int], sp.Expr] = {}

    def __call__(self, powers: Index, order: int) -> sp.Expr:
        """A_j is coefficient number j of the integral of A, and A_j_k that of A**k, counted from the first."""
        if (powers, order) not in self._named:
            number, is_plain = order - sum(powers) + 1, powers == (1,)
            name = "_".join(map(str, ["A", number, *(() if is_plain else powers)]))
            value = self._value(self._product(powers, order), order)
            self._named[powers, order] = (
                value if value.is_Atom else self._names.define(name, value, _meaning(powers, order))
            )
        return self._named[powers, order]

    def named(self) -> list[sp.Expr]:
        """The names given so far: first the integrals, then the basic ones that they use."""
        integrals = [self._named[key] for key in sorted(self._named)]
        values = (self._names.definitions.get(name, name) for name in integrals)
        used = set().union(*(value.free_symbols for value in values)) & set(self._names.definitions)
        return integrals + sorted(
            used - set(integrals), key=lambda name: [part.zfill(3) for part in name.name.split("_")]
        )

    def _polynomial(self, monomials: list[tuple[sp.Rational, dict[sp.Expr, int]]]) -> Any:
        total = self._ring.constant(0)
        for weight, powers in monomials:
            exponents = tuple(powers.get(base, 0) for base in self._generators)
            total += self._ring.from_dict({exponents: fmpq(int(weight.p), int(weight.q))})
        return total

    def _product_coefficient(self, powers: Index, order: int) -> Any:
        if not any(powers):
            return self._ring.constant(int(order == 0))
        i = next(i for i, power in enumerate(powers) if power)
        rest = (*powers[:i], powers[i] - 1, *powers[i + 1 :])
        terms = (self._deviations[i][n] * self._product(rest, order - n) for n in range(1, order - sum(rest) + 1))
        return sum(terms, self._ring.constant(0))

    def _value(self, integrand: Any, order: int) -> sp.Expr:
        weights: dict[Index, list[list[sp.Expr]]] = defaultdict(list)
        for exponents, weight in integrand.terms():
            exponents = tuple(map(int, exponents))
            constant = (self._power(index, k) for index, k in enumerate(exponents[: self._fixed]) if k)
            weights[exponents[self._fixed :]].append([sp.Rational(int(weight.p), int(weight.q)), *constant])
        if order <= _LAST_WRITTEN_OUT:
            whole = sp.Add(*(_times(terms, self._moving(key)) for key, terms in weights.items()))
            return integrate(whole, self._u, 0, self._t, self._facts)
        return sp.Add(*(_times(terms, self._basic(key)) for key, terms in weights.items()))

    def _moving(self, exponents: Index) -> sp.Expr:
        return sp.Mul(*(self._power(index, k) for index, k in enumerate(exponents, self._fixed)))

    def _decay_rate(self, exponents: Index) -> sp.Expr | None:
        """The r > 0 for which this product of generators is exp(-r u), if there is one."""
        growth = self._moving(exponents)
        rate = -growth.args[0] / self._u if isinstance(growth, sp.exp) else sp.S.Zero
        return rate if not rate.has(self._u) and self._facts.positive(rate) else None

    def _basic_integral(self, exponents: Index) -> sp.Expr:
        factors = [(*part.as_base_exp(), k) for part, k in zip(self._generators[self._fixed :], exponents, strict=True)]
        power = sp.Add(*(exponent * k for base, exponent, k in factors if base == self._u))
        rate = self._rate(tuple(0 if base == self._u else k for base, _, k in factors))
        if rate is None or not power.is_Integer or power.p < 0:
            value, name = integrate(self._moving(exponents), self._u, 0, self._t, self._facts), None
        else:
            multiple, unit = rate.as_coeff_Mul()
            reach, is_endless = product(rate, self._t), self._t == sp.oo
            gamma = lowergamma(power + 1, reach, evaluate=is_endless) if power or is_endless else 1 - sp.exp(-reach)
            value = product(1 / raised(multiple, power.p + 1), raised(unit, -power.p - 1), gamma)
            name = f"J_{multiple}_{power}" if multiple.is_Integer else None
        if value.is_Atom:
            return value
        return self._names.define(name, value) if name else self._names.numbered("J", value)


def _times(terms: list[list[sp.Expr]], factor: sp.Expr) -> sp.Expr:
    """A sum of products, times a factor. Most have one term, which is then built once."""
    return product(*terms[0], factor) if len(terms) == 1 else sp.Add(*(product(*term) for term in terms)) * factor


def _monomials(expr: sp.Expr) -> list[tuple[sp.Rational, dict[sp.Expr, int]]]:
    """The terms, each as a rational weight and positive whole powers of generators."""
    found = []
    for term in _terms(expr):
        weight, rest = term.as_coeff_Mul(rational=True)
        powers: dict[sp.Expr, int] = defaultdict(int)
        for factor in sp.Mul.make_args(rest) if rest != 1 else ():
            base, exponent = factor.as_base_exp()
            count = abs(int(exponent)) if exponent.is_Integer else 1
            powers[base ** (exponent / count)] += count
        found.append((weight, powers))
    return found


def _terms(expr: sp.Expr) -> list[sp.Expr]:
    """Sums and their whole powers multiplied out; nothing inside a function or a denominator is touched."""
    if expr.is_Add:
        return [term for part in expr.args for term in _terms(part)]
    is_power = expr.is_Pow and expr.exp.is_Integer and expr.exp > 0 and expr.base.is_Add
    if not (is_power or expr.is_Mul):
        return [expr]
    terms = [sp.S.One]
    for factor in [expr.base] * int(expr.exp) if is_power else expr.args:
        terms = list(sp.Add.make_args(sp.Add(*(left * right for left in terms for right in _terms(factor)))))
    return terms


def _meaning(powers: Index, order: int) -> str:
    if len(powers) > 1:
        return (
            f"the term of order {order} in the integral of the deviations to the powers {', '.join(map(str, powers))}"
        )
    return f"the term of order {order} in the integral of A" + (f" to the power {powers[0]}" if powers[0] > 1 else "")
