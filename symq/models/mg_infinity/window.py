"""The work A(t) that arrives in a window of length t, which is a compound Poisson variable.

A session of length b adds f(peak × its overlap with the window) to a cumulant of A(t), where f is a power or
exp(θx) − 1. Each formula here integrates that over the session's start, and averages over b.
"""

from dataclasses import dataclass, replace

import sympy as sp

from symq.calculus.convex import THETA
from symq.calculus.factoring import size
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate, kernels
from symq.calculus.nodes import is_closed_form, substitute
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.continuous import Gamma
from symq.laws.finite import Discrete
from symq.laws.law import Law
from symq.numerics.inversion.node import InverseTail

_S = sp.Dummy("s", real=True)
_LONGEST_TIDIED = 600


@dataclass(frozen=True)
class Window:
    rate: sp.Expr
    duration: Law
    peak: sp.Expr
    t: sp.Expr
    is_stationary: bool
    facts: Facts

    def cgf(self, special_functions: bool = False) -> sp.Expr:
        """log E exp(THETA A(t)), for every THETA."""
        if self.t.is_Number and isinstance(self.duration, Gamma):  # With a number, exp(t (θ − μ)) would come apart.
            t = sp.Dummy("t", positive=True)
            return substitute(replace(self, t=t).cgf(special_functions), {t: self.t})
        growth = sp.exp(self.peak * THETA * _S)
        gain, primitive = growth - 1, (growth - 1) / (self.peak * THETA) - _S
        return self._total(gain, primitive, special_functions)

    def cumulant(self, order: int) -> sp.Expr:
        if order == 1 and self.is_stationary:
            return self.rate * self.peak * self.duration._mean * self.t
        return self.peak**order * self._total(_S**order, _S ** (order + 1) / (order + 1))

    def tail(self, level: sp.Expr) -> sp.Expr:
        """P(A(t) > level), for a positive level."""
        t, duration = self.t, self.duration
        sessions = self.rate * (t + duration._mean * int(self.is_stationary))
        # A(t) is at an atom if each session either covers the window, or lies inside it with a length that is an atom.
        inside = (t - _S) * sp.exp(self.peak * THETA * _S)
        exponent = sp.Add(*(weight * self._split(part, inside, sp.S.Zero) for weight, part in duration._atomic_parts))
        steps = duration._steps
        if self.is_stationary:
            exponent += self._excess() * sp.exp(self.peak * THETA * t)
            steps = [*steps, cases([(t, t < duration._support[1]), (0, True)], self.facts, simplify=False)]
        return InverseTail.of(
            sp.exp(self.cgf()),
            THETA,
            (-sp.oo, sp.oo),
            level,
            atoms=sp.exp(self.rate * exponent - sessions),
            steps=[self.peak * step for step in steps],
            copies=sp.Max(sessions, 1),
        )

    def _total(self, gain: sp.Expr, primitive: sp.Expr, special_functions: bool = True) -> sp.Expr:
        """The rate times the mean over b of the integral over the start. `primitive` integrates `gain` from 0."""
        for end in () if isinstance(self.duration, Discrete) else self.duration._support[::-1]:
            if end not in (0, sp.oo) and not (self.facts.decide(end <= self.t) or self.facts.decide(self.t <= end)):
                sides = (replace(self, facts=self.facts.given(side)) for side in (end < self.t, self.t <= end))
                beyond, within = (side._total(gain, primitive, special_functions) for side in sides)
                rest = within.args if isinstance(within, sp.Piecewise) else [(within, True)]
                return cases([(beyond, end < self.t), *rest], self.facts, simplify=False)
        t, ends = self.t, 2 if self.is_stationary else 1
        full, ramp = (substitute(part, {_S: t}) for part in (gain, primitive))
        shorter = (t - _S) * gain + ends * primitive
        longer = (_S - t) * full * (ends - 1) + ends * ramp
        if isinstance(self.duration, Discrete):
            return self.rate * self._split(self.duration, shorter, longer)
        survival = self._survival()
        if survival.has(sp.floor, sp.ceiling):
            return self.rate * self._split(self.duration, shorter, longer)
        slope = (t - _S) * gain.diff(_S) + gain * (ends - 1)
        by_parts = integrate(survival * slope, _S, 0, t, self.facts) + (full * self._excess() if ends == 2 else 0)
        if special_functions and not is_closed_form(by_parts):
            direct = self._closed_by_density(shorter, longer)
            by_parts = by_parts if direct is None else direct
        return self.rate * self._tidied(by_parts)

    def _survival(self) -> sp.Expr:
        return self.duration._survival_anywhere(_S, self.facts.given(_S > 0))

    def _excess(self) -> sp.Expr:
        """E max(B − t, 0)."""
        survival = self._survival()
        if isinstance(self.duration, Discrete) or survival.has(sp.floor, sp.ceiling):
            return self._split(self.duration, sp.S.Zero, _S - self.t)
        value = integrate(survival, _S, self.t, sp.oo, self.facts)
        closed = None if is_closed_form(value) else self._closed_by_density(sp.S.Zero, _S - self.t)
        return value if closed is None else closed

    def _closed_by_density(self, shorter: sp.Expr, longer: sp.Expr) -> sp.Expr | None:
        try:
            value = self._split(self.duration, shorter, longer)
        except HypothesisError:
            return None
        value = value.replace(lambda node: isinstance(node, sp.Integral), self._confluent)
        return value if is_closed_form(value) else None

    def _confluent(self, integral: sp.Integral) -> sp.Expr:
        """The integral of s**p exp(cs) from 0 is a confluent hypergeometric function, whatever the sign of c."""
        (s, low, high), *outer = integral.limits
        terms = None if outer or low != 0 or high == sp.oo else kernels(integral.function, s, self.facts.given(s > 0))
        if terms is None or any(k.shift != 0 or k.bend != 0 or not self.facts.positive(k.power + 1) for k in terms):
            return integral
        powers = ((weight, k.power + 1, k.rate * high) for k, weight in terms.items())
        return sp.Add(*(weight * high**p / p * sp.hyper([p], [p + 1], z) for weight, p, z in powers))

    def _split(self, law: Law, shorter: sp.Expr, longer: sp.Expr) -> sp.Expr:
        """The mean of one formula where the duration is less than t, and of another where it is not."""
        if isinstance(law, Discrete):
            return sp.Add(*(p * self._for_length(b, shorter, longer) for b, p in law._atoms.items()))
        value = law._expect(sp.Piecewise((shorter, self.t > _S), (longer, True)), _S, self.facts)
        return value.replace(lambda node: isinstance(node, sp.Sum), self._cut)

    def _for_length(self, b: sp.Expr, shorter: sp.Expr, longer: sp.Expr) -> sp.Expr:
        branches = [(substitute(shorter, {_S: b}), b < self.t), (substitute(longer, {_S: b}), True)]
        return cases(branches, self.facts)

    def _cut(self, total: sp.Sum) -> sp.Expr:
        """A sum over a formula with two cases, as two sums."""
        (n, low, high), *outer = total.limits
        switching = [part for part in total.function.atoms(sp.Piecewise) if part.has(n)]
        if outer or len(switching) != 1 or len(switching[0].args) != 2:
            return total
        (before, condition), (after, _) = switching[0].args
        margin = condition.lts - condition.gts
        if not self.facts.positive(slope := margin.diff(n)) or slope.has(n):
            return total
        first = sp.Min(sp.Max(sp.ceiling(-margin.xreplace({n: 0}) / slope), low), high + 1)
        halves = ((before, low, first - 1), (after, first, high))
        return sp.Add(*(sp.Sum(total.function.xreplace({switching[0]: f}), (n, a, b)) for f, a, b in halves if f != 0))

    def _tidied(self, value: sp.Expr) -> sp.Expr:
        if not is_closed_form(value) or size(value) > _LONGEST_TIDIED:
            return value
        return tidy(value, self.facts)
