"""The mean field against the reference answers, SciPy and closed forms."""

import diffrax
import jax
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

import rumorjax as rj
from tests.reference import VALUES
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.usefixtures("x64")
NETWORKS = list(dict.fromkeys(case["network"] for case in VALUES["mean_field_final_size"]))


@pytest.mark.parametrize("name", NETWORKS)
def test_final_sizes_match_the_reference(name, network):
    for case in VALUES["mean_field_final_size"]:
        if case["network"] == name:
            size = rj.final_size(rj.Rumor(*case["rates"]), network(name), seeds=case["seeds"])
            assert size == pytest.approx(case["final_size"], rel=1e-4), case


@pytest.mark.parametrize("case", VALUES["mean_field_curves"], ids=lambda case: case["network"])
def test_curves_match_the_reference(case, network):
    rumor, net = rj.Rumor(*case["rates"]), network(case["network"])
    solution = rj.solve(rumor, net, ts=case["ts"], seeds=case["seeds"])
    np.testing.assert_allclose(solution.spreaders, case["spreaders"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(solution.stiflers, case["stiflers"], atol=1e-4, rtol=0)


@pytest.mark.parametrize("case", VALUES["mean_field_per_node"], ids=lambda case: case["graph"])
@pytest.mark.slow
def test_nodes_hear_along_in_edges_and_are_stifled_along_out_edges(case):
    graph = nx.DiGraph() if case["directed"] else nx.Graph()
    graph.add_weighted_edges_from(case["edges_with_weight"])
    net, seeds = rj.networks.from_graph(graph, "weight"), rj.seeding.nodes(case["seed_nodes"])
    solution = rj.solve(rj.Rumor(*case["rates"]), net, seeds=seeds)
    np.testing.assert_allclose(solution.informed_by_node, case["informed_by_node"], rtol=1e-4)
    assert solution.final_size == pytest.approx(case["final_size"], rel=1e-4)


def hard_inputs(generator, threshold, count):
    """Rates over twelve decades, λ next to the threshold, and α or δ at 0."""
    inputs = 10 ** generator.uniform([-6, -6, -6, -10], [6, 6, 6, -0.1], (count, 4))
    near = inputs[::3]
    offsets = generator.choice([-1, 1], len(near)) * 10 ** generator.uniform(-7, -0.1, len(near))
    near[:, 0] = near[:, 2] * threshold * (1 + offsets)
    inputs[::4, 1] = 0
    inputs[1::6, 2] = 0
    return inputs


def random_case(kind, generator):
    """A network of this kind, and the same for SciPy."""
    if kind in ("uncorrelated", "assortative"):
        k = np.append(0, np.geomspace(1, 3000, 40))
        p = generator.random(41) * (k + 1) ** -1.5
        net = rj.networks.from_distribution(k, p)
        if kind == "uncorrelated":
            return net, Model.of_classes(k, p)
        strength = generator.random()
        return rj.networks.assortative(net, strength), Model.of_classes(k, p, strength)
    if kind == "given":
        k, ends = np.geomspace(1, 200, 11), generator.random((11, 11)) ** generator.uniform(1, 12)
        ends += ends.T
        p, matrix = ends.sum(axis=1) / k, ends / ends.sum(axis=1, keepdims=True)
        return rj.networks.from_distribution(k, p, matrix), Model.of_classes(k, p, matrix=matrix)
    seed = int(generator.integers(1000))
    graph = nx.random_labeled_tree(24, seed=seed)
    if kind == "directed":
        graph = nx.gnm_random_graph(20, 45, seed=seed, directed=True)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = generator.lognormal()
    return rj.networks.from_graph(graph, "weight"), Model.of_nodes(nx.to_numpy_array(graph))


@pytest.mark.parametrize("kind", ["uncorrelated", "assortative", "given", "tree", "directed"])
@pytest.mark.slow
def test_final_sizes_match_scipy_on_hard_random_inputs(kind):
    generator = np.random.default_rng(0)
    net, model = random_case(kind, generator)
    for *rates, seeds in hard_inputs(generator, model.threshold(), 12):
        size = rj.final_size(rj.Rumor(*rates), net, seeds=seeds)
        assert size == pytest.approx(model.final_size(rates, seeds), rel=1e-4), (rates, seeds)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.slow
def test_graphs_too_large_for_a_dense_solve_match_scipy_next_to_their_threshold(directed):
    """A path has many slow modes, and is bipartite. The other has sinks, and complex modes."""
    generator = np.random.default_rng(2)
    graph = nx.gnm_random_graph(70, 160, seed=1, directed=True) if directed else nx.path_graph(70)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = generator.lognormal(0, 1 if directed else 0.1)
    net, model = rj.networks.from_graph(graph, "weight"), Model.of_nodes(nx.to_numpy_array(graph))
    critical = model.threshold()
    for *rates, seeds in [
        (critical, 0, 1, 1e-10),
        (critical * 1.003, 0, 1, 1e-9),
        (critical * 0.9999, 1, 1, 1e-7),
        (0.5, 20, 0, 1e-6),
        (1e6, 1, 1e-6, 1e-3),
    ]:
        size = rj.final_size(rj.Rumor(*rates), net, seeds=seeds)
        assert size == pytest.approx(model.final_size(rates, seeds), rel=1e-4), (rates, seeds)


@pytest.mark.parametrize("stifling", [0, 1])
def test_a_seed_of_1e_minus_10_at_the_very_threshold_matches_scipy(stifling, network):
    for net in (network("poisson:mean=7"), network("karate")):
        model = Model.of_classes(net.degrees, net.probabilities, matrix=net.correlation_matrix())
        rates = (model.threshold(), stifling, 1)
        size = rj.final_size(rj.Rumor(*rates), net, seeds=1e-10)
        assert size == pytest.approx(model.final_size(rates, 1e-10), rel=1e-4)


@pytest.mark.parametrize("name", ["poisson:mean=7", "karate"])
def test_without_spreading_or_seeds_the_final_size_is_the_seed_fraction(name, network):
    for rates in [(0, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1)]:
        assert rj.final_size(rj.Rumor(*rates), network(name), seeds=0.01) == pytest.approx(0.01)
    assert rj.final_size(rj.Rumor(1, 1, 1), network(name), seeds=0) == 0


def test_spreaders_who_never_stop_reach_all_who_have_a_neighbor(network):
    size = rj.final_size(rj.Rumor(0.3, 0, 0), network("poisson:mean=7"), seeds=0.01)
    assert size == pytest.approx(1 - 0.99 * np.exp(-7), rel=1e-5)


def test_spreaders_who_never_stop_reach_only_what_lies_downstream():
    net = rj.networks.from_graph(nx.path_graph(40, nx.DiGraph))
    size = rj.final_size(rj.Rumor(1, 0, 0), net, seeds=rj.seeding.nodes([10]))
    assert size == pytest.approx(30 / 40, rel=1e-4)


def test_a_rumor_that_almost_dies_on_a_path_still_ignites_the_clique_at_its_end():
    graph = nx.lollipop_graph(8, 12)
    net, rates = rj.networks.per_node(rj.networks.from_graph(graph)), (0.2, 0.1, 1)
    expected = Model.of_nodes(nx.to_numpy_array(graph)).final_size(rates, np.arange(20) == 19)
    assert expected > 0.12
    size = rj.final_size(rj.Rumor(*rates), net, seeds=rj.seeding.nodes([19]))
    assert size == pytest.approx(expected, rel=1e-4)


def test_a_law_of_a_million_classes_reduces_to_the_sir_final_size():
    net = rj.networks.power_law(2.5, 2, k_max=10**6)
    k, p, seeds, lam = net.degrees, net.probabilities, 1e-8, 0.05
    q = k * p / (k @ p)
    phi = brentq(lambda phi: 1 - (1 - seeds) * q @ np.exp(-lam * k * phi) - phi, 1e-6, 1)
    expected = 1 - (1 - seeds) * p @ np.exp(-lam * k * phi)
    assert rj.final_size(rj.Rumor(lam), net, seeds=seeds) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "method",
    [
        rj.MeanField(diffrax.Tsit5()),
        rj.MeanField(diffrax.Kvaerno5()),
        rj.MeanField(diffrax.Dopri5(), diffrax.PIDController(rtol=1e-6, atol=1e-6)),
        rj.MeanField(diffrax.Heun(), diffrax.ConstantStepSize(), dt0=0.002),
        rj.MeanField(reduce=False),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_stock_solvers_and_all_classes_give_the_reference_final_size(method, network):
    size = rj.final_size(rj.Rumor(1, 1, 1), network("poisson:mean=7"), method=method)
    assert size == pytest.approx(0.65085085, rel=1e-4)


def test_a_tighter_rtol_gives_more_digits(network):
    method = rj.MeanField(rtol=1e-8)
    size = rj.final_size(rj.Rumor(0.2, 1, 1), network("power-law-1e6.csv"), method=method)
    assert size == pytest.approx(0.066085346, rel=1e-7)


@pytest.mark.parametrize(
    "name", ["power-law-1e6.csv", "power-law-1e5.csv, assortative 0.4", "karate"]
)
def test_float32_is_within_a_percent_and_never_nan(name, network):
    net = network(name)
    inputs = hard_inputs(np.random.default_rng(1), float(rj.threshold(net)), 60)
    with jax.enable_x64(False):
        for case in VALUES["mean_field_final_size"]:
            if case["network"] == name:
                size = rj.final_size(rj.Rumor(*case["rates"]), net, seeds=case["seeds"])
                assert size.dtype == np.float32
                assert size == pytest.approx(case["final_size"], rel=1e-2)
        for *rates, seeds in inputs:
            assert 0.99 * seeds <= rj.final_size(rj.Rumor(*rates), net, seeds=seeds) <= 1.001
