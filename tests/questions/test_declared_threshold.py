"""Thresholds of declared models, and in other rates than λ."""

import jax
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import rumorjax as rj
from tests import untuned
from tests.questions.test_exact_threshold import STIFLING, clique, clique_moments, clique_peak

pytestmark = pytest.mark.usefixtures("x64")

# <k²> / <k> = 8.
POISSON = rj.networks.poisson(7)
TELL = "spreader + ignorant -> spreader + spreader"
HESITATION = rj.Model(
    ("ignorant", "spreader", "hesitant", "stifler"),
    {
        "telling": "spreader + ignorant -> spreader + hesitant",
        "believing": "hesitant -> spreader",
        "dropping": "hesitant -> stifler",
        "forgetting": "spreader -> stifler",
    },
)
PUSH_PULL = rj.Model(
    ("ignorant", "spreader", "stifler"),
    {
        "spreading": [TELL, "ignorant + spreader -> spreader + spreader"],
        "forgetting": "spreader -> stifler",
    },
)
SIS = rj.Model(("ignorant", "spreader"), {"spreading": TELL, "curing": "spreader -> ignorant"})
TWO_STRAINS = rj.Model(
    ("ignorant", "spreader", "zealot", "stifler"),
    {
        "spreading": [TELL, "zealot + ignorant -> zealot + zealot, times 3"],
        "mutating": "spreader -> zealot",
        "forgetting": ["spreader -> stifler", "zealot -> stifler"],
    },
)
DEBUNKING = {"model": rj.models.debunking, "stifling": 0.5, "forgetting": 1}


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({"model": rj.models.rumor, "stifling": 1, "forgetting": 2}, 2 / 8),
        ({"model": untuned.RUMOR, "stifling": 1, "forgetting": 2}, 2 / 8),
        ({"vary": "forgetting", "spreading": 0.3}, 0.3 * 8),
        ({"seeds": {"stifler": 0.2}}, 1 / (0.8 * 8)),
        # R0 = 8 telling believing / (believing + dropping) / forgetting.
        ({"model": HESITATION, "believing": 1, "dropping": 3, "forgetting": 1}, 0.5),
        ({"model": HESITATION, "telling": 0.5, "dropping": 3, "forgetting": 1}, 1),
        ({"model": HESITATION, "telling": 0.5, "believing": 1, "forgetting": 1}, 3),
        ({"model": HESITATION, "telling": 0.1, "believing": 1, "forgetting": 1}, 0),
        ({"model": HESITATION, "telling": 0.1, "dropping": 3, "forgetting": 1}, np.inf),
        ({"model": PUSH_PULL, "forgetting": 1}, 1 / 16),
        ({"model": SIS, "curing": 2}, 2 / 8),
        ({"model": TWO_STRAINS, "mutating": 1, "forgetting": 1}, 1 / 24),
        # While these rumors are rare, no one stops for good.
        ({"model": rj.models.daley_kendall, "stifling": 1}, 0),
        ({"model": rj.models.sihr} | dict.fromkeys(rj.models.sihr.rates[1:], 1), 0),
    ],
)
def test_the_mean_field_matches_closed_forms(asked, expected):
    assert rj.threshold(POISSON, **asked) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("wiring", ["measured", "per-node", "directed"])
def test_the_critical_debunking_rate_is_where_the_linearized_equations_turn_stable(wiring):
    graph = nx.gnm_random_graph(30, 120, seed=1, directed=wiring == "directed")
    net = rj.networks.from_graph(graph)
    if wiring == "measured":
        heard = np.asarray(net.degrees)[:, None] * np.asarray(net.correlation_matrix())
    else:
        net, heard = rj.networks.per_node(net), nx.to_numpy_array(graph).T

    def growth(debunking):
        stopping = np.diag(1 + 0.1 * debunking * heard.sum(axis=1))
        return np.linalg.eigvals(0.9 * 0.5 * heard - stopping).real.max()

    found = rj.threshold(net, **DEBUNKING, spreading=0.5, seeds={"debunker": 0.1})
    assert found == pytest.approx(brentq(growth, 0, 100), rel=1e-6)


def test_it_has_a_gradient_in_the_other_rates():
    def critical(dropping):
        return rj.threshold(POISSON, model=HESITATION, believing=2, dropping=dropping, forgetting=1)

    assert jax.grad(critical)(3.0) == pytest.approx(1 / 16, rel=1e-6)


@pytest.mark.slow
def test_gradients_through_the_solver_find_the_critical_debunking_rate():
    net, seeds = rj.networks.homogeneous(6), {"debunker": 0.1}
    search = rj.locate_threshold(net, **DEBUNKING, spreading=0.5, seeds=seeds)
    assert (search.converged, search.rate, search.takes_off) == (True, "debunking", "below")
    assert search.threshold == pytest.approx((0.9 * 0.5 * 6 - 1) / (0.1 * 6), rel=1e-3)


def test_the_exact_process_of_a_declared_model_peaks_where_its_chain_does():
    rates, method = {"stifling": STIFLING, "forgetting": 1}, rj.MonteCarlo(4000)
    search = rj.locate_threshold(clique(), model=untuned.RUMOR, **rates, method=method)
    assert search.converged
    assert abs(search.threshold - clique_peak()) < 4 * search.standard_error


def test_the_exact_process_has_a_threshold_in_a_rate_that_hinders():
    peak = minimize_scalar(lambda x: -clique_moments(0.05, 0, np.exp(x))[1], bounds=(-2, 4))
    method = rj.MonteCarlo(8000)
    search = rj.locate_threshold(clique(), vary="forgetting", spreading=0.05, method=method)
    assert (search.converged, search.takes_off) == (True, "below")
    assert abs(search.threshold - np.exp(peak.x)) < 4 * search.standard_error
    assert search.curve.index.name == "forgetting" and search.curve.index.is_monotonic_increasing
    assert search.curve.reach.iloc[0] > search.curve.reach.iloc[-1]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"debunking": 1}, "Other rates need a `model`"),
        ({"spreading": 1}, "Name the rate"),
        ({"vary": "stifling", "stifling": 1}, "give it no value"),
        ({"vary": "stifling", "spreading": 1}, "does not act on a rumor that is still rare"),
        ({"vary": "forgeting", "spreading": 1}, "Did you mean 'forgetting'"),
        ({"seeds": 0.1}, "places the rumor's own seed"),
        ({"model": SIS, "curing": 1, "forgetting": 1}, "uses the rate 'forgetting'"),
        (DEBUNKING | {"spreading": 1}, "give their share in `seeds`"),
        (DEBUNKING | {"spreading": 1, "tiring": 1, "seeds": {"debunker": 0.1}}, "at rest"),
        (DEBUNKING | {"debunking": 1, "method": rj.Cavity()}, "takes only `Rumor`"),
        ({"vary": "forgetting", "spreading": 1, "method": rj.Cavity()}, "no formula"),
        ({"model": SIS, "curing": 1, "method": rj.MonteCarlo()}, "may never end"),
    ],
)
def test_what_has_no_threshold_is_refused(asked, message):
    with pytest.raises((TypeError, ValueError, NotImplementedError), match=message):
        rj.threshold(POISSON, **asked)
