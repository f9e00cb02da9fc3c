"""Mixtures, and sums of a random number of terms."""

import math
from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.convex import THETA, Convex, compose
from symq.calculus.exact import balanced
from symq.calculus.facts import Facts, inside
from symq.calculus.nodes import substitute
from symq.calculus.tidy import cases, tidy
from symq.laws.continuous import Exponential
from symq.laws.engine.inversion import stop_loss_anywhere
from symq.laws.engine.transforms import generating_function, is_atomic
from symq.laws.finite import Deterministic
from symq.laws.law import Lattice, Law
from symq.laws.linear import joint_moments, joint_support, least_bounds, presumed_sign
from symq.laws.mixing import common_span, mixture_edge, require_probabilities, union_lattice
from symq.laws.protocol import Atoms, Phases
from symq.laws.reweighted import Tilted
from symq.results.declared import Declared


class Mixture(Law):
    """Draws from laws[i] with probability weights[i]."""

    def __init__(self, weights: Any, laws: Any) -> None:
        super().__init__()
        weights = self._vector("weights", weights)
        laws = [self._checked("laws", law, Law, "laws") for law in self._entries("laws", laws, len(weights))]
        self._mix(weights, self._keep("laws", laws))

    def _mix(self, weights: list[sp.Expr], laws: list[Law]) -> None:
        require_probabilities(self, "weights", weights := self._keep("weights", balanced(weights, 1)))
        self._weights = [weight for weight in weights if weight != 0]
        self._laws = [law for weight, law in zip(weights, laws, strict=True) if weight != 0]

    def _average(self, values: Any) -> sp.Expr:
        return sp.Add(*(weight * value for weight, value in zip(self._weights, values, strict=True)))

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return joint_support(self._laws, self._facts)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return least_bounds(self._laws, self._facts)

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return joint_moments(self._laws, order)

    @property
    def _lattice(self) -> Lattice | None:
        return union_lattice([law._lattice for law in self._laws], self._facts)

    @property
    def _phases(self) -> Phases | None:
        forms = [form for law in self._laws if (form := law._phases)]
        if len(forms) < len(self._laws):
            return None
        starts = (weight * form.start for weight, form in zip(self._weights, forms, strict=True))
        return Phases(sp.Matrix.hstack(*starts), sp.diag(*(form.rates for form in forms)))

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self._average(law._mgf for law in self._laws)

    @cached_property
    def _cumulant(self) -> Convex:
        parts = [law._cumulant for law in self._laws]
        lower = mixture_edge(self._weights, [part.mirrored() for part in parts], self._facts)
        formula = sp.log(self._mgf, evaluate=not (self._mgf.is_Add and self._mgf.has(THETA)))
        return Convex(formula, lower, mixture_edge(self._weights, parts, self._facts))

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return self._average(law._complex_mgf for law in self._laws)

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        return facts.minimum(*(law._end_of_transform(facts) for law in self._laws))

    @property
    def _parts(self) -> list[Law]:
        return self._laws

    def _own_atoms(self) -> Atoms:
        weighted = zip(self._weights, self._laws, strict=True)
        return [(share * weight, part) for share, law in weighted for weight, part in law._atomic_parts]

    @property
    def _pauses(self) -> list[sp.Expr]:
        ends = (end for law in self._laws for end in (*law._pauses, law._support[1]) if end != sp.oo)
        return [end for end in dict.fromkeys(ends) if end != self._support[1]]

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._average(law._mass_at(x, facts) for law in self._laws)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        def part(law: Law) -> sp.Expr:
            within = sp.And(*inside(x, *law._support), not is_atomic(law))
            return cases([(lambda here: law._continuous_density(x, here), within), (0, True)], facts, simplify=False)

        return self._average(map(part, self._laws))

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._average(stop_loss_anywhere(law, x, facts) for law in self._laws)

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        parts = [law._density(x) if law._support == self._support else law._density_anywhere(x) for law in self._laws]
        return None if None in parts else self._average(parts)

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._average(law._survival_anywhere(x, facts) for law in self._laws)

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        return self._average(law._expect(function, x, facts) for law in self._laws)

    def _moment(self, order: int) -> sp.Expr:
        return tidy(self._average(law._moment(order) for law in self._laws), self._facts)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return self._average(law._real_moment(order, facts) for law in self._laws)


class HyperExponential(Mixture):
    """Exponential with rates[i], with probability weights[i]."""

    def __init__(self, weights: Any, rates: Any) -> None:
        Law.__init__(self)
        weights = self._vector("weights", weights)
        rates = self._vector("rates", rates, len(weights))
        for rate in rates:
            self._require(rate > 0, self._must("rates", "be positive", rate))
        self._mix(weights, [Exponential(rate) for rate in rates])


class Compound(Law):
    """The sum of `count` independent copies of `summand`."""

    def __init__(self, count: Any, summand: Any) -> None:
        super().__init__()
        self._counter = self._part("count", count, Law, "a law")._as_count()
        self._summand = self._part("summand", summand, Law, "a law")
        reason = "the count of Compound must take the values 0, 1, 2, ... only"
        lattice = self._counter._lattice
        self._require(lattice is not None and self._counter._support[0] >= 0, reason)
        for number in lattice or ():
            self._require(sp.Contains(number, sp.S.Integers), reason)
        self._signs = presumed_ends(self, self._summand)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        fewest, most = self._counter._support
        ends = zip(self._summand._support, self._signs, (-1, 1), strict=True)
        low, high = (_times(most if sign == side else fewest, end, sign) for end, sign, side in ends)
        return low, high

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        own, count = self._summand._moment_bounds, self._counter._moment_bounds[1]
        sides = zip(own, self._signs, (-1, 1), strict=True)
        left, right = (self._facts.minimum(bound, count) if sign == side else bound for bound, sign, side in sides)
        return left, right

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        count = self._counter._has_moment(order)
        sides = zip(self._summand._tail_moments(order), self._signs, (-1, 1), strict=True)
        left, right = (finite & count if sign == side else finite for finite, sign, side in sides)
        return left, right

    @property
    def _lattice(self) -> Lattice | None:
        count, summand = self._counter._lattice, self._summand._lattice
        if count is None or summand is None:
            return None
        span = common_span([summand.span, count.span * summand.offset], self._facts)
        return None if span is None else Lattice(span, count.offset * summand.offset)

    @cached_property
    def _cumulant(self) -> Convex:
        composed = compose(
            self._counter._cumulant, self._summand._cumulant, self._summand._mean_or_infinity(), self._facts
        )
        return Convex(tidy(composed.formula, composed.within(self._facts)), composed.lower, composed.upper)

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        z = sp.Dummy("z", positive=True)
        return substitute(generating_function(self._counter._complex_mgf, z), {z: self._summand._complex_mgf})

    @property
    def _parts(self) -> list[Law]:
        return [self._summand]

    def _own_atoms(self) -> Atoms:
        """The sum is at an atom when each of its terms is."""
        atoms = self._summand._atomic_parts
        if not atoms:
            return [(self._counter._mass_at(sp.S.Zero, self._facts), Deterministic(0))]
        mass = sp.Add(*(weight for weight, _ in atoms))
        count = Tilted(self._counter, sp.log(mass))
        terms = Mixture([weight / mass for weight, _ in atoms], [part for _, part in atoms])
        return [(count._normaliser, Compound(count, terms))]

    @cached_property
    def _cumulants(self) -> ps.Series:
        count, summand = (
            ps.Series(1, lambda k, law=law: law._kth_cumulant(k) / math.factorial(k))  # type: ignore[misc]
            for law in (self._counter, self._summand)
        )
        composed = ps.composition(count, summand, lambda expr: tidy(expr, self._facts))
        return ps.Series(1, lambda k: tidy(math.factorial(k) * composed[k], self._facts))

    def _moment(self, order: int) -> sp.Expr:
        return self._moment_from_cumulants(order)


def presumed_ends(owner: Declared, law: Law) -> tuple[int, int]:
    """The signs of the least and the largest value. The range of a random sum depends on them."""
    low, high = (presumed_sign(owner, end, "an end of the summand's range") for end in law._support)
    return low, high


def _times(count: sp.Expr, end: sp.Expr, sign: int) -> sp.Expr:
    if count == 0 or sign == 0:
        return sp.S.Zero
    return sign * sp.oo if count.is_infinite or end.is_infinite else count * end
