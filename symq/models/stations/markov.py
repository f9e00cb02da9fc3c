"""The stations whose length is a birth–death chain: M/M/c, M/M/c/K, and M/G/c/c and M/G/∞ by insensitivity."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.facts import Facts
from symq.calculus.tidy import cases
from symq.laws.counting import Poisson
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.mixtures import Compound
from symq.laws.quantity import Known, MomentsOnly, Quantity
from symq.models.birth_death.passage import passage
from symq.models.birth_death.product_form import ProductForm
from symq.models.birth_death.rates import Piece
from symq.models.birth_death.ratios import STATE, Ratio
from symq.models.birth_death.stretch import Stretch
from symq.models.birth_death.terms import is_short, named, poisson_below, poisson_from, poisson_term, power, summed
from symq.models.single_server.markov_arrivals import process_of
from symq.models.stations.coverage import Coverage
from symq.models.stations.markov_input import LengthAtMarkovInput
from symq.models.stations.stages import Stages, StagesWithMoments, UnboundedStages
from symq.models.stations.system import System
from symq.results.derivation import Derivation

_SEEN = "Poisson arrivals see time averages. Those admitted see that law short of a full room, as departures leave it."


class _Erlang(System):
    @cached_property
    def loss(self) -> sp.Expr:
        a, c = self.a, self.servers
        return named("B", poisson_term(a, c) / poisson_below(a, c + 1), "Erlang's loss formula (Erlang B)")

    def busy_period(self) -> Law:
        if not self.layout.is_exponential:
            return super().busy_period()
        self.d.step("The length is a birth–death chain, and a busy period is its passage from 1 to 0.")
        busy = STATE if self.layout.has_no_line else sp.Min(STATE, self.servers)
        return passage(
            self.d, Piece(sp.S.Zero, self.room, self.layout.rate, busy * self.mu), sp.S.One, sp.S.Zero, "tau"
        )

    def _while_one_is_free(self, all_busy: sp.Expr, mass: sp.Expr, total: sp.Expr | None = None) -> Stretch:
        """The states below c, from the probability of c and their own. `total` is the sum of the product form."""
        a, c = self.a, self.servers
        empty = all_busy / poisson_term(a, c) if total is None else 1 / total
        empty = named("p_0", empty, "the probability of an empty system")
        return Stretch(sp.S.Zero, c - 1, empty, Ratio(a, ((sp.S.One, -sp.S.One),)), mass, all_busy * c / a)


class WithoutWaiting(System):
    def waiting(self) -> Law:
        self.d.step("Whoever is admitted finds a server free.")
        return Known(self.d, "W", Deterministic(0))

    def sojourn(self) -> Law:
        self.d.step("Whoever is admitted finds a server free, and stays for the service time.")
        return Known(self.d, "S", self.service)

    def length(self, seen: str) -> Law:
        if seen != "time" or self.servers != sp.oo:
            return super().length(seen)
        process = process_of(self.layout.arrivals)
        if process is not None and self.layout.is_exponential and self.layout.batch is None:
            return LengthAtMarkovInput(self.d, process, 1 / self.service._mean)
        self.d.step("By Little's law, the mean length is the offered load.")
        reason = "with these arrivals, only the mean of the length at infinitely many servers is known here"
        return MomentsOnly(self.d, "L", [self.layout.offered], reason)


class Loss(WithoutWaiting, _Erlang):
    """M/G/c/c, and M/G/∞."""

    def blocking(self) -> sp.Expr:
        self._state_insensitivity()
        self.d.step("Poisson arrivals see time averages, so they are lost with the probability that all are busy.")
        return self.loss

    def length(self, seen: str) -> Law:
        self._state_insensitivity()
        a, c = self.a, self.servers
        if c == sp.oo:
            return Known(self.d, "L", Poisson(self.layout.offered))
        if seen == "time":
            top, last = c, self.loss
        else:
            self.d.step(_SEEN)
            top, last = c - 1, c * self.loss / (a * (1 - self.loss))
        empty = named("p_0", 1 / poisson_below(a, top + 1), "the probability of an empty system")
        stretch = Stretch(sp.S.Zero, top, empty, Ratio(a, ((sp.S.One, -sp.S.One),)), sp.S.One, last)
        return Known(self.d, "L", Deterministic(0) if top == 0 else ProductForm([stretch]))

    def workload(self) -> Law:
        if self.layout.is_exponential:
            return super().workload()
        count = self.queue.length()
        self.d.step("Given their number, the customers present have independent residual service times.")
        with self.d.assuming():
            return Known(self.d, "V", Compound(count, self.service.residual()))

    def busy_period(self) -> Law:
        if self.servers != sp.oo or self.layout.is_exponential:
            return super().busy_period()
        self.d.require(sp.Eq(self.service._mass_at(sp.S.Zero, self.d.facts), 0), "service times must be positive")
        self.d.step(
            "Idle and busy periods alternate. The length is Poisson at each time after an empty start, which gives "
            "the renewal density of the cycles, and so their transform (Takács)."
        )
        with self.d.assuming():
            return Known(self.d, "tau", Coverage(self.layout.rate, self.service))

    def _state_insensitivity(self) -> None:
        cut = ", cut off at the number of servers" * (self.servers != sp.oo)
        self.d.step(f"The length depends on the service times through their mean alone. It is Poisson{cut}.")


class Delay(_Erlang):
    """M/M/c."""

    @cached_property
    def delay(self) -> sp.Expr:
        value = self.loss / (1 - self.rho * (1 - self.loss))
        return named("C", value, "Erlang's delay formula (Erlang C), the probability of a wait")

    def waiting(self) -> Law:
        return Quantity(self.d, "W", self._wait(), least_mass=1 - self.delay)

    def sojourn(self) -> Law:
        mgf = self._wait() * self.mu / (self.mu - THETA)
        self.d.step("The sojourn time is the wait plus an independent service time.")
        return Quantity(self.d, "S", mgf, least_mass=0)

    def length(self, seen: str) -> Law:
        self.d.step("The length is a birth–death chain: Poisson up to the number of servers, and geometric beyond.")
        if seen != "time":
            self.d.step("Poisson arrivals see time averages, and departures leave the same law behind.")
        rho, delay = self.rho, self.delay
        total = poisson_below(self.a, self.servers) + poisson_term(self.a, self.servers) / (1 - rho)
        head = self._while_one_is_free(delay * (1 - rho), 1 - delay, total)
        line = Stretch(self.servers, sp.oo, delay * (1 - rho), Ratio(rho), delay)
        mean = self.a + delay * rho / (1 - rho)
        variance = self.a * (1 + delay) + delay * rho * (1 + rho - delay * rho) / (1 - rho) ** 2
        with self.d.assuming():
            return Known(self.d, "L", ProductForm([head, line], [mean, variance]))

    def _in_stages(self, count: Law) -> Law:
        return UnboundedStages(count, self.mu, self.servers, self.rho)

    def _wait(self) -> sp.Expr:
        spare = self.servers * self.mu - self.layout.rate
        self.d.step(
            "The length is a birth–death chain, in which Erlang's delay formula is the probability that all servers "
            "are busy. Then a geometric number of services must end, which takes an exponential time of rate {rate}.",
            rate=spare,
        )
        return 1 - self.delay + self.delay * spare / (spare - THETA)


class _Stay(Known):
    """A wait and an exponential service. Without memory, the service ends at a constant rate while it lasts."""

    def __init__(self, d: Derivation, wait: Law, service: Law, in_service: Callable[[sp.Expr], sp.Expr] | None) -> None:
        super().__init__(d, "S", wait + service)
        self._wait, self._size, self._in_service = wait, service._mean, in_service

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if self._in_service is None:
            return super()._survival(x, facts)
        return self._wait._survival(x, facts) + self._in_service(x)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return (self._survival(x, facts) - self._wait._survival(x, facts)) / self._size

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        return self._wait._stop_loss(x, facts) + self._size * self._survival(x, facts)


class DelayAndLoss(_Erlang):
    """M/M/c/K."""

    def blocking(self) -> sp.Expr:
        self._state_chain()
        self.d.step("Poisson arrivals see time averages, so they are lost with the probability of a full room.")
        if self.servers != 1:
            return self._all_busy(self.room) * power(self.rho, self.room - self.servers)
        full = (1 - self.rho) * power(self.rho, self.room) / (1 - power(self.rho, self.room + 1))
        return self._unless_critical(full, 1 / (self.room + 1))

    def length(self, seen: str) -> Law:
        self._state_chain()
        if seen != "time":
            self.d.step(_SEEN)
        top = self.room - int(seen != "time")
        with self.d.assuming():
            if self.servers == 1:
                rho, beyond = self.rho, power(self.rho, top + 1)
                mean = self._unless_critical(rho / (1 - rho) - (top + 1) * beyond / (1 - beyond), top / 2)
                spread = rho / (1 - rho) ** 2 - (top + 1) ** 2 * beyond / (1 - beyond) ** 2
                shown = [mean, self._unless_critical(spread, top * (top + 2) / 12)]
                return Known(self.d, "L", ProductForm([Stretch(sp.S.Zero, top, self._idle(top), Ratio(rho))], shown))
            all_busy = self._all_busy(top)
            head = self._while_one_is_free(all_busy, self._some_free(top))
            return Known(self.d, "L", ProductForm([head, Stretch(self.servers, top, all_busy, Ratio(self.rho))]))

    def waiting(self) -> Law:
        self._require_line()
        return self._stages("W", *self._found, self.room - self.servers)

    def sojourn(self) -> Law:
        if self.servers != 1:
            self.d.step("The sojourn time is the wait plus an independent service time.")
            tail = self._in_service if self.d.facts.decide(self.servers > 1) else None
            return _Stay(self.d, self.queue.waiting(), self.service, tail)
        return self._stages("S", sp.S.Zero, self._idle(self.room - 1), self.room)

    @cached_property
    def _found(self) -> tuple[sp.Expr, sp.Expr]:
        """The probabilities that an admitted customer finds a server free, and all busy with nobody waiting."""
        top = self.room - 1
        if self.servers == 1:
            return self._idle(top), self._idle(top) * self.rho
        return self._some_free(top), self._all_busy(top)

    def _in_service(self, x: sp.Expr) -> sp.Expr:
        """The probability of being in service at the time x after one's arrival, for two servers or more."""
        (free, first), c, y = self._found, self.servers, (self.servers - 1) * self.mu * x

        def after(n: sp.Expr) -> sp.Expr:
            return power(self.rho, n - 1) * (c / (c - 1)) ** n * poisson_from(y, n) * sp.exp(-y)

        return sp.exp(-self.mu * x) * (free + first * summed(after, sp.S.One, self.room - c))

    def _stages(self, name: str, none: sp.Expr, first: sp.Expr, most: sp.Expr) -> Law:
        """The count is 0 with one probability, 1 with the other, and geometric from there."""
        self._state_chain()
        self.d.step(_SEEN + " Each service that must end first is an exponential stage.")
        rho = self.rho

        def tail(y: sp.Expr) -> sp.Expr:
            geometric = (poisson_below(rho * y, most) - power(rho, most) * poisson_below(y, most)) / (1 - rho)
            level = (most - y) * poisson_below(y, most) + most * poisson_term(y, most)
            return self._unless_critical(first * sp.exp(-y) * geometric, first * sp.exp(-y) * level)

        def rising(order: int) -> sp.Expr:
            cut = sp.Add(*(sp.rf(most, j) * (1 - rho) ** j / sp.factorial(j) for j in range(order + 1)))
            geometric = sp.factorial(order) * (1 - power(rho, most) * cut) / (1 - rho) ** (order + 1)
            return self._unless_critical(first * geometric, first * sp.rf(most, order + 1) / (order + 1))

        with self.d.assuming():
            count = ProductForm(
                [Stretch(sp.S.Zero, sp.S.Zero, none, Ratio(rho)), Stretch(sp.S.One, most, first, Ratio(rho))]
            )
            if self.servers != 1 and self._has_few_states:
                return Known(self.d, name, Stages(count, self.servers * self.mu))
            return Known(self.d, name, StagesWithMoments(count, self.servers * self.mu, tail, rising))

    def _idle(self, top: sp.Expr) -> sp.Expr:
        """For one server."""
        value = self._unless_critical((1 - self.rho) / (1 - power(self.rho, top + 1)), 1 / (top + 1))
        return self._probability("0", value, top, "an empty system")

    def _some_free(self, top: sp.Expr) -> sp.Expr:
        if self._has_few_states:
            return self._all_busy(top) / poisson_term(self.a, self.servers) * poisson_below(self.a, self.servers)
        return self._all_busy(top) * (1 / self.loss - 1)

    @property
    def _has_few_states(self) -> bool:
        return bool(self.servers.is_Integer) and is_short(sp.S.Zero, self.room)

    def _all_busy(self, top: sp.Expr) -> sp.Expr:
        rho, places = self.rho, top - self.servers
        if self._has_few_states:
            a, c = self.a, self.servers
            total = poisson_below(a, c) + summed(lambda j: poisson_term(a, c) * (a / c) ** j, sp.S.Zero, places)
            return self._probability("0", 1 / total, top, "an empty system") * poisson_term(a, c)
        waiting = rho * (1 - power(rho, places)) / (1 - rho)
        value = self._unless_critical(1 / (1 / self.loss + waiting), 1 / (1 / self.loss + places))
        return self._probability("c", value, top, "all servers busy and nobody waiting")

    def _probability(self, state: str, value: sp.Expr, top: sp.Expr, what: str) -> sp.Expr:
        if top == self.room:
            return named(f"p_{state}", value, f"the probability of {what}")
        return named(f"pi_{state}", value, f"the probability that an admitted customer finds {what}")

    def _unless_critical(self, value: sp.Expr, at_one: sp.Expr) -> sp.Expr:
        return cases([(value, sp.Ne(self.layout.load, 1)), (at_one, True)], self.d.facts, simplify=False)

    def _state_chain(self) -> None:
        self.d.step("The length is a birth–death chain: Poisson up to the number of servers, and geometric beyond.")
