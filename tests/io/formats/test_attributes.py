"""Attributes of nodes and edges come in from every format that has them, and layers stay apart."""

import io
import json
import random
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rumorjax._io.formats.graphs import from_igraph, from_networkx
from rumorjax._io.read import read_network
from tests.io.reading import both_ways, notes_of, read, weights_of, workbook

NODES = {
    "a": {"Camp": "left", "zip": "007", "age": 30, "trust": 0.5},
    "b": {"Camp": "right", "zip": "12", "age": 41, "trust": 1.25},
    "c": {"Camp": "=1", "zip": "13"},
}
EDGES = [
    ("a", "b", {"kind": "work", "years": 2}),
    ("a", "b", {"kind": "home", "years": 2}),
    ("b", "c", {"kind": "work", "years": 7}),
]
GRAPH = nx.MultiGraph(EDGES)
nx.set_node_attributes(GRAPH, NODES)
FRAME = pd.DataFrame([{"source": a, "target": b, **data} for a, b, data in EDGES])
PAJEK = (
    '*Network n\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges :1 "work"\n1 2\n2 3\n'
    '*Edges :2 "home"\n1 2\n'
    "*Partition camp.clu\n*Vertices 3\n1\n1\n2\n*Vector trust\n*Vertices 3\n0.5\n1\n2\n"
    "*Vector other\n*Vertices 2\n1\n2\n"
)


def written(write):
    file = io.BytesIO()
    write(GRAPH, file)
    return file.getvalue()


GRAPH_FILES = {
    "gml": written(nx.write_gml),
    "graphml": written(nx.write_graphml),
    "gexf": written(nx.write_gexf),
    "node-link": json.dumps(nx.node_link_data(GRAPH, edges="links")),
    "adjacency": json.dumps(nx.adjacency_data(GRAPH)),
}
EDGE_FILES = {
    "csv": FRAME.to_csv(index=False),
    "indexed": FRAME.to_csv(),
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook(edges=[list(FRAME), *FRAME.to_numpy().tolist()]),
    "jsonl": FRAME.to_json(orient="records", lines=True),
    "networkx": written(nx.write_edgelist),
    "multiline": written(nx.write_multiline_adjlist),
}


def rows_of(table):
    """Each row's values with their types, without the missing ones."""
    cells = {name: zip(x.tolist(), x.isna(), strict=True) for name, x in table.items()}
    return [
        {
            name: value
            for name, (value, is_missing) in zip(cells, row, strict=True)
            if not is_missing
        }
        for row in zip(*cells.values(), strict=True)
    ]


def nodes_of(record):
    return dict(zip(record.labels.tolist(), rows_of(record.node_attributes), strict=True))


def ties_of(record, *names):
    """The sorted ends, weight and named values of each tie."""
    ties, labels = record.ties, record.labels.tolist()
    rows = zip(ties.sources, ties.targets, ties.weights, rows_of(ties.attributes), strict=True)
    found = [(labels[a], labels[b], float(w), *map(row.get, names)) for a, b, w, row in rows]
    return sorted(found, key=repr)


def check_edges(load):
    merged, apart = load(None), load("kind")
    assert ties_of(merged, "kind", "years") == [("a", "b", 1, None, 2), ("b", "c", 1, "work", 7)]
    assert (weights_of(merged), merged.weighted) == (both_ways("ab", "bc"), False)
    assert "'kind'" in notes_of(merged).partition("merged edges differ")[2]
    expected = [("a", "b", 1, "home", 2), ("a", "b", 1, "work", 2), ("b", "c", 1, "work", 7)]
    assert ties_of(apart, "kind", "years") == expected
    assert (weights_of(apart), apart.weighted) == (both_ways(("a", "b", 2), "bc"), True)
    assert apart.ties.attributes["years"].dtype == np.int64


@pytest.mark.parametrize("name", [*GRAPH_FILES, *EDGE_FILES])
def test_the_edges_of_a_file_have_their_attributes(name):
    check_edges(lambda layer: read((GRAPH_FILES | EDGE_FILES)[name], layer=layer))


@pytest.mark.parametrize("name", GRAPH_FILES)
def test_the_nodes_of_a_file_have_their_attributes_in_their_types(name):
    found = nodes_of(read(GRAPH_FILES[name]))
    assert found == NODES
    assert type(found["a"]["age"]) is int


def test_graphs_and_frames_in_memory_have_their_attributes():
    other = igraph.Graph.from_networkx(GRAPH)
    check_edges(lambda layer: from_networkx(GRAPH, None, layer))
    check_edges(lambda layer: from_igraph(other, None, layer))
    check_edges(lambda layer: read_network(FRAME, layer=layer))
    assert nodes_of(from_networkx(GRAPH, None)) == nodes_of(from_igraph(other, None)) == NODES


def test_the_keys_of_a_multigraph_can_be_its_layers():
    record = from_networkx(nx.MultiGraph([(0, 1, "x", {}), (0, 1, "y", {})]), None, "key")
    assert ties_of(record, "key") == [(0, 1, 1, "x"), (0, 1, 1, "y")]


def test_pajek_gives_partitions_vectors_and_relations():
    record = read(PAJEK, layer="relation")
    assert rows_of(record.node_attributes) == [
        {"camp": camp, "trust": trust} for camp, trust in [(1, 0.5), (1, 1), (2, 2)]
    ]
    expected = [("a", "b", 1, "home"), ("a", "b", 1, "work"), ("b", "c", 1, "work")]
    assert ties_of(record, "relation") == expected
    assert "Left out 'other'" in notes_of(record) and "Merged" not in notes_of(record)
    assert "--layer relation" in notes_of(read(PAJEK))
    numbered = read("*Vertices 2\n*Arcs\n1: 1 2\n2: 1 2\n", layer="relation")
    assert ties_of(numbered, "relation") == [(1, 2, 1, 1), (1, 2, 1, 2)]


def test_declared_defaults_and_truth_values_count():
    content = (
        '<graphml><key id="b" for="node" attr.name="bot" attr.type="boolean"><default>false'
        '</default></key><key id="n" for="node" attr.name="n" attr.type="int"/><graph>'
        '<node id="x"><data key="b">1</data><data key="n">many</data></node><node id="y"/>'
        '<edge source="x" target="y"/></graph></graphml>'
    )
    record = read(content)
    assert nodes_of(record) == {"x": {"bot": True, "n": "many"}, "y": {"bot": False}}
    assert record.node_attributes["bot"].dtype == bool


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1;;-3", [1, None, -3]),
        ("1;NA;3", [1, None, 3]),
        ("0,5;2;1,25", [0.5, 2.0, 1.25]),
        ("TRUE;false;", [True, False, None]),
        ("EU;NA;", ["EU", "NA", None]),
        ("007;12;13", ["007", "12", "13"]),
        ("1;2;x", ["1", "2", "x"]),
        (f"1;2;{10**20}", ["1", "2", str(10**20)]),
    ],
)
def test_a_column_takes_the_type_that_all_its_cells_have(cells, values):
    rows = [f"{at};{at + 1};{cell}" for at, cell in enumerate(cells.split(";"))]
    found = [tie[-1] for tie in ties_of(read("\n".join(["from;to;trait", *rows])), "trait")]
    assert repr(found) == repr(values)


def test_a_frame_keeps_its_text_and_its_truth_values():
    frame = pd.DataFrame({"from": [1, 2], "to": [2, 3], "zip": ["1", "2"], "close": [True, False]})
    for record in read_network(frame), read(frame.to_parquet()):
        expected = [{"zip": "1", "close": True}, {"zip": "2", "close": False}]
        assert repr(rows_of(record.ties.attributes)) == repr(expected)


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n",
        "1 2 0.5\n2 3 4\n",
        "1 2 {'weight': 3}\n2 3 {}\n",
        "Source,Target,Type,weight,time\na,b,Directed,2,5\nb,c,Directed,3,6\n",
        "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 weight 2 time 4 ] ]",
    ],
)
def test_ends_weights_and_times_are_no_attributes(content):
    record = read(content)
    assert (record.ties, record.node_attributes) == (None, None)


def test_odd_attributes_never_stop_a_read():
    graph = nx.MultiGraph()
    graph.add_node(0, pos=np.zeros(2), big=10**30, text="\ud800")
    graph.add_edges_from([(0, 1, {"tags": ["x"], 5: {}}), (0, 1, {"tags": ["x"]})])
    record = from_networkx(graph, None)
    assert rows_of(record.ties.attributes) == [{"tags": ["x"]}]
    assert nodes_of(record)[0]["big"] == 10**30
    nodes = [{"id": n, f"own{n}": 1, "camp": 2} for n in range(1002)]
    record = read(json.dumps({"nodes": nodes, "links": [{"source": 0, "target": 1}]}))
    assert "camp" in record.node_attributes and "rarest 3 of 1,003" in notes_of(record)


@pytest.mark.parametrize("layer", ["layer", "2"])
def test_a_multilayer_list_keeps_its_layers_and_the_edges_between_them(layer):
    rows = "1 1 2 1 5\n1 2 2 2 3\n2 2 3 1 1\n1 1 1 2 1\n"
    rows += "".join(f"{n} {n % 2 + 1} {n + 1} {n % 2 + 1} 1\n" for n in range(4, 40))
    record = read(rows, columns="1,3", layer=layer, weight="weight")
    found = [tie for tie in ties_of(record, "layer") if tie[0] < 4]
    assert found == [(1, 2, 3, "2"), (1, 2, 5, "1"), (2, 3, 1, "1-2")]
    assert weights_of(record)[2, 1] == 8
    assert "--layer layer keeps them apart" in notes_of(read(rows, columns="1,3"))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_each_layer_is_the_graph_that_it_would_be_alone(directed, weight):
    rng, header = random.Random(0), "source,target,weight,type,layer\n"
    layers = {"both ways": ["1,2,3,Directed", "2,1,3,Directed"]}
    for name in "xy":
        kinds = rng.choices(["Directed", "Undirected"], k=30)
        layers[name] = [",".join([*rng.choices("01234", k=3), kind]) for kind in kinds]
    texts = {name: "".join(f"{row},{name}\n" for row in rows) for name, rows in layers.items()}
    options = {"directed": directed, "weight": weight}
    record, total = read(header + "".join(texts.values()), layer="layer", **options), Counter()
    merges = Counter()
    for name, text in texts.items():
        alone = read(header + text, **options)
        own = {(a, b): w for a, b, w, layer in ties_of(record, "layer") if layer == name}
        assert own == {(a, b): w for (a, b), w in weights_of(alone).items() if directed or a < b}
        total.update(weights_of(alone))
        merges.update({key: n for key, n in alone.report.facts.items() if key.endswith("merged")})
    assert weights_of(record) == total and record.adjacency.has_canonical_format
    assert merges.items() <= record.report.facts.items()


@pytest.mark.parametrize(
    ("content", "layer", "message"),
    [
        (EDGE_FILES["csv"], "knid", "no column 'knid'.*'kind'"),
        (EDGE_FILES["csv"], "source", "taken for nodes"),
        (GRAPH_FILES["graphml"], "knid", "no attribute 'knid'; they have .*'kind'"),
        ("from,to,kind\na,b,x\nb,c,\n", "kind", "from 'b' to 'c' has no 'kind'"),
        ("degree,count\n1,30\n2,10\n", "kind", "--layer does not apply"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "kind", "they have none"),
    ],
    ids=range(6),
)
def test_a_layer_that_cannot_be_found_is_refused(content, layer, message):
    with pytest.raises(ValueError, match=message):
        read(content, layer=layer)
