"""symq inside a user's program: threads, forks, a missing renderer, and the interpreter's settings."""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import symq as sq

a, m = sq.parameters("a m")

HOST = """
import decimal, gc, os, random, sys, warnings
import flint, matplotlib, mpmath, numpy, scipy.special, sympy

def state():
    return {
        "mpmath": mpmath.mp.prec, "flint": (flint.ctx.prec, flint.ctx.cap), "numpy": numpy.geterr(),
        "warnings": list(warnings.filters), "environment": dict(os.environ),
        "pyplot": "matplotlib.pyplot" in sys.modules,
        "style": {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"},
        "gc": (gc.get_threshold(), gc.get_freeze_count()), "random": random.getstate(),
        "numpy.random": numpy.random.get_state()[1].tolist(), "path": list(sys.path), "errors": sys.stdout.errors,
        "hooks": (sys.gettrace(), sys.getprofile(), sys.displayhook, sys.getrecursionlimit()),
        "digits": sys.get_int_max_str_digits(), "printer": sympy.latex(sympy.Symbol("epsilon") / 20),
    }

if sys.argv[1] == "unusual":
    mpmath.mp.dps, flint.ctx.prec, flint.ctx.cap, decimal.getcontext().prec = 5, 10, 2, 2
    numpy.seterr(all="raise")
    matplotlib.rcParams.update({"lines.linewidth": 9, "text.usetex": True})
before = state()

import symq as sq
from symq.cli.main import main

a, m = sq.parameters("a m")
rate = sq.Uniform(0, m).rate_function(a)
report = sq.Report("T").add(rate, {m: 1, a: 0.9}).plot(rate, a, 0.1, 0.9, {m: 1}, points=5)
report.table(["x"], [[sympy.Rational(12345, 1000)]])
print(report.html(), sq.check("Sum(1/2**k, (k, 1, oo))", "1"), rate.lambdify(m, a)(1, [0.6, 0.999]).tolist())
main(["derive", "Poisson(m).cgf(a).series(a, 4)"])
after = state()
assert after == before, [key for key in before if before[key] != after[key]]
"""


def page():
    return sq.Report("Rate").add(sq.Poisson(m).rate_function(a)).html()


def test_the_hosts_settings_neither_change_nor_matter():
    runs = [
        subprocess.run([sys.executable, "-c", HOST, kind], capture_output=True, encoding="utf-8")
        for kind in ("usual", "unusual")
    ]
    assert [run.stderr for run in runs] == ["", ""]
    assert runs[0].stdout.splitlines() == runs[1].stdout.splitlines()


def test_several_threads_write_the_same_page(tmp_path):
    first = page()
    report = sq.Report("Rate").add(sq.Poisson(m).rate_function(a))
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(report.write, [tmp_path / "page.html"] * 3))
    assert "<math" in first
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == [first]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_gives_the_same_page():
    first = page()
    child = os.fork()
    if child == 0:
        status = 1
        try:
            status = int(page() != first)
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0


def test_without_the_renderer_only_html_is_refused(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pykatex", None)
    report = sq.Report("T").add(sq.Poisson(m).mean())
    with pytest.raises(sq.InputError, match="pykatex, which is not installed"):
        report.write(tmp_path / "out.html")
    report.write(tmp_path / "out.tex")
    assert [path.name for path in tmp_path.iterdir()] == ["out.tex"]


@pytest.mark.parametrize("source", ["raise ImportError('wrong ABI')", "import os; os._exit(9)"])
def test_a_broken_renderer_is_named(source, monkeypatch, tmp_path):
    (tmp_path / "pykatex.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(sq.InputError, match="pykatex, which failed .*(wrong ABI|status 9)"):
        page()


def test_every_dependency_has_both_bounds():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    versions = [entry.partition(";")[0] for entry in project["dependencies"]]
    assert [entry for entry in versions if ">=" not in entry or ",<" not in entry] == []
