"""The ratio of neighbouring weights in a product form, split into the factors whose products are known."""

from dataclasses import dataclass, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.nodes import substitute
from symq.calculus.rational import factor_list
from symq.calculus.tidy import tidy
from symq.errors import UndecidedError
from symq.models.birth_death.terms import factorial, multiplied, power, unnamed

STATE = sp.Dummy("n", real=True)

Factors = tuple[tuple[sp.Expr, sp.Expr], ...]


def at_state(expr: sp.Expr, n: sp.Expr | int) -> sp.Expr:
    return substitute(expr, {STATE: n})


def slope_of(expr: sp.Expr) -> sp.Expr | None:
    """The slope of a linear function of the state."""
    polynomial = expr.as_poly(STATE)
    return None if polynomial is None or polynomial.degree() > 1 else polynomial.coeff_monomial(STATE)


@dataclass(frozen=True)
class Ratio:
    """scale * rest, times (n + shift)**power for each pair in `rising`, and (end - n)**power for each in `falling`."""

    scale: sp.Expr
    rising: Factors = ()
    falling: Factors = ()
    rest: sp.Expr = sp.S.One

    @staticmethod
    def of(expr: sp.Expr, first: sp.Expr, last: sp.Expr, facts: Facts) -> "Ratio":
        """For an expression that is positive from the first state to the last."""
        scale, factors = factor_list(expr)
        rising: list[tuple[sp.Expr, sp.Expr]] = []
        falling: list[tuple[sp.Expr, sp.Expr]] = []
        rest = sp.S.One
        for factor, multiplicity in factors:
            base, exponent = factor.as_base_exp()
            exponent *= multiplicity
            slope = None if exponent.has(STATE) else slope_of(base)
            if not factor.has(STATE):
                scale *= factor**multiplicity
            elif slope is None or not (exponent.is_Integer or facts.positive(slope)):
                rest *= factor**multiplicity
            else:
                shift = tidy(at_state(base, 0) / slope, facts)
                falls = last != sp.oo and facts.nonnegative(-first - shift)
                scale *= (-slope if falls else slope) ** exponent
                (falling if falls else rising).append((-shift if falls else shift, exponent))
        if not facts.positive(scale) and rest != 1:
            scale, rest = sp.S.One, scale * rest
        return Ratio(tidy(scale, facts), tuple(rising), tuple(falling), rest)

    @property
    def shape(self) -> tuple[list[sp.Expr], list[sp.Expr]] | None:
        """The powers of the rising and of the falling factors, if there is nothing else."""
        if self.rest != 1:
            return None
        rising, falling = (
            sorted((k for _, k in side), key=sp.default_sort_key) for side in (self.rising, self.falling)
        )
        return rising, falling

    @property
    def is_constant(self) -> bool:
        return self.shape == ([], [])

    def times(self, z: sp.Expr) -> "Ratio":
        return replace(self, scale=self.scale * z)

    def product(self, first: sp.Expr, n: sp.Expr) -> sp.Expr:
        """Over the states from the first to n - 1."""
        if n == first:
            return sp.S.One
        rising = ((factorial(n + shift - 1) / factorial(first + shift - 1)) ** k for shift, k in self.rising)
        falling = ((factorial(end - first) / factorial(end - n)) ** k for end, k in self.falling)
        others = (_product_of(factor, first, n) for factor in sp.Mul.make_args(self.rest) if self._is_split)
        rest = sp.Mul(*others) if self._is_split else multiplied(lambda j: at_state(self.rest, j), first, n - 1)
        return sp.Mul(power(self.scale, n - first), *rising, *falling, rest)

    def as_fraction(self) -> tuple[sp.Expr, sp.Expr] | None:
        """Polynomials with ratio(n) = up(n)/down(n + 1)."""
        factors = [(STATE + shift, k) for shift, k in self.rising] + [(end - STATE, k) for end, k in self.falling]
        if self.rest != 1 or not all(k.is_Integer for _, k in factors):
            return None
        down = sp.Mul(*(base**-k for base, k in factors if k < 0))
        return self.scale * sp.Mul(*(base**k for base, k in factors if k > 0)), at_state(down, STATE - 1)

    def limit(self, facts: Facts) -> sp.Expr:
        """As the state grows."""
        if self.rest != 1:
            whole = unnamed(self.scale) * self.rest * sp.Mul(*((STATE + shift) ** k for shift, k in self.rising))
            found = limit(whole, STATE, sp.oo, -1, facts)
            if found is None or found == 1 or found.has(sp.Piecewise):
                raise UndecidedError("the ratio of the rates has no limit that decides stability; give values")
            return found
        degree = sp.Add(*(k for _, k in self.rising))
        if facts.sign(degree) == 0:
            return self.scale
        return sp.S.Zero if facts.settle(degree < 0, "the stability of the chain") else sp.oo

    @property
    def index(self) -> sp.Expr:
        """Where the limit is 1, the products behave like this power of the state (Gauss's test)."""
        return sp.Add(*(shift * k for shift, k in self.rising))

    def is_summable(self, facts: Facts) -> Boolean:
        """The condition for a finite sum of the products."""
        far = unnamed(self.limit(facts))
        return sp.Lt(self.index, -1) if facts.sign(far - 1 if far != sp.oo else 1) == 0 else sp.Lt(far, 1)

    @property
    def _is_split(self) -> bool:
        """Whether the rest is a product of exponentials."""
        parts = (factor.as_base_exp() for factor in sp.Mul.make_args(self.rest))
        return all(not base.has(STATE) and slope_of(exponent) is not None for base, exponent in parts)


def _product_of(exponential: sp.Expr, first: sp.Expr, n: sp.Expr) -> sp.Expr:
    base, exponent = exponential.as_base_exp()
    return base ** sp.factor((n - first) * (at_state(exponent, first) + at_state(exponent, n - 1)) / 2)
