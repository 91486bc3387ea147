"""The network: P(k), a correlation operator, and the graph when there is one."""

import dataclasses
import warnings
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from .._io.records import GraphRecord
from .._support import checks
from .._support.checks import Numbers
from .._support.display import Summarized
from .._support.errors import InputError
from . import _overview
from ._contacts import TimedContacts
from ._export import as_networkx
from ._groups import Groups
from ._one_contact import OneContact
from ._operators import NOTABLE_IMBALANCE, AbstractCorrelations, Assortative, Uncorrelated
from ._origin import Origin, were_edited

if TYPE_CHECKING:
    import networkx
    import pandas

# What a network is called once its degrees or P(k) are no longer those of a law or a file.
UNNAMED = Origin("distribution")


class Network(Summarized, eqx.Module):
    """A network, as built by the functions of `rumorjax.networks`.

    Attributes:
        degrees: The degree k of each class. On a directed graph, the out-degree.
        probabilities: P(k).
        correlations: The correlation operator.
        size: The number of nodes, or None for a law without one.
    """

    degrees: Float[Numbers, " classes"]
    probabilities: Float[Numbers, " classes"]
    correlations: AbstractCorrelations
    size: int | None = eqx.field(static=True)
    _origin: Origin = eqx.field(static=True)
    # On a temporal network these replace the edges, and the rest describes their aggregate.
    _contacts: TimedContacts | None = None
    # Only within a question that wants its answers by group.
    _groups: Groups | None = None

    def __post_init__(self) -> None:
        classes = self.degrees, self.probabilities
        if self._origin.classes is None and not checks.is_traced(classes):
            arrays = () if checks.is_traced(self.correlations) else self._operator_arrays()
            self._origin = dataclasses.replace(self._origin, classes=classes, operator=arrays)

    def _operator_arrays(self) -> tuple[Numbers, ...]:
        return tuple(jax.tree.leaves(self.correlations))

    def _has_edited_classes(self) -> bool:
        """Whether the degrees or P(k) have been changed since it was built, as by `tree_at`."""
        return were_edited((self.degrees, self.probabilities), self._origin.classes)

    def _has_other_operator(self) -> bool:
        """Whether the operator has been edited or replaced since the network was built."""
        return were_edited(self._operator_arrays(), self._origin.operator)

    @property
    def _source(self) -> Origin:
        """The origin, if its name and its report still hold."""
        return (
            self._origin if self._origin.is_that_of(self.degrees, self.probabilities) else UNNAMED
        )

    @property
    def name(self) -> str:
        """The law or the file, as the command line takes it."""
        return self._source.name

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped, merged or left unused on the way in."""
        return self._source.report.notes

    @property
    def labels(self) -> list[Hashable] | None:
        """The node labels as they went in, or None without a graph."""
        graph = self._origin.graph
        return None if graph is None else graph.labels.tolist()

    @property
    def edges(self) -> int | None:
        """The number of edges, or None without a graph. Parallel edges of layers count as one."""
        graph = self._origin.graph
        return None if graph is None else graph.adjacency.nnz // (1 if graph.directed else 2)

    @property
    def node_attributes(self) -> "pandas.DataFrame":
        """A table by label, with a column for each attribute. It is a copy."""
        import pandas

        graph = graph_of(self, "`node_attributes`")
        # A label may be a tuple, which must not become the levels of a MultiIndex.
        labels = pandas.Index(graph.labels.tolist(), name="node", tupleize_cols=False)
        table = graph.node_attributes
        return pandas.DataFrame(index=labels) if table is None else table.copy().set_axis(labels)

    @property
    def edge_attributes(self) -> "pandas.DataFrame":
        """The same by `source` and `target`, with a row for each edge of each layer."""
        import pandas

        graph = graph_of(self, "`edge_attributes`")
        if graph.ties is None:
            edges = graph.adjacency.tocoo()
            once = graph.directed | (edges.row < edges.col)
            ends, table = (
                (edges.row[once], edges.col[once]),
                pandas.DataFrame(index=edges.row[once]),
            )
        else:
            ends, table = (graph.ties.sources, graph.ties.targets), graph.ties.attributes.copy()
        labels = self.node_attributes.index
        return table.set_axis(pandas.MultiIndex([labels] * 2, ends, names=["source", "target"]))

    @property
    def mean_degree(self) -> Float[Numbers, ""]:
        """A node's mean number of neighbors."""
        return self.moment(1)

    def moment(self, order: float) -> Float[Numbers, ""]:
        """The mean of k to the power `order`."""
        return (self.probabilities * self.degrees**order).sum()

    def correlation_matrix(self) -> Float[Numbers, "classes classes"]:
        """P(k'|k), with k along the rows. On the per-node operator, as measured from the graph."""
        check_network(self)
        matrix = self.correlations.as_matrix(self.degrees * self.probabilities / self.mean_degree)
        return measure_correlations(graph_of(self, "P(k'|k)")) if matrix is None else matrix

    def to_networkx(self) -> "networkx.Graph":
        """The graph with its labels: a `DiGraph` if directed, and with a `weight` if weighted.

        Nodes and edges have their attributes. With layers it is a `MultiGraph` or `MultiDiGraph`.
        It has the edges as they went in, whatever correlations have been swapped in since. Of
        timed contacts it is the aggregate.
        """
        return as_networkx(graph_of(self, "`to_networkx`"), self._weights())

    def _is_wired_as_its_graph(self) -> bool:
        """Whether there is a graph, and no other P(k) or P(k'|k) stands in for its edges."""
        if self._origin.graph is None or self.correlations.ansatz_strength() is not None:
            return False
        if self.correlations.is_per_node:
            return True
        return not self._has_edited_classes() and not self._has_other_operator()

    def _is_weighted(self) -> bool:
        """The operator says so, since weights may have been added to it or taken away."""
        return self.correlations.edge_weights() is not None

    def _describe_wiring(self) -> str:
        """The correlations, or the timed contacts, in a few words."""
        return (self._contacts or self.correlations).describe()

    def _unit_shares(self) -> Float[Numbers, " units"]:
        """The share of all nodes that each class is, or each node under the per-node operator."""
        return self.correlations.unit_shares(self.probabilities)

    def _weights(self) -> Float[np.ndarray, " edges"] | None:
        """In the order of the graph's edges. The operator holds them, and may have been edited."""
        graph, weights = self._origin.graph, self.correlations.edge_weights()
        if (
            graph is not None
            and self._has_other_operator()
            and not self.correlations.has_edges_of(graph)
        ):
            raise InputError(
                f"The `sources` or `targets` of {self.name} were edited, which only the mean field "
                "can follow. Build a network from the new edges with `networks.from_graph`."
            )
        return None if weights is None else np.asarray(checks.non_negative("weights", weights))

    def _summary(self) -> tuple[str, Sequence[tuple[str, Any]]]:
        graph = self._origin.graph
        rows: list[tuple[str, Any]] = [("nodes", self.size), ("edges", self.edges)]
        if isinstance(self.degrees, np.ndarray) and isinstance(self.probabilities, np.ndarray):
            span = f"{self.degrees.min():g} to {self.degrees.max():g}"
            rows += [("mean degree", self.mean_degree)]
            rows += [("degree classes", f"{self.degrees.size}, from {span}")]
        rows += [("correlations", self._describe_wiring())]
        if graph is not None:
            rows += [
                ("directed", graph.directed or None),
                ("weighted", self._is_weighted() or None),
                *_overview.rows(graph),
            ]
        return f"Network {self.name}", rows + [("note", note) for note in self.notes]


def check_network(net: Network, *, timed: bool = False) -> None:
    """Timed contacts pass only if `timed`, so that nothing takes their aggregate by mistake."""
    expected = "a network from `rumorjax.networks` (`from_graph` takes a graph, `read` a file)"
    checks.instance("net", net, Network, expected)
    if net._contacts is not None and not timed:
        raise InputError(
            "Only `MonteCarlo` (--method monte-carlo) can follow a temporal network. For anything "
            "else, use its aggregated graph: leave out `networks.temporal` (--contact-duration)."
        )
    _warn_of_lost_symmetry(net)


def _warn_of_lost_symmetry(net: Network) -> None:
    """The methods rely on a symmetry that was found when the network was built."""
    operator = net.correlations
    if not operator.is_symmetric() or operator.ansatz_strength() is not None:
        return
    if checks.is_traced(net) or not (net._has_edited_classes() or net._has_other_operator()):
        return
    if operator.imbalance(net.degrees, net.probabilities) > NOTABLE_IMBALANCE:
        lost = "k P(k) P(k'|k) is no longer symmetric"
        advice = "Build it anew with `networks.from_distribution`."
        if operator.is_per_node:
            lost = "the two directions of an edge now differ in weight"
            advice = "Give both the same weight, or build it from a directed graph."
        warnings.warn(
            f"The arrays of {net.name} were edited, and {lost}. The methods still take it as "
            f"undirected, so their results may be wrong. {advice}",
            RuntimeWarning,
            stacklevel=4,
        )


def check_classes_are_the_graphs(net: Network, purpose: str) -> None:
    if net._origin.graph is not None and net._has_edited_classes():
        raise InputError(
            f"{purpose} needs the graph of {net.name}, but its degrees or P(k) were edited, and "
            "are no longer those of the graph. For a network with the new ones, use "
            "`networks.from_distribution`."
        )


def graph_of(net: Network, purpose: str) -> GraphRecord:
    if net._origin.graph is None:
        raise InputError(
            f"{purpose} needs a network with a graph, but {net.name} has only degree classes. "
            "Build one with `networks.from_graph`, `networks.read` or `networks.realize`."
        )
    return net._origin.graph


def degree_classes(graph: GraphRecord) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct out-degrees, each node's place among them, and how many nodes have each."""
    return np.unique(np.diff(graph.adjacency.indptr), return_inverse=True, return_counts=True)


def measure_correlations(graph: GraphRecord) -> Float[np.ndarray, "classes classes"]:
    degrees, place, _ = degree_classes(graph)
    count, adjacency = len(degrees), graph.adjacency
    pairs = np.repeat(place * count, np.diff(adjacency.indptr))
    pairs += place[adjacency.indices]
    joint = np.bincount(pairs, minlength=count * count).reshape(count, count)
    return joint / np.maximum(joint.sum(axis=1, keepdims=True), 1)


def _with_class_operator(net: Network, operator: AbstractCorrelations, name: str) -> Network:
    check_network(net)
    graph = net._origin.graph
    if graph is not None and (graph.directed or net._is_weighted()):
        raise InputError(
            f"`{name}` works on degree classes, which cannot hold the "
            f"{'directions' if graph.directed else 'weights'} of {net.name}. "
            "Load the graph undirected and unweighted, or keep its per-node operator."
        )
    if net.correlations.is_one_contact:
        operator = OneContact(operator)
    return dataclasses.replace(net, correlations=operator)


def uncorrelated(net: Network) -> Network:
    """`net` with P(k'|k) = q(k'): the same degrees, wired at random."""
    return _with_class_operator(net, Uncorrelated(), "uncorrelated")


def assortative(net: Network, strength: Any) -> Network:
    """`net` with the paper's ansatz P(k'|k) = (1 - b) q(k') + b [k = k'], for b = `strength`."""
    b = checks.require("strength", strength, "at least 0 and below 1", lambda b: (b >= 0) & (b < 1))
    return _with_class_operator(net, Assortative(checks.scalar("strength", b)), "assortative")
