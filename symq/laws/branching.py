"""The busy period of Poisson arrivals, and the number served in it: transforms that solve a branching equation."""

from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.fixed_points import FixedPoint
from symq.calculus.nodes import Named, derivative, is_closed_form, substitute
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError, UndecidedError
from symq.laws.engine.asymptotes import named_if_long
from symq.laws.engine.formal import mgf_of, written_out
from symq.laws.engine.singularities import as_positive, first_zero
from symq.laws.engine.transforms import is_atomic, with_laplace_integrals
from symq.laws.law import Law
from symq.laws.mixing import common_span
from symq.laws.protocol import Atoms, Lattice, StandIn
from symq.laws.transformed import Transformed
from symq.numerics.laplace import InverseLaplace


class _End(NamedTuple):
    """Where the transform ends; its value there if that is a branch point, else 0; and the service's argument there."""

    point: sp.Expr
    critical: sp.Expr
    argument: sp.Expr


class _Branching(Transformed):
    """Each service has this law, and brings arrivals at this rate. The caller requires stability."""

    def __init__(self, rate: Any, service: Law) -> None:
        super().__init__()
        self._rate, self._service = self._positive("rate", rate), self._keep("service", service)
        self._w = sp.Dummy("w", real=True)

    def _equation(self) -> sp.Expr:
        """The right side of w = ..., where w is the transform."""
        factor, argument = self._factor_and_argument()
        return factor * mgf_of(self._service, argument)

    def _factor_and_argument(self) -> tuple[sp.Expr, sp.Expr]:
        """The right side is this factor times the service's transform at this argument."""
        raise NotImplementedError

    def _named_edge(self, edge: sp.Expr) -> tuple[sp.Expr, dict[sp.Basic, sp.Expr]]:
        """The edge in a symbol of its own, and that symbol's value."""
        own = sp.Dummy("gamma", positive=True)
        return own, {own: named_if_long(edge, "gamma", "the singularity nearest to the origin")}

    def _turning(self) -> sp.Expr:
        """What vanishes where the equation has a double root, in the argument THETA of the service's transform."""
        raise NotImplementedError

    def _at_argument(self, u: sp.Expr, mgf: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """THETA and w where the service's transform has the argument u and this value."""
        raise NotImplementedError

    @cached_property
    def _formal(self) -> sp.Expr:
        return FixedPoint(self._equation(), self._w)

    def _end(self, facts: Facts) -> _End:
        edge = self._service._end_of_transform(facts)
        if edge == 0:
            return _End(edge, sp.S.Zero, edge)
        if not facts.decide(self._rate * self._service._mean < 1):
            raise UndecidedError("the end of the busy period's transform is known for a load below 1")
        u = first_zero(self._turning(), edge, facts)
        u = u.args[1] if isinstance(u, Named) and u != edge else u
        point, value = self._at_argument(u, substitute(self._service._mgf, {THETA: u}))
        return _End(as_positive(tidy(point, facts), facts), tidy(value, facts) if u != edge else sp.S.Zero, u)

    @cached_property
    def _own_end(self) -> _End:
        return self._end(self._facts)

    def _singularity(self, facts: Facts) -> sp.Expr:
        return (self._own_end if facts.conditions == self._facts.conditions else self._end(facts)).point

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        w, function = self._w, written_out(self._equation())
        if is_closed_form(function):
            root = upcrossing(w - function, w, sp.S.Zero, sp.S.One, self._facts.given(THETA < 0))
            if is_closed_form(root):
                return root
        try:
            critical = self._own_end.critical
        except HypothesisError:
            critical = sp.S.Zero
        return FixedPoint(function, w, 0, critical)

    def _stand_in(self, terms: int) -> StandIn | None:
        """The service's transform gives way to its Taylor polynomial, whose first two terms the double root fixes."""
        mgf, (factor, argument) = self._complex_mgf, self._factor_and_argument()
        is_periodic = self._lattice is not None and factor == 1
        if not isinstance(mgf, FixedPoint) or mgf.critical == 0 or is_periodic:
            return None
        end, critical = self._own_end, sp.Dummy("w", positive=True)
        edge, values = self._named_edge(end.point)
        values[critical] = named_if_long(end.critical, "w", "the transform at its end")
        u = named_if_long(end.argument, "u", "the argument of the service's transform there")
        there = {THETA: edge, self._w: critical}
        step = sp.expand(argument - argument.xreplace(there))
        polynomial = (critical + step / self._rate) / factor.xreplace(there)
        for k in range(2, 2 * terms + 1):
            own = sp.Dummy(f"b_{k}", positive=True)
            value = substitute(derivative(self._service._mgf, THETA, k), {THETA: u}) / sp.factorial(k)
            values[own] = named_if_long(tidy(value, self._facts), own.name, f"its Taylor coefficient of order {k}")
            polynomial += own * step**k
        return StandIn(FixedPoint(factor * polynomial, self._w, 0, critical), edge, values)


class BusyPeriod(_Branching):
    """The time until the work that one customer starts has all been done."""

    _letter = "tau"

    def _factor_and_argument(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.One, THETA + self._rate * (self._w - 1)

    def _turning(self) -> sp.Expr:
        return self._rate * mgf_of(self._service).diff(THETA) - 1

    def _at_argument(self, u: sp.Expr, mgf: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return u - self._rate * (mgf - 1), mgf

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._service._support[0], sp.oo

    @cached_property
    def _least_mass(self) -> sp.Expr:
        low = self._support[0]
        mass = self._service._mass_at(low, self._facts) if self._service._atomic_parts else sp.S.Zero
        if low != 0 and self._service._atomic_parts:
            return mass * sp.exp(-self._rate * low)
        return mass

    @cached_property
    def _lattice(self) -> Lattice | None:
        span = common_divisor(self._service, self._facts)
        return None if span is None else Lattice(span, self._support[0])

    def _own_atoms(self) -> Atoms:
        if any(part._support != (0, 0) for _, part in self._service._atomic_parts):
            kind = "on no common lattice" if is_atomic(self._service) else "beside a density"
            raise HypothesisError(f"the law of the busy period is not inverted for service times with atoms {kind}")
        return super()._own_atoms()

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if not self._needs_quadrature:
            return super()._survival(x, facts)
        inside = self._by_argument(x, facts)
        return cases([(inside, x > self._support[0]), (1 - self._least_mass, True)], facts, simplify=False)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if not self._needs_quadrature:
            return super()._continuous_density(x, facts)
        y = sp.Dummy("y", positive=True)
        return -substitute(self._by_argument(y, facts).diff(y), {y: x})

    @property
    def _needs_quadrature(self) -> bool:
        """Whether the service's transform is an integral, and the only possible atom lies at 0."""
        integrals = self._service._complex_mgf.atoms(sp.Integral)
        is_smooth = not self._lattice and all(part._support == (0, 0) for _, part in self._atomic_parts)
        return is_smooth and any(THETA in node.free_symbols for node in integrals)

    def _by_argument(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """The survival function, integrated over the argument of the service's transform. That removes the equation."""
        s = sp.Dummy("s")
        own = (1 - substitute(with_laplace_integrals(self._service._complex_mgf, facts), {THETA: -s})) / s
        share = self._rate * own
        return InverseLaplace(sp.exp(-x * s * share) * own * (1 - share - s * share.diff(s)) / (1 - share), s, x)


class BusyCount(_Branching):
    """The number of customers served in a busy period."""

    _letter = "N"

    def _factor_and_argument(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.exp(THETA), self._rate * (self._w - 1)

    def _named_edge(self, edge: sp.Expr) -> tuple[sp.Expr, dict[sp.Basic, sp.Expr]]:
        own, radius = sp.Dummy("R", positive=True), tidy(sp.exp(edge), self._facts)
        return sp.log(own), {own: named_if_long(radius, "R", "the radius of convergence")}

    def _turning(self) -> sp.Expr:
        return (THETA + self._rate) * mgf_of(self._service).diff(THETA) - mgf_of(self._service)

    def _at_argument(self, u: sp.Expr, mgf: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return sp.log((1 + u / self._rate) / mgf), 1 + u / self._rate

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.One, sp.oo

    @property
    def _lattice(self) -> Lattice:
        return Lattice(sp.S.One, sp.S.One)

    @cached_property
    def _least_mass(self) -> sp.Expr:
        return written_out(mgf_of(self._service, -self._rate))


def common_divisor(law: Law, facts: Facts) -> sp.Expr | None:
    """The largest number of which every value is a multiple."""
    lattice = law._lattice
    return None if lattice is None else common_span(list(lattice), facts)
