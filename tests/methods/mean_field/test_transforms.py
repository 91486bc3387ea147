"""The mean field under JAX's transformations."""

import contextlib
import logging

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

import rumorjax as rj
from rumorjax._model.start import choose_seeds
from rumorjax.methods._batch import ShardedSweep
from rumorjax.methods._points import Points
from tests.reference import VALUES
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.usefixtures("x64")


def size_at(net, **options):
    return lambda x: rj.final_size(rj.Rumor(x[0], x[1], x[2]), net, seeds=x[3], **options)


def homogeneous_size(x, k=7):
    """The closed form, by Newton's method, which JAX can differentiate."""
    lam, alpha, delta, seeds = x

    def balance(size):
        told = jnp.log((1 - seeds) / (1 - size)) * (delta + alpha * k) / (lam * k)
        return told - size - alpha / lam * (size - seeds)

    def newton(_, size):
        return size - balance(size) / jax.grad(balance)(size)

    return jax.lax.fori_loop(0, 60, newton, 1 - 1e-9)


@pytest.mark.parametrize("case", VALUES["mean_field_gradient"], ids=lambda case: case["network"])
@pytest.mark.slow
def test_gradients_match_the_reference(case, network):
    gradient = jax.grad(size_at(network(case["network"])))(
        np.array([*case["rates"], case["seeds"]])
    )
    np.testing.assert_allclose(gradient, list(case["d_final_size"].values()), rtol=1e-3)


@pytest.mark.parametrize(
    "x",
    [(0.3, 0, 1, 0.01), (0.3, 0.5, 0, 0.01), (0.05, 0.5, 1, 1e-6), (0.3, 0.5, 1, 1e-8)],
    ids=["no stifling", "no forgetting", "below the threshold", "tiny seed"],
)
def test_gradients_at_the_ends_are_those_of_the_closed_form(x):
    x = np.array(x, float)
    gradient = jax.grad(size_at(rj.networks.homogeneous(7)))(x)
    expected = jax.jacfwd(homogeneous_size)(x)
    np.testing.assert_allclose(gradient, expected, rtol=1e-3, atol=1e-4 * abs(expected).max())


def test_gradients_without_spreading_stopping_or_seeds_are_their_limits():
    gradient = jax.grad(size_at(rj.networks.homogeneous(7)))
    assert gradient(np.array([0, 0, 2, 0.1]))[0] == pytest.approx(0.1 * 0.9 * 7 / 2, rel=1e-3)
    assert gradient(np.array([0.1, 1, 1, 0]))[3] == pytest.approx(1 / (1 - 0.7), rel=1e-3)
    np.testing.assert_allclose(gradient(np.array([0.3, 0, 0, 0.1])), 0, atol=1e-3)


@pytest.mark.slow
def test_the_hessian_is_that_of_the_closed_form():
    x = np.array([0.3, 0.5, 1, 0.01])
    hessian = jax.hessian(size_at(rj.networks.homogeneous(7)))(x)
    expected = jax.jacfwd(jax.jacfwd(homogeneous_size))(x)
    np.testing.assert_allclose(hessian, expected, atol=5e-3 * abs(expected).max())


def test_jit_vmap_and_jacfwd_compose():
    xs = np.array([[0.3, 0.5, 1, 0.01], [1, 1, 0, 0.2], [0.2, 0, 1, 1e-3]])
    slopes = jax.jit(jax.vmap(jax.jacfwd(size_at(rj.networks.homogeneous(7)))))(xs)
    np.testing.assert_allclose(slopes, jax.vmap(jax.jacfwd(homogeneous_size))(xs), rtol=1e-3)


def difference(f, h=1e-4):
    return (f(h) - f(-h)) / (2 * h)


@pytest.mark.slow
def test_the_gradient_in_the_strength_and_in_p_matches_scipy():
    k, p, rates = np.arange(1.0, 13), np.arange(1.0, 13) ** -2, (0.4, 0.5, 1)

    def size(p, strength):
        net = rj.networks.assortative(rj.networks.from_distribution(k, p), strength)
        return rj.final_size(rj.Rumor(*rates), net, seeds=0.01)

    def by_scipy(p, strength):
        return Model.of_classes(k, p / p.sum(), strength).final_size(rates, 0.01)

    by_p, by_strength = jax.grad(size, (0, 1))(p, 0.3)
    assert by_strength == pytest.approx(difference(lambda h: by_scipy(p, 0.3 + h)), rel=1e-3)
    expected = [difference(lambda h, e=e: by_scipy(p + h * e, 0.3)) for e in np.eye(12)]
    np.testing.assert_allclose(by_p, expected, rtol=1e-3)


@pytest.mark.slow
def test_the_gradient_in_p_survives_the_degree_reduction():
    net, lam, seeds = rj.networks.power_law(3, 4, k_max=2000), 0.2, 1e-3

    def sir_size(p):
        k, p = net.degrees, p / p.sum()

        def exposure(_, phi):
            return 1 - (1 - seeds) * (k * p) @ jnp.exp(-lam * k * phi) / (k @ p)

        phi = jax.lax.fori_loop(0, 200, exposure, 1.0)
        return 1 - (1 - seeds) * p @ jnp.exp(-lam * k * phi)

    gradient = jax.grad(lambda net: rj.final_size(rj.Rumor(lam), net, seeds=seeds))(net)
    expected = jax.grad(sir_size)(net.probabilities)
    np.testing.assert_allclose(gradient.probabilities, expected, rtol=1e-3, atol=1e-4)


@pytest.mark.slow
def test_curves_and_times_have_the_gradients_of_logistic_growth():
    k, seeds, t = 7, 0.01, 1.5

    def readings(lam):
        solution = rj.solve(rj.Rumor(lam, 0, 0), rj.networks.homogeneous(k), ts=[t], seeds=seeds)
        return jnp.stack([solution.informed[0], solution.time_to(0.5)])

    def exact(lam):
        odds = 1 / seeds - 1
        return jnp.stack([1 / (1 + odds * jnp.exp(-lam * k * t)), jnp.log(odds) / (lam * k)])

    np.testing.assert_allclose(jax.jacrev(readings)(0.4), jax.jacrev(exact)(0.4), rtol=1e-3)


def test_a_chosen_adjoint_is_used():
    net, x = rj.networks.homogeneous(7), np.array([0.3, 0.5, 1, 0.01])
    size = size_at(net, method=rj.MeanField(adjoint=diffrax.ForwardMode()))
    with pytest.raises(ValueError, match="Reverse-mode"):
        jax.eval_shape(jax.grad(size), x)


@contextlib.contextmanager
def compilations(caplog):
    caplog.clear()
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        yield lambda: sum("Compiling" in record.getMessage() for record in caplog.records)


def test_new_rates_and_seeds_do_not_recompile(caplog):
    net, outer = rj.networks.homogeneous(7), eqx.filter_jit(lambda r: rj.final_size(r, net))
    with compilations(caplog) as count:
        outer(rj.Rumor(0.3))
        rj.final_size(rj.Rumor(0.3), net, seeds=0.1)
        rj.sweep(net, spreading=[0.1, 0.2])
        assert count() > 0
    with compilations(caplog) as count:
        outer(rj.Rumor(1, 2, 0))
        rj.final_size(rj.Rumor(2, np.float32(1), 3), rj.networks.homogeneous(3), seeds=0.2)
        rj.sweep(net, spreading=np.linspace(0, 1, 7), stifling=[0, 1], seeds=0.3)
        assert count() == 0


@pytest.mark.slow
def test_traced_bad_input_gives_nan_and_a_status():
    net = rj.networks.homogeneous(7)

    def run(x):
        solution = rj.solve(rj.Rumor(x[0], x[1]), net, seeds=x[2], ts=x[3:])
        return solution.informed[0], solution.final_size, solution.status

    rows = [
        ([1, 0, 0.1, 1, 2], rj.Status.OK),
        ([-1, 0, 0.1, 1, 2], rj.Status.INVALID_RATES),
        ([1, np.nan, 0.1, 1, 2], rj.Status.INVALID_RATES),
        ([1, 0, -0.1, 1, 2], rj.Status.INVALID_SEEDS),
        ([1, 0, 5, 1, 2], rj.Status.INVALID_SEEDS),
        ([1, 0, 0.1, 2, 1], rj.Status.INVALID_TIMES),
    ]
    informed, size, status = jax.jit(jax.vmap(run))(np.array([row for row, _ in rows]))
    assert status.tolist() == [code for _, code in rows]
    assert np.isnan(informed).tolist() == np.isnan(size).tolist() == [False] + 5 * [True]
    assert np.isnan(jax.jit(jax.grad(size_at(net)))(np.array([-1, 0, 1, 0.1]))).all()


def test_an_unfinished_solve_raises():
    with pytest.raises(rj.SolveError, match="max_steps"):
        rj.final_size(rj.Rumor(1), rj.networks.homogeneous(7), method=rj.MeanField(max_steps=3))


def lowered(function, *arguments):
    traced = function.trace(*arguments)
    return traced.lower(lowering_platforms=("cuda", "tpu")).as_text()


def test_the_check_for_host_callbacks_sees_one():
    guarded = jax.jit(lambda x: eqx.error_if(x, x < 0, "negative"))
    with contextlib.suppress(ValueError, NotImplementedError):
        # JAX refuses a callback that it cannot lower; otherwise it stands in the text.
        assert "callback" in lowered(guarded, 1.0)
    assert "callback" in guarded.lower(1.0).as_text()


@pytest.mark.parametrize("operator", ["uncorrelated", "assortative", "measured", "per node"])
@pytest.mark.slow
def test_the_solve_its_gradient_and_the_sweep_lower_without_a_host_callback(operator, network):
    net = network("karate")
    net = {
        "uncorrelated": network("power-law-1e6.csv"),
        "assortative": rj.networks.assortative(net, 0.3),
        "measured": net,
        "per node": rj.networks.per_node(net),
    }[operator]
    x, seeds = np.array([0.3, 0.5, 1, 0.01]), choose_seeds(0.01, None)
    batch = ShardedSweep(rj.MeanField()._kernel(net, seeds), seeds, timing=False, points=100)
    texts = [
        lowered(jax.jit(size_at(net)), x),
        lowered(jax.jit(jax.grad(size_at(net))), x),
        batch.trace(Points.at(rj.Rumor(1), 0.01))
        .lower(lowering_platforms=("cuda", "tpu"))
        .as_text(),
    ]
    if operator == "measured":
        by_seeds = jax.grad(
            lambda s: rj.final_size(rj.Rumor(1), net, seeds=rj.seeding.per_class(s))
        )
        texts.append(lowered(jax.jit(by_seeds), np.full(11, 0.1)))
    for text in texts:
        assert "stablehlo.while" in text
        assert "callback" not in text


@pytest.mark.slow
def test_on_a_large_graph_the_gradient_in_each_seed_is_right_and_takes_little_memory():
    """On a ring all nodes are alike, so each has 1 / N of the homogeneous network's slope."""
    size, rumor = 60_000, rj.Rumor(0.8, 0.3)
    ring = sparse.diags_array([1.0] * 4, offsets=[1, -1, size - 1, 1 - size], shape=(size, size))
    net = rj.networks.per_node(rj.networks.from_graph(ring.tocsr()))

    def reach(seeds):
        return rj.final_size(rumor, net, seeds=rj.seeding.per_class(seeds))

    seeds = np.full(size, 0.05)
    gradient = jax.jit(jax.grad(reach)).lower(seeds).compile()
    rates = {"spreading": 0.8, "stifling": 0.3}
    exact = jax.grad(lambda s: rj.theory.homogeneous_final_size(2, **rates, seeds=s))(0.05)
    np.testing.assert_allclose(gradient(seeds) * size, exact, rtol=1e-3)
    assert gradient.memory_analysis().temp_size_in_bytes < 2500 * size
