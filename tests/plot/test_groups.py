"""Groups, factors and attributes in figures."""

import io

import networkx as nx
import numpy as np
import pytest
import xarray
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import rumorjax as rj
from rumorjax.plot._influence import draw_ranking
from rumorjax.plot._stored import draw_stored
from rumorjax.plot._sweeps import draw_sweep

# Two paths that no edge joins. Without stifling or forgetting, a seed tells all of its own.
APART = rj.networks.with_attributes(
    rj.networks.from_graph(nx.Graph([(0, 1), (1, 2), (3, 4)])),
    camp={0: "left", 1: "left", 2: "left", 3: "right", 4: "right"},
)
IN_LEFT = rj.seeding.count(1, where={"camp": "left"})
RUNS = rj.MonteCarlo(20)
FACTOR = "spreading.camp[right]"
MARKUP = ["_a", "$x^$", r"<b>\frac"]


def new_axes():
    return Figure(figsize=(5.5, 3.8), layout="constrained").subplots()


@pytest.fixture
def ax():
    return new_axes()


def entries(ax):
    ax.figure.savefig(io.BytesIO(), format="png")
    return [x.get_text().lstrip("\N{ZERO WIDTH SPACE}") for x in ax.get_legend().get_texts()]


def title(ax):
    return ax.get_title().replace("\n", ", ")


def line_of(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def sweep(groups=("left", "right"), by="camp", **axes):
    """The size of group i is (i + 1) / 100 times the sum of the swept values."""
    coords = [xarray.DataArray(x, {name: x}, name) for name, x in axes.items() if np.ndim(x)]
    total = sum(coords, xarray.DataArray(0.0))
    places = xarray.DataArray(np.arange(len(groups)) + 1, {"group": list(groups)}, "group")
    sizes = {"final_size": total / 50, "final_size_by_group": total * places / 100}
    sizes["final_size_by_group_error"] = 0 * sizes["final_size_by_group"] + 0.001
    fixed = {"spreading": 0.5, "seeds": 0.01, "group_size": places}
    return xarray.Dataset(sizes, attrs={"by": by}).assign_coords(fixed | axes)


def solved(spreading=1.0, seeds=IN_LEFT):
    rumor = rj.Rumor(spreading, 0, 0)
    return rj.solve(rumor, APART, seeds=seeds, ts=[0, 1, 1e3], method=RUNS, by="camp")


@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.to_xarray(), lambda x: x.groups])
def test_each_group_has_its_curve_and_its_band(ax, form):
    rj.plot.groups(form(solved()), ax=ax)
    assert entries(ax) == ["camp = left", "camp = right"] and len(ax.collections) == 2
    assert line_of(ax, "camp = left").get_ydata()[[0, -1]] == pytest.approx([1 / 3, 1])
    assert not line_of(ax, "camp = right").get_ydata().any()
    assert "± 2 standard errors" in title(ax)


def test_a_state_or_one_group_can_be_chosen(ax):
    rj.plot.groups(solved().to_xarray().sel(group="left"), state="ignorants", ax=ax)
    assert entries(ax) == ["camp = left"] and "ignorants" in title(ax)
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx([2 / 3, 0])


def test_runs_and_single_points_get_a_row_for_each_group():
    runs = rj.sample(rj.Rumor(1, 0, 0), APART, method=RUNS, seeds=IN_LEFT, by="camp")
    for result, sizes in ((runs, [1, 0]), (solved(), [1, 0]), (sweep(stifling=[2]), [0.02, 0.04])):
        ax = rj.plot.groups(result, state="final_size", ax=new_axes())
        assert [x.get_text() for x in ax.get_yticklabels()] == ["camp = left", "camp = right"]
        assert list(ax.lines[0].get_xdata()) == pytest.approx(sizes)


def test_results_on_one_axes_share_the_colors_of_their_groups_and_differ_in_dashes(ax):
    for spreading in (1.0, rj.by("camp", {"right": 3}), rj.by("camp", {"right": 3}, of="target")):
        rj.plot.groups(solved(spreading), ax=ax)
    told_apart = ["no factors", "λ × 3 if camp = right", "λ × 3 if target's camp = right"]
    assert entries(ax) == ["camp = left", "camp = right", *told_apart]
    looks = {(x.get_color(), x.get_linestyle()) for x in ax.lines if len(x.get_xdata())}
    assert len(looks) == 6 and len({color for color, _ in looks}) == 2


@pytest.mark.parametrize(
    ("seeds", "words"),
    [
        (IN_LEFT, "seeds: 1 at random with camp = left"),
        (rj.seeding.fraction(0.5, where={"camp": "right"}), "0.5 of those with camp = right"),
    ],
)
def test_a_title_names_the_factors_and_the_group_of_the_seeds(ax, seeds, words):
    rj.plot.curves(solved(2 * rj.by("camp", {("left", "left"): 0.5}, of="pair"), seeds), ax=ax)
    assert words in title(ax) and "λ × 0.5 if camp = (left, left)" in title(ax)


def test_a_factor_of_many_numbers_is_named_briefly(ax):
    numbers = {f"spreading.class[{i}]": float(i) for i in range(11)} | {"stifling.age": -0.5}
    rj.plot.final_size(sweep(spreading=[0, 1], **numbers), ax=ax)
    assert "λ × 1 if class = 1, 9 more factors by class, α × exp(-0.5 age)" in title(ax)


def test_a_sweep_along_a_factor_has_its_axis_its_legend_and_its_map():
    result = sweep(**{FACTOR: [3.0, 1.0, 2.0], "stifling.age": [0.0, -1.0]})
    ax = rj.plot.final_size(result, ax=new_axes())
    assert ax.get_xlabel() == "factor on λ if camp = right"
    assert entries(ax) == ["α × exp(0 age)", "α × exp(-1 age)"]
    ax = rj.plot.phase_diagram(result, ax=new_axes())
    assert ax.get_ylabel() == "coefficient of age in α"
    ax = rj.plot.groups(result, ax=new_axes())
    assert entries(ax) == ["camp = left", "camp = right", "α × exp(0 age)", "α × exp(-1 age)"]
    expected = [[1, 0.02], [2, 0.04], [3, 0.06]]
    np.testing.assert_allclose(line_of(ax, "camp = right").get_xydata(), expected)
    np.testing.assert_allclose(ax.collections[1].get_segments()[0], [[1, 0.018], [1, 0.022]])


def test_the_figure_of_a_sweep_has_the_slope_and_the_groups_but_no_plain_threshold():
    result = sweep(**{FACTOR: [1.0, 2.0]})
    draw_sweep(result.assign({f"d_{FACTOR}": result["final_size"]}), figure := Figure())
    labels = ["final size R", "∂R/∂(factor on λ if camp = right)", "final size of each group"]
    assert [ax.get_ylabel() for ax in figure.axes] == labels
    draw_sweep(sweep(spreading=[0.0, 1.0], **{FACTOR: 3.0}), figure, threshold=0.25)
    assert not any("λc" in line.get_label() for ax in figure.axes for line in ax.lines)


@pytest.mark.parametrize("values", [4, 13])
def test_with_many_curves_or_a_map_each_group_has_a_panel(values):
    result = sweep(spreading=np.linspace(0, 1, 13), stifling=np.linspace(0, 1, values))
    draw_stored(result, figure := Figure())
    _, left, right = (ax for ax in figure.axes if ax.get_title())
    assert "camp = left" in title(left) and "camp = right" in title(right)
    shown = right.lines[-1].get_ydata() if right.lines else right.collections[0].get_array()
    assert shown.max() == pytest.approx(0.04)


def test_a_stored_solution_shows_its_groups():
    draw_stored(solved().to_xarray(), figure := Figure())
    assert entries(figure.axes[1]) == ["camp = left", "camp = right"]


def test_a_ranking_names_whose_attribute_its_factor_takes():
    rumor = rj.Rumor(rj.by("camp", {"right": 3}, of="target"))
    draw_ranking(rj.influence(rumor, APART, method=RUNS), figure := Figure())
    assert "λ × 3 if target's camp = right" in title(figure.axes[0])


def test_twelve_groups_have_twelve_colors_and_of_more_the_largest_are_drawn(ax):
    rj.plot.groups(sweep(range(15), spreading=[0.0, 1.0]), ax=ax)
    assert entries(ax) == [f"camp = {i}" for i in range(3, 15)]
    assert len({line.get_color() for line in ax.lines[:12]}) == 12
    assert "the 12 largest of 15 groups" in title(ax)


def test_the_text_of_an_attribute_stays_text(ax):
    result = sweep(MARKUP, by="_$a^$", **{"spreading._$a^$[$x^$]": [0.0, 1.0]})
    rj.plot.groups(result.assign_attrs(seeding="count:1@_$a^$=$x^$"), ax=ax)
    assert entries(ax) == [rf"_\$a^\$ = {x}" for x in ("_a", r"\$x^\$", r"<b>\frac")]
    assert ax.get_xlabel() == r"factor on λ if _\$a^\$ = \$x^\$"


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (sweep(spreading=[0, 1]).drop_dims("group"), {}, "no groups.*`by=`"),
        (sweep(spreading=[0, 1]), {"state": "spreaders"}, "`state`.*final_size"),
        (sweep(spreading=np.arange(7), stifling=np.arange(6)), {}, "at most 5 settings"),
        ([1, 2], {}, "the result of `solve`"),
    ],
)
def test_what_cannot_be_drawn_is_refused(ax, result, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rj.plot.groups(result, ax=ax, **options)


def colored(values, ax, **options):
    """A path with the nodes at x = 0, 1, ..., and these values as an attribute."""
    net = rj.networks.from_graph(nx.path_graph(len(values)))
    net = rj.networks.with_attributes(net, kind=dict(enumerate(values)))
    places = {node: (node, 0) for node in range(len(values))}
    return rj.plot.graph(net, "kind", positions=places, ax=ax, **options).collections[-1]


@pytest.mark.parametrize(
    ("values", "names"),
    [
        (["b", "a", None, "b"], ["a (1)", "b (2)", "no value (1)"]),
        ([1, 0, None, 1], ["0 (1)", "1 (2)", "no value (1)"]),
        ([True, False, None, True], ["False (1)", "True (2)", "no value (1)"]),
        (["_a", "$x^$", None, "_a"], [r"\$x^\$ (1)", "_a (2)", "no value (1)"]),
    ],
)
def test_each_node_has_the_color_of_its_category_in_the_legend(ax, values, names):
    nodes = colored(values, ax)
    assert entries(ax) == names and ax.get_legend().get_title().get_text() == "kind"
    keys = [to_hex(key.get_markerfacecolor()) for key in ax.get_legend().legend_handles]
    colors = nodes.get_facecolors()[np.argsort(nodes.get_offsets()[:, 0])]
    assert [to_hex(color) for color in colors] == [keys[i] for i in (1, 0, 2, 1)]


def test_of_many_categories_the_small_ones_share_an_entry(ax):
    colored([*"abcdefghijklmnopqrst", "t"], ax)
    assert entries(ax)[-3:] == ["k (1)", "t (2)", "8 more (8)"]


@pytest.mark.parametrize(
    ("values", "options"), [([0.5, None, 2], {}), (range(13), {}), ([0, 1], {"cmap": "Reds"})]
)
def test_a_measurement_gets_a_color_bar(ax, values, options):
    nodes = colored(values, ax, **options)
    assert nodes.get_array().tolist() == [x for x in values if x is not None]
    assert nodes.colorbar.ax.get_ylabel() == "kind" and ax.get_legend() is None


def test_a_misspelt_attribute_and_a_scale_for_text_are_refused(ax):
    with pytest.raises(ValueError, match="Did you mean 'camp'"):
        rj.plot.graph(APART, "camps", ax=ax)
    with pytest.raises(ValueError, match="`cmap` needs numbers"):
        rj.plot.graph(APART, "camp", ax=ax, cmap="Reds")
