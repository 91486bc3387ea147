"""Rates that change in time."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rumorjax as rj
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.usefixtures("x64")
MIXED = rj.networks.homogeneous(7)


def logistic(exposure, seeds=0.01):
    """The informed when spreaders never stop, given the integral of λ."""
    return 1 / (1 + (1 / seeds - 1) * jnp.exp(-7 * exposure))


@pytest.mark.parametrize("name", ["homogeneous:degree=7", "karate"])
@pytest.mark.slow
def test_a_late_announcement_revives_a_rumor_that_had_all_but_died(name, network):
    net, ts = network(name), np.array([30, 60, 68, 72, 76, 80, 90, 200])
    model = Model.of_classes(net.degrees, net.probabilities, matrix=net.correlation_matrix())
    u, s = model.curves((0.02, 0.5, 1), 1e-3, ts[:2], atol=1e-60)
    assert s[-1].max() < 1e-20
    later = model.curves((1, 0.5, 1), s[-1], ts[2:] - 60, u[-1] - s[-1], atol=1e-60)[0]
    expected = np.vstack([u, later]) @ net.probabilities

    rumor = rj.Rumor(rj.Schedule([0, 60], [0.02, 1]), 0.5)
    solution = rj.solve(rumor, net, ts=ts, seeds=1e-3)
    np.testing.assert_allclose(solution.informed, expected, atol=1e-4)
    assert solution.final_size == pytest.approx(expected[-1], rel=1e-4)
    assert 60 < solution.peak.time < 80
    dataset = solution.to_xarray()
    assert dataset.spreading.values.tolist() == [0.02] + 7 * [1]
    assert dataset.spreading_schedule == "Schedule([0.0, 60.0], [0.02, 1.0])"


@pytest.mark.slow
def test_a_schedule_has_gradients_in_its_values_and_its_times():
    def size(x):
        rumor = rj.Rumor(rj.Schedule(x[:2], [x[2], 0.1, 0]), 0, 0)
        return rj.final_size(rumor, MIXED, seeds=0.01)

    def exact(x):
        return logistic(x[2] * x[0] + 0.1 * (x[1] - x[0]))

    x = np.array([1.0, 3.0, 0.4])
    np.testing.assert_allclose(jax.grad(size)(x), jax.grad(exact)(x), rtol=1e-3)


def test_a_function_of_time_is_followed_and_differentiated_through_its_closure():
    def size(height):
        rumor = rj.Rumor(lambda t: height * jnp.exp(-((t - 20) ** 2)), 0, 0)
        return rj.final_size(rumor, MIXED, seeds=0.01)

    expected = jax.value_and_grad(lambda height: logistic(height * np.sqrt(np.pi)))(0.4)
    np.testing.assert_allclose(jax.value_and_grad(size)(0.4), expected, rtol=1e-4)


def test_a_function_sees_the_present_value_of_what_it_reads_and_may_not_turn_negative():
    settings = {"end": 0.0}

    def rate(t):
        return settings["end"] + 0.5 * jnp.exp(-t)

    size = rj.final_size(rj.Rumor(rate, 0, 0), MIXED, seeds=0.01)
    assert size == pytest.approx(float(logistic(0.5)), rel=1e-4)
    settings["end"] = -0.1
    with pytest.raises(rj.SolveError, match="negative"):
        rj.final_size(rj.Rumor(rate, 0, 0), MIXED, seeds=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rj.Schedule([1, 2], [1, 2]), "from time 0"),
        (lambda: rj.Schedule([0, 2, 1], [1, 2, 3]), "rising"),
        (lambda: rj.Schedule([0], [1, 2, 3]), "each of the 3 `values`"),
        (lambda: rj.Schedule([1], [1, -2]), "`values` must be finite and at least 0"),
        (lambda: rj.final_size(rj.Rumor(math.exp), MIXED), "`spreading` must be a function that"),
        (lambda: rj.solve(rj.Rumor(1, jnp.exp), MIXED, method=rj.Cavity()), "`stifling` changes"),
        (lambda: rj.sample(rj.Rumor(jnp.exp), MIXED, method=rj.MonteCarlo(key=0)), "MeanField"),
        (lambda: rj.sweep(MIXED, spreading=rj.Schedule([1], [1, 2])), "`sweep` cannot take"),
    ],
)
def test_what_cannot_be_taken_is_refused(call, message):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=message):
        call()
