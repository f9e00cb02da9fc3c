import datetime

import numpy as np
import pytest

import symq as sq

WORK = [7, 0, 12, 3, 3, 25, 1, 9, 0, 14, 2, 6]
START = datetime.datetime(2024, 3, 31, 23, 30)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "trace.csv").write_text(text, "utf-8")
        return tmp_path / "trace.csv"

    return write


def counts(template, top=""):
    moments = [START + datetime.timedelta(minutes=5 * k) for k in range(len(WORK))]
    rows = [template.format(k=k, t=moments[k], x=x, s=1711927800 + 300 * k) for k, x in enumerate(WORK)]
    return top + "\n".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        counts("{t},{x}", "timestamp,value\n"),
        counts("{x},{t:%Y-%m-%dT%H:%M:%S}Z"),
        counts("{k},{t:%Y-%m-%d %H:%M:%S.%f}+02:00,{x}", ",time,bytes\n"),
        counts("{t} {x}"),
        counts("{t:%d.%m.%Y;%H:%M};{x}", "Datum;Zeit;Last\n"),
        counts("{t:%m/%d/%y %I:%M %p},{x}"),
        counts("[{t:%d/%b/%Y:%H:%M:%S} -0700]\t{x}"),
        counts('"{t:%a, %d %b %Y %H:%M:%S} GMT",{x}'),
        counts("{t:%H:%M},{x}"),
        counts("{s},{x}", "when,bytes\n"),
        counts("{k} {s}000 {x}"),
        counts("{s},{x}"),
        "\n".join(reversed(counts("{t},{x}").splitlines())),
    ],
)
def test_a_column_of_times_gives_the_order_and_the_length_of_the_slots(file, text):
    assert list(sq.read_trace(file(text)).work_per_slot) == WORK
    assert sq.estimate(file(text), capacity=9).slot_seconds == pytest.approx(300)
    assert list(sq.read_trace(file(text), slot="15min").work_per_slot) == [19, 31, 10, 22]


def test_row_numbers_are_no_work(file):
    assert list(sq.read_trace(file(counts("{k},{x}", "slot,n\n"))).work_per_slot) == WORK


def test_a_heading_finds_its_column_beyond_a_timestamp_with_a_space(file):
    assert list(sq.read_trace(file(counts("{t} {x} 5", "when in out\n")), column="in").work_per_slot) == WORK


def test_work_that_rises_is_not_taken_for_the_times(file):
    assert list(sq.read_trace(file("day,n\n1,5\n2,9\n3,12\n4,30\n")).work_per_slot) == [5, 9, 12, 30]


PACKETS = "No.,Time,Length\n1,0.1,40\n2,0.11,1500\n3,0.3,576\n4,0.29,64\n5,0.7,40\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (PACKETS, {"slot": 0.2}, [1604, 576, 0, 40]),
        (PACKETS, {"slot": "200 ms", "count": True}, [3, 1, 0, 1]),
        (PACKETS.replace("Time", "time (ms)"), {"slot": "200us"}, [1604, 576, 0, 40]),
        (PACKETS, {"slot": 2, "time": 1, "column": "length"}, [1540, 640, 40]),
        ("0.5\n0.7\n1.6\n3.9\n", {"slot": 1}, [2, 1, 0, 1]),
        ("2024-01-01 10:00:00\n2024-01-01 10:00:00\n2024-01-01 10:00:02\n", {"slot": "1s"}, [2, 0, 1]),
        ("2024-01-01 10:00:00,010\n2024-01-01 10:00:01,050\n", {"slot": "500ms"}, [1, 0, 1]),
        ("2024-10-27T02:59+02:00,1\n2024-10-27T02:01+01:00,2\n", {"slot": "1min"}, [1, 0, 2]),
        ("01/02/2024 23:00,1\n01/03/2024 01:00,2\n", {"slot": "1h"}, [1, 0, 2]),
    ],
)
def test_events_are_binned(file, text, options, expected):
    assert list(sq.read_trace(file(text), **options).work_per_slot) == expected


def test_arrays_of_events_are_binned():
    times = np.array(["2024-01-01T00:00:00.2", "2024-01-01T00:00:00.9", "2024-01-01T00:00:02.2"], "M8[ms]")
    assert list(sq.read_trace(times, slot=np.timedelta64(1, "s")).work_per_slot) == [2, 0, 1]
    assert list(sq.read_trace([5, 6, 7], time=times.tolist(), slot="1s").work_per_slot) == [11, 0, 7]
    with pytest.raises(sq.InputError, match="2 amounts of work, but 3 times"):
        sq.read_trace([5, 6], time=times, slot=1)


def test_gaps_and_slots_that_do_not_fit_the_rows_are_reported(file):
    path = file(counts("{t},{x}") + "\n2024-04-01 03:00:00,4")
    assert "not 5 min in 1 place" in sq.estimate(path, capacity=9).warnings[0]
    assert "choose a multiple" in sq.estimate(path, capacity=9, slot="7min").warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PACKETS, {}, "not evenly spaced.*length of a slot"),
        (PACKETS, {"slot": "1 fortnight"}, "positive length of time"),
        (PACKETS, {"slot": "1ns"}, "give a longer slot"),
        (PACKETS, {"count": True}, "needs the length of a slot"),
        ("time,bytes\nNaN,40\n0.2,50\n0.5,60\n0.9,9\n1.3,70\n", {"slot": 1}, "line 2: 'NaN' is not a number"),
        (counts("{x}", "bytes\nabout 40\n"), {}, "line 2: 'about 40' is not a number"),
        (counts("{t},", "time,bytes\n"), {"slot": "1h"}, r"2 \(bytes\) is empty"),
        (counts("{x}"), {"slot": 1}, "no column of times"),
        (counts("{t},{x},{x}", "t,in,out\n"), {}, r"2 \(in\), 3 \(out\) all hold numbers"),
        (counts("{t},{x}") + "\nsoon,3", {}, "line 13: 'soon' is not a date"),
        (counts("{t},{x}") + "\n2024-02-30 00:00,3", {}, "line 13.*is no date"),
        (counts("{t},{x}") + "\n2024-04-01 00:30,-3", {}, "line 13: work cannot be negative"),
        ("01/02/2024,1\n03/02/2024,2\n", {}, "line 1.*day or with the month"),
        ("2024-10-27 02:59 CEST,1\n2024-10-27 02:01 CET,2\n", {}, "CEST and CET are mixed"),
    ],
)
def test_refusals(file, text, options, message):
    with pytest.raises(sq.InputError, match=message):
        sq.read_trace(file(text), **options)


def test_a_long_file_is_read_in_pieces(file, monkeypatch):
    monkeypatch.setattr("symq.data.tables._PIECE", 100)
    text = counts('{t};"two\nlines";{x},5', "time;note;work\n") + "\n2024-04-01 00:30:00;a;1,250"
    assert list(sq.read_trace(file(text)).work_per_slot) == [x + 0.5 for x in WORK] + [1.25]
    with pytest.raises(sq.InputError, match="line 27: 'x' is not a number"):
        sq.read_trace(file(text + "\n2024-04-01 00:35:00;a;x"))
