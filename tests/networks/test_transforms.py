"""Networks and rates under JAX's transformations."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import optax
import pytest
from scipy import stats

import rumorjax as rj
from rumorjax import networks

pytestmark = pytest.mark.usefixtures("x64")


def stacked(*nets):
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *nets)


def test_equal_networks_trace_once_and_other_graphs_trace_again():
    traces = []
    first_label = jax.jit(lambda net: traces.append(net) or (net.labels or [-1])[0])
    for build in (lambda: networks.poisson(7), lambda: networks.from_graph(nx.path_graph(4))):
        traces.clear()
        for _ in range(3):
            first_label(build())
        assert len(traces) == 1
    # These have the arrays of the path above, but other labels or other edges.
    assert first_label(networks.from_graph(nx.path_graph([9, 1, 2, 3]))) == 9
    rewired = nx.empty_graph(4)
    rewired.add_edges_from([(1, 0), (0, 2), (2, 3)])
    first_label(networks.from_graph(rewired))
    assert len(traces) == 3


def test_laws_of_one_shape_stack_and_never_take_each_others_name():
    laws = networks.homogeneous(3), networks.homogeneous(7)
    np.testing.assert_allclose(jax.vmap(rj.threshold)(stacked(*laws)), [1 / 3, 1 / 7])
    through_jit = jax.jit(lambda net: net)
    assert [through_jit(law).name for law in laws] == ["homogeneous:degree=3", "distribution"]
    assert networks.assortative(laws[1], 0.3).name == "homogeneous:degree=7"


def test_the_parameters_of_laws_can_be_traced():
    k = np.arange(2, 51.0)
    first, second = (np.sum(k ** (order - 2.5)) for order in (1, 2))
    first_slope, second_slope = (-np.sum(np.log(k) * k ** (order - 2.5)) for order in (1, 2))
    slope = jax.grad(lambda gamma: rj.threshold(networks.power_law(gamma, 2, k_max=50)))(2.5)
    assert slope == pytest.approx(first_slope / second - first * second_slope / second**2)

    by_mean = jax.value_and_grad(lambda mean: rj.threshold(networks.poisson(mean, k_max=50)))
    found = jax.jit(jax.vmap(by_mean))(np.array([3.0, 7, -1]))
    np.testing.assert_allclose(found[0], [1 / 4, 1 / 8, np.nan])
    np.testing.assert_allclose(found[1][:2], [-1 / 16, -1 / 64])
    cut = stats.poisson.pmf(np.arange(6), 3)
    np.testing.assert_allclose(networks.poisson(3, k_max=5).probabilities, cut / cut.sum())

    assert jax.grad(lambda k: rj.threshold(networks.homogeneous(k)))(4.0) == pytest.approx(-1 / 16)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (networks.poisson, "Give `k_max`"),
        (lambda x: networks.power_law(x, 2, size=100), "Give `k_max`"),
        (lambda x: networks.power_law(x, 2, 20, size=100, key=0), "no `key`"),
        (lambda x: networks.power_law(3, x, 20), "`k_min` fixes the network's shape"),
        (lambda x: networks.poisson(3, size=x), "`size` fixes the network's shape"),
        (lambda x: networks.poisson(3, size=100, key=x), "`key` decides"),
        (lambda x: networks.from_degrees([x, x]), "from_distribution"),
    ],
)
def test_what_cannot_be_traced_names_the_way_that_works(build, message):
    with pytest.raises(TypeError, match=message):
        jax.eval_shape(build, 3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: networks.poisson(7, size=1e30, key=0), "`size` must be at most"),
        (lambda: networks.power_law(3, 4, size=1e30, key=0), "`size` must be at most"),
        (lambda: networks.power_law(3, 1e30, 1e30), "`k_min` must be at most"),
        (lambda: networks.poisson(1e30), "degree classes"),
        (lambda: networks.realize(networks.poisson(7, size=1e30), key=0), "nodes to draw"),
    ],
)
def test_absurd_sizes_are_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_law_may_have_any_size():
    assert networks.poisson(7, size=1e30).size == int(1e30)


def radius(matrix):
    return np.linalg.eigvals(matrix).real.max()


@pytest.mark.parametrize(("directed", "size"), [(False, 12), (True, 12), (True, 300)])
def test_the_threshold_has_a_gradient_in_the_edge_weights(directed, size):
    generator, graph = np.random.default_rng(0), nx.gnm_random_graph(size, 3 * size, 0, directed)
    nx.set_edge_attributes(graph, {edge: generator.lognormal() for edge in graph.edges}, "weight")
    net, matrix = networks.from_graph(graph, "weight"), nx.to_numpy_array(graph)
    operator = net.correlations
    slopes = eqx.filter_grad(rj.threshold)(net).correlations.weights

    change = np.zeros_like(matrix)
    change[operator.sources, operator.targets] = 1e-6 * generator.random(len(slopes))
    expected = (1 / radius(matrix + change) - 1 / radius(matrix - change)) / 2
    assert slopes @ change[operator.sources, operator.targets] == pytest.approx(expected, rel=1e-5)

    def scaled(factor):
        weights = factor * operator.weights
        return rj.threshold(eqx.tree_at(lambda net: net.correlations.weights, net, weights))

    expected = np.array([1, 0.5, np.nan]) / radius(matrix)
    np.testing.assert_allclose(jax.vmap(scaled)(np.array([1.0, 2, -1])), expected)
    with pytest.raises(NotImplementedError, match="only a first derivative"):
        jax.hessian(scaled)(1.0)


@pytest.mark.filterwarnings("ignore:No undirected graph")
def test_the_threshold_of_a_matrix_has_derivatives_and_lowers_for_every_device():
    def threshold(x):
        matrix = jnp.array([[1 - x, x], [1, 0]])
        return rj.threshold(networks.from_distribution([1, 9], [9, 1], matrix))

    def exact(x):
        return 2 / (1 - x + jnp.sqrt((1 - x) ** 2 + 36 * x))

    def all_orders(f):
        return jax.jit(lambda x: (f(x), jax.grad(f)(x), jax.jacfwd(jax.jacfwd(f))(x)))

    # At 1 the graph is bipartite, so -Λ is an eigenvalue too.
    ours = all_orders(threshold)
    for x in (0.3, 1.0):
        np.testing.assert_allclose(ours(x), all_orders(exact)(x), rtol=1e-9)
    lowered = jax.jit(threshold).trace(0.3).lower(lowering_platforms=("cuda", "tpu")).as_text()
    assert "custom_call" not in lowered


def test_a_rumor_and_a_schedule_can_name_their_axes():
    rumor = rj.Rumor([0.1, 0.2], rj.Schedule([5], [0.3, 0.4]))
    axes = rj.Rumor(0, rj.Schedule(None, None), None)
    found = jax.vmap(lambda r: r.spreading + r.stifling(6), in_axes=(axes,))(rumor)
    np.testing.assert_allclose(found, [0.5, 0.6])
    found = jax.vmap(lambda r: r.spreading, in_axes=(rj.Rumor(0, None, None),))(rj.Rumor([1, 2]))
    np.testing.assert_array_equal(found, [1, 2])
    assert eqx.filter(rj.Rumor(1, 2, 3), rj.Rumor(False, True, False)).spreading is None
    for bad in (lambda: rj.Rumor(0.3, None), lambda: rj.Rumor(1, None, None)):
        with pytest.raises(TypeError, match="`stifling` must be a real number"):
            rj.final_size(bad(), networks.homogeneous(7))


def test_steps_in_the_logs_of_the_rates_keep_them_positive():
    """The recipe of docs/numerics.md. On the rates themselves, the first step takes α below 0."""

    def loss(log_rumor):
        rumor = jax.tree.map(jnp.exp, log_rumor)
        return -rj.theory.homogeneous_final_size(7, **vars(rumor))

    optimizer, log_rumor = optax.adam(0.1), jax.tree.map(jnp.log, rj.Rumor(0.3, 0.05))
    updates, _ = optimizer.update(jax.grad(loss)(log_rumor), optimizer.init(log_rumor))
    rumor = jax.tree.map(jnp.exp, optax.apply_updates(log_rumor, updates))
    assert rumor.stifling == pytest.approx(0.05 * np.exp(-0.1))


def test_solvers_are_described_with_their_arguments():
    solvers = [diffrax.Euler(), diffrax.LeapfrogMidpoint(), diffrax.Kvaerno5()]
    solvers += [diffrax.Kvaerno5(root_find_max_steps=3)]
    assert len({repr(rj.MeanField(solver)) for solver in solvers}) == len(solvers)
    assert repr(rj.MeanField()) == "MeanField(rtol=0.0001)"
    assert repr(rj.MeanField(diffrax.Tsit5())) == "MeanField(solver=Tsit5(), rtol=0.0001)"
