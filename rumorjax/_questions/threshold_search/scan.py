"""Runs at many values of a rate, which trace the variability and close in on its highest point."""

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._model.onset import Onset
from ..._model.seeds import Count
from ...methods._process import AbstractProcess
from ...methods._runs import Wanted
from ...networks._network import Network
from ..pilot import Budget, Pilot
from .variability import Outbreaks, scores_of

if TYPE_CHECKING:
    import pandas

# Rates are counted in octaves from the first one. The scan takes these steps, at most this far.
_STEP, _FURTHEST = 0.5, 30
# The top of the peak is where the variability is at least this share of its largest value. A
# wider top shows the slopes better, but a polynomial follows it less well.
_TOP = 0.8
# It is traced by at least this many rates, unless that takes steps finer than this, in octaves.
RATES_ON_TOP, _FINEST_STEP = 5, 2**-10
# A peak is clear if the variability is below this share of it at all rates this factor away.
_RIVAL_SHARE, _RIVAL_FACTOR = 0.9, 4
# The scan towards low rates ends at this share of the largest variability.
_FOOT = 0.6
# Outbreaks have stopped changing with λ where ∂ log E[n] / ∂ log λ is below this.
_SETTLED = 0.02
# A scanned rate gets runs until its variability has this relative error. Rare large outbreaks
# decide that, so the error is not believed before this many runs.
_SCAN_PRECISION, _SCAN_RUNS = 0.03, 20_000
# Nothing is known of a run's length at first, so the runs at a rate start few and grow in steps.
_FIRST_RUNS, _GROWTH = 16, 4
# One call makes at most this many runs, and does about this much work, between signs of progress.
_RUNS_AT_ONCE, _WORK_AT_ONCE = 500_000, 3e6
# A score takes a pass over the edges of the informed, and this many edges cost as much as a node.
_EDGES_PER_WORK = 50


class Effort(NamedTuple):
    """What a search may spend. Work is counted in informed nodes, so that results repeat.

    Attributes:
        precision: The standard error to reach, relative to the threshold.
        scan_work: The most for each scanned rate,
        scan_sweeps: or so many times the nodes of the graph, if that is more.
        most_scans: The search gives up after this many times the work of one scanned rate.
        runs: If given, the runs at each rate on the top of the peak, whatever their precision.
    """

    precision: float
    scan_work: float
    scan_sweeps: float
    most_scans: float
    runs: int | None = None


class Scan:
    """The outbreaks at each rate tried so far. Every run is a new one.

    `report` is called after each batch of runs.
    """

    def __init__(
        self,
        net: Network,
        onset: Onset,
        process: AbstractProcess,
        effort: Effort,
        report: Callable[["Scan"], None],
    ) -> None:
        self._process = process
        self._onset, self._most_runs, self._report = onset, effort.runs or math.inf, report
        self._by_octave: dict[float, Outbreaks] = {}
        self.size, self.work = self._process.size, 0.0
        self.work_per_rate = max(effort.scan_work, effort.scan_sweeps * self.size)

        self._seeds = onset.seeds.with_spreaders(Count(np.asarray(1.0)))
        self._seeds._check(net)
        self.sign = 1 if onset.favors_the_rumor() else -1

        neighbor_degree = float(net.moment(2) / net.mean_degree)
        self._work_per_node = 1 + neighbor_degree / _EDGES_PER_WORK
        self._beside = process.seeds_placed(onset.at(1.0), onset.seeds)
        self._first, self._saturated = _range(onset, net, neighbor_degree, self.sign)

    def rate_at(self, x: float) -> float:
        return math.exp(self.sign * x)

    def where(self, point: Outbreaks) -> str:
        name = "λ" if self._onset.varied == "spreading" else self._onset.varied
        return f"{name} = {self.rate_at(point.x):.3g}"

    @property
    def points(self) -> list[Outbreaks]:
        return [self._by_octave[octave] for octave in sorted(self._by_octave)]

    def highest(self) -> Outbreaks:
        """The rate whose variability less its standard error is largest.

        The error is taken off so that a rate with few runs does not lead by luck.
        """
        return max(self.points, key=lambda point: point.variability - point.variability_error)

    def cost(self, point: Outbreaks) -> float:
        """The work of one run. Starting it costs about as much as informing a node."""
        return 1 + (point.reach + self._beside) * self._work_per_node

    def extend(self, point: Outbreaks, runs: float) -> None:
        """Makes runs at the rate of `point` until it has so many."""
        rumor = self._onset.at(self.rate_at(point.x))
        while (missing := math.ceil(runs) - point.runs) > 0:
            affordable = math.ceil(_WORK_AT_ONCE / self.cost(point)) if point.runs else missing
            count = min(missing, affordable, _RUNS_AT_ONCE)
            made = self._process.run(rumor, self._seeds, runs=count, wanted=Wanted(scores=True))
            sizes = 1 + np.maximum(made.sampling.reached - made.sampling.initial, 0)
            point.add(sizes, self.sign * scores_of(made, rumor, self._onset.varied))
            self.work += count * self.cost(point)
            self._report(self)

    def _visit(self, octave: float) -> Outbreaks:
        point = Outbreaks(self._first + octave * math.log(2))
        budget = Budget(runs=self._most_runs, work=self.work_per_rate)
        pilot = Pilot(budget, first=int(min(_FIRST_RUNS, budget.runs)), growth=_GROWTH)
        for _ in pilot:
            self.extend(point, pilot.runs)
            pilot.work = point.runs * self.cost(point)
            is_precise = point.variability_error <= _SCAN_PRECISION * point.variability
            if point.runs >= _SCAN_RUNS and is_precise:
                break
        self._by_octave[octave] = point
        return point

    def trace(self) -> None:
        """Scans up and then down, until no further rate can rival the highest."""
        for octave in np.arange(0, _FURTHEST, _STEP):
            point = self._visit(octave)
            # Since n ≤ N, Δ² ≤ N / E[n] - 1, here and at all rates that reach further.
            ceiling = math.sqrt(max(self.size / point.reach - 1, 0))
            is_saturated = point.x > self._saturated
            if ceiling < _TOP * self.highest().variability:
                break
            if is_saturated and abs(point.reach_elasticity) < _SETTLED:
                break
        for octave in -np.arange(_STEP, _FURTHEST, _STEP):
            lowest = self.points[0]
            if lowest.variability < _FOOT * self.highest().variability:
                break
            if abs(lowest.reach_elasticity) < _SETTLED:
                break
            self._visit(octave)

    def top(self) -> list[Outbreaks]:
        """The rates on the top of the peak, after filling in between them if they are too few."""
        while True:
            octaves, points, highest = sorted(self._by_octave), self.points, self.highest()
            level = _TOP * (highest.variability - highest.variability_error)
            below = [i for i, point in enumerate(points) if point.variability < level]
            at = next(i for i, point in enumerate(points) if point is highest)
            before = max((i for i in below if i < at), default=-1)
            after = min((i for i in below if i > at), default=len(points))
            gaps = list(itertools.pairwise(octaves[max(before, 0) : after + 1]))
            widest = max(high - low for low, high in gaps)
            if after - before - 1 >= RATES_ON_TOP or widest <= _FINEST_STEP:
                return points[before + 1 : after]
            for low, high in gaps:
                if high - low == widest:
                    self._visit((low + high) / 2)

    def rival(self) -> Outbreaks | None:
        """A rate far from the highest whose variability is about as large, beyond doubt."""
        highest = self.highest()
        level = _RIVAL_SHARE * highest.variability
        rivals = [
            point
            for point in self.points
            if abs(point.x - highest.x) > math.log(_RIVAL_FACTOR) - 1e-9
            and point.variability - point.variability_error >= level
        ]
        return max(rivals, key=lambda point: point.variability, default=None)

    def table(self) -> "pandas.DataFrame":
        import pandas

        names = ("variability", "variability_error", "reach", "reach_error", "runs")
        points = self.points[:: self.sign]
        rates = pandas.Index([self.rate_at(point.x) for point in points], name=self._onset.varied)
        columns = {name: [getattr(point, name) for point in points] for name in names}
        return pandas.DataFrame(columns, rates)


def _range(onset: Onset, net: Network, neighbor_degree: float, sign: int) -> tuple[float, float]:
    """The x to start from, at which outbreaks are small, and one at which the rate saturates.

    Beyond the second, the varied rate outruns all others, so outbreaks hardly grow any more.
    """
    weights = net._weights()
    weights = np.ones(1) if weights is None or not weights.any() else weights[weights > 0]

    def unit(rate: str, weight: float) -> float:
        return weight if onset.is_per_edge(rate) else 1.0

    def others(weight: float) -> list[float]:
        return [float(rate) * unit(name, weight) for name, rate in onset.fixed.items() if rate]

    least, usual, most = weights.min(), weights.mean(), weights.max()
    if sign > 0:
        # At the first, a new spreader tells at most one other. At the second, even the weakest edge
        # is likely to carry the rumor.
        first, saturated = min(others(usual)) / neighbor_degree, sum(others(most))
        rates = first / unit(onset.varied, usual), saturated / unit(onset.varied, least)
    else:
        first, saturated = (
            max(others(usual)) * neighbor_degree,
            min(others(least)) / neighbor_degree,
        )
        rates = first / unit(onset.varied, usual), saturated / unit(onset.varied, most)
    return sign * math.log(rates[0]), sign * math.log(rates[1])
