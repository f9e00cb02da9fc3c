"""The weights of a product form over a range of states on which one formula holds, and their sums."""

from dataclasses import dataclass, replace

import sympy as sp

from symq.calculus.facts import Facts
from symq.calculus.tidy import cases
from symq.models.birth_death.ratios import STATE, Ratio, at_state
from symq.models.birth_death.terms import is_short, poisson_below, poisson_from, poisson_term, power, summed, unnamed


@dataclass(frozen=True)
class Stretch:
    """The states from `first` to `last`. The first has the weight `start`, and the ratio gives the others.

    A model that has names for the total weight, or for the last one, gives them as `mass` and `end`.
    """

    first: sp.Expr
    last: sp.Expr
    start: sp.Expr
    ratio: Ratio
    mass: sp.Expr | None = None
    end: sp.Expr | None = None

    def weight(self, n: sp.Expr) -> sp.Expr:
        return self.start * self.ratio.product(self.first, n)

    def scaled(self, factor: sp.Expr) -> "Stretch":
        mass, end = (None if value is None else factor * value for value in (self.mass, self.end))
        return replace(self, start=factor * self.start, mass=mass, end=end)

    def generating(self, z: sp.Expr, facts: Facts) -> sp.Expr:
        """The sum of weight(n) z**n."""
        tilted = Stretch(self.first, self.last, self.start * z**self.first, self.ratio.times(z))
        return tilted._total(self.first, self.last, facts, is_real=False)

    def total(self, facts: Facts, low: sp.Expr | None = None, high: sp.Expr | None = None) -> sp.Expr:
        """The sum of the weights from low to high, which are the ends by default."""
        if low is None and high is None and self.mass is not None:
            return self.mass
        return self._total(self.first if low is None else low, self.last if high is None else high, facts)

    def power_sum(self, order: int, facts: Facts, low: sp.Expr | None = None) -> sp.Expr:
        """The sum of n**order weight(n), from low on."""
        first = self.first if low is None else low
        if order == 0:
            return self.total(facts, low)
        if self.ratio.is_constant and self.last != sp.oo and self.mass is None:
            if is_short(first, self.last):
                return self._term_by_term(order, first)
            plain = (sp.bernoulli(order + 1, self.last + 1) - sp.bernoulli(order + 1, first)) / (order + 1)
            branches = [
                (self.start * sp.factor(plain), self._is_level),
                (lambda f: self._geometric(order, f, first), True),
            ]
            return cases(branches, facts, simplify=False)
        return self._by_parts(order, facts, low)

    @property
    def _is_level(self) -> sp.Basic:
        return sp.Eq(unnamed(self.ratio.scale), 1)

    def _term_by_term(self, order: int, first: sp.Expr) -> sp.Expr:
        return summed(lambda n: n**order * self.weight(n), first, self.last, "n")

    def _geometric(self, order: int, facts: Facts, first: sp.Expr) -> sp.Expr:
        """The sum from the first state to infinity, less that from beyond the last."""
        n, r = sp.Dummy("n"), sp.Dummy("r")
        endless = Stretch(n, sp.oo, sp.S.One, Ratio(r))._by_parts(order, facts, None)
        top = sp.Poly(sp.cancel(endless * (1 - r) ** (order + 1)).xreplace({r: 1 - r}), n, r)
        scale = self.ratio.scale

        def beyond(state: sp.Expr) -> sp.Expr:
            return sp.Add(*(weight * state**j * (1 - scale) ** k for (j, k), weight in top.terms()))

        difference = beyond(first) - power(scale, self.last - first + 1) * beyond(self.last + 1)
        return self.weight(first) * difference / (1 - scale) ** (order + 1)

    def _by_parts(self, order: int, facts: Facts, low: sp.Expr | None) -> sp.Expr:
        """With linear up and down, the sum of (up(n) f(n + 1) - down(n) f(n)) weight(n) telescopes."""
        first, fraction = self.first if low is None else low, self.ratio.as_fraction()
        if fraction is None or max(sp.degree(side, STATE) for side in fraction) > 1:
            return self._term_by_term(order, first)
        up, down = fraction
        degree = order - int(sp.degree(sp.expand(up - down), STATE) == 1)
        if degree < 0:
            return self._term_by_term(order, first)
        drift = sp.Poly(up * (STATE + 1) ** degree - down * STATE**degree, STATE)
        leading = drift.coeff_monomial(STATE**order)
        if not (self.ratio.is_constant or self.last == sp.oo or facts.sign(unnamed(leading))):
            return self._term_by_term(order, first)
        flow = -at_state(down, first) * first**degree * self.weight(first)
        if self.last != sp.oo:
            end = self.weight(self.last) if self.end is None else self.end
            flow += at_state(up, self.last) * (self.last + 1) ** degree * end
        lower = (drift.coeff_monomial(STATE**k) * self.power_sum(k, facts, low) for k in range(order))
        return (flow - sp.Add(*lower)) / leading

    def _total(self, low: sp.Expr, high: sp.Expr, facts: Facts, is_real: bool = True) -> sp.Expr:
        ratio = self.ratio
        if is_short(low, high):
            return summed(self.weight, low, high)
        if ratio.is_constant:
            if high == sp.oo:
                return self.weight(low) / (1 - ratio.scale)
            geometric = self.weight(low) * (1 - power(ratio.scale, high - low + 1)) / (1 - ratio.scale)
            level = self._is_level if is_real else sp.false
            return cases([(self.start * (high - low + 1), level), (geometric, True)], facts, simplify=False)
        if ratio.shape == ([-1], []):
            offset = ratio.rising[0][0] - 1
            unit = self.start / poisson_term(ratio.scale, sp.expand(self.first + offset))
            return unit * _poisson_sum(
                ratio.scale, low + offset, high if high == sp.oo else high + offset, facts, is_real
            )
        if ratio.shape == ([], [1]):
            end, y = ratio.falling[0][0], 1 / ratio.scale
            return (
                self.start / poisson_term(y, end - self.first) * _poisson_sum(y, end - high, end - low, facts, is_real)
            )
        if high == sp.oo and ratio.as_fraction() is not None:
            upper = [1, *(low + shift for shift, k in ratio.rising for _ in range(k))]
            lower = [low + shift for shift, k in ratio.rising for _ in range(-k)]
            if ratio.scale != 1 or len(upper) <= len(lower):
                return self.weight(low) * _hypergeometric(upper, lower, ratio.scale)
            if len(lower) == 1:  # Gauss's sum.
                return self.weight(low) * (lower[0] - 1) / (lower[0] - upper[1] - 1)
        return summed(self.weight, low, high, "n")


def _hypergeometric(upper: list[sp.Expr], lower: list[sp.Expr], y: sp.Expr) -> sp.Expr:
    return -sp.log(1 - y) / y if (upper, lower) == ([1, 1], [2]) else sp.hyper(upper, lower, y)


def _poisson_sum(y: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts, is_real: bool) -> sp.Expr:
    """The sum of y**k/k! from low > -1 to high: a difference of whichever incomplete gamma functions cancel less."""
    low, high = sp.expand(low), sp.expand(high)
    if low == 0:
        return sp.exp(y) if high == sp.oo else poisson_below(y, high + 1)
    if not facts.positive(low):
        return poisson_term(y, low) + _poisson_rest(y, low + 1, high, facts.given(low + 1 > 0), is_real)
    return _poisson_rest(y, low, high, facts, is_real)


def _poisson_rest(y: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts, is_real: bool) -> sp.Expr:
    """The same from a positive start."""
    if high == sp.oo:
        return poisson_from(y, low)
    if low == 1:
        return poisson_below(y, high + 1) - 1
    light = sp.Lt(unnamed(y), high + 1) if is_real else sp.true
    of_tails = poisson_from(y, low) - poisson_from(y, high + 1)
    return cases([(of_tails, light), (poisson_below(y, high + 1) - poisson_below(y, low), True)], facts, simplify=False)
