"""The graph that results is judged, and a guess among columns is never silent."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from tests.io.reading import advised_columns, both_ways, notes_of, read, weights_of, workbook

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FOLDER = Path(__file__).parents[1] / "awkward"
CLUB = nx.karate_club_graph()
NAMES = ["Ann", "Bob", "Cy", "Di", "Ed", "Fay"]
RING = list(zip(NAMES, NAMES[1:] + NAMES[:1], strict=True))


def stored(name):
    return (FOLDER / name).read_bytes()


def lines(pattern, edges=CLUB.edges):
    return "".join(pattern.format(a=a, b=b, n=n) + "\n" for n, (a, b) in enumerate(edges))


def test_a_guess_shows_the_first_row_until_the_columns_are_given():
    content = lines("13000000{n:02} {a} {b}")
    first_row = r"line 1 was read as source '0' \(column 2\), target '1' .*time '1300000000'"
    with pytest.warns(UserWarning, match=f"{first_row}.*--columns 2,3"):
        guessed = read(content)
    given = read(content, columns="2,3")
    assert weights_of(guessed) == weights_of(given) == both_ways(*CLUB.edges)
    assert given.contacts.times[0] == 1300000000


def test_the_warning_points_at_the_caller(tmp_path):
    (tmp_path / "edges").write_text(lines("{a} {b} 2"))
    with pytest.warns(UserWarning, match="edges: The columns were guessed") as caught:
        rj.networks.read(tmp_path / "edges")
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("", "{a} {b}"),
        ("", "{a} {b} 0.5"),
        ("", "{a} {b} 2024-01-31"),
        ("", "{a} {b} {{'weight': 2}}"),
        ("who,whom,weight\n", "{a},{b},2"),
        ("id,source,target,floor\n", "{n},{a},{b},3"),
    ],
)
def test_without_a_choice_there_is_no_warning(header, pattern):
    assert weights_of(read(header + lines(pattern))) == both_ways(*CLUB.edges)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("7{n:03} 9{n:03} en"), "hardly a node .* has two edges"),
        ("source,target\n" + lines("u{a},NULL"), "all edges meet in the empty value 'NULL'"),
        ("from,to\n" + lines("u{a},2024-01-{b}", [(1, 10), (2, 11), (1, 12)]), "to holds dates"),
        ("from,to\n" + lines("u{a},\"['u{b}']\""), "to holds lists"),
        ('from,to\n"{""ImportId"":""Q1""}","{""ImportId"":""Q2""}"\na,b\nb,c\n', "holds lists"),
        ("from,to\n" + lines("{a},{b}", [*RING, ("Bob;Cy", "Ed"), ("Cy;Di", "Ed")]), "lists of"),
        ("who,said\n" + lines("{a},@{a} @{b}", RING), "lists of neighbors"),
        ("user,text,lang\n" + lines("u{a},words {b},en"), "text seems to describe"),
        (stored("cascade_paths.txt"), "users with times"),
        (stored("users_and_times_per_line.txt"), "users with times(?!.*adjlist)"),
    ],
    ids=range(10),
)
def test_columns_that_give_no_network_are_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_users_with_times_are_no_lists_of_neighbors():
    with pytest.raises(ValueError, match="users with times"):
        read(stored("users_and_times_per_line.txt"), format="adjlist")


def test_an_odd_graph_that_left_no_choice_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="has two edges"):
        assert read("1 2\n3 4\n5 6\n").adjacency.nnz == 6
    with pytest.warns(UserWarning, match="holds dates"):
        content = "who,event\nann,2024-01-05\nbob,2024-01-05\nann,2024-02-09\n"
        assert read(content, columns="who,event").adjacency.nnz == 6


def test_a_hub_of_nobody_is_read_with_a_warning():
    content = "source,target\n" + lines("{a},{b}", [*RING, ("Ann", "None"), ("Cy", "None")])
    with pytest.warns(UserWarning, match="'None' as a node, on 2 rows.*--columns source,target"):
        read(content)
    assert weights_of(read(content, columns="source,target")) == both_ways(*RING)


def test_points_in_brackets_are_labels():
    assert len(read('from,to\n"[0, 0]","[0, 1]"\n"[0, 1]","[1, 1]"\n').labels) == 3


def test_more_layers_than_nodes():
    with pytest.warns(UserWarning, match="--columns 1,3"):
        record = read(stored("more_layers_than_nodes.edges"))
    assert (len(record.labels), record.adjacency.nnz) == (9, 2 * 30)
    assert "Merged the 14 layers" in notes_of(record)


def test_a_survey_is_read_by_the_columns_that_its_refusal_names():
    content = stored("survey_with_attributes.csv")
    assert advised_columns(content) == ["id,friend1,friend2"]
    record = read(content, format="adjlist", columns="id,friend1,friend2")
    assert weights_of(record) == both_ways((1, 2), (1, 3), (3, 4))
    with pytest.raises(ValueError, match="line 1 looks like a header"):
        read(content, format="adjlist")
    with pytest.raises(ValueError, match="line 6 has 'Total'"):
        read(content + b"Total,6,,,,\n", format="adjlist", columns="id,friend1,friend2")


@pytest.mark.parametrize("header", ["id,nom_a,nom_b", "pupil,Pick A,Pick B", "id,q1_1,q1_2"])
def test_nominations_are_not_edges_between_those_named(header):
    content = header + "\n" + "".join(f"{n},{(n + 1) % 30},{(n + 7) % 30}\n" for n in range(30))
    with pytest.raises(ValueError, match="list neighbors"):
        read(content)


def test_numbers_named_start_and_end_yield_to_people():
    content = "start,end,who,whom\n" + lines("{n},1{n},{a},{b}", RING * 3)
    assert advised_columns(content)[0] == "who,whom"


def test_from_and_to_may_be_times():
    rows = "".join(f"{n},{n + 3},{a},{b}\n" for n, (a, b) in enumerate(RING * 3))
    with pytest.warns(UserWarning, match=r"source '0' \(column from\)"):
        read("from,to,who,whom\n" + rows)


def test_a_second_header_is_loud():
    questions = "What is your name?,Whom do you ask?"
    with pytest.warns(UserWarning, match="second header"):
        read(f"source,target\n{questions}\n" + lines("{a},{b}", RING))
    with pytest.raises(ValueError, match="line 2 looks like a second header"):
        read(f"from,to,age\n{questions},Your age\n" + lines("{a},{b},3{n}", RING))


def test_a_sheet_about_the_data_is_not_the_data():
    about, ties = [["Source", "Target"], ["A survey", "Pupils"]], [["node1", "node2"], *RING]
    assert weights_of(read(workbook(About=about, ties=ties))) == both_ways(*RING)
    with pytest.warns(UserWarning, match="'ties' is longer.*'A survey, Pupils'"):
        read(workbook(first=about, ties=ties))


@pytest.mark.parametrize("header", ["", "'from' 'to'\n"])
@pytest.mark.parametrize("separator", [",", ", ", " ", "\t"])
def test_single_quotes_are_quotes(header, separator):
    rows = [("Ann Lee", "O'Neil"), ("O'Neil", "Roy, B"), ("Roy, B", "Ann Lee")]
    content = header.replace(" ", separator) + lines(f"'{{a}}'{separator}'{{b}}'", rows)
    assert weights_of(read(content)) == both_ways(*rows)


def test_a_space_that_does_not_break_is_a_space():
    expected = both_ways(("Ada Moss", "Ben Roy"), ("Ben Roy", "Cy Tan"), ("Cy Tan", "Ada Moss"))
    assert weights_of(read(stored("no_break_space.csv"))) == expected


def test_a_first_edge_that_equals_the_counts_of_the_others():
    edges = [(4, 5), (1, 2), (1, 4), (2, 4), (2, 5), (1, 5)]
    with pytest.warns(UserWarning, match="Line 1, 4 5, may be an edge"):
        assert weights_of(read(lines("{a} {b}", edges))) == both_ways(*edges)
    tree = [(node, node // 2) for node in range(2, 31)]
    with pytest.warns(UserWarning, match="--columns 1,2 reads it as an edge"):
        assert weights_of(read("30 29\n" + lines("{a} {b}", tree))) == both_ways(*tree)


def test_the_multiline_form_needs_no_heading():
    record = read(stored("two_lines_a_node.adjlist"))
    assert weights_of(record) == both_ways((0, 1), (0, 2), (0, 3), (1, 3))


@pytest.mark.parametrize("comments", ["# 3\n", "# 4\n# 3\n", "# a\n"])
@pytest.mark.parametrize("separator", " \t,")
def test_a_comment_of_one_word_is_no_lgl(comments, separator):
    content = comments + "1 2\n2 3\n3 4\n".replace(" ", separator)
    assert weights_of(read(content)) == both_ways((1, 2), (2, 3), (3, 4))


def test_a_title_above_a_pajek_network():
    content = 'Thesaurus, 1879\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcslist\n1 2 3\n2 3\n'
    record = read(content, directed=True)
    assert set(weights_of(record)) == {("a", "b"), ("a", "c"), ("b", "c")}
    assert "Skipped line 1 as a title" in notes_of(record)


def test_half_a_matrix_is_pointed_out():
    full = np.ones((3, 3))
    cycle = np.roll(np.eye(3), 1, axis=1)
    for matrix, is_half in (
        (np.triu(full), True),
        (np.tril(full), True),
        (full, False),
        (cycle, False),
    ):
        assert ("triangular" in " ".join(rj.networks.from_graph(matrix).notes)) == is_half
