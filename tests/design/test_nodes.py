import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import rumorjax as rj
from rumorjax._questions.pilot import Budget
from rumorjax.design import _baselines, _gradient, _search
from rumorjax.design._trials import Sources, Trials
from rumorjax.methods._runs import Transmissions
from tests.design.exact import expected_reach

RATES = (1.0, 2.0, 0.5)
RUMOR = rj.Rumor(*RATES)
QUICK = {"effort": 0.2, "runs": 5000}
# A clique, whose hubs stifle each other, with a tail that forks.
KITE = nx.Graph(["ab", "ac", "ad", "bc", "bd", "cd", "de", "ef", "fg", "fh"])
ARROWS = nx.DiGraph()
ARROWS.add_weighted_edges_from(
    [(0, 1, 9), (0, 2, 9), (3, 4, 2), (4, 5, 3), (5, 6, 3), (6, 7, 3), (7, 0, 1), (2, 1, 0.5)]
)


def network(graph):
    return rj.networks.from_graph(graph, weight=graph.is_directed())


def agrees(outcome, expected):
    return abs(outcome.reach - expected) < 4 * outcome.reach_error


@pytest.mark.parametrize(("graph", "budget"), [(KITE, 2), (ARROWS, 1)])
def test_seeds_are_the_best_of_all_sets_and_every_reach_is_that_of_the_process(graph, budget):
    sets = map(frozenset, itertools.combinations(graph, budget))
    exact = {nodes: expected_reach(graph, RATES, nodes) for nodes in sets}
    design = rj.design.seeds(RUMOR, network(graph), budget, **QUICK)
    assert exact[frozenset(design.nodes)] == pytest.approx(max(exact.values()))
    assert design.reach > design.baselines["top degree"].reach
    for outcome in (design, design.baselines["top degree"], design.baselines["VoteRank"]):
        assert agrees(outcome, exact[frozenset(outcome.nodes)])
    assert agrees(design.baselines["random"], np.mean(list(exact.values())))


@pytest.mark.parametrize("sources", [["g"], None])
def test_stiflers_are_the_best_of_all_sets_and_do_not_count_as_reached(sources):
    def reach(stiflers):
        starts = sources or set(KITE) - set(stiflers)
        return np.mean([expected_reach(KITE, RATES, [start], stiflers) for start in starts])

    sets = map(frozenset, itertools.combinations(set(KITE) - set(sources or ()), 2))
    exact = {nodes: reach(nodes) for nodes in sets}
    seeds = sources and rj.seeding.nodes(sources)
    design = rj.design.stiflers(RUMOR, network(KITE), 2, seeds=seeds, **QUICK)
    assert exact[frozenset(design.nodes)] == pytest.approx(min(exact.values()))
    assert design.reach == pytest.approx(min(exact.values()), abs=4 * design.reach_error + 1e-12)
    assert agrees(design.baselines["random"], np.mean(list(exact.values())))
    assert agrees(design.baselines["none"], reach(()))


def test_the_error_is_that_of_a_mean_of_the_runs():
    # The one neighbor hears with the chance λ / (λ + δ) = 2/3.
    design = rj.design.seeds(RUMOR, network(nx.path_graph(2)), 1, **QUICK)
    assert design.reach_error == pytest.approx(np.sqrt(2 / 9 / 5000), rel=0.03)


def test_seeds_beat_every_baseline_on_a_real_graph_under_strong_stifling():
    net = rj.networks.from_graph(nx.les_miserables_graph())
    design = rj.design.seeds(rj.Rumor(0.5, 1), net, 5, effort=0.1, runs=2000)
    assert len(set(design.nodes) & set(net.labels)) == 5
    for outcome in design.baselines.values():
        assert design.reach - outcome.reach > 4 * np.hypot(design.reach_error, outcome.reach_error)


def test_the_key_alone_sets_the_result_and_labels_come_back_as_they_went_in():
    graph = nx.grid_2d_graph(3, 4)
    net = network(graph)
    first, again, other = (
        rj.design.seeds(RUMOR, net, 3, effort=0.01, runs=500, key=key) for key in (1, 1, 2)
    )
    assert first == again != other
    assert all(node in graph for node in first.nodes)


@pytest.mark.parametrize(
    ("rates", "graph", "budget", "reach"),
    [
        ((0, 0, 0), KITE, 2, 2),
        (RATES, KITE, 8, 8),
        ((1, 0, 0), nx.disjoint_union_all(map(nx.complete_graph, (6, 2, 3))), 2, 9),
    ],
)
def test_a_certain_reach_has_no_error(rates, graph, budget, reach):
    design = rj.design.seeds(rj.Rumor(*rates), network(graph), budget, effort=0.01, runs=50)
    assert (design.reach, design.reach_error, len(design.nodes)) == (reach, 0, budget)


@pytest.mark.parametrize("sources", [None, Sources(np.array([3]), 0)])
def test_gains_are_the_finite_differences_of_the_rate_equations(sources):
    adjacency = nx.to_scipy_sparse_array(ARROWS, dtype=float)
    size, chosen = len(ARROWS), np.array([1])
    # On a directed graph the proposal adds λ times the mean weight to δ.
    forgetting = RATES[2] + RATES[0] * adjacency.data.mean()

    def reach(spreaders, stiflers):
        def change(_, y):
            informed, spreading = y.reshape(2, size)
            told = RATES[0] * (1 - informed) * (adjacency.T @ spreading)
            return np.append(
                told, told - (RATES[1] * adjacency @ informed + forgetting) * spreading
            )

        start = np.append(spreaders + stiflers, spreaders)
        end = solve_ivp(change, (0, 20), start, "LSODA", rtol=1e-10, atol=1e-13).y[:size, -1]
        return end.sum() - stiflers.sum()

    one, step = np.eye(size), 1e-5
    if sources is None:
        start = np.maximum(one[1], 0.01 / size), np.zeros(size)
        moved = [reach(start[0] + step * node, start[1]) for node in one]
    else:
        start = one[3], one[1]
        moved = [reach(start[0], start[1] + step * node) for node in one]
    trials = Trials(RUMOR, network(ARROWS), 2, sources, 0)
    expected = trials.sign * (np.array(moved) - reach(*start)) / step
    free = np.setdiff1d(range(size), [1, 3])
    gains = _gradient.gains(trials, adjacency, True, chosen)
    np.testing.assert_allclose(gains[free], expected[free], rtol=1e-2, atol=1e-3)


@pytest.mark.parametrize(
    "graph",
    [nx.karate_club_graph(), nx.les_miserables_graph(), nx.gnm_random_graph(64, 256, 0, True)],
)
def test_voterank_elects_whom_networkx_elects(graph):
    adjacency, nodes = nx.to_scipy_sparse_array(graph), list(graph)
    elected = _baselines.voterank(adjacency, np.ones(len(graph), bool), len(graph))
    assert [nodes[place] for place in elected] == nx.voterank(graph)


def test_a_cover_passes_over_a_footprint_that_is_already_covered():
    rows = [[0.9, 0.9, 0], [0, 0, 0.5], [1, 0.9, 0]]
    assert _search.cover([sparse.csr_array([row]) for row in rows], 2) == [2, 1]


def test_downstream_counts_everyone_who_heard_through_a_node():
    # 0 -> 1 -> 2 -> 3 with 1 -> 4, and then 2 -> 1.
    run, listener, teller = np.array(
        [[0, 0, 0, 0, 0, 1, 1], [0, 1, 2, 4, 3, 2, 1], [0, 0, 1, 1, 2, 2, 2]]
    )
    events = Transmissions(run, listener, teller, None, None)
    assert _search.downstream(events, 5).tolist() == [0, 5, 2, 1, 1]


def test_elimination_keeps_one_seed_in_each_component():
    graph = nx.disjoint_union_all(map(nx.complete_graph, (6, 4, 3)))
    trials = Trials(rj.Rumor(5.0), network(graph), 3, None, 0)
    kept = _search.eliminate(trials, np.arange(13), Budget(50_000, 1e6))
    assert sorted(np.digitize(kept, [6, 10])) == [0, 1, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": 0}, "`budget` must be a whole number, at least 1, but got 0"),
        ({"budget": 8}, "at most the 7 nodes of graph that are not seeds, but got 8"),
        ({"runs": 1}, "`runs` must be a whole number, at least 2"),
        ({"effort": 0}, "`effort` must be finite and above 0"),
        ({"seeds": 0.0}, "`seeds` must be at least one node"),
        ({"seeds": rj.seeding.degree(3)}, "`seeds` must be named nodes, a count or a fraction"),
        ({"seeds": rj.seeding.nodes(["z"])}, "no node 'z'"),
        ({"rumor": rj.Rumor(1, lambda t: t)}, "`stifling` changes in time"),
        ({"net": rj.networks.poisson(3, size=100)}, "needs a network with a graph"),
        ({"net": rj.networks.uncorrelated(network(KITE))}, "replaced by uncorrelated"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        rj.design.stiflers(**{"rumor": RUMOR, "net": network(KITE), "budget": 2} | changes)
