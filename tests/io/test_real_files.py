"""Published networks give the counts that were measured on them independently."""

import pytest

from rumorjax._io.read import read_network

# nodes, edges, self-loops, repeated records, pairs in both directions, isolated nodes
COUNTS = {
    "Email-Enron.txt": (36692, 183831, 0, 0, 183831, 0),
    "ca-GrQc.txt": (5242, 14484, 12, 0, 14484, 1),
    "p2p-Gnutella08.txt.gz": (6301, 20777, 0, 0, 0, 0),
    "ia-email-univ.mtx": (1133, 5451, 0, 0, 0, 0),
    "out.dolphins": (62, 159, 0, 0, 0, 0),
    "polblogs.gml": (1490, 16714, 3, 65, 2307, 267),
    "PGP.net": (10680, 24316, 0, 24, 0, 0),
    "quakers-network.graphml": (96, 162, 0, 0, 0, 0),
    "sp_data_school_day_1.gexf": (236, 5899, 0, 0, 0, 0),
    "asoiaf-all-edges.csv": (796, 2823, 0, 0, 0, 0),
    "tij_hospital.dat": (75, 1139, 0, 31285, 0, 0),
    "CollegeMsg.txt": (1899, 13838, 0, 39539, 6458, 0),
}
FACTS = ("self_loops_dropped", "repeated_edges_merged", "reversed_edges_merged", "isolated_nodes")


@pytest.mark.parametrize("name", COUNTS)
def test_a_published_network_has_its_known_counts(data_file, name):
    with data_file(name).open("rb") as file:
        record = read_network(file)
    facts = [record.report.facts[fact] for fact in FACTS]
    assert (len(record.labels), record.adjacency.nnz // 2, *facts) == COUNTS[name]


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [("tij_hospital.dat", 32424, (1157, 1232, 140)), ("CollegeMsg.txt", 59835, (1, 2, 1082040961))],
)
def test_times_become_contacts_whether_they_come_first_or_last(data_file, name, count, first):
    record = read_network(data_file(name))
    contacts, labels = record.contacts, record.labels
    assert len(contacts.times) == count
    assert (labels[contacts.sources[0]], labels[contacts.targets[0]], contacts.times[0]) == first


@pytest.mark.parametrize("name", ["tij_hospital.dat", "CollegeMsg.txt"])
@pytest.mark.parametrize("count", [2, 5, 10, 30, 300, 3000])
def test_no_excerpt_of_a_timed_list_has_times_as_nodes(data_file, tmp_path, name, count):
    lines = data_file(name).read_text().splitlines(keepends=True)
    ends = slice(1, 3) if name.startswith("tij") else slice(0, 2)
    for start in range(0, 28000, 2000):
        excerpt = lines[start : start + count]
        (tmp_path / "part").write_text("".join(excerpt))
        try:
            labels = read_network(tmp_path / "part").labels
        except ValueError as error:
            assert "--columns" in str(error)
            assert count < 300
        else:
            assert set(labels) == {int(cell) for line in excerpt for cell in line.split()[ends]}


@pytest.mark.parametrize(
    "name",
    ["higgs_hourly.csv", "influenza_england_1978_school.csv", "twitter15_false_rumor_cascade.csv"],
)
def test_a_time_series_is_not_taken_for_a_network(data_file, name):
    with pytest.raises(ValueError, match="--columns"):
        read_network(data_file(name))
