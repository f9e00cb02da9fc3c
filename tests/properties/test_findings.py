"""What the audit found, with right values from SciPy and from differences."""

import itertools
import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, special, stats

import symq as sq
from symq.calculus.budget import OutOfTime
from symq.calculus.tidy import tidy
from symq.numerics.evaluate import evaluate_expression
from symq.results.latex import latex

x, eps = sq.parameters("x epsilon")
R = sp.Rational


def slope(function, point, step=1e-5):
    return (function(point + step) - function(point - step)) / (2 * step)


def test_a_logarithm_in_the_interval_of_a_root_survives_tidying():
    def decay(rate):
        return optimize.brentq(lambda s: rate / (rate + s) / (4 - 3 * math.exp(s)) ** 2 - 1, 1e-3, 0.28, xtol=1e-15)

    derivative = sq.Queue(sq.Exponential(x), sq.NegativeBinomial(2, R(1, 4))).waiting_decay().diff(x)
    assert float(derivative.evaluate(x=0.125)) == pytest.approx(slope(decay, 0.125))
    assert str(derivative).count("solves") == 1 and "Root" not in str(derivative)


def test_a_logarithm_in_a_condition_survives_tidying():
    positive = sp.Symbol("y", positive=True)
    exponent = sp.Piecewise((1, sp.log(positive) > 1), (2, True))
    assert tidy(sp.exp(x * exponent)).subs({x: 1, positive: 3}) == sp.E


def test_a_sum_at_the_level_0():
    law = sq.Exponential(3) - sq.Bernoulli(R(1, 3))
    assert float((law - 1).sum_tail(7, 0)) == pytest.approx(float(law.sum_tail(7, 1)))


def test_the_series_of_a_root_through_a_function_of_two_arguments():
    decay = sq.Queue(sq.Lomax(R(3, 2) + eps, R(3, 2)), sq.Exponential(1)).waiting_decay()
    expansion = decay.series(eps, 2)
    assert expansion.parameters == (eps,)
    assert float(expansion.evaluate({eps: 1e-3})) == pytest.approx(float(decay.evaluate({eps: 1e-3})), rel=1e-8)


def test_a_derivative_between_the_jumps():
    tail = sq.Poisson(1).sum_tail(10, x)
    expected = slope(tail.lambdify(x), 2.05)
    assert float(tail.diff(x).evaluate(x=2.05)) == pytest.approx(expected)
    with pytest.raises(sq.HypothesisError, match="jumps"):
        tail.diff(x).evaluate(x=2)


COUNTS = np.arange(1, 200)
POISSON = stats.poisson.pmf(COUNTS, 1)


@pytest.mark.parametrize(
    ("law", "excess"),
    [
        (sq.Poisson(1), POISSON @ np.maximum(COUNTS - 1.5, 0)),
        (3 * sq.Geometric(0.5) - 2, 0.5**COUNTS @ np.maximum(3 * COUNTS - 3.5, 0)),
        (
            sq.Mixture([0.5, 0.5], [sq.Poisson(1), 2 * sq.Poisson(1)]),
            POISSON @ (np.maximum(COUNTS - 1.5, 0) + 2 * COUNTS - 1.5) / 2,
        ),
        (sq.Poisson(1) + sq.Exponential(1), math.exp(-2.5) + math.exp(-1.5) + POISSON[1:] @ (COUNTS[1:] - 0.5)),
    ],
)
def test_an_integral_over_endless_jumps(law, excess):
    assert float(law.residual().survival(x).evaluate(x=1.5)) == pytest.approx(excess / float(law.mean()))


def test_endless_jumps_in_the_service_of_a_modulated_queue():
    model = sq.ModulatedInfiniteServer([[-3, 3], [3, -3]], [0.5, 0.5], 2 * [sq.Poisson(1)])
    assert float(model.decay_rate(2, sp.oo)) == pytest.approx(2 * math.log(4) - 1.5)


def test_a_deadline_passes_through_arbs_integration(monkeypatch):
    checks = itertools.count()

    def expire():
        if next(checks) > 20:
            raise OutOfTime

    monkeypatch.setattr("symq.numerics.integrands.check_deadline", expire)
    with pytest.raises(OutOfTime):
        evaluate_expression(sp.Integral(sp.exp(sp.sin(x)), (x, 0, 3)), 30)


def test_the_decay_rate_behind_a_long_symbolic_stream():
    def decay(rate):
        bursts = sq.MMPP([[-2, 2, 0], [rate, -1 - rate, 1], [0, 2 * rate, -2 * rate]], [rate, 0, 2])
        first = sq.Queue(sq.split(bursts, 0.5), sq.InverseGaussian(0.9, 0.2))
        return sq.Queue(first.departures(), sq.InverseGaussian(0.9, 5)).queue_length_decay()

    assert float(decay(x).evaluate(x=1)) == pytest.approx(float(decay(1)))


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (sq.Burr(2, 1, 1) - sq.Geometric(0.75), stats.geom.pmf(COUNTS, 0.75) @ (1 / (1 + (2 + COUNTS) ** 2))),
        (sq.Exponential(1) * sq.Poisson(2), stats.poisson.pmf(COUNTS, 2) @ np.exp(-2 / COUNTS)),
        (sq.Poisson(1) * sq.Poisson(2), stats.poisson.pmf(COUNTS, 1) @ special.gammainc(2 // COUNTS + 1, 2)),
    ],
)
def test_survival_with_infinitely_many_atoms_in_one_part(law, expected):
    assert float(law.survival(x).evaluate(x=2)) == pytest.approx(expected)


def test_the_asymptote_in_the_case_of_equal_rates():
    law = sq.PhaseType([1, 0], [[-x, x / 2], [0, -eps]])
    at = {x: 1, eps: 1}
    assert float(law.tail_asymptote(100).evaluate(at)) == pytest.approx(50 * math.exp(-100))


def test_the_derivative_in_the_shape_of_a_weibull_duration():
    variance = sq.MGInfinity(2, sq.Weibull(x, 0.5)).variance(0.5)
    assert float(variance.diff(x).evaluate(x=1)) == pytest.approx(slope(variance.lambdify(x), 1.0))


@pytest.mark.parametrize(
    "build",
    [
        lambda law: sq.Compound(sq.Geometric(0.5), law),
        lambda law: sq.MarkovChain([[0.5, 0.5], [0.25, 0.75]], [law, 1]),
    ],
)
def test_an_edge_that_may_be_infinite_needs_an_assumption(build):
    with pytest.raises(sq.UndecidedError, match="assume a range"):
        build(sq.Weibull(eps, 1)).rate_function(x)
    with sq.assuming(sp.Eq(eps, 1)):
        rate = build(sq.Weibull(eps, 1)).rate_function(x)
    assert float(rate.evaluate({eps: 1, x: 3})) == pytest.approx(float(build(sq.Exponential(1)).rate_function(3)))


def test_the_rate_at_the_largest_value_of_a_law_from_its_transform():
    wedge = sq.FromTransform(2 * (sp.exp(-x) + x - 1) / x**2, x)
    assert wedge.rate_function(1).evaluate() == sp.oo


def test_a_derivative_where_equal_branches_of_a_maximum_meet():
    assert sq.legendre((1 + eps) * abs(x) + x**2 / 2, x, 0).diff(eps).evaluate({eps: 0}) == 0


def test_a_quantile_at_an_atom_inside_the_range():
    # Half of the customers need no service, and a quarter neither wait nor need any; a quarter stay exactly 1.
    sojourn = sq.Queue(sq.Exponential(1), sq.Bernoulli(0.5)).sojourn()
    assert float(sojourn.quantile(0.5)) == 1


def test_a_busy_period_in_which_some_customers_need_no_service():
    size = sq.Lognormal(0, 1)
    thinned = sq.Queue(sq.Exponential(0.5), sq.Compound(sq.Bernoulli(R(2, 3)), size)).busy_period()
    survival = sq.Queue(sq.Exponential(R(1, 3)), size).busy_period().survival(x)
    step = R(1, 1000)
    below, above = (survival.evaluate(x=3 + side * step, digits=9) for side in (-1, 1))
    assert float(thinned.density(3).evaluate(digits=6)) == pytest.approx(float((below - above) / step / 3), rel=1e-4)


def test_the_busy_period_asymptote_where_the_transform_is_an_integral():
    queue = sq.Queue(sq.Exponential(0.5), sq.Weibull(1.5, 1))
    assert float(queue.busy_period().tail_asymptote(100)) == pytest.approx(float(queue.busy_period_tail(100)))


def test_an_infinite_result_has_no_derivative():
    with pytest.raises(sq.HypothesisError, match="finite"):
        sq.Pareto(1, 1).stop_loss(x).diff(x)


def test_the_stop_loss_of_a_sum_without_nested_integrals():
    # The exponential term has no memory, so the excess follows from the other term's law.
    other = stats.invgauss(1.5, scale=1)
    expected = other.expect(lambda y: math.exp(y - 1), lb=0, ub=1) + other.expect(lambda y: y, lb=1)
    assert float((sq.Exponential(1) + sq.InverseGaussian(1.5, 1)).stop_loss(1)) == pytest.approx(expected)


def test_the_work_of_an_evaluation_is_limited_whatever_came_before(monkeypatch):
    rate = sq.Weibull(1.5, 1).rate_function(2)
    value = rate.evaluate(digits=6)
    with monkeypatch.context() as patch:
        patch.setattr("symq.limits.OPERATIONS", 1000)
        with pytest.raises(sq.EvaluationError, match="fewer digits"):
            rate.evaluate(digits=6)
    assert rate.evaluate(digits=6) == value


def test_cases_inside_a_root_stay_there():
    law = sq.Mixture([0.5, 0.5], [sq.Uniform(0, 1), sq.Exponential(1)])
    point = optimize.brentq(lambda y: y / 2 + (1 - math.exp(-y)) / 2 - 0.5, 0, 1, xtol=1e-14)
    assert float(law.quantile(x).diff(x).evaluate(x=0.5)) == pytest.approx(2 / (1 + math.exp(-point)))
    assert law.expected_shortfall(x).unfolded().free_symbols == {x}


def test_a_tilted_count_has_its_jumps_where_a_quadrature_finds_them():
    def cgf(count):
        return sq.ModulatedInfiniteServer([[-1, 1], [1, -1]], [1, 2], [sq.Deterministic(1), count]).cgf(1, 2)

    assert float(cgf(sq.Poisson(1).tilt(sp.log(3)))) == pytest.approx(float(cgf(sq.Poisson(3))))


def test_a_product_with_a_count_that_can_be_zero():
    law, counts = sq.Uniform(0, 1) * sq.Poisson(1), COUNTS[:30]
    assert float(law.density(2.5)) == pytest.approx(POISSON[2:] @ (1 / COUNTS[2:]))
    assert float(law.probability(0)) == pytest.approx(math.exp(-1))
    assert float(law.transform(1)) == pytest.approx(math.exp(-1) + POISSON[:30] @ (-np.expm1(-counts) / counts))


def test_a_product_of_a_count_and_a_law_with_an_atom():
    law = sq.Exponential(1).capped(3) * sq.Geometric(0.5)
    assert float(law.survival(12)) == pytest.approx(0.5 ** COUNTS[4:] @ np.exp(-12 / COUNTS[4:]))


def test_the_mass_of_an_atom_that_a_cumulant_function_hides():
    with pytest.raises(sq.UndecidedError, match="where the atoms lie"):
        sq.FromCGF(sp.log(sp.exp(x) / 2 + 1 / (2 - 2 * x)), x, -sp.oo, 1).probability(1)
    assert sq.FromCGF(x + x**2 / 2, x).probability(1).expr == 0
    assert sq.FromCGF(x / (1 - x), x, -sp.oo, 1).probability(1).expr == 0


def test_the_atom_of_a_random_sum_of_terms_that_can_be_zero():
    law = sq.Compound(sq.Binomial(2, 0.5), sq.PhaseType([0.5], [[-1]]))
    assert law.probability(0).expr == R(9, 16)


def test_latex_prints_each_part_of_a_nested_fraction_once():
    nested = x
    for _ in range(40):
        nested = sp.log(1 + nested) / (2 + eps)
    assert latex(nested).count(r"\log") == 40


@pytest.mark.parametrize(("quantity", "level"), [("busy_period", 60), ("busy_count", 100)])
def test_the_second_term_at_a_branch_point_with_a_long_transform(quantity, level):
    law = getattr(sq.Queue(sq.Exponential(R(4, 9)), sq.Uniform(0.5, 1)), quantity)()
    exact = float(law.survival(level).evaluate(digits=4))
    assert float(law.tail_asymptote(level, 2)) == pytest.approx(exact, rel=6e-3)


def test_the_maximum_of_a_walk_with_lattice_rises():
    rises, falls = sq.Empirical([2, 1, 0.5]), sq.Exponential(0.5)
    expected = float(sq.Queue(falls, rises).waiting_tail(1.25, "exact").evaluate(digits=8))
    assert float(sq.RandomWalk(rises - falls).maximum().survival(1.25)) == pytest.approx(expected)


def test_the_survival_function_of_a_chain_at_a_level_without_a_sign():
    law = sq.BirthDeath(1, 1 + x / 2, x).stationary()
    with pytest.raises(sq.UndecidedError, match="first term"):
        law.tail_asymptote(eps, 2)


def test_a_formula_that_reads_0_over_0_at_the_upper_end_of_its_range_has_its_limit():
    z = sq.parameters("z")
    assert float(sq.Queue(sq.Exponential(1), sq.Lomax(4, 2)).sojourn().pgf(z).evaluate(z=1)) == 1


def test_a_fractional_moment_passes_a_removable_pole():
    wait = sq.Queue(sq.Erlang(2, 1), sq.Erlang(3, 3)).waiting()
    survival = wait.survival(x).lambdify(x)
    for order in (0.5, 1.99):
        exact = integrate.quad(lambda y, a=order: 2 * a * y ** (2 * a - 1) * survival(y**2), 0, 7)[0]
        assert wait.moment(order).evaluate() == pytest.approx(exact)


def test_the_generating_function_of_a_length_with_markov_arrivals_at_zero():
    length = sq.Queue(sq.MMPP([[-1, 1], [3, -3]], [1, 2]), sq.Erlang(2, 5)).length()
    assert [length.pgf(x).evaluate(x=0), length.pgf(0).evaluate()] == pytest.approx([0.5, 0.5])


def test_no_series_through_a_solver_on_the_edge_of_stability():
    with pytest.raises(sq.HypothesisError, match="edge of its range"):
        sq.RandomWalk(sq.Normal(-x, 1)).maximum().mean().series(x, 1)


def test_a_quantile_with_cases_as_the_level_of_another_question():
    law = sq.Mixture([0.5, 0.5], [sq.Empirical([3, 3, 2, 0.5]), sq.Gamma(3, 1)])
    level = stats.gamma(3).median()  # The atoms below it have the mass 1/4, as have those above.
    assert law.survival(law.quantile(x)).evaluate(x=0.5) == pytest.approx(0.5)
    excess = (3 - level) / 4 + integrate.quad(stats.gamma(3).sf, level, np.inf)[0] / 2
    assert law.stop_loss(law.quantile(x)).evaluate(x=0.5) == pytest.approx(excess)


def test_the_exact_tail_of_two_heavy_terms():
    law = stats.lomax(0.5, scale=1.5)
    exact = law.sf(6) + integrate.quad(lambda y: law.pdf(y) * law.sf(6 - y), 0, 6)[0]
    assert sq.Lomax(0.5, 1.5).sum_tail(2, 3, "exact").evaluate(digits=25) == pytest.approx(exact)


def test_an_exponential_integral_far_out():
    far = R(10**15, 3)
    assert evaluate_expression(sp.exp(x) * sp.expint(3, x), 15, {x: far}) == pytest.approx(1 / (far + 3), rel=1e-13)


def test_a_high_power_of_roots_is_not_multiplied_out():
    power = (sp.sqrt(x + eps) + 1 / (x - 3) + sp.exp(x)) ** 10
    assert tidy(2 * power / sp.sqrt(x) - power / sp.sqrt(x) / 2).has(power)
