"""The event loop of any rules on a graph: jumps, and clocks where those would stall."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

from ..._placement import Placement
from .._runs.log import Block, Log, Marks
from .._tools.buckets import BucketLayout
from .._tools.compiled import compiled
from .._tools.graph import Graph
from .._tools.random import stream_of, substream
from . import clocks as _clocks
from . import jumps as _jumps
from . import run as _run
from .clocks import EVENT, RuleClocks
from .jumps import Members
from .program import Program, Rules
from .run import Run
from .scales import Scales


class RuleScratch(NamedTuple):
    run: Run
    members: Members
    clocks: RuleClocks
    no_events: Shaped[np.ndarray, "0"]


class RuleLoop:
    """The `EventLoop` of these rules on a graph, whose weights are the envelope of any `scales`."""

    def __init__(
        self, graph: Graph, layout: BucketLayout, rules: Rules, scales: Scales | None = None
    ) -> None:
        self.graph, self._layout, self.rules, self.scales = graph, layout, rules, scales

    def scratch(self) -> RuleScratch:
        size, members = len(self._layout.bucket), _jumps.new_members(self._layout, self.rules)
        return RuleScratch(
            _run.new_run(size, self.rules), members, _clocks.new_clocks(size), np.zeros(0, EVENT)
        )

    def simulate(
        self,
        program: Program,
        seeds: Placement,
        block: Block,
        marks: Marks,
        log: Log,
        scratch: RuleScratch,
    ) -> int:
        # The kinds of seeds are the states but the first.
        passive = np.append(0, seeds.anywhere) * program.passive_states()
        seeds = seeds._replace(anywhere=seeds.anywhere - passive[1:])
        return _simulate(
            self.graph, self.scales, program, seeds, passive, block, marks, log, scratch
        )


@compiled
def _simulate(
    graph: Graph,
    scales: Scales | None,
    program: Program,
    seeds: Placement,
    passive: Int[np.ndarray, " states"],
    block: Block,
    marks: Marks,
    log: Log,
    scratch: RuleScratch,
) -> int:
    run, members, clocks, no_events = scratch
    for number in range(block.runs):
        stream = stream_of(block.key, block.first + number)
        stream = _run.begin(stream, program.rules, seeds, passive, block, number, marks, log, run)
        for piece in range(len(program.rates)):
            run.progress[0].now, own = program.starts[piece], substream(stream, piece)
            if not _jumps.advance(
                own, graph, scales, program, piece, block, marks, log, run, members
            ):
                own = substream(own, 1)
                _clocks.finish(
                    own, graph, scales, program, piece, block, marks, log, run, clocks, no_events
                )
        _run.complete_log(graph, program, block, marks, log, run)
        has_room = _run.close(block, number, marks, log, run)
        if _run.is_full(run):
            return number
        if not has_room:
            return number + 1
    return block.runs
