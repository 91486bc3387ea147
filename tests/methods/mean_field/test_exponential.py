"""The explicit solver, and the stiff one that takes over from it."""

import itertools

import jax
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import rumorjax as rj
from rumorjax import Rumor
from rumorjax._model.start import choose_seeds
from rumorjax.methods._base import final_size_of
from rumorjax.methods.mean_field import _exponential
from rumorjax.networks._neighbors import NeighborTable
from rumorjax.networks._operators import Classes, Matrix
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.usefixtures("x64")


@pytest.fixture(scope="module")
def hubs():
    """Weights and hubs make it stiff, and a separate clique keeps a pace of its own."""
    graph = nx.disjoint_union(nx.barabasi_albert_graph(40, 2, seed=0), nx.complete_graph(5))
    weights = np.random.default_rng(0).lognormal(0, 1.5, graph.number_of_edges())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return rj.networks.from_graph(graph, "weight"), Model.of_nodes(nx.to_numpy_array(graph))


def explicitly(rates, net, seeds):
    kernel = rj.MeanField()._kernel(net, choose_seeds(seeds, net))
    explicit, _ = kernel.stages(rumor := Rumor(*rates))
    return final_size_of(explicit, rumor)


@pytest.mark.parametrize("lifetimes", [1, 0], ids=["classical", "exponential"])
def test_it_converges_at_order_4(lifetimes, monkeypatch):
    monkeypatch.setattr(_exponential, "_LIFETIMES", lifetimes)
    k, p, rates = np.array([1.0, 2, 5]), np.array([0.5, 0.3, 0.2]), (0.6, 0.4, 0.3)
    matrix = np.array([[0.1, 0.2, 0.7], [0.2, 0.3, 0.5], [0.35, 0.3, 0.35]])
    equations = _exponential._ExplicitEquations(Rumor(*rates), Classes(k, p), Matrix(matrix), None)
    step = jax.jit(lambda y, h: _exponential._step.__wrapped__(equations, h, y)[0])
    model = Model.of_classes(k, p, matrix=matrix)
    expected, errors = np.ravel(model.curves(rates, 0.1, [2.0], method="Radau", rtol=1e-13)), []
    for count in (20, 40, 80):
        y = equations.point(np.full(3, 0.1), np.full(3, 0.1))
        for _ in range(count):
            y = step(y, 2 / count)
        errors.append(abs(np.append(y.v, y.s) - expected).max())
    for coarse, fine in itertools.pairwise(errors):
        assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def test_final_sizes_match_scipy_with_no_help_from_the_stiff_solver(hubs):
    net, model = hubs
    critical = model.threshold()
    for *rates, seeds in [
        (1, 1, 1, 1e-3),
        (1, 0, 1, 1e-8),
        (0.8 * critical, 0, 1, 1e-6),
        (1.2 * critical, 0, 1, 1e-6),
        (3 * critical, 5, 1, 1e-4),
        (10 * critical, 1, 0, 1e-4),
    ]:
        size, _ = explicitly(rates, net, seeds)
        assert size == pytest.approx(model.final_size(rates, seeds), rel=1e-4), (rates, seeds)


def test_a_directed_graph_with_rounded_stages_is_right_at_the_extremes():
    nodes = _exponential._FLOAT32_CLASSES + 2
    graph = nx.disjoint_union(nx.barabasi_albert_graph(nodes - 5, 2, seed=0), nx.complete_graph(5))
    generator, shape = np.random.default_rng(0), (nodes, nodes)
    arcs = nx.to_numpy_array(graph) * generator.lognormal(0, 1, shape)
    arcs *= generator.random(shape) < 0.75
    net, model = rj.networks.from_graph(sparse.csr_array(arcs), "weight"), Model.of_nodes(arcs)
    critical = model.threshold()
    for *rates, seeds in [
        (0.97 * critical, 0, 1, 1e-4),
        (1.05 * critical, 30, 1, 1e-5),
        (1e-3, 1, 0, 1e-3),
        (1e6, 1, 1, 1e-3),
        (1e-2, 0, 1, 1e-60),
    ]:
        size, _ = explicitly(rates, net, seeds)
        expected = model.final_size(rates, seeds)
        assert size == pytest.approx(expected, rel=1e-4, abs=0), (rates, seeds)


def test_curves_match_scipy(hubs):
    (net, model), ts = hubs, np.linspace(0, 6, 4)
    for rates in [(1, 1, 1), (0.2, 3, 0.1), (0.3, 0, 1)]:
        solution = rj.solve(Rumor(*rates), net, ts=ts, seeds=1e-5)
        informed, spreaders = (x @ model.shares for x in model.curves(rates, 1e-5, ts))
        np.testing.assert_allclose(solution.informed, informed, atol=1e-4, rtol=0)
        np.testing.assert_allclose(solution.spreaders, spreaders, atol=1e-4, rtol=0)


@pytest.mark.parametrize("how", ["alone", pytest.param("swept", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_at_the_threshold_the_stiff_solver_takes_over(how, hubs):
    net, model = hubs
    spreading, seeds = model.threshold() * np.array([3, 1]), 1e-10
    assert explicitly((spreading[1], 0, 1), net, seeds)[1] == rj.Status.MAX_STEPS
    if how == "alone":
        sizes = [rj.final_size(Rumor(value), net, seeds=seeds) for value in spreading]
    else:
        sizes = rj.sweep(net, spreading=spreading, seeds=seeds).final_size
    expected = [model.final_size((value, 0, 1), seeds) for value in spreading]
    np.testing.assert_allclose(sizes, expected, rtol=1e-4)


@pytest.mark.slow
def test_both_solvers_give_values_and_gradients_within_one_batch(hubs):
    net, model = hubs
    spreading, seeds = model.threshold() * np.array([3, 1]), 1e-10
    size = jax.value_and_grad(lambda value: rj.final_size(Rumor(value), net, seeds=seeds))
    sizes, slopes = jax.vmap(size)(spreading)
    for value, found, slope, h in zip(spreading, sizes, slopes, [1e-3, 1e-7], strict=True):
        low, high = (model.final_size((value * (1 + x), 0, 1), seeds) for x in (-h, h))
        assert found == pytest.approx((low + high) / 2, rel=1e-4)
        assert slope == pytest.approx((high - low) / (2 * h * value), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_table_of_neighbors_multiplies_like_the_matrix(seed):
    generator = np.random.default_rng(seed)
    # Rows from empty to full.
    present = generator.random((30, 30)) < np.linspace(0, 1, 30)[:, None] ** (1 + 4 * seed)
    matrix, x = sparse.coo_array(present * generator.random((30, 30))).T, generator.random(30)
    for weights, expected in [(matrix.data, matrix.T @ x), (None, present @ x)]:
        table = NeighborTable(matrix.col, matrix.row, weights, 30)
        np.testing.assert_allclose(jax.jit(NeighborTable.sums)(table, x), expected, rtol=1e-13)
