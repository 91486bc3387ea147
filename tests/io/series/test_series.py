import datetime
import gzip
import io

import numpy as np
import pandas as pd
import pytest

from rumorjax._io.series.read import read_series

NAN = np.nan


def read(text, **options):
    return read_series(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def dated(*cells):
    return "date;cumulative\n" + "".join(f"{cell};{row + 1}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    "text",
    [
        "t,informed\n0,3\n0.5,80\n2,1250\n",
        "0 3\n0.5 80\n2 1250",
        "Zeit;kumuliert\r\n0;3\r\n0,5;80\r\n2;1.250\r\n",
        'time,total\n0,3\n0.5,80\n2,"1,250"\n',
        "Shares of the post\n\ndays\tCumulative shares\n2\t1250\n0.5\t80\n0\t3\n",
        ",t,cumUsers,note\n0,0,3,a\n1,2,1250,b\n2,0.5,80,c\n",
        "t,informed\n0,1\n0,3\n0.5,80\n2,1250\n",
        "t,informed\n0,3\n0.5,80\n2,1250\n".encode("utf-16"),
        "t,informed,où\n0,3,é\n0.5,80,é\n2,1250,é\n".encode("cp1252"),
        gzip.compress(b"t|informed\n0|3\n0.5|80\n2|1250\n", mtime=0),
    ],
)
def test_a_series_reads_the_same_however_it_was_saved(text):
    series = read(text)
    same(series.ts, [0, 0.5, 2])
    same(series.informed, [3, 80, 1250])
    assert series.new is None and series.spreaders is None


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-01-30", "2024-01-31", "2024-02-02"),
        ("2024/1/30", "2024/1/31", "2024/2/2"),
        ("20240130", "20240131", "20240202"),
        ("30/01/2024", "31/01/2024", "02/02/2024"),
        ("1/30/24", "1/31/24", "2/2/24"),
        ("30.01.2024 09:00", "31.01.2024 09:00", "02.02.2024 09:00"),
        ("1/30/2024 12:00 PM", "1/31/2024 12:00 PM", "2/2/2024 12:00 PM"),
        ("30 Jan 2024", "January 31, 2024", "02-Feb-24"),
        ("2024-01-30T12:00Z", "2024-01-31T14:00+02:00", "2024-02-02 07:00:00-05:00"),
        ("31/12/99", "01/01/00", "03/01/00"),
    ],
)
def test_dates_become_days_since_the_first(cells):
    same(read(dated(*cells)).ts, [0, 1, 3])


def test_dates_that_read_both_ways_need_an_order():
    text = dated("01/02/2023", "01/03/2023", "01/04/2023")
    with pytest.raises(ValueError, match=r"day-first or month-first, as '01/02/2023' on line 2"):
        read(text)
    same(read(text, dates="day-first").ts, [0, 28, 59])
    same(read(text, dates="month-first").ts, [0, 1, 2])


def test_the_unit_follows_the_spacing_unless_it_is_given():
    text = dated("2024-01-30 22:00", "2024-01-30 23:00", "2024-01-31 01:00")
    assert "hours since 2024-01-30 22:00:00" in read(text).notes[-1]
    same(read(text).ts, [0, 1, 3])
    same(read(text, unit="minute", origin="2024-01-30 21:30").ts, [30, 90, 210])


@pytest.mark.parametrize(
    ("times", "expected"),
    [((1, 2, 5), (1, 2, 5)), ((2001, 2002, 2005), (0, 1, 4)), ((-2, 0, 1), (0, 2, 3))],
)
def test_numbers_that_do_not_count_from_the_seeds_are_shifted(times, expected):
    same(read("t,cum\n" + "".join(f"{t},5\n" for t in times)).ts, expected)


def test_missing_values_are_gaps():
    series = read("t,active\n0,3\n1,\n2,NA\n3,7\n")
    same(series.spreaders, [3, NAN, NAN, 7])
    assert "Rows without a value in column active: 2." in series.notes


@pytest.mark.parametrize(
    ("gaps", "ts", "new"),
    [
        (None, [0, 1, 2, 4, 5], [1, 2, 3, NAN, 4]),
        ("zero", [0, 1, 2, 4, 5], [1, 2, 3, 0, 4]),
        ("included", [0, 1, 2, 5], [1, 2, 3, 4]),
    ],
)
def test_a_count_after_missing_rows_covers_one_interval(gaps, ts, new):
    series = read("day,new\n0,1\n1,2\n2,3\n5,4\n", gaps=gaps)
    same(series.ts, ts)
    same(series.new, new)
    assert any("--gaps" in note for note in series.notes) == (gaps is None)


def test_uneven_counts_run_from_the_row_before():
    series = read("t,new\n0,1\n1,2\n2.4,3\n5,4\n")
    same(series.ts, [0, 1, 2.4, 5])
    assert "unevenly spaced" in series.notes[0]


def test_columns_are_chosen_by_name_or_number():
    series = read("a,When,b,c\n9,0,1,5\n7,1,4,2\n", time="when", informed=3, spreaders="c")
    same([series.ts, series.informed, series.spreaders], [[0, 1], [1, 4], [5, 2]])


def test_a_day_of_the_month_yields_to_the_date():
    same(read("day,date,cum\n30,2024-01-30,1\n31,2024-01-31,2\n1,2024-02-01,3\n").ts, [0, 1, 2])


def test_frames_and_workbooks_are_read(tmp_path):
    days = [datetime.datetime(2024, 3, day) for day in (1, 2, 4)]
    frame = pd.DataFrame({"date": days, "active": [3, NAN, 8]})
    frame.to_excel(tmp_path / "counts.xlsx", index=False)
    for source in frame, frame.set_index("date"), tmp_path / "counts.xlsx":
        series = read_series(source)
        same([series.ts, series.spreaders], [[0, 1, 3], [3, NAN, 8]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,cum\n0,3\n1,\n2,9\n3,8\n", {}, "cumulative count cannot fall.* 9 to 8 on line 5"),
        ("t,n\n0,3\n1,9\n2,8\n", {}, "falls from 9 to 8 on line 4.* --new 'n'"),
        ("t,a,b\n0,1,2\n1,2,3\n", {}, r"choose a column .* 't' \('0'\), 'a' \('1'\), 'b' \('2'\)"),
        ("t,new a,new b\n0,1,2\n1,2,3\n", {}, "choose one column with --new"),
        ("a,b,cum\n0,1,2\n1,2,3\n", {}, "choose the column of times"),
        ("t,cum\n0,1\n1,2\n", {"new": "x"}, "--new: there is no column 'x'"),
        ("t,cum\n0,1\n1,2\n", {"new": 2, "spreaders": 2}, "need different columns"),
        ("t,new\n0,1\n1,2\n1,3\n", {}, "line 3 and line 4 have the same time"),
        ("t,new\n0,\n1,2\n2,-3\n", {}, "line 4 has '-3'"),
        ("t,new\n0,1\n1,2\n2,many\n3,4\n", {}, "line 4 has 'many'"),
        ("t,cum\n0,987\n1,1.234\n", {}, "may be decimal or group thousands"),
        ("cum\n1\n2\n3\n", {}, "a column of times and one of counts"),
        (dated("13/01/2024", "14/01/2024", "01/15/2024"), {}, "line 4 .* with the day first"),
        (dated("2024-02-28", "2024-02-29", "2024-02-30"), {}, "line 4 .* not a date"),
        (dated("2024-01-12", "2024-13-01", "2024-01-14"), {}, "line 3 .* not a date"),
        (dated("1 May 2024", "2 May 2024", "3 May 0204"), {}, "line 4 .* not a date"),
        (dated("2024-01-01 10:00Z", "2024-01-02 10:00"), {}, "time zone on all"),
        (dated("2024-01-01", "2024-01-02"), {"dates": "day-first"}, "--dates does not apply"),
        (dated("2024-01-01", "2024-01-02"), {"origin": "2024-01-02"}, "after the first row"),
        (dated("2024-01-01", "2024-01-02"), {"gaps": "zero"}, "--gaps applies only"),
        (dated("2024-01-01", "2024-01-02"), {"unit": "year"}, "`unit` must be one of"),
        ("t,cum\n0,1\n1,2\n", {"unit": "day"}, "--unit applies to dates"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_the_real_series_have_their_published_totals(data_file):
    higgs = data_file("higgs_hourly.csv")
    by_date = read_series(higgs, time="utc_start", new="new_users")
    same(by_date.ts, np.arange(168))
    same(by_date.new.cumsum(), read_series(higgs).informed)
    assert read_series(data_file("twitter15_false_rumor_cascade.csv")).informed[-1] == 2971
    flu = read_series(data_file("influenza_england_1978_school.csv"), spreaders="in_bed")
    assert (flu.ts[flu.spreaders.argmax()], flu.spreaders.max()) == (5, 298)


def counted_at(name, times):
    return read(f"{name},new\n" + "".join(f"{time},3\n" for time in times.split()))


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("timestamp", "2024013122 2024013123 2024020100 2024020101"),
        ("date", "20240131235800 20240131235900 20240201000000 20240201000100"),
        ("date", "20240130.0 20240131.0 20240201.0 20240202.0"),
        # The CDC's calendar has a week 53 in 2014, and ISO's in 2015.
        ("week", "201452 201453 201501 201502"),
        ("week", "201551 201552 201601 201602"),
        ("week", "201552 201553 201601 201602"),
    ],
)
def test_digits_of_a_calendar_are_steady_across_its_ends(name, times):
    assert counted_at(name, times).ts.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("name", "times", "message"),
    [
        ("week", "51 52 1 2", "start again on line 4"),
        ("hour", "22 23 0 1", "start again on line 4"),
        ("time", "930 945 1000 1015", "from 945 to 1000"),
        ("date", "240202 240201 240131 240130", "from 240201 to 240131"),
        ("month", "2023.11 2023.12 2024.01 2024.02", "from 2023.12 to 2024.01"),
    ],
)
def test_numbers_that_start_again_are_no_times(name, times, message):
    with pytest.raises(ValueError, match=message):
        counted_at(name, times)


@pytest.mark.parametrize(
    ("name", "times"), [("minutes", "930 945 1000 1015"), ("t", "170 180 190 200")]
)
def test_plain_numbers_pass_a_hundred(name, times):
    assert counted_at(name, times).ts[-1] == float(times.split()[-1]) - float(times.split()[0])


def test_the_weights_of_an_edge_list_are_no_times():
    with pytest.raises(ValueError, match="--time"):
        read("Source,Target,weight\nann,bob,3\nbob,cy,5\ncy,di,9\n")
