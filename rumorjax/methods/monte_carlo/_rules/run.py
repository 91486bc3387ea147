"""One run under way: the state of each node, and a row in the log for each stay in a state."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

from ..._placement import Placement
from .._runs.log import NONE, Block, Log, Marks, close_run, inform, place_seeds
from .._tools.compiled import inlined
from .._tools.graph import Graph, weight_of
from .._tools.random import Stream
from .program import Program, Rules, no_neighbor

# The run has the log's rows from `first` to `end`, and its seeds those up to `seeded`. So many
# nodes are `informed` now, and that number last changed at the time `settled`.
_PROGRESS = np.dtype(
    [(name, np.int64) for name in ("first", "end", "initial", "informed")]
    + [(name, np.float64) for name in ("now", "settled")]
)
# One event logs at most two rows.
_ROWS_PER_EVENT = 2
# After so many events in a row that only go round a cycle, it is worth looking for any other.
FEW_CIRCLES = 32


class Run(NamedTuple):
    """One thread's run. A node that has no row yet is in the first state."""

    states: Int[np.ndarray, " nodes"]
    progress: Shaped[np.ndarray, "1"]


def new_run(size: int) -> Run:
    return Run(np.zeros(size, np.uint8), np.zeros(1, _PROGRESS))


@inlined
def begin(
    stream: Stream,
    rules: Rules,
    seeds: Placement,
    block: Block,
    number: int,
    marks: Marks,
    log: Log,
    run: Run,
) -> Stream:
    """Places the seeds of the block's run with this `number`."""
    progress = run.progress[0]
    stream, end = place_seeds(stream, seeds, block, number, marks, log)
    # All that reads a log finds the sources of rules, and the informed, among its rows.
    if rules.acts[0] or rules.informed[0]:
        for node in range(len(run.states)):
            if not marks.informed[node]:
                inform(marks, log, end, node, node, 0.0)
                log.states[end] = 0
                end += 1
    progress.first, progress.end = block.bounds[number], end
    progress.informed, progress.now, progress.settled = 0, 0.0, 0.0
    for row in range(progress.first, end):
        log.stopped[row], log.previous[row], log.rules[row] = np.inf, NONE, NONE
        run.states[log.nodes[row]] = log.states[row]
        progress.informed += rules.informed[log.states[row]]
    progress.initial = progress.informed
    return stream


@inlined
def change(
    rules: Rules, marks: Marks, log: Log, run: Run, node: int, state: int, by: int, rule: int
) -> None:
    """Moves `node` to `state` now, because of the node `by`. An event names its `rule` once."""
    progress = run.progress[0]
    row, previous = progress.end, marks.row[node] if marks.informed[node] else NONE
    if previous != NONE:
        log.stopped[previous], log.becomes[previous] = progress.now, state
    inform(marks, log, row, node, by, progress.now)
    log.states[row], log.previous[row], log.rules[row] = state, previous, rule
    gain = np.int64(rules.informed[state]) - np.int64(rules.informed[run.states[node]])
    if gain:
        progress.informed += gain
        progress.settled = progress.now
    run.states[node], progress.end = state, row + 1


@inlined
def is_full(log: Log, run: Run) -> Any:
    return run.progress[0].end + _ROWS_PER_EVENT > len(log.nodes)


@inlined
def must_end(block: Block, log: Log, run: Run) -> Any:
    return run.progress[0].informed >= block.most or is_full(log, run) or block.halt[0]


@inlined
def only_circles(graph: Graph, program: Program, log: Log, run: Run) -> bool:
    """Whether all that can still happen is that nodes go round cycles which leave the size alone.

    So it is with a spreader who has no neighbor, and who forgets and remembers for ever.
    """
    progress, out = run.progress[0], graph.out
    if progress.now < program.watched:
        return False
    for row in range(progress.end - 1, progress.first - 1, -1):
        if log.stopped[row] == np.inf:
            node, state = log.nodes[row], log.states[row]
            if program.matters[state, no_neighbor(program.rules)]:
                return False
            for edge in range(out.rows[node], out.rows[node + 1]):
                if program.matters[state, run.states[out.neighbors[edge]]] and weight_of(out, edge):
                    return False
    return True


@inlined
def close(block: Block, number: int, marks: Marks, log: Log, run: Run) -> bool:
    """Puts all nodes back in the first state. Returns whether another run may follow."""
    progress = run.progress[0]
    for row in range(progress.first, progress.end):
        run.states[log.nodes[row]] = 0
    return close_run(block, number, marks, log, progress.end, progress.initial, progress.informed)
