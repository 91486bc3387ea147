"""Gradients of the exact process. Gaps are judged in standard errors, which must be small."""

import functools
import warnings

import jax
import networkx as nx
import numba
import numpy as np
import pytest
from scipy import integrate, stats

import rumorjax as rj
from rumorjax._model.start import choose_seeds
from rumorjax.methods._runs import Wanted
from tests import untuned
from tests.methods.monte_carlo.small_graphs import ARROWS, ARROWS_NET, FIRST, SIX_NET
from tests.reference import VALUES
from tests.reference.master_equation import MasterEquation

# These tests judge the errors for themselves.
pytestmark = pytest.mark.filterwarnings("ignore:The derivative in")
RATES = ("spreading", "stifling", "forgetting")


def slopes(net, rates, runs, key=0, seeds=FIRST, **more):
    """The three derivatives, and their errors."""
    rates, method = dict(zip(RATES, rates, strict=True)), rj.MonteCarlo(runs, key)
    swept = rj.sweep(net, **rates, seeds=seeds, method=method, gradients=True, **more)
    return (np.array([swept[f"d_{name}{end}"] for name in RATES]) for end in ("", "_error"))


@pytest.mark.parametrize("case", VALUES["exact_gradient"], ids=lambda case: str(case["rates"]))
def test_gradients_match_the_reference_also_at_a_rate_of_0(case):
    found, errors = slopes(SIX_NET, case["rates"], 60_000)
    assert np.all(abs(found - case["gradient"]) <= 4 * errors)
    assert errors.max() < 0.005


@pytest.mark.parametrize(
    "rates", [(0.8, 0.5, 1), (0.8, 0, 1), (1, 2, 0), (0, 1, 1), (1, 1e-7, 0.5), (1, 1e-7, 0)]
)
def test_gradients_hold_on_a_weighted_directed_graph_also_at_tiny_rates(rates):
    equation = MasterEquation(rj.models.rumor, ARROWS, {0: "spreader"})
    exact = [equation.slope(dict(zip(RATES, rates, strict=True)), name) for name in RATES]
    found, errors = slopes(ARROWS_NET, rates, 40_000)
    assert np.all(abs(found - exact) <= 4 * errors + 1e-4)
    assert errors.max() < 0.04 * np.abs(exact).max()


@pytest.mark.parametrize("case", VALUES["exact_gradient"][:2], ids=lambda case: str(case["rates"]))
def test_the_errors_cover_the_truth_as_often_as_they_claim(case):
    found, errors = np.stack(
        [list(slopes(SIX_NET, case["rates"], 500, key)) for key in range(150)], axis=1
    )
    gaps = (found - case["gradient"]) / errors
    # Of 150 intervals for 95%, fewer than 133 cover once in a thousand times.
    assert np.all(np.sum(abs(gaps) < 1.96, axis=0) >= 133)
    np.testing.assert_allclose(gaps.std(axis=0), 1, atol=0.2)


def down_a_tree(spreading, stifling, forgetting, depth):
    """R from the root of a directed binary tree. A second child must hear despite the first."""
    first = 2 * spreading / (2 * spreading + forgetting)
    children = first * (1 + spreading / (spreading + stifling + forgetting))
    return sum(children**level for level in range(depth + 1)) / (2 ** (depth + 1) - 1)


@pytest.mark.parametrize(
    ("spreading", "runs"),
    [(0.02, 100), (0.5, 100), *(pytest.param(x, 2000, marks=pytest.mark.slow) for x in (0.5, 3))],
)
def test_where_few_runs_carry_a_gradient_its_error_holds_or_there_is_a_warning(spreading, runs):
    depth, rates, keys = 6, np.array([spreading, 0, 1]), 60
    exact = [down_a_tree(*(rates + 1e-20j * step), depth).imag / 1e-20 for step in np.eye(3)]
    net, grid = nx.balanced_tree(2, depth, nx.DiGraph), dict(zip(RATES, rates, strict=True))
    net, misled, trusted = rj.networks.from_graph(net), np.zeros(3), np.zeros(3)
    for key in range(keys):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            method = rj.MonteCarlo(runs, key)
            swept = rj.sweep(net, **grid, seeds=FIRST, method=method, gradients=True)
        found, errors, reliable = (
            np.array([swept[f"d_{x}{end}"] for x in RATES]) for end in ("", "_error", "_reliable")
        )
        assert np.all(errors > 0)
        assert any("only a few of the runs" in str(x.message) for x in caught) != reliable.all()
        trusted += reliable
        misled += reliable * (abs(found - exact) > 1.96 * errors)
    # Intervals for 95% miss more often than this once in a thousand times.
    assert np.all(misled <= stats.binom.isf(0.001, trusted, 0.05))
    if runs > 100:
        assert trusted.mean() > keys / 2


def test_grad_warns_too_where_few_runs_carry_it():
    def size(rumor):
        return rj.final_size(rumor, SIX_NET, seeds=FIRST, method=rj.MonteCarlo())

    for slopes_of in (jax.grad(size), jax.jit(jax.grad(size))):
        with pytest.warns(RuntimeWarning, match="`forgetting`.* only a few of the runs"):
            jax.block_until_ready(slopes_of(rj.Rumor(0.001)))


@pytest.mark.parametrize("runs", [3, 50])
def test_a_few_runs_have_no_bias(runs):
    # Node 1 hears with the chance λ / (λ + δ), and then so does each of the next ones.
    process = rj.MonteCarlo()._process(rj.networks.from_graph(nx.path_graph(9, nx.DiGraph)))
    seeds, wanted = choose_seeds(FIRST, process.net), Wanted(gradients=("spreading",))
    found = [
        process.run(rj.Rumor(4), seeds, runs=runs, key=key, wanted=wanted).gradients["spreading"][0]
        for key in range(300)
    ]
    exact = sum(n * 0.8 ** (n - 1) / 25 for n in range(1, 9)) / 9
    assert abs(np.mean(found) - exact) < 4 * np.std(found) / np.sqrt(300)


@pytest.mark.parametrize("model", [rj.Rumor(1).model, untuned.RUMOR], ids=["tuned", "declared"])
def test_a_large_graph_without_stifling_has_the_derivatives_of_its_closed_form(model):
    # In a forest of stars whose hubs are the seeds, a leaf hears at time t unless its hub has
    # stopped. To first order, stifling costs it the time for which the other leaves have known.
    stars, leaves = 1500, 4
    graph = nx.disjoint_union_all([nx.star_graph(leaves)] * stars)
    net, seeds = rj.networks.from_graph(graph), rj.seeding.nodes(range(0, len(graph), leaves + 1))
    lost, _ = integrate.quad(lambda t: np.exp(-2 * t) * (t - 1 + np.exp(-t)), 0, np.inf)
    exact = np.array([1 / 4, -(leaves - 1) * lost, -1 / 4]) * leaves / (leaves + 1)
    found, errors = slopes(net, (1, 0, 1), 200, seeds=seeds, model=model)
    assert np.all(abs(found - exact) < 4 * errors)
    assert np.all(errors < abs(exact) / 8)


def test_from_one_seed_the_runs_that_die_at_once_do_not_drown_the_gradient():
    # On a 4-regular graph, R is the chance to take off times the share who then hear.
    def size(rate):
        life = np.linspace(0, 30, 30_001)
        dies = hidden = 0
        for _ in range(200):
            closed = 1 - (1 - np.exp(-rate * life)) * (1 - dies)
            dies, hidden = (
                np.average(closed**3, weights=np.exp(-life)),
                (1 + rate * hidden) / (1 + rate),
            )
            unheard, hidden = hidden**4, hidden**3
        return (1 - np.average(closed**4, weights=np.exp(-life))) * (1 - unheard)

    found, errors = slopes(rj.networks.homogeneous(4, size=5000), (1, 0, 1), 1000, seeds=None)
    exact = (size(1.01) - size(0.99)) / 0.02
    assert abs(found[0] - exact) < 4 * errors[0] < 0.2 * exact


def test_4000_runs_give_the_derivative_in_spreading_within_5_percent(network):
    # The reference is from differences of ±10%: 0.581 ± 0.008.
    found, errors = slopes(network("ia-email-univ.mtx"), (0.5, 0.5, 1), 4000, seeds=0.02)
    assert found[0] == pytest.approx(0.581, rel=0.05)
    assert 2 * errors[0] < 0.05 * found[0]
    assert found @ [0.5, 0.5, 1] == pytest.approx(0, abs=1e-12)


def test_a_size_that_jumps_at_a_rate_of_0_has_an_infinite_derivative():
    found, _ = slopes(SIX_NET, (0, 0, 0), 10)
    np.testing.assert_array_equal(found, [np.inf, 0, 0])


@pytest.mark.parametrize(("seeds", "sign"), [(1, 1), (5, -1)])
def test_a_jump_to_which_the_runs_give_both_signs_is_infinite_too(seeds, sign):
    # At any rate above 0, the informed and the others change places.
    model = rj.Model(
        ["no", "yes", "sure", "never"],
        {"talk": ["no -> sure", "yes -> never"]},
        informed=["yes", "sure"],
    )
    swept = rj.sweep(
        SIX_NET,
        model=model,
        talk=0,
        seeds=rj.seeding.count(seeds),
        method=rj.MonteCarlo(),
        gradients=True,
    )
    assert (swept.d_talk, swept.status) == (sign * np.inf, 0)


@pytest.mark.usefixtures("x64")
def test_a_traced_rate_beyond_the_range_of_the_runs_is_nan():
    size = jax.jit(lambda x: rj.final_size(rj.Rumor(x, 0, 0), SIX_NET, method=rj.MonteCarlo(5)))
    np.testing.assert_array_equal([size(x) for x in (1e250, 1e-250, 1.0)], [np.nan, np.nan, 1])


@pytest.mark.usefixtures("x64")
def test_grad_jit_and_vmap_give_the_numbers_of_a_sweep_on_any_number_of_threads(monkeypatch):
    method, spreading = rj.MonteCarlo(2000), np.array([0, 0.3, 0.8])
    swept = rj.sweep(SIX_NET, spreading=spreading, seeds=FIRST, method=method, gradients=True)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)

    def size(rumor, net=SIX_NET):
        return rj.final_size(rumor, net, seeds=FIRST, method=method)

    batched = jax.jit(jax.vmap(jax.value_and_grad(size), in_axes=(rj.Rumor(0, None, None), None)))
    sizes, gradients = batched(rj.Rumor(spreading), SIX_NET)
    np.testing.assert_array_equal(sizes, swept.final_size)
    for name in RATES:
        np.testing.assert_array_equal(getattr(gradients, name), swept[f"d_{name}"])
    assert jax.grad(size)(rj.Rumor(0.8)).stifling == swept.d_stifling[2]
    assert jax.jacfwd(lambda x: size(rj.Rumor(x)))(0.8) == swept.d_spreading[2]
    assert jax.jit(size)(rj.Rumor(0.3)) == size(rj.Rumor(0.3)) == swept.final_size[1]


def test_gradients_and_their_errors_are_the_same_from_a_checkpoint_and_from_dask(tmp_path):
    from distributed import Client

    grid = {"spreading": [0, 0.8], "stifling": [0, 0.5], "seeds": FIRST, "gradients": True}
    swept = functools.partial(rj.sweep, SIX_NET, **grid, method=rj.MonteCarlo(300))
    plain = swept()
    assert np.all(plain.d_stifling_error[1] > 0)
    # The first call writes the checkpoint, and the second reads it.
    for _ in range(2):
        assert plain.identical(swept(checkpoint=tmp_path / "c"))
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as c:
        assert plain.identical(swept(client=c))


def test_traced_seeds_are_followed_and_bad_traced_input_is_nan():
    method = rj.MonteCarlo(50)

    def size(rate, seeds):
        return rj.final_size(rj.Rumor(rate), SIX_NET, seeds=seeds, method=method)

    rates, seeds = np.array([0, 0, -1, np.nan, 1]), np.array([0.2, 0.5, 0.5, 0.5, -0.5])
    sizes, gradients = jax.vmap(jax.value_and_grad(size))(rates, seeds)
    np.testing.assert_allclose(sizes, [1 / 6, 1 / 2, np.nan, np.nan, np.nan], rtol=1e-6)
    np.testing.assert_array_equal(np.isnan(gradients), np.isnan(sizes))


def test_a_derivative_that_it_lacks_is_an_error():
    method = rj.MonteCarlo(10)

    def size(rate, seeds=0.2, net=ARROWS_NET):
        return rj.final_size(rj.Rumor(rate), net, seeds=seeds, method=method)

    with pytest.raises(NotImplementedError, match="none in the seeds"):
        jax.grad(jax.jit(size), argnums=1)(1.0, 0.2)
    with pytest.raises(NotImplementedError, match="or the network"):
        jax.grad(size, argnums=2, allow_int=True)(1.0, 0.2, ARROWS_NET)
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        jax.hessian(size)(1.0)
    with pytest.raises(NotImplementedError, match="MonteCarlo"):
        rj.sweep(SIX_NET, spreading=1, method=rj.MarkovChain(0.1), gradients=True)
