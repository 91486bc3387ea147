import math

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import rumorjax as rj
from rumorjax.plot._design import coverage_and_load

SEEDS, TARGET, SPREADING = 0.01, 0.9, 2.0
K, P = np.array([4, 6, 12]), np.array([0.4, 0.5, 0.1])
LAW = rj.networks.from_distribution(K, P, size=1000)
PAIR = rj.networks.from_graph(nx.path_graph(2))
TUNED = ("stifling", "forgetting")


def on_law(tune, method, coverage=TARGET):
    return rj.design.gossip(
        LAW, coverage, tune=tune, spreading=SPREADING, seeds=SEEDS, method=method
    )


@pytest.fixture(scope="module")
def mean_field():
    return {tune: on_law(tune, rj.MeanField()) for tune in TUNED}


@pytest.fixture(scope="module")
def exact():
    return {tune: on_law(tune, rj.MonteCarlo(100, key=1)) for tune in TUNED}


def coverage_at(load):
    return 1 - (1 - SEEDS) * np.exp(-np.outer(load, K / (K @ P))) @ P


@pytest.mark.parametrize("tune", TUNED)
def test_the_mean_field_rate_gives_the_target_and_the_delay_in_scipy(mean_field, tune):
    design, ends = mean_field[tune], K * P / (K @ P)
    stifling, forgetting = (design.rate * (tune == name) for name in TUNED)

    def change(t, y):
        informed, spreaders = y[:3], y[3:6]
        told = SPREADING * K * (1 - informed) * (ends @ spreaders)
        stopped = (stifling * K * (ends @ informed) + forgetting) * spreaders
        return [*told, *(told - stopped), t * P @ told]

    end = solve_ivp(change, (0, 30), [SEEDS] * 6 + [0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert (P @ end[:3], design.coverage) == pytest.approx((TARGET, TARGET), rel=1e-4)
    assert design.delay == pytest.approx(end[6] / (TARGET - SEEDS), rel=1e-3)
    assert design.rate == getattr(design.rumor, tune)


def test_in_the_uncorrelated_mean_field_the_load_depends_on_the_coverage_alone(mean_field):
    for design in mean_field.values():
        np.testing.assert_allclose(coverage_at(design.curve.load), design.curve.coverage, rtol=2e-4)
    assert mean_field["stifling"].load == pytest.approx(mean_field["forgetting"].load, rel=1e-3)


def test_the_exact_process_tells_the_protocols_apart(exact, mean_field):
    for tune, design in exact.items():
        assert design.coverage == pytest.approx(TARGET, abs=6 * design.coverage_error)
        assert design.mean_field_rate == pytest.approx(mean_field[tune].rate)
        assert design.rate < 0.8 * design.mean_field_rate
    stifled, forgotten = exact["stifling"], exact["forgetting"]
    assert forgotten.load - stifled.load > 5 * math.hypot(forgotten.load_error, stifled.load_error)


def test_on_one_edge_the_exact_figures_are_those_of_two_racing_clocks():
    # The other node hears with the chance p = λ / (λ + δ), after 1 / (λ + δ) on average, and
    # each spreader sends λ / δ messages.
    design = rj.design.gossip(PAIR, 0.7, tune="forgetting", spreading=SPREADING)
    chance = SPREADING / (SPREADING + design.rate)
    assert (1 + chance) / 2 == pytest.approx(0.7, abs=5 * design.coverage_error)
    expected = {
        "coverage": (1 + chance) / 2,
        "delay": chance / SPREADING,
        "load": (1 + chance) / 2 * SPREADING / design.rate,
    }
    for name, value in expected.items():
        error = getattr(design, f"{name}_error")
        assert getattr(design, name) == pytest.approx(value, abs=4 * error)
    assert design.delay_error == pytest.approx(design.delay / math.sqrt(1e4 * chance), rel=0.1)


def test_a_target_that_no_rate_gives_is_an_error_with_the_nearest_coverage():
    with pytest.raises(ValueError, match=r"No forgetting rate .* 0\.005: .* still 0\.01\b"):
        on_law("forgetting", rj.MeanField(), coverage=0.005)
    apart = rj.networks.from_graph(nx.Graph([(0, 1), (2, 3)]))
    with pytest.raises(ValueError, match=r"No stifling rate .* 0\.6: .* only 0\.5\."):
        rj.design.gossip(apart, 0.6, method=rj.MonteCarlo(10))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coverage": 1}, "`coverage` must be between 0 and 1, but got 1"),
        ({"tune": "spreading"}, '`tune` must be "stifling" or "forgetting"'),
        ({"stifling": 0.5}, "`stifling` must be left out, since it is the rate to find"),
        ({"spreading": 0}, "`spreading` must be finite and above 0"),
        ({"forgetting": lambda t: t}, "`forgetting` changes in time"),
        ({"seeds": rj.seeding.with_stiflers(0.1, 0.1)}, "`seeds` must be spreaders only"),
        ({"method": "exact"}, "`method` must be `MonteCarlo"),
        ({"method": rj.MonteCarlo(1)}, "`runs` must be a whole number, at least 2"),
        ({"net": rj.networks.poisson(7)}, "MonteCarlo needs a number of nodes"),
        (
            {"net": rj.networks.from_graph(nx.karate_club_graph(), True), "method": rj.MeanField()},
            "must be `MonteCarlo` to count the messages on a weighted network",
        ),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rj.design.gossip(**{"net": LAW, "coverage": 0.9} | changes)


def test_the_plot_shows_each_protocol_and_the_mean_field_with_labels_as_text(exact):
    ax = coverage_and_load(*exact.values(), labels=[r"$\bad$", "_b"], ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    first, _, guide = ax.get_legend_handles_labels()[0]
    np.testing.assert_array_equal(first.get_xydata(), exact["stifling"].curve[["load", "coverage"]])
    np.testing.assert_allclose(guide.get_ydata(), coverage_at(guide.get_xdata()))
    with pytest.raises(ValueError, match="`labels` must be a list of 2 names"):
        coverage_and_load(*exact.values(), labels=["a"])
    with pytest.raises(TypeError, match="one or more results"):
        coverage_and_load()
