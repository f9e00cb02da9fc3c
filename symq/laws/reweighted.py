"""The residual and the exponentially tilted law."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts, inside
from symq.calculus.integrate import integrate
from symq.calculus.nodes import Notation, substitute
from symq.calculus.series import leading_value
from symq.calculus.special import Sum
from symq.calculus.tidy import tidy
from symq.laws.counting import CountingLaw
from symq.laws.engine.inversion import INVERSIONS
from symq.laws.engine.transforms import at
from symq.laws.law import Lattice, Law
from symq.laws.operations import operation
from symq.laws.protocol import Atoms


@operation("residual")
class Residual(Law):
    """Density P(X > x)/E X, on x > 0."""

    def __init__(self, law: Law) -> None:
        super().__init__()
        self._law = self._keep("law", law)
        self._require(law._support[0] >= 0, "a residual law needs a variable that is not negative")
        self._require(law._has_moment(1), "a residual law needs a finite mean")
        self._require(law._mean > 0, "a residual law needs a positive mean")

    def _notation(self) -> sp.Basic:
        return Notation("(#1).residual()", r"\operatorname{residual}\left(#1\right)", self._law._notation())

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._law._support[1]

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self._law._moment_bounds[1] - 1

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return self._law._tail_moments(order + 1)

    @cached_property
    def _mgf(self) -> sp.Expr:
        return tidy((self._law._mgf - 1) / (self._law._mean * THETA), self._law._cumulant.within(self._facts))

    @cached_property
    def _cumulant(self) -> Convex:
        return Convex(sp.log(self._mgf), Edge.asymptote(0), self._upper_edge(self._law._cumulant.upper))

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return (self._law._complex_mgf - 1) / (self._law._mean * THETA)

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        return self._law._end_of_transform(facts)

    @property
    def _frequencies(self) -> list[sp.Expr]:
        return self._law._frequencies

    def _upper_edge(self, edge: Edge) -> Edge:
        if edge.unbounded:
            return Edge.asymptote(edge.slope)
        if edge.value == sp.oo:
            return edge
        if self._facts.settle(sp.Eq(edge.point, 0), "the transform of a residual law"):
            return Edge(sp.S.Zero, sp.S.Zero, self._mean_or_infinity())
        mgf = sp.exp(edge.value)
        slope = sp.oo if edge.slope == sp.oo else edge.slope * mgf / (mgf - 1) - 1 / edge.point
        return Edge(edge.point, sp.log((mgf - 1) / (edge.point * self._law._mean)), slope)

    def _density(self, x: sp.Expr) -> sp.Expr:
        y = sp.Dummy("y", real=True)
        survival = self._law._survival_anywhere(y, self._facts.on_interval(y, *self._support))
        return substitute(survival, {y: x}) / self._law._mean

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        y = sp.Dummy("y", real=True)
        if self._density(y).has(*INVERSIONS):
            return self._law._stop_loss(x, facts) / self._law._mean
        return tidy(integrate(self._density(y), y, x, self._support[1], facts), facts)

    def _moment(self, order: int) -> sp.Expr:
        return tidy(self._law._moment(order + 1) / ((order + 1) * self._law._mean), self._facts)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        return tidy(self._law._real_moment(order + 1, facts) / ((order + 1) * self._law._mean), facts)


@operation("tilted")
class Tilted(Law):
    """The law reweighted by exp(theta x), for a theta inside the domain of its transform."""

    def __init__(self, law: Law, theta: Any) -> None:
        super().__init__()
        self._law, self._theta = self._keep("law", law), self._real("theta", theta)
        if self._theta != 0:
            within = sp.And(*inside(self._theta, *law._cumulant.domain))
            self._require(within, "a law can be tilted only inside the domain of its cumulant function")

    def _notation(self) -> sp.Basic:
        return Notation("(#1).tilt(#2)", r"\operatorname{tilt}_{#2}\left(#1\right)", self._law._notation(), self._theta)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._law._support

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return self._law._moment_bounds if self._theta == 0 else (sp.oo, sp.oo)

    def _tail_moments(self, order: Any) -> tuple[sp.Basic, sp.Basic]:
        return self._law._tail_moments(order) if self._theta == 0 else (sp.true, sp.true)

    @property
    def _lattice(self) -> Lattice | None:
        return self._law._lattice

    @cached_property
    def _normaliser(self) -> sp.Expr:
        return sp.S.One if self._theta == 0 else leading_value(self._law._mgf, THETA, self._theta, self._facts)

    @cached_property
    def _cumulant(self) -> Convex:
        moved = self._law._cumulant.recentred(self._theta, sp.log(self._normaliser))
        return Convex(tidy(moved.formula, moved.within(self._facts)), moved.lower, moved.upper)

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        return at(self._law._complex_mgf, THETA + self._theta) / self._normaliser

    @property
    def _parts(self) -> list[Law]:
        return [self._law]

    def _own_atoms(self) -> Atoms:
        tilted = ((weight, Tilted(part, self._theta)) for weight, part in self._law._atomic_parts)
        return [(weight * part._normaliser / self._normaliser, part) for weight, part in tilted]

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._law._mass_at(x, facts) * sp.exp(self._theta * x) / self._normaliser

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        inner = self._law._density(x)
        return None if inner is None else inner * sp.exp(self._theta * x) / self._normaliser

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if not isinstance(self._law, CountingLaw) or self._support[1] != sp.oo:
            return super()._survival(x, facts)
        n = sp.Dummy("n", integer=True)  # The jumps show in the limit of the sum, where a quadrature finds them.
        tilted = self._law._mass(n) * sp.exp(self._theta * n) / self._normaliser
        return Sum(tilted, (n, sp.floor(x) + 1, self._support[1]))

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        return self._law._expect(function * sp.exp(self._theta * x), x, facts) / self._normaliser

    def _moment(self, order: int) -> sp.Expr:
        if self._theta == 0:
            return self._law._moment(order)
        derivative = leading_value(self._law._mgf.diff(THETA, order), THETA, self._theta, self._facts)
        return tidy(derivative / self._normaliser, self._facts)
