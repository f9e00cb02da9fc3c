"""Reports: their content, their escaping, and what TeX and a browser make of them."""

import os
import re
import subprocess

import pytest
import sympy as sp

import symq as sq
from symq.reporting import output

a, x, mu = sq.parameters("a x mu")
AWKWARD = r"50% of A&B_1 #2 \input{x} <script>document.title=1</script> Żółć é ~^ $ ж"


@pytest.fixture(scope="module")
def report():
    rate, name = sq.Uniform(0, mu).rate_function(a), sp.Symbol(r"r%_&\é", real=True)
    long = sp.expand((1 + x + a * mu) ** 7)
    return (
        sq.Report(AWKWARD, AWKWARD, AWKWARD)
        .section(AWKWARD)
        .add(rate, [{mu: 1, a: 0.6}, {mu: 1, a: 0.9}])
        .add(sq.Exponential(name).mean(), title=AWKWARD)
        .add(sp.sqrt(long) / (1 + sp.log(long)))
        .text(AWKWARD + "x" * 200)
        .table([AWKWARD, a], [["[1]" + AWKWARD * 3, 0.5], [None, long]], AWKWARD)
        .plot({AWKWARD: rate}, a, -0.2, 1.2, {mu: 1}, AWKWARD, ylog=True)
    )


def test_a_report_tells_the_whole_derivation(report):
    source = report.latex()
    for part in (
        "Model.",
        "Hypotheses.",
        "Step 1.",
        "Result.",
        "1.302630597",
        "Notation",
        "Large Deviations Techniques",
    ):
        assert part in source
    assert r"\input{" not in source
    assert set(re.findall(r"\\eqref\{(.*?)\}", source)) <= set(re.findall(r"\\label\{(.*?)\}", source))
    assert source == report.latex()


def test_tex_compiles_with_nothing_in_the_margin(report, tool):
    tool("pdflatex")
    pdf, log = output.compiled(report.latex())
    assert pdf.startswith(b"%PDF")
    assert "Overfull" not in log


def test_long_formulas_break_and_do_not_just_shrink(report):
    assert report.latex().count(r"\qquad {} +") >= 6


def test_a_fragment_goes_into_a_paper(tool):
    tool("pdflatex")
    parts = [sq.Report(title).add(sq.Poisson(mu).rate_function(a)).latex(fragment=True) for title in ("One", "Two")]
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb,array,booktabs,longtable,graphicx}\begin{document}"
    assert "multiply defined" not in output.compiled("\n".join([preamble, *parts, r"\end{document}"]))[1]


def test_own_template_and_own_symbols(tmp_path):
    template = tmp_path / "own.j2"
    template.write_text('((* extends "report.tex.j2" *))((* block preamble *))% mine\n((* endblock *))')
    source = sq.Report("T", symbols={mu: r"\ell"}).add(sq.Exponential(mu).mean()).latex(template)
    assert "% mine" in source
    assert r"\frac{1}{\ell}" in source
    template.write_text("((* if *))")
    with pytest.raises(sq.InputError, match="line 1"):
        sq.Report().latex(template)


def test_html_renders_in_a_browser_without_a_network(report, tool, tmp_path):
    page = report.html()
    assert "<script" not in page
    assert "<code>" not in page
    assert not re.search(r'(src|href)="(?!#)', page)
    probe = """<script>const tall = [...document.querySelectorAll('mfrac')].every(
        f => f.children[0].getBoundingClientRect().bottom <= f.children[1].getBoundingClientRect().top + 1);
        document.title = `stacked=${tall} figures=${document.querySelectorAll('figure svg').length} ` +
        `fits=${document.documentElement.scrollWidth <= innerWidth}`</script>"""
    (tmp_path / "page.html").write_text(page + probe, "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    run = subprocess.run(
        [tool("chromium"), *flags, "--dump-dom", (tmp_path / "page.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "<title>stacked=true figures=1 fits=true</title>" in run.stdout


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    earlier = tmp_path / "out.pdf"
    earlier.write_text("earlier")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(sq.InputError, match="needs pdflatex"):
        sq.Report("T").write(earlier)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(output.shutil, "copymode", interrupt)
    with pytest.raises(KeyboardInterrupt):
        output.write_whole(earlier, b"later")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.pdf", "earlier")]


def test_tex_cannot_reach_the_shell(tool, tmp_path):
    tool("pdflatex")
    output.compiled(
        rf"\documentclass{{article}}\begin{{document}}\immediate\write18{{touch {tmp_path}/made}}x\end{{document}}"
    )
    assert not list(tmp_path.iterdir())


def test_the_command_takes_files_and_expressions(command, tmp_path):
    script = tmp_path / "mine.py"
    script.write_text("import symq as sq\nreport = sq.Report('Mine').add(sq.Poisson(2).variance())\n")
    assert command("report", script, "Exponential(mu).mean()", "--at", "mu=4", "-o", tmp_path / "both.tex")[0] == 0
    assert all(part in (tmp_path / "both.tex").read_text() for part in ("Mine", "Variance", "0.25"))
    script.write_text("import symq as sq\nsq.Poisson(-2)\n")
    status, _, error = command("report", script, "-o", tmp_path / "both.tex")
    assert status == 2
    assert "mine.py:2: the mean of Poisson must be positive" in error
    assert "ends in .tex" in command("report", "Poisson(1).mean()", "-o", tmp_path / "out.docx")[2]


def test_plot_draws_the_values():
    from matplotlib import pyplot

    line = sq.Exponential(mu).survival(x).plot(x, 0, 2, at={mu: 1}).lines[0]
    assert line.get_ydata()[-1] == pytest.approx(float(sp.exp(-2)))
    pyplot.close("all")


def test_a_report_may_start_with_prose():
    assert "First words" in sq.Report("Title").text("First words").latex()
