"""Any input gives an expression or an InputError."""

import contextlib
import random
import re

import pytest
import sympy as sp

from symq import limits
from symq.checking.formulas import read_claim
from symq.errors import InputError
from symq.parsing.latex import commands
from symq.parsing.latex.explicit import explicit
from symq.parsing.latex.macros import macros_in
from symq.parsing.latex.scope import Scope

z = sp.Dummy("z", real=True)
SCOPE = Scope(frozenset({"x", "mu"}), {"f": sp.Lambda(z, z**2)}, macros_in(r"\newcommand{\br}[2][1]{(#1 #2)}"))
SEEDS = [
    r"I(a) := \left(\sqrt{\mu a} - \sqrt[3]{\lambda_1}\right)^2 + e^{-x/2}, \quad a > 0",
    r"\int_0^t \frac{f'(s)}{\Gamma(s + 1)} \,\mathrm{d}s \le \sum_{i=1}^{3} \binom{n}{i} \hat\pi_i^{*} \log x",
    r"\begin{cases} |x|! & \text{if $x \in (0, 1]$} \\ \min\{x, 2\} & \text{otherwise} \end{cases}",
    r"\begin{aligned} K &= \frac{d^2}{dx^2} {x \over \br[2]{y}} \\"
    r" &\sim 0.5 + O(z^{-1}) \text{ as } x \to \infty \end{aligned}",
    r"g \approx 1.5 \times 10^{-3} z \mathbf{1}_{\{x > 0\}}, \text{ where } z = \prod_{k \ge 1} (1 - x^k)^+",
    "K = exp(-mu*x)/sqrt(2) + O(x**2) <= 1e-3",
]
PIECES = [piece for seed in SEEDS for piece in re.findall(r"\\[a-zA-Z]+|\\.|.", seed)]
PIECES += sorted({*commands.SYNONYMS, *commands.FUNCTIONS, *commands.ACCENTS, *commands.UPRIGHT, *commands.SIZES})
PIECES += [*"#%&~\"'\x00é²٣", r"\rm", r"\root", r"\of", r"\cases", r"\partial", "999", r"\infty", "{}", "\\"]

LARGE = [
    "(" * 5000 + r"\mu" + ")" * 5000,
    r"\frac{1}{" * 3000 + "x" + "}" * 3000,
    r"\sqrt" * 9000 + " x",
    r"\hat" * 9000 + " x",
    r"\hat{" * 3000 + "x" + "}" * 3000,
    "{" * 9000 + "x" + "}" * 9000,
    r"\mathrm{" * 3000 + "x" + "}" * 3000,
    r"\boxed{" * 3000 + "x" + "}" * 3000,
    r"\mu" + "/x" * 20000,
    r"\mu" + "!)" * 20000,
    r"\mu " + "9" * (limits.NUMBER_DIGITS + 1),
    r"\mu" + " " * limits.TEXT_LENGTH,
    r"|e^{e^{e^{e^{100}}}} - 1|",
    r"\lfloor e^{10^{90}} \rfloor",
    r"\Gamma(10^{9}) + ((9!)!)!",
    r"(2x)^{10^{9}}",
    r"\sum_{i=1}^{199} \sum_{j=1}^{199} \sum_{k=1}^{199} x^{ijk}",
    r"\frac{d^{40}}{dx^{40}} e^{e^{x^x}}",
    r"\br{" * 3000 + "x" + "}" * 3000,
]


def read_or_refuse(source):
    with contextlib.suppress(InputError):
        for chain in read_claim(source, SCOPE, has_result=len(source) % 2 == 0).chains:
            for side in chain:
                assert isinstance(side.value, sp.Expr), source
                assert explicit(side.tree, side.meaning.scope)


def scrambled(draws):
    pieces = re.findall(r"\\[a-zA-Z]+ ?|\\.|.", draws.choice(SEEDS))
    if draws.random() < 0.3:
        return " ".join(draws.choices(PIECES, k=draws.randint(0, 7)))
    for _ in range(draws.randint(1, 3)):
        start = draws.randrange(len(pieces) + 1)
        pieces[start : start + draws.choice((0, 1, 1, 2, 9))] = [draws.choice(PIECES) + " "] * draws.randint(0, 1)
    return "".join(pieces)


@pytest.mark.parametrize("seed", range(4))
@limits.deep_recursion()
def test_scrambled_formulas(seed):
    draws = random.Random(seed)
    for _ in range(500):
        read_or_refuse(scrambled(draws))


@pytest.mark.parametrize("index", range(len(LARGE)))
def test_large_input(index):
    read_or_refuse(LARGE[index])
