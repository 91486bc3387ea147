"""The threshold of the exact process on one graph: where outbreaks vary most in size.

A scan over λ finds the top of the peak. Then rounds of runs there give the gradient of the
variability, optax drives it to zero, and the error of that gradient says if more runs are needed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._model.onset import Onset
from ..._support import checks
from ..._support.progress import progress_bar
from ...methods._base import AbstractMethod
from ...networks._network import Network
from .descent import Optimizer, Residual, descend
from .result import NO_PATH, SearchPath, ThresholdSearch
from .scan import RATES_ON_TOP, Effort, Scan
from .variability import Outbreaks, fit_near_peak, variability_at

FULL = Effort(precision=0.02, scan_work=5e5, scan_sweeps=10, most_scans=2000)
QUICK = Effort(precision=0.05, scan_work=1e5, scan_sweeps=2, most_scans=40)

# An undirected chain has no transition at any length, and its variability reaches about 0.75.
_LOWEST_PEAK = 0.8
# A round aims at this share of the wanted error, so that few searches need another. It multiplies
# the runs by a factor between these, since an error from few runs is itself uncertain.
_AIM, _LEAST_GROWTH, _MOST_GROWTH = 0.8, 1.3, 4.0
# With given `runs`, a relative error above this means that the peak may be noise.
_LARGEST_ERROR = 0.1
# Rare large outbreaks decide the variability, so the error of fewer runs than this means little.
_FEWEST_RUNS = 500
# The progress bar gives this many of its 100 parts to the scan, which has about as many rates.
_SCAN_PERCENT = 20


class _PeakEstimate(NamedTuple):
    """An estimate in x = log λ. Its `error` is infinite if the fit has no maximum inside."""

    x: float
    error: float
    optimizer_arrived: bool = True


def search(
    net: Network,
    onset: Onset,
    method: AbstractMethod,
    optimizer: Optimizer,
    effort: Effort,
    *,
    progress: bool = False,
) -> ThresholdSearch:
    """Needs float64."""
    title, process = method._title(), method._process(net)
    if process.runs_given is not None:
        effort = effort._replace(runs=checks.whole("runs", process.runs_given, least=2))
    if not any(onset.fixed.values()):
        # The one rate that is left sets only the unit of time, so every value above 0 ends alike.
        return ThresholdSearch(0.0, True, 0.0, NO_PATH, title, standard_error=0.0, runs=0)

    path: list[tuple[float, float]] = []
    with progress_bar("threshold", 100, show=progress) as advance:
        meter = _Meter(advance)
        scan = Scan(net, onset, process, effort, meter.report)
        scan.trace()
        peaks = [] if _without_peak(scan) else _refine(scan, optimizer, effort, path, meter)
        meter.show(100)

    problem = _without_peak(scan) or _doubt(scan, peaks[-1], effort)
    is_located = not _without_peak(scan) and math.isfinite(peaks[-1].error)
    threshold = scan.rate_at(peaks[-1].x) if is_located else math.nan
    xs, elasticity = np.reshape(path, (-1, 2)).T
    return ThresholdSearch(
        threshold=threshold,
        converged=problem is None,
        change=abs(peaks[-1].x - peaks[-2].x) if len(peaks) > 1 else math.nan,
        path=SearchPath(
            np.exp(scan.sign * xs), np.full(len(path), 1 / scan.size), scan.sign * elasticity
        ),
        method=title,
        standard_error=threshold * peaks[-1].error if is_located else math.nan,
        curve=scan.table(),
        runs=sum(point.runs for point in scan.points),
        problem=problem,
    )


def _refine(
    scan: Scan,
    optimizer: Optimizer,
    effort: Effort,
    path: list[tuple[float, float]],
    meter: "_Meter",
) -> list[_PeakEstimate]:
    """The estimate after each round of runs on the top of the peak."""
    peaks: list[_PeakEstimate] = []
    top = scan.top()
    runs = effort.runs or float(np.median([point.runs for point in top]))
    while True:
        # New runs can move the top to rates that have fewer.
        while short := [point for point in top if point.runs < runs]:
            if effort.runs:
                meter.expect(scan.work + sum((runs - x.runs) * scan.cost(x) for x in short))
            for point in short:
                scan.extend(point, runs)
            top = scan.top()
        peak = _climb(top, optimizer, path)
        peaks.append(peak)
        spare_work = effort.most_scans * scan.work_per_rate - scan.work
        cost = runs * sum(map(scan.cost, top))
        needed = (peak.error / (_AIM * effort.precision)) ** 2
        growth = min(max(needed, _LEAST_GROWTH), _MOST_GROWTH, 1 + spare_work / cost)
        is_done = effort.runs or peak.error <= effort.precision or growth < _LEAST_GROWTH
        if is_done or not peak.optimizer_arrived or _without_peak(scan):
            return peaks
        meter.expect(scan.work + min(cost * (needed - 1), spare_work))
        runs *= growth


def _climb(
    top: Sequence[Outbreaks], optimizer: Optimizer, path: list[tuple[float, float]]
) -> _PeakEstimate:
    """Optax on the gradient that the runs on the `top` give, from the highest of their rates."""
    start = max(top, key=lambda point: point.variability).x
    if len(top) < RATES_ON_TOP:
        return _PeakEstimate(start, math.inf)
    fit = fit_near_peak(top)
    slope, curvature = fit.height.deriv(1), fit.height.deriv(2)
    low, high = fit.height.domain
    # Relative to the height and to the width of the top, the slope is at most of order 1.
    unit = max(float(fit.height(start)), 1e-9) / (high - low)

    def residual(x: float) -> Residual:
        if not low <= x <= high:
            # The fit says nothing out here, except that the peak lies back inside.
            return Residual(math.copysign(1, x - low), 0)
        squared = variability_at(float(fit.height(x))) ** 2
        path.append((x, slope(x) * (1 + squared) / (2 * squared or math.nan)))
        return Residual(-slope(x) / unit, -curvature(x) / unit)

    x, arrived = descend(residual, start, optimizer)
    is_inside = min(x - low, high - x) > 1e-6 * (high - low)
    if not is_inside or curvature(x) >= 0:
        return _PeakEstimate(x, math.inf, arrived)
    # An error in the slope moves its root by that error over the curvature.
    return _PeakEstimate(x, fit.slope_error(x) / -float(curvature(x)), arrived)


def _without_peak(scan: Scan) -> str | None:
    """Why the curve has no one highest point, if so."""
    highest, points = scan.highest(), scan.points
    if highest.variability == 0:
        reason = "all outbreaks at a rate had the same size"
    elif (rival := scan.rival()) is not None:
        reason = (
            f"the variability of outbreaks is {highest.variability:.3g} at {scan.where(highest)}, "
            f"and {rival.variability:.3g} at {scan.where(rival)}"
        )
    elif highest is points[0] or highest is points[-1]:
        side = "below" if highest is points[:: scan.sign][0] else "above"
        reason = f"the variability of outbreaks levels off {side} {scan.where(highest)}"
    else:
        return None
    return f"There is no clear peak, and so no threshold of the exact process: {reason}."


def _doubt(scan: Scan, peak: _PeakEstimate, effort: Effort) -> str | None:
    """Why the highest point is not to be trusted as a threshold, if so."""
    if not peak.optimizer_arrived:
        return "The optimizer did not reach the peak. Try the default one, or a step size near 1."
    if effort.runs and (effort.runs < _FEWEST_RUNS or peak.error > _LARGEST_ERROR):
        return (
            f"There is no clear peak in {effort.runs:,} runs at each rate. "
            "Leave out `runs` (--runs) to make as many as are needed."
        )
    if (height := scan.highest().variability) < _LOWEST_PEAK:
        return (
            f"There is no clear peak: the variability of outbreaks reaches only {height:.2g}, as "
            "it does on graphs without a transition. Outbreaks here change gradually with the rate."
        )
    if not effort.runs and peak.error > effort.precision:
        return (
            f"There is no clear peak: it is too flat to locate within {effort.precision:.0%} by "
            f"{sum(point.runs for point in scan.points):,} runs."
        )
    return None


class _Meter:
    """Turns work into percent. How much is needed becomes known only as the search goes on."""

    def __init__(self, advance: Callable[[int], None]) -> None:
        self._advance, self._shown = advance, 0
        self._expected_work: float | None = None

    def expect(self, work: float) -> None:
        self._expected_work = work

    def report(self, scan: Scan) -> None:
        if self._expected_work is None:
            self.show(min(len(scan.points), _SCAN_PERCENT))
        else:
            self.show(min(int(100 * scan.work / self._expected_work), 99))

    def show(self, percent: int) -> None:
        self._advance(max(percent - self._shown, 0))
        self._shown = max(percent, self._shown)
