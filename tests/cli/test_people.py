"""`--factor`, seeds within a group, and `--by`."""

import io
import json
import math
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas
import pytest
import xarray

import rumorjax as rj
from rumorjax.cli import _output
from tests.reference import PEOPLE

EXACT = ("--method=monte-carlo", "--runs=4000")
# One edge, and a seed at its left end. The other hears with the chance λ / (λ + δ), whatever α is.
PAIR = ("pair.graphml", "--lam=1", "--seeds=count:1@camp=left")
VILLAGE = (
    *("village.graphml", "--weight=weight", "--layer=layer"),
    *("--lam=0.6", "--alpha=0.4", "--delta=0.7"),
    "--factor=spreading.camp[right]=3",
    "--factor=spreading.layer[offline]=0.4",
    "--factor=spreading.target.age=-0.5",
    "--factor=stifling.camp[left,right]=0.25",
    "--factor=stifling.camp[right,left]=0.25",
    "--factor=forgetting.camp[right]=0.5",
)


def write_pair(path="pair.graphml", **attributes):
    graph = nx.Graph()
    for end, label in enumerate("ab"):
        graph.add_node(label, **{name: values[end] for name, values in attributes.items()})
    graph.add_edge("a", "b", kind="talk", age=2.0)
    nx.write_graphml(graph, path)


@pytest.fixture(autouse=True)
def _pair(run):
    write_pair(camp=["left", "right"], value=[0, 1], age=[0.5, 4.0])


def table_of(outcome):
    return pandas.read_csv(io.StringIO(outcome.stdout))


def assert_near(result, name, expected):
    errors = np.asarray(result[f"{name}_error"])
    assert errors.max() < 0.01
    assert (abs(np.asarray(result[name]) - expected) <= 4 * errors + 1e-6).all()


def test_each_kind_of_factor_together_gives_the_master_equations_groups(run):
    people, graph = PEOPLE["graph"], nx.MultiGraph()
    for node, (camp, age) in enumerate(zip(people["camp"], people["age"], strict=True)):
        graph.add_node(node, camp=camp, age=float(age))
    graph.add_edges_from((a, b, {"weight": float(w), "layer": x}) for a, b, w, x in people["ties"])
    nx.write_graphml(graph, "village.graphml")
    expected = pandas.Series(PEOPLE["by"]["chance_to_hear"]).groupby(people["camp"]).mean()
    said = run("solve", *VILLAGE, "--seeds=nodes:0", "--by=camp", *EXACT, "--out=r.nc").stderr
    assert_near(rj.load("r.nc"), "final_size_by_group", expected.to_numpy())
    for camp, seeds in (("left", 1), ("right", 0)):
        row = re.search(rf"{camp} +3 +{seeds} +([\d.]+) +([\d.]+) ± ([\d.]+)\n", said)
        nodes, share, error = map(float, row.groups())
        assert abs(share - expected[camp]) < 4 * error
        assert nodes == pytest.approx(3 * expected[camp], abs=0.15)


@pytest.mark.parametrize(
    ("factor", "column", "times"),
    [
        ("spreading.value[0]=3", "spreading.value[0]", 3),
        ("spreading.value[1]=3", "spreading.value[1]", 1),
        ("spreading.target.age[4]=3", "spreading.age[4.0]", 3),
        ("spreading.camp[left, right]=3", "spreading.camp[left, right]", 3),
        ("spreading.pair.value[1,0]=3", "spreading.value[1, 0]", 1),
        ("spreading.kind[talk]=0.4", "spreading.kind[talk]", 0.4),
        ("spreading.age=-0.5", "spreading.age", math.exp(-0.25)),
        ("spreading.target.age=-0.5", "spreading.age", math.exp(-2)),
        ("spreading.edge.age=-0.5", "spreading.age", math.exp(-1)),
    ],
)
def test_a_factor_goes_by_the_attribute_that_it_names(run, factor, column, times):
    table = table_of(run("sweep", *PAIR, "--factor", factor, "--by=camp", *EXACT))
    assert_near(table, "final_size_by_group", [1, times / (times + 1)])
    assert set(table[column]) == {float(factor.partition("=")[2])}


def test_the_sources_factor_keeps_the_short_name_in_any_order(run):
    factors = ("--factor=spreading.target.camp[left]=2", "--factor=spreading.camp[left]=3")
    row = table_of(run("sweep", *PAIR, *factors, *EXACT)).iloc[0]
    assert (row["spreading.camp[left]"], row["spreading.target.camp[left]"]) == (3, 2)


def test_a_declared_model_takes_factors_and_starts_within_a_group(run):
    model = ("--model=rumor", "--rate=spreading=1", "--rate=stifling=0", "--rate=forgetting=1")
    asked = ("--start=spreader=1@value=1", "--factor=forgetting.value[1]=3", "--by=value")
    run("sweep", "pair.graphml", *model, *asked, *EXACT, "--out=r.csv")
    result = rj.load("r.csv")
    assert (result.group.values.tolist(), result.attrs["seeds_of"]) == ([0, 1], "spreader")
    assert_near(result, "final_size_by_group", [1 / 4, 1])


@pytest.mark.parametrize(
    ("option", "text", "informed"),
    [
        ("--seeds", "count:2@camp=left/right", [1, 1]),
        ("--seeds", "1@camp=left/right&value=1", [0, 1]),
        ("--stiflers", "count:1@age=4", [0, 1]),
    ],
)
def test_seeds_fall_within_their_group(run, option, text, informed):
    seeds = {"--seeds": "0"} | {option: text}
    arguments = [f"{name}={value}" for name, value in seeds.items()]
    table = table_of(run("sweep", "pair.graphml", "--lam=0", *arguments, "--by=camp", *EXACT))
    assert table.final_size_by_group.tolist() == informed


@pytest.mark.parametrize("command", ["solve", "sweep"])
@pytest.mark.parametrize(
    ("name", "left", "right"),
    [("camp", "left", "right"), ('=a/β, "c" & [d].e%20', '=1+1/2,"é"&x=y', "z [$a^$], @")],
)
def test_both_kinds_of_file_give_back_the_same_whatever_the_text(run, command, name, left, right):
    write_pair(**{name: [left, right]})
    own, pair = f"spreading.{name}[{left}]", f"stifling.{name}[{left}, {right}]"
    asked = [command, "pair.graphml", "--lam=1", "--alpha=1", f"--seeds=count:1@{name}={left}"]
    asked += ["--factor", f"{own}={'1,3' if command == 'sweep' else 3}", "--factor", f"{pair}=2"]
    for file in ("r.nc", "r.csv"):
        run(*asked, "--by", name, *EXACT, "--out", file)
        run("plot", file, "--plot=r.svg")
    whole, table = rj.load("r.nc"), rj.load("r.csv")
    assert whole.group.values.tolist() == [left, right]
    assert whole[pair] == 2
    assert {own, pair} <= whole.coords.keys()
    at_3 = whole.sel({own: 3}) if command == "sweep" else whole
    assert_near(at_3, "final_size_by_group", [1, 3 / 4])
    assert table.attrs["by"] == whole.attrs["by"] == table.group.attrs["long_name"] == name
    assert {x for x in whole.variables if "group" in x} <= table.variables.keys()
    for variable in table.variables:
        xarray.testing.assert_equal(table[variable].variable, whole[variable].variable)
    cells = pandas.read_csv("r.csv", dtype=str, header=None, na_filter=False).to_numpy().ravel()
    assert not any(cell.startswith("=") for cell in cells)


def test_several_networks_have_groups_of_their_own_sizes(run):
    graph = nx.read_graphml("pair.graphml")
    graph.add_node("c", camp="right")
    nx.write_graphml(graph, "three.graphml")
    run("sweep", "three.graphml", *PAIR, "--by=camp", *EXACT, "--out=r.csv")
    result = rj.load("r.csv")
    assert result.group_size.values.tolist() == [[1, 2], [1, 1]]
    assert_near(result, "final_size_by_group", np.array([[1, 1 / 4], [1, 1 / 2]]))


def test_a_checkpoint_resumes_with_its_groups_and_refuses_other_attributes(run):
    asked = ("sweep", *PAIR, "--factor=spreading.camp[left]=1,3", *EXACT, "--checkpoint=r.ckpt")
    assert run(*asked, "--by=camp").stdout == run(*asked, "--by=camp").stdout
    assert "by was camp" in run(*asked, "--by=value", status=2).stderr


@pytest.mark.parametrize("command", ["solve", "sweep"])
@pytest.mark.slow
def test_the_check_simulates_the_same_factors_seeds_and_groups(run, command):
    said = run(command, *PAIR, "--factor=spreading.camp[left]=3", "--by=camp").stderr
    assert "node by node" in said
    for words, expected in (
        ("exact process give", 7 / 8),
        (r"camp = right, with \S+ against", 3 / 4),
    ):
        size, error = map(float, re.search(rf"{words} ([\d.]+) ± (\d\.\d+)", said).groups())
        assert abs(size - expected) < 4 * error


@pytest.mark.slow
def test_the_threshold_is_that_of_the_number_in_front(run):
    # The eigenvalue of [[0, 4], [1, 0]] is 2.
    outcome = run("threshold", "pair.graphml", "--factor=spreading.camp[left]=4", "--json")
    facts = json.loads(outcome.stdout)
    assert facts["threshold"] == pytest.approx(1 / 2, rel=1e-4)
    assert (facts["spreading.camp[left]"], facts["correlations"]) == (4, "per-node")
    assert "with the same factors" in outcome.stderr


@pytest.mark.slow
def test_a_figure_marks_only_the_threshold_of_its_own_curves(run, monkeypatch):
    figures = []
    monkeypatch.setattr(_output, "write_figure", lambda figure, _: figures.append(figure))
    graph = nx.path_graph(5)
    nx.set_node_attributes(graph, "left", "camp")
    nx.write_graphml(graph, "path.graphml")
    for option in ("--by=camp", "--factor=spreading.camp[left]=4"):
        run("sweep", "path.graphml", "--lam=0.1,1", option, "--no-check", "--plot=r.png")
    by_node, with_factors = (
        [line.get_xdata()[0] for line in figure.axes[0].lines if np.ptp(line.get_xdata()) == 0]
        for figure in figures
    )
    # The path's largest eigenvalue is √3. That of its degree classes is 0.7% less.
    assert by_node == [pytest.approx(1 / math.sqrt(3), rel=1e-4)]
    assert with_factors == []


def test_a_ranking_takes_factors_and_is_drawn_again(run):
    asked = ("pair.graphml", "--lam=1", "--factor=spreading.camp[left,right]=3", "--runs=4000")
    run("rank", *asked, "--out=r.csv")
    table = pandas.read_csv("r.csv")
    assert table.node.tolist() == ["a", "b"]
    assert_near(table, "reach", [7 / 4, 3 / 2])
    run("plot", "r.csv", "--plot=r.svg")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--factor=spreading=3", "RATE.ATTRIBUTE[VALUE]=NUMBER"),
        ("--factor=spreading.camp[left]=2*3", "needs a finite number"),
        ("--factor=spreading.camp[left]=-1", "--factor spreading.camp[left]"),
        ("--factor=spreding.camp[left]=3", "Did you mean 'spreading'?"),
        ("--factor=spreading.cmap[left]=3", "Did you mean 'camp'?"),
        ("--factor=spreading.kinds[talk]=3", "Did you mean 'kind'?"),
        ("--factor=spreading.camp[left,up]=3", "No node has 'up'"),
        ("--factor=spreading.camp[left=3", "lacks the ]"),
        ("--factor=spreading.pair.camp[left]=3", "one pair"),
        ("--factor=spreading.camp=3", "spreading.camp[right]=NUMBER"),
        ("--factor=forgetting.target.camp[left]=3", "has no neighbor"),
        ("--factor=spreading.age[4]=3 --factor=spreading.source.age[4.0]=2", "twice"),
        ("--factor=spreading.age[4]=3 --factor=spreading.age=2", "one or the other"),
        ("--factor=spreading.camp[left]=3 --method=cavity", "monte-carlo or mean-field"),
        ("--seeds=count:2@camp=left", "at most the 1 nodes"),
        ("--seeds=30@camp=left", "count:30@camp=left"),
        ("--seeds=count:1,2@camp=left", "one count or one fraction"),
        ("--seeds=count:1@camp", "ATTRIBUTE=VALUE"),
        ("--seeds=count:1@camp=left&vlue=0", "Did you mean 'value'?"),
        ("--seeds=count:1@camp=left&camp=right", "twice"),
        ("--by=cmap", "Did you mean 'camp'?"),
    ],
)
def test_a_mistake_is_named(run, arguments, words):
    assert words in run("sweep", "pair.graphml", "--lam=1", *arguments.split(), status=2).stderr


@pytest.mark.parametrize(
    ("factor", "words"),
    [("stifling.camp[left]=3", "change nothing"), ("spreading.value=3", "exp(c × value)")],
)
def test_a_factor_that_may_not_be_what_was_meant_gets_a_note(run, factor, words):
    assert words in run("sweep", *PAIR, "--factor", factor, *EXACT).stderr


@pytest.mark.parametrize("command", ["compare", "design --find=stiflers --budget=1"])
def test_other_commands_say_what_takes_seeds_within_a_group(run, command):
    assert "solve and sweep can" in run(*command.split(), *PAIR, status=2).stderr


def test_a_rate_cannot_share_its_name_with_a_column_of_the_groups(run):
    Path("m.toml").write_text('states = ["a", "group"]\n[rules]\nr = "group + a -> group + group"')
    outcome = run("solve", "pair.graphml", "--model=m.toml", "--rate=r=1", "--by=camp", status=2)
    assert "use the word 'group'" in outcome.stderr
