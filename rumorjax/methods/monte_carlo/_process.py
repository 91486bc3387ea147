"""The exact process on one network, ready for any rates and any start."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from jaxtyping import Float, Int

from ..._model.model import Model
from ..._model.rates import HasRates, Rate, named_rates
from ..._model.rumor import PAPER, Rates, by_role
from ..._model.schedule import Schedule, pieces_of
from ..._model.start import ByState
from ..._model.table import RuleTable
from ..._results.columns import Columns
from ..._results.sampling import Estimate
from ..._results.status import Status
from ..._support.limits import Limits
from ...networks._network import Network, degree_classes, graph_of
from ...networks._realize import draw, warn_if_far
from .. import _placement
from .._placement import Draw, Placement
from .._points import Points
from .._process import AbstractProcess
from .._runs import ONLY_SIZES, Runs, Wanted
from ._gradient import Factors, Gradient
from ._plan import Loops, Plan
from ._refusals import check_gradient, check_rates, has_tuned_loop
from ._rules.exposure import Weights
from ._rules.forcing import Forcing, ForcingLoop
from ._rumor.static import StaticLoop
from ._runs.driver import Driver, UnendingRun
from ._runs.tally import Tally
from ._tools.graph import graph_from

_Value = TypeVar("_Value")
# As the nodes that are counted by forced events.
_ALL_NODES = np.zeros(0, bool)


class Process(AbstractProcess):
    """The exact process on `net`, whose graph is drawn with the `seed` if it has none.

    A run costs in proportion to the nodes that it reaches, whatever the size of the graph.
    """

    def __init__(self, net: Network, runs_given: int | None, seed: int) -> None:
        super().__init__(_placement.nodes_in(net, "MonteCarlo"), runs_given, seed)
        self.net = net
        if net._is_wired_as_its_graph():
            self._graph, weights = graph_of(net, "MonteCarlo"), net._weights()
        else:
            drawn = draw(net, self.size, seed, Limits())
            self._graph, self.degree_class = drawn.graph, drawn.degree_class.astype(np.int32)
            warn_if_far(net, self._graph)
            weights = self._graph.adjacency.data if self._graph.weighted else None
        self.labels = self._graph.labels
        contacts = net._contacts or graph_from(self._graph.adjacency, weights, self._graph.directed)
        self._loops, self.driver = Loops(contacts, net, self.size), Driver(self.size)

    @functools.cached_property
    def degree_class(self) -> Int[np.ndarray, " nodes"]:
        """Each node's class in the network. On a large graph, this takes as long as a run."""
        return degree_classes(self._graph)[1].astype(np.int32)

    def run(
        self,
        rumor: HasRates,
        start: ByState | Sequence[Draw],
        *,
        runs: int,
        key: int | None = None,
        wanted: Wanted = ONLY_SIZES,
    ) -> Runs:
        seeds = self.place(start) if isinstance(start, ByState) else _placement.of_draws(start)
        key = self.new_key() if key is None else key
        return self.run_placed(rumor.model, named_rates(rumor), seeds, runs, key, wanted)

    def run_from_each(
        self,
        rumor: HasRates,
        sources: Int[np.ndarray, " runs"],
        *,
        beside: ByState,
        wanted: Wanted = ONLY_SIZES,
    ) -> Runs:
        seeds, rates = self.place(beside), named_rates(rumor)
        seeds = seeds._replace(by_run=np.array(sources, np.int32))
        return self.run_placed(rumor.model, rates, seeds, len(sources), self.new_key(), wanted)

    def seeds_placed(self, rumor: HasRates, beside: ByState) -> float:
        table, rates, parts = rumor.model._table, named_rates(rumor), beside.background
        if parts and not has_tuned_loop(table, rates):
            check_rates(table, rates, self.net)
            _, program = self._loops.for_rules(table, rates, self.place(beside), ONLY_SIZES)
            is_passive = program.passive_states()
            parts = {i: x for i, x in parts.items() if not (is_passive[i] and x._falls_anywhere)}
        return self.size * sum(float(part._share(self.net)) for part in parts.values())

    def place(self, seeds: ByState) -> Placement:
        tied = _placement.tied(_placement.parts_of(seeds), self.net, lambda: self.degree_class)
        anywhere = _placement.counts_anywhere(seeds, self.net)
        return tied._replace(anywhere=np.asarray(anywhere, np.int64))

    def run_placed(
        self,
        model: Model,
        rates: Mapping[str, Rate],
        seeds: Placement,
        runs: int,
        key: int,
        wanted: Wanted,
    ) -> Runs:
        table, columns = model._table, model._columns
        check_rates(table, rates, self.net)
        wanted = wanted._replace(groups=self.net._groups is not None)
        if wanted.needs_scores():
            check_gradient(self.net)
        if table.roles is None:
            ordered = {name: rates[name] for name in model.rates}
            return self._run(table, columns, ordered, seeds, runs, key, wanted)

        # The paper's rules run under the paper's names, and the results get the model's back.
        own_names = {role: name for role, name in table.roles._asdict().items() if name is not None}
        papers_names = {name: role for role, name in own_names.items()}
        papers = by_role(table, rates)._asdict()
        gradients = tuple(_renamed(dict.fromkeys(wanted.gradients), papers_names))
        wanted = wanted._replace(gradients=gradients)
        found = self._run(PAPER._table, columns, papers, seeds, runs, key, wanted)
        return dataclasses.replace(
            found,
            events=_renamed(found.events, own_names),
            exposures=_renamed(found.exposures, own_names),
            gradients=_renamed(found.gradients, own_names),
        )

    def _run(
        self,
        table: RuleTable,
        columns: Columns,
        rates: Mapping[str, Rate],
        seeds: Placement,
        runs: int,
        key: int,
        wanted: Wanted,
    ) -> Runs:
        def runs_of(plan: Plan, count: int, wanted: Wanted) -> Runs:
            return Tally(self, table, columns, plan, count, wanted).run(seeds, key)

        plan = self._loops.plan(table, rates, seeds, runs, wanted)
        found = runs_of(plan, runs, wanted)
        if (scores := plan.scores) is None:
            return found
        own = {name: rates[name] for name in table.rates}
        events, exposures = (_by_rate(x, own) for x in (scores.events, scores.exposures))
        found = dataclasses.replace(found, events=events, exposures=exposures)
        if not wanted.gradients:
            return found

        loop, program = self._loops.for_rules(table, rates, seeds, ONLY_SIZES)
        groups, sizes_only = self.net._groups, Wanted(groups=wanted.groups)
        counted = np.asarray(groups.places) == 0 if groups and groups.is_the_measure else _ALL_NODES

        def force(forcing: Forcing, weights: Weights, count: int) -> ForcingLoop:
            forced, timed = ForcingLoop(loop, forcing, count, weights, counted), Wanted(scores=True)
            self.driver.run(forced, program, seeds, count, key, timed, list, lambda *_: None)
            return forced

        def sizes_at(nearby: Rates, count: int) -> Float[np.ndarray, " runs"]:
            same = self._loops.plan(table, nearby._asdict(), seeds, count, sizes_only)
            if nearby.stifling:
                same = same._replace(loop=StaticLoop(loop.graph, only_clocks=True))
            return runs_of(same, count, sizes_only).sampling.fractions("final_size")

        factors = (
            Factors(self._loops.with_factors(table).scaled, rates, program)
            if table.factors
            else None
        )
        graph = self._loops.static.graph
        gradient = Gradient(graph, loop.rules, own, factors, found.sampling, scores, force)
        estimates: dict[str, Estimate] = {}
        if isinstance(plan.rates, Rates) and not plan.rates.stifling:
            estimates = gradient.by_differences(plan.rates, sizes_at, wanted.gradients)
        estimates |= gradient.estimates(set(wanted.gradients) - set(estimates))
        return dataclasses.replace(found, gradients=estimates)


def _renamed(by_rate: Mapping[str, _Value], new_names: Mapping[str, str]) -> dict[str, _Value]:
    """A key is a rate's name, or that and the part of it, as in `times_of`. Others are dropped."""
    keys = (key.partition(".") for key in by_rate)
    return {
        new_names[rate] + dot + part: value
        for (rate, dot, part), value in zip(keys, by_rate.values(), strict=True)
        if rate in new_names
    }


def _by_rate(
    scores: Float[np.ndarray, "runs parameters"], rates: Mapping[str, Rate]
) -> dict[str, Float[np.ndarray, "runs *pieces"]]:
    """The columns of each rate: one for a number, and one for each value of a `Schedule`."""
    found, column = {}, 0
    for name, rate in rates.items():
        end = column + len(pieces_of(rate)[1])
        found[name] = scores[:, column:end] if isinstance(rate, Schedule) else scores[:, column]
        column = end
    return found


class ProcessSimulator:
    """A process with a user's seeds, as a `Simulator`."""

    # One point already keeps all cores busy.
    chunk = 1

    def __init__(self, process: Process, seeds: ByState, runs: int, key: int) -> None:
        self._process, self._runs, self._key = process, runs, key
        self._placement, self._model = process.place(seeds), seeds.model
        # The kind of seeds whose share a point gives, if it gives any.
        self._varied = seeds.lead_state - 1 if seeds.lead._is_even else None

    def __call__(self, points: Points, wanted: Wanted) -> list[Runs]:
        return [self._at(point, wanted) for point in points]

    def _at(self, point: Points, wanted: Wanted) -> Runs:
        anywhere = self._placement.anywhere.copy()
        if self._varied is not None:
            anywhere[self._varied] = _placement.count_of(point.seed_share, self._process.size)
        seeds = self._placement._replace(anywhere=anywhere)
        run = functools.partial(self._process.run_placed, self._model)
        try:
            return run(point.rates, seeds, self._runs, self._key, wanted)
        except UnendingRun:
            if self._model._columns.endless:
                raise
        # A sweep goes on. A run in which nothing happens gives the results their names.
        idle = run(dict.fromkeys(point.rates, 0.0), seeds, 1, 0, wanted)
        return dataclasses.replace(idle, status=Status.NEVER_ENDS)
