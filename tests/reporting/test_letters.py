"""Letters beyond ASCII, in LaTeX, in HTML and on a console."""

import io
import os
import re
import subprocess
import sys
import unicodedata

import pytest
import sympy as sp

import symq as sq
from symq.reporting import output
from symq.reporting.letters import MissingLetterWarning

a, m = sq.parameters("a m")
NAMES = ["Ș", "ж", "ễ", "débit", "Δt", "µ_ж", 'a"`b']


def mean_of(name):
    return sq.Poisson(sp.Symbol(name)).mean()


def test_tex_sets_every_letter_that_it_does_not_warn_of(tool):
    tool("pdflatex")
    title = "Ștefan Nguyễn Phượng Hải Боровков Άλφα x₁ q̃ €"
    everything = " ".join(letter for letter in map(chr, range(0xA1, 0x2300)) if letter.isprintable())
    report = sq.Report(title, title, title).section(title).table([title], [[title]], title)
    for name in NAMES:
        report.add(mean_of(name), title=name)
    assert "U+" not in report.latex()
    with pytest.warns(MissingLetterWarning):
        source = report.text(everything).latex()
    assert "Missing character" not in output.compiled("\\tracinglostchars=2\n" + source)[1]


def test_different_letters_stay_different_in_tex():
    letters = "eéẽêễếềểệoơờởợsşșŞȘиЙйеёЖжшщ"
    assert len({sq.Report(letter).latex() for letter in letters}) == len(letters)
    assert sq.Report(unicodedata.normalize("NFD", "ễ" * 30)).latex() == sq.Report("ễ" * 30).latex()


def test_a_letter_that_tex_lacks_is_told(command, tmp_path):
    with pytest.warns(MissingLetterWarning, match=r"中 \(U\+4E2D\)"):
        assert "U+4E2D" in sq.Report().add(mean_of("中")).latex()
    status, _, error = command("report", "Poisson(2).mean()", "--title", "中", "-o", tmp_path / "out.tex")
    assert status == 0
    assert "cannot set 中" in error


def test_fragments_with_cyrillic_titles_go_into_one_paper(tool):
    tool("pdflatex")
    parts = [sq.Report(title).add(mean_of("ж")).latex(fragment=True) for title in ("Один", "Два")]
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb,array,booktabs,longtable,graphicx}\begin{document}"
    assert "multiply defined" not in output.compiled("\n".join([preamble, *parts, r"\end{document}"]))[1]


def test_html_keeps_the_letters_of_names():
    report = sq.Report()
    for name in [*NAMES, "中", "σ²"]:
        report.add(mean_of(name))
    page = re.sub("<annotation.*?</annotation>", "", report.html())
    assert "<code>" not in page
    assert "U+" not in page
    assert all(part in page for part in ("ж", "中", "Δ", "<msup><mi>σ</mi><mn>2</mn></msup>"))


def test_raised_and_lowered_digits_of_a_name():
    assert sq.Normal(0, sp.Symbol("σ²")).variance().latex() == r"(\sigma^{2})^{2}"
    assert mean_of("λ₁₂").latex() == r"\lambda_{12}"


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_any_console(encoding, monkeypatch):
    series = sq.Poisson(m).cgf(a).series(a, 2)
    walk = sq.RandomWalk(sq.Normal(-m, 1)).lundberg_exponent()
    verdict = sq.check("ж + 1", "ж")
    shown = [series, mean_of("ж"), sq.Poisson(sp.Symbol("ж")), walk.steps, verdict, [series]]
    report = sq.Report("T").add(series).add(mean_of("ж")).add(walk)
    source = report.latex()
    assert "≈" in str(series)
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print(*shown)
    assert b" ~= " in console.buffer.getvalue()
    assert rb"Poisson(\u0436)" in console.buffer.getvalue()
    assert report.latex() == source


def test_the_command_prints_on_an_ascii_console():
    words = [sys.executable, "-m", "symq", "derive", "Poisson(m).cgf(a).series(a, 2)"]
    run = subprocess.run(words, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, check=True)
    assert b" ~= " in run.stdout
