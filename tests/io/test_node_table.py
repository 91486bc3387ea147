"""A table of nodes is joined to a graph by its column of labels."""

import io

import pandas as pd
import pytest

from tests.io.formats.test_attributes import GRAPH_FILES, nodes_of
from tests.io.formats.test_containers import archive
from tests.io.reading import both_ways, notes_of, read, weights_of, workbook

NUMBERS, NAMES = "from,to\n1,3\n3,4\n", "from,to\nann,bob\nbob,Zoë\n"
FRAME = pd.DataFrame({"id": [4, 2, 3, 1], "camp": list("wxyz")})
TABLES = {
    "csv": FRAME.to_csv(index=False),
    "row numbers": FRAME.to_csv(),
    "last column": FRAME[["camp", "id"]].to_csv(index=False, sep="\t"),
    "floats": FRAME.astype({"id": float}).to_csv(index=False),
    "other name": FRAME.rename(columns={"id": "woman"}).to_csv(),
    "listed twice": pd.concat([FRAME, FRAME]).to_csv(index=False),
    "json": FRAME.to_json(orient="records"),
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook(
        ties=[["from", "to"], [1, 3]], people=[list(FRAME), *FRAME.to_numpy().tolist()]
    ),
    "frame": FRAME,
    "index": FRAME.set_index("id"),
    "unnamed index": FRAME.set_index("id").rename_axis(None),
}


def joined(edges, table, **options):
    table = table.encode() if isinstance(table, str) else table
    return read(
        edges, node_table=io.BytesIO(table) if isinstance(table, bytes) else table, **options
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", TABLES)
def test_rows_go_to_their_nodes_and_those_without_an_edge_are_added(name):
    record = joined(NUMBERS, TABLES[name])
    assert list(nodes_of(record).items()) == [(n, {"camp": x}) for n, x in enumerate("zxyw", 1)]
    assert weights_of(record) == both_ways((1, 3), (3, 4))
    assert record.report.facts["isolated_nodes"] == 1 and "Added 1 node" in notes_of(record)


def test_labels_match_however_an_accent_is_stored_and_whatever_their_column_is_called():
    record = joined(NAMES, "lager,wer\nrot,Zoe\u0308\nblau,ann\n")
    assert nodes_of(record) == {"Zoë": {"lager": "rot"}, "ann": {"lager": "blau"}, "bob": {}}
    assert "lacks 1 node, such as 'bob'" in notes_of(record)


def test_columns_without_a_header_go_by_their_numbers():
    assert nodes_of(joined(NUMBERS, "1 7\n3 8\n4 7\n")) == {1: {"2": 7}, 3: {"2": 8}, 4: {"2": 7}}


def test_a_table_adds_to_the_attributes_and_the_nodes_of_a_file():
    record = joined(GRAPH_FILES["gml"], "node,bot,zip\nd,1,5\nb,0,6\na,0,7\n", layer="kind")
    nodes = nodes_of(record)
    assert nodes["a"] == {"Camp": "left", "age": 30, "trust": 0.5, "bot": 0, "zip": 7}
    assert nodes["d"] == {"bot": 1, "zip": 5}


def test_times_follow_their_nodes_when_others_are_added():
    record = joined("from,to,time\n1,3,10\n3,4,20\n", FRAME)
    assert record.labels[record.contacts.targets].tolist() == [3, 4]


def test_the_table_of_nodes_in_an_archive_gives_attributes():
    record = read(archive(edges="from,to\nb,c\n", nodes="id,age\nc,1\nb,2\na,3\n"))
    assert nodes_of(record) == {"a": {"age": 3}, "b": {"age": 2}, "c": {"age": 1}}


def test_two_columns_that_both_name_the_nodes_draw_a_warning():
    with pytest.warns(UserWarning, match="column 'id', though 'user_id'"):
        joined(NUMBERS, "id,user_id\n1,3\n3,4\n4,1\n")


@pytest.mark.parametrize(
    ("edges", "table", "message"),
    [
        (NAMES, "node,x\nAnn,1\nBob,2\nZoë,3\n", "only 1 of the 3 nodes.*'Ann'.*like 'Zoë', 'ann'"),
        (NUMBERS, ",id,age\n1,p1,3\n3,p3,4\n4,p4,1\n", "'id' names only 0"),
        (NUMBERS, "id,x\n1,a\n3,b\n4,c\n1,d\n", "line 2 and line 5 both list the node '1'"),
        (NUMBERS, "id,x\n1,5\n3,5\n4,5\nTotal,15\n", "line 5 has 'Total'"),
        (NUMBERS, "id,x\n1,a\n3,b\n,c\n", "line 4 has no value"),
        ("degree,count\n1,30\n2,10\n", "id,x\n1,a\n", "does not apply"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(edges, table, message):
    with pytest.raises(ValueError, match=f"--node-table.*{message}"):
        joined(edges, table)
