"""Which event loop makes some runs, and with what."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ..._model.rates import Rate
from ..._model.rumor import RATES, Rates
from ..._model.schedule import pieces_of
from ..._model.table import SPREADER, RuleTable
from ...networks._contacts import TimedContacts
from ...networks._network import Network
from .._placement import Placement
from .._runs import Wanted
from .._scaling import Scaling
from ._factor_loops import FactorLoops
from ._refusals import has_tuned_loop
from ._rules.exposure import RuleScores
from ._rules.factor_scores import FactorScores
from ._rules.loop import RuleLoop
from ._rules.program import (
    Program,
    from_the_rarer_end,
    has_shut_cycle,
    program_for,
    rules_of,
)
from ._rumor.percolation import PercolationLoop
from ._rumor.scores import STIFLING, RumorScores
from ._rumor.static import ON_SITES, StaticLoop
from ._rumor.temporal import TemporalLoop
from ._runs.driver import EventLoop
from ._runs.log import Log
from ._runs.scores import Scores
from ._tools.graph import Graph, is_symmetric

Bounds = Int[np.ndarray, " runs_and_1"]

# A cycle without a way out ends only if chance stops all its contacts, which happens soon or
# hardly ever. A run gets so many changes of state for that, and so many more for each node.
_CHANGES_IF_SHUT, _CHANGES_PER_NODE_IF_SHUT = 2**19, 256
# An event changes up to two nodes, and the number of events may be twice its mean.
_CHANGES_PER_MEAN_EVENT = 4


class Plan(NamedTuple):
    """How some runs are made and read.

    Attributes:
        loop: The event loop.
        rates: The rates, as that loop takes them.
        frequency: The inverse of a typical time, around which a time course is counted.
        scores: If they are wanted, where the events and exposures of the runs are collected.
        messages: From a log with one row for each informed node, to the messages sent in each run.
            Only the paper's rules say what a message is.
        most_changes: A run with more changes of state is taken never to end.
    """

    loop: EventLoop
    rates: Rates | Program
    frequency: float
    scores: Scores | None
    messages: Callable[[Log, Bounds], Float[np.ndarray, " runs"]] | None
    most_changes: float = np.inf


class Loops:
    """The event loops on one graph, or on the timed `contacts` among its nodes.

    Each is made once, since the driver keeps working memory for it.
    """

    def __init__(self, contacts: Graph | TimedContacts, net: Network, size: int) -> None:
        self._net = net
        self._tuned: StaticLoop | TemporalLoop = (
            StaticLoop(contacts) if isinstance(contacts, Graph) else TemporalLoop(contacts, size)
        )
        self._by_table: dict[RuleTable, RuleLoop] = {}
        self._with_factors: dict[RuleTable, FactorLoops] = {}

    def with_factors(self, table: RuleTable) -> FactorLoops:
        if table not in self._with_factors:
            scaling = Scaling(table.factors, self._net)
            self._with_factors[table] = FactorLoops(self.static, table, scaling)
        return self._with_factors[table]

    @property
    def static(self) -> StaticLoop:
        assert isinstance(self._tuned, StaticLoop), "`_refusals` has refused timed contacts"
        return self._tuned

    @functools.cached_property
    def _is_symmetric(self) -> bool:
        return is_symmetric(self.static.graph)

    def plan(
        self,
        table: RuleTable,
        rates: Mapping[str, Rate],
        seeds: Placement,
        runs: int,
        wanted: Wanted,
    ) -> Plan:
        """The one place that chooses a loop. `rates` are in the model's order."""
        scores: Scores | None = None
        # The scores of factors need the log of `_rules`, which says which rule each event was.
        is_tuned = has_tuned_loop(table.without_factors, rates)
        if is_tuned and table.factors and not wanted.needs_scores():
            frequency = self.static.frequency([pieces_of(rates[x])[1].item() for x in table.rates])
            return Plan(self.with_factors(table).tuned(rates), ON_SITES, frequency, None, None)
        if table.factors or not is_tuned:
            rule_loop, program = self.for_rules(table, rates, seeds, wanted)
            if wanted.needs_scores():
                graph, scales = rule_loop.graph, rule_loop.scales
                sizes = runs, sum(len(pieces_of(rates[name])[1]) for name in table.rates)
                if scales is not None and set(wanted.gradients) & set(table.numbers):
                    scaled = self.with_factors(table).scaled
                    scores = FactorScores(graph, program, scales, *sizes, scaled, rates)
                else:
                    scores = RuleScores(graph, program, scales, *sizes)
            frequency = self.static.frequency(program.rates.ravel())
            messages, most_changes = self._messages(table, rates), np.inf
            is_shut = has_shut_cycle(table, rates, [SPREADER, *_seeded_states(seeds)])
            # A model that is declared without an end is followed only up to a given time.
            if is_shut and not table.closed_cycle:
                most_changes = self._patience(program)
            return Plan(rule_loop, program, frequency, scores, messages, most_changes)

        constant = Rates(*(pieces_of(rates[name])[1].item() for name in RATES))
        loop: EventLoop = self._tuned
        if isinstance(loop, StaticLoop) and not constant.stifling and not wanted.shows_times():
            # Without stifling, who hears does not depend on the order of events.
            if wanted.needs_scores():
                scores = Scores(runs, len(RATES))
                # The search does not know when a neighbor heard.
                scores.exposures[:, STIFLING] = np.nan
            loop = PercolationLoop(loop.graph, scores)
        elif wanted.needs_scores():
            scores = RumorScores(self.static.graph, constant, runs)
        frequency = self._tuned.frequency(constant)
        return Plan(loop, constant, frequency, scores, self._messages(table, rates))

    def _patience(self, program: Program) -> float:
        """The changes of state to wait for in a cycle that has no way out."""
        layout = self.static.layout
        early = _CHANGES_PER_MEAN_EVENT * program.most_early_events(layout.strength[-1])
        return _CHANGES_IF_SHUT + len(layout.bucket) * (_CHANGES_PER_NODE_IF_SHUT + early)

    def for_rules(
        self, table: RuleTable, rates: Mapping[str, Rate], seeds: Placement, wanted: Wanted
    ) -> tuple[RuleLoop, Program]:
        """The loop that takes any rules and rates, and its program for these."""
        static, never_ends = self.static, bool(table.closed_cycle)
        oriented = from_the_rarer_end(table, _seeded_states(seeds))
        if oriented != table and not table.scales_edges and self._is_symmetric:
            table = oriented
        if table not in self._by_table:
            self._by_table[table] = RuleLoop(static.graph, static.layout, rules_of(table))
        loop = self._by_table[table]
        watched = 0.0 if wanted.ts is None else float(np.max(wanted.ts, initial=0))
        until = watched if never_ends else np.inf
        own = {name: rates[name] for name in table.rates}
        program = program_for(loop.rules, own, static.layout.strength, watched=watched, until=until)
        return (
            self.with_factors(table).for_rules(rates, program) if table.factors else (loop, program)
        )

    def _messages(
        self, table: RuleTable, rates: Mapping[str, Rate]
    ) -> Callable[[Log, Bounds], Float[np.ndarray, " runs"]] | None:
        if table.roles is None:
            return None
        return functools.partial(self._count_messages, *pieces_of(rates[table.roles.spreading]))

    def _count_messages(
        self, starts: np.ndarray, spreading: np.ndarray, log: Log, bounds: Bounds
    ) -> Float[np.ndarray, " runs"]:
        """λ times the spreaders' time in contact. λ has these values from these `starts` on."""
        if len(starts) > 1:
            # On a clock that runs at the rate λ(t), messages are sent at the rate 1.
            told, stopped = (_integral(starts, spreading, ts) for ts in (log.told, log.stopped))
            return self._tuned.contact_time(log._replace(told=told, stopped=stopped), bounds)
        if spreading[0] == 0:
            # Even an endless contact then sends nothing.
            return np.zeros(len(bounds) - 1)
        return spreading[0] * self._tuned.contact_time(log, bounds)


def _seeded_states(seeds: Placement) -> list[int]:
    # The kinds of seeds are the states but the first.
    return (1 + np.flatnonzero(seeds.anywhere + seeds.expected.sum(axis=0) > 0)).tolist()


def _integral(starts: np.ndarray, values: np.ndarray, ts: np.ndarray) -> np.ndarray:
    """Of a rate that has these values from these `starts` on, from 0 to each of the times."""
    piece = np.searchsorted(starts, ts, "right") - 1
    before = np.append(0, np.cumsum(values[:-1] * np.diff(starts)))
    return before[piece] + values[piece] * np.where(values[piece] > 0, ts - starts[piece], 0)
