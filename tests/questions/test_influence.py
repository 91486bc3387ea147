import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax._questions.influence import rounds
from tests.design.exact import expected_reach

RATES = (1.0, 0.5, 1.0)
RUMOR = rj.Rumor(*RATES)
KITE = nx.Graph([("a", "b"), ("a", "c"), ("b", "c"), ("b", "d"), ("d", (1, 2)), ((1, 2), "e")])
ARROWS = nx.DiGraph()
ARROWS.add_weighted_edges_from([(0, 1, 2), (1, 2, 0.5), (2, 0, 1), (1, 0, 3), (2, 3, 1), (4, 0, 1)])


@pytest.fixture
def little_work(monkeypatch):
    """A small graph then has to spend its runs as a large one does."""
    monkeypatch.setattr(rounds, "_WORK", 3e5)
    monkeypatch.setattr(rounds, "_PILOT_WORK", 1e5)


def misses(table, truth):
    return (table.reach - [truth[node] for node in table.index]) / table.reach_error


@pytest.mark.parametrize(("graph", "weight"), [(KITE, None), (ARROWS, "weight")])
def test_each_reach_is_that_of_the_exact_chain(graph, weight):
    table = rj.influence(RUMOR, rj.networks.from_graph(graph, weight))
    assert list(table) == ["reach", "reach_error", "takeoff_probability", "degree"]
    assert set(table.index) == set(graph)
    assert table.reach.is_monotonic_decreasing
    for row in table.itertuples():
        assert row.degree == len(graph[row.Index])
        assert abs(row.reach - expected_reach(graph, RATES, [row.Index])) <= 4 * row.reach_error
    assert table.reach_error.max() < 0.01


def test_a_declared_model_is_ranked_beside_its_debunkers():
    """On the path a - b - c, with c a debunker, a spreader races to tell its one free neighbor."""
    net, seeds = rj.networks.from_graph(nx.path_graph("abc")), {"debunker": rj.seeding.nodes(["c"])}
    rumor = rj.models.debunking(spreading=1, stifling=0.5, forgetting=1, debunking=2)
    table = rj.influence(rumor, net, seeds=seeds)
    assert table.index.tolist() == ["a", "b"]
    assert (abs(misses(table, {"a": 1 + 1 / 2, "b": 1 + 1 / 4})) < 4).all()
    with pytest.raises(ValueError, match="starts in another state"):
        rj.influence(rumor, net, nodes=["c"], seeds=seeds)


def test_stiflers_beside_the_seed_do_not_count_as_reached():
    net, seeds = rj.networks.from_graph(nx.path_graph("abc")), {"stifler": rj.seeding.nodes(["c"])}
    table = rj.influence(RUMOR, net, seeds=seeds, method=rj.MonteCarlo(20_000))
    assert (abs(misses(table, {"a": 1 + 1 / 2, "b": 1 + 1 / 2.5})) < 4).all()


def test_a_star_takes_off_when_its_hub_tells_enough_leaves():
    """The hub tells one more of m ignorant leaves with the chance λm / (λm + δ)."""
    net = rj.networks.from_graph(nx.star_graph(29))
    table = rj.influence(rj.Rumor(0.2), net, nodes=[5, 0], method=rj.MonteCarlo(20_000))
    assert (table.index.tolist(), table.attrs["runs"]) == ([0, 5], 40_000)
    left = 29 - np.arange(10)  # More than 30^(2/3) = 9.7 nodes must be told.
    assert table.takeoff_probability[0] == pytest.approx(np.prod(left / (left + 5)), abs=0.012)


@pytest.mark.usefixtures("little_work")
def test_runs_go_to_the_leaders_and_the_errors_hold():
    parts = [nx.star_graph(leaves) for leaves in (6, 5, 4, *[3] * 30, *[2] * 60)]
    forest = nx.disjoint_union_all(parts)
    reach = {
        (size, node): expected_reach(star, RATES, [node])
        for size in range(3, 8)
        for star in [nx.star_graph(size - 1)]
        for node in star
    }
    truth = [reach[len(star), node] for star in parts for node in star]
    net = rj.networks.from_graph(forest)
    table = rj.influence(RUMOR, net)
    evenly = rj.influence(RUMOR, net, method=rj.MonteCarlo(table.attrs["runs"] // len(forest)))
    assert table.index[:3].tolist() == [0, 7, 13]
    assert table.reach_error[0] < evenly.reach_error[0] / 2
    assert abs(misses(table, truth).mean()) < 0.25
    assert 0.8 < misses(table, truth).std() < 1.2


@pytest.mark.usefixtures("little_work")
def test_giant_outbreaks_are_cut_short_without_flattering_a_clique_apart():
    graph = nx.disjoint_union(nx.random_regular_graph(8, 3000, seed=0), nx.complete_graph(150))
    net, rumor = rj.networks.from_graph(graph), rj.Rumor(0.4)
    giant = range(3000)
    table = rj.influence(rumor, net, nodes=[*giant, 3000, 3001])
    whole = rj.influence(rumor, net, nodes=giant[:50], method=rj.MonteCarlo(20, key=1))
    assert table.reach[list(giant)].mean() == pytest.approx(whole.reach.mean(), rel=0.06)
    assert table.reach[[3000, 3001]].between(140, 152).all()
    assert table.takeoff_probability[[3000, 3001]].max() < 0.01


def beside_a_giant(seed):
    """A random graph with dense groups: apart, behind a weak bridge, and downstream of it."""
    random = np.random.default_rng(seed)
    graph, groups = nx.random_regular_graph(6, 2000, seed=seed).to_directed(), []
    for inward, outward in [(0, 0), (1e-4, 1e-4), (1, 0)]:
        first, size = len(graph), int(random.integers(40, 130))
        group = nx.random_regular_graph(8, size, seed=seed).to_directed()
        graph.add_edges_from((first + a, first + b) for a, b in group.edges)
        ties = [(0, first, inward), (first, 0, outward)]
        graph.add_weighted_edges_from(tie for tie in ties if tie[2])
        # A node that can tell the group, and no one else.
        graph.add_edge(first + size, first + 1)
        groups.append(range(first, first + size + 1))
    for *_, attributes in graph.edges(data=True):
        attributes.setdefault("weight", 1)
    return graph, groups


@pytest.mark.usefixtures("little_work")
@pytest.mark.parametrize("seed", range(4))
def test_no_node_gets_the_reach_of_a_giant_outbreak_that_it_cannot_start(seed):
    graph, (apart, bridged, downstream) = beside_a_giant(seed)
    table = rj.influence(rj.Rumor(3, 0.1 * seed), rj.networks.from_graph(graph, "weight"))
    assert table.reach[list(range(2000))].median() > 1400
    for group in (apart, downstream):
        assert table.reach[list(group)].max() <= len(group)
        assert table.reach_error[list(group)].max() < len(group)
    # The bridge carries the rumor in at most 3 of 10,000 runs, each of which adds 2,000 / 24.
    assert table.reach[list(bridged)].mean() <= len(bridged) + 5


def test_no_reach_on_a_real_directed_graph_exceeds_what_can_be_reached(data_file):
    net = rj.networks.read(data_file("p2p-Gnutella08.txt.gz"), directed=True)
    table, graph = rj.influence(rj.Rumor(3), net), net.to_networkx()
    components = nx.condensation(graph)
    for number, members in components.nodes(data="members"):
        below = nx.descendants(components, number)
        most = len(members) + sum(len(components.nodes[x]["members"]) for x in below)
        assert table.reach[list(members)].max() <= most


def test_a_key_repeats():
    net = rj.networks.from_graph(KITE)
    first, again, other = (rj.influence(RUMOR, net, method=rj.MonteCarlo(50, k)) for k in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_other_methods_rank_too_and_a_deterministic_one_warns():
    net = rj.networks.per_node(rj.networks.from_graph(nx.path_graph(2, nx.DiGraph)))
    with pytest.warns(rj.FewSeedsWarning):
        table = rj.influence(rj.Rumor(1.0), net, method=rj.MeanField())
    # In the mean field the listener stays ignorant with the chance exp(-λ / δ).
    np.testing.assert_allclose(table.reach, [2 - np.exp(-1), 1], rtol=1e-2)
    assert table.reach_error.isna().all()
    chain = rj.influence(rj.Rumor(1.0), net, method=rj.MarkovChain(0.01, runs=2000))
    np.testing.assert_allclose(chain.reach, [1.5, 1], atol=0.05)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda net: rj.influence(RUMOR, rj.networks.poisson(7, 100)), "network with a graph"),
        (lambda net: rj.influence(RUMOR, rj.networks.uncorrelated(net)), "wired as its graph"),
        (lambda net: rj.influence(RUMOR, net, nodes=["z"]), "`nodes`.*'z'"),
        (lambda net: rj.influence(RUMOR, net, nodes=[]), "`nodes`"),
        (lambda net: rj.influence(0.3, net), "`rumor`"),
        (lambda net: jax.grad(lambda x: rj.influence(rj.Rumor(x), net))(1.0), "cannot trace"),
    ],
)
def test_what_cannot_be_ranked_is_refused(ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask(rj.networks.from_graph(KITE))
