import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rumorjax as rj
from rumorjax.cli.commands import forecast as command

MINUTES = np.append(0, np.sort(np.random.default_rng(0).lognormal(3, 2, 1000)))
SECONDS = (60 * MINUTES).round()


def write_shares(seconds):
    times = pd.Timestamp("2024-03-01 12:00") + pd.to_timedelta(seconds, "s")
    pd.DataFrame({"user": "someone", "created_at": times}).to_csv("shares.csv", index=False)


@pytest.fixture(autouse=True)
def _shares(run, monkeypatch):
    monkeypatch.setattr(command, "start_jax", lambda: None)
    write_shares(SECONDS[SECONDS <= 7200])


def test_timestamps_and_a_horizon_are_enough(run):
    printed = run("forecast", "shares.csv", "--horizon", "24h", "--plot", "f.svg").stdout
    expected = rj.fit.forecast(SECONDS[SECONDS <= 7200], ts=[86400])
    low, high = expected["informed_low"].item(), expected["informed_high"].item()
    assert f"{low:,.0f} to {high:,.0f}" in printed and low < np.sum(MINUTES <= 1440) < high
    assert "hours since the start" in Path("f.svg").read_text()


@pytest.mark.parametrize("horizon", ["1d", "+22 hours", "2024-03-02 12:00"])
def test_a_horizon_is_a_span_or_a_date(run, horizon):
    options = "--until", "2h", "--horizon", horizon, "--exceeding", "100,5000", "--out", "f.csv"
    facts = json.loads(run("forecast", "shares.csv", *options, "--json").stdout)
    assert (facts["until"], facts["horizon"]) == (7200, 86400) and facts["reliable"]
    assert [each["chance"] for each in facts["chances"]] == pytest.approx([1, 0], abs=1e-3)
    assert pd.read_csv("f.csv")["informed_high"].iloc[-1] == pytest.approx(facts["informed_high"])


@pytest.mark.parametrize("name", ["f.csv", "f.nc"])
def test_a_stored_forecast_can_be_drawn_again(run, name):
    options = "--until", "2h", "--exceeding", "900,1000", "--out", name, "--json"
    facts = json.loads(run("forecast", "shares.csv", *options).stdout)
    observed, middle = rj.plot.forecast(rj.load(name), ax=Figure().subplots()).lines[:2]
    times, totals = observed.get_data()
    assert len(times) > 50 and (totals == np.searchsorted(SECONDS, times, "right")).all()
    assert middle.get_xydata()[-1] == pytest.approx([86400, facts["informed"]])


def test_later_rows_show_how_near_the_forecast_came(run):
    options = "forecast", "shares.csv", "--until", "2h", "--horizon", "24h"
    assert json.loads(run(*options, "--json").stdout)["outcome"] is None
    write_shares(SECONDS)
    facts, truth = json.loads(run(*options, "--json").stdout), np.sum(SECONDS <= 86400)
    assert facts["outcome"]["observed"] == truth and facts["outcome"]["is_inside"]
    printed = run(*options).stdout
    assert f"{truth}, inside the 95% band" in printed
    assert f"{facts['informed'] / truth - 1:+.1%}" in printed


def test_counts_that_end_before_the_horizon_are_compared_at_their_last_row(run):
    new = np.bincount(np.ceil(MINUTES / 10).astype(int))[:37]
    pd.DataFrame({"minutes": 10 * np.arange(37), "new": new}).to_csv("counts.csv", index=False)
    printed = run("forecast", "counts.csv", "--until", "125min", "--horizon", "24h").stdout
    assert "informed by 2h" in printed and "forecast for 6h" in printed
    assert re.search(rf"observed by 6h +{new.sum()}, inside", printed)


def test_a_second_burst_prints_no_band_and_names_the_option(run):
    write_shares(np.sort(np.append(SECONDS[::5], 4500 + SECONDS)))
    result = run("forecast", "shares.csv", "--until", "2h", "--exceeding", 2000)
    assert "begins near 75min. " in result.stderr and "--since 75min" in result.stderr
    assert "rough range" in result.stdout and "95%" not in result.stdout
    assert "95% band" in run("forecast", "shares.csv", "--until", "2h", "--since", "75min").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--horizon", "1h"), "is not after the last observation"),
        (("--horizon", "soon"), "--horizon needs"),
        (("--until", "0h"), "--until must be after the first row"),
        (("--exceeding", "many"), "--exceeding"),
        (("--level", 95), "between 0 and 1"),
    ],
)
def test_mistakes_are_named(run, options, message):
    assert message in run("forecast", "shares.csv", *options, status=2).stderr


def test_a_span_needs_a_file_with_a_unit(run):
    pd.DataFrame({"t": MINUTES}).to_csv("plain.csv", index=False)
    assert "--unit minute" in run("forecast", "plain.csv", "--horizon", "24h", status=2).stderr
    options = "--unit", "minute", "--until", 120, "--horizon", "24h", "--json"
    assert json.loads(run("forecast", "plain.csv", *options).stdout)["horizon"] == 1440
