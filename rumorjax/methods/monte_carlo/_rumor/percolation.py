"""The final size without stifling, which needs neither times nor an order of events.

A spreader then stops by forgetting alone, and tells every neighbor whose clock is due before that.
So the informed are those whom such edges reach from the seeds, as in bond percolation, and one
breadth-first search finds them. It reads the clocks of `clocks`, and so makes the same runs.
"""

import math

import numpy as np
from jaxtyping import Float

from ...._model.rumor import RATES, Rates
from ..._placement import Placement
from .._runs.log import Block, Log, Marks, place_seeds
from .._runs.scores import Scores
from .._tools.compiled import compiled, inlined, prefetch
from .._tools.graph import Graph
from .._tools.random import Stream, stream_of, substream, uniform
from . import stays
from .clocks import contact_stream, lifetime
from .scores import FORGETTING, SPREADING

# A node's edges are fetched this many rows ahead of the search, and where they lie twice as far.
_AHEAD = 8


class PercolationLoop:
    """An `EventLoop` whose log holds only the nodes.

    It fills in the `scores`, if there are any. They are those of the search, which reads a
    clock only if its far end is still ignorant, and they serve as those of the process do.
    """

    def __init__(self, graph: Graph, scores: Scores | None) -> None:
        self._graph, self._scores = graph, scores or Scores(0, len(RATES))

    def scratch(self) -> None:
        return None

    def simulate(
        self, rates: Rates, seeds: Placement, block: Block, marks: Marks, log: Log, scratch: None
    ) -> int:
        events, exposures = self._scores.events, self._scores.exposures
        return _simulate(self._graph, rates, seeds, block, marks, log, events, exposures)


@inlined
def _tell(
    stream: Stream,
    graph: Graph,
    hazard: float,
    marks: Marks,
    log: Log,
    node: int,
    end: int,
    last: int,
) -> tuple[int, float]:
    """Logs whom `node` tells, each with the uniform number of its clock in the place of the time.

    `hazard` is λ times its lifetime. Returns the next free row, and the weight of its edges to the
    ignorants whom it does not tell.
    """
    out, missed, untold = graph.out, 0.0, math.exp(-hazard)
    for edge in range(np.uint64(out.rows[node]), np.uint64(out.rows[node + 1])):
        neighbor, u = np.uint32(out.neighbors[edge]), uniform(contact_stream(stream, edge))[1]
        knows, weight, is_due = marks.informed[neighbor], 1.0, u > untold
        if len(out.weights):
            weight = out.weights[edge]
            # The first test spares most logarithms.
            is_due = 1 - u < hazard * weight and -math.log(u) < hazard * weight
        # Every write is made, since a branch on a random number would cost more.
        tells = is_due & (not knows)
        marks.informed[neighbor] = knows | is_due
        log.nodes[np.uint64(end)], log.told[np.uint64(end)] = neighbor, u
        missed += weight * (not (knows | is_due))
        end += tells
        if end >= last:
            break
    return end, missed


@compiled
def _simulate(
    graph: Graph,
    rates: Rates,
    seeds: Placement,
    block: Block,
    marks: Marks,
    log: Log,
    events: Float[np.ndarray, "scored_runs 3"],
    exposures: Float[np.ndarray, "scored_runs 3"],
) -> int:
    for run in range(block.runs):
        first, stream = block.bounds[run], stream_of(block.key, block.first + run)
        stream, seeded = place_seeds(stream, seeds, block, run, marks, log)
        stream, row, end, last = substream(stream, 1), first, seeded, first + block.most
        spreaders, spreading_time, contact_time = 0, 0.0, 0.0
        while row < end < last and not block.halt[0]:
            if row + 2 * _AHEAD < end:
                prefetch(graph.out.rows, log.nodes[row + 2 * _AHEAD])
                prefetch(graph.out.neighbors, graph.out.rows[log.nodes[row + _AHEAD]])
            if row >= seeded or log.stopped[row] > 0:
                own, life = lifetime(stream, rates.forgetting, log.nodes[row])
                hazard = rates.spreading * life if rates.spreading else 0.0
                end, missed = _tell(own, graph, hazard, marks, log, log.nodes[row], end, last)
                spreaders, spreading_time = spreaders + 1, spreading_time + life
                contact_time += missed * life if missed else 0.0
            row += 1
        if len(events):
            for row in range(seeded, end):
                contact_time -= math.log(log.told[row]) / rates.spreading
            number = block.first + run
            events[number, SPREADING], exposures[number, SPREADING] = end - seeded, contact_time
            events[number, FORGETTING] = spreaders if rates.forgetting else 0
            exposures[number, FORGETTING] = spreading_time
        if not stays.close(block, run, marks, log, seeded, end):
            return run + 1
    return block.runs
