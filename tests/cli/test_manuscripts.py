import json
import re
import subprocess

import pytest

from symq.checking.manuscripts import workers

PAPER = r"""Let $b = 2a$.
\begin{align} K &= (a + 1)^2 - 1 \\
  &= a^2 + 2a \\
  &= a^2 + 3a \text{ <script>alert(1)</script> 100\% } \end{align}
"""


@pytest.fixture
def paper(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (path := tmp_path / "paper.tex").write_text(PAPER.replace(r"\text", r", \quad \text"))
    return path


def test_links_are_printed_in_order_and_counted(command, paper):
    status, output, _ = command("check", paper)
    assert status == 1
    assert re.findall(r"paper.tex:(\d+): (\w+)", output) == [("3", "proved"), ("4", "wrong")]
    assert "4 links: 1 proved, 0 agrees, 1 wrong, 0 undecided, 2 skipped" in output
    assert "proved:" not in command("check", paper, "-q")[1]
    assert output.count("skipped:") + 2 == command("check", paper, "-v")[1].count("skipped:")


def test_a_second_run_judges_only_what_changed(command, paper, monkeypatch, tmp_path):
    first = json.loads(command("check", paper, "--json")[1])["checks"]
    asked, ask = [], workers.Workers.ask
    monkeypatch.setattr(workers.Workers, "ask", lambda *arguments: asked.append(ask(*arguments)))
    assert json.loads(command("check", paper, "--json")[1])["checks"] == first
    paper.write_text("\n" + paper.read_text() + "$2c + c = 3c$")
    moved = json.loads(command("check", paper, "--json")[1])["checks"]
    assert len(asked) == 1
    assert [check["line"] - 1 for check in moved[:-1]] == [check["line"] for check in first]
    assert "line 5" in moved[3]["hint"]
    for damaged in ("{", '{"edition": 1}'):
        next((tmp_path / "cache" / "symq").iterdir()).write_text(damaged)
        assert json.loads(command("check", paper, "--json")[1])["checks"] == moved


def test_an_annotation_is_one_line(command, paper):
    alarm, summary = command("check", paper, "--format", "github")[1].splitlines()
    assert alarm.startswith(f"::error file={paper},line=4,title=symq::wrong: ")
    assert "100\\%25" in alarm
    assert summary.startswith("::notice")


def test_a_file_that_is_named_and_also_input_counts_once(command, paper):
    (main := paper.with_name("main.tex")).write_text(r"\input{paper}")
    assert json.loads(command("check", main, paper, "--json")[1])["summary"]["wrong"] == 1


def test_the_review_marks_each_link_and_keeps_text_as_text(command, paper, tool, tmp_path):
    page = tmp_path / "review.html"
    assert command("check", paper, "-o", page)[0] == 1
    browser = [tool("chromium"), "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    shown = subprocess.run([*browser, page.as_uri()], capture_output=True, text=True, check=True).stdout
    assert re.findall(r'<li class="(\w+)"', shown) == ["skipped", "proved", "wrong"]
    assert 'mathcolor="#cf222e"' in shown
    assert "<script" not in shown
    assert "&lt;script&gt;" in shown


@pytest.mark.parametrize("options", [["-o", "review.pdf"], ["--jobs", "0"], ["--preamble", "absent.tex"]])
def test_bad_options_get_one_message(command, paper, options):
    status, output, error = command("check", paper, *options)
    assert (status, output, error.count("\n")) == (2, "", 1)
