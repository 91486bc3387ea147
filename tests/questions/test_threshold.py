import re

import jax
import networkx as nx
import numpy as np
import optax
import pytest

import rumorjax as rj
from tests.reference import VALUES
from tests.reference.scipy_model import Model

THRESHOLDS = VALUES["mean_field_threshold"]


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", THRESHOLDS)
def test_thresholds_match_the_reference_and_scale_with_forgetting(name, network):
    threshold = rj.threshold(network(name), stifling=0.5, forgetting=2)
    assert threshold == pytest.approx(2 * THRESHOLDS[name], rel=1e-6)
    assert rj.threshold(network(name), forgetting=0) == 0


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("size", [30, 400])
def test_the_per_node_threshold_is_that_of_the_adjacency_matrix(directed, size):
    graph = nx.gnm_random_graph(size, 3 * size, seed=0, directed=directed)
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) % 3 for edge in graph.edges}, "weight")
    expected = Model.of_nodes(nx.to_numpy_array(graph)).threshold()
    assert rj.threshold(rj.networks.from_graph(graph, "weight")) == pytest.approx(expected)


def test_a_graph_without_cycles_has_no_threshold():
    assert rj.threshold(rj.networks.from_graph(nx.path_graph(500, nx.DiGraph))) == np.inf


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("strength", [0.0, 0.3])
def test_the_threshold_has_a_gradient_in_the_strength(strength, network):
    net = network("poisson:mean=7") if strength == 0 else network("karate")
    slope = jax.grad(lambda b: rj.threshold(rj.networks.assortative(net, b)))(strength)
    around = [
        Model.of_classes(net.degrees, net.probabilities, strength + h).threshold()
        for h in (1e-6, -1e-6)
    ]
    assert slope == pytest.approx((around[0] - around[1]) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("stifling", [0, 0.25, 1])
@pytest.mark.parametrize("name", ["poisson:mean=7", "power-law-1e6.csv"])
def test_gradients_locate_the_threshold_without_the_eigenvalue(
    name, stifling, network, monkeypatch
):
    monkeypatch.delattr(type(network(name).correlations), "largest_eigenvalue")
    search = rj.locate_threshold(network(name), stifling=stifling)
    assert search.converged
    assert search.threshold == pytest.approx(THRESHOLDS[name], rel=1e-4)
    assert len(search.path.spreading) < 50
    assert search.path.elasticity[-1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", ["karate", "power-law-1e5.csv, assortative 0.4"])
@pytest.mark.slow
def test_gradients_locate_the_threshold_of_correlated_networks(name, network):
    search = rj.locate_threshold(network(name), stifling=1)
    assert search.converged
    assert search.threshold == pytest.approx(THRESHOLDS[name], rel=1e-3)


@pytest.mark.parametrize("optimizer", [optax.adam(0.3), optax.lbfgs(linesearch=None)])
def test_other_optimizers_find_the_same_threshold(optimizer, network):
    search = rj.locate_threshold(network("poisson:mean=7"), forgetting=3, optimizer=optimizer)
    assert search.converged
    assert search.threshold == pytest.approx(0.375, rel=1e-4)


def test_a_search_that_stalls_says_so(network):
    search = rj.locate_threshold(network("poisson:mean=7"), optimizer=optax.sgd(1e-6))
    assert not search.converged
    assert re.search(r"converged +no\n", repr(search))


def test_without_forgetting_the_mean_fields_search_finds_zero(network):
    search = rj.locate_threshold(network("poisson:mean=7"), stifling=1, forgetting=0)
    assert (search.threshold, search.converged) == (0, True)


@pytest.mark.slow
def test_without_forgetting_stifling_still_sets_a_threshold_in_the_cavity_theory(network):
    net, method = network("poisson:mean=7"), rj.Cavity()
    search = rj.locate_threshold(net, stifling=1, forgetting=0, method=method)
    assert (search.converged, search.method) == (True, "cavity theory")
    assert search.threshold == pytest.approx(0.2554, abs=1e-4)
