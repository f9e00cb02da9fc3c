"""One server with a finite room: M/G/1/K and its dual GI/M/1/K, from the series of the queue without a limit."""

import math
from functools import cached_property

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.nodes import Root, substitute
from symq.calculus.series import Expander
from symq.calculus.tidy import cases
from symq.errors import HypothesisError
from symq.laws.engine.formal import mgf_of, written_out
from symq.laws.law import Law
from symq.laws.quantity import Known, MomentsOnly, Quantity
from symq.laws.transformed import Transformed
from symq.models.birth_death.terms import is_short, named
from symq.models.single_server.quantities import erlang_sum
from symq.models.stations.stages import Stages
from symq.models.stations.system import System
from symq.models.stations.truncated import PowerSeries, Truncated, Z
from symq.numerics.coefficients import Coefficient

_LARGEST_ROOM = 200


def _series(top: sp.Expr, counts: sp.Expr, mean: sp.Expr, facts: Facts) -> PowerSeries:
    """top/(A(z) - z), for the generating function A of counts with this mean."""
    real = sp.Dummy("z", real=True)
    root = Root.of(real - counts.xreplace({Z: real}), real, 0, 1)
    return PowerSeries(top / (counts - Z), cases([(1, mean <= 1), (root, True)], facts, simplify=False), facts)


class GeneralService(System):
    """M/G/1/K."""

    @cached_property
    def series(self) -> PowerSeries:
        self.d.step(
            "Below the limit, the numbers that departures leave behind obey the equations of M/G/1. So at any load "
            "they are in proportion to the coefficients of the Pollaczek–Khinchine generating function."
        )
        arrivals = written_out(mgf_of(self.service, self.layout.rate * (Z - 1)))
        return _series((1 - Z) * arrivals, arrivals, self.layout.load, self.d.facts)

    @cached_property
    def empty(self) -> sp.Expr:
        value = 1 / self.series.coefficient(self.room - 1, 1)
        return named("pi_0", value, "the probability that a departure leaves nobody behind")

    @cached_property
    def left_behind(self) -> Truncated:
        with self.d.assuming():
            return Truncated(self.series, self.room, self.empty, overflows=False, reflected=False)

    def blocking(self) -> sp.Expr:
        value = 1 - 1 / (self.empty + self.rho)
        self.d.step("The server is busy for a fraction of time equal to the admitted load, which fixes the loss.")
        return value

    def length(self, seen: str) -> Law:
        if seen != "time":
            return Known(self.d, "L", self.left_behind)
        scale = self.empty / (self.empty + self.rho)
        self.d.step("Admitted arrivals see that law too, and Poisson arrivals as a whole see time averages.")
        with self.d.assuming():
            return Known(self.d, "L", Truncated(self.series, self.room, scale, overflows=True, reflected=False))

    def waiting(self) -> Law:
        self._require_line()
        return Known(self.d, "W", self._delay(0))

    def sojourn(self) -> Law:
        return super().sojourn() if self.service._atomic_parts else Known(self.d, "S", self._delay(1))

    def workload(self) -> Law:
        wait, rate = self._delay(0), self._admitted
        self.d.step("While the server is busy, the workload is a wait plus an independent residual service time.")
        if not self.room.is_Integer:
            mean = rate * (self.service._mean * wait._mean + self.service._moment(2) / 2)
            reason = "the law of the workload needs a number as the room"
            return MomentsOnly(self.d, "V", [mean], reason, [self.service._has_moment(2)])
        idle = self.empty / (self.empty + self.rho)
        mgf = idle + rate * wait._formal * (mgf_of(self.service) - 1) / THETA
        return Quantity(self.d, "V", mgf, least_mass=idle, support=(0, self.room * self.service._support[1]))

    def _delay(self, own: int) -> "_Delay":
        found = self.left_behind
        self.d.step(
            "An admitted customer waits for the rest of one service and for whole ones. The balance equations of the "
            "number present and the residual service time give the transform."
        )
        with self.d.assuming():
            kind = _DelayAtConstantService if self.layout.is_constant else _Delay
            return kind(self.layout.rate, self.service, self.room, found, own)


class _Delay(Transformed):
    """The wait, and so many services of one's own.

    With u = rate/(rate + θ), the wait has π(0) (1 - u) Σ (u B)**i + B**(K - 1) E u**(K - N), over i < K.
    """

    def __init__(self, rate: sp.Expr, service: Law, room: sp.Expr, found: Truncated, own: int) -> None:
        super().__init__()
        self._rate, self._service, self._room = self._real("rate", rate), self._keep("service", service), room
        self._found, self._own, self._u = found, own, rate / (rate + THETA)

    _terms_at_zero = None

    @cached_property
    def _formal(self) -> sp.Expr:
        if not self._room.is_Integer or self._room > _LARGEST_ROOM:
            raise HypothesisError(f"beyond its moments, this law needs a number up to {_LARGEST_ROOM} as the room")
        room, u, served = int(self._room), self._u, mgf_of(self._service)
        meaning = "the probability that an admitted customer finds {} others"
        masses = [named(f"pi_{n}", self._found._mass(sp.S(n)), meaning.format(n)) for n in range(room)]
        z = 1 + THETA / self._rate
        if is_short(sp.S.One, self._room):
            early = masses[0] * (1 - u) * sp.Add(*((u * served) ** i for i in range(room)))
        else:
            early = masses[0] * (z - 1) * (1 - (served / z) ** room) / (z - served)
        late = served ** (room - 1) * sp.Add(*(mass * z ** (n - room) for n, mass in enumerate(masses)))
        return (early + late) * served**self._own

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self._complex_mgf

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._service._support
        return self._own * low, high if high == sp.oo else (self._room - 1 + self._own) * high

    @cached_property
    def _least_mass(self) -> sp.Expr:
        if self._service._support[0] == 0 and self._service._mass_at(sp.S.Zero, self._facts) != 0:
            raise HypothesisError("the law of the wait in a finite room needs service times that are positive")
        return sp.S.Zero if self._own else self._found._mass(sp.S.Zero)

    def _singularity(self, facts: Facts) -> sp.Expr:
        return self._service._end_of_transform(facts)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return self._service._moment_bounds

    def _tail_moments(self, order: int) -> tuple[sp.Basic, sp.Basic]:
        return self._service._tail_moments(order)

    @cached_property
    def _mgf_series(self) -> ps.Series:
        """For a symbolic room too, since each coefficient of (u B)**i is a polynomial in i."""
        expander, i, served = Expander(THETA, self._facts), sp.Dummy("i", integer=True), mgf_of(self._service)
        early = expander((1 - self._u) * sp.exp(i * sp.log(self._u * served)) * served**self._own)
        places = ps.Series(0, lambda k: self._found.rising_moment(k) / (-self._rate) ** k)
        late = ps.multiply(expander(served ** (self._room - 1 + self._own)), places, expander.shorten)

        def coefficient(k: int) -> sp.Expr:
            polynomial = sp.expand(early[k], deep=False)
            powers = ((j, polynomial.diff(i, j).xreplace({i: 0}) / math.factorial(j)) for j in range(k + 1))
            sums = (c * (sp.bernoulli(j + 1, self._room) - sp.bernoulli(j + 1, 0)) / (j + 1) for j, c in powers)
            return self._found._mass(sp.S.Zero) * sp.Add(*sums) + late[k]

        return ps.Series(0, coefficient)


class _DelayAtConstantService(_Delay):
    """Up to its largest value, the wait has Erlang's distribution function of M/D/1, with another atom."""

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return 1 - self._least_mass * erlang_sum(self._rate, self._service._mean, x)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        earlier = self._survival_anywhere(x - self._service._mean, facts)
        return self._rate * (earlier - self._survival(x, facts))


class GeneralArrivals(System):
    """GI/M/1/K."""

    @cached_property
    def series(self) -> PowerSeries:
        self.d.step(
            "The free places are the customers of an M/G/1 queue with a finite room, in which the interarrival times "
            "serve. So arrivals find them in proportion to the coefficients of its generating function."
        )
        ends = substitute(self.layout.arrivals._mgf, {THETA: self.mu * (Z - 1)})
        return _series(1 - ends, ends, 1 / self.layout.load, self.d.facts)

    @cached_property
    def total(self) -> sp.Expr:
        return named("s_K", self.series.coefficient(self.room - 1, 1), "the odds that an arrival is admitted")

    def blocking(self) -> sp.Expr:
        return 1 / (1 + self.total)

    def length(self, seen: str) -> Law:
        if seen != "time":
            return Known(self.d, "L", self._found())
        scale = self.rho / (1 + self.total)
        self.d.step("Each level is crossed as often upward as downward, which gives the law at a random time.")
        with self.d.assuming():
            return Known(self.d, "L", Truncated(self.series, self.room, scale, overflows=True, reflected=True))

    def waiting(self) -> Law:
        self._require_line()
        return self._stages("W", 0)

    def sojourn(self) -> Law:
        return self._stages("S", 1)

    def _found(self) -> Law:
        with self.d.assuming():
            return Truncated(self.series, self.room, 1 / self.total, overflows=False, reflected=True)

    def _stages(self, name: str, own: int) -> Law:
        found, series = self._found(), self.series
        self.d.step("Each service that must end is an exponential stage.")

        def tail(y: sp.Expr) -> sp.Expr:
            function = sp.exp(y * (Z - 1)) * series.function / (1 - Z)
            return Coefficient(function, Z, self.room - 2 + own, series.radius) / self.total

        with self.d.assuming():
            return Known(self.d, name, Stages(found + 1 if own else found, self.mu, tail))
