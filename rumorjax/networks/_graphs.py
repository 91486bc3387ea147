"""Networks that come from a graph, in memory or in a file."""

import dataclasses
import os
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from .._io.records import GraphRecord
from .._support import checks
from .._support.errors import InputError
from .._support.limits import Limits, as_limits
from ._laws import from_distribution
from ._network import (
    Network,
    Origin,
    check_classes_are_the_graphs,
    check_network,
    degree_classes,
    graph_of,
    measure_correlations,
)
from ._one_contact import OneContact, with_one_contact
from ._operators import AbstractCorrelations, Matrix, PerNode


def from_graph(
    graph: Any, weight: str | bool | None = None, *, layer: str | None = None
) -> Network:
    """A network from a NetworkX or igraph graph or an adjacency matrix, with its measured P(k'|k).

    Self-loops are dropped and repeated edges merged. A directed or weighted graph gets the
    per-node operator, since degree classes can hold neither. Nodes and edges keep their attributes.

    Args:
        graph: Node labels may be any hashable. Those of igraph are the vertices' names, if any.
            A matrix is a SciPy sparse one or a dense array. Its labels are 0 to n - 1, its entry
            [a, b] is the edge a -> b, and it is directed unless it is symmetric.
        weight: The edge attribute that holds the weights, or True for a matrix's entries.
            Without it, every edge counts as 1.
        layer: The edge attribute that keeps parallel edges apart, or "key" for the keys of a
            NetworkX multigraph. Each of them then acts by itself, so their weights add up.
    """
    from .._io.formats import graphs

    is_dense = hasattr(graph, "__array__") and not hasattr(graph, "columns")
    if layer is not None:
        checks.instance("layer", layer, str, "the name of an edge attribute")
    if is_dense or scipy.sparse.issparse(graph):
        if layer is not None:
            raise InputError("`layer` does not apply to a matrix, whose edges have no attributes.")
        if weight not in (None, False, True, "weight"):
            raise InputError(checks.complaint("weight", "True or None for a matrix", weight))
        record = graphs.from_matrix(np.asarray(graph) if is_dense else graph, bool(weight))
        return from_record(record, str(record.report.facts["format"]))
    attribute = ("weight" if weight else None) if isinstance(weight, bool) else weight
    if (igraph := sys.modules.get("igraph")) and isinstance(graph, igraph.Graph):
        name = graph["name"] if "name" in graph.attributes() else None
        return from_record(graphs.from_igraph(graph, attribute, layer), str(name or "graph"))

    import networkx

    expected = "a NetworkX or igraph graph, or a sparse or dense matrix (`read` takes frames)"
    checks.instance("graph", graph, networkx.Graph, expected)
    return from_record(graphs.from_networkx(graph, attribute, layer), str(graph.name or "graph"))


def read(
    path: Any,
    *,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    weight: str | None = None,
    directed: bool = False,
    encoding: str | None = None,
    dates: str | None = None,
    part: str | None = None,
    node_table: Any = None,
    layer: str | None = None,
    limits: Limits | None = None,
) -> Network:
    """A network from a file, "-" for standard input, an open file or a pandas frame.

    The format is told from the name and the content, and the network's `notes` say what was done.

    Args:
        path: An edge list, a graph format, a matrix, a degree histogram or a degree sequence.
        format: The format's name, where the file can be read in two ways.
        columns: The columns that hold the two ends of an edge.
        weight: The column or attribute that holds the weights. Without it, they are left unused.
        directed: Whether to keep the directions.
        encoding: The text encoding, where it cannot be told.
        dates: "day-first", "month-first", "year-week" or "year-month", where times leave it open.
        part: The file of an archive, the sheet, the matrix or the Pajek network, among several.
        node_table: A file or a frame with a column of node labels, whose other columns become
            attributes of the nodes. Those of its nodes that have no edge are added.
        layer: The column or attribute that keeps parallel edges apart. Each of them then acts by
            itself, so their weights add up. Without it, they are merged.
        limits: Bounds on the size of the input.
    """
    from .._io.read import read_network

    record = read_network(
        path,
        format=format,
        columns=columns,
        weight=weight,
        directed=directed,
        encoding=encoding,
        dates=dates,
        part=part,
        node_table=node_table,
        layer=layer,
        limits=limits,
    )
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
    name = name if isinstance(name, str) else type(path).__name__
    if isinstance(record, GraphRecord):
        return from_record(record, name, limits)
    net = from_distribution(record.degrees, record.weights, record.correlations, record.size)
    return dataclasses.replace(net, _origin=Origin(name, report=record.report))


def per_node(net: Network) -> Network:
    """`net` with each node of its graph as a class of its own."""
    check_network(net)
    graph = graph_of(net, "`per_node`")
    if net.correlations.is_per_node:
        # Its operator may hold edited weights, which the graph does not.
        return net
    check_classes_are_the_graphs(net, "`per_node`")
    nodes = dataclasses.replace(net, correlations=_per_node(graph))
    return one_contact(nodes) if net.correlations.is_one_contact else nodes


def one_contact(net: Network) -> Network:
    """`net`, on which a node contacts one random neighbor at a rate, and not each of them at it.

    This is the convention of Daley and Kendall, and of gossip protocols. The edge a -> b gets the
    weight 1 / k_a, so a hub talks no more than anyone else. If the graph has weights, they set the
    chance of each neighbor.

    A graph becomes a directed, weighted one, and is followed node by node. A law keeps its degree
    classes.
    """
    check_network(net)
    if not net._is_wired_as_its_graph():
        return dataclasses.replace(net, correlations=OneContact(net.correlations.unweighted()))
    return from_record(with_one_contact(graph_of(net, "`one_contact`"), net._weights()), net.name)


def from_record(graph: GraphRecord, name: str, limits: Limits | None = None) -> Network:
    degrees, _, counts = degree_classes(graph)
    operator: AbstractCorrelations
    if graph.directed or graph.weighted:
        operator = _per_node(graph)
    else:
        as_limits(limits).check("matrix_classes", len(degrees), "the number of degree classes")
        operator = Matrix(measure_correlations(graph), measured=True)
    size = len(graph.labels)
    origin = Origin(name, graph, graph.report)
    return Network(degrees.astype(np.float64), counts / size, operator, size, origin)


def _per_node(graph: GraphRecord) -> PerNode:
    adjacency = graph.adjacency
    nodes = np.arange(adjacency.shape[0], dtype=np.int32)
    return PerNode(
        sources=np.repeat(nodes, np.diff(adjacency.indptr)),
        targets=adjacency.indices.astype(np.int32, copy=False),
        weights=adjacency.data if graph.weighted else None,
        degree_class=degree_classes(graph)[1].astype(np.int32),
        directed=graph.directed,
    )
