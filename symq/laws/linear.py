"""Sums of independent laws, and a law scaled and shifted."""

from functools import cached_property, reduce
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, plus, total
from symq.calculus.facts import Facts, inside
from symq.calculus.nodes import Notation, substitute
from symq.calculus.residues import is_rational
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError
from symq.laws.counting import CountingLaw
from symq.laws.engine import inversion
from symq.laws.engine.transforms import at
from symq.laws.finite import Deterministic, Discrete
from symq.laws.law import Lattice, Law
from symq.laws.mixing import common_span
from symq.laws.operations import operation
from symq.laws.protocol import LEVEL, Atoms, Phases
from symq.results.declared import Declared
from symq.results.text import text


@operation("scaled")
def scaled(law: Law, factor: Any) -> Law:
    return Deterministic(0) if law._number("factor", factor) == 0 else Affine(law, factor, 0)


def presumed_sign(owner: Declared, value: sp.Expr, what: str) -> int:
    """The sign of a value. If nothing settles it, the sign that it is written with becomes a condition."""
    if (sign := owner._facts.sign(value)) is not None:
        return sign
    sign = -1 if value.as_coeff_Mul()[0].is_negative else 1
    taken = "positive" if sign > 0 else "negative"
    owner._require(sp.Gt(sign * value, 0), f"{what}, {text(value)}, is taken to be {taken} unless you assume otherwise")
    return sign


@operation("affine")
class Affine(Law):
    """factor * X + shift."""

    def __init__(self, law: Law, factor: Any, shift: Any) -> None:
        super().__init__()
        self._law = self._keep("law", law)
        self._factor, self._shift = self._real("factor", factor), self._real("shift", shift)
        self._sign = presumed_sign(self, self._factor, "the factor of a law")
        self._require(self._sign != 0, "the factor of a law must not be zero while it is symbolic")

    def _notation(self) -> sp.Basic:
        inner = self._law._notation()
        if isinstance(self._law, Affine | IndependentSum) and self._factor != 1:
            inner = Notation("(#1)", r"\left(#1\right)", inner)
        return self._factor * inner + self._shift

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        ends = [self._sign * end if end.is_infinite else self._factor * end + self._shift for end in self._law._support]
        return (ends[0], ends[1]) if self._sign > 0 else (ends[1], ends[0])

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        left, right = self._law._moment_bounds
        return (left, right) if self._sign > 0 else (right, left)

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        left, right = self._law._tail_moments(order)
        return (left, right) if self._sign > 0 else (right, left)

    @property
    def _lattice(self) -> Lattice | None:
        inner = self._law._lattice
        return inner and Lattice(self._sign * self._factor * inner.span, self._factor * inner.offset + self._shift)

    @property
    def _phases(self) -> Phases | None:
        inner = self._law._phases if self._shift == 0 and self._sign > 0 else None
        return inner and Phases(inner.start, inner.rates / self._factor)

    @cached_property
    def _cumulant(self) -> Convex:
        inner = self._law._cumulant if self._sign > 0 else self._law._cumulant.mirrored()
        stretched = inner.scaled(self._sign * self._factor)
        return stretched if self._shift == 0 else total([stretched, Deterministic(self._shift)._cumulant], self._facts)

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return sp.exp(self._shift * THETA) * at(self._law._complex_mgf, self._factor * THETA)

    @property
    def _parts(self) -> list[Law]:
        return [self._law]

    def _own_atoms(self) -> Atoms:
        return [(weight, Affine(part, self._factor, self._shift)) for weight, part in self._law._atomic_parts]

    @property
    def _atom_steps(self) -> list[sp.Expr]:
        lattice = self._known_lattice
        return list(lattice) if lattice else [self._shift, *(self._factor * step for step in self._law._atom_steps)]

    @property
    def _spans(self) -> list[sp.Expr]:
        return super()._spans if self._known_lattice else [self._factor * span for span in self._law._spans]

    @property
    def _frequencies(self) -> list[sp.Expr]:
        size = self._sign * self._factor
        scaled_ones = [substitute(frequency, {LEVEL: LEVEL / size}) / size for frequency in self._law._frequencies]
        return scaled_ones + self._own_frequencies() * (self._shift != 0)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._mass_at((x - self._shift) / self._factor, facts)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._continuous_density((x - self._shift) / self._factor, facts) / (self._sign * self._factor)

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if self._sign < 0:
            return super()._stop_loss(x, facts)
        return self._factor * self._law._stop_loss((x - self._shift) / self._factor, facts)

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        inner = self._law._density((x - self._shift) / self._factor)
        return None if inner is None else inner / (self._sign * self._factor)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        point = (x - self._shift) / self._factor
        if self._sign > 0:
            return self._law._survival(point, facts)
        if self._law._density(point) is not None:
            return 1 - self._law._survival_anywhere(point, facts)
        if isinstance(self._law, CountingLaw):
            return 1 - self._law._survival_anywhere(sp.ceiling(point) - 1, facts)
        return super()._survival(x, facts)

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        return self._law._expect(substitute(function, {x: self._factor * x + self._shift}), x, facts)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return tidy(self._factor**order * self._law._kth_cumulant(order) + self._shift * int(order == 1), self._facts)

    def _moment(self, order: int) -> sp.Expr:
        return self._moment_from_cumulants(order)


@operation("sum")
class IndependentSum(Law):
    """The sum of independent variables."""

    def __init__(self, laws: list[Law]) -> None:
        super().__init__()
        flat = [part for law in laws for part in (law._laws if isinstance(law, IndependentSum) else [law])]
        self._laws: list[Law] = self._keep("laws", flat)

    def _notation(self) -> sp.Basic:
        def joined(left: sp.Basic, right: sp.Basic) -> Notation:
            minus = right.could_extract_minus_sign() and not right.is_Add
            return Notation(*["#1 - #2" if minus else "#1 + #2"] * 2, left, -right if minus else right)

        return reduce(joined, (law._notation() for law in self._laws))

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(law._support for law in self._laws), strict=True)
        return plus(*lows), plus(*highs)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return least_bounds(self._laws, self._facts)

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return joint_moments(self._laws, order)

    @property
    def _lattice(self) -> Lattice | None:
        lattices = [lattice for law in self._laws if (lattice := law._lattice) is not None]
        span = (
            common_span([lattice.span for lattice in lattices], self._facts)
            if len(lattices) == len(self._laws)
            else None
        )
        return None if span is None else Lattice(span, sp.Add(*(lattice.offset for lattice in lattices)))

    @property
    def _phases(self) -> Phases | None:
        forms = [form for law in self._laws if (form := law._phases)]
        return reduce(Phases.followed_by, forms) if len(forms) == len(self._laws) else None

    @cached_property
    def _cumulant(self) -> Convex:
        return total([law._cumulant for law in self._laws], self._facts)

    @cached_property
    def _split(self) -> tuple[Law, Law]:
        """One term to average over, and the sum of the others.

        Finitely many values are the easiest. Infinitely many atoms come next: left in the other part, each would be a
        kink of an integrand.
        """
        first, *others = sorted(self._laws, key=lambda law: (not isinstance(law, Discrete), law._lattice is None))
        return first, others[0] if len(others) == 1 else IndependentSum(others)

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        y = sp.Dummy("y", real=True)
        for averaged, other in (self._split, self._split[::-1]):
            if (density := other._density_anywhere(x - y)) is not None:
                try:
                    return averaged._expect(density, y, self._facts.on_interval(x, *self._support))
                except HypothesisError:
                    return None
        return None

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        y, (first, others) = sp.Dummy("y", real=True), self._split
        # Against many values, or a density, one inversion is quicker than an average of inversions.
        is_plain = self._support[0] == 0 and is_rational(self._complex_mgf, THETA)
        lacks_density = any(law._density(y) is None for law in self._laws)
        if isinstance(first, Discrete) or not (inversion.whole_span(self) or (is_plain and lacks_density)):
            for averaged, other in ((first, others), (others, first)):
                try:
                    survival = other._survival_anywhere(x - y, facts)
                    if isinstance(averaged, Discrete) or not survival.has(*inversion.INVERSIONS):
                        return tidy(averaged._expect(survival, y, facts), facts)
                except HypothesisError:
                    continue
        return inversion.survival(self, x, facts)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        y, (first, others) = sp.Dummy("y", real=True), self._split
        if not isinstance(first, Discrete):
            return super()._continuous_density(x, facts)
        density = others._continuous_density(y, facts.on_interval(y, *others._support))
        anywhere = sp.Piecewise((density, sp.And(*inside(y, *others._support))), (0, True))
        return first._expect(substitute(anywhere, {y: x - y}), y, facts)

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return sp.Mul(*(law._complex_mgf for law in self._laws))

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        return facts.minimum(*(law._end_of_transform(facts) for law in self._laws))

    @property
    def _parts(self) -> list[Law]:
        return self._laws

    def _own_atoms(self) -> Atoms:
        found = self._laws[0]._atomic_parts
        for term in self._laws[1:]:
            found = [(w * weight, first + part) for w, first in found for weight, part in term._atomic_parts]
        return found

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        y, (first, others) = sp.Dummy("y", real=True), self._split
        inner = others._expect(substitute(function, {x: x + y}), x, facts.given(*_within(y, first)))
        return first._expect(inner, y, facts)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return tidy(sp.Add(*(law._kth_cumulant(order) for law in self._laws)), self._facts)

    def _moment(self, order: int) -> sp.Expr:
        return self._moment_from_cumulants(order)

    @cached_property
    def _mgf(self) -> sp.Expr:
        return tidy(sp.Mul(*(law._mgf for law in self._laws)), self._facts.on_interval(THETA, *self._cumulant.domain))


def joint_support(laws: list[Law], facts: Facts) -> tuple[sp.Expr, sp.Expr]:
    lows, highs = zip(*(law._support for law in laws), strict=True)
    return facts.minimum(*lows), facts.maximum(*highs)


def least_bounds(laws: list[Law], facts: Facts) -> tuple[sp.Expr, sp.Expr]:
    lefts, rights = zip(*(law._moment_bounds for law in laws), strict=True)
    return facts.minimum(*lefts), facts.minimum(*rights)


def joint_moments(laws: list[Law], order: Any) -> tuple[sp.Basic, sp.Basic]:
    lefts, rights = zip(*(law._tail_moments(order) for law in laws), strict=True)
    return sp.And(*lefts), sp.And(*rights)


def _within(y: sp.Symbol, law: Law) -> list[sp.Basic]:
    low, high = law._support
    return [condition for condition, end in ((y >= low, low), (y <= high, high)) if not end.is_infinite]
