"""The part of a cascade that has been seen, as a few counts in units of its own length.

In those units the window runs from 0 to 1, so that no forecast can depend on the unit of time.
"""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float

from ..._io.series.read import Series
from ..._support import checks
from ..._support.errors import InputError, InputTypeError
from .._cascade._counts import Counts, Vector, observe
from ._stamps import as_counts

# Twice as many bins forecast no better.
BINS = 24
# Times closer than this share of the window are equal, whichever way a change of unit rounds them.
_SAME_TIME = 1e-9
# Times that all lie this late in the window are timestamps, and do not count from the source.
_LATEST_FIRST_SHARE = 0.99
_NONE = np.zeros(0)


@dataclasses.dataclass(frozen=True, eq=False)
class Window:
    """What a forecast rests on. All times but those of `counts` are in the user's unit.

    Attributes:
        counts: What the likelihood sees. Those counted by `start`, the source too, are left out.
        times: When the informed were counted, up to `end`. Empty if only spreaders were.
        totals: The cumulative count at each of the `times`.
        is_events: Whether the totals are known to stand still between the `times`.
    """

    start: float
    end: float
    counts: Counts
    times: Vector
    totals: Vector
    is_events: bool

    def scaled(self, ts: Vector) -> Vector:
        return (ts - self.start) / (self.end - self.start)

    def unscaled(self, ts: Any) -> Any:
        return self.start + ts * (self.end - self.start)

    def is_past(self, ts: Vector) -> np.ndarray:
        return self.scaled(ts) <= 1 + _SAME_TIME

    def seen(self, ts: Vector) -> Float[np.ndarray, "3 times"]:
        """The count at times in the window, and the least and the most that it can have been."""
        slack = _SAME_TIME * (self.end - self.start)
        before = np.append(0, self.totals)[np.searchsorted(self.times, ts + slack, "right")]
        if self.is_events:
            return np.stack([before] * 3)
        after = self.totals[np.searchsorted(self.times, ts - slack).clip(max=len(self.times) - 1)]
        between = np.interp(ts, np.append(0, self.times), np.append(0, self.totals))
        return np.stack([between.clip(before, after), before, after])


def window_of(events: Any, since: Any, until: Any) -> Window:
    if checks.is_traced(events, since, until):
        raise InputTypeError("`fit.forecast` needs concrete numbers, and cannot run under `jit`.")
    start = 0.0 if since is None else checks.scalar("since", checks.non_negative("since", since))
    end = None if until is None else checks.positive("until", until)
    if not isinstance(events, Series):
        shares = checks.vector("events", checks.non_negative("events", events))
        times, ties = np.unique(shares, return_counts=True)
        return _of_events(times, np.cumsum(ties, dtype=float), float(start), end)
    if events._is_events and events.informed is not None:
        return _of_events(events.ts, events.informed, float(start), end)
    return _of_series(events, float(start), end)


def _require_span(start: float, end: float) -> None:
    if not end > start:
        raise InputError(
            f"A forecast needs counts from some span of time, but they run from {start:g} to "
            f"{end:g}. Choose a later `until`{' or an earlier `since`' * (start > 0)}."
        )


def _of_events(times: Vector, totals: Vector, start: float, until: float | None) -> Window:
    end = float(times[-1]) if until is None else until
    _require_span(start, end)
    if times[0] > _LATEST_FIRST_SHARE * end:
        raise InputError(
            f"`events` must count from the source at time 0, but the first is at {times[0]:.12g} "
            f"and `until` is {end:.12g}. Subtract the time of the source from both."
        )
    edges, slack = np.linspace(0, 1, BINS + 1), _SAME_TIME * (end - start)
    rows = np.searchsorted(times, start + edges * (end - start) + slack, "right")
    times, totals = times[: rows[-1]], totals[: rows[-1]]
    if (series := as_counts(times, totals, start, end)) is not None:
        return _of_series(series, start, end)
    new = np.diff(np.append(0, totals)[rows])
    counts = _counts(edges[:-1], edges[1:], new, _NONE, _NONE, notes=())
    return Window(start, end, counts, times, totals, is_events=True)


def _of_series(series: Series, since: float, until: float | None) -> Window:
    """The window runs from the last row by `since` to the last row by `until`."""
    ts = np.asarray(series.ts, float)
    used = ts <= (np.inf if until is None else until * (1 + _SAME_TIME))
    _require_span(since, ts[used].max(initial=0))
    columns = {
        name: np.asarray(column)[used]
        for name in ("informed", "new", "spreaders")
        if (column := getattr(series, name)) is not None
    }
    observed = observe(ts[used], **columns)
    spreader_times, spreaders = observed.series.get("spreaders", (_NONE, _NONE))
    if "informed" in observed.series:
        times, totals = observed.series["informed"]
        starts = np.append(0, times[:-1])
    else:
        times, new = observed.series.get("new", (_NONE, _NONE))
        totals, starts = np.cumsum(new), np.append(0, ts)[np.searchsorted(ts, times)]
    notes: tuple[str, ...] = ()
    if (starts > np.append(0, times[:-1])).any():
        notes = ("Some intervals were not observed, and `informed` leaves out their counts.",)

    rows = times if len(times) else spreader_times
    start, end = rows[rows <= since * (1 + _SAME_TIME)].max(initial=0), rows[-1]
    _require_span(start, end)
    length, later = end - start, times > start
    increments = _pooled(
        (starts[later] - start) / length,
        (times[later] - start) / length,
        np.diff(np.maximum.accumulate(totals), prepend=0)[later],
    )
    inside = np.flatnonzero((spreader_times >= start) & (spreader_times <= end))
    # Of many counts of spreaders, the last in each bin.
    scaled = (spreader_times[inside] - start) / length
    last = np.diff(_bin(scaled), append=BINS + 1) > 0
    counts = _counts(*increments, scaled[last], spreaders[inside][last], notes=notes)
    return Window(float(start), float(end), counts, times, totals, is_events=False)


def _bin(ts: Vector) -> np.ndarray:
    return np.ceil((ts - _SAME_TIME) * BINS).astype(int)


def _pooled(starts: Vector, ends: Vector, new: Vector) -> tuple[Vector, Vector, Vector]:
    """Joins the intervals that end in one bin. A gap between them is filled at their pace."""
    if not len(ends):
        return starts, ends, new
    first = np.unique(_bin(ends), return_index=True)[1]
    joined_starts, joined_ends = starts[first], np.maximum.reduceat(ends, first)
    observed_share = np.add.reduceat(ends - starts, first) / (joined_ends - joined_starts)
    return joined_starts, joined_ends, np.add.reduceat(new, first) / observed_share


def _counts(
    starts: Vector,
    ends: Vector,
    new: Vector,
    spreader_times: Vector,
    spreaders: Vector,
    notes: tuple[str, ...],
) -> Counts:
    grid = np.unique(np.concatenate([[0], starts, ends, spreader_times]))
    return Counts(
        series={},
        ts=grid,
        values=np.append(new, spreaders),
        taken_at=np.searchsorted(grid, np.append(ends, spreader_times)),
        counted_from=np.searchsorted(grid, starts),
        notes=notes,
    )
