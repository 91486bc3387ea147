"""Tables of posts are read once their columns are named, and their refusal names those columns."""

import json
from pathlib import Path

import pandas as pd
import pytest

from rumorjax._io.read import read_network
from tests.io.reading import advised_columns, both_ways, notes_of, read, weights_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FOLDER = Path(__file__).parents[1] / "awkward"


def stored(name):
    return (FOLDER / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "columns", "edges"),
    [
        (
            "posts_some_without_parent.csv",
            "in_reply_to_user_id,author_id",
            [(11, 12), (11, 13), (12, 15)],
        ),
        (
            "reposts_with_list_column.json",
            "parent,mid",
            [("m0x", "m1x"), ("m0x", "m2x"), ("m2x", "m4x"), ("m1x", "m5x")],
        ),
        (
            "retweets_from_by.csv",
            "from,by",
            [("ann", "bob"), ("ann", "cy"), ("bob", "dee"), ("ann", "ed"), ("cy", "bob")],
        ),
        (
            "wide_retweets.csv",
            "retweeted_user_id,user_id",
            [(1, 2), (1, 3), (2, 4), (1, 5), (3, 2)],
        ),
    ],
)
def test_the_refusal_offers_the_columns_that_give_the_graph(name, columns, edges):
    assert advised_columns(stored(name))[0] == columns
    assert set(weights_of(read(stored(name), columns=columns, directed=True))) == set(edges)


def test_rows_without_a_parent_are_counted():
    record = read(stored("posts_some_without_parent.csv"), columns="in_reply_to_user_id,author_id")
    assert "Left out 2 rows with nobody in column in_reply_to_user_id" in notes_of(record)
    assert (record.contacts.times - record.contacts.times[0]).tolist() == [0, 7 * 60, 58 * 60]


def test_a_refusal_shows_each_column_with_a_value():
    with pytest.raises(ValueError, match=r"'tweet_id' \('7700'\), .* 'user_id' \('2'\)"):
        read(stored("wide_retweets.csv"))


def test_row_numbers_and_post_ids_are_no_ends():
    content = stored("numbered_retweets.tsv")
    assert advised_columns(content) == ["3,6"]
    record = read(content, columns="6,3")
    rows = [line.split("\t") for line in content.decode().splitlines()[1:]]
    assert weights_of(record) == both_ways(*((row[5], row[2]) for row in rows))
    assert (len(record.labels), record.adjacency.nnz) == (22, 2 * 21)


@pytest.mark.parametrize("columns", [None, "kids,mid"])
def test_a_column_of_lists_is_no_end(columns):
    frame = pd.read_json(FOLDER / "reposts_with_list_column.json")
    with pytest.raises(ValueError, match="--columns parent,mid"):
        read_network(frame, columns=columns)


def test_named_columns_that_pair_ids_with_dates_are_refused():
    with pytest.raises(ValueError, match="tweet_created_at holds dates"):
        read(stored("wide_retweets.csv"), columns="tweet_id,tweet_created_at")


# Who posts, and whom the post answers.
THREAD = [("ann", None), ("bob", "ann"), ("cy", "ann"), ("di", "bob"), ("ed", None), ("ann", "di")]
REPLIES = {("ann", "bob"), ("ann", "cy"), ("bob", "di"), ("di", "ann")}
POSTS = [
    {
        "id": 1305120710456246279 + row,
        "created_at": f"Mon Mar 02 10:0{row}:00 +0000 2020",
        "text": f'So, "it" is\n{row}',
        "user": {"screen_name": user, "followers_count": row * row, "tags": ["a", "b"]},
        "reply": parent and {"user": {"screen_name": parent}},
    }
    for row, (user, parent) in enumerate(THREAD)
]
LINES = "".join(json.dumps(post) + "\n" for post in POSTS)
SAVED = {
    "json": json.dumps(POSTS),
    "indented": json.dumps(POSTS, indent=2),
    "lines": LINES,
    "lines from Windows": LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
    "joined": "\n".join(json.dumps(post, indent=1) for post in POSTS),
    "wrapped": json.dumps({"posts": POSTS, "count": 6, "next": None}),
    "pages": "\n".join(json.dumps({"data": POSTS[at : at + 3], "meta": {}}) for at in (0, 3)),
    "csv": pd.json_normalize(POSTS).to_csv(),
    "csv with NA": pd.json_normalize(POSTS).to_csv(na_rep="NA", sep=";"),
    "parquet": pd.DataFrame(POSTS).to_parquet(),
}
ENDS = "reply.user.screen_name,user.screen_name"


@pytest.mark.parametrize("way", SAVED)
def test_posts_give_the_same_graph_however_they_were_saved(way):
    assert advised_columns(SAVED[way])[0] == ENDS
    record = read(SAVED[way], columns=f"{ENDS},created_at", directed=True)
    assert set(weights_of(record)) == REPLIES
    assert (record.contacts.times - 1583143200).tolist() == [60, 120, 180, 300]


def test_the_dictionaries_in_a_frame_are_fields():
    assert (
        set(weights_of(read_network(pd.DataFrame(POSTS), columns=ENDS, directed=True))) == REPLIES
    )


@pytest.mark.parametrize("mark", ["", "NA", "None", "null", "\\N", "-1", "0"])
def test_any_mark_for_no_parent_is_no_node(mark):
    a, b, c = range(10**9, 10**9 + 3)
    content = f"id,parent\n{a},{mark}\n{b},{a}\n{c},{a}\n"
    assert weights_of(read(content, columns="parent,id")) == both_ways((a, b), (a, c))


@pytest.mark.parametrize("labels", [(0, 1, 2), ("NA", "ZA", "BW")])
def test_a_label_like_the_others_is_no_mark(labels):
    a, b, c = labels
    content = f"who,whom\n{a},{b}\n{b},{c}\n"
    assert weights_of(read(content, columns="who,whom")) == both_ways((a, b), (b, c))


def test_parents_that_pandas_wrote_as_floats_match_their_posts():
    content = pd.DataFrame({"id": [1, 2, 3], "parent": [None, 1, 2]}).to_csv()
    assert weights_of(read(content, columns="parent,id")) == both_ways((1, 2), (2, 3))


def test_a_prefix_at_one_end_is_pointed_out():
    with pytest.warns(UserWarning, match="carries a mark"):
        read("id,parent_id\nab,t3_aa\nac,t1_ab\nad,t1_ab\nae,t1_ab\n", columns="parent_id,id")


def test_ids_nested_as_a_tree():
    edges = {(100, 101), (101, 103), (103, 105), (100, 102), (100, 104)}
    assert set(weights_of(read(stored("nested_thread.json"), directed=True))) == edges


def test_posts_nested_in_their_parents():
    thread = json.dumps({"id": 1, "replies": [{"id": 2, "replies": [{"id": 4}]}, {"id": 3}]})
    assert advised_columns(thread)[0] == "parent,id"
    assert weights_of(read(thread, columns="parent,id")) == both_ways((1, 2), (2, 4), (1, 3))


def test_json_lines_of_links_need_no_option():
    content = '{"source": "a", "target": "b"}\n{"target": "c", "source": "b"}\n'
    assert weights_of(read(content)) == both_ways("ab", "bc")


def test_one_of_several_lists_is_read_only_when_named():
    content = json.dumps({"users": [{"id": 1}, {"id": 2}], "posts": POSTS})
    with pytest.raises(ValueError, match="--part"):
        read(content, columns=ENDS)
    assert read(content, columns=ENDS, part="posts").adjacency.nnz == 8


@pytest.mark.parametrize(
    ("content", "limit", "value"),
    [
        (LINES, "line_length", 100),
        (LINES, "nesting", 2),
        (LINES, "columns", 5),
        (LINES, "file_bytes", 500),
        ("".join(f'{{"{n}": 1}}\n' for n in range(300)), "decompressed_bytes", 10**5),
        (json.dumps([{"a" * 90: dict.fromkeys("bcdefg", 1)}] * 2), "line_length", 400),
    ],
    ids=range(6),
)
def test_the_limits_hold_for_records(content, limit, value):
    with pytest.raises(ValueError, match=f"--limit {limit}="):
        read(content, limits={limit: value})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINES[:-9], "truncated on line 6"),
        (LINES.replace("\n", "\nok\n", 1), "malformed on line 2"),
    ],
)
def test_a_broken_line_of_json_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content, columns=ENDS)
