"""Figures of the search for a threshold."""

from typing import Any, NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from .._questions.threshold_search import ThresholdSearch
from .._support import checks
from .._support.display import with_error
from ._caption import (
    ERRORS_SHOWN,
    Setting,
    caption,
    describe,
    next_colors,
    register,
    set_title,
    with_settings,
)
from ._style import GUIDE, axes, axis_label, colors, critical, entry, legend, line_options, panels

_RESULTS = ("variability", "variability_error", "reach", "reach_error", "runs")
_FINDINGS = ("threshold", "threshold_error", "converged")
# Over fewer decades than this, a logarithmic axis also labels 2 and 5.
_FEW_DECADES = 3.5


class _FoundPeak(NamedTuple):
    """What a search of the exact process found, whether it is live or was stored."""

    curve: xarray.Dataset
    setting: Setting
    threshold: float
    error: float
    converged: bool


def _peak_of(search: ThresholdSearch | xarray.Dataset) -> _FoundPeak | None:
    if isinstance(search, xarray.Dataset) and all(name in search for name in _RESULTS + _FINDINGS):
        curve = with_settings(search, _RESULTS + _FINDINGS)
        return _FoundPeak(curve, describe(curve), *(curve[name].values[0] for name in _FINDINGS))
    checks.instance("search", search, ThresholdSearch, "the result of `locate_threshold`")
    assert isinstance(search, ThresholdSearch)
    if search.curve is None:
        return None
    findings = search.threshold, search.standard_error or 0.0, search.converged
    return _FoundPeak(search.curve.to_xarray(), describe(search._setting), *findings)


def threshold_search(
    search: ThresholdSearch | xarray.Dataset,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """What lies behind the result of `locate_threshold`.

    For the exact process, the variability of outbreaks by λ: the standard deviation of their size
    over its mean. For another method, where it solved the model, relative to its result, for each
    of its seeds.

    Args:
        search: The result of `locate_threshold`, or the curve that `rumorjax threshold` stored.
        ax: Where to draw.
        label: The name of this result in the legend.
        **options: Matplotlib's line options, such as `color` or `marker`.
    """
    peak, options = _peak_of(search), line_options(options)
    ax = axes(ax)
    if peak is None:
        assert isinstance(search, ThresholdSearch)
        _draw_path(search, ax, label, options)
    else:
        ax.update_datalim([(peak.curve[next(iter(peak.curve.dims))].values[0], 0)])
        _by_rate(peak, "variability", ax, label, options)
        caption(ax, "variability")
    return ax


def _by_rate(peak: _FoundPeak, column: str, ax: Axes, label: str | None, options: dict) -> None:
    (rate,) = map(str, peak.curve.dims)
    xs, ys = peak.curve[rate].values, peak.curve[column].values
    reach = ERRORS_SHOWN * peak.curve[f"{column}_error"].values
    style = {"color": next_colors(ax, 1)[0], "marker": "o", "markersize": 3}
    (line,) = ax.plot(xs, ys, **style | options)
    ax.vlines(xs, ys - reach, ys + reach, color=line.get_color(), linewidth=1)
    if np.isfinite(peak.threshold):
        ax.axvline(peak.threshold, color=line.get_color(), linestyle="--", linewidth=1)
    # In words, since the ± of the title stands for two errors.
    value = with_error(peak.threshold, peak.error, 1).replace(" ± ", ", standard error ")
    found = f"{critical(rate)} = {value}"
    setting = peak.setting | {"seeds": "outbreaks from one random seed"}
    name = found if peak.converged else "no clear peak"
    register(line, setting, name=name, label=label, has_errors=True)
    ax.set(xscale="log", xlabel=axis_label(rate))
    if np.log10(xs[-1] / xs[0]) < _FEW_DECADES:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        ax.xaxis.set_minor_formatter(NullFormatter())


def _draw_path(search: ThresholdSearch, ax: Axes, label: str | None, options: dict) -> None:
    path, symbol = search.path, critical(search.rate)
    set_title(ax, describe(search._setting))
    if len(path.spreading) == 0:
        text = f"{symbol} = {search.threshold:g} in the {search.method}, without a search"
        ax.text(0.5, 0.5, text, ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    if search.threshold > 0:
        heights = path.spreading / search.threshold - 1
        ax.set_yscale("symlog", linthresh=1e-6)
        ax.axhline(0, color=GUIDE, linestyle="--", linewidth=1)
        name = symbol if search.converged else f"unconverged {symbol}"
        ax.set_ylabel(f"relative distance from\n{name} = {search.threshold:.6g}")
    else:
        heights = path.spreading
        ax.set(yscale="log", ylabel=axis_label(search.rate))
    solves, seeds = np.arange(1, len(heights) + 1), np.unique(path.seeds)[::-1]
    style: dict[str, Any] = {"color": "0.8", "linewidth": 1}
    (line,) = ax.plot(solves, heights, **style | options)
    line.set_label(entry(label))
    for seed, color in zip(seeds, colors(len(seeds)), strict=True):
        these = path.seeds == seed
        ax.plot(solves[these], heights[these], "o", color=color, markersize=4, label=f"{seed:.0e}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("solve")
    legend(ax, title="seeds" if search.method is None else f"{search.method}, seeds")


def draw_threshold(search: ThresholdSearch | xarray.Dataset, figure: Figure) -> None:
    """Fills `figure` with the search, and for the exact process with the size of the outbreaks."""
    peak = _peak_of(search)
    first, *others = panels(figure, 1 if peak is None else 2)
    threshold_search(search, ax=first)
    if peak is not None:
        ax = axes(others[0])
        ax.set_yscale("log")
        _by_rate(peak, "reach", ax, None, {})
        caption(ax, "nodes reached")
