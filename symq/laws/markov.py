"""Input that a finite Markov chain modulates. Each cumulant function is a Perron root."""

import math
from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA, Convex, Edge, common_edge
from symq.calculus.factoring import factored
from symq.calculus.matrices import PerronExpansion, stationary, top_eigenvalue
from symq.calculus.nodes import substitute
from symq.calculus.power_series import Series, logarithm
from symq.calculus.signs import ANY
from symq.calculus.tidy import cases, tidy
from symq.errors import UndecidedError
from symq.laws.chains import arrival_matrices, generator_matrix, steepest_cycles, transition_matrix
from symq.laws.conjugates import conjugate_of
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.linear import joint_support, least_bounds
from symq.laws.operations import OPERATIONS
from symq.laws.process import Process
from symq.results.derivation import Derivation
from symq.results.notation import applied
from symq.results.result import Result
from symq.results.steps import Equation

_MOST_UNORDERED_RATES = 4


class MarkovChain(Process):
    """A stationary chain in discrete time that yields values[j] in state j. A value may be a law, drawn afresh."""

    _cumulant_rule = (
        "The cumulant function, per step, is the logarithm of the Perron root of the transition matrix with each "
        "column weighted by its state's moment generating function."
    )

    def __init__(self, transitions: Any, values: Any) -> None:
        super().__init__()
        self._transitions = transition_matrix(self, "transitions", transitions)
        entries = self._entries("values", values, self._transitions.rows)
        kept = self._keep("values", [v if isinstance(v, Law) else self._number("values", v) for v in entries])
        self._laws: list[Law] = [value if isinstance(value, Law) else Deterministic(value) for value in kept]

    def sum_tail(self, n: Any, a: Any, method: str = "bahadur_rao") -> Result:
        """P(S_n >= n*a) for the sum over n steps from a stationary start: "bahadur_rao", "chernoff" or "exact".

        >>> import symq as sq
        >>> sq.MarkovChain([[0.5, 0.5], [0.25, 0.75]], [0, 1]).sum_tail(10, 0.9, "exact").evaluate(digits=5)
        0.17242
        """
        return OPERATIONS["modulated_sum_tail"](self, n, a, method)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        """The range of one value."""
        return joint_support(self._laws, self._facts)

    @property
    def _moment_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        return least_bounds(self._laws, self._facts)

    @cached_property
    def _stationary(self) -> sp.Matrix:
        return stationary(self._transitions - sp.eye(self._transitions.rows), self._facts)

    @cached_property
    def _kernel(self) -> sp.Matrix:
        """The matrix whose Perron root is exp(cumulant function)."""
        return self._transitions * sp.diag(*(law._mgf for law in self._laws))

    @cached_property
    def _cumulant(self) -> Convex:
        parts = [law._cumulant for law in self._laws]
        lower, upper = self._edge([part.mirrored() for part in parts]), self._edge(parts)
        root = top_eigenvalue(self._kernel, self._facts.on_interval(THETA, -lower.point, upper.point))
        return Convex(sp.log(root), lower, upper)

    def _edge(self, parts: list[Convex]) -> Edge:
        point, limits = common_edge(parts, self._facts)
        if limits is None:
            return Edge.pole(point)
        values, slopes = zip(*limits, strict=True)
        if point == sp.oo:
            if sp.oo in slopes:
                return Edge()
            slope, used = steepest_cycles(self._transitions, slopes, self._facts)
            return Edge.asymptote(slope, self._log_root(self._transitions.multiply_elementwise(used), values))
        if sp.oo in slopes:
            return Edge(point, self._log_root(self._transitions, values), sp.oo)
        if all(value == 0 for value in values):
            return Edge(point, sp.S.Zero, tidy(self._stationary.dot(slopes), self._facts))
        h = sp.Dummy("h", real=True)
        moving = self._log_root(self._transitions, [v + slope * h for v, slope in limits])
        return Edge(point, moving.xreplace({h: sp.S.Zero}), moving.diff(h).xreplace({h: sp.S.Zero}))

    def _log_root(self, matrix: sp.Matrix, logarithms: Any) -> sp.Expr:
        root = top_eigenvalue(matrix * sp.diag(*map(sp.exp, logarithms)), self._facts)
        return -sp.oo if root == 0 else sp.log(root)

    @cached_property
    def _cumulant_series(self) -> Series:
        def term(index: tuple[int, ...]) -> sp.Matrix:
            return (
                self._transitions * sp.diag(*(law._moment(index[0]) for law in self._laws)) / math.factorial(index[0])
            )

        root = _expansion(self, self._transitions - sp.eye(self._transitions.rows), term)
        return logarithm(Series(0, lambda k: root[k] if k else sp.S.One), lambda expr: tidy(expr, self._facts))


class _Modulated(Process):
    """A stationary chain in continuous time, with one rate for each state."""

    def __init__(self, generator: Any, rates: Any) -> None:
        super().__init__()
        self._generator = generator_matrix(self, "generator", generator)
        self._rates = self._vector("rates", rates, self._generator.rows)

    def sum_tail(self, n: Any, a: Any, method: str = "bahadur_rao") -> Result:
        """P(A(n) >= n*a) for the input in a time n from a stationary start: "bahadur_rao", "chernoff" or "exact".

        >>> import symq as sq
        >>> sq.MMPP([[-1, 1], [1, -1]], [1, 3]).sum_tail(10, 4).evaluate(digits=5)
        0.00077978
        """
        return OPERATIONS["modulated_sum_tail"](self, n, a, method)

    @cached_property
    def _stationary(self) -> sp.Matrix:
        return stationary(self._generator, self._facts)

    def _tilted(self, weight: sp.Expr) -> sp.Matrix:
        return self._generator + weight * sp.diag(*self._rates)


class MarkovFluid(_Modulated):
    """Fluid that flows at rates[j] while the chain is in state j."""

    _cumulant_rule = (
        "The cumulant function, per unit of time, is the top eigenvalue of the generator with θ times the rates added "
        "to its diagonal."
    )

    @property
    def _kernel(self) -> sp.Matrix:
        """The matrix whose top eigenvalue is the cumulant function."""
        return self._tilted(THETA)

    @cached_property
    def _cumulant(self) -> Convex:
        return Convex(top_eigenvalue(self._kernel, self._facts), self._edge(-1), self._edge(1))

    def _conjugate(self, d: Derivation, level: sp.Expr) -> sp.Expr:
        """Two rates in unknown order are an affine image of the rates 0 and 1, which needs no cases for the order."""
        if len(self._rates) != 2 or d.facts.signs(gap := self._rates[1] - self._rates[0]) != ANY:
            return super()._conjugate(d, level)
        first, share = self._rates[0], d.names.fresh("u")
        with d.assuming():
            standard = MarkovFluid(self._generator, [0, 1])
        d.step(
            "The input is {first} times the time, and {gap} times the time in the second state. Write {label} for the "
            "rate function of the share of time in that state.",
            Equation(share, (level - first) / gap),
            first=first,
            gap=gap,
            label=applied("J", share),
        )
        value = conjugate_of(d, standard._cumulant, share, applied("J", share))
        at_level, equal = {share: d.tidy((level - first) / gap)}, sp.Eq(self._rates[1], first)
        *finite, outside = value.args
        moving = [
            (lambda _, formula=formula: substitute(formula, at_level), substitute(when, at_level) & ~equal)
            for formula, when in finite
        ]
        constant = (0, equal & sp.Eq(level, first))
        return cases([*moving, constant, outside], d.facts, simplify=not level.is_Symbol)

    def _edge(self, side: int) -> Edge:
        """For large θ the chain stays among its fastest states, and pays their rate of leaving."""
        rates = [side * rate for rate in self._rates]
        peak = self._facts.maximum(*rates)
        candidates = [rate for rate in dict.fromkeys(rates) if self._facts.decide(sp.Lt(rate, peak)) is not True]
        if len(candidates) > _MOST_UNORDERED_RATES:
            raise UndecidedError("the range of a Markov fluid depends on which rate is the largest: assume an order")
        branches = []
        for tied in (group for count in range(len(candidates), 0, -1) for group in combinations(candidates, count)):
            states = [i for i, rate in enumerate(rates) if rate in tied]
            stay = top_eigenvalue(self._generator.extract(states, states), self._facts)
            branches.append(
                (stay, sp.And(*(sp.Ge(rate, other) for rate in tied for other in candidates if other != rate)))
            )
        return Edge.asymptote(peak, cases([*branches[:-1], (branches[-1][0], True)], self._facts))

    @cached_property
    def _cumulant_series(self) -> Series:
        return _expansion(self, self._generator, lambda index: sp.diag(*self._rates) if index == (1,) else None)


class MAP(_Modulated):
    """A Markovian arrival process. Its phase moves at the rates D0 without an arrival, and at the rates D1 with one.

    >>> MAP([[-4, 1], [0, -1]], [[3, 0], [0.5, 0.5]]).mean().expr
    5/3
    """

    _cumulant_rule = "The cumulant function, per unit of time, is the top eigenvalue of D0 plus exp(θ) times D1."

    def __init__(self, D0: Any, D1: Any) -> None:  # noqa: N803
        Process.__init__(self)
        self._generator, self._arriving = arrival_matrices(self, D0, D1)
        self._rates = [sp.Add(*row) for row in self._arriving.tolist()]

    @property
    def _silent(self) -> sp.Matrix:
        return self._generator - self._arriving

    def _tilted(self, weight: sp.Expr) -> sp.Matrix:
        return self._generator + weight * self._arriving

    @property
    def _kernel(self) -> sp.Matrix:
        """The matrix whose top eigenvalue is the cumulant function."""
        return self._tilted(sp.exp(THETA) - 1)

    @cached_property
    def _cumulant(self) -> Convex:
        silence = top_eigenvalue(self._silent, self._facts)
        return Convex(top_eigenvalue(self._kernel, self._facts), Edge.asymptote(0, silence))

    @cached_property
    def _cumulant_series(self) -> Series:
        return _expansion(self, self._generator, lambda index: self._arriving / math.factorial(index[0]))

    def _shown_cumulant(self, order: int) -> sp.Expr:
        """The variance as that of a Poisson process, plus an excess."""
        if order != 2:
            return super()._shown_cumulant(order)
        return self._mean + factored(self._kth_cumulant(2) - self._mean, self._facts)


class MMPP(MAP):
    """Poisson arrivals at rates[j] while the chain is in state j."""

    _cumulant_rule = (
        "The cumulant function, per unit of time, is the top eigenvalue of the generator with each state's Poisson "
        "cumulant function added to its diagonal."
    )

    def __init__(self, generator: Any, rates: Any) -> None:
        _Modulated.__init__(self, generator, rates)
        self._arriving = sp.diag(*self._rates)
        for rate in self._rates:
            self._require(rate >= 0, self._must("rates", "not be negative", rate))
        self._require(sp.Add(*self._rates) > 0, "some rate of MMPP must be positive")


def _expansion(process: Process, generator: sp.Matrix, term: Any) -> Series:
    expansion = PerronExpansion(generator, term, lambda expr: tidy(expr, process._facts), process._facts)
    return Series(0, lambda k: expansion.coefficient((k,)))
