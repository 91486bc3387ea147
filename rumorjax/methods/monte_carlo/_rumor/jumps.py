"""The paper's rules on a graph as a chain of jumps, in constant time for each, by thinning.

A spreader of strength k tries something at the rate m k + δ, with m = max(λ, α). It then forgets or
contacts a neighbor, and the contact takes effect with the chance λ / m or α / m. `_tools.buckets`
finds the spreader who tries next. A member's `who` is its row in the log. If the rates have
factors, a member has `cells` in place of its edges, and those decide what a pick does.

What a pick does cannot be predicted, so the code for it has few branches: it makes every write, and
lands those that are not due on a spare slot or row. That takes a quarter off the time.

The order of events needs no times. If they are wanted, they come from a stream of their own.
"""

import numpy as np

from ...._model.rumor import Rates
from .._runs.log import Block, Log, Marks
from .._tools.buckets import (
    LEAD,
    BucketLayout,
    Slots,
    begin_round,
    edge_at,
    fetch_ahead,
    has_stalled,
    index,
    pick,
    picks_for,
    start_fetching,
)
from .._tools.compiled import inlined
from .._tools.graph import Graph
from .._tools.random import Stream, substream, wait
from . import cells
from .cells import SiteRates


@inlined
def _enter(
    rows: np.ndarray, layout: BucketLayout, slots: Slots, node: int, row: int, really: bool
) -> tuple[int, bool]:
    """Adds a spreader if it is `really` one. Returns its degree, and whether the round had room."""
    bucket = slots.buckets[layout.bucket[node]]
    spreader, degree = slots.members[index(bucket.top)], rows[node + index(1)] - rows[node]
    spreader.edge, spreader.degree, spreader.who = rows[node], degree, row
    bucket.top += really
    return degree, bucket.top <= bucket.limit


@inlined
def advance(
    stream: Stream,
    graph: Graph,
    layout: BucketLayout,
    rates: Rates,
    sites: SiteRates | None,
    block: Block,
    marks: Marks,
    log: Log,
    slots: Slots,
    first: int,
    end: int,
) -> tuple[int, float, bool]:
    """Goes on from the seeds in the log's rows `first` to `end`.

    Returns the next free row, the time, and whether the run is over. If it is not, the spreaders
    are the rows that have not `stopped`.
    """
    fastest, spreaders = max(rates.spreading, rates.stifling), slots.members
    chance_to_tell, chance_to_stifle = rates.spreading / fastest, rates.stifling / fastest
    rows = graph.out.rows if sites is None else sites.rows
    for bucket in slots.buckets:
        bucket.top = bucket.first
    # The edges of the informed, and the picks so far.
    edges, all_picks = 0, 0
    for row in range(first, end):
        spreads = log.stopped[row] > 0
        edges += _enter(rows, layout, slots, np.uint32(log.nodes[row]), row, spreads)[0]

    clock, now, last = substream(stream, 0), 0.0, first + block.most
    while end < last and not block.halt[0]:
        picks = picks_for(slots)
        in_use, total = begin_round(layout, slots, picks)
        if total == 0:
            break
        if has_stalled(all_picks, edges + end - first):
            if not block.timed:
                _mark_spreaders(slots, log, first, end)
            return end, now, False
        all_picks += picks
        stream = pick(stream, slots, picks, in_use, total)
        if sites is None:
            start_fetching(graph, layout, slots, marks.informed, picks)
        else:
            for i in range(-LEAD, 0):
                cells.fetch_ahead(sites, slots, i, picks)
        for i in range(picks):
            if sites is None:
                fetch_ahead(graph, layout, slots, marks.informed, i, picks)
            else:
                cells.fetch_ahead(sites, slots, i, picks)
            if block.timed:
                clock, delay = wait(clock, total)
                now += delay
            bucket, slot, position = (
                slots.buckets[slots.bucket[i]],
                slots.slot[i],
                slots.position[i],
            )
            spreader, occupied = spreaders[slot], slot < index(bucket.top)
            if sites is None:
                contacts, edge, within = edge_at(graph, spreader.edge, spreader.degree, position)
                node = np.uint32(graph.out.neighbors[edge])
                would_tell = contacts & (within < chance_to_tell)
                would_stop = contacts & (within < chance_to_stifle)
            else:
                node, would_tell, would_stop = cells.play(sites, slots, i)
            knows = marks.informed[node]
            tells = occupied & (not knows) & would_tell
            stops = occupied & ((position < 0) | (knows & would_stop))

            marks.informed[node], log.nodes[index(end)] = knows | tells, node
            if block.timed:
                log.tellers[index(end)], log.told[index(end)] = log.nodes[spreader.who], now
                log.stopped[index(end + (spreader.who - end) * stops)] = now
                log.stopped[index(end)] = np.inf
            # The bucket's last spreader takes the slot of one who stops.
            bucket.top -= stops
            spreaders[slot] = spreaders[slot + (index(bucket.top) - slot) * index(stops)]
            degree, had_room = _enter(rows, layout, slots, node, end, tells)
            end += tells
            edges += tells * degree
            if not had_room or end >= last:
                break
    return end, now, True


@inlined
def _mark_spreaders(slots: Slots, log: Log, first: int, end: int) -> None:
    """Notes who has stopped, which a run without times has not logged."""
    for row in range(first, end):
        log.stopped[row] = 0.0
    for bucket in slots.buckets:
        for slot in range(bucket.first, bucket.top):
            log.stopped[slots.members[slot].who] = np.inf
