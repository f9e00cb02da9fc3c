"""Roots at many points, against inverses in closed form."""

import numpy as np
import pytest
import sympy as sp

from symq.calculus.nodes import Root
from symq.numerics.evaluate import evaluate_expression
from symq.numerics.vectorised import Vectorised

x, y, a, b = sp.symbols("x y a b", real=True)
EVEN = np.linspace(0.01, 9, 700)
WIDE = np.geomspace(1e-9, 1e9, 700)


def solved(function, low, high, *arguments):
    return Vectorised(Root.of(function, x, low, high), [], {}, ["a", "b"][: len(arguments)])(arguments, None)


@pytest.mark.parametrize(
    ("function", "low", "high", "levels", "inverse"),
    [
        (sp.exp(x) - a, -sp.oo, sp.oo, WIDE, np.log),
        (x / (1 - x) - a, 0, 1, WIDE, lambda a: a / (1 + a)),
        (x + 99 * sp.Max(x - 2, 0) - a, 0, sp.oo, EVEN, lambda a: np.minimum(a, (a + 198) / 100)),
        (x + sp.Piecewise((0, x < 2), (3, True)) - a, 0, sp.oo, EVEN, lambda a: np.maximum(np.minimum(a, 2), a - 3)),
        ((x - 1) ** 3 + 4 - a, -sp.oo, sp.oo, EVEN, lambda a: 1 + np.cbrt(a - 4)),
        (x**3 - a, 0, sp.oo, np.full(400, 5.0), np.cbrt),
        (a * x**3 + a - 10, 0, sp.oo, EVEN, lambda a: np.cbrt(10 / a - 1)),
    ],
    ids=["scales", "pole", "kink", "jump", "flat", "one level", "level inside"],
)
def test_one_function_at_many_levels(function, low, high, levels, inverse):
    assert solved(function, low, high, levels) == pytest.approx(inverse(levels), rel=2e-12)


def test_levels_out_of_reach_have_no_root():
    levels = np.concatenate([np.linspace(0.01, 0.99, 300), [np.nan, 1.5]])
    found = solved(x / (1 + x) - a, 0, sp.oo, levels)
    assert found[:-2] == pytest.approx(levels[:-2] / (1 - levels[:-2]), rel=2e-12)
    assert np.isnan(found[-2:]).all()


def test_a_table_does_not_outlive_its_call():
    function = Vectorised(Root.of(b * x**3 - a, x, 0, sp.oo), [], {}, ["a", "b"])
    for levels, factor in ((EVEN, 1), (EVEN[:9], 1 + 1e-9), (EVEN, EVEN[::-1])):
        assert function([levels, np.array(factor, float)], None) == pytest.approx(np.cbrt(levels / factor), rel=2e-12)


def test_constant_roots_that_differ_only_in_the_roles_of_their_variables_are_told_apart():
    first, second = (Root(Root(inner, y, 0, 9) - 2, x, 0, 9) for inner in (y**3 - x**2, y**2 - x**3))
    assert float(evaluate_expression(first, 12)) == pytest.approx(2 ** (3 / 2))
    assert float(evaluate_expression(second, 12)) == pytest.approx(2 ** (2 / 3))
