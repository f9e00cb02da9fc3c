"""Laws and models from outside the package."""

import math

import pytest
import sympy as sp

import symq as sq
from symq.calculus.convex import THETA, Convex, Edge
from symq.extend import WHOLE_NUMBERS, TransformLaw, mgf_of


class Arrivals(TransformLaw):
    """The number of Poisson arrivals during a random time."""

    def __init__(self, rate, time):
        super().__init__()
        self.rate, self.time = self.positive("rate", rate), self.law("time", time)

    def mgf(self):
        return mgf_of(self.time, self.rate * (sp.exp(THETA) - 1))

    def lattice(self):
        return WHOLE_NUMBERS


class ByPrivateHooks(sq.Law):
    """As the first release's manual showed it."""

    _support = (-sp.oo, sp.oo)

    def __init__(self, rate):
        super().__init__()
        self._rate = self._positive("rate", rate)

    @property
    def _cumulant(self):
        pole = Edge.pole(self._rate)
        return Convex(sp.log(self._rate**2 / (self._rate**2 - THETA**2)), pole, pole)

    def _density(self, x):
        return self._rate * sp.exp(-self._rate * sp.Abs(x)) / 2


def test_a_law_by_its_transform_gets_every_answer():
    count = Arrivals(2, sq.Exponential(1))
    assert count.probability(3).expr == sp.Rational(8, 81)
    assert count.tail_asymptote(10).evaluate() == count.survival(10).evaluate()
    assert Arrivals(sq.parameters("a"), sq.Generic("B")).variance().evaluate(a=2, B=sq.Exponential(1)) == 6.0


def test_the_released_hooks_still_work():
    law = ByPrivateHooks(2)
    assert law.variance().expr == sp.Rational(1, 2)
    assert float(law.quantile(0.9)) == pytest.approx(math.log(5) / 2, rel=1e-13)
