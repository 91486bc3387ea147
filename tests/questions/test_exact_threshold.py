"""The threshold of the exact process: the peak in the variability of outbreaks."""

import functools

import jax
import networkx as nx
import numpy as np
import optax
import pytest
from scipy.optimize import minimize_scalar

import rumorjax as rj

CLIQUE = 60
STIFLING = 0.05


@functools.cache
def clique():
    return rj.networks.from_graph(nx.complete_graph(CLIQUE))


def clique_moments(spreading, stifling=STIFLING, forgetting=1.0):
    """The mean size and its variability, from the chain of the numbers informed and spreading."""
    chance, ends = np.zeros((CLIQUE + 2, CLIQUE + 2)), np.zeros(CLIQUE + 1)
    chance[1, 1] = 1
    for informed in range(1, CLIQUE + 1):
        tell, stop = spreading * (CLIQUE - informed), forgetting + stifling * (informed - 1)
        for spreaders in range(informed, 0, -1):
            chance[informed + 1, spreaders + 1] += (
                chance[informed, spreaders] * tell / (tell + stop)
            )
            chance[informed, spreaders - 1] += chance[informed, spreaders] * stop / (tell + stop)
        ends[informed] = chance[informed, 0]
    sizes = np.arange(CLIQUE + 1)
    mean = ends @ sizes
    return mean, np.sqrt(ends @ sizes**2 - mean**2) / mean


@functools.cache
def clique_peak():
    found = minimize_scalar(lambda x: -clique_moments(np.exp(x))[1], bounds=(-6, 0))
    return np.exp(found.x)


def on_the_clique(runs, key=0, **options):
    method = rj.MonteCarlo(runs, key)
    return rj.locate_threshold(clique(), stifling=STIFLING, method=method, **options)


def test_it_finds_the_peak_of_a_clique_and_the_curve_around_it():
    search = rj.locate_threshold(clique(), stifling=STIFLING, method=rj.MonteCarlo(key=1))
    assert (search.converged, search.method) == (True, "exact process")
    assert search.standard_error <= 0.02 * search.threshold
    assert abs(search.threshold - clique_peak()) < 4 * search.standard_error
    curve = search.curve
    reach, variability = np.array([clique_moments(rate) for rate in curve.index]).T
    assert (abs(curve.reach - reach) < 4 * curve.reach_error).all()
    assert (abs(curve.variability - variability) < 4 * curve.variability_error).all()
    assert curve.runs.sum() == search.runs
    assert search.path.elasticity[-1] == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_the_error_covers_the_truth_as_often_as_it_claims():
    searches = [on_the_clique(1000, key) for key in range(30)]
    misses = [(s.threshold - clique_peak()) / s.standard_error for s in searches]
    assert abs(np.mean(misses)) < 0.5
    assert 0.7 < np.std(misses) < 1.35


def test_given_runs_are_kept_and_a_key_repeats_in_both_functions():
    search = on_the_clique(2000, key=3)
    assert search.curve.runs.max() == 2000
    value = rj.threshold(clique(), stifling=STIFLING, method=rj.MonteCarlo(2000, 3))
    assert float(value) == pytest.approx(search.threshold, rel=1e-6)
    assert on_the_clique(2000, key=4).threshold != search.threshold


def test_another_optimizer_finds_the_same_peak_and_one_that_stalls_says_so():
    found = on_the_clique(2000, optimizer=optax.sgd(0.7))
    assert found.threshold == pytest.approx(on_the_clique(2000).threshold, rel=1e-4)
    with pytest.warns(RuntimeWarning, match="did not reach the peak"):
        assert not on_the_clique(2000, optimizer=optax.sgd(1e-9)).converged


def test_weights_and_the_unit_of_time_scale_the_threshold():
    graph = nx.complete_graph(CLIQUE)
    nx.set_edge_attributes(graph, 100.0, "weight")
    net, method = rj.networks.from_graph(graph, "weight"), rj.MonteCarlo(4000)
    search = rj.locate_threshold(net, stifling=STIFLING / 50, forgetting=2, method=method)
    assert abs(search.threshold - clique_peak() / 50) < 4 * search.standard_error


@pytest.mark.parametrize(
    ("graph", "runs"), [(nx.path_graph(300), 3000), (nx.path_graph(2), 3000), (None, 4)]
)
def test_without_a_clear_peak_it_says_so(graph, runs):
    net = clique() if graph is None else rj.networks.from_graph(graph)
    with pytest.warns(RuntimeWarning, match="no clear peak"):
        search = rj.locate_threshold(net, stifling=1, method=rj.MonteCarlo(runs))
    assert not search.converged
    assert "no clear peak" in repr(search)


def test_if_no_spreader_stops_the_threshold_is_zero():
    assert rj.threshold(clique(), forgetting=0, method=rj.MonteCarlo()) == 0


@pytest.mark.parametrize(
    ("name", "expected"), [("ia-email-univ.mtx", 0.205), ("PGP.net", 0.35), ("ca-GrQc.txt", 0.55)]
)
def test_real_networks_match_an_independent_simulation(name, expected, network):
    """Those values are good to about 5%."""
    search = rj.locate_threshold(network(name), stifling=1, method=rj.MonteCarlo(10_000))
    assert search.converged
    assert search.threshold == pytest.approx(expected, rel=0.06)


@pytest.mark.slow
def test_growing_random_graphs_approach_the_cavity_theory():
    limit, method = 0.4373, rj.MonteCarlo(40_000)
    small, large = (
        rj.locate_threshold(rj.networks.poisson(7, size), stifling=1, method=method).threshold
        for size in (500, 20_000)
    )
    assert large == pytest.approx(0.43, rel=0.03)
    assert abs(large - limit) < abs(small - limit) / 2


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: rj.locate_threshold(clique(), method=rj.MarkovChain(0.01)), "`method` must be"),
        (lambda: rj.threshold(rj.networks.poisson(7), method=rj.MonteCarlo()), "size"),
        (lambda: rj.threshold(clique(), stifling=-1, method=rj.MonteCarlo()), "`stifling`"),
        (lambda: rj.threshold(clique(), method=rj.MonteCarlo(1)), "`runs`"),
        (
            lambda: jax.grad(lambda a: rj.threshold(clique(), stifling=a, method=rj.MonteCarlo()))(
                1.0
            ),
            "cannot be traced",
        ),
    ],
)
def test_what_cannot_be_searched_is_refused(ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask()
