"""One server whose customers arrive in batches."""

from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.fixed_points import FixedPoint
from symq.calculus.nodes import substitute
from symq.errors import HypothesisError
from symq.laws.counting import Geometric, NegativeBinomial
from symq.laws.engine.formal import mgf_of, moment_of
from symq.laws.engine.transforms import generating_function
from symq.laws.finite import Deterministic, Discrete
from symq.laws.generic import Generic
from symq.laws.law import Law
from symq.laws.mixtures import Compound
from symq.laws.quantity import WHOLE_NUMBERS, Known, MomentsOnly, Quantity
from symq.laws.transformed import Transformed
from symq.models.birth_death.terms import named
from symq.models.single_server import busy_period, decay, quantities
from symq.models.single_server.line import Z, line_of_one
from symq.models.single_server.tails import nobody_waits
from symq.models.single_server.wiener_hopf import stationary_wait
from symq.models.stations.constant import WaitAtConstantService
from symq.models.stations.system import System

_LONGEST_LISTED = 50
_OWN_BATCH = "A customer waits for the work that its batch finds, and independently for those ahead in the batch."


class _Ahead(Transformed):
    """The number ahead of a random customer in its own batch: n with probability P(X > n)/E X."""

    def __init__(self, batch: Law) -> None:
        super().__init__()
        self._batch = self._keep("batch", batch)

    _lattice = WHOLE_NUMBERS

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._batch._support[1] - 1

    @cached_property
    def _formal(self) -> sp.Expr:
        return (mgf_of(self._batch) - 1) / (moment_of(self._batch) * (sp.exp(THETA) - 1))

    @cached_property
    def _least_mass(self) -> sp.Expr:
        return self._mass_at(sp.S.Zero, self._facts)

    def _singularity(self, facts: Facts) -> sp.Expr:
        return self._batch._end_of_transform(facts)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if not (x.is_Integer and x >= 0):
            return super()._mass_at(x, facts)
        return self._batch._survival_anywhere(x, facts) / self._batch._mean


class Batches(System):
    """GI^X/G/1, of which the length and the busy period need Poisson arrivals."""

    @property
    def batch(self) -> Law:
        assert self.layout.batch is not None
        return self.layout.batch

    @cached_property
    def ahead(self) -> Law:
        batch, facts = self.batch, self.d.facts
        if isinstance(batch, Geometric):
            return NegativeBinomial(1, batch._p)
        most = batch._support[1]
        if most.is_Integer and most <= _LONGEST_LISTED:
            return Discrete({n: batch._survival_anywhere(sp.S(n), facts) / batch._mean for n in range(most)})
        return _Ahead(batch)

    @property
    def _is_by_parts(self) -> bool:
        """Whether the wait may have atoms beyond 0, or no batch ever waits."""
        return bool(self.service._atomic_parts) or nobody_waits(self.d, self.layout.arrivals, self.layout.work)

    @property
    def _has_franx_formula(self) -> bool:
        return self.layout.is_poisson and self.layout.is_constant and not isinstance(self.batch, Generic)

    def waiting(self) -> Law:
        if self._has_franx_formula:
            return self._at_constant_service("W", self.ahead)
        if self._is_by_parts:
            first = quantities.waiting(self.d, self.layout.arrivals, self.layout.work)
            self.d.step(_OWN_BATCH)
            return Known(self.d, "W", first + Compound(self.ahead, self.service))
        mgf, idle = self._wait()
        return Quantity(self.d, "W", mgf, least_mass=idle)

    def sojourn(self) -> Law:
        if self._is_by_parts:
            return super().sojourn()
        mgf = self._wait()[0] * mgf_of(self.service)
        self.d.step("The sojourn time is the wait plus an independent service time.")
        return Quantity(self.d, "S", mgf, least_mass=0, support=(self.service._support[0], sp.oo))

    def workload(self) -> Law:
        if self._has_franx_formula:
            return self._at_constant_service("V", Deterministic(0))
        self._state_pooling()
        return quantities.workload(self.d, self.layout.arrivals, self.layout.work)

    def length(self, seen: str) -> Law:
        rate = self.layout.arrivals._poisson_rate
        if rate is None:
            return self._length_by_little(seen)
        self.d.define("rho", self.layout.load, "the load")
        self.d.step("The Pollaczek–Khinchine generating function holds, with the batches that arrive during a service.")
        z, arrivals = sp.exp(THETA), mgf_of(self.service, rate * (mgf_of(self.batch) - 1))
        mgf = (1 - rate * moment_of(self.batch) * moment_of(self.service)) * (1 - z) * arrivals / (arrivals - z)
        empty = 1 - self.layout.load
        if seen != "time":
            self.d.step("A customer finds those ahead in its batch too, and departures leave the same law behind.")
            mgf, empty = mgf * mgf_of(self.ahead), empty * self.ahead._mass_at(sp.S.Zero, self.d.facts)
        has_instant = self.service._support[0] == 0 and self.service._atomic_parts
        return Quantity(self.d, "L", mgf, least_mass=None if has_instant else empty, lattice=WHOLE_NUMBERS)

    def busy_period(self) -> Law:
        self._require_customers()
        self._state_pooling()
        if (rate := self.layout.arrivals._poisson_rate) is None:
            return busy_period.without_poisson(self.d, self.layout.arrivals, self.layout.work, "tau")
        return busy_period.duration(self.d, rate, self.layout.work)

    def busy_count(self) -> Law:
        self._require_customers()
        if (rate := self.layout.arrivals._poisson_rate) is None:
            idle = stationary_wait(self.d, self.layout.arrivals, self.layout.work).idle
            return self._mean_only("N", self.batch._mean / self.d.names.unfold(idle))
        self.d.define("rho", self.layout.load, "the load")
        self.d.step("A busy period serves its first batch, and the busy periods of the batches that arrive meanwhile.")
        w, z = sp.Dummy("w", real=True), sp.Dummy("z", positive=True)
        each = sp.exp(THETA) * mgf_of(self.service, rate * (w - 1))
        equation = substitute(generating_function(self.batch._complex_mgf, z), {z: each})
        support = self.batch._support[0], sp.oo
        return Quantity(self.d, "N", FixedPoint(equation, w), support=support, lattice=WHOLE_NUMBERS)

    def _wait(self) -> tuple[sp.Expr, sp.Expr]:
        """The transform of the wait, and its atom."""
        self._state_pooling()
        first = stationary_wait(self.d, self.layout.arrivals, self.layout.work)
        self.d.step(_OWN_BATCH)
        ahead = (mgf_of(self.layout.work) - 1) / (moment_of(self.batch) * (mgf_of(self.service) - 1))
        return first.mgf * ahead, first.idle * self.ahead._mass_at(sp.S.Zero, self.d.facts)

    def _at_constant_service(self, name: str, ahead: Law) -> Law:
        self._state_pooling()
        rate, size, idle = self.layout.arrivals._poisson_rate, self.service._mean, 1 - self.layout.load
        mgf = stationary_wait(self.d, self.layout.arrivals, self.layout.work).mgf
        if name == "W":
            self.d.step(_OWN_BATCH)
            mgf *= mgf_of(ahead, size * THETA)
        root = decay.solve_decay(self.d, self.layout.arrivals, self.layout.work).value
        gamma = named("gamma", self.d.names.unfold(root), "the decay rate of the wait")
        with self.d.assuming():
            atoms = [(idle, size * ahead)]
        line = line_of_one(rate, self.batch, size, gamma, generating_function(ahead._complex_mgf, Z))
        return WaitAtConstantService(self.d, name, mgf, line, atoms)

    def _length_by_little(self, seen: str) -> Law:
        reason = "batches that are not Poisson give only the mean of the length at a random time"
        if seen != "time":
            raise HypothesisError(reason)
        stay = self.queue.sojourn()
        self.d.step("By Little's law, the mean length is the arrival rate times the mean sojourn time.")
        return MomentsOnly(self.d, "L", [self.layout.rate * stay._mean], reason, [stay._has_moment(1)])

    def _require_customers(self) -> None:
        self.d.require(self.batch._support[0] >= 1, "a busy period needs batches that are never empty")

    def _state_pooling(self) -> None:
        self.d.step("A batch acts as one customer that brings all its work.")
