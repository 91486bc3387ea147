"""A static graph as compiled code reads it."""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int

from .compiled import compiled, inlined


class Adjacency(NamedTuple):
    """Compressed rows: node n has the edges from `rows[n]` to `rows[n + 1]`.

    Attributes:
        rows: Where each node's edges begin.
        neighbors: The other end of each edge.
        weights: Empty if all are 1.
    """

    rows: Int[np.ndarray, " nodes_and_1"]
    neighbors: Int[np.ndarray, " edges"]
    weights: Float[np.ndarray, " weighted_edges"]


class Graph(NamedTuple):
    """A graph. A node's strength is the sum of the weights of the edges that leave it.

    Attributes:
        out: The edges that leave each node.
        into: The edges that reach each node.
        running: The sum of the weights in `out`, along each row. Empty if all are 1.
    """

    out: Adjacency
    into: Adjacency
    running: Float[np.ndarray, " weighted_edges"]


def graph_from(
    adjacency: "scipy.sparse.csr_array", weights: np.ndarray | None, directed: bool
) -> Graph:
    out = into = _edges(adjacency, weights)
    # Weights may have been edited, and then need not be symmetric.
    if directed or weights is not None:
        data = np.ones(adjacency.nnz, bool) if weights is None else weights
        matrix = scipy.sparse.csr_array(
            (data, adjacency.indices, adjacency.indptr), adjacency.shape
        )
        reverse = matrix.T.tocsr()
        into = _edges(reverse, None if weights is None else reverse.data)
    running = out.weights.copy()
    if weights is not None:
        _sum_along_rows(out.rows, running)
    return Graph(out, into, running)


def with_weights(
    graph: Graph, weights: Float[np.ndarray, " edges"], outgoing: Int[np.ndarray, " edges"]
) -> Graph:
    """`weights` are in the order of `out`, and `outgoing` gives that place for each edge `into`."""
    weights = np.require(weights, np.float64, ["C", "W"])
    running = weights.copy()
    _sum_along_rows(graph.out.rows, running)
    into = graph.into._replace(weights=weights[outgoing])
    return Graph(graph.out._replace(weights=weights), into, running)


def _edges(matrix: "scipy.sparse.csr_array", weights: np.ndarray | None) -> Adjacency:
    # Numba compiles anew for each type of array, and counts a read-only one as another type.
    return Adjacency(
        matrix.indptr.astype(np.int64),
        # The jumps read a first edge even where there is none.
        np.require(matrix.indices if matrix.nnz else [0], np.int32, ["C", "W"]),
        np.require([] if weights is None else weights, np.float64, ["C", "W"]),
    )


@compiled
def _sum_along_rows(rows: np.ndarray, values: np.ndarray) -> None:
    # Row by row, since one sum over all edges would round light rows away.
    for node in range(len(rows) - 1):
        for edge in range(rows[node] + 1, rows[node + 1]):
            values[edge] += values[edge - 1]


def is_symmetric(graph: Graph) -> bool:
    """Whether every edge has a reverse of the same weight."""
    return graph.out is graph.into or all(map(np.array_equal, graph.out, graph.into))


def strengths(graph: Graph) -> Float[np.ndarray, " nodes"]:
    degrees = np.diff(graph.out.rows)
    if not len(graph.running):
        return degrees.astype(np.float64)
    return np.where(degrees > 0, graph.running[graph.out.rows[1:] - 1], 0)


@inlined
def weight_of(edges: Adjacency, edge: int) -> float:
    return edges.weights[edge] if len(edges.weights) else 1.0
