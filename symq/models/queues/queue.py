"""The single-server queue: one facade for the light-tailed and the heavy-tailed theory."""

from typing import Any

import sympy as sp

from symq.laws.continuous import Gamma
from symq.laws.process import Process
from symq.results.declared import Declared
from symq.results.result import Result


class Queue(Declared):
    """One server, with these interarrival and service times. `discipline` is "fcfs", "ps" or "lcfs"."""

    def __init__(self, arrivals: Any, service: Any, discipline: str = "fcfs", buffer: Any = sp.oo) -> None:
        super().__init__()
        self._arrivals: Any = self._part("arrivals", arrivals, Declared, "a law of interarrival times or a stream")
        self._service: Any = self._part("service", service, Process, "a law of service times")
        self._discipline = self._choice("discipline", discipline, ("fcfs", "ps", "lcfs"))
        self._buffer = self._positive("buffer", buffer, infinite=True)

    @property
    def _poisson_rate(self) -> sp.Expr | None:
        law = self._arrivals
        return 1 / law._mean if isinstance(law, Gamma) and law._kth_cumulant(2) == law._mean**2 else None

    def waiting_tail(self, x: Any, method: str = "asymptotic") -> Result:
        return _heavy().waiting_tail(self, x, method)

    def workload_tail(self, x: Any, method: str = "asymptotic") -> Result:
        return _heavy().workload_tail(self, x, method)

    def sojourn_tail(self, x: Any, method: str = "asymptotic") -> Result:
        return _heavy().sojourn_tail(self, x, method)

    def busy_period_tail(self, x: Any) -> Result:
        return _heavy().busy_period_tail(self, x)

    def cycle_maximum_tail(self, x: Any) -> Result:
        return _heavy().cycle_maximum_tail(self, x)

    def loss_fraction(self) -> Result:
        return _heavy().loss_fraction(self)

    def mean_content(self) -> Result:
        return _heavy().mean_content(self)

    def conditional_sojourn_transform(self, s: Any, tau: Any) -> Result:
        return _heavy().conditional_sojourn_transform(self, s, tau)

    def conditional_sojourn_moment(self, k: Any, tau: Any) -> Result:
        return _heavy().conditional_sojourn_moment(self, k, tau)

    def delay_tail(self, x: Any) -> Result:
        return _heavy().delay_tail(self, x)

    def heavy_traffic_limit(self, x: Any) -> Result:
        return _heavy().heavy_traffic_limit(self, x)


def _heavy() -> Any:
    from symq.models.heavy_queues import results

    return results
