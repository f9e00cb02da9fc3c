"""The reader of EXPR: what it means, what it refuses, and that nothing in it runs."""

import random

import pytest
import sympy as sp

import symq as sq
from symq.parsing.reader import read, read_condition
from symq.parsing.vocabulary import VOCABULARY

lam, beta, i, e, n, x, lam1 = sq.parameters("lambda beta I E N x lambda_1")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("lambda/beta", lam / beta),
        ("I*E + N", i * e + n),
        ("λ + λ₁", lam + lam1),
        ("1/3 + 1e40 + 0.13", sp.Rational(1, 3) + 10**40 + sp.Rational(13, 100)),
        ("-x^2^3", -(x**8)),
        ("2**-x − 1", 2**-x - 1),
        ("beta(2, 3)*beta", sp.beta(2, 3) * beta),
        ("2*[x] + [1]", [x, x, 1]),
        ("{'a': (1, 2),}['a'][1]", 2),
    ],
)
def test_meaning(source, expected):
    assert read(source) == expected


def test_conditions_chain():
    assert read_condition("0 < x <= 1 and lambda != 2") == sp.And(sp.Lt(0, x), x <= 1, sp.Ne(lam, 2))


def test_values_leave_bound_variables_alone():
    result = read("FromDensity(m*exp(-m*x), x, 0, oo).survival(x)", VOCABULARY, values={"m": sp.S(2), "x": sp.S(1)})
    assert result.parameters == (x,)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Exponentail(1)", "did you mean Exponential"),
        ("Exponential(1).maen()", "did you mean mean"),
        ("Exponential(1).mean", "call it"),
        ("Exponential()", r"Exponential\(rate\): missing"),
        ("2x", "operator such as"),
        ("(1 + 2", "expected '\\)'"),
        ("1/0", "divided by zero"),
        ("{1: 2, 1: 3}", "twice"),
        ("9**9**9**9", "beyond the limit"),
        ("exp(10**9*log(2))", "beyond the limit"),
        ("(2*x)**99999", "beyond the limit"),
        ("factorial(10**9)", "beyond the limit"),
        ("1e999999999", "beyond the limit"),
        ("1000*[1000*[1]]", "beyond the limit"),
        ("(" * 2000 + "1" + ")" * 2000, "nesting"),
        ("x+" * 200_000 + "x", "length of the input"),
        ("Exponential(1).cgf(x).series(x, 10**6)", "beyond the limit"),
        ("Exponential(1).mean().evaluate(digits=10**9)", "beyond the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(source, message):
    with pytest.raises(sq.InputError, match=message):
        read(source, VOCABULARY)


@pytest.mark.parametrize(
    "template",
    [
        "__import__('pathlib').Path('{}').touch()",
        'sin(\'open("{}", "w")\')',
        'Piecewise((\'open("{}", "w")\', True))',
        'Exponential(\'open("{}", "w")\')',
        'Exponential(1).mean().subs(x, \'open("{}", "w")\')',
        'Exponential(1).mean().expr.subs(\'open("{}", "w")\', 1).func',
        "Exponential(1).__class__.__init__.__globals__['{}']",
        "Report('a').write('{}')",
    ],
)
def test_text_is_never_executed(template, tmp_path):
    with pytest.raises(sq.InputError):
        read(template.format(tmp_path / "made.tex"), VOCABULARY)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(4))
def test_fuzzed_input_gives_a_value_or_a_clear_error(seed):
    draw, read_count = random.Random(seed), 0
    atoms = [
        "x",
        "mu",
        "0",
        "1",
        "-1",
        "1/2",
        "3",
        "oo",
        "'ps'",
        "None",
        "True",
        "[]",
        "[1, x]",
        "[[-1, 1], [2, -2]]",
        "{1: 1}",
        "(x, 0, 1)",
        "x > 1",
        "Poisson(1)",
        "Exponential(mu)",
    ]
    calls = [*VOCABULARY, "exp", "log", "Max", "Piecewise", "Integral", "Sum", "Root", "gamma", "expint", "LambertW"]
    methods = [
        "mean",
        "cgf",
        "moment",
        "survival",
        "rate_function",
        "tilt",
        "series",
        "subs",
        "diff",
        "evaluate",
        "latex",
    ]

    def build(depth):
        if depth == 0 or draw.random() < 0.2:
            return draw.choice(atoms)
        arguments = ", ".join(build(depth - 1) for _ in range(draw.choice((0, 1, 1, 2, 2, 2, 3, 4))))
        joined = f"({build(depth - 1)}) {draw.choice(['+', '-', '*', '/', '**', '<', 'and'])} ({build(depth - 1)})"
        return draw.choice(
            [f"{draw.choice(calls)}({arguments})", f"({build(depth - 1)}).{draw.choice(methods)}({arguments})", joined]
        )

    for _ in range(1500):
        source = build(draw.choice((1, 1, 2)))
        if draw.random() < 0.1:
            cut = draw.randrange(len(source))
            source = source[:cut] + draw.choice("()[]{},.:'=\\²") + source[cut + 1 :]
        try:
            str(read(source, VOCABULARY))
            read_count += 1
        except sq.SymqError:
            continue
        except Exception as error:
            raise AssertionError(source) from error
    assert read_count > 100
