"""The product of two independent variables that are not negative."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts, inside
from symq.calculus.integrate import integrate, kernels
from symq.calculus.nodes import Notation, is_closed_form, piecewise, substitute
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.continuous import Gamma
from symq.laws.finite import Deterministic, Discrete
from symq.laws.heavy import Lognormal, Lomax
from symq.laws.law import Law
from symq.laws.linear import Affine, IndependentSum
from symq.laws.mixtures import Mixture
from symq.laws.operations import operation
from symq.laws.protocol import Atoms
from symq.laws.tails.light import asymptote_of
from symq.laws.tails.orders import X, compare, leading
from symq.laws.tails.rules import explained, rule, tail_of
from symq.laws.tails.tail import Tail, classified
from symq.numerics.tricomi import hyperu
from symq.results.sources import ZWART


@operation("product")
def product(first: Law, second: Law) -> Law:
    is_signed = any(law._facts.decide(law._support[0] >= 0) is False for law in (first, second))
    return SignedProduct(first, second) if is_signed else Product(first, second)


class SignedProduct(Law):
    """first * second, where a factor can be negative. Only its moments are known."""

    _support = (-sp.oo, sp.oo)

    def __init__(self, first: Any, second: Any) -> None:
        super().__init__()
        self._factors = self._part("first", first, Law, "a law"), self._part("second", second, Law, "a law")

    def _notation(self) -> sp.Basic:
        return Notation("(#1)*(#2)", r"\left(#1\right) \left(#2\right)", *(law._notation() for law in self._factors))

    @cached_property
    def _cumulant(self) -> Convex:
        raise HypothesisError("beyond its moments, a product of laws needs factors that are not negative")

    @cached_property
    def _atomic_parts(self) -> Any:
        return self._cumulant

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        finite = sp.And(*(law._has_moment(order) for law in self._factors))
        return finite, finite

    def _moment(self, order: int) -> sp.Expr:
        return tidy(sp.Mul(*(law._moment(order) for law in self._factors)), self._facts)


class Product(Law):
    """first * second."""

    def __init__(self, first: Any, second: Any) -> None:
        super().__init__()
        self._factors = self._part("first", first, Law, "a law"), self._part("second", second, Law, "a law")
        for law in self._factors:
            self._require(law._support[0] >= 0, "a product of laws needs factors that are not negative")
            self._require(law._support[1] > 0, "a factor of a product of laws must not vanish")

    def _notation(self) -> sp.Basic:
        shown = (
            Notation("(#1)", r"\left(#1\right)", law._notation())
            if isinstance(law, Affine | IndependentSum)
            else law._notation()
            for law in self._factors
        )
        return Notation("#1*#2", r"#1 \cdot #2", *shown)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        (low, high), (other_low, other_high) = (law._support for law in self._factors)
        return low * other_low, sp.oo if sp.oo in (high, other_high) else high * other_high

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self._facts.minimum(*(law._moment_bounds[1] for law in self._factors))

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return sp.true, sp.And(*(law._has_moment(order) for law in self._factors))

    @cached_property
    def _same_law(self) -> Law | None:
        """The product as a simpler law, where it is one."""
        for law, other in (self._factors, self._factors[::-1]):
            if isinstance(law, Discrete):
                y = sp.Dummy("y", real=True)
                mark = sp.Function("mark")
                masses = law._expect(mark(y), y, self._facts)
                points = sorted(masses.atoms(mark), key=sp.default_sort_key)
                return Mixture([masses.diff(point) for point in points], [other * point.args[0] for point in points])
        first, second = self._factors
        if isinstance(first, Lognormal) and isinstance(second, Lognormal):
            return Lognormal(first._mu + second._mu, sp.sqrt(first._sigma**2 + second._sigma**2))
        return None

    @property
    def _lattice(self) -> Any:
        if self._same_law is None and all(law._lattice for law in self._factors):
            raise UndecidedError("the lattice of a product of two laws with infinitely many values is not established")
        return self._same_law and self._same_law._lattice

    @cached_property
    def _mgf(self) -> sp.Expr:
        if self._same_law:
            return self._same_law._mgf
        y, facts = sp.Dummy("y", real=True), self._facts
        inner, outer = sorted(self._factors, key=lambda law: not is_closed_form(law._mgf))
        return _mean_over(outer, substitute(inner._mgf, {THETA: THETA * y}), y, 1, facts)

    @cached_property
    def _cumulant(self) -> Convex:
        if self._same_law:
            return self._same_law._cumulant
        if any(law._density(sp.Dummy(real=True)) is None for law in self._factors):
            raise UndecidedError("the cumulant function of a product needs two densities, or one finite law")
        low, high = self._support
        if high != sp.oo:
            upper = Edge.asymptote(high)
        elif self._moment_bounds[1] != sp.oo or self._is_heavy():
            upper = Edge(sp.S.Zero, sp.S.Zero, self._mean_or_infinity())
        else:
            raise UndecidedError("the domain of the cumulant function of this product is not established")
        return Convex(sp.log(self._mgf), Edge.asymptote(-low), upper)

    def _is_heavy(self) -> bool:
        heavy_factor = any(not tail_of(law, self._facts).is_light for law in self._factors)
        return heavy_factor or not tail_of(self, self._facts).is_light

    def _moment(self, order: int) -> sp.Expr:
        return tidy(sp.Mul(*(law._moment(order) for law in self._factors)), self._facts)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return tidy(sp.Mul(*(law._real_moment(order, facts) for law in self._factors)), facts)

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        y, (first, second) = sp.Dummy("y", positive=True), self._factors
        return (
            self._same_law._expect(function, x, facts)
            if self._same_law
            else first._expect(second._expect(substitute(function, {x: x * y}), x, facts), y, facts)
        )

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        if self._same_law:
            return self._same_law._density(x)
        y, (first, second) = sp.Dummy("y", positive=True), self._factors
        if first._density(y) is None or (density := second._density_anywhere(x / y)) is None:
            return None
        return first._expect(density / y, y, self._facts)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if self._same_law:
            return self._same_law._survival_anywhere(x, facts)
        for law, other in (self._factors, self._factors[::-1]):
            exponential = isinstance(law, Gamma) and law._shape == 1 and facts.positive(x)
            if exponential and (closed := _reciprocal_transform(other, law._rate * x, facts)) is not None:  # type: ignore[attr-defined]
                return closed
        y, (averaged, other) = sp.Dummy("y", positive=True), self._by_atoms
        return _mean_over(averaged, other._survival_anywhere(x / y, facts), y, 0, facts)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        y, z, (averaged, other) = sp.Dummy("y", positive=True), sp.Dummy("z", real=True), self._by_atoms
        if self._same_law or averaged._known_lattice is None:
            return super()._continuous_density(x, facts)
        density = other._continuous_density(z, facts.on_interval(z, *other._support))
        anywhere = piecewise([(density, sp.And(*inside(z, *other._support))), (0, True)])
        return _mean_over(averaged, substitute(anywhere, {z: x / y}) / y, y, 0, facts)

    @property
    def _parts(self) -> list[Law]:
        return list(self._factors)

    @property
    def _atom_steps(self) -> list[sp.Expr]:
        first, second = (law._steps for law in self._factors)
        return [step * other for step in first for other in second]

    def _own_atoms(self) -> Atoms:
        """Atoms times atoms, and an atom at 0 times the other factor's continuous part."""
        first, second = (law._atomic_parts for law in self._factors)
        atoms: Atoms = [
            (weight * other_weight, Deterministic(0) if 0 in (part._support[1], other._support[1]) else part * other)
            for weight, part in first
            for other_weight, other in second
        ]
        for law, others in zip(self._factors, (second, first), strict=True):
            continuous = 1 - sp.Add(*(weight for weight, _ in others))
            atoms.append((tidy(law._mass_at(sp.S.Zero, self._facts) * continuous, self._facts), Deterministic(0)))
        return atoms

    @property
    def _by_atoms(self) -> list[Law]:
        """The factor with more atoms first. It is the one to average over: each atom of the other is a kink."""
        y = sp.Dummy("y", positive=True)
        return sorted(self._factors, key=lambda law: (law._known_lattice is None, law._density(y) is not None))


def _mean_over(law: Law, function: sp.Expr, y: sp.Symbol, at_zero: int, facts: Facts) -> sp.Expr:
    """The mean of a formula that holds for y > 0, over a law that may have an atom at 0."""
    if law._density(y) is not None or facts.positive(law._support[0]):
        return law._expect(function, y, facts)
    own = sp.Dummy("y", real=True)
    return law._expect(piecewise([(at_zero, sp.Le(own, 0)), (substitute(function, {y: own}), True)]), own, facts)


def _reciprocal_transform(law: Law, z: sp.Expr, facts: Facts) -> sp.Expr | None:
    """E exp(-z/Y) in closed form, or None."""
    if isinstance(law, Lomax):
        return sp.gamma(law._shape + 1) * z / law._scale * hyperu(law._shape + 1, 2, z / law._scale)
    u, (low, high) = sp.Dummy("u", positive=True), law._support
    if (density := law._density(u)) is None:
        return None
    terms = kernels(density, u, facts) or {}
    if terms and (low, high) == (0, sp.oo) and all(k.shift == k.bend == 0 and facts.positive(-k.rate) for k in terms):
        parts = (
            tidy(2 * weight * (z / -k.rate) ** ((k.power + 1) / 2), facts)
            * sp.besselk(k.power + 1, tidy(2 * sp.sqrt(-k.rate * z), facts))
            for k, weight in terms.items()
        )
        return sp.Add(*parts)
    ends = 1 / high, sp.oo if low == 0 else 1 / low
    value = integrate(sp.exp(-z * u) * substitute(density, {u: 1 / u}) / u**2, u, *ends, facts)
    return value if is_closed_form(value) else None


@rule.register
def _product_tail(law: Product, facts: Facts) -> Tail:
    if law._same_law:
        return tail_of(law._same_law, facts)
    tails = [tail_of(factor, facts) for factor in law._factors]
    if not any(tail.is_regularly_varying for tail in tails):
        reason = "Both factors are large at once; Laplace's method finds in which proportion."
        return explained(_weibull_product(law, facts), law, facts, reason)
    if all(tail.is_regularly_varying for tail in tails):
        powers = [leading(X**-tail.index, facts) for tail in tails]
        if not (rank := compare(powers[0], powers[1], facts)):
            reason = "The indices are equal, so every way to share the level between the factors counts."
            return explained(_equal_indices(tails, facts), law, facts, reason)
        heavier = int(rank < 0)
    else:
        heavier = int(tails[1].is_regularly_varying)
    tail, other = tails[heavier], law._factors[1 - heavier]
    weight = other._moment(int(tail.index)) if tail.index.is_Integer else _power_mean(other, tail.index, facts)
    reason = "By Breiman's theorem, the lighter factor contributes its moment of the order of the heavier one's index."
    return explained(tail.times(weight), law, facts, reason, ZWART.at("Lemma 2.1.8"))


def _power_mean(law: Law, order: sp.Expr, facts: Facts) -> sp.Expr:
    return tidy(law._real_moment(order, facts), facts)


def _equal_indices(tails: list[Tail], facts: Facts) -> Tail:
    first, second = (tail.order(facts) for tail in tails)
    logs = [order.powers[1] + 1 for order in (first, second)]
    if any(order.exponent != 0 or order.powers[2] != 0 for order in (first, second)) or not all(
        map(facts.positive, logs)
    ):
        raise HypothesisError("a product of equal indices needs slowly varying parts that are powers of log x above -1")
    weight = tails[0].index * first.weight * second.weight * sp.gamma(logs[0]) * sp.gamma(logs[1]) / sp.gamma(sum(logs))
    return classified(weight * X ** -tails[0].index * sp.log(X) ** (sum(logs) - 1), facts)


def _weibull_product(law: Product, facts: Facts) -> Tail:
    """For two tails c x**g exp(-b x**a)."""
    shapes = []
    for factor in law._factors:
        if factor._support[1] != sp.oo or factor._lattice:
            raise UndecidedError("no theorem here gives the tail of this product: one factor should be a power law")
        order = leading(asymptote_of(factor, facts), facts)
        hazard = leading(-order.exponent, facts)
        plain = not any((*order.powers[1:], *hazard.powers[1:])) and hazard.exponent == 0
        if not plain or tidy(hazard.expr + order.exponent, facts) != 0:
            raise UndecidedError("the tail of a product needs one power law, or two tails c x**g exp(-b x**a)")
        shapes.append((order.weight, order.powers[0], hazard.weight, hazard.powers[0]))
    (c1, g1, b1, a1), (c2, g2, b2, a2) = shapes
    total = a1 + a2
    rate = total * (b1 / a2) ** (a2 / total) * (b2 / a1) ** (a1 / total)
    weight = c1 * c2 * sp.sqrt(2 * sp.pi / total)
    weight *= (a1 * b1) ** ((a2 / 2 - g1 + g2) / total) * (a2 * b2) ** ((a1 / 2 - g2 + g1) / total)
    power = (a1 * a2 / 2 + g1 * a2 + g2 * a1) / total
    return classified(weight * X**power * sp.exp(-tidy(rate, facts) * X ** tidy(a1 * a2 / total, facts)), facts)
