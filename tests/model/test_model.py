"""Declaring a model, giving it rates, and seeding its states."""

import dataclasses
import inspect
import itertools
import pickle
import warnings

import equinox as eqx
import jax
import networkx as nx
import pytest

import rumorjax as rj
from rumorjax._model.start import choose_seeds

STATES = ("ignorant", "spreader", "stifler")
TELL = "spreader + ignorant -> spreader + spreader"
RATES = {"spreading": 0.6, "stifling": 0.2, "forgetting": 1, "debunking": 2}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rules": {"a": "spreadr -> stifler"}}, "'spreadr'.*Did you mean 'spreader'"),
        ({"rules": {"a": "spreader -> spreader"}}, "changes nothing"),
        ({"rules": {"a": "spreader + stifler -> spreader + stifler"}}, "changes nothing"),
        ({"rules": {"a": "spreader + ignorant -> spreader"}}, "must have the form"),
        ({"rules": {"a": "ignorant -> spreader -> stifler"}}, "must have the form"),
        ({"rules": {"a": "spreader ->"}}, "must have the form"),
        ({"rules": {"a": "print(1) -> stifler"}}, "does not have"),
        ({"rules": {"a": "spreader -> stifler, times 0"}}, "above 0"),
        ({"rules": {"a": "spreader -> stifler, times 1/2"}}, "above 0"),
        ({"rules": {"a": TELL, "b": []}}, "`b` is unused"),
        ({"rules": {"a": [TELL, TELL]}}, "2 times"),
        ({"rules": {"a": 3}}, "must be text"),
        ({"rules": {}}, "from 1 to 128 rules"),
        ({"rules": {f"r{i}": TELL for i in range(129)}}, "from 1 to 128 rules"),
        ({"rules": [TELL]}, "mapping"),
        ({"rules": {"seeds": TELL}}, "cannot be called 'seeds'"),
        ({"rules": {"stifler": TELL}}, "both a state and a rate"),
        ({"rules": {"a b": TELL}}, "letter followed by"),
        ({"states": [f"s{i}" for i in range(33)]}, "from 2 to 32 states"),
        ({"states": (*STATES, "stifler")}, "distinct"),
        ({"states": "sir"}, "list of names"),
        ({"states": set(STATES)}, "order counts"),
        ({"states": (*STATES, "informed")}, "only if it is the one state"),
        ({"informed": ["stiflers"]}, "Did you mean 'stifler'"),
        ({"informed": []}, "at least one"),
        ({"defaults": {"b": 1}}, "uses the rate 'b'"),
    ],
)
def test_a_bad_declaration_names_its_fault(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rj.Model(**{"states": STATES, "rules": {"a": TELL}} | changes)


def test_a_model_prints_its_rules_and_is_rebuilt_from_them():
    model = rj.models.daley_kendall
    assert "spreader + spreader -> stifler + stifler, times 0.5" in repr(model)
    again = rj.Model(model.states, model.rules, model.informed, name=model.name)
    assert again == model == pickle.loads(pickle.dumps(model))
    assert hash(again) == hash(model)
    assert model != rj.Model(model.states, model.rules, ["stifler"], name=model.name)


def with_defaults(**defaults):
    return rj.Model(STATES, {"a": TELL, "b": "spreader -> stifler"}, defaults=defaults)


@pytest.mark.parametrize(
    ("make", "one", "other"),
    [
        (with_defaults, {}, {"a": 0}),
        (with_defaults, {"a": 1}, {"b": 1}),
        (with_defaults, {"a": 0.1234567}, {"a": 0.1234568}),
        (rj.MonteCarlo, {}, {"runs": 100}),
        (rj.MonteCarlo, {}, {"key": 1}),
        (rj.MarkovChain, {"dt": 0.1}, {"dt": 0.1, "max_steps": 100_000}),
        (rj.MeanField, {}, {"reduce": False}),
        (rj.Schedule, {"times": [1], "values": [0, 1]}, {"times": [1 + 1e-12], "values": [0, 1]}),
        (rj.seeding.nodes, {"labels": [1]}, {"labels": ["1"]}),
        (
            lambda x: rj.seeding.with_stiflers(0.1, rj.seeding.nodes(x)),
            {"x": ["a,b"]},
            {"x": [*"ab"]},
        ),
    ],
)
def test_what_behaves_differently_compares_and_prints_differently(make, one, other):
    assert make(**one) == make(**one)
    assert make(**one) != make(**other)
    assert repr(make(**one)) != repr(make(**other))


def test_the_order_of_defaults_does_not_count():
    assert len({with_defaults(a=1, b=2), with_defaults(b=2.0, a=1)}) == 1


@pytest.mark.parametrize(
    ("states", "rates", "message"),
    [
        ((), ["level"], "an argument 'level' already"),
        ((), ["threshold"], "use the word 'threshold' already"),
        ((), ["a", "d_a"], "'d_a' for both 'a' and 'd_a'"),
        ((), ["a", "a_error"], "'d_a_error' for both"),
        ((), ["informed_q05"], "'informed_q05' for both"),
        (("stifler_error",), ["a"], "'stifler_error' for both"),
    ],
)
def test_a_name_that_only_some_results_use_is_taken_with_a_warning(states, rates, message):
    with pytest.warns(UserWarning, match=message):
        model = rj.Model((*STATES, *states), dict.fromkeys(rates, TELL))
    assert model.rates == tuple(rates)


def can_name_a_rate(name):
    try:
        with warnings.catch_warnings(action="error"):
            rj.Model(STATES, {"a": TELL, name: "spreader -> stifler"})
    except (ValueError, UserWarning):
        return False
    return True


def test_no_rate_can_hide_an_argument_or_a_result():
    model, method = with_defaults(a=1, b=1), rj.MonteCarlo(4)
    nets = {n: rj.networks.from_graph(nx.path_graph(n)) for n in (7, 8)}
    seeds = {"spreader": rj.seeding.count([1, 2]), "stifler": 0.1}
    results = [
        rj.sweep(nets, model=model, seeds=seeds, method=method, timing=True, gradients=True),
        rj.solve(model(), nets[7], ts=[1], method=method).to_xarray(),
        rj.sample(model(), nets[7], ts=[1], method=method, transmissions=True),
    ]
    names = {name for result in results for name in (*result.variables, *result.dims)}
    names |= {*rj.influence(model(), nets[7], method=method).columns}
    names |= {field.name for field in dataclasses.fields(rj.fit.CascadeFit)} - {"rumor"}
    names |= set(dir(model()))
    for function in (rj.sweep, rj.threshold, rj.locate_threshold, rj.fit.cascade):
        names |= inspect.signature(function).parameters.keys() - {"rates"}
    rates = {"a", "b", "spreading", "stifling", "forgetting"}
    of_b = {"d_b", "d_b_error", "d_b_reliable"}
    assert set(filter(can_name_a_rate, names)) == rates | of_b | {"teller", "listener"}


def test_who_told_whom_gives_way_to_a_state_or_rate_of_its_name():
    model = rj.Model(["listener", "b"], {"teller": "b + listener -> b + b"})
    net, seeds = rj.networks.from_graph(nx.path_graph(2)), rj.seeding.nodes([0])
    runs = rj.sample(
        model(teller=2), net, seeds=seeds, ts=[0], method=rj.MonteCarlo(1), transmissions=True
    )
    assert (runs.listener.item(), runs.teller.item()) == (0.5, 2)
    assert (runs.event_teller.values.tolist(), runs.event_listener.values.tolist()) == (
        [0, 0],
        [0, 1],
    )


def test_the_leaves_of_a_rumor_are_its_rates():
    rumor = rj.models.debunking(**RATES, tiring=3)
    assert jax.tree.leaves(rumor) == [0.6, 0.2, 1, 2, 0, 3]
    assert jax.grad(lambda r: r.debunking**2)(rumor).debunking == 4
    assert eqx.tree_at(lambda r: r.tiring, rumor, 5.0).tiring == 5
    assert pickle.loads(pickle.dumps(rumor)).forgetting == 1


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"spreading": 1, "stifling": 1}, "missing for the rates `forgetting`, `debunking`"),
        (RATES | {"debunkng": 1}, "Did you mean 'debunking'"),
        (RATES | {"tiring": -1}, "`tiring` must be finite and at least 0"),
    ],
)
def test_bad_rates_are_named(rates, message):
    with pytest.raises(ValueError, match=message):
        rj.models.debunking(**rates)


@pytest.mark.parametrize(
    ("seeds", "message"),
    [
        ({"spreader": rj.seeding.nodes([0, 1]), "debunker": rj.seeding.nodes([1])}, "1 as both"),
        ({"spreader": 0.6, "debunker": 0.5}, "at most 1"),
        ({"debunkers": 0.1}, "Did you mean 'debunker'"),
        ({"ignorant": 0.1}, "all other nodes"),
        ({"debunker": rj.seeding.with_stiflers(0.1, 0.1)}, "one state"),
    ],
)
def test_bad_seeds_are_named(seeds, message):
    net = rj.networks.from_graph(nx.path_graph(4))
    with pytest.raises((ValueError, TypeError), match=message):
        choose_seeds(seeds, net, rj.models.debunking)._check(net)


def test_the_papers_rumor_takes_seeds_by_state():
    net = rj.networks.poisson(7)
    by_state = choose_seeds({"stifler": 0.2, "spreader": 0.1}, net)
    assert eqx.tree_equal(by_state, rj.seeding.with_stiflers(0.1, 0.2))


def test_a_method_without_declared_models_says_which_have_them():
    with pytest.raises(NotImplementedError, match=r"Cavity takes only.*MonteCarlo"):
        rj.final_size(rj.models.debunking(**RATES), rj.networks.poisson(7), method=rj.Cavity())


def test_the_diagram_has_each_state_and_an_arrow_for_each_change():
    from matplotlib.figure import Figure

    ax = rj.models.sihr.diagram(Figure((5, 3)).subplots())
    texts = {text.get_text() for text in ax.texts}
    assert texts >= {*rj.models.sihr.states, "refusing (spreader)", "forgetting"}
    assert len(ax.patches) == 5
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
