"""The law of one random variable."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp

from symq import limits
from symq.calculus.convex import THETA
from symq.calculus.facts import Facts, inside
from symq.calculus.integrate import integrate
from symq.calculus.nodes import Implicit, Notation, is_large, piecewise, substitute
from symq.calculus.power_series import Series
from symq.calculus.series import Expander
from symq.calculus.special import with_inert_gammas
from symq.calculus.tidy import cases, prune, tidy
from symq.errors import DivergenceError, HypothesisError, UndecidedError
from symq.laws.engine import inversion, questions
from symq.laws.engine.transforms import is_atomic
from symq.laws.operations import OPERATIONS
from symq.laws.process import Process
from symq.laws.protocol import LEVEL, Atoms, Lattice, Phases, StandIn
from symq.results.notation import exceeds, expectation, letter
from symq.results.result import Result
from symq.results.steps import Equation

_STEADY = sp.Rational(1, 8)
"""Below this squared coefficient of variation, sums of a law's copies ripple for long."""
_LIFE = 40
"""After so many periods, over the squared coefficient of variation, a ripple has fallen by 300 digits."""


class Law(Process):
    """A distribution. A subclass states `_support` and `_cumulant`, and whichever other formulas it knows.

    Laws combine as independent variables: `X + Y`, `X - Y`, `c*X` and `X + c`.
    """

    _cumulant_rule = "The cumulant function is the logarithm of the moment generating function."
    _letter = "X"
    _op_priority = 30.0  # So that SymPy leaves `c * X` to us.
    __array_ufunc__ = None

    @property
    def _labels(self) -> tuple[sp.Basic, sp.Basic]:  # type: ignore[override]
        own = letter(self._letter)
        return expectation(own), Notation("Var[#1]", r"\operatorname{Var}[#1]", own)

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        """The least and the largest value, possibly infinite."""
        raise NotImplementedError

    def _as_count(self) -> "Law":
        """The law where whole values are wanted. One that leaves its values open then takes them to be whole."""
        return self

    @property
    def _lattice(self) -> Lattice | None:
        return None

    @property
    def _phases(self) -> Phases | None:
        """The law as one of phase type without an atom at 0, where it is built as one."""
        return None

    def _density(self, x: sp.Expr) -> sp.Expr | None:
        """The density inside the support; None if the law has atoms, or no formula is known."""
        return None

    def _survival(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """P(X > x), for least value <= x < largest value."""
        y = sp.Dummy("y", real=True)
        if (density := self._density(y)) is not None:
            return integrate(density, y, x, self._support[1], facts)
        try:
            return self._expect(sp.Piecewise((1, y > x), (0, True)), y, facts)
        except HypothesisError:
            return inversion.survival(self, x, facts)

    def _continuous_density(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """The density of what is not in atoms, inside the support."""
        if (density := self._density(x)) is not None:
            return density
        y = sp.Dummy("y", real=True)
        survival = self._survival(y, facts.on_interval(y, *self._support))
        if survival.has(*inversion.INVERSIONS, sp.Integral, sp.Sum, sp.floor):
            return inversion.density(self, x, facts)
        return tidy(-substitute(survival.diff(y), {y: x}), facts)

    def _mass_at(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """P(X = x), at any real point."""
        if is_atomic(self):
            return inversion.mass(self, x, facts)
        return sp.Add(*(weight * part._mass_at(x, facts) for weight, part in self._atomic_parts))

    def _stop_loss(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        """E max(X - x, 0), for least value <= x < largest value, given a finite mean."""
        return questions.stop_loss_within(self, x, facts)

    @property
    def _pauses(self) -> list[sp.Expr]:
        """Points up to which the distribution function rises, and after which it may stay level."""
        return []

    def _in_place_of(self, name: str, expr: sp.Basic) -> sp.Basic:
        """The formula with this law for the generic one of that name."""
        return OPERATIONS["in_place_of"](self, name, expr)

    def _stand_in(self, terms: int) -> StandIn | None:
        """For a transform that is too long to be expanded at its singularity."""
        return None

    def _light_asymptote(self, facts: Facts) -> sp.Expr | None:
        """The asymptote of a light tail, where the law has a rule of its own."""
        return None

    def _expect(self, function: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
        """E function(X), where that converges."""
        if (density := self._density(x)) is None:
            raise HypothesisError(
                f"{type(self).__name__} is known here by its transform only, which does not give this"
            )
        return integrate(function * density, x, *self._support, facts)

    def _moment(self, order: Any) -> sp.Expr:
        """The formula of a moment of positive whole order, valid where it is finite."""
        return tidy(math.factorial(order) * self._mgf_series[order], self._facts)

    def _real_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        """The same for any positive order, of a law that is not negative."""
        x = sp.Dummy("x", real=True)
        try:
            return self._expect(x**order, x, facts)
        except HypothesisError:
            return questions.moment_by_transform(self, order, facts)

    def _negative_moment(self, order: sp.Expr, facts: Facts) -> sp.Expr:
        at_zero = self._mass_at(sp.S.Zero, facts)
        value = cases([(sp.oo, at_zero > 0), (lambda here: Law._real_moment(self, order, here), True)], facts, False)
        try:
            if not value.free_symbols:
                Implicit.evaluator(value, 3)
        except DivergenceError:
            return sp.oo
        return value

    def moment(self, k: Any) -> Result:
        """E X**k; oo if the tail is too heavy for it. A fractional or negative k needs a law that is not negative.

        >>> from symq import Gamma
        >>> Gamma(3, 1).moment(-1).expr
        1/2
        """
        d = self._derive("moment", k=k)
        k = d.argument("k")
        if k.is_Integer and k >= 0:
            limits.within(int(k), limits.SERIES_ORDER, "the order of a moment")
            value = self._or_infinite(d, k, lambda: self._shown_moment(int(k))) if k else sp.S.One
        else:
            reason = "a moment of symbolic, fractional or negative order needs a law that is not negative"
            d.require(self._support[0] >= 0, reason)
            if d.facts.positive(-k):
                value = self._negative_moment(k, d.facts)
            else:
                d.require(k > 0, "a symbolic order of a moment is taken to be positive unless you assume otherwise")
                value = self._or_infinite(d, k, lambda: self._real_moment(k, d.facts.given(self._has_moment(k))))
        label = expectation(letter(self._letter) ** k)
        d.step("Take the expectation of {power}.", Equation(label, value), power=letter(self._letter) ** k)
        return d.result(label, value)

    def survival(self, x: Any) -> Result:
        """P(X > x), on the whole real line.

        >>> from symq import Exponential
        >>> Exponential(2).survival(3).expr
        exp(-6)
        """
        d = self._derive("survival", x=x)
        x = d.argument("x")
        label, value = exceeds(self._letter, x), self._survival_anywhere(x, d.facts)
        inverted = " It is found by inverting the transform." * value.has(*inversion.INVERSIONS)
        d.step("The survival function is the mass beyond {x}." + inverted, Equation(label, value), x=x)
        return d.result(label, value, title="Survival function")

    def cdf(self, x: Any) -> Result:
        """P(X <= x), on the whole real line.

        >>> from symq import Exponential
        >>> Exponential(2).cdf(3).expr
        1 - exp(-6)
        """
        return questions.cdf(self, x)

    def density(self, x: Any) -> Result:
        """The density of the continuous part.

        >>> from symq import Erlang
        >>> Erlang(2, 1).density(3).expr
        3*exp(-3)
        """
        return questions.density(self, x)

    def probability(self, n: Any) -> Result:
        """P(X = n).

        >>> from symq import Poisson
        >>> (Poisson(1) + Poisson(2)).probability(2).expr
        9*exp(-3)/2
        """
        return questions.probability(self, n)

    def transform(self, s: Any) -> Result:
        """The Laplace–Stieltjes transform, E exp(-s X).

        >>> from symq import Exponential, parameters
        >>> Exponential(2).transform(parameters("s")).expr
        2/(s + 2)
        """
        return questions.transform(self, s)

    def pgf(self, z: Any) -> Result:
        """The generating function, E z**X.

        >>> from symq import Poisson, parameters
        >>> Poisson(1).pgf(parameters("z")).expr
        exp(z - 1)
        """
        return questions.pgf(self, z)

    def quantile(self, p: Any) -> Result:
        """The least x with P(X <= x) >= p.

        >>> from symq import Exponential
        >>> Exponential(1).quantile(0.9).expr
        log(10)
        """
        return questions.quantile(self, p)

    def stop_loss(self, d: Any) -> Result:
        """E max(X - d, 0).

        >>> from symq import Lomax
        >>> Lomax(3, 1).stop_loss(1).expr
        1/8
        """
        return questions.stop_loss(self, d)

    def expected_shortfall(self, p: Any) -> Result:
        """The mean of the quantiles above p.

        >>> from symq import Uniform
        >>> Uniform(0, 1).expected_shortfall(0.9).expr
        19/20
        """
        return questions.expected_shortfall(self, p)

    def sum_tail(self, n: Any, a: Any, method: str = "bahadur_rao", order: int = 0) -> Result:
        """P(S_n >= n*a) for the sum of n copies: "bahadur_rao", "chernoff", "lugannani_rice" or "exact".

        `order` adds that many terms in 1/n to the Bahadur–Rao asymptote.

        >>> from symq import Exponential
        >>> Exponential(1).sum_tail(2, 3, "exact").expr
        7*exp(-6)
        """
        return OPERATIONS["sum_tail"](self, n, a, method, order)

    def tail_asymptote(self, x: Any, terms: int = 1) -> Result:
        """The asymptote of P(X > x) as x grows, with up to this many terms.

        >>> from symq import Lomax, parameters
        >>> Lomax(2, 1).tail_asymptote(parameters("x"), terms=2).expr
        x**(-2) - 2/x**3
        """
        return OPERATIONS["tail_asymptote"](self, x, terms)

    def tail_class(self) -> Any:
        """How heavy the right tail is: light, regularly varying, subexponential or long-tailed.

        >>> from symq import Lomax
        >>> Lomax(2, 1).tail_class().index
        2
        """
        return OPERATIONS["tail_class"](self)

    def residual(self) -> "Law":
        """The law of the remaining lifetime in equilibrium, with density P(X > x)/E X.

        >>> from symq import Deterministic
        >>> Deterministic(3).residual().mean().expr
        3/2
        """
        return OPERATIONS["residual"](self)

    def tilt(self, theta: Any) -> "Law":
        """The law reweighted by exp(theta x).

        >>> from symq import Exponential
        >>> Exponential(3).tilt(1).mean().expr
        1/2
        """
        return OPERATIONS["tilted"](self, theta)

    def capped(self, c: Any) -> "Law":
        """The law of min(X, c).

        >>> from symq import Exponential
        >>> Exponential(1).capped(2).mean().expr
        1 - exp(-2)
        """
        return OPERATIONS["capped"](self, c)

    def __add__(self, other: Any) -> "Law":
        return OPERATIONS["sum"]([self, other]) if isinstance(other, Law) else OPERATIONS["affine"](self, 1, other)

    def __mul__(self, other: Any) -> "Law":
        return OPERATIONS["product" if isinstance(other, Law) else "scaled"](self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Law":
        return self * -1

    def __sub__(self, other: Any) -> "Law":
        return self + -other

    def __rsub__(self, other: Any) -> "Law":
        return -self + other

    def __truediv__(self, divisor: Any) -> "Law":
        return self * (1 / self._number("divisor", divisor))

    @cached_property
    def _mgf(self) -> sp.Expr:
        """E exp(THETA X), inside the domain."""
        return tidy(sp.exp(self._cumulant.formula), self._cumulant.within(self._facts))

    @cached_property
    def _complex_mgf(self) -> sp.Expr:
        """The same, right off the real axis too. Tidying may merge powers, which is right for real THETA only."""
        return self._mgf

    def _end_of_transform(self, facts: Facts) -> sp.Expr:
        """The upper end of the domain alone, which can be cheaper to find than the behaviour there."""
        return self._cumulant.upper.point

    @property
    def _parts(self) -> list["Law"]:
        """The laws of which this one is a sum, a mixture or an image."""
        return []

    @property
    def _known_lattice(self) -> Lattice | None:
        try:
            return self._lattice
        except UndecidedError:
            return None

    def _own_atoms(self) -> Atoms:
        """The atoms of a law that has a continuous part too."""
        return []

    @cached_property
    def _atomic_parts(self) -> Atoms:
        """The atoms, as weighted laws that have nothing but atoms."""
        if self._known_lattice is not None or (self._parts and all(map(is_atomic, self._parts))):
            return [(sp.S.One, self)]
        return [(weight, part) for weight, part in self._own_atoms() if weight != 0]

    @property
    def _steps(self) -> list[sp.Expr]:
        """Numbers of whose whole multiples each atom is a sum. Without atoms: the spans of the parts on a lattice."""
        if not self._atomic_parts:
            return self._spans
        steps = (step for _, part in self._atomic_parts for step in part._atom_steps)
        return [step for step in dict.fromkeys(steps) if step != 0]

    @property
    def _atom_steps(self) -> list[sp.Expr]:
        lattice = self._known_lattice
        return list(lattice) if lattice else [step for part in self._parts for step in part._atom_steps]

    @property
    def _spans(self) -> list[sp.Expr]:
        if (lattice := self._known_lattice) is not None:
            return [lattice.span] if lattice.span != 0 else []
        return [span for part in self._parts for span in part._spans]

    @property
    def _frequencies(self) -> list[sp.Expr]:
        """At which sums of this law may ripple. An inversion must look that far before it trusts its convergence."""
        return [frequency for part in self._parts for frequency in part._frequencies] + self._own_frequencies()

    def _own_frequencies(self) -> list[sp.Expr]:
        (low, high), lattice, facts = self._support, self._known_lattice, self._facts
        if lattice is not None:
            step = lattice.span if lattice.span != 0 else lattice.offset
            return [] if step == 0 else [1 / sp.Abs(step)]
        if low == -sp.oo or facts.decide(self._has_moment(2)) is False:
            return []
        mean, variance = self._mean, self._kth_cumulant(2)
        is_steady = sp.true if high != sp.oo or low != 0 else sp.Lt(variance, _STEADY * mean**2)
        lasts = sp.Lt(LEVEL * variance, _LIFE * sp.Abs(mean) ** 3)
        ripples = prune(sp.And(self._has_moment(2), is_steady), facts)
        return [] if ripples == sp.false or mean == 0 else [piecewise([(1 / sp.Abs(mean), ripples & lasts), (0, True)])]

    @cached_property
    def _mgf_series(self) -> Series:
        return Expander(THETA, self._facts)(self._mgf)

    @cached_property
    def _cumulants(self) -> Series:
        return cumulants_from(self._moment, self._facts)

    def _shown_moment(self, order: int) -> sp.Expr:
        """The moment as a result shows it, where that differs from the formula that other derivations use."""
        return self._moment(order)

    def _kth_cumulant(self, order: int) -> sp.Expr:
        return self._cumulants[order]

    def _moment_from_cumulants(self, order: int) -> sp.Expr:
        """For a law that overrides `_kth_cumulant`."""
        moments = [sp.S.One]
        for k in range(1, order + 1):
            terms = (math.comb(k - 1, j - 1) * self._kth_cumulant(j) * moments[k - j] for j in range(1, k + 1))
            moments.append(tidy(sp.Add(*terms), self._facts))
        return moments[order]

    def _survival_anywhere(self, x: sp.Expr, facts: Facts) -> sp.Expr:
        if is_large(x):
            level = sp.Dummy("x", positive=x > 0, negative=x < 0)
            formula = self._survival_anywhere(level, facts.given(level > x - 1, level < x + 1))
            return substitute(with_inert_gammas(formula), {level: x})
        low, high = self._support
        before = sp.false if low == -sp.oo else sp.Lt(x, low)
        within = sp.true if high == sp.oo else sp.Lt(x, high)
        return cases([(1, before), (lambda here: self._survival(x, here), within), (0, True)], facts, simplify=False)

    def _density_anywhere(self, x: sp.Expr) -> sp.Expr | None:
        y = sp.Dummy(real=True)
        if (density := self._density(y)) is None:
            return None
        return substitute(sp.Piecewise((density, sp.And(*inside(y, *self._support))), (0, True)), {y: x})


def cumulants_from(moment: Callable[[int], sp.Expr], facts: Facts) -> Series:
    def rule(k: int) -> sp.Expr:
        earlier = (math.comb(k - 1, j - 1) * cumulants[j] * moments[k - j] for j in range(1, k))
        return tidy(moments[k] - sp.Add(*earlier), facts)

    moments, cumulants = Series(1, moment), Series(1, rule)
    return cumulants
