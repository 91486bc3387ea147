"""From runs that start at single nodes to each node's reach and its standard error."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ..._model.model import Model
from ..._results.sampling import Sampling
from ...networks._network import Network, graph_of
from .cut import Bulk

# Nodes by their places in the list of those that are ranked.
Rows = Int[np.ndarray, " rows"]


class Reaches(NamedTuple):
    """For each ranked node, in nodes. `runs` counts all runs, and is None if there are none."""

    mean: Float[np.ndarray, " ranked"]
    error: Float[np.ndarray, " ranked"]
    takeoff_probability: Float[np.ndarray, " ranked"]
    runs: int | None


def reaches_in(sampling: Sampling, model: Model) -> Int[np.ndarray, " runs"]:
    """The informed at the end of each run, less those who were so beside its one seed."""
    return sampling.reached - sampling.initial + model._table.is_informed[1]


class ReachSums:
    """Sums over the runs from each of the nodes at `places` in the graph."""

    def __init__(self, net: Network, places: Int[np.ndarray, " ranked"], bulk: Bulk) -> None:
        from scipy.sparse.csgraph import connected_components

        adjacency = graph_of(net, "`influence`").adjacency
        # On a directed graph, the nodes that cannot get to the bulk count as a component apart.
        component = connected_components(adjacency, connection="weak")[1] + 1
        self._component = np.where(bulk.has_path, 0, component)[places]
        self._has_no_listener = np.diff(adjacency.indptr)[places] == 0
        self.runs, self._sizes, self._squares, self._takeoffs = np.zeros((4, len(places)))

    def add(
        self,
        rows: Rows,
        sizes: Float[np.ndarray, " rows"],
        took_off: Bool[np.ndarray, " rows"] | Float[np.ndarray, " rows"],
    ) -> None:
        """One run for each entry of `rows`."""
        sizes, count = np.asarray(sizes, float), len(self.runs)
        self.runs += np.bincount(rows, minlength=count)
        self._sizes += np.bincount(rows, sizes, count)
        self._squares += np.bincount(rows, sizes**2, count)
        self._takeoffs += np.bincount(rows, took_off, count)

    def reaches(self) -> Reaches:
        """Every node must have had a run.

        A node that seldom starts a large outbreak may have shown none, and its runs would then
        claim a small error for a reach that is far too low. So each node's variance includes one
        pseudo-observation at the size-biased mean outbreak of its component. The weight of that
        fades as the runs grow in number.
        """
        runs, component = self.runs, self._component
        mean = self._sizes / runs
        informed = np.bincount(component, self._sizes)[component]
        typical = np.bincount(component, self._squares)[component] / np.maximum(informed, 1)
        unseen = np.where(self._has_no_listener, 0, np.maximum(typical - mean, 0))
        spread = np.maximum(self._squares - self._sizes * mean, 0) + unseen**2
        error = np.sqrt(spread / runs / np.where(runs > 1, runs - 1, np.nan))
        return Reaches(mean, error, self._takeoffs / runs, int(runs.sum()))
