"""The series that results is judged, and a guess among columns is never silent."""

import json
from pathlib import Path

import pytest

from rumorjax._io.series.read import read_series
from tests.io.series.test_series import dated, read, same

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FOLDER = Path(__file__).parents[1] / "awkward"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("daily_counts_named_id.csv", {}, "steady pace.*--new id"),
        ("bare_post_ids.txt", {}, "ids and not times"),
        (
            "counts_by_hashtag.csv",
            {"time": "start_time", "new": "tweets"},
            "hashtag names 2 series",
        ),
        ("counts_by_hashtag.csv", {"time": "start_time", "informed": 3}, "hashtag names 2 series"),
        ("counts_by_hashtag.csv", {"time": "start_time"}, "hashtag names 2 series"),
        ("users_and_times_per_line.txt", {}, "users with times"),
    ],
)
def test_what_is_not_one_series_is_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        read_series(FOLDER / name, **options)


def test_counts_named_like_ids_are_read_when_named():
    same(read_series(FOLDER / "daily_counts_named_id.csv", new="id").new, [3, 41, 260, 118, 41, 9])


def test_ids_given_as_times_and_steady_shares_get_a_warning():
    with pytest.warns(UserWarning, match="ids and not times"):
        read_series(FOLDER / "bare_post_ids.txt", events=1)
    with pytest.warns(UserWarning, match="steady pace"):
        read("1\n2\n3\n4\n5\n")


def test_numbers_that_were_passed_over_are_pointed_out():
    with pytest.warns(UserWarning, match="'2022-04-01, 3' on line 2.*--new user_id"):
        read("date,user_id\n2022-04-01,3\n2022-04-02,41\n2022-04-09,20\n")


def test_a_line_that_counts_the_shares_is_none_of_them():
    series = read_series(FOLDER / "count_line_above_shares.txt", events="1")
    same([series.ts, series.informed], [[0, 0.01, 0.05, 0.2, 0.9, 1.5], [1, 2, 3, 4, 5, 6]])
    same(read("3\n1710324000\n1710324060\n1710324300\n").ts, [0, 60, 300])
    same(read("3\n2.5\n1\n0\n").ts, [0, 1, 2.5, 3])


def test_a_bare_hour_after_a_date_is_a_guess_until_it_is_named():
    path = FOLDER / "count_date_hour.txt"
    with pytest.warns(UserWarning, match="time '2021-07-01 22'.*new '40'.*--time 3 --new 1"):
        guessed = read_series(path, new="1")
    for series in guessed, read_series(path, time=3, new=1):
        same([series.ts, series.new], [range(6), [40, 310, 520, 180, 65, 12]])


def test_counts_guessed_among_other_columns_show_the_first_row():
    text = "day,place,seen\n0,Oslo,3\n1,Oslo,8\n"
    with pytest.warns(UserWarning, match="line 2 was read as time '0' .* informed '3'"):
        read(text)
    same(read(text, informed="seen").informed, [3, 8])


def test_shares_in_json_lines():
    series = read_series(FOLDER / "shares.jsonl")
    same([series.ts, series.informed], [[0, 1, 4, 9, 30], [1, 2, 3, 4, 5]])
    with pytest.raises(ValueError, match="--limit line_length="):
        read_series(FOLDER / "shares.jsonl", limits={"line_length": 50})


def test_a_nested_field_holds_the_times():
    posts = [{"post": {"at": minute, "likes": 9 - minute}} for minute in (0, 2, 7)]
    same(read(json.dumps({"data": posts}), events="post.at").ts, [0, 2, 7])


def test_zones_in_letters_across_a_change_of_the_clocks():
    same(read_series(FOLDER / "zone_letters.csv").ts, [0, 1.5, 6, 12])


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-03-31 01:00 CET", "2024-03-31 03:00 CEST", "2024-03-31 03:00 UTC"),
        ("Sun Nov 06 01:00:00 CDT 2022", "Sun Nov 06 01:00:00 CST 2022", "Nov 6 2022 4:00 EST"),
        ("1/30/2024 11:00 AM PST", "1/30/2024 3:00 PM EST", "1/30/2024 10:00 PM GMT"),
        ("2024-01-30 10:00 GMT+2", "2024-01-30 14:30 UTC+05:30", "2024-01-30 11:00Z"),
        ("2024-01-30 10:00 IST", "2024-01-30 11:00 IST", "2024-01-30 13:00 IST"),
        [f"Tue Jan 30 2024 {h}:00:00 GMT-0500 (Eastern Standard Time)" for h in (10, 11, 13)],
    ],
)
def test_zones_in_letters(cells):
    same(read(dated(*cells), unit="hour").ts, [0, 1, 3])


@pytest.mark.parametrize("zone", ["IST", "CST", "XYT"])
def test_a_doubtful_zone_beside_another_is_refused(zone):
    with pytest.raises(ValueError, match=r"line 3 .* write it as an offset"):
        read(dated("2024-01-30 10:00 JST", f"2024-01-30 11:00 {zone}"))
