import pytest
import sympy as sp

from symq.errors import InputError
from symq.parsing.latex.macros import macros_in
from symq.parsing.latex.meaning import unfolded
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.statement import read_latex
from symq.parsing.reader import read

z = sp.Dummy("z", real=True)
SCOPE = Scope(
    parameters=frozenset({"x", "y", "mu", "lam", "A_1_2", "beta2"}),
    definitions={"f": sp.Lambda(z, z**3), "g_1": sp.Lambda(z, z), "g_2": sp.Lambda(z, z**2)},
    macros=macros_in(
        r"""\newcommand{\br}[1]{\left(#1\right)} \newcommand\pw[2][2]{#2^{#1}} \def\half{{1 \over 2}}
        \def\mix#1#2{#1 + 2#2} \DeclareMathOperator{\Log}{log} \DeclarePairedDelimiter\abs{\lvert}{\rvert}
        \let\oldphi\phi \renewcommand{\phi}{\psi} \def\loop{\loop} \def\grow{\grow\grow}"""
    ),
)

READINGS = {
    r"\mu_1(t-s)": "mu_1*(t - s)",
    r"\mu(t-s)^2": "mu*(t - s)**2",
    r"2ab\,c": "2*a*b*c",
    r"\beta^2_1 + \beta_1^3": "beta_1**2 + beta_1**3",
    r"\theta_2^* \theta^\ast_2 \theta^{\star}": "theta_2_star**2*theta_star",
    r"\theta^{*2} + {\theta^*}^3": "theta_star**2 + theta_star**3",
    r"\hat\rho + \widetilde{x}_1 + \bar{x_1} + \delta'^2": "rho_hat + x_1_tilde + x_1_bar + delta_prime**2",
    r"A_{1,2} A_{12} \beta_2 \mathit{lam} \lambda_{\rm eff} \rho_{\max}": "A_1_2**2*beta2*lam*lambda_eff*rho_max",
    r"\varrho + \vartheta + \varepsilon": "rho + theta + epsilon",
    r"\varrho - \rho": "varrho - rho",
    r"λ_1 − μ": "lambda_1 - mu",
    r"\frac12 x + \dfrac{a}{b} + \tfrac xy + {a \over c} + \frac\lambda\mu": "x/2 + a/b + x/y + a/c + lambda/mu",
    r"a/b/c + a/b \cdot c + 2a/(bc)": "a/b/c + a*c/b + 2*a/(b*c)",
    r"\sqrt x y + \sqrt[4]{x} + \root 6 \of {y}": "sqrt(x)*y + x**(1/4) + y**(1/6)",
    r"\Bigl[ 1 + \left\{ x \right\} \Bigr]^2 \big( y \big)": "(1 + x)**2*y",
    r"|x| |y| + \left| x - |y| \right| + \lfloor x \rfloor": "Abs(x)*Abs(y) + Abs(x - Abs(y)) + floor(x)",
    r"e^{-x} + \mathrm{e}^y + {\rm e}^{2x} + \exp\{x\} + \exp x": "exp(-x) + exp(y) + exp(2*x) + 2*exp(x)",
    r"\log x + \ln(y) z + \log_2 x + \log^2 y": "log(x) + log(y)*z + log(x)/log(2) + log(y)**2",
    r"\log x \log y + \log\log x + \log x / \log y": "log(x)*log(y) + log(log(x)) + log(x)/log(y)",
    r"\Gamma(x)^2 + \Gamma(x, y) + \Gamma x": "gamma(x)**2 + uppergamma(x, y) + Gamma*x",
    r"\binom nk + {n \choose 2} + (n-1)! \, k!": "binomial(n, k) + binomial(n, 2) + factorial(n - 1)*factorial(k)",
    r"\min(x, y) + \max\{x, 1\} + (x - y)^+ + (x \wedge 2)": "Min(x, y) + Max(x, 1) + Max(x - y, 0) + Min(x, 2)",
    r"\operatorname{erfc}(x) + W_{-1}(x) + \pi + \pi_1": "erfc(x) + LambertW(x, -1) + pi + pi_1",
    r"1\,000 + 2{,}000 + 1.5 \times 10^{-3} + .5": "3000.5015",
    r"\sum_{i=1}^2 \pi_i \lambda_{3-i} + 1": "pi_1*lambda_2 + pi_2*lambda_1 + 1",
    r"\prod^{2}_{i=1} \sum_{j=1}^i B_{ij}": "B_1_1*(B_2_1 + B_2_2)",
    r"\sum\limits_{i=1}^{2} g_i(x)": "x + x**2",
    r"f(x)^2 + f'(y) + f''(2x) + f^{(3)}(x) + f^\prime(1)": "x**6 + 3*y**2 + 12*x + 9",
    r"\frac{d}{dx} f(x) + \frac{\partial^2 f(y)}{\partial y^2}": "3*x**2 + 6*y",
    r"\begin{cases} x, & \text{if } x > 0, \\ y & \text{else}. \end{cases}": "Piecewise((x, x > 0), (y, True))",
    r"\cases{1 & \mbox{if $0 < x \le 1$} \cr 0 & \text{otherwise}}": "Piecewise((1, 0 < x <= 1), (0, True))",
    r"\left\{\begin{array}{ll} 1 & x \in [0, 1) \\ 2 & x \ge 1 \end{array}\right.": (
        "Piecewise((1, 0 <= x < 1), (2, x >= 1))"
    ),
    r"y \mathbf{1}_{\{x > 0\}}": "y*Piecewise((1, x > 0), (0, True))",
    r"$$\displaystyle x \! + y \label{eq:a_b} \tag{3} \,.$$": "x + y",
    r"x + y, \qquad (2.3)": "x + y",
    "x % a comment\n + y": "x + y",
    r"\begin{split} & 2\left( x \right. \\ &\quad \left. + y \right) \\[2pt] & {}+ 1 \end{split}": "2*x + 2*y + 1",
    r"\underbrace{x}_{\text{main}} + \boxed{y}": "x + y",
    r"\br{x + 1}^2 + \pw{x} + \pw[3]{y} + \half + \mix xy": "(x + 1)**2 + x**2 + y**3 + 1/2 + x + 2*y",
    r"λ₁ x² + e^{{-}y\mkern2mu} + x^\frac12 + \sec x": "lambda_1*x**2 + exp(-y) + sqrt(x) + 1/cos(x)",
    r"1.5e-3 + \num{2.5e2} + 2.5\mathrm{e}{-1} + 0.5 e - 1": "249.2515 + exp(1)/2",
    r"\sum_{1 \le i < 3} a_i + \min_{i = 1, 2} b_i + \prod_{i \in \{1, 2\}} c_i": "a_1 + a_2 + Min(b_1, b_2) + c_1*c_2",
    r"\left. f(s) + s \right|_{s=y} + [s^2]_0^x + \dot f(1) + \frac{df}{dx}": "y**3 + y + 4*x**2 + 3",
    r"\frac{d}{ds} f(s) \Big|_{s=2} + (x - y)_+^2": "12 + Max(x - y, 0)**2",
    r"\sup_\theta (\theta x - \theta^2/2) + \inf_{s > 0} (s + 1/s)": "x**2/2 + 2",
    r"y 1_{\{x > 0\}}": "y*Piecewise((1, x > 0), (0, True))",
    r"\left\{\begin{aligned} &1, && (x > 0) \\ &2, && \text{o.w.} \end{aligned}\right.": (
        "Piecewise((1, x > 0), (2, True))"
    ),
    r"\Log x + \abs*{y} + \oldphi + \phi": "log(x) + Abs(y) + phi + psi",
}

INTEGRALS = {
    r"\int_0^1 s\,ds + 1": "3/2",
    r"\int_0^1 s \,\mathrm{d}s \, x": "x/2",
    r"\int^1_0 {\rm d}s\, s^2": "1/3",
    r"\int_1^2 \frac{ds}{s}": "log(2)",
    r"\int_0^1 \frac{s\,ds}{2}": "1/4",
    r"\int_0^1 1 + s \operatorname{d}\!s": "3/2",
    r"\int_0^1 s/2 \,d s": "1/4",
    r"\int_{s=0}^1 s \dd{s}": "1/2",
    r"\int_0^x x \,dx": "x**2/2",
    r"\int_0^1 \int_0^u uv \,dv\,du": "1/8",
    r"\int_0^1 \sum_{k=1}^2 \theta^k \,d\theta": "5/6",
}

REFUSALS = {
    "a/bc": (2, "ambiguous"),
    r"e^{-x^2/2\sigma^2}": (8, "ambiguous"),
    r"1 + \log 2x": (5, "ambiguous"),
    r"\log(x)^2": (8, "add brackets"),
    r"\sin^{-1} x": (1, "inverse"),
    r"2\frac{1}{2}": (2, "mixed number"),
    "x^23": (3, "first digit"),
    r"\lambda_12": (9, "first digit"),
    "x^2^3": (4, "two superscripts"),
    "2 3": (3, "side by side"),
    r"x + \foo y": (5, r"\foo is unknown"),
    r"x \pm y": (3, "two formulas"),
    r"1 + x + \cdots": (9, "dots"),
    "(x + y": (1, "never closed"),
    "x + y)": (6, "closes nothing"),
    "x +": (4, "not expected"),
    r"\frac{x}": (9, "missing"),
    r"2{x + y}": (2, "braces do not print"),
    r"\int_0^1 x": (1, "no differential"),
    r"\int x\,dx": (1, "limits"),
    r"\sum_{i=1}^n \lambda_i": (14, "limits are numbers"),
    r"\sum_{i=1}^2 a_i + b_i": (1, "brackets around the summand"),
    r"x + f(s) \big|_{s=0}": (10, "ambiguous"),
    r"\sup_s \sin s": (1, "concave"),
    r"f + 1": (1, "is a function"),
    r"y\, log(x)": (5, "backslash"),
    r"\frac{1}{0}": (1, "divided by zero"),
    r"10^{10^{10}}": (1, "limit"),
    r"\loop": (1, "limit"),
    r"\grow": (1, "limit"),
}


@pytest.mark.parametrize(("source", "meaning"), READINGS.items())
def test_readings(source, meaning):
    assert sp.expand(unfolded(read_latex(source, SCOPE), SCOPE.definitions).doit() - read(meaning)) == 0


@pytest.mark.parametrize(("source", "value"), INTEGRALS.items())
def test_differentials_in_every_style(source, value):
    assert read_latex(source, SCOPE).doit() == read(value)


@pytest.mark.parametrize(("source", "expected"), REFUSALS.items())
def test_a_refusal_names_its_place_and_cause(source, expected):
    with pytest.raises(InputError) as refusal:
        read_latex(source, SCOPE)
    assert expected[1] in str(refusal.value)
    assert f"at character {expected[0]}" in str(refusal.value)


def test_the_table_of_names_decides():
    scope = Scope(parameters=frozenset({"e", "d", "Gamma", "varrho", "x"}))
    assert read_latex(r"e^2 + \mathrm{e} + \Gamma(x) + \rho", scope) == read("e**2 + exp(1) + Gamma*x + varrho")
    assert read_latex(r"\int_0^1 d x^2 \,dx", scope).doit() == read("d/3")
