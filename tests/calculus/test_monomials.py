"""The quick constructors must give the very nodes that SymPy gives, or equal formulas would compare unequal."""

import random

import sympy as sp

from symq.calculus.monomials import product, raised
from symq.calculus.special import lowergamma

x, y = sp.symbols("x y")
PARTS = [
    *(x, y, sp.Symbol("a", positive=True), sp.Symbol("x_10", real=True), sp.Dummy("u", real=True)),
    *(sp.S.Zero, sp.S.One, sp.S.NegativeOne, sp.Rational(-3, 7), sp.Integer(7), sp.sqrt(2), sp.pi, sp.I, sp.oo),
    *(sp.exp(x), sp.exp(-2 * x), sp.log(x), sp.Abs(y), lowergamma(3, x), sp.sqrt(x), x**y, 1 + x, 2 * x / y),
]


def test_products_are_sympys_own():
    draws = random.Random(0)
    for _ in range(2000):
        factors = [part ** draws.choice((1, 1, 2, -1)) for part in draws.choices(PARTS, k=draws.randrange(5))]
        ours, theirs = product(*factors), sp.Mul(*factors)
        assert (ours, ours.args, ours.is_commutative) == (theirs, theirs.args, theirs.is_commutative), factors


def test_powers_are_sympys_own():
    for base in PARTS:
        for exponent in range(-3, 4):
            assert raised(base, exponent) == base**exponent
