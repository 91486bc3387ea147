"""Sums over each node's neighbors, laid out so that XLA makes one tight loop of them.

A segment sum scatters every edge, which is several times slower than reading it. So the neighbors
stand in a table with rows of one width, as in the ELLPACK format, and each row is summed by reading
alone. A node with more neighbors gets more rows, and only those are scattered.
"""

import functools
import operator
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._support import checks
from .._support.checks import Numbers
from .._support.fusion import stored

_WIDTHS = (2, 3, 4, 6, 8, 12)
# Scattering a row's sum takes about as long as reading this many neighbors.
_SCATTER_COST = 2
_IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class NeighborTable(eqx.Module):
    """Row i holds the first neighbors of node i. The rows after those hold the others.

    Attributes:
        columns: The neighbors, column by column, with the number of nodes where a row has ended.
        weights: The weight of each entry, if the edges have any.
        owners: The node of each further row, in order.
        edges: The edge that each entry is, if the table must take new weights later.
    """

    columns: Int[Numbers, "width rows"]
    weights: Float[Numbers, "width rows"] | None
    owners: Int[Numbers, " further_rows"]
    edges: Int[Numbers, "width rows"] | None

    def __init__(
        self,
        nodes: Int[np.ndarray, " edges"],
        neighbors: Int[np.ndarray, " edges"],
        weights: Float[Numbers, " edges"] | None,
        size: int,
        *,
        keep_edges: bool = False,
    ) -> None:
        degrees = np.bincount(nodes, minlength=size)
        width = min(_WIDTHS, key=lambda width: _cost(degrees, width))
        further = _further_rows(degrees, width)
        self.owners = np.repeat(np.arange(size, dtype=np.int32), further)

        # With the edges sorted by node, each row is a run of them from `starts` on.
        order = np.argsort(nodes, kind="stable")
        ends = np.cumsum(degrees)
        rank = np.arange(len(self.owners)) - (np.cumsum(further) - further)[self.owners]
        starts = np.append(ends - degrees, (ends - degrees)[self.owners] + width * (rank + 1))
        ends = np.append(ends, ends[self.owners])
        places = starts + np.arange(width)[:, None]
        edges = order.take(places, mode="clip")
        self.columns = np.where(places < ends, neighbors[edges], size).astype(np.int32)
        self.edges = edges.astype(np.int32) if keep_edges else None
        self.weights = (
            None if weights is None else checks.namespace(weights).asarray(weights)[edges]
        )

    def with_weights(self, weights: Float[Array, " edges"]) -> "NeighborTable":
        return eqx.tree_at(
            lambda x: x.weights, self, weights[self.edges], is_leaf=lambda x: x is None
        )

    def sums(self, x: Float[Array, "nodes *more"]) -> Float[Array, "nodes *more"]:
        """For each node, Σ weight x over its neighbors."""
        # An empty entry reads the 0 at the end.
        padded = stored(jnp.concatenate([x, jnp.zeros_like(x[:1])]))

        def column(i: int, rows: slice) -> Array:
            values = padded.at[self.columns[i, rows]].get(**_IN_BOUNDS)
            return values if self.weights is None else (values.T * self.weights[i, rows]).T

        # XLA reads and adds in one loop only if each gather has a single reader.
        first, further = (
            functools.reduce(operator.add, (column(i, rows) for i in range(len(self.columns))))
            for rows in (slice(len(x)), slice(len(x), None))
        )
        return first.at[self.owners].add(further, **_IN_BOUNDS)


def _further_rows(degrees: Int[np.ndarray, " nodes"], width: int) -> Int[np.ndarray, " nodes"]:
    return np.maximum(degrees - 1, 0) // width


def _cost(degrees: Int[np.ndarray, " nodes"], width: int) -> int:
    return width * len(degrees) + (width + _SCATTER_COST) * int(_further_rows(degrees, width).sum())
