"""Who acts next, in constant time, by composition and rejection (Slepoy, Thompson and Plimpton).

The nodes that can act are the *members*. They stand in *buckets* of like strength, with one *slot*
each, and all slots of a bucket are as wide as its largest total rate. One uniform number, a *pick*,
falls somewhere along all slots laid end to end. Within its slot it falls on a change that the
member makes by itself, on one of the member's edges, or on nothing, which is a rejection.

Picks are made in *rounds*. For a round, each bucket gets a fixed number of slots, a few of them
empty. Where picks fall then does not depend on what the earlier ones did, so the memory that they
need can be fetched ahead. A bucket that outgrows its slots ends the round.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from .compiled import inlined, prefetch
from .graph import Graph
from .random import Stream, uniform

# The next four set the speed alone, which benchmarks/simulation.py measures.
# A round has one pick for so many members, so that few of its picks find a slot changed.
_MEMBERS_PER_PICK = 4
# So many picks take as long as a load from memory. A round of fewer likely has all in the cache.
LEAD = 20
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
index: Any = np.uint64
# A member of a bucket: its first edge, its number of edges, and `who` it is to the loop.
_MEMBER = np.dtype([("edge", np.int64), ("degree", np.int32), ("who", np.uint32)], align=True)
# A bucket in one thread. Its members fill the slots from `first` up to `top`, and this round has
# those up to `limit`. Each slot is `width` wide, and all earlier slots together `offset`. The first
# part of a slot is the rate `alone`, and the rest the strength times the rate `contact`.
_BUCKET = np.dtype(
    [(name, np.int64) for name in ("first", "top", "limit")]
    + [(name, np.float64) for name in ("width", "per_width", "offset")]
    + [(name, np.float64) for name in ("alone", "contact", "per_contact")],
    align=True,
)


class BucketLayout(NamedTuple):
    """The nodes of a graph in buckets of like strength, two to a power of two.

    Attributes:
        bucket: Each node's bucket.
        strength: The largest strength in each bucket.
        bounds: Bucket b has the slots `bounds[b]` to `bounds[b + 1]`: one a node, and a spare one.
    """

    bucket: Int[np.ndarray, " nodes"]
    strength: Float[np.ndarray, " buckets"]
    bounds: Int[np.ndarray, " buckets_and_1"]


def layout_for(strengths: Float[np.ndarray, " nodes"]) -> BucketLayout:
    # The leading bits of a float: its exponent, and the first bit of its mantissa.
    leading = np.abs(strengths).view(np.int64) >> (np.finfo(np.float64).nmant - 1)
    sizes = np.bincount(leading)
    bucket = (np.cumsum(sizes > 0) - 1).astype(np.uint16)[leading]
    strength = np.zeros(np.count_nonzero(sizes))
    np.maximum.at(strength, bucket, strengths)
    return BucketLayout(bucket, strength, np.append(0, np.cumsum(sizes[sizes > 0] + 1)))


class Slots(NamedTuple):
    """One thread's members, and the round under way.

    Attributes:
        members: A record for each slot.
        buckets: A record for each bucket.
        in_use: The buckets that have slots in this round.
        bucket: The bucket that each pick fell in.
        slot: The slot that it fell in.
        position: Where in the slot, along the member's strength. Below 0 it changes by itself.
        edge: The edge there, if the slot stays as it is.
    """

    members: Shaped[np.ndarray, " nodes_and_1"]
    buckets: Shaped[np.ndarray, " buckets"]
    in_use: Int[np.ndarray, " buckets"]
    bucket: Int[np.ndarray, " picks"]
    slot: Int[np.ndarray, " picks"]
    position: Float[np.ndarray, " picks"]
    edge: Int[np.ndarray, " picks"]


def new_slots(layout: BucketLayout) -> Slots:
    return Slots(
        members=np.zeros(layout.bounds[-1], _MEMBER),
        buckets=np.zeros(len(layout.strength), _BUCKET),
        in_use=np.zeros(len(layout.strength), index),
        bucket=np.zeros(_MOST_PICKS, index),
        slot=np.zeros(_MOST_PICKS, index),
        position=np.zeros(_MOST_PICKS),
        edge=np.zeros(_MOST_PICKS, index),
    )


@inlined
def with_first(slots: Slots, buckets: int) -> Slots:
    """The same memory, with only so many of the buckets."""
    members, all_buckets, in_use, bucket, slot, position, edge = slots
    return Slots(members, all_buckets[:buckets], in_use, bucket, slot, position, edge)


@inlined
def reset_bucket(layout: BucketLayout, slots: Slots, b: int, alone: float, contact: float) -> None:
    """Empties it, for members that act at the rate `alone` plus `contact` times their strength."""
    bucket, width = slots.buckets[b], contact * layout.strength[b] + alone
    bucket.first = bucket.top = layout.bounds[b]
    bucket.width = width if width > _TINY else 0.0
    bucket.per_width = 1 / bucket.width
    bucket.alone, bucket.contact, bucket.per_contact = alone, contact, 1 / max(contact, _TINY)


@inlined
def picks_for(slots: Slots) -> int:
    """How many picks the next round has."""
    members = 0
    for bucket in slots.buckets:
        members += bucket.top - bucket.first
    return min(members // _MEMBERS_PER_PICK + 1, _MOST_PICKS)


@inlined
def has_stalled(picks: int, edges: int) -> bool:
    """Whether clocks on so many edges and nodes would have been cheaper than so many picks."""
    return picks > _FREE_PICKS + _PICKS_PER_EDGE * edges


@inlined
def begin_round(layout: BucketLayout, slots: Slots, picks: int) -> tuple[int, float]:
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
            # Few picks tell a node of any one bucket, and other members leave it meanwhile.
            empty = int(min(spare * bucket.per_width, picks // 4 + 1))
            bucket.limit = min(bucket.top + empty, layout.bounds[b + 1] - 1)
        slots.in_use[index(in_use)], bucket.offset = b, total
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
            passed[i] += index(points[i] >= offset)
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
    graph: Graph, layout: BucketLayout, slots: Slots, states: np.ndarray, i: int, picks: int
) -> None:
    """Starts the loads of picks after the `i`th, as their slots are now. It changes no result.

    A pick first needs its edge, and then the node at the other end. Spread over the round, these
    loads are under way while earlier picks are played.
    """
    neighbors, weighted = graph.out.neighbors, len(graph.running) > 0
    near, far = index(i + LEAD), index(i + 2 * LEAD)
    if far < index(picks):
        member = slots.members[slots.slot[far]]
        along = 0.0 if weighted else min(max(0.0, slots.position[far]), member.degree)
        slots.edge[far] = min(member.edge + int(along), len(neighbors) - 1)
        prefetch(neighbors, slots.edge[far])
        if weighted:
            prefetch(graph.running, member.edge)
    if near < index(picks) and not weighted:
        neighbor = np.uint32(neighbors[slots.edge[near]])
        prefetch(states, neighbor)
        prefetch(graph.out.rows, neighbor)
        prefetch(layout.bucket, neighbor)


@inlined
def start_fetching(
    graph: Graph, layout: BucketLayout, slots: Slots, states: np.ndarray, picks: int
) -> None:
    """Does for the first picks of a round what `fetch_ahead` does for the others."""
    if picks >= LEAD:
        for i in range(-2 * LEAD, 0):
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
        edge = index(first + int(position)) & -index(found)
        return found, edge, position - np.floor(position)
    if degree == 0 or not 0 <= position < running[first + degree - 1]:
        return False, index(0), 0.0
    # Bisection for the first edge whose running sum exceeds the position.
    low = first
    while degree > 1:
        half = degree >> 1
        low += half * (running[low + half - 1] <= position)
        degree -= half
    before = running[low - 1] if low > first else 0.0
    return True, index(low), (position - before) / (running[low] - before)
