"""`rumorjax info` lists the layers and the attributes that the options bring in."""

import json
from pathlib import Path

OPTIONS = ("ties.csv", "--node-table", "people.csv", "--layer", "kind")


def test_info_lists_layers_and_attributes(run):
    Path("ties.csv").write_text("from,to,kind\na,b,work\na,b,home\nb,c,work\n")
    Path("people.csv").write_text("name,camp,age\na,left,3\nb,right,\nc,left,inf\nd,left,5\n")
    facts = json.loads(run("info", *OPTIONS, "--json", "--no-check").stdout)
    assert [facts[key] for key in ("nodes", "edges", "layers", "edges_in_layers")] == [4, 2, 2, 3]
    assert facts["node_attributes"] == {
        "camp": {"distinct": 2, "missing": 0, "values": ["left", "right"]},
        "age": {"distinct": 3, "missing": 1, "values": [3, 5, "inf"]},
    }
    text = run("info", *OPTIONS, "--no-check").stdout
    assert "camp: 'left', 'right'" in text and "kind: 'home', 'work'" in text
    refusal = run("sweep", *OPTIONS, "--spreading", "1", "--out", "people.csv", status=2)
    assert "would overwrite the input" in refusal.output
