"""The queue: one facade for the light-tailed and the heavy-tailed theory of one server, and for other stations."""

from functools import cached_property, partial
from typing import Any

import sympy as sp

from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.models.single_server import busy_period, decay, heavy_tails, heavy_traffic, markov_arrivals, quantities, tails
from symq.models.single_server.declaration import DeclaredQueue
from symq.models.single_server.departures import Departures
from symq.models.stations import layouts
from symq.results.declared import choice
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.steps import Equation

_METHODS = ("asymptotic", "exact", "second_order")


class Queue(DeclaredQueue):
    """A queue with these interarrival and service times. `discipline` is "fcfs", "ps" or "lcfs".

    `servers` may be oo. `room` counts those in service, and whoever finds it full is lost; quantities are those of
    admitted customers. `batch` is the law of the number that arrive together.
    """

    def load(self) -> Result:
        """The work that arrives in a unit of time, per server.

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.load().expr
        1/2
        """
        d = self._derive("load")
        d.require(self._service._has_moment(1), "the mean service time must be finite")
        if self._layout:
            return layouts.load(d, self._layout)
        d.step("Divide the mean service time by the mean interarrival time.", Equation(letter("rho"), self._load))
        return d.result(letter("rho"), self._load)

    def blocking(self) -> Result:
        """The fraction of arrivals that find the room full, and are lost.

        >>> from symq import Deterministic, Exponential
        >>> Queue(Exponential(1), Deterministic(2), servers=3, room=3).blocking().expr
        4/19
        """
        if not self._layout:
            return layouts.blocking(self._derive_stable("blocking"), None)
        system = self._system("blocking")
        return layouts.blocking(system.d, system)

    def waiting(self) -> Law:
        """The law of the stationary time before service, first come, first served.

        >>> from symq import Exponential, Generic, parameters
        >>> Queue(Exponential(parameters("lambda")), Generic("B")).waiting().mean().expr
        lambda*E[B**2]/(2*(1 - rho))
        """
        if self._layout:
            return self._system("waiting").waiting()
        d = self._derive_fcfs("waiting")
        return quantities.waiting(d, self._stream, self._tractable_service("the law of the wait"))

    def sojourn(self) -> Law:
        """The law of the stationary time in the system.

        >>> from symq import Exponential
        >>> Queue(Exponential(1), Exponential(3)).sojourn().quantile(0.5).expr
        log(2)/2
        """
        if self._layout:
            return self._system("sojourn").sojourn()
        d, service = self._derive_stable("sojourn"), self._tractable_service("the law of the sojourn time")
        if self._discipline == "fcfs":
            return quantities.sojourn(d, self._stream, service)
        rate = self._rate_of_poisson("the sojourn time under this discipline")
        if self._discipline == "ps":
            return quantities.shared_sojourn(d, rate, service)
        d.step("Under preemption a customer stays for the busy period that it starts.")
        return busy_period.duration(d, rate, service, "S")

    def workload(self) -> Law:
        """The law of the work in the system at a random time.

        >>> from symq import Erlang, Exponential
        >>> Queue(Erlang(2, 2), Exponential(4)).workload().probability(0).expr
        3/4
        """
        if self._layout:
            return self._system("workload").workload()
        d = self._derive_stable("workload")
        return quantities.workload(d, self._stream, self._tractable_service("the law of the workload"))

    def length(self, seen: str = "time") -> Law:
        """The law of the number in the system: at a random "time", just before an "arrival" or after a "departure".

        >>> from symq import Exponential
        >>> Queue(Exponential(1), Exponential(2)).length().probability(3).expr
        1/16
        """
        seen = choice("seen", seen, ("time", "arrival", "departure"))
        if self._layout:
            return self._system("length", seen=seen).length(seen)
        d, service = self._derive_stable("length", seen=seen), self._tractable_service("the law of the length")
        if self._discipline == "fcfs":
            return quantities.length(d, self._stream, service, seen)
        return quantities.geometric_length(d, self._rate_of_poisson("the length under this discipline"), service)

    def busy_period(self) -> Law:
        """The law of the time from an arrival at an empty system until it is empty again.

        >>> from symq import Exponential
        >>> Queue(Exponential(1), Exponential(2)).busy_period().variance().expr
        3
        """
        if self._layout:
            return self._system("busy_period").busy_period()
        d, service = self._derive_stable("busy_period"), self._tractable_service("the law of the busy period")
        if self._poisson_rate is None:
            return busy_period.without_poisson(d, self._stream, service, "tau")
        return busy_period.duration(d, self._poisson_rate, service)

    def busy_count(self) -> Law:
        """The law of the number of customers served in a busy period.

        >>> from symq import Deterministic, Exponential
        >>> Queue(Exponential(0.5), Deterministic(1)).busy_count().probability(2).expr
        exp(-1)/2
        """
        if self._layout:
            return self._system("busy_count").busy_count()
        d, service = self._derive_stable("busy_count"), self._tractable_service("the law of the busy period")
        if self._poisson_rate is None:
            return busy_period.without_poisson(d, self._stream, service, "N")
        return busy_period.customers(d, self._poisson_rate, service)

    def waiting_decay(self) -> Result:
        """The s with P(W > x) ≈ exp(-s x): 0 for heavy-tailed service, oo if no long wait can build up.

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.waiting_decay().expr
        1
        """
        if self._layout:
            return self._system("waiting_decay").waiting_decay()
        d = self._derive_fcfs("waiting_decay")
        value = decay.waiting_decay(d, self._stream, self._service).value
        expand = partial(heavy_traffic.expansion, self, "waiting_decay")
        return d.result(decay.WAITING, value, title=self._titled("Decay rate of the waiting time"), expand=expand)

    def queue_length_decay(self) -> Result:
        """The s with P(L >= n) ≈ exp(-s n), for the number L of customers that an arrival finds.

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.queue_length_decay().expr
        log(2)
        """
        if self._layout:
            return self._system("queue_length_decay").queue_length_decay()
        d = self._derive_fcfs("queue_length_decay")
        value = decay.length_decay(d, self._stream, self._service)
        expand = partial(heavy_traffic.expansion, self, "queue_length_decay")
        return d.result(decay.LENGTH, value, title=self._titled("Decay rate of the queue length"), expand=expand)

    def build_up_interarrival(self) -> Result:
        """The mean interarrival time while a long wait builds up in the most likely way.

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.build_up_interarrival().expr
        1/2
        """
        d = self._derive_fcfs("build_up_interarrival")
        spacing, _ = decay.build_up(d, self._stream, self._service)
        return d.result(letter("a_star"), spacing, title=self._titled("Interarrival time in a build-up"))

    def build_up_service(self) -> Result:
        """The mean service time while a long wait builds up in the most likely way.

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.build_up_service().expr
        1
        """
        d = self._derive_fcfs("build_up_service")
        _, work = decay.build_up(d, self._stream, self._service)
        return d.result(letter("b_star"), work, title=self._titled("Service time in a build-up"))

    def build_up_customers(self, x: Any) -> Result:
        """The number of customers over which a long wait x most likely builds up.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.build_up_customers(x).expr
        2*x
        """
        d = self._derive_fcfs("build_up_customers", x=x)
        x = d.argument("x")
        spacing, work = decay.build_up(d, self._stream, self._service)
        label, value = applied("n", x), x / d.tidy(work - spacing)
        d.step("Each customer adds the difference to the wait.", Equation(label, value, "~"))
        return d.result(label, value, relation="~", limit=x, title=self._titled("Customers in a build-up"))

    def departures(self) -> Departures:
        """The stream of customers that leave.

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.departures().mean().expr
        1
        """
        return self._departures

    def waiting_tail(self, x: Any, method: str = "asymptotic") -> Result:
        """P(W > x) for the waiting time: "asymptotic", "exact", "second_order" (heavy service) or "kingman".

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.waiting_tail(x).expr
        exp(-x)/2
        """
        if choice("the method", method, (*_METHODS, "kingman")) == "kingman":
            return tails.kingman_bound(
                self._derive_fcfs("waiting_tail", x=x, method=method), self._stream, self._service
            )
        return self._tail("waiting", x, method)

    def workload_tail(self, x: Any, method: str = "asymptotic") -> Result:
        """P(V > x) for the workload at a random time: "asymptotic", "exact" or "second_order" (heavy service).

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Lomax(3, 1))
        >>> queue.workload_tail(x).expr
        x**(-2)
        """
        return self._tail("workload", x, choice("the method", method, _METHODS))

    def sojourn_tail(self, x: Any, method: str = "asymptotic") -> Result:
        """P(S > x) for the time in the system: "asymptotic", "exact" or "second_order" (heavy service).

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.sojourn_tail(x).expr
        exp(-x)
        """
        choice("the method", method, _METHODS)
        if self._discipline == "lcfs" and method == "asymptotic" and self._has_light_busy_period:
            d = self._derive_stable("sojourn_tail", x=x, method=method)
            d.step("Under preemption a customer stays for a whole busy period.")
            return busy_period.asymptote(d, self._stream, self._service, "S")
        if self._discipline == "lcfs" and method == "exact":
            return self._exact_busy_tail("sojourn_tail", x, "S")
        if self._discipline != "fcfs":
            return heavy_tails.sojourn_tail(self, x, method)
        return self._tail("sojourn", x, method)

    def busy_period_tail(self, x: Any, method: str = "asymptotic") -> Result:
        """The probability that a busy period lasts longer than x: "asymptotic" or "exact".

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Lomax(3, 1))
        >>> queue.busy_period_tail(x).expr
        16/x**3
        """
        if self._layout:
            return self._tail("busy_period", x, choice("the method", method, _METHODS[:2]))
        if choice("the method", method, _METHODS[:2]) == "exact":
            return self._exact_busy_tail("busy_period_tail", x, "tau")
        if not self._has_light_busy_period:
            return heavy_tails.busy_period_tail(self, x, method)
        d = self._derive_stable("busy_period_tail", x=x, method=method)
        return busy_period.asymptote(d, self._stream, self._service, "tau")

    def cycle_maximum_tail(self, x: Any, method: str = "asymptotic") -> Result:
        """The probability that the workload exceeds x in a busy period: "asymptotic" or "exact".

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Lomax(3, 1))
        >>> queue.cycle_maximum_tail(x).expr
        2/x**3
        """
        if method != "asymptotic" or self._is_heavy:
            return heavy_tails.cycle_maximum_tail(self, x, method)
        d = self._derive_stable("cycle_maximum_tail", x=x, method=method)
        return tails.cycle_maximum(d, self._stream, self._service)

    def loss_fraction(self, method: str = "asymptotic") -> Result:
        """The fraction of work lost to the finite buffer: as the buffer grows, or "exact".

        >>> import symq as sq
        >>> K = sq.parameters("K")
        >>> sq.Queue(sq.Exponential(1), sq.Lomax(3, 1), buffer=K).loss_fraction().expr
        K**(-2)
        """
        return heavy_tails.loss_fraction(self, method)

    def mean_content(self, method: str = "asymptotic") -> Result:
        """The mean work in the finite buffer: as the buffer grows, or "exact".

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2), buffer=3)
        >>> queue.mean_content("exact").evaluate(digits=5)
        0.41065
        """
        return heavy_tails.mean_content(self, method)

    def conditional_sojourn_transform(self, s: Any, tau: Any) -> Result:
        """E exp(-s S) for the sojourn time S of a customer of size tau, under processor sharing.

        >>> import symq as sq
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2), "ps")
        >>> queue.conditional_sojourn_transform(1, 1).evaluate(digits=5)
        0.20347
        """
        return heavy_tails.conditional_sojourn_transform(self, s, tau)

    def conditional_sojourn_moment(self, k: Any, tau: Any) -> Result:
        """E S**k for the sojourn time S of a customer of size tau, under processor sharing.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2), "ps")
        >>> queue.conditional_sojourn_moment(1, x).expr
        2*x
        """
        return heavy_tails.conditional_sojourn_moment(self, k, tau)

    def conditional_sojourn_variance(self, tau: Any, method: str = "exact") -> Result:
        """The variance of the sojourn time of a customer of size tau: "exact", or "asymptotic" for large tau.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2), "ps")
        >>> queue.conditional_sojourn_variance(x).expr
        4*x - 4 + 4*exp(-x)
        """
        return heavy_tails.conditional_sojourn_variance(self, tau, method)

    def delay_tail(self, x: Any) -> Result:
        """The tail of the sojourn time less the service time, under processor sharing.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> sq.Queue(sq.Exponential(1), sq.Lomax(2.5, 1), "ps").delay_tail(x).expr
        4*sqrt(2)/x**(5/2)
        """
        if self._discipline == "fcfs" and not self._is_heavy:
            return self.waiting_tail(x)
        return heavy_tails.delay_tail(self, x)

    def heavy_traffic_limit(self, x: Any, method: str = "exact") -> Result:
        """The tail of the scaled limit law as the load tends to 1: "exact", or "asymptotic" for large x.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> queue = sq.Queue(sq.Exponential(1), sq.Exponential(2))
        >>> queue.heavy_traffic_limit(x).expr
        exp(-2*x)
        """
        return heavy_tails.heavy_traffic_limit(self, x, method)

    def _tail(self, quantity: str, x: Any, method: str) -> Result:
        name = f"{quantity}_tail"
        if method == "exact":
            return self._exact_tail(name, x, getattr(self, quantity)())
        if self._layout:
            return layouts.asymptote(self._derive(name, x=x, method=method), getattr(self, quantity)())
        if self._is_heavy or method == "second_order":
            if method == "second_order" and not self._is_heavy:
                raise HypothesisError('"second_order" is for heavy-tailed service; for light tails use "exact"')
            return getattr(heavy_tails, name)(self, x, method)
        start = self._derive_stable if quantity == "workload" else self._derive_fcfs
        d = start(name, x=x, method=method)
        formula = tails.without_waiting if tails.nobody_waits(d, self._stream, self._service) else tails.asymptote
        return formula(d, self._stream, self._service, quantity)

    def _exact_tail(self, name: str, x: Any, law: Law) -> Result:
        d = self._derive(name, x=x, method="exact")
        d.require(d.argument("x") >= 0, "the level must not be negative")
        with d.assuming():
            survival = law.survival(x)
        return d.result(survival._record.label, d.use(survival))

    def _exact_busy_tail(self, name: str, x: Any, letter: str) -> Result:
        """It exists at a load of 1 too, where the busy period has no mean."""
        if letter == "tau" and markov_arrivals.process_of(self._stream):
            return self._exact_tail(name, x, self.busy_period())
        d, service = self._derive("busy_period"), self._tractable_service("the exact tail")
        for condition, reason in self._stability(name)[:-1]:
            d.require(condition, reason)
        d.require(self._load <= 1, "the load must not exceed 1, or else a busy period may never end")
        return self._exact_tail(
            name, x, busy_period.duration(d, self._rate_of_poisson("the exact tail"), service, letter)
        )

    @cached_property
    def _departures(self) -> Departures:
        return Departures(self, self._name)

    @property
    def _is_heavy(self) -> bool:
        edge = self._service._cumulant.upper.point
        return edge != sp.oo and not self._facts.positive(edge) and heavy_tails.is_heavy(self)

    @property
    def _has_light_busy_period(self) -> bool:
        """At load 1 the busy period has a heavy tail, whatever the service."""
        return not self._is_heavy and not self._facts.decide(sp.Eq(self._load, 1))
