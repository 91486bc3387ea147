import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

import rumorjax as rj
from benchmarks import forecasting
from rumorjax.fit._forecast import _futures, _posterior
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BAND = ["informed", "informed_low", "informed_high"]


def shares(audience, median=20.0, sigma=2.0, key=0):
    """The minutes at which an audience that hears at once acts, after the source."""
    delays = np.random.default_rng(key).lognormal(np.log(median), sigma, audience)
    return np.append(0, np.sort(delays))


EVENTS = shares(1000)
SO_FAR = np.sum(EVENTS <= 120)


def band(events, **arguments):
    return rj.fit.forecast(events, **{"until": 120, "ts": [1440]} | arguments)[BAND].to_dataarray()


@pytest.fixture(scope="module")
def result():
    ts = [0, 60, 120, *np.linspace(180, 1440, 22)]
    return rj.fit.forecast(EVENTS, until=120, ts=ts, exceeding=[100, 1000, 5000])


@pytest.mark.parametrize(("median", "sigma"), [(5, 1.5), (20, 2), (90, 2.2)])
def test_the_forecast_continues_a_lognormal_delay(median, sigma, monkeypatch):
    events, truth = shares(5000, median, sigma), 5000 * stats.lognorm.cdf(1440, sigma, scale=median)
    _, low, high = band(events).values.ravel()
    assert low < truth < high < 2.5 * low
    # These counts have no drift, so the band must hold their truth without one too.
    monkeypatch.setattr(_futures, "_DRIFT", 0)
    _, steady_low, steady_high = band(events).values.ravel()
    assert low < steady_low < truth < steady_high < min(high, 1.5 * steady_low)


@pytest.fixture(scope="module")
def taking_off():
    fine, generator = np.linspace(0, 1440, 2881), np.random.default_rng(0)
    heard = Model.of_classes([10], np.ones(1)).curves((0.01, 0.002, 0.02), 5e-3, fine)[0][:, 0]
    events = np.interp(generator.uniform(0, heard[-1], 3000), heard, fine)
    return events + generator.lognormal(np.log(20), 1.8, 3000)


def test_the_forecast_follows_a_rumor_that_is_still_taking_off(taking_off):
    middle, low, high = band(taking_off).values.ravel()
    truth = np.sum(taking_off <= 1440)
    assert low < truth < high and middle == pytest.approx(truth, rel=0.2)


def test_the_past_is_what_was_seen_and_the_band_then_opens(result):
    seen = [np.sum(t >= EVENTS) for t in (0, 60, 120)]
    for name in BAND:
        assert result[name][:3].values.tolist() == seen
        assert (np.diff(result[name]) >= 0).all()
    assert (np.diff(result["informed_high"] - result["informed_low"])[2:] > 0).all()
    assert result.attrs["reliable"] and not result.attrs["warning"]


def test_later_events_other_times_and_the_order_play_no_part(result):
    found = band(EVENTS[EVENTS <= 120][::-1])
    np.testing.assert_array_equal(found, result[BAND].to_dataarray()[:, -1:])


@pytest.mark.parametrize("unit", [60, 1 / 1440])
def test_the_unit_of_time_plays_no_part(unit):
    # Whole minutes put many events on the edges of the bins.
    events = EVENTS.round()
    scaled = band(events * unit, until=120 * unit, ts=[1440 * unit])
    np.testing.assert_allclose(scaled, band(events), rtol=1e-9)


@pytest.mark.parametrize("kind", ["informed", "new"])
def test_counts_at_the_edges_of_the_bins_say_what_the_events_say(kind):
    ts = np.arange(0, 200, 2.5)
    totals = np.searchsorted(EVENTS, ts, "right")
    counts = totals if kind == "informed" else np.diff(totals, prepend=0)
    np.testing.assert_allclose(band(rj.fit.Series(ts, **{kind: counts})), band(EVENTS), rtol=1e-9)


def test_shares_with_dates_alone_say_what_their_daily_counts_say(tmp_path):
    daily = np.array([110, 48, 31, 22, 17, 14, 11, 9, 8, 7])
    dates = pd.date_range("2024-03-01", periods=len(daily)).repeat(daily)
    pd.DataFrame({"date": dates}).to_csv(tmp_path / "shares.csv", index=False)
    found = rj.fit.forecast(rj.fit.read_series(tmp_path / "shares.csv"), ts=[59])
    counted = rj.fit.forecast(rj.fit.Series(np.arange(10.0), new=daily), ts=[59])
    np.testing.assert_allclose(found.to_dataarray(), counted.to_dataarray(), rtol=1e-9)
    assert found.to_dataarray().values.ravel() == pytest.approx([345, 296, 499], rel=0.01)
    assert "forecast for 59 days" in rj.plot.forecast(found, ax=Figure().subplots()).get_title()


@pytest.mark.parametrize(
    ("tick", "ticks", "since"), [(60, 30, None), (1 / 24, 7.5, None), (0.1, 100, 1.05)]
)
def test_coarse_times_say_what_their_counts_say_also_where_nobody_shared(tick, ticks, since):
    stamps = np.floor(shares(300, median=3, sigma=1.3))
    ts = np.arange(ticks + 1) * tick
    counts = rj.fit.Series(ts, new=np.bincount(stamps.astype(int), minlength=200)[: len(ts)])
    asked = {"since": since, "until": ticks * tick, "ts": [10 * ticks * tick]}
    np.testing.assert_allclose(band(stamps * tick, **asked), band(counts, **asked), rtol=1e-6)


@pytest.mark.parametrize(
    "days",
    [
        pytest.param([0, 31, 60, 91, 121, 152, 182, 213], id="months"),
        pytest.param([0, 0.25, 1.25, 2.25, 3.25, 4.25, 5.25, 6.25], id="an exact source"),
        pytest.param([0, 1, 2.4, 4, 5, 7.3, 9, 10.5], id="uneven"),
    ],
)
def test_coarse_times_need_not_be_evenly_spaced(days):
    new, asked = np.array([1, 90, 60, 31, 17, 19, 11, 9]), {"until": None, "ts": [500]}
    counts = rj.fit.Series(np.array(days), new=new)
    np.testing.assert_allclose(band(np.repeat(days, new), **asked), band(counts, **asked))


def test_the_labels_of_close_chances_do_not_overlap():
    counts = [*np.arange(950, 1000, 2), 1200]
    result = rj.fit.forecast(EVENTS, until=120, ts=[120, 1440], exceeding=counts)
    ax = rj.plot.forecast(result, ax=Figure((5.5, 3.8), layout="constrained").subplots())
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) > 10 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(box.x1 <= ax.figure.bbox.x1 for box in boxes)


def test_the_chances_agree_with_the_band(result):
    last = result.isel(time=-1)
    assert last["chance"].sel(exceeding=[100, 5000]).values == pytest.approx([1, 0], abs=1e-3)
    ends = rj.fit.forecast(EVENTS, until=120, ts=[1440], exceeding=[last[x].item() for x in BAND])
    assert ends["chance"].values.ravel() == pytest.approx([0.5, 0.975, 0.025], abs=0.01)
    _, low, high = band(EVENTS, level=0.5)
    assert last["informed_low"] < low < high < last["informed_high"]


def doubted(events, message, **arguments):
    """A forecast that warns, and then has neither a confident band nor a chance."""
    with pytest.warns(RuntimeWarning, match=message):
        result = rj.fit.forecast(events, **{"until": 120, "ts": [1440]} | arguments, exceeding=1e3)
    assert not result.attrs["reliable"] and result["chance"].isnull().all()
    assert result["informed_high"] > 3 * result["informed_low"]
    return result


@pytest.mark.parametrize("audience", [0, 12])
def test_too_few_events_give_a_warning(audience):
    doubted(shares(audience), "Too few events .* Wait for more")


def test_too_few_counts_give_a_warning():
    series = rj.fit.Series(np.array([0, 40, 80, 120]), informed=np.array([1, 600, 750, 810]))
    doubted(series, "Too few counts .* shorter intervals")


def test_spreaders_alone_give_a_warning():
    ts = np.linspace(0, 120, 13)
    doubted(rj.fit.Series(ts, spreaders=(5 + ts * np.exp(-ts / 50)).round()), "Only spreaders")


def test_a_collapsed_sample_gives_a_warning(taking_off, monkeypatch):
    monkeypatch.setattr(_posterior, "_MOST_ROUNDS", 1)
    doubted(taking_off, "The sample has collapsed")


def test_adapted_rounds_weigh_their_draws_as_the_prior_would(monkeypatch):
    bands = []
    for prior_share in 1.0, 0.1:
        monkeypatch.setattr(_posterior, "_PRIOR_SHARE", prior_share)
        monkeypatch.setattr(_posterior, "_ENOUGH_DRAWS", np.inf)
        bands.append(band(shares(150, median=60)))
    np.testing.assert_allclose(*bands, rtol=0.04)


def test_a_second_burst_gives_a_warning_whose_advice_works():
    events = np.concatenate([shares(400), 75 + shares(2000, median=10, key=1)])
    result = doubted(events, r"a new burst begins near time 75\b.* `since=75`")
    middle, low, high = band(events, since=result.attrs["burst_start"]).values.ravel()
    truth = np.sum(events <= 1440)
    assert low < truth < high < 2 * low and middle == pytest.approx(truth, rel=0.1)


def test_the_announcement_of_the_higgs_boson_is_a_second_burst(data_file):
    series = rj.fit.read_series(data_file("higgs_hourly.csv"))
    result = doubted(series, "a new burst begins near time 7[56]", until=96, ts=[167])
    _, low, high = band(series, since=result.attrs["burst_start"], until=96, ts=[167])
    assert low < series.informed[-1] < high


@pytest.mark.slow
def test_real_cascades_that_chose_no_setting_are_forecast_well(data_file):
    everything = forecasting.read_cascades(data_file("twitter15_cascades.csv.gz").parent)
    cascades = everything[forecasting.PARTS["held-out"]]
    # A few have a second burst. They are scored too, with their rough range.
    with pytest.warns(RuntimeWarning, match="The model cannot explain"):
        bands = forecasting.bands_of(forecasting.forecast(events, 120) for events in cascades)
    scores = forecasting.scores(bands, forecasting.count(cascades, 1440))
    assert scores["error"] <= 0.1 and scores["coverage"] >= 0.9 and scores["width"] <= 2.5


def test_the_plot_shows_the_data_the_middle_and_the_band(result):
    ax = rj.plot.forecast(result, ax=Figure().subplots())
    observed, middle = ax.lines[:2]
    assert observed.get_ydata()[-1] == middle.get_ydata()[0] == SO_FAR
    np.testing.assert_array_equal(middle.get_ydata(), result["informed"][2:])
    (outline,) = ax.collections[0].get_paths()
    assert outline.vertices[:, 1].max() == result["informed_high"][-1]
    assert any("chance of over 1,000" in text.get_text() for text in ax.texts)
    with pytest.raises(ValueError, match="must come from"):
        rj.plot.forecast(result.drop_attrs())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": []}, "`events` must"),
        ({"events": [0, -1, 5]}, "`events` must be finite and at least 0"),
        ({"events": [0, np.nan]}, "`events` must be finite"),
        ({"events": np.zeros((3, 2))}, "`events` must"),
        ({"events": pd.date_range("2024-01-01", periods=30)}, "`events` must"),
        ({"events": 1.7e9 + EVENTS, "until": 1.7e9 + 120}, "Subtract the time of the source"),
        ({"events": [0, 0], "until": None}, "some span of time"),
        ({"until": 0}, "`until` must be finite and above 0"),
        ({"since": 130}, "an earlier `since`"),
        ({"ts": [200, 100]}, "`ts` must be sorted"),
        ({"ts": [1e9]}, "Are both in the same unit"),
        ({"level": 95}, "`level` must be between 0 and 1"),
        ({"exceeding": -1}, "`exceeding` must be"),
        ({"net": "karate"}, "`net` must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rj.fit.forecast(**{"events": EVENTS, "until": 120, "ts": [1440]} | arguments)
