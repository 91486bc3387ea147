import EoN
import jax
import numpy as np
import pytest
from scipy.special import lambertw

import rumorjax as rj
from tests.reference import VALUES

pytestmark = pytest.mark.usefixtures("x64")
TIGHT = rj.MeanField(rtol=1e-7)
SIZES = VALUES["mean_field_final_size"]
REGULAR = rj.networks.homogeneous(7)
BROAD = rj.networks.power_law(gamma=2.5, k_min=1, k_max=30)


def solved(net, **grid):
    return rj.sweep(net, **grid, method=TIGHT)["final_size"]


def on_grid(function, subject, size):
    rates = {name: size[name].broadcast_like(size).values for name in size.dims}
    return function(subject, **rates)


@pytest.mark.parametrize("case", [c for c in SIZES if c["network"] == "homogeneous:degree=7"])
def test_the_homogeneous_final_size_is_the_reference(case):
    rates = dict(zip(("spreading", "stifling", "forgetting"), case["rates"], strict=True))
    size = rj.theory.homogeneous_final_size(7, **rates, seeds=case["seeds"])
    assert size == pytest.approx(case["final_size"], rel=1e-6)


@pytest.mark.parametrize("name", ["poisson:mean=7", "power-law-1e6.csv", "karate, uncorrelated"])
def test_the_sir_final_size_is_the_reference(network, name):
    (case,) = (c for c in SIZES if c["network"] == name and c["rates"] == [1, 0, 1])
    size = rj.theory.sir_final_size(network(name), spreading=1, seeds=case["seeds"])
    assert size == pytest.approx(case["final_size"], rel=1e-7)


def test_the_solver_meets_the_homogeneous_final_size():
    rates = {"spreading": [0, 0.05, 1 / 7, 0.5], "stifling": [0, 0.5], "forgetting": [0, 1]}
    size = solved(REGULAR, **rates, seeds=[1e-9, 1e-3, 0.3])
    np.testing.assert_allclose(size, on_grid(rj.theory.homogeneous_final_size, 7, size), rtol=1e-6)


def test_a_vanishing_seed_gives_the_papers_equation():
    lam = np.array([0.15, 0.3, 1, 5])
    epsilon = (lam + 0.5) * 7 / (1 + 0.5 * 7)
    expected = 1 + lambertw(-epsilon * np.exp(-epsilon)).real / epsilon
    size = rj.theory.homogeneous_final_size(7, spreading=lam, stifling=0.5)
    np.testing.assert_allclose(size, expected, rtol=1e-10)
    np.testing.assert_allclose(
        solved(REGULAR, spreading=lam, stifling=0.5, seeds=1e-12), expected, rtol=1e-6
    )
    assert not rj.theory.homogeneous_final_size(8, spreading=[0, 0.1, 0.125], stifling=0.5).any()


@pytest.mark.slow
def test_without_stifling_the_solver_meets_the_sir_final_size():
    size = solved(BROAD, spreading=[0, 0.05, 0.3, 2], forgetting=[0, 0.5], seeds=[1e-9, 0.1])
    np.testing.assert_allclose(size, on_grid(rj.theory.sir_final_size, BROAD, size), rtol=1e-6)


def test_without_forgetting_isolated_nodes_alone_stay_ignorant():
    net = rj.networks.from_distribution([0, 3], [1, 3])
    size = rj.theory.sir_final_size(net, spreading=1, forgetting=0, seeds=0.2)
    assert size == pytest.approx(1 - 0.25 * 0.8)


@pytest.mark.slow
def test_without_stifling_the_curves_are_those_of_eon():
    nodes = np.append(0, BROAD.probabilities)
    ts, _, infected, recovered = EoN.SIR_heterogeneous_meanfield(
        0.99 * nodes, 0.01 * nodes, 0 * nodes, tau=0.4, gamma=0.8, tmax=60, tcount=121
    )
    solution = rj.solve(rj.Rumor(0.4, 0, 0.8), BROAD, ts=ts, seeds=0.01, method=TIGHT)
    np.testing.assert_allclose(solution.spreaders, infected, atol=1e-6)
    np.testing.assert_allclose(solution.stiflers, recovered, atol=1e-6)
    size = rj.theory.sir_final_size(BROAD, spreading=0.4, forgetting=0.8, seeds=0.01)
    assert size == pytest.approx(recovered[-1], abs=1e-6)


@pytest.mark.slow
def test_the_maki_thompson_limit_has_sudburys_ignorants_and_its_known_peak():
    rates = {"spreading": 1, "stifling": 1, "forgetting": 0}
    result = rj.sweep(REGULAR, **rates, seeds=1e-10, timing=True, method=TIGHT)
    assert 1 - result["final_size"].item() == pytest.approx(0.203188, abs=1e-6)
    assert result["peak_spreaders"].item() == pytest.approx(1 - np.log(2), abs=1e-6)
    assert 1 - rj.theory.homogeneous_final_size(7, **rates) == pytest.approx(0.203188, abs=1e-6)


def test_the_poisson_amplitudes_are_the_reference():
    amplitudes = rj.theory.critical_amplitude(rj.networks.poisson(7), stifling=[0, 0.25, 1])
    np.testing.assert_allclose(amplitudes, [12.6197, 4.20657, 1.40219], rtol=1e-5)


@pytest.mark.parametrize("forgetting", [1, 0.3])
def test_the_solver_leaves_the_threshold_at_the_critical_amplitude(forgetting):
    rates = {"stifling": [0, 0.25, 2], "forgetting": forgetting}
    critical = forgetting * BROAD.mean_degree / BROAD.moment(2)
    distance = 1e-4 * critical
    slopes = solved(BROAD, spreading=critical + distance, **rates, seeds=1e-16) / distance
    np.testing.assert_allclose(slopes, rj.theory.critical_amplitude(BROAD, **rates), rtol=1e-3)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: rj.theory.homogeneous_final_size(
            7, spreading=x[0], stifling=x[1], forgetting=x[2], seeds=x[3]
        ),
        lambda x: rj.theory.sir_final_size(BROAD, spreading=x[0], forgetting=x[2], seeds=x[3]),
        lambda x: rj.theory.critical_amplitude(BROAD, stifling=x[1], forgetting=x[2]),
    ],
    ids=["homogeneous", "sir", "amplitude"],
)
def test_two_derivatives_match_finite_differences(function):
    point, steps = np.array([0.3, 0.5, 0.8, 0.01]), 1e-6 * np.eye(4)
    gradient = jax.jit(jax.grad(function))
    for value, derivative in ((function, gradient), (gradient, jax.jit(jax.jacfwd(gradient)))):
        expected = [(value(point + step) - value(point - step)) / 2e-6 for step in steps]
        np.testing.assert_allclose(derivative(point), expected, rtol=1e-5, atol=1e-8)


def test_below_the_threshold_a_seed_is_multiplied_by_a_geometric_series():
    def size(seeds):
        return rj.theory.homogeneous_final_size(7, spreading=0.1, stifling=1, seeds=seeds)

    assert jax.grad(size)(0.0) == pytest.approx(1 / (1 - 0.7))


def test_float32_is_good_to_its_own_precision():
    with jax.enable_x64(False):
        size = rj.theory.homogeneous_final_size(7, spreading=1, stifling=1, seeds=1e-6)
    assert size.dtype == np.float32
    assert float(size) == pytest.approx(0.71269816, rel=1e-6)


def test_bad_arguments_raise_or_give_nan_when_traced():
    with pytest.raises(ValueError, match="`spreading` must be finite and at least 0"):
        rj.theory.homogeneous_final_size(7, spreading=-1)
    with pytest.raises(ValueError, match="`seeds` must be a fraction"):
        rj.theory.sir_final_size(BROAD, spreading=1, seeds=5)
    with pytest.raises(ValueError, match="holds only without correlations"):
        rj.theory.critical_amplitude(rj.networks.assortative(BROAD, 0.2))
    sizes = jax.vmap(lambda x: rj.theory.sir_final_size(BROAD, spreading=x))(np.array([-1.0, 1]))
    assert np.isnan(sizes).tolist() == [True, False]
