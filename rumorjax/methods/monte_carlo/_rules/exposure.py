"""For how long, and along which edges, a rule could have acted in a logged run."""

from typing import Any

import numpy as np
from jaxtyping import Float

from .._runs.log import NONE, Block, Log, Marks, new_marks
from .._runs.scores import Scores
from .._tools.compiled import compiled, inlined
from .._tools.graph import Graph, weight_of
from .program import Program, Rules, no_neighbor, pair_of
from .scales import Scales, site_of

# The weights of one rate at the sites of `scales`, or None for those of the graph.
Weights = Float[np.ndarray, " sites"] | None


@inlined
def expose(
    graph: Graph,
    weights: Weights,
    rules: Rules,
    marks: Marks,
    log: Log,
    row: int,
    start: float,
    stop: float,
    by_target: Float[np.ndarray, " states_and_1"],
    target: int,
    enough: float,
) -> tuple[np.int64 | int, float]:
    """Integrates the weight of the edges that leave the node of `row`, by the state of their end.

    `start` and `stop` lie within the row's stay, and `marks` give each node's last row. Once the
    integral for the state `target` is `enough`, it returns the neighbor and the time at that point.
    """
    out, node = graph.out, log.nodes[row]
    by_target[:], alone = 0.0, 1.0 if weights is None else weights[site_of(graph, node)]
    by_target[no_neighbor(rules)] = alone * (stop - start)
    if target == no_neighbor(rules):
        return np.int64(node), start + enough / alone
    for edge in range(out.rows[node], out.rows[node + 1]):
        neighbor = np.uint32(out.neighbors[np.uint64(edge)])
        weight = weight_of(out, edge) if weights is None else weights[edge]
        stay, end = marks.row[neighbor] if marks.informed[neighbor] else NONE, stop
        while end > start and weight > 0:
            state, begin = 0, start
            if stay != NONE:
                state, begin = log.states[stay], max(start, log.told[stay])
                stay = log.previous[stay]
            if begin < end:
                by_target[state] += weight * (end - begin)
                if state == target and by_target[state] >= enough:
                    return np.int64(neighbor), begin + (by_target[state] - enough) / weight
                end = begin
    return NONE, np.inf


class RuleScores(Scores):
    """The events and exposures of any rules, with a column for each value of each rate.

    The exposure of a value of 0 is not complete: no score needs it.
    """

    def __init__(
        self, graph: Graph, program: Program, scales: Scales | None, runs: int, parameters: int
    ) -> None:
        super().__init__(runs, parameters)
        self._graph, self._program, self._scales = graph, program, scales

    def scratch(self) -> Marks:
        return new_marks(len(self._graph.out.rows) - 1)

    def add(self, block: Block, log: Log, scratch: Any) -> None:
        by_target = np.zeros(len(self._program.rules.informed) + 1)
        results = self.events[block.first :], self.exposures[block.first :]
        _count(self._graph, self._scales, self._program, block, log, scratch, by_target, *results)


@inlined
def mark_rows(program: Program, block: Block, run: int, marks: Marks, log: Log) -> float:
    """Points `marks` to each node's last row in a run. Returns the time up to which it counts."""
    # Nothing at a rate above 0 is exposed after the last event, unless the run was cut short.
    horizon = program.starts[-2] if block.reached[run] < block.most else 0.0
    for row in range(block.bounds[run], block.bounds[run + 1]):
        marks.informed[log.nodes[row]], marks.row[log.nodes[row]] = True, row
        horizon = max(horizon, log.told[row])
    return horizon


@inlined
def unmark_rows(block: Block, run: int, marks: Marks, log: Log) -> None:
    for row in range(block.bounds[run], block.bounds[run + 1]):
        marks.informed[log.nodes[row]] = False


@compiled
def _count(
    graph: Graph,
    scales: Scales | None,
    program: Program,
    block: Block,
    log: Log,
    marks: Marks,
    by_target: Float[np.ndarray, " states_and_1"],
    events: Float[np.ndarray, "runs parameters"],
    exposures: Float[np.ndarray, "runs parameters"],
) -> None:
    rules, starts, pieces = program.rules, program.starts, len(program.rates)
    for run in range(block.runs):
        horizon, latest_piece = mark_rows(program, block, run, marks, log), 0
        for row in range(block.bounds[run], block.bounds[run + 1]):
            while latest_piece + 1 < pieces and starts[latest_piece + 1] <= log.told[row]:
                latest_piece += 1
            if log.rules[row] != NONE:
                events[run, program.parameter[latest_piece, log.rules[row]]] += 1
            state, left = log.states[row], min(log.stopped[row], horizon)
            # The only rows that are out of order are those of passive seeds.
            for piece in range(latest_piece, pieces):
                start, stop = max(log.told[row], starts[piece]), min(left, starts[piece + 1])
                if stop <= start:
                    break
                if program.group[piece, state] == NONE:
                    continue
                if scales is None:
                    expose(
                        graph, None, rules, marks, log, row, start, stop, by_target, NONE, np.inf
                    )
                first, last, column = pair_of(rules, state, 0), pair_of(rules, state + 1, 0), NONE
                for number in range(rules.bounds[first], rules.bounds[last]):
                    if scales is not None and scales.column[number] != column:
                        column = scales.column[number]
                        own = scales.weights[:, column]
                        expose(
                            graph, own, rules, marks, log, row, start, stop, by_target, NONE, np.inf
                        )
                    rule = rules.table[number]
                    exposure = rule.factor * by_target[rule.target]
                    exposures[run, program.parameter[piece, number]] += exposure
        unmark_rows(block, run, marks, log)
