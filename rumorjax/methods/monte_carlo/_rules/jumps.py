"""Any rules as a chain of jumps, on the buckets and rounds of the rumor's own `_jumps`.

Each state that is the source of a rule has its own set of buckets. A node rings at the rate at
which it changes by itself, plus its strength times the largest rate along one of its edges. The
state of the neighbor that a pick falls on then decides which rule acts, if any.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from .._runs.log import NONE, Block, Log, Marks
from .._tools import buckets as _buckets
from .._tools.buckets import BucketLayout, Slots
from .._tools.compiled import inlined
from .._tools.graph import Graph
from .._tools.random import Stream, substream, uniform, wait
from .program import Program, Rules, no_neighbor, rules_for
from .run import FEW_CIRCLES, Run, change, must_end


class Buckets(NamedTuple):
    """Where the nodes that can act stand, in one thread.

    Attributes:
        layout: The graph's layout, repeated for each state that acts.
        first: The first bucket of each state that acts.
        slots: The nodes in the buckets.
        slot: Each node's slot, while it has one.
    """

    layout: BucketLayout
    first: Int[np.ndarray, " states"]
    slots: Slots
    slot: Int[np.ndarray, " nodes"]


def new_buckets(layout: BucketLayout, rules: Rules) -> Buckets:
    copies = int(rules.acts.sum())
    bounds = np.append(0, np.cumsum(np.tile(np.diff(layout.bounds), copies)))
    repeated = BucketLayout(layout.bucket, np.tile(layout.strength, copies), bounds)
    first = (np.cumsum(rules.acts) - 1) * len(layout.strength)
    return Buckets(repeated, first, _buckets.new_slots(repeated), np.zeros(len(layout.bucket), int))


@inlined
def _enter(graph: Graph, buckets: Buckets, node: int, state: int) -> bool:
    """Returns whether the round had room."""
    bucket = buckets.slots.buckets[buckets.first[state] + buckets.layout.bucket[node]]
    member, rows = buckets.slots.members[bucket.top], graph.out.rows
    member.edge, member.degree, member.who = rows[node], rows[node + 1] - rows[node], node
    buckets.slot[node] = bucket.top
    bucket.top += 1
    return bucket.top <= bucket.limit


@inlined
def _leave(buckets: Buckets, node: int, state: int) -> None:
    """The bucket's last member takes the slot."""
    members, slot = buckets.slots.members, buckets.slot[node]
    bucket = buckets.slots.buckets[buckets.first[state] + buckets.layout.bucket[node]]
    bucket.top -= 1
    members[slot] = members[bucket.top]
    buckets.slot[members[slot].who] = slot


@inlined
def _fill(
    graph: Graph, program: Program, piece: int, marks: Marks, log: Log, run: Run, buckets: Buckets
) -> int:
    """Sets up the buckets for this piece of time. Returns the edges and rows of the run so far."""
    rules, progress, rows = program.rules, run.progress[0], graph.out.rows
    per_state = len(buckets.slots.buckets) // rules.acts.sum()
    for state in range(len(rules.acts)):
        if rules.acts[state]:
            alone, contact = program.alone[piece, state], program.contact[piece, state]
            for b in range(buckets.first[state], buckets.first[state] + per_state):
                _buckets.reset_bucket(buckets.layout, buckets.slots, b, alone, contact)
    extent = 0
    for row in range(progress.first, progress.end):
        node = log.nodes[row]
        if marks.row[node] == row:
            extent += rows[node + 1] - rows[node] + 1
            if rules.acts[log.states[row]]:
                _enter(graph, buckets, node, log.states[row])
    return extent


@inlined
def _rule_at(program: Program, piece: int, source: int, target: int, rate: float) -> int:
    """The rule that lies at this point along the summed rates for a pair of states, if any."""
    for rule in rules_for(program.rules, source, target):
        rate -= program.rates[piece, rule]
        if rate < 0:
            return rule
    return NONE


@inlined
def advance(
    stream: Stream,
    graph: Graph,
    program: Program,
    piece: int,
    block: Block,
    marks: Marks,
    log: Log,
    run: Run,
    buckets: Buckets,
) -> bool:
    """Goes on to the end of this piece of time. Returns False if it gave up before that."""
    rules, progress, layout, slots = program.rules, run.progress[0], buckets.layout, buckets.slots
    # What clocks would have cost so far. Picks that do nothing may cost no more than starting them.
    extent = cost = _fill(graph, program, piece, marks, log, run, buckets)
    all_picks, idle_picks, circling = 0, 0, 0
    clock, until = substream(stream, 0), program.starts[piece + 1]
    timed = block.timed or program.starts[1] < np.inf
    while not must_end(block, log, run):
        picks = _buckets.picks_for(slots)
        in_use, total = _buckets.begin_round(layout, slots, picks)
        if total == 0:
            break
        if _buckets.has_stalled(all_picks, cost) or _buckets.has_stalled(idle_picks, extent // 4):
            return False
        # Only the clocks look whether anything but cycles is left.
        if circling > FEW_CIRCLES * picks and piece == len(program.rates) - 1:
            return False
        stream = _buckets.pick(stream, slots, picks, in_use, total)
        _buckets.start_fetching(graph, layout, slots, run.states, picks)
        all_picks += picks
        idle_picks += picks
        for i in range(picks):
            _buckets.fetch_ahead(graph, layout, slots, run.states, i, picks)
            if timed:
                clock, delay = wait(clock, total)
                if progress.now + delay >= until:
                    return True
                progress.now += delay
            if np.int64(slots.slot[i]) >= slots.buckets[slots.bucket[i]].top:
                continue
            member, position = slots.members[slots.slot[i]], slots.position[i]
            source = target = np.int64(member.who)
            state = run.states[member.who]
            if position < 0:
                stream, within = uniform(stream)
                found, rate = no_neighbor(rules), within * program.alone[piece, state]
            else:
                contacts, edge, within = _buckets.edge_at(
                    graph, member.edge, member.degree, position
                )
                if not contacts:
                    continue
                target = np.int64(graph.out.neighbors[edge])
                found = np.int64(run.states[np.uint64(target)])
                rate = within * program.contact[piece, state]
            number = _rule_at(program, piece, state, found, rate)
            if number == NONE:
                continue

            rule, had_room, idle_picks = rules.table[number], True, 0
            circling = (circling + 1) * program.circles[number]
            for node, new, by in (
                (source, rule.new_source, target),
                (target, rule.new_target, source),
            ):
                old = run.states[node]
                if new != no_neighbor(rules) and new != old:
                    degree = graph.out.rows[node + 1] - graph.out.rows[node]
                    cost += degree + 1
                    extent += (degree + 1) * (not marks.informed[node])
                    if rules.acts[old]:
                        _leave(buckets, node, old)
                    if rules.acts[new]:
                        had_room &= _enter(graph, buckets, node, new)
                    change(rules, marks, log, run, node, new, by, number)
                    number = NONE
            if not had_room or must_end(block, log, run):
                break
    return True
