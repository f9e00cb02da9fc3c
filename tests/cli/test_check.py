import json

import pytest

from symq.cli.main import main


@pytest.mark.parametrize(
    ("claim", "status", "verdict"), [("-y + x^2", 0, "proved"), ("x^2 + y", 1, "wrong"), (r"\approx x", 3, "undecided")]
)
def test_the_status_and_the_json_tell_the_verdict(capsys, claim, status, verdict):
    assert main(["check", "x**2 - y", "--claim", claim, "--json"]) == status
    answer = json.loads(capsys.readouterr().out)
    assert answer["verdict"] == verdict
    assert ("counterexample" in answer) == ("hint" in answer) == (verdict == "wrong")


def test_assumptions_and_limits(capsys):
    arguments = ["check", "Lomax(alpha, 1).survival(x)", "--claim", r"x^{-\alpha}"]
    assert main([*arguments, "--limit", "x -> oo"]) == 0
    assert main([*arguments, "--assume", "x > 0"]) == 1
    assert "read as:   x**(-alpha)" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments",
    [
        ["a/(b*c)", "--claim", "a/bc"],
        ["Exponential(mu)", "--claim", "1"],
        ["Exponential(mu).mean()"],
        ["x", "--claim", r"\sim x"],
        ["x", "--claim", "x", "--limit", "oo"],
        ["x", "--claim", ""],
        ["missing.tex"],
    ],
)
def test_bad_input_gets_one_message(capsys, arguments):
    assert main(["check", *arguments]) == 2
    captured = capsys.readouterr()
    assert (captured.out, captured.err.count("\n")) == ("", 1)


def test_a_manuscript_is_reported_as_a_compiler_would(capsys, tmp_path):
    (path := tmp_path / "paper.tex").write_text("% symq: check\n$2a = a + a$\n% symq: check\n$2a = 3a$\n")
    assert main(["check", str(path)]) == 1
    output = capsys.readouterr().out
    assert f"{path}:4: wrong: " in output
    assert output.endswith("2 checked: 1 proved, 1 wrong\n")
    main(["check", str(path), "--json"])
    assert [check["line"] for check in json.loads(capsys.readouterr().out)["checks"]] == [2, 4]
