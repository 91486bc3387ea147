"""Reads a network from a file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rumorjax._io.graphs import Edges, simplify
from rumorjax._io.limits import Limits
from rumorjax._io.records import DegreeRecord, GraphRecord, Report

FORMATS = ("edgelist", "histogram")


def read_network(
    source: Any,
    *,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    weight: str | None = None,
    directed: bool = False,
    encoding: str | None = None,
    limits: Limits | None = None,
) -> GraphRecord | DegreeRecord:
    """Reads a two-column edge list of integers, or a `degree,count` histogram."""
    if any(option is not None for option in (format, columns, weight, encoding, limits)):
        raise ValueError("only the option directed is supported")
    with open(source) as file:
        header = file.readline().strip()
    if header == "degree,count":
        degrees, counts = np.loadtxt(source, delimiter=",", skiprows=1, ndmin=2).T
        report = Report({"format": "histogram"})
        return DegreeRecord(degrees, counts, int(counts.sum()), None, report)
    rows = np.loadtxt(source, comments=["#", "%"], dtype=[("a", np.int64), ("b", np.int64)])
    labels, ends = np.unique(np.append(rows["a"], rows["b"]), return_inverse=True)
    sources, targets = ends.reshape(2, -1)
    edges = Edges(sources, targets, labels, report=Report({"format": "edgelist"}))
    return simplify(edges, directed=directed)
