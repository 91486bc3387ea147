"""Shares whose times are coarse, such as dates alone, as the counts that they amount to.

Taken as exact, the shares of one day would all fall at one instant. Bins shorter than a day would
then be full and empty in turn, which looks like great noise, or like bursts.
"""

import numpy as np

from ..._io.series.read import Series
from .._cascade._counts import Vector

# With fewer shares, even spacing may be chance.
_FEWEST_SHARES = 20
# With more ticks of the clock in the window, it hardly matters on which side of a bin one falls.
_MOST_TICKS = 2400
# Months, and days across a change of the clocks, are whole ticks only to this share of one.
_UNEVENNESS = 0.12
# Unevenly spaced times are coarse too, if a typical one has this many shares.
_TIED_SHARES = 3


def as_counts(times: Vector, totals: Vector, start: float, end: float) -> Series | None:
    """The count at each tick of a coarse clock up to `end`, or None if the times are fine.

    Args:
        times: The distinct times of the shares, up to `end`.
        totals: The cumulative count at each.
        start: Ticks at which nobody shared are added only from here on.
        end: The end of the observation.
    """
    if len(times) < 2 or totals[-1] < _FEWEST_SHARES:
        return None
    # The source may have an exact time, and so lie between two ticks.
    gaps = np.diff(times[1:] if len(times) > 2 else times)
    tick = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    if (end - start) / tick > _MOST_TICKS:
        return None
    if np.all(np.abs(gaps / tick - np.round(gaps / tick)) < _UNEVENNESS):
        rows = _with_quiet_ticks(np.union1d(0, times), tick, start, end)
    elif np.median(np.diff(totals)) >= _TIED_SHARES:
        rows = times
    else:
        return None
    return Series(rows, informed=np.append(0, totals)[np.searchsorted(times, rows, "right")])


def _with_quiet_ticks(times: Vector, tick: float, start: float, end: float) -> Vector:
    if ticks_left := np.floor((end - times[-1]) / tick + 1e-6):
        times = np.append(times, min(times[-1] + ticks_left * tick, end))
    numbers = np.append(0, np.cumsum(np.maximum(np.round(np.diff(times) / tick), 1)))
    wanted = np.arange(np.floor(np.interp(start, times, numbers)), numbers[-1])
    return np.interp(np.union1d(wanted, numbers), numbers, times)
