"""Wrong claims that a sample of ordinary points would pass, each beside a right one."""

import pytest

import symq as sq

PATIENT = 3600


def verdict_on(result, claim, assume="", limit=None):
    conditions = [condition for condition in assume.split(";") if condition]
    return sq.check(result, claim, assume=conditions, limit=limit, seconds=PATIENT, hint=False)


@pytest.mark.parametrize(
    ("result", "right", "wrong", "assume", "limit"),
    [
        ("acos(1 - x)", r"O(\sqrt{x})", "O(x)", "0 < x < 1", "x -> 0+"),
        ("expint(2, x)", "1 + o(1)", "1 + O(x)", "", "x -> 0+"),
        ("x**2*sin(1/x)", "O(x^2)", "o(x^2)", "", "x -> 0"),
        ("sqrt(a + x)", r"\sqrt{a} + o(1)", r"\sqrt{a} + O(x)", "a >= 0", "x -> 0+"),
        ("exp(-floor(x))", "O(e^{-x})", r"\sim e^{-x}", "", "x -> oo"),
        ("(-1)**n*n/(n + 1)", "O(1)", r"\to 1", "integer(n)", "n -> oo"),
        ("cos(2*pi*n) + 1/n", r"\to 1", r"\to 0", "integer(n)", "n -> oo"),
        ("x*sin(log(x))", "O(x)", "o(x)", "", "x -> oo"),
        ("log(factorial(n))", r"\sim n\log n", r"\sim n", "integer(n)", "n -> oo"),
        ("-2*x", r"\sim -2x", r"\sim x", "", "x -> oo"),
        ("Integral(log(t)/(1 + t**2), (t, x, oo))", r"\sim \frac{\log x}{x}", r"\sim 1/x", "x > 1", "x -> oo"),
        ("Sum(1/k, (k, 1, n))", r"\sim \log n", r"\sim 2\log n", "", "n -> oo"),
        ("Sum(1/k, (k, 1, n))", r"\to \infty", r"\to 7", "", "n -> oo"),
        ("Integral(t**(-a), (t, 1, x))", r"O(\log x)", "O(1)", "a >= 1", "x -> oo"),
        ("(Exponential(a) + Exponential(b)).survival(x)", "O(x e^{-ax})", "O(e^{-ax})", "b >= a", "x -> oo"),
        ("log(x)**50", "o(x^{1/1000})", r"O((\log x)^{49})", "", "x -> oo"),
        ("exp(sqrt(log(x)))", "o(x^{1/1000})", r"O((\log x)^{50})", "", "x -> oo"),
        ("Lognormal(0, 1).survival(x)", "o(x^{-100})", "O(e^{-x^{1/1000}})", "", "x -> oo"),
        ("sin(x + 1/x) - sin(x)", r"\to 0", "o(1/x)", "", "x -> oo"),
        ("Integral(exp(-s*t)*log(1 + t), (t, 0, oo))", r"\sim \frac{\log(1/s)}{s}", r"\sim 1/s", "", "s -> 0+"),
        ("Abs(sin(n))", "> 0", "> 10^{-4}", "integer(n); n >= 1", None),
        ("cos(x) + cos(sqrt(2)*x)", r"\le 2", "< 1.9999", "x > 1", None),
        ('Generic("B").moment(2)', r"\ge \mathbb{E}[B]^2", r"\le 20 \mathbb{E}[B]^2", "", None),
        ('Generic("B").mean()', r"\le 1 + \mathbb{E}[B^2]", r"\le 20", "", None),
        ("Pareto(alpha, 7).survival(x)", r"\le 1", "< 1", "x >= 7", None),
        ("loggamma(x + 1)", r"\le x\log x", r"\le 25x", "x > 1", None),
        ("exp(-10**6*(x - 7)**2) + exp(-x)", "< 2", r"\le 1", "x > 0", None),
        ("floor(x) + floor(-x)", r"\ge -1", "-1", "", None),
        ("(a + b)/2", r"\ge \sqrt{ab}", r"> \sqrt{ab}", "a > 0; b > 0", None),
        ("Sum((-1)**(k + 1)/k, (k, 1, oo))", r"\log 2", r"\log 3", "", None),
        ("0", "f(x + y) - f(y + x)", "f(x + y) - f(x) - f(y)", "", None),
        ("0", r"\int_0^1 f(x) dx - \int_0^1 f(y) dy", r"\int_0^1 f(x) dx - f(x)", "", None),
    ],
)
def test_the_right_claim_passes_and_its_twin_fails(result, right, wrong, assume, limit):
    assert verdict_on(result, right, assume, limit)
    assert verdict_on(result, wrong, assume, limit).verdict == "wrong"


@pytest.mark.parametrize(
    ("result", "claim", "assume", "limit"),
    [
        ("Sum(1/k, (k, 1, n))", "< 5", "n >= 1", None),
        ("Sum(Min(k, 100), (k, 1, n))", "n(n + 1)/2", "n >= 1", None),
        ("Integral(cos(m*x)*cos(n*x), (x, 0, pi))", "0", "integer(m); integer(n); m > 10; n > 20", None),
        ("Pareto(alpha, 1).mean()", r"< \infty", "alpha >= 1", None),
        ("Pareto(alpha, 1).mean()", r"\frac{\alpha}{\alpha - 1}", "alpha < 1", None),
        ("1/(1 + (x/7)**n)", r"\to 1", "0 < x <= 7", "n -> oo"),
        ("exp(-(a - 17)**2*t)", r"\to 0", "a > 0", "t -> oo"),
    ],
)
def test_a_claim_that_fails_at_one_place_is_wrong(result, claim, assume, limit):
    assert verdict_on(result, claim, assume, limit).verdict == "wrong"


@pytest.mark.parametrize(
    ("result", "claim", "finite_if"),
    [
        ("Pareto(alpha, 1).mean()", r"\frac{\alpha}{\alpha - 1}", "alpha > 1"),
        ("Exponential(1).cgf(theta)", r"-\log(1 - \theta)", "theta < 1"),
        ("Integral(x**(-p), (x, 1, oo))", r"\frac{1}{p - 1}", "p > 1"),
    ],
)
def test_the_verdict_states_where_the_result_is_finite(result, claim, finite_if):
    verdict = verdict_on(result, claim)
    assert verdict
    assert finite_if in verdict.reason


@pytest.mark.parametrize("result", ["Sum(1/k, (k, 1, oo))", "Integral(1/x**2, (x, -1, 1))", "Sum((-1)**k, (k, 0, oo))"])
def test_a_divergence_is_named(result):
    verdict = verdict_on(result, "1/2")
    assert verdict.verdict == "wrong"
    assert "diverges" in verdict.reason


def test_agreement_at_a_degenerate_point_alone_is_no_pass():
    assert not verdict_on("Sum(p*(2 + p**2)**k, (k, 0, oo))", "p")


def test_equal_coefficients_prove_an_order_only_for_an_analytic_function():
    assert verdict_on("erf(x)", r"2x/\sqrt\pi + O(x^3)").verdict == "proved"
    assert verdict_on("Integral(exp(-t)/(1 + x*t), (t, 0, oo))", "1 - x + O(x^2)", "x > 0").verdict == "agrees"


def test_a_mean_is_linear_and_no_product():
    assert sq.check("0", r"\mathbb{E}[aX + b] - a\mathbb{E}[X] - b")
    assert sq.check("mu*(t - s)", r"\mu(t - s)")
    for claim in ("E[X^2] - E[X]^2", r"\mathbb{E}[\xi^2] - \mathbb{E}[\xi]^2", "P(A + B) - P(A) - P(B)"):
        with pytest.raises(sq.InputError, match="nothing is known"):
            sq.check("0", claim)


def test_the_search_for_a_hint_never_refuses_a_wrong_limit():
    assert sq.check("1/x", r"\to 1", limit="x -> oo").verdict == "wrong"


def test_a_margin_that_shrinks_like_a_logarithm_is_not_trusted():
    assert verdict_on("Sum((2 + (-1)**k)/k, (k, 1, n))", "< 30", "n >= 1").verdict == "undecided"
    assert verdict_on("Sum(sin(k)**2/k**2, (k, 1, n))", "< 2", "n >= 1")
