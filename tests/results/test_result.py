"""The result object: values, conditions, algebra, series and printed forms."""

import mpmath
import pytest
import sympy as sp

import symq as sq
from symq.results.latex import latex
from symq.results.text import text

a, t, x, lam, mu, rho, eps = sq.parameters("a t x lambda mu rho epsilon")


def uniform_rate(level):
    point = mpmath.findroot(lambda u: 1 / (1 - mpmath.exp(-u)) - 1 / u - level, 3)
    return level * point - mpmath.log(mpmath.expm1(point) / point)


@pytest.fixture(scope="module")
def implicit():
    return sq.Uniform(0, mu).rate_function(a)


def test_an_implicit_result_has_any_number_of_digits(implicit):
    assert not implicit.closed_form
    with mpmath.workdps(220):
        assert (
            abs(mpmath.mpf(implicit.evaluate({mu: 1, "a": 0.9}, digits=200)._mpf_) - uniform_rate(mpmath.mpf(9) / 10))
            < 1e-198
        )


def test_an_implicit_result_differentiates_and_expands(implicit):
    expansion = implicit.subs(mu=1, a=sp.Rational(3, 4) + eps).series(eps, 3)
    with mpmath.workdps(40):
        taylor = mpmath.taylor(uniform_rate, mpmath.mpf(3) / 4, 3)
    for k in range(4):
        assert float(expansion.coefficient(k)) == pytest.approx(float(taylor[k]), rel=1e-12)
    assert float(implicit.diff(a, 2).evaluate(mu=1, a=0.75)) == pytest.approx(2 * float(taylor[2]), rel=1e-12)
    assert float(implicit.diff("mu").evaluate(mu=1, a=0.75)) == pytest.approx(-0.75 * float(taylor[1]), rel=1e-12)


def test_an_expansion_at_the_mean_passes_a_removable_singularity():
    assert sq.Uniform(0, 1).rate_function(sp.S.Half + eps).series(eps, 4).expr == 6 * eps**2 + 36 * eps**4 / 5


def test_an_expansion_keeps_its_coefficients_under_substitution():
    expansion = sq.Poisson(lam).rate_function(lam + eps).series(eps, 3).subs({lam: 2})
    assert [expansion.coefficient(k).expr for k in range(4)] == [0, 0, sp.Rational(1, 4), -sp.Rational(1, 24)]
    with pytest.raises(sq.InputError, match="through order 3"):
        expansion.coefficient(4)


def test_a_kink_has_no_two_sided_expansion():
    with pytest.raises(sq.HypothesisError, match="sign of epsilon"):
        sq.Exponential(1).survival(eps).series(eps, 2)


def test_a_failed_condition_is_named():
    rate = sq.Exponential(mu).rate_function(a)
    for attempt in (
        lambda: rate.evaluate(mu=-1, a=1),
        lambda: rate.subs(mu, -1),
        lambda: (2 * rate + x).evaluate(mu=-1, a=1, x=0),
    ):
        with pytest.raises(sq.HypothesisError, match="rate of Exponential must be positive, but mu > 0 does not hold"):
            attempt()
    with pytest.raises(sq.InputError, match=r"no value for mu \(nu is not used\)"):
        rate.evaluate(nu=1, a=1)


def test_plain_and_assumed_symbols_work_and_bind_by_name():
    for symbol in (sp.Symbol("lambda"), sp.Symbol("lambda", positive=True)):
        variance = sq.Exponential(symbol).variance()
        assert variance.evaluate({"λ": 2}) == variance.evaluate({lam: 2}) == 0.25
        with pytest.raises(sq.HypothesisError):
            variance.evaluate({symbol: -2})


def test_results_stand_in_sympy_expressions(implicit):
    fixed = implicit.subs(mu=1, a=0.9)
    assert float(sp.exp(-sp.sympify(fixed)).evalf(20)) == pytest.approx(float(mpmath.exp(-uniform_rate(0.9))))
    assert sp.log(sq.Exponential(mu).mean()) == sp.log(1 / mu)


def test_a_users_name_is_never_taken():
    eta = sq.parameters("eta")
    rate = sq.Uniform(0, eta).rate_function(a)
    assert eta not in rate.definitions
    assert rate.evaluate(eta=2, a=1.8) == sq.Uniform(0, 1).rate_function(a).subs(a=eta).evaluate(eta=0.9)


def test_substitution_passes_a_removable_singularity():
    assert sq.Uniform(0, 1).cgf(x).subs(x=0).expr == 0
    survival = (sq.Exponential(lam) + sq.Exponential(mu)).survival(1)
    assert float(survival.evaluate({lam: 2, mu: 2})) == pytest.approx(3 * float(sp.exp(-2)))


def test_a_tiny_probability_keeps_its_digits():
    with mpmath.workdps(30):
        assert str(sq.Normal(0, 1).survival(225).evaluate(digits=12)) == mpmath.nstr(mpmath.ncdf(-225), 12)


def test_steps_carry_their_sources_and_show_in_a_notebook(implicit):
    assert any(step.source and "Dembo" in str(step.source) for step in implicit.steps)
    assert r"\Lambda" in implicit.steps._repr_markdown_()
    assert implicit._repr_latex_().startswith("$$")


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (-rho + 1, r"1 - \rho"),
        (lam * sp.exp(-mu * t) / mu, r"\frac{\lambda}{\mu}\,e^{-\mu t}"),
        ((1 + a) / 2, r"\frac{1 + a}{2}"),
        (sp.Symbol("gamma") * sp.EulerGamma, r"\gamma \gamma_{\mathrm{E}}"),
        (sp.Symbol("theta_2_star") ** 2, r"(\theta_{2}^{*})^{2}"),
        (sp.Symbol("rho_hat") + sp.Symbol("A_1_2"), r"\hat{\rho} + A_{1,2}"),
        (sp.Symbol(r"\input{x}%"), r"\text{\textbackslash{}input\{x\}\%}"),
    ],
    ids=str,
)
def test_latex_is_written_as_an_author_would(expr, expected):
    assert latex(expr) == expected


def test_text_and_own_symbols():
    assert text(-sp.log(a * mu) - 1 + a * mu) == "mu*a - 1 - log(mu*a)"
    assert sq.Exponential(mu).mean().latex(symbols={mu: r"\ell"}) == r"\frac{1}{\ell}"


def test_a_root_that_escapes_in_the_limit_has_no_expansion():
    e = sq.parameters("e")
    rate = 2 * sq.Queue(sq.Deterministic(1), sq.Uniform(1 - 3 * e, 1 + e)).waiting_decay()
    with pytest.raises(sq.HypothesisError, match="no expansion"):
        rate.series(e, 1)


def test_a_value_that_cancels_deeply_is_not_taken_for_zero():
    y = sq.parameters("y")
    tail = sq.FromSurvival(1 - (1 - sp.exp(-y)) ** 3, y).survival(y)
    assert abs(tail.evaluate(y=10**5) / (3 * sp.exp(-(10**5)).evalf(20)) - 1) < 1e-14
    with pytest.raises(sq.EvaluationError):
        tail.evaluate(y=10**12)


def test_a_label_gives_way_to_a_parameter():
    constant = sq.RandomWalk(sq.Normal(-sq.parameters("K"), 1)).area_constant()
    assert str(constant).startswith("K_tilde = ")


def test_a_result_without_parameters_acts_as_a_number():
    third = sq.Exponential(3).mean()
    assert 0.3 < third < 0.4
    assert (f"{third:.3f}", round(third, 2)) == ("0.333", 0.33)


def test_cases_in_latex_do_not_overlap():
    x, y = sq.parameters("x y")
    assert r"-1 < y \le 1" in sq.legendre(abs(x) + x**2 / 2, x, y).latex()
