import warnings

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax import seeding

NET = rj.networks.from_graph(nx.karate_club_graph())
RUMOR = rj.Rumor(0.3, 0.5)
MEAN_FIELD, EXACT = rj.MeanField(), rj.MonteCarlo()
ARROWS = rj.networks.from_graph(nx.DiGraph(["ab", "bc"]))
LISTENER_FIRST = rj.Model(["S", "I", "R"], {"beta": "S + I -> I + I", "gamma": "I -> R"})
# A warning then ends its call, which spares the compilation.
strict = pytest.mark.filterwarnings("error")


def test_a_loop_over_named_seeds_warns_once_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", rj.MeanFieldWarning)
        # The first call compiles, which may reset Python's memory of the warnings shown.
        rj.final_size(RUMOR, NET, seeds=seeding.nodes(range(20)))
        warnings.simplefilter("default", rj.FewSeedsWarning)
        for node in range(5):
            rj.final_size(RUMOR, NET, seeds=seeding.nodes([node]))
    (warning,) = caught
    assert (warning.category, warning.filename) == (rj.FewSeedsWarning, __file__)
    assert "MonteCarlo" in str(warning.message)
    assert "influence" in str(warning.message)


@strict
def test_solve_and_sweep_warn_of_few_seeds_too():
    seeds = seeding.with_stiflers(seeding.nodes([0]), 0.1)
    with pytest.raises(rj.FewSeedsWarning):
        rj.solve(RUMOR, NET, seeds=seeds, method=MEAN_FIELD)
    with pytest.raises(rj.FewSeedsWarning, match="cavity theory"):
        rj.sweep(NET, spreading=[0.3], seeds=seeds, method=rj.Cavity())


@strict
@pytest.mark.parametrize(
    "ask",
    [
        lambda: rj.final_size(RUMOR, NET),
        lambda: rj.solve(RUMOR, NET),
        lambda: rj.sweep({"law": rj.networks.poisson(7, 34), "graph": NET}, spreading=[0.3]),
        lambda: rj.threshold(NET),
        lambda: rj.locate_threshold(NET),
        lambda: rj.fit.cascade(NET, np.arange(8), informed=[1, 2, 4, 8, 12, 14, 15, 15]),
        lambda: jax.jit(lambda x: rj.final_size(rj.Rumor(x), NET))(0.3),
    ],
)
def test_every_question_on_a_graph_warns_if_it_names_no_method(ask):
    with pytest.raises(rj.MeanFieldWarning, match=r"this is the mean field.*MonteCarlo"):
        ask()


def test_the_default_method_warns_once_and_keeps_its_number():
    with pytest.warns(rj.MeanFieldWarning) as caught:
        size = rj.final_size(RUMOR, NET)
    assert [warning.filename for warning in caught] == [__file__]
    assert size == rj.final_size(RUMOR, NET, method=MEAN_FIELD)


@strict
@pytest.mark.parametrize("method", [MEAN_FIELD, rj.Cavity()])
@pytest.mark.parametrize(
    "seeds", [seeding.nodes(range(20)), {"spreader": 0.1, "stifler": seeding.nodes([4])}]
)
def test_named_nodes_that_are_spread_over_their_classes_give_a_warning(method, seeds):
    with pytest.raises(rj.MeanFieldWarning, match="spread over all nodes of its degree"):
        rj.final_size(RUMOR, NET, seeds=seeds, method=method)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_question_that_suits_its_method_gives_no_warning():
    assert rj.final_size(RUMOR, NET, seeds=seeding.nodes([0]), method=EXACT) > 1 / 34
    assert rj.final_size(RUMOR, NET, seeds=seeding.count(1), method=MEAN_FIELD) > 1 / 34
    assert rj.threshold(rj.networks.homogeneous(4)) == 1 / 4
    # These are all the nodes of their degrees.
    whole_classes = [node for node, degree in nx.karate_club_graph().degree if degree < 5]
    assert rj.final_size(RUMOR, NET, seeds=seeding.nodes(whole_classes), method=MEAN_FIELD) > 0.7


@strict
@pytest.mark.parametrize(
    "ask",
    [
        lambda model, **rates: rj.final_size(model(beta=1, **rates), ARROWS, method=EXACT),
        lambda model, **rates: rj.influence(model(beta=1, **rates), ARROWS),
        lambda model, **rates: rj.sweep(ARROWS, model=model, beta=[1], **rates, method=EXACT),
        lambda model, **rates: rj.threshold(ARROWS, model=model, **rates, method=EXACT),
    ],
)
def test_a_rule_that_names_the_listener_first_is_noted_on_a_directed_graph(ask):
    with pytest.raises(UserWarning, match=r"against the arrows.*write 'I \+ S -> I \+ I'"):
        ask(LISTENER_FIRST, gamma=1)


@pytest.mark.filterwarnings("error::UserWarning")
def test_it_is_not_noted_where_the_direction_is_meant_or_does_not_matter():
    both = {"beta": ["S + I -> I + I", "I + S -> I + I"], "gamma": "I -> R"}
    for model, net in [
        (rj.Model(["S", "I", "R"], both), ARROWS),
        (LISTENER_FIRST, NET),
        (LISTENER_FIRST, rj.networks.one_contact(NET)),
    ]:
        assert rj.final_size(model(beta=1, gamma=0), net, method=EXACT) == 1


@strict
def test_a_function_of_time_points_to_a_schedule():
    pulse = rj.Rumor(lambda t: 2.0 * ((t > 30) & (t < 30.05)))
    with pytest.raises(UserWarning, match=r"pulse can be missed.*`Schedule`"):
        rj.final_size(pulse, rj.networks.homogeneous(10))


@strict
def test_float32_says_that_it_cannot_reach_a_tight_tolerance():
    tight = rj.MeanField(rtol=1e-10)
    with jax.enable_x64(False), pytest.raises(RuntimeWarning, match="float32 cannot reach"):
        rj.final_size(RUMOR, NET, method=tight)
    with pytest.raises(RuntimeWarning, match="float32 cannot reach"):
        rj.sweep(NET, spreading=[0.3], method=tight, dtype="float32")
