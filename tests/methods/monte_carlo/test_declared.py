"""Declared rules and schedules in the exact process, against the master equation and EoN."""

import jax
import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rumorjax as rj
from rumorjax.methods._runs import Wanted
from rumorjax.methods.monte_carlo._rules import loop
from rumorjax.methods.monte_carlo._runs import driver
from tests import untuned
from tests.methods.monte_carlo.small_graphs import ARROWS, ARROWS_NET, FIRST, SIX, SIX_NET, seeds_of
from tests.reference import MODELS
from tests.reference.master_equation import MasterEquation

DEBUNKING = {
    "spreading": 1,
    "stifling": 0.3,
    "forgetting": 0.5,
    "debunking": 2,
    "warning": 0.4,
    "tiring": 1,
}
SIHR = {
    "spreading": 1,
    "refusing": 0.2,
    "stifling": 0.5,
    "forgetting": 1,
    "remembering": 0.7,
    "reminding": 1,
}
SIS = rj.Model(("off", "on"), {"telling": "on + off -> on + on", "tiring": "on -> off"})
BOTH = {0: "spreader", 4: "debunker"}


def rumor_of(model, rates):
    return model(**{n: rj.Schedule(*x) if isinstance(x, tuple) else x for n, x in rates.items()})


def assert_curves_follow(model, rates, first, ts, runs=20_000):
    """On the weighted, directed graph."""
    equation, method = MasterEquation(model, ARROWS, first), rj.MonteCarlo(runs)
    found = rj.solve(
        rumor_of(model, rates), ARROWS_NET, ts=ts, seeds=seeds_of(first), method=method
    )
    exact = np.transpose([equation.shares(rates, t) for t in ts])
    for state, curve in zip(model.states, exact, strict=True):
        assert np.all(abs(found[state] - curve) <= 4.5 * found.standard_error(state) + 3 / runs)
    return found, equation


@pytest.mark.parametrize("case", MODELS.values(), ids=lambda case: case["name"])
def test_final_shares_match_the_reference(case):
    rumor = untuned.untuned(rj.Model(case["states"], case["rules"], case["informed"]))(
        **case["rates"]
    )
    seeds, method = seeds_of(case["exact"]["first"]), rj.MonteCarlo(100_000)
    found = rj.solve(rumor, SIX_NET, ts=[1e5], seeds=seeds, method=method)
    for state, share in case["exact"]["final"].items():
        assert abs(found[state][0] - share) <= 4 * found.standard_error(state)[0] + 1e-7
    informed = sum(found[state][0] for state in case["informed"])
    assert found.final_size == pytest.approx(informed) == found.informed_by_node.mean()
    # One kernel serves all models. Rates with factors, its second argument, have another.
    assert [kinds[1] for kinds in loop._simulate.signatures].count(numba.types.none) == 1


@st.composite
def models(draw):
    """Any rules on three states, whether or not they end, at rates that may differ widely."""
    pairs = st.lists(st.sampled_from("abc"), min_size=4, max_size=4)
    rule = st.one_of(
        pairs.filter(lambda x: x[0] != x[1]).map(lambda x: "{} -> {}".format(*x)),
        pairs.filter(lambda x: x[:2] != x[2:]).map(lambda x: "{} + {} -> {} + {}".format(*x)),
    )
    texts = draw(st.lists(rule, min_size=2, max_size=5, unique=True))
    rules = {f"r{n}": text + (", times 0.5" if n == 1 else "") for n, text in enumerate(texts)}
    rates = {name: draw(st.sampled_from([1, 0.3, 0, 4])) for name in rules}
    rules["lure"], rates["lure"] = "c + c -> a + b", draw(st.sampled_from([100, 0.5]))
    informed = draw(st.sampled_from(["bc", "b", "ac"]))
    return rj.Model(["a", "b", "c"], rules, list(informed)), rates


@settings(max_examples=25)
@given(models())
def test_any_rules_follow_their_master_equation(drawn):
    model, rates = drawn
    first, ts = {0: "b", 4: "c"}, [0.3, 1.5]
    equation = MasterEquation(model, ARROWS, first)
    # A cycle that no node enters makes it a model that is followed to the last of `ts` only.
    looping = rj.Model(
        [*model.states, "x", "y"], model.rules | {"z": ["x -> y", "y -> x"]}, model.informed
    )
    runs = rj.sample(
        looping(**rates, z=1), ARROWS_NET, ts=ts, seeds=seeds_of(first), method=rj.MonteCarlo(4000)
    )
    exact = np.transpose([equation.shares(rates, t) for t in ts])
    for state, curve in zip(model.states, exact, strict=True):
        error = stats.sem(runs[state].values)
        assert np.all(abs(runs[state].mean("run") - curve) <= 4.5 * error + 1e-3)
    np.testing.assert_allclose(runs.informed, sum(runs[state] for state in model.informed))


@pytest.mark.parametrize(
    ("model", "rates", "first"),
    [
        (rj.models.debunking, DEBUNKING, BOTH),
        # Nearly all picks do nothing here, so the clocks take over.
        (rj.models.debunking, DEBUNKING | {"debunking": 400, "tiring": 0}, BOTH),
        (rj.models.debunking, DEBUNKING | {"debunking": ([0, 0.5, 1], [0, 1e3, 1])}, BOTH),
        (rj.models.daley_kendall, {"spreading": 1, "stifling": 2}, {0: "spreader"}),
        (rj.models.sihr, SIHR, {0: "spreader"}),
        # Spreaders forget and remember for ever, but the size settles.
        (rj.models.sihr, SIHR | {"stifling": 0, "refusing": 2}, {0: "spreader"}),
        (
            rj.Rumor(1).model,
            {"spreading": ([0, 0.4], [0, 2]), "stifling": 0.5, "forgetting": ([0, 1], [0.2, 3])},
            {0: "spreader"},
        ),
    ],
)
def test_curves_and_sizes_follow_the_master_equation(model, rates, first):
    found, equation = assert_curves_follow(
        model, rates, first, [0.2, 0.7, 2] + [40] * (model is rj.models.sihr), runs=8000
    )
    assert abs(found.final_size - equation.final_size(rates)) <= 4 * found.standard_error()


def test_a_model_that_never_ends_has_curves_and_no_final_size():
    rumor = SIS(telling=3, tiring=0.2)
    found, _ = assert_curves_follow(SIS, {"telling": 3, "tiring": 0.2}, {0: "on"}, [0.5, 5], 5000)
    np.testing.assert_allclose(found.by_degree["on"] @ ARROWS_NET.probabilities, found["on"], 1e-5)
    for question in (rj.final_size, rj.sample):
        with pytest.raises(NotImplementedError, match="may never end"):
            question(rumor, SIX_NET, method=rj.MonteCarlo())


def test_a_run_outgrows_its_log_and_one_that_never_ends_is_an_error(monkeypatch):
    flipping = rj.Model(
        ["a", "b", "c"], {"flip": ["a -> b", "b -> a"], "end": ["a -> c", "b -> c"]}
    )
    method = rj.MonteCarlo(2)
    assert rj.final_size(flipping(flip=1, end=3e-5), SIX_NET, method=method) == 1
    monkeypatch.setattr(driver, "_MOST_ROWS", 2**17)
    with pytest.raises(rj.SolveError, match="NEVER_ENDS"):
        rj.final_size(flipping(flip=1, end=0), SIX_NET, method=method)


LEAVING = rj.Model(
    ["off", "on", "out", "guard"],
    SIS.rules | {"leaving": "on -> out", "removing": "guard + on -> guard + out"},
    defaults={"telling": 50, "tiring": 1, "leaving": 0, "removing": 0},
)


@pytest.mark.parametrize(
    "rates", [{}, {"removing": 1}, {"leaving": rj.Schedule([1e-9], [1, 0])}], ids=str
)
def test_a_cycle_whose_ways_out_are_shut_is_given_up_on_a_short_log(rates, monkeypatch):
    rooms, new_log = [], driver.new_log
    monkeypatch.setattr(driver, "new_log", lambda room: rooms.append(room) or new_log(room))
    with pytest.raises(rj.SolveError, match="NEVER_ENDS"):
        rj.sample(LEAVING(**rates), SIX_NET, seeds=0.5, method=rj.MonteCarlo(1))
    assert max(rooms) < 600_000


def test_a_shut_cycle_that_dies_out_or_is_shut_late_keeps_its_final_size():
    method = rj.MonteCarlo(1)
    assert rj.final_size(LEAVING(telling=0.1), SIX_NET, seeds=0.5, method=method) == 0
    # Over a million changes come before the contacts stop, and then everyone tires.
    late = LEAVING(telling=rj.Schedule([1e5], [50, 0]))
    assert rj.final_size(late, SIX_NET, seeds=0.5, method=method) == 0


def test_sizes_and_curves_agree_with_eon():
    from benchmarks.simulators import eon_run

    generator, graph = np.random.default_rng(0), nx.Graph(nx.karate_club_graph().edges)
    rumor, first = rj.models.debunking(**DEBUNKING), {0: "spreader", 33: "debunker"}
    theirs = []
    for _ in range(500):
        times, *counts = eon_run(graph, rumor, first, generator)
        theirs.append(np.array(counts)[:, [np.searchsorted(times, 1.0) - 1, -1]])
    net, method = rj.networks.from_graph(graph), rj.MonteCarlo(20_000)
    runs = rj.sample(rumor, net, seeds=seeds_of(first), ts=[1, 1e5], method=method)
    ours = 34 * np.stack([runs[state] for state in rumor.model.states], axis=1)
    varies = ours.std(axis=0) > 0
    tested = stats.ttest_ind(ours[:, varies], np.array(theirs)[:, varies], equal_var=False)
    assert tested.pvalue.min() > 1e-3


def test_the_declared_rumor_gives_the_sizes_of_the_tuned_one_on_a_graph_with_hubs():
    net = rj.networks.from_graph(nx.barabasi_albert_graph(3000, 3, seed=0))
    rates, method = {"spreading": 0.7, "stifling": 0.3, "forgetting": 1}, rj.MonteCarlo(400)
    tuned, declared = (
        rj.sample(rumor, net, seeds=0.02, ts=[1], method=method)
        for rumor in (rj.Rumor(**rates), untuned.RUMOR(**rates))
    )
    for ours, theirs in [("final_size",) * 2, ("delay",) * 2, ("spreader", "spreaders")]:
        assert stats.ttest_ind(declared[ours], tuned[theirs]).pvalue > 1e-3


def test_a_key_gives_the_same_runs_in_every_question_and_on_any_number_of_threads(monkeypatch):
    net, method = rj.networks.from_graph(nx.karate_club_graph()), rj.MonteCarlo(300)
    given = {"seeds": {"spreader": 0.1, "debunker": rj.seeding.nodes([33])}, "method": method}
    rumor = rj.models.debunking(**DEBUNKING | {"tiring": 0})
    runs = rj.sample(rumor, net, **given, ts=[0], transmissions=True)
    np.testing.assert_allclose(34 * runs.spreader, 3)
    np.testing.assert_allclose(np.bincount(runs.event_run), 34 * runs.final_size)
    size = pytest.approx(float(runs.final_size.mean()))
    assert rj.final_size(rumor, net, **given) == size == rj.solve(rumor, net, **given).final_size
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 5)
    assert runs.identical(rj.sample(rumor, net, **given, ts=[0], transmissions=True))


def test_a_schedule_counts_its_messages_and_keeps_initial_stiflers():
    # The seed sends along its one edge at the rate λ(t), until it forgets at the rate 1.
    net = rj.networks.from_graph(nx.path_graph(2))
    seeds = rj.seeding.with_stiflers(FIRST, rj.seeding.nodes([1]))
    rumor, method = rj.Rumor(rj.Schedule([1, 2], [1, 5, 0])), rj.MonteCarlo(20_000)
    runs = rj.sample(rumor, net, seeds=seeds, method=method, transmissions=True)
    sent = 1 - np.exp(-1) + 5 * (np.exp(-1) - np.exp(-2))
    assert abs(runs.messages.mean() - sent / 2) < 4 * stats.sem(runs.messages)
    assert not runs.newly_told.any() and not runs.stopped_at[runs.listener == 1].any()
    assert runs.attrs["spreading_schedule"] == repr(rumor.spreading)


def estimates(model, rates, first, names, runs=40_000):
    process, rumor = rj.MonteCarlo()._process(ARROWS_NET), rumor_of(model, rates)
    seeds = rj._model.start.choose_seeds(seeds_of(first), ARROWS_NET, model)
    return process.run(rumor, seeds, runs=runs, key=0, wanted=Wanted(gradients=names)).gradients


@pytest.mark.parametrize(
    ("model", "rates", "first"),
    [
        (rj.models.debunking, DEBUNKING, BOTH),
        (rj.models.debunking, DEBUNKING | {"debunking": 0, "warning": 0, "tiring": 0}, BOTH),
        (rj.models.daley_kendall, {"spreading": 1, "stifling": 2}, {0: "spreader"}),
        (rj.models.daley_kendall, {"spreading": 1, "stifling": 0}, {0: "spreader"}),
        (rj.models.sihr, SIHR | {"reminding": 0}, {0: "spreader"}),
    ],
)
def test_gradients_follow_the_master_equation(model, rates, first):
    equation = MasterEquation(model, ARROWS, first)
    for name, (value, error, _) in estimates(model, rates, first, model.rates).items():
        assert abs(value - equation.slope(rates, name)) <= 4 * error + 1e-4
        assert error < 0.01


def test_a_schedule_has_gradients_in_its_values_and_its_times():
    equation, step = MasterEquation(rj.models.debunking, SIX, BOTH), 1e-4
    schedule = np.array([[0, 0.3, 1], [0, 3, 1]])

    def exact(schedule):
        return equation.final_size(DEBUNKING | {"debunking": tuple(schedule)})

    def size(schedule):
        rumor = rj.models.debunking(**DEBUNKING | {"debunking": rj.Schedule(*schedule)})
        return rj.final_size(rumor, SIX_NET, seeds=seeds_of(BOTH), method=rj.MonteCarlo(100_000))

    found = jax.jit(jax.grad(size))(schedule)
    for place in list(np.ndindex(2, 3))[1:]:
        moved = schedule + step * np.eye(6)[np.ravel_multi_index(place, (2, 3))].reshape(2, 3)
        assert found[place] == pytest.approx((exact(moved) - exact(schedule)) / step, abs=1.5e-3)
    assert found[0, 1] > 0.004


def test_what_it_cannot_take_is_said():
    with pytest.raises(NotImplementedError, match="as a `Schedule`"):
        rj.final_size(rj.Rumor(lambda t: 1 / (1 + t)), SIX_NET, method=rj.MonteCarlo())
    with pytest.raises(NotImplementedError, match="MonteCarlo"):
        rj.final_size(rj.Rumor(rj.Schedule([1], [1, 0])), SIX_NET, method=rj.MarkovChain(0.1))
