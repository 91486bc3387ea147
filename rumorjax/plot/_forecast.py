"""The figure of a forecast."""

import re

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from .._io.tables.times import UNITS
from .._support import checks
from .._support.errors import InputError
from ._style import COLORS, GUIDE, axes, legend, number, plain

_FACTS = ("until", "level", "reliable")
# With fewer times than this, a line through them would show a shape that was not forecast.
_FEWEST_FOR_A_CURVE = 8
# A band that reaches this many times the middle would flatten the counts on a linear axis.
_WIDEST_ON_LINEAR_AXIS = 5
# The labels of two chances stand at least this many points apart.
_LABEL_SPACING = 13


def forecast(result: xarray.Dataset, *, ax: Axes | None = None) -> Axes:
    """The counts that were seen, and the middle and the band of a forecast.

    Args:
        result: What `fit.forecast` returns, or what `rumorjax forecast --out` stored. If its times
            were plain numbers, `result.assign_attrs(time_axis="hours")` names their unit.
        ax: Where to draw.
    """
    checks.instance("result", result, xarray.Dataset, "the result of `fit.forecast`")
    # A table holds as columns what a dataset holds as attributes.
    facts = {name: result[name].values.flat[0] for name in _FACTS if name in result} | result.attrs
    if not set(_FACTS) <= facts.keys():
        raise InputError("`result` must come from `fit.forecast`. For a fit, use `plot.cascade`.")
    ax, until, reliable = axes(ax), facts["until"], facts["reliable"]
    past = result.sel(time=slice(until))
    past = past.isel(time=past["informed_low"] == past["informed_high"])
    times = np.atleast_1d(facts.get("observed_times", past["time"]))
    totals = np.atleast_1d(facts.get("observed_informed", past["informed"]))
    if len(times):
        ax.plot(times, totals, ".-", color="black", markersize=2.5, linewidth=1, label="observed")
    ahead = result.sel(time=slice(until, None))
    ts, middle, low, high = (
        ahead[name].values for name in ("time", "informed", "informed_low", "informed_high")
    )
    color = COLORS[0] if reliable else COLORS[1]
    name = "forecast (median)" if reliable else "forecast, not reliable"
    band = f"{100 * facts['level']:g}% band" if reliable else "rough range"
    if len(ts) >= _FEWEST_FOR_A_CURVE:
        ax.plot(ts, middle, color=color, label=name)
        ax.fill_between(ts, low, high, color=color, alpha=0.18, linewidth=0, label=band)
    else:
        ax.plot(ts, middle, "o", color=color, label=name)
        ax.vlines(ts, low, high, color=color, alpha=0.35, linewidth=4, label=band)
    for time in {facts.get("since", 0), until} - {0}:
        ax.axvline(time, color="0.8", linewidth=1, zorder=0)
    if len(ts) and high[-1] > _WIDEST_ON_LINEAR_AXIS * middle[-1]:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    time_axis = str(result.attrs.get("time_axis", "time t"))
    if len(ts):
        ends = f"{middle[-1]:,.0f} ({band}: {low[-1]:,.0f} to {high[-1]:,.0f})"
        when = _with_unit(ts[-1], time_axis)
        ax.set_title(f"Rumor with a delay, forecast for {when}\n{ends}", size="small")
    ax.set(xlabel=plain(time_axis), ylabel="people informed")
    legend(ax)
    if "chance" in result and reliable and len(ts):
        _mark_chances(ahead.isel(time=-1), ax)
    return ax


def _with_unit(time: float, time_axis: str) -> str:
    """The label of a time axis starts with its unit, as in "hours since the start"."""
    shown = number(time, 4)
    if (unit := re.match(rf"({'|'.join(UNITS)}|month|year)s\b", time_axis)) is None:
        return f"time {shown}"
    return f"{shown} {unit[1] if shown == '1' else unit[0]}"


def _mark_chances(last: xarray.Dataset, ax: Axes) -> None:
    """A line at each count, and its chance in the right margin, where it covers no curve.

    Counts outside the band are left out, since they would stretch the axis. Of more counts than the
    margin has room for, an even selection is shown.
    """
    counts, chances = (np.atleast_1d(last[name].values) for name in ("exceeding", "chance"))
    counts, first = np.unique(counts, return_index=True)
    inside = (last["informed_low"].item() < counts) & (counts < last["informed_high"].item())
    counts, chances = counts[inside], chances[first][inside]
    # Heights are shares of the height of the axes.
    spacing = _LABEL_SPACING * ax.figure.dpi / 72 / ax.bbox.height
    shown = np.linspace(0, len(counts) - 1, min(len(counts), int(1 / spacing))).round().astype(int)
    to_height = ax.transData + ax.transAxes.inverted()
    heights = np.array([to_height.transform((0, count))[1] for count in counts[shown]])
    for i, height in zip(shown, _moved_apart(heights, spacing), strict=True):
        ax.axhline(counts[i], color=GUIDE, linestyle="--", linewidth=0.8, zorder=1)
        ax.annotate(
            f"{chances[i]:.0%} chance of over {counts[i]:,.0f}",
            xy=(1, counts[i]),
            xycoords=("axes fraction", "data"),
            xytext=(1.06, height),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": GUIDE, "linewidth": 0.6, "relpos": (0, 0.5)},
            va="center",
            size="small",
        )


def _moved_apart(heights: np.ndarray, spacing: float) -> np.ndarray:
    """Rising `heights`, pushed up until they are `spacing` apart, and down to stay below 1."""
    room = spacing * np.arange(len(heights))
    return np.minimum(np.maximum.accumulate(heights - room), 1 - room.max(initial=0)) + room
