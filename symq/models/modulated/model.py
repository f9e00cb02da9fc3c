"""The modulated infinite-server queue: its cumulant function, its decay rate and how the rare event comes about."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.convexity import nonnegative_on
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.matrices import stationary, top_eigenvalue
from symq.calculus.nodes import Root, substitute
from symq.calculus.piecewise import switches
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import tidy
from symq.errors import HypothesisError, InputError
from symq.laws.conjugates import at_maximiser, conjugate_of
from symq.models.modulated import perturbation
from symq.models.modulated.prefactor import Adiabatic
from symq.models.modulated.system import AGE, ModulatedSystem, collected
from symq.results.declared import choice
from symq.results.derivation import Derivation
from symq.results.notation import applied, exceeds, letter
from symq.results.result import Result
from symq.results.sources import DE_TURCK_MANDJES
from symq.results.steps import Equation

_MOST_JOINT_LEVELS = 3
_METHODS = ("exact", "asymptotic", "exponent")


class _Optimum(NamedTuple):
    d: Derivation
    a: sp.Expr
    t: sp.Expr
    eta: sp.Expr


class ModulatedInfiniteServer(ModulatedSystem):
    """Infinitely many servers. In state i of a Markov chain, jobs arrive at rates[i] and bring services[i].

    Rates and generator are both scaled by n, and M(t) counts the jobs at time t. The system starts empty, or with
    n * initial[i] jobs of type i that have just begun their service. States are numbered from 0.
    """

    def mean(self, t: Any) -> Result:
        """E M(t)/n.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.mean(1).evaluate(digits=5)
        1.2642
        """
        d = self._derive("mean", t=t)
        t = self._time(d)
        arrived = [integrate(present, AGE, 0, t, d.facts) for present in self._present(AGE, self._ages(d, t))]
        stayed = (jobs * kept for jobs, kept in self._survivors(t, d.facts))
        shares = zip(stationary(self._generator, d.facts), arrived, strict=True)
        value = sp.Add(*(d.tidy(share * jobs) for share, jobs in shares), *stayed)
        d.step(
            "Weight each state's surviving arrivals by its stationary probability.", Equation(applied("m", t), value)
        )
        return d.result(applied("m", t), value)

    def cgf(self, theta: Any, t: Any) -> Result:
        """The limit of log E exp(theta M(t)) / n. A list gives each type of job its own theta.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.cgf(1, 1).evaluate(digits=5)
        2.6635
        """
        d = self._derive("cgf", theta=theta, t=t)
        thetas = self._by_type(d, "theta", theta) or [d.argument("theta")] * len(self._rates)
        value = self._cgf(thetas, t := self._time(d), d.facts)
        label = applied("Lambda", *(thetas if isinstance(theta, Sequence) else thetas[:1]))
        self._state_duality(d, t, label, value)
        return d.result(label, value, title="Cumulant function")

    def decay_rate(self, a: Any, t: Any) -> Result:
        """The rate in n of P(M(t) >= n a) above the mean, and of P(M(t) <= n a) below it.

        A list gives each type of job its own level, or None; the result is then the joint rate function.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.decay_rate(3, 1).evaluate(digits=5)
        0.62876
        """
        d = self._derive("decay_rate", a=a, t=t)
        t = self._time(d)
        if (levels := self._by_type(d, "a", a)) is not None:
            return self._joint_rate(d, levels, t)
        a = d.argument("a")
        cumulant = self._cumulant(d, t)
        d.step(
            "The decay rate is the Legendre transform of {cgf}.",
            cgf=letter("Lambda"),
            source=DE_TURCK_MANDJES.at("Theorem 1"),
        )
        value = conjugate_of(d, cumulant, a, applied("I", a))
        return d.result(applied("I", a), value, expand=partial(perturbation.decay_rate, self))

    def optimal_path(self, s: Any, a: Any, t: Any, state: int = 0) -> Result:
        """The share of time that the chain spends in a state around time s, given M(t) ≈ n a.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.optimal_path(0.5, 3, 1).evaluate(digits=5)
        0.26226
        """
        state = self._state(state)
        d, a, t, eta = self._optimum("optimal_path", a, t, s=s, state=state)
        s = d.argument("s")
        d.require(sp.And(s >= 0, s <= t), "the time s must lie between 0 and t")
        z = (
            d.define("z_star", sp.exp(eta) - 1, "the optimal exp(θ) − 1")
            if eta in d.names.definitions
            else d.tidy(sp.exp(eta) - 1)
        )
        label, value = applied(f"f_{state + 1}_star", s), self._share(state, z, t - s, d.facts)
        d.step(
            "The optimal share of a state is the product of its entries in the left and the right top eigenvector, "
            "which is the derivative of the eigenvalue by that diagonal entry, at the age {age}.",
            Equation(label, value),
            age=t - s,
            source=DE_TURCK_MANDJES.at("Section 4.1"),
        )
        return d.result(label, value, expand=partial(perturbation.optimal_path, self))

    def switching_point(self, t: Any, states: Sequence[int] = (0, 1)) -> Result:
        """The time at which two states change places as the one that leaves more jobs at time t.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(2)])
        >>> model.switching_point(2).unfolded()
        2 - log(3)
        """
        first, second = map(self._state, self._entries("states", states, 2))
        d = self._derive("switching_point", t=t, states=(first, second))
        t = self._time(d)
        d.require(sp.And(self._rates[first] > 0, self._rates[second] > 0), "both states must have arrivals")
        present = self._present(AGE, ages := self._ages(d, t))
        if switches(present[first] / present[second], AGE):
            raise HypothesisError("a switching point needs survival functions that are smooth up to the time t")
        lead = tidy(sp.log(present[first] / present[second]), ages)
        slope, start = tidy(lead.diff(AGE), ages), d.tidy(substitute(lead, {AGE: 0}))
        reason = "the two states must change places, once, between 0 and t"
        if not slope.has(AGE):
            d.require(sp.Ne(slope, 0), reason)
            age = d.tidy(-start / slope)
            d.require(sp.And(age > 0, age < t), reason)
        else:
            side = -1 if d.facts.settle(start > 0, "the switching point") else 1
            d.require(sp.And(side * start < 0, side * substitute(lead, {AGE: t}) > 0), reason)
            d.require(nonnegative_on(side * slope, AGE, sp.S.Zero, t, d.facts), reason)
            age = d.name_if_long("u_star", upcrossing(side * lead, AGE, sp.S.Zero, t, d.facts))
        d.step(
            "At the switching point, arrivals in either state add equally to the jobs present at time {t}.",
            Equation(letter("s_star"), t - age),
            t=t,
            source=DE_TURCK_MANDJES.at("Section 5.2"),
        )
        return d.result(letter("s_star"), t - age)

    def poisson_cost(self, a: Any, t: Any) -> Result:
        """The part of the decay rate that the arrivals pay, along the optimal path.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.poisson_cost(3, 1).evaluate(digits=5)
        0.49785
        """
        d, a, t, eta = self._optimum("poisson_cost", a, t)
        kappa = self._poisson_mean(d, a, t, eta)
        return self._cost(d, "P", kappa * (1 - sp.exp(eta) + eta * sp.exp(eta)), "the Poisson cost of the arrivals")

    def markov_cost(self, a: Any, t: Any) -> Result:
        """The part of the decay rate that the chain pays for following the optimal path.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.markov_cost(3, 1).evaluate(digits=5)
        0.13091
        """
        d, a, t, eta = self._optimum("markov_cost", a, t)
        kappa, z = self._poisson_mean(d, a, t, eta), sp.exp(eta) - 1
        value = z * kappa - self._arrivals([z] * len(self._rates), t, d.facts)
        return self._cost(d, "M", value, "the cost of the chain's path")

    def initial_cost(self, a: Any, t: Any) -> Result:
        """The part of the decay rate that the initial jobs pay for staying, or for leaving.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.initial_cost(3, 1).evaluate(digits=5)
        0
        """
        d, a, t, eta = self._optimum("initial_cost", a, t)
        growths = [(b, p, 1 + (sp.exp(eta) - 1) * p) for b, p in self._survivors(t, d.facts)]
        value = sp.Add(*(b * (eta * p * sp.exp(eta) / growth - sp.log(growth)) for b, p, growth in growths))
        return self._cost(d, "B", value, "the Bernoulli cost of the initial jobs")

    def jobs_of_type(self, a: Any, t: Any, state: int = 0) -> Result:
        """The jobs of one type, divided by n, given M(t) ≈ n a.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.jobs_of_type(3, 1).evaluate(digits=5)
        0.29310
        """
        state = self._state(state)
        d, a, t, eta = self._optimum("jobs_of_type", a, t, state=state)
        thetas = [THETA if i == state else eta for i in range(len(self._rates))]
        value = substitute(self._cgf(thetas, t, d.facts).diff(THETA), {THETA: eta})
        label = letter(f"a_{state + 1}")
        d.step(
            "Give this type its own variable in the cumulant function, and differentiate by it at {eta}.",
            Equation(label, value),
            eta=eta,
            source=DE_TURCK_MANDJES.at("Section 5.1"),
        )
        return d.result(label, value)

    def tail(self, a: Any, t: Any, n: Any, method: str = "exact") -> Result:
        """P(M(t) >= n a): "exact", "asymptotic" with its constant, or "exponent" for exp(-n * decay_rate) alone.

        >>> import symq as sq
        >>> model = sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 3], [sq.Exponential(1), sq.Exponential(1)])
        >>> model.tail(3, 1, 4).evaluate(digits=5)
        0.013956
        """
        d = self._derive("tail", a=a, t=t, n=n, method=choice("the method", method, _METHODS))
        a, t, n = d.argument("a"), self._time(d), d.argument("n")
        d.require(n > 0, "the scale n must be positive")
        if method == "exact":
            from symq.models.modulated.exact import exact_tail

            return d.result(exceeds("M", n * a, strictly=False), exact_tail(self, d, a, t, n))
        d.require(a > d.use(self.mean(t)), "the level must lie above the mean")
        if method == "asymptotic":
            return self._asymptote(d, a, t, n)
        value = sp.exp(-n * d.define("I", d.use(self.decay_rate(a, t)), "the decay rate"))
        return d.result(exceeds("M", n * a, strictly=False), value, relation="≈")

    def tail_constant(self, a: Any, t: Any) -> Result:
        """C in P(M(t) >= n a) ~ C exp(-n I)/sqrt(n), along whole n a. The argument for it is formal.

        >>> from symq import Exponential
        >>> model = ModulatedInfiniteServer([[-1, 1], [2, -2]], [3, 1], [Exponential(1), Exponential(2)])
        >>> model.tail_constant(3, 1).evaluate(digits=6)
        0.443871
        """
        d = self._derive("tail_constant", a=a, t=t)
        a, t = d.argument("a"), self._time(d)
        d.require(a > d.use(self.mean(t)), "the level must lie above the mean")
        value = self._constant(d, a, t)[0]
        return d.result(letter("C"), value, expand=partial(perturbation.tail_constant, self))

    def _asymptote(self, d: Derivation, a: sp.Expr, t: sp.Expr, n: sp.Expr) -> Result:
        for jobs in self._initial:
            d.require(sp.Contains(n * jobs, sp.S.Integers), "the initial jobs of each type must be a whole number")
        constant, eta, rate = self._constant(d, a, t)
        constant, rate = d.define("C", constant, "the constant"), d.define("I", rate, "the decay rate")
        label = exceeds("M", n * a, strictly=False)
        value = constant * sp.exp(-n * rate) * sp.exp(-eta * (sp.ceiling(n * a) - n * a)) / sp.sqrt(n)
        d.step("The number of jobs is whole, so the level is rounded up.", Equation(label, value, "~"))
        return d.result(label, value, title="Asymptote of the tail", relation="~", limit=n)

    def _constant(self, d: Derivation, a: sp.Expr, t: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """The constant, the tilt and the decay rate."""
        cumulant = self._cumulant(d, t)
        cgf = d.function("Lambda", THETA, cumulant.formula)
        root = upcrossing(cumulant.derivative(order=1) - a, THETA, -sp.oo, sp.oo, d.facts)
        root = Root.of(cgf(THETA, 1) - a, THETA, 0, sp.oo) if isinstance(root, Root) else root
        eta = d.define("eta", root, "the tilt that makes the level the mean")
        z = d.define("z", sp.exp(eta) - 1, "the optimal exp(θ) − 1")
        path = Adiabatic(self._generator, self._present(AGE, self._ages(d, t)), AGE, t, d.facts)
        factor = path.stated(d, z)
        value = factor / ((1 - sp.exp(-eta)) * sp.sqrt(2 * sp.pi * cgf(eta, 2)))
        d.step(
            "Invert the transform at its saddle point {eta}, as Bahadur and Rao do for a sum on the whole numbers.",
            Equation(letter("C"), value),
            eta=eta,
        )
        return value, eta, a * eta - cgf(eta)

    def _optimum(self, quantity: str, a: Any, t: Any, **more: Any) -> _Optimum:
        d = self._derive(quantity, a=a, t=t, **more)
        a, t = d.argument("a"), self._time(d)
        cumulant = self._cumulant(d, t)
        d.require(a > cumulant.slopes[0], "the level a must lie above the least possible number of jobs")
        maximiser = upcrossing(cumulant.derivative(order=1) - a, THETA, -sp.oo, sp.oo, d.facts)
        eta = at_maximiser(d, cumulant, a, maximiser, d.facts)[0]
        line = Equation(eta, d.names.definitions[eta]) if eta in d.names.definitions else Equation(letter("eta"), eta)
        d.step(
            "The tilt that makes {a} the mean is the point where the slope of {cgf} equals it.",
            line,
            a=a,
            cgf=letter("Lambda"),
        )
        return _Optimum(d, a, t, eta)

    def _share(self, state: int, z: sp.Expr, age: sp.Expr, facts: Facts) -> sp.Expr:
        matrix, h = self._tilted([z] * len(self._rates), age, facts), sp.Dummy("h", real=True)
        if matrix.rows == 2:
            gap = matrix[state, state] - matrix[1 - state, 1 - state]
            gap = collected(gap, z)
            return (1 + gap / sp.sqrt(gap**2 + 4 * matrix[0, 1] * matrix[1, 0])) / 2
        matrix[state, state] += h
        return substitute(top_eigenvalue(matrix, facts).diff(h), {h: 0})

    def _poisson_mean(self, d: Derivation, a: sp.Expr, t: sp.Expr, eta: sp.Expr) -> sp.Expr:
        stayed = sp.Add(*(b * p / (1 + (sp.exp(eta) - 1) * p) for b, p in self._survivors(t, d.facts)))
        kappa = d.define(
            "kappa", d.tidy(a * sp.exp(-eta)) - stayed, "the mean number of arrivals that stay, along the path"
        )
        d.step("Along the optimal path, the arrivals that stay have the mean {kappa}.", kappa=kappa)
        return kappa

    def _cost(self, d: Derivation, index: str, value: sp.Expr, what: str) -> Result:
        label = letter(f"I_{index}")
        d.step(
            "Of the decay rate, {what} is", Equation(label, value), what=what, source=DE_TURCK_MANDJES.at("Section 5.2")
        )
        return d.result(label, value)

    def _joint_rate(self, d: Derivation, levels: list[Any], t: sp.Expr) -> Result:
        bound = [i for i, level in enumerate(levels) if level is not None]
        if not 1 <= len(bound) <= _MOST_JOINT_LEVELS:
            raise InputError(f"give levels for 1 to {_MOST_JOINT_LEVELS} types of job, and None for the others")
        thetas = [sp.Dummy(f"theta_{i + 1}", real=True) if i in bound else sp.S.Zero for i in range(len(levels))]
        cgf, survivors = self._cgf(thetas, t, d.facts), self._survivors(t, d.facts)
        self._state_duality(d, t, applied("Lambda", *(thetas[i] for i in bound)), cgf)
        for i in bound:
            least = survivors[i][0] if survivors[i][1] == 1 else 0
            d.require(
                sp.And(levels[i] > least, self._rates[i] > 0), "a type with a level needs arrivals and a positive level"
            )

        def optimiser(k: int) -> sp.Expr:
            """The optimal variable number k, given the earlier ones; the later ones follow it."""
            slope = cgf.diff(thetas[bound[k]]) - levels[bound[k]]
            for later in reversed(range(k + 1, len(bound))):
                slope = substitute(slope, {thetas[bound[later]]: optimiser(later)})
            return Root.of(slope, thetas[bound[k]], -sp.oo, sp.oo)

        etas: dict[sp.Expr, sp.Expr] = {}
        for k, i in enumerate(bound):
            etas[thetas[i]] = d.define(f"eta_{i + 1}", substitute(optimiser(k), etas), "an optimal tilt")
        value = sp.Add(*(levels[i] * etas[thetas[i]] for i in bound)) - substitute(cgf, etas)
        label = applied("I", *(levels[i] for i in bound))
        d.step(
            "Take the Legendre transform in all the variables.",
            Equation(label, value),
            source=DE_TURCK_MANDJES.at("Section 5.1"),
        )
        return d.result(label, value, title="Joint rate function of the types")
