"""The figure of a fit to a cascade."""

import json
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes

from .._support import checks
from .._support.display import METHOD_TITLES
from .._support.errors import InputError, InputTypeError
from ..fit._cascade import CascadeFit
from ..fit._cascade._counts import Vector
from ._style import COLORS, GUIDE, SYMBOLS, axes, legend, number, plain, title_width

_NAMES = {"informed": "informed", "new": "new per interval", "spreaders": "spreaders"}


class _Counted(NamedTuple):
    """One kind of count: where it was observed, and the fit's curves at times of their own."""

    kind: str
    times: Vector
    values: Vector
    curves: xarray.Dataset


def cascade(
    fit: "CascadeFit | xarray.Dataset", *, until: float | None = None, ax: Axes | None = None
) -> Axes:
    """The counts, the fit with its band, a forecast up to the time `until`, and the residuals.

    Args:
        fit: The result of `fit.cascade`, or what `rumorjax fit --out` stored. That has no
            residuals, and reaches only as far as it was stored.
        until: The last time to show; by default that of the last count.
        ax: Where to draw. It gives up its lower part to new axes for the residuals, which label
            the time.
    """
    end = None if until is None else checks.positive("until", until)
    if isinstance(fit, xarray.Dataset):
        return _stored(fit.sel(time=slice(end)) if "time" in fit.dims else fit, ax)
    checks.instance("fit", fit, CascadeFit, "the result of `fit.cascade`")
    counts = fit._predictor.counts
    last = counts.ts[-1]
    if (end := end or last) < last:
        raise InputError(checks.complaint("until", f"at or after the last count, {last:g}", until))
    smooth = np.unique([*np.linspace(0, min(last, 5 * counts.median_time), 100), *counts.ts])
    smooth = np.union1d(smooth, np.geomspace(last, end, 60).clip(last, end))
    drawn = []
    for kind, (times, values) in counts.series.items():
        ts = np.append(counts.ts, counts.times_ahead(end)) if kind == "new" else smooth
        curves = fit.forecast(ts).sel(time=slice(times[0] if kind == "new" else 0, None))
        drawn.append(_Counted(kind, times, values, curves))

    ax = axes(ax)
    below = _strip_below(ax)
    if end > 100 * counts.median_time:
        ax.set_xscale("asinh", linear_width=counts.median_time)
        ax.set_xlim(0, 1.1 * end)
    _draw(ax, drawn, last)
    ax.tick_params(labelbottom=False)
    of_increments, of_spreaders = counts.split(np.stack([counts.times, fit._residuals]))
    for series, color in zip(drawn, COLORS, strict=False):
        residuals = of_spreaders if series.kind == "spreaders" else of_increments
        below.plot(*residuals, "o", color=color, markersize=2.5)
    reach = max(3, 1.15 * np.abs(fit._residuals).max())
    below.axhline(0, color=GUIDE, linewidth=0.8)
    axes(below).set(xlabel="time t", ylabel="residual,\nin std. dev.", ylim=(-reach, reach))
    return ax


def _stored(result: xarray.Dataset, ax: Axes | None) -> Axes:
    if "time" not in result.dims or not (kinds := [k for k in _NAMES if f"observed_{k}" in result]):
        expected = "the result of `fit.cascade`, or what `rumorjax fit --out` stored"
        raise InputTypeError(checks.complaint("fit", expected, result))
    drawn = []
    for kind in kinds:
        observed = result[f"observed_{kind}"].dropna("time")
        drawn.append(_Counted(kind, observed["time"].values, observed.values, result))
    # The first release did not store which rows were fitted.
    fitted = result["time"][result["fitted"] == 1].values if "fitted" in result else [np.inf]
    ax = axes(ax)
    _draw(ax, drawn, max(fitted, default=0))
    ax.set_xlabel(plain(result.attrs.get("time_axis", "time t")))
    return ax


def _draw(ax: Axes, drawn: list[_Counted], last: float) -> None:
    """Counts up to the time `last` were fitted."""
    attrs = drawn[0].curves.attrs
    facts = json.loads(attrs.get("fit", "{}"))
    label = f"fit, {100 * facts['level']:g}% band" if facts else "fit, with its band"
    label = label if facts.get("converged", True) else "fit, not converged"
    for (kind, times, values, curves), color in zip(drawn, COLORS, strict=False):
        ts, band = curves["time"].values, (curves[f"{kind}_low"], curves[f"{kind}_high"])
        ax.fill_between(ts, *band, color=color, alpha=0.18, linewidth=0)
        dots: dict[str, Any] = {"color": color, "markersize": 3}
        ax.plot(times[times <= last], values[times <= last], "o", label=_NAMES[kind], **dots)
        ax.plot(ts[ts <= last], curves[kind][ts <= last], color=color, label=label)
        if ts[-1] > last:
            ax.plot(ts[ts > last], curves[kind][ts > last], "--", color=color)
        if (later := times > last).any():
            ax.plot(times[later], values[later], "o", fillstyle="none", label="not fitted", **dots)
    if ts[-1] > last:
        ax.plot([], [], "--", color=GUIDE, label="forecast")
        ax.axvline(last, color="0.8", linewidth=1, zorder=0)
    # A band without an upper bound would flatten the counts.
    highest = max(np.nanmax(np.asarray(line.get_ydata(), float), initial=0) for line in ax.lines)
    ax.set(ylabel="people", ylim=(0, min(ax.get_ylim()[1], 2 * highest)))
    if facts:
        ax.set_title(_title(drawn[0].curves, facts, title_width(ax, "small")), fontsize="small")
    legend(ax)


def _title(curves: xarray.Dataset, facts: Mapping[str, Any], width: int) -> str:
    """The model, the method and the network, and then the fitted and the fixed numbers."""

    def listed(values: Mapping[str, Any], digits: int) -> str:
        return ", ".join(f"{SYMBOLS.get(k, k)}={number(x, digits)}" for k, x in values.items())

    names = list(facts)
    given = (name for name in names[: names.index("estimates")] if name not in facts["estimates"])
    fixed = {name: facts[name] for name in given if isinstance(facts[name], float)}
    model = facts.get("model", "Rumor") + " with a delay" * bool(facts.get("delay"))
    network, method = Path(curves.attrs["network"]).name, METHOD_TITLES[curves.attrs["method"]]
    lines = [f"{model} on {network}, by the {method}"]
    lines += [f"fitted: {listed(facts['estimates'], 3)}"]
    lines += [f"fixed: {listed(fixed, 6)}"] * bool(fixed)
    return "\n".join(plain(part) for line in lines for part in textwrap.wrap(line, width))


def _strip_below(ax: Axes) -> Axes:
    if (place := ax.get_subplotspec()) is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.3 * height, width, 0.7 * height))
        return ax.figure.add_axes((left, bottom, width, 0.25 * height), sharex=ax)
    rows = place.subgridspec(2, 1, height_ratios=(3, 1))
    ax.set_subplotspec(rows[0])
    return ax.figure.add_subplot(rows[1], sharex=ax)
