"""What a long sweep saves under correlations, against all classes and against SciPy."""

import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax._model.start import choose_seeds
from rumorjax.methods._points import Points
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.usefixtures("x64")

POINTS = 256


def solved_in_a_sweep(net, seeds=0.01, **settings):
    """The problem that the first solver of a long sweep gets."""
    kernel = rj.MeanField(**settings)._kernel(net, choose_seeds(seeds, net))
    return kernel.stages(rj.Rumor(1))[0].for_sweep(POINTS).problem


def assert_keeps_the_tolerance(net):
    """At random rates from below the threshold to far above it, and seeds of any size."""
    random = np.random.default_rng(0)
    spreading = float(rj.threshold(net)) * 10 ** random.uniform(-0.1, 2.3, POINTS)
    stifling = spreading * 10 ** random.uniform(-2, 2, POINTS) * (random.random(POINTS) > 0.1)
    drawn = {"spreading": spreading, "stifling": stifling, "forgetting": np.ones(POINTS)}
    points = Points(drawn, 10 ** random.uniform(-10, -1, POINTS))
    seeds = choose_seeds(0.01, net)

    def sizes(method):
        sweeper = method._sweeper(net, seeds, timing=False, points=POINTS)
        return sweeper.run(points)["final_size"]

    found = sizes(rj.MeanField())
    np.testing.assert_allclose(found, sizes(rj.MeanField(rtol=1e-6, reduce=False)), rtol=1e-4)
    return points, found


@pytest.mark.parametrize(
    "strength", [0.4, *(pytest.param(x, marks=pytest.mark.slow) for x in (0.1, 0.8))]
)
def test_an_assortative_sweep_takes_few_classes_and_keeps_the_tolerance(strength, network):
    net = rj.networks.assortative(network("power-law-1e5.csv"), strength)
    assert len(solved_in_a_sweep(net).degrees) < len(net.degrees) / 2
    points, found = assert_keeps_the_tolerance(net)
    peer = Model.of_classes(net.degrees, net.probabilities, strength=strength)
    rates = [points.rates[name][0] for name in ("spreading", "stifling", "forgetting")]
    assert found[0] == pytest.approx(peer.final_size(rates, points.seed_share[0]), rel=1e-4)


@pytest.mark.slow
def test_so_does_one_on_a_law_with_every_degree():
    net = rj.networks.assortative(rj.networks.power_law(2.3, 1, k_max=300), 0.4)
    assert len(solved_in_a_sweep(net).degrees) < len(net.degrees) / 2
    assert_keeps_the_tolerance(net)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["made up", "Email-Enron.txt"])
def test_a_sweep_projects_a_large_matrix_and_keeps_the_tolerance(name, data_file):
    if name == "made up":
        net = rj.networks.from_graph(nx.barabasi_albert_graph(20_000, 6, seed=0))
    else:
        net = rj.networks.read(data_file(name))
    classes, patterns = solved_in_a_sweep(net).operator.to_patterns.shape
    assert patterns <= classes / 5
    assert_keeps_the_tolerance(net)


def test_all_classes_are_kept_where_no_reduction_passes_its_check_or_applies(network):
    law = network("power-law-1e5.csv")
    net = rj.networks.assortative(law, 0.4)
    for problem in (
        solved_in_a_sweep(rj.networks.assortative(law, 0.99)),
        solved_in_a_sweep(net, rtol=1e-12),
        solved_in_a_sweep(net, reduce=False),
        solved_in_a_sweep(net, rj.seeding.per_class({4: 0.1})),
        solved_in_a_sweep(net, rj.seeding.with_stiflers(0.01, 0.1)),
    ):
        assert len(problem.degrees) == len(law.degrees)
    # Each degree keeps to itself, so that the states span no small subspace.
    cliques = nx.disjoint_union_all(map(nx.complete_graph, range(3, 125)))
    assert not hasattr(solved_in_a_sweep(rj.networks.from_graph(cliques)).operator, "to_patterns")
