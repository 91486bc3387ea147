"""A graph as NetworkX holds it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int

from .._io.records import GraphRecord, Ties

if TYPE_CHECKING:
    import networkx
    import pandas


def as_networkx(
    record: GraphRecord, weights: Float[np.ndarray, " edges"] | None
) -> "networkx.Graph":
    """`weights` are in the order of the adjacency. Layers share them as they did when read."""
    import networkx

    ties, entries = record.ties, record.adjacency.tocoo()
    if ties is not None and ties.layer is not None:
        graph = networkx.MultiDiGraph() if record.directed else networkx.MultiGraph()
    else:
        graph = networkx.DiGraph() if record.directed else networkx.Graph()
    labels = record.labels.tolist()
    graph.add_nodes_from(zip(labels, _rows(record.node_attributes, len(labels)), strict=True))
    sources, targets = entries.row, entries.col
    if ties is None:
        data = _rows(None, len(sources))
    else:
        sources, targets, rows = _ends(ties, record.directed)
        data = _rows(ties.attributes.iloc[rows], len(rows))
        if weights is not None:
            size = np.int64(len(labels))
            edges = np.searchsorted(entries.row * size + entries.col, sources * size + targets)
            own, weights = ties.weights[rows], weights[edges]
            if ties.layer is not None:
                weights = own * (weights / np.bincount(edges, own)[edges])
    if weights is not None:
        for attributes, weight in zip(data, weights.tolist(), strict=True):
            attributes["weight"] = weight
    ends = record.labels[sources].tolist(), record.labels[targets].tolist()
    graph.add_edges_from(zip(*ends, data, strict=True))
    return graph


def _ends(ties: Ties, directed: bool) -> tuple[Int[np.ndarray, " listed"], ...]:
    """The sources, the targets and the rows of `ties`. `one_contact` makes two edges of each."""
    a, b, rows = ties.sources, ties.targets, np.arange(len(ties.sources))
    if directed and not ties.directed:
        return np.append(a, b), np.append(b, a), np.tile(rows, 2)
    return a, b, rows


def _rows(table: "pandas.DataFrame | None", count: int) -> list[dict[str, Any]]:
    """Each row's values, without the missing ones."""
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, column in () if table is None else table.items():
        for row, value, is_given in zip(rows, column.tolist(), column.notna(), strict=True):
            if is_given:
                row[name] = value
    return rows
