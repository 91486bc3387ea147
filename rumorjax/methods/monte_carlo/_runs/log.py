"""What every event loop writes: who was in which state, from when to when, and because of whom."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt64

from ..._placement import SPREADERS, Placement
from .._tools.compiled import inlined
from .._tools.random import Stream, uniform

# In place of a row or a rule.
NONE = -1


class Log(NamedTuple):
    """The *stays* of successive runs: each row is one node's time in one state.

    A run lists its seeds first, and then the other stays in the order of their beginnings. A node
    has no row until it first leaves the model's first state, and it needs none for a state that
    no rule leaves. Unless the block is `timed`, a loop may fill in the `nodes` alone.

    Attributes:
        nodes: The node.
        tellers: The node that caused the stay. For a seed or a change without a neighbor, itself.
        told: When the stay began.
        stopped: When it ended, or infinity.
        states: Its state.
        becomes: The state that followed, if it ended.
        previous: The row of the node's stay before, or `NONE`.
        rules: The rule of the event that began it; `NONE` for a seed or an event's second row.
            Only the loop of `_rules` fills this in, for its scores.
    """

    nodes: Int[np.ndarray, " room"]
    tellers: Int[np.ndarray, " room"]
    told: Float[np.ndarray, " room"]
    stopped: Float[np.ndarray, " room"]
    states: Int[np.ndarray, " room"]
    becomes: Int[np.ndarray, " room"]
    previous: Int[np.ndarray, " room"]
    rules: Int[np.ndarray, " room"]


def new_log(room: int) -> Log:
    kinds = np.int32, np.int32, np.float64, np.float64, np.uint8, np.uint8, np.int32, np.int16
    return Log(*(np.empty(room, kind) for kind in kinds))


class Marks(NamedTuple):
    """The nodes that the current run has `informed`, or under `_rules` met, and their last rows."""

    informed: Bool[np.ndarray, " nodes"]
    row: Int[np.ndarray, " nodes"]


def new_marks(size: int) -> Marks:
    return Marks(np.zeros(size, bool), np.zeros(size, np.int32))


class Block(NamedTuple):
    """Successive runs for one call of an event loop, which fills in the three arrays.

    Attributes:
        key: With a run's number, it fixes the run's random numbers.
        first: The number of the first run.
        runs: How many there are.
        bounds: Run i of the block has the log's rows from `bounds[i]` to `bounds[i + 1]`.
        initial: How many nodes are informed at the start of each run.
        reached: How many are at its end.
        timed: Whether times and tellers are wanted. If not, a loop may log only the nodes.
        all_seeds: Whether the log must list every seed, first. If not, the loop of `_rules` leaves
            out those that played no part, and lists the others when the run met them.
        most_rows: A run that would need more rows is taken never to end.
        most: A run ends once so many nodes are informed.
        halt: Another thread sets it to end the work early.
    """

    key: UInt64[np.ndarray, "2"]
    first: int
    runs: int
    bounds: Int[np.ndarray, " runs_and_1"]
    initial: Int[np.ndarray, " runs"]
    reached: Int[np.ndarray, " runs"]
    timed: bool
    all_seeds: bool
    most_rows: int
    most: int
    halt: Bool[np.ndarray, "1"]

    def cut_to(self, runs: int) -> "Block":
        bounds, initial, reached = self.bounds[: runs + 1], self.initial[:runs], self.reached[:runs]
        return self._replace(runs=runs, bounds=bounds, initial=initial, reached=reached)


@inlined
def inform(marks: Marks, log: Log, row: int, node: int, teller: int, time: float) -> None:
    marks.informed[node], marks.row[node] = True, row
    log.nodes[row], log.tellers[row], log.told[row], log.stopped[row] = node, teller, time, np.inf


@inlined
def _seed(marks: Marks, log: Log, row: int, node: int, kind: int) -> None:
    inform(marks, log, row, node, node, 0.0)
    log.states[row], log.stopped[row] = kind + 1, np.inf if kind == SPREADERS else 0.0


@inlined
def place_seeds(
    stream: Stream, seeds: Placement, block: Block, run: int, marks: Marks, log: Log
) -> tuple[Stream, int]:
    """Logs the seeds of the block's `run`, stiflers as stopped at 0. Returns the next free row."""
    row, size, groups = block.bounds[run], len(marks.informed), len(seeds.expected)
    if len(seeds.by_run):
        _seed(marks, log, row, seeds.by_run[block.first + run], SPREADERS)
        row += 1
    # After the groups come the seeds that may fall on any free node.
    for group in range(groups + 1):
        pool, room, rounding = seeds.pool[:0], size - (row - block.bounds[run]), 0.0
        if group < groups:
            pool = seeds.pool[seeds.bounds[group] : seeds.bounds[group + 1]]
            # Adding one uniform number and rounding down keeps the mean of every count.
            stream, rounding = uniform(stream)
            room = len(pool)
            # Earlier seeds keep their states, and the group may then have too few nodes left.
            if len(seeds.by_run) and seeds.expected[group].sum() + row - block.bounds[run] > room:
                for node in pool:
                    room -= marks.informed[node]
        first, expected = row, 0.0
        for kind in range(len(seeds.anywhere)):
            expected += seeds.expected[group, kind] if group < groups else seeds.anywhere[kind]
            while row - first < min(int(expected + rounding), room):
                stream, u = uniform(stream)
                node = pool[int(u * len(pool))] if len(pool) else int(u * size)
                if not marks.informed[node]:
                    _seed(marks, log, row, node, kind)
                    row += 1
    return stream, row


@inlined
def close_run(
    block: Block, run: int, marks: Marks, log: Log, end: int, initial: int, reached: int
) -> bool:
    """Notes the run's results, and returns whether another run may follow."""
    block.bounds[run + 1], block.initial[run], block.reached[run] = end, initial, reached
    return len(log.nodes) - end > len(marks.informed) and not block.halt[0]
