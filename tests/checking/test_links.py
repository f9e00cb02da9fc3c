"""Manuscripts without comments: which links pass, which are wrong, and above all which raise no alarm."""

import contextlib
import json
import random
import re

import pytest

import symq as sq
from symq.checking import manuscript
from symq.checking.manuscripts.readings import readings
from symq.parsing.latex.display import typesettable

PATIENT = 3600


@pytest.fixture
def verdicts(tmp_path):
    def check(text, name="paper.tex", **options):
        (path := tmp_path / name).write_text(text, "utf-8")
        return sq.check_manuscript(path, seconds=PATIENT, **options)

    return check


def marks(found):
    return "".join("+" if verdict else verdict.verdict[0] for verdict in found)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"$(a + b)^2 = (a + b)(b + a) = a^2 + ab + b^2$", "+w"),
        (r"\begin{align} \unknown{x} &= (a + 1)^2 \\ &= a^2 + 2a + 1 \end{align}", "s+"),
        (r"\[ \int_0^\infty t e^{-\mu t}\,dt = \frac{1}{\mu} \]", "w"),
        (r"\[ \sum_{k=0}^\infty x^k = \frac{1}{1 - x} \]", "+"),
        (r"$\frac12 + \frac13 = \frac25$", "w"),
        (r"$(x + 3)(x - 2) = x^2 + x + 6$", "w"),
        (r"$\lim_{x \to 0} \frac{\sin 2x}{x} = 2$, $\lim_{x \to 0} \frac{1 - \cos x}{x^2} = 1$", "+w"),
        (r"$e^{-\lambda h} = 1 - \lambda h + o(h)$, and $e^{-\lambda h} = 1 + \lambda h + o(h)$", "+w"),
        (r"\[ K = (a + 1)^2 \] \[ = a^2 + 2a - 1 \] and $2a$ = $a + a$", "sw+"),
        (r"Let $f(x) = x e^{2x}$. Then $f'(x) = e^{2x} + 2x$.", "sw"),
        (r"$K = \frac{r p^{r} (1 - p)^{n - r}}{n p^{r} (1 - p)^{n - 1}} = \frac{r}{n}$", "sw"),
        (r"$0.5 \cdot 0.9 + 0.5 \cdot 0.1 = 0.5 \cdot 0.9 - 0.5 \cdot 0.1$", "w"),
        (r"It is least at $t = 0$. Now $(1 + t)^2 = 1 + 3t + t^2$.", "ss"),
        (r"$n^2 + 3n = \Theta(n^2)$", "+"),
        (r"$2/3 \approx 0.667$, $2/3 = 0.66$, $2/3 \approx 0.766$", "+sw"),
        (r"For all $x > 0$ we have $\log x \le x - 2$.", "sw"),
        (r"\[ \frac{d}{dx} e^{3z} = 3e^{3z} \]", "w"),
        (r"$1 + r + r^2 + \cdots = \frac{1}{1 - r}$", "+"),
        (r"$1 + 3 + 5 + \dots + (2n - 1) = n^2$, $1^2 + 2^2 + \dots + n^2 = \frac{n(n + 1)(2n + 1)}{3}$", "+w"),
        (r"$\sum_{i=1}^n (x_i - x_{i-1}) = x_n - x_0$", "+"),
        (r"$\mathbb{E}[(X - m)^2] = \mathbb{E}[X^2] - 2m\mathbb{E}[X] + m^2$", "+"),
        (r"$K = \mathbb{E}[(X - m)^2] = \mathbb{E}[X^2] - m\mathbb{E}[X] + m^2$", "sw"),
        (r"$\dv{x} x^3 = 3x^2$, $\abs{-a} = \qty(a + a)/2$, $\eval{x^2}_0^b = b^2$", "+++"),
        (r"\[ \underbrace{a + a}_{\text{twice}} \overset{(i)}{=} \textcolor{red}{3a - a} \tag{7} \]", "+"),
        (r"\begin{IEEEeqnarray}{rCl} 2a + 2 & = & 2(a + 1) \IEEEnonumber \end{IEEEeqnarray}", "+"),
        (r"\[ (a + 1)^2 = a^2 + 2a + 1 \quad\text{für alle } a > 0 \text{ 因此 } 2a + a = 3a \]", "+s+"),
    ],
)
def test_links_are_judged_one_by_one(verdicts, text, expected):
    assert marks(verdicts(text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        r"The root of $x^2 + 2x = 3x + 6$",
        r"\[ \lambda \pi_n = \mu \pi_{n+1} \]",
        r"$\mathbb{E}[XY] = \mathbb{E}[X]\,\mathbb{E}[Y]$, $E[X^2] = E[X]^2$",
        r"$f(x + y) = f(x) + f(y)$",
        r"$\int_0^1 c x^2\,dx = 1$",
        r"$f'(x) = 3x^2 - 3 = 0$",
        r"It is not true that $(a + b)^2 = a^2 + b^2$.",
        r"$(1 + x)^n \approx 1 + nx$",
        r"$3 \cdot 5 = 1 \pmod 7$, and so $3 \cdot 5 \cdot 2 = 2$",
        r"$\log 8 = 3$, $\sin 30 = 1/2$, $3/2 = 1,5$, $1000/7 = 143$, $1/4 = 15$ minutes",
        r"$m = \frac{pq}{(1 - q)^2} = \frac{q}{p}$",
        r"As $\phi^2 - \phi = 1$, $K = \phi^3 + \phi = 3\phi + 1$",
        r"$AB = BA$",
        r"$1 - 2^{-10} = 0.\underbrace{999}_{3}0$",
        r"$K = \mbox{arg min}_y \frac12 (y - a)^2 = \mbox{arg min}_y \frac11 (y - a)^2$",
        r"Now $G = \sum_{k=0}^c r^k$, so $K = \sum_{k=0}^{c-1} x^k / G = 1 - x^c/G$",
        r"$\sum_{n=0}^\infty \mathbb{1}_{\{X = n\}} = 1$",
        r"$1 = \{0\}$",
        r"$K = (CU + 1 - C)^2 = C^2U^2 + (1 - C)^2$",
        r"$fg(x + h) = f(x + h)g(x + h) = f(x)g(x) + (f + g)(h)$",
        r"$K = \sum_{k=1}^\infty k p (2 - p)^{k-1} + x_n = \sum_{k=1}^\infty k p (1 - p)^{k-1} + x_{n+1}$",
        r"$K = (1 + i)^2 = 2i$",
        r"$K = \frac{\rho}{1 - \rho} = 3$",
        r"$K = |a - b| + a = 2a - b$",
        r"\begin{align} g &= x^2 + x, \quad x > 0 \\ &= x^2 - x, \quad x \le 0 \end{align}",
        "% symq: skip\n$1 + 1 = 3$",
        "\\[ 1 + 1 = 3 % symq: skip\n \\]",
    ],
)
def test_what_is_no_identity_is_skipped(verdicts, text):
    found = verdicts(text)
    assert set(marks(found)) == {"s"}, [str(verdict) for verdict in found]
    assert found.exit_status == 0


def test_a_definition_holds_in_its_section_and_for_the_display_it_explains(verdicts):
    link = r"$K = \frac{\rho}{1 - \rho} = \frac{\lambda}{\mu - \lambda}$"
    assert marks(verdicts(rf"Let $\rho = \lambda/\mu$. Then {link}. \section{{Next}} Now {link}.")) == "ss+ss"
    found = verdicts(rf"We find {link}, where $\rho = \lambda/(2\mu)$.")
    assert marks(found) == "sws"
    assert found[1].definitions == ("rho = lambda/(2*mu)",)


def test_a_stated_range_replaces_the_positive_one(verdicts):
    assert "x > 0" in str(verdicts(r"$\sqrt{4x^2} = 2x$")[0])
    assert marks(verdicts(r"Let $x < 0$. Then $\sqrt{4x^2} = -2x$ and $K = \sqrt{9x^2} = 3x$.")) == "s+sw"


def test_an_alarm_has_the_line_of_its_sign_the_source_and_the_edit(verdicts):
    found = verdicts("\n\\begin{align}\n K &= (a - b)^2 \\\\\n &= a^2 + 2ab + b^2\n\\end{align}")
    assert (found[1].line, found[1].source_line, found.exit_status) == (4, "&= a^2 + 2ab + b^2", 1)
    assert "line 4, column 9" in found[1].hint
    assert found[1].counterexample


def test_comments_keep_their_meaning_among_all_links(verdicts):
    text = "% symq: assume y < 0\n% symq: check Exponential(mu).mean()\n$1/\\mu$ and $|2y| = -2y$"
    assert (marks(verdicts(text)), marks(verdicts(text, all_links=True))) == ("+", "++")


def test_files_and_macros_are_found_and_a_missing_one_is_named(verdicts, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "macros.tex").write_text(r"\newcommand{\twice}[1]{2#1}")
    (tmp_path / "parts" / "one.tex").write_text(r"\input{two}")
    (tmp_path / "parts" / "two.tex").write_text(r"\begin{lemma}$\twice{a} = a + a$\end{lemma}")
    found = verdicts(r"\input{macros} \import{parts/}{one} \include{absent}")
    assert [(verdict.file[-7:], bool(verdict)) for verdict in found] == [("two.tex", True)]
    assert "absent was not found" in found.summary()
    chapter = tmp_path / "parts" / "two.tex"
    assert marks(sq.check_manuscript(chapter)) == "s"
    assert marks(sq.check_manuscript(chapter, preamble=tmp_path / "macros.tex")) == "+"
    assert marks(verdicts("% !TEX root = macros.tex\n$\\twice{a} = a + a$")) == "+"


MARKDOWN = """# Costs

From $5 to $8, or 50% more: $2a + a = 3a$, and `$1 + 1 = 3$`.

```python
print("$1 + 1 = 3$")
```

$$
2 + 2 = 5
$$
<!-- symq: skip -->
$1 + 1 = 3$
"""


def test_markdown(verdicts):
    found = verdicts(MARKDOWN, "notes.md")
    assert [(verdict.line, verdict.verdict) for verdict in found] == [(3, "proved"), (10, "wrong"), (13, "skipped")]


def test_a_notebook_gives_the_lines_of_its_file(verdicts):
    cells = [{"cell_type": "code", "source": ["'$1 + 1 = 3$'"]}]
    cells += [{"cell_type": "markdown", "source": MARKDOWN.splitlines(keepends=True)}]
    text = json.dumps({"cells": cells}, indent=1)
    found = verdicts(text, "notes.ipynb")
    assert marks(found) == "+ws"
    assert "2 + 2 = 5" in text.splitlines()[found[1].line - 1]
    with pytest.raises(sq.InputError, match="not a notebook"):
        verdicts("[]", "notes.ipynb")


PIECES = re.findall(
    r"\\begin\{\w+\}|\\end\{\w+\}|\\[a-zA-Z]+|\\.|.",
    r"""\mathbb{E}[X_i | Y] = \sum_i P(X > k, A) + 1 + \dots + x_n, \quad \text{ for } x \in (0, 1] \\ &\le f'(x)^2
    \dv[2]{f}{x} \left. \int_0^1 g^{-1}(t) dt \right|_0^1 \overset{d}{=} \begin{pmatrix} \end{pmatrix} \to 1,5 := \lim
    \begin{cases} \end{cases} \Rightarrow \frac{a}{b} \cdot \cdots \log \prod_0^n \qty \operatorname{Var} " # = = =""",
)


@pytest.mark.parametrize("seed", range(3))
def test_scrambled_formulas_are_read_or_refused(tmp_path, monkeypatch, seed):
    def read_only(question):
        with contextlib.suppress(sq.InputError):
            return sq.Verdict("undecided", next(readings(question)).as_text)
        return sq.Verdict("skipped", "")

    draws = random.Random(seed)
    starts = [[draws.randrange(len(PIECES)) for _ in range(draws.randint(1, 5))] for _ in range(150)]
    formulas = [" ".join(" ".join(PIECES[k : k + draws.randint(1, 14)]) for k in each) for each in starts]
    (path := tmp_path / "paper.tex").write_text("".join(f"Let \\[ {formula} \\]\n\n" for formula in formulas))
    monkeypatch.setattr(manuscript, "guarded_verdict", read_only)
    entries = list(manuscript.Manuscript(path, (), PATIENT, True).entries())
    assert {entry.verdict.verdict for entry in entries} <= {"skipped", "undecided"}
    assert len(entries) > 50
    formulas = {entry.formula for entry in entries} - {None}
    assert sum(bool(typesettable(each.spelt_out, each.item.source, {})) for each in formulas) > len(formulas) / 2
