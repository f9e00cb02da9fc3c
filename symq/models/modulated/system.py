"""What a modulated infinite-server queue is declared with, and its cumulant function."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.exact import whole
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.matrices import top_eigenvalue
from symq.calculus.nodes import Notation, substitute
from symq.errors import InputError
from symq.laws.chains import generator_matrix
from symq.laws.law import Law
from symq.results.blocks import Block
from symq.results.declared import Declared, notation_of
from symq.results.derivation import Derivation
from symq.results.notation import applied, letter
from symq.results.sources import DE_TURCK_MANDJES
from symq.results.steps import Equation, step

AGE = sp.Dummy("u", real=True)


class ModulatedSystem(Declared):
    """The model without its questions."""

    def __init__(self, generator: Any, rates: Any, services: Any, initial: Any = None) -> None:
        super().__init__()
        self._generator = generator_matrix(self, "generator", generator)
        size = self._generator.rows
        self._rates = self._vector("rates", rates, size)
        laws = [self._checked("services", law, Law, "laws") for law in self._entries("services", services, size)]
        self._services: list[Law] = self._keep("services", laws)
        self._initial = [sp.S.Zero] * size if initial is None else self._vector("initial", initial, size)
        for rate, law, jobs in zip(self._rates, self._services, self._initial, strict=True):
            self._require(rate >= 0, self._must("rates", "not be negative", rate))
            self._require(jobs >= 0, self._must("initial population", "not be negative", jobs))
            self._require(law._support[0] >= 0, "service times must not be negative")
        served = [rate for rate, law in zip(self._rates, self._services, strict=True) if law._support[1] != 0]
        self._require(sp.Add(*served) > 0, "jobs that need service must arrive in some state")

    def _description(self) -> list[Block]:
        shown = {"Q": self._generator, "rates": self._rates, "B": self._services, "b": self._initial}
        labels = {"Q": letter("Q"), "rates": self._row("lambda"), "B": self._row("B"), "b": self._row("b")}
        lines = [Equation(labels[key], notation_of(v.tolist() if key == "Q" else v)) for key, v in shown.items()]
        start = "with {n} times the jobs below, each at the start of its service" if any(self._initial) else "empty"
        return [
            step(
                "A Markov chain with generator {nQ} modulates a queue with infinitely many servers. In state {i}, jobs "
                "arrive at the rate {rate} and bring independent service times {B}. The system starts " + start + ", "
                "and {M} is the number of jobs at a later time. Decay rates are taken as {n} grows.",
                *lines[: 3 + any(self._initial)],
                source=DE_TURCK_MANDJES.at("Sections 2 and 3"),
                nQ=Notation("n*Q", "nQ"),
                i=letter("i"),
                rate=Notation("n*lambda_i", r"n\lambda_i"),
                B=letter("B_i"),
                M=letter("M"),
                n=letter("n"),
            )
        ]

    def _row(self, name: str) -> Notation:
        return Notation("(#1)", "(#1)", letter(f"{name}_i"))

    def _time(self, d: Derivation) -> sp.Expr:
        t = d.argument("t")
        d.require(t > 0, "the time t must be positive")
        if t == sp.oo:
            d.require(
                sp.And(*(law._has_moment(1) for law in self._services)), "an infinite time needs finite mean services"
            )
        return t

    def _state(self, state: Any) -> int:
        if (number := whole(state, "a state")) >= len(self._rates):
            raise InputError(f"the states are numbered 0 to {len(self._rates) - 1}; there is no state {number}")
        return number

    def _by_type(self, d: Derivation, name: str, value: Any) -> list[Any] | None:
        if not isinstance(value, list | tuple):
            return None
        entries = self._entries(name, value, len(self._rates))
        numbers = [None if entry is None and name == "a" else self._number(name, entry) for entry in entries]
        d.names.reserve(symbol for number in numbers if number is not None for symbol in number.free_symbols)
        return numbers

    def _ages(self, d: Derivation, t: sp.Expr) -> Facts:
        return d.facts.on_interval(AGE, sp.S.Zero, t)

    def _present(self, age: sp.Expr, facts: Facts) -> list[sp.Expr]:
        """For each state, the rate of the arrivals that stay longer than this age."""
        pairs = zip(self._rates, self._services, strict=True)
        return [rate * law._survival_anywhere(age, facts) if rate != 0 else rate for rate, law in pairs]

    def _survivors(self, t: sp.Expr, facts: Facts) -> list[tuple[sp.Expr, sp.Expr]]:
        """For each type, the initial jobs and the probability that one of them is still there."""
        pairs = zip(self._initial, self._services, strict=True)
        return [(b, sp.S.Zero if b == 0 or t == sp.oo else law._survival_anywhere(t, facts)) for b, law in pairs]

    def _tilted(self, weights: Sequence[sp.Expr], age: sp.Expr, facts: Facts) -> sp.Matrix:
        return self._generator + sp.diag(
            *(z * rate for z, rate in zip(weights, self._present(age, facts), strict=True))
        )

    def _arrivals(self, weights: Sequence[sp.Expr], t: sp.Expr, facts: Facts) -> sp.Expr:
        """The arrivals' part of the cumulant function, with z = exp(theta) - 1 for each type."""
        ages = facts.on_interval(AGE, sp.S.Zero, t)
        marks = {z: z if z.is_Atom else sp.Dummy(real=True) for z in weights}
        root = top_eigenvalue(self._tilted([marks[z] for z in weights], AGE, ages), ages)
        if len(marks) == 1 and not weights[0].is_Number:
            root = root.replace(lambda part: part.is_Add, lambda total: collected(total, marks[weights[0]]))
        return integrate(substitute(root, {mark: z for z, mark in marks.items()}), AGE, 0, t, facts)

    def _cgf(self, thetas: Sequence[sp.Expr], t: sp.Expr, facts: Facts) -> sp.Expr:
        weights = [sp.exp(theta) - 1 for theta in thetas]
        stayed = (b * sp.log(1 + z * p) for z, (b, p) in zip(weights, self._survivors(t, facts), strict=True) if b != 0)
        return sp.Add(self._arrivals(weights, t, facts), *stayed)

    def _cumulant(self, d: Derivation, t: sp.Expr) -> Convex:
        size = len(self._rates)
        formula = self._cgf([THETA] * size, t, d.facts)
        self._state_duality(d, t, applied("Lambda", THETA), formula)
        survivors = self._survivors(t, d.facts)
        certain = sp.Add(*(b for b, p in survivors if p == 1))
        if any(
            p.has(sp.Piecewise) and law._support[0] != 0 for (_, p), law in zip(survivors, self._services, strict=True)
        ):
            d.facts.settle(
                t < d.facts.maximum(*(law._support[0] for law in self._services)), "the least number of jobs"
            )
        gone = sp.Add(*(b * sp.log(1 - p) for b, p in survivors if p != 1))
        return Convex(formula, Edge.asymptote(-certain, self._arrivals([-sp.S.One] * size, t, d.facts) + gone))

    def _state_duality(self, d: Derivation, t: sp.Expr, label: sp.Basic, value: sp.Expr) -> None:
        rule = Notation(
            "Integral(eig_max(Q + (exp(theta) - 1)*diag(lambda_i*P(B_i > #1))), (#1, 0, #2))",
            r"\int_0^{#2} \operatorname{eig}_{\max}\left(Q + (e^{#3} - 1) \operatorname{diag}"
            r"\left(\lambda_i \, \mathbb{P}(B_i > #1)\right)\right) \mathrm{d}#1",
            AGE,
            t,
            THETA,
        )
        initial = " Each initial job adds the cumulant function of a Bernoulli variable." * any(self._initial)
        d.step(
            "Given the chain's path, the number of jobs is a Poisson variable. Averaging over paths turns the "
            "variational problem into its dual, whose cumulant function is {rule}." + initial,
            Equation(label, value),
            rule=rule,
            source=DE_TURCK_MANDJES.at("Theorem 1 and Section 5.1"),
        )


def collected(total: sp.Expr, factor: sp.Expr) -> sp.Expr:
    """The sum with a common factor of some terms taken out."""
    having = [term for term in sp.Add.make_args(total) if factor in sp.Mul.make_args(term)]
    content, bracket = sp.Add(*(term / factor for term in having)).primitive()
    return total - sp.Add(*having) + content * factor * bracket if len(having) > 1 else total
