"""A network whose arrays were edited by `tree_at`. Nothing may go on with the old ones."""

import equinox as eqx
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax import networks

PATH = nx.path_graph(3)
nx.set_edge_attributes(PATH, 1.0, "weight")
EXACT = {"seeds": rj.seeding.nodes([0]), "method": rj.MonteCarlo(10)}


def with_weights(net, weights):
    where = lambda net: net.correlations.weights  # noqa: E731
    return eqx.tree_at(where, net, np.array(weights, float), is_leaf=lambda x: x is None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weight", ["weight", None])
def test_edited_weights_are_kept_or_refused_by_all_that_follows(weight):
    net = with_weights(networks.per_node(networks.from_graph(PATH, weight)), [3, 3, 0, 0])
    again = networks.per_node(net)
    assert list(again.to_networkx().edges(data="weight")) == [(0, 1, 3), (1, 2, 0)]
    assert rj.final_size(rj.Rumor(1, 0, 0), again, **EXACT) == pytest.approx(2 / 3)
    assert "weighted" in repr(again)
    for drop_them in (
        networks.uncorrelated,
        lambda net: networks.realize(net, key=0),
        lambda net: rj.final_size(rj.Rumor(1), net, method=rj.Cavity()),
    ):
        with pytest.raises((ValueError, NotImplementedError), match="weight"):
            drop_them(net)


def test_an_edit_that_breaks_the_symmetry_of_an_undirected_network_warns():
    with pytest.warns(RuntimeWarning, match="two directions of an edge now differ"):
        networks.per_node(with_weights(networks.from_graph(PATH, "weight"), [3, 1, 1, 1]))
    lopsided = eqx.tree_at(
        lambda net: net.correlations.matrix, networks.from_graph(PATH), np.array([[0, 1.0], [0, 1]])
    )
    with pytest.warns(RuntimeWarning, match="no longer symmetric"):
        lopsided.correlation_matrix()


@pytest.mark.filterwarnings("ignore:The arrays of")
def test_an_edited_distribution_is_not_taken_for_the_graphs():
    net = eqx.tree_at(
        lambda net: net.probabilities, networks.from_graph(PATH), np.array([0.5, 0.5])
    )
    for use in (networks.per_node, lambda net: rj.final_size(rj.Rumor(1), net, **EXACT)):
        with pytest.raises(ValueError, match=r"degrees or P\(k\) were edited"):
            use(net)


def test_the_exact_process_follows_an_edited_matrix_as_it_does_a_swapped_one():
    # Where only equal degrees are joined, the rumor from a leaf of a star ends at one other leaf.
    stars = networks.from_graph(nx.disjoint_union_all([nx.star_graph(2)] * 100))
    net = eqx.tree_at(lambda net: net.correlations.matrix, stars, np.eye(2))
    found = rj.final_size(rj.Rumor(1, 0, 0), net, **EXACT | {"seeds": rj.seeding.nodes([1])})
    assert found == pytest.approx(2 / 300)


def test_edited_edges_are_refused_by_what_walks_the_graph():
    net = networks.per_node(networks.from_graph(PATH))
    net = eqx.tree_at(lambda net: net.correlations.targets, net, np.array([2, 2, 0, 1]))
    with pytest.raises(ValueError, match="`targets` of graph were edited"):
        rj.final_size(rj.Rumor(1), net, **EXACT)
