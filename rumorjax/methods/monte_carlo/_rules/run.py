"""One run under way: the state of each node that it has met, and the log of their stays.

Seeds of a passive state, such as debunkers who only wait for a spreader, are not placed at the
start. When the run first looks at a node, it draws whether that node is one of those that are left
to place. This is sampling without replacement in another order, so the seeds fall as they would
have, and a small outbreak costs only what it reaches.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

from ...._model.table import UNAWARE
from ..._placement import Placement
from .._runs.log import NONE, Block, Log, Marks, close_run, inform, place_seeds
from .._tools.compiled import inlined
from .._tools.graph import Graph, weight_of
from .._tools.random import Stream, substream, uniform
from .program import Program, Rules, no_neighbor

# The run has the log's rows from `first` to `end`, and must stop before the row `full`. Without
# times, rows are counted but not written. It has `met` so many nodes. So many are `informed` now,
# and so many were at first (`initial`); that number last changed at the time `settled`. So many
# seeds are `unplaced`. They take their random numbers from the stream `placing`, and their rows
# from `reserved` on, or else from the end.
_PROGRESS = np.dtype(
    [(name, np.int64) for name in ("first", "end", "full", "met", "initial", "informed")]
    + [(name, np.int64) for name in ("unplaced", "reserved")]
    + [("placing", np.uint64), ("now", np.float64), ("settled", np.float64)]
)
# One event logs at most two rows.
_ROWS_PER_EVENT = 2
# After so many events of cyclic rules in a row, it is worth checking whether any other can fire.
FEW_CYCLIC_EVENTS = 32
# The number of the substream for placing seeds, which no piece of time has.
_PLACING = -1


class Run(NamedTuple):
    """One thread's run. Its `Marks` say which nodes it has met, and give their last rows.

    Attributes:
        states: Each node's state. That of a node which has not been met is the first.
        met: The nodes that have been met, in their order.
        unplaced: The seeds of each state that are left to place.
        progress: One record.
    """

    states: Int[np.ndarray, " nodes"]
    met: Int[np.ndarray, " nodes_and_1"]
    unplaced: Int[np.ndarray, " states"]
    progress: Shaped[np.ndarray, "1"]


def new_run(size: int, rules: Rules) -> Run:
    unplaced = np.zeros(len(rules.informed), np.int64)
    return Run(
        np.zeros(size, np.uint8), np.zeros(size + 1, np.uint32), unplaced, np.zeros(1, _PROGRESS)
    )


@inlined
def _log_seed(marks: Marks, log: Log, row: int, node: int, state: int) -> None:
    inform(marks, log, row, node, node, 0.0)
    log.states[row], log.previous[row], log.rules[row] = state, NONE, NONE


@inlined
def begin(
    stream: Stream,
    rules: Rules,
    seeds: Placement,
    passive: Int[np.ndarray, " states"],
    block: Block,
    number: int,
    marks: Marks,
    log: Log,
    run: Run,
) -> Stream:
    """Starts the block's run with this `number`. The `passive` seeds come on top of the `seeds`."""
    progress, first, size = run.progress[0], block.bounds[number], len(run.states)
    stream, end = place_seeds(stream, seeds, block, number, marks, log)
    # All that reads a log finds the sources of rules, and the informed, among its rows.
    if rules.acts[UNAWARE] or rules.informed[UNAWARE]:
        for node in range(size):
            if not marks.informed[node]:
                _log_seed(marks, log, end, node, UNAWARE)
                end += 1
    informed, unplaced = 0, 0
    for row in range(first, end):
        node, state = log.nodes[row], log.states[row]
        log.stopped[row], log.previous[row], log.rules[row] = np.inf, NONE, NONE
        run.states[node], run.met[row - first] = state, node
        informed += rules.informed[state]
    for state in range(len(passive)):
        run.unplaced[state] = min(passive[state], size - (end - first) - unplaced)
        unplaced += run.unplaced[state]
        informed += run.unplaced[state] * rules.informed[state]
    progress.first, progress.met, progress.unplaced = first, end - first, unplaced
    progress.initial, progress.informed, progress.now, progress.settled = informed, informed, 0, 0
    progress.reserved, progress.placing = end, substream(stream, _PLACING)
    progress.end = end + unplaced * block.all_seeds
    progress.full = first + block.most_rows
    if block.timed:
        progress.full = min(progress.full, len(log.nodes))
    progress.full -= _ROWS_PER_EVENT
    progress.full -= unplaced * (not block.all_seeds)
    return stream


@inlined
def _meet(marks: Marks, run: Run, node: int) -> None:
    """Lists `node` as met, unless it is. The list has a spare place, which saves a branch."""
    progress = run.progress[0]
    run.met[np.uint64(progress.met)] = node
    progress.met += not marks.informed[node]
    marks.informed[node] = True


@inlined
def _place(block: Block, marks: Marks, log: Log, run: Run, node: int, seed: int) -> None:
    """Makes `node` the unplaced seed with this number."""
    progress, state = run.progress[0], 0
    while seed >= run.unplaced[state]:
        seed, state = seed - run.unplaced[state], state + 1
    run.states[node] = state
    run.unplaced[state] -= 1
    progress.unplaced -= 1
    if block.all_seeds:
        _log_seed(marks, log, progress.reserved, node, state)
        progress.reserved += 1
    elif block.timed:
        _log_seed(marks, log, progress.end, node, state)
        progress.end += 1
        progress.full += 1


@inlined
def look_at(block: Block, marks: Marks, log: Log, run: Run, node: int) -> None:
    """Settles the first state of `node`, before that is read."""
    progress = run.progress[0]
    if progress.unplaced and not marks.informed[node]:
        progress.placing, u = uniform(progress.placing)
        seed = int(u * (len(run.states) - progress.met))
        _meet(marks, run, node)
        marks.row[node] = NONE
        if seed < progress.unplaced:
            _place(block, marks, log, run, node, seed)


@inlined
def change(
    rules: Rules,
    block: Block,
    marks: Marks,
    log: Log,
    run: Run,
    node: int,
    state: int,
    by: int,
    rule: int,
) -> None:
    """Moves `node` to `state` now, because of the node `by`. An event names its `rule` once."""
    progress = run.progress[0]
    gain = np.int64(rules.informed[state]) - np.int64(rules.informed[run.states[node]])
    was_met, row = marks.informed[node], np.uint64(progress.end)
    _meet(marks, run, node)
    if block.timed:
        previous = marks.row[node] if was_met else NONE
        if previous != NONE:
            log.stopped[previous], log.becomes[previous] = progress.now, state
        inform(marks, log, row, node, by, progress.now)
        log.states[row], log.previous[row], log.rules[row] = state, previous, rule
        if gain:
            progress.settled = progress.now
    run.states[node] = state
    progress.informed += gain
    progress.end += 1


@inlined
def is_full(run: Run) -> bool:
    return run.progress[0].end > run.progress[0].full


@inlined
def must_end(block: Block, run: Run) -> bool:
    return run.progress[0].informed >= block.most or is_full(run) or block.halt[0]


@inlined
def only_cycles_are_left(graph: Graph, program: Program, run: Run) -> bool:
    """Whether all that can still happen is that nodes go around cycles which leave the size alone.

    So it is with a spreader who has no neighbor, and who forgets and remembers for ever.
    """
    progress, out = run.progress[0], graph.out
    if progress.now < program.watched:
        return False
    for place in range(progress.met - 1, -1, -1):
        node = np.int64(run.met[place])
        state = run.states[node]
        if program.matters[state, no_neighbor(program.rules)]:
            return False
        for edge in range(out.rows[node], out.rows[node + 1]):
            if program.matters[state, run.states[out.neighbors[edge]]] and weight_of(out, edge):
                return False
    return True


@inlined
def complete_log(
    graph: Graph, program: Program, block: Block, marks: Marks, log: Log, run: Run
) -> None:
    """After the last event, places the seeds that a reader of the log needs."""
    progress, out = run.progress[0], graph.out
    while block.all_seeds and progress.unplaced:
        progress.placing, u = uniform(progress.placing)
        node = int(u * len(run.states))
        if not marks.informed[node]:
            _meet(marks, run, node)
            _place(block, marks, log, run, node, 0)
    # The scores need the state of every neighbor of a node that could act.
    for row in range(progress.first, progress.end if block.timed and progress.unplaced else 0):
        acts = False
        for contacts in program.contacts:
            acts |= contacts[log.states[row]]
        if acts:
            for edge in range(out.rows[log.nodes[row]], out.rows[log.nodes[row] + 1]):
                look_at(block, marks, log, run, np.uint32(out.neighbors[np.uint64(edge)]))


@inlined
def close(block: Block, number: int, marks: Marks, log: Log, run: Run) -> bool:
    """Puts all nodes back in the first state. Returns whether another run may follow."""
    progress = run.progress[0]
    for node in run.met[: progress.met]:
        run.states[node], marks.informed[node] = UNAWARE, False
    end = progress.end if block.timed else progress.first
    return close_run(block, number, marks, log, end, progress.initial, progress.informed)
