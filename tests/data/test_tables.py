import numpy as np
import pytest

from symq import InputError
from symq.data.tables import read_column

VALUES = [-0.25, 1.5, -1234.5, 2.0, -3.75, 0.125]
POINTS = [str(value) for value in VALUES]
COMMAS = [cell.replace(".", ",") for cell in POINTS]


def table(template, cells=POINTS, top=""):
    return top + "".join(template.format(k=k, x=cell) + "\n" for k, cell in enumerate(cells))


@pytest.mark.parametrize(
    "text",
    [
        table("{x}"),
        table("{x}\n", top="\n\nincrement\n"),
        table("{x}", COMMAS),
        table('"{x}"', COMMAS, "x\n"),
        table("{k},{x}", top="Trace of 3 May, run 7\n\nslot,net\n"),
        table("{k},{x}", top=",0\n"),
        table("{k};{x}\n;", COMMAS, "sep=;\nZeit;Zuwachs\n"),
        table("{k}\t{x}", COMMAS, "# a comment\n"),
        table("  {k}   {x}", top="slot net\n"),
        table("{k} {x}", COMMAS),
        table('2024-01-0{k},"Leeds, UK",{x},'),
        table("{x}", ["−0.25", "+1.5", "(1,234.5)", "2", "3.75-", "１.25E-1"]),
        table("{k};{x}", ["-0,25", "1,5", "-1.234,5", "2", "-3,75", "0,125"]),
        table("{k};{x}", ["-0,25", "1,5", "-1\xa0234,5", "2", "-3,75", "0,125"]),
        table("{x}", POINTS[:3], "x\n") + table("{x}", POINTS[3:], "x\n"),
        ",".join(POINTS),
    ],
)
def test_files_as_people_save_them(text):
    np.testing.assert_array_equal(read_column(text, "f").values, VALUES)


def test_a_column_is_chosen_by_heading_or_position():
    text = table("-{k},{x}", top="a,Net\n")
    for column in ("net", "2", 2):
        assert list(read_column(text, "f", column).values) == VALUES
    assert read_column(text, "f", 2).source == "f, column 2 (Net), lines 2 to 7"
    with pytest.raises(InputError, match=r"no column 'c'.*1 \(a\), 2 \(Net\)"):
        read_column(text, "f", "c")


def test_options_settle_a_comma_between_whole_numbers():
    text = "-1,5\n2,25\n-3,5\n"
    assert list(read_column(text, "f", decimal=",").values) == [-1.5, 2.25, -3.5]
    assert list(read_column(text, "f", column=1).values) == [-1, 2, -3]
    assert list(read_column("a,b\n" + text, "f").values) == [-1, 2, -3]
    assert list(read_column("a\n" + text, "f").values) == [-1.5, 2.25, -3.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1,5\n2,25\n-3,5\n", "line 1.*decimal comma, or two columns"),
        ("a;b\n1;-1.234\n2;12\n3;-2.500\n", "line 2.*may group thousands"),
        ("x\n-1,234\n12\n-2,500\n7\n", "line 2.*may group thousands"),
        (table("-{k}.5,{x}", top="a,b\n"), r"line 2: the columns 1 \(a\), 2 \(b\)"),
        (table("{x}") + "\n1,5\n" + table("{x}"), "line 8.*decimal point"),
        (table("{x}") + "abc\n", "line 7: 'abc' is not a number"),
        (table("{x}", top="x\nNaN\n"), "line 2: 'NaN' is not a number"),
        (table("{x}", top="x\nabout 1.5\n"), "line 2.*not a number"),
        (table("{x}") + "1e999\n", "line 7.*too large"),
        (table("{k},{x}") + "7,\n", "line 7.*missing"),
        (table("2024-01-0{k},{x}", top="day,net\n2023-12-31,\n"), "line 2.*missing"),
        (table("{k},{x}") + "7,1,5\n", "line 7: 3 cells"),
        (table("{k},{x}") + "Total,-12\n", "line 7.*summary"),
        (table("{k},{x}") + '7,"1\n' + table("{k},{x}"), "line 7.*never closed"),
        ("name\n", "no column of numbers"),
        ("\n;;\n", "no data"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_column(text, "f")
