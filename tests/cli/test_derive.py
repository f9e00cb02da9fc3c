import json
import subprocess
import sys

import pytest


def test_json_has_the_formula_and_the_value(command):
    status, out, _ = command(
        "derive", "Exponential(mu).rate_function(a)", "--at", "mu=2", "--at=a=3", "--digits=25", "--json"
    )
    answer = json.loads(out)
    assert status == 0
    assert answer["value"] == "3.208240530771944999187523"  # 5 - log 6
    assert answer["conditions"] == ["mu > 0"]
    assert answer["closed_form"] is True
    assert r"\log" in answer["latex"]


def test_without_all_values_the_rest_stays_symbolic(command):
    answer = json.loads(command("derive", "Uniform(0, b).rate_function(a)", "--at", "b=2", "--json")[1])
    assert "value" not in answer
    assert answer["closed_form"] is False
    assert "Root(" in answer["definitions"]["eta"]


def test_an_assumption_selects_a_branch(command):
    out = command("derive", "Poisson(m).rate_function(a)", "--assume", "a > 0", "--steps")[1]
    assert "I(a) = m - a + a*log(a/m)\nprovided a, m > 0" in out
    assert "Legendre transform" in out


def test_numbers_settle_what_symbols_leave_open(command):
    assert (
        json.loads(command("derive", "Bernoulli(p).rate_function(a)", "--at=p=1", "--at=a=0", "--json")[1])["value"]
        == "oo"
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["Exponential(mu).mean()", "--at", "mu=-1"], "must be positive"),
        (["Exponential(mu).mean()", "--at", "mu"], "NAME=VALUE"),
        (["Exponential(mu).mean()", "--at", "mu=1", "--at", "mu=2"], "two different values"),
        (["Exponential(mu).mean()", "--at", "mu=1", "--assume", "mu > 2"], "assumption mu > 2"),
        (["Exponential(mu).mean()", "--assume", "mu"], "no condition"),
        (["Exponential(1).mean()", "--digits", "0"], "at least 1"),
        (["log(-1)"], "no real value"),
    ],
)
def test_bad_input_is_one_message_and_status_2(command, words, message):
    status, out, error = command("derive", *words)
    assert (status, out) == (2, "")
    assert message in error
    assert error.count("\n") == 1


def test_a_misspelt_parameter_gets_a_suggestion(command):
    assert "did you mean lambda" in command("derive", "Poisson(lambda).mean()", "--at", "lamda=2")[2]


def test_list_shows_signatures(command):
    assert "ModulatedInfiniteServer(generator, rates, services, initial=None)" in command("list")[1]
    assert ".rate_function(a)" in command("list", "Gamma")[1]


def test_the_command_starts_without_numpy():
    script = (
        "import sys; from symq.cli.main import main; "
        "main(['derive', 'Exponential(mu).rate_function(a)']); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "scipy", "jinja2", "matplotlib"} & set(loaded)


def test_version_and_help():
    for flag, expected in (("--version", "symq 0."), ("--help", "examples:")):
        assert (
            expected
            in subprocess.run([sys.executable, "-m", "symq", flag], capture_output=True, text=True, check=True).stdout
        )
