"""The exact process with factors and groups. Gaps are judged in standard errors."""

import functools

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from tests import untuned
from tests.people.village import FIRST, GRAPH, LEFT, NET, NUMBERS, RATES, rates_of, slope, weight
from tests.reference import PEOPLE
from tests.reference.master_equation import MasterEquation

# These tests judge the errors for themselves.
pytestmark = pytest.mark.filterwarnings("ignore:The derivative in")
RUMOR = rj.Rumor(**rates_of(NUMBERS))
RUNS = 60_000
MANY = rj.MonteCarlo(RUNS)


def equation(x, model=rj.models.rumor, first=None):
    first = first or {0: "spreader"}
    return MasterEquation(model, nx.Graph(GRAPH), first, functools.partial(weight, x))


def exact_size(x, nodes=slice(None)):
    return equation(x).informed({name: x[name] for name in RATES})[nodes].mean()


def assert_chances(solution, expected):
    errors = np.sqrt(np.clip(expected * (1 - expected), 1 / RUNS, None) / RUNS)
    assert np.all(abs(solution.informed_by_node - expected) < 4 * errors)


def test_each_node_hears_as_in_the_reference():
    solution = rj.solve(RUMOR, NET, seeds=FIRST, method=MANY, ts=[0])
    assert_chances(solution, np.array(PEOPLE["by"]["chance_to_hear"]))


@pytest.mark.parametrize(
    "changes",
    [
        {"spreading.camp[right]": 1e6, "stifling.camp[right, left]": 1e-6},
        {"spreading.layer[offline]": 0, "forgetting.camp[right]": 0},
        {"spreading.age": 7, "forgetting.camp[right]": 1e6},
        # The jumps stall, and the clocks take over.
        {"stifling": 1e-7, "forgetting": 1e-7, "spreading.camp[right]": 1e-7},
    ],
)
@pytest.mark.parametrize("model", [rj.Rumor, untuned.RUMOR], ids=["tuned", "any rules"])
def test_factors_of_0_or_many_orders_apart_match_the_master_equation(changes, model):
    x = NUMBERS | changes
    solution = rj.solve(model(**rates_of(x)), NET, seeds=FIRST, method=MANY, ts=[0])
    assert_chances(solution, equation(x).informed({name: x[name] for name in RATES}))


@pytest.mark.parametrize("model", [rj.Rumor, untuned.RUMOR], ids=["tuned", "any rules"])
def test_each_leaf_of_a_large_star_hears_at_its_own_rate(model):
    # Many spreaders at once make rounds of many picks, and a hub has sites of all widths.
    stars, ages = 300, np.linspace(-6, 3, 40)
    graph = nx.disjoint_union_all([nx.star_graph(len(ages))] * stars)
    by_node = dict(enumerate(np.tile(np.append(0, ages), stars)))
    net = rj.networks.with_attributes(rj.networks.from_graph(graph), age=by_node)
    rumor = model(spreading=rj.by("age", 1, of="target"), stifling=0, forgetting=2)
    hubs = rj.seeding.nodes(range(0, len(graph), len(ages) + 1))
    solution = rj.solve(rumor, net, seeds=hubs, method=rj.MonteCarlo(RUNS // stars), ts=[0])
    heard = solution.informed_by_node.reshape(stars, -1).mean(axis=0)[1:]
    expected = np.exp(ages) / (np.exp(ages) + 2)
    assert np.all(abs(heard - expected) < 4 * np.sqrt(expected * (1 - expected) / RUNS))


def test_a_declared_model_takes_factors_beside_a_schedule():
    x, model = (
        NUMBERS | {"debunking.camp[right]": 4, "tiring.camp[right]": 0.1},
        rj.models.debunking,
    )
    plain = {"debunking": 0.5, "warning": 0.2, "tiring": 1}
    rates = rates_of(x | {"spreading": rj.Schedule([0.5], [0.6, 2])}) | plain
    for name in ("debunking", "tiring"):
        rates[name] *= rj.by("camp", {"right": x[f"{name}.camp[right]"]})
    seeds = {"spreader": FIRST, "debunker": rj.seeding.nodes([5])}
    solution = rj.solve(model(**rates), NET, seeds=seeds, method=MANY, ts=[0])
    exact = equation(x, model, {0: "spreader", 5: "debunker"})
    numbers = {name: x[name] for name in RATES} | plain | {"spreading": ([0, 0.5], [0.6, 2])}
    assert_chances(solution, exact.informed(numbers))


def swept_slopes(x, method=MANY):
    swept = rj.sweep(NET, **rates_of(x), seeds=FIRST, method=method, gradients=True)
    return (np.array([swept[f"d_{name}{end}"] for name in x]) for end in ("", "_error"))


def test_gradients_match_the_reference():
    found, errors = (dict(zip(NUMBERS, x, strict=True)) for x in swept_slopes(NUMBERS))
    names = "spreading", "spreading.camp[right]", "spreading.layer[offline]", "spreading.age"
    for name, expected in zip(names, PEOPLE["by"]["d_final_size"].values(), strict=True):
        assert abs(found[name] - expected) < 4 * errors[name] < 0.02


@pytest.mark.parametrize(
    "changes",
    [{}, {"stifling": 0}, {"spreading.layer[offline]": 0, "stifling.camp[right, left]": 0}],
)
def test_all_gradients_match_the_master_equation_also_at_0(changes):
    x = NUMBERS | changes
    found, errors = swept_slopes(x)
    exact = [slope(exact_size, x, name) for name in x]
    assert np.all(abs(found - exact) <= 4 * errors + 1e-6)
    assert errors.max() < 0.01


def test_the_errors_of_the_gradients_cover_the_truth_as_often_as_they_claim():
    exact = [slope(exact_size, NUMBERS, name) for name in NUMBERS]
    tries = [list(swept_slopes(NUMBERS, rj.MonteCarlo(2000, key))) for key in range(150)]
    found, errors = np.stack(tries, axis=1)
    # Of 150 intervals for 95%, fewer than 133 cover once in a thousand times.
    assert np.all(np.sum(abs(found - exact) < 1.96 * errors, axis=0) >= 133)


@pytest.mark.usefixtures("x64")
def test_the_share_of_a_group_works_under_jit_vmap_and_grad():
    def size(x):
        rumor = rj.Rumor(**rates_of(x))
        return rj.final_size(rumor, NET, seeds=FIRST, method=MANY, where={"camp": "left"})

    points = [NUMBERS, NUMBERS | {"spreading.layer[offline]": 0}]
    batch = jax.tree.map(lambda *x: np.array(x, float), *points)
    sizes, slopes = jax.jit(jax.vmap(jax.value_and_grad(size)))(batch)
    exact = functools.partial(exact_size, nodes=LEFT)
    for place, x in enumerate(points):
        assert sizes[place] == pytest.approx(exact(x), abs=0.005)
        for name in x:
            assert slopes[name][place] == pytest.approx(slope(exact, x, name), abs=0.02), name


@pytest.mark.parametrize(
    "rumor", [RUMOR, rj.Rumor(0.6), rj.Rumor(0.6, 0.4)], ids=["by", "percolation", "tuned"]
)
def test_the_groups_agree_with_the_single_runs(rumor):
    asked = {"seeds": FIRST, "method": rj.MonteCarlo(500), "by": "camp"}
    solution = rj.solve(rumor, NET, ts=[0, 0.7, 1e3], **asked)
    runs = rj.sample(rumor, NET, transmissions=True, **asked)
    groups, heard, stopped = solution.groups, *np.full((2, 500, len(LEFT)), np.inf)
    heard[runs.event_run, runs.listener] = runs.told_at
    stopped[runs.event_run, runs.listener] = runs.stopped_at
    assert groups.group.values.tolist() == ["left", "right"]
    for name, members in {"left": LEFT, "right": ~LEFT}.items():
        group = groups.sel(group=name)
        states = {
            "ignorants": heard > 0.7,
            "spreaders": (heard <= 0.7) & (stopped > 0.7),
            "stiflers": stopped <= 0.7,
            "informed": heard <= 0.7,
        }
        for state, is_in in states.items():
            shares = is_in[:, members].mean(axis=1)
            assert group[state][1] == pytest.approx(shares.mean())
            assert group[f"{state}_error"][1] == pytest.approx(shares.std(ddof=1) / np.sqrt(500))
        final = np.isfinite(heard[:, members]).mean(axis=1)
        np.testing.assert_allclose(runs.final_size_by_group.sel(group=name), final)
        assert group.final_size == pytest.approx(final.mean())


def test_seeds_fall_evenly_within_their_groups_even_where_those_overlap():
    seeds = {
        "spreader": rj.seeding.count(2, where={"camp": "left"}),
        "stifler": rj.seeding.fraction(1 / 3, where={"age": [0.2, 0, 0.5]}),
    }
    runs = rj.sample(rj.Rumor(0), NET, seeds=seeds, method=rj.MonteCarlo(9000), transmissions=True)
    spreads = runs.stopped_at > 0
    counts = [np.bincount(runs.listener[x], minlength=6) / 9000 for x in (spreads, ~spreads)]
    assert np.all(runs.final_size == 3 / 6)
    np.testing.assert_allclose(counts[0], LEFT * 2 / 3, atol=0.02)
    # Node 0 is free in a third of the runs, and is then one of three.
    np.testing.assert_allclose(counts[1], [1 / 9, 0, 4 / 9, 4 / 9, 0, 0], atol=0.02)


def test_each_reach_is_that_of_the_master_equation():
    table, rates = rj.influence(RUMOR, NET), {name: NUMBERS[name] for name in RATES}
    for row in table.itertuples():
        exact = equation(NUMBERS, first={row.Index: "spreader"}).informed(rates).sum()
        assert abs(row.reach - exact) < 4 * row.reach_error < 0.05


def test_a_factor_that_is_the_same_for_all_divides_the_threshold():
    net = rj.networks.from_graph(nx.random_regular_graph(5, 400, seed=0))
    net = rj.networks.with_attributes(net, kind=dict.fromkeys(net.labels, "a"))
    plain, scaled = (
        rj.locate_threshold(net, **given, stifling=0.5, method=rj.MonteCarlo())
        for given in ({}, {"spreading": rj.by("kind", {"a": 40}, of="target")})
    )
    error = np.hypot(plain.standard_error, 40 * scaled.standard_error)
    assert scaled.converged
    assert abs(40 * scaled.threshold - plain.threshold) < 4 * error
