"""What a reader hands over: a graph or a degree distribution, and what was done to get it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int, Shaped

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.sparse import csr_array

# How a note starts that says why a graph has no `contacts`, though its file has times.
TIMES_UNUSED = "Times are left unused"


@dataclass(frozen=True)
class Report:
    """How a source was read. `facts` is fit for JSON, and `notes` are sentences for people.

    `warnings` are sentences on guesses that may have given the wrong network.
    """

    facts: dict[str, object] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Contacts:
    """Timed edge records in the order of the source, without self-loops. Ends index `labels`."""

    sources: Int[np.ndarray, " contacts"]
    targets: Int[np.ndarray, " contacts"]
    times: Float[np.ndarray, " contacts"]


@dataclass(frozen=True, eq=False)
class Ties:
    """The edges with their `attributes`, in one row each. Ends index `labels`.

    Unless they are `directed`, each stands for both directions. Parallel edges have a row each if
    they differ in the attribute that is the `layer`, and the adjacency then sums their `weights`.
    """

    sources: Int[np.ndarray, " ties"]
    targets: Int[np.ndarray, " ties"]
    weights: Float[np.ndarray, " ties"]
    directed: bool
    attributes: "DataFrame"
    layer: str | None = None


@dataclass(frozen=True, eq=False)
class GraphRecord:
    """A simple graph. `adjacency[a, b]` is the weight of a -> b: symmetric unless `directed`.

    Each row's entries are sorted. `node_attributes` has a row for each of the `labels`, in their
    order. It is None if the nodes have no attributes, as `ties` is if the edges have none.
    """

    adjacency: "csr_array"
    labels: Shaped[np.ndarray, " nodes"]
    directed: bool
    weighted: bool
    report: Report
    contacts: Contacts | None = None
    node_attributes: "DataFrame | None" = None
    ties: Ties | None = None


@dataclass(frozen=True, eq=False)
class DegreeRecord:
    """Distinct rising degrees, their counts or probabilities, and P(k'|k) when it was given."""

    degrees: Float[np.ndarray, " classes"]
    weights: Float[np.ndarray, " classes"]
    size: int | None
    correlations: Float[np.ndarray, "classes classes"] | None
    report: Report
