"""Laws that the user declares by a Laplace–Stieltjes transform or a generating function."""

from functools import cached_property
from itertools import takewhile
from typing import Any

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.convexity import require_real
from symq.calculus.factoring import oriented_factors, size
from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.nodes import Implicit, derivative, substitute
from symq.calculus.piecewise import switches
from symq.calculus.rational import is_zero
from symq.calculus.series import Expander
from symq.calculus.tidy import tidy
from symq.errors import EvaluationError, HypothesisError, SymqError, UndecidedError
from symq.laws.custom import FromFormula
from symq.laws.engine.transforms import generating_function, moved
from symq.laws.finite import Deterministic
from symq.laws.law import Law
from symq.laws.mixing import common_span
from symq.laws.protocol import Atoms, Lattice
from symq.laws.transformed import Transformed
from symq.numerics.laplace import InverseLaplace
from symq.numerics.vectorised import Vectorised
from symq.results.text import text

_MASSES_CHECKED = 16
_LONGEST_MASS = 300
_DERIVATIVES_CHECKED = 3
_POINTS = [sp.Rational(k, 7) * 10**e for e in (-2, 0, 2) for k in (2, 9)]


class _Declared(Transformed, FromFormula):
    _what: str
    _real_moment = Law._real_moment

    def _check(self, low: sp.Expr, high: sp.Expr, unit: sp.Expr) -> None:
        """The formula must be smooth and real on the interval, and tend to 1 at its end `unit`."""
        if switches(self._formula, self._x) or self._formula.has(sp.floor, sp.ceiling):
            raise HypothesisError(f"{self._what} is analytic, so it has no cases, kinks or steps")
        for parameter in sorted(self._symbols, key=str):
            if self._facts.sign(parameter) is None and self._facts.decide(parameter > 0) is None:
                self._require(parameter > 0, f"{parameter} is taken to be positive unless you assume otherwise")
        require_real(self._formula, self._x, low, high, self._facts, self._required, self._what)
        total = limit(self._formula, self._x, unit, 1 if unit == low else -1, self._facts)
        if total is None or (total.free_symbols and self._facts.decide(sp.Eq(total, 1)) is None):
            raise UndecidedError(f"{self._what} must be 1 at {unit}, which is not clear; assume ranges or give values")
        self._require(sp.Eq(total, 1), f"{self._what} must be 1 at {unit}, where it is {text(total)}")

    def _required(self, condition: Any, reason: str) -> Facts:
        """Symbolic parameters lie strictly inside their range, since the law degenerates at its ends."""
        for part in sp.And.make_args(sp.S(condition)):
            self._require(part.strict if isinstance(part, sp.Ge | sp.Le) and not part.has(Implicit) else part, reason)
        return self._facts

    def _factor_by_factor(self, high: sp.Expr) -> sp.Expr:
        """The power of a product of three or more factors can cross its branch cut where no factor's power does."""
        within = self._facts.on_interval(self._x, sp.S.Zero, high)

        def apart(power: sp.Pow) -> sp.Expr:
            constant, factors = oriented_factors(power.base, within)
            count = sum(abs(multiple) for factor, multiple in factors if factor.has(self._x))
            if count < 3 or constant <= 0 or not all(within.positive(factor) for factor, _ in factors):
                return power
            return sp.Mul(constant**power.exp, *(factor ** (multiple * power.exp) for factor, multiple in factors))

        return self._formula.replace(lambda node: node.is_Pow and not node.exp.is_Integer, apart)

    def _in_numbers(self) -> list[sp.Expr]:
        """The formula at some admissible values of its parameters."""
        return [substitute(self._formula, point) for point in self._facts.samples(self._symbols, 4)] or [self._formula]

    def _refuse_unless_any(self, faults: list[str | None]) -> None:
        if all(faults):
            raise HypothesisError(f"this formula is not {self._what}: {faults[0]}")


class FromTransform(_Declared):
    """The law on x >= 0 whose Laplace–Stieltjes transform E exp(-s X) is this formula in s.

    >>> from symq import parameters
    >>> s, mu = parameters("s mu")
    >>> FromTransform((mu / (mu + s)) ** 2, s).variance().expr
    2/mu**2
    """

    _what = "a Laplace–Stieltjes transform"

    def __init__(self, expr: Any, s: Any) -> None:
        super().__init__()
        self._read(expr, s, "s")
        self._check(sp.S.Zero, sp.oo, sp.S.Zero)
        self._refuse_unless_any([_fault_of_transform(formula, self._x) for formula in self._in_numbers()])

    @cached_property
    def _formal(self) -> sp.Expr:
        return substitute(self._factor_by_factor(sp.oo), {self._x: -THETA})

    @cached_property
    def _delays(self) -> dict[sp.Expr, sp.Expr]:
        """Each exp(d THETA) of the formula, with its d."""
        growths = (node for node in self._formal.atoms(sp.exp) if node.has(THETA))
        return {node: node.exp.diff(THETA) for node in growths if not node.exp.diff(THETA).has(THETA)}

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        if not self._formal.has(sp.exp, sp.sinh, sp.cosh, sp.tanh) and self._formal != 1:
            return sp.S.Zero, sp.oo
        slope = self._formal.diff(THETA) / self._formal
        low = limit(slope, THETA, -sp.oo, 1, self._facts)
        if low is None:
            raise UndecidedError("the least value of the law could not be established from its transform")
        self._require(low >= 0, "a Laplace–Stieltjes transform must stay bounded")
        try:
            is_entire = self._end_of_transform(self._facts) == sp.oo
        except HypothesisError:
            is_entire = False
        high = limit(slope, THETA, sp.oo, -1, self._facts) if is_entire else None
        return low, sp.oo if high is None else high

    @cached_property
    def _lattice(self) -> Lattice | None:
        if self._formal.xreplace({node: sp.Dummy() for node in self._delays}).has(THETA):
            return None
        shifted = moved(self._formal, -self._support[0])
        rates = (node.exp.diff(THETA) for node in shifted.atoms(sp.exp) if node.has(THETA))
        span = common_span([rate for rate in rates if not rate.has(THETA)], self._facts)
        return None if span is None else Lattice(span, self._support[0])

    def _own_atoms(self) -> Atoms:
        """What is left of the transform far from the real axis, where each exp(d THETA) keeps its size."""
        marks = {node: sp.Dummy(positive=True) for node in self._delays}
        if not marks:
            return super()._own_atoms()
        far = limit(self._formal.xreplace(marks), THETA, -sp.oo, 1, self._facts)
        polynomial = None if far is None else far.as_poly(*marks.values())
        if polynomial is None:
            raise UndecidedError(
                "the atoms of this law could not be read from its transform; declare it from its parts"
            )
        atoms = []
        for powers, weight in polynomial.terms():
            growth = sp.Mul(*(node**power for node, power in zip(marks, powers, strict=True)))
            place = tidy(growth.diff(THETA) / growth)
            atoms.append((weight * substitute(growth, {THETA: 0}), Deterministic(place)))
        return atoms

    @property
    def _frequencies(self) -> list[sp.Expr]:
        return [*(1 / sp.Abs(delay) for delay in self._delays.values()), *self._own_frequencies()]


class FromPGF(_Declared):
    """The law on 0, 1, 2, ... whose generating function E z**X is this formula in z.

    >>> from symq import parameters
    >>> z = parameters("z")
    >>> FromPGF(1 / (2 - z), z).probability(3).expr
    1/16
    """

    _what = "a probability generating function"

    def __init__(self, expr: Any, z: Any) -> None:
        super().__init__()
        self._read(expr, z, "z")
        self._check(sp.S.Zero, sp.S.One, sp.S.One)
        self._refuse_unless_any([_fault_of_pgf(formula, self._x) for formula in self._in_numbers()])
        for k in range(3):
            mass, reason = self._masses[k], f"the probability of {k} must be positive while it is symbolic"
            self._require(mass > 0 if mass.free_symbols and not is_zero(mass) else True, reason)

    @cached_property
    def _formal(self) -> sp.Expr:
        return substitute(self._factor_by_factor(sp.S.One), {self._x: sp.exp(THETA)})

    @cached_property
    def _masses(self) -> Any:
        return Expander(self._x, self._facts, side=1)(self._formula)

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low = Expander(self._x, self._facts).leading(self._masses)
        polynomial = sp.cancel(self._formula).as_poly(self._x) if self._formula.is_rational_function(self._x) else None
        if polynomial is None and low is None:
            raise UndecidedError("the least value of the law could not be established from its generating function")
        if polynomial is None:
            return sp.S(low), sp.oo
        return sp.S(polynomial.monoms()[-1][0]), sp.S(polynomial.degree())

    @cached_property
    def _least_mass(self) -> sp.Expr:
        return self._masses[int(self._support[0])]

    @cached_property
    def _lattice(self) -> Lattice:
        low, high = self._support
        gaps = []
        for gap in range(1, _MASSES_CHECKED + 1 if high == sp.oo else int(high - low) + 1):
            if not is_zero(self._masses[int(low) + gap]):
                gaps.append(gap)
            if gaps and sp.gcd(gaps) == 1:
                break
        span = sp.gcd(gaps) if gaps else sp.S(int(high != low))
        if span > 1 and high == sp.oo and not self._has_period(int(span)):
            span = sp.S.One
        return Lattice(sp.S(span), low)

    def _has_period(self, span: int) -> bool:
        """Whether turning z by a root of unity leaves the formula as it is."""
        plain = generating_function(moved(self._formal, -self._support[0]), self._x)
        sample = next(self._facts.samples(self._symbols, 1), {})
        inner, turn = sp.Rational(9, 10), sp.exp(2 * sp.pi * sp.I / span)
        here, there = (sp.N(substitute(plain, {**sample, self._x: z}), 60) for z in (inner, inner * turn))
        return bool(abs(here - there) < 1e-50)


def _fault_of_pgf(formula: sp.Expr, z: sp.Symbol) -> str | None:
    try:
        series = Expander(z, Facts(), side=1, quick=True)(formula)
        if any(Implicit.evaluator(series[k], 5) != 0 for k in range(series.start, 0)):
            return "it has a pole at 0"
        short = takewhile(lambda k: size(series[k - 1]) < _LONGEST_MASS, range(_MASSES_CHECKED))
        negative = next((k for k in short if Implicit.evaluator(series[k], 5) < 0), None)
    except HypothesisError:
        return "it has no power series at 0"
    except EvaluationError:  # No admissible numbers were found for the parameters.
        return None
    return None if negative is None else f"the coefficient of z**{negative} is negative"


def _fault_of_transform(formula: sp.Expr, s: sp.Symbol) -> str | None:
    """Bernstein's criterion at a few points; then the distribution function must rise."""
    for order in range(_DERIVATIVES_CHECKED + 1):
        for point in _POINTS:
            try:
                if (-1) ** order * Implicit.evaluator(derivative(formula, s, order), 3, {s: point}) < 0:
                    return f"its derivative of order {order} has the wrong sign at {float(point):.2g}"
            except SymqError:
                continue
    return _fall_of_distribution(formula, s)


def _fall_of_distribution(formula: sp.Expr, s: sp.Symbol) -> str | None:
    own, x = sp.Dummy("s"), sp.Symbol("x", positive=True)
    inverse = Vectorised(InverseLaplace(substitute(formula, {s: own}) / own, own, x), [], {}, ["x"])
    levels = [2 ** (k / 8) * 1.003 for k in range(-64, 64)]
    values = inverse.in_doubles([levels])
    highest = 0.0
    for level, value in zip(levels, values, strict=True):
        if value < highest - 1e-7:
            return f"its inverse is negative near {level:.2g}"
        highest = value if value > highest else highest
    return None
