"""The expansion around a queue whose states are all alike (De Turck and Mandjes, Section 4.2), in closed form.

With z = exp(θ) - 1 and deviations A_i(u) of the states from their common limit, the cumulant function is
z g + Σ_k c_k z**|k| ∫ A**k du.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import combinations_with_replacement
from math import comb

import sympy as sp

from symq.calculus import monomials
from symq.calculus import power_series as ps
from symq.calculus.factoring import factored, size
from symq.calculus.integrate import integrate
from symq.calculus.matrices import Index, PerronExpansion
from symq.calculus.nodes import Notation, substitute
from symq.calculus.special import lowergamma
from symq.models.modulated.moments import DeviationIntegrals
from symq.models.modulated.setting import Setting
from symq.results.notation import applied, letter
from symq.results.sources import DE_TURCK_MANDJES, KATO
from symq.results.steps import Equation

_LONGEST_UNNAMED = 120


class Alike:
    """The coefficients of the cumulant function in ε and z."""

    def __init__(self, setting: Setting, common: sp.Expr, order: int) -> None:
        d, u = setting.d, setting.u
        self.d, self.u, self.a, self.t = d, u, setting.a, setting.t
        self._generator, self._expander, self._facts = setting.generator, setting.expander, setting.expander.facts
        shapes = _shapes(setting, common)
        self._moving = list(shapes)
        self.deviations = [[sp.S.Zero, *(setting.ages(shape)[n] for n in range(1, order + 1))] for shape in shapes]
        self._directions = [sp.diag(*weights) for weights in shapes.values()]
        self.g = d.define(
            "g", integrate(common, u, 0, self.t, self._facts), "the mean number of jobs without the perturbation"
        )
        self.z = d.define("z", self.a / self.g - 1, "the optimal exp(θ) − 1 without the perturbation")
        self._integrals = DeviationIntegrals(self.deviations, u, self.t, self._facts, d.names)
        self._coefficients: list[sp.Expr] = []
        self._root = self._eigenvalue()
        self._cumulant = cache(self._cumulant_term)
        self.value = self.g - self.a + self.a * sp.log(self.a / self.g)

    def _indices(self, total: int) -> Iterator[Index]:
        states = range(len(self.deviations))
        return (tuple(map(chosen.count, states)) for chosen in combinations_with_replacement(states, total))

    def _generator_orders(self, most: int) -> range:
        return range(most + 1 if self._generator.has(self._expander.parameter) else 1)

    def _eigenvalue(self, state: int | None = None) -> Callable[[Index, int], sp.Expr]:
        """The Taylor coefficients of the top eigenvalue, or of its derivative by one diagonal entry."""
        count = self._generator.rows
        directions = self._directions + [sp.diag(*(int(i == state) for i in range(count)))] * (state is not None)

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
            index = [*powers, *[order] * (len(self._generator_orders(1)) - 1)]
            direction = directions[-1 if state is not None else powers.index(max(powers))]
            states = [i for i in range(count) if direction[i, i] != 0]
            is_share = order == 0 and sum(powers) == (state is None) and len(states) == 1 and direction.trace() == 1
            name = f"pi_{states[0] + 1}" if is_share else "_".join(map(str, ["c" if state is None else "d", *index]))
            what = "the top eigenvalue" if state is None else "the share of the state"
            meaning = "a stationary probability" if is_share else f"a Taylor coefficient of {what}"
            self._coefficients.append(self.d.names.define(name, value, meaning))
            return self._coefficients[-1]

        return coefficient

    def objective(self, order: int, power: int) -> sp.Expr:
        """The coefficient of ε**order w**power in a log(1 + z + w) - Λ."""
        if order == 0:
            return (-1) ** (power - 1) * self.a * (self.g / self.a) ** power / power
        powers = range(max(power, 1), order + 1)
        terms = (
            (sp.Integer(-comb(j, power)), monomials.raised(self.z, j - power), self._cumulant(order, j)) for j in powers
        )
        return sp.Add(*(monomials.product(*term) for term in terms))

    def share(self, state: int, age: sp.Expr, z: ps.Series) -> ps.Series:
        """The optimal share of a state, given the optimiser's series."""
        d, taylor = self.d, self._eigenvalue(state)

        def shorten(expr: sp.Expr) -> sp.Expr:
            return expr if size(expr) <= 30 else d.names.numbered("b", expr)

        def deviation(i: int, n: int) -> sp.Expr:
            name = f"a_{n}" if len(self.deviations) == 1 else f"a_{n}_{i + 1}"
            value = substitute(self.deviations[i][n], {self.u: age})
            return d.define(name, value, f"the term of order {n} in the deviation, for jobs that arrive at time s")

        pushes = [ps.multiply(z, ps.Series(1, partial(deviation, i)), shorten) for i in range(len(self.deviations))]

        @cache
        def product(powers: Index) -> ps.Series:
            i = next((i for i, power in enumerate(powers) if power), None)
            if i is None:
                return ps.Series.polynomial([sp.S.One])
            return ps.multiply(pushes[i], product((*powers[:i], powers[i] - 1, *powers[i + 1 :])), shorten)

        def term(n: int) -> sp.Expr:
            pairs = (
                (k, m)
                for total in range(n + 1)
                for k in self._indices(total)
                for m in self._generator_orders(n - total)
            )
            return sp.Add(*(taylor(k, m) * product(k)[n - m] for k, m in pairs))

        return ps.Series(0, term)

    def _cumulant_term(self, order: int, power: int) -> sp.Expr:
        """The coefficient of ε**order z**power."""
        pairs = ((k, m) for k in self._indices(power) for m in self._generator_orders(order - power))
        return sp.Add(*(c * self._integrals(k, order - m) for k, m in pairs if (c := self._root(k, m)) != 0))

    def _lines(self, *names: sp.Expr) -> list[Equation]:
        definitions = self.d.names.definitions
        return [Equation(name, definitions[name]) for name in dict.fromkeys(names) if name in definitions]

    def record_steps(self) -> None:
        d, parameter, many = self.d, self._expander.parameter, len(self._moving) > 1
        deviations = [
            Equation(applied(f"A_{i}" if many else "A", self.u), shape) for i, shape in enumerate(self._moving, 1)
        ]
        d.step(
            "At {limit} all states leave the same rate of jobs older than {u}. Call its integral {g}, and write each "
            "state as that rate plus a multiple {m} of a deviation.",
            *self._lines(self.g),
            *deviations,
            *(
                Equation(letter(f"m_{i}" if many else "m"), sp.Tuple(*m.diagonal()))
                for i, m in enumerate(self._directions, 1)
            ),
            m=letter("m"),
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
            "by Rayleigh–Schrödinger perturbation"
            + ". With several deviations, {k} has one index for each, and the power of the deviation is a product"
            * many
            + ". Its first "
            "coefficient {c} is the stationary mean of the multiples.",
            Equation(applied("Lambda", letter("theta")), rule),
            *self._lines(*self._coefficients),
            c=letter("c_1"),
            k=letter("k"),
            source=KATO.at("Chapter II"),
        )
        integrals = self._integrals.named()
        lines = self._lines(*integrals)
        gamma = lowergamma(letter("m"), letter("x"))
        basic = " Higher orders use the basic integrals {J}, in which {gamma} is the lower incomplete gamma function."
        d.step(
            "Expand the integrals in {parameter}. In {A}, the first index counts the terms from the first that does "
            "not vanish, and the rest give the powers of the deviations."
            + basic
            * any(line.right.has(lowergamma) for line in lines),
            *lines,
            parameter=parameter,
            A=letter("A_j_k"),
            J=letter("J_k_m"),
            gamma=gamma,
        )
        d.step(
            "At order 0 the jobs form a Poisson variable with mean {g}, and the optimal {tilt} is",
            *self._lines(self.z),
            g=self.g,
            tilt=sp.exp(letter("theta")) - 1,
        )


def _shapes(setting: Setting, common: sp.Expr) -> dict[sp.Expr, list[sp.Expr]]:
    """The deviations from the common rate, each with its multiple in every state. Proportional ones count as one."""
    expander, shapes = setting.expander, defaultdict(list)
    for rate in dict.fromkeys(filter(expander.moves, setting.present)):
        weight, shape = factored(rate - common).as_independent(setting.u, expander.parameter, as_Add=False)
        shapes[shape].append((rate, weight))
    found = {}
    for shape, members in shapes.items():
        is_alone = len(members) == 1
        weights = {rate: sp.S.One if is_alone else weight for rate, weight in members}
        deviation = min(members[0][0] - common, members[0][1] * shape, key=size) if is_alone else shape
        found[deviation] = [weights.get(rate, sp.S.Zero) for rate in setting.present]
    return found
