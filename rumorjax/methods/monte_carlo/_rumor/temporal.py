"""The exact process on a list of timed contacts, which is read once, in order, in each run.

Only a spreader's first attempt in a contact can tell, so its time is drawn once, when the contact
begins or the spreader is told. Stopping needs no event: each cause lowers the node's `log.stopped`,
and a telling that is due later never happens. Nothing is rejected, whatever the rates.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ...._model.rumor import Rates
from ...._support import checks
from ....networks._contacts import TimedContacts
from ..._placement import Placement
from .._refusals import RateOutOfRange
from .._runs.log import Block, Log, Marks, inform, place_seeds
from .._tools.compiled import compiled, inlined
from .._tools.heap import Heap, new_heap, replace_first, rise
from .._tools.random import Stream, stream_of, uniform, wait
from . import stays


class Timeline(NamedTuple):
    """Contacts by their start. Those that node n takes part in are `own[rows[n]:rows[n + 1]]`,
    in the same order, and `latest` is the latest end among them so far."""

    sources: Int[np.ndarray, " contacts"]
    targets: Int[np.ndarray, " contacts"]
    starts: Float[np.ndarray, " contacts"]
    ends: Float[np.ndarray, " contacts"]
    instant: bool
    rows: Int[np.ndarray, " nodes_and_1"]
    own: Int[np.ndarray, " twice_contacts"]
    latest: Float[np.ndarray, " twice_contacts"]


class TemporalLoop:
    """The `EventLoop` of timed contacts."""

    def __init__(self, contacts: TimedContacts, size: int) -> None:
        sources, targets = np.array(contacts.sources), np.array(contacts.targets)
        starts, ends = np.array(contacts.starts), np.array(contacts.ends)
        nodes = np.stack([sources, targets], axis=1).ravel()
        own = np.argsort(nodes, kind="stable") // 2
        rows = np.append(0, np.cumsum(np.bincount(nodes, minlength=size)))
        latest = ends[own]
        _running_maximum(rows, latest)
        self._line = Timeline(sources, targets, starts, ends, contacts.instant, rows, own, latest)

    def frequency(self, rates: Rates) -> float:
        for name, rate in {"spreading": rates.spreading, "stifling": rates.stifling}.items():
            if self._line.instant and rate > 1:
                expected = "at most 1 on instant messages, where it is the chance for each one"
                raise RateOutOfRange(checks.complaint(name, expected, rate))
        return 1 / (self._line.ends[-1] or 1)

    def scratch(self) -> Heap:
        return new_heap(len(self._line.starts))

    def simulate(
        self, rates: Rates, seeds: Placement, block: Block, marks: Marks, log: Log, scratch: Heap
    ) -> int:
        return _simulate(self._line, rates, seeds, block, marks, log, scratch)

    def contact_time(self, log: Log, bounds: np.ndarray) -> Float[np.ndarray, " runs"]:
        total = np.zeros(len(bounds) - 1)
        _contact_time(self._line, log, bounds, total)
        return total


@compiled
def _running_maximum(rows: np.ndarray, ends: np.ndarray) -> None:
    for node in range(len(rows) - 1):
        for i in range(rows[node] + 1, rows[node + 1]):
            ends[i] = max(ends[i], ends[i - 1])


@inlined
def _first_open(line: Timeline, node: int, time: float) -> int:
    """The place in `own` of the first contact of `node` that has not ended before `time`."""
    low, high = line.rows[node], line.rows[node + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if line.latest[middle] < time else (low, middle)
    return low


@inlined
def _meet(
    stream: Stream,
    line: Timeline,
    rates: Rates,
    marks: Marks,
    log: Log,
    heap: Heap,
    pending: int,
    contact: int,
    now: float,
) -> tuple[Stream, int]:
    """Draws what a lasting contact does from `now` on. Its source is informed."""
    row, informed = marks.row[line.sources[contact]], marks.informed[line.targets[contact]]
    stream, delay = wait(stream, rates.stifling if informed else rates.spreading)
    if now + delay < min(line.ends[contact], log.stopped[row]):
        if informed:
            log.stopped[row] = now + delay
        else:
            rise(heap.times, heap.items, pending, now + delay, contact)
            pending += 1
    return stream, pending


@inlined
def _send(
    stream: Stream,
    line: Timeline,
    rates: Rates,
    marks: Marks,
    log: Log,
    seeded: int,
    contact: int,
) -> tuple[Stream, bool]:
    """An instant message from a spreader, and whether it tells. Rows before `seeded` are seeds.

    Messages of one instant all see the states from before it.
    """
    row, target = marks.row[line.sources[contact]], line.targets[contact]
    now = line.starts[contact]
    if row >= seeded and log.told[row] >= now:
        return stream, False
    stream, u = uniform(stream)
    if not marks.informed[target]:
        return stream, u < rates.spreading
    knew_before = marks.row[target] < seeded or log.told[marks.row[target]] < now
    if knew_before and u < rates.stifling:
        # A stop at exactly 0 would mark an initial stifler, whose other messages are not sent.
        log.stopped[row] = np.nextafter(now, np.inf) if now == 0 else now
    return stream, False


@compiled
def _simulate(
    line: Timeline, rates: Rates, seeds: Placement, block: Block, marks: Marks, log: Log, heap: Heap
) -> int:
    """The heap holds the contacts in which a telling is `pending`, by the time when it is due."""
    sources, targets, starts = line.sources, line.targets, line.starts
    times, items = heap
    for run in range(block.runs):
        stream = stream_of(block.key, block.first + run)
        stream, seeded = place_seeds(stream, seeds, block, run, marks, log)
        # The rows from `new` to `end` were just told. The contacts before `begun` have begun.
        new, end = block.bounds[run], seeded
        pending, begun, all_forgot = 0, 0, 0.0
        while end - block.bounds[run] < block.most and not block.halt[0]:
            # New spreaders draw when they forget, and join the contacts that are under way.
            for row in range(new, end):
                node, now = log.nodes[row], log.told[row]
                stream, delay = wait(stream, rates.forgetting)
                log.stopped[row] = min(log.stopped[row], now + delay)
                all_forgot = max(all_forgot, log.stopped[row])
                for contact in line.own[_first_open(line, node, now) : line.rows[node + 1]]:
                    if line.instant or contact >= begun:
                        break
                    if marks.informed[sources[contact]]:
                        stream, pending = _meet(
                            stream, line, rates, marks, log, heap, pending, contact, now
                        )
            new = end

            # Contacts begin, until a telling is due or an instant message tells.
            due = times[0] if pending else np.inf
            while begun < len(starts) and starts[begun] <= min(due, all_forgot):
                contact, now, begun = begun, starts[begun], begun + 1
                if not marks.informed[sources[contact]]:
                    continue
                row = marks.row[sources[contact]]
                if log.stopped[row] < now or (log.stopped[row] == 0 and row < seeded):
                    continue
                if line.instant:
                    stream, tells = _send(stream, line, rates, marks, log, seeded, contact)
                    if tells:
                        inform(marks, log, end, targets[contact], sources[contact], now)
                        end += 1
                        break
                else:
                    stream, pending = _meet(
                        stream, line, rates, marks, log, heap, pending, contact, now
                    )
                    due = times[0] if pending else np.inf
            if end > new:
                continue
            if pending == 0:
                break

            # The earliest telling happens, unless its teller has stopped or its listener knows.
            teller, listener = sources[items[0]], targets[items[0]]
            pending -= 1
            replace_first(times, items, pending, times[pending], items[pending])
            if log.stopped[marks.row[teller]] > due and not marks.informed[listener]:
                inform(marks, log, end, listener, teller, due)
                end += 1
        if not stays.close(block, run, marks, log, seeded, end):
            return run + 1
    return block.runs


@compiled
def _contact_time(line: Timeline, log: Log, bounds: np.ndarray, total: np.ndarray) -> None:
    """Each run's time in contact, or number of instant messages, with a spreader as the source."""
    for run in range(len(total)):
        for row in range(bounds[run], bounds[run + 1]):
            node, told, stopped = log.nodes[row], log.told[row], log.stopped[row]
            for contact in line.own[_first_open(line, node, told) : line.rows[node + 1]]:
                start = line.starts[contact]
                if start > stopped or stopped == 0:
                    break
                if line.sources[contact] != node:
                    continue
                if line.instant:
                    total[run] += start > told or log.tellers[row] == node
                else:
                    total[run] += max(0.0, min(line.ends[contact], stopped) - max(start, told))
