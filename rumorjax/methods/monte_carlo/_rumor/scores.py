"""The events and exposures of a run of the paper's rules, from its log.

The exposure of λ is the time-integral of the weight of the edges from spreaders to ignorants. That
of α takes the edges from spreaders to the informed, and that of δ the number of spreaders.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

from ...._model.rumor import RATES, Rates
from .._runs.log import Block, Log
from .._runs.scores import Scores
from .._tools.compiled import compiled
from .._tools.graph import Graph, weight_of

SPREADING, STIFLING, FORGETTING = map(RATES.index, ("spreading", "stifling", "forgetting"))


class RumorScores(Scores):
    """The scores of the tuned loops.

    Their log does not say why a spreader stopped. If p is the chance that it was stifled, the stop
    counts as p events of stifling and 1 - p of forgetting. That keeps the mean of the scores, and
    lowers their variance (Rao-Blackwellization).
    """

    def __init__(self, graph: Graph, rates: Rates, runs: int) -> None:
        super().__init__(runs, len(rates))
        self._graph, self._rates = graph, rates
        # For each run, the sum of p (1 - p) over its stops.
        self._ambiguity = np.zeros(runs)

    def information_times(
        self, vectors: Float[np.ndarray, "runs parameters"]
    ) -> Float[np.ndarray, "runs parameters"]:
        contrast = np.array(Rates(spreading=0, stifling=1, forgetting=-1))
        return self.events * vectors - np.outer(self._ambiguity * (vectors @ contrast), contrast)

    def scratch(self) -> Float[np.ndarray, " nodes"]:
        return np.full(len(self._graph.out.rows) - 1, np.inf)

    def add(self, block: Block, log: Log, scratch: Any) -> None:
        results = self.events, self.exposures, self._ambiguity
        _count(self._graph, self._rates, block, log, scratch, *results)


@compiled
def _count(
    graph: Graph,
    rates: Rates,
    block: Block,
    log: Log,
    told_at: Float[np.ndarray, " nodes"],
    all_events: Float[np.ndarray, "runs 3"],
    all_exposures: Float[np.ndarray, "runs 3"],
    ambiguity: Float[np.ndarray, " runs"],
) -> None:
    """`told_at` is infinite for every node, before and after."""
    out = graph.out
    for run in range(block.runs):
        first, end = block.bounds[run], block.bounds[run + 1]
        events, exposures = all_events[block.first + run], all_exposures[block.first + run]
        events[SPREADING] = end - first - block.initial[run]
        # A run that was cut short is known up to its last telling.
        horizon = log.told[end - 1] if end - first >= block.most else np.inf
        for row in range(first, end):
            told_at[log.nodes[row]] = log.told[row]
        for row in range(first, end):
            node, start, stop = log.nodes[row], log.told[row], min(log.stopped[row], horizon)
            if row < first + block.initial[run] and log.stopped[row] == 0:
                continue
            to_ignorants, to_informed, informed_weight = 0.0, 0.0, 0.0
            for edge in range(np.uint64(out.rows[node]), np.uint64(out.rows[node + 1])):
                weight, heard = weight_of(out, edge), told_at[np.uint32(out.neighbors[edge])]
                if weight > 0:
                    change = min(max(heard, start), stop)
                    to_ignorants += weight * (change - start)
                    # `max` drops the NaN of an endless spreader's neighbor who never hears.
                    to_informed += weight * max(0.0, stop - change)
                    informed_weight += weight * (heard <= stop)
            exposures[SPREADING] += to_ignorants
            exposures[STIFLING] += to_informed
            exposures[FORGETTING] += stop - start
            if stop < horizon:
                by_stifling = rates.stifling * informed_weight
                p = by_stifling / (by_stifling + rates.forgetting)
                events[STIFLING] += p
                events[FORGETTING] += 1 - p
                ambiguity[block.first + run] += p * (1 - p)
        for row in range(first, end):
            told_at[log.nodes[row]] = np.inf
