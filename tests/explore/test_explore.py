import contextlib
import io
import logging
import re
import sys
import warnings

import ipywidgets as widgets
import jax
import matplotlib
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax._explore import _dial, _readout, _settings, _source, _view
from rumorjax._results.sampling import Sampling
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


def test_the_code_gives_the_view(panel):
    move(panel, spreading=0.3, stifling=0.25, forgetting=0.5, seeds=0.05, strength=0.2)
    names = run_code(panel)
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


def run_code(panel):
    """In an empty namespace. Each number that it prints is one on show."""
    matplotlib.use("agg")
    names, printed = {}, io.StringIO()
    with contextlib.redirect_stdout(printed):
        exec(panel.code, names)
    names["plt"].close("all")
    lines = [x for x in printed.getvalue().splitlines() if not x.endswith(".")]
    assert lines[0].startswith("R = ")
    assert set(lines) <= set(re.split(" · |<[^>]*>", readout(panel)))
    return names


KARATE = rj.networks.from_graph(nx.karate_club_graph())
LAW = rj.networks.power_law(2.5, 2, size=200, key=3)


@pytest.mark.parametrize(
    "net",
    [
        LAW,
        rj.networks.one_contact(rj.networks.poisson(3.5)),
        rj.networks.realize(LAW, key=1),
        rj.networks.from_degrees([1, 2, 2, 7]),
        rj.networks.from_distribution([1, 2], [1, 1], [[0, 1], [0.5, 0.5]]),
        KARATE,
        rj.networks.per_node(KARATE),
        rj.networks.uncorrelated(KARATE),
        rj.networks.from_graph(nx.DiGraph([("b", "a"), ("a", "c"), ("c", "a")])),
        rj.networks.from_graph(nx.Graph([(2, 1), (1, 0)], name="poisson:mean=7")),
        rj.networks.from_graph(nx.Graph([(0, 1)], name="poisson:print=7")),
    ],
    ids=lambda net: net.name,
)
def test_the_code_builds_the_users_network_itself(net):
    assert_same(eval(_source.network_source(net), {"rj": rj, "networkx": nx}), net)


def assert_same(built, net):
    assert (built.size, built._describe_wiring()) == (net.size, net._describe_wiring())
    for ours, theirs in zip(jax.tree.leaves(built), jax.tree.leaves(net), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-13)
    if net.labels:
        ours, theirs = (nx.to_numpy_array(x.to_networkx()) for x in (built, net))
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("options", [{}, {"directed": True, "weight": "n"}, {"columns": "to,cc"}])
def test_the_code_reads_a_file_as_the_user_did(tmp_path, options):
    path = tmp_path / "it's $a$.csv"
    path.write_text("from,to,cc,n\na,b,c,1\nb,c,a,2\nc,d,b,3\na,c,b,4\n")
    with warnings.catch_warnings(action="ignore"):
        net = rj.networks.read(path, **options)
        source = _source.network_source(net)
        assert source.startswith("rj.networks.read(")
        assert_same(eval(source, {"rj": rj}), net)
    path.write_text("from,to,cc,n\na,b,c,1\nb,c,a,2\n")
    assert "read(" not in _source.network_source(net)


def test_a_network_that_the_code_cannot_build_comes_from_its_own_panel(failing):
    nets = [rj.networks.from_graph(nx.gnm_random_graph(200, 400, seed=key)) for key in (0, 1)]
    for panel, net in zip([rj.explore(net) for net in nets], nets, strict=True):
        inputs, names = panel.code.partition("with jax")[0], {"net": KARATE}
        exec(inputs, names)
        assert names["shown"] is net
    with pytest.raises(ValueError, match="No panel of this Python session"):
        _source.on_show("0" * 12)


def test_the_code_declares_the_users_model():
    rules = {"lambda": ["a -> b", "b + a -> b + b, times 0.1"], "µ": "b -> c"}
    model = rj.Model(["a", "b", "c"], rules, "b", defaults={"µ": 2}, name="it's\n<b>")
    built = eval(_source.model_source(model), {"rj": rj})
    assert built == model and repr(built) == repr(model)
    assert _source.model_source(rj.models.seiz) == "rj.models.seiz"


@pytest.mark.parametrize(
    ("typed", "value"),
    [("0.3", 0.3), (" 0,4", 0.4), ("5%", 0.05), ("2,5 %", 0.025), ("1/34", 1 / 34), ("1e-3", 1e-3)],
)
def test_a_typed_number_is_taken_as_it_is(typed, value):
    dial = _dial.Dial(control := widgets.FloatLogSlider(min=-9, max=np.log10(0.5), step=0.05))
    dial.box.value = typed
    assert control.value == value and dial.refusal.layout.display == "none"


@pytest.mark.parametrize("typed", ["", "<b>", "0.4x", "3", "-1", "nan", "1/0", "1,000", "1/1,133"])
def test_a_typed_mistake_is_refused_and_changes_nothing(typed):
    dial = _dial.Dial(control := widgets.FloatSlider(0.25, min=0, max=2, step=0.001))
    dial.box.value = typed
    assert (control.value, dial.box.value, dial.refusal.layout.display) == (0.25, "0.25", None)
    assert "from 0 to 2" in dial.refusal.value and "<b>" not in dial.refusal.value


def test_seeds_that_the_user_has_set_stay(failing):
    panel = rj.explore(KARATE)
    move(panel, method="monte-carlo")
    assert panel.controls["seeds"].value == 1 / 34
    move(panel, simulate=True)
    assert panel.controls["seeds"].value == 3 / 34
    move(panel, seeds=1e-4)
    move(panel, method="cavity", simulate=False)
    move(panel, simulate=True)
    panel.controls["network"].index = 1
    assert panel.controls["seeds"].value == 1e-4


def test_a_warning_is_on_show_for_as_long_as_its_result(panel, monkeypatch):
    def warning(*arguments, swept=_view._swept):
        warnings.warn("3 points <failed>.", RuntimeWarning, stacklevel=1)
        return swept(*arguments)

    monkeypatch.setattr(_view, "_swept", warning)
    move(panel, stifling=0.987)
    monkeypatch.undo()
    move(panel, spreading=0.456)
    assert "3 points &lt;failed&gt;." in readout(panel)
    move(panel, stifling=0.5)
    assert "failed" not in readout(panel)


def test_a_graph_that_misses_the_strength_says_by_how_much():
    """A star has one hub, so no edge can join two."""
    star = rj.networks.from_graph(nx.star_graph(9))
    with pytest.warns(UserWarning) as caught:
        graph = _view._graph(_settings.Choice("", "", lambda: star), 0.9).to_networkx()
    equal = np.mean([graph.degree[a] == graph.degree[b] for a, b in graph.edges])
    said = " ".join(str(warning.message) for warning in caught)
    assert f"{equal:.0%} of its edges join equal degrees, where the strength asks for 95%" in said
    assert "differs from it" in said


@pytest.mark.parametrize("chance", [0.0003, 0.003, 0.03, 0.3, 0.97, 0.997])
def test_an_error_covers_the_truth_or_is_doubted(chance):
    """Runs that tell 5,000 nodes with this chance, and else a geometric number with the mean 2."""
    random, truth, misses = np.random.default_rng(0), (2 + 4998 * chance) / 1e4, 0
    for _ in range(300):
        large = random.random(200) < chance
        reached = np.where(large, random.poisson(5000, 200), random.geometric(0.5, 200))
        runs = Sampling(10_000, np.ones(200, int), reached)
        is_off = abs(reached.mean() / 1e4 - truth) > 2 * runs.error("final_size")
        doubts = list(_readout.doubts_of_the_error(runs, has_few_seeds=True))
        assert not (doubts and chance == 0.3)
        misses += is_off and not doubts
    assert misses / 300 < 0.08


@pytest.mark.slow
def test_one_seed_gets_enough_runs_to_find_the_outbreaks():
    """With α = δ = 0, a seed tells its whole component: 1% of the nodes are in one of 200."""
    graph = nx.empty_graph(20_000)
    nx.add_cycle(graph, range(200))
    choice = _settings.Choice("", "", lambda: rj.networks.from_graph(graph))
    model, rates = rj.Rumor(1).model, (1.0, 0.0, 0.0)
    settings = _settings.Settings(model, rates, 1.0, (1e-6,), choice, 0.0, "monte-carlo", False)
    view = _view.Viewer()(settings)
    truth, error = (0.01 * 200 + 0.99) / 20_000, view.solution.standard_error()
    assert abs(view.final_size - truth) < 3 * error < truth / 2
    assert "4,000 runs on 20,000 nodes, 1 of them seeds" in _readout.readout(settings, view)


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
    names = run_code(panel)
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
    names = run_code(panel)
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
