"""From the logs of runs to the shares of each group of nodes."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ...._model.table import UNAWARE, RuleTable
from ...._results.columns import Columns
from ...._results.groups import GroupShares
from ...._results.sampling import standard_error
from ....networks._groups import Groups
from .._tools.compiled import compiled, inlined
from .log import NONE, Block, Log


class GroupSums(NamedTuple):
    """One thread's sums over its runs, of each state's count less its count without any seeds.

    The informed come after the states. `changes` is working memory for one run.
    """

    counts: Float[np.ndarray, "times groups states_and_1"]
    squares: Float[np.ndarray, "times groups states_and_1"]
    changes: Int[np.ndarray, "times groups states_and_1"]


class GroupTally:
    """Keeps each run's final counts. Of its curves, which would fill the memory, it keeps sums."""

    def __init__(self, groups: Groups, table: RuleTable, runs: int, ts: np.ndarray) -> None:
        self._groups, self._informed, self._ts = groups, table.is_informed, ts
        self._places = np.array(groups.places, np.int32)
        self.reached = np.zeros((runs, len(groups.names)), np.int32)

    def new_sums(self) -> GroupSums:
        shape = len(self._ts), len(self._groups.names), len(self._informed) + 1
        return GroupSums(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64))

    def add(self, block: Block, log: Log, sums: GroupSums) -> None:
        reached = self.reached[block.first :]
        _count(log, block.bounds, self._informed, self._places, self._ts, reached, sums)

    def shares(self, sums: list[GroupSums], columns: Columns) -> GroupShares:
        groups, runs, sizes = self._groups, len(self.reached), np.maximum(self._groups.sizes, 1)
        means = np.sum([x.counts for x in sums], axis=0) / runs
        variances = np.maximum(np.sum([x.squares for x in sums], axis=0) / runs - means**2, 0)
        errors = np.sqrt(variances / (runs - 1 or np.nan))
        means[..., UNAWARE] += groups.sizes
        places = {name: -1 if name == "informed" else columns.place(name) for name in columns.names}
        final = self.reached / sizes
        return GroupShares(
            {"final_size": final.mean(axis=0)}
            | {name: means[..., place] / sizes for name, place in places.items()},
            {"final_size": standard_error(final)}
            | {name: errors[..., place] / sizes for name, place in places.items()},
            groups.sizes,
            groups.attribute,
            groups.names,
        )


@inlined
def _move(changes: Int[np.ndarray, " states_and_1"], old: int, new: int, gain: int) -> None:
    changes[old] -= 1
    changes[new] += 1
    changes[len(changes) - 1] += gain


@compiled
def _count(
    log: Log,
    bounds: Int[np.ndarray, " runs_and_1"],
    informed: Bool[np.ndarray, " states"],
    places: Int[np.ndarray, " nodes"],
    ts: Float[np.ndarray, " times"],
    reached: Int[np.ndarray, "runs groups"],
    sums: GroupSums,
) -> None:
    changes = sums.changes
    for run in range(len(bounds) - 1):
        for row in range(bounds[run], bounds[run + 1]):
            group, state = places[log.nodes[row]], log.states[row]
            if log.previous[row] == NONE:
                gain = np.int64(informed[state])
                reached[run, group] += gain
                begins = np.searchsorted(ts, log.told[row])
                if begins < len(ts):
                    _move(changes[begins, group], UNAWARE, state, gain)
            if log.stopped[row] < np.inf:
                gain = np.int64(informed[log.becomes[row]]) - np.int64(informed[state])
                reached[run, group] += gain
                ends = np.searchsorted(ts, log.stopped[row])
                if ends < len(ts):
                    _move(changes[ends, group], state, log.becomes[row], gain)
        for group in range(changes.shape[1]):
            for column in range(changes.shape[2]):
                count = 0.0
                for time in range(len(ts)):
                    count += changes[time, group, column]
                    changes[time, group, column] = 0
                    sums.counts[time, group, column] += count
                    sums.squares[time, group, column] += count * count
