"""The M/G/1 queue with priorities."""

from typing import Any

import sympy as sp

from symq.calculus.exact import whole
from symq.calculus.nodes import Notation
from symq.errors import InputError
from symq.laws.law import Law
from symq.models.priority.delay import PriorityDelay, PriorityStay
from symq.models.priority.length import ClassLength
from symq.models.priority.view import Class, View, load_of
from symq.results.assumptions import LOAD_BELOW_1
from symq.results.blocks import Block, Table
from symq.results.declared import Declared
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.steps import Equation, step
from symq.results.text import text


class PriorityQueue(Declared):
    """One server. Class i arrives at the Poisson rate rates[i] and brings services[i]; class 0 goes first.

    A class is served in its order of arrival. With `preemptive`, a higher class interrupts a service, which resumes.
    """

    def __init__(self, rates: Any, services: Any, preemptive: Any = False) -> None:
        super().__init__()
        rates = self._vector("rates", rates)
        laws = [self._checked("services", law, Law, "laws") for law in self._entries("services", services, len(rates))]
        self._classes = [Class(*pair) for pair in zip(rates, self._keep("services", laws), strict=True)]
        if not isinstance(preemptive, bool | sp.logic.boolalg.BooleanAtom):
            raise InputError(f"preemptive must be True or False, not {preemptive!r}")
        self._preemptive = self._keep("preemptive", bool(preemptive))
        for rate, law in self._classes:
            self._require(rate > 0, self._must("rates", "be positive", rate))
            self._require(law._support[0] >= 0, "service times must not be negative")
            self._require(law._support[1] > 0, "the service times of a class must not be 0 always")

    def waiting(self, k: Any) -> Law:
        """The law of the stationary time until the service of a customer of class k first begins.

        >>> from symq import Exponential
        >>> PriorityQueue([1, 1], [Exponential(4), Exponential(4)]).waiting(1).mean().expr
        1/3
        """
        d, view = self._seen_by("waiting", k)
        return PriorityDelay(d, view, is_sojourn=False)

    def sojourn(self, k: Any) -> Law:
        """The law of the stationary time in the system of a customer of class k.

        >>> from symq import Exponential
        >>> PriorityQueue([1, 1], [Exponential(4), Exponential(4)], preemptive=True).sojourn(1).mean().expr
        2/3
        """
        d, view = self._seen_by("sojourn", k)
        if view.is_interrupted:
            d.step("The customer's own service is stretched in the same way, and is independent of its wait.")
        else:
            d.step("The sojourn time is the wait plus an independent service time.")
        if view.own.service._atomic_parts and not view.is_interrupted:
            return PriorityStay(d, f"S_{view.index}", self.waiting(k) + view.own.service)
        return PriorityDelay(d, view, is_sojourn=True)

    def length(self, k: Any) -> Law:
        """The law of the number of customers of class k in the system, at a random time.

        >>> from symq import Exponential
        >>> PriorityQueue([1, 1], [Exponential(4), Exponential(4)], preemptive=True).length(1).mean().expr
        2/3
        """
        d, view = self._seen_by("length", k)
        d.step(
            "A customer leaves behind those of its class who arrived during its stay. Arrivals see the same law, and "
            "as they are Poisson, so does a random observer."
        )
        return ClassLength(d, view, self.sojourn(k))

    def _seen_by(self, quantity: str, k: Any) -> tuple[Derivation, View]:
        """The hypotheses and the steps that the wait and the sojourn time share."""
        index = whole(k, "the class")
        if index >= len(self._classes):
            raise InputError(f"the classes are numbered from 0 to {len(self._classes) - 1}, so there is no {index}")
        d = self._derive(quantity, k=index)
        lower = [] if self._preemptive else self._classes[index + 1 :]
        view = View(self._classes[:index], self._classes[index], lower, self._preemptive)
        for member in view.involved:
            d.require(member.service._has_moment(1), "the mean service times must be finite")
        load = load_of(view.involved)
        whose = f"the classes up to {index}" if self._preemptive else "all classes"
        reason = f"{whose} must have a {LOAD_BELOW_1}"
        d.require(load < 1, reason if load.free_symbols else f"the load of {whose} must be below 1; it is {text(load)}")
        d.know(*(load_of(part) < 1 for part in (view.higher, view.ahead) if part))
        _state_transform(d, view)
        return d, view

    def _description(self) -> list[Block]:
        rule = "interrupts a lower one, which later resumes" if self._preemptive else "waits for a service to end"
        return [
            step("One server takes the class with the least number first. A higher class {rule}.", rule=rule),
            Table(
                ["Class", "Poisson rate", "Service time"],
                [[i, rate, law._notation()] for i, (rate, law) in enumerate(self._classes)],
            ),
        ]


def _state_transform(d: Derivation, view: View) -> None:
    s, eta = letter("s"), applied("eta", letter("s"))

    def total(relation: str, latex: str, point: sp.Expr) -> Notation:
        plain = f"Sum(lambda_i*(1 - b_i(#1)), i {relation} #2)"
        return Notation(plain, rf"\sum_{{i {latex} #2}} \lambda_i \left(1 - b_i(#1)\right)", point, view.index)

    top = (1 - letter("rho")) * s + (total(">", ">", s) if view.lower else 0)
    d.step(
        "A customer of class {k} finds the work of the classes up to its own"
        + ", and perhaps the rest of a service of a lower class" * bool(view.lower)
        + ". With {b} the transforms of the service times and {rho} the load of all these classes, that work has the "
        "transform",
        Equation(applied("v", s), top / (s - total("<=", r"\le", s))),
        k=view.index,
        b=applied("b_i", s),
        rho=letter("rho"),
    )
    if view.higher:
        d.step(
            "The higher classes that arrive meanwhile go first, each with a busy period of those classes. That "
            "stretches the work into the wait, and changes the argument of its transform:",
            Equation(applied("w", s), applied("v", eta)),
            Equation(eta, s + total("<", "<", eta)),
        )
