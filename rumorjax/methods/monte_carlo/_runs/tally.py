"""From the logs of runs to counts. They are whole numbers, so any order of summing agrees."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ...._model.table import SPREADER, STIFLER, UNAWARE, RuleTable
from ...._results.columns import INFORMED, Columns
from ...._results.sampling import Sampling
from ..._placement import Placement
from ..._runs import GROUPS, Runs, Transmissions, Wanted
from .._tools.compiled import compiled, inlined
from .groups import GroupSums, GroupTally
from .log import NONE, Block, Log

if TYPE_CHECKING:
    from .._plan import Plan
    from .._process import Process

# The whole course is counted on a logarithmic scale, which needs no horizon: bins under 0.8% wide
# over 38 decades around the time scale of the rates. Bin 0 is time 0 itself.
_PER_OCTAVE, _OCTAVES = 128, 128
_BINS = _PER_OCTAVE * _OCTAVES + 1


class Sums(NamedTuple):
    """One thread's changes in the counts, summed over its runs.

    The counts are the informed, and then each state but the first, as far as the model's `Columns`
    need them. `scratch` is the working memory of the scores.
    """

    by_class: Int[np.ndarray, "times classes counts"]
    by_bin: Int[np.ndarray, "groups bins counts"]
    by_node: Int[np.ndarray, " nodes"]
    by_group: GroupSums | None
    scratch: object


class Tally:
    """What is `wanted` of some runs. A thread fills the rows of its runs, and sums of its own."""

    def __init__(
        self,
        process: "Process",
        table: RuleTable,
        columns: Columns,
        plan: "Plan",
        runs: int,
        wanted: Wanted,
    ) -> None:
        self._process, self._table, self._columns = process, table, columns
        self._plan, self._wanted = plan, wanted
        self._counts = table.states if columns.has_each_state else len(columns)
        self._ts = np.array([] if wanted.ts is None else wanted.ts, np.float64)
        self._initial, self._reached = np.zeros((2, runs), np.int64)
        self._messages, self._delay = np.zeros((2, runs))
        self._changes = np.zeros((runs, len(self._ts), self._counts), np.int32)
        groups = process.net._groups
        self._groups = groups and GroupTally(groups, table, runs, self._ts)
        self._logs: dict[int, Transmissions] = {}

    def run(self, seeds: Placement, key: int) -> Runs:
        """Has the plan's loop make the runs."""
        process, plan, wanted, counts = self._process, self._plan, self._wanted, self._counts

        def new_sums() -> Sums:
            return Sums(
                by_class=np.zeros((len(self._ts), len(process.net.degrees), counts), np.int64),
                by_bin=np.zeros((GROUPS, _BINS if wanted.course else 0, counts), np.int64),
                by_node=np.zeros(process.size if wanted.by_node else 0, np.int64),
                by_group=self._groups.new_sums() if self._groups else None,
                scratch=plan.scores and plan.scores.scratch(),
            )

        runs, driver = len(self._reached), process.driver
        sums = driver.run(
            plan.loop, plan.rates, seeds, runs, key, wanted, new_sums, self._add, plan.most_changes
        )
        return self._results(sums)

    def _add(self, block: Block, log: Log, sums: Sums) -> None:
        """Counts a block whose runs are all in the log."""
        plan, wanted, bounds = self._plan, self._wanted, block.bounds
        runs, informed = slice(block.first, block.first + block.runs), self._table.is_informed
        self._initial[runs], self._reached[runs] = block.initial, block.reached
        if plan.scores is not None:
            plan.scores.add(block, log, sums.scratch)
        if self._groups and sums.by_group:
            self._groups.add(block, log, sums.by_group)
        if wanted.by_node:
            _count_by_node(log, bounds[-1], informed, sums.by_node)
        if len(self._ts):
            classes, changes = self._process.degree_class, self._changes[runs]
            _count_at_times(log, bounds, informed, self._ts, classes, changes, sums.by_class)
        if wanted.course:
            _count_in_bins(log, bounds, informed, block.first, plan.frequency, sums.by_bin)
        if wanted.costs or wanted.transmissions:
            log, bounds = self._hearings(log, bounds)
        if wanted.costs:
            _delays(log, bounds, block.initial, self._delay[runs])
            if plan.messages is not None:
                self._messages[runs] = plan.messages(log, bounds)
        if wanted.transmissions:
            run = np.repeat(np.arange(runs.start, runs.stop), np.diff(bounds))
            columns = log.nodes, log.tellers, log.told, log.stopped
            self._logs[block.first] = Transmissions(run, *(x.copy() for x in columns))

    def _hearings(self, log: Log, bounds: np.ndarray) -> tuple[Log, np.ndarray]:
        """The stays with which a node became informed, and where those of each run begin."""
        log = Log(*(column[: bounds[-1]] for column in log))
        heard = self._table.is_informed[log.states]
        later = np.flatnonzero(log.previous != NONE)
        heard[later] &= ~heard[log.previous[later]]
        if not heard.all():
            rows = np.flatnonzero(heard)
            log, bounds = Log(*(column[rows] for column in log)), np.searchsorted(rows, bounds)
        if self._table.roles is not None:
            # A stay as a stifler never ends, but one who starts so has stopped spreading at 0.
            log = log._replace(stopped=np.where(log.states == STIFLER, 0.0, log.stopped))
        return log, bounds

    def _as_columns(self, counts: np.ndarray, whole: int | np.ndarray) -> np.ndarray:
        """The `Columns` of the model along the last axis, given that all states sum to `whole`."""
        if not self._columns.has_each_state:
            return counts
        informed, *states = np.moveaxis(counts, -1, 0)
        return np.stack([informed, counts[..., SPREADER], whole - sum(states), *states], axis=-1)

    def _results(self, sums: list[Sums]) -> Runs:
        process, wanted, runs = self._process, self._wanted, len(self._reached)
        found: dict[str, Any] = {}
        curves = None
        if wanted.ts is not None:
            curves = np.cumsum(self._changes, axis=1, out=self._changes)
            curves = self._as_columns(curves, process.size)
            sizes = np.bincount(process.degree_class, minlength=len(process.net.degrees))
            # A class of a law may have no node in the graph, and so no density.
            sizes = np.where(sizes > 0, sizes, np.nan)[:, None]
            by_class = np.cumsum(sum(s.by_class for s in sums), axis=0) / runs / sizes
            found["by_class"] = self._as_columns(by_class, 1).swapaxes(1, 2)
        if wanted.course:
            by_bin = np.sum([s.by_bin for s in sums], axis=0)
            found["knots"], totals = _course(by_bin, self._plan.frequency)
            in_group = np.bincount(np.arange(runs) % GROUPS, minlength=GROUPS)
            found["totals"] = self._as_columns(totals, process.size * in_group[:, None])
        if wanted.by_node and process.net._origin.graph is not None:
            found["by_node"] = sum(s.by_node for s in sums) / runs
        if wanted.costs:
            found["delay"] = self._delay
            if self._plan.messages is not None:
                found["messages"] = self._messages / process.size
        if wanted.transmissions:
            columns = zip(*(self._logs[first] for first in sorted(self._logs)), strict=True)
            found["transmissions"] = Transmissions(*map(np.concatenate, columns))
        sampling = Sampling(process.size, self._initial, self._reached, curves, self._columns)
        if self._groups and (groups := process.net._groups):
            by_group = [s.by_group for s in sums if s.by_group]
            found["groups"] = self._groups.shares(by_group, self._columns)
            found["reached_by_group"] = self._groups.reached
            if groups.is_the_measure:
                size, reached = int(groups.sizes[0]), self._groups.reached[:, 0]
                sampling = Sampling(size, self._initial, reached, None, self._columns)
        return Runs(sampling, labels=process.labels, **found)


@inlined
def _count(
    counts: Int[np.ndarray, " counts"], informed: Bool[np.ndarray, " states"], state: int, sign: int
) -> None:
    """Adds a node to the `counts` of this state, or with the `sign` -1 takes it off."""
    counts[INFORMED] += sign * informed[state]
    if UNAWARE < state < len(counts):
        counts[state] += sign


@inlined
def _count_end(
    counts: Int[np.ndarray, " counts"], informed: Bool[np.ndarray, " states"], log: Log, row: int
) -> None:
    _count(counts, informed, log.states[row], -1)
    _count(counts, informed, log.becomes[row], 1)


@compiled
def _count_by_node(
    log: Log, rows: int, informed: Bool[np.ndarray, " states"], by_node: Int[np.ndarray, " nodes"]
) -> None:
    """Adds one for each run in which a node ends informed."""
    for row in range(rows):
        state = log.states[row]
        gain = np.int64(informed[state] and log.previous[row] == NONE)
        if log.stopped[row] < np.inf:
            gain += np.int64(informed[log.becomes[row]]) - np.int64(informed[state])
        by_node[log.nodes[row]] += gain


@compiled
def _count_at_times(
    log: Log,
    bounds: Int[np.ndarray, " runs_and_1"],
    informed: Bool[np.ndarray, " states"],
    ts: Float[np.ndarray, " times"],
    degree_class: Int[np.ndarray, " nodes"],
    by_run: Int[np.ndarray, "runs times counts"],
    by_class: Int[np.ndarray, "times classes counts"],
) -> None:
    """Adds each change at the first of the times that it does not follow."""
    for run in range(len(bounds) - 1):
        begins = 0  # The rows of a run are in the order of their times, so this only grows.
        for row in range(bounds[run], bounds[run + 1]):
            while begins < len(ts) and ts[begins] < log.told[row]:
                begins += 1
            if begins == len(ts):
                break
            place, ends = degree_class[log.nodes[row]], np.searchsorted(ts, log.stopped[row])
            if log.previous[row] == NONE:
                _count(by_run[run, begins], informed, log.states[row], 1)
                _count(by_class[begins, place], informed, log.states[row], 1)
            if ends < len(ts):
                _count_end(by_run[run, ends], informed, log, row)
                _count_end(by_class[ends, place], informed, log, row)


@inlined
def _bin(time: float) -> int:
    """The bin whose upper end is the first at or after `time`, in units of the typical time."""
    if time == 0:
        return 0
    mantissa, exponent = math.frexp(min(time, 2.0**_OCTAVES))
    place = (exponent + _OCTAVES // 2) * _PER_OCTAVE + math.ceil((2 * mantissa - 1) * _PER_OCTAVE)
    return min(max(place, 1), _BINS - 1)


@compiled
def _count_in_bins(
    log: Log,
    bounds: Int[np.ndarray, " runs_and_1"],
    informed: Bool[np.ndarray, " states"],
    first: int,
    frequency: float,
    by_bin: Int[np.ndarray, "groups bins counts"],
) -> None:
    for run in range(len(bounds) - 1):
        bins = by_bin[(first + run) % len(by_bin)]
        for row in range(bounds[run], bounds[run + 1]):
            if log.previous[row] == NONE:
                _count(bins[_bin(log.told[row] * frequency)], informed, log.states[row], 1)
            if log.stopped[row] < np.inf:
                _count_end(bins[_bin(log.stopped[row] * frequency)], informed, log, row)


@compiled
def _delays(log: Log, bounds: np.ndarray, initial: np.ndarray, mean: np.ndarray) -> None:
    for run in range(len(mean)):
        for row in range(bounds[run] + initial[run], bounds[run + 1]):
            mean[run] += log.told[row]
        mean[run] /= bounds[run + 1] - bounds[run] - initial[run]


def _course(
    by_bin: Int[np.ndarray, "groups bins counts"], frequency: float
) -> tuple[Float[np.ndarray, " knots"], Int[np.ndarray, "groups knots counts"]]:
    """Time 0 and both ends of each bin in which something happened, and the totals then."""
    busy = np.flatnonzero(by_bin.any(axis=(0, 2)))
    kept = np.unique(np.concatenate([[0], busy, np.maximum(busy - 1, 0)]))
    octave, step = np.divmod(kept, _PER_OCTAVE)
    ends = np.ldexp((1 + step / _PER_OCTAVE) / 2, octave - _OCTAVES // 2)
    return np.where(kept > 0, ends / frequency, 0), np.cumsum(by_bin[:, kept], axis=1)
