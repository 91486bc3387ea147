"""Any rules with a clock for each rule on each edge and node: slower than jumps, but never idle.

This is the next-reaction method. A clock belongs to a node that it would change, and each node has
its earliest one in a heap. A clock is void once its other end has changed, which is found out when
it is due.

A clock's random number is fixed by the run, its rule, its ends and how often those have changed,
and not by the order of events. So no clock need be stored, and a run can be made again with events
forced into it, and differs only by what those cause.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Shaped

from .._runs.log import NONE, Block, Log, Marks
from .._tools.compiled import inlined
from .._tools.graph import Graph
from .._tools.heap import Heap, new_heap, replace_first, rise
from .._tools.random import Stream, substream, wait
from .program import Program, no_neighbor, rules_for
from .run import FEW_CYCLIC_EVENTS, Run, change, look_at, must_end, only_cycles_are_left
from .scales import Scales, weight_on_edge, weight_on_node

# A node has been in its state `since` then, after so many `changes`. Its earliest clock is `due`
# then, for this `rule`, with this node at the `other` end after `other_changes` of its own.
_NODE = np.dtype(
    [(name, np.float64) for name in ("since", "due")]
    + [(name, np.int32) for name in ("changes", "rule", "other", "other_changes")]
)
# At this `time` the `rule` acts on these nodes, if they are in its states.
EVENT = np.dtype([("time", np.float64), *((x, np.int64) for x in ("rule", "source", "target"))])
# A node stands in the heap at most twice with its present time. The rest is for outdated entries.
_ENTRIES_PER_NODE = 4


class RuleClocks(NamedTuple):
    """One thread's clocks. Their times count from when they were started."""

    nodes: Shaped[np.ndarray, " nodes"]
    heap: Heap


def new_clocks(size: int) -> RuleClocks:
    nodes = np.zeros(size, _NODE)
    nodes["due"] = np.inf
    return RuleClocks(nodes, new_heap(_ENTRIES_PER_NODE * size))


@inlined
def _push(clocks: RuleClocks, pending: int, node: int) -> int:
    """Returns the new number of `pending` entries."""
    times, items = clocks.heap
    if pending == len(times):
        full, pending = pending, 0
        for entry in range(full):
            if times[entry] == clocks.nodes[items[entry]].due:
                rise(times, items, pending, times[entry], items[entry])
                pending += 1
    rise(times, items, pending, clocks.nodes[node].due, node)
    return pending + 1


@inlined
def _offer(
    stream: Stream, clocks: RuleClocks, owner: int, other: int, rule: int, rate: float
) -> bool:
    """Reads one clock. Returns whether it is now the earliest of its `owner`."""
    own, far = clocks.nodes[np.uint64(owner)], clocks.nodes[np.uint64(other)]
    ends = np.int64(owner) << 32 | other
    occasion = (np.int64(own.changes) << 26 ^ far.changes) << 12 ^ rule
    due = max(own.since, far.since) + wait(substream(substream(stream, ends), occasion), rate)[1]
    if not due < own.due:
        return False
    own.due, own.rule, own.other, own.other_changes = due, rule, other, far.changes
    return True


@inlined
def _renew(
    stream: Stream,
    graph: Graph,
    scales: Scales | None,
    program: Program,
    piece: int,
    block: Block,
    marks: Marks,
    log: Log,
    run: Run,
    clocks: RuleClocks,
    pending: int,
    node: int,
) -> int:
    """Reads all clocks that `node` takes part in. Returns the new number of `pending` entries."""
    rules, state = program.rules, run.states[node]
    clocks.nodes[node].due = np.inf
    for rule in rules_for(rules, state, no_neighbor(rules)):
        rate = program.rates[piece, rule] * weight_on_node(graph, scales, rule, node)
        _offer(stream, clocks, node, node, rule, rate)
    for leaves in (True, False):
        if not (program.contacts[piece, state] if leaves else program.contacted[piece, state]):
            continue
        edges = graph.out if leaves else graph.into
        for edge in range(edges.rows[node], edges.rows[node + 1]):
            neighbor = np.int64(edges.neighbors[np.uint64(edge)])
            if leaves:
                # A node that has not been met is the source of no rule, whatever its state.
                look_at(block, marks, log, run, neighbor)
            found = run.states[np.uint64(neighbor)]
            source, target = (state, found) if leaves else (found, state)
            for rule in rules_for(rules, source, target):
                rate = program.rates[piece, rule] * weight_on_edge(
                    edges, scales, rule, edge, leaves
                )
                is_own = (rules.table[rule].new_source != source) == leaves
                owner, other = (node, neighbor) if is_own else (neighbor, node)
                if rate > 0 and _offer(stream, clocks, owner, other, rule, rate) and not is_own:
                    pending = _push(clocks, pending, owner)
    return _push(clocks, pending, node) if clocks.nodes[node].due < np.inf else pending


@inlined
def finish(
    stream: Stream,
    graph: Graph,
    scales: Scales | None,
    program: Program,
    piece: int,
    block: Block,
    marks: Marks,
    log: Log,
    run: Run,
    clocks: RuleClocks,
    forced: Shaped[np.ndarray, " events"],
) -> None:
    """Goes on to the end of this piece of time, with the `forced` events, sorted by time, added.

    Clocks have no memory, so they may start from any state and time.
    """
    rules, progress, (times, items) = program.rules, run.progress[0], clocks.heap
    origin, pending = progress.now, 0
    length, coming = program.starts[piece + 1] - origin, 0
    while coming < len(forced) and forced[coming].time < origin:
        coming += 1
    # These nodes have clocks to read: at first those that act among the `unread` that were met, and
    # after an event the one or two that are `outdated`.
    unread, outdated, also_outdated = progress.met, NONE, NONE
    cyclic_events, patience = 0, FEW_CYCLIC_EVENTS
    while True:
        while outdated != NONE or unread:
            node, outdated, also_outdated = outdated, also_outdated, NONE
            if node == NONE:
                node, unread = int(run.met[unread - 1]), unread - 1
                if program.group[piece, run.states[node]] == NONE:
                    continue
            pending = _renew(
                stream, graph, scales, program, piece, block, marks, log, run, clocks, pending, node
            )
        due = times[0] if pending else np.inf
        intrusion = forced[coming].time - origin if coming < len(forced) else np.inf
        if min(due, intrusion) >= length or must_end(block, run):
            break
        if cyclic_events >= patience and intrusion == np.inf:
            if only_cycles_are_left(graph, program, run):
                break
            patience = 2 * cyclic_events

        if intrusion < due:
            now, event, coming = intrusion, forced[coming], coming + 1
            number, source, target = event.rule, event.source, event.target
            rule = rules.table[number]
            is_ready = source == target or run.states[target] == rule.target
            if not is_ready or run.states[source] != rule.source:
                continue
        else:
            now, owner, own = due, items[0], clocks.nodes[items[0]]
            pending -= 1
            replace_first(times, items, pending, times[pending], items[pending])
            if own.due != due:
                continue
            if clocks.nodes[own.other].changes != own.other_changes:
                outdated = owner
                continue
            number, rule = np.int64(own.rule), rules.table[own.rule]
            source, target = owner, np.int64(own.other)
            if rule.new_source == rule.source:
                source, target = target, source

        progress.now, cyclic_events = origin + now, (cyclic_events + 1) * program.is_cyclic[number]
        for node, state, by in (
            (source, rule.new_source, target),
            (target, rule.new_target, source),
        ):
            if state != no_neighbor(rules) and state != run.states[node]:
                change(rules, block, marks, log, run, node, state, by, number)
                clocks.nodes[node].since = now
                clocks.nodes[node].changes += 1
                number, outdated, also_outdated = NONE, node, outdated

    for entry in range(pending):
        clocks.nodes[items[entry]].due = np.inf
    for node_met in run.met[: progress.met]:
        own = clocks.nodes[node_met]
        own.since, own.changes = 0.0, 0
