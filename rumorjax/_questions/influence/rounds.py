"""Runs of the exact process from each node, spent where they decide the top of the list.

Every node gets some runs. Each later round takes the quarter of the last one's size that could
still be best, by reach plus two standard errors, and so affords each of them more runs. It chooses
among all nodes, so one that had bad luck can come back. Work is counted in informed nodes and not
in seconds, so that a key gives the same table on any machine.
"""

import math
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Int

from ..._model.onset import restless_rules
from ..._model.rates import AbstractRumor, named_rates
from ..._model.start import ByState
from ..._results.sampling import Sampling, standard_error
from ..._support.progress import progress_bar
from ...methods._process import AbstractProcess
from ...methods._runs import Wanted
from ...networks._network import Network
from ..pilot import Budget, Pilot
from .cut import Cut, Places, bulk_of, choose_cut
from .tally import Reaches, ReachSums, Rows, reaches_in

# The work of the first round, and of all later ones together. It sets the time that
# `python -m benchmarks.questions` reports.
_WORK = 4e7
# Starting and counting a run costs about as much as informing this many nodes.
_WORK_PER_RUN = 2
# However large the graph, the first round gives each node this many runs.
_FEWEST_RUNS = 24
# Where runs are cheap, a round makes no more than this many for each node, or this many in all.
_ENOUGH_EACH, _ENOUGH_IN_ALL = 2_000, 300_000
# Each round has this many times fewer nodes, and the last has these leaders.
_NARROWING, _LEADERS = 4, 10
_OPTIMISM = 2.0
# A round is made in this many parts, between which the progress bar moves, or in more if a part
# would have more runs than fit in memory with ease.
_PARTS, _RUNS_AT_ONCE = 10, 2_000_000
# The pilot sample starts with this many runs, and doubles them until it has this many, or has done
# this much work and seen this many runs take off.
_PILOT_FIRST, _PILOT_RUNS, _PILOT_WORK, _PILOT_TAKEOFFS = 64, 2**15, 2e6, 100
# After cut runs, each of this many leaders gets at least this many whole ones, or this share of the
# work. Those who then come to lead get them in turn, at most this many times.
_FINISHED, _WHOLE_RUNS, _WHOLE_SHARE, _MOST_TURNS = 30, 64, 0.005, 4


class Rounds:
    """Ranks the nodes at `places` in the graph, each with the seeds of other states `beside` it."""

    def __init__(
        self,
        rumor: AbstractRumor,
        net: Network,
        places: Int[np.ndarray, " ranked"],
        beside: ByState,
        process: AbstractProcess,
    ) -> None:
        self._rumor, self._places, self._process = rumor, places, process
        self._bulk = bulk_of(net, rumor.model)
        self._tally, self._everyone = ReachSums(net, places, self._bulk), np.arange(len(places))
        self._leads_to_bulk = self._bulk.has_path[places]
        self._runs_made, self._beside = 0, beside
        # If rules fire without the rumor, every run may have to follow all nodes.
        is_restless = bool(restless_rules(rumor.model, named_rates(rumor), beside.background))
        followed = process.size if is_restless else process.seeds_placed(rumor, beside)
        self._work_per_run = _WORK_PER_RUN + followed
        # A run can be cut at a size only if it never shrinks, and if all of it is the seed's work.
        model = rumor.model
        shrinks = model._table.paths[model._table.is_informed][:, ~model._table.is_informed].any()
        # A factor of 0 cuts paths that the graph has.
        is_parted = any(getattr(rumor, name) == 0 for name in model._table.numbers)
        self._may_cut = not (shrinks or is_restless or is_parted or beside.background)
        self._cut: Cut | None = None
        # For each node: the work of its counted runs, and how many of them were cut.
        self._work, self._runs_cut = np.zeros((2, len(places)))
        # How the runs that pass the cut end, for the nodes that have had whole runs.
        self._own_cuts: dict[int, Cut] = {}

    def reaches(self, *, progress: bool) -> Reaches:
        if (given := self._process.runs_given) is not None:
            with progress_bar("influence", _PARTS, show=progress) as advance:
                self._round(self._everyone, given, _PARTS, advance)
            return self._estimates()

        counts = list(_contender_counts(len(self._places)))
        # The first round is as much work as all later ones.
        first_parts = _PARTS * max(len(counts), 1)
        with progress_bar(
            "influence", first_parts + _PARTS * len(counts), show=progress
        ) as advance:
            work_of_one_each = self._pilot()
            runs = max(_affordable(len(self._places), _WORK / work_of_one_each), _FEWEST_RUNS)
            self._round(self._everyone, runs, first_parts, advance)
            work_per_round = max(_WORK, self._work.sum()) / max(len(counts), 1)
            for count in counts:
                found = self._estimates()
                rows = np.argsort(-(found.mean + _OPTIMISM * found.error), kind="stable")[:count]
                work_of_one_each = np.sum(self._work[rows] / self._tally.runs[rows])
                runs = _affordable(count, work_per_round / work_of_one_each)
                self._round(rows, runs, _PARTS, advance)
            if self._cut is not None:
                self._finish_the_leaders(self._cut)
        return self._estimates()

    def _run(self, sources: Places, most: int | None = None) -> Sampling:
        self._runs_made += len(sources)
        made = self._process.run_from_each(
            self._rumor, sources, beside=self._beside, wanted=Wanted(most=most)
        )
        return made.sampling

    def _sizes(self, sampling: Sampling) -> Int[np.ndarray, " runs"]:
        return reaches_in(sampling, self._rumor.model)

    def _pilot(self) -> float:
        """The work of one run from each node. Sets the cut, if whole runs cost too much."""
        count = len(self._places)
        rows, sizes, took_off = np.zeros(0, int), np.zeros(0), np.zeros(0, bool)
        for runs in Pilot(Budget(runs=_PILOT_RUNS), first=_PILOT_FIRST, growth=2):
            rows = np.append(rows, self._process.random.integers(count, size=runs))
            sampling = self._run(self._places[rows[-runs:]])
            sizes = np.append(sizes, self._sizes(sampling))
            took_off = np.append(took_off, sampling.took_off())
            has_worked_enough = np.sum(sizes + self._work_per_run - _WORK_PER_RUN) >= _PILOT_WORK
            if has_worked_enough and (not self._may_cut or took_off.sum() >= _PILOT_TAKEOFFS):
                break
        to_bulk = self._leads_to_bulk[rows]
        if self._may_cut and _FEWEST_RUNS * count * sizes.mean() > _WORK:
            self._cut = choose_cut(
                sizes[to_bulk],
                took_off[to_bulk],
                self._bulk,
                lambda sources, most: self._sizes(self._run(sources, most)),
                self._process.random,
            )
        if self._cut is not None:
            sizes = np.where(to_bulk, np.minimum(sizes, self._cut.at), sizes)
        return count * (sizes.mean() + self._work_per_run)

    def _round(self, rows: Rows, runs: int, parts: int, advance: Callable[[int], None]) -> None:
        """`runs` runs from each of `rows`."""
        total = len(rows) * runs
        for part in range(parts):
            start, stop = total * part // parts, total * (part + 1) // parts
            for first in range(start, stop, _RUNS_AT_ONCE):
                batch = rows[np.arange(first, min(first + _RUNS_AT_ONCE, stop)) // runs]
                is_cut = self._leads_to_bulk[batch] & (self._cut is not None)
                self._count(batch[is_cut], self._cut)
                self._count(batch[~is_cut], None)
            advance(1)

    def _count(self, rows: Rows, cut: Cut | None) -> None:
        if not len(rows):
            return
        count = len(self._places)
        sampling = self._run(self._places[rows], None if cut is None else cut.at)
        sizes, took_off = self._sizes(sampling), sampling.took_off()
        self._work += np.bincount(rows, sizes + self._work_per_run, count)
        if cut is not None:
            was_cut = sizes >= cut.at
            self._runs_cut += np.bincount(rows, was_cut, count)
            sizes = np.where(was_cut, cut.size, sizes)
            took_off = np.where(was_cut, cut.takeoff_probability, took_off)
        self._tally.add(rows, sizes, took_off)

    def _estimates(self) -> Reaches:
        found = self._tally.reaches()._replace(runs=self._runs_made)
        if self._cut is None:
            return found
        cuts = np.tile(self._cut, (len(self._places), 1))
        for row, own in self._own_cuts.items():
            cuts[row] = own
        each, share = Cut(*cuts.T), self._runs_cut / self._tally.runs
        more_takeoffs = share * (each.takeoff_probability - self._cut.takeoff_probability)
        return found._replace(
            mean=found.mean + share * (each.size - self._cut.size),
            error=np.hypot(found.error, share * each.spread),
            takeoff_probability=np.clip(found.takeoff_probability + more_takeoffs, 0, 1),
        )

    def _finish_the_leaders(self, cut: Cut) -> None:
        """Whole runs show how the large outbreaks of each leader end."""
        runs = max(_WHOLE_RUNS, int(_WHOLE_SHARE * _WORK / cut.size))
        for _ in range(_MOST_TURNS):
            leaders = np.argsort(-self._estimates().mean, kind="stable")[:_FINISHED]
            were_cut = leaders[self._runs_cut[leaders] > 0].tolist()
            if not (new := [row for row in were_cut if row not in self._own_cuts]):
                return
            for row in new:
                sampling = self._run(np.full(runs, self._places[row]))
                went_on = sampling.reached >= cut.at
                large, took_off = sampling.reached[went_on], sampling.took_off()[went_on]
                self._own_cuts[row] = cut
                if len(large) > 1:
                    error = float(standard_error(large))
                    self._own_cuts[row] = Cut(cut.at, large.mean(), error, took_off.mean())
        if min(self._own_cuts[row].size for row in new) < cut.size - cut.spread:
            warnings.warn(
                "The large outbreaks of many leaders end unlike those of other nodes, so some "
                "reaches may be too high. Give `MonteCarlo` a number of `runs` (--runs) to finish "
                "every run.",
                RuntimeWarning,
                stacklevel=4,
            )


def _contender_counts(ranked: int) -> Iterator[int]:
    """The number of nodes in each round after the first."""
    while ranked > _LEADERS:
        ranked = max(math.ceil(ranked / _NARROWING), _LEADERS)
        yield ranked


def _affordable(contenders: int, runs: float) -> int:
    return math.ceil(min(runs, max(_ENOUGH_EACH, _ENOUGH_IN_ALL / contenders)))
