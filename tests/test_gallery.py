"""The gallery shows what symq prints, and each printed formula is the one from the literature."""

import runpy
from pathlib import Path

import pytest
import sympy as sp

from symq.parsing.reader import read
from symq.results.result import as_result

GALLERY = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "gallery.py"))
RESULTS = [row for rows in GALLERY["SOURCE"]["sections"].values() for row in rows]


@pytest.mark.parametrize("row", RESULTS, ids=lambda row: row[0])
def test_the_printed_formula_is_the_known_one(row):
    _, call, known, *own = row
    printed = GALLERY["derived"](call)._printed
    if "Generic" in call:
        assert printed.check(known).verdict in ("proved", "agrees")
        return
    given = GALLERY["SOURCE"]["values"] | dict(pair.split("=") for pair in own)
    values = {name: sp.Rational(value) for name, value in given.items() if name not in map(str, printed.definitions)}
    wanted = as_result(read(known, {})).evaluate(values)
    assert float(printed.evaluate(values)) == pytest.approx(float(wanted), rel=1e-12)


def test_the_page_is_current():
    assert len(RESULTS) == 100
    assert GALLERY["PAGE"].read_text("utf-8") == GALLERY["page"](), "run `make gallery`"
