"""What `Queue` asks of the theory for heavy tails, finite buffers and processor sharing."""

from typing import Any

from symq.errors import HypothesisError
from symq.laws.law import Law
from symq.laws.tails.rules import tail_of
from symq.models.single_server import dam, exact, heavy_busy_period, heavy_wait, sharing
from symq.models.single_server.server import Server
from symq.results.declared import choice
from symq.results.derivation import Derivation
from symq.results.result import Result

_METHODS = ("asymptotic", "exact")
_WITH_SECOND_ORDER = (*_METHODS, "second_order")


def is_heavy(queue: Any) -> bool:
    """Whether the service time has no exponential moment."""
    service = queue._service
    if not isinstance(service, Law):
        return False
    facts = Derivation(queue).facts
    if service._moment_bounds[1].is_infinite is not True:
        return True
    point = service._cumulant.upper.point
    side = 1 if point.is_infinite else facts.sign(point)
    return not tail_of(service, facts).is_light if side is None else side == 0


def waiting_tail(queue: Any, x: Any, method: str = "asymptotic") -> Result:
    server = Server(queue, "waiting_tail", x=x, method=method)
    server.require_discipline("fcfs", "a waiting time before service")
    return _first_come(server, "W", method)


def workload_tail(queue: Any, x: Any, method: str = "asymptotic") -> Result:
    """The workload does not depend on the discipline."""
    return _first_come(Server(queue, "workload_tail", x=x, method=method), "V", method)


def sojourn_tail(queue: Any, x: Any, method: str = "asymptotic") -> Result:
    server = Server(queue, "sojourn_tail", x=x, method=method)
    if queue._discipline == "fcfs":
        return _first_come(server, "S", method)
    if queue._discipline == "ps":
        if choice("the method", method, _WITH_SECOND_ORDER) != "asymptotic":
            raise HypothesisError("under processor sharing only the asymptote of the sojourn tail is available")
        return sharing.sojourn_tail(server)
    server.d.step("Under preemptive last come, first served, a customer stays for the busy period that it starts.")
    choice("the method", method, _METHODS)
    return heavy_busy_period.busy_period(server, "S", "Sojourn-time tail")


def busy_period_tail(queue: Any, x: Any, method: str = "asymptotic") -> Result:
    return heavy_busy_period.busy_period(
        Server(queue, "busy_period_tail", x=x, **_unless_default(method)), "tau", "Busy-period tail"
    )


def cycle_maximum_tail(queue: Any, x: Any, method: str = "asymptotic") -> Result:
    server = Server(queue, "cycle_maximum_tail", x=x, **_unless_default(method))
    return (exact if _method(method) == "exact" else heavy_busy_period).cycle_maximum(server)


def loss_fraction(queue: Any, method: str = "asymptotic") -> Result:
    return dam.loss_fraction(Server(queue, "loss_fraction", **_unless_default(method)), _method(method))


def mean_content(queue: Any, method: str = "asymptotic") -> Result:
    return dam.mean_content(Server(queue, "mean_content", **_unless_default(method)), _method(method))


def conditional_sojourn_transform(queue: Any, s: Any, tau: Any) -> Result:
    return sharing.conditional_transform(Server(queue, "conditional_sojourn_transform", s=s, tau=tau))


def conditional_sojourn_moment(queue: Any, k: Any, tau: Any) -> Result:
    return sharing.conditional_moment(Server(queue, "conditional_sojourn_moment", k=k, tau=tau), k)


def conditional_sojourn_variance(queue: Any, tau: Any, method: str = "exact") -> Result:
    server = Server(queue, "conditional_sojourn_variance", tau=tau, method=method)
    return sharing.conditional_variance(server, _method(method))


def delay_tail(queue: Any, x: Any) -> Result:
    """The sojourn time minus the service time."""
    server = Server(queue, "delay_tail", x=x)
    return heavy_wait.asymptote(server, "W") if queue._discipline == "fcfs" else sharing.delay_tail(server)


def heavy_traffic_limit(queue: Any, x: Any, method: str = "exact") -> Result:
    server = Server(queue, "heavy_traffic_limit", x=x, **_unless_default(_method(method), "exact"))
    if queue._discipline == "lcfs":
        raise HypothesisError("the heavy-traffic limit needs discipline='ps' or 'fcfs', not 'lcfs'")
    return sharing.heavy_traffic_limit(server, method) if queue._discipline == "ps" else sharing.kingman_limit(server)


def _first_come(server: Server, quantity: str, method: str) -> Result:
    rules = {"asymptotic": heavy_wait.asymptote, "second_order": heavy_wait.second_order}
    return rules[choice("the method", method, _WITH_SECOND_ORDER)](server, quantity)


def _method(method: str) -> str:
    return choice("the method", method, _METHODS)


def _unless_default(method: str, default: str = "asymptotic") -> dict[str, str]:
    return {} if method == default else {"method": method}
