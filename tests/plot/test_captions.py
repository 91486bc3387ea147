"""A figure says what it shows, alone or beside others on one axes."""

import io

import networkx as nx
import numpy as np
import pandas
import pytest
import xarray
from matplotlib.figure import Figure

import rumorjax as rj
from rumorjax.plot._caption import describe
from rumorjax.plot._sweeps import draw_sweep

KARATE = rj.networks.from_graph(nx.karate_club_graph())
SIMULATED = rj.MonteCarlo(200)


@pytest.fixture
def ax():
    return Figure(figsize=(5.5, 3.8), layout="constrained").subplots()


def sweep(network="data/emails.txt", method="mean-field", **axes):
    axes = {"spreading": [0.2, 0.4], "stifling": 0.5, "forgetting": 1.0, "seeds": 0.01} | axes
    dims = {name: len(values) for name, values in axes.items() if np.ndim(values)}
    sizes = np.linspace(0, 1, np.prod(list(dims.values()))).reshape(list(dims.values()))
    attrs = {"network": network, "network_size": 1133, "correlations": "measured", "method": method}
    return xarray.Dataset({"final_size": (list(dims), sizes)}, axes, attrs)


def entries(ax):
    ax.figure.savefig(io.BytesIO(), format="png")
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_seeds_of_another_state_are_called_by_its_name(ax):
    seeds = {"seeds_of": "debunker", "seeding": "spreader=0.01; debunker=0,0.05"}
    rj.plot.final_size(sweep(seeds=[0, 0.05]).assign_attrs(seeds), ax=ax)
    assert entries(ax) == ["initial debunker fraction = 0", "initial debunker fraction = 0.05"]
    assert "at the start: spreader 0.01" in ax.get_title()


def test_the_title_names_the_network_and_all_that_is_fixed(ax):
    rj.plot.final_size(sweep(), ax=ax)
    assert ax.get_title().splitlines() == [
        "emails.txt, N = 1,133, its degree correlations",
        "α = 0.5, δ = 1, seeds: 0.01",
    ]


def from_nodes(labels):
    return sweep().assign_attrs(seeding="nodes:" + ",".join(labels))


def test_titles_that_list_seeds_stay_above_their_own_axes():
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for ax in figure.subplots(1, 3):
        rj.plot.final_size(from_nodes(f"MmeThenardier{i}" for i in range(9)), ax=ax)
    figure.draw_without_rendering()
    boxes = [ax.title.get_window_extent() for ax in figure.axes]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert boxes[0].x0 >= 0 and boxes[-1].x1 <= figure.bbox.x1


def test_long_lists_of_seeds_that_differ_at_their_end_are_not_called_the_same(ax):
    for last in "ab":
        rj.plot.final_size(from_nodes([*(f"user{i}" for i in range(20)), last]), ax=ax)
    assert "seeds" not in ax.get_title() and len(entries(ax)) == 2


def test_a_large_whole_number_keeps_its_digits(ax):
    assert "α = 12345," in rj.plot.final_size(sweep(stifling=12345.0), ax=ax).get_title()


def test_what_tells_results_apart_moves_to_the_legend(ax):
    rj.plot.final_size(sweep(), ax=ax)
    rj.plot.final_size(sweep("calls.txt", stifling=1.0), ax=ax)
    assert entries(ax) == ["emails.txt, α = 0.5", "calls.txt, α = 1"]
    assert ax.get_title().endswith("\nδ = 1, seeds: 0.01")
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_labels_options_and_a_title_are_the_users_but_hide_no_method(ax):
    ax.set_title("Mine")
    rj.plot.final_size(sweep(stifling=[0.0, 1.0]), ax=ax, label="_$a$", lw=3, ls=":")
    rj.plot.final_size(sweep(method="cavity"), ax=ax, label="b", c="red")
    first, second, third = (text.lstrip("\N{ZERO WIDTH SPACE}") for text in entries(ax))
    assert (first, second) == tuple(rf"_\$a\$, α = {x}, mean field" for x in (0, 1))
    assert (third, ax.get_title(), ax.lines[2].get_color()) == ("b, cavity theory", "Mine", "red")
    assert (ax.lines[0].get_linewidth(), ax.lines[0].get_linestyle()) == (3, ":")
    with pytest.raises(TypeError, match="`treshold`"):
        rj.plot.final_size(sweep(), ax=ax, treshold=0.1)


def test_twelve_curves_have_twelve_entries_and_more_a_color_scale(ax):
    dense = np.linspace(0, 1, 21)
    assert (
        len(entries(rj.plot.final_size(sweep(spreading=dense, stifling=np.arange(12.0)), ax=ax)))
        == 12
    )
    many = rj.plot.final_size(
        sweep(spreading=dense, stifling=np.arange(13.0)), ax=Figure().subplots()
    )
    assert many.get_legend() is None
    assert many.figure.axes[1].get_ylabel() == "stifling rate α"


def test_networks_are_named_by_what_varies_and_what_they_share(ax):
    names = [f"power-law:gamma={gamma},k_min=2" for gamma in (2.5, 3)]
    both = sweep().expand_dims(network=[2.5, 3.0]).assign_coords(network_name=("network", names))
    both["network"].attrs["long_name"] = "gamma"
    assert entries(rj.plot.final_size(both, ax=ax)) == ["gamma = 2.5", "gamma = 3"]
    assert ax.get_title().startswith("power-law, k_min=2")
    by_name = both.assign_coords(network=["a", "b"]).isel(spreading=0)
    ticks = rj.plot.final_size(by_name, ax=Figure().subplots()).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["a", "b"]


def test_a_dense_grid_becomes_a_map_and_gradients_get_a_panel():
    dense, figure = np.linspace(0, 1, 41), Figure()
    draw_sweep(result := sweep(spreading=dense, stifling=dense), figure)
    np.testing.assert_array_equal(figure.axes[0].collections[0].get_array(), result.final_size.T)
    result = sweep(spreading=dense, stifling=[0.0, 1.0])
    draw_sweep(result.assign(d_spreading=-result.final_size), figure)
    assert [len(ax.lines) for ax in figure.axes] == [2, 2]
    assert figure.axes[1].get_ylabel() == "∂R/∂λ, by the mean field"


def test_two_fitted_laws_have_their_own_dashes_and_entries(ax):
    rj.plot.final_size(sweep(), fit=[np.sqrt, np.square], ax=ax)
    assert entries(ax) == ["fit of sqrt", "fit of square"]
    assert ax.lines[1].get_linestyle() != ax.lines[2].get_linestyle()


def test_a_small_rumor_fills_the_axes_and_has_bands(ax):
    solution = rj.solve(rj.Rumor(0.02), KARATE, method=SIMULATED)
    assert entries(rj.plot.curves(solution, ax=ax)) == ["spreaders", "stiflers"]
    assert ax.get_ylim()[1] < 2 * solution.final_size
    top = ax.collections[1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(max(solution.stiflers + 2 * solution.standard_error("stiflers")))


def test_two_solutions_have_a_color_each_and_a_model_its_states(ax):
    model = rj.models.debunking
    for rate in (0, 2):
        rumor = model(spreading=1, stifling=0, forgetting=1, debunking=rate)
        solution = rj.solve(
            rumor, KARATE, seeds={"spreader": 0.1, "debunker": 0.1}, method=SIMULATED
        )
        rj.plot.curves(solution, states=["spreader", "debunker"], ax=ax)
    assert entries(ax) == [
        f"debunking = {x}, {s}" for x in (0, 2) for s in ("spreader", "debunker")
    ]
    first, second, third, _ = (line.get_color() for line in ax.lines)
    assert first == second != third
    assert "debunking model" in ax.get_title()
    with pytest.raises(ValueError, match="`states` must be among ignorant, "):
        rj.plot.curves(solution, states="sceptic", ax=ax)


@pytest.mark.parametrize(
    "values",
    [[2, np.nan, 1], {"c": 1, "a": 2}, pandas.DataFrame({"reach": [2.0, 1.0]}, ["a", "c"])],
)
def test_a_graph_is_colored_by_label(ax, values):
    net, places = (
        rj.networks.from_graph(nx.path_graph("abc")),
        {"a": (0, 0), "b": (1, 0), "c": (2, 1)},
    )
    edges, unknown, nodes = rj.plot.graph(net, values, positions=places, ax=ax).collections
    assert (len(edges.get_segments()), unknown.get_offsets().tolist()) == (2, [[1, 0]])
    assert np.c_[nodes.get_offsets(), nodes.get_array()].tolist() == [[2, 1, 1], [0, 0, 2]]


def test_a_large_graph_is_laid_out_with_neighbors_close(ax):
    net = rj.networks.from_graph(nx.grid_2d_graph(25, 25))
    edges, _, nodes = rj.plot.graph(net, np.arange(625), ax=ax).collections
    lengths = np.linalg.norm(np.diff(edges.get_segments(), axis=1), axis=-1)
    assert lengths.mean() < nodes.get_offsets().std() / 4


@pytest.mark.parametrize("side", [6, 25])
def test_small_components_leave_the_canvas_to_the_large_one(ax, side):
    small = [nx.empty_graph(300), *[nx.path_graph(2)] * 20, nx.path_graph(5)]
    graph = nx.disjoint_union_all([nx.grid_2d_graph(side, side), *small])
    nodes = rj.plot.graph(rj.networks.from_graph(graph), range(len(graph)), ax=ax).collections[2]
    points = np.asarray(nodes.get_offsets())
    large, others = points[: side**2], points[side**2 :]
    assert np.ptp(large, axis=0).prod() > 0.5 * np.ptp(points, axis=0).prod()
    assert others[:, 0].min() > large[:, 0].max() and len(np.unique(points, axis=0)) == len(graph)


@pytest.mark.parametrize(
    ("values", "message"),
    [(None, "`MonteCarlo.*per_node"), ([1, 2], "each of the 34"), ({"x": 1}, "node 'x'")],
)
def test_values_that_do_not_fit_the_graph_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        rj.plot.graph(KARATE, values)


@pytest.mark.parametrize(("kind", "weight"), [(nx.Graph, None), (nx.DiGraph, "weight")])
def test_a_graph_comes_back_from_a_network(kind, weight):
    graph = kind()
    graph.add_edges_from(
        [("a", (1, 2)), ((1, 2), 3), (3, "a")], **({weight: 0.5} if weight else {})
    )
    graph.add_node("alone")
    back = rj.networks.from_graph(graph, weight).to_networkx()
    assert type(back) is kind
    assert nx.utils.graphs_equal(back, graph)


def test_a_rate_that_is_named_like_an_attribute_is_shown_as_a_rate():
    coords = {"seeding": 0.25, "key": 2.0, "seeds": 0.1}
    described = describe(xarray.Dataset(coords=coords, attrs={"seeding": "0.1"}))
    assert described == {"seeding": "seeding = 0.25", "key": "key = 2", "seeds": "seeds: 0.1"}
