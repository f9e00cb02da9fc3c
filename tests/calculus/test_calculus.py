"""The calculus on its own, with the inputs on which SymPy is wrong or stalls."""

import math
import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import mpmath
import pytest
import sympy as sp

from symq.calculus.budget import attempt
from symq.calculus.facts import Facts
from symq.calculus.integrate import integrate
from symq.calculus.limit import limit
from symq.calculus.nodes import Root, is_closed_form
from symq.calculus.series import Expander, NotAnalytic
from symq.calculus.solve import upcrossing
from symq.calculus.special import Sum
from symq.calculus.tidy import tidy
from symq.numerics.evaluate import evaluate_expression as value

x, y, z, lam, mu, theta = sp.symbols("x y z lambda mu theta", real=True)
HALF = sp.S.Half


def test_the_lambert_branch_follows_from_the_interval():
    facts = Facts([lam > 0, lam < 1])
    root = upcrossing(lam * (sp.exp(x) - 1) - x, x, sp.S.Zero, sp.oo, facts)
    assert is_closed_form(root)
    assert float(value(root, 15, {lam: HALF})) == pytest.approx(1.25643120862617)


def test_a_fractional_rate_has_one_real_root():
    root = upcrossing(sp.Rational(1, 100) - sp.exp(-sp.Rational(17, 10) * x), x, -sp.oo, sp.oo, Facts())
    assert float(root) == pytest.approx(math.log(100) / 1.7)


def test_an_integral_is_closed_only_where_it_converges():
    integrand = sp.exp((theta - mu) * x)
    assert integrate(integrand, x, 0, sp.oo, Facts([theta < mu])) == 1 / (mu - theta)
    assert not is_closed_form(integrate(integrand, x, 0, sp.oo, Facts()))
    shifted = integrate(sp.sqrt(x) * sp.exp(-((x - 2) ** 2) / 2), x, 0, sp.oo, Facts())
    assert float(value(shifted, 10)) == pytest.approx(
        float(mpmath.quad(lambda u: u**0.5 * mpmath.exp(-((u - 2) ** 2) / 2), [0, 2, 40]))
    )


def test_cases_stay_inside_the_scope_of_their_variable():
    inner = Sum(sp.Piecewise((1, y <= x), (0, True)), (y, 1, 5))
    assert float(value(Sum(inner, (x, 1, 3)), 10)) == 6


def test_a_limit_that_depends_on_an_order_is_not_guessed():
    found = limit(sp.log(sp.exp(-lam * x) + sp.exp(-mu * x)) / x, x, sp.oo, -1, Facts([lam > 0, mu > 0]))
    assert found in (None, -sp.Min(lam, mu))


def test_truncated_series_reach_high_orders():
    series = Expander(z, Facts())(sp.exp(lam * (sp.exp(z) - 1)))
    assert sp.expand(series[12] * sp.factorial(12)) == sp.bell(12, lam)


def test_a_branch_point_is_refused_and_not_dropped():
    with pytest.raises(NotAnalytic):
        Expander(x, Facts(), side=1)(sp.polylog(5 * HALF, sp.exp(-x)))[2]


def test_a_root_is_expanded_order_by_order():
    kepler = Root.of(y - x * sp.sin(y) - 1, y, -sp.oo, sp.oo)
    series = Expander(x, Facts())(kepler)
    assert tidy(series[2] - sp.sin(1) * sp.cos(1)) == 0


def test_the_prover_uses_stated_orders():
    facts = Facts([lam > 0, lam < mu, x > 0])
    assert facts.decide(lam / mu < 1)
    assert facts.decide(sp.sqrt(mu) - sp.sqrt(lam) > 0)
    assert facts.decide(1 - sp.exp(-mu * x) > 0)
    assert facts.decide(2 * lam < mu) is None
    assert tidy(sp.sqrt(sp.exp(2 * x) - 2 + sp.exp(-2 * x)) - (sp.exp(x) - sp.exp(-x)), facts) == 0


def random_formula(draw, depth):
    if depth == 0:
        return draw.choice([x, y, z, x, y, sp.S(draw.randint(1, 3)), HALF])
    left, right = random_formula(draw, depth - 1), random_formula(draw, draw.randrange(depth))
    forms = [
        left + right,
        left - right,
        left * right,
        left / (right or 1),
        left**2,
        sp.sqrt(left),
        sp.log(left),
        sp.exp(-right),
        abs(left),
        left ** (y / 2),
    ]
    return draw.choice(forms)


@pytest.mark.parametrize("seed", range(6))
def test_tidying_and_proved_signs_hold_at_admissible_points(seed):
    draw, facts, checked = random.Random(seed), Facts([x > 0, y > x]), 0
    for _ in range(60):
        formula = random_formula(draw, 3)
        if formula.has(sp.I, sp.zoo, sp.nan):
            continue
        short, signs = tidy(formula, facts), facts.signs(formula)
        for point in facts.samples([x, y, z], 2, seed):
            try:
                expected = value(formula, 15, point)
            except ValueError:
                continue
            if expected.is_finite:
                checked += 1
                assert sp.sign(expected) in signs, formula
                assert abs(value(short, 15, point) - expected) <= 1e-12 * abs(expected), (formula, short)
    assert checked > 30


def endless(_=None):
    def spin():
        while True:
            sp.Symbol("x").is_positive  # noqa: B018

    return attempt(spin, 20_000), attempt(lambda: sp.factorint(12))


def test_the_budget_stops_a_call_in_threads_and_spawned_processes():
    expected = (None, {2: 2, 3: 1})
    assert endless() == expected
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(endless, range(2))) == [expected] * 2
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(attempt, sp.Symbol("x").simplify, 10).result() is None
    assert not multiprocessing.active_children()
