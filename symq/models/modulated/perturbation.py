"""The ε-expansion around a queue whose states are all alike (De Turck and Mandjes, Section 4.2), to any order.

With z = exp(θ) - 1 and deviations A_i(u) of the states from their common limit, the cumulant function is
z g + Σ_k c_k z**|k| ∫ A**k du. Every order of its Legendre transform is then a short recursion in named quantities.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations_with_replacement
from math import comb
from typing import TYPE_CHECKING

import sympy as sp

from symq.calculus import power_series as ps
from symq.calculus.integrate import integrate
from symq.calculus.matrices import Index, PerronExpansion, communicating_classes
from symq.calculus.nodes import Notation, substitute
from symq.calculus.piecewise import switches
from symq.calculus.rational import is_zero
from symq.calculus.series import Expander
from symq.calculus.tidy import factored, size
from symq.errors import HypothesisError
from symq.models.modulated.moments import DeviationIntegrals
from symq.results.derivation import Derivation
from symq.results.expansion import Expansion, finished, limit_of_conditions
from symq.results.notation import applied, letter
from symq.results.result import Result
from symq.results.sources import DE_TURCK_MANDJES, KATO
from symq.results.steps import Equation

if TYPE_CHECKING:
    from symq.models.modulated.model import ModulatedInfiniteServer

_LAST_WRITTEN_OUT = 4
_LONGEST_UNNAMED = 120


def decay_rate(model: "ModulatedInfiniteServer", exact: Result, parameter: sp.Symbol, order: int) -> Expansion | None:
    if (system := _Perturbed.of(model, exact, parameter, order)) is None:
        return None
    d, a, g = system.d, system.a, system.g
    written, named = _Optimiser(system, named=False), _Optimiser(system, named=True)
    terms = {n: (written if n <= _LAST_WRITTEN_OUT else named).value(n) for n in range(1, order + 1)}
    system.record_steps()
    d.step(
        "At order 0 the jobs form a Poisson variable with mean {g}, and the supremum is attained at {z}. Each further "
        "order of the optimiser follows from the first-order condition. By the envelope theorem, the derivative of the "
        "decay rate in {parameter} is minus that of the cumulant function at the optimiser.",
        *system.lines(system.z),
        g=g,
        z=system.z,
        parameter=parameter,
        source=DE_TURCK_MANDJES.at("Section 4.2"),
    )
    return finished(d, exact, parameter, order, {0: g - a + a * sp.log(a / g), **terms})


def optimal_path(model: "ModulatedInfiniteServer", exact: Result, parameter: sp.Symbol, order: int) -> Expansion | None:
    if (system := _Perturbed.of(model, exact, parameter, order)) is None:
        return None
    d, arguments = system.d, exact._record.origin.arguments  # type: ignore[union-attr]
    age, optimiser = system.t - arguments["s"], _Optimiser(system, named=order > 3)

    def shorten(expr: sp.Expr) -> sp.Expr:
        return expr if size(expr) <= 30 else d.names.numbered("b", expr)

    def deviation(i: int, n: int) -> sp.Expr:
        name = f"a_{n}" if len(system.deviations) == 1 else f"a_{n}_{i + 1}"
        value = substitute(system.deviations[i][n], {system.u: age})
        return d.define(name, value, f"the term of order {n} in the deviation, for jobs that arrive at time s")

    z = ps.Series(0, lambda m: optimiser.shift(m) if m else system.z)
    pushes = [ps.multiply(z, ps.Series(1, lambda n, i=i: deviation(i, n)), shorten) for i in range(len(system.deviations))]  # type: ignore[misc]

    @cache
    def product(powers: Index) -> ps.Series:
        i = next((i for i, power in enumerate(powers) if power), None)
        if i is None:
            return ps.Series.polynomial([sp.S.One])
        return ps.multiply(pushes[i], product((*powers[:i], powers[i] - 1, *powers[i + 1 :])), shorten)

    share = system.eigenvalue(arguments["state"])

    def term(n: int) -> sp.Expr:
        pairs = ((k, m) for total in range(n + 1) for k in system.indices(total) for m in system.generator_orders(n - total))
        return sp.Add(*(share(k, m) * product(k)[n - m] for k, m in pairs))

    terms = {n: term(n) for n in range(order + 1)}
    system.record_steps()
    d.step(
        "The optimal share of the state is the derivative of the top eigenvalue by its diagonal entry. Expand it in "
        "the deviations at the age {age}, times the optimiser, which starts at {z}.",
        *system.lines(system.z),
        age=age,
        z=system.z,
        source=DE_TURCK_MANDJES.at("Section 4.2"),
    )
    return finished(d, exact, parameter, order, terms)


class _Perturbed:
    """The coefficients of the cumulant function in ε and z."""

    @staticmethod
    def of(model: "ModulatedInfiniteServer", exact: Result, parameter: sp.Symbol, order: int) -> "_Perturbed | None":
        """None unless the states are alike in the limit, smoothly, and the system starts empty."""
        arguments = exact._record.origin.arguments  # type: ignore[union-attr]
        d = Derivation()
        d.names.reserve([parameter, *exact.parameters])
        expander = limit_of_conditions(d, exact, parameter)
        links = [[expander(entry)[0] != 0 for entry in row] for row in model._generator.tolist()]
        if len(communicating_classes(links)) > 1:
            raise HypothesisError(f"the chain must stay irreducible at {parameter} = 0")
        moving = any(value.has(parameter) for value in arguments.values() if isinstance(value, sp.Basic))
        if moving or any(model._initial) or d.facts.decide(arguments["a"] > 0) is False:
            return None
        u = sp.Dummy("u", real=True)
        present = model._present(u, exact._facts.on_interval(u, sp.S.Zero, arguments["t"]))
        if any(switches(rate, u) for rate in present):
            return None
        ages = Expander(parameter, expander.facts.on_interval(u, sp.S.Zero, arguments["t"]), None, expander.side, quick=True)
        series = {rate: ages(rate) for rate in present}
        common = series[present[0]][0]
        if common == 0 or any(s.start < 0 or not is_zero(s[0] - common) for s in series.values()):
            return None
        for condition in (arguments["a"] > 0, *ages.conditions):
            d.require(condition, "the expansion needs a positive level, and smooth service laws")
        deviations = {rate: [sp.S.Zero, *(s[n] for n in range(1, order + 1))] for rate, s in series.items() if rate.has(parameter)}
        return _Perturbed(model, d, expander, arguments, u, present, common, deviations)

    def __init__(
        self,
        model: "ModulatedInfiniteServer",
        d: Derivation,
        expander: Expander,
        arguments: dict[str, sp.Expr],
        u: sp.Symbol,
        present: list[sp.Expr],
        common: sp.Expr,
        deviations: dict[sp.Expr, list[sp.Expr]],
    ) -> None:
        self.d, self.u, self.a, self.t = d, u, arguments["a"], arguments["t"]
        self._generator, self._expander, self._facts = model._generator, expander, expander.facts
        self._common, self._moving = common, list(deviations)
        self.deviations = list(deviations.values())
        self._directions = [sp.diag(*(int(rate == moving) for rate in present)) for moving in deviations]
        self.g = d.define("g", integrate(common, u, 0, self.t, self._facts), "the mean number of jobs without the perturbation")
        self.z = d.define("z", self.a / self.g - 1, "the optimal exp(θ) − 1 without the perturbation")
        self._integrals = DeviationIntegrals(self.deviations, u, self.t, self._facts, d.names)
        self._coefficients: list[sp.Expr] = []
        self._root = self.eigenvalue()
        self.cumulant = cache(self._cumulant)

    def indices(self, total: int) -> Iterator[Index]:
        states = range(len(self.deviations))
        return (tuple(map(chosen.count, states)) for chosen in combinations_with_replacement(states, total))

    def generator_orders(self, most: int) -> range:
        return range(most + 1 if self._generator.has(self._expander.parameter) else 1)

    def eigenvalue(self, state: int | None = None) -> Callable[[Index, int], sp.Expr]:
        """The Taylor coefficients of the top eigenvalue, or of its derivative by one diagonal entry."""
        size_ = self._generator.rows
        directions = self._directions + [sp.diag(*(int(i == state) for i in range(size_)))] * (state is not None)

        @cache
        def perturbation(index: Index) -> sp.Matrix | None:
            *powers, order = index
            if any(powers):
                return directions[powers.index(1)] if sum(index) == 1 else None
            return self._generator.applyfunc(lambda entry: self._expander(entry)[order])

        def shorten(expr: sp.Expr) -> sp.Expr:
            short = factored(expr, self._facts)
            return short if size(short) <= _LONGEST_UNNAMED else self.d.names.numbered("b", short)

        expansion = PerronExpansion(perturbation((0,) * (len(directions) + 1)), perturbation, shorten, self._facts)

        @cache
        def coefficient(powers: Index, order: int) -> sp.Expr:
            value = expansion.coefficient((*powers, *[1] * (state is not None), order))
            if value.is_Atom:
                return value
            index = [*powers, *[order] * (len(self.generator_orders(1)) - 1)]
            states = [i for i in range(size_) if directions[-1 if state is not None else powers.index(max(powers))][i, i]]
            is_share = order == 0 and sum(powers) == (state is None) and len(states) == 1
            name = f"pi_{states[0] + 1}" if is_share else "_".join(map(str, ["c" if state is None else "d", *index]))
            meaning = "a stationary probability" if is_share else "a Taylor coefficient of the top eigenvalue"
            self._coefficients.append(self.d.names.define(name, value, meaning))
            return self._coefficients[-1]

        return coefficient

    def _cumulant(self, order: int, power: int) -> sp.Expr:
        """The coefficient of ε**order z**power."""
        pairs = ((k, m) for k in self.indices(power) for m in self.generator_orders(order - power))
        return sp.Add(*(c * self._integrals(k, order - m) for k, m in pairs if (c := self._root(k, m)) != 0))

    def lines(self, *names: sp.Expr) -> list[Equation]:
        definitions = self.d.names.definitions
        return [Equation(name, definitions[name]) for name in dict.fromkeys(names) if name in definitions]

    def record_steps(self) -> None:
        d, parameter, many = self.d, self._expander.parameter, len(self._moving) > 1
        deviations = [
            Equation(applied(f"A_{i}" if many else "A", self.u), rate - self._common) for i, rate in enumerate(self._moving, 1)
        ]
        d.step(
            "At {limit} all states leave the same rate of jobs older than {u}. Call its integral {g}, and write each "
            "state as that rate plus a deviation.",
            *self.lines(self.g),
            *deviations,
            limit=sp.Eq(parameter, 0, evaluate=False),
            u=self.u,
            g=self.g,
            source=DE_TURCK_MANDJES.at("Section 4.2"),
        )
        rule = Notation(
            "#1*(exp(theta) - 1) + Sum(c_k*(exp(theta) - 1)**k*Integral(A(#2)**k, (#2, 0, #3)), k >= 1)",
            r"#1 (e^{\theta} - 1) + \sum_{k \ge 1} c_k (e^{\theta} - 1)^k \int_0^{#3} A(#2)^k \, \mathrm{d}#2",
            self.g,
            self.u,
            self.t,
        )
        d.step(
            "The cumulant function is the integral of a top eigenvalue. Expand that eigenvalue around the generator "
            "by Rayleigh–Schrödinger perturbation" + ", with one index for each deviation" * many + ". Its first "
            "coefficient {c} is the stationary probability of the deviating states.",
            Equation(applied("Lambda", letter("theta")), rule),
            *self.lines(*self._coefficients),
            c=letter("c_1"),
            source=KATO.at("Chapter II"),
        )
        integrals = self._integrals.named()
        d.step(
            "Expand the integrals in {parameter}: {A} is the first term that does not vanish in the integral of the "
            "square of the deviation, and so on.",
            *self.lines(*integrals),
            parameter=parameter,
            A=letter("A_1_2"),
        )


class _Optimiser:
    """The supremum over w of a log(1 + z + w) - Λ, a double series in ε and w whose linear term in w starts at ε."""

    def __init__(self, system: _Perturbed, named: bool) -> None:
        self._system, self._is_named = system, named
        self._objective, self._power = cache(self._objective_term), cache(self._power_term)

    def value(self, order: int) -> sp.Expr:
        pairs = ((n, r) for n in range(1, order + 1) for r in range(min(n, order - n) + 1))
        terms = (sp.Rational(n, order) * self._objective(n, r) * self._power(r, order - n) for n, r in pairs)
        return self._kept(None, sp.Add(*terms))

    def shift(self, order: int) -> sp.Expr:
        return self._power(1, order)

    def _objective_term(self, order: int, power: int) -> sp.Expr:
        system = self._system
        if order == 0:
            return (-1) ** (power - 1) * system.a * (system.g / system.a) ** power / power
        terms = (comb(j, power) * system.z ** (j - power) * system.cumulant(order, j) for j in range(max(power, 1), order + 1))
        return -self._kept(f"L_{order}_{power}", sp.Add(*terms))

    def _power_term(self, power: int, order: int) -> sp.Expr:
        """The coefficient of ε**order in w**power."""
        if power == 0 or order < power:
            return sp.S(int(order == power))
        if power > 1:
            terms = (self._power(1, m) * self._power(power - 1, order - m) for m in range(1, order - power + 2))
            return self._kept(f"w_{order}_{power}", sp.Add(*terms))
        pairs = [(0, r) for r in range(3, order + 2)]
        pairs += [(n, r) for n in range(1, order + 1) for r in range(1, min(n, order - n + 1) + 1)]
        slope = sp.Add(*(r * self._objective(n, r) * self._power(r - 1, order - n) for n, r in pairs))
        return self._kept(f"w_{order}", slope * self._system.a / self._system.g**2)

    def _kept(self, name: str | None, value: sp.Expr) -> sp.Expr:
        if not self._is_named:
            return sp.expand(value, power_exp=False, power_base=False, log=False, deep=True)
        return value if name is None or value.is_Atom else self._system.d.names.define(name, value)
