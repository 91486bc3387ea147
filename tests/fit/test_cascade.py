"""Each network, method and form of the rates costs a compilation, so the tests share three."""

import itertools
import json
import warnings

import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, optimize, stats

import rumorjax as rj
from rumorjax.plot._cascade import cascade as plot_cascade
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.filterwarnings("ignore:The counts:RuntimeWarning")

K, N, SEEDS = 7, 1e5, 1e-3
NET = rj.networks.homogeneous(K)
RATES = {"spreading": 0.4, "stifling": 0.2, "forgetting": 1.0}
KNOWN = {"forgetting": 1.0, "seeds": SEEDS, "population": N}
TS = np.linspace(0, 10, 41)


def curves(ts=TS, seeds=SEEDS, population=N, **rates):
    both = Model.of_classes([K], np.ones(1)).curves(list((RATES | rates).values()), seeds, ts)
    return tuple(population * curve[:, 0] for curve in both)


INFORMED, SPREADERS = curves()
NEW = np.diff(INFORMED, prepend=0)
NOISY = np.random.default_rng(0).negative_binomial(20, 20 / (20 + NEW))


@pytest.fixture(scope="module")
def noisy_fit():
    return rj.fit.cascade(NET, TS, new=NOISY, **KNOWN)


@pytest.mark.parametrize(
    ("ts", "series"),
    [
        (TS, {"informed": INFORMED}),
        (TS, {"new": NEW}),
        (TS[1:], {"new": NEW[1:]}),
        (TS, {"new": NEW[1:]}),
        (TS, {"new": np.append(0, NEW[1:])}),
        (TS, {"spreaders": SPREADERS}),
        (TS[4:], {"informed": np.where(np.arange(37) % 3 == 1, np.nan, INFORMED[4:])}),
        (TS, {"new": np.ma.masked_array(NEW * (TS != 2), TS == 2)}),
    ],
)
def test_every_kind_of_count_gives_back_the_rates(ts, series):
    fit = rj.fit.cascade(NET, ts, **series, **KNOWN)
    assert fit.converged and not fit.notes
    assert fit.estimates == pytest.approx({"spreading": 0.4, "stifling": 0.2}, rel=1e-3)
    assert fit.rumor.spreading == fit.estimates["spreading"] and fit.rumor.forgetting == 1


def test_a_spreader_curve_separates_all_five_parameters():
    fit = rj.fit.cascade(NET, TS, informed=INFORMED, spreaders=SPREADERS)
    assert fit.estimates == pytest.approx(RATES | {"seeds": SEEDS, "population": N}, rel=1e-3)
    assert fit.inseparable == ()


@pytest.mark.filterwarnings("ignore:The intervals and bands are too narrow")
def test_the_informed_curve_cannot_tell_stifling_from_forgetting():
    ts = np.linspace(2, 14, 41)
    with pytest.warns(RuntimeWarning, match="cannot separate.* stifling.* forgetting"):
        fit = rj.fit.cascade(NET, ts, informed=curves(ts, seeds=1e-5)[0], population=N)
    (group,) = fit.inseparable
    assert {"stifling", "forgetting"} <= set(group) and "cannot separate" in repr(fit)
    # Along the ridge (λ + α) k and δ + αk stay as they are, until α or δ reaches 0.
    lam, alpha, delta = (fit.estimates[name] for name in RATES)
    assert (lam + alpha, delta + alpha * K) == pytest.approx((0.6, 2.4), rel=2e-3)
    assert fit.intervals["stifling"] == pytest.approx((0, 2.4 / K), rel=0.03)
    assert fit.intervals["forgetting"] == pytest.approx((0, 2.4), rel=0.03)


def test_a_count_of_seeds_is_people_of_the_fitted_population():
    fit = rj.fit.cascade(NET, TS, informed=INFORMED, forgetting=1, seeds=rj.seeding.count(100))
    assert (fit.population, fit.seeds) == pytest.approx((N, SEEDS), rel=1e-3)


def test_the_unit_of_time_only_rescales_the_rates():
    fit = rj.fit.cascade(NET, TS * 86400, informed=INFORMED, stifling=0.2 / 86400, population=N)
    assert fit.estimates["spreading"] * 86400 == pytest.approx(0.4, rel=1e-3)
    assert fit.estimates["forgetting"] * 86400 == pytest.approx(1, rel=1e-3)


def test_a_long_series_is_pooled_and_solved_in_parts():
    ts = np.linspace(0, 10, 1000)
    fit = rj.fit.cascade(NET, ts, informed=curves(ts)[0], **KNOWN)
    assert fit.estimates["stifling"] == pytest.approx(0.2, rel=1e-3)
    assert "Pooled the 1,000" in fit.notes[0]


def test_the_ends_of_an_interval_lie_at_the_cutoff_of_the_profile_likelihood(noisy_fit):
    size = 1 / noisy_fit.dispersion

    def loss(spreading, stifling):
        mean = np.diff(curves(spreading=spreading, stifling=stifling)[0], prepend=0)
        return -stats.nbinom.logpmf(NOISY, size, size / (size + mean)).sum()

    best = loss(**noisy_fit.estimates)
    assert noisy_fit.log_likelihood == pytest.approx(-best, abs=0.01)
    for end in noisy_fit.intervals["spreading"]:
        held = optimize.minimize_scalar(lambda alpha, end=end: loss(end, alpha), bounds=(0.1, 0.3))
        assert np.sqrt(2 * (held.fun - best)) == pytest.approx(stats.t.ppf(0.975, 39), rel=0.02)


def test_the_dispersion_is_estimated(noisy_fit):
    assert 0.025 < noisy_fit.dispersion < 0.1


def test_noise_averages_out_over_a_longer_interval():
    """A cumulative series with gaps, whose noise came step by step."""
    ts = np.linspace(0, 8, 641)
    new = np.diff(curves(ts, population=1e8)[0], prepend=0)
    totals = np.random.default_rng(1).negative_binomial(10, 10 / (10 + new)).cumsum()
    kept = np.append(np.arange(0, 40), np.arange(40, 641, 20))
    fit = rj.fit.cascade(NET, ts[kept], informed=totals[kept], **KNOWN | {"population": 1e8})
    assert 0.07 < fit.dispersion < 0.14


def test_a_forecast_continues_the_true_curves():
    fit = rj.fit.cascade(NET, TS[:15], informed=INFORMED[:15], **KNOWN)
    later = fit.forecast(TS[15:])
    for name, truth in ("informed", INFORMED), ("new", NEW), ("spreaders", SPREADERS):
        np.testing.assert_allclose(later[name], truth[15:], rtol=5e-3)
        assert (later[f"{name}_low"] <= truth[15:]).all()
        assert (later[f"{name}_high"] >= truth[15:]).all()
    assert later.attrs["format_version"] == 1
    assert json.loads(later.attrs["fit"])["estimates"] == fit.estimates


def test_the_band_holds_the_scatter_of_the_counts(noisy_fit):
    band, size = noisy_fit.forecast(TS).sel(time=3), 1 / noisy_fit.dispersion
    low, high = stats.nbinom.interval(0.95, size, size / (size + float(band["new"])))
    assert 0.9 * low < band["new_low"] < low and high < band["new_high"] < 1.1 * high


def test_early_growth_sets_no_bound_on_the_population():
    with pytest.warns(RuntimeWarning, match="no upper bound on population"):
        fit = rj.fit.cascade(NET, TS[:7], new=NOISY[:7], stifling=0, forgetting=1)
    assert fit.intervals["population"][1] == np.inf
    assert fit.forecast([10])["informed_high"] > 100 * NOISY[:7].sum()


@pytest.mark.filterwarnings("ignore:An end of the interval")
def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        fit = rj.fit.cascade(NET, TS, informed=INFORMED, spreaders=SPREADERS, search_steps=1)
    assert not fit.converged and "did not converge" in repr(fit)


def test_a_wrong_model_shows_in_the_notes():
    two_waves = NEW + np.roll(NEW, 20)
    fit = rj.fit.cascade(NET, TS, new=two_waves, stifling=0, forgetting=1)
    assert any("residuals are correlated" in note for note in fit.notes)


@pytest.mark.parametrize("seeds", [None, rj.seeding.count(3)])
def test_a_fit_from_few_seeds_says_that_its_intervals_are_too_narrow(seeds):
    informed = curves(seeds=3 / 1133, population=1133)[0]
    with pytest.warns(RuntimeWarning, match="too narrow .* fewer than 20 seeds"):
        fit = rj.fit.cascade(NET, TS, informed=informed, forgetting=1, seeds=seeds, population=1133)
    assert "too narrow" in repr(fit)
    assert "population=1133" in plot_cascade(fit, ax=Figure().subplots()).get_title()


def test_a_fit_on_a_graph_says_that_its_intervals_are_too_narrow():
    net = rj.networks.uncorrelated(rj.networks.from_graph(nx.complete_graph(K + 1)))
    with pytest.warns(RuntimeWarning, match="too narrow .* on a graph, the mean field"):
        rj.fit.cascade(net, TS, informed=INFORMED, **KNOWN)


def test_a_fit_that_misses_the_total_says_so():
    with pytest.warns(RuntimeWarning, match="does not describe these counts"):
        rj.fit.cascade(NET, TS, new=NEW, **RATES, population=10 * N)


def test_pieces_of_one_rate_are_fitted_beside_a_function_for_another():
    net = rj.networks.from_distribution([2, 10], [0.7, 0.3])
    k, p = net.degrees, net.probabilities

    def field(t, y, spreading):
        u, s = y.reshape(2, -1)
        theta, psi = np.stack([s, u]) @ (k * p) / (k @ p)
        told = spreading * k * (1 - u) * theta
        return np.append(told, told - (0.1 * k * psi + 1 + 0.5 * np.sin(t)) * s)

    y, informed = np.full(4, SEEDS), [SEEDS]
    for span in itertools.pairwise(TS):
        rate = (0.25 if span[0] < 4 else 0.6,)
        y = integrate.solve_ivp(field, span, y, args=rate, rtol=1e-10, atol=1e-14).y[:, -1]
        informed.append(y[:2] @ p)
    fit = rj.fit.cascade(
        net,
        TS,
        informed=N * np.array(informed),
        forgetting=lambda t: 1 + 0.5 * jnp.sin(t),
        changes={"spreading": [4]},
        population=N,
    )
    truth = {"spreading[0]": 0.25, "spreading[1]": 0.6, "stifling": 0.1, "seeds": SEEDS}
    assert fit.estimates == pytest.approx(truth, rel=2e-3)
    assert fit.rumor.spreading.times.tolist() == [0, 4]
    assert fit.rumor.spreading.values[1] == fit.estimates["spreading[1]"]
    assert "spreading from 4" in repr(fit)


@pytest.mark.slow
def test_the_cavity_theory_recovers_an_edge_based_epidemic():
    def slope(_, theta):
        return -0.4 * theta + 0.4 * (1 - SEEDS) * theta ** (K - 1) + 1.0 * (1 - theta)

    theta = integrate.solve_ivp(slope, (0, 10), [1.0], t_eval=TS, rtol=1e-11, atol=1e-13).y[0]
    informed = N * (1 - (1 - SEEDS) * theta**K)
    known = {"stifling": 0, "seeds": SEEDS, "population": N}
    fit = rj.fit.cascade(NET, TS, informed=informed, **known, method=rj.Cavity(), starts=2)
    assert fit.estimates == pytest.approx({"spreading": 0.4, "forgetting": 1}, rel=2e-3)


def test_the_plot_shows_counts_fit_forecast_and_residuals(noisy_fit):
    figure = Figure()
    ax = figure.subplots()
    assert plot_cascade(noisy_fit, until=12, ax=ax) is ax
    counts, fitted, ahead = ax.lines[:3]
    np.testing.assert_array_equal(counts.get_ydata(), NOISY)
    np.testing.assert_allclose(fitted.get_ydata(), NEW, rtol=0.3)
    assert ahead.get_xdata()[-1] == 12
    residuals = figure.axes[1].lines[0].get_ydata()
    np.testing.assert_array_equal(residuals > 0, fitted.get_ydata() < NOISY)
    assert 0.7 < residuals.std() < 1.3
    with pytest.raises(ValueError, match="`until` must be at or after the last count"):
        plot_cascade(noisy_fit, until=5, ax=ax)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"informed": None}, "Give the counts as .* got none"),
        ({"new": NEW}, "got informed and new"),
        ({"informed": INFORMED[1:]}, "`informed` must have a count for each of the 41"),
        ({"informed": SPREADERS}, f"cannot fall.* at time {TS[SPREADERS.argmax() + 1]:g}"),
        ({"informed": INFORMED / N}, "must count people"),
        ({"informed": -INFORMED}, "`informed` must be finite and at least 0"),
        ({"informed": np.full(41, np.nan)}, "all are NaN"),
        ({"informed": np.full(41, 5)}, "must show some spreading"),
        ({"informed": ["a"] * 41}, "`informed` must be a real number"),
        ({"ts": TS[::-1]}, "`ts` must be sorted"),
        ({"ts": np.append(0, TS[:-1])}, "holds 0 twice"),
        ({"ts": TS[:5], "informed": INFORMED[:5]}, "at least 7 counts, but got 5"),
        ({"population": 1000}, "`population` must be at least the"),
        ({"seeds": 5}, r"seeding.count\(5\)"),
        ({"seeds": 0}, "`seeds` must be finite and above 0"),
        ({"seeds": rj.seeding.count(2e5), "population": N}, "fewer than the `population`"),
        ({"stifling": -1}, "`stifling` must be finite and at least 0"),
        (RATES | KNOWN, "nothing to fit"),
        ({"changes": [4]}, "`changes` must be a dict"),
        ({"changes": {"speed": [4]}}, "`changes` must be keyed by"),
        ({"changes": {"spreading": [10]}}, "between 0 and the last count, at 10"),
        ({"changes": {"spreading": [5, 4]}}, "rising times"),
        ({"changes": {"spreading": [4]}, "spreading": 1}, "`spreading` is given"),
        ({"changes": {"spreading": [4]}, "method": rj.Cavity()}, "Cavity.. cannot take"),
        ({"method": rj.MonteCarlo(runs=1, key=0)}, "`method` must have gradients"),
        ({"level": 95}, "`level` must be between 0 and 1"),
        ({"starts": 0}, "`starts` must be a whole number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    errors = ValueError, TypeError, NotImplementedError
    with warnings.catch_warnings(action="error"), pytest.raises(errors, match=message):
        rj.fit.cascade(NET, **{"ts": TS, "informed": INFORMED} | arguments)
