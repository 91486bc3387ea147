import logging
import re
import sys

import jax
import matplotlib
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax._explore import _settings, _view
from tests.reference import VALUES

NAME = "power-law-1e5.csv"


@pytest.fixture(scope="module")
def panel(network):
    return rj.explore(rj.networks.assortative(network(NAME), 0.4))


def move(panel, **values):
    for name, value in values.items():
        panel.controls[name].value = value


def readout(panel):
    return panel.children[1].value


def shown_size(panel):
    return float(re.search(r"R = ([-.e\d]+)", readout(panel))[1])


@pytest.mark.parametrize("strength", [0.2, 0.4])
def test_the_sliders_give_the_reference_in_float64_and_leave_jax_as_it_was(panel, strength):
    name = f"{NAME}, assortative {strength}"
    for case in (c for c in VALUES["mean_field_final_size"] if c["network"] == name):
        lam, alpha, delta = case["rates"]
        move(panel, strength=strength, seeds=case["seeds"])
        move(panel, spreading=lam, stifling=alpha, forgetting=delta)
        assert shown_size(panel) == pytest.approx(case["final_size"], rel=6e-4)
        assert f"λc = {delta * VALUES['mean_field_threshold'][name]:.4g} " in readout(panel)
    assert panel.solution.informed.dtype == np.float64
    assert not jax.config.jax_enable_x64


def test_each_slider_redraws_and_none_compiles(panel, caplog):
    values = {
        "spreading": 0.71,
        "stifling": 0.13,
        "forgetting": 0.77,
        "seeds": 3e-4,
        "strength": 0.6,
    }
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        for name, value in values.items():
            before = bytes(panel.children[2].value)
            move(panel, **{name: value})
            assert bytes(panel.children[2].value) != before
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text


def test_the_code_gives_the_view(panel, network):
    move(panel, spreading=0.3, stifling=0.25, forgetting=0.5, seeds=0.05, strength=0.2)
    names = run_code(panel, net=rj.networks.assortative(network(NAME), 0.4))
    np.testing.assert_array_equal(names["solution"].spreaders, panel.solution.spreaders)
    swept = names["sweep"]["final_size"].sel(spreading=0.3, method="nearest")
    assert float(swept) == pytest.approx(0.54600791, rel=1e-4)


@pytest.mark.parametrize("choice", _settings.choices(None), ids=lambda choice: choice.title)
def test_the_code_names_the_network_on_offer(choice):
    built = eval(choice.source, {"rj": rj, "networkx": nx})
    np.testing.assert_array_equal(built.degrees, choice.net.degrees)
    np.testing.assert_array_equal(built.probabilities, choice.net.probabilities)


@pytest.mark.parametrize(("spreading", "size"), [(0, 0.05), (1, 1)])
def test_the_ends_of_the_sliders_have_answers(panel, spreading, size):
    move(panel, seeds=0.05, spreading=spreading, stifling=0, forgetting=0)
    assert f"R = {size}<" in readout(panel)


def run_code(panel, **names):
    matplotlib.use("agg")
    exec(panel.code, names)
    names["plt"].close("all")
    return names


@pytest.mark.slow
def test_each_method_is_named_and_simulated_points_follow_the_cavity_theory(network):
    case = VALUES["cavity_final_size"][2]
    net, (lam, alpha, _) = network(case["network"]), case["rates"]
    panel = rj.explore(net, model=rj.Rumor(lam, alpha))
    move(panel, simulate=True)
    assert panel.controls["seeds"].value == pytest.approx(0.01)
    move(panel, seeds=case["seeds"])
    assert shown_size(panel) == pytest.approx(case["mean_field_gives"], abs=2e-4)
    assert "λc = 0.125 " in readout(panel) and "by the mean field" in readout(panel)

    move(panel, method="cavity")
    assert shown_size(panel) == pytest.approx(case["final_size"], abs=1e-4)
    assert "λc = 0.4373 " in readout(panel) and "by the cavity theory" in readout(panel)
    view = panel._viewer(panel._settings())
    theory = np.interp(view.simulated.rates, view.theory.rates, view.theory.sizes)
    np.testing.assert_allclose(view.simulated.sizes, theory, atol=0.03)

    move(panel, method="monte-carlo")
    assert shown_size(panel) == pytest.approx(case["final_size"], abs=0.03)
    assert "λc" not in readout(panel) and " ± " in readout(panel)
    names = run_code(panel, net=net)
    assert names["solution"].final_size == panel.solution.final_size
    np.testing.assert_array_equal(names["simulated"]["final_size"], view.simulated.sizes)
    move(panel, seeds=1e-4)
    assert "die at once" in readout(panel)


@pytest.mark.slow
def test_a_declared_model_gets_a_slider_for_each_rate_and_for_the_seeds_that_it_needs():
    model = rj.Model(
        ("new", "told", "guard", "deaf"),
        {"media": "new -> told", "guarding": "guard + new -> guard + deaf"},
        informed="told",
    )
    net = rj.networks.homogeneous(4)
    panel = rj.explore(net, model=model(media=3, guarding=1))
    assert [name for _, name in panel.controls["method"].options] == ["mean-field", "monte-carlo"]
    assert panel.controls["media"].value == 3 and "deaf" not in panel.controls
    move(panel, seeds=0.1, guard=0.25, guarding=2)
    # A new node hears at the rate 3, and goes deaf at 2 for its one guard on average.
    assert shown_size(panel) == pytest.approx(0.1 + 0.65 * 3 / 5, abs=1e-4)
    names = run_code(panel, net=net, model=model)
    np.testing.assert_array_equal(names["solution"]["deaf"], panel.solution["deaf"])


@pytest.fixture
def failing(monkeypatch):
    def fail(self, settings):
        raise rj.SolveError("No result on <b>$x$</b>.")

    monkeypatch.setattr(_view.Viewer, "__call__", fail)


def test_a_failed_solve_shows_its_message_as_text_and_no_old_number(panel, failing):
    move(panel, spreading=0.123)
    assert "No result on &lt;b&gt;" in readout(panel)
    assert "R = " not in readout(panel)
    assert panel.solution is None
    assert panel.children[2].layout.visibility == "hidden"


def test_the_sliders_fit_the_chosen_network(failing):
    ring = nx.cycle_graph(10)
    nx.set_edge_attributes(ring, 0.125, "weight")
    panel = rj.explore(rj.networks.from_graph(ring, weight="weight"))
    assert panel.controls["strength"].disabled
    assert panel.controls["spreading"].max >= 8
    assert panel.controls["seeds"].value == 0.1
    panel.controls["network"].index = 1
    assert not panel.controls["strength"].disabled
    assert (panel.controls["spreading"].max, panel.controls["seeds"].value) == (1, 1e-6)
    assert "poisson" in panel.code


def test_a_wrong_argument_and_a_missing_extra_are_named(monkeypatch):
    with pytest.raises(TypeError, match="`from_graph` takes a graph"):
        rj.explore(nx.karate_club_graph())
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match=r"\[jupyter\]"):
        rj.explore()
