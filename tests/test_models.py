"""The ready models against published values and closed forms, and `networks.one_contact`."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

import rumorjax as rj
from tests.reference import MODELS

pytestmark = pytest.mark.usefixtures("x64")
MIXED = rj.networks.one_contact(rj.networks.homogeneous(5))


def test_daley_and_kendall_leave_a_fifth_ignorant():
    rumor = rj.models.daley_kendall(spreading=1, stifling=1)
    assert 1 - rj.final_size(rumor, MIXED, seeds=1e-9) == pytest.approx(0.203188, abs=2e-6)


def test_forgetting_and_remembering_leave_the_final_size_of_sihr_alone():
    # Spreaders plus hibernators change by λ s i - α s (1 - i), and ignorants by -(λ + β) s i.
    lam, beta, alpha = 0.7, 0.2, 0.4
    expected = brentq(lambda r: r - 1 + np.exp(-(lam + alpha) / alpha * r), 0.1, 1)
    rates = {"spreading": lam, "refusing": beta, "stifling": alpha, "reminding": 0.3}
    for forgetting in (0, 2):
        rumor = rj.models.sihr(**rates, forgetting=forgetting, remembering=0.5)
        assert rj.final_size(rumor, MIXED, seeds=1e-9) == pytest.approx(expected, rel=1e-4)


def test_debunkers_who_stay_act_like_forgetting():
    # Without stifling this is the SIR epidemic, with the rate δ + β d of recovery.
    lam, delta, beta, s, d = 2, 0.5, 3, 0.01, 0.1
    expected = brentq(
        lambda r: 1 - d - r - (1 - s - d) * np.exp(-lam * r / (delta + beta * d)), s, 1
    )
    rumor = rj.models.debunking(spreading=lam, stifling=0, forgetting=delta, debunking=beta)
    size = rj.final_size(rumor, MIXED, seeds={"spreader": s, "debunker": d})
    assert size == pytest.approx(expected, rel=1e-4)


def test_seiz_without_hesitation_is_a_race():
    # Then d ln I / d ln Z is the ratio of the rates, and I + Z ends at 1.
    rates = dict.fromkeys(rj.models.seiz.rates, 0) | {"adopting": 1, "doubting": 0.5}
    expected = brentq(lambda i: i + 0.02 * (i / 0.001) ** 0.5 - 1, 0, 1)
    size = rj.final_size(rj.models.seiz(**rates), MIXED, seeds={"infected": 0.001, "skeptic": 0.02})
    assert size == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("name", "case"), [("rumor", "paper"), ("debunking", "debunkers")])
def test_a_ready_model_has_the_rules_of_the_reference(name, case):
    model, given = getattr(rj.models, name), MODELS[case]
    declared = rj.Model(given["states"], given["rules"], given["informed"])
    assert (model.states, model.informed) == (declared.states, declared.informed)
    assert model.rules == declared.rules


def test_one_contact_on_a_law_matches_the_reference():
    case, net = MODELS["paper"], rj.networks.one_contact(rj.networks.poisson(7))
    solution = rj.solve(rj.Rumor(1, 1, 0), net, ts=case["ts"], seeds=case["seeds"])
    for state, curve in case["mean_field"]["poisson:mean=7, one contact at rates 1, 1, 0"].items():
        np.testing.assert_allclose(solution[state], curve, atol=1e-5)
    assert rj.threshold(net, forgetting=2) == pytest.approx(2)


def test_one_contact_on_a_graph_shares_each_nodes_rate_among_its_edges():
    graph = nx.Graph([("a", "b", {"w": 1}), ("a", "c", {"w": 3})])
    plain, weighted = (rj.networks.from_graph(graph, weight) for weight in (None, "w"))
    for net, expected in (
        (rj.networks.one_contact(plain), [0.5, 0.5, 1, 1]),
        (
            rj.networks.per_node(rj.networks.one_contact(rj.networks.uncorrelated(plain))),
            [0.5, 0.5, 1, 1],
        ),
        (rj.networks.one_contact(rj.networks.one_contact(weighted)), [0.25, 0.75, 1, 1]),
    ):
        np.testing.assert_allclose(net._weights(), expected)


def test_the_exact_process_on_a_law_has_one_contact_too():
    net = rj.networks.one_contact(rj.networks.homogeneous(3, size=1000))
    # A seed tells one of its neighbors before it forgets with the chance λ / (λ + δ).
    runs = rj.sample(rj.Rumor(0.5), net, method=rj.MonteCarlo(4000))
    assert (runs.final_size > 1.5 / 1000).mean() == pytest.approx(1 / 3, abs=0.025)


@pytest.mark.parametrize("method", [rj.Cavity(), rj.MarkovChain(0.01)])
def test_methods_that_would_ignore_one_contact_refuse_it(method):
    net = rj.networks.one_contact(rj.networks.poisson(7, size=100))
    with pytest.raises((NotImplementedError, ValueError), match=r"one.contact"):
        rj.final_size(rj.Rumor(1), net, method=method)
