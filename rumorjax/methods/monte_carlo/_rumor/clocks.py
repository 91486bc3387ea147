"""The exact process on a graph with a clock on every edge: slower than jumps, but never idle.

When a node is told, it draws when it would tell each ignorant neighbor, and those tellings wait in
a heap. Stopping needs no event: each cause lowers the node's time to stop, and a telling that is
due later never happens. So a run reads each edge of the informed a few times, whatever the rates.

A clock's random number is fixed by the run and by its node or edge, not by the order of events.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ...._model.rumor import Rates
from .._runs.log import Block, Log, Marks, inform
from .._tools.compiled import inlined
from .._tools.graph import Graph
from .._tools.heap import Heap, new_heap, replace_first, rise
from .._tools.random import Stream, skip, substream, wait
from .cells import SiteRates, spreading_along, stifling_along

# Two nodes are packed into one integer, with this many bits for the second.
_NODE_BITS = 31


class Clocks(NamedTuple):
    """One thread's pending tellings, and when each informed node stops as far as is known."""

    heap: Heap
    stops: Float[np.ndarray, " nodes"]


def new_clocks(graph: Graph) -> Clocks:
    return Clocks(new_heap(len(graph.out.neighbors)), np.empty(len(graph.out.rows) - 1))


@inlined
def _pair(source: int, target: int) -> np.int64:
    return np.int64(source) << _NODE_BITS | target


@inlined
def lifetime(stream: Stream, forgetting: float, node: int) -> tuple[Stream, float]:
    """A node's own stream, and how long it takes to forget."""
    return wait(substream(stream, _pair(node, node)), forgetting)


@inlined
def contact_stream(own: Stream, edge: int) -> Stream:
    """For the clock by which a node tells along one of its edges."""
    return skip(own, edge)


@inlined
def _until_stifled(stream: Stream, source: int, target: int, rate: float) -> float:
    return wait(substream(stream, _pair(source, target)), rate)[1]


@inlined
def _start(
    stream: Stream,
    graph: Graph,
    rates: Rates,
    sites: SiteRates | None,
    marks: Marks,
    clocks: Clocks,
    pending: int,
    node: int,
    now: float,
) -> int:
    """Starts the clocks of a spreader, and returns the new number of `pending` tellings."""
    forgetting = rates.forgetting if sites is None else sites.forgetting[node]
    out, (own, life) = graph.out, lifetime(stream, forgetting, node)
    for edge in range(out.rows[node], out.rows[node + 1] if rates.stifling else 0):
        other = out.neighbors[edge]
        if marks.informed[other]:
            rate = stifling_along(out, rates.stifling, sites, edge, True)
            life = min(life, _until_stifled(stream, node, other, rate))
    clocks.stops[node] = now + life
    for edge in range(out.rows[node], out.rows[node + 1]):
        other = out.neighbors[edge]
        if not marks.informed[other]:
            rate = spreading_along(graph, rates.spreading, sites, edge)
            delay = wait(contact_stream(own, edge), rate)[1]
            if delay < life:
                rise(clocks.heap.times, clocks.heap.items, pending, now + delay, _pair(node, other))
                pending += 1
    return pending


@inlined
def finish(
    stream: Stream,
    graph: Graph,
    rates: Rates,
    sites: SiteRates | None,
    block: Block,
    marks: Marks,
    log: Log,
    clocks: Clocks,
    first: int,
    end: int,
    origin: float,
) -> int:
    """Ends the run in the log's rows `first` to `end`, and returns the next free row.

    Clocks have no memory, so they may start from any state. They count from the time `origin`,
    which thus has no effect on the order of events.
    """
    (times, items), stops, into, pending = clocks.heap, clocks.stops, graph.into, 0
    for row in range(first, end):
        node = log.nodes[row]
        stops[node] = -np.inf
        if log.stopped[row] == np.inf:
            pending = _start(stream, graph, rates, sites, marks, clocks, pending, node, 0.0)
    while pending and end - first < block.most and not block.halt[0]:
        now, teller, node = times[0], items[0] >> _NODE_BITS, items[0] & (2**_NODE_BITS - 1)
        pending -= 1
        replace_first(times, items, pending, times[pending], items[pending])
        if marks.informed[node] or stops[teller] < now:
            continue
        inform(marks, log, end, node, teller, origin + now)
        end += 1
        pending = _start(stream, graph, rates, sites, marks, clocks, pending, node, now)
        for edge in range(into.rows[node], into.rows[node + 1] if rates.stifling else 0):
            other = into.neighbors[edge]
            if marks.informed[other] and stops[other] > now:
                rate = stifling_along(into, rates.stifling, sites, edge, False)
                delay = _until_stifled(stream, other, node, rate)
                stops[other] = min(stops[other], now + delay)
    for row in range(first, end):
        if log.stopped[row] == np.inf:
            log.stopped[row] = origin + stops[log.nodes[row]]
    return end
