"""Edge records to a simple graph, for every file format and for graphs held in memory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy import sparse

from ..._support.errors import InputError
from ..records import Contacts, GraphRecord, Report, Ties
from ..values import Collector, Columns, column_of, table_of
from .ties import listed, merge


@dataclass(frozen=True, eq=False)
class Edges:
    """Edge records as a source lists them. Ends index `labels`.

    `arrows` says which records the source marks as directed: all, none, or one flag each. It is
    None when the source does not say. `unused_weights` names weights that were not asked for.
    `attributes` have a row for each record, and `node_attributes` one for each label. `layer` is
    the attribute that holds the layers that were asked for, if they were by a column's number.
    """

    sources: Int[np.ndarray, " records"]
    targets: Int[np.ndarray, " records"]
    labels: Shaped[np.ndarray, " nodes"]
    weights: Float[np.ndarray, " records"] | None = None
    times: Float[np.ndarray, " records"] | None = None
    arrows: bool | Bool[np.ndarray, " records"] | None = None
    unused_weights: Sequence[str] = ()
    report: Report = field(default_factory=Report)
    attributes: Columns = field(default_factory=dict)
    node_attributes: Columns = field(default_factory=dict)
    layer: str | None = None


def is_attribute(name: str, weight: str | None, layer: str | None) -> bool:
    """Weights are held apart from the attributes of edges, whether they are used or not."""
    is_weight = name.lower() in ("weight", str(weight or "weight").lower())
    return not is_weight or name.lower() == (layer or "").lower()


def from_networkx(graph: Any, weight: str | None, layer: str | None = None) -> GraphRecord:
    """Reads any NetworkX graph. `weight` and `layer` name edge attributes."""
    index = {node: position for position, node in enumerate(graph)}
    records = list(graph.edges(data=True))
    if layer == "key" and graph.is_multigraph():
        records = [
            (a, b, {"key": k, **data}) for a, b, k, data in graph.edges(keys=True, data=True)
        ]
    notes: list[str] = []
    of_nodes = _collected(data for _, data in graph.nodes(data=True)).columns(len(index), notes)
    of_edges = _collected(data for _, _, data in records).columns(
        len(records), notes, lambda name: is_attribute(name, weight, layer)
    )
    weights = None
    if weight is not None:
        weights = np.array([_edge_weight(a, b, data, weight) for a, b, data in records], np.float64)
    has_weights = weight is None and any("weight" in data for _, _, data in records)
    edges = Edges(
        sources=np.array([index[a] for a, _, _ in records], dtype=np.int64),
        targets=np.array([index[b] for _, b, _ in records], dtype=np.int64),
        labels=_label_array(list(index)),
        weights=weights,
        arrows=graph.is_directed(),
        unused_weights=["weight"] if has_weights else [],
        report=Report({"format": "networkx"}, tuple(notes)),
        attributes=of_edges,
        node_attributes=of_nodes,
    )
    return simplify(edges, directed=graph.is_directed(), layer=layer)


def _collected(rows: Iterable[Mapping[Any, Any]]) -> Collector:
    collector = Collector()
    for row, attributes in enumerate(rows):
        if attributes:
            collector.add(row, attributes)
    return collector


def from_igraph(graph: Any, weight: str | None, layer: str | None = None) -> GraphRecord:
    """Reads an igraph graph. Its labels are the vertices' names if all differ, else 0 to n - 1."""
    keys = [key for key in ("name", "_nx_name") if key in graph.vs.attributes()]
    names = graph.vs[keys[0]] if keys else []
    is_named = len(set(names) - {None}) == graph.vcount()
    labels = _label_array(names if is_named else list(range(graph.vcount())))
    ends = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    weights = None
    if weight is not None:
        values = graph.es[weight] if weight in graph.es.attributes() else None
        data = [{}] * len(ends) if values is None else [{weight: value} for value in values]
        records = zip(labels[ends].tolist(), data, strict=True)
        weights = np.array([_edge_weight(a, b, own, weight) for (a, b), own in records], np.float64)
    notes = ("Names are missing or repeated, so vertices are named by their numbers.",)
    edges = Edges(
        sources=ends[:, 0],
        targets=ends[:, 1],
        labels=labels,
        weights=weights,
        arrows=graph.is_directed(),
        unused_weights=["weight"] if weight is None and graph.is_weighted() else [],
        report=Report({"format": "igraph"}, notes if keys and not is_named else ()),
        attributes={
            name: column_of(graph.es[name])
            for name in graph.es.attributes()
            if is_attribute(name, weight, layer)
        },
        node_attributes={
            name: column_of(graph.vs[name])
            for name in graph.vs.attributes()
            if not (is_named and name in keys[:1])
        },
    )
    return simplify(edges, directed=graph.is_directed(), layer=layer)


def from_matrix(matrix: Any, weight: bool) -> GraphRecord:
    """Reads a square matrix, sparse or dense. One that is not symmetric is a directed graph."""
    kind = "sparse matrix" if sparse.issparse(matrix) else "dense matrix"
    edges = matrix_edges(matrix, weight, Report({"format": kind}))
    has_upper = (edges.sources < edges.targets).any()
    has_lower = (edges.sources > edges.targets).any()
    if edges.arrows and has_upper != has_lower:
        note = (
            "The matrix is triangular, so each edge runs one way only. If it holds half of an "
            "undirected graph, pass matrix + matrix.T."
        )
        edges = replace(edges, report=replace(edges.report, notes=(note,)))
    return simplify(edges, directed=bool(edges.arrows))


def matrix_edges(
    matrix: Any, weight: bool, report: Report, labels: Shaped[np.ndarray, " nodes"] | None = None
) -> Edges:
    """The entries that are not zero. Of a symmetric matrix, only one triangle."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        is_list = matrix.shape[1:] in ((2,), (3,))
        advice = ". For rows of edges, use networks.read(pandas.DataFrame(rows))" if is_list else ""
        raise InputError(
            f"an adjacency matrix must be square, got the shape {matrix.shape}{advice}"
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"an adjacency matrix must hold real numbers, got {matrix.dtype}")
    values = sparse.csr_array(matrix.astype(np.float64, copy=True))
    values.sum_duplicates()
    values.eliminate_zeros()
    if not np.isfinite(values.data).all():
        raise InputError("the adjacency matrix has an entry that is not a finite number")
    has_weights = not weight and bool((values.data != 1).any())
    compared = values if weight else values.astype(bool)
    symmetric = (compared != compared.T).nnz == 0
    entries = sparse.triu(values, format="coo") if symmetric else values.tocoo()
    return Edges(
        sources=entries.row,
        targets=entries.col,
        labels=np.arange(matrix.shape[0], dtype=np.int64) if labels is None else labels,
        weights=entries.data if weight else None,
        arrows=not symmetric,
        unused_weights=["weight"] if has_weights else [],
        report=report,
    )


def simplify(edges: Edges, *, directed: bool, layer: str | None = None) -> GraphRecord:
    """Drops self-loops, merges repeated and reversed edges, and reports what it did.

    Edges that differ in the attribute `layer` stay apart as ties, and add up in the adjacency.
    """
    size = len(edges.labels)
    if edges.weights is not None:
        _check_weights(edges, edges.weights)
    proper = edges.sources != edges.targets
    keep = proper if edges.weights is None else proper & (edges.weights > 0)
    kept: Any = slice(None) if keep.all() else keep
    index_type = np.int32 if max(size, 2 * len(keep)) < 2**31 else np.int64
    sources = edges.sources[kept].astype(index_type, copy=False)
    targets = edges.targets[kept].astype(index_type, copy=False)
    if not len(sources):
        cause = "no edges between distinct nodes" if size else "no nodes"
        if proper.any():
            cause = "only edges of weight zero"
        raise InputError(f"empty graph: it has {cause}")
    # Booleans add up to True, which merges unweighted edges in an eighth of the memory.
    values = np.ones(len(sources), bool) if edges.weights is None else edges.weights[kept]
    arrows = edges.arrows[kept] if isinstance(edges.arrows, np.ndarray) else edges.arrows
    two_way = 0 if arrows is None else int(np.sum(~np.broadcast_to(arrows, len(sources))))

    merged = None
    if edges.attributes or layer is not None:
        merged = merge(edges, np.flatnonzero(keep), directed=directed, layer=layer)
    arcs = sparse.csr_array((values, (sources, targets)), shape=(size, size))
    repeated, reversed_, listed_twice = len(sources) - arcs.nnz, 0, False
    if merged and layer is not None:
        adjacency = _sum_of_layers(merged.ties, size)
        repeated, reversed_ = merged.repeated, merged.reversed
        listed_twice = bool(merged.listed_twice.any())
    elif not directed:
        adjacency = arcs + arcs.T
        reversed_ = arcs.nnz - adjacency.nnz // 2
        if edges.weights is not None and (arcs != arcs.T).nnz == 0:
            adjacency, listed_twice = arcs, True
    elif two_way:
        back = ~np.broadcast_to(np.asarray(arrows), len(sources))
        ends = (targets[back], sources[back])
        adjacency = arcs + sparse.csr_array((values[back], ends), shape=(size, size))
    else:
        adjacency = arcs
    del arcs
    adjacency.sum_duplicates()
    adjacency.data = adjacency.data.astype(np.float64, copy=False)
    if edges.weights is not None and not np.isfinite(adjacency.data).all():
        raise InputError("the weights of repeated edges add up to more than a float can hold")

    linked = np.diff(adjacency.indptr) > 0
    if directed:
        linked[adjacency.indices] = True
    facts: dict[str, Any] = {
        "edge_records": len(keep),
        "self_loops_dropped": len(keep) - int(proper.sum()),
        "zero_weights_dropped": int(proper.sum()) - len(sources),
        "repeated_edges_merged": int(repeated),
        "reversed_edges_merged": int(reversed_),
        "isolated_nodes": size - int(linked.sum()),
        "directions_unused": not directed and arrows is not None and two_way < len(sources),
        "weights_unused": list(edges.unused_weights),
    }
    notes = [*edges.report.notes, *_notes(facts)]
    if merged and listed_twice and layer is not None:
        notes.append(
            "Where a layer lists every edge both ways with one weight, that is counted once. "
            "Other weights of merged edges are added."
        )
    elif listed_twice:
        notes.append("Every edge is listed both ways with one weight, which is counted once.")
    elif edges.weights is not None and repeated + reversed_:
        notes.append("The weights of merged edges are added.")
    if directed and two_way:
        notes.append(f"Kept both directions of {counted(two_way, 'edge')} marked as undirected.")
    if merged and merged.differing:
        notes.append(
            f"Attributes are missing where merged edges differ: {listed(merged.differing)}."
        )
    has_sums = layer is not None and bool((adjacency.data != 1).any())
    return GraphRecord(
        adjacency=adjacency,
        labels=edges.labels,
        directed=directed,
        weighted=edges.weights is not None or has_sums,
        report=Report({**edges.report.facts, **facts}, tuple(notes), edges.report.warnings),
        contacts=None if edges.times is None else Contacts(sources, targets, edges.times[kept]),
        node_attributes=table_of(edges.node_attributes) if edges.node_attributes else None,
        ties=merged.ties if merged else None,
    )


def _sum_of_layers(ties: Ties, size: int) -> sparse.csr_array:
    arcs = sparse.csr_array((ties.weights, (ties.sources, ties.targets)), shape=(size, size))
    return arcs if ties.directed else arcs + arcs.T


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _notes(facts: dict[str, Any]) -> list[str]:
    actions = [
        ("Dropped", "self_loops_dropped", "self-loop"),
        ("Dropped", "zero_weights_dropped", "zero-weight edge"),
        ("Merged", "repeated_edges_merged", "repeated edge"),
        ("Merged", "reversed_edges_merged", "reversed edge"),
        ("Kept", "isolated_nodes", "isolated node"),
    ]
    notes = [f"{verb} {counted(facts[key], noun)}." for verb, key, noun in actions if facts[key]]
    if facts["directions_unused"]:
        notes.append("The edges have directions, which are left unused; --directed keeps them.")
    if names := facts["weights_unused"]:
        notes.append(
            f"Weights are left unused ({', '.join(names)}); --weight {names[0]} uses them."
        )
    return notes


def _check_weights(edges: Edges, weights: Float[np.ndarray, " records"]) -> None:
    bad = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if len(bad):
        a, b = edges.labels[[edges.sources[bad[0]], edges.targets[bad[0]]]].tolist()
        raise InputError(
            f"the edge from {a!r} to {b!r} has the weight {weights[bad[0]]:g}, "
            "but a weight must be finite and not negative"
        )


def _edge_weight(a: Any, b: Any, data: dict[str, Any], name: str) -> float:
    if name not in data:
        raise InputError(f"the edge from {a!r} to {b!r} has no weight attribute {name!r}")
    try:
        return float(data[name])
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"the edge from {a!r} to {b!r} has the weight {data[name]!r}, which is not a number"
        ) from None


def _label_array(labels: list[Any]) -> Shaped[np.ndarray, " nodes"]:
    if all(type(label) is int and abs(label) < 2**63 for label in labels):
        return np.array(labels, dtype=np.int64)
    # np.array would turn tuples into rows.
    return np.fromiter(labels, dtype=object, count=len(labels))
