"""Derivation files: their neighbours, their exits, and where their reports go."""

import sys
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def derivation(name, before="", title="'Title'", after=""):
    write(name, f"import os, sys, symq as sq\n{before}\nreport = sq.Report({title}).text('Words')\n{after}\n")


@pytest.mark.parametrize("second", ["b/x.py", "b/X.py"])
def test_two_files_of_one_name_are_refused_before_anything_is_written(command, second):
    for name in ("first.py", "a/x.py", second):
        derivation(name)
    status, _, error = command("report", "first.py", "a/x.py", second, "--into", "out")
    assert status == 2
    assert "would both be written" in error
    assert not Path("out").exists()
    assert command("report", "a/x.py", "b/../a/x.py", "--into", "out")[0] == 0


@pytest.mark.parametrize(
    ("file", "statement"),
    [
        ("rates.py", "from rates import NAME"),
        ("rates/__init__.py", "from rates import NAME"),
        ("rates/more.py", "from rates.more import NAME"),
        ("lib/rates.py", "sys.path.insert(0, os.path.dirname(__file__) + '/lib'); from rates import NAME"),
    ],
)
def test_each_file_gets_its_own_neighbour(command, file, statement):
    for name in ("alpha", "bravo"):
        write(f"{name}/{file}", f"NAME = 'From {name}'")
        derivation(f"{name}/{name}.py", statement, "NAME")
    search_path = list(sys.path)
    assert command("report", "alpha/alpha.py", "bravo/bravo.py", "--into", "out")[0] == 0
    assert all(f"From {name}" in Path(f"out/{name}.tex").read_text() for name in ("alpha", "bravo"))
    assert sys.path == search_path
    assert not [name for name in sys.modules if name.startswith("rates")]


def test_a_neighbour_does_not_hide_the_standard_library(command, monkeypatch):
    monkeypatch.delitem(sys.modules, "sched", raising=False)
    write("work/sched.py", "raise RuntimeError")
    derivation("work/x.py", "import sched")
    assert command("report", "work/x.py")[0] == 0


def test_a_file_that_changes_folder_does_not_move_its_report(command, tmp_path):
    derivation("work/x.py", "os.chdir('work')")
    assert command("report", "work/x.py")[0] == 0
    assert (tmp_path / "report.tex").exists()


@pytest.mark.parametrize("status", ["", "0"])
def test_a_clean_exit_gives_the_report(command, status):
    derivation("x.py", after=f"sys.exit({status})")
    assert command("report", "x.py")[0] == 0
    assert "Words" in Path("report.tex").read_text()


@pytest.mark.parametrize("status", ["1", "'no data'"])
def test_another_exit_is_an_error(command, status):
    derivation("x.py", after=f"sys.exit({status})")
    assert command("report", "x.py") == (2, "", f"symq: x.py:4: the file stopped with sys.exit({status})\n")
    assert not Path("report.tex").exists()


def test_a_report_does_not_overwrite_its_template(command):
    write("paper.tex", "((( title|text )))")
    assert "is the template" in command("report", "Poisson(2).mean()", "--template", "paper.tex", "-o", "paper.tex")[2]
    assert Path("paper.tex").read_text() == "((( title|text )))"
