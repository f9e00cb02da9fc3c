"""Processor sharing among several classes of jobs: Section 3.4.2 of Zwart's thesis."""

from typing import Any

import sympy as sp

from symq.calculus.exact import whole
from symq.errors import HypothesisError, InputError
from symq.laws.continuous import Exponential
from symq.laws.law import Law
from symq.laws.products import Product
from symq.laws.tails.cases import record
from symq.laws.tails.rules import tail_of
from symq.models.single_server.server import require_fractional
from symq.results.blocks import Block, Table
from symq.results.declared import Declared
from symq.results.derivation import Derivation
from symq.results.notation import exceeds, expectation, letter
from symq.results.result import Result
from symq.results.sources import ZWART
from symq.results.steps import Equation, step


class MulticlassPS(Declared):
    """One server, shared equally by all jobs. Class i arrives at the Poisson rate rates[i], with sizes services[i]."""

    def __init__(self, rates: Any, services: Any) -> None:
        super().__init__()
        self._rates = self._vector("rates", rates)
        laws = self._entries("services", services, len(self._rates))
        self._services = self._keep("services", [self._checked("services", law, Law, "laws") for law in laws])
        for rate, law in zip(self._rates, self._services, strict=True):
            self._require(rate > 0, self._must("rates", "be positive", rate))
            self._require(law._support[0] >= 0, "service times must not be negative")
            self._require(law._has_moment(1), "the mean service time of every class must be finite")
        self._load = sp.Add(*(rate * law._mean for rate, law in zip(self._rates, self._services, strict=True)))
        self._require(self._load < 1, "the queue must be stable, with a total load below 1")

    def sojourn_tail(self, x: Any, job_class: int = 0) -> Result:
        """The asymptote of P(S > x) for one class, counted from 0. Heavier classes matter only by their load.

        >>> import symq as sq
        >>> x = sq.parameters("x")
        >>> system = sq.MulticlassPS([0.5, 0.25], [sq.Lomax(2.5, 1.5), sq.Exponential(1)])
        >>> system.sojourn_tail(x, 0).unfolded()
        36*sqrt(6)/x**(5/2)
        """
        d = self._derive("sojourn_tail", x=x, job_class=job_class)
        x, (law, name), spare = d.argument("x"), self._class(job_class), self._spare(d)
        d.require(x > 0, "x must be positive")
        tail = tail_of(law, d.facts)
        if not tail.is_regularly_varying:
            raise HypothesisError("the sojourn tail of a class needs its service times to be regularly varying")
        require_fractional(d, tail.index)
        record(d, tail, x)
        d.step(
            "A long stay is most likely that of a large job of the class itself, served at the spare rate {spare}.",
            Equation(exceeds(f"S_{name}", x), exceeds(f"B_{name}", spare * x), "~"),
            spare=spare,
            source=ZWART.at("Theorem 3.4.2 and Corollary 3.4.1"),
        )
        value = tail.stretched(1 / spare, d.facts).at(x, d.facts)
        return d.result(exceeds(f"S_{name}", x), value, title="Sojourn-time tail", relation="~", limit=x)

    def mean_sojourn(self, job_class: int = 0) -> Result:
        """The mean sojourn time of one class.

        >>> import symq as sq
        >>> system = sq.MulticlassPS([0.5, 0.25], [sq.Lomax(2.5, 1.5), sq.Exponential(1)])
        >>> system.mean_sojourn(1).unfolded()
        4
        """
        d = self._derive("mean_sojourn", job_class=job_class)
        (law, name), spare = self._class(job_class), self._spare(d)
        d.step("On average a job stays for its size over {spare}.", spare=spare, source=ZWART.at("Corollary 3.3.1"))
        return d.result(expectation(letter(f"S_{name}")), d.tidy(law._mean / spare))

    def heavy_traffic_limit(self, x: Any, job_class: int = 0) -> Result:
        """The limit of P((1 - rho) S > x) for one class, as the total load rho rises to 1.

        >>> import symq as sq
        >>> system = sq.MulticlassPS([0.5, 0.25], [sq.Lomax(2.5, 1.5), sq.Exponential(1)])
        >>> system.heavy_traffic_limit(1, 1).evaluate(digits=5)
        0.27973
        """
        d = self._derive("heavy_traffic_limit", x=x, job_class=job_class)
        x, (law, name) = d.argument("x"), self._class(job_class)
        d.require(x > 0, "x must be positive")
        d.step(
            "The scaled sojourn time tends in law to the job's size multiplied by an independent unit exponential.",
            Equation(exceeds("S_HT", x), expectation(sp.exp(-x / letter(f"B_{name}")))),
            source=ZWART.at("Theorem 3.6.1"),
        )
        value = Product(Exponential(1), law)._survival(x, d.facts)
        return d.result(exceeds("S_HT", x), value, title="Heavy-traffic limit")

    def _class(self, job_class: Any) -> tuple[Law, int]:
        if (index := whole(job_class, "the class of a job", 0)) >= len(self._services):
            raise InputError(f"the classes are numbered from 0 to {len(self._services) - 1}, so there is no {index}")
        return self._services[index], index

    def _spare(self, d: Derivation) -> sp.Expr:
        rho = self._load if self._load.is_Number else d.define("rho", self._load, "the total load")
        d.know(rho < 1)
        return 1 - rho

    def _description(self) -> list[Block]:
        rows = [
            [i, rate, law._notation()] for i, (rate, law) in enumerate(zip(self._rates, self._services, strict=True))
        ]
        return [
            step("One server divides its capacity equally among all jobs present. Arrivals are Poisson."),
            Table(["Class", "Rate", "Service time"], rows),
        ]
