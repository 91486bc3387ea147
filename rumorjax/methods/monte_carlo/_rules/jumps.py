"""Any rules as a chain of jumps, by thinning, with the picks of `_tools.buckets`.

Each group of states has its own set of buckets, and a member's `who` is its node. A node is picked
at the rate at which it changes by itself, plus its strength times the largest rate along one of its
edges. Its state, and that of the neighbor whom the pick falls on, then decide which rule fires, if
any. With factors, a node's strength is its sum of the envelope of `scales`, whose last part is for
the changes that it makes by itself.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .._runs.log import NONE, Block, Log, Marks
from .._tools import buckets
from .._tools.buckets import BucketLayout, Slots, index
from .._tools.compiled import inlined
from .._tools.graph import Graph
from .._tools.random import Stream, substream, uniform, wait
from .program import Program, Rules, no_neighbor, pair_of, rules_for
from .run import FEW_CYCLIC_EVENTS, Run, change, look_at, must_end
from .scales import ENVELOPE, Scales, site_of


class Members(NamedTuple):
    """Where the nodes that can act stand, in one thread.

    Attributes:
        layout: The graph's layout, repeated for as many groups as there can be.
        per_group: The number of buckets in the graph's own layout.
        slots: The nodes in the buckets.
        slot: Each node's slot, while it has one.
    """

    layout: BucketLayout
    per_group: int
    slots: Slots
    slot: Int[np.ndarray, " nodes"]


def new_members(layout: BucketLayout, rules: Rules) -> Members:
    copies = int(rules.acts.sum())
    bounds = np.append(0, np.cumsum(np.tile(np.diff(layout.bounds), copies)))
    repeated = BucketLayout(layout.bucket, np.tile(layout.strength, copies), bounds)
    slot = np.zeros(len(layout.bucket), index)
    return Members(repeated, len(layout.strength), buckets.new_slots(repeated), slot)


@inlined
def _enter(graph: Graph, members: Members, node: int, group: int) -> bool:
    """Returns whether the round had room."""
    bucket = members.slots.buckets[index(group * members.per_group + members.layout.bucket[node])]
    member, first = members.slots.members[index(bucket.top)], graph.out.rows[node]
    member.edge, member.degree, member.who = first, graph.out.rows[node + index(1)] - first, node
    members.slot[node] = bucket.top
    bucket.top += 1
    return bucket.top <= bucket.limit


@inlined
def _leave(members: Members, node: int, group: int) -> None:
    """The bucket's last member takes the slot."""
    bucket = members.slots.buckets[index(group * members.per_group + members.layout.bucket[node])]
    bucket.top -= 1
    last, slot = members.slots.members[index(bucket.top)], members.slot[node]
    members.slot[last.who] = slot
    members.slots.members[slot] = last


@inlined
def _fill(
    graph: Graph, program: Program, piece: int, run: Run, members: Members
) -> tuple[Slots, int]:
    """Sets up the buckets for this piece of time.

    Returns those that it uses, and the number of nodes that the run has met, plus their edges.
    """
    used, rows = program.groups[piece] * members.per_group, graph.out.rows
    for group in range(program.groups[piece]):
        alone, contact = program.alone[piece, group], program.contact[piece, group]
        for b in range(group * members.per_group, (group + 1) * members.per_group):
            buckets.reset_bucket(members.layout, members.slots, b, alone, contact)
    extent = 0
    for place in range(run.progress[0].met):
        node = np.int64(run.met[place])
        extent += rows[node + 1] - rows[node] + 1
        own = program.group[piece, run.states[node]]
        if own != NONE:
            _enter(graph, members, index(node), own)
    return buckets.with_first(members.slots, used), extent


@inlined
def _scaled_rule(
    rules: Rules,
    rates: Float[np.ndarray, " rules"],
    scales: Scales,
    site: int,
    source: int,
    target: int,
    rate: float,
) -> int:
    """The rule for these states that lies at this `rate` along their sum at a site, or `NONE`."""
    for number in rules_for(rules, source, target):
        rate -= rates[index(number)] * scales.weights[site, index(scales.column[index(number)])]
        if rate < 0:
            return number
    return NONE


@inlined
def advance(
    stream: Stream,
    graph: Graph,
    scales: Scales | None,
    program: Program,
    piece: int,
    block: Block,
    marks: Marks,
    log: Log,
    run: Run,
    members: Members,
) -> bool:
    """Goes on to the end of this piece of time. Returns False if it leaves the rest to clocks."""
    rules, progress, layout = program.rules, run.progress[0], members.layout
    rates, by_pair, groups = program.rates[piece], program.by_pair[piece], program.group[piece]
    # Clocks would take `extent` steps to start now, and would have taken `cost` steps in all.
    slots, extent = _fill(graph, program, piece, run, members)
    cost, all_picks, idle_picks, cyclic_events = extent, 0, 0, 0
    clock, until = substream(stream, 0), program.starts[piece + 1]
    timed = block.timed or program.starts[1] < np.inf
    while not must_end(block, run):
        picks = buckets.picks_for(slots)
        in_use, total = buckets.begin_round(layout, slots, picks)
        if total == 0:
            break
        if buckets.has_stalled(all_picks, cost) or buckets.has_stalled(idle_picks, extent // 4):
            return False
        # Only the clocks check whether anything but cycles is left.
        if cyclic_events > FEW_CYCLIC_EVENTS * picks and piece == len(program.rates) - 1:
            return False
        stream = buckets.pick(stream, slots, picks, in_use, total)
        buckets.start_fetching(graph, layout, slots, run.states, picks)
        all_picks += picks
        idle_picks += picks
        for i in range(picks):
            buckets.fetch_ahead(graph, layout, slots, run.states, i, picks)
            if timed:
                clock, delay = wait(clock, total)
                if progress.now + delay >= until:
                    return True
                progress.now += delay
            bucket, slot, position = (
                slots.buckets[slots.bucket[i]],
                slots.slot[i],
                slots.position[i],
            )
            member, is_alone = slots.members[slot], position < 0
            contacts, edge, within = buckets.edge_at(graph, member.edge, member.degree, position)
            source, target = index(member.who), index(np.uint32(graph.out.neighbors[edge]))
            if scales is not None:
                is_alone = not contacts
            is_live = (slot < index(bucket.top)) & (is_alone | contacts)
            if progress.unplaced and is_live and contacts:
                look_at(block, marks, log, run, target)
            state, found = run.states[source], np.int64(run.states[target])
            found += is_alone * (no_neighbor(rules) - found)
            # `rate` is where the pick fell along the summed rates of the rules for these states.
            if scales is None:
                stream, u = uniform(stream)
                rate = is_alone * u * bucket.alone + (not is_alone) * within * bucket.contact
                pair = pair_of(rules, state, found)
                if not (is_live & (rate < by_pair[pair])):
                    continue
                number = rules.bounds[pair]
                while rate >= rates[index(number)] and number + 1 < rules.bounds[pair + index(1)]:
                    rate, number = rate - rates[index(number)], number + 1
            else:
                if not (is_live & (by_pair[pair_of(rules, state, found)] > 0)):
                    continue
                site, along = index(edge), within * scales.weights[index(edge), ENVELOPE]
                if is_alone:
                    last = member.edge + member.degree - 1
                    site = index(site_of(graph, source))
                    along = position - (graph.running[last] if member.degree else 0.0)
                rate = along * bucket.contact
                number = _scaled_rule(rules, rates, scales, site, state, found, rate)
                if number == NONE:
                    continue
            rule, had_room, idle_picks = rules.table[index(number)], True, 0
            cyclic_events = (cyclic_events + 1) * program.is_cyclic[index(number)]
            target += (source - target) * index(is_alone)
            # Most rules change one node, and which end that is cannot be predicted.
            skips_source = rule.new_source == rule.source
            node, by = source + (target - source) * index(skips_source), source + target
            new = rule.new_source + (rule.new_target - rule.new_source) * skips_source
            more = (not skips_source) & (rule.new_target != rule.target)
            while True:
                steps = graph.out.rows[node + index(1)] - graph.out.rows[node] + 1
                cost += steps
                extent += steps * (run.states[node] == 0)
                old_group, new_group = groups[run.states[node]], groups[index(new)]
                if old_group != new_group:
                    if old_group != NONE:
                        _leave(members, node, old_group)
                    if new_group != NONE:
                        had_room &= _enter(graph, members, node, new_group)
                change(rules, block, marks, log, run, node, index(new), by - node, number)
                if not more:
                    break
                node, new, number, more = target, rule.new_target, NONE, False
            if not had_room or must_end(block, run):
                break
    return True
