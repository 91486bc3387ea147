"""Whom to tell first, and whom to turn into stiflers beforehand."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._model.rates import changing
from .._model.rumor import Rumor, check_rumor, refusal_of_other_models
from .._model.start import choose_seeds
from .._questions.pilot import Budget
from .._results.sampling import standard_error
from .._support import checks, progress
from .._support.display import Summarized
from .._support.errors import InputError
from .._support.keys import seed_of
from .._support.limits import MOST_EFFORT
from ..methods import _placement
from ..methods._runs import check_room_for, checked_runs
from ..networks._network import Network, check_network, graph_of
from . import _baselines, _gradient, _search
from ._trials import Places, Sources, Trials

# What each stage of the search may use at an effort of 1, and what each reported reach may. Each
# is a second or two of one core, and `python -m benchmarks.design` shows what they achieve.
_STAGE = Budget(runs=300_000, work=6e6)
_REPORT = Budget(runs=20_000, work=3e6)
# The first round of the last race, which has up to seven entrants and doubles its runs twice.
_RACE = _REPORT.times(1 / 6)
# All of a search takes about as much as this many stages.
_STAGES = 4.5
# Fewer runs give no usable standard error.
_FEWEST_RUNS = 100
# The candidates for each node of the budget: of seeds tried alone, and of nodes tried together.
_TRIED_ALONE, _TRIED_TOGETHER = 50, 3
_MOST_TRIED_ALONE = 2_000
# A gradient takes time in proportion to the graph's edges, and several times as much if the rumor
# takes off. A search may spend this many edges' worth, on at most this many gradients.
_GRADIENT_EDGES, _MOST_GRADIENTS = 1e6, 10
_TAKEOFF_COST = 4
_NAMES_SHOWN = 20


class Outcome(NamedTuple):
    """A choice of `nodes`, the mean number of nodes reached with it, and its standard error."""

    nodes: list[Hashable] | None
    reach: float
    reach_error: float


@dataclasses.dataclass(frozen=True, repr=False)
class NodeDesign(Summarized):
    """The chosen nodes, and what the exact process does with them in runs that chose nothing.

    Attributes:
        nodes: Their labels.
        reach: The mean number of nodes reached. Seeds count, and placed stiflers do not.
        reach_error: Its standard error.
        baselines: The `nodes`, `reach` and `reach_error` of "top degree", "VoteRank" and "random",
            which draws other nodes in each run. For stiflers also of "none", without any.
        runs: The number of runs behind each reach.
    """

    nodes: list[Hashable]
    reach: float
    reach_error: float
    baselines: dict[str, Outcome]
    runs: int
    _title: str

    def _outcomes(self) -> dict[str, Outcome]:
        return {"design": Outcome(self.nodes, self.reach, self.reach_error), **self.baselines}

    def _summary(self) -> tuple[str, Sequence[tuple[str, Any]]]:
        names = ", ".join(map(str, self.nodes[:_NAMES_SHOWN]))
        reaches = [
            (f"reach, {name}", f"{outcome.reach:.5g} ± {outcome.reach_error:.2g}")
            for name, outcome in self._outcomes().items()
        ]
        more = ", ..." if len(self.nodes) > _NAMES_SHOWN else ""
        return self._title, [("nodes", names + more), *reaches, ("runs of each", self.runs)]


def seeds(
    rumor: Rumor,
    net: Network,
    budget: int,
    *,
    runs: int | None = None,
    effort: float = 1.0,
    key: Any = 0,
) -> NodeDesign:
    """The `budget` seeds from which the rumor reaches the most nodes, as far as a search finds.

    The gradient of the per-node mean field proposes nodes, and the exact process decides.

    Args:
        rumor: The rates, constant in time.
        net: A network with a graph.
        budget: The number of seeds.
        runs: The fresh runs behind each reported reach. By default 20,000, or as few as 100
            where the rumor goes far.
        effort: A factor on the work of the search, at most 1,000.
        key: A `jax.random.key` or a whole number. The same key gives the same design.
    """
    _check(rumor, net, "`design.seeds`")
    return _design(rumor, net, budget, None, runs, effort, key)


def stiflers(
    rumor: Rumor,
    net: Network,
    budget: int,
    *,
    seeds: Any = None,
    runs: int | None = None,
    effort: float = 1.0,
    key: Any = 0,
) -> NodeDesign:
    """The `budget` nodes to turn into stiflers beforehand, so that the rumor reaches the fewest.

    They do not count as reached. The other arguments are those of `design.seeds`.

    Args:
        seeds: Where the rumor starts: `seeding.nodes`, which then cannot be chosen, or a count or
            a fraction, drawn in each run among the nodes that are not stiflers. One by default.
    """
    _check(rumor, net, "`design.stiflers`")
    return _design(rumor, net, budget, _sources(seeds, net), runs, effort, key)


def check_unchanging(rumor: Rumor, net: Network, name: str) -> None:
    if rates := changing(rumor):
        raise InputError(f"{name} needs constant rates, but `{rates[0]}` changes in time.")
    if net._contacts is not None:
        raise InputError(
            f"{name} needs a `net` whose edges do not change, but {net.name} follows timed "
            "contacts. Load it without its times."
        )


def _check(rumor: Rumor, net: Network, name: str) -> None:
    check_rumor(rumor)
    if not isinstance(rumor, Rumor):
        raise refusal_of_other_models("This question")
    check_network(net, timed=True)
    check_unchanging(rumor, net, name)
    graph_of(net, name)
    if not net._is_wired_as_its_graph():
        raise InputError(
            f"{name} needs a `net` that is wired as its graph, but the correlations of "
            f"{net.name} were replaced by {net._describe_wiring()}. Pass it as it was read."
        )


def _sources(seeds: Any, net: Network) -> Sources:
    chosen = choose_seeds(seeds, net)
    chosen._check(net)
    is_plain = not chosen.background
    if is_plain and (named := chosen.spreaders._named(net)) is not None:
        sources = Sources(named, 0)
    elif is_plain and chosen.spreaders._falls_anywhere:
        sources = Sources(np.zeros(0, np.int64), int(_placement.counts_anywhere(chosen, net)[0]))
    else:
        raise InputError(checks.complaint("seeds", "named nodes, a count or a fraction", chosen))
    if len(sources.named) + sources.drawn == 0:
        raise InputError(checks.complaint("seeds", "at least one node", chosen))
    return sources


def _design(
    rumor: Rumor,
    net: Network,
    budget: int,
    sources: Sources | None,
    runs: int | None,
    effort: float,
    key: Any,
) -> NodeDesign:
    graph = graph_of(net, "A design")
    budget, effort = checks.whole("budget", budget), checks.positive("effort", effort, MOST_EFFORT)
    runs = None if runs is None else checked_runs(runs, least=2)
    check_room_for(runs or 0)
    room = len(graph.labels) - (0 if sources is None else len(sources.named) + sources.drawn)
    if budget > room:
        which = "" if sources is None else " that are not seeds"
        expected = f"at most the {room} nodes of {net.name}{which}"
        raise InputError(checks.complaint("budget", expected, budget))

    trials = Trials(rumor, net, budget, sources, seed_of(key))
    links, weights = graph.adjacency, net._weights()
    data = np.ones(links.nnz) if weights is None else weights
    adjacency = sparse.csr_array((data, links.indices, links.indptr), shape=links.shape)
    rankings = _rankings(trials, adjacency, graph.directed, effort)
    one_percent = _STAGE.times(_STAGES * effort / 100)
    with progress.progress_bar("design", 100) as bar, progress.stage(bar, 100) as advance:
        trials.report = lambda runs, informed: advance(
            max(runs / one_percent.runs, informed / one_percent.work)
        )
        best = _decide(trials, rankings, effort)
        trials.report = None

    if runs is None:
        runs = max(trials.affordable(best, budget, _REPORT), _FEWEST_RUNS)
    choices = {
        "design": best,
        "top degree": rankings.by_degree[:budget],
        "VoteRank": rankings.by_votes[:budget],
    }
    outcomes = _measure(trials, choices, runs)
    title = f"{'Seeds' if sources is None else 'Stiflers'} for {net.name}"
    _, reach, error = outcomes.pop("design")
    return NodeDesign(graph.labels[best].tolist(), reach, error, outcomes, runs, title)


class _Rankings(NamedTuple):
    """All eligible nodes in three orders, each with its best first."""

    by_gradient: Places
    by_votes: Places
    by_degree: Places


def _rankings(
    trials: Trials, adjacency: sparse.csr_array, directed: bool, effort: float
) -> _Rankings:
    budget = trials.budget
    by_degree = _baselines.top_degree(adjacency, trials.eligible)
    by_votes = _baselines.voterank(adjacency, trials.eligible, _TRIED_TOGETHER * budget)
    by_votes = np.append(by_votes, by_degree[~np.isin(by_degree, by_votes)])
    # Outbreaks that die out stay below about N^(2/3) nodes.
    takes_off = trials.cost(by_votes[:budget], budget) - budget > trials.size ** (2 / 3)
    gradient_cost = adjacency.nnz * (_TAKEOFF_COST if takes_off else 1)
    steps = int(np.clip(effort * _GRADIENT_EDGES / gradient_cost, 1, _MOST_GRADIENTS))
    return _Rankings(_gradient.ranking(trials, adjacency, directed, steps), by_votes, by_degree)


def _decide(trials: Trials, rankings: _Rankings, effort: float) -> Places:
    """The best set, by exact runs. The head of each ranking enters the last race too."""
    budget, stage = trials.budget, _STAGE.times(effort)
    half_stage, shortlist = stage.times(1 / 2), _TRIED_TOGETHER * budget
    if trials.sources is None:
        candidates = max(min(_TRIED_ALONE * budget, _MOST_TRIED_ALONE), shortlist)
        by_runs = _search.screen(trials, _search.merged(rankings, candidates), shortlist, stage)
    else:
        by_runs = _search.bottlenecks(trials, half_stage)
    # The gradient's nodes do best where seeds get in each other's way, and the others where the
    # graph is clustered. In one pool, each kind would hide what the other can do.
    from_runs = _search.eliminate(trials, by_runs[:shortlist], half_stage)
    from_gradient = _search.eliminate(trials, rankings.by_gradient[:shortlist], half_stage)
    blend = _search.merged([from_runs, from_gradient, rankings.by_votes[:budget]], shortlist)
    from_blend = _search.eliminate(trials, blend, stage)
    entrants = (from_blend, from_runs, from_gradient, by_runs, *rankings)
    runs = trials.affordable(from_blend, budget, _RACE.times(effort))
    return _search.race(trials, [nodes[:budget] for nodes in entrants], runs)


def _measure(trials: Trials, choices: dict[str, Places], runs: int) -> dict[str, Outcome]:
    labels = graph_of(trials.net, "A design").labels
    outcomes: dict[str, Outcome] = {}
    # Equal sets share their runs, so that noise never sets them apart.
    measured: dict[frozenset[int], tuple[float, float]] = {}
    reaches = len(choices) + 1 + (trials.sources is not None)
    with progress.progress_bar("reaches", reaches) as advance:
        for name, nodes in choices.items():
            if (members := frozenset(nodes.tolist())) not in measured:
                measured[members] = _mean_and_error(trials.reach(nodes, runs))
            outcomes[name] = Outcome(labels[nodes].tolist(), *measured[members])
            advance(1)
        at_random = trials.reach(np.flatnonzero(trials.eligible), runs)
        outcomes["random"] = Outcome(None, *_mean_and_error(at_random))
        advance(1)
        if trials.sources is not None:
            unchecked = trials.run(np.zeros(0, np.int64), 0, runs).sampling.reached
            outcomes["none"] = Outcome([], *_mean_and_error(unchecked))
            advance(1)
    return outcomes


def _mean_and_error(values: np.ndarray) -> tuple[float, float]:
    return float(values.mean()), float(standard_error(values))
