"""Rates that differ from node to node, as compiled code reads them.

A *site* is where a rule can act: an edge, or after all edges a node. Each rate with factors has a
weight at each site. Jumps are picked along an *envelope* of all rules' rates at each site, so a
pick is seldom rejected for its factors, however many groups there are and however they differ.
"""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int

from ...._model.table import RuleTable
from ..._scaling import Scaling, Values
from .._refusals import RateOutOfRange
from .._tools.compiled import inlined
from .._tools.graph import Adjacency, Graph, weight_of, with_weights
from .program import Program

# The first columns of `Scales.weights`: the envelope, and the weights of rates without factors.
ENVELOPE, PLAIN = 0, 1
_LARGEST = 1e200


class Scales(NamedTuple):
    """A rule acts at a site at its rate times the site's weight in the rule's column.

    Attributes:
        weights: The columns lie side by side, so that one load from memory brings all of a site.
        column: Each rule's column.
        outgoing: For each edge as it reaches a node, its place among those that leave the nodes.
    """

    weights: Float[np.ndarray, "sites columns"]
    column: Int[np.ndarray, " rules"]
    outgoing: Int[np.ndarray, " edges"]


@inlined
def site_of(graph: Graph, node: int) -> int:
    return graph.out.rows[len(graph.out.rows) - 1] + np.int64(node)


@inlined
def weight_on_node(graph: Graph, scales: Scales | None, rule: int, node: int) -> float:
    if scales is None:
        return 1.0
    return scales.weights[site_of(graph, node), scales.column[rule]]


@inlined
def weight_on_edge(
    edges: Adjacency, scales: Scales | None, rule: int, edge: int, leaves: bool
) -> float:
    """`edges` are those that leave the nodes, or else those that reach them."""
    if scales is None:
        return weight_of(edges, edge)
    return scales.weights[edge if leaves else scales.outgoing[edge], scales.column[rule]]


def check_range(rates: Float[np.ndarray, " sites"]) -> None:
    if not rates.max(initial=0) < _LARGEST:
        raise RateOutOfRange("A rate times its factors must be below 1e200 everywhere.")


class ScaledGraph:
    """The factors of a table's rates on a `graph`."""

    def __init__(self, graph: Graph, table: RuleTable, scaling: Scaling) -> None:
        self.graph, self.table, self.scaling = graph, table, scaling
        self.edges = edges = int(graph.out.rows[-1])
        # The rates that have a column of their own, after `PLAIN`.
        self.rates = [rate for rate in table.rates if table.has_factors(rate)]
        places = np.arange(edges), graph.out.neighbors[:edges], graph.out.rows
        self.outgoing = scipy.sparse.csr_array(places, (scaling.size,) * 2).tocsc().data

    def weights(self, rate: str | None, values: Values) -> Float[np.ndarray, " sites"]:
        """Those of one rate, or of any that has no factors."""
        found = np.ones(self.edges + self.scaling.size)
        if len(self.graph.out.weights):
            found[: self.edges] = self.graph.out.weights
        if rate is not None:
            found[: self.edges] *= self.scaling.on_edges(rate, values)
            found[self.edges :] = self.scaling.on_nodes(rate, values)
        return found

    def at_sites(self, rate: str | None, values: Values) -> list[Float[np.ndarray, " _"]]:
        """A constant rate along the edges, and at the nodes. A model that lacks it gives None."""
        with np.errstate(invalid="ignore", over="ignore"):
            rates = self.weights(rate, values) * (0.0 if rate is None else abs(float(values[rate])))
        check_range(rates)
        return np.split(rates, [self.edges])

    def scales(self, rates_of_rules: Int[np.ndarray, " rules"], values: Values) -> Scales:
        """Its envelope is left for `enclose` to fill in."""
        weights = np.zeros((self.edges + self.scaling.size, PLAIN + 1 + len(self.rates)))
        for column, rate in enumerate([None, *self.rates], PLAIN):
            weights[:, column] = self.weights(rate, values)
        own = {rate: column for column, rate in enumerate(self.rates, PLAIN + 1)}
        columns = np.array([own.get(rate, PLAIN) for rate in self.table.rates])
        return Scales(weights, columns[rates_of_rules], self.outgoing)

    def enclose(self, scales: Scales, program: Program) -> Float[np.ndarray, "pieces states"]:
        """Fills in the envelope: at each site, the largest total rate of any pair of states.

        Returns the largest share of it that the rules of each state take at any site.
        """
        states, rules = self.table.states, program.rules.table
        by_pair = np.zeros((len(program.rates), states, states + 1, scales.weights.shape[1]))
        for rule, column, rates in zip(rules, scales.column, program.rates.T, strict=True):
            by_pair[:, rule["source"], rule["target"], column] += rates
        shares = np.zeros(by_pair.shape[:3])
        on_edges, on_nodes = scales.weights[: self.edges], scales.weights[self.edges :]
        for weights, targets in ((on_edges, slice(-1)), (on_nodes, slice(-1, None))):
            sums = by_pair[:, :, targets]
            distinct, which = np.unique(
                sums.reshape(-1, sums.shape[-1]), axis=0, return_inverse=True
            )
            envelope = np.zeros(len(weights))
            with np.errstate(invalid="ignore", over="ignore"):
                for rates in distinct:
                    np.maximum(envelope, weights @ rates, out=envelope)
            check_range(envelope)
            divisor = np.where(envelope > 0, envelope, 1)
            largest = np.array([(weights @ x / divisor).max(initial=0) for x in distinct])
            shares[:, :, targets] = largest[which].reshape(sums.shape[:-1])
            weights[:, ENVELOPE] = envelope
        return shares.max(axis=2)

    def of_envelope(self, scales: Scales) -> tuple[Graph, Float[np.ndarray, " nodes"]]:
        """The graph with the envelope as its weights, and each node's sum of it, at all sites."""
        envelope = scales.weights[:, ENVELOPE]
        graph = with_weights(self.graph, envelope[: self.edges], self.outgoing)
        totals = np.bincount(self.scaling.sources, graph.out.weights, self.scaling.size)
        return graph, totals + envelope[self.edges :]
