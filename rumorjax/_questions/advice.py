"""Warnings for questions that can be answered, but whose answers may mislead."""

from collections.abc import Mapping

import numpy as np

from .._model.model import Model
from .._model.rates import AbstractRumor, has_functions
from .._model.rules import Rule
from .._model.seeds import Seeds
from .._model.start import ByState
from .._support import checks
from .._support.warn import warn
from ..methods._base import AbstractMethod
from ..methods._runs import too_few_runs_for
from ..networks._network import Network

# From this many seeds, a rumor well above its threshold hardly ever dies at once.
ENOUGH_SEEDS = 20


class FewSeedsWarning(UserWarning):
    """A deterministic method was asked what a few named nodes achieve, which chance decides."""


class MeanFieldWarning(UserWarning):
    """A number for a graph comes from a theory, and may be far from that of the exact process.

    It is given if no `method` is named on a network with a graph, and if a method that works on
    degree classes gets named nodes.
    """


def warn_of_default_method(*nets: Network) -> None:
    """For a question that was given no `method`."""
    if any(isinstance(net, Network) and net._origin.graph is not None for net in nets):
        warn(
            "No `method` was named, so this is the mean field, which can be far off on a real "
            "graph. Pass `method=rj.MonteCarlo()` for the exact process, or "
            "`method=rj.MeanField()` to take the mean field without this warning.",
            MeanFieldWarning,
        )


def warn_of_named_seeds(seeds: ByState, net: Network, method: AbstractMethod) -> None:
    """The texts name no node, so that a loop over many shows each once."""
    if not method._is_deterministic:
        return
    spreaders = seeds.spreaders
    named = None if checks.is_traced(spreaders) else spreaders._named(net)
    if named is not None and 0 < len(named) < ENOUGH_SEEDS:
        warn(
            f"A rumor from a few named nodes often dies at once, which the {method._title()} "
            "cannot show: its R may be far too high, and may rank the nodes wrongly. Use "
            "`MonteCarlo()` (--method monte-carlo), or `influence` (rumorjax rank) to rank nodes.",
            FewSeedsWarning,
        )
    if any(_is_spread_over_classes(part, net) for part in seeds.parts.values()):
        warn(
            f"The {method._title()} works on degree classes here, so each named node of `seeds` is "
            "spread over all nodes of its degree, and its place in the graph is lost. Use "
            "`MonteCarlo()` (--method monte-carlo), or the mean field on `networks.per_node` "
            "(--correlations per-node).",
            MeanFieldWarning,
        )


def _is_spread_over_classes(seeds: Seeds, net: Network) -> bool:
    if not seeds._names_nodes or net.correlations.is_per_node:
        return False
    # Nodes that fill their classes lose nothing.
    return checks.is_traced(seeds) or bool(np.any(np.asarray(seeds._densities(net)) % 1))


def warn_of_functions(rumor: AbstractRumor) -> None:
    if has_functions(rumor):
        warn(
            "A rate that is a function is read only at the solver's steps, which are up to 2% of "
            "the time so far apart, so a shorter pulse can be missed. Give a pulse or a jump as a "
            "`Schedule`, which is followed exactly.",
            UserWarning,
        )


def warn_of_unreliable_gradients(results: Mapping[str, np.ndarray], model: Model) -> None:
    """For the `results` of a sweep."""
    flags = {rate: results.get(f"d_{rate}_reliable") for rate in model.rates}
    if doubts := {rate: x == 0 for rate, x in flags.items() if x is not None and (x == 0).any()}:
        points = np.any(list(doubts.values()), axis=0)
        marks = f"`d_{next(iter(doubts))}_reliable` is 0"
        warn(too_few_runs_for(doubts, f" at {points.sum()} of {len(points)} points ({marks})"))


def warn_of_arrows(model: Model, net: Network) -> None:
    """A rule's first node is the edge's source, so naming the listener first turns it around."""
    graph, table = net._origin.graph, model._table
    if graph is None or not graph.directed:
        return
    # A model that has a rule in both directions means it.
    changes = {(rule.before, rule.after) for rule in map(Rule.turned_around, table.rules)}
    if not (rules := [x for x in table.against_the_edges if (x.before, x.after) not in changes]):
        return
    edges = graph.adjacency.astype(bool)
    if (edges != edges.T).nnz:
        rule, turned = rules[0], rules[0].turned_around()
        warn(
            f"By the rule {rule.text(model.states)!r} the rumor runs against the arrows of "
            f"{net.name}, since a rule's first node is the one that an edge leaves. To run along "
            f"them, write {turned.text(model.states)!r}.",
            UserWarning,
        )
