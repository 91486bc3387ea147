"""Graphs with tails, bridges and cores, where a faint trace of the rumor ignites a far core."""

import jax
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import rumorjax as rj
from tests import untuned

pytestmark = pytest.mark.filterwarnings("ignore::rumorjax.FewSeedsWarning")
METHOD = rj.MeanField()
# A tail, a core, a bridge, a core, a long bridge and a core. Weights vary it within one shape.
PARTS = [nx.path_graph(25), nx.complete_graph(8), nx.path_graph(6), nx.complete_graph(12)]
PARTS += [nx.path_graph(75), nx.complete_graph(10)]
NODES = sum(map(len, PARTS))


def chain(weights):
    """Each part has its own weight, which the edge that leads to it shares."""
    graph = nx.Graph()
    for part, weight in zip(PARTS, weights, strict=True):
        first = len(graph)
        graph.add_weighted_edges_from((first + a, first + b, weight) for a, b in part.edges)
        if first:
            graph.add_edge(first - 1, first, weight=weight)
    return graph


def without_stifling(graph, spreading, source):
    """The largest root of ln(1 - u) = ln(1 - u0) - λ A u, among the nodes that can be reached."""
    adjacency, u = nx.to_numpy_array(graph, range(len(graph))), np.zeros(len(graph))
    u[[source, *nx.descendants(graph, source)]] = 1
    for _ in range(1_000_000):
        before, u = u, -np.expm1(-spreading * adjacency.T @ u)
        u[source] = 1
        if abs(u - before).max() < 1e-13:
            return u.mean()
    raise AssertionError("the iteration has not converged")


def by_scipy(graph, spreading, stifling, source, ts):
    """The informed, with each density held to its own relative error."""
    adjacency = nx.to_scipy_sparse_array(graph, range(len(graph)))

    def field(_, y):
        u, s = y.reshape(2, -1)
        told = spreading * (1 - u) * (adjacency.T @ s)
        return np.append(told, told - (stifling * (adjacency @ u) + 1) * s)

    start = np.tile(np.where(np.arange(len(graph)) == source, 1, 1e-150), 2)
    found = solve_ivp(
        field, (0, ts[-1]), start, "RK45", ts, first_step=1e-3, rtol=1e-7, atol=1e-150
    )
    return found.y[: len(graph)].mean(axis=0)


def size(rumor, graph, source):
    net = rj.networks.per_node(rj.networks.from_graph(graph, "weight"))
    return float(rj.final_size(rumor, net, seeds=rj.seeding.nodes([source]), method=METHOD))


@pytest.mark.parametrize(
    ("model", "double", "tolerance"),
    [
        pytest.param(rj.Rumor, True, 1e-4, id="float64"),
        pytest.param(rj.Rumor, False, 1e-2, id="float32", marks=pytest.mark.slow),
        pytest.param(untuned.RUMOR, True, 1e-4, id="any rules", marks=pytest.mark.slow),
    ],
)
@settings(max_examples=12)
@given(
    paths=st.lists(st.sampled_from([1e-5, 0.01, 0.1, 0.4]), min_size=3, max_size=3),
    cores=st.lists(st.sampled_from([0.04, 0.16, 0.3, 1]), min_size=3, max_size=3),
    source=st.sampled_from([0, 28, 36, 90, NODES - 1]),
)
def test_every_core_that_can_ignite_does(model, double, tolerance, paths, cores, source):
    graph = chain(np.ravel([paths, cores], "F"))
    with jax.enable_x64(double):
        found = size(model(spreading=1, stifling=0, forgetting=1), graph, source)
    assert found == pytest.approx(without_stifling(graph, 1, source), rel=tolerance)


@pytest.mark.usefixtures("x64")
def test_a_core_behind_an_edge_of_weight_0_stays_ignorant():
    graph = chain([0.1, 0.3, 0.1, 0.3, 0.1, 0.3])
    graph.edges[60, 61]["weight"] = 0
    found = size(rj.Rumor(1), graph, 0)
    graph.remove_edge(60, 61)
    assert found == pytest.approx(without_stifling(graph, 1, 0), rel=1e-4)


@pytest.mark.usefixtures("x64")
def test_far_cores_ignite_under_stifling_too():
    graph = chain([0.2, 0.04, 0.2, 0.2, 0.2, 0.3])
    (expected,) = by_scipy(graph, 1, 0.7, 0, [400])
    assert expected > 0.05
    assert size(rj.Rumor(1, 0.7), graph, 0) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_a_far_core_ignites_at_the_right_time():
    graph, ts = chain([0.25, 0.04, 0.25, 0.04, 0.25, 0.3]), np.linspace(0, 200, 201)
    net, seeds = rj.networks.from_graph(graph, "weight"), rj.seeding.nodes([0])
    solution = rj.solve(rj.Rumor(1, 0.2), net, ts=ts, seeds=seeds, method=METHOD)
    expected = by_scipy(graph, 1, 0.2, 0, ts)
    assert expected[80] < 0.02 < 0.05 < expected[-1]
    np.testing.assert_allclose(solution.informed, expected, atol=1e-4, rtol=0)
    assert solution.final_size == pytest.approx(expected[-1], rel=1e-4)


@pytest.mark.slow
def test_a_small_lollipop_ignites_in_float32():
    graph = nx.lollipop_graph(20, 20)
    net, seeds = rj.networks.per_node(rj.networks.from_graph(graph)), rj.seeding.nodes([39])
    found = rj.final_size(rj.Rumor(0.06), net, seeds=seeds, method=METHOD)
    assert found == pytest.approx(without_stifling(graph, 0.06, 39), rel=1e-2)


@pytest.mark.slow
def test_a_long_lollipop_ignites_in_a_sweep():
    graph, rates = nx.lollipop_graph(20, 120), [0.08, 0.2]
    net, seeds = rj.networks.per_node(rj.networks.from_graph(graph)), rj.seeding.nodes([139])
    found = rj.sweep(net, spreading=rates, seeds=seeds, method=METHOD).final_size
    np.testing.assert_allclose(found, [without_stifling(graph, x, 139) for x in rates], rtol=1e-4)
