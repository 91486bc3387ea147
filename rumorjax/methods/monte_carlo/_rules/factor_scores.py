"""The scores of the numbers of a rate's factors.

The score of a number θ is the sum of ∂ ln(rate) / ∂θ over the events of a run, less the integral of
∂ rate / ∂θ over all sites while a rule could act there. Only a few numbers bear on any one site, so
those derivatives are a sparse matrix, and a run costs the same for any number of groups.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int

from ...._model.factors import EDGE, PAIR, SOURCE, TARGET
from ..._scaling import Lookup, Values
from .._runs.log import NONE, Block, Log, Marks
from .._tools.compiled import compiled, inlined
from .._tools.graph import Graph
from .exposure import RuleScores, mark_rows, unmark_rows
from .program import Program, no_neighbor, pair_of
from .scales import PLAIN, ScaledGraph, Scales, site_of


class _LogSlopes(NamedTuple):
    """∂ ln(weight) / ∂θ in compressed rows: one for each site of each rate that has factors."""

    rows: Int[np.ndarray, " rows_and_1"]
    numbers: Int[np.ndarray, " entries"]
    slopes: Float[np.ndarray, " entries"]


def _log_slopes(scaled: ScaledGraph, values: Values) -> _LogSlopes:
    scaling, names, sparse = scaled.scaling, scaled.table.numbers, scipy.sparse

    def of_lookup(lookup: Lookup) -> Any:
        first, items = names.index(lookup.factor.names[0]), np.asarray(lookup.items)
        if lookup.factor.form.values is None:
            rows, columns, slopes = np.arange(len(items)), np.full(len(items), first), items
        else:
            factors = np.array([values[name] for name in lookup.factor.names], np.float64)
            rows = np.flatnonzero(np.append(factors, 0)[items] > 0)
            columns, slopes = first + items[rows], 1 / factors[items[rows]]
        return sparse.csr_array((slopes, (rows, columns)), (len(items), len(names)))

    def of_kind(rate: str, kind: str, items: int) -> Any:
        return sum(map(of_lookup, scaling.of(rate, kind)), sparse.csr_array((items, len(names))))

    blocks = []
    for rate in scaled.rates:
        on_nodes, on_targets = (of_kind(rate, x, scaling.size) for x in (SOURCE, TARGET))
        on_edges = on_nodes[scaling.sources] + on_targets[scaling.targets]
        on_edges += of_kind(rate, PAIR, scaled.edges)
        if scaling.arcs and (by_arc := scaling.product(rate, EDGE, values)) is not None:
            # Each layer counts with its share of the edge's rate.
            edges, whole = scaling.arcs.edges, scaling.mean_over_layers(by_arc)
            shares = by_arc * scaling.arcs.shares / np.where(whole > 0, whole, 1)[edges]
            places = edges, np.arange(len(edges))
            layers = sparse.csr_array((shares, places), (scaled.edges, len(edges)))
            on_edges += layers @ of_kind(rate, EDGE, len(edges))
        blocks += [on_edges, on_nodes]
    matrix = sparse.vstack(blocks, format="csr")
    return _LogSlopes(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)


class FactorScores(RuleScores):
    """The scores of the rates, and beside them those of the factors' numbers.

    Attributes:
        at_events: The sum of ∂ ln(rate) / ∂θ over the events of each run in each piece of time.
        integrals: The integral of ∂ rate / ∂θ in each run.
    """

    def __init__(
        self,
        graph: Graph,
        program: Program,
        scales: Scales,
        runs: int,
        parameters: int,
        scaled: ScaledGraph,
        values: Values,
    ) -> None:
        super().__init__(graph, program, scales, runs, parameters)
        self._slopes, numbers = _log_slopes(scaled, values), len(scaled.table.numbers)
        self.at_events = np.zeros((runs, len(program.rates), numbers))
        self.integrals = np.zeros((runs, numbers))

    def add(self, block: Block, log: Log, scratch: Any) -> None:
        super().add(block, log, scratch)
        results = self.at_events[block.first :], self.integrals[block.first :]
        _count(
            self._graph, self._program, self._scales, self._slopes, block, log, scratch, *results
        )


@inlined
def _add(
    scales: Scales,
    slopes: _LogSlopes,
    rule: int,
    site: int,
    times: float,
    sums: Float[np.ndarray, " numbers"],
) -> None:
    row = (scales.column[rule] - PLAIN - 1) * len(scales.weights) + site
    for entry in range(slopes.rows[row], slopes.rows[row + 1]):
        sums[slopes.numbers[entry]] += times * slopes.slopes[entry]


@inlined
def _site_of_event(graph: Graph, program: Program, log: Log, row: int) -> int:
    rule, source, target = program.rules.table[log.rules[row]], log.nodes[row], log.tellers[row]
    if rule.target == no_neighbor(program.rules):
        return site_of(graph, source)
    if rule.new_source == rule.source:
        source, target = target, source
    first, end = graph.out.rows[source], graph.out.rows[source + 1]
    return first + np.searchsorted(graph.out.neighbors[first:end], target)


@inlined
def _time_in(marks: Marks, log: Log, node: int, state: int, start: float, stop: float) -> float:
    """For how long `node` was in the `state` between two times."""
    stay, total = marks.row[node] if marks.informed[node] else NONE, 0.0
    while stop > start:
        own, begin = 0, start
        if stay != NONE:
            own, begin = log.states[stay], max(start, log.told[stay])
            stay = log.previous[stay]
        if begin < stop:
            total, stop = total + (stop - begin) * (own == state), begin
    return total


@compiled
def _count(
    graph: Graph,
    program: Program,
    scales: Scales,
    slopes: _LogSlopes,
    block: Block,
    log: Log,
    marks: Marks,
    at_events: Float[np.ndarray, "runs pieces numbers"],
    integrals: Float[np.ndarray, "runs numbers"],
) -> None:
    rules, starts, out = program.rules, program.starts, graph.out
    for run in range(block.runs):
        horizon = mark_rows(program, block, run, marks, log)
        for row in range(block.bounds[run], block.bounds[run + 1]):
            node, state, fired = log.nodes[row], log.states[row], log.rules[row]
            first_piece = np.searchsorted(starts[:-1], log.told[row], "right") - 1
            if fired != NONE and scales.column[fired] != PLAIN:
                site = _site_of_event(graph, program, log, row)
                _add(scales, slopes, fired, site, 1.0, at_events[run, first_piece])
            first, last = pair_of(rules, state, 0), pair_of(rules, state + 1, 0)
            for piece in range(first_piece, len(program.rates)):
                start = max(log.told[row], starts[piece])
                stop = min(log.stopped[row], horizon, starts[piece + 1])
                for number in range(rules.bounds[first], rules.bounds[last]):
                    rate, column = program.rates[piece, number], scales.column[number]
                    if stop <= start or rate == 0 or column == PLAIN:
                        continue
                    target = rules.table[number].target
                    if target == no_neighbor(rules):
                        site = site_of(graph, node)
                        expected = rate * scales.weights[site, column] * (stop - start)
                        _add(scales, slopes, number, site, expected, integrals[run])
                        continue
                    for edge in range(out.rows[node], out.rows[node + 1]):
                        time = _time_in(marks, log, out.neighbors[edge], target, start, stop)
                        expected = rate * scales.weights[edge, column] * time
                        _add(scales, slopes, number, edge, expected, integrals[run])
        unmark_rows(block, run, marks, log)
