"""From the logs of runs to counts. They are whole numbers, so any order of summing agrees."""

import math

import numpy as np
from jaxtyping import Float, Int

from .._stochastic import GROUPS, Wanted
from ._compiled import Log, compiled

# The whole course is counted on a logarithmic scale, which needs no horizon: bins under 0.8% wide
# over 38 decades around the time scale of the rates. Bin 0 is time 0 itself.
_PER_OCTAVE, _OCTAVES = 128, 128
_BINS = _PER_OCTAVE * _OCTAVES + 1


class Sums:
    """One thread's changes in the informed and the spreaders, summed over its runs."""

    def __init__(self, wanted: Wanted, size: int, classes: int) -> None:
        times = 0 if wanted.ts is None else len(wanted.ts)
        self.by_class = np.zeros((times, 2, classes), np.int64)
        self.by_bin = np.zeros((GROUPS, _BINS if wanted.course else 0, 2), np.int64)
        self.by_node = np.zeros(size if wanted.by_node else 0, np.int64)


@compiled
def count_at_times(
    log: Log,
    bounds: Int[np.ndarray, " runs_and_1"],
    ts: Float[np.ndarray, " times"],
    degree_class: Int[np.ndarray, " nodes"],
    by_run: Int[np.ndarray, "runs times 2"],
    by_class: Int[np.ndarray, "times 2 classes"],
) -> None:
    """Adds each change at the first of the times that it does not follow."""
    for run in range(len(bounds) - 1):
        i = 0
        for row in range(bounds[run], bounds[run + 1]):
            while i < len(ts) and ts[i] < log.told[row]:
                i += 1
            if i == len(ts):
                break
            place = degree_class[log.nodes[row]]
            for kind in range(2):
                by_run[run, i, kind] += 1
                by_class[i, kind, place] += 1
            j = np.searchsorted(ts, log.stopped[row])
            if j < len(ts):
                by_run[run, j, 1] -= 1
                by_class[j, 1, place] -= 1


@compiled
def _bin(time: float) -> int:
    if time == 0:
        return 0
    mantissa, exponent = math.frexp(min(time, 2.0**_OCTAVES))
    place = (exponent + _OCTAVES // 2) * _PER_OCTAVE + math.ceil((2 * mantissa - 1) * _PER_OCTAVE)
    return min(max(place, 1), _BINS - 1)


@compiled
def count_in_bins(
    log: Log, bounds: np.ndarray, first: int, pace: float, by_bin: Int[np.ndarray, "groups bins 2"]
) -> None:
    for run in range(len(bounds) - 1):
        group = (first + run) % len(by_bin)
        for row in range(bounds[run], bounds[run + 1]):
            place = _bin(log.told[row] * pace)
            by_bin[group, place, 0] += 1
            by_bin[group, place, 1] += 1
            if log.stopped[row] < np.inf:
                by_bin[group, _bin(log.stopped[row] * pace), 1] -= 1


@compiled
def count_by_node(nodes: np.ndarray, by_node: Int[np.ndarray, " nodes"]) -> None:
    for node in nodes:
        by_node[node] += 1


@compiled
def delays(log: Log, bounds: np.ndarray, initial: np.ndarray) -> Float[np.ndarray, " runs"]:
    mean = np.zeros(len(initial))
    for run in range(len(mean)):
        for row in range(bounds[run] + initial[run], bounds[run + 1]):
            mean[run] += log.told[row]
        mean[run] /= bounds[run + 1] - bounds[run] - initial[run]
    return mean


def course(
    by_bin: Int[np.ndarray, "groups bins 2"], pace: float
) -> tuple[Float[np.ndarray, " knots"], Int[np.ndarray, "groups knots 2"]]:
    """Time 0 and both ends of each bin in which something happened, and the totals then."""
    busy = np.flatnonzero(by_bin.any(axis=(0, 2)))
    kept = np.unique(np.concatenate([[0], busy, np.maximum(busy - 1, 0)]))
    octave, step = np.divmod(kept, _PER_OCTAVE)
    ends = np.ldexp((1 + step / _PER_OCTAVE) / 2, octave - _OCTAVES // 2)
    return np.where(kept > 0, ends / pace, 0), np.cumsum(by_bin[:, kept], axis=1)
