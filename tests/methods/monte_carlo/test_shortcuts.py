"""What makes a run of any rules cheap, against the master equation: turned rules, seeds that are
drawn when they are met, and states that share buckets."""

import itertools

import jax
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import rumorjax as rj
from rumorjax._model.start import choose_seeds
from tests.methods.monte_carlo.small_graphs import ARROWS, ARROWS_NET, FIRST, SIX, SIX_NET, seeds_of
from tests.methods.monte_carlo.test_declared import models, rumor_of
from tests.reference.master_equation import MasterEquation

WAITING = {"spreading": 1.5, "stifling": 0.3, "forgetting": 0.5, "warning": 0, "tiring": 0}
# Skeptics only wait too, but spreaders change them. The deaf count as informed.
SKEPTICS = rj.Model(
    ["ignorant", "spreader", "skeptic", "deaf"],
    {
        "telling": "spreader + ignorant -> spreader + spreader",
        "convincing": "spreader + skeptic -> spreader + spreader",
        "boring": "deaf + spreader -> deaf + deaf",
        "forgetting": "spreader -> deaf",
    },
    informed=["spreader", "deaf"],
)
CASES = {
    "by jumps": (rj.models.debunking, WAITING | {"debunking": 2}, ["debunker"] * 2),
    "by clocks": (rj.models.debunking, WAITING | {"debunking": 2000}, ["debunker"]),
    "on a schedule": (
        rj.models.debunking,
        WAITING | {"debunking": ([0, 0.4], [0, 3])},
        ["debunker"],
    ),
    "two kinds": (
        SKEPTICS,
        {"telling": 2, "convincing": 0.7, "boring": 1, "forgetting": 0.5},
        ["skeptic", "deaf"],
    ),
}


def over_all_places(model, others, graph=SIX):
    """A master equation for each way to put the `others` beside the spreader at node 0."""
    places = itertools.permutations(range(1, len(graph)), len(others))
    starts = {frozenset(zip(nodes, others, strict=True)) for nodes in places}
    return [MasterEquation(model, graph, {0: "spreader"} | dict(start)) for start in starts]


def anywhere(others):
    return {"spreader": FIRST} | {x: rj.seeding.count(others.count(x)) for x in others}


@pytest.mark.parametrize("name", CASES)
def test_seeds_that_are_drawn_when_they_are_met_fall_as_any_others(name):
    (model, rates, others), ts, runs = CASES[name], [0, 0.3, 1.5], 20_000
    rumor, asked = (
        rumor_of(model, rates),
        {"seeds": anywhere(others), "method": rj.MonteCarlo(runs)},
    )
    beside = choose_seeds(asked["seeds"], SIX_NET, model)
    assert rj.MonteCarlo()._process(SIX_NET).seeds_placed(rumor, beside) == 0
    equations = over_all_places(model, others)

    found = rj.solve(rumor, SIX_NET, ts=ts, **asked)
    exact = np.mean([[each.shares(rates, t) for t in ts] for each in equations], axis=0)
    for state, curve in zip(model.states, exact.T, strict=True):
        assert np.all(abs(found[state] - curve) <= 4.5 * found.standard_error(state) + 3 / runs)
    size = np.mean([each.final_size(rates) for each in equations])
    assert abs(found.final_size - size) < 4 * found.standard_error()
    # The runs are the same whether or not all seeds are placed in the end.
    assert rj.final_size(rumor, SIX_NET, **asked) == pytest.approx(found.final_size)
    assert found.informed_by_node.mean() == pytest.approx(found.final_size)


@pytest.mark.parametrize("name", ["by jumps", "two kinds"])
def test_their_gradients_follow_the_master_equation(name):
    model, rates, others = CASES[name]
    method, equations = rj.MonteCarlo(40_000), over_all_places(model, others)
    found = rj.sweep(
        SIX_NET, model=model, **rates, seeds=anywhere(others), method=method, gradients=True
    )
    for rate in (rate for rate in rates if rates[rate]):
        exact = np.mean([each.slope(rates, rate) for each in equations])
        assert abs(found[f"d_{rate}"] - exact) < 4 * found[f"d_{rate}_error"] < 0.02


def test_no_rule_is_turned_around_where_edges_differ_by_direction():
    model, rates, others = CASES["by jumps"]
    lopsided = nx.DiGraph(ARROWS)
    lopsided.add_edges_from(
        [(b, a) for a, b in ARROWS.edges if (b, a) not in ARROWS.edges], weight=4
    )
    for graph, net in (
        (ARROWS, ARROWS_NET),
        (lopsided, rj.networks.from_graph(lopsided, "weight")),
    ):
        runs = rj.sample(model(**rates), net, seeds=anywhere(others), method=rj.MonteCarlo(20_000))
        exact = np.mean([each.final_size(rates) for each in over_all_places(model, others, graph)])
        assert abs(runs.final_size.mean() - exact) < 4 * stats.sem(runs.final_size)


@settings(max_examples=20)
@given(models())
def test_any_rules_follow_their_master_equation_on_an_undirected_graph(drawn):
    model, rates = drawn
    first, ts, graph = {0: "b", 4: "c"}, [0.3, 1.5], ARROWS.to_undirected()
    # A cycle that no node enters makes it a model that is followed to the last of `ts` only.
    looping = rj.Model(
        [*model.states, "x", "y"], model.rules | {"z": ["x -> y", "y -> x"]}, model.informed
    )
    net, method = rj.networks.from_graph(graph, "weight"), rj.MonteCarlo(4000)
    runs = rj.sample(looping(**rates, z=1), net, ts=ts, seeds=seeds_of(first), method=method)
    exact = np.transpose([MasterEquation(model, graph, first).shares(rates, t) for t in ts])
    for state, curve in zip(model.states, exact, strict=True):
        error = stats.sem(runs[state].values)
        assert np.all(abs(runs[state].mean("run") - curve) <= 4.5 * error + 1e-3)


def test_stages_that_share_buckets_keep_their_own_rates():
    # The hub of a star passes through the stages, and a leaf hears unless it outlasts them all.
    random, count, leaves = np.random.default_rng(0), 30, 40
    moving, telling = random.uniform(20, 40, count), random.uniform(0, 2, count)
    stages = [f"stage{number}" for number in range(count)]
    rules = {
        "move": [
            f"{x} -> {y}, times {rate}"
            for x, y, rate in zip(stages, [*stages[1:], "done"], moving, strict=True)
        ],
        "tell": [
            f"{x} + new -> {x} + done, times {rate}"
            for x, rate in zip(stages, telling, strict=True)
        ],
    }
    rumor = rj.Model(["new", *stages, "done"], rules)(move=1, tell=1)
    net = rj.networks.from_graph(nx.star_graph(leaves))
    with jax.enable_x64(True):
        runs = rj.sample(rumor, net, seeds=FIRST, method=rj.MonteCarlo(20_000))
    exact = (1 + leaves * (1 - np.prod(moving / (moving + telling)))) / (1 + leaves)
    assert abs(runs.final_size.mean() - exact) < 4 * stats.sem(runs.final_size)
