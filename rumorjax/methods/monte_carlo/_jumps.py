"""The exact process on a graph as a chain of jumps, in constant time for each, by thinning.

A spreader of strength k rings at the rate m k + δ, with m = max(λ, α). At a ring it forgets or
contacts a neighbor, and the contact takes effect with the chance λ / m or α / m. Which spreader
rings next is found by composition and rejection (Slepoy, Thompson and Plimpton, 2008): spreaders
stand in buckets of like strength, and each slot of a bucket is as wide as the
bucket's largest rate. One uniform number, a *pick*, falls in a slot, and within the slot on
forgetting, on an edge, or on nothing.

Picks are made in rounds. For a round, each bucket gets a fixed number of slots, a few of them
empty. Where picks fall then does not depend on what the earlier ones did, so the memory that they
need is fetched ahead. A bucket that outgrows its slots ends the round.

What a pick does cannot be predicted, so the code for it has few branches: it makes every write, and
lands those that are not due on a spare slot or row. That takes a quarter off the time.

The order of events needs no times. If they are wanted, they come from a stream of their own.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from ..._model.rumor import Rates
from ._compiled import inlined, prefetch
from ._graph import Graph
from ._log import Block, Log, Marks
from ._random import Stream, substream, uniform, wait

# The next four set the speed alone, which benchmarks/simulation.py measures.
# A round has one pick for so many spreaders, so that few of its picks find a slot changed.
_SPREADERS_PER_PICK = 4
# So many picks take as long as a load from memory. A round of fewer likely has all in the cache.
_LEAD = 20
# Enough to keep loads from memory under way for most of a round.
_MOST_PICKS = 128
# The empty slots add at most this share to the total width.
_SPARE_WIDTH = 0.25
# Most picks do nothing when one rate dwarfs the others. A run gives up after this many picks for
# each edge of an informed node, and a few for any run: by then, clocks would have been cheaper.
_PICKS_PER_EDGE, _FREE_PICKS = 4, 128
# A smaller rate counts as 0, since its inverse could overflow.
_TINY = 1e-300

# Indices are unsigned, which spares numba's test for negative ones.
_index: Any = np.uint64
# A member of a bucket: its first edge, its number of edges, and `who` it is, which here is its row
# in the log.
_MEMBER = np.dtype([("edge", np.int64), ("degree", np.int32), ("who", np.uint32)], align=True)
# A bucket in one thread. Its members fill the slots from `first` up to `top`, and this round has
# those up to `limit`. Each slot is `width` wide, and all earlier slots together `offset`. The first
# part of a slot is the rate `alone`, and the rest the strength times the rate of contacts.
_BUCKET = np.dtype(
    [(name, np.int64) for name in ("first", "top", "limit")]
    + [(name, np.float64) for name in ("width", "per_width", "offset", "alone", "per_contact")],
    align=True,
)


class Layout(NamedTuple):
    """The nodes of a graph in buckets of like strength, two to a power of two.

    Attributes:
        bucket: Each node's bucket.
        strength: The largest strength in each bucket.
        bounds: Bucket b has the slots `bounds[b]` to `bounds[b + 1]`: one a node, and a spare one.
    """

    bucket: Int[np.ndarray, " nodes"]
    strength: Float[np.ndarray, " buckets"]
    bounds: Int[np.ndarray, " buckets_and_1"]


def layout_for(strengths: Float[np.ndarray, " nodes"]) -> Layout:
    # The leading bits of a float: its exponent, and the first bit of its mantissa.
    leading = np.abs(strengths).view(np.int64) >> (np.finfo(np.float64).nmant - 1)
    sizes = np.bincount(leading)
    bucket = (np.cumsum(sizes > 0) - 1).astype(np.uint16)[leading]
    strength = np.zeros(np.count_nonzero(sizes))
    np.maximum.at(strength, bucket, strengths)
    return Layout(bucket, strength, np.append(0, np.cumsum(sizes[sizes > 0] + 1)))


class Slots(NamedTuple):
    """One thread's spreaders, and the round under way.

    Attributes:
        members: A record for each slot.
        buckets: A record for each bucket.
        in_use: The buckets that have slots in this round.
        bucket: The bucket that each pick fell in.
        slot: The slot that it fell in.
        position: Where in the slot, along the spreader's strength. Below 0 it forgets.
        edge: The edge there, if the slot stays as it is.
    """

    members: Shaped[np.ndarray, " nodes_and_1"]
    buckets: Shaped[np.ndarray, " buckets"]
    in_use: Int[np.ndarray, " buckets"]
    bucket: Int[np.ndarray, " picks"]
    slot: Int[np.ndarray, " picks"]
    position: Float[np.ndarray, " picks"]
    edge: Int[np.ndarray, " picks"]


def new_slots(layout: Layout) -> Slots:
    return Slots(
        members=np.zeros(layout.bounds[-1], _MEMBER),
        buckets=np.zeros(len(layout.strength), _BUCKET),
        in_use=np.zeros(len(layout.strength), _index),
        bucket=np.zeros(_MOST_PICKS, _index),
        slot=np.zeros(_MOST_PICKS, _index),
        position=np.zeros(_MOST_PICKS),
        edge=np.zeros(_MOST_PICKS, _index),
    )


@inlined
def reset_bucket(layout: Layout, slots: Slots, b: int, alone: float, contact: float) -> None:
    """Empties it, for members that ring at the rate `alone` plus `contact` times their strength."""
    bucket, width = slots.buckets[b], contact * layout.strength[b] + alone
    bucket.first = bucket.top = layout.bounds[b]
    bucket.width = width if width > _TINY else 0.0
    bucket.per_width = 1 / bucket.width
    bucket.alone, bucket.per_contact = alone, 1 / max(contact, _TINY)


@inlined
def picks_for(slots: Slots) -> int:
    """How many picks the next round has."""
    members = 0
    for bucket in slots.buckets:
        members += bucket.top - bucket.first
    return min(members // _SPREADERS_PER_PICK + 1, _MOST_PICKS)


@inlined
def has_stalled(picks: int, edges: int) -> bool:
    """Whether clocks on so many edges and nodes would have been cheaper than so many picks."""
    return picks > _FREE_PICKS + _PICKS_PER_EDGE * edges


@inlined
def _enter(
    graph: Graph, layout: Layout, slots: Slots, node: int, row: int, really: bool
) -> tuple[int, bool]:
    """Adds a spreader if it is `really` one. Returns its degree, and whether the round had room."""
    bucket, rows = slots.buckets[layout.bucket[node]], graph.out.rows
    spreader, degree = slots.members[_index(bucket.top)], rows[node + _index(1)] - rows[node]
    spreader.edge, spreader.degree, spreader.who = rows[node], degree, row
    bucket.top += really
    return degree, bucket.top <= bucket.limit


@inlined
def begin_round(layout: Layout, slots: Slots, picks: int) -> tuple[int, float]:
    """Gives the buckets their slots. Returns how many are in use, and their total width."""
    spare = 0.0
    if picks > 1:
        for bucket in slots.buckets:
            spare += (bucket.top - bucket.first) * bucket.width
        spare *= _SPARE_WIDTH / len(slots.buckets)
    in_use, total = 0, 0.0
    for b in range(len(slots.buckets)):
        bucket = slots.buckets[b]
        bucket.limit = bucket.top
        if spare > 0:
            # Few picks tell a node of any one bucket, and other spreaders leave it meanwhile.
            empty = int(min(spare * bucket.per_width, picks // 4 + 1))
            bucket.limit = min(bucket.top + empty, layout.bounds[b + 1] - 1)
        slots.in_use[_index(in_use)], bucket.offset = b, total
        in_use += bucket.limit > bucket.first
        total += (bucket.limit - bucket.first) * bucket.width
    return in_use, total


@inlined
def pick(stream: Stream, slots: Slots, picks: int, in_use: int, total: float) -> Stream:
    """Fills in the `bucket`, `slot` and `position` of each pick."""
    points, passed = slots.position, slots.bucket
    for i in range(picks):
        stream, u = uniform(stream)
        points[i], passed[i] = u * total, 0
    # Counting the buckets that a point has passed, for all points at once, needs no branch.
    for b in slots.in_use[1:in_use]:
        offset = slots.buckets[b].offset
        for i in range(picks):
            passed[i] += _index(points[i] >= offset)
    for i in range(picks):
        slots.bucket[i] = slots.in_use[passed[i]]
        bucket = slots.buckets[slots.bucket[i]]
        along = (points[i] - bucket.offset) * bucket.per_width
        slots.slot[i] = bucket.first + int(along)
        past_alone = (along - np.floor(along)) * bucket.width - bucket.alone
        slots.position[i] = max(past_alone * bucket.per_contact, -1.0)
        prefetch(slots.members, slots.slot[i])
    return stream


@inlined
def fetch_ahead(
    graph: Graph, layout: Layout, slots: Slots, states: np.ndarray, i: int, picks: int
) -> None:
    """Starts the loads of picks after the `i`th, as their slots are now. It changes no result.

    A pick first needs its edge, and then the node at the other end. Spread over the round, these
    loads are under way while earlier picks are played.
    """
    neighbors, weighted = graph.out.neighbors, len(graph.running) > 0
    near, far = _index(i + _LEAD), _index(i + 2 * _LEAD)
    if far < _index(picks):
        spreader = slots.members[slots.slot[far]]
        along = 0.0 if weighted else min(max(0.0, slots.position[far]), spreader.degree)
        slots.edge[far] = min(spreader.edge + int(along), len(neighbors) - 1)
        prefetch(neighbors, slots.edge[far])
        if weighted:
            prefetch(graph.running, spreader.edge)
    if near < _index(picks) and not weighted:
        neighbor = np.uint32(neighbors[slots.edge[near]])
        prefetch(states, neighbor)
        prefetch(graph.out.rows, neighbor)
        prefetch(layout.bucket, neighbor)


@inlined
def start_fetching(
    graph: Graph, layout: Layout, slots: Slots, states: np.ndarray, picks: int
) -> None:
    """Does for the first picks of a round what `fetch_ahead` does for the others."""
    if picks >= _LEAD:
        for i in range(-2 * _LEAD, 0):
            fetch_ahead(graph, layout, slots, states, i, picks)


@inlined
def edge_at(graph: Graph, first: int, degree: int, position: float) -> tuple[bool, int, float]:
    """Whether an edge lies at this position along a node's strength, which, and how far into it.

    The last is a uniform number of its own. If there is no edge, it gives the graph's first.
    """
    running = graph.running
    if not len(running):
        found = (position >= 0) & (position < degree)
        # A mask, since the compiler would turn a choice into a branch.
        edge = _index(first + int(position)) & -_index(found)
        return found, edge, position - np.floor(position)
    if degree == 0 or not 0 <= position < running[first + degree - 1]:
        return False, _index(0), 0.0
    # Bisection for the first edge whose running sum exceeds the position.
    low = first
    while degree > 1:
        half = degree >> 1
        low += half * (running[low + half - 1] <= position)
        degree -= half
    before = running[low - 1] if low > first else 0.0
    return True, _index(low), (position - before) / (running[low] - before)


@inlined
def advance(
    stream: Stream,
    graph: Graph,
    layout: Layout,
    rates: Rates,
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
    for bucket in slots.buckets:
        bucket.top = bucket.first
    # The edges of the informed, and the picks so far.
    edges, all_picks = 0, 0
    for row in range(first, end):
        spreads = log.stopped[row] > 0
        edges += _enter(graph, layout, slots, np.uint32(log.nodes[row]), row, spreads)[0]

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
        start_fetching(graph, layout, slots, marks.informed, picks)
        for i in range(picks):
            fetch_ahead(graph, layout, slots, marks.informed, i, picks)
            if block.timed:
                clock, delay = wait(clock, total)
                now += delay
            bucket, slot, position = (
                slots.buckets[slots.bucket[i]],
                slots.slot[i],
                slots.position[i],
            )
            spreader, occupied = spreaders[slot], slot < _index(bucket.top)
            contacts, edge, within = edge_at(graph, spreader.edge, spreader.degree, position)
            node = np.uint32(graph.out.neighbors[edge])
            knows = marks.informed[node]
            tells = occupied & contacts & (not knows) & (within < chance_to_tell)
            stops = occupied & ((position < 0) | (contacts & knows & (within < chance_to_stifle)))

            marks.informed[node], log.nodes[_index(end)] = knows | tells, node
            if block.timed:
                log.tellers[_index(end)], log.told[_index(end)] = log.nodes[spreader.who], now
                log.stopped[_index(end + (spreader.who - end) * stops)] = now
                log.stopped[_index(end)] = np.inf
            # The bucket's last spreader takes the slot of one who stops.
            bucket.top -= stops
            spreaders[slot] = spreaders[slot + (_index(bucket.top) - slot) * _index(stops)]
            degree, had_room = _enter(graph, layout, slots, node, end, tells)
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
