"""Rates that differ from node to node: each has an operator of its own."""

from typing import NamedTuple, cast

import jax.numpy as jnp

from ...._model.table import RuleTable
from ....networks._operators import AbstractCorrelations, Classes, Densities, PerNode
from ..._scaling import Scaling, Values


class Scaled(NamedTuple):
    """For the rates that have factors.

    Attributes:
        operators: The graph with the weights of each, if it has a rule on an edge.
        degrees: For each of those, the weight of each node's edges in, and of its edges out.
        on_nodes: The factor of each node, if it has a rule without a neighbor.
    """

    operators: dict[str, PerNode]
    degrees: dict[str, tuple[Densities, Densities]]
    on_nodes: dict[str, Densities]


def scaled(
    table: RuleTable, operator: AbstractCorrelations, scaling: Scaling | None, values: Values
) -> Scaled:
    found = Scaled({}, {}, {})
    for rate, ends in sorted({(x.rate, len(x.before)) for x in table.rules}):
        if scaling is None or not table.has_factors(rate):
            continue
        if ends == 1:
            found.on_nodes[rate] = jnp.asarray(scaling.on_nodes(rate, values))
        else:
            own = cast(PerNode, operator).scaled(scaling.on_edges(rate, values))
            ones = jnp.ones(scaling.size)
            found.operators[rate] = own
            found.degrees[rate] = own.contacts(ones, ones, Classes(ones, ones))
    return found
