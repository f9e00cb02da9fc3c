import pytest

import symq as sq

PAPER = r"""\documentclass{article}
\newcommand{\ee}{\mathrm{e}}
\def\be{\begin{equation}} \def\eeq{\end{equation}}
\begin{document}
% symq: X = Exponential(mu)
% symq: assume theta < mu
Après 5\% of the text, at a cost of \$3:
% symq: define
\be \Lambda(\vartheta) := \log\frac{\mu}{\mu - \vartheta} \eeq
% symq: check X.cgf(theta)
Then $\Lambda(\vartheta)$, and
% symq: check
\begin{align*}
  \Lambda''(\vartheta) &= \frac{d}{d\vartheta} \frac{1}{\mu - \vartheta} \\
    &= \frac{1}{(\mu + \vartheta)^2} \label{eq:b} \\
    &= 7 .
\end{align*}
% symq: check
$$ \unknown{x} = 1 $$
\begin{verbatim}
% symq: check
$1 = 2$
\end{verbatim}
% symq: check X.survival(x) + exp(-2*mu*x) as x -> oo
\( \mathbb{P}(X > x) \sim \ee^{-\mu x} \)
\end{document}
% symq: check
$1 = 2$
"""
EXPECTED = [(11, "proved"), (13, "wrong"), (19, "unreadable"), (25, "proved")]


def checked(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "paper.tex").write_bytes(text.encode(encoding))
    return sq.check_manuscript(path)


def outcomes(verdicts):
    return [(verdict.line, "proved" if verdict else verdict.verdict) for verdict in verdicts]


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("latin-1", "\r")])
def test_each_formula_gets_its_line_and_verdict(tmp_path, encoding, ending):
    verdicts = checked(tmp_path, PAPER.replace("\n", ending), encoding)
    assert outcomes(verdicts) == EXPECTED
    assert verdicts[1].link == 2
    assert "line 15" in verdicts[1].hint
    assert (verdicts.exit_status, bool(verdicts)) == (1, False)


@pytest.mark.parametrize(
    "display",
    [
        r"\begin{eqnarray} (a+b)^2 & = & a^2 + 2ab \nonumber \\ && + b^2 \end{eqnarray}",
        r"\begin{gather} 2a = a + a, \\ b^2 = bb \end{gather}",
        r"\begin{align} 2a &= a + a & 3b &= b + 2b \end{align}",
        r"\begin{alignat}{2} 2a ={}& a + a \quad &&\text{(by definition)} \\ ={}& 3a - a \end{alignat}",
        r"\begin{align} 2a &= a + a && \text{by \eqref{eq:a}} \\ \intertext{so that} &= 3a - a \end{align}",
        r"\begin{multline*} a(b + c) \\ = ab \\ + ac \end{multline*}",
        r"\begin{equation}\begin{split} a \cdot b &\stackrel{(i)}{=} b \times \\ & a \end{split}\end{equation}",
        r"\[ |a| = a, \qquad a > 0. \]",
        r"\[ \sqrt{a^2} = a \quad \text{for all } a \in (0, \infty) \]",
        r"\[ 2g = 2a + 2b, \quad\text{where } g = a + b \]",
        r"\[ 2a = a + a \quad\text{and}\quad 3a = 2a + a \]",
        r"\[ \frac{1}{1 + x} = 1 - x + O(x^2) \quad (x \downarrow 0) \]",
        r"$K := 2a = a + a$",
        r"$a^* = a + a = 2a =: b$",
        r"$\sigma^2 = a + a = 2a$",
        r"\[ \lim_{x \to 0} \frac{\sin(ax)}{x} = a \]",
        r"\[ 2a_i = a_i + a_i, \quad i = 1, 2 \]",
    ],
)
def test_displays(tmp_path, display):
    verdicts = checked(tmp_path, f"% symq: check\n{display}\n")
    assert verdicts, verdicts


def test_every_row_of_a_display_is_checked(tmp_path):
    (verdict,) = checked(tmp_path, "% symq: check\n" + r"\begin{align} 2a &= a + a & 3b &= b + b \\ c &= c \end{align}")
    assert (verdict.verdict, verdict.link) == ("wrong", 2)


def test_inputs_share_macros_and_report_their_own_name(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "notation.sty").write_text(r"\newcommand{\twice}[1]{2#1}")
    (tmp_path / "parts" / "one.tex").write_text("\n% symq: check\n$\\twice{a} = 3a$\n\\input{paper}")
    verdicts = checked(tmp_path, "\\usepackage{amsmath,notation}\n\\input parts/one\n\\include{missing}")
    assert [(v.file.split("/")[-1], v.line, v.verdict) for v in verdicts] == [
        ("one.tex", 3, "wrong"),
        ("one.tex", 4, "unreadable"),
        ("paper.tex", 3, "unreadable"),
    ]


def test_what_rests_on_an_unreadable_line_is_never_called_wrong(tmp_path):
    text = "% symq: define\n$g = a/bc$\n% symq: check\n$2g = 2a/(bc)$\n% symq: assume a >\n% symq: check\n$|a| = a$"
    assert [v.verdict for v in checked(tmp_path, text)] == ["unreadable"] * 3 + ["undecided"]


def test_definitions_hold_in_comments_and_for_parameters(tmp_path):
    text = "% symq: X = Geometric(1 - rho)\n% symq: define\n$\\rho = \\lambda/\\mu$\n% symq: check X.mean()\n"
    assert checked(tmp_path, text + r"$\frac{\mu}{\mu - \lambda}$")


def test_a_definition_may_have_a_label_and_an_index(tmp_path):
    text = "% symq: define\n" + r"$m_i := \mathbb{E} X_i = 1/\mu_i, \quad i = 1, 2$" + "\n% symq: check % a note\n"
    assert checked(tmp_path, text + r"$m_1/m_2 = \mu_2/\mu_1$")


def test_the_rates_of_a_named_model_are_positive_in_a_chain(tmp_path):
    text = "% symq: X = Exponential(mu)\n% symq: check\n$|\\mu| = \\mu$\n% symq: check\n$|a| = a$"
    assert [bool(verdict) for verdict in checked(tmp_path, text)] == [True, False]


def test_a_limit_that_can_be_judged_is_no_label(tmp_path):
    assert checked(tmp_path, "% symq: check\n" + r"$\lim_{x \to 0} \frac{\sin x}{x} = 2 = 1 + 1$")[0].link == 1


@pytest.mark.parametrize("text", ["% symq: check\n$1 = 1\n\n", "% symq: check\n", "% symq: chekc\n$1 = 2$"])
def test_a_comment_is_never_passed_over(tmp_path, text):
    assert checked(tmp_path, text).exit_status == 2


def test_a_name_that_stands_bare_anywhere_multiplies_a_bracket(tmp_path):
    link = "% symq: check\n$c(a + b) = c(a + 1) + c(b - 1)$"
    assert checked(tmp_path, "The cost is $2c + 1$.\n" + link)
    assert not checked(tmp_path, "The function $c$ has the value $c(x)$.\n" + link)
