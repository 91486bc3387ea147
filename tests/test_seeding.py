import dataclasses

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax import seeding
from rumorjax._model.start import choose_seeds
from rumorjax.methods._degree_classes.problem import formulate, start
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.usefixtures("x64")
RATES = (0.3, 0.5, 1)
RUMOR = rj.Rumor(*RATES)


def model_of(net):
    return Model.of_classes(net.degrees, net.probabilities, matrix=net.correlation_matrix())


def one_node(net, degree):
    return (net.degrees == degree) / (net.size * net.probabilities)


def test_seeds_on_degree_classes_match_scipy(network):
    net = network("karate")
    model, densities = model_of(net), np.linspace(0, 0.2, 11)
    cases = [
        (None, 1 / 34),
        (seeding.count(3), 3 / 34),
        (seeding.degree(4), one_node(net, 4)),
        (seeding.nodes([0, 33]), one_node(net, 16) + one_node(net, 17)),
        (seeding.per_class(densities), densities),
        (seeding.per_class({2: 0.5}), 0.5 * (net.degrees == 2)),
    ]
    for seeds, spreaders in cases:
        expected = model.final_size(RATES, spreaders)
        assert rj.final_size(RUMOR, net, seeds=seeds) == pytest.approx(expected, rel=1e-4), seeds


def test_one_seed_batches_over_its_degree_and_survives_the_reduction():
    k = np.append(np.arange(4, 40), 1965)
    counts = np.ceil(1e6 * k**-3.0)
    net = rj.networks.from_distribution(k, counts, size=counts.sum())
    rates, degrees = (model_of(net).threshold(), 0.1, 1), np.array([4, 1965, 3])
    sizes = jax.vmap(lambda k: rj.final_size(rj.Rumor(*rates), net, seeds=seeding.degree(k)))(
        degrees
    )
    expected = [model_of(net).final_size(rates, one_node(net, k)) for k in degrees[:2]]
    np.testing.assert_allclose(sizes, [*expected, np.nan], rtol=1e-4)


def test_a_seed_in_a_class_smaller_than_one_node_is_still_one_node():
    net = rj.networks.poisson(7, size=1000)
    here = net.degrees == 25
    shares = np.where(here, 1e-3, net.probabilities * (1 - 1e-3))
    expected = Model.of_classes(net.degrees, shares / shares.sum()).final_size((0.1, 0, 1), here)
    size = rj.final_size(rj.Rumor(0.1), net, seeds=seeding.degree(25))
    assert size == pytest.approx(expected, rel=1e-4)


def test_a_single_seed_misses_when_it_falls_on_an_isolated_node():
    size = rj.final_size(rj.Rumor(1), rj.networks.poisson(7, size=10**6), seeds=seeding.single())
    assert size == pytest.approx(0.98698, abs=2e-5)


@pytest.mark.slow
def test_single_averages_curves_and_peaks_over_where_the_seed_falls(network):
    net, ts = network("karate"), np.linspace(0, 8, 801)
    model = model_of(net)
    runs = np.array([model.curves(RATES, one_node(net, k), ts) for k in net.degrees])
    informed, spreaders = np.tensordot(net.probabilities, runs, 1)
    solution = rj.solve(RUMOR, net, ts=ts[::100], seeds=seeding.single())
    np.testing.assert_allclose(solution.by_degree.informed, informed[::100], atol=1e-4)
    total = spreaders @ net.probabilities
    assert solution.peak.spreaders == pytest.approx(total.max(), abs=1e-5)
    assert solution.peak.time == pytest.approx(ts[total.argmax()], abs=0.01)


def test_initial_stiflers_hold_a_tiny_seed_back_and_count_as_informed(network):
    net = network("poisson:mean=7")
    for rates in [(1, 0.5, 1), (0.2, 1, 1)]:
        size = rj.final_size(rj.Rumor(*rates), net, seeds=seeding.with_stiflers(1e-9, 0.1))
        assert size == pytest.approx(model_of(net).final_size(rates, 1e-9, 0.1), rel=1e-4)


def test_those_newly_told_are_reported_beside_a_final_size_that_counts_stiflers(network):
    net = network("poisson:mean=7")
    solution = rj.solve(RUMOR, net, seeds=seeding.with_stiflers(0.01, 0.1))
    expected = model_of(net).final_size(RATES, 0.01, 0.1) - 0.11
    assert solution.to_xarray()["newly_told"] == pytest.approx(expected, abs=1e-4)
    assert "newly told" in repr(solution)


def test_a_count_falls_on_the_nodes_that_stiflers_leave_free():
    graph = nx.relabel_nodes(nx.karate_club_graph(), {0: "Mr Hi", 33: (1, 2)})
    net = rj.networks.per_node(rj.networks.from_graph(graph))
    blocked = np.array([label in ("Mr Hi", (1, 2)) for label in graph])
    model = Model.of_nodes(nx.to_numpy_array(graph, weight=None))
    seeds = seeding.with_stiflers(seeding.count(4), seeding.nodes(["Mr Hi", (1, 2)]))
    expected = model.final_size(RATES, ~blocked * 4 / 32, blocked)
    assert rj.final_size(RUMOR, net, seeds=seeds) == pytest.approx(expected, rel=1e-4)


# Each kind of seeds with its number of nodes on the karate club. Nodes 5 and 7 are among the six
# of degree 4, so most pairs of kinds share that class.
SPREADERS = [
    (2 / 34, 2),
    (seeding.count(2), 2),
    (seeding.single(), 1),
    (seeding.degree(4), 1),
    (seeding.nodes([7, 2]), 2),
    (seeding.per_class({4: 0.5}), 3),
]
STIFLERS = [
    (None, 0),
    (3 / 34, 3),
    (seeding.count(3), 3),
    (seeding.degree(4), 1),
    (seeding.nodes([0, 5]), 2),
    (seeding.per_class({4: 1 / 3, 16: 1}), 3),
]
OPERATORS = {
    "uncorrelated": rj.networks.uncorrelated,
    "assortative": lambda net: rj.networks.assortative(net, 0.3),
    "measured": lambda net: net,
    "per node": rj.networks.per_node,
}


def every_kind():
    for spreaders, spreading in SPREADERS:
        for stiflers, stifled in STIFLERS:
            both = spreaders if stiflers is None else seeding.with_stiflers(spreaders, stiflers)
            yield choose_seeds(both, None), spreading, stifled


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_kind_of_seeds_starts_the_deterministic_methods(operator, network):
    """`MeanField` and `Cavity` begin from `start`. Solving each would compile a hundred times."""
    net = OPERATORS[operator](network("karate"))
    for seeds, spreading, stifled in every_kind():
        problem = formulate(net, seeds, None, 1e-4)
        places = [(problem.single_seed, 1)]
        if (single := problem.single_seed) is not None and single.place.ndim:
            places = [(type(single)(*row), row[-1]) for row in zip(*single, strict=True)]
        for seed, chance in places[:: 1 + len(places) // 8]:
            first = start(RUMOR, dataclasses.replace(problem, single_seed=seed))
            assert first.status == rj.Status.OK, seeds
            assert 34 * first.classes.p @ first.spreaders == pytest.approx(spreading), seeds
            # A stifler that is only likely gives way to a single seed on its node.
            if stifled and chance and not (operator == "per node" and seed is not None):
                assert 34 * first.classes.p @ first.stiflers == pytest.approx(stifled), seeds


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize(
    "method", [rj.MonteCarlo(4), rj.MarkovChain(0.5, 4)], ids=["exact", "chain"]
)
@pytest.mark.filterwarnings("ignore:The graph drawn")
@pytest.mark.slow
def test_every_kind_of_seeds_starts_the_stochastic_methods(operator, method, network):
    net = OPERATORS[operator](network("karate"))
    for seeds, spreading, stifled in every_kind():
        size = rj.final_size(rj.Rumor(0), net, seeds=seeds, method=method)
        assert 34 * size == pytest.approx(spreading + stifled), seeds


def test_a_single_seed_falls_on_the_nodes_that_stiflers_leave_free(network):
    net = network("karate")
    blocked = one_node(net, 16) + one_node(net, 4)
    free = net.probabilities * (1 - blocked)
    sizes = [
        model_of(net).final_size(RATES, one_node(net, k), blocked) for k in net.degrees[free > 0]
    ]
    seeds = seeding.with_stiflers(seeding.single(), seeding.nodes([0, 5]))
    expected = np.average(sizes, weights=free[free > 0])
    assert rj.final_size(RUMOR, net, seeds=seeds) == pytest.approx(expected, rel=1e-4)


def test_vmap_runs_over_named_nodes(network):
    net = network("karate")
    pairs = np.array([[0, 33], [11, 5], [0, 99], [3, 3]])
    sizes = jax.vmap(lambda i: rj.final_size(RUMOR, net, seeds=seeding.nodes(i)))(pairs)
    expected = [
        model_of(net).final_size(RATES, one_node(net, a) + one_node(net, b))
        for a, b in [(16, 17), (1, 4)]
    ]
    np.testing.assert_allclose(sizes, [*expected, np.nan, np.nan], rtol=1e-4)

    by_node = rj.networks.per_node(rj.networks.from_graph(nx.path_graph([30, 10, 2**40])))
    densities = jax.vmap(lambda i: seeding.nodes([i])._densities(by_node))
    np.testing.assert_array_equal(densities(np.int32([10, 0])), [[0, 1, 0], [np.nan] * 3])
    named = rj.networks.from_graph(nx.path_graph("abc"))
    with pytest.raises(TypeError, match="one_hot"):
        jax.vmap(lambda i: rj.final_size(RUMOR, named, seeds=seeding.nodes([i])))(np.arange(2))


def test_densities_are_refused_if_they_could_be_by_class_or_by_node():
    net = rj.networks.from_graph(nx.DiGraph([(0, 1)]))
    with pytest.raises(ValueError, match=r"by class or by node.*mapping"):
        rj.final_size(RUMOR, net, seeds=seeding.per_class([0, 1]))
    assert seeding.per_class({1: 1})._densities(net).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("seeds", "message"),
    [
        (lambda: 5, r"seeding\.count\(5\)"),
        (lambda: -0.1, "`seeds` must be finite and at least 0, but got -0.1"),
        (lambda: "hub", "`seeds` must be a fraction"),
        (lambda: [0.1, 0.2], "one number"),
        (lambda: seeding.count(35), "at most the network's 34 nodes, but got 35"),
        (lambda: seeding.count(1.5), "whole number"),
        (lambda: seeding.nodes(["1"]), r"no node '1' \(str\)\. Did you mean the int 1\?"),
        (lambda: seeding.nodes([99]), "no node 99"),
        (lambda: seeding.nodes([1, 1]), "distinct"),
        (lambda: seeding.nodes("ab"), "a list"),
        (lambda: seeding.degree(7), "nearest are 5, 6, 9"),
        (lambda: seeding.per_class([0.1]), "11 degree classes"),
        (lambda: seeding.per_class([2] * 11), "from 0 to 1"),
        (
            lambda: seeding.with_stiflers(seeding.degree(16), seeding.nodes([0])),
            "no node of degree",
        ),
        (lambda: seeding.with_stiflers(0.6, 0.6), "add up to at most 1"),
        (lambda: seeding.with_stiflers(seeding.nodes([1]), seeding.nodes([1])), "both"),
    ],
)
def test_bad_seeds_are_named(seeds, message, network):
    with pytest.raises((ValueError, TypeError), match=message):
        rj.final_size(RUMOR, network("karate"), seeds=seeds())


@pytest.mark.parametrize(
    "seeds", [seeding.count(1), seeding.single(), seeding.nodes([0])], ids=repr
)
def test_seeds_that_need_a_size_or_a_graph_say_so(seeds):
    with pytest.raises(ValueError, match=r"needs (the number of nodes|a network with a graph)"):
        rj.final_size(RUMOR, rj.networks.poisson(7), seeds=seeds)
