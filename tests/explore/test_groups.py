"""The explorer on a graph whose nodes have attributes."""

import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax._explore import _readout, _settings, _source, _view
from tests.explore.test_explore import move, readout, run_code

# A path of three and a path of two, which no edge joins.
CAMPS = {0: "left", 1: "left", 2: "left", 3: "$right^$", 4: "$right^$"}
PLAIN = rj.networks.from_graph(nx.Graph([(0, 1), (1, 2), (3, 4)]))
NET = rj.networks.with_attributes(
    PLAIN,
    camp=CAMPS,
    name=dict(enumerate("abcde")),
    age={node: node % 2 + 0.5 for node in CAMPS},
    partial={0: "a", 1: "b"},
)


@pytest.fixture
def unsolved(monkeypatch):
    def fail(self, settings):
        raise rj.SolveError("No result.")

    monkeypatch.setattr(_view.Viewer, "__call__", fail)


def test_the_menu_offers_the_attributes_that_make_groups(unsolved):
    panel = rj.explore(NET)
    menu = panel.controls["by"]
    assert [value for _, value in menu.options] == [None, "camp"] and menu.value is None
    move(panel, by="camp")
    assert "by=by" in panel.code
    move(panel, by=None)
    assert menu.label == "no groups"
    move(panel, by="camp")
    panel.controls["network"].index = 1
    assert (menu.value, menu.layout.display) == (None, "none") and "by=" not in panel.code


@pytest.mark.slow
def test_the_groups_have_their_final_sizes_and_the_code_prints_them():
    """Without stifling or forgetting, the one seed tells its own path and nobody else."""
    panel = rj.explore(NET, model=rj.Rumor(1, 0, 0))
    move(panel, method="monte-carlo", by="camp")
    groups = panel.solution.groups.sel(group=["left", "$right^$"])
    assert (abs(groups.final_size - [3 / 5, 2 / 5]) < 4 * groups.final_size_error).all()
    size, error = groups.final_size[0].item(), groups.final_size_error[0].item()
    assert f"camp = left: {size:.4g} ± {error:.2g}" in readout(panel)
    assert run_code(panel)["solution"].groups.equals(panel.solution.groups)
    runs = panel._viewer(panel._settings()).runs_by_group
    np.testing.assert_allclose(runs.mean(axis=0), panel.solution.groups.final_size)

    # The mean field spreads the seed over both paths.
    move(panel, forgetting=1, method="mean-field")
    assert "node by node" in readout(panel) and f"λc = {2**-0.5:.4g} " in readout(panel)
    run_code(panel)
    move(panel, method="cavity")
    assert "No groups are shown" in readout(panel) and "by=" not in panel.code


def test_the_code_builds_the_attribute_too(tmp_path):
    (path := tmp_path / "edges.txt").write_text("0 1\n1 2\n3 4\n")
    net = rj.networks.with_attributes(rj.networks.read(path), **{"my class": CAMPS})
    choice = _settings.choices(net)[0]
    assert choice.source_with(None).startswith("rj.networks.read(")
    built = eval(choice.source_with("my class"), {"rj": rj, "networkx": nx})
    assert built.node_attributes["my class"].tolist() == list(CAMPS.values())


def test_the_code_reads_the_table_of_nodes(tmp_path):
    (edges := tmp_path / "edges.txt").write_text("a b\nb c\n")
    (nodes := tmp_path / "nodes.csv").write_text("id,camp\na,x\nb,y\nc,x\n")
    source = _source.network_source(rj.networks.read(edges, node_table=nodes), "camp")
    assert source == f"rj.networks.read({str(edges)!r}, node_table={str(nodes)!r})"


def test_large_graphs_that_differ_only_in_an_attribute_are_not_confused():
    ring = rj.networks.from_graph(nx.cycle_graph(400))
    nets = [rj.networks.with_attributes(ring, kind={i: i % n for i in range(400)}) for n in (2, 3)]
    sources = [_source.network_source(net, "kind") for net in nets]
    assert all(eval(x, vars(_source)) is net for x, net in zip(sources, nets, strict=True))


def test_a_group_that_few_runs_reach_or_none_is_doubted():
    sizes = np.zeros((300, 3))
    sizes[::2, 0], sizes[:2, 1] = 1, 1
    few, none = _readout.doubts_of_groups(sizes, ["often", "seldom", "never"])
    assert "error for seldom:" in few and "agree for never." in none and "1 in 100" in none


def test_a_rumor_with_factors_is_told_where_to_go():
    with pytest.raises(NotImplementedError, match=r"The explorer cannot take.*`sweep`"):
        rj.explore(NET, model=rj.Rumor(0.3 * rj.by("camp", {"left": 2})))
