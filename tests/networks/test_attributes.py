"""A network keeps its attributes and layers, shows them, and gives them back."""

import gzip
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rumorjax import networks

TIES = [(0, 1, 1.0, "work"), (0, 1, 3.0, "home"), (1, 2, 4.0, "work")]


def village(kind=nx.MultiGraph):
    graph = kind()
    graph.add_nodes_from([(0, {"camp": "left", "age": 3}), (1, {"camp": "right"}), (2, {"age": 5})])
    graph.add_edges_from((a, b, {"weight": w, "kind": layer}) for a, b, w, layer in TIES)
    return graph


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_graph_comes_back_with_its_attributes(kind):
    graph = village(kind)
    layer = "kind" if graph.is_multigraph() else None
    net = networks.per_node(networks.from_graph(graph, "weight", layer=layer))
    assert type(net.to_networkx()) is kind
    assert nx.utils.graphs_equal(net.to_networkx(), graph)


def test_layers_share_the_one_contact_of_a_node_by_their_weights():
    net = networks.one_contact(networks.from_graph(village(), "weight", layer="kind"))
    found = {(a, b, x["kind"]): x["weight"] for a, b, x in net.to_networkx().edges(data=True)}
    from_one = {(1, 0, "work"): 1 / 8, (1, 0, "home"): 3 / 8, (1, 2, "work"): 1 / 2}
    assert found == from_one | {(0, 1, "work"): 1 / 4, (0, 1, "home"): 3 / 4, (2, 1, "work"): 1}


def test_the_summary_lists_layers_and_attributes():
    net = networks.from_graph(village(), layer="kind")
    assert net.edges == 2
    for line in ("2 by kind, with 3 edges", "camp: 'left', 'right' (1 missing)", "age: 3, 5"):
        assert line in repr(net)
    graph = nx.path_graph(20)
    for n in graph:
        graph.add_node(n, age=n + 0.5, town=f"t{n}", pos=np.zeros(2), tags=[n])
    net = networks.from_graph(graph)
    assert "age: from 0.5 to 19.5" in repr(net) and "town: 20 values, such as 't0'" in repr(net)
    assert net._origin == networks.from_graph(graph)._origin


def test_a_rewired_graph_keeps_the_attributes_of_its_nodes_only():
    graph = nx.karate_club_graph()
    nx.set_edge_attributes(graph, "x", "kind")
    net = networks.from_graph(graph)
    drawn = networks.realize(net, key=0)
    assert drawn.node_attributes["club"].to_dict() == dict(graph.nodes(data="club"))
    assert drawn.edge_attributes.columns.empty
    assert networks.realize(net, 68, key=0).node_attributes.columns.empty


def test_timed_contacts_keep_attributes_and_refuse_layers_that_overlap():
    frame = pd.DataFrame({"source": [1, 1], "target": [2, 2], "time": [0, 5], "kind": ["x", "y"]})
    net = networks.read(frame, node_table=pd.DataFrame({"node": [1, 2], "age": [7, 8]}))
    assert networks.temporal(net, duration=1).node_attributes["age"].tolist() == [7, 8]
    with pytest.raises(ValueError, match="`layer`"):
        networks.temporal(networks.read(frame, layer="kind"), duration=1)


def test_the_blogs_have_their_camps(data_file):
    camps = networks.read(data_file("polblogs.gml")).node_attributes["value"]
    # Adamic and Glance count 758 liberal blogs and 732 conservative ones.
    assert camps.dtype == np.int64 and Counter(camps) == {0: 758, 1: 732}


def test_the_school_has_its_classes(data_file):
    path = data_file("sp_data_school_day_1.gexf")
    net, graph = networks.read(path), nx.read_gexf(path)
    classes = {int(node): name for node, name in graph.nodes(data="classname")}
    assert net.node_attributes["classname"].to_dict() == classes
    assert net.edge_attributes["duration"].sum() == graph.size("duration")


def test_the_korean_villages_have_their_layers(data_file):
    ties, women = data_file("kfamily_ties.csv.gz"), data_file("kfamily_women.csv")
    net = networks.read(ties, node_table=women, layer="layer", directed=True)
    rows = {
        tuple(line.split(",")) for line in gzip.decompress(ties.read_bytes()).decode().split()[1:]
    }
    found = {(str(a), str(b), layer) for (a, b), layer in net.edge_attributes["layer"].items()}
    assert found == {row for row in rows if row[0] != row[1]}
    nodes = net.node_attributes
    assert (net.size, nodes["village"].nunique(), nodes["year"].isna().sum()) == (1047, 25, 374)
