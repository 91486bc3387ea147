"""Graph formats give back what NetworkX, SciPy and pandas wrote, and what publishers write."""

import io
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

from rumorjax._io.read import read_network
from tests.io.reading import both_ways, notes_of, read, weights_of

WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
}
ARCS = {("Zoë & Co", "Bob"): 1.5, ("Bob", "Cy"): 2.0, ("Cy", "Bob"): 4.0}
MATRIX = np.array([[0, 1.5, 0, 0], [1.5, 0, 2, 0], [0, 2, 0, 0], [0, 0, 0, 0]])


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(*[file if argument is ... else argument for argument in arguments], **options)
    return file.getvalue()


def graph_file(format):
    graph = nx.DiGraph([(*arc, {"weight": weight}) for arc, weight in ARCS.items()])
    graph.add_node("Alone")
    return written(WRITERS[format], graph, ...)


@pytest.mark.parametrize("format", WRITERS)
def test_a_graph_file_is_known_by_content_and_keeps_everything(format):
    record = read(graph_file(format), weight="weight", directed=True)
    assert record.report.facts["format"] == format
    assert list(record.labels) == ["Zoë & Co", "Bob", "Cy", "Alone"]
    assert weights_of(record) == ARCS


@pytest.mark.parametrize("format", WRITERS)
def test_weights_and_directions_are_left_unused_and_reported(format):
    record = read(graph_file(format))
    assert weights_of(record) == both_ways(*ARCS)
    assert "--directed" in notes_of(record)
    assert "--weight weight" in notes_of(record)


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize("option", [{"columns": "1,2"}, {"weight": "length"}])
def test_an_option_that_a_graph_file_cannot_honor_is_refused(format, option):
    with pytest.raises(ValueError, match=f"--{next(iter(option))}"):
        read(graph_file(format), **option)


@pytest.mark.parametrize("format", ["gml", "graphml", "gexf"])
def test_a_nested_format_cut_anywhere_is_refused(format):
    data = graph_file(format).rstrip()
    for end in range(len(data) // 2, len(data), 7):
        with pytest.raises(ValueError, match="truncated"):
            read(data[:end])


def test_xml_is_read_in_its_declared_encoding():
    text = graph_file("graphml").decode().replace("utf-8", "koi8-r").replace("Zoë", "Зоя")
    assert "Зоя & Co" in read(text.encode("koi8-r")).labels


def test_graphml_defaults_fill_missing_weights_and_edges_may_precede_nodes():
    content = """<graphml><key id="w" for="edge" attr.name="weight"><default>3</default></key>
    <graph edgedefault="undirected"><edge source="b" target="a"/><node id="a"/><node id="b"/>
    </graph></graphml>"""
    assert weights_of(read(content, weight="weight")) == both_ways(("a", "b", 3))


def test_gml_with_repeated_labels_is_named_by_ids():
    content = 'graph [ node [id 4 label "x"] node [id 2 label "x"] edge [source 2 target 4] ]'
    assert list(read(content).labels) == [4, 2]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("*Arcslist\n1 2 3\n*Edgeslist\n3 4\n", {(1, 2), (1, 3), (3, 4), (4, 3)}),
        ('*arcs :1 "likes"\n1 2 c Red\n% note\n*Edges\n', {(1, 2)}),
        ("*Matrix\n0 1 0 0\n0 0 0 0\n0 0 0 0\n2 0 0 0\n", {(1, 2), (4, 1)}),
        ("*Arcs\n1 2\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n", {(1, 2)}),
    ],
)
def test_every_pajek_section_is_read(body, expected):
    record = read("*Network n\n*Vertices 4\n" + body, directed=True)
    assert (set(weights_of(record)), len(record.labels)) == (expected, 4)


@pytest.mark.parametrize(
    ("written_as", "label"),
    [
        (r'"Di \"D\" Fox"', 'Di "D" Fox'),
        ('"Di "D" Fox"', 'Di "D" Fox'),
        (r'"a\\b"', r"a\b"),
        (r'"C:\dir\"', "C:\\dir\\"),
    ],
)
def test_a_pajek_label_may_hold_quotes_and_backslashes(written_as, label):
    record = read(f"*Vertices 2\n1 {written_as} 0.0 0.0 ellipse\n2 x\n*Edges\n1 2\n")
    assert list(record.labels) == [label, "x"]


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("kind", [np.array, sparse.coo_array])
def test_matrix_market_nodes_count_from_one(kind, symmetry):
    record = read(written(scipy_io.mmwrite, ..., kind(MATRIX), symmetry=symmetry), weight="weight")
    assert weights_of(record) == both_ways((1, 2, 1.5), (2, 3, 2))
    assert list(record.labels) == [1, 2, 3, 4]


def test_matrix_market_without_a_banner_is_known_by_its_name(tmp_path):
    (tmp_path / "a.mtx").write_text("% a graph\n9 9 2\n1 2 1\n2 3 1\n")
    assert len(read_network(tmp_path / "a.mtx").labels) == 9


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_a_scipy_file_is_read_in_every_layout(layout):
    data = written(sparse.save_npz, ..., sparse.coo_array(MATRIX).asformat(layout))
    assert weights_of(read(data, weight="weight")) == both_ways((0, 1, 1.5), (1, 2, 2))


def test_a_scipy_file_with_an_index_out_of_range_is_refused():
    arrays = {"data": [1.0], "indices": [10**9], "indptr": [0, 1, 1], "shape": (2, 2)}
    with pytest.raises(ValueError, match="damaged"):
        read(written(np.savez, ..., format="csr", **arrays))


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    array = np.array([Trap()], dtype=object)
    for data in pickle.dumps(Trap()), written(np.savez, ..., array), written(np.save, ..., array):
        with pytest.raises(ValueError, match="pickle"):
            read(data)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("labels", [["a", "b c", "d", "e"], [5, 6, 8, 7], [0, 1, 2, 3]])
@pytest.mark.parametrize("corner", [None, "node"])
def test_a_labelled_matrix_is_read_from_a_file_or_a_frame(labels, corner):
    graph = nx.relabel_nodes(nx.from_numpy_array(MATRIX), dict(enumerate(labels)))
    frame = nx.to_pandas_adjacency(graph).rename_axis(corner)
    expected = both_ways(*graph.edges(data="weight"))
    assert weights_of(read_network(frame, weight="weight")) == expected
    for text in frame.to_csv(), frame.iloc[::-1].to_csv(sep=";", decimal=","):
        assert weights_of(read(text, weight="weight")) == expected


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("0 1 0\n1 0 1\n0 1 0\n", [0, 1, 2]),
        (written(np.savetxt, ..., [[0, 1, 0], [1, 0, 1], [0, 1, 0]]), [0, 1, 2]),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", "abc"),
        ("4,5,6\n0,1,0\n1,0,1\n0,1,0\n", [4, 5, 6]),
        ("0,4,5,6\n4,0,1,0\n5,1,0,1\n6,0,1,0\n", [4, 5, 6]),
        ("a,0,1,0\nb,1,0,1\nc,0,1,0\n", "abc"),
        ("a b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n", "abc"),
        (",a,b,c\na,,1,\nb,1,,1\nc,,1,\n", "abc"),
    ],
)
def test_a_matrix_may_have_labels_on_either_side_or_none(content, labels):
    a, b, c = labels
    assert weights_of(read(content)) == both_ways((a, b), (b, c))


def test_a_small_square_is_ambiguous_until_the_format_is_given():
    content = "0 1 2\n3 0 4\n5 6 0\n"
    with pytest.raises(ValueError, match="--format adjacency or --format edgelist"):
        read(content)
    assert len(read(content, format="adjacency").labels) == 3
    assert list(read(content, format="edgelist").labels) == [0, 1, 3, 5, 6]


BANNER = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n", "must be square"),
        (",a,b,c\na,0,2,3\nb,2,0,4\n", "must be square"),
        (",a,b,c\na,0,2,3\nb,2,0,x\nc,3,4,0\n", "line 3 has 'x'"),
        (BANNER + "3 3 3\n1 2\n2 3\n", "truncated"),
        (BANNER + "3 3 3\n", "truncated"),
        (BANNER + "3 3 2\n1 2\n0 3\n", "line 4 has '0'"),
        (BANNER + "3 4 1\n1 2\n", "square"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3 has '3'"),
        ("*Vertices 2\n*Edges\n1 2\n2\n", "line 4 has 1 cell"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "truncated"),
        ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2: an edge names '2'"),
        ("graph [ node [ id 1 ]\nnode [ id 1 ] ]", "line 2: the node id '1' is declared twice"),
        ("graph [ node [ id 1 ] ]", "empty graph"),
        ("<graphml><graph/>\n<graph/></graphml>", "line 2 starts a second graph"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ('<!DOCTYPE gexf [<!ENTITY a "b">]><gexf>&a;</gexf>', "never expanded"),
    ],
)
def test_a_broken_graph_file_is_refused_with_its_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
