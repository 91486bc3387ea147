"""The delay of `fit.cascade`. Its fits share their compilation with test_cascade.py."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import rumorjax as rj
from rumorjax.fit._cascade._delay import Lognormal, hearing_nodes, newly_heard
from tests.reference.scipy_model import Model

pytestmark = [
    pytest.mark.filterwarnings("ignore:The counts (cannot|set):RuntimeWarning"),
]

NET, N = rj.networks.homogeneous(7), 1e5
KNOWN = {"stifling": 0.2, "forgetting": 1.0, "seeds": 1e-3, "population": N}
TS = np.linspace(0, 30, 41)


def counted(ts, median=3.0, sigma=1.2):
    """SciPy's curve of who has heard, convolved with the delay by the midpoint rule."""
    fine = np.linspace(0, 30, 6001)
    heard = Model.of_classes([7], np.ones(1)).curves((0.4, 0.2, 1.0), 1e-3, fine)[0][:, 0]
    when = np.append(0, (fine[1:] + fine[:-1]) / 2)
    return (
        N * stats.lognorm.cdf(ts[:, None] - when, sigma, scale=median) @ np.diff(heard, prepend=0)
    )


@pytest.mark.parametrize(("median", "sigma"), [(0.001, 1), (0.3, 0.5), (1, 2), (50, 3)])
def test_the_convolution_matches_adaptive_quadrature(median, sigma):
    ts, nodes = np.array([0.2, 1, 1.7, 40]), hearing_nodes(1, 40)
    law = stats.lognorm(sigma, scale=median)

    def heard(t):
        return special.expit(4 * (t - 1))

    def exact(t):
        def integrand(v):
            return 4 * heard(v) * (1 - heard(v)) * law.cdf(t - v)

        return heard(0) * law.cdf(t) + integrate.quad(integrand, 0, t, points=[t - 0.01])[0]

    found = Lognormal(median, sigma).weights(ts, nodes) @ newly_heard(heard(nodes))
    np.testing.assert_allclose(found, [exact(t) for t in ts], rtol=1e-3)


def test_the_derivatives_of_the_weights_match_differences():
    ts, nodes, step = np.array([0, 0.5, 3]), hearing_nodes(1, 3), 1e-5
    at = np.array([0.7, 1.5])
    for found, move in zip(Lognormal(*at).weight_derivatives(ts, nodes), np.eye(2), strict=True):
        above, below = (Lognormal(*at + h * move).weights(ts, nodes) for h in (step, -step))
        np.testing.assert_allclose(found, (above - below) / (2 * step), atol=1e-6)


def test_a_fit_gives_back_the_delay_and_continues_its_tail():
    early = TS[:21]
    fit = rj.fit.cascade(NET, early, informed=1 + counted(early), delay="lognormal", **KNOWN)
    truth = {"spreading": 0.4, "delay_median": 3, "delay_sigma": 1.2}
    assert fit.converged and fit.estimates == pytest.approx(truth, rel=3e-3)
    assert "delay median" in repr(fit)
    # The count at time 0 is the source, which stays in the total.
    np.testing.assert_allclose(fit.forecast(TS)["informed"], 1 + counted(TS), rtol=2e-3)


def test_a_fit_without_a_delay_warns_of_a_long_tail():
    new = np.random.default_rng(0).poisson(np.diff(counted(TS)))
    with pytest.warns(RuntimeWarning) as caught:
        rj.fit.cascade(NET, TS, new=new, stifling=0)
    assert any("long tail" in str(w.message) and "delay=" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"informed": counted(TS), "delay": "gamma"}, '`delay` must be "lognormal" or None'),
        ({"informed": counted(TS), "delay": True}, '`delay` must be "lognormal" or None'),
        ({"spreaders": counted(TS), "delay": "lognormal"}, "spreaders are not delayed"),
    ],
)
def test_a_delay_that_does_not_apply_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        rj.fit.cascade(NET, TS, **arguments)
