"""The mean field of declared models."""

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from tests import untuned
from tests.reference import MODELS
from tests.reference.scipy_rules import Rules

pytestmark = pytest.mark.usefixtures("x64")
POISSON = rj.networks.poisson(7)
DEBUNKERS = MODELS["debunkers"]
DEBUNKING, RATES, SEEDS = rj.models.debunking, DEBUNKERS["rates"], DEBUNKERS["seeds"]
SIS = {"spreading": "i + s -> i + i", "recovery": "i -> s"}


def oracle(model, net, **options):
    return Rules.of_classes(model.states, model.rules, net.degrees, net.probabilities, **options)


def informed(model, curves):
    return sum(curves[state][-1] for state in model.informed)


@pytest.mark.parametrize(
    "name",
    [
        "debunkers",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("both stop", "outside source")),
    ],
)
def test_the_curves_match_the_reference(name):
    case = MODELS[name]
    rumor = rj.Model(case["states"], case["rules"], case["informed"])(**case["rates"])
    solution = rj.solve(rumor, POISSON, ts=case["ts"], seeds=case["seeds"])
    dataset = solution.to_xarray()
    for state, expected in case["mean_field"]["poisson:mean=7"].items():
        np.testing.assert_allclose(solution[state], expected, atol=1e-5)
        by_degree = dataset[f"{state}_by_degree"].values
        np.testing.assert_allclose(by_degree @ POISSON.probabilities, expected, atol=1e-5)


def test_sweeps_among_hubs_give_the_numbers_of_rumor(network):
    grid = {
        "spreading": [0, 0.02, 0.05, 0.3, 30],
        "stifling": [0, 0.5, 100],
        "forgetting": [0, 1],
        "seeds": [0, 1e-10, 0.1],
    }
    net = network("power-law-1e6.csv")
    declared, tuned = rj.sweep(net, model=untuned.RUMOR, **grid), rj.sweep(net, **grid)
    np.testing.assert_allclose(declared.final_size, tuned.final_size, rtol=1e-4)


@pytest.mark.slow
def test_gradients_in_rates_and_seeds_match_differences_of_scipy():
    size = jax.jit(
        jax.vmap(jax.grad(lambda r, s: rj.final_size(r, POISSON, seeds=s), (0, 1)), (None, 0))
    )
    starts = [SEEDS, {"spreader": 1e-6, "debunker": 1e-6}]
    by_rate, by_seeds = size(DEBUNKING(**RATES), jax.tree.map(lambda *x: np.array(x), *starts))
    peer = oracle(DEBUNKING, POISSON)

    def slope(name, seeds):
        def at(factor):
            given = (
                {x: v * factor if x == name else v for x, v in d.items()} for d in (RATES, seeds)
            )
            return informed(DEBUNKING, peer.curves(*given, [200], rtol=1e-11))

        return (at(1.001) - at(0.999)) / (0.002 * (RATES | seeds)[name])

    for name in RATES:
        assert getattr(by_rate, name)[0] == pytest.approx(slope(name, SEEDS), rel=1e-3)
    for place, seeds in enumerate(starts):
        for name in seeds:
            assert by_seeds[name][place] == pytest.approx(slope(name, seeds), rel=1e-3)


@pytest.mark.slow
def test_a_model_in_which_everyone_forgets_ends_with_no_one_informed():
    rules = {"a": "s1 -> s2", "b": "s2 -> s0", "c": "s1 + s2 -> s1 + s0"}
    rumor = rj.Model(["s0", "s1", "s2"], rules, ["s1"])(a=0.0174, b=0.00058, c=4.74)
    assert rj.final_size(rumor, POISSON, seeds=0.01) == pytest.approx(0, abs=1e-18)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A rate that is a function")
def test_a_function_can_start_a_rumor_without_seeds():
    model = rj.Model(["s", "i", "r"], {"news": "s -> i", "forgetting": "i -> r"})
    rumor = model(news=lambda t: 0.1 * ((t > 5) & (t < 8)), forgetting=1)
    assert rj.final_size(rumor, POISSON, seeds=0) == pytest.approx(-np.expm1(-0.3), rel=1e-4)


def test_a_rumor_that_was_all_but_stamped_out_comes_back():
    rates = RATES | {"spreading": 0.3, "warning": 0, "debunking": 3, "tiring": 0.1}
    seeds, ts = {"spreader": 1e-3, "debunker": 0.2}, [0, 15, 30, 500]
    expected = oracle(DEBUNKING, POISSON).curves(rates, seeds, ts, atol=1e-30)
    assert expected["spreader"][1] < 1e-9 and expected["stifler"][-1] > 0.1
    # The model and shapes of the reference's case, which is compiled already.
    model = rj.Model(DEBUNKERS["states"], DEBUNKERS["rules"], DEBUNKERS["informed"])
    solution = rj.solve(model(**rates), POISSON, ts=ts, seeds=seeds)
    assert solution.final_size == pytest.approx(informed(DEBUNKING, expected), rel=1e-4)
    np.testing.assert_allclose(solution["spreader"][:3], expected["spreader"][:3], rtol=1e-2)


@pytest.mark.slow
def test_a_schedule_is_followed():
    rumor = DEBUNKING(**RATES | {"debunking": rj.Schedule([1], [0, 5])})
    peer = oracle(DEBUNKING, POISSON)
    then = {x: v[-1] for x, v in peer.densities(RATES | {"debunking": 0}, SEEDS, [1]).items()}
    del then["ignorant"]
    expected = informed(DEBUNKING, peer.curves(RATES | {"debunking": 5}, then, [200]))
    assert rj.final_size(rumor, POISSON, seeds=SEEDS) == pytest.approx(expected, rel=1e-4)


def test_nodes_hear_along_in_edges_and_meet_along_out_edges():
    graph, generator = (
        nx.gnp_random_graph(12, 0.25, seed=1, directed=True),
        np.random.default_rng(0),
    )
    nx.set_edge_attributes(graph, {x: generator.uniform(0.2, 3) for x in graph.edges}, "weight")
    edges, model = nx.to_numpy_array(graph), rj.models.sihr
    rates = dict(zip(model.rates, generator.uniform(0.2, 1, 6), strict=True))
    named = np.eye(12)[3]
    peer = Rules(model.states, model.rules, np.ones(12), edges.T, edges)
    expected = peer.curves(rates, {"hibernator": named, "spreader": (1 - named) / 11 * 0.6}, [1e4])
    seeds = {"hibernator": rj.seeding.nodes([3]), "spreader": 0.05}
    size = rj.final_size(model(**rates), rj.networks.from_graph(graph, "weight"), seeds=seeds)
    assert size == pytest.approx(informed(model, expected), rel=1e-4)


@pytest.mark.slow
def test_a_path_at_its_threshold_stays_within_the_tolerance():
    graph, rates = nx.path_graph(80), {"spreading": 0.5, "stifling": 0.5, "forgetting": 1}
    model, net = untuned.RUMOR, rj.networks.per_node(rj.networks.from_graph(graph))
    peer = Rules(model.states, model.rules, np.ones(80), nx.to_numpy_array(graph))
    expected = informed(model, peer.curves(rates, {"spreader": 1e-6}, [1e6]))
    assert rj.final_size(model(**rates), net, seeds=1e-6) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(60),
        nx.barabasi_albert_graph(60, 2, seed=0),
        nx.gnp_random_graph(60, 0.035, seed=3, directed=True),
    ],
    ids=["path", "hubs", "directed"],
)
def test_debunkers_on_a_graph_stay_within_the_tolerance_and_take_few_steps(graph):
    net, edges = rj.networks.per_node(rj.networks.from_graph(graph)), nx.to_numpy_array(graph)
    peer = Rules(DEBUNKING.states, DEBUNKING.rules, np.ones(60), edges.T, edges)
    waiting = {"stifling": 0.5, "forgetting": 1, "debunking": 1, "warning": 0, "tiring": 0}
    critical = float(rj.threshold(net, model=DEBUNKING, **waiting, seeds={"debunker": 0.1}))
    # In the last case the spreaders die out entirely, long before the debunkers do.
    for changes in (
        {"spreading": critical},
        {"spreading": 1.5 * critical},
        {"spreading": critical / 2, "debunking": 3, "warning": 0.2, "tiring": 0.3},
    ):
        rates, seeds = waiting | changes, {"spreader": 1e-6, "debunker": 0.1}
        expected = informed(DEBUNKING, peer.curves(rates, seeds, [1e6], atol=1e-24))
        # Without symmetry the Jacobian is less exact, and steps are short at the threshold.
        method = rj.MeanField(max_steps=None if graph.is_directed() else 4096)
        size = rj.final_size(DEBUNKING(**rates), net, seeds=seeds, method=method)
        assert size == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_seiz_with_one_contact_on_an_assortative_law():
    model, net = rj.models.seiz, rj.networks.poisson(3)
    rates = dict(zip(model.rates, (0.5, 1, 0.8, 0.2, 2, 0.1), strict=True))
    seeds = {"infected": 1e-4, "skeptic": 1e-3}
    peer = oracle(model, net, strength=0.4, one_contact=True)
    wired = rj.networks.assortative(rj.networks.one_contact(net), 0.4)
    expected = informed(model, peer.curves(rates, seeds, [1e4]))
    assert rj.final_size(model(**rates), wired, seeds=seeds) == pytest.approx(expected, rel=1e-4)


def test_a_model_without_an_end_has_curves_and_no_final_size():
    rumor, net = rj.Model(("s", "i"), SIS)(spreading=1, recovery=2), rj.networks.homogeneous(4)
    solution = rj.solve(rumor, net, seeds=0.01)
    logistic = 0.5 / (1 + 49 * np.exp(-2 * solution.ts))
    np.testing.assert_allclose(solution["i"], logistic, atol=1e-5)
    assert "final_size" not in solution.to_xarray()
    for question in (
        lambda: solution.final_size,
        lambda: rj.final_size(rumor, net),
        lambda: rj.sweep(net, model=rumor.model, spreading=[1], recovery=2),
    ):
        with pytest.raises(NotImplementedError, match=r"may never end.*cycle among s, i"):
            question()


@pytest.mark.slow
def test_a_cycle_whose_way_out_is_shut_does_not_pass_for_an_end():
    model = rj.Model(("s", "i", "r"), SIS | {"leaving": "i -> r"})
    with pytest.warns(RuntimeWarning, match="round a cycle"):
        found = rj.sweep(
            rj.networks.homogeneous(4), model=model, spreading=[0.1, 1], recovery=2, leaving=0
        )
    assert found.status.values.tolist() == [rj.Status.OK, rj.Status.NEVER_ENDS]
