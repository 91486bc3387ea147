"""The event loop of a graph that does not change: jumps, and clocks where those would stall."""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ...._model.rumor import Rates
from ...._support import checks
from ..._placement import Placement
from .._refusals import RateOutOfRange
from .._runs.log import Block, Log, Marks, place_seeds
from .._tools import buckets
from .._tools.buckets import BucketLayout, Slots
from .._tools.compiled import compiled
from .._tools.graph import Graph, strengths
from .._tools.random import stream_of, substream
from . import clocks, jumps, stays
from .cells import SiteRates
from .clocks import Clocks

# Beyond these, sums of rates or of times could overflow.
_SLOWEST, _FASTEST = 1e-200, 1e200
# With rates at the sites, a slot is as wide as its bucket's strength, and no part of it is apart.
ON_SITES = Rates(spreading=1.0, stifling=1.0, forgetting=0.0)


class StaticScratch(NamedTuple):
    slots: Slots
    clocks: Clocks


class StaticLoop:
    """The `EventLoop` of a graph. With `only_clocks`, runs at nearby rates stay alike."""

    def __init__(self, graph: Graph, *, only_clocks: bool = False) -> None:
        self.graph, self._strengths, self._only_clocks = graph, strengths(graph), only_clocks
        self.layout = buckets.layout_for(self._strengths)
        self._sites: SiteRates | None = None

    def at_sites(self, sites: SiteRates, layout: BucketLayout) -> "StaticLoop":
        """The loop for these rates, whose widths give the `layout`. It is run at `ON_SITES`."""
        loop = copy.copy(self)
        loop._sites, loop.layout = sites, layout
        return loop

    def frequency(self, rates: Iterable[float]) -> float:
        strongest = self.layout.strength[-1] if len(self.graph.running) else 1.0
        fastest = float(max(rates) * strongest) or 1.0
        if not _SLOWEST < fastest < _FASTEST:
            expected = "between 1e-200 and 1e200, weights included"
            raise RateOutOfRange(checks.complaint("the largest rate", expected, fastest))
        return fastest

    def scratch(self) -> StaticScratch:
        return StaticScratch(buckets.new_slots(self.layout), clocks.new_clocks(self.graph))

    def simulate(
        self,
        rates: Rates,
        seeds: Placement,
        block: Block,
        marks: Marks,
        log: Log,
        scratch: StaticScratch,
    ) -> int:
        # Without stifling, the clocks make the same runs as `percolation`.
        by_jumps = rates.stifling > 0 and not self._only_clocks
        return _simulate(
            self.graph, self.layout, by_jumps, rates, self._sites, seeds, block, marks, log, scratch
        )

    def contact_time(self, log: Log, bounds: np.ndarray) -> Float[np.ndarray, " runs"]:
        total = np.zeros(len(bounds) - 1)
        _contact_time(self._strengths, log, bounds, total)
        return total


@compiled
def _simulate(
    graph: Graph,
    layout: BucketLayout,
    by_jumps: bool,
    rates: Rates,
    sites: SiteRates | None,
    seeds: Placement,
    block: Block,
    marks: Marks,
    log: Log,
    scratch: StaticScratch,
) -> int:
    for b in range(len(layout.strength)):
        contact = max(rates.spreading, rates.stifling)
        buckets.reset_bucket(layout, scratch.slots, b, rates.forgetting, contact)
    for run in range(block.runs):
        first, stream = block.bounds[run], stream_of(block.key, block.first + run)
        stream, seeded = place_seeds(stream, seeds, block, run, marks, log)
        end, now, over = seeded, 0.0, False
        if by_jumps:
            end, now, over = jumps.advance(
                stream, graph, layout, rates, sites, block, marks, log, scratch.slots, first, seeded
            )
        if not over:
            stream = substream(stream, 1)
            end = clocks.finish(
                stream, graph, rates, sites, block, marks, log, scratch.clocks, first, end, now
            )
        if not stays.close(block, run, marks, log, seeded, end):
            return run + 1
    return block.runs


@compiled
def _contact_time(strengths: np.ndarray, log: Log, bounds: np.ndarray, total: np.ndarray) -> None:
    for run in range(len(total)):
        for row in range(bounds[run], bounds[run + 1]):
            strength = strengths[log.nodes[row]]
            if strength > 0:
                total[run] += strength * (log.stopped[row] - log.told[row])
