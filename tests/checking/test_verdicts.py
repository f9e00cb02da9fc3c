import threading

import pytest
import sympy as sp

import symq as sq

POSITIVE = ["x > 0", "y > 0"]
PATIENT = 3600

RIGHT = [
    ("x**2 - 1", r"(x-1)(x+1)", []),
    ("log(x*y)", r"\log x + \log y", POSITIVE),
    ("Abs(x - 3)", r"\sqrt{x^2 - 6x + 9}", []),
    ("Max(x, y)", r"\frac{x + y + |x - y|}{2}", []),
    ("Max(x - 1, 0)", r"\begin{cases} x - 1, & x > 1 \\ 0 & \text{otherwise} \end{cases}", []),
    ("x + 1", r"\frac{x^2 - 1}{x - 1}", []),
    ("sqrt(exp(2*x) - 2 + exp(-2*x))", r"e^x - e^{-x}", POSITIVE),
    ("sin(x)**2 + cos(x)**2 - 1", "0", []),
    ("0", r"\sin^2 x + \cos^2 x - 1", []),
    ("exp(-700*x)*sinh(x)", r"\frac{e^{-699x} - e^{-701x}}{2}", []),
    ("gamma(x + 1)", r"x\Gamma(x)", POSITIVE),
    ("n*(n + 1)/2", r"\sum_{k=1}^n k", []),
    ("factorial(n)", r"\prod_{k=1}^n k", []),
    ("1/(1 - x)", r"\sum_{k \ge 0} x^k", ["0 < x < 1/2"]),
    ("1/x", r"\int_0^\infty e^{-xs}\,ds", POSITIVE),
    ("sqrt(pi)/2*erf(x)", r"\int_0^x e^{-s^2}\,ds", []),
    ("-2", r"\sqrt[3]{-8}", []),
    ("x", r"\sqrt[3]{x^3}", []),
    ("x*y", "x^2", ["x = y"]),
    ("x", r"\sqrt{y}", ["x**2 = y", "x > 0"]),
    ("Poisson(m).rate_function(a)", r"a\log(a/m) - a + m", ["a >= 0"]),
    ("Exponential(mu).cgf(theta)", r"\log\frac{\mu}{\mu - \theta}", []),
    ("Bernoulli(p).rate_function(x)", r"x\log\frac{x}{p} + (1-x)\log\frac{1-x}{1-p}", []),
    ("Root(z*exp(z) - x, z, 0, oo)", r"W(x)", POSITIVE),
    ("mu*a - 1 - log(a*mu)", "a*mu - log(mu*a) - 1", []),
    ("lambda/mu", r"(f^*)^{(1)}(s) = \lambda/\mu", []),
    ("lambda/mu", r"-\frac{1}{x} \log P(W > x) = \lambda/\mu", []),
    ("lambda/mu", "rho = lambda/mu", []),
    ("exp(x)", r"\ge 1 + x", []),
    ("exp(x)", r"1 + x \le f(x)", []),
    ("pi", "3 < K < 4", []),
    ("exp(-x)", r"e^{-x} =: p(x)", []),
    ("1/mu", r"m = \mathbb{E} X = \mu^{-1}", []),
    ("Poisson(m).rate_function(x)", r"I(x) = \sup_\theta \{\theta x - m(e^\theta - 1)\}", POSITIVE),
    ("Geometric(p).survival(n)", r"(1-p)^n, \quad n = 0, 1, 2, \ldots", []),
    ("x**3/6", r"\int_0^x \int_0^s u \,du\,ds", []),
    ("1 - exp(-x)", r"\lim_{x \to \infty} F(x) = 1", []),
    ("x + 1", r"f(x) \underset{x \to \infty}{\sim} x", []),
    ("log(x)", r"x - 1 + O((x - 1)^2)", []),
    ("x**2 + y**2", r"f(x, y) \geq 2xy", []),
    ("1 - exp(-x)", "< 1", []),
    ("pi", r"\approx 3.142", []),
    ("exp(-10**5)", r"\approx 3.56 \times 10^{-43430}", []),
    ("exp(-10**5)", "p ~= 3.56e-43430", []),
    ("2*x", "f(x) = 2*x.", []),
    ("pi", r"p = 3.141\ldots", []),
    ("exp(-700)", r"\approx 9.86 \times 10^{-305}", []),
    ("exp(-700)", "p ~= 9.86e-305", []),
    ("pi*sqrt(x)", r"\approx 3.14\sqrt{x}", []),
    ("exp(x)", r"1 + x + \frac{x^2}{2} + O(x^3)", []),
    ("log(1 + x)", "x - x**2/2 + o(x**2)", []),
    ("sqrt(x**2 + 1)", r"x + \frac{1}{2x} + O(x^{-3})", POSITIVE),
    ("x + 1", r"f(x) \sim x, \quad x \to \infty", []),
    ("Uniform(0, 1).rate_function(1/2 + epsilon)", r"6\varepsilon^2 + O(\varepsilon^4)", []),
]

WRONG = [
    ("exp(-700)", r"e^{-701}", []),
    ("x", r"x + 10^{-30}", []),
    ("x**2 - 1", r"(x-1)(x+1)(1 + 10^{-80})", []),
    ("x**2 - 1", r"(x-1)(x+1) + e^{-(x - 5000)^2}", []),
    ("sinh(x)", r"\frac{e^x - e^{-x}}{2} + e^{-100000}", []),
    ("1/(1 + tan(x)**2)", r"\cos^2 x + 10^{-2000}", []),
    ("x", r"\min(x, 10^{50})", []),
    ("Min(x, 10**9)", "x", []),
    ("Abs(x - 10**30)", r"10^{30} - x", POSITIVE),
    ("10**9 - x", r"\sqrt{x^2 - 2\cdot 10^9 x + 10^{18}}", POSITIVE),
    ("x", r"x + \left(10^{-12} - (x - 777)^2\right)^+", []),
    ("x", r"x + (\log x - 150)^+", POSITIVE),
    ("Piecewise((0, x > 10**7 and y > 10**8), (x*y, True))", "xy", []),
    ("Piecewise((0, x == 1234), (x, True))", "x", []),
    ("Piecewise((0, x < 10**-20), (x, True))", "x", POSITIVE),
    ("Abs(x)", "x", []),
    ("log(x**2)", r"2\log x", []),
    ("x", r"\begin{cases} x & x > 0 \end{cases}", []),
    ("x", r"\infty", []),
    ("oo", "3", []),
    ("floor(x)", "x", []),
    ("2*x", "3x = x + x", []),
    ("2*x", "2x + y = 2x", []),
    ("n*(n - 1)/2", r"\sum_{k=1}^n k", []),
    ("Root(z*exp(z) - x, z, 0, oo)", r"\log(1 + x)", POSITIVE),
    ("Integral(exp(-s**4), (s, 0, x))", r"\int_0^x e^{-s^4}(1 + 10^{-30}s)\,ds", POSITIVE),
    ("x**2", "> 0", []),
    ("pi", "3.2 < K < 4", []),
    ("x*exp(-x)", "< 1/e", []),
    ("x**10*exp(-x/1000)", r"\le 10^{35}", POSITIVE),
    ("Max(0, 1 - 10**6*(x - 3.3)**2 - 10**6*(y - 7.7)**2)", "0", []),
    ("asin(sin(x))", "x", ["0 < x < 1.5708"]),
    ("erf(x)", "1", ["x > 30"]),
    ("Integral(Min(s, 10**5), (s, 0, x))", "x^2/2", POSITIVE),
    ("x**2/2", r"I(x) = \sup_\theta (\theta x - \theta^2) = x^2/2", []),
    ("1 - exp(-x)", r"\lim_{x \to \infty} F(x) = 2", []),
    ("(x - 37)**2", r"\ge 10^{-20}", []),
    ("exp(x) - 7*x", r"\ge -6.6213", []),
    ("pi", r"\approx 3.141", []),
    ("exp(-10**5)", "p ~= 3.65e-43430", []),
    ("pi", r"p = 3.1416", []),
    ("exp(-700)", r"\approx 9.86 \times 10^{-306}", []),
    ("exp(x)", r"1 + x + O(x^3)", []),
    ("exp(x)", r"1 + x + o(x^2)", []),
    ("exp(x) + x**(5/2)", r"1 + x + x^2/2 + O(x^3)", POSITIVE),
    ("sqrt(x**2 + 1)", r"x + \frac{1}{2x} + O(x^{-4})", POSITIVE),
]

ASYMPTOTIC = [
    ("(1 + x)**(-alpha)", r"x^{-\alpha}", "x -> oo", True),
    ("(1 + x)**(-alpha)", r"x^{1-\alpha}", "x -> oo", False),
    ("gamma(x + 1)", r"\sqrt{2\pi x}\,(x/e)^x", "x -> oo", True),
    ("gamma(x + 1)", r"\sqrt{\pi x}\,(x/e)^x", "x -> oo", False),
    ("erfc(x)", r"\frac{e^{-x^2}}{x\sqrt\pi}", "x -> oo", True),
    ("2*x + 1", "f(x) ~ 2x", "x -> oo", True),
    ("x + 10**200", "x", "x -> oo", True),
    ("x*(1 + 10**-30)", "x", "x -> oo", False),
    ("x*log(x) + x", r"x\log x", "x -> oo", True),
    ("x*log(x)", "x", "x -> oo", False),
    ("x*(2 + 1/log(x))", "x", "x -> oo", False),
    ("exp(-x + sqrt(x))", "e^{-x}", "x -> oo", False),
    ("exp(-x + sqrt(x))", "e^{-x + o(x)}", "x -> oo", True),
    ("exp(-2*x + sqrt(x))", "e^{-x + o(x)}", "x -> oo", False),
    ("exp(-x)/(1 + x)", r"\frac{e^{-x}}{x}(1 + o(1))", "x -> oo", True),
    ("x**-200 + x**-alpha", r"x^{-\alpha}", "x -> oo", False),
    ("x**2 + exp(1000)*x", "x^2", "x -> infinity", True),
    ("x*log(log(x))", "x", "x -> oo", False),
    ("LambertW(x)", r"\log x", "x -> oo", True),
    ("Integral(exp(-s**2), (s, x, oo))", r"e^{-x^2}/(2x)", "x -> oo", True),
    ("(1 + x/2)**(-3/2)", r"\approx 2.83 x^{-1.5}", "x -> oo", True),
    ("(1 + x/2)**(-3/2)", r"\approx 2.38 x^{-3/2}", "x -> oo", False),
    ("x/(1 + x)", r"f(x) \to 1", "x -> oo", True),
    ("log(x)", r"f(x) \to -\infty", r"x \downarrow 0", True),
    ("sin(x)", "x", "x -> 0", True),
    ("Abs(x)", "x", "x -> 0", False),
    ("Abs(x)", "x", "x -> 0+", True),
    ("rho/(1 - rho)", r"\frac{1}{1 - \rho}", r"\rho \to 1", True),
    ("exp(-alpha*x) + exp(-x)", "e^{-x}", "x -> oo", False),
]


@pytest.mark.parametrize(("result", "claim", "assume"), RIGHT)
def test_a_right_claim_passes(result, claim, assume):
    verdict = sq.check(result, claim, assume=assume, seconds=PATIENT)
    assert verdict, verdict


@pytest.mark.parametrize(("result", "claim", "assume"), WRONG)
def test_a_wrong_claim_fails(result, claim, assume):
    verdict = sq.check(result, claim, assume=assume, seconds=PATIENT, hint=False)
    assert verdict.verdict == "wrong", verdict
    assert verdict.counterexample is not None


@pytest.mark.parametrize(("result", "claim", "limit", "is_right"), ASYMPTOTIC)
def test_asymptotic_claims(result, claim, limit, is_right):
    verdict = sq.check(result, claim, limit=limit, assume="alpha > 0", seconds=PATIENT, hint=False)
    assert verdict.verdict in (("proved", "agrees") if is_right else ("wrong",)), verdict


def test_the_counterexample_is_admissible_and_has_the_stated_values():
    lam, mu, a = sq.parameters("lambda mu a")
    result = sq.CompoundPoisson(lam, sq.Exponential(mu)).rate_function(a)
    verdict = result.check(r"(\sqrt{\mu a} + \sqrt{\lambda})^2")
    at = verdict.counterexample
    assert float(result.evaluate(at)) == pytest.approx(float(sp.S(verdict.expected)))
    assert float((sp.sqrt(at["mu"] * at["a"]) + sp.sqrt(at["lambda"])) ** 2) == pytest.approx(float(verdict.claimed))
    assert all(value.is_Integer and 0 < value < 6 for value in at.values())


def test_sympy_claims_match_symbols_by_name():
    x, plain = sp.Symbol("x", positive=True), sp.Symbol("x")
    assert sq.check(sp.sqrt(x**2 + 2 * x + 1), plain + 1)
    assert sq.check(sp.exp(plain), sp.exp(plain).series(plain, 0, 3))
    assert sq.check(x + 1, x + 2).verdict == "wrong"
    assert sq.check(x + 0.1, r"x + \frac{1}{10}")


def test_a_claim_may_use_the_definitions_of_the_result():
    a = sq.parameters("a")
    result = sq.Uniform(0, 1).rate_function(a)
    assert result.definitions
    assert result.check(result.expr)
    assert result.check(result.latex(definitions=False))


@pytest.mark.parametrize(
    ("result", "claim", "options"),
    [
        ("x", "x^2", {"assume": ["exp(x) < x"]}),
        ("sin(x)", r"\approx x", {}),
        ("sqrt(-1 - x**2)", "x", {}),
        ("tan(x)", "O(1)", {"limit": "x -> oo"}),
        ("0", "f(x)/x", {"limit": "x -> oo"}),
        ("sin(2*x)", r"2\sin x\cos x + e^{-10^9}", {"assume": "x > 0"}),
    ],
)
def test_what_cannot_be_judged_is_undecided(result, claim, options):
    assert sq.check(result, claim, **options).verdict == "undecided"


def test_a_time_limit_gives_undecided_also_in_a_thread():
    verdicts = []
    thread = threading.Thread(target=lambda: verdicts.append(sq.check("x**2", "x^3", seconds=0)))
    thread.start()
    thread.join()
    assert verdicts[0].verdict == "undecided"
    assert "time limit" in verdicts[0].reason


def test_a_chain_names_its_first_broken_link():
    assert sq.check_chain("(a+b)^2", "a^2 + 2ab + b^2", r"\ge 4ab")
    verdict = sq.check_chain(r"(a+b)^2 = (a+b)(b+a) = a^2 + ab + b^2 = a^3")
    assert (verdict.verdict, verdict.link) == ("wrong", 2)
    assert sq.check_chain(r"f'(x) = 2x", define=r"f(x) := \sq{x}", macros=r"\newcommand{\sq}[1]{#1^2}")


def test_the_assertion_shows_the_hint():
    sq.assert_formula("x**2", "x x")
    with pytest.raises(AssertionError, match="sign of"):
        sq.assert_formula("x**2 - y", "x^2 + y")


def test_a_verdict_never_typesets_the_authors_latex():
    verdict = sq.check("x**2 - y", r"x^2 + \hspace{\input{secret}} y")
    assert "\\input" not in verdict._repr_markdown_()
    assert "secret" not in verdict._repr_markdown_()


def test_a_report_shows_the_hint_and_the_definitions_as_formulas():
    shown = sq.check("x**2 - y", r"g + y", define="g := x^2")._repr_markdown_()
    assert "the sign of $y$ should be minus" in shown
    assert "$$g=x^{2}$$" in shown.replace(" ", "")


def test_latex_outside_a_raw_string_is_refused():
    with pytest.raises(sq.InputError, match="raw string"):
        sq.check("1/2", "\frac{1}{2}")
