"""Runs of the exact process with some nodes chosen as its seeds, or as stiflers."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .._model.rumor import Rumor
from .._questions.pilot import Budget, Pilot
from ..methods._placement import Draw
from ..methods._runs import Runs, Transmissions, Wanted
from ..methods.monte_carlo import MonteCarlo
from ..networks._network import Network

# Nodes by their places in the graph.
Places = Int[np.ndarray, " places"]

# Nothing is known of a run's length at first, so work starts with few runs, and their number grows
# at most by this factor from one call to the next.
_FIRST_RUNS, _GROWTH = 8, 9
# A pilot sample for the cost of a run ends after this many runs, or informed nodes.
_PILOT_RUNS, _PILOT_INFORMED = 1024, 100_000
# The rows of who told whom that are held at a time: about 30 MB.
_EVENTS_AT_ONCE = 1_000_000


class Sources(NamedTuple):
    """Where a rumor starts that is to be stopped: at the `named` nodes, and at `drawn` others."""

    named: Places
    drawn: int


def greedy_counts(budget: int, steps: int) -> Int[np.ndarray, " steps"]:
    """How many nodes are chosen after each of at most `steps` equal steps towards the `budget`."""
    return np.unique(np.ceil(np.linspace(0, budget, steps + 1)[1:]).astype(int))


@dataclasses.dataclass
class Trials:
    """Every call makes runs that no earlier call has seen.

    Without `sources`, the `budget` chosen nodes are the seeds. With them, they are stiflers.
    After each call, `report` is told the number of its runs, and of the nodes that they informed.
    """

    rumor: Rumor
    net: Network
    budget: int
    sources: Sources | None
    seed: int
    report: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        self._process = MonteCarlo(key=self.seed)._process(self.net)
        self.size = self._process.size
        # More reach is better for seeds, and less for stiflers.
        self.sign = 1 if self.sources is None else -1
        self.eligible = np.ones(self.size, bool)
        if self.sources is not None:
            self.eligible[self.sources.named] = False

    def run(self, pool: Places, count: int, runs: int, wanted: Wanted | None = None) -> Runs:
        """Each run draws `count` nodes of `pool`, and lists them first."""
        start = [Draw(count, pool, stiflers=self.sources is not None)]
        if self.sources is not None:
            named, drawn = self.sources
            start += [Draw(len(named), named), Draw(drawn)]
        made = self._process.run(self.rumor, start, runs=runs, wanted=wanted or Wanted())
        if self.report is not None:
            self.report(runs, int(made.sampling.reached.sum()))
        return made

    def reach(self, pool: Places, runs: int) -> Float[np.ndarray, " runs"]:
        """The nodes reached in each run, with `budget` nodes of `pool`. Stiflers do not count."""
        informed = self.run(pool, self.budget, runs).sampling.reached
        return informed - (0.0 if self.sources is None else float(self.budget))

    def cost(self, pool: Places, count: int) -> float:
        """About how many nodes a run informs."""
        pilot = Pilot(Budget(runs=_PILOT_RUNS), first=_FIRST_RUNS, growth=2)
        # Where few runs take off, a small sample would miss the ones that take the time.
        for runs in pilot:
            pilot.work += self.run(pool, count, runs).sampling.reached.sum()
            if pilot.work >= _PILOT_INFORMED:
                break
        return max(pilot.work / pilot.runs, 1)

    def affordable(self, pool: Places, count: int, allowance: Budget) -> int:
        """How many such runs the `allowance` pays for, and at least the 2 that give an error."""
        return max(int(min(allowance.runs, allowance.work / self.cost(pool, count))), 2)

    def histories(self, pool: Places, count: int, allowance: Budget) -> Iterator[Transmissions]:
        """Who told whom, in portions that fit in memory."""
        pilot = Pilot(allowance, first=_FIRST_RUNS, growth=_GROWTH, work_at_once=_EVENTS_AT_ONCE)
        for runs in pilot:
            events = self.run(pool, count, runs, Wanted(transmissions=True)).transmissions
            assert events is not None
            pilot.work += len(events.run)
            yield events
