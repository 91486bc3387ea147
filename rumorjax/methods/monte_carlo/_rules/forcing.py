"""Derivatives by forced events, which hold where a rate is too small for the scores to see it.

Raising a rate by h adds events at the rate h to every edge or node where its rules can act. So the
derivative of the expected size is the expected exposure X times the effect of one more event, put
at a uniformly random point of that exposure (Mecke's formula). Each run is made again with such
events forced into it, on the same clocks. Several at once give X times their mean effect.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from ..._placement import Placement
from .._runs.log import NONE, Block, Log, Marks
from .._tools.compiled import compiled, inlined
from .._tools.graph import Graph
from .._tools.random import Stream, stream_of, substream, uniform
from . import clocks as _clocks
from . import run as _run
from .clocks import EVENT, RuleClocks
from .exposure import Weights, expose
from .loop import RuleLoop
from .program import Program, Rules
from .run import Run
from .scales import Scales

# A run's time is cut into three spans: until the size last changes, from then until the last event,
# and the endless time after that. Each gets events of its own, or a long and idle span would take
# them all.
_SPANS, _ENDLESS = 3, 2


class Forcing(NamedTuple):
    """Forces `count` events of the rate with this number, between two times."""

    rate: int
    start: float
    stop: float
    count: int  # type: ignore[assignment]


class ForcingScratch(NamedTuple):
    run: Run
    clocks: RuleClocks
    by_target: Float[np.ndarray, " states_and_1"]
    exposures: Float[np.ndarray, " spans"]
    events: Shaped[np.ndarray, "spans count"]


class ForcingLoop:
    """An `EventLoop` that fills in, for each run of `loop`, an estimate of the derivative.

    Events are forced in proportion to the `weights`. If any nodes are `counted`, they alone make up
    the size.

    Attributes:
        slopes: The estimate, in nodes for each unit of the rate.
        jumps: The change in the size by an event that is forced after all else has ended. If any
            is not 0, the size jumps as the rate leaves 0, and `slopes` leaves that out.
        effects: By how many nodes the forced events changed the size, up or down.
    """

    def __init__(
        self,
        loop: RuleLoop,
        forcing: Forcing,
        runs: int,
        weights: Weights,
        counted: Bool[np.ndarray, " nodes"],
    ) -> None:
        self._graph, self._rules, self._forcing = loop.graph, loop.rules, forcing
        self._setting = loop.graph, loop.scales, weights, counted
        self.slopes, self.jumps, self.effects = np.zeros((3, runs))

    def scratch(self) -> ForcingScratch:
        size = len(self._graph.out.rows) - 1
        return ForcingScratch(
            _run.new_run(size, self._rules),
            _clocks.new_clocks(size),
            by_target=np.zeros(len(self._rules.informed) + 1),
            exposures=np.zeros(_SPANS),
            events=np.zeros((_SPANS, self._forcing.count), EVENT),
        )

    def simulate(
        self,
        program: Program,
        seeds: Placement,
        block: Block,
        marks: Marks,
        log: Log,
        scratch: ForcingScratch,
    ) -> int:
        results = (x[block.first :] for x in (self.slopes, self.jumps, self.effects))
        return _force(
            *self._setting, program, self._forcing, seeds, block, marks, log, scratch, *results
        )


@inlined
def _insert(
    events: np.ndarray, place: int, time: float, rule: int, source: int, target: int
) -> None:
    """Adds one to the `place` events that there are, and keeps them sorted by time."""
    while place and events[place - 1].time > time:
        events[place] = events[place - 1]
        place -= 1
    event = events[place]
    event.time, event.rule, event.source, event.target = time, rule, source, target


@inlined
def _choose(
    stream: Stream,
    graph: Graph,
    weights: Weights,
    rules: Rules,
    forcing: Forcing,
    marks: Marks,
    log: Log,
    scratch: ForcingScratch,
    events: Shaped[np.ndarray, " count"],
) -> float:
    """Spaces the `events` evenly along the run's exposure, from a random start. Returns that."""
    progress, by_target = scratch.run.progress[0], scratch.by_target
    for event in events:
        event.time = np.inf
    # The first pass only sums the exposure.
    total, spacing, ahead, chosen = 0.0, np.inf, np.inf, 0
    for _ in range(2):
        total = 0.0
        for row in range(progress.first, progress.end):
            start, stop = max(forcing.start, log.told[row]), min(forcing.stop, log.stopped[row])
            is_exposed = False
            for number, rule in enumerate(rules.table if stop > start else rules.table[:0]):
                if rule.rate != forcing.rate or rule.source != log.states[row]:
                    continue
                if not is_exposed:
                    expose(
                        graph, weights, rules, marks, log, row, start, stop, by_target, NONE, np.inf
                    )
                before, is_exposed = total, True
                total += rule.factor * by_target[rule.target]
                while ahead < total and chosen < len(events):
                    target, time = expose(
                        graph, weights, rules, marks, log, row, start, stop, by_target,
                        rule.target, (ahead - before) / rule.factor,
                    )  # fmt: skip
                    # Rounding may leave no such point, and then the time is infinite.
                    _insert(events, chosen, time, number, log.nodes[row], target)
                    ahead, chosen, is_exposed = ahead + spacing, chosen + 1, False
        if total == 0:
            break
        spacing = total / len(events)
        ahead = uniform(stream)[1] * spacing
    return total


@inlined
def _span(program: Program, forcing: Forcing, log: Log, run: Run, span: int) -> tuple[float, float]:
    progress = run.progress[0]
    last = log.told[progress.end - 1] if progress.end > progress.first else 0.0
    quiet = forcing.stop if forcing.stop < np.inf else max(last, program.starts[-2])
    if span == _ENDLESS:
        # Nothing happens any more, so any one span will do for all.
        return (2 * quiet + 1, 4 * quiet + 2) if forcing.stop == np.inf else (0.0, 0.0)
    start, stop = (progress.settled, quiet) if span else (0.0, progress.settled)
    return max(start, forcing.start), min(stop, forcing.stop)


@inlined
def _size(rules: Rules, counted: Bool[np.ndarray, " nodes"], run: Run) -> int:
    if not len(counted):
        return run.progress[0].informed
    size = 0
    for node in run.met[: run.progress[0].met]:
        size += counted[node] & rules.informed[run.states[node]]
    return size


@compiled
def _force(
    graph: Graph,
    scales: Scales | None,
    weights: Weights,
    counted: Bool[np.ndarray, " nodes"],
    program: Program,
    forcing: Forcing,
    seeds: Placement,
    block: Block,
    marks: Marks,
    log: Log,
    scratch: ForcingScratch,
    slopes: Float[np.ndarray, " runs"],
    jumps: Float[np.ndarray, " runs"],
    effects: Float[np.ndarray, " runs"],
) -> int:
    rules, run, clocks, exposures = program.rules, scratch.run, scratch.clocks, scratch.exposures
    # All seeds are placed at once, since a forced event must not change where they fall.
    no_passive = run.unplaced[:0]
    for number in range(block.runs):
        # Nothing is kept, so each run may write over the last.
        block.bounds[number] = 0
        slopes[number], jumps[number], effects[number], unforced = 0.0, 0.0, 0.0, 0
        # First the run as it is, and then once for each span.
        for span in range(NONE, _SPANS):
            if span != NONE and exposures[span] == 0:
                continue
            forced = scratch.events[0][:0] if span == NONE else scratch.events[span][:]
            stream = stream_of(block.key, block.first + number)
            stream = _run.begin(stream, rules, seeds, no_passive, block, number, marks, log, run)
            for piece in range(len(program.rates)):
                run.progress[0].now, own = program.starts[piece], substream(stream, piece)
                _clocks.finish(
                    own, graph, scales, program, piece, block, marks, log, run, clocks, forced
                )
            if span == NONE:
                unforced = _size(rules, counted, run)
                for later in range(_SPANS):
                    start, stop = _span(program, forcing, log, run, later)
                    part, own = Forcing(forcing.rate, start, stop, 0), substream(stream, -2 - later)
                    exposures[later] = _choose(
                        own, graph, weights, rules, part, marks, log, scratch, scratch.events[later]
                    )
            elif _size(rules, counted, run) != unforced:
                effect = _size(rules, counted, run) - unforced
                if span == _ENDLESS:
                    jumps[number] = effect
                else:
                    slopes[number] += exposures[span] * effect / forcing.count
                effects[number] += abs(effect)
            _run.close(block, number, marks, log, run)
            if _run.is_full(run):
                return number
        if block.halt[0]:
            return number + 1
    return block.runs
