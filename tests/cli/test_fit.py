import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.figure import Figure

import rumorjax as rj
from tests.reference.scipy_model import Model

NET = "homogeneous:degree=7"
DAYS = np.arange(31)
INFORMED = 1e5 * Model.of_classes([7], np.ones(1)).curves((0.1, 0.05, 0.25), 1e-3, DAYS)[0][:, 0]
KNOWN = ("--delta", 0.25, "--seeds", "count:100", "--population", "1e5")


@pytest.fixture
def series(run):
    dates = pd.date_range("2024-01-20", periods=len(DAYS)).strftime("%d/%m/%Y")
    pd.DataFrame({"date": dates, "cumulative": INFORMED}).to_csv("$_$.csv", index=False)
    return "$_$.csv"


def test_a_dated_series_gives_its_rates_per_day(run, series):
    result = run("fit", NET, series, *KNOWN, "--json", "--forecast", "2024-02-24", "--out", "f.nc")
    facts = json.loads(result.stdout)
    assert facts["estimates"] == pytest.approx({"spreading": 0.1, "stifling": 0.05}, rel=1e-3)
    assert facts["converged"] and facts["format_version"] == 1
    assert facts["time"] == "days since 2024-01-20" and "day-first" in result.stderr
    with xarray.open_dataset("f.nc") as curves:
        assert curves["time"].values.tolist() == list(range(36))
        assert json.loads(curves.attrs["fit"])["intervals"] == facts["intervals"]
        assert curves["observed_informed"][31:].isnull().all()


def test_rows_after_until_are_forecast_and_not_fitted(run, series):
    result = run("fit", NET, series, *KNOWN, "--until", 15, "--out", "f.csv", "--plot", "f.svg")
    assert "Fit to 16 counts" in result.stdout and "15 of 15 inside the 95% band" in result.stdout
    table = pd.read_csv("f.csv")
    np.testing.assert_allclose(table["observed_informed"], INFORMED)
    np.testing.assert_allclose(table["informed"], INFORMED, rtol=1e-3)
    assert (table["format_version"] == 1).all()
    assert "not fitted" in Path("f.svg").read_text()
    assert "fixed: δ=0.25, seeds=0.001, population=100000" in Path("f.svg").read_text()

    stored = rj.load("f.csv")
    lines = {x.get_label(): x for x in rj.plot.cascade(stored, ax=Figure().subplots()).lines}
    np.testing.assert_allclose(lines["informed"].get_ydata(), INFORMED[:16])
    np.testing.assert_allclose(lines["not fitted"].get_ydata(), INFORMED[16:])
    # As the first release stored it.
    counts, curve = rj.plot.cascade(stored.drop_vars("fitted"), ax=Figure().subplots()).lines
    np.testing.assert_allclose([counts.get_ydata(), curve.get_ydata()], [INFORMED] * 2, rtol=1e-3)


def test_a_declared_model_takes_fixed_rates_and_fitted_seeds(run, series):
    options = "--model", "rumor", "--rate", "stifling=0.05", "--start", "stifler=fit", "--json"
    facts = json.loads(run("fit", NET, series, *KNOWN, *options).stdout)
    assert (facts["model"], facts["stifling"], facts["seeds"]) == ("rumor", 0.05, 1e-3)
    assert facts["estimates"] == pytest.approx({"spreading": 0.1, "seeds[stifler]": 0}, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--new", "shares"), "there is no column 'shares'"),
        (("--dates", "month-first"), "not a date with the month first"),
        (("--change", "5"), "--change takes one of"),
        (("--change", "spreading=soon"), "--change needs a date or a number of days"),
        (("--change", "spreading=01/03/2024"), "the last count, at 30, but got 41"),
        (("--change", "spreading=5", "--method", "cavity"), "Cavity() cannot take"),
        (("--method", "monte-carlo"), "must have gradients"),
        (("--population", "many"), "--population needs a finite number"),
        (("--rate", "level=1"), "uses the rate 'level'"),
        (("--lam", 1, "--rate", "spreading=1"), "not both"),
        (("--seeds", 0.1, "--start", "spreader=fit"), "not both"),
        (("--until", -1), "--until must not be before the first row"),
        (("--forecast", 40), "--forecast needs --out or --plot"),
        (("--forecast", 20, "--out", "f.csv"), "must not be before the last row"),
        (("--out", "$_$.csv"), "would overwrite the input"),
    ],
)
def test_a_mistake_gives_one_message(run, series, options, message):
    assert message in run("fit", NET, series, *options, status=2).stderr
